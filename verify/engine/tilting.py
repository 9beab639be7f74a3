"""Importance sampling, by which a kernel's paths meet rare events.

On each path, each tilted draw has its noise tilted up, tilted down, or left alone, with equal
odds. A path is weighted by how much less likely it is than under that mixture. So the mean is
unbiased whichever way the event lies, and no weight exceeds 3 for each tilted draw.
"""

from typing import Any

from verify.engine.formulas import Formulas
from verify.engine.workspace import SIDES, TILT, Workspace
from verify.kernel.mathematics import formula, function
from verify.kernel.values import (
    INFINITY,
    ONE,
    ZERO,
    Value,
    equal,
    floor,
    larger,
    select,
    smaller,
    wrapped,
)
from verify.language.laws import DISCRETE, SOURCES
from verify.program.names import Draw

WAYS = 3  # in which one draw is tilted. A path's `SIDES` has one digit in this base for each


def start_tilting(space: Workspace, is_wanted: Value) -> Value:
    """Tilt the noise that the rest of the kernel reads. Gives the size of the tilt."""
    builder = space.builder
    if not space.model.chance.tilted:
        return ZERO
    size = builder.held(select(is_wanted, space.table(TILT)[()], ZERO))
    for k, name in enumerate(space.model.chance.tilted):
        side = wrapped(floor(space.table(SIDES)[()] / float(WAYS**k)), float(WAYS)) - 1
        s = builder.held(side * size)
        space.tilts[name] = s, builder.held(function("exp", s))
    return size


def weight_of_path(space: Workspace, formulas: Formulas, size: Value) -> Value:
    """Once its game has been played."""
    builder, program = space.builder, space.model.program
    if not space.model.chance.tilted:
        return ONE
    weight = builder.temporary()
    builder.store(weight, (), 1.0)
    with builder.when(size > 0):
        tilts = [(s, builder.held(function("exp", s))) for s in (size, -size)]
        for name in space.model.chance.tilted:
            noise, gains = space.parameter(name), [builder.temporary() for _ in tilts]
            for gain in gains:
                builder.store(gain, (), 0.0)
            for k in builder.cells(noise.extents):
                a, b = _outcome(space, formulas, name, k, builder.held(noise.at(*k)))
                for gain, (s, g) in zip(gains, tilts, strict=True):
                    own = formula(SOURCES[program.draws[name].kind].gain, a=a, b=b, s=s, g=g)
                    builder.store(gain, (), gain[()] + own)
            up, down = (function("exp", gain[()]) for gain in gains)
            builder.store(weight, (), weight[()] * select(size > 0, WAYS / (1 + up + down), ONE))
    return weight[()]


def _outcome(
    space: Workspace, formulas: Formulas, name: str, cell: tuple[Value, ...], noise: Value
) -> tuple[Value, Value]:
    """The ends of the values of the noise that give the same outcome as this one."""
    builder, program = space.builder, space.model.program
    kind, weights = program.draws[name].kind, Draw.weights_of(name)
    if kind not in DISCRETE:
        return noise, noise
    entry, places = program.definitions[weights], [k + 1 for k in cell[::-1]]

    def chance(*outcome: Any) -> Value:
        x = formulas.value(entry.body, dict(zip(entry.indices, [*outcome, *places], strict=True)))
        return select(equal(x.value, INFINITY), ONE, x.value)  # a draw that is not made

    if kind == "bernoulli":
        edge = builder.held(chance())
        return select(noise < edge, ZERO, edge), select(noise < edge, edge, ONE)
    total, low, high = (builder.temporary() for _ in range(3))
    for table, start in ((total, 0.0), (low, 0.0), (high, 1.0)):
        builder.store(table, (), start)
    for k in builder.loop(1, formulas.index(program.signatures[weights].shape[0], {})):
        edge = builder.held(total[()] + chance(k))
        builder.store(total, (), edge)
        builder.store(low, (), select(edge <= noise, larger(edge, low[()]), low[()]))
        builder.store(high, (), select(edge > noise, smaller(edge, high[()]), high[()]))
    return builder.held(low[()]), builder.held(high[()])
