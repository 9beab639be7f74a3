"""Cut a case into the few phases that describe it most briefly.

A description pays a price for each phase, and within a phase for the rows that it must spell out:
one for a constant table, one period of a cycle, and all where there is no pattern.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from verify.arithmetic.base import Array
from verify.cases import patterns
from verify.cases.case import Case, floats
from verify.cases.patterns import Kind, Stretch
from verify.claims.model import Model

MOST_PHASES = 8  # a longer table is no longer a summary
SHORT = 12  # rounds. So few can be read one by one

_CANDIDATES = 40  # only a table's longest regular stretches can begin or end a phase
_UNEXPLAINED = 2  # the cost of a row that has no pattern, where a constant table costs 1
_TREND = 3  # the cost of a trend: its two ends, and more than a single row beside a constant
_ODDS = 64  # against noise that repeats with any of the periods that are tried
_PRICE_RISE = 1.5  # the factor by which the price of a phase rises until they are few enough
_USUAL_PRICE = 4  # at which two cases are compared


class _Regular(NamedTuple):
    stretch: Stretch
    period: int
    cost: int


def has_losses(model: Model) -> bool:
    """Whether a case's losses matter. In a lemma they may only give its size."""
    read = model.reads & {"loss", "L", model.setting.row}
    return bool(read) or "p" not in model.program.absent


def has_drawn_losses(model: Model) -> bool:
    """Whether the claim averages over its losses, so that those of one path say little."""
    return model.chance.averages and model.setting.own_losses and "loss" in model.program.noises


def choices_of(model: Model, case: Case) -> dict[str, Array]:
    """What the adversary chose round by round, in floats and by its name in statements."""
    program, tables = model.program, {}
    if has_losses(model) and not has_drawn_losses(model):
        tables[program.built_in[model.setting.row]] = case.losses
    if model.uses_comparator:
        tables[program.built_in["u"]] = case.comparator
    for name, parameter in program.parameters.items():
        if "t" in parameter.axes and name not in program.draws:
            tables[name] = case.params[name]
    return {name: floats(table) for name, table in tables.items()}


def _regular_stretches(table: Array, labels: Array) -> list[_Regular]:
    found = {
        stretch: _Regular(stretch, 1, _TREND) for stretch in patterns.drifts(table, _CANDIDATES)
    }
    for period in patterns.likely_periods(labels):
        for stretch in patterns.repetitions(labels, period, _CANDIDATES):
            blocks = len(patterns.block_starts(stretch.of(labels)[:period]))
            # A period is spelt out row by row, or else as a row and a length for each block.
            cost = _UNEXPLAINED * min(period, 2 * blocks) if period > 1 else 1
            found.setdefault(stretch, _Regular(stretch, period, cost))
    kept: list[_Regular] = []
    for x in sorted(found.values(), key=lambda x: x.cost - x.stretch.rounds):
        start, stop = x.stretch
        if not any(y.stretch.start <= start and stop <= y.stretch.stop for y in kept):
            kept.append(x)
        if len(kept) == _CANDIDATES:
            break
    return kept


def _places_to_cut(labels: Array, regular: list[_Regular]) -> set[int]:
    """The ends of the regular stretches; and between them each change, if those are few."""
    changes = patterns.block_starts(labels)
    for start, stop in (x.stretch for x in regular):
        changes = changes[(changes <= start) | (changes >= stop)]
    ends = {end for x in regular for end in x.stretch}
    return ends | set(changes.tolist() if len(changes) <= _CANDIDATES else ())


class Phasing:
    """The ways to cut some tables of T rounds, all at the same places."""

    def __init__(self, tables: Iterable[Array], T: int) -> None:
        labelled = [(table, patterns.labels_of(table)) for table in tables]
        # It repeats exactly where all the tables do, and is far smaller.
        self.table = np.column_stack([np.zeros(T, int), *(labels for _, labels in labelled)])
        regular = [_regular_stretches(*pair) for pair in labelled]
        places = map(_places_to_cut, (labels for _, labels in labelled), regular)
        self._cuts = np.array(sorted({0, T}.union(*places)))
        # These have a row for each cut at which a phase may start, and a column for its stop.
        self._rounds = self._cuts - self._cuts[:, None]
        self._costs = np.zeros(self._rounds.shape)
        self._unexplained = np.zeros(self._rounds.shape, bool)
        for (_, labels), found in zip(labelled, regular, strict=True):
            self._add(labels, found)

    def _add(self, labels: Array, regular: list[_Regular]) -> None:
        cuts = self._cuts
        changes = np.cumsum(np.r_[False, labels[1:] != labels[:-1], False])
        blocks = changes[cuts - 1] - changes[cuts][:, None] + 1
        costs = np.where(blocks == 1, 1.0, np.inf)
        for stretch, period, cost in regular:
            inside = (cuts[:, None] >= stretch.start) & (cuts <= stretch.stop)
            if period > 1:
                inside &= patterns.is_cycle(self._rounds, blocks, period)
            costs = np.where(inside, np.minimum(costs, cost), costs)
        self._unexplained |= np.isinf(costs)
        self._costs += np.minimum(costs, _UNEXPLAINED * self._rounds)

    def _cheapest(self, price: float) -> tuple[float, list[int]]:
        """The least cost, and the numbers of the cuts that reach it."""
        count = len(self._cuts)
        least, before = np.zeros(count), np.zeros(count, int)
        for stop in range(1, count):
            costs = least[:stop] + self._costs[:stop, stop] + price
            before[stop] = stop - 1 - costs[::-1].argmin()  # in a tie, the earlier phase goes on
            least[stop] = costs[before[stop]]
        chosen = [count - 1]
        while chosen[-1]:
            chosen.append(int(before[chosen[-1]]))
        return float(least[-1]), chosen[::-1]

    def length(self) -> float:
        """Of the briefest description. Fewer phases and shorter periods make it less."""
        return self._cheapest(_USUAL_PRICE)[0]

    @cached_property
    def repeats(self) -> bool:
        """Whether every long phase is constant, or a cycle."""
        long = (phase.of(self.table) for phase in self.phases if phase.rounds > SHORT)
        return all(patterns.pattern_of(x).kind in (Kind.CONSTANT, Kind.CYCLE) for x in long)

    @cached_property
    def phases(self) -> list[Stretch]:
        """At most MOST_PHASES, which cover the rounds in order."""
        # Coin tosses repeat for about log2(T) rounds by chance. So while some long stretch has no
        # pattern, a phase must save clearly more than that.
        beyond_chance, price = _UNEXPLAINED * math.log2(_ODDS * self._cuts[-1]), 1.0
        while True:
            pairs = list(pairwise(self._cheapest(price)[1]))
            noisy = any(self._unexplained[x] and self._rounds[x] > SHORT for x in pairs)
            if len(pairs) <= MOST_PHASES and (price >= beyond_chance or not noisy):
                return [Stretch(int(self._cuts[a]), int(self._cuts[b])) for a, b in pairs]
            price *= _PRICE_RISE
