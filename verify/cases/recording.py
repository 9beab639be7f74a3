"""Run a black box on one exact case, so that our own rounding is never held against it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.real import real
from verify.cases.case import Case, each, floats, shaped
from verify.cases.comparison import Comparison
from verify.cases.rounding import (
    AMPLE_BITS,
    USUAL_BITS,
    Rounded,
    computed_inputs,
    rounded,
    rounded_table,
    unfit,
)
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.game.players import Feed, Record
from verify.numbers import float_of

_LOSSES = "the losses"  # as one more input, under a name that no claim can have


def recorded(model: Model, case: Case) -> Case:
    """With what the player does in this game now, if a case must store that."""
    if not model.player.can_record:
        return case
    with np.errstate(all="ignore"):
        inputs = _inputs(model, case)
        if need := _obstacle(model, case, inputs):
            record = Record(np.full((case.T + 1, case.d), np.nan), unplayed=need)
        else:
            record = _played(model, case, inputs, {})
    return replace(case, record=record)


def nudged(model: Model, case: Case) -> list[Record]:
    """The game played again with each input that we rounded moved either way, and with all."""
    if not model.player.can_record:
        return []
    inputs = _inputs(model, case)
    names = [name for name in model.player.arguments if inputs[name].inexact.any()]
    if model.environment or rounded_table(case.losses).inexact.any():
        names.append(_LOSSES)
    groups = [[name] for name in names] + [names] * (len(names) > 1)
    return [
        _played(model, case, inputs, dict.fromkeys(group, direction))
        for group in groups
        for direction in (-1, 1)
    ]


def inputs_in_floats(model: Model, case: Case) -> dict[str, Array]:
    """A black box's arguments, and the bounds of the sets that it is held to."""
    return {name: x.values for name, x in _inputs(model, case).items()}


def _inputs(model: Model, case: Case) -> dict[str, Rounded]:
    found = computed_inputs(model, case.size, 1, lambda name: case.params[name][..., None])
    for name in model.inputs.keys() - found.keys():
        axes = model.program.parameters[name].axes
        found[name] = rounded_table(shaped(case.params[name][..., None], axes))
    return found


def _obstacle(model: Model, case: Case, inputs: Mapping[str, Rounded]) -> str:
    """A requirement that the arguments do not meet once they are floats, if there is one."""
    for name, x in inputs.items():
        if unfit(model, name, x).any():
            return f"that a float can stand for {name}"
    for name in model.player.arguments:
        if parameter := model.program.parameters.get(name):
            span, values = parameter.range, inputs[name].values
            ends = ((span.low, span.low_closed), (span.high, span.high_closed))
            if any(not closed and (values == float_of(end)).any() for end, closed in ends):
                return f"{name} in {span}, as a float"
    return _broken_hypothesis(model, case, inputs)


def _broken_hypothesis(model: Model, case: Case, inputs: Mapping[str, Rounded]) -> str:
    """One on the sizes and parameters that fails with the rounded arguments, if any does."""
    before_play = [formula for formula in model.hypotheses if model.stage(formula) < 2]
    with balls(USUAL_BITS) as ctx:
        scope = Stage(ctx, model, case).scope(0)
        scope.known |= {name: each(real, inputs[name].values) for name in model.player.arguments}
        for formula in before_play:
            for link in formula.links:
                with suppress(Unsettled):
                    if Comparison(scope, link).broken.any():
                        return formula.text
    return ""


def _played(
    model: Model, case: Case, inputs: Mapping[str, Rounded], nudges: Mapping[str, int]
) -> Record:
    given = {name: x.nudged(nudges.get(name, 0)) for name, x in inputs.items()}
    context = replace(model.context(FLOATS, given, case.size, 1), seed=case.seed)
    feed = _feed(model, case, nudges.get(_LOSSES, 0))
    return model.player.record(context, feed)


def _feed(model: Model, case: Case, nudge: int) -> Feed:
    if not model.environment:
        rows = rounded_table(case.losses).nudged(nudge) if nudge else floats(case.losses)
        return lambda t, p: rows[t]
    with balls(AMPLE_BITS) as ctx:
        stage = Stage(ctx, model, replace(case, record=None))
        feed = model.losses_from(stage.context, stage.losses)
    is_moved = bool(model.setting.family) and model.setting.experts
    assert callable(feed)

    def loss(t: int, p: Array) -> Array:
        # Its weights may be a little off the simplex, where a family need not be defined.
        with balls(AMPLE_BITS):
            point = stage.numbers(np.maximum(p, 0) if is_moved else p)
            point = ctx.normalize(point) if is_moved else point
            return rounded(feed(t, point)[:, 0]).nudged(nudge)

    return loss
