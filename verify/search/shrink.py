"""Make a counterexample small and plain enough to check by hand.

Floats vet each candidate, and balls have the last word on the result.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from verify.arithmetic.base import Array, array
from verify.cases.case import Case, each, floats, fractions, taken_from
from verify.cases.judge import judge
from verify.engine.batches import within_sets
from verify.numbers import write_number
from verify.search.certify import Judged, exact, judging_effort
from verify.search.examiner import Examiner

_LONG = 500  # rounds, from which candidates are played together
_CASE, _CELL = 4e-4, 1e-7  # the effort of making a candidate, and each of its cells
_EXACT_CELL = 2e-5  # that of a pass over one exact entry
_FITTING = 1 / 12  # and of fitting the caps, as a share of judging
_KEPT_SHARE, _CLEAR = 0.25, 0.01  # a candidate keeps this much of the excess, or else this excess
_KEPT_FOR_A_TEST, _CLEAR_FOR_A_TEST = 0.7, 0.1  # the same, where samples must show it
_SET_TOLERANCE = 1e-14  # by which rounding may take a row out of its set
_STARTS = 8  # the places at which a block's removal is tried
_FEW_VALUES, _FEW_ENTRIES = 12, 24  # so many are each made plain on their own
_WEIGHED_ENTRIES = 64  # in a larger table, each distinct value counts once
_GRIDS = 1, 2, 4, 10, 100, 10**4  # a table is rounded to multiples of 1/each
_DIGITS, _NINES = (0, 1, 2, 3, 5), (1, 2, 3, 4, 6)  # kept after the first; and in 0.99...
_POWERS = 8  # of ten are tried, evenly between 1 and a number
_INWARD = 0, 1, 2, 3, 6, 12  # a parameter moves off an end by 1/10^each of its range
_SIGN, _RANK = 0.05, 10  # the complexity of a minus sign, and how many plain numbers make a digit
_PLAIN = [
    Fraction(x) for x in ("0", "1", "1/2", "2", "3", "4", "5", "10", "1/3", "1/4", "3/4", "1/10")
]


def _complexity(x: Fraction) -> float:
    if x < 0:
        return _complexity(-x) + _SIGN
    if x in _PLAIN:
        return _PLAIN.index(x) / _RANK
    return len(write_number(x)) + abs(math.log10(abs(x.numerator)) - math.log10(x.denominator))


def _plainer(x: Fraction) -> list[Fraction]:
    if x < 0:
        return [*(-y for y in _plainer(-x)), -x]
    options = list(_PLAIN)
    if x:
        exponent = math.floor(math.log10(abs(x.numerator)) - math.log10(x.denominator))
        options += [Fraction(10) ** (exponent * k // _POWERS) for k in range(1, _POWERS + 1)]
        options += [1 - Fraction(10) ** -k for k in _NINES if Fraction(1, 2) < x < 1]
        for digits in _DIGITS:
            unit = Fraction(10) ** (exponent - digits)
            options += [math.floor(x / unit) * unit, math.ceil(x / unit) * unit]
    limit = _complexity(x)
    return sorted({y for y in options if _complexity(y) < limit}, key=lambda y: (_complexity(y), y))


def _rounded(x: Array, steps: int, how: Callable[[Fraction], int]) -> Array:
    return each(lambda value: Fraction(how(value * steps), steps), x)


def _distinct(x: Array) -> set[Fraction]:
    """A long case repeats a few objects, and a Fraction is slow to hash."""
    return set({id(value): value for value in x.flat}.values())


def _normalized(x: Array) -> Array:
    """Exact rows that sum to 1."""
    x = x + (x.sum(1, keepdims=True) == 0).astype(int)
    return array(x / x.sum(1, keepdims=True))


def _weight(x: Array) -> float:
    return sum(map(_complexity, x.flat if x.size <= _WEIGHED_ENTRIES else _distinct(x)))


def _intricacy(case: Case) -> float:
    return sum(_weight(fractions(x)) for x in (case.losses, case.comparator, *case.params.values()))


class Shrinker:
    """`stop` is told the effort so far."""

    def __init__(self, examiner: Examiner, found: Judged, stop: Callable[[float], bool]) -> None:
        engine = examiner.engine
        self.examiner, self.engine, self.stop = examiner, engine, stop
        self.plan, self.setting = engine.plan, engine.plan.setting
        self.found, self.case, self.spent = found, found.case, 0.0
        self.table = engine.table is not None
        self.weights = self.setting.experts and not self.setting.rivals.cone  # u_t sums to 1
        regions = self.plan.model.regions.items()
        self.distributions = [name for name, (region, _) in regions if region.experts]
        self.strength = self._strength(found.case)
        # A violation too slight for floats to see is shrunk in balls throughout.
        self.by_balls = self.strength <= 0
        # A test needs far more of an excess than a certificate does.
        sampled = bool(engine.race) and not engine.sampler.count_of_paths(found.case.size)
        share, clear = (_KEPT_FOR_A_TEST, _CLEAR_FOR_A_TEST) if sampled else (_KEPT_SHARE, _CLEAR)
        self.least = min(self.strength * share, clear)
        self.trail: list[Case] = []
        self.inner: list[str] = []

    def run(self) -> Judged:
        record = self.case.record
        if record and record.ended and record.ended < self.case.T and not self.table:
            shorter = self.examiner.judged(self._cut(np.arange(record.ended), 0))
            if shorter.judgement.outcome == "violated":
                self.found, self.case = shorter, shorter.case
        if self.by_balls and self.found.judgement.sample:  # only a test has seen it
            return self.found
        self._scale()
        self._inward()
        passes = [self._numbers] if self.table else [self._rounds, self._experts, self._numbers]
        while not self.stop(self.spent) and any([step() for step in passes]):  # noqa: C419
            pass
        for case in [*self.trail[:-3:-1], *self.trail[:1]]:
            shrunk = self.examiner.judged(case, seems_false=True)
            if shrunk.judgement.outcome in ("violated", self.found.judgement.outcome):
                return shrunk
        return self.found

    def _ends(self, case: Case, name: str) -> Array:
        """Where a parameter is at an end of its range, at which a term is often infinite."""
        domain, x = self.plan.domains[name], floats(case.params[name])
        return array(((x == domain.low) | (x == domain.high)) & domain.bounded)

    def _inward(self) -> None:
        """Move the forecaster's parameters off those ends, and keep them off, where that can be."""
        model = self.plan.model
        for name, domain in self.plan.domains.items():
            if (
                name not in model.player.arguments
                or domain.span.integer
                or "i" in model.program.parameters[name].axes
            ):
                continue
            ends, x = self._ends(self.case, name), fractions(self.case.params[name])
            if ends.any():
                middle = (Fraction(domain.span.low) + Fraction(domain.span.high)) / 2
                steps = (x + (middle - x) * ends * min(2 * Fraction(10) ** -k, 1) for k in _INWARD)
                cases = (replace(self.case, params=self.case.params | {name: y}) for y in steps)
                if not self._accept(cases, plainer=False):
                    continue
            self.inner.append(name)

    def _strength(self, case: Case) -> float:
        return float(self._strengths([case])[0])

    def _strengths(self, cases: list[Case]) -> Array:
        batch = self.engine.cases(cases)
        self.spent += batch.effort + len(cases) * (_CASE + cases[0].losses.size * _CELL)
        return array(batch.scores.values[: len(self.plan.terms)].max(0))

    def _accept(self, candidates: Iterator[Case] | list[Case], plainer: bool = True) -> bool:
        """Move to the first candidate that is still a clear counterexample."""
        for case in candidates:
            if self.stop(self.spent):
                break
            size = case.T, case.d
            for tight in (False, True) if self.plan.caps else (False,):
                if self.plan.caps or self.by_balls:
                    share = 1 if self.by_balls else _FITTING
                    self.spent += share * judging_effort(self.plan.model, size)
                    case = exact(self.plan, case, tight)
                # Fitting the caps changes other numbers, which can undo the gain.
                doubtful = plainer and self.plan.caps and size == self.case.size
                simpler = not doubtful or _intricacy(case) < _intricacy(self.case)
                if simpler and self._violates(case):
                    self.case = case
                    self.trail = [*self.trail[:1], *self.trail[1:][-1:], case]
                    return True
        return False

    def _violates(self, case: Case) -> bool:
        if not self._in_range(case):
            return False
        if self.by_balls:
            return judge(self.plan.model, case, thorough=False).outcome == "violated"
        return self._strength(case) >= self.least

    def _in_range(self, case: Case) -> bool:
        for name, domain in self.plan.domains.items():
            x = floats(case.params[name])
            if (domain.ordered(x) != x).any() or (
                name in self.inner and self._ends(case, name).any()
            ):
                return False
        return self.setting.plain or within_sets(self.plan, case, _SET_TOLERANCE)

    def _cut(self, keep: Array, axis: int) -> Case:
        case, parameters = self.case, self.plan.model.program.parameters
        kept = (np.arange(case.T), keep) if axis else (keep, np.arange(case.d))
        params = {n: taken_from(x, parameters[n].axes, *kept) for n, x in case.params.items()}
        for name in self.distributions if axis else ():
            params[name] = _normalized(fractions(params[name]))
        u = case.comparator.take(keep, axis)
        if axis and self.weights:
            u = fractions(u).copy()
            u[:, 0] += 1 - u.sum(1)
        return Case(params, case.losses.take(keep, axis), u)

    def _sifted(self, candidates: Iterator[Case]) -> Iterator[Case]:
        """Long games of one size cost little more together than alone. Strongest first."""
        if self.case.T < _LONG or self.by_balls or self.plan.model.player.opaque:
            return candidates
        cases = list(candidates)
        strengths = self._strengths(cases)
        return (cases[k] for k in np.argsort(-strengths, kind="stable") if strengths[k] > 0)

    def _removals(self, axis: int, least: int) -> bool:
        """Take out blocks of rounds or of experts, the largest first."""
        moved, block = False, self.case.losses.shape[axis] // 2
        while block and not self.stop(self.spent):
            count = self.case.losses.shape[axis]
            starts = np.unique(np.linspace(0, max(count - block, 0), _STARTS).astype(int))[::-1]
            keeps = (np.delete(np.arange(count), slice(s, s + block)) for s in starts)
            if count - block >= least and self._accept(
                self._sifted(self._cut(k, axis) for k in keeps)
            ):
                moved = True
            else:
                block //= 2
        return moved

    def _rounds(self) -> bool:
        return self._removals(0, 1)

    def _experts(self) -> bool:
        return self._removals(1, self.setting.least)

    def _numbers(self) -> bool:
        moved = bool(self.plan.caps) and self._accept([self.case])  # lower the caps onto the case
        moved |= self._scale()
        for name in (*(() if self.table else ("losses",)), "comparator", *self.plan.domains):
            moved |= self._entries(name)
        return moved

    def _scale(self) -> bool:
        if not self.setting.rivals.cone:
            return False
        peak = max(_distinct(fractions(self.case.comparator)))
        return peak > 0 and self._accept(self._scaled(y / peak) for y in _plainer(peak) if y)

    def _scaled(self, factor: Fraction) -> Case:
        """The budgets go with the comparator, so that a tuning by their ratios stays."""
        case = self.case
        budgets = {cap.name: fractions(case.params[cap.name]) * factor for cap in self.plan.budgets}
        return Case(case.params | budgets, case.losses, fractions(case.comparator) * factor)

    def _entries(self, name: str) -> bool:
        """Round a whole array; then each distinct value in it; then single entries."""
        own = name in self.plan.domains
        span = self.plan.domains[name].span if own else None

        def current() -> Array:
            return fractions(self.case.params[name] if own else getattr(self.case, name))

        def allowed(y: Fraction) -> bool:
            if span or name == "comparator":
                return y in span if span else y >= 0 or not self.setting.experts
            return 0 <= y <= 1 or not self.setting.unit

        def cases(arrays: Iterator[Array]) -> Iterator[Case]:
            for changed in arrays:
                x = self._of_its_class(changed) if name == "comparator" else changed
                x = _normalized(changed) if name in self.distributions else x
                if x is not None and _weight(x) < _weight(current()):
                    change: dict[str, Any] = {name: x}
                    yield replace(
                        self.case, **({"params": self.case.params | change} if own else change)
                    )

        if self.stop(self.spent + current().size * _EXACT_CELL):
            return False
        self.spent += current().size * _EXACT_CELL
        # Rounding toward 0 stays within a ball.
        ways: list[Callable[[Fraction], int]] = [round, *[math.trunc] * (not self.setting.plain)]
        rounded = (_rounded(current(), n, how) for n in _GRIDS for how in ways)
        moved = self._accept(cases(x for x in rounded if all(map(allowed, _distinct(x)))))
        distinct = sorted(_distinct(current()))
        masks = [current() == value for value in distinct] if len(distinct) <= _FEW_VALUES else []
        if 1 < current().size <= _FEW_ENTRIES:
            masks += list(np.eye(current().size, dtype=bool).reshape(-1, *current().shape))
        for mask in masks:
            x = current()
            options = filter(allowed, _plainer(x[mask][0]))
            moved |= self._accept(cases(np.where(mask, np.array(y), x) for y in options))
        return moved

    def _of_its_class(self, u: Array) -> Array | None:
        rivals, sums = self.setting.rivals, u.sum(1, keepdims=True)
        if (self.weights and (sums == 0).any()) or (rivals.fixed and (u != u[0]).any()):
            return None
        u = u / sums if self.weights else u
        return None if rivals.corners and ((u != 0) & (u != 1)).any() else u
