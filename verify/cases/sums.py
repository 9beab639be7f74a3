"""The expectations of one case in balls: summed over all paths, or bounded on the unlikely ones."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import flint
import numpy as np

from verify.arithmetic import real
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Array
from verify.cases.case import extents, shaped
from verify.cases.distributions import NoDistribution, require_distribution, require_distributions
from verify.cases.integral import can_integrate, integrated
from verify.cases.noise import count_of_paths, every_path
from verify.cases.ranges import Ranges
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.errors import InputError
from verify.language.tree import Call, Entry, Ref, walk
from verify.program.evaluate import Scope
from verify.program.names import Draw
from verify.program.paths import Paths, on_cells, outcomes, weights_of_draw
from verify.program.terms_in_time import OutOfReach, TermsInTime

MOST_CELLS = 150_000  # states times coordinates, added up over the rounds. That takes some seconds
_MOST_LISTED = 1024  # paths that are played one by one. That takes some seconds too
_MOST_STARTS = 256  # outcomes of the draws that are made only once. Each is a game of its own

_plans: WeakKeyDictionary[Model, TermsInTime | None] = WeakKeyDictionary()


def _plan(model: Model) -> TermsInTime | None:
    """How to merge the claim's paths, if they can be."""
    if model not in _plans:
        try:
            plan = TermsInTime(model.program, model.chance.draws)
        except (OutOfReach, InputError):  # as where a recurrence reads the end of its own path
            plan = None
        _plans[model] = plan
    return _plans[model]


def can_merge(model: Model) -> bool:
    """Whether a case may be summed though its paths are too many to list."""
    return model.player.exact and _plan(model) is not None


def summed(stage: Stage) -> dict[str, Array]:
    """Each expectation's table. It raises OutOfReach if there are too many paths."""
    if stage.model.player.exact and (plan := _plan(stage.model)):
        return _Sum(stage, plan).tables()
    return integrated(stage) if can_integrate(stage.model, stage.case.size) else _listed(stage)


def _listed(stage: Stage) -> dict[str, Array]:
    """Path by path. A forecaster does not show its state, so none can be merged."""
    model, case, ctx = stage.model, stage.case, stage.ctx
    if not 0 < (count := count_of_paths(model, case.size)) <= _MOST_LISTED:
        raise OutOfReach
    tables, found = every_path(model, case.size), dict[str, Array]()
    for noise in ({name: x[k] for name, x in tables.items()} for k in range(count)):
        with closing(Stage(ctx, model, case, shown=True, noise=noise)) as path:
            chances = np.array(list(_chances(path)))
            if (ctx.signs(chances) == 0).any():
                continue
            require_distributions(path)
            path.inspect_decisions()
            for name, table in model.program.expectations.items():
                share = ctx.prod(chances) * on_cells(path.scope(2), table)
                found[name] = found.get(name, 0) + share
    return found


def _chances(path: Stage) -> Iterator[Array]:
    """Of each outcome that a path's noise forces."""
    assert isinstance(path.ctx, Balls)
    for name, draw in path.model.chance.draws.items():
        forced = -path.noise[name].ravel().astype(int)
        weights = weights_of_draw(path.scope(2), name).reshape(len(forced), -1, 1)
        for k, x in zip(forced, weights, strict=True):
            yield outcomes(path.ctx, draw.kind, x if draw.kind == "draw" else x[0])[k - 1]


class _Sum:
    def __init__(self, stage: Stage, plan: TermsInTime) -> None:
        self.stage, self.plan, self.model = stage, plan, stage.model
        bodies = (x.rule.body for x in plan.loop.sequences.values() if x.rule)
        parts = (part for body in bodies for part in walk(body))
        # Only shared objects show that two irrational scores tie, as an index rule's often do.
        ties = any(isinstance(x, Entry | Call) and x.function.startswith("arg") for x in parts)
        self.ctx = Balls(share=ties)
        self.once = [name for name in self.model.chance.draws if name not in plan.timed]

    def tables(self) -> dict[str, Array]:
        starts = list(self._starts({}, self.ctx.number(1), self._cells()))
        found: dict[str, Array] = {}
        for noise, mass in starts:
            work = MOST_CELLS // (self.stage.case.d * len(starts))
            for name, x in self._given(noise, work).items():
                found[name] = found.get(name, 0) + mass * x
        return found

    def _cells(self) -> list[tuple[str, tuple[int, ...]]]:
        """Of the draws that are made only once, each after those that it depends on."""
        program = self.model.program
        needs = {name: program.noises_in(Ref(Draw.weights_of(name))) for name in self.once}
        if any(not own.isdisjoint(self.plan.timed) for own in needs.values()):
            raise OutOfReach
        order = sorted(needs, key=lambda name: len(needs[name]))
        cells = [(name, at) for name in order for at in np.ndindex(self._shape(name))]
        options = (self.stage.case.d if program.draws[x].kind == "draw" else 2 for x, _ in cells)
        if math.prod(options) > _MOST_STARTS:
            raise OutOfReach
        return cells

    def _shape(self, name: str) -> tuple[int, int]:
        return extents(self.model.program.signatures[name].axes, *self.stage.case.size)

    def _starts(
        self, noise: dict[str, Array], mass: Array, cells: list[tuple[str, tuple[int, ...]]]
    ) -> Iterator[tuple[dict[str, Array], Array]]:
        """Each way in which those draws can fall, with its probability."""
        if not cells:
            yield noise, mass
            return
        (name, at), program = cells[0], self.model.program
        draw = program.draws[name]
        x = weights_of_draw(self._scope(noise), name)
        x = x.reshape(*self._shape(name), -1, 1)[at]
        x = x if draw.kind == "draw" else x[0]
        require_distribution(self.ctx, draw, x)
        for k, chance in enumerate(outcomes(self.ctx, draw.kind, x), 1):
            if self.ctx.signs(chance)[0] != 0:
                forced = noise.get(name, np.zeros(self._shape(name))).copy()
                forced[at] = -k
                yield from self._starts(noise | {name: forced}, mass * chance, cells[1:])

    def _scope(self, noise: dict[str, Array]) -> Scope:
        """For all that does not depend on the draws of the rounds."""
        stage, program = self.stage, self.model.program
        outer = stage.scope(2)

        def lookup(name: str) -> Array:
            if name in noise:
                return shaped(stage.numbers(noise[name]), program.signatures[name].axes)
            if name in program.noises:
                raise OutOfReach
            return outer.whole(name)

        known = {name: x for name, x in outer.known.items() if name not in program.noises}
        return Scope(outer.ctx, self.plan.names, *stage.case.size, 1, lookup, known)

    def _given(self, noise: dict[str, Array], work: int) -> dict[str, Array]:
        scope, parts = self._scope(noise), dict[str, list[Array]]()
        try:
            for name, at, x, dropped in Paths(
                self.plan, scope, self.ctx, work, self._watch
            ).terms():
                parts.setdefault(name, []).append(x + self._charge(name, at, dropped))
        except InputError as error:
            if isinstance(error, NoDistribution | _Stray):
                raise
            raise OutOfReach from None  # playing one path will tell what is wrong, if anything is
        for name, term in self.plan.terms.items():
            axis = term.table.indices[::-1].index(term.time) if term.time else 0
            scope.known[name] = np.concatenate(parts[name], axis)
        tables = self.model.program.expectations.items()
        return {name: on_cells(scope, replace(x, body=self.plan.sums[name])) for name, x in tables}

    def _charge(self, name: str, at: dict[str, int], dropped: Array) -> Array:
        """All that the dropped paths could add to a term."""
        if self.ctx.signs(dropped)[0] == 0:
            return dropped
        with flint.ctx.workprec(128):
            whole = self._ranges.of(self.plan.written[name], at)
        return dropped * self.ctx.number(real.hull(whole.low, whole.high))

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self.model, self.stage.case)

    def _watch(self, name: str, n: int, row: Array) -> None:
        model, stage = self.model, self.stage
        for noise, draw in self.plan.timed.items():
            if name == Draw.weights_of(noise):
                require_distribution(self.ctx, draw, row, n)
        if name == "p":
            decisions = stage.context.arena.decisions
            try:
                model.player.inspect(stage.ctx, decisions, lambda: row.T[..., None], n)
            except InputError as error:
                raise _Stray(str(error)) from None


class _Stray(InputError):
    """A decision lies outside its set on some path."""
