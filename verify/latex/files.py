"""The files of a manuscript. Nothing outside its folder is ever opened."""

import os
from pathlib import Path

from verify import limits
from verify.errors import located, quote
from verify.files import read_text
from verify.latex.tokens import Place, Tokens, refusal, tokenised


class Files:
    """Reads `main` and what it inputs. A file is known by its path from the folder `base`."""

    def __init__(self, main: Path, base: Path) -> None:
        self.lines: dict[str, list[str]] = {}  # of each file that has been read
        self.missing: list[tuple[Place, str]] = []  # the inputs that are not there
        self._base, self._folder = base, main.parent
        self._readers: dict[str, str] = {}  # for each file, the one that has input it
        self._characters = 0
        self.name = self._name(main)
        with located(self.name):
            self.tokens = self._read(main, Place())

    def _name(self, path: Path) -> str:
        return Path(os.path.relpath(path, self._base)).as_posix()

    def _read(self, path: Path, place: Place) -> Tokens:
        name = self._name(path)
        # An accent in another encoding does no harm in prose, and in a formula it is asked for.
        text = read_text(path, limits.TEX_CHARACTERS, errors="replace")
        self._characters += len(text) + limits.TEX_CHARACTERS // limits.TEX_FILES
        if self._characters > limits.TEX_CHARACTERS:
            raise refusal(
                place,
                f"with {name}, the manuscript passes the limit of {limits.TEX_CHARACTERS:,} "
                f"characters or {limits.TEX_FILES:,} files. Check one part of it at a time.",
            )
        self.lines[name], self._readers[name] = text.split("\n"), place.file
        return tokenised(text, name)

    def _is_inside(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self._folder))

    def input(self, name: str, place: Place) -> Tokens:
        r"""What \input{name} brings."""
        folders = self._folder, (self._base / place.file).parent
        paths = [x / f"{name}{suffix}" for x in folders for suffix in (".tex", "")]
        paths = [x for x in paths if "\0" not in name]
        path = next((x for x in paths if self._is_inside(x) and os.path.isfile(x)), None)
        if path is None and not all(map(self._is_inside, paths)):
            raise refusal(
                place,
                f"the input {quote(name)} lies outside the manuscript's folder, so it is not "
                "read. Copy it into that folder.",
            )
        if path is None:
            self.missing.append((place, name))
            return []
        reader = place.file
        while reader:
            if path.samefile(self._base / reader):
                raise refusal(place, f"{reader} inputs itself. Remove this input.")
            reader = self._readers[reader]
        with located(f"{place}: {self._name(path)}"):
            return self._read(path, place)

    def style(self, name: str, place: Place) -> Tokens:
        """A style file beside the manuscript, once. Any other is taken to be a standard one."""
        path = self._folder / name
        is_own = "\0" not in name and os.path.isfile(path) and self._name(path) not in self.lines
        return self.input(name, place) if is_own else []
