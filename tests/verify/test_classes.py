"""Functions of a class: their members, their worst cases, and what they must not accuse."""

import json
import re
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

import verify
from tests import generated_members as generated
from tests.benchmarks import worst_cases
from tests.support import claim, python
from verify import InputError
from verify.arithmetic.floats import FLOATS
from verify.cases.stage import Stage
from verify.claims.files import packs
from verify.results.functions import shown_functions

POINTS = {"x[i]": "space", "y[i]": "space"}
DESCENT = {
    "params": {"f(x)": "convex, smooth(L)", "L": "(0, inf)", "x0[i]": "space"},
    "algorithm": "best = argmin(f(w) for w in space); x[1] = x0; x[t+1] = x[t] - grad(f, x[t])/L",
}
GAP = "f(x[T+1]) - f(best) <= "
STRONG_LOSSES = {
    "decisions": "ball(1)",
    "losses": "strongly-convex(mu), lipschitz(G)",
    "params": {"mu": "[0.01, 10]", "G": "(0, inf)"},
}
PACK = {table.id: table for table in packs()["literature"]}
WORST = json.loads(worst_cases.VALUES.read_text("utf-8"))
IN_CI = ("subgradient-best-3",)  # its worst case is not on a line
QUICK = 29  # every so many kinds of member. `make test-slow` has them all


def checked(statement, forecaster=None, out=None, effort=0.3, **keys):
    (result,) = verify.check(claim(statement, forecaster, effort=effort, **keys), out=out)
    return result


def confirms(folder):
    return python(folder / "mine/reproduce.py", cwd=folder).returncode == 0


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(x, marks=[pytest.mark.slow] * bool(k % QUICK))
        for k, x in enumerate(generated.KINDS)
    ],
    ids=str,
)
def test_members_meet_the_inequalities_that_define_their_class(kind):
    found = generated.tried(kind, 8)
    assert found
    assert not any(found)


def test_those_inequalities_catch_a_function_of_another_class():
    wider, kind = (
        ("smooth(L)", "space", False, False),
        ("convex, smooth(L)", "space", False, False),
    )
    own, rng = generated.claimed(wider), np.random.default_rng(0)
    cases = generated.members(own, 8)
    assert {x for case in cases for x in generated.broken(kind, own, case, rng)} == {"convex"}


def naive_value(text, w):
    """Of a formula that a page shows, as Python reads it."""
    text = re.sub(r"\[(\d+)\]", lambda m: f"[{int(m[1]) - 1}]", text).replace("^", "**")
    text = re.sub(r"min\(max\((.*?)\) \+ (\S*?)\*?norm\(w - y\)\*\*2 for y in space\)",
                  lambda m: f"least(lambda y: [{m[1]}], {m[2] or 1})", text)  # fmt: skip

    def least(pieces, weight):
        """The minimum is at the best point on which some of the affine pieces agree."""
        heights = np.array(pieces(w))
        slopes = np.array([pieces(w + step) - heights for step in np.eye(len(w))]).T
        points = []
        for count in range(1, len(heights) + 1):
            for first, *rest in combinations(range(len(heights)), count):
                free, gaps = -slopes[first] / (2 * weight), slopes[rest] - slopes[first]
                misses = heights[first] - heights[rest] - gaps @ free
                points.append(w + free + np.linalg.pinv(gaps) @ misses)
        return min(max(pieces(y)) + weight * ((w - y) ** 2).sum() for y in points)

    names = {"norm": np.linalg.norm, "ln": np.log, "least": least, "w": w if w[1:].size else w[0]}
    return eval(text, names)


@pytest.mark.parametrize(
    "kind",
    [
        ("convex, lipschitz(G)", "space", False, False),
        ("strongly-convex(mu), smooth(L)", "ball(1)", False, True),
        ("convex, smooth(L)", "box(0, 1)", True, False),
        ("smooth(L)", "space", True, False),
        ("smooth(L), lipschitz(G)", "space", False, True),
        ("smooth(L), exp-concave(alpha)", "ball(1)", True, False),
    ],
    ids=str,
)
def test_the_formula_and_the_plot_on_a_page_are_those_of_the_member(kind, monkeypatch):
    monkeypatch.setattr("verify.results.functions._LONGEST", 10**6)
    monkeypatch.setattr("verify.classes.explicit._DIGITS", 17)
    own, rng = generated.claimed(kind), np.random.default_rng(0)
    for case in generated.members(own, 1):
        (shown,) = shown_functions(Stage(FLOATS, own, case))
        for w in (generated.SETS[kind[1]](rng, case.d) for _ in range(8)):
            value = generated.at(own, case, w)[0]
            assert naive_value(shown.formulas[0].text, w) == pytest.approx(value, abs=1e-6)
        if shown.plot:
            (point,), (height,) = shown.plot.points["x"]
            values = [naive_value(x.text, np.array(point)) for x in shown.formulas]
            assert height == pytest.approx(sum(values), rel=1e-6, abs=1e-6)


def test_gradient_descent_falls_to_hubers_function_and_an_edit_puts_it_outside(tmp_path):
    result = checked(
        GAP + "0.98*L*norm(x0 - best)^2/18", assume=["T == 4"], out=tmp_path, **DESCENT
    )
    stored = json.loads(result.counterexample)
    # Drori and Teboulle: the worst slope is L R/(2T + 1), and Huber's function has no other.
    (slope,) = {abs(Fraction(x)) for x in stored["params"]["f_slopes"][0]} - {0}
    assert slope == pytest.approx(1 / 9, rel=0.15)
    assert "1/2*w^2 if w <= " in str(result)
    assert "f_slopes" not in (tmp_path / "mine/index.html").read_text("utf-8")
    assert (tmp_path / "mine/smallest-function-1.svg").exists()
    assert confirms(tmp_path)

    script = tmp_path / "mine/reproduce.py"
    script.write_text(
        script.read_text("utf-8").replace("'f_limit': '1'", "'f_limit': '2'"), "utf-8"
    )
    assert "a hypothesis fails" in python(script, cwd=tmp_path).stderr
    for name, value in (("f_limit", "1.000000001"), ("f_offsets", ["1e-9"] * 12)):
        edited = stored | {"params": stored["params"] | {name: value}}
        (path := tmp_path / "edited.json").write_text(json.dumps(edited), "utf-8")
        assert verify.replay(path).outcome == "outside"


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(x, marks=pytest.mark.long if x in IN_CI else pytest.mark.slow)
        for x in worst_cases.CASES
    ],
)
def test_a_method_falls_just_below_its_exact_worst_case_and_not_above(name):
    assert worst_cases.by_search(name, worst_cases.TOO_SMALL * WORST[name], 0)
    assert not worst_cases.by_search(name, worst_cases.ENOUGH * WORST[name], 0)


def test_the_stored_worst_cases_agree_with_the_known_closed_forms():
    known = {"short-4": 1 / 18, "short-10": 1 / 42, "subgradient-best-8": 1 / 3}
    assert {name: WORST[name] for name in known} == pytest.approx(known, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("logarithmic-regret", "(2*mu)*(1 + ln(T))", "(2*mu)*(1 + 0.5*ln(T))"),
        ("co-coercivity", "convex, ", ""),
        ("proximal-point", "4*gamma*T", "(3.9 + 0.05*T)*gamma*T"),
        ("smooth-small-loss", " on space", ""),
        ("stochastic-descent", " + norm(z)^2", ""),  # at T = 2, M |x| has M eta z/2
        ("exp-concave-paraboloid", "min(1/(4*G*D), alpha)/2", "alpha"),
    ],
)
def test_a_published_result_survives_and_falls_with_one_change(name, old, new, tmp_path):
    keys = {k: x for k, x in PACK[name].written().items() if k != "id"}
    assert checked(**keys).verdict == "survived"
    changed = json.loads(json.dumps(keys).replace(old, new))
    assert checked(**changed, effort=1, out=tmp_path).verdict == "refuted"
    assert confirms(tmp_path)


@pytest.mark.parametrize(
    ("space", "effort"), [("space", 0.3), pytest.param("ball(1e6)", 0.1, marks=pytest.mark.slow)]
)
def test_a_proximal_step_is_optimal_by_its_formula_and_by_newtons_method(space, effort):
    keys = {
        "params": {"f(x)": "strongly-convex(0.1), smooth(1)", "x[i]": "ball(3)", "eta": "[0.1, 9]"},
        "let": {"y": f"argmin(eta*f(w) + norm(w - x)^2/2 for w in {space})"},
        "assume": ["d <= 2", "norm(grad(f, x)) <= 100"],
    }
    step = "norm(y - x + eta*grad(f, y)) <= 1e-6"
    assert checked(step, effort=effort, **keys).verdict == "survived"
    assert checked(step.replace("f, y", "f, x"), effort=effort, **keys).verdict == "refuted"


def test_at_a_kink_any_subgradient_may_be_taken():
    """Steps that stay put at a minimiser need the gradient 0 there, which a kink need not give."""
    keys = {"params": {"f(x)": "convex, lipschitz(1)", **POINTS}}
    assert checked("f(y) >= f(x) + dot(grad(f, x), y - x)", **keys).verdict == "survived"
    bound = "norm(grad(f, x) - grad(f, y)) <= 1e6*norm(x - y) + 1.99"
    assert checked(bound, **keys).verdict == "refuted"


def test_a_minimiser_may_be_given_by_its_gradient():
    keys = {
        "params": {"f(x)": "convex, smooth(1)", "x0[i]": "space", "w[i]": "space"},
        "algorithm": "x[0] = x0; x[1] = x0; x[t+1] = x[t] - grad(f, x[t]) + (x[t] - x[t-1])/2",
        "assume": ["T == 4", "grad(f, w) == 0", "norm(x0 - w) <= 1"],
    }
    bound = worst_cases.TOO_SMALL * WORST["heavy-ball-4"]
    assert checked(f"f(x[T+1]) - f(w) <= {bound}", effort=1, **keys).verdict == "refuted"


def test_descent_on_losses_that_are_not_convex_gets_stuck():
    keys = {"decisions": "ball(1)", "losses": "smooth(1), lipschitz(1)", "effort": 1}
    descent = "p[1] = 0; p[t+1] = project(p[t] - loss[t]/sqrt(t))"
    assert checked("regret <= 3*sqrt(T)", algorithm=descent, **keys).verdict == "refuted"


def test_a_second_minimum_is_solved_for():
    lets = {"free": "min(f(w) for w in space)", "held": "min(f(w) for w in ball(1))"}
    assert (
        checked("held <= free + 1", params={"f": "convex, smooth(1)"}, let=lets).verdict
        == "refuted"
    )


def test_a_loss_that_is_too_steep_at_the_rim_is_outside_and_a_table_is_refused(tmp_path):
    keys = {"decisions": "ball(1)", "losses": "strongly-convex(1), lipschitz(2)"}
    own = claim("regret <= 0.4", None, algorithm="p[i,t] = 0", assume=["T == 1", "d == 1"], **keys)
    stored = json.loads(verify.check(own)[0].counterexample)
    for slope, outcome in (("1", "violated"), ("1.0001", "outside")):  # of x^2/2 + slope*x
        edits = {"params": {"f_curvature": "1"}, "losses": [[slope]], "comparator": [["-1"]]}
        (path := tmp_path / "edited.json").write_text(json.dumps(stored | edits), "utf-8")
        assert verify.replay(path).outcome == outcome
    with pytest.raises(InputError, match="its losses are functions"):
        verify.check(own, losses=np.ones((1, 1)))


class Descent:
    """An existing implementation, which knows nothing of functions."""

    power = 1

    def __init__(self, d, mu):
        self.x, self.t, self.mu = np.zeros(d), 0, mu

    def predict(self):
        return self.x

    def update(self, gradient):
        self.t += 1
        y = self.x - gradient / (self.mu * self.t**self.power)
        self.x = y / max(1, np.linalg.norm(y))


class Timid(Descent):
    power = 2


@pytest.mark.long
@pytest.mark.parametrize(("cls", "verdict"), [(Descent, "survived"), (Timid, "refuted")])
def test_an_implementation_is_fed_gradients(cls, verdict, tmp_path):
    statement = "regret <= G^2/(2*mu)*(1 + ln(T))"
    assert checked(statement, cls, tmp_path, **STRONG_LOSSES).verdict == verdict
    assert verdict == "survived" or confirms(tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rate", "verdict"), [("T", "survived"), pytest.param("T^2", "growing", marks=pytest.mark.slow)]
)
def test_the_rate_of_gradient_descent(rate, verdict):
    assert checked(f"{GAP}O(L*norm(x0 - best)^2/{rate})", effort=1, **DESCENT).verdict == verdict


@pytest.mark.parametrize(
    "text",
    ["L-smooth and convex", "Convex, Smooth(L)", "convex; L-Smooth", "smooth (L) ,convex "],
)
def test_a_class_may_be_spelt_as_papers_do(text):
    own = claim("f(x) <= 0", None, params={"f": text, "L": "(0, inf)", **POINTS})._model
    assert [x.properties.words for x in own.members.values()] == ["convex and $L$-smooth"]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"f(x)": "strongly-convex(1), lipschitz(9)"}, "no function is strongly convex and Lip"),
        ({"f(x)": "strongly-convex(2), smooth(1)"}, "the class has no member"),
        ({"f(x)": "strongly-convex(2), lipschitz(1) on ball(1)"}, "the class has no member"),
        ({"f(x)": "exp-concave(1)"}, "only a constant is exp-concave"),
        ({"f(x)": "convex, smooth"}, r"Write smooth\(L\)"),
        ({"f(x)": "convex, smoth(1)"}, "Did you mean 'smooth'"),
        ({"f(x)": "non-convex, smooth(1)"}, "no property of a function"),
        ({"f(x)": "concave"}, "no property of a function"),
        ({"f(x)": "convex, smooth(L)"}, "L has no value"),
        ({"f(t)": "(0, 1)"}, r'For a sequence in that range, use the key "f\[t\]"'),
        ({"f(x, y)": "convex"}, "takes one vector"),
        ({"f(x)": "convex", "x": "[0, 1]"}, "x is one number, and f takes a vector"),
    ],
)
def test_bad_input_names_its_cause(params, message):
    with pytest.raises(InputError, match=message):
        claim("f(x) <= 0", None, params=params | ({} if "x" in params else POINTS))


@pytest.mark.parametrize("index", ["piece", "part"])
def test_a_users_index_still_counts_the_rounds(index):
    own = claim("a[T] <= 1", None, params={f"a[{index}]": "[0, 1]"})._model
    assert own.program.parameters["a"].axes == ("t",)


def test_a_class_whose_params_leave_it_no_member_does_not_survive():
    params = {"f(x)": "strongly-convex(mu), smooth(L)", "mu": "[2, 3]", "L": "(0, 1]", **POINTS}
    result = checked("f(x) <= f(y)", params=params)
    assert result.verdict == "inconclusive"
    assert "the class has no member" in str(result)
