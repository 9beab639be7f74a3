"""First-order methods at 0.98 and at 1.001 of their exact worst cases, which PEPit computes.

With --store, PEPit works the values out again and writes them to worst-cases.json.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
VALUES = HERE / "worst-cases.json"
TOO_SMALL, ENOUGH = 0.98, 1.001
STRONG = 0.1  # mu, as a share of L
CLASSES = {
    "smooth": "convex, smooth(L)",
    "strong": f"strongly-convex({STRONG}*L), smooth(L)",
    "lipschitz": "convex, lipschitz(L)",
}
MEASURES = {
    "last": "f(x[T+1]) - f(best)",
    "best": "min(f(x[t]) for t in span(1, T + 1)) - f(best)",
    "mean": "f(sum(x[t] for t in span(1, T + 1))/(T + 1)) - f(best)",
    "gradient": "norm(grad(f, x[T+1]))^2/L",
    "distance": "L*norm(x[T+1] - best)^2",
}


class Method(NamedTuple):
    """The gradient is taken `ahead` along the last move, and `momentum` of that move is kept.

    Each coefficient is a formula in t and T, which both Python and our language can read.
    """

    functions: str
    lengths: tuple[int, ...]
    step: str
    momentum: str = "0"
    ahead: str = "0"
    measure: str = "last"


_NESTEROV = "(t - 1)/(t + 2)"
_STRONG_NESTEROV = f"(1 - sqrt({STRONG}))/(1 + sqrt({STRONG}))"
HALVES = {
    "tuning": {
        "short": Method("smooth", (4, 10), "1"),
        "long-in-turn": Method("smooth", (4, 10), "1.5 if t % 2 == 1 else 2.2"),
        "nesterov": Method("smooth", (4, 10), "1", _NESTEROV, _NESTEROV),
        "heavy-ball": Method("smooth", (4, 10), "1", "0.5"),
        "strong-heavy-ball": Method("strong", (4, 10), "2", "0.3"),
        "strong-gradient": Method("strong", (3, 7), "1.4", measure="gradient"),
        "subgradient": Method("lipschitz", (4, 10), "1/sqrt(T + 1)"),
        "subgradient-best": Method("lipschitz", (3, 8), "1/sqrt(T + 1)", measure="best"),
    },
    "held-out": {
        "fading": Method("smooth", (3, 9), "1/sqrt(t)"),
        "long-third": Method("smooth", (6, 9), "4.9 if t % 3 == 0 else 1.5"),
        "slow-nesterov": Method("smooth", (5, 8), "1", "t/(t + 3)", "t/(t + 3)", "gradient"),
        "growing-momentum": Method("smooth", (5, 10), "1/(t + 1)", "(t - 1)/(t + 1)"),
        "heavier-ball": Method("smooth", (3, 7), "0.7", "0.8"),
        "strong-nesterov": Method("strong", (4, 9), "1", _STRONG_NESTEROV, _STRONG_NESTEROV),
        "strong-polyak": Method("strong", (5, 8), "2.3", "0.27", measure="distance"),
        "subgradient-fading": Method("lipschitz", (5, 9), "0.5/sqrt(t)"),
        "subgradient-mean": Method("lipschitz", (3, 7), "1/sqrt(T + 1)", measure="mean"),
    },
}
CASES = {
    f"{name}-{T}": (half, method, T)
    for half, methods in HALVES.items()
    for name, method in methods.items()
    for T in method.lengths
}


def claim(name, value):
    """As a claims file. L and the distance to the minimiser are free, as in a paper."""
    _, method, T = CASES[name]
    is_smooth = method.functions != "lipschitz"
    return f'''[[claim]]
id = "{name}"
params = {{ "f(x)" = "{CLASSES[method.functions]}", L = "(0, inf)", "x0[i]" = "space" }}
algorithm = """
best = argmin(f(w) for w in space)
R = norm(x0 - best)
x[1] = x0
move[1] = 0*x0
g[t] = grad(f, x[t] + ({method.ahead})*move[t])
move[t+1] = ({method.momentum})*move[t] - ({method.step})*{"" if is_smooth else "R*"}g[t]/L
x[t+1] = x[t] + move[t+1]
"""
assume = ["T == {T}"]
statement = "{MEASURES[method.measure]} <= {value:.9f}*L*R{"^2" * is_smooth}"
'''


def by_pepit(name):
    """The worst case for L = 1 and a distance of 1."""
    from PEPit import PEP, functions

    (_, method, T), problem = CASES[name], PEP()
    f = {
        "smooth": lambda: problem.declare_function(functions.SmoothConvexFunction, L=1),
        "strong": lambda: problem.declare_function(
            functions.SmoothStronglyConvexFunction, L=1, mu=STRONG
        ),
        "lipschitz": lambda: problem.declare_function(functions.ConvexLipschitzFunction, M=1),
    }[method.functions]()
    best, x = f.stationary_point(), [problem.set_initial_point()]
    problem.set_initial_condition((x[0] - best) ** 2 <= 1)
    move = 0 * x[0]
    for t in range(1, T + 1):
        names = {"t": t, "T": T, "sqrt": math.sqrt}
        step, momentum, ahead = (eval(text, names) for text in method[2:5])
        move = momentum * move - step * f.gradient(x[-1] + ahead * move if ahead else x[-1])
        x.append(x[-1] + move)
    measures = {
        "last": lambda: [f(x[-1]) - f(best)],
        "best": lambda: [f(y) - f(best) for y in x],
        "mean": lambda: [f(sum(x[1:], x[0]) / len(x)) - f(best)],
        "gradient": lambda: [f.gradient(x[-1]) ** 2],
        "distance": lambda: [(x[-1] - best) ** 2],
    }
    for measure in measures[method.measure]():
        problem.set_performance_metric(measure)
    return problem.solve(verbose=0, solver="CLARABEL")


def by_search(name, value, seed):
    """Whether the default effort refutes the bound."""
    import tempfile

    from verify.claims.load import read_claims
    from verify.results.kinds import kind_of
    from verify.results.outline import outline_of
    from verify.search.core.run import Budget

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "one.toml")).write_text(claim(name, value))
        (model,) = read_claims(path)
    search = kind_of(outline_of(model)).search(model, [seed, 0])
    search.run(Budget(), polish=False)
    return bool(search.smallest)


def timed(call):
    """The result of a call in a fresh process, and that process's time on one core."""
    code = (
        "import time; from tests.benchmarks.worst_cases import *; "
        f"print(json.dumps([{call}, time.process_time()]))"
    )
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=HERE.parents[1], env=env)
    return json.loads(output.splitlines()[-1])


def row(half, seeds):
    values = json.loads(VALUES.read_text())
    names = [name for name, case in CASES.items() if case[0] == half]
    false, true, theirs, solving = [], [], [], []
    for name in names:
        own = [timed(f"by_search({name!r}, {TOO_SMALL * values[name]}, {k})") for k in range(seeds)]
        false += own
        true.append(timed(f"by_search({name!r}, {ENOUGH * values[name]}, 0)")[0])
        theirs.append(timed(f"by_pepit({name!r})")[1])
        begun = time.process_time()
        by_pepit(name)
        solving.append(time.process_time() - begun)
        print(name, own, true[-1], file=sys.stderr)
    fallen = f"{sum(fell for fell, _ in false)} of {len(false)}"
    ours = statistics.median(seconds if fell else math.inf for fell, seconds in false)
    times = (ours, *map(statistics.median, (theirs, solving)))
    cells = half, fallen, f"{sum(true)} of {len(true)}", *(f"{x:.2f} s" for x in times)
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", action="store_true")
    parser.add_argument("--halves", nargs="+", default=list(HALVES), choices=HALVES)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    if options.store:
        values = {name: float(f"{by_pepit(name):.7g}") for name in CASES}
        VALUES.write_text(json.dumps(values, indent=1) + "\n")
        return
    print("| half | refuted at 0.98 | at 1.001 | median | PEPit | its solving alone |")
    print("| --- " * 6 + "|")
    for half in options.halves:
        print(row(half, options.seeds))


if __name__ == "__main__":
    main()
