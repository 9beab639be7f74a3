"""How far an index can go, which says how large a table must be."""

from collections.abc import Callable, Hashable

from verify.kernel.values import FOLDED, INDEX, Value, clipped, floated, larger, made, smaller

_ON_INDICES = {
    "add": Value.__add__,
    "subtract": Value.__sub__,
    "larger": larger,
    "smaller": smaller,
}
# Among a value's counters, this marks an index that is not known until the lanes are.
BY_LANE = Value("by lane", INDEX, (), None)


def widest(x: Value, low: Value, high: Value) -> Value:
    """The largest entry of any lane as an index, kept between two others."""
    found = made("widest", INDEX, clipped(floated(x), low, high), detail=(low, high))
    found.counters |= {BY_LANE}
    return found


def furthest(x: Value, upward: bool, still: frozenset[Value] = frozenset()) -> Value:
    """How far up or down an index can get, while the counters in `still` stand still."""
    if x.counters <= still and x.op != "select":
        return x
    if x.op in ("counter", "widest"):
        low, high = (x.detail.first, x.detail.last) if x.op == "counter" else x.detail
        return furthest(high if upward else low, upward, still)
    a, b = x.operands[-2:]
    extreme = larger if upward else smaller
    if x.op == "multiply":
        ends = [[furthest(z, side, still) for side in (False, True)] for z in (a, b)]
        products = [p * q for p in ends[0] for q in ends[1]]
        return extreme(extreme(*products[:2]), extreme(*products[2:]))
    a, b = furthest(a, upward, still), furthest(b, upward != (x.op == "subtract"), still)
    if x.op == "select":
        return extreme(a, b)
    return _ON_INDICES[x.op](a, b)


def evaluated(x: Value, given: Callable[[Hashable], int]) -> int:
    """An index that depends on nothing but sizes and arguments."""
    if x.op in ("size", "argument"):
        return given(x.detail)
    if x.op == "constant":
        return int(x.detail)
    return int(FOLDED[x.op](*[evaluated(operand, given) for operand in x.operands]))
