"""The time that a search has taken, and the limit at which a player in Python is cut short."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar


class _Late(BaseException):
    """Not an Exception, so that it passes the handlers around a user's code."""


class Clock:
    """It starts as it is made."""

    def __init__(self) -> None:
        self.started, self.limit = time.monotonic(), math.inf
        self.excused = 0.0  # the seconds of compiling and loading, which no budget could shorten

    def elapsed(self) -> float:
        """The seconds of searching."""
        return time.monotonic() - self.started - self.excused

    @contextmanager
    def until(self, limit: float) -> Iterator[None]:
        """Leave the block at the first `check` after so many seconds have elapsed."""
        self.limit, token = limit, _RUNNING.set(self)
        try:
            with suppress(_Late):
                yield
        finally:
            _RUNNING.reset(token)


_RUNNING: ContextVar[Clock | None] = ContextVar("the running clock", default=None)


def check() -> None:
    """Call it between the calls of a user's code."""
    if (clock := _RUNNING.get()) and clock.elapsed() > clock.limit:
        raise _Late


@contextmanager
def excused() -> Iterator[None]:
    """The running clock does not count this block."""
    clock = _RUNNING.get() or Clock()
    begun, before = time.monotonic(), clock.excused
    try:
        yield
    finally:
        clock.excused = before + time.monotonic() - begun
