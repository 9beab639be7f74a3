"""Meet a hypothesis such as `sum(q) == 1`, on which no draw would land.

A kernel takes steps of Newton's method in floats. An exact case is then mended in one entry.
"""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, Unsettled
from verify.cases.case import Case, floats, fractions
from verify.cases.comparison import Comparison
from verify.cases.stage import Stage
from verify.engine.formulas import ROUNDS
from verify.engine.making import confine_parameters
from verify.engine.problem import Problem
from verify.engine.workspace import Workspace
from verify.kernel.adjoint import Adjoint
from verify.kernel.values import ONE, ZERO, Value, is_finite, select, value
from verify.language.tree import Link, Ref
from verify.program.grid import Grid

NEWTON_STEPS = 12  # each pins some entries to the ends of their range, and few are needed
_MOST_ROUNDS = 64  # of a rule that is followed exactly, which takes time in their square
_PROBE = Fraction(1, 10**9)  # by which an entry is moved, to see its slope


def write_projection(space: Workspace, number: int) -> None:
    """One step toward the equality of this number, along the entries that are free to move."""
    (link, moving), builder = space.problem.equalities[number], space.builder
    formulas = space.formulas()
    residuals = builder.temporary(ROUNDS if link.clauses else 1)
    for (t,) in builder.cells(residuals.extents):
        indices = {clause.index: t + 1 for clause in link.clauses}
        small, large = (formulas.value(side, indices).value for side in (link.small, link.large))
        builder.store(residuals, (t,), small - large)
    total = builder.fold("sum", residuals.extents[0], residuals.__getitem__)
    adjoint = Adjoint(builder, builder.root, [space.tables[name] for name in moving])
    adjoint.seed(total, ONE)
    builder.keeps = False

    def slope(name: str, row: Value, column: Value, residual: Value) -> Value:
        domain, table = space.problem.domains[name], space.tables[name]
        x, found = table[row, column], adjoint.weights[table][row, column]
        falls = found * residual > 0
        pinned = (falls & (x <= domain.least)) | (~falls & (x >= domain.most))
        return select(pinned, ZERO, found)

    for (t,) in builder.cells(residuals.extents):
        squares, rows = builder.temporary(), {}
        builder.store(squares, (), ZERO)
        for name in moving:
            height, width = space.tables[name].extents
            rows[name] = (t, value(1)) if link.clauses else (value(0), height)
            for k, column in builder.cells([rows[name][1], width]):
                x = slope(name, rows[name][0] + k, column, residuals[t])
                builder.store(squares, (), squares[()] + x * x)
        step = residuals[t] / squares[()]
        step = select(is_finite(step), step, ZERO)
        for name, (first, height) in rows.items():
            table = space.tables[name]
            for k, column in builder.cells([height, table.extents[1]]):
                change = step * slope(name, first + k, column, residuals[t])
                builder.store(table, (first + k, column), table[first + k, column] - change)
    confine_parameters(space)


def met_exactly(problem: Problem, case: Case) -> Case:
    """Where a side is affine, the entry with the most room takes up what rounding left."""
    for link, moving in problem.equalities:
        with suppress(Unsettled):
            case = _mended(problem, case, link, moving[-1])
    for _ in range(case.T if problem.rules and case.T <= _MOST_ROUNDS else 0):
        before = case
        with suppress(Unsettled):
            for name, table in problem.bounded.items():
                for link in table.rules:
                    case = _followed(problem, case, link, name)
        if case is before:
            break
    return case


def _followed(problem: Problem, case: Case, link: Link, name: str) -> Case:
    """Each entry takes the value of a rule `a[t+1] == ...`, which makes one more round exact."""
    if not (isinstance(link.lhs, Ref) and link.lhs.name == name):
        raise Unsettled
    with balls(128) as ctx:
        scope = Stage(ctx, problem.model, case).scope(0)
        cells, table = Comparison(scope, link), fractions(case.params[name])
        if cells.met.all():
            return case
        *columns, rows = (scope.integer(x, Grid(cells.indices)) - 1 for x in link.lhs.indices)
        values = _exactly(cells.large)
    table[rows, columns[0] if columns else 0] = values
    return replace(case, params=case.params | {name: table})


def _mended(problem: Problem, case: Case, link: Link, name: str) -> Case:
    before = _residuals(problem, case, link)
    if not before.any():
        return case
    domain, x = problem.domains[name], floats(case.params[name])
    room = np.fmin(np.fmin(x - domain.low, domain.high - x), 1 + np.abs(x)).reshape(len(before), -1)
    at = np.arange(len(before)), room.argmax(1)

    def moved(by: Array | Fraction) -> Case:
        entries = fractions(case.params[name]).reshape(room.shape).copy()
        entries[at] += by
        return replace(case, params=case.params | {name: entries.reshape(x.shape)})

    slopes = (_residuals(problem, moved(_PROBE), link) - before) / _PROBE
    return moved(-before / np.where(slopes == 0, 1, slopes) * (slopes != 0))


def _residuals(problem: Problem, case: Case, link: Link) -> Array:
    with balls(128) as ctx:
        return _exactly(Comparison(Stage(ctx, problem.model, case).scope(0), link).gap)


def _exactly(x: Array) -> Array:
    """Balls as Fractions, if all are rational."""
    if not all(type(y.x) is fmpq for y in x):
        raise Unsettled
    return np.array([Fraction(int(y.x.p), int(y.x.q)) for y in x], object)
