"""The least factor on each term that mends a false bound.

With O(1) on a term, the bound is a rate, and the constant of that rate is the factor. So the search
of a rate proposes it, or finds that it grows without end. A search of the mended claim then tries
to break it, and it is raised until one fails to.
"""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import msgspec

from verify.campaigns.constants import FITS, constant_above
from verify.campaigns.factors import STEPS, counterexample, with_factor
from verify.cases.case import Case, floats
from verify.cases.judge import NeedsMoreBits
from verify.claims.model import Model
from verify.engine.plan import Objective
from verify.language.terms import source
from verify.results.rates import Rate, rate_of, span, variable
from verify.results.records import Repair
from verify.search.certify import Judged
from verify.search.growth import Ladder, Trend, is_rising, is_steep
from verify.search.rates import RateSearch
from verify.search.routes import NothingGrows
from verify.search.run import Budget, Search, Seed

_PROPOSING, _MOST_EFFORT = 5.0, 3  # the effort of the rate's search; the claim's multiplies it
_CONFIRMING = 2.0  # the effort for certifying the case that needs the most
_RAISES = 1, 1.03, 1.1, 1.3, 2, 10, 1000  # of the factor, after each that has been refuted
_HALVINGS = 4  # of the gap between a refuted factor and one that has survived
_SEEDS = 12  # sizes whose best scripts one search hands to the next


def repairs(search: Search, budget: Budget, seed: list[int]) -> list[Repair]:
    """For each term of the comparison that fails; and for the whole, if no term will do."""
    found, plan = search.smallest, search.plan
    if found is None or found.judgement.reason:
        return []
    k = found.judgement.link
    if plan.model.statement.links[k].op == "==":
        return []
    terms = [j for j, term in enumerate(plan.terms[k]) if term.sign > 0]
    rows = [_Repairer(search, Objective(k, j), budget, [*seed, j]).run() for j in terms]
    if len(plan.terms[k]) > 1 and not any(row.factor for row in rows):
        rows.append(_Repairer(search, Objective(k, None), budget, seed).run())
    return [] if budget.interrupted() else rows


def _seeds(search: Search) -> list[Seed]:
    archive = search.archive
    places = sorted(range(len(archive.sizes)), key=lambda k: -archive.top[k, 0])[:_SEEDS]
    scripts = ((k, archive.best(k, j)) for k in places for j in range(archive.top.shape[1]))
    return [Seed(archive.sizes[k], None, script) for k, script in scripts if script is not None]


def _is_endless(rate: Rate, ladder: Ladder) -> bool:
    """To rule out every factor takes a steep rise, or one on the longest ladder of its size."""
    first = next(x for x, _ in rate.ladders if x.name == ladder.name)
    return is_steep(ladder) or (ladder is first and not ladder.end)


class _Repairer:
    """Of one term. `search` has refuted the claim."""

    def __init__(
        self, search: Search, objective: Objective, budget: Budget, seed: list[int]
    ) -> None:
        self.search, self.objective, self.budget, self.seed = search, objective, budget, seed
        self.rate = with_factor(search.plan, objective, "O(1)")
        self.needed, self.worst = 1.0, search.smallest  # the highest factor that a case needs
        self.seeds = {search.scripts.layout: _seeds(search)}
        self.searches = self.cases = 0
        terms = search.plan.terms[objective.link]
        term = "" if objective.term is None else source(terms[objective.term].node)
        self.row = Repair(term=term, link=objective.link)

    def run(self) -> Repair:
        row = self._mended()
        if self.worst and math.isfinite(self.needed) and not self.budget.interrupted():
            factor = f"{max(math.ceil(self.needed * STEPS) - 1, STEPS) / STEPS:.4f}"
            changed = with_factor(self.search.plan, self.objective, factor)
            if found := counterexample(self.search, changed, self.worst.case, math.inf):
                return msgspec.structs.replace(row, refuted=factor, evidence=found)
        return row

    def _mended(self) -> Repair:
        row, changed = self.row, msgspec.structs.replace
        useless = changed(row, reason="it is not positive in a case that breaks the bound")
        if not self._note(self.search.smallest):
            return useless
        rate = self._proposed()
        for ladder in filter(partial(_is_endless, rate), rate.having(Trend.GROWING)):
            return changed(row, reason=f"the factor needed keeps growing, {span(ladder)}")
        rising = [variable(x) for x, _ in rate.ladders if not (x.end or x.joint) and is_rising(x)]
        rising += map(variable, rate.having(Trend.GROWING))
        row = changed(row, rising=list(dict.fromkeys(rising)))
        refuted = self.needed
        for rise in _RAISES:
            text, factor = constant_above(max(self.needed, refuted) * rise)
            if self._survives(text):
                break
            refuted = factor
            if self.needed == math.inf:
                return useless
        else:
            return changed(row, reason=f"no factor up to {text} survived")
        for _ in range(0 if rising else _HALVINGS):  # else the gap is less than what is unknown
            middle = constant_above(math.sqrt(max(self.needed, refuted) * factor))
            if factor <= max(self.needed, refuted) * (1 + FITS) or middle[1] >= factor:
                break
            if self._survives(middle[0]):
                text, factor = middle
            else:
                refuted = middle[1]
        if self.needed > factor:  # a later search has broken what an earlier one could not
            text, factor = constant_above(self.needed)
            if self.needed == math.inf or not self._survives(text):
                return changed(row, reason="each search needed a larger factor than the last")
        mended = with_factor(self.search.plan, self.objective, text).table.statement
        return changed(row, factor=factor, constant=text, statement=mended, cases=self.cases)

    def _note(self, found: Judged | None) -> bool:
        """Take in a case that breaks the bound. False if no factor would mend it."""
        if found is None:
            return True
        judgement = self.search.examiner.offshoot(self.rate).judged(found.case).judgement
        if judgement.ratio is None and not float(judgement.rhs or "nan") > 0:
            self.needed = math.inf
        elif judgement.least_ratio > self.needed:
            self.needed, self.worst = judgement.least_ratio, found
        return math.isfinite(self.needed)

    def _start(self, kind: Callable[..., Search], model: Model) -> Search:
        """With a seed and a level of its own, from the worst that is known."""
        self.searches += 1
        table = self.search.engine.table
        search = kind(model, [*self.seed, 0, self.searches], table, self.search.examiner.share())
        search.seeds += self.seeds.get(search.scripts.layout, [])
        if self.worst:
            case = self.worst.case
            params = {name: floats(x) for name, x in case.params.items()}
            rough = Case(params, floats(case.losses), floats(case.comparator))
            search.seeds.append(Seed(case.size, rough))
        return search

    def _proposed(self) -> Rate:
        effort = _PROPOSING * min(self.rate.effort, _MOST_EFFORT)
        with closing(self._start(RateSearch, self.rate)) as search, suppress(NothingGrows):
            assert isinstance(search, RateSearch)
            search.run(replace(self.budget, effort=effort), polish=False)
            rate = rate_of(tuple(search.ladders()))
            self.seeds[search.scripts.layout] = _seeds(search)
            best = search.tightest(_CONFIRMING, self.needed)
            if best and best.judgement.least_ratio > self.needed:
                self.needed, self.worst = best.judgement.least_ratio, best
            return rate
        return Rate(())

    def _survives(self, factor: str) -> bool:
        model = with_factor(self.search.plan, self.objective, factor)
        with closing(self._start(Search, model)) as search:
            search.run(self.budget, polish=False)
            with suppress(NeedsMoreBits):
                self._note(search.smallest)
            survived = bool(search.tally.cases) and not (search.smallest or search.queue.suspect)
            if survived:
                self.cases = search.tally.cases
            else:
                self.seeds[search.scripts.layout] = _seeds(search)
            return survived
