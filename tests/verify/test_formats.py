"""What each release stored must open, whole, in every later one."""

import gzip
import json
import shutil

import msgspec
import pytest

import verify
from tests.support import ROOT, results, search_of, write_report
from verify.campaigns.corpus import Corpus
from verify.campaigns.memory import resume
from verify.reports.stored import read_results

SAMPLES = ROOT / "tests" / "formats"


def contains(new, old):
    if isinstance(old, dict):
        return all(contains(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(contains, new, old))
    return new == old


@pytest.mark.parametrize("version", [1, 2])
def test_claims(version):
    claims = verify.load(SAMPLES / f"claims-{version}.toml")
    assert [claim.expect for claim in claims] == ["refuted", "survived"]


@pytest.mark.parametrize(
    "name",
    [
        "case-1",
        "predictions-1",
        "fault-1",
        "path-1",
        *(f"results-{k}/false/smallest" for k in (1, 2)),
    ],
)
def test_cases(name):
    assert verify.replay(SAMPLES / f"{name}.json").outcome == "violated"


def test_a_rejected_case():
    assert verify.replay(SAMPLES / "rejected-1.json").outcome == "rejected"


@pytest.mark.parametrize("name", ["results-1", "rates-1", "phases-1", "results-2"])
def test_results(name, tmp_path):
    write_report(read_results([SAMPLES / name]), tmp_path)
    assert contains(results(tmp_path), results(SAMPLES / name))


@pytest.mark.parametrize("version", [1, 2])
def test_a_corpus(version, tmp_path):
    shutil.copytree(SAMPLES / f"corpus-{version}", tmp_path, dirs_exist_ok=True)
    for claim in verify.load(SAMPLES / f"claims-{version}.toml"):
        ((path, memory),) = Corpus(tmp_path, pytest.fail).read(claim.id).items()
        assert contains(
            json.loads(msgspec.json.encode(memory)), json.loads(gzip.decompress(path.read_bytes()))
        )
        assert memory.digest == claim._model.table.digest()
        search = search_of(claim._model, [0])
        resume(search, [memory], unchanged=True)
        assert len(search.seeds) > len(memory.niches) > 0
        assert bool(search.smallest) == (claim.expect == "refuted")


def test_a_newer_corpus_is_refused_and_left_alone(tmp_path):
    (tmp_path / "x").mkdir()
    (tmp_path / "x" / "a.json.gz").write_bytes(gzip.compress(b'{"format": 99}'))
    with pytest.raises(verify.InputError, match="Upgrade"):
        Corpus(tmp_path, pytest.fail).read("x")
    assert (tmp_path / "x" / "a.json.gz").exists()


def test_the_public_names_are_all_there():
    released = {"Arithmetic", "Claim", "Forecaster", "InputError", "Replay", "Result"}
    released |= {"check", "load", "replay"}
    assert {getattr(verify, name).__name__ for name in verify.__all__} >= released
