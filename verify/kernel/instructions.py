"""From statements to instructions in order, each in the outermost loop in which it can stand."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from verify.kernel.mathematics import COMBINED, NO_TERMS, written_out
from verify.kernel.ranges import furthest
from verify.kernel.statements import Block, Hold, Store, Table, parts, stores
from verify.kernel.values import FLOAT, INDEX, TRUTH, Kind, Value, larger


class Operand(NamedTuple):
    """The result of an instruction, or a constant if it has no number."""

    kind: Kind
    number: int | None
    constant: Any = None


class Instruction(NamedTuple):
    """`op` is that of a value, or "store". "given" and "table" take the input at `slot`.

    "while" leaves the loop that it stands in, unless its operand is true.
    """

    op: str
    result: Operand
    operands: tuple[Operand, ...] = ()
    slot: int = 0


class Carried(NamedTuple):
    """A value that goes round a loop: in each pass it is `result`, and then becomes `update`."""

    result: Operand
    start: Operand
    update: Operand


@dataclass
class Nest:
    """A loop over `head` between its `ends`; or, with no ends, a branch on it."""

    head: Operand
    ends: tuple[Operand, ...] = ()
    backward: bool = False
    body: list["Instruction | Nest"] = field(default_factory=list)
    carried: list[Carried] = field(default_factory=list)


@dataclass
class _Level:
    nest: Nest
    written: set[Table]
    trips: tuple[Value | None, ...]  # of each loop around it, with None for a branch
    known: dict[Value, Operand] = field(default_factory=dict)
    stored: dict[tuple[Table, Value], tuple[int, Operand]] = field(default_factory=dict)


# The time of each operation beside an addition's. The others, and loads and stores, count 1.
_WORK = {"divide": 5, "sqrt": 6, "exp": 28, "log": 36, "erf": 200, "log1p": 120, "expm1": 120}
_SCATTERED_WORK = 12  # of a load or a store at a place of each lane's own
_LOOP_WORK, _INDEX_WORK = 2, 0.3


class Listing:
    """One kernel, as a back end takes it."""

    def __init__(self, root: Block) -> None:
        self.inputs: dict[Hashable, Operand] = {}  # its tables, sizes and arguments, by slot
        self.work: dict[tuple[Value | None, ...], float] = defaultdict(
            float
        )  # by the trips around it
        self._numbers = count()
        self._live = _live(root)
        self._read: dict[Value, frozenset[Table]] = {}
        self.root = Nest(Operand(TRUTH, None, True))
        self._levels = [_Level(self.root, set(), ())]
        self._body(root)

    def _fresh(self, kind: Kind) -> Operand:
        return Operand(kind, next(self._numbers))

    def _emit(self, depth: int, instruction: Instruction) -> None:
        level, op = self._levels[depth], instruction.op
        level.nest.body.append(instruction)
        placed = op in ("load", "store") and instruction.operands[1].kind is FLOAT
        shared = instruction.result.kind in (INDEX, TRUTH)
        own = _SCATTERED_WORK if placed or op == "take" else _INDEX_WORK if shared else 1
        self.work[level.trips] += _WORK.get(op, own)

    def _input(self, op: str, key: Hashable) -> Operand:
        if key not in self.inputs:
            self.inputs[key] = self._fresh(INDEX)
            self._emit(0, Instruction(op, self.inputs[key], slot=len(self.inputs) - 1))
        return self.inputs[key]

    def _reads(self, x: Value) -> frozenset[Table]:
        if x not in self._read:
            own = [x.detail[0]] if x.op == "load" else []
            others = () if x.op == "held" else map(self._reads, x.operands)
            self._read[x] = frozenset(own).union(*others)
        return self._read[x]

    def _value(self, x: Value) -> tuple[Operand, int]:
        """Its operand, and the depth at which it stands."""
        levels = self._levels
        if x.op == "constant":
            return Operand(x.kind, None, x.detail), 0
        if x.op in ("size", "argument"):
            return self._input("given", x.detail), 0
        for depth in range(len(levels) - 1, -1, -1):
            if x in levels[depth].known:
                return levels[depth].known[x], depth
            if levels[depth].nest.ends and not levels[depth].written.isdisjoint(self._reads(x)):
                break  # what was read before this loop may have changed since
        if x.op in ("no gradient", "held", "product"):
            return self._value(written_out(x) if x.op == "product" else x.operands[0])
        placed = [self._value(operand) for operand in x.operands]
        depth = max(own for _, own in placed)
        operands = tuple(operand for operand, _ in placed)
        if x.op == "load":
            table, version = x.detail
            depth = max([depth, *(k for k, level in enumerate(levels) if table in level.written)])
            latest, stored = levels[depth].stored.get((table, x.operands[0]), (-1, None))
            if stored is not None and latest == version == table.version:
                return stored, depth
            operands = (self._input("table", table), *operands)
        # Only leaving a loop saves work. To leave a branch would be to compute what is not needed.
        while depth + 1 < len(levels) and not levels[depth + 1].nest.ends:
            depth += 1
        levels[depth].known[x] = result = self._fresh(x.kind)
        self._emit(depth, Instruction(x.op, result, operands))
        return result, depth

    def _store(self, store: Store, x: Operand) -> None:
        operands = self._input("table", store.table), self._value(store.position)[0], x
        self._emit(len(self._levels) - 1, Instruction("store", x, operands))
        if store.table.version == 1:  # it has no other store, so a load may take this value
            self._levels[-1].stored[store.table, store.position] = 1, x

    def _body(self, block: Block) -> None:
        for statement in block.body:
            if isinstance(statement, Hold):
                self._levels[-1].known[statement.value] = self._value(statement.value)[0]
            elif isinstance(statement, Store):
                if statement.table in self._live:
                    self._store(statement, self._value(statement.value)[0])
            elif statement.head.op != "constant":
                self._block(statement)
            elif statement.head.detail:
                self._body(statement)

    def _block(self, block: Block) -> None:
        written = {store.table for store in stores(block)} & self._live
        if not written:
            return
        outer = self._levels[-1]
        if block.loops:
            first, last = block.head.detail.first, block.head.detail.last
            ends = self._value(first)[0], self._value(last)[0]
            trips = (
                *outer.trips,
                larger(block.usual_passes or furthest(last - first + 1, True), 0),
            )
            level = _Level(Nest(self._fresh(INDEX), ends, block.backward), written, trips)
            level.known[block.head] = level.nest.head
            self.work[trips] += _LOOP_WORK
        else:
            level = _Level(Nest(self._value(block.head)[0]), written, (*outer.trips, None))
        self._levels.append(level)
        if block.going is not None:
            test = self._value(block.going)[0]
            self._emit(len(self._levels) - 1, Instruction("while", level.nest.head, (test,)))
        self._body(block)
        folds = [fold for fold in block.folds if fold.table in self._live]
        for fold in folds:
            so_far = Value("carried", FLOAT, (), None)
            level.known[so_far] = self._fresh(FLOAT)
            update = self._value(COMBINED[fold.op](so_far, fold.value))[0]
            start = self._value(NO_TERMS[fold.op])[0]
            level.nest.carried.append(Carried(level.known[so_far], start, update))
        self._levels.pop()
        outer.nest.body.append(level.nest)
        for fold, carried in zip(folds, level.nest.carried, strict=True):
            self._store(fold, carried.result)


def _live(root: Block) -> set[Table]:
    """The tables that have names, and those that they need."""
    needs: dict[Table, list[Value]] = {}
    held: list[Value] = []

    def collect(block: Block, heads: list[Value]) -> None:
        span = block.head.detail
        heads = [*heads, *((span.first, span.last) if block.loops else (block.head,))]
        heads += [] if block.going is None else [block.going]
        for statement in (*block.body, *block.folds):
            if isinstance(statement, Block):
                collect(statement, heads)
            elif isinstance(statement, Store):
                own = statement.value, statement.position
                needs.setdefault(statement.table, []).extend((*own, *heads))
            else:
                held.append(statement.value)

    collect(root, [])
    live = {table for table in needs if table.name}
    waiting, seen = [*held, *(x for table in live for x in needs[table])], set[Value]()
    while waiting:
        for part in parts(waiting.pop(), lambda x: x.operands, seen):
            if part.op == "load" and (table := part.detail[0]) not in live:
                live.add(table)
                waiting += needs.get(table, ())
    return live
