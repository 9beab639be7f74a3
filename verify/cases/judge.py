"""Decide one exact case. `violated` comes only from balls that do not overlap."""

import math
from contextlib import closing, nullcontext
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from flint import arb

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Arithmetic, Array, Unsettled
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.multi import multi
from verify.arithmetic.real import Real
from verify.cases.case import Case, each
from verify.cases.comparison import Comparison
from verify.cases.distributions import require_distributions
from verify.cases.judgement import Judgement, decimal
from verify.cases.membership import strangers
from verify.cases.recording import inputs_in_floats, nudged
from verify.cases.stage import Stage
from verify.cases.sums import summed
from verify.claims.model import Model
from verify.game.players import Record
from verify.garbage import without_collecting
from verify.language.tree import Formula
from verify.minimisers.faults import inquiry
from verify.program.terms_in_time import OutOfReach

FIRST_BITS = 128
LONG = 100  # rounds, from which bare balls are tried first. Below, exact numbers cost little more
_MPMATH_CELLS = 200  # beyond this, balls are the cheaper second opinion
_MOST_BITS, _MOST_STORED_BITS = 2**18, 2**32  # of one number, and of one table
_RATIO_RADIUS = 1e-3  # a ratio that is known less well is not reported
_RATIO_ALLOWANCES = 20  # the same, in allowances, since a side adds up many predictions
_BITS_A_ROUND, _MOST_SUMMED = 4, 1000  # by which a path's balls may widen, in so many rounds
_BITS_A_MINIMISER = 2  # by which an update from the last minimiser usually widens
# The expectations of each case that has been summed, so that its page need not sum them again.
_SUMMED: WeakKeyDictionary[Case, dict[str, Array]] = WeakKeyDictionary()
TOO_MANY_PATHS = "its paths cannot all be summed"
_OUR_ROUNDING = "that the failure does not turn on the rounding of its inputs to floats"


class NeedsMoreBits(Exception):
    """The balls are still narrowing, at the highest precision that the caller would pay for."""


def judge(
    model: Model, case: Case, *, thorough: bool = True, affordable: float = math.inf
) -> Judgement:
    """What becomes of a case. A black box must fail however we round what it is given.

    It raises NeedsMoreBits rather than go past the `affordable` precision.
    """
    if reason := _outside_ranges(model, case) or (case.record and case.record.unplayed):
        return Judgement("outside", reason=reason)
    if case.T >= LONG and model.player.plays_long and not model.program.draws:
        found = _at_rising_precision(model, case, thorough, affordable, bare=True)
        if found.outcome in ("violated", "satisfied", "outside") and (
            found.ratio is not None or not model.is_rate
        ):
            return found
    found = _at_rising_precision(model, case, thorough, affordable)
    if found.outcome != "violated" or case.record is None:
        return found
    with np.errstate(all="ignore"):
        others = nudged(model, case)
        if found.reason:
            stands = all(other.fault for other in others)
        else:
            stands = _violates_throughout(model, case, case.record, others, thorough)
    return found if stands else Judgement("outside", reason=_OUR_ROUNDING)


def admitted(model: Model, case: Case) -> Judgement | None:
    """What keeps a case from being sampled, if anything does. It leaves out hypotheses on means."""
    if reason := _outside_ranges(model, case) or (case.record and case.record.unplayed):
        return Judgement("outside", reason=reason)
    with (
        balls(4 * FIRST_BITS) as ctx,
        closing(Stage(ctx, model, case)) as stage,
        inquiry(strict=True),
    ):
        try:
            return _inadmissible(stage, 4 * FIRST_BITS, means=False)
        except Unsettled:
            return Judgement("undecided")


def _violates_throughout(
    model: Model, case: Case, record: Record, others: list[Record], thorough: bool
) -> bool:
    """Whether a violation holds for all predictions as far from the record as the others are."""
    spread = np.zeros_like(record.predictions)
    for other in others:  # fmax passes over the rounds that a game did not reach
        spread = np.fmax(spread, np.abs(other.predictions - record.predictions))
    if not spread.any():
        return True
    widened = replace(case, record=replace(record, spread=spread))
    return _at_rising_precision(model, widened, thorough).outcome == "violated"


def _at_rising_precision(
    model: Model, case: Case, thorough: bool, affordable: float = math.inf, bare: bool = False
) -> Judgement:
    """Raise the precision until the outcome is certain, or a tie, or the balls stop narrowing."""
    found, bits, before = Judgement("undecided"), FIRST_BITS, (0, -math.inf)
    earlier, strict, solved = math.inf, model.is_rate, 0
    usual = 8192 if thorough and case.losses.size <= 400 and model.player.exact else 512
    if model.chance.averages:  # each try sums all the paths again, so the first is ample
        bits = usual = FIRST_BITS + _BITS_A_ROUND * min(case.T, _MOST_SUMMED)
    elif case.T >= LONG and not all(solver.is_closed_form for solver in model.solvers):
        # Each try solves them all again, which costs little more at a higher precision.
        bits = usual = FIRST_BITS + _BITS_A_MINIMISER * min(case.T, _MOST_SUMMED)
    while True:
        with (
            balls(bits) as ctx,
            np.errstate(all="ignore"),
            without_collecting() if bare else nullcontext(),
            closing(Stage(ctx, model, case, bare=bare)) as stage,
            inquiry(strict=strict) as minimisers,
        ):
            try:
                with minimisers.explaining():
                    attempt, final = _in_balls(stage, bits)
            except OutOfReach:
                return Judgement("undecided", bits=bits, reason=TOO_MANY_PATHS)
            except Unsettled:
                attempt, final = Judgement("undecided", bits=bits), False
            if attempt.outcome == "violated" and minimisers.met_ties and not strict:
                strict = True  # it must fail for every one of the minimisers
                continue
            if attempt.outcome in ("undecided", "undefined") and (fault := minimisers.fault):
                attempt, final = replace(attempt, unsolved=fault.reason), not fault.may_pass
            if bare and "game" not in vars(stage) and not final:  # bare balls cannot play it
                return attempt
            progress = before if final else _progress(stage)
            doubted = attempt.outcome == "undecided" and attempt.lhs is not None
            width = _width(stage) if doubted else math.inf
        if attempt.outcome != "undecided" or found.outcome == "undecided":
            found = attempt
        # Some updates widen a ball by a few bits a round, so a long game can need very many.
        narrowing = (progress > before and progress[1] < 80) or width < earlier - 8
        narrowing |= minimisers.narrow > solved
        solved = minimisers.narrow
        narrowing &= model.player.exact and not model.chance.averages
        before, earlier, bits = progress, width, bits * (4 if bits < 8192 else 2)
        room = bits <= min(_MOST_BITS, _MOST_STORED_BITS // case.losses.size)
        if final or not (bits <= usual or (narrowing and room)):
            return found
        if bits > max(usual, affordable):
            raise NeedsMoreBits


def _width(stage: Stage) -> float:
    """The logarithm of the radius of the widest comparison."""
    gaps = (x for link in stage.model.statement.links for x in Comparison(stage.scope(2), link).gap)
    radii = [arb(gap.x).rad() for gap in gaps if type(gap.x) is arb and not gap.x.is_exact()]
    return max((float(r.log()) if r.is_finite() else math.inf for r in radii), default=math.inf)


def _progress(stage: Stage) -> tuple[int, float]:
    """For how many rounds the game is known well, and to how many bits in the worst of those."""
    if "game" not in vars(stage):
        return 0, -math.inf
    values = stage.game.values
    rounds = stage.ctx.sum(values["p"][:-1] * values["loss"], 1)
    sizes = [arb(x.x) for x in rounds.flat if type(x.x) is not float]
    known = [
        math.inf if x.is_exact() else -float((x.rad() / abs(x.mid()).max(arb(1))).log()) / 0.7
        for x in sizes
        if x.is_finite()
    ]
    good = sum(bits > 8 for bits in known)
    return good, min(known, default=math.inf) if good == len(sizes) else -math.inf


def second_opinion(model: Model, case: Case) -> str:
    """ "satisfied" or "violated", if mpmath says so at two precisions that agree; else nothing."""
    if model.is_rate:
        return ""
    links, earlier = model.statement.links, None
    for bits in (96, 192, 768):
        try:
            with np.errstate(all="ignore"):
                stage = Stage(multi(bits), model, case)
                cells = [Comparison(stage.scope(2), link) for link in links]
        except (Unsettled, ZeroDivisionError):
            return ""
        gaps = np.concatenate(
            [abs(c.gap) if link.op == "==" else c.gap for link, c in zip(links, cells, strict=True)]
        )
        if earlier is not None and len(earlier) == len(gaps):
            steady = [
                a == b or abs(a - b) < abs(a) * 1e-6 for a, b in zip(gaps, earlier, strict=True)
            ]
            if any(sure and gap > 0 for sure, gap in zip(steady, gaps, strict=True)):
                return "violated"
            if all(steady):
                return "satisfied" if all(gap < 0 for gap in gaps) else ""
        earlier = gaps
    return ""


def settle(model: Model, case: Case, *, affordable: float = math.inf) -> Judgement:
    """Like `judge`, but mpmath may dismiss a case that is clearly satisfied."""
    cheap = case.losses.size <= _MPMATH_CELLS and model.player.trusted and model.player.exact
    cheap &= not any(solver.is_general for solver in model.solvers)
    plain = all(link.op != "==" for link in model.statement.links) and not model.program.draws
    opinion = second_opinion(model, case) if cheap and plain else ""
    if opinion == "satisfied":
        return Judgement("satisfied")
    return judge(model, case, thorough=opinion == "violated", affordable=affordable)


def _outside_ranges(model: Model, case: Case) -> str:
    for name, parameter in model.program.parameters.items():
        span, x = parameter.range, case.params[name]
        if not each(span.__contains__, x).all():
            return f"{name} in {span}"
        if span.kind.startswith("non-"):
            later, sooner = (x[1:], x[:-1]) if span.kind == "non-increasing" else (x[:-1], x[1:])
            if (later > sooner).any():
                return f"{name} is {span.kind}"
    return ""


def _decide(stage: Stage, formula: Formula) -> tuple[bool, bool]:
    """Whether it surely holds, and whether it surely does not."""
    scope = stage.scope(stage.model.stage(formula))
    holds, fails = True, False
    for link in formula.links:
        comparison = Comparison(scope, link)
        holds &= bool(comparison.met.all())
        fails |= bool(comparison.broken.any())
    return holds, fails


def _fails_so_far(stage: Stage, formula: Formula) -> bool:
    """Whether a game that ended in a fault had already broken this hypothesis on the play."""
    for link in formula.links:
        comparison = Comparison(stage.scope(2), link)
        if (comparison.broken & ~np.isnan(comparison.signs)).any():  # NaN: after the fault
            return True
    return False


def _in_balls(stage: Stage, bits: int) -> tuple[Judgement, bool]:
    """The judgement at one precision, and whether a higher one could not improve it."""
    model = stage.model
    if found := _inadmissible(stage, bits):
        return found, found.outcome != "undecided"
    if not model.chance.averages or model.chance.pathwise:
        stage.inspect_decisions()
    return _statement(stage, bits)


def _inadmissible(stage: Stage, bits: int, means: bool = True) -> Judgement | None:
    """The judgement, if the hypotheses or a fault settle it. With `means`, it sums the paths."""
    model, case, player = stage.model, stage.case, stage.model.player
    unsure, fault = "", ""

    def outside(reason: str) -> Judgement:
        return Judgement("outside", bits=bits, reason=reason)

    for late in (False, True):
        if late:  # the sets are known to be sound by now
            text, fails = strangers(stage)
            if fails:
                return outside(text)
            unsure = unsure or text
            if case.record:
                decisions = model.setting.decisions.at(FLOATS, inputs_in_floats(model, case))
                fault = player.fault(case.record, decisions)
            if not model.chance.averages:
                require_distributions(stage)
            elif means and not fault:
                stage.scope(2).known |= _means(stage)
        for formula in model.hypotheses:
            if (model.stage(formula) == 2) != late:
                continue
            if model.on_means(formula) and (fault or not means):
                unsure = unsure or formula.text * bool(fault)
                continue
            if fault and model.on_play(formula):
                holds, fails = True, _fails_so_far(Stage(FLOATS, model, case), formula)
            else:
                holds, fails = _decide(stage, formula)
            if fails:
                return outside(formula.text)
            unsure = unsure or ("" if holds else formula.text)
    if unsure:
        return Judgement("undecided", bits=bits, reason=f"cannot decide {unsure}")
    return Judgement("violated", "nan", "nan", bits=bits, reason=fault) if fault else None


def _means(stage: Stage) -> dict[str, Array]:
    tables = summed(stage)
    _SUMMED[stage.case] = {name: stage.ctx.floats(x) for name, x in tables.items()}
    return tables


def with_means(case: Case) -> Case:
    """With its expectations in floats, if judging it has summed them."""
    return replace(case, means=_SUMMED[case]) if case in _SUMMED else case


_RANKS = ("satisfied", "tie", "undecided", "undefined", "violated")


def _statement(stage: Stage, bits: int) -> tuple[Judgement, bool]:
    links = stage.model.statement.links
    cells = [Comparison(stage.scope(2), link) for link in links]
    # A narrow type's allowance blurs every ratio, and a rough figure is better than none.
    allowance = stage.case.record.allowance if stage.case.record else 0.0
    radius = max(_RATIO_RADIUS, _RATIO_ALLOWANCES * allowance)
    if stage.model.is_rate:
        return _rate(stage, cells[0], radius, bits)
    ratios = [_ratio(stage.ctx, c, radius) for c in cells]
    ratio = max((r for r in ratios if r is not None), default=None)
    candidates = [
        (*_worst(c, link.op, not stage.model.player.exact, bits), k)
        for k, (link, c) in enumerate(zip(links, cells, strict=True))
        if len(c.gap)
    ]
    if not candidates:  # every comparison ranges over nothing
        return Judgement("satisfied", "-inf", "inf", "-inf", bits=bits), True
    rank, _, j, k = max(candidates, key=lambda c: c[:2])
    link, c = links[k], cells[k]
    sides = (c.large[j], c.small[j]) if link.flipped else (c.small[j], c.large[j])
    gap = abs(c.gap[j]) if link.op == "==" and np.isfinite(c.signs[j]) else c.gap[j]
    at = {name: int(index[j]) for name, index in c.indices.items()}
    outcome = _RANKS[rank]
    margin = "0" if outcome == "tie" else decimal(gap)
    found = Judgement(outcome, decimal(sides[0]), decimal(sides[1]), margin, ratio, bits, "", k, at)
    if outcome == "violated":
        return found, _are_final(stage, (*sides, gap))
    open_cells = any(np.isinf(c.signs).any() for c in cells)
    return found, not open_cells and _are_final(stage, sides)


def _rate(stage: Stage, cells: Comparison, radius: float, bits: int) -> tuple[Judgement, bool]:
    """Some constant will do for any one case. Its sides are shown where their ratio is highest."""
    if not len(cells.gap):
        return Judgement("satisfied", "-inf", "inf", "-inf", bits=bits), True
    ctx = stage.ctx
    ratios = np.where(
        ctx.signs(cells.large) == 1, ctx.floats(ctx.divide(cells.small, cells.large)), np.nan
    )
    j = int(np.where(np.isfinite(ratios), ratios, -np.inf).argmax())
    sides, ratio = (cells.small[j], cells.large[j]), float(ratios[j])
    ball = ctx.divide(cells.small[j : j + 1], cells.large[j : j + 1])[0].x
    known = math.isfinite(ratio) and arb(ball).rad() < radius * max(abs(ratio), 1)
    outcome = "undefined" if np.isnan(cells.signs[j]) else "satisfied"
    at = {name: int(index[j]) for name, index in cells.indices.items()}
    lhs, rhs = map(decimal, sides)
    found = Judgement(outcome, lhs, rhs, None, ratio if known else None, bits, at=at)
    return found, _are_final(stage, sides)


def _are_final(stage: Stage, numbers: tuple[Real, ...]) -> bool:
    """Whether more bits would not improve them. A black box's allowance keeps them wide."""
    return not stage.model.player.exact or all(map(_accurate, numbers))


def _accurate(x: Real) -> bool:
    return type(x.x) is not arb or x.x.rel_accuracy_bits() > 72


def _worst(cells: Comparison, op: str, wide: bool, bits: int) -> tuple[int, arb, int]:
    """The rank of the worst cell's outcome, its excess, and its position."""
    signs = cells.signs
    ranks = np.where(signs == 0, 1, np.where(np.isnan(signs), 3, 0))
    ranks[(signs == 1) | ((signs == -1) & (op == "=="))] = 4
    for j in np.flatnonzero(np.isinf(signs)).tolist():
        gap = cells.gap[j].x
        size = abs(arb(cells.small[j].x).mid()) + abs(arb(cells.large[j].x).mid())
        narrow = gap.rad() < size * 1e-25 or gap.rad() < arb(2) ** -(bits * 2 // 3)
        ranks[j] = 1 if gap.is_finite() and (wide or narrow) else 2
    rank = int(ranks.max())
    positions = np.flatnonzero(ranks == rank).tolist()
    if rank in (1, 2, 3):
        return rank, arb(0), positions[0]
    excess = {j: arb(cells.gap[j].x).mid() for j in positions}
    excess = {j: abs(x) for j, x in excess.items()} if op == "==" else excess
    j = max(positions, key=excess.__getitem__)
    return rank, excess[j], j


def _ratio(ctx: Arithmetic, cells: Comparison, radius: float) -> float | None:
    positive = ctx.signs(cells.large) == 1
    quotients: Array = ctx.divide(cells.small[positive], cells.large[positive])
    narrow = (float(q) for q in quotients if type(q.x) is not arb or q.x.rad() < radius)
    return max((r for r in narrow if math.isfinite(r)), default=None)
