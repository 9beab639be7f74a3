"""Search each claim once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from verify import limits
from verify.campaigns.job import Done, Job
from verify.campaigns.pool import drive
from verify.engine.problem import Problem
from verify.errors import InputError, quote
from verify.results.result import Outcome, merged


def require_options(seconds: float | None, seed: int, jobs: int) -> None:
    if seconds is not None and not 0 < seconds <= limits.SECONDS:
        raise InputError(f"seconds is {quote(seconds)}. Give a number in (0, {limits.SECONDS}].")
    if not isinstance(seed, int) or not 0 <= seed < 2**63:
        raise InputError(f"seed is {quote(seed)}. Give a whole number from 0 to 2**63 - 1.")
    if not isinstance(jobs, int) or not 1 <= jobs <= limits.JOBS:
        raise InputError(f"jobs is {quote(jobs)}. Give a whole number from 1 to {limits.JOBS}.")


def check(
    tasks: Sequence[Job],
    jobs: int,
    *,
    isolate: bool = False,
    store: Callable[[Outcome], None] = lambda _: None,
    progress: Callable[[Outcome, bool], None] = lambda *_: None,
    stopped: Callable[[], bool] = lambda: False,
) -> tuple[list[Outcome], list[str]]:
    """The outcomes in order, and the faults found in claims.

    A search bounded by time is sharded to fill idle workers. One bounded by effort is not, so
    that its result does not depend on `jobs`. `isolate` uses a worker even for one job.

    `store` gets all that is known of a claim, whenever that grows. `progress` gets its verdict once
    that is settled, and whether its work is done: repairs or a sharpening may follow.
    """
    shards = math.ceil(jobs / len(tasks)) if tasks[0].seconds and not tasks[0].table else 1
    parts: dict[str, dict[tuple[int, ...], Outcome]] = {task.model.table.id: {} for task in tasks}
    running = dict.fromkeys(parts, shards)
    fallen: set[str] = set()
    errors: list[str] = []
    # The longest go first, so that the workers finish together.
    queue = sorted(tasks, key=lambda t: (Problem(t.model).local, -t.model.effort))
    tested = shards * max(sum(task.model.chance.averages for task in tasks), 1)
    pending = (
        replace(task, stream=(k,), level=task.level / tested)
        for task in queue
        for k in range(shards)
    )

    def finished(job: Job, done: Done) -> None:
        name, outcome = job.model.table.id, done.outcome
        own = parts[name]
        if stopped() and not outcome.smallest:
            outcome = own.get(job.stream) or job.unfinished("the search was interrupted")
        elif job.stream in own and any(search.failure for search in outcome.searches):
            outcome = own[job.stream]  # only the work after its verdict has failed
        own[job.stream] = outcome
        running[name] -= not done.early
        if outcome.smallest and not done.early:
            fallen.add(name)
        if done.error and done.error not in errors:
            errors.append(done.error)
        whole = merged(own.values())
        if not done.error:
            store(whole)
        if not done.error and (shards == 1 or not running[name]):
            progress(whole, not running[name])

    workers = min(jobs, shards * len(tasks))
    drive(
        lambda: next(pending, None),
        finished,
        workers if workers > 1 or isolate else 0,
        stopped,
        needless=lambda job: job.model.table.id in fallen,
    )
    return [merged(parts[t.model.table.id].values() or [t.unfinished()]) for t in tasks], errors
