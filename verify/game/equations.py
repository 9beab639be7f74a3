"""Equations as a player: a claim's own, or those of a built-in forecaster."""

from collections.abc import Callable

from verify.arithmetic.base import Arithmetic, Array
from verify.errors import InputError
from verify.forecasters.algorithms import Algorithm, program_of
from verify.game.players import Habits, Nobody, Player, Run, Seat, Stray, first_stray, still_point
from verify.game.setting import Inputs, Setting
from verify.language.parse import parse_key
from verify.program.costs import Count
from verify.program.loop import Loop
from verify.program.runner import Runner
from verify.sets import Set


class _Playing(Run):
    def __init__(self, runner: Runner, seat: Seat) -> None:
        self.state, self._advance, self._row = runner.state, runner.advance, runner.row
        self._still = None if "p" in runner.loop.sequences else still_point(seat)
        self._takes_losses = runner.takes_losses

    def predict(self) -> Array:
        return self._row("p") if self._still is None else self._still

    def update(self, loss: Array) -> None:
        self._advance(loss if self._takes_losses else None)

    def read(self, name: str) -> Array:
        return self._row(name)

    def shape(self, name: str, usual: tuple[int, ...]) -> tuple[int, ...]:
        return self._row(name).shape[:-1] if name in self.state.rows else usual


class Equations(Player):
    """A claim's own algorithm. Its arguments are the params and lets that it reads."""

    def __init__(self, loop: Loop, setting: Setting) -> None:
        self.loop, self.setting, self.arguments = loop, setting, loop.inputs
        self.lags = {name: max(1 - ahead, 0) for name, ahead in loop.ahead.items()}
        self.trusted = "p" not in loop.sequences
        self.absent = Nobody.absent if self.trusted else {}
        count = Count(loop.names)
        count.add_loop(loop)
        self.habits = Habits(matrices=count.has_matrices, delays=bool(loop.kept))

    def start(self, seat: Seat) -> Run:
        return _Playing(self.runner(seat), seat)

    def runner(self, seat: Seat) -> Runner:
        size = seat.T, seat.d
        return Runner(self.loop, seat.ctx, self._inputs(seat), size, seat.count, seat.idle)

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
