"""The arithmetic in which a forecaster's class, a set or a function writes itself into a kernel."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from verify.arithmetic.base import Arithmetic
from verify.arithmetic.floats import SOFTMAX_FLOOR
from verify.kernel import mathematics
from verify.kernel.llvm_text import LIBRARY
from verify.kernel.mathematics import COMBINED, NO_TERMS, OPERATIONS
from verify.kernel.statements import Builder, Table, counter
from verify.kernel.tensors import Tensor, Untraceable, entrywise, tensor
from verify.kernel.values import (
    INFINITY,
    Like,
    Value,
    applied,
    clipped,
    constant,
    equal,
    floor,
    is_finite,
    larger,
    select,
    smaller,
    value,
    wrapped,
)

_ROOT_STEP = 1e-7  # of the bracket, over which the slope at a root is taken


class Extent(Tensor):
    """A size such as d, which a class may compute with and give to `full` and `eye`."""

    def __init__(self, builder: Builder, extent: Value) -> None:
        super().__init__(builder, (), lambda: extent)
        self.extent = extent


def _extent(n: Any) -> Value:
    if not isinstance(n, Extent | Value | int) or getattr(n, "changed", False):
        raise Untraceable
    return n.extent if isinstance(n, Extent) else value(n)


class Tracer(Arithmetic):
    """Its arrays are tensors. Reductions and costly functions are written where called."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.lowest: Table | None = None  # where to note the least finite argument of exp

    def each(self, function: Callable[..., Like], *operands: Any) -> Any:
        """A function of values, entry by entry."""
        return entrywise(self.builder, function, *operands)

    def array(self, extents: Sequence[Like], at: Callable[..., Like]) -> Any:
        return Tensor(self.builder, extents, at)

    def table(self, table: Table, *leading: Like) -> Any:
        return Tensor.of(self.builder, table, *leading)

    def number(self, x: Any) -> Any:
        return tensor(self.builder, x).copy()

    def elementary(self, name: str, x: Value) -> Value:
        """A function of one value."""
        if name == "exp" and self.lowest is not None:
            exponent = constant(x if x.finite else select(is_finite(x), x, 0.0))
            self.builder.store(self.lowest, (), smaller(exponent, self.lowest[()]))
        return mathematics.function(name, x)

    def function(self, name: str, x: Any) -> Any:
        if name not in LIBRARY:
            return self.each(partial(mathematics.function, name), x)
        found = self.each(partial(self.elementary, name), x).stored()
        return found if found.extents else self.number(found.at())

    def power(self, x: Any, y: Any) -> Any:
        return self.number(x) ** y

    def where(self, x: Any, positive: Any, otherwise: Any) -> Any:
        return self.each(lambda test, a, b: select(test > 0, a, b), x, positive, otherwise)

    def abs(self, x: Any) -> Any:
        return self.each(abs, x)

    def maximum(self, x: Any, y: Any) -> Any:
        return self.operation("max", x, y)

    def minimum(self, x: Any, y: Any) -> Any:
        return self.operation("min", x, y)

    def operation(self, name: str, x: Any, y: Any) -> Any:
        return self.each(OPERATIONS[name], x, y)

    def difference(self, x: Any, y: Any) -> Any:
        return self.each(mathematics.difference, x, y)

    def signs(self, x: Any) -> Any:
        raise Untraceable

    floats = signs

    def entry(self, x: Any, place: Any) -> Any:
        # The place is whole, but an estimate of errors moves it a little.
        k, count = floor(self.number(place).at() + 0.5), x.extents[0]
        found = self.builder.fold("sum", count, lambda i: select(equal(i + 1, k), x.at(i), 0.0))
        return self.number(select((k >= 1) & (k <= count), found, float("nan")))

    def _reduced(self, op: str, x: Any, axis: int) -> Any:
        builder, x = self.builder, self.number(x)
        if not 0 <= axis < len(x.extents):
            raise Untraceable

        def total(*rest: Value) -> Value:
            return builder.fold(op, x.extents[axis], lambda k: x.at(*rest[:axis], k, *rest[axis:]))

        others = x.extents[:axis] + x.extents[axis + 1 :]
        return self.array(others, total).stored() if others else self.number(total())

    def dot(self, x: Any, y: Any) -> Any:
        return self.sum(x * y)

    def sum(self, x: Any, axis: int = 0) -> Any:
        return self._reduced("sum", x, axis)

    def max(self, x: Any, axis: int = 0) -> Any:
        return self._reduced("max", x, axis)

    def min(self, x: Any, axis: int = 0) -> Any:
        return self._reduced("min", x, axis)

    def accumulate(self, operator: str, x: Any) -> Any:
        """The table opens with the value for no terms."""
        count, *rest = x.extents
        table = self.builder.temporary(count + 1, *rest, finite=False)
        self.number(NO_TERMS[operator]).put(table, 0)
        for k in self.builder.each(count):
            self.each(COMBINED[operator], self.table(table, k), x[k]).put(table, k + 1)
        return self.array(x.extents, lambda k, *others: table[k + 1, *others])

    def cumsum(self, x: Any) -> Any:
        places = [counter(0, extent - 1) for extent in x.extents]
        if (entry := x.at(*places)).op == "constant":  # as in counting the entries
            return self.array(x.extents, lambda k, *_: (k + 1) * entry)
        return self.accumulate("sum", x)

    def full(self, d: Any, value: Any) -> Any:
        return self.array([_extent(d)], lambda _: 0.0) + value

    def eye(self, d: Any) -> Any:
        return self.array([_extent(d)] * 2, equal)

    def softmax(self, x: Any) -> Any:
        lag = x - self.each(constant, self.max(x))
        exp = partial(mathematics.function, "exp")
        return self.normalize(self.each(exp, self.maximum(lag, SOFTMAX_FLOOR)).stored())

    def carry(self, weights: Any, normalized: Any) -> Any:
        return normalized

    def join(self, *parts: Any) -> Any:
        head, tail = parts[0], parts[1] if len(parts) == 2 else self.join(*parts[1:])
        m, n = head.extents[0], tail.extents[0]

        def at(k: Value, *rest: Value) -> Value:
            later = tail.at(larger(smaller(k - m, n - 1), 0), *rest)
            return select(k < m, head.at(larger(smaller(k, m - 1), 0), *rest), later)

        return self.array([m + n, *head.extents[1:]], at)

    def sort(self, x: Any) -> Any:
        """By a bitonic network, whose steps are the same in every lane."""
        builder, count = self.builder, x.extents[0]
        keys, places = (builder.temporary(*x.extents) for _ in range(2))
        self.each(constant, x).put(keys)
        self.array(x.extents, lambda k, *_: k).put(places)
        for stage in builder.each(applied("bit length", count - 1)):
            for step in builder.loop(0, stage, backward=True):
                gap = applied("power of two", step)
                pattern = select(equal(step, stage), 2 * gap - 1, gap)
                for k, *others in builder.cells(x.extents):
                    partner = applied("bits in one", k, pattern)
                    with builder.when((k < partner) & (partner < count)):
                        _exchange(builder, (keys, places), (k, *others), (partner, *others))
        if builder.keeps:  # the gradient follows each entry to its place
            return self.array(x.extents, lambda k, *at: x.at(places[k, *at], *at)).stored()
        return self.table(keys)

    def window_minimum(self, x: Any, width: Any) -> Any:
        builder, count = self.builder, x.extents[0]
        k = clipped(floor(self.number(width).at() + 0.5), 1.0, count)
        since, until = (builder.temporary(count + 1, finite=False) for _ in range(2))
        builder.store(since, (0,), INFINITY)
        builder.store(until, (count,), INFINITY)
        for i in builder.each(count):
            before = select(equal(wrapped(i, k), 0.0), INFINITY, since[i])
            builder.store(since, (i + 1,), mathematics.minimum(x.at(i), before))
        for i in builder.each(count, backward=True):
            after = select(equal(wrapped(i + 1, k), 0.0), INFINITY, until[i + 1])
            builder.store(until, (i,), mathematics.minimum(x.at(i), after))

        def least(i: Value) -> Value:
            earlier = select(i + 1 > k, until[larger(i + 1 - k, 0.0)], INFINITY)
            return mathematics.minimum(since[i + 1], earlier)

        return self.array([count], least)

    def _eliminated(self, A: Any, b: Any) -> tuple[Table, Value]:
        """Each step of Gauss and Jordan's method. It never pivots, as definite matrices allow."""
        builder, n = self.builder, A.extents[0]
        if len(A.extents) != 2:
            raise Untraceable
        steps = builder.temporary(n + 1, n, n + 1)
        for (i,) in builder.cells([n]):
            builder.store(steps, (0, i, n), b.spread_at([i]))
            for (j,) in builder.cells([n]):
                builder.store(steps, (0, i, j), A.at(i, j))
        for k, i in builder.cells([n, n]):
            for j in builder.loop(k + 1, n):
                pivot = steps[k, k, j] / steps[k, k, k]
                other = steps[k, i, j] - steps[k, i, k] * pivot
                builder.store(steps, (k + 1, i, j), select(equal(i, k), pivot, other))
        return steps, n

    def solve(self, A: Any, b: Any) -> Any:
        steps, n = self._eliminated(A, b)
        return self.array([n], lambda i: steps[n, i, n])

    def logdet(self, A: Any) -> Any:
        steps, n = self._eliminated(A, self.number(0))
        pivots = self.array([n], lambda k: steps[k, k, k])
        negatives = self.sum(self.each(lambda x: x < 0, pivots)) / 2
        odd = negatives - self.function("floor", negatives)
        return self.where(odd, float("nan"), self.sum(self.log(abs(pivots))))

    def _snapshot(self, x: Any) -> Any:
        return x.stored() if x.extents else self.number(self.builder.held(x.at()))

    def root(self, f: Callable[[Any], Any], low: Any, high: Any) -> Any:
        low, high = (self.each(constant, end) for end in (low, high))
        rise = f(high) - f(low)
        ends = self.builder.temporary(2, *rise.extents)
        low.put(ends, 0)
        high.put(ends, 1)
        for _ in self.builder.each(self.digits):
            a, b = (self._snapshot(self.table(ends, k)) for k in range(2))
            x = (a + b) / 2
            y = f(x)
            past = self.where(rise, y, -y)
            self.where(past, a, x).put(ends, 0)
            self.where(past, x, b).put(ends, 1)
        x = self.table(ends, 0)
        if not self.builder.keeps:
            return x
        # Halving has no gradient. The implicit function theorem supplies it.
        y, step = f(x), (high - low) * _ROOT_STEP
        rate = self.each(lambda z: constant(clipped(z, -1e100, 1e100)), step / (f(x + step) - y))
        return x - (y - self.each(constant, y)) * rate


def _exchange(
    builder: Builder, tables: Sequence[Table], low: tuple[Value, ...], high: tuple[Value, ...]
) -> None:
    """Put two cells in the order of the first table."""
    swap = builder.held(tables[0][high] < tables[0][low])
    for table in tables if builder.keeps else tables[:1]:
        a, b = builder.held(table[low]), builder.held(table[high])
        builder.store(table, low, select(swap, b, a))
        builder.store(table, high, select(swap, a, b))
