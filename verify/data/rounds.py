"""Which rows are rounds, and in what order their labels put them."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from typing import Any

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.data.cells import SUMMARY, column_label, counts_up, is_date, is_number, value_of
from verify.data.columns import INDEX_NAMES
from verify.data.sheets import SAMPLE_ROWS
from verify.errors import InputError, quote

Labels = Mapping[str, Sequence[str]]  # the cells of each column that names the rounds

_DIGITS = re.compile(r"\d+")
_NUMERIC_DATE = re.compile(r"(\d+)[-/.](\d+)[-/.](\d+)")
_COUNTED = re.compile(r"\D*(\d+|\d{4}(\D\d+)*(\D+\d+)?)[^\dAaPp]*")  # week 7, 2024 Q3, 2024-01-31
_UNITS = ("year", "quarter", "month", "week", "date", "day", "hour")  # the longest first
_CYCLES = ("quarter", "month", "week", "day", "hour", "time")  # which may start again
_DATED = re.compile(r"(?!-?\d*[.,]?\d*$).*(\d{4}\D|\D\d{4})|\d+[-/. ]\w+[-/. ]\d+")  # it has a year
_PROBED = 100  # rounds at each end of a large table, which show whether it rises or falls
_ROW_NUMBERS = re.compile(r"unnamed: 0|#|id|idx|index|row(names?)?|n|no\.?|nr", re.I)
_MEND = "Sort the table, or label its rounds by numbers or by dates like 2024-01-31."
_ROUNDED = 0.0051  # how far a mean that is shown to two places lies from the true one
_NEAR = 0.05  # of a column's standard deviation: an ordinary round seldom comes as near its mean
_SINGLE = 1e-6  # the rounding of a mean that was taken in float32
_SLACK = 1e-12  # for the rounding of the mean of a constant column, which has no deviation
_FEWEST = 3  # rounds, below which a sum or a mean proves nothing
_VARIED = 6  # distinct values, among which a row is not the others' mean by chance


def summaries(x: Array, labels: Sequence[str]) -> tuple[Mask, bool]:
    """The rows that sum the others up; and whether the last one that remains may do so too."""
    found = np.array([not x[-1:].isdigit() and bool(SUMMARY.fullmatch(x)) for x in labels])
    found &= found.sum() <= len(x) / 2  # else that is just what the rounds are called
    kept = np.flatnonzero(~found)
    rows = x[kept] if found.any() else x  # a large table is not copied without need
    for count in (2, 1):  # a row of totals and one of means, or either
        body, last = rows[:-count], kept[-count:]
        if len(body) < _FEWEST:
            continue
        gaps = np.minimum(np.abs(x[last] - body.sum(0)), np.abs(x[last] - body.mean(0)))
        near = (gaps <= _ROUNDED).all() and (gaps <= _NEAR * body.std(0) + _SLACK).all()
        varied = len(np.unique(body[:SAMPLE_ROWS])) >= _VARIED and x.shape[1] > 1
        # The rounds are numbered or dated, and this row is not.
        unnumbered = all(_DIGITS.search(labels[k]) for k in kept[:_FEWEST])
        unnumbered &= not any(_DIGITS.search(labels[k]) for k in last)
        exact = (gaps <= _SINGLE * np.abs(x[last])).all()
        if (near and unnumbered) or (varied and exact):
            found[last] = True
            break
        if count == 1 and near and np.ptp(body, axis=0).all():
            return found, True
    return found, False


def _readings(labels: Sequence[str]) -> Iterator[Array]:
    """Their ranks, in each way to read them all as times."""
    for quick in (float, datetime.fromisoformat):
        with suppress(ValueError, TypeError):  # some may have a time zone, and others none
            yield _ranks(list(map(quick, labels)))
            return
    if all(map(is_number, labels)):
        yield _ranks(list(map(value_of, labels)))
    elif _COUNTED.fullmatch(labels[0]) and len({_DIGITS.sub("0", x) for x in labels}) == 1:
        yield _ranks([tuple(map(int, _DIGITS.findall(label))) for label in labels])
    else:
        for layout in ("mdy", "dmy", "ymd"):
            with suppress(ValueError, OverflowError):
                yield _ranks([_date(label, layout) for label in labels])


def _date(label: str, layout: str) -> datetime:
    from dateutil.parser import parse  # only a table with dates waits for it

    numeric, default = _NUMERIC_DATE.match(label), datetime(2000, 1, 1, tzinfo=UTC)
    year_first = layout == "ymd" and bool(numeric)  # in 25-Jan-24, the day comes first
    date: datetime = parse(label, default=default, dayfirst=layout == "dmy", yearfirst=year_first)
    if numeric and date.day != int(numeric[layout.index("d") + 1]):
        raise ValueError(label)  # dateutil takes the layout as a hint only
    return date


def _ranks(times: Sequence[Any] | Array) -> Array:
    return np.unique(np.fromiter(times, object, len(times)), return_inverse=True)[1]


def _in_time(labels: Sequence[str], meant: bool) -> Array | None:
    """The rank of each label, if they are times. Of two readings, a monotone one is taken."""
    found = list(_readings(labels))
    found = [x for x in found if meant and np.ptp(np.sign(np.diff(x))) < 2] or found
    if any((x != found[0]).any() for x in found):
        raise InputError(f"dates like {quote(labels[0])} have two orders of time. {_MEND}")
    return found[0] if found else None


def _unit(name: str, label: str) -> int:
    """Its place among the units. A date is a date under any name, and a time of day comes last."""
    unit = "date" if _DATED.match(label) else name.lower()
    return _UNITS.index(unit) if unit in _UNITS else len(_UNITS)


def _times(labels: Labels, long: bool, meant: bool) -> dict[str, Array]:
    """The ranks in each column that holds times, the longest unit first."""
    first = {name: cells[0] for name, cells in labels.items() if all(cells)}
    named = [x for x in first if INDEX_NAMES.fullmatch(x.lower()) and not _ROW_NUMBERS.fullmatch(x)]
    timed = [x for x in first if x in named or is_date(first[x])] or [*first] * long
    timed.sort(key=lambda x: _unit(x, first[x]))
    return {x: ranks for x in timed if (ranks := _in_time(labels[x], meant)) is not None}


def order_of(labels: Labels, count: int, long: bool, meant: bool) -> Array:
    """So many rounds in order of time. In a `long` table, the other labels break ties.

    `meant` says that they stand in an order of the table's own, which holds unless it is wrong.
    """
    standing = np.arange(count)
    if count > 2 * _PROBED and not long:  # dates are slow to read
        ends = {name: [*x[:_PROBED], *x[-_PROBED:]] for name, x in labels.items()}
        if (steps := {*np.diff(order_of(ends, 2 * _PROBED, long, meant))}) in ({1}, {-1}):
            return standing[:: steps.pop()]
    if not (times := _times(labels, long, meant) if count > 1 else {}):
        _require_order(labels, meant or count == 1)
        return standing
    name, ranks = next(iter(times)), reduce(lambda x, y: _ranks(x * count + y), times.values())
    ups, downs = (np.diff(ranks) > 0).sum(), (np.diff(ranks) < 0).sum()
    first, ties = labels[name][0], ranks.max() + 1 < count
    cyclic = not _DATED.match(first) and (name.lower() in _CYCLES or is_date(first))
    if cyclic and not (meant or is_number(first)):  # January may come first or last
        _require_order(labels, meant)
    if (ties and not long) or (meant and cyclic and ups and downs):  # it may start again
        if downs > ups:
            raise InputError(f"its column {quote(name)} mostly falls, but not throughout. {_MEND}")
        return standing
    others = [numbered(cells) for cells in labels.values()] if ties else []
    return np.asarray(np.lexsort([*others[::-1], ranks]))


def _require_order(labels: Labels, meant: bool) -> None:
    """For rounds that have no times."""
    for name, cells in labels.items():
        if not meant:
            raise InputError(f"rounds like {quote(cells[0])} cannot be put in order. {_MEND}")
        if counts_up([*cells][::-1]):
            raise InputError(
                f"the numbers in {column_label(name)} fall, so it may run backwards. To play it "
                "from the last row up, head that column 'round'. If not, remove the column."
            )


def numbered(labels: Iterable[Hashable]) -> Array:
    """Each label's number, in the order in which they first appear."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels])
