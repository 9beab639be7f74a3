"""Which size to work on next, and with which move. Effort follows the best cases."""

import math
from collections import defaultdict

import numpy as np

from verify.arithmetic.base import Array
from verify.engine.plan import Plan
from verify.search.archive import Archive

_EVERYWHERE = 0.3  # the share of the effort that goes to all sizes, so that none is starved
_SMALL_CELLS = 512  # up to here they share it about equally, since most faults show in small games
# The rest goes around a few sizes: their share, how slack is traded against cost, and the least d.
_ANCHORS = ((0.55, 0.08, 1), (0.25, 0.4, 1), (0.13, 0.15, 128), (0.07, 0.0, 2048))
_LARGEST = 0.6  # a further share for the largest size, if the claim's own hypotheses set it
_TIGHT = 4e-3  # a bound that is 1% too small has fallen well before its true slack is this
_PATIENCE = 1.0  # after this effort, ever smaller slacks are worth a longer game
_ONE_EXPERT = 0.1  # with nothing to decide, such a game gets this much of its share
_UNTRIED = 0.5  # of its cost counts against a size's first batch, which tells the most
_NEAR, _EXACT = 0.05, 1e-5  # slacks of a bound that may yet fall, and of one that is just tight
_NOTABLE = 0.02  # a fall in the slack by this share counts as progress
_STALE = 30  # after so many visits without progress, a size gets half of its share


class Schedule:
    """Gives each size effort in proportion to a weight, so cheap sizes get many more batches."""

    def __init__(
        self, plan: Plan, archive: Archive, cost: Array, each: Array, capped: bool, slow: bool
    ) -> None:
        """`cost` is that of a batch at each size, and `each` that of one case.

        `capped` says that the hypotheses limit T, and `slow` that the player runs in Python.
        """
        self.archive, self.cost, self.T, self.d = archive, cost, archive.T, archive.d
        T, d, least = self.T, self.d, plan.setting.least
        self.spent, self.stale = np.zeros(len(T)), np.zeros(len(T))
        self.allowed, self._capped = np.ones(len(T), bool), capped
        self._log_each, self._rank = np.log(each), np.ceil(np.log2(d) / 2)
        narrow = d <= d[d >= min(2, d.max())].min()
        base = 1 / (1 + T * d / _SMALL_CELLS)
        self._base = _EVERYWHERE * base / base.sum()
        if capped:
            largest = (T == T.max()) & ((d == d[T == T.max()].max()) | (narrow & (d >= least)))
            self._base += _LARGEST * largest * d / (largest * d).sum()
        # Long games do little for a statement about single rounds, and width for slow code.
        self._fit = (1 / (1 + T / 64) if plan.local else 1) / (np.maximum(d / 2, 1) if slow else 1)
        self._fit = self._fit * np.where(d < least, _ONE_EXPERT, 1)
        self._falling, self._seen = np.ones(len(plan.objectives)), archive.top.max(0)
        self._around: dict[int, Array] = {}
        self._by_move: defaultdict[tuple[int, str], float] = defaultdict(float)  # effort
        self.promise = self._promise()

    def _tight(self) -> float:
        """A slack below this is not worth a longer game yet, while other terms are unexplored."""
        return float(_TIGHT / (1 + (self.spent.sum() / _PATIENCE) ** 2))

    def _promise(self) -> Array:
        """How to share effort among the objectives."""
        top = self.archive.top
        slack = np.minimum(np.abs(top.max(0)), 30)
        weights = (0.6 + np.minimum(self._falling, 1.5)) / (1 + 6 * np.minimum(slack, 2))
        # A term that is tight has shown most of what it can, unless
        # its slack is falling faster than 1/T, and so is about to change sign.
        before = np.where(self.T[:, None] <= self.T[top.argmax(0)] / 4, top, -np.inf).max(0)
        crossing = np.isfinite(before) & (slack < np.abs(before) / 5) & (slack > 1e-6)
        self._crossing = bool((crossing & (slack < _NEAR)).any())
        weights *= np.where(crossing, 2, np.clip(slack / (2 * self._tight()), 0.12, 1))
        weights[0] *= 0.5  # the whole is tightest where one of its terms is
        found: Array = weights / weights.sum()
        return found

    @property
    def closing_in(self) -> bool:
        """Whether the bound looks about to fall, and so deserves more than its effort.

        Its slack is vanishing faster than 1/T; or is small, where no longer game can explain that.
        """
        slack = -float(self.archive.top[:, 0].max())
        return self._crossing or (self._capped and _EXACT < slack < _NEAR)

    def _near(self, k: int) -> Array:
        """Shares for the sizes near size k: longer, or wider and no longer."""
        if k not in self._around:
            longer, wider = np.log2(self.T / self.T[k]), self._rank - self._rank[k]
            near = np.exp2(np.where(longer > 1, -0.7 * (longer - 1), np.minimum(longer, 0)))
            wide = 0.2 * np.exp2(-2 * np.maximum(longer, 0)) / np.maximum(wider, 1)
            narrow = 0.5 / np.maximum(-wider, 1) ** 2
            near *= np.where(wider == 0, 1, np.where(wider > 0, wide, narrow))
            self._around[k] = near / near.sum()
        return self._around[k]

    def size(self, remaining: float) -> int | None:
        """The one that is furthest behind its share, among those that can still be afforded."""
        top, weight = self.archive.top, self._base
        # Where a bound is far from tight its slack hardly moves, but the ratio of its sides does.
        ratio = np.clip(1 + top[:, :1], 1e-6, 1)
        merit = np.log(ratio) / 2 - np.log(np.abs(top) + self._tight())
        for share, thrift, width in _ANCHORS:
            # The tightest size is often only a little better than one that is far cheaper.
            worth = merit - np.where(self.d >= width, thrift * self._log_each, np.inf)[:, None]
            cheapest = int(np.where(self.d >= width, self._log_each, np.inf).argmin())
            for j, k in enumerate(worth.argmax(0).tolist() if self.d[cheapest] >= width else ()):
                anchor = k if worth[k, j] > -np.inf else cheapest
                weight = weight + share * self.promise[j] * self._near(anchor)
        weight = weight * self._fit / (1 + self.stale / _STALE)
        affordable = self.allowed & (self.cost <= remaining)
        owed = np.where(self.spent > 0, self.spent + self.cost, _UNTRIED * self.cost)
        wait = np.where(affordable, owed / weight, np.inf)
        return int(wait.argmin()) if affordable.any() else None

    def move(self, k: int, shares: dict[str, float], costs: dict[str, float]) -> str:
        """The one that is furthest behind its share of the effort at a size."""
        return min(shares, key=lambda x: (self._by_move[k, x] + _UNTRIED * costs[x]) / shares[x])

    def record(self, k: int, move: str, effort: float, before: Array) -> None:
        """`before` has the best scores that the size had."""
        after, now = self.archive.top[k], self.archive.top.max(0)
        known = np.isfinite(before)
        gain = np.where(known, (after - before) / (np.abs(before) + self._tight()), 0.0)
        self.spent[k] += effort
        self._by_move[k, move] += effort
        progress = gain.max() > _NOTABLE or (np.isfinite(after) & ~known).any()
        self.stale[k] = 0 if progress else self.stale[k] + 1
        fall = np.log(self._seen / now)
        fading = math.exp(-4 * effort / (self.spent.sum() + 0.05))
        self._falling = self._falling * fading + np.where(fall > 0, np.minimum(fall, 1), 0)
        self._seen, self.promise = now, self._promise()
