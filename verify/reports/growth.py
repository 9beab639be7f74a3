"""The part of a rate's page that shows its ladders."""

import numpy as np

from verify.arithmetic.base import Array
from verify.language.parse import parse_formula
from verify.language.rates import as_ratio
from verify.language.tree import Bin
from verify.language.typeset import as_own, latex
from verify.reports.document import Block, Grid, Heading, Paragraph, Pictures, Tex, Text
from verify.results.kinds import rate as rates
from verify.results.rates import Rate, levelling, span, variable
from verify.results.result import Outcome
from verify.search.ladders import FEWEST_RUNGS, Ladder, usable
from verify.search.rates.fits import fitted
from verify.search.rates.growth import Trend


def growth(outcome: Outcome, rate: Rate, files: dict[str, str]) -> list[Block]:
    """A table of the trends, and a plot for each size. The plots go into `files`."""
    groups: dict[tuple[str, str], list[tuple[Ladder, Trend]]] = {}
    for ladder, trend in rate.notable:
        if len(ladder.rungs) > 1:
            groups.setdefault((ladder.name, ladder.end), []).append((ladder, trend))
    (link,) = as_ratio(parse_formula(outcome.claim.statement)).links
    rows: list[list[Text]] = []
    pictures: list[tuple[str, str, list[Text]]] = []
    for k, group in enumerate(groups.values(), 1):
        ladder, trend = max(group, key=lambda x: x[1])
        way = rates.direction(ladder)
        is_told = bool({*outcome.outline.sizes} - {ladder.name}) or "^k" in ladder.held
        held = f", with {ladder.held}" * is_told
        rows.append([[way], [rates.trend(ladder, trend)], [span(ladder) + held]])
        # Toward most ends a ratio only falls away, and a plot of that would bury the others.
        if trend or not ladder.end or all(end for _, end in groups):
            from verify.reports import figures

            lines = [(own.held, *_points(own)) for own, _ in group]
            files[f"growth-{k}.svg"] = figures.ladders(variable(ladder), lines, _fit(ladder, trend))
            pictures.append((f"growth-{k}.svg", f"The worst ratio against {way}", []))
    return [
        Heading("How the ratio grows"),
        Paragraph(
            [
                "The ratio is ",
                Tex(latex(as_own(Bin("/", link.small, link.large), outcome.own_names))),
                ".",
            ]
        ),
        Grid(["In", "The worst ratio", "It goes"], rows),
        Paragraph([rates.LADDERS]),
        Pictures(pictures),
    ] * bool(rows)


def _points(ladder: Ladder) -> tuple[Array, Array]:
    return np.array([x.step for x in ladder.rungs]), np.array([x.ratio for x in ladder.rungs])


def _fit(ladder: Ladder, trend: Trend) -> tuple[str, Array, Array] | None:
    count = len(usable(ladder))
    if count < FEWEST_RUNGS:
        return None
    if trend == Trend.GROWING:
        found = levelling(ladder)
        return found and (f"fit: {rates.further(ladder)}", *found[1:])
    steps, ratios = _points(ladder)
    fit = fitted(steps[:count], ratios[:count], ladder.noise)
    return f"fit: {rates.trend(ladder, trend)}", fit.steps, fit.curve
