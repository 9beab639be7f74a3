"""Where the tables of some kernels lie in memory at one size, and what running them costs."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.floats import FLOATS
from verify.engine.problem import Problem, Size
from verify.engine.workspace import PATHS
from verify.kernel.backends import Kernel
from verify.kernel.instructions import Listing
from verify.kernel.ranges import evaluated
from verify.kernel.statements import Table
from verify.kernel.values import Value
from verify.language.tree import Call, Node
from verify.program.evaluate import Scope, TooLarge, unplayed
from verify.program.grid import Grid

_LANES = (8, 2, 1)  # two of the usual processor's vectors; and fewer, if a game is huge
_BLOCK_BYTES = 200_000_000  # of one block, which bounds a worker's memory
_ALIGNMENT = 16  # cells. A vector must not straddle two lines of the cache
_WHOLE = 1e-14  # a formula in the sizes that is so near to a whole number is taken for it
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

    @cached_property
    def work(self) -> dict[tuple[Value, ...], float]:
        """The additions on one block in each pass of some loops, by the trips of those loops."""
        found: dict[tuple[Value, ...], float] = defaultdict(float)
        for trips, own in self.listing.work.items():
            share = math.prod(_BRANCH_SHARE if x is None else x.detail for x in trips if _known(x))
            found[tuple(x for x in trips if x is not None and not _known(x))] += own * share
        return found

    @cached_property
    def shapes(self) -> Counter[tuple[Value, ...]]:
        """How many of its own tables have each shape."""
        return Counter(table.extents for table in self.own)


def _known(trips: Value | None) -> bool:
    return trips is None or trips.op == "constant"


class _Call(NamedTuple):
    inputs: Array
    arguments: dict[Hashable, int]  # the slot of each
    cleared: slice


class Frame:
    """Memory is a row of blocks. A block has each cell of each table, for a few lanes.

    Every size gets a frame before the search starts, so making one must be quick.
    """

    def __init__(
        self, problem: Problem, size: Size, stages: Mapping[str, Stage], reach: int
    ) -> None:
        self.problem, self.size, self.stages = problem, size, stages
        self._sizes: dict[Hashable, int] = {"T": size[0], "d": size[1], "reach": reach}
        self._shapes: dict[tuple[Value, ...], tuple[tuple[int, ...], int]] = {}
        self._calls: dict[str, _Call] = {}
        self.places: dict[str, tuple[int, tuple[int, ...]]] = {}  # each shared table's start, shape
        self.shared = 0  # the cells of those. Each kernel's own tables start after them
        for stage in stages.values():
            for name, table in stage.tables.items():
                if name not in self.places:
                    shape, cells = self._shape(table.extents)
                    self.places[name] = self.shared, shape
                    self.shared += cells
        self.cells = self.shared + max(
            sum(count * self._shape(extents)[1] for extents, count in stage.shapes.items())
            for stage in stages.values()
        )
        fitting = [lanes for lanes in _LANES if 8 * lanes * self.cells <= _BLOCK_BYTES]
        if not fitting and 8 * self.cells > 2 * _BLOCK_BYTES:
            raise TooLarge(
                f"at T = {size[0]}, d = {size[1]}, the claim needs tables of {self.cells:,} cells. "
                "Use a shorter span or a smaller case."
            )
        self.lanes = max(fitting, default=1)
        loops = {x for stage in stages.values() for trips in stage.work for x in trips}
        passes = {x: evaluated(x, self._typical) for x in loops}.__getitem__
        self.work = {  # of each stage on one block, in additions
            name: sum(own * math.prod(map(passes, trips)) for trips, own in stage.work.items())
            for name, stage in stages.items()
        }

    def _given(self, key: Hashable) -> int:
        if key not in self._sizes and isinstance(key, Node):
            scope = Scope(FLOATS, self.problem.model.program, *self.size, 1, unplayed)
            self._sizes[key] = int(scope.integer(key, Grid())[0])
            if isinstance(key, Call) and key.function in ("floor", "ceil"):
                # In floats ln(125)/ln(5) is a little above 3, and its ceiling would be 4.
                x = float(scope.value(key.arguments[0]).flat[0])
                if math.isclose(x, round(x), rel_tol=_WHOLE):
                    self._sizes[key] = round(x)
        return self._sizes[key]

    def _typical(self, key: Hashable) -> int:
        """A span that ends at a parameter seldom goes as far as it may. Paths are counted apart."""
        return {"reach": max(self.size), PATHS.detail: 1}.get(key) or self._given(key)

    def _shape(self, extents: tuple[Value, ...]) -> tuple[tuple[int, ...], int]:
        """With the cells that it takes. An empty table still takes some."""
        if extents not in self._shapes:
            shape = tuple([evaluated(x, self._given) for x in extents])
            if min(shape, default=0) < 0:
                raise TooLarge(
                    f"at T = {self.size[0]}, d = {self.size[1]}, a span in the equations has the "
                    f"size {min(shape)}. Keep it at 1 or more."
                )
            self._shapes[extents] = shape, math.prod(filter(None, shape))
        return self._shapes[extents]

    def _call(self, stage: Stage) -> _Call:
        places, end, cleared = {}, self.shared, self.shared
        for table in stage.own:
            places[table], end = end, end + self._shape(table.extents)[1]
            cleared = end if table.cleared else cleared
        inputs, arguments = np.zeros(len(stage.listing.inputs) + 1, np.int64), {}
        for slot, key in enumerate(stage.listing.inputs):
            if isinstance(key, Table):
                inputs[slot] = self.places[key.name][0] if key.name else places[key]
            elif isinstance(key, Node) or key in self._sizes:
                inputs[slot] = self._given(key)
            else:
                arguments[key] = slot
        return _Call(inputs, arguments, slice(self.shared, cleared))

    def run(
        self,
        name: str,
        kernel: Kernel,
        blocks: Array,
        pool: Array,
        arguments: Mapping[Hashable, int],
    ) -> None:
        if name not in self._calls:
            self._calls[name] = self._call(self.stages[name])
        call = self._calls[name]
        for key, slot in call.arguments.items():
            call.inputs[slot] = arguments[key]
        if call.cleared.start < call.cleared.stop:
            blocks[:, call.cleared] = 0
        kernel(blocks, call.inputs, pool)

    def view(self, blocks: Array, name: str) -> Array:
        """A shared table, with the axes (its own, block, lane)."""
        start, shape = self.places[name]
        cells = blocks[:, start : start + math.prod(shape)]
        return cells.swapaxes(0, 1).reshape(*shape, len(blocks), blocks.shape[2])

    def read(self, blocks: Array, name: str) -> Array:
        """A copy of a shared table, with the batch as its last axis."""
        x = self.view(blocks, name)
        return np.array(x).reshape(*x.shape[:-2], -1)

    def write(self, blocks: Array, name: str, x: Array) -> None:
        """From an array with the batch last. Its last member also fills the lanes to spare."""
        own, lanes = self.view(blocks, name), blocks.shape[2]
        count = len(blocks) * lanes
        if 1 < x.shape[-1] < count:
            x = x[..., np.minimum(np.arange(count), x.shape[-1] - 1)]
        if x.shape[-1] == 1:
            own[...] = x[..., None]
            return
        cell = np.dtype((np.void, own.itemsize * lanes))  # NumPy copies all its lanes at once
        own.view(cell)[..., 0] = np.ascontiguousarray(x, own.dtype).view(cell)


class Memory:
    """Room for blocks, which each batch takes over from the last."""

    def __init__(self) -> None:
        self.release()

    def release(self) -> None:
        self._cells = np.empty(0)

    def blocks(self, frame: Frame, count: int, lanes: int) -> Array:
        """Enough for so many cases."""
        shape = math.ceil(count / lanes), frame.cells, lanes
        if len(self._cells) < math.prod(shape) + _ALIGNMENT:
            self.release()  # the old goes before the new comes
            self._cells = np.zeros(math.prod(shape) + _ALIGNMENT)
        start = -(self._cells.ctypes.data // 8) % _ALIGNMENT
        return self._cells[start : start + math.prod(shape)].reshape(shape)
