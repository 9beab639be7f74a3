"""Algorithms as equations, from the text to the report."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import strategies
import verify
from tests.reference_games import ALGORITHMS, SELF_PLAY
from tests.support import ROOT, case, claim, model, python, results, write_claims
from tests.verify.test_forecasters import in_each_arithmetic
from verify import InputError
from verify.cases.files import case_of, read_json
from verify.cases.judge import judge
from verify.claims.files import built_in
from verify.claims.load import read_claims, resolve
from verify.reports.copies import copy_of

HEDGE = "p[1] = 1/d; p[t+1] = normalize(p[t]*exp(-eta*loss[t]))"
RATE = {"params": {"eta": "(0, inf)"}, "comparator": "fixed"}


@pytest.mark.parametrize("name", ALGORITHMS)
@settings(max_examples=6)
@given(strategies.losses(rounds=st.integers(1, 6), experts=st.integers(1, 4)), st.integers(0, 99))
def test_every_arithmetic_agrees_with_the_naive_algorithm(name, losses, seed):
    text, naive, keys, decisions = ALGORITHMS[name]
    rng, losses, d = np.random.default_rng(seed), np.round(losses * 8) / 8, losses.shape[1]
    values = {
        key.partition("[")[0]: rng.integers(1, 20, [d] * 2 * ("," in key)) / 20 for key in keys
    }
    ranges = dict.fromkeys(keys, "(0, 1)")
    claimed = model("p[1,1] <= 1", None, algorithm=text, params=ranges, decisions=decisions)
    game = case(losses.tolist(), **{key: x.T.tolist() for key, x in values.items()})
    assert len(claimed.table.equations()) <= 10
    for p in in_each_arithmetic(claimed, game, lambda scope: scope.lookup("p")):
        assert np.allclose(p[:-1], naive(losses, **values), rtol=1e-7, atol=1e-9)


def test_a_try_is_refuted_with_a_short_script_that_stands_alone(tmp_path):
    words = ["try", HEDGE.replace("eta*", ""), "regret <= 2", "--comparator", "fixed", "--out=out"]
    assert "certified" in python("-m", "verify", *words, cwd=tmp_path).stdout
    text = (tmp_path / "out/try/reproduce.py").read_text()
    assert len(text.splitlines()) <= 120
    assert "    for t in rounds:\n        p[t+1] = normalize(p[t]*exp(-loss[t]))\n" in text
    bare = f"import sys; sys.modules.update(verify=None, numpy=None, flint=None); exec({text!r})"
    assert "confirmed: every" in python("-c", bare, cwd=tmp_path).stdout
    assert verify.replay(tmp_path / "out/try/smallest.json").outcome == "violated"
    page = (tmp_path / "out/try/README.md").read_text("utf-8")
    assert r"\hat{p}_{t + 1} = \mathrm{normalize}(\hat{p}_{t} \, e^{-\ell_{t}})" in page


PINSKER = "KL(p, q) >= {}*norm(p - q, 1)^2", {"params": {"p[i]": "simplex", "q[i]": "simplex"}}
ELLIPTICAL = (
    "sum(min(1, dot(x[t], solve(V[t-1], x[t]))) for t in rounds) <= {}*(logdet(V[T]) - d*ln(lam))",
    {
        "algorithm": "V[0] = lam*eye(d); V[t] = V[t-1] + outer(x[t], x[t])",
        "params": {"lam": "(0, inf)", "x[i,t]": "ball(1)"},
    },
)


# min(1, x) <= c ln(1 + x) is tightest at x = 1, so the best constant is 1/ln 2 = 1.4427.
@pytest.mark.parametrize(
    ("lemma", "best", "past"), [(PINSKER, 0.5, 0.505), (ELLIPTICAL, "1/ln(2)", 1.43)]
)
def test_a_lemma_survives_at_its_best_constant_and_falls_just_past_it(lemma, best, past):
    statement, keys = lemma
    claims = (claim(statement.format(c), None, id=str(c), **keys) for c in (best, past))
    assert [result.verdict for result in verify.check(*claims)] == ["survived", "refuted"]


def test_self_play_stores_its_matrix_by_rows_and_the_losses_that_it_made(tmp_path):
    keys = {"algorithm": SELF_PLAY, "params": {"eta": "[1, 2]", "A[i,j]": "[0, 1]"}}
    (result,) = verify.check(claim("loss[1,1] - loss[d,1] <= 0.6", None, **keys), out=tmp_path)
    stored = json.loads(result.counterexample)
    means = [float(sum(map(Fraction, row)) / len(row)) for row in stored["params"]["A"]]
    assert means[0] - means[-1] > 0.6
    assert [float(Fraction(x)) for x in stored["losses"][0]] == pytest.approx(means)
    assert python("mine/reproduce.py", cwd=tmp_path).returncode == 0
    with pytest.raises(InputError, match="define the losses"):
        verify.check(claim("regret <= T", None, **keys), losses=np.eye(2))


def test_losses_that_the_equations_make_must_lie_in_their_set_only_if_one_is_given():
    keys = {"algorithm": "loss[t] = x", "params": {"x": "[0, 3]"}}
    assert judge(model("loss[1,1] <= 1/2", None, **keys), case([[0]], x=2)).outcome == "violated"
    claimed = model("loss[1,1] <= 1/2", None, losses="linear", **keys)
    assert [judge(claimed, case([[0]], x=x)).outcome for x in (1, 2)] == ["violated", "outside"]


def test_a_loss_on_the_edge_of_its_set_is_still_certified():
    # A row of ones has the mean 1, which balls cannot tell from a little more.
    keys = {"algorithm": SELF_PLAY, "params": {"eta": "[1, 2]", "A[i,j]": "[0, 1]"}}
    keys["assume"] = ["T == 3", "d == 2", "A[2,1] >= A[2,2] + 1/2"]
    (result,) = verify.check(claim("min(A[1,1], A[1,2]) <= 0.9", None, **keys))
    assert result.verdict == "refuted"


@pytest.mark.long
def test_sharpen_tables_campaigns_and_the_plugin_take_equations(tmp_path):
    true = {"id": "true", "statement": "regret <= ln(d)/eta + eta*T/8"}
    false = {"id": "false", "statement": "regret <= ln(d)/eta", "expect": "refuted"}
    keys = {"forecaster": "none", "algorithm": HEDGE, **RATE}
    path = write_claims(tmp_path / "mine.claims.toml", true | keys, false | keys)
    assert (
        python("-m", "verify", "sharpen", path, "--out=out", "--jobs=1", cwd=tmp_path).returncode
        == 0
    )
    factors = {row["term"]: row["factor"] for row in results(tmp_path / "out")["true"]["sharpened"]}
    assert float(factors["ln(d)/eta"]) > 0.9
    assert results(tmp_path / "out")["false"]["details"]["smallest"]["worked"]["T"] == 1
    table = np.array([[1, 0], [0, 1]] * 5)
    assert [r.verdict for r in verify.check(path, losses=table)] == ["survived", "refuted"]
    assert "2 passed" in python("-m", "pytest", "-q", path, cwd=tmp_path).stdout
    assert (
        python("-m", "verify", "fuzz", path, "--time=3s", "--jobs=1", cwd=tmp_path).returncode == 0
    )


def test_a_refuted_chain_says_which_link_fails(tmp_path):
    (result,) = verify.check(claim("-T <= regret <= 1 <= T", comparator="fixed"), out=tmp_path)
    assert "link 2 of the chain fails, regret <= 1:" in str(result)
    assert results(tmp_path)["mine"]["link"] == 2
    assert "link 2" in python("mine/reproduce.py", cwd=tmp_path).stdout


def test_a_shown_claim_has_its_equations_and_means_the_same(tmp_path):
    (tmp_path / "all.toml").write_text("\n".join(copy_of(resolve(["*"]))), "utf-8")
    copies = {x.table.id: x for x in read_claims(tmp_path / "all.toml")}
    assert copies.keys() == built_in().keys()
    assert "p[t+1] = alpha/d" in copies["theorem-2"].table.algorithm
    listed = read_json(ROOT / "reports/results.json")["files"]  # which leaves out a local run
    paths = [ROOT / "reports" / name for name in listed if "/" in name and name.endswith(".json")]
    paths = [path for path in paths if path.stat().st_size < 3000]
    cases = [(path, read_json(path)) for path in paths if "sharpened" not in path.name]
    assert len(cases) > 50
    for path, data in cases:
        copy = copies[data["claim"]["id"]]
        assert judge(copy, case_of(data, copy)).outcome == data["outcome"], path


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ("p[t+1] = p[t]", "equation 1: p[1] has no value. Add a start value, such as p[1] = 1/d"),
        ("L[t] = L[t-1] + loss[t]; p[t] = softmax(L[t-1])", "L[1] needs L[0], which has no value"),
        ("p[1] = 1/d; p[t+1] = softmax(loss[t-1])", "such as loss[0] = 0"),
        ("p[0] = 1/d; p[t+1] = softmax(loss[t])", "give p[1] a start value"),
        ("p[1] = 1/d", "p has a start value, and no rule"),
        ("p[t] = x[t]; x[t] = p[t]", "a circle: p[t] needs x[t] needs p[t]"),
        ("p[1] = 1/d; p[t] = p[t+1]", "a circle: p[t] needs p[t+1]"),
        ("p[t] = a; a = b; b = a", "a circle: a needs b needs a"),
        ("p[1] = x[1]; x[1] = p[1]; p[t+1] = x[t]; x[t+1] = p[t]", "depends on itself"),
        (
            "p[t] = 1/d; p[t+1] = p[t]",
            "equation 2: p is defined twice: also in algorithm, equation 1",
        ),
        ("p[t] = 1/d; eta = 1", "'eta' is taken by a param"),
        ("p[t] = softmax(-loss[t])", "p[t] needs loss[t]: a decision may not see"),
        ("L[t] = loss[t+1]; p[t] = softmax(L[t-1])", "p[t] needs L[t-1] needs loss[t]: a decision"),
        ("p[t] = softmax(sum(loss[s] for s in span(1, t)))", "p[t] needs loss[t]"),
        ("p[t] = softmax(sum(loss[s]/t for s in rounds))", "p[t] needs loss[T]"),
        ("p[1] = softmax(loss[1]); p[t+1] = p[t]", "a decision may not see"),
        ("loss[t] = 1/t; p[t] = softmax(loss[t])", "a decision may not see"),
        ("S = loss[T]; p[t] = softmax(S)", "would see later losses"),
        ("p[t] = u[1]", "u is known only after the game"),
        ("p[t] = eye(d)", "p is a d by d matrix, and it must be a vector"),
        ("p[1] = 0; p[t+1] = eye(d)*p[t]", "For a product, use @"),
        ("p[1] = 0; p[i,t+1] = loss[t]", "p[i,t+1] is one entry"),
        ("p[1] = 0; p[i,t+1] = loss[t,i]", "the last index of loss is time"),
        ("p[1] = 0; p[t+1] = eye(d)^-1 @ p[t]", "inv(A)"),
        ("p[1] = 0; p[t+1] = p[t]^T @ eye(d)", "Write A.T"),
        ("p[t] = dot(1, 2)", "dot needs a vector"),
        ("p_1 = 1/d", "Write p[1]"),
        ("p[1] = 1/d; p[t+1] = p_t", "Write p[t]"),
        ("p_{t+1} = 1/d", "Write it like p[t+1]"),
        ("p[1] = 1/d; p[t+1] = 2p[t]", "Write 2*p"),
        ("p[1] = 1/d; p[t+1] = eta(p[t])", "Write eta*(...)"),
        ("p[t] = ηT", "write eta*T"),
        ("p[1] = 1/d; p[t+1] = p[t]/||p[t]||", "norm(x)"),
        ("p[1] = 1/d, p[t+1] = p[t]", "Part them by a new line"),
        ("p[1] = 1/d; p[t+1] += p[t]", "a name cannot change"),
        ("p[t] = gamma", '--param "gamma=(0, inf)"'),
        ("x[t] = 1", "define its decision p[t]"),
        ("x[k,t] = 1 for k in span(1, eta); p[t] = 1/d", "must follow from T and d"),
        ("p[t] = 1/d;" * 101, "Give 1 to 100"),
        ("p[t] = 1/d" + " " * 20_000, "the limit is 20,000"),
        ("p[t] = " + "normalize(" * 20 + "1" + ")" * 20, "limit of 5,000 parts"),
        ("p[t+101] = 1/d", "out of reach"),
        ("", "it has 0 equations"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_equations_are_refused_at_once_with_the_mend(algorithm, message):
    with pytest.raises(InputError, match=re.escape(message)):
        claim("regret <= T", None, algorithm=algorithm, **RATE)


def test_an_empty_statement_is_bad_input():
    with pytest.raises(InputError, match="statement: the formula is empty"):
        claim("", None, algorithm=HEDGE, **RATE)


def test_the_caret_points_into_the_equation():
    with pytest.raises(InputError) as error:
        claim("regret <= T", None, algorithm=HEDGE.replace("eta", "etta"), **RATE)
    text, caret = str(error.value).splitlines()[-2:]
    assert text[caret.index("^") :].startswith("etta*")


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ("p[t] = softmax(loss[max(t-tau, 1)])", "a decision may not see the loss of its own round"),
        ("p[1] = 1/d; p[t+1] = softmax(loss[t-tau])", "or guard it, as in loss[t-k] if t > k"),
        ("p[1] = 1/d; p[t+1] = p[t]*exp(-loss[t])", "is off the simplex"),
        ("p[1] = 1/d; p[t+1] = normalize(loss[t])", "is undefined or infinite. Guard 0/0"),
    ],
)
def test_what_only_play_can_show_is_an_error_and_no_verdict(algorithm, message):
    keys = {"algorithm": algorithm, "params": {"tau": "integer [0, 3]"}, "comparator": "fixed"}
    with pytest.raises(InputError, match=f"(?i)equation .*{re.escape(message)}"):
        verify.check(claim("regret <= T", None, **keys))


@pytest.mark.parametrize(
    "text",
    [
        "p[t+1] ∝ p[t]·e^{−η·ℓ[t]}  # the update\n\np[1] := 1/d",
        "p[1] = 1/d,\np[t+1] = normalize(p[t]\n  *exp(-eta*loss[t])) for t in rounds",
        "w[i,1] = 1; w[i,t+1] = w[i,t]*exp(-eta*loss[i,t]); p[t] = w[t]/sum(w[t])",
        "s[t] = sum(loss[s] for s in rounds if s < t); p[t] = softmax(-eta*s[t])",
        ["p[t+1] = softmax(-eta*L[t])", "L[t] = L[t-1] + loss[t]", "L[0] = 0"],
    ],
)
def test_hedge_however_it_is_typed(text):
    claimed = model("p[1,T+1] <= 0", None, algorithm=text, **RATE)
    found = judge(claimed, case([[1, 0], [1, "1/2"]], eta=2))
    assert float(found.lhs) == pytest.approx(1 / (1 + np.exp(3)))


def test_a_users_names_hide_the_newer_built_in_ones():
    keys = {"params": {"pi": "[0, 9]", "ln": "[0, 9]", "t": "[0, 9]"}, "let": {"dot": "pi*ln"}}
    keys["let"]["eta"] = "t"
    claimed = model("dot + eta[1] <= 0", "falling-hedge", **keys)
    assert judge(claimed, case([[1, 0]], pi=2, ln=3, t=1)).lhs == "7"
