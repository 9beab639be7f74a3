"""Arb's balls as they are, without the exact rationals of `real.py`. A long game starts with these.

They are as rigorous and several times as quick. What only a rational or an infinity would settle
becomes a ball that is not finite, and every operation keeps that so. The judge then starts again.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from flint import arb, ctx

from verify.arithmetic import real
from verify.arithmetic.functions import ELEMENTARY
from verify.arithmetic.real import Real

_ZERO = arb(0)


def bare(a: Real) -> arb:
    return real.UNKNOWN.x if type(a.x) is float else arb(a.x)


@lru_cache(1024, typed=True)
def _constant(x: Any, bits: int) -> arb:
    return bare(real.real(x))


def constant(x: Any) -> arb:
    """A Python number. A float means what it does to `real`: 0.1 is a tenth. An array raises."""
    return _constant(x, ctx.prec)


def larger(x: arb, y: arb) -> arb:
    return x if x >= y else y if y >= x else bare(real.larger(Real(x), Real(y)))


def smaller(x: arb, y: arb) -> arb:
    return x if x <= y else y if y <= x else bare(real.smaller(Real(x), Real(y)))


def where(test: arb, x: arb, y: arb) -> arb:
    if test > _ZERO:
        return x
    return y if test <= _ZERO else bare(real.where(Real(test), Real(x), Real(y)))


def power(x: arb, y: arb) -> arb:
    if x > _ZERO and y.is_finite():
        return x**y
    whole = y.unique_fmpz() if y.is_exact() and abs(y) < 2**20 else None
    return bare(real.power(Real(x), Real(y) if whole is None else real.real(int(whole))))


def function(name: str) -> Callable[[arb], arb]:
    """One of the elementary functions."""
    rule = ELEMENTARY[name].balls

    def carefully(x: arb) -> arb:
        return bare(rule(Real(x)))

    if name in ("log", "sqrt"):
        own = getattr(arb, name)
        return lambda x: own(x) if x > _ZERO else carefully(x)
    found: Callable[[arb], arb] = {"exp": arb.exp, "abs": abs}.get(name, carefully)
    return found


def ordered(xs: Sequence[arb]) -> list[arb]:
    """In rising order."""
    found = sorted(xs, key=float)
    if all(x <= y for x, y in zip(found, found[1:], strict=False)):  # noqa: RUF007
        return found
    return list(map(bare, real.ordered(list(map(Real, xs)))))
