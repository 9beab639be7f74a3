"""What is a plain formula in the sizes can be worked out far beyond any game."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.multi import multi
from verify.engine.problem import Problem, Size
from verify.errors import InputError
from verify.language.tree import Big, Entry, Node, walk
from verify.program.evaluate import Scope
from verify.program.names import CONSTANTS, SIZES
from verify.search.ladders import Rung
from verify.search.rates.routes import Route
from verify.search.sizes import allows

_FAR = (10**100, 10**200, 10**300)  # steps at which lesser terms have faded
_BEYOND = tuple(10**k for k in (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256))
_BITS = 2048  # enough to tell 1 - 1/step from 1 there
_POWERS, _LOGARITHMS = 100, 6  # the largest denominators of a and b in a leading term
_FAILURES = InputError, Unsettled, ArithmeticError


def over_leading_term(problem: Problem, route: Route) -> list[float]:
    """At each step n, the rate over the n^a ln(n)^b that it tends to, up to a constant.

    It is 1 unless the rate is a plain formula in the sizes and the route's own param.
    """
    rate, near, far = (
        problem.model.statement.links[0].large,
        np.log(route.steps),
        np.log([*map(float, _FAR)]),
    )
    if route.steps and _is_plain(problem, route, rate):
        with suppress(*_FAILURES):
            steps = (*_FAR, *map(round, route.steps))
            logs = np.array([_logarithm(_value(problem, route, rate, n)) for n in steps])
            if np.isfinite(ends := logs[: len(far)]).all():
                _, a, b = np.linalg.solve(np.column_stack([far**0, far, np.log(far)]), ends)
                gaps = logs[len(far) :] - _simple(a, _POWERS) * near
                gaps -= _simple(b, _LOGARITHMS) * np.log(near)
                found = np.exp(gaps - gaps[-1])
                return [float(f"{x:.9g}") if 0 < x < math.inf else 1.0 for x in found]
    return [1.0] * len(near)


def rungs_beyond(problem: Problem, route: Route) -> list[Rung]:
    """Further rungs of a ladder in T or d, if both sides are plain formulas in the sizes."""
    (link,), found = problem.model.statement.links, []
    plain = all(_is_plain(problem, route, side) for side in (link.small, link.large))
    goes_on = plain and route.steps and not (route.end or link.clauses)
    for step in map(route.like, _BEYOND if goes_on else ()):
        with suppress(*_FAILURES):
            small, rate = (_value(problem, route, side, step) for side in (link.small, link.large))
            if (
                allows(problem, _size(route, step))
                and rate > 0
                and math.isfinite(x := float(small / rate))
            ):
                found.append(Rung(float(step), float(f"{x:.9g}")))
    return found


def _simple(x: float, denominator: int) -> float:
    return float(Fraction(x).limit_denominator(denominator))


def _logarithm(x: Any) -> float:
    return float(multi(_BITS).mp.log(x)) if x > 0 else math.nan


def _is_plain(problem: Problem, route: Route, node: Node) -> bool:
    """Whether it has no sum, no vector and no unknown but the sizes and the route's own param."""
    program = problem.model.program
    names = program.depends(node)
    bodies = [node, *(program.definitions[x].body for x in names & {*program.definitions})]
    known = {*SIZES, *CONSTANTS} - program.signatures.keys() | {route.name, *program.definitions}
    parts = (part for body in bodies for part in walk(body))
    return names <= known and not any(isinstance(part, Big | Entry) for part in parts)


def _size(route: Route, step: int) -> Size:
    (T, d), last = route.sizes[-1], round(route.steps[-1])
    if route.joint:
        return T * step // last, d * step // last
    return (T, d) if route.end else (step, d) if route.name == "T" else (T, step)


def _value(problem: Problem, route: Route, node: Node, step: int) -> Any:
    """At a step of the route, in mpmath."""
    ctx, end = multi(_BITS), route.end

    def lookup(_: str) -> Array:
        assert end is not None
        if math.isinf(end.value):
            return ctx.number(end.side * step)
        return ctx.number(Fraction(end.value) - Fraction(end.side, step))

    scope = Scope(ctx, problem.model.program, *_size(route, step), 1, lookup)
    return scope.value(node).flat[0]
