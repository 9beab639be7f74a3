"""A table in whatever it came in: its names, its first rows, and a way to read chosen columns."""

from abc import ABC, abstractmethod
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from verify import limits
from verify.arithmetic.base import Array
from verify.data.cells import (
    SUMMARY,
    Row,
    column_label,
    is_comment,
    is_missing,
    is_number,
    listed,
    tidy,
    value_of,
)
from verify.data.layout import layout_of
from verify.errors import InputError, quote

SAMPLE_ROWS, SAMPLE_CELLS = 200, 30_000

# The values of the chosen columns, each column of labels by its number, and the rows' places.
Read = tuple[Array, dict[int, list[str]], Sequence[int]]


def require_size(rows: int, most: int) -> None:
    if rows > most:
        raise InputError(
            f"is past the limit of {limits.CASE_ROUNDS:,} rounds and {limits.CASE_CELLS:,} cells. "
            "Use fewer rounds or experts."
        )


def require_bytes(count: int) -> None:
    if count > limits.DATA_FILE_BYTES:
        raise InputError(
            f"is, or unpacks to, more than the limit of {limits.DATA_FILE_BYTES:,} bytes. Use a "
            "smaller file."
        )


def library(module: str, what: str) -> Any:
    """An optional dependency, which reading `what` needs."""
    try:
        return import_module(module)
    except ImportError:
        name = module.partition(".")[0]
        raise InputError(
            f"reading {what} needs {name}. Run `pip install {name}`, or save the table as CSV."
        ) from None


class Sheet(ABC):
    unit = "row"  # what a place is called
    bare = False  # whether it is known to hold nothing but numbers that are meant
    index = 0  # how many of its first columns are known to be labels

    def __init__(self, names: list[str], sample: list[list[str]]) -> None:
        self.names, self.sample = names, sample
        self.labels = [name or f"column {i + 1}" for i, name in enumerate(names)]
        self.skipped: dict[str, list[int]] = defaultdict(list)  # places, by the reason

    @abstractmethod
    def read(self, numeric: list[int], labels: list[int], most: int) -> Read:
        """Rows that hold no value are left out. More than `most` rows are refused at once."""

    def numbers(self, place: int, cells: Sequence[str], numeric: list[int]) -> list[float]:
        found = []
        for cell, i in zip(cells, numeric, strict=True):
            try:
                found.append(value_of(cell))
            except ValueError:
                raise InputError(
                    f"{self.unit} {place}, {column_label(self.labels[i])}: {quote(cell)} is not a "
                    f"number. Fill it in, remove the {self.unit}, or pick the experts "
                    f"with --columns."
                ) from None
        return found

    def left_out(self) -> list[str]:
        notes = []
        for reason, places in filter(itemgetter(1), self.skipped.items()):
            runs = np.split(at := np.sort(places), np.flatnonzero(np.diff(at) > 1) + 1)
            texts = [f"{run[0]}" + f" to {run[-1]}" * (len(run) > 1) for run in runs]
            notes.append(f"left out {self.unit}{'s' * (len(at) > 1)} {listed(texts)}, {reason}")
        return notes


class Rows(Sheet):
    """Cells of text, which may have anything around the table."""

    def __init__(
        self,
        rows: Iterator[Row],
        count: Callable[[int], int],
        unit: str,
        picked: int,
        quoted: bool = False,
    ) -> None:
        """`count` says quickly how many rows hold numbers, or that there are more than so many."""
        head, cells = [], 0
        for row in rows:
            head.append(row)
            cells += len(row[1])
            if len(head) >= SAMPLE_ROWS or (cells > SAMPLE_CELLS and len(head) > 2):
                break
        if cells > SAMPLE_CELLS:  # so wide that even its first rows take long to judge
            last = head[-1][1]
            share = sum(map(is_number, last[-200:])) / len(last[-200:])
            most = limits.CASE_CELLS // (picked or max(int(share * (len(last) - 8)), 1)) + 2
            require_size(count(most), most)
        layout = layout_of(head, quoted)
        super().__init__(layout.names, layout.sample)
        self.unit, self.count, self.rows = unit, count, chain(head[layout.start :], rows)
        self.skipped["above the rounds"] = layout.skipped
        self.slack = layout.start + 2

    def read(self, numeric: list[int], labels: list[int], most: int) -> Read:
        require_size(self.count(most + self.slack), most + self.slack)
        values, places, width = array("d"), array("l"), len(self.names)
        texts: dict[int, list[str]] = {i: [] for i in labels}
        pick, last = itemgetter(*numeric, numeric[0]), max(numeric)
        for place, row in self.rows:
            if is_comment(row):
                self.skipped["a comment"].append(place)
                continue
            ragged = len(row) != width and (len(row) <= last or "".join(row[width:]).strip())
            cells = () if ragged else pick(row)[:-1]
            try:
                found = list(map(float, cells))
            except ValueError:
                found = []
            summary = not found and any(SUMMARY.fullmatch(tidy(cell)) for cell in row[:2])
            if summary and (ragged or not all(map(is_number, cells))):  # it may have gaps
                self.skipped["a summary"].append(place)
                continue
            if ragged and "".join(row).strip():
                raise InputError(
                    f"{self.unit} {place} has {len(row)} cells where the others have {width}: "
                    f"{quote(' '.join(row))}. Mend or remove it."
                )
            if not found and not all(map(is_missing, cells)):
                found = self.numbers(place, cells, numeric)
            if not found or (found[0] != found[0] and all(map(is_missing, cells))):
                self.skipped["empty"].append(place)
                continue
            values.extend(found)
            places.append(place)
            for i, column in texts.items():
                column.append(tidy(row[i]) if i < len(row) else "")
            require_size(len(places), most)
        return np.frombuffer(values).reshape(len(places), len(numeric)), texts, places


def text_of(x: Any) -> str:
    return "" if x is None else str(x)


class Columns(Sheet):
    """Named columns of one length, each of which is fetched only if it is needed."""

    def __init__(
        self, names: list[str], length: int, column: Callable[[int], Any], index: int = 0
    ) -> None:
        require_size(length, limits.CASE_CELLS)
        if not (length and names):
            raise InputError(
                "holds no rows of numbers. Give each round a row, each expert a column."
            )
        count = min(length, SAMPLE_ROWS, max(SAMPLE_CELLS // len(names), 3))
        firsts = (map(text_of, np.asarray(column(i)[:count])) for i in range(len(names)))
        super().__init__(names, list(map(list, zip(*firsts, strict=True))))
        self.length, self.column, self.index = length, column, index

    def read(self, numeric: list[int], labels: list[int], most: int) -> Read:
        require_size(self.length, most)
        values = np.empty((self.length, len(numeric)))
        for k, i in enumerate(numeric):
            x = np.asarray(self.column(i))
            values[:, k] = (
                x
                if x.dtype.kind in "biuf"
                else [
                    np.nan if is_missing(text) else self.numbers(t, [text], [i])[0]
                    for t, text in enumerate(map(text_of, x), 1)
                ]
            )
        empty = np.isnan(values).all(1)
        self.skipped["empty"], kept = (np.flatnonzero(empty) + 1).tolist(), np.flatnonzero(~empty)
        texts = {i: list(map(text_of, np.asarray(self.column(i))[kept])) for i in labels}
        return values[kept] if empty.any() else values, texts, (kept + 1).tolist()


class Numbers(Columns):
    """A plain array, which has no labels to tell from its numbers."""

    bare = True

    def __init__(self, x: Array) -> None:
        if x.ndim != 2 or not x.size or x.dtype.kind not in "biuf":
            raise InputError(
                f"holds {x.dtype} of shape {x.shape}. Give real numbers, of shape "
                f"(rounds, experts)."
            )
        require_size(x.size, limits.CASE_CELLS)
        Sheet.__init__(self, [""] * x.shape[1], [])
        self.length, self.column = len(x), lambda i: x[:, i]
