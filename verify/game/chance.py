"""Whether a user's code draws at random. Seeded, it repeats itself, so running it cannot tell."""

import gc
import inspect
import pickle
import random
import re
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType

import numpy as np

# Names that give it away in code: NumPy's, Python's, JAX's, SciPy's and PyTorch's.
_DRAWING = re.compile(
    r"random|default_rng|RandomState|PRNGKey|rvs|manual_seed"
    r"|rand(n|int|perm)?(_like)?|multinomial|bernoulli_?|Categorical"
)
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_LITERAL_SEED = re.compile(r"(default_rng|RandomState|Random|seed|PRNGKey)\((seed ?= ?)?\d+\)")
_DEPTH = 4  # of attributes: far enough for an adapter around a library's object
_MOST_OBJECTS = 2000  # at each depth, so that a large state costs little


def _from_random(x: object) -> bool:
    """Whether it is a generator, or a function or module that draws."""
    owner = getattr(x, "__self__", x) if inspect.isroutine(x) else x
    homes = [owner.__name__] if inspect.ismodule(owner) else [type(owner).__module__]
    homes += [x.__module__] if isinstance(x, type | FunctionType) else []
    return any("random" in str(home).replace("._", ".").lstrip("_").split(".") for home in homes)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def names_a_generator(cls: type) -> bool:
    """Whether its methods, or the functions that they name, speak of random numbers."""
    members = (x for base in cls.__mro__ for x in vars(base).values())
    waiting = [inspect.unwrap(x) for x in members if isinstance(x, FunctionType | staticmethod)]
    seen = set()
    while waiting:
        function = waiting.pop()
        if not isinstance(function, FunctionType) or function in seen:
            continue
        seen.add(function)
        for name in _names(function.__code__):
            value = function.__globals__.get(name)
            if _DRAWING.fullmatch(name) or _from_random(value):
                return True
            if getattr(value, "__module__", None) == function.__module__:
                waiting += vars(value).values() if isinstance(value, type) else [value]
    return False


def _held(instance: object) -> Iterator[object]:
    """Its attributes, and theirs."""
    level = [instance]
    for _ in range(2 * _DEPTH):  # an object may refer to its attributes through its __dict__
        found = gc.get_referents(*level)[:_MOST_OBJECTS]
        level = [x for x in found if not isinstance(x, type | ModuleType | FunctionType)]
        yield from level


def holds_a_generator(instance: object) -> bool:
    """Whether a random number generator is among its attributes, or theirs."""
    return any(map(_from_random, _held(instance)))


def generator_states(instance: object) -> set[tuple[int, bytes]]:
    """Of the global generators and of those that it holds, each with the generator's id."""
    own = (x for x in _held(instance) if isinstance(x, _GENERATORS))
    states = {(id(x), pickle.dumps(x)) for x in own if not isinstance(x, random.SystemRandom)}
    return states | {(0, pickle.dumps(x)) for x in (random.getstate(), np.random.get_state())}


def writes_a_seed(cls: type) -> bool:
    """Whether its code seeds some generator with a number that it spells out."""
    sources = []
    for base in cls.__mro__[:-1]:
        with suppress(OSError, TypeError):
            sources.append(inspect.getsource(base))
    return any(map(_LITERAL_SEED.search, sources))
