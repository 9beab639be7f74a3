"""Writes the sets `random-short` and `random-long`, with an optimiser of its own.

A short bound is 1% below the highest exact value that differential evolution finds on whole
tables. A long one is 5% below the best table of a few constant or alternating stretches, whose
value is then simulated afresh.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

from tests import reference_bandits as naive

HERE = Path(__file__).parent
STATISTICS = {"E(regret)": lambda r: r, "E(max(regret, 0)^2)": lambda r: np.maximum(r, 0) ** 2}
SHORT = {
    "exp3-8": (naive.exp3(0.5), 8, 2, "E(regret)"),
    "exp3-wide": (naive.exp3(1.0), 7, 3, "E(regret)"),
    "exp3-square": (naive.exp3(1.5), 7, 2, "E(max(regret, 0)^2)"),
    "anytime-8": (naive.anytime(2.0), 8, 2, "E(regret)"),
    "unweighted-8": (naive.unweighted(2.0), 8, 2, "E(regret)"),
    "unweighted-wide": (naive.unweighted(3.0), 6, 4, "E(regret)"),
    "implicit-8": (naive.implicit(1.2, 0.3), 8, 3, "E(regret)"),
    "gains-8": (naive.gains(0.6), 8, 2, "E(regret)"),
    "inverse-square-6": (naive.inverse_square(1.0), 6, 3, "E(regret)"),
    "forgetful-8": (naive.forgetful(2.0, 0.7), 8, 2, "E(regret)"),
    "boltzmann-8": (naive.boltzmann(8.0), 8, 2, "E(regret)"),
    "boltzmann-square": (naive.boltzmann(5.0), 6, 3, "E(max(regret, 0)^2)"),
}
LONG = {
    "exp3-200": (naive.exp3(0.06), 200, 2),
    "exp3-2000": (naive.exp3(0.02), 2000, 2),
    "anytime-500": (naive.anytime(0.6), 500, 3),
    "implicit-1000": (naive.implicit(0.04, 0.02), 1000, 2),
    "gains-400": (naive.gains(0.1), 400, 4),
    "inverse-square-800": (naive.inverse_square(0.05), 800, 2),
}
STRETCHES, POPULATION, GENERATIONS, PATHS, LAST_PATHS = 4, 32, 50, 96, 20_000


def short_value(bandit, T, d, statistic):
    def loss(x):
        chance, regret = naive.exact_regrets(bandit, x.T.reshape(-1, T, d))
        return -(chance * STATISTICS[statistic](regret)).sum(1)

    # The box is wider than [0, 1] and clipped, so that its corners are easy to reach.
    runs = (
        differential_evolution(
            lambda x: loss(np.clip(x, 0, 1)),
            [(-0.5, 1.5)] * (T * d),
            popsize=4,
            maxiter=400,
            tol=1e-5,
            seed=seed,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        for seed in range(3)
    )
    return -min(run.fun for run in runs)


def _tables(x, T, d):
    """Each stretch has a length, a row for its even rounds, and a change for its odd ones."""
    lengths, rows = np.exp(2 * x[:, :STRETCHES]), x[:, STRETCHES:].reshape(len(x), STRETCHES, 2, d)
    ends = T * lengths.cumsum(1) / lengths.sum(1, keepdims=True)
    stretch = np.minimum((np.arange(T)[:, None] >= ends[:, None]).sum(2), STRETCHES - 1)
    own = rows[np.arange(len(x))[:, None], stretch]
    return np.clip(0.5 + own[:, :, 0] + (np.arange(T) % 2)[:, None] * own[:, :, 1] / 2, 0, 1)


def long_value(bandit, T, d):
    """By the cross-entropy method, with fresh noise in each generation."""
    rng = np.random.default_rng(0)
    mean, spread = np.zeros(STRETCHES * (1 + 2 * d)), 0.7
    for _ in range(GENERATIONS):
        x = mean + spread * rng.normal(size=(POPULATION, len(mean)))
        values = naive.sampled_regrets(bandit, _tables(x, T, d), PATHS, rng).mean(1)
        best = x[np.argsort(-values)[: POPULATION // 4]]
        spread = 0.8 * spread + 0.2 * np.sqrt(np.square(best - mean).mean(0))
        mean = best.mean(0)
    return naive.sampled_regrets(bandit, _tables(mean[None], T, d), LAST_PATHS, rng).mean()


def entry(name, bandit, T, d, statistic, bound):
    keys = {"id": name, "algorithm": bandit.equations, "comparator": "fixed"}
    keys |= {"assume": [f"T <= {T}", f"d <= {d}"], "statement": f"{statistic} <= {bound:.5g}"}
    lines = (f"{key} = {json.dumps(x)}\n" for key, x in (keys | {"expect": "refuted"}).items())
    return "\n[[claim]]\n" + "".join(lines)


def main(which):
    if which == "short":
        entries = [entry(name, *x, 0.99 * short_value(*x)) for name, x in SHORT.items()]
    else:
        entries = [entry(name, *x, "E(regret)", 0.95 * long_value(*x)) for name, x in LONG.items()]
    head = f"# Written by `python -m tests.benchmarks.random_bounds {which}`.\n"
    (HERE / f"random-{which}.toml").write_text(head + "".join(entries))


if __name__ == "__main__":
    main(*sys.argv[1:])
