"""Find the LaTeX in a claim's text. A claim that has none never loads the reader."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from verify.claims.inheritance import SETTING
from verify.errors import InputError, quote

# A comment of an algorithm; a reference; or a formula between dollar signs or LaTeX's brackets.
PIECE = re.compile(
    r"(?P<comment>#.*)|\\(?:eq|c|C|auto)?ref ?\{(?P<label>[^{}]*)\}|\$\$(?P<a>(?s:.+?))\$\$"
    r"|\$(?P<b>(?s:(?:\\text\w*\{[^{}]*\}|[^$])+))\$|\\\[(?P<c>(?s:.+?))\\\]|\\\((?P<d>(?s:.+?))\\\)"
)
# What "\ref", "\frac", "\beta", "\tau" and "\nabla" become between TOML's double quotes.
_ESCAPED = re.compile(r"[\b\f\a]|\ref\{")
_ESCAPED_WITHIN = re.compile(r"[\r\v]|\t(au|heta|op|ext|ilde|imes|frac)|\n(abla|u\b|orm|e\b|eq\b)")


def _texts_in(keys: Mapping[str, Any]) -> Iterator[Any]:
    """The formulas among a claim's keys, with the names of its params and lets."""
    for value in (
        keys[key] for key in (*SETTING, "statement") if key in keys.keys() - {"notation"}
    ):
        if isinstance(value, dict):
            yield from (*value, *value.values())
        else:
            yield from value if isinstance(value, list | tuple) else [value]


def has_latex(text: object) -> bool:
    """Whether a value of a claim has any. It refuses one whose backslashes have been lost."""
    if not isinstance(text, str):
        return False
    pieces = [x[0] for x in PIECE.finditer(text) if not x["comment"]]
    if (_ESCAPED.search(text) and (pieces or "{" in text)) or any(
        map(_ESCAPED_WITHIN.search, pieces)
    ):
        raise InputError(
            f"{quote(text)} has lost a backslash, as LaTeX does between double quotes. Put it in "
            "'single quotes', or in Python in a raw string."
        )
    return bool(pieces)


def any_latex(keys: Mapping[str, Any]) -> bool:
    """Whether the formulas among a claim's keys have any."""
    return any(map(has_latex, _texts_in(keys)))


def replaced(text: str, change: Callable[[re.Match[str]], str]) -> str:
    """The text, with a change to each piece of LaTeX in it."""
    return PIECE.sub(lambda piece: piece["comment"] or change(piece), text)
