"""The ladders that a search reports. Rounding can lure it, so what they show is judged afresh."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from verify.cases.case import Case
from verify.cases.judge import NeedsMoreBits
from verify.cases.judgement import Judgement
from verify.search.certification import CertificationQueue
from verify.search.certify import judging_effort
from verify.search.growth import FEWEST_RUNGS, Ladder, Trend, trends, usable
from verify.search.places import Places
from verify.search.routes import Route
from verify.search.scales import scale_ladders

_EFFORT, _TRIES = 0.4, 2  # the most effort for a case that confirms a ladder; and how many may try
_LOST = 0.25  # the share of a rise that may vanish then


def ladders_of(places: Places, queue: CertificationQueue) -> list[Ladder]:
    """An end with few rungs is left out, since the hypotheses keep the param from it."""
    found = []
    for route in places.routes:
        cases = {step: x for step, k in places.by_step(route).items() if (x := places[k].best)}
        vanishes = route in places.main and _vanishes(places, route, queue)
        found.append((replace(places.ladder(route), vanishes=vanishes), cases))
    bests = [best for k in places.free.values() if (best := places[k].best)]
    if bests and not places.closed_form:
        found += scale_ladders(queue.engine, bests, places.noise([]))
    found = [(x, cases) for x, cases in found if not x.end or len(x.rungs) >= FEWEST_RUNGS]
    return [
        replace(ladder, doubted=trend == Trend.GROWING and not _holds_up(ladder, cases, queue))
        for (ladder, cases), trend in zip(found, trends([x for x, _ in found]), strict=True)
    ]


def _is_cheap(case: Case, queue: CertificationQueue) -> bool:
    return judging_effort(queue.model, case.size) <= _EFFORT


def _judged(case: Case, queue: CertificationQueue) -> Judgement | None:
    """None if it would take too long."""
    with suppress(NeedsMoreBits):
        return queue.judge(case, effort=2 * _EFFORT).judgement
    return None


def _holds_up(ladder: Ladder, cases: Mapping[float, Case], queue: CertificationQueue) -> bool:
    """Whether its rise also shows in balls, or on fresh samples, where those can be afforded."""
    rungs = usable(ladder)
    upper = [x for x in rungs[len(rungs) // 2 + 1 :] if x.step in cases]
    cheap = [x for x in upper if _is_cheap(cases[x.step], queue)]
    for rung in cheap[::-1][:_TRIES]:
        found, rise = _judged(cases[rung.step], queue), min(rung.ratio - rungs[0].ratio, rung.ratio)
        if found is None or (found.ratio or 0) >= rung.ratio - _LOST * abs(rise):
            return True
    return not cheap


def _vanishes(places: Places, route: Route, queue: CertificationQueue) -> bool:
    """Whether the rate can be 0 beside a positive side, at a size where it is not always 0."""
    cases = (places[k].vanishing for k in places.by_step(route).values())
    for case in [x for x in cases if x and _is_cheap(x, queue)][:_TRIES]:
        found = _judged(case, queue)
        if (
            found
            and not found.reason
            and float(found.rhs or "nan") <= 0 < float(found.lhs or "nan")
        ):
            return True
    return False
