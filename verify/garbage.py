"""When memory is collected, and when it goes back to the system.

Python's search for cycles would take a tenth of a short run. Modules, trees and kernels are very
many small objects, of which hardly any become garbage.
"""

import atexit
import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_NEW_OBJECTS = 50_000  # between two collections. Python's own figure is 700 or 2,000


def collect_rarely() -> None:
    """For a process that is our own. A program that imports us keeps its settings."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)  # else Python looks through every object once more, as it ends


@contextmanager
def loading() -> Iterator[None]:
    """Around the imports of a process that is our own. What they make is never looked through."""
    with without_collecting():
        yield
        gc.freeze()


def give_back() -> None:
    """After long games. Cycles then hold some 80 MB, and glibc would keep 150 MB more."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def without_collecting() -> Iterator[None]:
    """For a moment, in any process."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
