"""Whether the worst ratios on a ladder level off, or keep growing.

`fits.py` says what a shape is. With L the logarithm of the size, a ladder grows if its shape is
surely no lower than about 0, or if it rises at least like L^0.3 and its likeliest shape is above 0.
Every other rule here guards against a false alarm, or turns a doubtful `LEVEL` into `UNCLEAR`. For
example, sqrt(T ln d) is within O(sqrt(T ln(d T))) although their ratio rises all along the ladder
in d, so the ratio to the rate's leading term must grow too.

The figures were set on tests/benchmarks/rates.toml.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import accumulate

import numpy as np

from verify.arithmetic.base import Array
from verify.search.ladders import FEWEST_RUNGS, Ladder, Rung, usable
from verify.search.rates.fits import DOUBT, Fit, fitted, miss_of_a_limit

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
_ERRATIC = 0.1  # rungs that miss their curve by this share show rounding or luck, and no trend
_EXACTLY = 1e-4  # a curve that misses by a smaller share follows a ladder as well as any
_BETTER = 3  # one that misses so many times less than another is the likelier
_JUMP = 0.65  # of a rise, as a logarithm. The last step of a steady one has under half
_DOUBLED = 1.9  # ln n gains this factor between 1e6 and 1e12
_AHEAD = 1.1  # a ladder that is so many times as high at one step is not the same curve
_CLOSE = 0.1, 0.45  # between these, more effort may change what a ladder shows
_TURN = 0.05  # a ratio that has stopped falling, and risen by this share, may have begun to grow
_SMOOTH = 0.001  # a slight rise whose rungs miss its curve by more is the search's own progress
_BENDING = -0.5  # top rungs whose own shape is surely below this may be nearing a limit
_QUICKENING = 1.1  # each gain of a ratio that turns upward is so many times the one before
_LEAP = 0.1  # or else its last two gains, or its last one twice over, have this share of it
REMOTE = 10.0  # a number that differs from 1 by such a factor may set off a late change of regime
_SETTLING = 100  # one with the factor K does so near the size K^2, and has by so many times that
_PURE = 0.9  # a power keeps this share of its exponent from rung to rung, and a logarithm less


class Trend(IntEnum):
    LEVEL = 0
    UNCLEAR = 1
    GROWING = 2


def _is_steady(fit: Fit) -> bool:
    """Whether it rises too much, and too evenly, to be settling."""
    if fit.slope < DOUBT * fit.slope_error:
        return False
    if fit.slope >= _CLEAR:
        return fit.shape > 0
    return fit.slope > _SLIGHT and fit.least_shape > _LIKELY and fit.shape > 0


def _jumps(ratios: Array) -> bool:
    """Whether one step makes most of the rise, as when a search comes late on a better case."""
    logs = np.log(ratios[ratios > 0])
    return len(logs) == len(ratios) and np.diff(logs).max() > _JUMP * (logs[-1] - logs[0])


def _turns_upward(ratios: Array, noise: float) -> bool:
    """Whether the top rungs gain ever more, or leap after a stretch that gained far less."""
    gains, height = np.diff(ratios), ratios[-1]
    if height <= ratios[:-1].max() or gains[-1] <= max(DOUBT * noise, _EXACTLY) * abs(height):
        return False
    quickens = gains[-4] > 0 and (gains[-3:] > _QUICKENING * gains[-4:-1]).all()
    leap = max(gains[-1] / 2, gains[-2:].min()) - np.abs(gains[-4:-2]).max()
    return height > 0 and bool(quickens or leap > (_LEAP / 2 + DOUBT * noise) * height)


def _bends(ladder: Ladder) -> bool:
    """Whether its top rungs gain less than any unbounded ratio would, after the rungs below."""
    rungs, noise = usable(ladder), ladder.noise
    # Neighbouring rungs show a late bend sooner, but one lucky search moves them more.
    return _bends_along(rungs[-FEWEST_RUNGS::2], noise) or _bends_along(rungs[-3:], 3 * noise)


def _bends_along(three: Sequence[Rung], noise: float) -> bool:
    steps, ratios, _ = _columns(three)
    before, after = np.diff(ratios) / np.diff(np.log(steps) ** _BENDING / _BENDING)
    doubt = 2 * DOUBT * noise * abs(ratios[-1]) / (ratios[-2] - ratios[0] or 1.0)
    return bool(before > 0 and after < before * (1 - doubt))


def may_change_regime(ladder: Ladder) -> bool:
    """Whether a number in the claim could end its rise, at a size that it has not passed by far.

    A power can end where n is about the square of that number, and a logarithm where ln n is.
    """
    steps, ratios, _ = _columns(usable(ladder)[-FEWEST_RUNGS::2])
    with np.errstate(all="ignore"):
        before, after = np.diff(np.log(ratios)) / np.diff(np.log(steps))
    if after > _PURE * before:
        return bool(REMOTE < ladder.remote > np.sqrt(steps[-1] / _SETTLING))
    return bool(REMOTE <= ladder.remote > np.log(steps[-1]) / DOUBT)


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
    level = Trend.UNCLEAR if _turns_upward(ratios, ladder.noise) else Trend.LEVEL
    if fit.slope < _FLAT or fit.most_shape < _BOUNDED:
        return level
    fitted_ratios = ratios[-len(fit.steps) :]
    if fitted_ratios.min() > 0 and _BETTER * miss_of_a_limit(fit.steps, fitted_ratios) < fit.miss:
        return Trend.UNCLEAR if ladder.noise or fit.slope > _CLEAR else level
    short = ladder.name == "T" and steps[-1] < _LONG
    sure = fit.least_shape > (_STEEP if short else _BOUNDED)
    # A search that improves with size can draw a gentle curve of any shape.
    sure &= fit.slope > max(min(_PER_NOISE * ladder.noise, _SLIGHT), DOUBT * fit.slope_error)
    sure &= fit.slope > _SLIGHT or fit.miss < _SMOOTH
    if sure or (_is_steady(fit) and not short):
        even = not _jumps(fitted_ratios)
        return Trend.GROWING if ratios[-1] > 0 and even else Trend.UNCLEAR
    slight = fit.slope < max(_SLIGHT, fit.slope_error) or ratios[-1] <= 0
    return level if slight else Trend.UNCLEAR


def slope(ladder: Ladder) -> float:
    """The power of the size's logarithm by which its upper rungs rise. It has `FEWEST_RUNGS`."""
    steps, ratios, _ = _columns(usable(ladder))
    return fitted(steps, ratios, ladder.noise).slope


def is_steep(ladder: Ladder) -> bool:
    """Whether it about doubles on its upper half, as no ratio that is settling does."""
    rungs = usable(ladder)
    return rungs[-1].ratio > _DOUBLED * rungs[len(rungs) // 2].ratio > 0


def outlook(ladder: Ladder) -> float:
    """How high it may get if it has yet to settle. It may repeat its last gain twice."""
    if len(rungs := usable(ladder)) < FEWEST_RUNGS:
        return -np.inf
    steps, ratios, _ = _columns(rungs)
    fit = fitted(steps, ratios, ladder.noise)
    top, gain = fit.curve[-1], fit.curve[-1] - fit.curve[len(fit.curve) // 2]
    rising = top > 0 and gain > _UNSETTLED * top and fit.miss < _ERRATIC
    return float(top + 2 * gain if rising else -np.inf)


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
        explained = ladder.doubted or _bends(ladder) or may_change_regime(ladder)
        return Trend.UNCLEAR if explained else Trend.GROWING
    if weakens(ladder) or ladder.lurking:
        return Trend.UNCLEAR
    return min(_of_rungs(ladder, list(accumulate(ladder.rungs, _no_lower))), Trend.UNCLEAR)


def _no_lower(below: Rung, rung: Rung) -> Rung:
    return replace(rung, ratio=max(rung.ratio, below.ratio)) if rung.weak else rung


def _is_behind(ladder: Ladder, other: Ladder, first: bool) -> bool:
    """Whether it may only be on its way to a limit that another ladder, a level one, has shown.

    `first` says that it is the first of its size, which no ladder of the other size overrules.
    """
    if other.end or ladder.end or ladder.lurking or not ladder.rungs:
        return False
    top = max(ladder.rungs, key=lambda x: x.ratio)
    if ladder.name == other.name:
        return any(x.step == top.step and x.ratio > _AHEAD * top.ratio > 0 for x in other.rungs)
    gentle = ladder.joint or not (first or is_steep(ladder))
    return gentle and other.rungs[-1].ratio > top.ratio


def _is_cut_short(ladder: Ladder) -> bool:
    return trend(ladder) == Trend.UNCLEAR and len(usable(ladder)) >= FEWEST_RUNGS and _bends(ladder)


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
        # Nor can it outweigh a first ladder that has gone further, and may be nearing a limit.
        behind |= own == Trend.GROWING and not first and _is_cut_short(leader)
        idle = not first and (own == Trend.UNCLEAR or (ladder.joint and one_size_grows))
        found.append(Trend.LEVEL if behind or idle else own)
    return found
