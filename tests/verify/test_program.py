"""The typed program: its functions, its running sums, its loops and what it refuses."""

import contextlib
import io
import math
import random
import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from tests.generated import Writer
from tests.reference_games import ALGORITHMS
from tests.support import case, claim, model
from tests.verify.test_forecasters import in_each_arithmetic
from tests.verify.test_scripts import text_for
from verify import InputError
from verify.arithmetic.floats import FLOATS
from verify.cases.judge import judge
from verify.cases.stage import Stage
from verify.language.functions import CALLABLE
from verify.language.typeset import pieces
from verify.reports.document import Math, Page

X, Y, A = np.array([3, -4, 0]), np.array([1, 2, 2]), np.array([[0, 2, 1], [1, 0, 0], [0, 1, 3]])
VALUES = {
    "dot(x, y) + x @ y": -10,
    "norm(x) + norm(x, 1) + norm(x, inf) + norm(x, 2)^2": 5 + 7 + 4 + 25,
    "norm(x, 0) + sum(entries(x))": 2 - 1,
    "norm(x, 3)": 91 ** (1 / 3),
    "KL(normalize(abs(x)), 1/d)": 3 / 7 * math.log(9 / 7) + 4 / 7 * math.log(12 / 7),
    "softmax(x)[1]": math.exp(3) / np.exp(X).sum(),
    "tsallis(3*y/2)[1]": 1 / 9,
    "project(x/4)[1]": 7 / 8,
    "project(x, ball(1))[2] + project(x, box(-1, 2))[1]": -4 / 5 + 2,
    "sort(x)[1] + 10*sort(x)[2]": -4,
    "window_min(x, 2)[3] + 10*window_min(x, 1)[3] + 100*window_min(x, 9)[1]": -4 + 300,
    "norm([2*x[i] for i in experts]) + argmax(-y[k]*k for k in span(1, 2))": 11,
    "argmin(x) + 10*argmax(y)": 22,
    "dot(onehot(2), x) + x[argmax(x)]": -1,
    "sum(x) + max(x) + min(x) + sum(max(x, y))": -1 + 3 - 4 + 7,
    "(A @ x)[1] + 100*(x @ A)[1]": (A @ X)[0] + 100 * (X @ A)[0],
    "(A @ A.T + eye(d) + outer(x, y))[1,2]": (A @ A.T + np.outer(X, Y))[0, 1],
    "solve(A, y)[3] + transpose(A)[1,2]": np.linalg.solve(A, Y)[2] + 1,
    "logdet(-A)": math.log(5),
    "ln(e^2) + log2(8) + floor(log2(1/4)) + pi": 3 + math.pi,
    "-2^2 + 2^3^2 + 2*3^2": -4 + 512 + 18,
    "sum(sign(x)*y) + 7 % 4 + 7 // 2 + mod(-1, 3)": -1 + 3 + 3 + 2,
    "sum(x if x > 0 else y) + sum(i for i in experts if i != 2 and i > 1)": 7 + 3,
    "exp(0) + log(1) + sqrt(4) + ceil(1/2) + erf(0) + h(0)": 4,
    "cosh(log(2)) + 10*sinh(log(2)) + 100*tanh(log(2))": 5 / 4 + 30 / 4 + 60,
    "gamma(5) + gamma(1/2)^2 + lgamma(3) + binom(5, 2) + binom(2, 3)": 34 + math.pi + math.log(2),
    "cumsum(x)[2] + trace(A) + diag(A)[3] + diag(x)[2,2] + diag(x)[1,2]": -1 + 3 + 3 - 4,
    "inv(A)[1,2] + opnorm(A)": np.linalg.inv(A)[0, 1] + np.linalg.norm(A, 2),
    "sqrtm(outer(y, y))[1,2] + eigmax(outer(y, y)) + eigmin(eye(d) + outer(y, y))": 2 / 3 + 9 + 1,
    # Only the first column of diag(y) is above the base: Huber's function of x[1], and a hinge.
    "envelope(x, 0*x, diag(y), 0*x, 1/4) + 10*envelope(x, 0*x, diag(y), 0*x, inf)": 9 / 8 + 30,
    "envelope_slope(x, 0*x, diag(y), 0*x, 1/4)[1]": 3 / 4,
    "sigmoid(log(3)) + prod(x + 1)": 3 / 4 - 12,
}
RANGES = dict.fromkeys(["x[i]", "y[i]", "A[i,j]"], "(-inf, inf)")
POINT = case([[0, 0, 0]], x=[X.tolist()], y=[Y.tolist()], A=A.T.tolist())


def scripted(claimed, game):
    """The left side, as the judge has it and as the script does."""
    found, printed = judge(claimed, game), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.setattr("mpmath.mp.prec", 53)
        exec(text_for(claimed, game, found), {"__name__": "__main__"})
    return found.lhs, float(re.search(r"lhs = (\S+)", printed.getvalue())[1])


@pytest.mark.parametrize("text", VALUES)
def test_each_back_end_has_each_function(text):
    claimed = model(f"{text} <= -1000", None, params=RANGES)
    side = claimed.statement.links[0].lhs
    found = in_each_arithmetic(claimed, POINT, lambda scope: scope.value(side))
    assert [*found, *map(float, scripted(claimed, POINT))] == pytest.approx([VALUES[text]] * 5)
    assert "\\" not in Page("", [Math(pieces(claimed.statement))]).html()


def test_the_values_above_cover_every_function():
    elsewhere = {"draw", "bernoulli", "E", "P"}  # these need a game or a path
    assert {*CALLABLE} - {*re.findall(r"\w+", " ".join(VALUES))} == elsewhere


@pytest.mark.parametrize(
    "text",
    ["solve(outer(y, y), x)[1]", "logdet(A)", "project(x, ball(-1))[1]", "normalize(0*x)[1]"],
)
def test_what_has_no_value_refutes_nothing(text):
    assert judge(model(f"{text} <= -1000", None, params=RANGES), POINT).outcome == "undefined"


@pytest.mark.parametrize("seed", range(40))
def test_the_judge_floats_and_the_script_agree_on_a_generated_program(seed):
    """The script is printed from the text, and so owes nothing to lowering or to the tapes."""
    keys, rng = Writer(seed).claim(), np.random.default_rng(seed)
    T, d = rng.integers(1, 6), rng.integers(2, 4)
    losses, z, matrix = (
        (rng.integers(1, 999, (n, d)) / 1000).astype(str).tolist() for n in (T, T, d)
    )
    q = [Fraction(k, d * (d + 1) // 2) for k in range(1, d + 1)]
    game = case(losses, eta="0.7", tau=seed % 3, q=[q], z=z, A=matrix)
    claimed = model(keys.pop("statement"), None, **keys)
    certified, script = scripted(claimed, game)
    with np.errstate(all="ignore"):
        rough = Stage(FLOATS, claimed, game).scope(2).value(claimed.statement.links[0].lhs)
    assert rough.item() == pytest.approx(script)
    # A condition that ties on irrational numbers leaves a wide ball, of which few digits are given.
    unit = 10.0 ** Decimal(certified).as_tuple().exponent if "e" in certified else 0
    assert float(certified) == pytest.approx(script, abs=unit + 1e-9)


LONG = 5000  # its square is past the limit on the terms of nested operators
TRIANGLE = LONG * (LONG + 1) // 2
RUNNING = {
    "sum(sum(loss[1,s] for s in span(1, t)) for t in rounds)": TRIANGLE,
    "sum(sum(loss[1,s] for s in span(t, T)) for t in rounds)": TRIANGLE,
    "sum(sum(loss[1,s] for s in rounds if s < t) for t in rounds)": TRIANGLE - LONG,
    "sum(loss[i,s] for t in rounds for i in experts for s in span(1, t))": TRIANGLE,
    "sum(max(s*loss[1,s] for s in span(1, t)) for t in rounds)": TRIANGLE,
    "sum(sum(loss[1,s] for s in span(max(1, t - 2), t)) for t in rounds)": 3 * LONG - 3,
    "sum(S[1,t] for t in rounds)": TRIANGLE,
    "sum(R[t] for t in rounds)": TRIANGLE,
    "sum(p[1,t] for t in rounds)": TRIANGLE - LONG,
}


@pytest.mark.parametrize("text", RUNNING)
def test_a_running_sum_takes_linear_work_wherever_it_stands(text):
    lets = {"S[t]": "sum(loss[s] for s in span(1, t))", "R[0]": "0", "R[t]": "R[t-1] + loss[1,t]"}
    claimed = model(f"{text} <= 0", None, algorithm="p[t] = S[t-1]", let=lets, decisions="space")
    game = case([[1]] * LONG)
    side = Stage(FLOATS, claimed, game).scope(2).value(claimed.statement.links[0].lhs)
    assert side.item() == RUNNING[text]
    assert not claimed.player.loop.kept
    assert claimed.count.cells(LONG, 1)[0] <= 3 * LONG


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("loss[t-2] if t > 2 else 0", [0, 0, 1, 2, 3]),
        ("loss[t-tau] if t > tau else 0", [0, 0, 0, 1, 2]),
        ("sum(loss[s] for s in span(max(t - tau + 1, 1), t))", [1, 3, 6, 9, 12]),
        ("p[t-1] + 1 if t > 1 else loss[1]", [1, 1, 2, 2, 3]),
        ("0 if t % tau == 0 else p[t] + loss[t]", [1, 3, 0, 4, 9]),
        ("p[t] + 1 + sum(k*loss[t] for k in span(1, T - 7))", [1, 2, 3, 4, 5]),
    ],
)
def test_looking_back(rule, expected):
    keys = {"params": {"tau": "integer [1, 9]"}, "decisions": "space", "losses": "space"}
    claimed = model("p[1,1] <= 0", None, algorithm=f"p[1] = 0; p[t+1] = {rule}", **keys)
    game = case([[1], [2], [3], [4], [5]], tau=3)
    for p in in_each_arithmetic(claimed, game, lambda scope: scope.lookup("p")):
        assert p[1:, 0].tolist() == expected


@pytest.mark.parametrize(("losses", "total"), [([[5]], 1), ([[5], [7], [9]], 17)])
def test_a_sequence_that_reads_ahead_may_have_only_its_start_value(losses, total):
    text = "a[0] = 1; a[t] = a[t-1] + loss[1,t+1]"
    claimed = model(f"a[T-1] == {total}", None, algorithm=text, losses="space")
    assert judge(claimed, case(losses)).outcome == "tie"


@pytest.mark.parametrize(
    "rule",
    [
        "normalize(p[t]*exp(-loss[t]))",
        "p[t]*exp(-loss[t])/dot(p[t], exp(-loss[t]))",
        "1/(9*d) + 8/9*normalize(p[t]^(9/10)*exp(-loss[t]))",
    ],
)
def test_normalising_in_every_round_needs_no_more_precision(rule):
    claimed = model("regret <= 0", None, algorithm=f"p[1] = 1/d; p[t+1] = {rule}")
    found = judge(claimed, case([[1, 0], [0, 1]] * 200))
    assert (found.outcome, found.bits) == ("violated", 128)


def test_the_program_knows_its_state():
    text = "p[1] = p[0] = 0; x[t] = outer(loss[t], loss[t]); p[t+1] = p[t-1] - x[t] @ p[t]"
    player = model("regret <= 0", None, algorithm=text, decisions="space").player
    assert player.loop.depth == {"loss": 1, "x": 1, "p": 3}
    assert player.habits.matrices


PIECES = [*"()[],;=+-*/^@<>_{}|'\"\n.", " if ", " else ", " for t in rounds", " for ", "t", "t+1"]
PIECES += [
    "i",
    "p",
    "loss",
    "0",
    "-1",
    "1e9",
    "T",
    "d",
    "eye(d)",
    "sum",
    "max",
    "project",
    "η",
    "∝",
]
PIECES += [
    "A",
    "u",
    "norm",
    "regret",
    ".T",
    "adaptive_regret",
    "span(1, t)",
    "onehot",
    "[1]",
    "==",
    "",
]


def test_mangled_equations_are_played_or_explained():
    rng, accepted = random.Random(0), 0
    ranges = dict.fromkeys(["eta", "alpha", "beta1", "beta2", "lam", "mu"], "(0, 1)")
    game = case([[1, 0], [0, 1]], **dict.fromkeys(ranges, "1/2"))
    for _ in range(1500):
        texts = [rng.choice([*ALGORITHMS.values()][:-1])[0], "regret <= norm(p[T])*T"]
        k = rng.random() < 0.2
        tokens = re.findall(r"\w+|\s+|\S", texts[k])
        for _ in range(rng.choice([1, 1, 2, 3])):
            at = rng.randrange(len(tokens))
            tokens[at : at + rng.choice([0, 1, 1, 2])] = [rng.choice(PIECES + tokens)]
        texts[k] = "".join(tokens)
        with contextlib.suppress(InputError):
            claimed = claim(texts[1], None, algorithm=texts[0], params=ranges, decisions="space")
            judge(claimed._model, game, thorough=False)
            accepted += 1
    assert 50 < accepted < 750
