"""`like` and `steps`, in our own syntax."""

import pytest

import verify
from tests.support import FALSE, results
from verify.claims.files import read_tables

BASE = """
[[claim]]
id = "base"
forecaster = "fixed-share"
params = { m0 = "(0, inf)", c = "[0, 1]" }
let = { eta = "1/m0", B = "m0*c", "S[0]" = "0", "S[t]" = "S[t-1] + norm[t]" }
assume = ["m <= m0"]
statement = "regret <= B + S[T]"
expect = "refuted"
title = "The base"
"""


@pytest.fixture
def tables(tmp_path):
    def read(text):
        (tmp_path / "c.toml").write_text(text)
        return {x.id: x for x in read_tables(tmp_path / "c.toml")}

    return read


def test_like_takes_the_setting_and_leaves_the_labels(tables):
    own = 'params = { eta = "(0, 1]" }\nlet = { "S[0]" = "1" }\nassume = ["T >= 2"]\n'
    text = f'[[claim]]\nid = "mine"\nlike = "base"\nstatement = "regret <= S[T]"\n{own}{BASE}'
    mine = tables(text)["mine"]
    assert (mine.forecaster, mine.expect, mine.title) == ("fixed-share", "survived", "")
    assert mine.params == {"m0": "(0, inf)", "eta": "(0, 1]"}  # nothing reads c
    assert mine.let == {"S[0]": "1", "S[t]": "S[t-1] + norm[t]"}
    assert mine.assume == ["m <= m0", "T >= 2"]


def test_like_may_name_a_built_in_claim_and_takes_its_comparator():
    claim = verify.Claim(id="a", like="theorem-2", statement="regret <= T")
    assert claim._model.table.forecaster == "fixed-share"
    assert claim._model.table.comparator_name == "nonnegative"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('like = "bsae"', "Did you mean 'base'"),
        ('like = "a"', "like runs in a circle: a -> a"),
        ('steps = "proof"', r"needs a statement like \\ref"),
        ('steps = [{ statment = "1 <= 2" }]', "entry 1: unknown key 'statment'. Did you mean"),
        ('steps = ["1 <= 2", "x <= 2"]', "unknown name 'x'"),
        ('steps = [{ id = "base", statement = "1 <= 2" }]', "is used twice"),
        (r"steps = ['\ref{a}']", "there is no manuscript"),
        ('forecaster = "hedge"\nlet = { etta = "1" }\nsteps = ["1 <= 2"]', "Did you mean eta"),
    ],
)
def test_bad_input_is_named(tmp_path, keys, message):
    (tmp_path / "c.toml").write_text(f'{BASE}[[claim]]\nid = "a"\nstatement = "1 <= 2"\n{keys}')
    with pytest.raises(verify.InputError, match=message):
        verify.load(tmp_path / "c.toml")


@pytest.mark.parametrize(
    ("step", "ranges"),
    [
        ("p[i,t+1] <= 1", "for t in rounds for i in experts"),
        ("p[t+2] <= loss[t-1]", "for t in span(2, T - 1)"),
        ("tv[t] <= norm[t]", "for t in span(2, T)"),
        ("S[t-1] <= S[t]", "for t in rounds"),  # it has a start value
        ("total[t-1] <= total[t]", "for t in rounds"),  # an empty sum is 0
        ("rate[t] <= rate[t-1]", "for t in span(2, T)"),  # 1/0 is not meant
        ("gap[t+1] <= 1", "for t in span(1, T - 1)"),
        ("p[i+1,1] <= 1", "for i in experts if 1 <= i + 1 if i + 1 <= d"),
    ],
)
def test_a_free_index_ranges_over_the_values_at_which_the_terms_exist(step, ranges):
    lets = {"S[0]": "0", "S[t]": "S[t-1] + suffered[t]", "rate[t]": "1/t", "gap[t]": "max(loss[t])"}
    lets["total[t]"] = "sum(suffered[s] for s in span(1, t))"
    every = "S[T] + rate[T] + gap[T] + total[T] >= 0"
    claim = verify.Claim(id="a", forecaster="hedge", let=lets, statement=every, steps=[step])
    assert claim._steps[0].table.statement == f"all({step} {ranges})"


def test_a_step_has_its_theorems_comparator():
    """Against all non-negative vectors, which is usual for a claim that names u[t], it is false."""
    step = "dot(u[t], loss[t]) <= 1"
    claim = verify.Claim(id="a", forecaster="hedge", statement="regret <= T", steps=[step])
    assert claim._steps[0].table.comparator_name == "fixed"


def test_a_theorem_that_falls_points_to_its_first_false_step(command, tmp_path):
    (tmp_path / "c.toml").write_text(f"""
        [[claim]]
        id = "a"
        forecaster = "hedge"
        let = {{ "mix[t]" = "-ln(dot(p[t], exp(-eta*loss[t])))/eta" }}
        statement = "{FALSE}"
        effort = 0.05
        steps = [
          {{ statement = "exp(-x) >= 1 - x", params = {{ x = "[0, 1]" }} }},
          "suffered[t] <= mix[t]",
          "regret <= 0",
        ]""")
    ran = command("check", "c.toml", "--out", "out", "--jobs", 1)
    verdicts = {name: x["verdict"] for name, x in results(tmp_path / "out").items()}
    assert verdicts == {"a": "refuted", "a-step-1": "survived"} | {
        f"a-step-{k}": "refuted" for k in (2, 3)
    }
    assert "a: refuted; its first false step is a-step-2." in ran.stdout
    assert "warning" not in ran.stdout
    assert "Its first false step is [a-step-2]" in (tmp_path / "out/a/README.md").read_text("utf-8")
