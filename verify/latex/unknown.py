"""Find the symbols that have no meaning yet, also in formulas that cannot be read."""

from collections.abc import Iterable, Iterator

from verify.latex.calls import WORDS_OF_FUNCTIONS, name_at
from verify.latex.chains import Chain
from verify.latex.cursor import FREE_INDICES, Reading
from verify.latex.items import BLACKBOARD, Items, written
from verify.latex.parser import Parser
from verify.latex.reader import Reader
from verify.latex.symbols import names_of
from verify.latex.tokens import Place

_SIGNS = ("top", "nabla", "infty", "forall")  # these look like symbols, and are read as they are


def unknown_symbols(chains: Iterable[Chain], reader: Reader) -> dict[str, Place]:
    """Each as a key of `notation`, with the place of its first use."""
    found: dict[str, Place] = {}
    for chain in chains:
        for word in _words(tuple(chain.items), reader):
            found.setdefault(written(word), word[0].place)
    return found


def _words(items: Items, reader: Reader) -> Iterator[Items]:
    cursor = Parser(items, Reading(reader.vocabulary, reader.notation), {})
    while (item := cursor.peek()).text:
        start, (name, length) = cursor.position, name_at(cursor)
        cursor.position += length if item.is_symbol else 1
        word = cursor.since(start)
        is_known = name in (*WORDS_OF_FUNCTIONS, *_SIGNS, *FREE_INDICES) and not item.marks
        is_known |= BLACKBOARD in item.marks and name in ("E", "P", "R")
        if (
            item.is_symbol
            and not is_known
            and not any(x in reader.vocabulary for x in names_of(word))
        ):
            yield word
        for part in item.parts:
            yield from _words(part, reader)
