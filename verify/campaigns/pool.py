"""Worker processes. When one dies, only its own job is lost, and that job says so."""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import wait
from typing import Any

from verify import limits
from verify.campaigns.job import Done, Job
from verify.campaigns.perform import perform
from verify.garbage import collect_rarely

_PATIENCE = 15.0  # seconds that a worker has to finish once it is told to stop


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _serve(connection: Any) -> None:
    collect_rarely()
    for number in (signal.SIGINT, signal.SIGTERM):  # the controller decides when to stop
        signal.signal(number, lambda *_: None)

    # Users' code may have processes of its own, and must find things as in any other program.
    multiprocessing.set_start_method(None, force=True)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            if job := connection.recv():  # None asks a running job to stop
                connection.send(_guarded(job, connection.poll, connection.send))


def _guarded(job: Job, interrupted: Callable[[], bool], early: Callable[[Done], None]) -> Done:
    try:
        return perform(job, interrupted, early)
    except Exception as error:  # one claim's crash must not cost the others their results
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{os.path.basename(place.filename)}, line {place.lineno}"
        return Done(
            job.unfinished(f"the search crashed: {type(error).__name__}: {error} ({where})")
        )


@dataclass
class _Worker:
    process: Any
    connection: Any
    job: Job | None = None
    told_to_stop: bool = False

    @classmethod
    def start(cls) -> "_Worker":
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,))
        process.start()
        theirs.close()
        return cls(process, ours)

    def send(self, message: Job | None) -> None:
        with suppress(OSError):  # a dead worker is noticed when its answer is awaited
            self.connection.send(message)
        self.told_to_stop = message is None

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def drive(
    next_job: Callable[[], Job | None],
    finished: Callable[[Job, Done], None],
    workers: int,
    stopped: Callable[[], bool],
    needless: Callable[[Job], bool] = lambda _: False,
) -> None:
    """Perform jobs until there are no more, or until `stopped`. With no workers, do it here.

    `finished` also hears of early results. A running job that has become `needless` is cut short.
    """
    if not workers:
        while not stopped() and (job := next_job()):
            finished(job, _guarded(job, stopped, partial(finished, job)))
        return
    pool = [_Worker.start() for _ in range(min(workers, limits.most_workers()))]
    deadline = None
    try:
        while True:
            if deadline is None and stopped():
                deadline = time.monotonic() + _PATIENCE
            for k, worker in enumerate(pool):
                if worker.job and not worker.told_to_stop and (deadline or needless(worker.job)):
                    worker.send(None)
                if deadline is None and worker.job is None and (job := next_job()):
                    if not worker.process.is_alive():
                        pool[k] = worker = _Worker.start()
                    worker.job = job
                    worker.send(job)
            busy = {w.connection: (w, w.job) for w in pool if w.job}
            if not busy:
                return
            if deadline is not None and time.monotonic() > deadline:
                for worker, _ in busy.values():
                    worker.process.kill()
            ready = []
            with suppress(InterruptedError):  # which is how Ctrl-C ends a wait on Windows
                ready = wait(list(busy), 0.05)
            for connection in ready:
                _collect(*busy[connection], finished)
    finally:
        for worker in pool:
            worker.end()


def _collect(worker: _Worker, job: Job, finished: Callable[[Job, Done], None]) -> None:
    try:
        done = worker.connection.recv()
    except (EOFError, OSError):
        worker.end()
        done = Done(job.unfinished(f"the search died (exit code {worker.process.exitcode})"))
    worker.job = job if done.early else None
    if job.sharpen and not done.early:  # its long games in balls leave 100 MB in fragments
        worker.end()
    finished(job, done)
