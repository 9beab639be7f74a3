from verify.arithmetic.base import Array, Operand, array
from verify.sets.base import Set


class Simplex(Set):
    """The entries are at least 0, and sum to 1."""

    holds = ("min({x}) >= 0", "sum({x}) == 1")
    script = """
def onto_simplex(x):
    totals = itertools.accumulate(sorted(x, reverse=True))
    level = max((total - 1)/k for k, total in enumerate(totals, 1))
    return Vector(max(y - level, 0) for y in x)
"""
    legend = "the simplex holds the vectors of non-negative entries that sum to 1"
    experts = True

    def excess(self, x: Array) -> Array:
        ctx = self.ctx
        return ctx.maximum(-ctx.min(x), ctx.abs(ctx.sum(x) - 1))

    def project(self, x: Array) -> Array:
        """Lower all entries by one level: the highest that any j largest entries would need."""
        ctx = self.ctx
        levels = (ctx.cumsum(ctx.sort(x)[::-1]) - 1) / ctx.cumsum(0 * x + 1)
        return ctx.maximum(x - ctx.max(levels), 0)

    def best(self, direction: Array, reach: Operand) -> Array:
        ctx = self.ctx
        leaders = ctx.where(ctx.max(direction) - direction, 0, 1)
        return ctx.where(ctx.cumsum(leaders) - 1, 0, leaders)

    def contest(self, chosen: Array) -> Array:
        return array(2 * chosen - 1)

    def extent(self, direction: Array, reach: Operand) -> tuple[Operand, Operand]:
        return self.ctx.min(direction), self.ctx.max(direction)

    def centre(self, d: int) -> Array:
        return self.ctx.full(d, 1) / d
