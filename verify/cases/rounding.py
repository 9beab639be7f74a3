"""A claim's own values as the floats that a black box gets: exact or in balls, and rounded once."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, fmpq

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, Mask, Unsettled, array
from verify.arithmetic.real import UNKNOWN, Real, real
from verify.cases.case import Exact, each, floats, shaped
from verify.claims.model import Model
from verify.game.adapter import LARGEST_WHOLE
from verify.language.tree import Call, Node
from verify.numbers import float_of
from verify.program.evaluate import Scope

USUAL_BITS = 128
AMPLE_BITS = 1280  # enough for log(1 + x) at the least float x
_MOST_BITS = 8192  # enough for a few such steps
_NUDGE = 2.0**-50  # eight times the most that rounding moves a number


@dataclass(frozen=True)
class Rounded:
    """The nearest floats to an array of true values."""

    values: Array  # NaN where the true value is undefined, or not known well enough
    inexact: Mask
    collapsed: Mask  # where a fraction became whole or underflowed, or a count is too large

    def nudged(self, direction: int) -> Array:
        """What was rounded, moved a few floats away from 0 (1) or toward it (-1)."""
        x = self.values
        step = np.copysign(np.maximum(np.abs(x) * _NUDGE, sys.float_info.min), x)
        return np.where(self.inexact, x + direction * step, x)


def _nearest(a: Real) -> tuple[float, bool, bool]:
    """One entry of each field of `Rounded`."""
    x = a.x
    if type(x) is float:
        return x, False, False
    if type(x) is fmpq:
        exact = Fraction(int(x.p), int(x.q))
        value = float_of(exact)
        inexact = apart = exact != value
        if abs(value) >= LARGEST_WHOLE:  # it could not be passed as an int
            return value, inexact, exact.denominator == 1
    else:
        value = float(x.lower())
        if not x.is_finite() or value != float(x.upper()):
            return math.nan, True, False
        inexact = not (x.is_exact() and x == arb(value))
        apart = not x.contains(arb(value))
    whole = abs(value) < sys.float_info.min or (value.is_integer() and abs(value) < LARGEST_WHOLE)
    return value + 0.0, inexact, apart and whole


def rounded(x: Array) -> Rounded:
    """Of an array of rationals and balls."""
    fields = np.array([_nearest(a) for a in x.flat], float).T.reshape(3, *x.shape)
    return Rounded(values=fields[0], inexact=fields[1] > 0, collapsed=fields[2] > 0)


def rounded_table(x: Exact) -> Rounded:
    """Of a case's losses, or of a free parameter."""
    inexact = each(lambda value: value != float_of(value), x).astype(bool)
    return Rounded(floats(x), inexact, np.zeros(x.shape, bool))


def computed_inputs(
    model: Model, size: tuple[int, int], count: int, params: Callable[[str], Exact]
) -> dict[str, Rounded]:
    """Those arguments and bounds of sets that are worked out from the sizes and the parameters.

    `params` gives each parameter with the shape (T or 1, d or 1, count).
    """
    names = model.program
    lets: dict[str, Node | None] = {n: None for n in model.inputs if n not in names.parameters}
    waiting = lets | model.bounds
    found: dict[str, Rounded] = {}

    def lookup(name: str) -> Array:
        return shaped(each(real, params(name)), names.parameters[name].axes)

    for bits in (USUAL_BITS, AMPLE_BITS, _MOST_BITS):
        with balls(bits) as ctx:
            scope = Scope(ctx, names, *size, count, lookup)
            for name, node in waiting.items():
                try:
                    x = scope.value(node) if node else scope.whole(name)
                except Unsettled:
                    x = np.array([UNKNOWN])
                found[name] = rounded(x)
        waiting = {
            name: node
            for name, node in waiting.items()
            if (np.isnan(found[name].values) & found[name].inexact).any()
        }
    return found


def unfit(model: Model, name: str, x: Rounded) -> Mask:
    """The members of a batch for which no float can stand for this argument or bound.

    A schedule that only fades to 0 or 1 in later rounds will do.
    """
    axes = tuple(range(x.values.ndim - 1))
    if name not in model.inputs:  # a set may have infinite bounds
        return array(np.isnan(x.values))
    entry = model.program.definitions.get(name)
    counts = entry is not None and _is_count(entry.body)
    lost = ~np.isfinite(x.values) | (counts & x.inexact)
    return array(lost.any(axes) | x.collapsed.all(axes))


def _is_count(node: Node) -> bool:
    return isinstance(node, Call) and node.function in ("floor", "ceil")
