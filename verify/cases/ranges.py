"""Prove a range for each random quantity of one case, which holds on every path."""

import math
from contextlib import closing, suppress
from functools import cached_property

import numpy as np

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.intervals import ANYTHING, Interval, Intervals, between
from verify.cases.case import Case, extents, shaped
from verify.cases.stage import Stage
from verify.claims.chance import NOISE
from verify.claims.model import Model
from verify.errors import InputError
from verify.game.players import Game
from verify.language.tree import EXPERTS, ROUNDS, Ref
from verify.numbers import float_of
from verify.program.evaluate import Scope
from verify.program.feasibility import feasible_rounds
from verify.program.names import Expectation, Signature
from verify.program.paths import on_cells

_BITS = 128


def proved_ranges(model: Model, case: Case) -> dict[str, tuple[float, float]]:
    """Of what each expectation is the mean of. An end that cannot be proved is infinite."""
    with balls(_BITS), np.errstate(all="ignore"):
        ranges = Ranges(model, case)
        return {name: ranges.of(x).ends() for name, x in model.program.expectations.items()}


def on_an_interval(model: Model, case: Case, low: float, high: float) -> dict[str, Array]:
    """Each expectation's formula, cell by cell, wherever the claim's one noise lies in between."""
    with closing(_Everywhere(model, case, True, between(low, high))) as stage:
        return {x: on_cells(stage.scope(2), own) for x, own in model.program.expectations.items()}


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
    """Each noise is its whole range, or else lies `within` an interval.

    Unless it `plays`, the player may do anything in its set.
    """

    def __init__(
        self, model: Model, case: Case, plays: bool, within: Interval | None = None
    ) -> None:
        self.within = within
        self.intervals, self.plays = Intervals(), plays
        super().__init__(self.intervals, model, case, shown=True)

    def lookup(self, name: str) -> Array:
        program = self.model.program
        if name not in program.draws:
            return super().lookup(name)
        span, axes = NOISE[program.draws[name].kind], program.signatures[name].axes
        whole = self.within or between(float_of(span.low), float_of(span.high))
        return shaped(np.full((*extents(axes, *self.case.size), 1), whole, object), axes)

    def scope(self, stage: int) -> Scope:
        scope, program = super().scope(stage), self.model.program
        suffered = program.built_in.get("suffered", "")
        random = not self._plays_equations or program.is_random(Ref(program.built_in.get("p", "")))
        mixes = suffered and self.model.setting.experts and self._feasible and random
        if stage == 2 and mixes and suffered not in scope.known:
            # A mixture of the losses lies between them, which a product of intervals would not see.
            scope.known[suffered] = self.intervals.hull(self.game.values["loss"].swapaxes(0, 1))
        return scope

    @property
    def _plays_equations(self) -> bool:
        """A class may do anything in its set, whether or not its environment is played."""
        return self.plays and not self.model.player.users_code

    @cached_property
    def _feasible(self) -> int:
        """How many of the first decisions are known to lie in their set."""
        player, T = self.model.player, self.case.T
        is_checked = player.trusted or player.users_code  # a class that strays breaks the protocol
        return T + 1 if is_checked else feasible_rounds(player.program or self.model.program, T)

    @cached_property
    def game(self) -> Game:
        ctx, sure = self.intervals, self._feasible
        if self._plays_equations:
            values = self.model.play(self.context, self.losses).values
        else:
            values = {name: self._anything(name) for name in self.wanted}
            values["p"] = np.full((self.case.T + 1, self.case.d, 1), ANYTHING, object)
            values["loss"] = self.losses
        axis = ctx.number(np.eye(2, 1, dtype=int))
        ends = self.context.arena.decisions.extent(axis, ctx.number(math.inf))
        low, high = map(ctx.number, ends)
        p = values["p"] = values["p"].copy()
        p[:sure] = ctx.minimum(ctx.maximum(p[:sure], low), high)
        if self.model.setting.own_losses and not self.plays:
            values["loss"] = self._losses_in_any_state(p)
        elif self.model.environment and not self._plays_equations:
            feed = self.model.losses_from(self.context, self.losses)
            assert callable(feed)
            values["loss"] = np.stack([feed(t, x) for t, x in enumerate(p[:-1])])
        return Game(values)

    def _losses_in_any_state(self, p: Array) -> Array:
        """Their rule in all rounds at once, whatever the sequences that it reads may hold."""
        loop, outer = self.model.environment or self.player.loop, self.scope(0)
        assert loop is not None

        def lookup(name: str) -> Array:
            if name in loop.sequences and name != "p":
                return self._anything(name, loop.names.signatures[name])
            return p if name == "p" else outer.whole(name)

        (T, d), own = self.case.size, loop.sequences["loss"]
        if own.rule and not own.shift and own.first_by_rule == 1:
            scope = Scope(self.intervals, loop.names, T, d, 1, lookup)
            table = Expectation((*own.rule.indices, "t"), own.rule.body, (EXPERTS, ROUNDS))
            with suppress(Unsettled, InputError):
                return on_cells(scope, table)
        return np.full((T, d, 1), ANYTHING, object)

    def _anything(self, name: str, signature: Signature | None = None) -> Array:
        signature, scope = signature or self.model.program.signatures[name], self.scope(0)
        sizes = [int(scope.integer(x, scope.root)[0]) for x in signature.shape[::-1]]
        rounds = [self.case.T + signature.last] * signature.rest
        return np.full((*rounds, *sizes, 1), ANYTHING, object)
