"""The LaTeX in a claims file, and the manuscript behind it, as text in our own syntax."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from verify.claims.pieces import has_latex
from verify.claims.quotation import Coverage, Quotation, Unread
from verify.errors import InputError, quote
from verify.latex.chains import Chain, signs_labelled
from verify.latex.equations import right_side
from verify.latex.expansion import expanded
from verify.latex.items import Item, Items, within
from verify.latex.layout import items_of
from verify.latex.manuscript import Block, Display, Manuscript, given_macros, place_named
from verify.latex.notation import Notation
from verify.latex.prose import last_sentence
from verify.latex.reader import Reader
from verify.latex.tokens import Place, Unreadable, spelt
from verify.latex.vocabulary import Vocabulary

_LONGEST_SOURCE = 3000  # characters of a display that a report keeps


class UnreadAt(Unreadable):
    """A display of the manuscript that cannot be read."""

    def __init__(self, reason: str, at: Quotation) -> None:
        super().__init__(f"{at.file}:{at.line}: {reason}")
        self.reason, self.at = reason, at


@dataclass(frozen=True)
class Passage:
    """The relations of a chain from `first` to `last`. One that was typed for us has no display."""

    reader: Reader
    chain: Chain
    first: int
    last: int
    display: Display | None = None

    @property
    def signs(self) -> list[Item]:
        return self.chain.signs[self.first : self.last + 1]

    def require_expression(self) -> None:
        """Of one that has no relation."""
        right_side(self.reader, self.chain, None)

    def links(self) -> list["Passage"]:
        """Each of its relations alone."""
        each = [replace(self, first=k, last=k) for k in range(self.first, self.last + 1)]
        return each or [self]


class Source:
    """The keys `tex`, `macros` and `notation` of a claims file in the folder `base`."""

    def __init__(self, keys: Mapping[str, Any], base: Path) -> None:
        texts = {key: keys.get(key, "") for key in ("tex", "macros")}
        for key, text in texts.items():
            if isinstance(text, list) and key == "macros":
                texts[key] = text = "\n".join(map(str, text))
            if isinstance(text, os.PathLike):
                texts[key] = text = os.fspath(text)
            if not isinstance(text, str):
                raise InputError(f"{key} is {quote(text)}. Write it as text, in 'single quotes'.")
            has_latex(text)
        self.macros = given_macros(texts["macros"])
        self._manuscript = None
        if texts["tex"]:
            self._manuscript = Manuscript(base / texts["tex"], base, self.macros)
            self.macros = self._manuscript.macros
        self._table = keys.get("notation", {})
        self.notation()
        self._items = cache(lambda display: items_of(display.tokens))
        self._read: set[int] = set()  # the identities of the relation signs that have been read
        self.unread: list[Unread] = []

    @property
    def manuscript(self) -> Manuscript:
        if self._manuscript is None:
            raise InputError('there is no manuscript. Put tex = "main.tex" at the top of the file.')
        return self._manuscript

    def notation(self, own: Sequence[Any] = ()) -> Notation:
        """The file's, with the tables that a claim has or inherits."""
        entries = []
        for table in (self._table, *own):
            if not isinstance(table, dict) or not all(isinstance(x, str) for x in table.values()):
                example = "'\\w' = \"p\""
                raise InputError(f"notation is {quote(table)}. Give it entries like {example}.")
            for key in table:
                has_latex(f"${key}$")
                if key in ("tex", "macros"):
                    raise InputError(f"{key} stands under [notation]. Move it to the top.")
            entries.append({key.strip("$ "): x for key, x in table.items()})
        return Notation(entries, self.macros)

    def items(self, piece: re.Match[str]) -> Items:
        """Of a formula between dollar signs."""
        return items_of(expanded(piece[piece.lastgroup or 0], self.macros))

    def passages(self, piece: re.Match[str], reader: Reader) -> list[Passage]:
        """The chains that a formula or a reference stands for."""
        if piece["label"] is None:
            chains = [x for x in reader.chains(self.items(piece)) if not x.is_premise]
            return [Passage(reader, x, 0, len(x.signs) - 1) for x in chains]
        label = piece["label"].strip()
        found = self.manuscript.find(label)
        if isinstance(found, Block):
            if not found.displays:
                at = Quotation(found.place.file, found.place.line)
                raise UnreadAt(
                    "it displays no formula. Type its statement between dollar signs.", at
                )
            return [x for display in found.displays for x in self.in_display(display, reader)]
        passages, place = self.in_display(found, reader), place_named(label)
        signs = [x for own in passages for x in own.signs if x.place == place]
        with suppress(Unreadable):
            signs = signs or signs_labelled(self._items(found), label)
        chosen = [x for x in (_narrowed(own, signs) for own in passages) if x]
        return chosen or passages

    def in_display(self, display: Display, reader: Reader) -> list[Passage]:
        """One that has no relation has a passage only if it cannot be read as an expression."""
        reader = replace(reader, is_quoted=True)
        try:
            chains = reader.chains(self._items(display), display.environment)
        except Unreadable as error:
            chains = [Chain(problem=str(error))]
        return [Passage(reader, x, 0, len(x.signs) - 1, display) for x in chains]

    def quotation(self, passage: Passage) -> Quotation | None:
        """Where it stands, if the manuscript has it."""
        display = passage.display
        if display is None:
            return None
        sides = passage.chain.sides[passage.first : passage.last + 2]
        places = [x.place for x in within([*passage.signs, *(x for side in sides for x in side)])]
        places = [x for x in places if x.file] or [display.place]
        return Quotation(
            file=places[0].file,
            line=places[0].line,
            lines=tuple(x.place.line for x in passage.signs),
            source=self.manuscript.source(places)[:_LONGEST_SOURCE],
            before=last_sentence(spelt(display.before)),
            order=self.manuscript.displays.index(display),
        )

    @contextmanager
    def reading(self, passage: Passage) -> Iterator[None]:
        """Count it as read; or give any error inside the place that it has in the manuscript."""
        try:
            yield
        except InputError as error:
            at = self.quotation(passage)
            if at is None or isinstance(error, UnreadAt):
                raise
            self._read -= {*map(id, passage.signs)}
            raise UnreadAt(str(error).removeprefix("statement: "), at) from None
        conditions = (sign for chain in passage.chain.conditions for sign in chain.signs)
        self._read |= {*map(id, passage.signs), *map(id, conditions)}

    def coverage(self) -> Coverage | None:
        """None if there is no manuscript."""
        if self._manuscript is None:
            return None
        manuscript, reader = self._manuscript, Reader(Vocabulary(), self.notation())
        passages = (x for own in manuscript.displays for x in self.in_display(own, reader))
        signs = {id(sign) for passage in passages for sign in passage.signs}
        missing = [_missing(place, name, manuscript) for place, name in manuscript.files.missing]
        unread = (*missing, *self.unread)
        return Coverage(manuscript.files.name, len(signs), len(signs & self._read), unread)


def _narrowed(passage: Passage, signs: list[Item]) -> Passage | None:
    """From the first to the last of its signs that are among these."""
    own = [k for k, sign in enumerate(passage.chain.signs) if any(sign is x for x in signs)]
    return replace(passage, first=own[0], last=own[-1]) if own else None


def _missing(place: Place, name: str, manuscript: Manuscript) -> Unread:
    """A preamble may input a file of the TeX installation, which has no displays."""
    start = manuscript.start
    is_in_preamble = not place.file.endswith(".tex") or (place.file == start.file and place < start)
    reason = f"the input {quote(name)} is not there, so nothing in it is read."
    order = 0 if is_in_preamble else len(manuscript.displays)
    return Unread(Quotation(place.file, place.line, order=order), reason, is_skipped=is_in_preamble)
