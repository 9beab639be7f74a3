"""What every arithmetic offers to statements and to forecasters."""

import copy
import math
import operator
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from verify.arithmetic.elimination import eliminated
from verify.arithmetic.secants import zero_between
from verify.errors import InputError, quote

# The batch axis is last. The entries are floats, mpmath numbers or balls.
Array: TypeAlias = NDArray[Any]
Operand: TypeAlias = Array | float
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]

_PLAIN = {"+": operator.add, "-": operator.sub}
_METHODS = {"*": "multiply", "/": "divide", "**": "power", "min": "minimum", "max": "maximum"}
TINY = 1e-300  # a float below this may have lost its digits to underflow
_SLACK_BITS = 13  # that the roundings of a sum or of an elimination may have spoilt


class Unsettled(ArithmeticError):
    """This arithmetic, at this precision, cannot go on."""


class Region(Protocol):
    def project(self, x: Array) -> Array: ...


class Arithmetic(ABC):
    """The `ctx` that a forecaster computes with. docs/own-code.md lists its public methods.

    Arrays support `+ - * /` with one another and with Python integers. A scalar has shape
    (batch,), a vector (d, batch) and a matrix (d, d, batch). Reductions run over the first axis.
    """

    batch = 1
    decisions: Any  # the game's two sets, with their bounds as attributes
    losses: Any
    sets: Mapping[str, Callable[..., Region]]
    larger: Any  # binary ufuncs
    smaller: Any

    def for_game(
        self, batch: int, decisions: Region, losses: Region, sets: Mapping[str, Callable[..., Any]]
    ) -> Self:
        """A copy for one forecaster, which may do with it what it likes."""
        own = copy.copy(self)
        own.batch, own.decisions, own.losses, own.sets = batch, decisions, losses, sets
        return own

    @abstractmethod
    def number(self, x: Any) -> Array:
        """A Python number, or an array of them, in this arithmetic."""

    @abstractmethod
    def function(self, name: str, x: Array) -> Array:
        """One of the elementary functions."""

    @abstractmethod
    def signs(self, x: Array) -> Array:
        """-1, 0 or 1; nan where x is undefined; inf where the sign is unknown."""

    @abstractmethod
    def floats(self, x: Array) -> Array: ...

    @abstractmethod
    def power(self, x: Operand, y: Operand) -> Array: ...

    @abstractmethod
    def where(self, x: Array, positive: Operand, otherwise: Operand) -> Array:
        """`positive` where x > 0, and `otherwise` elsewhere."""

    def exp(self, x: Array) -> Array:
        return self.function("exp", x)

    def log(self, x: Array) -> Array:
        return self.function("log", x)

    def sqrt(self, x: Array) -> Array:
        return self.function("sqrt", x)

    def erf(self, x: Array) -> Array:
        return self.function("erf", x)

    def log1p(self, x: Array) -> Array:
        return self.function("log1p", x)

    def expm1(self, x: Array) -> Array:
        return self.function("expm1", x)

    def abs(self, x: Array) -> Array:
        return self.maximum(x, -x)

    def maximum(self, x: Operand, y: Operand) -> Array:
        return array(self.larger(x, y))

    def minimum(self, x: Operand, y: Operand) -> Array:
        return array(self.smaller(x, y))

    def sum(self, x: Array, axis: int = 0) -> Array:
        total = np.add.reduce(x, axis)
        return array(total) if x.shape[axis] else self.number(total)

    def max(self, x: Array, axis: int = 0) -> Array:
        return array(self.larger.reduce(x, axis))

    def min(self, x: Array, axis: int = 0) -> Array:
        return array(self.smaller.reduce(x, axis))

    def prod(self, x: Array) -> Array:
        return array(np.multiply.reduce(x))

    def cumsum(self, x: Array) -> Array:
        return np.add.accumulate(x)

    def sort(self, x: Array) -> Array:
        """The entries in rising order."""
        return np.sort(x, axis=0)

    def dot(self, x: Array, y: Array) -> Array:
        """The sum of x * y over the first axis."""
        return self.sum(x * y)

    def full(self, d: int, value: Any) -> Array:
        """A vector of d equal entries."""
        return array(self.number(np.zeros((d, 1), int)) + value)

    def normalize(self, weights: Array) -> Array:
        return weights / self.sum(weights)

    def softmax(self, x: Array) -> Array:
        """Weights proportional to exp(x). Safe from underflow: prefer it to plain weights."""
        return self.normalize(self.exp(x))

    def eye(self, d: int) -> Array:
        return self.number(np.eye(d, dtype=int)[..., None])

    def outer(self, x: Array, y: Array) -> Array:
        return array(x[:, None] * y[None])

    def matvec(self, A: Array, x: Array) -> Array:
        return self.sum(A * x, 1)

    def solve(self, A: Array, b: Array) -> Array:
        """The vector x with A x = b. It is undefined if A is singular."""
        rest = np.broadcast_shapes(A.shape[2:], b.shape[1:])
        parts = [self.spread(self.number(x), (1, 1, *rest)) for x in (A, b[:, None])]
        table, found = np.concatenate(parts, 1), np.empty((len(A), *rest), object)
        for at in np.ndindex(rest):
            found[:, *at] = eliminated(self, table[:, :, *at, None])[0][:, 0]
        return found

    def project(self, x: Array, onto: Region | str | None = None, *bounds: Operand) -> Array:
        """The nearest point of `onto`: the decisions, or a set like "ball(1)" or ("ball", r)."""
        region = self._region(onto, bounds) if isinstance(onto, str) else onto or self.decisions
        return array(region.project(x))

    def _region(self, text: str, bounds: tuple[Operand, ...]) -> Region:
        name, *texts = re.findall(r"[^(),\s]+", text) or [""]
        try:
            given = [float(end) if "inf" in end else Fraction(end) for end in texts]
            return self.sets[name](self, *map(self.number, (*given, *bounds)))
        except (KeyError, TypeError, ValueError, ZeroDivisionError):
            raise InputError(
                f'ctx.project cannot read the set {quote(text)}. Write "simplex", "box(0, 1)" or '
                '"ball(1/2)", with plain numbers. Pass other bounds after the name, as in '
                'ctx.project(x, "box", ctx.number(1)/d, 1).'
            ) from None

    def root(self, f: Callable[[Array], Array], low: Operand, high: Operand) -> Array:
        """Where a monotone f crosses 0 in [low, high]; failing that, the end nearer to doing so."""
        a, b = self.number(low), self.number(high)
        turn = self.where(f(a) - f(b), -1, 1)
        return self.crossing(lambda x: turn * f(x), a, b)

    # The rest is for the harness and the built-in forecasters.

    bits = 53  # of a number's mantissa
    takes_both = False  # whether `either` looks at its arguments

    @property
    def keeps_gradients(self) -> bool:
        """Whether a derivative will be taken of what is worked out."""
        return False

    def constant(self, x: Array) -> Array:
        """The same value, through which no derivative passes."""
        return x

    def stored(self, x: Array) -> Array:
        """The same value, worked out once however often it is read."""
        return x

    def surely(self, x: Array) -> bool:
        """Whether every entry is already known to be positive."""
        return bool((self.signs(x) == 1).all())

    def holds(self, x: Array) -> Array:
        """1 where x is at least 0, and 0 where it is negative. It is never 1 for a NaN."""
        return self.where(-x, 0, self.where(x + 1, 1, 0))

    def rounding(self) -> Array:
        """The relative error of one operation."""
        return self.number(Fraction(1, 2**self.bits))

    def slack(self) -> Array:
        """The relative error that a test must forgive, after many operations."""
        return array(self.rounding() * 2**_SLACK_BITS)

    def tiny(self) -> Array:
        """A number that is too small to matter, and by which it is still safe to divide."""
        return self.number(TINY)

    def iterate(
        self, step: Callable[..., list[Array]], state: list[Array], most: int, usual: int
    ) -> list[Array]:
        """Take steps in each member of the batch, while its `state[0]` is above 0.

        `step` takes the rest of the state, and gives all of the next. It is taken at `most` so many
        times. The `usual` number is for estimates of effort.
        """
        for _ in range(most):
            if not (going := self.signs(state[0]) == 1).any():
                break
            new = step(*state[1:])
            pairs = zip(new, state, strict=True)
            state = new if going.all() else [self.select(going, x, y) for x, y in pairs]
        return state

    def crossing(
        self, f: Callable[[Array], Array], low: Array, high: Array, tolerance: Operand = 0
    ) -> Array:
        """Like `root`, for an f that rises. Floats stop once |f| is within the tolerance."""
        return array(zero_between(self, f, low, high, tolerance))

    def identity_like(self, A: Array) -> Array:
        """The identity matrix, with as many axes as A."""
        return self.eye(len(A)).reshape(len(A), len(A), *[1] * (A.ndim - 2))

    def inverse(self, A: Array) -> Array:
        """It is undefined if A is singular."""
        return self.solve(A[:, :, None], self.identity_like(A))

    def pivots(self, A: Array) -> Array:
        """Of elimination in the order of the rows. A pivot of 0 passes if its row is 0 too."""
        found = []
        while len(A):
            found.append(pivot := A[0, 0])
            ratios = self.where(self.abs(A[0, 1:]), self.divide(A[0, 1:], pivot), 0)
            A = A[1:, 1:] - self.multiply(A[1:, 0, None], ratios[None])
        return np.stack(np.broadcast_arrays(*found))

    def eigenvectors(self, A: Array) -> Array:
        """Of a symmetric matrix, as rows. They need not be exact."""
        return self.spread(self.unknown(), A.shape)

    def window_minimum(self, x: Array, width: Array) -> Array:
        """For each entry, the least of it and of the `width` - 1 entries before it.

        It takes O(n), from running minima within blocks of that width (van Herk's method).
        """
        count, rest, widths = len(x), x.shape[1:], np.clip(self.whole(width), 1, len(x))
        minima = x
        for k in set(widths.ravel().tolist()):
            blocks = np.concatenate([x, np.repeat(x[-1:], -count % k, 0)]).reshape(-1, k, *rest)
            least = self.smaller.accumulate(blocks, 1).reshape(-1, *rest)[:count]
            if k < count:
                back = self.smaller.accumulate(blocks[:, ::-1], 1)[:, ::-1].reshape(-1, *rest)
                least[k:] = self.minimum(least[k:], back[1 : count - k + 1])
            minima = np.where(widths == k, least, minima)
        return minima

    def pi(self) -> Array:
        return self.number(math.pi)

    def x_log_x(self, x: Array) -> Array:
        """x log(x), which is 0 at 0."""
        return self.operation("*", x, self.function("log", x))

    def unknown(self) -> Array:
        """A value that this precision cannot settle."""
        raise Unsettled

    def either(self, x: Array, y: Array) -> Array:
        """A value that is one of these two, where a test cannot be decided."""
        return self.unknown()

    def entry(self, x: Array, place: Array) -> Array:
        """Entry number `place` of a vector, from 1. It is undefined if there is no such entry."""
        nearest = np.clip(np.rint(np.nan_to_num(self.floats(place))), 1, len(x)).astype(int)
        signs = self.signs(place - self.number(nearest))
        shape = joined(x.shape[1:], place.shape)
        at = np.broadcast_to(nearest - 1, (1, *shape))
        found = np.take_along_axis(self.spread(x, (len(x), *shape)), at, 0)[0]
        if signs.any():
            found = self.select(signs == 0, found, self.number(math.nan))
        return (
            self.select(np.isinf(signs), self.unknown(), found) if np.isinf(signs).any() else found
        )

    def doubts(self, signs: Array) -> Mask | None:
        """Where a comparison is not decided, if anywhere."""
        doubt = ~np.isfinite(signs)
        return doubt if doubt.any() else None

    def whole(self, x: Array) -> Indices:
        """A whole number as an index. Floats may clip it, since they only propose."""
        return array(np.clip(np.nan_to_num(self.floats(x)), -1e9, 1e9).astype(int))

    def join(self, *parts: Array) -> Array:
        return np.concatenate(parts)

    def operation(self, name: str, x: Array, y: Array) -> Array:
        """+, -, *, /, **, min or max. 0 * inf = 0; x / 0 has the sign of x; 0 / 0 is undefined."""
        return array((_PLAIN.get(name) or getattr(self, _METHODS[name]))(x, y))

    def multiply(self, x: Array, y: Array) -> Array:
        return array(x * y)

    def divide(self, x: Array, y: Array) -> Array:
        return x / y

    def difference(self, x: Array, y: Array) -> Array:
        """x - y for a comparison: equal infinities differ by 0."""
        fx, fy = self.floats(x), self.floats(y)
        gap = self.operation("-", x, y)
        same = np.isinf(fx) & (fx == fy) & np.isnan(self.signs(gap))
        return np.where(same, self.number(0), gap) if same.any() else gap

    def select(self, mask: Mask, x: Array, y: Array) -> Array:
        return np.where(mask, x, y)

    def fold(self, operator: str, x: Array, shape: tuple[int, ...]) -> Array:
        """Reduce the first axis of x, after spreading it to `shape`."""
        return array(getattr(self, operator)(self.spread(x, shape)))

    def accumulate(self, operator: str, x: Array) -> Array:
        """The running sum, prod, min or max along the first axis."""
        ufuncs = {"sum": np.add, "prod": np.multiply, "max": self.larger, "min": self.smaller}
        return array(ufuncs[operator].accumulate(x))

    def spread(self, x: Array, shape: tuple[int, ...]) -> Array:
        """x, repeated along the axes of `shape` that it lacks."""
        whole = joined(x.shape, shape)
        return x if whole == x.shape else np.broadcast_to(x, whole)

    def logdet(self, A: Array) -> Array:
        """The logarithm of the determinant."""
        found = np.empty(A.shape[2:], object)
        for at in np.ndindex(found.shape):
            found[at] = self.log(eliminated(self, A[:, :, *at, None])[1])[0]
        return found


@lru_cache(4096)
def joined(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that these broadcast to. NumPy takes longer to say than most operations do."""
    return np.broadcast_shapes(*shapes)


def each(function: Callable[..., object], *arrays: Operand) -> Array:
    """A function of single entries, applied with broadcasting."""
    return array(np.frompyfunc(function, len(arrays), 1)(*map(np.atleast_1d, arrays)))


def array(x: Any) -> Array:
    """Says what NumPy's own annotations leave open."""
    found: Array = x
    return found
