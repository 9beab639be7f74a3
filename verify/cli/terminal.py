"""What the commands print. Users' text is never read as markup."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from itertools import zip_longest
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Rows
from rich.text import Text

from verify.claims.quotation import Quotation, Unread
from verify.claims.table import Table
from verify.claims.verdict import Verdict
from verify.cli.output import complain, write
from verify.reports import manuscript, repairs, totals, words
from verify.reports.copies import claim_lines
from verify.reports.document import one_line
from verify.reports.plain import described, replay_command
from verify.reports.proofs import Proofs
from verify.results import phrases
from verify.results.kinds import rate as rates
from verify.results.result import Outcome

if TYPE_CHECKING:
    from verify.api import Replay
    from verify.reports.site import Report

_STYLES: dict[str, str] = {x: "magenta" for x in Verdict if x.is_evidence}
_STYLES |= {Verdict.REFUTED: "red", Verdict.SURVIVED: "green", Verdict.INCONCLUSIVE: "yellow"}
_DETAILED = 5  # up to this many claims, each is described
_ROWS = 30  # up to this many, each gets a row
_SCREEN = 36  # lines; a few more say where the report is
_SUMMARY = 8  # of those are kept for the lesser faults and the totals
# The widths are fixed, so that a row can be printed before the next is known.
_COLUMNS = {"verdict": 12, "tightness": 11, "long games": 10, "T": 7, "d": 5, "cases": 9}


def say(text: str) -> None:
    write(one_line(text))


def warn(text: str) -> None:
    complain(f"warning: {one_line(text)}")


def _tabulated(
    columns: Sequence[str], rows: Sequence[Sequence[str]], widths: Sequence[int] = ()
) -> list[str]:
    """With its heading and a rule. `widths` are the least of the first columns."""
    table = Rows(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, width in zip_longest(columns, widths):
        table.add_column(
            Text(one_line(column)),
            justify="right" if column in ("T", "d", "cases", "seconds") else "left",
            overflow="fold",
            min_width=width,
        )
    for row in rows:
        table.add_row(*(Text(one_line(cell), _STYLES.get(cell.split(" ")[0], "")) for cell in row))
    console = Console(width=None if sys.stdout.isatty() and not widths else 400)
    with console.capture() as captured:
        console.print(table)
    return list(map(str.rstrip, captured.get().splitlines()))


@contextmanager
def progress(total: float) -> Iterator[Callable[[float], None]]:
    if not (sys.stderr.isatty() and sys.stdout.isatty()):
        yield lambda _: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = "Searching", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=total)
        yield lambda amount: bar.advance(task, amount)


def show_claims(tables: Sequence[Table]) -> None:
    rows = [(t.id, t.player, t.expect, t.title or t.statement) for t in tables]
    write(*_tabulated(("claim", "forecaster", "expect", "title"), rows))
    for coverage in dict.fromkeys(x.coverage for x in tables if x.coverage):
        write(*(one_line(str(x)) for x in coverage.unread), one_line(manuscript.summary(coverage)))


def _warnings(outcome: Outcome) -> list[str]:
    return [f"warning: {outcome.claim.id}: {text}" for text in outcome.outline.warnings]


def _factors(outcome: Outcome) -> list[str]:
    """The table of what `sharpen` found."""
    is_chain = any(row.link for row in outcome.sharpened)
    rows = []
    for row in outcome.sharpened:
        link = f"link {row.link + 1}: " if is_chain else ""
        rows.append((link + (row.term or "the whole bound"), words.factor(row)))
    return [*_tabulated((f"term of {outcome.claim.id}", "largest refuted factor"), rows), ""]


def _repairs(outcome: Outcome) -> list[str]:
    """The tables of what `repair` found, and the mended claims."""
    rows = [(repairs.term(x), repairs.factor(x), repairs.remark(x)) for x in outcome.repairs]
    lines: list[str] = []
    if rows:
        lines += [*_tabulated((f"term of {outcome.claim.id}", "least factor", ""), rows), ""]
    if ranges := repairs.ranges(outcome):
        lines += [*_tabulated((f"param of {outcome.claim.id}", "range", "survives on"), ranges), ""]
    if claims := repairs.mended(outcome):
        lines += [repairs.CAVEAT, ""]
    return lines + [line for claim in claims for line in (*claim_lines(claim.written()), "")]


def _row(outcome: Outcome) -> list[str]:
    undefined = outcome.count("undefined")
    notes = ["" if outcome.expected else f"UNEXPECTED: expected {outcome.claim.expect}"]
    notes += [outcome.change, outcome.claim.grade * outcome.falls]
    notes += [f"{undefined:,} undefined" * bool(undefined)]
    notes += ["shallow: try --seconds 60" * bool(outcome.shallow)]
    tightness = outcome.kind.tightness(), phrases.ratio(words.long_tightness(outcome))
    figures = *words.reached(outcome), f"{outcome.count('cases'):,}", f"{outcome.seconds:.1f}"
    return [outcome.claim.id, outcome.verdict, *tightness, *figures, "; ".join(filter(None, notes))]


class Printer:
    """Prints each verdict once, as soon as it is known.

    A few claims are each described, and more get a row each. Of very many, only the findings are
    printed, unless it is `verbose`.
    """

    def __init__(
        self, ids: Sequence[str], report: "Report", verbose: bool, repairing: bool = False
    ) -> None:
        self._ids, self._report, self._verbose, self._repairing = ids, report, verbose, repairing
        self._few = len(ids) <= _DETAILED
        self._by_rows = not self._few and (verbose or len(ids) <= _ROWS)
        self._told: set[str] = set()
        self._done: set[str] = set()
        self._lines = self._left_out = 0
        self._has_described = False

    def _write(self, lines: Sequence[str]) -> None:
        self._lines += len(lines)
        if lines:
            write(*lines)

    def _table(self, outcomes: Sequence[Outcome]) -> list[str]:
        widths = [max(map(cell_len, ["claim", *map(one_line, self._ids)])), *_COLUMNS.values()]
        return _tabulated(("claim", *_COLUMNS, "seconds", ""), list(map(_row, outcomes)), widths)

    def _in_detail(self, outcome: Outcome) -> list[str]:
        lines = described(outcome, table=False, pointer=not self._repairing).splitlines()
        if outcome.smallest:
            lines.append(one_line(f"  {replay_command(outcome, self._report.case_path(outcome))}"))
        return [*lines, ""]

    def _write_briefly(self, lines: Sequence[str]) -> None:
        """As far as the screen has room."""
        fits = self._verbose or self._by_rows or self._lines + len(lines) <= _SCREEN - _SUMMARY
        self._write(list(map(one_line, lines)) * fits)
        self._left_out += len(lines) * (not fits)

    def _surprise(self, outcome: Outcome) -> None:
        detail, mark = self._in_detail(outcome), "UNEXPECTED " * (not self._by_rows)
        # Of very many claims only one is described, so that the others have room for a line.
        wanted = self._by_rows or (outcome.falls and not self._has_described)
        if self._verbose or (wanted and self._lines + len(detail) <= _SCREEN - _SUMMARY):
            self._has_described = True
            self._write([mark + detail[0], *detail[1:]])
        else:
            finding = f"{outcome.verdict}. {words.finding(outcome)}"
            self._write_briefly([f"{mark}{outcome.claim.id}: {finding}"])

    def _verdict(self, outcome: Outcome) -> None:
        claim = outcome.claim
        is_main_error = claim.grade == "error" and claim.part_of not in self._ids
        if self._few:
            self._write(self._in_detail(outcome) * (not manuscript.is_finding(outcome)))
        elif self._by_rows:
            self._write(self._table([outcome])[2 * bool(self._told) :])  # one heading for all
        elif manuscript.is_finding(outcome):
            return
        elif not outcome.expected:
            self._surprise(outcome)
        elif outcome.falls and (is_main_error or not claim.grade):
            evidence = f" ({outcome.verdict})" * (outcome.verdict != Verdict.REFUTED)
            kind = claim.grade + evidence if claim.grade else outcome.verdict
            self._write_briefly([f"{kind}: {claim.id}. {words.gist(outcome)}"])

    def _write_factors(self, outcome: Outcome) -> None:
        self._write(_factors(outcome) if outcome.sharpened else [])
        self._write(_repairs(outcome))
        if self._repairing and (obstacle := repairs.obstacle(outcome)):
            say(f"{outcome.claim.id} has no repair. {obstacle}")

    def show(self, outcome: Outcome, done: bool = True) -> None:
        """Its verdict; and once it is `done`, its factors, unless those would break up a table."""
        name = outcome.claim.id
        if name not in self._told:
            self._verdict(outcome)
            self._told.add(name)
        if done and self._few and name not in self._done and not manuscript.is_finding(outcome):
            self._write_factors(outcome)
            self._done.add(name)

    def close(self, outcomes: Sequence[Outcome]) -> None:
        """All that has not been printed yet, and the totals."""
        for outcome in outcomes:
            self.show(outcome)
        if self._by_rows:
            self._write([""])
            for outcome in (x for x in outcomes if not manuscript.is_finding(x)):
                if outcome.expected:
                    self._write_briefly(_warnings(outcome))
                else:
                    self._surprise(outcome)
                self._write_factors(outcome)
        self._lint(outcomes)
        if self._few:
            self._write(self._table(outcomes))
        elif not self._by_rows:
            self._summarise(outcomes)
        write(*[""] * (not self._by_rows), totals.tally(outcomes))
        for coverage, _ in manuscript.coverages(outcomes):
            say(manuscript.summary(coverage))

    def _lint(self, outcomes: Sequence[Outcome]) -> None:
        """A manuscript's findings, whole and in its order; and where each proof first fails."""
        found = [(x.claim.tex, x) for x in outcomes if manuscript.is_finding(x)]
        entries: list[tuple[Quotation | None, Outcome | Unread]] = [*found]
        entries += [(x.at, x) for x in manuscript.unread(outcomes)]
        for _, entry in sorted(entries, key=lambda x: manuscript.order(x[0])):
            if isinstance(entry, Unread):
                self._write([one_line(str(entry)), ""])
            else:
                self._write(self._in_detail(entry))
                self._write_factors(entry)
        proofs = Proofs(outcomes)
        lines = (manuscript.first_false_step(x, proofs) for x in outcomes if not x.claim.grade)
        self._write([one_line(x) for x in lines if x])

    def _summarise(self, outcomes: Sequence[Outcome]) -> None:
        proofs = Proofs(outcomes)
        kinds = {kind: x for kind, x in proofs.findings().items() if kind in totals.KINDS and x}
        lines = [totals.lesser(proofs)] * bool(kinds)
        lines += [f"  {kind}: {', '.join(o.claim.id for o in x)}" for kind, x in kinds.items()]
        self._write(list(map(one_line, lines)))
        for outcome in outcomes:
            changes = [f"{outcome.claim.id}: {outcome.change}"] * bool(outcome.change)
            self._write_briefly(_warnings(outcome) + changes)
        self._write([f"... and {self._left_out} more lines."] * bool(self._left_out))
        write("For every claim, add --verbose, or see the report.")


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
