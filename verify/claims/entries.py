"""The entries of a claims file to claims: `like` is filled in, and each step becomes a claim."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from msgspec.structs import replace

from verify.claims.inheritance import Keys, declared, inherited, needed, without
from verify.claims.quotation import Unread
from verify.claims.quoting import Source, UnreadAt, has_latex, texts_in
from verify.claims.steps import Assertion, assertion_of, by_chains, steps_of
from verify.claims.table import Table, checked
from verify.claims.translation import Builder, Translation
from verify.errors import InputError, located, quote, suggest

_MORE_KEYS = ("like", "steps", "notation")  # than a stored claim has
_SHARED_WITH_STEPS = ("work", "section", "effort")


class _Parent(NamedTuple):
    """What a claim passes on. `comparator` is the one that its statement was taken to have."""

    setting: Keys
    comparator: str = ""


def _comparator_of(table: Table | None) -> str:
    return table.comparator_name if table and table.speaks_of_comparator else ""


class Entries:
    """`read` makes a table of plain keys, `build` its model, and `others` gives built-in claims."""

    def __init__(
        self,
        source: Source,
        read: Callable[[Any], Table],
        build: Builder,
        others: Callable[[], Mapping[str, Table]],
    ) -> None:
        self._source, self._read, self._build, self._others = source, read, build, others
        self._entries: dict[str, Keys] = {}
        self._parents: dict[str, _Parent] = {}
        self._tables: dict[int, list[Table]] = {}  # by the identity of their entry
        self._waiting: list[str] = []  # each for the claim that it is like

    def tables(self, entries: Sequence[Any]) -> list[Table]:
        """Each claim, and after it its steps. Theorems say what the manuscript left unread."""
        self._entries = {str(x["id"]): x for x in entries if isinstance(x, dict) and "id" in x}
        found: dict[str, Table] = {}
        for k, entry in enumerate(entries, 1):
            label = quote(entry["id"]) if isinstance(entry, dict) and "id" in entry else k
            with located(f"claim {label}"):
                for table in self._of(entry):
                    if found.setdefault(table.id, table) is not table:
                        which = quote(table.id) if table.step else "this id"
                        raise InputError(f"{which} is used twice. Give each claim its own.")
        tables, coverage = list(found.values()), self._source.coverage()
        if coverage and not tables:
            raise InputError("\n".join(("no claim could be read.", *map(str, coverage.unread))))
        heads = {x.id for x in tables if not x.step} or {tables[0].id}
        return [replace(x, coverage=coverage) if coverage and x.id in heads else x for x in tables]

    def _of(self, entry: Any) -> list[Table]:
        if id(entry) not in self._tables:
            keys = entry if isinstance(entry, dict) else {}
            is_plain = keys.keys().isdisjoint(_MORE_KEYS) and not any(
                map(has_latex, texts_in(keys))
            )
            self._tables[id(entry)] = [self._read(entry)] if is_plain else self._expanded(entry)
        return self._tables[id(entry)]

    def _parent(self, name: str) -> _Parent:
        """The claim with this id, in this file or built in."""
        if name in self._waiting:
            circle = " -> ".join((*self._waiting[self._waiting.index(name) :], name))
            raise InputError(f"like runs in a circle: {circle}. Remove one link.")
        with located(f"like: claim {quote(name)}"):
            tables = self._of(self._entries[name]) if name in self._entries else []
        if name in self._parents:
            return self._parents[name]
        table = tables[0] if tables else self._others().get(name)
        if table is None:
            raise InputError(
                f"like is {quote(name)}, which is neither in this file nor built in. "
                f"{suggest(name, [*self._entries, *self._others()])}"
            )
        return _Parent(table.written(), _comparator_of(table))

    def _expanded(self, entry: Keys) -> list[Table]:
        keys = checked(entry, _MORE_KEYS)
        name, steps = keys["id"], keys.pop("steps", [])
        self._waiting.append(name)
        parent = self._parent(keys.pop("like")) if "like" in keys else _Parent({})
        self._waiting.pop()
        setting = inherited(parent.setting, keys)
        self._parents[name] = _Parent(setting, parent.comparator)
        try:
            translation = Translation(setting, self._source, self._build)
        except UnreadAt as error:
            self._source.unread.append(Unread(error.at, error.reason, name))
            return []
        whole = assertion_of(keys, parent.setting, translation)
        first, *parts = by_chains(whole)
        theorem = self._table(first, {}, parent.comparator, keep=frozenset())
        comparator = _comparator_of(theorem) or parent.comparator
        self._parents[name] = _Parent(translation.setting, comparator)
        tables = [
            self._table(x, {"id": f"{name}-part-{k}"}, comparator, keep=frozenset())
            for k, x in enumerate(parts, 2)
        ]
        shared, uses = {x: keys[x] for x in _SHARED_WITH_STEPS if x in keys}, list[str]()
        for k, step in enumerate(steps_of(steps, whole), 1):
            labels: Keys = shared | {"id": f"{name}-step-{k}", "step": k} | step.labels
            with located(f"step {k}"):
                tables.append(self._table(step, labels, comparator, step.own, is_step=True))
            self._parents.setdefault(labels["id"], _Parent(step.translation.setting, comparator))
            uses.append(labels["id"])
        others = [x for x in tables if x]
        if theorem is None:
            return others
        # A name that nothing reads stays, and so gets its warning. An unread step may read it.
        idle = whole.own.difference(*(declared(x.written()) for x in others))
        labels = {"uses": [*keys.get("uses", ()), *uses]}
        theorem = self._table(
            first, labels, parent.comparator, idle if all(tables) else frozenset()
        )
        return [*filter(None, [theorem]), *others]

    def _table(
        self,
        assertion: Assertion,
        labels: Keys,
        comparator: str,
        keep: frozenset[str],
        is_step: bool = False,
    ) -> Table | None:
        """With only the params and lets that it needs, or must `keep`. None if it is unread."""
        translation, passage, source = assertion.translation, assertion.passage, self._source
        keys = translation.keys | assertion.labels | labels
        at, skip = passage and source.quotation(passage), keys.pop("skip", None)
        if skip is not None:
            if not at:
                raise InputError(r"skip is for a display of the manuscript, as in \ref{eq:bound}.")
            source.unread.append(Unread(at, skip, keys["id"], is_skipped=True))
            return None
        try:
            with located("statement"), source.reading(passage) if passage else nullcontext():
                if assertion.error:
                    raise assertion.error
                text, assume = translation.statement(passage or keys["statement"], is_step)
            keys |= {"statement": text, "assume": [*keys["assume"], *assume]}
            with source.reading(passage) if passage and at else nullcontext():
                table = self._read(without(keys, declared(keys) - needed(keys) - keep))
                if not table.comparator and _comparator_of(table) not in ("", comparator):
                    table = replace(table, comparator=comparator)
                if at:  # a fault in its types must not stop the others
                    self._build(table := replace(table, tex=at))
        except UnreadAt as error:
            source.unread.append(Unread(error.at, error.reason, keys["id"]))
            return None
        return table
