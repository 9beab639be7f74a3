"""The LaTeX in a claim's params, sets, equations and lets, replaced by our own syntax."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from verify.claims import lexicon
from verify.claims.inheritance import Keys
from verify.claims.pieces import PIECE, replaced
from verify.claims.quoting import Passage, Source
from verify.claims.table import Table
from verify.errors import InputError, located
from verify.language.equations import Equation, parse_algorithm, parse_let
from verify.language.terms import source
from verify.language.tree import Link
from verify.latex import equations
from verify.latex.cursor import FREE_INDICES
from verify.latex.notation import Notation
from verify.latex.reader import Reader
from verify.latex.tokens import Unreadable
from verify.latex.vocabulary import Vocabulary

_PASSES = 3  # a name is first entered, and may then turn out to be a vector, and then a matrix
_WHOLE_RANGE = ("0", "1", "2", "T - 1", "T", "d", "inf")  # the ends of "for all t" or "for all i"


def value(piece: re.Match[str], reader: Reader, text: Source, left: Equation | None = None) -> str:
    """An expression, in brackets if it stands among other text. `left` is what it defines."""
    passages = text.passages(piece, reader)
    if len(passages) != 1 or passages[0].signs:
        raise InputError(f"one value is needed here, and {piece[0][:60]} is none.")
    with text.reading(passage := passages[0]):
        found = source(equations.right_side(passage.reader, passage.chain, left))
    return found if piece[0] == piece.string.strip() or found.isalnum() else f"({found})"


def with_declarations(keys: Keys, text: Source, notation: Notation) -> Keys:
    """With the names of params and lets, the ranges and the sets. Those speak only of params."""

    def name(key: str) -> str:
        with located(key):
            reader = Reader(Vocabulary(), notation)
            return replaced(key, lambda piece: equations.target(reader, text.items(piece)))

    params, lets = ({name(k): x for k, x in keys[table].items()} for table in ("params", "let"))
    blank = Table(id="", statement="", params=dict.fromkeys(params, "(-inf, inf)"))
    change = partial(value, reader=Reader(lexicon.vocabulary_of(blank), notation), text=text)
    with located("params"):
        params = {key: replaced(x, change) for key, x in params.items()}
    sets = {key: replaced(keys[key], change) for key in ("decisions", "losses") if key in keys}
    return keys | sets | {"params": params, "let": lets}


class Definitions:
    """A claim's algorithm and lets. The `reader` learns their names.

    What a formula means depends on which names are vectors, and that depends on the formulas. So
    they are read several times, each with what the reading before has shown.
    """

    def __init__(self, keys: Keys, text: Source, reader: Reader) -> None:
        self._keys, self._source, self._reader = keys, text, reader
        self._conditions: list[Link] = []  # on params, which stand beside the equations

    def translated(self) -> Keys:
        """The keys. A condition beside an equation has become a hypothesis."""
        for _ in range(_PASSES):
            lexicon.learn(self._reader.vocabulary, self._readable())
        keys, self._conditions = dict(self._keys), []
        if "algorithm" in keys:
            with located("algorithm"):
                keys["algorithm"] = replaced(keys["algorithm"], self._lines)
        keys["let"] = {key: self._let(key, text) for key, text in keys["let"].items()}
        return keys | {"assume": [*keys["assume"], *map(source, self._conditions)]}

    def _readable(self) -> Iterator[Equation]:
        """The equations that can be read so far. For the others, only the left side is known."""
        algorithm = self._keys.get("algorithm", "")
        with located("algorithm"):
            pieces = (x for x in PIECE.finditer(algorithm) if not x["comment"])
            passages = [x for piece in pieces for x in self._source.passages(piece, self._reader)]
        for passage in (x for x in passages if x.signs):
            for left in equations.targets_of(passage.chain):
                equations.declare(passage.reader, left)
        plain = replaced(algorithm, lambda _: "0")
        lines = [*re.split(r"[;\n]", plain), plain]  # one equation may take several lines
        for passage in (x for x in passages if x.signs):
            with suppress(Unreadable):
                lines.append(self._line(passage))
        for line in lines:
            with suppress(InputError):
                yield from parse_algorithm(line)
        for key, text in self._keys["let"].items():
            with suppress(InputError):
                yield parse_let(key, replaced(text, lambda _: "0"))
                yield parse_let(key, self._let(key, text))

    def _lines(self, piece: re.Match[str]) -> str:
        """The equations of a piece of the algorithm; or its value, if it has none."""
        passages = [x for x in self._source.passages(piece, self._reader) if x.signs]
        return "; ".join(map(self._line, passages)) or value(piece, self._reader, self._source)

    def _line(self, passage: Passage) -> str:
        with self._source.reading(passage):
            line, conditions = equations.equation(passage.reader, passage.chain)
            self._conditions += [x for x in conditions if not self._is_on_index(x)]
        return line

    def _is_on_index(self, condition: Link) -> bool:
        """A rule holds in every round, but where its name has a start value."""
        letters = {*FREE_INDICES} - {*self._reader.vocabulary.names}
        if condition.free.isdisjoint(letters):
            return False
        ends = [x for x in map(source, (condition.lhs, condition.rhs)) if x not in letters]
        if len(ends) != 1 or ends[0] not in _WHOLE_RANGE or condition.op == "==":
            raise Unreadable(
                f"it holds only if {source(condition)}. Write this equation in our own syntax, "
                "with its value in the other rounds."
            )
        return True

    def _let(self, key: str, text: str) -> str:
        """Its value may be the display that defines its key."""
        left = parse_let(key, "0")

        def change(piece: re.Match[str]) -> str:
            passages = [x for x in self._source.passages(piece, self._reader) if x.signs]
            if not passages:
                return value(piece, self._reader, self._source, left)
            for passage in passages:
                for side in equations.targets_of(passage.chain):
                    equations.declare(passage.reader, side)
                *targets, body = self._line(passage).split(" = ")
                if source(left.left) in targets:
                    return body
            raise InputError(f"{piece[0][:60]} defines {targets[0]}. Make that the key.")

        with located(f"let.{key}"):
            return replaced(text, change)
