"""From forecasts to losses, and from a long table to a wide one."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, compress, count

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.data.cells import column_label, listed
from verify.data.rounds import Labels, numbered, order_of, summaries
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

    def only(self, rows: Sequence[int] | Array) -> "Grid":
        return Grid(self.values[rows], self.names, lambda t, i: self.place(rows[t], i))

    def refuse(self, wrong: Mask, problem: str) -> None:
        if wrong.any():
            t, i = map(int, np.unravel_index(wrong.argmax(), wrong.shape))
            raise InputError(f"{self.place(t, i)}: {float(self.values[t, i])!r} {problem}")


def rounds_of(grid: Grid, columns: Labels, long: bool, meant: bool) -> tuple[Grid, list[str]]:
    """In order of time and without its rows of totals and means, with notes. See `order_of`."""
    labels = next((cells for cells in columns.values() if any(cells)), [""] * len(grid.values))
    left, doubtful = summaries(grid.values, labels)
    kept = np.flatnonzero(~left)
    notes = [
        f"left out {quote(labels[t]) if labels[t] else 'the last row'}, a summary"
        for t in np.flatnonzero(left)[:20]
    ]
    doubt = "warning: the last row is the others' sum or mean. If it is no round, remove it"
    notes += [doubt] * doubtful
    columns = {name: [*compress(x, ~left)] for name, x in columns.items()}
    kept = kept[order_of(columns, len(kept), long, meant)]
    notes += ["put the rounds in order of time"] * bool(moved := (np.diff(kept) < 0).any())
    return grid.only(kept) if moved or left.any() else grid, list(dict.fromkeys(notes))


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

    experts = len({*keys})
    shared = [x for x in labels if len({*labels[x]}) < len(keys) or experts == 1]
    shared = [x for x in shared if distinct(x) > experts or experts == len(keys)]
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
    columns, experts = _times(keys, labels), Counter(keys)
    t, i = numbered(zip(*columns.values(), strict=True)), numbered(keys)
    order, whole = np.lexsort((i, t)), np.bincount(t) == len(experts)

    def time(row: int) -> str:
        return quote(", ".join(cells[row] for cells in columns.values()))

    for k in np.flatnonzero((np.diff(t[order]) == 0) & (np.diff(i[order]) == 0))[:1]:
        earlier, row = order[k : k + 2]
        raise InputError(
            f"{grid.place(row, 0)}: {quote(keys[row])} has a value for {time(row)} already, in "
            f"{grid.place(earlier, 0)}. Keep one of them."
        )
    lack = listed(
        [f"{quote(x)} lacks {len(whole) - n:,}" for x, n in experts.items() if n < len(whole)]
    )
    if lack and not (common and whole.any()):
        gap = np.flatnonzero(t == whole.argmin())
        absent = min({*experts} - {keys[k] for k in gap})
        mend = f"Add --common-rounds to play the {whole.sum():,} that all have"
        raise InputError(
            f"of its {len(whole):,} rounds, {lack}: {quote(absent)} has no value for the round "
            f"{time(gap[0])}. "
            f"{mend if whole.any() else 'Check --pivot'}, or pick the experts with --columns."
        )
    rows = order[whole[t[order]]].reshape(-1, len(experts))
    wide = Grid(grid.values[rows, 0], list(experts), lambda t, i: grid.place(rows[t, i], 0))
    times = {name: [cells[k] for k in rows[:, 0].tolist()] for name, cells in columns.items()}
    wide, notes = rounds_of(wide, times, long=True, meant=bool((np.diff(rows, axis=0) > 0).all()))
    return wide, [f"left out {(~whole).sum():,} rounds, of which {lack}"] * bool(lack) + notes
