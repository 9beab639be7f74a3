"""The noise from which draws are made, for many paths at once."""

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import extents
from verify.claims.model import Model
from verify.language.laws import SOURCES


class Noise:
    """Each draw has its own stream, so the paths do not depend on how many are taken at once."""

    def __init__(self, model: Model, seed: int) -> None:
        self.program = model.program
        self._streams = {
            name: getattr(np.random.default_rng([seed, k]), SOURCES[draw.kind].method)
            for k, (name, draw) in enumerate(self.program.draws.items())
        }

    def numbers(self, name: str, count: int) -> Array:
        """The next so many of one draw."""
        found: Array = self._streams[name](count)
        return found

    def paths(self, size: tuple[int, int], count: int) -> dict[str, Array]:
        """The next paths. Each table has the path first, and then the shape of a parameter."""
        found = {}
        for name in self._streams:
            rows, columns = extents(self.program.signatures[name].axes, *size)
            found[name] = self.numbers(name, count * rows * columns).reshape(count, rows, columns)
        return found


def some_paths(model: Model, size: tuple[int, int], count: int) -> dict[str, Array]:
    """Always the same ones, to show to a reader."""
    return Noise(model, 0).paths(size, count)
