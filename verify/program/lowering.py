"""From a formula about vectors to one about their entries, which every back end can take."""

from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any

from verify import limits
from verify.errors import InputError
from verify.language.expansion import TOO_LARGE
from verify.language.parse import parse_expression, parse_formula
from verify.language.terms import source
from verify.language.tree import (
    ONE,
    UNDEFINED,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Entry,
    Expansion,
    Gradient,
    Link,
    Node,
    Part,
    Ref,
    Whole,
    Written,
    fresh_index,
    indices_in,
    integer,
    mapped,
    offset,
    shifted,
    substituted,
)
from verify.program.derivatives import derivative
from verify.program.names import CONSTANTS, FROM_START, SIZES, Names
from verify.program.shapes import Application, Shapes
from verify.sets import SETS

Place = tuple[Node, ...]  # the indices of one entry

_ARGUMENTS = ("x", "y")  # their names in a function's meaning
_meaning = cache(parse_expression)


def tightened(big: Big, names: Names) -> Big:
    """`for s in span(a, b) if s < t` ends at t - 1, which shows a running sum for what it is."""
    clauses = []
    for clause in big.clauses:
        last, others = clause.last, []
        for test in clause.conditions:
            outer = test.large.free - {clause.index, *names.signatures, *SIZES, *CONSTANTS}
            follows = any(offset(test.large, Ref(index)) is not None for index in outer)
            if follows and test.small == Ref(clause.index) and test.op not in ("==", "!="):
                last = Call("min", (last, shifted(test.large, -(test.op in ("<", ">")))))
            else:
                others.append(test)
        clauses.append(replace(clause, last=last, conditions=tuple(others)))
    return big if tuple(clauses) == big.clauses else replace(big, clauses=tuple(clauses))


class Lowering:
    """Lowers the parts of one formula, whose shapes are known to fit."""

    def __init__(self, names: Names, shapes: Shapes) -> None:
        self.names, self.shapes, self._made = names, shapes, 0

    def link(self, link: Link) -> Link:
        """A comparison of vectors holds for every entry."""
        taken = {*self.names.signatures, *indices_in(link)}
        spare = (
            name for k in count() for letter in "ij" if (name := letter * (k + 1)) not in taken
        )
        clauses = tuple(Clause(next(spare), ONE, size) for size in self.shapes.of_link(link))
        place = tuple(Ref(clause.index) for clause in clauses)

        def side(node: Node) -> Node:
            if not self.shapes.of(node):
                return node
            if isinstance(node, Ref):
                return replace(node, indices=place + node.indices)
            return At(node, place)

        entries = replace(
            link, lhs=side(link.lhs), rhs=side(link.rhs), clauses=link.clauses + clauses
        )
        return mapped(entries, lambda child: self._part(child, ()))

    def entry(self, node: Node, place: Place = ()) -> Node:
        """That entry of a node. A number is the same in every place."""
        self._made += 1
        if self._made > limits.FORMULA_NODES:
            raise InputError(TOO_LARGE)
        place = place if self.shapes.of(node) else ()
        meaning = self._meaning(node, place)
        if meaning is not None:
            return meaning if place else Written(node, meaning)
        if isinstance(node, Ref):
            indices = place + tuple(map(self.entry, node.indices))
            return Ref(node.name, indices, node.column, source(node))
        return mapped(node, lambda child: self._part(child, place))

    def _part(self, part: Part, place: Place) -> Part:
        if isinstance(part, Clause | Link):
            return mapped(part, lambda child: self._part(child, place))
        assert not isinstance(part, Whole)
        return self.entry(part, place)

    def _meaning(self, node: Node, place: Place) -> Node | None:
        """What a node stands for, unless it is evaluated as it stands."""
        match node:
            case Ref() | At() if any(map(self.names.is_random, node.indices)):
                return self._at_a_draw(node, place)
            case Ref(name=name) if name + FROM_START in self.names.signatures:
                indices = place + tuple(map(self.entry, node.indices))
                return Ref(name + FROM_START, indices, node.column, source(node))
            case Expansion():
                return self.entry(node.body, place)
            case Gradient():
                return self.entry(derivative(node, self.shapes), place)
            case Big(op="vector", clauses=(clause,)):
                return substituted(self.entry(node.body), {clause.index: place[0]})
            case Big() if (shorter := tightened(node, self.names)) is not node:
                return self.entry(shorter, place)
            case At():
                return self.entry(node.operand, tuple(map(self.entry, node.indices)))
            case Bin(op="**", left=Ref(name="e")) if "e" not in self.names.signatures:
                return Call("exp", (self.entry(node.right, place),))
            case Bin(op="**", left=Call(function="norm", arguments=(x, *q))) if (
                node.right == integer(2) and q in ([], [integer(2)])
            ):
                # Without the root, a rational stays exact.
                index, (size,) = fresh_index(), self.shapes.of(x)
                square = Bin("**", self.entry(x, (Ref(index),)), node.right)
                return Big("sum", square, (Clause(index, ONE, self.entry(size)),))
            case Bin(op="@") | Call() if (found := self.shapes.application(node)) is not None:
                if found.function.meaning:
                    axes = dict(zip(found.function.gives, place, strict=False))
                    meaning: Node = self._instance(
                        _meaning(found.function.meaning), found, axes, place
                    )
                    return meaning
                if not found.function.entrywise:
                    return self._whole(found, place)
        return None

    def _at_a_draw(self, node: Ref | At, place: Place) -> Node:
        """An entry whose coordinate differs from path to path is picked from the whole vector."""
        k = next(k for k, index in enumerate(node.indices) if self.names.is_random(index))
        if isinstance(node, Ref):
            signature = self.names.signatures[node.name]
            size = signature.shape[k - len(node.indices) + signature.rest]
        else:
            size = self.shapes.of(node.operand)[k]
        index = fresh_index()
        inner = replace(node, indices=(*node.indices[:k], Ref(index), *node.indices[k + 1 :]))
        vector = Whole(self.entry(inner, place), (Clause(index, ONE, self.entry(size)),))
        return Entry("entry of", (vector, Whole(self.entry(node.indices[k]), ())), ())

    def _instance(
        self, part: Part, found: Application, indices: dict[str, Node], place: Place
    ) -> Any:
        """A function's meaning, with its arguments and indices put in."""
        match part:
            case Ref(name=name) if name in _ARGUMENTS:
                own = tuple(self._instance(index, found, indices, ()) for index in part.indices)
                return self.entry(found.arguments[_ARGUMENTS.index(name)], own or place)
            case Ref(name=name) if name in indices:
                return indices[name]
            case Big(clauses=(clause,)):
                index, size = fresh_index(), found.sizes.get(clause.index, found.sizes["i"])
                body = self._instance(part.body, found, indices | {clause.index: Ref(index)}, place)
                return Big(part.op, body, (Clause(index, ONE, self.entry(size)),))
        return mapped(part, lambda child: self._instance(child, found, indices, place))

    def _whole(self, found: Application, place: Place) -> Node:
        arguments = []
        for axes, argument in zip(found.function.takes, found.arguments, strict=True):
            clauses = tuple(Clause(fresh_index(), ONE, self.entry(found.sizes[a])) for a in axes)
            own = tuple(Ref(clause.index) for clause in clauses)
            arguments.append(Whole(self.entry(argument, own), clauses))
        return self._unless_empty(Entry(found.name, tuple(arguments), place))

    def _unless_empty(self, entry: Entry) -> Node:
        """A projection onto an empty set is undefined. The decisions are known not to be empty."""
        region = SETS.get(entry.function.removeprefix("project "))
        bounds = [argument.body for argument in entry.arguments[1:]]
        decisions = getattr(self.shapes.decisions, "arguments", ())
        if region is None or bounds == list(map(self.entry, decisions)):
            return entry
        texts = (
            text.format(**{name: name for name in region.bounds}) for text in region.conditions
        )
        links = (link for text in texts for link in parse_formula(text, strict=True).links)
        values = dict(zip(region.bounds, bounds, strict=True))
        tests = tuple(substituted(link, values) for link in links)
        return Choice(tests, entry, UNDEFINED) if tests else entry
