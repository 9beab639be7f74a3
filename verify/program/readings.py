"""Text with two readings. It is refused, with the spelling of each.

In a paper, A^2 is a product of matrices, A >= B is the order of definite matrices, and A + 1 adds
the identity. In array code all three act on each entry. `entries(A)` asks for the second reading.
"""

from collections.abc import Callable, Iterable

from verify.language.function_entry import Function
from verify.language.functions import ENTRIES
from verify.language.parse import constant
from verify.language.terms import source
from verify.language.tree import (
    Big,
    Bin,
    Call,
    Choice,
    Expansion,
    Gradient,
    Link,
    Neg,
    Node,
    Part,
    children,
    walk,
)
from verify.program.names import Names, Shape

# These mean the same for a matrix and for its entries.
_LINEAR = ("E", "P", "bernoulli", ENTRIES)
_OF_VECTORS = ("@", "dot", "norm", "KL", "envelope")  # what only a vector is given to


def is_marked(node: Node) -> bool:
    """Whether the user has asked that it be taken entry by entry."""
    return isinstance(node, Call) and node.function == ENTRIES


def _operator(part: Part) -> str:
    return part.op if isinstance(part, Bin) else part.function if isinstance(part, Call) else ""


def _is_shifted(part: Part, variable: Node) -> bool:
    """Whether it is the variable, up to its sign and other terms."""
    passes = isinstance(part, Expansion | Neg) or _operator(part) in ("+", "-")
    return part == variable or (passes and any(_is_shifted(x, variable) for x in children(part)))


def is_square(shape: Shape) -> bool:
    """Only such a matrix has powers, functions and an order of its own."""
    return len(shape) == 2 and shape[0] == shape[1]


def spread_over_matrix(number: Node) -> str:
    """Both readings of a number that stands where a square matrix is meant."""
    if is_marked(number) or constant(number) == 0:
        return ""
    x = source(number)
    factor = f"({x})" if isinstance(number, Bin) and number.op in "+-" else x
    return (
        f"the number {x} stands for a matrix here, which has two readings. For a multiple of the "
        f"identity, write {factor}*eye(d). For that number in every entry, write entries({x})."
    )


class Readings:
    """Each method gives the message for a part with two readings, and nothing for any other."""

    def __init__(self, names: Names, shape_of: Callable[[Node], Shape]) -> None:
        self.names, self.shape_of = names, shape_of

    def of_operation(self, node: Bin) -> str:
        left, right = self._squares((node.left,)), self._squares((node.right,))
        A, B = source(node.left), source(node.right)
        if is_marked(node.left) or is_marked(node.right):
            return ""
        if node.op == "**" and left:
            whole = (
                "For its powers, write A @ A; for its inverse inv(A), and for its root sqrtm(A)."
            )
            return _of_a_matrix("a power", whole, f"entries({A})^{B}, or A[i,j]^{B}")
        if node.op == "**" and right:
            whole = "The exponential of a matrix is not available."
            return _of_a_matrix("an exponential", whole, f"{A}^entries({B}), or {A}^A[i,j]")
        if node.op == "/" and right:
            whole = "For its inverse, write inv(A), and for that times x, solve(A, x)."
            return _of_a_matrix("a reciprocal", whole, f"{A}/entries({B}), or {A}/A[i,j]")
        if node.op == "*" and left and right:
            whole = "For the product of matrices, write A @ B."
            return _of_a_matrix("a product", whole, f"entries({A})*{B}, or A[i,j]*B[i,j]")
        return self._spread((node.left, node.right)) if node.op in "+-" else ""

    def of_function(self, call: Call) -> str:
        """Of one that acts on numbers."""
        squares = self._squares(call.arguments)
        if not squares or call.function in _LINEAR or any(map(is_marked, call.arguments)):
            return ""
        name, A = call.function, source(squares[0])
        whole = f"{name} of a matrix as a whole is not available; logdet, inv and sqrtm are."
        whole = f"For its root, write sqrtm({A})." if name == "sqrt" else whole
        return _of_a_matrix(name, whole, f"{name}(entries({A})), or {name}(A[i,j])")

    def needs_vector(self, gradient: Gradient) -> bool:
        """Whether the function shows that its open argument is a vector, as in norm(x - c)."""
        parts = walk(gradient.body) if self._is_open(gradient) else ()
        takers = (x for x in parts if _operator(x) in _OF_VECTORS)
        return any(_is_shifted(y, gradient.variable) for x in takers for y in children(x))

    def of_gradient(self, gradient: Gradient) -> str:
        """In sum(x*z) the x may be a vector of weights, or one factor on all of z."""
        for part in walk(gradient.body) if self._is_open(gradient) else ():
            if isinstance(part, Bin | Call) and self.shape_of(part):
                operands = (part.left, part.right) if isinstance(part, Bin) else part.arguments
                numbers = (x for x in operands if not (self.shape_of(x) or is_marked(x)))
                if any(gradient.variable in walk(x) for x in numbers):
                    return (
                        f"{source(gradient.variable)} may be a vector, or one number that the "
                        "function spreads over a vector. For a vector, give its start value a "
                        "coordinate, as in x[i,1] = 0. For one number, write entries(...) around "
                        "it where it meets the vector."
                    )
        return ""

    def _is_open(self, gradient: Gradient) -> bool:
        """Whether it is taken at a recurrence that is a number only for want of other evidence."""
        names = self.names
        if self.shape_of(gradient.variable):
            return False
        numbers = (x for x in gradient.variable.free & names.uses.keys() if x in names.signatures)
        numbers = (x for x in numbers if not names.signatures[x].shape)
        return any(x in names.reached_from(names.uses[x]) for x in numbers)

    def of_product(self, big: Big) -> str:
        if big.op != "prod" or not self._squares([big.body]) or is_marked(big.body):
            return ""
        whole = "For the product of matrices, write a recurrence, as in M[t] = M[t-1] @ A[t]."
        return _of_a_matrix("a product", whole, f"prod(entries({source(big.body)}) for ...)")

    def of_branches(self, choice: Choice) -> str:
        return self._spread((choice.then, choice.otherwise))

    def of_comparison(self, link: Link) -> str:
        sides = link.lhs, link.rhs
        if not self._squares(sides) or any(map(is_marked, sides)):
            return ""
        if link.op == "==":
            return self._spread(sides)
        op = link.op
        extreme = "eigmin" if link.flipped else "eigmax"
        whole = f"For the order of definite matrices, write {extreme}(A - B) {op} 0."
        spelling = f"entries({source(link.lhs)}) {op} {source(link.rhs)}, or A[i,j] {op} B[i,j]"
        return _of_a_matrix("a comparison", whole, spelling)

    def of_mean(self, call: Call) -> str:
        """Of P(x >= y) with vectors, or the same as E(1 if x >= y else 0)."""
        node = call.arguments[0]
        while isinstance(node, Choice) and not self.shape_of(node.then):
            for test in node.tests:
                sides = test.lhs, test.rhs
                if any(map(self.shape_of, sides)) and not any(map(is_marked, sides)):
                    return _of_an_event(test)
            node = node.otherwise
        return ""

    def of_arguments(self, name: str, function: Function, arguments: tuple[Node, ...]) -> str:
        """Of a function that makes a vector, and is given a number in the place of one.

        A number that follows from T and d, as in softmax(0), plainly stands for a vector. A ball
        is the exception, since it holds a number that it would not hold in every entry.
        """
        if not function.gives or name.startswith(("@", "solve")):  # their matrix gives the size
            return ""
        for axes, x in zip(function.takes, arguments, strict=True):
            if len(axes) != 1 or self.shape_of(x) or is_marked(x):
                continue
            if constant(x) == 0 or (self.names.from_sizes(x) and name != "project ball"):
                continue
            shown, a = name.split()[0], source(x)
            alone = f"To keep a number in an interval, write min(max({a}, low), high)."
            return (
                f"{shown} needs a vector, and {a} is a number. "
                f"{alone if shown == 'project' else 'Check its indices.'} "
                f"For the vector with that number in every entry, write entries({a})."
            )
        return ""

    def _squares(self, nodes: Iterable[Node]) -> list[Node]:
        return [node for node in nodes if is_square(self.shape_of(node))]

    def _spread(self, nodes: tuple[Node, Node]) -> str:
        numbers = [node for node in nodes if not self.shape_of(node)]
        if not numbers or not self._squares(nodes) or any(map(is_marked, nodes)):
            return ""
        return spread_over_matrix(numbers[0])


def _of_a_matrix(what: str, whole: str, by_entry: str) -> str:
    return f"{what} of a whole matrix has two readings. {whole} For each entry, write {by_entry}."


def _of_an_event(test: Link) -> str:
    gap = source(Bin("-", test.small, test.large))
    every = {"==": f"max(abs({gap})) == 0", "!=": f"min(abs({gap})) > 0"}.get(test.op)
    every = every or f"max({gap}) {'<' if test.op in '<>' else '<='} 0"
    return (
        "a comparison of vectors has two readings here. For the event that it holds in every "
        f"entry, write {every}. For each entry's own event, write "
        f"entries({source(test.lhs)}) {test.op} {source(test.rhs)}, or compare one entry."
    )
