"""The test on samples, and every place where its verdict goes."""

import json
import math

import numpy as np
import pytest

import verify
from tests import reference_bandits as naive
from tests.support import case, claim, python, results, search_of, write_claims
from verify.search.core.run import Budget
from verify.search.sampling import examiner
from verify.search.sampling.confidence import lower_bound

# The leader with a uniform perturbation has no finite set of paths, so only samples can tell.
PERTURBED = "z[i,t] = uniform(); p[t] = onehot(argmin(z[t]))"
FALSE = {"id": "false", "algorithm": PERTURBED, "forecaster": None, "statement": "E(regret) <= 1"}
UNBIASED = "all(E(S[i,T]) == sum(loss[i,t] for t in rounds) for i in experts)"
# On average the drawn arm loses what the weights do, so noise alone makes either side the larger.
EQUAL = "E(sum(loss[I[t],t] for t in rounds)) <= sum(sum(loss[t]) for t in rounds)/d"
UNIFORM = "p[t] = 1/d; I[t] = draw(p[t])"


def written(statement, algorithm, **keys):
    return claim(statement, None, algorithm=algorithm, **{"comparator": "fixed"} | keys)


def claims_file(path, **keys):
    text = write_claims(path, FALSE | keys).read_text().replace("forecaster = null\n", "")
    path.write_text(text)
    return path


@pytest.mark.parametrize("chance", [0.5, 0.01])
def test_the_bound_holds_at_its_level_however_often_it_is_looked_at(chance):
    counts = 2 ** np.arange(3, 12)
    means = np.cumsum(np.random.default_rng(0).random((2000, 2048)) < chance, 1)[:, counts - 1]
    bounds = [
        lower_bound(mean, np.sqrt(mean * (1 - mean)), count, 0.0, 0.05)
        for count, mean in zip(counts, (means / counts).T, strict=True)
    ]
    assert (np.max(bounds, 0) > chance).mean() <= 0.05
    assert np.median(bounds[-1]) > chance / 5  # and it says something


def test_the_bound_narrows_with_the_variance():
    wide, narrow = (lower_bound(np.array(0.5), np.array(x), 10**5, 0, 1e-9) for x in (0.5, 0.01))
    assert 0.5 - wide > 0.5 * math.sqrt(2 * math.log(1e9) / 10**5)
    assert 0.5 - narrow < (0.5 - wide) / 10


@pytest.fixture(scope="module")
def rejected(tmp_path_factory):
    out = tmp_path_factory.mktemp("rejected")
    (result,) = verify.check(written("E(regret) <= 1", PERTURBED, expect="refuted"), out=out)
    return result, out


def test_a_false_claim_is_rejected_and_shrunk(rejected):
    """The arm is uniform, so the regret is at most T (1 - 1/d)."""
    result, out = rejected
    T, d = np.shape(json.loads(result.counterexample)["losses"])
    assert result.verdict == "rejected"
    assert 1 < T * (1 - 1 / d) <= 2
    assert result.interval[0] < result.tightness < result.interval[1]
    assert 0 < result.level <= 1e-9
    assert results(out)["mine"]["verdict"] == "rejected"


def test_a_replay_and_the_script_repeat_the_test(rejected):
    path = rejected[1] / "mine/smallest.json"
    stored, found = json.loads(path.read_text()), verify.replay(path)
    assert (found.outcome, found.seed) == ("rejected", stored["seed"])
    assert found.samples == stored["samples"]
    ran = python("reproduce.py", cwd=path.parent)
    assert ran.returncode == 0, ran.stderr
    assert float(ran.stdout.split("lhs = ")[1].split()[0]) == pytest.approx(float(found.lhs), 1e-5)
    assert "no proof" in ran.stdout


def test_a_true_case_that_says_rejected_is_not_believed(rejected, tmp_path):
    stored = json.loads(rejected[0].counterexample)
    stored["claim"]["statement"] = "E(regret) <= T"
    (tmp_path / "case.json").write_text(json.dumps(stored))
    assert verify.replay(tmp_path / "case.json").outcome == "not rejected"


def test_nothing_lets_a_rejection_look_certified(rejected):
    result, out = rejected
    pages = [x for x in (out / "mine").iterdir() if x.suffix in (".md", ".tex", ".py")]
    for text in [str(result), *(page.read_text("utf-8") for page in pages)]:
        assert "no proof" in text
        assert not any(word in text for word in ("certif", "ounterexample", "confirmed:  "))


def test_the_script_of_a_refutation_sums_the_paths(tmp_path):
    verify.check(written("P(regret > 2) <= 0.1", naive.exp3(1).equations), out=tmp_path)
    ran = python("reproduce.py", cwd=tmp_path / "mine")
    assert "confirmed: every hypothesis is met" in ran.stdout
    exact = verify.replay(tmp_path / "mine/smallest.json")
    assert exact.outcome == "violated"
    assert float(ran.stdout.split("lhs = ")[1].split()[0]) == pytest.approx(float(exact.lhs))


def test_without_a_range_a_clear_excess_is_inconclusive():
    (result,) = verify.check(written("E(z[1]) <= -1", "z[t] = normal()"))
    assert result.verdict == "inconclusive"
    assert "no range is proved" in result.reason


def searched(claimed, seed, effort, **keys):
    search = search_of(claimed._model, [seed], **keys)
    search.run(Budget(effort=effort), polish=False)
    assert search.tally.cases
    return search


@pytest.mark.parametrize("seeds", [2, pytest.param(100, marks=pytest.mark.slow)])
def test_an_unbiased_estimate_survives(seeds):
    unbiased = written(UNBIASED, naive.exp3(1).equations, effort=0.1 if seeds < 10 else 1)
    assert {verify.check(unbiased, seed=k)[0].verdict for k in range(seeds)} == {"survived"}


@pytest.mark.parametrize("runs", [3, pytest.param(200, marks=pytest.mark.slow)])
def test_samples_alone_reject_an_equality_no_more_often_than_the_level(runs, monkeypatch):
    monkeypatch.setattr(examiner, "can_merge", lambda model: False)
    monkeypatch.setattr("verify.engine.sampler.count_of_paths", lambda *_: 0)
    equal, wrong, tests = written(EQUAL, UNIFORM), 0, 0
    for seed in range(runs):
        search = searched(equal, seed, 0.3, level=0.05)
        search.tightest(1.0)
        wrong, tests = wrong + bool(search.smallest), tests + search.examiner.tests
    print(f"{wrong} of {runs} runs rejected it, in {tests} tests")
    assert tests >= runs
    assert wrong <= 0.05 * runs


def test_a_lead_that_was_noise_does_not_pass_for_a_tight_bound():
    search = search_of(written("E(regret) <= T", PERTURBED)._model, [0])
    batch = search.engine.cases([case([[0, 1]] * 4)] * 2)
    batch.scores.values[:] = 1, -1e-9  # a lucky case, and one that has had too few paths
    search.queue.examine(batch)
    assert batch.scores.values[0].max() == pytest.approx(-1 / 2, abs=0.1)  # the regret is T/2


@pytest.mark.parametrize(("slack", "follows"), [(0.3, True), (0.49, False)])
def test_a_slack_that_falls_fast_is_followed_to_the_next_size(slack, follows):
    search = search_of(written("E(regret) <= T", PERTURBED)._model, [0])
    sizes, schedule = search.archive.sizes, search.schedule
    for size, own in {(64, 32): 0.5, (128, 32): slack}.items():
        search.archive.top[sizes.index(size)], schedule.spent[sizes.index(size)] = -own, 1
    assert (sizes[schedule.size(10)] == (64, 128)) == schedule.closing_in == follows


def test_sharpen_marks_a_factor_that_only_samples_reject(command, tmp_path):
    claims_file(tmp_path / "c.toml", statement="E(regret) <= T", assume=["d <= 2", "T <= 4"])
    ran = command("sharpen", "c.toml", "--seconds=1", "--jobs=1", "--out=out")
    (row,) = results(tmp_path / "out")["false"]["sharpened"]
    assert row["verdict"] == "rejected"
    assert 0.3 < float(row["factor"]) < 0.5
    assert "rejected, by samples" in ran.stdout


def test_shards_share_the_level_and_merged_runs_add_theirs(command, tmp_path):
    claims_file(tmp_path / "a.claims.toml", expect="refuted")
    ran = python("-m", "pytest", "-q", "--regret-shards=2", "--regret-report=one", cwd=tmp_path)
    assert ran.returncode == 0, ran.stdout
    assert command("check", "a.claims.toml", "--seed=1", "--out=two").returncode == 0
    command("report", "one", "two", "--out=both")
    one, two, both = (results(tmp_path / x)["false"] for x in ("one", "two", "both"))
    assert one["verdict"] == both["verdict"] == "rejected"
    assert one["level"] <= 1e-9
    assert both["level"] == pytest.approx(one["level"] + two["level"], abs=0)
    assert f"add up to {both['level']:.3g}" in (tmp_path / "both/README.md").read_text("utf-8")


def test_a_campaign_tests_a_stored_case_on_fresh_paths(command, tmp_path):
    claims_file(tmp_path / "c.toml", expect="refuted")
    seeds = []
    for seed in (0, 1):
        ran = command("fuzz", "c.toml", "--time=2s", "--jobs=1", f"--seed={seed}", "--out=out")
        assert ran.returncode == 0, ran.stdout
        assert results(tmp_path / "out")["false"]["level"] <= 1e-9
        seeds.append(json.loads((tmp_path / "out/false/smallest.json").read_text())["seed"])
    assert seeds[0] != seeds[1]
