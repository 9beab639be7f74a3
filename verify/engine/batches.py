"""Cases of one size that have been scored, side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.cases.case import Case, extents, floats
from verify.engine.eager import context_of
from verify.engine.frames import Frame
from verify.engine.problem import Problem, Size
from verify.engine.workspace import COMPARATOR, FLAGS, LOSSES, SCORES
from verify.game.setting import strays


@dataclass
class Scores:
    """One entry for each member of a batch."""

    ratio: Array  # the highest small / large; -inf where there is none
    blocked: Array  # the first hypothesis that fails, or -1
    shortfall: Array  # by how much the hypotheses fail
    tied: Array
    unresolved: Array  # overflow, underflow or cancellation left floats with no answer
    undefined: Array
    compared: Array  # some comparison had two sides to compare
    astray: Array  # a decision left its set
    values: Array  # (objectives, batch). Positive: violated beyond rounding. -inf: no guide

    @property
    def admissible(self) -> Mask:
        return self.blocked < 0

    @property
    def violated(self) -> Mask:
        return np.asarray((self.values > 0).any(0))

    def discard(self, members: Array) -> None:
        self.values[:, members] = self.ratio[members] = -np.inf


class Batch:
    """Its tables stay in the engine's memory, so they last only until the engine's next run."""

    def __init__(
        self, problem: Problem, frame: Frame, blocks: Array, count: int, effort: float
    ) -> None:
        self.problem, self.frame, self.blocks = problem, frame, blocks
        self.size, self.count, self.effort = frame.size, count, effort
        rows = frame.read(blocks, SCORES)[:, :count]
        self.scores = Scores(**dict(zip(FLAGS, rows, strict=False)), values=rows[len(FLAGS) :])

    def entries(self, members: Array | int, cells: int | None = None) -> Array:
        """Of the members' cases, each as one flat row. `cells` says how many are wanted."""
        block, lane = np.divmod(members, self.blocks.shape[2])
        whole = sum(map(math.prod, shapes(self.problem, self.size).values()))
        return np.array(self.blocks[block, : cells or whole, lane])

    def case(self, b: int) -> Case:
        return case_from(self.problem, self.size, self.entries(b))

    def table(self, name: str) -> Array:
        """A copy of one of its tables, with the batch last."""
        return self.frame.read(self.blocks, name)[..., : self.count]

    def parameter(self, name: str) -> Array:
        """For each member: its value, or the first entry of its last row."""
        return np.ravel(self.frame.view(self.blocks, name)[-1, 0])[: self.count]


def shapes(problem: Problem, size: Size) -> dict[str, tuple[int, int]]:
    """The tables of a case, in the order in which they lie in a block."""
    parameters, (T, d) = problem.model.program.parameters, size
    found = {name: extents(parameter.axes, T, d) for name, parameter in parameters.items()}
    found[LOSSES] = size
    rounds = 1 if problem.setting.comparator_class.fixed else T
    return found | ({COMPARATOR: (rounds, d)} if problem.uses_comparator else {})


def case_from(problem: Problem, size: Size, entries: Array) -> Case:
    """From a flat row. Where that stops short of the comparator, the case gets a plain one."""
    # An overflow may have spoilt an entry, and a case holds only numbers.
    entries = entries if np.isfinite(entries).all() else np.nan_to_num(entries)
    tables, start = {}, 0
    for name, shape in shapes(problem, size).items():
        if start + math.prod(shape) <= len(entries):
            tables[name] = entries[start : start + math.prod(shape)].reshape(shape)
        start += math.prod(shape)
    losses, u = tables.pop(LOSSES, None), tables.pop(COMPARATOR, np.eye(1, size[1]))
    losses = losses if problem.has_losses and losses is not None else np.zeros(size)
    return Case(tables, losses, np.array(np.broadcast_to(u, size)))


def tables_of(problem: Problem, cases: Sequence[Case]) -> Mapping[str, Array]:
    """Of cases of one size, in floats, with the batch last."""
    own = [{**case.params, LOSSES: case.losses, COMPARATOR: case.comparator} for case in cases]
    return {
        name: np.stack([floats(tables[name][:height]) for tables in own], -1)
        for name, (height, _) in shapes(problem, cases[0].size).items()
    }


def entries_of(problem: Problem, case: Case) -> Array:
    """A case as one flat row."""
    return np.concatenate([x.ravel() for x in tables_of(problem, [case]).values()])


def within_sets(problem: Problem, case: Case, tolerance: float) -> bool:
    """Whether its losses and its comparator lie in their sets, which the engine takes on trust."""
    tables = tables_of(problem, [case])
    arena = context_of(problem.model, case.size, tables, 1).arena
    regions = {} if problem.setting.own_losses else {LOSSES: arena.rows}
    regions |= {COMPARATOR: arena.comparators} if problem.uses_comparator else {}
    return not any(strays(x, tables[name], tolerance).any() for name, x in regions.items())
