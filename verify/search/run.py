"""One search of one claim, from the first batch to the certified evidence."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case, bulk
from verify.claims.model import Model
from verify.engine.batches import Batch
from verify.engine.engine import Engine
from verify.engine.plan import Plan, Size
from verify.game.watchdog import Hang
from verify.program.evaluate import TooLarge
from verify.search.archive import Archive
from verify.search.certification import CertificationQueue
from verify.search.certify import Judged, judging_effort
from verify.search.examiner import FIRST_FRESH_SEED, LEVEL, Examiner
from verify.search.genes import PLAINEST
from verify.search.moves import Moves
from verify.search.pace import Pace
from verify.search.schedule import Schedule
from verify.search.scripts import Scripts
from verify.search.shrink import Shrinker
from verify.search.sizes import LONG_GAME, LONGEST, admissible_sizes, fair
from verify.search.tally import Tally

# Effort is a model of running time, in seconds of a typical core. See `Engine`.
EFFORT = 1.8  # the default. All but a few bounds that are 1% too small fall within it
SLOW_EFFORT = 3.2  # the same where the rounds are played in Python, which gets through far fewer
MEAN_EFFORT = 6.0  # where each case takes many paths
BANDIT_EFFORT = 14.0  # where a black box plays those
_LOCAL_SHARE = 0.25  # of it, for a statement about single rounds, which long games do not help
_OVERTIME, _MEAN_OVERTIME = 3, 2  # times as much, for as long as a bound looks about to fall
# However dear a batch is, there are this many. A given table has no cheaper size to learn from.
_LEAST_BATCHES, _LEAST_BATCHES_ON_DATA = 4.01, 20

# After the first counterexample, smaller ones are looked for, and then the smallest is shrunk.
_POLISH_SHARE, _LEAST_POLISH, _MOST_POLISH = 1 / 3, 0.05, 1.0  # of the effort so far
_READABLE_CELLS = 24  # any game this small may give a plainer one
_SHRINK, _BANDIT_SHRINK = 0.6, 4  # the effort of shrinking, and a factor for a black box's paths

# Of the effort at a size. Edits need many cases, so slow code gets mostly scripts.
# So does a claim whose rate is free, since a script adapts to a new rate and a table does not.
_SHARES = {"breed": 1.0, "edit": 1.3, "ascend": 0.7}
_SCRIPT_SHARES = {"breed": 1.0, "edit": 0.3, "ascend": 0.15}
_DRAW_SHARE = 0.04  # for Hypothesis, whose cases cost a thousand times an edit
_FIRST_DRAW = 0.6  # the effort by which it has had a turn; or half of all, if that is less
_DRAWN_CELLS = 64  # its cases are small
_CLIMBED_CELLS = 170_000  # a larger table has too many entries for edits to find those that matter
_FEW_BATCHES = 0.02  # a batch that costs this share of all the effort is too dear for edits
_ASCENT_AFTER = 0.1  # this effort, and with as much left, a gradient repays compiling it
_EXHAUSTED_CELLS = 10, 6  # up to here every table of extreme losses is played; and for a black box
# The lengths at which the plainest games are played, and how many. A black box's exp() underflows
# within the middle three at a rate of 1, 0.1 or 0.025.
_PLAINEST = ((128, 8), (2048, 5), (8192, 5), (32768, 2), (LONGEST, 2))
_WIDE = 16  # from this d on, a call that does not return in time may only be slow
_PLAINEST_SHARE = 0.25  # the most of the remaining effort for the plainest games of one length
_CAPPED = LONGEST / 4  # where no game this long is allowed, the hypotheses have limited T
_AS_TIGHT = 0.01  # long games that come within this of the tightest need no more effort
_LENGTHENING, _CARRIED = 0.1, 128  # others get up to this share on top, in batches of so many
_LEEWAY = 3  # under a time limit, a batch is allowed to take so many times its effort
_MOMENT = 0.1  # of effort or of time, too little to measure the one against the other


@dataclass
class Budget:
    """Effort is counted and so reproducible; `seconds`, if given, replaces it with the clock."""

    effort: float | None = None
    seconds: float | None = None
    grace: float = 2.0  # further seconds for shrinking
    interrupted: Callable[[], bool] = lambda: False
    patient: bool = False  # whether to get past the smallest sizes, however short the time


@dataclass(frozen=True)
class Seed:
    """A starting point from an earlier search: a case, or a script."""

    size: Size
    case: Case | None = None
    script: Array | None = None


class Search:
    """Add any `seeds` before it runs. `table` has the losses, if they are given.

    `level` bounds the chance that it rejects a true claim.
    """

    def __init__(
        self, model: Model, seed: Sequence[int], table: Array | None = None, level: float = LEVEL
    ) -> None:
        self.started = time.monotonic()
        self.model, self.plan, self.table = model, Plan(model), table
        self.rng = np.random.default_rng(list(seed))
        # Half of the range, so that the seeds of a black box's paths stay below those of tests.
        noise = int(np.random.default_rng([*seed, 0, 1]).integers(FIRST_FRESH_SEED // 2))
        self.engine = Engine(self.plan, table, noise)
        self.examiner = Examiner(self.engine, seed, level)
        self.scripts = Scripts(self.plan)
        self.tally = Tally()
        self.queue = CertificationQueue(self.examiner, self.tally, self.rng, lambda: self.spent)
        self.seeds: list[Seed] = []
        self._searching = self._drawing = 0.0
        self._plainest = list(_PLAINEST) * self.engine.adversary
        self._replaying = False

    @property
    def spent(self) -> float:
        return self._searching + self.queue.spent

    @property
    def smallest(self) -> Judged | None:
        return self.queue.smallest

    @cached_property
    def admissible(self) -> tuple[list[Size], str]:
        """The sizes to search; or none, and the hypothesis that is in the way."""
        if self.table is not None:
            return admissible_sizes(self.plan, [(len(self.table), self.table.shape[1])], True)
        return admissible_sizes(self.plan, [seed.size for seed in self.seeds], False)

    @cached_property
    def archive(self) -> Archive:
        return Archive(self.plan, self.scripts, self.admissible[0])

    @cached_property
    def moves(self) -> Moves:
        return Moves(
            self.engine, self.archive, self.rng, self._absorb, lambda: self.schedule.promise
        )

    @cached_property
    def slow(self) -> bool:
        """Whether the player runs in Python."""
        return bool(sizes := self.admissible[0]) and self.engine.is_eager(fair(sizes)[0])

    @cached_property
    def _rate_is_free(self) -> bool:
        rate = self.scripts.roles.rate
        return not self.model.program.reached_from([rate]).isdisjoint(self.plan.domains)

    @cached_property
    def _expected(self) -> Array:
        """The cost of a batch at each size, and its width."""
        return np.array([self.moves.estimate(size) for size in self.archive.sizes]).T

    @cached_property
    def schedule(self) -> Schedule:
        cost, width = self._expected
        capped = self.archive.T.max() < _CAPPED and self.table is None
        return Schedule(self.plan, self.archive, cost.copy(), cost / width, capped, self.slow)

    @cached_property
    def _pace(self) -> Pace:
        return Pace(self.archive.d)

    def run(self, budget: Budget, *, polish: bool = True) -> None:
        """Search until the budget ends or the claim falls. `polish` then makes the case plain."""
        with np.errstate(all="ignore"):
            if self.admissible[0]:
                self._explore(budget)
            if not budget.interrupted():
                self.queue.judge_postponed()
            if self.smallest and polish:
                self._polish(budget, self.smallest)

    def tightest(self, allowance: float, known: float = -math.inf) -> Judged | None:
        """The tightest case that `allowance` in effort can confirm, if it may beat `known`."""
        with np.errstate(all="ignore"):
            self.engine.release()  # a long game in balls needs as much memory again
            return self.queue.tightest(self.archive, allowance, known)

    def close(self) -> None:
        """Free its tables now. Its parts refer to one another, so Python would keep them long."""
        vars(self).clear()

    def _elapsed(self) -> float:
        """The seconds of searching. Compiling takes a moment that no budget could shorten."""
        return time.monotonic() - self.started - self.engine.preparing

    def _remaining(self, budget: Budget) -> float:
        if budget.seconds is not None:
            elapsed = self._elapsed()
            pace = (self.spent + _MOMENT) / (elapsed + _MOMENT)
            return (budget.seconds - elapsed) * min(1.0, pace)
        effort = budget.effort or self.model.effort * self._usual_effort()
        batches = _LEAST_BATCHES if self.table is None else _LEAST_BATCHES_ON_DATA
        return max(effort, batches * float(self.schedule.cost.min())) - self.spent

    def _usual_effort(self) -> float:
        usual = SLOW_EFFORT if self.slow else EFFORT
        overtime = _OVERTIME
        if self.model.chance.averages:
            usual, overtime = BANDIT_EFFORT if self.slow else MEAN_EFFORT, _MEAN_OVERTIME
        if self.plan.local:
            usual *= _LOCAL_SHARE
        elif self.schedule.closing_in:
            usual *= overtime
        return usual

    def _explore(self, budget: Budget) -> None:
        if not self.tally.tried:  # else this run continues an earlier one
            self._replay(budget)
            self._open(budget)
        while not self.smallest and not budget.interrupted():
            remaining = self._remaining(budget)
            if not (self._play_plainest(remaining) or self._step(remaining)):
                break
        if not (self.plan.local or self.slow or self.model.chance.averages or budget.interrupted()):
            self._lengthen()

    def _lengthen(self) -> None:
        """A short game that is tight draws all the effort. So grow it into a long one."""
        archive, goal = self.archive, self.spent * (1 + _LENGTHENING)
        long = archive.T >= LONG_GAME
        if not long.any() or archive.ratio[long].max() >= archive.ratio.max() - _AS_TIGHT:
            return
        source = int(np.where(long, -np.inf, archive.fitness[:, 0].max(1)).argmax())
        wide = archive.d == max(archive.d[source], min(2, archive.d.max()))
        longer = wide & (archive.T > archive.T[source]) & (archive.T < 2 * LONG_GAME)
        longer &= self.schedule.allowed & np.isfinite(self._expected[0])
        for k in np.flatnonzero(longer).tolist():
            known = np.isfinite(archive.fitness[source, 0]).any()
            if (
                self.smallest
                or not known
                or self.spent + self.moves.cost(archive.sizes[k], _CARRIED) > goal
            ):
                return
            self._visit(k, "carry", source, _CARRIED)
            source = k

    def _replay(self, budget: Budget) -> None:
        """Stored cases come first, and are judged afresh."""
        self._replaying = True
        for size in sorted({seed.size for seed in self.seeds}, key=lambda x: (math.prod(x), x)):
            k = self.archive.sizes.index(size) if size in self.archive.sizes else None
            if k is None or not np.isfinite(self._expected[0, k]):
                continue
            elapsed = self._elapsed() + _LEEWAY * self.moves.cost(size, 1)
            if budget.interrupted() or (budget.seconds and elapsed > budget.seconds / 2):
                break
            own = [seed for seed in self.seeds if seed.size == size]
            if scripts := [seed.script for seed in own if seed.script is not None]:
                self.moves.play(k, np.stack(scripts, 1))
            if cases := [seed.case for seed in own if seed.case]:
                self._absorb(k, self.engine.cases(cases))
                if math.prod(size) <= _CLIMBED_CELLS and not self.smallest:
                    self.moves.adopt(k, cases)
        self._replaying = False

    def _open(self, budget: Budget) -> None:
        """The cheapest size, then one that is a fair trial, before effort goes where it pays."""
        sizes, cost = self.archive.sizes, self._expected[0]
        trial = min(map(sizes.index, fair(sizes)), key=cost.__getitem__)
        for k in dict.fromkeys([int(cost.argmin()), trial]):
            late = self._elapsed() + cost[k] > _LEEWAY * (budget.seconds or math.inf)
            if (
                self.smallest
                or budget.interrupted()
                or (late and self.tally.tried and not budget.patient)
            ):
                break
            self._visit(k, "breed")

    def _play_plainest(self, remaining: float) -> bool:
        """Long games in which nothing changes, each once the rest of the search has cost as much.

        For a black box they come on top of the effort.
        """
        if not self._plainest:
            return False
        rounds, count = self._plainest[0]
        sizes, opaque = self.archive.sizes, self.model.player.opaque
        size = min(fair(sizes), key=lambda x: (x[1], abs(math.log(x[0] / rounds))))
        k = sizes.index(size)
        effort = self.schedule.cost[k]
        if opaque:  # it plays one game at a time
            effort *= count / self._expected[1, k]
        most = 2 * remaining + _MOMENT if self.slow else remaining * _PLAINEST_SHARE
        if self.spent < min(effort, remaining) or effort > most:
            return False
        self._plainest.pop(0)
        if self.schedule.allowed[k]:
            effort = self.moves.plainest(k, count if opaque else len(PLAINEST))
            self._searching += 0 if opaque else effort
        return True

    def _step(self, remaining: float) -> bool:
        if (k := self.schedule.size(remaining)) is not None:
            self._visit(k, self._move(k, remaining))
        return k is not None

    def _move(self, k: int, remaining: float) -> str:
        size, engine = self.archive.sizes[k], self.engine
        cells = math.prod(size)
        dear = self.slow and self.schedule.cost[k] > _FEW_BATCHES * (self.spent + remaining)
        if not self.schedule.spent[k] or cells > _CLIMBED_CELLS or dear:
            return "breed"
        tiny = engine.adversary and cells <= _EXHAUSTED_CELLS[self.model.player.opaque]
        if tiny and size in self.tally.sizes - self.tally.exhausted:
            self.tally.exhausted.add(size)
            return "exhaust"
        due = self.spent >= min(_FIRST_DRAW, remaining)
        due &= self._drawing <= _DRAW_SHARE * self.spent
        if due and cells <= _DRAWN_CELLS and self.table is None and not self.smallest:
            return "draw"
        shares = dict(_SCRIPT_SHARES if self.slow or self._rate_is_free else _SHARES)
        costs = self.moves.costs(k)
        shares = {x: share for x, share in shares.items() if x == "breed" or costs[x] <= remaining}
        if "ascend" in shares and min(self.spent, remaining) < _ASCENT_AFTER:
            del shares["ascend"]
        move = self.schedule.move(k, shares, costs)
        if move == "ascend" and not engine.has_gradient(size):
            del shares["ascend"]
            return self.schedule.move(k, shares, costs)
        return move

    def _visit(self, k: int, move: str, *arguments: object) -> None:
        size, schedule, before = self.archive.sizes[k], self.schedule, self.archive.top[k].copy()
        begun = self._elapsed()
        try:
            effort: float = getattr(self.moves, move)(k, *arguments)
        except TooLarge:
            schedule.allowed[k] = False
            if not schedule.allowed.any() and not self.tally.cases:
                raise
            return
        except Hang:
            if size[1] < _WIDE or not 0 < self._pace.widest < size[1]:
                raise
            schedule.allowed &= self.archive.d < size[1]
            return
        if self.model.player.opaque:
            if move in ("breed", "carry"):
                self._pace.note(size[1], effort, self._elapsed() - begun)
                schedule.cost = self._expected[0] * self._pace.factors()
            effort *= self._pace.slowdown(size[1])
        self._searching += effort
        self._drawing += effort * (move == "draw")
        schedule.record(k, move, effort, before)

    def _absorb(self, k: int, batch: Batch) -> None:
        if not self._replaying:
            self.tally.add(batch)
        self.queue.examine(batch)
        self.archive.note(k, batch)

    def _polish(self, budget: Budget, found: Judged) -> None:
        """Look for smaller and more severe counterexamples, then shrink the smallest."""
        queue, schedule, deadline = self.queue, self.schedule, math.inf
        if budget.seconds is not None:
            deadline = max(self.started + budget.seconds, time.monotonic()) + budget.grace

        def over() -> bool:
            return budget.interrupted() or time.monotonic() > deadline

        # A large case is certified again after shrinking, so shrinking it repays more effort.
        dear = judging_effort(self.model, found.case.size)
        goal = self.spent + max(_LEAST_POLISH, min(self.spent * _POLISH_SHARE, _MOST_POLISH))
        bulks = np.array([bulk(size, self.plan.setting.least)[0] for size in self.archive.sizes])
        schedule.spent[:] = schedule.stale[:] = 0
        # Shrinking matters more, so it keeps half of the time.
        while not over() and time.monotonic() < deadline - budget.grace / 2:
            most = queue.bulk(queue.smaller or found.case)[0] - (dear > _SHRINK)
            schedule.allowed &= bulks <= max(most, _READABLE_CELLS)
            if not self._step(goal - self.spent):
                break
        if queue.smaller and not budget.interrupted():
            queue.judge_smaller()
        allowance = max(_SHRINK * (_BANDIT_SHRINK if self.model.player.bandit else 1), dear / 2)
        shrinker = Shrinker(
            self.examiner, queue.smallest or found, lambda x: x > allowance or over()
        )
        queue.smallest = shrinker.run()
