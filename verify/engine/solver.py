"""The comparator of experts that maximises an affine objective, by dynamic programming in O(T d).

Over R_+^d: each of u, norm, tv and n is the integral of its value on the level sets
{t: u[i,t] > s}, so if any u has a positive objective, a 0/1 one on a single expert has.
Over the simplex: a Markov chain on the corners with marginals u_t that moves with probability
tv[t] has the same expected objective, so a path through the corners is best (n apart).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

from verify.kernel.statements import Builder, Table
from verify.kernel.values import INFINITY, Like, Value, equal, larger, select

_NEVER, _ON, _ENDED = 0.0, 1.0, 2.0  # a comparator has not been on yet, is on, or has been


class Problem(ABC):
    """Maximise the sum of gain(t, i) u[i,t] + move(t) tv[t]. `best` is that maximum."""

    best: Value

    def __init__(
        self,
        builder: Builder,
        size: tuple[Value, Value],
        gain: Callable[[Value, Value], Value],
        move: Callable[[Value], Value],
    ) -> None:
        self.builder, (self.T, self.d), self.gain = builder, size, gain
        self._move = move
        self.best = self._solve()

    def move(self, t: Value) -> Value:
        """Nothing moves into round 1."""
        return select(t > 0, self._move(t), 0.0)

    @abstractmethod
    def _solve(self) -> Value: ...

    @abstractmethod
    def trace(self, expert: Table, height: Table) -> None:
        """Write the best comparator: in each round, its expert and its weight on that one."""

    def _leader(self, values: Callable[[Value], Value]) -> tuple[Value, Value]:
        """The highest of the experts' values, and the first expert who has it."""
        top = self.builder.fold("max", self.d, values)
        last = self.d - 1.0
        return top, self.builder.fold("min", self.d, lambda i: select(values(i) >= top, i, last))


class OnOrOff(Problem):
    """Among comparators that are 0 or 1 on one expert, and not 0 throughout."""

    def _step(self, on: Value, ended: Value, t: Value, gain: Value) -> tuple[Value, Value]:
        """The best values of being on in round t, and of being off after having been on."""
        return gain + larger(on, larger(ended, 0.0) + self.move(t)), larger(ended, on)

    def _solve(self) -> Value:
        builder, state = self.builder, self.builder.temporary(self.d, 2)
        for cell in builder.cells(state.extents):
            builder.store(state, cell, -INFINITY)
        for t, i in builder.cells([self.T, self.d]):
            on, ended = builder.held(state[i, 0]), builder.held(state[i, 1])
            for k, x in enumerate(self._step(on, ended, t, self.gain(t, i))):
                builder.store(state, (i, k), x)
        best, self.expert = self._leader(lambda i: larger(state[i, 0], state[i, 1]))
        return best

    def trace(self, expert: Table, height: Table) -> None:
        builder, T = self.builder, self.T
        on, ended, now = builder.temporary(T + 1), builder.temporary(T + 1), builder.temporary()
        for table in (on, ended):
            builder.store(table, (0,), -INFINITY)
        for t in builder.each(T):
            later = self._step(on[t], ended[t], t, self.gain(t, self.expert))
            for table, x in zip((on, ended), later, strict=True):
                builder.store(table, (t + 1,), x)
        builder.store(now, (), select(on[T] >= ended[T], _ON, _ENDED))
        for t in builder.each(T, backward=True):
            state = builder.held(now[()])
            builder.store(height, (t,), equal(state, _ON))
            builder.store(expert, (t,), self.expert)
            stays = on[t] >= larger(ended[t], 0.0) + self.move(t)
            before_on = select(stays, _ON, select(ended[t] > 0, _ENDED, _NEVER))
            before_off = select(equal(state, _ENDED) & (on[t] >= ended[t]), _ON, state)
            builder.store(now, (), select(equal(state, _ON), before_on, before_off))


class ThroughCorners(Problem):
    """Among comparators that are one expert in each round."""

    def _solve(self) -> Value:
        builder, d = self.builder, self.d
        self.values = values = builder.temporary(self.T + 1, d)  # of paths that end on each expert
        second = builder.temporary()
        for i in builder.each(d):
            builder.store(values, (0, i), 0.0)
        for t in builder.each(self.T):
            top = builder.fold("max", d, lambda i, t=t: values[t, i])  # type: ignore[misc]
            builder.store(second, (), top)
            with builder.when(self.move(t) > 0):  # a rewarded move may pay even for the leader
                leader = self._leader(lambda i, t=t: values[t, i])[1]  # type: ignore[misc]
                builder.store(second, (), self._best_but(t, leader)[0])
            for i in builder.each(d):
                other = select(values[t, i] >= top, second[()], top)
                best = larger(values[t, i], other + self.move(t))
                builder.store(values, (t + 1, i), self.gain(t, i) + best)
        best, self.expert = self._leader(lambda i: values[self.T, i])
        return best

    def _best_but(self, t: Value, expert: Like) -> tuple[Value, Value]:
        return self._leader(lambda i: select(equal(i, expert), -INFINITY, self.values[t, i]))

    def trace(self, expert: Table, height: Table) -> None:
        builder, now = self.builder, self.builder.temporary()
        builder.store(now, (), self.expert)
        for t in builder.each(self.T, backward=True):
            own = builder.held(now[()])
            builder.store(expert, (t,), own)
            builder.store(height, (t,), 1.0)
            best, source = self._best_but(t, own)
            builder.store(now, (), select(best + self.move(t) > self.values[t, own], source, own))
