"""From the items of a monomial to a formula for its coefficient.

A factor stands outside each sum that it does not depend on. So a sum over the past has terms that
do not depend on the present round, and the back ends keep it as a running total.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

from verify.language.rewriting import substituted
from verify.language.tree import (
    ONE,
    UNDEFINED,
    ZERO,
    Big,
    Bin,
    Choice,
    Clause,
    Link,
    Neg,
    Node,
    Ref,
    mapped,
    walk,
)
from verify.minimisers.monomials import MINUS, Factor, Guard, Item


def free_in(item: Item) -> frozenset[str]:
    """The names that it reads."""
    if isinstance(item, Guard):
        return frozenset[str]().union(*(test.free for test in item.tests))
    return item.free if isinstance(item, Clause) else item.node.free


def with_values(items: Iterable[Item], values: Mapping[str, Node]) -> list[Item]:
    """With values for some indices, none of which they bind."""

    def one(item: Item) -> Item:
        if isinstance(item, Guard):
            return replace(item, tests=tuple(substituted(test, values) for test in item.tests))
        if isinstance(item, Clause):
            return mapped(item, lambda part: substituted(part, values))
        return replace(item, node=substituted(item.node, values))

    return list(map(one, items))


def only_if(*tests: Link) -> Factor:
    """1 where the tests are met. Elsewhere it is undefined."""
    return Factor(Choice(tests, ONE, UNDEFINED))


def _product(factors: Sequence[Factor]) -> Node:
    tops = [x.node for x in factors if x != MINUS and not x.divides and x.node != ONE]
    found = reduce(lambda x, y: Bin("*", x, y), tops or [ONE])
    for factor in (x for x in factors if x.divides):
        found = Bin("/", found, factor.node)
    return Neg(found) if factors.count(MINUS) % 2 else found


def coefficient(items: Sequence[Item]) -> Node:
    """Their product, with each guard and each sum around what follows it."""
    factors: list[Factor] = []
    for item in reversed(items):
        if isinstance(item, Factor):
            factors.insert(0, item)
        elif isinstance(item, Guard):
            branches = (_product(factors), ZERO)[:: 1 if item.met else -1]
            factors = [Factor(Choice(item.tests, *branches))]
        else:
            inner = [x for x in factors if item.index in x.node.free]
            outer = [x for x in factors if item.index not in x.node.free]
            factors = [*outer, Factor(Big("sum", _product(inner), (item,)))]
            # In an empty sum, nothing was read that could be out of range.
            reads = (x for factor in outer for x in walk(factor.node) if isinstance(x, Ref))
            if any(x.indices for x in reads) and not isinstance(item.last, Ref):
                factors = [
                    Factor(Choice((Link(item.first, "<=", item.last),), _product(factors), ZERO))
                ]
    return _product(factors)


def sum_of(parts: Iterable[Sequence[Item]]) -> Node:
    """Of their coefficients."""
    return reduce(lambda x, y: Bin("+", x, y), list(map(coefficient, parts)) or [ZERO])
