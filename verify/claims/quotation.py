"""What a claim keeps of the manuscript that it was read from. Reports need nothing else."""

import os
from pathlib import Path

from msgspec import Struct


class Quotation(Struct, frozen=True, omit_defaults=True):
    """Where a statement stands. The `file` is given from the claims file's folder."""

    file: str
    line: int  # of its first relation sign
    lines: tuple[int, ...] = ()  # of each sign
    source: str = ""  # as it was typed
    before: str = ""  # the sentence that leads up to it
    order: int = 0  # of its display in the manuscript

    def path(self, claims_file: str) -> str:
        """Of its file, from the folder in which the path of the claims file starts."""
        return Path(os.path.normpath(Path(claims_file).parent / self.file)).as_posix()


class Unread(Struct, frozen=True, omit_defaults=True):
    """Something that was to be checked, and was not."""

    at: Quotation
    reason: str
    id: str = ""  # that it would have had as a claim
    is_skipped: bool = False  # whether that is expected

    def __str__(self) -> str:
        return f"{self.at.file}:{self.at.line}: {self.told}"

    @property
    def told(self) -> str:
        """What follows its place."""
        status = "skipped" if self.is_skipped else "not read"
        return f"{self.id}: " * bool(self.id) + f"{status}: {self.reason}"


class Coverage(Struct, frozen=True, omit_defaults=True):
    """How much of a manuscript one claims file has read."""

    file: str
    relations: int  # that it displays
    read: int  # as statements, steps, equations or hypotheses
    unread: tuple[Unread, ...] = ()
