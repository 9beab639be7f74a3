"""Rigorous ranges of quantities that differ from path to path.

Unlike a ball, an interval may have one infinite end, and a product does not widen it needlessly.
It holds every value that is defined. Its ends are worked out in balls, and rounded outward.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
from flint import arb, fmpq

from verify.arithmetic import real
from verify.arithmetic.base import Arithmetic, Array, Indices, Operand, Unsettled, array, each
from verify.arithmetic.functions import ELEMENTARY
from verify.arithmetic.real import INFINITY, ONE, Real

_LONGEST = 256  # bits of a rational end. A longer one is rounded, to stay quick
_HUGE = arb(2) ** 1024  # an end beyond this is moved outward, to stop towers of exponentials


# The rounds of a long game mostly have the very same intervals, which are known by their identity.
_remembered = lru_cache(1024)


def _end(a: Real, side: int) -> Real:
    """An exact number that lies beyond `a` on this side: -1 for below, and 1 for above."""
    x = a.x
    if type(x) is fmpq and x.height_bits() <= _LONGEST:
        return a
    if (type(x) is float and x != x) or real.is_unknown(a):
        return Real(side * math.inf)
    if type(x) is float:
        return a
    x = arb(x).upper() if side > 0 else arb(x).lower()
    if abs(x) > _HUGE:
        return Real(side * math.inf) if (x > 0) == (side > 0) else Real(-side * _HUGE)
    return Real(x)


def _rounded(end: Real, toward: float) -> float:
    """The next float in that direction, unless the end is a whole number that a float holds."""
    x = float(end)
    return x if x.is_integer() and end.x == int(x) else math.nextafter(x, toward)


class Interval:
    """Both ends belong to it. One without ends stands for an undefined value."""

    __slots__ = ("high", "low")

    def __init__(self, low: Real, high: Real) -> None:
        self.low, self.high = _end(low, -1), _end(high, 1)

    def __add__(self, other: Any) -> Any:
        return _with(other, partial(_plus, self))

    def __neg__(self) -> "Interval":
        return _negated(self)

    def __sub__(self, other: Any) -> Any:
        return _with(other, lambda y: self + -y)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return _with(other, partial(_times, self))

    def __truediv__(self, other: Any) -> Any:
        return _with(other, self._over)

    def __rtruediv__(self, other: Any) -> Any:
        return _reciprocal(self) * other

    __radd__ = __add__
    __rmul__ = __mul__

    def _over(self, other: "Interval") -> "Interval":
        return _UNDEFINED if self.sign() == other.sign() == 0 else self * (1 / other)

    def sign(self) -> float:
        return _sign(self)

    def ends(self) -> tuple[float, float]:
        """As floats, rounded outward."""
        return _rounded(self.low, -math.inf), _rounded(self.high, math.inf)


@_remembered
def _sign(x: Interval) -> float:
    low, high = x.low.sign(), x.high.sign()
    return low if low == high else real.UNKNOWN_SIGN


@_remembered
def _plus(x: Interval, y: Interval) -> Interval:
    return Interval(x.low + y.low, x.high + y.high)


@_remembered
def _negated(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


@_remembered
def _times(x: Interval, y: Interval) -> Interval:
    if x.low.sign() >= 0 and y.low.sign() >= 0:
        return Interval(x.low * y.low, x.high * y.high)
    corners = (a * b for a in (x.low, x.high) for b in (y.low, y.high))
    return reduce(hull, (Interval(corner, corner) for corner in corners))


@_remembered
def _reciprocal(x: Interval) -> Interval:
    if x.low.sign() >= 0 or x.high.sign() < 0:
        return Interval(ONE / x.high, ONE / x.low)
    return ANYTHING


ANYTHING = Interval(-INFINITY, INFINITY)
_UNDEFINED = Interval(-INFINITY, INFINITY)  # another object, which a hull passes over


def interval(x: Any) -> Interval:
    """Of one number."""
    if type(x) is Interval:
        return x
    return _of_number(x) if type(x) is Real else _of_plain_number(x)


@lru_cache(1024, typed=True)
def _of_plain_number(x: Any) -> Interval:
    return _of_number(real.real(x))


def _of_number(a: Real) -> Interval:
    return _UNDEFINED if type(a.x) is float and a.x != a.x else Interval(a, a)


def between(low: float, high: float) -> Interval:
    """From floats, each of which stands for just what it is."""
    ends = (real.real(Fraction(x) if math.isfinite(x) else x) for x in (low, high))
    return Interval(*ends)


def _with(other: Any, operation: Callable[[Interval], Interval]) -> Any:
    return NotImplemented if isinstance(other, np.ndarray) else operation(interval(other))


def _less(a: Real, b: Real) -> Real:
    return b if _below(b, a) else a


def _more(a: Real, b: Real) -> Real:
    return b if _below(a, b) else a


def _below(a: Real, b: Real) -> bool:
    if type(a.x) is float or type(b.x) is float:
        return (a.x if type(a.x) is float else 0.0) < (b.x if type(b.x) is float else 0.0)
    if type(a.x) is not type(b.x):  # compared as rationals, since a rounded one might overlap
        return bool(_rational(a.x) < _rational(b.x))
    return bool(a.x < b.x)


def _rational(x: Any) -> Any:
    if type(x) is fmpq:
        return x
    mantissa, exponent = x.man_exp()
    # Anything so tiny compares with a short rational as a power of two near 0 does.
    return mantissa * fmpq(2) ** max(int(exponent), -4 * _LONGEST - mantissa.bit_length())


def hull(x: Any, y: Any) -> Interval:
    """The least interval that holds both."""
    return _hull(interval(x), interval(y))


@_remembered
def _hull(a: Interval, b: Interval) -> Interval:
    if a is _UNDEFINED or b is _UNDEFINED or a is b:
        return b if a is _UNDEFINED else a
    return Interval(_less(a.low, b.low), _more(a.high, b.high))


def _at_both_ends(choose: Callable[[Real, Real], Real]) -> Any:
    @_remembered
    def chosen(a: Interval, b: Interval) -> Interval:
        return Interval(choose(a.low, b.low), choose(a.high, b.high))

    return np.frompyfunc(lambda x, y: chosen(interval(x), interval(y)), 2, 1)


def _where(test: Any, x: Any, y: Any) -> Interval:
    own = interval(test)
    return (
        interval(x) if own.low.sign() > 0 else interval(y) if own.high.sign() <= 0 else hull(x, y)
    )


@_remembered
def _function(name: str, x: Interval) -> Interval:
    """The hull of its values at the ends of x, and wherever it turns in between."""
    rules = ELEMENTARY[name]
    low = _more(x.low, real.real(rules.least))
    turns = [real.real(turn) for turn in rules.turns]
    inside = (a for a in turns if not (_below(_end(a, 1), low) or _below(x.high, _end(a, -1))))
    values = map(rules.balls, (low, *inside, x.high))
    return reduce(hull, (Interval(y, y) for y in values))


def _power(base: Any, exponent: Any) -> Interval:
    x, y = interval(base), interval(exponent)
    whole = type(y.low.x) is fmpq is type(y.high.x) and y.low.x == y.high.x and y.low.x.q == 1
    if whole and y.low.sign() < 0:
        return interval(1 / _power(x, -y))
    if whole:
        x = x if y.low.x.p % 2 else _function("abs", x)
        return Interval(real.power(x.low, y.low), real.power(x.high, y.low))
    return _function("exp", y * _function("log", x)) if x.low.sign() >= 0 else ANYTHING


class Intervals(Arithmetic):
    """Use it within `balls`, which sets the precision of the ends."""

    larger = _at_both_ends(_more)
    smaller = _at_both_ends(_less)
    takes_both = True

    def number(self, x: Any) -> Array:
        return each(interval, x)

    def function(self, name: str, x: Array) -> Array:
        return each(lambda a: _function(name, interval(a)), x)

    def abs(self, x: Array) -> Array:
        return self.function("abs", x)

    def power(self, x: Operand, y: Operand) -> Array:
        return each(_power, x, y)

    def where(self, x: Array, positive: Operand, otherwise: Operand) -> Array:
        return each(_where, x, positive, otherwise)

    def either(self, x: Array, y: Array) -> Array:
        return each(hull, x, y)

    def hull(self, x: Array) -> Array:
        """Of all the entries along the first axis."""
        return array(np.frompyfunc(hull, 2, 1).reduce(x, 0))

    def entry(self, x: Array, place: Array) -> Array:
        def if_possible(a: Interval, k: int, at: Interval) -> Interval:
            return a if float(at.low) <= k <= float(at.high) else _UNDEFINED

        places = np.arange(1, len(x) + 1).reshape(-1, *[1] * (x.ndim - 1))
        return self.hull(each(if_possible, x, places, place))

    def signs(self, x: Array) -> Array:
        return each(Interval.sign, x).astype(float)

    def floats(self, x: Array) -> Array:
        return each(lambda a: (float(a.low) + float(a.high)) / 2, x).astype(float)

    def difference(self, x: Array, y: Array) -> Array:
        def same_infinity(a: Interval, b: Interval) -> bool:
            ends = (a.low.x, a.high.x, b.low.x, b.high.x)
            return all(type(end) is float and end == ends[0] for end in ends)

        return each(lambda a, b: interval(0) if same_infinity(a, b) else a - b, x, y)

    def whole(self, x: Array) -> Indices:
        if any(_below(a.low, a.high) for a in x.flat):
            raise Unsettled
        return super().whole(x)

    def unknown(self) -> Array:
        return self.number(ANYTHING)

    def pi(self) -> Array:
        return self.number(Real(arb.pi()))

    def softmax(self, x: Array) -> Array:
        return self.minimum(super().softmax(x - self.max(x)), 1)

    def sort(self, x: Array) -> Array:
        """Each entry lies between the least and the greatest."""
        return self.spread(self.hull(x)[None], x.shape)

    def solve(self, A: Array, b: Array) -> Array:
        return self.spread(self.unknown(), b.shape)

    def logdet(self, A: Array) -> Array:
        return self.spread(self.unknown(), A.shape[2:])
