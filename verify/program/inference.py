"""Gather each name's equations, and infer from them which indices the name takes."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import takewhile

from verify.errors import located
from verify.language.equations import Equation
from verify.language.functions import is_draw
from verify.language.rewriting import indices_in, renamed, spare_index
from verify.language.terms import source
from verify.language.tree import EXPERTS, TIME, At, Big, Choice, Node, Part, Ref, children, walk
from verify.program.names import Axes, Names, Shape, Signature
from verify.program.readings import is_square, spread_over_matrix
from verify.program.shapes import UNKNOWN, Shapes, described, joint

_COORDINATES = ("i", "j")  # what a let calls an index that may be left out
_GAME = Signature.of(("i", "t"))


def is_sequence(equations: list[Equation], cyclic: bool) -> bool:
    """Whether a name's values begin at some time. A plain let holds for any index at all."""
    return any(x.timed and (cyclic or not x.let or x.shift != 0) for x in equations)


def grouped(
    equations: Iterable[Equation], names: Names, expected: Mapping[str, Axes]
) -> dict[str, list[Equation]]:
    """Each name has one equation; or one rule, which comes first, and any start values."""
    equations = [_completed(x, expected.get(x.name, ()), names.signatures) for x in equations]
    equations = _in_time(equations, names)
    defined = {x.name for x in equations}
    found: dict[str, list[Equation]] = {}
    for equation in sorted(
        (_apart(x, defined) for x in equations), key=lambda x: x.start is not None
    ):
        name, own = equation.name, found.setdefault(equation.name, [])
        of_the_game = name in ("p", "loss") and name in names.quantities
        with located(equation.place):
            if not (
                of_the_game
                and (not equation.let or (name == "loss" and equation.start is not None))
            ):
                names.require_free(name)
            for index in (*equation.indices, *["t"] * (equation.shift is not None)):
                names.require_free(index)
        for other in own:
            if other.start == equation.start or not other.timed:
                raise equation.error(
                    f"{name} is defined twice: also in {other.place}. Keep one, or give the "
                    "second value a name of its own."
                )
        _require_time(equation, own, of_the_game)
        own.append(equation)
    if "loss" in found and "loss" in names.quantities and found["loss"][0].shift is None:
        starts = {x.start or 0 for x in found["loss"]}
        for n in sorted({*range(min(starts), 1)} - starts):
            raise found["loss"][0].error(f"start values of loss run up to loss[0]. Add loss[{n}].")
    return found


def _in_time(equations: list[Equation], names: Names) -> list[Equation]:
    """With t for any other letter that counts the rounds, as k does in x[k+1] = x[k] - g[k].

    A letter does so if it is shifted on some left side, or stands there in the place of time.
    """
    timed = {x.name for x in equations if x.start is not None} | {"p", "loss"} & {*names.quantities}
    others = [x for x in equations if x.time_letter and "t" not in x.free | x.target.free]
    sure = [x for x in others if x.name in timed or x.time_letter not in x.indices]
    letters = {x.time_letter for x in sure if not x.let}

    def in_time(x: Equation) -> Equation:
        if x not in sure and (x.let or x not in others or x.time_letter not in letters):
            return x
        new = {x.time_letter: "t"}
        return replace(x, target=renamed(x.target, (), new), body=renamed(x.body, ["t"], new))

    return list(map(in_time, equations))


def read_on_demand(equations: Mapping[str, list[Equation]], but: Collection[str]) -> set[str]:
    """The names whose entries are worked out only where they are read, like a function's values.

    These have an index that may be out of range, and other equations read them only in branches.
    """
    rules = {name: x for name, (x, *starts) in equations.items() if x.shift == 0 and not starts}
    found = {name for name, x in rules.items() if name not in but and may_leave_range(x.body)}
    found -= {name for name in found if any(map(is_draw, walk(rules[name].body)))}
    found &= set[str]().union(*(x.free for own in equations.values() for x in own))
    while found:
        graph = Names(uses={name: rules[name].free & found for name in found})
        others = (x for name, own in equations.items() if name not in found for x in own)
        needed = set[str]().union(*(always_read(x.body) for x in others))
        needed |= {name for name in found if name in graph.reached_from(graph.uses[name])}
        if found.isdisjoint(needed):
            break
        found -= needed
    return found


def may_leave_range(part: Part) -> bool:
    """Whether it has an index that is more than a plain name."""
    indices = (index for x in walk(part) if isinstance(x, Ref | At) for index in x.indices)
    return any(not isinstance(index, Ref) or index.indices for index in indices)


def always_read(part: Part) -> frozenset[str]:
    """The names in a part, but for those that stand only where a condition must be met."""
    inner = children(part)
    if isinstance(part, Choice):
        inner = part.tests[:1]
    elif isinstance(part, Big) and any(clause.conditions for clause in part.clauses):
        inner = part.clauses
    own = {part.name} if isinstance(part, Ref) else set()
    return frozenset(own).union(*map(always_read, inner))


def _require_time(equation: Equation, earlier: list[Equation], of_the_game: bool) -> None:
    name = equation.name
    if not equation.let and "t" in equation.indices:
        raise equation.error(f"time is the last index. Write {name}[i,t].")
    if of_the_game and not equation.timed:
        raise equation.error(f"{name} has a value in each round. Write {name}[t] = ...")
    early_loss = of_the_game and name == "loss" and (equation.start or 0) < 1
    if equation.start is not None and not earlier and not early_loss:
        raise equation.error(
            f"{name} has a start value, and no rule. Add {name}[t+1] = ... For one coordinate of a "
            f"vector, write {name}[i] = a if i == 1 else b."
        )


def _completed(equation: Equation, axes: Axes, taken: Collection[str]) -> Equation:
    """A let may give a forecaster's schedule without its indices, as in eta = "1/2"."""
    if equation.target.indices or "t" not in axes:
        return equation
    clashes = "t" in (*taken, *indices_in(equation.body))
    time = Ref(spare_index("t", equation.body, taken)) if clashes else TIME
    return replace(equation, target=replace(equation.target, indices=(time,)))


def _apart(equation: Equation, defined: Collection[str]) -> Equation:
    """An index may share its name with a defined one, as s does in sum(s[s] ...). It is renamed."""
    left = {x.name for x in equation.target.indices if isinstance(x, Ref)} - {equation.name}
    new = {
        index: spare_index(index, equation.body, {*defined, *left}) for index in left & {*defined}
    }
    return replace(
        equation,
        target=renamed(equation.target, defined, new),
        body=renamed(equation.body, defined, new),
        spans=tuple(renamed(span, defined, new) for span in equation.spans),
    )


def _coordinates(equation: Equation, axes: Axes) -> Shape:
    """The sizes of the indices on the left that are coordinates."""
    spans: dict[str, Node] = {span.index: span.last for span in equation.spans}
    indices: Iterable[str] = equation.indices
    if axes:
        indices = equation.indices[: len(equation.target.indices) - ("t" in axes)]
    elif equation.let:
        indices = takewhile(lambda index: index in (*_COORDINATES, *spans), indices)
    return tuple(spans.get(index, EXPERTS) for index in indices)


def _signature(
    equations: list[Equation], least: Signature, axes: Axes, shapes: Shapes
) -> Signature:
    shape, rest, family = least.shape, 0, 0
    for equation in equations:
        shapes.text = equation.text
        with located(equation.place):
            left, right = _coordinates(equation, axes), shapes.of(equation.body)
            written = source(equation.target)
            for span in equation.spans:
                if shapes.strict and not shapes.names.from_sizes(span.last):
                    shapes.complain(
                        span.column, "this size must follow from T and d. Define it so."
                    )
            if right and len(left) > len(equation.spans):
                shapes.complain(
                    0,
                    f"{written} is one entry, and the right side is {described(right)}. Give its "
                    "vectors a coordinate too, or leave it out on the left. For one vector for "
                    "each j, end with 'for j in experts'.",
                )
            if len(right + left) > 2:
                shapes.complain(0, f"{written} would have more axes than a matrix. Split it.")
            if right or not equation.spans or len(left) >= len(shape):
                own = right + left
            else:  # a number, for each vector of a family
                own = shape[: -len(left)] + left
            if (both := joint(shape, own[:2])) is None:
                shapes.complain(
                    0,
                    f"here {equation.name} is {described(own)}, and it must be "
                    f"{described(shape)}. Make the shapes agree.",
                )
            shape, rest = both or shape, max(rest, len(equation.target.indices) - len(left))
            if len(equation.target.indices) - len(left) != rest or (axes and rest != ("t" in axes)):
                key = f"{equation.name}[{','.join(axes or ('i', 't'))}]"
                shapes.complain(0, f"{written} has other indices than are needed. Write {key}.")
            family = family or len(left) * bool(right)
    for equation in equations if is_square(shape) and not family else ():
        shapes.text = equation.text
        if not _coordinates(equation, axes) and not shapes.of(equation.body):
            with located(equation.place):
                shapes.refuse(0, spread_over_matrix(equation.body))
    return replace(least, shape=shape, rest=rest, family=family)


def signatures_of(
    names: Names,
    equations: Mapping[str, list[Equation]],
    cyclic: set[str],
    expected: Mapping[str, Axes],
    decisions: Node,
) -> dict[str, Signature]:
    """Start from numbers, and widen each name until all of its equations fit."""
    least: dict[str, Signature] = {}
    for name, own in equations.items():
        if name in cyclic and not own[0].timed:
            raise own[0].error(_circle(name, names))
        starts = [x.start for x in own if x.start is not None]
        # Without start values a rule holds at t = 0 too, wherever it can be worked out on demand.
        first = min(starts, default=(own[0].shift or 0) + (name in cyclic))
        first = min(starts, default=1) if name in names.quantities else first
        shape = (
            _GAME.shape if name in names.quantities else Signature.of(expected.get(name, ())).shape
        )
        least[name] = Signature(shape, int(own[0].timed))
        if is_sequence(own, name in cyclic):
            least[name] = replace(least[name], first=first)
    trial = replace(names, signatures=names.signatures | least)

    def widen(strict: bool, hasty: bool = True) -> dict[str, Signature]:
        for name, own in equations.items():
            shapes = Shapes(trial, decisions, strict=strict)
            shapes.hasty = hasty
            trial.signatures[name] = _signature(own, least[name], expected.get(name, ()), shapes)
        return {name: trial.signatures[name] for name in equations}

    found = least
    for hasty in (False, True):
        for _ in range(2 * len(equations)):  # a name widens at most twice
            found, before = widen(strict=False, hasty=hasty), found
            if found == before:
                break
    for name, signature in found.items():
        shape = tuple(EXPERTS if size == UNKNOWN else size for size in signature.shape)
        trial.signatures[name] = replace(signature, shape=shape)
    return widen(strict=True)


def _circle(name: str, names: Names) -> str:
    path = [name]
    while len(path) == 1 or path[-1] != name:
        onward = [
            other for other in sorted(names.uses[path[-1]]) if name in names.reached_from([other])
        ]
        unseen = [other for other in onward if other == name or other not in path]
        if not unseen:
            break
        path.append(name if name in unseen else unseen[0])
    return (
        f"the equations run in a circle: {' needs '.join(path)}. A recurrence needs the time t as "
        f"its last index, as in {name}[t+1] = {name}[t] + ..., and a start value."
    )
