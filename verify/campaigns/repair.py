"""The least factor on each term that mends a false bound.

With O(1) on a term, the bound is a rate, and the constant of that rate is the factor. So the search
of a rate proposes it, or finds that it grows without end. A search of the mended claim then tries
to break it, and it is raised until one fails to, and then the very search that `check` would give
it. If those found a need that the ladders had missed, the ladders are climbed again from there.
"""

import math
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property

import msgspec

from verify.campaigns.constants import FITS, Constant, constant_above, simple_above
from verify.campaigns.factors import STEPS, counterexample, with_factor
from verify.cases.case import Case, floats
from verify.claims.model import Model
from verify.engine.problem import Objective
from verify.errors import InputError
from verify.language.spelling import as_typed, tidy
from verify.language.terms import source
from verify.results.kinds import kind_of
from verify.results.outline import outline_of
from verify.results.rates import Rate, rate_of, span, variable
from verify.results.records import Repair
from verify.search.certify import Judged
from verify.search.core.run import Budget, Search, Seed
from verify.search.ladders import Ladder
from verify.search.rates.growth import Trend, is_steep, outlook
from verify.search.rates.routes import NothingGrows
from verify.search.rates.search import RateSearch

_PROPOSING, _MOST_EFFORT = 5.0, 3  # the effort of the rate's search; the claim's multiplies it
_CONFIRMING = 2.0  # the effort for certifying the case that needs the most
_RAISES = 1, 1.02, 1.05, 1.15, 1.5, 3, 30, 1000  # of the factor, after each that has been refuted
_HALVINGS = 5  # of the gap between a refuted factor and one that has survived
_RISING_GAP = 0.06  # which may stay this wide where larger games would need more anyway
_SHORTFALLS = 0, 1e-3, 1e-2  # of a factor to refute. An implementation's allowance blurs its need
_CLIMBS = 3  # of the ladders, at the most
_CREEPING = 2  # searches that each break a factor. One may be luck, but then more would find more
_NOTABLE = 0.005  # a need that rises by less has only been polished
_LARGEST = 1e30  # a factor past this only makes up for how far the search can take a param
_SEEDS = 12  # sizes whose best plans one search hands to the next


class _NoFactor(Exception):
    """Its text says why none will do."""


def repairs(search: Search, budget: Budget, seed: list[int]) -> list[Repair]:
    """For each term of the comparison that fails; and for the whole, if no term will do."""
    found, problem = search.smallest, search.problem
    if found is None or found.judgement.reason:
        return []
    k = found.judgement.link
    if problem.model.statement.links[k].op == "==":
        return []
    terms = [j for j, term in enumerate(problem.terms[k]) if term.sign > 0]
    rows = [_Repairer(search, Objective(k, j), budget, [*seed, 1 + j]).run() for j in terms]
    if len(problem.terms[k]) > 1 and not any(row.factor for row in rows):
        rows.append(_Repairer(search, Objective(k, None), budget, [*seed, 0]).run())
    return [] if budget.interrupted() else rows


def _seeds(search: Search) -> list[Seed]:
    archive = search.archive
    places = sorted(range(len(archive.sizes)), key=lambda k: -archive.top[k, 0])[:_SEEDS]
    plans = ((k, archive.best(k, j)) for k in places for j in range(archive.top.shape[1]))
    return [Seed(archive.sizes[k], None, plan) for k, plan in plans if plan is not None]


def _endless(rate: Rate) -> list[Ladder]:
    """To rule out every factor takes a steep rise, or one on the longest ladder of its size."""
    longest = {x.name: x for x, _ in reversed(rate.ladders) if not x.end}
    growing = (x for x, trend in rate.ladders if trend == Trend.GROWING)
    return [x for x in growing if is_steep(x) or x is longest.get(x.name)]


def _rising(rate: Rate, needed: float) -> list[str]:
    """The sizes with which the factor needed has yet to settle, and may pass what is known."""
    sized = (x for x, _ in rate.ladders if not (x.end or x.joint))
    found = [x for x in sized if outlook(x) > needed * (1 + FITS)]
    return list(dict.fromkeys(map(variable, found + rate.having(Trend.GROWING))))


class _Repairer:
    """Of one term. `search` has refuted the claim."""

    def __init__(
        self, search: Search, objective: Objective, budget: Budget, seed: list[int]
    ) -> None:
        self.search, self.objective, self.budget, self.seed = search, objective, budget, seed
        self.needed = 1.0  # the highest factor that a case is known to need
        self.worst = search.smallest  # that case
        self.failed = 1.0  # the highest that has not survived
        self.seeds = {search.plans.layout: _seeds(search)}
        self.searches = 0
        self.laddered = False  # whether some size or param could grow
        self.raises = 0  # of what is needed, by searches of a mended claim

    @cached_property
    def rate(self) -> Model:
        return self._changed("O(1)")

    def _changed(self, factor: str) -> Model:
        return with_factor(self.search.problem, self.objective, factor)

    def run(self) -> Repair:
        k, j = self.objective.link, self.objective.term
        problem, term = self.search.problem, ""
        if j is not None:
            term = as_typed(source(problem.terms[k][j].node), problem.model.table.statement)
        row = Repair(term=term, link=k)
        try:
            self._note(self.search.smallest)
            factor, rising = self._settled()
            row = msgspec.structs.replace(
                row,
                factor=factor.value,
                constant=factor.text,
                statement=self._changed(factor.text).table.statement,
                rising=rising,
                doubt="" if rising else self._doubt(),
            )
            return self._with_evidence(row)
        except (_NoFactor, InputError) as error:  # the claim itself stays refuted
            return msgspec.structs.replace(row, reason=str(error))

    def _settled(self) -> tuple[Constant, list[str]]:
        """The least factor that survives, and the sizes with which more may be needed."""
        for _ in range(_CLIMBS):
            rate = self._proposed()
            rising, proposed = _rising(rate, self.needed), self.needed
            factor = self._least(_RISING_GAP if rising else FITS)
            self.laddered = bool(rate.ladders)
            if not self.laddered or self.needed <= proposed * (1 + _RISING_GAP):
                break
        return factor, rising

    def _doubt(self) -> str:
        """Why a case may need more than any that was found, though no ladder shows that."""
        model = self.search.model
        for formula in model.hypotheses:
            # The worst case may meet such a hypothesis exactly in every round: a narrow target.
            sides = [model.program.depends(x) for y in formula.links for x in (y.small, y.large)]
            tables = {x for x, own in model.program.parameters.items() if own.axes}
            recursive = tables.intersection(*sides) and any(x.clauses for x in formula.links)
            if recursive and formula.text in map(tidy, model.table.assume):
                return f"the search follows the hypothesis {formula.text} only roughly"
        return "each further search needed more" * (self.laddered and self.raises >= _CREEPING)

    def _with_evidence(self, row: Repair) -> Repair:
        """A counterexample to the factor just below what is needed."""
        for shortfall in _SHORTFALLS:
            steps = max(math.ceil(self.needed * (1 - shortfall) * STEPS) - 1, STEPS)
            factor = f"{steps / STEPS:.4f}"
            assert self.worst is not None
            if found := counterexample(
                self.search, self._changed(factor), self.worst.case, math.inf
            ):
                return msgspec.structs.replace(row, refuted=factor, evidence=found)
        return row

    def _least(self, gap: float) -> Constant:
        """A factor that survives, within this share of one that does not."""
        if self.needed > _LARGEST:
            raise _NoFactor(f"the factor needed passes {_LARGEST:g}")
        for rise in _RAISES:
            if self._survives(factor := constant_above(max(self.needed, self.failed) * rise)):
                break
        else:
            raise _NoFactor(f"none up to {factor.text} survived")
        for _ in range(_HALVINGS):
            low = max(self.needed, self.failed)
            middle = constant_above(math.sqrt(low * factor.value))
            if factor.value <= low * (1 + gap) or middle.value >= factor.value:
                break
            factor = middle if self._survives(middle) else factor
        simple = simple_above(max(self.needed, self.failed))
        if simple and self.failed < simple.value < factor.value and self._survives(simple):
            factor = simple
        # A later search may have broken what an earlier one could not.
        sound = factor.covers(self.needed) and self._survives(factor, as_checked=True)
        return factor if sound else self._least(gap)

    def _note(self, found: Judged | None) -> None:
        """Take in a case that breaks the bound, at some factor."""
        if found is None:
            return
        if found.judgement.reason:
            raise _NoFactor(f"the implementation fails: {found.judgement.reason}")
        judgement = self.search.examiner.offshoot(self.rate).judged(found.case).judgement
        if float(judgement.rhs or "nan") <= 0:
            raise _NoFactor("it is not positive in a case that breaks the bound")
        if judgement.least_ratio > self.needed:
            self.needed, self.worst = judgement.least_ratio, found

    def _start(self, kind: type[Search], model: Model) -> Search:
        """With a seed and a level of its own, from the worst that is known."""
        if self.budget.interrupted():
            raise _NoFactor("the search was interrupted")
        self.searches += 1
        table, level = self.search.engine.table, self.search.examiner.share()
        search = kind(model, [*self.seed, self.searches], table, level)
        search.seeds += self.seeds.get(search.plans.layout, [])
        if self.worst:
            case = self.worst.case
            params = {name: floats(x) for name, x in case.params.items()}
            rough = Case(params, floats(case.losses), floats(case.comparator))
            search.seeds.append(Seed(case.size, rough))
        return search

    def _proposed(self) -> Rate:
        """Search the term's rate. Where no size may grow, the other searches must do it all."""
        effort = _PROPOSING * min(self.rate.effort, _MOST_EFFORT)
        with closing(self._start(RateSearch, self.rate)) as search, suppress(NothingGrows):
            search.run(replace(self.budget, effort=effort), polish=False)
            self._note(search.smallest)
            rate = rate_of(tuple(search.ladders()))
            if endless := _endless(rate):
                ladder = max(endless, key=lambda x: (not x.end, x.rungs[-1].ratio))
                raise _NoFactor(f"the factor needed keeps growing, {span(ladder)}")
            self.seeds[search.plans.layout] = _seeds(search)
            best = search.tightest(_CONFIRMING, self.needed)
            if best and best.judgement.least_ratio > self.needed:
                self.needed, self.worst = best.judgement.least_ratio, best
            return rate
        return Rate(())

    def _survives(self, factor: Constant, as_checked: bool = False) -> bool:
        """With `as_checked`, it has the seed of the command, and starts from nothing."""
        model = self._changed(factor.text)
        kind = kind_of(outline_of(model))
        if as_checked:
            level = self.search.examiner.share()
            search = kind.search(model, self.seed[:-1], self.search.engine.table, level)
        else:
            search = self._start(kind.search, model)
        with closing(search):
            search.run(self.budget, polish=False)
            before = self.needed
            self._note(search.smallest)
            self.raises += self.needed > before * (1 + _NOTABLE)
            if search.tally.cases and not (search.smallest or search.queue.suspect):
                return True
            self.failed = max(self.failed, factor.value)
            self.seeds[search.plans.layout] = _seeds(search)
            return False
