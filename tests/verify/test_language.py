import math
import re
from xml.etree import ElementTree

import pytest
from latex2mathml.converter import convert

import verify
from tests.support import FALSE, claim, outcome, write_claims
from verify import InputError
from verify.claims.files import built_in
from verify.language.parse import parse_expression, parse_formula
from verify.language.terms import source
from verify.language.typeset import latex, pieces

LOSSES, U = [[1, 0], [0, "1/2"], [1, 1]], [[1, 0], [0, 2], [1, 1]]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("T*d - 2**3/4", 4),
        ("-2**2", -4),
        ("m + 10*n + 100*U + 1000*L", 3 + 30 + 500 + 4000),
        ("tv[2] + norm[3]", 4),
        ("p[1,2]", 1 / (1 + math.e)),
        ("sum(t*i for t in rounds for i in experts)", 18),
        ("sum(s for t in rounds for s in span(1, t - 1))", 4),
        ("sum(t for t in span(4, T))", 0),
        ("sum(u[i,t] for t in rounds for i in experts if loss[i,t] < 1)", 2),
        ("max(min(loss[i,t] for i in experts) for t in rounds)", 1),
        ("h(1/2) + h(0) + h(1)", math.log(2)),
        ("0*log(1/0) + abs(-sqrt(9)) + log(e)", 4),
        ("max(t for t in span(2, 1))", -math.inf),
        ("floor(7/2) + 10*ceil(-1/2) + erf(1)", 3 + math.erf(1)),
        ("sum((loss[1,t-1] if t >= 2 else 5) for t in rounds)", 6),
        ("loss[2,floor(T/2) + 1]", 0.5),
        ("3 − 2 × 1", 1),
    ],
)
def test_values(expression, value):
    assert float(outcome(f"{expression} ≤ 1e9", LOSSES, U).lhs) == pytest.approx(value)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("regert <= 1", "Did you mean 'regret'?"),
        ("regret <= lg(d)", "Did you mean 'log'?"),
        ("regret <= (1 +", "syntax error"),
        ("regret < 1", "compare with '<='"),
        ("regret", "no comparison"),
        ("loss <= 1", "Write loss[t] or loss[i,t]"),
        ("loss[1/2,1] <= 1", "must be whole"),
        ("regret <= 9**9**9", "beyond the limit"),
        ("regret <= 1e99999", "beyond the limit"),
        ("regret <= " + "1+" * 3000 + "1", "limit is 4,000"),
        ("regret <= " + "-" * 500 + "1", "nests more than"),
        ("regret <= T.real", "not allowed"),
        ("regret <= open(T)", "unknown function"),
        ("regret <= [1, 2][0]", "not allowed"),
        ("Z[1] <= 1", "does not offer it"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_statements_are_explained(statement, message):
    with pytest.raises(InputError, match=re.escape(message)):
        claim(statement)


def test_the_caret_points_at_the_fault():
    with pytest.raises(InputError) as error:
        claim("regret <= log(d)/etta")
    text, caret = str(error.value).splitlines()[-2:]
    assert text[caret.index("^") :] == "etta"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forecaster": "hedje"}, "Did you mean 'hedge'?"),
        ({"assumes": []}, "Did you mean 'assume'?"),
        ({"params": {"x": "(1, 0)"}}, "is empty"),
        ({"params": {"T": "(0, 1)"}}, "is taken"),
        ({"let": {"eta": "regret"}}, "needed before play"),
        ({"let": {"a": "b", "b": "a"}}, "a needs b needs a"),
        ({"uses": ["mine"]}, "circle"),
        ({"uses": ["lemma-9"]}, "neither in this file"),
        ({"effort": 0}, "effort"),
    ],
)
def test_bad_claims_name_the_file_and_the_claim(tmp_path, keys, message):
    path = write_claims(tmp_path / "bad.toml", {"id": "mine", "statement": FALSE} | keys)
    with pytest.raises(
        InputError, match=f"bad.toml.*mine.*{re.escape(message)}|bad.toml.*{message}.*mine"
    ):
        verify.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_claims_files_in_other_encodings(tmp_path, encoding):
    path = write_claims(tmp_path / "a.toml", {"id": "é", "statement": "regret ≤ T − 1"})
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    (found,) = verify.load(path)
    assert (found.id, found._model.statement.text) == ("é", "regret <= T - 1")


def test_a_newer_claims_file_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text("format = 99\n")
    with pytest.raises(InputError, match="Upgrade"):
        verify.load(tmp_path / "a.toml")


def test_every_built_in_statement_prints_back_and_typesets():
    for table in built_in().values():
        formula = parse_formula(table.statement)
        for link in formula.links:
            assert parse_formula(source(link)).links == (link,)
        assert ElementTree.fromstring(convert(" ".join(pieces(formula)))).tag.endswith("math")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - (b - c)", "a - (b - c)"),
        ("(a + b)*c", r"(a + b) \, c"),
        ("2*3", r"2 \cdot 3"),
        ("(-a)**2", "{(-a)}^{2}"),
        ("log(d)*x", r"(\ln d) \, x"),
        ("sum(a + b for t in rounds)", r"\sum_{t=1}^{T} (a + b)"),
    ],
)
def test_typesetting_keeps_the_meaning(text, expected):
    assert latex(parse_expression(text)) == expected
