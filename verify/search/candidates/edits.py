"""Candidates for edits of a whole table, where a plan would be too coarse."""

from enum import IntEnum

import numpy as np

from verify.arithmetic.base import Array, Mask, Operand, array
from verify.cases.case import Case, floats, taken_from
from verify.engine.batches import shapes
from verify.engine.candidates import EACH_PHASE, RETOUCH, Aside, Direction, Rule
from verify.engine.domains import Random, chance, pick, spread
from verify.engine.problem import Size
from verify.engine.workspace import COMPARATOR, LOSSES
from verify.search.candidates.plans import AdversaryPlans


class _Kind(IntEnum):
    """What an edit does. The first three are splices: some rounds go, and as many come in."""

    PLAYED = 0  # by the adversary
    REPEATED = 1  # from the rounds just before
    COPIED = 2  # from anywhere
    RETOUCHED = 3
    RETUNED = 4


# All these odds were set on the tuning benchmarks.
_SPLICES, _RETOUCH, _RETUNE = (5.0, 1.5, 1.5), 2.0, 2.0  # of each kind of edit
_UNPLAYED_SPLICES = 0.3, 0.3, 0.3  # in a lemma, whose worst tables are mostly smooth
_NEVER = 1e-9  # odds that serve only where there is no other choice

_LONG = 0.1  # the share of lengths that are uniform, or whole. The rest favour no scale
_ANYWHERE = 8  # the odds of a splice anywhere, beside one at the start and one at the end
_IN_PLACE = 1 / 3  # the share of splices whose new rounds stand where the old ones did
_SHORT_PERIOD = 6  # a repeat's period is as often at most this as of any length, or the whole
_DONATED = 0.5  # the share of copies that come from another case

_RULES = 1, 2, 2, 2, 1, 2, 1  # the odds of each rule, for rounds that are played
_ASIDES = (5, Aside.NONE), (2, Aside.LOSING), (3, Aside.UNCHANGED)
_LEVELLED = 0.7  # the share with a level of their own, in place of the middle
_SHORT_BEATS = 3  # a power that favours quick turns. A wave's period has none
_ENDLESS = 1e9  # the end of a phase that is the only one

_ALL_COLUMNS = 0.3  # the share of retouched regions that span the table
_STEPS = 1e-3, 1  # of a shift or a turn, as a share of a range
_BOLDER = 3  # times as much for a factor or for noise, which do less
_EXTENTS = 1e-2, 10  # how far an entry may move in a set that has no end
_SHAKEN = 0.7  # the share of ascents that start from a shaken copy
_NOISE = 0.03, 2.0  # in such a copy, as a share of a range. The most leaves little of the parent

_LAST_EXPERT = 0.5  # the share of wider copies whose new experts all follow the last one
_SLOWINGS = 0, 0.5, 0.5, 1  # the customary powers of T in a rate
_RETIMINGS = "repeat", "stretch", "stretch", "fill", "fill"
_GROWN = 8  # ways in which one case is taken to the next size, which fill one block of lanes
_CONTINUATIONS = (2, 1.0), (2, 0.5**0.5), (2, 0.5)  # the last two fade as 1/sqrt(t) and 1/t
_KNOCKOUTS = 1, 3  # rounds in which the new half of the experts drops out
_BLOCKS = 1, 2, 2, 4  # rounds that stay together, so that an alternation stays one

# What becomes of a region, with the odds. Each of these has its size drawn for each edit.
_RETOUCHES: dict[str, float] = {
    "an end": 3,
    "flipped": 2,
    "copied": 2,
    "exchanged": 2,
    "turned": 1,
    "shifted": 2,
    "scaled": 1.5,
    "shaken": 1.5,
}


def _choice(rng: Random, count: int, odds: tuple[float, ...]) -> Array:
    return np.searchsorted(np.cumsum(odds), rng.random(count) * sum(odds))


class Edits:
    """`tables` are those that the engine may retouch, in its order."""

    def __init__(self, plans: AdversaryPlans, rng: Random, tables: list[str]) -> None:
        self.plans, self.problem, self.rows, self.rng = plans, plans.problem, plans.rows, rng
        self.tables = tables
        # Without losses to play, rounds can still be moved in the tables that have them.
        parameters, played = self.problem.model.program.parameters, LOSSES in tables
        self._splices = played or any("t" in x.axes for x in parameters.values())
        self._splices &= played or not self.problem.has_losses
        retunes = bool(self.problem.domains) or self.problem.searches_comparator
        self._odds = (
            *(odds * self._splices for odds in (_SPLICES if played else _UNPLAYED_SPLICES)),
            _RETOUCH * len(tables),
            _RETUNE * retunes + _NEVER,
        )

    def number_of(self, table: str) -> int:
        """By which a candidate says that it retouches this table."""
        return self.tables.index(table) + 1

    def unchanged(self, count: int) -> Array:
        """Candidates for plain copies."""
        candidates = np.zeros((self.rows.count, count))
        candidates[self.rows.among(["repeat", "inherits", "rotation", "period"])] = 1
        return candidates

    def shaken(self, size: Size, count: int) -> Array:
        """Copies with noise in one table, since a gradient never parts two equal experts."""
        candidates, rng = self.unchanged(count), self.rng
        numbers = [self.number_of(x) for x in self.tables if x != COMPARATOR]
        values: dict[str, Operand] = {
            "retouched": chance(rng, count, _SHAKEN) * rng.choice(numbers or [0], count),
            "stop": size[0],
            "column": -1,
            "keep": 1,
            "noise": spread(rng, count, *_NOISE),
            "seed": rng.random(count),
        }
        for name, x in values.items():
            candidates[self.rows.first(name)] = x
        return candidates

    def drawn(self, size: Size, count: int) -> tuple[Array, Mask]:
        """Edits that fit any parent, and which of them are to change its parameters instead.

        Where the rounds come from another case, `donor` is 1.
        """
        candidates, kind = self.unchanged(count), _choice(self.rng, count, self._odds)
        if self._splices:
            self._splice(candidates, size[0], kind)
        if LOSSES in self.tables:
            self._phase(candidates)
        if self.tables:
            self._retouch(candidates, size, kind == _Kind.RETOUCHED)
        return candidates, kind == _Kind.RETUNED

    def _splice(self, candidates: Array, T: int, kind: Array) -> None:
        rng, rows, count = self.rng, self.rows, len(kind)
        played, repeated, copied = (kind == k for k in range(_Kind.RETOUCHED))
        length = np.where(
            chance(rng, count, _LONG), rng.random(count) * T + 1, spread(rng, count, 1, T + 1)
        )
        length = np.floor(length) * (played | repeated | copied)

        def place() -> Array:
            share = pick(rng, count, (1, 0.0), (1, 1.0), (_ANYWHERE, rng.random(count)))
            return array(np.minimum(np.floor(share * (T - length + 1)), T - length))

        cut = place()
        start = np.where(chance(rng, count, _IN_PLACE), cut, place())
        # A repeat goes on with what comes just before it, so that an alternation stays one.
        period = np.floor(length ** rng.random(count))
        short = rng.integers(1, _SHORT_PERIOD + 1, count)
        repeat = np.where(repeated, pick(rng, count, (2, short), (2, period), (2, length)), length)
        before = np.maximum(np.where(start > cut, start + length, start) - repeat, 0)
        values = {
            "cut": cut,
            "start": start,
            "count": length,
            "played": played,
            "repeat": np.where(played, _ENDLESS, np.maximum(repeat, 1)),
            "donor": copied & chance(rng, count, _DONATED),
            "source": np.where(copied, place(), np.where(repeated, before, start)),
        }
        for name, x in values.items():
            candidates[rows[name]] = x

    def _phase(self, candidates: Array) -> None:
        """The one phase by which new rounds are played."""
        rng, rows, count = self.rng, self.rows, candidates.shape[1]
        first = np.array([rows.first(name) for name in EACH_PHASE])
        candidates[first] = self.plans.sample(rng, first, count, 1)
        rule, length = _choice(rng, count, _RULES), np.maximum(candidates[rows["count"]], 1)
        quickness = np.where(rule == Rule.WAVE, 1, _SHORT_BEATS)
        values: dict[str, Operand] = {
            "rule": rule,
            "direction": _choice(rng, count, (1,) * len(Direction)),
            "seed": rng.random(count),
            "target": np.floor(rng.random(count) * _ENDLESS),
            "aside": pick(rng, count, *_ASIDES),
            "level": np.where(
                (rule == Rule.CROWD) | chance(rng, count, _LEVELLED), 1 / rng.random(count) - 1, 1
            ),
            "beat": np.floor(length ** (rng.random(count) ** quickness)),
        }
        for name, x in values.items():
            candidates[rows.first(name)] = x
        candidates[rows.among(["end", "period", "closing"])] = _ENDLESS

    def _retouch(self, candidates: Array, size: Size, chosen: Mask) -> None:
        rng, count = self.rng, int(chosen.sum())
        table, own = rng.integers(len(self.tables), size=count), shapes(self.problem, size)
        height, width = np.array([own[name] for name in self.tables])[table].T
        whole = chance(rng, count, _LONG)
        length = np.where(whole, height, np.floor(height ** rng.random(count)))
        first = np.floor(rng.random(count) * (height - length + 1))
        kind = _choice(rng, count, tuple(_RETOUCHES.values()))
        end, flipped, copied, exchanged, turned, shifted, scaled, shaken = (
            kind == k for k in range(len(_RETOUCHES))
        )
        step = spread(rng, count, *_STEPS) * rng.normal(size=count)
        side = rng.integers(0, 2, count)
        everywhere = chance(rng, count, _ALL_COLUMNS) & ~(copied | exchanged | turned)
        values = {
            "retouched": table + 1,
            "first": first,
            "stop": first + length,
            "column": np.where(everywhere, -1, rng.integers(width)),
            "other": rng.integers(width),
            "keep": shifted
            + shaken * 1.0
            - flipped
            + scaled * np.exp(_BOLDER * step)
            + turned * np.cos(step),
            "mix": (copied | exchanged) - turned * np.sin(step),
            "exchange": exchanged + turned * np.sin(step),
            "low": end * (1 - side) + flipped - shifted * step,
            "high": end * side + flipped + shifted * step,
            "noise": shaken * np.abs(_BOLDER * step),
            "extent": spread(rng, count, *_EXTENTS),
        }
        candidates[np.ix_(self.rows.among(RETOUCH), chosen)] = [values[name] for name in RETOUCH]
        candidates[self.rows.first("seed"), chosen] = rng.random(count)

    def resized(self, case: Case, size: Size) -> Case:
        """A case at another size."""
        rng, (T, d) = self.rng, size
        rounds, experts = self._retimed(case.T, T), np.arange(d) % case.d
        if d > case.d and rng.random() < _LAST_EXPERT:
            experts = np.minimum(np.arange(d), case.d - 1)
        params = {}
        for name, x in case.params.items():
            x = taken_from(
                floats(x), self.problem.model.program.parameters[name].axes, rounds, experts
            )
            slower = rng.choice(_SLOWINGS) * (name == self.plans.roles.rate)
            params[name] = self.problem.domains[name].clip(x * (case.T / T) ** slower)
        losses, u = (floats(x)[rounds][:, experts] for x in (case.losses, case.comparator))
        return Case(params, losses, u)

    def grown(self, case: Case, size: Size) -> list[Case]:
        """A case at a neighbouring size, in several ways.

        A logarithm comes from doing the same in each doubling. So a game that is twice as long
        may go on as its second half did, often more faintly. One that is twice as wide may open
        with rounds in which the new experts drop out.
        """
        cases = []
        if size == (2 * case.T, case.d):
            cases = [self._continued(case, *x) for x in _CONTINUATIONS]
        elif size[1] == 2 * case.d and size[0] >= case.T and self.problem.setting.experts:
            cases = [self._with_knockout(case, size[0], x) for x in _KNOCKOUTS]
        return cases + [self.resized(case, size) for _ in range(_GROWN - len(cases))]

    def _with_knockout(self, case: Case, T: int, opening: int) -> Case:
        """New experts start to lose during the `opening`. The old game follows, as far as fits."""
        d, t = case.d, np.arange(T)[:, None]
        rounds, experts = np.clip(t[:, 0] - opening, 0, case.T - 1), np.arange(2 * d) % d
        losses, u = floats(case.losses), floats(case.comparator)[rounds]
        old = np.where(t < opening, losses.min(), losses[rounds])
        new = np.where(t < np.arange(d) * opening // d, losses.min(), losses.max())
        parameters = self.problem.model.program.parameters
        params = {
            name: taken_from(floats(x), parameters[name].axes, np.arange(T) * case.T // T, experts)
            for name, x in case.params.items()
        }
        return Case(params, np.hstack([old, new]), np.hstack([u, 0 * u]))

    def _continued(self, case: Case, block: int, fading: float) -> Case:
        """Its second half follows it, stretched to twice the length and multiplied by `fading`."""
        T, t = case.T, np.arange(case.T)
        later = np.minimum(T // 2 + t // (2 * block) * block + t % block, T - 1)

        def longer(x: Array, factor: float) -> Array:
            return np.concatenate([floats(x), floats(x)[later] * factor])

        params = {
            name: self.problem.domains[name].clip(longer(x, fading))
            if "t" in own.axes
            else taken_from(x, own.axes, np.arange(2 * T), np.arange(case.d))
            for name, x in case.params.items()
            for own in [self.problem.model.program.parameters[name]]
        }
        return Case(params, longer(case.losses, fading), longer(case.comparator, 1))

    def _retimed(self, old: int, T: int) -> Array:
        """For each of T rounds, the one of `old` to copy: stretched, repeated, or filled in."""
        t, kind = np.arange(T), _RETIMINGS[self.rng.integers(len(_RETIMINGS))]
        if kind == "repeat" or old == T:
            return t % old
        block = int(self.rng.choice(_BLOCKS))
        if kind == "stretch" or old > T:
            return array(np.minimum(t // block * old // T * block + t % block, old - 1))
        at = int(self.rng.integers(old)) + 1
        filling = np.resize(np.arange(max(at - block, 0), at), T - old)
        return np.insert(np.arange(old), at, filling)
