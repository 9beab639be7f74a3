"""The worst comparator, against brute force and against a linear program."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

from tests import reference
from tests.support import model
from verify.engine.engine import Engine
from verify.engine.problem import Problem
from verify.engine.workspace import COMPARATOR

AT_THESE_PRICES = (
    "sum(gain[i,t]*u[i,t] for t in rounds for i in experts) "
    "+ sum(move[t]*tv[t] for t in span(2, T)) <= 0"
)


@cache
def solver(kind):
    params = {"gain[i,t]": "[-9, 9]", "move[t]": "[-9, 9]"}
    return Engine(Problem(model(AT_THESE_PRICES, "none", comparator=kind, params=params)))


def solved(engine, size, tables):
    """The comparators that it finds for these parameters and losses, with the batch last."""
    count = tables[0].shape[-1]
    pool = np.concatenate([x.reshape(-1, count) for x in tables]).T.copy()
    candidates = np.zeros((engine.rows.count, count))
    candidates[engine.rows["parent"]] = np.arange(count) * pool.shape[1]
    candidates[engine.rows["repeat"]] = 1
    for name, x in zip(engine.problem.domains, tables, strict=False):
        candidates[engine.rows[f"={name}"]] = x[0, 0]
    u = engine.run(size, candidates, pool).table(COMPARATOR)
    return np.broadcast_to(u, (*size, count))


def random_problem(seed, kind, T, d, count=1, rewarded=False):
    rng = np.random.default_rng(seed)
    gain = rng.integers(-4, 4, (T, d, count)) / (
        1 if seed % 2 else rng.uniform(1, 2, (T, d, count))
    )
    move = rng.integers(-4, 3 if rewarded else 1, (T, count)) / 1.0
    return solved(solver(kind), (T, d), [gain, move[:, None], 0 * gain]), gain, move


def objective(u, gain, move):
    return (u * gain).sum() + np.maximum(u[1:] - u[:-1], 0).sum(1) @ move[1:]


def candidates(kind, T, d):
    if kind == "nonnegative":  # every 0/1 sequence on one expert, but the zero one
        masks = list(itertools.product((0, 1), repeat=T))[1:]
        return [np.outer(mask, corner) for mask in masks for corner in np.eye(d)]
    paths = (
        [[i] * T for i in range(d)] if kind == "fixed" else itertools.product(range(d), repeat=T)
    )
    return [np.eye(d)[list(path)] for path in paths]


@pytest.mark.parametrize("kind", ["nonnegative", "simplex", "fixed"])
@pytest.mark.parametrize("rewarded", [False, True])
def test_against_brute_force(kind, rewarded):
    for seed in range(40):
        T, d, count = seed % 5 + 1, seed % 3 + 1, 70 if seed == 8 else 3
        u, gain, move = random_problem(seed, kind, T, d, count, rewarded)
        for b in range(count):
            best = max(objective(x, gain[..., b], move[:, b]) for x in candidates(kind, T, d))
            assert objective(u[..., b], gain[..., b], move[:, b]) == pytest.approx(best)


def linear_program(gain, move, simplex):
    """The variables are u, and the rises s >= u_t - u_{t-1}. Over R_+^d, n is at most 1."""
    T, d = gain.shape
    cells, none = np.eye(T * d), np.zeros((T * d, d))
    rises = np.hstack([cells - np.eye(T * d, k=-d), -cells, none])[d:]
    peaks = np.hstack([cells, 0 * cells, -np.tile(np.eye(d), (T, 1))])
    pool = np.r_[np.zeros(2 * T * d), np.ones(d)]
    sums = np.hstack([np.kron(np.eye(T), np.ones(d)), np.zeros((T, T * d + d))])
    equal = {"A_eq": sums, "b_eq": np.ones(T)} if simplex else {}
    limits = np.r_[np.zeros(len(rises) + len(peaks)), d if simplex else 1]
    cost = -np.r_[gain.ravel(), np.repeat(move, d), np.zeros(d)]
    return -linprog(cost, np.vstack([rises, peaks, pool]), limits, **equal).fun


@pytest.mark.parametrize("kind", ["nonnegative", "simplex"])
def test_against_a_linear_program(kind):
    for seed in range(20):
        u, gain, move = random_problem(seed, kind, 12, 4)
        best = linear_program(gain[..., 0], move[:, 0], kind == "simplex")
        value = objective(u[..., 0], gain[..., 0], move[:, 0])
        assert (value if kind == "simplex" else max(value, 0)) == pytest.approx(best, abs=1e-7)


def test_prices_are_read_from_the_statement():
    bound = "norm[1]/3 + sum(tv[t]/t + norm[t]/50 for t in span(2, T)) + (L - u[1,T])/9"
    problem, rng = (
        Problem(model(f"regret <= {bound}", comparator="simplex")),
        np.random.default_rng(0),
    )
    losses = rng.random((5, 3, 6))
    found = solved(Engine(problem), (5, 3), [np.ones((1, 1, 6)), losses])

    def excess(u, loss):
        known = reference.measures(reference.weights("hedge", loss, 1), loss, u)
        moves = np.maximum(u[1:] - u[:-1], 0).sum(1) @ (1 / np.arange(2, 6))
        return known["regret"] - moves - (known["L"] - u[-1, 0]) / 9

    assert problem.exact
    for b in range(6):
        best = max(excess(u, losses[..., b]) for u in candidates("simplex", 5, 3))
        assert excess(found[..., b], losses[..., b]) == pytest.approx(best)


def test_a_running_sum_is_priced_by_the_cells_that_hold_each_term():
    # The first expert's prices are 6, 5 and 3, and the second's are all 4.
    own = "sum(t*sum(u[1,s] for s in span(1, t)) + 4*u[2,t] for t in rounds) <= 1"
    engine = Engine(Problem(model(own, "none", comparator="simplex", assume=["d == 2"])))
    assert solved(engine, (3, 2), [np.zeros((3, 2, 1))])[:, 0, 0].tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("statement", "keys", "exact"),
    [
        ("regret <= n + m/eta", {}, True),
        ("regret <= n + m/eta", {"comparator": "simplex"}, False),
        ("regret <= sqrt(U)", {}, False),
        ("regret <= m", {"assume": ["U <= 3"]}, False),
    ],
)
def test_coverage_is_claimed_only_where_the_solver_is_exact(statement, keys, exact):
    assert Problem(model(statement, **keys)).exact is exact
