"""A long table of exact numbers repeats a few objects many times. Each is worked on only once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from verify.arithmetic.base import Array, Indices, array

_FEW_ENTRIES = 48  # up to here, it takes longer to find the repeats than to do without


def distinct_objects(x: Array) -> tuple[Array, Indices]:
    """Those of an array of objects, and the place of each entry among them."""
    if x.size <= _FEW_ENTRIES:
        return x.ravel(), np.arange(x.size).reshape(x.shape)
    addresses = np.frombuffer(x.tobytes(), np.intp)
    _, firsts, places, _ = np.unique_all(addresses)
    return x.ravel()[firsts], places.reshape(x.shape)


def once_each(function: Callable[[Any], object], x: Array) -> Array:
    """A function of each entry of an array of objects."""
    distinct, places = distinct_objects(x)
    return array(np.fromiter(map(function, distinct), object, len(distinct))[places])
