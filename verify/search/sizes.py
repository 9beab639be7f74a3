"""The sizes that a claim allows, and whether a search has got far enough among them."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import product

import numpy as np

from verify import limits
from verify.engine.eager import scope_of
from verify.engine.problem import Problem, Size
from verify.errors import InputError
from verify.language.parse import constant
from verify.language.tree import Formula, Node, Num, Part, walk
from verify.program.evaluate import TooLarge
from verify.search.tally import Tally

# Doubling T loses little, and d mostly acts through its logarithm.
_ROUNDS = (1, 2, 3, 4, 6, 10, 16, 32, 64, 128, 256, 512, 1024, 2048, 8192, 32768, 131072)
_EXPERTS = (1, 2, 3, 4, 8, 16, 32, 128, 512, 2048, 8192)
LONGEST = _ROUNDS[-1]
LONG_GAME = 1000  # rounds, from which the lesser terms of most bounds have faded
_CASE_CELLS = 270_000  # beyond this, certifying one case takes longer than a search
_MATRIX_EXPERTS = 32  # a matrix costs d times more, and so do the pieces of a function
_TRIVIAL_CELLS = 64  # of a game with one expert, in which there is nothing to decide
_SHORT, _LONG = 32, 1024  # rounds: up to the one, each T matters; from the other, so does d = 16
_EVERY_SIZE = 64, 32  # up to these T and d all are tried, if the hypotheses rule out the ladder
_FAIR_ROUNDS = 8  # a search that stays below this has not tried the claim
_ROUNDING = 1e-12  # by this share a hypothesis on the sizes may fail in floats, and still be met
_MOST_DIGITS = 16  # of a size that is probed; floats tell whole numbers apart no further
_LARGEST = 1e300  # of a named size that is probed, so that it is still a finite float


def admissible_sizes(problem: Problem, extra: list[Size], only: bool) -> tuple[list[Size], str]:
    """The sizes to search; or none, and the hypothesis that is in the way."""
    model = problem.model
    tests = [(k, f) for k, f in enumerate(model.hypotheses) if model.stage(f) == 0]
    bodies = [
        entry.body for entry in model.program.definitions.values() if isinstance(entry.body, Num)
    ]
    parts = [part for _, formula in tests for link in formula.links for part in walk(link)]
    named = named_sizes([*parts, *bodies * bool(tests)])
    near = {n + k for n in named for k in (-1, 0, 1) if n + k > 0}
    ladder = {(T, d) for T in {*_ROUNDS, *near} for d in {*_EXPERTS, *near}}
    # In a long game 3 or 4 experts behave much like 2 or 8, and every size costs a batch.
    ladder -= {(T, d) for T in _ROUNDS for d in {3, 4} - near if T > _SHORT and T not in near}
    ladder -= {(T, 16) for T in _ROUNDS if T < _LONG and 16 not in near and T not in near}
    if model.has_pieces:
        # Each gradient may point in a new direction, beside the start and the minimiser.
        ladder |= {(T, T + 2) for T in {*_ROUNDS, *near} if T <= limits.INTERPOLATED_ROUNDS}
    wide = {
        (T, d)
        for T, d in ladder
        if is_playable(problem, (T, d)) or ({T, d} & near and T * d <= limits.SEARCH_CELLS)
        if d <= _MATRIX_EXPERTS or d in near or not problem.has_wide_cells
    }
    fallback = {(T + 1, d + 1) for T, d in np.ndindex(_EVERY_SIZE)}
    blocked, known = 0, dict[tuple[int, ...], bool]()
    needs = {k: frozenset().union(*map(model.program.depends, f.links)) for k, f in tests}

    def allowed(size: Size) -> bool:
        nonlocal blocked
        for k, formula in tests:
            key = k, *(n * (name in needs[k]) for name, n in zip("Td", size, strict=True))
            if key not in known:
                known[key] = _holds(problem, formula, size)
            if not known[key]:
                blocked = max(blocked, k)
                return False
        return True

    for sizes in [{*extra}] if only else [wide | {*extra}, fallback]:
        found = set(filter(allowed, sizes))
        # A large size's neighbours were tried only in case it is itself ruled out.
        found -= {(T + k, d) for T, d in found if T in named and T > _SHORT for k in (-1, 1)} - {
            *extra
        }
        if found:
            model.require_width(min(d for _, d in found))
            return sorted(
                {*varied(problem, sorted(found), allowed), *found.intersection(extra)}
            ), ""
    text = model.hypotheses[blocked].text
    far = None if only else _far_size(allowed, [*parts, *bodies])
    if far and math.prod(far) > limits.SEARCH_CELLS:
        raise InputError(
            f"the hypotheses need a game like T = {far[0]:,}, d = {far[1]:,}, and the search's "
            f"limit is {limits.SEARCH_CELLS:,} cells, T times d. Assume a smaller game."
        )
    return ([far], "") if far else ([], text)


def named_sizes(parts: list[Part]) -> set[int]:
    """The numbers among these that could be a size."""
    return {int(x.value) for x in parts if isinstance(x, Num) and x.value <= limits.SEARCH_CELLS}


def is_playable(problem: Problem, size: Size) -> bool:
    """Whether a game of this size is neither too large to certify, nor too wide, nor trivial."""
    model, (T, d) = problem.model, size
    if d > _MATRIX_EXPERTS and problem.has_wide_cells:
        return False
    is_trivial = problem.is_played and d < model.setting.least
    return T * d <= (_TRIVIAL_CELLS if is_trivial else _CASE_CELLS / (model.further_count or 1))


def allows(problem: Problem, size: Size) -> bool:
    """Whether it meets the hypotheses that are on the sizes alone."""
    return all(_holds(problem, formula, size) for formula in problem.on_sizes)


def _holds(problem: Problem, formula: Formula, size: Size) -> bool:
    scope = scope_of(problem.model, size, {}, 1)
    for link in formula.links:
        small, large, grid = scope.sides(link)
        near = np.isclose(small, large, _ROUNDING, 0)
        met = (
            small < large if link.op in ("<", ">") else near | ((small < large) & (link.op != "=="))
        )
        if (grid.counts() & ~met).any():
            return False
    return True


def varied(problem: Problem, sizes: list[Size], allowed: Callable[[Size], bool]) -> list[Size]:
    """Of a size on which the claim does not depend, only the least values stay."""
    model, program, setting = problem.model, problem.model.program, problem.setting
    formulas = [model.statement, *(f for f in model.hypotheses if model.stage(f))]
    used = frozenset().union(*(program.depends(link) for f in formulas for link in f.links))
    if "loss" in used:
        used |= frozenset().union(*map(program.depends, model.bounds.values()))
    # A whole parameter may be an index, or the end of a span that only a larger game can reach.
    if any(problem.domains[name].span.integer for name in used & problem.domains.keys()):
        return sizes
    played = used & program.of_the_game
    tabled = any(program.signatures[name].rest for name in used & program.signatures.keys())
    entrywise = played <= {"loss"} and setting.rows.cls.separable and not setting.family
    entrywise &= not setting.own_losses
    lengths, widths = (sorted({size[k] for size in sizes}) for k in range(2))
    if not ("T" in used or played or tabled):
        sizes = [next((T, d) for T in lengths if allowed((T, d))) for d in widths]
    wide = any("i" in program.signatures[name].axes for name in program.draws)
    if "d" not in used and not wide and (entrywise or not played):
        fitting = ([(T, d) for d in widths if allowed((T, d))] for T in {T for T, _ in sizes})
        sizes = [
            size for own in fitting for size in own[: setting.least if problem.is_played else 1]
        ]
    return sizes


def _far_size(allowed: Callable[[Size], bool], parts: list[Part]) -> Size | None:
    """The first allowed size among powers of ten, and the numbers that the hypotheses work out."""
    values = (constant(part) for part in parts if isinstance(part, Node))
    marks = {int(x) + k for x in values if x and 1 <= x < _LARGEST for k in (0, 1)}
    marks |= {1, 2, *(10**k for k in range(1, _MOST_DIGITS))}
    # Among equally small games, one with something to decide comes first.
    for size in sorted(product(marks, marks), key=lambda s: (s[0] * max(s[1], 2), -s[1])):
        with suppress(TooLarge):
            if allowed(size):
                return size
    return None


def fair(sizes: list[Size]) -> list[Size]:
    """Those that are past the smallest, in each direction in which the claim allows more."""
    wide = [(T, d) for T, d in sizes if d >= 2] or sizes
    shortest, longest = min(T for T, _ in wide), max(T for T, _ in wide)
    return [(T, d) for T, d in wide if T >= min(max(_FAIR_ROUNDS, shortest + 2), longest)]


def shortcoming(tally: Tally, sizes: list[Size]) -> str:
    """Why the cases that were compared are too few to speak for the claim, if they are."""
    if not tally.reached:
        if tally.undefined or tally.unresolved:
            return "no admissible case could be evaluated: a side of the statement was undefined"
        return "nothing was compared: each comparison ranged over no index"
    T, d = tally.reached
    reached = f"only the smallest sizes were reached (T = {T}, d = {d})"
    if not tally.tried & {*fair(sizes)}:
        return f"{reached}, and the claim allows more. Give the search more time"
    if d == 1 and any(wide > 1 for _, wide in tally.sizes):
        return "the statement was defined, and compared, only at d = 1"
    shortest = min(T for T, _ in sizes)
    if (d == 1 < max(d for _, d in sizes)) or T <= shortest + 1 < max(T for T, _ in sizes):
        return f"{reached}: in larger games no case met the hypotheses with both sides defined"
    return ""
