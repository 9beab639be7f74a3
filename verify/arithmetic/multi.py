"""mpmath at a chosen precision: the second opinion on whatever floats leave open."""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from verify.arithmetic.base import Arithmetic, Array, Indices, Operand, Unsettled, each
from verify.arithmetic.functions import ELEMENTARY


class Multi(Arithmetic):
    """Each precision has a context of its own, and every input is rounded into it."""

    def __init__(self, bits: int) -> None:
        import mpmath  # a search of long games may end without it

        self.mp = mp = mpmath.MPContext()
        mp.prec = self.digits = bits
        self.larger = np.frompyfunc(lambda x, y: x if x >= y or mp.isnan(x) else y, 2, 1)
        self.smaller = np.frompyfunc(lambda x, y: x if x <= y or mp.isnan(x) else y, 2, 1)

    def number(self, x: Any) -> Array:
        mpf = self.mp.mpf
        return each(
            lambda v: mpf(v.numerator) / v.denominator if isinstance(v, Fraction) else mpf(v), x
        )

    def function(self, name: str, x: Array) -> Array:
        mp, rules = self.mp, ELEMENTARY[name]
        return each(lambda v: rules.mpmath(mp, v) if v >= rules.least else mp.nan, x)

    def power(self, x: Operand, y: Operand) -> Array:
        mp = self.mp

        def one(base: Any, exponent: Any) -> Any:
            if mp.isint(exponent) and 0 <= exponent < 2**20:
                return base ** int(exponent)
            if base == 0 and exponent > 0:
                return mp.zero
            if not (base > 0 and mp.isfinite(base) and mp.isfinite(exponent)):
                raise Unsettled
            return ELEMENTARY["exp"].mpmath(mp, exponent * mp.log(base))

        return each(one, x, y)

    def where(self, x: Array, positive: Operand, otherwise: Operand) -> Array:
        return self.number(np.where(self.signs(x) > 0, positive, otherwise))

    def pi(self) -> Array:
        return self.number(+self.mp.pi)

    def signs(self, x: Array) -> Array:
        return each(lambda v: float(self.mp.sign(v)), x).astype(float)

    def floats(self, x: Array) -> Array:
        return x.astype(float)

    def whole(self, x: Array) -> Indices:
        if not (np.abs(self.floats(x)) <= 1e9).all():
            raise Unsettled
        return super().whole(x)

    def multiply(self, x: Array, y: Array) -> Array:
        mp = self.mp
        return each(
            lambda a, b: a * b if (a and b) or mp.isnan(a) or mp.isnan(b) else mp.zero, x, y
        )

    def divide(self, x: Array, y: Array) -> Array:
        return each(lambda a, b: a / b if b else a * self.mp.inf, x, y)


@cache
def multi(bits: int) -> Multi:
    return Multi(bits)
