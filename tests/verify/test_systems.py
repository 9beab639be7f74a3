"""What differs between systems, and the program that hosts us. All of it runs on any system."""

import os
import sys
from types import SimpleNamespace

import click
import pytest

import verify
from tests.support import FALSE, ROOT, TRUE, case, model, python, results, write_claims
from verify import limits
from verify.campaigns import pool
from verify.engine.problem import Problem
from verify.search import certify

HOST = """
import csv, decimal, gc, os, random, signal, sys, warnings
import flint, llvmlite.binding as llvm, mpmath, numpy as np
import verify

LOOP = '''define void @f(ptr %x, i64 %n) {
start:
  br label %loop
loop:
  %i = phi i64 [0, %start], [%next, %loop]
  %at = mul i64 %i, 24
  %cell = getelementptr i8, ptr %x, i64 %at
  store volatile i64 0, ptr %cell
  %next = add i64 %i, 1
  %more = icmp ne i64 %next, %n
  br i1 %more, label %loop, label %end
end:
  ret void
}'''
llvm.initialize_native_target(), llvm.initialize_native_asmprinter()

def state():
    machine = llvm.Target.from_default_triple().create_target_machine(opt=2)
    return {
        "code": machine.emit_assembly(llvm.parse_assembly(LOOP)),
        "path": list(sys.path),
        "limits": (gc.get_threshold(), sys.getrecursionlimit(), csv.field_size_limit()),
        "precision": (flint.ctx.prec, mpmath.mp.prec, decimal.getcontext().prec, np.geterr()),
        "random": (random.getstate(), np.random.get_state()[1].tolist()),
        "signals": [signal.getsignal(x) for x in (signal.SIGINT, signal.SIGTERM)],
        "environment": dict(os.environ),
    }

sys.path.remove("")
before = state()
for forecaster in ("hedge", "mine:Uniform"):
    claim = verify.Claim(id="a", forecaster=forecaster, statement="regret <= T", effort=0.4)
    verify.check(claim, out="out")
print([name for name, x in state().items() if x != before[name]])
"""
UNIFORM = """
class Uniform:
    def __init__(self, d):
        self.d = d
    def predict(self):
        import sibling
        return [1 / self.d] * self.d
    def update(self, loss):
        pass
"""


@pytest.mark.long
def test_the_host_is_left_as_it_was(tmp_path):
    pytest.importorskip("llvmlite")
    (tmp_path / "mine.py").write_text(UNIFORM)
    (tmp_path / "sibling.py").write_text("")
    ran = python("-c", HOST, cwd=tmp_path)
    assert (ran.stdout, ran.stderr) == ("[]\n", "")
    assert results(tmp_path / "out")["a"]["verdict"] == "survived"


@pytest.mark.skipif(sys.platform != "linux", reason="prctl is Linux's")
def test_without_executable_memory_it_works_in_numpy(tmp_path):
    denying = "import ctypes, sys; ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) and sys.exit(77)"
    ran = python(
        "-c", f"{denying}; from verify.cli import main; main()", "try", "hedge", FALSE, cwd=tmp_path
    )
    if ran.returncode == 77:
        pytest.skip("this kernel cannot deny executable memory")
    assert "It ran in NumPy" in ran.stdout
    assert results(tmp_path / "reports/latest")["try"]["verdict"] == "refuted"


def test_what_show_writes_to_a_file_is_utf_8(tmp_path):
    write_claims(tmp_path / "c.toml", {"id": "a", "statement": "regret ≤ T/η", "title": "η ≤ 1"})
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    ran = python("-m", "verify", "show", "c.toml", cwd=tmp_path, env=narrow, encoding="utf-8")
    assert 'title = "η ≤ 1"' in ran.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_table_whose_name_is_not_utf_8(command, tmp_path):
    name = os.fsdecode(b"d\xe9j\xe0.csv")
    (tmp_path / name).write_text("a,b\n0.5,0.25\n1,0\n")
    assert command("try", "hedge", TRUE, "--losses", name, "--seconds=0.1").returncode == 0
    assert "d?j?.csv" in (tmp_path / "reports/latest/index.html").read_text("utf-8")


def test_a_wait_that_ctrl_c_ends_as_on_windows_loses_nothing(command, tmp_path, monkeypatch):
    wait, errors = pool.wait, [InterruptedError()]

    def interrupted(*arguments):
        if errors:
            raise errors.pop()
        return wait(*arguments)

    monkeypatch.setattr(pool, "wait", interrupted)
    assert command("try", "hedge", FALSE, "--jobs=2", "--seconds=1").returncode == 1
    assert (errors, results(tmp_path / "reports/latest")["try"]["verdict"]) == ([], "refuted")


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    started = []

    def start():
        started.append(SimpleNamespace(job=None, end=lambda: None))
        return started[-1]

    monkeypatch.setattr(limits, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(pool._Worker, "start", start)
    pool.drive(lambda: None, print, 128, lambda: False)
    assert 32 < len(started) <= 63


def test_a_pattern_of_ids_is_not_expanded_as_on_windows(command, tmp_path, monkeypatch):
    (tmp_path / "lemma-1.pdf").touch()
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    assert "lemma-2" in command("list", "lemma-*").stdout


def test_a_pattern_of_files_is_expanded_where_the_shell_does_not(tmp_path):
    for name in "ab":
        write_claims(tmp_path / f"{name}.toml", {"id": name, "statement": TRUE})
    assert [x.id for x in verify.load(str(tmp_path / "*.toml"))] == ["a", "b"]


def test_where_long_doubles_are_doubles_a_second_opinion_still_has_more_bits(monkeypatch):
    monkeypatch.setattr(certify, "LONG_DOUBLE_BITS", 53)
    problem = Problem(model("1 + loss[1,1]/2^80 <= 1 + 1/2^79", None))
    found = certify.estimated(problem, case([[1]]), certify.finer_than_floats()).judgement
    assert (found.outcome, float(found.margin)) == (
        "satisfied",
        pytest.approx(-(2**-80), rel=1e-9, abs=0),
    )


def test_the_lowest_xdist_that_we_allow_has_proxies():
    """The manual's --px came with 3.7."""
    assert "pytest-xdist>=3.7" in (ROOT / "pyproject.toml").read_text("utf-8")
