"""A page as blocks of content, written out as HTML, Markdown or LaTeX with users' text escaped."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from markupsafe import Markup

from verify.claims.verdict import Verdict
from verify.language.spelling import GREEK_NAMES
from verify.language.typeset import width_of

if TYPE_CHECKING:
    import jinja2

MARKS = {
    Verdict.REFUTED: "✗",
    Verdict.REJECTED: "!",
    Verdict.GROWING: "↗",
    Verdict.SURVIVED: "✓",
    Verdict.INCONCLUSIVE: "?",
}
LESSER = ("false step", "omission", "typo")  # the grades of faults that change no result
_SIGNS = {  # in LaTeX
    "–": "--",
    "ß": r"\ss{}",
    "’": "'",
    "“": "``",
    "”": "''",
    '"': "''",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "×": r"$\times$",
    "√": r"$\surd$",
    "→": r"$\to$",
}
_LONG_NUMBER = re.compile(r"\d{24}(?=\d)")  # a third of a printed line, after which it may break
_PAPER_WIDTH, _PAPER_CELL = 105, 6  # the characters of a printed table, and the least of a column
_PAGE_WIDTH, _PHONE_WIDTH = 56, 16  # the symbols that surely fit in a line of mathematics


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Strong:
    text: str


@dataclass(frozen=True)
class Link:
    text: str
    target: str  # a path of ours; one that ends in a slash is a page, and # begins a heading's


@dataclass(frozen=True)
class Badge:
    verdict: Verdict
    grade: str = ""
    lesser: bool = False  # whether to play it down, although no grade is shown

    def __str__(self) -> str:
        mark = "·" if self.quiet else MARKS[self.verdict]
        return f"{mark} {self.verdict}" + f" ({self.grade})" * bool(self.grade)

    @property
    def quiet(self) -> bool:
        return self.lesser or self.grade in LESSER


@dataclass(frozen=True)
class Tex:
    latex: str
    text: str = ""  # for a terminal

    @property
    def may_scroll(self) -> bool:
        return width_of(self.latex) > _PHONE_WIDTH


Inline = str | Code | Strong | Link | Badge | Tex
Text = Sequence[Inline]


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2

    @property
    def anchor(self) -> str:
        """As GitHub makes it."""
        return re.sub(r"[^\w-]", "", self.text.lower().replace(" ", "-"))


@dataclass(frozen=True)
class Paragraph:
    text: Text
    style: str = ""  # its classes in style.css


@dataclass(frozen=True)
class Items:
    items: Sequence[tuple[int, Text]]  # with their depth
    folded: str = ""  # if given, the list is hidden behind this summary


@dataclass(frozen=True)
class Math:
    pieces: Sequence[str]


@dataclass(frozen=True)
class Grid:
    columns: Sequence[Inline]
    rows: Sequence[Sequence[Text]]
    style: str = ""  # its classes in style.css
    filters: Sequence[str] = ()  # columns by which a script lets the reader filter, and then sort
    keys: Sequence[Sequence[str | float]] = ()  # for each cell, what it is filtered and sorted by
    words: Sequence[str] = ()  # for each row, what else a search finds it by
    steps: Sequence[Sequence[int]] = ()  # for each row, the rows that a search for it brings along

    @property
    def fits_on_paper(self) -> bool:
        columns = zip(*self.rows, strict=True)
        widths = (max(_PAPER_CELL, *(len(plain(cell)) for cell in cells)) for cells in columns)
        return sum(width + 2 for width in widths) <= _PAPER_WIDTH


@dataclass(frozen=True)
class Pictures:
    pictures: Sequence[tuple[str, str, Sequence[Text]]]  # path, description and legend
    wide: bool = False


@dataclass(frozen=True)
class Command:
    text: str


@dataclass(frozen=True)
class Listing:
    text: str
    language: str = "python"


Block = Heading | Paragraph | Items | Math | Grid | Pictures | Command | Listing


@dataclass
class Page:
    title: str
    blocks: list[Block] = field(default_factory=list)
    up: bool = False  # whether to link to the index

    def html(self) -> str:
        return template("page.html").render(page=self)

    def markdown(self) -> str:
        return template("page.md").render(page=self).rstrip() + "\n"


def one_line(text: str) -> str:
    """Without line breaks, or control characters that a terminal or a parser would obey."""
    kept = (" " if c.isspace() and c != "\u00a0" else c for c in text)
    return "".join("\ufffd" if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in kept)


def joined(texts: Iterable[Text], separator: str) -> list[Inline]:
    return [part for text in texts for part in (separator, *text)][1:]


def plain(text: Text) -> str:
    """For a terminal."""
    return "".join(
        x if isinstance(x, str) else str(x) if isinstance(x, Badge) else x.text for x in text
    )


def _lines(text: str) -> str:
    return "\n".join(one_line(line.expandtabs(4)) for line in text.rstrip().split("\n"))


def _markdown_text(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|#$~!]|(?<=\w):(?=//)|(?<=www)\.", r"\\\g<0>", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _fence(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall(r"`+", text))])


def _markdown(text: Text, in_table: bool = False) -> str:
    def part(x: Inline) -> str:
        match x:
            case Code():
                code, fence = one_line(x.text), _fence(x.text, 1)
                if re.search(r"<[^ =]|\]\(|\|", code):  # not every renderer keeps these inert
                    return _markdown_text(code)
                return f"{fence} {code} {fence}" if "`" in code else f"{fence}{code}{fence}"
            case Strong():
                return f"**{_markdown_text(x.text)}**"
            case Link():
                return (
                    f"[{_markdown_text(x.text)}]({x.target}{'README.md' * x.target.endswith('/')})"
                )
            case Badge():
                return str(x) if x.quiet else f"**{x}**"
            case Tex():
                return (
                    "$`"
                    + (
                        x.latex.replace(r"\|", r"\Vert ").replace("|", r"\vert ")
                        if in_table
                        else x.latex
                    )
                    + "`$"
                )
        return _markdown_text(x)

    # At the start of a line, these would open a list or a rule.
    return re.sub(r"^(\d*)([-+=.)])(?=\s|$|[-=])", r"\1\\\2", "".join(map(part, text)).strip())


def _latex_text(text: str) -> str:
    special = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum"}
    special |= {"<": "textless", ">": "textgreater", "|": "textbar", "…": "ldots"}

    def character(c: str) -> str:
        if c in special:
            return f"\\{special[c]}{{}}"
        if c in _SIGNS:
            return _SIGNS[c]
        if (name := unicodedata.name(c, "").lower()).startswith("greek small letter"):
            letter = name.split()[-1].replace("lamda", "lambda")
            return f"$\\{letter}$" if letter in GREEK_NAMES else letter
        if c in "&%$#_{}":
            return "\\" + c
        if c.isascii():
            return "{" + c + "}" if c in "[]`" else c
        base = unicodedata.normalize("NFKD", c).encode("ascii", "ignore").decode()
        return base if base.isalnum() else f"(U+{ord(c):04X})"

    text = re.sub(r'(?<![^\s(])"', "“", text)  # a quotation mark before a word opens
    return _LONG_NUMBER.sub(r"\g<0>\\allowbreak{}", "".join(map(character, one_line(text))))


def _aligned(pieces: Sequence[str]) -> str:
    """The pieces in lines of about a page's width."""
    lines, width = [""], 0
    for piece in pieces:
        size = width_of(piece)
        if width and width + size > _PAGE_WIDTH:
            lines, width = [*lines, r"\quad "], 0
        lines[-1] += piece + " "
        width += size
    if len(lines) == 1:
        return lines[0].strip()
    return "\\begin{aligned}\n" + "\\\\\n".join("& " + line for line in lines) + "\n\\end{aligned}"


@cache
def _mathml(latex: str, display: bool = False) -> Markup:
    from latex2mathml.converter import convert  # the verdict does not wait for it

    # Only `typeset` makes this LaTeX, from names and numbers that the parser has let through.
    markup = convert(latex.replace(r"\ln ", r"\ln \, "), display="block" if display else "inline")
    return Markup(re.sub(r' xmlns="[^"]*"', "", markup))


@cache
def template(name: str) -> "jinja2.Template":
    import jinja2  # the verdict does not wait for it

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # folding their few constants takes longer than it saves
    )
    environment.filters |= {
        "kind": lambda x: type(x).__name__,
        "line": one_line,
        "lines": _lines,
        "markdown": _markdown,
        "fence": _fence,
        "tex": _latex_text,
        "aligned": _aligned,
        "mathml": _mathml,
        "python": ascii,
    }
    return environment.get_template(name)
