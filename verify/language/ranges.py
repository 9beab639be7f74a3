"""Ranges whose ends are formulas, such as "[0, B]", and finite sets, such as "{-1, 1}"."""

import math
import re
from contextlib import suppress
from itertools import accumulate, chain
from typing import NamedTuple

from verify import limits
from verify.errors import InputError, quote
from verify.language.parse import parse_expression
from verify.language.spelling import tidy
from verify.numbers import Number, Range, read_number

_INTERVAL = re.compile(r"(integer|non-increasing|non-decreasing)? ?([\[(])(.*)([\])])")


class Extent(NamedTuple):
    """Where a parameter's entries lie. `hull` has numbers for its ends, and encloses the rest."""

    hull: Range
    ends: tuple[str, ...] = ()  # the lower and the upper, if either is a formula
    closed: tuple[bool, ...] = ()  # whether each of those belongs to it
    members: tuple[str, ...] = ()  # of a finite set

    @property
    def is_plain(self) -> bool:
        """Whether the hull says it all."""
        return not (self.ends or self.members)


def extent_of(text: str) -> Extent:
    """Read a range or a finite set.

    >>> hull, ends, *_ = extent_of("(0, min(1, B)]")
    >>> str(hull), ends
    ('(0, inf)', ('0', 'min(1, B)'))
    """
    if text.strip().startswith("{") and text.strip().endswith("}"):
        members = _parts(tidy(text.strip()[1:-1]))
        signed = ((f"-{x[1:]}", x[1:]) if x.startswith("±") else (x,) for x in members)
        return _finite_set(text, tuple(chain.from_iterable(signed)))
    match = _INTERVAL.fullmatch(tidy(text))
    ends = _parts(match[3]) if match else ()
    if not match or len(ends) != 2 or not any(map(_is_formula, ends)):
        return Extent(Range.read(text))
    low, high = (x if not _is_formula(x) else y for x, y in zip(ends, ("-inf", "inf"), strict=True))
    hull = Range.read(f"{match[1] or ''} {match[2]}{low}, {high}{match[4]}")
    return Extent(hull, ends, (match[2] == "[", match[4] == "]"))


def _parts(text: str) -> tuple[str, ...]:
    """Between the commas that stand outside all brackets."""
    depths = accumulate((x in "([") - (x in ")]") for x in text)
    marked = "".join("\n" if x == "," and not k else x for x, k in zip(text, depths, strict=True))
    return tuple(part.strip() for part in marked.split("\n"))


def _number(text: str) -> Number | None:
    with suppress(InputError):
        return read_number(text.replace(" ", ""))
    return {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}.get(text)


def _is_formula(text: str) -> bool:
    """Whether it is more than a number. Text that is neither is refused."""
    if _number(text) is None:
        parse_expression(text)
    return _number(text) is None or " " in text


def _finite_set(text: str, members: tuple[str, ...]) -> Extent:
    if "..." in text or not all(members) or len(members) > limits.SET_MEMBERS:
        raise InputError(
            f"{quote(text)} is no list of 1 to {limits.SET_MEMBERS} values. Write it like "
            '"{-1, 1}", or for whole numbers in a row, like "integer [1, T]".'
        )
    values = [x for x in map(_number, members) if x is not None]
    if len(values) < len(members):
        return Extent(Range.read("(-inf, inf)"), members=members)
    if any(isinstance(x, float) for x in values):
        raise InputError(f"{quote(text)} has an infinite member. A param is finite: remove it.")
    whole = all(x % 1 == 0 for x in values)
    return Extent(Range(min(values), max(values), True, True, "integer" * whole), members=members)
