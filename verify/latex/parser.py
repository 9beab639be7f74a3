"""The items of one side of a relation to a tree, by the precedence that print has."""

import re
from collections.abc import Mapping
from fractions import Fraction

from verify.errors import InputError
from verify.language.parse import constant
from verify.language.tree import (
    ONE,
    ZERO,
    At,
    Bin,
    Call,
    Neg,
    Node,
    Num,
    Ref,
)
from verify.latex import calls, symbols
from verify.latex.cursor import Axis, Bound, Cursor, Reading, two_readings
from verify.latex.items import (
    ABOVE,
    ANGLE,
    BARS,
    BELOW,
    BIG,
    BINOMIAL,
    BRACE,
    CASES,
    CEILING,
    DOTS,
    ENTRYWISE,
    FLOOR,
    FRACTION,
    GROUPS,
    NORM,
    ROOT,
    TIMES,
    Item,
    Items,
    split,
    written,
)
from verify.latex.operators import operator
from verify.latex.products import Factors, multiplied, transposed
from verify.latex.tokens import Unreadable
from verify.latex.vocabulary import MATRIX, NUMBER, ONE_VECTOR
from verify.numbers import read_number

_TWO = Num(Fraction(2), "2")
_EXTREMES = {r"\wedge": "min", r"\vee": "max"}
_ROUNDINGS = {FLOOR: "floor", CEILING: "ceil"}
_MATRIX_POWERS = {1.0: (), -1.0: ("inv",), 0.5: ("sqrtm",), -0.5: ("sqrtm", "inv")}


class Parser(Cursor):
    """Start with `whole`."""

    def __init__(self, items: Items, reading: Reading, bound: Mapping[str, Bound]) -> None:
        super().__init__(items, reading, bound)
        # A sum looks at the terms after it, and so does each sum among those.
        self._terms: dict[tuple[int, frozenset[tuple[str, Bound]]], tuple[Node, int]] = {}

    def expression(self) -> Node:
        sign = self.take().text if self.peek().text in ("+", "-") else ""
        node = _negated(self.term()) if sign == "-" else self.term()
        if self.peek().text in _EXTREMES:  # as to sums, these have no agreed precedence
            return Call(_EXTREMES[self.take().text], (node, self.term()))
        while self.peek().text in ("+", "-"):
            node = Bin(self.take().text, node, self.term())
        return node

    def term(self) -> Node:
        key = self.position, frozenset(self.bound.items())
        if key not in self._terms:
            self._terms[key] = multiplied(self, self.factors()), self.position
        node, self.position = self._terms[key]
        return node

    def factors(self) -> Factors:
        start = self.position
        factors: Factors = [("", self.power())]
        while True:
            item, before = self.peek(), self.items[self.position - 1]
            sign = item.text if item.text in ("/", TIMES, ENTRYWISE, "*") else ""
            if not sign and calls.ends_a_term(item):
                break
            self.position += bool(sign)
            is_negated = bool(sign) and self.accept("-") is not None
            factor = Neg(self.power()) if is_negated else self.power()
            if not sign and factors[-1][0] == "/" and item.text not in BIG:
                denominator = Bin("*", factors[-1][1], factor)
                first = multiplied(self, [*factors, (sign, factor)])
                second = multiplied(self, [*factors[:-1], ("/", denominator)])
                raise two_readings(self.since(start), first, second)
            ends_in_digit = before.inner[-1:] if before.text in (ABOVE, BELOW) else [before]
            if (
                not sign
                and item.is_number
                and not item.marks
                and any(x.is_number for x in ends_in_digit)
            ):
                raise two_readings(self.since(start), "one number", "a product of two")
            factors.append((sign, factor))
        self._require_plain_braces(start)
        return factors

    def _require_plain_braces(self, start: int) -> None:
        """A brace under a + b is no bracket, although it may be meant for one."""
        items = self.since(start)
        is_alone = len(items) == 1 and not (start and self.items[start - 1].text == "-")
        for item in items if not is_alone else ():
            if item.text == BRACE and any(x.text in "+-" for x in item.inner[1:]):
                raise two_readings([item], "the brace as a bracket", "its terms as they stand")

    def power(self) -> Node:
        start = self.position
        node = self.atom()
        while self.peek().text in (BELOW, ABOVE, "!"):
            script = self.take()
            if script.text == "!":
                node = Call("gamma", (Bin("+", node, ONE),))
            elif written(script.inner) == "+":
                node = Call("max", (node, ZERO))
            elif script.text == ABOVE:
                node = self._raised(node, script.inner, start)
            elif self.rank(node) and (index := self.coordinate(script.inner)):
                node = At(node, (index,))
            else:
                node = self.ask(self.since(start))
        return node

    def _raised(self, base: Node, above: Items, start: int) -> Node:
        rank, text = self.rank(base), written(above)
        if text == r"\top" or (text == "T" and rank):
            return transposed(base) if rank else base
        exponent = self.whole(above)
        if base == Ref("e") and self.vocabulary.names["e"].is_constant:
            return Call("exp", (exponent,))
        if (
            rank == MATRIX
            and (functions := _MATRIX_POWERS.get(constant(exponent) or 0)) is not None
        ):
            for function in functions:
                base = Call(function, (base,))
            return base
        if rank == ONE_VECTOR and self.axis(exponent) == Axis.ROUND and isinstance(exponent, Ref):
            raise two_readings(self.since(start), "a power of each entry", "an index")
        return (
            Bin("@", base, base)
            if rank == MATRIX and exponent == _TWO
            else Bin("**", base, exponent)
        )

    def atom(self) -> Node:
        item = self.peek()
        if not item.text:
            raise self.unexpected()
        readers = symbols.bound_letter, symbols.noted, operator, calls.function
        for read in readers:
            if (node := read(self)) is not None:
                return node
        if item.is_symbol:
            return symbols.symbol(self)
        if item.is_number:
            ahead = self.items[self.position : self.position + 4]
            if re.match(r"[\d.]+[eE]-?\d", written(ahead)):
                raise two_readings(ahead, "a power of ten", "a product with the constant e")
            return _number(self.take().text)
        if not item.parts:
            raise self.unexpected()
        self.take()
        return self._compound(item)

    def _compound(self, item: Item) -> Node:
        """One that holds others."""
        text, pieces = item.text, split(item.inner)
        if text in (*GROUPS, BRACE):
            return self._group(item)
        if text == NORM:
            return self._norm(item)
        if text == CASES:
            return calls.cases(self, item.inner)
        if text == ANGLE and len(pieces) == 2:
            x, y = map(self.whole, pieces)
            return Call("dot", (x, y)) if self.rank(x) or self.rank(y) else Bin("*", x, y)
        if text not in (FRACTION, BINOMIAL, ROOT, BARS, *_ROUNDINGS):
            self.position -= 1
            raise self.unexpected()
        starts_with_d = all(x[:1] == (Item("d"),) for x in item.parts)
        if text == FRACTION and starts_with_d and any(x.is_symbol for x in item.parts[1][1:2]):
            raise two_readings([item], "a derivative", "a quotient")
        x, *others = map(self.whole, item.parts)
        if text == BARS and self.rank(x):
            raise two_readings([item], Call("norm", (x,)), Call("abs", (x,)))
        if text == FRACTION:
            return Bin("/", x, others[0])
        if text == ROOT and others:
            return Bin("**", x, Bin("/", ONE, others[0]))
        names = {BINOMIAL: "binom", ROOT: "sqrt", BARS: "abs", **_ROUNDINGS}
        return Call(names[text], (x, *others))

    def _group(self, item: Item) -> Node:
        """A vector whose entries are all alike, as in (1/d, ..., 1/d), is that number."""
        pieces = split(item.inner)
        entries = {x for x in pieces if [own.text for own in x] != [DOTS]}
        if pieces[1:] and (len(entries) != 1 or len(entries) == len(pieces)):
            raise Unreadable(f"the list {written([item])[:60]} is not read. Give it in notation.")
        return self.whole(entries.pop() if entries else ())

    def _norm(self, item: Item) -> Node:
        """Without a subscript it is Euclidean, unless the relation has other norms too."""
        start, x = self.position - 1, self.whole(item.inner)
        below = self.accept(BELOW)
        text = written(below or ())
        if self.rank(x) == ONE_VECTOR and not text and self.reading.has_other_norms:
            raise two_readings([item], "the Euclidean norm", "a norm like the others beside it")
        if self.rank(x) == MATRIX and text in ("2", r"\mathrm{op}"):
            return Call("opnorm", (x,))
        if self.rank(x) != MATRIX and text in ("", "2"):
            return Call("norm" if self.rank(x) else "abs", (x,))
        q = self.whole(below) if below and below[0].text != "*" and self.rank(x) != MATRIX else None
        if q and self.rank(q) == MATRIX:
            return Call("sqrt", (Call("dot", (x, Bin("@", q, x))),))
        if q and self.rank(q) == NUMBER and self.axis(q) is None:
            return Call("norm", (x, q)) if self.rank(x) or q == ZERO else Call("abs", (x,))
        stand_in = Item(NORM, item.place, ((Item("x"),),))
        return self.ask([stand_in, *self.since(start)[1:]])


def _negated(node: Node) -> Node:
    """With the minus on the first factor, as our own syntax reads -a*b."""
    if isinstance(node, Bin) and node.op in "*/":
        return Bin(node.op, _negated(node.left), node.right)
    return Neg(node)


def _number(text: str) -> Node:
    try:
        digits = text.lstrip("0")
        return Num(read_number(text), digits if digits[:1].isdigit() else f"0{digits}")
    except InputError as error:
        raise Unreadable(str(error)) from None
