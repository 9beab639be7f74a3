"""One claim's page, and the files that go with it."""

from pathlib import Path

from verify.language.parse import parse_expression, parse_formula
from verify.language.rates import as_ratio
from verify.language.tree import Ref
from verify.language.typeset import latex, pieces, symbol
from verify.reports import figures, rates, repairs, words
from verify.reports.copies import claim_lines
from verify.reports.document import (
    Block,
    Command,
    Grid,
    Heading,
    Inline,
    Items,
    Link,
    Listing,
    Page,
    Paragraph,
    Pictures,
    Tex,
    Text,
    Verdict,
    template,
)
from verify.reports.growth import growth
from verify.reports.plain import replay_command
from verify.reports.proofs import Proofs
from verify.reports.scripts.script import imports, script
from verify.reports.statement import algorithm, definitions, statement
from verify.reports.stored import case_files
from verify.results.records import Evidence, Repair, Sharpened, Worked
from verify.results.result import Outcome

Picture = tuple[str, str, str, list[Text]]  # name, description, SVG and legend


def _column(name: str) -> Inline:
    if name in ("suffered", "f_p"):
        return Tex(latex(Ref(name, (Ref("t"),))))
    return name if " " in name else Tex(symbol(name, "t" * (name != "t")))


class ClaimPage:
    def __init__(self, outcome: Outcome, proofs: Proofs) -> None:
        self.outcome, self.proofs, self.claim = outcome, proofs, outcome.claim
        self.formula = parse_formula(self.claim.statement)
        if outcome.rate:  # its cases are shown with a constant of 1
            self.formula = as_ratio(self.formula)
        self.files: dict[str, str] = {}
        self.page = Page(words.title(outcome), up=True)
        self._paths = case_files(outcome, proofs)
        self._summary()
        self.add(*statement(outcome))
        if outcome.smallest:
            self._repairs()
            self._counterexample(outcome.smallest)
        elif outcome.rate:
            self.add(*growth(outcome.rate, self.files))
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

    def _summary(self) -> None:
        outcome, claim, proofs = self.outcome, self.claim, self.proofs
        grade, verdict = proofs.grade(claim.id), outcome.verdict
        finding = f" {words.finding(outcome)}" + f" {words.reach(outcome)}" * (not outcome.smallest)
        self.add(Paragraph([Verdict(verdict, grade), finding], lead=True))
        texts: list[Text] = [[f"Warning: {text}"] for text in outcome.outline.warnings]
        if not outcome.expected:
            texts.append([f"This was not expected: the claim says expect = {claim.expect}."])
        texts.append([" ".join(filter(None, (words.GRADES.get(grade), claim.note)))])
        if status := words.status(proofs, claim.id, "../"):
            texts.append([f"It {'is ' * (verdict != 'survived')}{verdict}, ", *status, "."])
        related = {
            "Corrected: ": proofs.corrections(claim.id),
            "This corrects ": [claim.corrects],
            "This is part of ": [claim.part_of],
        }
        for lead, names in related.items():
            texts += [[lead, *words.links(proofs, names, "../"), "."]] * any(names)
        texts.append([repairs.pointer(outcome) * (not proofs.corrections(claim.id))])
        texts.append([outcome.change.capitalize()])
        self.add(*(Paragraph(text) for text in texts if any(text)))

    def _case(self, evidence: Evidence, stem: str, plots: bool) -> None:
        worked = evidence.worked
        values: list[Inline] = [Tex("T"), f" = {worked.T}, ", Tex("d"), f" = {worked.d}"]
        for name, value in worked.values.items():
            values += [", ", Tex(symbol(name)), words.equals(value)]
        if self.outcome.outline.averages and not evidence.judgement.reason:
            values.append(f". {words.SOME_PATH}")
        self.add(Paragraph(values))
        if len(worked.rows) >= worked.T or stem == "smallest":
            rows = [[[cell] for cell in row] for row in worked.rows]
            self.add(Grid(list(map(_column, worked.columns)), rows, numeric=True))
            if len(worked.rows) < worked.T:
                self.add(Paragraph([f"These are the first {len(worked.rows)} rounds."]))
        elif worked.follows:
            self.add(Paragraph([words.follows(worked, self.outcome.data)]))
        if worked.terms:
            judgement, link = evidence.judgement, self.formula.links[evidence.judgement.link]
            small, large = (
                (judgement.rhs, judgement.lhs) if link.flipped else (judgement.lhs, judgement.rhs)
            )
            terms: list[list[Text]] = [
                [[Tex(latex(parse_expression(t)))], [v]] for t, v in worked.terms
            ]
            at = "".join(f" at {name} = {k}" for name, k in judgement.at.items())
            side = "the bound" if link.op != "==" else "the right side"
            totals: list[list[Text]] = [
                [["the rate" if self.outcome.rate else side], [words.short(large)]],
                [[Tex(latex(link.small))], [words.short(small)]],
            ]
            self.add(Grid(["Term", f"Value{at}"], terms * (len(terms) > 1) + totals, numeric=True))
        if plots and worked.T > 1:
            self._plots(evidence, stem)
        if worked.traceback:
            self.add(Listing(worked.traceback, "text"))

    def _plots(self, evidence: Evidence, stem: str) -> None:
        worked, experts = evidence.worked, self.outcome.setting.experts
        pictures: list[Picture] = []
        if any(y is not None for y in worked.lhs):
            link, several = self.formula.links[evidence.judgement.link], len(worked.terms) > 1
            legend: list[Text] = [["bounded: ", Tex(latex(link.small))]]
            legend += [
                [f"term {k}: " if several else "bound: ", Tex(latex(parse_expression(text)))]
                for k, (text, _) in enumerate(worked.terms, 1)
            ]
            pictures.append(("bound", "Both sides over time", figures.timeline(worked), legend))
        if worked.weights:
            name = "weights" if experts else "decisions"
            pictures.append((name, f"The {name} over time", figures.decisions(worked, experts), []))
        if worked.T > 3:
            pictures.append(("heat", "The losses over time", figures.heat(worked, experts), []))
        self._pictures(stem, pictures)

    def _pictures(self, stem: str, pictures: list[Picture]) -> None:
        self.files |= {f"{stem}-{name}.svg": svg for name, _, svg, _ in pictures}
        self.add(Pictures([(f"{stem}-{name}.svg", text, key) for name, text, _, key in pictures]))

    def _counterexample(self, smallest: Evidence) -> None:
        outcome = self.outcome
        self.add(Heading(f"The smallest {smallest.kind}"))
        self._case(smallest, "smallest", plots=True)
        self.files["reproduce.py"] = script(outcome, smallest)
        self.files["referee.tex"] = self._referee(smallest.worked)
        does = "repeats the test" if smallest.judgement.sample else "recomputes it"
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
            Paragraph([words.certificate(outcome)]),
            Heading("Check it yourself"),
            Paragraph(
                [
                    f"{words.REPLAYED} " * bool(smallest.judgement.sample),
                    "From the report's folder:",
                ]
            ),
            Command(replay_command(outcome, Path(self._paths[smallest.case]))),
            Items([(0, [Link(name, name), f" {text}."]) for name, text in files.items()]),
        )
        severe = outcome.tightest
        if severe and severe.judgement.falls and severe.case != smallest.case:
            ratio = words.ratio(severe.judgement.ratio) + words.interval(severe.judgement)
            self.add(
                Heading(f"The most severe {severe.kind}"),
                Paragraph([f"The ratio of the sides is {ratio} in ", self._file(severe), "."]),
            )
            self._case(severe, "severe", plots=severe.worked.T > max(12, smallest.worked.T))
        else:
            self.add(Paragraph([f"No more severe {smallest.kind} was found."]))

    def _referee(self, worked: Worked) -> str:
        values = {"T": str(worked.T), "d": str(worked.d)} | worked.values
        own = algorithm(self.outcome) if self.claim.algorithm else []
        rejected = self.outcome.verdict == "rejected"
        return template("referee.tex").render(
            heading="Statistical evidence" if rejected else "A counterexample",
            title=self.page.title,
            forecaster=self.claim.forecaster,
            statement=pieces(parse_formula(self.claim.statement)),
            definitions=[" ".join(parts) for parts in (*definitions(self.outcome), *own)],
            values=[(symbol(name), words.equals(value)) for name, value in values.items()],
            columns=list(map(_column, worked.columns)),
            rows=worked.rows,
            worked=worked,
            conclusion=f"{words.finding(self.outcome)} {words.certificate(self.outcome)}",
        )

    def _tightest(self, tightest: Evidence) -> None:
        whole_game = tightest.judgement.outcome != "tie" and not self.outcome.outline.local
        rate = self.outcome.rate
        self.add(Heading("The case with the highest ratio" if rate else "The tightest case"))
        self.add(*[Paragraph([rates.ONE_CASE])] * bool(rate))
        self._case(tightest, "tightest", plots=whole_game or bool(self.outcome.data))
        stored: Text = [" It is stored in ", self._file(tightest), "."] if tightest.case else []
        self.add(Paragraph([words.precision(tightest.judgement), *stored]))
        if not self.outcome.outline.local and len(self.outcome.tightness_by_size) > 1:
            self._by_size()

    def _by_size(self) -> None:
        ratios, sizes = self.outcome.ratios, self.outcome.tightness_by_size
        rows = [[[f"{least:,}"], [words.ratio(ratio)]] for least, ratio in sizes.items()]
        self.add(
            Heading("Tightness by size"),
            Paragraph([words.BY_SIZE]),
            Grid(["Rounds, at least", "Highest ratio"], rows, numeric=True),
        )
        if "regret" in self.claim.statement:
            self._pictures(
                "tightness",
                [
                    (x.lower(), f"Tightness at each {x}", figures.tightness(ratios, k), [])
                    for k, x in enumerate("Td")
                ],
            )

    def _case_link(self, evidence: Evidence | None) -> Text:
        if evidence is None:
            return []
        size = f"T = {evidence.worked.T}, d = {evidence.worked.d}"
        return [self._file(evidence, size) if evidence.case else size]

    def _term(self, row: Sharpened | Repair) -> Text:
        term = Tex(latex(parse_expression(row.term))) if row.term else "the whole bound"
        return [term, f" (link {row.link + 1})" * (len(self.formula.links) > 1)]

    def _repairs(self) -> None:
        rows: list[list[Text]] = [
            [self._term(x), [repairs.factor(x)], [repairs.remark(x)], self._case_link(x.evidence)]
            for x in self.outcome.repairs
        ]
        if rows:
            self.add(Heading("Repairs"), Grid(["Term", "Least factor", "Remark", "Case"], rows))
        if claims := repairs.mended(self.outcome):
            self.add(Paragraph([repairs.CAVEAT]))
            self.add(*(Listing("\n".join(claim_lines(x.written())), "toml") for x in claims))

    def _sharpened(self) -> None:
        rows: list[list[Text]] = [
            [self._term(row), [words.factor(row)], self._case_link(row.evidence)]
            for row in self.outcome.sharpened
        ]
        if rows:
            self.add(
                Heading("Which constants are tight"),
                Paragraph([words.SHARPENED]),
                Grid(["Term", "Largest refuted factor", "Case"], rows, numeric=True),
            )

    def _proof(self) -> None:
        users = [name for name in self.proofs.outcomes if self.claim.id in self.proofs.steps(name)]
        parts = [name for name in self.proofs.parts(self.claim.id) if name not in self.claim.uses]
        groups = {"It rests on": self.claim.uses, "What rests on it": users, "See also": parts}
        for heading, names in groups.items():
            if names:
                self.add(
                    Heading(heading),
                    Items([(0, words.entry(self.proofs, name, "../")) for name in names]),
                )

    def _searched(self) -> None:
        outcome = self.outcome
        self.add(
            Heading("What was searched"), Items([(0, [line]) for line in words.searched(outcome)])
        )
        doubts = {
            "A side is undefined in ": outcome.undefined,
            "It seems to fail in ": outcome.suspect,
        }
        self.add(
            *(Paragraph([text, self._file(e), "."]) for text, e in doubts.items() if e and e.case)
        )
        self.add(*words.runs([outcome]))
