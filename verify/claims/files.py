"""A claims file to its claims, and the built-in packs."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path

from verify import limits
from verify.claims.entries import SOURCE_KEYS, Entries
from verify.claims.migration import FORMAT, require_format, stored_claim
from verify.claims.model import Model
from verify.claims.table import Table
from verify.errors import InputError, quote
from verify.files import read_text
from verify.forecasters.registry import is_import

PACKS = Path(__file__).parents[1] / "packs"
_SHARED = ("work", "section")  # at the top of a file, these hold for each of its claims


def _mend(text: str, message: str) -> str:
    """Advice that fits what stands where the parser stopped."""
    at = re.search(r"line (\d+), column (\d+)", message)
    line = text.split("\n")[int(at[1]) - 1] if at else ""
    found = line[int(at[2]) - 1 :][:1] if at else ""
    if line.lstrip().startswith(("```", "~~~")):
        return "This line is a Markdown fence. Remove it, and the one that closes it."
    if found and not found.isascii() and found not in "“”‘’„«»":
        name = unicodedata.name(found, "character").lower()
        mend = "Type a plain space" if found.isspace() else "Remove it, or put the text in quotes"
        return f"There is a {name} (U+{ord(found):04X}) there. {mend}."
    if "overwrite" in message or "Duplicate" in message or "twice" in message:
        return "A key is given twice. Keep one, or start the next claim with [[claim]]."
    if "\\" in line and ("escape" in message.lower() or "hex" in message):
        return "For a backslash, put the text in 'single quotes'."
    return 'Put text, and keys such as "eta[t]", in straight quotes.'


@cache
def _pack_file(path: Path) -> list[Table]:
    return read_tables(path, others=dict)


def packs() -> dict[str, list[Table]]:
    """Each pack is a folder of claims files, read in order of name."""
    return {
        folder.name: [x for path in sorted(folder.glob("*.toml")) for x in _pack_file(path)]
        for folder in sorted(PACKS.iterdir())
        if folder.is_dir()
    }


def built_in_claim(name: str) -> Table | None:
    """The one with this id. Only its own file is read, since all of them take half a second."""
    paths = (x for x in PACKS.glob("*/*.toml") if f'id = "{name}"' in x.read_text("utf-8"))
    return next((x for path in paths for x in _pack_file(path) if x.id == name), None)


@cache
def built_in() -> dict[str, Table]:
    return {table.id: table for tables in packs().values() for table in tables}


def read_tables(
    path: Path, may_import: bool = True, others: Callable[[], Mapping[str, Table]] = built_in
) -> list[Table]:
    """Its claims and their steps, in our own syntax. `like` may name one of the `others`."""
    text = read_text(path, limits.CLAIMS_FILE_BYTES)
    try:
        data = tomllib.loads(text, parse_float=str)  # so that 0.1 stays one tenth
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}. {_mend(text, str(error))}") from None
    stated, entries = require_format(data.pop("format", FORMAT)), data.pop("claim", None)
    for key in (key for key in data if key not in (*_SHARED, *SOURCE_KEYS)):
        raise InputError(f"unknown key {quote(key)}. Start each claim with [[claim]].")
    if not entries or not isinstance(entries, list):
        raise InputError("holds no claims. Start each claim with [[claim]].")

    def build(table: Table) -> Model:
        return Model(table, recorded=is_import(table.forecaster) and not may_import)

    shared = {key: x for key, x in data.items() if key in _SHARED}
    read = partial(stored_claim, stated=stated, may_import=may_import)
    source = {key: x for key, x in data.items() if key in SOURCE_KEYS}
    return Entries(source, path.parent, read, build, others).tables(
        [shared | entry if isinstance(entry, dict) else entry for entry in entries]
    )
