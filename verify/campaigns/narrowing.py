"""Mend a false claim by narrowing the range of one param.

One end of the range stays. The other moves past each counterexample until the claim survives, and
then back by halves. A narrow range may also hide a fault by making its counterexamples too long
for any search. Such a range is told by how it would widen if the games were shorter.
"""

import math
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import msgspec

from verify.cases.case import floats
from verify.claims.declarations import declaration_of
from verify.claims.model import Model
from verify.errors import InputError
from verify.language.parse import parse_key
from verify.numbers import Number, Range, float_of
from verify.results.kinds import kind_of
from verify.results.outline import outline_of
from verify.results.records import RangeRepair
from verify.search.certify import Judged
from verify.search.core.run import Budget, Search

_SHRINKS = 2, 4, 8, 16  # of what is left of the range, after each that has been refuted
_HALVINGS = 12  # of the gap between a refuted end and one that has survived
_DIGITS = 2  # of a new end
_SHORT_GAME = 256, 16  # T and d. A range that is twice too wide must fall within these
# Just past the true end, a counterexample may be too long to find. So where the last one had more
# than a few rounds, only this share of the range that survives is given.
_FEW_ROUNDS, _MARGIN = 16, 0.8
_LOW, _HIGH = -1, 1  # the end that moves


class _NoRange(Exception):
    """None was found."""


def range_repairs(search: Search, budget: Budget, seed: list[int]) -> list[RangeRepair]:
    """For each param whose range can be narrowed so that the claim survives."""
    found, model = search.smallest, search.model
    if found is None or found.judgement.reason or model.further:
        return []
    if _is_long(found):  # then the search cannot tell a mend from a fault beyond its reach
        return []
    given = {parse_key(key)[0] for key in model.table.params} | {*model.player.arguments}
    params = model.program.parameters.items()
    rows = []
    for name, parameter in ((name, x) for name, x in params if name in given and not x.region):
        with suppress(_NoRange):
            span = _Narrower(search, name, budget, seed).widest(parameter.range, found)
            low, high = (None if math.isinf(x) else float_of(x) for x in (span.low, span.high))
            key = declaration_of(name, parameter.axes)
            rows.append(RangeRepair(param=name, low=low, high=high, key=key, range=str(span)))
    return [] if budget.interrupted() else rows


def _is_long(found: Judged) -> bool:
    T, d = _SHORT_GAME
    return found.case.T > T or found.case.d > d


def _cut(span: Range, side: int, end: Number) -> Range:
    """With a new end on this side, which belongs to it."""
    if side == _HIGH:
        return replace(span, high=end, high_closed=True)
    return replace(span, low=end, low_closed=True)


@dataclass(frozen=True)
class _Line:
    """The values of a range, with their signs changed if need be, so that its upper end moves."""

    span: Range
    side: int

    @property
    def _kept(self) -> float:
        return self.side * float_of(self.span.low if self.side == _HIGH else self.span.high)

    def up_to(self, end: Fraction) -> Range:
        if self.side * end not in self.span:
            raise _NoRange
        return _cut(self.span, self.side, self.side * end)

    def _plain(self, x: float) -> Fraction:
        """With few digits, but enough to tell it from the end that stays."""
        if not math.isfinite(x):
            raise _NoRange
        scale = min(abs(x), abs(x - self._kept)) or 1
        unit = Fraction(10) ** (math.floor(math.log10(scale)) + 1 - _DIGITS)
        unit = max(unit, Fraction(1)) if self.span.integer else unit
        return round(Fraction(x) / unit) * unit

    def retreat(self, failed: float, shrink: int) -> Fraction:
        """An end that leaves out this value, and much of what lies before it."""
        if math.isinf(self._kept):
            end = self._plain(min(failed - max(abs(failed), 1) * shrink**2, 0))
        else:
            end = self._plain(self._kept + min((failed - self._kept) / shrink, 1))
        if end >= failed:
            raise _NoRange
        return end

    def between(self, end: Fraction, failed: float) -> Fraction:
        """0, if it lies between them; and else their mean, on a scale that suits their sizes."""
        if end < 0 < failed:
            return Fraction(0)
        return self._plain(math.sinh((math.asinh(end) + math.asinh(failed)) / 2))

    def scaled(self, end: Fraction, factor: float) -> Fraction:
        """The end of a range that is so many times as wide."""
        if math.isinf(self._kept):
            return self._plain(float(end) * (factor if end > 0 else 1 / factor))
        return self._plain(self._kept + (float(end) - self._kept) * factor)


@dataclass
class _Narrower:
    """Of one param. `search` has refuted the claim, and `seed` is that of the command."""

    search: Search
    name: str
    budget: Budget
    seed: list[int]

    def widest(self, span: Range, worst: Judged) -> Range:
        """With one end moved; or if neither will do, both, toward 0."""
        options, usual = [], Fraction(span.typical())
        for side in (_HIGH, _LOW):
            with suppress(_NoRange):
                options.append(self._narrowed(span, side, worst))
        if options:
            return min(options, key=lambda x: (usual not in x, x.low - x.high))
        if not span.low < 0 < span.high:
            raise _NoRange
        lower, upper = (self._half(_cut(span, -side, Fraction(0)), side) for side in (_LOW, _HIGH))
        both = replace(lower, high=upper.high, high_closed=upper.high_closed)
        if self._counterexample(both):
            raise _NoRange
        return both

    def _half(self, span: Range, side: int) -> Range:
        worst = self._counterexample(span)
        return self._narrowed(span, side, worst) if worst else span

    def _narrowed(self, span: Range, side: int, worst: Judged) -> Range:
        """`worst` is a counterexample within the span."""
        line = _Line(span, side)
        first = failed = self._reach(worst, side)
        for shrink in _SHRINKS:
            end = line.retreat(failed, shrink)
            if (found := self._counterexample(line.up_to(end))) is None:
                break
            worst, failed = found, self._reach(found, side)
        else:
            raise _NoRange
        for _ in range(_HALVINGS):
            if not end < (middle := line.between(end, failed)) < failed:
                break
            if found := self._counterexample(line.up_to(middle)):
                worst, failed = found, min(self._reach(found, side), float(middle))
            else:
                end = middle
            if failed <= end:  # a later search has broken what an earlier one could not
                end = line.retreat(failed, _SHRINKS[0])
        if end < (wider := line.scaled(end, 2)) < first:
            self._require_short_counterexample(line.up_to(wider), worst)
        needs_margin = "T" in outline_of(self.search.model).sizes and worst.case.T > _FEW_ROUNDS
        narrowed = line.up_to(line.scaled(end, _MARGIN) if needs_margin else end)
        if self._counterexample(narrowed):
            raise _NoRange
        return narrowed

    def _reach(self, case: Judged, side: int) -> float:
        """How far toward the moving end its values go."""
        return float((side * floats(case.case.params[self.name])).max())

    def _require_short_counterexample(self, span: Range, worst: Judged) -> None:
        """Without one, the range depends on how far the search reaches, and is no mend."""
        T, d = _SHORT_GAME
        if _is_long(worst) and not self._counterexample(span, (f"T <= {T}", f"d <= {d}")):
            raise _NoRange

    def _counterexample(self, span: Range, assume: tuple[str, ...] = ()) -> Judged | None:
        """None if the claim survives on this range, in the search that `check` would give it."""
        model = self.search.model
        key = declaration_of(self.name, model.program.parameters[self.name].axes)
        params = model.table.params_with(key, str(span))
        table = msgspec.structs.replace(
            model.table, params=params, assume=[*model.table.assume, *assume]
        )
        if self.budget.interrupted():
            raise _NoRange
        try:
            changed = Model(table, model.player.cls)
            kind, level = kind_of(outline_of(changed)), self.search.examiner.share()
            with closing(
                kind.search(changed, self.seed, self.search.engine.table, level)
            ) as search:
                search.run(self.budget, polish=False)
                if not search.smallest and (search.queue.suspect or not search.tally.cases):
                    raise _NoRange
                return search.smallest
        except InputError:  # the claim itself stays refuted
            raise _NoRange from None
