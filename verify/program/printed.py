"""Print a loop as plain Python, which runs on any scalar type.

The rule `x[t+1] = x[t] - eta*loss[t]` becomes, within the loop over the steps,

    rows_0[n] = [rows_0[t][k0] - constants[0]*rows_1[t][k0] for k0 in axes[1]]

A printed rule raises LookupError at anything irregular, such as an index that is out of range.
That entry then comes from `Scope`, the reference. No text of a user's reaches the printed code.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import reduce
from textwrap import indent
from typing import NamedTuple, TypeVar

from verify import limits
from verify.arithmetic.functions import ELEMENTARY
from verify.arithmetic.scalars import Entries, Scalars
from verify.language.functions import rule_of
from verify.language.rewriting import replaced
from verify.language.tree import (
    BIG_OPERATORS,
    EXPERTS,
    ONE,
    ZERO,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Entry,
    Link,
    Neg,
    Node,
    Ref,
    Whole,
    Written,
    integer,
    offset,
    walk,
)
from verify.program.inlining import term_of
from verify.program.loop import Loop

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")
OPERATIONS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "**": "power"}
OPERATIONS |= {"min": "smaller", "max": "larger"}
_STEP = """
n = step + {ahead}
try:
    if n < {first}: raise LookupError
    {rule}
except irregular:
    by_scope({k}, n)
if forgets_{k}: rows_{k}.pop(n - {depth}, None)
if watch: watch({k}, n)
"""


class Memo(dict[K, V]):
    """A table whose entries are worked out when they are first read."""

    def __init__(self, function: Callable[[K], V]) -> None:
        self.function = function

    def __missing__(self, key: K) -> V:
        return self.setdefault(key, self.function(key))


class Dialect(NamedTuple):
    """What a loop is printed for. Each of these only makes it quicker, or its balls narrower."""

    operators: bool  # whether Python's own + - * / will do for the scalars
    postpones_division: bool
    d: int  # if vectors are so short that they are written out entry by entry; and else 0


class Index(NamedTuple):
    """An index in force: the variable that counts it from 0, and the size of its axis, if whole."""

    variable: str
    size: Node | None


Bound = Mapping[str, Index]


def _span(first: int, last: int) -> range:
    if last - first >= limits.OPERATOR_CELLS:
        raise LookupError
    return range(first - 1, last)


def _entry(entries: Entries, index: int) -> Entries:
    if index < 1:
        raise LookupError
    return entries[index - 1]


class Printer:
    """`source` defines `run(steps)`, which takes those steps.

    `tables` numbers the sequences and the inputs. `constants` numbers the parts that are the same
    in every round, which `Scope` works out once.
    """

    def __init__(self, loop: Loop, dialect: Dialect) -> None:
        self.dialect = dialect
        self.loop, self.moving = loop, {*loop.sequences, "t"}
        self.tables = {name: k for k, name in enumerate((*loop.order, *loop.inputs))}
        self.constants: dict[Node, int] = {}
        self.functions: dict[str | Callable[..., object], str] = {}  # by name, or else by rule
        self._lines: dict[str, str] = {}  # of the present rule: the variable that holds each value
        self._in_branch = False  # then nothing may be worked out before it is needed
        self.source = self._source()

    def _source(self) -> str:
        steps = "".join(map(self._step, self.loop.order)) or "pass"
        return "def run(steps):\n    for step in steps:\n" + indent(steps, " " * 8)

    def _step(self, name: str) -> str:
        """What one step does for one sequence."""
        sequence, shape = self.loop.sequences[name], self.loop.names.signatures[name].shape
        self._lines, stores = {}, [f"rows_{self.tables[name]}[n] = losses[n]"]
        if rule := sequence.rule:
            axes = tuple(Clause(i, ONE, n) for i, n in zip(rule.indices, shape, strict=True))
            stores = self.stores(name, rule.body, axes)
        lines = [f"t = n - {sequence.shift}", *(f"{v} = {x}" for x, v in self._lines.items())]
        return _STEP.format(
            k=self.tables[name],
            ahead=self.loop.ahead[name],
            first=max([sequence.first, *(n + 1 for n in sequence.starts)]),
            rule="\n    ".join(lines + stores),
            depth=self.loop.depth[name],
        )

    def stores(self, name: str, body: Node, clauses: tuple[Clause, ...]) -> list[str]:
        """The lines that store entry n of a sequence."""
        return [f"rows_{self.tables[name]}[n] = {self.listed(body, clauses, {})}"]

    def names(self, scalars: Scalars) -> dict[str, object]:
        """What the source needs in order to run, apart from its tables and constants."""
        names: dict[str, object] = {"Memo": Memo, "span": _span, "entry": _entry, "reduce": reduce}
        names |= {variable: scalars.operation(op) for op, variable in OPERATIONS.items()}
        for key, variable in self.functions.items():
            names[variable] = scalars.function(key) if isinstance(key, str) else key
        multiply = scalars.operation("*")
        names["square"] = lambda x: multiply(x, x)  # which knows that it is not negative
        methods = ("number", "difference", "chosen", "whole", "applied")
        return names | {method: getattr(scalars, method) for method in methods}

    def held(self, code: str) -> str:
        """A variable for a value of this round. Equal code is worked out once."""
        return self._lines.setdefault(code, f"v{len(self._lines)}")

    def value(self, node: Node, bound: Bound) -> str:
        """The code for one scalar."""
        if isinstance(node, Written):
            return self.value(node.meaning, bound)
        if node.free.isdisjoint({*self.moving, *bound}):
            return f"constants[{self._constant(node)}]"
        if isinstance(node, Entry):
            whole = self._shared(node.arguments, bound, lambda own: self._applied(node, own))
            places = (self.index(x, bound) for x in node.indices)
            return reduce("entry({}, {})".format, places, whole)
        if isinstance(node, Big) or bound.keys().isdisjoint(node.free):
            return self._shared((node,), bound, lambda own: self._unshared(node, own))
        return self._unshared(node, bound)

    def _shared(
        self, parts: tuple[Node | Whole, ...], bound: Bound, code: Callable[[Bound], str]
    ) -> str:
        """Work it out once for all the cells that differ only in indices which it does not use."""
        used = [name for name in bound if any(name in part.free for part in parts)]
        if not (used or self._in_branch):
            return self.held(code({}))
        if len(used) == len(bound) and not isinstance(parts[0], Whole):
            return code(bound)
        own = {name: Index(f"k[{k}]", bound[name].size) for k, name in enumerate(used)}
        key = "".join(f"{bound[name].variable}, " for name in used)
        return f"{self.held(f'Memo(lambda k: {self._lazily(code, own)})')}[({key})]"

    def _lazily(self, code: Callable[[Bound], str], bound: Bound) -> str:
        before, self._in_branch = self._in_branch, True
        text, self._in_branch = code(bound), before
        return text

    def _unshared(self, node: Node, bound: Bound) -> str:
        match node:
            case Ref() if node.name in bound or (node.name == "t" and not node.indices):
                return f"number({self.index(node, bound)})"
            case Ref():
                return self.read(node, bound)
            case Neg():
                return f"(-{self.value(node.operand, bound)})"
            case Bin(op="**") if node.right == integer(2):
                return f"square({self.value(node.left, bound)})"
            case Bin():
                left, right = self.value(node.left, bound), self.value(node.right, bound)
                return self.called(node.op, [left, right])
            case Call():
                code = self.called(node.function, [self.value(x, bound) for x in node.arguments])
                return self._remembered(node, bound, code) if self.dialect.d else code
            case Choice():
                return self._choice(node.tests, node, bound)
            case Big():
                terms = self.listed(term_of(node), node.clauses[:1], bound)
                return self.folded(node, terms)
        raise AssertionError(node)  # it has not been lowered

    def _remembered(self, call: Call, bound: Bound, code: str) -> str:
        """A long game repeats a few losses. So a function of one, such as exp, is remembered."""
        reads = [x for x in walk(call) if isinstance(x, Ref) and x.name == "loss"]
        rest = replaced(call, reads[0], Ref("#loss")) if reads else call
        if call.function in OPERATIONS or not rest.free.isdisjoint({*self.moving, *bound}):
            return code
        key = f"({self._constant(rest)}, id({self.read(reads[0], bound)}))"
        return f"(seen[key] if (key := {key}) in seen else seen.setdefault(key, {code}))"

    def called(self, function: str, arguments: list[str]) -> str:
        """The code for a function of scalars."""
        if self.dialect.operators and function in ("+", "-", "*", "/"):
            return f"({f' {function} '.join(arguments)})"
        if function in OPERATIONS:
            return reduce(f"{OPERATIONS[function]}({{}}, {{}})".format, arguments)
        if function in ELEMENTARY:
            return f"{self._variable(function)}({arguments[0]})"
        return self.by_rule(rule_of(Entry(function, (), ())), arguments)

    def _variable(self, function: str | Callable[..., object]) -> str:
        return self.functions.setdefault(function, f"function_{len(self.functions)}")

    def by_rule(self, rule: Callable[..., object], arguments: list[str]) -> str:
        """The code for a function that takes the arithmetic and whole arrays."""
        return f"applied({self._variable(rule)}, {', '.join(arguments)})"

    def _applied(self, node: Entry, bound: Bound) -> str:
        arguments = [
            self.listed(whole.body, whole.clauses[::-1], bound) for whole in node.arguments
        ]
        return self.by_rule(rule_of(node), arguments)

    def folded(self, big: Big, terms: str) -> str:
        """The code for a big operator, given that for the list of its terms."""
        operator = BIG_OPERATORS[big.op]
        short = self.dialect.d and (big.clauses[0].first, big.clauses[0].last) == (ONE, EXPERTS)
        if short and terms.isidentifier():
            return self.called(operator.operation, [f"{terms}[{k}]" for k in range(self.dialect.d)])
        empty = self.value(operator.empty, {})
        return f"reduce({OPERATIONS[operator.operation]}, {terms} or [{empty}])"

    def listed(self, body: Node, clauses: tuple[Clause, ...], bound: Bound) -> str:
        """The code for nested lists, with the last clause outermost."""
        if not clauses:
            return self.value(body, bound)
        return self.comprehension(
            clauses[-1], bound, lambda inner: self.listed(body, clauses[:-1], inner)
        )

    def comprehension(self, clause: Clause, bound: Bound, code: Callable[[Bound], str]) -> str:
        """The code for a list with an entry for each value of the clause's index."""
        whole = clause.first == ONE and clause.last.free <= {"T", "d"}
        index = Index(f"k{len(bound)}", clause.last if whole else None)
        inner = {**bound, clause.index: index}
        if whole and clause.last == EXPERTS and self.dialect.d:
            places = (
                {**bound, clause.index: Index(str(k), EXPERTS)} for k in range(self.dialect.d)
            )
            return f"[{', '.join(map(code, places))}]"
        if whole:
            return f"[{code(inner)} for {index.variable} in axes[{self._constant(clause.last)}]]"
        ends = f"{self.index(clause.first, bound)}, {self.index(clause.last, bound)}"
        return f"[{self._lazily(code, inner)} for {index.variable} in span({ends})]"

    def _constant(self, node: Node) -> int:
        return self.constants.setdefault(node, len(self.constants))

    def _choice(self, tests: tuple[Link, ...], node: Choice, bound: Bound) -> str:
        if not tests:
            return self.value(node.then, bound)
        test = tests[0]
        strict = test.op in ("<", ">")
        above, below = (test.large, test.small) if strict else (test.small, test.large)
        gap = self.value(above, bound)
        gap = gap if below == ZERO else f"difference({gap}, {self.value(below, bound)})"
        gap = self.called("abs", [gap]) if test.op in ("==", "!=") else gap
        met = self._lazily(lambda own: self._choice(tests[1:], node, own), bound)
        unmet = self._lazily(lambda own: self.value(node.otherwise, own), bound)
        positive, otherwise = (met, unmet) if strict or test.op == "!=" else (unmet, met)
        return f"chosen({gap}, lambda: {positive}, lambda: {otherwise})"

    def read(self, ref: Ref, bound: Bound) -> str:
        """The code for an entry of a table, whose axes are its indices in reverse."""
        signature, code = self.loop.names.signatures[ref.name], f"rows_{self.tables[ref.name]}"
        if signature.rest:
            code += f"[{self.index(ref.indices[-1], bound)}]"
        for index, size in reversed(list(zip(ref.indices, signature.shape, strict=False))):
            own = bound.get(index.name) if isinstance(index, Ref) else None
            if own and own.size == size:
                code += f"[{own.variable}]"
            else:
                code = f"entry({code}, {self.index(index, bound)})"
        return code

    def index(self, node: Node, bound: Bound) -> str:
        """The code for a whole number, as a Python integer."""
        match node:
            case _ if (number := offset(node)) is not None:
                return f"({number})"
            case Ref(name=name, indices=()) if name in bound or name == "t":
                return f"({bound[name].variable} + 1)" if name in bound else "t"
            case Bin(op="+" | "-" | "*"):
                return f"({self.index(node.left, bound)} {node.op} {self.index(node.right, bound)})"
            case Call(function="min" | "max"):
                return f"{node.function}({', '.join(self.index(x, bound) for x in node.arguments)})"
        if node.free.isdisjoint({*self.moving, *bound}):
            return f"integers[{self._constant(node)}]"
        return f"whole({self.value(node, bound)})"
