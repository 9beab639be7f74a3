"""Find the zero of a rising function by secants, with halving wherever they do not close in."""

import math
from collections.abc import Callable
from typing import Any

_STEPS_A_BIT = 4  # at worst every other step halves, and a zero may be far smaller than its bracket
_USUAL_STEPS = 5


def zero_between(
    ctx: Any,
    f: Callable[[Any], Any],
    low: Any,
    high: Any,
    tolerance: Any = 0,
    at_low: Any = None,
) -> Any:
    """A point at which |f| is within the tolerance, or at which f changes its sign.

    If there is none, it is the end at which f is nearer to 0. An undefined value counts as too
    high. `ctx` is an `Arithmetic` that rounds, and `at_low` is f(low), if that is known.
    """
    spacing = 2 * ctx.rounding()

    def value(x: Any) -> Any:
        y = f(x)
        return ctx.stored(ctx.where(abs(y) + 1, y, math.inf))

    def step(x: Any, y: Any, far: Any, at_far: Any, old: Any, at_old: Any, last: Any) -> list[Any]:
        """The zero lies between x and `far`. `old` is the point that x has replaced."""
        width = abs(far - x)
        share = ctx.divide(y * (old - x), (y - at_old) * (far - x))
        move = ctx.minimum(share, 1 - share) * width
        share = ctx.where(ctx.minimum(move, last / 2 - move), share, 0.5)
        share = ctx.maximum(share, ctx.minimum(ctx.divide(spacing * abs(x), width), 0.5))
        new = ctx.stored(x + share * (far - x))
        at_new = value(new)
        crossed = abs(ctx.where(at_new, 1, 0) - ctx.where(y, 1, 0))
        old, at_old = ctx.where(crossed, far, x), ctx.where(crossed, at_far, y)
        far, at_far = ctx.where(crossed, x, far), ctx.where(crossed, y, at_far)
        going = ctx.minimum(abs(at_new) - tolerance, abs(far - new) - 2 * spacing * abs(new))
        return [going, new, at_new, far, at_far, old, at_old, ctx.minimum(share, 1 - share) * width]

    at_low, at_high = value(low) if at_low is None else at_low, value(high)
    going = ctx.minimum(-at_low, at_high) - tolerance
    zeros = ctx.where(going, 0, 0)  # they give every part of the state the same shape
    start = [x + zeros for x in (high, at_high, low, at_low, low, at_low, 2 * (high - low))]
    _, x, y, far, at_far, *_ = ctx.iterate(
        step, [going, *start], _STEPS_A_BIT * ctx.bits, _USUAL_STEPS
    )
    same_sign = ctx.where(y, at_far, -at_far)
    return ctx.where(ctx.where(same_sign, y, abs(y) - abs(at_far)), far, x)
