"""A claim of format 1 keeps the meaning that it had there."""

import gzip
import json
from fractions import Fraction

import numpy as np
import pytest

import verify
from tests.generated import Writer
from tests.support import TRUE, case, results, write_claims, write_report
from verify.campaigns.corpus import Corpus
from verify.cases.judge import judge
from verify.claims.migration import stored_claim
from verify.claims.model import Model
from verify.claims.table import read_table
from verify.reports.stored import read_results

COIN = "x[t] = y[t] = bernoulli(1/2)"


def old(statement, **keys):
    return stored_claim({"id": "old", "statement": statement, **keys}, 1)


@pytest.mark.parametrize(
    ("statement", "keys", "changes"),
    [
        (TRUE, {"forecaster": "hedge"}, {"comparator": "nonnegative"}),
        ("regret <= U", {"forecaster": "hedge"}, {}),
        ("T <= 1", {"algorithm": "loss[t] = 2"}, {"losses": "box(0, 1)"}),
        (
            "E(x[1]*y[1]) <= 0",
            {"algorithm": COIN},
            {"algorithm": "x[t] = bernoulli(1/2)\ny[t] = bernoulli(1/2)"},
        ),
        (
            "eta[T] <= 1",
            {"forecaster": "gradient-descent", "params": {"eta": "(0, 1]"}},
            {"params": {"eta[t]": "(0, 1]"}},
        ),
        (
            "eta[T-1] <= sum(eta[t-1] for t in span(2, T))",
            {"forecaster": "falling-hedge", "let": {"eta[t]": "1/t"}},
            {"statement": "eta[max(T-1,1)] <= sum(eta[t-1] for t in span(2, T))"},
        ),
        (
            "g[0] <= 1",
            {"params": {"a[t]": "[0, 1]"}, "let": {"g[t]": "2*f[t]", "f[t]": "a[t]"}},
            {"let": {"g[t]": "2*f[t]", "f[t]": "a[max(t,1)]"}},
        ),
        (
            "0 <= A^2 <= 1",
            {"params": {"A[i,j]": "[0, 1]"}},
            {"statement": "0 <= entries(A**entries(2)) <= 1"},
        ),
        (
            "P(z >= 1) <= 1",
            {"algorithm": "z[i] = bernoulli(1/2)"},
            {"statement": "P(z >= entries(1)) <= 1"},
        ),
        (
            "E(z[1]) <= 1",
            {"algorithm": "z[t] = loss[t]*uniform()"},
            {"algorithm": "z[t] = loss[t]*entries(uniform())"},
        ),
        (
            "norm(x, 0) <= d",
            {"params": {"x[i]": "[0, 1]"}},
            {"statement": "sum(abs(x)**0)**(1/0) <= d"},
        ),
        ("regret <= U", {"forecaster": "hedge", "let": {"Eta": "1"}}, {"let": {}}),
        (
            "regret <= U*Eta",
            {"forecaster": "hedge", "let": {"Eta": "1"}},
            {"statement": "regret <= U*own1", "let": {"own1": "1"}},
        ),
    ],
)
def test_each_old_meaning_is_spelt_out(statement, keys, changes):
    found = old(statement, **keys)
    assert found == read_table({"id": "old", "statement": statement, **keys, **changes})
    assert Model(found).table == found


@pytest.mark.parametrize("seed", [0, 5, 7, 12, 15, 27])
def test_a_generated_program_keeps_its_value(seed):
    keys, rng = Writer(seed).claim() | {"id": "old"}, np.random.default_rng(seed)
    plain = {
        key: keys[key].replace("entries", "").replace("max(t-1, 1)", "t-1")
        for key in ("algorithm", "statement")
    }
    losses, z, matrix = (
        (rng.integers(1, 999, (n, 2)) / 1000).astype(str).tolist() for n in (3, 3, 2)
    )
    game = case(losses, eta="0.7", tau=1, q=[[Fraction(1, 3), Fraction(2, 3)]], z=z, A=matrix)
    expected, found = (Model(x) for x in (read_table(keys), stored_claim(keys | plain, 1)))
    assert judge(found, game).lhs == judge(expected, game).lhs


def test_only_a_file_that_states_format_1_has_the_old_comparator(tmp_path):
    text = f'[[claim]]\nid = "a"\nforecaster = "hedge"\nstatement = "{TRUE}"\neffort = 0.1\n'
    for head, verdict in (("format = 1\n", "refuted"), ("", "survived")):
        (tmp_path / "a.toml").write_text(head + text)
        assert verify.check(tmp_path / "a.toml")[0].verdict == verdict


def as_format_1(text):
    """What the release would have stored for the claim below."""
    text = text.replace("entries(A)", "A")
    return text.replace('"format": 2', '"format": 1').replace('"format":2', '"format":1')


def test_results_and_corpora_of_a_claim_with_two_readings_still_open(command, tmp_path):
    keys = {"params": {"A[i,j]": "[-1, 1]"}, "assume": ["entries(A) >= 0"], "forecaster": "none"}
    write_claims(tmp_path / "c.toml", {"id": "a", "statement": "entries(A) <= 1/2", **keys})
    # On a busy machine, a shorter time can run out before the first search.
    command("fuzz", "c.toml", "--time", "8s", "--jobs", "1", "--corpus", "corpus", "--out", "out")
    for path in (tmp_path / "out").rglob("*.json"):
        path.write_text(as_format_1(path.read_text()))
    assert verify.replay(tmp_path / "out/a/smallest.json").outcome == "violated"
    write_report(read_results([tmp_path / "out"]), tmp_path / "again")
    stored = results(tmp_path / "again")["a"]["details"]["claim"]
    assert stored["statement"] == "entries(A) <= 1/2"
    (path,) = (tmp_path / "corpus").rglob("*.gz")
    memory = json.loads(gzip.decompress(path.read_bytes())) | {"format": 1, "digest": "old"}
    memory["smallest"]["case"] = as_format_1(memory["smallest"]["case"])
    path.write_bytes(gzip.compress(json.dumps(memory).encode()))
    (found,) = Corpus(tmp_path / "corpus", pytest.fail).read("a").values()
    assert found.digest == read_table(stored).digest()
