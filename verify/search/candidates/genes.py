"""The genes of a plan: the values that each takes, and how often a mutation picks it.

An adversary plan describes a whole game in a few phases, and means much the same at any size. It
has the rows of a candidate, and a few more from which the lengths of its phases are worked out.
The odds were set on the tuning benchmarks.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from verify.arithmetic.base import Array
from verify.engine.candidates import MASS_PENALTY, PHASES, SWITCHING_PENALTY, Mode, Pattern, Rule
from verify.engine.problem import Problem
from verify.program.names import spanned

QUANTILES = 256  # a gene is drawn from so many values, and mutation finds those between
_ALMOST = 1 - 1e-6  # a decision that stops at the edge of its set still passes this
_MANY = 1e6  # more than any count of rounds or of cycles


class Unit(IntEnum):
    """What a phase's length counts. One in units of 1/rate stays right when the rate changes."""

    ROUNDS = 0
    RATE = 1  # 1/rate
    DEPTH = 2  # ln(d/floor)/rate: the time that a buried expert needs to recover
    HORIZON = 3  # a twelfth of the game


@dataclass(frozen=True)
class Gene:
    """`options` has odds, each with a number or a range. One above 0 is on a logarithmic scale."""

    options: tuple[tuple[float, float | tuple[float, float]], ...]
    odds: float
    most: float = 0.0  # a gene with a ceiling is continuous, and moves by a factor
    as_power_of_T: bool = False  # whether its options are exponents

    @cached_property
    def quantiles(self) -> Array:
        shares = np.cumsum([odds for odds, _ in self.options], dtype=float)
        counts = np.diff(np.rint(shares / shares[-1] * QUANTILES).astype(int), prepend=0)
        parts = []
        for count, (_, option) in zip(counts, self.options, strict=True):
            low, high = option if isinstance(option, tuple) else (option, option)
            parts.append((np.geomspace if 0 < low < high else np.linspace)(low, high, count))
        return np.concatenate(parts)


def _among(*odds: float, picked: float) -> Gene:
    """0, 1, 2 and so on."""
    return Gene(tuple((x, k) for k, x in enumerate(odds)), picked)


_SEED = Gene(((1, (0, 1)),), 0.1)
_EACH_PHASE = {
    "active": _among(5, 4, picked=0.3),
    "length": Gene(((1, (0.5, 12)),), 3, _MANY),
    "unit": _among(25, 35, 25, 15, picked=0.15),
    "rule": _among(50, 20, 6, 5, 8, 8, 3, picked=0.7),
    "direction": _among(90, 7, 3, picked=0.08),
    "seed": _SEED,
    "target": _among(70, 22, 5, 3, picked=0.15),
    "width": _among(91, 6, 3, picked=0.08),
    "aside": _among(83, 14, 3, picked=0.1),
    "flip": _among(45, 55, picked=0.3),
    "level": Gene(((7, 1), (3, (0.01, 100))), 0.4, 1e30),
    "swing": Gene(((6, 0), (2, (0.003, 1)), (1, (0, 1)), (1, _ALMOST)), 0.3, _ALMOST),
    "beat": Gene(((6, 0), (4, (0, 0.7))), 0.5, _MANY, as_power_of_T=True),
    "amount": Gene(((80, 1), (3, 0), (9, (0, 1)), (8, (1e-4, 1))), 0.5, 1),
    "back": Gene(((85, 1), (15, (0.02, 1))), 0.3, 1e3),
    "floor": Gene(((93, 0), (7, (0.01, 1))), 0.15, 1),
    "reach": Gene(((1, 1),), 0),
    "rival": _among(80, 20, picked=0),
    "height": Gene(((6, 1), (3, 0), (1, (0, 1))), 0, 1),
}
# Off the simplex coordinates often move alike, or at an angle.
_OFF_THE_SIMPLEX = {
    "width": _among(50, 10, 40, picked=0.15),
    "direction": _among(65, 13, 22, picked=0.2),
    "reach": Gene(((6, 1), (4, (1e-3, 1e4))), 0.15, 1e30),
}
# An implementation's floats fail at the ends of their range. These pass those of float32, and
# their squares stay well within those of float64.
_EXTREME = {
    "amount": Gene(((72, 1), (3, 0), (8, (0, 1)), (7, (1e-4, 1)), (10, (1e-40, 1e-4))), 0.5, 1),
    "reach": Gene(((55, 1), (30, (1e-3, 1e4)), (15, (1e4, 1e40))), 0.15, 1e40),
}
_CLOCK = {
    "elastic": _among(*[1] * PHASES, picked=0.2),  # the phase that takes the remaining rounds
    "cycles": Gene(((72, 0), (23, (0, 1)), (5, 1)), 0.5, _MANY, as_power_of_T=True),
    "rotation": Gene(((1, 1), (2, 2), (2, 1e4)), 0.15, 1e4),
    "opens": _among(7, 3, picked=0.15),  # whether the first phase comes once, before the cycles
    "closes": _among(6, 4, picked=0.15),  # and the last once, after them
}
_COMPARATOR = {
    "mode": _among(4, 3, 3, picked=0.4),
    MASS_PENALTY: Gene(((4, 0), (6, (1e-3, 1))), 0.5, 1),
    SWITCHING_PENALTY: Gene(((1, (-0.4, 1)),), 0.7, 10 * _MANY, as_power_of_T=True),
    "scale": Gene(
        ((60, 1), (20, (0.01, 100)), (17, (1e-12, 1e12)), (3, (1e-90, 1e90))), 0.8, 1e100
    ),
    "drift": Gene(((8, 0), (2, (0.01, 2))), 0.7, 2),
    "blend": Gene(((84, 0), (6, 1), (10, (0, 1))), 0.4, 1),
}
# Where the statement has prices, they mostly do better than a candidate's own.
_PRICED_MODE = Gene(((1, Mode.FOLLOW), (1, Mode.OWN_PRICES), (4, Mode.STATED_PRICES)), 0.25)
_TIGHT_CAP = _among(1, 4, picked=0.2)  # whether a cap is lowered onto the case
_TIGHT_TABLE = _among(1, 2, picked=0.3)  # whether each entry goes to the edge of its hypotheses
_FOLLOWING = {
    "rival": _among(80, 20, picked=0.15),
    "height": Gene(_EACH_PHASE["height"].options, 0.3, 1),
}
_EACH_TABLE = {
    "pattern": _among(6, 3, 2, 2, 1, 1, 1, picked=0.4),
    "seed": Gene(_SEED.options, 1),
    "period": Gene(((1, 2), (1, 3), (2, _MANY)), 0.2),
    "invert": _among(3, 1, picked=0.1),
    "first": Gene(((6, 1), (4, (1e-3, 1e3))), 0.4, 1e9),
}
_EACH_SCHEDULE = {
    "power": Gene(((6, 0), (1, 0.5), (1, 1), (1, (0, 1))), 0.5, 8),
    "drop": Gene(((4, 1), (3, (0.1, 0.9)), (3, (1e-4, 1))), 1, 1),
    "when": _among(*[1] * PHASES, picked=0.3),  # the phase at whose start it drops
    "lag": _among(2, 4, 4, 1, 1, picked=0.3),  # by so many rounds, less one
    "course": _among(3, 1, 1, picked=0.2),
}
_ROUGH = Pattern.CORNERS, Pattern.UNIFORM, Pattern.SPIKE, Pattern.SCALED_CORNERS
_MOSTLY_SMOOTH = Gene(((14, Pattern.SMOOTH), *((1, x) for x in _ROUGH)), 0.1)
EACH_PHASE = tuple(_EACH_PHASE)
OF_THE_ADVERSARY = (*_EACH_PHASE, *_CLOCK)

# Most tight games have one phase or two, and genes that are drawn apart seldom agree.
PLAIN = {"amount": 1, "cycles": 1, "scale": 1, "height": 1, "back": 1, "beat": 1}
PLAIN |= dict.fromkeys(["active", "target", "floor", "drift", "blend", "rival", MASS_PENALTY], 0)
# A phase in which the first expert loses.
BURIAL: dict[str, float] = dict.fromkeys(EACH_PHASE, 0)
BURIAL |= dict.fromkeys(["active", "amount", "back", "reach", "level", "beat", "height"], 1)
# The plainest games: all lose, none does, one is best, one is worst, two take turns, and so on.
PLAINEST: tuple[dict[str, float], ...] = (
    {"width": 2},
    {"width": 2, "flip": 1},
    {"flip": 1},
    {},
    {"rule": Rule.BEAT},
    {"rule": Rule.LEVEL},
    {"rule": Rule.CHASE},
    {"rule": Rule.BEAT, "width": 2},
)


def genes_of(problem: Problem) -> dict[str, Gene]:
    """All those that have an effect on this claim, but for the values of its parameters."""
    model, setting = problem.model, problem.setting
    genes = _EACH_PHASE | _CLOCK
    genes |= {} if setting.experts else _OFF_THE_SIMPLEX
    genes |= {} if setting.unit else {"reach": _OFF_THE_SIMPLEX["reach"]}
    genes |= _EXTREME if model.player.may_fail else {}
    if problem.searches_comparator:
        genes |= _COMPARATOR | _FOLLOWING
        if problem.affine or (problem.budgets and problem.priced is not None):
            genes["mode"] = _PRICED_MODE
    for name, parameter in model.program.parameters.items():
        own = _EACH_TABLE | (_EACH_SCHEDULE if "t" in parameter.axes else {})
        if "i" not in parameter.axes and not spanned(parameter.axes):
            own["pattern"] = _MOSTLY_SMOOTH
        genes |= {f"{key}:{name}": gene for key, gene in own.items() if parameter.axes}
    genes |= {f"tight:{name}": _TIGHT_TABLE for name in problem.bounded}
    return genes | {f"tight:{cap.name}": _TIGHT_CAP for cap in problem.caps}
