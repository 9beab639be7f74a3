"""Play all the paths of a game side by side in balls, and add up the terms of its expectations."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from flint import fmpq

from verify.arithmetic import real
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Array, Indices, Mask
from verify.arithmetic.real import Real
from verify.arithmetic.scalars import Scalars
from verify.language.tree import ROUNDS, Ref, fresh_index, integer
from verify.program.evaluate import Scope
from verify.program.grid import along
from verify.program.names import Draw, Expectation
from verify.program.runner import Runner
from verify.program.terms_in_time import CLOCK, OutOfReach, Term, TermsInTime

_NEGLIGIBLE = 1e-40  # a less likely state is dropped. Its numbers are often towers of exponentials
_MOST_DROPPED = 0.01  # of the probability. Charging more at its worst would leave little to say
_SAFE = 1e300  # a float tells numbers apart from 1/this to this

Watch = Callable[[str, int, Array], None]  # is shown a name, a time, and the entry in every state


def on_cells(scope: Scope, table: Expectation, fixed: dict[str, int] | None = None) -> Array:
    """A table's formula in each cell. An index that is `fixed` gets only that value."""
    fixed = fixed or {}
    indices, shape = {}, [1]
    for index, size in zip(table.indices, table.sizes, strict=True):
        count = 1 if index in fixed else int(scope.integer(size, scope.root)[0])
        indices[index] = along(count, len(shape)) + fixed.get(index, 1)
        shape.insert(0, count)
    grid = replace(scope.root, indices=indices, shape=tuple(shape))
    return scope.ctx.spread(scope.value(table.body, grid), grid.shape)


def every_entry(scope: Scope, name: str) -> Array:
    """Of a vector or a sequence, even if it has no table of its own. Rounds come first."""
    signature = scope.names.signatures[name]
    if name not in scope.names.definitions:
        return scope.whole(name)
    sizes = (*signature.shape, *[integer(scope.T)] * signature.rest)
    indices = tuple(fresh_index() for _ in sizes)
    return on_cells(scope, Expectation(indices, Ref(name, tuple(map(Ref, indices))), sizes))


def weights_of_draw(scope: Scope, noise: str) -> Array:
    """The probabilities of a discrete draw, in every round and coordinate in which it is made."""
    name = Draw.weights_of(noise)
    entry, signature = scope.names.definitions[name], scope.names.signatures[name]
    sizes = (*signature.shape, *[ROUNDS] * signature.rest)
    return on_cells(scope, Expectation(entry.indices, entry.body, sizes))


def outcomes(ctx: Balls, kind: str, weights: Array) -> Array:
    """The probability of each outcome of one draw. One that is not made has only its first."""
    made = ctx.floats(weights if kind == "bernoulli" else weights[0]) != math.inf
    chances = np.stack([1 - weights, weights]) if kind == "bernoulli" else weights
    return np.where(made, chances, ctx.number(np.eye(len(chances), 1, dtype=int)))


def _key(a: Real) -> Any:
    """The same for numbers that agree as far as a float can tell."""
    x = float(a)
    return x if 1 / _SAFE < abs(x) < _SAFE else str(real.midpoint(a).x)


def _union(a: Real, b: Real) -> Real:
    exact = type(a.x) is type(b.x) and type(a.x) in (fmpq, float) and str(a.x) == str(b.x)
    return a if a is b or exact else real.hull(a, b)


class Paths(Runner):
    """Each member of the batch is a state, with the probability `mass`.

    A draw splits a state. States that agree in all that the future reads are merged, into balls
    that hold them all. `work` bounds the number of states, added up over the steps.
    """

    def __init__(
        self, plan: TermsInTime, outer: Scope, ctx: Balls, work: int, watch: Watch
    ) -> None:
        self.plan, self.outer, self.work, self._shown, self._balls = plan, outer, work, watch, ctx
        self.mass, self.dropped = ctx.number(1), ctx.number(0)
        self._last = 0  # the step after which no term needs another
        self._watch = self._worked_out
        inputs = {name: outer.whole(name) for name in plan.loop.inputs if name != CLOCK}
        inputs[CLOCK] = ctx.number(np.zeros((outer.T, 1), int))
        super().__init__(plan.loop, Scalars(ctx), inputs, (outer.T, outer.d))

    def terms(self) -> Iterator[tuple[str, dict[str, int], Array, Array]]:
        """Each term's name, its time, its sum over the states, and the mass that is left out."""
        due: dict[int, list[tuple[str, dict[str, int]]]] = {}
        for name, term in self.plan.terms.items():
            for step, at in self._times(term):
                due.setdefault(min(max(step, 0), self.T), []).append((name, at))
        self._last = max(due, default=0)
        for step in range(self._last + 1):
            if step:
                self._merge()
                self.advance()
            for name, at in due.get(step, ()):
                x = on_cells(self._now(), self.plan.terms[name].table, at)
                yield name, at, self._mean(x), self.dropped
            self._balls.forget()

    def _times(self, term: Term) -> Iterator[tuple[int, dict[str, int]]]:
        if not term.time:
            yield self.T + term.lag, {}
            return
        size = term.table.sizes[term.table.indices.index(term.time)]
        for s in range(1, int(self.outer.integer(size, self.outer.root)[0]) + 1):
            yield s + term.lag, {term.time: s}

    def _now(self) -> Scope:
        """Where the loop's sequences have the rows that are kept, and other names their values."""
        names = self.plan.names
        apart = {
            name: x for name, x in names.recurrences.items() if name not in self.loop.sequences
        }
        scope = replace(self.outer, ctx=self.ctx, names=replace(names, recurrences=apart))
        scope.known, scope.origins = dict(self.outer.known), {}
        scope.lookup = partial(self._looked_up, scope)
        return scope

    def _looked_up(self, scope: Scope, name: str) -> Array:
        return self.so_far(scope, name) if name in self.loop.sequences else self.outer.whole(name)

    def _mean(self, x: Array) -> Array:
        """Over the states, which are the last axis."""
        return self.ctx.sum(np.moveaxis(x * self.mass, -1, 0)[..., None])

    def _worked_out(self, name: str, n: int) -> None:
        rows = self.rows[name]
        if n in rows:  # as one array, from which states can be taken
            rows[n] = self.row(name, n)
        if not 1 <= n <= self.T or n not in rows:
            return
        if name not in self.plan.timed:
            self._shown(name, n, rows[n])
            return
        rows[n] = self.undefined(name).copy()
        for at in np.ndindex(self.shapes[name]):
            weights = self.rows[Draw.weights_of(name)][n][at]
            forced = self._split(outcomes(self._balls, self.plan.timed[name].kind, weights))
            rows[n] = self.ctx.spread(rows[n], (*self.shapes[name], len(forced))).copy()
            rows[n][at] = self.ctx.number(-forced)

    def _split(self, chances: Array) -> Indices:
        """Each state becomes one for each outcome that is likely enough. Gives those outcomes."""
        ctx = self.ctx
        mass = (chances * self.mass).ravel()
        rough = np.nan_to_num(ctx.floats(mass))
        kept: Mask = rough > _NEGLIGIBLE
        room = max(self.work // max(self._last - self.step + 1, 1), 1)
        if kept.sum() > room:
            kept[np.argsort(-rough, kind="stable")[room:]] = False
        if not rough[kept].sum() > 1 - _MOST_DROPPED:
            raise OutOfReach
        if not kept.all():
            self.dropped = self.dropped + ctx.sum(mass[~kept, None])
        outcome, parent = np.divmod(np.flatnonzero(kept), len(self.mass))
        self._take(parent)
        self.mass = mass[kept]
        forced: Indices = outcome + 1
        return forced

    def _take(self, states: Indices) -> None:
        for rows in map(self.rows.__getitem__, self.loop.order):
            rows |= {n: x[..., states] for n, x in rows.items() if x.shape[-1] > 1}

    def _merge(self) -> None:
        count, rows, loop = len(self.mass), self.rows, self.loop
        self.work -= count
        if loop.kept or count == 1:
            return
        oldest = {name: self.step + loop.ahead[name] + 1 - loop.depth[name] for name in loop.order}
        live = [(name, k) for name in loop.order for k in rows[name] if k > oldest[name]]
        live = [(name, k) for name, k in live if rows[name][k].shape[-1] > 1]
        entries = [rows[name][k].reshape(-1, count) for name, k in live]
        keys = np.frompyfunc(_key, 1, 1)(np.concatenate([np.empty((0, count), object), *entries]))
        groups: dict[tuple[Any, ...], list[int]] = {}
        for state, key in enumerate(map(tuple, keys.T)):
            groups.setdefault(key, []).append(state)
        if len(groups) == count:
            return
        members = list(groups.values())
        self.mass = np.array([sum(self.mass[own], real.ZERO) for own in members], object)
        merged = [[[reduce(_union, x[own]) for own in members] for x in table] for table in entries]
        self._take(np.array([own[0] for own in members]))
        for (name, k), table in zip(live, merged, strict=True):
            rows[name][k] = np.array(table, object).reshape(rows[name][k].shape)
