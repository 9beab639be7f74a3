import os
import re
import sys
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from tests.examples import run_page
from tests.support import ROOT
from verify.claims.files import packs

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = [page for page in PAGES if re.search("^```(python|sh)$", page.read_text("utf-8"), re.M)]


def marked(page):
    """The tutorial is long, and .ci/wheel runs it on every push."""
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem == "tutorial"))


@pytest.mark.parametrize("page", list(map(marked, RUNNABLE)))
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`+[^`]*`+", "", page.read_text("utf-8"))  # f[t](w) in code is no link
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", x.lower().replace(" ", "-")) for x in headings]


def test_the_map_of_the_paper_names_every_claim_and_no_other():
    patterns = re.findall(r"`([a-z][a-z\d*-]+)`", (ROOT / "docs/paper.md").read_text("utf-8"))
    names = [table.id for table in packs()["paper"]]
    assert [name for name in names if not any(fnmatchcase(name, p) for p in patterns)] == []
    assert [p for p in patterns if "-" in p and not any(fnmatchcase(n, p) for n in names)] == []
