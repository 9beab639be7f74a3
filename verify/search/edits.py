"""Recipes for edits of a whole table, where a script would be too coarse."""

import numpy as np

from verify.arithmetic.base import Array, Mask, Operand, array
from verify.cases.case import Case, floats, taken_from
from verify.engine.batches import shapes
from verify.engine.domains import Random, chance, pick, spread
from verify.engine.plan import Size
from verify.engine.recipes import EACH_PHASE, RETOUCH, Aside, Rule
from verify.engine.workspace import LOSSES
from verify.search.scripts import Scripts

# The odds of each kind of edit. With the first three, some rounds go and as many come in.
_PLAYED, _REPEATED, _COPIED, _RETOUCHED, _RETUNED = 5.0, 1.5, 1.5, 2.0, 2.0
_RULES = 1, 2, 2, 2, 1, 2, 1  # the odds of each rule, for rounds that are played
_DIRECTIONS = 1, 1, 1, 1
_LONG = 0.1  # the share of splices whose length is uniform. The rest favour no scale
_TILED = 2  # the odds that a repeat tiles its stretch with a period of any length, of 6
_SHAKEN = 0.7  # the share of ascents that start from a shaken copy
_NOISE = 0.03, 2.0  # in such a copy, as a share of a range. The most leaves little of the parent
_ENDLESS = 1e9  # the end of a phase that is the only one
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

    def __init__(self, scripts: Scripts, rng: Random, tables: list[str]) -> None:
        self.scripts, self.plan, self.rows, self.rng = scripts, scripts.plan, scripts.rows, rng
        self.tables = tables
        splices = LOSSES in tables
        retunes = bool(self.plan.domains) or self.plan.roams
        self._odds = (
            *(odds * splices for odds in (_PLAYED, _REPEATED, _COPIED)),
            _RETOUCHED * len(tables),
            _RETUNED * retunes + 1e-9,
        )

    def unchanged(self, count: int) -> Array:
        """Recipes for plain copies."""
        recipes = np.zeros((self.rows.count, count))
        recipes[self.rows.among(["repeat", "inherits", "rotation", "period"])] = 1
        return recipes

    def shaken(self, size: Size, count: int) -> Array:
        """Copies with noise in their losses, since a gradient never parts two equal experts."""
        recipes, rng = self.unchanged(count), self.rng
        values: dict[str, Operand] = {
            "retouched": chance(rng, count, _SHAKEN * (LOSSES in self.tables)),
            "stop": size[0],
            "column": -1,
            "keep": 1,
            "noise": spread(rng, count, *_NOISE),
            "seed": rng.random(count),
        }
        for name, x in values.items():
            recipes[self.rows.first(name)] = x
        return recipes

    def drawn(self, size: Size, count: int) -> tuple[Array, Mask]:
        """Edits that fit any parent, and which of them are to change its parameters instead.

        Where the rounds come from another case, `donor` is 1.
        """
        recipes, kind = self.unchanged(count), _choice(self.rng, count, self._odds)
        if LOSSES in self.tables:
            self._splice(recipes, size[0], kind)
            self._phase(recipes)
        if self.tables:
            self._retouch(recipes, size, kind == 3)
        return recipes, kind == 4

    def _splice(self, recipes: Array, T: int, kind: Array) -> None:
        rng, rows, count = self.rng, self.rows, len(kind)
        length = np.where(
            chance(rng, count, _LONG), rng.random(count) * T + 1, spread(rng, count, 1, T + 1)
        )
        length = np.floor(length) * (kind < 3)

        def place() -> Array:
            share = pick(rng, count, (1, 0.0), (1, 1.0), (8, rng.random(count)))
            return array(np.minimum(np.floor(share * (T - length + 1)), T - length))

        cut = place()
        start = np.where(chance(rng, count, 1 / 3), cut, place())
        # A repeat goes on with what comes just before it, so that an alternation stays one.
        period = np.floor(length ** rng.random(count))
        repeat = np.where(
            kind == 1,
            pick(rng, count, (2, rng.integers(1, 7, count)), (_TILED, period), (2, length)),
            length,
        )
        before = np.maximum(np.where(start > cut, start + length, start) - repeat, 0)
        values = {"cut": cut, "start": start, "count": length, "played": kind == 0}
        values |= {"repeat": np.maximum(repeat, 1), "donor": (kind == 2) & chance(rng, count, 0.5)}
        values["source"] = np.where(kind == 2, place(), np.where(kind == 1, before, start))
        values["repeat"] = np.where(kind == 0, _ENDLESS, values["repeat"])
        for name, x in values.items():
            recipes[rows[name]] = x

    def _phase(self, recipes: Array) -> None:
        """The one phase by which new rounds are played."""
        rng, rows, count = self.rng, self.rows, recipes.shape[1]
        first = np.array([rows.first(name) for name in EACH_PHASE])
        recipes[first] = self.scripts.sample(rng, first, count, 1)
        rule, length = _choice(rng, count, _RULES), np.maximum(recipes[rows["count"]], 1)
        values: dict[str, Operand] = {
            "rule": rule,
            "direction": _choice(rng, count, _DIRECTIONS),
            "seed": rng.random(count),
            "target": np.floor(rng.random(count) * _ENDLESS),
            "aside": pick(rng, count, (5, Aside.NONE), (2, Aside.LOSING), (3, Aside.UNCHANGED)),
            "level": np.where(
                (rule == Rule.CROWD) | chance(rng, count, 0.7), 1 / rng.random(count) - 1, 1
            ),
            "beat": np.floor(length ** (rng.random(count) ** np.where(rule == Rule.WAVE, 1, 3))),
        }
        for name, x in values.items():
            recipes[rows.first(name)] = x
        recipes[rows.among(["end", "period", "closing"])] = _ENDLESS

    def _retouch(self, recipes: Array, size: Size, chosen: Mask) -> None:
        rng, count = self.rng, int(chosen.sum())
        table, own = rng.integers(len(self.tables), size=count), shapes(self.plan, size)
        height, width = np.array([own[name] for name in self.tables])[table].T
        length = np.where(chance(rng, count, 0.1), height, np.floor(height ** rng.random(count)))
        first = np.floor(rng.random(count) * (height - length + 1))
        kind = _choice(rng, count, tuple(_RETOUCHES.values()))
        end, flipped, copied, exchanged, turned, shifted, scaled, shaken = (
            kind == k for k in range(len(_RETOUCHES))
        )
        step, side = spread(rng, count, 1e-3, 1) * rng.normal(size=count), rng.integers(0, 2, count)
        everywhere = chance(rng, count, 0.3) & ~(copied | exchanged | turned)
        values = {
            "retouched": table + 1,
            "first": first,
            "stop": first + length,
            "column": np.where(everywhere, -1, rng.integers(width)),
            "other": rng.integers(width),
            "keep": shifted
            + shaken * 1.0
            - flipped
            + scaled * np.exp(3 * step)
            + turned * np.cos(step),
            "mix": (copied | exchanged) - turned * np.sin(step),
            "exchange": exchanged + turned * np.sin(step),
            "low": end * (1 - side) + flipped - shifted * step,
            "high": end * side + flipped + shifted * step,
            "noise": shaken * np.abs(3 * step),
            "extent": spread(rng, count, 1e-2, 10),
        }
        recipes[np.ix_(self.rows.among(RETOUCH), chosen)] = [values[name] for name in RETOUCH]
        recipes[self.rows.first("seed"), chosen] = rng.random(count)

    def resized(self, case: Case, size: Size) -> Case:
        """A case at another size."""
        rng, (T, d) = self.rng, size
        rounds, experts = self._retimed(case.T, T), np.arange(d) % case.d
        if d > case.d and rng.random() < 0.5:
            experts = np.minimum(np.arange(d), case.d - 1)
        params = {}
        for name, x in case.params.items():
            x = taken_from(
                floats(x), self.plan.model.program.parameters[name].axes, rounds, experts
            )
            slower = rng.choice([0, 0.5, 0.5, 1]) * (name == self.scripts.roles.rate)
            params[name] = self.plan.domains[name].clip(x * (case.T / T) ** slower)
        losses, u = (floats(x)[rounds][:, experts] for x in (case.losses, case.comparator))
        return Case(params, losses, u)

    def _retimed(self, old: int, T: int) -> Array:
        """For each of T rounds, the one of `old` to copy: stretched, repeated, or filled in."""
        t, kind = np.arange(T), self.rng.integers(5)
        if kind == 0 or old == T:
            return t % old
        block = int(self.rng.choice([1, 2, 2, 4]))  # an alternation must stay one
        if kind < 3 or old > T:
            return array(np.minimum(t // block * old // T * block + t % block, old - 1))
        at = int(self.rng.integers(old)) + 1
        filling = np.resize(np.arange(max(at - block, 0), at), T - old)
        return np.insert(np.arange(old), at, filling)
