"""Prove a range for each random quantity of one case, which holds on every path."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.intervals import ANYTHING, Interval, Intervals, between
from verify.cases.case import Case, extents, shaped
from verify.cases.stage import Stage
from verify.claims.chance import NOISE
from verify.claims.model import Model
from verify.errors import InputError
from verify.game.loop import ROW, Game, play
from verify.language.tree import Ref
from verify.numbers import float_of
from verify.program.feasibility import feasible_rounds
from verify.program.names import Expectation
from verify.program.paths import on_cells

_BITS = 128


def proved_ranges(model: Model, case: Case) -> dict[str, tuple[float, float]]:
    """Of what each expectation is the mean of. An end that cannot be proved is infinite."""
    with balls(_BITS), np.errstate(all="ignore"):
        ranges = Ranges(model, case)
        return {name: ranges.of(x).ends() for name, x in model.program.expectations.items()}


class Ranges:
    """Use it within `balls`. It relies on the set of the decisions only where that is proved."""

    def __init__(self, model: Model, case: Case) -> None:
        self._stages = [_Everywhere(model, case, plays) for plays in (False, True)]

    def of(self, table: Expectation, at: dict[str, int] | None = None) -> Interval:
        """One range for all its cells; or for all those at one time.

        Playing the equations on intervals is slow, so it waits until the sets alone will not do.
        """
        found = ANYTHING
        for stage in self._stages:
            try:
                cells = on_cells(stage.scope(2), table, at)
            except (Unsettled, InputError):  # a cell that only a path could rule out
                continue
            found = stage.intervals.hull(cells.reshape(-1, 1))[0]
            if all(map(math.isfinite, found.ends())):
                break
        return found


class _Everywhere(Stage):
    """Each noise is its whole range. Unless it `plays`, the player may do anything in its set."""

    def __init__(self, model: Model, case: Case, plays: bool) -> None:
        self.intervals, self.plays = Intervals(), plays and not model.player.opaque
        super().__init__(self.intervals, model, case, weights=True)

    def lookup(self, name: str) -> Array:
        program = self.model.program
        if name not in program.draws:
            return super().lookup(name)
        span, axes = NOISE[program.draws[name].kind], program.signatures[name].axes
        whole = between(float_of(span.low), float_of(span.high))
        return shaped(np.full((*extents(axes, *self.case.size), 1), whole, object), axes)

    @cached_property
    def game(self) -> Game:
        ctx, setting, arena = self.intervals, self.model.setting, self.seat.arena
        values: dict[str, Any] = {ROW: self.losses, "loss": self.losses}
        axis = ctx.number(np.eye(2, 1, dtype=int))
        low, high = (ctx.number(x) for x in arena.decisions.extent(axis, ctx.number(math.inf)))
        if self.plays:
            values |= play(self.rules, self.seat, self.losses).values
        else:
            values |= {name: self._anything(name) for name in (*self.rules.offers, "p")}
            values |= {"loss": self._anything("loss")} if setting.own_losses else {}
        player, T = self.model.player, self.case.T
        sure = T + 1 if player.trusted or player.opaque else feasible_rounds(self.model.program, T)
        p = values["p"] = values["p"].copy()
        p[:sure] = ctx.minimum(ctx.maximum(p[:sure], low), high)
        played = self.plays and not self.model.program.is_random(Ref("p"))
        if setting.experts and sure and not played:
            values["suffered"] = ctx.hull(values["loss"].swapaxes(0, 1))
        else:
            values["suffered"] = ctx.sum(p[:-1] * values["loss"], 1)
        return Game(ctx, setting, arena, self.seat.inputs, values)

    def _anything(self, name: str) -> Array:
        signature, scope = self.model.program.signatures.get(name), self.scope(0)
        if signature is None:  # a lemma has no decisions
            return np.full((self.case.T + 1, self.case.d, 1), ANYTHING, object)
        sizes = [int(scope.integer(x, scope.root)[0]) for x in signature.shape[::-1]]
        rounds = [self.case.T + signature.last] * signature.rest
        return np.full((*rounds, *sizes, 1), ANYTHING, object)
