"""Carry a searching command from its options to its exit status."""

import secrets
import shlex
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from time import monotonic

import typer

from verify.campaigns.check import check, require_options
from verify.campaigns.corpus import Corpus
from verify.campaigns.fuzz import Campaign, read_duration, sharded
from verify.campaigns.given import tasks
from verify.campaigns.pool import cores
from verify.claims.model import Model
from verify.cli import terminal
from verify.data.tables import Reading
from verify.errors import InputError
from verify.reports import repairs, words
from verify.reports.site import require_writable, write_report
from verify.results.records import Run, new_run
from verify.results.result import Outcome


def _run(seed: int) -> Run:
    return new_run(shlex.join(["regret-verify", *sys.argv[1:]]), seed)


@contextmanager
def _signals() -> Iterator[Callable[[], bool]]:
    """Turn Ctrl-C and SIGTERM into a request to stop and report. A third one is obeyed at once."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        if len(received) > 2:
            raise KeyboardInterrupt

    earlier = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def finish(
    outcomes: Sequence[Outcome],
    errors: list[str],
    out: Path,
    verbose: bool,
    jobs: int,
    brief: bool = False,
    repair: bool = False,
    findings: bool = False,
) -> None:
    if len(errors) < len(outcomes):
        try:  # drawing pages can take longer than the search, so the verdicts do not wait for it
            terminal.show_outcomes(outcomes, out, verbose)
            for outcome in outcomes if repair else ():
                if obstacle := repairs.obstacle(outcome):
                    terminal.say(f"{outcome.claim.id} has no repair. {obstacle}")
        finally:
            write_report(outcomes, out, brief=brief, findings=findings, jobs=jobs)
        terminal.say(f"Report: {out / ('README.md' if brief else 'index.html')}")
    if errors:
        raise InputError("\n".join(errors))
    raise typer.Exit(not all(outcome.expected for outcome in outcomes))


def run_check(
    models: list[Model],
    seconds: float | None,
    seed: int,
    jobs: int | None,
    out: Path,
    verbose: bool,
    reading: Reading | None = None,
    *,
    sharpen: bool = False,
    repair: bool = False,
) -> None:
    jobs = cores() if jobs is None else jobs
    require_options(seconds, seed, jobs)
    require_writable(out, (model.table.id for model in models))
    work = [
        replace(job, sharpen=sharpen, repair=repair)
        for job in tasks(models, _run(seed), seconds, reading or Reading(source=None))
    ]
    for text in dict.fromkeys(words.data(job.data) for job in work if job.data):
        terminal.say(text)
    foreign = any(model.player.foreign for model in models)
    with _signals() as stopped:
        with terminal.progress(len(work)) as advance:
            outcomes, errors = check(
                work, jobs, isolate=foreign, progress=lambda _: advance(1), stopped=stopped
            )
        finish(outcomes, errors, out, verbose, jobs, repair=repair)


def run_fuzz(
    models: list[Model],
    time: str,
    corpus: Path,
    shard: str,
    seed: int | None,
    jobs: int | None,
    out: Path,
    verbose: bool,
) -> None:
    started, seconds = monotonic(), read_duration(time)
    seed, jobs = secrets.randbits(48) if seed is None else seed, cores() if jobs is None else jobs
    require_options(seconds, seed, jobs)
    models, k = sharded(models, shard)
    require_writable(out, (model.table.id for model in models))
    with _signals() as stopped:
        campaign = Campaign(models, _run(seed), k, Corpus(corpus, terminal.warn))
        terminal.say(f"Campaign with seed {seed}, on the corpus {corpus}.")
        reserve = min(0.1 * seconds, 1 + 0.1 * len(models))  # for the report
        with terminal.progress(seconds) as advance:
            last = monotonic()

            def progress(outcome: Outcome, news: bool) -> None:
                nonlocal last
                advance(-last + (last := monotonic()))
                if news:
                    terminal.say(f"{outcome.claim.id}: {outcome.verdict}. {words.finding(outcome)}")

            outcomes = campaign.search(
                started + seconds - reserve - monotonic(), jobs, progress, stopped
            )
        finish(outcomes, campaign.errors, out, verbose, jobs)
