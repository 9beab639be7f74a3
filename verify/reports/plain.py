"""A result as plain text, for a terminal or a test's failure."""

import shlex
from pathlib import Path

from verify.forecasters.registry import is_import
from verify.reports import repairs, words
from verify.reports.document import one_line
from verify.reports.story import Story
from verify.results.records import Worked
from verify.results.result import Outcome


def _rounds(worked: Worked) -> list[str]:
    rows = [worked.columns, *worked.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return lines + ["..."] * (len(worked.rows) < worked.T)


def described(outcome: Outcome, table: bool = True, pointer: bool = True) -> str:
    claim = outcome.claim
    lines = [f"{claim.id}: {outcome.verdict}. {words.finding(outcome)}", f"  {claim.statement}"]
    lines += [f"  {words.data(outcome.data)}"] if outcome.data and table else []
    lines += [f"  warning: {text}" for text in outcome.outline.warnings]
    evidence = outcome.smallest or (outcome.tightest if outcome.data else None)
    if evidence:
        worked = evidence.worked
        lines += [
            "  " + ", ".join(name + words.equals(value) for name, value in worked.values.items())
        ]
    if outcome.smallest:
        lines += [f"  {words.SOME_PATH}"] * (outcome.outline.averages and not outcome.reason)
        story, long = Story(outcome, outcome.smallest), len(worked.rows) < worked.T
        lines += [f"    {x}" for x in (story.lines() if long and story.phases else _rounds(worked))]
        lines.append(f"  {story.summary()}")
        lines += [
            f"  {line}" for line in (*worked.traceback.splitlines(), words.certificate(outcome))
        ]
    elif evidence and worked.follows:
        lines.append(f"  {words.follows(worked, outcome.data)}")
    lines.append(f"  {words.reach(outcome)}")
    lines.append(f"  {repairs.pointer(outcome)}" * pointer)
    return "\n".join(one_line(line) for line in lines if line.strip())


def replay_command(outcome: Outcome, path: Path) -> str:
    recorded = outcome.outline.plain and outcome.verdict != "rejected"
    flag = " --allow-import" * (is_import(outcome.claim.forecaster) and not recorded)
    return f"regret-verify replay {shlex.quote(path.as_posix())}{flag}"
