"""Score a batch on its expectations. All get a few paths, and those that lead get ever more.

The cases of a batch share their noise, so that their order is clearer than their values. A score
is the estimate less twice its standard error, and only a case that has had enough paths can become
the best of its size. The figures were set on tests/benchmarks/random-*.toml.
"""

import math
from typing import NamedTuple

import numpy as np

from verify import limits
from verify.arithmetic.base import Array, Indices, Mask
from verify.engine.frames import Frame
from verify.engine.problem import Size
from verify.engine.sampler import Sampler
from verify.engine.tilting import WAYS
from verify.engine.workspace import ASTRAY, CAUTION, FLAGS, LOST, NOTES, SCORES, TILT, Note

_FIRST_PATHS, _FIRST_PLAYS = 8, 1  # for each case; and if a black box must play them
_FIELD = 64  # cases
# A long game adds up many draws, so its paths mostly differ little. Where they do not, its leaders
# are not yet precise, and get more. So from this many rounds on, a race starts smaller.
_LONG, _FIRST_LONG_PATHS, _LONG_FIELD = 2048, 2, 16
_GROWTH = 8  # each heat has so many times the paths of the last, and so many times fewer cases
_MOST_PATHS, _MOST_CELLS = 4096, 12_000_000  # for a leader, and in all of its paths
_MOST_PLAYS, _MOST_PLAYED_ROUNDS = 64, 30_000  # the same for a black box
_FIXED_PATHS = 512  # from so many on the noise is the same in every batch, so they can be compared
_CAUTION = 2  # standard errors, by which a score is lowered
_PRECISE = 0.1  # a score is known well enough once it is lowered by only this share of itself
_TRUSTED_PATHS, _TRUSTED_LONG_PATHS = 64, 16  # and has had so many, since a few may agree by chance
_BELOW = 1e-9  # how far below the best of its size a case is put that has had too few paths
_RARITY = 300  # importance weights are not sampled where outcomes are about so unlikely, as 1 in
_PULL = 0.01  # where no path meets an event, the case whose paths come nearest leads by this
_BISECTIONS = 7  # which find a tilt to within about 5%
_RATIO, _TIED, _BLOCKED = map(FLAGS.index, ("ratio", "tied", "blocked"))


class _Heat(NamedTuple):
    """Of some cases, on some paths."""

    rows: Array  # of the scores
    noise: Array  # by how much each value was lowered
    unseen: Mask  # whether none of the sampled paths met the event of a probability

    @property
    def values(self) -> Array:
        return self.rows[len(FLAGS) :]


class Race:
    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.problem, self.model = sampler, sampler.problem, sampler.model
        self.rng = np.random.default_rng([sampler.seed, len(self.model.program.draws)])
        self.best: dict[Size, Array] = {}  # for each objective, among those with enough paths
        self.unseen = 0  # cases in which no sampled path met the event of a probability

    def first(self, size: Size) -> int:
        """The paths that every case gets."""
        if self.model.player.speed.serial:
            return _FIRST_PLAYS
        return _FIRST_PATHS if size[0] < _LONG else _FIRST_LONG_PATHS

    def field(self, size: Size) -> int:
        """The fewest cases in a batch, so that there is a choice of which get more paths."""
        return _FIELD if size[0] < _LONG else _LONG_FIELD

    def most(self, size: Size) -> int:
        """The most paths that are sampled for one case."""
        if self.model.player.speed.serial:
            most = min(_MOST_PLAYS, _MOST_PLAYED_ROUNDS // size[0])
        else:
            most = min(_MOST_PATHS, _MOST_CELLS // math.prod(size), self.sampler.capacity(size))
        return max(most // _GROWTH * _GROWTH, self.first(size))

    def run(self, frame: Frame, blocks: Array, count: int) -> None:
        """Leave the scores in the blocks."""
        size, members, paths = frame.size, np.arange(count), self.first(frame.size)
        best = self.best.setdefault(size, np.full(len(self.problem.objectives), -np.inf))
        rows, most = np.empty((len(FLAGS) + len(best), count)), self.most(size)
        unseen = np.zeros(count, bool)
        self.aim(frame, blocks, count)
        while True:
            exact = self._is_exact(size, paths)
            heat = self._heat(frame, blocks, members, paths, exact)
            rows[:, members], unseen[members] = heat.rows, heat.unseen
            final = exact or (paths >= most and not self.sampler.count_of_paths(size))
            trusted = paths >= min(_TRUSTED_PATHS if size[0] < _LONG else _TRUSTED_LONG_PATHS, most)
            done = final | (trusted & self._is_precise(heat))
            hopeful = (heat.values + 2 * heat.noise > np.minimum(best, 0)[:, None]).any(0)
            hopeful |= count == 1 and not trusted  # its first paths may all miss a rare mishap
            order = _ranked(heat.values + heat.noise / 2, hopeful)
            if not len(order) or done[order[0]]:
                break
            members = members[order[: max(len(members) // _GROWTH, 1)]]
            paths = paths * _GROWTH if paths >= most else min(paths * _GROWTH, most)
        values = rows[len(FLAGS) :]
        self.unseen += int((unseen & (rows[_BLOCKED] < 0)).sum())
        faulty = self.model.player.may_fail & (values[0] == 1)
        settled = faulty | np.isin(np.arange(count), members[done])
        reached = np.where(settled & (values < 0), values, -np.inf).max(1)
        np.maximum(best, reached, out=best)
        ceiling = np.where(np.isfinite(best), best, 0)[:, None] - _BELOW
        np.copyto(values, np.minimum(values, ceiling), where=~settled)
        rows[_RATIO, ~settled] = -np.inf
        frame.write(blocks, SCORES, rows)

    def score(self, frame: Frame, blocks: Array, count: int) -> None:
        """Give all of these cases the same, ample number of paths."""
        size = frame.size
        paths = max(self.most(size) // _GROWTH, min(self.most(size), _GROWTH))
        exact = bool(self.sampler.count_of_paths(size))
        self.aim(frame, blocks, count)
        heat = self._heat(frame, blocks, np.arange(count), paths, exact, again=True)
        frame.write(blocks, SCORES, heat.rows)

    def aim(self, frame: Frame, blocks: Array, count: int) -> Array:
        """Give each case the least tilt at which some of a few paths meet its event, by bisection.

        That centres the paths on the edge of the event, where most of its probability lies.
        """
        tilted, sampler = self.model.chance.tilted, self.sampler
        low, high = np.full(count, math.prod(frame.size) ** -0.5), np.zeros(count)
        paths = max(WAYS ** len(tilted), 2 * WAYS)

        def hits(members: Indices, tilts: Array) -> Mask:
            if not len(members):
                return np.zeros(0, bool)
            frame.write(blocks, TILT, tilts)
            own = sampler.totalled(frame, blocks, members, paths, 0, again=False)
            return np.asarray(frame.read(own, NOTES)[Note.HITS, : len(members)] > 0)

        if tilted and not self._is_exact(frame.size, paths * _BISECTIONS):
            rare = np.flatnonzero(~hits(np.arange(count), high))
            rare = rare[hits(rare, high + limits.TILT)]
            high[rare] = limits.TILT
            for _ in range(_BISECTIONS):
                middle = np.sqrt(low * high)
                met = hits(rare, middle)
                high[rare[met]], low[rare[~met]] = middle[rare[met]], middle[rare[~met]]
        if tilted:
            frame.write(blocks, TILT, high)
        return high

    def _is_exact(self, size: Size, paths: int) -> bool:
        """Whether all the paths are listed at this stage, since they are not many more."""
        count = self.sampler.count_of_paths(size)
        return 0 < count <= 2 * paths or bool(count and paths > self.most(size))

    def _is_precise(self, heat: _Heat) -> Array:
        """For each case: whether it is far from violating, beside its noise."""
        whole = len(self.problem.terms)
        values, noise = heat.values[:whole], heat.noise[:whole]
        return np.asarray((np.isneginf(values) | (noise <= -_PRECISE * values)).all(0))

    def _heat(
        self,
        frame: Frame,
        blocks: Array,
        members: Indices,
        paths: int,
        exact: bool,
        again: bool = False,
    ) -> _Heat:
        """With `again`, a black box starts from the seed at which it last failed."""
        sampler, count = self.sampler, len(members)
        paths = sampler.count_of_paths(frame.size) if exact else paths
        room = min(sampler.capacity(frame.size), _MOST_PATHS)
        spare = max(room - paths, 0) if paths < _FIXED_PATHS else 0
        first = None if exact else int(self.rng.integers(spare + 1))
        own = sampler.totalled(frame, blocks, members, paths, first, again)
        notes = frame.read(own, NOTES)
        blind = self.problem.weighted and not sampler.count_of_paths(frame.size)
        lost = blind & (notes[Note.RARITY] > _RARITY * paths)
        lost |= self.model.chance.pathwise & (frame.read(own, LOST) > 0)
        frame.write(own, LOST, lost.astype(float))
        frame.write(own, ASTRAY, notes[Note.ASTRAY])
        frame.write(own, CAUTION, np.zeros(1))
        distance = (notes[Note.DISTANCE] / notes[Note.MASS])[:count]
        plain = _guided(sampler.scored(frame, own, count), distance)
        unseen = (notes[Note.HITS, :count] == 0) & bool(self.model.chance.usual and not exact)
        if exact:
            return _Heat(plain, np.zeros_like(plain[len(FLAGS) :]), unseen)
        frame.write(own, CAUTION, np.array([_CAUTION / math.sqrt(paths)]))
        rows = _guided(sampler.scored(frame, own, count), distance)
        rows[_TIED] = 0  # only a sum over all paths can tell a tie
        noise = (plain - rows)[len(FLAGS) :]
        return _Heat(rows, np.where(np.isfinite(noise), np.maximum(noise, 0), 0), unseen)


def _guided(rows: Array, distance: Array) -> Array:
    """The scores, with each slack a little wider where the events are far from happening."""
    values = rows[len(FLAGS) :]
    values *= np.where((values < 0) & (distance > 0), 1 + _PULL * distance, 1)
    return rows


def _ranked(values: Array, wanted: Array) -> Indices:
    """Those that are wanted, by their best rank on any objective."""
    ranks = np.argsort(np.argsort(-values, 1, kind="stable"), 1, kind="stable")
    order = np.argsort((ranks + np.linspace(0, 0.5, len(ranks))[:, None]).min(0), kind="stable")
    found: Indices = order[wanted[order]]
    return found
