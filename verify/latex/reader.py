"""Chains of LaTeX to comparisons in our language."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from verify.language.parse import parse_set
from verify.language.rates import BIG_O
from verify.language.terms import source
from verify.language.tree import INFINITY, Big, Call, Link, Neg, Node, Num, Ref, walk
from verify.latex.chains import Chain, Kind, chains_of
from verify.latex.cursor import FREE_INDICES, Reading, two_readings
from verify.latex.items import (
    BELOW,
    COMPARISONS,
    MEMBER,
    NORM,
    Item,
    Items,
    split,
    within,
    written,
)
from verify.latex.notation import Notation, letter_of
from verify.latex.parser import Parser
from verify.latex.regions import listed_span, region_of, span_of
from verify.latex.tokens import Unreadable
from verify.latex.vocabulary import Name, Vocabulary

_WEAK = {"<": "<=", ">": ">="}  # a statement is checked in its weak form


class Statement(NamedTuple):
    """Comparisons in a row, and the conditions under which their display asserts them."""

    links: tuple[Link, ...]
    conditions: tuple[Link, ...] = ()


@dataclass(frozen=True)
class Reader:
    """`is_quoted` says that the text is a manuscript's, and was not typed for us."""

    vocabulary: Vocabulary
    notation: Notation
    is_quoted: bool = False

    @contextmanager
    def parser(self, items: Sequence[Item] = ()) -> Iterator[Parser]:
        """For one relation among these items. On leaving, it asks for the unknown symbols."""
        reading = Reading(self.vocabulary, self.notation, self.is_quoted, _has_other_norms(items))
        try:
            yield Parser((), reading, {})
        except RecursionError:
            raise Unreadable("it nests too deeply. Simplify it.") from None
        except Unreadable:
            if not reading.unknown:  # else the fault may only follow from such a symbol
                raise
        if reading.unknown:
            named = [f"{x} (line {at.line})" if at.file else x for x, at in reading.unknown.items()]
            has, it = ("have", "each") if named[1:] else ("has", "it")
            raise Unreadable(
                f"{', '.join(named)} {has} no meaning. Give {it} one in notation, params or let."
            )

    def chains(self, items: Items, environment: str = "equation") -> list[Chain]:
        """The assertions of a display."""
        return chains_of(items, environment, self._kind_of)

    def _kind_of(self, chain: Chain) -> Kind:
        """Whether it only says where an index or a param lies."""
        letters = [[letter_of(x) for x in split(side)] for side in chain.sides]
        indices = {x for x in FREE_INDICES if x not in self.vocabulary}
        is_member = [x.text for x in chain.signs] == [MEMBER] and all(letters[0])
        with self.parser() as parser:
            sides = [parser.attempt(x) for side in chain.sides for x in split(side)]
        known = [x for x in sides if x]
        parts = [x for side in known for x in walk(side)]
        refs = [x for x in parts if isinstance(x, Ref)]
        counters = [x.name for x in refs if x.name in indices]
        names = [self.vocabulary.names.get(x.name, Name()) for x in refs if x.name not in indices]
        is_static = all((x.is_param or x.is_constant) and not x.times for x in names)
        is_plain = len({*counters}) == len(counters) and not any(
            isinstance(x, Big | Call) for x in parts
        )
        if is_member or (is_static and is_plain and any(indices >= {*own} for own in letters)):
            return Kind.ON_INDEX
        is_on_param = is_static and all(sides) and not counters and self._lone_param(known)
        return Kind.ON_PARAM if is_on_param else Kind.ASSERTION

    def _lone_param(self, sides: Sequence[Node]) -> str:
        """A param that is one whole side, and on which no other depends."""
        known = self.vocabulary.names
        reached = [x.free.union(*(known.get(y, Name()).needs for y in x.free)) for x in sides]
        params = (
            x.name for x in sides if isinstance(x, Ref) and known.get(x.name, Name()).is_param
        )
        return next((x for x in params if sum(x in names for names in reached) == 1), "")

    def hypothesis(self, chain: Chain) -> Statement:
        """Its comparisons may be strict, and it may put something in a set."""
        with self.parser(chain.items) as parser:
            links = tuple(self.condition(parser, chain))
            return Statement(
                links, tuple(x for own in chain.conditions for x in self.condition(parser, own))
            )

    def statement(self, chain: Chain, first: int, last: int) -> Statement:
        """The relations from `first` to `last`, which count from 0."""
        signs = chain.signs[first : last + 1]
        if chain.problem:
            raise Unreadable(chain.problem)
        for sign in (x for x in signs if COMPARISONS.get(x.text, "!=") == "!="):
            raise Unreadable(f"its sign is {sign.text}, and only ≤, ≥ and = can be checked.")
        if not chain.sides[first]:
            raise Unreadable("its left side is not in this display. Repeat that side here.")
        _require_one_chain(chain)
        with self.parser(chain.items) as parser:
            sides = list(map(parser.whole, chain.sides[first : last + 2]))
            ops = [COMPARISONS[x.text] for x in signs]
            ops = [_WEAK.get(op, op) for op in ops]
            links = tuple(map(self._link, sides, ops, sides[1:]))
            conditions = tuple(x for own in chain.conditions for x in self.condition(parser, own))
            parser.reading.require_one_reading((*links, *conditions))
        return Statement(links, conditions)

    def _link(self, lhs: Node, op: str, rhs: Node) -> Link:
        ranks = {self.vocabulary.rank(x) for x in (lhs, rhs) if not isinstance(x, Num)}
        if len(ranks) > 1 and op != "==":
            raise Unreadable(
                "one side is a number and the other is not, which has two readings: a bound on "
                "each entry, or on a norm. Give the entries an index, or write the norm."
            )
        if op == "==" and self.is_quoted and (name := self._lone_param((lhs, rhs))):
            raise Unreadable(
                f"it has two readings: a choice of the param {name}, or an assertion for every "
                f"{name}. If it is a choice, give it in let or assume."
            )
        has_rate = any(isinstance(x, Call) and x.function == BIG_O for x in walk(rhs))
        return Link(lhs, "<=" if op == "==" and has_rate else op, rhs)

    def condition(self, parser: Parser, chain: Chain) -> list[Link]:
        """What a chain such as t = 1, ..., T or x ∈ [0, 1] requires."""
        signs, (left, *others) = [x.text for x in chain.signs], chain.sides
        if chain.problem and not chain.is_premise:
            raise Unreadable(chain.problem)
        if not signs and all(letter_of(x) for x in split(left)):
            return []
        ends = None
        if signs in (["="], [MEMBER]):
            ends = (listed_span if signs == ["="] else span_of)(parser, others[0])
        if not ends and signs != [MEMBER]:
            rest = tuple(chain.items[len(left) :])
            return [link for x in split(left) for link in parser.tests(x + rest)]
        links: list[Link] = []
        for x in map(parser.whole, split(left)):
            links += _between(x, ends, "[ ]") if ends else self._membership(parser, x, others[0])
        return links

    def _membership(self, parser: Parser, x: Node, items: Items) -> list[Link]:
        """A set of vectors must be one in which the claim has x already."""
        region, bounds = region_of(parser, items)
        if region in ("interval", "box"):
            return _between(x, bounds, items[0].text)
        decisions = self.vocabulary.decisions
        wanted = parse_set(decisions) if region == "decisions" else (region, bounds)
        own = self.vocabulary.names.get(x.name, Name()).region if isinstance(x, Ref) else ""
        if region != "space" and not (own and parse_set(own) == wanted):
            raise Unreadable(
                f"it holds for {source(x)} in {written(items)}, and the claim does not keep "
                f"{source(x)} in that set. Give it that range."
            )
        return []


def _require_one_chain(chain: Chain) -> None:
    """In a ≤ b  t ≥ 2, a small space may be all that parts a relation from its condition."""
    for (before, after), side in zip(pairwise(chain.signs), chain.sides[1:], strict=False):
        turns = {_WEAK.get(x, x) for x in map(COMPARISONS.get, (before.text, after.text)) if x}
        if turns == {"<=", ">="} and side[1:] and side[-1].is_spaced and side[-1].is_symbol:
            shown = (*side[-2:], after)
            raise two_readings(shown, "a product in a chain", "the start of a condition")


def _between(x: Node, ends: Sequence[Node], brackets: str) -> list[Link]:
    low, high = ends
    above = Link(low, "<" if brackets[0] == "(" else "<=", x)
    below = Link(x, "<" if brackets[-1] == ")" else "<=", high)
    return [above] * (low != Neg(INFINITY)) + [below] * (high != INFINITY)


def _has_other_norms(items: Sequence[Item]) -> bool:
    rows = (items, *(part for item in within(items) for part in item.parts))
    pairs = (pair for row in rows for pair in pairwise(row))
    return any(a.text == NORM and b.text == BELOW and written(b.inner) != "2" for a, b in pairs)
