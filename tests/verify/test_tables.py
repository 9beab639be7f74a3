import re

import numpy as np
import pytest

from tests import reference
from tests.support import TRUE, model, results
from verify import InputError
from verify.campaigns.given import tasks
from verify.data.tables import Reading

X = [[0.5, 0.125], [1.0, 0.0], [0.25, 0.75]]
BODY = "0.5,0.125\n1,0\n0.25,0.75\n"
INDEXED = "1,0.5,0.125\n2,1,0\n3,0.25,0.75\n"


def read_losses(source, claim=None, **options):
    return tasks([claim or model(TRUE)], None, None, Reading(source=source, **options))[0].table


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "losses.csv").write_bytes(text.encode(encoding))
    return read_losses(tmp_path / "losses.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "a,b\n" + BODY,
        "a\tb\n" + BODY.replace(",", "\t"),
        "a b\n" + BODY.replace(",", "   "),
        "a;b\n" + BODY.replace(",", ";").replace(".", ","),
        BODY.replace(",", " ").replace(".", ","),
        'a,b\n"0,5","0,125"\n1,0\n"0,25","0,75"\n',
        "Losses of 2024\n\na,b\n" + BODY.replace("\n", "\n\n"),
        "Exported,2024\nweek,a,b\n" + INDEXED,
        "# made by hand\n# a,b\n" + BODY,
        "sep=;\na;b\n" + BODY.replace(",", ";"),
        "a,b,\n" + BODY.replace("\n", ",\n") + ",,\n",
        INDEXED,
        "week,a,b\n" + INDEXED + "Total,1.75,0.875\n",
        ",0,1\n0,0.5,0.125\n1,1,0\n2,0.25,0.75\n",
        '"a","b"\n' + INDEXED,
        "date,a,b\n2024-01-01,0.5,0.125\n2024-01-02,1,0\n2024-01-03,0.25,0.75\n",
        "a,b\n50%,12.5%\n100%,0%\n25%,75%\n",
    ],
)
def test_ordinary_forms_give_the_clean_table(tmp_path, text):
    assert read(tmp_path, text).losses.tolist() == X


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    table = read(tmp_path, "modèle,b\r\n" + BODY, encoding)
    assert (table.experts, table.losses.tolist()) == (["modèle", "b"], X)


def test_signs_in_utf_8_are_never_taken_for_a_code_page(tmp_path):
    assert read(tmp_path, "°C,Δt\n" + BODY).experts == ["°C", "Δt"]


def test_a_binary_column_is_not_taken_for_an_index(tmp_path):
    assert read(tmp_path, "0,1\n1,0\n").losses.tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n0.5,1.5\n", "line 2, column 'b': 1.5 is outside [0, 1]. Add --rescale"),
        ("a,b\n0,1\n0.5,\n1,0\n", "line 3, column 'b': '' is not a number"),
        ("#DIV/0!,1\n0,1\n1,0\n", "line 1, column 1"),
        ("a,b\n0,1\nnan,0\n", "line 3, column 'a': nan is no loss"),
        ("a,b\n0,1\n0,1\n1\n", "line 4 has 1 cells"),
        ("a,b\n0,5,0,1\n0,2,0,3\n", "decimal commas"),
        ("0,1\n0.5,0.5\n", "may be a round"),
        ("a,b\n", "no rows of numbers"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"losses.csv.*{re.escape(message)}"):
        read(tmp_path, text)


def test_columns_and_rescaling(tmp_path):
    table = read(tmp_path, "a,b,c\n4,9,0\n-4,9,2\n", columns=["c", "1"], rescale=True)
    assert (table.experts, table.losses.tolist()) == (["c", "a"], [[0.5, 1], [0.75, 0]])


def test_npy_is_never_unpickled(tmp_path):
    np.save(tmp_path / "x.npy", np.array([[{}]], object))
    with pytest.raises(InputError, match="not a plain"):
        read_losses(tmp_path / "x.npy")


@pytest.mark.parametrize("T", [40, 5200])  # the second is too large for balls
def test_given_losses_are_played_as_they_are(command, tmp_path, T):
    losses = np.random.default_rng(0).random((T, 30))
    np.save(tmp_path / "x.npy", losses)
    statement = "regret <= log(d)/eta + eta*T/8"
    ran = command(
        "try",
        "hedge",
        statement,
        "--comparator=fixed",
        "--let=eta=0.1",
        "--losses=x.npy",
        "--seconds=0.1",
    )
    suffered = (reference.weights("hedge", losses, 0.1)[:-1] * losses).sum()
    expected = (suffered - losses.sum(0).min()) / (np.log(30) / 0.1 + 0.1 * T / 8)
    assert results(tmp_path / "reports/latest")["try"]["tightness"] == pytest.approx(expected)
    assert f"follows column {losses.sum(0).argmin() + 1} in rounds 1 to {T}" in ran.stdout
