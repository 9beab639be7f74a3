"""The one door for what earlier releases stored. Their claims are rewritten into today's spelling.

In format 1, text with two readings was read entry by entry, entry 0 of a schedule was its entry 1,
and some defaults differed. Each step below spells one of those meanings out.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import starmap
from typing import Any

import msgspec

from verify.claims.declarations import declared, key_of
from verify.claims.model import Model
from verify.claims.slips import misspellings
from verify.claims.table import Table, read_table
from verify.errors import InputError, TwoReadings, quote
from verify.forecasters import registry
from verify.forecasters.algorithms import ALGORITHMS
from verify.forecasters.protocol import Forecaster
from verify.language.equations import Equation, parse_let
from verify.language.functions import ENTRIES, is_draw
from verify.language.parse import constant, parse_formula
from verify.language.spelling import tidy
from verify.language.terms import equation_source, formula_source
from verify.language.tree import (
    ONE,
    ZERO,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Link,
    Node,
    Part,
    Ref,
    children,
    mapped,
    offset,
)
from verify.program.names import Axes

FORMAT = 2  # of claims files, cases, results and corpora

Change = Callable[[Any, Equation | None], Any]  # of a comparison, or of an equation's right side


def require_format(found: object) -> int:
    """The format that a file states, if this version can read it."""
    if type(found) is not int or found < 1:
        bare = ", as a number without quotes" * isinstance(found, str)
        raise InputError(f"format is {quote(found)}. It should be {FORMAT}{bare}.")
    if found > FORMAT:
        raise InputError(
            f"format {found} is newer than this version reads ({FORMAT}). Upgrade regret-verify."
        )
    return found


def stored_table(data: Any, stated: int, *, may_import: bool = False) -> Table:
    """A claim that was stored in the stated format, with the meaning that it had there."""
    table = read_table(data)
    if stated == FORMAT:
        return table

    def model(table: Table) -> Model:
        return Model(table, recorded=registry.is_import(table.forecaster) and not may_import)

    with suppress(InputError):  # what is wrong with it is said when it is used
        table = _with_defaults(table, data)
        table = _with_own_draws(table)
        table = _with_schedules(table, _taken_by_the_game(table, may_import), model)
        table = _rewritten(table, lambda part, _: _with_power_norms(part))
        table = _with_entries(table, model)
    return table


def stored_claim(data: Any, stated: int, may_import: bool = True) -> Table:
    """The same for a claims file, where a name that looks misspelt is now refused as well."""
    table = stored_table(data, stated, may_import=may_import)
    if stated == FORMAT or (registry.is_import(table.forecaster) and not may_import):
        return table
    with suppress(InputError):
        for k, slip in enumerate(misspellings(Model(table)), 1):
            table = (
                _renamed(table, slip.name, f"own{k}") if slip.used else _without(table, slip.name)
            )
    return table


def _changed(table: Table, **keys: Any) -> Table:
    return read_table(msgspec.structs.replace(table, **keys).written())


def _rewritten(table: Table, change: Change) -> Table:
    """The claim with a change to each formula. One that does not change keeps its text."""

    def formula(text: str) -> str:
        links = parse_formula(text, strict=True).links
        new = tuple(change(link, None) for link in links)
        return text if new == links else formula_source(new)

    def right_side(equation: Equation) -> str | None:
        body = change(equation.body, equation)
        return None if body == equation.body else equation_source(replace(equation, body=body))[1]

    lets = {key: right_side(_let(key, text)) or text for key, text in table.let.items()}
    lines = [(*equation_source(x), right_side(x)) for x in table.equations()]
    algorithm = "\n".join(f"{left} = {new or old}" for left, old, new in lines)
    return _changed(
        table,
        statement=formula(table.statement),
        assume=list(map(formula, table.assume)),
        let=lets,
        algorithm=algorithm if any(new for _, _, new in lines) else table.algorithm,
    )


_let = cache(parse_let)  # so that a part stays one object, by which `_with_entries` knows it


def _with_defaults(table: Table, data: Mapping[str, Any]) -> Table:
    """Comparators were any non-negative vectors, and the equations' own losses lay in [0, 1]."""
    if table.setting().experts and not table.comparator and table.comparator_name != "nonnegative":
        table = _changed(table, comparator="nonnegative")
    if table.defines("loss") and "losses" not in data:
        table = _changed(table, losses="box(0, 1)")
    return table


def _with_own_draws(table: Table) -> Table:
    """In x = y = draw, each name had a draw of its own."""
    last = {x.place: x for x in table.equations()}
    if all(x.body == last[x.place].body for x in table.equations()):
        return table
    lines = (equation_source(replace(x, body=last[x.place].body)) for x in table.equations())
    return _changed(table, algorithm="\n".join(map(" = ".join, lines)))


def _taken_by_the_game(table: Table, may_import: bool) -> dict[str, Axes]:
    """The parameters of the forecaster and of the family of losses."""
    name, keys = table.forecaster, [*table.setting().parameters]
    if name in ALGORITHMS:
        keys += ALGORITHMS[name].params
    elif name and (may_import or not registry.is_import(name)):
        cls = registry.find(name)
        keys += cls.parameters if issubclass(cls, Forecaster) else ()
    return dict(map(declared, keys))


def _with_schedules(
    table: Table, taken: Mapping[str, Axes], model: Callable[[Table], Model]
) -> Table:
    """A param took the form that the game wants, and entry 0 of a schedule was its entry 1."""
    params = {}
    for key, text in table.params.items():
        name, axes = declared(key)
        params[key if axes or not taken.get(name) else key_of(name, taken[name])] = text
    table = _changed(table, params=params)
    axes_of = {**taken, **dict(map(declared, params))}
    with suppress(InputError):  # an existing implementation takes a let as the let is written
        axes_of |= model(table).program.schedules if table.let or table.assume else {}
    definitions = [*table.equations(), *starmap(_let, table.let.items())]
    starts: dict[str, int] = {}
    for x in (x for x in definitions if x.start is not None):
        starts[x.name] = min(x.start or 0, starts.get(x.name, 1))
    schedules = {name for name, axes in axes_of.items() if "t" in axes and starts.get(name, 1) > 0}
    early: set[str] = set()  # the names that may be read at time 0

    def guarded(part: Any, least: Mapping[str, float]) -> Any:
        for clause in part.clauses if isinstance(part, Big | Link) else ():
            least = {**least, clause.index: _least(clause.first, least)}
        part = mapped(part, lambda child: guarded(child, least))
        if isinstance(part, Ref) and part.indices and _least(part.indices[-1], least) < 1:
            early.add(part.name)
            if part.name in schedules:
                time = Call("max", (part.indices[-1], ONE))
                return replace(part, indices=(*part.indices[:-1], time))
        return part

    def change(part: Any, equation: Equation | None) -> Any:
        least: dict[str, float] = {"T": 1, "d": 1}
        if equation and equation.name in starts:
            least["t"] = starts[equation.name] + 1 - (equation.shift or 0)
        elif equation:
            first = 0 if equation.name in early - schedules else 1
            least |= dict.fromkeys((*equation.indices, "t"), first)
        return guarded(part, least)

    for _ in definitions:  # each pass can show one more name to be read early
        _rewritten(table, change)
    return _rewritten(table, change)


def _least(index: Node, least: Mapping[str, float]) -> float:
    """A lower bound on an index, given one on each name."""
    match index:
        case Ref(name=name, indices=()):
            return least.get(name, -math.inf)
        case Bin(op="+"):
            return _least(index.left, least) + _least(index.right, least)
        case Bin(op="-") if (step := offset(index.right)) is not None:
            return _least(index.left, least) - step
        case Call(function="max" | "min"):
            bounds = [_least(x, least) for x in index.arguments]
            return max(bounds) if index.function == "max" else min(bounds)
    return -math.inf if (whole := offset(index)) is None else whole


def _with_power_norms(part: Any) -> Any:
    """norm(x, 0) was the formula of the other norms, with q = 0."""
    match part := mapped(part, _with_power_norms):
        case Call(function="norm", arguments=(x, q)) if constant(q) == 0:
            total = Call("sum", (Bin("**", Call("abs", (x,)), ZERO),))
            return Bin("**", total, Bin("/", ONE, ZERO))
    return part


def _with_entries(table: Table, model: Callable[[Table], Model]) -> Table:
    """Mark every operand with entries(...), and then take off each mark that is not needed."""
    with suppress(TwoReadings):
        model(table)
        return table
    marked: dict[int, Part] = {}

    def collect(part: Any, equation: Equation | None) -> Any:
        marked.update((id(x), x) for x in (*_operands(part), *[part] * bool(equation)))
        return part

    def mark(part: Any, _: object = None) -> Any:
        own = mapped(part, mark)
        return Call(ENTRIES, (own,)) if id(part) in marked else own

    _rewritten(table, collect)
    model(_rewritten(table, mark))
    for key in list(marked):
        part = marked.pop(key)
        try:
            model(_rewritten(table, mark))
        except InputError:
            marked[key] = part
    return _rewritten(table, mark)


def _operands(part: Part) -> Iterator[Part]:
    """Those of its parts on which a mark could settle a reading."""
    match part:
        case Ref() | Call(function="eye"):  # indices and sizes are known by their form
            return
        case Bin():
            yield part.right
        case Call():
            yield from part.arguments[:1] if part.function not in ("P", "E", "O") else ()
            yield from [part] * is_draw(part)
        case Choice():
            yield from (part.then, part.otherwise) if part.then != ONE else ()
        case Link():
            yield part.rhs if part.op == "==" and isinstance(part.lhs, Ref) else part.small
    for child in part.conditions if isinstance(part, Clause) else children(part):
        yield from _operands(child)


def _renamed(table: Table, old: str, new: str) -> Table:
    def renamed(text: str) -> str:
        return re.sub(rf"\b{old}\b", new, tidy(text))

    return _changed(
        table,
        statement=renamed(table.statement),
        assume=list(map(renamed, table.assume)),
        params={renamed(key): renamed(text) for key, text in table.params.items()},
        let={renamed(key): renamed(text) for key, text in table.let.items()},
        decisions=renamed(table.decisions),
        losses=renamed(table.losses),
    )


def _without(table: Table, name: str) -> Table:
    def others(entries: Mapping[str, str]) -> dict[str, str]:
        return {k: text for k, text in entries.items() if not re.match(rf"{name}\b", tidy(k))}

    return _changed(table, params=others(table.params), let=others(table.let))
