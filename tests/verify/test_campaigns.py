import gzip
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support import FALSE, TRUE, results, write_claims
from verify.campaigns.corpus import Corpus
from verify.campaigns.fuzz import Campaign, sharded
from verify.campaigns.perform import perform
from verify.claims.load import resolve
from verify.results.records import new_run

FALSE_CLAIM = {"id": "false", "statement": FALSE, "expect": "refuted"}
TRUE_CLAIM = {"id": "true", "statement": TRUE}


@pytest.fixture
def start(tmp_path):
    """Starts a campaign on two claims, in a process of its own."""
    write_claims(tmp_path / "c.toml", TRUE_CLAIM, FALSE_CLAIM)
    started = []

    def run(*options, duration="10m"):
        words = [sys.executable, "-m", "verify", "fuzz", "c.toml", "--time", duration, "--jobs=1"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        environment = os.environ | {"CI": "true"}
        started.append(subprocess.Popen([*words, *options], cwd=tmp_path, env=environment, **pipes))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


def until_refuted(process):
    """The true claim comes first, so by now it has had its turn too."""
    lines = []
    while not lines or not lines[-1].startswith("false: refuted"):
        lines.append(process.stdout.readline())
        assert lines[-1], "".join(lines)
    return "".join(lines)


def stop(process, number=signal.SIGTERM):
    process.send_signal(number)
    return process.communicate(timeout=120)[0]


def shelf(tmp_path, name):
    return list(Corpus(tmp_path / ".regret-corpus", pytest.fail).read(name).values())


def campaign(tmp_path, *tables, slices=1, warn=pytest.fail):
    """A few slices for each claim, in this process."""
    models, done = resolve([write_claims(tmp_path / "c.toml", *tables)]), []
    running = Campaign(models, new_run("test", 0), 1, Corpus(tmp_path / ".regret-corpus", warn))
    jobs = (running._next(1.0, 1) for _ in range(slices * len(models)))

    for job in jobs:
        running._absorb(running.entries[job.model.table.id], job, perform(job))
        done.append(job.model.table.id)
    return {name: entry.outcome for name, entry in running.entries.items()}, done


@pytest.mark.long
def test_a_second_campaign_tries_other_cases_and_is_no_less_tight(start, tmp_path):
    found = []
    for number in (signal.SIGINT, signal.SIGTERM):
        process = start(duration="12s" if found else "20s")
        until_refuted(process)
        assert "Report:" in stop(process, number)
        assert process.returncode == 0
        found.append(results(tmp_path / "reports/latest"))
    first, second = (entries["true"]["details"]["searches"][0] for entries in found)
    assert first["run"]["seed"] != second["run"]["seed"]
    assert first["sizes"] != second["sizes"]
    assert all(found[1][name]["tightness"] >= found[0][name]["tightness"] for name in found[0])
    assert [entries["false"]["change"][:3] == "new" for entries in found] == [True, False]


@pytest.mark.long
def test_a_kill_loses_nothing_that_was_reported(start, tmp_path):
    rng, best = random.Random(0), 0
    for _ in range(2):
        process = start(duration="10s")
        until_refuted(process)
        time.sleep(rng.uniform(0, 1.5))
        stop(process, signal.SIGKILL)  # this returns only once the workers have gone too
        assert any(memory.smallest for memory in shelf(tmp_path, "false"))
        ratio = max(memory.tightest.judgement.ratio for memory in shelf(tmp_path, "true"))
        assert ratio >= best
        best = ratio


@pytest.mark.long
@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the worker through /proc")
def test_a_claim_whose_worker_is_killed_does_not_survive(start, tmp_path):
    write_claims(tmp_path / "c.toml", TRUE_CLAIM)
    process = start(duration="30s")
    while not list(tmp_path.glob(".regret-corpus/true/*.gz")):
        assert process.poll() is None
        time.sleep(0.05)
    time.sleep(0.3)
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            ours = f"PPid:\t{process.pid}\n" in (entry / "status").read_text()
            if ours and b"spawn_main" in (entry / "cmdline").read_bytes():
                os.kill(int(entry.name), signal.SIGKILL)
        except OSError:
            continue
    assert any("the search died" in line.lower() for line in process.stdout)
    stop(process)
    assert process.returncode == 1
    assert results(tmp_path / "reports/latest")["true"]["verdict"] == "inconclusive"


@pytest.mark.long
def test_an_unwritable_corpus_costs_no_finding(start, tmp_path):
    (tmp_path / ".regret-corpus").write_text("a file, which stops even root")
    process = start(duration="10s")
    assert "cannot be written" in until_refuted(process)
    process.communicate(timeout=120)  # it also stops by itself
    assert process.returncode == 0
    assert (tmp_path / "reports/latest/false/smallest.json").exists()


@pytest.mark.long
def test_two_campaigns_share_a_corpus(start, tmp_path):
    processes = [start("--out", name, duration="15s") for name in "ab"]
    for process in processes:
        until_refuted(process)
    for process in processes:
        assert "warning" not in stop(process)
    kept = max(memory.tightest.judgement.ratio for memory in shelf(tmp_path, "true"))
    assert kept == max(results(tmp_path / name)["true"]["tightness"] for name in "ab")


def test_cases_are_judged_afresh_when_a_claim_is_edited(tmp_path):
    assert campaign(tmp_path, FALSE_CLAIM)[0]["false"].verdict == "refuted"
    mended = {"id": "false", "statement": f"{TRUE} + x", "params": {"x": "[0, 1]"}}
    outcome = campaign(tmp_path, mended)[0]["false"]
    assert outcome.change == "was refuted, now survived since the claim was edited"
    assert shelf(tmp_path, "false")[0].former


def test_a_forged_counterexample_is_not_believed(tmp_path):
    campaign(tmp_path, FALSE_CLAIM | {"id": "true"})
    (path,) = tmp_path.glob(".regret-corpus/true/*.gz")
    digest = resolve([write_claims(tmp_path / "c.toml", TRUE_CLAIM)])[0].table.digest()
    text = gzip.decompress(path.read_bytes()).decode()
    path.write_bytes(
        gzip.compress(text.replace(shelf(tmp_path, "true")[0].digest, digest).encode())
    )
    outcome = campaign(tmp_path, TRUE_CLAIM)[0]["true"]
    assert outcome.verdict == "survived"
    assert outcome.tightness < 1


def test_a_damaged_file_is_set_aside_and_the_corpus_stays_bounded(tmp_path):
    campaign(tmp_path, TRUE_CLAIM)
    (path,) = tmp_path.glob(".regret-corpus/true/*.gz")
    path.write_bytes(path.read_bytes()[:100])
    warnings = []
    campaign(tmp_path, TRUE_CLAIM, slices=3, warn=warnings.append)
    assert len(warnings) == 1
    assert sorted(p.suffix for p in path.parent.iterdir()) == [".damaged", ".gz"]


@pytest.mark.long
def test_time_goes_by_promise_and_no_claim_starves(tmp_path):
    _, done = campaign(tmp_path, FALSE_CLAIM, TRUE_CLAIM, slices=3)
    assert done[:2] == ["false", "true"]
    assert done.count("true") > done.count("false")


def test_shards_cover_every_claim_once():
    models = resolve(["classics"])
    parts = [model for k in (1, 2, 3) for model in sharded(models, f"{k}/3")[0]]
    assert sorted(map(id, parts)) == sorted(map(id, models))
