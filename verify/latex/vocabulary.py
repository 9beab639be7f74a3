"""The names of a claim, as far as reading LaTeX needs them: which are vectors, and of what."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from verify.language.equations import Equation
from verify.language.functions import FUNCTIONS
from verify.language.tree import (
    BIG_OPERATORS,
    VECTOR,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Neg,
    Node,
    Num,
    Optimum,
    Ref,
    Variable,
)

NUMBER, ONE_VECTOR, MATRIX = range(3)  # a value's rank: how many coordinates an entry has
RANKS = ("a number", "a vector", "a matrix")
_NEVER_NEGATIVE = ("abs", "sqrt", "exp", "norm", "KL")


@dataclass(frozen=True)
class Name:
    """What a name stands for."""

    rank: int = NUMBER
    times: int = 0  # its indices after the coordinates. A sequence has one, the round
    needs_time: bool = True  # a fixed comparator may do without
    is_param: bool = False
    is_constant: bool = False  # such as e
    is_coordinate: bool = False  # such as the arm that is drawn
    is_nonnegative: bool = False
    region: str = ""  # the set in which it is known to lie, as the claim spells it
    needs: frozenset[str] = frozenset()  # the names on which its value depends
    is_presumed: bool = True  # whether a paper's letter means it without an entry in `notation`


@dataclass
class Vocabulary:
    """A function of a class has no equation, and its value is a number."""

    names: dict[str, Name] = field(default_factory=dict)
    functions: dict[str, Equation | None] = field(default_factory=dict)
    decisions: str = "simplex"

    def __contains__(self, name: str) -> bool:
        return name in self.functions or (name in self.names and self.names[name].is_presumed)

    def rank(self, node: Node, arguments: Mapping[str, int] | None = None) -> int:
        """Of a part that may be wrong, or name what is not defined yet. It never complains."""
        arguments = arguments or {}

        def of(*nodes: Node) -> int:
            return max((self.rank(x, arguments) for x in nodes), default=NUMBER)

        match node:
            case Ref():
                name = Name(arguments[node.name]) if node.name in arguments else None
                name = name or self.names.get(node.name, Name())
                return max(name.rank - max(len(node.indices) - name.times, 0), NUMBER)
            case Variable():
                return int(node.is_vector)
            case Neg():
                return of(node.operand)
            case Bin(op="@"):
                return max(of(node.left) + of(node.right) - 2, NUMBER)
            case Bin():
                return of(node.left, node.right)
            case Choice():
                return of(node.then, node.otherwise)
            case Big():
                return min(of(node.body) + (node.op == VECTOR), MATRIX)
            case Optimum():
                return of(node.variable) * node.op.startswith("arg")
            case Call():
                return self._of_call(node.function, [of(x) for x in node.arguments])
        return NUMBER

    def _of_call(self, name: str, ranks: list[int]) -> int:
        first, last = (ranks[0], ranks[-1]) if ranks else (NUMBER, NUMBER)
        if name in self.functions:
            others = Vocabulary(self.names, self.functions | {name: None})  # it may call itself
            own = self.functions[name]
            return (
                others.rank(own.body, dict(zip(own.parameters, ranks, strict=False))) if own else 0
            )
        if name in BIG_OPERATORS and not ranks[1:]:
            return NUMBER
        special = {"grad": last, "bregman": NUMBER, "project": first, "transpose": first}
        special |= {"diag": ONE_VECTOR if first == MATRIX else MATRIX, "draw": NUMBER}
        if name in special or name not in FUNCTIONS or FUNCTIONS[name].entrywise:
            return special.get(name, max(ranks, default=NUMBER))
        return len(FUNCTIONS[name].gives)

    def is_nonnegative(self, node: Node) -> bool:
        """Whether it plainly is."""
        match node:
            case Ref():
                return self.names.get(node.name, Name()).is_nonnegative
            case Bin(op="**", right=Num(value=power)) if power % 2 == 0:
                return True
            case Bin(op="+" | "*" | "/"):
                return self.is_nonnegative(node.left) and self.is_nonnegative(node.right)
            case Bin(op="**", left=inner) | Big(body=inner) | At(operand=inner):
                return self.is_nonnegative(inner)
            case Call(function="ln", arguments=(Ref(name="T" | "d"),)):
                return True
            case Call():
                return node.function in _NEVER_NEGATIVE
        return isinstance(node, Num)
