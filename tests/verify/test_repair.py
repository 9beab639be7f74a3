"""The least factors that mend false bounds."""

import math
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import verify
from tests.support import claim, results, write_claims
from verify.campaigns.constants import constant_above
from verify.language.parse import constant, parse_expression

LEMMA = {"forecaster": "none", "params": {"x": "[0, 1]"}, "effort": 0.05}


def repaired(command, tmp_path, statement, **keys):
    write_claims(tmp_path / "c.toml", {"id": "a", "statement": statement, **keys})
    ran = command("repair", "c.toml", "--out", "out", "--jobs", "1")
    entry = results(tmp_path / "out")["a"]
    return {row["term"]: row for row in entry["repairs"]}, entry, ran.stdout


@pytest.mark.slow
def test_hedge_needs_an_eighth(command, tmp_path):
    """The tutorial makes the same repair on every push."""
    rows, _, printed = repaired(command, tmp_path, "regret <= log(d)/eta + eta*T/10", effort=0.2)
    assert [(term, row["factor"]) for term, row in rows.items()] == [("eta*T/10", 1.25)]
    assert "no factor will do: the factor needed keeps growing" in printed
    assert "no proof" in printed
    row = rows["eta*T/10"]
    assert 0.98 * 1.25 < float(row["refuted"]) < 1.25
    assert verify.replay(tmp_path / "out" / row["case"]).outcome == "violated"
    pasted = printed[printed.index("[[claim]]") :].partition("\n\n")[0]
    assert tomllib.loads(pasted)["claim"][0]["statement"] == "regret <= log(d)/eta + 5/4*(eta*T/10)"
    assert pasted in (tmp_path / "out" / "a" / "README.md").read_text("utf-8")
    (tmp_path / "mended.toml").write_text(pasted)
    assert verify.check(tmp_path / "mended.toml", seconds=0.2)[0].verdict == "survived"
    assert command("report", "out", "out", "--out", "again").returncode == 1
    assert results(tmp_path / "again")["a"]["repairs"] == [row]


def test_a_simple_constant_is_found_for_the_link_that_fails(command, tmp_path):
    rows, _, _ = repaired(command, tmp_path, "2 >= x >= exp(x) - 1", **LEMMA)
    assert (rows["x"]["constant"], rows["x"]["factor"]) == ("e - 1", math.e - 1)
    assert rows["x"]["statement"] == "(e - 1)*x >= exp(x) - 1"


def test_where_no_term_will_do_the_whole_bound_is_tried(command, tmp_path):
    """Each term is 0 at one end."""
    rows, entry, printed = repaired(command, tmp_path, "x + (1 - x) <= x/2 + (1 - x)/2", **LEMMA)
    assert rows == {}
    assert entry["whole_repair"]["factor"] == 2
    assert printed.count("no factor will do") == 2


@pytest.mark.long
def test_a_factor_that_still_rises_is_a_lower_bound(command, tmp_path):
    statement = "sum(2/(t*ln(t + 2)^1.5) for t in rounds) <= 1"
    rows, _, printed = repaired(command, tmp_path, statement, forecaster="none")
    assert rows["1"]["factor"] > sum(2 / (t * math.log(t + 2) ** 1.5) for t in range(1, 1000))
    assert rows["1"]["lower_bound"]
    assert "a lower bound" in printed


@pytest.mark.long
def test_a_best_constant_that_is_approached_in_a_limit_of_params_is_not_flagged(command, tmp_path):
    """Pinsker's inequality for two coins."""
    keys = {"params": {"a": "(0, 1)", "b": "(0, 1)"}, "forecaster": "none"}
    lets = {"D": "a*ln(a/b) + (1 - a)*ln((1 - a)/(1 - b))"}
    _, entry, _ = repaired(command, tmp_path, "3*(a - b)^2 <= D", let=lets, **keys)
    assert entry["whole_repair"]["factor"] == pytest.approx(3 / 2, rel=0.02)
    assert not entry["whole_repair"]["lower_bound"]


@pytest.mark.slow
def test_a_factor_short_of_the_best_constant_is_flagged(command, tmp_path):
    """Gronwall: a[T] reaches (1 + 1/T)^(T - 1), which tends to e."""
    recursion = "all(a[t] <= 1 + sum(a[s] for s in span(1, t - 1))/T for t in rounds)"
    keys = {"params": {"a[t]": "[0, inf)"}, "assume": [recursion], "forecaster": "none"}
    rows, _, _ = repaired(command, tmp_path, "a[T] <= 1", **keys)
    assert rows["1"]["lower_bound"] or rows["1"]["factor"] == pytest.approx(math.e, rel=0.02)


def test_with_no_size_to_grow_the_gap_is_halved(command, tmp_path):
    keys = {"forecaster": "none", "assume": ["T <= 6", "d == 2"], "effort": 0.02}
    rows, _, _ = repaired(command, tmp_path, "T^2 <= 1.1*T", **keys)
    assert 6 / 1.1 <= rows["1.1*T"]["factor"] < 1.02 * 6 / 1.1


@pytest.mark.parametrize(
    ("statement", "why"),
    [("x <= 1", "did not fall"), ("x == 1", "no bound to scale"), ("T <= O(1)", "is growing")],
)
def test_what_has_no_repair_says_why(command, tmp_path, statement, why):
    rows, _, printed = repaired(command, tmp_path, statement, **LEMMA)
    assert rows == {}
    assert why in printed


def test_a_refuted_bound_points_to_repair():
    assert "regret-verify repair" in str(verify.check(claim("regret <= 0.1"))[0])


@given(st.floats(1, 1e9))
def test_a_constant_is_just_above_what_is_needed(least):
    found = constant_above(least)
    assert least * (1 - 1e-12) <= found.value <= least * 1.016
    assert constant(parse_expression(found.text)) in (found.value, None)


@pytest.mark.slow
def test_the_root_of_corollary_3_needs_more(command, tmp_path):
    """The corrected corollary shows that sqrt(2) is enough."""
    printed = command("repair", "corollary-3-without-root-two", "--out", "out").stdout
    entry = results(tmp_path / "out")["corollary-3-without-root-two"]
    assert entry["range_repairs"] == []  # it takes thousands of rounds to refute
    (root,) = (row for row in entry["repairs"] if row["term"] == "sqrt(L0*B)")
    assert 1 < float(root["refuted"]) < root["factor"] <= math.sqrt(2)
    assert "a lower bound" in printed


@pytest.mark.parametrize(
    ("statement", "given", "low", "high"),
    [
        ("ln(1 + x) >= x - x^2", "(-1, inf)", -0.68, None),  # the root is at -0.6838
        ("x^3 >= 0", "[-1, 1]", 0, 1),
        pytest.param("x^4 <= x^2", "(-inf, inf)", -1, 1, marks=pytest.mark.slow),
        pytest.param("x^2 <= 10*x", "integer [0, inf)", 0, 10, marks=pytest.mark.slow),
        pytest.param("exp(x) <= 1 + x + x^2", "(-inf, inf)", None, 1.7, marks=pytest.mark.slow),
    ],
)
def test_a_range_is_narrowed(command, tmp_path, statement, given, low, high):
    _, entry, printed = repaired(command, tmp_path, statement, **LEMMA | {"params": {"x": given}})
    (row,) = entry["range_repairs"]
    assert (row["param"], row["low"], row["high"]) == ("x", low, high)
    assert f'params = {{ x = "{row["range"]}" }}' in printed


@pytest.mark.slow
def test_no_range_is_given_that_only_puts_the_fault_out_of_reach():
    """For any eta it fails, in a game of some 1/eta^2 rounds."""
    false = claim("regret <= ln(d)/eta + eta*T/10", params={"eta": "(0, 1]"}, effort=0.2)
    assert verify.repair(false)[0].range_repairs == []
