"""Claims as tests. Results travel in the tests' reports, so workers need share no disk."""

import shlex
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import pytest

from verify.api import Result
from verify.campaigns.check import require_options
from verify.campaigns.corpus import Corpus
from verify.campaigns.job import Job
from verify.campaigns.memory import previous
from verify.campaigns.perform import perform
from verify.claims.claim import Claim
from verify.claims.load import Target, read_claims, resolve
from verify.claims.model import Model
from verify.claims.quotation import Unread
from verify.claims.verdict import Verdict
from verify.errors import InputError
from verify.files import slug, write_whole
from verify.plugin.controller import FINISHED, STARTED, Controller
from verify.reports import manuscript
from verify.reports.document import one_line
from verify.reports.names import folders
from verify.reports.plain import described, replay_command
from verify.reports.site import opened
from verify.results.records import Run, new_run
from verify.results.result import Outcome, merged
from verify.search.sampling.examiner import LEVEL, share_of

_OPTIONS = {  # with their defaults
    "--regret-report": None,
    "--regret-seconds": None,
    "--regret-seed": 0,
    "--regret-corpus": None,
    "--regret-shards": 1,
}
_RUN = pytest.StashKey[Run]()
_SEARCHES = pytest.StashKey[int]()  # how many a test has made


def configure(config: pytest.Config) -> None:
    given = config.option
    try:
        require_options(given.regret_seconds, given.regret_seed, 1)
        if not 1 <= given.regret_shards <= 1024:
            raise InputError(f"--regret-shards is {given.regret_shards}. Give 1 to 1024.")
        if given.regret_report and not hasattr(config, "workerinput"):
            folder = config.invocation_params.dir / given.regret_report
            stack = ExitStack()
            config.add_cleanup(stack.close)
            config.pluginmanager.register(Controller(stack.enter_context(opened(folder))))
    except InputError as error:
        raise pytest.UsageError(f"regret-verify: {error}") from None


def _run(config: pytest.Config) -> Run:
    if _RUN not in config.stash:
        worker = getattr(config, "workerinput", {})
        # Other options are left out, since they may hold secrets.
        values = {name: config.getoption(name) for name in _OPTIONS}
        own = (f"{name}={x}" for name, x in values.items() if x != _OPTIONS[name])
        run = new_run(shlex.join(["pytest", *own]), config.option.regret_seed)
        config.stash[_RUN] = msgspec.structs.replace(run, id=worker.get("testrunuid", run.id))
    return config.stash[_RUN]


def _job(config: pytest.Config, model: Model, shard: int) -> Job:
    return Job(model, _run(config), (shard,), config.option.regret_seconds)


def _send(item: pytest.Item, key: str, outcome: Outcome) -> None:
    if item.config.option.regret_report:  # xdist can carry only plain values, so it goes as JSON
        item.user_properties.append((key, msgspec.json.encode(outcome).decode()))


def _search(item: pytest.Item, model: Model, shard: int) -> Outcome:
    # Each worker collects every test, and a test may search any number of claims.
    config, item.stash[_SEARCHES] = item.config, item.stash.get(_SEARCHES, 0) + 1
    level = share_of(LEVEL / max(len(item.session.items), 1), item.stash[_SEARCHES])
    job = replace(_job(config, model, shard), level=level)
    if config.option.regret_corpus:
        folder = config.invocation_params.dir / config.option.regret_corpus
        corpus = Corpus(folder, lambda text: warnings.warn(text, stacklevel=1))
        shelf = corpus.read(model.table.id)
        memories = tuple(shelf.values())
        done = perform(replace(job, memories=memories))
        if done.memory:
            corpus.replace(shelf, list(shelf), done.memory)
        outcome = msgspec.structs.replace(
            done.outcome, previous=previous(memories, model.table.digest())
        )
    else:
        outcome = (done := perform(job)).outcome
    _send(item, FINISHED, outcome)
    if done.error:
        raise InputError(done.error)
    return outcome


def _failure(config: pytest.Config, outcome: Outcome) -> str:
    lines = [f"expected {outcome.claim.expect}", described(outcome)]
    if outcome.smallest and config.option.regret_report:
        folder = Path(config.option.regret_report, *folders([outcome.claim.id]).values())
        lines.append(replay_command(outcome, folder / "smallest.json"))
    elif outcome.smallest:
        cache = config.cache.mkdir("regret-verify") if hasattr(config, "cache") else None
        if cache:
            write_whole(
                path := cache / f"{slug(outcome.claim.id)}.json", outcome.smallest.case.encode()
            )
            lines.append(replay_command(outcome, path))
        else:
            lines.append(
                f"Save this as case.json, for `{replay_command(outcome, Path('case.json'))}`:"
            )
            lines.append(outcome.smallest.case)
    return "\n".join(lines)


def helper(item: pytest.Item) -> Callable[[Target], Result]:
    def check_claim(claim: Claim | Target) -> Result:
        __tracebackhide__ = True
        models = resolve([claim])
        if any(not model.table.step for model in models[1:]):
            raise InputError(f"{claim!r} names {len(models)} claims. Give check_claim one.")
        shards = range(item.config.option.regret_shards)
        outcomes = [merged(_search(item, model, shard) for shard in shards) for model in models]
        failures = [_failure(item.config, x) for x in outcomes if not x.expected]
        failures += [str(x) for x in manuscript.unread(outcomes) if not x.is_skipped]
        if failures:
            pytest.fail("\n".join(failures), pytrace=False)
        return Result(outcomes[0])

    return check_claim


class ClaimsFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            models = read_claims(self.path)
        except InputError as error:
            raise self.CollectError(str(error)) from None
        shards = self.config.option.regret_shards
        for model in models:
            # An expected refutation is one test: a shard cannot know whether another found it.
            count = shards if model.table.expect == Verdict.SURVIVED else 1
            for k in range(count):
                name = model.table.id.encode("unicode_escape").decode() + f"[{k + 1}/{count}]" * (
                    count > 1
                )
                yield ClaimItem.from_parent(
                    self, name=name, model=model, shards=range(k, shards, count)
                )
        coverage = next((x.table.coverage for x in models if x.table.coverage), None)
        for unread in coverage.unread if coverage else ():
            name = one_line(unread.id or f"{unread.at.file}:{unread.at.line}")
            yield UnreadItem.from_parent(self, name=name, unread=unread)


class UnreadItem(pytest.Item):
    """A display that was not read fails, so that a manuscript never looks wholly checked."""

    def __init__(self, *, unread: Unread, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.unread = unread

    def runtest(self) -> None:
        if self.unread.is_skipped:
            pytest.skip(str(self.unread))
        pytest.fail(str(self.unread), pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"display {self.name}"


class ClaimItem(pytest.Item):
    def __init__(self, *, model: Model, shards: range, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.model, self.shards = model, shards

    def setup(self) -> None:
        # The report of the set-up leaves at once, and is all that is left if this worker dies.
        _send(
            self,
            STARTED,
            _job(self.config, self.model, self.shards[0]).unfinished("the search died"),
        )

    def runtest(self) -> None:
        parts = []
        for shard in self.shards:
            try:
                parts.append(_search(self, self.model, shard))
            except InputError as error:
                raise pytest.fail.Exception(str(error), pytrace=False) from None
            if parts[-1].falls:
                break
        if not (outcome := merged(parts)).expected:
            pytest.fail(_failure(self.config, outcome), pytrace=False)

    def reportinfo(self) -> tuple[Path, None, str]:
        return self.path, None, f"claim {self.name}"
