"""Multiply out an objective into monomials: a coefficient, times entries of x or one curve.

The objective is a formula for one number, in which x has its indices. Its parts that do not hold x
are as they were written.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from verify.language.parse import constant
from verify.language.rewriting import form_of, substituted
from verify.language.tree import (
    INFINITY,
    ONE,
    ZERO,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Link,
    Neg,
    Node,
    Part,
    Variable,
    holds,
    integer,
)
from verify.minimisers.curves import (
    ABSOLUTE_POWER,
    CURVES,
    ENTROPY,
    POSITIVE_POWER,
    POWER,
    SQUARE,
)
from verify.minimisers.forms import PRODUCT

# These stand in the place of a curve, and only in the objective's own sum.
ABSOLUTE, HINGE, NORM, MAXIMUM = "absolute value", "hinge", "norm", "maximum"
TWO, HALF = integer(2), Bin("/", ONE, integer(2))


class NoNormalForm(Exception):
    """Its text names the part of the formula that is in the way."""


@dataclass(frozen=True)
class Factor:
    """A number that multiplies all that follows it, or else divides it."""

    node: Node
    divides: bool = False


@dataclass(frozen=True)
class Guard:
    """What follows it is 0, and is not read, unless the tests come out as `met` says."""

    tests: tuple[Link, ...]
    met: bool = True


Item = Factor | Guard | Clause  # a clause sums all that follows it
MINUS = Factor(Neg(ONE))


class Atom(NamedTuple):
    """A curve of some operands."""

    curve: str
    operands: tuple[Node, ...]
    exponent: Node | None = None


class Monomial(NamedTuple):
    """Its `items`, from the outermost on, make the coefficient."""

    items: tuple[Item, ...]
    entries: tuple[Node, ...] = ()  # the indices of at most two entries of x
    atom: Atom | None = None


def within(items: Iterable[Item], monomials: Iterable[Monomial]) -> list[Monomial]:
    """Each of them, with these items in front."""
    first = tuple(items)
    return [x._replace(items=first + x.items) for x in monomials]


def is_affine(monomials: Iterable[Monomial]) -> bool:
    """Whether their sum is a constant plus a linear function."""
    return all(x.atom is None and len(x.entries) < 2 for x in monomials)


def _of(curve: str, *operands: Node, exponent: Node | None = None) -> list[Monomial]:
    return [Monomial((), atom=Atom(curve, operands, exponent))]


def _sum_of_powers(vector: Big, q: Node) -> Node:
    return Big("sum", Bin("**", Call("abs", (vector.body,)), q), vector.clauses)


@dataclass(frozen=True)
class Multiplier:
    """It multiplies out the formulas in one variable."""

    variable: Variable
    is_nonnegative: bool  # whether the set keeps every entry of x from being negative
    in_entropy: bool = False  # whether this is the second factor of something like u ln(u/v)

    def is_fixed(self, part: Part) -> bool:
        """Whether it does not depend on x."""
        return not holds(part, self.variable)

    def monomials(self, node: Node, top: bool = False) -> list[Monomial]:
        """Only at the `top` can there be a quadratic or a kink. Elsewhere those are curves."""
        match node:
            case _ if self.is_fixed(node):
                return [] if node == ZERO else [Monomial((Factor(node),))]
            case Variable() | At():
                return [Monomial((), node.indices if isinstance(node, At) else (ONE,))]
            case Neg():
                return within([MINUS], self.monomials(node.operand, top))
            case Bin(op="+" | "-"):
                right = within([MINUS] * (node.op == "-"), self.monomials(node.right, top))
                return self.monomials(node.left, top) + right
            case Bin(op="**") if self.is_fixed(node.right):
                return self._power(node.left, node.right, top)
            case Bin(op="**") if self.is_fixed(node.left):
                return _of("exp", Bin("*", Call("log", (node.left,)), node.right))
            case Bin(op="*" | "/"):
                return self._product(node, top)
            case Choice():
                return self._choice(node, top)
            case Big(op="sum") if all(map(self.is_fixed, node.clauses)):
                own = substituted(node, {})  # so that a product of two sums has two indices
                return within(own.clauses, self.monomials(own.body, top))
            case Big(op="max" | "min") | Call(function="max" | "min" | "abs"):
                return self._kink(node, top)
            case Call():
                return self._call(node, top)
        raise NoNormalForm("a power" if isinstance(node, Bin) else "a product or a condition")

    def _peeled(self, node: Node) -> tuple[list[Item], Node]:
        """The factors that do not depend on x, and what they multiply."""
        if isinstance(node, Neg):
            factor, rest = MINUS, node.operand
        elif isinstance(node, Bin) and node.op in ("*", "/") and self.is_fixed(node.right):
            factor, rest = Factor(node.right, node.op == "/"), node.left
        elif isinstance(node, Bin) and node.op == "*" and self.is_fixed(node.left):
            factor, rest = Factor(node.left), node.right
        else:
            return [], node
        factors, core = self._peeled(rest)
        return [factor, *factors], core

    def _product(self, node: Bin, top: bool) -> list[Monomial]:
        factors, core = self._peeled(node)
        if factors:
            return within(factors, self.monomials(core, top))
        left, right = node.left, node.right
        if node.op == "/":
            return self.monomials(Bin("*", left, Bin("**", right, Neg(ONE))), top)
        for first, second in ((left, right), (right, left)):
            if (found := self._entropy(first, second, top)) is not None:
                return found
        firsts, seconds = self.monomials(left), self.monomials(right)
        if top and is_affine(firsts + seconds):
            pairs = ((x, y) for x in firsts for y in seconds)
            return [Monomial(x.items + y.items, x.entries + y.entries) for x, y in pairs]
        (outer, left), (inner, right) = self._peeled(left), self._peeled(right)
        is_square = form_of(left) == form_of(right)
        return within(outer + inner, _of(SQUARE, left) if is_square else _of(PRODUCT, left, right))

    def _entropy(self, first: Node, second: Node, top: bool) -> list[Monomial] | None:
        """For u times a sum in which ln(u) stands."""
        factors, u = self._peeled(first)
        parts, found = replace(self, in_entropy=True).monomials(second), []
        for part in parts:
            atom = part.atom
            if atom and atom.curve == "log" and form_of(atom.operands[0]) == form_of(u):
                found += within(part.items, _of(ENTROPY, u))
            elif atom or part.entries:
                return None
            else:
                found += within(part.items, self.monomials(u, top))
        return within(factors, found) if any(part.atom for part in parts) else None

    def _power(self, base: Node, exponent: Node, top: bool) -> list[Monomial]:
        p = constant(exponent)
        match base:
            case _ if p == 1:
                return self.monomials(base, top)
            case Call(function="norm", arguments=(Big() as vector, q)) if not self._is_kinked(q):
                if form_of(q) == form_of(exponent):
                    return self.monomials(_sum_of_powers(vector, q), top)
                return _of(POWER, _sum_of_powers(vector, q), exponent=Bin("/", exponent, q))
            case Call(function="abs", arguments=(u,)):
                return (
                    self._power(u, TWO, top)
                    if p == 2
                    else _of(ABSOLUTE_POWER, u, exponent=exponent)
                )
            case Call(function="max", arguments=(u, other)) if ZERO in (u, other):
                return _of(POSITIVE_POWER, other if u == ZERO else u, exponent=exponent)
            case _ if p == 2:
                return self._product(Bin("*", base, base), top)
        is_even = p is not None and p > 0 and p % 2 == 0
        return _of(ABSOLUTE_POWER if is_even else POWER, base, exponent=exponent)

    def _is_kinked(self, q: Node) -> bool:
        return q == INFINITY or constant(q) == 1

    def _call(self, call: Call, top: bool) -> list[Monomial]:
        u = call.arguments[0]
        match call.function, call.arguments:
            case "sqrt", _:
                return _of(POWER, u, exponent=HALF)
            case "log" | "ln", _:
                return self._logarithm(u)
            case "log2", _:
                return within([Factor(Call("log", (TWO,)), divides=True)], self._logarithm(u))
            case "h", _:
                return within([MINUS], _of(ENTROPY, u) + _of(ENTROPY, Bin("-", ONE, u)))
            case "norm", (Big() as vector, q) if self._is_kinked(q):
                size = Call("abs", (vector.body,))
                return self.monomials(
                    Big("max" if q == INFINITY else "sum", size, vector.clauses), top
                )
            case "norm", (Big() as vector, q):
                if top and constant(q) == 2 and is_affine(self.monomials(vector.body)):
                    return _of(NORM, vector)
                return _of(POWER, _sum_of_powers(vector, q), exponent=Bin("/", ONE, q))
            case name, _ if name in CURVES:
                return _of(name, u)
        raise NoNormalForm(call.function)

    def _logarithm(self, u: Node) -> list[Monomial]:
        """That of a product or a quotient is split, where x cannot be negative."""
        if isinstance(u, Bin) and u.op in ("*", "/") and (self.is_nonnegative or self.in_entropy):
            fixed, rest = (u.left, u.right)[:: 1 if self.is_fixed(u.left) else -1]
            if self.is_fixed(fixed) and (self.in_entropy or self._is_entry(self._peeled(rest)[1])):
                left, right = (Call("log", (x,)) for x in (u.left, u.right))
                return self.monomials(Bin("+" if u.op == "*" else "-", left, right))
        if isinstance(u, Bin) and u.op == "/" and self.is_fixed(u.left):
            return within([MINUS], _of("log", Bin("/", u.right, u.left)))
        return _of("log", u)

    def _choice(self, choice: Choice, top: bool) -> list[Monomial]:
        if all(map(self.is_fixed, choice.tests)):
            then, otherwise = (self.monomials(x, top) for x in (choice.then, choice.otherwise))
            return within([Guard(choice.tests)], then) + within(
                [Guard(choice.tests, False)], otherwise
            )
        # A guard on 0 ln(0), as in x*ln(x) if x > 0 else 0, says what holds here anyway.
        test, *others = choice.tests
        branch, at_zero = (choice.otherwise, choice.then)[:: 1 if test.op == "==" else -1]
        u = Bin("-", test.lhs, test.rhs) if test.rhs != ZERO else test.lhs
        is_point = test.op in ("==", "!=") or (
            test.op == ">" and self._is_entry(u) and self.is_nonnegative
        )
        is_guard = is_point and not others and at_zero == ZERO
        if is_guard and isinstance(branch, Bin) and branch.op == "*":
            factors = (self._peeled(x)[1] for x in (branch.left, branch.right))
            if form_of(u) in map(form_of, factors):
                return self.monomials(branch, top)
        raise NoNormalForm("a condition")

    def _is_entry(self, node: Node) -> bool:
        return isinstance(node, Variable | At) and not self.is_fixed(node)

    def pieces(self, node: Node, sign: int = 1) -> list[tuple[tuple[Clause, ...], Node]]:
        """The parts of which `sign` times the node is the maximum, each for some indices."""
        extreme = "max" if sign > 0 else "min"
        match node:
            case _ if self.is_fixed(node):
                pass
            case Neg():
                return self.pieces(node.operand, -sign)
            case Call(function="abs", arguments=(u,)) if sign > 0:
                return self.pieces(u) + self.pieces(u, -1)
            case Call(function="norm", arguments=(Big() as vector, q)) if (
                sign > 0 and q == INFINITY
            ):
                return self.pieces(Big("max", Call("abs", (vector.body,)), vector.clauses))
            case Call() if node.function == extreme:
                return [piece for x in node.arguments for piece in self.pieces(x, sign)]
            case Big() if node.op == extreme and all(map(self.is_fixed, node.clauses)):
                own = substituted(node, {})
                return [(own.clauses + inner, x) for inner, x in self.pieces(own.body, sign)]
        return [((), node if sign > 0 else Neg(node))]

    def _kink(self, node: Big | Call, top: bool) -> list[Monomial]:
        name = node.op if isinstance(node, Big) else node.function
        if isinstance(node, Call) and name == "abs":
            (u,) = node.arguments
            is_kink = top and is_affine(self.monomials(u))
            return _of(ABSOLUTE, u) if is_kink else _of(ABSOLUTE_POWER, u, exponent=ONE)
        sign = 1 if name == "max" else -1
        if isinstance(node, Call) and len(node.arguments) == 2:
            a, b = sorted((x if sign > 0 else Neg(x) for x in node.arguments), key=self.is_fixed)
            is_simple = len(self.pieces(node, sign)) == 2 and is_affine(self.monomials(b))
            if is_simple or not top:
                excess = Bin("-", a, b) if constant(b) != 0 else a
                rest = _of(HINGE, excess) if top else _of(POSITIVE_POWER, excess, exponent=ONE)
                return within([MINUS] * (sign < 0), self.monomials(b, top) + rest)
        if not top or self.pieces(node, sign) == [((), node if sign > 0 else Neg(node))]:
            raise NoNormalForm(f"a {name} of many parts within another function")
        return within([MINUS] * (sign < 0), _of(MAXIMUM, node if sign > 0 else Neg(node)))
