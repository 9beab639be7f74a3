"""What the files of a report are called."""

import re
from collections import Counter
from collections.abc import Container, Iterable
from pathlib import Path, PurePosixPath

from verify.files import slug

RESULTS = "results.json"
ASSETS = ("style.css", "table.js", "place.js")
FRONT = (*ASSETS, "graph.svg", "README.md", "index.html", RESULTS)


def folders(ids: Iterable[str]) -> dict[str, str]:
    """Each claim's folder. Capitals stay, unless a file system could confuse two ids."""
    ids = set(ids)
    alike = Counter(name.lower() for name in ids)
    return {
        name: name
        if re.fullmatch(r"[\w-]+", name, re.ASCII)
        and slug(name.lower()) == name.lower()
        and alike[name.lower()] == 1
        else slug(name)
        for name in ids
    }


def beside(name: str, edited: Container[str]) -> str:
    """Where a file goes, given those that the user has edited.

    >>> beside("a/referee.tex", {"a/referee.tex"})
    'a/referee.new.tex'
    """
    while name in edited:
        stem, _, suffix = name.rpartition(".")
        name = f"{stem}.new.{suffix}"
    return name


def inside(folder: Path, name: object) -> Path | None:
    """The file that a stored path names, unless that leads out of the folder."""
    parts = PurePosixPath(name).parts if isinstance(name, str) and "\0" not in name else ()
    path = folder.joinpath(*parts)
    return (
        path
        if 0 < len(parts) <= 2 and path.resolve() == folder.resolve().joinpath(*parts)
        else None
    )
