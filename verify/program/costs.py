"""Count the operations of a program, and the cells that they touch, at any size."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from verify.arithmetic.floats import FLOATS
from verify.language.tree import (
    EXPERTS,
    ROUNDS,
    Big,
    Call,
    Clause,
    Entry,
    Link,
    Node,
    Part,
    Ref,
    Whole,
    children,
    integer,
    offset,
)
from verify.minimisers.solver import Solver
from verify.program.evaluate import Scope, unplayed
from verify.program.grid import Grid
from verify.program.inlining import applied
from verify.program.loop import Loop
from verify.program.names import Names

Extents = tuple[Node, ...]  # of the axes of one operation


@dataclass
class Count:
    """The operations of some formulas, by the axes that each runs over."""

    names: Names
    operations: Counter[Extents] = field(default_factory=Counter)
    solves: Counter[tuple[Extents, Solver]] = field(default_factory=Counter)  # of minimisers
    _known: dict[tuple[int, int], tuple[float, float]] = field(default_factory=dict)

    def add(self, part: Part, bound: Mapping[str, Node], rounds: Extents = ()) -> None:
        """`bound` has the extent of each index in force."""
        names = self.names
        if isinstance(part, Big) and len(part.clauses) > 1:  # as `Scope` takes it
            part = Big(part.op, part.inner, part.clauses[:1])
        if isinstance(part, Big | Entry):
            bound = {
                index: extent for index, extent in bound.items() if index in _shared(part, bound)
            }
        if isinstance(part, Big | Link | Whole):
            bound = {**bound, **{clause.index: self._extent(clause) for clause in part.clauses}}
        if isinstance(part, Ref) and part.name in names.definitions:
            body = applied(names.definitions[part.name], part.indices)
            self.add(body, bound if part.indices else {}, rounds)
        for child in () if isinstance(part, Ref) else children(part):
            self.add(child, bound, rounds)
        self.operations[(*rounds, *bound.values())] += 1
        if isinstance(part, Entry) and isinstance(part.rule, Solver):
            self.solves[(*rounds, *bound.values()), part.rule] += 1

    def add_loop(self, loop: Loop, rounds: Extents = ()) -> None:
        for name, sequence in loop.sequences.items():
            if rule := sequence.rule:
                sizes = loop.names.signatures[name].shape
                self.add(rule.body, dict(zip(rule.indices, sizes, strict=True)), rounds)

    def _extent(self, clause: Clause) -> Node:
        for first in (clause.first, *_among("max", clause.first)):
            for last in (clause.last, *_among("min", clause.last)):
                (a, before), (b, after) = _anchored(first), _anchored(last)
                if a == b:  # a window
                    return integer(max(after - before + 1, 1))
        if self.names.from_sizes(clause.last):
            return clause.last
        return EXPERTS if self.names.depends(clause.last) == {"d"} else ROUNDS

    def _size(self, extents: Extents, T: int, d: int) -> int:
        scope, plain = (
            Scope(FLOATS, self.names, T, d, 1, unplayed),
            dict[Node, int]({ROUNDS: T, EXPERTS: d}),
        )
        return math.prod(plain.get(x) or max(int(scope.integer(x, Grid())[0]), 1) for x in extents)

    def cells(self, T: int, d: int) -> tuple[float, float]:
        """For one case: those of the largest array, and those of all operations together."""
        if (T, d) not in self._known:
            cells = [(self._size(own, T, d), count) for own, count in self.operations.items()]
            self._known[T, d] = max(cells, default=(1, 0))[0], sum(map(math.prod, cells))
        return self._known[T, d]

    def solving_effort(self, T: int, d: int) -> float:
        """Of all its minimisers, for one case in balls."""
        solves = self.solves.items()
        return sum(n * self._size(own, T, d) * solver.effort(d) for (own, solver), n in solves)

    @property
    def has_matrices(self) -> bool:
        return any(extents.count(EXPERTS) > 1 for extents in self.operations)


def _among(function: str, node: Node) -> tuple[Node, ...]:
    return node.arguments if isinstance(node, Call) and node.function == function else ()


def _anchored(node: Node) -> tuple[Node | None, int]:
    """The node as a name plus a whole number, if it is one."""
    for origin in (None, *map(Ref, node.free)):
        if (found := offset(node, origin)) is not None:
            return origin, found
    return node, 0


def _shared(part: Big | Entry, bound: Iterable[str]) -> frozenset[str]:
    """The indices for each of whose values the terms are worked out anew."""
    if isinstance(part, Entry):
        return frozenset().union(*(whole.free for whole in part.arguments))
    ends = (part.clauses[0].first, part.clauses[0].last)
    return min((part.inner_free | end.free for end in ends), key=lambda free: len(free & {*bound}))
