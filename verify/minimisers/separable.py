"""Minimise a sum of one function for each entry, over a box, a simplex or a ball.

Each entry answers a multiplier by a formula. So the minimiser is a formula too, or comes down to
the one multiplier at which the entries sum to 1. The same steps enclose it in balls.
"""

import math

from verify.arithmetic.base import Array, array
from verify.minimisers.convexity import Proof
from verify.minimisers.curves import ABOVE_TINY, ABSOLUTE_POWER, CURVES, ENTROPY, SQUARE, evaluated
from verify.minimisers.faults import EMPTY, NOT_ATTAINED, NOT_CONVEX, TIED, Instance
from verify.minimisers.forms import Minimisation, Point, Term, is_infinite
from verify.sets import SETS

_SUM_ROUNDINGS = 8  # by which the entries may miss a sum of 1


def is_closed_form(problem: Minimisation, is_uniform: bool) -> bool:
    """Whether a separable problem needs no search. `is_uniform` says that it has one weight."""
    curves = {term.curve for term in problem.objective.terms}
    plain = is_uniform and not problem.is_floored and curves <= {SQUARE, ENTROPY}
    return problem.region != "simplex" or not curves or plain


def minimum(instance: Instance) -> Array:
    """The point, or its value."""
    ctx, problem, proof = instance.ctx, instance.problem, Proof(instance)
    terms = problem.objective.terms
    x = _curved(instance, proof, terms[0]) if terms else _linear(instance, ctx.number(1))
    if problem.region != "simplex":
        x = instance.given(1 - is_infinite(ctx, x), NOT_ATTAINED, x)
    if problem.region != "simplex" or problem.is_floored:
        x = instance.given(proof.is_feasible(), EMPTY, x)
    if problem.wanted == "point":
        return x
    if problem.region == "simplex" and not terms:  # balls may not tell which entry is the least
        return array(instance.data[problem.objective.constant] + ctx.min(instance.data[0]))
    return array(Point(ctx, instance.data, x, 0).of(problem.objective).value)


def _linear(instance: Instance, counts: Array) -> Array:
    """For an objective that is linear where `counts` is 1. Of several, the one nearest to 0."""
    ctx, region, slopes = instance.ctx, instance.problem.region, instance.data[0]
    if region == "simplex":
        leaders = ctx.stored(ctx.holds(ctx.difference(ctx.min(slopes), slopes)))
        count = ctx.sum(leaders)
        tied = counts * leaders * (count - 1)
        return instance.among_ties(tied, ctx.divide(leaders, count), 0, 1)
    low, high = instance.hull()
    if region == "ball":
        length = ctx.sqrt(ctx.dot(slopes, slopes))
        tied, x = ctx.holds(-length), ctx.multiply(ctx.divide(-slopes, length), high)
    else:
        tied = ctx.holds(-ctx.abs(slopes))
        x = ctx.where(slopes, low, ctx.where(-slopes, high, math.nan))
    x = ctx.where(tied, instance.clipped(ctx.number(0)), x)
    return instance.among_ties(counts * tied, x, low, high)


def _curved(instance: Instance, proof: Proof, term: Term) -> Array:
    ctx, problem, weights = instance.ctx, instance.problem, instance.data[term.weight]
    p, is_uniform = instance.get(term.exponent, 1), len(weights.shape) == 1
    if problem.region == "box":
        x = _answers(instance, term, -instance.data[0])
    elif not is_closed_form(problem, is_uniform):
        x = _on_simplex(instance, term)
    elif term.curve == ENTROPY:
        x = ctx.softmax(ctx.divide(-instance.data[0], weights))
    else:
        radius = [] if problem.radius is None else [instance.data[problem.radius]]
        x = SETS[str(problem.region)](ctx, *radius).project(
            ctx.divide(-instance.data[0], 2 * weights)
        )
    strength = ctx.multiply(weights, CURVES[term.curve].at(ctx, 2, ctx.number(1), p))
    if not ctx.surely(strength):
        is_strict = ctx.where(strength, 1, 0)
        if problem.region == "box" or (is_uniform and not problem.is_floored):
            is_linear = ctx.holds(-ctx.abs(weights))
            x = ctx.where(is_linear, _linear(instance, is_linear), x)
            is_strict = is_strict + is_linear
        x = instance.given(is_strict, TIED, instance.given(ctx.holds(strength), NOT_CONVEX, x))
    if term.curve == ABSOLUTE_POWER:
        return instance.given(ctx.holds(p - 1), NOT_CONVEX, x)
    if problem.region == "box" and term.curve != SQUARE:  # these answer only with numbers from 0 up
        x = instance.given(1 - proof.needs_left(term), NOT_CONVEX, x)
        x = instance.given(ctx.holds(instance.hull()[1]), EMPTY, x)
    return x


def _answers(instance: Instance, term: Term, pull: Array) -> Array:
    """Each entry, where the slope of its weighted curve meets this pull, or else at a bound."""
    ctx = instance.ctx
    slope = ctx.divide(pull, instance.data[term.weight])
    x = evaluated(ctx, CURVES[term.curve].inverse, x=slope, p=instance.get(term.exponent, 1))
    return instance.clipped(ctx.maximum(x, ctx.tiny() * ABOVE_TINY) if term.curve == ENTROPY else x)


def _on_simplex(instance: Instance, term: Term) -> Array:
    ctx, curve, p = instance.ctx, CURVES[term.curve], instance.get(term.exponent, 1)
    lags = ctx.stored(instance.data[0] - ctx.constant(ctx.min(instance.data[0])))
    one, zeros = ctx.number(1), ctx.full(lags.shape[0], 0)
    slope_at_one, bend_at_one = (curve.at(ctx, order, one, p) for order in (1, 2))

    def level_at(x: Array) -> Array:
        """The multiplier at which each entry would answer with x."""
        return array(lags + instance.data[term.weight] * curve.at(ctx, 1, x, p))

    def surplus(level: Array) -> Array:
        """The sum less 1, near the zero. Further off, it is nearer to linear than that."""
        total = ctx.sum(_answers(instance, term, level - lags))
        return ctx.divide(curve.at(ctx, 1, total, p) - slope_at_one, bend_at_one)

    # The multiplier lies between the least and the greatest of the slopes at any point of the set.
    low, high = (x + zeros for x in instance.hull())
    room = ctx.sum(high - low)
    share = ctx.where(room, ctx.divide(1 - ctx.sum(low), room), 0)
    levels = ctx.stored(level_at(low + share * (high - low)))
    top = ctx.min(level_at(one)) if instance.problem.high is None else ctx.max(levels)
    level = ctx.crossing(surplus, ctx.min(levels), top, _SUM_ROUNDINGS * ctx.rounding())
    return _answers(instance, term, level - lags)
