"""Bounds on updates that a minimiser defines, each 1% below a witness, with a true twin.

Each update is solved here by hand, in plain NumPy, and an evolution strategy finds the witness. So
it owes nothing to the search or to its solvers. This writes implicit.toml and implicit-true.toml,
and stores the witnesses. Arrays run over the rounds, the coordinates and a population.
"""

import gzip
import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from tests.support import model
from verify.cases.case import Case
from verify.cases.files import dumps, store
from verify.cases.judge import judge

HERE = Path(__file__).parent
ETA, FLOOR, LASSO = 0.5, 0.1, 0.25
POPULATION, RESTARTS = 256, 4


def zero(rising, low, high):
    for _ in range(40):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def length(x):
    return np.sqrt((x * x).sum(-2))


def in_ball(x):
    return x / np.maximum(length(x), 1)[..., None, :]


def leader(answer):
    """`answer` gives a weight from a multiplier less an expert's lag behind the best."""

    def regret(g, y, u):
        lags = ETA * (g.cumsum(0) - g)
        lags = lags - lags.min(1, keepdims=True)
        level = zero(lambda a: answer(a - lags).sum(1, keepdims=True) - 1, -20.0, 1.0)
        return (answer(level - lags) * g).sum((0, 1)) - g.sum(0).min(0)

    return regret


def floored(g, y, u):
    p, total = g[0] * 0 + 1 / g.shape[1], -g.sum(0).min(0)
    for row in g:
        total, v = total + (p * row).sum(0), softmax(np.log(p) - ETA * row, 0)
        p = np.maximum(zero(lambda a, v=v: np.maximum(a * v, FLOOR).sum(0) - 1, 0, 1) * v, FLOOR)
    return total


def p_norm(g, y, u):
    theta = -ETA * (g.cumsum(0) - g)
    size = np.maximum(np.cbrt((abs(theta) ** 3).sum(1, keepdims=True)), 1e-300)
    return ((theta * abs(theta) / size - u) * g).sum((0, 1))


def implicit(f, factor):
    """The step is along the features, by a factor of the prediction, the label and their size."""

    def regret(g, y, u):
        x, total = 0 * u, 0
        for z, label in zip(g, y, strict=True):
            total = total + f((z * x).sum(0), label) - f((z * u).sum(0), label)
            x = x + z * factor((z * x).sum(0), label, (z * z).sum(0) + 1e-300)
        return total

    return regret


def newton(g, y, u):
    x, total, matrix = 0 * u, 0, np.eye(len(u))
    for z in g:
        total, matrix = total + (z * (x - u)).sum(0), matrix + np.einsum("in,jn->nij", z, z)
        values, vectors = np.linalg.eigh(matrix)
        pull = np.einsum("nij,in->jn", vectors, np.einsum("nij,jn->in", matrix, x) - z)
        level = zero(lambda a, b=pull, c=values.T: 1 - length(b / (c + a)), 0, 50)
        x = np.einsum("nij,jn->in", vectors, pull / (values.T + level))
    return total


def lasso(g, y, u):
    x, total = 0 * u, 0
    for z in g:
        total = total + (z * (x - u) + LASSO * (abs(x) - abs(u))).sum(0)
        x = x - ETA * z
        x = in_ball(np.sign(x) * np.maximum(abs(x) - ETA * LASSO, 0))
    return total


class Bound(NamedTuple):
    size: tuple[int, int]
    algorithm: str
    regret: object
    proven: str  # the right side of the twin


def on_experts(size, regulariser, answer, proven):
    past = "sum(dot(loss[s], x) for s in span(1, t-1))"
    text = f"p[t] = argmin({past} + ({regulariser})/eta for x in simplex)"
    return Bound(size, text, leader(answer), proven)


def proximal(size, loss, regret, region="space"):
    step = f"x[t+1] = argmin(eta*f[t](w) + norm(w - x[t])^2/2 for w in {region})"
    proven = "norm(best)^2/(2*eta) + sum(f[t](x[t]) - f[t](x[t+1]) for t in rounds)"
    return Bound(size, f"f[t](w) = {loss}; x[1] = 0; {step}", regret, proven)


LINEAR = "f[t](w) = dot(z[t], w); "
BOUNDS = {
    "entropy-leader": on_experts((40, 3), "sum(x*ln(x))", np.exp, "ln(d)/eta + eta*T/8"),
    "barrier-leader": on_experts(
        (30, 3), "-sum(ln(x))", lambda a: 1 / np.maximum(-a, 1e-9), "d*ln(T)/eta + eta*T + 1"
    ),
    "tsallis-leader": on_experts(
        (40, 4),
        "-2*sum(sqrt(x))",
        lambda a: 1 / np.maximum(-a, 1e-9) ** 2,
        "2*(sqrt(d) - 1)/eta + eta*T*sqrt(d)",
    ),
    "square-leader": on_experts(
        (25, 3), "norm(x)^2/2", lambda a: np.maximum(a, 0), "1/(2*eta) + eta*T*d/2"
    ),
    "floored-descent": Bound(
        (30, 3),
        "p[1] = 1/d; p[t+1] = argmin(eta*dot(loss[t], x) + KL(x, p[t]) for x in simplex "
        f"if x >= {FLOOR})",
        floored,
        f"ln(d)/eta + eta*T/8 + {FLOOR}*(d - 1)*T",
    ),
    "p-norm-leader": Bound(
        (16, 3),
        LINEAR + "x[t] = argmin(sum(f[s](w) for s in span(1, t-1)) + norm(w, 3/2)^2/(2*eta) "
        "for w in space)",
        p_norm,
        "norm(best, 3/2)^2/(2*eta) + eta*sum(norm(z[t], 3)^2 for t in rounds)",
    ),
    "implicit-square": proximal(
        (12, 2),
        "(dot(z[t], w) - y[t])^2/2",
        implicit(lambda a, y: (a - y) ** 2 / 2, lambda a, y, n: ETA * (y - a) / (1 + ETA * n)),
    ),
    "implicit-absolute": proximal(
        (15, 2),
        "abs(dot(z[t], w) - y[t])",
        implicit(lambda a, y: abs(a - y), lambda a, y, n: np.clip((y - a) / n, -ETA, ETA)),
    ),
    "implicit-hinge": proximal(
        (20, 3),
        "max(0, 1 - dot(z[t], w))",
        implicit(lambda a, y: np.maximum(1 - a, 0), lambda a, y, n: np.clip((1 - a) / n, 0, ETA)),
    ),
    "implicit-logistic": proximal(
        (12, 2),
        "ln(1 + exp(-dot(z[t], w)))",
        implicit(
            lambda a, y: np.logaddexp(0, -a),
            lambda a, y, n: zero(lambda k: k - ETA * expit(-a - k * n), 0, ETA),
        ),
    ),
    "composite-lasso": proximal((20, 2), f"dot(z[t], w) + {LASSO}*norm(w, 1)", lasso, "ball(1)"),
    "matrix-projection": Bound(
        (12, 2),
        LINEAR + "A[t] = eye(d) + sum(outer(z[s], z[s]) for s in span(1, t)); x[1] = 0; "
        "x[t+1] = project(x[t] - solve(A[t], z[t]), ball(1), A[t])",
        newton,
        "(norm(best)^2 + sum(dot(z[t], x[t] - best)^2 + dot(z[t], solve(A[t], z[t])) "
        "for t in rounds))/2",
    ),
}


def is_on_experts(bound):
    return "loss[" in bound.algorithm


def parts(bound, x):
    """The first T rows are the losses or the features. Then come the labels and the comparator."""
    T, d = bound.size
    g = x[: T * d].reshape(T, d, -1)
    return (g + 1) / 2 if is_on_experts(bound) else in_ball(g), x[T * d : -d], in_ball(x[-d:])


def evolved(bound, seconds, rng):
    (T, d), end = bound.size, time.process_time() + seconds
    x, top = rng.uniform(-1, 1, T * d + T + d), -np.inf
    while time.process_time() < end:
        shape = (len(x), POPULATION)
        moved = rng.random(shape) < len(x) ** -rng.random(POPULATION)
        steps = rng.normal(size=shape) * 10 ** rng.uniform(-3, 1, POPULATION)
        y = np.clip(x[:, None] + moved * steps, -1, 1)
        rows = y[: T * d].reshape(T, d, -1)
        for k in range(POPULATION // 4):  # a stretch of rounds is moved on, or reversed
            first, last = np.sort(rng.integers(0, T + 1, 2))
            own = x[: T * d].reshape(T, d)
            y[:, k] = x
            stretch = own[first:last]
            rows[first:last, :, k] = np.roll(stretch, 1, 0) if k % 2 else stretch[::-1]
        regrets = bound.regret(*parts(bound, y))
        if regrets.max() >= top:
            x, top = y[:, regrets.argmax()], regrets.max()
    return top, x


def table_of(name, bound, right, **keys):
    left, (T, d) = "regret", bound.size
    if is_on_experts(bound):
        keys["comparator"] = "fixed"
    else:
        left = "sum(f[t](x[t]) - f[t](best) for t in rounds)"
        keys["params"] = {"z[i,t]": "ball(1)", "best[i]": "ball(1)"}
        keys["params"] |= {"y[t]": "[-1, 1]"} if "y[t]" in bound.algorithm else {}
    keys |= {"algorithm": f"eta = {ETA}; {bound.algorithm}", "assume": [f"T <= {T}", f"d <= {d}"]}
    return {"id": name, **keys, "statement": f"{left} <= {right}"}


def settled(name, bound, seconds):
    """The false bound. The judge must give its witness the regret that NumPy does."""
    rng = np.random.default_rng(0)
    runs = [evolved(bound, seconds / RESTARTS, rng) for _ in range(RESTARTS)]
    regret, x = max(runs, key=lambda run: run[0])
    table = table_of(name, bound, f"{0.99 * regret:.5g}", expect="refuted")
    g, y, u = (np.trunc(a[..., 0] * 1e6) / 1e6 for a in parts(bound, x[:, None]))
    if is_on_experts(bound):
        case = Case({}, g, 0 * g + np.eye(g.shape[1])[g.sum(0).argmin()])
    else:
        given = {"z": g, "best": u[None], "y": y[:, None]}
        names = [key.split("[")[0] for key in table["params"]]
        case = Case({key: given[key] for key in names}, 0 * g, 0 * g)
    claimed = model(**table, forecaster=None)
    found = judge(claimed, case)
    assert found.outcome == "violated", (name, found)
    assert abs(float(found.lhs) - regret) < 1e-3, (name, found.lhs, regret)
    text = dumps(store(claimed, case, "violated"))
    (HERE / "witnesses" / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    print(name, regret, flush=True)
    return table


def write(name, heading, tables):
    def text(x):
        if isinstance(x, dict):
            return "{ " + ", ".join(f'"{key}" = "{y}"' for key, y in x.items()) + " }"
        return json.dumps(x)

    blocks = ("".join(f"{key} = {text(x)}\n" for key, x in table.items()) for table in tables)
    (HERE / name).write_text(f"# {heading}\n" + "".join(f"\n[[claim]]\n{x}" for x in blocks))


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if sys.argv[1:] else 60
    false = [settled(name, bound, seconds) for name, bound in BOUNDS.items()]
    write("implicit.toml", "False bounds on minimisers, from implicit_updates.py.", false)
    true = [table_of(f"{name}-true", bound, bound.proven) for name, bound in BOUNDS.items()]
    write("implicit-true.toml", "Proven bounds on the updates of implicit.toml.", true)
