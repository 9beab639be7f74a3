"""One search of one claim, from the first batch to the certified evidence."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case, bulk
from verify.cases.judgement import Judgement
from verify.claims.model import Model
from verify.clock import Clock
from verify.engine.batches import Batch
from verify.engine.engine import Engine
from verify.engine.problem import Problem, Size
from verify.game.watchdog import Hang
from verify.garbage import give_back
from verify.program.evaluate import TooLarge
from verify.search.candidates.archive import Archive
from verify.search.candidates.moves import Move
from verify.search.candidates.plans import AdversaryPlans
from verify.search.candidates.population import Population
from verify.search.certify import Judged, judging_effort
from verify.search.core.certification import CertificationQueue, tightness
from verify.search.core.choice import CLIMBED_CELLS, Choice
from verify.search.core.pace import Pace
from verify.search.core.schedule import Schedule
from verify.search.ladders import Ladder
from verify.search.sampling.examiner import FIRST_FRESH_SEED, LEVEL, Examiner
from verify.search.shrinking.shrink import Shrinker
from verify.search.sizes import LONGEST, admissible_sizes, fair
from verify.search.tally import Tally

# Effort is a model of running time, in seconds of a typical core. See `Engine`.

# Run at least this many batches, even if each costs more than the whole budget. A given table gets
# more, since it has no cheaper size to learn from.
_LEAST_BATCHES, _LEAST_BATCHES_ON_DATA = 4.01, 20

# After the first counterexample, smaller ones are looked for, and then the smallest is shrunk.
_POLISH_SHARE, _LEAST_POLISH, _MOST_POLISH = 1 / 3, 0.05, 1.0  # of the effort so far
_READABLE_CELLS = 24  # any game this small may give a plainer one
_SHRINK, _BANDIT_SHRINK = 0.6, 4  # the effort of shrinking, and a factor for a black box's paths
_LONGEST_SHRINK = 4.0  # for a case that has yet to be judged

_WIDE = 16  # from this d on, a call that does not return in time may only be slow
_CAPPED = LONGEST / 4  # where no game this long is allowed, the hypotheses have limited T
LEEWAY = 3  # under a time limit, a batch is allowed to take so many times its effort
_LONG_JUDGING = 1.0  # of effort, from which judging needs the memory that garbage holds
_VERY_SLOW = 100  # times as long as effort says. Such a player gets the narrowest batches
_LATE = 1.5  # seconds past a limit, at which a player in Python is cut short
MOMENT = 0.1  # of effort or of time, too little to measure the one against the other


@dataclass
class Budget:
    """Effort is counted and so reproducible; `seconds`, if given, replaces it with the clock."""

    effort: float | None = None
    seconds: float | None = None
    grace: float = 2.0  # further seconds for shrinking
    interrupted: Callable[[], bool] = lambda: False
    confirming: float = 0.0  # the most effort for the tightest case, within those seconds
    patient: bool = False  # whether to get past the smallest sizes, however short the time


@dataclass(frozen=True)
class Seed:
    """A starting point from an earlier search: a case, or a plan."""

    size: Size
    case: Case | None = None
    plan: Array | None = None


class Search(ABC):
    """Each kind of claim has a subclass, which says in `explore` where its effort goes.

    Add any `seeds` before it runs. `table` has the losses, if they are given. `level` bounds the
    chance that it rejects a true claim.
    """

    population_type = Population

    def __init__(
        self, model: Model, seed: Sequence[int], table: Array | None = None, level: float = LEVEL
    ) -> None:
        self.clock = Clock()
        self.model, self.problem, self.table = model, Problem(model), table
        self.rng = np.random.default_rng(list(seed))
        # Half of the range, so that the seeds of a black box's paths stay below those of tests.
        noise = int(np.random.default_rng([*seed, 0, 1]).integers(FIRST_FRESH_SEED // 2))
        self.engine = Engine(self.problem, table, noise)
        self.examiner = Examiner(self.engine, seed, level)
        self.plans = AdversaryPlans(self.problem)
        self.tally = Tally()
        self.queue = CertificationQueue(self.examiner, self.tally, self.rng, lambda: self.spent)
        self.seeds: list[Seed] = []
        self.effort_of_moves = 0.0
        self.replaying = False
        self._is_shrunk = False  # whether the counterexample was, before it was judged
        self.pace = Pace()
        self._end = math.inf  # the seconds after which a player in Python is not called again

    @property
    def spent(self) -> float:
        return self.effort_of_moves + self.queue.spent

    @property
    def smallest(self) -> Judged | None:
        return self.queue.smallest

    @cached_property
    def admissible(self) -> tuple[list[Size], str]:
        """The sizes to search; or none, and the hypothesis that is in the way."""
        if self.table is not None:
            return admissible_sizes(self.problem, [(len(self.table), self.table.shape[1])], True)
        return admissible_sizes(self.problem, [seed.size for seed in self.seeds], False)

    @cached_property
    def archive(self) -> Archive:
        return Archive(self.problem, self.plans, self.admissible[0])

    @cached_property
    def population(self) -> Population:
        return self.population_type(
            self.engine, self.archive, self.rng, self.absorb, lambda k: self.schedule.promise_at(k)
        )

    @cached_property
    def slow(self) -> bool:
        """Whether the player runs in Python."""
        return bool(sizes := self.admissible[0]) and self.engine.is_eager(fair(sizes)[0])

    @cached_property
    def expected(self) -> Array:
        """The cost of a batch at each size, and its width."""
        return np.array([self.population.estimate(size) for size in self.archive.sizes]).T

    @cached_property
    def schedule(self) -> Schedule:
        cost, width = self.expected
        capped = self.archive.T.max() < _CAPPED and self.table is None
        return Schedule(self.problem, self.archive, cost.copy(), cost / width, capped, self.slow)

    @cached_property
    def _choice(self) -> Choice:
        return Choice(self.population, self.schedule, self.tally, self.slow)

    def add_size(self, size: Size) -> int:
        """Put it on the ladder, and give its position."""
        k, (cost, width) = self.archive.add(size), self.population.estimate(size)
        self.expected = np.column_stack([self.expected, (cost, width)])
        self.schedule.extend(np.array([cost]), np.array([cost / width]))
        return k

    @abstractmethod
    def usual_effort(self) -> float:
        """The budget of a claim that asks for no other."""

    @abstractmethod
    def explore(self, budget: Budget) -> None:
        """Make moves, with `visit` or `step`, until the budget ends or the claim falls."""

    def run(self, budget: Budget, *, polish: bool = True) -> None:
        """Search until the budget ends or the claim falls. `polish` then makes the case plain."""
        self.pace.is_timed, seconds = budget.seconds is not None, budget.seconds or math.inf
        self._end = math.inf if budget.patient else seconds + budget.grace + _LATE
        with np.errstate(all="ignore"):
            with self.clock.until(math.inf if budget.patient else seconds + _LATE):
                if self.admissible[0]:
                    self.explore(budget)
            if self.queue.postponed and not self.smallest and not budget.interrupted():
                self._settle(self.queue.postponed)
            elif self.smallest and polish and not self._is_shrunk:
                deadline = max(seconds, self.clock.elapsed()) + budget.grace
                with self.clock.until(self._end):
                    self._polish(budget, self.smallest, deadline)

    def ladders(self) -> list[Ladder]:
        """The worst ratios along growing sizes, if this search follows any."""
        return []

    def tightest(self, allowance: float, known: float = -math.inf) -> Judged | None:
        """The tightest case that `allowance` in effort can confirm, if it may beat `known`."""
        with np.errstate(all="ignore"):
            self.make_room(allowance)
            with self.clock.until(math.inf if self.model.player.exact else self._end):
                return self.queue.tightest(self.archive, allowance, known)
            return self.smallest or max(self.queue.confirmed, key=tightness, default=None)

    def make_room(self, effort: float) -> None:
        """For judging at this effort. A long game in balls needs as much memory as a search."""
        self.engine.release()
        if effort > _LONG_JUDGING:
            give_back()

    def close(self) -> None:
        """Free its tables now. Its parts refer to one another, so Python would keep them long."""
        vars(self.engine).clear()
        vars(self).clear()

    def remaining(self, budget: Budget) -> float:
        """The effort that is left."""
        if budget.seconds is not None:
            elapsed = self.clock.elapsed()
            pace = (self.spent + MOMENT) / (elapsed + MOMENT)
            left = (budget.seconds - elapsed) * min(1.0, pace)
            costs = (self.examiner.cost(case.size) for _, case in self.archive.tightest)
            confirming = next((cost for cost in costs if cost <= budget.confirming), 0.0)
            return left - max(confirming - budget.grace, 0)
        effort = budget.effort or self.model.effort * self.usual_effort()
        batches = _LEAST_BATCHES if self.table is None else _LEAST_BATCHES_ON_DATA
        return max(effort, batches * float(self.schedule.cost.min())) - self.spent

    def replay_seeds(self, budget: Budget) -> None:
        """Stored cases come first, and are judged afresh."""
        self.replaying = True
        for size in sorted({seed.size for seed in self.seeds}, key=lambda x: (math.prod(x), x)):
            k = self.archive.sizes.index(size) if size in self.archive.sizes else None
            if k is None or not np.isfinite(self.expected[0, k]):
                continue
            elapsed = self.clock.elapsed() + LEEWAY * self.population.cost(size, 1)
            if budget.interrupted() or (budget.seconds and elapsed > budget.seconds / 2):
                break
            own = [seed for seed in self.seeds if seed.size == size]
            if plans := [seed.plan for seed in own if seed.plan is not None]:
                self.population.play(k, np.stack(plans, 1))
            if cases := [seed.case for seed in own if seed.case]:
                self.absorb(k, self.engine.cases(cases))
                if math.prod(size) <= CLIMBED_CELLS and not self.smallest:
                    self.population.adopt(k, cases)
        self.replaying = False

    def step(self, remaining: float) -> bool:
        """Make the move that is due at the size that is due, if any can be afforded."""
        if (k := self.schedule.size(remaining)) is not None:
            self.visit(k, self._choice.move(k, self.spent, remaining, bool(self.smallest)))
        return k is not None

    def visit(self, k: int, move: Move) -> None:
        """Make a move at size k, and count its effort."""
        size, schedule, before = self.archive.sizes[k], self.schedule, self.archive.top[k].copy()
        begun = self.clock.elapsed()
        try:
            effort = move.make(self.population, k)
        except TooLarge:
            schedule.allowed[k] = False
            if not schedule.allowed.any() and not self.tally.cases:
                raise
            return
        except Hang:
            if size[1] < _WIDE or not 0 < self.pace.widest < size[1]:
                raise
            schedule.allowed &= self.archive.d < size[1]
            return
        if self.model.player.speed.serial or (self.slow and self.pace.is_timed):
            if move.only_plays:
                self.pace.note(size[1], effort, self.clock.elapsed() - begun)
                schedule.cost = self.expected[0] * self.pace.factors(self.archive.d)
                self.examiner.slowdown = self.pace.overall
                self.population.is_hurried = self.pace.overall > _VERY_SLOW
            effort *= self.pace.slowdown(size[1]) * self.pace.overall
        self.effort_of_moves += effort
        schedule.record(k, move, effort, before)
        if self.queue.postponed and self.model.chance.averages:  # no cheaper case is in sight
            self._settle(self.queue.postponed)

    def absorb(self, k: int, batch: Batch) -> None:
        """Count a batch, judge what it leaves in doubt, and keep its best cases."""
        if not self.replaying:
            self.tally.add(batch)
        self.queue.examine(batch)
        self.archive.note(k, batch)

    def _settle(self, postponed: Case) -> None:
        """A case that is slow to judge is shrunk first, so that it is judged only once."""
        unjudged = Judged(postponed, Judgement("undecided"))
        allowance = min(max(_SHRINK, judging_effort(self.model, postponed.size)), _LONGEST_SHRINK)
        shrinker = Shrinker(self.examiner, unjudged, lambda effort: effort > allowance)
        self.queue.judge_postponed(None if shrinker.by_balls else shrinker.plainest())
        self._is_shrunk = bool(self.smallest)

    def _polish(self, budget: Budget, found: Judged, deadline: float) -> None:
        """Look for smaller and more severe counterexamples, then shrink the smallest."""
        queue, schedule = self.queue, self.schedule

        def over() -> bool:
            return budget.interrupted() or self.clock.elapsed() > deadline

        # A large case is certified again after shrinking, so shrinking it repays more effort.
        judging = judging_effort(self.model, found.case.size)
        goal = self.spent + max(_LEAST_POLISH, min(self.spent * _POLISH_SHARE, _MOST_POLISH))
        bulks: list[int] = []
        schedule.spent[:] = schedule.stale[:] = 0
        # Shrinking matters more, so it keeps half of the time.
        while not over() and self.clock.elapsed() < deadline - budget.grace / 2:
            most = queue.bulk(queue.smaller or found.case)[0] - (judging > _SHRINK)
            new = self.archive.sizes[len(bulks) :]
            bulks += [bulk(size, self.problem.setting.least)[0] for size in new]
            schedule.allowed &= np.array(bulks) <= max(most, _READABLE_CELLS)
            if not self.step(goal - self.spent):
                break
        if queue.smaller and not budget.interrupted():
            queue.judge_smaller()
        allowance = max(_SHRINK * (_BANDIT_SHRINK if self.model.player.bandit else 1), judging / 2)
        shrinker = Shrinker(
            self.examiner, queue.smallest or found, lambda x: x > allowance or over()
        )
        queue.smallest = shrinker.run()
