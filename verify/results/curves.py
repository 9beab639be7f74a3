"""What a case's plots show, thinned to a size that does not grow with the case."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import floats
from verify.cases.patterns import Kind, Stretch, block_starts, labels_of, pattern_of
from verify.cases.phases import has_drawn_losses, has_losses
from verify.numbers import decimal_of, write_number
from verify.results.records import SHADES, STRETCHES, Series
from verify.results.timeline import Timeline

_TIMES, _LINES = 48, 5
_HEAT_ROWS, _HEAT_COLUMNS = 12, 64  # with more, one cell is too small to see on a phone
_LEAST_ROOM = 0.6  # of an equal share of the axis, which even the shortest phase gets
_SWING = 0.05  # of a line's range. A smaller swing within a block is not shown


def room_of(lengths: Sequence[int]) -> Array:
    """Each phase's share of the time axis. In a short game every round has the same."""
    shares = np.array(lengths) / sum(lengths)
    if sum(lengths) > _TIMES / 2:
        shares = np.maximum(shares, _LEAST_ROOM / len(lengths))
    found: Array = shares / shares.sum()
    return found


def times_of(phases: Sequence[Stretch], table: Array) -> list[int]:
    """The last round of each block that is plotted as one. No block spans two phases."""
    if phases[-1].stop <= _TIMES:
        return list(range(1, phases[-1].stop + 1))
    times = []
    for phase, share in zip(phases, room_of([x.rounds for x in phases]), strict=True):
        step = math.ceil(phase.rounds / (share * _TIMES))
        period = pattern_of(phase.of(table)).period
        if step > 1 and period <= 2 * step:  # a part of a period would show as a false beat
            step = period * math.ceil(step / period)
        times += [*range(phase.start + step, phase.stop - step // 2, step), phase.stop]
    return times


def series_of(x: Array) -> Series:
    """As a result stores it: rounded, and with None for what is not finite."""
    return [float(f"{v:.5g}") if math.isfinite(v) else None for v in np.asarray(x, float).tolist()]


def _means(x: Array, stops: Sequence[int]) -> Array:
    """Of the blocks of rows that end at these."""
    starts = [0, *stops[:-1]]
    found: Array = np.add.reduceat(x, starts) / np.subtract(stops, starts)[:, None]
    return found


def _heat_rounds(phase: Stretch, table: Array, count: int) -> Array:
    """So many of a phase's rounds, from 0, chosen so that its pattern shows. A mean would not."""
    kind, period = pattern_of(rows := phase.of(table))
    shown = min(max(count, 2 * period) if kind is Kind.CYCLE else phase.rounds, phase.rounds)
    rounds = np.linspace(0, shown - 1, min(count, shown)).round().astype(int)
    starts = block_starts(labels_of(rows[:shown]))
    return np.union1d(
        rounds + phase.start, (starts if len(starts) <= count else rounds) + phase.start
    )


def _heat_maps(timeline: Timeline, table: Array, u: Array, ranked: Sequence[int]) -> dict[str, Any]:
    """`table` has all that the adversary chose, and `u` the comparator."""
    model, case, phases = timeline.stage.model, timeline.stage.case, timeline.phases
    rounds, stops = list[int](), list[float]()
    for phase, share in zip(phases, room_of([x.rounds for x in phases]), strict=True):
        own = _heat_rounds(phase, table, math.ceil(share * _HEAT_COLUMNS)).tolist()
        rounds += own
        stops += np.linspace(phase.start, phase.stop, len(own) + 1)[1:].round(3).tolist()
    maps_comparator = model.uses_comparator and model.setting.experts
    shown = sorted(ranked[:_HEAT_ROWS])
    cells = np.ix_(rounds, shown)
    return {
        "heat_coordinates": [i + 1 for i in shown],
        "heat_stops": stops,
        "losses": _shades(floats(case.losses)[cells].T),
        "comparator": _shades(u[cells].T) if maps_comparator else [],
    }


def _shades(x: Array) -> list[str]:
    """Digits from 0 to 9 for the largest, or a to i for what is negative."""
    x = x / np.abs(x).max()
    digits = np.ceil(9 * np.nan_to_num(np.abs(x)) - 1e-9).astype(int)
    return [
        "".join(SHADES[k + 9] for k in row) for row in np.where(x < 0, -digits, digits).tolist()
    ]


def _segments(u: Array) -> list[tuple[int, int, int, str]]:
    expert, norm = u.argmax(1), u.max(1)
    starts = np.flatnonzero(np.r_[True, (np.diff(expert) != 0) | (np.diff(norm) != 0)])
    spans = zip(starts.tolist(), [*starts[1:].tolist(), len(u)], strict=True)
    found = [(a, b) for a, b in spans if 0 < norm[a] < math.inf]
    return [
        (a + 1, b, int(expert[a]) + 1, write_number(decimal_of(float(f"{norm[a]:.5g}"))))
        for a, b in found[: STRETCHES + 1]
    ]


def _swings(x: Array, times: Sequence[int], noise: float) -> tuple[Series, Series] | None:
    """The least and the greatest in each block, if its mean would hide that they go to and fro."""
    starts = np.array([0, *times[:-1]])
    low, high = np.minimum.reduceat(x, starts), np.maximum.reduceat(x, starts)
    steps = np.diff(x, prepend=x[0])
    both_ways = np.minimum(np.maximum.reduceat(steps, starts), -np.minimum.reduceat(steps, starts))
    shown = (both_ways > 0) & (high - low > max(_SWING * np.ptp(x), 2 * noise))
    return (series_of(low), series_of(high)) if shown.any() else None


def curves(
    timeline: Timeline, table: Array, times: Sequence[int], ranked: Sequence[int]
) -> dict[str, Any]:
    """Fields of a `Worked`. `ranked` has the coordinates from 0, those that move most first."""
    model, case, p = timeline.stage.model, timeline.stage.case, timeline.decisions
    u = floats(case.comparator)
    shown = sorted(ranked[:_LINES]) if p is not None else []
    fields: dict[str, Any] = {
        "times": list(times),
        "averaged": int(np.diff(times, prepend=0).max()),
    }
    fields |= (
        _heat_maps(timeline, table, u, ranked)
        if has_losses(model) and not has_drawn_losses(model)
        else {}
    )
    if p is not None:
        fields["weights"] = {i + 1: series_of(_means(p[:, [i]], times)[:, 0]) for i in shown}
        fields["swings"] = {
            i + 1: x for i in shown if (x := _swings(p[:, i], times, timeline.noise))
        }
    if model.uses_comparator and not model.setting.experts:
        fields["path"] = {i + 1: series_of(_means(u[:, [i]], times)[:, 0]) for i in shown}
    elif model.uses_comparator and (u != 0).sum(1).max() <= 1:
        fields["follows"] = _segments(u)
    if timeline.has_sides:
        small, large = np.array(list(map(timeline.sides, times))).T
        terms = np.array(list(map(timeline.parts, times))).T[1:]
        fields |= {"lhs": series_of(small), "bound": list(map(series_of, terms))}
        if not model.is_rate:  # which has no constant, and so no slack
            fields["slack"] = series_of(large - small)
    return fields
