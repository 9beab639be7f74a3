"""Which numbers a reader finds plain."""

import math
from collections.abc import Callable
from fractions import Fraction

from verify.arithmetic.base import Array
from verify.cases.case import Case, distinct_in, each, fractions
from verify.numbers import write_number

_WEIGHED_ENTRIES = 64  # in a larger table, each distinct value counts once
_DIGITS, _NINES = (0, 1, 2, 3, 5), (1, 2, 3, 4, 6)  # kept after the first; and in 0.99...
_POWERS = 8  # of ten are tried, evenly between 1 and a number
_SIGN, _RANK = 0.05, 10  # the complexity of a minus sign, and how many plain numbers make a digit
_PLAIN = [
    Fraction(x) for x in ("0", "1", "1/2", "2", "3", "4", "5", "10", "1/3", "1/4", "3/4", "1/10")
]


def _complexity(x: Fraction) -> float:
    if x < 0:
        return _complexity(-x) + _SIGN
    if x in _PLAIN:
        return _PLAIN.index(x) / _RANK
    return len(write_number(x)) + abs(math.log10(abs(x.numerator)) - math.log10(x.denominator))


def plainer_than(x: Fraction) -> list[Fraction]:
    """Numbers that might take its place, the plainest first."""
    if x < 0:
        return [*(-y for y in plainer_than(-x)), -x]
    options = list(_PLAIN)
    if x:
        exponent = math.floor(math.log10(abs(x.numerator)) - math.log10(x.denominator))
        options += [Fraction(10) ** (exponent * k // _POWERS) for k in range(1, _POWERS + 1)]
        options += [1 - Fraction(10) ** -k for k in _NINES if Fraction(1, 2) < x < 1]
        for digits in _DIGITS:
            unit = Fraction(10) ** (exponent - digits)
            options += [math.floor(x / unit) * unit, math.ceil(x / unit) * unit]
    limit = _complexity(x)
    return sorted({y for y in options if _complexity(y) < limit}, key=lambda y: (_complexity(y), y))


def rounded_to(x: Array, steps: int, how: Callable[[Fraction], int]) -> Array:
    """Each entry as a multiple of 1/steps."""
    return each(lambda value: Fraction(how(value * steps), steps), x)


def weight_of(x: Array) -> float:
    """How hard an exact table is to read."""
    return sum(map(_complexity, x.flat if x.size <= _WEIGHED_ENTRIES else distinct_in(x)))


def intricacy_of(case: Case) -> float:
    """The weight of all its tables."""
    return sum(
        weight_of(fractions(x)) for x in (case.losses, case.comparator, *case.params.values())
    )
