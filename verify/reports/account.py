"""The account of one case. The page, the terminal and referee.tex are all drawn from it."""

import re
from collections.abc import Sequence
from functools import cached_property

from verify.language.parse import parse_expression, parse_formula
from verify.language.rates import as_ratio
from verify.language.tree import Ref
from verify.language.typeset import as_own, latex, symbol
from verify.reports import words
from verify.reports.document import (
    Block,
    Grid,
    Heading,
    Inline,
    Listing,
    Paragraph,
    Tex,
    Text,
    joined,
)
from verify.reports.inputs import steady_schedules
from verify.reports.story import Story
from verify.results import phrases
from verify.results.narration import listed, number
from verify.results.records import Evidence, FunctionFormula, Worked
from verify.results.result import Outcome

_PLAIN_MATRIX = re.compile(r"[-+\d./e,; ]+")  # only such text may be typeset

_DIGITS = 5  # of an atom, and of its probability
_SIGNS = {"=": "=", "≈": r"\approx"}
_TOO_LONG = " is too long to show. The case's file has its coefficients."
_AT_A_KINK = "At a kink, the gradient is that of the first of the highest parts of the maximum."


def _column(name: str) -> Inline:
    if name in ("suffered", "f_p"):
        return Tex(latex(Ref(name, (Ref("t"),))), name)
    return name if " " in name else Tex(symbol(name, "t" * (name != "t")), name)


def _cell(value: str) -> Inline:
    """A matrix is typeset, if it is shown whole."""
    if ";" not in value:
        return value
    if not _PLAIN_MATRIX.fullmatch(value):
        return f"[{value}]"
    rows = value.replace(",", " &").replace(";", r" \\")
    return Tex(rf"\begin{{pmatrix}} {rows} \end{{pmatrix}}", f"[{value}]")


def _equals(value: str) -> Text:
    if "," in value:
        return [" = ", _cell(value) if ";" in value else f"({value})"]
    return [f" ≈ {value[1:]}" if value.startswith("≈") else f" = {value}"]


def _defined(name: str, formula: FunctionFormula) -> Text:
    index, sign = str(formula.round or ""), "≈" if formula.is_rounded else "="
    head = f"{symbol(name, index)}({formula.argument}) {_SIGNS[sign]}"
    text = f"{name}{f'[{index}]' * bool(index)}({formula.argument}) {sign} {formula.text}"
    return [Tex(f"{head} {latex(parse_expression(formula.text))}", text)]


def _shown_rounds(worked: Worked) -> str:
    """Which rounds the table of a long case has."""
    if not worked.phases:
        return f"These are the first {len(worked.rows)} rounds."
    where = ", and where the bound is passed" if worked.passed else ", and where it fails"
    where *= bool(worked.passed or worked.fails_in)
    return f"These are the rounds that open and end each phase{where}."


class Account:
    def __init__(self, outcome: Outcome, evidence: Evidence) -> None:
        self.outcome, self.evidence = outcome, evidence
        self.worked, self.judgement = evidence.worked, evidence.judgement
        formula = parse_formula(outcome.claim.statement)
        formula = as_ratio(formula) if outcome.rate else formula  # shown with a constant of 1
        self.link = formula.links[self.judgement.link]
        self.is_short = len(self.worked.rows) >= self.worked.T  # whether its table has every round

    @cached_property
    def story(self) -> Story:
        return Story(self.outcome, self.evidence)

    def values(self, sizes: bool = True) -> Text:
        """All that has one value in the case."""
        worked, outline = self.worked, self.outcome.outline
        own = {x: str(n) for x, n in zip("Td", (worked.T, worked.d), strict=True)}
        own = {x: n for x, n in own.items() if sizes and x in outline.sizes} | worked.values
        parts: list[Text] = [[Tex(symbol(x), x), *_equals(value)] for x, value in own.items()]
        steady = {} if self.is_short else steady_schedules(self.outcome, self.evidence)
        parts += [
            [Tex(symbol(name, "t"), f"{name}[t]"), *_equals(value), " for every t"]
            for name, value in steady.items()
        ]
        one_path = outline.averages and not (worked.certain or self.judgement.reason)
        return [*joined(parts, ", "), *[f". {words.SOME_PATH}"] * one_path]

    def functions(self) -> list[Text]:
        """A line for each function of a class, and what a reader must know to check it."""
        shown, found = {x.name: x for x in self.worked.functions}, list[Text]()
        for member in self.outcome.members:
            own = shown.get(member.name)
            if own and own.formulas:
                found += [_defined(member.name, x) for x in own.formulas]
                found += [[_AT_A_KINK]] * own.has_kink
            else:
                name = Tex(symbol(member.name), member.name)
                found.append(["The formula of ", name, _TOO_LONG])
        return found

    def environment(self) -> list[Text]:
        """A line for each distribution, one for the arms' means, and one for their pulls."""
        worked, found = self.worked, list[Text]()
        for key, atoms in worked.atoms.items():
            name, _, indices = key.removesuffix("]").partition("[")
            told = [f"{number(x, _DIGITS)} with probability {number(p, _DIGITS)}" for x, p in atoms]
            values = listed(told) if atoms[1:] else f"always {number(atoms[0][0], _DIGITS)}"
            found.append([Tex(symbol(name, indices), key), f" is {values}."])
        paths = f"on {worked.paths:,} paths" if worked.paths > 1 else "on one path"
        means = [f"{number(x)} for arm {arm}" for arm, x in worked.mean_losses.items()]
        pulls = [f"{(x[-1] or 0) / worked.T:.0%} for arm {arm}" for arm, x in worked.pulls.items()]
        for what, told in (("Mean losses", means), ("Shares of the pulls", pulls)):
            found += [[f"{what}, {paths}: about {listed(told)}."]] * bool(told)
        return found

    def rounds(self) -> Grid | None:
        """A lemma about numbers has no table."""
        rows = [[[_cell(cell)] for cell in row] for row in self.worked.rows]
        columns = list(map(_column, self.worked.columns))
        return Grid(columns, rows, style="numeric") if columns[1:] else None

    def blocks(self, pictures: Sequence[Block], main: bool) -> list[Block]:
        """A short case opens with its rounds, and a long one with its story.

        A case that is not the `main` one gets only one of the two.
        """
        story = self._story() if main or not self.is_short else []
        rounds = self._rounds() if main or self.is_short else []
        if self.is_short:
            body = [*rounds, *self._terms(), *story, *pictures]
        else:
            numbers = [Heading("In numbers", 3), *rounds] if story and rounds else rounds
            body = [*story, *self._follows(), *pictures, *numbers, *self._terms()]
        values, traceback = self.values(), self.worked.traceback
        return [
            *[Paragraph(values)] * bool(values),
            *map(Paragraph, self.functions()),
            *map(Paragraph, self.environment()),
            *body,
            *[Listing(traceback, "text")] * bool(traceback),
        ]

    def _story(self) -> list[Block]:
        story = self.story
        summary: list[Block] = [Paragraph([story.summary()])] * bool(story.summary())
        if len(story.phases) in (0, self.worked.T):  # the table of rounds has said it all
            return summary
        caption = Paragraph([story.caption()], style="note")
        return [Heading("What happens", 3), story.table(), *summary, caption]

    def _follows(self) -> list[Block]:
        """Phases number the experts, but a user's table has names for them."""
        wanted = self.worked.follows and (self.outcome.data or not self.worked.phases)
        return [Paragraph([words.follows(self.worked, self.outcome.data)])] * bool(wanted)

    def _rounds(self) -> list[Block]:
        worked, table = self.worked, self.rounds()
        notes = [_shown_rounds(worked)] * (not self.is_short)
        if worked.coordinates:
            shown = listed(list(map(str, worked.coordinates)))
            notes.append(f"Vectors show the entries that matter most: {shown}.")
        return [table, *[Paragraph([" ".join(notes)], style="note")] * bool(notes)] if table else []

    def _terms(self) -> list[Block]:
        judgement, link = self.judgement, self.link
        small, large = (judgement.lhs, judgement.rhs)[:: -1 if link.flipped else 1]
        terms: list[list[Text]] = [
            [[Tex(latex(as_own(parse_expression(text), self.outcome.own_names)))], [value]]
            for text, value in self.worked.terms
        ]
        at = "".join(f" at {name} = {k}" for name, k in judgement.at.items())
        side = "the bound" if link.op != "==" else "the right side"
        marks = ["≈ " * bool(judgement.sample and mean) for mean in self.story.means]
        totals: list[list[Text]] = [
            [["the rate" if self.outcome.rate else side], [marks[1] + phrases.short(large)]],
            [
                [Tex(latex(as_own(link.small, self.outcome.own_names)))],
                [marks[0] + phrases.short(small)],
            ],
        ]
        rows = terms * (len(terms) > 1) + totals
        return [Grid(["Term", f"Value{at}"], rows, style="numeric terms")] * bool(terms)
