"""Text means what a mathematician means, or is refused with the spelling of each reading."""

import math

import pytest

import verify
from tests.support import FALSE, TRUE, case, claim, model
from verify.cases.judge import judge

MATRIX = {"A[i,j]": "[-2, 2]", "x[i]": "[-2, 2]", "a": "[-2, 2]"}


def sides(claimed, losses=((0, 0),), **params):
    found = judge(claimed, case([list(row) for row in losses], **params))
    return float(found.lhs), float(found.rhs)


def verdict(*arguments, **keys):
    return verify.check(claim(*arguments, **keys))[0].verdict


@pytest.mark.parametrize(
    ("text", "whole", "by_entry"),
    [
        ("dot(x, A^2 @ x) >= 0", "A @ A", "entries(A)^2"),
        ("dot(x, A^-1 @ x) >= 0", "inv(A)", "entries(A)^-1"),
        ("dot(x, (1/A) @ x) >= 0", "solve(A, x)", "1/entries(A)"),
        ("dot(x, (A*A.T) @ x) >= 0", "A @ B", "entries(A)*"),
        ("dot(x, e^A @ x) >= 0", "exponential of a matrix", "e^entries(A)"),
        ("dot(x, sqrt(A) @ x) >= 0", "sqrtm(A)", "sqrt(entries(A))"),
        ("dot(x, exp(A) @ x) >= 0", "as a whole", "exp(entries(A))"),
        *((f"dot(x, {f}(A) @ x) >= 0", "as a whole", f"{f}(entries(A))") for f in ("ln", "abs")),
        ("dot(x, max(A, 0) @ x) >= 0", "as a whole", "max(entries(A))"),
        ("A @ A.T >= 0", "eigmin(A - B) >= 0", "entries(A @ transpose(A)) >= 0"),
        ("(1 if A > 0 else 0)[1,1] >= 0", "eigmin(A - B) > 0", "entries(A) > 0"),
        ("logdet(a + A) <= 0", "a*eye(d)", "entries(a)"),
        ("logdet(A if a > 0 else 1) <= 0", "1*eye(d)", "entries(1)"),
        ("A == 1", "1*eye(d)", "entries(1)"),
        ("abs(project(a, ball(1))) <= 1", "min(max(a, low), high)", "entries(a)"),
        ("project(2, ball(1)) == 1", "min(max(2, low), high)", "entries(2)"),
        ("softmax(a) <= 1", "Check its indices", "entries(a)"),
    ],
)
def test_a_formula_with_two_readings_is_refused_with_both(text, whole, by_entry):
    with pytest.raises(verify.InputError) as refusal:
        claim(text, None, params=MATRIX)
    assert whole in str(refusal.value)
    assert by_entry in str(refusal.value)


@pytest.mark.parametrize(
    ("algorithm", "statement", "spellings"),
    [
        ("V[0] = a; V[t] = V[t-1] + outer(x, x)", "logdet(V[T]) <= 9", ["a*eye(d)", "entries(a)"]),
        ("y[1] = 0; y[t+1] = project(y[t] + a, ball(1))", "y[T] <= 1", ["min(max(", "entries("]),
        ("y[t] = x + normal()", "E(y[1]) == x", ["z[i,t] = normal()", "z[t] = normal()"]),
        ("z[i] = bernoulli(1/2)", "P(z >= 1) <= 2^-d", ["max(1 - z) <= 0", "entries(z) >= 1"]),
        ("z[i] = bernoulli(1/2)", "E(1 if z == 1 else 0) <= 1", ["max(abs(z - 1)) == 0"]),
    ],
)
def test_so_are_equations_and_events(algorithm, statement, spellings):
    with pytest.raises(verify.InputError) as refusal:
        claim(statement, None, algorithm=algorithm, params=MATRIX)
    assert all(spelling in str(refusal.value) for spelling in spellings)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("dot(x, entries(A)^2 @ x)", 1 + 4 * 2 + 0 + 4),
        ("dot(x, A @ A @ x)", 1 + 4 * 2 + 0 + 4),
        ("(A + entries(a))[2,1] + (A + a*eye(d))[2,1]", 2),
        ("(2*A/4 - 0 + A)[1,2]", 3),
        ("project(entries(a), ball(1))[1]", math.sqrt(1 / 2)),
        ("softmax(0)[1] + project(0)[2] + dot(1, x)", 1 / 2 + 1 / 2 + 3),
        ("norm(x + 1, -inf)", 2),
        ("norm(x - 1, 0) + norm(0*x, 0) + norm(x, a - 2)", 1 + 0 + 2),
    ],
)
def test_each_spelling_has_its_value(text, value):
    claimed = model(f"{text} <= 0", None, params=MATRIX)
    found, _ = sides(claimed, A=[[1, 0], [2, 1]], x=[[1, 2]], a=2)  # a case has A transposed
    assert found == pytest.approx(value)


def test_a_chain_of_equations_makes_one_draw():
    keys = {"algorithm": "x[t] = y[t] = bernoulli(1/2)"}
    assert sides(model("E(x[1]*y[1]) <= 0", None, **keys)) == (1 / 2, 0)


def test_entry_0_of_a_let_is_what_its_formula_gives_also_for_a_forecaster():
    keys = {"let": {"eta[t]": "1/(t + 1)", "g[t]": "1/(t + 2)"}}
    assert sides(model("eta[0] <= g[0]", "falling-hedge", **keys)) == (1, 1 / 2)


@pytest.mark.parametrize("algorithm", ["S[t] = a[t-1]", "S[0] = 0; S[t] = S[t-1] + a[t-1]"])
def test_a_free_schedule_has_no_entry_0(algorithm):
    keys = {"algorithm": algorithm, "params": {"a[t]": "[0, 1]"}}
    with pytest.raises(verify.InputError, match=r"a\[max\(t-1, 1\)\].*a\[t-1\] if t > 1"):
        sides(model("S[1] <= 0", None, **keys), a=[1])


def test_one_number_for_a_schedule_is_a_constant():
    keys = {"params": {"eta": "[0.1, 0.5]"}, "decisions": "ball(1)", "losses": "ball(1)"}
    assert verdict("regret <= 1/(2*eta) + eta*T/2", "gradient-descent", **keys) == "survived"
    assert verdict("regret <= 1/(2*eta) + eta*T/3", "gradient-descent", **keys) == "refuted"
    with pytest.raises(verify.InputError, match=r'Write eta, or .* the key "eta\[t\]"'):
        claim("regret <= 1/eta[T]", "gradient-descent", **keys)
    with pytest.raises(verify.InputError, match=r'use the key "c\[i\]".*"c\[i\]" = "c0"'):
        claim("regret <= T", "multi-scale", params={"c": "[1, 2]"})


class Descent:
    def __init__(self, d, rate=0.1, **options):
        self.d, self.floor = d, options.get("floor", 0)

    def predict(self):
        return [self.floor, 1 - self.floor] + [0] * (self.d - 2)

    def update(self, loss):
        pass


@pytest.mark.parametrize(
    ("statement", "forecaster", "keys", "meant"),
    [
        (FALSE, "hedge", {"let": {"etta": "1"}}, "eta"),
        ("regret <= T", "hedge", {"let": {"step": "1"}}, "eta"),
        ("regret <= ln(d)/Eta + Eta*T/8", "hedge", {"let": {"Eta": "1"}}, "eta"),
        ("regret <= ln(d)/eat + eat*T/8", "hedge", {"params": {"eat": "(0, 1)"}}, "eta"),
        (TRUE, "hedge", {"params": {"eta": "(0, 1)"}, "let": {"Eta": "1"}}, "eta"),
        ("regret <= T*Rate", Descent, {"let": {"Rate": "1"}}, "rate"),
    ],
)
def test_a_name_that_misses_a_parameter_is_refused(statement, forecaster, keys, meant):
    with pytest.raises(verify.InputError, match=f"Did you mean {meant}"):
        claim(statement, forecaster, **keys)


@pytest.mark.parametrize(
    ("statement", "keys"),
    [
        ("regret <= beta*T", {"params": {"beta": "[1, 2]"}}),
        (TRUE, {"let": {"spare": "1"}}),
        ("regret <= eta0*T", {"params": {"eta0": "[1, 2]", "eta": "(0, 1)"}}),
    ],
)
def test_a_name_of_its_own_is_no_slip(statement, keys):
    assert claim(statement, **keys).statement == statement


def test_a_class_gets_a_name_that_it_asks_its_keywords_for():
    keys = {"let": {"floor": "1/4"}, "assume": ["d >= 2"]}
    assert verdict("p[1,1] >= floor/2", Descent, **keys) == "survived"


def test_an_option_that_is_given_twice_is_refused(command):
    ran = command("try", "hedge", TRUE, "--param", "eta=(0, 1)", "--param", "eta=(1, 2)")
    assert (ran.returncode, "twice" in ran.stderr) == (2, True)


@pytest.mark.parametrize(
    ("statement", "keys", "meant"),
    [
        (TRUE, {}, "fixed"),
        ("R <= T", {"let": {"R": "regret/2"}}, "fixed"),
        ("regret <= sum(norm(loss[t]) for t in rounds)", {}, "fixed"),
        ("regret <= L", {"forecaster": "p[t] = 1/d; L = T"}, "fixed"),
        ("regret <= L", {}, "nonnegative"),
        ("regret <= B", {"let": {"B": "2*C", "C": "norm[1]*T"}}, "nonnegative"),
        ("regret <= T", {"assume": ["U <= T"]}, "nonnegative"),
        ("regret <= T", {"comparator": "corners"}, "corners"),
        ("regret <= T + path", {"forecaster": "adagrad", "decisions": "ball(1)"}, "fixed"),
    ],
)
def test_the_comparator_that_is_meant(statement, keys, meant):
    assert model(statement, **keys).table.comparator_name == meant


def test_the_verdict_says_which_comparator_was_taken_if_the_claim_does_not():
    unsaid, said = (verify.check(claim(TRUE, **keys))[0] for keys in ({}, {"comparator": "fixed"}))
    assert unsaid.verdict == said.verdict == "survived"
    assert '"fixed" was taken' in str(unsaid)
    assert "was taken" not in str(said)


def test_a_claims_own_l_is_not_the_comparators():
    keys = {"algorithm": "L[0] = 0; L[t] = L[t-1] + loss[t]; p[t] = softmax(-L[t-1])"}
    assert (
        verdict("regret <= (min(L[T]) + ln(d))/(1 - 1/e) - min(L[T])", None, **keys) == "survived"
    )
    found, _ = sides(model("regret <= min(L[T])", None, **keys), [[1, 0]])
    assert found == 1 / 2 - 1


def test_an_equals_sign_before_o_may_follow_any_left_side():
    assert model("sum(1 for t in rounds if t > 2 if t != 4) = O(T)", None).is_rate
