"""The scalar types in which a printed loop computes, one entry at a time.

Any arithmetic gives one, whose scalars are its arrays over a batch. For a single game in floats or
in balls, there are quicker ones without arrays.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq

from verify.arithmetic import bare, real
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Arithmetic, Array, Unsettled, each
from verify.arithmetic.floats import Floats
from verify.arithmetic.functions import ELEMENTARY
from verify.arithmetic.midpoints import Midpoints
from verify.arithmetic.real import Real
from verify.arithmetic.repeats import once_each
from verify.arithmetic.rows import Row, Rows

Scalar: TypeAlias = Any  # of whichever type the loop runs in
Entries: TypeAlias = Any  # a scalar, a list of them, or a list of such lists
Binary: TypeAlias = Callable[[Scalar, Scalar], Scalar]
_PLAIN = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_LARGEST_INDEX = 10**9


class Scalars:
    """Each scalar is an array over the batch."""

    operators = False  # whether Python's own + - * / do what `operation` does
    postpones_division = False  # whether a normalisation would widen it; see `program/quotients`

    def __init__(self, ctx: Arithmetic) -> None:
        self.ctx = ctx

    def entries(self, x: Array) -> Entries:
        """From an array of the arithmetic."""
        return x

    def array(self, entries: Entries) -> Array:
        """Back to an array, with the batch last."""
        if isinstance(entries, list):
            return np.stack(np.broadcast_arrays(*map(self.array, entries)))
        return np.asarray(entries)

    def number(self, x: int | Fraction) -> Scalar:
        """An exact number."""
        return self.entries(self.ctx.number(x))

    def operation(self, name: str) -> Binary:
        """+, -, *, /, **, min or max."""
        return partial(self.ctx.operation, name)

    def function(self, name: str) -> Callable[[Scalar], Scalar]:
        """One of the elementary functions."""
        return partial(self.ctx.function, name)

    def applied(self, rule: Callable[..., Array], *arguments: Entries) -> Entries:
        """The result of a rule that takes the arithmetic and whole arrays."""
        return self.entries(rule(self.ctx, *map(self.array, arguments)))

    def difference(self, x: Scalar, y: Scalar) -> Scalar:
        """x - y, where equal infinities differ by 0."""
        return self.entries(self.ctx.difference(self.array(x), self.array(y)))

    def is_positive(self, x: Scalar) -> bool | None:
        """None if that is not known, or differs within the batch."""
        signs = self.ctx.signs(self.array(x))
        return True if (signs == 1).all() else False if (signs <= 0).all() else None

    def chosen(self, x: Scalar, then: Callable[[], Scalar], other: Callable[[], Scalar]) -> Scalar:
        """The first branch where x > 0. A branch that is surely not taken is not worked out."""
        if (positive := self.is_positive(x)) is not None:
            return then() if positive else other()
        return self.entries(self.ctx.where(*map(self.array, (x, then(), other()))))

    def whole(self, x: Scalar) -> int:
        """As an index. It raises LookupError unless the whole batch has the same."""
        index, *others = np.unique(self.ctx.whole(self.array(x))).tolist()
        if others:
            raise LookupError
        return int(index)

    def is_lost(self, entries: Entries) -> bool:
        """Whether playing on from these entries would be a waste of time."""
        return False


class _OneGame(Scalars):
    def entries(self, x: Array) -> Entries:
        return x[..., 0].tolist()

    def array(self, entries: Entries) -> Array:
        return _objects(entries)[..., None]


def _objects(entries: Entries) -> Array:
    """NumPy would search each scalar for an array's interface, which takes longer than its sum."""
    if isinstance(entries, np.ndarray):
        return entries
    shape, flat = [], [entries]
    while type(flat[0]) is list:
        shape.append(len(flat[0]))
        flat = list(chain.from_iterable(flat))
    return np.fromiter(flat, object, len(flat)).reshape(shape)


class _Floats(_OneGame):
    ctx: Floats

    def array(self, entries: Entries) -> Array:
        return super().array(entries).astype(self.ctx.dtype)

    def operation(self, name: str) -> Binary:
        own: dict[str, Binary] = {
            "*": lambda x, y: x * y if (x and y) or x != x or y != y else 0.0,
            "/": lambda x, y: x / y if y else x * math.inf,
            "**": np.power,
            "min": lambda x, y: x if x <= y or x != x else y,
            "max": lambda x, y: x if x >= y or x != x else y,
        }
        return own.get(name) or _PLAIN[name]

    def function(self, name: str) -> Callable[[Scalar], Scalar]:
        return lambda x: ELEMENTARY[name].floats(x)[()]

    def difference(self, x: Scalar, y: Scalar) -> Scalar:
        return 0.0 if x == y else x - y

    def is_positive(self, x: Scalar) -> bool | None:
        return bool(x > 0)


class Reals(_OneGame):
    """Exact rationals for as long as possible, and then balls."""

    ctx: Balls
    postpones_division = True

    def __init__(self, ctx: Balls) -> None:
        super().__init__(ctx)
        self.operators = not ctx.shares

    def quotients(self, tops: Entries, bottoms: Entries) -> Array:
        """As an array, each row of `tops` over its own denominator."""
        return self.array((_objects(tops).T / _objects(bottoms)).T)

    def operation(self, name: str) -> Binary:
        extreme = {"min": real.smaller, "max": real.larger}.get(name)
        return extreme or self.ctx.shared(_PLAIN.get(name, real.power))

    def function(self, name: str) -> Callable[[Scalar], Scalar]:
        return self.ctx.shared(ELEMENTARY[name].balls)

    def difference(self, x: Scalar, y: Scalar) -> Scalar:
        return real.difference(x, y)

    def is_positive(self, x: Scalar) -> bool | None:
        return {1.0: True, 0.0: False, -1.0: False}.get(x.sign())

    def is_positive_ball(self, x: Scalar) -> bool:
        """Whether it is inexact, finite and surely positive."""
        return type(x.x) is arb and x.x.is_finite() and bool(x.x > 0)


class _Middles(_OneGame):
    """Exact rationals for as long as possible, and then the midpoints of balls."""

    def operation(self, name: str) -> Binary:
        own = {**_PLAIN, "**": real.power, "min": real.smaller, "max": real.larger}[name]
        return lambda x, y: real.midpoint(own(real.midpoint(x), real.midpoint(y)))

    def function(self, name: str) -> Callable[[Scalar], Scalar]:
        return lambda x: real.midpoint(ELEMENTARY[name].balls(real.midpoint(x)))

    def difference(self, x: Scalar, y: Scalar) -> Scalar:
        return real.midpoint(real.difference(real.midpoint(x), real.midpoint(y)))

    def is_positive(self, x: Scalar) -> bool | None:
        return {1.0: True, 0.0: False, -1.0: False}.get(real.midpoint(x).sign())


class BareBalls(Reals):
    """Arb's balls as they are. See `bare`."""

    def entries(self, x: Array) -> Entries:
        return super().entries(once_each(bare.bare, x))

    def array(self, entries: Entries) -> Array:
        return each(Real, super().array(entries))

    def number(self, x: int | Fraction) -> Scalar:
        return arb(x) if type(x) is int else arb(fmpq(x.numerator, x.denominator))

    def operation(self, name: str) -> Binary:
        return {**_PLAIN, "**": bare.power, "min": bare.smaller, "max": bare.larger}[name]

    def function(self, name: str) -> Callable[[Scalar], Scalar]:
        return bare.function(name)

    def applied(self, rule: Callable[..., Array], *arguments: Entries) -> Entries:
        rows = [Row(x, True) if type(x) is list else Row([x], False) for x in arguments]
        if all(type(row.entries[0]) is arb for row in rows):
            with suppress(Unsettled):  # rows are quicker, but know fewer rules
                result: Any = rule(_ROWS, *rows)
                return result.entries if result.is_vector else result.entries[0]
        return super().applied(rule, *arguments)

    def difference(self, x: Scalar, y: Scalar) -> Scalar:
        return x - y

    def is_positive(self, x: Scalar) -> bool | None:
        return True if x > bare.ZERO else False if x <= bare.ZERO else None

    is_positive_ball = staticmethod(bare.ZERO.__lt__)

    def whole(self, x: Scalar) -> int:
        if not (x.is_integer() and abs(x) <= _LARGEST_INDEX):
            raise Unsettled
        return int(x.unique_fmpz())

    def is_lost(self, entries: Entries) -> bool:
        return not all(x.is_finite() for x in np.ravel(entries))


_ROWS = Rows()


def scalars_of(ctx: Arithmetic, count: int) -> Scalars:
    """The quickest type for a batch of this size."""
    if count == 1 and isinstance(ctx, Floats):
        return _Floats(ctx)
    if count == 1 and type(ctx) is Midpoints:
        return _Middles(ctx)
    return Reals(ctx) if count == 1 and type(ctx) is Balls else Scalars(ctx)
