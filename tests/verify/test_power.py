"""A quick part of the benchmark, bounded by effort."""

import gzip

import pytest

import verify
from tests.support import ROOT, search_of
from verify.campaigns.job import Job
from verify.campaigns.perform import perform
from verify.cases.files import model_of, read_json
from verify.claims.files import packs
from verify.claims.load import read_claims, resolve
from verify.language.parse import parse_formula
from verify.results.records import new_run
from verify.search.core.run import Budget

FOLDER = ROOT / "tests" / "benchmarks"
SETS = {f.stem: {m.table.id: m for m in read_claims(f)} for f in sorted(FOLDER.glob("*.toml"))}
TUNING, TRUE = SETS["tuning"] | SETS["outside"] | SETS["implicit"], SETS["true"]
FALSE = TUNING | SETS["held-out"] | SETS["outside-held-out"] | SETS["unseen"]
RANDOM = SETS["random-short"] | SETS["random-long"]
FALSE |= RANDOM
# One true claim for each player and family of losses. `make test-slow` searches them all.
PACKED = {
    (table.forecaster, table.algorithm, table.losses): table.id
    for pack in packs().values()
    for table in pack
    if table.expect == "survived"
}.values()
ONE_OF_EACH_KIND = [
    "eta-hedge",
    "shift-projected",
    "start-fixed-share",
    "long-slow-rate",
    "wide-hedge",
    "tiny-fixed-share",
    "constant-past-max",
    "fraction-prod",
    "drift-threshold",
    "heavy-ball-ball-100",
    "barrier-leader",
    "implicit-hinge",
]


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
def test_a_slightly_false_bound_falls(name):
    search = search_of(TUNING[name], [0, 0])
    search.run(Budget(effort=5), polish=False)
    assert search.smallest.judgement.outcome == "violated"


@pytest.mark.parametrize(("name", "outcome"), [("exp3-8", "violated"), ("exp3-200", "rejected")])
def test_a_slightly_false_bound_in_expectation_falls(name, outcome):
    search = search_of(RANDOM[name], [0, 0])
    search.run(Budget(effort=10), polish=False)
    assert search.smallest.judgement.outcome == outcome


@pytest.mark.parametrize("name", TRUE)
def test_a_tight_true_bound_survives(name, monkeypatch):
    monkeypatch.setattr(TRUE[name], "effort", 0.1)
    assert perform(Job(TRUE[name], new_run("test", 0))).outcome.verdict == "survived"


@pytest.mark.slow
@pytest.mark.parametrize("name", SETS["implicit-true"])
def test_a_proven_bound_on_a_minimiser_survives(name):
    job = Job(SETS["implicit-true"][name], new_run("test", 0))
    assert perform(job).outcome.verdict == "survived"


@pytest.mark.long
@pytest.mark.parametrize("name", PACKED)
def test_a_short_search_refutes_no_true_claim_of_a_pack(name):
    search = search_of(resolve([name])[0], [0, 0])
    search.run(Budget(effort=0.03), polish=False)
    assert search.tally.tried
    assert search.smallest is None


@pytest.mark.slow
@pytest.mark.parametrize("name", FALSE)
def test_each_false_bound_has_a_witness(name, tmp_path):
    path = tmp_path / "case.json"
    path.write_bytes(gzip.decompress((FOLDER / "witnesses" / f"{name}.json.gz").read_bytes()))
    stored = model_of(read_json(path), allow_import=True).table  # in today's spelling
    assert parse_formula(stored.statement).links == parse_formula(FALSE[name].table.statement).links
    sure = "violated", *["rejected"] * (name in SETS["random-long"])
    assert verify.replay(path, allow_import=True).outcome in sure
