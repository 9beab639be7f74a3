"""What a set must know."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

from verify.arithmetic.base import Arithmetic, Array, Operand, array


class Set(ABC):
    """A closed convex set in any dimension, with its bounds in one arithmetic.

    Points have shape (d, ..., batch). Compute only through `ctx`: then floats search the set,
    balls decide membership exactly, and reproduce.py can carry the source.
    """

    bounds: ClassVar[tuple[str, ...]] = ()  # their names, which become attributes
    conditions: ClassVar[tuple[str, ...]] = ()  # formulas which say that the set is not empty
    holds: ClassVar[tuple[str, ...]] = ()  # formulas which say that the vector {x} lies in it
    script: ClassVar[str] = ""  # the projection, as reproduce.py defines it
    legend: ClassVar[str] = ""  # what a page says about it, with LaTeX between dollar signs
    experts: ClassVar[bool] = False  # whether a point is a mixture of d experts
    separable: ClassVar[bool] = False  # whether every entry lies in one interval, on its own

    def __init__(self, ctx: Arithmetic, *values: Array) -> None:
        self.ctx, self.values = ctx, values
        for name, value in zip(self.bounds, values, strict=True):
            setattr(self, name, value)

    @abstractmethod
    def excess(self, x: Array) -> Array:
        """Positive outside the set, and only there. Rational inputs must give an exact answer."""

    @abstractmethod
    def project(self, x: Array) -> Array:
        """The nearest point of the set."""

    @abstractmethod
    def best(self, direction: Array, reach: Operand) -> Array:
        """A point furthest in that direction. Where the set has no end, stop at `reach`."""

    def contest(self, chosen: Array) -> Array:
        """The direction in which the coordinates marked 1 stand against the rest."""
        return chosen

    def extent(self, direction: Array, reach: Operand) -> tuple[Operand, Operand]:
        """The least and the greatest product of a point with `direction`."""
        low, high = (self.ctx.dot(direction, self.best(x, reach)) for x in (-direction, direction))
        return low, high

    def centre(self, d: int) -> Array:
        """A point well inside, toward which a rounded point can be drawn."""
        ones = self.ctx.full(d, 1)
        return array((self.best(ones, 1) + self.best(-ones, 1)) / 2)

    def of(self, members: Array) -> Self:
        """The set of these members of a batch."""
        return type(self)(self.ctx, *(x[members % len(x)] for x in self.values))
