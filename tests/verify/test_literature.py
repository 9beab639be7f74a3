"""The forecasters of the literature pack, against naive versions."""

import json
import re
import tomllib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import strategies
import verify
from tests import reference_convex
from tests.support import case, model, python
from tests.verify.test_forecasters import in_each_arithmetic
from verify.arithmetic.floats import FLOATS
from verify.campaigns.job import Job
from verify.cases.judge import judge
from verify.cases.stage import Stage
from verify.claims.files import packs
from verify.claims.load import resolve
from verify.reports.scripts.script import script
from verify.results.records import new_run
from verify.results.worked import evidence

PACK = packs()["literature"]


def values(name, T, d, rng):
    found = {}
    for key in model("p[1,1] <= 1", name).player.parameters:
        shape = [size for axis, size in (("t]", T), ("[i", d)) if axis in key]
        x = rng.integers(1, 20, shape) / 20 + 2 * (key in ("q", "G"))
        found[key.partition("[")[0]] = -np.sort(-x) if key == "eta[t]" else x
    return found


def played(losses, params):
    """The vector c is one row, and a schedule one column."""
    tables = {key: (x[None] if key == "c" else x).tolist() for key, x in params.items()}
    return case(losses.tolist(), **tables)


def setting(name):
    return {"decisions": reference_convex.DECISIONS[name], "losses": "box(-1, 1)"}


@pytest.mark.parametrize("name", reference_convex.DECISIONS)
@settings(max_examples=4)
@given(strategies.paths(within=strategies.box(-1, 1), rounds=5, dimensions=3), st.integers(0, 99))
def test_every_arithmetic_agrees_with_the_naive_forecaster(name, losses, seed):
    losses, params = np.round(losses * 8) / 8, values(name, 5, 3, np.random.default_rng(seed))
    game = played(losses, params)
    expected = [reference_convex.decision(name, losses[:t], **params) for t in range(5)]
    claimed = model("p[1,1] <= 1", name, **setting(name))
    for p in in_each_arithmetic(claimed, game, lambda scope: scope.lookup("p")):
        assert np.allclose(p[:5], expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", reference_convex.DECISIONS)
def test_the_script_recomputes_each_forecaster_without_numpy(name, tmp_path):
    rng = np.random.default_rng(0)
    losses, params = rng.integers(-8, 9, (4, 2)) / 8, values(name, 4, 2, rng)
    game = played(losses, params)
    claimed = model("p[1,T] <= -1000", name, **setting(name))
    outcome = Job(claimed, new_run("test", 0)).unfinished()
    text = script(outcome, evidence(claimed, game, judge(claimed, game)))
    ran = python("-c", f"import sys; sys.modules['numpy'] = None; exec({text!r})", cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    lhs = float(re.search(r"lhs = (\S+)", ran.stdout)[1])
    assert lhs == pytest.approx(reference_convex.decision(name, losses[:3], **params)[0])


def test_each_claim_names_its_source_and_each_error_is_graded():
    assert all(table.work and table.source for table in PACK)
    assert [table.id for table in PACK if (table.expect == "refuted") != bool(table.grade)] == []


def test_a_shown_claim_and_its_forecaster_can_be_copied(command, tmp_path):
    text = command("show", "adam-rates").stdout
    assert tomllib.loads(text)["claim"][0]["id"] == "adam-rates"
    code = text.partition('"mine:Adam".\n')[2]
    (tmp_path / "mine.py").write_text(re.sub(r"^# ?", "", code, flags=re.M), "utf-8")
    copy = text.replace('forecaster = "adam"', 'forecaster = "mine:Adam"')
    (tmp_path / "mine.toml").write_text(copy, "utf-8")
    assert python("-m", "verify", "check", "mine.toml", "--jobs=1", cwd=tmp_path).returncode == 0


def test_adams_counterexample_holds_for_the_naive_adam():
    found = json.loads(verify.check("adam-regret")[0].counterexample)
    g, u = (
        np.vectorize(lambda x: float(Fraction(x)))(found[key]) for key in ("losses", "comparator")
    )
    k = {name: float(Fraction(x)) for name, x in found["params"].items()}
    alpha, b1, b2, lam, (T, d) = k["alpha"], k["beta1"], k["beta2"], k["lam"], g.shape
    regret = sum((reference_convex.decision("adam", g[:t], **k) - u[t]) @ g[t] for t in range(T))
    vhat = (1 - b2) * (b2 ** np.arange(T)[::-1] @ g**2) / (1 - b2**T)
    terms = (
        2 * d / alpha * np.sqrt(T * vhat).sum(),
        alpha
        * (1 + b1)
        / np.sqrt(1 - b2)
        / (1 - b1**2 / np.sqrt(b2)) ** 2
        * np.sqrt((g**2).sum(0)).sum(),
        2 * d * np.sqrt(1 - b2) / alpha / (1 - lam) ** 2,
    )
    assert regret > sum(terms) / (1 - b1) > 0


def test_adams_bound_fails_at_the_usual_beta_once_the_gradients_stop():
    """By a plain loop: the point is still on its way when the second moment starts to forget."""
    alpha, b1, b2, busy, T = 0.002, 0.9, 0.999, 16_000, 32_000
    x = m = v = regret = 0.0
    for t in range(1, T + 1):
        g, rate = float(t <= busy), b1 * 0.5 ** (t - 1)
        regret += g * (x + 1)
        m, v = rate * m + (1 - rate) * g, b2 * v + (1 - b2) * g * g
        x = max(x - alpha * m / (1 - b1**t) / (t * v / (1 - b2**t)) ** 0.5, -1)
    terms = (
        2 / alpha * (T * v / (1 - b2**T)) ** 0.5,
        alpha * (1 + b1) / (1 - b2) ** 0.5 / (1 - b1**2 / b2**0.5) ** 2 * busy**0.5,
        2 * (1 - b2) ** 0.5 / alpha / 0.5**2,
    )
    game = case([[1]] * busy + [[0]] * (T - busy), [[-1]] * T, alpha="0.002", lam="0.5")
    scope = Stage(FLOATS, resolve(["adam-regret-usual"])[0], game).scope(2)
    small, large, _ = scope.sides(resolve(["adam-regret-usual"])[0].statement.links[0])
    assert (small[0], large[0]) == pytest.approx((regret, sum(terms) / (1 - b1)))
    assert small[0] > large[0]


def plain_adam(gradients, alpha, b1, b2, lam):
    """Both sides of Theorem 4.1 on a line, for the Adam that never projects."""
    x, m, v, points = 0.0, 0.0, 0.0, []
    for t, g in enumerate(gradients, 1):
        points.append(x)
        rate = b1 * lam ** (t - 1)
        m, v = rate * m + (1 - rate) * g, b2 * v + (1 - b2) * g * g
        x -= alpha * m / (1 - b1**t) / (t * v / (1 - b2**t)) ** 0.5
    D, T = max(points) - min(points), len(points)
    terms = (
        D**2 / (2 * alpha) * (T * v / (1 - b2**T)) ** 0.5,
        alpha * (1 + b1) / (1 - b2) ** 0.5 / (1 - b1**2 / b2**0.5) ** 2 * sum(gradients) ** 0.5,
        D**2 * (1 - b2) ** 0.5 / (2 * alpha * (1 - lam) ** 2),
    )
    return np.dot(gradients, np.subtract(points, min(points))), sum(terms) / (1 - b1)


@pytest.mark.parametrize(
    ("name", "gradients", "params", "betas"),
    [
        ("adam-theorem-4-1", [1] * 4 + [0] * 2, {"alpha": 1, "lam": 0.01}, (0, 0.01)),
        ("adam-theorem-4-1-usual", [1] * 50_000 + [0] * 15_000, {"alpha": 0.001, "lam": 0.5}, None),
    ],
    ids=["short", "usual"],
)
@pytest.mark.long
def test_the_published_adam_breaks_its_bound_in_a_plain_loop(name, gradients, params, betas):
    regret, bound = plain_adam(gradients, params["alpha"], *betas or (0.9, 0.999), params["lam"])
    free = params | dict(zip(("beta1", "beta2"), betas or (), strict=False))
    (claimed,) = resolve([name])
    scope = Stage(FLOATS, claimed, case([[g] for g in gradients], **free)).scope(2)
    small, large, _ = scope.sides(claimed.statement.links[0])
    assert (small[0], large[0]) == pytest.approx((regret, bound))
    assert regret > bound


def test_the_counterexample_of_2017_to_lemma_10_3():
    (lemma,) = resolve(["adam-lemma-10-3"])
    halved = model(lemma.table.statement, None, let=lemma.table.let | {"G": "1/2"})
    found = judge(halved, case([["1/2"]] * 10))
    assert found.outcome == "violated"
    assert float(found.lhs) == pytest.approx(sum(0.5 / t**0.5 for t in range(1, 11)))
