"""A formula, as it was written, in the Python of reproduce.py. Vectors stay whole there."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from keyword import iskeyword

from verify.language.equations import Equation
from verify.language.functions import is_expectation
from verify.language.terms import Source, precedence
from verify.language.tree import (
    EXPERTS,
    TIME,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Expansion,
    Gradient,
    Neg,
    Node,
    Num,
    Optimum,
    Ref,
    Variable,
    Written,
    holds,
    offset,
    shifted,
)
from verify.program.derivatives import derivative
from verify.program.inlining import term_of
from verify.program.lowering import definition_of, tightened
from verify.program.names import CONSTANTS, SIZES, Shape
from verify.program.program import Program
from verify.reports.scripts import optima

_WHOLE_VECTORS = {"sum": "sum", "prod": "prod", "min": "minimum", "max": "maximum"}


class Printer(Source):
    """Names in `taken` get an underscore. `called` collects the functions that were printed."""

    def __init__(self, program: Program, taken: Collection[str], called: set[str]) -> None:
        self.program, self.taken, self.called = program, taken, called
        self.shapes = program.shapes()
        self.shift = 0  # added to t
        self._spare: dict[str, str] = {}
        self.variables: dict[Variable, str] = {}  # the code for each minimiser's

    def name(self, name: str) -> str:
        if name.startswith("#"):  # an index that no user wrote
            return self._spare.setdefault(
                name, f"_{name[1:] if name[1].isalpha() else f'k{len(self._spare)}'}"
            )
        built_in = name in (*SIZES, *CONSTANTS, "t") and name not in self.program.signatures
        stem = name.rstrip("_")
        return name + "_" if (stem in self.taken or iskeyword(stem)) and not built_in else name

    def call(self, function: str, *arguments: str) -> str:
        self.called.add(function)
        return f"{function}({', '.join(arguments)})"

    def plain(self, node: Node) -> Node:
        """As it was written, but with a function's right side or a derivative for its call."""
        if isinstance(node, Gradient):
            return self.plain(derivative(node, self.shapes))
        if isinstance(node, Call) and (defined := definition_of(node)):
            return defined
        if isinstance(node, Written | Expansion):
            return self.plain(node.written if isinstance(node, Written) else node.body)
        return node

    def node(self, node: Node, least: int = 0) -> str:
        node = self.plain(node)
        if self.shift and (lag := offset(node, TIME)) is not None:
            return Source().node(shifted(TIME, lag + self.shift), least)
        return super().node(node, least)

    def bare(self, node: Node) -> str:
        match node:
            case Num():
                return str(int(node.text)) if node.text.isdecimal() else f'number("{node.text}")'
            case Ref():
                return self._reference(node)
            case Bin(op="**", left=Ref(name="e")) if "e" not in self.program.signatures:
                return self.call("exp", self.node(node.right))
            case Bin(op="/" | "**") if self._may_be_int(node.left) and self._may_be_int(node.right):
                return f"number({self.node(node.left)}){node.op}{self.node(node.right, 5)}"
            case Call():
                return self._call(node)
            case Variable():
                return self.variables[node]
            case Optimum():
                return optima.printed(self, node)
            case At():
                return self.node(node.operand, 5) + self._subscripts(node.indices)
            case Big(op="vector", clauses=(clause,)):
                return self.vector(self.node(node.body), [clause.index], (clause.last,))
            case Big():
                return self.spread(self._big(tightened(node, self.program)), self.shapes.of(node))
            case Choice():
                return self._choice(node)
        return super().bare(node)

    def value(self, node: Node, shape: Shape = ()) -> str:
        """As a number of the script's own, or spread to this shape."""
        text = self.node(node)
        if shape and not self.shapes.of(node):
            return self.spread(text, shape)
        return f"number({text})" if self._may_be_int(node) else text

    def spread(self, text: str, shape: Shape) -> str:
        return self.call("spread", text, *map(self.node, shape)) if shape else text

    def whole(self, equation: Equation) -> str:
        """The right side, for all the coordinates on the left."""
        shape = self.program.signatures[equation.name].shape
        unnamed = len(shape) - len(equation.indices)
        text = self.value(equation.body, shape[:unnamed])
        text = self.vector(text, equation.indices, shape[unnamed:])
        return self.call("transpose", text) if unnamed and equation.indices else text

    def vector(self, text: str, indices: Iterable[str], sizes: Shape) -> str:
        """With an axis for each index."""
        for index, size in reversed(list(zip(indices, sizes, strict=True))):
            span = "experts" if size == EXPERTS else f"span(1, {self.node(size)})"
            text = f"Vector({text} for {self.name(index)} in {span})"
        return text

    def keys(self, name: str) -> int:
        """How many of a name's indices its dictionary takes. Any others pick from a Vector."""
        program, own = self.program, self.program.equations.get(name)
        if own and own[0].let and name not in (*program.sequences, *program.schedules):
            return len(own[0].target.indices)
        return program.signatures[name].rest

    def _reference(self, ref: Ref) -> str:
        signature = self.program.signatures.get(ref.name)
        if signature is None:
            self.called |= {ref.name} & {"e", "pi"}
            return self.name(ref.name)
        total, keys = len(signature.shape) + signature.rest, self.keys(ref.name)
        missing = total - len(ref.indices) if len(ref.indices) != keys else 0
        spare = [f"entry{k}" for k in range(missing)]
        indices = (*map(Ref, spare), *ref.indices)
        picks, key = indices[: len(indices) - keys], indices[len(indices) - keys :]
        text = self.name(ref.name) + f"[{', '.join(map(self.index, key))}]" * bool(key)
        return self.vector(text + self._subscripts(picks), spare, signature.shape[:missing])

    def index(self, node: Node) -> str:
        text = self.node(node)
        return text.replace(" ", "") if offset(node, TIME) is not None else text

    def _subscripts(self, indices: Iterable[Node]) -> str:
        return "".join(f"[{self.index(index)}]" for index in indices)

    def _call(self, call: Call) -> str:
        found, name = self.shapes.application(call), call.function
        if found is None:
            texts = [self.node(argument) for argument in call.arguments]
            if self.shapes.of(call):
                return self.call(_WHOLE_VECTORS[name], f"[{', '.join(texts)}]")
            return self.call(name, *texts)
        shapes = [
            () if found.function.entrywise else tuple(found.sizes[axis] for axis in axes)
            for axes in found.function.takes
        ]
        texts = [
            self.value(argument, shape) if shape else self.node(argument)
            for argument, shape in zip(found.arguments, shapes, strict=True)
        ]
        if name == "project" and len(call.arguments) == 1:  # a line of the script says where to
            return self.call(name, texts[0])
        if name == "project":
            return self.call(found.name.replace("project ", "onto_"), *texts)
        return self.call("q_norm" if name == "norm" and len(texts) == 2 else name, *texts)

    def _big(self, big: Big) -> str:
        clause, vectors = big.clauses[0], bool(self.shapes.of(big))
        indices = big.free - {*self.program.signatures, *SIZES, *CONSTANTS}
        is_shared = not any(holds(big, x) for x in self.variables)  # else its terms change with x
        for still, moving, step in (
            (clause.first, clause.last, 1),
            (clause.last, clause.first, -1),
        ):
            if is_shared and (indices & moving.free) - big.inner_free - still.free:
                term = self.node(big.inner)
                if clause.conditions:
                    tests = " and ".join(map(self.link, clause.conditions))
                    term += f" if {tests} else {self.call(_WHOLE_VECTORS[big.op], '[]')}"
                self.called.add(operator := _WHOLE_VECTORS[big.op])
                ends = map(self.node, (still, moving))
                keys = [self.node(Ref(index)) for index in sorted(indices & big.inner_free)]
                rest = [
                    f"lambda {self.name(clause.index)}: {term}",
                    *keys,
                    *["step=-1"] * (step < 0),
                ]
                return self.call("running", operator, *ends, *rest)
        terms = f"{self.node(big.inner)}{self.clauses((clause,))}"
        if big.op in ("sum", "prod") or vectors:
            return self.call(_WHOLE_VECTORS[big.op], terms)
        return self.call(big.op, f"[{terms}]", f"default={'-' * (big.op == 'max')}inf")

    def _choice(self, choice: Choice) -> str:
        shape = self.shapes.of(choice)
        text, otherwise = (self.value(x, shape) for x in (choice.then, choice.otherwise))
        for test in reversed(choice.tests):
            if self.shapes.of_link(test):
                chooser = f"lambda x, y, a, b: a if x {test.op} y else b"
                text = self.call(
                    "each", chooser, self.node(test.lhs), self.node(test.rhs), text, otherwise
                )
            else:
                text = f"({text} if {self.link(test)} else {otherwise})"
        return text

    def _may_be_int(self, node: Node) -> bool:
        """Whether Python may make an int of it, two of which would divide into a float."""
        match node:
            case Num():
                return node.text.isdecimal()
            case Ref():
                return node.name not in (*self.program.signatures, *SIZES, *CONSTANTS)
            case Neg():
                return self._may_be_int(node.operand)
            case Bin():
                return node.op in "+-*" and all(map(self._may_be_int, (node.left, node.right)))
            case Call(function="min" | "max" | "abs" | "entries"):
                return any(map(self._may_be_int, node.arguments))
            case Written() | Expansion() | Gradient():
                return self._may_be_int(self.plain(node))
        return isinstance(node, Big) and not self.shapes.of(node)


class PathPrinter(Printer):
    """For a script whose numbers each hold many paths, so that Python cannot branch on them.

    `ranges` has the proved range of each expectation, by the column at which it is written.
    """

    def __init__(
        self,
        program: Program,
        taken: Collection[str],
        called: set[str],
        ranges: Mapping[int, tuple[float, float]],
    ) -> None:
        super().__init__(program, taken, called)
        self.ranges = ranges
        self.usual: Mapping[int, int] = {}  # likewise, a probability's usual value under a tilt

    def _call(self, call: Call) -> str:
        return self._mean(call, call.arguments[0]) if is_expectation(call) else super()._call(call)

    def _mean(self, call: Call, argument: Node) -> str:
        if not self.program.is_random(argument):
            return (
                self.value(argument)
                if precedence(self.plain(argument)) > 4
                else f"({self.node(argument)})"
            )
        ends = self.ranges.get(call.column, (-math.inf, math.inf))
        usual = [f"usual={self.usual[call.column]}"] if call.column in self.usual else []
        return self.call(call.function, self.node(argument), *(f"'{x!r}'" for x in ends), *usual)

    def _big(self, big: Big) -> str:
        body, random = big.body, self.program.is_random
        plain_sum = big.op == "sum" and not any(map(random, big.clauses))
        if plain_sum and isinstance(body, Call) and is_expectation(body):  # as the test takes it
            return self._mean(body, replace(big, body=body.arguments[0]))
        if random(clause := big.clauses[0]):
            big = Big(big.op, term_of(big), (replace(clause, conditions=()),))
        return super()._big(big)

    def _choice(self, choice: Choice) -> str:
        shape = self.shapes.of(choice)
        text, otherwise = (self.value(x, shape) for x in (choice.then, choice.otherwise))
        for test in reversed(choice.tests):
            if self.shapes.of_link(test):
                met = self.call(
                    "each", f"lambda x, y: x {test.op} y", self.node(test.lhs), self.node(test.rhs)
                )
                text = self.call("select", met, text, otherwise)
            else:
                text = self.call(
                    "where", self.link(test), f"lambda: {text}", f"lambda: {otherwise}"
                )
        return text
