"""From a case in floats to an exact one that can be judged."""

import math
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Arithmetic, Unsettled
from verify.arithmetic.floats import EXTENDED
from verify.arithmetic.multi import multi
from verify.cases.case import Case, as_vectors, each, floats, fractions
from verify.cases.judge import FIRST_BITS, LONG, judge, settle
from verify.cases.judgement import Judgement
from verify.cases.membership import inside, summing_to_one
from verify.cases.recording import recorded
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.engine.caps import fit_exactly
from verify.engine.equalities import met_exactly
from verify.engine.limits import within_limits
from verify.engine.problem import Problem, Size
from verify.minimisers.faults import TIED

# The effort of balls: a case, a part of its formulas, a round, a cell of its game, and a term.
_CASE, _PART, _ROUND, _CELL, _TERM = 2e-3, 6e-5, 5e-5, 2e-5, 2e-6
_RANGED_CELL = 3e-5  # in intervals
_BARE = 0.2  # the share of a game's that is left in bare balls
_UNPLAYED = 0.05  # and in a lemma, whose case only has the shape of a game
_TABLE_BITS = 2**25  # of one table of balls. A claim keeps some dozens of them
_INWARD = (Fraction(1, 100), Fraction(1, 10**6), Fraction(1, 10**12))  # the plainest first
_SHAKES, _SHAKE_STEPS, _SHAKE_STEP = 2, 1000, Fraction(1, 10**6)  # to undo ties among minimisers
_NEAR_THE_EDGE = 1e-9  # a doubt further off comes from a wide ball, which more precision mends
_LARGEST_END = 1e300  # of a range that is surely still a finite float
LONG_DOUBLE_BITS = np.finfo(np.longdouble).nmant + 1
_QUADRUPLE = 113  # bits, which stand in for long doubles


@dataclass(frozen=True)
class Judged:
    case: Case
    judgement: Judgement


def judging_effort(model: Model, size: Size) -> float:
    """Of one case in balls."""
    (T, d), cells = size, model.count.cells(*size)[1]
    d *= model.further_count or 1
    game = T * (_ROUND + _CELL * d * (d if model.player.habits.matrices else 1))
    game *= _BARE if T >= LONG and model.player.plays_long and not model.setting.family else 1
    game *= 1 if model.is_played else _UNPLAYED
    game += model.solving_effort(size)
    if model.chance.averages:  # its ranges. Its sums and samples are counted as they are made
        return _CASE + T * d * _RANGED_CELL
    return _CASE + model.count.operations.total() * _PART + game + cells * _TERM


def affordable_bits(model: Model, size: Size, effort: float) -> float:
    """The precision at which one case takes about this effort, and still fits in a worker."""
    bits = FIRST_BITS * effort / judging_effort(model, size)
    return bits if effort == math.inf else min(bits, _TABLE_BITS / math.prod(size))


def exact(problem: Problem, case: Case, tight: bool = False) -> Case:
    """Mend what rounding did to the ends of ranges, the sets and the caps."""
    model, params = problem.model, dict(case.params)
    for name, parameter in model.program.parameters.items():
        for end in (parameter.range.low, parameter.range.high):
            if isinstance(end, Fraction) and end in parameter.range and abs(end) < _LARGEST_END:
                at_end = floats(params[name]) == float(end)
                if at_end.any() and params[name].dtype != object:
                    params[name] = np.where(at_end, np.array(end), fractions(params[name]))
    case = met_exactly(problem, within_limits(model, replace(case, params=params)))
    if model.setting.experts:
        case = replace(case, comparator=summing_to_one(case.comparator))
    if model.regions:
        with balls(FIRST_BITS) as ctx, suppress(Unsettled):
            stage = Stage(ctx, model, case)
            for name, region in model.regions_in(ctx, stage.scope(0)).items():
                x, axes = case.params[name], model.program.parameters[name].axes
                drawn = inside(stage, region, as_vectors(x, axes)).reshape(x.shape)
                case = replace(case, params=case.params | {name: drawn})
    if not model.setting.plain:
        with balls(FIRST_BITS) as ctx, suppress(Unsettled):
            arena = (stage := Stage(ctx, model, case)).context.arena
            if not model.setting.own_losses:
                case = replace(case, losses=inside(stage, arena.rows, case.losses))
            if model.uses_comparator and not model.setting.comparator_class.cone:
                case = replace(case, comparator=inside(stage, arena.comparators, case.comparator))
    if not model.player.exact:  # it plays only once the hypotheses on parameters hold
        case = fit_exactly(model, [cap for cap in problem.caps if cap.static], case, tight)
    if problem.caps:
        case = fit_exactly(model, problem.caps, recorded(model, case), tight)
    return recorded(model, case)


def certified(
    problem: Problem, case: Case, *, quick: bool = False, effort: float = math.inf
) -> Judged:
    """`quick` lets mpmath dismiss a satisfied case, whose sides are then not reported.

    It raises NeedsMoreBits if the precision that the case needs would take more than `effort`.
    """
    case = exact(problem, case)
    if problem.setting.own_losses and _on_the_edge(problem, case):
        for share in _INWARD:
            inner = exact(problem, _drawn_in(problem, case, share))
            found = Judged(inner, judge(problem.model, inner, thorough=False))
            if found.judgement.outcome == "violated":
                break
        return found
    bits = affordable_bits(problem.model, case.size, effort)
    decide = settle if quick else judge
    found = Judged(case, decide(problem.model, case, affordable=bits))
    for seed in range(_SHAKES if TIED.reason in found.judgement.unsolved else 0):
        shaken = exact(problem, _shaken(case, seed))
        if (other := judge(problem.model, shaken, affordable=bits)).outcome == "violated":
            return Judged(shaken, other)
    return found


def _shaken(case: Case, seed: int) -> Case:
    """With each loss a little nearer to 0, so that no two experts tie for the lead."""
    steps = np.random.default_rng(seed).integers(1, _SHAKE_STEPS, case.losses.shape)
    return replace(case, losses=fractions(case.losses) * (1 - fractions(steps) * _SHAKE_STEP))


def _on_the_edge(problem: Problem, case: Case) -> bool:
    """Whether balls cannot tell that the equations' losses lie in their set.

    A mean of ones is 1, but under irrational weights it is a ball around 1, at any precision.
    """
    with balls(FIRST_BITS) as ctx, suppress(Unsettled):
        stage = Stage(ctx, problem.model, case)
        excess = stage.context.arena.rows.excess(stage.game.values["loss"].swapaxes(0, 1))
        in_doubt = np.isinf(ctx.signs(excess))
        near = np.abs(ctx.floats(excess)) < _NEAR_THE_EDGE
        return bool((in_doubt & near).any())
    return False


def _drawn_in(problem: Problem, case: Case, share: Fraction) -> Case:
    """Entries at an end of their range, unless that is 0, move this share of the way to 0."""
    params = dict(case.params)
    for name, parameter in problem.model.program.parameters.items():
        span, x = parameter.range, fractions(params[name])
        if parameter.axes and not (span.integer or parameter.region):
            inner = x * (1 - share)
            allowed = each(span.__contains__, inner).astype(bool)
            params[name] = np.where(((x == span.low) | (x == span.high)) & allowed, inner, x)
    return replace(case, params=params)


def finer_than_floats() -> Arithmetic:
    """Long doubles; or mpmath where those are plain doubles, as on Windows and Apple silicon."""
    return EXTENDED if LONG_DOUBLE_BITS > sys.float_info.mant_dig else multi(_QUADRUPLE)


def estimated(problem: Problem, case: Case, ctx: Arithmetic = EXTENDED) -> Judged | None:
    """For a case too expensive for balls: a second opinion, which never refutes."""
    model, case = problem.model, recorded(problem.model, case)
    try:
        compared = list(map(Stage(ctx, model, case).scope(2).sides, model.statement.links))
    except (Unsettled, ZeroDivisionError):  # mpmath has no infinite quotients
        return None
    rows = []
    for k, (link, (small, large, grid)) in enumerate(
        zip(model.statement.links, compared, strict=True)
    ):
        counts, own = grid.counts(), (small, large, ctx.difference(small, large))
        small, large, gaps = (np.broadcast_to(ctx.floats(x), grid.shape)[counts] for x in own)
        if np.isnan(small).any() or np.isnan(large).any():
            return None
        if small.size:
            j = gaps.argmax()
            ratio = np.max(small / large, where=(large > 0) & np.isfinite(small), initial=-np.inf)
            sides = (large[j], small[j]) if link.flipped else (small[j], large[j])
            rows.append((float(gaps[j]), k, float(sides[0]), float(sides[1]), float(ratio)))
    if not rows:
        return None
    (gap, k, lhs, rhs, _), best = max(rows), max(row[-1] for row in rows)
    texts = (f"{x:.12g}" for x in (lhs, rhs, gap))
    bits = LONG_DOUBLE_BITS if ctx is EXTENDED else _QUADRUPLE
    outcome, top = "satisfied" if gap < 0 else "tie", best if best > -np.inf else None
    if top is not None and not model.is_rate:  # it never refutes
        top = min(top, 1.0)
    return Judged(
        case, Judgement(outcome, next(texts), next(texts), next(texts), top, bits, link=k)
    )
