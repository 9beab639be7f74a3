"""One claim's keys, with each piece of LaTeX in them replaced by our own syntax."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial

from verify.claims import lexicon
from verify.claims.inheritance import Keys
from verify.claims.model import Model
from verify.claims.quantifiers import quantified
from verify.claims.quoting import PIECE, Passage, Source, has_latex, texts_in
from verify.claims.table import Table, read_table
from verify.errors import InputError, located
from verify.language.equations import Equation, parse_algorithm, parse_let
from verify.language.parse import parse_formula
from verify.language.terms import source
from verify.language.tree import EXPERTS, INFINITY, ONE, ROUNDS, ZERO, Link
from verify.latex import definitions
from verify.latex.cursor import FREE_INDICES
from verify.latex.items import GAPS
from verify.latex.reader import Reader
from verify.latex.tokens import Unreadable
from verify.latex.vocabulary import Vocabulary

Builder = Callable[[Table], Model]

_NO_STATEMENT = {"id": "setting", "statement": "0 <= 0"}
_PASSES = 4  # a name is found to be a number, a vector or a matrix; the last pass changes nothing
_WHOLE_RANGE = (ZERO, ONE, ROUNDS, EXPERTS, INFINITY)  # the ends of "for all t" and "for all i"


class Translation:
    """Its `keys` are those of the setting, which is translated at once."""

    def __init__(self, setting: Keys, source: Source, build: Builder) -> None:
        self.source, self._build = source, build
        self.keys = {key: x for key, x in setting.items() if key != "notation"}
        self._notation = setting["notation"]
        if any(map(has_latex, texts_in(self.keys))):
            self._translate()

    @property
    def setting(self) -> Keys:
        """What a step, or a claim that is like this one, inherits."""
        return self.keys | {"notation": self._notation}

    def of(self, setting: Keys) -> "Translation":
        """That of another setting, in the same file."""
        return Translation(setting, self.source, self._build)

    @cached_property
    def _reader(self) -> Reader:
        """It knows the names so far."""
        plain = {
            key: x for key, x in self.keys.items() if key not in ("algorithm", "let", "assume")
        }
        vocabulary = lexicon.vocabulary_of(read_table(plain | _NO_STATEMENT))
        return Reader(vocabulary, self.source.notation(self._notation))

    @cached_property
    def model(self) -> Model:
        """Of the setting alone. A fixed comparator lets u stand with or without a round."""
        assume = [x for x in self.keys.get("assume", []) if not has_latex(x)]
        keys = {**self.keys, **_NO_STATEMENT, "assume": assume}
        return self._build(read_table(keys | {"comparator": "fixed"}))

    @cached_property
    def reader(self) -> Reader:
        """It knows all of the claim's names."""
        table = self.model.table
        lexicon.learn(self._reader.vocabulary, [*table.equations(), *table.lets()])
        lexicon.complete(self._reader.vocabulary, self.model)
        return self._reader

    def _translate(self) -> None:
        keys = self.keys
        for key in {"params", "let"} & keys.keys():
            keys[key] = {self._key(name): x for name, x in keys[key].items()}
        with suppress(InputError):  # ranges and sets speak only of sizes and params
            self._translate_ranges()
        for _ in range(_PASSES - 1):
            lexicon.learn(self._reader.vocabulary, self._equations_so_far())
        conditions: list[Link] = []
        if "algorithm" in keys:
            with located("algorithm"):
                change = partial(self._equations, conditions=conditions)
                keys["algorithm"] = self.source.replaced(keys["algorithm"], change)
        for name, text in keys.get("let", {}).items():
            with located(f"let.{name}"):
                keys["let"][name] = self.source.replaced(text, self._right_side)
        keys["assume"] = [*keys.get("assume", []), *map(source, conditions)]
        assumed = enumerate(keys["assume"], 1)
        keys["assume"] = [x for k, text in assumed for x in self._hypotheses(k, text)]

    def _key(self, key: str) -> str:
        reader = Reader(Vocabulary(), self.source.notation(self._notation))
        with located(key):
            return self.source.replaced(
                key, lambda x: definitions.target(reader, self.source.items(x))
            )

    def _translate_ranges(self) -> None:
        keys, notation = self.keys, self.source.notation(self._notation)
        params = dict.fromkeys(keys.get("params", {}), "(-inf, inf)")
        reader = Reader(lexicon.vocabulary_of(Table(id="", statement="", params=params)), notation)
        change = partial(self._value, reader=reader)
        for key in {"decisions", "losses"} & keys.keys():
            keys[key] = self.source.replaced(keys[key], change)
        for name, text in keys.get("params", {}).items():
            keys["params"][name] = self.source.replaced(text, change)

    def _equations_so_far(self) -> Iterator[Equation]:
        """Those that can be read with what is known of their names. Each left side is entered."""
        text = self.keys.get("algorithm", "")
        pieces = [x for x in PIECE.finditer(text) if not x["comment"]]
        passages = [x for piece in pieces for x in self.source.passages(piece, self._reader)]
        passages = [x for x in passages if x.signs]
        for passage in passages:
            for left in definitions.targets_of(passage.chain):
                definitions.declare(passage.reader, left)
        lines = [self.source.replaced(text, partial(self._stand_in, self._equations))]
        for line in re.split(r"[;\n]", lines[0]) + lines:
            with suppress(InputError):
                yield from parse_algorithm(line)
        for name, value in self.keys.get("let", {}).items():
            with suppress(InputError):
                yield parse_let(
                    name, self.source.replaced(value, partial(self._stand_in, self._right_side))
                )

    @staticmethod
    def _stand_in(change: Callable[[re.Match[str]], str], piece: re.Match[str]) -> str:
        try:
            return change(piece)
        except Unreadable:
            return "0"

    def _equations(self, piece: re.Match[str], conditions: list[Link] | None = None) -> str:
        """Its equations, whose conditions on params are added to `conditions`; or one value."""
        passages, lines = self.source.passages(piece, self._reader), list[str]()
        if not any(x.signs for x in passages):
            return self._value(piece, self._reader)
        for passage in (x for x in passages if x.signs):
            try:
                with self.source.reading(passage):
                    line, own = definitions.equation(passage.reader, passage.chain)
                    on_params = [x for x in own if not self._is_on_index(x)]
            except Unreadable:
                if conditions is not None:
                    raise
            else:
                lines.append(line)
                (conditions if conditions is not None else []).extend(on_params)
        return "; ".join(lines)

    def _is_on_index(self, condition: Link) -> bool:
        """A rule holds in every round, but where its name has a start value."""
        letters = {*FREE_INDICES} - {*self._reader.vocabulary.names}
        if condition.free.isdisjoint(letters):
            return False
        ends = [x for x in (condition.lhs, condition.rhs) if source(x) not in letters]
        usual = {*map(source, _WHOLE_RANGE), "2", "T - 1"}
        if len(ends) != 1 or source(ends[0]) not in usual or condition.op == "==":
            raise Unreadable(
                f"it holds only if {source(condition)}. Write this equation in our own syntax, "
                "with its value in the other rounds."
            )
        return True

    def _right_side(self, piece: re.Match[str]) -> str:
        """A let may refer to the display that defines it."""
        passages = self.source.passages(piece, self._reader)
        if len(passages) != 1 or not passages[0].signs:
            return self._value(piece, self._reader)
        (passage,) = passages
        with self.source.reading(passage):
            for left in definitions.targets_of(passage.chain):
                definitions.declare(passage.reader, left)
            return definitions.equation(passage.reader, passage.chain)[0].rpartition(" = ")[2]

    def _value(self, piece: re.Match[str], reader: Reader) -> str:
        """An expression. Among other text, it gets brackets."""
        passages = self.source.passages(piece, reader)
        if len(passages) != 1 or passages[0].signs:
            raise InputError(f"one value is needed here, and {piece[0][:60]} is none.")
        with self.source.reading(passage := passages[0]):
            items = tuple(x for x in passage.chain.items if x.text not in GAPS)
            text = source(passage.reader.expression(items))
        return text if piece[0] == piece.string.strip() or text.isalnum() else f"({text})"

    def _hypotheses(self, k: int, text: str) -> list[str]:
        if not has_latex(text):
            return [text]
        found: list[str] = []
        with located(f"assume, entry {k}"):
            for passage in self.passages(text):
                with self.source.reading(passage), passage.reader.parser() as parser:
                    chain = passage.chain
                    links = passage.reader.condition(parser, chain)
                    tests = [
                        x for own in chain.conditions for x in passage.reader.condition(parser, own)
                    ]
                    for link in links:
                        hypothesis, others = quantified([link], tests, self.model.program)
                        found += [*others, hypothesis]
            return found if self.passages(text) else [self.with_values(text)]

    def passages(self, text: str) -> list[Passage]:
        """The chains of a statement that is one piece of LaTeX. Any other statement has none."""
        piece = PIECE.fullmatch(text.strip().rstrip(".,")) if has_latex(text) else None
        return self.source.passages(piece, self.reader) if piece else []

    def with_values(self, text: str) -> str:
        """Our own syntax, in which some values may be LaTeX."""
        if not has_latex(text):
            return text
        return self.source.replaced(text, partial(self._value, reader=self.reader))

    def statement(self, given: Passage | str, is_step: bool) -> tuple[str, list[str]]:
        """Its text for all values of its free indices, and any hypotheses that it brings."""
        if isinstance(given, str):
            text = self.with_values(given)
            links = parse_formula(text).links if is_step else ()
            is_closed = all(x.free.isdisjoint(FREE_INDICES) for x in links)
            return (text, []) if is_closed else quantified(links, (), self.model.program)
        if not given.signs:
            if not given.chain.problem:  # a symbol that has no meaning may be its sign
                given.reader.expression(tuple(given.chain.items))
            raise Unreadable(given.chain.problem or "it has no relation sign, such as ≤ or =.")
        found = given.reader.statement(given.chain, given.first, given.last)
        return quantified(found.links, found.conditions, self.model.program)
