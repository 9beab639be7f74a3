"""A user's table as losses: one row a round, one column an expert. Nothing is left out unsaid."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from verify import limits
from verify.arithmetic.base import Array
from verify.data import layout_checks
from verify.data.cells import SUMMARY, column_label, filled, is_truth, listed
from verify.data.columns import chosen, require_one_notation, roles
from verify.data.formats import DAMAGE, NO_SHEETS, open_sheet, sheet_of
from verify.data.reshape import SCORES, Grid, pivoted, rounds_of, scored
from verify.data.rounds import Labels
from verify.data.sheets import Sheet, require_size
from verify.errors import InputError, located, quote, suggest

_LABELS = 6  # columns that are read to tell what kind of table it is


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A table, and the options that say how to read it."""

    source: Any  # a path, an array or a data frame
    columns: Sequence[str] = ()
    rescale: bool = False
    target: str | None = None
    score: str | None = None
    transpose: bool = False
    pivot: str | None = None
    sheet: str | None = None
    common_rounds: bool = False

    def __post_init__(self) -> None:
        given = [
            f"--{name.replace('_', '-')}"
            for name, x in vars(self).items()
            if name != "source" and x
        ]
        if self.source is None and given:
            raise InputError(f"{given[0]} applies to a table. Give one with --losses.")
        if self.sheet is not None and self.source is not None and not self.path:
            raise InputError(f"losses: {NO_SHEETS}")
        if self.score and self.score not in SCORES:
            raise InputError(f"--score is {quote(self.score)}. {suggest(self.score, SCORES)}")
        if self.score and not self.target:
            raise InputError("--score turns forecasts into losses. Name the outcome with --target.")
        if self.common_rounds and not self.pivot:
            raise InputError("--common-rounds is for a long table. Name its experts with --pivot.")
        if self.transpose and self.pivot:
            raise InputError("--transpose and --pivot are for different tables. Keep one.")

    @property
    def path(self) -> Path | None:
        return Path(self.source) if isinstance(self.source, str | os.PathLike) else None

    @property
    def place(self) -> str:
        return str(self.path or "losses")


@dataclass(frozen=True, eq=False)
class LossTable:
    losses: Array  # (T, d)
    experts: list[str]
    notes: list[str]  # what was left out or changed

    def digest(self) -> str:
        found = hashlib.sha256(repr(self.losses.shape).encode())
        found.update(self.losses.data)
        return found.hexdigest()[:16]


def read_table(reading: Reading) -> tuple[Grid, list[str]]:
    """Its finite numbers, and the notes."""
    notes: list[str] = []
    with located(reading.place), ExitStack() as stack, np.errstate(all="ignore"):
        try:
            if reading.path:
                sheet = open_sheet(reading.path, stack, len(reading.columns), reading.sheet, notes)
            else:
                sheet = sheet_of(reading.source)
            grid, more = _Reader(sheet, reading).grid()
            most = min(limits.CASE_ROUNDS, limits.CASE_CELLS // len(grid.names))
            require_size(len(grid.values), most)
            grid.refuse(~np.isfinite(grid.values), "is no loss. Use smaller numbers.")
        except DAMAGE as error:
            raise InputError(f"cannot be read ({error}). Save it again.") from None
        except InputError as error:
            raise InputError(f"{error}{hints(notes)}") from None
    return grid, notes + more


def hints(notes: list[str]) -> str:
    """The notes that offer another way to read the table, as the end of an error."""
    return "".join(f" Note: {note}." for note in notes if "--sheet" in note)


class _Reader:
    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        self.sheet, self.reading, self.notes = sheet, reading, list[str]()
        self.roles = [""] * len(sheet.names) if sheet.bare else roles(sheet.names, sheet.sample)
        self.roles[: sheet.index] = [role or "an index" for role in self.roles[: sheet.index]]
        self.used: set[int] = set()

    def grid(self) -> tuple[Grid, list[str]]:
        sheet, reading = self.sheet, self.reading
        plain = self._turned if reading.transpose else self._wide
        grid = self._long(reading.pivot) if reading.pivot else plain()
        left: dict[str, list[str]] = {}
        for i, (label, role) in enumerate(zip(sheet.labels, self.roles, strict=True)):
            if i not in self.used and (sheet.names[i] or role != "which is empty"):
                left.setdefault(role or "not chosen", []).append(column_label(label))
        each = {role: "each " + role.replace("which", "of which") for role in left}
        notes = [f"left out {listed(x)}, {each[r] if x[1:] else r}" for r, x in left.items()]
        return grid, [*notes, *sheet.left_out(), *self.notes]

    def _read(self, numeric: list[int], *keys: int) -> tuple[Grid, dict[str, list[str]]]:
        """`keys` are columns that name the experts."""
        sheet = self.sheet
        if not numeric:
            raise InputError("has no column of losses. Pick the experts with --columns.")
        require_one_notation([row[i] for row in sheet.sample for i in numeric])
        labels = [i for i, role in enumerate(self.roles) if role and i not in numeric][:_LABELS]
        counted = max(len(numeric) - bool(self.reading.target), 1)
        wide = not (self.reading.pivot or self.reading.transpose)
        most = min(limits.CASE_CELLS // counted, limits.CASE_ROUNDS if wide else limits.CASE_CELLS)
        values, texts, places = sheet.read(numeric, [*dict.fromkeys([*keys, *labels])], most)
        if not len(values):
            raise InputError("has no numbers in those columns. Pick others with --columns.")
        self.used |= {*numeric, *keys}
        names = [sheet.labels[i] for i in numeric]
        shown, first = list(map(column_label, names)), next(iter(sheet.sample), sheet.names)
        truths = [x for x, i in zip(shown, numeric, strict=True) if is_truth(first[i])]
        self.notes += [f"read true as 1 in {listed(truths)}"] * bool(truths)
        grid = Grid(values, names, lambda t, i: f"{sheet.unit} {places[t]}, {shown[i]}")
        grid.refuse(~np.isfinite(grid.values), "is no loss. Fill it in, or remove the round.")
        return grid, {sheet.labels[i]: cells for i, cells in texts.items()}

    def _rounds(self, grid: Grid, labels: Labels) -> Grid:
        if self.sheet.bare:
            return grid
        grid, notes = rounds_of(grid, labels, long=False, meant=True)
        self.notes += notes
        return grid

    def _scored(self, grid: Grid, target: int, experts: list[int]) -> Grid:
        score = self.reading.score or SCORES[0]
        self.notes.append(f"{score} loss against {quote(grid.names[target])}")
        if not self.reading.columns:
            layout_checks.require_experts(grid.taken(experts))
        return scored(grid, target, experts, score)

    def _wide(self) -> Grid:
        sheet, reading = self.sheet, self.reading
        numeric = [chosen(sheet.labels, name) for name in reading.columns]
        numeric = numeric or [i for i, role in enumerate(self.roles) if not role]
        if reading.target:
            target = chosen(sheet.labels, reading.target)
            numeric = [i for i in numeric if i != target] + [target]
        grid, labels = self._read(numeric)
        if not (reading.columns or sheet.bare):
            self.notes += layout_checks.check_long(labels, grid.names, len(grid.values))
        grid = self._rounds(grid, labels)
        if reading.target:
            return self._scored(grid, len(numeric) - 1, list(range(len(numeric) - 1)))
        if not (reading.columns or sheet.bare):
            if self.roles[0] == "which holds no numbers":
                heads = [sheet.names[i] for i in numeric]
                layout_checks.check_rows(heads, sheet.names[0], labels[sheet.labels[0]], grid.names)
            layout_checks.check_outcome(grid)
        return grid

    def _note_others(self, names: list[str], kept: list[str]) -> None:
        if others := [quote(name) for name in names if name not in kept]:
            self.notes.append(f"left out {listed(others)}, not chosen")

    def _picked(self, grid: Grid, wanted: Sequence[str], target: str | None) -> Grid:
        """Among experts that were rows, or values of one column."""
        experts = [chosen(grid.names, name, "expert") for name in wanted]
        experts = experts or [*range(len(grid.names))]
        outcome = None if target is None else chosen(grid.names, target, "row or expert")
        self._note_others(grid.names, [grid.names[i] for i in (*experts, outcome) if i is not None])
        if outcome is not None:
            return self._scored(grid, outcome, [i for i in experts if i != outcome])
        if not (wanted or self.sheet.bare or self.reading.target):
            layout_checks.check_outcome(grid)
        return grid.taken(experts)

    def _turned(self) -> Grid:
        sheet = self.sheet
        # Columns are rounds here, so only a frame's index, or a first column under a header, can
        # count the rows.
        counters = max(sheet.index, 1 if any(sheet.names) else 0)
        for i, role in enumerate(self.roles if sheet.sample else ()):
            if not filled(row[i] for row in sheet.sample):
                self.roles[i] = "which is empty"
            elif role in ("an index", "an id") and i >= counters:
                self.roles[i] = ""
        keys = [i for i, role in enumerate(self.roles) if role == "which holds no numbers"][:1]
        numeric = [i for i, role in enumerate(self.roles) if not role]
        rows, labels = self._read(numeric, *keys)
        names = labels[sheet.labels[keys[0]]] if keys else [""] * len(rows.values)
        names = [name or f"row {k}" for k, name in enumerate(names, 1)]
        grid = Grid(rows.values.T, names, lambda t, i: rows.place(i, t))
        grid = self._rounds(grid, {"round": [sheet.names[i] for i in numeric]})
        return self._picked(grid, self.reading.columns, self.reading.target)

    def _long(self, pivot: str) -> Grid:
        sheet, target = self.sheet, self.reading.target
        key = chosen(sheet.labels, pivot)
        # --columns may name the column of values, and experts; --target a column, or an expert.
        wanted = [name.strip() for name in self.reading.columns]
        outcome = [sheet.labels.index(target)] if target in sheet.labels else []
        values = [sheet.labels.index(name) for name in wanted if name in sheet.labels]
        values = values or [
            i for i, role in enumerate(self.roles) if not role and i not in (key, *outcome)
        ]
        if len(values) > 1:
            names = [sheet.labels[i] for i in values]
            name = layout_checks.outcome_among(names)
            mend = f"Name the outcome with --target {name}" if name else "Pick one with --columns"
            raise InputError(
                f"has several columns of values: {listed(list(map(quote, names)))}. {mend}."
            )
        rows, labels = self._read(values + outcome * bool(values), key)
        rows = self._scored(rows, 1, [0]) if outcome else rows
        keys, experts = labels.pop(sheet.labels[key]), [n for n in wanted if n not in sheet.labels]
        kept: Sequence[int] = range(len(keys))
        # A total over all experts and rounds comes last, with one label where others have more.
        last = [cells[-1] for cells in (keys, *labels.values()) if cells[-1] or cells[0]]
        if not all(last) and SUMMARY.fullmatch("".join(last)):
            self.notes.append(f"left out {quote(''.join(last))}, a summary")
            kept = kept[:-1]
        if experts:  # before the pivot, since the others may lack rounds
            known = list(dict.fromkeys(keys))
            experts = [known[chosen(known, name, "column or expert")] for name in experts]
            self._note_others(known, [*experts, target or ""])
            kept = [k for k in kept if keys[k] in (*experts, target)]
        if len(kept) < len(keys):
            rows, keys = rows.only(kept), [keys[k] for k in kept]
            labels = {name: [cells[k] for k in kept] for name, cells in labels.items()}
        grid, notes = pivoted(rows, keys, labels, self.reading.common_rounds)
        self.notes += notes
        return self._picked(grid, experts, None if outcome else target)
