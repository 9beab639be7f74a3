"""A parameter's range in floats: sample it, and take steps in it, at every order of magnitude."""

import math

import numpy as np

from verify.arithmetic.base import Array, Mask, Operand
from verify.numbers import Range, float_of

Random = np.random.Generator

NEAREST = 1e-140  # to an open end at 0, when sampling: its square is still far from underflow
DEEPEST = 1e-295  # the same, when improving: weights of this order still have all their digits
FARTHEST = 1e12  # toward an infinite end
_AROUND_ZERO = 1e-12, 1  # the scales of a range that has 0 inside
_NEAR_ZERO = 0.05  # of its length. There such a range is stepped through by factors


def pick(rng: Random, size: int | tuple[int, ...], *options: tuple[float, Operand]) -> Array:
    """For each entry, one of the options, with the given odds."""
    draw = rng.random(size) * sum(odds for odds, _ in options)
    found, edge = np.empty(size), 0.0
    for odds, value in options:
        np.copyto(found, value, where=draw >= edge)
        edge += odds
    return found


def chance(rng: Random, count: int, odds: float) -> Mask:
    return rng.random(count) < odds


def spread(rng: Random, size: int | tuple[int, ...], low: float, high: float) -> Array:
    """Uniform on a logarithmic scale."""
    return np.exp(rng.uniform(math.log(low), math.log(max(low, high)), size))


class Domain:
    def __init__(self, span: Range) -> None:
        self.span = span
        low, high = map(float_of, span.integer_ends() if span.integer else (span.low, span.high))
        self.low, self.high = low, high = min(low, 1e300), max(high, -1e300)
        self.bounded = math.isfinite(high - low)
        self.straddles = low < 0 < high  # then 0 has scales around it, as an end has
        self.anchor = low if math.isfinite(low) else high if math.isfinite(high) else 0.0
        self.unit = high - low if self.bounded else max(1.0, abs(self.anchor))
        far = self.unit * FARTHEST
        self.least = low if math.isfinite(low) else self.anchor - far
        self.most = high if math.isfinite(high) else self.anchor + far
        if math.isfinite(low) and not (span.low_closed or span.integer):
            self.least += max(abs(low) * 1e-13, min(DEEPEST, self.unit * 1e-3))
        if math.isfinite(high) and not (span.high_closed or span.integer):
            self.most -= max(abs(high) * 1e-13, min(DEEPEST, self.unit * 1e-3))

    def clip(self, x: Array) -> Array:
        x = np.fmin(np.fmax(x, self.least), self.most)
        return np.rint(x) if self.span.integer else x

    def sample(self, rng: Random, size: int | tuple[int, ...], T: int) -> Array:
        found = self._from_the_ends(rng, size, T)
        if not (self.straddles and self.anchor) or self.span.integer:
            return found
        near_zero = rng.choice([-1, 1], size) * spread(rng, size, *_AROUND_ZERO)
        return pick(rng, size, (3, found), (1, self.clip(near_zero)))

    def _from_the_ends(self, rng: Random, size: int | tuple[int, ...], T: int) -> Array:
        def between(low: float, high: float) -> Array:
            return spread(rng, size, low, high)

        if self.bounded:
            share = pick(
                rng,
                size,
                (25, rng.random(size)),
                (35, between(1e-3 / T, 1)),
                (14, between(1e-60, 1e-6)),
                (3, between(NEAREST, 1e-60)),
                (10, 1 - between(1e-8, 1)),
                (13, rng.integers(0, 2, size)),
            )
            x = self.low + np.maximum(share, NEAREST * (not self.span.low_closed)) * self.unit
            if self.low > 0:
                x = pick(rng, size, (1, x), (1, between(self.low, self.high)))
            return self.clip(x)
        usual = between(1, 2 * T) - 1 if self.span.integer else between(0.3 / T**0.8, 20)
        offset = pick(
            rng, size, (76, usual), (20, between(1e-12, 1e6)), (4, 0 if self.anchor else 1)
        )
        side = (
            1 if self.low > -math.inf else -1 if self.high < math.inf else rng.choice([-1, 1], size)
        )
        offset = np.maximum(offset, NEAREST * (not self.span.low_closed))
        return self.clip(self.anchor + side * offset * self.unit)

    def moved(self, x: Array, step: Array) -> Array:
        """x after a step on the scale of its distance from the ends. A zero step leaves it."""
        if not self.unit:
            return x
        share = (x - self.anchor) / self.unit
        size = np.maximum(np.abs(share), max(DEEPEST, min(abs(self.anchor) / self.unit, 1) * 1e-4))
        odds = np.log(size / np.maximum(1 - size, 1e-12) if self.bounded else size)
        new = np.exp(np.minimum(odds + step * (1 + np.maximum(np.abs(odds) - 5, 0) / 4), 60))
        side = np.where(share == 0, 1 if self.low > -math.inf else -1, np.sign(share))
        y = self.anchor + side * self.unit * (new / (1 + new) if self.bounded else new)
        if self.straddles and self.anchor:
            y = np.where((x != 0) & (np.abs(x) < _NEAR_ZERO * self.unit), x * np.exp(step), y)
        if self.span.integer:
            y = y + np.sign(step) * (np.abs(y - x) < 1)
        return np.where(step == 0, x, self.clip(y))

    def ordered(self, x: Array) -> Array:
        """A schedule of shape (T, ...), put in the order that its range demands."""
        if not self.span.kind.startswith("non-"):
            return x
        return np.sort(x, axis=0)[:: -1 if self.span.kind == "non-increasing" else 1]
