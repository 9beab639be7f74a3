"""The commands, as functions."""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from verify.campaigns import check as checking
from verify.campaigns.given import tasks
from verify.campaigns.progress import Progress
from verify.cases.arrays import CaseArrays
from verify.cases.files import case_of, is_one_path, model_of, read_json, sample_of
from verify.cases.judge import judge
from verify.cases.recording import recorded
from verify.claims.claim import Claim, claim_of
from verify.claims.load import Target, resolve
from verify.data.tables import Reading
from verify.errors import OUT_OF_MEMORY, InputError, located, quote
from verify.forecasters.registry import working_directory_on_path
from verify.game.black_box import Erratic
from verify.game.watchdog import Hang
from verify.reports import manuscript
from verify.reports.plain import described
from verify.reports.site import opened
from verify.reports.stored import factor_entries, rate_entry, with_cases
from verify.results.records import new_run
from verify.results.result import Outcome
from verify.search.sampling.examiner import repeated

Place = str | os.PathLike[str]


class Result:
    """What `check` found for one claim. `str(result)` describes it."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.id: str = outcome.claim.id
        self.verdict: str = outcome.verdict.value
        self.expect: str = outcome.claim.expect
        self.cases: int = outcome.count("cases")
        self.seconds: float = outcome.seconds
        self.tightness: float | None = outcome.tightness
        # The same in floats, among games of at least 1, 10, 100, ... rounds.
        self.tightness_by_size: dict[int, float] = outcome.tightness_by_size
        # A 95% interval for a tightness that is an estimate. None stands for a missing end.
        self.interval: tuple[float | None, float | None] | None = outcome.interval
        self.level: float = outcome.level  # the greatest chance that a true claim was rejected
        self.reason: str = outcome.reason
        self.reached: dict[str, int] = dict(zip("Td", outcome.reached, strict=True))
        self.warnings: list[str] = manuscript.warnings_of(outcome)
        self.notes: list[str] = outcome.data.notes if outcome.data else []  # on a table of losses
        # Of a bound in O(...): its `constant`, and what the ratio `grows_in`.
        self.rate: dict[str, Any] | None = rate_entry(outcome)
        # The text of a case file.
        self.counterexample: str | None = outcome.smallest.case if outcome.smallest else None
        at = manuscript.quotation(outcome)
        self.tex: dict[str, Any] | None = {"file": at.file, "line": at.line} if at else None
        # What `repair` and `sharpen` have found, as results.json has it.
        factors = factor_entries(with_cases(outcome, lambda _: ""))
        self.repairs: list[dict[str, Any]] = factors["repairs"]
        self.whole_repair: dict[str, Any] | None = factors["whole_repair"]
        self.range_repairs: list[dict[str, Any]] = factors["range_repairs"]
        self.sharpened: list[dict[str, Any]] = factors["sharpened"]

    @cached_property
    def case(self) -> CaseArrays | None:
        """The counterexample as arrays, which `replay` takes too."""
        return CaseArrays(json.loads(self.counterexample)) if self.counterexample else None

    def _repr_html_(self) -> str:
        """For a notebook: the verdict, the story of the case, and its plots."""
        from verify.reports.notebook import html_of  # it imports matplotlib

        return html_of(self._outcome)

    def __str__(self) -> str:
        return described(self._outcome)

    def __repr__(self) -> str:
        return f"<Result {self.id!r}: {self.verdict}>"


@dataclass(frozen=True, kw_only=True)
class Replay:
    """What became of a stored case. `lhs` and `rhs` are decimal strings."""

    outcome: str
    lhs: str | None
    rhs: str | None
    margin: str | None
    bits: int
    reason: str
    recorded: str | None  # the outcome that the file itself states
    one_path: bool = False  # whether the code draws at random, so that this is one run of many
    ratio: float | None = None  # of the sides of a rate, which has no constant to violate
    # Of a test on sampled paths, which a replay repeats. Its sides are then estimates.
    seed: int | None = None
    samples: int | None = None
    level: float | None = None


def load(*targets: Target) -> list[Claim]:
    """The claims that the targets name; with none, the paper's."""
    return [claim_of(model) for model in resolve(targets)]


def check(
    *targets: Target,
    seconds: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    out: Place | None = None,
    losses: Any = None,
    columns: Sequence[str] | str = (),
    rescale: bool = False,
    target: str | None = None,
    score: str | None = None,
    transpose: bool = False,
    pivot: str | None = None,
    sheet: str | None = None,
    common_rounds: bool = False,
) -> list[Result]:
    """Search for counterexamples. A report is written only if `out` is given.

    `losses` is a path, an array or a data frame, and the options after it are the command's.

    >>> check(Claim(id="mine", forecaster="hedge", statement="regret <= log(d)/eta"))
    [<Result 'mine': refuted>]
    """
    reading = Reading(
        source=losses,
        columns=[
            str(name)
            for name in (columns.split(",") if isinstance(columns, str) else columns)
            if name != ""
        ],
        rescale=rescale,
        target=None if target is None else str(target),
        score=score,
        transpose=transpose,
        pivot=None if pivot is None else str(pivot),
        sheet=None if sheet is None else str(sheet),
        common_rounds=common_rounds,
    )
    return _run("check", targets, seconds, seed, jobs, out, reading)


def repair(
    *targets: Target,
    seconds: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    out: Place | None = None,
) -> list[Result]:
    """Check, and find what mends each claim that falls: see `repairs` and `range_repairs`."""
    return _run("repair", targets, seconds, seed, jobs, out, Reading(source=None))


def sharpen(
    *targets: Target,
    seconds: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    out: Place | None = None,
) -> list[Result]:
    """Check, and find how far each term of a bound that survives can shrink: see `sharpened`."""
    return _run("sharpen", targets, seconds, seed, jobs, out, Reading(source=None))


def _run(
    command: str,
    targets: Sequence[Target],
    seconds: float | None,
    seed: int,
    jobs: int,
    out: Place | None,
    reading: Reading,
) -> list[Result]:
    checking.require_options(seconds, seed, jobs)
    models = resolve(targets)
    run = new_run(f"verify.{command}(..., seconds={seconds}, seed={seed})", seed)
    work = [
        replace(job, sharpen=command == "sharpen", repair=command == "repair")
        for job in tasks(models, run, seconds, reading)
    ]
    with ExitStack() as stack:
        ids = (model.table.id for model in models)
        report = None if out is None else stack.enter_context(opened(Path(out), ids))
        progress = stack.enter_context(closing(Progress(command, len(work))))
        outcomes, errors = checking.check(
            work,
            jobs,
            store=report.store if report else lambda _: None,
            progress=lambda _, is_done: progress.advance(is_done),
            stopped=progress.tick,
        )
        if report and len(errors) < len(outcomes):
            report.finish(outcomes)
    if errors:
        raise InputError("\n".join(errors))
    return list(map(Result, outcomes))


def replay(path: Place | CaseArrays, *, allow_import: bool = False) -> Replay:
    """Judge a case file afresh, or a `Result.case`. Code that it names needs `allow_import`."""
    if not isinstance(path, str | os.PathLike | CaseArrays):
        raise InputError(f"{quote(path)} is no case. Give the path of one, or a Result's case.")
    place = "the case" if isinstance(path, CaseArrays) else os.fspath(path)
    with located(place), np.errstate(all="ignore"), working_directory_on_path():
        data = path.stored() if isinstance(path, CaseArrays) else read_json(Path(path))
        model = model_of(data, allow_import=allow_import)
        case = case_of(data, model)
        try:
            sample, case = sample_of(data, model), recorded(model, case)
            found = repeated(model, case, sample) if sample else judge(model, case)
        except (Erratic, Hang) as error:
            raise InputError(str(error)) from None
        except MemoryError:
            raise InputError(OUT_OF_MEMORY) from None
    stated = data.get("outcome")
    return Replay(
        outcome=found.outcome,
        lhs=found.lhs,
        rhs=found.rhs,
        margin=found.margin,
        bits=found.bits,
        reason=found.reason,
        recorded=None if stated is None else str(stated),
        one_path=is_one_path(model) or data.get("one_path") is True,
        ratio=found.ratio if model.is_rate else None,
        seed=found.sample.seed if found.sample else None,
        samples=found.sample.size if found.sample else None,
        level=found.sample.level if found.sample else None,
    )
