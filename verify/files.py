"""Read text as people save it, and write files whole or not at all."""

import hashlib
import json
import os
import re
import uuid
from pathlib import Path

from verify.errors import InputError


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if max(size, len(data)) > limit:
        raise InputError(f"is larger than the limit of {limit:,} bytes. Use a smaller file.")
    return data


def read_text(path: Path, limit: int, errors: str = "strict") -> str:
    """In UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. `errors` is for `decode`."""
    data = read_bytes(path, limit)
    try:
        text = data.decode(json.detect_encoding(data), errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: byte 0x{error.object[error.start]:02x} is not {error.encoding}. "
            "Save the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def write_whole(path: Path, data: bytes, lasting: bool = True) -> None:
    """A reader sees the old content or the new, even if this process is killed.

    If it is `lasting`, that also holds after a loss of power.
    """
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            if lasting:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def printable(text: str) -> str:
    """With a question mark for each byte of a file's name or an argument that was not UTF-8."""
    return text.encode(errors="replace").decode()


def slug(name: str) -> str:
    """A folder name for any text: safe on every file system, and distinct for distinct texts."""
    reserved = re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d|latest|earlier", name)
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,79}", name) and not reserved:
        return name
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60] or "claim"
    return f"{stem}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
