"""Numbers and comparisons, as the sentences about a result give them."""

from dataclasses import replace
from decimal import Decimal, InvalidOperation

from verify.cases.judgement import Judgement
from verify.language.parse import parse_formula
from verify.language.terms import source
from verify.results.findings import Findings
from verify.results.records import Evidence


def short(text: str | None, digits: int = 6) -> str:
    if text in (None, "nan"):
        return "–"
    try:
        x = Decimal(str(text))
    except InvalidOperation:  # an exponent beyond Decimal's range
        return str(text)
    return (
        f"{float(x):.{digits}g}" if abs(x.adjusted()) < 300 and digits < 16 else f"{x:.{digits}g}"
    )


def ratio(x: float | None) -> str:
    """Never rounded up to 1, which would pass for a tie."""
    if x is None or x < 0:
        return "–"
    return f"{x:.5g}" if abs(x - 1) > 1e-4 or x == 1 else f"1 {'+−'[x < 1]} {abs(x - 1):.0e}"


def sides(judgement: Judgement) -> str:
    digits = 6 if short(judgement.lhs) != short(judgement.rhs) else 20
    lhs, rhs = short(judgement.lhs, digits), short(judgement.rhs, digits)
    return f"the left side is {lhs} and the right side {rhs}"


def failing_link(found: Findings) -> str:
    """For a chain, which comparison fails."""
    if not found.link or not found.is_chain:
        return ""
    link = parse_formula(found.claim.statement).links[found.link - 1]
    return f"link {found.link} of the chain fails, {source(replace(link, clauses=()))}: "


def interval(judgement: Judgement | None) -> str:
    """What goes after a ratio that is an estimate."""
    if not (judgement and judgement.sample):
        return ""
    low, high = judgement.sample.interval
    ends = f"{'−∞' if low is None else f'{low:.4g}'} to {'∞' if high is None else f'{high:.4g}'}"
    return f" (on {judgement.sample.size:,} fresh paths; 95% interval {ends})"


def allowance_of(found: Findings, evidence: Evidence | None) -> str:
    """The claim's own, unless a narrow type needed more in this case."""
    return (evidence.worked.allowance if evidence else "") or found.claim.allowance
