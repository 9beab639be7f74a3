"""How far a rate is from its leading term. It is a formula, so we can see where it is going."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.multi import multi
from verify.claims.model import Model
from verify.errors import InputError
from verify.language.tree import Big, Entry, walk
from verify.program.evaluate import Scope, unplayed
from verify.program.names import CONSTANTS, SIZES
from verify.search.routes import Route

_FAR = (10**100, 10**200, 10**300)  # steps at which lesser terms have faded
_BITS = 2048  # enough to tell 1 - 1/step from 1 there
_DIGITS = 2  # of the power of the step


def over_leading_term(model: Model, route: Route) -> list[float]:
    """At each step n, the rate over the n^a ln(n)^b that it tends to, up to a constant.

    It is 1 unless the rate is a plain formula in the sizes and the route's own param.
    """
    logarithm = _logarithm(model, route)
    far = np.array([math.log(n) for n in _FAR])
    near = np.log(route.steps)
    try:
        ends = [logarithm(n) for n in _FAR] if logarithm else [math.nan] * len(_FAR)
        own = [logarithm(round(n)) for n in route.steps] if logarithm else near
    except (InputError, Unsettled, ArithmeticError):
        return [1.0] * len(near)
    if not np.isfinite(ends).all():
        return [1.0] * len(near)
    _, a, b = np.linalg.solve(np.column_stack([np.ones(len(far)), far, np.log(far)]), ends)
    gaps = own - round(a, _DIGITS + 1) * near - b * np.log(near)
    found = np.exp(gaps - gaps[-1])
    return [float(f"{x:.6g}") if 0 < x < math.inf else 1.0 for x in found]


def _logarithm(model: Model, route: Route) -> Callable[[int], float] | None:
    """Of the rate, at a step."""
    program, (link,), ctx = model.program, model.statement.links, multi(_BITS)
    names = program.depends(link.large)
    bodies = [link.large, *(program.definitions[x].body for x in names & {*program.definitions})]
    known = {*SIZES, *CONSTANTS} - program.signatures.keys() | {route.name, *program.definitions}
    if (
        not route.steps
        or names - known
        or any(isinstance(x, Big | Entry) for body in bodies for x in walk(body))
    ):
        return None

    def logarithm(step: int) -> float:
        size, end = route.sizes[-1], route.end

        def lookup(_: str) -> Array:
            assert end is not None
            if math.isinf(end.value):
                return ctx.number(end.side * step)
            return ctx.number(Fraction(end.value) - Fraction(end.side, step))

        if route.joint:
            last = round(route.steps[-1])
            size = size[0] * step // last, size[1] * step // last
        elif not end:
            size = (step, size[1]) if route.name == "T" else (size[0], step)
        x = Scope(ctx, program, *size, 1, lookup, unplayed).value(link.large).flat[0]
        return float(ctx.mp.log(x)) if x > 0 else math.nan

    return logarithm
