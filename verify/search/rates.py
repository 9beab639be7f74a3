"""The search of a rate: the worst ratio on each rung of some ladders."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from verify.cases.case import Case, floats
from verify.cases.judge import NeedsMoreBits
from verify.engine.batches import Batch
from verify.engine.plan import Size
from verify.engine.scores import ratio_of_rate
from verify.search.certify import judging_effort
from verify.search.growth import (
    FEWEST_RUNGS,
    Ladder,
    Rung,
    Trend,
    is_close_call,
    trend,
    trends,
    usable,
)
from verify.search.leading import over_leading_term
from verify.search.routes import (
    SMALLEST_SET,
    End,
    NothingGrows,
    Route,
    routes_of,
    small_ends_of_sets,
)
from verify.search.run import Budget, Search
from verify.search.scales import scale_ladders
from verify.search.sizes import admissible_sizes, allows

RATE_EFFORT = 7.0  # the default
_OVERTIME = 0.35, 0.45  # further shares of it, each for the ladders that are still close calls
_PASSES = 1, 2, 4, 8  # shares of the effort. Each pass goes up every ladder, and gets further
_DEAREST, _MANY = 0.15, 3  # the share of a pass for one least batch, split among so many ladders
_LEAST_VISIT = 2  # such batches, which each rung gets in a pass. The rest is shared out
_WEIGHTS = 0.4, 1, 2.5  # in that: a size on no ladder, a rung, and one of a size's first ladder
_ENDS_SHARE, _CONTROL_SHARE = 0.2, 0.015  # of the effort: for all params, and for one control
_FEW, _FEW_PLAYED = 8, 3  # cases in the least batch; and if a black box plays them
_FULL_BATCHES = 3  # a rung that can afford so many full batches carries with one of them
_SHARES = {"breed": 1.0, "edit": 0.7, "ascend": 0.7}  # of a rung's effort, after carrying
# The constant is for every size, so these are tried beside the ladders.
_SHORT, _SOME_WIDTHS = (1, 2, 4, 8), (1, 2, 3, 8, 128)
_TABLE_CELLS = 600_000  # a larger game is left to scripts
_NOTABLE, _VITAL = 0.005, 0.15  # what tables gain over scripts: enough to carry them, and to matter
_SCRIPTED, _EDITED, _SAMPLED = 0.002, 0.008, 0.025  # the noise in a ratio, by how it was found
_THIN, _THIN_CELLS = 64, 2**14  # fewer cases than this, in a game so large, make a weak rung
_MODERATE = 100  # a param is held within this step of an end, to see if a rise needs it nearer
_DRIFT = 3  # it is tried if it was so many times nearer, and needed if the rise slows as much
_CONFIRMING, _CONFIRMED = 0.4, 2  # the most effort for a case that confirms a rise; and the tries
_LOST = 0.25  # the share of a rise that may vanish then
_DEARER = 0.25  # a rung's share of the effort goes with this power of its cost


@dataclass
class _Place:
    """A size, with limits on some params. The archive has an entry for each."""

    size: Size
    windows: dict[str, tuple[float, float]] = field(default_factory=dict)
    best: Case | None = None
    cases: int = 0
    climbed: bool = False  # whether its tables have been edited, or have followed a gradient

    def limit(self, end: End, x: float) -> None:
        """Keep a param from getting nearer to this end than x is."""
        low, high = self.windows.get(end.name, (-math.inf, math.inf))
        self.windows[end.name] = (low, min(high, x)) if end.side > 0 else (max(low, x), high)


class RateSearch(Search):
    """No case violates a rate, so only the fault of an implementation ends it early."""

    @cached_property
    def _usual(self) -> tuple[list[Size], str]:
        if self.table is not None:
            raise NothingGrows(
                "statement: a table of losses has one size, and O is about large T and d. Write "
                "a constant in place of O, or leave the table out."
            )
        return admissible_sizes(self.plan, [], False)

    @cached_property
    def _routes(self) -> list[Route]:
        return routes_of(self.plan, self._usual[0]) if self._usual[0] else []

    @cached_property
    def admissible(self) -> tuple[list[Size], str]:
        """The size of each place. Those without limits on params come first."""
        usual, routes = self._usual[0], self._routes
        seeded = [
            size for size in {x.size for x in self.seeds} if usual and allows(self.plan, size)
        ]
        sizes = [(T, d) for T, d in usual if T in _SHORT and d in _SOME_WIDTHS] or usual[:1]
        if "T" not in {route.name for route in routes}:  # a limit on T is where the worst may lie
            sizes += [size for size in usual if size[0] == usual[-1][0]]
        sizes += [size for route in routes if not route.end for size in route.sizes]
        self._places = list(map(_Place, sorted({*sizes, *seeded})))
        self._free = {place.size: k for k, place in enumerate(self._places)}
        self._rungs = {route: self._lay_out(route) for route in routes}
        self._needs: defaultdict[Route, list[tuple[str, str]]] = defaultdict(list)
        ends = [route.end for route in routes if route.end]
        self._spares = {
            (size, end): self._add(_Place(size))
            for route in self._main_routes()
            for size in route.sizes
            for end in ends
        }
        return [place.size for place in self._places], self._usual[1]

    def _main_routes(self) -> list[Route]:
        """The first for each of T and d."""
        return list({x.name: x for x in reversed(self._routes) if not x.end}.values())

    def _add(self, place: _Place) -> int:
        self._places.append(place)
        return len(self._places) - 1

    def _lay_out(self, route: Route) -> list[int]:
        if route.end is None:
            return [self._free[size] for size in route.sizes]
        values = map(route.end.at, route.steps)
        return [self._add(_Place(route.sizes[0], {route.name: (x, x)})) for x in values]

    @cached_property
    def _is_closed_form(self) -> bool:
        """Whether T and d settle the ratio, so that there is nothing to search."""
        return all(map(self.model.program.from_sizes, self.model.links))

    def _usual_effort(self) -> float:
        return RATE_EFFORT

    def _explore(self, budget: Budget) -> None:
        self.moves.windows = {k: place.windows for k, place in enumerate(self._places)}
        for end in small_ends_of_sets(self.plan):
            for k in self._free.values():
                self._places[k].limit(end, end.at(SMALLEST_SET))
        self._replay(budget)
        effort = self._remaining(budget)
        toward_ends = [route for route in self._routes if route.end]
        if toward_ends:
            share = _ENDS_SHARE if self._main_routes() else 1 - _ENDS_SHARE
            self._climb(budget, [self._rungs[x] for x in toward_ends], share * effort)
        for route in toward_ends:
            self._confine(route)
        sized = [self._rungs[route] for route in self._routes if not route.end]
        # Under a time limit, what close calls may need is kept back at first.
        kept = sum(_OVERTIME) / (1 + sum(_OVERTIME)) if budget.seconds else 0
        sized += [[k] for k in self._free.values()]
        self._climb(budget, sized, self._remaining(budget) * (1 - kept))
        for number, share in enumerate(_OVERTIME):
            close = [x for x in self._main_routes() if is_close_call(self._ladder(x))]
            if budget.seconds:
                more = self._remaining(budget) * share / sum(_OVERTIME[number:])
                self._pass(budget, [self._rungs[x] for x in close] or sized, more)
            elif close:
                self._pass(budget, [self._rungs[x] for x in close], share * effort)
        for route in self._main_routes():
            for end in (x.end for x in toward_ends if x.end and not budget.interrupted()):
                self._control(route, end, _CONTROL_SHARE * effort)

    def _confine(self, route: Route) -> None:
        """Keep a param from an end at which the ratio grows, or it would drown out the sizes."""
        ladder = self._ladder(route)
        if route.end and trend(ladder) == Trend.GROWING:
            for k in self._free.values():
                self._places[k].limit(route.end, route.end.at(ladder.rungs[0].step))

    def _least(self, k: int) -> float:
        """The effort of the smallest batch that is of any use."""
        size, whole = self._places[k].size, self._expected[0, k]
        if not (self.schedule.allowed[k] and math.isfinite(whole)):
            return math.inf
        return self.moves.cost(size, self._few)

    @property
    def _few(self) -> int:
        return _FEW_PLAYED if self.model.player.opaque else _FEW

    def _climb(self, budget: Budget, ladders: list[list[int]], effort: float) -> None:
        kept = self._remaining(budget) - effort
        passes = _PASSES[-1:] if self._is_closed_form else _PASSES
        for number, weight in enumerate(passes):
            left = self._remaining(budget) - kept
            self._pass(budget, ladders, left * weight / sum(passes[number:]))

    def _pass(self, budget: Budget, ladders: list[list[int]], effort: float) -> None:
        """Go up some ladders together, the cheap rungs first, as far as this effort allows."""
        neighbours = defaultdict[int, list[int]](list)
        for lower, upper in (pair for own in ladders for pair in pairwise(own)):
            neighbours[upper].insert(0, lower)
            neighbours[lower].append(upper)
        least = {k: self._least(k) for own in ladders for k in own}
        order = sorted(least, key=lambda k: (least[k], k))
        dearest = effort * _DEAREST / min(sum(len(own) > 1 for own in ladders) or 1, _MANY)
        order = [k for k in order if least[k] <= dearest] or order[:1]
        main = {k for route in self._main_routes() for k in self._rungs[route]}
        needs = [_LEAST_VISIT * least[k] for k in order]
        shares = [_WEIGHTS[bool(neighbours[k]) + (k in main)] * least[k] ** _DEARER for k in order]
        goal = self.spent + effort
        for place, k in enumerate(order):
            late = budget.seconds and self.tally.cases and self._remaining(budget) < 0
            if self.smallest or late or budget.interrupted():
                return
            spare = max(goal - self.spent - sum(needs[place:]), 0)
            slowdown = self.schedule.cost[k] / self._expected[0, k]  # of a black box, as d grows
            if slowdown == 1 or slowdown * least[k] <= dearest:
                spare *= shares[place] / sum(shares[place:])
                self._work(k, neighbours[k], needs[place] + spare)

    def _work(self, k: int, neighbours: list[int], effort: float) -> None:
        """Grow the best of the rung below, and of any better one beside it; then improve on it."""
        place, ratios, goal = self._places[k], self.archive.ratio, self.spent + effort
        if not math.isfinite(effort):
            return
        if self._is_closed_form:
            self._visit(k, "plainest", 1)
            return
        costs = self.moves.costs(k)
        known = [x for x in neighbours if np.isfinite(self.archive.fitness[x]).any()]
        for source in dict.fromkeys([*known, *self._across(k)]):
            if source not in known[:1] and ratios[source] <= ratios[k]:
                continue
            if self.spent >= goal or self.smallest or not self.schedule.allowed[k]:
                return
            ample = _FULL_BATCHES * costs["breed"] < effort
            self._visit(k, "carry", source, self.moves.width(place.size) if ample else self._few)
            best, small = self._places[source].best, math.prod(place.size) <= _TABLE_CELLS
            if best and small and self._gain(source) > _NOTABLE and 2 * self._least(k) <= effort:
                self._visit(k, "grow", best)
        shares = dict(_SHARES)
        pinned = any(low == high for low, high in place.windows.values())  # an ascent would stray
        if not self.engine.retouchable or math.prod(place.size) > _TABLE_CELLS:
            shares = {"breed": 1.0}
        elif pinned or costs["ascend"] > effort or not self.engine.has_gradient(place.size):
            del shares["ascend"]
        while self.schedule.allowed[k] and not self.smallest:
            affordable = {x: y for x, y in shares.items() if costs[x] <= goal - self.spent}
            if not self.schedule.spent[k]:
                affordable = {"breed": 1.0}
            if not affordable:
                break
            self._visit(k, move := self.schedule.move(k, affordable, costs))
            place.climbed |= move == ("ascend" if self._has_gradient else "edit")

    def _across(self, k: int) -> list[int]:
        """The best place without a pinned param, among the others that are as long."""
        T = self._places[k].size[0]
        others = [x for size, x in self._free.items() if size[0] == T and self._places[x].best]
        return sorted(set(others) - {k}, key=lambda x: -self.archive.ratio[x])[:1]

    @cached_property
    def _has_gradient(self) -> bool:
        return self.engine.has_gradient(self._places[0].size)

    def _gain(self, k: int) -> float:
        """The share of the ratio at a place that tables have added to what scripts reach."""
        ratio, scripted = self.archive.ratio[k], ratio_of_rate(self.archive.fitness[k].max())
        return float((ratio - scripted) / abs(ratio)) if 0 < abs(ratio) < math.inf else 0.0

    def _absorb(self, k: int, batch: Batch) -> None:
        place, scores = self._places[k], batch.scores
        if not self._replaying:
            self.tally.add(batch)
        self.queue.examine(batch)
        place.cases += batch.count
        for name, (low, high) in place.windows.items():  # a cap may have moved it
            x = batch.parameter(name)
            scores.discard(np.flatnonzero((x < low) | (x > high)))
        if scores.ratio.max() > self.archive.ratio[k]:
            place.best = batch.case(int(scores.ratio.argmax()))
        self.archive.note(k, batch)

    def _upper_half(self, route: Route) -> list[int]:
        """The places of its upper rungs, if it grows."""
        ladder = self._ladder(route)
        if self.smallest or trend(ladder) != Trend.GROWING:
            return []
        rungs = usable(ladder)
        return [self._rungs[route][route.steps.index(x.step)] for x in rungs[len(rungs) // 2 :]]

    def _value(self, k: int, name: str) -> float:
        best = self._places[k].best
        assert best is not None
        return float(floats(best.params[name])[0, 0])

    def _control(self, route: Route, end: End, effort: float) -> None:
        """If a param is near an end where a ratio grows, see whether it grows without that."""
        if not (upper := self._upper_half(route)):
            return
        pair = upper[0], upper[-1]
        before, after = (end.step(self._value(k, end.name)) for k in pair)
        if after < _DRIFT * (limit := min(max(before, 1), _MODERATE)):
            return
        spares = [self._spares[self._places[k].size, end] for k in pair]
        for k, own in zip(spares, pair, strict=True):
            self._places[k].windows |= self._places[own].windows
            self._places[k].limit(end, end.at(limit))
            self._work(k, [spares[0] if k != spares[0] else own], effort + self._least(k))
        (low, high), (held_low, held_high) = (self.archive.ratio[[*x]] for x in (pair, spares))
        if min(low, held_low, held_high) > 0 and (held_high / held_low) ** _DRIFT < high / low:
            self._needs[route].append((end.name, end.text))

    def _holds_up(self, ladder: Ladder, cases: Mapping[float, Case]) -> bool:
        """Rounding can lure a search, so a rise must also show in balls, or on fresh samples."""
        rungs = usable(ladder)
        cheap = [
            x
            for x in rungs[len(rungs) // 2 + 1 :]
            if judging_effort(self.model, cases[x.step].size) <= _CONFIRMING
        ]
        for rung in cheap[::-1][:_CONFIRMED]:
            with suppress(NeedsMoreBits):
                ratio = self.queue.judge(cases[rung.step], effort=2 * _CONFIRMING).judgement.ratio
                rise = min(rung.ratio - rungs[0].ratio, rung.ratio)
                if ratio is None or ratio < rung.ratio - _LOST * abs(rise):
                    continue
            return True
        return not cheap

    def _ladder(self, route: Route) -> Ladder:
        rungs, gain = [], 0.0
        lesser = over_leading_term(self.model, route)
        for step, k, factor in zip(route.steps, self._rungs[route], lesser, strict=True):
            size = self._places[k].size
            if math.isfinite(ratio := float(self.archive.ratio[k])):
                climbed = self._places[k].climbed
                gain = self._gain(k) if climbed else gain
                thin = self._places[k].cases < _THIN and math.prod(size) >= _THIN_CELLS
                weak = (gain > _VITAL and not climbed) or (thin and not self._is_closed_form)
                rungs.append(Rung(step, float(f"{ratio:.9g}"), weak, factor))
        return Ladder(
            route.name,
            route.held,
            tuple(rungs),
            route.end.text if route.end else "",
            self._noise(self._rungs[route]),
            route.joint,
            tuple(self._needs[route]),
        )

    def _noise(self, places: list[int]) -> float:
        if self.model.chance.averages:
            return _SAMPLED
        edited = sum(self._gain(k) > _NOTABLE for k in places) > len(places) / 2
        return 0.0 if self._is_closed_form else _EDITED if edited else _SCRIPTED

    def ladders(self) -> list[Ladder]:
        """What it has found. An end with few rungs is one that the hypotheses rule out."""
        if not self.admissible[0] or self.smallest:
            return []
        found = []
        for route in self._routes:
            bests = zip(
                route.steps, (self._places[k].best for k in self._rungs[route]), strict=True
            )
            found.append((self._ladder(route), {step: case for step, case in bests if case}))
        cheap = [k for k in self._free.values() if self._least(k) <= _CONTROL_SHARE * self.spent]
        cases = [best for k in cheap if (best := self._places[k].best)]
        if cases and not self._is_closed_form:
            found += scale_ladders(self.engine, cases, self._noise([]))
        found = [(x, own) for x, own in found if not x.end or len(x.rungs) >= FEWEST_RUNGS]
        return [
            replace(x, doubted=own_trend == Trend.GROWING and not self._holds_up(x, own))
            for (x, own), own_trend in zip(found, trends([x for x, _ in found]), strict=True)
        ]
