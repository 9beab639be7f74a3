"""The curve that the upper rungs of a ladder follow.

With L the logarithm of the size, they are fitted by A + B (L^s - 1)/s. That is bounded if the shape
s is below 0, as it is for 1 - 1/ln T (s = -1) and 3 - 1/sqrt(T) (about -4), and not otherwise:
ln ln T has s = 0, sqrt(ln T) has 1/2, and T^0.1 about 1.
"""

import math
from typing import NamedTuple

import numpy as np

from verify.arithmetic.base import Array

_SPAN, _FITTED = 2.2, 6  # the fit goes down to the last L over the one, and has the other in rungs
_LEAST_HEIGHT = 1e-3  # of the highest ratio. Errors are shares of a ratio, or of this
# None is 0, where the formula divides by it. The highest are for powers of a param near 1e-256.
_SHAPES = np.r_[np.arange(-30, 30, 0.05) + 0.025, np.geomspace(31, 1000, 60)]
_SLOW_POWERS = np.arange(0.04, 0.5, 0.0005)  # a slower one cannot be told from a logarithm
_COARSER = 10  # every so many of them will do where a power of L is fitted too
_OFFSETS = np.geomspace(0.5, 30, 400)  # of a logarithm, in L/(L + c)
DOUBT = 2.5  # standard deviations, within which a shape or a rise is still possible


class Fit(NamedTuple):
    """Of the upper rungs of a ladder."""

    steps: Array
    curve: Array  # the fitted ratios
    shape: float
    least_shape: float
    most_shape: float
    slope: float
    slope_error: float
    miss: float  # the share by which a rung misses the curve, as a rule


def fitted(steps: Array, ratios: Array, noise: float = 0.0) -> Fit:
    """There must be five rungs, and a ratio that is not 0."""
    logs = np.log(steps)
    first = min(int(np.searchsorted(logs, logs[-1] / _SPAN)), max(len(logs) - _FITTED, 0))
    x, y = np.log(logs[first:] / logs[-1]), ratios[first:]
    unit = np.abs(y).max() or 1.0
    y = y / unit
    weights = 1 / np.maximum(np.abs(y), _LEAST_HEIGHT if y.min() > 0 else 1) ** 2

    def centred(z: Array) -> Array:
        return np.asarray(z - (z * weights).sum(-1, keepdims=True) / weights.sum())

    bases = centred(np.expm1(_SHAPES[:, None] * x) / _SHAPES[:, None])
    gains = (bases * weights) @ centred(y) / (bases * bases * weights).sum(1)
    misses = centred(y) - gains[:, None] * bases
    errors = (misses * misses * weights).sum(1)
    best = int(errors.argmin())
    variance = max(errors[best] / (len(x) - 3), noise * noise)
    possible = _SHAPES[errors <= errors[best] + DOUBT**2 * variance]
    along = x - x.mean()
    heights = np.log(y) if y.min() > 0 else y
    return Fit(
        steps[first:],
        (y - misses[best]) * unit,
        float(_SHAPES[best]),
        float(possible.min()),
        float(possible.max()),
        float(along @ heights / (along @ along)),
        math.sqrt(variance / (along @ along)),
        math.sqrt(errors[best] / (len(x) - 3)),
    )


def _least_miss(bases: Array, y: Array) -> float:
    """Of the fits A + B x to y, for each row x of the bases."""
    bases, y = bases - bases.mean(1, keepdims=True), y - y.mean()
    misses = y - (bases @ y / (bases * bases).sum(1))[:, None] * bases
    return math.sqrt((misses * misses).sum(1).min() / (len(y) - 3))


def miss_of_a_limit(steps: Array, ratios: Array) -> float:
    """As `Fit.miss`, for the bounded curve that follows these positive ratios best.

    The curves are A - B/n^a, A - B/(L + c) and A L^b/n^a. Each can have the shape of growth.
    """
    logs, y = np.log(steps), ratios / ratios.mean()
    decay = _SLOW_POWERS[:, None] * (logs - logs[0])
    humps = min(_least_miss(np.log(logs)[None], np.log(y) + x) for x in decay[::_COARSER])
    return min(
        _least_miss(np.exp(-decay), y), _least_miss(1 / (logs + _OFFSETS[:, None]), y), humps
    )
