"""Search each claim once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from verify import limits
from verify.campaigns.job import Done, Job
from verify.campaigns.pool import drive
from verify.engine.plan import Plan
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
    progress: Callable[[Outcome], None] = lambda _: None,
    stopped: Callable[[], bool] = lambda: False,
) -> tuple[list[Outcome], list[str]]:
    """The outcomes in order, and the faults found in claims.

    A search bounded by time is sharded to fill idle workers. One bounded by effort is not, so
    that its result does not depend on `jobs`. `isolate` uses a worker even for one job.
    """
    shards = math.ceil(jobs / len(tasks)) if tasks[0].seconds and not tasks[0].table else 1
    parts: dict[str, list[Outcome]] = {task.model.table.id: [] for task in tasks}
    errors: list[str] = []
    # The longest go first, so that the workers finish together.
    queue = sorted(tasks, key=lambda t: (Plan(t.model).local, -t.model.effort))
    tested = shards * max(sum(task.model.chance.averages for task in tasks), 1)
    pending = (
        replace(task, stream=(k,), level=task.level / tested)
        for task in queue
        for k in range(shards)
    )

    def finished(job: Job, done: Done) -> None:
        own = parts[job.model.table.id]
        cut_short = stopped() and not done.outcome.smallest
        own.append(job.unfinished("the search was interrupted") if cut_short else done.outcome)
        if done.error and done.error not in errors:
            errors.append(done.error)
        if len(own) == shards:
            progress(merged(own))

    workers = min(jobs, shards * len(tasks))
    drive(lambda: next(pending, None), finished, workers if workers > 1 or isolate else 0, stopped)
    return [merged(parts[t.model.table.id] or [t.unfinished()]) for t in tasks], errors
