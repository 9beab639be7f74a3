"""A bound on a mean from samples, which needs only one end of their range.

Let X be at least a, with a mean of at most m. For a share s in (0, 1), a gambler who multiplies
their wealth by 1 + s (X - m)/(m - a) at each sample never goes below 0, and cannot expect to gain.
So by Ville's inequality the wealth ever reaches 1/level with a chance of at most `level`. For
x >= -1, ln(1 + s x) >= s x - (-ln(1 - s) - s) x^2, which bounds the wealth by the samples' mean
and variance. The highest m at which that bound reaches 1/level is the root of a quadratic.

That says nothing where one sample outweighs all others, as a tilted one may. But the running mean
of X - a is a martingale backward in time, so it too passes 1/level times its expectation with a
chance of at most `level`.
"""

import math

import numpy as np

from verify.arithmetic.base import Array

# Each gets an equal part of the level, as does the running mean.
SHARES = 0.9 / 2.0 ** np.arange(16)


def lower_bound(mean: Array, deviation: Array, count: int, least: float, level: float) -> Array:
    """It is ever above the true mean, at any count, with a chance of at most `level`.

    `deviation` is the samples' root mean squared distance from their mean. None can be below
    `least`. It is worked out in units of mean - least, so that no square overflows or underflows.

    >>> float(lower_bound(np.array(0.5), np.array(0.5), 10**6, 0.0, 1e-9).round(3))
    0.497
    """
    if not math.isfinite(least):
        return np.full(np.shape(mean), -math.inf)
    shares = SHARES.reshape(-1, *[1] * np.ndim(mean))
    part = level / (len(SHARES) + 1)
    cost, penalty = -math.log(part) / count, -np.log1p(-shares) - shares
    with np.errstate(all="ignore"):
        room = np.maximum(mean - least, 0)
        a, b = shares + penalty + cost, shares + 2 * cost
        c = penalty * np.square(deviation / room) + cost
        gaps = 2 * c / (b + np.sqrt(b * b - 4 * a * c))
        found: Array = mean - room * np.fmin(np.fmin.reduce(gaps), 1)
    return np.asarray(np.fmax(found, least + room * part))
