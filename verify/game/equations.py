"""Equations as a player: a claim's own, or those of a built-in forecaster."""

from collections.abc import Callable

import numpy as np

from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Arithmetic, Array
from verify.arithmetic.scalars import BareBalls, scalars_of
from verify.errors import InputError
from verify.forecasters.algorithms import Algorithm, program_of
from verify.game.loop import Nobody
from verify.game.players import (
    Feed,
    Game,
    GameContext,
    Habits,
    Offers,
    Player,
    Stray,
    first_stray,
    still_point,
)
from verify.game.setting import Inputs, Setting
from verify.language.parse import parse_key
from verify.program.costs import Count
from verify.program.loop import Loop
from verify.program.runner import Runner
from verify.sets import Set

_EXACT_ROUNDS = 8  # of a long game, at first. Its opening is where exact ties mostly are


class Equations(Player):
    """A claim's own algorithm. Its arguments are the params and lets that it reads."""

    plays_long = True
    loop: Loop

    def __init__(self, loop: Loop, setting: Setting) -> None:
        self.loop, self.setting, self.arguments = loop, setting, loop.inputs
        self.trusted = self.is_lemma = "p" not in loop.sequences
        self.absent = Nobody.absent if self.is_lemma else {}
        count = Count(loop.names)
        count.add_loop(loop)
        self.habits = Habits(matrices=count.has_matrices)

    def play(self, context: GameContext, losses: Array | Feed, offers: Offers) -> Game:
        def answer(n: int) -> Array:
            assert callable(losses)
            return losses(n - 1, still_point(context) if self.is_lemma else runner.row("p", n))

        runner = self._runner(context, answer if callable(losses) else losses, offers)
        return self._finished(runner, context, losses, offers)

    def play_long(self, context: GameContext, losses: Array, offers: Offers) -> Game:
        runner = self._runner(context, losses, offers)
        runner.advance(_EXACT_ROUNDS)
        assert isinstance(context.ctx, Balls)
        runner.switch(BareBalls(context.ctx))
        return self._finished(runner, context, losses, offers)

    def lag(self, name: str) -> int:
        return max(1 - self.loop.ahead.get(name, 1), 0)

    def _runner(
        self, context: GameContext, losses: Array | Callable[[int], Array], offers: Offers
    ) -> Runner:
        return Runner(
            self.loop,
            scalars_of(context.ctx, context.count),
            self._inputs(context),
            (context.T, context.d),
            self._wanted(losses, offers),
            losses,
            context.idle,
        )

    def _wanted(self, losses: Array | Callable[..., Array], offers: Offers) -> list[str]:
        """The sequences whose tables the loop must give. Losses in a table are known already."""
        made = callable(losses) or bool(self.loop.sequences["loss"].rule)
        return [*offers, *["loss"] * made, *["p"] * (not self.is_lemma)]

    def _finished(
        self, runner: Runner, context: GameContext, losses: Array | Feed, offers: Offers
    ) -> Game:
        runner.finish()
        values = runner.close(self._wanted(losses, offers))
        values |= {name: values[name][-1] for name, axes in offers.items() if "t" not in axes}
        if "loss" not in values:
            values["loss"] = np.asarray(losses)
        if self.is_lemma:
            values["p"] = Nobody().play(context, values["loss"], {}).values["p"]
        return Game({name: context.ctx.spread(x, (context.count,)) for name, x in values.items()})

    def _inputs(self, context: GameContext) -> Inputs:
        inputs = {name: context.inputs[name] for name in self.loop.inputs}
        return inputs | {x: context.ctx.join(inputs[x], inputs[x][-1:]) for x in self.held_over}

    def inspect(
        self, ctx: Arithmetic, decisions: Set, p: Callable[[], Array], first: int = 1
    ) -> None:
        stray = (
            None if self.trusted else first_stray(ctx, decisions, p(), self.setting.least, first)
        )
        if stray is not None:
            raise self._complaint(stray)

    def _complaint(self, stray: Stray) -> InputError:
        """About a decision that lies outside its set."""
        region = self.setting.decisions.text
        problem = f"lies outside {region}. Use project, or set `decisions`"
        if stray.undefined:
            problem = (
                "is undefined or infinite. Guard 0/0 and log(0), as in x/y if y > 0 else 0, or "
                "narrow the params' ranges"
            )
        elif self.setting.experts:
            problem = (
                f"is off the simplex: it sums to {stray.total:.15g}. Use normalize or project. For "
                'another set of decisions, write decisions = "ball(1)" or --decisions "ball(1)"'
            )
        equations = self.loop.sequences["p"].equations
        equation = equations.get(stray.round) or equations[None]
        return equation.error(f"p[{stray.round}] = ({stray.shown}) {problem}.")


class BuiltIn(Equations):
    def __init__(self, name: str, entry: Algorithm, setting: Setting) -> None:
        self.program = program_of(entry, setting.decisions.kind)
        loop = self.program.player
        assert loop is not None
        super().__init__(loop, setting)
        self.name, self.trusted = name, setting.plain
        self.parameters, self.quantities = entry.params, entry.offers
        self.arguments = [parse_key(key)[0] for key in self.parameters]
        self.held_over = frozenset(x for x in loop.inputs if loop.names.signatures[x].rest)
