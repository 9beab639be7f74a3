"""The structure of a manuscript: its displays, its theorems, and which proof is whose."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from verify.errors import InputError, located, quote, suggest
from verify.latex.expansion import Expander, Macros
from verify.latex.files import Files
from verify.latex.tokens import PARAGRAPH, Place, Stream, Token, Tokens, refusal, spelt, tokenised

_ENVIRONMENT = re.compile(r"\\(begin|end)\{(.*?)\*?\}")
_DISPLAY = re.compile(
    r"equation|(x*|fl)align(at)?|gather|multline|(IEEE)?eqnarray|displaymath|dmath|empheq"
)
_THEOREM = re.compile(
    r"theorem|lemma|proposition|corollary|claim|fact|conjecture|observation|restatable|"
    r"^(thm|lem|prop|coro?)$",
    re.IGNORECASE,
)
_HEADINGS = (r"\chapter", r"\section", r"\subsection", r"\subsubsection")
_EMPHASES = (r"\emph", r"\textit", r"\textbf", r"\textsc", r"\paragraph", r"\bf", r"\it", r"\em")
_PROOF_ENDS = (r"\qed", r"\square", r"\blacksquare", r"\Box", r"\qedsymbol", r"\QED", "∎", "□")
_REFERENCE = r"\\(?:auto|c|C|eq|name)?ref\*? ?\{([^{}]*)\}"
_PROOF_OF = re.compile(rf"\b(?:of|for)\b[^\\]*?(?:\\\W[^\\]*?)?{_REFERENCE}")
_LOOK_BACK = 600  # tokens of prose that are kept before a display: a long sentence, or two


@dataclass(eq=False)
class Display:
    """One piece of displayed mathematics. `before` is the prose that leads up to it."""

    environment: str
    place: Place
    tokens: Tokens
    before: Tokens

    def covers(self, place: Place) -> bool:
        last = self.tokens[-1].place.line if self.tokens else 0
        return place.file == self.place.file and self.place.line <= place.line <= last


@dataclass(eq=False)
class Block:
    """An environment outside mathematics, such as a theorem or a proof."""

    kind: str
    place: Place
    title: str = ""  # as LaTeX
    is_theorem: bool = False
    is_proof: bool = False
    label: str = ""
    displays: list[Display] = field(default_factory=list)
    proofs: list["Block"] = field(default_factory=list)

    @property
    def reference(self) -> str:
        """What names it in a claims file."""
        return rf"\ref{{{self.label or self.place}}}"


class Manuscript:
    """The file `main`, with what it inputs. Places are given from the folder `base`."""

    def __init__(self, main: Path, base: Path, macros: Macros) -> None:
        self.files = Files(main, base)
        self.displays: list[Display] = []
        self.theorems: list[Block] = []
        self.start = Place()  # of the document, after its preamble
        self._labels: dict[str, list[Block | Display]] = {}
        self._kinds: dict[str, str] = {}  # the name that each declared environment prints
        self._open: list[Block] = []
        self._named_proofs: list[tuple[str, Block]] = []
        self._latest: Block | None = None  # the last theorem since the last heading
        self._heading = ""
        self._prose = Tokens()
        expander = Expander(self.files, macros)
        tokens = list(takewhile(self._goes_on, expander.expanded(self.files.tokens)))
        self.macros = expander.macros
        self._scan(Stream(tokens))
        for label, proof in self._named_proofs:
            for owner in self._labels.get(label, ()):
                if isinstance(owner, Block) and proof not in owner.proofs:
                    owner.proofs.append(proof)

    def _goes_on(self, token: Token) -> bool:
        """The end of a subfile does not end the manuscript."""
        return token.text != r"\end{document}" or token.place.file != self.files.name

    def _scan(self, stream: Stream) -> None:
        has_preamble = any(r"\begin{document}" in x for x in self.files.lines[self.files.name])
        inline = False
        while stream:
            token = stream.take()
            found = _ENVIRONMENT.fullmatch(token.text)
            if token.text in (r"\newtheorem", r"\declaretheorem"):
                self._declare(stream, token.text == r"\newtheorem")
            elif has_preamble and not self.start.line:
                self.start = token.place if token.text == r"\begin{document}" else self.start
            elif token.text == "$" and not inline and stream.peek() == "$":
                stream.take()
                self._display(stream, token, "equation", "$")
                stream.take()
            elif token.text == r"\[":
                self._display(stream, token, "equation", r"\]")
            elif found and found[1] == "begin" and _DISPLAY.fullmatch(found[2]):
                self._display(stream, token, found[2], token.text.replace("begin", "end", 1))
            elif found:
                self._begin(found[2], token, stream) if found[1] == "begin" else self._end(found[2])
            else:
                inline = token.text != PARAGRAPH and inline != (token.text == "$")
                self._read_prose(token, stream)

    def _declare(self, stream: Stream, has_title: bool) -> None:
        stream.accept("*")
        stream.option()
        name = stream.name()
        stream.option()
        self._kinds[name] = stream.name() if has_title else name.capitalize()

    def _read_prose(self, token: Token, stream: Stream) -> None:
        if token.text == r"\label":
            label = stream.name()
            for block in self._open[-1:]:
                block.label = block.label or label
                self._labels.setdefault(label, []).append(block)
        elif token.text in _HEADINGS:
            stream.accept("*")
            stream.option()
            self._heading, self._latest, self._prose = spelt(stream.argument()), None, []
            self._end("")
        elif token.text in _PROOF_ENDS:
            self._end("")
        elif token.text in _EMPHASES and (title := _proof_title(stream)):
            self._end("")
            if not any(block.is_proof for block in self._open):
                self._begin_proof(Block("", token.place, title, is_proof=True))
        else:
            self._prose.append(token)

    def _begin(self, name: str, token: Token, stream: Stream) -> None:
        kind = self._kinds.get(name, name)
        block = Block(name, token.place, is_proof="proof" in name.lower() or name == "pf")
        block.is_theorem = not block.is_proof and bool(_THEOREM.search(kind))
        if block.is_proof or block.is_theorem:
            block.title, self._prose = spelt(stream.option() or ()), []
        if block.is_proof:
            if name != "proof" and stream.accept("{"):
                block.title = f"of {spelt(stream.until('}'))}"
            self._begin_proof(block)
            return
        if block.is_theorem:
            self._end("")
            kind = stream.name() if name == "restatable" else kind
            block.title = kind.capitalize() + f" ({block.title})" * bool(block.title)
            self.theorems.append(block)
            self._latest = block
        self._open.append(block)

    def _begin_proof(self, proof: Block) -> None:
        """It is of the theorem that it names, the one just stated, or the one in the heading."""
        named = _PROOF_OF.search(proof.title) or re.fullmatch(rf"\D*{_REFERENCE}\W*", proof.title)
        if named:
            self._named_proofs.append((named[1], proof))
        elif re.search(r"\bof\b.*\d", proof.title):
            pass  # a number that was typed by hand names no theorem that we know
        elif self._latest and not self._latest.proofs:
            self._latest.proofs.append(proof)
        elif "proof" in self._heading.lower() and (named := _PROOF_OF.search(self._heading)):
            self._named_proofs.append((named[1], proof))
        self._open.append(proof)
        self._prose = []

    def _end(self, name: str) -> None:
        """The empty name is that of a proof which is no environment, but only starts in italics."""
        kinds = [block.kind for block in self._open]
        if name in kinds:
            del self._open[len(kinds) - 1 - kinds[::-1].index(name) :]

    def _display(self, stream: Stream, opening: Token, environment: str, closing: str) -> None:
        if re.search("alignat|IEEE|empheq", environment):  # these are told their columns
            stream.option()
            stream.argument()
        try:
            tokens = stream.until(closing)
        except InputError:
            message = f"this display is never closed. Add its {closing}, or a missing brace."
            raise refusal(opening.place, message) from None
        display = Display(environment, opening.place, tokens, self._prose[-_LOOK_BACK:])
        self.displays.append(display)
        self._prose = []
        for label in re.findall(r"\\label ?\{([^{}]*)\}", spelt(tokens)):
            self._labels.setdefault(label.strip(), []).append(display)
        for block in reversed(self._open):
            block.displays.append(display)
            if block.is_proof or block.is_theorem:
                break

    def find(self, label: str) -> Block | Display:
        """What has this label, or stands at a place such as main.tex:12."""
        found = list(dict.fromkeys(self._labels.get(label, ())))
        if not found and (place := place_named(label)):
            found += (x for x in self.theorems if x.place == place)
            found = found or [x for x in self.displays if x.covers(place)]
        if found[1:]:
            places = " and ".join(str(x.place) for x in found[:2])
            raise InputError(f"{quote(label)} names two things, at {places}. Give each a label.")
        if not found:
            known = suggest(label, self._labels) if self._labels else "It has no labels."
            raise InputError(
                f"no display or theorem of {self.files.name} has the label {quote(label)}. {known} "
                rf"A line will do too, as in \ref{{{self.files.name}:12}}."
            )
        return found[0]

    def source(self, places: Iterable[Place]) -> str:
        """The lines from the first to the last of these places, as they were typed."""
        first, *others = places
        lines = [x.line for x in (first, *others) if x.file == first.file]
        return "\n".join(self.files.lines[first.file][min(lines) - 1 : max(lines)])


def place_named(label: str) -> Place | None:
    """
    >>> place_named("main.tex:12"), place_named("eq:12")
    (Place(file='main.tex', line=12), None)
    """
    found = re.fullmatch(r"(.+\.\w+):(\d{1,9})", label)
    return Place(found[1], int(found[2])) if found else None


def _proof_title(stream: Stream) -> str:
    r"""Take the rest of \emph{Proof of ...} or of {\bf Proof.}, if that is what comes next."""
    ahead = [stream.take() for _ in "{ Proof"]
    stream.put_back([x for x in ahead if x.text])
    if not re.match(r" ?\{? ?Proof", "".join(x.text for x in ahead)):
        return ""
    stream.accept("{")
    return spelt(stream.until("}"))


def given_macros(text: str) -> Macros:
    """Those of the key `macros`."""
    expander = Expander()
    with located("macros"):
        rest = spelt(expander.expanded(tokenised(text))).replace(PARAGRAPH, "")
        if rest := re.sub(r"\\makeat\w+", "", rest).strip():
            example = r"\newcommand{\bu}{\mathbf u}"
            raise InputError(f"{quote(rest)} is no definition. Write each like {example}.")
    return expander.macros
