"""Run the kernel of paths: on listed paths, on sampled ones, or on those of a black box."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from verify.arithmetic.base import Array, Indices
from verify.cases.case import extents
from verify.cases.noise import Noise
from verify.engine import eager
from verify.engine.frames import Frame, Memory
from verify.engine.paths import LISTED
from verify.engine.problem import Problem, Size
from verify.engine.quantities import DISTRUST
from verify.engine.workspace import (
    ARMS,
    FAULTY,
    FLAGS,
    LOSSES,
    NOTES,
    PATH,
    PATHS,
    SCORES,
    SUMS,
    noise_start,
)
from verify.game.adapter import path_seeds
from verify.kernel.backends import NUMPY, Kernel
from verify.kernel.statements import POOL_SIZE
from verify.language.laws import DISCRETE
from verify.program.grid import Grid
from verify.program.names import Draw

_POOL = 2**22  # numbers of noise, which the search uses over and over
_LISTED_NUMBERS = 2**20  # of noise, in a list of all the paths. That holds 4^8 and 2^16
_KEPT_LISTS = 6  # of all the paths of a size, since each may take 8 MB
_NUMPY_LANES = 2048  # without native code, paths are quicker side by side than one after another
_CLEARING = 1e-9  # the effort of clearing, copying or adding up one cell


class Kernels(Protocol):
    """What the engine does for a sampler."""

    problem: Problem
    backend: str
    distrust: int

    def kernel(self, frame: Frame, name: str) -> Kernel: ...

    def work(self, frame: Frame, name: str, count: int) -> float: ...


class Pool(NamedTuple):
    """The noise of some paths as one flat array, with where that of each draw starts."""

    numbers: Array
    starts: Mapping[str, int]

    @classmethod
    def of(cls, tables: Mapping[str, Array]) -> "Pool":
        parts = [x.ravel() for x in tables.values()] or [np.zeros(1)]
        starts = np.cumsum([0, *map(len, parts)]).tolist()
        whole = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return cls(whole, dict(zip(tables, starts, strict=False)))

    def arguments(self) -> dict[Hashable, int]:
        starts = {noise_start(name).detail: start for name, start in self.starts.items()}
        return {POOL_SIZE: self.numbers.size, **starts}


class Sampler:
    """`seed` is that of the search's own noise. It counts its `effort`."""

    def __init__(self, kernels: Kernels, seed: int) -> None:
        self.kernels, self.problem, self.model = kernels, kernels.problem, kernels.problem.model
        self.seed, self.effort = seed, 0.0
        self.faulty_seed: int | None = None  # the last at which a black box failed
        self.memory = Memory()
        self.totals = [NOTES, *(SUMS + name for name in self.model.program.expectations)]
        self.listed = lru_cache(_KEPT_LISTS)(self._listed)
        self.count_of_paths = lru_cache(None)(self._count_of_paths)

    @cached_property
    def pool(self) -> Pool:
        """The search's noise."""
        noise, draws = Noise(self.model, self.seed), self.model.program.draws
        return Pool.of({name: noise.numbers(name, _POOL // len(draws)) for name in draws})

    def cells(self, size: Size) -> dict[str, int]:
        """Of each draw, on one path."""
        program = self.model.program
        return {x: math.prod(extents(program.signatures[x].axes, *size)) for x in program.draws}

    def capacity(self, size: Size) -> int:
        """How many paths the search's noise holds."""
        cells = self.cells(size)
        return max(_POOL // (len(cells) * max(cells.values())), 1) if cells else _POOL

    def _options(self, size: Size) -> dict[str, int]:
        """The number of outcomes of each draw that matters."""
        program, scope = self.model.program, eager.scope_of(self.model, size, {}, 1)

        def options(name: str) -> int:
            shape = program.signatures[Draw.weights_of(name)].shape
            return int(scope.integer(shape[0], Grid())[0])

        return {
            x: options(x) if own.kind == "draw" else 2 for x, own in self.model.chance.draws.items()
        }

    def _count_of_paths(self, size: Size) -> int:
        """Of all the paths, if they can be listed; and else 0."""
        draws, cells = self.model.chance.draws, self.cells(size)
        if not draws or any(draw.kind not in DISCRETE for draw in draws.values()):
            return 0
        options = self._options(size).items()
        bits = sum(cells[name] * math.log2(n) for name, n in options)
        if bits + math.log2(sum(cells.values())) > math.log2(_LISTED_NUMBERS):
            return 0
        return math.prod(n ** cells[name] for name, n in options)

    def _listed(self, size: Size) -> Pool:
        """Noise that forces each path in turn."""
        count, cells = self.count_of_paths(size), self.cells(size)
        tables, rest = Noise(self.model, self.seed).paths(size, count), np.arange(count)
        for name, options in self._options(size).items():
            places = options ** np.arange(cells[name])
            tables[name] = -1.0 - rest[:, None] // places % options
            rest = rest // options ** cells[name]
        return Pool.of(tables)

    def copies(self, frame: Frame, blocks: Array, members: Indices, each: int = 1) -> Array:
        """Blocks of their own, with so many copies of each of these members in a row."""
        numpy, count = self.kernels.backend == NUMPY, len(members) * each
        found = self.memory.blocks(frame, count, count if numpy else frame.lanes)
        sources = np.resize(np.repeat(members, each), len(found) * found.shape[2])
        block, lane = np.divmod(sources, blocks.shape[2])
        tables = blocks[block, : frame.shared, lane].reshape(len(found), -1, frame.shared)
        found[:, : frame.shared] = tables.swapaxes(1, 2)
        self.effort += tables.size * _CLEARING
        return found

    def totalled(
        self,
        frame: Frame,
        blocks: Array,
        members: Indices,
        paths: int,
        first: int | None,
        again: bool,
    ) -> Array:
        """Blocks with these members first, and their sums over so many paths.

        The paths are sampled from number `first` on; or, without that, they are all that there are.
        With `again`, a black box starts from the seed at which it last failed.
        """
        if self.model.player.bandit:
            own = self.copies(frame, blocks, members)
            seeds = path_seeds(self.seed, first or 0, paths)
            if again and self.faulty_seed is not None:
                seeds[0] = self.faulty_seed
            self.play_black_box(frame, own, len(members), seeds)
            return own
        lanes = _NUMPY_LANES if self.kernels.backend == NUMPY else frame.lanes
        each = max(min(lanes // len(members), paths), 1)
        own, share = self.copies(frame, blocks, members, each), math.ceil(paths / each)
        starts = (first or 0) + share * (np.arange(len(own) * own.shape[2]) % each)
        pool = self.listed(frame.size) if first is None else self.pool
        self.play(frame, own, pool, starts, share, paths * (first is None))
        for name in self.totals if each > 1 else ():
            x = frame.read(own, name)[..., : len(members) * each]
            frame.write(own, name, x.reshape(*x.shape[:-1], -1, each).sum(-1).repeat(each, -1))
        return own if each == 1 else self.copies(frame, own.copy(), each * np.arange(len(members)))

    def play(
        self,
        frame: Frame,
        blocks: Array,
        pool: Pool,
        starts: Array,
        paths: int,
        listed: int = 0,
        stage: str = "paths",
    ) -> None:
        """Each lane plays so many paths of the pool, from its own start."""
        for name in self.totals:
            frame.view(blocks, name)[...] = 0
        frame.write(blocks, PATH, starts.astype(float))
        arguments = {PATHS.detail: paths, LISTED.detail: listed, **pool.arguments()}
        arguments[DISTRUST.detail] = self.kernels.distrust
        frame.run(stage, self.kernels.kernel(frame, stage), blocks, pool.numbers, arguments)
        self.effort += paths * self.kernels.work(frame, stage, len(blocks) * blocks.shape[2])

    def play_black_box(self, frame: Frame, blocks: Array, count: int, seeds: Sequence[int]) -> None:
        """The first so many lanes each play all these seeds."""
        arms, faults = self.arms(frame, blocks, count, seeds)
        self.play(frame, blocks, Pool.of({ARMS: arms}), np.arange(count) * len(seeds), len(seeds))
        frame.write(blocks, FAULTY, np.isin(np.arange(count), list(faults)).astype(float))

    def arms(
        self, frame: Frame, blocks: Array, count: int, seeds: Sequence[int]
    ) -> tuple[Array, dict[int, int]]:
        """As `Player.paths` gives them, for the first so many lanes."""
        model, player = self.model, self.model.player
        params = {name: frame.read(blocks, name)[..., :count] for name in self.problem.domains}
        idle = frame.read(blocks, SCORES)[FLAGS.index("blocked"), :count] >= 0
        context = eager.context_of(model, frame.size, params, count, idle)
        arms, faults = player.paths(context, frame.read(blocks, LOSSES), seeds)
        self.faulty_seed = next(iter(faults.values()), self.faulty_seed)
        self.effort += player.paths_effort(
            frame.size, int(arms[..., 0].astype(bool).sum()) + len(faults)
        )
        return arms, faults

    def scored(self, frame: Frame, blocks: Array, count: int) -> Array:
        """The rows of the scores, for the first so many lanes."""
        arguments = {**self.pool.arguments(), DISTRUST.detail: self.kernels.distrust}
        frame.run(
            "scores", self.kernels.kernel(frame, "scores"), blocks, self.pool.numbers, arguments
        )
        self.effort += self.kernels.work(frame, "scores", count)
        return frame.read(blocks, SCORES)[:, :count]
