import re
import shutil
import socket
import subprocess
import sys

import pytest

import verify
from tests import implementations
from tests.support import FALSE, TRUE, python, results, write_claims

CLAIMS = [
    {"id": "true", "statement": TRUE},
    {"id": "false", "statement": FALSE},
    {"id": "known", "statement": FALSE, "expect": "refuted"},
    {"id": "missed", "statement": "0 <= eta", "expect": "refuted"},
]
VERDICTS = {"true": "survived", "false": "refuted", "known": "refuted", "missed": "survived"}


def run(folder, *options):
    return python("-m", "pytest", "-q", *options, cwd=folder)


def verdicts(folder):
    return {name: entry["verdict"] for name, entry in results(folder).items()}


def test_each_claim_is_a_test_and_a_failure_can_be_replayed(tmp_path):
    write_claims(tmp_path / "a.claims.toml", *CLAIMS)
    (tmp_path / "test_a.py").write_text(
        "from verify import Claim\n"
        "def test_it(check_claim):\n"
        "    claim = Claim(id='inline', forecaster='hedge', statement='0 <= eta', effort=0.1)\n"
        "    assert check_claim(claim).cases > 0\n"
    )
    ran = run(tmp_path, "--regret-corpus=corpus")
    assert "2 failed, 3 passed" in ran.stdout
    assert "With T = 1 and d = 2" in ran.stdout
    assert (
        verify.replay(re.search(r"regret-verify replay (\S+)", ran.stdout)[1]).outcome == "violated"
    )
    assert {path.name for path in (tmp_path / "corpus").iterdir()} == {*VERDICTS, "inline"}


def test_shards_merge_into_one_report_and_a_dead_worker_is_shown(tmp_path):
    shutil.copy(implementations.__file__, tmp_path / "theirs.py")
    dying = {"id": "dying", "statement": TRUE, "forecaster": "theirs:Exiting", "expect": "refuted"}
    write_claims(tmp_path / "a.claims.toml", CLAIMS[0], dying)
    ran = run(tmp_path, "-n2", "--regret-shards=3", "--regret-report=out", "--regret-seconds=0.2")
    assert "1 failed, 3 passed" in ran.stdout
    assert verdicts(tmp_path / "out") == {"true": "survived", "dying": "inconclusive"}
    assert len(results(tmp_path / "out")["true"]["details"]["searches"]) == 3


@pytest.mark.long
def test_a_remote_worker_gives_the_verdicts_of_a_local_run(tmp_path):
    for name in ("here", "there", "server"):
        (tmp_path / name).mkdir()
        write_claims(tmp_path / name / "a.claims.toml", *CLAIMS)
        (tmp_path / name / "pytest.ini").write_text("[pytest]\n")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    words = [sys.executable, "-u", "-m", "execnet.script.socketserver", address]
    with subprocess.Popen(
        words, cwd=tmp_path / "server", stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            assert any("Accept" in line for line in server.stdout)
            remote = [
                "--px",
                f"id=p//socket={address}",
                "--tx",
                f"2*popen//via=p//chdir={tmp_path / 'there'}",
            ]
            ran = run(tmp_path / "here", "--dist=worksteal", *remote, "--regret-report=remote")
        finally:
            server.kill()
    assert "2 failed, 2 passed" in ran.stdout, ran.stdout + ran.stderr
    run(tmp_path / "here", "--regret-report=local")
    assert verdicts(tmp_path / "here/remote") == verdicts(tmp_path / "here/local") == VERDICTS
    assert not (tmp_path / "there/remote").exists()


def test_it_loads_nothing_where_it_is_unused(tmp_path):
    for name in ("strategies", "verify"):
        (tmp_path / f"{name}.py").write_text("theirs = True\n")
    (tmp_path / "test_a.py").write_text(
        "import sys, strategies, verify\n"
        "def test_it():\n"
        "    assert strategies.theirs and verify.theirs\n"
        "    assert 'pytest_regret_verify' in sys.modules\n"
        "    assert not {'numpy', 'flint', 'mpmath'} & sys.modules.keys()\n"
    )
    assert run(tmp_path).returncode == 0


def test_a_hidden_strategies_package_is_explained_and_claims_still_run(tmp_path):
    (tmp_path / "strategies.py").write_text("")
    (tmp_path / "test_a.py").write_text("from strategies import losses\n")
    write_claims(tmp_path / "a.claims.toml", CLAIMS[2])
    ran = run(tmp_path, "--continue-on-collection-errors")
    assert "strategies.py hides regret-verify's `strategies` package. Rename it" in ran.stdout
    assert "1 passed, 1 error" in ran.stdout


def test_a_bad_claims_file_gets_a_message(tmp_path):
    write_claims(tmp_path / "a.claims.toml", {"id": "a", "statement": "regert <= 1"})
    ran = run(tmp_path)
    assert ran.returncode == pytest.ExitCode.INTERRUPTED
    assert "Did you mean 'regret'?" in ran.stdout
    assert "Traceback" not in ran.stdout
