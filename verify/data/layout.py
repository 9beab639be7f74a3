"""Find the table among the first rows of a file: its separator, its header, its first round."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from verify.data.cells import (
    Row,
    counts_up,
    filled,
    is_amount,
    is_comment,
    is_missing,
    is_number,
    is_word,
    tidy,
    value_of,
    whole_numbers,
)
from verify.data.columns import EXPERT_NAMES, INDEX_NAMES
from verify.errors import InputError, quote

_UNIT = re.compile(
    r"[(\[<].*[)\]>]|[kmg]?wh?|%|°.|[cmk]?[mgs]|ms|usd|eur|[$€£]|float\d*|:?-+:?", re.I
)


def rows_of(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that are not blank lines."""
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader if row[1:] or "".join(row).strip())
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def separator_of(text: str) -> str:
    lines = [line[:4000] for line in text.split("\n", 200)[:200] if line.strip()][:60]

    def numbers(separator: str) -> int:
        try:
            return sum(
                is_number(c) for _, row in islice(rows_of(lines, separator), 60) for c in row
            )
        except InputError:
            return 0

    # Splitting on decimal commas yields numbers too, so any other separator outranks the comma.
    body = lines[-20:]
    for separator in "\t;|":
        if sum(separator in line for line in body) > len(body) / 2 and numbers(separator):
            return separator
    spaced = all(re.fullmatch(r"\s*(\S*\d +)+[^\s,]*,\d+\s*", line) for line in body[-2:])
    return " " if numbers(" ") > (0 if spaced else numbers(",")) else ","


class Layout(NamedTuple):
    names: list[str]  # empty where there are none
    start: int  # where the rounds begin, among the rows
    skipped: list[int]  # the lines before them, but for the header
    sample: list[list[str]]  # the first rounds, each as wide as the names


def layout_of(head: list[Row], quoted: bool = False) -> Layout:
    """`quoted` says that the first row, and no other, has all its cells in quotes."""
    rounds = [
        k for k, (_, row) in enumerate(head) if not is_comment(row) and any(map(is_number, row))
    ]
    if not rounds:
        raise InputError("holds no rows of numbers. Give each round a row, each expert a column.")
    width = Counter(len(head[k][1]) for k in reversed(rounds)).most_common(1)[0][0]
    body = [head[k][1] for k in rounds if len(head[k][1]) == width]
    columns = [filled(cells) for cells in zip(*body[len(body) > 1 :], strict=True)]
    numeric = [i for i, x in enumerate(columns) if x and 2 * sum(map(is_amount, x)) >= len(x)]

    def own(k: int) -> list[str]:
        row = head[k][1]
        return [row[i] if i < len(row) else "" for i in numeric]

    first = next((k for k in rounds if all(map(is_amount, own(k)))), rounds[-1] + 1)
    # A title has a word or two. A header has one over most columns of numbers.
    above = [
        k for k in range(first) if any(map(is_word, own(k))) and _covers(head[k][1], numeric, width)
    ]
    plain = [k for k in above if not any(map(is_number, own(k)))]
    above = [k for k in plain if not is_comment(head[k][1])] or plain or above[:1]
    if above:
        # Below the names may come their units, and above them a title or the names of groups.
        named = [
            k
            for k in above
            if len({*own(k)}) == len(numeric)
            and not all(_UNIT.fullmatch(tidy(c)) for c in own(k) if c)
        ]
        at, start = (named or above)[-1], above[-1] + 1
        names = _fitted(head[at], head[start:], width, body)
        return _layout(head, names, start, at)
    start = next(
        (k for k in rounds if len(head[k][1]) >= width and len(filled(own(k))) > len(numeric) / 2),
        rounds[0],
    )
    start = min(
        [start, *(k for k in rounds if len(head[k][1]) == width and not is_word(head[k][1][0]))]
    )
    if (quoted and start == 0 and head[1:]) or _numbered(head[start:]):
        return _layout(head, _fitted(head[start], head[start + 1 :], width, body), start + 1, start)
    line, row = head[start - 1] if start else (0, [])
    adjacent = 1 < len(row) != width and line + 1 == head[start][0] and not is_comment(row)
    if adjacent and all(tidy(cell) and " " not in tidy(cell) for cell in row):
        return _layout(head, _fitted(head[start - 1], head[start:], width, body), start, start - 1)
    return _layout(head, [""] * width, start, None)


def _covers(row: list[str], numeric: list[int], width: int) -> bool:
    shifted = len(row) == width - 1 and len(row) > 1
    cells = row if shifted else [row[i] for i in numeric if i < len(row)]
    spoken = len(row) != width and (
        is_comment(row) or (any(" " in tidy(cell) for cell in row) and not shifted)
    )
    lone = len(numeric) > 1 and sum(bool(tidy(cell)) for cell in row) == 1
    return 2 * sum(bool(tidy(c)) for c in cells) >= len(numeric) and not (
        spoken or lone or len(row) == 1 < width
    )


def _fitted(header: Row, rest: list[Row], width: int, body: list[list[str]]) -> list[str]:
    names = [tidy(cell).lstrip("# ") or tidy(cell) for cell in header[1]]
    while len(names) > width and not names[-1]:
        names.pop()
    leading = [row[0] for row in body]
    if len(names) == width - 1 and not filled(row[-1] for row in body):
        return [*names, ""]
    if len(names) == width - 1 and (counts_up(leading) or all(map(is_word, leading))):
        return ["", *names]  # R leaves its row names unheaded
    if len(names) == width or (
        len(names) > width and any(len(row) == len(names) for _, row in rest)
    ):
        return names
    raise InputError(
        f"line {(rest or [header])[0][0]} has {width} cells, but the header above it has "
        f"{len(names)}. "
        "Make them agree; with decimal commas, separate the cells by semicolons."
    )


def _layout(head: list[Row], names: list[str], start: int, at: int | None) -> Layout:
    rows = [row for _, row in head[start:] if not is_comment(row) and any(map(is_number, row))]
    if not rows:
        raise InputError("holds no rows of numbers below its header. Give each round a row.")
    sample = [(row + [""] * len(names))[: len(names)] for row in rows]
    return Layout(
        names, start, [line for k, (line, _) in enumerate(head[:start]) if k != at], sample
    )


def _numbered(rows: list[Row]) -> bool:
    """Whether the first row, though it holds numbers, names the columns."""
    (line, row), rest = rows[0], [row for _, row in rows[1:] if any(map(is_number, row))]
    first, below = [tidy(cell) for cell in row], [row[0] for row in rest]
    if not rest or len(first) < 2:
        return False
    if not is_amount(first[0]):  # the corner, above a column of dates, indices or names
        whole = whole_numbers(below)
        labels = all(map(is_word, below)) or (bool(whole) and sorted({*whole}) == whole)
        dated = all(re.search(r"\d", c) for c in below) and not re.search(r"\d", first[0])
        known = any(names.fullmatch(first[0].lower()) for names in (INDEX_NAMES, EXPERT_NAMES))
        if labels and (not first[0] or known or (dated and not is_missing(first[0]))):
            return True
    names = first if is_number(first[0]) else first[1:]
    if not all(map(is_number, names)) or len(names) < 2:
        return False
    if names != ["0", "1"] and any(
        names == [str(k + b) for k in range(len(names))] for b in (0, 1)
    ):
        return True
    # Short numbers in rising order, above a table of longer ones.
    digits = [
        [len(re.split("[.,]", tidy(c) + ".")[1]) for c in r if is_number(c)]
        for r in (names, *(r[-len(names) :] for r in rest))
    ]
    most, others = max(digits[0]), sorted(n for row in digits[1:] for n in row)
    apart = others[0] > 0 if most == 0 else len(others) > 7 and others[len(others) // 10] > most + 1
    if apart and names == first and all(a < b for a, b in pairwise(map(value_of, names))):
        raise InputError(
            f"line {line}: {quote(', '.join(first))} may be a round, or the columns' names. Add a "
            "header row of words above it, or in its place."
        )
    return False
