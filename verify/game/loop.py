"""The protocol of a game, for a player that is called round by round."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from verify import clock
from verify.arithmetic.base import Array
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.scalars import scalars_of
from verify.game.players import Feed, Game, GameContext, Offers, Player, still_point
from verify.game.setting import ON_PLAY
from verify.program.loop import Loop
from verify.program.runner import Runner


class Run(ABC):
    """A player in the middle of a batch of games. What it returns is the caller's to keep."""

    faults: Mapping[int, str] = {}  # what went wrong, by member
    allowance = 0.0  # for the rounding of a narrow type, if its decisions have one

    @abstractmethod
    def predict(self) -> Array:
        """The decision of the coming round."""

    @abstractmethod
    def update(self, loss: Array) -> None:
        """Take that round's loss."""

    def last(self) -> Array | None:
        """The prediction after the last round, if it has one."""
        return self.predict()

    def read(self, name: str) -> Array:
        """One of the player's own quantities."""
        raise KeyError(name)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Around the whole game."""
        yield


class Stepwise(Player):
    """A player that predicts and updates in turn."""

    @abstractmethod
    def start(self, context: GameContext) -> Run:
        """Make it ready for round 1."""

    def play(self, context: GameContext, losses: Array | Feed, offers: Offers) -> Game:
        ctx, T, run = context.ctx, context.T, self.start(context)
        undefined = ctx.number(np.nan)
        axes = {name: own for name, own in {"p": ("i", "t"), **offers}.items() if "t" in own}
        values = {
            name: np.full((T + 1, *[context.d] * ("i" in own), context.count), undefined)
            for name, own in axes.items()
        }
        fed = np.empty_like(values["p"][:T]) if callable(losses) else losses

        def record(t: int, p: Array) -> None:
            for name, table in values.items():
                table[t] = p if name == "p" else run.read(name)

        with run.watched():
            for t in range(T):
                if ctx is FLOATS:  # a certificate is worth waiting for
                    clock.check()
                record(t, p := run.predict())
                if callable(losses):
                    fed[t] = losses(t, p)
                run.update(fed[t])
            if (last := run.last()) is not None:
                record(T, last)
        values |= {name: ctx.number(0) + run.read(name) for name in offers.keys() - axes.keys()}
        return Game(values | {"loss": fed}, run.faults, run.allowance)


class Nobody(Player):
    """For a lemma about params and losses alone. The adversary plays against one still point."""

    absent = dict.fromkeys(
        ON_PLAY, "needs a forecaster. Name one, or define its decision p[t] in the equations."
    )

    def play(self, context: GameContext, losses: Array | Feed, offers: Offers) -> Game:
        p = still_point(context)
        fed = np.stack([losses(t, p) for t in range(context.T)]) if callable(losses) else losses
        return Game({"p": np.broadcast_to(p, (context.T + 1, *p.shape)), "loss": fed})


def feed_of(environment: Loop, context: GameContext, tables: Mapping[str, Array | Feed]) -> Feed:
    """The losses that an environment makes. `tables` may have the rows of a convex family."""
    scalars, tables = scalars_of(context.ctx, context.count), {**tables, "p": lambda _, p: p}
    inputs = {name: context.inputs[name] for name in environment.inputs if name not in tables}
    read = {name: x for name, x in tables.items() if name in environment.inputs}
    runner: Runner

    def feed(t: int, p: Array) -> Array:
        nonlocal runner
        if t == 0:  # the game may be played more than once
            runner = Runner(environment, scalars, inputs, (context.T, context.d))
        for name, x in read.items():
            runner.rows[name][t + 1] = scalars.entries(x(t, p) if callable(x) else x[t])
        runner.advance()
        return runner.row("loss", t + 1)

    return feed
