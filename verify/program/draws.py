"""Draws, made into functions of noise.

Each draw gets a table of noise, with an entry for each index on the left. Given the noise, the
equations are as deterministic as any others, so every back end can play one path.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial, reduce
from typing import Any

from verify.errors import located
from verify.language.equations import Equation
from verify.language.expansion import with_arguments
from verify.language.functions import first_draw, is_draw
from verify.language.laws import DISCRETE, LAWS
from verify.language.parse import parse_expression
from verify.language.terms import source
from verify.language.tree import (
    EXPERTS,
    INFINITY,
    ONE,
    TIME,
    ZERO,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Expansion,
    Link,
    Neg,
    Node,
    Part,
    Ref,
    integer,
    mapped,
    walk,
)
from verify.program.names import FROM_START, Draw, Names, Shape, Signature, size_of, unaveraged
from verify.program.readings import is_marked
from verify.program.shapes import Shapes

NOT_MADE = INFINITY  # the weights of a draw in a branch that is not taken
_SHARED = (
    "this draw is one number, and it meets a vector, which has two readings. For a draw in each "
    "entry, name it z[i,t] = {0}. For one that all entries share, name it z[t] = {0}."
)
_formula = cache(parse_expression)
Guard = tuple[tuple[Link, ...], bool]  # some tests, and whether they are met


def guarded(node: Node, guards: tuple[Guard, ...], otherwise: Node) -> Node:
    """The node where all the guards hold. It is not read elsewhere."""
    for tests, met in reversed(guards):
        node = Choice(tests, node, otherwise) if met else Choice(tests, otherwise, node)
    return node


def without_draws(equation: Equation) -> Equation:
    """With something of the same shape in each draw's place, for inferring shapes."""

    def plain(part: Any) -> Any:
        if not is_draw(part):
            return mapped(part, plain)
        if len(part.arguments) != len(LAWS[part.function].arguments):
            raise equation.error(LAWS[part.function].usage, part.column)
        arguments = mapped(part, plain).arguments * (part.function != "draw")
        return reduce(partial(Bin, "+"), arguments or (ZERO,))

    if not any(map(is_draw, walk(equation.body))):
        return equation
    return replace(equation, body=plain(equation.body))


def noises_of(names: Names, equations: Mapping[str, list[Equation]]) -> dict[str, frozenset[str]]:
    """For each random name, the noises on which it depends."""
    reads = {
        name: set[str]().union(*(unaveraged(x.body) for x in own))
        for name, own in equations.items()
    }
    reads |= {name: set(x.body.free) for name, x in names.prelude.items()}
    of_a_forecaster = names.quantities.keys() - reads.keys() - names.measures
    reads |= {name: {"loss"} for name in of_a_forecaster}
    graph = Names(uses={name: frozenset(own) for name, own in reads.items()})
    sources = {*names.draws, *names.noises}
    found = {name: graph.reached_from([name]) & sources for name in (*reads, *sources)}
    found |= {name + FROM_START: own for name, own in found.items()}
    return {name: own for name, own in found.items() if own}


class Drawing:
    """Gives the draws of one equation their noise. `starts` are the times of its start values."""

    def __init__(self, names: Names, shapes: Shapes, equation: Equation, starts: list[int]) -> None:
        self.names, self.shapes, self.equation, self.starts = names, shapes, equation, starts
        self.weights: list[Equation] = []  # a definition of each discrete draw's probabilities

    def rewritten(self) -> Equation:
        """The equation with its noise. Each draw is added to the names."""
        equation = self.equation
        if not any(map(is_draw, walk(equation.body))):
            return equation
        signature = self.names.signatures[equation.name]
        spreads = len(signature.shape) > len(equation.indices)
        with located(equation.place):
            body = self._part(equation.body, tuple(self._rounds()), spreads)
        return replace(equation, body=body)

    def _rounds(self) -> Iterator[Guard]:
        """The guards which say that the rule is used, and no start value."""
        shift = self.equation.shift
        if shift is None or not self.starts:
            return
        first = next(
            n for n in range(min(self.starts), max(self.starts) + 2) if n not in self.starts
        )
        if first - shift < 1:
            self.shapes.complain(
                0,
                f"a rule draws in the rounds from 1 on, and {self.equation.name}[{first}] would "
                f"need t = {first - shift}. Give it a start value, or start from time 1.",
            )
        yield (Link(TIME, ">", integer(min(self.starts) - shift)),), True
        yield from (((Link(TIME, "!=", integer(n - shift)),), True) for n in self.starts)

    def _part(self, part: Any, guards: tuple[Guard, ...], spreads: bool) -> Any:
        """`spreads` says whether a number in this place is spread over a vector."""
        if is_draw(part):
            return self._draw(mapped(part, lambda x: self._part(x, guards, False)), guards, spreads)
        if isinstance(part, Expansion) and is_draw(call := part.written):
            assert isinstance(call, Call)
            if spreads and not self._shape(part):
                self.shapes.refuse(call.column, _SHARED.format(source(call)))
        if isinstance(part, Big) and (inner := first_draw(part)):
            self.shapes.complain(
                inner.column,
                f"a draw inside {part.op}(... for ...) has no index of its own. Give it an "
                f"equation, such as z[i,t] = {source(inner)}.",
            )
        if isinstance(part, Choice):
            tests = tuple(self._part(test, guards, False) for test in part.tests)
            own = [] if any(map(self.shapes.of_link, tests)) else [tests]
            then, otherwise = (
                self._part(branch, (*guards, *((x, met) for x in own)), spreads)
                for branch, met in ((part.then, True), (part.otherwise, False))
            )
            return Choice(tests, then, otherwise)
        entrywise = isinstance(part, Neg | Bin) or (
            self._is_entrywise(part) and not is_marked(part)
        )
        spreads = entrywise and (spreads or bool(self._shape(part)))
        return mapped(part, lambda child: self._part(child, guards, spreads))

    def _is_entrywise(self, part: Part) -> bool:
        typed = self._typed(part) if isinstance(part, Call) else None
        found = self.shapes.application(typed) if isinstance(typed, Call) else None
        return found.function.entrywise if found else typed is not None

    def _typed(self, node: Node) -> Node:
        return without_draws(replace(self.equation, body=node)).body

    def _shape(self, node: Node) -> Shape:
        return self.shapes.of(self._typed(node))

    def _draw(self, call: Call, guards: tuple[Guard, ...], spreads: bool) -> Node:
        equation, names, kind = self.equation, self.names, call.function
        law, given = LAWS[kind], self.shapes.common(call.arguments)
        entries = () if kind == "draw" else given
        if spreads and not entries and kind != "draw":
            self.shapes.refuse(call.column, _SHARED.format(source(call)))
        noises = [self._noise(call, entries, k) for k in range(len(law.noises))]
        if kind not in DISCRETE:
            values = dict(zip(law.arguments, call.arguments, strict=True))
            values |= {f"z{k}": noise for k, noise in enumerate(noises)}
            return with_arguments(_formula(law.formula), values, call)
        (noise,) = noises
        (weights,) = call.arguments
        if kind == "draw" and not given:  # one number is the same weight on each of d
            weights = Bin("+", weights, Bin("*", ZERO, Call("onehot", (ONE,))))
        target = replace(noise, name=Draw.weights_of(noise.name))
        shape = (self.shapes.of(weights) if kind == "draw" else ()) + names.signatures[
            noise.name
        ].shape
        names.signatures[target.name] = replace(
            names.signatures[noise.name], shape=shape, first=None, family=0, declared=()
        )
        ends = {span.index: span.last for span in equation.spans}
        spans = tuple(Clause(index, ONE, ends.get(index, EXPERTS)) for index in equation.indices)
        body = guarded(weights, guards, NOT_MADE)
        self.weights.append(replace(equation, target=target, body=body, spans=spans, let=True))
        return replace(call, arguments=(weights, noise))

    def _noise(self, call: Call, entries: Shape, number: int) -> Ref:
        """A table for one of a draw's noises, and where it is read.

        `entries` is the shape of the draw's own value.
        """
        equation, names = self.equation, self.names
        signature, timed = names.signatures[equation.name], equation.shift is not None
        written = signature.shape[len(signature.shape) - len(equation.indices) :]
        shape = entries + written
        plain = signature.rest == equation.timed and not (entries and written)
        further = [names.further] if names.further else []
        known = [
            (),
            ("i",),
            *[("i", "j")] * (not timed),
            *((*x, k) for k in further for x in ((), ("i",))),
        ]
        axes = next((x for x in known if tuple(map(size_of, x)) == shape), None)
        if not plain or axes is None:
            self.shapes.complain(
                call.column,
                "a draw is made for each round, for each of the d coordinates or of a further "
                f"size, or for both. Write it like z[i,t] = {source(call)}, and use that.",
            )
        name = f"{equation.name}_{call.function}{number or ''}"
        while name in names.signatures:
            name += "_"
        names.signatures[name] = Signature.of((*(axes or ()), *["t"] * timed))
        law = LAWS[call.function]
        names.draws[name] = Draw(law.noises[number], equation, call.column, number in law.leading)
        return Ref(name, (*map(Ref, equation.indices), *[TIME] * timed), call.column)
