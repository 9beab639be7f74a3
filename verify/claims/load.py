"""Claims files, built-in packs, and the targets that name them."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache
from glob import glob
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from verify import limits
from verify.claims.claim import Claim, model_in
from verify.claims.migration import FORMAT, require_format, stored_claim
from verify.claims.model import Model
from verify.claims.slips import require_no_misspelling
from verify.claims.table import Table
from verify.errors import InputError, located, quote, suggest
from verify.files import read_text
from verify.forecasters.registry import is_import

PACKS = Path(__file__).parents[1] / "packs"
DEFAULT_PACK = "paper"

Target = str | os.PathLike[str] | Claim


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


def _read_tables(path: Path, may_import: bool = True) -> list[Table]:
    text = read_text(path, limits.CLAIMS_FILE_BYTES)
    try:
        data = tomllib.loads(text, parse_float=str)  # so that 0.1 stays one tenth
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}. {_mend(text, str(error))}") from None
    stated = require_format(data.pop("format", FORMAT))
    entries, shared = data.pop("claim", None), {k: data.pop(k) for k in {"work"} & data.keys()}
    if data:
        raise InputError(f"unknown key {quote(next(iter(data)))}. Start each claim with [[claim]].")
    if not entries or not isinstance(entries, list):
        raise InputError("holds no claims. Start each claim with [[claim]].")
    tables: dict[str, Table] = {}
    for k, entry in enumerate(entries, 1):
        label = quote(entry["id"]) if isinstance(entry, dict) and "id" in entry else k
        with located(f"claim {label}"):
            keys = shared | entry if isinstance(entry, dict) else entry
            table = stored_claim(keys, stated, may_import)
            if tables.setdefault(table.id, table) is not table:
                raise InputError("this id is used twice. Give each claim its own.")
    return list(tables.values())


@cache
def packs() -> dict[str, list[Table]]:
    """Each pack is a folder of claims files, read in order of name."""
    return {
        folder.name: [t for path in sorted(folder.glob("*.toml")) for t in _read_tables(path)]
        for folder in sorted(PACKS.iterdir())
        if folder.is_dir()
    }


def built_in() -> dict[str, Table]:
    return {table.id: table for tables in packs().values() for table in tables}


def check_links(tables: list[Table]) -> None:
    own = {table.id: table for table in tables}
    for table in tables:
        for other in filter(None, (*table.uses, table.corrects, table.part_of)):
            if other not in own and other not in built_in():
                raise InputError(
                    f"claim {quote(table.id)} refers to {quote(other)}, which is neither in this "
                    f"file nor built in. {suggest(other, [*own, *built_in()])}"
                )
    try:
        TopologicalSorter({table.id: table.uses for table in tables}).prepare()
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise InputError(f"uses runs in a circle: {circle}. Remove one link.") from None


def _model(table: Table, origin: str = "") -> Model:
    with located(f"claim {quote(table.id)}"):
        return require_no_misspelling(Model(table, origin=origin))


def read_claims(path: Path) -> list[Model]:
    with located(str(path)):
        tables = _read_tables(path)
        check_links(tables)
        return [_model(table, str(path)) for table in tables]


def _files(target: Target) -> list[Path]:
    """Those that it names, if any. Not every shell expands a pattern such as *.toml."""
    if isinstance(target, Claim) or (isinstance(target, str) and target[-5:].lower() != ".toml"):
        return []
    name = os.fspath(target)
    return list(map(Path, [name] * os.path.exists(name) or sorted(glob(name)) or [name]))


def _built_in_tables(name: str) -> list[Table]:
    tables = packs().get(name) or [t for t in built_in().values() if fnmatchcase(t.id, name)]
    if not tables:
        raise InputError(
            f"no built-in claim or pack matches {quote(name)}. "
            f"{suggest(name, [*packs(), *built_in()])} A claims file must end in .toml."
        )
    return tables


def _resolve(target: Target) -> list[Model]:
    if isinstance(target, Claim):
        return [model_in(target)]
    found = [model for path in _files(target) for model in read_claims(path)]
    return found or list(map(_model, _built_in_tables(str(target))))


def listed(targets: Iterable[str]) -> list[Table]:
    """The claims that the targets name. They are checked as far as that imports nobody's code."""
    found: list[Table] = []
    for target in list(targets) or [DEFAULT_PACK]:
        for path in _files(target):
            with located(str(path)):
                tables = _read_tables(path, may_import=False)
                check_links(tables)
                found += (x if is_import(x.forecaster) else _model(x).table for x in tables)
        found += [] if _files(target) else _built_in_tables(target)
    return list({(table.id, table.digest()): table for table in found}.values())


def resolve(targets: Iterable[Target]) -> list[Model]:
    """The claims that the targets name, each once. No target means the paper."""
    found: dict[str, Model] = {}
    for target in list(targets) or [DEFAULT_PACK]:
        for model in _resolve(target):
            first = found.setdefault(model.table.id, model)
            if first.table != model.table:
                raise InputError(
                    f"{model.place} has the id of a different claim "
                    f"({first.origin or 'given earlier'}). Rename one of them."
                )
    return list(found.values())
