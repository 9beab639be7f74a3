"""One claim's page, and the files that go with it."""

from pathlib import Path

from verify.cases.phases import SHORT
from verify.claims.verdict import Verdict
from verify.language.parse import parse_expression, parse_formula
from verify.language.typeset import as_own, latex, pieces
from verify.reports import manuscript, references, repairs, searches, words
from verify.reports.account import Account
from verify.reports.copies import claim_lines
from verify.reports.document import (
    Badge,
    Block,
    Command,
    Grid,
    Heading,
    Inline,
    Items,
    Link,
    Listing,
    Math,
    Page,
    Paragraph,
    Pictures,
    Strong,
    Tex,
    Text,
)
from verify.reports.growth import growth
from verify.reports.plain import replay_command
from verify.reports.proofs import Proofs
from verify.reports.referee import referee
from verify.reports.scripts.script import imports, script
from verify.reports.statement import statement
from verify.reports.stored import case_files
from verify.results import phrases
from verify.results.kinds import rate as rates
from verify.results.records import Evidence, Repair, Sharpened
from verify.results.result import Outcome

# What a verdict rests on, and its class in style.css.
_STANDING = {
    Verdict.REFUTED: ("Certified.", "certificate"),
    Verdict.REJECTED: ("Evidence only.", "evidence"),
    Verdict.GROWING: ("Evidence only.", "evidence"),
}


class ClaimPage:
    def __init__(self, outcome: Outcome, proofs: Proofs) -> None:
        self.outcome, self.proofs, self.claim = outcome, proofs, outcome.claim
        self.formula = parse_formula(self.claim.statement)
        self.files: dict[str, str] = {}
        self.page = Page(words.title(outcome), up=True)
        self._paths = case_files(outcome, proofs)
        self._summary()
        if at := manuscript.quotation(outcome):
            self.add(Heading(f"In {at.file}, line {at.line}"), *manuscript.beside_source(outcome))
        self.add(*statement(outcome))
        if outcome.smallest:
            self._counterexample(outcome.smallest)
            self._repairs()
        elif outcome.rate:
            self.add(*growth(outcome, outcome.rate, self.files))
        if outcome.tightest and not outcome.smallest:
            self._tightest(outcome.tightest)
        self._sharpened()
        self._proof()
        self._searched()

    def add(self, *blocks: Block) -> None:
        self.page.blocks += blocks

    def _file(self, evidence: Evidence, text: str = "") -> Link:
        name = self._paths[evidence.case].partition("/")[2]
        return Link(text or name, name)

    def _own(self, name: str) -> Link:
        name = self.proofs.path(self.claim.id, name).partition("/")[2]
        return Link(name, name)

    def _summary(self) -> None:
        outcome, claim, proofs = self.outcome, self.claim, self.proofs
        grade, verdict = proofs.label(claim.id), outcome.verdict
        finding = f" {words.finding(outcome)}" + f" {words.reach(outcome)}" * (not outcome.smallest)
        standing, style = _STANDING.get(verdict, ("", ""))
        style += " slight" * Badge(verdict, grade).quiet
        label: list[Inline] = [" ", Strong(standing)] if standing else []
        self.add(Paragraph([Badge(verdict, grade), *label, finding], f"lead {style}".strip()))
        texts: list[Text] = [[f"Warning: {text}"] for text in outcome.outline.warnings]
        if not outcome.expected:
            meant = "true" if claim.expect == Verdict.SURVIVED else "false"
            texts.append([f"This was not expected: the claim was put forward as {meant}."])
        texts.append([" ".join(filter(None, (words.GRADES.get(grade), claim.note)))])
        if (
            outcome.smallest
            and outcome.smallest.worked.T > SHORT
            and outcome.smallest.worked.phases
        ):
            texts.append(self._preview(outcome.smallest))
        if status := references.status(proofs, claim.id, "../"):
            texts.append([f"It {'is ' * (verdict != Verdict.SURVIVED)}{verdict}, ", *status, "."])
        if first := proofs.first_false_step(claim.id):
            texts.append(
                ["Its first false step is ", *references.links(proofs, [first], "../"), "."]
            )
        texts += [[manuscript.summary(claim.coverage)]] if claim.coverage else []
        mends = proofs.repairs(claim.id)
        related = {
            "Corrected: ": mends,
            "This corrects ": [claim.corrects],
            "This is part of ": [claim.part_of],
        }
        for lead, names in related.items():
            texts += [[lead, *references.links(proofs, names, "../"), "."]] * any(names)
        if repairs.mended(outcome):
            texts.append(["For what mends it, see ", Link("the repairs", "#repairs"), "."])
        texts.append([outcome.change.capitalize()])
        self.add(*(Paragraph(text) for text in texts if any(text)))
        if not mends and (pointer := repairs.pointer(outcome)):
            self.add(Paragraph([f"{pointer[0]}:"]), Command(pointer[1]))

    def _smallest_heading(self, smallest: Evidence) -> Heading:
        """The search prefers two experts to one, so another case here may be smaller still."""
        cells = min(x.worked.T * x.worked.d for x in self.outcome.cases)
        least = smallest.worked.T * smallest.worked.d == cells
        return Heading(f"{'The smallest' if least else 'A small'} {smallest.kind}")

    def _preview(self, smallest: Evidence) -> Text:
        names = "; ".join(phase.name.lower() for phase in smallest.worked.phases)
        section = self._smallest_heading(smallest)
        phases = words.counted(len(smallest.worked.phases), "phase")
        return [Link(section.text, f"#{section.anchor}"), f" has {phases}: {names}."]

    def _case(self, evidence: Evidence, stem: str, plots: bool) -> None:
        account = Account(self.outcome, evidence)
        worked, pictures = evidence.worked, list[Block]()
        if plots and (worked.T > 1 or any(function.plot for function in worked.functions)):
            from verify.reports.case_figures import plots_of

            pictures = plots_of(account, stem, self.files)
        self.add(*account.blocks(pictures, main=stem == "smallest"))

    def _counterexample(self, smallest: Evidence) -> None:
        outcome = self.outcome
        self.add(self._smallest_heading(smallest))
        self._case(smallest, "smallest", plots=True)
        self.files["reproduce.py"] = script(outcome, smallest)
        self.files["referee.tex"] = referee(outcome, smallest)
        does = "repeats the test" if smallest.judgement.sample else "recomputes it"
        if outcome.outline.averages and not (smallest.judgement.sample or outcome.outline.plain):
            does = "sums the paths again, or samples them if they are too many"
        how = "without regret-verify"
        if imports(outcome, smallest):
            how = "importing the class from the working directory"
        elif smallest.worked.recorded:
            how = "from the recorded decisions, as the class cannot be imported"
        files = {
            "reproduce.py": f"{does}, {how}",
            "smallest.json": "holds its exact inputs",
            "referee.tex": "words it for a referee's report",
        }
        self.add(
            Paragraph([outcome.kind.certificate()]),
            Heading("Check it yourself"),
            Paragraph(
                [
                    f"{words.REPLAYED} " * bool(smallest.judgement.sample),
                    "From the report's folder:",
                ]
            ),
            Command(replay_command(outcome, Path(self._paths[smallest.case]))),
            Items([(0, [self._own(name), f" {text}."]) for name, text in files.items()]),
        )
        severe = outcome.tightest
        if severe and severe.judgement.falls and severe.case != smallest.case:
            ratio = phrases.ratio(severe.judgement.ratio) + phrases.interval(severe.judgement)
            told = "It is stored" if ratio.startswith("–") else f"The ratio of the sides is {ratio}"
            self.add(
                Heading(
                    f"{'The most severe' if self._is_highest(severe) else 'Another'} {severe.kind}"
                ),
                Paragraph([f"{told} in ", self._file(severe), "."]),
            )
            self._case(severe, "severe", plots=severe.worked.T > max(SHORT, smallest.worked.T))
        elif self._is_highest(smallest):
            self.add(Paragraph([f"No more severe {smallest.kind} was found."]))

    def _is_highest(self, case: Evidence) -> bool:
        """Whether nothing else on the page shows, or may stand for, a higher ratio."""
        outcome, ratio = self.outcome, case.judgement.ratio or 0
        factors = [float(row.factor) for row in outcome.sharpened if row.factor]
        highest = max([outcome.tightness or 0, outcome.kind.unconfirmed() or 0, *factors])
        return ratio >= highest and not any(row.evidence for row in outcome.repairs)

    def _tightest(self, tightest: Evidence) -> None:
        whole_game = tightest.judgement.outcome != "tie" and not self.outcome.outline.local
        rate = self.outcome.rate
        heading = "The tightest case" if self._is_highest(tightest) else "A tight case"
        self.add(Heading("The case with the highest confirmed ratio" if rate else heading))
        self.add(*[Paragraph([rates.ONE_CASE])] * bool(rate))
        self._case(
            tightest,
            "tightest",
            plots=whole_game or bool(self.outcome.data or self.outcome.members),
        )
        stored: Text = [" It is stored in ", self._file(tightest), "."] if tightest.case else []
        self.add(Paragraph([words.precision(tightest.judgement), *stored]))
        if not self.outcome.outline.local and len(self.outcome.tightness_by_size) > 1:
            self._by_size()

    def _by_size(self) -> None:
        ratios, sizes = self.outcome.ratios, self.outcome.tightness_by_size
        rows = [[[f"{least:,}"], [phrases.ratio(ratio)]] for least, ratio in sizes.items()]
        self.add(
            Heading("Tightness by size"),
            Paragraph([words.BY_SIZE]),
            Grid(["Rounds, at least", "Highest ratio"], rows, "numeric"),
        )
        if "regret" in self.claim.statement and not self.proofs.findings_only:
            from verify.reports import figures

            paths = {x: f"tightness-{x.lower()}.svg" for x in "Td"}
            self.files |= {paths[x]: figures.tightness(ratios, k) for k, x in enumerate(paths)}
            self.add(Pictures([(path, f"Tightness at each {x}", []) for x, path in paths.items()]))

    def _case_link(self, evidence: Evidence | None) -> Text:
        if evidence is None:
            return []
        size = self.outcome.sizes(evidence.worked.T, evidence.worked.d, "", ", ") or "its values"
        return [self._file(evidence, size) if evidence.case else size]

    def _term(self, row: Sharpened | Repair) -> Text:
        term = (
            Tex(latex(as_own(parse_expression(row.term), self.outcome.own_names)))
            if row.term
            else "the whole bound"
        )
        return [term, f" (link {row.link + 1})" * (len(self.formula.links) > 1)]

    def _repairs(self) -> None:
        rows: list[list[Text]] = [
            [self._term(x), [repairs.factor(x)], [repairs.remark(x)], self._case_link(x.evidence)]
            for x in self.outcome.repairs
        ]
        ranges = [[[text] for text in row] for row in repairs.ranges(self.outcome)]
        tables = (
            Grid(["Term", "Least factor", "Remark", "Case"], rows),
            Grid(["Param", "Range", "Survives on"], ranges),
        )
        self.add(*[Heading("Repairs")] * bool(rows or ranges), *(x for x in tables if x.rows))
        if claims := repairs.mended(self.outcome):
            self.add(Paragraph([repairs.CAVEAT]))
        for claim in claims:
            self.add(Math(pieces(parse_formula(claim.statement), self.outcome.own_names)))
            self.add(Listing("\n".join(claim_lines(claim.written())), "toml"))

    def _sharpened(self) -> None:
        rows: list[list[Text]] = [
            [self._term(row), [words.factor(row)], self._case_link(row.evidence)]
            for row in self.outcome.sharpened
        ]
        if rows:
            self.add(
                Heading("Which constants are tight"),
                Paragraph([words.SHARPENED]),
                Grid(["Term", "Largest refuted factor", "Case"], rows),
            )

    def _proof(self) -> None:
        users = [name for name in self.proofs.outcomes if self.claim.id in self.proofs.steps(name)]
        parts = [name for name in self.proofs.parts(self.claim.id) if name not in self.claim.uses]
        groups = {"It rests on": self.claim.uses, "What rests on it": users, "See also": parts}
        for heading, names in groups.items():
            if names:
                self.add(
                    Heading(heading),
                    Items([(0, references.entry(self.proofs, name, "../")) for name in names]),
                )

    def _searched(self) -> None:
        outcome = self.outcome
        self.add(Heading("What was searched"), Items([(0, x) for x in searches.searched(outcome)]))
        doubts = {
            "A side is undefined in ": outcome.undefined,
            "It seems to fail in ": outcome.suspect,
        }
        self.add(
            *(Paragraph([text, self._file(e), "."]) for text, e in doubts.items() if e and e.case)
        )
        self.add(*searches.runs([outcome]))
