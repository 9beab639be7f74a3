"""The kernel that plays the game, and records what the claim speaks of."""

from dataclasses import replace
from typing import Any, Protocol

from verify.arithmetic.base import TINY
from verify.engine.adversary import Adversary
from verify.engine.classes import TracedClass
from verify.engine.formulas import ROUNDS
from verify.engine.recurrences import Stepper, over_inputs
from verify.engine.workspace import ASTRAY, LOSSES, LOST, PLAYED, STAKES, Workspace
from verify.game.players import GameContext
from verify.game.setting import STRAY
from verify.kernel.mathematics import minimum
from verify.kernel.tensors import Tensor
from verify.kernel.tracing import Tracer
from verify.kernel.values import (
    INFINITY,
    UNDEFINED,
    ZERO,
    Value,
    argument,
    defined,
    equal,
    larger,
    select,
    smaller,
)
from verify.program.loop import Loop

REPLAY = argument("whether the losses stay as they are")
ROUND = argument("the round")
DECISION = "the decision"
_SUDDEN = -40.0  # a factor below exp of this can take a weight past TINY and to 0 at once


class Rounds(Protocol):
    """A player in a kernel. Round t is counted from 0."""

    def predict(self, t: Value) -> Any: ...
    def update(self, t: Value, loss: Tensor) -> None: ...
    def read(self, name: str, t: Value) -> Any:
        """A quantity as round t begins: its entry for that round, or the newest before."""


def _held_over(ctx: Tracer, x: Tensor) -> Any:
    """A schedule whose last entry serves once more."""
    return ctx.array([ROUNDS + 1, *x.extents[1:]], lambda t, *k: x.at(smaller(t, ROUNDS - 1), *k))


class _Stepping:
    """Equations, or nobody."""

    def __init__(self, space: Workspace, context: GameContext) -> None:
        player, ctx = space.model.player, space.ctx
        self.lag, self.stepper = player.lag, None
        self.still = context.arena.decisions.project(ctx.full(space.d, 0))
        if player.loop:
            inputs: Any = {name: context.inputs[name] for name in player.loop.inputs}
            inputs |= {name: _held_over(ctx, inputs[name]) for name in sorted(player.held_over)}
            formulas = over_inputs(player.loop, ctx, space.d, inputs)
            self.stepper = Stepper(player.loop, formulas, (), space.recorded["loss"])

    def predict(self, t: Value) -> Any:
        return self.read("p", t) if self.stepper and "p" in self.stepper.tables else self.still

    def update(self, t: Value, loss: Tensor) -> None:
        if self.stepper:
            self.stepper.advance(t + 1, loss)

    def read(self, name: str, t: Value) -> Any:
        assert self.stepper is not None
        return self.stepper.row(name, t + (1 - self.lag(name)))


class _Replaying:
    """A user's class, whose game was noted as it ran in Python. A bandit's notes are its arms."""

    def __init__(self, space: Workspace) -> None:
        self.space = space

    def predict(self, t: Value) -> Any:
        space = self.space
        if not space.model.player.bandit:
            return space.of_path(PLAYED + "p", ROUNDS + 1, space.d)[t]
        arm = space.of_path(PLAYED + "p", ROUNDS).at(smaller(t, ROUNDS - 1))
        known = (t < ROUNDS) & (arm > 0)
        return space.ctx.array([space.d], lambda i: select(known, equal(i + 1, arm), UNDEFINED))

    def update(self, t: Value, loss: Tensor) -> None:
        """The notes already reflect every loss."""

    def read(self, name: str, t: Value) -> Any:
        table = self.space.of_path(PLAYED + name, *self.space.recorded[name].extents)
        return table[t] if "t" in self.space.model.wanted[name] else table


def _player(space: Workspace, context: GameContext) -> Rounds:
    player = space.model.player
    if space.sampling and player.users_code:
        return _Replaying(space)
    if player.traced:
        return TracedClass(player.traced, player.arguments, context, space.d, ROUNDS)
    return _Stepping(space, context)


def _environment(space: Workspace, loop: Loop, context: GameContext) -> Stepper:
    """It reads each round's decision, and the row of a family, from their tables."""
    rounds = {"p", space.setting.row} & {*loop.inputs}
    inputs: Any = {**context.inputs, **{x: space.ctx.table(space.recorded[x]) for x in rounds}}
    formulas = over_inputs(loop, space.ctx, space.d, inputs)
    return Stepper(loop, replace(formulas, moving=frozenset(rounds)))


def write_game(space: Workspace, adversary: bool) -> None:
    """Play all rounds. Without the adversary, the losses are taken as they are."""
    builder, ctx, setting, player = space.builder, space.ctx, space.setting, space.model.player
    watch = None if builder.keeps else _Watch(space)
    if not space.problem.is_played:
        return
    context, recorded = space.context(), space.recorded
    run, loop = _player(space, context), space.model.environment
    environment = _environment(space, loop, context) if loop else None
    tracked = [name for name, axes in space.model.wanted.items() if "t" in axes]
    tracked += ["p"] * ("p" in recorded)

    def record(t: Value) -> None:
        for name in tracked:
            with builder.when(t >= (lag := player.lag(name))):
                (run.predict(t) if name == "p" else run.read(name, t)).put(recorded[name], t - lag)

    opponent = Adversary(space, context.arena) if adversary else None
    for t in builder.each(ROUNDS):
        p = run.predict(t)
        record(t)
        if opponent:
            with builder.when(REPLAY <= 0):
                opponent.play(t, p)
        loss = ctx.table(space.tables[LOSSES], t)
        if environment:
            environment.advance(t + 1)
            environment.row("loss", t + 1).put(recorded["loss"], t)
            loss = ctx.table(recorded["loss"], t)
        run.update(t, loss)
        if setting.own_losses and not environment:
            (loss := run.read("loss", t + 1)).put(recorded["loss"], t)
        if watch:
            watch.round(context, t, p, loss)
        else:
            ctx.dot(p, loss).put(recorded["suffered"], t)
    record(ROUNDS)
    for name in space.model.wanted.keys() - {*tracked}:
        run.read(name, ROUNDS).put(recorded[name])
    if watch:
        watch.finish(run.predict(ROUNDS) if "p" in recorded else None)


class _Watch:
    """Adds up each round's loss, and notes whether floats have lost track of the decisions."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.builder = space, space.builder
        self.least, self.zero, self.peak, lowest = (space.builder.temporary() for _ in range(4))
        self.lost, self.astray = space.table(LOST), space.table(ASTRAY)
        for table in (self.zero, self.peak, lowest, self.lost, self.astray):
            self.builder.store(table, (), 0.0)
        self.builder.store(self.least, (), 1.0)
        space.ctx.lowest = lowest if space.setting.experts else None

    def round(self, context: GameContext, t: Value, p: Any, loss: Tensor) -> None:
        space, builder = self.space, self.builder

        def terms(i: Value) -> list[tuple[str, Value]]:
            x = p.at(i)
            own = [("sum", x * loss.at(i)), ("sum", abs(loss.at(i))), ("sum", abs(x))]
            return [*own, *self._weights(x)]

        suffered, stake, size, least, zero = builder.folds(0, space.d - 1, terms)
        builder.store(space.recorded["suffered"], (t,), suffered)
        self._note(least, zero)
        if not space.setting.plain:
            builder.store(self.peak, (), larger(size, self.peak[()]))
            builder.store(space.recorded[STAKES], (t,), self.peak[()] * stake)
        if not space.model.player.trusted:
            excess: Any = context.arena.decisions.excess(p)
            inside = excess.at() <= STRAY * larger(size, size * size)
            builder.store(self.astray, (), select(inside & (size < INFINITY), self.astray[()], 1.0))

    def _weights(self, x: Value) -> list[tuple[str, Value]]:
        """The least weight that is not 0, and how many are 0. Other decisions matter if NaN."""
        if not self.space.setting.experts:
            return [("sum", select(defined(x), 0.0, x)), ("sum", ZERO)]
        return [("min", select(x <= 0, 1.0, x)), ("sum", x <= 0)]

    def _note(self, least: Value, zero: Value) -> None:
        self.builder.store(self.least, (), minimum(least, self.least[()]))
        self.builder.store(self.zero, (), self.zero[()] + zero)

    def finish(self, last: Any) -> None:
        space, lowest = self.space, self.space.ctx.lowest
        if lowest is None:
            lost = ~defined(self.least[()])
        else:
            if last is not None:  # the last decision may be undefined, if it needs a later round
                weights = space.ctx.each(lambda x: select(defined(x), x, 1.0), last)
                self._note(
                    *self.builder.folds(0, space.d - 1, lambda i: self._weights(weights.at(i)))
                )
            lost = ~(self.least[()] >= TINY) | ((self.zero[()] > 0) & (lowest[()] < _SUDDEN))
        self.builder.store(self.lost, (), lost)


def write_one_round(space: Workspace) -> None:
    """The adversary's answer to one decision of a player that runs in Python."""
    p = space.ctx.table(space.table(DECISION, space.d))
    Adversary(space, space.arena()).play(ROUND, p)
