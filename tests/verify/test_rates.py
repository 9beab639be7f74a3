"""Bounds in O(...), from the statement to the page."""

import json
import math
import re

import numpy as np
import pytest

import verify
from tests.support import ROOT, case, claim, model, python, results, write_claims
from verify.cases.judge import judge
from verify.claims.load import read_claims
from verify.search.core.run import Budget
from verify.search.rates.growth import Trend, trends
from verify.search.rates.search import RateSearch

TUNED = {"comparator": "fixed", "let": {"eta": "sqrt(8*ln(d)/T)"}}
BENCHMARK = [
    x for path in sorted(ROOT.glob("tests/benchmarks/rates*.toml")) for x in read_claims(path)
]


def checked(statement, forecaster="hedge", **keys):
    return verify.check(claim(statement, forecaster, **keys))[0]


def from_the_benchmark(name, effort):
    (table,) = (x.table for x in BENCHMARK if x.table.id == name)
    return verify.check(verify.Claim(**table.written() | {"effort": effort}))[0]


@pytest.mark.parametrize(
    ("statement", "keys", "message"),
    [
        ("O(sqrt(T)) <= regret", {}, "smaller side"),
        ("regret >= T - O(sqrt(T))", {}, r"write a \+ O\(x\) >= b"),
        ("regret <= T - O(1)", {}, "subtracted"),
        ("regret <= sqrt(O(T))", {}, "inside a function"),
        ("regret <= 1/O(T)", {}, "a divisor"),
        ("regret <= O(T)*O(d)", {}, "another O"),
        ("P(regret <= O(T)) >= 1/2", {}, "smaller side|inside a function"),
        ("regret <= O(T, d)", {}, "one argument"),
        ("regret <= O(T) <= T", {}, "chain"),
        ("regret <= Õ(sqrt(T))", {}, "logarithms out"),
        ("regret <= B", {"let": {"B": "O(T)"}}, "let.B: O belongs in the statement"),
        (
            "regret <= O(T)",
            {"assume": ["T <= 99", "d == 2"]},
            "T <= 99, d == 2 leaves no size free",
        ),
        ("T <= O(1)", {"assume": ["T <= 99"]}, "no size free"),
        ("2 <= O(1)", {"forecaster": "none"}, "nothing in this rate can grow"),
    ],
)
def test_bad_input(statement, keys, message):
    with pytest.raises(verify.InputError, match=message):
        checked(statement, **keys)


def test_a_table_of_losses_has_no_size_to_grow():
    with pytest.raises(verify.InputError, match="a table of losses has one size"):
        verify.check(claim("regret <= O(T)"), losses=np.eye(3))


@pytest.mark.parametrize(
    ("statement", "ratio"),
    [
        ("regret <= O(T/100)", 50),
        ("regret = O(T/100)", 50),
        ("regret == 𝒪(T/100)", 50),
        ("O(T/100) >= regret", 50),
        ("regret <= 1/4 + O(T)/10", 2.5),
        ("regret <= O(T) + 3*O(1) - 1/2", 0.25),
        ("all(loss[i,1] <= O(i/10) for i in experts)", 5),
        ("regret <= O(ln(T))", None),
    ],
)
def test_no_case_violates_a_rate(statement, ratio):
    """Uniform weights have a regret of 1/2 in this game."""
    found = judge(model(statement), case([[0, 1]], eta=1))
    assert (found.outcome, found.ratio) == ("satisfied", ratio)


def test_a_param_may_still_be_called_o():
    own = model("regret <= O*T", params={"O": "[0, 1]"})
    assert judge(own, case([[0, 1]], eta=1, O="1/4")).outcome == "violated"


@pytest.mark.parametrize(
    ("statement", "grows_in"),
    [
        ("3 - 1/sqrt(T) <= O(1)", []),
        ("1 - 1/ln(T) <= O(1)", []),
        ("ln(T)^2 <= O(T^0.1)", []),
        ("T <= O(T)", []),
        ("sum(1/t for t in rounds) <= O(ln(1000*T))", []),
        ("sum(1/t for t in rounds) <= O(sqrt(ln(T)))", ["T"]),
        ("T^0.1 <= O(ln(T))", ["T"]),
        ("ln(d*T) <= O(ln(T))", ["d"]),
    ],
)
def test_closed_forms(statement, grows_in):
    found = checked(statement, "none")
    assert found.rate["grows_in"] == grows_in
    assert found.verdict == ("growing" if grows_in else "survived")


@pytest.mark.parametrize("term", ["1/t^1.1", "1/t^1.1 + 0.01/t"])
def test_a_series_that_no_ladder_can_tell_from_a_divergent_one_is_left_open(term):
    """The first converges and the second does not. Up to T = 262,144 they differ by under 2%."""
    found = checked(f"sum({term} for t in rounds) <= O(1)", "none")
    assert found.verdict == "inconclusive"
    assert "To settle it" in found.reason


def test_tuned_hedge_has_the_constant_of_its_theorem():
    found = checked("regret <= O(sqrt(T*log(d)))", **TUNED)
    assert found.verdict == "survived"
    assert 0.95 / math.sqrt(2) < found.rate["constant"] <= 1 / math.sqrt(2)


def test_a_growing_rate_is_never_called_refuted(command, tmp_path):
    keys = {"statement": "regret <= O(sqrt(T))", "expect": "refuted", "effort": 0.15, **TUNED}
    write_claims(tmp_path / "c.toml", {"id": "a", **keys})
    ran = command("check", "c.toml", "--out", "out")
    entry, folder = results(tmp_path / "out")["a"], tmp_path / "out" / "a"
    assert (ran.returncode, entry["verdict"], entry["rate"]["grows_in"]) == (0, "growing", ["d"])
    assert entry["counterexample"] is None
    for text in (ran.stdout, (folder / "README.md").read_text("utf-8")):
        assert "a further √ln d" in text
        assert "evidence, and no proof" in text
        assert not re.search("refut|counterexample", text)
    assert "fit: √ln d" in (folder / "growth-2.svg").read_text("utf-8")
    replayed = json.loads(command("replay", folder / "tightest.json", "--json").stdout)
    assert (replayed["outcome"], replayed["ratio"]) == ("satisfied", entry["rate"]["constant"])
    d = len(json.loads((folder / "tightest.json").read_text())["losses"][0])
    assert 1 < replayed["ratio"] <= math.sqrt(math.log(d) / 2)
    assert command("report", "out", "--out", "again").returncode == 0
    assert results(tmp_path / "again")["a"]["rate"] == entry["rate"]


def test_the_sum_in_adams_lemma_grows_in_t():
    found = from_the_benchmark("adam-sum-bare", 0.3)
    assert found.rate["grows_in"] == ["T"]
    assert "√ln T" in str(found)


@pytest.mark.long
def test_a_logarithm_that_only_a_knockout_shows():
    found = from_the_benchmark("small-loss-no-experts", 0.3)
    assert found.rate["grows_in"] == ["d"]
    assert "a further ln d" in str(found)


@pytest.mark.slow
def test_a_small_linear_term_does_not_pass_for_a_root():
    """Against the losses (0, 1), the uniform share alone costs T/4000."""
    weights = "p[t] = 0.9995*softmax(-sqrt(ln(d)/t)*S[t-1]) + 0.0005/d"
    algorithm = f"S[0] = 0; S[t] = S[t-1] + loss[t]; {weights}"
    mixed = verify.Claim(id="mixed", algorithm=algorithm, statement="regret = O(sqrt(T*ln(d)))")
    assert verify.check(mixed)[0].verdict in ("growing", "inconclusive")


def test_a_mean_grows():
    assert from_the_benchmark("exp3-no-arms", 0.3).rate["grows_in"] == ["d"]


def test_growth_toward_the_end_of_a_param():
    found = checked("ln(1/x) + ln(1 + y) <= O(1 + y)", "none", params=dict.fromkeys("xy", "(0, 1)"))
    assert found.rate["grows_in"] == ["x"]
    assert "a further ln(1/x)" in str(found)


def test_a_comparator_of_any_scale_is_named():
    found = checked("regret <= O(T)", comparator="nonnegative")
    assert "u" in found.rate["grows_in"]
    assert 'comparator = "fixed"' in str(found)


def test_a_rate_that_vanishes_in_some_games_does_not_survive():
    """The best expert may lose nothing, while the first round costs 1/2."""
    found = checked("regret <= O(L)", comparator="fixed", let={"eta": "1"})
    assert found.verdict != "survived"
    assert "Add the lesser terms" in str(found)


def test_a_rise_that_only_floats_see_is_cut_off():
    search = RateSearch(model("regret <= O(sqrt(T*ln(d)))", assume=["d == 2"], **TUNED), [0])
    search.run(Budget())
    places = [search.places[k] for k in search.places.by_step(search.places.main[0]).values()]
    for k, place in enumerate(places[-4:], 2):
        place.ratio *= k
    assert trends([search.places.ladder(search.places.main[0])]) == [Trend.GROWING]
    (ladder, *_) = search.ladders()
    assert trends([ladder]) == [Trend.LEVEL]
    assert len(ladder.rungs) == len(places) - 4


class Still:
    """It never learns, and fails on a long run of losses."""

    def __init__(self, d, limit):
        self.p, self.total, self.limit = np.full(d, 1 / d), 0.0, limit

    def predict(self):
        return self.p

    def update(self, loss):
        self.total += loss[0]
        if self.total > self.limit:
            raise OverflowError


def test_a_black_box_grows_and_its_fault_still_refutes():
    keys = {"comparator": "fixed", "assume": ["d == 2"]}
    found = checked("regret <= O(sqrt(T))", Still, let={"limit": "T"}, **keys)
    assert found.rate["grows_in"] == ["T"]
    found = checked("regret <= O(T)", Still, let={"limit": "20"}, **keys)
    assert (found.verdict, "OverflowError" in found.reason) == ("refuted", True)


@pytest.mark.long
def test_the_plugin_and_a_campaign(command, tmp_path):
    lemma = {"forecaster": "none", "statement": "sum(1/t for t in rounds) <= O(1)"}
    write_claims(
        tmp_path / "a.claims.toml", {"id": "a", "expect": "refuted", **lemma}, {"id": "b", **lemma}
    )
    ran = python("-m", "pytest", "-p", "no:cacheprovider", cwd=tmp_path)
    assert "1 failed, 1 passed" in ran.stdout
    assert "b: growing" in ran.stdout
    for _ in range(2):  # the second starts from the corpus
        command(
            "fuzz", "a.claims.toml", "--shard", "1/2", "--time", "2s", "--jobs", "1", "--out", "o"
        )
        entry = results(tmp_path / "o")["a"]
        assert (entry["verdict"], entry["change"]) == ("growing", "")


def test_tightness_is_reported_by_size():
    """The ratio is (T + 1)/(2 T)."""
    found = checked("sum(t for t in rounds) <= T^2", "none")
    assert found.tightness == 1
    assert found.tightness_by_size[1000] == pytest.approx(1 / 2, 1e-3)
    assert "with T = 1, and 0.500" in str(found)


def test_a_long_game_that_ties_is_tight():
    found = checked("sum(2*t - 1 for t in rounds) <= T^2", "none")
    assert found.tightness_by_size[1000] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("table", [x.table for x in BENCHMARK], ids=lambda table: table.id)
def test_no_rate_of_the_benchmark_gets_the_opposite_verdict(table):
    found = from_the_benchmark(table.id, 1)
    assert found.verdict in ("growing" if table.expect == "refuted" else "survived", "inconclusive")
