"""Refuse a draw from weights that are no distribution."""

import math

import numpy as np

from verify.arithmetic.base import Arithmetic, Array
from verify.cases.stage import Stage
from verify.errors import InputError
from verify.language.laws import DISCRETE
from verify.program.names import Draw
from verify.program.paths import weights_of_draw

_SHOWN = 6  # entries of the weights, in a message
_CHECKED = 100  # draws that are always looked at in balls
_SUSPECT = 1e-14  # later ones are, if in floats they miss a distribution by more than this


class NoDistribution(InputError):
    """The weights of a draw are surely wrong."""


def require_distribution(
    ctx: Arithmetic, draw: Draw, weights: Array, round_: int | None = None
) -> None:
    """`weights` has the batch last, and for `draw` the outcomes before it."""
    if draw.kind == "draw":
        x = np.moveaxis(weights, -2, 0).reshape(weights.shape[-2], -1)
    else:
        x = np.stack([weights.ravel(), 1 - weights.ravel()])
    rough = ctx.floats(x)
    sound = np.maximum(-rough.min(0), np.abs(rough.sum(0) - 1)) <= _SUSPECT
    looked_at = (rough[0] != math.inf) & (~sound | (np.arange(len(sound)) < _CHECKED))
    x, rough = x[:, looked_at], rough[:, looked_at]
    if not x.size:
        return
    signs = ctx.signs(ctx.maximum(-ctx.min(x), ctx.abs(ctx.sum(x) - 1)))
    # With one coordinate, log(d) is 0, and nobody means a formula to cover that.
    wrong = (signs == 1) | (np.isnan(signs) & (len(x) > 1))
    for k in np.flatnonzero(wrong).tolist():
        when = f"in round {round_}, " * bool(round_)
        error = draw.equation.error(when + _problem(draw, rough[:, k]), draw.column)
        raise NoDistribution(str(error))


def _problem(draw: Draw, x: Array) -> str:
    if draw.kind == "bernoulli":
        return (
            f"bernoulli gets {x[0]:.6g}, which is no probability. Keep it in [0, 1], with "
            "min(x, 1) or with narrower ranges for the params."
        )
    shown = ", ".join(f"{y:.6g}" for y in x[:_SHOWN]) + ", ..." * (len(x) > _SHOWN)
    if np.isnan(x).any():
        problem = "some are undefined. Guard 0/0 and log(0)"
    elif x.min() < 0:
        problem = "one is negative. Use project, or narrow the params' ranges"
    else:
        problem = f"they sum to {x.sum():.15g}. Use normalize"
    return f"draw gets the weights ({shown}), which are no distribution: {problem}."


def require_distributions(stage: Stage) -> None:
    """On the stage's one path."""
    program = stage.model.program
    for name, draw in program.draws.items():
        if draw.kind in DISCRETE:
            x, timed = weights_of_draw(stage.scope(2), name), program.signatures[name].rest
            try:
                require_distribution(stage.ctx, draw, x)
            except NoDistribution:
                for t, row in enumerate(x if timed else (), 1):  # to name the round
                    require_distribution(stage.ctx, draw, row, t)
                raise
