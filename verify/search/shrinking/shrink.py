"""Make a counterexample small and plain enough to check by hand.

Floats vet each candidate, and balls have the last word on the result.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from verify.arithmetic.base import Array, array
from verify.cases.case import Case, as_vectors, distinct_in, floats, fractions, taken_from
from verify.cases.judge import judge
from verify.cases.phases import SHORT, Phasing, choices_of
from verify.engine.batches import within_sets
from verify.program.names import Axes
from verify.search.certify import Judged, exact, judging_effort
from verify.search.sampling.examiner import Examiner
from verify.search.shrinking.functions import CHANGES_OF_COORDINATES, with_fewer_pieces
from verify.search.shrinking.layouts import layouts, shifted
from verify.search.shrinking.plain_numbers import (
    intricacy_of,
    plainer_than,
    rounded_to,
    weight_of,
)

_LONG = 500  # rounds, from which candidates are played together
_CELLS_AT_ONCE = 2_000_000  # and of all those together, which bounds their memory
_CASE, _CELL = 4e-4, 1e-7  # the effort of making a candidate, and each of its cells
_EXACT_CELL = 2e-5  # that of a pass over one exact entry
_FITTING = 1 / 12  # and of fitting the caps, as a share of judging
_KEPT_SHARE, _CLEAR = 0.25, 0.01  # a candidate keeps this much of the excess, or else this excess
_KEPT_FOR_A_TEST, _CLEAR_FOR_A_TEST = 0.7, 0.1  # the same, where samples must show it
_SET_TOLERANCE = 1e-14  # by which rounding may take a row out of its set
_PHASING, _PHASING_CELL = 1.5e-3, 1.5e-7  # the effort of cutting a case into phases
_FEW_PHASES = 4  # up to here a case may gain a phase, if it loses rounds
_STARTS = 8  # the places at which a block's removal is tried
_FEW_VALUES, _FEW_ENTRIES = 12, 24  # so many are each made plain on their own
_GRIDS = 1, 2, 4, 10, 100, 10**4  # a table is rounded to multiples of 1/each
_INWARD = 0, 1, 2, 3, 6, 12  # a parameter moves off an end by 1/10^each of its range


def _normalized(table: Array, axes: Axes) -> Array:
    """A parameter whose exact vectors each sum to 1."""
    x = as_vectors(table, axes)
    x = x + (x.sum(1, keepdims=True) == 0).astype(int)
    return array(x / x.sum(1, keepdims=True)).reshape(table.shape)


class Shrinker:
    """`stop` is told the effort so far."""

    def __init__(self, examiner: Examiner, found: Judged, stop: Callable[[float], bool]) -> None:
        engine = examiner.engine
        self.examiner, self.engine, self.stop = examiner, engine, stop
        self.problem, self.setting = engine.problem, engine.problem.setting
        self.found, self.case, self.spent = found, found.case, 0.0
        self.table = engine.table is not None
        self.weights = (
            self.setting.experts and not self.setting.comparator_class.cone
        )  # u_t sums to 1
        regions = self.problem.model.regions.items()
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
        self._phasings: WeakKeyDictionary[Case, Phasing] = WeakKeyDictionary()
        self.tidying = 0.0  # the effort spent on phases, which has an allowance of its own

    def run(self) -> Judged:
        record = self.case.record
        if record and record.ended and record.ended < self.case.T and not self.table:
            shorter = self.examiner.judged(self._cut(np.arange(record.ended), 0))
            if shorter.judgement.outcome == "violated":
                self.found, self.case = shorter, shorter.case
        if self.by_balls and self.found.judgement.sample:  # only a test has seen it
            return self.found
        self.plainest()
        for case in [*self.trail[:-3:-1], *self.trail[:1]]:
            shrunk = self.examiner.judged(case, seems_false=True)
            if shrunk.judgement.outcome in ("violated", self.found.judgement.outcome):
                return shrunk
        return self.found

    def plainest(self) -> Case:
        """As far as the shrinking gets. The judge has not seen it."""
        self._scale()
        self._inward()
        model = self.problem.model
        for change in (
            CHANGES_OF_COORDINATES if model.members and not (self.table or model.further) else ()
        ):
            self._accept(change(model, self.case), plainer=False)
        passes = [self._tidy, self._rounds, self._experts] * (not self.table)
        passes += [self._pieces, self._numbers]
        while any([step() for step in passes]):  # noqa: C419
            pass
        return self.case

    def _ends(self, case: Case, name: str) -> Array:
        """Where a parameter is at an end of its range, at which a term is often infinite."""
        domain, x = self.problem.domains[name], floats(case.params[name])
        return array(((x == domain.low) | (x == domain.high)) & domain.bounded)

    def _inward(self) -> None:
        """Move the forecaster's parameters off those ends, and keep them off, where that can be."""
        model = self.problem.model
        for name, domain in self.problem.domains.items():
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
        if len(cases) > (room := max(_CELLS_AT_ONCE // cases[0].losses.size, 1)):
            return np.append(self._strengths(cases[:room]), self._strengths(cases[room:]))
        batch = self.engine.cases(cases)
        self.spent += batch.effort + len(cases) * (_CASE + cases[0].losses.size * _CELL)
        return array(batch.scores.values[: len(self.problem.terms)].max(0))

    def _accept(
        self,
        candidates: Iterator[Case] | list[Case],
        plainer: bool = True,
        wanted: Callable[[Case], bool] = lambda _: True,
    ) -> bool:
        """Move to the first candidate that is still a clear counterexample, and is `wanted`."""
        for case in candidates:
            if self.stop(self.spent):
                break
            size = case.T, case.d
            for tight in (False, True) if self.problem.caps else (False,):
                if self.problem.caps or self.by_balls:
                    share = 1 if self.by_balls else _FITTING
                    self.spent += share * judging_effort(self.problem.model, size)
                    case = exact(self.problem, case, tight)
                # Fitting the caps changes other numbers, which can undo the gain.
                doubtful = plainer and self.problem.caps and size == self.case.size
                simpler = not doubtful or intricacy_of(case) < intricacy_of(self.case)
                if simpler and self._violates(case) and wanted(case):
                    self.case = case
                    self.trail = [*self.trail[:1], *self.trail[1:][-1:], case]
                    return True
        return False

    def _violates(self, case: Case) -> bool:
        if not self._in_range(case):
            return False
        if self.by_balls:
            return judge(self.problem.model, case, thorough=False).outcome == "violated"
        return self._strength(case) >= self.least

    def _in_range(self, case: Case) -> bool:
        for name, domain in self.problem.domains.items():
            x = floats(case.params[name])
            if (domain.ordered(x) != x).any() or (
                name in self.inner and self._ends(case, name).any()
            ):
                return False
        return self.setting.plain or within_sets(self.problem, case, _SET_TOLERANCE)

    def _cut(self, keep: Array, axis: int) -> Case:
        case, parameters = self.case, self.problem.model.program.parameters
        kept = (np.arange(case.T), keep) if axis else (keep, np.arange(case.d))
        params = {n: taken_from(x, parameters[n].axes, *kept) for n, x in case.params.items()}
        for name in self.distributions if axis else ():
            params[name] = _normalized(fractions(params[name]), parameters[name].axes)
        u = case.comparator.take(keep, axis)
        if axis and self.weights:
            u = fractions(u).copy()
            u[:, 0] += 1 - u.sum(1)
        return Case(params, case.losses.take(keep, axis), u)

    def _sifted(self, candidates: Iterator[Case]) -> Iterator[Case]:
        """Long games of one size cost little more together than alone. Strongest first."""
        if self.case.T < _LONG or self.by_balls or self.problem.model.player.speed.serial:
            return candidates
        cases = list(candidates)
        strengths = self._strengths(cases)
        return (cases[k] for k in np.argsort(-strengths, kind="stable") if strengths[k] > 0)

    def _tidy(self) -> bool:
        """Lay a long case out in fewer phases, with shorter periods."""
        shrinking, self.spent, moved = self.spent, self.tidying, False
        while self.case.T > SHORT and not self.stop(self.spent) and self._accept_layout():
            moved = True
        self.spent, self.tidying = shrinking, self.spent
        return moved

    def _phasing(self, case: Case) -> Phasing:
        if case not in self._phasings:
            self.spent += _PHASING + case.losses.size * _PHASING_CELL
            self._phasings[case] = Phasing(choices_of(self.problem.model, case).values(), case.T)
        return self._phasings[case]

    def _accept_layout(self) -> bool:
        phasing = self._phasing(self.case)
        length = phasing.length()
        for group in layouts(phasing.table, phasing.phases):
            if self.stop(self.spent):
                break
            if self._accept(self._briefer(group, length), plainer=False):
                return True
        return False

    def _briefer(self, group: list[Array], length: float) -> Iterator[Case]:
        """The cases in these layouts that are worth trying, and briefer to describe."""
        cases = [self._laid_out(layout) for layout in group]
        if cases and not (
            self.by_balls or self.problem.caps or self.problem.model.player.speed.serial
        ):
            strengths = self._strengths(cases)
            if strengths.max() < self.least:  # the nearest may need a phase moved by a little
                cases += map(self._laid_out, shifted(group[int(strengths.argmax())]))
                strengths = self._strengths(cases)
            ranked = np.argsort(-strengths, kind="stable")
            cases = [cases[k] for k in ranked if strengths[k] >= self.least]
        for case in cases:
            if not self.stop(self.spent) and self._phasing(case).length() < length:
                yield case

    def _laid_out(self, layout: Array) -> Case:
        """A schedule that must keep its order stays as it is."""
        case, domains = self._cut(layout, 0), self.problem.domains
        ordered = [name for name in domains if domains[name].span.kind.startswith("non-")]
        return replace(case, params=case.params | {n: self.case.params[n] for n in ordered})

    def _removals(self, axis: int, least: int) -> bool:
        """Take out blocks of rounds or of experts, the largest first."""
        moved, block = False, self.case.losses.shape[axis] // 2
        while block and not self.stop(self.spent):
            if self.case.losses.shape[axis] - block >= least and self._remove(block, axis):
                moved = True
            else:
                block //= 2
        return moved

    def _remove(self, block: int, axis: int) -> bool:
        """A case with a pattern must keep one. Rounds from the end of a phase never spoil it."""
        count = self.case.losses.shape[axis]
        ends = [] if axis else self._ends_of_phases(self.case)
        starts = [max(end - block, 0) for end in reversed(ends)]
        if not ends or count < _LONG:
            starts += np.linspace(count - block, 0, _STARTS).astype(int).tolist()
        keeps = (np.delete(np.arange(count), slice(s, s + block)) for s in dict.fromkeys(starts))

        def keeps_a_pattern(case: Case) -> bool:
            if not ends or case.T <= SHORT:
                return True
            return 0 < len(self._ends_of_phases(case)) <= max(len(ends), _FEW_PHASES)

        cases = self._sifted(self._cut(keep, axis) for keep in keeps)
        return self._accept(cases, wanted=keeps_a_pattern)

    def _ends_of_phases(self, case: Case) -> list[int]:
        """Empty for a short case, and for one with a long stretch that does not repeat."""
        if case.T <= SHORT or not (phasing := self._phasing(case)).repeats:
            return []
        return [phase.stop for phase in phasing.phases]

    def _rounds(self) -> bool:
        return self._removals(0, 1)

    def _experts(self) -> bool:
        return self._removals(1, self.setting.least)

    def _pieces(self) -> bool:
        moved = False
        for member in (x for x in self.problem.model.members.values() if x.axis):
            while self._accept(with_fewer_pieces(member, self.case), plainer=False):
                moved = True
        return moved

    def _numbers(self) -> bool:
        moved = bool(self.problem.caps) and self._accept(
            [self.case]
        )  # lower the caps onto the case
        moved |= self._scale()
        names, model = list(self.problem.domains), self.problem.model
        if model.members:  # their curvatures come before their pieces, which use up the excess
            names.sort(key=lambda name: self.case.params[name].size)
        for name in (*(() if self.table else ("losses",)), "comparator", *names):
            moved |= self._entries(name)
        return moved

    def _scale(self) -> bool:
        if not self.setting.comparator_class.cone:
            return False
        peak = max(distinct_in(fractions(self.case.comparator)))
        return peak > 0 and self._accept(self._scaled(y / peak) for y in plainer_than(peak) if y)

    def _scaled(self, factor: Fraction) -> Case:
        """The budgets go with the comparator, so that a tuning by their ratios stays."""
        case = self.case
        budgets = {
            cap.name: fractions(case.params[cap.name]) * factor for cap in self.problem.budgets
        }
        return Case(case.params | budgets, case.losses, fractions(case.comparator) * factor)

    def _entries(self, name: str) -> bool:
        """Round a whole array; then each distinct value in it; then single entries."""
        own = name in self.problem.domains
        span = self.problem.domains[name].span if own else None

        def current() -> Array:
            return fractions(self.case.params[name] if own else getattr(self.case, name))

        def allowed(y: Fraction) -> bool:
            if span or name == "comparator":
                return y in span if span else y >= 0 or not self.setting.experts
            return 0 <= y <= 1 or not self.setting.unit

        def cases(arrays: Iterator[Array]) -> Iterator[Case]:
            for changed in arrays:
                x = self._of_its_class(changed) if name == "comparator" else changed
                if name in self.distributions:
                    x = _normalized(changed, self.problem.model.program.parameters[name].axes)
                if x is not None and weight_of(x) < weight_of(current()):
                    change: dict[str, Any] = {name: x}
                    yield replace(
                        self.case, **({"params": self.case.params | change} if own else change)
                    )

        if self.stop(self.spent + current().size * _EXACT_CELL):
            return False
        self.spent += current().size * _EXACT_CELL
        # Rounding toward 0 stays within a ball.
        ways: list[Callable[[Fraction], int]] = [round, *[math.trunc] * (not self.setting.plain)]
        rounded = (rounded_to(current(), n, how) for n in _GRIDS for how in ways)
        moved = self._accept(cases(x for x in rounded if all(map(allowed, distinct_in(x)))))
        distinct = sorted(distinct_in(current()))
        masks = [current() == value for value in distinct] if len(distinct) <= _FEW_VALUES else []
        if 1 < current().size <= _FEW_ENTRIES:
            masks += list(np.eye(current().size, dtype=bool).reshape(-1, *current().shape))
        for mask in masks:
            x = current()
            options = filter(allowed, plainer_than(x[mask][0]))
            moved |= self._accept(cases(np.where(mask, np.array(y), x) for y in options))
        return moved

    def _of_its_class(self, u: Array) -> Array | None:
        allowed, sums = self.setting.comparator_class, u.sum(1, keepdims=True)
        if (self.weights and (sums == 0).any()) or (allowed.fixed and (u != u[0]).any()):
            return None
        u = u / sums if self.weights else u
        return None if allowed.corners and ((u != 0) & (u != 1)).any() else u
