"""The arithmetic in which a forecaster's class, a set or a function writes itself into a kernel."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from verify.arithmetic.base import Arithmetic
from verify.arithmetic.floats import SOFTMAX_FLOOR
from verify.kernel import mathematics, matrices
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

_ROOT_STEP = 1e-7  # the slope at a root is taken over this share of the root
_NEAR_ZERO = 1e-3  # a root counts as at least this share of its bracket there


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
        lag = x - self.constant(self.max(x))
        exp = partial(mathematics.function, "exp")
        return self.normalize(self.each(exp, self.maximum(lag, SOFTMAX_FLOOR)).stored())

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
        self.constant(x).put(keys)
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

    def solve(self, A: Any, b: Any) -> Any:
        n, column = A.extents[0], self.number(b) + self.array(A.extents[:1], lambda _: 0.0)
        steps = matrices.eliminated(self.builder, A, column[:, None])
        return self.array([n], lambda i: steps[n, i, n])

    def inverse(self, A: Any) -> Any:
        n, steps = A.extents[0], matrices.eliminated(self.builder, A, self.identity_like(A))
        return self.array([n, n], lambda i, j: steps[n, i, n + j])

    def pivots(self, A: Any) -> Any:
        steps = matrices.eliminated(self.builder, A, self.array([1, 1], lambda *_: 0.0))
        return self.array(A.extents[:1], lambda k: steps[k, k, k])

    def identity_like(self, A: Any) -> Any:
        return self.eye(A.extents[0])

    def eigenvectors(self, A: Any) -> Any:
        with self._overwriting():
            found = self.table(matrices.eigenvectors(self.builder, self.constant(A)))
        return self.stored(self.constant(found))

    def logdet(self, A: Any) -> Any:
        pivots = self.pivots(A)
        negatives = self.sum(self.each(lambda x: x < 0, pivots)) / 2
        odd = negatives - self.function("floor", negatives)
        return self.where(odd, float("nan"), self.sum(self.log(abs(pivots))))

    @property
    def keeps_gradients(self) -> bool:
        return self.builder.keeps

    def constant(self, x: Any) -> Any:
        return self.each(constant, x)

    def stored(self, x: Any) -> Any:
        return self.number(x).stored()

    def surely(self, x: Any) -> bool:
        x = self.number(x)
        entry = x.at(*(counter(0, extent - 1) for extent in x.extents))
        return bool(entry.op == "constant" and entry.detail > 0)

    @contextmanager
    def _overwriting(self) -> Iterator[None]:
        """For a part that has no gradient, and whose trials say nothing of what floats lose."""
        before, self.builder.keeps, self.lowest = (self.builder.keeps, self.lowest), False, None
        yield
        self.builder.keeps, self.lowest = before

    def iterate(
        self, step: Callable[..., list[Any]], state: list[Any], most: int, usual: int
    ) -> list[Any]:
        builder, state = self.builder, list(map(self.constant, state))
        with self._overwriting():
            tables = [builder.temporary(*x.extents, finite=False) for x in state]
            for x, table in zip(state, tables, strict=True):
                x.put(table)
            for _ in builder.loop_while(tables[0], most, usual):
                old = list(map(self.table, tables))
                new = (self.where(old[0], *x) for x in zip(step(*old[1:]), old, strict=True))
                # Each is worked out before any of the tables that it reads is overwritten.
                held = [x.stored() if x.extents else self.number(builder.held(x.at())) for x in new]
                for x, table in zip(held, tables, strict=True):
                    x.put(table)
        results = [self.constant(self.table(table)) for table in tables]
        return list(map(self._kept, results)) if builder.keeps else results

    def _kept(self, x: Tensor) -> Any:
        """A copy for the gradient, which reads it after the loops around it have moved on."""
        x.put(table := self.builder.temporary(*x.extents, finite=False))
        return self.table(table)

    def crossing(self, f: Callable[[Any], Any], low: Any, high: Any, tolerance: Any = 0) -> Any:
        low, high = self.constant(low), self.constant(high)
        x = self.constant(super().crossing(f, low, high, tolerance))
        if not self.builder.keeps:
            return x
        # The secants have no gradient. The implicit function theorem supplies it.
        scale = self.minimum(high - low, abs(x) + _NEAR_ZERO * (high - low))
        step = _ROOT_STEP * self.where(scale, scale, abs(x) + _NEAR_ZERO)
        step, y = self.where(2 * x - low - high, -step, step), f(x)
        rate = self.constant(step / (f(x + step) - y))
        return x - self.where(INFINITY - abs(rate), (y - self.constant(y)) * rate, 0)


def _exchange(
    builder: Builder, tables: Sequence[Table], low: tuple[Value, ...], high: tuple[Value, ...]
) -> None:
    """Put two cells in the order of the first table."""
    swap = builder.held(tables[0][high] < tables[0][low])
    for table in tables if builder.keeps else tables[:1]:
        a, b = builder.held(table[low]), builder.held(table[high])
        builder.store(table, low, select(swap, b, a))
        builder.store(table, high, select(swap, a, b))
