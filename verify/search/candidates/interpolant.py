"""The moves that take a claim as a smooth problem, and climb along all its hypotheses at once.

A claim's functions are then fitted to the points which they visit, to make them the worst.
"""

import math
from dataclasses import dataclass

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case
from verify.engine.batches import case_from, entries_of, shapes
from verify.engine.engine import NO_POOL, usual_reach
from verify.engine.frames import Frame
from verify.engine.interpolation import (
    AIM,
    CALLS,
    CHOICES,
    COUNTS,
    EQUALITIES,
    GAPS,
    GRADIENT,
    MULTIPLIERS,
    SIDES,
)
from verify.search.candidates.barrier import Barrier, Values
from verify.search.candidates.moves import Move, RegularMove
from verify.search.candidates.population import Population
from verify.search.candidates.tangents import (
    Unfit,
    Visited,
    functions_in,
    lay_tangents,
    random_start,
)

_KERNEL = "interpolation"
_MOST_VARIABLES, _MOST_CONSTRAINTS = 450, 20_000  # beyond these, one step takes too long
_GROUP_BYTES = 2_000_000  # so many go through the kernel together, and stay in the cache
_START = 3e-3  # the effort of making a start
_STEP, _CUBE = 2e-4, 1.5e-10  # that of a step's Python, and of its linear algebra
_CALL, _CELL = 4e-5, 4e-10  # that of filling and reading some blocks, and each of their cells
_HEAT = 0.3  # a minimum is smoothed by this share of the barrier's weight
_NUDGE = 1e-3  # of the variables, to see which constraints they move
# A range is wider by this share of its scale, since `a[1] <= 0` may leave it no inside.
_ROOM = 1e-6
_USUAL_STEPS, _PATIENCE = 40, 2  # of a climb, which may take so many times its usual effort
_GRADIENT_SCORES = 2  # a gradient costs as much as scoring a case so many times
_FROM_THE_BEST = 0.5  # the share of climbs that start from the best case, and not at random
_SHAKE = 0.05  # of its entries, which takes it off the edges of its hypotheses
_CLEAR = 0.01  # an excess from which climbing on would only delay the verdict


class _Interpolation:
    """One case's smooth problem. Its variables are some entries of the case, each at its scale."""

    def __init__(self, population: Population, start: Case) -> None:
        self.engine, self.problem, self.size = population.engine, population.problem, start.size
        size = start.size
        self.link = int(population.rng.integers(len(self.problem.terms)))
        self.entries, self.effort = entries_of(self.problem, start), _START
        self._reframe(usual_reach(size))
        while (count := int(self._once(COUNTS)[0])) >= len(self.choices):
            if count > _MOST_CONSTRAINTS:
                raise Unfit
            self._reframe(count + 1)
        self.functions = list(functions_in(self.problem, size, self.entries, population.rng))
        calls = self._once(CALLS)[: int(self._once(COUNTS)[1])]
        called, firsts = [], []
        if len(calls):
            called = lay_tangents(self.functions, self.entries, self.choices, calls, self._once)
            firsts = calls[:, 2].astype(int).tolist()
        elif self.functions:
            raise Unfit
        self.bound = float(self._once(SIDES)[1])
        self._choose_variables()
        self._choose_constraints(count, called, firsts)

    def _reframe(self, room: int) -> None:
        self.frame: Frame = self.engine.frame(self.size, _KERNEL, room)
        self.choices = np.zeros(max(room, usual_reach(self.size)))

    def _run(
        self, entries: Array, multipliers: Array, heat: float, names: list[str]
    ) -> list[Array]:
        """These tables, for cases whose entries run along the first axis."""
        frame, count = self.frame, entries.shape[1]
        group = max(_GROUP_BYTES // (8 * frame.cells * frame.lanes), 1) * frame.lanes
        blocks = self.engine.blocks(frame, min(count, group))
        blocks[:, : frame.shared] = 0
        given = {MULTIPLIERS: multipliers, CHOICES: self.choices, AIM: np.array([self.link, heat])}
        for name in given.keys() & frame.places.keys():
            frame.write(blocks, name, given[name][:, None])
        parts, width = [], len(blocks) * blocks.shape[2]
        for first in range(0, count, width):
            own = entries[:, np.minimum(first + np.arange(width), count - 1)]
            blocks[:, : len(own)] = own.reshape(len(own), len(blocks), -1).swapaxes(0, 1)
            frame.run(_KERNEL, self.engine.kernel(frame, _KERNEL), blocks, NO_POOL, {})
            parts.append([frame.read(blocks, name) for name in names])
            self.effort += _CALL + self.engine.work(frame, _KERNEL, width) + _CELL * blocks.size
        return [np.concatenate(x, -1)[..., :count] for x in zip(*parts, strict=True)]

    def _once(self, name: str) -> Array:
        if name not in self.frame.places:
            return 0 * self.choices
        return self._run(self.entries[:, None], 0 * self.choices, 1, [name])[0][..., 0]

    def _choose_variables(self) -> None:
        """The entries of params that can move, but for levels and for pieces without a point."""
        model, count = self.problem.model, len(self.entries)
        levels = {member.named("level") for member in model.members.values()}
        is_free, scales = np.zeros(count, bool), np.ones(count)
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        places = case_from(self.problem, self.size, np.arange(count)).params
        for name, domain in self.problem.domains.items():
            region = model.program.parameters[name].region
            is_fixed = domain.span.integer or name in levels or "{" in region or not domain.unit
            is_free[places[name]] = not is_fixed
            if not region:  # else its range is among the hypotheses
                low[places[name]], high[places[name]] = domain.low, domain.high
        for function in self.functions:
            is_free[function.slopes[function.used :]] = False
            is_free[function.offsets[function.used :]] = False
        for own in (x[is_free[x]] for x in places.values() if is_free[x].any()):
            scales[own] = np.sqrt(np.mean(self.entries[own] ** 2)) or 1.0
        self.free = np.flatnonzero(is_free)
        if not 0 < len(self.free) <= _MOST_VARIABLES:
            raise Unfit
        self.scales = scales[self.free]
        self.start = self.entries[self.free] / self.scales
        parameters = model.program.parameters
        rows = [row for x, own in parameters.items() if "i" in own.axes for row in places[x]]
        rows = [np.searchsorted(self.free, row) for row in rows if is_free[row].all()]
        self.vectors = np.array(rows, int).reshape(-1, self.size[1])
        sides = np.concatenate([-np.diag(self.scales), np.diag(self.scales)])
        ends = np.concatenate([-low[self.free], high[self.free]]) + _ROOM * np.tile(self.scales, 2)
        self.sides, self.ends = sides[np.isfinite(ends)], ends[np.isfinite(ends)]

    def _choose_constraints(self, count: int, called: list[Visited], firsts: list[int]) -> None:
        """Leave out those that repeat others, and those that no variable moves."""
        is_wanted, seen = np.ones(count, bool), set()
        for function, first, choice in zip(called, firsts, self.choices, strict=False):
            pieces = np.arange(len(function.offsets) + 1)
            is_rival = (pieces != choice) & (pieces <= function.used)
            is_wanted[first + pieces] = is_rival & ((function, choice) not in seen)
            seen.add((function, choice))
        self.places = np.flatnonzero(is_wanted)
        points = self.start[:, None] + np.outer(np.cos(np.arange(len(self.free))), [0, _NUDGE])
        gaps = self.evaluate(points, np.zeros(len(self.places) + len(self.ends)), 1).gaps
        self.places = self.places[(gaps[:, 0] != gaps[:, 1])[: len(self.places)]]
        self.is_equality = np.r_[self._once(EQUALITIES)[self.places], 0 * self.ends] > 0

    def evaluate(self, z: Array, multipliers: Array, gap: float) -> Values:
        """As a `Barrier` needs it. The ends of the ranges are the last constraints."""
        entries = np.repeat(self.entries[:, None], z.shape[1], 1)
        entries[self.free] = z * self.scales[:, None]
        own, count = 0 * self.choices, len(self.places)
        own[self.places] = multipliers[:count]
        names = [SIDES, GAPS, *(GRADIENT + name for name in self.problem.domains)]
        sides, gaps, *gradients = self._run(entries, own, _HEAT * gap * self.bound, names)
        gradient = np.concatenate([x.reshape(-1, z.shape[1]) for x in gradients])[self.free]
        gradient = gradient * self.scales[:, None] + (multipliers[count:] @ self.sides)[:, None]
        gaps = np.concatenate([gaps[self.places], self.sides @ z - self.ends[:, None]])
        return Values(sides[0], gaps, gradient)

    def case(self, z: Array) -> Case:
        """The pieces that have no point repeat the first."""
        entries = self.entries.copy()
        entries[self.free] = z * self.scales
        for function in self.functions:
            for places in (function.slopes, function.offsets):
                entries[places[function.used :]] = entries[places[0]]
        return case_from(self.problem, self.size, entries)


def _climb(population: Population, k: int, start: Case, allowance: float) -> float:
    """By Newton's method, for at most about `allowance` in effort. It returns the effort."""
    try:
        problem = _Interpolation(population, start)
    except Unfit:
        return _START

    def effort() -> float:
        return problem.effort + barrier.steps * (_STEP + _CUBE * len(problem.start) ** 3)

    barrier = Barrier(problem.evaluate, problem.is_equality, problem.vectors)
    if (z := barrier.inside(problem.start)) is None:
        return effort()
    z = barrier.climb(z, lambda score: effort() > allowance or score > _CLEAR)
    return effort() + population.adopt(k, [problem.case(z)])


@dataclass
class Interpolate(Move):
    """From a random start, on the gradients and values at the points visited."""

    allowance: float  # of effort

    def make(self, population: Population, k: int) -> float:
        start = random_start(population, population.sizes[k])
        return _climb(population, k, start, self.allowance)


class _Newton(RegularMove):
    """On all the params of a lemma. It needs no game, and no function of a class."""

    def cost(self, population: Population, k: int) -> float:
        problem, engine, size = population.problem, population.engine, population.sizes[k]
        count = sum(math.prod(shapes(problem, size)[name]) for name in problem.domains)
        if not 0 < count <= _MOST_VARIABLES:
            return math.inf
        slopes = _GRADIENT_SCORES * engine.work(engine.frame(size), "scores", count)
        return _START + _USUAL_STEPS * (2 * _STEP + _CUBE * count**3 + slopes)

    def make(self, population: Population, k: int) -> float:
        rng, start = population.rng, random_start(population, population.sizes[k])
        if rng.random() < _FROM_THE_BEST and (best := population.best_case(k, 0)):
            for name, domain in population.problem.domains.items():
                x = best.params[name]
                step = _SHAKE * rng.normal(size=x.shape) * (not domain.span.integer)
                start.params[name] = domain.moved(x, step)
        return _climb(population, k, start, _PATIENCE * self.cost(population, k))


NEWTON = _Newton()
