"""One game's inputs, exactly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from verify.arithmetic.base import Array, array
from verify.arithmetic.repeats import distinct_objects, once_each
from verify.game.players import Record
from verify.numbers import decimal_of, float_of
from verify.program.names import piece_count, row_axis, spanned

# An exact array holds Fractions; or else float64s, each standing for its shortest decimal.
# The second form keeps long cases cheap.
Exact: TypeAlias = Array


@dataclass(frozen=True, eq=False)
class Case:
    params: dict[str, Exact]  # each in the shape that `extents` gives
    losses: Exact  # (T, d)
    comparator: Exact  # (T, d)
    record: Record | None = None
    seed: int = 0  # of its samples, or of an implementation's one path
    means: dict[str, Array] | None = None  # of its expectations in floats, once they are known

    @property
    def size(self) -> tuple[int, int]:
        return self.T, self.d

    @property
    def T(self) -> int:
        return int(self.losses.shape[0])

    @property
    def d(self) -> int:
        return int(self.losses.shape[1])


def each(function: Callable[[Fraction], Any], x: Exact) -> Array:
    """Apply a function to each entry's exact value, once for each distinct entry if it can."""
    if x.dtype == object:
        return once_each(function, x)
    distinct = np.unique_counts(x).values  # plain `unique` would import numpy.ma, which is slow
    distinct.sort()
    results = np.empty(len(distinct), object)
    results[:] = [function(decimal_of(value)) for value in distinct.tolist()]
    return results[np.searchsorted(distinct, x)]


def distinct_in(x: Array) -> set[Fraction]:
    """The values in an array of Fractions, which are slow to hash."""
    return set(distinct_objects(x)[0])


def fractions(x: Exact) -> Array:
    return x.copy() if x.dtype == object else each(lambda value: value, x)


def floats(x: Exact) -> Array:
    if x.dtype != object:
        return x
    distinct, places = distinct_objects(x)
    return array(np.fromiter(map(float_of, distinct), float)[places])


def shaped(x: Array, axes: tuple[str, ...]) -> Array:
    """A parameter's table with its own axes, in reverse, in the place of rows and columns."""
    index = spanned(axes)
    if index and "i" in axes:
        x = x.reshape(len(x), index.length, -1, *x.shape[2:])
    return x[slice(None) if row_axis(axes) else 0, slice(None) if "i" in axes or index else 0]


def extents(axes: tuple[str, ...], T: int, d: int) -> tuple[int, int]:
    """The shape in which a case holds a parameter.

    A matrix has one row for each j. Over a further size, the vectors stand side by side in a row.
    """
    rows = {"t": T, "j": d, "": 1}.get(axis := row_axis(axes)) or piece_count(axis, T)
    return rows, vectors_in_a_row(axes) * (d if "i" in axes else 1)


def vectors_in_a_row(axes: tuple[str, ...]) -> int:
    """The value of the further size, if a parameter runs over it; and else 1."""
    return index.length if (index := spanned(axes)) else 1


def as_vectors(x: Array, axes: tuple[str, ...]) -> Array:
    """A parameter's table, with one row for each vector that must lie in its set."""
    return x.reshape(len(x) * (vectors_in_a_row(axes) if "i" in axes else 1), -1)


def cell_of(axes: tuple[str, ...], places: Sequence[Any], d: Any) -> tuple[Any, Any]:
    """The row and the column of the entry at these places, one for each axis and from 0."""
    at = dict(zip(axes, places, strict=True))
    column = at.get(spanned(axes) or "", 0) * (d if "i" in axes else 1) + at.get("i", 0)
    return at.get(row_axis(axes), 0), column


def taken_from(x: Array, axes: tuple[str, ...], rounds: Array, experts: Array) -> Array:
    """A parameter in these rounds, for these experts."""
    kept = np.arange(extents(axes, len(rounds), 1)[0]) % len(x)  # the first pieces, repeated
    x = x[rounds if "t" in axes else experts if "j" in axes else kept]
    return as_vectors(x, axes)[:, experts].reshape(len(x), -1) if "i" in axes else x


def bulk(size: tuple[int, int], least: int = 2) -> tuple[int, int]:
    """Smaller is better. A game with one expert convinces nobody, so it counts as 24 cells more."""
    T, d = size
    return T * d + 24 * (d < least) + 8 * (max(T - 6, 0) + max(d - 4, 0)), T
