"""What the commands print. Users' text is never read as markup."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn
from rich.table import Table as Rows
from rich.text import Text

from verify.claims.table import Table
from verify.cli.output import complain, write
from verify.reports import rates, repairs, words
from verify.reports.copies import claim_lines
from verify.reports.document import one_line
from verify.reports.plain import described, replay_command
from verify.reports.proofs import Proofs
from verify.results.result import Outcome

if TYPE_CHECKING:
    from verify.api import Replay

_STYLES = {"refuted": "red", "survived": "green", "inconclusive": "yellow"}
_STYLES |= dict.fromkeys(("rejected", "growing"), "magenta")  # evidence, and no certificate
_DETAILED = 5  # up to this many claims, each is described
_SCREEN = 36  # lines; a few more say where the report is


def say(text: str) -> None:
    write(one_line(text))


def warn(text: str) -> None:
    complain(f"warning: {one_line(text)}")


def _tabulated(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    table = Rows(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in columns:
        table.add_column(
            Text(one_line(column)),
            justify="right" if column in ("T", "d", "cases", "seconds") else "left",
            overflow="fold",
        )
    for row in rows:
        table.add_row(*(Text(one_line(cell), _STYLES.get(cell.split(" ")[0], "")) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 400)
    with console.capture() as captured:
        console.print(table)
    return list(map(str.rstrip, captured.get().splitlines()))


@contextmanager
def progress(total: float) -> Iterator[Callable[[float], None]]:
    columns = "Searching", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    shown = sys.stderr.isatty() and sys.stdout.isatty()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not shown) as bar:
        task = bar.add_task("", total=total)
        yield lambda amount: bar.advance(task, amount)


def show_claims(tables: Sequence[Table]) -> None:
    rows = [(t.id, t.player, t.expect, t.title or t.statement) for t in tables]
    write(*_tabulated(("claim", "forecaster", "expect", "title"), rows))


def _in_detail(outcome: Outcome, proofs: Proofs, out: Path) -> list[str]:
    case = out / proofs.folders[outcome.claim.id] / "smallest.json"
    replay = [one_line(f"  {replay_command(outcome, case)}")] * bool(outcome.smallest)
    return [*described(outcome, table=False).splitlines(), *replay, ""]


def _warnings(outcomes: Sequence[Outcome]) -> list[str]:
    return [f"warning: {o.claim.id}: {text}" for o in outcomes for text in o.outline.warnings]


def _factors(outcome: Outcome) -> list[str]:
    """The table of what `sharpen` found."""
    is_chain = any(row.link for row in outcome.sharpened)
    rows = []
    for row in outcome.sharpened:
        link = f"link {row.link + 1}: " if is_chain else ""
        rows.append((link + (row.term or "the whole bound"), words.factor(row)))
    return [*_tabulated((f"term of {outcome.claim.id}", "largest refuted factor"), rows), ""]


def _repairs(outcome: Outcome) -> list[str]:
    """The table of what `repair` found, and the mended claims."""
    rows = [(repairs.term(x), repairs.factor(x), repairs.remark(x)) for x in outcome.repairs]
    lines = [*_tabulated((f"term of {outcome.claim.id}", "least factor", ""), rows), ""]
    if claims := repairs.mended(outcome):
        lines += [repairs.CAVEAT, ""]
    return lines + [line for claim in claims for line in (*claim_lines(claim.written()), "")]


def _whole(outcomes: Sequence[Outcome], proofs: Proofs, out: Path) -> list[str]:
    lines, rows = [], []
    for o in outcomes:
        detailed = not o.expected or len(outcomes) <= _DETAILED
        lines += _in_detail(o, proofs, out) if detailed else list(map(one_line, _warnings([o])))
        lines += _factors(o) if o.sharpened else []
        lines += _repairs(o) if o.repairs else []
        undefined, (T, d) = o.count("undefined"), o.reached
        notes = ["" if o.expected else f"UNEXPECTED: expected {o.claim.expect}", o.change]
        notes += [proofs.grade(o.claim.id), f"{undefined:,} undefined" * bool(undefined)]
        notes += ["shallow: try --seconds 60" * bool(o.shallow)]
        tightness = words.tightness(o), words.ratio(words.long_tightness(o))
        figures = *tightness, f"{T:,}", f"{d:,}", f"{o.count('cases'):,}"
        rows.append(
            (o.claim.id, o.verdict, *figures, f"{o.seconds:.1f}", "; ".join(filter(None, notes)))
        )
    return lines + _tabulated(
        ("claim", "verdict", "tightness", "long games", "T", "d", "cases", "seconds", ""), rows
    )


def _kind(grade: str, outcome: Outcome) -> str:
    return (
        f"{grade} ({outcome.verdict})"
        if grade and outcome.verdict != "refuted"
        else grade or outcome.verdict
    )


def _brief(outcomes: Sequence[Outcome], proofs: Proofs, out: Path) -> list[str]:
    surprises, kinds = [o for o in outcomes if not o.expected], proofs.findings()
    lines = [f"UNEXPECTED {o.claim.id}: {o.verdict}. {words.finding(o)}" for o in surprises]
    lines += [
        f"{_kind(kind, o)}: {o.claim.id}. {words.gist(o)}"
        for kind in ("error", "")
        for o in kinds[kind]
    ]
    lines += filter(None, [words.lesser(proofs)])
    lines += [
        f"  {kind}: {', '.join(o.claim.id for o in kinds[kind])}"
        for kind in words.KINDS
        if kinds[kind]
    ]
    lines += _warnings(outcomes) + [f"{o.claim.id}: {o.change}" for o in outcomes if o.change]
    if len(lines) > _SCREEN - 2:
        lines[_SCREEN - 3 :] = [f"... and {len(lines) - _SCREEN + 3} more lines."]
    for o in surprises:
        detail = _in_detail(o, proofs, out)
        lines = detail + lines if len(detail + lines) < _SCREEN - 2 else lines
    return [*map(one_line, lines), "For every claim, add --verbose, or see the report."]


def show_outcomes(outcomes: Sequence[Outcome], out: Path, verbose: bool = False) -> None:
    proofs = Proofs(outcomes)
    lines = _whole(outcomes, proofs, out)
    asked = verbose or len(outcomes) == 1 or any(o.sharpened or o.repairs for o in outcomes)
    write(*(lines if asked or len(lines) < _SCREEN else _brief(outcomes, proofs, out)))
    write("", words.tally(outcomes))


def show_replay(found: "Replay", as_json: bool) -> None:
    if as_json:
        write(json.dumps({key: value for key, value in asdict(found).items() if value}))
        return
    say(f"outcome: {found.outcome}" + f" ({found.reason})" * bool(found.reason))
    if found.lhs and not found.reason:
        say(f"lhs: {found.lhs}")
        say(f"rhs: {found.rhs}")
        say(
            f"precision: {found.bits}-bit ball arithmetic"
            if not found.samples
            else "The sides are estimates."
        )
    if found.samples:
        say(f"{found.samples:,} paths, from the seed {found.seed}, at the level {found.level:.3g}.")
        say(words.REPLAYED)
    if found.ratio is not None:
        say(f"ratio: {found.ratio:.6g}. {rates.ONE_CASE}")
    if found.one_path:
        say(words.ONE_STORED_PATH)
    if found.recorded not in (None, found.outcome):
        say(f"The file records {found.recorded}.")
