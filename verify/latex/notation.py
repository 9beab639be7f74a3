"""The table `notation`: a paper's symbols, each with a name or a formula of ours."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from verify.errors import InputError, located, quote
from verify.language.parse import parse_expression
from verify.language.rewriting import renamed
from verify.language.tree import At, Node, Ref, mapped
from verify.latex.commands import usual
from verify.latex.expansion import Macros, expanded
from verify.latex.items import BELOW, BOLD, GAPS, NORM, Item, Items, split
from verify.latex.layout import items_of

SEPARATORS = (",", ";", "|", r"\|")  # between the arguments of a function


def letter_of(items: Sequence[Item]) -> str:
    """The name of a letter that stands alone, and has no accent. It is empty for anything else."""
    is_letter = len(items) == 1 and items[0].is_symbol and items[0].marks <= {BOLD}
    return items[0].text.removeprefix("\\") if is_letter else ""


@dataclass(frozen=True)
class Entry:
    """In 'w_{t,i}' = "p[i,t]", the letters t and i stand for whatever is in their places."""

    key: Items
    value: Node

    def with_arguments(self, arguments: Mapping[str, Node]) -> Node:
        """The value, with these in the places of its letters."""
        changed = {name: x for name, x in arguments.items() if x != Ref(name)}

        def filled(part: Any) -> Any:
            part = mapped(part, filled)
            if not isinstance(part, Ref) or part.name not in changed:
                return part
            return At(changed[part.name], part.indices) if part.indices else changed[part.name]

        taken = {*changed}.union(*(x.free for x in changed.values()))
        node: Node = filled(renamed(self.value, taken, {}))
        return node


@dataclass(frozen=True)
class Match:
    """An entry that fits the next `length` items. `is_exact` says that the bold type fits too."""

    entry: Entry
    length: int
    arguments: dict[str, Items]
    is_exact: bool


class Notation:
    """Its keys are read with a manuscript's macros, so either spelling of a symbol will do."""

    def __init__(self, tables: Sequence[Mapping[str, str]], macros: Macros) -> None:
        """An entry of a later table replaces one that prints the same."""
        entries = {x.key: x for table in tables for x in self._read(table, macros)}
        self.entries = list(entries.values())

    @staticmethod
    def _read(table: Mapping[str, str], macros: Macros) -> Iterator[Entry]:
        spellings: dict[Items, tuple[str, Node]] = {}
        for key, text in table.items():
            with located(f"notation '{key}'"):
                items = tuple(x for x in items_of(expanded(key, macros)) if x.text not in GAPS)
                entry = Entry(items, parse_expression(text))
                other, value = spellings.setdefault(items, (key, entry.value))
                if not items:
                    raise InputError("this prints nothing. Give a symbol, as the paper has it.")
                if value != entry.value:
                    raise InputError(f"it prints as {quote(other)} does. Give them one meaning.")
            yield entry

    def best(self, items: Sequence[Item]) -> Match | None:
        """The longest entry with which these items start. One in the right type comes first."""
        found = (x for is_exact in (True, False) for x in self._matches(items, is_exact))
        return max(found, key=lambda x: (x.is_exact, x.length, -len(x.arguments)), default=None)

    def _matches(self, items: Sequence[Item], is_exact: bool) -> Iterator[Match]:
        for entry in (x for x in self.entries if items and x.key[0].text == items[0].text):
            length, arguments = len(entry.key), dict[str, Items]()
            fits = _fit(entry.key, items[:length], entry, arguments, is_exact)
            after = items[length] if len(items) > length else Item("")
            is_other_norm = entry.key[-1].text == NORM and after.text == BELOW
            if fits and not (after.is_joined or is_other_norm):
                yield Match(entry, length, arguments, is_exact)

    def gives_away(self, name: str, letter: str) -> bool:
        """Whether one of our names is the meaning of a symbol with another letter than this."""
        own = (x for x in self.entries if isinstance(x.value, Ref) and x.value.name == name)
        letters = {x.key[0].text for x in own}
        return bool(letters) and usual(letter) not in letters


def _fit(
    key: Items, items: Sequence[Item], entry: Entry, arguments: dict[str, Items], is_exact: bool
) -> bool:
    """Whether the items are the key. What stands in the places of its letters is noted."""
    if len(key) != len(items):
        return False
    for wanted, item in zip(key, items, strict=True):
        differing = wanted.marks ^ item.marks
        if differing - {BOLD} or (differing and is_exact):
            return False
        if replace(wanted, parts=(), marks=item.marks) != replace(item, parts=()):
            return False
        pieces = [
            [x for part in own.parts for x in split(part, SEPARATORS)] for own in (wanted, item)
        ]
        if len(pieces[0]) != len(pieces[1]):
            return False
        for own, given in zip(*pieces, strict=True):
            letter = letter_of(own)
            if letter in entry.value.free - {"T", "d"} and entry.value != Ref(letter):
                if not given or arguments.setdefault(letter, given) != given:
                    return False
            elif not _fit(own, given, entry, arguments, is_exact):
                return False
    return True
