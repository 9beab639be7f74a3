"""Equations as text: the lines of an algorithm, and the entries of `let`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from verify import limits
from verify.errors import InputError, located, quote
from verify.language.functions import is_draw
from verify.language.parse import parse_expression, parse_right_side
from verify.language.rewriting import renamed
from verify.language.spelling import pointed, require_plain, subscripted, tidy
from verify.language.tree import ONE, ROUNDS, TIME, Call, Clause, Node, Ref, offset, walk

_EQUALS = re.compile(r"(?<![<>=!])=(?![=<>])")
_CONTINUES = re.compile(r"\s*(?:[-+*/@]|(?:if|else|for|and)\b)")
_FORM = "Write it like p[t+1] = ..., w[i,1] = ... or eta = ..."


@dataclass(frozen=True)
class Equation:
    """`target = body`. The right side may end in `for k in span(1, N)`, which gives `spans`."""

    target: Ref
    body: Node
    spans: tuple[Clause, ...] = ()
    text: str = ""  # what the columns of the body point into
    place: str = ""  # where the claim has it
    let: bool = False  # a let's indices need not be coordinates or time
    parameters: tuple[str, ...] = ()  # of a function, as in f[t](w) = ...

    @property
    def left(self) -> Ref | Call:
        """The left side as it was written."""
        arguments = tuple(map(Ref, self.parameters))
        return Call(self.name, arguments, indices=self.target.indices) if arguments else self.target

    @property
    def name(self) -> str:
        return self.target.name

    @property
    def shift(self) -> int | None:
        """In a rule for x[t + k], this is k."""
        return offset(self.target.indices[-1], TIME) if self.target.indices else None

    @property
    def start(self) -> int | None:
        """In a start value x[n], this is n."""
        return offset(self.target.indices[-1]) if self.target.indices else None

    @property
    def time_letter(self) -> str:
        """The name in its last index, if that is a name plus a whole number, and is not t."""
        last = self.target.indices[-1] if self.target.indices else ONE
        names = [x for x in last.free - {"t"} if offset(last, Ref(x)) is not None]
        return names[0] if names and all(span.index != names[0] for span in self.spans) else ""

    @property
    def timed(self) -> bool:
        return self.shift is not None or self.start is not None

    @property
    def indices(self) -> tuple[str, ...]:
        """The names of the indices on the left, but for time."""
        named = self.target.indices[: len(self.target.indices) - self.timed]
        return tuple(index.name for index in named if isinstance(index, Ref))

    @property
    def free(self) -> frozenset[str]:
        """The names that its right side reads."""
        bound = {*self.indices, *self.parameters, *["t"] * (self.shift is not None)}
        return self.body.free.union(*(span.free for span in self.spans)) - bound

    def error(self, message: str, column: int = 0) -> InputError:
        return InputError(f"{self.place}: {pointed(self.text, column, message)}")


def is_equations(text: str) -> bool:
    """Whether a forecaster is given by equations, and not by name."""
    return any(sign in text for sign in "=∝←")


@lru_cache(64)
def parse_algorithm(text: str, place: str = "algorithm") -> tuple[Equation, ...]:
    """
    >>> [(x.name, x.start, x.shift) for x in parse_algorithm("p[1] = 1/d; p[t+1] = p[t]")]
    [('p', 1, None), ('p', None, 1)]
    """
    if len(text) > limits.ALGORITHM_CHARACTERS:
        raise InputError(
            f"{place}: it has {len(text):,} characters; the limit is "
            f"{limits.ALGORITHM_CHARACTERS:,}. Shorten it."
        )
    lines = list(_lines(text))
    if not 0 < len(lines) <= limits.EQUATIONS:
        raise InputError(
            f"{place}: it has {len(lines)} equations. Give 1 to {limits.EQUATIONS}. {_FORM}"
        )
    found: list[Equation] = []
    for k, line in enumerate(lines, 1):
        with located(own := f"{place}, equation {k}"):
            found += _equations(line, own)
    return tuple(found)


def parse_let(key: str, value: str) -> Equation:
    """A span may end the key, as it does that of a param, or the value."""
    with located(place := f"let.{key}"):
        head, word, span = tidy(key).partition(" for ")
        (target, parameters), value = _target(head), value + word + span
        body, spans = parse_right_side(value)
        spans = _own_spans(target, spans, tidy(value))
        return Equation(target, body, spans, tidy(value), place, True, parameters)


def _lines(text: str) -> Iterator[str]:
    """One for each equation. A line goes on inside brackets, and across an operator."""
    line = ""
    for piece in re.split(r"[\n\r;]", re.sub(r"#.*", "", text)):
        piece = tidy(piece)
        unfinished = line.count("(") + line.count("[") > line.count(")") + line.count("]")
        joined = unfinished or line.endswith(tuple("+-*/@=")) or _CONTINUES.match(piece)
        if line and piece and (_has_equals(piece) or not joined):
            yield line
            line = ""
        line = f"{line} {piece}".strip()
    if line:
        yield line


def _has_equals(line: str) -> bool:
    return bool(_EQUALS.search(line)) or "∝" in line or "←" in line


def _equations(line: str, place: str) -> Iterator[Equation]:
    """`p[1] = v[1] = 1/d` is two. If the right side draws, it does so once, for the last name."""
    line = re.sub(r":=|←", "=", line).rstrip(",.")
    line = re.sub(r"∝ ?(.*?)( for \w+ in \w+(?:\([^()]*\))?)?$", r"= normalize(\1)\2", line)
    if found := re.search(r"[-+*/]=(?!=)", line):
        message = "a name cannot change. Give it a time index, as in L[t] = L[t-1] + loss[t]."
        raise pointed(line, found.start(), message)
    signs = list(_EQUALS.finditer(line))
    if not signs:
        if "~" in line or "∼" in line:
            require_plain(line)
        raise pointed(line, 0, f"this is no equation. {_FORM}")
    targets, begin = [], 0
    for sign in signs:
        left = line[begin : sign.start()].strip()
        if begin and not re.fullmatch(r"\w+ ?(\[[^\]]*\])?", left):
            message = "a second equation starts here. Part them by a new line or by ';'."
            raise pointed(line, sign.start(), message)
        targets.append(_target(left))
        begin = sign.end()
    body, spans = parse_right_side(line, begin)
    draws = any(map(is_draw, walk(body)))
    last, _ = targets[-1]
    for target, parameters in targets:
        looks_indexed = re.fullmatch(r"(p|loss)_\w+|\w+_(i_?)?t", target.name)
        if looks_indexed and not target.indices and (spelling := subscripted(target.name)):
            raise pointed(line, 0, f"indices go in square brackets. Write {spelling}.")
        own = last if draws and target is not last else body
        yield Equation(target, own, _own_spans(target, spans, line), line, place, False, parameters)


def _function(call: Call, text: str) -> tuple[Ref, tuple[str, ...]]:
    parts = (*call.indices, *call.arguments)
    names = [x.name for x in parts if isinstance(x, Ref) and not x.indices]
    if len(set(names)) < len(parts) or not call.arguments or not call.function[0].isalpha():
        raise InputError(
            f"{quote(text)} cannot stand on the left. A function takes names that differ, as in "
            "f(s, w) or f[t](w). A sequence takes square brackets, as in x[t+1]."
        )
    return Ref(call.function, call.indices), tuple(names[len(call.indices) :])


def _target(text: str) -> tuple[Ref, tuple[str, ...]]:
    """A left side: the name with its indices, and the parameters if it is a function."""
    target = parse_expression(text) if text else None
    if isinstance(target, Call):
        return _function(target, text)
    if not isinstance(target, Ref) or not target.name[0].isalpha():
        raise InputError(f"{quote(text)} is not a name. {_FORM}")
    equation = Equation(target, target)
    named = target.indices[: len(target.indices) - equation.timed]
    if (letter := equation.time_letter) and letter not in equation.indices:
        equation = Equation(renamed(target, (), {letter: "t"}), target)
        named = target.indices[:-1]
    for index in named:
        if not isinstance(index, Ref) or index.indices or not index.name[0].isalpha():
            raise InputError(
                f"{quote(text)} has an index that cannot stand on the left. Time comes last, as t, "
                "t+1 or a whole number. For one coordinate, write x[i,t] = a if i == 1 else b."
            )
    if len({target.name, *equation.indices}) <= len(named) or (equation.timed and TIME in named):
        raise InputError("an index appears twice. Give each its own name.")
    if not 0 <= (equation.shift or 0) <= limits.SHIFT or abs(equation.start or 0) > limits.SHIFT:
        raise InputError(
            f"{quote(text)} is out of reach. Write a rule for t to t+{limits.SHIFT}, and a start "
            f"value for -{limits.SHIFT} to {limits.SHIFT}."
        )
    return target, ()


def _own_spans(target: Ref, spans: tuple[Clause, ...], text: str) -> tuple[Clause, ...]:
    """Those of the coordinates. `for t in rounds` goes without saying."""
    times = {"t"}.union(*(index.free for index in target.indices if not isinstance(index, Ref)))
    spans = tuple(x for x in spans if x.index not in times or x != Clause(x.index, ONE, ROUNDS))
    for span in spans:
        if span.index == "t":
            message = "a rule holds in every round. Give start values, or write a if t > 1 else b."
            raise pointed(text, span.column, message)
        if Ref(span.index) not in target.indices or span.first != ONE or span.conditions:
            message = "after an equation, write 'for k in span(1, N)', with k an index on its left."
            raise pointed(text, span.column, message)
    return spans
