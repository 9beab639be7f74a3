"""Exact rationals for as long as possible, and then floats of high precision.

Balls widen in a long game until they say nothing, and mpmath does not see that 0.1 + 0.2 ties with
0.3. This does neither. It proves nothing, and serves to measure what float64's rounding did.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from verify.arithmetic import real
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Array, Operand, array

_middle = np.frompyfunc(lambda x: real.midpoint(real.real(x)), 1, 1)


def _of_midpoints(choose: Callable[..., Any]) -> Any:
    return np.frompyfunc(lambda x, y: choose(_middle(x), _middle(y)), 2, 1)


class Midpoints(Balls):
    """Use it within `balls`, which sets the precision."""

    larger = _of_midpoints(real.larger)
    smaller = _of_midpoints(real.smaller)

    def function(self, name: str, x: Array) -> Array:
        return array(_middle(super().function(name, _middle(x))))

    def operation(self, name: str, x: Array, y: Array) -> Array:
        return array(_middle(super().operation(name, x, y)))

    def difference(self, x: Array, y: Array) -> Array:
        return array(_middle(super().difference(_middle(x), _middle(y))))

    def where(self, x: Array, positive: Operand, otherwise: Operand) -> Array:
        return super().where(_middle(x), positive, otherwise)
