"""Arrays of a kernel's values, which act as NumPy's do in the code of a forecaster or a set."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from verify.kernel.mathematics import power
from verify.kernel.statements import Builder, Table
from verify.kernel.values import INDEX, Like, Value, clipped, equal, floated, select, value
from verify.numbers import float_of

_MOST_CONSTANTS = 64  # entries of a NumPy array that differ. Each costs a comparison
_SINGLE = value(1)


class Untraceable(Exception):
    """This code does something that a kernel cannot follow."""


class Tensor:
    """An entry for each index of its `extents`, worked out where it is read.

    Like every array here it has the batch as its last axis, which `extents` leaves out.
    """

    __array_ufunc__ = None

    def __init__(self, builder: Builder, extents: Sequence[Like], at: Callable[..., Like]) -> None:
        self.builder, self.extents = builder, tuple(map(value, extents))
        self.at: Callable[..., Value] = cache(lambda *k: floated(at(*map(value, k))))
        self.changed = False  # whether it has been changed in place

    @classmethod
    def of(cls, builder: Builder, table: Table, *leading: Like) -> "Tensor":
        """A table, or the part of it at some leading indices."""
        extents = table.extents[len(table.leading) + len(leading) :]
        return cls(builder, extents, lambda *k: table[(*leading, *k)])

    def put(self, table: Table, *leading: Like) -> None:
        """Store it in a table, or in the part of one at some leading indices."""
        for k in self.builder.cells(table.extents[len(table.leading) + len(leading) :]):
            self.builder.store(table, (*leading, *k), self.spread_at(k))

    def stored(self) -> "Tensor":
        """The same entries, worked out here and once."""
        if not self.extents:
            return self
        table = self.builder.temporary(*self.extents)
        for k in self.builder.cells(self.extents):
            self.builder.store(table, k, self.at(*k))
            table.finite = self.at(*k).finite
        return Tensor.of(self.builder, table)

    def spread_at(self, indices: Sequence[Value]) -> Value:
        """The entry that broadcasting puts at these indices of a larger array."""
        if len(indices) < len(self.extents):
            raise Untraceable
        own = zip(indices[len(indices) - len(self.extents) :], self.extents, strict=True)
        return self.at(*[0 if extent is _SINGLE else index for index, extent in own])

    @property
    def shape(self) -> tuple[Any, ...]:
        return *(x.detail if x.op == "constant" else x for x in self.extents), 1

    @property
    def ndim(self) -> int:
        return len(self.extents) + 1

    def __len__(self) -> int:
        if not self.extents or self.extents[0].op != "constant":
            raise Untraceable
        return int(self.extents[0].detail)

    def __iter__(self) -> Iterator["Tensor"]:
        return (self[k] for k in range(len(self)))

    def __bool__(self) -> bool:
        raise Untraceable

    def __eq__(self, other: object) -> bool:
        raise Untraceable

    def __array__(self, *_: Any, **__: Any) -> None:
        raise Untraceable

    def __getitem__(self, key: Any) -> "Tensor":
        keys = key if isinstance(key, tuple) else (key,)
        taken = sum(k is not None for k in keys)
        if taken > len(self.extents) or any(k is Ellipsis for k in keys):
            raise Untraceable
        keys = (*keys, *[slice(None)] * (len(self.extents) - taken))
        own, extents = iter(self.extents), list[Value]()
        axes: list[tuple[Value, int, int]] = []  # for each old one: a start, a step, a new axis
        for k in keys:
            if isinstance(k, slice):
                start, step, count = _sliced(k, next(own))
                axes.append((start, step, len(extents)))
                extents.append(count)
            elif k is None:
                extents.append(_SINGLE)
            else:
                axes.append((_picked(k, next(own)), 0, 0))
        at = self.at
        return Tensor(
            self.builder,
            extents,
            lambda *k: at(
                *[start + k[axis] * step if step else start for start, step, axis in axes]
            ),
        )

    def swapaxes(self, first: int, second: int) -> "Tensor":
        order, at = list(range(self.ndim)), self.at
        order[first], order[second] = order[second], order[first]
        if order.pop() != len(self.extents):
            raise Untraceable
        return Tensor(
            self.builder, [self.extents[j] for j in order], lambda *k: at(*[k[j] for j in order])
        )

    def copy(self) -> "Tensor":
        return Tensor(self.builder, self.extents, self.at)

    __pos__ = copy

    def __neg__(self) -> "Tensor":
        return entrywise(self.builder, Value.__neg__, self)

    def __abs__(self) -> "Tensor":
        return entrywise(self.builder, abs, self)

    def __add__(self, other: Any) -> "Tensor":
        return entrywise(self.builder, Value.__add__, self, other)

    def __sub__(self, other: Any) -> "Tensor":
        return entrywise(self.builder, Value.__sub__, self, other)

    def __rsub__(self, other: Any) -> "Tensor":
        return entrywise(self.builder, Value.__sub__, other, self)

    def __mul__(self, other: Any) -> "Tensor":
        return entrywise(self.builder, Value.__mul__, self, other)

    def __truediv__(self, other: Any) -> "Tensor":
        return entrywise(self.builder, Value.__truediv__, self, other)

    def __rtruediv__(self, other: Any) -> "Tensor":
        return entrywise(self.builder, Value.__truediv__, other, self)

    def __pow__(self, other: Any) -> "Tensor":
        return entrywise(self.builder, power, self, other).stored()

    def __rpow__(self, other: Any) -> "Tensor":
        return entrywise(self.builder, power, other, self).stored()

    __radd__ = __add__
    __rmul__ = __mul__

    def _become(self, other: "Tensor") -> "Tensor":
        self.extents, self.at, self.changed = other.extents, other.at, True
        return self

    def __iadd__(self, other: Any) -> "Tensor":
        return self._become(self + other)

    def __isub__(self, other: Any) -> "Tensor":
        return self._become(self - other)

    def __imul__(self, other: Any) -> "Tensor":
        return self._become(self * other)

    def __itruediv__(self, other: Any) -> "Tensor":
        return self._become(self / other)


def _sliced(part: slice, extent: Value) -> tuple[Value, int, Value]:
    """Its first index, its step and its length."""
    if extent.op == "constant":
        chosen = range(extent.detail)[part]
        return value(chosen.start), chosen.step, value(len(chosen))
    if part == slice(None, None, -1):
        return extent - 1, -1, extent
    if part.step is not None or not all(x in (None, -1, 0, 1) for x in (part.start, part.stop)):
        raise Untraceable
    start = value(0) if part.start is None else _end(part.start, extent)
    return start, 1, (extent if part.stop is None else _end(part.stop, extent)) - start


def _end(k: int, extent: Value) -> Value:
    return extent + k if k < 0 else value(k)


def _picked(key: Any, extent: Value) -> Value:
    if isinstance(key, Value) and key.kind is INDEX:
        return key
    if isinstance(key, Tensor) and not key.extents:
        return clipped(key.at(), 0.0, extent - 1)
    if not isinstance(key, int):
        raise Untraceable
    if extent.op == "constant":
        return value(range(extent.detail)[key])
    if key not in (0, -1):  # only these two exist at every size
        raise Untraceable
    return _end(key, extent)


def tensor(builder: Builder, x: Any) -> Tensor:
    """A number, a value or a small array of numbers, as a tensor."""
    if isinstance(x, Tensor):
        return x
    if isinstance(x, Value):
        return Tensor(builder, (), lambda: x)
    entries = np.array(np.frompyfunc(float_of, 1, 1)(x), float, ndmin=1)
    first = float(entries.flat[0])
    others = np.argwhere(entries[..., 0] != first).tolist() if first == first else []
    if entries.shape[-1] != 1 or len(others) > _MOST_CONSTANTS:
        raise Untraceable

    def at(*indices: Value) -> Value:
        found = value(first)
        for place in others:
            there = value(True)
            for index, k in zip(indices, place, strict=True):
                there &= equal(index, k)
            found = select(there, float(entries[*place, 0]), found)
        return found

    return Tensor(builder, entries.shape[:-1], at)


def entrywise(builder: Builder, function: Callable[..., Like], *operands: Any) -> Tensor:
    """A function of values, applied with broadcasting."""
    # Copies, since an operand may be changed in place before this result is read.
    tensors = [tensor(builder, x).copy() for x in operands]
    extents = []
    for axis in range(-max(len(x.extents) for x in tensors), 0):
        own = {x.extents[axis] for x in tensors if len(x.extents) >= -axis} - {_SINGLE}
        if len(own) > 1:
            raise Untraceable
        extents.append(own.pop() if own else _SINGLE)
    return Tensor(builder, extents, lambda *k: function(*[x.spread_at(k) for x in tensors]))
