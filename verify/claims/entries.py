"""The entries of a claims file to claims. One may be like another, which is then read first."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from verify.claims.inheritance import Keys, Parent, comparator_of
from verify.claims.model import Model
from verify.claims.pieces import any_latex
from verify.claims.table import Table, checked
from verify.errors import InputError, located, quote, suggest

if TYPE_CHECKING:
    from verify.claims.theorems import Theorems

SOURCE_KEYS = ("tex", "macros", "notation")  # of a whole file
_MORE_KEYS = ("like", "steps", "notation")  # than a stored claim has


class Entries:
    """Those of one file.

    Args:
        keys: Those of `SOURCE_KEYS` that it has.
        base: Its folder.
        read: Makes a table of plain keys.
        build: Makes a table's model.
        others: Gives the claims outside it that one of its own may be like.
    """

    def __init__(
        self,
        keys: Keys,
        base: Path,
        read: Callable[[Any], Table],
        build: Callable[[Table], Model],
        others: Callable[[], Mapping[str, Table]],
    ) -> None:
        self._keys, self._base = keys, base
        self._read, self._build, self._others = read, build, others
        self._entries: dict[str, Keys] = {}
        self._tables: dict[int, list[Table]] = {}  # by the identity of their entry
        self._waiting: list[str] = []  # each for the claim that it is like

    @cached_property
    def _theorems(self) -> "Theorems":
        """A plain claim does not wait for the reader of LaTeX to be imported."""
        from verify.claims.quoting import Source
        from verify.claims.theorems import Theorems

        return Theorems(Source(self._keys, self._base), self._read, self._build)

    def tables(self, entries: Sequence[Any]) -> list[Table]:
        """Each claim, and after it its steps. Theorems say what the manuscript left unread."""
        self._entries = {str(x["id"]): x for x in entries if isinstance(x, dict) and "id" in x}
        found: dict[str, Table] = {}
        source = self._theorems.source if self._keys else None  # its faults are no claim's
        for k, entry in enumerate(entries, 1):
            label = quote(entry["id"]) if isinstance(entry, dict) and "id" in entry else k
            with located(f"claim {label}"):
                for table in self._of(entry):
                    if found.setdefault(table.id, table) is not table:
                        which = quote(table.id) if table.step else "this id"
                        raise InputError(f"{which} is used twice. Give each claim its own.")
        tables, coverage = list(found.values()), source and source.coverage()
        if coverage and not tables:
            raise InputError("\n".join(("no claim could be read.", *map(str, coverage.unread))))
        heads = {x.id for x in tables if not x.step} or {tables[0].id}
        return [replace(x, coverage=coverage) if coverage and x.id in heads else x for x in tables]

    def _of(self, entry: Any) -> list[Table]:
        if id(entry) not in self._tables:
            keys = entry if isinstance(entry, dict) else {}
            is_plain = keys.keys().isdisjoint(_MORE_KEYS) and not any_latex(keys)
            self._tables[id(entry)] = [self._read(entry)] if is_plain else self._expanded(entry)
        return self._tables[id(entry)]

    def _parent(self, name: str) -> Parent:
        """The claim with this id, in this file or built in."""
        if name in self._waiting:
            circle = " -> ".join((*self._waiting[self._waiting.index(name) :], name))
            raise InputError(f"like runs in a circle: {circle}. Remove one link.")
        with located(f"like: claim {quote(name)}"):
            tables = self._of(self._entries[name]) if name in self._entries else []
        if name in self._theorems.parents:
            return self._theorems.parents[name]
        table = tables[0] if tables else self._others().get(name)
        if table is None:
            raise InputError(
                f"like is {quote(name)}, which is neither in this file nor built in. "
                f"{suggest(name, [*self._entries, *self._others()])}"
            )
        return Parent(table.written(), comparator_of(table))

    def _expanded(self, entry: Keys) -> list[Table]:
        keys = checked(entry, _MORE_KEYS)
        self._waiting.append(keys["id"])
        parent = self._parent(keys.pop("like")) if "like" in keys else Parent({})
        self._waiting.pop()
        return self._theorems.tables(keys, parent)
