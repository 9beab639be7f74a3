"""One minimiser as a rule, which takes any arithmetic and the data of its normal form."""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb

from verify.arithmetic import real
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Arithmetic, Array, Unsettled, array, each, joined
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.intervals import Intervals
from verify.arithmetic.multi import Multi
from verify.arithmetic.rows import Rows
from verify.minimisers import roots, separable
from verify.minimisers.convexity import Proof
from verify.minimisers.enclosure import Guess, enclosure
from verify.minimisers.faults import EMPTY, NOT_CONVEX, NOT_DEFINITE, UNSETTLED, Fault, Instance
from verify.minimisers.forms import Minimisation
from verify.minimisers.newton import Newton, State

# The effort of one solution in balls: by a formula, by a root, and by Newton's method.
_FORMULA_EFFORT, _ROOT_EFFORT, _NEWTON_EFFORT = 3e-4, 6e-3, 6e-2
_ENTRY_EFFORT, _ELIMINATION_EFFORT = 2e-4, 4e-5  # for each entry of a root, and for each cube of d
_NARROW = 1e-6  # the radius of a ball that has not yet been spoilt by widening


@dataclass(frozen=True)
class Solver:
    """`ranks` has the number of each array's own axes. Any further ones make a batch."""

    problem: Minimisation
    ranks: tuple[int, ...]

    @property
    def is_general(self) -> bool:
        """Whether it takes Newton's method, and so matrices of d by d entries."""
        problem = self.problem
        return not (problem.is_separable or problem.obstacle or problem.wanted == "root")

    @property
    def is_closed_form(self) -> bool:
        """Whether a formula gives it."""
        problem = self.problem
        is_uniform = not any(self.ranks[term.weight] for term in problem.objective.terms)
        return problem.is_separable and separable.is_closed_form(problem, is_uniform)

    def effort(self, d: int) -> float:
        """Of one solution in balls, in seconds of a typical core."""
        if self.is_general:
            return _NEWTON_EFFORT + _ELIMINATION_EFFORT * d**3
        return _FORMULA_EFFORT if self.is_closed_form else _ROOT_EFFORT + _ENTRY_EFFORT * d

    def __call__(self, ctx: Arithmetic, *data: Array) -> Array:
        """A vector, or for a value or a root, a number."""
        if isinstance(ctx, Rows) and not self.is_closed_form:
            raise Unsettled
        if not isinstance(data[0], np.ndarray):
            return _solved(Instance(ctx, self.problem, data))
        pairs = list(zip(data, self.ranks, strict=True))
        batch = joined(*(x.shape[rank:] for x, rank in pairs))
        flat = [
            np.broadcast_to(x, x.shape[:rank] + batch).reshape(*x.shape[:rank], -1)
            for x, rank in pairs
        ]
        own = data[0].shape[: self.problem.wanted == "point"]
        if isinstance(ctx, Intervals):
            found = self._in_intervals(Instance(ctx, self.problem, flat))
        elif isinstance(ctx, Balls):
            found = self._in_balls(flat, own)
        else:
            found = _solved(Instance(ctx, self.problem, flat))
        return np.broadcast_to(found, (*own, math.prod(batch))).reshape(*own, *batch)

    def _in_intervals(self, instance: Instance) -> Array:
        """All that is known is that a point lies in its set."""
        ctx, problem = instance.ctx, self.problem
        return ctx.unknown() if problem.wanted == "value" else ctx.either(*instance.hull())

    def _in_balls(self, data: list[Array], own: tuple[int, ...]) -> Array:
        """Data that are undefined, or not known, make the solution so, and are not its fault."""
        ctx, count = Balls(), data[0].shape[-1]
        taint = ctx.sum(np.concatenate([each(_taint, x).reshape(-1, count) for x in data]))
        found = np.broadcast_to(taint, (*own, count)).copy()
        sound = np.flatnonzero(ctx.signs(taint) == 0)
        for members in sound[:, None] if self.is_general else [sound] * bool(len(sound)):
            instance = Instance(ctx, self.problem, [x[..., members] for x in data])
            found[..., members] = x = _solved(instance)
            instance.inquiry.narrow += sum(map(_is_narrow, x.flat))
        return found


def _is_narrow(a: real.Real) -> bool:
    return bool(a.x.rad() < _NARROW) if type(a.x) is arb else True


def _taint(a: real.Real) -> real.Real:
    return a if real.is_unknown(a) or (type(a.x) is float and math.isnan(a.x)) else real.ZERO


def _solved(instance: Instance) -> Array:
    ctx, problem = instance.ctx, instance.problem
    if problem.obstacle:
        nothing = ctx.full(instance.data[0].shape[0], 0) if problem.wanted == "point" else 0
        return instance.given(ctx.number(0), Fault(problem.obstacle), ctx.number(nothing))
    if problem.wanted == "root":
        return roots.root(instance)
    x = separable.minimum(instance) if problem.is_separable else _general(instance)
    if instance.inquiry.is_strict and not isinstance(ctx, Balls | Rows):
        # No solver reads the constant, but without it there is no objective.
        x = ctx.where(ctx.holds(ctx.abs(instance.data[problem.objective.constant])), x, math.nan)
    return x


def _general(instance: Instance) -> Array:
    ctx, problem, proof = instance.ctx, instance.problem, Proof(instance)
    tests = [(proof.is_convex(), NOT_CONVEX), (proof.is_feasible(), EMPTY)]
    if problem.is_projection:
        tests.append((ctx.where(proof.least_pivot(), 1, 0), NOT_DEFINITE))
    going = math.prod(met for met, _ in tests[1:]) * tests[0][0]
    if not isinstance(ctx, Balls):
        newton = Newton(instance)
        settled, state = _settled(newton, going)
        if problem.wanted == "value":
            return instance.given(settled, UNSETTLED, newton.model(state).jet.value)
        x = newton.point(state)
        if instance.inquiry.is_strict:
            x = instance.among_ties(newton.is_flat(state), x, *instance.hull())
        return instance.given(settled, UNSETTLED, x)
    x = ctx.unknown()
    if ctx.surely(going):
        x = _enclosed(instance, ctx)
    for met, fault in tests:
        x = instance.given(met, fault, x)
    return x


def _settled(newton: Newton, going: Array) -> tuple[Array, State]:
    """In mpmath, the method starts from where it ends in floats, which are far quicker."""
    ctx, state = newton.ctx, newton.start()
    if isinstance(ctx, Multi):
        quick = Newton(Instance(FLOATS, newton.problem, list(map(ctx.floats, newton.data))))
        with np.errstate(all="ignore"):
            settled, end = quick.solve(ctx.floats(going), quick.start())
        if settled.all():
            x, length, stiffness, reach = map(ctx.number, end[:-1])
            state = State(x, length, stiffness, reach, tuple(map(ctx.number, end.multipliers)))
    return newton.solve(going, state)


def _enclosed(instance: Instance, ctx: Balls) -> Array:
    rough = ctx.rough()
    newton = Newton(Instance(rough, instance.problem, list(map(ctx.midpoints, instance.data))))
    settled, state = _settled(newton, rough.number(1))
    if not rough.surely(settled):
        return instance.given(ctx.number(0), UNSETTLED, ctx.unknown())
    springs = newton.model(state._replace(stiffness=rough.number(1))).springs
    guess = Guess(newton.point(state), state.length, state.multipliers, springs)
    return array(enclosure(instance, guess, newton.steep))
