"""Run a loop for one batch, in any arithmetic."""

import math
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from verify import limits
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Arithmetic, Array, Mask
from verify.language.functions import function_named
from verify.language.tree import EXPERTS, Definition, Node, Whole
from verify.program.evaluate import OutOfRange, Scope, TooLarge, unplayed
from verify.program.grid import Grid, along
from verify.program.loop import Loop
from verify.program.quotients import divided, lifted
from verify.program.schedule import missing_start
from verify.program.tape import Step, Tape


@dataclass
class State:
    """All that changes as a loop runs, but for the sequences that are kept whole."""

    step: int  # the last one that was taken
    rows: dict[str, list[Any]]  # the latest of each sequence, newest first


class _Source(NamedTuple):
    """Where a tape gets its arithmetic, its constants, its rows and the time."""

    ctx: Arithmetic
    constant: Callable[[Whole], Array]
    reader: Callable[[str, int], Callable[[], Any]]  # of the entry so far ahead of the step
    clock: Callable[[int], Callable[[], Array]]


class Runner:
    """It starts with all that is known before round 1. `idle` marks members that do not count."""

    # A subclass is told of each entry that has just been worked out, and may change the state.
    _watch: Callable[[str, int], None] | None = None

    def __init__(
        self,
        loop: Loop,
        ctx: Arithmetic,
        inputs: Mapping[str, Array],
        size: tuple[int, int],
        count: int,
        idle: Mask | None = None,
    ) -> None:
        self.loop, self.ctx, self.T, self.count = loop, ctx, size[0], count
        root = Grid(mask=None if idle is None or not idle.any() else ~idle)
        self._scope = Scope(ctx, loop.names, *size, count, unplayed, unplayed, dict(inputs), root)
        self._shapes = {name: self._sizes(loop.shape(name)) for name in loop.order}
        self._undefined = {
            name: ctx.spread(ctx.number(math.nan), (*shape, 1))
            for name, shape in self._shapes.items()
        }
        self._history = {name: self._table(name) for name in loop.kept}
        self._own = _Source(ctx, self._whole, self._reader, self._clock)
        self._rules: dict[str, Callable[[], Any]] = {}
        for name, tape in loop.tapes.items():
            # A condition may guard an index, and a span may be empty: `_carefully` will tell.
            with suppress(OutOfRange, TooLarge):
                self._rules |= {name: self._bound(name, tape, self._own)} if tape else {}
        self._plan = [(name, self._span(name), self._rules.get(name)) for name in loop.order]
        first = min((x.first - loop.ahead[name] for name, x in loop.sequences.items()), default=1)
        rows = {
            name: [self._undefined[name][...] for _ in range(loop.depth[name])]
            for name in loop.order
        }
        self.state = State(min(first, 1) - 1, rows)
        while self.state.step < 0:
            self.advance()

    def advance(self, loss: Array | None = None) -> None:
        """Take the next step. A loop that plays, and does not make its losses, needs the loss."""
        state, loop, watch = self.state, self.loop, self._watch
        state.step = step = state.step + 1
        state.rows = {name: [None, *old[:-1]] for name, old in state.rows.items()}
        rows = state.rows
        for name, span, rule in self._plan:
            if rule and step in span:
                rows[name][0] = rule()
            elif loss is not None and name == "loss":
                rows[name][0] = loss
            else:
                rows[name][0] = self._carefully(name, step + loop.ahead[name])
            if watch:
                watch(name, step + loop.ahead[name])
            if name in self._history and (place := self._place(name, step + loop.ahead[name])) > 0:
                self._history[name][place] = divided(rows[name][0])

    def row(self, name: str) -> Array:
        """The entry for the coming round; or the newest, if that one is not known yet."""
        return divided(self.state.rows[name][max(self.loop.ahead[name] - 1, 0)])

    @property
    def takes_losses(self) -> bool:
        return "loss" in self.loop.sequences and self.loop.sequences["loss"].rule is None

    def steady_steps(self, first: int) -> range:
        """Those from `first` on that all do the same: every rule runs its tape, on recent rows."""
        spans = [span for name, span, _ in self._plan if name != "loss" or not self.takes_losses]
        starts = (n + 1 for x in self.loop.sequences.values() for n in x.starts)
        first = max([first, *starts, *(span.start for span in spans)])
        return range(first, 0 if self._history else min([self.T + 1, *(x.stop for x in spans)]))

    def symbolic_step(
        self,
        ctx: Arithmetic,
        before: dict[str, list[Any]],
        loss: Array | None,
        constant: Callable[[Array], Array],
        read: Callable[[str, Array, int], Array],
        time: Callable[[int], Array],
    ) -> dict[str, list[Any]]:
        """The rows after one steady step in another arithmetic, which gets our values converted.

        `read` is given an input's name, its table, and the place of its row beside the step.
        """
        rows = {name: [None, *old[:-1]] for name, old in before.items()}

        def reader(name: str, ahead: int) -> Callable[[], Any]:
            if name in rows:
                return lambda: rows[name][self.loop.ahead[name] - ahead]
            return partial(read, name, self._scope.known[name], ahead - 1)

        source = _Source(
            ctx, lambda x: constant(self._whole(x)), reader, lambda k: partial(time, k)
        )
        for name, tape in self.loop.tapes.items():
            rows[name][0] = self._bound(name, tape, source)() if tape else loss
        return rows

    def _sizes(self, nodes: tuple[Node, ...]) -> tuple[int, ...]:
        scope = self._scope
        sizes = tuple(scope.d if x == EXPERTS else int(scope.integer(x, Grid())[0]) for x in nodes)
        if min(sizes, default=1) < 1 or math.prod(sizes) * self.count > limits.OPERATOR_CELLS:
            raise TooLarge(
                f"at T = {self.T}, d = {self._scope.d}, a span in the equations has the size "
                f"{' by '.join(map(str, sizes))}. Keep it from 1 to {limits.OPERATOR_CELLS:,}."
            )
        return sizes

    def _place(self, name: str, n: int) -> int:
        """In a kept table. It opens with a spare row, so that it is never empty."""
        return n - self.loop.sequences[name].first + 1

    def _table(self, name: str) -> Array:
        length = max(self._place(name, self.T + self.loop.ahead[name]), 0) + 1
        if length * self._undefined[name].size * self.count > limits.OPERATOR_CELLS:
            raise TooLarge(
                f"at T = {self.T}, the past of {name} is too large to keep. Use a smaller case."
            )
        return self.ctx.spread(
            self._undefined[name], (length, *self._shapes[name], self.count)
        ).copy()

    def _span(self, name: str) -> range:
        """The steps in which the tape will do: past the start values, with every read in range."""
        loop, sequence = self.loop, self.loop.sequences[name]
        if name not in self._rules:
            return range(0)
        first, last = (
            max([sequence.first, *(n + 1 for n in sequence.starts)]),
            self.T + loop.ahead[name],
        )
        for read in (read for read in loop.reads[name] if read.start is None):
            least = loop.names.signatures[read.name].first or 0
            if read.name not in loop.sequences:
                last = min(last, len(self._scope.known[read.name]) - read.offset)
            first = max(first, least - read.offset)
        return range(first - loop.ahead[name], last - loop.ahead[name] + 1)

    def _bound(self, name: str, tape: Tape, source: _Source) -> Callable[[], Any]:
        """The tape as a function. Its constants are worked out here, once."""
        values: list[Any] = [None] * len(tape.steps)
        work: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        delays = isinstance(self.ctx, Balls) and self.loop.normalises
        for k, step in enumerate(tape.steps):
            if step.kind == "constant":
                values[k] = source.constant(step.detail)
                continue
            function = self._function(name, step, source, [values[j] for j in step.operands])
            if delays and step.operands:
                function = lifted(source.ctx, step.kind, step.detail, function)
            work.append((k, function, step.operands))

        def run() -> Any:
            for k, function, operands in work:
                values[k] = function(*map(values.__getitem__, operands))
            return values[tape.result]

        return run

    def _whole(self, whole: Whole) -> Array:
        if not whole.clauses:
            return self._scope.value(whole.body)
        grid = self._scope.extend(self._scope.root, whole.clauses[::-1])
        return self.ctx.spread(self._scope.value(whole.body, grid), grid.shape)

    def _function(
        self, name: str, step: Step, source: _Source, known: list[Any]
    ) -> Callable[..., Any]:
        """`known` has the operands that are constants, and None for the others."""
        ctx, detail = source.ctx, step.detail
        lead = self.loop.ahead[name] - self.loop.sequences[name].shift  # of the rule's t
        match step.kind:
            case "time":
                return source.clock(lead)
            case "row":
                return source.reader(detail[0], lead + detail[1])
            case "pick":
                axis, place, size = detail
                if not 1 <= place <= self._sizes((size,))[0]:
                    raise OutOfRange
                return operator.itemgetter((*[slice(None)] * axis, place - 1))
            case "arrange":
                order, present = detail
                room = tuple(slice(None) if there else None for there in present)
                return lambda x: x.transpose(*order, len(order))[room]
            case "spread":
                return partial(ctx.spread, shape=(*self._sizes(detail), 1))
            case "fold":
                self._sizes(detail[1:])
                fold: Callable[..., Any] = getattr(ctx, detail[0])
                return fold
            case "operation" | "share":
                return ctx.binary(detail, *(x for x in known if x is not None))
            case "function":
                rule = function_named(detail).rule
                assert rule is not None
                return partial(rule, ctx)
        kinds: dict[str, Any] = {
            "negate": operator.neg,
            "difference": ctx.difference,
            "where": ctx.where,
        }
        found: Callable[..., Any] = kinds[step.kind]
        return found

    def _clock(self, lead: int) -> Callable[[], Array]:
        return lambda: self.ctx.number(self.state.step + lead)

    def _reader(self, name: str, ahead: int) -> Callable[[], Any]:
        if name in self.loop.sequences:
            back = self.loop.ahead[name] - ahead
            return lambda: self.state.rows[name][back]
        table = self._scope.known[name]
        return lambda: table[self.state.step + ahead - 1]

    def _carefully(self, name: str, n: int) -> Array:
        """Entry n, from its formula, with every index checked."""
        sequence, shape = self.loop.sequences[name], self._shapes[name]
        entry: Definition | None = sequence.starts.get(n, sequence.rule)
        if n < sequence.first or entry is None:
            return self._undefined[name]
        pairs = enumerate(zip(entry.indices, reversed(shape), strict=True), 1)
        indices = {index: along(size, depth) + 1 for depth, (index, size) in pairs}
        indices["t"] = np.array([n - sequence.shift])
        scope = replace(self._scope, known=dict(self._scope.known), origins={})
        scope.lookup = partial(self._so_far, scope)
        try:
            row = scope.value(entry.body, replace(scope.root, indices=indices, shape=(*shape, 1)))
        except OutOfRange as error:
            if error.in_time and error.index > self.T and (n > self.T or self.state.step == self.T):
                return self._undefined[name]  # the game is over, and only a statement could ask
            equation = sequence.equations.get(n) or sequence.equations[None]
            raise equation.error(self._explained(error, name, n)) from None
        return self.ctx.spread(row, (*shape, 1))

    def _so_far(self, scope: Scope, name: str) -> Array:
        """A sequence's table, as far as it has been worked out and kept."""
        rows = self.state.rows[name]
        newest = self.state.step + self.loop.ahead[name] - (rows[0] is None)
        if name in self._history:
            scope.origins[name] = self.loop.sequences[name].first - 1
            return self._history[name][: max(self._place(name, newest), 0) + 1]
        known = [divided(row) for row in reversed(rows) if row is not None]
        scope.origins[name] = newest - len(known) + 1
        shape = (*self._shapes[name], max(row.shape[-1] for row in known))
        return np.stack([self.ctx.spread(row, shape) for row in known])

    def _explained(self, error: OutOfRange, name: str, n: int) -> str:
        sequence = self.loop.sequences.get(error.name)
        first = sequence.first if sequence else 1
        if not error.in_time or not (sequence or error.name == "loss"):
            return str(error)
        if error.index < first:
            return missing_start(
                self.loop.names, name, self.loop.sequences[name], n, error.name, error.index
            )
        reader = "a running sum" if name.startswith("#") else f"{name}[{n}]"
        needed = "a running sum" if error.name.startswith("#") else error.name
        return (
            f"{reader} needs {needed} at time {error.index}, which is not known yet. A decision "
            "may not see the loss of its own round, nor a value need itself. Look further back."
        )
