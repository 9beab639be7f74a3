"""A case round by round, in floats: the play, and both sides had the game stopped early."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from verify.arithmetic.base import Array, array
from verify.arithmetic.floats import FLOATS
from verify.cases.judgement import Judgement
from verify.cases.patterns import Stretch
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.errors import InputError
from verify.language.terms import Term, source, split
from verify.language.tree import ROUNDS, Big, Formula, Neg, Node
from verify.program.evaluate import Scope
from verify.program.grid import Grid
from verify.program.names import PIECES, Expectation
from verify.program.paths import on_cells

_TERMS = 12  # a bound with more is shown as one
_AGREEMENT, _SAMPLED_AGREEMENT = 1e-4, 0.1  # with the judge, as a share of the larger side
_ROUNDING = 1e-12  # a smaller share of the sides is only rounding
_SLIGHT = 1e-9  # a hypothesis that fails by less may only seem to
_STANDARD_ERRORS = 4  # of which noise seldom has more, even in one of thousands of rounds
_CELLS = 3e6  # of losses, which the bisection for the first excess may read in all
_STOPS = 40, 400  # the fewest and the most stopped games that it may look at


def terms_of(model: Model, judgement: Judgement) -> list[Node]:
    """Of the bound, each with its sign."""
    link = model.statement.links[judgement.link]
    terms = split(link.large, model.program.definitions)
    terms = terms if len(terms) <= _TERMS else [Term(1, link.large)]
    return [term.node if term.sign > 0 else Neg(term.node) for term in terms]


def regrets_by_round(stage: Stage) -> Array:
    """The terms of the sum that the regret is."""
    program = stage.model.program
    total = program.prelude[program.built_in["regret"]].body
    assert isinstance(total, Big)
    return on_cells(stage.scope(2), Expectation((total.clauses[0].index,), total.body, (ROUNDS,)))


def _nearly_meets(scope: Scope, formula: Formula) -> bool:
    """But for the rounding of floats."""
    for link in formula.links:
        try:
            small, large, grid = scope.sides(link)
        except InputError:  # it speaks of a later round
            return False
        excess = np.abs(small - large) if link.op == "==" else small - large
        if ((excess > _SLIGHT * (1 + np.abs(large))) & grid.counts()).any():
            return False
    return True


class Timeline:
    """What is random is averaged over the stage's paths."""

    def __init__(self, stage: Stage, judgement: Judgement, phases: Sequence[Stretch]) -> None:
        self.stage, self.judgement, self.phases = stage, judgement, phases
        model, self.T = stage.model, stage.case.T
        self.link = model.statement.links[judgement.link]
        self._nodes = [self.link.small, *terms_of(model, judgement)]
        self._stopped: dict[int, Array] = {}
        # Some statements have no value for a part of the game.
        final = any("t" not in axes and name in model.used for name, axes in model.offers.items())
        one_path = model.chance.averages and not model.player.exact
        timed = any("T" in x.last.free or x.index not in judgement.at for x in self.link.clauses)
        timed |= any(PIECES in x.axes for x in model.program.parameters.values())  # T counts them
        divisible = not (timed or final or judgement.reason or one_path)
        agrees = divisible and self._agrees()
        self.has_sides = agrees and self.T > 1
        # Floats can take another course than the exact game, and then their play is not told.
        strayed = divisible and not agrees and not model.chance.averages and not stage.case.record
        self._played = "p" not in model.program.absent and not (strayed and self._finite)

    @property
    def _judged(self) -> Array:
        """The bounded side and the bound."""
        sides = [float(text or "nan") for text in (self.judgement.lhs, self.judgement.rhs)]
        return np.array(sides[::-1] if self.link.flipped else sides)

    @property
    def _finite(self) -> bool:
        return bool(np.isfinite(self._judged).all())

    def _agrees(self) -> bool:
        values, judged = self._values(self.T), self._judged
        own = np.array([values[0], values[1:].sum()])
        share = _SAMPLED_AGREEMENT if self.stage.model.chance.averages else _AGREEMENT
        sizes = np.abs(np.r_[judged, values])
        size = sizes[np.isfinite(sizes)].max(initial=0)
        return bool(((own == judged) | (np.abs(own - judged) <= share * size)).all())

    @cached_property
    def decisions(self) -> Array | None:
        return self.stage.game.values["p"][:-1].mean(-1) if self._played else None

    @cached_property
    def suffered(self) -> Array | None:
        return self.stage.quantity("suffered").mean(-1) if self._played else None

    @cached_property
    def regrets(self) -> Array | None:
        """Of each round, if the claim speaks of the regret."""
        known = self._played and "regret" in self.stage.model.reads
        return regrets_by_round(self.stage).mean(-1) if known else None

    def parts(self, t: int) -> Array:
        """The bounded side and each term of the bound, after round t. NaN where there is none."""
        return self._values(t) if self.has_sides else np.full(len(self._nodes), math.nan)

    def sides(self, t: int) -> Array:
        """Those of the whole game are the judge's, where ours are only estimates."""
        if t == self.T and self.has_sides and self.stage.model.chance.averages:
            return self._judged
        parts = self.parts(t)
        return np.array([parts[0], parts[1:].sum()])

    @cached_property
    def noise(self) -> float:
        """By how much a mean decision may be off, in any round."""
        if self.stage.count == 1 or not self._played:
            return 0.0
        deviation = self.stage.game.values["p"][:-1].std(-1).max()
        return float(_STANDARD_ERRORS * deviation / math.sqrt(self.stage.count))

    def unmet(self, t: int) -> Formula | None:
        """A hypothesis that the game does not meet if it stops after round t."""
        hypotheses = self.stage.model.hypotheses if t < self.T else []
        scope = self._stopped_after(t) if hypotheses else None
        return next((f for f in hypotheses if scope and not _nearly_meets(scope, f)), None)

    def gains(self, since: int, until: int) -> Array:
        """Of both sides, between the ends of two rounds. Before round 1 both count as 0."""
        before = self.sides(since) if since else np.zeros(2)
        gains = self.sides(until) - before
        return np.where(np.abs(gains) < _ROUNDING * np.abs(before), 0, gains)

    def _exceeds(self, t: int) -> bool:
        small, large = self.sides(t)
        return bool(small - large > _ROUNDING * min(abs(small), abs(large)))

    def passing(self, times: Sequence[int]) -> tuple[int, bool]:
        """A round that takes the bounded side past the bound, or 0; and if none before it does.

        Between these times it bisects, wherever the bound might be passed. Where the regret is
        bounded, that is known for every round, and the bound is taken to lie between its ends.
        """
        exact = self.judgement.falls and not self.stage.model.chance.averages
        if not (exact and self.link.op != "==" and self._exceeds(self.T)):
            return 0, False
        regrets = self.regrets if source(self.link.small) == "regret" else None
        totals = None if regrets is None else np.cumsum(regrets)

        def doubtful(a: int, b: int) -> bool:
            if totals is None or not a:
                return True
            return not totals[a : b - 1].max() <= min(self.sides(a)[1], self.sides(b)[1])

        known = sorted({0, *times})
        for _ in range(int(np.clip(_CELLS / self.stage.case.losses.size, *_STOPS))):
            passed = next(t for t in known[1:] if self._exceeds(t))
            known = known[: known.index(passed) + 1]
            gaps = ((a, b) for b, a in pairwise(known[::-1]) if b - a > 1)
            gap = next(((a, b) for a, b in gaps if b == passed or doubtful(a, b)), None)
            if gap is None:
                return passed, True
            known = sorted([*known, sum(gap) // 2])
        passed = next(t for t in known[1:] if self._exceeds(t))
        return passed, False

    def _values(self, t: int) -> Array:
        if t not in self._stopped:
            scope = self._stopped_after(t)
            grid = Grid({name: np.array([at]) for name, at in self.judgement.at.items()})
            try:
                values = [scope.value(node, grid).flat[0] for node in self._nodes]
                self._stopped[t] = np.array(values, float)
            except InputError:  # the statement needs more rounds than t
                self._stopped[t] = np.full(len(self._nodes), math.nan)
        return self._stopped[t]

    def _stopped_after(self, t: int) -> Scope:
        """The forecaster stays as it was tuned, and the comparator as it was chosen."""
        stage, model, program = self.stage, self.stage.model, self.stage.model.program

        def cut(x: Array) -> Array:
            return x[: len(x) - (self.T - t)] if x.ndim > 1 else x

        def lookup(name: str) -> Array:
            if table := program.expectations.get(name):
                return array(on_cells(scope, table).mean(-1, keepdims=True))
            if name in program.parameters or name in program.draws:
                given = program.parameters.get(name) or program.signatures[name]
                whole = stage.scope(2).whole(name)
                return cut(whole) if "t" in given.axes else whole
            if name in program.prelude and not program.quantities[name]:  # a sum over the rounds
                return scope.tabulated(name)
            return cut(stage.scope(2).whole(name))

        scope = Scope(FLOATS, program, t, stage.case.d, stage.count, lookup)
        inputs = stage.context.inputs.items()
        scope.known |= {n: cut(x) if "t" in model.inputs.get(n, ()) else x for n, x in inputs}
        scope.known |= {
            n: cut(stage.scope(2).whole(n)) for n in model.used & {*program.recurrences}
        }
        return scope
