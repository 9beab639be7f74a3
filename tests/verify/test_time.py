"""Time limits, on a clock that only the player moves; and what is kept or left out to save time."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import verify
from tests.support import claim, python
from verify import cache
from verify.kernel import backends

NOW = SimpleNamespace(seconds=0.0, is_loaded=False)
FEW_SECONDS = 4
BANDIT = {"feedback": "bandit"}


@pytest.fixture
def clock(monkeypatch):
    NOW.seconds, NOW.is_loaded = 0.0, False
    monkeypatch.setattr("verify.clock.time", SimpleNamespace(monotonic=lambda: NOW.seconds))
    return NOW


def taking(seconds):
    class Even:
        def __init__(self, d):
            self.d = d

        def predict(self):
            return np.full(self.d, 1 / self.d)

        def update(self, loss):
            NOW.seconds += seconds

    return Even


class Dawdler:
    def __init__(self, d, rng):
        self.d, self.rng = d, rng

    def choose(self):
        return self.rng.integers(self.d)

    def update(self, arm, loss):
        NOW.seconds += 0.002


@pytest.mark.parametrize(
    ("statement", "player", "keys", "verdict"),
    [
        ("E(regret) <= T", Dawdler, BANDIT, "survived"),
        (
            "E(regret) <= T",
            Dawdler,
            {"feedback": "bandit", "assume": ["T >= 5000"]},
            "inconclusive",
        ),
        ("regret <= T", taking(0.01), {}, "survived"),
        ("regret <= 0.4*T", taking(0.01), {}, "refuted"),
        ("regret <= T", taking(0.5), {"assume": ["T >= 100"]}, "inconclusive"),
    ],
)
def test_a_time_limit_is_kept_whatever_the_players_speed(statement, player, keys, verdict, clock):
    (result,) = verify.check(claim(statement, player, comparator="fixed", **keys), seconds=6)
    assert result.verdict == verdict
    assert clock.seconds <= 6 + FEW_SECONDS + 0.5


@pytest.mark.parametrize("call", ["__init__", "predict", "update"])
def test_loading_a_framework_is_not_counted_as_search(call, clock):
    player = taking(0.001)
    plain = getattr(player, call)

    def loading(self, *arguments, **keys):
        NOW.seconds, NOW.is_loaded = NOW.seconds + 8 * (not NOW.is_loaded), True
        return plain(self, *arguments, **keys)

    loading.__wrapped__ = plain
    setattr(player, call, loading)
    false = claim("regret <= 0.4*T", player, comparator="fixed", assume=["T >= 20"])
    assert verify.check(false, seconds=2)[0].verdict == "refuted"
    assert clock.is_loaded


def test_a_small_lemma_imports_only_what_it_needs(tmp_path):
    arguments = "try", "none", "x <= 1/2", "--param", "x=[0, 1]", "--out", "out"
    ran = python("-X", "importtime", "-m", "verify", *arguments, cwd=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "refuted" in ran.stdout
    assert "numpy" in imported
    assert imported.isdisjoint({"matplotlib", "hypothesis", "rich.progress"})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.PLACE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_what_was_made_once_is_kept_for_its_source_alone(folder):
    assert cache.kept("a", lambda: b"first") == b"first"
    assert cache.kept("a", lambda: b"second") == b"first"
    assert cache.kept("b", lambda: b"third") == b"third"


@pytest.mark.parametrize("harm", [lambda x: x[:-1], lambda x: b"", lambda x: x[:-1] + b"?"])
def test_a_damaged_entry_is_made_again(harm, folder):
    cache.kept("a", lambda: b"first")
    (path,) = folder.iterdir()
    path.write_bytes(harm(path.read_bytes()))
    assert cache.kept("a", lambda: b"second") == b"second"
    assert cache.kept("a", lambda: b"third") == b"second"


def test_an_entry_under_another_name_is_not_taken(folder):
    cache.kept("a", lambda: b"for a")
    (first,) = folder.iterdir()
    cache.kept("b", lambda: b"for b")
    first.replace(next(path for path in folder.iterdir() if path != first))
    assert cache.kept("b", lambda: b"for b again") == b"for b again"


def test_a_cache_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("a file is in the way")
    assert cache.kept("a", lambda: b"first") == b"first"


def test_runs_at_once_get_whole_entries(folder):
    def entry(k):
        return cache.kept(str(k % 7), lambda: bytes([k % 7]) * 100_000)

    with ThreadPoolExecutor(8) as pool:
        assert all(x == bytes([k % 7]) * 100_000 for k, x in enumerate(pool.map(entry, range(200))))


def test_a_full_cache_loses_only_entries_of_its_own(folder, monkeypatch):
    folder.mkdir()
    for name in ["notes.txt", *(f"{k}.compiled" for k in range(10))]:
        (folder / name).touch()
    monkeypatch.setattr(cache, "_MOST_ENTRIES", 6)
    cache.kept("a", lambda: b"first")
    assert len([*folder.glob("*.compiled")]) == 3
    assert (folder / "notes.txt").exists()


@pytest.mark.skipif(backends.available() != backends.NATIVE, reason="there is no native code")
@pytest.mark.parametrize("change", ["llvm.llvm_version_info = (1, 0, 0)", ""])
def test_machine_code_is_shared_only_by_runs_of_one_compiler_on_one_processor(change, folder):
    def entries_after(setup):
        claimed = "verify.Claim(id='x', params={'x': '[0, 1]'}, statement='x <= 1/2')"
        code = f"import verify, llvmlite.binding as llvm; {setup}; print(verify.check({claimed}))"
        assert "refuted" in python("-c", code, cwd=folder.parent).stdout
        return len([*folder.iterdir()])

    first = entries_after("pass")
    assert entries_after("pass") == first > 0
    assert entries_after(change or "llvm.get_host_cpu_name = lambda: 'generic'") == 2 * first
