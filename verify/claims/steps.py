"""What an entry of a claims file asserts: its statement, and the steps of its proof."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from verify.claims.inheritance import SETTING, Keys, declared, inherited
from verify.claims.pieces import PIECE
from verify.claims.quoting import Passage, UnreadAt
from verify.claims.table import checked
from verify.claims.translation import Translation
from verify.errors import InputError, located
from verify.latex.manuscript import Block
from verify.latex.tokens import Unreadable

PROOF = "proof"


@dataclass(frozen=True)
class Assertion:
    """A statement in its setting. It is a `passage` of LaTeX, or else the text among `labels`."""

    translation: Translation
    labels: Keys = field(default_factory=dict)  # its keys that are not of the setting
    own: frozenset[str] = frozenset()  # the keys of the params and lets that it has not inherited
    passage: Passage | None = None
    error: UnreadAt | None = None  # if what it refers to has no formula

    @property
    def sign(self) -> int:
        """The identity of its first relation sign, or 0."""
        return id(self.passage.signs[0]) if self.passage and self.passage.signs else 0


def assertion_of(keys: Keys, parent: Keys, translation: Translation) -> Assertion:
    """Of an entry that inherits the `parent` setting. `translation` has the two together."""
    labels = {key: x for key, x in keys.items() if key not in SETTING}
    own = declared(translation.keys) - (declared(parent) - declared(keys))
    return Assertion(translation, labels, frozenset(own))


def by_chains(whole: Assertion) -> list[Assertion]:
    """One for each chain of relations that its statement stands for."""
    try:
        passages = whole.translation.passages(whole.labels["statement"], "statement")
    except UnreadAt as error:
        return [replace(whole, error=error)]
    passages = [x for own in passages if own.signs for x in _readable(own)] or passages[:1]
    return [replace(whole, passage=x) for x in passages] or [whole]


def is_readable(passage: Passage | None) -> bool:
    """As far as can be told before its types are checked."""
    try:
        if passage:
            passage.reader.statement(passage.chain, passage.first, passage.last)
    except Unreadable:
        return False
    return True


def _readable(passage: Passage) -> list[Passage]:
    """A manuscript's chain is taken apart if some of it cannot be read, so that the rest is."""
    return [passage] if not passage.display or is_readable(passage) else passage.links()


def steps_of(steps: Any, theorem: Assertion) -> list[Assertion]:
    """With "proof" in the list, an entry for one of its relations takes that one's place."""
    entries = steps if isinstance(steps, list | tuple) else [steps]
    listed: list[Assertion] = []
    for k, entry in enumerate(entries, 1):
        with located(f"steps, entry {k}"):
            listed += by_chains(_step(entry, theorem.translation)) if entry != PROOF else []
    if PROOF not in entries:
        return listed
    given = {one.sign: one for x in listed if x.sign for one in _singly(x)}
    with located("steps"):
        shown = [Assertion(theorem.translation, passage=x) for x in _proof(theorem)]
    proof = [given.pop(one.sign, one) for x in shown for one in _singly(x)]
    return [*proof, *given.values(), *(x for x in listed if not x.sign)]


def _singly(whole: Assertion) -> list[Assertion]:
    return [replace(whole, passage=x) for x in whole.passage.links()] if whole.passage else []


def _step(entry: Any, translation: Translation) -> Assertion:
    keys = entry if isinstance(entry, dict) else {"statement": entry}
    keys, parent = checked(keys, ("notation", "skip"), ("statement",)), translation.setting
    if not keys.keys().isdisjoint(SETTING):
        translation = translation.of(inherited(parent, keys))
    return assertion_of(keys, parent, translation)


def _proof(theorem: Assertion) -> Iterator[Passage]:
    """The chains in the proof of the theorem that a statement refers to."""
    piece, translation = PIECE.fullmatch(theorem.labels["statement"].strip()), theorem.translation
    if not piece or not piece["label"]:
        raise InputError(r'"proof" needs a statement like \ref{thm:main}, whose proof is meant.')
    manuscript = translation.source.manuscript
    found = manuscript.find(piece["label"].strip())
    owners = (
        [found]
        if isinstance(found, Block)
        else [x for x in manuscript.theorems if found in x.displays]
    )
    proofs = [proof for owner in owners for proof in owner.proofs]
    if not proofs:
        raise InputError(
            rf"no proof of {piece[0]} was found. Start it with \begin{{proof}}[Proof of "
            f"{piece[0]}], or list its displays as steps."
        )
    for display in (x for proof in proofs for x in proof.displays):
        passages = translation.source.in_display(display, translation.reader)
        yield from (x for x in passages if x.signs or not _is_expression(x))


def _is_expression(passage: Passage) -> bool:
    """Then it asserts nothing. If it cannot be read, it may have a sign that we do not know."""
    try:
        passage.require_expression()
    except Unreadable:
        return False
    return True
