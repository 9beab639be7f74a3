"""Draw scripts, and set their clocks. A batch of them is a matrix, with a column for each."""

import hashlib
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from verify.arithmetic.base import Array, Indices, Mask
from verify.cases.case import extents
from verify.engine.domains import Random, chance
from verify.engine.eager import scope_of
from verify.engine.plan import Plan, Size
from verify.engine.recipes import PHASES, Rows, Rule
from verify.search.genes import BURIAL, EACH_PHASE, PLAIN, PLAINEST, QUANTILES, genes_of
from verify.search.roles import Roles, roles_of

_PLAIN_SHARE = 0.35  # of fresh scripts
_WAVE_SHARE = 0.08  # that are one wave throughout, which genes drawn apart would seldom give
_WAVE_POWERS = 0.1, 0.75  # of T, in half a wave. Most forecasters lag by about the root of T
_TWELFTHS = 12  # lengths are drawn up to this, so a phase in the longest unit may fill the game
_RECOVERY = 3  # a phase this long, in units of depth, lets a buried expert recover
_CYCLES = 2, 3, 5  # each of these counts of cycles begins a form of script
_RULES = Rule.LEVEL, Rule.WAVE, Rule.CHASE  # and so does each of these rules


class Scripts:
    """The layout of one claim's scripts."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.genes = plan, genes_of(plan)
        engine = Rows(plan).places
        more = [(x, PHASES if x in EACH_PHASE else 1) for x in self.genes if x not in engine]
        self.rows = rows = Rows(plan, more)
        self.layout = hashlib.sha256(" ".join(rows.places).encode()).hexdigest()[:12]
        self.quantiles = np.zeros((rows.count, QUANTILES))
        for name, gene in self.genes.items():
            self.quantiles[rows[name]] = gene.quantiles
        self.drawn = rows.among(self.genes)
        self.powers = np.zeros(rows.count, bool)
        self.powers[rows.among(x for x, gene in self.genes.items() if gene.as_power_of_T)] = True
        self.values = rows.among(f"={name}" for name in plan.domains)

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.plan.model, self.plan.domains)

    def sample(self, rng: Random, rows: Indices, count: int, T: int) -> Array:
        """`count` values for each of these rows, which hold genes."""
        picks = np.frombuffer(rng.bytes(len(rows) * count), np.uint8).reshape(len(rows), count)
        found: Array = self.quantiles.take(rows[:, None] * QUANTILES + picks)
        powers = self.powers[rows]
        found[powers] = T ** found[powers]
        return found

    def fresh(self, rng: Random, count: int, T: int) -> tuple[Array, Mask]:
        """Random scripts, and which of them were made plain."""
        scripts = np.zeros((self.rows.count, count))
        scripts[self.drawn] = self.sample(rng, self.drawn, count, T)
        for name, domain in self.plan.domains.items():
            scripts[self.rows[f"={name}"]] = domain.sample(rng, count, T)
        plain = chance(rng, count, _PLAIN_SHARE)
        self.set(scripts, PLAIN | {f"tight:{cap.name}": 1 for cap in self.plan.caps}, plain)
        self.set(scripts, BURIAL | PLAIN | {"rule": Rule.WAVE}, chance(rng, count, _WAVE_SHARE))
        beats, waves = scripts[self.rows["beat"]], scripts[self.rows["rule"]] == Rule.WAVE
        beats[waves] = T ** rng.uniform(*_WAVE_POWERS, int(waves.sum()))
        return scripts, plain

    def set(self, scripts: Array, values: Mapping[str, float], members: Mask | int) -> None:
        for name in values.keys() & self.genes.keys():
            scripts[self.rows[name], members] = values[name]

    def plainest(self, rng: Random, count: int, T: int, known: Array | None) -> Array:
        """Games in which nothing changes, with the parameters of a known script or usual ones."""
        scripts = self.fresh(rng, count, T)[0] if known is None else np.tile(known[:, None], count)
        for name, domain in self.plan.domains.items() if known is None else ():
            usual = 1.0 if name == self.roles.rate else domain.span.typical()
            scripts[self.rows[f"={name}"]] = domain.clip(np.array(usual))
        for b in range(count):
            self.set(scripts, BURIAL | PLAIN | PLAINEST[b % len(PLAINEST)], b)
        return scripts

    def timed(self, scripts: Array, size: Size) -> Array:
        """Fill in the rows that the engine needs, for a whole game of this size."""
        rows, T, members = self.rows, size[0], np.arange(scripts.shape[1])
        elastic = scripts[rows["elastic"]].astype(int)
        units = self._units(scripts, size)[scripts[rows["unit"]].astype(int), members]
        length = np.fmin(scripts[rows["length"]] * units, T) * scripts[rows["active"]]
        length[elastic, members] = 0
        opening = length[0] * scripts[rows["opens"]]
        closing = np.minimum(length[-1] * scripts[rows["closes"]], T - opening)
        length[0] *= opening == 0
        length[-1] *= closing == 0
        cycles = np.floor(np.maximum(scripts[rows["cycles"]], 1))
        period = np.maximum((T - opening - closing) / cycles, 1)
        total = length.sum(0)
        length *= period / np.maximum(total, period)
        length[elastic, members] = np.maximum(period - total, 0)
        scripts[rows["end"]] = ends = np.cumsum(length, 0)
        clock = {"opening": opening, "closing": T - closing, "period": period, "count": T}
        for name, x in (clock | {"played": 1}).items():
            scripts[rows[name]] = x
        for name in (name for name in self.plan.domains if f"when:{name}" in self.genes):
            phase = scripts[rows[f"when:{name}"]].astype(int)
            begins = np.where(phase > 0, ends[phase - 1, members] + opening, 0)
            scripts[rows[f"after:{name}"]] = np.rint(begins) + scripts[rows[f"lag:{name}"]] - 1
        return scripts

    def _units(self, scripts: Array, size: Size) -> Array:
        """The rounds in each `Unit`, for each script."""
        (T, d), ones = size, np.ones(scripts.shape[1])
        rate = np.abs(self._role(scripts, size, self.roles.rate, T**-0.5))
        floor = self._role(scripts, size, self.roles.floor, 1.0)
        depth = np.log(d / np.where((floor > 0) & (floor <= 1), floor, 1)) + 1
        return np.array([ones, 1 / rate, depth / (_RECOVERY * rate), ones * T / _TWELFTHS])

    def _role(self, scripts: Array, size: Size, name: str, otherwise: float) -> Array:
        """A parameter's value, or a let's in the middle of the game, for each script."""
        model, count = self.plan.model, scripts.shape[1]
        if name in self.plan.domains:
            return np.asarray(scripts[self.rows[f"={name}"]])
        if not name:
            return np.full(count, otherwise)
        params = {
            key: np.broadcast_to(scripts[self.rows[f"={key}"]], (*extents(x.axes, *size), count))
            for key, x in model.program.parameters.items()
        }
        x = scope_of(model, size, params, count).whole(name)
        x = x[len(x) // 2].reshape(-1, x.shape[-1])[0] if x.ndim > 1 else x
        return np.broadcast_to(np.where(np.isnan(x), otherwise, x), count)

    def forms(self, scripts: Array) -> Indices:
        """Up to 16, by the number of cycles and the rule of the phase that fills them."""
        main = scripts[self.rows["elastic"]].astype(int), np.arange(scripts.shape[1])
        rule = scripts[self.rows["rule"]][main]
        kind = np.searchsorted(_RULES, rule, "right")
        cycles = np.searchsorted(_CYCLES, scripts[self.rows["cycles"]], "right")
        found: Indices = (len(_RULES) + 1) * cycles + kind
        return found

    def adopt(self, layout: str, stored: list[float]) -> Array | None:
        """A stored script, unless it was written for other genes."""
        if layout != self.layout or len(stored) != self.rows.count:
            return None
        script = np.array(stored)
        for name, highest in self.choices.items():
            script[self.rows[name]] = np.clip(script[self.rows[name]], 0, highest)
        return script

    @cached_property
    def choices(self) -> dict[str, float]:
        """The genes that pick among a few, and so serve as indices, with the highest of each."""
        return {x: float(gene.quantiles.max()) for x, gene in self.genes.items() if not gene.most}
