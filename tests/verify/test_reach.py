"""Where the search spends its effort, and the kinds of case that it must not miss."""

import json
import time
from fractions import Fraction

import numpy as np
import pytest

import verify
from tests.support import TRUE, claim, model, search_of

ROWS = "all(sum(x[i,t] for i in experts) == 1 for t in rounds)"


def refuted(statement, forecaster="none", **keys):
    (result,) = verify.check(claim(statement, forecaster, **{"effort": 1} | keys))
    assert result.verdict == "refuted"
    return json.loads(result.counterexample)


def test_a_free_vector_is_moved_onto_an_equality():
    keys = {"params": {"q[i]": "[0, 1]"}, "assume": ["dot(q, q*0 + 3) == 2", "d >= 3"]}
    q = list(map(Fraction, refuted("max(q) <= 0.6", **keys)["params"]["q"]))
    assert sum(q) == Fraction(2, 3)


def test_so_is_each_row_of_a_table():
    keys = {"params": {"x[i,t]": "[0, 1]"}, "assume": [ROWS, "d >= 3", "T >= 3"]}
    rows = refuted("sum(x[1,t]*x[2,t] for t in rounds) <= T/5", **keys)["params"]["x"]
    assert {sum(map(Fraction, row)) for row in rows} == {1}


def test_a_free_table_can_have_full_rank():
    peaks = "sum(max(x[t]) for t in rounds) <= 6*max(sum(x[t] for t in rounds))"
    assert len(refuted(peaks, params={"x[i,t]": "[0, 1]"})["losses"][0]) >= 7


def test_the_plainest_long_game_is_played():
    harmonic = "sum(loss[1,t]/(1 + sum(loss[1,s] for s in span(1, t))) for t in rounds) <= 8"
    x = np.array([float(Fraction(row[0])) for row in refuted(harmonic)["losses"]])
    assert (x / (1 + x.cumsum())).sum() > 8
    assert len(x) > np.exp(8) - 1  # the sum is below the logarithm of 1 + T


def regret_in_a_wave(period, T=1000, d=4):
    """Of Hedge that follows its weights slowly, when each expert loses for half of a period."""
    losses = 1.0 * ((np.arange(T)[:, None] / period - np.arange(d) / d) % 1 < 0.5)
    weights = np.exp(-0.1 * (losses.cumsum(0) - losses.mean(1).cumsum()[:, None]))
    p, suffered = np.full(d, 1 / d), 0
    for loss, w in zip(losses, weights, strict=True):
        suffered += p @ loss
        p = 0.9 * p + 0.1 * w / w.sum()
    return suffered - losses.sum(0).min()


def test_a_forecaster_that_lags_meets_a_wave():
    best = max(map(regret_in_a_wave, range(40, 200, 4)))
    lagging = """
        p[1] = q[1] = 1/d
        q[t+1] = normalize(q[t]*exp(-0.1*loss[t]))
        p[t+1] = 0.9*p[t] + 0.1*q[t+1]
    """
    keys = {"comparator": "fixed", "assume": ["T == 1000", "d == 4"]}
    assert len(refuted(f"regret <= {0.99 * best}", lagging, **keys)["losses"]) == 1000


@pytest.mark.parametrize(
    ("statement", "keys", "longest", "widest"),
    [
        ("x <= 2", {"params": {"x": "[0, 1]"}}, 1, 1),
        ("sum(loss[1,t] for t in rounds) <= T", {}, 131072, 2),
        ("max(q) <= d", {"params": {"q[i]": "[0, 1]"}}, 1, 8192),
        ("x <= 2", {"params": {"x": "[0, 1]"}, "assume": ["T >= 40"]}, 40, 1),
    ],
)
def test_a_size_that_does_not_matter_is_not_varied(statement, keys, longest, widest):
    sizes = search_of(model(statement, "none", **keys), [0]).admissible[0]
    assert tuple(np.max(sizes, 0)) == (longest, widest)


class Slow:
    """Correct, but a call takes long from d = 16 on."""

    def __init__(self, d):
        self.p = [1 / d] * d

    def predict(self):
        return self.p

    def update(self, loss):
        time.sleep(2 * (len(loss) >= 16))


def test_a_slow_call_at_a_large_size_is_no_hang(monkeypatch):
    monkeypatch.setattr("verify.game.watchdog.HANG_SECONDS", 0.5)
    slow = claim("regret <= T", Slow, comparator="fixed", assume=["T <= 9", "d >= 8"])
    (result,) = verify.check(slow)
    assert (result.verdict, result.reached["d"] < 16) == ("survived", True)


class Squares:
    """In float32, a tiny gradient is not 0, but its square is."""

    def __init__(self, d):
        self.x = np.zeros(d, "f4")

    def predict(self):
        return self.x

    def update(self, loss):
        g = loss.astype("f4")
        self.x = np.where(g == 0, 0, g * np.abs(g) / (g * g))


def test_a_black_box_meets_tiny_values():
    found = refuted(
        "regret <= 4*d*T",
        Squares,
        decisions="box(-2, 2)",
        losses="box(-1, 1)",
        assume=["T >= 2", "T <= 2"],
    )
    assert min(abs(x) for row in found["losses"] for x in map(Fraction, row) if x) < 1e-20


def test_a_shallow_search_says_so_and_a_usual_one_does_not():
    shallow, usual = (
        str(verify.check(claim(TRUE, comparator="fixed", effort=x))[0]) for x in (0.005, 0.3)
    )
    assert "It was shallow" in shallow
    assert "--seconds 60" in shallow
    assert "shallow" not in usual
