"""Formulas in LaTeX: what each is read as, and which are refused."""

import random
import re

import pytest

import verify
from tests.support import ROOT
from verify.claims.claim import models_in
from verify.language.parse import parse_formula
from verify.latex.tokens import tokenised

PARAMS = {"eta": "(0, inf)", "x": "(0, 1)", "y": "(0, 1)", "c": "(-1, 1)", "m0": "(0, 1)"}
PARAMS |= {"a[t]": "[-1, 1]", "b[t]": "[0, 1]", "A[i,j]": "[0, 1]", "q[i]": "simplex"}
PARAMS |= {"z[i,t]": "ball(1)"}
FUNCTIONS = {"f(w)": "dot(w, w)"}


def read(latex, **keys):
    """Each chain of the formula, as its statement and its hypotheses."""
    claim = verify.Claim(
        id="a",
        forecaster="hedge",
        params=PARAMS,
        let=FUNCTIONS if "f(" in latex else {},
        statement=f"$${latex}$$",
        **keys,
    )
    return [[x.table.statement, *x.table.assume] for x in models_in(claim)]


def tree(text):
    return parse_formula(text, strict=True).links


def every(comparison):
    return f"all({comparison} for t in rounds)"


READINGS = {
    r"\ln 2x \le \ln x^2 + \ln^2 x + \log_2 T": "ln(2*x) <= ln(x^2) + ln(x)^2 + ln(T)/ln(2)",
    r"\log 1/x \ge \ln \frac1x \cdot y": "ln(1/x) >= ln(1/x)*y",
    r"x/y \cdot 2 \leqslant \tfrac12 + \eta^2/8": "x/y*2 <= 1/2 + eta^2/8",
    r"-x^2 < -2^{-x} y": "-x^2 <= -2^(-x)*y",
    r"\mathrm{e}^{-x} \le \exp\{x\} \sqrt[3]{x}": "exp(-x) <= exp(x)*x^(1/3)",
    r"(c)_+ \le \lfloor x \rfloor + \binom{T}{2} + T!": "max(c, 0) <= floor(x) + binom(T, 2) + gamma(T + 1)",
    r"{x \over y} \ge m_0 \, (x \wedge y)": "x/y >= m0*min(x, y)",
    r"\sum_t a_t + b_t + 1 \le T": "sum(a[t] + b[t] for t in rounds) + 1 <= T",
    r"\sum_t a_t + \sum_t a_t + b_t \le T": "sum(a[t] for t in rounds) + sum(a[t] + b[t] for t in rounds) <= T",
    r"\sum_{1 \le s < t \le T} b_s b_t \le T": "sum(b[s]*b[t] for s in rounds for t in span(s + 1, T)) <= T",
    r"\sum_{\substack{t=1 \\ a_t > 0}}^T a_t \ge 0": "sum(a[t] for t in rounds if a[t] > 0) >= 0",
    r"\sum_{i,j=1}^d A_{ij} q_j = q^T A q": "sum(A[i,j]*q[j] for i in experts for j in experts) == dot(q, A @ q)",
    r"\sum_{i=1}^T b_i \le \max_{k \in [d]} q_k": "sum(b[i] for i in rounds) <= max(q[k] for k in experts)",
    r"\max_t a_t \sum_t a_t \le T": "max(a[t] for t in rounds)*sum(a[t] for t in rounds) <= T",
    r"\min_{w \in \Delta_d} w^\top q + \|w\|^2 \ge 0": "min(dot(w, q) + norm(w)^2 for w in simplex) >= 0",
    r"\sum_t b_t = O(T)": "sum(b[t] for t in rounds) <= O(T)",
    r"\mathrm{KL}(q \| p_t) \ge 0": every("KL(q, p[t]) >= 0"),
    r"\ell_t \cdot p_t = \left< \ell_t, p_t \right>": every(
        "dot(loss[t], p[t]) == dot(loss[t], p[t])"
    ),
    r"||a_t| - |b_t|| \le |c|": every("abs(abs(a[t]) - abs(b[t])) <= abs(c)"),
    r"||q||_\infty \le ||q||_2^2": "norm(q, inf) <= norm(q)^2",
    r"\big\| \|z_t\| q \big\| \le \lVert q \rVert": every("norm(norm(z[t])*q) <= norm(q)"),
    r"\|z_t\|_{A^{-1}} \le 1": every("sqrt(dot(z[t], inv(A) @ z[t])) <= 1"),
    r"f(q) \ge \nabla f(z_t)^\top q": every("f(q) >= dot(grad(f, z[t]), q)"),
    r"\mathbb{1}\{a_t > 0\} \le \mathbf{1}_{a_t \le 1}": every(
        "(1 if a[t] > 0 else 0) <= (1 if a[t] <= 1 else 0)"
    ),
    r"z_{t,i} + z_t(i) \le z_t^i + z_i^{(t)}": "all(z[i,t] + z[i,t] <= z[i,t] + z[i,t] for t in rounds for i in experts)",
    r"\begin{cases} 1 & \text{if } x > y, \\ 0 & \text{otherwise.} \end{cases} \le 1": "(1 if x > y else 0) <= 1",
    r"regret \le \text{regret} + η": "regret <= regret + eta",
    # Decorations and layout.
    r"\underbrace{x}_{\le 0} \overset{(a)}{\le} \textcolor{red}{1} \quad (\ast)": "x <= 1",
    r"x^2 &\le y && \text{by $y \ge 1$} \\ & \quad - x \nonumber \\ &= 1 \tag{c}": "x^2 <= y - x == 1",
    r"x \le \left( y \right. \\[2mm] \left. + 1 \right) \!\left/ c \right. .": "x <= (y + 1)/c",
    r"x \le \\ \le y + \\ + 1": "x <= y + 1",
    r"\forall x, y, \; x y \le 1": "x*y <= 1",
    # A free index ranges over the values at which the terms exist.
    r"b_{t+1} \le p_{1,t+1}": "all(b[t+1] <= p[1,t+1] for t in span(1, T - 1))",
    r"b_{t-2} \le \sum_{s<t} b_s": "all(b[t-2] <= sum(b[s] for s in span(1, t - 1)) for t in span(3, T))",
    r"\frac{1}{t-1} \le 1": "all(1/(t - 1) <= 1 for t in rounds if abs(t - 1) > 0)",
    r"b_t \le 1 \quad \text{for all } t \ge 2": "all(b[t] <= 1 for t in rounds if t >= 2)",
    r"b_t \le 1, \ t = 2, \ldots, T": "all(b[t] <= 1 for t in rounds if 2 <= t if t <= T)",
}


@pytest.mark.parametrize(("latex", "meant"), READINGS.items())
def test_a_formula_is_read_as_a_mathematician_reads_it(latex, meant):
    ((statement,),) = read(latex)
    assert tree(statement) == tree(meant)


@pytest.mark.parametrize(
    ("latex", "meant"),
    [
        (r"x \le y \quad \text{if } y > 1/2", [["x <= y", "y > 1/2"]]),
        (r"x^2 \le x, \qquad 0 \le x \le 1", [["x**2 <= x", "0 <= x", "x <= 1"]]),
        (r"c^2 \le c \quad \forall c \in [0,1)", [["c**2 <= c", "0 <= c", "c < 1"]]),
        (r"c \le 0 \implies c^3 \le 0", [["c**3 <= 0", "c <= 0"]]),
        (r"b_{T-1} \le 1", [["b[T-1] <= 1", "T >= 2"]]),
        (r"x^2 \le x \qquad y^2 \le y", [["x**2 <= x"], ["y**2 <= y"]]),
        (r"x^2 &\le x \\ -y^2 &\le y", [["x**2 <= x"], ["-y**2 <= y"]]),
        (r"b_1 \le 1, \quad \ln T \le T", [["b[1] <= 1"], ["ln(T) <= T"]]),
    ],
)
def test_a_condition_is_assumed_and_a_second_relation_is_asserted(latex, meant):
    assert read(latex)[-len(meant) :] == meant


@pytest.mark.parametrize(
    ("latex", "first", "second"),
    [
        (r"\ln d / 2 \ge 0", "ln(d)/2", "ln(d/2)"),
        (r"\ln x \, y \le 0", "ln(x)*y", "ln(x*y)"),
        (r"\ln(1+x)^2 \le 1", "ln(1 + x)**2", "ln((1 + x)**2)"),
        (r"1/2x \le 1", "1/2*x", "1/(2*x)"),
        (r"\sum_t a_t + 1 + b_t \le T", "sum(a[t] + 1 + b[t] for", "for t in rounds) + 1 + b[t]"),
        (r"1 - \sum_t a_t + b_t \le T", "sum(a[t] + b[t] for", "for t in rounds) + b[t]"),
        (r"a_t \le \sum_t a_t + b_t", "sum(a[t] + b[t] for", "for t in rounds) + b[t]"),
        (r"\sum_t f(z_t) - f(q) \le T", "sum(f(z[t]) - f(q) for", "for t in rounds) - f(q)"),
        (r"\max_t a_t \ln x \le 0", "max(a[t]*ln(x) for", "for t in rounds)*ln(x)"),
        (r"\prod_t b_t x \le 1", "prod(b[t]*x for", "for t in rounds)*x"),
        (r"\sum_{i<j} q_i q_j \le 1", "over both letters", "for a given j"),
        (r"\ell_t p_t \le 1", "dot(loss[t], p[t])", "loss[t]*p[t]"),
        (r"|z_t| \le 1", "norm(z[t])", "abs(z[t])"),
        (r"z_t^2 \le x", "each entry", "a norm"),
        (r"\|q\|_1 \le \|q\|", "the Euclidean norm", "like the others"),
        (r"z_{1,2} \le 1", "the round first", "the round last"),
        (r"\eta(t) \le 1", "a product", "a function"),
        (r"x^10 \le 1", "one number", "a product of two"),
        (r"x \le 1e-3", "a power of ten", "the constant e"),
        (r"\frac{d}{dx} x \le 1", "a derivative", "a quotient"),
        (r"1 - \underbrace{x + y}_{z} \le 1", "as a bracket", "as they stand"),
        (r"b_t \le 1 \; t \ge 2", "a product", "a condition"),
        (r"x^2 \le y \\ (1 + x)", "go on from the part before", "stand by itself"),
        (r"x^2 \le 1 \\ 0 \le c", "an assertion", "a condition"),
    ],
)
def test_text_with_two_readings_is_refused_with_both(latex, first, second):
    with pytest.raises(verify.InputError, match="two readings") as refusal:
        read(latex)
    assert first in str(refusal.value)
    assert second in str(refusal.value)


@pytest.mark.parametrize(
    ("latex", "message"),
    [
        (r"regret \le L \sqrt{m T}", "L, m have no meaning"),  # although we have an L and an m
        (r"h(x) \le \hat{x}", r"h, \hat{x} have no meaning"),
        (r"\mathbf{x} \le x_1", r"\mathbf{x}, x_1 have no meaning"),
        (r"x \le 2 \text{Foo}", r"\mathrm{Foo} has no meaning"),
        (r"s \le 1", "s is no index here"),
        (r"x \le 1 \quad \text{with probability } y", '"with probability" may change its meaning'),
        (r"x \le 1/T \quad \text{for } T \text{ large}", '"large" may change its meaning'),
        (r"\|z_t\| \le 1 \quad \forall z_t \in \Delta_d", "does not keep z[t] in that set"),
        (r"x \lesssim y", r"its sign is \lesssim"),
        (r"\sum_{t=0}^T b_t \le T", "before its first round"),
        (r"\sum_{t \ge 1} x^t \le 1", "is not read. Give its set, or both of its ends"),
        (r"0,5 \le x", "Decimals take a point"),
        (r"(x \le 1", "is not read here"),
    ],
)
def test_nothing_is_presumed(latex, message):
    with pytest.raises(verify.InputError, match=re.escape(message)):
        read(latex)


@pytest.mark.parametrize(
    ("notation", "latex", "meant"),
    [
        ({r"\w": "p", "g": "loss"}, r"g_t^\top \w_t \le 1", every("dot(loss[t], p[t]) <= 1")),
        ({r"\hat{\mathbf p}": "p"}, r"\widehat p_{1,T} \le 1", "p[1,T] <= 1"),
        ({r"\mathrm{Reg}_T(u)": "regret"}, r"\text{Reg}_{T}\bigl(u\bigr) \le 1", "regret <= 1"),
        ({"n": "T", "L": "L"}, r"\sum_{t=1}^n b_t \le L", "sum(b[t] for t in rounds) <= L"),
        ({"D(x, y)": "sum(abs(x - y))"}, r"D(q, p_T) \le 2", "sum(abs(q - p[T])) <= 2"),
        ({r"\|x\|_*": "norm(x, 1)"}, r"\|q\|_*^2 \le \|q\|_2", "norm(q, 1)^2 <= norm(q)"),
        (
            {"B_t": "sum(b[s] for s in span(1, t))"},
            r"\max_{s \le T} B_s \le T",
            "max(sum(b[s_] for s_ in span(1, s)) for s in rounds) <= T",
        ),
        ({"V": "ball(2)"}, r"\|\Pi_V(q)\| \le 2", "norm(project(q, ball(2))) <= 2"),
    ],
)
def test_notation_gives_symbols_their_meaning(notation, latex, meant):
    assert tree(read(latex, notation=notation)[0][0]) == tree(meant)


def test_each_part_of_a_claim_may_be_latex(command):
    ran = command(
        "try",
        r"$p_{i,1} = 1/d$; $p_{i,t+1} \propto p_{i,t} e^{-\eta g_{i,t}}$",
        r"regret <= $\frac{\ln d}{\eta}$ + B",
        *("--param", r"$\eta$=(0, $\frac12$]", "--let", r"B=$\frac{\eta T}{8} c$"),
        *("--param", "c=(0, 1]", "--assume", r"$c \le \frac{1}{2}$", "--notation", "g=loss"),
        *("--jobs", 1),
    )
    assert ran.returncode == 1, ran.stderr
    assert "regret <= (ln(d)/eta) + B" in ran.stdout
    assert "c <= 1/2" in ran.stdout


@pytest.mark.parametrize("text", ["$\frac12 x \\le 1$", "\ref{eq:a}", "$\tau \\le 1$"])
def test_a_backslash_that_was_lost_is_named(text):
    with pytest.raises(verify.InputError, match="has lost a backslash"):
        verify.Claim(id="a", statement=text)


def mutated(rng, text, pool):
    tokens = [x.text + " " * x.text[1:].isalpha() for x in tokenised(text)]
    for _ in range(rng.randint(1, 4)):
        k = rng.randrange(len(tokens))
        tokens[k : k + rng.randrange(2)] = rng.choices(pool, k=rng.randrange(3))
        tokens = tokens or ["x"]
    return "".join(tokens)


def test_any_formula_is_read_or_refused():
    rng = random.Random(0)
    pool = [x.text + " " for latex in READINGS for x in tokenised(latex)]
    outcomes = set()
    for latex in rng.choices(list(READINGS), k=150):
        try:
            outcomes.add(bool(read(mutated(rng, latex, pool))))
        except verify.InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_any_manuscript_is_drafted_or_refused(command, tmp_path):
    rng, folder = random.Random(0), ROOT / "tests/manuscripts"
    texts = [path.read_text() for path in sorted(folder.glob("*/*.[ts][et][xy]"))]
    pool = [x.text + " " for text in texts for x in tokenised(text)]
    pool += [
        r"\def",
        r"\let",
        r"\ifx",
        r"\else",
        r"\fi",
        r"\csname",
        r"\expandafter",
        r"#1",
        r"##",
        r"{",
        r"}",
        r"$",
        r"$$",
        r"\input",
    ] * 20
    statuses = set()
    for _ in range(60):
        (tmp_path / "main.tex").write_text(mutated(rng, "".join(rng.sample(texts, 2)), pool))
        statuses.add(command("draft", "main.tex").returncode)
    assert statuses == {0, 2}


@pytest.mark.parametrize(
    ("key", "latex", "meant"),
    [
        ("phi(w)", r"$\frac12 \|w\|^2$", "1/2*norm(w)**2"),
        ("g(a, b)", "$a b$", "a*b"),
        ("S[t]", r"$S_t := \sum_{s \le t} \ell_s$", "sum(loss[s] for s in span(1, t))"),
    ],
)
def test_a_let_may_be_latex(key, latex, meant):
    claim = verify.Claim(id="a", let={key: latex}, statement="1 <= 2")
    assert claim._model.table.let == {key: meant}


def test_a_let_is_not_defined_by_an_equation_for_another_round():
    with pytest.raises(verify.InputError, match=re.escape("defines S[t+1]. Make that the key")):
        verify.Claim(id="a", let={"S[t]": r"$S_{t+1} = t$"}, statement="1 <= 2")
