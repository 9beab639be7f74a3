"""The committed findings in reports/. `make findings` rebuilds them."""

import posixpath
import re
import shutil
import zlib

import pytest

import verify
from tests.support import ROOT, python, results
from tests.verify.test_reports import compiles
from verify.cases.files import read_json
from verify.claims.files import packs

SNAPSHOT = ROOT / "reports"
ENTRIES = results(SNAPSHOT)
FILES = read_json(SNAPSHOT / "results.json")["files"]
PAPER = {table.id: table for table in packs()["paper"]}


def test_the_snapshot_and_the_pack_agree():
    stored = {name: (e["details"]["claim"], e["verdict"]) for name, e in ENTRIES.items()}
    assert stored == {name: (t.written(), t.expect) for name, t in PAPER.items()}


def test_the_snapshot_is_whole_and_small():
    # One counterexample is thousands of rounds long. Git stores it compressed.
    assert sum(len(zlib.compress((SNAPSHOT / name).read_bytes())) for name in FILES) < 1_500_000


def test_the_snapshot_has_the_findings_and_little_else():
    paged = {name.partition("/")[0] for name in FILES if name.endswith("/README.md")}
    refuted = {name for name, entry in ENTRIES.items() if entry["verdict"] == "refuted"}
    repairs = {name for name, table in PAPER.items() if table.corrects in refuted}
    numbered = {name for name in PAPER if re.fullmatch(r"(theorem|lemma|corollary)-\d", name)}
    assert paged == refuted | repairs | numbered
    assert len(FILES) <= 250


def test_no_link_in_the_snapshot_is_dead():
    for name in (name for name in FILES if name.endswith(".md")):
        text = (SNAPSHOT / name).read_text("utf-8")
        headings = {x.lower().replace(" ", "-") for x in re.findall(r"^#+ (.*)", text, re.M)}
        for target in re.findall(r"(?<!\\)\]\(([^)]*)\)", re.sub(r"\$`.*?`\$", "", text)):
            path = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
            assert target[1:] in headings if target.startswith("#") else path in FILES, name


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(".json") and "/" in name])
def test_each_case_replays(name):
    found = verify.replay(SNAPSHOT / name)
    assert found.outcome == found.recorded


def marked(name):
    long = (SNAPSHOT / ENTRIES[name]["counterexample"]).stat().st_size > 200_000
    return pytest.param(name, marks=[pytest.mark.slow] * long)


@pytest.mark.parametrize("name", [marked(name) for name in ENTRIES if ENTRIES[name]["script"]])
def test_each_script_confirms_and_each_snippet_compiles(name, tmp_path):
    ran = python(SNAPSHOT / ENTRIES[name]["script"], cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    lhs = verify.replay(SNAPSHOT / ENTRIES[name]["counterexample"]).lhs
    assert float(ran.stdout.split("lhs = ")[1].split()[0]) == pytest.approx(float(lhs))
    shutil.copy(SNAPSHOT / name / "referee.tex", tmp_path)
    assert compiles(tmp_path / "referee.tex")
