"""A result as a piece of HTML for a notebook. Its plots are inside it, so it needs no file."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace

from verify.language.parse import parse_formula
from verify.language.typeset import pieces
from verify.reports import figures, manuscript, repairs, words
from verify.reports.account import Account
from verify.reports.case_figures import plots_of
from verify.reports.document import (
    Badge,
    Block,
    Code,
    Grid,
    Math,
    Page,
    Paragraph,
    Pictures,
    Text,
    template,
)
from verify.reports.growth import growth
from verify.results.result import Outcome


def html_of(outcome: Outcome) -> str:
    """Its verdict, its statement, the story of its case, its plots and any repairs."""
    claim, files = outcome.claim, dict[str, str]()
    lead: Text = [Badge(outcome.verdict), " ", Code(claim.id), f". {words.finding(outcome)}"]
    statement = Math(pieces(parse_formula(claim.statement), outcome.own_names))
    blocks: list[Block] = [Paragraph(lead), *(manuscript.beside_source(outcome) or [statement])]
    blocks += (Paragraph([f"Warning: {text}"]) for text in manuscript.warnings_of(outcome))
    if outcome.smallest:
        blocks += Account(outcome, outcome.smallest).blocks(_plots(outcome, files), main=True)
        blocks.append(Paragraph([outcome.kind.certificate()]))
    else:
        blocks += growth(outcome, outcome.rate, files) if outcome.rate else _plots(outcome, files)
        blocks.append(Paragraph([words.reach(outcome)]))
    blocks += _tables(outcome)
    page = Page(claim.id, [_inline(x, files) if isinstance(x, Pictures) else x for x in blocks])
    return template("notebook.html").render(page=page)


def _plots(outcome: Outcome, files: dict[str, str]) -> list[Block]:
    """Those of the first case that has any. One round makes none, so then the ratios by size."""
    for case in filter(None, (outcome.smallest, outcome.tightest)):
        if pictures := plots_of(Account(outcome, case), "case", files):
            note = Paragraph([f"The plots are of another case, with T = {case.worked.T:,}."])
            return [*[note] * bool(outcome.smallest and case is not outcome.smallest), *pictures]
    if not outcome.ratios or "T" not in outcome.outline.sizes:
        return []
    files["ratios"] = figures.tightness(outcome.ratios, 0)
    return [Pictures([("ratios", "Tightness at each T", [])])]


def _tables(outcome: Outcome) -> list[Block]:
    tables: dict[tuple[str, ...], Sequence[Sequence[str]]] = {
        ("Term", "Least factor", "Remark"): [
            (repairs.term(x), repairs.factor(x), repairs.remark(x)) for x in outcome.repairs
        ],
        ("Param", "Range", "Survives on"): repairs.ranges(outcome),
        ("Term", "Largest refuted factor"): [
            (x.term or "the whole bound", words.factor(x)) for x in outcome.sharpened
        ],
    }
    return [
        Grid(columns, [[[text] for text in row] for row in rows])
        for columns, rows in tables.items()
        if rows
    ]


def _inline(block: Pictures, files: dict[str, str]) -> Pictures:
    pictures = [
        (f"data:image/svg+xml;base64,{b64encode(files[path].encode()).decode()}", text, legend)
        for path, text, legend in block.pictures
    ]
    return replace(block, pictures=pictures)
