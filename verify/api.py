"""The commands, as functions."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from verify.campaigns import check as checking
from verify.campaigns.given import tasks
from verify.cases.files import case_of, is_one_path, model_of, read_json, sample_of
from verify.cases.judge import judge
from verify.cases.recording import recorded
from verify.claims.claim import Claim, claim_of
from verify.claims.load import Target, resolve
from verify.data.tables import Reading
from verify.errors import OUT_OF_MEMORY, InputError, located
from verify.forecasters.registry import working_directory_on_path
from verify.game.black_box import Erratic
from verify.game.watchdog import Hang
from verify.reports.plain import described
from verify.reports.site import opened
from verify.reports.stored import rate_entry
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
        self.warnings: list[str] = outcome.warnings
        self.notes: list[str] = outcome.data.notes if outcome.data else []  # on a table of losses
        # Of a bound in O(...): its `constant`, and what the ratio `grows_in`.
        self.rate: dict[str, Any] | None = rate_entry(outcome)
        # The text of a case file.
        self.counterexample: str | None = outcome.smallest.case if outcome.smallest else None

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
    checking.require_options(seconds, seed, jobs)
    models = resolve(targets)
    run = new_run(f"verify.check(..., seconds={seconds}, seed={seed})", seed)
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
    work = tasks(models, run, seconds, reading)
    if out is None:
        outcomes, errors = checking.check(work, jobs)
    else:
        with opened(Path(out), (model.table.id for model in models)) as report:
            outcomes, errors = checking.check(work, jobs, store=report.store)
            if len(errors) < len(outcomes):
                report.finish(outcomes)
    if errors:
        raise InputError("\n".join(errors))
    return list(map(Result, outcomes))


def replay(path: Place, *, allow_import: bool = False) -> Replay:
    """Judge a case file afresh. Code that it names is run only with `allow_import`."""
    with located(os.fspath(path)), np.errstate(all="ignore"), working_directory_on_path():
        data = read_json(Path(path))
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
