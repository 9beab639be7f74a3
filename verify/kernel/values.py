"""The expressions of a kernel. Equal ones are one object, so each is computed once."""

import math
import operator
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from typing import Any, TypeAlias

import numpy as np


class Kind(StrEnum):
    """What an expression holds."""

    __hash__ = str.__hash__  # that of an Enum is slow, and every value needs it

    FLOAT = "a float for each lane"
    MASK = "a truth value for each lane"
    INDEX = "one whole number for all lanes"
    TRUTH = "one truth value for all lanes"


FLOAT, MASK, INDEX, TRUTH = Kind


class Value:
    """One operation on other values. `==` asks whether two are the same expression; see `equal`."""

    __array_ufunc__ = None
    __slots__ = ("counters", "detail", "finite", "kind", "op", "operands")

    def __init__(self, op: str, kind: Kind, operands: tuple["Value", ...], detail: Any) -> None:
        self.op, self.kind, self.operands, self.detail = op, kind, operands, detail
        # The loops in which it changes.
        self.counters: frozenset[Value] = _NONE.union(*[x.counters for x in operands])
        # Whether only an overflow could make it infinite. Then 0 * inf needs no care.
        self.finite: bool = all(x.finite or x.kind is not FLOAT for x in operands)

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value is not known yet")

    def __add__(self, other: "Like") -> "Value":
        return _arithmetic("add", self, other)

    def __sub__(self, other: "Like") -> "Value":
        return _arithmetic("subtract", self, other)

    def __rsub__(self, other: "Like") -> "Value":
        return _arithmetic("subtract", other, self)

    def __mul__(self, other: "Like") -> "Value":
        return _arithmetic("multiply", self, other)

    def __truediv__(self, other: "Like") -> "Value":
        return _arithmetic("divide", floated(self), other)

    def __rtruediv__(self, other: "Like") -> "Value":
        return _arithmetic("divide", other, floated(self))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Value":
        return 0 - self if self.kind is INDEX else applied("negate", self)

    def __abs__(self) -> "Value":
        return applied("abs", self)

    def __lt__(self, other: "Like") -> "Value":
        return _compared("less", self, other)

    def __le__(self, other: "Like") -> "Value":
        return _compared("at most", self, other)

    def __gt__(self, other: "Like") -> "Value":
        return _compared("less", other, self)

    def __ge__(self, other: "Like") -> "Value":
        return _compared("at most", other, self)

    def __and__(self, other: "Value") -> "Value":
        return _logic("and", self, other)

    def __or__(self, other: "Value") -> "Value":
        return _logic("or", self, other)

    def __invert__(self) -> "Value":
        return value(not self.detail) if self.op == "constant" else made("not", self.kind, self)


Like: TypeAlias = Value | float  # a Python int is an index, and a Python float is a float
_NONE: frozenset[Value] = frozenset()
# The values that have been made, by their parts: those without operands, and the others.
_LEAVES: dict[Hashable, Value] = {}
_OTHERS: ContextVar[dict[Hashable, Value]] = ContextVar("the values of one kernel")


@contextmanager
def one_kernel() -> Iterator[None]:
    """Within it, values with the same parts are one."""
    token = _OTHERS.set({})
    try:
        yield
    finally:
        _OTHERS.reset(token)


def made(op: str, kind: Kind, *operands: Value, detail: Hashable = None) -> Value:
    """The one value with these parts."""
    key, known = (op, kind, operands, detail), _OTHERS.get({}) if operands else _LEAVES
    found = known.get(key)
    if found is None:
        found = known[key] = Value(op, kind, operands, detail)
    return found


def value(x: Like) -> Value:
    """A Python number as a constant. A value stays as it is."""
    if isinstance(x, Value):
        return x
    if isinstance(x, int):
        return made("constant", TRUTH if isinstance(x, bool) else INDEX, detail=x)
    found = made("constant", FLOAT, detail=float(x) + 0.0 if x == x else math.nan)
    found.finite = not math.isinf(x)
    return found


ZERO, ONE, INFINITY, UNDEFINED = map(value, (0.0, 1.0, math.inf, math.nan))
TRUE, FALSE = value(True), value(False)


def floated(x: Like) -> Value:
    """As a float in each lane. A truth value is 0 or 1."""
    x = value(x)
    if x.kind is FLOAT:
        return x
    if x.op == "constant":
        return value(float(x.detail))
    return made("float", FLOAT, x) if x.kind is INDEX else select(x, ONE, ZERO)


def _alike(x: Like, y: Like) -> tuple[Value, Value]:
    x, y = value(x), value(y)
    return (x, y) if x.kind is y.kind is INDEX else (floated(x), floated(y))


def _is(x: Value, number: float) -> bool:
    return x.op == "constant" and x.detail == number


FOLDED: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": np.divide,
    "negate": operator.neg,
    "abs": abs,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "bit length": int.bit_length,
    "less": operator.lt,
    "at most": operator.le,
    "equal": operator.eq,
    "larger": lambda x, y: x if x > y else y,
    "smaller": lambda x, y: x if x < y else y,
}
_WITH_POLES = ("divide", "log", "log2", "log1p")


def applied(op: str, *operands: Value, kind: Kind | None = None) -> Value:
    """An operation on values of one kind. On constants it is done at once."""
    if op in FOLDED and all(x.op == "constant" for x in operands):
        with np.errstate(all="ignore"):
            return value(FOLDED[op](*[x.detail for x in operands]))
    found = made(op, kind or operands[0].kind, *operands)
    if op in _WITH_POLES and operands[-1].op not in ("constant", "float"):
        found.finite = False
    return found


def _split(x: Value) -> tuple[Value | None, int]:
    """An index as a part that is not constant, if it has one, plus a whole number."""
    if x.op == "constant":
        return None, x.detail
    if x.op == "add" and x.operands[1].op == "constant":
        return x.operands[0], x.operands[1].detail
    return x, 0


def _index_sum(op: str, x: Value, y: Value) -> Value:
    """The whole number stays outermost, where `surely_at_most` can see it."""
    (a, m), (b, n) = _split(x), _split(y)
    shift = m + n if op == "add" else m - n
    if b is None or (a is None and op == "add"):
        part = b if a is None else a
    else:
        same = a is b and op == "subtract"
        part = None if same else made(op, INDEX, value(0) if a is None else a, b)
    if part is None:
        return value(shift)
    return made("add", INDEX, part, value(shift)) if shift else part


def _arithmetic(op: str, left: Like, right: Like) -> Value:
    if not isinstance(left, Value | int | float) or not isinstance(right, Value | int | float):
        deferred: Value = NotImplemented  # to an array of values
        return deferred
    x, y = _alike(left, right)
    if x.kind is INDEX and op in ("add", "subtract"):
        return _index_sum(op, x, y)
    neutral = 0 if op in ("add", "subtract") else 1
    if _is(y, neutral):
        return x
    if _is(x, neutral) and op in ("add", "multiply"):
        return y
    if op == "multiply" and (_is(x, 0) or _is(y, 0)):
        return x if _is(x, 0) else y
    return applied(op, x, y)


def surely_at_most(x: Value, y: Value) -> bool:
    """Whether one index never passes another, as far as the ends of their loops show."""
    (a, m), (b, n) = _split(x), _split(y)
    if a is b:
        return m <= n
    if a is not None and a.op in ("counter", "smaller", "larger"):
        tops = [a.detail.last] if a.op == "counter" else a.operands
        if (all if a.op == "larger" else any)(surely_at_most(top + m, y) for top in tops):
            return True
    if b is not None and b.op in ("counter", "smaller", "larger"):
        bottoms = [b.detail.first] if b.op == "counter" else b.operands
        return (all if b.op == "smaller" else any)(surely_at_most(x, low + n) for low in bottoms)
    return a is None and b is not None and b.op == "size" and m <= n + 1


def _compared(op: str, left: Like, right: Like) -> Value:
    x, y = _alike(left, right)
    if x.kind is FLOAT:
        return applied(op, x, y, kind=MASK)
    least = x + int(op == "less")
    if op != "equal" and surely_at_most(least, y):
        return TRUE
    return FALSE if surely_at_most(y + 1, least) else applied(op, x, y, kind=TRUTH)


def equal(x: Like, y: Like) -> Value:
    """Whether they are equal when the kernel runs."""
    return _compared("equal", x, y)


def defined(x: Value, y: Value | None = None) -> Value:
    """Whether neither is NaN."""
    own = [z for z in (x, y) if z is not None and (z.op != "constant" or z is UNDEFINED)]
    return made("ordered", MASK, own[0], own[-1]) if own else TRUE


def is_finite(x: Value) -> Value:
    return abs(x) < INFINITY


def _logic(op: str, x: Value, y: Value) -> Value:
    for own, other in ((x, y), (y, x)):
        if own.op == "constant":
            return other if own.detail == (op == "and") else own
    if x.kind is not y.kind:
        x, y = (z if z.kind is MASK else made("spread", MASK, z) for z in (x, y))
    return made(op, x.kind, x, y)


def anywhere(x: Value) -> Value:
    """Whether it holds in some lane."""
    return made("any", TRUTH, x) if x.kind is MASK else x


def select(condition: Value, then: Like, otherwise: Like) -> Value:
    """The first where the condition holds, and the second elsewhere."""
    x, y = _alike(then, otherwise)
    if condition.op == "constant" or x is y:
        return x if x is y or condition.detail else y
    if condition.kind is MASK:
        x, y = floated(x), floated(y)
    return made("select", x.kind, condition, x, y)


def _extreme(op: str, first: Like, second: Like) -> Value:
    x, y = _alike(first, second)
    for low, high in ((x, y), (y, x)) if x.kind is INDEX else ():
        if surely_at_most(low, high):
            return high if op == "larger" else low
    return applied(op, x, y)


def larger(x: Like, y: Like) -> Value:
    """The larger one; or the second, if either is NaN. This is one instruction."""
    return _extreme("larger", x, y)


def smaller(x: Like, y: Like) -> Value:
    """The smaller one; or the second, if either is NaN."""
    return _extreme("smaller", x, y)


def clipped(x: Like, low: Like, high: Like) -> Value:
    """Within the ends, whatever x is. A NaN goes to the lower."""
    return smaller(larger(x, low), high)


def floor(x: Like) -> Value:
    return applied("floor", floated(x))


def wrapped(x: Like, period: Like) -> Value:
    """The remainder of a whole number. The half keeps a rounded quotient off its edge."""
    return x - floor((floated(x) + 0.5) / period) * period


def constant(x: Value) -> Value:
    """The same value, through which no gradient passes."""
    found = made("no gradient", FLOAT, x)
    return x if x.op == "constant" else found


def size(key: Hashable) -> Value:
    """A whole number of at least 1, which is given when the kernel runs."""
    return made("size", INDEX, detail=key)


def argument(key: Hashable) -> Value:
    """Any whole number that is given when the kernel runs."""
    return made("argument", INDEX, detail=key)
