"""A step's free index ranges over all values at which the step's terms exist."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

from verify.language.rewriting import renamed
from verify.language.terms import formula_source, source
from verify.language.tree import (
    EXPERTS,
    ONE,
    ROUNDS,
    ZERO,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Expansion,
    Link,
    Node,
    Part,
    Ref,
    children,
    integer,
    offset,
    shifted,
    walk,
)
from verify.latex.cursor import FREE_INDICES, INDICES, Axis
from verify.latex.tokens import Unreadable
from verify.program.names import SIZES, Signature
from verify.program.program import Program

_Spans = Mapping[str, Clause]  # those in force, by their indices


def quantified(
    links: Sequence[Link], conditions: Sequence[Link], program: Program
) -> tuple[str, list[str]]:
    """The statement for all values of its free indices, and the hypotheses that it needs.

    A condition on an index narrows its range, and any other is a hypothesis. So is the least T
    at which a term such as x[T-1] exists.
    """
    letters = {*FREE_INDICES} - {*program.signatures}
    absent = letters.difference(*(link.free for link in links))
    conditions = [x for x in conditions if not x.free & absent or x.free & (letters - absent)]
    sizes = _free_indices((*links, *conditions), program)
    for letter in sorted(letters - absent - {*sizes}):
        raise Unreadable(f"{letter} is no index here, and has no meaning. Give it one in params.")
    tests = [x for x in conditions if not x.free.isdisjoint(sizes)]
    assume = [source(x) for x in conditions if x not in tests]
    links = [renamed(link, sizes, {}) for link in links]
    plain = tuple(Clause(name, ONE, size) for name, size in sizes.items())
    limits = _Limits(program, sizes)
    for link in (*links, *tests):
        whole = replace(link, clauses=plain + link.clauses)
        expanded = program.expanded(whole, source(whole))
        limits.note(replace(expanded, clauses=expanded.clauses[len(plain) :]), {})
    for test in (x for link in links for x in _defined(link, {*sizes, *SIZES})):
        limits.tests.append(test) if test.free - {*SIZES} else assume.append(source(test))
    clauses = [limits.clause(name, size) for name, size in sizes.items()]
    if clauses:
        tests = list(dict.fromkeys((*limits.tests, *tests)))
        clauses[-1] = replace(clauses[-1], conditions=tuple(tests))
    if limits.least_rounds > 1:
        assume.append(f"T >= {limits.least_rounds}")
    text = formula_source(tuple(replace(x, clauses=(*clauses, *x.clauses)) for x in links))
    return text, list(dict.fromkeys(assume))


def _defined(part: Part, counters: set[str]) -> Iterator[Link]:
    """The tests that keep 1/(t - 1) and ln(T - 1) from the value at which they are infinite."""
    is_logarithm = isinstance(part, Call) and part.function in ("ln", "log")
    if is_logarithm or (isinstance(part, Bin) and part.op == "/"):
        operand = cast("Node", children(part)[-1])
        marks = {getattr(x, "op", getattr(x, "function", "")) for x in walk(operand)}
        if marks & {"-", "ln", "log"} and operand.free and operand.free <= counters:
            yield Link(Call("abs", (operand,)), ">", ZERO)
    for child in children(part) if not isinstance(part, Choice) else ():
        yield from _defined(child, counters)


def _free_indices(links: Sequence[Link], program: Program) -> dict[str, Node]:
    """Each with the size that it runs up to. Rounds come first."""
    free = {x for link in links for x in link.free if x in FREE_INDICES} - {*program.signatures}
    sizes: dict[str, Node] = {}
    for part in (x for link in links for x in walk(link)):
        for index, size in _indices_of(part, program):
            for name in sorted(index.free & free):
                if offset(index, Ref(name)) is not None and sizes.get(name) != ROUNDS:
                    sizes[name] = size
    sizes |= {"t": ROUNDS} if "t" in free - {*sizes} else {}
    return dict(sorted(sizes.items(), key=lambda x: (x[1] != ROUNDS, x[0])))


def _indices_of(part: Part, program: Program) -> Iterator[tuple[Node, Node]]:
    """What stands in the place of an index in it, with the size of that axis."""
    match part:
        case Ref(name="u", indices=(Ref(name=letter),)) if INDICES.get(letter) == Axis.COORDINATE:
            yield part.indices[0], EXPERTS
        case Ref():
            signature = program.signatures.get(part.name, Signature())
            sizes = (*signature.shape, *[ROUNDS] * signature.rest)
            yield from zip(reversed(part.indices), reversed(sizes), strict=False)
        case At():
            yield from ((index, EXPERTS) for index in part.indices)
        case Call():
            yield from ((index, ROUNDS) for index in part.indices)
        case Clause():
            for end in (part.first, part.last):
                if any(INDICES.get(x) == Axis.ROUND for x in end.free):
                    yield end, ROUNDS


class _Limits:
    """What the terms of a formula ask of its free indices, and of T."""

    def __init__(self, program: Program, sizes: Mapping[str, Node]) -> None:
        self._program, self._sizes = program, sizes
        self.first: dict[str, int] = {}  # the least value of each index that counts rounds
        self.last: dict[str, float] = {}  # and its greatest, less T
        self.least_rounds = 1
        self.tests: list[Link] = []

    def clause(self, name: str, size: Node) -> Clause:
        """An index that counts rounds stays within the game."""
        first, last = max(self.first.get(name, 1), 1), min(self.last.get(name, 0), 0)
        return Clause(name, integer(first), shifted(size, int(last)))

    def note(self, part: Part, spans: _Spans) -> None:
        """A term that a condition guards may be out of range."""
        if isinstance(part, Choice) or (isinstance(part, Big | Link) and _guards_rounds(part)):
            return
        if isinstance(part, Big | Link):
            spans = {**spans, **{x.index: x for x in part.clauses}}
        if isinstance(part, Clause) and all(self._is_round(x) for x in (part.first, part.last)):
            self.tests.append(Link(part.first, "<=", part.last))  # as in the rounds from r to s
        call = part.written if isinstance(part, Expansion) else None
        if isinstance(call, Call) and call.function in self._program.functions.members:
            for index in call.indices:  # a class has a function for each round of the game
                self._at_least(index, 1, spans, Ref(call.function, call.indices))
                self._at_most(index, 0, spans, Ref(call.function, call.indices))
        if isinstance(part, Ref):
            self._note_indices(part, spans)
        for child in children(part):
            self.note(child, spans)

    def _is_round(self, node: Node) -> bool:
        return isinstance(node, Ref) and self._sizes.get(node.name) == ROUNDS

    def _note_indices(self, ref: Ref, spans: _Spans) -> None:
        for index, size in _indices_of(ref, self._program):
            if size == ROUNDS and index is ref.indices[-1]:
                first, last = _extent(ref.name, self._program)
                self._at_least(index, first, spans, ref)
                self._at_most(index, last, spans, ref)
            elif not isinstance(index, Ref) or self._sizes.get(index.name, size) != size:
                self._require(Link(ONE, "<=", index), spans)
                self._require(Link(index, "<=", size), spans)

    def _require(self, test: Link, spans: _Spans) -> None:
        if test.free.isdisjoint(spans) and not test.free.isdisjoint(self._sizes):
            self.tests.append(test)

    def _at_least(self, index: Node, first: int, spans: _Spans, ref: Ref) -> None:
        name, shift = _as_shift(index)
        if isinstance(index, Call) and index.function == "max":
            return  # this is how one keeps an index in range
        if name and name in spans:
            self._at_least(spans[name].first, first - shift, _without(spans, name), ref)
        elif name == "T":
            self.least_rounds = max(self.least_rounds, first - shift)
        elif name and self._is_round(Ref(name)):
            self.first[name] = max(self.first.get(name, first - shift), first - shift)
        elif name is None:
            self._require(Link(integer(first), "<=", index), spans)
        elif not name and shift < first:
            raise _missing(ref, "before its first")

    def _at_most(self, index: Node, last: float, spans: _Spans, ref: Ref) -> None:
        name, shift = _as_shift(index)
        if math.isinf(last) or (isinstance(index, Call) and index.function == "min"):
            return
        if isinstance(index, Call) and index.function == "max":
            for argument in index.arguments:
                self._at_most(argument, last, spans, ref)
        elif name and name in spans:
            self._at_most(spans[name].last, last - shift, _without(spans, name), ref)
        elif name == "":
            self.least_rounds = max(self.least_rounds, int(shift - last))
        elif name and self._is_round(Ref(name)):
            self.last[name] = min(self.last.get(name, math.inf), last - shift)
        elif name is None:
            self._require(Link(index, "<=", shifted(ROUNDS, int(last))), spans)
        elif name == "T" and shift > last:
            raise _missing(ref, "after its last")


def _guards_rounds(part: Big | Link) -> bool:
    """Whether it has a condition on the index of a round itself, such as if t > 1."""
    tests = (test for clause in part.clauses for test in clause.conditions)
    letters = (x.name for test in tests for x in (test.lhs, test.rhs) if isinstance(x, Ref))
    return any(INDICES.get(letter) == Axis.ROUND for letter in letters)


def _missing(ref: Ref, where: str) -> Unreadable:
    return Unreadable(
        f"{source(ref)} needs a value of {ref.name} {where} round. Give it one; or for a "
        f'convention, an entry in notation with a value like "{ref.name}[max(t, 1)]".'
    )


def _without(spans: _Spans, name: str) -> _Spans:
    return {index: x for index, x in spans.items() if index != name}


def _as_shift(index: Node) -> tuple[str | None, int]:
    """As a name plus a whole number. A number alone has the empty name, and the rest have none."""
    for name in ("", *index.free):
        if (shift := offset(index, Ref(name) if name else None)) is not None:
            return name, shift
    return None, 0


def _extent(name: str, program: Program) -> tuple[int, float]:
    """The first round in which a sequence has a value, and its last, less T.

    A formula has an entry 0 only if it is a running sum. Others, such as 1/t, are not meant there.
    """
    signature, equations = program.signatures[name], program.written.get(name, [])
    first = 1 if signature.first is None else signature.first
    starts = [x.start for x in equations if x.start is not None]
    rule = next((x for x in equations if x.start is None), None)
    if rule is None or name in program.quantities or name in program.recurrences:
        return first, signature.last
    letter = "t" if rule.shift is not None else rule.indices[-1]
    limits, shift = _Limits(program, {letter: ROUNDS}), rule.shift or 0
    limits.note(rule.body, {})
    in_spans = [x for part in walk(rule.body) if isinstance(part, Clause) for x in walk(part)]
    uses = [x for x in walk(rule.body) if x == Ref(letter)]
    is_running = bool(uses) and len(uses) == in_spans.count(Ref(letter))
    first = max(limits.first.get(letter, 0), int(not is_running)) + shift
    last = limits.last.get(letter, math.inf if program.is_static(Ref(name)) else 0) + shift
    is_table = name in program.schedules or any(isinstance(x, Choice) for x in walk(rule.body))
    return min(starts, default=first), min(last, shift) if is_table else last
