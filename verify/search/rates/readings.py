"""The ladders that a search reports. Rounding can lure it, so what they show is judged afresh."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from verify.cases.case import Case
from verify.cases.judge import NeedsMoreBits
from verify.cases.judgement import Judgement
from verify.search.certify import estimated, finer_than_floats, judging_effort
from verify.search.core.certification import CertificationQueue
from verify.search.ladders import FEWEST_RUNGS, Ladder, usable
from verify.search.rates.growth import REMOTE, Trend, trend, trends
from verify.search.rates.places import Places
from verify.search.rates.regimes import remotest_number, rises_when_repeated
from verify.search.rates.routes import Route
from verify.search.rates.scales import scale_ladders

_EFFORT, _LONGEST = 0.5, 2**15  # the most for a case in balls, and rounds in long doubles
_RISE = 0.1  # a ladder is confirmed at the first rung that has risen by this share, or halfway
_NOISES = 4  # it must keep half of its rise, but for so many times the ladder's noise
_REPEATS = 3  # lengths to which a short game is repeated
_TRIES = 2  # cases in which the rate seems to vanish


def ladders_of(places: Places, queue: CertificationQueue) -> list[Ladder]:
    """An end with few rungs is left out, since the hypotheses keep the param from it."""
    found, (remote, number) = [], remotest_number(places.model)
    for route in places.routes:
        cases = {step: x for step, k in places.by_step(route).items() if (x := places[k].best)}
        vanishes = route in places.main and _vanishes(places, route, queue)
        lurking = remote > REMOTE and route in places.main and _lurks(places, route, queue)
        found.append((replace(places.ladder(route), vanishes=vanishes, lurking=lurking), cases))
    bests = [best for k in places.free.values() if (best := places[k].best)]
    if bests and not places.closed_form:
        found += scale_ladders(queue.engine, bests, places.noise([]))
    found = [(x, cases) for x, cases in found if not x.end or len(x.rungs) >= FEWEST_RUNGS]
    # Cutting one ladder short can leave another with the last word, so each is asked in turn.
    ladders = [replace(ladder, remote=remote, number=number) for ladder, _ in found]
    for k, (_, cases) in enumerate(found):
        if trends(ladders)[k] != Trend.LEVEL:
            ladders[k] = _confirmed(ladders[k], cases, queue)
    return ladders


def _lurks(places: Places, route: Route, queue: CertificationQueue) -> bool:
    """Whether one of the worst short games, repeated, rises along the top of a ladder in T."""
    sizes = [places[k].size for k in places.by_step(route).values()]
    if route.name != "T" or len(sizes) < FEWEST_RUNGS or places.model.chance.averages:
        return False
    (first, d), lengths = sizes[0], [T for T, _ in sizes[-_REPEATS:]]
    short = [places[k].best for size, k in places.free.items() if size[0] <= first and size[1] == d]
    return rises_when_repeated(queue.engine, list(filter(None, short)), lengths)


def _judged(case: Case, queue: CertificationQueue, rough: bool = True) -> Judgement | None:
    """In balls or on fresh samples; or else, if `rough` will do, in long doubles."""
    model = queue.model
    if judging_effort(model, case.size) <= _EFFORT:
        with suppress(NeedsMoreBits):
            return queue.judge(case, effort=_EFFORT).judgement
    if not rough or model.chance.averages or case.T > _LONGEST:
        return None
    found = estimated(queue.problem, case, finer_than_floats())
    return found.judgement if found else None


def _confirmed(ladder: Ladder, cases: Mapping[float, Case], queue: CertificationQueue) -> Ladder:
    """Its rise must show in balls too, or on fresh samples. If not, it ends where that fails."""
    rungs = usable(ladder)
    lowest = min(range(len(rungs) // 2, len(rungs)), key=lambda k: rungs[k].ratio, default=0)
    if len(rungs) < FEWEST_RUNGS or rungs[-1].ratio <= (base := rungs[lowest].ratio):
        return ladder
    clear = base + min(_RISE * abs(base), (rungs[-1].ratio - base) / 2)
    rung = next(x for x in rungs[lowest:] if x.ratio >= clear)
    found = _judged(cases[rung.step], queue) if rung.step in cases else None
    least = (base + rung.ratio) / 2 - _NOISES * ladder.noise * abs(rung.ratio)
    if found is None or (found.ratio is not None and found.ratio >= least):
        return ladder
    shorter = replace(ladder, rungs=tuple(x for x in ladder.rungs if x.step < rung.step))
    return shorter if trend(shorter) == Trend.LEVEL else replace(ladder, doubted=True)


def _vanishes(places: Places, route: Route, queue: CertificationQueue) -> bool:
    """Whether the rate can be 0 beside a positive side, at a size where it is not always 0."""
    cases = (places[k].vanishing for k in places.by_step(route).values())
    for case in islice(filter(None, cases), _TRIES):
        found = _judged(case, queue, rough=False)
        if (
            found
            and not found.reason
            and float(found.rhs or "nan") <= 0 < float(found.lhs or "nan")
        ):
            return True
    return False
