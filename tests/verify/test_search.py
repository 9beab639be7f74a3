import json
from fractions import Fraction

import numpy as np
import pytest

import verify
from tests.support import FALSE, TRUE, case, claim, model, search_of
from verify.campaigns.sharpen import sharpened
from verify.claims.load import resolve
from verify.search.certify import certified
from verify.search.core.run import Budget
from verify.search.shrinking.shrink import Shrinker


def checked(*arguments, seed=0, **keys):
    return verify.check(claim(*arguments, **keys), seed=seed)[0]


@pytest.mark.parametrize("name", ["lemma-2", "corollary-3", "corollary-5", "theorem-4"])
def test_the_false_results_shrink_to_cases_for_pencil_and_paper(name):
    case = json.loads(verify.check(name, seed=1)[0].counterexample)
    assert len(case["losses"]) <= 6
    assert len(case["losses"][0]) <= 4
    params = [
        x
        for value in case["params"].values()
        for x in (value if isinstance(value, list) else [value])
    ]
    for text in params + [x for row in case["losses"] + case["comparator"] for x in row]:
        assert max(Fraction(text).as_integer_ratio()) <= 1000, case


def test_one_seed_gives_one_search_whatever_the_id():
    first, second, other = (
        checked(FALSE, id=name, seed=seed) for name, seed in [("a", 1), ("b", 1), ("a", 2)]
    )
    assert (first.cases, first.tightness) == (second.cases, second.tightness)
    assert (first.cases, first.tightness) != (other.cases, other.tightness)


@pytest.mark.parametrize(
    ("assume", "culprit"),
    [
        (["T >= 2", "T <= 1"], "T <= 1"),
        (["eta <= 1", "eta >= 2"], "eta"),
        (["U <= 5", "regret >= U + 1"], "regret >= U + 1"),
    ],
)
def test_an_impossible_hypothesis_is_named(assume, culprit):
    result = checked(FALSE, assume=assume)
    assert result.verdict == "inconclusive"
    assert f"hypothesis {culprit}" in result.reason


def test_a_statement_that_is_never_defined_does_not_survive():
    result = checked("regret <= log(-eta)")
    assert result.verdict == "inconclusive"
    assert "undefined" in result.reason


def test_undefined_cases_are_counted_and_shown():
    result = checked("0 <= sqrt(1 - eta)")
    assert result.verdict == "survived"
    assert "a side was undefined" in str(result)


def test_a_violation_too_small_for_floats_is_found():
    assert checked("sum(p[i,T] for i in experts) + 1e-40 <= 1").verdict == "refuted"


def test_narrow_hypotheses_are_met():
    assume = ["T == 37", "d >= 5", "m <= m0", "m0 <= 3"]
    result = checked("regret <= m0/10", params={"m0": "(0, inf)"}, assume=assume)
    assert len(json.loads(result.counterexample)["losses"]) == 37


def test_an_index_out_of_range_is_an_input_error_and_costs_no_other_claim(tmp_path):
    with pytest.raises(verify.InputError, match=r"'bad'.*loss\[1,T\+1\] is out of range"):
        verify.check(claim("loss[1,T+1] <= 1", id="bad"), claim(FALSE), out=tmp_path)
    assert verify.replay(tmp_path / "mine" / "smallest.json").outcome == "violated"


def test_tightness_is_that_of_the_stored_case(tmp_path):
    (result,) = verify.check(claim(TRUE, comparator="fixed"), out=tmp_path)
    found = verify.replay(tmp_path / "mine" / "tightest.json")
    assert 0.9 < result.tightness == pytest.approx(float(found.lhs) / float(found.rhs))


def test_sharpen_uses_long_games_that_the_archive_keeps_only_as_scripts():
    search = search_of(resolve(["theorem-2"])[0], [0])
    search.run(Budget(effort=0.5))
    search.population.climbers.clear()
    with np.errstate(all="ignore"):
        whole = sharpened(search, None, allowance=0.3)[0]
    assert whole.term == ""
    assert 0.99 < float(whole.factor) < 1


def test_sharpen_does_as_well_as_the_tightest_case():
    """Weights that stay uniform lose 1/2 in a round, so the ratio is 1/2."""
    keys = {"comparator": "fixed", "let": {"eta": "1e-9"}, "assume": ["d == 2"]}
    search = search_of(model("regret <= T", **keys), [0])
    tight = certified(search.problem, case([[0, 1]], [[1, 0]]))
    with np.errstate(all="ignore"):
        search.population.adopt(search.archive.sizes.index((1, 2)), [case([[0, "1/4"]], [[1, 0]])])
        whole = sharpened(search, tight, allowance=0.3)[0]
    assert whole.factor == "0.4999"


def test_a_long_counterexample_is_cut_down_to_the_rounds_that_matter():
    """Uniform weights lose 1/2 to the better expert in each round that is not idle."""
    search = search_of(model("regret <= 300", comparator="fixed", let={"eta": "1e-9"}), [0])
    long = case([[0, 1]] * 900 + [[0, 0]] * 1100, [[1, 0]] * 2000)
    found = certified(search.problem, long)
    shrunk = Shrinker(search.examiner, found, lambda spent: spent > 5).run()
    assert shrunk.judgement.outcome == "violated"
    assert 601 <= shrunk.case.T <= 615


def test_a_large_given_table_is_played_at_many_parameters():
    table = np.random.default_rng(0).random((100_000, 20))
    search = search_of(model(TRUE, comparator="fixed"), [0], table)
    search.run(Budget(effort=0.01))
    assert search.tally.cases >= 30
