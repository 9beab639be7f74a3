"""Find out what a forecaster's parameters do, by trying them. Their names say nothing."""

from typing import NamedTuple

import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.floats import FLOATS
from verify.cases.case import extents
from verify.claims.model import Model
from verify.engine.domains import Domain
from verify.engine.eager import scope_of
from verify.errors import InputError

_ROUNDS = 40  # in which an expert who always loses reaches its floor, at a rate near 1
_SMALL = 0.02  # a rate at which the first step is still in proportion to it
_LARGE = 0.9  # and one at which the floor is reached
_TOLERANCE = 0.4  # an elasticity so near to 1 counts as proportion


class Roles(NamedTuple):
    """The names of the parameters or lets that have them, if any."""

    rate: str = ""  # the first step is in proportion to it
    floor: str = ""  # the weight of an expert who always loses ends in proportion to it


def roles_of(model: Model, domains: dict[str, Domain]) -> Roles:
    names = [name for name in model.player.arguments if name not in ("T", *model.program.draws)]
    names = [name for name in names if name not in model.player.habits.whole]
    if model.program.player:  # half of a whole number may be no index
        names = [n for n in names if n not in domains or not domains[n].span.integer]
        names = [name for name in names if name not in model.program.recurrences]

    params = {
        name: np.full((*extents(x.axes, _ROUNDS, 2), 1), domains[name].clip(np.array(_SMALL)))
        for name, x in model.program.parameters.items()
    }

    def effects(inputs: dict[str, Array]) -> tuple[Array, Array]:
        """Each name's elasticities: member k + 1 plays with name k halved."""
        count = len(names) + 1
        halves = {n: inputs[n] / (1 + (np.arange(count) == k + 1)) for k, n in enumerate(names)}
        if model.player.may_fail:
            halves = {name: domains[name].clip(x) for name, x in halves.items()}
        context = model.context(FLOATS, inputs | halves, (_ROUNDS, 2), count)
        row = context.arena.rows.best(
            context.arena.decisions.contest(np.array([[1.0], [0.0]])), 1.0
        )
        p = model.play(context, lambda t, p: row).values["p"]
        step, last = np.abs(p[1] - p[0]).sum(0), p[-2, 0]
        return np.log2(step[0] / step[1:]), np.log2(last[0] / last[1:])

    def nearest(elasticities: Array, but: str = "") -> str:
        miss = {n: abs(x - 1) for n, x in zip(names, elasticities, strict=True) if n != but}
        return min((n for n in miss if miss[n] < _TOLERANCE), key=miss.__getitem__, default="")

    # A black box is given only values that the claim allows.
    tied = model.hypotheses or not all(name in domains for name in names)
    if not names or (model.player.may_fail and tied) or model.player.bandit:
        return Roles()
    try:
        with np.errstate(all="ignore"):
            inputs = dict(model.inputs_in(scope_of(model, (_ROUNDS, 2), params, 1)))
            small = {n: np.minimum(inputs[n], _SMALL) for n in names if n not in domains}
            rate = nearest(effects(inputs | small)[0])
            if not rate or not model.setting.experts:
                return Roles(rate)
            large = domains[rate].clip(np.array(_LARGE)) if rate in domains else _LARGE
            fast = {rate: 0 * inputs[rate] + large}
            return Roles(rate, nearest(effects(inputs | small | fast)[1], rate))
    except InputError:  # the claim need not cover this game
        return Roles()
