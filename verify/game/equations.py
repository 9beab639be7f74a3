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
    Habits,
    Offers,
    Player,
    Seat,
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

    def __init__(self, loop: Loop, setting: Setting) -> None:
        self.loop, self.setting, self.arguments = loop, setting, loop.inputs
        self.trusted = self.is_lemma = "p" not in loop.sequences
        self.absent = Nobody.absent if self.is_lemma else {}
        count = Count(loop.names)
        count.add_loop(loop)
        self.habits = Habits(matrices=count.has_matrices)

    def play(self, seat: Seat, losses: Array | Feed, offers: Offers) -> Game:
        def answer(n: int) -> Array:
            assert callable(losses)
            return losses(n - 1, still_point(seat) if self.is_lemma else runner.row("p", n))

        runner = self._runner(seat, answer if callable(losses) else losses, offers)
        return self._finished(runner, seat, losses, offers)

    def play_long(self, seat: Seat, losses: Array, offers: Offers) -> Game:
        runner = self._runner(seat, losses, offers)
        runner.advance(_EXACT_ROUNDS)
        assert isinstance(seat.ctx, Balls)
        runner.switch(BareBalls(seat.ctx))
        return self._finished(runner, seat, losses, offers)

    def lag(self, name: str) -> int:
        return max(1 - self.loop.ahead.get(name, 1), 0)

    def _runner(self, seat: Seat, losses: Array | Callable[[int], Array], offers: Offers) -> Runner:
        scalars, wanted = scalars_of(seat.ctx, seat.count), ("p", "loss", *offers)
        return Runner(
            self.loop, scalars, self._inputs(seat), (seat.T, seat.d), wanted, losses, seat.idle
        )

    def _finished(self, runner: Runner, seat: Seat, losses: Array | Feed, offers: Offers) -> Game:
        runner.finish()
        values = {name: runner.table(name) for name in offers}
        values = {name: x if "t" in offers[name] else x[-1] for name, x in values.items()}
        made = callable(losses) or self.setting.own_losses
        values["loss"] = runner.table("loss") if made else np.asarray(losses)
        if self.is_lemma:
            values["p"] = Nobody().play(seat, values["loss"], {}).values["p"]
        else:
            values["p"] = runner.table("p")
        runner.close()
        return Game({name: seat.ctx.spread(x, (seat.count,)) for name, x in values.items()})

    def _inputs(self, seat: Seat) -> Inputs:
        return {name: seat.inputs[name] for name in self.loop.inputs}

    def inspect(self, ctx: Arithmetic, decisions: Set, p: Callable[[], Array]) -> None:
        stray = None if self.trusted else first_stray(ctx, decisions, p(), self.setting.least)
        if stray is not None:
            raise self.complaint(stray)

    def complaint(self, stray: Stray) -> InputError:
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
        loop = program_of(entry, setting.decisions.kind).player
        assert loop is not None
        super().__init__(loop, setting)
        self.name, self.trusted = name, setting.plain
        self.parameters, self.quantities = entry.params, entry.offers
        self.arguments = [parse_key(key)[0] for key in self.parameters]

    def _inputs(self, seat: Seat) -> Inputs:
        """A schedule's last entry also serves for the round after the last."""
        signatures = self.loop.names.signatures
        return {
            name: seat.ctx.join(x, x[-1:]) if signatures[name].rest else x
            for name, x in super()._inputs(seat).items()
        }
