"""A claim with a factor on one term of its bound. `sharpen` lowers it, and `repair` raises it."""

from typing import Any

import msgspec

from verify.cases.case import Case
from verify.cases.judge import judge
from verify.claims.model import Model
from verify.engine.problem import Objective, Problem
from verify.language.parse import parse_expression
from verify.language.terms import scaled, source
from verify.results.records import Evidence
from verify.results.worked import evidence
from verify.search.certify import Judged, exact
from verify.search.core.run import Search

STEPS = 10_000  # a refuted factor has four decimals


def with_factor(problem: Problem, objective: Objective, factor: str) -> Model:
    """One comparison of the claim, with one term of its bound, or the whole, multiplied."""
    model, terms = problem.model, problem.terms[objective.link]
    link = model.statement.links[objective.link]
    statement = source(scaled(link, terms, objective.term, parse_expression(factor)))
    labels: dict[str, Any] = dict.fromkeys(("corrects", "note", "grade", "part_of"), "")
    labels |= {"comparator": model.table.comparator_name, "expect": "refuted", "uses": []}
    table = msgspec.structs.replace(model.table, statement=statement, **labels)
    return Model(table, model.player.cls, count=model.further_count)


def counterexample(search: Search, changed: Model, case: Case, bits: float) -> Evidence | None:
    """The case as one to the changed claim, if it is. It may raise NeedsMoreBits."""
    if changed.chance.averages:
        found = search.examiner.offshoot(changed).judged(case, seems_false=True)
    else:
        case = exact(search.problem, case)
        found = Judged(case, judge(changed, case, thorough=False, affordable=bits))
    return evidence(changed, found.case, found.judgement) if found.judgement.falls else None
