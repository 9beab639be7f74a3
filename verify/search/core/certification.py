"""Which cases go to the judge, and what has come back."""

import math
import operator
from collections import deque
from collections.abc import Callable

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.cases.case import Case, bulk
from verify.cases.judge import NeedsMoreBits, second_opinion
from verify.cases.judgement import Judgement
from verify.engine.batches import Batch, Scores
from verify.engine.domains import Random
from verify.engine.problem import Size
from verify.search.candidates.archive import Archive
from verify.search.certify import Judged, estimated, finer_than_floats, judging_effort
from verify.search.core import audit
from verify.search.sampling.examiner import Examiner
from verify.search.sampling.rejection import NOT_REJECTED, REJECTED
from verify.search.tally import Tally

_EVALUATED = ("satisfied", "tie", "violated", REJECTED, NOT_REJECTED)
_DISAPPOINTING = 0.05  # a tightness that is so much lower in balls makes the next worth a try
_TIE_SHARE, _DOUBT_SHARE = 0.12, 0.04  # of the effort, for ties and for what floats left open
_FALSE_POSITIVE_SHARE = 0.3  # for violations, once one has turned out to be rounding
_MOST_DISTRUST = 100_000  # the highest factor on the estimates of error
_DISTRUST = 4  # each violation that was only rounding raises that factor so many times
_BALL_CELLS = 150_000  # a larger given table goes to balls only if it seems to violate
_PATIENCE = 1.0  # the effort that one case may take at once, however young the search is
_MOST_SOLVING = 150.0  # the effort for the minimisers of one case. Its precision multiplies that
_TOO_MANY_MINIMISERS = Judgement("undecided", unsolved="it has too many minimisers to certify")
_CLEARLY = 1e-9  # a score from which a case is worth shrinking in place of a larger one
_BEYOND_NOISE = 0.05  # a score of a mean that fresh paths will most likely confirm
_CLOSE_CALL = 1e-3  # the slack of a case that fresh paths nearly reject: small, but not exact
_OPINION_COST = 3  # mpmath's second opinion takes so many times as long as balls
_OPINION_CELLS = 2000  # so a larger case gets one only if it seems to violate
_FIRST_TIES, _FIRST_STRAYS = 0.02, 0.05  # effort that each may take however young the search is
_STRAY_SHARE = 0.1  # the most of the effort for one case whose decisions seem to leave their set
_INQUIRIES, _INQUIRY_EFFORT = 2, 0.3  # so many cases of at most this effort, whatever the budget
_AUDIT_GROWTH = 8  # an audit is due in a game so many times as long as the last one's
_FULL_AUDIT = 8  # rounds, fewer than which hardly test a class
_WIDEST_AUDIT = 64  # a wider game shows no more, and is slow in balls
_SMALLER_ONES = 3  # are kept, since samples may fail to confirm the very smallest
_RETRY_SHARE, _LEAST_RETRY = 0.25, 0.05  # after a disappointment, a case so much cheaper gets a try


def tightness(judged: Judged) -> float:
    return judged.judgement.least_ratio


class CertificationQueue:
    """`total` gives the whole search's effort so far, of which judging gets a share."""

    def __init__(
        self, examiner: Examiner, tally: Tally, rng: Random, total: Callable[[], float]
    ) -> None:
        self.examiner, self.engine = examiner, examiner.engine
        self.problem, self.model = examiner.problem, examiner.model
        self.tally, self.rng, self.total = tally, rng, total
        self.spent = 0.0
        self.smallest: Judged | None = None
        self.smaller: Case | None = None  # seen in floats only
        self.smaller_ones: deque[Case] = deque(maxlen=_SMALLER_ONES)  # the last few such
        self.confirmed: list[Judged] = []  # admissible and evaluated: a tie or two
        self.undefined: Judged | None = None
        self.suspect: Judged | None = None  # it seems to violate, and balls cannot tell
        self.postponed: Case | None = None  # it seems to violate, and is slow to judge
        self.rejection = ""  # a hypothesis that floats took as met, and balls did not
        self.inexact = ""  # such a one that is a recurrence, in a case that seemed to violate
        self.unsolved: Judgement | None = None  # of a case that a minimiser left open
        self._audited = self._strays = self._inquiries = 0

    def bulk(self, case: Case) -> tuple[int, int]:
        return bulk(case.size, self.problem.setting.least)

    def _rank(self, judged: Judged) -> tuple[bool, bool, tuple[int, int]]:
        """Lower is plainer: a certificate, then finite sides, then a small game."""
        sides = f"{judged.judgement.lhs}{judged.judgement.rhs}"
        return judged.judgement.outcome == REJECTED, "inf" in sides, self.bulk(judged.case)

    def judge(
        self, case: Case, quick: bool = False, seems_false: bool = False, effort: float = math.inf
    ) -> Judged:
        self.spent += judging_effort(self.model, case.size) * (1 + quick)
        self.tally.escalations += 1
        before = self.examiner.spent
        judged = self.examiner.judged(case, quick, seems_false, effort)
        self.spent += self.examiner.spent - before
        outcome = judged.judgement.outcome
        if judged.judgement.unsolved:
            self.unsolved = self.unsolved or judged.judgement
        if judged.judgement.falls:
            if self._needs_audit(case.size):
                audit.audit(self.problem, [case], audit.MOST_ROUNDS, not self._audited, keep=1)
            self.smallest = min(self.smallest or judged, judged, key=self._rank)
        elif outcome in ("outside", "undecided"):
            self.rejection = judged.judgement.reason.removeprefix("cannot decide ")
            rules = (x for x in self.model.hypotheses if {*x.links} & {*self.problem.rules})
            if seems_false and any(rule.text == self.rejection for rule in rules):
                self.inexact = self.rejection
        if self.model.chance.averages:
            if outcome == "undecided" and judged.judgement.sample and judged.judgement.lhs:
                self.suspect = self.suspect or judged
        elif (
            outcome == "undecided"
            and not self.suspect
            and (seems_false or case.losses.size <= _OPINION_CELLS)
        ):
            opinion = None
            if not judged.judgement.unsolved:  # mpmath could give only a local minimum
                self.spent += judging_effort(self.model, case.size) * _OPINION_COST
                opinion = second_opinion(self.model, judged.case)
            if opinion == "violated" or (seems_false and not opinion):
                self.suspect = judged
        return judged

    def _needs_audit(self, size: Size) -> bool:
        """A class that could be traced does the same in every round, so one audit will do."""
        return self.model.player.audited and (
            self._audited < _FULL_AUDIT or self.engine.is_eager(size)
        )

    def confirm(self, case: Case, quick: bool = False, seems_false: bool = False) -> None:
        """Judge a case, and keep it if it is the tightest so far or shows an undefined side."""
        try:
            judged = self.judge(case, quick, seems_false and self.model.chance.averages, _PATIENCE)
        except NeedsMoreBits:
            return
        self._keep(judged)

    def _keep(self, judged: Judged) -> None:
        if judged.judgement.outcome == "undefined":
            self.undefined = judged
        elif judged.judgement.outcome in _EVALUATED and judged.judgement.lhs:
            if judged.judgement.lhs != "-inf" or judged.judgement.rhs != "inf":
                self.tally.compared.add(judged.case.size)
            self.confirmed = [max([*self.confirmed, judged], key=tightness)]

    def examine(self, batch: Batch) -> None:
        """Judge what seems to violate, and some of what floats left open."""
        scores = batch.scores
        doubted = not self.model.player.trusted or self.model.chance.draws
        if doubted and self._played(scores).any():
            self._watch(batch, scores)
        if scores.violated.any():
            self._violations(batch, scores)
        elif not self.smallest:
            self._escalate(batch, scores)

    def _played(self, scores: Scores) -> Mask:
        """The cases that meet the hypotheses. A broken draw also breaks those that are on means."""
        model = self.model
        late = [k for k, formula in enumerate(model.hypotheses) if model.on_means(formula)]
        return np.asarray(
            scores.admissible | np.isin(scores.blocked, late) if late else scores.admissible
        )

    def _watch(self, batch: Batch, scores: Scores) -> None:
        """A class must keep the protocol as it runs. Floats suspect, and the judge decides."""
        (T, d), members = batch.size, np.flatnonzero(self._played(scores))
        wanted = _AUDIT_GROWTH * self._audited
        rounds = min(T, wanted or audit.FIRST_ROUNDS)
        due = max(wanted, 2) <= rounds <= audit.MOST_ROUNDS and 1 < d <= _WIDEST_AUDIT
        if self._needs_audit(batch.size) and (due or (not self._audited and T > 1 and d != 1)):
            audit.audit(
                self.problem, audit.ordinary(batch, members), rounds, self._audited < _FULL_AUDIT
            )
            self._audited = rounds
        too_narrow = d < self.problem.setting.least and not self.model.player.trusted
        if too_narrow or self._strays > 2 + self.total():
            return
        off = members[scores.astray[members] > 0]
        allowance = _FIRST_STRAYS + _STRAY_SHARE * self.total()
        if len(off) and judging_effort(self.model, batch.size) < allowance:
            self._strays += 1
            self.confirm(audit.ordinary(batch, off)[0])

    def _violations(self, batch: Batch, scores: Scores) -> None:
        strength = scores.values[: len(self.problem.terms)].max(0)
        if self.smallest:
            small = bulk(batch.size, self.problem.setting.least) <= self.bulk(
                self.smaller or self.smallest.case
            )
            if small and strength.max() > _CLEARLY:
                self.smaller = batch.case(int(strength.argmax()))
                self.smaller_ones.append(self.smaller)
            return
        if self.postponed and batch.size[0] >= self.postponed.T and self._overspent():
            return
        violated = np.flatnonzero(scores.violated)
        # The strongest may be an artefact of some extreme, so a typical one gets a turn too.
        order = violated[np.argsort(-strength[violated], kind="stable")]
        for b in dict.fromkeys([order[0], order[len(order) // 2]]):
            if self.tally.false_positives and self._overspent():
                break
            case, effort = batch.case(int(b)), _PATIENCE + self.total()
            is_slow = self.model.solving_effort(case.size) > effort
            if self.model.chance.averages:  # a slight excess may be noise, which a test soon shows
                is_slow = self.is_slow_to_reject(case) and strength[b] > _BEYOND_NOISE
                if is_slow and not self._is_likely(case):
                    break
            if is_slow:
                self.postponed = min(self.postponed or case, case, key=self.bulk)
                return
            try:
                # Until floats have been wrong once, it is no use asking mpmath to dismiss a case.
                is_doubted = bool(self.tally.false_positives) or self.model.chance.averages
                judged = self.judge(case, is_doubted, True, effort)
                outcome = judged.judgement.outcome
                if outcome == "satisfied" and self.model.chance.averages:  # it may be the tightest
                    self._keep(judged)
            except NeedsMoreBits:
                outcome = "satisfied"
                if self._outlasts_rounding(case):
                    # Where balls widen with each round, a shorter game is far cheaper to certify.
                    self.postponed = min(self.postponed or case, case, key=self.bulk)
                    return
            if self.smallest:
                return
            self.tally.false_positives += 1
            if outcome == NOT_REJECTED:  # it was noise, and the fresh estimate is the better one
                # Those with fewer paths were put just below 0, and would pass for exactly tight.
                scores.discard(np.flatnonzero(strength >= -_CLEARLY))
                scores.values[: len(self.problem.terms), b] = min(
                    self.examiner.estimate, -_CLOSE_CALL
                )
                return
            if outcome not in ("outside", "undecided"):
                self.engine.distrust = min(_DISTRUST * self.engine.distrust, _MOST_DISTRUST)
        scores.discard(violated)

    def _is_likely(self, case: Case) -> bool:
        before, found = self.examiner.spent, self.examiner.is_likely(case)
        self.spent += self.examiner.spent - before
        return found

    def is_slow_to_reject(self, case: Case) -> bool:
        """Whether it is better shrunk first, so that it is tested only once."""
        return self.examiner.cost_of_rejecting(case.size) > _PATIENCE

    def _outlasts_rounding(self, case: Case) -> bool:
        """Whether more bits see the violation too. If not, it is not worth minutes in balls."""
        other = estimated(self.problem, case, finer_than_floats())
        return other is None or other.judgement.outcome != "satisfied"

    def _overspent(self) -> bool:
        return self.spent > _FALSE_POSITIVE_SHARE * (self.total() + 1)

    def judge_smaller(self) -> None:
        """The smallest of those that floats have seen, or else one that is a little larger."""
        before = self.smallest
        while self.smaller_ones and self.smallest is before:
            self.judge(self.smaller_ones.pop(), seems_false=self.model.chance.averages)
            if not self.model.chance.averages:
                break

    def judge_postponed(self, shrunk: Case | None) -> None:
        """Now that nothing cheaper has turned up. `shrunk` is what floats have made of it."""
        cases, self.postponed, misled = [shrunk, self.postponed], None, False
        for case in dict.fromkeys(filter(None, cases)):
            solving = self.model.solving_effort(case.size)
            if self.smallest or (misled and solving > _PATIENCE):
                return
            if solving > _MOST_SOLVING and not self.model.chance.averages:
                self.suspect = self.suspect or Judged(case, _TOO_MANY_MINIMISERS)
            else:
                misled = self.judge(case, seems_false=True).judgement.outcome == "satisfied"

    def _escalate(self, batch: Batch, scores: Scores) -> None:
        """Give a share of the effort to cases that floats could not decide."""
        flags = [scores.tied, scores.unresolved, scores.undefined * (self.undefined is None)]
        kinds = [np.flatnonzero(x) for x in flags if x.any()]
        self._inquire(batch, np.flatnonzero(scores.unresolved + scores.undefined))
        share = _TIE_SHARE if scores.tied.any() else _DOUBT_SHARE
        allowance = share * self.total() + _FIRST_TIES
        if kinds and self.spent + judging_effort(self.model, batch.size) <= allowance:
            b = int(self.rng.choice(kinds[self.rng.integers(len(kinds))]))
            self.confirm(batch.case(b), quick=bool(self.confirmed))

    def _inquire(self, batch: Batch, lost: Array) -> None:
        """Floats only lose a case in which a minimiser fails. The judge can say why it does."""
        due = (
            len(lost) and self.model.solvers and not self.unsolved and self._inquiries < _INQUIRIES
        )
        if due and judging_effort(self.model, batch.size) < _INQUIRY_EFFORT:
            self._inquiries += 1
            self.confirm(audit.ordinary(batch, lost)[0])

    def tightest(self, archive: Archive, allowance: float, known: float) -> Judged | None:
        """The tightest case that `allowance` in effort can confirm, if it may beat `known`."""
        found, table = list(self.confirmed), self.engine.table is not None
        candidates = [case for ratio, case in archive.tightest if ratio > known]
        promised = {id(case): ratio for ratio, case in archive.tightest}
        if not archive.tightest and not found:
            candidates = sorted(archive.spares.values(), key=lambda case: case.losses.size)
        costs = [self.examiner.cost(case.size) for case in candidates]
        if self.smallest:  # then these fall too
            rejecting = (self.examiner.cost_of_rejecting(case.size) for case in candidates)
            costs = list(map(operator.add, costs, rejecting))
        if table or not (found or self.smallest or known > -math.inf):  # one must be confirmed
            allowance = max(allowance, min(costs, default=0.0))
        too_long = math.inf  # balls widen with the rounds, so one failure stands for longer games
        for case, cost in zip(candidates, costs, strict=True):
            if table and case.losses.size > _BALL_CELLS and not self.model.chance.averages:
                found += filter(None, [estimated(self.problem, case)])
                break
            last = case is candidates[-1]
            if cost <= allowance and (last or too_long > case.T):
                try:
                    judged = self.judge(case, effort=math.inf if last else _PATIENCE + allowance)
                except NeedsMoreBits:
                    too_long = case.T
                    continue
                if judged.judgement.outcome in _EVALUATED:
                    found.append(judged)
                    # Where rounding steers a game, the exact one may be far less tight.
                    if tightness(judged) >= promised.get(id(case), -math.inf) - _DISAPPOINTING:
                        break
                allowance = max(allowance - cost, cost * _RETRY_SHARE, _LEAST_RETRY)
        return max([*found, *filter(None, [self.smallest])], key=tightness, default=None)
