"""Try the best plans at sizes that are off the ladder, and name those that deserve a place on it.

Three streams of sizes take turns: the neighbours of powers of 2 and of the claim's own numbers;
all pairs from the smallest upward; and steps away from the best sizes so far.
"""

import math
from collections.abc import Iterator
from itertools import count, cycle

import numpy as np

from verify.arithmetic.base import Array
from verify.engine.domains import spread
from verify.engine.problem import Size
from verify.program.evaluate import TooLarge
from verify.search.candidates.archive import UNSCORED
from verify.search.candidates.population import Population
from verify.search.sizes import LONG_GAME, allows, is_playable, named_sizes
from verify.search.tally import Tally

_PROBE, _HYPOTHESIS, _PASSED_OVER = 5e-4, 1e-4, 1e-5  # the effort of Python, for one size
_SMALL_CELLS = 32  # each game of up to so many gets a search of its own, in time
_BETTER, _ROUNDING = 0.1, 1e-9  # a record takes this share off the slack, and more than rounding
_REACH = 2  # a record is one among games of up to so many times the cells
_MOST_SIZES = 100_000  # that are looked at, however long the search
_LEADERS = 8  # the best sizes, from which steps are taken
_STRIDES, _FACTORS = (0.02, 0.7), (1, 1, 2, 3)  # of a step: its spread as a logarithm; or a factor
_STRIDING = 0.5  # the share of steps of the first kind
_NUDGE = 2  # the most that is added to a size or taken from it, after a factor
_WIDTH_COUNTS = 2  # times as much as a round, in the order of pairs


class Sweep:
    """What it plays is counted in `tally`. Only a size that joins the ladder goes to the judge."""

    def __init__(self, population: Population, tally: Tally) -> None:
        self.population, self.archive, self.tally = population, population.archive, tally
        self.problem, self.engine, self.rng = population.problem, population.engine, population.rng
        self.spent = 0.0
        self._scores: dict[Size, float] = {}  # of each size that has been looked at
        self._planned = np.zeros(0)  # the best score of a plan on each rung
        self._leaders: list[Size] = []
        self._waiting: set[Size] = set()  # the small games that could be played
        # Whether the claim depends on T, and on d. If not, the ladder has only the least values.
        self._free = len({*self.archive.T}) > 1, len({*self.archive.d}) > 1 + self.problem.is_played
        self._least = min(self.archive.sizes, key=math.prod)
        self._streams = cycle([self._neighbours(), self._pairs(), self._steps()])

    @property
    def has_sizes(self) -> bool:
        """Whether there is any size to vary, and room to note it."""
        return any(self._free) and len(self._scores) < _MOST_SIZES

    def run(self, effort: float, most: float, is_open: Array) -> Size | None:
        """Try sizes for this effort, and give one that should join the ladder, if there is one.

        No size takes more than `most`, or is tried from a rung that `is_open` does not mark.
        """
        goal, records, leaders = self.spent + effort, {}, [*self._leaders]
        self._planned = planned = self.archive.fitness[:, : len(self.problem.terms)].max((1, 2))
        while self.spent < goal:
            self.spent += _PASSED_OVER
            size = next(next(self._streams), None)
            if size is None or size in self._scores or size in self.archive.sizes:
                continue
            self._scores[size] = score = self._tried(size, most, is_open)
            leaders.append(size)
            if score >= UNSCORED and self._is_small(size):
                self._waiting.add(size)
            rivals = self.archive.T * self.archive.d <= _REACH * math.prod(size)
            best = planned[rivals].max(initial=UNSCORED)
            # A long game that does not jump with its length is as well served by the next rung.
            is_served = size[0] >= LONG_GAME and self.problem.is_played and not self.problem.rounded
            if score > 0 or (score > best + _BETTER * abs(best) + _ROUNDING and not is_served):
                records[size] = score
        known = dict(zip(self.archive.sizes, planned.tolist(), strict=True))
        known |= {size: self._scores[size] for size in leaders if size not in known}
        self._leaders = sorted(known, key=known.__getitem__)[-_LEADERS:]
        if violated := [size for size, score in records.items() if score > 0]:
            return min(violated, key=math.prod)
        if records:
            return max(records, key=records.__getitem__)
        waiting = sorted(self._waiting - {*self.archive.sizes})
        return min(waiting, key=self._cells, default=None)

    def plans_for(self, size: Size) -> Array:
        """The best of the rung that is nearest to it."""
        archive, k = self.archive, self._nearest(size)
        fitness = archive.fitness[k, : len(self.problem.terms)]
        order = np.argsort(-fitness.ravel(), kind="stable")[: int(np.isfinite(fitness).sum())]
        chosen = np.resize(order, self.problem.model.player.speed.least_batch)
        return np.ascontiguousarray(archive.elites[k][np.unravel_index(chosen, fitness.shape)].T)

    def _nearest(self, size: Size) -> int:
        """Among the rungs that have been played."""
        archive, (T, d) = self.archive, size
        distance = np.abs(np.log(archive.T / T)) + np.abs(np.log(archive.d / d))
        return int(np.where(np.isfinite(self._planned), distance, np.inf).argmin())

    def _tried(self, size: Size, most: float, is_open: Array) -> float:
        """The best score at a size; or minus infinity, if it is not played."""
        problem, engine = self.problem, self.engine
        if min(size) < 1 or not is_playable(problem, size) or not is_open[self._nearest(size)]:
            return -math.inf
        if problem.model.player.speed.serial and size[1] > max(d for _, d in self.tally.tried):
            return -math.inf  # a black box is widened one rung at a time, and timed
        self.spent += _HYPOTHESIS * len(problem.on_sizes)
        try:
            if not allows(problem, size):
                return -math.inf
            self.spent += _PROBE
            plans = self.plans_for(size)
            if engine.effort(engine.frame(size), plans.shape[1]) > most:
                return -math.inf
            batch = engine.run(size, self.population.plans.timed(plans, size))
        except TooLarge:
            return -math.inf
        finally:
            engine.forget(size)
        self.spent += batch.effort
        self.tally.add(batch)
        return max(float(batch.scores.values[: len(problem.terms)].max()), UNSCORED)

    def _cells(self, size: Size) -> int:
        """Counted from the least size that the claim allows."""
        return math.prod(n - least + 1 for n, least in zip(size, self._least, strict=True))

    def _is_small(self, size: Size) -> bool:
        """Whether it is to get a search of its own. A formula in the sizes needs none."""
        return not self.problem.is_formula and 0 < self._cells(size) <= _SMALL_CELLS

    def _with(self, base: Size, T: int, d: int) -> Size:
        """A size on which the claim does not depend stays as it is in `base`."""
        return T if self._free[0] else base[0], d if self._free[1] else base[1]

    def _best(self) -> Size:
        return self.archive.sizes[int(self._planned.argmax())]

    def _neighbours(self) -> Iterator[Size]:
        powers = range(2, int(max(self.archive.T.max(), self.archive.d.max())).bit_length())
        marks = {2**k for k in powers} | named_sizes(self.problem.parts)
        for n in (mark + step for mark in sorted(marks) for step in (-1, 1, 0)):
            for base in (self._best(), self._least):
                yield self._with(base, n, base[1])
                yield self._with(base, base[0], n)
            yield self._with(self._least, n, n)

    def _pairs(self) -> Iterator[Size]:
        (T, d), both = self._least, all(self._free)
        for total in count(1):
            if not both:
                yield self._with(self._best(), T + total, d + total)
            for wider in range((total // _WIDTH_COUNTS + 1) * both):
                yield T + total - _WIDTH_COUNTS * wider, d + wider

    def _steps(self) -> Iterator[Size]:
        rng = self.rng
        while True:
            base = (
                self._leaders[rng.integers(len(self._leaders))] if self._leaders else self._best()
            )
            if rng.random() < _STRIDING:
                new = np.exp(rng.normal(size=2) * spread(rng, 2, *_STRIDES)) * base
            else:
                new = rng.choice(_FACTORS) * np.array(base) + rng.integers(-_NUDGE, _NUDGE + 1, 2)
            yield self._with(base, *np.rint(new).astype(int).tolist())
