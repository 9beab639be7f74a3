"""reproduce.py must confirm what is refuted, and nothing else."""

import contextlib
import io
import sys
import textwrap
from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import verify
from tests import careless
from tests.support import FALSE, TRUE, case, claim, model, python
from verify.campaigns.job import Job
from verify.cases.judge import judge
from verify.cases.judgement import Judgement
from verify.cases.recording import recorded
from verify.reports.scripts.script import script
from verify.results.records import new_run
from verify.results.worked import evidence

GAME = case([["1", "0"], ["1/4", "2/3"], ["0", "1"]], [[0, 1], ["1/2", 0], [1, 0]], eta="3/2", x=20)
LEAVES = ["0", "1", "2", "0.5", "1e-9", "e", "inf", "x", "-x", "eta", "T", "d", "m", "regret"]
LEAVES += ["p[1,2]", "loss[2,2]", "suffered[T]", "exp(-x)", "exp(-x**3)", "sqrt(2)"]
LEAVES += ["log(8)/log(2)"]
FORMS = ["({} + {})", "({} - {})", "({}*{})", "({}/{})", "({})**min({}, 9)", "min({}, {})"]
FORMS += ["max({}, {})", "(1 if {} <= {} else x)", "sum({}*u[1,t] + {} for t in rounds)"]
FORMS += ["max({} for i in experts if p[i,2] > {})"]
FORMS += [f"{name}({{}})" for name in ("log", "sqrt", "abs", "erf", "floor", "ceil", "h")]
FORMS += ["exp(min({}, 50))", "({})**2", "({})**-3", "({})**0.5", "({})**0"]
expressions = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=8,
)


def stated(statement):
    return model(statement, params={"x": "[20, 21]"})


def text_for(claimed, game, found):
    outcome = Job(claimed, new_run("test", 0)).unfinished()
    return script(outcome, evidence(claimed, game, found))


def run(text):
    """Why the script does not confirm; nothing if it does."""
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()):
        patch.setattr(sys, "argv", ["reproduce.py"])
        patch.setattr(sys, "path", list(sys.path))
        patch.setattr("mpmath.mp.prec", 53)
        try:
            exec(text, {"__name__": "__main__"})
        except SystemExit as stopped:
            reason = stopped.code
        else:
            return ""
    assert "not confirmed" in reason
    return reason


def as_if_refuted(claimed, game):
    return run(text_for(claimed, game, Judgement("violated", "nan", "nan", bits=128)))


@settings(max_examples=150)
@given(expressions, expressions, st.sampled_from(["<=", ">=", "=="]))
def test_a_script_agrees_with_the_judge_on_generated_statements(left, right, op):
    try:
        claimed = stated(f"{left} {op} {right}")
    except verify.InputError:  # an index of the same name within another
        assume(False)
    found = judge(claimed, GAME)
    if found.outcome == "violated":
        assert run(text_for(claimed, GAME, found)) == ""
    elif found.outcome in ("satisfied", "tie"):
        assert as_if_refuted(claimed, GAME)


@pytest.mark.parametrize(
    "statement",
    [
        "exp(-x)**0.5 >= 1e-5",
        "sum(p[i,T] for i in experts) == 1",
        "exp(log(x)) - x <= 0",
        "exp(log(x)) - x >= 0",
        "sqrt(2)*sqrt(3) - sqrt(6) == 0",
        "log(1 + exp(-x**3)) >= exp(-x**3)/2",
        "(1 + 2*exp(-x**3)) - (1 + exp(-x**3)) >= exp(-x**3)/2",
        "floor(log(125)/log(5)) == 3",
        "all(suffered[t] <= -1 for t in span(T + 1, T))",
    ],
)
def test_rounding_confirms_no_true_statement(statement):
    assert as_if_refuted(stated(statement), GAME)


@pytest.mark.parametrize("statement", ["exp(-x)**0.5 <= 1e-5", "1 + exp(-x**2) <= 1"])
def test_a_script_confirms_what_turns_on_a_tiny_number(statement):
    claimed = stated(statement)
    assert run(text_for(claimed, GAME, judge(claimed, GAME))) == ""


def test_a_script_checks_the_hypotheses():
    claimed = model("x <= 1", params={"x": "[20, 21]"}, assume=["regret <= -9"])
    assert "a hypothesis fails" in as_if_refuted(claimed, GAME)


class Moody(careless.Plain):
    """It fails in its second round, in the way that a test chooses."""

    how = None

    def predict(self):
        return Moody.how() if self.t == 1 and Moody.how else super().predict()


def raising(error):
    def how():
        raise error

    return how


WAYS = {
    "raised ValueError: no good": raising(ValueError("no good")),
    "raised ValueError: other": raising(ValueError("other")),
    "raised KeyError: 3": raising(KeyError(3)),
    "gave shape (3,), not (2,)": lambda: [1, 0, 0],
    "gave a weight that is NaN or infinite": lambda: [float("nan"), 1],
    "gave a negative weight, -1": lambda: [2, -1],
    "gave weights off the simplex: they sum to 2": lambda: [1, 1],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_script_confirms_the_recorded_fault_and_no_other(way, monkeypatch):
    monkeypatch.setattr(Moody, "how", WAYS[way])
    claimed = model("regret <= T", Moody)
    game = recorded(claimed, case([[1, 0]] * 3, eta=1))
    found = judge(claimed, game)
    assert found.reason == f"round 2: predict() {way}"
    assert run(text_for(claimed, game, found)) == ""
    others = [f"round 2: predict() {other}" for other in WAYS if other != way]
    for reason in (f"round 1: predict() {way}", "round 2: update() raised KeyError: 3", *others):
        assert run(text_for(claimed, game, replace(found, reason=reason)))


def test_a_script_rejects_a_crash_that_has_been_mended(monkeypatch):
    monkeypatch.setattr(Moody, "how", raising(ValueError("at 0x7f00, 12:00")))
    claimed = model("regret <= T", Moody)
    game = recorded(claimed, case([[1, 0]] * 3, eta=1))
    text = text_for(claimed, game, judge(claimed, game))
    monkeypatch.setattr(Moody, "how", raising(ValueError("at 0x7fab, 12:01")))
    assert run(text) == ""
    monkeypatch.setattr(Moody, "how", None)
    assert "ran to the end" in run(text)


class Unsigned(careless.Plain):
    def update(self, loss):
        if loss.min() < 0:
            raise ValueError("a negative gradient")


def test_a_crash_is_reproduced_on_the_gradients_of_a_convex_loss():
    claimed = model("convex_regret <= T", Unsigned, losses="quadratic")
    game = recorded(claimed, case([[1, 0]], eta=1, y=[1]))
    assert run(text_for(claimed, game, judge(claimed, game))) == ""


def test_stored_floats_confirm_nothing_within_their_allowance():
    claimed = model("sum(p[i,T] for i in experts) == 1", careless.SinglePrecision)
    assert as_if_refuted(claimed, recorded(claimed, case([[1, 0, 0]] * 3, eta=1)))


BASE = """
from verify import Forecaster

class Base(Forecaster):
    parameters = {"eta": "(0, inf)"}
    def __init__(self, ctx, d, eta):
        self.ctx, self.eta, self.total = ctx, eta, ctx.full(d, 0)
    def predict(self):
        return self.ctx.softmax(-self.eta * self.total)
    def update(self, loss):
        self.total += self.sign() * loss
    def sign(self):
        return -1
"""
LAYOUTS = {
    "a package": {
        "mine/__init__.py": "from .inner import Mine",
        "mine/signs.py": "SIGN = -1",
        "mine/inner.py": """
            from parent import Base
            class Mine(Base):
                def sign(self):
                    from .signs import SIGN
                    return SIGN
        """,
    },
    "keywords and a check of its ctx": {
        "mine.py": """
            import verify
            from parent import Base
            class Mine(Base):
                def sign(self):
                    assert isinstance(self.ctx, verify.Arithmetic)
                    return self.ctx.where(self.eta, otherwise=1, positive=-1)
        """,
    },
    "another name": {"mine.py": "from parent import Base as Mine"},
    "settings from a file and a call": {
        "sign.txt": "-1",
        "mine.py": """
            import pathlib, verify
            from parent import Base
            SETTINGS = {"sign": 1}
            def configure(**changes):
                SETTINGS.update(changes)
            configure(sign=int(pathlib.Path(__file__).with_name("sign.txt").read_text()))
            CLAIM = verify.Claim(id="unused", statement="0 <= T")
            class Mine(Base):
                def sign(self):
                    return SETTINGS["sign"]
        """,
    },
}


@pytest.mark.long
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_script_imports_the_users_class_and_says_when_it_cannot(layout, tmp_path):
    for name, text in {"parent.py": BASE, **LAYOUTS[layout]}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(text))
    words = ["try", "mine:Mine", TRUE, "--comparator=fixed", "--jobs=1", "--out=out"]
    assert python("-m", "verify", *words, cwd=tmp_path).returncode == 1
    assert python("out/try/reproduce.py", cwd=tmp_path).returncode == 0
    elsewhere = python("reproduce.py", cwd=tmp_path / "out/try").stderr
    assert "mine:Mine cannot be imported" in elsewhere
    assert "Traceback" not in elsewhere


def test_a_class_that_cannot_be_imported_gets_a_script_of_its_decisions(tmp_path):
    class Local(careless.Hedge):
        pass

    verify.check(claim(FALSE, Local), out=tmp_path)
    assert python("mine/reproduce.py", cwd=tmp_path).returncode == 0
    game = case([[1, 0, 0]] * 2, eta=1)
    for statement, confirmed in (("p[1,2] >= 1/3", True), ("p[1,2] + 2*p[2,2] == 1", False)):
        assert bool(as_if_refuted(model(statement, Local), game)) != confirmed
