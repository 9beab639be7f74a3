"""Measure what rounding did to sampled paths, by playing some of them again more exactly.

This finds errors that grow over many rounds, which the bound on each path in `engine/doubts.py`
leaves out. It is no proof.
"""

import math
from contextlib import closing

import numpy as np

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.midpoints import Midpoints
from verify.cases.case import Case
from verify.cases.distributions import require_distributions
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.program.paths import on_cells
from verify.search.sampling.samples import Samples, Witness

_BITS = 192
_EFFORT = 0.6  # for all the paths that are played again, unless one alone takes more
_AGREE = 1e-9  # values that differ by less, as a share of their size, need no explanation
# Some updates double an error every few dozen rounds, until the path turns into another that is as
# likely. A wrong tie, on the other hand, shows at once.
_SEED_OF_CHAOS, _CHAOS, _LEAST_ROUNDS = 1e-12, 1e-5, 16
_BITS_A_ROUND, _MOST_BITS = 2, 4096  # for balls to follow a path that is broken in floats
_CELL_EFFORT = 2e-4  # of one cell of a path


def replaying_effort(model: Model, size: tuple[int, int]) -> float:
    """Of playing one path again."""
    return (math.prod(size) * _CELL_EFFORT + model.solving_effort(size)) * model.player.exact


def charges(samples: Samples) -> dict[str, Array]:
    """For each expectation, by how much rounding may have moved its mean."""
    model, case, witnesses = samples.engine.model, samples.case, samples.witnesses
    found = {name: own.mean for name, own in samples.errors.items()}
    if not model.player.exact:  # its floats are its own
        return found
    effort = replaying_effort(model, case.size)
    first = witnesses["first"][: max(int(_EFFORT / effort), 1)]
    for own, share, lost in (
        (first, 1.0, False),
        (witnesses["lost"], samples.lost / samples.count, True),
    ):
        for witness in (x for x in own if not x.gaps):
            witness.gaps.update(_gaps(samples, witness, lost))
            samples.sampler.effort += effort
        for name in found if own else ():
            found[name] = found[name] + share * np.max([x.gaps[name] for x in own], 0)
    return found


def _gaps(samples: Samples, witness: Witness, lost: bool) -> dict[str, Array]:
    model, case = samples.engine.model, samples.case
    with (
        balls(_BITS),
        closing(Stage(ctx := Midpoints(), model, case, noise=witness.noise)) as stage,
    ):
        found, agree = {}, True
        try:
            for name, table in model.program.expectations.items():
                exact = ctx.floats(on_cells(stage.scope(2), table))
                exact = samples.weighted(name, exact, witness.weight)
                found[name] = np.nan_to_num(np.abs(exact - witness.values[name]), nan=math.inf)
                agree &= bool((found[name] <= _AGREE * (1 + np.abs(exact))).all())
        except Unsettled:
            return {name: x + math.inf for name, x in witness.values.items()}
        if not (agree or lost) and _drifts_apart(stage, witness):
            return {name: np.zeros_like(x) for name, x in found.items()}
    return found


def _drifts_apart(exact: Stage, witness: Witness) -> bool:
    """Whether the path in floats leaves the exact one slowly, from an error in the last digits."""
    with closing(Stage(FLOATS, exact.model, exact.case, noise=witness.noise)) as rough:
        theirs, ours = (
            x.ctx.floats(x.ctx.sum(x.game.values["p"][:-1] * x.game.values["loss"], 1))
            for x in (rough, exact)
        )
    gap = np.maximum.accumulate(np.abs(theirs - ours).ravel()) / (1 + np.abs(ours).max())
    growing = int(((gap > _SEED_OF_CHAOS) & (gap < _CHAOS)).sum())
    return (
        bool(gap[:_LEAST_ROUNDS].max() < _SEED_OF_CHAOS and gap[-1] > _SEED_OF_CHAOS)
        and growing >= _LEAST_ROUNDS
    )


def explain(model: Model, case: Case, witness: Witness) -> None:
    """Raise InputError if a path that is broken in floats is surely broken by the claim's fault."""
    bits = min(_BITS + _BITS_A_ROUND * case.T, _MOST_BITS)
    with balls(bits) as ctx, closing(Stage(ctx, model, case, True, noise=witness.noise)) as stage:
        try:
            require_distributions(stage)
            stage.inspect_decisions()
            for table in model.program.expectations.values():
                on_cells(stage.scope(2), table)
        except Unsettled:
            return
