"""Changes to a claim that must leave its verdict alone, and scripts that must confirm it."""

import inspect
import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import verify
from tests import careless
from tests.support import ROOT, case, claim, model, python
from verify.campaigns.job import Job
from verify.cases.judge import judge
from verify.reports.scripts.script import script
from verify.results.records import new_run
from verify.results.worked import evidence

FEW = settings(max_examples=5)
# Hedge's bound is tight in each term, so it holds just where both factors are at least 1.
FACTORS = st.tuples(*[st.sampled_from([0.25, 0.5, 1, 1, 2])] * 2)
NAMES = st.sampled_from(["x", "rate", "alpha", "path", "floor", "number", "game", "W", "span0"])


def bound(factors):
    return f"{factors[0]}*log(d)/eta + {factors[1]}*eta*T/8"


def agrees(factors, statement, forecaster="hedge", **keys):
    result = verify.check(claim(statement, forecaster, comparator="fixed", **keys))[0]
    return result.verdict == ("survived" if min(factors) >= 1 else "refuted")


@FEW
@given(FACTORS, NAMES)
def test_renaming(factors, name):
    def __init__(self, ctx, d, **params):
        careless.Hedge.__init__(self, ctx, d, params[name])

    cls = type("Named", (careless.Hedge,), {"parameters": {name: "(0, inf)"}, "__init__": __init__})
    assert agrees(factors, f"regret <= {bound(factors)}".replace("eta", name), cls)


@FEW
@given(FACTORS, st.integers(-60, 60))
def test_scaling_both_sides(factors, k):
    assert agrees(factors, f"1e{k}*regret <= 1e{k}*({bound(factors)})")


@FEW
@given(st.integers(-40, 40))
def test_scaling_a_bound_that_only_a_large_comparator_breaks(k):
    scaled = claim(f"regret/1e{k} <= log(d)", comparator="nonnegative")
    assert verify.check(scaled)[0].verdict == "refuted"


@FEW
@given(st.sampled_from([0.2, 0.5, 1, 3]), st.sampled_from(["let", "eta == {}", "{} == eta"]))
def test_moving_a_definition_between_let_and_assume(factor, form):
    rate = "sqrt(8*log(d + 1)/T)"
    keys = {"let": {"eta": rate}} if form == "let" else {"assume": [form.format(rate)]}
    assert agrees([factor], f"regret <= {factor}*sqrt(T*log(d + 1)/2)", **keys)


@FEW
@given(FACTORS)
def test_one_algorithm_written_in_three_ways(factors):
    for forecaster in ("hedge", careless.Multiplies, careless.Plain):
        assert agrees(factors, f"regret <= {bound(factors)}", forecaster, assume=["T <= 64"])


ATOMS = st.sampled_from(
    [
        "T",
        "d",
        "eta",
        "regret",
        "L",
        "0",
        "1",
        "2",
        "0.1",
        "1e-70",
        "e",
        "p[1,T]",
        "p[d,T+1]",
        "loss[1,1]",
        "u[d,T]",
        "suffered[T]",
        "path",
        "next",
        "g[0]",
        "g[T]",
        "sum(t/10for_t_in_rounds_if_t/10>=0.1*t)",
        "max(loss[i,1]for_i_in_experts)",
        "min(1for_t_in_span(2,1))",
    ]
).map(lambda text: text.replace("for_", " for ").replace("_in_", " in ").replace("_if_", " if "))
FUNCTIONS = st.sampled_from(["exp", "log", "sqrt", "abs", "h", "erf", "floor", "ceil", "-"])
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda x: (
        st.builds("({} {} {})".format, x, st.sampled_from([*"+-*/", "**"]), x)
        | st.builds("{}({})".format, FUNCTIONS, x)
        | st.builds("({} if {} <= {} else {})".format, x, x, x, x)
    ),
    max_leaves=6,
)
PLAYERS = st.sampled_from(["hedge", "prod", *careless.RIGHT])


@pytest.mark.long
@settings(max_examples=40)
@given(EXPRESSIONS, EXPRESSIONS, PLAYERS, st.booleans())
def test_the_script_confirms_whatever_is_certified(first, second, forecaster, bare):
    keys = {"params": {"next": "(0, 1)"}, "let": {"g[t]": "1/t"}}
    keys["assume"] = ["p[1,1] == 1/d", "eta > 0"]  # else an unused g would seem meant for eta
    game = case([[1, 0, "1/3"], [0, 0, 1]], [[0, 1, 0], ["1/2", 0, 2]], eta="1/2", next="1/3")
    for statement in (f"{first} <= {second}", f"{second} + 1e-60 <= {first}"):
        claimed = model(statement, forecaster, **keys)
        if (judgement := judge(claimed, game)).outcome == "violated":
            with tempfile.TemporaryDirectory() as folder:
                outcome = Job(claimed, new_run("test", 0)).unfinished()
                text = script(outcome, evidence(claimed, game, judgement))
                # A built-in forecaster must run without NumPy.
                bare &= isinstance(forecaster, str)
                blocked = "import sys; sys.modules['numpy'] = None; " * bare
                Path(folder, "s.py").write_text(text, "utf-8")
                ran = python("-c", f"{blocked}exec(open('s.py').read())", cwd=folder)
            assert ran.returncode == 0, ran.stderr
            lhs = float(re.search(r"lhs = (\S+)", ran.stdout)[1])
            assert lhs == pytest.approx(float(judgement.lhs), abs=1e-50)


def test_the_script_recomputes_the_weights_from_the_source(tmp_path):
    verify.check(claim("p[1,2] <= 0.6", careless.Multiplies, assume=["d == 2"]), out=tmp_path)
    path = tmp_path / "mine/reproduce.py"
    assert python(path, cwd=ROOT).returncode == 0
    changed = inspect.getsource(careless).replace("exp(-self.eta", "exp(self.eta")
    (tmp_path / "moved.py").write_text(changed, "utf-8")
    assert "is not violated" in python(path, "moved:Multiplies", cwd=tmp_path).stderr
