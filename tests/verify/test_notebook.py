"""What Python offers to a notebook."""

import sys

import numpy as np
import pytest

import verify
from tests.support import FALSE, claim
from verify.campaigns import progress

LEMMA = {"forecaster": None, "params": {"x": "[0, 1]"}, "effort": 0.05}


@pytest.fixture(scope="module")
def refuted():
    (result,) = verify.check(claim(FALSE, id="<i>a", let={"eta": "1/2"}))
    return result


def test_a_result_shows_its_verdict_its_story_and_its_plots(refuted):
    html = refuted._repr_html_()
    for text in ("refuted", "&lt;i&gt;a", "<math", "<table", 'src="data:image/svg+xml;base64,'):
        assert text in html
    assert "<i>" not in html


def test_a_case_is_arrays_that_replay_with_any_changes(refuted):
    case = refuted.case
    totals = np.cumsum(case.losses, 0) - case.losses
    weights = np.exp(-totals / 2) / np.exp(-totals / 2).sum(1, keepdims=True)
    regret = ((weights - case.comparator) * case.losses).sum()
    replayed = verify.replay(case)
    assert (replayed.outcome, replayed.recorded) == ("violated", "violated")
    assert float(replayed.lhs) == pytest.approx(regret)
    case.losses[:] = 0
    assert (verify.replay(case).outcome, verify.replay(case).recorded) == ("satisfied", None)


def test_repair_and_sharpen_give_their_factors():
    (mended,) = verify.repair(claim("3*x <= 2", **LEMMA))
    assert [(x["term"], x["factor"]) for x in mended.repairs] == [("2", 1.5)]
    assert mended.range_repairs == [{"param": "x", "low": 0, "high": 0.66, "range": "[0, 0.66]"}]
    assert mended.case.params["x"] > 2 / 3
    assert "Survives on" in mended._repr_html_()
    (sharp,) = verify.sharpen(claim("x <= 2", **LEMMA))
    assert (sharp.sharpened[0]["factor"], sharp.case) == ("0.4999", None)


@pytest.mark.parametrize("in_notebook", [True, False])
def test_long_work_shows_its_progress_where_somebody_is_watching(monkeypatch, capsys, in_notebook):
    monkeypatch.setattr(progress, "_QUIET", 0)
    if in_notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    verify.check(claim("x <= 2", **LEMMA))
    assert ("check: 0 of 1 claims done" in capsys.readouterr().err) == in_notebook
