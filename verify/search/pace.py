"""What a batch of a player that runs in Python will cost, from those that have been played."""

import math

import numpy as np

from verify.arithmetic.base import Array
from verify.engine.plan import Size

_SLOW = 8  # a call that takes this many times as long as at the best width is slow, and no noise
_NOTICEABLE = 0.05  # seconds. The time of a shorter batch says little


class Pace:
    """A class's work is counted. Only a black box that slows down sharply with d is clocked."""

    def __init__(self, T: Array, d: Array) -> None:
        self.T, self.d = T, d
        self._work: dict[int, float] = {}  # by T: the effort of a batch, over what was expected
        self._time: dict[int, float] = {}  # by d: its seconds, over its effort

    def note(self, size: Size, expected: float, effort: float, seconds: float) -> None:
        T, d = size
        self._work[T] = max(self._work.get(T, 0.0), effort / expected)
        clocked = seconds / effort if seconds > _NOTICEABLE or not self._time else 0.0
        self._time[d] = min(self._time.get(d, math.inf), clocked or min(self._time.values()))

    @property
    def widest(self) -> int:
        """The largest d that has been played."""
        return max(self._time, default=0)

    def slowdown(self, d: int) -> float:
        """Of a call at this width, as a power of `_SLOW`."""
        ratio = self._time.get(d, 0.0) / (min(self._time.values(), default=0.0) or 1.0)
        return float(_SLOW ** math.floor(math.log(max(ratio, 1), _SLOW)))

    def factors(self) -> Array:
        """For each size, on its expected cost. A width waits until a narrower is played."""
        lengths = sorted(self._work)
        work = [max(self._work[T], 1) for T in lengths]
        found = np.interp(self.T, lengths, work)
        if len(lengths) > 1:  # a class that goes through its history grows dearer with T
            growth = math.log(work[-1] / work[-2]) / math.log(lengths[-1] / lengths[-2])
            found *= np.maximum(self.T / lengths[-1], 1) ** np.clip(growth, 0, 1)
        for d in self._time:
            if (slowdown := self.slowdown(d)) > 1:  # it may grow as fast as the cube of d
                found *= np.where(self.d >= d, slowdown * (self.d / d) ** 3, 1)
        following = self.d[self.d > self.widest].min(initial=np.inf)
        return np.where(self.d > following, np.inf, found)
