"""The built-in forecasters that are equations. Their names are their own, apart from a claim's."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from verify.language.equations import parse_algorithm
from verify.language.parse import parse_key
from verify.language.tree import Call, Ref
from verify.numbers import Range
from verify.program.names import Axes, Parameter
from verify.program.program import Program
from verify.sets import SETS


@dataclass(frozen=True, eq=False)
class Algorithm:
    """One entry of built_in.toml."""

    algorithm: str
    params: dict[str, str] = field(default_factory=dict)
    offers: list[str] = field(default_factory=list)


_ENTRIES = tomllib.loads(Path(__file__).with_name("built_in.toml").read_text("utf-8"))
ALGORITHMS = {name: Algorithm(**entry) for name, entry in _ENTRIES.items()}


def algorithm_of(name: str, inputs: Mapping[str, Axes]) -> Algorithm:
    """A built-in forecaster. A schedule to which `inputs` gives no axes is one number in it."""
    return _with_constants(name, frozenset(x for x, axes in inputs.items() if not axes))


@cache
def _with_constants(name: str, constants: frozenset[str]) -> Algorithm:
    entry = ALGORITHMS[name]
    for x in constants:
        if span := entry.params.get(key := f"{x}[t]"):
            params = {k: v for k, v in entry.params.items() if k != key}
            params[x] = re.sub(r"^non-\w+ ", "", span)
            algorithm = re.sub(rf"\b{x}\[[^]]*\]", x, entry.algorithm)
            entry = replace(entry, algorithm=algorithm, params=params)
    return entry


@cache
def program_of(entry: Algorithm, decisions: str) -> Program:
    """For decisions in a set of this kind, whose bounds are inputs such as decisions.radius."""
    bounds = [f"decisions.{x}" for x in SETS[decisions].bounds]
    program = Program(decisions=Call(decisions, tuple(map(Ref, bounds))))
    for quantity in ("p", "loss"):
        program.add_quantity(quantity, ("i", "t"))
    for key, text in entry.params.items():
        parameter, axes = parse_key(key)
        program.add_parameter(parameter, Parameter(Range.read(text), axes))
    for bound in bounds:
        program.add_parameter(bound, Parameter(Range.read("(-inf, inf)")))
    program.define(parse_algorithm(entry.algorithm), {}, [parse_key(x)[0] for x in entry.offers])
    return program
