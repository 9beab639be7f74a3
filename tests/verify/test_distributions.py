"""Params that range over a class of distributions, and a size beside T and d."""

import json
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

import verify
from tests.support import ROOT, case, claim, model, python
from verify import InputError
from verify.cases.judge import judge
from verify.classes.distributions import read_distribution

REAL, SIZE = "(-inf, inf)", "size [1, inf)"
BOUNDED = {"params": {"X": "distribution on [0, 1]", "lam": REAL}, "let": {"x": "draw(X)"}}
SUB_GAUSSIAN = BOUNDED | {"params": {"X": "sub-gaussian(s)", "s": "(0, inf)", "lam": REAL}}
OVER_K = {"params": {"K": SIZE, "a[i,k] for k in span(1, K)": "ball(1)"}}


def checked(statement, out=None, **keys):
    return verify.check(claim(statement, None, **keys), out=out)[0]


@pytest.mark.parametrize(("constant", "verdict"), [(8, "survived"), (8.2, "refuted")])
def test_hoeffdings_lemma(constant, verdict):
    statement = f"E(exp(lam*(x - mean(X)))) <= exp(lam^2/{constant})"
    assert checked(statement, **BOUNDED).verdict == verdict


@pytest.mark.parametrize(("constant", "verdict"), [(2, "survived"), (2.02, "refuted")])
def test_the_definition_of_sub_gaussian(constant, verdict):
    statement = f"E(exp(lam*x)) <= exp(lam^2*s^2/{constant})"
    assert checked(statement, **SUB_GAUSSIAN).verdict == verdict


def test_hoeffdings_inequality_falls_with_too_large_an_exponent():
    """At T = 1 a coin with the chance 0.285 has 0.285 > exp(-2.5*0.715^2) = 0.279."""
    keys = {"params": {"X": "distribution on [0, 1]", "a": "(0, inf)"}, "let": {"x[t]": "draw(X)"}}
    statement = "P(sum(x[t] for t in rounds)/T >= mean(X) + a) <= exp(-2.5*T*a^2)"
    assert checked(statement, effort=1, **keys).verdict == "refuted"


def test_a_draw_has_the_atoms_that_are_proved_to_be_sub_gaussian():
    """A fair coin and the even part at q = 1/3 share the variance: 1/4 + 6/4 + 3/4 = 5/2."""
    claimed = model("E(x^4) + E(x) + lam <= 0", None, **SUB_GAUSSIAN)
    member = case([[0]], s=1, lam=0, X_scale=1, X_share="1/2", X_odds=0, X_coin="1/3")
    assert float(judge(claimed, member).lhs) == pytest.approx(5 / 2)


def test_a_member_has_the_fourth_moment_of_a_normal_draw():
    assert checked("E(x^4) <= 2.97*s^4 + 0*lam", **SUB_GAUSSIAN).verdict == "refuted"


def test_a_hypothesis_may_centre_a_draw():
    keys = BOUNDED | {"params": {"X": "distribution on [-1, 2]", "lam": REAL}}
    result = checked("E(x^2) <= 1.98 + 0*lam", assume=["E(x) == 0"], **keys)
    assert result.verdict == "refuted"  # by 2 with the chance 1/3, and else -1


@given(st.floats(0, 1), st.integers(-300, 300), st.integers(10, 30), st.floats(-40, 40))
def test_every_member_is_sub_gaussian(share, odds, chance, lam):
    with mpmath.workdps(60):
        values = {"X_scale": 1, "X_share": mpmath.mpf(share), "sigmoid": mpmath.sigmoid}
        values |= {"X_odds": mpmath.mpf(odds) / 10, "X_coin": mpmath.mpf(chance) / 30}
        pairs = read_distribution("X", "sub-gaussian(1)").atoms
        atoms = [[eval(x, vars(mpmath).copy(), values) for x in pair] for pair in pairs]
        assert sum(p for _, p in atoms) == pytest.approx(1)
        assert abs(sum(x * p for x, p in atoms)) < 1e-50
        generating = sum(p * mpmath.exp(lam * x) for x, p in atoms)
        assert mpmath.log(generating) <= mpmath.mpf(lam) ** 2 / 2 + 1e-50


def test_a_case_outside_the_class_refutes_nothing():
    claimed = model("E(x) <= 1 + 0*lam", None, **BOUNDED)
    values = {"lam": 0, "X_atom2": 0, "X_atom3": 0, "X_coin1": 1, "X_coin2": 0}
    assert judge(claimed, case([[0]], X_atom1=2, **values)).outcome == "outside"


def test_the_page_gives_the_atoms_that_break_the_claim(tmp_path):
    result = checked("E(x^2) - mean(X)^2 <= 0.24 + 0*lam", tmp_path, **BOUNDED)
    assert result.verdict == "refuted"
    assert "1 with probability 0.5" in (tmp_path / "mine/README.md").read_text("utf-8")
    assert "confirmed" in python("reproduce.py", cwd=tmp_path / "mine").stdout


def test_each_arm_has_its_own_distribution():
    keys = {"params": {"X[i]": "distribution on [0, 1]"}, "let": {"x": "draw(X)"}}
    assert checked("E(max(x)) <= max(mean(X))", **keys).verdict == "refuted"
    assert (
        checked("E(x[1]*x[d]) == mean(X)[1]*mean(X[d])", assume=["d >= 2"], **keys).verdict
        == "survived"
    )


def test_the_further_size_is_searched_and_stored(tmp_path):
    result = checked("sum(norm(a[k]) for k in span(1, K)) <= 7", tmp_path, **OVER_K)
    assert result.verdict == "refuted"
    assert Fraction(json.loads(result.counterexample)["params"]["K"]) == 8
    assert verify.replay(tmp_path / "mine/smallest.json").outcome == "violated"
    assert "confirmed" in python("reproduce.py", cwd=tmp_path / "mine").stdout
    assert checked("sum(norm(a[k]) for k in span(1, K)) <= K", **OVER_K).verdict == "survived"


def test_a_hypothesis_names_a_value_of_the_further_size():
    keys = {"params": {"K": SIZE}, "assume": ["K >= 700"]}
    assert checked("ln(K) <= 6.5", **keys).verdict == "refuted"


@pytest.mark.parametrize(("rate", "verdict"), [("K", "survived"), ("sqrt(K)", "growing")])
def test_a_rate_is_followed_along_the_further_size(rate, verdict):
    keys = {"params": {"K": SIZE, "a[k] for k in span(1, K)": "[0, 1]"}, "effort": 0.3}
    assert checked(f"sum(a) <= O({rate})", **keys).verdict == verdict


@pytest.mark.parametrize(
    ("params", "statement", "message"),
    [
        ({"X": "subgaussian"}, "mean(X) <= 1", r"sub-gaussian\(sigma\)"),
        ({"X": "distribution on [0, 1]"}, "E(X) <= 1", r"draw\(X\)"),
        ({"K": SIZE, "N": SIZE}, "K <= N", "one size beside T and d"),
        ({"K": "size [20000, inf)"}, "K >= 1", "no size from 1 to 10,000"),
        ({"K": "integer [1, 9]", "a[k] for k in span(1, K)": "[0, 1]"}, "sum(a) <= K", "size"),
    ],
)
def test_bad_input_is_explained(params, statement, message):
    with pytest.raises(InputError, match=message):
        checked(statement, params=params)


def test_explore_then_commit_errs_as_often_as_it_should():
    """With noise of either sign and a gap of 2, it commits to the worse arm with the chance 1/4."""
    pack = verify.load(ROOT / "verify/packs/bandits/4-environments.claims.toml")
    (claimed,) = (x._model for x in pack if x.id == "explore-then-commit")
    noise = {"X_scale": [[1, 1]], "X_share": [[1, 1]], "X_odds": [[0, 0]], "X_coin": [[1, 1]]}
    found = judge(claimed, case([[0, 0]] * 3, mu=[[0, 2]], m=1, **noise))
    assert float(found.lhs) == pytest.approx(2 + 2 / 4)
