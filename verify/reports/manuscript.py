"""What the terminal and the pages say of claims that were read from a manuscript."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from verify.claims.quotation import Coverage, Quotation, Unread
from verify.claims.verdict import Verdict
from verify.language.parse import parse_formula
from verify.language.typeset import pieces
from verify.reports import references, words
from verify.reports.document import (
    Badge,
    Block,
    Code,
    Heading,
    Items,
    Listing,
    Math,
    Paragraph,
    Strong,
    Text,
)
from verify.reports.proofs import Proofs
from verify.results.result import Outcome

CAVEAT = (
    "It fails as we read it, under the hypotheses of the claims file. A hypothesis may be missing: "
    "if the prose assumes more here, add that to assume or let."
)


def quotation(outcome: Outcome) -> Quotation | None:
    """Its place in the manuscript. Of a chain that falls, that of the sign which fails."""
    at, link = outcome.claim.tex, outcome.link
    return replace(at, line=at.lines[link - 1]) if at and link and link <= len(at.lines) else at


def is_finding(outcome: Outcome) -> bool:
    """Whether it is in a manuscript, and has not survived. Those are printed together, in order."""
    return bool(outcome.claim.tex) and outcome.verdict != Verdict.SURVIVED


def place(outcome: Outcome) -> str:
    """As editors know it, from the working directory. It is empty for a claim that has none."""
    at = quotation(outcome)
    return f"{at.path(outcome.outline.file)}:{at.line}" if at else ""


def order(at: Quotation | None) -> tuple[int, int]:
    """That of the manuscript."""
    return (at.order, at.line) if at else (-1, 0)


def context(at: Quotation) -> list[str]:
    """For a terminal: the sentence before a display, and its source."""
    return [
        *[f"After: {at.before}"] * bool(at.before),
        *(f"  | {x}" for x in at.source.split("\n")),
    ]


def coverages(outcomes: Iterable[Outcome]) -> list[tuple[Coverage, str]]:
    """That of each manuscript, with the claims file that has read it."""
    found = ((x.claim.coverage, x.outline.file) for x in outcomes)
    return list(dict.fromkeys((coverage, file) for coverage, file in found if coverage))


def unread(outcomes: Iterable[Outcome]) -> list[Unread]:
    """All that was to be checked and was not, with paths from the working directory."""
    return [
        replace(x, at=replace(x.at, file=x.at.path(file)))
        for coverage, file in coverages(outcomes)
        for x in coverage.unread
    ]


def warnings_of(outcome: Outcome) -> list[str]:
    """Its own, and a line for each display of its manuscript that was not read."""
    return [*outcome.warnings, *map(str, unread([outcome]))]


def is_whole(outcomes: Iterable[Outcome]) -> bool:
    """Whether all was read that the claims files ask for."""
    return all(x.is_skipped for x in unread(outcomes))


def summary(coverage: Coverage) -> str:
    """How much of the manuscript the verdicts are about."""
    total = words.counted(coverage.relations, "displayed relation")
    skipped = sum(x.is_skipped for x in coverage.unread)
    failed = len(coverage.unread) - skipped
    text = f"Of the {total} in {coverage.file}, the claims take in {coverage.read:,}"
    text += f"; {failed:,} unread" * bool(failed) + f"; {skipped:,} skipped" * bool(skipped)
    is_partial = coverage.read < coverage.relations or failed
    return f"{text}." + " The manuscript is only partly checked." * bool(is_partial)


def first_false_step(outcome: Outcome, proofs: Proofs) -> str:
    """A line for a theorem that has one."""
    first = proofs.outcomes.get(proofs.first_false_step(outcome.claim.id))
    if first is None:
        return ""
    where = f", at {place(first)}" * bool(first.claim.tex)
    return (
        f"{outcome.claim.id}: {outcome.verdict}; its first false step is {first.claim.id}{where}."
    )


def _quoted(at: Quotation) -> list[Block]:
    before: list[Block] = [Paragraph([f"“{at.before}”"], "note")] * bool(at.before)
    return before + [Listing(at.source, "latex")] * bool(at.source)


def beside_source(outcome: Outcome) -> list[Block]:
    """The sentence before a display, its source, and our reading of it."""
    at = outcome.claim.tex
    if at is None:
        return []
    reading = Math(pieces(parse_formula(outcome.claim.statement), outcome.own_names))
    caveat: list[Block] = [Paragraph([CAVEAT])] * outcome.falls
    return [*_quoted(at), Paragraph(["We read it as:"]), reading, *caveat]


def in_order(outcomes: Sequence[Outcome], proofs: Proofs) -> list[Block]:
    """A line for each relation, as the manuscript has them. What needs a look is shown whole."""
    entries: list[tuple[Quotation, Text, list[Block]]] = []
    for outcome in outcomes:
        if at := quotation(outcome):
            links = references.links(proofs, [outcome.claim.id])
            finding = f". {words.finding(outcome, presumed=False)}" * (not outcome.expected)
            shown = beside_source(outcome) * (outcome.falls or not outcome.expected)
            entries.append((at, [Badge(outcome.verdict), " ", *links, finding], shown))
    for coverage, _ in coverages(outcomes):
        entries += [(x.at, [Strong("? "), x.told], _quoted(x.at)) for x in coverage.unread]
    blocks: list[Block] = [Heading("The manuscript")] * bool(entries)
    for at, text, shown in sorted(entries, key=lambda x: order(x[0])):
        line = (0, [Code(f"{at.file}:{at.line}"), " ", *text])
        earlier = blocks.pop() if isinstance(blocks[-1], Items) else Items([])
        assert isinstance(earlier, Items)
        blocks += [Items([*earlier.items, line]), *shown]
    return blocks
