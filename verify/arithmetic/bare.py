"""Arb's balls as they are, without the exact rationals of `real.py`. A long game starts with these.

They are as rigorous and several times as quick. What only a rational or an infinity would settle
becomes a ball that is not finite, and every operation keeps that so. The judge then starts again.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from verify.arithmetic import real
from verify.arithmetic.base import Arithmetic, Array, Operand, Unsettled, each
from verify.arithmetic.functions import ELEMENTARY
from verify.arithmetic.real import Real

ZERO = arb(0)
_SMALL = {k: arb(k) for k in range(-1, 9)}  # which a forecaster uses in every round


def bare(a: Real) -> arb:
    return real.UNKNOWN.x if type(a.x) is float else arb(a.x)


@lru_cache(1024, typed=True)
def _constant(x: Any, bits: int) -> arb:
    return bare(real.real(x))


def constant(x: Any) -> arb:
    """A Python number. A float means what it does to `real`: 0.1 is a tenth. An array raises."""
    return _SMALL[x] if type(x) is int and x in _SMALL else _constant(x, ctx.prec)


def larger(x: arb, y: arb) -> arb:
    return x if x >= y else y if y >= x else bare(real.larger(Real(x), Real(y)))


def smaller(x: arb, y: arb) -> arb:
    return x if x <= y else y if y <= x else bare(real.smaller(Real(x), Real(y)))


def where(test: arb, x: arb, y: arb) -> arb:
    if test > ZERO:
        return x
    return y if test <= ZERO else bare(real.where(Real(test), Real(x), Real(y)))


def power(x: arb, y: arb) -> arb:
    if x > ZERO and y.is_finite():
        return x * x if y is _SMALL[2] else x**y
    whole = y.unique_fmpz() if y.is_exact() and abs(y) < 2**20 else None
    return bare(real.power(Real(x), Real(y) if whole is None else real.real(int(whole))))


def function(name: str) -> Callable[[arb], arb]:
    """One of the elementary functions."""
    rule = ELEMENTARY[name].balls

    def carefully(x: arb) -> arb:
        return bare(rule(Real(x)))

    if name in ("log", "sqrt"):
        own = getattr(arb, name)
        return lambda x: own(x) if x > ZERO else carefully(x)
    found: Callable[[arb], arb] = {"exp": arb.exp, "abs": abs}.get(name, carefully)
    return found


def ordered(xs: Sequence[arb]) -> list[arb]:
    """In rising order."""
    found = sorted(xs, key=float)
    if all(x <= y for x, y in zip(found, found[1:], strict=False)):  # noqa: RUF007
        return found
    return list(map(bare, real.ordered(list(map(Real, xs)))))


def unwrapped(a: Real) -> Any:
    """The number inside, as an int if it is one. An infinity becomes a ball that is not finite."""
    x = a.x
    if type(x) is fmpq:
        return int(x) if x.q == 1 else x
    return real.UNKNOWN.x if type(x) is float else x


def wrapped(x: Any) -> Real:
    """The reverse."""
    return real.real(x) if type(x) is int else Real(x)


def _rational(x: Operand) -> Array:
    """NumPy can order such entries, but not balls, which may overlap."""
    if arb in map(type, np.ravel(x).tolist()):
        raise Unsettled
    return np.asarray(x)


class Unwrapped(Arithmetic):
    """Arrays of ints, rationals and balls, for long sums of products. Rationals stay exact."""

    def maximum(self, x: Operand, y: Operand) -> Array:
        return np.asarray(np.maximum(_rational(x), _rational(y)))

    def max(self, x: Array, axis: int = 0) -> Array:
        return np.asarray(_rational(x).max(axis))

    def _as_reals(self, function: Callable[..., Real], *arrays: Operand) -> Array:
        return each(lambda *xs: unwrapped(function(*map(wrapped, xs))), *arrays)

    def number(self, x: Any) -> Array:
        return each(unwrapped, each(real.real, x))

    def function(self, name: str, x: Array) -> Array:
        return self._as_reals(ELEMENTARY[name].balls, x)

    def power(self, x: Operand, y: Operand) -> Array:
        return self._as_reals(real.power, x, y)

    def signs(self, *_: Any, **__: Any) -> Any:
        raise Unsettled

    floats = where = divide = signs
