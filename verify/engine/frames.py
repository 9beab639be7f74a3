"""Where the tables of some kernels lie in memory at one size, and what running them costs."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.floats import FLOATS
from verify.engine.plan import Plan, Size
from verify.kernel.backends import Kernel
from verify.kernel.instructions import Listing
from verify.kernel.ranges import evaluated
from verify.kernel.statements import Table
from verify.kernel.values import Value
from verify.language.tree import Node
from verify.program.evaluate import Scope, TooLarge, unplayed
from verify.program.grid import Grid

_LANES = (8, 2, 1)  # two of the usual processor's vectors; and fewer, if a game is huge
_BLOCK_BYTES = 200_000_000  # of one block, which bounds a worker's memory
_BRANCH_SHARE = 0.5  # of the passes that take a branch, for the count of work


@dataclass
class Stage:
    """One kernel of the engine. It is compiled when it is first run."""

    tables: Mapping[str, Table]
    listing: Listing
    kernels: dict[int, Kernel] = field(default_factory=dict)  # by the number of lanes

    @cached_property
    def own(self) -> list[Table]:
        """Its tables that have no name, with those to be cleared first."""
        tables = (key for key in self.listing.inputs if isinstance(key, Table) and not key.name)
        return sorted(tables, key=lambda table: not table.cleared)


@dataclass
class _Call:
    places: dict[Table, int]  # of the kernel's own tables
    cleared: slice
    work: float  # for one block, in additions
    inputs: Array = field(default_factory=lambda: np.zeros(0))  # filled in on first use
    arguments: dict[Hashable, int] = field(default_factory=dict)  # the slot of each


class Frame:
    """Memory is a row of blocks. A block has each cell of each table, for a few lanes."""

    def __init__(self, plan: Plan, size: Size, stages: Mapping[str, Stage], reach: int) -> None:
        self.size, self.stages = size, stages
        scope = Scope(FLOATS, plan.model.program, *size, 1, unplayed, unplayed)
        self._sizes: dict[Hashable, int] = {"T": size[0], "d": size[1], "reach": reach}
        self._integer = cache(lambda node: int(scope.integer(node, Grid())[0]))
        self._extent = cache(partial(evaluated, given=self._given))
        self._trips = cache(partial(evaluated, given=self._typical))
        self._cells = cache(self._counted)
        self.places: dict[str, tuple[int, tuple[int, ...]]] = {}  # each shared table's start, shape
        self.cells = 0
        for stage in stages.values():
            for name, table in stage.tables.items():
                if name not in self.places:
                    self.places[name] = self.cells, self._shape(table.extents)
                    self.cells += self._cells(table.extents)
        shared = self.cells
        self._calls = {name: self._call(stage, shared) for name, stage in stages.items()}
        fitting = [lanes for lanes in _LANES if 8 * lanes * self.cells <= _BLOCK_BYTES]
        if not fitting and 8 * self.cells > 2 * _BLOCK_BYTES:
            raise TooLarge(
                f"at T = {size[0]}, d = {size[1]}, the claim needs tables of {self.cells:,} cells. "
                "Use a shorter span or a smaller case."
            )
        self.lanes = max(fitting, default=1)

    def _given(self, key: Hashable) -> int:
        return self._integer(key) if isinstance(key, Node) else self._sizes[key]

    def _shape(self, extents: tuple[Value, ...]) -> tuple[int, ...]:
        shape = tuple(map(self._extent, extents))
        if min(shape, default=0) < 0:
            raise TooLarge(
                f"at T = {self.size[0]}, d = {self.size[1]}, a span in the equations has the size "
                f"{min(shape)}. Keep it at 1 or more."
            )
        return shape

    def _counted(self, extents: tuple[Value, ...]) -> int:
        return math.prod(max(extent, 1) for extent in self._shape(extents))

    def _call(self, stage: Stage, start: int) -> _Call:
        """Each kernel's own tables start at the same place."""
        places, end, cleared = {}, start, start
        for table in stage.own:
            places[table], end = end, end + self._cells(table.extents)
            cleared = end if table.cleared else cleared
        self.cells = max(self.cells, end)
        work = sum(own * self._passes(trips) for trips, own in stage.listing.work.items())
        return _Call(places, slice(start, cleared), work)

    def _fill(self, stage: Stage, call: _Call) -> None:
        call.inputs = np.zeros(len(stage.listing.inputs) + 1, np.int64)
        for slot, key in enumerate(stage.listing.inputs):
            if isinstance(key, Table):
                call.inputs[slot] = self.places[key.name][0] if key.name else call.places[key]
            elif isinstance(key, Node) or key in self._sizes:
                call.inputs[slot] = self._given(key)
            else:
                call.arguments[key] = slot

    def _typical(self, key: Hashable) -> int:
        """A span that ends at a parameter seldom goes as far as it may."""
        return max(self.size) if key == "reach" else self._given(key)

    def _passes(self, trips: tuple[Value | None, ...]) -> float:
        return math.prod([_BRANCH_SHARE if x is None else self._trips(x) for x in trips])

    def work(self, name: str) -> float:
        """Of one stage on one block, in additions."""
        return self._calls[name].work if name in self._calls else 0.0

    def run(
        self,
        name: str,
        kernel: Kernel,
        blocks: Array,
        pool: Array,
        arguments: Mapping[Hashable, int],
    ) -> None:
        call = self._calls[name]
        if not len(call.inputs):
            self._fill(self.stages[name], call)
        for key, slot in call.arguments.items():
            call.inputs[slot] = arguments[key]
        if call.cleared.start < call.cleared.stop:
            blocks[:, call.cleared] = 0
        kernel(blocks, call.inputs, pool)

    def view(self, blocks: Array, name: str) -> Array:
        """A shared table, with the axes (block, its own, lane)."""
        start, shape = self.places[name]
        return blocks[:, start : start + math.prod(shape)].reshape(len(blocks), *shape, -1)

    def read(self, blocks: Array, name: str) -> Array:
        """A copy of a shared table, with the batch as its last axis."""
        x = np.moveaxis(self.view(blocks, name), 0, -2)
        return np.array(x).reshape(*x.shape[:-2], -1)

    def write(self, blocks: Array, name: str, x: Array) -> None:
        """From an array with the batch last. Its last member also fills the lanes to spare."""
        own, lanes = np.moveaxis(self.view(blocks, name), 0, -2), blocks.shape[2]
        count = len(blocks) * lanes
        if 1 < x.shape[-1] < count:
            x = x[..., np.minimum(np.arange(count), x.shape[-1] - 1)]
        own[...] = x.reshape(*x.shape[:-1], -1, lanes) if x.shape[-1] > 1 else x[..., None]
