"""Keep what is slow to compile between runs. Deleting the folder at any moment loses only time.

An entry is named by a digest of all that it was made from, is written whole or not at all, and
begins with a digest of its own. So another run, a kill or a damaged disk cannot give a wrong one.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from verify.files import write_whole

PLACE = "REGRET_VERIFY_CACHE"  # set this variable to keep the cache in another folder
_SUFFIX = ".compiled"
_MOST_ENTRIES = 4000  # some 50 MB. Past this, the half that was used longest ago goes
_DIGEST_BYTES = hashlib.sha256().digest_size


@cache
def _trim(folder: Path) -> None:
    """Once in a process."""
    if len(entries := list(folder.glob(f"*{_SUFFIX}"))) > _MOST_ENTRIES:
        for path in sorted(entries, key=os.path.getmtime)[: -_MOST_ENTRIES // 2]:
            path.unlink()


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def kept(source: str, make: Callable[[], bytes]) -> bytes:
    """The result of `make`, from an earlier run if it can be. `source` has all that settles it."""
    folder = Path(os.environ.get(PLACE) or user_cache_path("regret-verify", appauthor=False))
    path = folder / f"{hashlib.sha256(source.encode()).hexdigest()}{_SUFFIX}"
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_BYTES] == _digest(path, content := stored[_DIGEST_BYTES:]):
            with suppress(OSError):
                path.touch()
            return content
    content = make()
    with suppress(OSError):  # without room or leave to write, each run compiles for itself
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_whole(path, _digest(path, content) + content, lasting=False)
        _trim(folder)
    return content
