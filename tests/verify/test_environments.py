"""Lets that draw and define the losses, beside each kind of player."""

import json

import numpy as np
import pytest

import verify
from tests.benchmarks.environments import ADAPTIVE, ARMS, FAVOURITE, bandit, ucb1_bound
from tests.support import ROOT, case, claim, model, python, results
from verify.cases.judge import judge
from verify.engine.engine import Engine
from verify.engine.problem import Problem
from verify.search.sampling.samples import Samples

PLAYERS = {
    "built-in": {"forecaster": "hedge"},
    "class": {"forecaster": "tests.generated_draws:Averaging"},
    "implementation": {"forecaster": "tests.implementations:Hedge"},
    "bandit": bandit("Uniform"),
}
ENVIRONMENTS = {"stochastic": ARMS, "adaptive": ARMS | {"let": FAVOURITE}}


def mean_of(claimed, game, count):
    samples = Samples(Engine(Problem(claimed)), game)
    samples.extend(count)
    ((name, own),) = samples.moments.items()
    return own.mean.item(), samples.standard_errors()[name].item()


@pytest.mark.parametrize("player", PLAYERS)
@pytest.mark.parametrize("environment", ENVIRONMENTS)
def test_a_false_mean_falls_and_its_files_agree(player, environment, tmp_path):
    keys = PLAYERS[player] | ENVIRONMENTS[environment] | {"assume": ["d == 2"]}
    keys["params"] = (
        keys["params"] | {"eta": "(0, inf)"} if player == "implementation" else keys["params"]
    )
    (result,) = verify.check(claim("E(regret) <= 0.6", **keys), out=tmp_path)
    assert result.verdict == ("refuted" if player in ("built-in", "class") else "rejected")
    found = verify.replay(tmp_path / "mine/smallest.json", allow_import=True)
    ran = python(tmp_path / "mine/reproduce.py", cwd=ROOT)
    assert found.outcome in ("violated", "rejected")
    assert ran.returncode == 0, ran.stderr
    assert float(ran.stdout.split("lhs = ")[1].split()[0]) == pytest.approx(float(found.lhs), 1e-5)


@pytest.mark.parametrize("player", ["built-in", "bandit"])
def test_a_claim_on_every_path_is_refuted_on_one(player, tmp_path):
    (result,) = verify.check(claim("regret <= 2", **PLAYERS[player], **ARMS), out=tmp_path)
    assert result.verdict == "refuted"
    assert verify.replay(tmp_path / "mine/smallest.json", allow_import=True).outcome == "violated"


@pytest.mark.parametrize("player", ["Uniform", "UniformByGlobalState"])
def test_the_noise_of_the_player_is_independent_of_the_environments(player):
    """With one stream for both, the arm would follow the coin."""
    let = {"loss[t]": "onehot(J[t])", "J[t]": "draw(1/d)"}
    claimed = model("E(suffered[1] + suffered[2]) <= 0", **bandit(player), let=let)
    mean, error = mean_of(claimed, case([[0, 0]] * 2), 2000)
    assert abs(mean - 1) < 4 * error < 0.1


def test_a_class_on_random_arms_agrees_with_a_closed_form():
    """Arm 2 loses 1/2. After a first loss of 1 on arm 1, a greedy player never goes back to it."""
    let = {"loss[i,t]": "bernoulli(0.3) if i == 1 else 1/2"}
    claimed = model("E(p[2,3]) <= 0", **bandit("NoBonus"), let=let)
    mean, error = mean_of(claimed, case([[0, 0]] * 3), 2000)
    assert abs(mean - 0.3) < 4 * error < 0.05


def test_an_adversary_that_charges_the_favourite_is_summed_exactly():
    """Expert 1 is charged in round 1 with the chance 1/2, and then has the weight 1/(1 + e)."""
    claimed = model("E(p[1,2]) <= 0", **ENVIRONMENTS["adaptive"])
    found = judge(claimed, case([[0, 0]] * 2, eta=1, mu=[["1/2", 0]]))
    assert float(found.lhs) == pytest.approx((1 / 2 + 1 / (1 + np.e)) / 2)


def test_hedge_keeps_its_guarantee_against_the_adversary():
    true = claim("E(regret) <= ln(d)/eta + eta*T/8", **ENVIRONMENTS["adaptive"])
    assert verify.check(true)[0].verdict == "survived"


def test_a_count_of_pulls_is_not_taken_for_rounding():
    algorithm = "I[t] = argmin(S[t-1]); S[0] = N[0] = 0; S[t] = S[t-1] + loss[t]"
    counted = claim(
        "N[2,T] <= 20",
        None,
        algorithm=algorithm + "; N[t] = N[t-1] + onehot(I[t])",
        assume=["d >= 2"],
    )
    assert verify.check(counted)[0].verdict == "refuted"


def test_equal_arms_do_not_hide_the_others():
    """With them both sides are 0, which must not pass for a bound that is tight."""
    engine = Engine(Problem(ucb1_bound("NoBonus")._model))
    with np.errstate(all="ignore"):
        batch = engine.cases([case([[0, 0]] * 8, mu=[mu]) for mu in (["0.5", "0.5"], [0, 1])])
    assert batch.scores.values[0].argmax() == 1


def test_the_page_tells_the_arms_and_their_pulls(tmp_path):
    keys = bandit("NoBonus") | {"let": {"loss[i,t]": "bernoulli(0.3) if i == 1 else 1"}}
    verify.check(claim("E(sum(suffered[t] for t in rounds)) <= 1", **keys), out=tmp_path)
    page = (tmp_path / "mine/README.md").read_text("utf-8")
    assert "1 for arm 2" in page.split("Mean losses")[1].splitlines()[0]
    assert "Shares of the pulls" in page
    assert "The pulls of each arm over time" in page


def test_the_page_shows_a_path_on_which_the_class_goes_wrong(tmp_path):
    """Once in five, a greedy player starts with a loss on the better arm, and leaves it."""
    keys = bandit("NoBonus") | {"let": {"loss[i,t]": "bernoulli(0.2) if i == 1 else 0.9"}}
    keys["assume"] = ["T == 50", "d == 2"]
    verify.check(claim("E(sum(p[2,t] for t in rounds)) <= 2", **keys), out=tmp_path)
    assert "98% for arm 2" in (tmp_path / "mine/README.md").read_text("utf-8")


@pytest.mark.slow
def test_a_long_game_against_an_adversary_reaches_a_verdict():
    keys = {"algorithm": ADAPTIVE, "comparator": "fixed", "assume": ["d == 2"], "effort": 1}
    (result,) = verify.check(claim("E(regret) <= 1000", None, **keys))
    assert result.verdict == "rejected"
    assert json.loads(result.counterexample)["samples"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["UCB1", "NoBonus", "CountsSwapped", "StaleIndex"])
def test_only_the_correct_ucb1_keeps_its_bound(name):
    assert verify.check(ucb1_bound(name))[0].verdict == (
        "survived" if name == "UCB1" else "rejected"
    )


@pytest.mark.slow
def test_the_river_example(tmp_path):
    pytest.importorskip("river")
    words = "-m", "verify", "check", "river_ucb.toml", "--out", tmp_path
    ran = python(*words, cwd=ROOT / "docs/examples")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert results(tmp_path)["river-ucb1"]["verdict"] == "survived"
