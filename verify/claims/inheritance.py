"""The setting that one claim takes from another, and which of its names the claim needs."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from verify.claims.table import Table
from verify.forecasters.algorithms import ALGORITHMS
from verify.forecasters.registry import is_import
from verify.game.prelude import FAMILIES
from verify.language.spelling import tidy

Keys = dict[str, Any]

# What `like` takes, and what a step has from its theorem.
_REPLACED = (
    "forecaster",
    "algorithm",
    "decisions",
    "losses",
    "comparator",
    "feedback",
    "allowance",
)
_NAMED = ("params", "let")
SETTING = (*_REPLACED, *_NAMED, "assume", "notation")
_READ_BY_THE_GAME = ("T", "d", "loss")


class Parent(NamedTuple):
    """What a claim passes on. `comparator` is the one that its statement was taken to have."""

    setting: Keys
    comparator: str = ""


def comparator_of(table: Table | None) -> str:
    """It is empty for a claim that speaks of none."""
    return table.comparator_name if table and table.speaks_of_comparator else ""


def _words(text: str) -> list[str]:
    """λ has two spellings, and they are one name."""
    return [x.replace("lambda", "lam") for x in re.findall(r"[A-Za-z]\w*", tidy(text))]


def _name(key: str) -> str:
    return next(iter(_words(key)), key)


def _is_start(key: str) -> bool:
    return bool(re.search(r"[\[,] *-?\d+ *\]", key))


def inherited(parent: Keys, own: Keys) -> Keys:
    """The parent's setting, to which a claim's own keys add, or which they replace name by name."""
    keys = {key: x for key, x in parent.items() if key in SETTING}
    if own.keys() & {"forecaster", "algorithm"}:
        keys = {key: x for key, x in keys.items() if key not in ("forecaster", "algorithm")}
    entries = [(table, key) for table in _NAMED for key in own.get(table, {})]

    def is_replaced(table: str, key: str) -> bool:
        """The rule of a recurrence and its start value are replaced each by itself."""
        same = [(other, x) for other, x in entries if _name(x) == _name(key) and x != key]
        same += [(other, x) for other, x in entries if x == key and other != table]
        return any(
            "params" in (table, other) or "[" not in x or not (_is_start(key) or _is_start(x))
            for other, x in same
        )

    for table in _NAMED:
        kept = {key: x for key, x in keys.get(table, {}).items() if not is_replaced(table, key)}
        keys[table] = kept | own.get(table, {})
    keys["assume"] = list(dict.fromkeys((*keys.get("assume", ()), *own.get("assume", ()))))
    keys["notation"] = list(keys.get("notation", ()))
    if "notation" in own:
        keys["notation"].append(own["notation"])
    return keys | {key: x for key, x in own.items() if key in _REPLACED}


def needed(keys: Keys) -> set[str]:
    """The keys of the params and lets that a claim reads, or whose ranges limit those."""
    entries = {key: text for table in _NAMED for key, text in keys.get(table, {}).items()}
    player = keys.get("forecaster", "")
    if is_import(player):  # its class may take any of them
        return {*entries}
    taken = ALGORITHMS[player].params if player in ALGORITHMS else {}
    family = FAMILIES.get(keys.get("losses", ""))
    texts = [
        keys.get(key, "") for key in ("statement", "algorithm", "forecaster", "decisions", "losses")
    ]
    texts += [*keys.get("assume", ()), *taken, *(family.parameters if family else ())]
    names, found = {*_READ_BY_THE_GAME, *_words(" ".join(texts))}, set[str]()
    while True:
        own = {_name(key) for key in found}
        limiting = (key for key, x in keys.get("params", {}).items() if own.intersection(_words(x)))
        fresh = {*(key for key in entries if _name(key) in names), *limiting} - found
        if not fresh:
            return found
        found |= fresh
        names |= {x for key in fresh for x in _words(f"{key} {entries[key]}")}


def without(keys: Keys, idle: Iterable[str]) -> Keys:
    """Without these params and lets."""
    idle = {*idle}
    kept = {x: {k: text for k, text in keys.get(x, {}).items() if k not in idle} for x in _NAMED}
    return keys | kept


def declared(keys: Keys) -> set[str]:
    """The keys of its params and lets."""
    return {key for table in _NAMED for key in keys.get(table, {})}
