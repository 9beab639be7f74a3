"""A verdict must be right on code and claims that are written the natural way."""

import inspect
import json
import math
import re
import shutil

import pytest

import verify
from tests import careless
from tests.support import FALSE, ROOT, TRUE, case, claim, model, python, results
from verify.cases.judge import judge

FALLING = "regret <= log(d)/eta[T] + sum(eta[t] for t in rounds)/8"


def checked(statement, forecaster="hedge", **keys):
    return verify.check(claim(statement, forecaster, **{"comparator": "fixed"} | keys))[0]


@pytest.mark.parametrize("cls", careless.RIGHT)
def test_nothing_that_a_class_does_changes_the_game(cls):
    found = judge(
        model(FALSE, cls, comparator="corners"), case([[1, 0], [0, 1]], [[0, 1], [1, 0]], eta=2)
    )
    assert float(found.lhs) == pytest.approx(1 / 2 + 1 / (1 + math.exp(-2)))
    assert float(found.rhs) == pytest.approx(math.log(2) / 2)
    assert checked(TRUE, cls, effort=0.03).verdict == "survived"


@pytest.mark.parametrize(
    ("cls", "mend"),
    [
        (careless.SumsTheBatch, "round . cases of a batch are mixed.*ctx.sum"),
        (careless.Unnormalised, "round 2 are off the simplex.*ctx.normalize"),
        (careless.Draws, "round . not deterministic"),
        (careless.UsesNumPy, "round 1.*use ctx.exp"),
        (careless.UsesMath, "round 1.*Compute it with ctx"),
        (careless.Branches, "round 1.*ctx.where"),
    ],
)
def test_a_breach_of_the_protocol_is_bad_input_with_its_line(cls, mend):
    lines, first = inspect.getsourcelines(cls)
    line = first + next(k for k, text in enumerate(lines) if "# here" in text)
    with pytest.raises(
        verify.InputError, match=rf"careless.py, line {line} .*{mend.replace(' . ', ' .*')}"
    ):
        checked("regret <= T", cls)


@pytest.mark.parametrize(
    ("cls", "statement", "keys"),
    [
        (careless.Plain, TRUE, {}),
        (careless.Scheduled, FALLING, {"let": {"eta[t]": "1/sqrt(t)"}}),
        (careless.NeedsFloats, TRUE, {"let": {"start": "1.0"}}),
    ],
)
def test_our_calls_and_types_do_not_count_against_an_implementation(cls, statement, keys):
    assert checked(statement, cls, assume=["T <= 50"], **keys).verdict == "survived"


def test_an_implementation_may_have_processes_of_its_own(command, tmp_path):
    shutil.copy(careless.__file__, tmp_path / "theirs.py")
    ran = command("try", "theirs:HasChildren", "regret <= U", "--assume=T <= 10", "--seconds=0.5")
    assert "try: survived" in ran.stdout


def test_an_excess_within_the_allowance_is_said_to_be_so():
    result = checked("all(p[i,1] <= 1/d for i in experts)", careless.SinglePrecision)
    assert result.verdict == "survived"
    assert "within the allowance" in str(result)


def test_an_exception_comes_with_its_traceback_and_no_weights(tmp_path):
    (result,) = verify.check(claim("regret <= T", careless.Raises, assume=["d >= 2"]), out=tmp_path)
    for text in (str(result), (tmp_path / "mine/README.md").read_text("utf-8")):
        assert re.search(r'careless.py", line \d+, in predict\s+return {}\["weights"\]', text)
    assert "0.5" not in str(result)
    assert python(tmp_path / "mine/reproduce.py", cwd=ROOT).returncode == 0


def test_a_fault_of_long_dull_games_is_found():
    result = checked("regret <= 2*log(d) + T/16", careless.Overflows, let={"eta": "1"}, effort=0.5)
    assert result.verdict == "refuted"
    assert 1400 < len(json.loads(result.counterexample)["losses"]) <= 1421


@pytest.mark.parametrize("seed", [0, 1])
def test_an_implementation_meets_schedules_that_really_fall(seed):
    keys = {"comparator": "fixed", "params": {"eta[t]": "non-increasing (0, 1]"}, "effort": 1}
    assert (
        verify.check(claim(FALLING, careless.Stepwise, **keys), seed=seed)[0].verdict == "refuted"
    )


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("all(suffered[t] <= -1 for t in span(T + 1, T))", "nothing was compared"),
        ("regret <= sqrt(-log(d))", "only at d = 1"),
        ("regret <= 2 + sqrt(2 - T)", "only the smallest sizes"),
    ],
)
def test_survival_must_be_earned(statement, reason):
    result = checked(statement)
    assert result.verdict == "inconclusive"
    assert reason in result.reason


def test_a_search_with_no_time_says_how_far_it_got():
    (result,) = verify.check(claim(TRUE, comparator="fixed"), seconds=1e-6)
    assert result.verdict == "inconclusive"
    assert f"T = {result.reached['T']}, d = {result.reached['d']}" in result.reason


class Widening(careless.Multiplies):
    def update(self, loss):
        kept = self.ctx.normalize(self.w * self.ctx.exp(-loss)) * (1 - loss / 8)
        self.w = kept + (1 - self.ctx.sum(kept)) / self.d


def test_precision_rises_for_as_long_as_balls_narrow():
    found = judge(model("regret <= 1", Widening), case([[1, 0], [0, 1]] * 400, eta=1))
    assert found.outcome == "violated"
    assert found.bits > 512


def test_a_violation_that_cannot_be_certified_is_kept_and_is_no_pass(tmp_path):
    irrational = ["sum(p[i,T] for i in experts) <= 1", "p[1,T] < 1/d"]
    (result,) = verify.check(claim("1 <= 0", assume=irrational), out=tmp_path)
    assert result.verdict == "inconclusive"
    assert "seems to violate" in result.reason
    assert verify.replay(tmp_path / results(tmp_path)["mine"]["suspect"]).outcome == "undecided"


def test_an_estimate_is_not_called_confirmed(tmp_path, monkeypatch):
    monkeypatch.setattr("verify.search.core.certification._BALL_CELLS", 1)
    verify.check(claim(TRUE, comparator="fixed"), losses=[[0.5, 0.25]] * 9, out=tmp_path)
    text = (tmp_path / "mine/README.md").read_text("utf-8")
    assert "an estimate" in text
    assert "confirmed" not in text


def test_an_integer_parameter_is_whole_and_may_be_an_index():
    whole = "all(abs(k - j)**2 >= abs(k - j) for j in rounds)"
    assert checked(whole, careless.Delayed, let={"k": "min((T + 1)/2, 3)"}).verdict == "survived"
    losses = [[1, 0]] * 4
    found = judge(model("p[1,4] <= 0", careless.Delayed), case(losses, eta=1, k=2))
    assert float(found.lhs) == pytest.approx(1 / (1 + math.e))


def test_results_outlive_a_failure_to_draw(tmp_path, monkeypatch):
    def fail(*_):
        assert results(tmp_path)["mine"]["verdict"] == "refuted"
        raise RuntimeError("no fonts")

    monkeypatch.setattr("verify.reports.index_page.index_page", fail)
    with pytest.raises(verify.InputError, match=r"results are stored.*no fonts"):
        verify.check(claim(FALSE), out=tmp_path)
    assert verify.replay(tmp_path / "mine/smallest.json").outcome == "violated"


def test_results_outlive_a_closed_pipe(tmp_path):
    code = (
        "import os; r, w = os.pipe(); os.close(r); os.dup2(w, 1); import verify.cli as c; c.main()"
    )
    ran = python("-c", code, "try", "hedge", FALSE, "--jobs=1", "--out=out", cwd=tmp_path)
    assert (ran.returncode, ran.stderr) == (1, "")
    assert (tmp_path / "out/try/index.html").exists()
