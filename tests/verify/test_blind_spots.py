"""False claims that lie between sizes, on the edge of hypotheses, at odd scales or behind ties."""

from fractions import Fraction

import numpy as np
import pytest

import verify
from tests.benchmarks import lemmas
from tests.benchmarks.blind_spots import FALSE, GRONWALL
from tests.support import model, search_of
from verify.engine.candidates import Mode
from verify.search.certify import certified
from verify.search.core.run import Budget

FOUND = FALSE.keys() - {"slow-losses"}  # that one takes about twice the default effort
QUICK = {"between-rungs", "a-named-size", "gronwall", "two-recurrences", "an-equality"}
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))]
TABLE = {"a[t]": "[0, 10]"}


def checked(statement, seed=0, **keys):
    (result,) = verify.check(verify.Claim(id="mine", statement=statement, **keys), seed=seed)
    return result


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.long] * (x not in QUICK)) for x in sorted(FOUND)]
)
def test_it_falls_at_the_default_effort(name, seed):
    search = search_of(verify.Claim(id=name, **FALSE[name])._model, [seed, 0])
    search.run(Budget(), polish=False)
    assert search.smallest.judgement.outcome == "violated"


@pytest.mark.slow
@pytest.mark.parametrize("name", lemmas.LEMMAS)
def test_the_true_twin_of_a_lemma_does_not_fall(name):
    (result,) = verify.check(verify.Claim(**lemmas.claim(name, True)))
    assert result.verdict in ("survived", "inconclusive")


def test_a_formula_in_the_sizes_falls_at_its_least_size():
    least = next(T for T in range(1, 99) if 2 ** (T - 1).bit_length() > 1.7 * T)
    assert f"With T = {least}," in str(checked(**FALSE["between-rungs"]))


def test_a_ceiling_of_a_whole_number_is_not_raised_by_rounding():
    result = checked("ceil(ln(T)/ln(5)) <= ln(T)/ln(5) + 0.99999999", effort=0.3)
    assert result.verdict == "survived"


@pytest.mark.parametrize(
    ("statement", "verdict"),
    [
        ("sum(1 for t in rounds if t > 2^floor(log2(T))) <= O(sqrt(T))", "growing"),
        ("sum(1 for t in rounds if t > 2^floor(log2(T))) <= O(T)", "survived"),
        ("T - floor(sqrt(T))^2 <= O(T^0.4)", "growing"),
        ("T - floor(sqrt(T))^2 <= O(sqrt(T))", "survived"),
        ("2^ceil(log2(d)) - d <= O(sqrt(d))", "growing"),
        ("3^ceil(ln(T + 0.5)/ln(3)) + mod(T, 7) <= O(T)", "survived"),
    ],
)
def test_a_rate_is_tried_beside_the_powers(statement, verdict):
    assert checked(statement).verdict == verdict


T = 40
EDGES = {
    GRONWALL: lambda a: (1 + 1 / T) ** np.arange(T),
    "all(a[t+1] <= a[t]/2 + 1 for t in span(1, T-1))": lambda a: 2 + (a[0] - 2) / 2 ** np.arange(T),
    "all(a[t]^2 <= a[t-1] for t in span(2, T))": lambda a: a[0] ** (0.5 ** np.arange(T)),
    "all(t*a[t] <= 3 for t in rounds if t >= 1)": lambda a: 3 / np.arange(1, T + 1),
}


@pytest.mark.parametrize("hypothesis", EDGES)
def test_a_tight_table_is_the_solution_of_its_recurrence_and_meets_it_exactly(hypothesis):
    keys = {"params": {"a[t]": "[0.001, 10]"}, "assume": [f"T == {T}", hypothesis]}
    search = search_of(model("a[T] <= 20", "none", **keys), [0])
    plans = search.population.mutation.fresh(16, T)
    plans[search.plans.rows["tight:a"]] = 1
    with np.errstate(all="ignore"):
        batch = search.engine.run((T, 1), search.plans.timed(plans, (T, 1)))
    for case in [batch.case(b) for b in range(16)]:
        a = case.params["a"][:, 0]
        assert a == pytest.approx(EDGES[hypothesis](a), rel=1e-11)
        assert certified(search.problem, case).judgement.outcome == "satisfied"


def test_a_lemma_that_its_recurrence_meets_with_equality_is_not_accused():
    result = checked("a[T] <= (1 + 1/T)^(T-1)", params=TABLE, assume=[GRONWALL], effort=0.3)
    assert result.verdict == "survived"
    assert result.tightness == pytest.approx(1, abs=1e-9)


def test_a_counterexample_follows_an_equality_exactly():
    search = search_of(verify.Claim(id="mine", **FALSE["an-equality"])._model, [0, 0])
    search.run(Budget(), polish=False)
    case = search.smallest.case
    a, b = ([Fraction(str(x)) for x in case.params[name][:, 0]] for name in "ab")
    assert a == [0, *(Fraction(9, 10) * x + y for x, y in zip(a[:-1], b, strict=False))]


def test_an_equality_that_no_rationals_follow_does_not_let_a_false_claim_survive():
    rule = "all(a[t+1] == sqrt(a[t]^2 + pi/100) for t in span(1, T-1))"
    result = checked("a[T] <= a[1] + 1", params=TABLE, assume=[rule], effort=0.3)
    assert result.verdict == "inconclusive"
    assert "as an equation in `algorithm`" in result.reason


def test_a_plan_that_was_stored_before_tables_were_tight_is_still_followed():
    plans = search_of(model("a[T] <= 2.5", "none", params=TABLE, assume=[GRONWALL]), [0]).plans
    stored = [0.0] * 170  # as format 1 lays this claim out: a's value, and six lengths
    stored[136], stored[152:158] = 7.0, [1, 2, 3, 4, 5, 6]
    plan = plans.adopt("31cf0609262d", stored)
    assert plan[plans.rows["=a"]] == 7
    assert plan[plans.rows["length"]].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.long
def test_a_lemma_at_the_limit_of_rounds_gets_its_verdict():
    statement = "sum(a[t] for t in rounds) <= T/2"
    result = checked(statement, params={"a[t]": "[0, 1]"}, assume=["T >= 1000000"])
    assert result.verdict == "refuted"


@pytest.mark.parametrize("seed", [0, 4])
def test_a_tight_game_off_the_ladder_is_grown_into_a_long_one(seed):
    (result,) = verify.check("decay-bound", seed=seed)
    assert result.tightness_by_size[1000] > 0.95


@pytest.mark.parametrize(
    ("statement", "rounded"),
    [
        ("adaptive_regret(T) <= T", set()),
        ("adaptive_regret(T/3) <= T", {"T"}),
        ("regret <= mod(T, 2) + ceil(log2(d))", {"T", "d"}),
    ],
)
def test_only_a_rounding_that_changes_a_size_makes_a_claim_jump(statement, rounded):
    assert search_of(model(statement, "hedge"), [0]).problem.rounded == rounded


@pytest.mark.parametrize("comparator", ["fixed", "corners", "simplex"])
def test_a_comparator_that_follows_any_plan_stays_on_the_simplex(comparator):
    search = search_of(model("regret <= sqrt(L) + 1", "hedge", comparator=comparator), [0])
    plans, rows = search.population.mutation.fresh(256, 40), search.plans.rows
    plans[rows["mode"]], plans[rows["cycles"]] = Mode.FOLLOW, 5
    plans[rows["rotation"]] = np.linspace(0.3, 4, 256)
    with np.errstate(all="ignore"):
        batch = search.engine.run((40, 3), search.plans.timed(plans, (40, 3)))
    assert np.array([batch.case(b).comparator.sum(1) for b in range(256)]) == pytest.approx(1)
