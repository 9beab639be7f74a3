"""No result and no edit is lost: to a kill, a full disk, the next run or another one at once."""

import errno
import json
import os
import pathlib
import random
import re
import signal
import subprocess
import sys
import time

import pytest

import verify
from tests.support import FALSE, TRUE, claim, python, results, write_claims
from verify.reports.site import opened

QUICK = {"statement": "1 <= eta", "expect": "refuted", "effort": 0.01}
ENDLESS = {"id": "endless", "statement": TRUE, "effort": 900}


def started(folder, *words):
    return subprocess.Popen(
        [sys.executable, "-m", "verify", *words],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def missing(folder):
    listed = json.loads((folder / "results.json").read_text("utf-8"))["files"]
    return [name for name in listed if not (folder / name).is_file()]


def lemma(k):
    return "try", "none", f"T <= {k}"


@pytest.mark.parametrize("command_name", ["check", "repair"])
def test_a_verdict_is_stored_and_printed_before_the_run_ends(command_name, command, tmp_path):
    false = {"id": "false", "statement": FALSE, "expect": "refuted", "effort": 1000}
    write_claims(tmp_path / "c.toml", false, ENDLESS)
    with started(tmp_path, command_name, "c.toml", "--jobs=1", "--out=out") as run:
        line = run.stdout.readline()
        run.kill()
    assert line.startswith("false: refuted.")
    assert command("report", "out", "--out=out").returncode == 0
    assert python("out/false/reproduce.py", cwd=tmp_path).returncode == 0


def kill_at_random(count, command, folder):
    tables = [{"id": f"c{k}", **QUICK} for k in range(24)]
    write_claims(folder / "c.toml", *tables)
    moments = random.Random(0)
    for k in range(count):
        with started(folder, "check", "c.toml", "--jobs=1", f"--out=out{k // 2}") as run:
            printed = "".join(run.stdout.readline() for _ in range(moments.randint(3, 26)))
            time.sleep(moments.expovariate(10))
            run.kill()
            printed += run.stdout.read()
        told = set(re.findall(r"^(c\d+) +refuted", printed, re.M))
        stored = results(folder / f"out{k // 2}")
        assert told
        assert told <= {name for name, entry in stored.items() if entry["verdict"] == "refuted"}
        assert missing(folder / f"out{k // 2}") == []
    assert command("report", f"out{k // 2}", "--out=again").returncode == 0


@pytest.mark.parametrize("count", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_a_kill_at_any_moment_keeps_every_verdict_that_was_printed(count, command, tmp_path):
    kill_at_random(count, command, tmp_path)


def test_ctrl_c_keeps_what_was_found(tmp_path):
    write_claims(tmp_path / "c.toml", {"id": "false", **QUICK}, ENDLESS)
    with started(tmp_path, "check", "c.toml", "--jobs=2", "--out=out") as run:
        run.stdout.readline()
        run.send_signal(signal.SIGINT)
        run.communicate()
    verdicts = [entry["verdict"] for entry in results(tmp_path / "out").values()]
    assert verdicts == ["refuted", "inconclusive"]
    assert (tmp_path / "out/false/referee.tex").exists()


def test_a_disk_that_fills_keeps_what_was_stored(command, tmp_path, monkeypatch):
    write = pathlib.Path.write_bytes

    def filling(path, data):
        if (tmp_path / "out/results.json").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, data)

    write_claims(tmp_path / "c.toml", {"id": "a", **QUICK}, {"id": "b", **QUICK})
    with monkeypatch.context() as patch:
        patch.setattr(pathlib.Path, "write_bytes", filling)
        ran = command("check", "c.toml", "--jobs=1", "--out=out")
    assert (ran.returncode, "b: refuted" in ran.stdout) == (2, True)
    assert "No space left" in ran.stderr
    assert command("report", "out").returncode == 0
    assert list(results(tmp_path / "reports/latest")) == ["a"]


def test_a_killed_pytest_keeps_what_was_found(tmp_path):
    write_claims(tmp_path / "c.claims.toml", {"id": "false", **QUICK})
    (tmp_path / "test_z.py").write_text("import os\ndef test_die():\n    os._exit(9)\n")
    assert python("-m", "pytest", "--regret-report=out", cwd=tmp_path).returncode == 9
    assert results(tmp_path / "out")["false"]["verdict"] == "refuted"


@pytest.mark.long
def test_later_runs_keep_each_counterexample_and_little_else(command, tmp_path):
    cases = set()
    for k in (1, 2, *[3] * 4, *["2*T"] * 7):
        command(*lemma(k))
        cases |= {x.read_text() for x in tmp_path.glob("reports/latest/try/smallest.json")}
    assert "2" in (tmp_path / "reports/latest/try/README.md").read_text("utf-8")
    assert (tmp_path / "reports/latest/index.html").exists()
    kept = [x.read_text() for x in tmp_path.glob("reports/earlier/*/try/smallest.json")]
    assert (len(kept), set(kept)) == (3, cases)
    earlier = sorted((tmp_path / "reports/earlier").iterdir())
    assert [(x / "index.html").exists() for x in earlier] == [False] * 3 + [True] * 5
    assert command("report", earlier[0], "--out=again").returncode == 1
    assert python("again/try/reproduce.py", cwd=tmp_path).returncode == 0


def test_bad_input_leaves_the_last_report_in_place(command, tmp_path):
    command(*lemma(1))
    assert command("try", "p[t] = 2", "regret <= T").returncode == 2
    assert results(tmp_path / "reports/latest")["try"]["verdict"] == "refuted"


@pytest.mark.parametrize("out", ["reports/latest", "mine"])
@pytest.mark.parametrize("name", ["try/referee.tex", "try/smallest.json", "README.md"])
def test_an_edited_file_stays_and_ours_goes_beside_it(name, out, command, tmp_path):
    command(*lemma(1), f"--out={out}")
    (path := tmp_path / out / name).write_text("my edit")
    for k in (2, "2*T", 3):
        ran = command(*lemma(k), f"--out={out}")
        assert (path.read_text(), missing(tmp_path / out)) == ("my edit", [])
    assert f"{name} was edited" in ran.stderr
    assert path.with_suffix(f".new{path.suffix}").exists()
    page = (tmp_path / out / "try/index.html").read_text("utf-8")
    assert name == "README.md" or f'href="{path.name}"' not in page
    case = results(tmp_path / out)["try"]["counterexample"]
    assert verify.replay(tmp_path / out / case).rhs == "3"
    assert case in ran.stdout


def test_an_edit_is_kept_in_a_folder_whose_list_has_no_digests(command, tmp_path):
    command(*lemma(1), "--out=out")
    listed = tmp_path / "out/results.json"
    listed.write_text(listed.read_text("utf-8").partition(',\n"digests"')[0] + "}\n", "utf-8")
    (tmp_path / "out/try/referee.tex").write_text("my edit")
    os.utime(tmp_path / "out/try/referee.tex", (time.time() + 1,) * 2)
    command(*lemma("2*T"), "--out=out")
    assert (tmp_path / "out/try/referee.tex").read_text() == "my edit"
    assert not (tmp_path / "out/try/reproduce.py").exists()


def test_an_edit_of_the_results_gets_a_new_name(command, tmp_path):
    command(*lemma(1), "--out=out")
    listed = tmp_path / "out/results.json"
    listed.write_text(edit := listed.read_text("utf-8").replace("refuted", "mine"), "utf-8")
    command(*lemma(2), "--out=out")
    assert [x.read_text("utf-8") for x in tmp_path.glob("out/results.edited-*")] == [edit]


def test_a_folder_in_use_is_refused_before_the_search(command, tmp_path):
    write_claims(tmp_path / "c.toml", ENDLESS)
    with opened(tmp_path / "out"):
        ran = python("-m", "verify", "check", "c.toml", "--out=out", cwd=tmp_path)
        with pytest.raises(verify.InputError, match="another run"):
            verify.check(claim(FALSE), out="out")
    assert (ran.returncode, "another run is writing to out" in ran.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("count", [1, pytest.param(20, marks=pytest.mark.slow)])
def test_two_runs_at_once_leave_a_whole_report(count, tmp_path):
    for name in "ab":
        write_claims(tmp_path / f"{name}.toml", *({"id": f"{name}{k}", **QUICK} for k in range(3)))
    for k in range(count):
        first = started(tmp_path, "check", "a.toml", "--jobs=1", "--out=out")
        time.sleep(k / 8)
        runs = first, started(tmp_path, "check", "b.toml", "--jobs=1", "--out=out")
        for run in runs:
            printed, complaint = run.communicate()
            assert run.returncode == 0 or (printed == "" and "another run" in complaint)
        assert missing(tmp_path / "out") == []
        assert len(results(tmp_path / "out")) == 3
        assert len(list(tmp_path.glob("out/*/index.html"))) == 3


def test_a_report_records_only_our_own_options(tmp_path):
    write_claims(tmp_path / "c.claims.toml", {"id": "false", **QUICK})
    adding = 'def pytest_addoption(parser):\n    parser.addoption("--api-token")\n'
    (tmp_path / "conftest.py").write_text(adding)
    words = "--regret-report", "out", "--api-token=s3cret", "--regret-seed=4", "-n1"
    assert python("-m", "pytest", *words, cwd=tmp_path).returncode == 0
    assert not any(b"s3cret" in x.read_bytes() for x in tmp_path.glob("out/**/*.*"))
    page = (tmp_path / "out/README.md").read_text("utf-8")
    assert "pytest --regret-report=out --regret-seed=4\n" in page


@pytest.mark.parametrize("head", ["", "format = 1\n"])
def test_list_runs_no_code(head, command, tmp_path):
    (tmp_path / "theirs.py").write_text("open('ran', 'w')")
    table = {"id": "a", "forecaster": "theirs:Player", "statement": TRUE}
    path = write_claims(tmp_path / "c.toml", table)
    path.write_text(head + path.read_text())
    assert "theirs:Player" in command("list", "c.toml").stdout
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("count", [5, 8, 40])
def test_each_of_several_failures_is_told_once(count, command, tmp_path):
    false = [{"id": f"f{k}", "statement": f"{k + 1} <= eta"} for k in range(5)]
    true = [{"id": f"t{k}", "statement": "0 <= eta", "effort": 0.001} for k in range(count - 5)]
    write_claims(tmp_path / "c.toml", *false, *true)
    printed = command("check", "c.toml", "--jobs=1").stdout
    assert [printed.count(f"f{k}: refuted") for k in range(5)] == [1] * 5
