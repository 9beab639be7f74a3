"""Read text as people save it, and write files whole or not at all."""

import codecs
import hashlib
import os
import re
import uuid
from pathlib import Path

from verify.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def encoding_of(data: bytes, *, guess: bool = False) -> str:
    """Of text that starts so. `guess` admits legacy code pages, for files where digits matter."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder(encoding)().decode(data, final=not guess)
    except UnicodeDecodeError as error:
        if not guess:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line}: byte 0x{data[min(error.start, len(data) - 1)]:02x} is not "
                f"{encoding}. "
                "Save the file as UTF-8."
            ) from None
        from charset_normalizer import from_bytes

        # On a few letters among many digits, any code page fits: prefer the commonest.
        match = from_bytes(data, cp_isolation=["cp1252"]).best() or from_bytes(data).best()
        return match.encoding if match else "latin-1"
    return encoding


def read_text(path: Path, limit: int) -> str:
    data = read_bytes(path, limit)
    text = data.decode(encoding_of(data))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def write_whole(path: Path, data: bytes) -> None:
    """A reader sees the old content or the new, even if this process is killed."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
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
