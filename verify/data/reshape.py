"""From forecasts to losses, and from a long table to a wide one."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, count

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.data.cells import column_label, listed
from verify.data.rounds import Labels, order_of, summaries
from verify.errors import InputError, quote

SCORES = ("square", "absolute", "log")


@dataclass(frozen=True)
class Grid:
    values: Array  # (rounds, columns)
    names: list[str]
    place: Callable[[int, int], str]  # of a cell, in the user's own table

    def taken(self, columns: list[int]) -> "Grid":
        names = [self.names[i] for i in columns]
        return Grid(self.values[:, columns], names, lambda t, i: self.place(t, columns[i]))

    def only(self, rows: Sequence[int]) -> "Grid":
        return Grid(self.values[rows], self.names, lambda t, i: self.place(rows[t], i))

    def refuse(self, wrong: Mask, problem: str) -> None:
        if wrong.any():
            t, i = map(int, np.unravel_index(wrong.argmax(), wrong.shape))
            raise InputError(f"{self.place(t, i)}: {float(self.values[t, i])!r} {problem}")


def rounds_of(grid: Grid, columns: Labels, long: bool, meant: bool) -> tuple[Grid, list[str]]:
    """In order of time and without its rows of totals and means, with notes. See `order_of`."""
    labels = next((cells for cells in columns.values() if any(cells)), [""] * len(grid.values))
    left, doubtful = summaries(grid.values, labels)
    kept = np.flatnonzero(~left).tolist()
    notes = [
        f"left out {quote(labels[t]) if labels[t] else 'the last row'}, a summary"
        for t in np.flatnonzero(left)[:20]
    ]
    if doubtful:
        notes.append(
            "warning: the last row is the others' sum or mean. If it is no round, remove it"
        )
    columns = {name: [x[t] for t in kept] for name, x in columns.items()} if left.any() else columns
    order = order_of(columns, len(kept), long, meant)
    notes += ["put the rounds in order of time"] * (order != sorted(order))
    kept = [kept[k] for k in order]
    return grid if kept == [*range(len(labels))] else grid.only(kept), list(dict.fromkeys(notes))


def scored(grid: Grid, target: int, experts: list[int], score: str) -> Grid:
    outcomes, forecasts = grid.taken([target]), grid.taken(experts)
    y, f = outcomes.values, forecasts.values
    if not experts:
        raise InputError(f"has no forecasts beside {column_label(grid.names[target])}. Add some.")
    if score != "log":
        return replace(forecasts, values=np.abs(f - y) if score == "absolute" else (f - y) ** 2)
    for part in (outcomes, forecasts):
        problem = "is no probability, which --score log needs. Use --score square or absolute."
        part.refuse((part.values < 0) | (part.values > 1), problem)
    losses = -np.where(y > 0, y * np.log(f), 0) - np.where(y < 1, (1 - y) * np.log1p(-f), 0)
    problem = (
        "is sure and wrong, so its log loss is infinite. Move it off 0 and 1, or use --score "
        "square."
    )
    forecasts.refuse(np.isinf(losses), problem)
    return replace(forecasts, values=losses)


def _times(keys: list[str], labels: Mapping[str, list[str]]) -> Labels:
    """What tells the rounds apart: the fewest labels that each expert has once; else the order."""

    def distinct(*names: str) -> int:
        return len({*zip(keys, *map(labels.__getitem__, names), strict=True)})

    shared = [x for x in labels if len({*labels[x]}) < len(keys) or distinct() == 1]
    shared = [x for x in shared if distinct(x) > distinct() or distinct() == len(keys)]
    for size in range(1, len(shared) + 1):
        for names in combinations(shared, size):
            if size == len(shared) or distinct(*names) == len(keys):
                return {name: labels[name] for name in names}
    turns = {key: count(1) for key in {*keys}}
    return {"round": [str(next(turns[key])) for key in keys]}


def pivoted(
    grid: Grid, keys: list[str], labels: Mapping[str, list[str]], common: bool
) -> tuple[Grid, list[str]]:
    """One column of values, as a column for each key; with notes. See `--common-rounds`."""
    columns = _times(keys, labels)
    experts = Counter(keys)
    rounds: dict[tuple[str, ...], dict[str, int]] = {}  # the row of each expert's value
    for k, (time, key) in enumerate(zip(zip(*columns.values(), strict=True), keys, strict=True)):
        if (earlier := rounds.setdefault(time, {}).setdefault(key, k)) != k:
            raise InputError(
                f"{grid.place(k, 0)}: {quote(key)} has a value for {quote(', '.join(time))} "
                f"already, in {grid.place(earlier, 0)}. Keep one of them."
            )
    whole = {time: own for time, own in rounds.items() if len(own) == len(experts)}
    lacking = [
        f"{quote(x)} lacks {len(rounds) - n:,}" for x, n in experts.items() if n < len(rounds)
    ]
    if lacking and not (common and whole):
        time, own = next(x for x in rounds.items() if x[0] not in whole)
        mend = f"Add --common-rounds to play the {len(whole):,} that all have"
        raise InputError(
            f"of its {len(rounds):,} rounds, {listed(lacking)}: {quote(min(experts.keys() - own))} "
            f"has no value for the round {quote(', '.join(time))}. "
            f"{mend if whole else 'Check --pivot'}, or pick the experts with --columns."
        )
    rows = np.array([[own[key] for key in experts] for own in whole.values()])
    wide = Grid(grid.values[rows, 0], list(experts), lambda t, i: grid.place(rows[t, i], 0))
    times = dict(zip(columns, zip(*whole, strict=True), strict=True))
    wide, notes = rounds_of(wide, times, long=True, meant=bool((np.diff(rows, axis=0) > 0).all()))
    left = f"left out {len(rounds) - len(whole):,} rounds, of which {listed(lacking)}"
    return wide, [left] * bool(lacking) + notes
