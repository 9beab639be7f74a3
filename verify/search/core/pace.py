"""Keep a player in Python to the games that it can manage, by timing it.

At a fixed effort, only a black box that slows down sharply with d is noticed. That is the one place
in which the clock steers such a search. Under a time limit, any slowness counts.
"""

import math

import numpy as np

from verify.arithmetic.base import Array

_SLOW = 8  # a call that takes this many times as long as at the best width is slow, and no noise
_NOTICEABLE = 0.1  # seconds. The time of a shorter batch says little
_MODELLED = 3  # seconds for a unit of effort, up to which the model of effort is taken to be right


class Pace:
    """The time that calls take, by their width."""

    def __init__(self) -> None:
        self.is_timed = False  # whether the search has a time limit
        self.overall = 1.0  # then: how many times as long as its effort says a call takes
        self._time: dict[int, float] = {}  # by width: the least seconds for a unit of effort

    def note(self, d: int, effort: float, seconds: float) -> None:
        own = seconds / effort
        own = own if seconds > _NOTICEABLE else min([own, *self._time.values()])
        self._time[d] = min(self._time.get(d, math.inf), own)
        if self.is_timed and seconds > _NOTICEABLE:
            latest = seconds / effort / self.slowdown(d)
            self.overall = latest if latest > _MODELLED else 1.0

    @property
    def widest(self) -> int:
        """The largest d that has been played."""
        return max(self._time, default=0)

    def slowdown(self, d: int) -> float:
        """Of a call at this width, beside that, as a power of `_SLOW`."""
        ratio = self._time.get(d, 0.0) / (min(self._time.values(), default=0.0) or 1.0)
        return float(_SLOW ** math.floor(math.log(max(ratio, 1), _SLOW)))

    def factors(self, widths: Array) -> Array:
        """On the cost of games of these widths. Each waits until the one before it is played."""
        found = np.ones(len(widths))
        for d in self._time:
            if (slowdown := self.slowdown(d)) > 1:  # it may grow as fast as the cube of d
                found = np.maximum(found, (widths >= d) * slowdown * (widths / d) ** 3)
        following = widths[widths > self.widest].min(initial=np.inf)
        return np.where(widths > following, np.inf, found * self.overall)
