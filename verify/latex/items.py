"""A formula as it looks in print: symbols, scripts, fractions and pairs of brackets."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from verify.latex.tokens import Place

BELOW, ABOVE, FRACTION, ROOT, BINOMIAL = "_", "^", r"\frac", r"\sqrt", r"\binom"
BRACE, CASES, WORDS, LABEL, DOTS = r"\underbrace", r"\begin{cases}", r"\text", r"\label", r"\dots"
ROW, COLUMN, WIDE_SPACE = "\\\\", "&", r"\quad"
GAPS = (ROW, COLUMN, WIDE_SPACE, LABEL)
# A pair of brackets is one item, whose text has both.
ROUND, SQUARE, CURLY, ANGLE = "( )", "[ ]", r"\{ \}", r"\langle \rangle"
BARS, NORM, FLOOR, CEILING = "| |", r"\| \|", r"\lfloor \rfloor", r"\lceil \rceil"
GROUPS = (ROUND, SQUARE, CURLY)
BOLD, BLACKBOARD, STAR, PRIME = r"\mathbf", r"\mathbb", "^*", "'"

COMPARISONS = {r"\le": "<=", r"\ge": ">=", "=": "==", ":=": "==", "<": "<", ">": ">", r"\ne": "!="}
MEMBER, ASSIGNED, PROPORTIONAL, SUBSET = r"\in", r"\gets", r"\propto", r"\subset"
# These part the sides of a chain too, but our language cannot state them.
_OTHER_RELATIONS = r"""
    \approx \sim \simeq \asymp \equiv \cong \lesssim \gtrsim \ll \gg \nleq \ngeq
    \preceq \succeq \prec \succ \to \mapsto \notin \ni \supset \supseteq
"""
RELATIONS = frozenset(
    (*COMPARISONS, MEMBER, ASSIGNED, PROPORTIONAL, SUBSET, *_OTHER_RELATIONS.split())
)
TIMES, ENTRYWISE = r"\cdot", r"\odot"
OPERATIONS = frozenset(("+", "-", TIMES, ENTRYWISE, "/", r"\pm", r"\mp", r"\wedge", r"\vee"))
BIG = frozenset((r"\sum", r"\prod", r"\max", r"\min", r"\sup", r"\inf", r"\arg", r"\int", r"\lim"))


@dataclass(frozen=True)
class Item:
    """One thing in a formula. A script is an item of its own, after its base."""

    text: str
    place: Place = field(default=Place(), compare=False)
    parts: tuple["Items", ...] = ()  # its arguments, or what its brackets hold
    marks: frozenset[str] = frozenset()  # its font and its accents
    is_spaced: bool = field(default=False, compare=False)  # whether a thin space is before it
    is_joined: bool = field(default=False, compare=False)  # to the letter before, in one word
    side: str = field(default="", compare=False)  # "l" or "r", for a bar that says which it is
    words: str = field(default="", compare=False)  # of a piece of text, or of a label

    @property
    def is_number(self) -> bool:
        return bool(re.fullmatch(r"[0-9]*\.?[0-9]+", self.text))

    @property
    def is_symbol(self) -> bool:
        """A letter, or a command that stands for itself."""
        is_sign = self.text in RELATIONS | OPERATIONS | BIG or self.text in (*GAPS, WORDS, DOTS)
        return self.text.removeprefix("\\").isalpha() and not (self.parts or is_sign)

    @property
    def inner(self) -> "Items":
        """Its one argument."""
        return self.parts[0]


Items = tuple[Item, ...]


def split(items: Sequence[Item], separators: Collection[str] = (",",)) -> list[Items]:
    """The pieces between separators. Brackets are items, so what they hold stays together."""
    pieces: list[list[Item]] = [[]]
    for item in items:
        if item.text in separators:
            pieces.append([])
        else:
            pieces[-1].append(item)
    return list(map(tuple, pieces))


def within(items: Sequence[Item]) -> Iterator[Item]:
    """The items, with all that they hold, in the order of the source."""
    for item in items:
        yield item
        for part in item.parts:
            yield from within(part)


def written(items: Sequence[Item]) -> str:
    """As LaTeX again, without its layout, for a message or for a key of `notation`."""
    text = ""
    for k, item in enumerate(items):
        continues = any(x.is_joined for x in items[k + 1 : k + 2])
        own = r"\mathrm{" * (continues and not item.is_joined) + _written(item)
        own += "}" * (item.is_joined and not continues)
        is_command = re.search(r"\\[A-Za-z]+$", text) and own[:1].isalnum()
        text += " " * bool(is_command) + own
    return text


def _written(item: Item) -> str:
    parts, text = list(map(written, item.parts)), item.text
    if text in (BELOW, ABOVE) and len(parts[0]) == 1:
        return text + parts[0]
    if " " in text and parts:
        opening, closing = text.split(" ")
        return f"{opening}{' ' * opening[1:].isalpha()}{parts[0]}{closing}"
    for mark in sorted(item.marks - {STAR, PRIME}, key=lambda x: not x.startswith(r"\math")):
        text = f"{mark}{{{text}}}"
    text += "".join(sorted(item.marks & {STAR, PRIME}))
    return text + "".join(f"{{{x}}}" for x in parts or [item.words] * bool(item.words))
