"""What one table does over a stretch of rounds: it stays, repeats, drifts, or has no pattern."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from verify.arithmetic.base import Array

_SHORT_PERIODS = 16  # every period up to this is tried
_LONG_PERIODS = 16  # and so many more, among the distances at which a row comes back
_CYCLE_BLOCKS = 5  # a cycle with fewer blocks than this is clearer when told block by block
_TREND_STEPS = 4  # fewer changes in one direction happen by chance
_BLOCK_ROUNDS = 4  # the mean length from which equal rows are told as blocks


class Kind(Enum):
    CONSTANT = "one row throughout"
    CYCLE = "rows that repeat exactly, at least twice"
    TREND = "each entry only rises or only falls"
    BLOCKS = "long stretches of equal rows, in no order that repeats"
    NONE = "none of those"


class Pattern(NamedTuple):
    kind: Kind
    period: int = 1  # of a cycle


class Stretch(NamedTuple):
    """The rounds from `start` up to but not including `stop`, counted from 0."""

    start: int
    stop: int

    @property
    def rounds(self) -> int:
        return self.stop - self.start

    def of(self, table: Array) -> Array:
        return table[self.start : self.stop]


def labels_of(table: Array) -> Array:
    """A whole number for each row of a table, the same for equal rows."""
    starts = np.flatnonzero(np.r_[True, (table[1:] != table[:-1]).any(1)])
    rows = np.ascontiguousarray(table[starts])
    rows += 0  # turns -0.0 into 0.0
    seen: dict[bytes, int] = {}
    as_bytes = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
    labels = [seen.setdefault(row, len(seen)) for row in as_bytes]
    return np.repeat(labels, np.diff(starts, append=len(table)))


def block_starts(labels: Array) -> Array:
    """Where each stretch of equal labels begins.

    >>> block_starts(np.array([7, 7, 3, 7])).tolist()
    [0, 2, 3]
    """
    return np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])


def likely_periods(labels: Array) -> list[int]:
    """The short ones, and the commonest distances between two blocks of the same row."""
    starts = block_starts(labels)
    order = np.argsort(labels[starts], kind="stable")
    rows, places = labels[starts][order], starts[order]
    found = set(range(1, _SHORT_PERIODS + 1))
    for back in (1, 2):  # a row may come twice in one period
        gaps = (places[back:] - places[:-back])[rows[back:] == rows[:-back]]
        counts = np.bincount(gaps)
        commonest = np.argsort(-counts, kind="stable")[:_LONG_PERIODS]
        found.update(commonest[counts[commonest] > 0].tolist())
    return sorted(period for period in found if 2 * period <= len(labels) or period == 1)


def repetitions(labels: Array, period: int, most: int) -> Iterator[Stretch]:
    """The longest few stretches that have this period, and go through it at least twice."""
    if period == 1:
        starts = block_starts(labels)
        stops = np.r_[starts[1:], len(labels)]
    else:
        same = np.r_[False, labels[period:] == labels[:-period], False]
        edges = np.flatnonzero(same[1:] != same[:-1])
        starts, stops = edges[::2], edges[1::2] + period
        changes = np.cumsum(np.r_[False, labels[1:] != labels[:-1]])
        kept = is_cycle(stops - starts, changes[stops - 1] - changes[starts] + 1, period)
        starts, stops = starts[kept], stops[kept]
    for k in np.argsort(starts - stops, kind="stable")[:most]:
        yield Stretch(int(starts[k]), int(stops[k]))


def is_cycle(rounds: Array | int, blocks: Array | int, period: int) -> Array:
    """Whether a stretch that has this period is long enough to be called a cycle."""
    return np.logical_and(rounds >= 2 * period, blocks >= _CYCLE_BLOCKS)


def drifts(table: Array, most: int) -> Iterator[Stretch]:
    """The longest few stretches in which every step moves the same entries the same way."""
    if len(table) <= _TREND_STEPS:
        return
    ways = (table[1:] > table[:-1]).astype(np.int8) - (table[1:] < table[:-1])
    for steps in repetitions(labels_of(ways), 1, most):
        if steps.rounds >= _TREND_STEPS and ways[steps.start].any():
            yield Stretch(steps.start, steps.stop + 1)


def is_monotone(table: Array) -> bool:
    """Whether each column only rises or only falls."""
    later, earlier = table[1:], table[:-1]
    return bool(np.all((later >= earlier).all(0) | (later <= earlier).all(0)))


def pattern_of(table: Array) -> Pattern:
    """The first kind that is true of every row.

    >>> pattern_of(np.array([[0.0], [1], [1]] * 4))
    Pattern(kind=<Kind.CYCLE: 'rows that repeat exactly, at least twice'>, period=3)
    """
    labels = labels_of(table)
    blocks = len(block_starts(labels))
    if blocks == 1:
        return Pattern(Kind.CONSTANT)
    for period in likely_periods(labels)[1:]:
        if is_cycle(len(table), blocks, period) and (labels[period:] == labels[:-period]).all():
            return Pattern(Kind.CYCLE, period)
    if blocks > _TREND_STEPS and is_monotone(table):
        return Pattern(Kind.TREND)
    return Pattern(Kind.BLOCKS if len(table) >= _BLOCK_ROUNDS * blocks else Kind.NONE)
