"""The kernel of one step of projected gradient ascent: on the losses, parameters and comparator."""

from functools import partial

from verify.engine.formulas import Formulas
from verify.engine.making import confine_parameters, project_row, retouchable
from verify.engine.quantities import Quantities
from verify.engine.rounds import write_game
from verify.engine.scores import sides
from verify.engine.sharing import Indices
from verify.engine.workspace import COMPARATOR, LOSSES, MOMENTS, Workspace
from verify.game.setting import Arena
from verify.kernel.adjoint import Adjoint
from verify.kernel.mathematics import function
from verify.kernel.statements import Table
from verify.kernel.values import (
    INFINITY,
    ONE,
    ZERO,
    Value,
    argument,
    constant,
    equal,
    is_finite,
    larger,
    select,
    smaller,
)
from verify.language.tree import Link

STEP, STEPS = argument("the step"), argument("the number of steps")
_MOMENTUM, _MEMORY = 0.8, 0.9  # Adam's two rates. Short runs need short memories
_PENALTY = 4.0  # for a hypothesis that fails by its own size, in units of the score
_PARAMETER_STEP = 0.3  # beside the losses', since one parameter moves the whole game
_SHALLOW = 5  # past this many e-folds from an end of its range, a parameter takes longer steps


def write_ascent(space: Workspace, given: bool) -> None:
    """A comparator that the solver found stays as it is: to first order it is still the best."""
    problem, builder = space.problem, space.builder
    moving = [name for name, domain in problem.domains.items() if not domain.span.integer]
    moving += [name for name in retouchable(problem, given) if name in (LOSSES, COMPARATOR)]
    moving = [
        name for name in moving if name != COMPARATOR or not space.setting.comparator_class.corners
    ]
    write_game(space, adversary=False)
    objective = _objective(space)
    adjoint = Adjoint(builder, builder.root, [space.tables[name] for name in moving])
    adjoint.seed(objective, ONE)
    builder.keeps = False
    for name in (name for name in moving if name in problem.domains):
        _move(space, None, name, adjoint.weights[space.tables[name]])
    confine_parameters(space)
    arena = space.arena()
    for name in (name for name in moving if name not in problem.domains):
        _move(space, arena, name, adjoint.weights[space.tables[name]])


def _objective(space: Workspace) -> Value:
    """Each member's score, without its rounding error, less a penalty for the hypotheses."""
    problem, model, formulas = space.problem, space.model, Quantities(space).formulas()
    total = ZERO
    for k, link in enumerate(model.statement.links):
        (score,) = formulas.folded(link.clauses, {}, partial(_score, space, formulas, k))
        for j in (j for j, objective in enumerate(problem.objectives) if objective.link == k):
            total = select(equal(space["objective"], float(j)), score, total)
    for link in (link for x in model.hypotheses if model.stage(x) for link in x.links):
        (miss,) = formulas.folded(link.clauses, {}, partial(_miss, formulas, link))
        total -= _PENALTY * larger(miss, ZERO)
    return total


def _score(
    space: Workspace, formulas: Formulas, k: int, indices: Indices, _: Value
) -> list[tuple[str, Value]]:
    small, large, terms = sides(space.problem, formulas, k, indices)
    excess, yardstick = small.value - large.value, large.value
    excess = abs(excess) if space.model.statement.links[k].op == "==" else excess
    for j, objective in enumerate(space.problem.objectives):
        if objective.link == k and objective.term is not None:
            aimed = equal(space["objective"], float(j))
            yardstick = select(aimed, terms[objective.term].value, yardstick)
    score = excess / select(yardstick > 0, yardstick, 1 + abs(large.value))
    return [("max", larger(score, -INFINITY))]


def _miss(formulas: Formulas, link: Link, indices: Indices, _: Value) -> list[tuple[str, Value]]:
    small, large = (formulas.value(side, indices).value for side in (link.small, link.large))
    gap = (small - large) / constant(abs(small) + abs(large))
    return [("max", larger(abs(gap) if link.op == "==" else gap, ZERO))]


def _move(space: Workspace, arena: Arena | None, name: str, gradient: Table) -> None:
    """Each row takes a step of about the same length, along its running mean of gradients."""
    builder, table = space.builder, space.tables[name]
    height, width = table.extents
    moments = space.table(MOMENTS + name, height, width + 1)  # each row ends in its mean square
    rate, first = space["step"] * (1 - STEP / STEPS), equal(STEP, 0)
    if arena:
        region = arena.rows if name == LOSSES else arena.comparators
        peak = space.ctx.max(space.ctx.max(abs(space.ctx.table(table))))
        axis = space.ctx.array([space.d + 1], lambda i: equal(i, 0))
        low, high = region.extent(axis, space.ctx.where(peak, peak, 1))
        length = builder.held((high - low).at())  # type: ignore[union-attr]

    def stride(x: Value) -> Value:
        return length if arena else _parameter_stride(space, name, x)

    for t in builder.each(height):

        def slope(i: Value, t: Value = t) -> Value:
            found = gradient[t, i] * stride(table[t, i])
            return select(abs(found) < 1e100, found, ZERO)

        square = builder.fold("sum", width, lambda i: slope(i) * slope(i))
        square = select(first, square, _MEMORY * moments[t, width] + (1 - _MEMORY) * square)
        builder.store(moments, (t, width), square)
        scale = rate / function("sqrt", moments[t, width] + 1e-300)
        for i in builder.each(width):
            mean = select(first, ZERO, _MOMENTUM * moments[t, i]) + (1 - _MOMENTUM) * slope(i)
            mean = builder.held(mean)
            builder.store(table, (t, i), table[t, i] + scale * stride(table[t, i]) * mean)
            builder.store(moments, (t, i), mean)
        if arena:
            project_row(space, arena, name, t)


def _parameter_stride(space: Workspace, name: str, x: Value) -> Value:
    """A share of the way to the nearer end of its range."""
    domain = space.problem.domains[name]
    room = smaller(x - domain.low, domain.high - x)
    room = select(is_finite(room), room, abs(x) + 1e-3)
    if space.model.program.parameters[name].axes and domain.bounded and domain.span.low_closed:
        return ONE * domain.unit  # an entry of a table must be able to leave a corner
    depth = larger(-function("log", room / (domain.unit or 1) + 1e-300) - _SHALLOW, ZERO)
    return room * smaller(_PARAMETER_STEP * (1 + depth / 4), 2.0)
