"""The zero of a function of one number, with a proof that it has no other."""

from functools import partial

from verify.arithmetic.base import Array, array
from verify.minimisers.convexity import Proof
from verify.minimisers.faults import EMPTY, NO_SIGN_CHANGE, NOT_MONOTONE, TIED, Instance
from verify.minimisers.forms import Point, is_infinite

_WIDENING, _MOST_WIDENINGS = 16, 80  # of a bracket, toward an infinite end. That reaches 1e96


def root(instance: Instance) -> Array:
    """An infinite end is replaced by a point at which the sign has changed."""
    ctx, objective, proof = instance.ctx, instance.problem.objective, Proof(instance)
    low, high = instance.hull()
    open_low, open_high = is_infinite(ctx, low), is_infinite(ctx, high)
    middle = instance.clipped(ctx.number(0))

    def f(x: Array) -> Array:
        return array(Point(ctx, instance.data, x[None], 0).of(objective).value)

    def is_above(y: Array, is_open: Array) -> Array:
        """A zero counts only at a true end, since there may be more beyond any other."""
        return array(ctx.holds(y) * (1 - is_open * ctx.holds(-y)))

    def ways(at_low: Array, at_high: Array) -> tuple[Array, Array]:
        """Whether it rises through 0, and whether it falls."""
        rises = is_above(-at_low, open_low) * is_above(at_high, open_high)
        return rises, is_above(at_low, open_low) * is_above(-at_high, open_high)

    def widened(width: Array, *_: Array) -> list[Array]:
        a, b = ctx.where(open_low, middle - width, low), ctx.where(open_high, middle + width, high)
        at_low, at_high = f(a), f(b)
        going = (open_low + open_high) * (1 - sum(ways(at_low, at_high)))
        return [going, _WIDENING * width, a, b, at_low, at_high]

    start = [ctx.number(1), 1 + ctx.abs(middle), *[middle] * 4]
    *_, a, b, at_low, at_high = ctx.iterate(widened, start, _MOST_WIDENINGS, 1)
    rises, falls = ways(at_low, at_high)
    x = ctx.crossing(lambda x: (2 * rises - 1) * f(x), a, b)

    def by_curvature(sign: int) -> Array:
        """A convex function that is negative at a true end comes up to 0 only once."""
        ends = ((open_low, at_low), (open_high, at_high))
        below = [(1 - is_open) * (1 - ctx.holds(sign * y)) for is_open, y in ends]
        return proof.all_of(partial(ctx.maximum, *below), lambda: proof.curved(objective, sign))

    rules = [partial(proof.monotone, objective, sign) for sign in (1, -1)]
    x = instance.given(
        proof.any_of(*rules, *(partial(by_curvature, k) for k in (1, -1))), NOT_MONOTONE, x
    )
    x = instance.given(1 - rises * falls * ctx.where(b - a, 1, 0), TIED, x)
    x = instance.given(ctx.maximum(rises, falls), NO_SIGN_CHANGE, x)
    return instance.given(proof.is_feasible(), EMPTY, x)
