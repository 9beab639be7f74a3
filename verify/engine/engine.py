"""Run a claim's kernels, in order, on a batch of candidates or of cases."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case
from verify.clock import excused
from verify.engine import eager
from verify.engine.adversary import EDITS
from verify.engine.ascent import STEP, STEPS, write_ascent
from verify.engine.batches import Batch, tables_of
from verify.engine.candidates import Rows
from verify.engine.comparators import FINAL, solves_twice, write_comparator
from verify.engine.equalities import NEWTON_STEPS, write_projection
from verify.engine.forward import MOST_PASSES, MOVED, USUAL_PASSES, write_forward
from verify.engine.frames import Frame, Memory, Stage
from verify.engine.interpolation import write_interpolation
from verify.engine.making import UNCHECKED, fit_caps, retouchable, write_making
from verify.engine.paths import write_doubts, write_paths
from verify.engine.problem import Problem, Size
from verify.engine.quantities import DISTRUST
from verify.engine.race import Race
from verify.engine.rounds import DECISION, REPLAY, ROUND, write_game, write_one_round
from verify.engine.sampler import Sampler
from verify.engine.scores import write_scores
from verify.engine.workspace import CANDIDATE, FLAGS, LOSSES, RECORDED, SCORES, Workspace
from verify.garbage import without_collecting
from verify.kernel.backends import NUMPY, Kernel, available, compiled
from verify.kernel.instructions import Listing
from verify.kernel.statements import POOL_SIZE
from verify.kernel.values import one_kernel
from verify.minimisers.faults import inquiry
from verify.program.evaluate import TooLarge

# Effort is a model of time, in seconds of a typical core. It is counted and never clocked, so that
# one seed always gives one search.
_WORK = 4.5e-10  # an addition on all the lanes of a block, in native code
_NUMPY_WORK, _NUMPY_LANE = 5e-7, 8e-10  # the same in NumPy: the call, and each lane
_CALL = 8e-6  # of one kernel from Python

_GROUP_BYTES = 3_000_000  # so many go through all the stages together, and stay in the cache
_BATCH_BYTES = 96_000_000  # of all the blocks of a batch, unless one is larger
_HEATS = 3  # a race costs about so many times its first heat
_WIDEST_TRACED = 32  # a class that loops over its coordinates in Python is written out up to here
_CHECKED_ROUNDS = 24  # in which a traced class is compared with the class itself
_FARTHEST_SPAN = 100_000  # of a span that ends at a whole parameter, in a case that is given
NO_POOL = np.zeros(1)  # for a kernel that takes no parents


def usual_reach(size: Size) -> int:
    """How far the search takes a span that ends at a whole parameter: well past either size."""
    return 4 * max(size) + 64


class Engine:
    """`table` has the losses, if they are given. `seed` is for the noise of draws."""

    def __init__(self, problem: Problem, table: Array | None = None, seed: int = 0) -> None:
        self.problem, self.model, self.table = problem, problem.model, table
        self.backend, self.rows = available(), Rows(problem)
        self.distrust = 1  # a factor on errors. It grows when floats see what is not there
        self._stages: dict[tuple[str, int | None], Stage | None] = {}
        self._frames: dict[tuple[Hashable, ...], Frame] = {}
        self._checked: set[int] = set()  # the ids of traced games that agreed with their class
        self._memory = Memory()
        self.sampler = Sampler(self, seed)
        self.race = Race(self.sampler) if self.model.chance.averages else None
        self.twice = solves_twice(problem)
        self.retouchable = retouchable(problem, table is not None)
        fixed = table is not None or not problem.has_losses
        self._writers: dict[str, Callable[[Workspace], None]] = {
            "make": partial(write_making, given=table is not None),
            **{
                f"equality {k}": partial(write_projection, number=k)
                for k in range(len(problem.equalities))
            },
            "forward": write_forward,
            "admit": partial(write_scores, early=True),
            "round": write_one_round,
            "game": partial(write_game, adversary=not fixed),
            "comparator": write_comparator,
            "paths": write_paths,
            "doubts": write_doubts,
            "caps": fit_caps,
            "scores": write_scores,
            "ascent": partial(write_ascent, given=table is not None),
            "interpolation": write_interpolation,
        }
        self.adversary = not fixed  # whether it makes the losses

    def _stage(self, name: str, d: int | None = None) -> Stage | None:
        """None if the player's class cannot be traced."""
        if (name, d) not in self._stages:
            keeps = name.startswith(("ascent", "equality", "interpolation"))
            # What may become evidence must not rest on a choice among equal minimisers.
            is_strict = name == "doubts" or self.model.is_rate
            try:
                with excused(), without_collecting(), one_kernel(), inquiry(strict=is_strict):
                    space = Workspace(self.problem, d, keeps, name in ("paths", "doubts"))
                    self._writers[name](space)
                    self._stages[name, d] = Stage(space.tables, Listing(space.builder.root))
            except (Exception, SystemExit):  # whatever a user's code raises on meeting a tensor
                if name not in ("game", "ascent") or not self.model.player.traced:
                    raise
                self._stages[name, d] = None
        return self._stages[name, d]

    def kernel(self, frame: Frame, name: str) -> Kernel:
        """One of a frame's stages, compiled on first use."""
        stage, lanes = frame.stages[name], 0 if self.backend == NUMPY else frame.lanes
        if lanes not in stage.kernels:
            with excused():
                stage.kernels[lanes] = compiled(stage.listing, self.backend, lanes)
        return stage.kernels[lanes]

    def _playing(self, name: str, d: int) -> Stage | None:
        """A stage that has the player in it: for every d if that can be, and else for this one."""
        player = self.model.player
        # In NumPy a class is quicker as it stands, since it takes all coordinates at once.
        slower = self.backend == NUMPY and player.traced
        # A bandit's case is made against a still point, since its losses may not follow its draws.
        if (not player.exact and not self.race) or player.habits.whole or slower:
            return None
        return self._stage(name) or (self._stage(name, d) if d <= _WIDEST_TRACED else None)

    def is_eager(self, size: Size) -> bool:
        """Whether the player runs in Python."""
        return not self.model.player.exact or self._playing("game", size[1]) is None

    def has_gradient(self, size: Size) -> bool:
        try:
            return (
                not (self.race or self.is_eager(size))
                and "ascent" in self.frame(size, "ascent").stages
            )
        except TooLarge:
            return False

    def frame(self, size: Size, purpose: str = "search", reach: int = 0) -> Frame:
        """For a "search", an "ascent", an "interpolation", "cases" or their "doubts".

        It may raise TooLarge.
        """
        problem, game = self.problem, self._playing("game", size[1])
        key = size, purpose, reach, game is None
        if key not in self._frames:
            self.model.require_width(size[1])
            names = ["scores", *["admit"] * self.is_eager(size), *["paths"] * bool(self.race)]
            names += ["doubts"] * (purpose == "doubts")
            if purpose not in ("cases", "doubts"):
                names += ["make", *(x for x in self._writers if x.startswith("equality"))]
                names += ["forward"] * bool(problem.bounded)
                names += ["round"] * (game is None and self.adversary)
                names += ["comparator"] * problem.uses_comparator
                names += ["caps"] * any(not cap.static for cap in problem.caps)
            stages = {name: self._stage(name) for name in names} | {"game": game}
            stages["ascent"] = self._playing("ascent", size[1]) if purpose == "ascent" else None
            stages = {purpose: self._stage(purpose)} if purpose == "interpolation" else stages
            there = {name: stage for name, stage in stages.items() if stage}
            self._frames[key] = Frame(problem, size, there, max(reach, usual_reach(size)))
        return self._frames[key]

    def forget(self, size: Size) -> None:
        """Drop the frame of a size that was searched only in passing."""
        self._frames.pop((size, "search", 0, self._playing("game", size[1]) is None), None)

    def room(self, frame: Frame) -> int:
        """The most cases in one batch."""
        return max(_BATCH_BYTES // (8 * frame.cells) // frame.lanes, 1) * frame.lanes

    def work(self, frame: Frame, name: str, count: int) -> float:
        if self.backend == NUMPY:
            return frame.work[name] * (_NUMPY_WORK + count * _NUMPY_LANE)
        return _CALL + frame.work[name] * _WORK * math.ceil(count / frame.lanes)

    def effort(self, frame: Frame, count: int) -> float:
        """Of a batch, as far as that can be told before it is run."""
        names = [name for name in frame.stages if name not in ("round", "ascent")]
        found = sum(self.work(frame, name, count) for name in names)
        if "forward" in names and self.problem.iterates:
            found += USUAL_PASSES * self.work(frame, "forward", count)
        if self.race:
            paths = self.race.first(frame.size)
            found += _HEATS * paths * self.work(frame, "paths", count)
            found += self.model.player.paths_effort(frame.size, count * paths)
        return found if "game" in names else found + self.model.player.effort(frame.size, count)

    def run(
        self,
        size: Size,
        candidates: Array,
        pool: Array | None = None,
        steps: int = 0,
        unchecked: bool = False,
    ) -> Batch:
        """The cases of these candidates: edits, if there is a pool of parents, and else plans.

        With `steps`, each then climbs its gradient. `unchecked` parents may lie outside their sets.
        """
        frame = self.frame(size, "ascent" if steps else "search")
        blocks, count = self.blocks(frame, candidates.shape[1]), candidates.shape[1]
        frame.write(blocks, CANDIDATE, candidates[: self.rows.count])
        if self.table is not None:
            frame.write(blocks, LOSSES, self.table[..., None])
        together = (
            max(_GROUP_BYTES // blocks[0].nbytes, 1)
            if "game" in frame.stages and not self.race
            else len(blocks)
        )
        work = _Pass(self, frame, NO_POOL if pool is None else pool, count)
        work.arguments[UNCHECKED.detail] = unchecked
        for first in range(0, len(blocks), together):
            work.search(blocks[first : first + together], steps)
        if not self._faithful(frame, blocks):
            return self.run(size, candidates, pool, 0, unchecked)
        return Batch(self.problem, frame, blocks, count, work.effort)

    def cases(self, cases: Sequence[Case]) -> Batch:
        """Score cases of one size exactly as they stand."""
        return self.placed(cases, scored=True)

    def placed(self, cases: Sequence[Case], scored: bool = False, purpose: str = "cases") -> Batch:
        """Cases of one size, played once as they stand."""
        tables, domains = tables_of(self.problem, cases), self.problem.domains.items()
        wholes = [np.abs(tables[name]).max() for name, domain in domains if domain.span.integer]
        reach = 2 ** int(min(max(wholes, default=0), _FARTHEST_SPAN) + 1).bit_length()
        frame = self.frame(cases[0].size, purpose, reach)
        blocks, work = self.blocks(frame, len(cases)), _Pass(self, frame, NO_POOL, len(cases))
        for name, x in tables.items():
            frame.write(blocks, name, x)
        work.play(blocks, replay=True)
        if scored:
            work.score(blocks, racing=False)
        else:
            work.call("admit", blocks)
        return Batch(self.problem, frame, blocks, len(cases), work.effort)

    def release(self) -> None:
        """Give up the memory of the last batch. The next one takes what it needs."""
        self._memory.release()
        self.sampler.memory.release()

    def blocks(self, frame: Frame, count: int) -> Array:
        """The memory for so many cases, which the last batch gives up."""
        return self._memory.blocks(frame, count, count if self.backend == NUMPY else frame.lanes)

    def _faithful(self, frame: Frame, blocks: Array) -> bool:
        """Tracing can change what a class does, as when it writes to a view of an array."""
        game, model, (T, d) = frame.stages.get("game"), self.model, frame.size
        if not (game and model.player.users_code) or id(game) in self._checked or T < 4 or d < 2:
            return True
        blocks, rounds = blocks[:2], min(T, _CHECKED_ROUNDS)
        params = {name: frame.read(blocks, name) for name in self.problem.domains}
        theirs = frame.read(blocks, RECORDED + "suffered")[:rounds]
        context = replace(eager.context_of(model, frame.size, params, theirs.shape[1]), T=rounds)
        losses = frame.read(blocks, LOSSES)[:rounds]
        played = model.play(replace(context, predicts_after_end=False), losses).values
        ours = (played["p"][:-1] * played["loss"]).sum(1)
        same = np.isclose(ours, theirs, 1e-6, 1e-9 * np.abs(ours).max(0), equal_nan=True)
        if same.all(0).mean() >= 0.7:  # rounding turns a few, at ties
            self._checked.add(id(game))
        else:
            self._stages |= {key: None for key, x in self._stages.items() if x is game}
            self._stages |= dict.fromkeys(("game", k) for k in (None, *range(_WIDEST_TRACED + 1)))
        return id(game) in self._checked


class _Pass:
    """One batch on its way through the stages."""

    def __init__(self, engine: Engine, frame: Frame, pool: Array, count: int) -> None:
        self.engine, self.frame, self.pool, self.count = engine, frame, pool, count
        self.effort = 0.0
        self.arguments: dict[Hashable, int] = {
            POOL_SIZE: pool.size,
            EDITS.detail: pool is not NO_POOL,
            DISTRUST.detail: engine.distrust,
        }

    def call(self, name: str, blocks: Array) -> None:
        if name in self.frame.stages:
            pool, arguments = self.pool, self.arguments
            if self.engine.race and name != "make":  # only that kernel reads the parents
                noise = self.engine.sampler.pool
                pool, arguments = noise.numbers, arguments | noise.arguments()
            self.frame.run(name, self.engine.kernel(self.frame, name), blocks, pool, arguments)
            self.effort += self.engine.work(self.frame, name, len(blocks) * blocks.shape[2])

    def search(self, blocks: Array, steps: int) -> None:
        self.call("make", blocks)
        self._settle(blocks, replay=False)
        if steps and "ascent" in self.frame.stages:
            for step in range(steps):
                self.arguments |= {STEP.detail: step, STEPS.detail: steps}
                self.call("ascent", blocks)
            self.frame.view(blocks, CANDIDATE)[self.engine.rows["inherits"]] = 1
            self._settle(blocks, replay=True)
        self.score(blocks)

    def score(self, blocks: Array, racing: bool = True) -> None:
        race = self.engine.race
        if race is None:
            return self.call("scores", blocks)
        self.call("admit", blocks)
        before = race.sampler.effort
        (race.run if racing else race.score)(self.frame, blocks, self.count)
        self.effort += race.sampler.effort - before
        return None

    def _settle(self, blocks: Array, replay: bool) -> None:
        """Meet the hypotheses on params, play, choose the comparator, and meet the caps."""
        problem = self.engine.problem
        for _ in range(NEWTON_STEPS * bool(problem.equalities)):
            for k in range(len(problem.equalities)):
                self.call(f"equality {k}", blocks)
        for _ in range(MOST_PASSES if problem.iterates else 1):
            self.call("forward", blocks)
            if not (problem.iterates and self.frame.view(blocks, MOVED).any()):
                break
        # An adaptive adversary must meet a forecaster that is tuned nearly as it will be.
        for _ in range(1 + (problem.replays and self.pool is NO_POOL)):
            self.play(blocks, replay)
            for final in range(not self.engine.twice, 2):
                self.arguments[FINAL.detail] = final
                self.call("comparator", blocks)
            self.call("caps", blocks)
        if problem.replays:  # the caps tune the forecaster, so it plays the same losses again
            self.play(blocks, replay=True)

    def play(self, blocks: Array, replay: bool) -> None:
        frame, engine = self.frame, self.engine
        self.arguments[REPLAY.detail] = replay
        if "game" in frame.stages:
            return self.call("game", blocks)
        self.call("admit", blocks)
        blocked = frame.read(blocks, SCORES)[FLAGS.index("blocked")]
        idle = ((blocked >= 0) | (np.arange(len(blocked)) >= self.count))[: self.count]
        if idle.all():
            return None
        params = {
            name: frame.read(blocks, name)[..., : self.count] for name in engine.problem.domains
        }
        adaptive = engine.adversary and not replay
        losses = (
            self._adversary(blocks) if adaptive else frame.read(blocks, LOSSES)[..., : self.count]
        )
        tables, effort = eager.played(engine.model, frame.size, params, idle, losses)
        for name in tables.keys() & frame.places.keys():
            frame.write(blocks, name, tables[name])
        self.effort += effort
        return None

    def _adversary(self, blocks: Array) -> Callable[[int, Array], Array]:
        frame, kernel = self.frame, self.engine.kernel(self.frame, "round")
        rows, decision = frame.view(blocks, LOSSES), frame.view(blocks, DECISION)
        padded = np.zeros(decision.shape)
        flat = padded.reshape(frame.size[1], -1)[:, : self.count]

        def answer(t: int, p: Array) -> Array:
            self.arguments[ROUND.detail], flat[...] = t, p
            decision[...] = padded
            frame.run("round", kernel, blocks, self.pool, self.arguments)
            return np.array(rows[t]).reshape(len(flat), -1)[:, : self.count]

        return answer
