"""The part of a page that shows one case: its story, its plots and its numbers."""

from verify.language.parse import parse_expression, parse_formula
from verify.language.rates import as_ratio
from verify.language.tree import Ref
from verify.language.typeset import latex, symbol
from verify.reports import case_figures, words
from verify.reports.document import (
    Block,
    Grid,
    Heading,
    Inline,
    Listing,
    Paragraph,
    Pictures,
    Tex,
    Text,
)
from verify.reports.story import Story
from verify.results.narration import listed
from verify.results.records import Evidence, Worked
from verify.results.result import Outcome

_HEAT_FROM = 4  # rounds. A shorter game is clearer in its table


def column(name: str) -> Inline:
    """The heading of one of a case's columns."""
    if name in ("suffered", "f_p"):
        return Tex(latex(Ref(name, (Ref("t"),))))
    return name if " " in name else Tex(symbol(name, "t" * (name != "t")))


def _shown_rounds(worked: Worked) -> str:
    """Which rounds the table of a long case has."""
    if not worked.phases:
        return f"These are the first {len(worked.rows)} rounds."
    where = ", and where the bound is passed" if worked.passed else ", and where it fails"
    where *= bool(worked.passed or worked.fails_in)
    return f"These are the rounds that open and end each phase{where}."


class CaseSection:
    """The plots go into `files`, under names that begin with `stem`."""

    def __init__(
        self, outcome: Outcome, evidence: Evidence, stem: str, files: dict[str, str]
    ) -> None:
        self.outcome, self.evidence, self.stem, self.files = outcome, evidence, stem, files
        self.worked, self.judgement = evidence.worked, evidence.judgement
        formula = parse_formula(outcome.claim.statement)
        formula = as_ratio(formula) if outcome.rate else formula  # shown with a constant of 1
        self.link = formula.links[self.judgement.link]

    def blocks(self, plots: bool) -> list[Block]:
        """A short case opens with its rounds, and a long one with its story."""
        worked = self.worked
        story, pictures = self._story(), self._plots() if plots and worked.T > 1 else []
        if len(worked.rows) >= worked.T:
            body = [*self._rounds(), *self._terms(), *story, *pictures]
        else:
            rounds = self._rounds() if self.stem == "smallest" else []
            numbers = [Heading("In numbers", 3), *rounds] if story and rounds else rounds
            body = [*story, *self._follows(), *pictures, *numbers, *self._terms()]
        return [
            self._values(),
            *body,
            *[Listing(worked.traceback, "text")] * bool(worked.traceback),
        ]

    def _values(self) -> Paragraph:
        values: list[Inline] = [Tex("T"), f" = {self.worked.T}, ", Tex("d"), f" = {self.worked.d}"]
        for name, value in self.worked.values.items():
            values += [", ", Tex(symbol(name)), words.equals(value)]
        if self.outcome.outline.averages and not self.judgement.reason:
            values.append(f". {words.SOME_PATH}")
        return Paragraph(values)

    def _story(self) -> list[Block]:
        story, short = Story(self.outcome, self.evidence), len(self.worked.rows) >= self.worked.T
        if not story.phases or (short and self.stem != "smallest"):
            return []
        summary: list[Block] = [Paragraph([story.summary()])] * bool(story.summary())
        if len(story.phases) == self.worked.T:  # the table of rounds has said it all
            return summary
        caption = Paragraph([story.caption()], style="note")
        return [Heading("What happens", 3), story.table(), *summary, caption]

    def _follows(self) -> list[Block]:
        """Phases number the experts, but a user's table has names for them."""
        wanted = self.worked.follows and (self.outcome.data or not self.worked.phases)
        return [Paragraph([words.follows(self.worked, self.outcome.data)])] * bool(wanted)

    def _rounds(self) -> list[Block]:
        worked, notes = self.worked, []
        if len(worked.rows) < worked.T:
            notes.append(_shown_rounds(worked))
        if worked.coordinates:
            shown = listed(list(map(str, worked.coordinates)))
            notes.append(f"Vectors show the entries that move most: {shown}.")
        rows = [[[cell] for cell in row] for row in worked.rows]
        table = Grid(list(map(column, worked.columns)), rows, style="numeric")
        return [table, *[Paragraph([" ".join(notes)], style="note")] * bool(notes)]

    def _terms(self) -> list[Block]:
        judgement, link = self.judgement, self.link
        small, large = (judgement.lhs, judgement.rhs)[:: -1 if link.flipped else 1]
        terms: list[list[Text]] = [
            [[Tex(latex(parse_expression(text)))], [value]] for text, value in self.worked.terms
        ]
        at = "".join(f" at {name} = {k}" for name, k in judgement.at.items())
        side = "the bound" if link.op != "==" else "the right side"
        totals: list[list[Text]] = [
            [["the rate" if self.outcome.rate else side], [words.short(large)]],
            [[Tex(latex(link.small))], [words.short(small)]],
        ]
        rows = terms * (len(terms) > 1) + totals
        return [Grid(["Term", f"Value{at}"], rows, style="numeric terms")] * bool(terms)

    def _plots(self) -> list[Block]:
        worked, experts = self.worked, self.outcome.setting.experts
        pictures: list[tuple[str, str, list[Text]]] = []

        def add(name: str, description: str, svg: str, legend: list[Text]) -> None:
            self.files[path := f"{self.stem}-{name}.svg"] = svg
            pictures.append((path, description, legend))

        if any(y is not None for y in worked.lhs):
            several = len(worked.terms) > 1
            legend: list[Text] = [["bounded: ", Tex(latex(self.link.small))]]
            legend += [
                [f"term {k}: " if several else "bound: ", Tex(latex(parse_expression(text)))]
                for k, (text, _) in enumerate(worked.terms, 1)
            ]
            add("bound", "Both sides over time", case_figures.sides(worked), legend)
        if worked.weights:
            name = "weights" if experts else "decisions"
            add(name, f"The {name} over time", case_figures.decisions(worked, experts), [])
        if worked.T >= _HEAT_FROM and worked.losses:
            add("heat", "The losses over time", case_figures.heat(worked, experts), [])
        return [Pictures(pictures)] * bool(pictures)
