"""Replace the names in a tree, and compare trees whose indices have different names."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import cast

from verify.language.tree import (
    Big,
    Clause,
    Link,
    Node,
    P,
    Part,
    Ref,
    Whole,
    children,
    fresh_index,
    mapped,
    walk,
)

_LABELS = ("name", "op", "function", "value", "label", "region", "rule")  # beside the children


def substituted(part: P, values: Mapping[str, Node]) -> P:
    """The part, with values for some indices. Those that it binds get fresh names."""
    if isinstance(part, Ref) and not part.indices:
        return cast("P", values.get(part.name, part))
    if isinstance(part, Big | Link | Whole):
        values = {**values, **{clause.index: Ref(fresh_index()) for clause in part.clauses}}
    if isinstance(part, Clause):
        part = replace(part, index=cast("Ref", values[part.index]).name)
    return mapped(part, lambda child: substituted(child, values))


def replaced(part: P, old: Node, new: Node) -> P:
    """With `new` wherever `old` stands."""
    return cast("P", new) if part == old else mapped(part, lambda x: replaced(x, old, new))


def renamed(part: P, taken: Collection[str], new: Mapping[str, str]) -> P:
    """With underscores after each index that it binds and that is `taken`, and the `new` names."""
    if isinstance(part, Ref) and not part.indices:
        return cast("P", replace(part, name=new.get(part.name, part.name)))
    if isinstance(part, Big | Link):
        own = (clause.index for clause in part.clauses if clause.index in taken)
        new = {**new, **{index: spare_index(index, part, taken) for index in own}}
    if isinstance(part, Clause):
        part = replace(part, index=new.get(part.index, part.index))
    return mapped(part, lambda child: renamed(child, taken, new))


def form_of(part: Part, bound: Mapping[str, Hashable] | None = None, depth: int = 0) -> Hashable:
    """The same for parts that differ only in the names of the indices that they bind."""
    bound = bound or {}
    if isinstance(part, Ref) and not part.indices and part.name in bound:
        return bound[part.name]
    if isinstance(part, Big | Link | Whole):
        bound = {**bound, **{x.index: (Clause, depth, k) for k, x in enumerate(part.clauses)}}
    labels = (getattr(part, label, None) for label in _LABELS)
    inner = (form_of(child, bound, depth + 1) for child in children(part))
    return type(part).__name__, *labels, *inner


def indices_in(part: Part) -> set[str]:
    """Those that it binds."""
    return {x.index for x in walk(part) if isinstance(x, Clause)}


def spare_index(index: str, part: Part, taken: Collection[str]) -> str:
    """The index, with enough underscores after it to be new to the part, and not `taken`."""
    used = {*taken, *part.free, *indices_in(part)}
    while index in used:
        index += "_"
    return index
