"""Open a table in the format that its first bytes show. Libraries parse; nothing is run."""

import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

from verify import limits
from verify.data.layout import rows_of, separator_of
from verify.data.sheets import (
    Columns,
    Numbers,
    Rows,
    Sheet,
    library,
    require_bytes,
    require_size,
    text_of,
)
from verify.data.workbooks import open_workbook
from verify.errors import InputError
from verify.files import read_bytes

_CHUNK = 1 << 20
_ROUND = re.compile(r"\n[^\n#\d]*+\d")
_READ = "Save the table as CSV or TSV (gzipped or not), .xlsx, Parquet or .npy."
_OTHERS = {  # a file's suffix names any other
    rb"MATLAB": "MATLAB",
    rb"\xd0\xcf\x11\xe0": "old Excel (.xls)",
    rb"RD[XAB]\d\n|X\n\0\0": "R data",
}
_ENCODINGS = ["utf-8", "windows-1252", "latin-1"]  # of text with no byte-order mark, in this order
NO_SHEETS = "is no workbook, and has no sheets. Leave out --sheet."
DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile)


def open_sheet(
    path: Path, stack: ExitStack, picked: int, sheet: str | None, notes: list[str]
) -> Sheet:
    """`picked` is how many columns the user has chosen. A workbook adds its sheets to `notes`."""
    require_bytes(path.stat().st_size if path.is_file() else 0)
    piped = None if path.is_file() else read_bytes(path, limits.DATA_FILE_BYTES)

    def raw() -> IO[bytes]:
        return stack.enter_context(path.open("rb")) if piped is None else io.BytesIO(piped)

    packed = raw().read(2) == b"\x1f\x8b"

    def opened() -> Any:
        return gzip.GzipFile(fileobj=raw()) if packed else raw()

    head = opened().read(_CHUNK)
    if head.startswith(b"PK\x03\x04") and not packed:
        archive = zipfile.ZipFile(raw())
        if "xl/workbook.xml" not in archive.namelist():
            kind = path.suffix or "of other files"
            raise InputError(f"is a zip archive ({kind}), which is not read. {_READ}")
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        return open_workbook(archive, raw, picked, sheet, notes)
    if sheet is not None:
        raise InputError(NO_SHEETS)
    if head.startswith(b"\x93NUMPY") or (path.suffix.lower() == ".npy" and b"\0" in head):
        return _npy(raw())
    if head.startswith(b"PAR1") and not packed:
        return _parquet(raw())
    from bs4 import UnicodeDammit  # it is slow to import

    other = next((name for magic, name in _OTHERS.items() if re.match(magic, head)), "")
    whole = head if len(head) < _CHUNK else head[: head.rfind(b"\n") // 4 * 4]  # no half character
    encoding = UnicodeDammit(whole, user_encodings=_ENCODINGS).original_encoding or "utf-8"
    text = head.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
    if other or len(re.findall("[\0-\x08\x0e-\x19]", text[:2000])) > 2:
        raise InputError(
            f"is in {f'the {other}' if other else f'a binary {path.suffix}'.strip()} "
            f"format, which is not read. {_READ}"
        )

    def stream() -> IO[str]:
        return io.TextIOWrapper(opened(), encoding, "replace")

    def count(most: int) -> int:
        """Lines that hold a digit. This pass also keeps a packed file to its limit."""
        source, lines, size, run = stream(), 0, 0, 0
        while lines <= most and (chunk := source.read(_CHUNK)):
            lines += len(_ROUND.findall(chunk)) if chunk.strip() else 0
            size += len(chunk)
            run = 0 if "\n" in chunk else run + sum(map(chunk.count, ",;\t"))
            require_size(run, limits.CASE_CELLS)
            require_bytes(size)
        return lines

    if len(head) == _CHUNK and len(_ROUND.findall(text)) < 200:  # the head may be endless
        count(200)
    first, _, rest = text.lstrip("\ufeff").partition("\n")
    quoted = (
        bool(re.fullmatch(r'("[^"]*"[,;\t ]?)+', first[:2000])) and rest.rstrip()[-1:].isdigit()
    )
    lines = (line.lstrip("\ufeff") for line in stream())
    return Rows(rows_of(lines, separator_of(text.lstrip("\ufeff"))), count, "line", picked, quoted)


def _npy(source: IO[bytes]) -> Sheet:
    try:
        array = np.lib.format.read_array(source, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, MemoryError) as error:
        raise InputError(f"is not a plain .npy array ({error}). Save one with np.save.") from None
    return Numbers(array)


def _parquet(source: IO[bytes]) -> Sheet:
    parquet, arrow = library("pyarrow.parquet", "Parquet"), import_module("pyarrow")
    try:
        file = parquet.ParquetFile(source)
        floats = sum(arrow.types.is_floating(field.type) for field in file.schema_arrow)
        require_size(file.metadata.num_rows * max(floats - 2, 1), 8 * limits.CASE_CELLS)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        require_bytes(sum(group.total_byte_size for group in groups))
        return sheet_of(file.read())
    except arrow.ArrowException as error:
        raise InputError(f"is a damaged Parquet file ({error}). Save it again.") from None


def sheet_of(table: Any) -> Sheet:
    """An array, a mapping of columns, or a data frame of pandas, Polars or Arrow."""
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        levels = [] if type(table.index).__name__ == "RangeIndex" else table.index.names
        columns = [table.index.get_level_values(k) for k in range(len(levels))]
        columns += [table.iloc[:, i].array for i in range(table.shape[1])]
        names = list(map(text_of, (*levels, *table.columns)))
        return Columns(names, len(table), columns.__getitem__, len(levels))
    if hasattr(table, "column_names") and hasattr(table, "schema"):
        # pandas stores its index after the columns, and says which they are.
        stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(table.num_columns), key=lambda i: table.column_names[i] not in stored)
        names = [re.sub(r"__index_level_\d+__", "", table.column_names[i]) for i in order]
        index = sum(name in stored for name in table.column_names)
        columns = [table.column(i) for i in order]  # NumPy has no type for a time of day
        columns = [x.cast("string") if re.match(r"time\d", str(x.type)) else x for x in columns]
        return Columns(names, table.num_rows, columns.__getitem__, index)
    keys = table if isinstance(table, Mapping) else getattr(table, "column_names", None)
    try:
        if (keys := getattr(table, "columns", None) if keys is None else keys) is None:
            return Numbers(np.asarray(table))
        columns = [np.asarray(table[key]) for key in keys]
        ((length,),) = {x.shape for x in columns}
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(
            "its rows or columns differ in length. Give one number for each cell."
        ) from None
    return Columns(list(map(str, keys)), length, columns.__getitem__)
