"""Do a job. A claim with a further size is searched at each value on a ladder of that size."""

import dataclasses
from collections.abc import Callable
from functools import reduce

from msgspec.structs import replace

from verify.campaigns.job import Done, Job, search_once
from verify.claims.model import Model
from verify.language.tree import walk
from verify.results.records import Repair
from verify.results.result import Outcome, added, merged
from verify.search.ladders import Ladder, Rung
from verify.search.sizes import named_sizes

_COUNTS = (2, 1, 3, 4, 8, 16, 32, 128, 512)  # as for d. With one there is little to decide
_RUNG_SHARE = 0.15  # of the effort, for each value. The tightest then gets all of it once more
_NOISE = 0.02  # the share by which such a short search may miss the worst ratio
_RISING = 1.02  # a factor that grows so much on the last rung has not settled


def perform(
    job: Job,
    interrupted: Callable[[], bool] = lambda: False,
    early: Callable[[Done], None] = lambda _: None,
) -> Done:
    """`early` gets the verdict, if much work follows it."""
    if not job.model.further:
        return search_once(job, interrupted, early)
    counts, found = _counts(job.model), dict[int, Done]()
    job = dataclasses.replace(job, level=job.level / (len(counts) + 1))
    for count in counts:
        done = _at(dataclasses.replace(job, sharpen=False), count, _RUNG_SHARE, interrupted)
        if done.error:
            return done
        found[count] = done
        if interrupted() or (done.outcome.smallest and not job.repair):
            break
    outcomes = {count: done.outcome for count, done in sorted(found.items())}
    parts, last = list(outcomes.values()), done
    if not (interrupted() or any(x.smallest for x in parts)):
        tightest = max(outcomes, key=lambda count: _highest_ratio(outcomes[count]))
        if (last := _at(job, tightest, 1.0, interrupted)).error:
            return last
        parts.append(last.outcome)
    outcome = _joined(job, parts, outcomes)
    kept = {x: getattr(outcome, x) for x in ("verdict", "smallest", "tightest", "suspect")}
    return Done(outcome, last.memory and replace(last.memory, **kept))


def _counts(model: Model) -> list[int]:
    """The usual values, the ends of the range, and those beside a number in a hypothesis on it."""
    further = model.further
    assert further is not None
    links = (x for f in model.hypotheses if model.stage(f) == 0 for x in f.links)
    named = named_sizes([part for x in links if further.name in x.free for part in walk(x)])
    ends = [further.least, further.least + 1, min(further.most, max(_COUNTS))]
    others = sorted({*ends, *(n + k for n in named for k in (-1, 0, 1))} - {*_COUNTS})
    counts = [n for n in (*_COUNTS, *others) if further.least <= n <= further.most]
    return sorted(counts, key=lambda n: n if n > 1 else 2.5)


def _at(job: Job, count: int, share: float, interrupted: Callable[[], bool]) -> Done:
    """With this share of the effort; or of the time that is left for the tightest value."""
    model = job.model.at(count)
    model.effort *= share
    seconds = job.seconds and job.seconds * share / (1 + _RUNG_SHARE * len(_counts(job.model)))
    stream = (*job.stream, count, int(share == 1))
    own = dataclasses.replace(job, model=model, seconds=seconds, stream=stream)
    return search_once(own, interrupted, lambda _: None)


def _highest_ratio(outcome: Outcome) -> float:
    return max(outcome.ratios.values(), default=-float("inf"))


def _joined(job: Job, parts: list[Outcome], outcomes: dict[int, Outcome]) -> Outcome:
    """As one search. `outcomes` has that of each value, in rising order."""
    assert job.model.further is not None
    name, outcome = job.model.further.name, merged(parts)
    searched = reduce(added, (x.searches[0] for x in parts))
    if not job.kind.has_constants:
        rungs = tuple(Rung(n, _highest_ratio(x)) for n, x in outcomes.items() if x.ratios and n > 1)
        ladder = Ladder(name, "", rungs, "inf", _NOISE)
        searched = replace(searched, ladders=[*searched.ladders, *[ladder] * bool(rungs)])
    *earlier, latest = [x.repairs for x in outcomes.values() if x.repairs] or [[]]

    def rises(row: Repair) -> bool:
        same = (x for own in earlier for x in own if (x.link, x.term) == (row.link, row.term))
        return row in latest and (row.factor or 0) > _RISING * max(
            (x.factor or 0 for x in same), default=0
        )

    repairs = [replace(x, rising=[*x.rising, *[name] * rises(x)]) for x in outcome.repairs]
    return replace(
        outcome, searches=[replace(searched, id=job.unfinished().searches[0].id)], repairs=repairs
    )
