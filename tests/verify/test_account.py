"""The terminal, the page and referee.tex give one account, which is complete and true."""

import json
import math
import re
import shlex
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import verify
from tests.support import ROOT, case, claim, model, python, results, write_claims, write_report
from tests.verify.test_reports import compiles
from verify.campaigns.job import Job
from verify.cases.case import Case
from verify.cases.judge import judge
from verify.claims.files import built_in
from verify.language.parse import parse_formula, parse_key
from verify.language.typeset import pieces, symbol
from verify.reports import figures
from verify.reports.inputs import _stretches
from verify.reports.stored import read_results
from verify.results.phrases import ratio
from verify.results.records import new_run
from verify.results.worked import evidence

BALLS = {"decisions": "ball(1)", "losses": "ball(1)"}
EXP3 = """
eta = sqrt(2*ln(d)/(d*T)); p[t] = softmax(-eta*S[t-1]); I[t] = draw(p[t])
S[0] = 0; S[t] = S[t-1] + onehot(I[t])*loss[I[t],t]
"""
LEADER = "z[i,t] = uniform(); p[t] = onehot(argmin(z[t]))"
ENDS = ["a[1] == 0", "a[T] == 0"]


def told(tmp_path, statement, forecaster=None, **keys):
    """What the terminal, the page and referee.tex say."""
    (result,) = verify.check(claim(statement, forecaster, **keys), out=tmp_path)
    files = (tmp_path / "mine" / name for name in ("README.md", "referee.tex"))
    return str(result), *(path.read_text("utf-8") if path.exists() else "" for path in files)


def drawn(tmp_path, claimed, played):
    """The page of a given counterexample."""
    outcome = Job(claimed, new_run("test", 0)).unfinished()
    outcome.smallest = evidence(claimed, played, judge(claimed, played))
    write_report([outcome], tmp_path)
    return (tmp_path / "mine/README.md").read_text("utf-8"), outcome.smallest.worked


def texts(path):
    return ["".join(x.itertext()) for x in ElementTree.parse(path).findall(".//{*}text")]


def require_complete(outcome, tex):
    claimed, outline, spaceless = outcome.claim, outcome.outline, re.sub(r"\s", "", tex)
    if outline.losses:
        setting = outcome.setting
        plain = setting.unit and not (setting.family or setting.own_losses)
        assert ("losses in {[}0, 1{]}" if plain else claimed.losses) in tex
    if claimed.forecaster or claimed.defines("p"):
        assert re.search(f"decisions in .{{0,8}}{re.escape(claimed.decisions)}", tex)
    assert (outcome.setting.comparator_class.words in tex) == outline.comparator
    for key, span in outline.ranges.items():
        ends = re.findall(r"[\d./]+|simplex|ball|integer|non-\w+", span)
        start = symbol(parse_key(key)[0]).partition("_")[0]
        items = [
            x for x in tex.splitlines() if x.startswith(rf"\item {{}} ${start}") and " in " in x
        ]
        assert any(all(end in item for end in ends) for item in items), key
    for text in claimed.assume:
        if text in outline.hypotheses:
            assert re.sub(r"\s", "", pieces(parse_formula(text, strict=True))[0]) in spaceless, text
    assert "The exact inputs" in tex
    assert not re.search(r"\bnan\b|\(U\+", tex)


def test_the_papers_snippets_have_every_set_range_and_hypothesis():
    for outcome in read_results([ROOT / "reports"]):
        if outcome.smallest:
            tex = (ROOT / "reports" / outcome.claim.id / "referee.tex").read_text("utf-8")
            require_complete(outcome, tex)


@pytest.mark.slow
@pytest.mark.parametrize("name", [x.id for x in built_in().values() if x.expect == "refuted"])
def test_so_has_that_of_each_built_in_claim_that_falls_and_it_compiles(name, tmp_path):
    verify.check(name, out=tmp_path)
    (outcome,) = read_results([tmp_path])
    require_complete(outcome, (tmp_path / name / "referee.tex").read_text("utf-8"))
    assert compiles(tmp_path / name / "referee.tex")


def spelt_out(stretches):
    rows = []
    for text in stretches:
        first, last, cycle = re.fullmatch(r"t = (\d+)–?(\d*): (.*)", text).groups()
        cycle = cycle.removesuffix(", over and over").split(", ")
        assert int(first) == len(rows) + 1
        rows += [cycle[k % len(cycle)] for k in range(int(last or first) - len(rows))]
    return rows


@given(st.lists(st.tuples(st.text("abc", min_size=1, max_size=5), st.integers(1, 9)), max_size=6))
def test_the_exact_inputs_give_back_every_row(parts):
    rows = [x for cycle, count in parts for x in cycle * count]
    assert spelt_out(_stretches(rows)) == rows


def test_a_long_case_can_be_checked_from_the_snippet_alone(tmp_path):
    descent = {"algorithm": "p[1] = 0; p[t+1] = project(p[t] - loss[t]/sqrt(t))", **BALLS}
    found = told(tmp_path, "regret <= 2*sqrt(T)", assume=["T >= 300", "d == 1"], **descent)
    assert all("ball(1)" in text and re.search(r"T.{1,12}300", text) for text in found)
    items = re.findall(r"\$(\\ell|u)_\{t\}\$ for (.*)", found[2].replace("--", "–"))
    losses, u = (list(map(Fraction, spelt_out(text.split("; ")))) for _, text in items)
    p, regret = 0, 0
    for t, loss in enumerate(losses, 1):
        regret += (p - u[t - 1]) * loss
        p = max(-1, min(1, p - loss / math.sqrt(t)))
    assert regret > 2 * math.sqrt(len(losses))
    assert f"the left side is {regret:.6g}" in found[2]


def test_inputs_without_a_pattern_are_in_the_snippets_source(tmp_path):
    losses = np.random.default_rng(0).integers(0, 1000, (3000, 2)) / 1000
    verify.check(claim("regret <= 0", let={"eta": "1"}), losses=losses, out=tmp_path)
    tex = tmp_path / "mine/referee.tex"
    rows = json.loads((tmp_path / "mine/smallest.json").read_text())["losses"]
    assert f"t = 1500: ({', '.join(rows[1499])})" in tex.read_text("utf-8")
    assert compiles(tex)


def test_a_free_table_that_never_changes_is_given(tmp_path):
    found = told(tmp_path, "sum(a[t]^2 for t in rounds) <= 5*sqrt(T)", params={"a[t]": "[0, 1]"})
    assert all(re.search(r"a[\W_]+t\W+ = 1 for every t", text) for text in found)


def test_a_lemma_has_only_what_it_names(tmp_path):
    for text in told(tmp_path / "1", "exp(x) <= 1 + 3*x/2", params={"x": "[0, 1]"}):
        assert not re.search(r"(?i)\b(loss|expert|round|game|comparator)|\b[Td]\b\W* =", text)
    lemma = {"algorithm": "V[0] = eye(d); V[t] = V[t-1] + outer(x[t], x[t])", "assume": ["d >= 2"]}
    found = told(tmp_path / "2", "logdet(V[T]) <= T/2", params={"x[i,t]": "ball(1)"}, **lemma)
    assert not any(re.search("loss|expert|decision", text) for text in found)
    assert [r"\begin{pmatrix}" in text for text in found] == [False, True, True]
    assert re.search(r"\[[^];]+; [^];]+\]", found[0])
    assert compiles(tmp_path / "2/mine/referee.tex")


def test_a_missing_number_is_never_printed_as_nan(tmp_path):
    lemma = {"algorithm": "r[1] = 0/0; r[t+1] = r[t] if t < 0 else a[t]", "assume": ["T >= 2"]}
    found = told(tmp_path, "r[T] <= 1/2", params={"a[t]": "[0, 1]"}, **lemma)
    assert "refuted" in found[0]
    assert not any(re.search(r"\bnan\b", text) for text in found)


def test_what_is_ours_is_marked():
    for name in ("corollary-3", "corollary-3-one-round"):
        for file in ("README.md", "referee.tex"):
            text = (ROOT / "reports" / name / file).read_text("utf-8")
            assert "Ours, and not the source" in text
            assert not re.search("asserts|at this step", text)


def test_a_mean_has_one_value(tmp_path):
    claimed = model("E(regret) <= 1", None, algorithm=EXP3)
    played = case([[0, 1]] * 14)
    page, _ = drawn(tmp_path, claimed, played)
    mean = float(judge(claimed, played).lhs)
    near = [float(x) for x in re.findall(r"\d+\.\d+", page) if abs(float(x) / mean - 1) < 0.1]
    assert len(near) >= 4
    assert near == pytest.approx([mean] * len(near), rel=1e-4)
    assert "recomputes" not in page
    assert "Estimates from 1,024 paths" in texts(tmp_path / "mine/smallest-bound.svg")


def test_noise_is_no_swing_and_an_estimate_is_marked(tmp_path):
    _, page, _ = told(
        tmp_path, "E(regret) <= 2*sqrt(T)", algorithm=LEADER, assume=["d == 2"], effort=0.3
    )
    assert "stays at about 0.5" in page
    assert "swings" not in page
    assert re.search(r"regret\} \\right\]`\$ \| ≈ ", page)
    assert re.search(r"\| ≈ \+\d", page)


def test_a_tick_fits_its_margin():
    assert [figures.tick(x) for x in (-0.00287, -1.2345e-157, 0.25)] == [
        "-2.9e-3",
        "-1e-157",
        "0.25",
    ]


def test_superlatives_hold_of_the_whole_page(tmp_path):
    claimed = model("regret <= 1/4")
    outcome = Job(claimed, new_run("test", 0)).unfinished()
    small, large = case([[0, 1]] * 2, eta=1), case([[0, 1]] * 40, eta="1/100")
    outcome.smallest, outcome.tightest = (
        evidence(claimed, x, judge(claimed, x)) for x in (large, small)
    )
    write_report([outcome], tmp_path)
    page = (tmp_path / "mine/README.md").read_text("utf-8")
    assert "## A small counterexample" in page
    assert "most severe" not in page
    for outcome in read_results([ROOT / "reports"]):
        shown = [ratio(x) for x in outcome.tightness_by_size.values()]
        if outcome.verdict == "survived" and outcome.kind.unconfirmed():
            assert outcome.kind.tightness() == f"≈ {shown[0]}"
        assert all(x.worked.T <= outcome.reached[0] for x in outcome.cases)


def test_a_tightness_is_a_ratio_or_a_dash(tmp_path):
    terminal, _, _ = told(tmp_path, "-x <= x", params={"x": "[1, 2]"})
    assert (results(tmp_path)["mine"]["tightness"], "reached -" in terminal) == (None, False)
    assert not re.search(r"\| -\d", (ROOT / "reports/README.md").read_text("utf-8"))


def test_a_story_says_that_its_shorter_games_break_a_hypothesis(tmp_path):
    hill = [0, *(Fraction(min(t, 19 - t), 9) for t in range(1, 19)), 0]
    keys = {"params": {"a[t]": "[-1, 1]"}, "assume": ENDS}
    claimed = model("sum(a[t]^2 for t in rounds) <= T/10", None, **keys)
    page, worked = drawn(tmp_path, claimed, case([[0]] * 20, a=hill))
    assert r"break the hypothesis a\[T\] == 0. So no phase can be blamed." in page
    assert (worked.passed, "excess comes" in page) == (0, False)


def test_the_table_and_the_sentence_give_one_gain(tmp_path):
    page, _ = drawn(tmp_path, model("regret <= 1 + T/100"), case([[0, 1]] * 30, eta="1/100"))
    assert "| +1.3 |" in page
    assert "the bound gains 1.3, with the 1.01 that it has after round 1" in page


def test_a_heat_map_shows_the_expert_that_matters_and_an_alternation(tmp_path):
    losses = np.tile([[1.0], [0.0]], (300, 200))
    losses[:, 136] = 0
    played = Case({"eta": np.full((1, 1), 0.001)}, losses, np.eye(200)[[136] * 600])
    _, worked = drawn(tmp_path, model("regret <= 1"), played)
    rows = dict(zip(worked.heat_coordinates, worked.losses, strict=True))
    assert ({*rows[137]}, rows[1][:8]) == ({"0"}, "90909090")
    assert "137" in texts(tmp_path / "mine/smallest-heat.svg")


@pytest.mark.long
def test_the_index_and_the_page_of_a_repair_and_a_rate(command, tmp_path):
    lemma = {"forecaster": "none", "params": {"x": "[0, 1]"}, "effort": 0.05}
    rate = {"id": "rate", "statement": "T*d <= O(1)", "forecaster": "none"}
    tables = (
        {"id": "a", "statement": "exp(x) - 1 <= x", **lemma},
        rate,
        {"id": "b", "statement": "0 <= eta"},
    )
    write_claims(tmp_path / "my claims.toml", *tables)
    printed = command("check", "my claims.toml", "--out=first", "--jobs=1").stdout
    assert "run regret-verify repair 'my claims.toml'\n" in printed
    page = (tmp_path / "first/a/README.md").read_text("utf-8")
    assert "regret-verify repair 'my claims.toml'\n" in page
    assert "expect =" not in page
    command("repair", "my claims.toml", "--out=out", "--jobs=1")
    index, page = ((tmp_path / "out" / x).read_text("utf-8") for x in ("README.md", "a/README.md"))
    assert "Checked: 3 claims. " in index
    assert not re.search(r"\| (Grade|Section) \|", index)
    assert all(r"(e - 1) \, x" in text.replace("{} - ", "- ") for text in (index, page))
    assert r"The ratio is $`\frac{T \, d}{1}`$" in (tmp_path / "out/rate/README.md").read_text(
        "utf-8"
    )
    plots = [texts(path) for path in sorted(tmp_path.glob("out/rate/growth-*.svg"))]
    for size, labels in zip("Td", plots, strict=True):
        assert {f"The worst ratio against {size}", f"{size} (log scale)"} <= {*labels}


@pytest.mark.long
def test_the_command_that_repairs_a_try_runs_as_it_is_printed(command, tmp_path):
    printed = command("try", "none", "x <= x/2", "--param=x=[0, 1]").stdout
    pointed = re.search("run regret-verify (try .*)", printed)[1]
    assert (
        python("-m", "verify", *shlex.split(pointed), cwd=tmp_path).stdout.count("least factor")
        == 1
    )
