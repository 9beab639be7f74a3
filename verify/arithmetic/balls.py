"""Arrays of rigorous reals. Only this arithmetic may certify a refutation.

mpmath's own intervals would not do: in version 1.4.1 their exp and log can exclude the true value.
"""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import flint
import numpy as np

from verify.arithmetic import real
from verify.arithmetic.base import Arithmetic, Array, Indices, Operand, Unsettled, array, each
from verify.arithmetic.functions import ELEMENTARY
from verify.arithmetic.multi import Multi, multi
from verify.arithmetic.real import Real

_CHUNK = 64  # terms of a sum. So few rationals cannot grow much taller than the tallest
_SPARE_BITS = 16  # that a guess has beyond the balls which check it
_RATIONAL_BITS = 2048  # a longer guess is quicker as a ball
_SLOPE_BITS = 24  # the slope at a root is taken over 1/2^this of the root's size
_WIDENINGS = (1, 4, 2**8, 2**24, 2**56, 2**120)  # of the bracket that the slope suggests
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Balls(Arithmetic):
    """With `share`, one operation on the same inputs always returns the same object.

    Overlapping balls cannot be compared, but an object equals itself. That is how an irrational
    schedule with equal neighbours is certified to be non-increasing.
    """

    larger = np.frompyfunc(real.larger, 2, 1)
    smaller = np.frompyfunc(real.smaller, 2, 1)

    def __init__(self, *, share: bool = False) -> None:
        self.shares = share
        self._seen: dict[tuple[Any, ...], tuple[Real, Any]] = {}

    def shared(self, function: Callable[..., Real]) -> Callable[..., Real]:
        """With `share`, the function made to return one object for the same operands."""

        def remembered(*operands: Real) -> Real:
            key = (function, *(str(a.x) if type(a.x) is flint.fmpq else id(a) for a in operands))
            if key not in self._seen:
                # Holding the operands keeps their ids from being reused.
                self._seen[key] = function(*operands), operands
            return self._seen[key][0]

        return remembered if self.shares else function

    def _apply(self, function: Callable[..., Real], *arrays: Operand) -> Array:
        operands = (x if getattr(x, "dtype", None) == "O" else self.number(x) for x in arrays)
        return each(self.shared(function), *operands)

    def number(self, x: Any) -> Array:
        return each(real.real, x)

    def function(self, name: str, x: Array) -> Array:
        return self._apply(ELEMENTARY[name].balls, x)

    def abs(self, x: Array) -> Array:
        return self.function("abs", x)

    def sum(self, x: Array, axis: int = 0) -> Array:
        if axis or x.size != len(x) or len(x) < _CHUNK or type(x.flat[0]) is not Real:
            return super().sum(x, axis)
        return np.full(x.shape[1:], _total(x.ravel().tolist()), object)

    def pi(self) -> Array:
        return self.number(Real(flint.arb.pi()))

    def x_log_x(self, x: Array) -> Array:
        return self._apply(real.x_log_x, x)

    def softmax(self, x: Array) -> Array:
        weights = super().softmax(x)
        if any(map(real.is_unknown, weights.flat)):  # the exponentials were too large or too small
            weights = super().softmax(x - self.max(x))
        # Equal scores get one object as their weight, so that the tie can still be seen.
        for member in np.ndindex(x.shape[1:]):
            first: dict[Any, Real] = {}
            for place in ((i, *member) for i in range(len(x))):
                if type(x[place]) is Real and type(score := x[place].x) is flint.fmpq:
                    weights[place] = first.setdefault((score.p, score.q), weights[place])
        return weights

    def power(self, x: Operand, y: Operand) -> Array:
        return self._apply(real.power, x, y)

    def where(self, x: Array, positive: Operand, otherwise: Operand) -> Array:
        return each(real.where, x, positive, otherwise)

    def around(self, x: Array, radius: Array) -> Array:
        """Balls that hold every number within `radius` of x."""
        unit = flint.arb(0, 1)
        return array(
            x
            + each(lambda r: r if type(r.x) is float or not r.sign() else Real(unit * r.x), radius)
        )

    def signs(self, x: Array) -> Array:
        return each(Real.sign, x).astype(float)

    def floats(self, x: Array) -> Array:
        inner = [getattr(a, "x", a) for a in x.ravel().tolist()]
        if set(map(type, inner)) == {flint.arb}:  # this is quicker, for a long game's decisions
            return np.fromiter(map(float, inner), float).reshape(x.shape)
        return x.astype(float)

    def sort(self, x: Array) -> Array:
        shape, x = x.shape, self.number(x).reshape(len(x), -1)
        ordered = np.empty(x.shape, object)
        for b in range(x.shape[1]):
            ordered[:, b] = real.ordered(list(x[:, b]))
        return ordered.reshape(shape)

    def holds(self, x: Array) -> Array:
        return each(_holds, x)

    def slack(self) -> Array:
        return self.number(0)

    tiny = slack

    def rough(self) -> Multi:
        """The arithmetic in which to make guesses, which balls then check."""
        return multi(flint.ctx.prec + _SPARE_BITS)

    def midpoints(self, x: Array) -> Array:
        """In the rough arithmetic."""
        return each(partial(_midpoint, self.rough().mp), x)

    def exactly(self, x: Array) -> Array:
        """From the rough arithmetic."""
        return each(_exactly, x)

    def eigenvectors(self, A: Array) -> Array:
        return self.exactly(self.rough().eigenvectors(self.midpoints(A)))

    def root(self, f: Callable[[Array], Array], low: Operand, high: Operand) -> Array:
        low, high = self.number(low), self.number(high)
        rise = self.signs(f(high) - f(low))
        turn = self.number(np.where(rise == -1, -1, 1))
        root = self.crossing(lambda x: f(x) * turn, low, high)
        root = np.where(np.abs(rise) == 1, root, self.unknown())
        return np.where(self.signs(high - low) == 0, low, root)

    def crossing(
        self, f: Callable[[Array], Array], low: Array, high: Array, tolerance: Operand = 0
    ) -> Array:
        """Find it roughly, then widen a bracket until the signs at its ends are sure."""

        def rough_value(x: Array) -> Array:
            y = f(self.exactly(x))
            return self.rough().where(1 - np.isinf(self.signs(y)), self.midpoints(y), 0)

        x = self.exactly(self.rough().crossing(rough_value, *map(self.midpoints, (low, high))))
        scale = self.abs(x) + (high - low) / 2**_SLOPE_BITS
        step = self.where(2 * x - low - high, -1, 1) * scale / 2**_SLOPE_BITS
        y = f(x)
        radius = each(_beyond, y * step / (f(x + step) - y), scale)
        ends = []
        for side, end in ((-1, low), (1, high)):
            found, waiting = end, np.ones(radius.shape, bool)
            for factor in _WIDENINGS:
                z = self.minimum(self.maximum(x + side * factor * radius, low), high)
                beyond = self.signs(f(z)) == side
                found, waiting = np.where(waiting & beyond, z, found), waiting & ~beyond
                if not (waiting & (self.signs(z - end) != 0)).any():
                    break
            ends.append(found)
        return each(real.hull, *ends)

    def operation(self, name: str, x: Array, y: Array) -> Array:
        if name in _OPERATIONS and not self.shares and x.dtype == y.dtype == object:
            return array(_OPERATIONS[name](x, y))
        if name in _OPERATIONS:
            return self._apply(_OPERATIONS[name], x, y)
        return super().operation(name, x, y)

    def forget(self) -> None:
        """Free the results that are kept for sharing."""
        self._seen.clear()

    def difference(self, x: Array, y: Array) -> Array:
        return each(real.difference, x, y)

    def whole(self, x: Array) -> Indices:
        if not all(type(a.x) is flint.fmpq and abs(a.x) <= 10**9 for a in x.flat):
            raise Unsettled
        return super().whole(x)

    def unknown(self) -> Array:
        return self.number(real.UNKNOWN)


def _holds(a: Real) -> Real:
    """A ball that holds both 0 and 1, if the sign is in doubt."""
    if real.is_unknown(a):
        return real.hull(real.ZERO, real.ONE)
    if a.sign() != real.UNKNOWN_SIGN:
        return real.ONE if a.sign() >= 0 else real.ZERO
    return real.ONE if a.x >= 0 else real.hull(real.ZERO, real.ONE)


def _midpoint(mp: Any, a: Real) -> Any:
    if type(a.x) is float or real.is_unknown(a):
        return mp.mpf(a.x if type(a.x) is float else math.nan)
    return mp.mpf(tuple(map(int, flint.arb(a.x).mid().man_exp())))


def _exactly(x: Any) -> Real:
    """A rational, unless that would be very long."""
    if not x.context.isfinite(x):
        return real.UNKNOWN if x != x else Real(float(x))
    sign, mantissa, exponent, length = x._mpf_
    if abs(exponent) + length > _RATIONAL_BITS:
        return Real(flint.arb(x))
    return Real(flint.fmpq(-int(mantissa) if sign else int(mantissa)) * flint.fmpq(2) ** exponent)


def _beyond(error: Real, scale: Real) -> Real:
    """An exact number a little above an error, and above the rounding at this scale."""
    parts = (flint.arb(a.x).abs_upper() for a in (error, scale) if type(a.x) is not float)
    sizes = [x if x.is_finite() else flint.arb(0) for x in parts]
    least = sum(sizes[-1:], flint.arb(0)) * flint.arb(2) ** (2 - flint.ctx.prec)
    return Real((sum(sizes[:-1], least) * 9 / 8).abs_upper())


def _total(terms: list[Any]) -> Real:
    """A long sum, a chunk at a time. Only a chunk that comes near 0 or infinity needs care."""
    found = real.ZERO
    for start in range(0, len(terms), _CHUNK):
        chunk = terms[start : start + _CHUNK]
        xs = [a.x if type(a) is Real else math.nan for a in chunk]
        part: Any = None if float in map(type, xs) else sum(xs[1:], xs[0])
        plain = type(part) is flint.fmpq or (type(part) is flint.arb and not part.contains(0))
        found += Real(part) if plain else sum(chunk, real.ZERO)
    return found


@contextmanager
def balls(bits: int) -> Iterator[Balls]:
    """python-flint's precision is global, so it is set here and always put back."""
    with flint.ctx.workprec(bits):
        yield Balls()
