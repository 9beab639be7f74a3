"""A size beside T and d. A model has one value of it, and a search takes them in turn."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from verify import limits
from verify.errors import InputError, located, quote
from verify.language.parse import SpannedIndex, parse_key
from verify.language.ranges import extent_of
from verify.program.names import SIZES

_SIZE = re.compile(r"\s*size\b\s*")
_USUAL = 2  # the least value at which there is something to choose


@dataclass(frozen=True)
class FurtherSize:
    """Its range lies within `least` and `most`, and `count` is its value in one model."""

    name: str
    least: int
    most: int
    count: int

    def axis(self, index: str = "k") -> SpannedIndex:
        """One that runs over it."""
        found = SpannedIndex(index)
        found.size, found.length = self.name, self.count
        return found


def as_integers(text: str) -> str:
    """The range of a size, as that of a whole param. Any other text stays.

    >>> as_integers("size [2, inf)"), as_integers("size")
    ('integer [2, inf)', 'integer [1, inf)')
    """
    found = _SIZE.match(text)
    return f"integer {text[found.end() :] or '[1, inf)'}" if found else text


def further_size(params: Mapping[str, str], count: int = 0) -> FurtherSize | None:
    """The one that these params declare, if any, at this value or else at a small one."""
    keys = [key for key, text in params.items() if _SIZE.match(text) and key.strip() not in SIZES]
    if not keys:
        return None
    with located(keys[-1]):
        name, indices = parse_key(keys[-1])
        if keys[1:] or indices:
            raise InputError(
                "a claim can have one size beside T and d, which takes no index. Give any other a "
                'value in let, or the range "integer [1, inf)" if no param runs over it.'
            )
        span = extent_of(as_integers(params[keys[-1]])).hull
        low, high = span.integer_ends()
        low, high = max(low, 1), min(high, limits.FURTHER_SIZE)
        if low > high:
            raise InputError(
                f"{quote(params[keys[-1]])} has no size from 1 to {limits.FURTHER_SIZE:,}."
            )
        if count and not low <= count <= high:
            raise InputError(f"{count:,} is outside its range. Give {low:,} to {high:,}.")
    count = count or int(min(max(low, _USUAL), high))
    return FurtherSize(name, int(low), int(high), count)
