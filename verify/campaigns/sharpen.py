"""How far each term of a bound can shrink before the search refutes it."""

import math
from collections.abc import Iterator
from itertools import islice

import msgspec

from verify.campaigns.factors import STEPS, counterexample, with_factor
from verify.cases.case import Case
from verify.cases.judge import NeedsMoreBits
from verify.language.terms import source
from verify.results.records import Sharpened
from verify.search.certify import Judged, affordable_bits, judging_effort
from verify.search.core.run import Search

_TRIED = 5  # cases for each term, since the judge may disagree with the floats


def _candidates(
    search: Search, j: int, tightest: Judged | None, allowance: float, too_long: float
) -> Iterator[tuple[int, Case]]:
    """Cases, each with the largest factor that it should refute, best first.

    A case that falls short by `score` times the term violates any factor below 1 + score.
    """
    if tightest and tightest.judgement.outcome == "tie":
        yield STEPS - 1, tightest.case
    top, sizes = search.archive.top[:, j], search.archive.sizes
    for k in sorted(range(len(sizes)), key=lambda k: -top[k]):
        steps = math.ceil((1 + max(top[k], -2)) * STEPS) - 1
        affordable = sizes[k][0] < too_long and judging_effort(search.model, sizes[k]) <= allowance
        if steps >= 0 and affordable:
            case = search.population.best_case(k, j)
            score = search.engine.cases([case]).scores.values[j, 0] if case else -2
            steps = math.ceil((1 + max(score, -2)) * STEPS) - 1
            yield from [(min(steps, STEPS - 1), case)] if case and steps >= 0 else []


def sharpened(search: Search, tightest: Judged | None, allowance: float) -> list[Sharpened]:
    model, problem, rows = search.model, search.problem, []
    too_long = math.inf  # the least T at which balls widened beyond what can be afforded
    for j, objective in enumerate(problem.objectives):
        link, terms = model.statement.links[objective.link], problem.terms[objective.link]
        if link.op == "==":
            continue
        term = "" if objective.term is None else source(terms[objective.term].node)
        row = Sharpened(term=term, link=objective.link)
        sure = []  # floats can overrate every elite, but the tightest case has been confirmed
        if tightest and not term and (ratio := tightest.judgement.least_ratio) > 0:
            sure = [(min(math.ceil(ratio * STEPS), STEPS) - 1, tightest.case)]
        search.make_room(allowance)
        candidates = [*islice(_candidates(search, j, tightest, allowance, too_long), _TRIED), *sure]
        for steps, case in sorted(candidates, key=lambda x: -x[0]):
            confirmed = tightest is not None and case is tightest.case
            if case.T >= too_long and not confirmed:
                continue
            search.make_room(judging_effort(model, case.size))
            factor = f"{steps / STEPS:.4f}"
            bits = math.inf if confirmed else affordable_bits(model, case.size, allowance)
            try:
                found = counterexample(search, with_factor(problem, objective, factor), case, bits)
            except NeedsMoreBits:
                too_long = case.T
                continue
            if found:
                row = msgspec.structs.replace(row, factor=factor, evidence=found)
                break
        rows.append(row)
    return rows
