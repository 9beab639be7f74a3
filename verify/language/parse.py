"""Text to tree, through `ast` and a whitelist. Nothing is ever compiled or run."""

import ast
import keyword
import math
import operator
import re
import warnings
from dataclasses import replace
from functools import lru_cache
from itertools import repeat

from verify import limits
from verify.errors import InputError, quote
from verify.language.optima import bound, problem_with_set
from verify.language.spelling import KEYWORDS, pointed, require_plain, tidy, with_upper_bound
from verify.language.tree import (
    BIG_OPERATORS,
    ONE,
    OPTIMA,
    VECTOR,
    ZERO,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Formula,
    Link,
    Neg,
    Node,
    Num,
    Optimum,
    Ref,
    Variable,
)
from verify.numbers import float_of, read_number

_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.MatMult: "@"}
_COMPARISONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "==", ast.Lt: "<", ast.Gt: ">"}
_COMPARISONS |= {ast.NotEq: "!="}
_LOOSE, _STRICT = ("<=", ">=", "=="), ("<=", ">=", "==", "<", ">")
_SPANS = ("rounds", "experts", "span")
# To us these are names, such as lambda. Python's parser gets underscores in their place.
_PYTHONS_WORDS = re.compile(rf"\b({'|'.join(sorted({*keyword.kwlist} - {*KEYWORDS}))})\b")
NO_EVENT = "P_"  # P of something that is no comparison. It may be a function of the user's
_KEPT = 1024  # formulas. The claims of a pack, and their pages, read the same ones many times


@lru_cache(_KEPT)
def parse_formula(text: str, *, strict: bool = False) -> Formula:
    """A comparison, a chain, or `all(...)` around one. `strict` admits `<` and `>`."""
    reader = _Reader(text if len(text) > limits.FORMULA_CHARACTERS else with_upper_bound(text))
    return Formula(reader.text, reader.links(reader.root, _STRICT if strict else _LOOSE))


@lru_cache(_KEPT)
def parse_expression(text: str) -> Node:
    reader = _Reader(text)
    return reader.node(reader.root)


@lru_cache(_KEPT)
def parse_right_side(text: str, begin: int = 0) -> tuple[Node, tuple[Clause, ...]]:
    """What stands from this column on: an expression, and any `for` clauses after it."""
    reader = _Reader(text, begin, bare_clauses=True)
    if isinstance(reader.root, ast.GeneratorExp):
        return reader.node(reader.root.elt), reader.clauses(reader.root)
    return reader.node(reader.root), ()


def parse_set(text: str) -> tuple[str, tuple[Node, ...]]:
    """A name with its bounds, as in "ball(G)"."""
    reader = _Reader(text)
    match reader.root:
        case ast.Name(id=name):
            return name, ()
        case ast.Call(func=ast.Name(id=name), args=bounds, keywords=[]):
            return name, tuple(map(reader.node, bounds))
    raise InputError(f'{quote(text)} is not a set. Write it like "box(-1, 1)" or "ball(G)".')


class SpannedIndex(str):
    """An index of a param that runs over a further size, as k does in "for k in span(1, K)"."""

    size = ""  # the name of that size
    length = 1  # and its value, once that is known


def parse_key(key: str) -> tuple[str, tuple[str, ...]]:
    """A name, and its indices. The argument of a function is left out.

    >>> parse_key("q[i, t]"), parse_key("f[t](x)"), parse_key("q[k] for k in span(1, K)")
    (('q', ('i', 't')), ('f', ('t',)), ('q', ('k',)))
    """
    head, _, clause = tidy(key).partition(" for ")
    match = re.fullmatch(r"([A-Za-z]\w*) ?(?:\[([\w, ]+)\])? ?(?:\([\w, ]*\))?", head, re.ASCII)
    indices = tuple(i.strip() for i in match[2].split(",")) if match and match[2] else ()
    if not match or not all(re.fullmatch(r"[A-Za-z]\w*", i) for i in indices):
        raise InputError(f'{quote(key)} is not a name. Write it like "m0", "eta[t]" or "q[i,t]".')
    if clause:
        span = re.fullmatch(r"(\w+) in span ?\( ?1, ?([A-Za-z]\w*) ?\)", clause, re.ASCII)
        if not span or span[1] not in indices:
            raise InputError(
                f"{quote(key)} has a span that a param cannot have. Write it like "
                '"a[k,t] for k in span(1, K)", with K = "size [1, inf)".'
            )
        index = SpannedIndex(span[1] + "_" * (span[1] in ("i", "j", "t")))
        index.size = span[2]
        indices = tuple(index if i == span[1] else i for i in indices)
    return _sequence_name(match[1]) if indices else match[1], indices


def _sequence_name(name: str) -> str:
    """With an index, as in the delay d[t], the letter of a size is a name of the user's."""
    return f"{name}_" if name in ("T", "d") else name


def constant(node: Node) -> float | None:
    """The value of a part that holds nothing but numbers and signs."""
    match node:
        case Num():
            return float_of(node.value)
        case Neg():
            return None if (x := constant(node.operand)) is None else -x
        case Bin():
            x, y = constant(node.left), constant(node.right)
            if x is None or y is None or node.op == "@":
                return None
            ops = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
            try:
                return float(ops.get(node.op, math.pow)(x, y))
            except OverflowError:
                return math.inf
            except (ValueError, ZeroDivisionError):
                return None
    return None


class _Reader:
    def __init__(self, text: str, begin: int = 0, *, bare_clauses: bool = False) -> None:
        if len(text) > limits.FORMULA_CHARACTERS:
            raise InputError(
                f"the formula has {len(text):,} characters; the limit is "
                f"{limits.FORMULA_CHARACTERS:,}. Shorten it, or split the claim."
            )
        self.text = text = tidy(text)
        if not text[begin:].strip():
            raise InputError("the formula is empty. Write one, such as 'regret <= log(d)/eta'.")
        require_plain(text, begin)
        too_deep = InputError(
            f"the formula nests more than {limits.FORMULA_DEPTH} operations deep. Simplify it."
        )
        try:
            self.root = self._parsed(text[begin:].lstrip(), bare_clauses)
        except SyntaxError as error:
            column = min(self.margin + error.offset - 1, len(text)) if error.offset else len(text)
            message = f"syntax error ({error.msg.split('.')[0]}). Check signs and brackets here:"
            raise pointed(text, column, message) from None
        except (RecursionError, MemoryError):
            raise too_deep from None
        level: list[ast.AST] = [self.root]
        for _ in range(limits.FORMULA_DEPTH):
            level = [child for parent in level for child in ast.iter_child_nodes(parent)]
        if level:
            raise too_deep

    def _parsed(self, code: str, bare_clauses: bool) -> ast.expr:
        self.margin = len(self.text) - len(code)  # from the parser's columns to the text's
        outside, depth = "", 0
        for character in code:
            depth += (character in "([") - (character in ")]")
            outside += character if not depth else ""
            bare_clauses &= depth >= 0
        if bare_clauses and re.search(r"\bfor\b", outside):  # Python wants brackets around these
            code, self.margin = f"({code})", self.margin - 1
        with warnings.catch_warnings(action="ignore"):
            root = ast.parse(_PYTHONS_WORDS.sub(lambda x: "_" * len(x[0]), code), mode="eval").body
        for name in (x for x in ast.walk(root) if isinstance(x, ast.Name)):
            name.id = code[name.col_offset : name.end_col_offset]
        return root

    def column(self, at: ast.expr) -> int:
        return max(self.margin + at.col_offset, 0)

    def error(self, at: ast.expr, message: str) -> InputError:
        return pointed(self.text, self.column(at), message)

    def links(self, at: ast.expr, allowed: tuple[str, ...]) -> tuple[Link, ...]:
        match at:
            case ast.Call(func=ast.Name(id="all"), args=[ast.GeneratorExp() as inner], keywords=[]):
                clauses = self.clauses(inner)
                found = self.links(inner.elt, allowed)
                return tuple(replace(link, clauses=clauses + link.clauses) for link in found)
            case ast.Compare():
                sides = [self.node(side) for side in (at.left, *at.comparators)]
                ops = [_COMPARISONS.get(type(op), "") for op in at.ops]
                for op, side in zip(ops, at.comparators, strict=True):
                    if op not in allowed:
                        raise self.error(side, "compare with '<=', '>=' or '==' before this:")
                columns = map(self.column, at.comparators)
                return tuple(map(Link, sides, ops, sides[1:], repeat(()), columns))
            case ast.IfExp(body=ast.Compare()):
                raise self.error(at, "put brackets around 'a if ... else b'.")
            case ast.BoolOp():
                raise self.error(at, "'and' and 'or' are not available. Use separate entries.")
        self.node(at)
        raise self.error(at, "this is no comparison. Write it like 'regret <= ...'.")

    def clauses(self, generator: ast.GeneratorExp | ast.ListComp) -> tuple[Clause, ...]:
        found = []
        for part in generator.generators:
            if not isinstance(part.target, ast.Name) or part.is_async:
                raise self.error(part.target, "give one index for each 'for'.")
            ends: tuple[Node, Node]
            match part.iter:
                case ast.Name(id="rounds" | "experts" as name):
                    ends = ONE, Ref("T" if name == "rounds" else "d")
                case ast.Call(func=ast.Name(id="span"), args=[first, last], keywords=[]):
                    ends = self.node(first), self.node(last)
                case _:
                    message = (
                        "an index runs over rounds, experts or span(a, b). A set, such as simplex "
                        "or interval(a, b), can follow the one 'for' of argmin, argmax, min, max "
                        "or root."
                    )
                    raise self.error(part.iter, message)
            tests = tuple(link for test in part.ifs for link in self.tests(test))
            found.append(Clause(part.target.id, *ends, tests, self.column(part.target)))
        return tuple(found)

    def tests(self, at: ast.expr) -> tuple[Link, ...]:
        if isinstance(at, ast.BoolOp) and isinstance(at.op, ast.And):
            return tuple(link for test in at.values for link in self.tests(test))
        found = self.links(at, (*_STRICT, "!="))
        if any(link.clauses for link in found):
            raise self.error(at, "after 'if', write a plain comparison.")
        return found

    def node(self, at: ast.expr) -> Node:
        match at:
            case ast.Constant(value=value) if type(value) in (int, float):
                text = self.text[self.column(at) : self.margin + (at.end_col_offset or 0)]
                text = text.replace("_", "")
                try:
                    return Num(read_number(text), text)
                except InputError as error:
                    raise self.error(at, str(error)) from None
            case ast.Name():
                return Ref(at.id, (), self.column(at))
            case (
                ast.Subscript(value=ast.Name(id="P" | "Pr"), slice=event)
                | ast.Call(func=ast.Name(id="P" | "Pr"), args=[event], keywords=[])
            ) if isinstance(event, ast.Compare | ast.BoolOp):
                return self.probability(at, event)
            case ast.Subscript():
                return self.indexed(at)
            case ast.Attribute(attr="T"):
                return Call("transpose", (self.node(at.value),), self.column(at))
            case ast.Call(func=ast.Attribute(attr=name)):
                raise self.error(at, f"a function needs no prefix. Write {name}(...).")
            case ast.BinOp(op=ast.Mod()):
                return Call("mod", (self.node(at.left), self.node(at.right)), self.column(at))
            case ast.BinOp(op=ast.FloorDiv()):
                ratio = Bin("/", self.node(at.left), self.node(at.right), self.column(at.right))
                return Call("floor", (ratio,), self.column(at))
            case ast.UnaryOp(op=ast.USub()):
                return Neg(self.node(at.operand))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.node(at.operand)
            case ast.BinOp() if type(at.op) in _BINARY:
                left, right = self.node(at.left), self.node(at.right)
                found = Bin(_BINARY[type(at.op)], left, right, self.column(at.right))
                if found.op == "**" and abs(constant(found.right) or 0) > limits.POWER:
                    message = f"this exponent is beyond the limit of {limits.POWER:,}. Lower it."
                    raise self.error(at.right, message)
                return found
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self.call(name, at)
            case ast.Call(func=ast.Subscript(value=ast.Name(id=name)) as member, keywords=[]):
                indices = self.indexed(member).indices
                return Call(name, tuple(map(self.node, at.args)), self.column(at), indices)
            case ast.GeneratorExp() | ast.ListComp():
                return Big(VECTOR, self.node(at.elt), self.clauses(at))
            case ast.IfExp():
                return Choice(self.tests(at.test), self.node(at.body), self.node(at.orelse))
            case ast.Compare():
                raise self.error(at, "a comparison is no number. Write (1 if a < b else 0).")
            case ast.Tuple():
                raise self.error(at, "a comma is out of place here. Decimals take a point: 0.5.")
        raise self.error(
            at, "this is not allowed. Use numbers, names, x[i,t], + - * / ** and the functions."
        )

    def probability(self, at: ast.expr, event: ast.expr) -> Node:
        """P of 1 where the event happens, and of 0 elsewhere."""
        if isinstance(event, ast.BoolOp) and isinstance(event.op, ast.Or):
            found: Node = ZERO
            for option in reversed(event.values):
                found = Choice(self.tests(option), ONE, found)
        else:
            found = Choice(self.tests(event), ONE, ZERO)
        return Call("P", (found,), self.column(at))

    def indexed(self, at: ast.Subscript) -> Ref | At:
        written = at.slice.elts if isinstance(at.slice, ast.Tuple) else [at.slice]
        if not written or any(isinstance(index, ast.Slice) for index in written):
            raise self.error(
                at, "for a whole vector, leave its coordinate out. Write it like p[t]."
            )
        operand, indices = self.node(at.value), tuple(map(self.node, written))
        if isinstance(operand, Ref) and not operand.indices:
            return replace(operand, name=_sequence_name(operand.name), indices=indices)
        return At(operand, indices, self.column(at))

    def call(self, name: str, at: ast.Call) -> Node:
        match at.args:
            case _ if name == "all":
                raise self.error(at, "write all(a <= b for t in rounds), around the whole formula.")
            case [ast.GeneratorExp(generators=[over]) as inner] if name in OPTIMA and (
                name == "root" or _name_of(over.iter) not in _SPANS
            ):
                return self.optimum(name, inner.elt, over, at)
            case [ast.GeneratorExp() | ast.ListComp() as inner] if name in BIG_OPERATORS:
                return Big(name, self.node(inner.elt), self.clauses(inner))
        name = NO_EVENT if name in ("P", "Pr") else name
        return Call(name, tuple(map(self.node, at.args)), self.column(at))

    def optimum(self, op: str, body: ast.expr, over: ast.comprehension, at: ast.Call) -> Optimum:
        if not isinstance(over.target, ast.Name):
            raise self.error(over.target, "give one name for the variable.")
        region = _name_of(over.iter)
        bounds = tuple(map(self.node, getattr(over.iter, "args", ())))
        if problem := problem_with_set(op, region, len(bounds)):
            raise self.error(over.iter, problem)
        tests = (x for test in over.ifs for x in _conjuncts(test))
        constraints = tuple(link for test in tests for link in self.links(test, (*_STRICT, "!=")))
        for link in constraints:
            if link.op not in _LOOSE or op == "root":
                message = "a root takes no constraint. Move the ends of its interval."
                loose = (
                    "the set must be closed, so that an optimum can lie in it. Write <=, >= or ==."
                )
                raise pointed(self.text, link.column, message if op == "root" else loose)
        variable = Variable(over.target.id, region != "interval", f"{self.column(at)} {self.text}")
        found = Optimum(op, self.node(body), variable, region, bounds, constraints, self.column(at))
        return bound(found, _coordinates(self.root))


def _name_of(at: ast.expr) -> str:
    """Of a set or a span."""
    head = at.func if isinstance(at, ast.Call) else at
    return head.id if isinstance(head, ast.Name) else ""


def _conjuncts(at: ast.expr) -> list[ast.expr]:
    is_and = isinstance(at, ast.BoolOp) and isinstance(at.op, ast.And)
    return at.values if is_and and isinstance(at, ast.BoolOp) else [at]


def _coordinates(root: ast.expr) -> set[str]:
    """The indices of a formula that run over the experts, or over a span that ends with d."""
    found = {"i", "j"}
    for over in (x for x in ast.walk(root) if isinstance(x, ast.comprehension)):
        names = {x.id for x in ast.walk(over.iter) if isinstance(x, ast.Name)}
        if names & {"experts", "d"} and not names & {"t", "T"}:
            found.add(_name_of(over.target))
        elif names & {"rounds", "t", "T"}:
            found.discard(_name_of(over.target))
    return found
