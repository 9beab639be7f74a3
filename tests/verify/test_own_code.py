"""Users' algorithms and implementations."""

import json
import shutil

import pytest

import verify
from tests import implementations
from tests.implementations import HEDGE, THEOREM_2
from tests.support import ROOT, claim, python, results
from verify.game import watchdog


def about(name, **keys):
    cls = getattr(implementations, name)
    if issubclass(cls, implementations.FixedShare):
        return claim(THEOREM_2, cls, **keys)
    return claim(HEDGE, cls, comparator="fixed", **keys)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("Unshifted", "NaN"),
        ("RangeScaled", "NaN"),
        ("Raising", "OverflowError: too much"),
        ("Late", ""),
        ("WrongRate", ""),
        ("NormalizedLate", ""),
    ],
)
def test_a_seeded_fault_is_refuted_shrunk_and_reproduced(name, reason, tmp_path):
    (result,) = verify.check(about(name, effort=1), out=tmp_path)
    assert result.verdict == "refuted"
    assert reason in result.reason
    assert len(json.loads(result.counterexample)["losses"]) <= 6
    for allow_import in (False, True):
        assert (
            verify.replay(tmp_path / "mine/smallest.json", allow_import=allow_import).outcome
            == "violated"
        )
    assert python(tmp_path / "mine/reproduce.py", cwd=ROOT).returncode == 0


@pytest.mark.parametrize("name", ["Hedge", pytest.param("FixedShare", marks=pytest.mark.slow)])
def test_a_right_implementation_survives(name):
    assert verify.check(about(name, effort=0.3))[0].verdict == "survived"


def test_rounding_within_the_allowance_refutes_nothing():
    tie = claim("sum(p[i,T] for i in experts) == 1", implementations.Hedge)
    assert verify.check(tie)[0].verdict == "survived"


def test_a_hang_ends_in_a_message(monkeypatch):
    monkeypatch.setattr(watchdog, "HANG_SECONDS", 0.3)
    (result,) = verify.check(about("Sleeping"))
    assert result.verdict == "inconclusive"
    assert "Sleeping hangs" in result.reason


def test_an_implementation_that_ends_its_process_is_inconclusive(command, tmp_path):
    shutil.copy(implementations.__file__, tmp_path / "theirs.py")
    assert command("try", "theirs:Exiting", HEDGE).returncode == 1
    assert results(tmp_path / "reports/latest")["try"]["reason"] == "the search died (exit code 7)"


class Counting(verify.Forecaster):
    """Uniform weights, and two quantities of its own."""

    quantities = ("seen[i,t]", "most")

    def __init__(self, ctx, d):
        self.ctx, self.seen, self.most = ctx, ctx.full(d, 0), ctx.number(0)

    def predict(self):
        return self.ctx.softmax(0 * self.seen)

    def update(self, loss):
        self.seen = self.seen + loss
        self.most = self.ctx.max(self.seen)


def test_a_forecaster_offers_its_own_quantities(tmp_path):
    true = claim("max(seen[i,T+1] for i in experts) == most", Counting, id="true")
    found = verify.check(true, claim("seen[1,T] + most <= T", Counting), out=tmp_path)
    assert [result.verdict for result in found] == ["survived", "refuted"]
    assert python(tmp_path / "mine/reproduce.py", cwd=tmp_path).returncode == 0


class Still(verify.Forecaster):
    """It stays where it starts."""

    parameters = {"start[i]": "ball(1)"}

    def __init__(self, ctx, d, start):
        self.start = start

    def predict(self):
        return self.start

    def update(self, loss):
        pass


@pytest.mark.parametrize("params", [{}, {"start[i]": "[-1, 1]"}])
def test_a_forecasters_parameter_may_range_over_a_set(params, tmp_path):
    keys = {"decisions": "space", "params": params, "effort": 0.05}
    true = claim("norm(p[1]) <= 1", Still, id="true", **keys)
    found = verify.check(true, claim("norm(p[1]) <= 0.99", Still, **keys), out=tmp_path)
    assert [result.verdict for result in found] == ["survived", "refuted"]
    assert python(tmp_path / "mine/reproduce.py", cwd=tmp_path).returncode == 0


def test_replay_imports_nothing_unless_asked(command, tmp_path):
    (tmp_path / "marking.py").write_text("open('imported', 'w').close()")
    case = {"format": 1, "losses": [["1"]], "comparator": [["1"]]}
    case["claim"] = {"id": "x", "forecaster": "marking:X", "statement": "regret <= 1"}
    (tmp_path / "bare.json").write_text(json.dumps(case))
    (tmp_path / "recorded.json").write_text(json.dumps(case | {"predictions": [["1"], ["1"]]}))
    assert "--allow-import" in command("replay", "bare.json").stderr
    assert "satisfied" in command("replay", "recorded.json").stdout
    assert not (tmp_path / "imported").exists()
    command("replay", "bare.json", "--allow-import")
    assert (tmp_path / "imported").exists()


@pytest.mark.long
def test_the_river_example(tmp_path):
    pytest.importorskip("river")
    ran = python(
        "-m",
        "verify",
        "check",
        "river.toml",
        "--jobs=1",
        "--out",
        tmp_path,
        cwd=ROOT / "docs/examples",
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "they sum to 2" in results(tmp_path)["river-first-round"]["reason"]
