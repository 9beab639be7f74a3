"""Run the kernel of paths: on listed paths, on sampled ones, or on those of a black box."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from verify.arithmetic.base import Array, Indices
from verify.cases.noise import Noise, count_of_paths, every_path, paths_of_seeds, shapes_of_noise
from verify.engine import eager
from verify.engine.frames import Frame, Memory
from verify.engine.paths import LISTED
from verify.engine.problem import Problem, Size
from verify.engine.quantities import ALLOWANCE, DISTRUST
from verify.engine.workspace import (
    FAULTY,
    FLAGS,
    LOSSES,
    NOTES,
    ON_ANOTHER_PATH,
    PATH,
    PATHS,
    PLAYED,
    RECORDED,
    SCORES,
    SIDES,
    SUMS,
    noise_start,
)
from verify.game.adapter import path_seeds
from verify.game.players import ROUND_EFFORT, Feed, GameContext
from verify.kernel.backends import NUMPY, Kernel
from verify.kernel.statements import POOL_SIZE

_POOL = 2**22  # numbers of noise, which the search uses over and over
_PLAYED_CELLS = 12_000_000  # of all the paths that a class plays before they are scored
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
        self.listed = lru_cache(_KEPT_LISTS)(lambda size: Pool.of(every_path(self.model, size)))
        self.count_of_paths = lru_cache(None)(partial(count_of_paths, self.model))

    @cached_property
    def pool(self) -> Pool:
        """The search's noise."""
        noise, draws = Noise(self.model, self.seed), self.model.program.draws
        return Pool.of({name: noise.numbers(name, _POOL // len(draws)) for name in draws})

    def capacity(self, size: Size) -> int:
        """How many paths the search's noise holds."""
        cells = list(map(math.prod, shapes_of_noise(self.model, size).values()))
        return max(_POOL // (len(cells) * max(cells)), 1) if cells else _POOL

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
        if self.model.player.users_code:
            return self._totalled_in_python(frame, blocks, members, paths, first, again)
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
        sides: Array | None = None,
    ) -> None:
        """Each lane plays so many paths of the pool, from its own start.

        Unless they are given, the `sides` of a tilt take turns from path to path.
        """
        if self.model.chance.tilted:
            frame.write(blocks, SIDES, np.asarray(starts if sides is None else sides, float))
        for name in self.totals:
            frame.view(blocks, name)[...] = 0
        frame.write(blocks, PATH, starts.astype(float))
        arguments = {PATHS.detail: paths, LISTED.detail: listed, **pool.arguments()}
        arguments[DISTRUST.detail] = self.kernels.distrust
        frame.run(stage, self.kernels.kernel(frame, stage), blocks, pool.numbers, arguments)
        self.effort += paths * self.kernels.work(frame, stage, len(blocks) * blocks.shape[2])

    def _totalled_in_python(
        self,
        frame: Frame,
        blocks: Array,
        members: Indices,
        paths: int,
        first: int | None,
        again: bool,
    ) -> Array:
        """The same for a user's class. Each lane gets one path, and the kernel only scores it."""
        count, seeds = len(members), path_seeds(self.seed, first or 0, paths * (first is not None))
        if again and self.faulty_seed is not None:
            seeds[0] = self.faulty_seed
        listed = every_path(self.model, frame.size) if first is None else None
        totals: dict[str, Array] = {}
        step = max(_PLAYED_CELLS // (count * frame.cells), 1)
        for start in range(0, paths, step):
            part, each = slice(start, start + step), min(step, paths - start)
            noise = listed or paths_of_seeds(self.model, frame.size, seeds[part])
            noise = {x: np.tile(y[part] if listed else y, (count, 1, 1)) for x, y in noise.items()}
            own, lanes = self.copies(frame, blocks, members, each), count * each
            tables, _ = self.played(frame, own, lanes, noise, seeds[part] * count)
            self.play(frame, own, Pool.of(tables), np.arange(lanes), 1, lanes * bool(listed))
            for name in (*self.totals, *self.flags):
                x = frame.read(own, name)[..., :lanes].reshape(*frame.places[name][1], count, each)
                join = np.maximum if name in self.flags else np.add
                totals[name] = join(totals.get(name, 0), join.reduce(x, -1))
        own = self.copies(frame, blocks, members)
        for name, x in totals.items():
            frame.write(own, name, x)
        return own

    def played(
        self, frame: Frame, blocks: Array, count: int, noise: dict[str, Array], seeds: Sequence[int]
    ) -> tuple[dict[str, Array], int | None]:
        """A user's class plays one path in each of the first so many lanes.

        Gives the noise together with what the class did, and a seed at which it failed.
        """
        model, player, T = self.model, self.model.player, frame.size[0]
        blocks = blocks[: math.ceil(count / blocks.shape[2])]
        params = {name: frame.read(blocks, name)[..., :count] for name in self.problem.domains}
        params |= {name: np.moveaxis(x, 0, -1) for name, x in noise.items()}
        idle = frame.read(blocks, SCORES)[FLAGS.index("blocked"), :count] >= 0
        context = eager.context_of(model, frame.size, params, count, idle)
        rows = LOSSES
        if model.environment and not model.is_adaptive:  # a kernel makes the losses far sooner
            unplayed = dict.fromkeys([PLAYED + x for x in ("p", *model.wanted)], np.zeros(1))
            self.play(frame, blocks, Pool.of(noise | unplayed), np.arange(count), 1)
            rows = RECORDED + "loss" + ON_ANOTHER_PATH
        table = frame.read(blocks, rows)[..., :count]

        def losses(own: GameContext) -> Array | Feed:
            return model.losses_from(own, table) if model.is_adaptive else table

        game = player.paths(context, losses, seeds, model.wanted)
        self.effort += player.paths_effort(frame.size, int((~idle).sum()))
        self.effort += model.is_adaptive * T * ROUND_EFFORT * (count if player.bandit else 1)
        faulty_seed = next((seeds[b] for b in game.faults), None)
        self.faulty_seed = self.faulty_seed if faulty_seed is None else faulty_seed
        allowance = max(float(player.allowance), game.allowance)
        flags = {FAULTY: np.isin(np.arange(count), list(game.faults)), ALLOWANCE: [allowance]}
        for name in self.flags:
            frame.write(blocks, name, np.array(flags[name], float))
        did = {PLAYED + x: np.moveaxis(game.values[x], -1, 0) for x in ("p", *model.wanted)}
        return noise | did, faulty_seed

    @property
    def flags(self) -> list[str]:
        """The tables that say how far an implementation's paths can be trusted."""
        player = self.model.player
        return [] if player.exact else [FAULTY, *[ALLOWANCE] * (not player.bandit)]

    def scored(self, frame: Frame, blocks: Array, count: int) -> Array:
        """The rows of the scores, for the first so many lanes."""
        arguments = {**self.pool.arguments(), DISTRUST.detail: self.kernels.distrust}
        frame.run(
            "scores", self.kernels.kernel(frame, "scores"), blocks, self.pool.numbers, arguments
        )
        self.effort += self.kernels.work(frame, "scores", count)
        return frame.read(blocks, SCORES)[:, :count]
