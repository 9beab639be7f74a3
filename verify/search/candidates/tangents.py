"""A case from which an interpolation can start, strictly inside its constraints.

Each function's pieces are made the tangents of a random function that is well within its class.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from verify.arithmetic.base import Array, Indices
from verify.cases.case import Case
from verify.classes.members import Member
from verify.engine.batches import case_from, shapes
from verify.engine.domains import Domain, Random, spread
from verify.engine.interpolation import BASES, POINTS
from verify.engine.problem import Problem, Size
from verify.search.candidates.population import Population

_HUGE = 1e6  # a number that its limits will cut down to their top
_INSIDE = 0.98  # a coefficient starts at this share of the most that its class allows
_FLAT = 0.05  # and a slope at the centre at this share
_CURVATURES = 0.03, 0.9  # of the random function along each axis, as shares of the limit
_BEFORE_ROUNDING = 4  # times those, since an envelope lessens the curvature
_ITERATIONS = 12  # toward the point of the random function that is rounded off to a given one
_SAME = 1e-10  # two points that differ by less than this share are one


class Unfit(Exception):
    """The claim visits more points than its functions have pieces, or is too large."""


def random_start(population: Population, size: Size) -> Case:
    """Its functions are nearly as curved as their classes allow, and their pieces as steep."""
    problem, rng, tables = population.problem, population.rng, shapes(population.problem, size)
    params = {
        name: _usual(domain, rng, tables[name], "i" in problem.model.program.parameters[name].axes)
        for name, domain in problem.domains.items()
    }
    case = Case(params, np.zeros(size), np.zeros(size))
    for member in problem.model.members.values():
        side = -1 if member.properties.convex else 1
        # For each coefficient: the end of its range that it goes to, and the share that it keeps.
        ends = {"curvature": (side, _INSIDE**side), "limit": (1, _INSIDE), "level": (0, 0)}
        ends |= {"slope": (1, _FLAT)} | dict.fromkeys(("slopes", "slope1", "slope2"), (1, 1))
        for word, (sign, share) in ends.items():  # in this order, as each one's range needs
            if (name := member.named(word)) in case.params:
                huge = sign * _HUGE * np.abs(rng.normal(size=tables[name]))
                case.params[name] = huge
                case = population.confined(case)
                is_free = word == "slope" and not member.properties.lipschitz
                case.params[name] = share * (params[name] if is_free else case.params[name])
    return case


def _usual(domain: Domain, rng: Random, shape: tuple[int, ...], is_vector: bool) -> Array:
    """Values of about the size 1, or well within a range that has two ends."""
    if domain.bounded:
        return domain.clip(domain.low + domain.unit * rng.uniform(0.2, 0.8, shape))
    if is_vector and domain.low == -math.inf == -domain.high:
        return rng.normal(size=shape) / math.sqrt(shape[1])
    side = -1 if domain.high < math.inf else 1
    return domain.clip(domain.anchor + side * domain.unit * rng.lognormal(0, 0.5, shape))


@dataclass(eq=False)
class Visited:
    """One function, with the places of its pieces among a case's entries, and its points so far."""

    member: Member
    slopes: Indices
    offsets: Indices
    steepest: float
    curvatures: Array
    # For each piece, the base first: where it touches the random function, and its slope there.
    tangents: list[tuple[Array | float, Array | float]] = field(default_factory=lambda: [(0, 0)])

    @property
    def used(self) -> int:
        """The number of its pieces that have a point, beside the base."""
        return len(self.tangents) - 1

    def piece_at(self, y: Array, softness: float) -> int | None:
        """That of a point which has been visited. A proximal step visits its own result."""
        misses = (np.abs(y - z - softness * turn).max() for z, turn in self.tangents)
        return next((k for k, x in enumerate(misses) if x <= _SAME * np.abs(y).max()), None)

    def touch(self, entries: Array, y: Array, base: Array, softness: float) -> int:
        """Make the next piece the best at y, and give its number.

        The random function is a hyperboloid. It is a quadratic if no slope is too steep.
        """
        if (k := self.used) == len(self.offsets):
            raise Unfit
        own, root = self.member.properties, 1.0
        is_lowered = self.member.subtracts  # then its formula lowers each offset
        if not k:
            scale = 1 / softness if softness else self.steepest if own.lipschitz else 1
            self.curvatures *= scale * (1 if is_lowered else _BEFORE_ROUNDING)
        room = (1 - 2 * _FLAT) * self.steepest
        for _ in range(_ITERATIONS if softness else 1):
            z = y / (1 + softness * self.curvatures / root)
            square = z @ (self.curvatures * z)
            root = math.sqrt(1 + square * self.curvatures.max() / room**2)
        turn = self.curvatures * z / root
        offset = square / (1 + root) - turn @ z + is_lowered * softness * (turn @ turn) / 2
        entries[self.slopes[k]], entries[self.offsets[k]] = base + turn, offset
        self.tangents.append((y - softness * turn, turn))
        return self.used


def functions_in(problem: Problem, size: Size, entries: Array, rng: Random) -> Iterator[Visited]:
    """Each that has pieces, in each round."""
    places = case_from(problem, size, np.arange(len(entries))).params
    for member in (x for x in problem.model.members.values() if x.axis):
        for slopes, offsets in zip(*member.pieces(places), strict=True):
            steepest = float(np.linalg.norm(entries[slopes[0]]))
            steepest = steepest if member.properties.lipschitz else math.inf
            yield Visited(member, slopes, offsets, steepest, spread(rng, size[1], *_CURVATURES))


def lay_tangents(
    functions: list[Visited],
    entries: Array,
    choices: Array,
    calls: Array,
    table: Callable[[str], Array],
) -> list[Visited]:
    """Give each distinct point its own piece, in `entries` and `choices`; and each call's function.

    A point depends on the pieces before it, so `table` plays the case again after each change.
    """
    by_slope = {entries[x.slopes[0, 0]]: x for x in functions}
    if len(by_slope) < len(functions) or not by_slope.keys() >= set(calls[:, 0]):
        raise Unfit
    called = [by_slope[slope] for slope in calls[:, 0]]
    bases = table(BASES)
    for call, function in enumerate(called):
        y = table(POINTS)[call]
        known = function.piece_at(y, calls[call, 1])
        choices[call] = (
            function.touch(entries, y, bases[call], calls[call, 1]) if known is None else known
        )
    return called
