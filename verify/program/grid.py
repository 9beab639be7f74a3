"""The indices in force in a formula, as arrays that broadcast, and reading a table at them."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from verify.arithmetic.base import Array, Indices, Mask, array, joined


@dataclass(frozen=True)
class Grid:
    """The indices in force. Each clause puts a new axis in front; the batch axis stays last."""

    indices: dict[str, Indices] = field(default_factory=dict)
    shape: tuple[int, ...] = (1,)
    mask: Mask | None = None  # the cells that count, or None for all
    doubt: Mask | None = None  # the cells whose `if` could not be decided

    def where(self, keep: Mask) -> "Grid":
        return replace(self, mask=keep if self.mask is None else self.mask & keep)

    def counts(self) -> Mask:
        return np.broadcast_to(True if self.mask is None else self.mask, self.shape)

    def narrowed(self, names: Container[str]) -> "Grid":
        """Without the axes along which none of these indices varies."""
        indices = {name: index for name, index in self.indices.items() if name in names}
        shapes = (index.shape for index in indices.values())
        shape = (*joined((1,) * len(self.shape), *shapes)[:-1], 1)
        narrow = Grid(indices, shape)
        return narrow if self.mask is None else narrow.where(narrow.reduced(self.mask, "any"))

    def reduced(self, x: Any, how: str) -> Any:
        """x, reduced by its method `how` along the axes that this grid lacks."""
        axes = [-k for k in range(2, x.ndim + 1) if self.shape[-k] == 1 < x.shape[-k]]
        return getattr(x, how)(tuple(axes), keepdims=True) if axes else x


@dataclass(frozen=True)
class Running:
    """A sum whose terms are shared by all cells that differ only in one end of its span."""

    terms: Grid
    position: Indices  # of each cell's last term, counted from the still end; negative for none
    direction: int  # 1 if the span's last end moves, and -1 if its first does


def along(size: int, depth: int) -> Indices:
    """0 to size - 1, along the axis that has `depth` others after it."""
    return np.arange(size).reshape((-1,) + (1,) * depth)


def picked(x: Array, *positions: Indices) -> Array:
    """For each cell of a grid, one entry along the first axes of x. The rest are the grid's."""
    rest = x.shape[len(positions) : -1]
    return taken(x, (*positions, *(along(size, len(rest) - k) for k, size in enumerate(rest))))


def taken(x: Array, at: tuple[Indices, ...]) -> Array:
    """x at these positions. Plain runs of indices give a view, which costs nothing."""
    if any(index.shape[-1] > 1 for index in at):
        return array(x[(*at, np.arange(x.shape[-1]))])
    runs = [
        index for index in at if index.size == len(index) and (np.diff(index.ravel()) == 1).all()
    ]
    depths = [index.ndim for index in at if index.size > 1]
    if len(runs) < len(at) or len(set(depths)) < len(depths):
        return x[tuple(index[..., 0] for index in at)]
    view = x[tuple(slice(k.flat[0], k.flat[-1] + 1) if k.size > 1 else k.item() for k in at)]
    view = view.transpose(*sorted(range(len(depths)), key=lambda k: -depths[k]), len(depths))
    spread = (slice(None) if n in depths else None for n in range(max(depths, default=0), 1, -1))
    return view[tuple(spread)]
