"""A claims file to fill in, from a manuscript."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from verify.claims.lexicon import vocabulary_of
from verify.claims.quoting import Source
from verify.claims.table import Table
from verify.errors import InputError
from verify.latex.manuscript import Block, Display
from verify.latex.prose import plain_text
from verify.latex.reader import Reader
from verify.latex.tokens import Place
from verify.latex.unknown import unknown_symbols
from verify.reports.copies import toml_value
from verify.reports.document import one_line

_NOTATION = [
    "# Each symbol below needs a meaning. Leave its line alone if it is a param, or if algorithm",
    "# or let defines it: \\eta is eta, and x_t is x[t]. Otherwise remove the #, and give it a",
    '# formula of ours, or a name such as "p" (the decision), "loss", "u" (the comparator) or "T".',
    "[notation]",
]
_SETTING = [
    r"# algorithm = 'p[1] = 0; \ref{eq:update}'",
    '# decisions = "ball(1)"',
    '# losses = "ball(1)"',
    '# params = { eta = "(0, inf)" }',
    "# let = {}",
    "# assume = []  # the hypotheses that the prose states",
]
_LONGEST_ID = 60


def _literal(text: str) -> str:
    """In TOML's single quotes, where a backslash needs no escape, if it can stand there."""
    return f"'{text}'" if "'" not in text and one_line(text) == text else toml_value(text)


def draft_of(tex: Path) -> list[str]:
    """Its lines. It is meant to be saved in the working directory."""
    source = Source({"tex": tex}, Path())
    theorems = source.manuscript.theorems
    if not theorems:
        raise InputError(
            f"{tex}: it has no theorem, lemma, proposition or corollary. Give the main file; or "
            r"write claims on its displays, with statement = '\ref{label}'."
        )
    reader = Reader(vocabulary_of(Table(id="", statement="")), source.notation())

    def symbols(displays: Sequence[Display]) -> dict[str, Place]:
        chains = (x.chain for display in displays for x in source.in_display(display, reader))
        return unknown_symbols([x for chain in chains for x in (chain, *chain.conditions)], reader)

    lines = [f"tex = {_literal(tex.as_posix())}"]
    lines += [r"# macros = '\newcommand{\bu}{\mathbf u}'  # only those that the source lacks", ""]
    lines += _NOTATION
    for symbol, place in symbols([x for own in theorems for x in _displays(own)]).items():
        lines.append(one_line(f'# {_literal(symbol)} = ""  # {place}'))
    first = ""
    for name, theorem in _named(theorems):
        lines += ["", *_claim(name, theorem, list(symbols(_displays(theorem))), first)]
        if theorem.displays and not first:
            first = name
    return lines


def _displays(theorem: Block) -> list[Display]:
    return [x for block in (theorem, *theorem.proofs) for x in block.displays]


def _named(theorems: Sequence[Block]) -> Iterator[tuple[str, Block]]:
    """An id for each: its label, or else its kind and its line."""
    taken: set[str] = set()
    for theorem in theorems:
        text = theorem.label or f"{theorem.kind}-{theorem.place.line}"
        name = re.sub(r"\W+", "-", text, flags=re.ASCII).strip("-")[:_LONGEST_ID] or "claim"
        while name in taken:
            name += "-again"
        taken.add(name)
        yield name, theorem


def _claim(name: str, theorem: Block, symbols: list[str], first: str) -> list[str]:
    """`first` is the id of the first claim, whose setting the others may share."""
    lines = [
        "[[claim]]",
        f"id = {toml_value(name)}",
        f"title = {toml_value(plain_text(theorem.title))}",
    ]
    if symbols:
        lines.append(one_line(f"# It uses {', '.join(symbols)}."))
    lines += [f"# like = {toml_value(first)}"] if first else _SETTING
    if not theorem.displays:
        lines.append("# It displays no formula. Type its statement between dollar signs.")
    lines.append(f"statement = {_literal(theorem.reference)}")
    if any(proof.displays for proof in theorem.proofs):
        lines.append('steps = "proof"')
    return lines
