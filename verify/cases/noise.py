"""The noise from which draws are made, for many paths at once: sampled, or forcing each path."""

import math
from collections.abc import Sequence

import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.floats import FLOATS
from verify.cases.case import extents
from verify.claims.model import Model
from verify.game.adapter import PLAYERS_STREAMS
from verify.language.laws import DISCRETE, SOURCES
from verify.program.evaluate import Scope, unplayed
from verify.program.grid import Grid
from verify.program.names import Draw

_LISTED_NUMBERS = 2**20  # of noise, in a list of all the paths. That holds 4^8 and 2^16

Size = tuple[int, int]


def first_stream(model: Model) -> int:
    """The number of the first draw's stream. Those before it are an implementation's own."""
    return PLAYERS_STREAMS * (not model.player.exact)


class Noise:
    """Each draw has its own stream, so the paths do not depend on how many are taken at once."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model = model
        self._streams = {
            name: getattr(np.random.default_rng([seed, k]), SOURCES[draw.kind].method)
            for k, (name, draw) in enumerate(model.program.draws.items(), first_stream(model))
        }

    def numbers(self, name: str, count: int) -> Array:
        """The next so many of one draw."""
        found: Array = self._streams[name](count)
        return found

    def paths(self, size: Size, count: int) -> dict[str, Array]:
        """The next paths. Each table has the path first, and then the shape of a parameter."""
        shapes = shapes_of_noise(self.model, size).items()
        return {x: self.numbers(x, count * math.prod(own)).reshape(-1, *own) for x, own in shapes}


def shapes_of_noise(model: Model, size: Size) -> dict[str, tuple[int, int]]:
    """Of each draw's table, on one path."""
    program = model.program
    return {name: extents(program.signatures[name].axes, *size) for name in program.draws}


def paths_of_seeds(model: Model, size: Size, seeds: Sequence[int]) -> dict[str, Array]:
    """The first path of each seed. So one seed is enough to play an implementation's path again."""
    paths = [Noise(model, seed).paths(size, 1) for seed in seeds]
    return {name: np.concatenate([x[name] for x in paths]) for name in model.program.draws}


def _outcomes(model: Model, size: Size) -> dict[str, tuple[int, int]]:
    """For each draw that matters: its number of outcomes, and how often it is made."""
    program, shapes = model.program, shapes_of_noise(model, size)
    scope = Scope(FLOATS, program, *size, 1, unplayed)

    def options(name: str) -> int:
        shape = program.signatures[Draw.weights_of(name)].shape
        return int(scope.integer(shape[0], Grid())[0])

    return {
        name: (options(name) if draw.kind == "draw" else 2, math.prod(shapes[name]))
        for name, draw in model.chance.draws.items()
    }


def count_of_paths(model: Model, size: Size) -> int:
    """Of all the paths, if they can be listed; and else 0."""
    kinds = {draw.kind for draw in model.chance.draws.values()}
    if not (kinds and kinds <= {*DISCRETE} and model.player.exact):
        return 0
    outcomes = _outcomes(model, size).values()
    bits = sum(cells * math.log2(options) for options, cells in outcomes)
    numbers = sum(map(math.prod, shapes_of_noise(model, size).values()))
    if bits + math.log2(numbers) > math.log2(_LISTED_NUMBERS):
        return 0
    return int(math.prod(options**cells for options, cells in outcomes))


def every_path(model: Model, size: Size) -> dict[str, Array]:
    """Noise that forces each path in turn."""
    count = count_of_paths(model, size)
    tables, rest = Noise(model, 0).paths(size, count), np.arange(count)
    for name, (options, cells) in _outcomes(model, size).items():
        forced = -1.0 - rest[:, None] // options ** np.arange(cells) % options
        tables[name], rest = forced.reshape(tables[name].shape), rest // options**cells
    return tables
