"""A minimiser or a root, as a call of one of a script's solvers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

from verify.language.expansion import with_arguments
from verify.language.parse import constant, parse_expression
from verify.language.rewriting import indices_in
from verify.language.tree import (
    EXPERTS,
    INFINITY,
    ONE,
    ZERO,
    Big,
    Bin,
    Call,
    Clause,
    Link,
    Neg,
    Node,
    Optimum,
    Part,
    Ref,
    Variable,
    children,
    holds,
)
from verify.minimisers.curves import CURVES
from verify.minimisers.forms import Slot
from verify.minimisers.reduction import Reduced
from verify.program.lowering import Lowering, with_own_set
from verify.program.names import Shape
from verify.program.shapes import Shapes

_POSITIVE_ONLY = ("log", "ln", "log2", "sqrt", "KL", "h")  # in an objective, they bound its domain


class Printing(Protocol):
    """What this needs of a `Printer`."""

    shapes: Shapes
    called: set[str]
    variables: dict[Variable, str]

    def name(self, name: str) -> str: ...
    def call(self, function: str, *arguments: str) -> str: ...
    def node(self, node: Node, least: int = 0) -> str: ...
    def value(self, node: Node, shape: Shape = ()) -> str: ...
    def clauses(self, clauses: tuple[Clause, ...]) -> str: ...
    def vector(self, text: str, indices: list[str], sizes: Shape) -> str: ...


def printed(printer: Printing, written: Optimum) -> str:
    """The code for its value."""
    optimum, name = with_own_set(written, printer.shapes), printer.name(written.variable.name)
    printer.called |= {"decisions"} & {written.region}  # then the script needs their bounds
    while name in {*map(printer.name, optimum.free | indices_in(optimum))} | {
        text.removesuffix("[1]") for x, text in printer.variables.items() if holds(optimum, x)
    }:
        name += "_"
    is_entry = not optimum.variable.is_vector and optimum.op != "root"  # of a vector of one
    printer.variables[optimum.variable] = name + "[1]" * is_entry
    body = Neg(optimum.body) if optimum.op.endswith("max") else optimum.body
    function = f"lambda {name}: {printer.value(body)}"
    if optimum.op == "root":
        return printer.call("zero_of", function, *map(printer.value, optimum.bounds))
    reduced = Lowering(printer.shapes.names, printer.shapes).reduced(written)
    if reduced.solver.problem.is_separable:
        code = _separable(printer, function, reduced)
    else:
        code = _general(printer, function, optimum, name)
    if optimum.op.startswith("arg"):
        return f'{code}["point"]' + "[1]" * is_entry
    return f'(-{code}["value"])' if optimum.op == "max" else f'{code}["value"]'


def _separable(printer: Printing, function: str, reduced: Reduced) -> str:
    problem, data = reduced.solver.problem, reduced.data
    term = next(iter(problem.objective.terms), None)

    def given(slot: Slot | None, otherwise: Node = ZERO) -> str:
        if slot is None:
            return printer.value(otherwise)
        clauses = data[slot].clauses
        sizes = tuple(clause.last for clause in clauses)
        return printer.vector(printer.value(data[slot].body), [x.index for x in clauses], sizes)

    arguments = [function, given(0), given(term.weight if term else None)]
    if problem.region == "ball":
        return printer.call("least_in_ball", *arguments, given(problem.radius))
    slope = Ref("#slope")
    values = {"x": slope, "p": data[term.exponent].body if term and term.exponent else ONE}
    inverse = parse_expression(CURVES[term.curve].inverse if term else "x")
    text = printer.node(with_arguments(inverse, values, Call("", ())))
    arguments.append(f"lambda {printer.name(slope.name)}: {text}")
    arguments += [given(problem.low, Neg(INFINITY)), given(problem.high, INFINITY)]
    return printer.call(
        "least_in_box" if problem.region == "box" else "least_on_simplex", *arguments
    )


def _general(printer: Printing, function: str, optimum: Optimum, name: str) -> str:
    x, bounds = optimum.variable, optimum.bounds
    links, size = [*optimum.constraints, *_domain(optimum.body, x)], EXPERTS if x.is_vector else ONE
    radius: Node = INFINITY
    if optimum.region == "simplex":
        radius, links = ONE, [Link(ZERO, "<=", x), Link(Call("sum", (x,)), "==", ONE), *links]
    elif optimum.region == "ball":
        radius, links = bounds[0], [Link(Call("norm", (x,)), "<=", bounds[0]), *links]
    elif bounds:
        radius = Bin("*", size, Call("max", tuple(Call("abs", (end,)) for end in bounds)))
        links = [Link(bounds[0], "<=", x), Link(x, "<=", bounds[1]), *links]

    def gaps(is_equality: bool) -> str:
        own = (link for link in links if (link.op == "==") == is_equality)
        texts = []
        for link in own:
            gap = printer.node(
                Neg(link.large) if link.small == ZERO else Bin("-", link.small, link.large)
            )
            texts.append(f"[{gap}{printer.clauses(link.clauses)}]" if link.clauses else gap)
        return f"lambda {name}: [{', '.join(dict.fromkeys(texts))}]"

    sizes = f"int({printer.node(size)})", printer.value(radius)
    return printer.call("by_ellipsoids", function, *sizes, gaps(False), gaps(True))


def _domain(part: Part, variable: Variable) -> Iterator[Link]:
    """The constraints under which an objective is defined."""
    if not holds(part, variable):
        return
    inner = (link for child in children(part) for link in _domain(child, variable))
    clauses = part.clauses if isinstance(part, Big) else ()
    yield from (replace(link, clauses=clauses + link.clauses) for link in inner)
    arguments: tuple[Node, ...] = ()
    if isinstance(part, Call) and part.function in _POSITIVE_ONLY:
        arguments = part.arguments + (Bin("-", ONE, part.arguments[0]),) * (part.function == "h")
    elif isinstance(part, Bin) and part.op == "**" and (constant(part.right) or 0.5) % 1:
        arguments = (part.left,)
    yield from (Link(ZERO, "<=", x) for x in arguments if holds(x, variable))
