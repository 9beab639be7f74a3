import itertools
import json
import os
import pathlib
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import verify
from tests.support import (
    FALSE,
    ROOT,
    TRUE,
    claim,
    model,
    python,
    results,
    write_claims,
    write_report,
)
from tests.verify.test_forecasters import ON_EXPERTS
from verify.campaigns.job import Job
from verify.forecasters.algorithms import ALGORITHMS
from verify.reports.document import Math, Page
from verify.reports.figures import best_by_size
from verify.reports.statement import algorithm
from verify.reports.statement import statement as stated
from verify.reports.stored import read_results
from verify.results.records import new_run

HOSTILE = '../../x"\'<script>alert(1)</script>\n\n# [a](http://b) | \\input{/z} $&%"""\x1b[2J 定理'


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def compiles(path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    words = [
        "pdflatex",
        "-interaction=nonstopmode",
        "-halt-on-error",
        "-no-shell-escape",
        path.name,
    ]
    return subprocess.run(words, cwd=path.parent, capture_output=True).returncode == 0


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    steps = [claim(FALSE, id="false", expect="refuted"), claim("0 <= eta", id="true")]
    users = [claim("0 <= eta", id=f"on-{step.id}", uses=[step.id]) for step in steps]
    verify.check(*steps, *users, claim(FALSE, id="fallen", uses=["false", "true"]), out=folder)
    return folder


def test_results_are_traced_to_their_steps(stored):
    text = (stored / "README.md").read_text("utf-8")
    assert re.search(
        r"\[on-false\].*survived\*\*, but its proof has a refuted step: \[false\]", text
    )
    assert re.search(r"\[on-true\].*survived\*\*, with all its steps", text)
    assert re.search(r"\[fallen\].*at this step: \[false\]", text)
    assert "This is no proof" in (stored / "true/index.html").read_text("utf-8")


def test_rendering_again_gives_the_same_report(stored, tmp_path):
    write_report(read_results([stored]), tmp_path)
    assert contents(tmp_path) == contents(stored)


def test_merging_ignores_order_and_counts_no_run_twice(tmp_path):
    true = claim(TRUE, comparator="fixed", effort=0.03)
    counts = [verify.check(true, seed=k, out=tmp_path / f"{k}")[0].cases for k in (0, 1)]
    write_report(read_results([tmp_path / "0", tmp_path / "1"]), tmp_path / "both")
    orders = itertools.permutations([tmp_path / name for name in ("0", "1", "both", "0")])
    merges = [read_results(order) for order in orders]
    assert all(merge == merges[0] for merge in merges)
    assert merges[0][0].count("cases") == sum(counts)


def test_different_statements_under_one_id_are_not_merged(stored, tmp_path):
    verify.check(claim("1 <= eta", id="true"), out=tmp_path)
    with pytest.raises(verify.InputError, match="different statements"):
        read_results([stored, tmp_path])


def test_users_text_stays_text(tmp_path):
    out = tmp_path / "a" / "b" / "out"
    labels = dict.fromkeys(("id", "title", "note", "source", "section"), HOSTILE)
    verify.check(claim(FALSE, **labels), claim("0 <= eta", uses=[HOSTILE]), out=out)
    assert all(name.startswith("a/b/out/") for name in contents(tmp_path))
    for path in [*out.rglob("*.html"), *out.rglob("*.md"), *out.rglob("*.svg")]:
        text = path.read_text("utf-8")
        assert not re.search('<script(?! src="(../)?(table|place).js"></)|\x1b', text), path
        assert path.suffix != ".md" or not re.search(r"^# \[a|(?<!\\)\]\(http", text, re.M), path
        assert path.suffix != ".svg" or ElementTree.fromstring(text).tag.endswith("svg")
    script = out / results(out)[HOSTILE]["script"]
    assert python(script, cwd=tmp_path).returncode == 0
    assert "\\input" not in script.with_name("referee.tex").read_text()
    assert compiles(script.with_name("referee.tex"))


@pytest.mark.parametrize("name", ON_EXPERTS)
def test_the_script_recomputes_each_forecaster(name, tmp_path):
    statement = "sum(i*p[i,t]/3 for t in span(2, T + 1) for i in experts) <= times + T**-1"
    keys = {"params": {"times": "[-9, -8]"}, "assume": ["T >= 3", "d >= 3", "U >= 0"]}
    keys["assume"] += [
        "loss[1,1] <= 1/4",
        "loss[2,1] >= 1/2",
        "loss[3,2] >= 1/2",
        "p[1,2] >= p[2,2] + 0.05",
    ]
    verify.check(claim(statement, name, **keys), out=tmp_path)
    ran, found = (
        python("mine/reproduce.py", cwd=tmp_path),
        verify.replay(tmp_path / "mine/smallest.json"),
    )
    sides = map(float, re.findall(r"hs = (\S+)", ran.stdout))
    assert list(sides) == pytest.approx([float(found.lhs), float(found.rhs)], rel=1e-14)
    assert ran.returncode == 0


def test_the_script_fails_on_a_case_that_is_no_counterexample(stored, tmp_path):
    text = (stored / "false/reproduce.py").read_text()
    (tmp_path / "s.py").write_text(re.sub(r"'eta': '[^']*'", "'eta': '1e-9'", text))
    assert "not confirmed" in python("s.py", cwd=tmp_path).stderr


def test_only_our_own_files_are_replaced_or_deleted(stored, tmp_path):
    shutil.copytree(stored, out := tmp_path / "out")
    theirs = [out / "notes.txt", out / "false/notes.txt", tmp_path / "outside.txt"]
    for path in theirs:
        path.write_text("theirs")
    data = json.loads((out / "results.json").read_text("utf-8"))
    data["files"] += ["../outside.txt", str(theirs[-1])]
    (out / "results.json").write_text(json.dumps(data))
    write_report(read_results([out])[1:2], out)
    assert [path.read_text() for path in theirs] == ["theirs"] * 3
    assert not (out / "false/smallest.json").exists()
    (tmp_path / "README.md").write_text("theirs")
    with pytest.raises(verify.InputError, match=r"README\.md would replace"):
        verify.check(claim(FALSE), out=tmp_path)
    assert (tmp_path / "README.md").read_text() == "theirs"


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, os.strerror(28))])
def test_an_interrupted_write_leaves_the_earlier_report(stored, tmp_path, monkeypatch, error):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    write, calls = pathlib.Path.write_bytes, itertools.count()

    def failing(path, data):
        if next(calls) == 1:
            raise error
        return write(path, data)

    monkeypatch.setattr(pathlib.Path, "write_bytes", failing)
    with pytest.raises((KeyboardInterrupt, verify.InputError)):
        write_report(read_results([ROOT / "tests/formats/results-1"]), tmp_path)
    assert contents(tmp_path) == contents(stored)


def test_grades_order_the_findings_and_a_typo_breaks_no_proof(command, tmp_path):
    false = {"statement": "1 <= eta", "expect": "refuted"}
    tables = [
        {"id": "Slip", "grade": "typo", **false},
        {"id": "Wrong", "grade": "error", "note": "It is too small. More.", **false},
        {"id": "its-step", "grade": "error", "part_of": "Wrong", **false},
        {"id": "on-slip", "statement": "0 <= eta", "uses": ["Slip"]},
        *({"id": f"c{k}", "statement": "0 <= eta", "effort": 0.001} for k in range(40)),
    ]
    write_claims(tmp_path / "c.toml", *tables)
    lines = command("check", "c.toml", "--jobs=1", "--out=out").stdout.splitlines()
    assert lines[:2] == ["error: Wrong. It is too small.", "1 lesser fault: 1 typo."]
    assert len(lines) <= 40 < len(command("report", "out", "--verbose").stdout.splitlines())
    entries, text = results(tmp_path / "out"), (tmp_path / "out/README.md").read_text("utf-8")
    assert [entries[name]["grade"] for name in ("Slip", "Wrong", "c0")] == ["typo", "error", None]
    assert entries["on-slip"]["refuted_steps"] == []
    assert entries["Wrong"]["counterexample"] == "Wrong/smallest.json"
    assert text.index("## 1 error") < text.index("1 lesser fault:") < text.index("[its-step]")
    assert "The 3 that fell are 1 error, 1 lesser fault and 1 step or variant of those." in text


def test_ids_that_differ_only_in_case_get_folders_apart(tmp_path):
    verify.check(claim("1 <= eta", id="A"), claim("2 <= eta", id="a"), out=tmp_path)
    assert len({entry["script"].lower() for entry in results(tmp_path).values()}) == 2


def test_a_page_lists_each_hypothesis_once_and_shows_the_update():
    claimed = model(
        FALSE, "fixed-share", let={"alpha": "1/T"}, assume=["0 <= alpha <= 1", "T >= 2"] * 2
    )
    text = Page("", stated(Job(claimed, new_run("test", 0)).unfinished())).markdown()
    assert (text.count(r"\leq \alpha"), text.count(r"\geq 2")) == (1, 1)
    assert r"\frac{\alpha}{d} + (1 - \alpha) \, v_{t + 1}" in text.replace("{} + ", "+ ")


def test_every_built_in_update_typesets():
    for name in ALGORITHMS:
        lines = algorithm(Job(model("p[1,1] <= 1", name), new_run("test", 0)).unfinished())
        html = Page("", list(map(Math, lines))).html()
        assert html.count("<math") >= len(lines) > 0
        assert "\\" not in html, name


def test_the_plot_of_tightness_shows_each_size_by_itself():
    ratios = {(1, 2): 0.5, (4, 2): 0.9, (4, 8): 0.7, (16, 2): 0.8}
    assert best_by_size(ratios, 0) == {1: 0.5, 4: 0.9, 16: 0.8}


def test_pages_are_the_same_from_any_number_of_processes(tmp_path, monkeypatch):
    monkeypatch.setattr("verify.reports.site._PAGES_EACH", 1)
    outcomes = read_results([ROOT / "tests/formats/results-1"])
    for jobs in (1, 2):
        write_report(outcomes, tmp_path / str(jobs), jobs=jobs)
    one, two = (
        {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}
        for folder in (tmp_path / "1", tmp_path / "2")
    )
    assert len(one) > 10
    assert one == two
