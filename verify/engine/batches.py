"""Cases of one size that have been scored, side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.cases.case import Case, extents, floats
from verify.engine.eager import seat_of
from verify.engine.frames import Frame
from verify.engine.plan import Plan, Size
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

    def __init__(self, plan: Plan, frame: Frame, blocks: Array, count: int, effort: float) -> None:
        self.plan, self.frame, self.blocks = plan, frame, blocks
        self.size, self.count, self.effort = frame.size, count, effort
        rows = frame.read(blocks, SCORES)[:, :count]
        self.scores = Scores(**dict(zip(FLAGS, rows, strict=False)), values=rows[len(FLAGS) :])

    def entries(self, members: Array | int, cells: int | None = None) -> Array:
        """Of the members' cases, each as one flat row. `cells` says how many are wanted."""
        block, lane = np.divmod(members, self.blocks.shape[2])
        whole = sum(map(math.prod, shapes(self.plan, self.size).values()))
        return np.array(self.blocks[block, : cells or whole, lane])

    def case(self, b: int) -> Case:
        return case_from(self.plan, self.size, self.entries(b))

    def table(self, name: str) -> Array:
        """A copy of one of its tables, with the batch last."""
        return self.frame.read(self.blocks, name)[..., : self.count]

    def parameter(self, name: str) -> Array:
        """For each member: its value, or the first entry of its last row."""
        return np.ravel(self.frame.view(self.blocks, name)[-1, 0])[: self.count]


def shapes(plan: Plan, size: Size) -> dict[str, tuple[int, int]]:
    """The tables of a case, in the order in which they lie in a block."""
    parameters, (T, d) = plan.model.program.parameters, size
    found = {name: extents(parameter.axes, T, d) for name, parameter in parameters.items()}
    found[LOSSES] = size
    rounds = 1 if plan.setting.rivals.fixed else T
    return found | ({COMPARATOR: (rounds, d)} if plan.uses_comparator else {})


def case_from(plan: Plan, size: Size, entries: Array) -> Case:
    """From a flat row. Where that stops short of the comparator, the case gets a plain one."""
    # An overflow may have spoilt an entry, and a case holds only numbers.
    entries = entries if np.isfinite(entries).all() else np.nan_to_num(entries)
    tables, start = {}, 0
    for name, shape in shapes(plan, size).items():
        if start < len(entries):
            tables[name] = entries[start : start + math.prod(shape)].reshape(shape)
        start += math.prod(shape)
    losses, u = tables.pop(LOSSES), tables.pop(COMPARATOR, np.eye(1, size[1]))
    losses = np.zeros(size) if plan.setting.own_losses else losses
    return Case(tables, losses, np.array(np.broadcast_to(u, size)))


def tables_of(plan: Plan, cases: Sequence[Case]) -> Mapping[str, Array]:
    """Of cases of one size, in floats, with the batch last."""
    own = [{**case.params, LOSSES: case.losses, COMPARATOR: case.comparator} for case in cases]
    return {
        name: np.stack([floats(tables[name][:height]) for tables in own], -1)
        for name, (height, _) in shapes(plan, cases[0].size).items()
    }


def entries_of(plan: Plan, case: Case) -> Array:
    """A case as one flat row."""
    return np.concatenate([x.ravel() for x in tables_of(plan, [case]).values()])


def within_sets(plan: Plan, case: Case, tolerance: float) -> bool:
    """Whether its losses and its comparator lie in their sets, which the engine takes on trust."""
    tables = tables_of(plan, [case])
    arena = seat_of(plan.model, case.size, tables, 1).arena
    regions = {} if plan.setting.own_losses else {LOSSES: arena.rows}
    regions |= {COMPARATOR: arena.comparators} if plan.uses_comparator else {}
    return not any(strays(x, tables[name], tolerance).any() for name, x in regions.items())
