"""The moves of the search. Each makes and plays a batch of cases at one size."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case
from verify.engine.batches import entries_of
from verify.engine.domains import chance, spread
from verify.engine.eager import context_of
from verify.search.candidates.climbers import ISLAND
from verify.search.candidates.population import EDIT_BATCH, PLAN_BATCH, Population

# The effort of Python.
_EDIT = 1.2e-6  # for one edit
_GROWN_CELL = 1.5e-8  # for each cell of a case that is resized
_DRAWS = 0.015  # for one call to Hypothesis

_FRESH = 0.65  # the share of fresh plans. With fewer, a size settles on its first good idea
_MIGRANTS = 0.35  # the share of parents from other sizes
_UNCHANGED = 0.6  # the share of carried plans that are the very best one, only stretched
_HEIRS = 2 / 3  # the share of fresh plans that get the parameters of good ones
_DEFICITS = 0.03, 1  # that a fresh plan is taken to fall short by, which prices its comparator
_KEPT_COMPARATOR = 0.6  # the share of edits that keep their parent's, where it is not solved for
_FREED = 0.6  # the share of edits of a tight table that let it leave the edge of its hypotheses
_GENERATIONS = 3  # of edits in one visit, which share the cost of drawing them
_ASCENT_STEPS = 96  # in one visit. Half as many stop short of the top in long games
_STEP_GAMES = 2  # a step costs as much as so many games
_STEP_SIZES = 0.02, 1.0  # of an ascent's first step, as a share of a range


class Move(ABC):
    """One way to propose cases."""

    # Whether its effort is all in playing games, so that timing it shows the player's speed.
    only_plays: ClassVar[bool] = False

    @abstractmethod
    def make(self, population: Population, k: int) -> float:
        """Play a batch at size k, and return the effort that this took."""


class RegularMove(Move):
    """One that gets a share of the effort at each size."""

    @abstractmethod
    def cost(self, population: Population, k: int) -> float:
        """About the effort that `make` will take."""


class _Breed(RegularMove):
    """Children of good plans for the adversary, and fresh plans."""

    only_plays = True

    def cost(self, population: Population, k: int) -> float:
        return population.estimate(population.sizes[k])[0]

    def make(self, population: Population, k: int) -> float:
        archive, rng, T = population.archive, population.rng, population.sizes[k][0]
        count = population.width(population.sizes[k])
        fresh = int(count * _FRESH + rng.random()) if np.isfinite(archive.fitness).any() else count
        objectives, parts = population.objectives(k, count), []
        fitness = -spread(rng, count, *_DEFICITS)
        if fresh < count:
            children, fitness[fresh:], lengths = archive.parents(
                rng, k, objectives[fresh:], _MIGRANTS
            )
            population.mutation.mutate(children, T, T / lengths)
            parts.append(children)
        if fresh:
            parts.insert(0, population.mutation.fresh(fresh, T))
            # A new adversary stands a better chance against parameters that are known to be good.
            heirs, values = min(count - fresh, int(fresh * _HEIRS)), population.plans.values
            parts[0][values, :heirs] = parts[-1][values, :heirs]
        plans = np.concatenate(parts, 1)
        population.aim(plans, objectives, fitness)
        # Lanes wait for one another at each change of phase, so short cycles go together.
        order = np.argsort(plans[population.rows["cycles"]], kind="stable")
        return population.play(k, plans.take(order, 1)).effort


@dataclass(frozen=True)
class Carry(Move):
    """So many of the best plans of the size `source`, stretched to this one in various ways."""

    source: int
    count: int
    only_plays = True

    def make(self, population: Population, k: int) -> float:
        archive, mutation, T = population.archive, population.mutation, population.sizes[k][0]
        objectives, scores = np.zeros(self.count, int), archive.fitness[self.source, 0]
        plans, fitness, lengths = archive.parents(population.rng, self.source, objectives, 0.0)
        plain = math.ceil(self.count * _UNCHANGED)
        plans[:, :plain] = archive.elites[self.source, 0, scores.argmax(), :, None]
        fitness[:plain] = scores.max()
        growth = np.where(np.arange(self.count) > 0, T / lengths, 1)
        mutation.stretch(plans[:, :plain], growth[:plain])
        # A wave's period is counted in rounds, and most forecasters lag by the root of T.
        plans[population.rows["beat"], 1:plain:2] *= np.sqrt(growth[1:plain:2])
        if plain < self.count:
            children = plans[:, plain:].copy()
            mutation.mutate(children, T, growth[plain:])
            plans[:, plain:] = children
        population.aim(plans, objectives, fitness)
        return population.play(k, np.ascontiguousarray(plans)).effort


@dataclass(frozen=True, eq=False)
class Play(Move):
    """These plans, as they are."""

    plans: Array
    only_plays = True

    def make(self, population: Population, k: int) -> float:
        return population.play(k, self.plans).effort


@dataclass(frozen=True)
class Plainest(Move):
    """So many games in which nothing changes: with usual parameters, or else with good ones."""

    count: int

    def make(self, population: Population, k: int) -> float:
        T, archive, rng = population.sizes[k][0], population.archive, population.rng
        batch = population.play(k, population.plans.plainest(rng, self.count, T, None))
        known = archive.best(int(archive.fitness[:, 0].max(1).argmax()), 0)
        if known is None or batch.scores.admissible.any():
            return batch.effort
        again = population.play(k, population.plans.plainest(rng, self.count, T, known))
        return batch.effort + again.effort


@dataclass(frozen=True)
class Grow(Move):
    """The tables of a case of another size, made to fit this one."""

    case: Case

    def make(self, population: Population, k: int) -> float:
        cases = population.edits.grown(self.case, population.sizes[k])
        return population.adopt(k, cases) + _GROWN_CELL * sum(x.losses.size for x in cases)


class _Edit(RegularMove):
    """A few generations of edits of whole tables."""

    def cost(self, population: Population, k: int) -> float:
        engine, size = population.engine, population.sizes[k]
        return _GENERATIONS * engine.effort(engine.frame(size), population.width(size, EDIT_BATCH))

    def make(self, population: Population, k: int) -> float:
        (climbers, effort), size = population.climbers_at(k), population.sizes[k]
        count, tuning, rng = population.width(size, EDIT_BATCH), population.tuning, population.rng
        generations = 1 if population.engine.is_eager(size) else _GENERATIONS
        edits, retuned = population.edits.drawn(size, generations * count)
        for first in range(0, generations * count, count):
            parents = climbers.parents(count)
            candidates = population.inherited(climbers, edits[:, first : first + count], parents)
            members = np.flatnonzero(retuned[first : first + count])
            if len(members) and len(tuning):
                rows = rng.choice(tuning, len(members))
                population.mutation.change(candidates, rows, members, size[0])
            for name in population.problem.bounded:
                own = candidates[population.rows["retouched"]] == population.edits.number_of(name)
                candidates[population.rows[f"tight:{name}"], own & chance(rng, count, _FREED)] = 0
            if population.problem.searches_comparator:
                candidates[population.rows["inherits"]] = chance(rng, count, _KEPT_COMPARATOR)
            batch = population.run(k, candidates, climbers.pool)
            climbers.accept(batch, candidates, parents)
            effort += batch.effort + EDIT_BATCH * (1 + bool(len(tuning))) + count * _EDIT
        return effort


class _Ascend(RegularMove):
    """Gradient ascent from the best tables, in the losses, the parameters and the comparator."""

    def cost(self, population: Population, k: int) -> float:
        frame = population.engine.frame(population.sizes[k])
        return _ASCENT_STEPS * _STEP_GAMES * population.engine.effort(frame, 2 * ISLAND)

    def make(self, population: Population, k: int) -> float:
        (climbers, effort), size = population.climbers_at(k), population.sizes[k]
        count = min(2 * ISLAND, population.engine.room(population.engine.frame(size, "ascent")))
        parents = climbers.parents(count)
        candidates = population.inherited(climbers, population.edits.shaken(size, count), parents)
        candidates[population.rows["step"]] = spread(population.rng, count, *_STEP_SIZES)
        batch = population.run(k, candidates, climbers.pool, _ASCENT_STEPS)
        climbers.accept(batch, candidates, parents)
        return effort + batch.effort + EDIT_BATCH


class _Draw(Move):
    """Cases from Hypothesis."""

    def make(self, population: Population, k: int) -> float:
        from verify.search.candidates import draws  # many searches end before its import would

        size = population.sizes[k]
        cases = draws.drawn_cases(population.problem, size, 2 * ISLAND, population.rng)
        return _DRAWS + population.adopt(k, cases)


class _Exhaust(Move):
    """All 2^(T d) tables of extreme losses, with the parameters of the best climber."""

    def make(self, population: Population, k: int) -> float:
        (climbers, effort), (T, d) = population.climbers_at(k), population.sizes[k]
        problem, best = population.problem, int(climbers.fitness.argmax())
        case, codes = climbers.case(best), np.arange(2 ** (T * d))
        signs = 2.0 * ((codes >> np.arange(T * d)[:, None]) & 1).reshape(d, T, -1) - 1
        params = {name: x[..., None] for name, x in case.params.items()}
        rows = context_of(problem.model, (T, d), params, 1).arena.rows.best(signs, 1.0).T
        pool = np.tile(entries_of(problem, case)[: climbers.pool.shape[1]], (len(codes), 1))
        start = sum(x.size for x in case.params.values())
        pool[:, start : start + T * d] = rows.reshape(len(codes), -1)
        parents = np.full(len(codes), best)
        candidates = population.inherited(climbers, population.edits.unchanged(len(codes)), parents)
        candidates[population.rows["parent"]] = codes * pool.shape[1]
        candidates[population.rows["inherits"]] = 0
        batch = population.run(k, candidates, pool)
        climbers.accept(batch, candidates, parents)
        return effort + batch.effort + PLAN_BATCH


BREED, EDIT, ASCEND, DRAW, EXHAUST = _Breed(), _Edit(), _Ascend(), _Draw(), _Exhaust()
