"""Short ways to build claims and cases."""

import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np

from verify import Claim
from verify.cases.case import Case
from verify.cases.judge import judge
from verify.reports.site import opened
from verify.results.kinds import kind_of
from verify.results.outline import outline_of

ROOT = Path(__file__).parents[1]
FALSE = "regret <= log(d)/eta"
TRUE = "regret <= log(d)/eta + eta*T/8"


def claim(statement, forecaster="hedge", **keys):
    return Claim(forecaster=forecaster, statement=statement, **{"id": "mine", "effort": 0.1} | keys)


def model(statement, forecaster="hedge", **keys):
    return claim(statement, forecaster, **keys)._model


def exact(rows):
    return np.array([[Fraction(x) for x in row] for row in rows], object)


def case(losses, comparator=None, **params):
    """A schedule is a list, and a table a list of rows. The comparator defaults to expert 1."""
    u = comparator or [[1] + [0] * (len(losses[0]) - 1)] * len(losses)
    columns = {
        name: np.array(x, object).reshape(*np.shape(x)[:1], -1) for name, x in params.items()
    }
    return Case({k: exact(np.atleast_2d(x)) for k, x in columns.items()}, exact(losses), exact(u))


def outcome(statement, losses, comparator=None, **params):
    return judge(model(statement), case(losses, comparator, **{"eta": 1} | params))


def write_claims(path, *tables):
    def value(x):
        if isinstance(x, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {json.dumps(v)}" for k, v in x.items()) + "}"
        return json.dumps(x, ensure_ascii=False)

    defaults = {"forecaster": "hedge", "comparator": "fixed", "effort": 0.1}
    blocks = ("".join(f"{k} = {value(x)}\n" for k, x in (defaults | t).items()) for t in tables)
    path.write_text("".join(f"[[claim]]\n{block}" for block in blocks), encoding="utf-8")
    return path


def results(folder):
    return {c["id"]: c for c in json.loads((folder / "results.json").read_text("utf-8"))["claims"]}


def write_report(outcomes, folder, **options):
    with opened(folder) as report:
        report.finish(outcomes, **options)


def python(*arguments, cwd, **options):
    words = [sys.executable, *map(str, arguments)]
    return subprocess.run(words, cwd=cwd, capture_output=True, text=True, timeout=300, **options)


def search_of(claimed, *arguments, **keys):
    """The search that a model's kind of claim has."""
    return kind_of(outline_of(claimed)).search(claimed, *arguments, **keys)
