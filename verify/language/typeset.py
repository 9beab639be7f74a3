"""A tree as LaTeX, in the notation of the literature."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import cast

from verify.language.equations import Equation
from verify.language.functions import FUNCTIONS
from verify.language.parse import parse_key
from verify.language.terms import precedence
from verify.language.tree import (
    ONE,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Expansion,
    Formula,
    Link,
    Neg,
    Node,
    Num,
    Optimum,
    P,
    Ref,
    Variable,
    Written,
    event_of,
    mapped,
    walk,
)

_GREEK = frozenset(
    re.findall(
        r"\w+",
        "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi "
        "chi psi omega Gamma Delta Theta Lambda Sigma Phi Psi Omega",
    )
)
_SYMBOLS = {
    "loss": r"\ell",
    "p": r"\hat{p}",
    "inf": r"\infty",
    "regret": r"\mathrm{regret}",
    "lam": r"\lambda",
    "convex_regret": r"\mathrm{regret}_f",
}
# The game's tables get a bar if the claim has taken their names.
_HIDDEN = {"u": "u", "p": "p", "a": "a", "loss": r"\ell"}
_SPELT_OUT = frozenset(("p", "suffered", "norm", "tv", "f_p", "f_u"))  # see `_reference`
_WIDEST_PRODUCT = 30  # symbols
_LOGARITHMS = ("log", "ln", "log2", "logdet")
_RELATIONS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "<": "<", ">": ">", "!=": r"\neq"}


def symbol(name: str, subscript: str = "") -> str:
    r"""
    >>> symbol("eta0"), symbol("loss", "i,t")
    ('\\eta_{0}', '\\ell_{i,t}')
    """
    if name.startswith("_") and name[1:] in _HIDDEN:
        return rf"\bar{{{_HIDDEN[name[1:]]}}}" + f"_{{{subscript}}}" * bool(subscript)
    symbols = _SYMBOLS | ({"p": "p"} if name.endswith("_") else {})
    name = parse_key(name.strip("_"))[0]  # nothing but a name may reach the page unescaped
    if len(name) == 4 and name.endswith("hat"):
        return rf"\hat{{{name[0]}}}" + f"_{{{subscript}}}" * bool(subscript)
    stem = name.rstrip("0123456789")
    below = ",".join(filter(None, (name[len(stem) :], subscript)))
    head = symbols.get(name) or ("\\" + stem if stem in _GREEK else stem)
    if name not in _SYMBOLS and stem not in _GREEK and len(stem) > 1:
        head = r"\mathit{" + stem.replace("_", r"\_") + "}"
    return f"{head}_{{{below}}}" if below else head


def as_own(part: P, own: Collection[str]) -> P:
    """With a claim's own names marked, so that none is typeset as the game's quantity."""
    if isinstance(part, Ref) and part.name in _SPELT_OUT and part.name in own:
        part = cast("P", replace(part, name=f"{part.name}_"))
    return mapped(part, lambda child: as_own(child, own))


def _bracketed(text: str) -> str:
    tall = any(mark in text for mark in (r"\frac", r"\sum", r"\prod", r"\sqrt"))
    return rf"\left( {text} \right)" if tall else f"({text})"


def _open_ended(node: Node) -> bool:
    """Whether what is written after it would seem to be part of it."""
    if isinstance(node, Bin):
        return (node.op == "*" and _open_ended(node.right)) or (
            node.op == "/" and _has_big(node.left)
        )
    return isinstance(node, Big | Optimum) or (
        isinstance(node, Call) and node.function in _LOGARITHMS
    )


def _has_big(node: Node) -> bool:
    return isinstance(node, Big) and node.op == "sum" and node.body != ONE


def _signed(node: Node) -> bool:
    """Whether it is written with a minus in front."""
    return _signed(node.left) if isinstance(node, Bin) and node.op == "*" else isinstance(node, Neg)


def _factor(node: Node, last: bool) -> str:
    loose = precedence(node) == 1 or _signed(node) or (not last and _open_ended(node))
    return _bracketed(latex(node)) if loose else latex(node)


def _first_factor(node: Node) -> str:
    """Its minus needs no brackets, since it may as well belong to the whole product."""
    if isinstance(node, Neg):
        return "-" + _factor(node.operand, False)
    return latex(node) if _signed(node) and not _open_ended(node) else _factor(node, False)


def latex(node: Node) -> str:
    r"""
    >>> from verify.language.parse import parse_expression
    >>> print(latex(parse_expression("-a*b*c + -a*b")))
    -a \, b \, c + (-a \, b)
    """
    match node:
        case Num():
            digits, _, exponent = node.text.lower().partition("e")
            return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits
        case Ref():
            return _reference(node)
        case Neg():
            return "-" + _factor(node.operand, True)
        case Bin(op="+" | "-"):
            return f"{latex(node.left)} {node.op} {_factor(node.right, True)}"
        case Bin(op="@"):
            both = (node.left, node.right)
            return r" \, ".join(
                latex(x) if getattr(x, "op", "") == "@" else _tight(x) for x in both
            )
        case Bin(op="*"):
            right = _factor(node.right, True)
            dotted = right[0].isdigit() or right.startswith(r"\frac")
            return _first_factor(node.left) + (r" \cdot " if dotted else r" \, ") + right
        case Bin(op="/") if _has_big(node.left):
            return rf"\frac{{1}}{{{latex(node.right)}}} {latex(node.left)}"
        case Bin(op="/"):
            return rf"\frac{{{latex(node.left)}}}{{{latex(node.right)}}}"
        case Bin():
            base = latex(node.left)
            plain = isinstance(node.left, Ref | Num | Variable) and " " not in base
            return f"{{{base if plain else _bracketed(base)}}}^{{{latex(node.right)}}}"
        case Call():
            return _call(node)
        case Big(op="vector"):
            return rf"\left( {latex(node.body)} \right)_{{{_span(node.clauses[0])}}}"
        case Big():
            return " ".join(
                [*(_operator(node.op, c) for c in node.clauses), _factor(node.body, True)]
            )
        case Choice():
            return rf"\begin{{cases}} {_cases(node)} \end{{cases}}"
        case Variable():
            return symbol(f"{node.name}_")
        case Optimum():
            return _optimum(node)
        case At(operand=Variable(name=name)):
            return symbol(f"{name}_", ",".join(map(latex, node.indices)))
        case At():
            return f"{_bracketed(latex(node.operand))}_{{{','.join(map(latex, node.indices))}}}"
        case Written() | Expansion():
            return latex(node.written)
    raise AssertionError(node)  # what lowering makes is typeset as it was written


def _cases(node: Node) -> str:
    """A chain of choices has a row for each. The first whose test is met counts."""
    if not isinstance(node, Choice):
        return rf"{latex(node)} & \text{{otherwise}}"
    test = r", \; ".join(map(_comparison, node.tests))
    rest = _cases(node.otherwise)
    if isinstance(node.otherwise, Choice):
        rest = rest.replace(r"& \text{if }", r"& \text{else if }", 1)
    return rf"{latex(node.then)} & \text{{if }} \, {test} \\ {rest}"


def _tight(node: Node) -> str:
    """In brackets, unless it is one symbol."""
    plain = isinstance(node, Ref | Num | Variable) or getattr(node, "function", "") in (
        "transpose",
        "eye",
    )
    return latex(node) if plain else _bracketed(latex(node))


def _reference(ref: Ref) -> str:
    at = ",".join(map(latex, ref.indices))
    match ref.name, ref.indices:
        case "suffered", _:
            return rf"\langle \hat{{p}}_{{{at}}}, \ell_{{{at}}} \rangle"
        case "norm", (_,):
            return rf"\|u_{{{at}}}\|_1"
        case "tv", (_,):
            return rf"D_{{\mathrm{{TV}}}}(u_{{{at}}}, u_{{{at} - 1}})"
        case "f_p", (_,):
            return rf"f_{{{at}}}(\hat{{p}}_{{{at}}})"
        case "f_u", (_,):
            return rf"f_{{{at}}}(u_{{{at}}} / \|u_{{{at}}}\|_1)"
    return symbol(ref.name, at)


def _call(call: Call) -> str:
    if call.function == "P":
        options = (r", \; ".join(map(_comparison, tests)) for tests in event_of(call))
        return r"\Pr \left[ " + r" \, \text{ or } \, ".join(options) + r" \right]"
    name, texts = call.function, list(map(latex, call.arguments))
    x, inner = next(iter(call.arguments), ONE), ", ".join(texts)
    if call.indices:
        return symbol(name, ",".join(map(latex, call.indices))) + _bracketed(inner)
    if name == "exp" and not any(isinstance(part, Big | Call) for part in walk(x)):
        return f"e^{{{inner}}}"
    if name in ("min", "max") and len(texts) > 1:
        return rf"\{name} \left\{{ {inner} \right\}}"
    if name in ("grad", "bregman") and isinstance(x, Ref):
        points = _bracketed(", ".join(texts[1:]))
        return rf"\nabla {texts[0]}{points}" if name == "grad" else f"D_{{{texts[0]}}}{points}"
    if name == "adaptive_regret":
        return r"\mathrm{regret}_{\mathrm{adaptive}}" + _bracketed(inner)
    if name == "project" and texts:
        marks = (f"{mark}{{{text}}}" for mark, text in zip("_^", texts[1:], strict=False))
        return r"\Pi" + "".join(marks) + _bracketed(texts[0])
    function = FUNCTIONS.get("norm q" if name == "norm" and len(texts) == 2 else name)
    if function is None or len(function.takes) != len(texts):  # such as a sum, or a set
        return symbol(name).replace("mathit", "mathrm") + _bracketed(inner)
    bare = isinstance(x, Ref | Variable) or (
        isinstance(x, Bin) and x.op == "/" and not _has_big(x.left)
    )
    return function.latex.format(
        *texts,
        tight=list(map(_tight, call.arguments)),
        bracketed=_bracketed(inner),
        operand=inner if bare else _bracketed(inner),
    )


def _optimum(node: Optimum) -> str:
    bounds = ", ".join(map(latex, node.bounds))
    region = rf"\mathrm{{{node.region}}}" + f"({bounds})" * bool(bounds)
    region = f"[{bounds}]" if node.region == "interval" else region
    tests = [r", \; ".join([_comparison(x), *map(_span, x.clauses)]) for x in node.constraints]
    below = r", \; ".join([rf"{latex(node.variable)} \in {region}", *tests])
    prefix = r"\mathrm{arg} \, " * node.op.startswith("arg")
    operator = r"\mathrm{root}" if node.op == "root" else prefix + "\\" + node.op[-3:]
    return rf"{operator}_{{{below}}} \, {_factor(node.body, True)}"


def _comparison(link: Link) -> str:
    return f"{latex(link.lhs)} {_RELATIONS[link.op]} {latex(link.rhs)}"


def _span(clause: Clause) -> str:
    span = rf"{latex(clause.first)} \leq {symbol(clause.index)} \leq {latex(clause.last)}"
    return r", \; ".join([span, *map(_comparison, clause.conditions)])


def _operator(op: str, clause: Clause) -> str:
    if op in ("sum", "prod") and not clause.conditions:
        return rf"\{op}_{{{symbol(clause.index)}={latex(clause.first)}}}^{{{latex(clause.last)}}}"
    return rf"\{op}_{{{_span(clause)}}}"


def summands(node: Node) -> list[str]:
    """The node in pieces, between which a line may break."""
    if isinstance(node, Bin) and node.op in "+-":
        first, *rest = _factors(node.right) or [_factor(node.right, True)]
        return [*summands(node.left), f"{{}} {node.op} {first}", *rest]
    return _factors(node) or [latex(node)]


def _factors(node: Node) -> list[str]:
    """A product that is too wide for a phone, in two pieces or more. Otherwise, nothing."""
    if not (isinstance(node, Bin) and node.op == "*") or _signed(node):
        return []
    if width_of(latex(node)) <= _WIDEST_PRODUCT or _open_ended(node.left):
        return []
    first = _factors(node.left) or [_first_factor(node.left)]
    return [*first, r"{} \cdot " + _factor(node.right, True)]


def width_of(text: str) -> int:
    r"""About how many symbols some LaTeX shows.

    >>> width_of(r"\alpha_{t} \, \left( x + 1 \right)")
    7
    """
    text = re.sub(r"\\(left|right|frac|hat|math[a-z]+|,)", "", text)
    return len(re.sub(r"[{}_^ ]", "", re.sub(r"\\[A-Za-z]+", "x", text)))


def equation_pieces(equation: Equation, own: Collection[str] = ()) -> list[str]:
    r"""
    >>> from verify.language.equations import parse_algorithm
    >>> equation_pieces(parse_algorithm("x[t+1] = x[t] - eta")[0])
    ['x_{t + 1} = x_{t}', '{} - \\eta']
    """
    equation = replace(
        equation, target=as_own(equation.target, own), body=as_own(equation.body, own)
    )
    target = symbol(equation.name, ",".join(map(latex, equation.target.indices)))
    target += f"({', '.join(map(symbol, equation.parameters))})" * bool(equation.parameters)
    first, *rest = summands(equation.body)
    spans = [r"\quad \text{for } \, " + _span(span) for span in equation.spans]
    return [f"{target} = {first}", *rest, *spans]


def pieces(formula: Formula, own: Collection[str] = ()) -> list[str]:
    r"""
    >>> from verify.language.parse import parse_formula
    >>> pieces(parse_formula("regret <= log(d)/eta + 1"))
    ['\\mathrm{regret}', '{} \\leq \\frac{\\ln d}{\\eta}', '{} + 1']
    """
    formula = replace(formula, links=tuple(as_own(link, own) for link in formula.links))
    found = summands(formula.links[0].lhs)
    for link in formula.links:
        first, *rest = summands(link.rhs)
        found += [f"{{}} {_RELATIONS[link.op]} {first}", *rest]
    if clauses := formula.links[0].clauses:
        found.append(r"\quad \text{for all } \, " + r", \; ".join(map(_span, clauses)))
    return found
