"""Write a lowered formula into a kernel. It means what `Scope` makes of it, but for one thing.

An index that is out of range gives an undefined value, which the judge then explains.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

from verify.engine.estimates import EPS, MISSING, UNKNOWN, Estimate, Estimates, Series
from verify.engine.sharing import Indices, shared
from verify.kernel.llvm_text import LIBRARY
from verify.kernel.mathematics import COMBINED, NO_TERMS
from verify.kernel.ranges import BY_LANE, furthest, widest
from verify.kernel.tensors import Tensor
from verify.kernel.values import (
    FALSE,
    INDEX,
    TRUE,
    Value,
    argument,
    defined,
    equal,
    floated,
    floor,
    larger,
    select,
    size,
    smaller,
    value,
)
from verify.language.functions import EVENT, function_named, rule_of
from verify.language.tree import (
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Entry,
    Link,
    Neg,
    Node,
    Num,
    Ref,
    Whole,
    Written,
    event_of,
)
from verify.program.names import Names

ROUNDS = size("T")
# A span whose ends differ from lane to lane must lie between these. Beyond them it is unknown.
REACH = argument("reach")
_LOWEST_END = value(-8)
_SHORT_FRACTION = 1024.0  # a multiple of 1/this has most likely not been rounded

# Given the indices of a cell, and whether it is in doubt that the cell counts: what to fold.
Terms = Callable[[Indices, Value], Sequence[tuple[str, Value]]]


@dataclass(eq=False)
class Formulas:
    """`lookup` gives each parameter, quantity and recurrence."""

    numbers: Estimates
    names: Names
    d: Value
    lookup: Callable[[str], Series]
    counts: Value = TRUE  # the lanes that still matter
    # Within a loop of recurrences: its counter, if that is running, and the names that it changes.
    step: Value | None = None
    moving: frozenset[str] = frozenset()
    known: dict[str, Series] = field(default_factory=dict)

    def value(self, node: Node, indices: Indices) -> Estimate:
        numbers = self.numbers
        match node:
            case Num():
                return numbers.number(node.value)
            case Ref():
                return self._reference(node, indices)
            case Neg():
                return -self.value(node.operand, indices)
            case Call() if node.function == EVENT:
                return self._event(node, indices)
            case Bin() | Call():
                return self._applied(node, indices)
            case Choice():
                met, doubt = self._tested(node.tests, indices)
                found = self.value(node.otherwise, indices)
                return found.unless(met, self.value(node.then, indices)).unless(doubt, UNKNOWN)
            case Big():
                return numbers.total(node.op, self._reduction(node, indices))
            case Entry():
                return self._entry(node, indices)
            case Written():
                return self.value(node.meaning, indices)
        raise AssertionError(node)  # it has not been lowered

    def index(self, node: Node, indices: Indices) -> Value:
        """A whole number: an index if all lanes share it, and else a float."""
        match node:
            case Num() if node.value.denominator == 1 and abs(node.value) < 2**31:
                return value(int(node.value))
            case Ref(name=name, indices=()) if name in indices or name in ("T", "d"):
                return {"T": ROUNDS, "d": self.d, **indices}[name]
            case Ref(name=name, indices=()) if name in self.names.definitions:
                return self.index(self.names.definitions[name].body, {})
            case Neg():
                return -self.index(node.operand, indices)
            case Bin(op="+" | "-" | "*"):
                left, right = self.index(node.left, indices), self.index(node.right, indices)
                return {"+": left + right, "-": left - right, "*": left * right}[node.op]
            case Call(function="min" | "max"):
                ends = (self.index(x, indices) for x in node.arguments)
                return reduce(smaller if node.function == "min" else larger, ends)
        if self.names.from_sizes(node):
            return argument(node)
        return self.value(node, indices).value

    def whole(self, name: str) -> Series:
        """A name's value, for every round and coordinate that it has."""
        if name not in self.known:
            with self.numbers.builder.hoisted():
                self.known[name] = self._first_use(name)
        return self.known[name]

    def folded(self, clauses: Sequence[Clause], indices: Indices, terms: Terms) -> list[Value]:
        """Each term, folded over the cells of these clauses."""
        ops: list[str] = []

        def nested(rest: Sequence[Clause], outer: Indices, doubt: Value) -> list[Value]:
            if not rest:
                given = terms(outer, doubt)
                ops[:] = [op for op, _ in given]
                return [term for _, term in given]
            first, last = (self.index(end, outer) for end in (rest[0].first, rest[0].last))
            low, high, beyond = self._covering(first, last)

            def body(k: Value) -> list[tuple[str, Value]]:
                inner = {**outer, rest[0].index: k}
                met, unsure = self._tested(rest[0].conditions, inner)
                counts = ((met | unsure) & (first <= k) & (k <= last)) | beyond
                found = nested(rest[1:], inner, doubt | unsure | beyond)
                return [
                    (op, select(counts, x, NO_TERMS[op])) for op, x in zip(ops, found, strict=True)
                ]

            return self.numbers.builder.folds(low, high, body)

        return nested(clauses, indices, FALSE)

    def _covering(self, first: Value, last: Value) -> tuple[Value, Value, Value]:
        """One span that holds that of each lane, and the lanes whose own is out of reach."""
        low, high, beyond = first, last, FALSE
        if first.kind is not INDEX:
            low = -widest(select(self.counts, -first, -math.inf), -REACH, -_LOWEST_END)
            beyond |= ~(first >= _LOWEST_END) | ((first > REACH) & (first <= last))
        if last.kind is not INDEX:
            high = widest(select(self.counts, last, -math.inf), _LOWEST_END, REACH)
            beyond |= ~(last <= REACH)
        return low, high, beyond

    def _tested(self, tests: Sequence[Link], indices: Indices) -> tuple[Value, Value]:
        """Where all are met, and where that cannot be told."""
        met, doubt = TRUE, FALSE
        for test in tests:
            a, b = (_plain(self.value(side, indices).value) for side in (test.small, test.large))
            doubt |= FALSE if a.kind is b.kind is INDEX else met & ~defined(floated(a), floated(b))
            if test.op in ("==", "!="):
                met &= equal(a, b) if test.op == "==" else ~equal(a, b)
            else:
                met &= a < b if test.op in ("<", ">") else a <= b
        return met, doubt

    def _event(self, node: Call, indices: Indices) -> Estimate:
        """1 or 0. Either may be wrong near a tie, but for one between short binary fractions."""
        found, near = self.value(node.arguments[0], indices), FALSE
        for test in (test for tests in event_of(node) for test in tests):
            small, large = (self.value(side, indices) for side in (test.small, test.large))
            gap, scaled = self.numbers.difference(small, large), small.value * _SHORT_FRACTION
            plain = equal(gap.value, 0.0) & equal(floor(scaled), scaled)
            near |= (abs(gap.value) < gap.error) & ~plain
        return Estimate(found.value, found.error + floated(near))

    def _used(self, names: frozenset[str], indices: Indices) -> frozenset[Value]:
        """The counters on which these names depend."""
        found = [indices[name].counters for name in names & indices.keys()]
        moves = self.step is not None and not self.moving.isdisjoint(names)
        return frozenset([self.step] if self.step is not None and moves else []).union(*found)

    def _shared(
        self,
        parts: tuple[Any, ...],
        free: frozenset[str],
        indices: Indices,
        write: Callable[[], Sequence[Any]],
        within: Value | None = None,
    ) -> Series:
        """`write` gives a value and its error, or a tensor of each."""
        ctx, own = self.numbers.ctx, {name: indices[name] for name in free & indices.keys()}
        careful = self.numbers.careful

        def tensors() -> list[Tensor]:
            return list(map(ctx.number, write()[: 1 + careful]))

        key = (id(self.known), self.counts, *parts)
        found = shared(ctx.builder, key, own, self._used(free, indices), tensors, within)
        return Series(*found) if careful else self.numbers.series(found[0])  # type: ignore[arg-type]

    def _applied(self, node: Bin | Call, indices: Indices) -> Estimate:
        numbers, name = self.numbers, node.op if isinstance(node, Bin) else node.function
        if name in ("floor", "ceil") and self.names.from_sizes(node):
            return numbers.number(argument(node))

        def write() -> Estimate:
            operands = (node.left, node.right) if isinstance(node, Bin) else node.arguments
            given = [self.value(x, indices) for x in operands]
            if isinstance(node, Bin) or name in ("min", "max"):
                return reduce(partial(numbers.operation, name), given)
            rule: Any = function_named(name).rule
            found: Estimate = rule(numbers, *given)
            return found

        expensive = name in LIBRARY or (
            isinstance(node, Bin) and name == "**" and not isinstance(node.right, Num)
        )
        if expensive and self.step is not None:
            return self._shared((node,), node.free, indices, write, self.step).at()
        return write()

    def _reduction(self, node: Big, indices: Indices) -> Estimate:
        def terms(inner: Indices, doubt: Value) -> Sequence[tuple[str, Value]]:
            return self.numbers.term(node.op, self.value(node.inner, inner).unless(doubt, UNKNOWN))

        clause = node.clauses[0]
        for still, moving, sign in (
            (clause.first, clause.last, 1),
            (clause.last, clause.first, -1),
        ):
            free = node.inner_free | still.free
            if self._used(moving.free, indices) <= self._used(free, indices):
                continue
            anchor, end = self.index(still, indices), self.index(moving, indices)
            if anchor.kind is end.kind is INDEX and BY_LANE not in end.counters | anchor.counters:
                far = furthest(end, sign > 0, self._used(free, indices))
                write = partial(self._running, node, indices, (anchor, far), sign)
                parts = (
                    replace(
                        node, clauses=(replace(clause, first=still, last=still), *node.clauses[1:])
                    ),
                    far,
                )
                totals = self._shared((*parts, sign), free, indices, write)
                return totals.at(larger((end - anchor if sign > 0 else anchor - end) + 1, 0))

        def total() -> list[Value]:
            found, error = self.folded(node.clauses[:1], indices, terms)
            return [found, larger(error, 0.0) if node.op != "sum" else error]

        return self._shared((node,), node.free, indices, total).at()

    def _running(
        self, node: Big, indices: Indices, ends: tuple[Value, Value], sign: int
    ) -> list[Tensor]:
        """The totals of none, one, two and more terms, from the end of the span that is still."""
        builder, clause = self.numbers.builder, node.clauses[0]
        first, last = ends[::sign]
        extent = larger(furthest(last - first + 2, True), 1)
        tables = [builder.temporary(extent, finite=False) for _ in Estimate._fields]
        for table, start in zip(tables, Estimate(NO_TERMS[node.op]), strict=True):
            builder.store(table, (0,), start)
        for k in builder.loop(first, last, backward=sign < 0):
            inner = {**indices, clause.index: k}
            met, doubt = self._tested(clause.conditions, inner)
            term = Estimate(NO_TERMS[node.op]).unless(met, self.value(node.inner, inner))
            done = k - first if sign > 0 else last - k
            folds = self.numbers.term(node.op, term.unless(doubt, UNKNOWN))
            for table, (op, x) in zip(tables, folds, strict=True):
                builder.store(table, (done + 1,), COMBINED[op](table[done], x))
        return [Tensor.of(builder, table) for table in tables]

    def _entry(self, node: Entry, indices: Indices) -> Estimate:
        numbers, rule = self.numbers, rule_of(node)

        def write() -> Series:
            given = [self._written(whole, indices) for whole in node.arguments]
            if node.function == "entry of":  # a place that was moved by its error would be none
                given[1] = numbers.series(given[1].values)
            steps = given[0].values.extents[0]
            (found,) = numbers.through(lambda xs: [rule(numbers.ctx, *xs)], given, steps)
            return Series(found.values.stored(), found.errors)

        free = frozenset[str]().union(*(whole.free for whole in node.arguments))
        found = self._shared((node.function, node.rule, *node.arguments), free, indices, write)
        places = [self.index(index, indices) for index in node.indices]
        return found.within([(k, 1, n) for k, n in zip(places, found.values.extents, strict=True)])

    def _written(self, whole: Whole, indices: Indices) -> Series:
        sizes = {clause.index: self.index(clause.last, indices) for clause in whole.clauses}
        return self.tabulated(whole.body, sizes, indices)

    def tabulated(self, body: Node, sizes: Indices, indices: Indices) -> Series:
        """A table with an axis for each of the indices in `sizes`."""
        builder = self.numbers.builder
        if not sizes:
            return Series(*map(self.numbers.ctx.number, self.value(body, indices)))
        tables = [builder.temporary(*sizes.values()) for _ in Estimate._fields]
        for k in builder.cells(list(sizes.values())):
            own = {name: place + 1 for name, place in zip(sizes, k, strict=True)}
            for table, x in zip(tables, self.value(body, {**indices, **own}), strict=True):
                builder.store(table, k, x)
                table.finite = x.finite
        values, errors = (Tensor.of(builder, table) for table in tables)
        return Series(values, errors) if self.numbers.careful else self.numbers.series(values)

    def _reference(self, ref: Ref, indices: Indices) -> Estimate:
        name, names = ref.name, self.names
        if not ref.indices:
            return self.numbers.number(indices[name]) if name in indices else self.whole(name).at()
        signature, places = names.signatures[name], [self.index(x, indices) for x in ref.indices]
        tabled = "t" in names.schedules.get(name, ()) and _is_a_round(places[-1])
        if name in names.definitions and not tabled:
            entry = names.definitions[name]
            found = self.value(entry.body, dict(zip(entry.indices, places, strict=True)))
            early = FALSE if signature.first is None else places[-1] < signature.first
            return found.unless(early, MISSING)
        series = self.whole(name)
        ranges = [(k, 1, n) for k, n in zip(places[::-1], series.values.extents, strict=True)]
        if signature.rest:
            time, first = places[-1], signature.first
            least = series.origin if first is None else max(series.origin, first)
            most = ranges[0][2] + (series.origin - 1)
            most = smaller(most, ROUNDS + signature.last) if name in names.quantities else most
            ranges[0] = (
                time - (series.origin - 1),
                least - series.origin + 1,
                most - (series.origin - 1),
            )
        return series.within(ranges)

    def _first_use(self, name: str) -> Series:
        numbers, names = self.numbers, self.names
        if name in names.definitions and name not in names.recurrences:
            entry, axes = names.definitions[name], names.schedules.get(name, ())
            sizes = [ROUNDS if axis == "t" else self.d for axis in axes]
            return self.tabulated(
                entry.body, dict(zip(entry.indices[::-1], sizes[::-1], strict=True)), {}
            )
        if name in names.signatures:
            return self.lookup(name)
        x = {"T": ROUNDS, "d": self.d, "inf": math.inf, "e": math.e, "pi": math.pi}[name]
        return numbers.series(
            numbers.ctx.number(x), lambda y: EPS * y if name in ("e", "pi") else 0.0
        )


def _is_a_round(index: Value) -> bool:
    """Whether it plainly lies from 1 to T, where a schedule's table has it worked out already."""
    if index.op != "counter":
        return False
    first, last = index.detail.first, index.detail.last
    return bool(first.op == "constant" and first.detail >= 1 and last is ROUNDS)


def _plain(x: Value) -> Value:
    """An index that was made a float is compared as an index."""
    if x.op == "constant" and abs(x.detail) < 2**31 and x.detail % 1 == 0:
        return value(int(x.detail))
    return x.operands[0] if x.op == "float" else x
