"""Batched float64. It only proposes: nothing computed here decides a verdict."""

import math
from collections import Counter
from fractions import Fraction
from types import MethodType
from typing import Any

import numpy as np

from verify.arithmetic.base import Arithmetic, Array, Operand, array
from verify.arithmetic.functions import ELEMENTARY
from verify.numbers import float_of

SOFTMAX_FLOOR = -640.0  # keeps weights above TINY, and out of the slow subnormal range


class Floats(Arithmetic):
    larger = np.maximum
    smaller = np.minimum

    def __init__(self, dtype: type = float) -> None:
        self.dtype = dtype

    def number(self, x: Any) -> Array:
        x = np.array(float_of(x) if isinstance(x, Fraction) else x, self.dtype, copy=None, ndmin=1)
        # With room for the whole batch, a forecaster's `+=` works as it would on one case.
        return array(x.repeat(self.batch, -1) if x.shape[-1] == 1 < self.batch else x)

    def function(self, name: str, x: Array) -> Array:
        return ELEMENTARY[name].floats(x)

    def exp(self, x: Array) -> Array:
        return np.exp(x)

    def power(self, x: Operand, y: Operand) -> Array:
        return array(np.power(x, y, dtype=self.dtype))

    def where(self, x: Array, positive: Operand, otherwise: Operand) -> Array:
        return np.where(x > 0, positive, otherwise).astype(self.dtype, copy=False)

    def sum(self, x: Array, axis: int = 0) -> Array:
        total: Array = np.add.reduce(x, axis)
        return total

    def dot(self, x: Array, y: Array) -> Array:
        if x.shape == y.shape and x.size > 8192:  # one pass instead of two, at a higher fixed cost
            return array(np.einsum("i...,i...->...", x, y))
        total: Array = np.add.reduce(x * y)
        return total

    def softmax(self, x: Array) -> Array:
        weights = np.exp(np.maximum(x - np.maximum.reduce(x), SOFTMAX_FLOOR))
        weights /= np.add.reduce(weights)
        return array(weights)

    def solve(self, A: Array, b: Array) -> Array:
        matrices, vectors = np.moveaxis(A, (0, 1), (-2, -1)).astype(float), np.moveaxis(b, 0, -1)
        sound = np.abs(np.linalg.slogdet(matrices).logabsdet) < math.inf
        safe = np.where(sound[..., None, None], matrices, np.eye(len(A)))
        found = np.linalg.solve(safe, vectors[..., None].astype(float))[..., 0]
        return np.where(sound, np.moveaxis(found, -1, 0), np.nan)

    def logdet(self, A: Array) -> Array:
        sign, size = np.linalg.slogdet(np.moveaxis(A, (0, 1), (-2, -1)).astype(float))
        return np.where(sign < 0, np.nan, size)

    def signs(self, x: Array) -> Array:
        return np.sign(x)

    def floats(self, x: Array) -> Array:
        return x

    def unknown(self) -> Array:
        return self.number(np.nan)

    def eigenvectors(self, A: Array) -> Array:
        matrices = np.moveaxis(A, (0, 1), (-2, -1)).astype(float)
        vectors = np.linalg.eigh(np.where(np.isfinite(matrices), matrices, 0)).eigenvectors
        return np.moveaxis(vectors, (-1, -2), (0, 1))

    def multiply(self, x: Array, y: Array) -> Array:
        product = array(x * y)
        if not math.isnan(
            np.maximum.reduce(product, None, initial=0)
        ):  # a NaN would be the largest
            return product
        return np.where(np.isnan(product) & ~np.isnan(x) & ~np.isnan(y), 0.0, product)

    def divide(self, x: Array, y: Array) -> Array:
        return x / (y + 0.0)  # adding zero turns -0.0 into 0.0


class Counting(Floats):
    """It counts the uses of each method, which tell a class's work without a clock."""

    def __init__(self) -> None:
        super().__init__()
        self.calls = Counter[str]()

    def __getattribute__(self, name: str) -> Any:
        found = super().__getattribute__(name)
        if isinstance(found, MethodType):
            super().__getattribute__("calls")[name] += 1
        return found


FLOATS = Floats()
EXTENDED = Floats(np.longdouble)
