"""A tree back to text, and a bound split into its additive terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from verify.language.equations import Equation
from verify.language.tree import (
    At,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Definition,
    Expansion,
    Gradient,
    Link,
    Neg,
    Node,
    Num,
    Optimum,
    Ref,
    Variable,
    Written,
    event_of,
)

PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "@": 2, "**": 4}


def precedence(node: Node) -> int:
    if isinstance(node, Written | Expansion):
        return precedence(node.written)
    return PRECEDENCE[node.op] if isinstance(node, Bin) else 3 if isinstance(node, Neg) else 5


class Source:
    """Writes a tree in the statement language. Subclasses write other dialects."""

    def node(self, node: Node, least: int = 0) -> str:
        return f"({self.bare(node)})" if precedence(node) < least else self.bare(node)

    def bare(self, node: Node) -> str:
        match node:
            case Num():
                return node.text
            case Ref():
                indices = ",".join(self.node(index).replace(" ", "") for index in node.indices)
                return f"{node.name}[{indices}]" if indices else node.name
            case Neg():
                return "-" + self.node(node.operand, 3)
            case Bin():
                level = PRECEDENCE[node.op]
                left = self.node(node.left, level + (node.op == "**"))
                gap = " " * (node.op in "+-@")
                return f"{left}{gap}{node.op}{gap}{self.node(node.right, level + 1)}"
            case Call(function="P"):
                options = (" and ".join(map(self.link, tests)) for tests in event_of(node))
                return f"P({' or '.join(options)})"
            case Call():
                name = self.bare(Ref(node.function, node.indices))
                return f"{name}({', '.join(map(self.node, node.arguments))})"
            case Big(op="vector"):
                return f"[{self.node(node.body)}{self.clauses(node.clauses)}]"
            case Big():
                return f"{node.op}({self.node(node.body)}{self.clauses(node.clauses)})"
            case Choice():
                test = " and ".join(map(self.link, node.tests))
                return f"({self.node(node.then)} if {test} else {self.node(node.otherwise)})"
            case Variable():
                return node.name
            case Optimum():
                bounds = f"({', '.join(map(self.node, node.bounds))})" * bool(node.bounds)
                over = f"for {node.variable.name} in {node.region}{bounds}"
                tests = "".join(f" if {self.link(test)}" for test in node.constraints)
                return f"{node.op}({self.node(node.body)} {over}{tests})"
            case At():
                return f"{self.node(node.operand, 5)}[{','.join(map(self.node, node.indices))}]"
            case Gradient():
                return "grad(...)"  # within `bregman`, for a message
            case Written() | Expansion():
                return self.bare(node.written)
        raise AssertionError(node)  # what lowering makes is printed as it was written

    def clauses(self, clauses: tuple[Clause, ...]) -> str:
        text = ""
        for c in clauses:
            span = f"span({self.index(c.first)}, {self.index(c.last)})"
            span = {"span(1, T)": "rounds", "span(1, d)": "experts"}.get(span, span)
            text += f" for {self.index(Ref(c.index))} in {span}"
            text += "".join(f" if {self.link(test)}" for test in c.conditions)
        return text

    def index(self, node: Node) -> str:
        return self.node(node)

    def link(self, link: Link) -> str:
        text = f"{self.node(link.lhs)} {link.op} {self.node(link.rhs)}"
        return f"all({text}{self.clauses(link.clauses)})" if link.clauses else text


def equation_source(equation: Equation) -> tuple[str, str]:
    """Its two sides."""
    printer = Source()
    return printer.node(equation.left), printer.node(equation.body) + printer.clauses(
        equation.spans
    )


def formula_source(links: tuple[Link, ...]) -> str:
    """A comparison, or a chain of them."""
    printer = Source()
    text = printer.node(links[0].lhs) + "".join(f" {x.op} {printer.node(x.rhs)}" for x in links)
    return f"all({text}{printer.clauses(links[0].clauses)})" if links[0].clauses else text


def source(part: Node | Link) -> str:
    return Source().link(part) if isinstance(part, Link) else Source().node(part)


@dataclass(frozen=True)
class Term:
    sign: int
    node: Node


def split(node: Node, definitions: Mapping[str, Definition], sign: int = 1) -> list[Term]:
    """The additive terms of `node`. A common factor is multiplied out; a difference is kept.

    >>> from verify.language.parse import parse_expression
    >>> [source(t.node) for t in split(parse_expression("(eta/8 + alpha)*U + (T - m)/eta"), {})]
    ['eta/8*U', 'alpha*U', '(T - m)/eta']
    """
    match node:
        case Bin(op="+" | "-"):
            other = sign if node.op == "+" else -sign
            return split(node.left, definitions, sign) + split(node.right, definitions, other)
        case Neg():
            return split(node.operand, definitions, -sign)
        case Ref(name=name, indices=()) if name in definitions:
            inner = split(definitions[name].body, definitions, sign)
            if len(inner) > 1:
                return inner
        case Bin(op="*" | "/"):
            left = split(node.left, definitions)
            right = split(node.right, {}) if node.op == "*" else [Term(1, node.right)]
            if all(t.sign > 0 for t in left + right) and (len(left) > 1) != (len(right) > 1):
                return [Term(sign, Bin(node.op, a.node, b.node)) for a in left for b in right]
    return [Term(sign, node)]


def scaled(link: Link, terms: list[Term], k: int | None, factor: Node) -> Link:
    """The link with term k of its bound, or else the whole bound, multiplied by `factor`."""
    bound: Node = Bin("*", factor, link.large)
    if k is not None:
        terms = [
            *terms[:k],
            replace(terms[k], node=Bin("*", factor, terms[k].node)),
            *terms[k + 1 :],
        ]
        bound = terms[0].node if terms[0].sign > 0 else Neg(terms[0].node)
        for term in terms[1:]:
            bound = Bin("+" if term.sign > 0 else "-", bound, term.node)
    return replace(link, lhs=bound) if link.flipped else replace(link, rhs=bound)
