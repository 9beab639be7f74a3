"""Whole cases of one size, each of which moves to any child of its own that is as good.

They form a few islands. Within one the worst gives way to the best. Now and then the worst
island starts again, so that the search does not stay in the first basin that it finds.
"""

import math

import numpy as np

from verify.arithmetic.base import Array, Indices
from verify.cases.case import Case
from verify.engine.batches import Batch, case_from, shapes
from verify.engine.problem import Problem, Size
from verify.engine.workspace import COMPARATOR
from verify.search.candidates.archive import fitness

ISLAND = 4  # climbers
_ISLANDS = 2, 1  # at most, and at least
_POOL_CELLS = 250_000  # of all the climbers, unless the fewest have more
_RESTART = 250  # children of each climber, before the worst island starts again


class Climbers:
    """`candidates` has, for each climber, the rows that its children inherit."""

    def __init__(self, problem: Problem, size: Size, rows: int) -> None:
        self.problem, self.size = problem, size
        # The last tables of a case need not be kept: a comparator that is solved for, or no losses.
        tables = shapes(problem, size)
        if not problem.searches_comparator:
            tables.pop(COMPARATOR, None)
            tables = tables if problem.has_losses else {x: tables[x] for x in problem.domains}
        cells = max(sum(map(math.prod, tables.values())), 1)
        self.count = ISLAND * max(min(_POOL_CELLS // (ISLAND * cells), _ISLANDS[0]), _ISLANDS[1])
        self.pool, self.candidates = np.zeros((self.count, cells)), np.zeros((rows, self.count))
        self.fitness = np.full(self.count, -np.inf)
        self.objective = np.zeros(self.count, int)
        self._turn = self._since_restart = 0

    def parents(self, count: int) -> Indices:
        """They take turns."""
        self._turn += count
        return np.arange(self._turn - count, self._turn) % self.count

    def accept(
        self, batch: Batch, candidates: Array, parents: Indices, always: bool = False
    ) -> None:
        """Each parent moves to its best child, if that is no worse; or `always`."""
        own = fitness(batch.scores)[self.objective[parents], np.arange(batch.count)]
        better = np.flatnonzero(always | (own >= self.fitness[parents]))
        better = better[np.argsort(-own[better], kind="stable")]
        moved, first = np.unique(parents[better], return_index=True)
        children = better[first]
        self.pool[moved] = batch.entries(children, self.pool.shape[1])
        self.candidates[:, moved] = candidates[:, children]
        self.fitness[moved] = own[children]
        self._since_restart += batch.count
        islands, first = self.fitness.reshape(-1, ISLAND), np.arange(0, self.count, ISLAND)
        worst, best = first + islands.argmin(1), first + islands.argmax(1)
        self.pool[worst], self.fitness[worst] = self.pool[best], self.fitness[best]
        self.candidates[:, worst] = self.candidates[:, best]

    def vacancies(self, top: Array, planned: Array) -> Indices:
        """The climbers that are to start again: all at first, and later the worst island.

        `top` has the best score on each objective at this size, and `planned` that of a plan.
        """
        if np.isneginf(self.fitness).all():
            return np.arange(self.count)
        lag = (top[self.objective] - self.fitness).reshape(-1, ISLAND).min(1)
        passed = any(planned[j] > self.best(j)[0] for j in set(self.objective.tolist()))
        if not passed and self._since_restart < _RESTART * self.count:
            return np.arange(0)
        self._since_restart = 0
        island = len(lag) - 1 - np.nan_to_num(lag[::-1]).argmax()
        return ISLAND * int(island) + np.arange(ISLAND)

    def best(self, objective: int) -> tuple[float, int]:
        """The highest fitness among those that work on an objective, and whose it is."""
        own = np.where(self.objective == objective, self.fitness, -np.inf)
        return float(own.max()), int(own.argmax())

    def case(self, k: int) -> Case:
        return case_from(self.problem, self.size, self.pool[k].copy())
