"""What factors mean when they stand side by side. That depends on which are vectors."""

from verify.language.terms import source
from verify.language.tree import Bin, Call, Neg, Node
from verify.latex.cursor import Cursor
from verify.latex.items import ENTRYWISE, TIMES
from verify.latex.tokens import Unreadable
from verify.latex.vocabulary import MATRIX, NUMBER, ONE_VECTOR

Factors = list[tuple[str, Node]]  # each with the sign before it, which may be empty


def transposed(node: Node) -> Node:
    return Call("transpose", (node,))


def _column_of(cursor: Cursor, node: Node) -> Node | None:
    """The vector, if this is its transpose."""
    is_transposed = isinstance(node, Call) and node.function == "transpose"
    is_row = is_transposed and cursor.rank(node) == ONE_VECTOR
    return node.arguments[0] if is_row and isinstance(node, Call) else None


def multiplied(cursor: Cursor, factors: Factors) -> Node:
    """From left to right, but an inner product such as xᵀAy is one factor."""
    (_, node), *rest = _with_inner_products(cursor, factors)
    for sign, factor in rest:
        node = _product(cursor, node, sign, factor)
    return node


def _with_inner_products(cursor: Cursor, factors: Factors) -> Factors:
    found: Factors = []
    waiting = list(factors)
    while waiting:
        sign, node = waiting.pop(0)
        row = _column_of(cursor, node)
        ranks = [cursor.rank(x) for _, x in waiting]
        if row is None:
            found.append((sign, node))
        elif found and cursor.rank(found[-1][1]) == ONE_VECTOR and not sign:
            found[-1] = found[-1][0], Call("outer", (found[-1][1], row))
        elif (
            ONE_VECTOR in ranks and _column_of(cursor, waiting[ranks.index(ONE_VECTOR)][1]) is None
        ):
            length = ranks.index(ONE_VECTOR) + 1
            found.append((sign, Call("dot", (row, multiplied(cursor, waiting[:length])))))
            del waiting[:length]
        else:
            raise Unreadable(f"{source(row)} is transposed, and no vector follows it.")
    return found


def _product(cursor: Cursor, left: Node, sign: str, right: Node) -> Node:
    ranks = cursor.rank(left), cursor.rank(right)
    if sign == "/" or sign == ENTRYWISE or NUMBER in ranks:
        return Bin("/" if sign == "/" else "*", left, right)
    if MATRIX in ranks and ranks[0] == MATRIX:
        return Bin("@", left, right)
    if ranks == (ONE_VECTOR, ONE_VECTOR) and _is_entrywise(right):
        return Bin("*", left, right)
    if ranks == (ONE_VECTOR, ONE_VECTOR) and sign == TIMES:
        return Call("dot", (left, right))
    first, second = Call("dot", (left, right)), Bin("*", left, right)
    raise Unreadable(
        f"{cursor.described(left)} stands beside {cursor.described(right)}, which has two "
        rf"readings: {source(first)} and {source(second)}. Write ^\top or \odot between them. If "
        "the first is a function, say so in notation."
    )


def _is_entrywise(node: Node) -> bool:
    """An exponential of a vector is a vector of weights, by which an update multiplies."""
    inner = node.operand if isinstance(node, Neg) else node
    return isinstance(inner, Call) and inner.function == "exp"
