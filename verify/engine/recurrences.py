"""Write a loop of recurrences into a kernel. Its steps are those of `program/schedule.py`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from verify.engine.estimates import Estimate, Estimates, Series
from verify.engine.formulas import ROUNDS, Formulas
from verify.kernel.statements import Table
from verify.kernel.tensors import Tensor
from verify.kernel.tracing import Tracer
from verify.kernel.values import FALSE, UNDEFINED, ZERO, Value, equal, larger, select, value
from verify.language.tree import Definition
from verify.program.loop import Loop
from verify.program.names import FROM_START

_LEAST_MISCOUNT = 0.5  # a smaller error cannot turn one whole number into another


class Stepper:
    """It starts with all that is known before round 1.

    The sequences in `whole` keep every row. Others keep only those that the rules still need.
    `losses` is the table in which each round's loss stands before its step is taken.
    """

    def __init__(
        self,
        loop: Loop,
        formulas: Formulas,
        whole: Collection[str] = (),
        losses: Table | None = None,
    ) -> None:
        self.loop, self.formulas, self.builder = loop, formulas, formulas.numbers.builder
        self.ctx = ctx = formulas.numbers.ctx
        self.tables: dict[str, Table] = {}
        plain = losses and not (loop.sequences["loss"].starts or loop.sequences["loss"].rule)
        self._aliased = {"loss": losses} if losses and plain else {}
        for name in loop.order:
            first = loop.sequences[name].first
            length = larger(ROUNDS + (loop.ahead[name] - first + 1), 1)
            shape = [self.formulas.index(size, {}) for size in loop.shape(name)]
            ring = not (self.builder.keeps or name in whole or name in loop.kept)
            rows = value(1 << loop.depth[name].bit_length()) if ring else length
            table = self.builder.temporary(rows, *shape, finite=name in ("p", "loss"))
            table.ring = ring
            self.tables[name] = table = self._aliased.get(name, table)
            self._expose(name, ctx.array([length, *shape], lambda *k, x=table: x[k]))
        first = min(sequence.first - loop.ahead[name] for name, sequence in loop.sequences.items())
        for step in range(first, 1):
            self.advance(value(step))

    def _expose(self, name: str, values: Tensor) -> None:
        series = self.formulas.numbers.series(values)
        self.formulas.known[name] = series._replace(origin=self.loop.sequences[name].first)

    def advance(self, step: Value, loss: Tensor | None = None) -> None:
        """Take one step. A loop that plays, and does not make its losses, needs the loss."""
        loop, builder = self.loop, self.builder
        running = next((head for head in step.counters), None)
        formulas = replace(self.formulas, step=running, moving=self.formulas.moving | {*loop.order})
        for name in loop.order:
            sequence, n = loop.sequences[name], step + loop.ahead[name]
            by_rule = n >= sequence.first
            for start, entry in sequence.starts.items():
                if (there := equal(n, start)) is not FALSE:
                    with builder.when(there):
                        self._write(formulas, name, entry, n)
                    by_rule &= ~there
            if by_rule is FALSE:
                continue
            with builder.when(by_rule):
                if sequence.rule:
                    self._write(formulas, name, sequence.rule, n)
                elif name not in self._aliased:
                    given = self.ctx.number(UNDEFINED) if loss is None else loss
                    given.put(self.tables[name], n - sequence.first)

    def _write(self, formulas: Formulas, name: str, entry: Definition, n: Value) -> None:
        table, sequence = self.tables[name], self.loop.sequences[name]
        for k in self.builder.cells(table.extents[len(table.leading) + 1 :], first=1):
            indices = dict(zip(entry.indices, k[::-1], strict=True))
            x = formulas.value(entry.body, indices | {"t": n - sequence.shift})
            self._store(name, (n - sequence.first, *(i - 1 for i in k)), x)

    def _store(self, name: str, place: tuple[Value, ...], x: Estimate) -> None:
        self.builder.store(self.tables[name], place, x.value)

    def row(self, name: str, n: Value) -> Any:
        """Entry n of a sequence, if it has been worked out and is still kept."""
        first = self.loop.sequences[name].first
        return self.ctx.table(self.tables[name], larger(n - first, 0))


def over_inputs(loop: Loop, ctx: Tracer, d: Value, inputs: Mapping[str, Tensor]) -> Formulas:
    """What a loop's rules are written in, if their errors do not matter."""
    numbers = Estimates(ctx.builder)
    numbers.ctx = ctx
    return Formulas(numbers, loop.names, d, lambda name: numbers.series(inputs[name]))


def recurrences(loop: Loop, outer: Formulas) -> dict[str, Series]:
    """The tables of a loop that does not play, each from round 1 on."""
    ctx = outer.numbers.ctx

    def run(inputs: list[Any]) -> list[Any]:
        named = dict(zip(loop.inputs, inputs, strict=True))
        stepper = Stepper(loop, over_inputs(loop, ctx, outer.d, named), loop.members)
        for step in ctx.builder.loop(1, ROUNDS):
            stepper.advance(step)
        return [
            _from_round_one(stepper, name, name in outer.names.schedules) for name in loop.members
        ]

    def given(name: str) -> Series:
        """A count or an index gets no rounding error, which would make it a fraction."""
        x = outer.whole(name)
        if name.removesuffix(FROM_START) not in outer.names.whole:
            return x
        return x._replace(errors=ctx.each(lambda e: select(e < _LEAST_MISCOUNT, ZERO, e), x.errors))

    inputs = list(map(given, loop.inputs))
    return dict(zip(loop.members, outer.numbers.through(run, inputs, ROUNDS + 8), strict=True))


def _from_round_one(stepper: Stepper, name: str, schedule: bool) -> Any:
    length = ROUNDS + min(stepper.loop.ahead[name], int(not schedule))
    at: Callable[..., Value] = lambda t, *k: stepper.row(name, t + 1).at(*k)  # noqa: E731
    return stepper.ctx.array([length, *stepper.row(name, value(1)).extents], at)
