"""From a forecaster's name to its player."""

from collections.abc import Container, Mapping
from fractions import Fraction

from verify.errors import InputError, located
from verify.forecasters.algorithms import ALGORITHMS, algorithm_of
from verify.forecasters.protocol import Forecaster
from verify.game.bandits import BanditBox
from verify.game.black_box import BlackBox
from verify.game.equations import BuiltIn
from verify.game.formula import Formula
from verify.game.loop import Nobody
from verify.game.players import Player
from verify.game.setting import Setting
from verify.program.names import Parameter


def player_of(
    name: str,
    cls: type | None,
    setting: Setting,
    allowance: Fraction,
    given: Container[str],
    mentioned: Container[str],
    params: Mapping[str, Parameter],
) -> Player:
    """A name without its class is a black box that only plays back what a case has stored."""
    if not name:
        return Nobody()
    integers = frozenset(key for key, p in params.items() if p.range.integer)
    if setting.feedback == "bandit":
        _require_arms(name, cls, setting)
        return BanditBox(name, cls, Fraction(0), given, mentioned, integers, setting.experts)
    if name in ALGORITHMS:
        axes = {key: p.axes for key, p in params.items() if not p.range.kind.startswith("non-")}
        return BuiltIn(name, algorithm_of(name, axes), setting)
    if cls is None or not issubclass(cls, Forecaster):
        return BlackBox(name, cls, allowance, given, mentioned, integers, setting.experts)
    with located(name):
        return Formula(name, cls, setting)


def _require_arms(name: str, cls: type | None, setting: Setting) -> None:
    if name in ALGORITHMS or (cls and issubclass(cls, Forecaster)):
        raise InputError(
            f"feedback is 'bandit', and {name} sees every loss. Write the algorithm as equations, "
            "with I[t] = draw(p[t]); or name a class with choose() and update(arm, loss)."
        )
    if not setting.experts or setting.family:
        raise InputError(
            "feedback is 'bandit', which needs arms with plain losses. Remove `decisions`, and any "
            "family of convex losses."
        )
