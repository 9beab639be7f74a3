"""The simple constant that a measured factor probably is."""

import math
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction
from typing import NamedTuple

FITS = 0.015  # a constant that is at most this share above a factor may be what it tends to
_ROOM = 1.002  # another is rounded up from so much more, since searches differ by about that
_ROUNDING = 1e-12  # by which a ratio in floats may pass the constant that it equals
_DIGITS = 3  # of such a one
_DENOMINATORS, _MOST = (1, 2, 3, 4), 16  # with more fractions, one would always fit by chance
_NAMED = {
    "sqrt(2)": math.sqrt(2),
    "e - 1": math.e - 1,
    "e": math.e,
    "sqrt(3)": math.sqrt(3),
    "2*sqrt(2)": math.sqrt(8),
    "e/(e - 1)": math.e / (math.e - 1),
    "1/ln(2)": 1 / math.log(2),
}
_FRACTIONS = {Fraction(p, q) for q in _DENOMINATORS for p in range(q + 1, _MOST + 1)}
_SIMPLE = {str(x): float(x) for x in _FRACTIONS} | _NAMED


class Constant(NamedTuple):
    value: float
    text: str  # in the language of statements

    def covers(self, least: float) -> bool:
        """Whether it is no less, but for rounding."""
        return self.value >= least * (1 - _ROUNDING)


def simple_above(least: float) -> Constant | None:
    """The nearest simple constant that is no less, if one fits."""
    near = (Constant(x, text) for text, x in _SIMPLE.items() if x <= least * (1 + FITS))
    return min((x for x in near if x.covers(least)), default=None)


def constant_above(least: float) -> Constant:
    """That, or else a short decimal.

    >>> [constant_above(x).text for x in (1.2493, 1.41, 1.718, 1.1, 123456)]
    ['5/4', 'sqrt(2)', 'e - 1', '1.11', '124000']
    """
    rounded = float(Context(_DIGITS, ROUND_CEILING).plus(Decimal(least * _ROOM)))
    return simple_above(least) or Constant(rounded, f"{rounded:.15g}")
