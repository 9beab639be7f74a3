"""Which move to make at a size. The shares were set on the tuning benchmarks."""

import math

from verify.search.candidates.interpolant import NEWTON
from verify.search.candidates.moves import ASCEND, BREED, DRAW, EDIT, EXHAUST, Move
from verify.search.candidates.population import Population
from verify.search.core.schedule import Schedule, Shares
from verify.search.tally import Tally

# Of the effort at a size. Edits need many cases, so slow code gets mostly plans.
# So does a claim whose rate is free, since a plan adapts to a new rate and a table does not.
_SHARES: Shares = {BREED: 1.0, EDIT: 1.3, ASCEND: 0.7}
_PLAN_SHARES: Shares = {BREED: 1.0, EDIT: 0.3, ASCEND: 0.15}
_FINE_SHARES: Shares = {BREED: 1.0, EDIT: 1.0, ASCEND: 8.0}  # see `Schedule.is_fine`
_NEWTON_SHARE = 1.5  # beside those, in a lemma that has tables or hypotheses on its params
_DRAW_SHARE = 0.04  # for Hypothesis, whose cases cost a thousand times an edit
_FIRST_DRAW = 0.6  # the effort by which it has had a turn; or half of all, if that is less
_DRAWN_CELLS = 64  # its cases are small
CLIMBED_CELLS = 170_000  # a larger table has too many entries for edits to find those that matter
_FEW_BATCHES = 0.02  # a batch that costs this share of all the effort is too expensive for edits
_ASCENT_AFTER = 0.1  # this effort, and with as much left, a gradient repays compiling it


class Choice:
    """`slow` says that the player runs in Python."""

    def __init__(
        self, population: Population, schedule: Schedule, tally: Tally, slow: bool
    ) -> None:
        self.population, self.schedule, self.tally, self.slow = population, schedule, tally, slow
        problem, model = population.problem, population.problem.model
        rate = model.program.reached_from([population.plans.roles.rate])
        self._shares = _SHARES if rate.isdisjoint(problem.domains) and not slow else _PLAN_SHARES
        # Whether Newton's method can take the claim whole, and has something to add.
        is_plain = not (problem.is_played or model.members or model.solvers or model.program.draws)
        is_hard = population.engine.retouchable or any(map(model.stage, model.hypotheses))
        self._is_smooth = is_plain and bool(is_hard)

    def move(self, k: int, spent: float, remaining: float, has_fallen: bool) -> Move:
        """For size k, in a search that has spent so much effort and has so much left."""
        engine, schedule, size = self.population.engine, self.schedule, self.population.sizes[k]
        cells = math.prod(size)
        is_expensive = self.slow and schedule.cost[k] > _FEW_BATCHES * (spent + remaining)
        is_formula = engine.problem.is_formula
        if not schedule.spent[k] or cells > CLIMBED_CELLS or is_expensive or is_formula:
            return BREED
        is_tiny = engine.adversary and cells <= engine.model.player.speed.exhausted_cells
        if is_tiny and size in self.tally.sizes - self.tally.exhausted:
            self.tally.exhausted.add(size)
            return EXHAUST
        may_draw = cells <= _DRAWN_CELLS and engine.table is None and not has_fallen
        is_due = may_draw and spent >= min(_FIRST_DRAW, remaining)
        if is_due and schedule.spent_on(DRAW) <= _DRAW_SHARE * spent:
            return DRAW
        shares = dict(_FINE_SHARES if schedule.is_fine(k) else self._shares)
        if self._is_smooth and spent >= _ASCENT_AFTER:
            shares[NEWTON] = _NEWTON_SHARE
        costs = {x: x.cost(self.population, k) for x in shares}
        shares = {x: share for x, share in shares.items() if x is BREED or costs[x] <= remaining}
        if min(spent, remaining) < _ASCENT_AFTER:
            shares.pop(ASCEND, None)
        if schedule.move(k, shares, costs) is ASCEND and not engine.has_gradient(size):
            del shares[ASCEND]
        return schedule.move(k, shares, costs)
