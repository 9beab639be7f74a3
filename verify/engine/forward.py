"""The kernel that solves a recursive hypothesis forward, one round after another.

An entry that breaks its hypotheses moves to their edge. In a candidate that is `tight` every
entry does, since the worst case of a recursive lemma meets them with equality.

A sum over a table is worked out once, before the rounds. So where a hypothesis has one, the kernel
is run until nothing moves. That is Picard's iteration, and each run settles at least one round.
"""

from functools import partial

from verify.engine.binding import PLACES
from verify.engine.formulas import ROUNDS, Formulas
from verify.engine.making import confined
from verify.engine.sharing import Indices
from verify.engine.workspace import Workspace
from verify.kernel.values import (
    FALSE,
    INFINITY,
    UNDEFINED,
    ZERO,
    Value,
    defined,
    equal,
    is_finite,
    larger,
    select,
)
from verify.language.tree import Link

MOVED = "whether an entry moved"
MOST_PASSES, USUAL_PASSES = 64, 20  # enough for a Gronwall's lemma that grows by e^15
_MOST_STEPS, _USUAL_STEPS = 24, 3  # of the secant method. Most hypotheses are affine in the entry
# In estimates of rounding error. An entry stops so far inside the edge, give or take half of it,
# and then meets its hypotheses in exact numbers too.
_INSIDE = 4
_PROBE = 1e-3  # the share by which an entry is moved for a slope, if its neighbour gives none


def write_forward(space: Workspace) -> None:
    """One pass through the rounds, for all the tables that hypotheses bound."""
    builder, formulas = space.builder, space.formulas(careful=True)
    builder.store(space.table(MOVED), (), 0.0)
    for t in builder.each(ROUNDS):
        for name in space.problem.bounded:
            for (i,) in builder.cells(space.tables[name].extents[1:]):
                _solve(space, formulas, name, (t, i))


def _excess(formulas: Formulas, link: Link, at: Indices, _: Value) -> list[tuple[str, Value]]:
    """Over a point a little inside the edge, or on that of an equality; and the rounding error."""
    gap = formulas.numbers.difference(*(formulas.value(x, at) for x in (link.small, link.large)))
    return [("max", gap.value + _INSIDE * (link.op != "==") * gap.error), ("max", gap.error)]


def _worst(formulas: Formulas, links: list[Link], at: Indices) -> tuple[Value, Value, Value]:
    """An entry's highest excess, its error, and whether it is an equality's, which prevails."""
    excess, error, is_equal = -INFINITY, ZERO, FALSE
    for link in sorted(links, key=lambda link: link.op == "=="):
        more, rounding = formulas.folded(link.clauses, at, partial(_excess, formulas, link))
        prevails = more > (-INFINITY if link.op == "==" else excess)
        is_equal |= prevails if link.op == "==" else FALSE
        excess, error = select(prevails, more, excess), select(prevails, rounding, error)
    return excess, error, is_equal


def _solve(space: Workspace, formulas: Formulas, name: str, cell: tuple[Value, Value]) -> None:
    """By the secant method, from the entry and the one before it, within any bracket it has."""
    builder, table, domain = space.builder, space.tables[name], space.problem.domains[name]
    at = dict(zip(PLACES, (k + 1 for k in cell[::-1]), strict=True))
    going, start, before, missed, inside, outside = (
        builder.temporary(finite=False) for _ in range(6)
    )
    builder.store(going, (), 1.0)
    builder.store(start, (), table[cell])
    for own in (before, missed, inside, outside):
        builder.store(own, (), UNDEFINED)
    for step in builder.loop_while(going, _MOST_STEPS, _USUAL_STEPS):
        excess, error, is_equal = _worst(formulas, space.problem.bounded[name].links, at)
        x, excess, is_first = builder.held(table[cell]), builder.held(excess), equal(step, 1)
        is_on_edge = abs(excess) <= error * (_INSIDE / 2)
        is_met = is_on_edge | (excess < 0)
        is_free = is_first & ~space.flag(f"tight:{name}") & ~is_equal
        is_done = is_on_edge | (is_met & (~is_finite(excess) | is_free))
        builder.store(inside, (), select(is_met, x, inside[()]))
        builder.store(outside, (), select(is_met, outside[()], x))
        guess = x - excess * (x - before[()]) / (excess - missed[()])
        is_between = (guess - inside[()]) * (guess - outside[()]) <= 0
        has_bracket = defined(inside[()], outside[()])
        guess = select(has_bracket & ~is_between, (inside[()] + outside[()]) / 2, guess)
        guess = select(is_first, _neighbour(space, name, cell, x), guess)
        guess = builder.held(select(is_finite(guess), confined(domain, guess), x))
        goes = builder.held((going[()] > 0) & ~is_done & ~equal(guess, x))
        for own, new in ((before, x), (missed, excess), (going, goes)):
            builder.store(own, (), new)
        builder.store(table, cell, select(goes, guess, x))
    found = select(defined(inside[()]), inside[()], start[()])
    builder.store(table, cell, found)
    moved = space.tables[MOVED]
    builder.store(moved, (), select(equal(found, start[()]), moved[()], 1.0))


def _neighbour(space: Workspace, name: str, cell: tuple[Value, Value], x: Value) -> Value:
    """A second point for the secant: the entry of the round before, if that differs."""
    (t, i), domain = cell, space.problem.domains[name]
    earlier = space.tables[name][larger(t - 1, 0), i]
    step = _PROBE * select(equal(x, 0.0), domain.unit, abs(x))
    near = select(x - step >= domain.least, x - step, x + step)
    return select(abs(earlier - x) > step, earlier, near)
