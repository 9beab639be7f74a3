"""A counterexample in LaTeX, for a referee who has nothing else at hand."""

from verify.claims.verdict import Verdict
from verify.reports import words
from verify.reports.account import Account
from verify.reports.document import Block, Heading, Items, Paragraph, plain, template
from verify.reports.inputs import exact_inputs
from verify.reports.statement import statement
from verify.results.records import Evidence
from verify.results.result import Outcome

_TYPESET = 12_000  # characters of inputs, which fill about four pages
_AS_READ = (
    "This is the statement as we read it from the source. If the text assumes more than is listed "
    "above, it may hold as the authors mean it."
)


def referee(outcome: Outcome, evidence: Evidence) -> str:
    """The same account as the page gives, with every input exact."""
    account, inputs = Account(outcome, evidence), exact_inputs(outcome, evidence)
    long = [x for x in inputs if len(plain(x)) > _TYPESET / len(inputs)]
    items = [
        [x[0], " is too long to print. It is at the end of this file's source."] if x in long else x
        for x in inputs
    ]
    exact: list[Block] = [Heading("The exact inputs"), Items([(0, x) for x in items])]
    rejected = outcome.verdict == Verdict.REJECTED
    blocks: list[Block] = [
        Paragraph([outcome.claim.note]),
        *statement(outcome),
        Heading("The statistical evidence" if rejected else "The counterexample"),
        Paragraph([words.finding(outcome, presumed=False)]),
        *account.blocks([], main=True),
        *(exact if items else []),
        Paragraph([outcome.kind.certificate()]),
        *[Paragraph([_AS_READ])] * bool(outcome.claim.tex),
    ]
    return template("referee.tex").render(
        title=words.title(outcome),
        blocks=blocks,
        phases=account.story.lines(),
        appendix=[line for x in long for line in plain(x).split("; ")],
    )
