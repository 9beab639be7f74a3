"""True claims about draws, of kinds that a sum over paths or a test on samples could accuse."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import verify
from tests.generated_draws import compare, confirms
from tests.support import case, claim, model
from verify.cases.judge import judge
from verify.cases.judgement import Sample
from verify.program.feasibility import feasible_rounds
from verify.search.sampling.confidence import lower_bound
from verify.search.sampling.examiner import repeated
from verify.search.sampling.samples import Moments

PATHS = 40_000


def sampled(statement, algorithm, T=1, d=2, forecaster=None, paths=PATHS, keys=None, **params):
    """The outcome of the test on samples, for one case."""
    claimed = model(statement, forecaster, algorithm=algorithm, **keys or {})
    game = case([[1] + [0] * (d - 1)] * T, **params)
    return repeated(claimed, game, Sample(0, paths, 1e-9)).outcome


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_generated_programs_agree_with_a_naive_list_of_paths(first):
    found = [compare(seed, search=seed == first) for seed in range(first, first + 10)]
    assert found.count("summed") >= 5


def test_adaptive_regret_is_averaged_over_a_draw_that_is_made_once():
    claimed = model("E(adaptive_regret(1)) <= 0", "J = draw(1/d); p[t] = onehot(J)")
    assert [judge(claimed, case([row])).lhs for row in ([1, 0], [0, 1])] == ["0.5", "0.5"]


def test_a_span_whose_end_rises_and_falls_has_all_its_cells():
    statement = "max(E(b[s]) for t in rounds for s in span(1, min(t-1, T-t))) <= 0"
    assert judge(model(statement, "b[t] = bernoulli(1/2)"), case([[0]] * 3)).lhs == "0.5"


@pytest.mark.parametrize(
    ("rule", "statement"),
    [("1e60*b[t] if t == T else 0", "E(p[1,T+1]) >= 1"), ("1e60*b[t]", "E(p[1,2]) >= 1")],
)
def test_an_unlikely_decision_outside_its_set_is_not_taken_to_lie_in_it(rule, statement):
    algorithm = f"b[t] = bernoulli(1e-50); p[1] = 0; p[t+1] = {rule}"
    keys, game = {"decisions": "box(0, 1)"}, case([[0], [0]])
    found = judge(claimed := model(statement, algorithm, **keys), game)
    assert found.outcome == "undecided"
    assert not confirms(claimed, game, found)
    assert sampled(statement, algorithm, 2, 1, keys=keys) != "rejected"


@pytest.mark.parametrize(
    ("algorithm", "decisions", "rounds"),
    [
        ("p[t] = softmax(z[t])", "simplex", 6),
        ("p[1] = 1/d; p[t+1] = normalize(p[t]*exp(z[t]))", "simplex", 6),
        ("p[t] = onehot(1) if z[1,t] > 0 else q; q = softmax(0)", "simplex", 6),
        ("p[1] = 0; p[t+1] = project(p[t] + z[t])", "ball(1)", 6),
        ("p[t] = softmax(z[t])/2 + 1/(2*d); I[t] = draw(p[t])", "simplex", 5),
        ("p[t] = normalize(z[t])", "simplex", 0),
        ("p[t] = onehot(1) if z[t] > 0 else onehot(2)", "simplex", 0),
        ("p[1] = 0; p[t+1] = project(z[t])", "box(1, 2)", 0),
        ("p[t] = project(z[t], ball(2))", "ball(1)", 0),
        ("p[t] = softmax(z[t])", "ball(1/2)", 0),
    ],
)
def test_decisions_are_known_to_lie_in_their_set_only_by_a_proof(algorithm, decisions, rounds):
    claimed = model("E(regret) <= T", f"z[i,t] = normal(); {algorithm}", decisions=decisions)
    assert feasible_rounds(claimed.program, 5) == rounds


@pytest.mark.parametrize("scale", [1e-300, 1e-200, 1e200])
def test_an_interval_does_not_depend_on_the_scale(scale):
    x = np.random.default_rng(0).random(1000)
    own = Moments.of(scale * x[:300]) + Moments.of(scale * x[300:])
    assert own.deviation / scale == pytest.approx(x.std())
    plain = lower_bound(x.mean(), x.std(), 1000, 0.0, 1e-9)
    (scaled,) = lower_bound(own.mean, own.deviation, 1000, 0.0, 1e-9)
    assert scaled / scale == pytest.approx(plain)
    means = (f"E({scale}*z[1]) <= {scale}*{x}" for x in (0.5, 0.45))
    assert [sampled(x, "z[t] = uniform()") for x in means] == ["not rejected", "rejected"]


STEPS = "z[t] = uniform(); S[0] = 0; S[t] = S[t-1] + ({} if z[t] < 1/4 else 0)"
TENTHS, NOISE = STEPS.format(0.1), "z[i,t] = uniform()"


@pytest.mark.parametrize(
    ("statement", "algorithm"),
    [
        ("E(1 if S[T] > 0.3 else 0) <= 1/256", TENTHS),
        ("P(S[T] - 0.3 > 0) <= 1/256", TENTHS),
        ("E(sum(1 for t in span(T, T) if S[t] > 0.3)) <= 1/256", TENTHS),
        ("E(ceil(10*S[T])) <= 1", TENTHS),
        ("E(R[T]) <= 1/256", f"{TENTHS}; R[0] = 0; R[t] = R[t-1] + (1 if S[t] > 0.3 else 0)"),
        ("E(argmax(v)) <= 1 + 1/256", f"{TENTHS}; v[i] = 0.3 if i == 1 else S[T]"),
        ("E(suffered[T]) <= 1/256", f"{TENTHS}; p[t] = onehot(1 if S[t] > 0.3 else 2)"),
        ("P(sum(0.1 for t in rounds if z[t] < 1/4) > 0.3) <= 1/256", TENTHS),
        ("P(exp(-2000*z[1,1]) > 0) >= 1", NOISE),
        ("P(1e-200*z[1,1]*1e-200 > 0) >= 1", NOISE),
        ("P(max(softmax(1e6*z[1])) < 1) >= 1", NOISE),
        ("P(erf(100*z[1,1]) < 1) >= 1", NOISE),
        ("P(1 + 1e-99*z[1,1] < 1 + 1e-99*z[2,1]) >= 1/2", NOISE),
        ("E(argmax(softmax(1e-99*z[1]))) >= 3/2", NOISE),
        ("P(exp(1e4*z[1,1]) < exp(1e4*z[2,1])) >= 1/2", NOISE),
        ("E(min(max((1e99*b + z[1,1]) - 1e99*b, 0), 1)) >= 1/2", f"{NOISE}; b = bernoulli(1/20)"),
    ],
)
def test_what_floats_cannot_decide_counts_in_the_claims_favour(statement, algorithm):
    assert sampled(statement, algorithm, T=4) == "not rejected"


GREEDY = """
X[i,t] = bernoulli(0.6 if i == 1 else 0.4)
S[0] = N[0] = 0
A[t] = t if t <= d else argmax(S[t-1]/N[t-1] + sqrt(0.01*ln(t)/N[t-1]))
N[t] = N[t-1] + onehot(A[t])
S[t] = S[t-1] + onehot(A[t])*X[t]
"""
EXP3 = """
Lhat[0] = 0
p[t] = softmax(-0.1*Lhat[t-1])
I[t] = draw(p[t])
Lhat[t] = Lhat[t-1] + onehot(I[t])*loss[I[t],t]/p[I[t],t]
"""
SHARE = "z[i,t] = uniform(); p[1] = 1/d; p[t+1] = 0.1/d + 0.9*normalize(p[t]*exp(-z[t]))"


@pytest.mark.parametrize(
    ("statement", "algorithm", "T"),
    [
        ("P(S[T] >= 3) <= 1/32", STEPS.format(1), 4),  # it is 13/256, most of that from ties
        ("P(sum(1 for t in rounds if z[t] < 1/4) >= 3) <= 1/32", TENTHS, 4),
        ("P(S[T] > 0.25) <= 1/32", TENTHS, 4),
        ("P(N[2,T] > T/2) <= 0.1", GREEDY, 100),  # arms with one history tie
        ("P(regret > 2) <= 0.1", EXP3, 300),
        ("P(p[1,T] > 1/2) <= 0.4", SHARE, 300),
    ],
)
def test_what_they_can_decide_still_counts_against_it(statement, algorithm, T):
    keys = {"comparator": "corners"}
    claimed = model(statement, None, algorithm=algorithm, **keys)
    game = case([[1, 0]] * T, [[0, 1]] * T)
    assert repeated(claimed, game, Sample(0, PATHS // T * 4 + 4000, 1e-9)).outcome == "rejected"


def test_sides_that_agree_within_their_rounding_contradict_nothing():
    keys = {"params": {"mu[i]": "(-inf, inf)"}}
    algorithm = "z[i] = mu[i] + normal(); A = argmax(z); Delta = max(mu) - mu"
    mu = [[Fraction("-240686.1")] * 2]
    assert sampled("E(Delta[A]) <= sum(Delta)", algorithm, keys=keys, mu=mu) == "not rejected"


class Congruential:
    """Its first number is nearly the same for seeds that are near each other."""

    def __init__(self, d, seed):
        self.d, self.x = d, seed % (2**31 - 1) or 1

    def choose(self):
        self.x = self.x * 16807 % (2**31 - 1)
        return self.x * self.d // (2**31 - 1)

    def update(self, arm, loss):
        pass


class MostlyItsOwn(Congruential):
    """Uniform arms. With its own seed, the first is arm 0 on nearly every path."""

    SEED = 1

    def __init__(self, d):
        self.d, self.own = d, random.Random(self.SEED)

    def choose(self):
        return int(self.d * (random if random.random() < 0.1 else self.own).random())


class Biased(MostlyItsOwn):
    def __init__(self, d):
        self.d, self.own = d, random.Random()

    def choose(self):
        return int(self.d * self.own.random() ** 4)


@pytest.mark.parametrize(
    ("cls", "outcome"),
    [(Congruential, "not rejected"), (MostlyItsOwn, "undecided"), (Biased, "rejected")],
)
def test_only_a_real_bias_of_a_bandit_is_rejected(cls, outcome):
    keys = {"feedback": "bandit"}
    assert sampled("E(suffered[1]) <= 1/2", None, 1, 2, cls, 2000, keys) == outcome


def test_a_survivor_shows_no_ratio_that_undecided_paths_made():
    tie = claim("P(S[T] > 0.3) <= 1/256", TENTHS, assume=["T == 4"])
    (found,) = verify.check(tie)
    assert found.verdict == "survived"
    assert (found.tightness or 0) < 2


def test_the_script_takes_no_cancellation_for_an_excess():
    """Each path has the value 1/3, but for the digits that 1e60 pushes out."""
    keys = {"algorithm": "b[t] = bernoulli(1/2)", "assume": ["T == 1"]}
    claimed = model("E(1e60*b[1] - (1e60*b[1] - 1/3)) == 1/3", None, **keys)
    found = replace(judge(claimed, case([[0]])), lhs="0", rhs="0", margin="0")
    assert not confirms(claimed, case([[0]]), found)
