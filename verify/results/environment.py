"""What a case's environment is like: its distributions, the arms' means, and their pulls."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.phases import has_drawn_losses
from verify.cases.stage import Stage
from verify.classes.distributions import Distribution
from verify.errors import InputError
from verify.language.parse import parse_key
from verify.language.tree import TIME, Call, Ref, integer, walk
from verify.program.distributions import at_indices
from verify.program.paths import every_entry
from verify.results.curves import series_of
from verify.results.timeline import Timeline

_SHOWN = 5  # arms, and entries of a distribution that has indices
_DIGITS = 5  # of an atom, and of its chance


def environment(timeline: Timeline, times: Sequence[int]) -> dict[str, Any]:
    """Fields of a `Worked`. The timeline's stage is in floats."""
    stage, fields = timeline.stage, dict[str, Any]()
    fields["atoms"] = {
        name: atoms
        for x in stage.model.distributions.values()
        for name, atoms in _entries(stage, x)
    }
    if not stage.model.chance.averages or timeline.judgement.reason:
        return fields
    arms = list(range(stage.case.d))[:_SHOWN]
    if (choices := _choices(timeline)) is not None:
        pulls = np.cumsum(choices, 0)
        arms = sorted(np.argsort(-pulls[-1], kind="stable")[:_SHOWN].tolist())
        fields["pulls"] = {i + 1: series_of(pulls[np.subtract(times, 1), i]) for i in arms}
    if has_drawn_losses(stage.model):
        means = stage.game.values["loss"].mean((0, 2))
        fields["mean_losses"] = {i + 1: _rounded(means[i]) for i in arms if np.isfinite(means[i])}
    return fields


def _entries(
    stage: Stage, distribution: Distribution
) -> list[tuple[str, list[tuple[float, float]]]]:
    """The first few, each by its name, with its distinct atoms and their chances."""
    program, scope, found = stage.model.program, stage.scope(0), []
    signature = program.signatures[next(iter(distribution.ranges))]
    sizes = [int(scope.integer(x, scope.root)[0]) for x in signature.shape]
    for place in list(np.ndindex(*sizes, *[stage.case.T] * signature.rest))[:_SHOWN]:
        name, indices = parse_key(distribution.key)[0], [k + 1 for k in place]
        call, atoms = Call("draw", (Ref(name, tuple(map(integer, indices))),)), dict[float, float]()
        for pair in distribution.atoms:
            nodes = (program.number(at_indices(x, distribution, call), x) for x in pair)
            atom, chance = (float(scope.value(x).flat[0]) for x in nodes)
            atoms[_rounded(atom)] = atoms.get(_rounded(atom), 0) + chance
        shown = [(x, _rounded(chance)) for x, chance in sorted(atoms.items()) if chance > 0]
        found.append((name + f"[{','.join(map(str, indices))}]" * bool(indices), shown))
    return found


def _rounded(x: float) -> float:
    return float(f"{x:.{_DIGITS}g}") + 0.0


def _choices(timeline: Timeline) -> Array | None:
    """For each round and arm, the share of the paths on which that arm is pulled."""
    stage = timeline.stage
    model, program = stage.model, stage.model.program
    bodies = (x.body for own in program.written.values() for x in own)
    calls = (x for body in bodies for x in walk(body) if isinstance(x, Call))
    picks = (x.arguments[0] for x in calls if x.function == "onehot")
    for arm in (x for x in picks if isinstance(x, Ref) and x.indices == (TIME,)):
        with suppress(InputError):  # it may start later than round 1
            if program.is_random(arm) and arm.name not in program.parameters:
                pulled = every_entry(stage.scope(2), arm.name)[: stage.case.T, None]
                return np.asarray((pulled == np.arange(1, stage.case.d + 1)[:, None]).mean(-1))
    has_arms = model.setting.experts and (model.player.bandit or has_drawn_losses(model))
    return timeline.decisions if has_arms else None
