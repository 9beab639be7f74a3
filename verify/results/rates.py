"""What the ladders of a rate come to: in what it grows, how fast, or why that is still unclear."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from verify import limits
from verify.arithmetic.base import Array
from verify.search.ladders import FEWEST_RUNGS, Ladder, usable
from verify.search.rates.fits import fitted
from verify.search.rates.growth import Trend, is_steep, may_change_regime, slope, trends, weakens

_HUGE = 1e9  # no paper hides such a constant, so a ratio past it is more likely unbounded
_PRECISION = 0.004  # a factor that fits to within this share fits as well as any
_EXACT = 1e-4  # the same where nothing had to be searched
_WORST_MISS = 0.3  # and one that misses by this share does not fit
_OFFSET = 1.5  # what it costs a factor to need a constant added, in the units of `Factor.cost`
_STEEPER = 1.3  # a later ladder speaks for its size if its slope is so many times the first's
_WHOLE = 1e7  # a larger size is written as a power of ten
_KEPT = 256  # rates, since every page asks for each verdict many times
_LESSER_TERMS = "Add the lesser terms, as in O(sqrt(L) + 1)"
_MORE_TIME = "give it --seconds 60"


class Factor(NamedTuple):
    """n^power ln(n)^logs, or else ln ln n. A lower `cost` is simpler."""

    power: float
    logs: float
    cost: float

    def at(self, steps: Array) -> Array:
        """Over its value at the last step."""
        logs = np.log(steps)
        if not (self.power or self.logs):
            return np.asarray(np.log(logs) / np.log(logs[-1]))
        return np.asarray((steps / steps[-1]) ** self.power * (logs / logs[-1]) ** self.logs)

    def text(self, n: str) -> str:
        """
        >>> Factor(0, 0.5, 0).text("d"), Factor(0.5, 1, 0).text("T"), Factor(1, 0, 0).text("1/a")
        ('√ln d', '√T ln T', '1/a')
        """
        tight = n if n.isidentifier() else f"({n})"
        logarithm = f"ln {n}" if n.isidentifier() else f"ln({n})"
        power = {0: "", 0.5: f"√{tight}", 1: tight if self.logs else n}
        logs = {0: "", 0.5: f"√{logarithm}", 1: logarithm}
        parts = (
            power.get(self.power, f"{tight}^{self.power:.3g}"),
            logs.get(self.logs, f"({logarithm})^{self.logs:g}"),
        )
        return " ".join(filter(None, parts)) or f"ln {logarithm}"


_POWERS = {0: 0, 0.5: 0, 1: 0, 2: 0.3, 1.5: 0.5, 0.25: 0.5, 1 / 3: 0.6, 2 / 3: 0.6, 3: 0.6}
_POWERS |= {k / 20: 0.8 for k in range(1, 20) if k % 5} | {0.75: 0.6, 1 / 6: 0.8}
_LOGS = {0: 0, 0.5: 0, 1: 0, 2: 0.4, 1.5: 0.6, 3: 0.8}
_BOTH, _ITERATED = 1.2, 1.0  # the cost of a power together with a logarithm, and that of ln ln n
_FACTORS = [
    Factor(a, b, x + y + (_BOTH if a and b else 0 if a or b else _ITERATED))
    for a, x in _POWERS.items()
    for b, y in _LOGS.items()
]


@np.errstate(all="ignore")
def levelling(ladder: Ladder) -> tuple[Factor, Array, Array] | None:
    """The simplest factor that the upper rungs follow; with their steps, and what it predicts."""
    rungs = usable(ladder)
    steps, ratios = np.array([(x.step, x.ratio) for x in rungs]).T
    lowest = min(int(ratios.argmin()), len(rungs) - FEWEST_RUNGS)
    count = len(fitted(steps[lowest:], ratios[lowest:]).steps)
    steps, ratios = steps[-count:], ratios[-count:]
    precision = _PRECISION + ladder.noise if ladder.noise else _EXACT
    options = []
    for factor, offset in product(_FACTORS, (0, 1)):
        curve, miss = _followed([factor.at(steps), *[np.ones(count)] * offset], ratios)
        cost = math.log(miss + precision) + factor.cost + _OFFSET * offset
        options += [(cost, factor, curve)] * (miss < _WORST_MISS)
    # If it follows none, take the slowest that outruns it.
    faster = [x for x in _FACTORS if x.at(steps)[-2] <= ratios[-2] / ratios[-1] and x.cost < _BOTH]
    options = options or [(-x.at(steps)[0], x, ratios[-1] * x.at(steps)) for x in faster]
    if not options:
        return None
    _, factor, curve = min(options, key=lambda x: x[0])
    return factor, steps, curve


def _followed(columns: list[Array], ratios: Array) -> tuple[Array, float]:
    """The mixture of columns that is nearest to the ratios, and the share by which it misses."""
    sizes = np.abs(ratios) if ratios.min() > 0 else np.full(len(ratios), np.abs(ratios).max())
    scaled = np.column_stack(columns) / sizes[:, None]
    scaled /= np.abs(scaled).max(0)
    if not np.isfinite(scaled).all():
        return ratios, math.inf
    found = scaled @ np.linalg.lstsq(scaled, ratios / sizes, rcond=None)[0]
    return found * sizes, float(np.sqrt(np.mean(np.square(found - ratios / sizes))))


def variable(ladder: Ladder) -> str:
    """What its steps measure.

    >>> [variable(Ladder("a", "", (), end)) for end in ("", "inf", "-inf", "0", "-1")]
    ['a', 'a', '-a', '1/a', '1/|a + 1|']
    """
    name, end = ladder.name, ladder.end
    shifted = f"1/|{name} - {end}|".replace("- -", "+ ")
    return {"": name, "inf": name, "-inf": f"-{name}", "0": f"1/{name}"}.get(end, shifted)


def span(ladder: Ladder) -> str:
    """How the ratio moved on the upper half of a ladder."""
    rungs = usable(ladder)
    first, last = (
        f"{x.ratio:.3g} at {_at(ladder, x.step)}" for x in (rungs[len(rungs) // 2], rungs[-1])
    )
    return f"from {first} to {last}"


def _at(ladder: Ladder, step: float) -> str:
    if ladder.end == "0":
        return f"{ladder.name} = {1 / step:.3g}"
    return f"{variable(ladder)} = {step:{'.3g' if ladder.end or step > _WHOLE else ',.0f'}}"


@dataclass(frozen=True)
class Rate:
    """The ladders of one claim, each with its trend."""

    ladders: tuple[tuple[Ladder, Trend], ...]

    def having(self, trend: Trend) -> list[Ladder]:
        """A ladder with this trend, for each size and each end of a param.

        Of those that grow it is the steepest, since a factor must level them all.
        """
        found: dict[tuple[str, str], Ladder] = {}
        for ladder in (ladder for ladder, own in self.ladders if own == trend):
            kept = found.setdefault(key := (ladder.name, ladder.end), ladder)
            if trend == Trend.GROWING and slope(ladder) > _STEEPER * slope(kept):
                found[key] = ladder
        return list(found.values())

    @property
    def notable(self) -> list[tuple[Ladder, Trend]]:
        """The scale of the losses, or of the comparator, is worth a word only if it is at fault."""
        return [(x, own) for x, own in self.ladders if own or x.name not in ("loss", "u")]

    @property
    def grows_in(self) -> list[str]:
        growing = self.having(Trend.GROWING)
        needed = (name for ladder in growing for name, _ in ladder.needs)
        return list(dict.fromkeys([*(ladder.name for ladder in growing), *needed]))

    @property
    def vanishing(self) -> str:
        """What to say if the rate can be 0 where the other side is not."""
        return (
            "the rate is 0 or less in some games in which the other side is positive, so no "
            f"constant covers those. {_LESSER_TERMS}, or assume that it is at least 1"
        ) * any(ladder.vanishes for ladder, _ in self.ladders)

    @property
    def doubt(self) -> str:
        """Why it cannot be said to level off, and what would settle that; if anything is open."""
        if self.vanishing:
            return self.vanishing
        for ladder in self.having(Trend.UNCLEAR):
            return _doubt(ladder)
        top = max((x.ratio for ladder, _ in self.ladders for x in ladder.rungs), default=0)
        if top > _HUGE:
            return (
                f"the ratio reaches {top:.3g}, and so may be unbounded in games of one size, as "
                f"when the rate can come near 0. {_LESSER_TERMS}. If so large a constant is meant, "
                "write it inside O"
            )
        return "" if self.ladders else "no size or param could be varied"


def _doubt(ladder: Ladder) -> str:
    name, count = variable(ladder), len(ladder.rungs)
    if not count:
        return (
            f"no value of {name} gave a ratio. The rate must be positive, in games of at most "
            f"{limits.SEARCH_CELLS:,} cells that meet the hypotheses. If it is, {_MORE_TIME}"
        )
    if count < FEWEST_RUNGS:
        return (
            f"only {count} values of {name} gave a ratio, and a trend needs {FEWEST_RUNGS}. If the "
            f"rate is positive and the hypotheses allow them, {_MORE_TIME}"
        )
    moved = f"the worst ratio goes {span(ladder)}"
    if ladder.doubted:
        return (
            f"in floats {moved}, but not when its cases are judged afresh. Ranges that keep the "
            "params from their extremes would settle it"
        )
    nearer = f"To settle it, put a number near 1 in place of {ladder.number}, or make that a param"
    if ladder.lurking and not is_steep(ladder):
        return (
            f"{moved}, but in one short game that is played over and over, the ratio keeps rising "
            f"like a power of T, and may pass that later. {nearer}"
        )
    if len(usable(ladder)) >= FEWEST_RUNGS and may_change_regime(ladder):
        return (
            f"{moved}, but with the number {ladder.number} in the claim, it may level off only at "
            f"a {name} that is out of reach. {nearer}"
        )
    if weakens(ladder):
        last = max(x.step for x in ladder.rungs if not x.weak)
        return (
            f"the worst ratio rises steadily up to {name} = {last:,.0f}, and from there the search "
            f"gets weaker. To settle it, {_MORE_TIME}"
        )
    return (
        f"{moved}, and the ladder is too short to tell a slow rise from a slow approach to a "
        f"limit. Larger {name} would settle it: {_MORE_TIME}, or write the lesser terms outside O"
    )


@lru_cache(_KEPT)
def rate_of(ladders: tuple[Ladder, ...]) -> Rate:
    """If the rate can vanish, luck decides how high the ratio gets, so a slow rise is noise."""
    vanishes = any(ladder.vanishes for ladder in ladders)
    with np.errstate(all="ignore"):
        found = zip(ladders, trends(ladders), strict=True)
    return Rate(
        tuple(
            (x, Trend.UNCLEAR if vanishes and own == Trend.GROWING and not is_steep(x) else own)
            for x, own in found
        )
    )
