"""Plainer ways to lay out a case's rounds: with fewer phases, or with shorter periods.

A layout says, for each round, which round of the case is played in it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.patterns import Kind, Stretch, labels_of, pattern_of

_PERIODS = 2, 3, 4  # that are tried in place of a longer one, or of none
_COMMONEST = 3  # so many of a phase's rows are each tried for all of it
_SHIFTS = 1, -1, 2, -2, 4, -4, 8, -8  # of the next phase's start, to make up for a change


def layouts(table: Array, phases: Sequence[Stretch]) -> Iterator[list[Array]]:
    """For each phase, the layouts that do away with it or simplify it. `table` has all inputs."""
    labels, periods = labels_of(table), [_period(phase.of(table)) for phase in phases]
    for k in np.argsort([-period for period in periods], kind="stable").tolist():
        phase, found = phases[k], []
        if k:  # the phase before it goes on
            ending = np.arange(phase.start - periods[k - 1], phase.start)
            found.append(_filled(len(table), phase, ending))
        if k + 1 < len(phases):  # the next begins earlier
            opening = np.arange(phase.stop, phase.stop + periods[k + 1])
            found.append(_filled(len(table), phase, np.roll(opening, phase.rounds)))
        cycles = (x for x in _cycles(labels, phase) if len(x) < periods[k])
        yield found + [_filled(len(table), phase, cycle) for cycle in cycles]
    for first in range(len(phases)):  # one short cycle for several phases
        for last in range(len(phases) - 1, first, -1):
            both = Stretch(phases[first].start, phases[last].stop)
            if min(periods[first], periods[last]) > 1:
                yield [_filled(len(table), both, cycle) for cycle in _cycles(labels, both)]


def shifted(layout: Array) -> Iterator[Array]:
    """The same, with the end of its changed part a little earlier or later."""
    T = len(layout)
    changed = np.flatnonzero(layout != np.arange(T))
    if not len(changed) or changed[-1] == T - 1:
        return
    start, stop = changed[0], changed[-1] + 1
    part = layout[start:stop]
    cycle = part[: _period(part[:, None])]
    for shift in _SHIFTS:
        if start < stop + shift < T:
            middle = np.resize(cycle, stop + shift - start)
            rest = np.minimum(np.arange(stop, T - shift), T - 1)
            yield np.concatenate([layout[:start], middle, rest])


def _period(table: Array) -> int:
    """All its rounds, if they do not repeat."""
    kind, period = pattern_of(table)
    return period if kind in (Kind.CONSTANT, Kind.CYCLE) else len(table)


def _filled(T: int, phase: Stretch, cycle: Array) -> Array:
    layout = np.arange(T)
    layout[phase.start : phase.stop] = np.resize(cycle, phase.rounds)
    return layout


def _cycles(labels: Array, phase: Stretch) -> Iterator[Array]:
    """Rounds of a phase that might stand for all of it, if they were repeated."""
    _, firsts, _, counts = np.unique_all(phase.of(labels))
    commonest = phase.start + firsts[np.argsort(-counts, kind="stable")]
    yield from commonest[:_COMMONEST, None]
    yield from (commonest[:2], commonest[1::-1], phase.start + np.sort(firsts))
    for period in _PERIODS:
        for start in (phase.start, (phase.start + phase.stop) // 2):
            if start + period <= phase.stop:
                yield np.arange(start, start + period)
