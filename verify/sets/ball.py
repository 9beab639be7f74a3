from typing import ClassVar

from verify.arithmetic.base import Arithmetic, Array, Operand, array
from verify.sets.base import Set


class Ball(Set):
    """The Euclidean length is at most `radius`."""

    bounds: ClassVar[tuple[str, ...]] = ("radius",)
    conditions: ClassVar[tuple[str, ...]] = ("0 <= {radius}",)
    holds: ClassVar[tuple[str, ...]] = ("norm({x}) <= {radius}",)
    script = "onto_ball = lambda x, r: x if sqrt(dot(x, x)) <= r else x*r/sqrt(dot(x, x))"
    legend = r"$\mathrm{ball}(r)$ holds the vectors of Euclidean length at most $r$"
    radius: Array

    def excess(self, x: Array) -> Array:
        return array(self.ctx.dot(x, x) - self.radius * self.radius)

    def project(self, x: Array) -> Array:
        ctx, r = self.ctx, self.radius
        if x.shape[0] == 1:  # clipping keeps exact numbers exact
            return ctx.minimum(ctx.maximum(x, -r), r)
        stretch = ctx.sqrt(ctx.maximum(ctx.dot(x, x) / ctx.where(r, r * r, 1), 1))
        return x * ctx.where(r, 1 / stretch, 0)

    def best(self, direction: Array, reach: Operand) -> Array:
        ctx = self.ctx
        length = ctx.sqrt(ctx.dot(direction, direction))
        r = ctx.where(self.radius - 1e299, reach, self.radius)
        return direction * (r / ctx.where(length, length, 1))


class Space(Ball):
    """Every vector."""

    bounds = conditions = holds = ()
    script = "onto_space = lambda x: x"
    legend = "space holds all vectors"

    def __init__(self, ctx: Arithmetic) -> None:
        super().__init__(ctx)
        self.radius = ctx.number(float("inf"))

    def project(self, x: Array) -> Array:
        return x + 0
