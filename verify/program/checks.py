"""Whether a formula uses only names that it may, with indices that are whole."""

from collections.abc import Mapping

from verify import limits
from verify.errors import TwoReadings, suggest
from verify.language.functions import FUNCTIONS, is_draw
from verify.language.spelling import pointed, subscripted
from verify.language.terms import source
from verify.language.tree import (
    EXPERTS,
    ROUNDS,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Expansion,
    Link,
    Neg,
    Node,
    Num,
    Part,
    Ref,
    Variable,
    children,
)
from verify.program.names import CONSTANTS, SIZES, WORDS, Names
from verify.program.shapes import Shapes
from verify.sets import SETS

Bound = Mapping[str, Node | None]  # each index in force, with the end of its span if it has one

_WHOLE = (
    "an index must be whole. Build it from indices, T, d, integer params and whole numbers below "
    "a billion, with + - * min max, or round it with floor or ceil."
)


class Checks:
    """Checks one formula as it was written. `bodies` has the right sides of each defined name."""

    def __init__(self, names: Names, shapes: Shapes, bodies: Mapping[str, list[Node]]) -> None:
        self.names, self.shapes, self.text, self.bodies = names, shapes, shapes.text, bodies

    def check(self, part: Part, bound: Bound) -> None:
        match part:
            case Big() | Link():
                inner = self._bind(part, bound)
                for child in children(part)[len(part.clauses) :]:
                    self.check(child, inner)
            case Ref():
                self._reference(part, bound)
            case At():
                self._require_one_meaning(part)
                self.check(part.operand, bound)
                for index in part.indices:
                    self.require_whole(index, bound, part.column)
            case Call():
                self._call(part, bound)
            case Expansion(written=Call() as call) if is_draw(call):
                self._require_noise(call, part)
                self.check(part.body, bound)
            case _:
                for child in children(part):
                    self.check(child, bound)

    def _require_one_meaning(self, at: At) -> None:
        """In a minimiser over x, x[1] could be the variable's entry or a sequence's start."""
        name = at.operand.name if isinstance(at.operand, Variable) else ""
        is_sequence = name in self.names.signatures and self.names.signatures[name].rest
        if is_sequence and not all(isinstance(x, Ref) and not x.indices for x in at.indices):
            message = (
                f"{source(at)} has two readings: an entry of the variable, or a round of the "
                f"sequence {name}. Give the variable another name."
            )
            raise TwoReadings(str(pointed(self.text, at.column, message)))

    def _bind(self, part: Big | Link, bound: Bound) -> Bound:
        for clause in part.clauses:
            for end in (clause.first, clause.last):
                self.require_fixed(end, bound, clause.column)
            if clause.index in (*bound, *self.names.signatures, *WORDS):
                message = f"the name {clause.index!r} is taken. Use another index."
                raise pointed(self.text, clause.column, message)
            bound = {**bound, clause.index: clause.last}
            if len(bound) > limits.NESTED_INDICES:
                message = f"more than {limits.NESTED_INDICES} nested indices. Use fewer."
                raise pointed(self.text, clause.column, message)
            for condition in clause.conditions:
                self.check(condition, bound)
        return bound

    def _require_noise(self, call: Call, part: Part) -> None:
        """A draw in an equation has been given its noise, which the part then reads."""
        if part.free.isdisjoint(self.names.draws):
            message = (
                f"a draw belongs in an equation or a let. Name it, as in z[t] = {source(call)}."
            )
            if call.function in self.names.signatures:
                message = f"write {call.function}*(...) for a product. Or else {message}"
            raise pointed(self.text, call.column, message)

    def _call(self, call: Call, bound: Bound) -> None:
        arguments = call.arguments
        if is_draw(call):
            self._require_noise(call, arguments[1] if arguments[1:] else ROUNDS)
        match call.function, arguments:
            case "project", (x, Ref(name=name, indices=())) if name in (*SETS, "decisions"):
                arguments = (x,)
            case "project", (x, Call() as region):
                arguments = (x, *region.arguments)
            case "onehot" | "eye", (place,):
                self.require_whole(place, bound, call.column)
        for argument in arguments:
            self.check(argument, bound)

    def _reference(self, ref: Ref, bound: Bound) -> None:
        known = {*self.names.signatures, *SIZES, *CONSTANTS, *bound}
        if ref.name in self.names.absent.keys() - known:
            raise pointed(self.text, ref.column, f"{ref.name} {self.names.absent[ref.name]}")
        if ref.name not in known:
            message = f"unknown name {ref.name!r}. {self._hint(ref.name, known)}"
            raise pointed(self.text, ref.column, message)
        shape = self.shapes.of(ref)
        for index in ref.indices:
            self.require_whole(index, bound, ref.column)
        rest = self.names.signatures[ref.name].rest if ref.indices else 0
        if any(map(self.names.is_random, ref.indices[len(ref.indices) - rest :])):
            message = (
                f"the last index of {ref.name} is time, which cannot depend on a draw. For the "
                f"entry that was drawn, write it like loss[I[t],t]. For a random round J, write "
                f"sum({ref.name}[s] for s in rounds if s == J)."
            )
            raise pointed(self.text, ref.column, message)
        ends = [bound.get(x.name) if isinstance(x, Ref) else None for x in ref.indices]
        timed = ref.indices and self.names.signatures[ref.name].first is not None
        # Only a rule's own t has an open end.
        swapped = len(ends) > 1 and "t" in ref.indices[0].free and bound.get("t", ROUNDS) is None
        if timed and ends[-1] == EXPERTS and (shape or swapped):
            message = (
                f"the last index of {ref.name} is time. Write {ref.name}[i,t] or {ref.name}[t]."
            )
            raise pointed(self.text, ref.column, message)

    def _hint(self, name: str, known: set[str]) -> str:
        spelling = subscripted(name)
        if name in ("T_", "d_"):
            return f"The size {name[0]} takes no index. For a sequence {name[0]}[t], define one."
        if spelling.partition("[")[0] in known:
            return f"Indices go in square brackets. Write {spelling}."
        for k in range(1, len(name)):
            if name[:k] in known - {"e"} and name[k:] in known - {"e"}:
                return f"For a product, write {name[:k]}*{name[k:]}."
        if name in ("t", "i"):
            return (
                f"Put it on the left, as in x[{name}] = ..., or in a sum or all(...) over {name}."
            )
        if name in ("v", "w", "Z") and "p" in self.names.quantities and "p" not in self.bodies:
            return "This forecaster does not offer it."
        typed = filter(str.isidentifier, known)
        return (
            f"{suggest(name, typed)} A new name goes in params or let, as in "
            f'params = {{ {name} = "(0, inf)" }} or --param "{name}=(0, inf)".'
        )

    def require_whole(self, node: Node, bound: Bound, column: int) -> None:
        self.check(node, bound)
        self.shapes.require_number(node, "an index")
        if not self.is_whole(node, set()):
            raise pointed(self.text, column, _WHOLE)

    def require_fixed(self, node: Node, bound: Bound, column: int) -> None:
        """An end of a span is whole, and the same on every path."""
        self.require_whole(node, bound, column)
        if self.names.is_random(node):
            message = (
                "a span cannot end at a draw. Write a condition, as in "
                "sum(x[s] for s in rounds if s <= J)."
            )
            raise pointed(self.text, column, message)

    def is_whole(self, node: Node, seen: set[str]) -> bool:
        """A name in `seen` is taken to be whole, which settles a recurrence by induction."""
        parts: tuple[Node, ...]
        match node:
            case Num():
                return node.value.denominator == 1 and node.value < 10**9
            case Ref(name=name) if name in self.bodies:
                parts = () if name in seen else tuple(self.bodies[name])
                seen.add(name)
            case Ref(name=name) if name in self.names.parameters:
                return self.names.parameters[name].range.integer
            case Ref(name=name):
                return name not in (*self.names.signatures, *CONSTANTS)
            case Neg() | At():
                parts = (node.operand,)
            case Bin(op="+" | "-" | "*"):
                parts = node.left, node.right
            case Big() | Expansion():
                parts = (node.body,)
            case Choice():
                parts = node.then, node.otherwise
            case Call(function="min" | "max" | "sum" | "prod" | "abs" | "mod" | "sort" | "entries"):
                parts = node.arguments
            case Call():
                return node.function in FUNCTIONS and FUNCTIONS[node.function].whole
            case _:
                return False
        return all(self.is_whole(part, seen) for part in parts)
