"""The kernel that makes a case's tables from its candidate, but for the rounds that are played."""

from collections.abc import Callable
from functools import partial
from typing import Any

from verify.cases.case import cell_of
from verify.engine.adversary import EDITS
from verify.engine.candidates import Pattern
from verify.engine.domains import Domain
from verify.engine.formulas import ROUNDS
from verify.engine.limits import confine_to_limits
from verify.engine.problem import Problem
from verify.engine.quantities import Quantities
from verify.engine.workspace import COMPARATOR, LOSSES, Workspace, noise
from verify.game.setting import Arena
from verify.kernel.mathematics import power
from verify.kernel.ranges import widest
from verify.kernel.statements import Table, from_pool
from verify.kernel.values import (
    FALSE,
    Like,
    Value,
    argument,
    clipped,
    equal,
    floated,
    floor,
    is_finite,
    larger,
    select,
    smaller,
    value,
    wrapped,
)
from verify.program.names import spanned
from verify.sets import Set

UNCHECKED = argument("whether the parents may lie outside their sets")
_WHOLE = 1e-9  # a cap this near to a whole number is that number
_THIRDS = 0.15  # the share of a pattern of corners that lies midway, as in rock, paper, scissors


def retouchable(problem: Problem, given: bool) -> list[str]:
    """The tables that an edit may change, in the order in which a candidate counts them."""
    parameters = problem.model.program.parameters
    own = [LOSSES] * (problem.has_losses and not given)
    own += [COMPARATOR] * problem.searches_comparator
    return own + [name for name, parameter in parameters.items() if parameter.axes]


def write_making(space: Workspace, given: bool) -> None:
    """With `given`, the losses are there already."""
    builder, edited = space.builder, retouchable(space.problem, given)
    for name, domain in space.problem.domains.items():
        table = space.tables[name]
        if name not in edited:
            builder.store(table, (0, 0), space[f"={name}"])
            continue
        with builder.when(EDITS <= 0):
            for row, column in builder.cells(table.extents):
                builder.store(table, (row, column), _patterned(space, name, row, column))
        with builder.when(EDITS > 0):
            _inherit(space, name, edited.index(name), (domain.low, domain.high))
    confine_parameters(space, new=EDITS <= 0)
    fit_caps(space, early=True)
    arena = space.arena()
    with builder.when(EDITS > 0):
        for name in (name for name in (LOSSES, COMPARATOR) if name in edited):
            region = arena.rows if name == LOSSES else arena.comparators
            axis = space.ctx.array([space.d + 1], lambda i: equal(i, 0))
            ends = region.extent(axis, space.ctx.number(float("inf")))
            first, last = _inherit(space, name, edited.index(name), [x.at() for x in ends])  # type: ignore[union-attr]
            # If a set depends on the parameters, then any row may have left it.
            if any(
                space.model.program.depends(x) & {*space.problem.domains}
                for x in space.model.bounds.values()
            ):
                first, last = value(0), space.tables[name].extents[0] - 1
            first = select(UNCHECKED > 0, 0, first)
            last = select(UNCHECKED > 0, space.tables[name].extents[0] - 1, last)
            for t in builder.loop(
                larger(first, 0), smaller(last, space.tables[name].extents[0] - 1)
            ):
                project_row(space, arena, name, t)


def project_row(space: Workspace, arena: Arena, name: str, t: Value) -> None:
    """Put one row of the losses, or of the comparator, into its set."""
    row = space.ctx.table(space.tables[name], t)
    if name == COMPARATOR and space.setting.comparator_class.corners:
        found: Any = arena.comparators.best(row, 1.0)
    elif name == COMPARATOR and arena.comparators.experts:
        found = _placed(space, arena.comparators, space.ctx.maximum(row, 0))
    else:
        found = (arena.rows if name == LOSSES else arena.comparators).project(row)
    found.stored().put(space.tables[name], t)


def confine_parameters(space: Workspace, new: Value = FALSE) -> None:
    """Put each entry into its range, each schedule in order, and each vector into its set."""
    builder, model = space.builder, space.model
    for name, domain in space.problem.domains.items():
        table, kind = space.tables[name], domain.span.kind
        for row, column in builder.cells(table.extents):
            x = confined(domain, table[row, column])
            if kind.startswith("non-"):
                before = confined(domain, table[larger(row - 1, 0), column])
                x = (smaller if kind == "non-increasing" else larger)(x, before)
            builder.store(table, (row, column), x)
    confine_to_limits(space, new)
    for name, (cls, bounds) in model.regions.items():
        formulas, table = space.formulas(), space.tables[name]
        region = cls(space.ctx, *(space.ctx.number(formulas.value(x, {}).value) for x in bounds))
        axes = model.program.parameters[name].axes
        for outer in builder.cells([space.extent(axis) for axis in axes[:0:-1]]):
            row, first = cell_of(axes, (0, *outer[::-1]), space.d)
            _place_vector(space, region, table, (row, first), space.extent(axes[0]))


def _place_vector(
    space: Workspace, region: Set, table: Table, start: tuple[Like, Like], length: Value
) -> None:
    """Put the vector that starts in this cell into its set."""
    row, first = start
    x = space.ctx.array([length], lambda i: table[row, first + i])
    placed = _placed(space, region, x).stored()
    for i in space.builder.each(length):
        space.builder.store(table, (row, first + i), placed.at(i))


def fit_caps(space: Workspace, early: bool = False) -> None:
    """Move each parameter as little as its caps require; where `tight`, down to the cap itself.

    With `early`, only the caps that need no game.
    """
    quantities, lowered = Quantities(space), set()
    for cap in (cap for cap in space.problem.caps if cap.static or not early):
        domain, table = space.problem.domains[cap.name], space.tables[cap.name]
        bound, x = quantities.formulas().value(cap.bound, {}).value, table[0, 0]
        if domain.span.integer:
            bound = floor(bound + _WHOLE) if cap.side < 0 else -floor(_WHOLE - bound)
        new = bound if cap.side == 0 else (smaller if cap.side < 0 else larger)(bound, x)
        if cap.side > 0 and not early and cap.name not in lowered:
            lowered.add(cap.name)
            new = select(space.flag(f"tight:{cap.name}") & (bound >= domain.least), bound, new)
        space.builder.store(table, (0, 0), confined(domain, new))


def confined(domain: Domain, x: Value) -> Value:
    x = clipped(x, float(domain.least), float(domain.most))
    return floor(x + 0.5) if domain.span.integer else x


def _placed(space: Workspace, region: Set, x: Any) -> Any:
    """Weights are divided by their sum, which keeps the tiny ones. Others are projected."""
    if not region.experts:
        return region.project(x)
    total = space.ctx.sum(x)
    return space.ctx.where(total, x / total, space.ctx.number(1) / x.extents[0])


def _patterned(space: Workspace, name: str, row: Value, column: Value) -> Value:
    """One entry of a parameter that has axes."""
    domain, axes = space.problem.domains[name], space.model.program.parameters[name].axes

    def own(key: str) -> Value:
        return space[f"{key}:{name}"]

    def is_(pattern: Pattern) -> Value:
        return equal(own("pattern"), float(pattern))

    x = space[f"={name}"]
    if "t" in axes:
        x *= _course(own, domain.span.kind, row)
    if "i" in axes or spanned(axes):
        x *= select(equal(column, 0), own("first"), 1.0)
    if domain.span.kind.startswith("non-"):
        return x
    chance = noise(own("seed"), wrapped(row, own("period")), wrapped(column, own("period")))
    corner = select(chance < _THIRDS, 0.5, chance > (1 + _THIRDS) / 2)
    height = space.tables[name].extents[0]
    spike = equal(column, 0) & equal(row, floor(own("seed") * height))
    diagonal = equal(wrapped(row, space.d), column)
    if "i" in axes and spanned(axes):  # vector k points along coordinate k
        diagonal = equal(
            wrapped(floor(floated(column) / space.d), space.d), wrapped(column, space.d)
        )
    share = select(is_(Pattern.IDENTITY), diagonal, spike)
    is_scaled = own("pattern") >= float(Pattern.SCALED_CORNERS)
    is_uniform = is_(Pattern.UNIFORM) | is_(Pattern.SCALED_UNIFORM)
    is_random = is_scaled | (own("pattern") < float(Pattern.IDENTITY))
    share = select(is_uniform, chance, select(is_random, corner, share))
    share = select(own("invert") > 0, 1 - share, share)
    signed = select(is_random, 2 * share - 1, share) if domain.straddles else share
    origin = 0.0 if domain.straddles else domain.anchor
    patterned = origin + (x - origin) * signed
    if domain.bounded:
        patterned = select(is_scaled, patterned, domain.low + share * domain.unit)
    return select(is_(Pattern.SMOOTH), x, patterned)


def _course(own: Callable[[str], Value], kind: str, t: Value) -> Value:
    """The factor on a smooth schedule in round t."""
    rising = (
        value(kind == "non-decreasing") if kind.startswith("non-") else equal(own("course"), 1.0)
    )
    after = t >= own("after")
    if not kind.startswith("non-"):
        by_turns = equal(own("course"), 2.0)
        after = (by_turns & (wrapped(t + own("after"), 2.0) < 0.5)) | (~by_turns & after)
    decay = power(floated(select(rising, ROUNDS - t, t + 1)), -own("power"))
    return decay * select((after & ~rising) | (rising & ~after), own("drop"), 1.0)


def _inherit(space: Workspace, name: str, number: int, ends: Any) -> tuple[Value, Value]:
    """Copy a table from the parent, spliced and retouched. Gives the rows that may be retouched."""
    builder, table = space.builder, space.tables[name]
    height, width = table.extents
    offset = sum(
        (space.tables[x].cells for x in space.inputs[: space.inputs.index(name)]), value(0)
    )
    for (t,) in builder.cells([height]):
        place = _spliced(space, t, width) if height is ROUNDS else space["parent"] + t * width
        for (i,) in builder.cells([width]):
            builder.store(table, (t, i), from_pool(place + (offset + i)))
    own = equal(space["retouched"], number + 1.0)
    first = -widest(select(own, -space["first"], -float("inf")), -height, value(0))
    last = widest(select(own, space["stop"], 0.0), value(0), height) - 1
    for t in builder.loop(first, last):
        inside = own & (t >= space["first"]) & (t < space["stop"])
        _retouch(space, table, t, partial(select, inside), ends)
    return first, last


def _spliced(space: Workspace, t: Value, width: Value) -> Value:
    """Where in the pool round t is copied from."""
    start, count = space["start"], space["count"]
    kept = select(t < start, t, t - count)
    kept = select(kept < space["cut"], kept, kept + count)
    copied = smaller(space["source"] + wrapped(t - start, space["repeat"]), ROUNDS - 1.0)
    new = (t >= start) & (t < start + count)
    return select(new, space["donor"] + copied * width, space["parent"] + kept * width)


def _retouch(
    space: Workspace, table: Table, t: Value, inside: Callable[[Like, Like], Value], ends: Any
) -> None:
    builder, column, other = space.builder, space["column"], space["other"]
    own, partner = builder.held(table[t, column]), builder.held(table[t, other])
    for i in builder.each(table.extents[1]):
        x = table[t, i]
        low, high = map(floated, ends)
        room = abs(x) + space["extent"]
        low, high = select(is_finite(low), low, -room), select(is_finite(high), high, room)
        new = space["keep"] * x + space["mix"] * partner + space["low"] * low + space["high"] * high
        new += space["noise"] * (high - low) * (noise(space["seed"], t, i) - 0.5)
        returned = space["keep"] * x + space["exchange"] * own
        returned = select(equal(i, other) & ~equal(space["exchange"], 0.0), returned, x)
        new = select((column < 0) | equal(i, column), new, returned)
        builder.store(table, (t, i), inside(new, x))
