"""The search of a rate: the worst ratio on each rung of some ladders."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np

from verify.arithmetic.base import Array, Indices
from verify.cases.case import floats
from verify.engine.batches import Batch
from verify.engine.problem import Size
from verify.engine.scores import ratio_of_rate
from verify.search.candidates.climbers import Climbers
from verify.search.candidates.moves import ASCEND, BREED, EDIT, Carry, Grow, Move, Plainest
from verify.search.candidates.population import Population
from verify.search.core.run import Budget, Search
from verify.search.core.schedule import Shares
from verify.search.ladders import Ladder, usable
from verify.search.rates.growth import Trend, is_close_call, is_steep, trend
from verify.search.rates.places import NOTABLE, Places
from verify.search.rates.readings import ladders_of
from verify.search.rates.routes import End, NothingGrows, Route
from verify.search.sizes import admissible_sizes, fair

RATE_EFFORT = 7.0  # the default
# Shares of it.
_ENDS_SHARE = 0.2  # for the ladders of params, at first
_LAST_SHARE = 0.05  # and at last, so that no rung lags only because another found a better case
_OVERTIME = 0.3, 0.4  # on top, each for the ladders that are still close calls. Python gets one
_CONTROL_SHARE = 0.015  # on top, for each rung on which a param is kept from an end

_PASSES = 1, 2, 4, 8  # shares of a climb. Each pass goes up every ladder, and gets further
_LEAST_BATCH_SHARE, _MANY = (
    0.15,
    3,
)  # the share of a pass for one least batch, split among so many ladders
_LEAST_VISIT = 2  # such batches, which each rung gets in a pass. The rest is shared out
_WEIGHTS = 0.4, 1, 2.5  # in that: a size on no ladder, a rung, and one of a size's first ladder
_COST_POWER = (
    0.25  # each times this power of the rung's cost, unless cases are few even on cheap rungs
)

_FULL_BATCHES = 3  # a rung that can afford so many full batches carries with one of them
_SHARES: Shares = {BREED: 1.0, EDIT: 0.7, ASCEND: 0.7}  # of a rung's effort, after carrying
_EXAMINED_CELLS = 1024  # a larger game goes to the judge only for the fault of an implementation
_TABLE_CELLS = 600_000  # a larger game is left to plans

_MODERATE = 100  # a param is held within this step of an end, to see if a rise needs it nearer
_DRIFT = 3  # it is tried if it was so many times nearer, and needed if the rise slows as much


class _RatePopulation(Population):
    overhead = 0.2  # a rate has many sizes, each of which needs a few generations

    def excess(self, fitness: Array) -> Array:
        return ratio_of_rate(fitness) - 1

    def import_tables(self, k: int, own: Climbers, places: Indices) -> float:
        """Do nothing: the search brings tables from the neighbouring rungs itself."""
        return 0.0


class RateSearch(Search):
    """No case violates a rate, so only the fault of an implementation ends it early."""

    population_type = _RatePopulation

    @cached_property
    def _usual(self) -> tuple[list[Size], str]:
        if self.table is not None:
            raise NothingGrows(
                "statement: a table of losses has one size, and O is about large T and d. Write "
                "a constant in place of O, or leave the table out."
            )
        return admissible_sizes(self.problem, [], False)

    @cached_property
    def places(self) -> Places:
        usual = self._usual[0]
        slow = bool(usual) and self.engine.is_eager(fair(usual)[0])
        return Places(self.problem, usual, {seed.size for seed in self.seeds}, slow)

    @cached_property
    def admissible(self) -> tuple[list[Size], str]:
        return [place.size for place in self.places], self._usual[1]

    def ladders(self) -> list[Ladder]:
        """What it has found."""
        return [] if self.smallest else ladders_of(self.places, self.queue)

    def usual_effort(self) -> float:
        """With more for the ladders beside powers, so that the others lose none."""
        routes = self.places.in_size
        return RATE_EFFORT * max(len(routes), 1) / max(sum(not x.beside for x in routes), 1)

    def explore(self, budget: Budget) -> None:
        places = self.places
        self.population.windows = {k: place.windows for k, place in enumerate(places)}
        self.replay_seeds(budget)
        # A time limit has no overtime, so that is kept back from it.
        overtime = () if places.closed_form else _OVERTIME[: 1 if self.slow else None]
        effort = self.remaining(budget) / (1 + sum(overtime) * bool(budget.seconds))
        ends, sized = self._rungs(places.toward_ends), self._rungs(places.in_size)
        ends_share = (_ENDS_SHARE if sized else 1 - _ENDS_SHARE) * bool(ends)
        self._climb(budget, ends, ends_share * effort)
        for route in places.toward_ends:
            ladder = places.ladder(route)
            if route.end and trend(ladder) == Trend.GROWING and is_steep(ladder):
                places.confine(route.end, ladder.rungs[0].step)  # it would drown out the sizes
        sized += [[k] for k in places.free.values()]
        self._climb(budget, sized, (1 - ends_share - _LAST_SHARE * bool(ends)) * effort)
        for share in overtime:
            close = self._rungs(filter(self._is_close_call, (*places.main, *places.toward_ends)))
            self._pass(budget, close or sized * bool(budget.seconds), share * effort)
        self._pass(budget, ends, _LAST_SHARE * effort)
        for route in places.main:
            for end in (x.end for x in places.toward_ends if x.end and not budget.interrupted()):
                self._control(route, end, _CONTROL_SHARE * effort)

    def _rungs(self, routes: Iterable[Route]) -> list[list[int]]:
        return [self.places.rungs[route] for route in routes]

    def _is_close_call(self, route: Route) -> bool:
        return is_close_call(self.places.ladder(route))

    @property
    def _few(self) -> int:
        return self.model.player.speed.least_batch

    def _least(self, k: int) -> float:
        """The effort of the smallest batch that is of any use."""
        if not (self.schedule.allowed[k] and math.isfinite(self.expected[0, k])):
            return math.inf
        return self.population.cost(self.places[k].size, self._few)

    def _climb(self, budget: Budget, ladders: list[list[int]], effort: float) -> None:
        kept = self.remaining(budget) - effort
        passes = _PASSES[-1:] if self.places.closed_form else _PASSES
        for number, weight in enumerate(passes):
            left = self.remaining(budget) - kept
            self._pass(budget, ladders, left * weight / sum(passes[number:]))

    def _pass(self, budget: Budget, ladders: list[list[int]], effort: float) -> None:
        """Go up some ladders together, the cheap rungs first, as far as this effort allows."""
        neighbours = defaultdict[int, list[int]](list)
        for lower, upper in (pair for own in ladders for pair in pairwise(own)):
            neighbours[upper].insert(0, lower)
            neighbours[lower].append(upper)
        least = {k: cost for own in ladders for k in own if (cost := self._least(k)) < math.inf}
        order = sorted(least, key=lambda k: (least[k], k))
        most_expensive = (
            effort * _LEAST_BATCH_SHARE / min(sum(len(own) > 1 for own in ladders) or 1, _MANY)
        )
        order = [k for k in order if least[k] <= most_expensive] or order[:1]
        main = {k for own in self._rungs(self.places.main) for k in own}
        needs = [_LEAST_VISIT * least[k] for k in order]
        power = 0 if self.slow else _COST_POWER
        shares = [_WEIGHTS[bool(neighbours[k]) + (k in main)] * least[k] ** power for k in order]
        goal = self.spent + effort
        for turn, k in enumerate(order):
            late = budget.seconds and self.tally.cases and self.remaining(budget) < 0
            if self.smallest or late or budget.interrupted():
                return
            spare = max(goal - self.spent - sum(needs[turn:]), 0)
            slowdown = self.schedule.cost[k] / self.expected[0, k]  # of a black box, as d grows
            if self.schedule.allowed[k] and (
                slowdown == 1 or slowdown * least[k] <= most_expensive
            ):
                self._work(
                    k, neighbours[k], needs[turn] + spare * shares[turn] / sum(shares[turn:])
                )

    def _work(self, k: int, neighbours: list[int], effort: float) -> None:
        """Grow the best of the rung below, and of any better one beside it; then improve on it."""
        places, goal = self.places, self.spent + effort
        if places.closed_form:
            self.visit(k, Plainest(1))
            return
        known = [x for x in neighbours if np.isfinite(self.archive.fitness[x]).any()]
        for source in dict.fromkeys([*known, *places.best_beside(k)]):
            wanted = source in known[:1] or places[source].ratio > places[k].ratio
            if wanted and self.spent < goal:
                self._carry(k, source, effort)
        shares = self._shares(k, effort)
        costs = {move: move.cost(self.population, k) for move in _SHARES}
        while self.schedule.allowed[k] and not self.smallest:
            affordable = {x: y for x, y in shares.items() if costs[x] <= goal - self.spent}
            if not self.schedule.spent[k]:
                affordable = {BREED: 1.0}
            if not affordable:
                break
            self.visit(k, move := self.schedule.move(k, affordable, costs))
            best_move = ASCEND if self._has_gradient and not places[k].pinned else EDIT
            places[k].climbed |= move == best_move

    def _carry(self, k: int, source: int, effort: float) -> None:
        """The best plans of another place; and its best case, if no plan is as good."""
        size, best = self.places[k].size, self.places[source].best
        if self.smallest or not self.schedule.allowed[k]:
            return
        ample = _FULL_BATCHES * self.expected[0, k] < effort
        self.visit(k, Carry(source, self.population.width(size) if ample else self._few))
        affordable = math.prod(size) <= _TABLE_CELLS and _LEAST_VISIT * self._least(k) <= effort
        if best and affordable and self.places[source].gain > NOTABLE:
            self.visit(k, Grow(best))

    def _shares(self, k: int, effort: float) -> Shares:
        place = self.places[k]
        if not self.engine.retouchable or math.prod(place.size) > _TABLE_CELLS:
            return {BREED: 1.0}
        # An ascent would move a pinned param.
        ascends = not place.pinned and ASCEND.cost(self.population, k) <= effort
        ascends = ascends and self.engine.has_gradient(place.size)
        return {move: x for move, x in _SHARES.items() if ascends or move != ASCEND}

    @cached_property
    def _has_gradient(self) -> bool:
        return self.engine.has_gradient(self.places[0].size)

    def visit(self, k: int, move: Move) -> None:
        super().visit(k, move)
        self.places[k].planned = float(ratio_of_rate(self.archive.fitness[k].max()))

    def absorb(self, k: int, batch: Batch) -> None:
        place, scores = self.places[k], batch.scores
        if not self.replaying:
            self.tally.add(batch)
        if scores.violated.any() or math.prod(batch.size) <= _EXAMINED_CELLS:
            self.queue.examine(batch)
        place.cases += batch.count
        for name, (low, high) in place.windows.items():  # a cap may have moved it
            x = batch.parameter(name)
            scores.discard(np.flatnonzero((x < low) | (x > high)))
        if (ratio := float(scores.ratio.max())) > place.ratio:
            place.ratio, place.best = ratio, batch.case(int(scores.ratio.argmax()))
        if place.vanishing is None and (vanishing := scores.undefined * scores.compared).any():
            place.vanishing = batch.case(int(vanishing.argmax()))
        self.archive.note(k, batch)

    def _control(self, route: Route, end: End, effort: float) -> None:
        """If a param is near an end where a ratio grows, see whether it grows without that."""
        places, ladder = self.places, self.places.ladder(route)
        if self.smallest or places.closed_form or trend(ladder) != Trend.GROWING:
            return
        rungs = [places.by_step(route)[x.step] for x in usable(ladder)]
        pair = rungs[len(rungs) // 2], rungs[-1]
        bests = (best for k in pair if (best := places[k].best))
        before, after = (end.step(float(floats(x.params[end.name])[0, 0])) for x in bests)
        if after < _DRIFT * (limit := min(max(before, 1), _MODERATE)):
            return
        controls = [places.controls[places[k].size, end] for k in pair]
        for k, source in zip(controls, (pair[0], controls[0]), strict=True):
            places[k].windows |= places[source].windows
            places[k].limit(end, end.at(limit))
            self._work(k, [source], effort + _LEAST_VISIT * self._least(k))
        low, high, held_low, held_high = (places[k].ratio for k in (*pair, *controls))
        if min(low, held_low, held_high) > 0 and (held_high / held_low) ** _DRIFT < high / low:
            places.needs[route].append((end.name, end.text))
