"""Which size to work on next, and with which move. Effort follows the best cases.

A slack is by how much the best case falls short, as a share of the bound or of one of its terms.
The figures were set on the tuning benchmarks.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.engine.problem import Problem
from verify.search.candidates.archive import Archive
from verify.search.candidates.moves import Move, RegularMove

Shares = Mapping[RegularMove, float]  # of the effort at one size


class _Focus(NamedTuple):
    """Effort for the sizes around the one that gives the least slack for its cost."""

    share: float
    thrift: float  # how much the cost counts against the slack
    least_d: int


# Shares of the effort, among sizes.
_EVERYWHERE = 0.3  # for all sizes, so that none is starved
_SMALL_CELLS = 512  # up to here they share it about equally, since most faults show in small games
_FOCUSES = (
    _Focus(0.55, 0.08, 1),  # the tightest
    _Focus(0.25, 0.4, 1),  # a cheap one, where ideas are found soonest
    _Focus(0.13, 0.15, 128),  # and two wide ones, since a term in ln d tightens only slowly
    _Focus(0.07, 0.0, 2048),
)
_CLOSENESS = 2  # sizes are close if they fall in the same one of so many parts of a doubling
_LARGEST = 0.6  # a further share for the largest size, if the claim's own hypotheses set it
_ONE_EXPERT = 0.1  # with nothing to decide, such a game gets this much of its share
_LOCAL_ROUNDS = 64  # at this T a statement about single rounds gets half of its share
_UNTRIED = 0.5  # of its cost counts against a size's first batch, which tells the most
_NOTABLE = 0.02  # a fall in the slack by this share counts as progress
_STALE = 30  # after so many visits without progress, a size gets half of its share

# Around a focus. Bounds tighten with size, so larger games get more than smaller ones.
_LONGER = 0.7  # halvings of the share for each doubling of T, after the first
_WIDER, _NARROWER = 0.2, 0.5  # of the share, for a d that is about 4 times as large or as small

# A bound that is already tight can be so in longer and longer games, and still be false in a
# regime that only fine work on a whole table finds. So games that are short enough for that, and
# long enough to have regimes, get a further share. It comes sooner and is larger if the claim has
# tables of its own.
_MODERATE_T, _MODERATE_D = (32, 64), (2, 8)
_MODERATE, _MODERATE_WITH_TABLES = 0.3, 1.5
_BLURRED = 0.02  # there each objective's weight is one over its slack, plus this

# Following a slack that falls with size. On expectations, a large game's turn would come too late.
_STEEP = 0.85  # the slack is at most this share of that in games of half the size
_STRIDE = 4  # the next game has up to so many times the cells
_MOST_AHEAD = 0.5  # and takes at most this share of the effort so far

# Slacks.
_TIGHT = 4e-3  # a bound that is 1% too small has fallen well before its true slack is this
_PATIENCE = 1.0  # after this effort, ever smaller slacks are worth a longer game
_NEAR, _EXACT = 0.05, 1e-5  # of a bound that may yet fall, and of one that is just tight
_NEAR_IN_MEAN = 0.15  # the same on expectations, where large games are expensive and get tried late
_ROUNDING, _HOPELESS = 1e-6, 30  # below the one and above the other, their size says nothing
_SHORTER, _SHRUNK = 4, 5  # against a game so much shorter, a fall by this factor outruns 1/T

# The weight of an objective.
_IDLE, _MOST_FALLING = 0.6, 1.5  # while its slack stands still, and the most that a fall adds
_LOOSE, _LOOSEST = 6, 2  # it is divided by 1 + _LOOSE*slack, for slacks up to _LOOSEST
_CROSSING, _SETTLED = 2, 0.12  # factors, where the slack is about to change sign or is tight
_WHOLE = 0.5  # and for the whole bound, which is tightest where one of its terms is
_FORGETTING = 4  # a fall is forgotten within about 1/this of the search so far
_YOUNGEST = 0.05  # of effort, as which even a new search counts


class Schedule:
    """Gives each size effort in proportion to a weight, so cheap sizes get many more batches."""

    def __init__(
        self, problem: Problem, archive: Archive, cost: Array, each: Array, capped: bool, slow: bool
    ) -> None:
        """`cost` is that of a batch at each size, and `each` that of one case.

        `capped` says that the hypotheses limit T, and `slow` that the player runs in Python.
        """
        self.problem, self.archive, self._capped, self._slow = problem, archive, capped, slow
        self._averages = problem.model.chance.averages and not slow
        self.cost, self.spent, self._log_each = np.zeros((3, 0))
        self.stale = np.zeros(0)  # visits since the last progress
        self.allowed = np.ones(0, bool)
        self.extend(cost, each)
        self._falling = np.ones(len(problem.objectives))  # by how much each slack fell of late
        self._seen = archive.top.max(0)
        self._by_move: defaultdict[tuple[int, type[Move]], float] = defaultdict(float)  # effort
        self.promise = self._promise()

    def extend(self, cost: Array, each: Array) -> None:
        """Take in the sizes that are new in the archive, which have these costs."""
        problem = self.problem
        self.T = T = self.archive.T
        self.d = d = self.archive.d
        self.cost, self._log_each = np.r_[self.cost, cost], np.r_[self._log_each, np.log(each)]
        self.spent, self.stale = (np.r_[x, np.zeros(len(cost))] for x in (self.spent, self.stale))
        self.allowed = np.r_[self.allowed, np.ones(len(cost), bool)]
        self._width_rank = np.ceil(np.log2(d) / 2)
        # Sizes that lie close together share the effort of one.
        cells = np.rint(_CLOSENESS * np.log2([T, d]))
        self._crowd = (cells[:, None] == cells[..., None]).all(0).sum(1)
        base = 1 / (1 + T * d / _SMALL_CELLS) / self._crowd
        self._base = _EVERYWHERE * base / base.sum()
        if self._capped:
            narrow = (d <= d[d >= min(2, d.max())].min()) & (d >= problem.setting.least)
            largest = (T == T.max()) & ((d == d[T == T.max()].max()) | narrow)
            self._base += _LARGEST * largest * d / (largest * d).sum()
        # Long games do little for a statement about single rounds, and width for slow code.
        self._fit = 1 / (1 + T / _LOCAL_ROUNDS) if problem.local else np.ones(len(T))
        self._fit /= np.maximum(d / 2, 1) if self._slow else 1
        self._fit *= np.where(d < problem.setting.least, _ONE_EXPERT, 1)
        self._moderate = (np.clip(T, *_MODERATE_T) == T) & (np.clip(d, *_MODERATE_D) == d)
        self._moderate &= problem.is_played and not (problem.local or self._slow or self._averages)
        self._around: dict[int, Array] = {}

    def _tight(self) -> float:
        """A slack below this is not worth a longer game yet, while other terms are unexplored."""
        return float(_TIGHT / (1 + (self.spent.sum() / _PATIENCE) ** 2))

    def _promise(self) -> Array:
        """How to share effort among the objectives."""
        top = self.archive.top
        slack = np.minimum(np.abs(top.max(0)), _HOPELESS)
        weights = _IDLE + np.minimum(self._falling, _MOST_FALLING)
        weights /= 1 + _LOOSE * np.minimum(slack, _LOOSEST)
        # A term that is tight has shown most of what it can, unless
        # its slack is falling faster than 1/T, and so is about to change sign.
        shorter = self.T[:, None] <= self.T[top.argmax(0)] / _SHORTER
        before = np.where(shorter, top, -np.inf).max(0)
        crossing = np.isfinite(before) & (slack < np.abs(before) / _SHRUNK) & (slack > _ROUNDING)
        self._crossing = bool((crossing & (slack < _NEAR)).any())
        weights *= np.where(crossing, _CROSSING, np.clip(slack / (2 * self._tight()), _SETTLED, 1))
        weights[0] *= _WHOLE
        found: Array = weights / weights.sum()
        return found

    @property
    def closing_in(self) -> bool:
        """Whether the bound looks about to fall, and so deserves more than its effort.

        Its slack is vanishing faster than 1/T; or is small, where no longer game can explain that;
        or is that of a mean, and falls toward a size that is still untried.
        """
        slack = -float(self.archive.top[:, 0].max())
        near = _NEAR_IN_MEAN if self._averages else _NEAR * self._capped
        following = self._averages and bool(self._ahead().any())
        return self._crossing or following or _EXACT < slack < near

    def is_fine(self, k: int) -> bool:
        """Whether size k is one for fine work on whole tables, as the bound is tight already."""
        is_due = self.problem.has_free_tables or self.spent.sum() > _PATIENCE
        return bool(self._moderate[k] and self._seen[0] > -_TIGHT and is_due)

    def promise_at(self, k: int) -> Array:
        """As `promise`. But for fine work, a tie in another game does not settle an objective."""
        if not self.is_fine(k):
            return self.promise
        weights = 1 / (np.minimum(np.abs(self.archive.top[k]), _HOPELESS) + _BLURRED)
        return np.asarray(weights / weights.sum())

    def _near(self, k: int) -> Array:
        """Shares for the sizes near size k: longer, or wider and no longer."""
        if k not in self._around:
            longer = np.log2(self.T / self.T[k])
            wider = self._width_rank - self._width_rank[k]
            near = np.exp2(np.where(longer > 1, -_LONGER * (longer - 1), np.minimum(longer, 0)))
            wide = _WIDER * np.exp2(-2 * np.maximum(longer, 0)) / np.maximum(wider, 1)
            narrow = _NARROWER / np.maximum(-wider, 1) ** 2
            near *= np.where(wider == 0, 1, np.where(wider > 0, wide, narrow))
            near /= self._crowd ** (np.arange(len(near)) != k)
            self._around[k] = near / near.sum()
        return self._around[k]

    def _ahead(self) -> Mask:
        """The untried sizes just past the tightest, if the bound is tightening fast on the way."""
        slack, cells = -self.archive.top[:, 0], self.T * self.d
        k = int(slack.argmin())
        before = slack[cells <= cells[k] / 2].min(initial=np.inf)
        found = self.untried(_MOST_AHEAD * self.spent.sum())
        found &= _NEAR < slack[k] < _STEEP * before
        found &= (cells > cells[k]) & (cells <= _STRIDE * cells[k])
        found &= (self.T >= self.T[k] / 2) & (self.d >= self.d[k])
        return found

    def untried(self, remaining: float) -> Mask:
        """The sizes that have had no batch, and can still be afforded."""
        found: Mask = self.allowed & (self.cost <= remaining) & (self.spent == 0)
        return found

    def size(self, remaining: float) -> int | None:
        """The one that is furthest behind its share, among those that can still be afforded."""
        affordable = self.allowed & (self.cost <= remaining)
        if self.problem.is_formula and (untried := self.untried(remaining)).any():
            affordable = untried  # a formula has only one case at each size
        if self._averages and (ahead := self._ahead() & affordable).any():
            return int(np.where(ahead, self.T * self.d, np.inf).argmin())
        top, weight = self.archive.top, self._base
        # Where a bound is far from tight its slack hardly moves, but the ratio of its sides does.
        ratio = np.clip(1 + top[:, :1], _ROUNDING, 1)
        merit = np.log(ratio) / 2 - np.log(np.abs(top) + self._tight())
        for focus in (focus for focus in _FOCUSES if focus.least_d <= self.d.max()):
            # The tightest size is often only a little better than one that is far cheaper.
            wide = self.d >= focus.least_d
            worth = merit - np.where(wide, focus.thrift * self._log_each, np.inf)[:, None]
            cheapest = int(np.where(wide, self._log_each, np.inf).argmin())
            for j, k in enumerate(worth.argmax(0).tolist()):
                centre = k if worth[k, j] > -np.inf else cheapest
                weight = weight + focus.share * self.promise[j] * self._near(centre)
        weight = weight * self._fit / (1 + self.stale / _STALE)
        if self._moderate.any() and self.is_fine(int(self._moderate.argmax())):
            share = _MODERATE_WITH_TABLES if self.problem.has_free_tables else _MODERATE
            own = self._moderate / self._crowd
            weight = weight + share * own / own.sum()
        owed = np.where(self.spent > 0, self.spent + self.cost, _UNTRIED * self.cost)
        wait = np.where(affordable, owed / weight, np.inf)
        return int(wait.argmin()) if affordable.any() else None

    def move(self, k: int, shares: Shares, costs: Mapping[RegularMove, float]) -> RegularMove:
        """The one that is furthest behind its share of the effort at a size."""
        owed = {x: self._by_move[k, type(x)] + _UNTRIED * costs[x] for x in shares}
        return min(shares, key=lambda x: owed[x] / shares[x])

    def spent_on(self, move: Move) -> float:
        """The effort of one kind of move, at all sizes."""
        return sum(effort for (_, kind), effort in self._by_move.items() if kind is type(move))

    def record(self, k: int, move: Move, effort: float, before: Array) -> None:
        """`before` has the best scores that the size had."""
        after, now = self.archive.top[k], self.archive.top.max(0)
        known = np.isfinite(before)
        gain = np.where(known, (after - before) / (np.abs(before) + self._tight()), 0.0)
        self.spent[k] += effort
        self._by_move[k, type(move)] += effort
        progress = gain.max() > _NOTABLE or (np.isfinite(after) & ~known).any()
        self.stale[k] = 0 if progress else self.stale[k] + 1
        fall = np.log(self._seen / now)
        fading = math.exp(-_FORGETTING * effort / (self.spent.sum() + _YOUNGEST))
        self._falling = self._falling * fading + np.where(fall > 0, np.minimum(fall, 1), 0)
        self._seen = now
        self.promise = self._promise()
