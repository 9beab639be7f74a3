"""Minimise any convex form, by the method of multipliers with Newton's steps.

Each kink and each constraint becomes a stiff spring, whose force is its multiplier. A step solves
for the springs that pull, and a search along it finds the next one that does. After a full step the
multipliers take up the forces, and the springs get stiffer. Nothing here proves anything.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from verify.arithmetic.base import Array, array
from verify.arithmetic.matrices import diagonal
from verify.arithmetic.secants import zero_between
from verify.minimisers.curves import ABOVE_TINY, CURVES, ENTROPY
from verify.minimisers.faults import Instance
from verify.minimisers.forms import Jet, Kink, Point, added, before, everywhere, total

_MOST_STEPS, _USUAL_STEPS = 120, 8
_FIRST_STIFFNESS, _STIFFENING = 100, 10  # of the springs, beside the objective's own curvature
_STEADY = 1000  # from this stiffness on, each full step about doubles its digits
_TOLERANCE = 64  # times the noise that the stiffest spring makes of rounding
_FLAT_ENOUGH = 0.1  # a search along a step ends when the slope has fallen to this share
_FULL_STEP = 0.9  # as a share of Newton's own
_LONGER = 4  # a search that is still falling at its far end may go so much further next time
_SHRINKING = 0.1  # the scale of x follows a shrinking x by at most this factor in a full step
_WEAKEST = 1e-3  # share of the strongest force that an entry counts as feeling
_OFF_CENTRE = 1e-3  # the start lies this far from the middle, where a norm has no derivative
_FURTHEST = 1e12  # of the exponent by which such a weight moves in a step


class State(NamedTuple):
    """Where the method stands."""

    x: Array
    length: Array  # the scale of x
    stiffness: Array
    reach: Array  # how many times its length the next step may be taken
    multipliers: tuple[Array, ...]


class Model(NamedTuple):
    """The objective with its springs, at one point."""

    jet: Jet
    rows: list[Jet]  # of each kink's form
    springs: list[Array]  # their stiffness
    damping: Array  # for each entry. It lets a step be taken where the objective is flat
    noise: Array  # for each entry, a slope that may be only rounding


class Newton:
    """In an arithmetic that rounds."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.problem = instance, instance.problem
        self.ctx, self.data = instance.ctx, instance.data
        ctx, third = self.ctx, self.ctx.bits // 3
        self.stiffest = ctx.number(2**third)
        self.least_damping = ctx.number(Fraction(1, 4**third))
        self.tolerance = _TOLERANCE * self.least_damping
        self.zeros = ctx.full(self.data[0].shape[0], 0)
        self.is_curved = any(kink.form.terms for kink in self.problem.kinks)
        low, high = instance.hull()
        widest = ctx.max(ctx.maximum(abs(low), abs(high)) + self.zeros)
        widest = ctx.minimum(widest, instance.get(self.problem.radius, math.inf))
        self.widest = ctx.where(widest, widest, 1)  # the largest scale that x can have
        bare = [x for x in self.problem.objective.terms if x.inner[0].is_bare]
        # Near the edge of a steep curve's domain, a step is small only beside the way to that edge.
        self.edges = [
            (ctx.abs(self.data[x.weight]), -self.data[x.inner[0].constant], CURVES[x.curve])
            for x in bare
            if CURVES[x.curve].is_steep
        ]
        # Under an entropy an entry moves by factors, so that it can reach 1e-300 in a few steps.
        self.steep = total(
            weight * ctx.holds(-ctx.abs(edge))
            for weight, edge, curve in self.edges
            if curve is CURVES[ENTROPY]
        )

    def start(self) -> State:
        """Near 0 or the middle of the set, and within the domain of each entry's own curves."""
        ctx, (low, high) = self.ctx, self.instance.hull()
        for weight, edge, curve in self.edges:
            if not curve.is_kinked:
                low = ctx.where(weight * ctx.holds(high - edge), ctx.maximum(low, edge), low)
        margin, ones = ctx.minimum((high - low) / 2, 1), self.zeros + 1
        x = ctx.minimum(ctx.maximum(low + margin, 0), high - margin)
        x = x + margin * _OFF_CENTRE / ctx.sqrt(ctx.cumsum(ones))
        x = ctx.normalize(ones) if self.problem.region == "simplex" else x
        length = ctx.max(ctx.abs(x) + margin)
        rows = map(Point(ctx, self.data, x, 0).of, (kink.form for kink in self.problem.kinks))
        multipliers = tuple(ctx.where(row.value, 0, 0) for row in rows)
        stiffness, reach = ctx.number(_FIRST_STIFFNESS), ctx.number(1)
        return State(x, ctx.where(length, length, 1), stiffness, reach, multipliers)

    def solve(self, going: Array, state: State) -> tuple[Array, State]:
        """1 where it has settled, and the last state. It starts only where `going` is 1."""
        start = [going, *state[:-1], *state.multipliers]
        unsettled, x, length, stiffness, reach, *multipliers = self.ctx.iterate(
            self._step, start, _MOST_STEPS, _USUAL_STEPS
        )
        settled = going * self.ctx.holds(-unsettled) * self.ctx.holds(self.ctx.sum(abs(x)))
        return settled, State(x, length, stiffness, reach, tuple(multipliers))

    def model(self, state: State) -> Model:
        """Each spring is stiff beside the curvature and the forces that its entries feel."""
        ctx, point = self.ctx, Point(self.ctx, self.data, state.x, 2)
        parts, kinks = point.parts(self.problem), self.problem.kinks
        rows, smooth = [point.of(kink.form) for kink in kinks], added(parts)
        forces = [ctx.abs(part.slope) for part in parts]
        for kink, row in zip(kinks, rows, strict=True):
            if not kink.relation:
                size = row._replace(slope=None if row.is_bare else ctx.abs(row.slope), bend=None)
                forces.append(
                    point.composed(size, [None, self.data[kink.high]], kink.form.rank).slope
                )
        force = total(forces)
        strongest = ctx.max(force)
        curvature = self.zeros if smooth.bend is None else ctx.abs(diagonal(ctx, smooth.bend))
        firmness = curvature + (force + _WEAKEST * strongest) / state.length
        firmness = ctx.stored(ctx.constant(ctx.where(firmness, firmness, 1)))
        springs = [self._spring(*pair, firmness, state) for pair in zip(kinks, rows, strict=True)]
        pulls = zip(kinks, rows, state.multipliers, springs, strict=True)
        jet = added([smooth, *(self._penalty(point, *pull) for pull in pulls)])
        noise = self.tolerance * (force + _WEAKEST * strongest)
        return Model(jet, rows, springs, self.least_damping * firmness, noise)

    def _spring(self, kink: Kink, row: Jet, firmness: Array, state: State) -> Array:
        ctx, give = self.ctx, 1 / firmness
        if not row.is_bare:
            squares = row.slope * row.slope
            if row.bend is not None:  # its slope may vanish here, as a ball's does at its centre
                squares = squares + ctx.sum(row.bend * row.bend) * state.length * state.length
            give = ctx.sum(squares * before(give, kink.form.rank))
        give = ctx.sum(give) if kink.is_norm else give
        return ctx.stored(ctx.constant(ctx.where(give, ctx.divide(state.stiffness, give), 0)))

    def force(self, kink: Kink, pull: Array) -> tuple[Array, Array]:
        """The multiplier that is nearest to a pull, and the share of a further pull it takes."""
        ctx, low, high = self.ctx, self.data[kink.low], self.data[kink.high]
        if kink.is_norm:
            size = ctx.sqrt(ctx.dot(pull, pull))
            share = ctx.where(size - high, ctx.divide(high, size), 1)
            return ctx.stored(share * pull), share
        share = ctx.where(pull - low, ctx.where(high - pull, 1, 0), 0)
        return ctx.stored(ctx.minimum(ctx.maximum(pull, low), high)), share

    def _penalty(self, point: Point, kink: Kink, row: Jet, multiplier: Array, spring: Array) -> Jet:
        ctx, rank = self.ctx, kink.form.rank
        force, share = self.force(kink, multiplier + spring * row.value)
        jet = point.composed(
            row, [ctx.operation("*", force, row.value), force, spring * share], rank
        )
        if not kink.is_norm or point.order < 2:
            return jet
        # A force that is already as long as it can be only turns.
        firmness = ctx.where(
            (1 - share) * share, ctx.divide(spring * share, ctx.dot(force, force)), 0
        )
        along = Jet(None, ctx.sum(point.slope_of(row) * force, 1))
        return added([jet, point.composed(along, [None, None, -firmness], rank - 1)])

    def direction(self, model: Model, slope: Array) -> Array:
        """Newton's step against this slope."""
        ctx = self.ctx
        matrix = total([model.jet.bend, ctx.eye(self.zeros.shape[0]) * model.damping])
        return ctx.stored(-ctx.solve(ctx.constant(matrix), slope))

    def _step(
        self, x: Array, length: Array, stiffness: Array, reach: Array, *ys: Array
    ) -> list[Any]:
        ctx, kinks = self.ctx, self.problem.kinks
        model = self.model(State(x, length, stiffness, reach, ys))
        slope = ctx.stored(model.jet.slope)
        step, scale = self.direction(model, slope), length
        if self.steep is not None:
            lowest = ctx.tiny() * ABOVE_TINY
            step = ctx.stored(ctx.where(self.steep * ctx.where(x - lowest, 0, -step), 0, step))
        for weight, edge, _ in self.edges:
            scale = ctx.where(weight, ctx.minimum(abs(x - edge), scale), scale)

        def slope_at(share: Array) -> Array:
            moved, velocity = self._moved(x, step, share)
            point = Point(ctx, self.data, moved, 1)
            pulls = zip(kinks, ys, model.springs, strict=True)
            penalties = [
                self._penalty(point, kink, point.of(kink.form), *rest) for kink, *rest in pulls
            ]
            return ctx.dot(added([*point.parts(self.problem), *penalties]).slope, velocity)

        first = ctx.dot(slope, step)
        share = zero_between(ctx, slope_at, ctx.number(0), reach, _FLAT_ENOUGH * abs(first), first)
        falls_on = ctx.holds(share - reach) * ctx.where(
            _FLAT_ENOUGH * first - slope_at(share), 1, 0
        )
        is_full = ctx.holds(share - _FULL_STEP)
        # The line search may go past Newton's step, where the multipliers would overshoot.
        modelled_step = ctx.minimum(share, 1) * step
        multipliers, misses = self._multipliers(model, ys, modelled_step, length)
        is_small = ctx.holds(self.tolerance * scale - abs(step)) * ctx.holds(_LONGER - reach)
        is_still = ctx.maximum(ctx.holds(model.noise - abs(slope)), is_small)
        going = 1 - ctx.min(is_still) * ctx.holds(self.tolerance - misses)
        x = self._moved(x, step, share)[0]
        factor = ctx.where(is_full, ctx.maximum(stiffness / _STEADY, _STIFFENING), 1)
        if self.is_curved:
            # Along a curved wall, a spring that is too stiff for the step lets only tiny ones pass.
            most = _STIFFENING * ctx.divide(length, stiffness * ctx.max(abs(step)))
            factor = ctx.minimum(factor, ctx.maximum(most, 1))
        length = ctx.maximum(ctx.max(abs(x)), ctx.where(is_full, _SHRINKING, 1) * length)
        return [
            going * ctx.where(abs(first) + 1, 1, math.nan),
            x,
            ctx.minimum(length, self.widest),
            ctx.minimum(factor * stiffness, self.stiffest),
            ctx.where(falls_on, _LONGER * reach, 1),
            *(ctx.where(is_full, *pair) for pair in zip(multipliers, ys, strict=True)),
        ]

    def _moved(self, x: Array, step: Array, share: Array) -> tuple[Array, Array]:
        """The point after this share of a step, and its velocity."""
        ctx, moved = self.ctx, x + share * step
        if self.steep is None:
            return ctx.stored(moved), step
        rate = ctx.where(self.steep, ctx.divide(step, x), 0)
        grown = x * ctx.exp(ctx.maximum(ctx.minimum(share * rate, _FURTHEST), -_FURTHEST))
        moved = ctx.stored(
            ctx.where(self.steep, ctx.maximum(grown, ctx.tiny() * ABOVE_TINY), moved)
        )
        return moved, ctx.where(self.steep, rate * moved, step)

    def _multipliers(
        self, model: Model, old: Sequence[Array], step: Array, length: Array
    ) -> tuple[list[Array], Array]:
        """The forces after a step, and by what share of its scale any spring was stretched."""
        ctx, found, worst = self.ctx, [], self.ctx.number(0)
        for kink, row, spring, y in zip(
            self.problem.kinks, model.rows, model.springs, old, strict=True
        ):
            change, size = step, length
            if not row.is_bare:
                change = ctx.sum(row.slope * before(step, kink.form.rank))
                size = ctx.sum(ctx.abs(row.slope)) * length
            found.append(self.force(kink, y + spring * (row.value + change))[0])
            stretch = abs(self.force(kink, y + spring * row.value)[0] - y)
            miss = ctx.where(spring * size, ctx.divide(stretch, spring * size), 0)
            worst = ctx.maximum(worst, -everywhere(ctx, -miss))
        return found, worst

    def point(self, state: State) -> Array:
        """The minimiser, exactly on the bounds that it presses against."""
        ctx, x = self.ctx, state.x
        for kink, y in zip(self.problem.kinks, state.multipliers, strict=True):
            if kink.relation and kink.form.is_bare:
                x = ctx.where(abs(y), -self.data[kink.form.constant], x)
        x = self.instance.clipped(x)
        if not ctx.keeps_gradients:
            return x
        # This step is 0, and has the derivative that the implicit function theorem gives.
        model = self.model(state)
        return array(
            ctx.constant(x) + self.direction(model, model.jet.slope - ctx.constant(model.jet.slope))
        )

    def is_flat(self, state: State) -> Array:
        """Above 0 where the damping alone holds the minimiser in some direction."""
        ctx, model = self.ctx, self.model(state)
        push = ctx.sqrt(
            ctx.cumsum(self.zeros + 1) + 1
        )  # no usual direction is at right angles to it
        return array(ctx.max(abs(self.direction(model, model.damping * push))) - _WEAKEST)
