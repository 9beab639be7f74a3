"""Members of each class, as the search builds them, against the classes' defining inequalities.

As a command, it tries so many cases of each class and size, and prints how many failed.
"""

import itertools
import sys
from dataclasses import replace

import numpy as np

from tests.support import model, search_of
from verify.arithmetic.floats import FLOATS
from verify.cases.case import floats
from verify.cases.judge import judge
from verify.cases.stage import Stage
from verify.program.paths import every_entry
from verify.search.candidates.tangents import random_start
from verify.search.certify import exact

CONSTANTS = {"mu": "[0.1, 1]", "L": "[1, 5]", "G": "[2, 6]", "alpha": "[0.01, 0.2]"}
_PROPERTIES = ("convex", "strongly-convex(mu)", "smooth(L)", "lipschitz(G)", "exp-concave(alpha)")
_MIXES = [
    ", ".join(mix)
    for count in range(1, 5)
    for mix in itertools.combinations(_PROPERTIES, count)
    if "convex" not in mix or not {_PROPERTIES[1], _PROPERTIES[4]} & {*mix}
]
# Each draws a random point of its set.
SETS = {
    "space": lambda rng, d: rng.normal(size=d) * 10 ** rng.uniform(-1, 1),
    "ball(1)": lambda rng, d: (x := rng.normal(size=d)) / max(1, np.linalg.norm(x)),
    "box(0, 1)": lambda rng, d: np.clip(rng.uniform(-0.3, 1.3, d), 0, 1),
    "simplex": lambda rng, d: rng.dirichlet(np.full(d, 0.4)),
}
# The properties, their set, whether there is one for each round, and whether it has a minimiser.
KINDS = [
    (mix + ", nonnegative" * (is_least == 2), region, is_each, bool(is_least))
    for mix, region, is_each, is_least in itertools.product(_MIXES, SETS, (False, True), range(3))
    if region != "space" or not ("exp" in mix or ("mu" in mix and "G" in mix))
]
_SIZES = (2, 1), (2, 3)
_POINTS = 6  # every pair of them is tried
_SLACK = 1e-9  # of the numbers compared, for rounding


def claimed(kind):
    """It keeps the value and the gradient at x, in round 1."""
    mix, region, is_each, is_least = kind
    f = "f[1]" if is_each else "f"
    lets = {"value": f"{f}(x)", "slope": f"grad({f}, x)"}
    lets |= {"best": f"argmin({f}(w) for w in {region})" if is_least else "x"}
    params = {"f[t](x)" if is_each else "f(x)": f"{mix} on {region}", "x[i]": region}
    params |= {name: span for name, span in CONSTANTS.items() if f"({name})" in mix}
    return model("value + sum(slope + best) <= T", None, params=params, let=lets)


def members(own, count):
    """Exact cases that the judge takes to be in the class."""
    search = search_of(own, [0, 0])
    with np.errstate(all="ignore"):
        for size in _SIZES:
            plans = search.plans.timed(search.population.mutation.fresh(count, size[0]), size)
            batch = search.engine.run(size, plans)
            cases = [*map(batch.case, range(count)), random_start(search.population, size)]
            for case in (exact(search.problem, x) for x in cases):
                if judge(own, case, thorough=False).outcome in ("satisfied", "violated", "tie"):
                    yield case


def at(own, case, x):
    """The value, the gradient and the minimiser."""
    scope = Stage(FLOATS, own, replace(case, params=case.params | {"x": x[None]})).scope(2)
    return [every_entry(scope, name)[..., 0] for name in ("value", "slope", "best")]


def broken(kind, own, case, rng):
    """The names of the inequalities that it fails."""
    mix, region, _, is_least = kind
    k = {name: floats(case.params[name]).item() for name in CONSTANTS if name in case.params}
    points = [SETS[region](rng, case.d) for _ in range(_POINTS)]
    points.append(at(own, case, points[0])[2] if is_least else points[0])
    triples = [(x, *at(own, case, x)[:2]) for x in points]
    size = 1 + max(abs(f) + np.abs(g).sum() * (1 + np.abs(x).sum()) for x, f, g in triples)
    for (x, f, g), (y, h, s) in itertools.permutations(triples, 2):
        distance, gap = np.linalg.norm(x - y), h - f - g @ (y - x)
        excesses = {"least": triples[-1][1] - f} if is_least else {}
        excesses |= {"nonnegative": -f} if "nonnegative" in mix else {}
        if "conv" in mix or "conc" in mix:
            excesses["convex"] = k.get("mu", 0) / 2 * distance**2 - gap
        if "L" in k:
            excesses["smooth"] = np.linalg.norm(g - s) - k["L"] * distance
            excesses["gradient"] = abs(gap) - k["L"] / 2 * distance**2
        if "G" in k:
            excesses["lipschitz"] = max(abs(f - h) - k["G"] * distance, np.linalg.norm(g) - k["G"])
        if "alpha" in k:  # exp(-alpha f) lies below its tangent
            excesses["exp-concave"] = np.expm1(k["alpha"] * (f - h)) + k["alpha"] * g @ (y - x)
        yield from (name for name, excess in excesses.items() if not excess <= _SLACK * size)


def tried(kind, count):
    """For each member, what it fails."""
    own, rng = claimed(kind), np.random.default_rng(0)
    return [set(broken(kind, own, case, rng)) for case in members(own, count)]


if __name__ == "__main__":
    found = {kind: tried(kind, int(sys.argv[1])) for kind in KINDS}
    for kind, own in found.items():
        if any(own) or not own:
            print(kind, own)
    every = [x for own in found.values() for x in own]
    print(f"{len(found)} kinds, {len(every)} members, {sum(map(bool, every))} out of their class")
