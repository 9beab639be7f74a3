"""A campaign: slices of search, shared among the claims by promise, until time is up."""

import math
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from verify import limits
from verify.campaigns.corpus import Corpus, Shelf
from verify.campaigns.job import Done, Job
from verify.campaigns.memory import previous
from verify.campaigns.pool import drive
from verify.claims.model import Model
from verify.claims.verdict import Verdict
from verify.errors import InputError, quote
from verify.results.records import Run
from verify.results.result import Outcome, added, merged
from verify.search.sampling.examiner import LEVEL, share_of

_LONGEST_SLICE = 20.0  # bounds what a kill can cost, and a worker's memory
_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}


def read_duration(text: str) -> float:
    """
    >>> read_duration("1h30m")
    5400.0
    """
    part = r"(\d+\.?\d*|\.\d+) ?(?:([smhd])(?:ec|in)?|$) ?"
    seconds = sum(float(n) * _UNITS[unit] for n, unit in re.findall(part, text))
    if (
        len(text) > 40
        or not re.fullmatch(f"(?:{part})+", text)
        or not 0 < seconds <= limits.SECONDS
    ):
        raise InputError(f"--time is {quote(text)}. Write it like 45s, 90m or 8h, up to 30d.")
    return seconds


def sharded(models: Sequence[Model], text: str) -> tuple[list[Model], int]:
    """Shard K of N takes every N-th claim. With fewer claims than shards, they are shared."""
    match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard is {quote(text)}. Write K/N with K from 1 to N, like 2/4.")
    k, n = int(match[1]), int(match[2])
    return list(models[k - 1 :: n]) or [models[(k - 1) % len(models)]], k


@dataclass
class _Entry:
    model: Model
    shelf: Shelf
    outcome: Outcome
    spent: float = 0.0
    visits: int = 0
    improved: bool = False
    faulty: bool = False

    def promise(self) -> float:
        """Never zero, so that no claim starves."""
        outcome = self.outcome
        if outcome.falls or (outcome.verdict == Verdict.INCONCLUSIVE and self.spent > 5):
            return 0.1
        if not outcome.expected:
            return 4.0 * max(self.model.effort, 1)
        near = 0.9 < (outcome.tightness or 0) < 1 - 1e-9
        return (0.3 if outcome.outline.local else 1.0) * (1 + near + 2 * self.improved)


class Campaign:
    def __init__(self, models: Sequence[Model], run: Run, shard: int, corpus: Corpus) -> None:
        self.run, self.shard, self.corpus = run, shard, corpus
        self.errors: list[str] = []
        self.entries: dict[str, _Entry] = {}
        self._read: dict[Job, list[Path]] = {}
        for model in models:
            shelf = corpus.read(model.table.id)
            before = previous(list(shelf.values()), model.table.digest())
            blank = replace(Job(model, run, (shard,)).unfinished(), previous=before)
            self.entries[model.table.id] = _Entry(model, shelf, blank)

    def search(
        self,
        seconds: float,
        jobs: int,
        progress: Callable[[Outcome, bool], None],
        stopped: Callable[[], bool],
    ) -> list[Outcome]:
        """`progress` hears of each slice once it is in the corpus, and of whether it is news."""
        end = time.monotonic() + seconds

        def finished(job: Job, done: Done) -> None:
            entry = self.entries[job.model.table.id]
            news = self._absorb(entry, job, done)
            progress(entry.outcome, news)

        def over() -> bool:
            return stopped() or time.monotonic() > end

        drive(lambda: self._next(end - time.monotonic(), jobs), finished, jobs, over)
        return [entry.outcome for entry in self.entries.values()]

    def _next(self, remaining: float, jobs: int) -> Job | None:
        entries = [entry for entry in self.entries.values() if not entry.faulty]
        waiting = [entry for entry in entries if not entry.visits]
        if waiting:  # every claim gets a first turn, out of a part of the time that is left
            entry = waiting[0]
            seconds = min(0.3 * remaining * min(jobs / len(waiting), 1), 5.0)
        elif entries and remaining > 0.3:
            entry = min(entries, key=lambda e: e.spent / e.promise())
            fair = remaining * jobs / len(entries) * max(entry.model.effort, 1)
            seconds = min(max(entry.spent, 0.5), max(fair, 0.5), 0.9 * remaining, _LONGEST_SLICE)
        else:
            return None
        seconds = max(seconds, 0.01)
        grace = min(seconds, 2.0) if waiting else 2.0
        entry.visits += 1
        entry.spent += seconds
        stream, memories = (self.shard, entry.visits), tuple(entry.shelf.values())
        tested = max(sum(x.model.chance.averages for x in self.entries.values()), 1)
        level = share_of(LEVEL / tested, entry.visits)
        job = Job(entry.model, self.run, stream, seconds, grace, memories, level=level)
        self._read[job] = list(entry.shelf)
        return job

    def _absorb(self, entry: _Entry, job: Job, done: Done) -> bool:
        read, old = self._read.pop(job), entry.outcome
        if done.memory:
            self.corpus.replace(entry.shelf, read, done.memory)
        if done.error and not entry.faulty:
            entry.faulty = True
            self.errors.append(done.error)
        total = added(old.searches[0], done.outcome.searches[0])
        new = entry.outcome = replace(merged([old, done.outcome]), searches=[total])
        before, now = (-math.inf if o.tightness is None else o.tightness for o in (old, new))
        entry.improved = entry.visits > 1 and now - before > 0.02 * abs(1 - now)
        return (new.falls and not old.falls) or total.failure != old.searches[0].failure
