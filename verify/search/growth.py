"""Whether the worst ratios on a ladder level off, or keep growing.

`fits.py` says what a shape is. The figures were set on tests/benchmarks/rates.toml.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import accumulate

import numpy as np

from verify.arithmetic.base import Array
from verify.search.fits import DOUBT, Fit, fitted
from verify.search.ladders import FEWEST_RUNGS, Ladder, Rung, usable

_BOUNDED = -0.15  # a shape below this settles. It leaves ln ln T some room for its lesser terms
_LIKELY = -0.6  # down to here a shape may be in doubt, if the best fit is unbounded
_LONG, _STEEP = 2048, 1.0  # below the one T, many ratios still settle, and need the other shape
# Slopes: the power of L by which the ratio rises on the upper rungs. That of sqrt(ln T) is 1/2.
_FLAT = 0.005  # below this nothing has moved
_SLIGHT = 0.21  # up to this, a rise counts only if its shape is beyond doubt
_PER_NOISE = 40  # and only if the slope is so many times the noise
_CLEAR = 0.3  # from this on, it counts unless its shape speaks against it
_OVERRULING = 0.4  # a later ladder needs this, if the first of its size is level
_UNSETTLED = 0.015  # a ratio that gains this share on its last rungs has further to go
_SLOW_POWERS, _EXACTLY = np.arange(0.04, 0.3, 0.0005), 1.5e-4  # the second is a share of the rise
_JUMP = 0.65  # of a rise, as a logarithm. The last step of a steady one has under half
_DOUBLED = 1.9  # ln n gains this factor between 1e6 and 1e12
_AHEAD = 1.1  # a ladder that is so many times as high at one step is not the same curve
_CLOSE = 0.1, 0.45  # between these, more effort may change what a ladder shows
_TURN = 0.05  # a ratio that has stopped falling, and risen by this share, may have begun to grow


class Trend(IntEnum):
    LEVEL = 0
    UNCLEAR = 1
    GROWING = 2


def _is_steady(fit: Fit) -> bool:
    """Whether it rises too much, and too evenly, to be settling."""
    if fit.slope < DOUBT * fit.slope_error:
        return False
    if fit.slope >= _CLEAR:
        return fit.shape > _LIKELY and fit.most_shape > 0
    return fit.slope > _SLIGHT and fit.least_shape > _LIKELY and fit.shape > 0


def _is_slow_series(steps: Array, ratios: Array) -> bool:
    """Whether it is A - B/n^a almost exactly. With a small a, its shape would pass for growth."""
    bases = (steps / steps[0]) ** -_SLOW_POWERS[:, None]
    bases -= bases.mean(1, keepdims=True)
    y = (ratios - ratios.mean()) / np.ptp(ratios)
    misses = y - (bases @ y / (bases * bases).sum(1))[:, None] * bases
    return bool(misses.std(1).min() < _EXACTLY)


def _jumps(ratios: Array) -> bool:
    """Whether one step makes most of the rise, as when a search comes late on a better case."""
    logs = np.log(ratios[ratios > 0])
    return len(logs) == len(ratios) and np.diff(logs).max() > _JUMP * (logs[-1] - logs[0])


def _trend(ladder: Ladder, steps: Array, ratios: Array) -> Trend:
    if len(steps) < FEWEST_RUNGS:
        return Trend.UNCLEAR
    if ladder.end and ratios[-1] <= ratios[: len(ratios) // 2].max():  # it has been worse before
        return Trend.LEVEL
    lowest = len(ratios) - 1 - int(ratios[::-1].argmin())
    rising = ratios[lowest:]
    if rising[-1] - rising[0] > (_TURN + 2 * DOUBT * ladder.noise) * abs(rising[0]):
        if len(rising) >= FEWEST_RUNGS:  # a fall at first says nothing of what follows
            steps, ratios = steps[lowest:], rising
        elif len(rising) > 2 and (np.diff(rising) > 0).all():
            return Trend.UNCLEAR
    fit = fitted(steps, ratios, ladder.noise)
    if fit.slope < _FLAT or fit.most_shape < _BOUNDED:
        return Trend.LEVEL
    if not ladder.noise and _is_slow_series(fit.steps, ratios[-len(fit.steps) :]):
        return Trend.LEVEL
    short = ladder.name == "T" and steps[-1] < _LONG
    sure = fit.least_shape > (_STEEP if short else _BOUNDED)
    # A search that improves with size can draw a gentle curve of any shape.
    sure &= fit.slope > max(min(_PER_NOISE * ladder.noise, _SLIGHT), DOUBT * fit.slope_error)
    if sure or (_is_steady(fit) and not short):
        even = not _jumps(ratios[-len(fit.steps) :])
        return Trend.GROWING if ratios[-1] > 0 and even else Trend.UNCLEAR
    slight = fit.slope < max(_SLIGHT, fit.slope_error) or ratios[-1] <= 0
    return Trend.LEVEL if slight else Trend.UNCLEAR


def slope(ladder: Ladder) -> float:
    """The power of the size's logarithm by which its upper rungs rise. It has `FEWEST_RUNGS`."""
    steps, ratios, _ = _columns(usable(ladder))
    return fitted(steps, ratios, ladder.noise).slope


def is_steep(ladder: Ladder) -> bool:
    """Whether it about doubles on its upper half, as no ratio that is settling does."""
    rungs = usable(ladder)
    return rungs[-1].ratio > _DOUBLED * rungs[len(rungs) // 2].ratio > 0


def is_rising(ladder: Ladder) -> bool:
    """Whether it has yet to settle, even if it will."""
    if len(rungs := usable(ladder)) < FEWEST_RUNGS:
        return False
    steps, ratios, _ = _columns(rungs)
    curve = fitted(steps, ratios, ladder.noise).curve
    return bool(curve[-1] > 0 and curve[-1] - curve[len(curve) // 2] > _UNSETTLED * curve[-1])


def is_close_call(ladder: Ladder) -> bool:
    """Whether a better search could well change its trend."""
    if len(rungs := usable(ladder)) < FEWEST_RUNGS:
        return not ladder.end
    if trend(ladder) == Trend.UNCLEAR:
        return True
    steps, ratios, lesser = _columns(rungs)
    fits = [fitted(steps, y, ladder.noise) for y in (ratios, ratios * lesser)]
    fit = min(fits, key=lambda x: x.slope)
    open_shape = fit.least_shape < _BOUNDED < fit.most_shape
    return open_shape and _CLOSE[0] < fit.slope < _CLOSE[1] and ratios[-1] > 0


def _columns(rungs: Sequence[Rung]) -> Array:
    return np.array([(x.step, x.ratio, x.lesser) for x in rungs]).reshape(-1, 3).T


def _of_rungs(ladder: Ladder, rungs: Sequence[Rung]) -> Trend:
    """A rate and its leading term are bounded alike, so either may show that a ratio is."""
    steps, ratios, lesser = _columns(rungs)
    return min(_trend(ladder, steps, ratios), _trend(ladder, steps, ratios * lesser))


def weakens(ladder: Ladder) -> bool:
    """Whether it rises steadily for as long as the search is at its full strength."""
    strong = [x for x in ladder.rungs if not x.weak]
    if not FEWEST_RUNGS <= len(strong) < len(ladder.rungs):
        return False
    steps, ratios, lesser = _columns(strong)
    fits = (fitted(steps, y, ladder.noise) for y in (ratios, ratios * lesser))
    return all(fit.slope >= _CLEAR and _is_steady(fit) for fit in fits)


def trend(ladder: Ladder) -> Trend:
    """Of one ladder by itself. A weak rung can speak for growth, but not against it."""
    if _of_rungs(ladder, usable(ladder)) == Trend.GROWING:
        return Trend.UNCLEAR if ladder.doubted else Trend.GROWING
    if weakens(ladder):
        return Trend.UNCLEAR
    return min(_of_rungs(ladder, list(accumulate(ladder.rungs, _no_lower))), Trend.UNCLEAR)


def _no_lower(below: Rung, rung: Rung) -> Rung:
    return replace(rung, ratio=max(rung.ratio, below.ratio)) if rung.weak else rung


def _is_behind(ladder: Ladder, other: Ladder, first: bool) -> bool:
    """Whether it may only be on its way to a limit that another ladder, a level one, has shown.

    `first` says that it is the first of its size, which no ladder of the other size overrules.
    """
    if other.end or ladder.end or not ladder.rungs:
        return False
    top = max(ladder.rungs, key=lambda x: x.ratio)
    if ladder.name == other.name:
        return any(x.step == top.step and x.ratio > _AHEAD * top.ratio > 0 for x in other.rungs)
    gentle = ladder.joint or not (first or is_steep(ladder))
    return gentle and other.rungs[-1].ratio > top.ratio


def trends(ladders: Sequence[Ladder]) -> list[Trend]:
    """Of each ladder, beside the others. The first of each size has the last word on a doubt."""
    alone = list(zip(ladders, map(trend, ladders), strict=True))
    level = [x for x, own in alone if own == Trend.LEVEL]
    one_size_grows = any(own == Trend.GROWING and not (x.end or x.joint) for x, own in alone)
    found = []
    for ladder, own in alone:
        kin = [x for x in ladders if (x.name, x.end) == (ladder.name, ladder.end)]
        leader = ([x for x in kin if len(x.rungs) >= FEWEST_RUNGS] or kin)[0]
        first = ladder is leader
        behind = any(_is_behind(ladder, other, first) for other in level)
        # The other size is larger on a later ladder, which is therefore further from its limit.
        behind |= own == Trend.GROWING and leader in level and slope(ladder) < _OVERRULING
        idle = not first and (own == Trend.UNCLEAR or (ladder.joint and one_size_grows))
        found.append(Trend.LEVEL if behind or idle else own)
    return found
