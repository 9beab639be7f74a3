"""Take a derivative from the tree, so that it is exact in every arithmetic.

It goes from the result back to the variable. Each part gets a weight, which is the derivative of
the result in that part, and hands it on to its operands by the `slopes` of its function.
At a kink it takes the mean of the two sides, or for a vector the first of its equal entries.

Where a step of the formula has no finite slope, the chain rule does not hold: it would give 0 for
sqrt(x)^2 at 0, since 0 times infinity is 0 here. So the derivative is undefined at such a point.
"""

import re
from dataclasses import replace
from functools import cache, reduce

from verify.language.expansion import with_arguments
from verify.language.parse import constant, parse_expression
from verify.language.spelling import pointed
from verify.language.tree import (
    BIG_OPERATORS,
    ONE,
    VECTOR,
    ZERO,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Expansion,
    Gradient,
    Link,
    Neg,
    Node,
    Optimum,
    P,
    Part,
    Ref,
    children,
    integer,
    mapped,
    walk,
)
from verify.program.shapes import Shapes

# As the `slopes` of a function: x and y are the operands, z is the result, and w its weight.
_OPERATIONS = {
    "+": ("w", "w"),
    "-": ("w", "-w"),
    "*": ("w*y", "w*x"),
    "/": ("w/y", "-w*z/y"),
    "**": ("w*y*x^(y - 1)", "w*z*ln(x)"),
    "max": ("w*(1 + sign(x - y))/2", "w*(1 - sign(x - y))/2"),
    "min": ("w*(1 - sign(x - y))/2", "w*(1 + sign(x - y))/2"),
}
_TWO = integer(2)
_parsed = cache(parse_expression)
_QUOTIENT_OR_LOGARITHM = re.compile(r"[^0]/[^2]|ln")  # other than 0/x and x/2
_UNDEFINED = _parsed("0/0")
_FINITE_ONLY = _parsed("w if abs(x) < inf else 0/0")  # a weight w, where the slope x is finite


def derivative(gradient: Gradient, shapes: Shapes) -> Node:
    """A formula for it, in the language of vectors."""
    own = _Derivative(gradient, shapes)
    slope = own.filled(own.pulled(gradient.body, ONE), gradient.variable)
    if not gradient.direction:
        return slope
    (direction,) = gradient.direction
    return Call("dot", (slope, direction)) if shapes.of(slope) else Bin("*", slope, direction)


def _added(parts: list[Node]) -> Node:
    return reduce(lambda x, y: Bin("+", x, y), [x for x in parts if x != ZERO] or [ZERO])


def _without_ones(part: P) -> Node | P:
    """With factors and powers of 1 left out."""
    match own := mapped(part, lambda x: x if isinstance(x, Expansion) else _without_ones(x)):
        case Bin(op="-") if own.left == _TWO and own.right == ONE:
            return ONE
        case Bin(op="*" | "**") if own.right == ONE:
            return own.left
        case Bin(op="*") if own.left in (ONE, Neg(ONE)):
            return own.right if own.left == ONE else Neg(own.right)
    return own


def _may_be_infinite(node: Bin | Call, slope: str) -> bool:
    """Whether a slope can be infinite at finite operands."""
    if isinstance(node, Bin) and node.op in ("/", "**"):
        right = constant(node.right)
        return not right or (node.op == "**" and right < 1)
    is_norm = isinstance(node, Call) and node.function == "norm"  # its slopes are at most 1
    return not is_norm and bool(_QUOTIENT_OR_LOGARITHM.search(slope))


class _Derivative:
    def __init__(self, gradient: Gradient, shapes: Shapes) -> None:
        self.label, self.column, self.shapes = gradient.variable.label, gradient.column, shapes

    def _is_variable(self, part: Part) -> bool:
        return isinstance(part, Expansion) and part.label == self.label

    def _varies(self, node: Node) -> bool:
        return any(map(self._is_variable, walk(node)))

    def _can_tie(self, part: Part) -> bool:
        """Whether it varies continuously with the variable, which an argmin does not."""
        if isinstance(part, Call) and part.function in ("argmin", "argmax"):
            return False
        return self._is_variable(part) or any(map(self._can_tie, children(part)))

    def filled(self, weight: Node, node: Node) -> Node:
        """A weight that is one number, spread over the shape of its part."""
        spreads = self.shapes.of(node) and not self.shapes.of(weight)
        return Bin("+", weight, Bin("*", ZERO, node)) if spreads else weight

    def pulled(self, node: Node, weight: Node) -> Node:
        """What a part of this weight adds to the derivative."""
        if weight == ZERO or not self._varies(node):
            return ZERO
        match node:
            case Expansion():
                return weight if node.label == self.label else self.pulled(node.body, weight)
            case Gradient():
                return self.pulled(derivative(node, self.shapes), weight)
            case Neg():
                return self.pulled(node.operand, Neg(weight))
            case At(indices=(index,)):
                return self.pulled(node.operand, Bin("*", weight, Call("onehot", (index,))))
            case Choice():
                return self._choice(node, weight)
            case Big():
                return self._big(node, weight)
            case Bin(op="**", left=Call(function="norm", arguments=(x, *q))) if (
                node.right == _TWO and q in ([], [_TWO])  # without the root, it stays exact
            ):
                return self.pulled(x, _without_ones(Bin("*", Bin("*", weight, _TWO), x)))
            case Bin(op="**", left=Ref(name="e")) if "e" not in self.shapes.names.signatures:
                return self.pulled(Call("exp", (node.right,)), weight)
            case Call(function="min" | "max", arguments=(*first, _, last)) if first:
                others = replace(node, arguments=node.arguments[:-1])
                return self.pulled(replace(node, arguments=(others, last)), weight)
            case Bin() | Call():
                return self._function(node, weight)
        raise self._refusal(node.op if isinstance(node, Optimum) else "an entry of a matrix")

    def _function(self, node: Bin | Call, weight: Node) -> Node:
        name = node.op if isinstance(node, Bin) else node.function
        is_arithmetic = isinstance(node, Bin) and name != "@"
        applied = None if is_arithmetic else self.shapes.application(node)
        slopes = applied.function.slopes if applied else _OPERATIONS[name]
        operands = (node.left, node.right) if isinstance(node, Bin) else node.arguments
        weight = self.filled(weight, node) if applied and applied.sizes else weight
        values = {**dict(zip("xyabc", operands, strict=False)), "z": node, "w": weight}
        parts = []
        for operand, slope in zip(operands, slopes, strict=False):
            if not self._varies(operand):
                continue
            if slope is None or "pi" in _parsed(slope).free & self.shapes.names.signatures.keys():
                raise self._refusal(name)
            own = _without_ones(with_arguments(_parsed(slope), values, node))
            if _may_be_infinite(node, slope) and not (applied and applied.function.gives):
                alone = _without_ones(with_arguments(_parsed(slope), values | {"w": ONE}, node))
                own = with_arguments(_FINITE_ONLY, {"w": own, "x": alone}, node)
            spread_over = next((x for x in (node, *operands) if self.shapes.of(x)), None)
            parts.append(self._to_operand(operand, own, spread_over))
        return _added(parts)

    def _to_operand(self, operand: Node, weight: Node, spread_over: Node | None) -> Node:
        """A number that was spread over a vector gets the sum of the entries' weights."""
        if spread_over and not self.shapes.of(operand) and constant(weight) != 0:
            weight = Call("sum", (self.filled(weight, spread_over),))
        return self.pulled(operand, weight)

    def _choice(self, node: Choice, weight: Node) -> Node:
        """The slope of the branch that is taken.

        A branch for one point, as in x/x if x != 0 else 1, says nothing of the slope there. Nor
        does one that guards the other's singularity, as in x*ln(x) if x > 0 else 0.
        """
        whole = node if self.shapes.of(node) else None
        entrywise = any(map(self.shapes.of_link, node.tests))
        weights = Choice(node.tests, weight, ZERO), Choice(node.tests, ZERO, weight)
        then = self._to_operand(node.then, weights[0] if entrywise else weight, whole)
        otherwise = self._to_operand(node.otherwise, weights[1] if entrywise else weight, whole)
        both = _added([then, otherwise])
        parts = [both if entrywise else Choice(node.tests, then, otherwise)]
        fixed = [test for test in node.tests if not self._can_tie(test)]  # they may guard an index
        for test in node.tests:
            pointwise = test.op in ("==", "!=")
            if self._can_tie(test) and (pointwise or not entrywise):
                at_tie = _UNDEFINED if pointwise else Bin("*", ZERO, both)
                tie = Choice((*fixed, replace(test, op="==")), at_tie, ZERO)
                parts.append(Call("sum", (tie,)) if entrywise else tie)
        return _added(parts)

    def _big(self, big: Big, weight: Node) -> Node:
        clause = big.clauses[0]
        index = Ref(clause.index)
        if varying := tuple(filter(self._can_tie, clause.conditions)):
            fixed = tuple(x for x in clause.conditions if x not in varying)
            term = Choice(varying, big.inner, BIG_OPERATORS[big.op].empty)
            return self._big(Big(big.op, term, (replace(clause, conditions=fixed),)), weight)
        if big.op == VECTOR:
            weight = At(weight, (index,)) if self.shapes.of(weight) else weight
        elif big.op == "prod":
            weight = Bin("/", Bin("*", weight, big), big.inner)
        elif big.op != "sum":
            if clause.first != ONE or clause.conditions or self.shapes.of(big):
                raise self._refusal(f"this {big.op}, unless it runs over numbers from 1 on")
            place = Call(f"arg{big.op}", (Big(VECTOR, big.inner, (clause,)),))
            clause = replace(clause, conditions=(Link(index, "==", place),))
        return Big("sum", self.pulled(big.inner, weight), (clause,))

    def _refusal(self, what: str) -> Exception:
        message = f"no derivative is known for {what}. Write the gradient as a function of its own."
        return pointed(self.shapes.text, self.column, message)
