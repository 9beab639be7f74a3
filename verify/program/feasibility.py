"""Prove, from the form of the equations alone, that the decisions lie in their set on every path.

Nobody can look at every path, and one unlikely decision far outside its set can move a mean by any
amount. So a range may rest on the set only where this proof succeeds.
"""

from verify.language.parse import constant
from verify.language.tree import (
    EXPERTS,
    ONE,
    TIME,
    Big,
    Bin,
    Call,
    Choice,
    Expansion,
    Node,
    Num,
    Optimum,
    Ref,
)
from verify.program.program import Program

_ON_THE_SIMPLEX = ("softmax", "tsallis", "onehot")
_NEVER_NEGATIVE = (*_ON_THE_SIMPLEX, "exp", "abs", "sqrt", "norm", "bernoulli", "draw")
_UNIFORM = Bin("/", ONE, EXPERTS)
_P = Ref("p", (TIME,))


def feasible_rounds(program: Program, T: int) -> int:
    """How many decisions, from p[1] on, surely lie in their set: T + 1, T or none."""
    if _Proof(program).is_feasible(_P, frozenset()):
        return T + 1
    # Weights that are drawn from are a distribution, or else the path has no probability at all.
    bodies = (x.body for own in program.written.values() for x in own if len(own) == 1)
    drawn = program.decisions == Call("simplex", ()) and Call("draw", (_P,)) in bodies
    return T if drawn else 0


class _Proof:
    """Each method takes the names that it may suppose to have the property, by induction."""

    def __init__(self, program: Program) -> None:
        self.program, self.on_simplex = program, program.decisions == Call("simplex", ())

    def is_feasible(self, node: Node, supposed: frozenset[str]) -> bool:
        match node:
            case Expansion():
                return self.is_feasible(node.body, supposed)
            case Call(function="project", arguments=(_, *region)):
                return region in ([], [Ref("decisions")], [self.program.decisions])
            case Optimum(op="argmin" | "argmax"):
                return (
                    node.region == "decisions"
                    or Call(node.region, node.bounds) == self.program.decisions
                )
            case Choice() if not any(map(self.program.shapes().of_link, node.tests)):
                return all(self.is_feasible(x, supposed) for x in (node.then, node.otherwise))
            case Ref(name=name) if own := self.program.written.get(name):
                whole = not any(x.indices for x in own) and self.program.shapes().of(node)
                return bool(whole) and (
                    name in supposed
                    or all(self.is_feasible(x.body, supposed | {name}) for x in own)
                )
            case Call(function="normalize", arguments=(x,)):
                return self.on_simplex and self._is_nonnegative(x, frozenset())
            case Call():
                return self.on_simplex and node.function in _ON_THE_SIMPLEX
        if self.on_simplex:
            return node == _UNIFORM
        return constant(node) == 0 and self._holds_zero()

    def _holds_zero(self) -> bool:
        match self.program.decisions:
            case Call(function="box", arguments=ends):
                low, high = map(constant, ends)
                return low is not None and high is not None and low <= 0 <= high
        return True

    def _is_nonnegative(self, node: Node, supposed: frozenset[str]) -> bool:
        program = self.program
        parts: list[Node]
        match node:
            case Num():
                return True
            case Ref(name=name) if name in program.written:
                parts = [] if name in supposed else [x.body for x in program.written[name]]
                supposed |= {name}
            case Ref(name=name) if name in program.parameters:
                return program.parameters[name].range.low >= 0
            case Ref(name=name):
                return name in ("T", "d", "t", "e", "pi") and name not in program.signatures
            case Bin(op="**"):
                parts = [node.left]
            case Bin(op="+" | "*" | "/"):
                parts = [node.left, node.right]
            case Choice():
                parts = [node.then, node.otherwise]
            case Big(op="sum" | "vector") | Expansion():
                parts = [node.body]
            case Call(function="normalize" | "sum"):
                parts = list(node.arguments)
            case _:
                return isinstance(node, Call) and node.function in _NEVER_NEGATIVE
        return all(self._is_nonnegative(part, supposed) for part in parts)
