"""Draw plans for the adversary, and time their phases. A batch has a column for each plan."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from verify.arithmetic.base import Array, Indices, Mask
from verify.cases.case import extents
from verify.engine.candidates import PHASES, Rows, Rule
from verify.engine.domains import Random, chance
from verify.engine.eager import scope_of
from verify.engine.problem import Problem, Size
from verify.search.candidates.genes import BURIAL, EACH_PHASE, PLAIN, PLAINEST, QUANTILES, genes_of
from verify.search.candidates.roles import Roles, roles_of

_PLAIN_SHARE = 0.35  # of fresh plans
_WAVE_SHARE = 0.08  # that are one wave throughout, which genes drawn apart would seldom give
_WAVE_POWERS = 0.1, 0.75  # of T, in half a wave. Most forecasters lag by about the root of T
_TWELFTHS = 12  # lengths are drawn up to this, so a phase in the longest unit may fill the game
_RECOVERY = 3  # a phase this long, in units of depth, lets a buried expert recover
_CYCLES = 2, 3, 5  # each of these counts of cycles begins a form of plan
_RULES = Rule.LEVEL, Rule.WAVE, Rule.CHASE  # and so does each of these rules


def _digest(names: Iterable[str]) -> str:
    return hashlib.sha256(" ".join(names).encode()).hexdigest()[:12]


class AdversaryPlans:
    """The layout of one claim's plans."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.genes = problem, genes_of(problem)
        engine = Rows(problem).places
        more = [(x, PHASES if x in EACH_PHASE else 1) for x in self.genes if x not in engine]
        self.rows = rows = Rows(problem, more)
        self.layout = _digest(rows.places)
        self.quantiles = np.zeros((rows.count, QUANTILES))
        for name, gene in self.genes.items():
            self.quantiles[rows[name]] = gene.quantiles
        self.drawn = rows.among(self.genes)
        self.powers = np.zeros(rows.count, bool)
        self.powers[rows.among(x for x, gene in self.genes.items() if gene.as_power_of_T)] = True
        self.values = rows.among(f"={name}" for name in problem.domains)

    @cached_property
    def _has_phases(self) -> bool:
        """Whether anything follows them: the adversary, or a schedule that drops at one."""
        return self.problem.is_played or any(name.startswith("when:") for name in self.genes)

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.problem.model, self.problem.domains) if self._has_phases else Roles()

    def sample(self, rng: Random, rows: Indices, count: int, T: int) -> Array:
        """`count` values for each of these rows, which hold genes."""
        picks = np.frombuffer(rng.bytes(len(rows) * count), np.uint8).reshape(len(rows), count)
        found: Array = self.quantiles.take(rows[:, None] * QUANTILES + picks)
        powers = self.powers[rows]
        found[powers] = T ** found[powers]
        return found

    def fresh(self, rng: Random, count: int, T: int) -> tuple[Array, Mask]:
        """Random plans, and which of them were made plain."""
        plans = np.zeros((self.rows.count, count))
        plans[self.drawn] = self.sample(rng, self.drawn, count, T)
        for name, domain in self.problem.domains.items():
            plans[self.rows[f"={name}"]] = domain.sample(rng, count, T)
        plain = chance(rng, count, _PLAIN_SHARE)
        self.set(plans, PLAIN | {f"tight:{cap.name}": 1 for cap in self.problem.caps}, plain)
        self.set(plans, BURIAL | PLAIN | {"rule": Rule.WAVE}, chance(rng, count, _WAVE_SHARE))
        beats, waves = plans[self.rows["beat"]], plans[self.rows["rule"]] == Rule.WAVE
        beats[waves] = T ** rng.uniform(*_WAVE_POWERS, int(waves.sum()))
        return plans, plain

    def set(self, plans: Array, values: Mapping[str, float], members: Mask | int) -> None:
        for name in values.keys() & self.genes.keys():
            plans[self.rows[name], members] = values[name]

    def plainest(self, rng: Random, count: int, T: int, known: Array | None) -> Array:
        """Games in which nothing changes, with the parameters of a known plan or usual ones."""
        plans = self.fresh(rng, count, T)[0] if known is None else np.tile(known[:, None], count)
        for name, domain in self.problem.domains.items() if known is None else ():
            usual = 1.0 if name == self.roles.rate else domain.span.typical()
            plans[self.rows[f"={name}"]] = domain.clip(np.array(usual))
        for b in range(count):
            self.set(plans, BURIAL | PLAIN | PLAINEST[b % len(PLAINEST)], b)
        return plans

    def timed(self, plans: Array, size: Size) -> Array:
        """Fill in the rows that the engine needs, for a whole game of this size."""
        rows, T, members = self.rows, size[0], np.arange(plans.shape[1])
        if not self._has_phases:
            return plans
        elastic = plans[rows["elastic"]].astype(int)
        units = self._units(plans, size)[plans[rows["unit"]].astype(int), members]
        length = np.fmin(plans[rows["length"]] * units, T) * plans[rows["active"]]
        length[elastic, members] = 0
        opening = length[0] * plans[rows["opens"]]
        closing = np.minimum(length[-1] * plans[rows["closes"]], T - opening)
        length[0] *= opening == 0
        length[-1] *= closing == 0
        cycles = np.floor(np.maximum(plans[rows["cycles"]], 1))
        period = np.maximum((T - opening - closing) / cycles, 1)
        total = length.sum(0)
        length *= period / np.maximum(total, period)
        length[elastic, members] = np.maximum(period - total, 0)
        plans[rows["end"]] = ends = np.cumsum(length, 0)
        clock = {"opening": opening, "closing": T - closing, "period": period, "count": T}
        for name, x in (clock | {"played": 1}).items():
            plans[rows[name]] = x
        for name in (name for name in self.problem.domains if f"when:{name}" in self.genes):
            phase = plans[rows[f"when:{name}"]].astype(int)
            begins = np.where(phase > 0, ends[phase - 1, members] + opening, 0)
            plans[rows[f"after:{name}"]] = np.rint(begins) + plans[rows[f"lag:{name}"]] - 1
        return plans

    def _units(self, plans: Array, size: Size) -> Array:
        """The rounds in each `Unit`, for each plan."""
        (T, d), ones = size, np.ones(plans.shape[1])
        rate = np.abs(self._role(plans, size, self.roles.rate, T**-0.5))
        floor = self._role(plans, size, self.roles.floor, 1.0)
        depth = np.log(d / np.where((floor > 0) & (floor <= 1), floor, 1)) + 1
        return np.array([ones, 1 / rate, depth / (_RECOVERY * rate), ones * T / _TWELFTHS])

    def _role(self, plans: Array, size: Size, name: str, otherwise: float) -> Array:
        """A parameter's value, or a let's in the middle of the game, for each plan."""
        model, count = self.problem.model, plans.shape[1]
        if name in self.problem.domains:
            return np.asarray(plans[self.rows[f"={name}"]])
        if not name:
            return np.full(count, otherwise)
        params = {
            key: np.broadcast_to(plans[self.rows[f"={key}"]], (*extents(x.axes, *size), count))
            for key, x in model.program.parameters.items()
        }
        x = scope_of(model, size, params, count).whole(name)
        x = x[len(x) // 2].reshape(-1, x.shape[-1])[0] if x.ndim > 1 else x
        return np.broadcast_to(np.where(np.isnan(x), otherwise, x), count)

    def forms(self, plans: Array) -> Indices:
        """Up to 16, by the number of cycles and the rule of the phase that fills them."""
        main = plans[self.rows["elastic"]].astype(int), np.arange(plans.shape[1])
        rule = plans[self.rows["rule"]][main]
        kind = np.searchsorted(_RULES, rule, "right")
        cycles = np.searchsorted(_CYCLES, plans[self.rows["cycles"]], "right")
        found: Indices = (len(_RULES) + 1) * cycles + kind
        return found

    def adopt(self, layout: str, stored: list[float]) -> Array | None:
        """A stored plan, unless it was written for other genes."""
        names = [*self.rows.places]
        if layout != self.layout:  # in format 1, no table is tight
            names = [x for x in names if x not in (f"tight:{y}" for y in self.problem.bounded)]
        if layout != _digest(names) or len(stored) != len(rows := self.rows.among(names)):
            return None
        plan = np.zeros(self.rows.count)
        plan[rows] = stored
        for name, highest in self.choices.items():
            plan[self.rows[name]] = np.clip(plan[self.rows[name]], 0, highest)
        return plan

    @cached_property
    def choices(self) -> dict[str, float]:
        """The genes that pick among a few, and so serve as indices, with the highest of each."""
        return {x: float(gene.quantiles.max()) for x, gene in self.genes.items() if not gene.most}
