"""Draws and expectations in equations: what they mean, and what is refused."""

import math
from fractions import Fraction

import numpy as np
import pytest

import verify
from tests import reference_bandits as naive
from tests.benchmarks.random_bounds import SHORT
from tests.support import case, claim, model
from verify import InputError
from verify.cases.judge import judge
from verify.cases.ranges import proved_ranges
from verify.engine.engine import Engine
from verify.engine.problem import Problem
from verify.search.sampling.samples import Samples

EXP3 = naive.exp3(1).equations
UNIFORM = "p[t] = 1/d; I[t] = draw(p[t])"
DRAWN = "sum(loss[I[t],t] for t in rounds)"


def written(statement, algorithm=EXP3, **keys):
    return model(statement, None, algorithm=algorithm, **{"comparator": "fixed"} | keys)


def checked(statement, algorithm=EXP3, **keys):
    keys = {"comparator": "fixed", "effort": 0.02} | keys
    return verify.check(claim(statement, None, algorithm=algorithm, **keys))[0]


def sampled(claimed, game, count):
    """The mean of the claim's one expectation in the engine, and its standard error."""
    samples = Samples(Engine(Problem(claimed)), game)
    samples.extend(count)
    ((name, own),) = samples.moments.items()
    return own.mean.item(), samples.standard_errors()[name].item()


@pytest.mark.parametrize("name", [name for name, x in SHORT.items() if x[3] == "E(regret)"])
def test_the_sum_over_paths_agrees_with_a_naive_one(name):
    bandit, table = SHORT[name][0], np.random.default_rng(0).integers(0, 9, (5, 3)) / 8
    best = np.eye(3)[table.sum(0).argmin()]
    chance, regret = naive.exact_regrets(bandit, table[None])
    found = judge(written("E(regret) <= -1", bandit.equations), case(table, [best] * 5))
    assert float(found.lhs) == pytest.approx((chance * regret).sum(), rel=1e-12)


def test_sampled_paths_agree_with_the_naive_sum():
    table = np.array([[0, 1, 0.5], [0.25, 0, 1]] * 3)
    chance, regret = naive.exact_regrets(naive.exp3(1), table[None])
    mean, error = sampled(written("E(regret) <= 0"), case(table), 20_000)
    assert 0 < error < 0.01
    assert abs(mean - (chance * regret).sum()) < 4 * error


@pytest.mark.parametrize(
    ("draw", "moment", "value"),
    [
        ("uniform()", "z[1]^2", 1 / 3),
        ("normal()", "abs(z[1])", math.sqrt(2 / math.pi)),
        ("exponential()", "z[1]^2", 2),
        ("bernoulli(1/4)", "z[1]", 1 / 4),
        ("uniform()", "z[1]*z[2]", 1 / 4),
        ("normal() - normal()", "z[1]^2", 2),
    ],
)
def test_each_draw_is_fresh_and_has_its_law(draw, moment, value):
    claimed = written(f"E({moment}) <= 0", f"z[t] = {draw}")
    mean, error = sampled(claimed, case([[0, 0]] * 2), 20_000)
    assert abs(mean - value) < 4 * error < 0.1 * value


def test_paths_that_share_a_state_are_merged():
    """There are 2^60 paths, and the drawn loss is binomial."""
    tail = Fraction(sum(math.comb(60, k) for k in range(41, 61)), 2**60)
    found = judge(written(f"P({DRAWN} > 40) <= 0.001", UNIFORM), case([[0, 1]] * 60))
    assert found.outcome == "violated"
    assert float(found.lhs) == pytest.approx(float(tail), rel=1e-15)


def test_an_unbiased_estimate_ties_exactly():
    claimed = written("all(E(S[i,T]) == sum(loss[i,t] for t in rounds) for i in experts)")
    assert judge(claimed, case([[1, "1/3"], ["1/2", 1], [1, 0]])).outcome == "tie"


def test_the_proved_range_holds_every_path():
    table = np.array([[0, 1], [1, 0.5], [0.25, 1], [0, 1]])
    _, regret = naive.exact_regrets(naive.exp3(1), table[None])
    ((low, high),) = proved_ranges(written("E(regret) <= 0"), case(table)).values()
    assert -4 <= low <= regret.min() < regret.max() <= high <= 4


@pytest.mark.parametrize(
    ("statement", "algorithm", "keys"),
    [
        (f"E[{DRAWN}] - L <= 1", UNIFORM, {}),
        (f"{DRAWN} <= E({DRAWN}) + 1", UNIFORM, {}),
        ("Pr[regret > 2] <= 0.1", EXP3, {}),
        ("P(regret <= 2) >= 1 - delta", EXP3, {"params": {"delta": "(0, 0.1)"}}),
        ("E(sum(suffered[t] for t in rounds)) <= 1", "loss[i,t] = bernoulli(1/2); p[t] = 1/d", {}),
    ],
)
def test_a_false_claim_falls_however_it_is_written(statement, algorithm, keys):
    assert checked(statement, algorithm, effort=0.3, **keys).verdict == "refuted"


def test_a_built_in_forecaster_can_be_drawn_from():
    drawing = claim(f"E({DRAWN}) - L <= ln(d)/eta", comparator="fixed", let={"I[t]": "draw(p[t])"})
    assert verify.check(drawing)[0].verdict == "refuted"


def test_a_claim_without_a_mean_is_told_that_it_fell_on_one_path():
    result = checked(f"{DRAWN} <= T/2 + 1", UNIFORM)
    assert result.verdict == "refuted"
    assert "This is one path" in str(result)


def test_names_that_are_now_functions_can_still_be_defined():
    keys = {"params": {"P[i,t]": "[0, 1]", "normal": "[0, 1]"}, "let": {"E[t]": "2*P[1,t]"}}
    claimed = model("E[1] + P[2,1] + normal <= 0", None, **keys)
    assert judge(claimed, case([[0, 0]], P=[[1, "1/2"]], normal=1)).lhs == "3.5"


@pytest.mark.parametrize(
    ("algorithm", "statement", "message"),
    [
        ("p[t] = 1/d; I[t] = draw(2*p[t])", f"E({DRAWN}) <= T", "they sum to 2. Use normalize"),
        ("p[t] = 1/d; I[t] = draw(loss[t])", f"{DRAWN} <= T", "no distribution"),
        ("b[t] = bernoulli(2*loss[1,t])", "E(b[1]) <= 1", "no probability"),
        (UNIFORM, "E(loss[1,I[1]]) <= 1", "is time, which cannot depend on a draw"),
        (UNIFORM, "E((I[1] - E(I[1]))^2) <= d^2", "cannot stand inside E or P"),
        (UNIFORM, "P(regret) <= 1", "P takes a comparison"),
        (UNIFORM, "E(regret) <= draw(p[1])", "belongs in an equation"),
        ("p[t] = 1/d; I[t] ~ p[t]", "E(regret) <= T", r"I\[t\] = draw"),
        ("z[t] = normal(0, 1)", "E(z[1]) <= 1", r"mu \+ sigma"),
    ],
)
def test_bad_input_is_explained(algorithm, statement, message):
    with pytest.raises(InputError, match=message):
        checked(statement, algorithm)


@pytest.mark.parametrize(
    ("estimate", "warned"),
    [("onehot(I[t])*loss[t]/p[t]", False), ("onehot(I[t])*loss[t]/p[t] + loss[t]/10", True)],
)
def test_reading_an_arm_that_was_not_drawn_gets_a_warning(estimate, warned):
    algorithm = f"p[t] = softmax(-S[t-1]); I[t] = draw(p[t]); S[0] = 0; S[t] = S[t-1] + {estimate}"
    warnings = checked("E(regret) <= 2*T", algorithm).warnings
    assert any("not drawn" in text for text in warnings) == warned
