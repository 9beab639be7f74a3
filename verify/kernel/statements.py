"""Tables, and the loops and branches that fill them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from operator import mul
from typing import Any

from verify.kernel.ranges import furthest
from verify.kernel.values import (
    FLOAT,
    INDEX,
    Like,
    Value,
    anywhere,
    applied,
    argument,
    clipped,
    floated,
    larger,
    made,
    value,
)

POOL_SIZE = "the size of the pool"


@dataclass(eq=False)
class Table:
    """An array with a float for each lane in each cell. Indices start at 0.

    Kernels share a table by its name. One without a name belongs to its kernel.
    """

    name: str
    extents: tuple[Value, ...]
    finite: bool = True  # whether only an overflow could make an entry infinite
    ring: bool = False  # whether the first index wraps around. Its extent is then a power of 2
    cleared: bool = False  # whether it is filled with zeros before its kernel runs
    owners: frozenset[Value] = frozenset()  # the loops that fill it anew in each pass
    leading: tuple[Value, ...] = ()  # indices that come before those that are given
    version: int = 0  # how many stores to it have been written so far

    @property
    def cells(self) -> Value:
        return reduce(mul, self.extents, value(1))

    def position(self, indices: Sequence[Like]) -> Value:
        """An index that is the same in all lanes is trusted. Any other is clipped."""
        found = value(0)
        places = map(value, (*self.leading, *indices))
        for k, (index, extent) in enumerate(zip(places, self.extents, strict=True)):
            if index.kind is not INDEX:
                index = clipped(index, 0.0, extent - 1)
            elif self.ring and k == 0:
                index = applied("bits in both", index, extent - 1)
            found = found * extent + index
        return found

    def read(self, position: Value) -> Value:
        found = made("load", FLOAT, position, detail=(self, self.version))
        found.counters |= self.owners
        found.finite = self.finite
        return found

    def __getitem__(self, indices: Like | tuple[Like, ...]) -> Value:
        return self.read(self.position(indices if isinstance(indices, tuple) else (indices,)))


def from_pool(position: Value) -> Value:
    """For each lane, one entry of the flat array that the kernel is given beside its tables."""
    found = made("take", FLOAT, clipped(position, 0.0, argument(POOL_SIZE) - 1))
    found.finite = True
    return found


@dataclass(eq=False)
class Span:
    """The ends of a loop's counter, both included."""

    first: Value
    last: Value


def counter(first: Like, last: Like) -> Value:
    span = Span(value(first), value(last))
    found = Value("counter", INDEX, (), span)
    found.counters = span.first.counters | span.last.counters | {found}
    return found


def place_of(index: Value) -> tuple[Value, Value]:
    """A counter as an index from 0 into a table, and the extent that this needs."""
    low, high = furthest(index, False), furthest(index, True)
    return index - low, larger(high - low + 1, 1)


@dataclass(eq=False)
class Store:
    table: Table
    position: Value
    value: Value


@dataclass(eq=False)
class Hold:
    """Compute a value now, before a store changes what it reads."""

    value: Value


@dataclass(eq=False)
class Fold(Store):
    """The sum, the least or the greatest of a value over a loop, which is stored as that ends."""

    op: str


@dataclass(eq=False)
class Block:
    """A loop, if `head` is a counter. Otherwise it runs once, if `head` is true."""

    head: Value
    backward: bool = False
    body: list["Store | Hold | Block"] = field(default_factory=list)
    folds: list[Fold] = field(default_factory=list)
    known: dict[Hashable, Any] = field(default_factory=dict)  # what its writer has worked out
    going: Value | None = None  # if it has this, a loop ends before the first pass where it fails
    usual_passes: int = 0  # of such a loop

    @property
    def loops(self) -> bool:
        return self.head.op == "counter"


class Builder:
    """Writes one kernel. With `keeps`, nothing is overwritten, as a gradient needs."""

    def __init__(self, keeps: bool = False) -> None:
        self.keeps, self.root = keeps, Block(value(True))
        self.open = [self.root]

    @contextmanager
    def inside(self, block: Block) -> Iterator[Block]:
        """A block joins its parent as it closes, so that whatever is hoisted comes before it."""
        self.open.append(block)
        yield block
        self.open.pop()
        self.open[-1].body.append(block)

    @contextmanager
    def hoisted(self, depth: int = 1) -> Iterator[None]:
        """Write into the outermost `depth` of the open blocks, before the others."""
        whole, self.open = self.open, self.open[:depth]
        yield
        self.open = whole

    def loop(self, first: Like, last: Like, backward: bool = False) -> Iterator[Value]:
        """Use it in a `for`, whose body is then written once and runs for each value."""
        with self.inside(Block(counter(first, last), backward)) as block:
            yield block.head

    def loop_while(self, going: Table, most: int, usual: int) -> Iterator[Value]:
        """A loop that ends once a table of one cell is above 0 in no lane. It has no gradient."""
        with self.inside(Block(counter(1, most), usual_passes=usual)) as block:
            block.going = anywhere(going[()] > 0)
            yield block.head

    def repeat(self, count: Value) -> None:
        """Run all that has been written so many times. Nothing more can be written after this."""
        self.root.body = [Block(counter(1, count), body=self.root.body)]

    def each(self, count: Like, backward: bool = False) -> Iterator[Value]:
        """A loop from 0 to count - 1."""
        return self.loop(0, count - 1, backward)

    def cells(self, extents: Sequence[Value], first: int = 0) -> Iterator[tuple[Value, ...]]:
        """Loops over all the cells of a shape, whose indices start at `first`."""
        if not extents:
            yield ()
            return
        single = extents[0] is value(1)
        for index in [value(first)] if single else self.loop(first, extents[0] + (first - 1)):
            for rest in self.cells(extents[1:], first):
                yield index, *rest

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """What is written within runs in all lanes, if the condition holds in any."""
        with self.inside(Block(anywhere(condition))):
            yield

    def temporary(self, *extents: Like, finite: bool = True) -> Table:
        """A table for the present pass through the open loops."""
        owners = [block.head for block in self.open if block.loops]
        places = [place_of(head) for head in owners] if self.keeps else []
        whole = (*(extent for _, extent in places), *map(value, extents))
        leading = tuple(place for place, _ in places)
        return Table("", whole, finite, owners=frozenset(owners), leading=leading)

    def store(self, table: Table, indices: Sequence[Like], x: Like) -> None:
        self.write(table, table.position(indices), floated(x))

    def write(self, table: Table, position: Value, x: Value) -> None:
        self.open[-1].body.append(Store(table, position, x))
        table.version += 1

    def held(self, x: Value) -> Value:
        """A value is computed where it is first used. This is for one that cannot wait."""
        found = Value("held", x.kind, (x,), None)
        self.open[-1].body.append(Hold(found))
        return found

    def folds(
        self, first: Like, last: Like, terms: Callable[[Value], Sequence[tuple[str, Like]]]
    ) -> list[Value]:
        """Each term, summed or at its "min" or "max", in one loop. A NaN prevails."""
        with self.inside(Block(counter(first, last))) as block:
            given = [(op, floated(term)) for op, term in terms(block.head)]
        for op, term in given:
            table = self.temporary(finite=term.finite and op == "sum")
            block.folds.append(Fold(table, table.position(()), term, op))
            table.version += 1
        return [fold.table[()] for fold in block.folds]

    def fold(self, op: str, count: Like, term: Callable[[Value], Like]) -> Value:
        """One term, over the indices from 0 to count - 1."""
        return self.folds(0, count - 1, lambda k: [(op, term(k))])[0]


def stores(block: Block) -> Iterator[Store]:
    """All those within a block, however deep."""
    for statement in block.body:
        if isinstance(statement, Block):
            yield from stores(statement)
        elif isinstance(statement, Store):
            yield statement
    yield from block.folds


def parts(x: Value, follow: Callable[[Value], Sequence[Value]], seen: set[Value]) -> list[Value]:
    """The values that x is made of and that are not yet seen, each after its own parts."""
    found, waiting = [], [(x, False)]
    while waiting:
        part, ready = waiting.pop()
        if ready:
            found.append(part)
        elif part not in seen:
            seen.add(part)
            waiting.append((part, True))
            waiting += [(operand, False) for operand in follow(part)]
    return found
