"""A counterexample in LaTeX, to paste into a referee's report."""

from verify.language.parse import parse_formula
from verify.language.typeset import pieces, symbol
from verify.reports import words
from verify.reports.case_section import column
from verify.reports.document import template
from verify.reports.statement import algorithm, definitions, symbols
from verify.reports.story import Story
from verify.results.records import Evidence
from verify.results.result import Outcome


def referee(outcome: Outcome, evidence: Evidence) -> str:
    """A short case is given round by round, and a long one by its phases."""
    claim, worked, story = outcome.claim, evidence.worked, Story(outcome, evidence)
    values = {"T": str(worked.T), "d": str(worked.d)} | worked.values
    own = algorithm(outcome) if claim.algorithm else []
    return template("referee.tex").render(
        heading="Statistical evidence" if outcome.verdict == "rejected" else "A counterexample",
        title=words.title(outcome),
        forecaster=claim.forecaster,
        statement=pieces(parse_formula(claim.statement)),
        definitions=[" ".join(parts) for parts in (*definitions(outcome), *own)],
        notation=symbols(outcome, with_algorithm=bool(own)),
        values=[(symbol(name), words.equals(value)) for name, value in values.items()],
        phases=story.lines() * (len(worked.rows) < worked.T),
        columns=list(map(column, worked.columns)),
        rows=worked.rows,
        worked=worked,
        summary=story.summary(),
        conclusion=f"{words.finding(outcome)} {words.certificate(outcome)}",
    )
