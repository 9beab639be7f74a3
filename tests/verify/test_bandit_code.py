"""Existing implementations under bandit feedback."""

import random

import pytest

import verify
from tests import bandit_libraries as libraries
from tests.support import ROOT, claim, python, results

GUARANTEE = "E(regret) <= ln(d)/eta + eta*d*T/2"


def checked(cls, statement=GUARANTEE, out=None, **keys):
    keys |= {"params": {"eta": "(0, inf)"}} if issubclass(cls, libraries.Exp3) else {}
    claimed = claim(statement, cls, feedback="bandit", comparator="fixed", **keys)
    return verify.check(claimed, out=out)[0]


@pytest.mark.parametrize(
    ("cls", "reason"),
    [(libraries.Overflowing, "OverflowError"), (libraries.CountingFromOne, "no arm from 0 to")],
)
def test_a_fault_is_found_and_its_script_meets_it_again(cls, reason, tmp_path):
    result = checked(cls, "E(regret) <= T", tmp_path, effort=0.5)
    assert result.verdict == "refuted"
    assert reason in result.reason
    assert "confirmed" in python(tmp_path / "mine/reproduce.py", cwd=ROOT).stdout


@pytest.mark.parametrize("cls", [libraries.Uniform, libraries.UniformByGlobalState])
def test_a_false_bound_is_rejected_on_paths_that_can_be_played_again(cls, tmp_path):
    state = random.getstate()
    assert checked(cls, "E(regret) <= sqrt(T)", tmp_path).verdict == "rejected"
    assert random.getstate() == state
    found = verify.replay(tmp_path / "mine/smallest.json", allow_import=True)
    ran = python(tmp_path / "mine/reproduce.py", cwd=ROOT)
    assert found.outcome == "rejected"
    assert float(ran.stdout.split("lhs = ")[1].split()[0]) == pytest.approx(float(found.lhs), 1e-5)


def test_code_that_always_takes_one_path_is_not_accused():
    result = checked(libraries.SeededOnce, "E(regret) <= 0.6*T", assume=["d == 2", "T <= 4"])
    assert result.verdict == "inconclusive"
    assert "a seed of its own" in result.reason


@pytest.mark.parametrize("effort", [0.05, pytest.param(1, marks=pytest.mark.slow)])
def test_correct_code_survives(effort):
    assert checked(libraries.Exp3, effort=effort).verdict == "survived"


@pytest.mark.slow
def test_forgotten_importance_weights_are_found():
    assert checked(libraries.Unweighted, effort=1).verdict == "rejected"


@pytest.mark.slow
def test_the_river_example(tmp_path):
    pytest.importorskip("river")
    words = "-m", "verify", "check", "river_bandit.toml", "--jobs=1", "--out", tmp_path
    ran = python(*words, cwd=ROOT / "docs/examples")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "must be finite" in results(tmp_path)["river-exp3-overflow"]["reason"]
