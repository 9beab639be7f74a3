"""Decisions and losses in other sets than the paper's."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import strategies
import verify
from tests import careless
from tests.support import case, claim, model, python, results, write_claims
from verify.arithmetic.floats import FLOATS
from verify.cases.judge import judge
from verify.sets import SETS, Set

BALL = {"decisions": "ball(1)", "losses": "ball(1)"}


class Diamond(Set):
    """The l1 ball."""

    bounds = ("radius",)
    conditions = ("0 <= {radius}",)

    def excess(self, x):
        return self.ctx.sum(self.ctx.abs(x)) - self.radius

    def project(self, x):
        ctx, size = self.ctx, self.ctx.abs(x)
        levels = (ctx.cumsum(ctx.sort(size)[::-1]) - self.radius) / ctx.cumsum(0 * x + 1)
        level = ctx.maximum(ctx.max(levels), 0)
        return x - ctx.maximum(ctx.minimum(x, level), -level)

    def best(self, direction, reach):
        ctx = self.ctx
        corner = SETS["simplex"](ctx).best(ctx.abs(direction), reach)
        return self.radius * corner * ctx.where(direction, 1, -1)


def test_a_new_set_is_one_class_and_one_line(monkeypatch, tmp_path):
    monkeypatch.setitem(SETS, "diamond", Diamond)
    keys = {"decisions": "diamond(1)", "losses": "ball(1)", "assume": ["d >= 2"]}
    true, false = (
        claim(f"regret <= {c}*sqrt(T)", careless.Descent, id=f"c{c}", **keys) for c in (3, 1)
    )
    assert [r.verdict for r in verify.check(true, false, out=tmp_path)] == ["survived", "refuted"]
    assert python(tmp_path / "c1/reproduce.py", cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(
    ("name", "bounds", "within"),
    [
        ("simplex", (), strategies.simplex()),
        ("box", (-1, 2), strategies.box(-1, 2)),
        ("ball", (2,), strategies.ball(2)),
    ],
)
@given(data=st.data())
def test_projections_and_best_points_are_optimal(name, bounds, within, data):
    region = SETS[name](FLOATS, *map(FLOATS.number, bounds))
    others = data.draw(strategies.paths(within=within, dimensions=3)).T
    x = data.draw(strategies.vectors(within=strategies.box(-5, 5), dimensions=3))[:, None]
    near, best = region.project(x), region.best(x, 1.0)
    assert (region.excess(np.hstack([others, near, best])) <= 1e-12).all()
    assert ((x - near).T @ (others - near) <= 1e-9).all()
    assert (x.T @ (others - best) <= 1e-9).all()


@pytest.mark.parametrize("cls", [careless.Descent, careless.PlainDescent])
def test_gradient_descent_on_the_ball(cls, tmp_path):
    true = claim("regret <= 3*sqrt(T)", cls, id="true", assume=["T <= 1000"], **BALL)
    false = claim("regret <= 2*sqrt(T)", cls, effort=1, **BALL)
    survived, refuted = verify.check(true, false, seed=2, out=tmp_path)
    assert (survived.verdict, refuted.verdict) == ("survived", "refuted")
    assert len(json.loads(refuted.counterexample)["losses"]) <= 40
    assert python(tmp_path / "mine/reproduce.py", cwd=tmp_path).returncode == 0
    assert "comparator (dashed)" in (tmp_path / "mine/smallest-decisions.svg").read_text("utf-8")
    assert f"class {cls.__name__}" in (tmp_path / "mine/index.html").read_text("utf-8")


def test_regret_and_path_off_the_simplex():
    moving = model("regret <= path", careless.Descent, comparator="moving", **BALL)
    found = judge(moving, case([[1, 0], ["-3/5", "4/5"]], [[0, 1], [0, -1]]))
    assert (float(found.lhs), float(found.rhs)) == (pytest.approx(3 / 5 + 4 / 5), 2)


@pytest.mark.parametrize(
    ("row", "outcome"), [("4/5", "violated"), ("0.8" + "0" * 50 + "1", "outside")]
)
def test_membership_is_exact(row, outcome):
    assert judge(model("1 <= 0", "none", **BALL), case([["3/5", row]])).outcome == outcome


def test_a_moving_comparator_is_found():
    keys = {"comparator": "moving", "assume": ["path >= 1"], **BALL}
    assert (
        verify.check(claim("regret <= 3*sqrt(T) + path", careless.Descent, **keys))[0].verdict
        == "refuted"
    )


def test_bounds_may_be_parameters():
    keys = {
        "decisions": "box(-r, r)",
        "losses": "ball(G)",
        "params": dict.fromkeys("rG", "(0, inf)"),
    }
    true, false = (
        claim(f"regret <= {x}*T", "adagrad", id=x, **keys) for x in ("2*r*G*sqrt(d)", "9*r")
    )
    assert [r.verdict for r in verify.check(true, false)] == ["survived", "refuted"]


def test_a_lemma_needs_no_forecaster(command):
    ran = command("try", "none", "erf(x) <= x", "--param=x=[0, 9]", "--jobs=1")
    assert "try: refuted" in ran.stdout


def test_the_corpus_and_sharpen_work_on_a_ball(command, tmp_path):
    table = {"id": "a", "forecaster": "gradient-descent", "let": {"eta[t]": "1/sqrt(t)"}, **BALL}
    write_claims(tmp_path / "c.toml", table | {"statement": "regret <= 3*sqrt(T)"})
    assert command("sharpen", "c.toml", "--jobs=1").returncode == 0
    (row,) = results(tmp_path / "reports/latest")["a"]["sharpened"]
    assert 2 / 3 < float(row["factor"]) < 1
    options = "-q", "c.claims.toml", "--regret-corpus=corpus"
    (tmp_path / "c.toml").rename(tmp_path / "c.claims.toml")
    assert "1 passed" in python("-m", "pytest", *options, cwd=tmp_path).stdout
    assert len(list(tmp_path.glob("corpus/a/*.gz"))) == 1


@pytest.mark.parametrize(
    ("statement", "keys", "message"),
    [
        ("regret <= 1", {"decisions": "box(1, 0)"}, "is empty"),
        ("regret <= 1", {"decisions": "ball(-1)"}, "is empty"),
        ("regret <= 1", {"decisions": "ball"}, "Write ball(radius)"),
        ("regret <= 1", {"decisions": "bal(1)"}, "Did you mean 'ball'?"),
        ("regret <= 1", {"losses": "[-1, 1]"}, "an interval, not a set"),
        ("regret <= 1", {"losses": "ball(G)"}, "unknown name 'G'"),
        ("regret <= 1", {"decisions": "space", "comparator": "corners"}, "'fixed' or 'moving'"),
        ("regret <= tv[T]", BALL, "tv has no meaning with decisions in ball(1)"),
    ],
)
def test_a_bad_setting_is_explained(statement, keys, message):
    with pytest.raises(verify.InputError, match=re.escape(message)):
        claim(statement, careless.Descent, **keys)


def test_a_decision_outside_its_set_is_bad_input():
    with pytest.raises(verify.InputError, match=r"careless.py, line.*outside ball.*ctx.project"):
        verify.check(claim("regret <= 9*T**2", careless.Unprojected, **BALL))


def test_an_old_claim_may_hide_the_newer_names():
    keys = {"params": {"path": "[0, 1]"}, "let": {"floor": "2"}}
    found = judge(model("path + floor <= floor(e)", **keys), case([[0]], eta=1, path=1))
    assert (found.lhs, found.rhs) == ("3", "2")
