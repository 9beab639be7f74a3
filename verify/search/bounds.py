"""The search for one case that violates a bound, on a single game or in the mean."""

import math
from functools import cached_property

import numpy as np

from verify import limits
from verify.search.candidates.genes import PLAINEST
from verify.search.candidates.interpolant import Interpolate
from verify.search.candidates.moves import BREED, Carry, Plainest, Play
from verify.search.core.run import LEEWAY, MOMENT, Budget, Search
from verify.search.sizes import LONG_GAME, LONGEST, fair
from verify.search.sweep import Sweep

_LOCAL_SHARE = 0.25  # of the effort, for a statement about single rounds. Long games do not help
# The lengths at which the plainest games are played, and how many. A black box's exp() underflows
# within the middle three at a rate of 1, 0.1 or 0.025.
_PLAINEST = ((128, 8), (2048, 5), (8192, 5), (32768, 2), (LONGEST, 2))
_PLAINEST_AFTER = 0.6  # in native code they wait for this effort, by which most false bounds fall
_PLAINEST_ROOM = 1.2  # they stop waiting once only this effort is left, so that they still fit
_PLAINEST_SHARE = 0.25  # the most of the remaining effort for the plainest games of one length
# Of the effort, for fitting functions to their points: until each size has had a turn, and then.
_FIRST_INTERPOLATIONS, _LATER_INTERPOLATIONS = 0.6, 0.4
_WITH_PIECES = 2  # times the effort, since a function of a class is many more numbers to find
# Of all that is spent, for sizes off the ladder: as a rule, and in a claim that jumps with them
# or is only a formula in them. This much comes on top of the effort.
_SWEEP_SHARE, _JUMPING_SHARE = 0.06, 0.4
_SWEEP = 4e-3  # the effort of one turn. Only one size joins the ladder after each
_ONE_SIZE_SHARE = 0.01  # the most of the effort for one such size
_AS_TIGHT = 0.01  # long games that come within this of the tightest need no more effort
_LENGTHENING = 0.1  # others get up to this share on top
_FOLLOWING = 0.5  # and a mean up to this share, since its long games are few
_PAST_THE_START = 32  # rounds, by which a bound's constant term no longer decides its tightness
_MISSES = 2  # longer games that are no tighter, after which it stops. One may be noise
_CARRIED = 128, 64, 32, 16  # plans at each length: the largest number that this share pays for


class BoundSearch(Search):
    """Effort goes to the sizes at which the bound is tightest for their cost."""

    effort = 1.8  # the default. All but a few bounds that are 1% too small fall within it
    slow_effort = 3.2  # the same where the rounds are played in Python, which gets through fewer
    overtime = 3  # times as much, for as long as the bound looks about to fall

    _interpolations, _interpolating = 0, 0.0  # how many have been made, and their effort

    def usual_effort(self) -> float:
        usual = self.slow_effort if self.slow else self.effort
        usual *= _WITH_PIECES if self.model.has_pieces else 1
        is_fitted_slowly = self.model.has_pieces and not self._interpolated
        if self.problem.local and not is_fitted_slowly:
            return usual * _LOCAL_SHARE
        return usual * self.overtime if self.schedule.closing_in else usual

    def remaining(self, budget: Budget) -> float:
        share, swept = self._sweep_share, self.sweep.spent
        on_top = min(swept, (self.spent - swept) * share / (1 - share))
        return super().remaining(budget) + on_top * (budget.seconds is None)

    def explore(self, budget: Budget) -> None:
        if not self.tally.tried:  # else this run continues an earlier one
            self.replay_seeds(budget)
            self._open(budget)
        while not self.smallest and not budget.interrupted():
            remaining = self.remaining(budget)
            if not (self._play_plainest(remaining) or self.step(remaining)):
                break
        if not (self.problem.local or budget.interrupted()):
            self.lengthen()

    @cached_property
    def _plainest(self) -> list[tuple[int, int]]:
        """The lengths of `_PLAINEST` that are still to be played."""
        return list(_PLAINEST) * (self.engine.adversary or not self.problem.is_played)

    @cached_property
    def _interpolated(self) -> list[int]:
        """The sizes at which functions of a class are fitted to their points, in turn.

        For each T they are a line, and room for each gradient to point its own way; then a plane.
        """
        sizes, model = self.archive.sizes, self.model
        is_played = model.uses_comparator or model.setting.family or self.table is not None
        is_solved = any(solver.is_general for solver in model.solvers)  # it reads every piece
        if not model.has_pieces or is_played or is_solved or self.engine.race or self.slow:
            return []

        def nearest(T: int, wish: int) -> int:
            widths = (d for own, d in sizes if own == T)
            return sizes.index((T, min(widths, key=lambda d: abs(d - wish))))

        lengths = sorted({T for T, _ in sizes if T <= limits.INTERPOLATED_ROUNDS})
        first = [nearest(T, wish) for T in lengths for wish in (1, T + 2)]
        first.sort(key=lambda k: math.prod(sizes[k]))
        return list(dict.fromkeys([*first, *(nearest(T, 2) for T in lengths)]))

    def step(self, remaining: float) -> bool:
        return self._interpolate(remaining) or self._sweep(remaining) or super().step(remaining)

    @cached_property
    def sweep(self) -> Sweep:
        """Of the sizes that are off the ladder."""
        return Sweep(self.population, self.tally)

    @property
    def _sweep_share(self) -> float:
        return _JUMPING_SHARE if self.problem.rounded or self.problem.is_formula else _SWEEP_SHARE

    def close(self) -> None:
        if sweep := vars(self).get("sweep"):
            vars(sweep).clear()  # its streams refer back to it
        super().close()

    def _sweep(self, remaining: float) -> bool:
        """A turn for other sizes, if one is due. In a formula it always is, after the ladder."""
        problem, sweep, share = self.problem, self.sweep, self._sweep_share
        effort = min(_SWEEP * share / _SWEEP_SHARE, remaining)
        is_due = sweep.spent + _SWEEP <= share * self.spent
        is_due |= problem.is_formula and not self.schedule.untried(remaining).any()
        is_due &= sweep.has_sizes
        is_due &= bool(problem.rounded) or not self.smallest  # else shrinking finds a smaller size
        if not is_due or _SWEEP > remaining or not self.tally.cases:
            return False
        is_open = self.schedule.allowed & (self.schedule.cost == self.expected[0])  # and not slow
        before = sweep.spent
        size = sweep.run(effort, _ONE_SIZE_SHARE * (self.spent + remaining), is_open)
        self.effort_of_moves += sweep.spent - before
        if size:
            plans = sweep.plans_for(size)
            self.visit(self.add_size(size), Play(plans))
        return True

    def _interpolate(self, remaining: float) -> bool:
        """Each of those sizes in turn, and then again from other starts, within a share."""
        sizes = [k for k in self._interpolated if self.schedule.allowed[k]]
        done, before = self._interpolations, self.spent
        if done < len(sizes):
            allowance = _FIRST_INTERPOLATIONS * (before + remaining) - self._interpolating
        else:
            allowance = remaining * (self._interpolating <= _LATER_INTERPOLATIONS * before)
        if not sizes or min(allowance, remaining) <= 0:
            return False
        self.visit(sizes[done % len(sizes)], Interpolate(min(allowance, remaining)))
        self._interpolations += 1
        self._interpolating += self.spent - before
        return True

    def lengthen(self) -> None:
        """A short game that is tight draws all the effort. So grow it into a long one."""
        archive, allowance = self.archive, self.spent * _LENGTHENING
        long = archive.T >= LONG_GAME
        is_as_tight = archive.ratio[long].max(initial=-np.inf) >= archive.ratio.max() - _AS_TIGHT
        if self.slow or not long.any() or is_as_tight:
            return
        source = int(np.where(long, -np.inf, archive.fitness[:, 0].max(1)).argmax())
        # The source may be off the ladder, and have no longer games of its own width.
        widths = archive.d[archive.T == archive.T[long].min()]
        wide = archive.d == widths[np.abs(np.log(widths / max(archive.d[source], 2))).argmin()]
        longer = wide & (archive.T > archive.T[source]) & (archive.T < 2 * LONG_GAME)
        longer &= self.schedule.allowed & np.isfinite(self.expected[0])
        steps = sorted(np.flatnonzero(longer).tolist(), key=archive.T.__getitem__)
        costs = {n: sum(self.population.cost(archive.sizes[k], n) for k in steps) for n in _CARRIED}
        count = max((n for n in _CARRIED if costs[n] <= allowance), default=0)
        for k in steps:
            if self.smallest or not count or not np.isfinite(archive.fitness[source, 0]).any():
                return
            self.visit(k, Carry(source, count))
            source = k

    def _open(self, budget: Budget) -> None:
        """The cheapest size, then one that is a fair trial, before effort goes where it pays."""
        sizes, cost = self.archive.sizes, self.expected[0]
        trial = min(map(sizes.index, fair(sizes)), key=cost.__getitem__)
        for k in dict.fromkeys([int(cost.argmin()), trial]):
            ends = self.clock.elapsed() + cost[k] * self.pace.overall
            late = ends > LEEWAY * (budget.seconds or math.inf)
            if (
                self.smallest
                or budget.interrupted()
                or (late and self.tally.tried and not budget.patient)
            ):
                break
            self.visit(k, BREED)

    def _play_plainest(self, remaining: float) -> bool:
        """Long games in which nothing changes, each once the rest of the search has cost as much.

        For a black box they come on top of the effort.
        """
        if not self._plainest:
            return False
        rounds, count = self._plainest[0]
        sizes, serial = self.archive.sizes, self.model.player.speed.serial
        size = min(fair(sizes), key=lambda x: (x[1], abs(math.log(x[0] / rounds))))
        k = sizes.index(size)
        effort = self.schedule.cost[k]
        if serial:
            effort *= count / self.expected[1, k]
        most = 2 * remaining + MOMENT if self.slow else remaining * _PLAINEST_SHARE
        is_early = not self.slow and self.spent < _PLAINEST_AFTER and remaining > _PLAINEST_ROOM
        if is_early or self.spent < min(effort, remaining) or effort > most:
            return False
        self._plainest.pop(0)
        if self.schedule.allowed[k]:
            effort = Plainest(count if serial else len(PLAINEST)).make(self.population, k)
            self.effort_of_moves += 0 if serial else effort
        return True


class MeanSearch(BoundSearch):
    """For a claim with E or P. Each case takes many paths, and so more effort."""

    effort, slow_effort, overtime = 6.0, 14.0, 2

    _has_followed = False

    def step(self, remaining: float) -> bool:
        """Under a time limit, nothing may come on top. So long games get the last of the time."""
        is_due = self.pace.is_timed and remaining < _FOLLOWING * self.spent
        if is_due and not (self._has_followed or self.problem.local or self.smallest):
            self._follow_the_tightest(self.spent + remaining)
            self._has_followed = True
            return True
        return super().step(remaining)

    def lengthen(self) -> None:
        if not self.pace.is_timed:
            self._follow_the_tightest(self.spent * (1 + _FOLLOWING))

    def _follow_the_tightest(self, limit: float) -> None:
        """Follow the tightest case, and the tightest past the first rounds, up to this effort.

        A bound may be tightest in round 1, loosen, and then fall behind a regret that is linear.
        """
        archive = self.archive
        later = np.where(archive.T >= _PAST_THE_START, archive.ratio, -np.inf)
        for source in dict.fromkeys([int(later.argmax()), int(archive.ratio.argmax())]):
            self._follow(source, limit)

    def _follow(self, source: int, limit: float) -> None:
        """Carry the best plan at size `source` into longer games, while that gets tighter."""
        archive, k, misses = self.archive, source, 0
        while misses < _MISSES and np.isfinite(archive.fitness[source, 0]).any():
            longer = (archive.d == archive.d[k]) & (archive.T >= 2 * archive.T[k])
            longer &= self.schedule.allowed & (self.spent + 2 * self.schedule.cost <= limit)
            if self.smallest or not longer.any():
                return
            k = int(np.where(longer, archive.T, np.inf).argmin())
            stretched = [Carry(source, int(self.expected[1, k]))] * self.engine.adversary
            for move in (Carry(source, 1), *stretched, BREED):
                if not self.smallest:
                    self.visit(k, move)
            if archive.ratio[k] > archive.ratio[source] * (1 + _AS_TIGHT) > 0:
                source = k
            else:
                misses += 1
