"""A position in a formula, and what is known while one relation is read."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Self

from verify.language.terms import source
from verify.language.tree import (
    EXPERTS,
    Big,
    Bin,
    Link,
    Neg,
    Node,
    Part,
    Ref,
    Variable,
    children,
    walk,
)
from verify.latex.commands import DELIMITERS
from verify.latex.items import COMPARISONS, RELATIONS, WORDS, Item, Items, split, written
from verify.latex.notation import Notation
from verify.latex.tokens import Place, Unreadable
from verify.latex.vocabulary import RANKS, Name, Vocabulary

_END = Item("")
_MOST_STEPS = 50_000  # for one relation. Sums look ahead, so nested ones read a part many times


class Axis(Enum):
    """What an index counts."""

    ROUND = "round"
    COORDINATE = "coordinate"


# The letters that may be free indices, with what they usually count.
INDICES = {"t": Axis.ROUND, "s": Axis.ROUND, "r": Axis.ROUND, "tau": Axis.ROUND}
INDICES |= {"i": Axis.COORDINATE, "j": Axis.COORDINATE}
FREE_INDICES = (*INDICES, "k")
_SIZES = {"T": Axis.ROUND, "d": Axis.COORDINATE}


@dataclass(frozen=True)
class Bound:
    """An index of a sum, or the variable of a minimiser or of a function."""

    node: Ref | Variable
    axis: Axis | None = None


@dataclass
class Reading:
    """Of one relation. `is_quoted` says that a manuscript has it, and not the claims file."""

    vocabulary: Vocabulary
    notation: Notation
    is_quoted: bool = False
    has_other_norms: bool = False  # than the Euclidean one
    unknown: dict[str, Place] = field(default_factory=dict)  # the symbols that have no meaning
    spellings: dict[str, str] = field(default_factory=dict)  # the letter behind each name
    # For a name, the message if it turns out to be free in the relation; and if it does not.
    unless_free: dict[str, str] = field(default_factory=dict)
    if_free: dict[str, str] = field(default_factory=dict)
    steps: int = 0

    def require_one_reading(self, parts: Sequence[Part]) -> None:
        """Of a whole relation, now that it is known which letters are free in it."""
        refs = (x for part in parts for x in walk(part) if isinstance(x, Ref) and not x.indices)
        free = {x.name for x in refs} & frozenset[str]().union(*(part.free for part in parts))
        for name, message in self.if_free.items():
            if name in free:
                raise Unreadable(message)
        for name, message in self.unless_free.items():
            if not any(_is_outside_ranges(name, part) for part in parts):
                raise Unreadable(message)


def _is_outside_ranges(name: str, part: Part) -> bool:
    """Whether a letter is free in it, elsewhere than in a sum whose range has that letter."""
    if isinstance(part, Big) and any(name in clause.free for clause in part.clauses):
        return False
    inner = (_is_outside_ranges(name, child) for child in children(part))
    return name in part.free and (part == Ref(name) or any(inner))


def two_readings(items: Sequence[Item], first: Node | str, second: Node | str) -> Unreadable:
    """The refusal of text that could mean either."""
    both = " and ".join(x if isinstance(x, str) else source(x) for x in (first, second))
    return Unreadable(
        f"{written(items)} has two readings: {both}. Write the one that is meant in the source, "
        "with brackets, or give it an entry in notation."
    )


class Cursor(ABC):
    """Takes items from the front. `bound` has the letters that an enclosing operator binds."""

    def __init__(self, items: Items, reading: Reading, bound: Mapping[str, Bound]) -> None:
        self.items, self.position = items, 0
        self.reading, self.vocabulary, self.bound = reading, reading.vocabulary, bound

    @abstractmethod
    def expression(self) -> Node:
        """Terms, with the signs between them."""

    @abstractmethod
    def factors(self) -> list[tuple[str, Node]]:
        """Those of one term, each with the sign before it: a slash, a dot, or nothing."""

    @abstractmethod
    def term(self) -> Node:
        """Their product."""

    @abstractmethod
    def power(self) -> Node:
        """One factor, with its scripts."""

    @abstractmethod
    def atom(self) -> Node:
        """One factor, without its power."""

    def peek(self, ahead: int = 0) -> Item:
        position = self.position + ahead
        return self.items[position] if position < len(self.items) else _END

    def take(self) -> Item:
        self.reading.steps += 1
        if self.reading.steps > _MOST_STEPS:
            raise Unreadable("it nests too deeply. Put brackets around what each sum takes.")
        item = self.peek()
        self.position += 1
        return item

    def accept(self, text: str) -> Items | None:
        """What the next item holds, if it is of this kind. It is then taken."""
        if self.peek().text != text:
            return None
        item = self.take()
        return item.inner if item.parts else ()

    def since(self, start: int) -> Items:
        return self.items[start : self.position]

    def inside(self, items: Items, bound: Mapping[str, Bound] | None = None) -> Self:
        """A cursor on a part of this formula."""
        return type(self)(items, self.reading, self.bound if bound is None else bound)

    def whole(self, items: Items) -> Node:
        """A part of this formula that is one expression."""
        inner = self.inside(items)
        node = inner.expression()
        if inner.position < len(items):
            raise inner.unexpected()
        return node

    def attempt(self, items: Items) -> Node | None:
        """The same, but None if it cannot be read. Then nothing in it is asked for."""
        unknown, self.reading.unknown = self.reading.unknown, {}
        try:
            node = self.whole(items)
            return None if self.reading.unknown else node
        except (Unreadable, RecursionError):
            return None
        finally:
            self.reading.unknown = unknown

    def coordinate(self, items: Items) -> Node | None:
        """The index, if these are one that counts coordinates: a letter, or an arm such as I_t."""
        node = self.attempt(items)
        is_one = isinstance(node, Ref) and node != EXPERTS
        return node if node and is_one and self.axis(node) == Axis.COORDINATE else None

    def unexpected(self) -> Unreadable:
        if self.position >= len(self.items):
            after = f" after {written(self.items[-3:])}" * bool(self.items)
            return Unreadable(f"a value is missing{after}.")
        item = self.peek()
        mend = "Our language has nothing for it. An entry in notation may stand for it."
        if item.text in DELIMITERS:
            mend = "Mend the brackets."
        elif item.text == ",":
            mend = "Decimals take a point, and a list is no value."
        return Unreadable(f"{written([item])[:60]} is not read here. {mend}")

    def ask(self, items: Sequence[Item]) -> Node:
        """Note a symbol that has no meaning. Reading goes on, to find any others."""
        self.reading.unknown.setdefault(written(items), items[0].place)
        return Ref("?")

    def rank(self, node: Node) -> int:
        return self.vocabulary.rank(node)

    def described(self, node: Node) -> str:
        return RANKS[self.rank(node)]

    def axis(self, node: Node) -> Axis | None:
        """What an index such as t + 1 counts, if its letters tell."""
        match node:
            case Ref(name=name) if self.vocabulary.names.get(name, Name()).is_coordinate:
                return Axis.COORDINATE
            case Ref(name=name, indices=()):
                own = (x.axis for x in self.bound.values() if x.node == node)
                is_letter = name not in self.vocabulary
                return next(own, _SIZES.get(name) or (INDICES.get(name) if is_letter else None))
            case Neg():
                return self.axis(node.operand)
            case Bin():  # a multiple of d may as well be a round
                axis = self.axis(node.left) or self.axis(node.right)
                return None if axis == Axis.COORDINATE and node.op not in "+-" else axis
        return None

    def tests(self, items: Items) -> tuple[Link, ...]:
        """Comparisons, which commas or "and" may part."""
        links: list[Link] = []
        if any(x.text == WORDS and x.words.strip() != "and" for x in items):
            raise Unreadable(f"the words in the condition {written(items)} are not read.")
        for chain in split(items, (",", WORDS, r"\wedge")):
            signs = [x.text for x in chain if x.text in RELATIONS]
            if not signs or not COMPARISONS.keys() >= {*signs}:
                raise Unreadable(f"the condition {written(chain)} is no comparison of numbers.")
            sides = list(map(self.whole, split(chain, RELATIONS)))
            links += map(Link, sides, map(COMPARISONS.__getitem__, signs), sides[1:])
        return tuple(links)
