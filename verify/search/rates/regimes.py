"""Signs that a ratio may change its course past the end of a ladder.

Hedge at the rate c/sqrt(t) has a linear regret until t is about 1/c^2, and a square root from there
on. No ladder that ends sooner can tell it from one that never learns, but the claim's text can: a
regime ends late only if some number in the claim is far from 1.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case
from verify.claims.model import Model
from verify.engine.engine import Engine
from verify.language.parse import constant
from verify.language.terms import source
from verify.language.tree import Bin, Node, Part, Written, children
from verify.numbers import float_of

# An exponent that is so near to a multiple of 1/2, as in 1/t^1.1, makes a power so slow that it
# passes for a logarithm. Thirds and quarters are further off.
_NEARLY_CRITICAL = 0.15
_SLOW_POWER = 10.0  # such an exponent counts as a number so far from 1
_POWER = 0.2  # the least power of T at which a repeated game's ratio counts as rising
_STEADY = 0.9  # and it must keep this share of that power from one rung to the next


def _distance(x: float) -> float:
    """By what factor a number differs from 1. Its gap to 1 counts too, as in 0.999."""
    sizes = (y for y in (abs(x), abs(abs(x) - 1)) if 0 < y < math.inf)
    return float(f"{max((max(y, 1 / y) for y in sizes), default=1):.9g}")


def _numbers(part: Part) -> Iterator[tuple[float, Node]]:
    """Each part that is a plain number, with its distance from 1."""
    if isinstance(part, Node) and (x := constant(part)) is not None:
        yield _distance(x), part
    exponent = constant(part.right) if isinstance(part, Bin) and part.op == "**" else None
    if exponent and 0 < abs(exponent - round(2 * exponent) / 2) <= _NEARLY_CRITICAL:
        yield _SLOW_POWER, cast("Bin", part).right
    for child in [part.written] if isinstance(part, Written) else children(part):
        yield from _numbers(child)


def remotest_number(model: Model) -> tuple[float, str]:
    """The number in a claim that is furthest from 1: by what factor, and its text."""
    program = model.program
    parts: list[Part] = [*model.links, *model.bounds.values()]
    parts += [x.body for own in program.written.values() for x in own]
    found = [
        (distance, source(node).lstrip("-")) for part in parts for distance, node in _numbers(part)
    ]
    ends = (x for p in program.parameters.values() for x in (p.range.low, p.range.high))
    found += [(_distance(x), f"{x:g}") for x in map(float_of, ends)]
    return max(found, key=lambda x: x[0], default=(1.0, ""))


def _repeated(engine: Engine, case: Case, T: int) -> Case:
    def tiled(x: Array) -> Array:
        return np.resize(x, (T, x.shape[1]))

    problem, params = engine.problem, dict(case.params)
    for name, parameter in engine.model.program.parameters.items():
        if "t" in parameter.axes:
            params[name] = problem.domains[name].ordered(tiled(params[name]))
    return replace(
        case, params=params, losses=tiled(case.losses), comparator=tiled(case.comparator)
    )


def rises_when_repeated(engine: Engine, short: Sequence[Case], lengths: Sequence[int]) -> bool:
    """Whether one of these games, played over and over, has a ratio that rises like a power of T.

    A small linear term shows like that long before it passes the worst ratio of all.
    """
    batches = (engine.cases([_repeated(engine, case, T) for case in short]) for T in lengths)
    ratios = np.array([batch.scores.ratio[: len(short)].copy() for batch in batches])
    with np.errstate(all="ignore"):
        powers = np.diff(np.log(ratios), axis=0) / np.diff(np.log(lengths))[:, None]
    return bool(((powers[-1] > _POWER) & (powers[1:] > _STEADY * powers[:-1]).all(0)).any())
