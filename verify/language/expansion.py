"""Write out the calls of functions that equations define, and of `grad` and `bregman`."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

from verify import limits
from verify.errors import InputError, located, suggest
from verify.language.equations import Equation
from verify.language.functions import FUNCTIONS, is_draw
from verify.language.optima import problem_with_set
from verify.language.parse import NO_EVENT, constant
from verify.language.rewriting import indices_in, renamed
from verify.language.spelling import pointed
from verify.language.terms import source
from verify.language.tree import (
    EXPERTS,
    ONE,
    VECTOR,
    At,
    Big,
    Bin,
    Call,
    Clause,
    Expansion,
    Gradient,
    Link,
    Node,
    Optimum,
    P,
    Part,
    Ref,
    Variable,
    fresh_index,
    mapped,
    walk,
)

DERIVATIVES = {"grad": "grad(f, x), or grad(f[t], x)", "bregman": "bregman(phi, x, y)"}
TOO_LARGE = (
    f"with its definitions and functions written out, the formula passes the limit of "
    f"{limits.FORMULA_NODES:,} parts or {limits.FORMULA_DEPTH} levels. Simplify it."
)

POINT_OF = "a point of "  # and a function of a class. It is the label of an argument


def called_in(part: Part) -> set[str]:
    """The names of the functions that it calls, or hands to `grad` or `bregman`."""
    calls = [x for x in walk(part) if isinstance(x, Call)]
    handed = (x for call in calls if call.function in DERIVATIVES for x in call.arguments[:1])
    return {call.function for call in calls} | {x.name for x in handed if isinstance(x, Ref)}


def is_minimum_of(optimum: Optimum) -> str:
    """The name of the function, if this is a plain argmin(f(x) for x in SET), or such a min."""
    body = optimum.body
    if optimum.op not in ("argmin", "min") or optimum.constraints or not isinstance(body, Call):
        return ""
    return body.function * (body.arguments == (optimum.variable,) and optimum.variable.is_vector)


class Least(NamedTuple):
    """The names of a point at which a function is least, and of its value there.

    `sets` has each way in which a minimiser may spell the set, with its bounds.
    """

    sets: Collection[tuple[str, tuple[Node, ...]]] = ()
    point: str = ""
    value: str = ""


class Functions:
    """Some functions, each given by an equation. They hide any of `outer` that have their names.

    `members` has those that are taken from a class, each with the minimiser that a case names.
    """

    def __init__(
        self,
        equations: Iterable[Equation],
        outer: "Functions | None" = None,
        members: Mapping[str, Least] | None = None,
    ) -> None:
        self.members: dict[str, Least] = {**(outer.members if outer else {}), **(members or {})}
        self.equations: dict[str, Equation] = {}
        self.outer, self._calls = outer, 0
        for equation in equations:
            if (other := self.equations.setdefault(equation.name, equation)) is not equation:
                raise equation.error(f"{equation.name} is defined twice: also in {other.place}.")
        checked: set[str] = set()
        for name in self.equations:
            self._require_no_recursion((name,), checked)

    @property
    def names(self) -> set[str]:
        """Of all the functions that it writes out."""
        return {*self.equations, *(self.outer.names if self.outer else (*DERIVATIVES, "project"))}

    def _require_no_recursion(self, path: tuple[str, ...], checked: set[str]) -> None:
        equation = self.equations[path[-1]]
        for name in sorted(called_in(equation.body) & self.equations.keys() - checked):
            if name in path:
                circle = " calls ".join((*path[path.index(name) :], name))
                calls = (x for x in walk(equation.body) if isinstance(x, Call))
                raise equation.error(
                    f"a function cannot call itself: {circle}. For a recursion, write a sequence, "
                    "as in a[0] = 1; a[t] = t*a[t-1]. For a built-in function of the same name, "
                    "call yours something else.",
                    max(call.column for call in calls if name in called_in(call)),
                )
            if len(path) >= limits.NESTED_FUNCTIONS:
                raise equation.error(_TOO_DEEP)
            self._require_no_recursion((*path, name), checked)
        checked.add(path[-1])

    def expanded(self, part: P, text: str, bound: Collection[str] = ()) -> P:
        """The part of a text, with its calls written out. `bound` has the indices in force."""
        self._calls = 0
        try:
            return self._expanded(part, _Place(text, frozenset(bound), 0))
        except RecursionError:
            raise InputError(TOO_LARGE) from None

    def _expanded(self, part: P, place: "_Place") -> P:
        if isinstance(part, Big | Link):
            place = place._replace(bound=place.bound | {x.index for x in part.clauses})
        if isinstance(part, Optimum) and (named := self._named_minimum(part, place)):
            return cast("P", Expansion(part, named))
        if not isinstance(part, Call):
            return mapped(part, lambda child: self._expanded(child, place))
        if part.function in DERIVATIVES.keys() - self.equations.keys():
            return cast("P", Expansion(part, self._derivative(part, place)))
        call = mapped(part, lambda child: self._expanded(child, place))
        return cast("P", self._applied(call, place))

    def _named_minimum(self, optimum: Optimum, place: "_Place") -> Node | None:
        least = self.members.get(is_minimum_of(optimum), Least())
        if (optimum.region, optimum.bounds) not in least.sets:
            return None
        call = cast("Call", self._expanded(optimum.body, place).written)  # type: ignore[union-attr]
        return Ref(
            least.point if optimum.op == "argmin" else least.value, call.indices, call.column
        )

    def _as_points(self, function: str, arguments: Iterable[Node]) -> tuple[Node, ...]:
        """A function of a class takes a vector, so the 0 in f(0) is one. Others are marked."""
        if function not in self.members:
            return tuple(arguments)
        each = (Clause(fresh_index(), ONE, EXPERTS),)
        points = (x if constant(x) is None else Big(VECTOR, x, each) for x in arguments)
        return tuple(Expansion(x, x, POINT_OF + function) for x in points)

    def _applied(self, call: Call, place: "_Place") -> Node:
        """The arguments have been expanded."""
        if call.function not in self.equations:
            if self.outer:
                return self.outer._applied(call, place)  # noqa: SLF001
            is_in_a_norm = call.function == "project" and len(call.arguments) == 3
            return Expansion(call, _projection(call, place.text)) if is_in_a_norm else call
        equation, given = self.equations[call.function], (*call.indices, *call.arguments)
        counts = len(equation.target.indices), len(equation.parameters)
        if (len(call.indices), len(call.arguments)) != counts:
            form = source(equation.left)
            message = f"this does not fit the definition of {form}. Call it in that form."
            raise pointed(place.text, call.column, message)
        if draw := next((x for y in (*given, equation.body) for x in walk(y) if is_draw(x)), None):
            message = (
                f"a draw in {call.function}, or in its argument, would be made again at each use. "
                f"Name it first, as in z[t] = {source(cast('Call', draw))}."
            )
            raise pointed(place.text, call.column, message)
        self._calls += 1
        if place.depth >= limits.NESTED_FUNCTIONS or self._calls > limits.FORMULA_NODES:
            raise pointed(place.text, call.column, _TOO_DEEP if place.depth else TOO_LARGE)
        names = [*(cast("Ref", x).name for x in equation.target.indices), *equation.parameters]
        with located(equation.place):
            inner = _Place(equation.text, frozenset(names), place.depth + 1)
            body = self._expanded(equation.body, inner)
        given = (*call.indices, *self._as_points(call.function, call.arguments))
        taken = place.bound.union(names, *(x.free | indices_in(x) for x in given))
        body = with_arguments(renamed(body, taken, {}), dict(zip(names, given, strict=True)), call)
        if body.size > limits.FORMULA_NODES:
            raise pointed(place.text, call.column, TOO_LARGE)
        return Expansion(call, body)

    def _derivative(self, call: Call, place: "_Place") -> Node:
        """That of a function with several arguments is taken in the last."""
        function, *rest = call.arguments or (call,)
        arguments = [self._expanded(x, place) for x in rest]
        points = 1 + (call.function == "bregman")
        if not isinstance(function, Ref) or len(arguments) < points:
            message = f"name the function first, as in {DERIVATIVES[call.function]}."
            raise pointed(place.text, call.column, message)
        name = NO_EVENT if function.name == "P" else function.name
        arguments = list(self._as_points(name, arguments))
        if name not in (*self.equations, *self.members, *FUNCTIONS):
            known = [*self.equations, *self.members]
            hint = suggest(function.name, known) if known else ""
            message = f"{function.name} is no function. Define it, as in {function.name}(w) = ..."
            raise pointed(place.text, function.column, f"{message} {hint * ('?' in hint)}".strip())
        indices = tuple(self._expanded(x, place) for x in function.indices)

        def at(x: Node) -> Node:
            given = (*arguments[:-points], x)
            return self._applied(Call(name, given, function.column, indices), place)

        y = arguments[-1]
        variable = Expansion(y, y, fresh_index())
        gradient = Gradient(at(variable), variable, column=call.column)
        if points == 1:
            return gradient
        x = arguments[-2]
        slope = replace(gradient, direction=(Bin("-", x, y, call.column),))
        return Bin("-", Bin("-", at(x), at(y), call.column), slope, call.column)


def _projection(call: Call, text: str) -> Optimum:
    """The point of a set that is nearest to x, in the norm of the matrix A."""
    x, region, A = call.arguments
    name, bounds = (
        getattr(region, "name", getattr(region, "function", "")),
        getattr(region, "arguments", ()),
    )
    if name == "interval" or problem_with_set("argmin", name, len(bounds)):
        raise pointed(
            text, call.column, "write it like project(x, ball(1), A), or project(x, decisions, A)."
        )
    if draw := next(filter(is_draw, walk(call)), None):
        shown = source(cast("Call", draw))
        message = f"this draw would be made twice. Name it first, as in z[t] = {shown}."
        raise pointed(text, call.column, message)
    variable = Variable("v", True, fresh_index())
    step = Bin("-", variable, x, call.column)
    distance = Call("dot", (step, Bin("@", A, step, call.column)), call.column)
    return Optimum("argmin", distance, variable, name, bounds, (), call.column, source(call))


class _Place(NamedTuple):
    text: str  # what columns point into
    bound: frozenset[str]  # the indices in force
    depth: int  # of the functions that are being written out


_TOO_DEEP = (
    f"functions call one another more than {limits.NESTED_FUNCTIONS} deep, which is the limit. "
    "Write some of them out, or make them sequences."
)


def with_arguments(part: P, values: Mapping[str, Node], call: Call | Bin) -> P:
    """A function's right side at some arguments. Errors in it will point to the call."""
    own = mapped(part, lambda child: with_arguments(child, values, call))
    own = replace(cast("Any", own), column=call.column) if hasattr(own, "column") else own
    if not isinstance(own, Ref) or own.name not in values:
        return own
    value = values[own.name]
    if own.indices and isinstance(value, Ref) and not value.indices:
        return cast("P", replace(value, indices=own.indices))
    return cast("P", At(value, own.indices, call.column) if own.indices else value)
