"""Notice a bandit algorithm that reads losses which it has not seen, by changing those."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.floats import FLOATS
from verify.cases.case import Case, extents
from verify.cases.noise import Noise
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.errors import InputError
from verify.language.functions import FUNCTIONS
from verify.language.tree import EXPERTS, Bin, Ref, walk
from verify.program.names import Draw
from verify.program.paths import weights_of_draw

_SIZE = 12, 4  # of the trial game. Most of its losses go unseen
_SAME = 1e-9  # decisions that differ by less are the same, but for rounding


def unseen_losses(model: Model) -> list[str]:
    """A warning, if it is meant as a bandit algorithm and its decisions need such a loss."""
    player = model.program.player
    if not (player and "p" in player.members and _seems_a_bandit(model)):
        return []
    with np.errstate(all="ignore"), suppress(InputError, Unsettled):
        if _depends_on_unseen(model):
            return [
                "the decisions depend on the loss of an arm that was not drawn, which a bandit "
                "algorithm cannot see. Read only loss[I[t],t], as in onehot(I[t])*loss[I[t],t]."
            ]
    return []


def _arms(model: Model) -> list[str]:
    """The draws that pick one of the d arms in each round."""
    program = model.program
    drawn = (name for name, draw in program.draws.items() if draw.kind == "draw")
    timed = (name for name in drawn if program.signatures[name].axes == ("t",))
    return [x for x in timed if program.signatures[Draw.weights_of(x)].shape == (EXPERTS,)]


def _seems_a_bandit(model: Model) -> bool:
    """It says so; or it draws an arm, and then learns from the draw or divides by its weights."""
    program = model.program
    if model.table.feedback == "bandit":
        return True
    bodies = [x.body for name in program.played for x in program.equations.get(name, ())]
    divisors = [
        x.right for body in bodies for x in walk(body) if isinstance(x, Bin) and x.op == "/"
    ]
    for name in _arms(model):
        weights = program.definitions[Draw.weights_of(name)].body.free & program.played
        learns = name in program.noises_in(Ref(Draw.weights_of(name)))
        if learns or any(
            isinstance(x, Ref) and x.name in weights & {"p"} for y in divisors for x in walk(y)
        ):
            return True
    return False


def _depends_on_unseen(model: Model) -> bool:
    program, rng = model.program, np.random.default_rng(0)
    params = {}
    for name, x in program.parameters.items():
        typical = np.full(extents(x.axes, *_SIZE), x.range.typical())
        params[name] = np.full_like(typical, 1 / _SIZE[1]) if name in model.regions else typical
    first_arm = np.eye(1, _SIZE[1]).repeat(_SIZE[0], 0)
    case = Case(params, rng.random(_SIZE), first_arm)
    noise = {name: x[0] for name, x in Noise(model, 0).paths(_SIZE, 1).items()}
    stage = Stage(FLOATS, model, case, shown=True, noise=noise)
    p, unseen = stage.game.values["p"][:-1, :, 0], np.ones(_SIZE, bool)
    for arms in [_drawn(stage, name) for name in _arms(model)] or [p.argmax(1)]:
        unseen[np.arange(len(arms)), arms] = False
    other = dict(noise)
    for name, draw in program.draws.items():  # equations may draw the losses too
        makes_losses = name in program.noises.get("loss", ()) and draw.kind != "draw"
        if makes_losses and noise[name].shape == _SIZE:
            other[name] = np.where(unseen, np.roll(noise[name], 1, 0), noise[name])
    changed = replace(case, losses=np.where(unseen, rng.random(_SIZE), case.losses))
    again = Stage(FLOATS, model, changed, shown=True, noise=other).game.values["p"][:-1, :, 0]
    return bool((np.abs(p - again) > _SAME).any())


def _drawn(stage: Stage, name: str) -> Array:
    """The arm of each round, from 0."""
    rule = FUNCTIONS["draw"].rule
    weights = weights_of_draw(stage.scope(2), name).swapaxes(0, 1)
    assert rule is not None
    arms = rule(FLOATS, weights, stage.lookup(name))[:, 0]
    # Where no draw is made, as in an opening of fixed arms, the decision tells.
    found: Array = np.where(np.isnan(arms), stage.game.values["p"][:-1, :, 0].argmax(1), arms - 1)
    return found.astype(int)
