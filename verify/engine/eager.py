"""Play a batch round by round in Python: for a black box, or a class that cannot be traced."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from verify.arithmetic.base import Array, Mask
from verify.arithmetic.floats import FLOATS, TINY
from verify.cases.case import extents, shaped
from verify.cases.rounding import computed_inputs, unfit
from verify.claims.model import Model
from verify.engine.plan import Size
from verify.engine.quantities import ALLOWANCE
from verify.engine.workspace import ASTRAY, FAULTY, LOST, RECORDED, STAKES
from verify.game.players import Game, Seat
from verify.game.setting import strays
from verify.program.evaluate import Scope

# The effort of Python: a round, a use of ctx, a cell that this touches, and a black box's round.
_ROUND, _CALL, _CELL, _BLACK_BOX = 3e-5, 3e-6, 1.5e-9, 1e-5
_BLACK_BOX_CELLS = 200  # that cost as much as the calls of its round
_BANDIT, _BANDIT_START = 1.5e-5, 1e-4  # a bandit implementation's round, and seeding it
_SOME_NOISE = 0.02  # where any path will do. It draws the first arm


def scope_of(model: Model, size: Size, params: Mapping[str, Array], count: int) -> Scope:
    """Over parameters in floats, each of shape (T or 1, d or 1, count)."""

    def lookup(name: str) -> Array:
        axes = model.program.signatures[name].axes
        if name in model.program.draws.keys() - params.keys():
            return shaped(np.full((*extents(axes, *size), 1), _SOME_NOISE), axes)
        return shaped(params[name], axes)

    return Scope(FLOATS, model.program, *size, count, lookup)


def seat_of(
    model: Model,
    size: Size,
    params: Mapping[str, Array],
    count: int,
    idle: Mask | None = None,
) -> Seat:
    """What the player is told of these parameters.

    Given `idle`, a black box gets the claim's own values, and sits out where floats lack them.
    """
    inputs = dict(model.inputs_in(scope_of(model, size, params, count)))
    if model.player.opaque and idle is not None:
        for name, x in computed_inputs(model, size, count, params.__getitem__).items():
            inputs[name] = np.broadcast_to(x.values, (*inputs[name].shape[:-1], count))
            idle = idle | unfit(model, name, x)
    return model.seat(FLOATS, inputs, size, count, idle)


def effort(model: Model, size: Size, count: int) -> float:
    """Of playing a batch."""
    T, d = size
    if model.player.opaque:
        return T * (_ROUND + count * _BLACK_BOX * (1 + d / _BLACK_BOX_CELLS))
    cells = count * d * (d if model.player.habits.matrices else 1)
    least, per_coordinate, per_round = model.player.habits.calls
    calls = least + per_coordinate * d + per_round * T / 2
    return T * (_ROUND + calls * (_CALL + cells * _CELL))


def bandit_effort(size: Size, paths: int) -> float:
    """Of so many paths of a bandit implementation."""
    T, d = size
    return paths * (_BANDIT_START + T * _BANDIT * (1 + d / _BLACK_BOX_CELLS))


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
        game = model.play(seat := seat_of(model, size, params, len(idle), idle), losses)
    p, loss = game.values["p"], game.values["loss"]
    tables = {RECORDED + name: x for name, x in game.values.items()}
    tables[RECORDED + "suffered"] = (p[:-1] * loss).sum(1)
    tables |= _notes(model, seat, game, bool(underflows))
    count = int((~idle).sum()) if model.player.opaque else len(idle)
    return tables, effort(model, size, count)


def _notes(model: Model, seat: Seat, game: Game, underflows: bool) -> dict[str, Array]:
    player, p, T = model.player, game.values["p"], seat.T
    least = p[:T].min((0, 1), initial=1)
    least = np.minimum(least, np.fmin.reduce(p[T], initial=1)) if seat.encore else least
    found: dict[str, Any] = {
        FAULTY: np.isin(np.arange(len(least)), list(game.faults)),
        ASTRAY: np.zeros(1),
    }
    found[ALLOWANCE] = np.array([max(float(player.allowance), game.allowance)])
    if player.opaque:  # what it loses in floats, it has lost; but it may have sat out
        found[LOST] = np.isnan(p[0, 0])
    else:
        found[LOST] = np.isnan(least) | ((least < TINY) & model.setting.experts & underflows)
    if not player.trusted:
        found[ASTRAY] = strays(seat.arena.decisions, p[:T]).any(0)
    if not model.setting.plain:
        peak = np.fmax.reduce(np.abs(p), (0, 1))
        found[STAKES] = np.abs(game.values["loss"]).sum(1) * (peak + player.opaque)
    return found
