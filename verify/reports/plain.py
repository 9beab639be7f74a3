"""A result as plain text, for a terminal or a test's failure."""

import shlex
from pathlib import Path

from verify.claims.verdict import Verdict
from verify.forecasters.registry import is_import
from verify.reports import manuscript, repairs, words
from verify.reports.account import Account
from verify.reports.document import Grid, joined, one_line, plain
from verify.reports.statement import OURS, hypotheses, scope
from verify.results.result import Outcome


def _aligned(table: Grid) -> list[str]:
    rows = [[plain([x]) for x in table.columns], *(list(map(plain, row)) for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _case(account: Account) -> list[str]:
    story, table = account.story, account.rounds()
    if story.phases and not account.is_short:
        rows = story.lines()
    else:
        rows = _aligned(table) + ["..."] * (not account.is_short) if table else []
    told = [story.summary(), *account.worked.traceback.splitlines()]
    return [*(f"  {row}" for row in rows), *told, account.outcome.kind.certificate()]


def described(outcome: Outcome, table: bool = True, pointer: bool = True) -> str:
    """`table` says whether to describe a table of losses, and `pointer` to point to `repair`."""
    claim, within = outcome.claim, scope(outcome)
    premises = plain(joined([within] * bool(within) + hypotheses(outcome), "; "))
    lines = manuscript.context(claim.tex) if claim.tex else []
    lines += ["Read as: " * bool(claim.tex) + claim.statement, f"for {premises}" * bool(premises)]
    lines += [f"{OURS} {claim.ours}" * bool(claim.ours)]
    lines += [words.data(outcome.data)] if outcome.data and table else []
    lines += [f"warning: {text}" for text in outcome.outline.warnings]
    if evidence := outcome.smallest or (outcome.tightest if outcome.data else None):
        account = Account(outcome, evidence)
        lines.append(plain(account.values(sizes=False)))
        lines += map(plain, (*account.functions(), *account.environment()))
        if outcome.smallest:
            lines += _case(account)
        elif evidence.worked.follows:
            lines.append(words.follows(evidence.worked, outcome.data))
    lines += [manuscript.CAVEAT] * bool(claim.tex and outcome.falls)
    lines += [words.reach(outcome), " ".join(repairs.pointer(outcome) or ()) * pointer]
    head = f"{manuscript.place(outcome)}: " if manuscript.is_finding(outcome) else ""
    head += f"{claim.id}: {outcome.verdict}. {words.finding(outcome)}"
    return "\n".join(map(one_line, [head, *(f"  {line}" for line in lines if line.strip())]))


def replay_command(outcome: Outcome, path: Path) -> str:
    recorded = outcome.outline.plain and outcome.verdict != Verdict.REJECTED
    flag = " --allow-import" * (is_import(outcome.claim.forecaster) and not recorded)
    return f"regret-verify replay {shlex.quote(path.as_posix())}{flag}"
