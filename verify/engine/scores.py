"""The kernel that scores cases against the hypotheses and the statement, allowing for rounding."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from verify.arithmetic.base import Array
from verify.engine.estimates import EPS, UNKNOWN, Estimate, magnitude
from verify.engine.formulas import Formulas
from verify.engine.problem import Problem
from verify.engine.quantities import Quantities
from verify.engine.sharing import Indices
from verify.engine.workspace import ASTRAY, CAUTION, FAULTY, FLAGS, LOST, SCORES, Workspace
from verify.kernel.mathematics import function
from verify.kernel.values import (
    FALSE,
    INFINITY,
    ZERO,
    Value,
    defined,
    equal,
    floated,
    is_finite,
    larger,
    select,
    smaller,
    value,
)
from verify.language.tree import Link

_INFINITE = 1e-9  # the score of an infinite excess: a violation with finite sides is preferred
_HIGHEST = 1e300  # of any score
_EARLIER = 2  # added to a shortfall for each later hypothesis, so that they are met in order
# The roundings of many equal terms add up, past their estimate. By this share of its sides, a sum
# over the widest game may miss a hypothesis that it meets exactly.
_LONG_SUM = 1e-12
# Of the sides. A tie with less noise, such as 0 <= 0 for equal arms, would lead every race.
_LEAST_NOISE = 1e-9
_MOST_DOUBT = 16  # the factor by which noise may lower a probability, so that it keeps a logarithm
_LEAST_ODDS = 1e-300  # of a probability to its bound. One that was never seen counts as this
# Of the exponent of a bound on a tail, as a unit of slack. A bound that is nearer to 1 says
# nothing, and ever deeper tails would draw all the effort.
_SHALLOWEST, _DEEPEST = 1e-3, 16.0
_VAST = 1e12  # times its bound. A test confirms so high a probability, however noisy its paths
_NOTHING = -INFINITY


def write_scores(space: Workspace, early: bool = False) -> None:
    """With `early`, only say which cases meet the hypotheses that need no game."""
    model, problem, table = space.model, space.problem, space.tables[SCORES]
    formulas = Quantities(space).formulas(careful=True)
    faulty = space.table(FAULTY)[()] > 0 if model.player.may_fail and not early else FALSE
    blocked, shortfall = value(-1.0), ZERO
    for k, formula in enumerate(model.hypotheses):
        if early and model.stage(formula) == 2:
            break
        for link in formula.links:
            formulas = replace(formulas, counts=blocked < 0)
            # On means, floats must not bar a sampled case that the judge has already admitted.
            leeway = _LONG_SUM if link.op == "==" or model.chance.averages else 0.0
            (miss,) = formulas.folded(link.clauses, {}, partial(_missed, formulas, link, leeway))
            fails = (miss > 0) & ~faulty if model.on_play(formula) else miss > 0
            shortfall += select(fails, miss + _EARLIER * (len(model.hypotheses) - k), ZERO)
            blocked = select(fails & (blocked < 0), float(k), blocked)
    found = {"blocked": blocked, "shortfall": shortfall}
    if not early:
        admissible, lost = blocked < 0, space.table(LOST)[()] > 0
        sound = admissible & ~faulty & ~lost
        noisy = space.table(CAUTION)[()] > 0 if model.chance.averages else FALSE
        scores, flags = _statement(problem, replace(formulas, counts=admissible), noisy)
        found |= {name: floated(sound & (x > 0)) for name, x in flags.items()}
        found["unresolved"] = select(admissible & ~faulty & lost, 1.0, found["unresolved"])
        found["astray"] = space.table(ASTRAY)[()]
        found["ratio"] = select(sound, flags["ratio"], _NOTHING)
        for j, score in enumerate(scores):
            otherwise = select(admissible & faulty, 1.0, _NOTHING) if j == 0 else _NOTHING
            score = select(sound, smaller(score, _HIGHEST), otherwise)
            space.builder.store(table, (len(FLAGS) + j,), score)
    for name, x in found.items():
        space.builder.store(table, (FLAGS.index(name),), x)


def _missed(
    formulas: Formulas, link: Link, leeway: float, indices: Indices, doubt: Value
) -> list[tuple[str, Value]]:
    """By how much one cell of a hypothesis fails: above 0 if it does, and at most about 1."""
    small, large = (formulas.value(side, indices) for side in (link.small, link.large))
    gap = formulas.numbers.difference(small, large)
    excess = abs(gap.value) if link.op == "==" else gap.value
    error = gap.error + leeway * magnitude(large.value) if leeway else gap.error
    met = excess < 0 if link.op in ("<", ">") else defined(excess) & ~(excess > error)
    share = smaller(excess / (abs(small.value) + abs(large.value)), 1.0)
    # Where the share is stuck at 1, as against a bound of 0, the excess itself is the guide.
    miss = larger(share + smaller(excess / (1 + excess), 1.0) / 16, 1e-300)
    return [("max", select(met & ~doubt, ZERO, miss))]


def sides(
    problem: Problem, formulas: Formulas, k: int, indices: Indices
) -> tuple[Estimate, Estimate, list[Estimate]]:
    """Of one comparison of the statement: the smaller side, the bound, and the bound's terms."""
    terms = [formulas.value(term.node, indices) for term in problem.terms[k]]
    signed = [x if term.sign > 0 else -x for term, x in zip(problem.terms[k], terms, strict=True)]
    small = formulas.value(problem.model.statement.links[k].small, indices)
    return small, reduce(partial(formulas.numbers.operation, "+"), signed), terms


def _statement(
    problem: Problem, formulas: Formulas, noisy: Value
) -> tuple[list[Value], dict[str, Value]]:
    """The score on each objective, and the flags. Where it is `noisy`, a tie has a score too."""
    names = ("unresolved", "undefined", "tied", "compared", "ratio")
    scores: dict[int, Value] = {}
    flags: Sequence[Value] = [_NOTHING] * len(names)
    for k, link in enumerate(problem.model.statement.links):
        found = formulas.folded(link.clauses, {}, partial(_cell, problem, formulas, k, noisy))
        flags = [larger(x, y) for x, y in zip(flags, found, strict=False)]
        own = [j for j, objective in enumerate(problem.objectives) if objective.link == k]
        scores |= zip(own, found[len(names) :], strict=True)
    return [scores[j] for j in sorted(scores)], dict(zip(names, flags, strict=True))


def _cell_of_rate(
    problem: Problem, small: Estimate, rate: Estimate, known: Value, unresolved: Value
) -> list[tuple[str, Value]]:
    """Its score rises with the ratio, and stays below 0, since no case violates a rate."""
    compared, least = known & ~unresolved, small.value - small.error
    counts = compared & (rate.value > rate.error) & is_finite(abs(small.value) + rate.value)
    ratio = select(counts, smaller(least / (rate.value + rate.error), _HIGHEST), _NOTHING)
    undefined = ~known & ~unresolved
    if not problem.model.program.is_static(problem.model.statement.links[0].large):
        undefined |= compared & (rate.value <= 0) & (least > 0)  # no constant would do
    flags = map(floated, (unresolved, undefined, FALSE, compared))
    return [("max", x) for x in (*flags, ratio, select(ratio > 0, -1 / (1 + ratio), ratio - 1))]


def ratio_of_rate(score: Array) -> Array:
    """The ratio that has this score.

    >>> ratio_of_rate(np.array([-0.25, -3])).tolist()
    [3.0, -2.0]
    """
    return np.where(score > -1, -1 / score - 1, score + 1)


def _slack_of_exponent(odds: Value, bound: Value) -> Value:
    """By how much a probability's exponent exceeds its bound's, as a share of the latter.

    `odds` is the ratio of the two, by which alone any bound looks tight where it is near 1.
    """
    exponent = -function("log", bound)
    slack = larger(_SHALLOWEST - exponent, 0.0) - function("log", larger(odds, _LEAST_ODDS))
    return slack / smaller(larger(exponent, _SHALLOWEST), _DEEPEST)


def _cell(
    problem: Problem, formulas: Formulas, k: int, noisy: Value, indices: Indices, doubt: Value
) -> list[tuple[str, Value]]:
    """The flags of one cell of a comparison, its ratio, and its scores."""
    small, large, terms = sides(problem, formulas, k, indices)
    equality = problem.model.statement.links[k].op == "=="
    gap = formulas.numbers.difference(small, large).unless(doubt, UNKNOWN)
    excess = abs(gap.value) if equality else gap.value
    size = abs(small.value) + abs(large.value)
    unresolved = ~is_finite(gap.error)
    if problem.model.is_rate:
        return _cell_of_rate(problem, small, large, defined(excess), unresolved)
    tied = (abs(excess) <= smaller(gap.error, _HIGHEST)) & ~unresolved
    noisy &= (size > 0) & (gap.error > _LEAST_NOISE * size)
    clear = (abs(excess) > gap.error) | (noisy & tied)
    sure = select(clear, excess - gap.error, _NOTHING)
    positive = FALSE if equality else large.value > large.error
    # A bound of plain 0 gives no scale, so there the gap itself is the guide.
    whole = select(positive, large.value, select(equal(large.value, 0.0), 1 + size, size))
    if equality and problem.model.chance.averages:  # no test can confirm a gap between tiny means
        whole = 1 + size
    if problem.confident[k]:  # the chance of failing is what matters, however near 1 both sides are
        whole = larger(1 - small.value, EPS)
    counts = positive & (clear | tied) & is_finite(size)
    ratio = select(counts, 1 + (excess - gap.error) / large.value, _NOTHING)
    if problem.on_tail[k]:
        failing = 1 - large.value if problem.confident[k] else small.value
        odds = larger(failing - gap.error, failing / _MOST_DOUBT) / whole
        ratio = ratio if problem.confident[k] else select(counts, odds, ratio)
    found = [*map(floated, (unresolved, ~defined(excess) & ~unresolved, tied, clear | tied)), ratio]
    for objective in (objective for objective in problem.objectives if objective.link == k):
        yardstick = whole if objective.term is None else terms[objective.term].value
        score = select((yardstick > 0) & (yardstick < INFINITY), sure / yardstick, _NOTHING)
        if problem.on_tail[k] and objective.term is None:
            is_below = (score < 0) & (score > _NOTHING) & positive & (odds < 1)
            score = select(is_below, -_slack_of_exponent(odds, whole), score)
            is_vast = value(bool(problem.model.chance.tilted)) & (odds > _VAST) & ~unresolved
            score = select(is_vast & positive, odds, score)
        found.append(select(equal(sure, INFINITY), _INFINITE, score))
    return [("max", x) for x in found]
