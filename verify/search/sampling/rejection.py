"""The test of one case on fresh samples. Only this can say `rejected`.

Each expectation gets an interval, and the case is rejected if the statement fails, and the
hypotheses hold, for all values in those intervals.
"""

import math
from contextlib import closing
from dataclasses import replace
from functools import cached_property

import numpy as np

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.intervals import Intervals, between
from verify.cases.case import Case
from verify.cases.comparison import Comparison
from verify.cases.judge import FIRST_BITS
from verify.cases.judgement import Judgement, Sample
from verify.cases.ranges import proved_ranges
from verify.cases.stage import Stage
from verify.language.tree import Link
from verify.search.sampling import rounding
from verify.search.sampling.confidence import lower_bound
from verify.search.sampling.samples import Enclosures, Moments, Samples

REJECTED, NOT_REJECTED = "rejected", "not rejected"
REPORTED_LEVEL = 0.05  # of the interval that goes with a ratio
NARROWEST = 6  # standard errors. No interval at a level that we use is narrower
_CLEARLY = 8  # standard errors, by which samples must contradict a claim that cannot be tested
_ENOUGH_HITS = 100  # times that they must be expected to meet the least likely outcome
_DOMINANT = 0.1  # the share of the variance from which one path alone makes the rest doubtful
_NO_RANGE = (
    "no range is proved for what it averages, so rare paths might make up for that, and no test "
    "is valid. Clip it, as in E(min(max(x, a), b)), or assume a smaller T"
)
_TOO_WIDE = "its range and its rounding leave too much room for the test to reject it"
_HIDDEN_TIES = (
    "the environment turns on ties among the class's weights, which rounding may have made. Write "
    "the algorithm as equations, or break the ties by a margin"
)
_ONE_PATH = (
    "the code draws from a seed of its own, so our paths do not average over those draws. Have "
    "its constructor take `rng` or `seed`, and draw from that"
)


class Test:
    """`level` is the greatest chance that it rejects a true claim, however often it is asked."""

    __test__ = False  # pytest must not collect it

    def __init__(self, samples: Samples, level: float) -> None:
        self.samples, self.level, self.model = samples, level, samples.engine.model

    @property
    def case(self) -> Case:
        """With its means."""
        return replace(
            self.samples.case, means={x: own.mean for x, own in self.samples.moments.items()}
        )

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return proved_ranges(self.model, self.samples.case)

    @cached_property
    def _enclosures(self) -> Enclosures:
        return Enclosures(self.samples, self.ranges)

    @property
    def has_ranges(self) -> bool:
        return all(math.isfinite(end) for ends in self.ranges.values() for end in ends)

    @property
    def can_reject(self) -> bool:
        """Whether more paths are sure to, if the claim is false."""
        is_blurred = self._hides_ties and self._is_blurred()
        return self.has_ranges and not (is_blurred or self._is_one_path())

    def rejects(self) -> tuple[int, int] | None:
        """Which comparison surely fails, and in which of its cells."""
        samples = self.samples
        if samples.broken or self._is_one_path() or self.model.is_rate:
            return None
        # Bounding the rounding is slow, so it waits until it could matter.
        if self._fails_within(self._estimated(self.level)) is None:
            return None
        ends = {name: self._enclosures.of(name) for name in samples.moments}
        return self._fails_within(self._intervals(self.level, ends, rounding.charges(samples)))

    def _is_one_path(self) -> bool:
        """Whether the paths leave out some of the code's randomness, as it has its own seed."""
        player, samples = self.model.player, self.samples
        if not player.bandit:
            return False
        fixed = (player.draws and samples.alike and samples.case.d > 1) or self._seeds_itself
        return fixed and not self._is_certain()

    @cached_property
    def _seeds_itself(self) -> bool:
        player, case = self.model.player, self.samples.case
        with closing(Stage(FLOATS, self.model, case)) as stage:
            return player.seeds_itself(stage.context)

    def _is_certain(self) -> bool:
        """Whether the statement fails on every path that there could be."""
        tables = {
            x: self._table(x, *(own.mean * 0 + end for end in self.ranges[x]))
            for x, own in self.samples.moments.items()
        }
        return self._fails_within(tables) is not None

    def _estimated(self, level: float) -> dict[str, Array]:
        """The intervals, with the rounding as the search estimates it."""
        samples = self.samples
        ends = {name: (own, own) for name, own in samples.moments.items()}
        return self._intervals(level, ends, {name: x.mean for name, x in samples.errors.items()})

    def _intervals(
        self, level: float, ends: dict[str, tuple[Moments, Moments]], charges: dict[str, Array]
    ) -> dict[str, Array]:
        """All of them hold at once, but for a chance of `level`.

        `ends` has the moments of a lower and of an upper bound on each path's value.
        """
        found, each = {}, level / (2 * sum(own.mean.size for own, _ in ends.values()))
        for name, (below, above) in ends.items():
            weights = np.array([[0], [self.samples.heaviest]])
            possible = self.samples.weighted(name, np.array(self.ranges[name]), weights)
            least, most = float(possible.min()), float(possible.max())
            low = lower_bound(below.mean, below.deviation, below.count, least, each)
            high = -lower_bound(-above.mean, above.deviation, above.count, -most, each)
            found[name] = self._table(name, low - charges[name], high + charges[name])
        return found

    def _table(self, name: str, low: Array, high: Array) -> Array:
        least, most = self.ranges[name]
        ends = np.fmin(np.fmax(low, least), most), np.fmax(np.fmin(high, most), least)
        with balls(FIRST_BITS):
            return np.asarray(np.frompyfunc(between, 2, 1)(*ends))

    def _fails_within(self, tables: dict[str, Array]) -> tuple[int, int] | None:
        model = self.model
        assumed = [
            x for formula in model.hypotheses if model.on_means(formula) for x in formula.links
        ]
        cells = self._compared(tables, [*assumed, *model.statement.links])
        if cells is None or not all(map(_surely_holds, assumed, cells)):
            return None
        for k, (link, own) in enumerate(
            zip(model.statement.links, cells[len(assumed) :], strict=True)
        ):
            sure = (own.signs == 1) | ((own.signs == -1) & (link.op == "=="))
            if sure.any():
                margins = [min(map(abs, gap.ends())) for gap in own.gap]
                return k, int(np.where(sure, margins, -1).argmax())
        return None

    def _compared(self, tables: dict[str, Array], links: list[Link]) -> list[Comparison] | None:
        with balls(FIRST_BITS), closing(Stage(Intervals(), self.model, self.samples.case)) as stage:
            stage.scope(2).known |= tables
            try:
                return [Comparison(stage.scope(2), link) for link in links]
            except Unsettled:
                return None

    def is_clear(self) -> bool:
        """Whether the samples contradict the claim, as far as they can without a valid test."""
        samples, errors = self.samples, {}
        blind = samples.engine.problem.weighted and samples.count * samples.rarest < _ENOUGH_HITS
        if samples.broken or blind or not samples.score(samples.standard_errors(), _CLEARLY) > 0:
            return False
        for name, noise in samples.standard_errors().items():
            own = samples.moments[name]
            furthest = np.maximum(own.high - own.mean, own.mean - own.low)
            dominant = furthest > math.sqrt(_DOMINANT * own.count) * own.deviation
            doubtful = dominant & (furthest > samples.errors[name].mean)
            nothing = (own.low == 0) & (own.high == 0) & (self.ranges[name] != (0, 0))
            error = noise + (0 if self._hides_ties else self._undecided(name) / _CLEARLY)
            error += self._unseen(name, own.count)
            errors[name] = np.where(doubtful | nothing | np.isnan(error), np.inf, error)
        return samples.score(errors, _CLEARLY) > 0

    def may_tell(self, count: float) -> bool:
        """False if all paths agree, and even so many of them could hide what mends the claim."""
        errors = {name: self._unseen(name, count) for name in self.samples.moments}
        is_noisy = not any(x.any() for x in errors.values())
        return is_noisy or self.samples.score(errors, -math.log(self.level)) > 0

    def _unseen(self, name: str, count: float) -> Array:
        """Where all paths agree: what an outcome that comes once in so many may add to a mean."""
        own = self.samples.moments[name]
        if not (agree := own.low == own.high).any():
            return np.zeros_like(own.mean)
        width = self.ranges[name][1] - self.ranges[name][0]
        return np.where(agree & math.isfinite(width), width / count, 0.0)

    @property
    def _hides_ties(self) -> bool:
        """Whether an environment may turn on ties among a class's weights, which floats blur."""
        return self.model.is_adaptive and self.model.player.audited

    def _undecided(self, name: str) -> Array:
        """How far the paths that floats cannot decide may have moved a mean."""
        mean, (below, above) = self.samples.moments[name].mean, self._enclosures.of(name)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.maximum(mean - below.mean, above.mean - mean))

    def _is_blurred(self) -> bool:
        """Whether rounding is known to matter more than the noise does."""
        samples = self.samples
        for name, noise in samples.standard_errors().items():
            error = self._undecided(name) if "_enclosures" in vars(self) else 0.0
            if not (np.maximum(error, samples.errors[name].mean) <= noise).all():
                return True
        return False

    def judgement(self, failure: tuple[int, int] | None, with_interval: bool = True) -> Judgement:
        """What the samples so far come to. `failure` is what `rejects` gave for them."""
        samples, links = self.samples, list(self.model.statement.links)
        sample = Sample(samples.case.seed, samples.count, self.level, tilt=samples.tilt)
        if samples.broken:
            if self.model.player.exact:
                rounding.explain(self.model, samples.case, samples.witnesses["broken"][0])
            return Judgement(
                "undecided", reason="floats cannot play all of its paths", sample=sample
            )
        with closing(Stage(FLOATS, self.model, self.case)) as stage:
            cells = [Comparison(stage.scope(2), link) for link in links]
        if not any(len(own.gap) for own in cells):
            return Judgement(NOT_REJECTED, "-inf", "inf", "-inf", sample=sample)
        outcome, reason = REJECTED if failure else NOT_REJECTED, ""
        if not failure and self.is_clear():
            outcome, reason = "undecided", _TOO_WIDE if self.has_ranges else _NO_RANGE
            reason = _HIDDEN_TIES if self._hides_ties and self._is_blurred() else reason
            reason = _ONE_PATH if self._is_one_path() else reason
        k, j = failure or _worst(links, cells)
        link, own = links[k], cells[k]
        sides = (own.large[j], own.small[j]) if link.flipped else (own.small[j], own.large[j])
        gap = abs(own.gap[j]) if link.op == "==" else own.gap[j]
        has_ratio = own.large[j] > 0 and link.op != "=="
        ratio = float(own.small[j] / own.large[j]) if has_ratio else math.nan
        if ratio > 1 and not failure and self._is_blurred():  # it would look like an excess
            ratio = math.nan
        if math.isfinite(ratio) and (with_interval or outcome != NOT_REJECTED):
            sample = replace(sample, interval=self._ratio_interval(link, j))
        at = {name: int(index[j]) for name, index in own.indices.items()}
        digits = 15 if failure and math.isclose(*sides, rel_tol=1e-4) else 6
        lhs, rhs, margin = (f"{x:.{digits}g}" for x in (*sides, gap))
        shown = ratio if math.isfinite(ratio) else None
        return Judgement(
            outcome, lhs, rhs, margin, shown, reason=reason, link=k, at=at, sample=sample
        )

    def _ratio_interval(self, link: Link, j: int) -> tuple[float | None, float | None]:
        cells = self._compared(self._estimated(REPORTED_LEVEL), [link])
        if cells is None:
            return None, None
        with balls(FIRST_BITS):
            low, high = (cells[0].small[j] / cells[0].large[j]).ends()
        return low if math.isfinite(low) else None, high if math.isfinite(high) else None


def _surely_holds(link: Link, cells: Comparison) -> bool:
    if link.op in ("<=", ">="):
        return all(gap.high.sign() <= 0 for gap in cells.gap)
    return bool(cells.met.all())


def _worst(links: list[Link], cells: list[Comparison]) -> tuple[int, int]:
    """The comparison and the cell with the least slack, as a share of the bound."""
    found = []
    for k, (link, own) in enumerate(zip(links, cells, strict=True)):
        gap = np.abs(own.gap) if link.op == "==" else own.gap
        share = np.nan_to_num(
            gap / np.where(own.large > 0, own.large, 1 + np.abs(own.large)), nan=-np.inf
        )
        found += [(float(share.max()), k, int(share.argmax()))] if len(share) else []
    return max(found)[1:]
