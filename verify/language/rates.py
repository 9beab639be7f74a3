"""A statement with O(x): where it may stand, and the ratio that it says is bounded."""

from dataclasses import replace

from verify.language.spelling import pointed
from verify.language.tree import Bin, Call, Formula, Neg, Node, Part, walk

BIG_O = "O"
_EXAMPLE = "regret <= O(sqrt(T*ln(d)))"


def big_o_in(part: Part) -> list[Call]:
    """Each O(...), from left to right."""
    calls = (x for x in walk(part) if isinstance(x, Call) and x.function == BIG_O)
    return sorted(calls, key=lambda call: call.column)


def is_rate(formula: Formula) -> bool:
    """Whether it has an O(...)."""
    return any(map(big_o_in, formula.links))


def as_ratio(formula: Formula) -> Formula:
    """A rate as `a <= x`, which is to hold with some constant before x. Several O share one.

    >>> from verify.language.parse import parse_formula
    >>> from verify.language.terms import source
    >>> source(as_ratio(parse_formula("regret <= (1 + O(eta))*L + O(ln(d))/eta")).links[0])
    'regret - 1*L <= eta*L + ln(d)/eta'
    """
    text, link = formula.text, formula.links[0]
    column = min(call.column for own in formula.links for call in big_o_in(own))
    if len(formula.links) > 1:
        raise pointed(text, column, "O cannot stand in a chain. Make a claim of each comparison.")
    for call in (call for clause in link.clauses for call in big_o_in(clause)):
        raise pointed(text, call.column, "O cannot stand in a span or a condition. Give a number.")
    for call in big_o_in(link.small):
        raise pointed(
            text,
            call.column,
            f"O stands on the smaller side. It belongs on the larger, as in {_EXAMPLE}. "
            "For a >= b - O(x), write a + O(x) >= b.",
        )
    if link.op == "==":
        raise pointed(text, column, f"O is an upper bound. Write it like {_EXAMPLE}.")
    rest, rate = _parts(link.large, text)
    assert rate is not None
    small = Bin("-", link.small, rest) if rest else link.small
    return replace(formula, links=(replace(link, lhs=small, op="<=", rhs=rate),))


def _parts(node: Node, text: str) -> tuple[Node | None, Node | None]:
    """What stands outside O, and what the constant multiplies. None stands for nothing."""
    calls = big_o_in(node)
    if not calls:
        return node, None
    match node:
        case Call(function="O", arguments=(x,)) if len(calls) == 1:
            return None, x
        case Call(function="O") if len(calls) == 1:
            raise pointed(text, node.column, f"O takes one argument. Write it like {_EXAMPLE}.")
        case Bin(op="+"):
            left, right = _parts(node.left, text), _parts(node.right, text)
            return _sum(left[0], right[0]), _sum(left[1], right[1])
        case Bin(op="-") if not big_o_in(node.right):
            rest, rate = _parts(node.left, text)
            return Bin("-", rest, node.right) if rest else Neg(node.right), rate
        case Bin(op="-") | Neg():
            message = "O is subtracted here, which puts it on the smaller side. Add it instead."
            raise pointed(text, calls[-1].column, message)
        case Bin(op="*" | "/") if not big_o_in(node.right):
            rest, rate = _parts(node.left, text)
            return rest and replace(node, left=rest), rate and replace(node, left=rate)
        case Bin(op="*") if not big_o_in(node.left):
            rest, rate = _parts(node.right, text)
            return rest and replace(node, right=rest), rate and replace(node, right=rate)
    raise pointed(
        text,
        calls[-1].column,
        "O stands inside a function, a sum, a power, a divisor or another O. Put it around the "
        f"whole term, as in {_EXAMPLE}.",
    )


def _sum(first: Node | None, second: Node | None) -> Node | None:
    return Bin("+", first, second) if first and second else first or second
