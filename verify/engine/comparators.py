"""The kernel that chooses the comparator, once the game has been played."""

from collections.abc import Callable
from functools import partial
from typing import Any

from verify.engine.adversary import EDITS, moment, target_of
from verify.engine.candidates import MASS_PENALTY, SWITCHING_PENALTY, Mode
from verify.engine.formulas import ROUNDS
from verify.engine.prices import FAR, Prices, price_in_round
from verify.engine.problem import Problem
from verify.engine.solver import OnOrOff, ThroughCorners
from verify.engine.workspace import CANDIDATE, COMPARATOR, SOLVED, Workspace
from verify.kernel.mathematics import function
from verify.kernel.statements import Table
from verify.kernel.values import (
    ONE,
    ZERO,
    Like,
    Value,
    argument,
    clipped,
    equal,
    floor,
    is_finite,
    larger,
    select,
    smaller,
    value,
    wrapped,
)

# The solver may run twice: first at the true prices, so that no violating comparator is missed.
FINAL = argument("whether the comparator is written")
_DROWNED, _DWARFED = 1e8, 1e-12  # norms beside which a constant is nothing, or is all
_WHOLE_GAME = 0.03  # off the simplex, a mass penalty above this keeps the comparator still


def solves_twice(problem: Problem) -> bool:
    """Whether the yardstick, or the comparator's scale, turns on the result at the true prices."""
    allowed = problem.setting.comparator_class
    if not problem.exact or not problem.setting.experts or problem.priced is None:
        return False
    return allowed.cone or any(
        problem.model.program.on_comparator(x.node) for x in problem.terms[problem.priced]
    )


def write_comparator(space: Workspace) -> None:
    """The solver's answer; or, where that is not the last word, what the candidate makes of it."""
    problem, setting = space.problem, space.setting
    solved = space.table(SOLVED, 2)  # the best value at the true prices, and their constant
    deficit = space["deficit"] if problem.searches_comparator else ZERO
    if solves_twice(problem):
        violated = solved[0] + (ZERO if setting.comparator_class.cone else solved[1]) > 0
        deficit = select(violated, smaller(space["deficit"], 0.0), space["deficit"])
        deficit = select(FINAL > 0, deficit, ZERO)
    stated = None if problem.priced is None else Prices(space, deficit)
    own = {"regret": ONE, "U": -space[MASS_PENALTY], "m": -space[SWITCHING_PENALTY]}

    def price(name: str, *indices: Like) -> Value:
        found = stated(name, *indices) if stated else own.get(name, ZERO)
        chosen = equal(space["mode"], float(Mode.STATED_PRICES))
        return select(chosen, found, own.get(name, ZERO)) if problem.searches_comparator else found

    feature = partial(price_in_round, space, price)

    def gain(t: Value, i: Value) -> Value:
        """Of u[i,t]. Among experts, it is also a part of norm[t]."""
        moves = setting.experts and not setting.comparator_class.fixed
        return feature("u", t, i) + (feature("norm", t) if moves else ZERO)

    if not setting.experts:
        u = _in_set(space, gain)
    elif setting.comparator_class.fixed:
        u = _on_one_expert(space, gain)
    else:
        kind = OnOrOff if setting.comparator_class.cone else ThroughCorners
        solver = kind(space.builder, (ROUNDS, space.d), gain, partial(feature, "tv"))
        if stated and solves_twice(problem):
            with space.builder.when(FINAL <= 0):
                space.builder.store(solved, (0,), solver.best + price("n"))
                space.builder.store(solved, (1,), stated.constant)
        with space.builder.when(FINAL > 0):
            _write(space, _along_path(space, solver.trace, solved))
        return
    if stated and solves_twice(problem):
        with space.builder.when(FINAL <= 0):
            _store_value(space, solved, stated, u)
    _write(space, u)


def _store_value(space: Workspace, solved: Table, stated: Prices, u: Any) -> None:
    """The excess of a fixed comparator, at the true prices."""
    ctx, feature = space.ctx, partial(price_in_round, space, stated)

    def in_round(t: Value) -> Value:
        gains = ctx.array([space.d], partial(feature, "u", t))
        return feature("norm", t) + value(ctx.dot(gains, u[0]).at())

    space.builder.store(solved, (0,), space.builder.fold("sum", ROUNDS, in_round) + stated("n"))
    space.builder.store(solved, (1,), stated.constant)


def _write(space: Workspace, u: Any) -> None:
    table = space.tables[COMPARATOR]
    if space.problem.searches_comparator:
        inherits = (EDITS > 0) & space.flag("inherits")
        u = space.ctx.each(lambda old, new: select(inherits, old, new), space.ctx.table(table), u)
    u.put(table)


def _totals(space: Workspace, gain: Callable[[Value, Value], Value]) -> Any:
    return space.ctx.sum(space.ctx.array([ROUNDS, space.d], gain))


def _blended(space: Workspace, u: Any, norm: Any) -> Any:
    return (
        u
        if space.setting.comparator_class.corners
        else (1 - space["blend"]) * u + space["blend"] * norm / space.d
    )


def _followed(space: Workspace, t: Like) -> tuple[Value, Value]:
    """The expert and the weight that the plan gives the comparator in round t."""
    now, candidate = moment(space, t - space["start"]), space.tables[CANDIDATE]
    target, rival, height = (
        candidate[space.rows.first(x) + now.phase] for x in ("target", "rival", "height")
    )
    # A mutated rotation need not be whole, and a comparator on no expert would be outside its set.
    nearest = floor(target_of(space, target + rival, now.cycle) + 0.5)
    return wrapped(nearest, space.d), height


def _on_one_expert(space: Workspace, gain: Callable[[Value, Value], Value]) -> Any:
    u: Any = space.arena().comparators.best(_totals(space, gain), 1.0)
    if space.problem.searches_comparator:
        follows, expert = equal(space["mode"], float(Mode.FOLLOW)), _followed(space, ROUNDS - 1)[0]
        u = _blended(
            space,
            space.ctx.array([space.d], lambda i, u=u: select(follows, equal(i, expert), u.at(i))),
            1,
        )
    return u[None]


def _along_path(space: Workspace, trace: Callable[[Table, Table], None], solved: Table) -> Any:
    builder, ctx, allowed = space.builder, space.ctx, space.setting.comparator_class
    expert, height = builder.temporary(ROUNDS), builder.temporary(ROUNDS)
    trace(expert, height)
    scale = (
        ONE
        if not allowed.cone
        else space["scale"]
        if space.problem.searches_comparator
        else _telling_scale(solved)
    )
    if space.problem.searches_comparator:
        follows = equal(space["mode"], float(Mode.FOLLOW))
        with builder.when(follows):
            for t in builder.each(ROUNDS):
                for table, x in zip(
                    (expert, height)[: 1 + allowed.cone], _followed(space, t), strict=False
                ):
                    builder.store(table, (t,), select(follows, x, table[t]))
    u = ctx.array(
        [ROUNDS, space.d], lambda t, i: select(equal(i, expert[t]), scale * height[t], ZERO)
    )
    if not space.problem.searches_comparator or allowed.corners:
        return u
    return _smoothed(space, _blended(space, u, scale * ctx.table(height)[:, None]))


def _telling_scale(solved: Table) -> Value:
    """The rest is homogeneous in u, so a huge norm drowns a constant in the bound's favour.

    A tiny one leaves a constant against it standing alone.
    """
    best, constant = solved[0], solved[1]
    ratio = abs(constant / select(is_finite(best) & ~equal(best, 0.0), best, 1.0))
    digits = function("ceil", function("log2", clipped(ratio, 1e-120, 1e120)))
    size = function("exp", digits * function("log", 2.0))
    return select(equal(constant, 0.0), ONE, size * select(constant < 0, _DROWNED, _DWARFED))


def _smoothed(space: Workspace, u: Any) -> Any:
    """Each row becomes the mean of those within the candidate's reach."""
    builder, u = space.builder, u.stored()
    reach, found = floor(space["drift"] * ROUNDS / 2 + 0.5), builder.temporary(ROUNDS, space.d)
    u.put(found)
    with builder.when(reach > 0):
        totals = space.ctx.cumsum(space.ctx.join(0 * u[:1], u))
        for t, i in builder.cells(found.extents):
            low, high = larger(t - reach, 0.0), smaller(t + reach + 1, ROUNDS)
            mean = (totals.at(high, i) - totals.at(low, i)) / (high - low)
            mean = larger(mean, 0.0) if space.setting.experts else mean
            builder.store(found, (t, i), select(reach > 0, mean, found[t, i]))
    return space.ctx.table(found)


def _in_set(space: Workspace, gain: Callable[[Value, Value], Value]) -> Any:
    """The furthest point in the direction of the gains, or a multiple of them."""
    ctx, region, searches_comparator = (
        space.ctx,
        space.arena().comparators,
        space.problem.searches_comparator,
    )
    if space.setting.comparator_class.fixed:
        gains = _totals(space, gain)[None]
    else:
        gains = ctx.array([ROUNDS, space.d], gain)
        gains = _by_stretch(space, gains) if searches_comparator else gains
    found = space.builder.temporary(*gains.extents)
    for t in space.builder.each(gains.extents[0]):
        scale = ctx.number(space["scale"] if searches_comparator else FAR)
        u: Any = region.best(gains[t], scale)
        if searches_comparator:
            u = ctx.where(ctx.number(space["mode"]), u, scale * gains[t]) * (1 - space["blend"])
            u = region.project(u.stored())
        u.put(found, t)
    moves = searches_comparator and not space.setting.comparator_class.fixed
    return _smoothed(space, ctx.table(found)) if moves else ctx.table(found)


def _by_stretch(space: Workspace, gains: Any) -> Any:
    """Each round's gain becomes the sum over its stretch: a phase, a cycle, or the whole game."""
    builder = space.builder
    stretch, found = builder.temporary(ROUNDS + 2), builder.temporary(ROUNDS + 2, space.d)
    for end in (0, ROUNDS + 1):
        builder.store(stretch, (end,), -1.0)
    for t in builder.each(ROUNDS):
        now = moment(space, t - space["start"])
        number = now.cycle + select(space.flag("rival"), ZERO, now.phase / 8)
        builder.store(stretch, (t + 1,), select(space[MASS_PENALTY] > _WHOLE_GAME, ZERO, number))
        for i in builder.each(space.d):
            before = select(equal(stretch[t], stretch[t + 1]), found[t, i], ZERO)
            builder.store(found, (t + 1, i), before + gains.at(t, i))
    for t in builder.each(ROUNDS, backward=True):
        for i in builder.each(space.d):
            same = equal(stretch[t + 1], stretch[t + 2])
            builder.store(found, (t + 1, i), select(same, found[t + 2, i], found[t + 1, i]))
    return space.ctx.array(gains.extents, lambda t, i: found[t + 1, i])
