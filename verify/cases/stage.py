"""Set up one exact case for evaluation in any arithmetic."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from verify.arithmetic.balls import Balls
from verify.arithmetic.bare import Unwrapped, unwrapped, wrapped
from verify.arithmetic.base import Arithmetic, Array, Unsettled
from verify.arithmetic.floats import Floats
from verify.arithmetic.real import real
from verify.arithmetic.repeats import once_each
from verify.cases.case import Case, Exact, each, floats, shaped
from verify.cases.noise import Noise
from verify.claims.model import Model
from verify.game.players import Feed, Game, GameContext
from verify.program.evaluate import Scope
from verify.program.names import HIDDEN


class Stage:
    """The game is played on first use, so that hypotheses on parameters can be decided first.

    If it is to be `shown`, all that the player draws is kept.
    With `bare`, it is played in bare balls, or raises Unsettled. `noise` picks a path, and has
    each table as a case holds a parameter. Without it, a claim about means gets a plain one; or in
    floats, `count` of them side by side. An implementation gets the path of its seed.
    """

    def __init__(
        self,
        ctx: Arithmetic,
        model: Model,
        case: Case,
        shown: bool = False,
        bare: bool = False,
        noise: Mapping[str, Array] | None = None,
        count: int = 1,
    ) -> None:
        self.noise, self.count = noise or {}, count
        self.ctx, self.model, self.case, self.bare = ctx, model, case, bare
        self.player, self.wanted = model.player.given(case.record), model.wanted
        if shown:
            program = model.program
            drawn = program.reached_from(x.equation.name for x in program.draws.values())
            self.wanted = {x: axes for x, axes in model.offers.items() if x in drawn | model.used}
        static = Balls(share=True) if type(ctx) is Balls else ctx
        self._before = Scope(static, model.program, *case.size, count, self.lookup)
        self._after = replace(self._before, ctx=ctx)

    def close(self) -> None:
        """Free its tables now. Its scopes refer back to it, so Python would keep them long."""
        vars(self).clear()

    def scope(self, stage: int) -> Scope:
        """Where to evaluate a formula of this stage; see `Model.stage`."""
        if stage:  # schedules are worked out once, before anything reads them
            _ = self.context
        return self._after if stage == 2 else self._before

    def numbers(self, x: Exact) -> Array:
        if isinstance(self.ctx, Floats):
            return self.ctx.number(floats(x))[..., None]
        exact = isinstance(self.ctx, Balls)
        return each(real if exact else lambda value: self.ctx.number(value)[0], x)[..., None]

    @cached_property
    def context(self) -> GameContext:
        inputs = self.model.inputs_in(self._before)
        return self.model.context(self.ctx, inputs, self.case.size, self.count)

    @cached_property
    def game(self) -> Game:
        losses = self.model.losses_from(self.context, self.losses)
        if self.model.program.environment and self.case.record:
            losses = self._seeing_the_record(losses)
        if not self.bare:
            return self.player.play(self.context, losses, self.wanted)
        if callable(losses):
            raise Unsettled
        return self.player.play_long(self.context, losses, self.wanted)

    def _seeing_the_record(self, feed: Array | Feed) -> Feed:
        """An environment sees just what an implementation returned, without any allowance."""
        assert callable(feed)
        assert self.case.record is not None
        decisions = self.numbers(np.nan_to_num(self.case.record.predictions))
        return lambda t, _: feed(t, decisions[t])

    def inspect_decisions(self) -> None:
        """In balls: raise InputError if the player surely breaks the protocol on this path."""
        decisions = self.context.arena.decisions
        self.model.player.inspect(self.ctx, decisions, lambda: self.game.values["p"][:-1])

    def quantity(self, name: str) -> Array:
        """One of the game's, such as "suffered", even if the claim hides its name."""
        return self.scope(2).whole(self.model.program.built_in[name])

    @cached_property
    def losses(self) -> Array:
        losses = self.numbers(self.case.losses)
        return losses if self.count == 1 else losses.repeat(self.count, -1)

    @cached_property
    def _plain_paths(self) -> dict[str, Array]:
        seed = 0 if self.player.exact else (self.case.record or self.case).seed
        paths = Noise(self.model, seed).paths(self.case.size, self.count).items()
        return {name: np.moveaxis(self.numbers(x)[..., 0], 0, -1) for name, x in paths}

    @cached_property
    def _quick(self) -> Scope:
        """For the prelude in a long game, whose sums take longer than its play."""
        ctx, program = Unwrapped(), self.model.program

        def lookup(name: str) -> Array:
            if name in program.prelude:
                return scope.tabulated(name)
            if name == program.built_in.get("p"):  # these are balls, and all differ
                return np.asarray(np.frompyfunc(attrgetter("x"), 1, 1)(self._after.whole(name)))
            if name.removeprefix(HIDDEN) == "loss" and self.model.setting.own_losses:
                return once_each(unwrapped, self._after.whole(name))
            table = self.case.comparator if name == program.built_in["u"] else self.case.losses
            return each(lambda x: unwrapped(real(x)), table)[..., None]

        scope = Scope(ctx, program, *self.case.size, 1, lookup)
        return scope

    def lookup(self, name: str) -> Array:
        program = self.model.program
        if name in program.prelude:
            if self.bare:
                return once_each(wrapped, self._quick.whole(name))
            return self._after.tabulated(name)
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
        name, setting = name.removeprefix(HIDDEN), self.model.setting
        if name == setting.row and not setting.own_losses:
            return self.losses
        return self.numbers(self.case.comparator) if name == "u" else self.game.values[name]
