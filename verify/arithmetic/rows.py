"""Bare balls in lists, for a class to play one long game with.

NumPy's arrays of objects will not do: they would hand a class's 0.1 to Arb as a binary fraction.
These have only numbers and vectors, and raise Unsettled at anything more.
"""

import operator
from collections.abc import Callable
from functools import cache, reduce
from itertools import accumulate, repeat
from typing import Any

from flint import arb

from verify.arithmetic import bare
from verify.arithmetic.base import Arithmetic, Unsettled


class Row:
    """A number or a vector of one game. Its list is replaced, and never changed."""

    __slots__ = ("entries", "is_vector", "viewed")
    __array_ufunc__ = None

    def __init__(self, entries: list[arb], is_vector: bool) -> None:
        self.entries, self.is_vector, self.viewed = entries, is_vector, False

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.entries), 1) if self.is_vector else (1,)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, key: int | slice) -> "Row":
        if not self.is_vector or type(key) not in (int, slice):
            raise Unsettled
        part = self.entries[key]
        found = Row(part, True) if isinstance(part, list) else Row([part], False)
        self.viewed = found.viewed = True
        return found

    def __bool__(self) -> bool:
        raise Unsettled

    def __eq__(self, other: object) -> bool:
        raise Unsettled

    def copy(self) -> "Row":
        return Row(self.entries, self.is_vector)

    def __neg__(self) -> "Row":
        return Row([-x for x in self.entries], self.is_vector)

    def __abs__(self) -> "Row":
        return Row(list(map(abs, self.entries)), self.is_vector)


def _row(x: Any) -> Row:
    return x if type(x) is Row else Row([bare.constant(x)], False)


def _entrywise(op: Callable[[arb, arb], arb]) -> Callable[[Any, Any], Row]:
    def apply(a: Any, b: Any) -> Row:
        if type(b) is not Row:
            a = a if type(a) is Row else _row(a)
            return Row([*map(op, a.entries, repeat(bare.constant(b)))], a.is_vector)
        if type(a) is not Row:
            return Row([*map(op, repeat(bare.constant(a)), b.entries)], b.is_vector)
        xs, ys = a.entries, b.entries
        if len(xs) != len(ys):
            if len(ys) == 1:
                ys = ys * len(xs)
            elif len(xs) == 1:
                xs = xs * len(ys)
            else:
                raise Unsettled
        return Row([*map(op, xs, ys)], a.is_vector or b.is_vector)

    return apply


def _add_operator(name: str, op: Callable[[arb, arb], arb]) -> None:
    apply = _entrywise(op)

    def in_place(a: Row, b: Any) -> Row:
        found = apply(a, b)
        if a.viewed or found.shape != a.shape:  # NumPy would change the view too, or refuse
            raise Unsettled
        a.entries = found.entries
        return a

    def reflected(b: Row, a: Any) -> Row:
        return Row([*map(op, repeat(bare.constant(a)), b.entries)], b.is_vector)

    setattr(Row, f"__{name}__", apply)
    setattr(Row, f"__r{name}__", reflected)
    setattr(Row, f"__i{name}__", in_place)


for _name in ("add", "sub", "mul", "truediv"):
    _add_operator(_name, getattr(operator, _name))
_add_operator("pow", bare.power)
_function = cache(bare.function)


def _folding(op: Callable[[arb, arb], arb]) -> Callable[..., Any]:
    def fold(_: Any, x: Row, axis: int = 0) -> Row:
        if axis or not x.is_vector:
            raise Unsettled
        return Row([reduce(op, x.entries)], False)

    return fold


class Rows(Arithmetic):
    """The `ctx` whose arrays are rows."""

    sum, max, min = map(_folding, (operator.add, bare.larger, bare.smaller))
    larger, smaller = (staticmethod(_entrywise(op)) for op in (bare.larger, bare.smaller))

    def number(self, x: Any) -> Any:
        return _row(x).copy()

    def full(self, d: int, value: Any) -> Any:
        return operator.add(Row([bare.constant(0)] * d, True), value)

    def function(self, name: str, x: Any) -> Any:
        x = _row(x)
        return Row([*map(_function(name), x.entries)], x.is_vector)

    def power(self, x: Any, y: Any) -> Any:
        return self.number(x) ** y

    def where(self, x: Any, positive: Any, otherwise: Any) -> Any:
        rows = [_row(z) for z in (x, positive, otherwise)]
        count = max(map(len, rows))
        own = (row.entries * count if len(row) == 1 else row.entries for row in rows)
        found = [bare.where(*entries) for entries in zip(*own, strict=True)]
        return Row(found, any(row.is_vector for row in rows))

    def cumsum(self, x: Any) -> Any:
        return Row([*accumulate(x.entries)], x.is_vector)

    def sort(self, x: Any) -> Any:
        return Row(bare.ordered(x.entries), x.is_vector)

    def difference(self, x: Any, y: Any) -> Any:
        return x - y

    def signs(self, *_: Any, **__: Any) -> Any:
        raise Unsettled

    def surely(self, x: Any) -> bool:
        return all(y > bare.ZERO for y in _row(x).entries)

    # Secants alone would prove nothing.
    floats = whole = entry = root = crossing = signs
