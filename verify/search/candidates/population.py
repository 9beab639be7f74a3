"""What the moves work on: the best candidates so far, and the engine that plays new ones."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from verify.arithmetic.base import Array, Indices
from verify.cases.case import Case
from verify.engine.batches import Batch, entries_of
from verify.engine.candidates import COMPARATOR
from verify.engine.domains import Random
from verify.engine.engine import Engine, usual_reach
from verify.engine.problem import Size
from verify.program.evaluate import TooLarge
from verify.search.candidates.archive import Archive
from verify.search.candidates.climbers import ISLAND, Climbers
from verify.search.candidates.edits import Edits
from verify.search.candidates.mutation import Mutation

# The effort of Python.
PLAN_BATCH, _PLAN = 1.1e-3, 2e-6  # for a batch of plans, and for each of its members
EDIT_BATCH = 3e-4  # for a batch of edits
_ADOPTED = 7.5e-5  # for a case that comes from outside

_WIDEST = 1024  # of a batch. A wider one would mean fewer generations
_FRESH_START = 0.5  # the share of restarts from fresh plans. Good ones lead back to one basin
_MOST_EXCESS = 10  # of a parent that violates, beyond which prices would only overflow
_PARAMETER_ODDS = 3  # of retuning a parameter, beside a setting of the comparator
_WHOLE_VALUES = 3  # of an index in one batch, since each takes a run of its own
_POOL_BYTES = 60_000_000  # of the climbers of all sizes. Past it, the longest idle go


class Population:
    """The best plans and tables at each size, and the means to play their children.

    A size is known by its position k in the archive. Each batch that is played goes to `absorb`.
    `promise` gives each objective's share of the effort at a size.
    """

    overhead = 0.04  # a batch is wide enough once Python's effort is this share of the engine's

    def __init__(
        self,
        engine: Engine,
        archive: Archive,
        rng: Random,
        absorb: Callable[[int, Batch], None],
        promise: Callable[[int], Array],
    ) -> None:
        self.engine, self.problem, self.archive, self.rng = engine, engine.problem, archive, rng
        self.plans, self.rows, self.sizes = archive.plans, archive.plans.rows, archive.sizes
        self.absorb, self.promise = absorb, promise
        self.mutation = Mutation(self.plans, rng, engine.adversary)
        self.edits = Edits(self.plans, rng, engine.retouchable)
        self.climbers: dict[int, Climbers] = {}
        self.windows: dict[int, Mapping[str, tuple[float, float]]] = {}  # for params, at a size
        self.is_hurried = False  # whether there is time for very few games of a black box
        problem = self.problem
        # What a child takes from its parent's candidate, and the part of it that can be retuned.
        tuning = [*COMPARATOR] * problem.searches_comparator
        tuning += [f"tight:{cap.name}" for cap in problem.caps]
        tuning += (tight := [f"tight:{name}" for name in problem.bounded])
        self._tight = self.rows.among(tight)
        scalars = [x for x, own in problem.model.program.parameters.items() if not own.axes]
        self._scalars = {name: self.rows.first(f"={name}") for name in scalars}
        self.tuning = self.rows.among(
            [*dict.fromkeys(tuning), *[f"={x}" for x in scalars] * _PARAMETER_ODDS]
        )

    def width(self, size: Size, setup: float = PLAN_BATCH) -> int:
        """How many cases to play at once, if a batch takes `setup` in effort to prepare."""
        frame = self.engine.frame(size)
        if self.engine.is_eager(size):
            player = self.problem.model.player
            wanted = player.speed.least_batch if self.is_hurried else player.batch_width(size[1])
        else:
            each = (self.engine.effort(frame, _WIDEST) - self.engine.effort(frame, 0)) / _WIDEST
            share = self.overhead
            fixed = setup + share * self.engine.effort(frame, 0)
            wanted = math.ceil(fixed / (share * each) / frame.lanes) * frame.lanes
            wanted = max(wanted, self.engine.race.field(size) if self.engine.race else 0)
        return min(wanted, _WIDEST, self.engine.room(frame))

    def cost(self, size: Size, count: int) -> float:
        """Of a batch of plans."""
        return PLAN_BATCH + count * _PLAN + self.engine.effort(self.engine.frame(size), count)

    def estimate(self, size: Size) -> tuple[float, int]:
        """The cost of a batch of plans, or infinity if none fits in memory; and its width."""
        try:
            count = self.width(size)
        except TooLarge:
            return math.inf, 1
        return self.cost(size, count), count

    def objectives(self, k: int, count: int) -> Indices:
        """One for each of so many candidates, drawn by their promise."""
        return np.searchsorted(np.cumsum(self.promise(k))[:-1], self.rng.random(count))

    def aim(self, candidates: Array, objectives: Indices, fitness: Array) -> None:
        """Tell each candidate its objective, and by how much its parent fell short."""
        candidates[self.rows["objective"]] = objectives
        candidates[self.rows["deficit"]] = np.clip(-self.excess(fitness), -_MOST_EXCESS, 1)

    def excess(self, fitness: Array) -> Array:
        """By what share of the bound the other side exceeds it, at these scores."""
        return fitness

    def run(
        self,
        k: int,
        candidates: Array,
        pool: Array | None = None,
        steps: int = 0,
        unchecked: bool = False,
    ) -> Batch:
        """Play candidates as `Engine.run` does, within the windows of size k."""
        for name in self._scalars.keys() & {*self.problem.model.player.habits.whole}:
            row = candidates[self._scalars[name]]
            few = np.minimum(
                row[self.rng.integers(len(row), size=_WHOLE_VALUES)], usual_reach(self.sizes[k])
            )
            row[:] = few[np.abs(row - few[:, None]).argmin(0)]
        for name, ends in self.windows.get(k, {}).items():
            candidates[self._scalars[name]] = np.clip(candidates[self._scalars[name]], *ends)
        batch = self.engine.run(self.sizes[k], candidates, pool, steps, unchecked)
        for name, row in self._scalars.items():  # children start from the fitted values
            candidates[row] = batch.parameter(name)
        self.absorb(k, batch)
        return batch

    def play(self, k: int, plans: Array) -> Batch:
        """These plans, as they are."""
        for name, ends in self.windows.get(k, {}).items():  # the clock of a plan follows them
            plans[self._scalars[name]] = np.clip(plans[self._scalars[name]], *ends)
        batch = self.run(k, self.plans.timed(plans, self.sizes[k]))
        self.archive.keep(k, batch, plans)
        batch.effort += PLAN_BATCH + batch.count * _PLAN
        return batch

    def climbers_at(self, k: int) -> tuple[Climbers, float]:
        """Those of a size, with any vacancies filled; and the effort of that."""
        own = self.climbers.pop(k, None) or Climbers(self.problem, self.sizes[k], self.rows.count)
        while sum(x.pool.nbytes for x in self.climbers.values()) > _POOL_BYTES:
            del self.climbers[next(iter(self.climbers))]
        self.climbers[k] = own
        planned = self.archive.fitness[k].max(1)
        places = own.vacancies(self.archive.top[k], planned)
        if not len(places):
            return own, 0.0
        objectives = np.repeat(self.objectives(k, len(places) // ISLAND), ISLAND)
        plans, fitness, _ = self.archive.parents(self.rng, k, objectives, 0.0)
        if np.isfinite(own.fitness).any() and self.rng.random() < _FRESH_START:
            plans = self.mutation.fresh(len(places), self.sizes[k][0])
        for j in set(objectives.tolist()):
            if planned[j] > own.best(j)[0] and (best := self.archive.best(k, j)) is not None:
                b = int((objectives == j).argmax())
                plans[:, b], fitness[b] = best, planned[j]
        own.objective[places] = objectives
        self.aim(plans, objectives, fitness)
        batch = self.play(k, plans)
        own.accept(batch, plans, places, always=True)
        return own, batch.effort + self.import_tables(k, own, places[-ISLAND // 2 :])

    def import_tables(self, k: int, own: Climbers, places: Indices) -> float:
        """The best tables of other sizes take these places, where they are better."""
        objective = int(own.objective[places[0]])
        values = np.full((len(self.sizes), 1), -np.inf)
        for other, climbers in self.climbers.items():
            values[other] = climbers.best(objective)[0] if other != k else -np.inf
        if np.isneginf(values).all() or not self.engine.retouchable:
            return 0.0
        sources = self.archive.neighbours(self.rng, k, np.zeros(2 * ISLAND, int), values)
        cases = [
            self.climbers[x].case(self.climbers[x].best(objective)[1]) for x in sources.tolist()
        ]
        return self.adopt(k, [self.edits.resized(case, self.sizes[k]) for case in cases], places)

    def adopt(self, k: int, cases: Sequence[Case], places: Indices | None = None) -> float:
        """Play these cases, each put into its sets. Climbers that they beat move to them."""
        own, effort = (self.climbers[k], 0.0) if places is not None else self.climbers_at(k)
        order = np.argsort(own.fitness, kind="stable") if places is None else places
        parents = np.resize(order, len(cases))
        pool = np.array([entries_of(self.problem, case)[: own.pool.shape[1]] for case in cases])
        candidates = self.inherited(own, self.edits.unchanged(len(cases)), parents)
        candidates[self.rows["parent"]] = np.arange(len(cases)) * pool.shape[1]
        for name, row in self._scalars.items():
            candidates[row] = [float(case.params[name][0, 0]) for case in cases]
        if places is None:  # they were made for this size, and may have slack that they need
            candidates[self._tight] = 0
        batch = self.run(k, candidates, pool, unchecked=True)
        own.accept(batch, candidates, parents)
        return effort + batch.effort + EDIT_BATCH + len(cases) * _ADOPTED

    def confined(self, case: Case) -> Case:
        """The case, put into its sets and ranges. It is not counted as tried."""
        candidate = self.edits.unchanged(1)
        for name, row in self._scalars.items():
            candidate[row] = float(case.params[name][0, 0])
        pool = entries_of(self.problem, case)[None]
        return self.engine.run(case.size, candidate, pool, unchecked=True).case(0)

    def inherited(self, own: Climbers, candidates: Array, parents: Indices) -> Array:
        """These edits, each with the tuning and the objective of its parent among the climbers."""
        rows, width = self.rows, own.pool.shape[1]
        candidates[self.tuning] = own.candidates[np.ix_(self.tuning, parents)]
        donors = np.where(
            candidates[rows["donor"]] > 0, self.rng.integers(own.count, size=len(parents)), parents
        )
        candidates[rows["parent"]], candidates[rows["donor"]] = parents * width, donors * width
        self.aim(candidates, own.objective[parents], own.fitness[parents])
        return candidates

    def forget(self) -> None:
        """Free the tables of the sizes that are not the best on any objective."""
        kept = {*self.archive.top.argmax(0).tolist()}
        self.climbers = {k: own for k, own in self.climbers.items() if k in kept}

    def best_case(self, k: int, objective: int) -> Case | None:
        """The best that is known at a size, made again from its plan or its table."""
        own, plan = self.climbers.get(k), self.archive.best(k, objective)
        value, planned = (
            own.best(objective) if own else (-np.inf, 0),
            self.archive.fitness[k, objective].max(),
        )
        if own and value[0] > planned:
            candidates = self.inherited(own, self.edits.unchanged(1), np.array([value[1]]))
            return self.engine.run(self.sizes[k], candidates, own.pool).case(0)
        return None if plan is None else self.engine.run(self.sizes[k], plan[:, None]).case(0)
