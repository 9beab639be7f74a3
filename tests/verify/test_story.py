"""A case's phases, and what its page says of them."""

import math
import re
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import verify
from tests.support import FALSE, ROOT, case, claim, model, results
from tests.verify.test_reports import compiles
from verify.campaigns.job import Job
from verify.cases.case import Case
from verify.cases.judge import judge
from verify.cases.patterns import Kind, pattern_of
from verify.cases.phases import MOST_PHASES, Phasing
from verify.claims.load import resolve
from verify.language.functions import FUNCTIONS
from verify.reports import notation
from verify.reports.document import Page
from verify.reports.statement import statement
from verify.reports.story import Story
from verify.results.narration import course, experts_losses, movement
from verify.results.records import new_run
from verify.results.worked import evidence

DESCENT = {"algorithm": "p[1] = 0; p[t+1] = project(p[t] - loss[t]/sqrt(t))"}
DESCENT |= {"decisions": "ball(1)", "losses": "ball(1)"}


@st.composite
def known_phases(draw):
    """Each is its rows, its kind and its period. No two share a row, so each end is plain."""
    d, phases, rng = draw(st.integers(1, 5)), [], np.random.default_rng(draw(st.integers(0, 99)))
    for k in range(draw(st.integers(1, MOST_PHASES))):
        kind = draw(st.sampled_from([Kind.CONSTANT, Kind.CYCLE]))
        blocks = (
            [1]
            if kind is Kind.CONSTANT
            else draw(st.lists(st.integers(1, 9), min_size=2, max_size=6))
        )
        cycle = np.repeat(k + rng.random((len(blocks), d)), blocks, 0)
        least = 2 if kind is Kind.CONSTANT else 3 * len(cycle)
        rounds = least + draw(st.integers(0, 5) | st.integers(0, 2000))
        phases.append((np.resize(cycle, (rounds, d)), kind, len(cycle)))
    return phases


@settings(max_examples=150)
@given(known_phases())
def test_known_phases_come_back(known):
    table = np.vstack([rows for rows, _, _ in known])
    found = Phasing([table], len(table)).phases
    assert found == list(pairwise([0, *accumulate(len(rows) for rows, _, _ in known)]))
    assert [pattern_of(x.of(table)) for x in found] == [(kind, period) for _, kind, period in known]


@given(st.integers(0, 999), st.integers(200, 3000), st.integers(2, 5))
def test_noise_has_no_pattern_and_hides_none(seed, T, values):
    noise = np.random.default_rng(seed).integers(values, size=(T, 1)).astype(float)
    assert Phasing([noise], T).phases == [(0, T)]
    assert pattern_of(noise).kind is Kind.NONE
    table = np.vstack([noise, np.full((100, 1), -1), noise[::-1]])
    assert Phasing([table], len(table)).phases == [(0, T), (T, T + 100), (T + 100, len(table))]


def test_a_drift_is_a_phase_and_a_comparator_cuts_noise():
    drift = np.r_[np.zeros(50), 1 / np.arange(1, 201), -np.ones(50)][:, None]
    phases = Phasing([drift], 300).phases
    assert [pattern_of(x.of(drift)).kind for x in phases] == [
        Kind.CONSTANT,
        Kind.TREND,
        Kind.CONSTANT,
    ]
    noise, u = np.random.default_rng(0).random((300, 2)), np.eye(2).repeat([120, 180], 0)
    assert Phasing([noise, u], 300).phases == [(0, 120), (120, 300)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[0, 0, 0]], "nobody loses"),
        ([[0.5, 0, 0.5, 1]], "expert 4 loses 1 and experts 1 and 3 lose 0.5"),
        (
            [[1, 0, 1], [0, 1, 1]] * 4,
            "experts 1 and 2 lose 1 in turn; throughout, expert 3 loses 1",
        ),
        (
            (1 - np.eye(3)).repeat(5, 0),
            "all experts lose 0 in turn, for 5 rounds each, and otherwise 1",
        ),
        ([[1, 0], [1, 0], [0, 1]] * 4, "(1, 0) for 2 rounds, then (0, 1), over and over"),
        (
            np.eye(3)[[0, 1, 2, 1, 0, 2]],
            "no pattern, with 3 different vectors with entries from 0 to 1",
        ),
    ],
)
def test_the_words_for_losses(rows, words):
    assert experts_losses(np.array(rows, float)) == words


def test_the_words_for_other_numbers():
    assert course(1 / np.arange(1, 9)[:, None], "") == "from 1 to 0.125 without turning back"
    assert course(np.eye(40)[[29]], "coordinate") == "1 for coordinate 30"
    assert movement(np.array([0.1, 0.5, 0.49, 0.9])) == "goes from 0.1 to 0.9"


def worked_out(claimed, played):
    return evidence(claimed, played, judge(claimed, played)).worked


def hedge_by_hand(losses, eta):
    """Its weights in each round."""
    totals, weights = [0] * len(losses[0]), []
    for row in losses:
        raw = [math.exp(-eta * (x - min(totals))) for x in totals]
        weights.append([x / sum(raw) for x in raw])
        totals = [x + y for x, y in zip(totals, row, strict=True)]
    return weights


@settings(max_examples=10)
@given(st.integers(20, 400), st.integers(10, 300), st.integers(20, 400), st.floats(0.2, 0.98))
def test_what_is_told_is_true_of_the_case(buried, turns, alone, share):
    losses = [[1, 0, 0]] * buried + [[0, 1, 0], [0, 0, 1]] * turns + [[0, 1, 1]] * alone
    u = [[0, 0, 0]] * buried + [[1, 0, 0]] * (len(losses) - buried)
    p = hedge_by_hand(losses, 1 / 4)
    regret = [
        0,
        *accumulate(
            sum(v) * np.dot(x, y) - np.dot(v, y) for x, y, v in zip(p, losses, u, strict=True)
        ),
    ]
    factor = round(share * regret[-1] / math.sqrt(len(losses)), 4)
    bound = [factor * math.sqrt(t) for t in range(len(regret))]
    claimed = model(f"regret <= {factor}*sqrt(T)", comparator="nonnegative")
    worked = worked_out(claimed, case(losses, u, eta="1/4"))
    ends = [0, buried, buried + 2 * turns, len(losses)]
    assert [(x.first - 1, x.last) for x in worked.phases] == list(pairwise(ends))
    assert [x.name for x in worked.phases[1:]] == ["Some rotate", "Experts 2 and 3 lose"]
    assert (worked.phases[0].name == "Expert 1 is buried") == (p[buried - 1][0] < 0.01 / 3)
    for phase, (a, b) in zip(worked.phases, pairwise(ends), strict=True):
        gains = regret[b] - regret[a], bound[b] - bound[a]
        assert phase.gains == pytest.approx(gains, rel=1e-5, abs=1e-9)
        suffered = sum(np.dot(p[t], losses[t]) for t in range(a, b))
        assert float(phase.player.split()[-1]) == pytest.approx(suffered, rel=1e-3, abs=1e-9)
    assert worked.phases[1].comparator == "moves to expert 1; total loss 0"
    assert worked.passed == next(t for t, x in enumerate(regret) if x > bound[t])
    rounds = {int(row[0]): float(row[-1]) for row in worked.rows}
    assert {*ends[1:], worked.passed} <= rounds.keys()
    assert rounds == pytest.approx({t: regret[t] for t in rounds}, rel=1e-3, abs=1e-9)


def test_the_first_phase_gets_credit_for_catching_up_with_a_constant():
    losses = [[0, 1], [1, 0]] * 200 + [[0.5, 0]] * 30
    p = hedge_by_hand(losses, 1)
    regrets = [np.dot(x, y) - y[1] for x, y in zip(p, losses, strict=True)]
    claimed, played = model("regret <= 46.4"), case(losses, [[0, 1]] * 430, eta=1)
    found = evidence(claimed, played, judge(claimed, played))
    assert Story(Job(claimed, new_run("test", 0)).unfinished(), found).summary() == (
        "The excess comes mostly from phase 1 (rounds 1–400), where the regret gains "
        f"{sum(regrets[:400]):.5g} and the bound gains 46.4, with the 46.4 that it has after "
        "round 1; the bound is first passed in round 401."
    )


def test_the_table_shows_the_coordinates_that_move():
    losses = np.zeros((40, 30))
    losses[:20, 16], losses[20:, 28] = 1, 1
    played = Case({"eta": np.ones((1, 1))}, losses, np.eye(30)[[22] * 40])
    worked = worked_out(model("regret <= 0"), played)
    assert {17, 23, 29} < {*worked.coordinates}
    assert {17, 23, 29} < worked.weights.keys()
    assert worked.rows[-1][1] == "0 (5 times), …, 0, …, 0, …, 1, …"


def test_a_game_that_floats_cannot_follow_gets_no_numbers_from_them():
    chaos = "x[1] = 3/10; x[t+1] = 39/10*x[t]*(1 - x[t]); p[t] = x[t]"
    claimed = verify.Claim(id="c", statement="regret <= 0", **DESCENT | {"algorithm": chaos})._model
    (phase,) = worked_out(claimed, case([[1]] * 200, [[0]] * 200)).phases
    assert (phase.losses, phase.player, phase.gains) == ("1 in every round", "", (None, None))


def phases_on(page):
    """The name and the rounds of each phase of the smallest case, in Markdown and in HTML."""
    text = (page / "README.md").read_text("utf-8").partition("## Check it yourself")[0]
    found = re.findall(r"^\| \*\*\d\. (.+?)\*\* \| ([\d–]+) \|", text, re.M)
    if (page / "index.html").exists():
        html = (page / "index.html").read_text("utf-8").partition(">Check it yourself<")[0]
        assert re.findall(r"<strong>\d\. (.+?)</strong></td><td.*?>([\d–]+)<", html) == found
    return found


@pytest.mark.parametrize(("seed", "marked"), [(0, False), (3, True)])
def test_a_long_counterexample_is_shrunk_to_a_few_phases_and_told(seed, marked, command, tmp_path):
    """The round that first passes the bound is marked only if it leaves 300 rounds."""
    flags = ["--decisions=ball(1)", "--loss-set=ball(1)", "--assume=T >= 300", f"--seed={seed}"]
    ran = command("try", DESCENT["algorithm"], "regret <= 2.5*sqrt(T)", *flags, "--out=out")
    page, worked = (
        tmp_path / "out/try",
        results(tmp_path / "out")["try"]["details"]["smallest"]["worked"],
    )
    phases = phases_on(page)
    assert 2 <= len(phases) <= 4
    assert (phases[-2][0].partition(",")[0], phases[-1][0]) == ("Alternation", "Steady push")
    assert verify.replay(page / "smallest.json").outcome == "violated"
    sentence = f"The excess comes from phase {len(phases)} (rounds {phases[-1][1]})"
    tex = (page / "referee.tex").read_text("utf-8").replace("--", "–")
    for text in (ran.stdout, tex):
        assert sentence in text
        assert all(f"{name}, rounds {rounds}." in text for name, rounds in phases)
    plot = (page / "smallest-bound.svg").read_text("utf-8")
    assert all(x in plot for x in ("Slack", "phase", "widened"))
    if marked:
        assert f"passed: {worked['passed']}" in plot
    else:
        assert "passed" not in plot
    assert "Means of up to" in (page / "smallest-decisions.svg").read_text("utf-8")
    assert compiles(page / "referee.tex")


def test_the_long_finding_is_told_and_links_to_its_repair():
    page = ROOT / "reports/corollary-3-without-root-two"
    assert 2 <= len(phases_on(page)) <= MOST_PHASES
    assert "No pattern" not in dict(phases_on(page))
    assert "(../corollary-3-corrected/README.md)" in (page / "README.md").read_text("utf-8")


@pytest.mark.slow
def test_adams_counterexample_is_told(tmp_path):
    verify.check("adam-regret-usual", out=tmp_path)
    assert 2 <= len(phases_on(tmp_path / "adam-regret-usual")) <= MOST_PHASES


def test_a_case_with_no_pattern_is_called_that(command, tmp_path):
    np.savetxt(tmp_path / "noise.csv", np.random.default_rng(0).random((200, 2)), delimiter=",")
    flags = "--comparator=fixed", "--losses=noise.csv", "--seconds=0.2"
    assert (
        "We found no pattern in this case." in command("try", "hedge", "regret <= 0", *flags).stdout
    )


def test_evidence_does_not_look_like_a_certificate(tmp_path):
    rate = claim("T <= O(sqrt(T))", "none", id="rate")
    verify.check(claim(FALSE), rate, out=tmp_path)
    for name, style, label in (
        ("mine", "certificate", "Certified"),
        ("rate", "evidence", "Evidence only"),
    ):
        html = (tmp_path / name / "index.html").read_text("utf-8")
        assert re.search(f'<p class="lead {style}">.*?<strong>{label}', html)
        assert f"**{label}.**" in (tmp_path / name / "README.md").read_text("utf-8")


def test_a_page_defines_its_symbols():
    for found in resolve(["theorem-4*", "tv-*"]):
        text = Page("", statement(Job(found, new_run("test", 0)).unfinished())).markdown()
        used, _, defined = text.partition("**Notation.**")
        assert (r"D_{\mathrm{TV}}" in used) == (r"D_{\mathrm{TV}}(x, y) =" in defined)


def test_each_function_with_a_name_of_ours_is_explained():
    named = {name for name, function in FUNCTIONS.items() if r"\mathrm" in function.latex}
    plain = {"erf", "sign", "sum of", "prod of", "min of", "max of"}
    assert named - notation.legends().keys() == plain
