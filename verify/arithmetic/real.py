"""One rigorous extended real: an exact rational for as long as possible, then an Arb ball."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from verify.errors import InputError
from verify.numbers import decimal_of

# Rationals taller than this become balls, which keeps long runs linear in time.
_EXACT_BITS = 8192
_NOUGHT = arb(0)
UNKNOWN_SIGN = math.inf


class Real:
    """`x` is an fmpq, an arb, or a float for inf, -inf and undefined (nan).

    A ball that is not finite stands for "unknown at this precision", and every operation keeps
    it unknown: it might be hiding an undefined value. So the root of a ball around 0 is unknown.
    To avoid that where we can, a value that cannot be negative gets a ball that ends at 0.
    """

    __slots__ = ("x",)

    def __init__(self, x: Any) -> None:
        self.x = x

    def sign(self) -> float:
        x = self.x
        if type(x) is float:
            return x if x != x else math.copysign(1.0, x)
        if _zero(x):
            return 0.0
        if is_unknown(self):
            return UNKNOWN_SIGN
        return 1.0 if x > 0 else -1.0 if x < 0 else UNKNOWN_SIGN

    def __float__(self) -> float:
        return float(arb(self.x)) if type(self.x) is fmpq else float(self.x)

    def __repr__(self) -> str:
        return f"Real({self.x})"

    def __neg__(self) -> "Real":
        # Negating must not round. `arb.neg` cannot be used: in python-flint 0.8 it keeps the sign.
        if type(self.x) is arb and (bits := self.x.bits()) > ctx.prec:
            with ctx.workprec(bits):
                return Real(-self.x)
        return Real(-self.x)

    def __pos__(self) -> "Real":
        return self

    def __abs__(self) -> "Real":
        return _nonnegative(larger(self, -self))

    def __add__(self, other: Any) -> "Real":
        if type(other) is not Real:
            return _mixed(Real.__add__, self, other)
        if other is ZERO:
            return self
        x, y = self.x, other.x
        if type(x) is float or type(y) is float:
            if is_unknown(self) or is_unknown(other):
                return UNKNOWN
            return Real((x if type(x) is float else 0.0) + (y if type(y) is float else 0.0))
        return _combined(x + y, x, y)

    def __sub__(self, other: Any) -> "Real":
        if type(other) is not Real:
            return _mixed(Real.__sub__, self, other)
        if self is other and (type(self.x) is fmpq or (type(self.x) is arb and self.x.is_finite())):
            return ZERO  # one object is one number, however wide its ball
        return self + -other

    def __mul__(self, other: Any) -> "Real":
        if type(other) is not Real:
            return _mixed(Real.__mul__, self, other)
        if self is ONE or other is ONE:
            return other if self is ONE else self
        x, y = self.x, other.x
        if type(x) is float or type(y) is float:
            signs = self.sign(), other.sign()
            if UNKNOWN_SIGN in signs:
                return UNKNOWN
            sign = signs[0] * signs[1]
            return ZERO if sign == 0 else Real(sign * math.inf)
        if _zero(x) or _zero(y):
            return UNKNOWN if is_unknown(self) or is_unknown(other) else ZERO
        product = _combined(x * y, x, y)
        return _nonnegative(product) if self is other else product

    def __truediv__(self, other: Any) -> "Real":
        if type(other) is not Real:
            return _mixed(Real.__truediv__, self, other)
        x, y = self.x, other.x
        if type(y) is float:
            if is_unknown(self):
                return UNKNOWN
            return UNDEFINED if type(x) is float or y != y else ZERO
        if _zero(y):
            return UNDEFINED if self.sign() == 0 else self * INFINITY
        if type(x) is float:
            return self * other
        if self is other and self.sign() in (-1, 1):
            return ONE
        return _combined(x / y, x, y)

    def __pow__(self, other: Any) -> "Real":
        return power(self, other) if type(other) is Real else _mixed(power, self, other)

    def __rsub__(self, other: Any) -> "Real":
        return real(other) - self

    def __rtruediv__(self, other: Any) -> "Real":
        return real(other) / self

    def __rpow__(self, other: Any) -> "Real":
        return power(real(other), self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __bool__(self) -> bool:
        raise InputError(
            "a forecaster may not branch on its numbers, which are batches and balls. "
            "Use ctx.where, ctx.maximum or ctx.minimum."
        )

    def __eq__(self, other: object) -> bool:
        return self.__bool__()

    __lt__ = __le__ = __gt__ = __ge__ = __eq__


ZERO, ONE = Real(fmpq(0)), Real(fmpq(1))
INFINITY, UNDEFINED, UNKNOWN = Real(math.inf), Real(math.nan), Real(arb("nan"))


def real(x: Any) -> Real:
    if type(x) is Real:
        return x
    if isinstance(x, float | np.floating):
        return Real(_constant(float(x)) if math.isfinite(x) else float(x))
    p, q = int(x.numerator), int(x.denominator)
    return (ZERO, ONE)[p] if q == 1 and p in (0, 1) else Real(fmpq(p, q))


@lru_cache(256)
def _constant(x: float) -> Any:
    """A forecaster uses the same few in every round."""
    return real(_meant_by(x)).x


def _meant_by(x: float) -> Fraction:
    """The simple number that a float in a forecaster's code stands for: 0.1, or 1/3."""
    if float(f"{x:.10g}") == x:
        return decimal_of(x)
    ratio = Fraction(x).limit_denominator(10**6)
    if float(ratio) != x:
        short = f"{x:.6g}"
        mend = "Compute it with ctx, as in ctx.log(ctx.number(d))."
        if math.isclose(float(short), x, rel_tol=1e-10):  # Python's own arithmetic, as in 1 - 0.9
            mend = f"If it is meant to be {short}, write that, or start from ctx.number(...)."
        raise InputError(
            f"a forecaster uses the rounded float {x!r}, which cannot be certified. {mend}"
        )
    return ratio


def _mixed(operation: Callable[[Real, Real], Real], x: Real, other: Any) -> Real:
    deferred: Any = NotImplemented  # to the array, which applies it to each entry
    found: Real = deferred if isinstance(other, np.ndarray) else operation(x, real(other))
    return found


def _combined(z: Any, x: Any, y: Any) -> Real:
    """z is a sum, product, quotient or hull of x and y, so it is negative only if one is."""
    if type(z) is fmpq:
        return Real(arb(z) if z.height_bits() > _EXACT_BITS else z)
    return _nonnegative(Real(z)) if z.contains(_NOUGHT) and x >= 0 and y >= 0 else Real(z)


def _nonnegative(a: Real) -> Real:
    """A value that is known to be at least 0, without the part of its ball that lies below."""
    if type(a.x) is arb and a.x.is_finite() and not a.x >= _NOUGHT:
        return Real(a.x.nonnegative_part())
    return a


def _touches_zero(a: Real) -> bool:
    """Whether its ball runs from 0 upward, so that it is not negative, and may be 0."""
    return a.sign() == UNKNOWN_SIGN and not is_unknown(a) and bool(a.x >= 0)


def _zero(x: Any) -> bool:
    """Exactly zero. `fmpq.is_zero` cannot be used: python-flint 0.9 answers False for 0."""
    return bool(x.is_zero()) if type(x) is arb else not x


def is_unknown(a: Real) -> bool:
    return type(a.x) is arb and not a.x.is_finite()


def exp(a: Real) -> Real:
    if type(a.x) is float:
        return ZERO if a.x < 0 else a
    if type(a.x) is fmpq:
        return _rational_exp(int(a.x.p), int(a.x.q), ctx.prec)
    return ONE if _zero(a.x) else UNKNOWN if is_unknown(a) else _nonnegative(Real(a.x.exp()))


@lru_cache(256)
def _rational_exp(p: int, q: int, bits: int) -> Real:
    """A long game takes the same few exponentials in every round."""
    return _nonnegative(Real(arb(fmpq(p, q)).exp())) if p else ONE


def log(a: Real) -> Real:
    sign = a.sign()
    if sign != 1:
        return -INFINITY if sign == 0 else UNKNOWN if sign == UNKNOWN_SIGN else UNDEFINED
    if type(a.x) is float:
        return a
    return ZERO if a.x == 1 else Real(arb(a.x).log())


def x_log_x(a: Real) -> Real:
    """It tends to 0 with x, where the product of two balls would be unknown."""
    if not _touches_zero(a):
        return a * log(a)
    top = Real(a.x.upper())
    # It falls as far as x = 1/e, where it is -1/e, and rises from there. 1/3 is below 1/e.
    lowest = x_log_x(top) if top.x < fmpq(1, 3) else -exp(-ONE)
    return hull(lowest, larger(ZERO, x_log_x(top)))


def sqrt(a: Real) -> Real:
    if _touches_zero(a):
        return hull(ZERO, sqrt(Real(a.x.upper())))
    sign = a.sign()
    if sign != 1:
        return ZERO if sign == 0 else UNKNOWN if sign == UNKNOWN_SIGN else UNDEFINED
    if type(a.x) is fmpq:
        root = fmpq(a.x.p.isqrt(), a.x.q.isqrt())
        if root * root == a.x:
            return Real(root)
    return a if type(a.x) is float else _nonnegative(Real(arb(a.x).sqrt()))


def log1p(a: Real) -> Real:
    # Near -1, adding first keeps a rational exact, where rounding it could reach the pole.
    small = type(a.x) is not float and a.x > fmpq(-1, 2) and not _zero(a.x)
    return signed_like(a, arb(a.x).log1p()) if small else log(a + ONE)


def signed_like(a: Real, value: arb) -> Real:
    """For a rising function that passes through the origin."""
    return _nonnegative(Real(value)) if a.x >= 0 else Real(value)


def expm1(a: Real) -> Real:
    special = type(a.x) is float or is_unknown(a) or _zero(a.x)
    return exp(a) - ONE if special else signed_like(a, arb(a.x).expm1())


def floor(a: Real) -> Real:
    if type(a.x) is float or is_unknown(a):
        return a
    found = a.x.floor()
    if type(found) is arb:  # across a whole number, the ball holds both answers
        n = found.unique_fmpz() if abs(found) < arb(2) ** _EXACT_BITS else None
        return signed_like(a, found) if n is None else Real(fmpq(n))
    return Real(fmpq(found))


def difference(a: Real, b: Real) -> Real:
    """a - b, where equal infinities differ by 0."""
    return ZERO if type(a.x) is float is type(b.x) and a.x == b.x else a - b


def midpoint(a: Real) -> Real:
    return Real(a.x.mid()) if type(a.x) is arb and a.x.is_finite() else a


def hull(a: Real, b: Real) -> Real:
    """Every number from a to b."""
    if any(type(c.x) is float or is_unknown(c) for c in (a, b)):
        return UNKNOWN
    return _combined(arb(a.x).union(arb(b.x)), a.x, b.x)


def power(a: Real, b: Real) -> Real:
    if is_unknown(a) or is_unknown(b):
        return UNKNOWN
    if math.isnan(a.sign()) or math.isnan(b.sign()):
        return UNDEFINED
    if type(b.x) is fmpq and b.x.q == 1:
        return _whole_power(a if b.x >= 0 else ONE / a, abs(int(b.x.p)))
    if _touches_zero(a) and b.sign() == 1:
        return hull(ZERO, power(Real(a.x.upper()), b))
    if a.sign() < 0 and type(b.x) is arb:
        return UNKNOWN  # the exponent might be an integer
    return exp(b * log(a))


def _whole_power(a: Real, count: int) -> Real:
    if not count:
        return ONE
    if type(a.x) is float:
        return a if count % 2 else INFINITY
    if type(a.x) is fmpq and a.x.height_bits() * count <= _EXACT_BITS:
        return Real(a.x**count)
    x = arb(a.x)
    if x.contains(_NOUGHT):  # python-flint answers NaN for a ball around 0
        low, high = (end if end.is_zero() else end**count for end in (x.lower(), x.upper()))
        value = Real(low.union(high).union(_NOUGHT))
    else:
        value = Real(x**count)
    return _nonnegative(value) if count % 2 == 0 or x >= 0 else value


def larger(a: Real, b: Real) -> Real:
    a, b = real(a), real(b)
    if is_unknown(a) or is_unknown(b):
        return UNKNOWN
    x, y = a.x, b.x
    # Ordering a NaN raises the processor's flag, which NumPy then reports as a warning.
    if type(x) is float:
        return b if not math.isnan(x) and (x < 0 or math.isnan(b.sign())) else a
    if type(y) is float:
        return a if not math.isnan(y) and y < 0 else b
    if a is b or x >= y:
        return a
    if x <= y:
        return b
    for bound, other in ((arb(x), y), (arb(y), x)):
        if bound.is_exact():  # the ball must end at the bound, as in sqrt(1 - min(x, 1))
            above = (other - bound).nonnegative_part()
            with ctx.workprec(2 * ctx.prec):
                return Real(bound + above)
    either = Real(arb(x).max(arb(y)))
    return _nonnegative(either) if x >= 0 or y >= 0 else either


def smaller(a: Real, b: Real) -> Real:
    if a is b and type(a) is Real:
        return a
    a, b = real(a), real(b)
    first, second = -a, -b
    found = larger(first, second)
    return a if found is first else b if found is second else -found


def where(test: Real, a: Real, b: Real) -> Real:
    test, a, b = real(test), real(a), real(b)
    sign = test.sign()
    if sign != UNKNOWN_SIGN:
        return UNDEFINED if sign != sign else a if sign > 0 else b
    if is_unknown(test):
        return UNKNOWN
    return b if test.x <= 0 else hull(a, b)


def ordered(values: list[Real]) -> list[Real]:
    """In rising order. The k-th smallest lies between the k-th smallest lower and upper ends."""
    if any(is_unknown(a) or math.isnan(a.sign()) for a in values):
        return [UNKNOWN] * len(values)
    finite = [a.x for a in values if type(a.x) is not float]
    if all(type(x) is fmpq for x in finite):
        middle = list(map(Real, sorted(finite)))
    else:
        lows = sorted(arb(x).lower() for x in finite)
        highs = sorted(arb(x).upper() for x in finite)
        middle = [hull(Real(low), Real(high)) for low, high in zip(lows, highs, strict=True)]
    infinite = [a for a in values if type(a.x) is float]
    return [a for a in infinite if a.x < 0] + middle + [a for a in infinite if a.x > 0]
