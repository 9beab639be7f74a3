"""Fresh paths of one case, played in the engine, and what is kept of them."""

import math
from dataclasses import dataclass, field

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case
from verify.cases.noise import Noise
from verify.engine.engine import Engine
from verify.engine.sampler import Pool
from verify.engine.workspace import ARMS, CAUTION, FLAGS, LOST, NOTES, SUMS, Note, Sum

_CHUNK_CELLS, _MOST_LANES = 400_000, 4096  # of the paths that are played at once
_NUMBER = 4e-9  # the effort of making one number of noise
_WITNESSES = {"first": 16, "lost": 2, "broken": 1}  # of each kind, whose paths are kept
_ANY_NOISE = 1e-300  # a caution that only tells the scores that their errors hold noise


@dataclass
class Moments:
    """Of what one expectation is the mean of, in each of its cells."""

    mean: Array
    squares: Array  # the sum of the squared distances from the mean
    error: Array  # the mean of the estimated rounding errors
    low: Array
    high: Array

    @classmethod
    def of(cls, values: Array, errors: Array) -> "Moments":
        """The paths are the last axis, which stays with one entry."""
        mean, error = (x.mean(-1, keepdims=True) for x in (values, errors))
        squares = np.square(values - mean).sum(-1, keepdims=True)
        return cls(
            mean, squares, error, values.min(-1, keepdims=True), values.max(-1, keepdims=True)
        )

    def joined(self, count: int, other: "Moments", more: int) -> "Moments":
        share, step = more / (count + more), other.mean - self.mean
        return Moments(
            self.mean + share * step,
            self.squares + other.squares + count * share * step * step,
            self.error + share * (other.error - self.error),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )


@dataclass(frozen=True)
class Witness:
    """One path, with what the engine made of it."""

    noise: dict[str, Array]
    values: dict[str, Array]


@dataclass
class Samples:
    """The paths of `case.seed`, in order. A black box's path k has the seed `case.seed` + k."""

    engine: Engine
    case: Case
    count: int = 0
    moments: dict[str, Moments] = field(default_factory=dict)
    lost: int = 0  # paths on which a weight underflowed
    rarest: float = 1.0  # the least probability on offer, if there are importance weights
    alike: bool = True  # whether a black box has taken one path every time
    faulty_seed: int | None = None
    witnesses: dict[str, list[Witness]] = field(default_factory=lambda: {x: [] for x in _WITNESSES})

    def __post_init__(self) -> None:
        batch, self.sampler = self.engine.placed([self.case]), self.engine.sampler
        self.frame, self.noise = batch.frame, Noise(self.engine.model, self.case.seed)
        self.lanes = min(max(_CHUNK_CELLS // self.frame.cells, 1) * self.frame.lanes, _MOST_LANES)
        self.blocks = self.sampler.copies(self.frame, batch.blocks, np.zeros(1, int), self.lanes)
        self._first_arms: Array | None = None

    @property
    def broken(self) -> bool:
        """Whether some path gave no number."""
        return bool(self.witnesses["broken"]) or self.faulty_seed is not None

    def extend(self, count: int) -> None:
        """Play on until there are so many paths, or one is broken."""
        while self.count < count and not self.broken:
            self._play(min(count - self.count, self.lanes))

    def _play(self, count: int) -> None:
        frame, sampler = self.frame, self.sampler
        blocks = self.blocks[: math.ceil(count / self.blocks.shape[2])]
        noise = (
            self._arms(count)
            if self.engine.model.player.opaque
            else self.noise.paths(frame.size, count)
        )
        sampler.effort += _NUMBER * sum(x.size for x in noise.values())
        sampler.play(frame, blocks, Pool.of(noise), np.arange(count), 1)
        notes, values = frame.read(blocks, NOTES)[:, :count], {}
        broken = notes[Note.ASTRAY] > 0
        for name in self.engine.model.program.expectations:
            sums = frame.read(blocks, SUMS + name)[..., :count]
            values[name], own = sums[Sum.VALUE], Moments.of(sums[Sum.VALUE], sums[Sum.ERROR])
            self.moments[name] = (
                self.moments[name].joined(self.count, own, count) if self.count else own
            )
            broken |= ~np.isfinite(values[name]).reshape(-1, count).all(0)
        kinds = {"first": np.ones(count, bool), "lost": notes[Note.LOST] > 0, "broken": broken}
        for kind, kept in self.witnesses.items():
            for k in np.flatnonzero(kinds[kind])[: _WITNESSES[kind] - len(kept)].tolist():
                own_noise = {name: x[k].copy() for name, x in noise.items()}
                kept.append(
                    Witness(own_noise, {x: y[..., k, None].copy() for x, y in values.items()})
                )
        self.count += count
        self.lost += int(kinds["lost"].sum())
        self.rarest = min(self.rarest, 1 / float(notes[Note.RARITY].max()))

    def _arms(self, count: int) -> dict[str, Array]:
        first = self.case.seed + self.count
        (arms,), faults = self.sampler.arms(
            self.frame, self.blocks[:1], 1, range(first, first + count)
        )
        self.faulty_seed = faults.get(0)
        self._first_arms = arms[0] if self._first_arms is None else self._first_arms
        self.alike &= bool((arms == self._first_arms).all())
        return {ARMS: arms}

    def standard_errors(self) -> dict[str, Array]:
        return {name: np.sqrt(x.squares) / self.count for name, x in self.moments.items()}

    def score(self, errors: dict[str, Array], factor: float) -> float:
        """The search's score of the means, each in doubt by this factor on its error."""
        frame, blocks = self.frame, self.blocks[:1]
        for name, own in self.moments.items():
            sums = np.zeros((len(Sum), *own.mean.shape))
            sums[Sum.VALUE] = own.mean
            sums[Sum.ERROR] = own.error + np.where(
                np.isinf(errors[name]), np.inf, factor * errors[name]
            )
            frame.write(blocks, SUMS + name, sums)
        frame.write(blocks, NOTES, np.eye(len(Note), 1, -Note.MASS))
        frame.write(blocks, CAUTION, np.array([_ANY_NOISE]))
        frame.write(blocks, LOST, np.zeros(1))
        rows = self.sampler.scored(frame, blocks, 1)
        return float(rows[len(FLAGS) :][: len(self.engine.plan.terms)].max())
