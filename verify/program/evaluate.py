"""Evaluate a lowered tree in any arithmetic. Big operators broadcast; nothing loops over cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import NoReturn

import numpy as np

from verify import limits
from verify.arithmetic.base import Arithmetic, Array, Indices, Mask
from verify.errors import InputError
from verify.language.functions import function_named, rule_of
from verify.language.tree import (
    BIG_OPERATORS,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Entry,
    Link,
    Neg,
    Node,
    Num,
    Ref,
    Written,
)
from verify.program.grid import Grid, Running, along, picked, taken
from verify.program.names import Names, no_entry_zero


class TooLarge(InputError):
    """At this size, something is past a limit that guards memory."""


class OutOfRange(InputError):
    """An index that lies outside its table."""

    name = ""
    index = 0
    in_time = False  # whether it is the table's time, and not a coordinate


def unplayed(what: object) -> NoReturn:
    """The lookup of a scope in which no game has been played."""
    raise LookupError(f"{what} is known only after the game")


def meets(op: str, signs: Array) -> Mask:
    """Whether a comparison is surely met, given the signs of (small side - large side)."""
    found: Mask = signs == 0 if op == "==" else signs < 0 if op in ("<", ">") else signs <= 0
    return abs(signs) == 1 if op == "!=" else found


@dataclass
class Scope:
    """Values for one batch. `lookup` gives a table, whose axes are its indices in reverse."""

    ctx: Arithmetic
    names: Names
    T: int
    d: int
    size: int
    lookup: Callable[[str], Array]
    known: dict[str, Array] = field(default_factory=dict)
    root: Grid = field(default_factory=Grid)
    origins: dict[str, int] = field(default_factory=dict)  # a table's first time, if it is not 1

    def value(self, node: Node, grid: Grid | None = None) -> Array:
        ctx, grid = self.ctx, grid or self.root
        x: Array
        match node:
            case Num():
                x = ctx.number(node.value)
            case Ref():
                x = self._reference(node, grid)
            case Neg():
                x = -self.value(node.operand, grid)
            case Bin():
                x = ctx.operation(
                    node.op, self.value(node.left, grid), self.value(node.right, grid)
                )
            case Call():
                x = self._call(node.function, [self.value(x, grid) for x in node.arguments])
            case Choice():
                x = self._choice(node, grid)
            case Big():
                x = self._reduction(node, grid.narrowed(node.free))
            case Entry():
                x = self._entry(node, grid)
            case Written():
                x = self.value(node.meaning, grid)
            case _:
                raise AssertionError(node)  # it has not been lowered
        return x

    def _choice(self, node: Choice, grid: Grid) -> Array:
        """Each branch is read only where it is taken, so the other may be out of range there."""
        chosen = self._tested(replace(grid, doubt=None), node.tests)
        met = chosen.counts() if chosen.mask is None else chosen.mask
        met = met if chosen.doubt is None else met & ~chosen.doubt
        sure = replace(grid, doubt=None)
        possible = met if chosen.doubt is None or not self.ctx.takes_both else met | chosen.doubt
        then, otherwise = (
            self.value(branch, sure.where(keep)) if keep.any() else self.ctx.number(math.nan)
            for branch, keep in ((node.then, possible), (node.otherwise, ~met))
        )
        x = self.ctx.select(met, then, otherwise)
        if chosen.doubt is None:
            return x
        return self.ctx.select(chosen.doubt, self.ctx.either(then, otherwise), x)

    def _reduction(self, node: Big, grid: Grid) -> Array:
        ctx, running = self.ctx, self._running(node, grid)
        inner = running.terms if running else self.extend(grid, node.clauses[:1])
        x, empty = self.value(node.inner, inner), self.value(BIG_OPERATORS[node.op].empty)
        x = x if inner.doubt is None else ctx.select(inner.doubt, ctx.either(x, empty), x)
        x = x if inner.mask is None else ctx.select(inner.mask, x, empty)
        if not running:
            return ctx.fold(node.op, x, inner.shape)
        totals = ctx.accumulate(node.op, ctx.spread(x, inner.shape)[:: running.direction])
        x = picked(totals, np.clip(running.position, 0, inner.shape[0] - 1))
        return ctx.select(running.position < 0, empty, x) if running.position.min() < 0 else x

    def _running(self, node: Big, grid: Grid) -> Running | None:
        """Cells that differ only in where one end of the span lies share one running total."""
        clause = node.clauses[0]
        for still, moving, direction in (
            (clause.first, clause.last, 1),
            (clause.last, clause.first, -1),
        ):
            shared = grid.narrowed(node.inner_free | still.free)
            if shared.shape == grid.narrowed(node.free).shape:
                continue
            anchor, ends = self.integer(still, shared), self.integer(moving, grid)
            if isinstance(grid.mask, np.ndarray):  # a cell that does not count needs no terms
                ends = np.where(grid.mask, ends, anchor - direction)
            furthest = shared.reduced(ends, "max" if direction > 0 else "min")
            first, last = (anchor, furthest)[::direction]
            terms = self._spanned(shared, clause, first, last, sliding=False)
            start = terms.indices[clause.index][::direction].flat[0]
            return Running(terms, (ends - start) * direction, direction)
        return None

    def _entry(self, node: Entry, grid: Grid) -> Array:
        ctx, rule, arguments = self.ctx, rule_of(node), []
        shared = grid.narrowed(frozenset().union(*(whole.free for whole in node.arguments)))
        for whole in node.arguments:
            inner = self.extend(shared, whole.clauses[::-1])
            arguments.append(ctx.spread(self.value(whole.body, inner), inner.shape))
        x: Array = rule(ctx, *arguments)
        places = [self.integer(index, grid) for index in node.indices]
        for index, place, size in zip(node.indices, places, x.shape, strict=False):
            self._require_within(Ref(node.function.split()[0], (index,)), 0, place, grid, 1, size)
        inside = [np.clip(place, 1, n) - 1 for place, n in zip(places, x.shape, strict=False)]
        return picked(x, *inside) if inside else x

    def cells(self, node: Node, grid: Grid) -> Array:
        """The value on a grid, unknown wherever it is in doubt that the cell counts."""
        x = self.value(node, grid)
        return x if grid.doubt is None else self.ctx.select(grid.doubt, self.ctx.unknown(), x)

    def sides(self, link: Link) -> tuple[Array, Array, Grid]:
        """The side that should be the smaller, the other side, and the cells that they span."""
        grid = self.extend(self.root, link.clauses)
        return self.cells(link.small, grid), self.cells(link.large, grid), grid

    def extend(self, grid: Grid, clauses: tuple[Clause, ...]) -> Grid:
        """The grid with an axis for each clause."""
        grid = replace(grid, doubt=None)
        for clause in clauses:
            first, last = self.integer(clause.first, grid), self.integer(clause.last, grid)
            grid = self._spanned(grid, clause, first, last, sliding=True)
        return grid

    def _spanned(
        self, grid: Grid, clause: Clause, first: Indices, last: Indices, sliding: bool
    ) -> Grid:
        """If it may slide, a window's axis is only as long as the widest window."""
        start, stop = int(first.min()), int(last.max())
        width = int((last - first).max()) + 1
        slides = sliding and 0 < width <= stop - start
        count = width if slides else max(stop - start + 1, 1)  # an empty span keeps a masked cell
        if count * math.prod(grid.shape) * self.size > limits.OPERATOR_CELLS:
            over = repr(clause.index) if clause.index.isidentifier() else "a vector's entries"
            raise TooLarge(
                f"at T = {self.T}, d = {self.d}, the operator over {over} has more than "
                f"{limits.OPERATOR_CELLS:,} terms. Use a shorter span or a smaller case."
            )
        index = along(count, len(grid.shape)) + (first if slides else start)
        indices = grid.indices | {clause.index: index}
        grid = replace(grid, indices=indices, shape=(count, *grid.shape))
        if first.size > 1 or last.size > 1 or stop < start:
            grid = grid.where((first <= index) & (index <= last))
        return self._tested(grid, clause.conditions)

    def _tested(self, grid: Grid, tests: tuple[Link, ...]) -> Grid:
        for test in tests:
            gap = self.ctx.difference(self.value(test.small, grid), self.value(test.large, grid))
            signs = self.ctx.signs(gap)
            met, doubt = meets(test.op, signs), self.ctx.doubts(signs)
            if doubt is None:
                grid = grid.where(met)
            else:
                doubts = doubt if grid.doubt is None else doubt | grid.doubt
                grid = replace(grid.where(met | doubt), doubt=doubts)
        return grid

    def integer(self, node: Node, grid: Grid) -> Indices:
        """The value of a node that is known to be whole."""
        match node:
            case Num():
                return np.array([int(node.value)])
            case Ref(name=name) if name in grid.indices:
                return grid.indices[name]
            case Ref(name="T" | "d"):
                return np.array([self.T if node.name == "T" else self.d])
            case Ref(name=name, indices=()) if name in self.names.definitions:
                return self.integer(self.names.definitions[name].body, self.root)
            case Neg():
                return -self.integer(node.operand, grid)
            case Bin(op="+" | "-" | "*"):
                ufunc = {"+": np.add, "-": np.subtract, "*": np.multiply}[node.op]
                x: Indices = ufunc(self.integer(node.left, grid), self.integer(node.right, grid))
                if np.abs(x).max() > 2 * 10**9:
                    raise TooLarge(
                        f"an index passes a billion, at T = {self.T}. Use a smaller one."
                    )
                return x
            case Call(function="min" | "max"):
                extreme = np.minimum if node.function == "min" else np.maximum
                return reduce(extreme, (self.integer(x, grid) for x in node.arguments))
        x = self.value(node, grid)
        if grid.mask is not None and not np.isfinite(self.ctx.floats(x)).all():
            x = self.ctx.select(grid.mask, x, self.ctx.number(1))  # it matters only where it counts
        return self.ctx.whole(x)

    def expand(self, ref: Ref, grid: Grid) -> tuple[Node, Grid]:
        """The body of a definition, and the grid on which to read it."""
        entry, first = self.names.definitions[ref.name], self.names.signatures[ref.name].first
        values = [self.integer(index, grid) for index in ref.indices]
        if first is not None:
            self._require_within(ref, len(values) - 1, values[-1], grid, first, math.inf)
        return entry.body, replace(grid, indices=dict(zip(entry.indices, values, strict=True)))

    def whole(self, name: str) -> Array:
        """A name's value, for every round and coordinate that it has."""
        if name not in self.known:
            self.known[name] = self._first_use(name)
        return self.known[name]

    def tabulated(self, name: str) -> Array:
        """A definition in every round and coordinate. It is not read before its first time."""
        names, first = self.names, self.names.signatures[name].first or 1
        entry = names.prelude.get(name) or names.definitions[name]
        axes = names.schedules.get(name) or names.quantities[name]
        sizes = [self.T if axis == "t" else self.d for axis in axes]
        pairs = enumerate(zip(entry.indices, sizes, strict=True), 1)
        indices = {index: along(size, depth) + 1 for depth, (index, size) in pairs}
        shape = (*reversed(sizes), 1)
        grid = replace(self.root, indices=indices, shape=shape)
        x = self.value(
            entry.body, grid.where(indices[entry.indices[-1]] >= first) if first > 1 else grid
        )
        return self.ctx.select(np.ones(shape, bool), x, x)

    def positions(self, ref: Ref, grid: Grid, shape: tuple[int, ...]) -> tuple[Indices, ...]:
        """Where `ref` points in a table of this shape: one index array for each axis."""
        names, found = self.names, []
        signature = names.signatures[ref.name]
        for k, node in enumerate(ref.indices):
            index, origin, least, most = self.integer(node, grid), 1, 1, math.inf
            if k == len(signature.shape):
                origin = self.origins.get(ref.name, 1)
                least = origin if signature.first is None else max(origin, signature.first)
                most = self.T + signature.last if ref.name in names.quantities else most
            last = origin + shape[-2 - k] - 1
            self._require_within(ref, k, index, grid, least, min(last, most))
            found.append(np.clip(index, origin, last) - origin)
        return tuple(reversed(found))

    def _require_within(
        self, ref: Ref, k: int, index: Indices, grid: Grid, least: int, most: float
    ) -> None:
        outside = (index < least) | (index > most)
        if grid.mask is not None and outside.any():
            outside = outside & grid.mask
        if outside.any():
            bad = int(np.broadcast_to(index, outside.shape)[outside][0])
            signature = self.names.signatures.get(ref.name)
            in_time = signature is not None and k == len(signature.shape)
            mend = "Mend the index or its span, or assume a size, like 'T >= 2'"
            if in_time and bad < least and ref.name in self.names.sequences:
                mend = f"Add a start value, such as {ref.name}[{bad}] = 0, or mend the index"
            if in_time and bad == 0 and ref.name in self.names.parameters:
                mend = no_entry_zero(ref.name)
            error = OutOfRange(
                f"{ref.text or ref.name} is out of range: at T = {self.T}, d = {self.d}, its "
                f"{'time' if in_time else 'coordinate'} is {bad}, outside {least}..{most}. Indices "
                f"start at {least}. {mend}."
            )
            error.name, error.index, error.in_time = ref.name, bad, in_time
            raise error

    def _reference(self, ref: Ref, grid: Grid) -> Array:
        name, names = ref.name, self.names
        if name in grid.indices and not ref.indices:
            return self.ctx.number(grid.indices[name])
        if ref.indices and name in names.definitions:
            return self.value(*self.expand(ref, grid))
        x = self.whole(name)
        if not ref.indices:
            return x
        at = self.positions(ref, grid, x.shape)
        # A table may be empty in a short game. Then no cell that reads it counts.
        return taken(x, at) if x.shape[0] else self.ctx.number(0)

    def _first_use(self, name: str) -> Array:
        ctx, names = self.ctx, self.names
        if name in names.recurrences:
            for member, table in names.recurrences[name].tables(self).items():
                self.known[member] = table[: self.T] if member in names.schedules else table
            return self.known[name]
        if name in names.schedules:
            return self.tabulated(name)
        if name in names.definitions:
            return self.value(names.definitions[name].body)
        if name in names.signatures:
            return self.lookup(name)
        if name in ("e", "pi"):
            return ctx.pi() if name == "pi" else ctx.function("exp", ctx.number(1))
        return ctx.number({"T": self.T, "d": self.d, "inf": math.inf}[name])

    def _call(self, function: str, arguments: list[Array]) -> Array:
        if function in ("min", "max"):
            return reduce(partial(self.ctx.operation, function), arguments)
        rule = function_named(function).rule
        assert rule is not None
        found: Array = rule(self.ctx, *arguments)
        return found
