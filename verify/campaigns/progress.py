"""Show in one line how long work is going, in a terminal or in a notebook."""

import sys
import time

_QUIET = 2.0  # seconds. Work that ends sooner shows nothing
_REFRESH = 0.5  # seconds between two lines


class Progress:
    """Of `total` claims. It writes to standard error, and only where somebody is watching."""

    def __init__(self, verb: str, total: int) -> None:
        self._done, self._verb, self._total = 0, verb, total
        self._started = time.monotonic()
        self._next, self._width = self._started + _QUIET, 0
        self._is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())

    def advance(self, claims: int) -> None:
        """So many more are done."""
        self._done += claims

    def tick(self) -> bool:
        """A search calls this often, to ask whether it should stop. It never should."""
        if self._is_watched and (now := time.monotonic()) >= self._next:
            self._next = now + _REFRESH
            seconds = now - self._started
            self._show(f"{self._verb}: {self._done} of {self._total} claims done, {seconds:.0f} s")
        return False

    def close(self) -> None:
        """Wipe the line."""
        if self._width:
            self._show("")
            print(end="\r", file=sys.stderr, flush=True)

    def _show(self, text: str) -> None:
        self._width = max(self._width, len(text))
        print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
