"""Notation as people write it: their own names, functions and ranges."""

import contextlib
import json
import random
import re
from fractions import Fraction

import pytest

import verify
from tests.support import FALSE, TRUE, case, claim, model, python
from tests.verify.test_program import scripted
from verify import InputError
from verify.cases.judge import judge

LEMMA = {"forecaster": None}
REAL = "(-inf, inf)"


def refuted(claimed, folder):
    """The counterexample, once its replay and its script have confirmed it."""
    (result,) = verify.check(claimed, out=folder)
    assert result.verdict == "refuted"
    assert verify.replay(folder / "mine/smallest.json").outcome == "violated"
    ran = python("mine/reproduce.py", cwd=folder)
    assert ran.returncode == 0, ran.stderr
    return json.loads(result.counterexample)


def verdict(statement, forecaster=None, **keys):
    return verify.check(claim(statement, forecaster, **keys))[0].verdict


NAMES = ["lambda", "m", "L", "u", "U", "n", "p", "v", "norm", "tv", "suffered", "t", "i", "s"]
NAMES += ["e", "pi", "path", "sum", "exp", "rounds", "span", "all", "None", "class", "tau", "a"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("key", ["params", "let"])
def test_regret_keeps_its_meaning_whatever_name_is_taken(name, key):
    """Hedge at the rate ln 3 plays (1/2, 1/2) and (1/4, 3/4). Expert 2 loses 1, and so did it."""
    lets = {"eta": "ln(3)"} | ({name: "7"} if key == "let" else {})
    params = {name: "[0, 9]"} if key == "params" else {}
    statement = f"regret + 10*adaptive_regret(1) + 100*{name} <= 0"
    claimed = model(statement, params=params, let=lets, comparator="fixed")
    game = case([[1, 0], [0, 1]], [[0, 1]] * 2, **dict.fromkeys(params, 7))
    assert list(map(float, scripted(claimed, game))) == pytest.approx([0.25 + 7.5 + 700] * 2)


@pytest.mark.parametrize(
    "keys",
    [
        {"params": {"u[i,t]": "[0, 1]", "L": "[0, 1]"}, "extra": "0*u[1,T] + 0*L"},
        {"params": {"p": "[1, 2]"}, "extra": "0*p", "forecaster": "projected"},
        {"params": {"a[t]": "[0, 1]", "lambda": "[0, 1]"}, "extra": "0*a[1]*λ", "losses": "log"},
        {"let": {"norm[t]": "t", "tv(x)": "x"}, "extra": "0*tv(norm[T])"},
    ],
    ids=str,
)
def test_a_hidden_name_reaches_the_case_the_script_and_the_page(keys, tmp_path):
    keys = dict(keys)
    stored = refuted(claim(f"{FALSE} + {keys.pop('extra')}", **keys), tmp_path)
    assert {key.partition("[")[0] for key in keys.get("params", ())} <= stored["params"].keys()
    assert not re.search(r"\\[a-z]{3,}", (tmp_path / "mine/index.html").read_text("utf-8"))


def test_a_param_u_beside_regret_gets_a_warning():
    (result,) = verify.check(claim(f"{TRUE} + u[1]", params={"u[i]": "simplex"}))
    assert result.verdict == "survived"
    assert "not the comparator of regret" in result.warnings[0]


@pytest.mark.parametrize("letter", "ikn")
def test_any_letter_may_count_the_rounds(letter):
    text = "g[#] = -loss[#]; p[1] = 0; p[#+1] = p[#] + g[#]; S[0] = 0; S[#] = S[#-1] + p[#]"
    claimed = model("S[1,T] <= -99", None, algorithm=text.replace("#", letter), decisions="space")
    assert scripted(claimed, case([[1], [1], [1]])) == ("-3", -3)


def test_a_size_with_an_index_is_a_sequence_and_as_a_whole_param_is_a_range():
    keys = {"params": {"d[t]": "integer [0, 9]", "T": "integer [2, 3]"}}
    claimed = model("sum(d[t] for t in rounds) + d <= 0", None, **keys)
    assert scripted(claimed, case([[0], [0]], d_=[4, 5])) == ("10", 10)
    assert judge(claimed, case([[0]], d_=[4])).outcome == "outside"


DESCENT = {"algorithm": "p[1] = 0; p[t+1] = p[t] - eta*loss[t]", "decisions": "space"}
DESCENT |= {"losses": "ball(1)", "params": {"eta": "(0, inf)"}}


@pytest.mark.parametrize("square", ["norm(u)^2", "sum(u[i]^2 for i in experts)", "dot(u, u[1])"])
def test_plain_u_is_the_fixed_comparator(square, tmp_path):
    assert verdict(f"regret <= {square}/(2*eta) + eta*T/2", **DESCENT) == "survived"
    refuted(claim(f"regret <= 0.99*{square}/(2*eta) + eta*T/2", None, **DESCENT), tmp_path)


def test_plain_u_on_the_simplex_needs_no_comparator_key():
    assert verdict("regret <= KL(u, 1/d)/eta + eta*T/8", "hedge") == "survived"


@pytest.mark.parametrize(
    ("params", "true", "false"),
    [
        ({"B": "(0, inf)", "x": "[0, B]"}, "x <= B", "x <= 0.999*B"),
        ({"x[t]": "[-T, T]"}, "x[1] >= -T", "x[T] >= 1/2 - T"),
        ({"L": "(0, inf)", "x": "(0, 1/L)"}, "x*L <= 1", "x*L <= 0.999"),
        ({"x": "[1/e, pi]"}, "-1 <= ln(x) <= ln(pi)", "abs(x - 2) >= 0.01"),
        ({"B": "[1e6, inf)", "x": "[B, B + 1]"}, "x - B <= 1", "(x - B)*(B + 1 - x) <= 0.2"),
        ({"k": "integer [1, T]"}, "loss[1,k] <= 1", "k*loss[1,k] <= T - 1/2"),
        ({"x[t]": "non-increasing (0, 1/t]"}, "x[T] <= 1/T", "x[T] <= 1/(T + 1/9)"),
        ({"A[i,j]": "[0, i/j]"}, "A[1,d] <= 1/d", "A[d,1] <= d - 1/2"),
        ({"y[t]": "{-1, 1}"}, "y[T]^2 == 1", "sum(y[t]*(-1)^t for t in rounds) <= 5"),
        ({"x": "{0, ±2}"}, "x^3 == 4*x", "x >= 0"),
        ({"x": "{1/3, 0.5, 7}"}, "abs(x - 1) >= 1/2", "abs(3*x - 1) >= 1e-30"),
        ({"G": "(0, 9]", "x[i]": "{-G, G/3}"}, "3*norm(x, 1) >= d*G", "max(abs(x)) >= G/2"),
    ],
    ids=str,
)
def test_ranges_that_end_at_formulas_and_finite_sets(params, true, false, tmp_path):
    assert verdict(true, params=params) == "survived"
    refuted(claim(false, None, params=params), tmp_path)


def test_a_value_outside_such_a_range_refutes_nothing():
    claimed = model("x + y <= -9", None, params={"B": "[0, 9]", "x": "[0, B)", "y": "{-1, 1}"})
    values = [(2, 1, 1), (2, 2, 1), (2, 1, 0)]
    found = [judge(claimed, case([[0]], B=B, x=x, y=y)).outcome for B, x, y in values]
    assert found == ["violated", "outside", "outside"]


FUNCTIONS = """
phi(w) = sum(w*ln(w))
f[t](w) = (dot(w, loss[t]) - t)^2
g(s, w) = w^s
q(w) = sum(w[i]^2*i for i in experts) + max(w[k]*k for k in span(1, 2))
h(x) = 2*x
P(w) = grad(q, w)[1]*w[2]
hinge(w) = max(0, 1 - w) + abs(w) + (w if w > 5 else 0)
"""
AT_A_POINT = {  # with x = (1/4, 3/4), y = (1/2, 1/2), and the losses (1, 0) and (2, 4)
    "bregman(phi, x, y) - KL(x, y) + 1": 1,
    "f[2](x) + 10*grad(f[2], x)[2]": Fraction(9, 4) + 120,
    "sum(f[t](y) for t in rounds)": Fraction(5, 4),
    "g(3, 2) + grad(g, 3, 2) + bregman(g, 2, 5, 2)": 8 + 12 + 9,
    "dot(grad(q, x), y)": (Fraction(1, 2) + 3 + 2) / 2,
    "h(h(x))[2] + grad(h, 5)": 5,
    "dot(grad(P, x), onehot(1) - 2*onehot(2))": Fraction(3, 2) - 1,
    "grad(hinge, 1) + 10*grad(hinge, 0) + 100*grad(hinge, 6)": Fraction(1, 2) - 10 + 200,
    "sum(q(x*i) for i in experts)": (19 + 24 + 76 + 48) / 16,
    "prod(t + loss[1,t] for t in rounds) + prod(4*x) + prod(2 for k in span(1, 0))": 12,
    "sum(prod(-loss[1,s] for s in span(1, t)) for t in rounds)": 1,
}


@pytest.mark.parametrize("text", AT_A_POINT)
def test_functions_and_their_derivatives_in_the_judge_and_the_script(text):
    keys = {"params": {"x[i]": REAL, "y[i]": REAL}, "algorithm": FUNCTIONS, "losses": "space"}
    game = case([[1, 0], [2, 4]], x=[["1/4", "3/4"]], y=[["1/2", "1/2"]])
    found = scripted(model(f"{text} <= -99", None, **keys), game)
    assert list(map(float, found)) == pytest.approx([float(AT_A_POINT[text])] * 2)


def test_a_derivative_is_exact():
    claimed = model(
        "grad(f, x) == 3*x^2 - 1/x^2", None, params={"x": REAL}, let={"f(w)": "w^3 + 1/w"}
    )
    assert judge(claimed, case([[0]], x="1/3")).margin == "0"


def test_descent_on_a_function_of_each_round(tmp_path):
    text = "f[t](w) = (w - y[t])^2/2; x[1] = 0; x[t+1] = x[t] - grad(f[t], x[t])/t"
    keys = {"algorithm": text, "params": {"y[t]": "{-1, 1}", "w": "[-1, 1]"}}
    regret = "sum(f[t](x[t]) - f[t](w) for t in rounds)"
    assert verdict(f"{regret} <= 2*(1 + ln(T))", **keys) == "survived"
    refuted(claim(f"{regret} <= 3", None, **keys), tmp_path)
    assert "∇" in (tmp_path / "mine/index.html").read_text("utf-8").replace("&#x02207;", "∇")


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("cosh(x) <= exp(x^2/2)", "cosh(x) <= exp(0.495*x^2)"),
        ("abs(tanh(x)) <= abs(x)", "tanh(x) <= 0.999"),
        ("sigmoid(x) + sigmoid(-x) == 1", "abs(sinh(x)) <= 1.01*abs(x)"),
        (
            "prod(1 + z[t] for t in rounds) <= exp(sum(z[t] for t in rounds))",
            "prod(1 - z[t] for t in rounds) <= 7",
        ),
    ],
)
def test_the_search_knows_the_further_functions(true, false, tmp_path):
    params = {"x": REAL, "z[t]": "[-1, 1]"}
    assert verdict(true, params=params) == "survived"
    refuted(claim(false, None, params=params), tmp_path)


def test_the_range_of_cosh_holds_its_least_value():
    """A range that missed it would let samples reject this true claim."""
    assert verdict("E(cosh(z)) >= sinh(1)", algorithm="z = 2*uniform() - 1") == "survived"


@pytest.mark.parametrize(
    "text",
    [
        "k[t] = min(j for j in experts if loss[j,t] > 0); r[t] = loss[k[t]-1,t]; "
        "x[1] = 0; x[t+1] = x[t] + (r[t] + 1 if 1 < k[t] <= d else 10)",
        "r[t] = x[t] - x[t-1]; x[1] = 0; x[t+1] = x[t] + (10 if t == 1 else 1 + 9*(r[t] - 10)/-9)",
    ],
)
def test_an_index_may_be_out_of_range_in_a_branch_that_is_not_taken(text):
    claimed = model("x[T+1] <= 0", None, algorithm=text)
    assert scripted(claimed, case([[1, 0], [0, 1], [0, 0]])) == ("21", 21)


def test_so_may_that_of_a_let():
    keys = {"algorithm": "x[1] = 5; x[t+1] = x[t]", "let": {"before": "x[T-1]"}}
    assert scripted(model("(before if T > 1 else 3) <= 0", None, **keys), case([[0]])) == ("3", 3)


DEEP = "f0(x) = x; " + "; ".join(f"f{k + 1}(x) = f{k}(x) + 1" for k in range(13))
WIDE = "f0(x) = x*x*x; " + "; ".join(f"f{k + 1}(x) = f{k}(f{k}(x))" for k in range(9))


@pytest.mark.parametrize(
    ("statement", "keys", "words"),
    [
        (
            "f(1) <= 1",
            {"algorithm": "f(x) = x*f(x - 1)"},
            "equation 1: .* itself: f calls f.*\n.*\n {13}\\^",
        ),
        ("1 <= 1", {"let": {"f(x)": "g(x)", "g(x)": "grad(f, x)"}}, "f calls g calls f"),
        ("f(1, 2) <= 1", {"let": {"f(x)": "x"}}, r"does not fit the definition of f\(x\)"),
        ("f(1) <= 1", {"let": {"f[t](x)": "x*t"}}, r"definition of f\[t\]\(x\)"),
        (
            "1 <= f(1)",
            {"let": {"f(x)": "norm(x)"}},
            "in f, which gets a number: norm needs a vector",
        ),
        ("f(loss[1]) <= 1", {"let": {"f(x)": "x[1,2]"}}, "in f, which gets a vector of d entries"),
        ("grad(f, loss[1]) <= 1", {"let": {"f(x)": "x"}}, "derivative is taken must be a number"),
        ("grad(f(1)) <= 1", {"let": {"f(x)": "x"}}, r"as in grad\(f, x\)"),
        ("grad(F, 1) <= 1", {"let": {"f(x)": "x"}}, "F is no function.* Did you mean 'f'"),
        (
            "sum(f(1) for t in rounds) <= 1",
            {"let": {"f(x)": "x*t"}},
            r"let.f\(x\): unknown name 't'",
        ),
        ("E(z) <= 1", {"algorithm": "f(x) = x - x; z = f(normal())"}, "made again at each use"),
        ("1 <= 1", {"algorithm": "p(t+1) = p(t)"}, "square brackets"),
        ("loss[1](1 - d) <= 1", {}, r"put \* before the bracket"),
        ("f13(1) <= 1", {"algorithm": DEEP}, "more than 12 deep"),
        ("f9(1) <= 1", {"algorithm": WIDE}, "limit of 5,000 parts"),
        ("x <= 1", {"params": {"x": "[0, B]"}}, "params.x: unknown name 'B'"),
        ("x <= 1", {"params": {"x": "[0, x]"}}, "depends on x itself"),
        ("x <= 1", {"params": {"x": "[0, loss[1,1]]"}}, "needed before play"),
        ("x <= 1", {"params": {"x": "{1, ..., 5}"}}, r"integer \[1, T\]"),
        ("d <= 1", {"params": {"d": "(0, inf)"}}, "number of coordinates"),
        ("sum(d) <= 1", {"params": {"d[i]": "(0, 1)"}}, "number of coordinates"),
        ("norm(u) <= 1", {"comparator": "moving"}, 'Write comparator = "fixed"'),
        (
            "regret <= 1",
            {"forecaster": "hedge", "params": {"loss[i,t]": "[0, 1]"}},
            "For their set",
        ),
    ],
)
def test_bad_input_gets_the_place_and_the_mend(statement, keys, words):
    with pytest.raises(InputError, match=words):
        claim(statement, **LEMMA | keys)


PIECES = [*"()[],;=+-*/^{}", " if ", " else ", " for t in rounds", " for i in experts", "grad", "f"]
PIECES += [
    "bregman",
    "lambda",
    "u",
    "m",
    "k",
    "k+1",
    "T",
    "d",
    "w",
    "f[t]",
    "prod",
    "P",
    "x[t]",
    "",
]


def test_mangled_notation_is_judged_or_explained():
    texts = [
        "f[t](w) = norm(w - loss[t])^2; phi(w) = sum(w[i]^2 for i in experts)/2; "
        "p[1] = 0; p[k+1] = p[k] - lambda*grad(f[k], p[k])",
        "regret <= bregman(phi, u, p[1])/lambda + prod(m for t in rounds)",
        "(0, min(1, T/d)]",
        "{-1, lambda, 2}",
    ]
    rng, accepted = random.Random(0), 0
    for _ in range(1200):
        own, k = list(texts), rng.choice([0, 0, 1, 1, 2, 3])
        tokens = re.findall(r"\w+|\s+|\S", own[k])
        for _ in range(rng.choice([1, 1, 2])):
            at = rng.randrange(len(tokens))
            tokens[at : at + rng.choice([0, 1, 1, 2])] = [rng.choice(PIECES + tokens)]
        own[k] = "".join(tokens)
        with contextlib.suppress(InputError):
            params = {"lambda": own[2], "m": own[3]}
            claimed = model(own[1], None, algorithm=own[0], params=params, decisions="space")
            judge(claimed, case([[1, 0], [0, 1]], **{"lambda": "1/2", "m": 2}), thorough=False)
            accepted += 1
    assert 50 < accepted < 600


ITERATES = "f[t](w) = {}; x[{}1] = 0; x[t+1] = x[t] - grad(f[t], x[t])/2"
TABLE = {"c[i,t]": "[-1, 1]"}


@pytest.mark.parametrize(
    ("function", "start", "second"),
    [
        ("norm(w - c[t])^2", "", "c[1]"),
        ("(dot(w, c[t]) - 1)^2", "", "c[1]"),
        ("sum(w*c[t])", "i,", "-c[1]/2"),
        ("sum(entries(w)*c[t])", "", "-sum(c[1])/2"),
    ],
)
def test_a_function_tells_the_shape_of_its_iterates(function, start, second):
    algorithm = ITERATES.format(function, start)
    assert verdict(f"x[2] == {second}", algorithm=algorithm, params=TABLE) == "survived"


@pytest.mark.parametrize("function", ["sum(w*c[t])", "sum((w - c[t])^2)", "max(exp(-w*c[t]))"])
def test_an_iterate_that_may_be_a_number_or_a_vector_is_refused(function):
    with pytest.raises(InputError, match=r"x\[t\] may be a vector.*x\[i,1\] = 0.*entries"):
        claim("x[2] <= 1", None, algorithm=ITERATES.format(function, ""), params=TABLE)


@pytest.mark.parametrize(
    ("function", "x"),
    [
        ("sqrt(w)^2", 0),
        ("(w^3)^(1/3)", 0),
        ("exp(ln(w))", 0),
        ("1/(1/w)", 0),
        ("sign(w)*abs(w)", 0),
        ("w*floor(w)", 1),
        ("w if w != 0 else 0", 0),
        ("w*ln(w) if w > 0 else 0", 0),
        ("sum(w*ln(w) for i in experts if w > 0)", 0),
        ("sum(w*v if w*v != 0 else 0)", 0),
    ],
)
def test_a_derivative_is_undefined_where_the_chain_rule_fails(function, x):
    keys = {"params": {"x": REAL}, "let": {"f(w)": function, "v[i]": "1"}}
    claimed = model("grad(f, x) <= -99", None, **keys)
    assert judge(claimed, case([[0]], x=x)).outcome == "undefined"
    assert judge(claimed, case([[0]], x="5/2")).outcome == "violated"


def test_where_two_smooth_branches_meet_the_one_that_is_taken_gives_the_slope():
    keys = {"params": {"x": REAL}, "let": {"f(w)": "3 - 3*w if w <= 1 else 0"}}
    assert scripted(model("grad(f, x) <= -99", None, **keys), case([[0]], x=1)) == ("-3", -3)


def test_a_let_that_may_be_meant_to_follow_an_argument_is_refused():
    with pytest.raises(InputError, match=r"c depends on x, .* as a function, c\(x\)"):
        claim("grad(f, x) >= 0", None, params={"x": REAL}, let={"c": "x^2", "f(x)": "x*c"})
