"""Run a loop for one batch: by its printed rules, and by `Scope` wherever those give up."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from itertools import repeat
from types import CodeType
from typing import cast

import numpy as np

from verify import limits
from verify.arithmetic.base import Array, Mask
from verify.arithmetic.scalars import BareBalls, Entries, Reals, Scalar, Scalars, scalars_of
from verify.language.tree import Node
from verify.program.evaluate import OutOfRange, Scope, TooLarge, unplayed
from verify.program.grid import Grid, along
from verify.program.loop import Loop
from verify.program.printed import Dialect, Memo, Printer
from verify.program.quotients import QuotientPrinter
from verify.program.schedule import missing_start

_SHORT = 3  # entries. In a long game, a comprehension would cost more than so few operations
_CHECKED = 256  # after so many rounds, a long game is looked at to see whether it is lost
# To save memory, a long table is turned into rows, and back, in pieces of so many rounds.
_PIECE = 16_384


@lru_cache(64)
def _printed(loop: Loop, dialect: Dialect) -> tuple[Printer, CodeType]:
    printer = (QuotientPrinter if dialect.postpones_division else Printer)(loop, dialect)
    return printer, compile(printer.source, "<printed loop>", "exec")


class _Losses(dict[int, Entries]):
    """The rows of a table by their round. It holds only the piece that was last asked for.

    `seen` has what the loop remembers of a loss, by its id. A new piece may use those ids again.
    """

    def __init__(self, scalars: Scalars, table: Array, seen: dict[object, Scalar]) -> None:
        self._scalars, self._table, self._seen = scalars, table, seen

    def __missing__(self, n: int) -> Entries:
        if not 1 <= n <= len(self._table):
            raise KeyError(n)
        self.clear()
        self._seen.clear()
        self.update(enumerate(self._scalars.entries(self._table[n - 1 : n - 1 + _PIECE]), n))
        return self[n]


class Runner:
    """It starts with all that is known before round 1.

    Args:
        scalars: The type of the entries.
        inputs: The tables that the loop reads.
        size: T and d.
        wanted: The sequences of which every row is kept, for `table`.
        losses: For a loop that plays, and does not make its own: their table; or else a function
            that gives the loss of round n.
        idle: The members of the batch that do not count.

    `rows[name][n]` is entry n of a sequence or an input.
    """

    # A subclass is told of each entry that has just been worked out, and may change the rows.
    _watch: Callable[[str, int], None] | None = None

    def __init__(
        self,
        loop: Loop,
        scalars: Scalars,
        inputs: Mapping[str, Array],
        size: tuple[int, int],
        wanted: Collection[str] = (),
        losses: Array | Callable[[int], Array] = unplayed,
        idle: Mask | None = None,
    ) -> None:
        self._losses = losses
        self.loop, self.ctx, self.T, self._whole = loop, scalars.ctx, size[0], {*wanted, *loop.kept}
        root = Grid(mask=None if idle is None or not idle.any() else ~idle)
        self._scope = Scope(self.ctx, loop.names, *size, 1, unplayed, dict(inputs), root)
        self.shapes = {name: self._sizes(name) for name in loop.order}
        self.rows: dict[str, Entries] = {name: {} for name in loop.order}
        self._bind(scalars)
        starts = (x.first - loop.ahead[name] for name, x in loop.sequences.items())
        self.step = min([1, *starts]) - 1
        self.advance(-self.step)

    def _bind(self, scalars: Scalars) -> None:
        """Make the printed rules ready to run on this scalar type."""
        loop, scope, self.scalars = self.loop, self._scope, scalars
        short = scope.d if scope.d <= _SHORT and isinstance(scalars, BareBalls) else 0
        printer, code = _printed(
            loop, Dialect(scalars.operators, scalars.postpones_division, short)
        )
        names, nodes = printer.names(scalars), list(printer.constants)
        names["seen"] = seen = dict[object, Scalar]()
        names["constants"] = constants = Memo[int, Scalar](
            lambda k: scalars.entries(scope.value(nodes[k]))
        )
        names["integers"] = Memo[int, int](lambda k: scalars.whole(constants[k]))
        names["axes"] = Memo[int, range](lambda k: range(self._size(nodes[k], least=0)))
        for name in scope.known.keys() & loop.inputs:
            entries, signature = scalars.entries(scope.known[name]), loop.names.signatures[name]
            first = signature.first or 1
            self.rows[name] = (
                dict(enumerate(entries[first - 1 :], first)) if signature.rest else entries
            )
        postponed = printer.postponed if isinstance(printer, QuotientPrinter) else ()
        one = names.get("one")
        self._bottoms = {name: defaultdict[int, Scalar](lambda: one) for name in postponed}
        for name, k in printer.tables.items():
            names[f"rows_{k}"] = self.rows.setdefault(name, {})
            names[f"bottoms_{k}"] = self._bottoms.get(name)
            names[f"forgets_{k}"] = name not in self._whole
        if callable(losses := self._losses):
            names["losses"] = Memo[int, Entries](lambda n: scalars.entries(losses(n)))
        else:
            names["losses"] = _Losses(scalars, losses, seen)
        watch = self._watch
        names["watch"] = watch and (lambda k, n: watch(loop.order[k], n))
        names |= {"irregular": (LookupError, OutOfRange), "by_scope": self._store_by_scope}
        exec(code, names)
        self._names = names
        self._run = cast("Callable[[range], None]", names["run"])

    def close(self, names: Iterable[str]) -> dict[str, Array]:
        """The tables of these sequences, from round 1 on and as far as round T + 1.

        It frees all else now: the printed loop refers back to it, so Python would keep that long.
        """
        self._names.clear()
        tables = {}
        for name in dict.fromkeys(names):
            pieces = list(self._pieces(name))
            batch = (max(x.shape[-1] for x in pieces),)
            tables[name] = self.ctx.join(*(self.ctx.spread(x, batch) for x in pieces))
        vars(self).clear()
        return tables

    def _pieces(self, name: str) -> Iterator[Array]:
        """Of a sequence's table. The rows of each are freed before the next is made."""
        times = range(1, self.T + min(self.loop.ahead[name], 1) + 1)
        bottoms: dict[int, Scalar] = self._bottoms.get(name, {})
        for first in range(0, max(len(times), 1), _PIECE):
            yield self.table(name, own := times[first : first + _PIECE])
            for n in own:
                self.rows[name].pop(n, None)
                bottoms.pop(n, None)

    def switch(self, scalars: Scalars) -> None:
        """Go on in another scalar type of the same arithmetic."""
        for name in self.loop.order:
            self.rows[name] = {n: scalars.entries(self.row(name, n)) for n in self.rows[name]}
        self._bind(scalars)

    def advance(self, steps: int = 1) -> None:
        """Take so many steps. Step r gives each sequence x its entry r + ahead[x]."""
        first, self.step = self.step + 1, self.step + steps
        self._run(range(first, self.step + 1))

    def finish(self) -> None:
        """Take the remaining steps. If the decisions are lost, it leaves the rest undefined."""
        decisions = self.rows.get("p", {})
        while self.step < self.T and not self.scalars.is_lost(decisions.get(self.step, [])):
            self.advance(min(_CHECKED, self.T - self.step))

    def row(self, name: str, n: int) -> Array:
        """Entry n of a sequence. It is undefined if it is not there."""
        return np.asarray(self.table(name, range(n, n + 1))[0])

    def table(self, name: str, times: range) -> Array:
        """The entries at these times."""
        rows, missing = self.rows[name], self.undefined(name)
        if not times:
            return missing[None][:0]
        entries = list(map(rows.get, times, repeat(self.scalars.entries(missing))))
        if name not in self._bottoms:
            return self.scalars.array(entries)
        assert isinstance(self.scalars, Reals)
        return self.scalars.quotients(entries, list(map(self._bottoms[name].__getitem__, times)))

    def undefined(self, name: str) -> Array:
        """An entry of a sequence that has no value."""
        return self.ctx.spread(self.ctx.number(math.nan), (*self.shapes[name], 1))

    def _size(self, node: Node, least: int) -> int:
        size = int(self._scope.integer(node, Grid())[0])
        if not least <= max(size, 0) <= limits.OPERATOR_CELLS:
            raise TooLarge(
                f"at T = {self.T}, d = {self._scope.d}, a span in the equations has the size "
                f"{size}. Keep it from 1 to {limits.OPERATOR_CELLS:,}."
            )
        return size

    def _sizes(self, name: str) -> tuple[int, ...]:
        sizes = tuple(self._size(node, least=1) for node in self.loop.shape(name))
        if math.prod(sizes) * (self.T if name in self._whole else 1) > limits.OPERATOR_CELLS:
            raise TooLarge(f"at T = {self.T}, {name} is too large to keep. Use a smaller case.")
        return sizes

    def _store_by_scope(self, k: int, n: int) -> None:
        if n >= self.loop.sequences[name := self.loop.order[k]].first:
            self.rows[name][n] = self.scalars.entries(self._by_scope(name, n))

    def _by_scope(self, name: str, n: int) -> Array:
        """Entry n, from its formula, with every index checked."""
        sequence, shape = self.loop.sequences[name], self.shapes[name]
        entry = sequence.starts.get(n, sequence.rule)
        if entry is None:
            return self.undefined(name)
        pairs = enumerate(zip(entry.indices, reversed(shape), strict=True), 1)
        indices = {index: along(size, depth) + 1 for depth, (index, size) in pairs}
        indices["t"] = np.array([n - sequence.shift])
        scope = replace(self._scope, known=dict(self._scope.known), origins={})
        scope.lookup = partial(self.so_far, scope)
        try:
            row = scope.value(entry.body, replace(scope.root, indices=indices, shape=(*shape, 1)))
        except OutOfRange as error:
            last = n > self.T or n - self.loop.ahead[name] == self.T
            if error.in_time and error.index > self.T and last:
                return self.undefined(name)  # the game is over, and only a statement could ask
            equation = sequence.equations.get(n) or sequence.equations[None]
            raise equation.error(self._explained(error, name, n)) from None
        return self.ctx.spread(row, (*shape, 1))

    def so_far(self, scope: Scope, name: str) -> Array:
        """A table for a scope, as far as it has been worked out and kept."""
        first = self.loop.sequences[name].first if name in self.loop.sequences else 1
        times = self.rows[name] or [first - 1]  # a spare row keeps the table from being empty
        scope.origins[name] = min(times)
        return self.table(name, range(min(times), max(times) + 1))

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


class Recurrence:
    """A loop that does not play: all that it reads is known before it starts."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop

    def tables(self, scope: Scope) -> dict[str, Array]:
        """Each sequence from round 1 on, in the scope's arithmetic."""
        loop, scalars = self.loop, scalars_of(scope.ctx, scope.size)
        idle = None if scope.root.mask is None else ~scope.root.mask
        inputs = {name: scope.whole(name) for name in loop.inputs}
        runner = Runner(loop, scalars, inputs, (scope.T, scope.d), loop.members, idle=idle)
        runner.finish()
        tables = runner.close(loop.members).items()
        return {name: scope.ctx.spread(x, (scope.size,)) for name, x in tables}
