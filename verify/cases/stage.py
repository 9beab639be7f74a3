"""Set up one exact case for evaluation in any arithmetic."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import arb

from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Arithmetic, Array, Unsettled
from verify.arithmetic.floats import Floats
from verify.arithmetic.real import real
from verify.cases import long_games
from verify.cases.case import Case, Exact, each, floats, shaped
from verify.cases.noise import some_paths
from verify.claims.model import Model
from verify.game.comparators import MEASURES, Comparator, Dense, Path
from verify.game.loop import Game, play
from verify.game.players import Seat
from verify.program.evaluate import Scope, unplayed


class Stage:
    """The game is played on first use, so that hypotheses on parameters can be decided first.

    With `bare`, it is played in bare balls, or raises Unsettled. `noise` picks a path, and has
    each table as a case holds a parameter. Without it, a claim about means gets a plain one; or in
    floats, `count` of them side by side.
    """

    def __init__(
        self,
        ctx: Arithmetic,
        model: Model,
        case: Case,
        weights: bool = False,
        bare: bool = False,
        noise: Mapping[str, Array] | None = None,
        count: int = 1,
    ) -> None:
        self.noise, self.count = noise or {}, count
        self.ctx, self.model, self.case, self.bare = ctx, model, case, bare
        self.rules = replace(model.rules, player=model.player.given(case.record))
        if weights:  # it is for showing, so all that is drawn is kept too
            program = model.program
            drawn = program.reached_from(x.equation.name for x in program.draws.values())
            offers = {x: axes for x, axes in model.offers.items() if x in drawn | model.used}
            self.rules = replace(self.rules, weights=True, offers=offers)
        static = Balls(share=True) if type(ctx) is Balls else ctx
        self._before = Scope(static, model.program, *case.size, count, self.lookup, unplayed)
        self._after = replace(
            self._before, ctx=ctx, adaptive_regret=lambda tau: self.game.adaptive_regret(tau)
        )

    def close(self) -> None:
        """Free its tables now. Its scopes refer back to it, so Python would keep them long."""
        vars(self).clear()

    def scope(self, stage: int) -> Scope:
        """Where to evaluate a formula of this stage; see `Model.stage`."""
        if stage:  # schedules are worked out once, before anything reads them
            _ = self.seat
        return self._after if stage == 2 else self._before

    def numbers(self, x: Exact) -> Array:
        if isinstance(self.ctx, Floats):
            return self.ctx.number(floats(x))[..., None]
        exact = isinstance(self.ctx, Balls)
        return each(real if exact else lambda value: self.ctx.number(value)[0], x)[..., None]

    @cached_property
    def seat(self) -> Seat:
        inputs = self.model.inputs_in(self._before)
        return self.model.seat(self.ctx, inputs, self.case.size, self.count)

    @cached_property
    def comparator(self) -> Comparator:
        u = self.case.comparator
        support = u != 0
        if support.sum(1).max() > 1:
            return Dense(self.ctx, self.numbers(u))
        expert = support.argmax(1)
        norm = self.numbers(u[np.arange(len(u)), expert])
        return Path(self.ctx, expert[:, None], norm, self.case.d)

    @cached_property
    def game(self) -> Game:
        if self.bare:
            rounded = each(lambda x: arb(real(x).x), self.case.losses)[..., None]
            return long_games.played(self.rules, self.seat, self.losses, rounded)
        return play(self.rules, self.seat, self.losses)

    @cached_property
    def losses(self) -> Array:
        losses = self.numbers(self.case.losses)
        return losses if self.count == 1 else losses.repeat(self.count, -1)

    @cached_property
    def _plain_paths(self) -> dict[str, Array]:
        paths = some_paths(self.model, self.case.size, self.count).items()
        return {name: np.moveaxis(self.numbers(x)[..., 0], 0, -1) for name, x in paths}

    def lookup(self, name: str) -> Array:
        program = self.model.program
        if name in program.expectations:  # only the judge knows them in balls
            if self.case.means is None or isinstance(self.ctx, Balls):
                raise Unsettled
            return self.ctx.number(self.case.means[name])
        if name in self.noise or name in program.draws.keys() - program.parameters.keys():
            given = name in self.noise
            noise = self.numbers(self.noise[name]) if given else self._plain_paths[name]
            return shaped(noise, program.signatures[name].axes)
        if parameter := program.parameters.get(name):
            return shaped(self.numbers(self.case.params[name]), parameter.axes)
        if name in MEASURES and name in self.model.program.measures:
            found: Array = getattr(self.comparator, name)
            return found
        if name in self.model.setting.family.aliases:
            return self.losses
        measure = name in self.model.program.measures
        if (
            name == "L" and measure and "loss" in self.model.setting.family.aliases
        ):  # no game needed
            return self.ctx.sum(self.comparator.losses(self.lookup("loss")))
        return self.game.measure(name, self.comparator) if measure else self.game.values[name]
