"""Keep balls narrow through a normalisation in every round.

Dividing weights by their sum doubles the radius of each ball, so T rounds would need T bits. But
the next division cancels this one. So it is put off: the weights go on with their sum beside them.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from verify.arithmetic.base import Arithmetic, Array

_SHARE_A_BOTTOM = ("+", "-", "min", "max")


class Quotient:
    """top / bottom, where the bottom is one number that is surely positive and finite."""

    def __init__(self, top: Array, bottom: Array) -> None:
        self.top, self.bottom = top, bottom

    @cached_property
    def value(self) -> Array:
        return self.top / self.bottom


def divided(x: Array | Quotient) -> Array:
    return x.value if isinstance(x, Quotient) else x


def _share(ctx: Arithmetic, x: Any, total: Any) -> Array | Quotient:
    if isinstance(x, Quotient) and isinstance(total, Quotient) and x.bottom is total.bottom:
        x, total = x.top, total.top
    x, total = divided(x), divided(total)
    return Quotient(x, total) if ctx.can_divide_later(total) else x / total


def _operation(ctx: Arithmetic, op: str, x: Any, y: Any) -> Array | Quotient:
    first = next((z for z in (x, y) if isinstance(z, Quotient)), None)
    if first is None:
        return ctx.operation(op, x, y)
    bottom = first.bottom
    if op in _SHARE_A_BOTTOM:
        tops = (
            z.top if getattr(z, "bottom", None) is bottom else divided(z) * bottom for z in (x, y)
        )
        return Quotient(ctx.operation(op, *tops), bottom)
    if op == "*":
        return Quotient(first.top * divided(y if first is x else x), bottom)
    if op == "/" and first is x:
        return Quotient(x.top / divided(y), bottom)
    if op == "**" and first is x and ctx.can_divide_later(power := ctx.power(bottom, divided(y))):
        return Quotient(ctx.power(x.top, divided(y)), power.ravel())
    return ctx.operation(op, divided(x), divided(y))


def lifted(
    ctx: Arithmetic, kind: str, detail: Any, plain: Callable[..., Array]
) -> Callable[..., Any]:
    """One step of a tape, for operands that may be quotients."""
    if kind == "share":
        return partial(_share, ctx)
    if kind == "operation":
        return lambda x, y: _operation(ctx, detail, x, y)
    if kind in ("negate", "pick", "arrange", "spread", "fold"):  # a positive factor passes through
        return lambda x: Quotient(plain(x.top), x.bottom) if isinstance(x, Quotient) else plain(x)
    return lambda *operands: plain(*map(divided, operands))
