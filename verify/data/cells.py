"""What one cell of a table says."""

import re
from collections.abc import Iterable
from itertools import pairwise

from verify.errors import quote

Row = tuple[int, list[str]]  # with its line number

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?", "<na>", "nat", "missing", ".", "#n/a"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?%?")
_TRUTHS = {"true": "1", "false": "0"}
SUMMARY = re.compile(
    r"(\w+ )?((sub)?totals?|sums?|means?|averages?|avg|median|std(ev)?)\b\D{0,24}|Σ|min|max|count",
    re.I,
)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#\d+")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun"
DATE = re.compile(
    rf"x?\d{{1,4}}[-/.:]\d{{1,2}}([-/.:]\d+.*)?|\d{{4}}\W?[qwm]\d+|q[1-4].*"
    rf"|([\d\W]*)({_MONTHS})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember|\w*day)?\b.*",
    re.I,
)


def tidy(cell: str) -> str:
    return cell.strip().strip("'\u200b").replace("\u2212", "-").replace(" %", "%")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(text := tidy(cell)) is not None or is_truth(text)


def is_date(cell: str) -> bool:
    return bool(DATE.fullmatch(cell)) and not is_number(cell)


def is_truth(cell: str) -> bool:
    return cell.lower() in _TRUTHS


def is_amount(cell: str) -> bool:
    """A number, perhaps with a unit or a currency: to be refused by name rather than dropped."""
    pattern = r"\W{0,3}([\d ,.'\u00a0\u202f]*[.,]\d+|\d{1,3}([ '\u00a0\u202f]\d{3})+)\D{0,4}"
    text = tidy(cell)
    return is_number(text) or bool(re.fullmatch(pattern, text) and not DATE.fullmatch(text))


def is_missing(cell: str) -> bool:
    return tidy(cell).lower() in _MISSING


def is_word(cell: str) -> bool:
    broken = _SPREADSHEET_ERROR.fullmatch(cell.strip()) or tidy(cell).lower() in ("inf", "-inf")
    return not (is_missing(cell) or is_amount(cell) or broken)


def filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if not is_missing(cell)]


def is_comment(row: list[str]) -> bool:
    first = row[0].strip()
    return first.startswith(("#", "```")) and not _SPREADSHEET_ERROR.fullmatch(first)


def value_of(cell: str) -> float:
    """Reads decimal commas, percentages, true and false too. Raises ValueError."""
    if not is_number(cell):
        raise ValueError(cell)
    text = tidy(cell).replace(",", ".")
    text = _TRUTHS.get(text.lower(), text)
    return float(f"{text[:-1]}e-2") if text.endswith("%") else float(text)


def whole_numbers(cells: list[str]) -> list[float]:
    """Their values, if all are whole."""
    whole = all(re.fullmatch(r"\d+([.,]0*)?", tidy(cell)) for cell in cells)
    return list(map(value_of, cells)) if whole else []


def counts_up(cells: list[str]) -> bool:
    """Whether a column is an index: whole numbers that only rise, and pass 1."""
    x = whole_numbers(cells)
    steps = {b - a for a, b in pairwise(x)}
    return bool(steps) and min(steps) > 0 and x[-1] > 1 and (len(steps) == 1 or len(x) > 9)


def column_label(name: str) -> str:
    return name if re.fullmatch(r"column \d+", name) else f"column {quote(name)}"


def listed(names: list[str]) -> str:
    return ", ".join(names[:20]) + f" and {len(names) - 20:,} more" * (len(names) > 20)
