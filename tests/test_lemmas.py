"""The benchmark of lemmas is what it says: each false one has a witness that spares its twin."""

import numpy as np
import pytest

import verify
from tests.benchmarks.lemmas import LEMMAS, claim
from verify.cases.case import Case, extents
from verify.cases.judge import judge
from verify.claims.load import resolve


def witness(model, lemma):
    (T, d), parameters = lemma.size, model.program.parameters

    def table(name, shape):
        x = lemma.witness.get(name, 0)
        column = np.array(x(np.arange(1.0, T + 1)) if callable(x) else x, float)
        return np.broadcast_to(column.reshape(-1, 1), shape)

    params = {name: table(name, extents(x.axes, T, d)) for name, x in parameters.items()}
    u = table("u", (T, d)) if "u" in lemma.witness else np.tile(np.eye(1, d), (T, 1))
    return Case(params, table("loss", (T, d)), u)


@pytest.mark.parametrize("name", LEMMAS)
def test_a_witness_violates_its_lemma_and_not_the_twin(name):
    models = [resolve([verify.Claim(**claim(name, is_true))])[0] for is_true in (False, True)]
    false, true = (judge(model, witness(model, LEMMAS[name])).outcome for model in models)
    assert false == "violated"
    assert true in ("satisfied", "tie")
