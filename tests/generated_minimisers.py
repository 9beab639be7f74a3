"""Generated minimisers: each objective over each set, as text and as plain NumPy for SciPy.

`python -m tests.generated_minimisers` compares them all, and prints the figures.
"""

import sys
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, xlogy

from tests.support import model
from verify.arithmetic.balls import balls
from verify.cases.case import Case
from verify.cases.stage import Stage
from verify.engine.batches import tables_of
from verify.engine.problem import Problem
from verify.engine.workspace import Workspace
from verify.kernel.adjoint import Adjoint
from verify.kernel.backends import NATIVE, compiled
from verify.kernel.instructions import Listing
from verify.kernel.ranges import evaluated
from verify.kernel.statements import Table
from verify.kernel.values import ONE, one_kernel, value
from verify.minimisers.faults import inquiry

LANES = 8
PARAMS = dict.fromkeys(["c[i]", "z[i]", "q[i]", "k[i]", "B[i,j]", "g[i,t]", "w"], "(-inf, inf)")


class Objective(NamedTuple):
    """`kinks` gives numbers whose positive parts are added to `smooth`, so SciPy sees no kink."""

    text: str
    smooth: object
    kinks: object = lambda x, p: []
    is_positive: bool = False  # whether it is defined only for x >= 0


def square(x):
    return np.sum(x * x)


# All are strictly convex. In the data, q and w are positive.
OBJECTIVES = {
    "square": Objective(
        "dot(c, x) + w*norm(x - z)^2", lambda x, p: p.c @ x + p.w * square(x - p.z)
    ),
    "weighted": Objective("dot(c, x) + sum(q*x^2)", lambda x, p: p.c @ x + p.q @ x**2),
    "quadratic": Objective(
        "dot(c, x) + dot(x, (B.T @ B + w*eye(d)) @ x)",
        lambda x, p: p.c @ x + square(p.B @ x) + p.w * square(x),
    ),
    "past squares": Objective(
        "sum((dot(g[s], x) - 1)^2 for s in rounds) + w*norm(x)^2",
        lambda x, p: square(p.g @ x - 1) + p.w * square(x),
    ),
    "entropy": Objective(
        "dot(c, x) + w*KL(x, q)",
        lambda x, p: p.c @ x + p.w * xlogy(x, x / p.q).sum(),
        is_positive=True,
    ),
    "weighted entropy": Objective(
        "dot(c, x) + sum(q*x*ln(x))", lambda x, p: p.c @ x + p.q @ xlogy(x, x), is_positive=True
    ),
    "barrier": Objective(
        "dot(abs(c) + q, x) - w*sum(ln(x))",
        lambda x, p: (abs(p.c) + p.q) @ x - p.w * np.log(x).sum(),
        is_positive=True,
    ),
    "tsallis": Objective(
        "dot(abs(c) + q, x) - sum(x^(w/(1 + w)))",
        lambda x, p: (abs(p.c) + p.q) @ x - np.sum(x ** (p.w / (1 + p.w))),
        is_positive=True,
    ),
    "implicit entropy": Objective(
        "(dot(z, x) - 1)^2 + w*KL(x, q)",
        lambda x, p: (p.z @ x - 1) ** 2 + p.w * xlogy(x, x / p.q).sum(),
        is_positive=True,
    ),
    "logistic": Objective(
        "sum(ln(1 + exp(dot(g[s], x))) for s in rounds) + w*norm(x - z)^2/4",
        lambda x, p: np.logaddexp(0, p.g @ x).sum() + p.w * square(x - p.z) / 4,
    ),
    "log-sum-exp": Objective(
        "ln(sum(exp(B @ x))) + w*norm(x - z)^2",
        lambda x, p: logsumexp(p.B @ x) + p.w * square(x - p.z),
    ),
    "p-norm": Objective(
        "dot(c, x) + w*norm(x, 3/2)^2",
        lambda x, p: p.c @ x + p.w * np.linalg.norm(x, 1.5) ** 2,
    ),
    "hinge": Objective(
        "max(0, 1 - dot(c, x)) + w*norm(x - z)^2",
        lambda x, p: p.w * square(x - p.z),
        lambda x, p: [1 - p.c @ x],
    ),
    "lasso": Objective(
        "norm(x, 1) + w*norm(x - z)^2",
        lambda x, p: p.w * square(x - p.z) - x.sum(),
        lambda x, p: 2 * x,
    ),
    "maximum": Objective(
        "max(dot(c, x), dot(q, x), 0) + w*norm(x - z)^2",
        lambda x, p: p.w * square(x - p.z),
        lambda x, p: [[p.c @ x, p.q @ x]],
    ),
}
# Each with its bounds on an entry, and what must be at least 0, or be 0.
SETS = {
    "simplex": (0, 1, None, lambda x, p: x.sum() - 1),
    "simplex if x >= 1/(2*d)": (0, 1, lambda x, p: x - 0.5 / len(x), lambda x, p: x.sum() - 1),
    "space": (None, None, None, None),
    "ball(1)": (None, None, lambda x, p: 1 - x @ x, None),
    "box(-1/2, 3/4)": (-0.5, 0.75, None, None),
    "box(0, 2) if dot(q, x) <= 1": (0, 2, lambda x, p: 1 - p.q @ x, None),
    "ball(2) if sum(x) == 1": (None, None, lambda x, p: 4 - x @ x, lambda x, p: x.sum() - 1),
}
ON_A_LINE = {
    "exp(x) - q[1]*x + w*x^2": lambda x, p: np.exp(x[0]) - p.q[0] * x[0] + p.w * x[0] ** 2,
    "q[1]/x + w*x": lambda x, p: p.q[0] / x[0] + p.w * x[0],
    "ln(cosh(x - c[1])) + w*x^4": lambda x, p: np.log(np.cosh(x[0] - p.c[0])) + p.w * x[0] ** 4,
}
INTERVALS = {"interval(1/4, 1)": (0.25, 1, None, None), "interval(0, inf)": (0, None, None, None)}
FAMILIES = [
    *product(OBJECTIVES.values(), SETS),
    *product((Objective(*pair) for pair in ON_A_LINE.items()), INTERVALS),
]


class Data(NamedTuple):
    c: np.ndarray
    z: np.ndarray
    q: np.ndarray
    k: np.ndarray  # the weights of the entries in the one number that is compared
    B: np.ndarray
    g: np.ndarray
    w: float

    def case(self):
        params = {name: np.atleast_2d(x) for name, x in self._asdict().items()}
        zeros = np.zeros(self.g.shape)
        return Case(params | {"B": self.B.T}, zeros, zeros)


def data(rng, d):
    def drawn(*shape):
        return rng.normal(size=shape).round(3)

    c, z, q, k = drawn(4, d)
    return Data(
        c, z, (abs(q) + 0.25).round(3), k, drawn(d, d), drawn(3, d), round(np.exp(rng.normal()), 3)
    )


def by_scipy(objective, region, p):
    """With a variable above each kink, and the best of a few starts."""
    low, high, at_least, equal = (SETS | INTERVALS)[region]
    n = 1 if region in INTERVALS else len(p.c)
    count = len(objective.kinks(np.ones(n), p))
    if objective.is_positive or region in INTERVALS:
        low = max(low or 0, 1e-12)

    def above(y):
        pairs = zip(y[n:], objective.kinks(y[:n], p), strict=True)
        return np.concatenate([np.atleast_1d(top - np.array(kink)) for top, kink in pairs])

    constraints = [{"type": "ineq", "fun": above}] * bool(count)
    for kind, f in (("ineq", at_least), ("eq", equal)):
        constraints += [{"type": kind, "fun": lambda y, f=f: f(y[:n], p)}] * bool(f)
    y = np.r_[np.full(n, 0.5 / n), np.full(count, 5)]
    for _ in range(3):
        y = minimize(
            lambda y: objective.smooth(y[:n], p) + y[n:].sum(),
            y,
            method="SLSQP",
            jac="3-point",
            bounds=[(low, high)] * n + [(0, None)] * count,
            constraints=constraints,
            options={"ftol": 1e-15, "maxiter": 300},
        ).x
    return y[:n]


class Native:
    """The left side of a claim, and its gradient in the params, by native code."""

    @one_kernel()
    def __init__(self, claimed):
        self.problem = Problem(claimed)
        space = Workspace(self.problem, keeps=True)
        side = space.formulas().value(claimed.statement.links[0].lhs, {}).value
        self.tables = {name: space.tables[name] for name in claimed.program.parameters}
        space.builder.store(result := Table("result", (value(1),)), (0,), side)
        adjoint = Adjoint(space.builder, space.builder.root, self.tables.values())
        adjoint.seed(side, ONE)
        self.outputs = {"": result}
        for name, table in self.tables.items():
            self.outputs[name] = Table(f"the slope in {name}", table.extents)
            space.ctx.table(adjoint.weights[table]).put(self.outputs[name])
        self.listing = Listing(space.builder.root)
        self.kernel = compiled(self.listing, NATIVE, LANES)

    def __call__(self, cases):
        sizes, places, end = {"T": cases[0].T, "d": cases[0].d}, {}, 0
        for table in (*self.tables.values(), *self.listing.inputs):
            if isinstance(table, Table) and table not in places:
                places[table] = slice(end, end := end + evaluated(table.cells, sizes.get))
        memory = np.zeros((end + 1) * LANES)
        memory = memory[-(memory.ctypes.data // 8) % LANES :][: end * LANES].reshape(1, end, LANES)
        given = tables_of(self.problem, (cases * LANES)[:LANES])
        for name, table in self.tables.items():
            memory[0, places[table]] = given[name].reshape(-1, LANES)
        inputs = [places[x].start if x in places else sizes[x] for x in self.listing.inputs]
        self.kernel(memory, np.array(inputs), np.zeros(1))
        return {name: memory[0, places[x], : len(cases)].copy() for name, x in self.outputs.items()}


def in_balls(claimed, case, bits=128):
    """The enclosure of the left side, as a midpoint and a radius."""
    with balls(bits) as ctx, inquiry(strict=True), np.errstate(all="ignore"):
        (x,) = Stage(ctx, claimed, case).scope(2).value(claimed.statement.links[0].lhs)
        return float(x), float(getattr(x.x, "rad", lambda: 0)())


def lemma(objective, region, op="argmin"):
    text = f"{op}({objective.text} for x in {region})"
    is_vector = op == "argmin" and region not in INTERVALS
    return model(f"{f'dot(k, {text})' if is_vector else text} <= 0", None, params=PARAMS)


def compared(family, count, seed=0):
    """For so many problems of one family: whether each check passes."""
    objective, region = family
    rng, claimed = np.random.default_rng([seed, FAMILIES.index(family)]), lemma(*family)
    native = Native(claimed)
    for _ in range(count):
        p = data(rng, int(rng.integers(1, 7)))
        move = Data(*(1e-6 * rng.normal(size=np.shape(x)) for x in p))
        near = [Data(*(x + side * dx for x, dx in zip(p, move, strict=True))) for side in (1, -1)]
        found = native([x.case() for x in (p, *near)])
        middle, after, before = found[""][0]
        slope = sum(found[name][:, 0] @ x.ravel() for name, x in move.case().params.items())
        with np.errstate(all="ignore"):
            x = by_scipy(objective, region, p)
        expected = x[0] if region in INTERVALS else p.k @ x
        centre, radius = in_balls(claimed, p.case())
        yield (
            {
                "decided": radius < 1e-20,
                "native": abs(middle - expected) < 1e-4 * (1 + abs(expected)),
                "balls": not abs(centre - expected) > 1e-4 * (1 + abs(expected)),
                "together": not abs(centre - middle) > 1e-9 * (1 + abs(middle)),
                "slope": abs(slope - (after - before) / 2) < 1e-3 * abs(slope) + 1e-10,
            },
            (p, expected, middle, centre, radius, slope, (after - before) / 2),
        )


if __name__ == "__main__":
    totals = Counter()
    for family in FAMILIES[int(sys.argv[1]) :: int(sys.argv[2])] if sys.argv[1:] else FAMILIES:
        for checks, figures in compared(family, 5):
            totals.update(["problems", *(name for name, passed in checks.items() if passed)])
            if not all(checks.values()):
                failed = [name for name, passed in checks.items() if not passed]
                print(
                    family[0].text,
                    "|",
                    family[1],
                    failed,
                    len(figures[0].c),
                    *figures[1:],
                    flush=True,
                )
    print(dict(totals))
