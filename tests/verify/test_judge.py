import json
import math
import re

import pytest

import verify
from tests.support import FALSE, TRUE, case, model, outcome
from verify.cases.judge import judge

HOEFFDING = "suffered[1] <= -log(sum(p[i,1]*exp(-eta*loss[i,1]) for i in experts))/eta + eta/8"
FILE = {
    "format": 1,
    "claim": {"id": "mine", "forecaster": "hedge", "statement": FALSE},
    "params": {"eta": "3/2"},
    "losses": [["1", "0"], ["0", "1"]],
    "comparator": [["1", "0"], ["1", "0"]],
}


def replay(tmp_path, **changes):
    (tmp_path / "case.json").write_text(json.dumps(FILE | changes))
    return verify.replay(tmp_path / "case.json")


def test_the_sides_match_a_closed_form(tmp_path):
    found = replay(tmp_path)
    assert found.outcome == "satisfied"
    assert float(found.lhs) == pytest.approx(1 / (1 + math.exp(-1.5)) - 0.5)
    assert float(found.rhs) == pytest.approx(math.log(2) / 1.5)


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("0.1 + 0.2 <= 0.3", "tie"),
        ("log(6) <= log(2) + log(3)", "tie"),
        ("sum(p[i,2] for i in experts) == 1", "tie"),
        ("1/0 <= 2/0", "tie"),
        ("log(6) + 1e-200 <= log(2) + log(3)", "violated"),
        ("log(6) <= log(2) + log(3) + 1e-200", "satisfied"),
        ("1 >= 2", "violated"),
        ("1 == 2", "violated"),
        ("1 <= 2 <= 3/2", "violated"),
        ("log(-1) <= 1", "undefined"),
        ("1 <= 0/0", "undefined"),
        ("1 <= 0*log(-1)", "undefined"),
        ("1 <= 1/(log(6) - log(2) - log(3))", "undecided"),
        ("sum(1 for t in rounds if log(6) < log(2) + log(3)) <= 0", "undecided"),
    ],
)
def test_outcomes(statement, expected):
    assert outcome(statement, [[1, 0]]).outcome == expected


def test_what_fools_float64_is_satisfied():
    there_and_back = [[1, 0]] * 800 + [[0, 1]] * 1200
    assert outcome(TRUE, there_and_back).outcome == "satisfied"
    assert outcome(TRUE, [[1, 0], [0, 1], [0, 1]], eta=100_000).outcome == "satisfied"
    assert outcome(HOEFFDING, [[1, 0]], eta="1e-12").outcome == "satisfied"


@pytest.mark.parametrize("name", ["theorem-1", "theorem-2", "corollary-4"])
@pytest.mark.parametrize(("T", "d"), [(2000, 2), (15, 1000)])
def test_large_cases_are_certified(tmp_path, name, T, d):
    losses = [[str((t // 7 + i) % 2) for i in range(d)] for t in range(T)]
    u = [["1"] + ["0"] * (d - 1)] * T
    params = {"eta": "1/2", "alpha": "1/100"}
    assert (
        replay(tmp_path, claim=name, params=params, losses=losses, comparator=u).outcome
        == "satisfied"
    )


def test_hypotheses_that_hold_with_equality_are_decided_exactly():
    claim = model("1 <= 0", comparator="simplex", params={"m0": "(0, 1]"}, assume=["m <= m0"])
    u = [["1/3", "2/3"], ["2/3", "1/3"]]
    assert judge(claim, case([[0, 0]] * 2, u, eta=1, m0="1/3")).outcome == "violated"
    short = judge(claim, case([[0, 0]] * 2, u, eta=1, m0="0." + "3" * 60))
    assert (short.outcome, short.reason) == ("outside", "m <= m0")
    assert judge(claim, case([[0, 0]], [["1/3", "0.666"]], eta=1, m0=1)).outcome == "outside"


def test_a_huge_index_refutes_nothing():
    ends = dict.fromkeys("rs", "integer [1, inf)")
    claim = model("s - r <= sum(1 for k in span(r, s))", params=ends)
    assert judge(claim, case([[0]], eta=1, r=10**10, s=10**10 + 5)).outcome == "undecided"


def test_a_value_outside_the_forecasters_domain_refutes_nothing():
    assert judge(model("1 <= 0", let={"eta": "-1"}), case([[0, 1]])).outcome == "outside"
    rising = case([[0, 1]] * 2, eta=[1, 2])
    assert judge(model("1 <= 0", "falling-hedge"), rising).outcome == "outside"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 99}, "newer"),
        ({"losses": [["1", "0"], ["2", "1"]]}, "row 2, column 1: '2' is outside [0, 1]"),
        ({"losses": [["1", "0"], ["1"]]}, "Give every row 2 entries"),
        ({"losses": [["0"] * 3000] * 2000}, "past the limit"),
        ({"comparator": [["1", "0"], ["-1", "0"]]}, "negative"),
        ({"params": {"eta": "1e999999999"}}, "exponent"),
        ({"params": {"etta": "1"}}, "Did you mean 'eta'?"),
        ({"claim": "theorem-22"}, "Did you mean"),
        ({"claim": FILE["claim"] | {"statement": "p[3,1] <= 1"}}, "out of range"),
    ],
)
def test_bad_case_files_are_explained(tmp_path, changes, message):
    with pytest.raises(verify.InputError, match=f"case.json.*{re.escape(message)}"):
        replay(tmp_path, **changes)
