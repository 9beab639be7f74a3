"""mpmath at a chosen precision: the second opinion on whatever floats leave open."""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from verify.arithmetic.base import Arithmetic, Array, Indices, Operand, Unsettled, array, each
from verify.arithmetic.functions import ELEMENTARY

_TINY_POWER = 2**16  # mpmath never underflows, so its tiny number can be far below a float's


class Multi(Arithmetic):
    """Each precision has a context of its own, and every input is rounded into it."""

    def __init__(self, bits: int) -> None:
        import mpmath  # a search of long games may end without it

        self.mp = mp = mpmath.MPContext()
        mp.prec = self.bits = bits
        self.larger = np.frompyfunc(lambda x, y: x if x >= y or mp.isnan(x) else y, 2, 1)
        self.smaller = np.frompyfunc(lambda x, y: x if x <= y or mp.isnan(x) else y, 2, 1)
        self._chosen = np.frompyfunc(lambda x, a, b: self._one(a if x > 0 else b), 3, 1)

    def _one(self, x: Any) -> Any:
        mpf = self.mp.mpf
        if type(x) is mpf:
            return x
        return mpf(x.numerator) / x.denominator if isinstance(x, Fraction) else mpf(x)

    def number(self, x: Any) -> Array:
        return each(self._one, x)

    def function(self, name: str, x: Array) -> Array:
        mp, rules = self.mp, ELEMENTARY[name]
        return each(lambda v: rules.mpmath(mp, v) if v >= rules.least else mp.nan, x)

    def power(self, x: Operand, y: Operand) -> Array:
        mp = self.mp

        def one(base: Any, exponent: Any) -> Any:
            if mp.isint(exponent) and abs(exponent) < 2**20 and (base or exponent >= 0):
                return base ** int(exponent)
            if mp.isnan(base) or mp.isnan(exponent) or (base < 0 and not mp.isint(exponent)):
                return mp.nan
            if base < 0 or (base == 1 and mp.isinf(exponent)):
                raise Unsettled
            return ELEMENTARY["exp"].mpmath(mp, exponent * mp.log(base))

        return each(one, x, y)

    def where(self, x: Array, positive: Operand, otherwise: Operand) -> Array:
        return array(self._chosen(np.atleast_1d(x), positive, otherwise))

    def tiny(self) -> Array:
        return self.rounding() ** _TINY_POWER

    def eigenvectors(self, A: Array) -> Array:
        found = np.empty(A.shape, object)
        for at in np.ndindex(A.shape[2:]):
            rows = [[x if self.mp.isfinite(x) else 0 for x in row] for row in A[:, :, *at]]
            found[:, :, *at] = self.mp.eigsy(self.mp.matrix(rows))[1].T.tolist()
        return found

    def pi(self) -> Array:
        return self.number(+self.mp.pi)

    def signs(self, x: Array) -> Array:
        return each(lambda v: 1.0 if v > 0 else -1.0 if v < 0 else float(v), x).astype(float)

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
