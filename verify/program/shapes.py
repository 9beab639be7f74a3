"""Whether each part of a formula is a number, a vector or a matrix."""

from collections.abc import Iterable
from dataclasses import dataclass

from verify.errors import InputError, TwoReadings, suggest
from verify.language.expansion import DERIVATIVES, POINT_OF
from verify.language.function_entry import Function
from verify.language.functions import CALLABLE, function_named, is_expectation
from verify.language.laws import LAWS
from verify.language.parse import NO_EVENT, constant
from verify.language.rates import BIG_O
from verify.language.spelling import LOGARITHMS_OUT, pointed
from verify.language.terms import source
from verify.language.tree import (
    BIG_OPERATORS,
    EXPERTS,
    ONE,
    ROUNDS,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Expansion,
    Gradient,
    Link,
    Neg,
    Node,
    Optimum,
    Ref,
    Variable,
    Written,
    walk,
)
from verify.program.names import Names, Shape, Signature
from verify.program.readings import Readings, is_marked, is_square
from verify.sets import SETS

UNKNOWN = Ref("?")  # a size that inference has not reached yet
_INSTEAD = dict.fromkeys(["inverse", "pinv"], "Write inv(A), or solve(A, x) for A^-1 x.")
_INSTEAD |= dict.fromkeys(["pos", "relu"], "Write max(x, 0).")
_INSTEAD |= dict.fromkeys(["proj", "Pi"], "Did you mean 'project'?")
_INSTEAD |= dict.fromkeys(["inner", "ip"], "Did you mean 'dot'?")
_INSTEAD |= dict.fromkeys(["ones", "zeros"], "A number spreads over a vector. Write 1 or 0.")
_INSTEAD |= dict.fromkeys(["sample", "categorical", "choice"], "Did you mean 'draw'?")
_INSTEAD |= dict.fromkeys(["gaussian", "randn"], "Did you mean 'normal'?")
_INSTEAD |= {"Beta": "Did you mean 'beta'?", "binomial": "Add up draws of bernoulli(x)."}
_INSTEAD |= dict.fromkeys(["random", "rand"], "Did you mean 'uniform'?")
_INSTEAD |= dict.fromkeys(["Var", "var"], "Write E(x^2) - E(x)^2.")
_INSTEAD |= dict.fromkeys(["indicator", "ind"], "Write (1 if I[t] == i else 0), or onehot(I[t]).")
_INSTEAD |= dict.fromkeys(["Otilde", "tildeO", "O_tilde", "polylog"], LOGARITHMS_OUT)
_INSTEAD |= dict.fromkeys(["o", "Omega", "Theta", "bigO", "BigO"], "A rate is written O(x).")
_INSTEAD |= {"clip": "Write min(max(x, a), b).", "det": "Write exp(logdet(A))."}
_INSTEAD |= dict.fromkeys(["sup", "inf", "arg_min", "arg_max"], "Write max, min, argmax or argmin.")
_INSTEAD |= {"Gamma": "Did you mean 'gamma'?", "tr": "Did you mean 'trace'?"}
_INSTEAD |= {"factorial": "Write gamma(n + 1).", "root": "Write root(F for x in interval(a, b))."}
_INSTEAD |= {
    "pow": "Write x^y.",
    "mean": "Write sum(x)/d, or E(x). mean(X) is for a distribution.",
    "where": "Write a if x > 0 else b.",
}


@dataclass(frozen=True)
class Application:
    """The entry of the table of functions that a call, or a product with @, stands for."""

    name: str
    function: Function
    arguments: tuple[Node, ...]
    sizes: dict[str, Node]  # of each of its axes


def described(shape: Shape) -> str:
    """
    >>> described(()), described((EXPERTS, EXPERTS))
    ('a number', 'a d by d matrix')
    """
    sizes = " by ".join(map(source, shape))
    return ("a number", f"a vector of {sizes} entries", f"a {sizes} matrix")[min(len(shape), 2)]


def _column(node: Node) -> int:
    return min(
        (p.column for p in walk(node) if isinstance(p, Ref | Call | At | Optimum)), default=0
    )


class Shapes:
    """Types the parts of one formula. Unless it is `strict`, it guesses where they do not fit."""

    def __init__(self, names: Names, decisions: Node, text: str = "", strict: bool = True) -> None:
        self.names, self.decisions, self.text, self.strict = names, decisions, text, strict
        self.hasty = True  # whether a factor of @ that is a number so far is taken for a vector
        self._readings = Readings(names, self.of)
        self._known: dict[int, tuple[Node, Shape]] = {}

    def complain(self, column: int, message: str) -> None:
        if self.strict:
            raise pointed(self.text, column, message)

    def refuse(self, column: int, readings: str) -> None:
        """`readings` has the spellings of a part with two readings, or else nothing."""
        if self.strict and readings:
            raise TwoReadings(str(pointed(self.text, column, readings)))

    def of(self, node: Node) -> Shape:
        if id(node) not in self._known:
            # Holding the node keeps its id from being reused.
            self._known[id(node)] = node, self._of(node)
        return self._known[id(node)][1]

    def of_link(self, link: Link) -> Shape:
        shape = self.common((link.lhs, link.rhs))
        self.refuse(link.column, self._readings.of_comparison(link))
        return shape

    def common(self, nodes: Iterable[Node], hint: str = "") -> Shape:
        """The shape of parts that act entry by entry. A number spreads."""
        found: Shape = ()
        for node in nodes:
            joined = joint(found, self.of(node))
            if joined is None:
                message = f"this is {described(self.of(node))}, and it meets {described(found)}."
                mend = hint or "Make the shapes agree, or write it by coordinate."
                self.complain(_column(node), f"{message} {mend}")
            found = found if joined is None else joined
        return found

    def require_number(self, node: Node, what: str) -> None:
        if self.of(node):
            message = f"{what} must be a number, and this is {described(self.of(node))}."
            self.complain(_column(node), f"{message} Take one entry, or its sum, max or norm.")

    def _of(self, node: Node) -> Shape:
        match node:
            case Ref():
                return self._reference(node)
            case Neg():
                return self.of(node.operand)
            case Bin(op="@") | Call() if (found := self.application(node)) and found.sizes:
                readings = self._readings.of_arguments(found.name, found.function, found.arguments)
                self.refuse(node.column, readings)
                # While shapes are inferred, such a number must not turn its name into a vector.
                return () if readings else tuple(found.sizes[x] for x in found.function.gives)
            case Call():
                shape = self.common(node.arguments)
                self.refuse(node.column, self._readings.of_function(node))
                if is_expectation(node) and shape:
                    self.refuse(node.column, self._readings.of_mean(node))
                return shape
            case Bin(op="@"):
                return ()
            case Bin():
                self._require_power(node)
                hint = "For a product, use @." * (node.op == "*")
                shape = self.common((node.left, node.right), hint)
                self.refuse(node.column, self._readings.of_operation(node))
                return shape
            case At():
                if len(shape := self.of(node.operand)) != len(node.indices):
                    message = f"this is {described(shape)}, so it takes {len(shape)} indices."
                    self.complain(node.column, f"{message} Put them all in one pair of brackets.")
            case Expansion():
                return self._expansion(node)
            case Gradient():
                self.require_number(node.body, "a function whose derivative is taken")
                shape = self.common((node.variable, *node.direction))
                self.refuse(node.column, self._readings.of_gradient(node))
                if not self.strict and self._readings.needs_vector(node):
                    shape = (EXPERTS,)
                return () if node.direction else shape
            case Big(op="vector"):
                return self._vector(node)
            case Big():
                for test in (test for clause in node.clauses for test in clause.conditions):
                    for side in (test.lhs, test.rhs):
                        self.require_number(side, "each side of this condition")
                self.refuse(_column(node), self._readings.of_product(node))
                return self.of(node.body)
            case Choice():
                sides = (side for test in node.tests for side in (test.lhs, test.rhs))
                shape = self.common((node.then, node.otherwise, *sides))
                for test in node.tests:
                    self.of_link(test)
                self.refuse(_column(node), self._readings.of_branches(node))
                return shape
            case Written():
                return self.of(node.written)
            case Variable():
                return (EXPERTS,) * node.is_vector
            case Optimum(body=Call(arguments=(_, Bin(left=A)))) if (
                node.projection and len(self.of(A)) != 2
            ):
                mend = "Write diag(x) for a vector x of weights, or c*eye(d)."
                self.complain(node.column, f"the norm of a projection needs a matrix. {mend}")
                return self.of(node.variable)
            case Optimum():
                self.require_number(
                    node.body, "the function of a root" if node.op == "root" else "an objective"
                )
                for end in node.bounds:
                    self.require_number(end, "a bound of this set")
                for link in node.constraints:
                    self.of_link(link)
                return self.of(node.variable) if node.op.startswith("arg") else ()
        return ()

    def _expansion(self, node: Expansion) -> Shape:
        """An error in a function's right side says with what it was called."""
        call = node.written
        if node.label.startswith(POINT_OF) and not self.of(node.body):
            self.complain(
                _column(node.body),
                f"{source(node.body)} is one number, and {node.label.removeprefix(POINT_OF)} takes "
                'a vector. Give it a coordinate, as in "x[i]" = "space" or x[i,1] = 0. For a line, '
                "assume d == 1.",
            )
        if not isinstance(call, Call) or call.function in DERIVATIVES or node.label:
            return self.of(node.body)
        try:
            return self.of(node.body)
        except InputError as error:
            if str(error).startswith("in "):  # an inner call has said so
                raise
            lenient = Shapes(self.names, self.decisions, strict=False)
            given = " and ".join(described(lenient.of(x)) for x in call.arguments)
            raise type(error)(f"in {call.function}, which gets {given}: {error}") from None

    def _vector(self, node: Big) -> Shape:
        clause = node.clauses[0]
        self.require_number(node.inner, "each entry of this vector")
        fixed = not self.strict or self.names.from_sizes(clause.last)
        if node.clauses[1:] or clause.conditions or clause.first != ONE or not fixed:
            self.complain(
                clause.column,
                "this makes a vector, whose one index must run over experts, rounds or span(1, N), "
                "with no 'if', and with an N that follows from T and d.",
            )
        return (clause.last,)

    def _require_power(self, node: Bin) -> None:
        """Powers act entry by entry, which these two do not mean."""
        if node.op == "**" and (shape := self.of(node.left)):
            if node.right == ROUNDS:
                self.complain(node.column, "T is the number of rounds. Write A.T, or dot(x, y).")
            oblong = len(shape) == 2 and not is_square(shape) and not is_marked(node.left)
            if oblong and (constant(node.right) or 0) < 0:
                self.complain(node.column, "this would invert each entry. Write inv(A).")

    def _reference(self, ref: Ref) -> Shape:
        signature = self.names.signatures.get(ref.name, Signature())
        rank, given = len(signature.shape), len(ref.indices) - signature.rest
        if given not in (0, rank, signature.family):
            counts = sorted({0, rank, signature.family})
            forms = [",".join(("i", "j")[:k] + ("t",) * signature.rest) for k in counts]
            spellings = " or ".join(f"{ref.name}[{form}]" if form else ref.name for form in forms)
            takes = " or ".join(str(k + signature.rest) for k in counts)
            message = f"{ref.name} takes {takes} indices, not {len(ref.indices)}."
            if ref.name in self.names.parameters and not signature.axes:
                spellings += f', or for a schedule give the param the key "{ref.name}[t]"'
            self.complain(ref.column, f"{message} Write {spellings}.")
        return signature.shape[: max(rank - max(given, 0), 0)]

    def application(self, node: Bin | Call) -> Application | None:
        """None for min and max of several values."""
        name, arguments = self._overload(node)
        if not name:
            return None
        function, shown = function_named(name), name.split()[0]
        if len(arguments) != len(function.takes):
            count = f"{len(function.takes)} argument" + "s" * (len(function.takes) > 1)
            self.complain(node.column, f"{shown} takes {count}, not {len(arguments)}.")
            return None
        sizes = {} if function.entrywise else self._sizes(shown, function, arguments)
        return Application(name, function, arguments, sizes)

    def _overload(self, node: Bin | Call) -> tuple[str, tuple[Node, ...]]:
        if isinstance(node, Bin):
            ranks = len(self.of(node.left)), len(self.of(node.right))
            if 0 in ranks:
                self.complain(node.column, "@ needs a vector or a matrix on each side. Use *.")
                if not self.hasty:
                    return "", ()
            return "@ {} {}".format(*(min(max(k, 1), 2) for k in ranks)), (node.left, node.right)
        match node.function, node.arguments:
            case name, _ if name in self.names.absent.keys() - CALLABLE:
                self.complain(node.column, f"{name} {self.names.absent[name]}")
            case name, _ if name == NO_EVENT:
                message = (
                    "P takes a comparison, as in P(regret > 10). For some round, write it like "
                    "P(max(x[t] for t in rounds) > 10)."
                )
                self.complain(node.column, message)
            case name, _ if node.indices:
                message = f"{name} is no function for each round. Define it like {name}[t](w) = ..."
                self.complain(node.column, f"{message} For a product, put * before the bracket.")
            case "sum" | "prod" | "min" | "max", (_,):
                return f"{node.function} of", node.arguments
            case "min" | "max", (_, _, *_):
                return "", node.arguments
            case "diag", (x,) if len(self.of(x)) == 2:
                return "diag of", node.arguments
            case "norm", (_, q):
                return (
                    f"norm {source(q) if source(q) in ('1', '2', 'inf') else 'q'}",
                    node.arguments,
                )
            case "project", (x,):
                return self._projection(x, self.decisions, node.column)
            case "project", (x, region):
                return self._projection(x, region, node.column)
            case name, _ if name in (*BIG_OPERATORS, "project"):
                form = (
                    "project(x, ball(1))" if name == "project" else f"{name}(... for t in rounds)"
                )
                self.complain(node.column, f"write it like {form}.")
            case name, _ if name == BIG_O and name not in self.names.signatures:
                message = "O belongs in the statement. Here, give a constant or a param."
                self.complain(node.column, message)
            case name, _ if name in CALLABLE:
                return name, node.arguments
            case name, _:
                hint = _INSTEAD.get(name) or suggest(
                    name, (*CALLABLE, *LAWS, *self.names.functions.names)
                )
                if name in (*self.names.signatures, "T", "d", "t"):
                    hint = f"Write {name}*(...) for a product, and {name}[t] for an index."
                self.complain(node.column, f"unknown function {name!r}. {hint}")
        return "", node.arguments

    def _projection(self, x: Node, region: Node, column: int) -> tuple[str, tuple[Node, ...]]:
        match region:
            case Ref(name="decisions", indices=()):
                return self._projection(x, self.decisions, column)
            case Ref(name=name, indices=()) if name in SETS:
                return f"project {name}", (x,)
            case Call(function=name) if name in SETS:
                return f"project {name}", (x, *region.arguments)
        self.complain(column, "project onto simplex, box(a, b), ball(r) or space.")
        return "project space", (x,)

    def _sizes(self, name: str, function: Function, arguments: tuple[Node, ...]) -> dict[str, Node]:
        sizes: dict[str, Node] = {}
        if name == "eye":
            (size,) = arguments
            if self.strict and not self.names.from_sizes(size):
                self.complain(_column(size), "a size must follow from T and d. Write eye(d).")
            sizes = dict.fromkeys(function.gives, size)
        for axes, argument in zip(function.takes, arguments, strict=True):
            shape = self.of(argument)
            spreads = not shape and len(axes) == 1 and (function.gives or len(arguments) > 1)
            if len(shape) != len(axes) and not spreads:
                wanted = ("a number", "a vector", "a matrix")[len(axes)]
                message = f"{name} needs {wanted} here, and this is {described(shape)}."
                self.complain(_column(argument), f"{message} Check its indices.")
            for axis, size in zip(axes, shape, strict=False):
                if size != UNKNOWN and sizes.setdefault(axis, size) != size:
                    message = (
                        f"{name} needs {source(sizes[axis])} entries here, not {source(size)}."
                    )
                    self.complain(_column(argument), f"{message} Make the sizes agree.")
        for axis in filter(str.isalpha, function.axes):
            if axis not in sizes and axis not in function.gives:
                message = f"{name} needs a vector, and has only numbers. Check their indices."
                self.complain(_column(arguments[0]), message)
            sizes.setdefault(axis, EXPERTS if self.strict else UNKNOWN)
        return sizes


def joint(first: Shape, second: Shape) -> Shape | None:
    """The shape that both fit, if there is one."""
    if not first or not second:
        return first or second
    if len(first) != len(second):
        return None
    pairs = list(zip(first, second, strict=True))
    if any(a != b and UNKNOWN not in (a, b) for a, b in pairs):
        return None
    return tuple(b if a == UNKNOWN else a for a, b in pairs)
