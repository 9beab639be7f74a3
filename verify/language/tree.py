"""The syntax tree of a formula.

The parser makes a tree that may speak of whole vectors. Lowering makes one in which every node is
a single number once its indices have values; `Entry`, `Whole` and `Written` appear only there.
In between, `expansion.py` writes out the calls of functions that equations define.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple, TypeVar, cast


class _Part:
    @cached_property
    def free(self) -> frozenset[str]:
        """The names in it, but for the indices that it binds itself."""
        part = cast("Part", self)
        found = frozenset[str]().union(*(child.free for child in children(part)))
        if isinstance(part, Ref):
            return found | {part.name}
        if isinstance(part, Big | Link | Whole):
            return found - {clause.index for clause in part.clauses}
        return found

    @cached_property
    def size(self) -> int:
        """How many parts it has. One that stands in several places counts in each."""
        return 1 + sum(child.size for child in children(cast("Part", self)))


@dataclass(frozen=True)
class Num(_Part):
    value: Fraction
    text: str


@dataclass(frozen=True)
class Ref(_Part):
    """A name, with its indices if it has any. `text` is how a lowered one was written."""

    name: str
    indices: tuple["Node", ...] = ()
    column: int = field(default=0, compare=False)
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class Neg(_Part):
    operand: "Node"


@dataclass(frozen=True)
class Bin(_Part):
    op: str
    left: "Node"
    right: "Node"
    column: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Call(_Part):
    """A function at some arguments. One of a family has `indices`, as in `f[t](x)`."""

    function: str
    arguments: tuple["Node", ...]
    column: int = field(default=0, compare=False)
    indices: tuple["Node", ...] = ()


@dataclass(frozen=True)
class Expansion(_Part):
    """A part that stands for another, as a call does for its function's right side.

    With a `label`, it marks the variable of the `Gradient` that has the same label.
    """

    written: "Node"
    body: "Node"
    label: str = ""


@dataclass(frozen=True)
class Gradient(_Part):
    """The derivative of `body` in a variable; or its inner product with `direction`, if given."""

    body: "Node"
    variable: Expansion
    direction: tuple["Node", ...] = ()
    column: int = field(default=0, compare=False)


@dataclass(frozen=True)
class At(_Part):
    """An entry of a vector or a matrix that has no name, as in `sort(x)[1]`."""

    operand: "Node"
    indices: tuple["Node", ...]
    column: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Clause(_Part):
    """`for index in span(first, last) if conditions`."""

    index: str
    first: "Node"
    last: "Node"
    conditions: tuple["Link", ...] = ()
    column: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Big(_Part):
    """One of `BIG_OPERATORS` over indices; or, if `op` is VECTOR, the vector of the terms."""

    op: str
    body: "Node"
    clauses: tuple[Clause, ...]

    @cached_property
    def inner(self) -> "Node":
        """What the first clause ranges over: the body, under the other clauses."""
        return Big(self.op, self.body, self.clauses[1:]) if self.clauses[1:] else self.body

    @cached_property
    def inner_free(self) -> frozenset[str]:
        """What the first clause's terms depend on, apart from where its span ends."""
        first = self.clauses[0]
        return self.inner.free.union(*(test.free for test in first.conditions)) - {first.index}


@dataclass(frozen=True)
class Choice(_Part):
    """`then if tests else otherwise`."""

    tests: tuple["Link", ...]
    then: "Node"
    otherwise: "Node"


@dataclass(frozen=True)
class Variable(_Part):
    """That of a minimiser. Its `label` tells it from others of the same name."""

    name: str
    is_vector: bool
    label: str


@dataclass(frozen=True)
class Optimum(_Part):
    """`op(body for variable in region(bounds) if constraints)`, with an `op` of `OPTIMA`.

    If it stands for a projection in the norm of a matrix, `projection` has the text of that.
    """

    op: str
    body: "Node"
    variable: Variable
    region: str
    bounds: tuple["Node", ...] = ()
    constraints: tuple["Link", ...] = ()
    column: int = field(default=0, compare=False)
    projection: str = ""


@dataclass(frozen=True)
class Whole(_Part):
    """A vector or a matrix, given by its entries. It has a clause for each axis."""

    body: "Node"
    clauses: tuple[Clause, ...]


@dataclass(frozen=True)
class Entry(_Part):
    """One entry of the result of a function that needs whole vectors, such as a projection.

    A minimiser is in no table of functions, and brings its own `rule`.
    """

    function: str
    arguments: tuple[Whole, ...]
    indices: tuple["Node", ...]
    rule: Callable[..., Any] | None = None


@dataclass(frozen=True)
class Written(_Part):
    """A lowered part, which is evaluated by its meaning and printed as it was written."""

    written: "Node"
    meaning: "Node"


Node = (
    Num
    | Ref
    | Neg
    | Bin
    | Call
    | At
    | Big
    | Choice
    | Expansion
    | Gradient
    | Entry
    | Written
    | Variable
    | Optimum
)


@dataclass(frozen=True)
class Link(_Part):
    """One comparison, for all values of the clauses' indices. A chain has several."""

    lhs: Node
    op: str
    rhs: Node
    clauses: tuple[Clause, ...] = ()
    column: int = field(default=0, compare=False)

    @property
    def flipped(self) -> bool:
        return self.op in (">=", ">")

    @property
    def small(self) -> Node:
        return self.rhs if self.flipped else self.lhs

    @property
    def large(self) -> Node:
        return self.lhs if self.flipped else self.rhs


@dataclass(frozen=True)
class Formula:
    """A statement or a hypothesis."""

    text: str
    links: tuple[Link, ...]


@dataclass(frozen=True)
class Definition:
    """A name that stands for a formula in its indices."""

    indices: tuple[str, ...]
    body: Node


Part = Node | Link | Clause | Whole
P = TypeVar("P", bound=Part)

# The fields that hold each kind's children, with those that bind an index first.
_CHILDREN: dict[type, tuple[str, ...]] = {
    Num: (),
    Ref: ("indices",),
    Neg: ("operand",),
    Bin: ("left", "right"),
    Call: ("indices", "arguments"),
    Expansion: ("body",),
    Gradient: ("body", "variable", "direction"),
    At: ("operand", "indices"),
    Big: ("clauses", "body"),
    Choice: ("tests", "then", "otherwise"),
    Variable: (),
    Optimum: ("bounds", "constraints", "body"),
    Whole: ("clauses", "body"),
    Entry: ("arguments", "indices"),
    Written: ("meaning",),
    Clause: ("first", "last", "conditions"),
    Link: ("clauses", "lhs", "rhs"),
}
_serial = count(1)


def integer(n: int) -> Node:
    """The tree of a whole number."""
    return Num(Fraction(n), str(n)) if n >= 0 else Neg(integer(-n))


ZERO, ONE = integer(0), integer(1)
UNDEFINED = Bin("/", ZERO, ZERO)
TIME, ROUNDS, EXPERTS = Ref("t"), Ref("T"), Ref("d")
INFINITY = Ref("inf")


class Operator(NamedTuple):
    """A big operator: the operation that joins two terms, and its value over no terms."""

    operation: str
    empty: Node

    def joined(self, x: Node, y: Node) -> Node:
        """The tree for the operation on two terms."""
        return Bin(self.operation, x, y) if self.operation in "+*" else Call(self.operation, (x, y))


BIG_OPERATORS = {
    "sum": Operator("+", ZERO),
    "prod": Operator("*", ONE),
    "min": Operator("min", INFINITY),
    "max": Operator("max", Neg(INFINITY)),
}
VECTOR = "vector"
OPTIMA = ("argmin", "argmax", "min", "max", "root")


def fresh_index() -> str:
    """A name for an index that no user can type."""
    return f"#{next(_serial)}"


def children(part: Part) -> tuple[Part, ...]:
    found: list[Part] = []
    for name in _CHILDREN[type(part)]:
        child = getattr(part, name)
        found += child if isinstance(child, tuple) else [child]
    return tuple(found)


def mapped(part: P, change: Callable[[Any], Part]) -> P:
    """The part, with each of its children changed."""
    fields: dict[str, Any] = {}
    for name in _CHILDREN[type(part)]:
        child = getattr(part, name)
        fields[name] = tuple(map(change, child)) if isinstance(child, tuple) else change(child)
    return replace(part, **fields)


def walk(part: Part) -> Iterator[Part]:
    stack = [part]
    while stack:
        yield (found := stack.pop())
        stack.extend(children(found))


def holds(part: Part, variable: Variable) -> bool:
    """Whether it depends on the variable of a minimiser that lies around it."""
    if isinstance(part, Optimum) and part.variable == variable:
        return any(holds(x, variable) for x in part.bounds)
    return part == variable or any(holds(x, variable) for x in children(part))


def event_of(probability: Call) -> Iterator[tuple[Link, ...]]:
    """Of P(...): the groups of tests, any one of which makes the event happen."""
    node = probability.arguments[0]
    while isinstance(node, Choice):
        yield node.tests
        node = node.otherwise


def offset(node: Node, origin: Node | None = None) -> int | None:
    """The whole number c for which `node` is `origin` + c, if it plainly is. No origin means 0."""
    if node == origin:
        return 0
    match node:
        case Num() if origin is None and node.value.denominator == 1:
            return int(node.value)
        case Neg() if origin is None and (found := offset(node.operand)) is not None:
            return -found
        case Bin(op="+" | "-"):
            left, right = offset(node.left, origin), offset(node.right)
            if node.op == "+" and None in (left, right):
                left, right = offset(node.left), offset(node.right, origin)
            if left is not None and right is not None:
                return left + right if node.op == "+" else left - right
    return None


def shifted(node: Node, by: int) -> Node:
    """`node` + `by`, in its plainest form."""
    return Bin("+" if by > 0 else "-", node, integer(abs(by))) if by else node
