"""The ways to make a batch at one size. Each hands it to `absorb`, and returns its effort."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from verify.arithmetic.base import Array, Indices
from verify.cases.case import Case
from verify.engine.batches import Batch, entries_of
from verify.engine.domains import Random, chance, spread
from verify.engine.eager import seat_of
from verify.engine.engine import Engine, usual_reach
from verify.engine.plan import Size
from verify.engine.recipes import COMPARATOR
from verify.engine.scores import ratio_of_rate
from verify.program.evaluate import TooLarge
from verify.search.archive import Archive
from verify.search.climbers import ISLAND, Climbers
from verify.search.edits import Edits
from verify.search.mutation import Mutation

# The effort of Python, for a batch and for each of its members.
_SCRIPTS, _SCRIPT = 1.1e-3, 2e-6
_EDITS, _EDIT = 3e-4, 1.2e-6
_ADOPTED = 7.5e-5  # for a case that comes from outside
_GROWN_CELL = 1.5e-8  # for each cell of one that is resized
_DRAWS = 0.015  # and for one call to Hypothesis
_OVERHEAD = 0.04  # a batch is wide enough once Python's effort is this share of the engine's
_RATE_OVERHEAD = 0.2  # a rate has many sizes, each of which needs a few generations
_WIDEST = 1024  # of a batch. A wider one would mean fewer generations
_RACE = 64  # the fewest in a batch whose leaders get more paths, so that there is a choice
_BLACK_BOX_BATCH = 12  # it plays its games one by one
_CLASS_CELLS = 800  # of one of a class's arrays, at which NumPy's work equals Python's
_FRESH = 0.65  # the share of fresh scripts. With fewer, a size settles on its first good idea
_FRESH_START = 0.5  # the share of restarts from fresh scripts. Good ones lead back to one basin
_FOREIGN = 0.35  # the share of parents from other sizes
_UNCHANGED = 0.6  # the share of carried scripts that are the very best one, only stretched
_HEIRS = 2 / 3  # the share of fresh scripts that get the parameters of good ones
_DEFICITS = 0.03, 1  # that a fresh script is taken to fall short by, which prices its comparator
_MOST_EXCESS = 10  # of a parent that violates, beyond which prices would only overflow
_KEPT_COMPARATOR = 0.6  # the share of edits that keep their parent's, where it is not solved for
_PARAMETER_ODDS = 3  # of retuning a parameter, beside a setting of the comparator
_WHOLE_VALUES = 3  # of an index in one batch, since each takes a run of its own
_GENERATIONS = 3  # of edits in one visit, which share the cost of drawing them
_ASCENT_STEPS = 96  # in one visit. Half as many stop short of the top in long games
_STEP_GAMES = 2  # a step costs as much as so many games
_STEP_SIZES = 0.02, 1.0  # of an ascent's first step, as a share of a range
_POOL_BYTES = 60_000_000  # of the climbers of all sizes. Past it, the longest idle go


class Moves:
    """`promise` gives each objective's share of the effort."""

    def __init__(
        self,
        engine: Engine,
        archive: Archive,
        rng: Random,
        absorb: Callable[[int, Batch], None],
        promise: Callable[[], Array],
    ) -> None:
        self.engine, self.plan, self.archive, self.rng = engine, engine.plan, archive, rng
        self.scripts, self.rows, self.sizes = archive.scripts, archive.scripts.rows, archive.sizes
        self.absorb, self.promise = absorb, promise
        self.mutation = Mutation(self.scripts, rng, engine.adversary)
        self.edits = Edits(self.scripts, rng, engine.retouchable)
        self.climbers: dict[int, Climbers] = {}
        self.windows: dict[int, Mapping[str, tuple[float, float]]] = {}  # for params, at a size
        plan = self.plan
        # What a child takes from its parent's recipe, and the part of it that can be retuned.
        tuning = [*COMPARATOR] * plan.roams + [f"tight:{cap.name}" for cap in plan.caps]
        scalars = [x for x, own in plan.model.program.parameters.items() if not own.axes]
        self._scalars = {name: self.rows.first(f"={name}") for name in scalars}
        self._tuning = self.rows.among(
            [*dict.fromkeys(tuning), *[f"={x}" for x in scalars] * _PARAMETER_ODDS]
        )

    def width(self, size: Size, overhead: float = _SCRIPTS) -> int:
        """How many cases to play at once."""
        frame = self.engine.frame(size)
        if self.engine.is_eager(size):
            wanted = _BLACK_BOX_BATCH
            if not self.plan.model.player.opaque:
                wanted = max(_CLASS_CELLS // size[1], wanted)
        else:
            each = (self.engine.effort(frame, _WIDEST) - self.engine.effort(frame, 0)) / _WIDEST
            share = _RATE_OVERHEAD if self.plan.model.is_rate else _OVERHEAD
            fixed = overhead + share * self.engine.effort(frame, 0)
            wanted = math.ceil(fixed / (share * each) / frame.lanes) * frame.lanes
            wanted = max(wanted, _RACE if self.engine.race else 0)
        return min(wanted, _WIDEST, self.engine.room(frame))

    def cost(self, size: Size, count: int) -> float:
        """Of a batch of scripts."""
        return _SCRIPTS + count * _SCRIPT + self.engine.effort(self.engine.frame(size), count)

    def estimate(self, size: Size) -> tuple[float, int]:
        """The cost of a batch of scripts, or infinity if none fits in memory; and its width."""
        try:
            count = self.width(size)
        except TooLarge:
            return math.inf, 1
        return self.cost(size, count), count

    def costs(self, k: int) -> dict[str, float]:
        """About what each move takes at a size."""
        size, frame = self.sizes[k], self.engine.frame(self.sizes[k])
        steps = _ASCENT_STEPS * _STEP_GAMES * self.engine.effort(frame, 2 * ISLAND)
        edits = _GENERATIONS * self.engine.effort(frame, self.width(size, _EDITS))
        return {"breed": self.cost(size, self.width(size)), "edit": edits, "ascend": steps}

    def _objectives(self, count: int) -> Indices:
        return np.searchsorted(np.cumsum(self.promise())[:-1], self.rng.random(count))

    def _aim(self, recipes: Array, objectives: Indices, fitness: Array) -> None:
        recipes[self.rows["objective"]] = objectives
        excess = ratio_of_rate(fitness) - 1 if self.plan.model.is_rate else fitness
        recipes[self.rows["deficit"]] = np.clip(-excess, -_MOST_EXCESS, 1)

    def _run(
        self,
        k: int,
        recipes: Array,
        pool: Array | None = None,
        steps: int = 0,
        foreign: bool = False,
    ) -> Batch:
        for name in self._scalars.keys() & {*self.plan.model.player.habits.whole}:
            row = recipes[self._scalars[name]]
            few = np.minimum(
                row[self.rng.integers(len(row), size=_WHOLE_VALUES)], usual_reach(self.sizes[k])
            )
            row[:] = few[np.abs(row - few[:, None]).argmin(0)]
        for name, ends in self.windows.get(k, {}).items():
            recipes[self._scalars[name]] = np.clip(recipes[self._scalars[name]], *ends)
        batch = self.engine.run(self.sizes[k], recipes, pool, steps, foreign)
        for name, row in self._scalars.items():  # children start from the fitted values
            recipes[row] = batch.parameter(name)
        self.absorb(k, batch)
        return batch

    def play(self, k: int, scripts: Array) -> Batch:
        """These scripts, as they are."""
        for name, ends in self.windows.get(k, {}).items():  # the clock of a script follows them
            scripts[self._scalars[name]] = np.clip(scripts[self._scalars[name]], *ends)
        batch = self._run(k, self.scripts.timed(scripts, self.sizes[k]))
        self.archive.keep(k, batch, scripts)
        batch.effort += _SCRIPTS + batch.count * _SCRIPT
        return batch

    def breed(self, k: int) -> float:
        """Children of good scripts, and fresh ones."""
        archive, rng, T = self.archive, self.rng, self.sizes[k][0]
        count = self.width(self.sizes[k])
        fresh = int(count * _FRESH + rng.random()) if np.isfinite(archive.fitness).any() else count
        objectives, parts = self._objectives(count), []
        fitness = -spread(rng, count, *_DEFICITS)
        if fresh < count:
            children, fitness[fresh:], lengths = archive.parents(
                rng, k, objectives[fresh:], _FOREIGN
            )
            self.mutation.mutate(children, T, T / lengths)
            parts.append(children)
        if fresh:
            parts.insert(0, self.mutation.fresh(fresh, T))
            # A new adversary stands a better chance against parameters that are known to be good.
            heirs = min(count - fresh, int(fresh * _HEIRS))
            parts[0][self.scripts.values, :heirs] = parts[-1][self.scripts.values, :heirs]
        scripts = np.concatenate(parts, 1)
        self._aim(scripts, objectives, fitness)
        # Lanes wait for one another at each change of phase, so short cycles go together.
        order = np.argsort(scripts[self.rows["cycles"]], kind="stable")
        return self.play(k, scripts.take(order, 1)).effort

    def carry(self, k: int, source: int, count: int) -> float:
        """The best scripts of another size, stretched to this one in various ways."""
        archive, T = self.archive, self.sizes[k][0]
        objectives = np.zeros(count, int)
        scripts, fitness, lengths = archive.parents(self.rng, source, objectives, 0.0)
        plain = math.ceil(count * _UNCHANGED)
        scripts[:, :plain] = archive.elites[source, 0, archive.fitness[source, 0].argmax(), :, None]
        fitness[:plain] = archive.fitness[source, 0].max()
        growth = np.where(np.arange(count) > 0, T / lengths, 1)
        self.mutation.stretch(scripts[:, :plain], growth[:plain])
        # A wave's period is counted in rounds, and most forecasters lag by the root of T.
        scripts[self.rows["beat"], 1:plain:2] *= np.sqrt(growth[1:plain:2])
        if plain < count:
            children = scripts[:, plain:].copy()
            self.mutation.mutate(children, T, growth[plain:])
            scripts[:, plain:] = children
        self._aim(scripts, objectives, fitness)
        return self.play(k, np.ascontiguousarray(scripts)).effort

    def plainest(self, k: int, count: int) -> float:
        """Games in which nothing changes."""
        T, archive = self.sizes[k][0], self.archive
        batch = self.play(k, self.scripts.plainest(self.rng, count, T, None))
        known = archive.best(int(archive.fitness[:, 0].max(1).argmax()), 0)
        if known is None or batch.scores.admissible.any():
            return batch.effort
        return batch.effort + self.play(k, self.scripts.plainest(self.rng, count, T, known)).effort

    def _climbers(self, k: int) -> tuple[Climbers, float]:
        """Those of a size, with any vacancies filled; and the effort of that."""
        own = self.climbers.pop(k, None) or Climbers(self.plan, self.sizes[k], self.rows.count)
        while sum(x.pool.nbytes for x in self.climbers.values()) > _POOL_BYTES:
            del self.climbers[next(iter(self.climbers))]
        self.climbers[k] = own
        scripted = self.archive.fitness[k].max(1)
        places = own.vacancies(self.archive.top[k], scripted)
        if not len(places):
            return own, 0.0
        objectives = np.repeat(self._objectives(len(places) // ISLAND), ISLAND)
        scripts, fitness, _ = self.archive.parents(self.rng, k, objectives, 0.0)
        if np.isfinite(own.fitness).any() and self.rng.random() < _FRESH_START:
            scripts = self.mutation.fresh(len(places), self.sizes[k][0])
        for j in set(objectives.tolist()):
            if scripted[j] > own.best(j)[0] and (best := self.archive.best(k, j)) is not None:
                b = int((objectives == j).argmax())
                scripts[:, b], fitness[b] = best, scripted[j]
        own.objective[places] = objectives
        self._aim(scripts, objectives, fitness)
        batch = self.play(k, scripts)
        own.accept(batch, scripts, places, always=True)
        if self.plan.model.is_rate:  # its own search brings tables from the neighbouring rungs
            return own, batch.effort
        return own, batch.effort + self._import(k, own, places[-ISLAND // 2 :])

    def _import(self, k: int, own: Climbers, places: Indices) -> float:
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
        own, effort = (self.climbers[k], 0.0) if places is not None else self._climbers(k)
        places = np.argsort(own.fitness, kind="stable") if places is None else places
        parents = np.resize(places, len(cases))
        pool = np.array([entries_of(self.plan, case)[: own.pool.shape[1]] for case in cases])
        recipes = self._inherited(own, self.edits.unchanged(len(cases)), parents)
        recipes[self.rows["parent"]] = np.arange(len(cases)) * pool.shape[1]
        for name, row in self._scalars.items():
            recipes[row] = [float(case.params[name][0, 0]) for case in cases]
        batch = self._run(k, recipes, pool, foreign=True)
        own.accept(batch, recipes, parents)
        return effort + batch.effort + _EDITS + len(cases) * _ADOPTED

    def grow(self, k: int, case: Case) -> float:
        """The tables of another size, made to fit this one."""
        cases = self.edits.grown(case, self.sizes[k])
        return self.adopt(k, cases) + _GROWN_CELL * sum(x.losses.size for x in cases)

    def _inherited(self, own: Climbers, recipes: Array, parents: Indices) -> Array:
        rows, width = self.rows, own.pool.shape[1]
        recipes[self._tuning] = own.recipes[np.ix_(self._tuning, parents)]
        donors = np.where(
            recipes[rows["donor"]] > 0, self.rng.integers(own.count, size=len(parents)), parents
        )
        recipes[rows["parent"]], recipes[rows["donor"]] = parents * width, donors * width
        self._aim(recipes, own.objective[parents], own.fitness[parents])
        return recipes

    def edit(self, k: int) -> float:
        """A few generations of edits of whole tables."""
        (own, effort), size = self._climbers(k), self.sizes[k]
        count = self.width(size, _EDITS)
        generations = 1 if self.engine.is_eager(size) else _GENERATIONS
        edits, retuned = self.edits.drawn(size, generations * count)
        for first in range(0, generations * count, count):
            parents = own.parents(count)
            recipes = self._inherited(own, edits[:, first : first + count], parents)
            members = np.flatnonzero(retuned[first : first + count])
            if len(members) and len(self._tuning):
                self.mutation.change(
                    recipes, self.rng.choice(self._tuning, len(members)), members, size[0]
                )
            if self.plan.roams:
                recipes[self.rows["inherits"]] = chance(self.rng, count, _KEPT_COMPARATOR)
            batch = self._run(k, recipes, own.pool)
            own.accept(batch, recipes, parents)
            effort += batch.effort + _EDITS * (1 + bool(len(self._tuning))) + count * _EDIT
        return effort

    def ascend(self, k: int) -> float:
        """Climbers follow their gradients."""
        own, effort = self._climbers(k)
        count = min(2 * ISLAND, self.engine.room(self.engine.frame(self.sizes[k], "ascent")))
        parents = own.parents(count)
        recipes = self._inherited(own, self.edits.shaken(self.sizes[k], count), parents)
        recipes[self.rows["step"]] = spread(self.rng, count, *_STEP_SIZES)
        batch = self._run(k, recipes, own.pool, _ASCENT_STEPS)
        own.accept(batch, recipes, parents)
        return effort + batch.effort + _EDITS

    def draw(self, k: int) -> float:
        """Cases from Hypothesis."""
        from verify.search.draws import drawn_cases  # many searches end before its import would

        return _DRAWS + self.adopt(k, drawn_cases(self.plan, self.sizes[k], 2 * ISLAND, self.rng))

    def exhaust(self, k: int) -> float:
        """Every table of extreme losses, with the parameters of the best climber."""
        (own, effort), (T, d) = self._climbers(k), self.sizes[k]
        best = int(own.fitness.argmax())
        case, codes = own.case(best), np.arange(2 ** (T * d))
        signs = 2.0 * ((codes >> np.arange(T * d)[:, None]) & 1).reshape(d, T, -1) - 1
        params = {name: x[..., None] for name, x in case.params.items()}
        rows = seat_of(self.plan.model, (T, d), params, 1).arena.rows.best(signs, 1.0).T
        pool = np.tile(entries_of(self.plan, case)[: own.pool.shape[1]], (len(codes), 1))
        start = sum(x.size for x in case.params.values())
        pool[:, start : start + T * d] = rows.reshape(len(codes), -1)
        parents = np.full(len(codes), best)
        recipes = self._inherited(own, self.edits.unchanged(len(codes)), parents)
        recipes[self.rows["parent"]], recipes[self.rows["inherits"]] = codes * pool.shape[1], 0
        batch = self._run(k, recipes, pool)
        own.accept(batch, recipes, parents)
        return effort + batch.effort + _SCRIPTS

    def best_case(self, k: int, objective: int) -> Case | None:
        """The best that is known at a size, made again from its script or its table."""
        own, script = self.climbers.get(k), self.archive.best(k, objective)
        value, scripted = (
            own.best(objective) if own else (-np.inf, 0),
            self.archive.fitness[k, objective].max(),
        )
        if own and value[0] > scripted:
            recipes = self._inherited(own, self.edits.unchanged(1), np.array([value[1]]))
            return self.engine.run(self.sizes[k], recipes, own.pool).case(0)
        return None if script is None else self.engine.run(self.sizes[k], script[:, None]).case(0)
