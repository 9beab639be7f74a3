"""Tables that only look like a loss for each round and expert, and the option that reads each."""

import re
import shlex
from collections.abc import Mapping

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.data.cells import DATE, is_number, listed
from verify.data.columns import EXPERT_NAMES, INDEX_NAMES, MAYBE_OUTCOME_NAMES, OUTCOME_NAMES
from verify.data.reshape import Grid
from verify.errors import InputError, quote

_SCORED = re.compile(r"loss|err|\b(r?mse|mae|mape|crps|brier)", re.I)
_FLAG = re.compile(r"(is|has|was)[ _.].+|(.*[ _.])?(flag|dummy|holiday|weekend)([ _.].*)?", re.I)
_ROUND = re.compile(r"(r|t|h|round|step|time|day|week|month|period|obs|row)?[ _.=-]?\d+", re.I)


def _picking(experts: list[str]) -> str:
    return f"--columns {shlex.quote(','.join(experts[:40]))}" + ",..." * (len(experts) > 40)


def _either(looks: str, option: str, experts: list[str]) -> InputError:
    return InputError(
        f"looks like {looks}. Add {option} to read it so. If its columns do hold the experts' "
        f"losses, name them: {_picking(experts)}."
    )


def outcome_among(names: list[str]) -> str:
    """The column whose name says that it may hold what the others forecast, if there is one."""
    lower = [name.lower() for name in names]
    for pattern in (OUTCOME_NAMES, *[MAYBE_OUTCOME_NAMES] * ("x" not in lower)):
        named = [k for k, x in enumerate(lower) if pattern.fullmatch(x) and not _SCORED.search(x)]
        if 0 < len(named) < len(names):
            return names[named[0]]
    return ""


def _two_valued(x: Array) -> Mask:
    """The columns that switch between two whole numbers, beside others that do not."""
    low, high = x.min(0), x.max(0)
    found = ((x == low) | (x == high)).all(0) & (low < high) & (low % 1 == 0) & (high % 1 == 0)
    return np.asarray(found & (len(x) > 2) & bool((x[:2000] % 1).any()))


def require_experts(grid: Grid) -> None:
    """A flag or an outcome is no expert, though it lies in [0, 1]."""
    named = [_FLAG.fullmatch(x) or OUTCOME_NAMES.fullmatch(x.lower()) for x in grid.names]
    marks = zip(grid.names, named, _two_valued(grid.values), strict=True)
    flags = [name for name, known, two in marks if (known and not _SCORED.search(name)) or two]
    rest = [name for name in grid.names if name not in flags]
    if flags and rest and not flags[0].startswith("column "):
        raise InputError(
            f"{listed(list(map(quote, flags)))} may be a flag or an outcome, and no expert. If so, "
            f"add {_picking(rest)}, or --target {shlex.quote(flags[0])} for an outcome. If all "
            f"are experts, add {_picking(grid.names)}."
        )


def check_outcome(grid: Grid) -> None:
    if name := outcome_among(grid.names):
        option = f"--target {shlex.quote(name)}"
        raise _either(f"forecasts beside their outcome, {quote(name)}", option, grid.names)
    require_experts(grid)


def check_long(labels: Mapping[str, list[str]], names: list[str], rows: int) -> list[str]:
    """A long table repeats its times for each expert, and a panel for each series."""
    counts = {name: len({*cells}) for name, cells in labels.items() if all(cells)}
    repeated = [name for name, count in counts.items() if 1 < count < rows]

    def timelike(name: str) -> tuple[bool, bool, int]:
        cell = labels[name][0]
        timed = INDEX_NAMES.fullmatch(name.lower()) or DATE.fullmatch(cell)
        return not EXPERT_NAMES.fullmatch(name.lower()), bool(timed), counts[name]

    if not repeated:
        return []
    key, *times = sorted(repeated, key=timelike)
    named = not timelike(key)[0]
    crossed = times and len({*zip(*(labels[name] for name in repeated), strict=True)}) == rows
    dated = any(
        timelike(name)[1] and count == rows and not is_number(labels[name][0])
        for name, count in counts.items()
    )
    if dated or not (crossed or named or len(names) == 1) or (timelike(key)[1] and not crossed):
        return []
    target = outcome_among(names)
    if named or len(names) - bool(target) == 1:
        option = f"--pivot {shlex.quote(key)}" + f" --target {shlex.quote(target)}" * bool(target)
        raise _either(f"a long table, in which {quote(key)} names the expert", option, names)
    return [
        f"it looks like a panel with a series for each {quote(key)}, and is played as one game "
        f"(if those are the experts, add --pivot {shlex.quote(key)} and pick the values "
        f"with --columns)"
    ]


def check_rows(heads: list[str], corner: str, rows: list[str], names: list[str]) -> None:
    """Experts in rows have names, and the columns are then rounds, which count or are dates."""

    def rounds(cells: list[str]) -> bool:
        return all(_ROUND.fullmatch(cell) or DATE.fullmatch(cell) for cell in cells)

    named = bool(EXPERT_NAMES.fullmatch(corner.lower()))
    if len({*rows}) < len(rows) or (not named and (rounds(rows) or any(map(is_number, rows)))):
        return
    if len(heads) > 1 and (rounds(heads) or named or len(heads) > 2 * len(rows) > 2):
        raise _either("a table with a row for each expert", "--transpose", names)
