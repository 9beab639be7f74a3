"""Play a batch of games, and offer the quantities that statements speak of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from verify.arithmetic.base import Arithmetic, Array, Indices, array
from verify.game.comparators import MEASURES, Comparator
from verify.game.players import Player, Run, Seat
from verify.game.setting import Arena, Inputs, Setting
from verify.program.names import Axes

Adversary = Callable[[int, Array], Array]  # (round from 0, p_t) -> the round's row
ROW = ""  # the key of the table that a case stores, which no user's name can hide


@dataclass(frozen=True)
class Rules:
    """What stays the same in all the games of one claim."""

    setting: Setting
    player: Player
    offers: Mapping[str, Axes]  # those of the player's own quantities that are wanted
    weights: bool  # whether to keep p

    @property
    def tracked(self) -> list[str]:
        return [name for name, axes in self.offers.items() if "t" in axes]


@dataclass(frozen=True)
class Game:
    ctx: Arithmetic
    setting: Setting
    arena: Arena
    inputs: Inputs
    values: Mapping[str, Array]  # with axes (t, i, batch), as far as a quantity has them
    least: Array | None = (
        None  # in floats, the smallest entry of each member's decisions in any round
    )
    faults: Mapping[int, str] = field(default_factory=dict)
    allowance: float = 0.0  # for the rounding of a narrow type

    @property
    def rows(self) -> Array:
        return self.values[ROW]

    def measure(self, name: str, comparator: Comparator) -> Array:
        """A built-in quantity of the comparator, whatever the claim calls by that name."""
        ctx, values = self.ctx, self.values
        if name in MEASURES:
            return array(getattr(comparator, name))
        if name == "L":
            return ctx.sum(comparator.losses(values["loss"]))
        if name == "regret":
            own = self.setting.weighed(lambda: comparator.norm, values["suffered"])
            return array(ctx.sum(own) - self.measure("L", comparator))
        f_u = self._convex_losses(comparator)
        return f_u if name == "f_u" else ctx.dot(comparator.norm, values["f_p"] - f_u)

    def regrets(self, comparator: Comparator) -> Array:
        suffered = self.setting.weighed(lambda: comparator.norm, self.values["suffered"])
        return array(suffered - comparator.losses(self.values["loss"]))

    def _convex_losses(self, comparator: Comparator) -> Array:
        """f_t(u_t / |u_t|), with all rounds side by side. It is 0 where u_t = 0."""
        ctx, norm, family = self.ctx, comparator.norm, self.setting.family
        x = comparator.u / ctx.where(norm, norm, ctx.number(1))[:, None]
        wide = {name: self.inputs[name].swapaxes(0, -2) for name in family.names}
        f = family.value(ctx, self.rows.swapaxes(0, 1), wide, x.swapaxes(0, 1))
        return ctx.where(norm, f, ctx.number(0))

    def adaptive_regret(self, tau: Indices) -> Array:
        """The most regret to one expert over at most tau rounds in a row, in O(T d)."""
        ctx = self.ctx
        gains = self.values["suffered"][:, None] - self.values["loss"]
        T, d, size = gains.shape
        totals = np.concatenate([gains[:1] * 0, np.add.accumulate(gains)])
        tau = np.broadcast_to(tau, size)
        best = np.repeat(ctx.number(-np.inf), size)
        for width in np.unique(tau[tau > 0]).tolist():
            members = np.flatnonzero(tau == width)
            own = totals[..., members]
            rise = own[1:] - _window_minimum(ctx, own[:-1], width)
            best[members] = ctx.max(rise.reshape(T * d, -1))
        return best


def _window_minimum(ctx: Arithmetic, x: Array, width: int) -> Array:
    """The least of the last `width` rows, from running minima within blocks (van Herk)."""
    count, rest = len(x), x.shape[1:]
    padded = np.concatenate([x, np.repeat(x[-1:], -count % width, 0)]).reshape(-1, width, *rest)
    least: Array = ctx.smaller.accumulate(padded, 1).reshape(-1, *rest)[:count]
    if width < count:
        back = ctx.smaller.accumulate(padded[:, ::-1], 1)[:, ::-1].reshape(-1, *rest)
        least[width:] = ctx.minimum(least[width:], back[1 : count - width + 1])
    return least


def one_round(
    rules: Rules, seat: Seat, run: Run, t: int, adversary: Adversary, tracked: list[str]
) -> dict[str, Array]:
    """The whole protocol."""
    seen = {"p": (p := run.predict())}
    for name in tracked:
        seen[name] = run.read(name)
    seen[ROW] = row = adversary(t, p)
    if (family := rules.setting.family).revealed:
        seen |= family.reveal(seat.ctx, row, seat.inputs, t, p)
    run.update(seen.get("loss", row))
    if rules.setting.own_losses:
        seen["loss"] = run.read("loss")
    seen["suffered"] = seat.ctx.dot(p, seen.get("loss", row))
    return seen


def finished(rules: Rules, seat: Seat, run: Run, values: dict[str, Array], least: Array) -> Game:
    """The game, once its tables are whole."""
    for name in rules.offers.keys() - rules.tracked:
        values[name] = seat.ctx.number(0) + run.read(name)
    for name in rules.tracked:
        values[name] = values[name][rules.player.lags.get(name, 0) :]
    values |= dict.fromkeys(rules.setting.family.aliases, values[ROW])
    return Game(
        seat.ctx, rules.setting, seat.arena, seat.inputs, values, least, run.faults, run.allowance
    )


def play(rules: Rules, seat: Seat, losses: Array | Adversary) -> Game:
    ctx, T, d, size, tracked = seat.ctx, seat.T, seat.d, seat.count, rules.tracked
    dtype = ctx.number(0).dtype
    axes = {"suffered": ("t",), **rules.setting.family.revealed}
    axes |= {ROW: ("i", "t")} if callable(losses) else {}
    after = {name: rules.offers[name] for name in tracked} | ({"p": "it"} if rules.weights else {})
    least, run = np.ones((d, size)), rules.player.start(seat)
    values = {
        name: np.empty((T + (name in after), *run.shape(name, (d,) * ("i" in own)), size), dtype)
        for name, own in (axes | after).items()
    }
    tables = list(values.items())
    adversary = losses if callable(losses) else lambda t, _: losses[t]
    with run.watched():
        for t in range(T):
            seen = one_round(rules, seat, run, t, adversary, tracked)
            for name, table in tables:
                table[t] = seen[name]
            if (T - 1 - t) % 8 == 0 and dtype.kind == "f":  # lost weights stay lost for a while
                np.minimum(least, seen["p"], out=least)
        p = run.last()
    for name in after:
        values[name][T] = ctx.number(np.nan) if p is None else p if name == "p" else run.read(name)
    if dtype.kind == "f" and p is not None and seat.encore:
        np.minimum(least, p, out=least)
    if not callable(losses):
        values[ROW] = losses
    return finished(rules, seat, run, values, least.min(0))
