"""Decide the cases of one search: by the judge, or where it cannot sum the paths, by a test."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verify import limits
from verify.cases.case import Case
from verify.cases.integral import can_integrate
from verify.cases.judge import admitted, judge, with_means
from verify.cases.judgement import Judgement, Sample
from verify.cases.recording import recorded
from verify.cases.sums import MOST_CELLS, can_merge
from verify.claims.model import Model
from verify.engine.engine import Engine
from verify.engine.problem import Problem, Size
from verify.game.adapter import path_seeds
from verify.search.certify import Judged, certified, exact, judging_effort
from verify.search.sampling import rounding
from verify.search.sampling.rejection import NARROWEST, NOT_REJECTED, Test
from verify.search.sampling.samples import Samples

LEVEL = 1e-9  # the greatest chance that one command rejects a true claim

# The search's seeds lie below this, and those of tests above. All fit in 32 bits.
FIRST_FRESH_SEED = 2**31
_HOPE = 2  # standard errors, within which a case may yet turn out to violate
_LIKELY, _LIKELY_FACTOR = 5, 4  # an excess of so many standard errors multiplies the effort
_GLANCE = 16  # paths, which tell whether a long game is worth shrinking and testing
_CELL = 2.5e-5  # the effort of one coordinate of one state, in a sum over all paths
_STATES = 1000  # about the most that a round of a short game has, once its paths are merged
_INTEGRAL = 0.1  # the effort of integrating over one continuous draw
_CHEAP_SUM = 0.15  # a sum that takes no more is made even for a case that seems to hold


class _Allowance(NamedTuple):
    """For one test."""

    first: int  # paths
    reported: int  # paths for an estimate that is shown
    ample: float  # unless they take more than this effort
    most: float  # effort


_NATIVE = _Allowance(first=256, reported=4096, ample=0.2, most=2.5)
_PLAYED = _Allowance(first=16, reported=128, ample=1.5, most=12.0)  # by a black box
_PLAYS = 2  # of a black box's game, to see that it repeats


def share_of(level: float, number: int) -> float:
    """For one of any number of tests, counted from 1. The shares add up to less than the whole.

    >>> sum(share_of(1, k) for k in range(1, 1000)) < 1
    True
    """
    return level / (number * (number + 1))


class Examiner:
    """`level` is for all of its tests together. `seed` must be of this examiner alone."""

    def __init__(self, engine: Engine, seed: Sequence[int], level: float) -> None:
        self.engine, self.problem, self.model, self.level = (
            engine,
            engine.problem,
            engine.model,
            level,
        )
        self.rng, self.tests = np.random.default_rng([*seed, FIRST_FRESH_SEED]), 0
        self.spent = 0.0  # the effort of sums and of samples
        self.slowdown = 1.0  # how many times as long as its effort says the player takes
        self.estimate = -math.inf  # the score of the last case that was sampled, less its noise

    def judged(
        self, case: Case, quick: bool = False, seems_false: bool = False, effort: float = math.inf
    ) -> Judged:
        """`quick` and `effort` are as for `certified`."""
        if not self.model.chance.averages:
            return certified(self.problem, case, quick=quick, effort=effort)
        sampler, self.estimate = self.engine.sampler, -math.inf
        case = exact(
            self.problem, replace(case, seed=sampler.faulty_seed or sampler.seed, means=None)
        )
        if settled := admitted(self.model, case):
            return Judged(case, settled)
        cost = _CELL * case.d * sampler.count_of_paths(case.size)
        integrates = can_integrate(self.model, case.size)
        if integrates and (seems_false or self.model.chance.usual):  # an event is soon pinned down
            cost = _INTEGRAL
        if first := (cost > 0 and (seems_false or cost <= _CHEAP_SUM)):
            found = self._summed(case, cost)
            if found.judgement.outcome != "undecided" or (quick and not seems_false):
                return found
        before = sampler.effort
        found, hopeful = self._tested(case, reported=not seems_false)
        self.spent += (sampler.effort - before) * self.slowdown
        if hopeful and not first and (integrates or can_merge(self.model)):
            cost = _CELL * min(_STATES * case.losses.size, MOST_CELLS, 4 * MOST_CELLS / case.T)
            summed = self._summed(case, _INTEGRAL if integrates else cost)
            return found if summed.judgement.outcome == "undecided" else summed
        return found

    def cost(self, size: Size) -> float:
        """The least effort of judging a case, with what a slow player adds to it."""
        player = self.model.player
        playing = player.effort(size, _PLAYS) + player.paths_effort(size, _PLAYED.first)
        return judging_effort(self.model, size) + (self.slowdown - 1) * playing

    def cost_of_rejecting(self, size: Size) -> float:
        """What a case costs beyond that, if it falls to a test."""
        is_tested = self.model.chance.averages and not self.engine.sampler.count_of_paths(size)
        return rounding.replaying_effort(self.model, size) * is_tested

    def is_likely(self, case: Case) -> bool:
        """Whether a few fresh paths bear out the excess that the search saw on its own few."""
        sampler, seed = self.engine.sampler, int(self.rng.integers(FIRST_FRESH_SEED))
        begun = sampler.effort
        samples = Samples(self.engine, replace(case, seed=seed), self._tilt(case))
        samples.extend(_GLANCE)
        self.spent += (sampler.effort - begun) * self.slowdown
        return samples.broken or samples.score(samples.standard_errors(), 0) > 0

    def offshoot(self, model: Model) -> "Examiner":
        """For another claim, with a share of this one's level."""
        engine = Engine(Problem(model), self.engine.table, self.engine.sampler.seed)
        return Examiner(engine, [int(self.rng.integers(2**63))], self.share())

    def share(self) -> float:
        """A part of its level, for one more test or for another examiner."""
        self.tests += 1
        return share_of(self.level, self.tests)

    def _summed(self, case: Case, cost: float) -> Judged:
        self.spent += cost
        judgement = judge(self.model, case, thorough=False)
        return Judged(with_means(case), judgement)

    def _tested(self, case: Case, reported: bool) -> tuple[Judged, bool]:
        """The case on fresh paths; and whether they make it worth summing all of them."""
        sampler = self.engine.sampler
        seed = int(self.rng.integers(FIRST_FRESH_SEED, limits.SEED))
        begun = sampler.effort
        samples = Samples(self.engine, replace(case, seed=seed), self._tilt(case))
        test, failure = Test(samples, self.share()), None
        allowed = _PLAYED if self.model.player.speed.serial else _NATIVE
        count, wanted = allowed.first, allowed.reported * reported
        while True:
            samples.extend(count)
            if samples.faulty_seed is not None:
                case = recorded(self.model, replace(case, seed=samples.faulty_seed))
                return Judged(case, judge(self.model, case)), False
            if samples.broken:
                return Judged(case, test.judgement(None)), False
            errors, spent = samples.standard_errors(), (sampler.effort - begun) * self.slowdown
            plain, doubted = samples.score(errors, 0), samples.score(errors, 1)
            noise = plain - doubted if math.isfinite(doubted) else 0.0
            self.estimate = doubted
            if samples.score(errors, NARROWEST) > 0:
                self.spent += judging_effort(self.model, case.size)
                if (failure := test.rejects()) or (not test.can_reject and test.is_clear()):
                    break
            likely = samples.score(errors, _LIKELY) > 0 and test.can_reject
            most = allowed.most * (_LIKELY_FACTOR if likely else 1)
            room = min(most / spent, limits.SAMPLES / count)  # a factor on the paths
            detectable = NARROWEST * noise / math.sqrt(room)
            promising = samples.score(errors, _HOPE) > 0
            promising |= self._is_inequality and plain + _HOPE * noise > detectable
            promising = promising and test.may_tell(count * room)
            if room < 2 or not (promising or (count < wanted and 2 * spent < allowed.ample)):
                break
            count *= 2
        judgement = test.judgement(failure, reported)
        hopeful = judgement.outcome != NOT_REJECTED
        hopeful |= self._is_inequality and plain + _HOPE * noise > 0
        if failure and self.model.player.can_record:
            return Judged(_on_a_telling_path(test, failure[0]), judgement), hopeful
        return Judged(test.case, judgement), hopeful

    def _tilt(self, case: Case) -> float:
        """It is chosen on the search's own paths, before any fresh one is seen."""
        if not (self.model.chance.tilted and self.engine.race):
            return 0.0
        batch = self.engine.placed([case])
        return float(f"{self.engine.race.aim(batch.frame, batch.blocks, 1)[0]:.3g}")

    @property
    def _is_inequality(self) -> bool:
        """The noise alone makes the sides of an equality differ."""
        return all(link.op != "==" for link in self.model.statement.links)


def _on_a_telling_path(test: Test, k: int) -> Case:
    """A page shows one game of a black box. Of the first paths, keep the worst for link k."""
    model, case, paths = test.model, test.case, test.samples.witnesses["first"]
    small = model.program.depends(model.statement.links[k].small)
    excess = [
        sum(x.sum() if name in small else -x.sum() for name, x in path.values.items())
        for path in paths
    ]
    (seed,) = path_seeds(case.seed, int(np.argmax(excess)), 1)
    return replace(recorded(model, replace(case, seed=seed)), seed=case.seed)


def repeated(model: Model, case: Case, sample: Sample) -> Judgement:
    """The test of a stored case, on the same paths. It is no new evidence."""
    if settled := admitted(model, case):
        return settled
    samples = Samples(Engine(Problem(model)), case, sample.tilt)
    samples.extend(sample.size)
    if samples.faulty_seed is not None:
        return judge(model, recorded(model, replace(case, seed=samples.faulty_seed)))
    test = Test(samples, sample.level)
    return test.judgement(test.rejects())
