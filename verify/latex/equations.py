"""Chains of LaTeX to equations: the lines of an algorithm."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from verify.language.equations import Equation
from verify.language.rewriting import replaced
from verify.language.terms import source
from verify.language.tree import EXPERTS, ONE, VECTOR, Big, Call, Clause, Link, Node, Ref, Variable
from verify.latex.chains import Chain
from verify.latex.cursor import FREE_INDICES, INDICES, Axis, Bound
from verify.latex.items import (
    ABOVE,
    ASSIGNED,
    BELOW,
    MEMBER,
    PROPORTIONAL,
    ROUND,
    Items,
    split,
    within,
    written,
)
from verify.latex.notation import letter_of
from verify.latex.parser import Parser
from verify.latex.reader import Reader
from verify.latex.symbols import match_at, names_of, word_at
from verify.latex.tokens import Unreadable
from verify.latex.vocabulary import Name

X = TypeVar("X")

_DEFINING = ("=", ":=", ASSIGNED, PROPORTIONAL, MEMBER)


def _parameters(left: Items) -> list[str]:
    """Of a function, as in f_t(x). The i in w_t(i) is an index."""
    letters = (
        [letter_of(x) for x in split(left[-1].inner)] if left and left[-1].text == ROUND else []
    )
    return letters if all(letters) and {*letters}.isdisjoint(FREE_INDICES) else []


def _is_target(side: Items) -> bool:
    """Whether it is one symbol, with its indices or its arguments."""
    rest = [x for x in side[1:] if not x.is_joined]
    is_plain = all(x.text in (BELOW, ROUND) or x.text == ABOVE == rest[0].text for x in rest)
    return bool(side) and side[0].is_symbol and is_plain


def targets_of(chain: Chain) -> list[Items]:
    """The left sides. There are two in p_1 = v_1 = 1/d."""
    first, *middle, _ = chain.sides
    return [first, *middle] if all(map(_is_target, middle)) else [first]


def declare(reader: Reader, left: Items) -> None:
    """Enter the name on a left side into the vocabulary, with the indices that it shows."""
    if not left or not left[0].is_symbol:
        return
    with reader.parser() as outer:
        parser = outer.inside(left)
        match, vocabulary = match_at(parser), reader.vocabulary
        value = match.entry.value if match else None
        own = [value.name] if isinstance(value, Ref) else names_of(word_at(parser))
        name = next((x for x in own if x in vocabulary), own[0] if own else "")
    if not name or name in vocabulary:
        return
    if _parameters(left):
        vocabulary.functions[name] = None
        return
    scripts = [x for item in left[match.length if match else 1 :] for x in item.parts]
    indices = [x for script in scripts for x in split(script)]
    axes = [{INDICES.get(letter_of([x])) for x in within(index)} for index in indices]
    rank = sum(Axis.COORDINATE in x for x in axes)
    vocabulary.names[name] = Name(rank, len(indices) - rank)
    if isinstance(value, Ref) and value.indices:
        vocabulary.names[name] = Name(len(value.indices) - 1, 1)


def target(reader: Reader, left: Items) -> str:
    """A left side in our syntax, as a key of `params` or `let` is."""
    declare(reader, left)
    with reader.parser() as parser:
        return source(_target(parser, left, is_vector=True))


def _variables(letters: Sequence[str], is_vector: bool) -> dict[str, Bound]:
    return {x: Bound(Variable(x, is_vector, x)) for x in letters}


def _for_vectors_or_numbers(read: Callable[[bool], X], has_parameters: bool) -> X:
    """A function's arguments are vectors, unless it can be read only for numbers."""
    try:
        return read(True)
    except Unreadable:
        if not has_parameters:
            raise
    return read(False)


def _target(parser: Parser, left: Items, is_vector: bool) -> Node:
    letters = _parameters(left)
    parser.bound = _variables(letters, is_vector)
    node = parser.whole(left)
    if not isinstance(node, Ref) and not (letters and isinstance(node, Call)):
        raise Unreadable(f"{written(left)} is no name, so this defines nothing.")
    return node


def right_side(reader: Reader, chain: Chain, left: Equation | None) -> Node:
    """A formula with no relation. It may use the indices and the arguments of `left`."""
    if chain.problem:
        raise Unreadable(chain.problem)
    letters = left.parameters if left else ()

    def read(is_vector: bool) -> Node:
        with reader.parser(chain.items) as parser:
            indices = {*(left.indices if left else ())} - {*FREE_INDICES}
            parser.bound = _variables(letters, is_vector) | {x: Bound(Ref(x)) for x in indices}
            body = parser.whole(tuple(chain.items))
            parser.reading.require_one_reading((body, *([left.target] if left else ())))
        return body

    return _for_vectors_or_numbers(read, bool(letters))


def equation(reader: Reader, chain: Chain) -> tuple[str, list[Link]]:
    """In our syntax, with the conditions beside it."""
    signs = [x.text for x in chain.signs]
    if chain.problem or not signs or not {*signs} <= {*_DEFINING}:
        raise Unreadable(chain.problem or "it is no equation, so it defines nothing.")
    read = partial(_equation, reader, chain)
    return _for_vectors_or_numbers(read, bool(_parameters(chain.sides[0])))


def _equation(reader: Reader, chain: Chain, is_vector: bool) -> tuple[str, list[Link]]:
    lefts = targets_of(chain)
    sign = chain.signs[len(lefts) - 1].text
    with reader.parser(chain.items) as parser:
        targets = [_target(parser, left, is_vector) for left in lefts]
        body = parser.whole(chain.sides[len(lefts)])
        if sign == MEMBER and not getattr(body, "op", getattr(body, "function", "")).startswith(
            "arg"
        ):
            raise Unreadable("it puts a value in a set, and does not say which value.")
        if sign == PROPORTIONAL:
            targets, body = _normalised(parser, targets, body)
        conditions = [x for own in chain.conditions for x in reader.condition(parser, own)]
        parser.reading.require_one_reading((*targets, body))
    return " = ".join(map(source, (*targets, body))), conditions


def _normalised(parser: Parser, targets: list[Node], body: Node) -> tuple[list[Node], Node]:
    """Entries that are proportional to something make a vector that sums to 1."""
    (left, *_) = targets
    if isinstance(left, Ref) and left.indices and parser.axis(left.indices[0]) == Axis.COORDINATE:
        index = Ref(f"{source(left.indices[0])}_")
        body = Big(
            VECTOR, replaced(body, left.indices[0], index), (Clause(index.name, ONE, EXPERTS),)
        )
        targets = [replace(left, indices=left.indices[1:])]
    return targets, Call("normalize", (body,))
