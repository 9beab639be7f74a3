"""A class plays one long game in bare balls. Whatever they cannot follow raises Unsettled."""

from typing import Any

import numpy as np

from verify.arithmetic import bare
from verify.arithmetic.base import Array, Unsettled, each
from verify.arithmetic.real import UNKNOWN, Real
from verify.arithmetic.repeats import once_each
from verify.arithmetic.rows import Row, Rows
from verify.game.players import Game, GameContext, Offers

_CHECKED = 64  # after so many rounds, its balls are looked at, to see if they are finite


def in_bare_balls(forecaster: Any, context: GameContext, losses: Array, offers: Offers) -> Game:
    """The game of a forecaster that was built on `Rows`."""
    ctx, axes = Rows(), {"p": ("i", "t"), **offers}
    seen: dict[str, list[Any]] = {name: [] for name in axes}
    decisions = seen["p"]
    for t, loss in enumerate([*once_each(bare.bare, losses)[..., 0].tolist(), None]):
        if loss is None and not (context.predicts_after_end or offers):
            break
        p = forecaster.predict()
        if not p.is_vector or len(p.entries) != context.d:
            raise Unsettled
        decisions.append(p.entries)
        for name in offers:
            if "t" in axes[name] or loss is None:
                seen[name].append(ctx.number(getattr(forecaster, name)).entries)
        if loss is None or not (t % _CHECKED or all(x.is_finite() for x in p.entries)):
            break
        forecaster.update(Row(loss, True))
    values = {"loss": losses}
    for name, own in axes.items():
        table = _table(seen[name], 1 + context.T * ("t" in own), (context.d,) * ("i" in own))
        values[name] = each(Real, table if "t" in own else table[0])
    return Game(values)


def as_rows(x: Array, is_vector: bool) -> Any:
    """An input as a row; or a schedule as a tuple of rows."""
    if x.ndim == 1 + is_vector:
        return Row([bare.bare(y) for y in x.flat], is_vector)
    return _Schedule(as_rows(row, x.ndim == 3) for row in x)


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
