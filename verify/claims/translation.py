"""One claim's setting and statements, with each piece of LaTeX replaced by our own syntax."""

from collections.abc import Callable
from functools import cached_property, partial

from verify.claims import lexicon
from verify.claims.definitions import Definitions, value, with_declarations
from verify.claims.inheritance import Keys
from verify.claims.model import Model
from verify.claims.pieces import PIECE, any_latex, has_latex, replaced
from verify.claims.quantifiers import quantified
from verify.claims.quoting import Passage, Source
from verify.claims.table import Table, read_table
from verify.errors import located
from verify.language.parse import parse_formula
from verify.latex.cursor import FREE_INDICES
from verify.latex.reader import Reader
from verify.latex.tokens import Unreadable

_NO_STATEMENT = {"id": "setting", "statement": "0 <= 0"}


class Translation:
    """Its `keys` are those of the setting, which is translated at once. `build` makes a model."""

    def __init__(self, setting: Keys, source: Source, build: Callable[[Table], Model]) -> None:
        self.source, self._build = source, build
        self.keys = {key: x for key, x in setting.items() if key != "notation"}
        self._tables = setting["notation"]
        self._notation = source.notation(self._tables)
        if any_latex(self.keys):
            self.keys = with_declarations(self.keys, source, self._notation)
            self.keys = Definitions(self.keys, source, self._reader_of_params()).translated()
            assumed = enumerate(self.keys["assume"], 1)
            self.keys["assume"] = [x for k, text in assumed for x in self._hypotheses(k, text)]

    @property
    def setting(self) -> Keys:
        """What a step, or a claim that is like this one, inherits."""
        return self.keys | {"notation": self._tables}

    def of(self, setting: Keys) -> "Translation":
        """That of another setting, in the same file."""
        return Translation(setting, self.source, self._build)

    def _reader_of_params(self) -> Reader:
        keys = {key: x for key, x in self.keys.items() if key not in ("algorithm", "let", "assume")}
        return Reader(lexicon.vocabulary_of(read_table(keys | _NO_STATEMENT)), self._notation)

    @cached_property
    def model(self) -> Model:
        """Of the setting alone. A fixed comparator lets u stand with or without a round."""
        assume = [x for x in self.keys["assume"] if not has_latex(x)]
        keys = {**self.keys, **_NO_STATEMENT, "assume": assume, "comparator": "fixed"}
        return self._build(read_table(keys))

    @cached_property
    def reader(self) -> Reader:
        """It knows all of the claim's names."""
        reader, table = self._reader_of_params(), self.model.table
        lexicon.learn(reader.vocabulary, [*table.equations(), *table.lets()])
        lexicon.complete(reader.vocabulary, self.model)
        return reader

    def _hypotheses(self, k: int, text: str) -> list[str]:
        """Each comparison is one, for all values of its free indices."""
        place, found = f"assume, entry {k}", list[str]()
        passages = self.passages(text, place)
        with located(place):
            for passage in passages:
                with self.source.reading(passage):
                    links, conditions = passage.reader.hypothesis(passage.chain)
                    for link in links:
                        hypothesis, others = quantified([link], conditions, self.model.program)
                        found += [*others, hypothesis]
            return found if passages else [self._with_values(text)]

    def passages(self, text: str, place: str) -> list[Passage]:
        """The chains of a formula that is one piece of LaTeX. Any other formula has none."""
        piece = PIECE.fullmatch(text.strip().rstrip(".,")) if has_latex(text) else None
        if piece is None:
            return []
        reader = self.reader  # a fault in the setting has a place of its own
        with located(place):
            return self.source.passages(piece, reader)

    def _with_values(self, text: str) -> str:
        """Our own syntax, in which some values may be LaTeX."""
        if not has_latex(text):
            return text
        return replaced(text, partial(value, reader=self.reader, text=self.source))

    def statement(self, given: Passage | str, is_step: bool) -> tuple[str, list[str]]:
        """Its text for all values of its free indices, and any hypotheses that it brings."""
        if isinstance(given, str):
            text = self._with_values(given)
            links = parse_formula(text).links if is_step else ()
            is_closed = all(x.free.isdisjoint(FREE_INDICES) for x in links)
            return (text, []) if is_closed else quantified(links, (), self.model.program)
        if not given.signs:
            given.require_expression()  # a symbol that has no meaning may be its sign
            raise Unreadable("it has no relation sign, such as ≤ or =.")
        links, conditions = given.reader.statement(given.chain, given.first, given.last)
        return quantified(links, conditions, self.model.program)
