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

from verify.campaigns.check import check, require_options
from verify.campaigns.corpus import Corpus
from verify.campaigns.fuzz import Campaign, read_duration, sharded
from verify.campaigns.given import tasks
from verify.campaigns.pool import cores
from verify.claims.model import Model
from verify.cli import terminal
from verify.data.tables import Reading
from verify.errors import InputError
from verify.reports import words
from verify.reports.manuscript import is_whole
from verify.reports.site import Report, opened
from verify.reports.stored import read_results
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


def _finish(
    printer: terminal.Printer,
    report: Report,
    outcomes: Sequence[Outcome],
    errors: list[str],
    jobs: int,
    brief: bool = False,
    findings: bool = False,
) -> None:
    if len(errors) < len(outcomes):
        try:  # drawing pages can take longer than the search, so the totals do not wait for it
            printer.close(outcomes)
        finally:
            front = report.finish(outcomes, brief=brief, findings=findings, jobs=jobs)
        for path in report.spared:
            terminal.warn(f"{path} was edited, so it stays as it is. Ours has .new in its name.")
        terminal.say(f"Report: {front}")
    if errors:
        raise InputError("\n".join(errors))
    sys.exit(int(not (all(outcome.expected for outcome in outcomes) and is_whole(outcomes))))


def run_report(folders: list[Path], out: Path, verbose: bool, brief: bool, findings: bool) -> None:
    outcomes = read_results(folders)
    ids = [outcome.claim.id for outcome in outcomes]
    with opened(out, ids) as report:
        tables = any(o.sharpened or o.repairs or o.range_repairs for o in outcomes)
        printer = terminal.Printer(ids, report, verbose or tables)
        _finish(printer, report, outcomes, [], cores(), brief, findings)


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
    work = [
        replace(job, sharpen=sharpen, repair=repair)
        for job in tasks(models, _run(seed), seconds, reading or Reading(source=None))
    ]
    for text in dict.fromkeys(words.data(job.data) for job in work if job.data):
        terminal.say(text)
    users_code = any(model.player.users_code for model in models)
    ids = [model.table.id for model in models]
    with opened(out, ids) as report, _signals() as stopped:
        printer = terminal.Printer(ids, report, verbose or sharpen or repair, repair)
        with terminal.progress(len(work)) as advance:

            def progress(outcome: Outcome, done: bool) -> None:
                printer.show(outcome, done)
                advance(done)

            outcomes, errors = check(
                work,
                jobs,
                isolate=users_code,
                store=report.store,
                progress=progress,
                stopped=stopped,
            )
        _finish(printer, report, outcomes, errors, jobs)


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
    ids = [model.table.id for model in models]
    with opened(out, ids) as report, _signals() as stopped:
        campaign = Campaign(models, _run(seed), k, Corpus(corpus, terminal.warn))
        terminal.say(f"Campaign with seed {seed}, on the corpus {corpus}.")
        reserve = min(0.1 * seconds, 1 + 0.1 * len(models))  # for the report
        with terminal.progress(seconds) as advance:
            last = monotonic()

            def progress(outcome: Outcome, news: bool) -> None:
                nonlocal last
                advance(-last + (last := monotonic()))
                report.store(outcome)
                if news:
                    terminal.say(f"{outcome.claim.id}: {outcome.verdict}. {words.finding(outcome)}")

            outcomes = campaign.search(
                started + seconds - reserve - monotonic(), jobs, progress, stopped
            )
        _finish(terminal.Printer(ids, report, verbose), report, outcomes, campaign.errors, jobs)
