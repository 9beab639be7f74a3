"""Set up the games on which a player is checked against the protocol."""

from dataclasses import replace

import numpy as np

from verify.arithmetic.base import Arithmetic, Array
from verify.arithmetic.floats import FLOATS
from verify.cases.case import Case
from verify.cases.stage import Stage
from verify.engine.batches import Batch, tables_of
from verify.engine.eager import context_of
from verify.engine.problem import Problem
from verify.engine.workspace import LOSSES
from verify.game.setting import projected

FIRST_ROUNDS, MOST_ROUNDS = 12, 768  # a class may change its ways late, so audits grow longer
_GAMES = 3  # rounding may turn one of them, but hardly all
_GRID = 64  # fresh losses are multiples of 1/this, which floats hold exactly
_TINY = 1e-30  # gives a parameter of 0 a logarithm


def audit(problem: Problem, cases: list[Case], rounds: int, exactly: bool, keep: int = 0) -> None:
    """Three games with these cases' parameters, and but for the first `keep`, with fresh losses."""
    model, rng = problem.model, np.random.default_rng(0)
    cases, T = (cases * _GAMES)[:_GAMES], min(cases[0].T, rounds)
    tables, size = tables_of(problem, cases), cases[0].size
    losses, rows = tables[LOSSES], context_of(model, size, tables, _GAMES).arena.rows
    fresh = rows.best(rng.normal(size=(size[1], T, _GAMES)), 1.0).swapaxes(0, 1)
    fresh = fresh * rng.integers(1, _GRID + 1, fresh.shape) / _GRID
    losses = np.where(np.arange(_GAMES) < keep, losses[:T], projected(rows, fresh))

    def played(ctx: Arithmetic, members: list[int]) -> Array:
        if ctx is FLOATS:
            own = {name: x[..., members] for name, x in tables.items()}
            context, table = context_of(model, size, own, len(members)), losses[..., members]
        else:
            stage = Stage(ctx, model, cases[members[0]])
            context, table = stage.context, stage.numbers(losses[..., members[0]])
        context = replace(context, T=T, predicts_after_end=False)
        # An environment would draw, and turn at ties, so the class meets these losses alone.
        fed = table if model.program.environment else model.losses_from(context, table)
        return model.player.play(context, fed, model.wanted).values["p"][:T]

    model.player.audit(played, exactly)


def ordinary(batch: Batch, members: Array) -> list[Case]:
    """The three among these whose parameters are least extreme, since those hide nothing."""
    oddness = np.zeros(batch.count)
    for name in batch.problem.domains:
        oddness += np.abs(np.log(2 * np.abs(batch.table(name)) + _TINY)).max((0, 1))
    return [
        batch.case(int(b)) for b in members[np.argsort(oddness[members], kind="stable")[:_GAMES]]
    ]
