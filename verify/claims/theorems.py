"""One entry of a claims file to its claims: its statement, and each step of its proof."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from verify.claims.inheritance import (
    Keys,
    Parent,
    comparator_of,
    declared,
    inherited,
    needed,
    without,
)
from verify.claims.model import Model
from verify.claims.quotation import Unread
from verify.claims.quoting import Source, UnreadAt
from verify.claims.steps import Assertion, assertion_of, by_chains, is_readable, steps_of
from verify.claims.table import Table
from verify.claims.translation import Translation
from verify.errors import InputError, located

_SHARED_WITH_STEPS = ("work", "section", "effort")


@dataclass
class Theorems:
    """Those of one file. `read` makes a table of plain keys, and `build` its model."""

    source: Source
    read: Callable[[Any], Table]
    build: Callable[[Table], Model]
    parents: dict[str, Parent] = field(default_factory=dict)  # what each of them passes on

    def tables(self, keys: Keys, parent: Parent) -> list[Table]:
        """The theorem, any further chains of its statement, and its steps; but for the unread."""
        name, steps = keys["id"], keys.pop("steps", [])
        setting = inherited(parent.setting, keys)
        self.parents[name] = Parent(setting, parent.comparator)
        try:
            translation = Translation(setting, self.source, self.build)
        except UnreadAt as error:
            self.source.unread.append(Unread(error.at, error.reason, name))
            return []
        whole = assertion_of(keys, parent.setting, translation)
        first, *parts = by_chains(whole)
        if parts:  # in R := a ≤ b, the theorem is the bound, even if R has no meaning
            first, *parts = sorted((first, *parts), key=lambda x: not is_readable(x.passage))
        theorem = self._table(first, {}, parent.comparator)
        comparator = comparator_of(theorem) or parent.comparator
        self.parents[name] = Parent(translation.setting, comparator)
        tables = [
            self._table(x, {"id": f"{name}-part-{k}"}, comparator) for k, x in enumerate(parts, 2)
        ]
        shared, uses = {x: keys[x] for x in _SHARED_WITH_STEPS if x in keys}, list[str]()
        for k, step in enumerate(steps_of(steps, whole), 1):
            labels: Keys = shared | {"id": f"{name}-step-{k}", "step": k} | step.labels
            with located(f"step {k}"):
                tables.append(self._table(step, labels, comparator, step.own))
            self.parents.setdefault(labels["id"], Parent(step.translation.setting, comparator))
            uses.append(labels["id"])
        others = [x for x in tables if x]
        if theorem is None:
            return others
        # A name that nothing reads stays, and so gets its warning. An unread step may read it.
        idle = whole.own.difference(*(declared(x.written()) for x in (theorem, *others)))
        if idle and all(tables):
            theorem = self._table(first, {}, parent.comparator, idle) or theorem
        return [replace(theorem, uses=[*theorem.uses, *uses]) if uses else theorem, *others]

    def _table(
        self,
        assertion: Assertion,
        labels: Keys,
        comparator: str,
        keep: frozenset[str] = frozenset(),
    ) -> Table | None:
        """With only the params and lets that it needs, or must `keep`. None if it is unread."""
        translation, passage, source = assertion.translation, assertion.passage, self.source
        keys = translation.keys | assertion.labels | labels
        at, skip = passage and source.quotation(passage), keys.pop("skip", None)
        if skip is not None:
            if not at:
                raise InputError(r"skip is for a display of the manuscript, as in \ref{eq:bound}.")
            source.unread.append(Unread(at, skip, keys["id"], is_skipped=True))
            return None
        try:
            if assertion.error:
                raise assertion.error
            with source.reading(passage) if passage else nullcontext():
                with located("statement"):
                    text, assume = translation.statement(
                        passage or keys["statement"], "step" in keys
                    )
                keys |= {"statement": text, "assume": [*keys["assume"], *assume]}
                table = self.read(without(keys, declared(keys) - needed(keys) - keep))
                may_inherit = comparator and not table.comparator
                if may_inherit and comparator_of(table) not in ("", comparator):
                    table = replace(table, comparator=comparator)
                if at:  # a fault in its types must not stop the others
                    self.build(table := replace(table, tex=at))
        except UnreadAt as error:
            source.unread.append(Unread(error.at, error.reason, keys["id"]))
            return None
        return table
