"""The gradient of a kernel: its statements in reverse, each passing a weight to what it read.

Every cell on the way from the inputs must be written once, as under `Builder(keeps=True)`.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

from verify.arithmetic.functions import ELEMENTARY
from verify.kernel.mathematics import formula
from verify.kernel.statements import Block, Builder, Fold, Store, Table, parts, stores
from verify.kernel.values import FLOAT, ZERO, Value, clipped, defined, equal, is_finite, select

_FLAT = ("no gradient", "floor", "float", "load", "take")


def _sloped(x: Value) -> list[Value]:
    """The operands through which a gradient passes."""
    return [] if x.op in _FLAT else [y for y in x.operands if y.kind is FLOAT]


class Adjoint:
    """The gradient of the statements that a block holds so far, with respect to some tables.

    An infinite slope counts as `steepest`, and an undefined one as 0.
    """

    def __init__(
        self, builder: Builder, block: Block, inputs: Collection[Table], steepest: float = 0.0
    ) -> None:
        self.builder, self.steepest = builder, steepest
        self._forward = replace(block, body=list(block.body), folds=[])
        reads = [
            (
                store.table,
                {x.detail[0] for x in parts(store.value, _sloped, set()) if x.op == "load"},
            )
            for store in stores(self._forward)
        ]
        moving = dict.fromkeys(inputs)
        while later := [own for own, read in reads if own not in moving and read & moving.keys()]:
            moving |= dict.fromkeys(later)
        self.weights = {table: replace(table, name="", cleared=True) for table in moving}

    def seed(self, objective: Value, weight: Value) -> None:
        """Write the statements that add the gradient of `objective` to the inputs' weights."""
        self._pull(objective, weight, objective)
        self._reverse(self._forward)

    def _reverse(self, block: Block) -> None:
        for statement in reversed(block.body):
            if isinstance(statement, Store) and statement.table in self.weights:
                stored = statement.table.read(statement.position)
                self._pull(statement.value, self._weight_of(statement), stored)
            elif isinstance(statement, Block):
                self._reverse_block(statement)

    def _reverse_block(self, block: Block) -> None:
        if block.going is not None or not any(x.table in self.weights for x in stores(block)):
            return
        folds = [
            (fold, self._weight_of(fold)) for fold in block.folds if fold.table in self.weights
        ]
        with self.builder.inside(Block(block.head, not block.backward)):
            for fold, weight in folds:
                self._pull(fold.value, _share(fold, weight), fold.value)
            self._reverse(block)

    def _weight_of(self, store: Store) -> Value:
        return self.weights[store.table].read(store.position)

    def _pull(self, x: Value, weight: Value, result: Value) -> None:
        """`result` is x too, but may be cheaper to come by."""
        moving: dict[Value, Value] = {}
        for part in parts(x, _sloped, set()):
            loaded = part.op == "load" and part.detail[0] in self.weights
            if loaded or any(operand in moving for operand in _sloped(part)):
                moving[part] = weight if part is x else ZERO
        for part in reversed(moving):
            if part.op == "load":
                weights, position = self.weights[part.detail[0]], part.operands[0]
                self.builder.write(weights, position, weights.read(position) + moving[part])
                continue
            for operand, share in self._shares(part, moving[part], result if part is x else part):
                if operand in moving:
                    moving[operand] += share

    def _shares(self, x: Value, weight: Value, result: Value) -> Iterator[tuple[Value, Value]]:
        """Each operand of x, with the weight that it gets."""
        a, b = x.operands[0], x.operands[-1]
        match x.op:
            case "add" | "subtract":
                yield from ((a, weight), (b, weight if x.op == "add" else -weight))
            case "negate" | "held":
                yield a, -weight if x.op == "negate" else weight
            case "abs":
                yield a, select(a < ZERO, -weight, weight)
            case "select" | "larger" | "smaller":
                first = a if x.op == "select" else a > b if x.op == "larger" else a < b
                yield x.operands[-2], select(first, weight, ZERO)
                yield b, select(first, ZERO, weight)
            case "multiply" | "product":
                yield from ((a, self._tamed(weight * b)), (b, self._tamed(weight * a)))
            case "divide":
                share = weight / b
                yield from ((a, self._tamed(share)), (b, self._tamed(-share * result)))
            case _:
                yield a, self._tamed(weight * formula(ELEMENTARY[x.op].slope, x=a, y=result))

    def _tamed(self, weight: Value) -> Value:
        end = select(defined(weight), clipped(weight, -self.steepest, self.steepest), ZERO)
        return select(is_finite(weight), weight, end if self.steepest else ZERO)


def _share(fold: Fold, weight: Value) -> Value:
    """What one term gets of its fold's weight."""
    if fold.op == "sum":
        return weight
    if fold.op == "prod":
        share = weight * fold.table.read(fold.position) / fold.value
        return select(is_finite(share), share, ZERO)
    return select(equal(fold.value, fold.table.read(fold.position)), weight, ZERO)
