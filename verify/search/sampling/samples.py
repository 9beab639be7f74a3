"""Fresh paths of one case, played in the engine, and what is kept of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from verify.arithmetic.base import Array, Operand
from verify.cases.case import Case
from verify.cases.noise import Noise, paths_of_seeds
from verify.engine.engine import Engine
from verify.engine.frames import Memory
from verify.engine.sampler import Pool
from verify.engine.tilting import WAYS
from verify.engine.workspace import CAUTION, FLAGS, LOST, NOTES, PLAYED, SUMS, TILT, Note, Sum
from verify.game.adapter import path_seeds
from verify.language.laws import SOURCES

SIDES_STREAM = 2**20  # of a seed, from which the sides of the tilts come. No draw has this number
_CHUNK_CELLS, _MOST_LANES = 400_000, 4096  # of the paths that are played at once
_NUMBER = 4e-9  # the effort of making one number of noise
_WITNESSES = {"first": 16, "lost": 2, "broken": 1}  # of each kind, whose paths are kept
_ANY_NOISE = 1e-300  # a caution that only tells the scores that their errors hold noise


@dataclass
class Moments:
    """Of some samples, in each cell of an expectation. Nothing is squared, so any scale will do."""

    count: int
    mean: Array
    deviation: Array  # the root mean squared distance from the mean
    low: Array
    high: Array

    @classmethod
    def of(cls, values: Array) -> "Moments":
        """The paths are the last axis, which stays with one entry."""
        count, mean = values.shape[-1], values.mean(-1, keepdims=True)
        deviation = np.hypot.reduce(values - mean, -1, keepdims=True, initial=0) / math.sqrt(count)
        low, high = values.min(-1, keepdims=True), values.max(-1, keepdims=True)
        return cls(count, mean, deviation, low, high)

    def __add__(self, other: "Moments") -> "Moments":
        count, step = self.count + other.count, other.mean - self.mean
        own, theirs = math.sqrt(self.count / count), math.sqrt(other.count / count)
        within = np.hypot(own * self.deviation, theirs * other.deviation)
        return Moments(
            count,
            self.mean + other.count / count * step,
            np.hypot(within, own * theirs * step),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )


def _add(moments: dict[str, Moments], name: str, values: Array) -> None:
    with np.errstate(all="ignore"):
        own = Moments.of(values)
        moments[name] = moments[name] + own if name in moments else own


class _Lanes:
    """Copies of one case, on which a stage of the engine plays a path each."""

    def __init__(self, engine: Engine, case: Case, stage: str) -> None:
        batch = engine.placed([case], purpose="cases" if stage == "paths" else stage)
        self.sampler, self.frame, self.stage = engine.sampler, batch.frame, stage
        self.count = min(max(_CHUNK_CELLS // self.frame.cells, 1) * self.frame.lanes, _MOST_LANES)
        copies = self.sampler.copies(self.frame, batch.blocks, np.zeros(1, int), self.count)
        self.blocks = Memory().blocks(self.frame, self.count, copies.shape[2])
        self.blocks[...] = copies  # the sampler will use its own memory again

    def tilt(self, size: float) -> None:
        """From here on."""
        if self.sampler.model.chance.tilted:
            self.frame.write(self.blocks, TILT, np.array([size]))

    def play(self, noise: dict[str, Array], sides: Array) -> Callable[[str], Array]:
        """Gives the way to read a table, whose last axis has the paths."""
        count, pool = len(sides), Pool.of(noise)
        blocks = self.blocks[: math.ceil(count / self.blocks.shape[2])]
        self.sampler.effort += _NUMBER * sum(x.size for x in noise.values())
        self.sampler.play(self.frame, blocks, pool, np.arange(count), 1, 0, self.stage, sides)
        return lambda name: self.frame.read(blocks, name)[..., :count]


@dataclass(frozen=True)
class Witness:
    """One path, with what the engine made of it. `gaps` is its rounding, once that is measured."""

    noise: dict[str, Array]
    values: dict[str, Array]
    weight: float  # that undoes its tilt
    gaps: dict[str, Array] = field(default_factory=dict)


@dataclass
class Samples:
    """The paths of `case.seed`, in order."""

    engine: Engine
    case: Case
    tilt: float = 0.0  # see `engine/tilting.py`
    count: int = 0
    moments: dict[str, Moments] = field(default_factory=dict)
    errors: dict[str, Moments] = field(default_factory=dict)  # as the search estimates rounding
    lost: int = 0  # paths on which a weight underflowed
    rarest: float = 1.0  # the least probability on offer, if there are importance weights
    alike: bool = True  # whether a black box has taken one path every time
    faulty_seed: int | None = None
    witnesses: dict[str, list[Witness]] = field(default_factory=lambda: {x: [] for x in _WITNESSES})

    def __post_init__(self) -> None:
        self.sampler, self._lanes = self.engine.sampler, _Lanes(self.engine, self.case, "paths")
        self._noise = Noise(self.engine.model, self.case.seed)
        self._lanes.tilt(self.tilt)
        self._turns = np.random.default_rng([self.case.seed, SIDES_STREAM])
        self.sides: list[Array] = []  # of the tilt on each path, chunk by chunk
        self.weights: list[Array] = []  # that undo it
        self._chosen: list[Array] = []  # what a black box did, which is expensive to get again

    @property
    def broken(self) -> bool:
        """Whether some path gave no number."""
        return bool(self.witnesses["broken"]) or self.faulty_seed is not None

    def extend(self, count: int) -> None:
        """Play on until there are so many paths, or one is broken."""
        while self.count < count and not self.broken:
            self._play(min(count - self.count, self._lanes.count))

    def paths(self, noise: Noise, first: int, count: int) -> dict[str, Array]:
        """The noise of some paths, with what a class does on them. `noise` is at the first."""
        model, lanes = self.engine.model, self._lanes
        if not model.player.users_code:
            return noise.paths(self.case.size, count)
        if model.player.exact:
            tables = noise.paths(self.case.size, count)
            return self.sampler.played(lanes.frame, lanes.blocks, count, tables, ())[0]
        seeds = path_seeds(self.case.seed, first, count)
        tables = paths_of_seeds(model, self.case.size, seeds)
        if first == self.count:
            tables, self.faulty_seed = self.sampler.played(
                lanes.frame, lanes.blocks, count, tables, seeds
            )
            self._chosen.append(tables[PLAYED + "p"])
            self.alike &= bool((self._chosen[-1] == self._chosen[0][0]).all())
        return tables | {PLAYED + "p": np.concatenate(self._chosen)[first : first + count]}

    def _play(self, count: int) -> None:
        noise, values = self.paths(self._noise, self.count, count), {}
        sides = np.floor(self._turns.random(count) * self.heaviest)
        read = self._lanes.play(noise, sides)
        notes = read(NOTES)
        self.sides.append(sides)
        self.weights.append(notes[Note.WEIGHT])
        broken = notes[Note.ASTRAY] > 0
        for name in self.engine.model.program.expectations:
            sums = read(SUMS + name)
            values[name] = sums[Sum.VALUE]
            _add(self.moments, name, values[name])
            _add(self.errors, name, sums[Sum.ERROR])
            broken |= ~np.isfinite(values[name]).reshape(-1, count).all(0)
        kinds = {"first": np.ones(count, bool), "lost": notes[Note.LOST] > 0, "broken": broken}
        for kind, kept in self.witnesses.items():
            for k in np.flatnonzero(kinds[kind])[: _WITNESSES[kind] - len(kept)].tolist():
                own_noise = self._tilted({name: x[k].copy() for name, x in noise.items()}, sides[k])
                own = {name: x[..., k, None].copy() for name, x in values.items()}
                kept.append(Witness(own_noise, own, float(notes[Note.WEIGHT, k])))
        self.count += count
        self.lost += int(kinds["lost"].sum())
        self.rarest = min(self.rarest, 1 / float(notes[Note.RARITY].max()))

    def _tilted(self, noise: dict[str, Array], sides: float) -> dict[str, Array]:
        """One path's noise as the kernel read it."""
        draws = self.engine.model.program.draws
        for k, name in enumerate(self.engine.model.chance.tilted):
            if s := (sides // WAYS**k % WAYS - 1) * self.tilt:
                values = {"x": noise[name], "s": s, "g": math.exp(s)}
                noise[name] = eval(SOURCES[draws[name].kind].tilted, {}, values)
        return noise

    @property
    def heaviest(self) -> int:
        """The greatest weight of a path, which is also the number of ways to tilt it."""
        return int(WAYS ** len(self.engine.model.chance.tilted)) if self.tilt else 1

    def weighted(self, name: str, x: Array, weight: Operand) -> Array:
        """What a path's value adds to an expectation. Only the rare outcome is weighted."""
        usual = self.engine.model.chance.usual.get(name, 0)
        return np.asarray(usual + weight * (x - usual)) if self.tilt else x

    def flag(self, name: str) -> Array:
        """One of the sampler's flags, as the latest paths left it."""
        return self._lanes.frame.read(self._lanes.blocks[:1], name)[:1]

    def standard_errors(self) -> dict[str, Array]:
        return {name: x.deviation / math.sqrt(x.count) for name, x in self.moments.items()}

    def score(self, errors: dict[str, Array], factor: float) -> float:
        """The search's score of the means, each in doubt by this factor on its error."""
        frame, blocks = self._lanes.frame, self._lanes.blocks[:1]
        for name, own in self.moments.items():
            sums = np.zeros((len(Sum), *own.mean.shape))
            sums[Sum.VALUE] = own.mean
            sums[Sum.ERROR] = self.errors[name].mean + np.where(
                np.isinf(errors[name]), np.inf, factor * errors[name]
            )
            frame.write(blocks, SUMS + name, sums)
        frame.write(blocks, NOTES, np.eye(len(Note), 1, -Note.MASS))
        frame.write(blocks, CAUTION, np.array([_ANY_NOISE]))
        frame.write(blocks, LOST, np.zeros(1))
        rows = self.sampler.scored(frame, blocks, 1)
        return float(rows[len(FLAGS) :][: len(self.engine.problem.terms)].max())


class Enclosures:
    """The same paths again, each with the least and the most that its value can be.

    Where floats cannot decide a path, those are the ends of the range that holds on every path.
    """

    def __init__(self, samples: Samples, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.samples, self.ranges, self.count = samples, ranges, 0
        self._lanes = _Lanes(samples.engine, samples.case, "doubts")
        self._noise = Noise(samples.engine.model, samples.case.seed)
        self._lanes.tilt(samples.tilt)
        for name in samples.sampler.flags:
            self._lanes.frame.write(self._lanes.blocks, name, samples.flag(name))
        self._lows: dict[str, Moments] = {}
        self._highs: dict[str, Moments] = {}

    def of(self, name: str) -> tuple[Moments, Moments]:
        """Of the lower ends and of the upper ones, over all the paths that have been sampled."""
        samples = self.samples
        sides, weights = np.concatenate(samples.sides), np.concatenate(samples.weights)
        while count := min(samples.count - self.count, self._lanes.count):
            part = slice(self.count, self.count + count)
            read = self._lanes.play(samples.paths(self._noise, self.count, count), sides[part])
            self.count += count
            for own, (least, most) in self.ranges.items():
                x, error = read(SUMS + own)[[Sum.VALUE, Sum.ERROR]]
                with np.errstate(all="ignore"):  # fmax and fmin pass over a NaN
                    low = np.fmin(np.fmax(x - error, least), most)
                    high = np.fmax(np.fmin(x + error, most), least)
                _add(self._lows, own, samples.weighted(own, low, weights[part]))
                _add(self._highs, own, samples.weighted(own, high, weights[part]))
        return self._lows[name], self._highs[name]
