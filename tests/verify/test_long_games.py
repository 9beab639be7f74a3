"""Bare balls, in which the judge first plays a long game, against exact numbers."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb

from tests.benchmarks import outsiders
from tests.support import case, model, search_of
from verify import Forecaster
from verify.arithmetic import bare
from verify.arithmetic.balls import balls
from verify.arithmetic.floats import FLOATS
from verify.campaigns.job import Job
from verify.campaigns.perform import perform
from verify.cases.case import Case, extents
from verify.cases.judge import NeedsMoreBits, judge
from verify.cases.stage import Stage
from verify.forecasters.algorithms import ALGORITHMS
from verify.program.runner import Runner
from verify.results.records import new_run
from verify.search.core import certification
from verify.search.core.run import Budget

T = 101
ON_THE_SIMPLEX = ("hedge", "share", "past", "time", "prod", "betting", "projected", "scale")
CLASSES = [outsiders.Inverse, outsiders.Cubic, outsiders.Lazy, outsiders.VariableShare]


def ordinary(claimed):
    rng, parameters = np.random.default_rng(0), claimed.program.parameters
    params = {
        name: np.full(extents(x.axes, T, 3), x.range.typical()) for name, x in parameters.items()
    }
    return Case(params, rng.integers(1, 100, (T, 3)) / 100, np.tile(np.eye(1, 3), (T, 1)))


@pytest.mark.parametrize("forecaster", [*ALGORITHMS, *CLASSES], ids=str)
def test_they_play_the_same_game(forecaster):
    name = forecaster if forecaster in ALGORITHMS else "hedge"
    keys = {} if any(word in name for word in ON_THE_SIMPLEX) else {"decisions": "space"}
    claimed = model("sum(suffered[t] for t in rounds) <= 0", forecaster, **keys)
    with balls(512) as ctx, np.errstate(all="ignore"):
        exact = Stage(ctx, claimed, ordinary(claimed)).quantity("suffered")
        found = Stage(ctx, claimed, ordinary(claimed), bare=True).quantity("suffered")
        for x, y in zip(exact.flat, found.flat, strict=True):
            assert arb(x.x).overlaps(arb(y.x))
            assert arb(y.x).rad() < 1e-30


class Tenths(Forecaster):
    def __init__(self, ctx, d):
        self.x = ctx.full(d, 0)
        self.same = self.x

    def predict(self):
        return self.x

    def update(self, loss):
        self.same += 0.1 * loss


@pytest.mark.parametrize(("bound", "expected"), [("10", "tie"), ("10 - 1e-25", "violated")])
@pytest.mark.parametrize(
    "keys",
    [{"forecaster": Tenths}, {"forecaster": None, "algorithm": "p[1] = 0; p[t+1] = p[t] + 0.1"}],
    ids=["class", "equations"],
)
def test_a_tenth_is_a_tenth_and_a_tie_is_a_tie(keys, bound, expected):
    claimed = model(f"p[1,T] <= {bound}", decisions="space", **keys)
    assert judge(claimed, case([[1]] * T)).outcome == expected


@pytest.mark.parametrize(
    "rule", ["0*log(50 - t)", "min(1/(50 - t) - 1/(50 - t), 0)", "sqrt(50 - t)^0"]
)
def test_what_is_undefined_in_a_late_round_refutes_nothing(rule):
    text = f"x[1] = 0; x[t+1] = x[t] + {rule} + loss[1,t]; p[t] = x[t]"
    claimed = model("x[T] <= -1", None, algorithm=text, decisions="space")
    with balls(128) as ctx, np.errstate(all="ignore"):
        assert (
            not Stage(ctx, claimed, case([[1]] * T), bare=True)
            .game.values["x"][-1, 0]
            .x.is_finite()
        )


def test_every_operation_keeps_a_ball_unknown():
    unknown, one = arb("nan"), arb(1)
    results = [
        f(x, y)
        for f in (bare.larger, bare.smaller, bare.power)
        for x, y in [(unknown, one), (one, unknown)]
    ]
    results += [bare.power(unknown, arb(0)), arb(0) * unknown, bare.where(unknown, one, one)]
    results += [bare.function(name)(unknown) for name in ("exp", "log", "sqrt", "abs", "floor")]
    assert not any(x.is_finite() for x in [*results, *bare.ordered([one, unknown, one])])


def test_a_long_sum_of_rationals_stays_exact():
    claimed = model("sum(loss[1,t] for t in rounds) <= 100", "none")
    assert judge(claimed, case([[Fraction(1, 3)]] * 300)).outcome == "tie"


# Each round doubles the radius of x, though x stays at the root of 2.
WIDENING = {
    "algorithm": "x[1] = sqrt(2); x[t+1] = 2*x[t] - sqrt(2); p[t] = x[t]",
    "decisions": "space",
}


def test_the_judge_stops_at_the_precision_that_is_affordable():
    claimed, long = model("x[T] <= 1", None, **WIDENING), case([[0]] * 1000)
    with pytest.raises(NeedsMoreBits):
        judge(claimed, long, affordable=512)
    assert judge(claimed, long).bits > 1000


def test_a_violation_that_was_too_dear_is_judged_in_the_end(monkeypatch):
    monkeypatch.setattr(certification, "_PATIENCE", 0.0)
    claimed = model("x[T] <= 1", None, assume=["T == 1000", "d == 1"], **WIDENING)
    search = search_of(claimed, [0])
    search.run(Budget(effort=0.01), polish=False)
    assert search.tally.escalations > 1
    assert search.smallest.judgement.outcome == "violated"


def test_it_is_dropped_if_long_doubles_do_not_see_it(monkeypatch):
    monkeypatch.setattr(certification, "_PATIENCE", 0.0)
    claimed = model("x[T] <= 100", None, assume=["T == 1000", "d == 1"], **WIDENING)
    search = search_of(claimed, [0])
    batch = search.engine.cases([case([[0]] * 1000)])
    batch.scores.values[:] = 1  # as if rounding had made a violation
    search.queue.examine(batch)
    assert (search.queue.postponed, search.tally.false_positives) == (None, 1)


def test_sharpen_passes_over_games_whose_balls_widen_too_far(monkeypatch):
    monkeypatch.setattr("verify.search.certify._TABLE_BITS", 1)
    keys = {"assume": ["T <= 1000", "d == 1"], **WIDENING}
    job = Job(model("x[T]*T <= T + 1000", None, **keys), new_run("test", 0), sharpen=True)
    rows = perform(job).outcome.sharpened
    # At T = 1000 the ratio is 0.707, but x then needs a bit for each round.
    assert 0.1 < float(rows[0].factor) < 0.7
    assert all(row.evidence.judgement.bits <= 2048 for row in rows if row.evidence)


@pytest.mark.parametrize("d", [100, 333, 1000, 2000])
def test_rounding_in_a_long_sum_does_not_bar_a_case(d):
    claimed = model("max(q) <= 1", "none", params={"q[i]": "simplex"})
    uniform = case([[0] * d], q=[[Fraction(1, d)] * d])
    heavier = case([[0] * d], q=[[Fraction(10**9 + 1, 10**9 * d)] * d])
    scores = search_of(claimed, [0]).engine.cases([uniform, heavier]).scores
    assert scores.admissible.tolist() == [True, False]


def test_a_delay_needs_the_reference_evaluator_only_for_start_values(monkeypatch):
    asked, by_scope = [], Runner._by_scope
    monkeypatch.setattr(Runner, "_by_scope", lambda *x: asked.append(x[1:]) or by_scope(*x))
    text = "p[1] = 0; p[t+1] = p[t] + (loss[t-tau] if t > tau else 0)"
    keys = {"params": {"tau": "integer [1, 9]"}, "decisions": "space"}
    found = judge(model("p[1,T] <= 0", None, algorithm=text, **keys), case([[1]] * T, tau=7))
    assert (found.lhs, asked) == (str(T - 8), [("p", 1)])


@pytest.mark.parametrize("kind", ["floats", "balls", "bare"])
def test_a_game_that_is_played_in_pieces_remembers_no_loss_of_another_piece(kind, monkeypatch):
    monkeypatch.setattr("verify.program.runner._PIECE", 7)
    losses = np.random.default_rng(0).integers(1000, size=(120, 2)) / 1000
    weights = np.exp(-np.cumsum(np.r_[[[0, 0]], losses], 0) / 2)
    rule = "p[1] = 1/d; p[t+1] = normalize(p[t]*exp(-loss[t]/2))"
    with balls(128) as ctx:
        ctx = FLOATS if kind == "floats" else ctx
        stage = Stage(ctx, model("regret <= T", rule), case(losses), bare=kind == "bare")
        played = ctx.floats(stage.game.values["p"])[..., 0]
    assert played == pytest.approx(weights / weights.sum(1, keepdims=True))
