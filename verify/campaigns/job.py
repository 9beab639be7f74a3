"""One search of one claim, from its inputs to its result."""

import dataclasses
import math
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import msgspec
import numpy as np
from msgspec.structs import replace

from verify.campaigns.memory import Memory, remembered, resume
from verify.campaigns.narrowing import range_repairs
from verify.campaigns.repair import repairs
from verify.campaigns.sharpen import sharpened
from verify.claims.model import Model
from verify.claims.verdict import Verdict
from verify.data.tables import LossTable
from verify.errors import OUT_OF_MEMORY, InputError
from verify.forecasters.registry import working_directory_on_path
from verify.game.black_box import Erratic
from verify.game.watchdog import Hang
from verify.garbage import give_back
from verify.kernel.backends import NUMPY
from verify.results.kinds import kind_of
from verify.results.kinds.bound import Bound
from verify.results.outline import outline_of
from verify.results.records import COUNTS, Data, Evidence, Run, Searched
from verify.results.result import Outcome, severity
from verify.results.worked import evidence
from verify.search.certify import Judged
from verify.search.core.certification import tightness
from verify.search.core.run import Budget, Search
from verify.search.ladders import Ladder, joined
from verify.search.sampling.examiner import LEVEL
from verify.search.sizes import shortcoming

# Confirming the tightest case in balls is expensive. It gets a share of what the search had.
_CONFIRMING_SHARE, _MOST_CONFIRMING = 0.25, 5.0  # of its effort
_GRACE_SHARE, _MOST_GRACE = 0.15, 2  # or of its grace, if the search was short
_TIMED_SHARE, _MOST_TIMED = 0.55, 11.0  # or of a time that the user gave, which reaches long games
_RATE_CONFIRMING = 1.5  # for a rate, at the usual effort, however soon its search ends
_LONG_JOB = 1.0  # seconds. A shorter one leaves less garbage than repays collecting
_HURRIED = 0.1  # the effort after an interruption
_BELIEVED_FALSE = 6  # times the effort, before a claim that is to be repaired is said not to fall


@dataclass(frozen=True, eq=False)
class Job:
    model: Model
    run: Run
    stream: tuple[int, ...] = (0,)  # tells the shards and slices of a run apart
    seconds: float | None = None
    grace: float = 2.0  # further seconds for shrinking and confirming
    memories: tuple[Memory, ...] | None = None  # None: there is no corpus
    table: LossTable | None = None
    data: Data | None = None
    sharpen: bool = False
    repair: bool = False
    level: float = LEVEL  # its share of the chance that the command rejects a true claim

    @cached_property
    def kind(self) -> type[Bound]:
        return kind_of(outline_of(self.model))

    def unfinished(self, failure: str = "") -> Outcome:
        name = "-".join(map(str, (self.run.id, *self.stream)))
        searched = Searched(id=name, run=self.run, failure=failure)
        return Outcome(
            claim=self.model.table,
            outline=outline_of(self.model),
            searches=[searched],
            data=self.data,
        )


@dataclass(frozen=True)
class Done:
    outcome: Outcome
    memory: Memory | None = None
    error: str = ""  # a fault in the claim that only evaluating it could show
    early: bool = False  # whether its repairs or its sharpening are still to come


def search_once(job: Job, interrupted: Callable[[], bool], early: Callable[[Done], None]) -> Done:
    """At the one value that its model has for any further size."""
    losses = None if job.table is None else job.table.losses
    seed = [job.run.seed, *job.stream]
    if job.memories and job.model.chance.averages:  # samples that chose a stored case are not fresh
        seed.append(zlib.crc32(msgspec.json.encode(job.memories)))
    search = job.kind.search(job.model, seed, losses, job.level)
    try:
        with np.errstate(all="ignore"), working_directory_on_path():
            return _performed(job, search, seed, interrupted, early)
    except InputError as error:
        return Done(job.unfinished(str(error)), error=f"{job.model.place}: {error}")
    except MemoryError:
        return Done(job.unfinished(OUT_OF_MEMORY), error=f"{job.model.place}: {OUT_OF_MEMORY}")
    except Hang as error:
        return Done(replace(job.unfinished(str(error)), smallest=_shown(search, search.smallest)))
    except Erratic as error:
        return Done(job.unfinished(str(error)))
    finally:
        is_long = search.clock.elapsed() > _LONG_JOB
        search.close()
        if is_long:
            give_back()


def _shown(search: Search, judged: Judged | None) -> Evidence | None:
    return evidence(search.model, judged.case, judged.judgement) if judged else None


def _performed(
    job: Job,
    search: Search,
    seed: list[int],
    interrupted: Callable[[], bool],
    early: Callable[[Done], None],
) -> Done:
    known = resume(search, job.memories or (), unchanged=not job.model.player.users_code)
    is_campaign = job.memories is not None
    confirming = 0.0 if is_campaign else min(_TIMED_SHARE * (job.seconds or 0), _MOST_TIMED)
    budget = Budget(None, job.seconds, job.grace, interrupted, confirming, patient=is_campaign)
    search.run(budget)
    if job.repair and job.kind.has_constants and not (search.smallest or job.seconds):
        search.run(dataclasses.replace(budget, effort=_BELIEVED_FALSE * search.spent))
    ladders = _ladders(job, search)
    seconds = time.monotonic() - search.clock.started
    allowance = max(_CONFIRMING_SHARE * search.spent, _GRACE_SHARE * min(job.grace, _MOST_GRACE))
    allowance = min(allowance, _MOST_CONFIRMING)
    if not (job.kind.has_constants or job.seconds):
        allowance = _RATE_CONFIRMING * min(job.model.effort, _MOST_CONFIRMING)
    allowance = _HURRIED if interrupted() else max(allowance, confirming)
    beaten = -math.inf if known is None else known.judgement.least_ratio
    if confirming and search.tally.cases:  # the tightest case of a timed search may be long
        search.population.forget()
    best = search.tightest(allowance, beaten)
    tightest = (
        _shown(search, best) if best and (known is None or tightness(best) > beaten) else None
    )
    blank = job.unfinished()
    searched = _searched(search, blank.searches[0], seconds, confirmed=bool(best or known))
    outcome = replace(
        blank,
        searches=[replace(searched, ladders=ladders)],
        smallest=_shown(search, search.smallest),
        tightest=max(filter(None, (tightest, known)), key=severity, default=None),
        undefined=_shown(search, search.queue.undefined),
        suspect=None if search.smallest else _shown(search, search.queue.suspect),
    )
    if job.sharpen or job.repair:
        early(Done(outcome, early=True))
    if job.sharpen and outcome.verdict == Verdict.SURVIVED and job.kind.has_constants:
        outcome = replace(outcome, sharpened=sharpened(search, best, max(allowance, 2.0)))
    if job.repair:
        outcome = replace(outcome, repairs=repairs(search, budget, seed))
        outcome = replace(outcome, range_repairs=range_repairs(search, budget, seed))
    return Done(
        outcome, None if job.memories is None else remembered(search, outcome, job.memories)
    )


def _ladders(job: Job, search: Search) -> list[Ladder]:
    """With those that are remembered, unless the claim or the code may have changed since."""
    digest = job.model.table.digest()
    same = [m for m in job.memories or () if m.digest == digest and not job.model.player.users_code]
    return joined([*search.ladders(), *(ladder for m in same for ladder in m.ladders)])


def _searched(search: Search, blank: Searched, seconds: float, confirmed: bool) -> Searched:
    tally, queue, (sizes, blocked), obstacle = search.tally, search.queue, search.admissible, ""
    if not tally.cases and (blocked or tally.blocked):
        text = blocked or search.model.hypotheses[max(tally.blocked)].text
        obstacle = f"no case met the hypothesis {text}"
        obstacle += f": {reason}" if (reason := search.model.memberless.get(text)) else ""
    elif not tally.cases and search.pace.is_timed and search.slow:
        obstacle = "the player did not finish one batch of games in the time. Give it more"
    elif queue.inexact and not queue.smallest:
        obstacle = (
            f"a case seems to violate it, but its exact numbers do not meet {queue.inexact}. "
            "Write that recurrence as an equation in `algorithm`, where it is worked out exactly"
        )
    elif tally.cases and not confirmed:
        obstacle = "no admissible case could be evaluated"
        if queue.undefined:
            obstacle += ": a side of the statement was undefined"
        elif queue.rejection:
            obstacle = f"at high precision, no case met the hypothesis {queue.rejection}"
    elif tally.cases:
        obstacle = shortcoming(tally, sizes)
    unsolved = queue.unsolved.unsolved if queue.unsolved else ""
    if queue.unsolved and not confirmed:
        if queue.unsolved.outcome == "undefined":
            raise InputError(f"{unsolved}.")
        obstacle = "no case could be decided"
    ranked = sorted(zip(sizes, search.archive.ratio, strict=True))  # a rate has some sizes twice
    ratios = {size: ratio for size, ratio in ranked if size in tally.sizes}
    return replace(
        blank,
        **{name: getattr(tally, name) for name in COUNTS},
        seconds=round(seconds, 3),
        sizes=[
            (*size, float(f"{r:.6g}") if math.isfinite(r) else None) for size, r in ratios.items()
        ],
        exhausted=sorted(tally.exhausted),
        ranges=tally.ranges,
        obstacle=f"{obstacle}: {unsolved}" if obstacle and unsolved else obstacle,
        unsolved=unsolved,
        reached=tally.reached,
        unseen=min(search.engine.race.unseen, tally.cases) if search.engine.race else 0,
        further=search.model.further_count * bool(tally.reached),
        engine=NUMPY if search.slow else search.engine.backend,
        longest=1 if search.problem.local else max((T for T, _ in sizes), default=0),
        level=search.examiner.level * search.model.chance.averages,
        unaided=search.engine.backend == NUMPY,
    )
