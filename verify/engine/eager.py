"""Play a batch round by round in Python: for a black box, or a class that cannot be traced."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from verify.arithmetic.base import TINY, Array, Mask
from verify.arithmetic.floats import FLOATS
from verify.cases.case import extents, shaped
from verify.cases.rounding import computed_inputs, unfit
from verify.claims.model import Model
from verify.engine.problem import Size
from verify.engine.quantities import ALLOWANCE
from verify.engine.workspace import ASTRAY, FAULTY, LOST, RECORDED, STAKES
from verify.game.players import Game, GameContext
from verify.game.setting import strays
from verify.program.evaluate import Scope

_SOME_NOISE = 0.02  # where any path will do. It draws the first arm


def scope_of(model: Model, size: Size, params: Mapping[str, Array], count: int) -> Scope:
    """Over parameters in floats, each of shape (T or 1, d or 1, count)."""

    def lookup(name: str) -> Array:
        axes = model.program.signatures[name].axes
        if name in model.program.draws.keys() - params.keys():
            return shaped(np.full((*extents(axes, *size), 1), _SOME_NOISE), axes)
        return shaped(params[name], axes)

    return Scope(FLOATS, model.program, *size, count, lookup)


def context_of(
    model: Model,
    size: Size,
    params: Mapping[str, Array],
    count: int,
    idle: Mask | None = None,
) -> GameContext:
    """What the player is told of these parameters.

    Given `idle`, a black box gets the claim's own values, and sits out where floats lack them.
    """
    inputs = dict(model.inputs_in(scope_of(model, size, params, count)))
    if not model.player.exact and idle is not None:
        for name, x in computed_inputs(model, size, count, params.__getitem__).items():
            inputs[name] = np.broadcast_to(x.values, (*inputs[name].shape[:-1], count))
            idle = idle | unfit(model, name, x)
    return model.context(FLOATS, inputs, size, count, idle)


def played(
    model: Model,
    size: Size,
    params: Mapping[str, Array],
    idle: Mask,
    losses: Array | Callable[[int, Array], Array],
) -> tuple[dict[str, Array], float]:
    """The tables that a kernel would have left, and the effort."""
    underflows = []
    with np.errstate(under="call", call=lambda *_: underflows.append(True)):
        game = model.play(context := context_of(model, size, params, len(idle), idle), losses)
    p, loss = game.values["p"], game.values["loss"]
    tables = {RECORDED + name: x for name, x in game.values.items()}
    tables[RECORDED + "suffered"] = (p[:-1] * loss).sum(1)
    tables |= _notes(model, context, game, bool(underflows))
    count = int((~idle).sum()) if model.player.speed.serial else len(idle)
    return tables, model.player.effort(size, count)


def _notes(model: Model, context: GameContext, game: Game, underflows: bool) -> dict[str, Array]:
    player, p, T = model.player, game.values["p"], context.T
    least = p[:T].min((0, 1), initial=1)
    least = (
        np.minimum(least, np.fmin.reduce(p[T], initial=1)) if context.predicts_after_end else least
    )
    found: dict[str, Any] = {
        FAULTY: np.isin(np.arange(len(least)), list(game.faults)),
        ASTRAY: np.zeros(1),
    }
    found[ALLOWANCE] = np.array([max(float(player.allowance), game.allowance)])
    if not player.exact:  # what it loses in floats, it has lost; but it may have sat out
        found[LOST] = np.isnan(p[0, 0])
    else:
        found[LOST] = np.isnan(least) | ((least < TINY) & model.setting.experts & underflows)
    if not player.trusted:
        found[ASTRAY] = strays(context.arena.decisions, p[:T]).any(0)
    if not model.setting.plain:
        peak = np.fmax.reduce(np.abs(p), (0, 1))
        found[STAKES] = np.abs(game.values["loss"]).sum(1) * (peak + (not player.exact))
    return found
