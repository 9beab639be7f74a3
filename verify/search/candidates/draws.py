"""Starting points drawn by Hypothesis from the `strategies` package."""

import importlib.util
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from hypothesis import HealthCheck, Phase, Verbosity, currently_in_test_context, given, settings
from hypothesis import strategies as st
from hypothesis.internal.conjecture.providers import AVAILABLE_PROVIDERS, PrimitiveProvider

from verify.arithmetic.base import Array
from verify.cases.case import Case, extents
from verify.engine.domains import DEEPEST, NEAREST, Domain, Random
from verify.engine.problem import Problem, Size

X = TypeVar("X")


def _own_strategies() -> Any:
    """Load our package by its place: many projects have a `strategies` module of their own."""
    path = Path(__file__).parents[3] / "strategies" / "__init__.py"
    spec = importlib.util.spec_from_file_location("_regret_verify_strategies", path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path} is missing")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


if TYPE_CHECKING:
    import strategies
else:
    strategies = _own_strategies()

_source = random.Random()


class _Seeded(PrimitiveProvider):
    """A Hypothesis backend whose draws depend on our seed alone.

    The default one also mixes in constants from whichever local modules happen to be imported,
    and under CI it ignores the seed. Our strategies draw only booleans and bounded integers.
    Hypothesis documents this interface for backends, but exports it only from `internal`.
    """

    def draw_boolean(self, p: float = 0.5) -> bool:
        return _source.random() < p

    def draw_integer(
        self, min_value: int | None = None, max_value: int | None = None, **_: Any
    ) -> int:
        if min_value is None or max_value is None:
            raise TypeError("this backend draws only bounded integers")
        return _source.randint(min_value, max_value)

    def draw_float(self, *_: Any, **__: Any) -> Any:
        raise TypeError("this backend draws only booleans and bounded integers")

    draw_string = draw_bytes = draw_float


AVAILABLE_PROVIDERS["regret-verify"] = _Seeded


def _examples(strategy: st.SearchStrategy[X], count: int, rng: Random) -> list[X]:
    if currently_in_test_context():  # Hypothesis refuses to nest, within one thread
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(lambda: _examples(strategy, count, rng)).result()
    found: list[X] = []

    @settings(
        backend="regret-verify",
        max_examples=count,
        database=None,
        deadline=None,
        derandomize=True,
        phases=[Phase.generate],
        verbosity=Verbosity.quiet,
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def collect(example: X) -> None:
        found.append(example)

    _source.seed(int(rng.integers(2**63)))
    collect()
    return found


@cache
def _values(least: float, most: float, bounded: bool) -> st.SearchStrategy[float]:
    return strategies.parameters(least, most if bounded else np.inf)


def _values_in(domain: Domain) -> st.SearchStrategy[float]:
    least = max(domain.least, NEAREST) if domain.least == DEEPEST else domain.least
    return _values(least, domain.most, domain.bounded or domain.low == -np.inf)


@cache
def _tables(
    size: Size, is_unit: bool, on_experts: bool, is_cone: bool, is_bandit: bool
) -> tuple[st.SearchStrategy[Array], st.SearchStrategy[Array]]:
    """Of losses, and of comparators. Hypothesis is slow to look over a strategy that is new."""
    T, d = size
    signed = strategies.paths(within=strategies.box(-1, 1), rounds=T, dimensions=d)
    unit = strategies.losses(rounds=T, experts=d) | strategies.shaped_losses(rounds=T, experts=d)
    if is_bandit:
        unit |= strategies.bandit_losses(rounds=T, experts=d)
    weights = strategies.comparators(rounds=T, experts=d, simplex=not is_cone)
    losses = unit if is_unit else signed | unit.map(lambda x: 2 * x - 1)
    return losses, weights if on_experts else signed


def drawn_cases(problem: Problem, size: Size, count: int, rng: Random) -> list[Case]:
    return _examples(cases_of(problem, size), count, rng)


def cases_of(problem: Problem, size: Size) -> st.SearchStrategy[Case]:
    T, d = size
    model, setting = problem.model, problem.setting

    # The engine puts each table into its set, whose bounds may depend on the parameters.
    tables, comparators = _tables(
        size, setting.unit, setting.experts, setting.comparator_class.cone, model.chance.averages
    )

    @st.composite
    def cases(draw: st.DrawFn) -> Case:
        losses, u = draw(tables), draw(comparators)
        given: dict[str, Array] = {}
        if setting.has_named_family:
            family: Any = model.table.losses
            f = [draw(strategies.convex_losses(experts=d, family=family)) for _ in range(T)]
            losses = np.array([f_t.a for f_t in f])
            given = {k: np.array([f_t.coefficients[k] for f_t in f]) for k in f[0].coefficients}
        params = {}
        for name, domain in problem.domains.items():
            axes = model.program.parameters[name].axes
            shape = extents(axes, T, d)
            x = given.get(name)
            if x is None:
                x = draw(strategies.schedules(_values_in(domain), rounds=shape[0] * shape[1]))
            params[name] = domain.ordered(domain.clip(x.reshape(shape)))
        return Case(params, losses, u)

    return cases()
