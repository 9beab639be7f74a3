"""Arrays of rigorous reals. Only this arithmetic may certify a refutation.

mpmath's own intervals would not do: in version 1.4.1 their exp and log can exclude the true value.
"""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import flint
import numpy as np

from verify.arithmetic import real
from verify.arithmetic.base import Arithmetic, Array, Indices, Operand, Unsettled, array, each
from verify.arithmetic.functions import ELEMENTARY
from verify.arithmetic.real import Real

_CHUNK = 64  # terms of a sum. So few rationals cannot grow much taller than the tallest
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
            return super().softmax(x - self.max(x))
        return weights

    def tsallis(self, x: Array) -> Array:
        lag = self.max(x) - x

        def weights(level: Array) -> Array:
            return array(1 / ((level + lag) * (level + lag)))

        level = self.root(lambda y: self.sum(weights(y)) - 1, 1, self.number(len(x) + 1))
        return self.normalize(weights(level))

    def power(self, x: Operand, y: Operand) -> Array:
        return self._apply(real.power, x, y)

    def where(self, x: Array, positive: Operand, otherwise: Operand) -> Array:
        return each(real.where, x, positive, otherwise)

    def around(self, x: Array, radius: Array) -> Array:
        """Balls that hold every number within `radius` of x."""
        unit = flint.arb(0, 1)
        return each(lambda a, r: Real(a.x + unit * r.x), x, radius)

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

    def root(self, f: Callable[[Array], Array], low: Operand, high: Operand) -> Array:
        """Find it roughly, then widen a bracket until the signs at its ends are sure."""
        low, high = self.number(low), self.number(high)
        rise = self.signs(f(high) - f(low))
        turn = self.number(np.where(rise == -1, -1, 1))
        x = self._approach(lambda x: f(x) * turn, low, high)
        step, bits = self.abs(x) + (high - low) / 2**60, flint.ctx.prec
        ends = []
        for side, end in ((-1, low), (1, high)):
            found, waiting = end, np.ones(x.shape, bool)
            for shift in (bits - 16, bits - 32, bits * 5 // 8, bits // 2, bits // 4, bits // 8):
                y = each(real.midpoint, x + side * step / 2**shift)
                y = self.minimum(self.maximum(y, low), high)
                beyond = self.signs(f(y) * turn) == side
                found, waiting = np.where(waiting & beyond, y, found), waiting & ~beyond
                if not waiting.any():
                    break
            ends.append(found)
        root = np.where(np.abs(rise) == 1, each(real.hull, *ends), self.unknown())
        return np.where(self.signs(high - low) == 0, low, root)

    def _approach(self, f: Callable[[Array], Array], a: Array, b: Array) -> Array:
        """Near the root of a rising f: by halving, and then by secants."""

        def rough(x: Array) -> Array:
            return each(real.midpoint, x)

        for _ in range(48):
            x = rough((a + b) / 2)
            past = self.signs(rough(f(x))) == 1
            a, b = np.where(past, a, x), np.where(past, x, b)
        x, y, fx, fy = a, b, rough(f(a)), rough(f(b))
        for _ in range(int(flint.ctx.prec).bit_length() * 3 // 2 - 4):
            z = rough(self.minimum(self.maximum(y - fy * (y - x) / (fy - fx), a), b))
            z = np.where(np.isfinite(self.floats(z)) & (self.signs(fy - fx) != 0), z, y)
            x, y, fx, fy = y, z, fy, rough(f(z))
        return y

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
