"""LaTeX as tokens, each of which knows the file and the line that it came from."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from verify.errors import InputError

SPACE, PARAGRAPH = " ", r"\par"
_TOKEN = re.compile(
    r"""(?P<unseen> %.*(?:\n[ \t]*(?!\s))?
        | \\begin\{(?P<name>comment|[vV]erbatim\*?|lstlisting|minted)\}
            (?s:.*?)(?:\\end\{(?P=name)\}|\Z)
        | \\verb\*?(?P<fence>[^\sA-Za-z]).*?(?P=fence)
        | \\(?:url|href)\{[^{}\n]*\} )
    | (?P<paragraph> \s*\n[ \t]*\n\s* )
    | (?P<space> \s+ )
    | \\[A-Za-z@]+ | \\(?s:.) | \#+[1-9] | .""",
    re.VERBOSE,
)


class Place(NamedTuple):
    """A line of a source file. A formula in a claims file has no `file`."""

    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class Token(NamedTuple):
    """A command or a character. What a macro makes has the place at which the macro is used."""

    text: str
    place: Place = Place()
    depth: int = 0  # how many macros, one within another, have made it
    is_final: bool = False  # whether it keeps LaTeX's own meaning, whatever is defined later


Tokens = list[Token]


class Unreadable(InputError):
    """Mathematics to which we cannot give exactly one meaning. The rest of a source is read."""


def refusal(place: Place, message: str) -> InputError:
    """An error that stops the reading of a whole source."""
    return InputError(f"{place}: {message}" if place.file else message)


def tokenised(text: str, file: str = "") -> Tokens:
    r"""Without comments and verbatim text.

    >>> [x.text for x in tokenised(r"\eta_t  % the rate")]
    ['\\eta', '_', 't', ' ']
    """
    tokens, place = Tokens(), Place(file, 1)
    for found in _TOKEN.finditer(text):
        kind, own = found.lastgroup, found[0]
        if kind != "unseen":
            spelling = {"space": SPACE, "paragraph": PARAGRAPH}.get(kind or "", own)
            tokens.append(Token(r"\ " if own[1:].isspace() and not kind else spelling, place))
        if "\n" in own:
            place = Place(file, place.line + own.count("\n"))
    return tokens


def spelt(tokens: Iterable[Token]) -> str:
    """Tokens as LaTeX again."""
    texts = [x.text for x in tokens]
    pairs = zip(texts, [*texts[1:], ""], strict=False)
    return "".join(x + " " * (x[1:].isalpha() and after.isalpha()) for x, after in pairs)


class Stream:
    """Tokens that are taken from the front, as TeX takes the arguments of a command."""

    def __init__(self, tokens: Iterable[Token]) -> None:
        self._stack = list(tokens)[::-1]

    def __bool__(self) -> bool:
        return bool(self._stack)

    def take(self) -> Token:
        """The next token, or an empty one at the end."""
        return self._stack.pop() if self._stack else Token("")

    def put_back(self, tokens: Tokens) -> None:
        self._stack += reversed(tokens)

    def peek(self) -> str:
        return self._stack[-1].text if self._stack else ""

    def skip_spaces(self) -> None:
        while self.peek() == SPACE:
            self._stack.pop()

    def accept(self, text: str) -> bool:
        """Take the next token after any spaces, if it is this one."""
        spaces = Tokens()
        while self.peek() == SPACE:
            spaces.append(self.take())
        if self.peek() == text:
            self.take()
            return True
        self.put_back(spaces)
        return False

    def until(self, closing: str) -> Tokens:
        """All before the next `closing` that stands outside braces. That is taken too."""
        found, depth = Tokens(), 0
        while self and (depth or self.peek() != closing):
            found.append(token := self.take())
            depth += (token.text == "{") - (token.text == "}")
        if not self.take().text:
            place = found[0].place if found else Place()
            raise refusal(place, f"what opens here is never closed. Add the missing {closing}.")
        return found

    def argument(self) -> Tokens:
        """A group without its braces, or else one token."""
        if self.accept("{"):
            return self.until("}")
        self.skip_spaces()
        return [self.take()] if self.peek() not in ("", "}") else []

    def option(self) -> Tokens | None:
        """What stands in square brackets, if they come next."""
        return self.until("]") if self.accept("[") else None

    def name(self) -> str:
        """An argument that is a name, such as a label."""
        return "".join(x.text for x in self.argument()).strip()
