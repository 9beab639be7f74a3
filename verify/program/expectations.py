"""Take each E(...) and P(...) out of a formula, and leave the name of a table in its place."""

from dataclasses import replace
from typing import Any, cast

from verify.errors import InputError
from verify.language.functions import EVENT, is_expectation
from verify.language.rewriting import substituted
from verify.language.tree import (
    EXPERTS,
    ONE,
    ROUNDS,
    UNDEFINED,
    ZERO,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Formula,
    Link,
    Neg,
    Node,
    Part,
    Ref,
    Whole,
    Written,
    children,
    fresh_index,
    mapped,
    walk,
)
from verify.program.draws import Guard, guarded
from verify.program.inlining import applied
from verify.program.names import Expectation, Names, Signature

Spans = dict[str, tuple[Node, Node]]  # the least and the greatest value of each index in force
_NESTED = (
    "E and P cannot stand inside E or P, nor in a name that they read. Write it out, as in "
    "E(x^2) - E(x)^2 for a variance."
)
EVERY_PATH = -1  # the column of an E that stands for a random hypothesis, and that nobody wrote
_INFINITY = Ref("inf")


def holds_expectation(names: Names, part: Part) -> bool:
    """Whether it has an E or a P, directly or through definitions."""
    bodies = (names.definitions[x].body for x in names.depends(part) if x in names.definitions)
    return any(is_expectation(inner) for x in (part, *bodies) for inner in walk(x))


def on_every_path(names: Names, formula: Formula) -> Formula:
    """A random hypothesis, as one which says that the expected amount by which it fails is 0."""

    def failure(link: Link) -> Link:
        gap = Bin("-", link.small, link.large)
        amount: Node = Call("abs", (gap,)) if link.op == "==" else Call("max", (gap, ZERO))
        if link.op in ("<", ">"):
            amount = Choice((replace(link, clauses=()),), ZERO, ONE)
        elif link.op != "==" and (link.large == _INFINITY or link.small == Neg(_INFINITY)):
            amount = ZERO
        total = Big("sum", amount, link.clauses) if link.clauses else amount
        return Link(Call("E", (total,), column=EVERY_PATH), "<=", ZERO)

    links = (failure(link) if names.is_random(link) else link for link in formula.links)
    return replace(formula, links=tuple(links))


class Lifting:
    """Makes a table of each expectation, with an axis for each index on which it depends.

    The tables go into `found`, and their signatures into the names.
    """

    def __init__(self, names: Names, found: dict[str, Expectation]) -> None:
        self.names, self.found = names, found

    def lifted(self, part: Any, spans: Spans | None = None, guards: tuple[Guard, ...] = ()) -> Any:
        """The part, without expectations."""
        spans = spans or {}
        if is_expectation(part):
            return self._table(part, spans, guards)
        if isinstance(part, Choice):
            tests = tuple(self.lifted(test, spans, guards) for test in part.tests)
            then = self.lifted(part.then, spans, (*guards, (tests, True)))
            return Choice(
                tests, then, self.lifted(part.otherwise, spans, (*guards, (tests, False)))
            )
        if isinstance(part, Big | Link | Whole):
            spans, guards = self._within(part.clauses, spans, guards)
        return mapped(part, lambda child: self.lifted(child, spans, guards))

    def _within(
        self, clauses: tuple[Clause, ...], spans: Spans, guards: tuple[Guard, ...]
    ) -> tuple[Spans, tuple[Guard, ...]]:
        for clause in clauses:
            first = self._extreme("min", clause.first, spans, ONE)
            spans = {
                **spans,
                clause.index: (first, self._extreme("max", clause.last, spans, ROUNDS)),
            }
            guards = (*guards, *(((test,), True) for test in clause.conditions))
        return spans, guards

    def _extreme(self, which: str, end: Node, spans: Spans, otherwise: Node) -> Node:
        """How far an end of a span goes, as the outer indices move."""
        for index in end.free & spans.keys():
            first, last = spans[index]
            if _is_monotone(end, index):
                end = Call(which, tuple(substituted(end, {index: x}) for x in (first, last)))
            else:
                end = Big(which, end, (Clause(index, first, Call("max", (first, last))),))
        return end if self.names.from_sizes(end) else otherwise

    def _table(self, call: Call, spans: Spans, guards: tuple[Guard, ...]) -> Node:
        names, body = self.names, _inside(call)
        if not names.is_random(call.arguments[0]):
            return call.arguments[0]
        own = [index for index in spans if index in body.free]
        known = [
            guard
            for guard in guards
            if all(self._is_known(test, spans.keys() - own) for test in guard[0])
        ]
        filled: list[Guard] = []  # the cells that it leaves out are undefined for any reader
        sizes, places, values = list[Node](), list[Node](), dict[str, Node]()
        for index in own:
            first, last = spans[index]
            if first == ONE and last in (ROUNDS, EXPERTS):
                sizes.append(last)
                places.append(Ref(index))
                continue
            before = Bin("-", first, ONE)
            sizes.append(Call("max", (Bin("-", last, before), ONE)))
            places.append(Bin("-", Ref(index), before))
            values[index] = Bin("+", Ref(index), before)
            filled.append(((Link(Ref(index), "<=", last),), True))
        body = guarded(body, (*filled, *known), ZERO)
        body = substituted(body, values) if values else body
        table = Expectation(tuple(own), body, tuple(sizes))
        name = next((name for name, x in self.found.items() if x == table), None) or fresh_index()
        self.found[name] = table
        names.signatures[name] = Signature(table.sizes)
        self._note(name, call)
        ref = Ref(name, tuple(places), call.column, "an expectation")
        return guarded(ref, tuple(filled), UNDEFINED)

    def _note(self, name: str, call: Call) -> None:
        """Hears of each table that is made or used again."""

    def _is_known(self, test: Link, other_indices: set[str]) -> bool:
        """Whether a test can be decided for each cell of the table, before any draw."""
        unknown = any(map(is_expectation, walk(test))) or self.names.is_random(test)
        return not unknown and test.free.isdisjoint({*other_indices, *self.found})


class ClaimLifting(Lifting):
    """For a claim's own formulas. They are printed as written, and may use definitions."""

    def __init__(self, names: Names) -> None:
        super().__init__(names, names.expectations)
        self.columns: dict[int, set[str]] = {}  # the tables of the calls that stand at each column

    def lifted(self, part: Any, spans: Spans | None = None, guards: tuple[Guard, ...] = ()) -> Any:
        names = self.names
        if not holds_expectation(names, part):
            return part
        if isinstance(part, Ref) and part.name in names.definitions:
            entry = names.definitions[part.name]
            if part.indices:
                return Written(part, self.lifted(applied(entry, part.indices), spans, guards))
            names.definitions[part.name] = entry = replace(entry, body=self.lifted(entry.body))
            names.uses[part.name] = entry.body.free
            return part
        if is_expectation(part):
            return Written(part, self._named(part, part, spans or {}, guards))
        if self._is_sum_of_expectations(part):  # one sum is estimated far better than its terms
            whole = Call("E", (replace(part, body=_inside(part.body)),))
            return Written(part, self._named(whole, part.body, spans or {}, guards))
        return super().lifted(part, spans, guards)

    def _is_sum_of_expectations(self, part: Part) -> bool:
        if not (isinstance(part, Big) and part.op == "sum" and is_expectation(part.body)):
            return False
        names = self.names
        return not any(holds_expectation(names, x) or names.is_random(x) for x in part.clauses)

    def _named(self, call: Call, written: Any, spans: Spans, guards: tuple[Guard, ...]) -> Node:
        names, (argument,) = self.names, written.arguments
        if (
            holds_expectation(names, argument)
            or names.depends(argument) & names.expectations.keys()
        ):
            raise InputError(_NESTED)
        return self._table(replace(call, column=written.column), spans, guards)

    def _note(self, name: str, call: Call) -> None:
        table = self.found[name]
        self.columns.setdefault(call.column, set()).add(name)
        self.names.quantities[name] = ()
        self.names.uses[name] = table.body.free - {*table.indices}


def _is_monotone(node: Node, index: str) -> bool:
    """Whether it plainly moves one way as the index rises, and so is extreme where that is."""
    moving = [x for x in children(node) if index in x.free]
    match node:
        case Ref(indices=()):
            return True
        case Neg() | Bin(op="+" | "-" | "*") | Call(function="min" | "max"):
            return len(moving) == 1 and _is_monotone(cast("Node", moving[0]), index)
    return False


def _inside(call: Any) -> Node:
    """What an E or a P is the mean of."""
    found: Node = call.arguments[0] if call.function == "E" else replace(call, function=EVENT)
    return found
