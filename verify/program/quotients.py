"""Keep balls narrow through a normalisation in every round.

Dividing weights by their sum doubles the radius of each ball, so T rounds would need T bits. But
the next division cancels this one. So it is put off: a row is stored as numerators, with one
denominator beside them that is surely positive. Such a factor passes through sums, products,
powers, minima, maxima and sorting.
"""

from typing import NamedTuple

from verify.arithmetic.scalars import Entries, Reals, Scalar, Scalars
from verify.language.functions import function_named, rule_of
from verify.language.tree import (
    ONE,
    TIME,
    Big,
    Bin,
    Call,
    Clause,
    Entry,
    Neg,
    Node,
    Ref,
    Written,
    offset,
)
from verify.program.loop import Loop
from verify.program.printed import Bound, Dialect, Printer


class Quotient(NamedTuple):
    """The code for a numerator, and the variable that holds its denominator, if it has one."""

    top: str
    bottom: str = ""


def _meaning(node: Node) -> Node:
    return _meaning(node.meaning) if isinstance(node, Written) else node


class QuotientPrinter(Printer):
    """Each sequence in `postponed` has a table `bottoms_k` beside its rows."""

    def __init__(self, loop: Loop, dialect: Dialect) -> None:
        self.postponed: set[str] = set()
        super().__init__(loop, dialect)

    def _source(self) -> str:
        while True:  # each pass may find further sequences that inherit a denominator
            before, source = len(self.postponed), super()._source()
            if len(self.postponed) == before:
                return source

    def names(self, scalars: Scalars) -> dict[str, object]:
        assert isinstance(scalars, Reals)
        one, divide, power = scalars.number(1), scalars.operation("/"), scalars.operation("**")
        is_positive_ball = scalars.is_positive_ball

        def normalised(row: Entries, total: Scalar) -> tuple[Entries, Scalar]:
            if is_positive_ball(total):
                return row, total
            return [divide(x, total) for x in row], one

        def raised(bottom: Scalar, exponent: Scalar) -> Scalar:
            if bottom is not one and not is_positive_ball(bottom := power(bottom, exponent)):
                raise LookupError
            return bottom

        own = {"one": one, "normalised": normalised, "raised": raised}
        return (
            super().names(scalars) | own | {"ratio": lambda x, y: one if x is y else divide(x, y)}
        )

    def stores(self, name: str, body: Node, clauses: tuple[Clause, ...]) -> list[str]:
        top, bottom = self._row(body, clauses) if len(clauses) < 2 else Quotient("")
        if not bottom:
            return super().stores(name, body, clauses)
        self.postponed.add(name)
        return [
            f"rows_{self.tables[name]}[n] = {top}",
            f"bottoms_{self.tables[name]}[n] = {bottom}",
        ]

    def read(self, ref: Ref, bound: Bound) -> str:
        top = super().read(ref, bound)
        return f"divide({top}, {self._bottom(ref, bound)})" if ref.name in self.postponed else top

    def _bottom(self, ref: Ref, bound: Bound) -> str:
        return f"bottoms_{self.tables[ref.name]}[{self.index(ref.indices[-1], bound)}]"

    def _row(self, body: Node, clauses: tuple[Clause, ...]) -> Quotient:
        """A number, or a vector with one denominator for all of its entries."""
        if not clauses:
            return self._quotient(body, {})
        if isinstance(body := _meaning(body), Bin) and self._normalises(body, {clauses[0].index}):
            return self._normalised(body, clauses[0])
        entries = []

        def top(bound: Bound) -> str:
            entries.append(self._quotient(body, bound))
            return entries[-1].top

        return Quotient(self.held(self.comprehension(clauses[0], {}, top)), entries[0].bottom)

    def _quotient(self, node: Node, bound: Bound) -> Quotient:
        match node:
            case _ if node.free.isdisjoint(self.loop.sequences):
                pass
            case Written():
                return self._quotient(node.meaning, bound)
            case Ref() if (
                node.name in self.postponed and offset(node.indices[-1], TIME) is not None
            ):
                return Quotient(super().read(node, bound), self.held(self._bottom(node, {})))
            case Neg():
                top, bottom = self._quotient(node.operand, bound)
                return Quotient(f"(-{top})", bottom)
            case Bin(op="+" | "-"):
                return self._on_one_bottom(node.op, (node.left, node.right), bound)
            case Call(function="min" | "max"):
                return self._on_one_bottom(node.function, node.arguments, bound)
            case Bin() if self._normalises(node, {*bound}):
                ((name, index),) = bound.items()
                row, bottom = self._normalised(node, Clause(name, ONE, index.size or ONE))
                return Quotient(f"{row}[{index.variable}]", bottom)
            case Bin(op="*" | "/" | "**"):
                return self._product(node, bound)
            case Big(op="sum" | "min" | "max") if self._is_over_an_axis(node, bound):
                terms, bottom = self._row(node.body, node.clauses)
                return Quotient(self.held(self.folded(node, terms)), bottom)
            case Entry(arguments=(x,), indices=(index,)) if self._is_homogeneous(node, bound):
                row, bottom = self._row(x.body, x.clauses)
                result = self.held(self.by_rule(rule_of(node), [row]))
                return Quotient(f"entry({result}, {self.index(index, bound)})", bottom)
        return Quotient(self.value(node, bound))

    def _is_homogeneous(self, entry: Entry, bound: Bound) -> bool:
        shared = not entry.rule and bound.keys().isdisjoint(entry.arguments[0].free)
        return shared and function_named(entry.function).is_homogeneous

    def _is_over_an_axis(self, big: Big, bound: Bound) -> bool:
        first, *others = big.clauses
        whole = first.first == ONE and first.last.free <= {"T", "d"} and not first.conditions
        return whole and not others and bound.keys().isdisjoint(big.free)

    def _normalises(self, node: Bin, indices: set[str]) -> bool:
        """Whether it divides a vector by a sum."""
        total = _meaning(node.right)
        if isinstance(total, Ref) and (sequence := self.loop.sequences.get(total.name)):
            total = _meaning(sequence.rule.body) if sequence.rule else total
        by_sum = node.op == "/" and isinstance(total, Big) and total.op == "sum"
        return by_sum and bool(indices & node.left.free) and not indices & node.right.free

    def _normalised(self, node: Bin, axis: Clause) -> Quotient:
        row = self._row(node.left, (axis,))
        total = self._over(row.bottom, self._quotient(node.right, {}))
        both = self.held(f"normalised({row.top}, {total})")
        return Quotient(f"{both}[0]", self.held(f"{both}[1]"))

    def _over(self, bottom: str, x: Quotient) -> str:
        """The numerator that x has over another denominator."""
        if x.bottom == bottom:
            return x.top
        factor = self.held(f"ratio({bottom or 'one'}, {x.bottom})") if x.bottom else bottom
        product = self.called("*", [x.top, factor])
        return self.held(product) if x.top.startswith("constants") else product

    def _on_one_bottom(self, op: str, nodes: tuple[Node, ...], bound: Bound) -> Quotient:
        parts = [self._quotient(node, bound) for node in nodes]
        bottom = next((x.bottom for x in parts if x.bottom), "")
        return Quotient(self.called(op, [self._over(bottom, x) for x in parts]), bottom)

    def _product(self, node: Bin, bound: Bound) -> Quotient:
        left = self._quotient(node.left, bound)
        if node.op == "*" and not left.bottom:
            top, bottom = self._quotient(node.right, bound)
            return Quotient(self.called("*", [left.top, top]), bottom)
        if node.op == "**" and not (left.bottom and bound.keys().isdisjoint(node.right.free)):
            return Quotient(self.value(node, bound))
        right, bottom = self.value(node.right, bound), left.bottom
        bottom = self.held(f"raised({bottom}, {right})") if node.op == "**" else bottom
        return Quotient(self.called(node.op, [left.top, right]), bottom)
