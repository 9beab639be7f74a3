"""One comparison of a statement or a hypothesis, evaluated on one case."""

import numpy as np

from verify.arithmetic.base import Mask
from verify.language.tree import Link
from verify.program.evaluate import Scope, meets


class Comparison:
    """Its sides, their gap and the gap's sign, flattened over the cells that count."""

    def __init__(self, scope: Scope, link: Link) -> None:
        small, large, grid = scope.sides(link)
        counts = grid.counts()
        self.small, self.large = (np.broadcast_to(x, grid.shape)[counts] for x in (small, large))
        self.indices = {k: np.broadcast_to(x, grid.shape)[counts] for k, x in grid.indices.items()}
        self.gap = scope.ctx.difference(self.small, self.large)
        self.signs = scope.ctx.signs(self.gap)
        self.met = meets(link.op, self.signs)

    @property
    def broken(self) -> Mask:
        """Where it is surely not met. An undefined side breaks it, and an unknown sign does not."""
        return ~self.met & ~np.isinf(self.signs)
