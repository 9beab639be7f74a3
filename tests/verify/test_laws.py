"""The continuous draws: their laws and ranges, and tails that only a tilt or an integral sees."""

import json
import math
from fractions import Fraction

import pytest

import verify
from tests.benchmarks.environments import EQUALITIES, equality
from tests.support import case, claim, model, python
from verify import InputError
from verify.cases.judge import judge
from verify.cases.ranges import proved_ranges
from verify.engine.engine import Engine
from verify.engine.problem import Problem
from verify.search.sampling.samples import Samples

TWO_ROUNDS = case([[0, 0]] * 2)
SLOW_TO_COMPILE = ("beta", "gamma_draw")


def sampled(statement, algorithm, game=TWO_ROUNDS, tilt=0.0):
    """The mean of each expectation, with its standard error."""
    samples = Samples(Engine(Problem(model(statement, None, algorithm=algorithm))), game, tilt)
    samples.extend(40_000)
    errors = samples.standard_errors()
    return [(x.mean.item(), errors[name].item()) for name, x in samples.moments.items()]


def checked(statement, algorithm, out=None, **keys):
    return verify.check(claim(statement, None, algorithm=algorithm, **keys), out=out)[0]


def gaussian_tail(x):
    return math.erfc(x / math.sqrt(2)) / 2


@pytest.mark.parametrize(
    ("draw", "below"),
    [
        ("beta(2, 3)", lambda x: 6 * x**2 - 8 * x**3 + 3 * x**4),
        ("beta(1/2, 1/2)", lambda x: 2 / math.pi * math.asin(math.sqrt(x))),
        ("gamma_draw(1/2)", lambda x: math.erf(math.sqrt(x))),
        ("gamma_draw(3)/4", lambda x: 1 - math.exp(-4 * x) * (1 + 4 * x + 8 * x**2)),
        ("pareto(2) - 1", lambda x: 1 - (1 + x) ** -2),
        ("gumbel()", lambda x: math.exp(-math.exp(-x))),
        ("laplace() + 1/2", lambda x: (1 + math.copysign(math.expm1(-abs(x - 0.5)), x - 0.5)) / 2),
    ],
)
def test_each_draw_has_its_law_and_is_fresh(draw, below):
    statement = "P(z[1] < 0.2) + P(z[1] < 0.8) + P(z[1] < 0.6 and z[2] < 0.6) <= 0"
    expected = below(0.2), below(0.8), below(0.6) ** 2
    for (mean, error), value in zip(sampled(statement, f"z[t] = {draw}"), expected, strict=True):
        assert abs(mean - value) < 4 * error < 0.011


@pytest.mark.parametrize(
    ("draw", "ends"),
    [
        ("beta(2, 3)", (0, 1)),
        ("gamma_draw(2)", (0, math.inf)),
        ("pareto(2)", (1, math.inf)),
        ("gumbel()", (-math.inf, math.inf)),
        ("laplace()", (-math.inf, math.inf)),
    ],
)
def test_each_draw_has_its_range(draw, ends):
    claimed = model("E(z[1]) <= 0", None, algorithm=f"z[t] = {draw}")
    assert [*proved_ranges(claimed, TWO_ROUNDS).values()] == [pytest.approx(ends)]


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x in SLOW_TO_COMPILE)) for x in EQUALITIES]
)
@pytest.mark.parametrize("factor", [1, 1.1])
def test_an_equality_falls_only_if_it_is_wrong(name, factor):
    (result,) = verify.check(equality(name, factor, effort=0.3))
    assert result.verdict in (("survived",) if factor == 1 else ("refuted", "rejected"))


def test_paths_that_all_miss_a_rare_outcome_do_not_make_a_true_claim_suspect():
    keys = {"params": {"q": "[0.9999, 1)"}, "assume": ["T >= 20"]}
    result = checked(
        "E(sum(b[t] for t in rounds)) <= T*q", "b[t] = 1 if uniform() < q else 0", **keys
    )
    assert result.verdict == "survived"


@pytest.mark.parametrize(
    ("draw", "event", "tilt", "chance"),
    [
        ("normal()", "S[T] > 6*sqrt(20)", 1.3, gaussian_tail(6)),
        ("normal()", "S[T] < -6*sqrt(20)", 1.3, gaussian_tail(6)),
        (
            "uniform()",
            "S[T] < 4",
            1.8,
            sum((-1) ** k * math.comb(20, k) * (4 - k) ** 20 for k in range(4))
            / math.factorial(20),
        ),
        (
            "exponential()",
            "S[T] > 60",
            1.1,
            sum(math.exp(-60) * 60**k / math.factorial(k) for k in range(20)),
        ),
        ("bernoulli(0.1)", "S[T] >= 19", 4.0, 20 * 0.9e-19 + 1e-20),
        ("draw(1/d)", "S[T] >= 39", 3.0, 21 / 2**20),
    ],
)
def test_tilted_paths_give_a_rare_event_its_own_probability(draw, event, tilt, chance):
    algorithm = f"z[t] = {draw}; S[0] = 0; S[t] = S[t-1] + z[t]"
    ((mean, error),) = sampled(f"P({event}) <= 0", algorithm, case([[0, 0]] * 20), tilt)
    assert abs(mean - chance) < 4 * error < chance / 2


@pytest.mark.parametrize(
    ("draw", "side", "value"),
    [
        ("normal()", "P(z > 30)", gaussian_tail(30)),
        ("laplace()", "P(abs(z) > 12)", math.exp(-12)),
        ("gumbel()", "P(z < -3)", math.exp(-math.exp(3))),
        ("pareto(3)", "E(1/z)", 3 / 4),
    ],
)
def test_one_continuous_draw_is_integrated(draw, side, value):
    def outcome(factor):
        claimed = model(f"{side} <= {factor * value!r}", None, algorithm=f"z = {draw}")
        return judge(claimed, TWO_ROUNDS).outcome

    assert (outcome(0.99), outcome(1.01)) == ("violated", "satisfied")
    assert outcome(1 + 1e-12) != "violated"


def test_a_wrong_gaussian_tail_gets_a_certificate(tmp_path):
    keys = {"params": {"x": "[0, inf)"}, "effort": 1}
    result = checked("P(z > x) <= exp(-0.75*x^2)", "z = normal()", tmp_path, **keys)
    x = float(Fraction(json.loads(result.counterexample)["params"]["x"]))
    assert result.verdict == "refuted"
    assert gaussian_tail(x) > math.exp(-0.75 * x**2)
    assert "confirmed" in python("reproduce.py", cwd=tmp_path / "mine").stdout
    assert checked("P(z > x) <= exp(-x^2/2)/2", "z = normal()", **keys).verdict == "survived"


def test_a_wrong_tail_of_a_sum_gets_a_certificate():
    algorithm = "a[t] = bernoulli(1/2); S[0] = 0; S[t] = S[t-1] + a[t]"
    result = checked("P(S[T] >= 0.9*T) <= exp(-T/2)", algorithm, assume=["T >= 50"], effort=1)
    assert result.verdict == "refuted"


def test_a_tilted_rejection_is_repeated_by_its_replay_and_its_script(tmp_path):
    keys = {"params": {"x": "[0, inf)"}, "assume": ["T >= 50", "x >= 5*sqrt(T)"]}
    algorithm = "a[t] = normal(); S[0] = 0; S[t] = S[t-1] + a[t]"
    result = checked("P(S[T] >= x) <= exp(-0.6*x^2/T)", algorithm, tmp_path, effort=1, **keys)
    assert result.verdict == "rejected"
    assert float(json.loads(result.counterexample)["tilt"]) > 0
    assert verify.replay(tmp_path / "mine/smallest.json").outcome == "rejected"
    assert python("reproduce.py", cwd=tmp_path / "mine").returncode == 0
    assert checked("P(S[T] >= x) <= exp(-0.5*x^2/T)", algorithm, **keys).verdict == "survived"


def test_an_event_that_no_path_meets_is_said_to_be_unseen():
    result = checked("P(sum(z[t] for t in rounds) > 2*T) <= 1/2", "z[t] = uniform()")
    assert result.verdict == "survived"
    assert "too rare to see" in str(result)


@pytest.mark.parametrize(
    ("draw", "message"),
    [("beta(1)", "two shapes"), ("gumbel(0, 1)", r"mu \+ scale"), ("pareto()", "one shape")],
)
def test_a_wrong_call_is_explained(draw, message):
    with pytest.raises(InputError, match=message):
        checked("E(z[1]) <= 1", f"z[t] = {draw}")
