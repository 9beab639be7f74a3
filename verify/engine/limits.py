"""Keep a parameter within a range whose ends are formulas, or on the members of a finite set.

A kernel does so in floats. An exact case is then mended where rounding has left it a hair outside.
"""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Unsettled
from verify.cases.case import Case, cell_of, fractions
from verify.cases.comparison import Comparison
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.engine.domains import DEEPEST
from verify.engine.workspace import Workspace, noise
from verify.kernel.values import FALSE, Value, floor, is_finite, larger, select, smaller, value
from verify.language.tree import Link
from verify.numbers import decimal_of

_INSIDE = 1e-13  # of an end, by which a value keeps away from it: more than rounding
_ROUNDED = 1e-12  # a value so near to an end or a member stands for it
_SCATTERED = 0.4  # of the new values outside the range, these go anywhere in it, and not to an end


def _in_order(model: Model) -> list[str]:
    """The parameters that have limits, each after those on which its limits depend."""
    program, limits = model.program, model.limits
    uses = {name: frozenset().union(*map(program.depends, own)) for name, own in limits.items()}
    graph = replace(program, uses=uses)
    return sorted(limits, key=lambda name: len(graph.reached_from([name])))


def _clauses(model: Model, name: str, link: Link) -> list[str]:
    """For each axis of a parameter, its index in a limit. There, time comes first."""
    indices = [clause.index for clause in link.clauses]
    return [*indices[1:], *indices[:1]] if "t" in model.program.parameters[name].axes else indices


def confine_to_limits(space: Workspace, new: Value = FALSE) -> None:
    """Move each entry to the nearest value that is allowed. `new` ones were drawn for the hull."""
    for name in _in_order(space.model):
        table, formulas, links = space.tables[name], space.formulas(), space.model.limits[name]
        axes = space.model.program.parameters[name].axes
        for k in space.builder.cells([space.extent(axis) for axis in axes[::-1]]):
            own = zip(_clauses(space.model, name, links[0]), k[::-1], strict=True)
            indices = {index: place + 1 for index, place in own}
            x = table[cell := cell_of(axes, k[::-1], space.d)]
            if links[0].op == "==":
                x = _nearest(x, [formulas.value(link.rhs, indices).value for link in links])
            else:
                ends = (formulas.value(end, indices).value for end in (links[0].lhs, links[1].rhs))
                whole = (span := space.problem.domains[name].span).integer
                low, high = (_inner(*end, whole) for end in zip(ends, links, (1, -1), strict=True))
                chance = noise(x - floor(x), 0, 0) / _SCATTERED
                scatters = new & ((x < low) | (x > high)) & (chance < 1) & is_finite(high - low)
                scatters &= value(not span.kind.startswith("non-"))  # which would undo its order
                anywhere = low + chance * (high - low)
                x = select(scatters, floor(anywhere + 0.5) if whole else anywhere, x)
                x = smaller(high, larger(low, x))
            space.builder.store(table, cell, select(is_finite(x), x, table[cell]))


def _nearest(x: Value, members: list[Value]) -> Value:
    best = members[0]
    for member in members[1:]:
        best = select(abs(x - member) <= abs(x - best), member, best)
    return best


def _inner(end: Value, link: Link, inward: int, whole: bool) -> Value:
    """The value nearest to an end that is allowed. `inward` is 1 for the lower end, and else -1."""
    margin = select(is_finite(end), abs(end) * _INSIDE + DEEPEST, 0.0) * inward
    if whole:
        return -inward * floor(-inward * (end + margin if link.op == "<" else end - margin))
    return end + margin if link.op == "<" else end


def within_limits(model: Model, case: Case) -> Case:
    """An entry that rounds to an end or a member becomes it; or moves inside an irrational end."""
    for name in _in_order(model):
        for k, link in enumerate(model.limits[name]):
            with balls(128) as ctx, suppress(Unsettled):
                cells = Comparison(Stage(ctx, model, case).scope(0), link)
                lower = link.op != "==" and k == 0
                ends, table = (
                    cells.small if lower else cells.large,
                    fractions(case.params[name]).copy(),
                )
                rough = ctx.floats(ends)
                near = np.abs(ctx.floats(cells.gap)) <= _ROUNDED * np.abs(rough)
                for j in np.flatnonzero(near & ~cells.met & np.isfinite(rough)).tolist():
                    places = [cells.indices[x][j] - 1 for x in _clauses(model, name, link)]
                    place = cell_of(model.program.parameters[name].axes, places, case.d)
                    if type(end := ends[j].x) is fmpq and link.op != "<":
                        table[*place] = Fraction(int(end.p), int(end.q))
                    elif link.op != "==":
                        table[*place] = decimal_of(
                            rough[j] + abs(rough[j]) * _INSIDE * (2 * lower - 1)
                        )
                    case = replace(case, params=case.params | {name: table})
    return case
