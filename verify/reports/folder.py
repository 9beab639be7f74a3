"""An output folder. We replace or delete only what we wrote, and only while it is as we wrote it.

results.json ends with the list of our files and a digest of each. One run at a time may write.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from verify import limits
from verify.errors import InputError
from verify.files import read_bytes, write_whole
from verify.reports.names import FRONT, RESULTS, inside

_JOURNAL = ".regret-verify-files.json"  # lists our files while they are being replaced
_STAGING = ".regret-verify-staging-"
_LOCK = ".regret-verify.lock"
_LISTS = b',\n"files": '  # what follows this in results.json is left out of its own digest


def _digest(name: str, data: bytes) -> str:
    """Line ends do not count, since Git may change them."""
    data = data.replace(b"\r\n", b"\n")
    return hashlib.sha256(data.rsplit(_LISTS, 1)[0] if name == RESULTS else data).hexdigest()[:16]


class Folder:
    """Get one from `held`. Names are paths within it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # What we wrote under each name. After a kill, a file may be the old one or the new.
        self._digests: dict[str, set[str]] = defaultdict(set)
        for name in (RESULTS, _JOURNAL):
            with suppress(ValueError, LookupError, TypeError, AttributeError):
                self._read_list(path / name)

    def _read_list(self, source: Path) -> None:
        data = json.loads(read_bytes(source, limits.DATA_FILE_BYTES))
        if data["generator"] != "regret-verify":
            return
        digests = data.get("digests", {})
        for name in {*data["files"], *digests}:
            if (path := inside(self.path, name)) and path.is_file():
                self._digests[name] |= {*digests.get(name, "").split()}
                # Where no digest was stored, only a file that is newer than the list was edited.
                if name not in digests and path.stat().st_mtime <= source.stat().st_mtime:
                    self._digests[name].add(self._now(name))

    def _now(self, name: str) -> str:
        return _digest(name, (self.path / name).read_bytes())

    def files(self, start: str = "") -> list[str]:
        """Those that we wrote, edited or not, whose names start so."""
        return sorted(x for x in self._digests if x.startswith(start) and (self.path / x).is_file())

    def edited(self, start: str = "") -> frozenset[str]:
        return frozenset(x for x in self.files(start) if self._now(x) not in self._digests[x])

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse a folder in which writing these files would replace someone else's."""
        ours = {name.lower() for name in self._digests}
        for name in names:
            path = self.path / name
            blocked = not inside(self.path, name) or path.is_dir() or path.parent.is_file()
            if blocked or (os.path.lexists(path) and name.lower() not in ours):
                raise InputError(
                    f"{path} would replace something that regret-verify did not write. "
                    "Move that away, or choose another folder for the report."
                )

    def write(self, claims: bytes, files: Mapping[str, str], kept: Iterable[str] = ()) -> None:
        """Write results.json, which starts with `claims`, and these files. Ours that are not
        `kept` go. All is staged first, so that a full disk changes nothing.
        """
        contents = {name: text.encode(errors="replace") for name, text in files.items()}
        self.require_free([*contents, RESULTS])
        listed = {*contents, *kept, RESULTS}
        stale = [name for name in self.files() if name not in listed]
        edited = {name for name in stale if self._now(name) not in self._digests[name]}
        digests = {name: self._digests[name] for name in (*kept, *edited)}
        digests |= {name: {_digest(name, data)} for name, data in contents.items()}
        digests[RESULTS] = {_digest(RESULTS, claims + _LISTS)}
        for name in {*contents} & {*self.files()}:
            if self._now(name) in digests[name]:  # it is there already
                del contents[name]
        contents[RESULTS] = claims + _lists(listed, digests)
        with _refusing(self.path):
            self._copy_edited_results()
            self._replace(contents, digests)
        for name in {*stale} - edited:
            self._delete(name, listed)
        self._digests = defaultdict(set, digests)
        (self.path / _JOURNAL).unlink(missing_ok=True)

    def _copy_edited_results(self) -> None:
        """No other file can take the place of results.json, so an edit of it gets a new name."""
        if self.edited(RESULTS):
            copy = self.path / f"results.edited-{self._now(RESULTS)[:8]}.json"
            write_whole(copy, (self.path / RESULTS).read_bytes())

    def _replace(self, contents: Mapping[str, bytes], digests: Mapping[str, set[str]]) -> None:
        order = sorted(contents, key=lambda name: FRONT.index(name) if name in FRONT else -1)
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=self.path) as staging:
            for k, name in enumerate(order):
                Path(staging, str(k)).write_bytes(contents[name])
            for name, new in digests.items():
                self._digests[name] = self._digests[name] | new
            journal = b'{"generator": "regret-verify"' + _lists(self._digests, self._digests)
            write_whole(self.path / _JOURNAL, journal)
            for k, name in enumerate(order):
                (self.path / name).parent.mkdir(exist_ok=True)
                os.replace(os.path.join(staging, str(k)), self.path / name)

    def _delete(self, name: str, listed: set[str]) -> None:
        """Unless the file system takes it for one of the listed files."""
        path = self.path / name
        with suppress(OSError):
            if not any(path.samefile(self.path / x) for x in listed if x.lower() == name.lower()):
                path.unlink()
                path.parent.rmdir()

    def keep_only(self, names: Iterable[str]) -> None:
        """Delete our other files, but for results.json."""
        claims, _ = (self.path / RESULTS).read_bytes().replace(b"\r\n", b"\n").rsplit(_LISTS, 1)
        self.write(claims, {}, list(names))

    def clear(self) -> None:
        """Delete all our files. Call it only if none is edited."""
        for name in self.files():
            self._delete(name, set())


def _lists(files: Iterable[str], digests: Mapping[str, set[str]]) -> bytes:
    joined = {name: " ".join(sorted(digests[name])) for name in sorted(digests)}
    return _LISTS + f'{json.dumps(sorted(files))},\n"digests": {json.dumps(joined)}}}\n'.encode()


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"the report cannot be written to {path} ({error.strerror}). Choose another folder."
        ) from None


@contextmanager
def held(path: Path) -> Iterator[Folder]:
    """The folder, for this run alone. The system takes the lock back if the run is killed."""
    from filelock import FileLock, Timeout  # a check without a report need not import it

    made = list(takewhile(lambda x: not os.path.lexists(x), (path, *path.parents)))
    lock = FileLock(path / _LOCK, timeout=0)
    with _refusing(path):
        path.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"another run is writing to {path}. Wait for it, or choose another folder with "
                "--out."
            ) from None
    try:
        for left in path.glob(f"{_STAGING}*"):  # by a kill
            shutil.rmtree(left, ignore_errors=True)
        yield Folder(path)
    finally:
        with suppress(OSError):
            (path / _LOCK).unlink()
        lock.release()
        with suppress(OSError):  # a run that stored nothing leaves nothing
            for folder in made:
                folder.rmdir()
