"""Updates that a minimiser defines: their values, their proofs, and what they must not accuse."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import lambertw, softmax

import verify
from tests import generated_minimisers as generated
from tests.support import case, claim, model, search_of
from tests.verify.test_forecasters import in_each_arithmetic
from tests.verify.test_program import scripted
from tests.verify.test_scripts import text_for
from verify import InputError
from verify.cases.judge import judge
from verify.engine.engine import Engine
from verify.engine.problem import Problem
from verify.language.typeset import pieces
from verify.reports.document import Math, Page
from verify.search.core.run import Budget

PAST = "sum(dot(loss[s], x) for s in span(1, t-1))"
LEADER = {
    "params": {"eta": "(0, inf)"},
    "algorithm": f"p[t] = argmin({PAST} + sum(x*ln(x))/eta for x in simplex)",
    "comparator": "fixed",
}
LOSSES = np.random.default_rng(0).integers(0, 9, (6, 3)) / 8
FAMILY_IDS = [f"{objective.text} in {region}" for objective, region in generated.FAMILIES]
# Each objective and each set is among these. `make test-slow` has all their pairs.
DECIDED_SHARE = 0.98  # of the generated problems. Balls may leave a degenerate one open
LEAST_PROBLEMS = 500  # with fewer, that share would say little
QUICK = 8


def checked(statement, effort=0.3, **keys):
    (result,) = verify.check(claim(statement, None, effort=effort, **keys))
    return result


@pytest.mark.parametrize("family", generated.FAMILIES[::QUICK], ids=FAMILY_IDS[::QUICK])
def test_native_code_and_balls_agree_with_scipy_and_with_differences(family):
    for checks, figures in generated.compared(family, 5):
        assert all(checks.values()), figures


@pytest.mark.slow
def test_they_agree_on_every_family_and_leave_few_problems_undecided():
    found = [x for family in generated.FAMILIES for x in generated.compared(family, 5)]
    decided = [x for x in found if x[0]["decided"]]
    required = DECIDED_SHARE * len(found)
    assert required >= LEAST_PROBLEMS
    assert len(decided) >= required
    assert [figures for checks, figures in decided if not all(checks.values())] == []


@pytest.mark.parametrize("eta", [0.5, 200])
def test_a_leader_with_the_entropy_plays_the_softmax(eta):
    expected = softmax(-eta * (LOSSES.cumsum(0) - LOSSES), 1)
    game = case(LOSSES.tolist(), eta=eta)
    for p in in_each_arithmetic(
        model("regret <= T", None, **LEADER), game, lambda s: s.lookup("p")
    ):
        assert np.reshape(p, (-1, 3))[:6] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("divisor", "verdict"), [(8, "survived"), (9, "refuted")])
def test_its_bound_survives_and_falls_when_it_is_too_small(divisor, verdict):
    assert checked(f"regret <= ln(d)/eta + eta*T/{divisor}", 1, **LEADER).verdict == verdict


def test_a_sum_over_the_past_is_kept_from_round_to_round():
    claimed = model("regret <= T", None, **LEADER)
    assert claimed.count.cells(2000, 2)[1] < 3 * claimed.count.cells(1000, 2)[1]


def test_the_projected_forecaster_is_the_projection_that_the_paper_defines():
    algorithm = (
        "p[1] = 1/d; v[t+1] = normalize(p[t]*exp(-eta*loss[t])); "
        "p[t+1] = argmin(KL(x, v[t+1]) for x in simplex if x >= alpha/d)"
    )
    params = {"eta": "(0, inf)", "alpha": "(0, 1)"}
    game = case(LOSSES.tolist(), eta=3, alpha=0.5)
    written = model("regret <= -T", None, algorithm=algorithm, params=params)
    assert judge(written, game).lhs == judge(model("regret <= -T", "projected"), game).lhs


RANGES = {"c[i]": "space", "A[i,j]": "(-inf, inf)", "a": "(-inf, inf)"}
POINT = case([[0, 0]], c=[[3, -4]], A=[[2, 0], [0, 1]], a=2)
VALUES = {
    "argmin(dot(c, x) for x in ball(2))[1]": -6 / 5,
    "min(dot(c, x) for x in simplex) + max(dot(c, x) for x in box(-1, 2))": -4 + 10,
    "argmax(dot(c, x) - sum(x*ln(x)) for x in simplex)[2]": 1 / (1 + math.exp(7)),
    "argmin(dot(c, x) + KL(x, 1/d) for x in simplex if x >= 1/4)[1]": 1 / 4,
    "argmin(dot(c, x) - 24*sum(ln(x))/7*2 for x in simplex)[1]": ((145 - math.sqrt(11617)) / 98),
    "argmin(norm(x - c)^2/2 + a*norm(x, 1) for x in space)[2]": -2,
    "argmin(norm(x - c)^2 for x in space if sum(x) == 1 and x[1] <= 2)[2]": -1,
    "argmin(norm(x, 3/2)^2 for x in space)[1]": 0,
    "min(norm(x - c) for x in ball(1))": 4,
    "argmin(exp(x) - a*x for x in interval(-inf, inf))": math.log(2),
    "max(x - x^2 for x in interval(a, 3))": -2,
    "root(w*exp(w) - a for w in interval(0, inf))": lambertw(2).real,
    "root(a - w^2 for w in interval(0, 5))": math.sqrt(2),
    "root(ln(a/w) - 1 for w in interval(0, 1))": 2 / math.e,
    "project(abs(c)/4, simplex, A)[1]": 1 / 2,
}


@pytest.mark.parametrize("text", VALUES)
def test_each_back_end_and_the_script_have_the_closed_form(text):
    claimed = model(f"{text} + 1000 <= 1", None, params=RANGES)
    side = claimed.statement.links[0].lhs
    found = in_each_arithmetic(claimed, POINT, lambda scope: scope.value(side))
    found += [*map(float, scripted(claimed, POINT))]
    found.append(Engine(Problem(claimed)).cases([POINT]).scores.ratio[0])
    assert found == pytest.approx([VALUES[text] + 1000] * 6, abs=1e-7)
    assert "\\" not in Page("", [Math(pieces(claimed.statement))]).html()


def test_a_script_refuses_a_point_that_is_not_optimal(tmp_path):
    claimed, game = model("regret <= -1", None, **LEADER), case(LOSSES.tolist(), eta=1)
    text = text_for(claimed, game, judge(claimed, game))
    assert text.count("exp(_slope - 1)") == 1
    (path := tmp_path / "script.py").write_text(text.replace("exp(_slope - 1)", "exp(2*_slope)"))
    ended = subprocess.run([sys.executable, path], capture_output=True, text=True)
    assert "a minimiser is not optimal" in ended.stderr


# All are true, wherever the minimiser exists and whichever one is taken.
TREACHEROUS = {
    "concave": "min(a*x - x^2 for x in interval(-1, 1)) <= -1",
    "concave point": "norm(argmin(dot(c, x) - norm(x)^2 for x in ball(1))) >= 1",
    "two wells": "min((x^2 - 1)^2 + a*x for x in interval(-2, 2)) <= -abs(a)",
    "two wells, their point": "a*argmin((x^2 - 1)^2 + a*x for x in interval(-2, 2)) <= 0",
    "a sign that is a param": "min(a*norm(x)^2 for x in ball(1)) <= min(a, 0)",
    "a saddle": "min(dot(x, A @ x) for x in ball(1)) <= min(A[1,1], 0)",
    "convex maximised": "max(norm(x - c) for x in ball(1)) >= 1 + norm(c)",
    "flat": "dot(c, argmin(dot(c, x) for x in simplex)) <= min(c)",
    "flat in a direction": "dot(c, argmin((dot(c, x))^2 for x in ball(1)))^2 <= 0",
    "unbounded": "min(a*x + x for x in interval(0, inf)) <= 0",
    "not attained": "min(exp(-x) for x in interval(0, inf)) <= 0",
    "three zeros": "abs(root(x^3 - x for x in interval(-2, 2))) <= 1",
    "a pole": "root(1/x - 1 for x in interval(-1/2, 1/2)) >= 1",
}


@pytest.mark.parametrize("name", TREACHEROUS)
def test_no_objective_gets_a_true_claim_refuted(name):
    assert checked(TREACHEROUS[name], 0.1, params=RANGES).verdict != "refuted"


def test_a_verdict_names_the_minimiser_that_has_no_proof():
    result = checked(TREACHEROUS["two wells"], params=RANGES)
    assert result.verdict == "inconclusive"
    assert "in min((x**2 - 1)**2" in str(result)
    assert "convex" in str(result)


def test_of_several_minimisers_none_accuses_alone():
    claimed = model("argmin(dot(c, x) for x in simplex)[1] >= 1", None, params={"c[i]": "space"})
    tied, apart = (judge(claimed, case([[0, 0]], c=[c])) for c in ([1, 1], [2, 1]))
    assert (tied.outcome, apart.outcome) == ("undecided", "violated")
    assert "several points" in tied.unsolved


def test_the_leader_falls_without_its_regulariser():
    algorithm = f"p[t] = argmin({PAST} for x in simplex)"
    result = checked("regret <= 2*sqrt(T*ln(d))", 1, algorithm=algorithm, comparator="fixed")
    assert result.verdict == "refuted"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min(x^2 for x in interval(2, 1))", "the set is empty"),
        ("min(norm(x)^2 for x in simplex if x >= 2)", "the set is empty"),
        ("min(sum(x) for x in space if norm(x) <= 1)", "not linear in x. For a length, take"),
        ("root(x^2 + 1 for x in interval(0, 1))", "does not change its sign"),
        ("project(c, ball(1), -eye(d))[1]", "not positive definite"),
        ("project(c, simplex, c)[1]", "needs a matrix. Write diag"),
        ("min(x for x in interval(-inf, 0))", "not attained"),
    ],
)
def test_bad_input_gets_its_cause_and_its_mend(text, message):
    with pytest.raises(InputError, match=message):
        checked(f"{text} <= 1", params={"c[i]": "space"})


def test_a_minimiser_works_with_draws():
    algorithm = (
        "p[t] = argmin(dot(L[t-1], x) - sum(ln(x)) for x in simplex); I[t] = draw(p[t]); "
        "L[0] = 0; L[t] = L[t-1] + onehot(I[t])*loss[t]/p[t]"
    )
    assert checked("E(regret) <= 1", algorithm=algorithm, comparator="fixed").verdict == "refuted"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "verdict"), [("sqrt(T*ln(d))", "survived"), ("ln(T*d)", "growing")]
)
def test_a_minimiser_works_with_rates(rate, verdict):
    keys = LEADER | {"params": {}, "let": {"eta": "sqrt((1 + ln(d))/T)"}}
    assert checked(f"regret <= O({rate})", 1, **keys).verdict == verdict


def test_a_recurrence_of_minimisers_gets_the_precision_that_it_needs():
    same = "(10^30*x[t] - (10^30 - 1)*x[t])"  # in balls, 100 bits wider than x[t]
    step = f"argmin(exp(w)/9 + (w - {same} - z[t])^2 for w in interval(-9, 9))"
    keys = {"params": {"z[t]": "[-1, 1]"}, "algorithm": f"x[1] = 0; x[t+1] = {step}"}
    claimed = model("abs(x[T+1]) <= 1", None, **keys)
    steps = np.random.default_rng(0).integers(-9, 10, 9) / 16
    x = 0.0
    for z in steps:
        x += z - lambertw(math.exp(x + z) / 18).real
    found = judge(claimed, case([[0]] * 9, z=steps.tolist()), thorough=False)
    assert (found.outcome, float(found.lhs)) == ("violated", pytest.approx(abs(x)))
    assert found.bits > 900


def test_a_long_game_of_minimisers_is_shrunk_before_it_is_judged():
    algorithm = (
        "p[t] = argmin(dot(sum(loss[s] for s in span(1, t-1)), x) - sum(ln(x)) for x in simplex)"
    )
    search = search_of(model("T <= 300 + p[1,1]", None, algorithm=algorithm), [0, 0])
    search.run(Budget(effort=0.3))
    assert search.smallest.judgement.outcome == "violated"
    assert 300 < search.smallest.case.T < 330
