"""Correct implementations survive their true bounds, and one slip makes each fall."""

import pytest

import verify
from tests.support import ROOT, claim, python
from tests.twins import PAIRS


@pytest.mark.parametrize("effort", [0.1, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", PAIRS)
def test_a_correct_implementation_survives(name, effort):
    right, _, keys = PAIRS[name]
    (result,) = verify.check(claim(forecaster=right, effort=effort, **keys))
    assert result.verdict == "survived", str(result)


@pytest.mark.long
@pytest.mark.parametrize("name", PAIRS)
def test_its_twin_is_refuted_and_the_script_confirms(name, tmp_path):
    _, wrong, keys = PAIRS[name]
    (result,) = verify.check(claim(forecaster=wrong, effort=1, **keys), out=tmp_path)
    assert result.verdict == "refuted", str(result)
    ran = python(tmp_path / "mine/reproduce.py", cwd=ROOT)
    assert ran.returncode == 0, ran.stderr
