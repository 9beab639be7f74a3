"""What cannot be done is refused by name, with a mend, and costs no results."""

import re
from pathlib import Path

import pytest

import verify
from tests import careless
from tests.support import FALSE, ROOT, TRUE, case, claim, model, python, results
from verify.cases.judge import judge

NEWTON = {"forecaster": "online-newton", "decisions": "space"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"assume": ["d >= 3000"], **NEWTON}, "d = 3,000 is past the limit of 1,000"),
        ({"assume": ["T >= 2000000"]}, "T = 2,000,000.*limit is 1,000,000 cells"),
        ({"assume": ["T > 2**21"]}, "T = 2,097,153.*limit is"),
        ({"assume": ["T >= 5000", "d >= 5000"]}, "limit is 1,000,000 cells"),
        ({"assume": ["log(d) >= 20"]}, "limit is 1,000,000 cells"),
    ],
)
def test_a_size_past_a_limit_names_it(keys, message):
    with pytest.raises(verify.InputError, match=message):
        verify.check(claim("regret <= T", **keys))


def test_a_table_or_a_case_meets_the_same_limit():
    with pytest.raises(verify.InputError, match="limit of 1,000"):
        verify.check(claim("regret <= T", **NEWTON), losses=[[0.5] * 1001])
    with pytest.raises(verify.InputError, match="limit of 1,000"):
        judge(model("regret <= T", **NEWTON), case([[0] * 1001], mu=1, lam=1))


def test_hypotheses_that_no_size_meets_are_not_called_a_limit():
    (result,) = verify.check(claim("regret <= T", assume=["T < 0"]))
    assert result.reason == "no case met the hypothesis T < 0"


def test_a_lack_of_memory_is_said():
    class Greedy(careless.Hedge):
        def update(self, loss):
            raise MemoryError

    with pytest.raises(verify.InputError, match="machine's memory"):
        verify.check(claim(FALSE, Greedy))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", [["--help"], ["list"], ["try", "hedge", FALSE, "--jobs=1"]])
def test_a_full_standard_output_is_said_and_loses_nothing(words, tmp_path):
    full = "import os; os.dup2(os.open('/dev/full', os.O_WRONLY), 1)"
    ran = python("-c", f"{full}; import verify.cli as c; c.main()", *words, cwd=tmp_path)
    assert ran.returncode == 2
    assert re.fullmatch("error: standard output cannot be written .*\n", ran.stderr)
    assert "try" not in words or results(tmp_path / "reports/latest")["try"]["verdict"] == "refuted"


def stepping(step):
    def update(self, loss):
        self.x = step(self.ctx, self.x - loss)

    return type("Stepping", (careless.Descent,), {"update": update})


@pytest.mark.parametrize(
    ("step", "mend"),
    [
        (lambda ctx, x: ctx.project(x, "box(1/d, 1)"), r"cannot read the set.*ctx.number\(1\)/d"),
        (lambda ctx, x: ctx.project(x, "sphere(1)"), "cannot read the set 'sphere"),
        (lambda ctx, x: ctx.project(x, "box(1)"), "cannot read the set"),
        (lambda ctx, x: (1 - 0.9) * x, "meant to be 0.1, write that"),
    ],
)
def test_advice_to_a_forecaster_fits_the_cause(step, mend):
    with pytest.raises(verify.InputError, match=mend):
        judge(model("regret <= T", stepping(step), decisions="space"), case([[1, 0]] * 2))


def test_the_advised_projection_works():
    cls = stepping(lambda ctx, x: ctx.project(x, "box", ctx.number(1) / len(x), 1))
    assert judge(model("p[1,2] <= 1", cls, decisions="space"), case([[1, 0]])).lhs == "0.5"


@pytest.mark.parametrize("name", ["n", "m", "L", "U"])
def test_a_lemma_may_use_a_measures_name_for_its_own(name, tmp_path):
    keys = {"params": {name: "integer [1, 50]"}}
    total = f"sum(k for k in span(1, {name}))"
    true = claim(f"{total} == {name}*({name} + 1)/2", None, id="true", **keys)
    found = verify.check(true, claim(f"{total} <= 2*{name}", None, **keys), out=tmp_path)
    assert [result.verdict for result in found] == ["survived", "refuted"]
    assert python("mine/reproduce.py", cwd=tmp_path).returncode == 0
    assert verify.check(claim(f"{TRUE} + {name}", **keys))[0].verdict == "survived"


def test_the_nightly_summary_has_no_link_that_leads_nowhere():
    ran = python(ROOT / ".ci/summary", ROOT / "reports/README.md", cwd=ROOT)
    assert "**✗ refuted (error)** Corollary 3. The bound" in ran.stdout
    assert not re.search(r"\]\((?!http)|<img", ran.stdout)


def test_every_job_has_a_time_limit():
    for path in (ROOT / ".github/workflows").iterdir():
        text = path.read_text()
        assert text.count("runs-on:") == text.count("timeout-minutes:")
