"""Numbers on their way to an existing implementation, and back.

reproduce.py carries this code, so it needs nothing but NumPy.
"""

import numbers
import random
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, islice
from typing import Any

import numpy as np

from verify.arithmetic.base import Array

LARGEST_WHOLE = 2**53  # beyond this, floats skip whole numbers
PLAYERS_STREAMS = 3  # of a seed, which `sources_of_chance` may use. An environment takes later ones
_MOST_TYPINGS = 64  # every choice for six whole arguments
# The gap between 1 and the next number, by the end of the type's name in any framework.
_EPSILONS = {
    "bfloat16": 2.0**-7,
    "float16": 2.0**-10,
    "float32": 2.0**-23,
    "float8_e4m3fn": 2.0**-3,
    "float8_e5m2": 2.0**-2,
}


def typings(values: Mapping[str, Array], integers: frozenset[str]) -> Iterator[dict[str, Any]]:
    """The Python types that these arguments might be meant to have, the likeliest first.

    Floats come before integers: a float used as an integer raises, but the reverse may truncate.
    """
    whole = [n for n, x in values.items() if np.all((x == np.rint(x)) & (abs(x) < LARGEST_WHOLE))]
    subsets = (set(s) for k in range(len(whole)) for s in combinations(whole, k))
    for turned in [*islice(subsets, _MOST_TYPINGS - 1), set(whole)]:
        as_ints = turned ^ (integers & set(whole))
        typed = {n: x.astype(int if n in as_ints else float) for n, x in values.items()}
        yield {n: x.tolist() for n, x in typed.items()}
        if any(x.ndim for x in typed.values()):
            yield {n: x if x.ndim else x.item() for n, x in typed.items()}


def as_floats(x: Any) -> tuple[Array, float]:
    """A returned decision as a flat array, and the epsilon of its type if that is narrow.

    It takes a number, an array or a tensor of any framework, or a sequence of those.
    """
    if type(x) is np.ndarray and x.dtype == float:
        return x.ravel(), 0.0
    if isinstance(x, float):
        return np.array([x]), 0.0
    kind = str(getattr(x, "dtype", "")).strip("<'>")
    epsilon = next((e for name, e in _EPSILONS.items() if kind.endswith(name)), 0.0)
    x = x.tolist() if hasattr(x, "tolist") else x  # this also leaves a tensor's gradient behind
    if isinstance(x, numbers.Number | bool):
        return np.array([float(x)]), epsilon  # type: ignore[arg-type]
    if isinstance(x, str | bytes | Mapping | set | frozenset) or not isinstance(x, Iterable):
        raise TypeError(f"it is, or holds, a {type(x).__name__}")
    entries = list(x)
    if all(isinstance(entry, float | int) for entry in entries):
        return np.array(entries, float), epsilon
    parts, epsilons = zip(*map(as_floats, entries), strict=True)
    return np.concatenate(parts), max(epsilon, *epsilons)


def as_arm(x: Any) -> int:
    """A returned arm: any kind of whole number, or an array or a tensor that holds one."""
    if type(x) is int:
        return x
    x = x.item() if hasattr(x, "item") else x
    if isinstance(x, str | bytes) or int(x) != x:
        raise ValueError(f"{x!r} is no whole number")
    return int(x)


def path_seeds(seed: int, first: int, count: int) -> list[int]:
    """Of so many paths. They are hashed, since a simple generator starts alike from near seeds."""
    sequences = (np.random.SeedSequence([seed, k]) for k in range(first, first + count))
    return [int(sequence.generate_state(1)[0]) for sequence in sequences]


def sources_of_chance(names: Iterable[str], seed: int) -> dict[str, Any]:
    """The arguments `rng` and `seed` for one path. The global generators are seeded too.

    Each gets another stream, in case a class uses several.
    """
    random.seed(seed + 2**32)
    np.random.seed([seed, 1])
    return {name: seed if name == "seed" else np.random.default_rng([seed, 2]) for name in names}
