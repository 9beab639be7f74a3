"""Play one long game in bare balls. Whatever they cannot follow raises Unsettled."""

from dataclasses import replace
from typing import Any

import numpy as np

from verify.arithmetic import bare
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.real import UNKNOWN, Real
from verify.arithmetic.rows import Row, Rows
from verify.game.equations import Equations
from verify.game.formula import Formula, build
from verify.game.loop import ROW, Game, Rules
from verify.game.players import Seat
from verify.program.unrolled import unrolled

LONG = 100  # rounds. In a shorter game exact numbers cost little more
_EXACT_ROUNDS = 8  # of equations, first. A game's opening is where its exact ties mostly are
_CHECKED = 64  # after so many rounds, a class's balls are looked at, to see if they are finite

_real = np.frompyfunc(Real, 1, 1)


def can_play(rules: Rules) -> bool:
    player = rules.player
    if rules.setting.family.names:
        return False
    return isinstance(player, Equations) or (
        isinstance(player, Formula) and not player.habits.whole
    )


def played(rules: Rules, seat: Seat, losses: Array, bare_losses: Array) -> Game:
    """As `play` would. The losses are given both exactly and in bare balls."""
    names = ["p", *rules.offers, *["loss"] * rules.setting.own_losses]
    if isinstance(rules.player, Equations):
        tables = _by_equations(rules.player, seat, losses, names)
    else:
        tables = _by_class(rules, seat, bare_losses, names)
    loss = tables["loss"][1:] if rules.setting.own_losses else bare_losses
    values = {"suffered": _real((tables["p"][:-1] * loss).sum(1)), ROW: losses}
    values["loss"] = _real(loss) if rules.setting.own_losses else losses
    for name in ["p"] * rules.weights + [*rules.offers]:
        table = tables[name][rules.player.lags.get(name, 0) :]
        values[name] = _real(table if name == "p" or name in rules.tracked else table[-1])
    return Game(seat.ctx, rules.setting, seat.arena, seat.inputs, values)


def _by_equations(
    player: Equations, seat: Seat, losses: Array, names: list[str]
) -> dict[str, Array]:
    """Each table has a row from before each round, and one from after the last."""
    runner, to_bare = player.runner(seat), np.frompyfunc(bare.bare, 1, 1)
    steady = runner.steady_steps(_EXACT_ROUNDS + 1)
    if not steady or "p" not in runner.loop.sequences:
        raise Unsettled
    parts: dict[str, list[Array]] = {name: [] for name in names}
    for step in (*range(steady[0] + 1), *range(steady[-1] + 1, seat.T + 1)):
        if step == steady[0]:
            for name, table in unrolled(runner, steady, losses, names).items():
                parts[name].append(table)
            continue
        if step:
            runner.advance(losses[step - 1] if runner.takes_losses else None)
        for name in names:
            parts[name].append(to_bare(runner.row(name))[None])
    return {name: np.concatenate(own) for name, own in parts.items()}


def _by_class(rules: Rules, seat: Seat, losses: Array, names: list[str]) -> dict[str, Array]:
    ctx, player = Rows(), rules.player
    assert isinstance(player, Formula)
    inputs = {name: _rows(x, f"{name}[i]" in player.parameters) for name, x in seat.inputs.items()}
    own = replace(seat, ctx=ctx, arena=rules.setting.arena(ctx, inputs), inputs=inputs)
    seen: dict[str, list[Any]] = {name: [] for name in names}
    tracked, decisions = [(name, seen[name]) for name in rules.tracked], seen["p"]
    try:
        forecaster: Any = build(player.cls, own, seat.d, {x: inputs[x] for x in player.arguments})
        for t, loss in enumerate([*losses[..., 0].tolist(), None]):
            if loss is None and not (seat.encore or rules.offers):
                break
            p = forecaster.predict()
            if not p.is_vector or len(p.entries) != seat.d:
                raise Unsettled
            decisions.append(p.entries)
            for name, rows in tracked:
                rows.append(ctx.number(getattr(forecaster, name)).entries)
            if loss is None or not (t % _CHECKED or all(x.is_finite() for x in p.entries)):
                break
            forecaster.update(Row(loss, True))
        for name in rules.offers.keys() - rules.tracked if len(decisions) > seat.T else ():
            seen[name] = [ctx.number(getattr(forecaster, name)).entries] * (seat.T + 1)
    except (Exception, SystemExit):  # the exact game will say what is wrong, if anything is
        raise Unsettled from None
    axes = {"p": ("i",), **rules.offers}
    return {
        name: _table(rows, seat.T + 1, (seat.d,) * ("i" in axes[name]))
        for name, rows in seen.items()
    }


def _rows(x: Array, is_vector: bool) -> Any:
    """An input as a row; or a schedule as a tuple of rows."""
    if x.ndim == 1 + is_vector:
        return Row([bare.bare(y) for y in x.flat], is_vector)
    return _Schedule(_rows(row, x.ndim == 3) for row in x)


class _Schedule(list[Row]):
    """A list would take `2 * eta` for a repetition, and `eta + eta` for a joining."""

    def _refuse(self, other: object) -> Any:
        raise Unsettled

    __add__ = __mul__ = __rmul__ = __iadd__ = __imul__ = __eq__ = _refuse

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key.__index__())


def _table(rows: list[list[Any]], length: int, shape: tuple[int, ...]) -> Array:
    """Rounds that were not played are unknown."""
    table = np.full((length, *shape, 1), UNKNOWN.x, object)
    entries = np.fromiter((x for row in rows for x in row), object)
    if entries.size != table[: len(rows)].size:
        raise Unsettled
    table.reshape(-1)[: entries.size] = entries
    return table
