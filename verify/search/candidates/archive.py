"""The best that has been seen at each size: plans by niche, and the tightest cases."""

import math

import numpy as np

from verify.arithmetic.base import Array, Indices
from verify.cases.case import Case
from verify.engine.batches import Batch, Scores
from verify.engine.domains import Random, pick
from verify.engine.problem import Problem, Size
from verify.search.candidates.plans import AdversaryPlans

_NICHES = 16  # four regions for each of two parameters, or as many forms of plan
_ANY_NICHE = 0.45  # the share of parents from any niche, so that the best does not take over
_EDGES = np.array([1e-14, 0.03, 2.0])  # of the regions of each of the first two parameters
_REGIONS = len(_EDGES) + 1
_NEAR = 4  # a game up to so many times as long, or as short, is much like this one
_SOURCES = 3, 3, 2, 2  # the odds of a parent from each kind of size, in `neighbours`
_ROOM = 64  # for the plans of sizes that join later, which would be slow to make each time
_SPARES = 6  # cases, for when none has a ratio and one must still be confirmed
_ROUNDING = 1e-12  # a larger case must be tighter by more, since a long tie is expensive to confirm
UNSCORED = -1e30  # the fitness of a case that is admissible, and has no score


def fitness(scores: Scores) -> Array:
    """The scores, made to rank every case: one that fails a hypothesis by less comes higher."""
    failing = UNSCORED * (2 + scores.shortfall)
    return np.where(scores.admissible, np.maximum(scores.values, UNSCORED), failing)


class Archive:
    """A niche is a size, an objective, and a region of the parameters or a form of plan."""

    def __init__(self, problem: Problem, plans: AdversaryPlans, sizes: list[Size]) -> None:
        self.problem, self.plans, self.sizes = problem, plans, sizes
        self.T, self.d = np.array(sizes, float).reshape(-1, 2).T
        shape = len(sizes), len(problem.objectives)
        self.fitness = np.full((*shape, _NICHES), -np.inf)
        self.elites = np.zeros((len(sizes) + _ROOM, shape[1], _NICHES, plans.rows.count))
        self.top = np.full(shape, -np.inf)  # the best score of a plan or of a table
        self.ratio = np.full(len(sizes), -np.inf)
        # Each is tighter than any smaller case, so one of them is cheap enough to confirm.
        self.tightest: list[tuple[float, Case]] = []
        self.spares: dict[int, Case] = {}  # an admissible case of each small size
        capped = {cap.name for cap in problem.caps if not cap.static}
        self._free = [name for name in problem.domains if name not in capped][:2]

    def add(self, size: Size) -> int:
        """Make room for one more size, and give its position."""
        self.sizes.append(size)
        self.T, self.d = np.append(self.T, size[0]), np.append(self.d, size[1])
        if len(self.elites) < len(self.sizes):
            self.elites = np.concatenate([self.elites, np.zeros_like(self.elites)])
        self.fitness, self.top, self.ratio = (
            np.concatenate([x, np.full_like(x[:1], -np.inf)])
            for x in (self.fitness, self.top, self.ratio)
        )
        return len(self.sizes) - 1

    def note(self, k: int, batch: Batch) -> None:
        """Take in a batch of size k."""
        scores, cells = batch.scores, math.prod(batch.size)
        np.maximum(self.top[k], scores.values.max(1), out=self.top[k])
        ratio = float(scores.ratio[b := int(scores.ratio.argmax())])
        if ratio > self.ratio[k]:
            self.ratio[k] = ratio
            if all(ratio > r + _ROUNDING or case.losses.size > cells for r, case in self.tightest):
                kept = [(r, x) for r, x in self.tightest if r > ratio or x.losses.size < cells]
                self.tightest = sorted([*kept, (ratio, batch.case(b))], key=lambda x: -x[0])
        wanted = not self.tightest and k not in self.spares and len(self.spares) < _SPARES
        if wanted and scores.admissible.any():
            self.spares[k] = batch.case(int((scores.admissible + scores.compared).argmax()))

    def keep(self, k: int, batch: Batch, plans: Array) -> None:
        """Keep whichever of these plans is the best of its niche."""
        own, niche = fitness(batch.scores), self._niches(batch, plans)
        objective, member = np.nonzero(own > self.fitness[k][:, niche])
        np.maximum.at(self.fitness[k], (objective, niche[member]), own[objective, member])
        best = own[objective, member] == self.fitness[k, objective, niche[member]]
        winners = np.full(self.fitness[k].shape, -1)  # many may tie, and each is slow to copy
        winners[objective[best], niche[member[best]]] = member[best]
        self.elites[k][winners >= 0] = plans[:, winners[winners >= 0]].T

    def _niches(self, batch: Batch, plans: Array) -> Indices:
        niche = (1 + self.plans.forms(plans)) % _REGIONS ** (2 - len(self._free))
        for name in self._free:
            niche = _REGIONS * niche + np.searchsorted(_EDGES, np.abs(batch.parameter(name)))
        return np.asarray(niche)

    def best(self, k: int, objective: int) -> Array | None:
        """The best plan at a size, if one was admissible."""
        own = self.fitness[k, objective]
        return self.elites[k, objective, own.argmax()].copy() if own.max() >= UNSCORED else None

    def neighbours(self, rng: Random, k: int, objectives: Indices, values: Array) -> Indices:
        """For each objective, a size that is good at it: shorter, of another width, or the best.

        `values` has the best value at each size, for each objective.
        """
        T, d = self.T, self.d
        near = (T >= T[k] / _NEAR) & (T <= _NEAR * T[k]) & (np.arange(len(T)) != k)
        known = np.isfinite(values)
        shorter = np.where(known & ((d == d[k]) & (T < T[k]))[:, None], T[:, None], 0).argmax(0)
        across = np.where((near & (d != d[k]))[:, None], values, -np.inf).argmax(0)
        anywhere = np.where(known & near[:, None], rng.random(values.shape), 0).argmax(0)
        options = zip(_SOURCES, (shorter, across, anywhere, values.argmax(0)), strict=True)
        found = pick(rng, len(objectives), *((x, y[objectives]) for x, y in options)).astype(int)
        return np.where(known[found, objectives], found, values.argmax(0)[objectives])

    def parents(
        self, rng: Random, k: int, objectives: Indices, migrants: float
    ) -> tuple[Array, Array, Array]:
        """A good plan for each objective, with its fitness and its T.

        The share `migrants` of them come from other sizes.
        """
        count, best = len(objectives), self.fitness.max(2)
        own = (rng.random(count) >= migrants) & np.isfinite(best[k, 0])
        size = np.where(own, k, self.neighbours(rng, k, objectives, best))
        values = self.fitness[size, objectives]
        anyone = np.where(
            values >= UNSCORED, rng.random(values.shape), -1 + np.isfinite(values) / 2
        )
        niche = np.where(own & (rng.random(count) < _ANY_NICHE), anyone.argmax(1), values.argmax(1))
        return self.elites[size, objectives, niche].T, values[np.arange(count), niche], self.T[size]
