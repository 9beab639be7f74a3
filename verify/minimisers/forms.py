"""The normal form of a minimiser, and its value and derivatives at a point.

    minimise   constant + linear . x + x . quadratic x + (weighted curves of forms) + kinks

All that does not depend on x is data: arrays, which the form knows by their slots. A part within
sums has an axis for each of them, the innermost first. The variable's own axis comes before those.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple

from verify.arithmetic.base import Arithmetic, Array
from verify.minimisers.curves import CURVES, Curve, evaluated

Slot = int
PRODUCT = "product"  # stands in the place of a curve, and has two inner forms
_STEEPEST = 1e290  # an infinite second derivative is held here, so that elimination can go on


@dataclass(frozen=True)
class Form:
    """constant + linear . x + terms, with `rank` axes. If it `is_bare`, it is x + constant."""

    constant: Slot
    rank: int
    linear: Slot | None = None
    terms: tuple["Term", ...] = ()
    is_bare: bool = False


@dataclass(frozen=True)
class Term:
    """weight * curve(inner), summed over so many `axes`. Where the weight is 0, so is the term."""

    weight: Slot
    axes: int
    curve: str
    inner: tuple[Form, ...]
    exponent: Slot | None = None


@dataclass(frozen=True)
class Kink:
    """max(low * form, high * form), summed over all axes. Its multipliers lie in [low, high].

    A constraint is a kink with an infinite slope. If it `is_norm`, it is `high` times the Euclidean
    length of the form along its first axis.
    """

    form: Form
    low: Slot
    high: Slot
    relation: str = ""  # of a constraint: "<=", ">=" or "==", between the form and 0
    is_norm: bool = False


@dataclass(frozen=True)
class Minimisation:
    """One minimiser, or one root, as it is written.

    Attributes:
        name: How a message speaks of it.
        wanted: "point", "value" or "root".
        objective: It has no axes, and its linear part is in slot 0.
        region: "simplex", "ball" or "box". It is None if x has further entries, each of which
            stands for a maximum, and then the kinks say it all.
        low, high: Bounds on each entry, from the region and from the constraints.
        is_separable: Whether each entry has a function of its own. Then there are no kinks, and
            else they include the region and the bounds.
        is_floored: Whether a simplex has bounds beyond its own.
        is_projection: Whether the quadratic is the matrix of a norm.
        factors: Those of the maxima that have entries of x. None may be negative.
        obstacle: What in the formula has no normal form, if anything.
    """

    name: str
    wanted: str
    objective: Form
    region: str | None = "box"
    quadratic: Slot | None = None
    kinks: tuple[Kink, ...] = ()
    low: Slot | None = None
    high: Slot | None = None
    radius: Slot | None = None
    is_separable: bool = False
    is_floored: bool = False
    is_projection: bool = False
    factors: tuple[Slot, ...] = ()
    obstacle: str = ""


class Jet(NamedTuple):
    """A value, its gradient and its Hessian. None is 0, or was not asked for."""

    value: Any
    slope: Any = None
    bend: Any = None
    is_bare: bool = False  # then the slope is the identity


def total(parts: Iterable[Any]) -> Any:
    """Of those that are not None."""
    given = [x for x in parts if x is not None]
    return reduce(add, given) if given else None


def added(jets: Sequence[Jet]) -> Jet:
    """Their sum."""
    return Jet(*(total(jet[order] for jet in jets) for order in range(3)))


def before(x: Array, rank: int) -> Array:
    """A vector, with room after it for so many axes."""
    return x[(slice(None), *[None] * rank)] if rank else x


def summed(ctx: Arithmetic, x: Any, axes: int, first: int = 0) -> Any:
    """Over so many axes, from this one on."""
    for _ in range(axes * (x is not None)):
        x = ctx.sum(x, first)
    return x


def everywhere(ctx: Arithmetic, x: Array, rank: int = 0) -> Array:
    """The least entry along the leading axes, until no more than `rank` are left."""
    while len(x.shape) > rank + 1:
        x = ctx.min(x)
    return x


def is_infinite(ctx: Arithmetic, x: Array) -> Array:
    """1 where it is, and 0 elsewhere."""
    return ctx.holds(-ctx.divide(ctx.number(1), 1 + ctx.abs(x)))


class Point:
    """Forms at x, with their derivatives up to this `order`."""

    def __init__(self, ctx: Arithmetic, data: Sequence[Array], x: Array, order: int) -> None:
        self.ctx, self.data, self.x, self.order = ctx, data, x, order

    def of(self, form: Form) -> Jet:
        """The jet of a form."""
        if form.is_bare:
            return Jet(self.x + self.data[form.constant], is_bare=True)
        return added([self.affine(form), *map(self.term, form.terms)])

    def parts(self, problem: Minimisation) -> list[Jet]:
        """Of the objective, but for its kinks."""
        ctx, found = self.ctx, [self.affine(problem.objective)]
        if problem.quadratic is not None:
            bend = self.data[problem.quadratic] + self.data[problem.quadratic].swapaxes(0, 1)
            slope = ctx.matvec(bend, self.x)
            value = ctx.dot(slope, self.x) / 2
            found.append(
                Jet(value, slope if self.order else None, bend if self.order > 1 else None)
            )
        return found + list(map(self.term, problem.objective.terms))

    def affine(self, form: Form) -> Jet:
        """A form without its terms."""
        ctx, constant = self.ctx, self.data[form.constant]
        if form.linear is None:
            return Jet(constant)
        linear = self.data[form.linear]
        value = constant + ctx.sum(ctx.operation("*", linear, before(self.x, form.rank)))
        return Jet(value, linear if self.order else None)

    def term(self, term: Term) -> Jet:
        """The jet of one term. A product has only a value."""
        ctx, weight = self.ctx, self.data[term.weight]
        inner = list(map(self.of, term.inner))
        if term.curve == PRODUCT:
            derivatives = [ctx.operation("*", inner[0].value, inner[1].value)]
        else:
            p = None if term.exponent is None else self.data[term.exponent]
            derivatives = self._derivatives(CURVES[term.curve], ctx.stored(inner[0].value), p)
        weighted = [ctx.stored(ctx.where(ctx.abs(weight), weight * y, 0)) for y in derivatives]
        return self.composed(inner[0], weighted, term.axes)

    def _derivatives(self, curve: Curve, u: Array, p: Array | None) -> list[Array]:
        ctx, found = self.ctx, [curve.at(self.ctx, 0, u, p)]
        if self.order > 0:
            found.append(curve.at(ctx, 1, u, p))
            if curve.domain:
                found[1] = ctx.where(-evaluated(ctx, curve.domain, x=u, p=p), math.nan, found[1])
        return [*found, self.bend(curve, u, p)] if self.order > 1 else found

    def bend(self, curve: Curve, u: Array, p: Array | None) -> Array:
        """The second derivative of a curve."""
        ctx = self.ctx
        return ctx.maximum(ctx.minimum(curve.at(ctx, 2, u, p), _STEEPEST), -_STEEPEST)

    def composed(self, inner: Jet, outer: Sequence[Any], axes: int) -> Jet:
        """By the chain rule: a function of `inner` with these derivatives, summed over the axes."""
        ctx, (value, first, second) = self.ctx, (*outer[: self.order + 1], None, None)[:3]
        value = summed(ctx, value, axes)
        if inner.is_bare:
            bend = None if second is None else ctx.eye(self.x.shape[0]) * second
            return Jet(value, first, bend)
        slope = None if first is None else summed(ctx, inner.slope * first, axes, 1)
        bends = [None if inner.bend is None or first is None else inner.bend * first]
        if second is not None:
            bends.append(inner.slope[:, None] * (inner.slope * second)[None])
        return Jet(value, slope, summed(ctx, total(bends), axes, 2))

    def slope_of(self, jet: Jet) -> Array:
        """The gradient, written out even if it is the identity."""
        slope: Array = self.ctx.eye(self.x.shape[0]) if jet.is_bare else jet.slope
        return slope
