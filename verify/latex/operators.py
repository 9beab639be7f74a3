"""Sums, products, maxima and minimisers, and how much of what follows each of them takes."""

from dataclasses import dataclass, replace
from functools import reduce

from verify.language.rewriting import indices_in, renamed
from verify.language.tree import VECTOR, Big, Bin, Call, Neg, Node, Optimum, holds
from verify.latex.calls import name_at
from verify.latex.cursor import Cursor, two_readings
from verify.latex.items import ABOVE, BELOW, GROUPS, split, written
from verify.latex.products import Factors, multiplied
from verify.latex.ranges import Scripts
from verify.latex.tokens import Unreadable

_OPERATORS = {x: x for x in ("sum", "prod", "max", "min", "argmax", "argmin")}
_OPERATORS |= {"sup": "max", "inf": "min"}
_Terms = list[tuple[str, Node]]  # each with its sign


def operator(cursor: Cursor) -> Node | None:
    """The next factor, if it starts with a big operator."""
    start = cursor.position
    name, length = name_at(cursor)
    if name == "arg":
        cursor.position += length
        rest, length = name_at(cursor)
        name += rest
    if name not in _OPERATORS or cursor.items[start].marks:
        cursor.position = start
        return None
    cursor.position += length
    op, below, above = _OPERATORS[name], cursor.accept(BELOW), cursor.accept(ABOVE)
    if below is None and op in ("max", "min") and cursor.peek().text in GROUPS:
        values = tuple(map(cursor.whole, split(cursor.take().inner)))
        if values[1:]:
            return Call(op, values)
    if below is None:
        raise Unreadable(f"{written(cursor.since(start))} does not say over what it runs.")
    outer = cursor.bound
    try:
        shell = Scripts(cursor, op, start).read(below, above)
        hides_a_letter = any(cursor.bound[letter] is not x for letter, x in outer.items())
        return _Extent(cursor, shell, start, hides_a_letter).read()
    finally:
        cursor.bound = outer


def _added(first: Node, terms: _Terms) -> Node:
    return reduce(lambda total, term: Bin(term[0], total, term[1]), terms, first)


@dataclass
class _Extent:
    """An operator takes the product after it, and each later term in which its letter is free."""

    cursor: Cursor
    shell: Big | Optimum  # the operator, without its body
    start: int
    hides_a_letter: bool  # whether an enclosing operator has the same one

    @property
    def _names(self) -> set[str]:
        shell = self.shell
        return {x.index for x in shell.clauses} if isinstance(shell, Big) else {shell.variable.name}

    def _has_letter(self, node: Node) -> bool:
        if isinstance(self.shell, Optimum):
            return holds(node, self.shell.variable)
        return not self._names.isdisjoint(node.free)

    def _over(self, body: Node) -> Node:
        """An argmax over indices is the place of the greatest entry of a vector."""
        node = replace(self.shell, body=renamed(body, self._names, {}))
        if isinstance(node, Big) and node.op.startswith("arg"):
            return Call(node.op, (replace(node, op=VECTOR),))
        return node

    def read(self) -> Node:
        cursor = self.cursor
        is_negated = cursor.accept("-") is not None
        factors = cursor.factors()
        if is_negated:
            factors[0] = "", Neg(factors[0][1])
        body = multiplied(cursor, factors)
        terms = self._later_terms(body)
        if not terms:
            return self._of_product(factors, body)
        refusal = self._refusal(body, terms)
        signs = [x.text for x in cursor.items[: self.start] if x.text in ("+", "-")]
        if self.hides_a_letter or signs[-1:] == ["-"]:
            raise refusal
        self._refuse_if_free(refusal)
        return self._over(_added(body, terms))

    def _refuse_if_free(self, error: Unreadable) -> None:
        """Once the whole relation is read, if the letter has a meaning outside this operator."""
        for name in self._names:
            self.cursor.reading.if_free.setdefault(name.rstrip("_"), str(error))

    def _refusal(self, body: Node, terms: _Terms) -> Unreadable:
        long, short = self._over(_added(body, terms)), _added(self._over(body), terms)
        return two_readings(self.cursor.since(self.start), long, short)

    def _later_terms(self, body: Node) -> _Terms:
        """Those that belong to it. The cursor is left after them."""
        cursor, end = self.cursor, self.cursor.position
        terms, taken = _Terms(), 0
        while cursor.peek().text in ("+", "-"):
            try:
                terms.append((cursor.take().text, cursor.term()))
            except Unreadable as error:  # it may still be read as a term outside this operator
                self._refuse_if_free(error)
                break
            if self._has_letter(terms[-1][1]):
                if taken < len(terms) - 1:  # a term without the letter stands between
                    raise self._refusal(body, terms)
                taken, end = len(terms), cursor.position
            elif self._is_gap_in_values(body, terms):
                raise self._refusal(body, terms)
        cursor.position = end
        return terms[:taken]

    def _is_gap_in_values(self, body: Node, terms: _Terms) -> bool:
        """Papers write the sum of f(x_t) - f(u) without brackets, although f(u) has no t."""
        cursor, ((sign, term), *others) = self.cursor, terms
        is_alone = not self.start or cursor.items[self.start - 1].text in ("+", "-")
        names = [x.function if isinstance(x, Call) else "" for x in (body, term)]
        is_same = names[0] == names[1] and names[0] in cursor.vocabulary.functions
        return self.shell.op == "sum" and is_alone and is_same and sign == "-" and not others

    def _of_product(self, factors: Factors, body: Node) -> Node:
        """A last factor without the letter can leave a sum, and a maximum if it is not negative."""
        cursor, op = self.cursor, self.shell.op
        inside = (k for k, (_, x) in enumerate(factors, 1) if self._has_letter(x))
        taken = max(inside, default=len(factors))
        rest = [x for _, x in factors[taken:]]
        can_leave = op != "prod" and all(map(cursor.vocabulary.is_nonnegative, rest))
        if not rest or op == "sum" or can_leave:
            return self._over(body)
        first = self._over(multiplied(cursor, factors[:taken]))
        apart = multiplied(cursor, [("", first), *factors[taken:]])
        if self._names.isdisjoint(indices_in(rest[0])):  # else a second operator has that letter
            raise two_readings(cursor.since(self.start), self._over(body), apart)
        return apart
