from verify.arithmetic.base import Array, Operand
from verify.sets.base import Set


class Box(Set):
    """Every entry lies in [low, high]. An infinite end belongs to it."""

    bounds = ("low", "high")
    conditions = ("{low} <= {high}", "{low} < inf", "-inf < {high}")
    holds = ("{low} <= min({x})", "max({x}) <= {high}")
    script = "onto_box = lambda x, low, high: Vector(min(max(y, low), high) for y in x)"
    legend = r"$\mathrm{box}(a, b)$ holds the vectors with entries in $[a, b]$"
    separable = True
    low: Array
    high: Array

    def excess(self, x: Array) -> Array:
        ctx = self.ctx
        below, above = ctx.difference(self.low, ctx.min(x)), ctx.difference(ctx.max(x), self.high)
        return ctx.maximum(below, above)

    def project(self, x: Array) -> Array:
        return self.ctx.minimum(self.ctx.maximum(x, self.low), self.high)

    def best(self, direction: Array, reach: Operand) -> Array:
        ctx, rest = self.ctx, self.project(self.ctx.number(0))
        high = ctx.where(self.high - 1e299, rest + reach, self.high)
        low = ctx.where(-self.low - 1e299, rest - reach, self.low)
        return ctx.where(direction, high, ctx.where(-direction, low, rest))
