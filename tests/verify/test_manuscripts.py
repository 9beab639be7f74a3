"""Manuscripts: how their sources are read, and what is reported."""

import shutil
import tomllib

import pytest

import verify
from tests.benchmarks.slips import MANUSCRIPTS, SLIPS, planted
from tests.support import python, results
from verify import limits
from verify.claims.files import read_tables

THEOREM = "\\begin{theorem}\\label{thm}\n\\[ x^2 \\le 1 \\]\n\\end{theorem}\n"
CLAIMS = """tex = "main.tex"
[[claim]]
id = "a"
params = { x = "[0, 1]" }
statement = '\\ref{thm}'
steps = "proof"
effort = 0.05
"""


@pytest.fixture
def written(tmp_path):
    """Writes a theorem with this proof, and gives its claims file."""

    def write(proof, preamble="", claims=CLAIMS, encoding="utf-8"):
        body = f"{THEOREM}\\begin{{proof}}\n{proof}\n\\end{{proof}}\n"
        text = f"{preamble}\\begin{{document}}\n{body}\\end{{document}}\n"
        (tmp_path / "main.tex").write_text(text, encoding)
        (tmp_path / "c.toml").write_text(claims)
        return tmp_path / "c.toml"

    return write


def steps(claims):
    return [(x.tex.line, x.statement) for x in read_tables(claims) if x.step]


@pytest.mark.parametrize(
    ("preamble", "use"),
    [
        (r"\newcommand{\sq}[1]{#1^2}", r"\sq{x}"),
        (r"\newcommand*\pw[2][2]{{#2}^{#1}}", r"\pw x"),
        (r"\newcommand{\pw}[2][3]{#2^#1}", r"\pw[2]{x}"),
        (r"\def\pw(#1,#2){#1^{#2}}", r"\pw(x,2)"),
        (r"\def\y{x}\let\z\y\def\y{1}", r"\z^2"),
        (r"\def\y{x}\providecommand{\y}{1}", r"\y^2"),
        (r"\NewDocumentCommand{\pw}{s O{2} m}{\IfBooleanTF{#1}{1}{#3^{#2}}}", r"\pw{x}"),
        (r"\newif\iflong\longtrue\iflong\def\y{x}\else\def\y{1}\fi", r"\y^2"),
        (r"\iffalse\def\y{1}\[\fi\ifdefined\y\else\def\y{x}\fi", r"\y^2"),
        (r"\makeatletter\def\y{\@ifstar{1}{x}}\makeatother", r"\y^2"),
        (r"\newcommand{\y}{\ensuremath{x}\xspace} % \renewcommand{\y}{1}" + "\n", r"\y^2"),
        (
            r"\def\one#1{\expandafter\def\csname v#1\endcsname{#1}}"
            r"\def\all#1{\ifx\all#1\else\one{#1}\expandafter\all\fi}\all wxy\all",
            r"\vx^2",
        ),
    ],
)
def test_the_usual_ways_to_define_a_macro_are_followed(written, preamble, use):
    assert [x for _, x in steps(written(rf"\[ {use} \le x \]", preamble))] == ["x**2 <= x"]


@pytest.mark.parametrize(
    "display",
    [
        "$$ x^3 \\le x^2\n\\le x $$",
        "\\begin{equation*}\\begin{aligned}[b] x^3 &\\le x^2 \\\\\n&\\le x \\end{aligned}\\end{equation*}",
        "\\begin{align} x^3 &\\le x^2 \\\\ \\intertext{and so}\n&\\le x \\end{align}",
        "\\begin{alignat}{2} x^3 &\\le x^2 &\\quad& \\text{since $x \\le 1$} \\\\\n&\\le x \\end{alignat}",
        "\\begin{flalign*} x^3 &\\le x^2 & \\\\\n&\\le x & \\end{flalign*}",
        "\\begin{gather*} x^3 \\le x^2 \\\\\nx^2 \\le x \\end{gather*}",
        "\\begin{multline} x^3 \\le x^2 \\\\\n\\le x \\end{multline}",
        "\\begin{eqnarray*} \\lefteqn{x^3} \\\\ & \\le & x^2 \\\\\n& \\le & x \\end{eqnarray*}",
        "\\begin{IEEEeqnarray}{rCl} x^3 & \\le & x^2 \\\\\n& \\le & x \\end{IEEEeqnarray}",
        "\\begin{displaymath} x^3 \\le x^2 % \\le 0\n\\le x \\end{displaymath}",
        "\\newenvironment{chain}{\\begin{align*}}{\\end{align*}}\\begin{chain} x^3 \\le x^2\n\\le x \\end{chain}",
        "\\begin{verbatim} \\[ x \\le 0 \\] \\end{verbatim} 5\\% of $x$$x$ \\[ x^3 \\le x^2\n\\le x \\]",
    ],
)
def test_each_relation_of_a_display_is_a_step_at_the_line_of_its_sign(written, display):
    assert steps(written(display)) == [(6, "x**3 <= x**2"), (7, "x**2 <= x")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_source_is_read_in_any_encoding(written, encoding):
    assert steps(written(r"By Hölder, \[ x^2 \le x \]", encoding=encoding)) == [(6, "x**2 <= x")]


def test_a_proof_belongs_to_the_theorem_that_it_names(written):
    other = r"\begin{lemma}\label{lem} \[ x \le 2 \] \end{lemma}"
    nested = rf"{other} \begin{{proof}} \[ x \le 3 \] \end{{proof}} \[ x \le 4 \] \end{{proof}}"
    later = r"\begin{lemma} \end{lemma} \begin{proof}[Proof of Theorem~\ref{thm}] \[ x \le 5 \]"
    assert [x for _, x in steps(written(nested + later))] == ["x <= 4", "x <= 5"]


def test_a_label_in_one_row_names_that_row(written):
    rows = r"\begin{align} x^3 &\le x^2 \label{one} \\ &\le x \label{two} \end{align}"
    claims = CLAIMS.replace('"proof"', r"['\ref{two}', '\ref{main.tex:3}']")
    assert [x for _, x in steps(written(rows, claims=claims))] == ["x**2 <= x", "x**2 <= 1"]


@pytest.mark.parametrize(
    ("proof", "message"),
    [
        (r"\def\a{\a} \a", r"main.tex:6: the macro \a expands without end"),
        (r"\def\a{\b\b}\def\b{x\a} \[ \a \]", "expands without end"),
        (
            "".join(
                rf"\def\{a}{{{9 * (chr(92) + b)}}}"
                for a, b in zip("abcdefg", "bcdefgh", strict=True)
            )
            + r"\a",
            "past the limit",
        ),
        (r"\input{main}", "main.tex:6: main.tex inputs itself"),
        (r"\input{../other}", "lies outside the manuscript's folder"),
        (r"\input{/etc/hostname}", "lies outside the manuscript's folder"),
        (r"\input{link}", "lies outside the manuscript's folder"),
        (r"\[ x \le 1", "main.tex:6: this display is never closed"),
        ("x" * limits.TEX_CHARACTERS, "larger than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_source_that_cannot_be_read_safely_is_refused(written, tmp_path, proof, message):
    (tmp_path / "link.tex").symlink_to(__file__)
    with pytest.raises(verify.InputError) as refusal:
        verify.load(written(proof))
    assert message in str(refusal.value)


def test_findings_are_given_as_a_linter_gives_them(written, command, tmp_path):
    proof = (
        "First \\[ x \\le \\int y \\]\n"
        "The square is <b>larger</b>, as everybody knows, and so\n"
        "\\[ x^3 \\le x\n\\le x^2 \\]\n"
        "\\[ x \\le \\kappa x \\]\\input{gone}"
    )
    ran = command("check", written(proof).name, "--out", "out", "--jobs", 1)
    found = [x.split(". ")[0] for x in ran.stdout.splitlines() if x.startswith("main.tex:")]
    assert ran.returncode == 1
    assert found == [
        r"main.tex:6: a-step-1: not read: \int is not read here",
        "main.tex:9: a-step-3: refuted",
        r"main.tex:10: a-step-4: not read: \kappa (line 10) has no meaning",
        "main.tex:10: not read: the input 'gone' is not there, so nothing in it is read.",
    ]
    for text in (
        "After: The square is <b>larger</b>, as everybody knows, and so",
        r"| \le x^2 \]",
        "Read as: x <= x**2",
        "A hypothesis may be missing",
        "a: survived; its first false step is a-step-3, at main.tex:9.",
        "1 refuted, 2 survived; 1 unexpected, 3 unread.",
        "Of the 5 displayed relations in main.tex, the claims take in 3; 3 unread.",
    ):
        assert text in ran.stdout
    stored = results(tmp_path / "out")
    assert stored["a-step-3"]["tex"] == {"file": "main.tex", "line": 9}
    assert stored["a"]["first_false_step"] == "a-step-3"
    (tmp_path / "main.tex").unlink()
    assert verify.replay(tmp_path / "out/a-step-3/smallest.json").outcome == "violated"
    assert "everybody" not in (tmp_path / "out/a-step-3/smallest.json").read_text()
    assert command("report", "out", "--out", "again").returncode == 1
    page = (tmp_path / "again/index.html").read_text("utf-8")
    places = [page.index(f"<code>main.tex:{line}</code>") for line in (3, 6, 8, 9, 10)]
    assert places == sorted(places)
    assert "&lt;b&gt;larger" in page
    assert "<b>larger" not in page
    assert "only partly checked" in page


def test_an_unread_display_fails_a_run_until_it_is_skipped(written, command, tmp_path):
    claims = written("\\[ x \\le \\int y \\]\n\\[ x \\le 1 \\]")
    assert command("check", claims, "--jobs", 1).returncode == 1
    assert "but some of its steps were not checked" in (
        tmp_path / "reports/latest/README.md"
    ).read_text("utf-8")
    assert (
        "1 failed, 2 passed"
        in python(
            "-m", "pytest", "-q", claims.rename(tmp_path / "a.claims.toml"), cwd=tmp_path
        ).stdout
    )
    skipped = r"""["proof", { statement = '\ref{main.tex:6}', skip = "an integral" }]"""
    claims.write_text(CLAIMS.replace('"proof"', skipped))
    ran = command("check", claims, "--jobs", 1)
    assert ran.returncode == 0
    assert "main.tex:6: a-step-1: skipped: an integral" in ran.stdout
    assert "only partly checked" in ran.stdout


def test_a_step_of_the_proof_may_get_a_hypothesis_from_the_prose(written):
    own = r"""["proof", { statement = '\ref{small}', assume = ['$x \le 1/2$'] }]"""
    proof = r"\[ x^2 \le x \] \begin{equation} 2 x^2 \le x \label{small} \end{equation}"
    _, first, second = read_tables(written(proof, claims=CLAIMS.replace('"proof"', own)))
    assert (first.assume, second.id, second.assume) == ([], "a-step-2", ["x <= 1/2"])


def test_a_draft_has_each_theorem_and_the_symbols_that_need_a_meaning(command, tmp_path):
    shutil.copytree(MANUSCRIPTS / "hedge", tmp_path / "paper")
    ran = command("draft", "paper/main.tex")
    assert tomllib.loads(ran.stdout) == {
        "tex": "paper/main.tex",
        "notation": {},
        "claim": [
            {
                "id": "thm-hedge",
                "title": "Theorem",
                "statement": r"\ref{thm:hedge}",
                "steps": "proof",
            }
        ],
    }
    assert r"""# '\mathrm{Reg}' = ""  # paper/main.tex:15""" in ran.stdout
    assert """# 'w' = ""  # paper/proof.tex:5""" in ran.stdout
    (tmp_path / "c.toml").write_text(ran.stdout)
    unfilled = command("check", "c.toml")
    assert unfilled.returncode == 2
    assert (
        r"paper/main.tex:15: thm-hedge: not read: \mathrm{Reg}_T (line 15), N (line 15)"
        in unfilled.stderr
    )


@pytest.mark.parametrize("name", ["hedge", "descent", "smooth"])
def test_all_of_a_true_proof_is_read(name):
    coverage = read_tables(MANUSCRIPTS / name / "claims.toml")[0].coverage
    assert (coverage.read, coverage.unread) == (coverage.relations, ())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hedge", "descent", "smooth"])
def test_a_true_proof_gets_no_finding(name):
    assert {x.verdict for x in verify.check(MANUSCRIPTS / name / "claims.toml")} == {"survived"}


@pytest.mark.parametrize(
    "slip",
    [pytest.param(x, marks=[pytest.mark.slow] * bool(k % 10)) for k, x in enumerate(SLIPS)],
    ids=lambda slip: f"{slip.kind}-{slip.file}-{slip.line}",
)
def test_a_slip_is_reported_at_its_line(slip, tmp_path):
    claims = verify.load(planted(slip, tmp_path))
    near = [x for x in claims if x._model.table.step and x._model.table.tex.line in slip.false]
    assert {x.tex["line"] for x in verify.check(*near) if x.verdict == "refuted"} == {*slip.false}
