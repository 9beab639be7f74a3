"""The corpus on disk: a folder for each claim, of files that are written once and never changed.

A search reads them all, writes one that takes their place, and only then deletes those it read.
So it needs no lock: a kill or a second campaign leaves at worst some spare files, and two
corpora merge by copying one into the other.
"""

import gzip
import uuid
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from time import time

import msgspec

from verify import limits
from verify.campaigns.memory import Memory
from verify.claims.migration import FORMAT, require_format, stored_table
from verify.errors import InputError, located
from verify.files import slug, write_whole

Shelf = dict[Path, Memory]  # one claim's files


class _Header(msgspec.Struct):
    format: int


class Corpus:
    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self.folder, self._warn, self._warned = folder, warn, False

    def read(self, claim: str) -> Shelf:
        folder = self.folder / slug(claim)
        shelf: Shelf = {}
        for _ in range(20):
            try:
                for path in sorted(folder.glob("*.json.gz")):
                    if path not in shelf and (memory := self._read(path, claim)):
                        shelf[path] = memory
                break
            except FileNotFoundError:  # another campaign has just replaced it
                continue
        with suppress(OSError):
            for draft in folder.glob(".*.tmp"):  # left by a kill
                if time() - draft.stat().st_mtime > 3600:
                    draft.unlink()
        return shelf

    def _read(self, path: Path, claim: str) -> Memory | None:
        try:
            with gzip.open(path) as file:
                data = file.read(limits.DATA_FILE_BYTES)
            with located(str(path)):
                require_format(max(msgspec.json.decode(data, type=_Header).format, 1))
            memory = msgspec.json.decode(data, type=Memory)
            if memory.id != claim or any(
                min(n.T, n.d) < 1 or n.T * n.d > limits.CASE_CELLS for n in memory.niches
            ):
                raise ValueError("it is not about this claim")
            for text in memory.cases()[:1] if memory.format < FORMAT else ():
                table = stored_table(msgspec.json.decode(text).get("claim"), memory.format)
                memory = msgspec.structs.replace(memory, digest=table.digest())
        except (FileNotFoundError, InputError):
            raise
        except (OSError, EOFError, zlib.error, ValueError, msgspec.MsgspecError) as error:
            aside = path.with_name(path.name + ".damaged")
            with suppress(OSError):
                path.rename(aside)
            self._warn(f"{path} is damaged ({error}), and is set aside as {aside.name}.")
            return None
        return memory

    def replace(self, shelf: Shelf, read: Iterable[Path], memory: Memory) -> None:
        """Put `memory` in the place of the files that it was made from."""
        path = self.folder / slug(memory.id) / f"{uuid.uuid4().hex}.json.gz"
        saved = True
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, gzip.compress(msgspec.json.encode(memory), 4))
        except OSError as error:
            saved = False
            if not self._warned:
                self._warn(
                    f"the corpus {self.folder} cannot be written ({error.strerror}). The search "
                    "goes on, and its findings go to the report alone. Choose another folder."
                )
            self._warned = True
        for old in list(read):
            shelf.pop(old, None)
            if saved:
                with suppress(OSError):
                    old.unlink()
        shelf[path] = memory
