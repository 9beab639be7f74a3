"""The targets of a command: claims files, built-in packs and ids."""

import os
from collections.abc import Iterable
from fnmatch import fnmatchcase
from glob import glob
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from verify.claims.claim import Claim, models_in
from verify.claims.files import built_in, built_in_claim, packs, read_tables
from verify.claims.model import Model
from verify.claims.slips import require_no_misspelling
from verify.claims.table import Table
from verify.errors import InputError, located, quote, suggest
from verify.forecasters.registry import is_import

DEFAULT_PACK = "paper"

Target = str | os.PathLike[str] | Claim


def check_links(tables: list[Table]) -> None:
    unread = (x for table in tables if table.coverage for x in table.coverage.unread)
    own = {*(x.id for x in tables), *(x.id for x in unread)}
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
        tables = read_tables(path)
        check_links(tables)
        return [_model(table, str(path)) for table in tables]


def _files(target: Target) -> list[Path]:
    """Those that it names, if any. Not every shell expands a pattern such as *.toml."""
    if isinstance(target, Claim) or (isinstance(target, str) and target[-5:].lower() != ".toml"):
        return []
    name = os.fspath(target)
    return list(map(Path, [name] * os.path.exists(name) or sorted(glob(name)) or [name]))


def _built_in_tables(name: str) -> list[Table]:
    if name.lower().endswith(".tex"):
        raise InputError(
            f"{quote(name)} is a manuscript, and needs a claims file that gives its setting. "
            "`regret-verify draft` prints one to fill in."
        )
    if table := built_in_claim(name):
        return [table]
    tables = packs().get(name) or [t for t in built_in().values() if fnmatchcase(t.id, name)]
    if not tables:
        raise InputError(
            f"no built-in claim or pack matches {quote(name)}. "
            f"{suggest(name, [*packs(), *built_in()])} A claims file must end in .toml."
        )
    return tables


def _resolve(target: Target) -> list[Model]:
    if isinstance(target, Claim):
        return models_in(target)
    found = [model for path in _files(target) for model in read_claims(path)]
    return found or list(map(_model, _built_in_tables(str(target))))


def listed(targets: Iterable[str]) -> list[Table]:
    """The claims that the targets name. They are checked as far as that imports nobody's code."""
    found: list[Table] = []
    for target in list(targets) or [DEFAULT_PACK]:
        for path in _files(target):
            with located(str(path)):
                tables = read_tables(path, may_import=False)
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
