"""Read what a claim declares: ranges, and hypotheses that are definitions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from verify.claims.further import FurtherSize, as_integers
from verify.errors import InputError, TwoReadings, located, quote
from verify.game.setting import Written, names_a_set
from verify.language.parse import parse_formula, parse_key
from verify.language.ranges import Extent, extent_of
from verify.language.terms import source
from verify.language.tree import ONE, Definition, Formula, Ref
from verify.numbers import Range, write_number
from verify.program.names import PIECE_COUNTS, Axes, Parameter, row_axis, size_of, spanned

MATRIX = ("i", "j")


def axes_of(indices: tuple[str, ...]) -> Axes:
    return ("i", "t") if len(indices) == 2 else indices if indices in ((), ("i",)) else ("t",)


def key_of(name: str, axes: Axes) -> str:
    return f"{name}[{','.join(axes)}]" if axes else name


def declaration_of(name: str, axes: Axes) -> str:
    """Its key in `params`."""
    index = spanned(axes)
    return key_of(name, axes) + (f" for {index} in span(1, {index.size})" if index else "")


def declared(key: str, further: FurtherSize | None = None) -> tuple[str, Axes]:
    name, axes = parse_key(key)
    if index := spanned(axes):
        if further is None or index.size != further.name:
            raise InputError(
                f'{index.size} is no size. Add {index.size} = "size [1, inf)" to params.'
            )
        if axes not in [(*x, index, *y) for x in ((), ("i",)) for y in ((), ("t",))]:
            raise InputError(
                f"{quote(key)} has unknown indices. Use [{index}], [{index},t], [i,{index}] or "
                f"[i,{index},t]."
            )
        return name, tuple(further.axis(index) if x is index else x for x in axes)
    if row_axis(axes) in PIECE_COUNTS:
        return name, axes
    if axes and "t" not in axes and axes[-1] not in MATRIX:  # any other letter counts the rounds
        axes = (*axes[:-1], "t")
    if axes not in (axes_of(axes), MATRIX):
        raise InputError(f"{quote(key)} has unknown indices. Use [t], [i], [i,t] or [i,j].")
    return name, axes


def parameters(
    ranges: Mapping[str, str], further: FurtherSize | None = None
) -> dict[str, Parameter]:
    found = {}
    for key, text in zip(ranges, map(as_integers, ranges.values()), strict=True):
        name, axes = declared(key, further)
        with located(key):
            if name in found:
                raise InputError(f"{name} is given twice. Keep one entry.")
            if names_a_set(text):
                found[name] = _in_set(name, axes, text)
            else:
                extent = extent_of(text)
                found[name] = Parameter(extent.hull, axes, "" if extent.is_plain else text.strip())
    return found


def _in_set(name: str, axes: Axes, text: str) -> Parameter:
    """A vector that ranges over a set. Its entries get the range that plain bounds imply."""
    written = Written.read("its set", text.strip())
    if not ("i" in axes or spanned(axes)) or axes == MATRIX:
        raise InputError(
            f'a set is for a vector. Use the key "{name}[i]", or a range like "[0, 1]".'
        )
    ends = [source(node) for node in written.nodes]
    ends = ["0", "1"] if written.cls.experts else ends if len(ends) != 1 else [f"-{ends[0]}", *ends]
    try:
        span = Range.read(f"[{', '.join(ends)}]")
    except InputError:  # they are formulas
        span = Range.read("(-inf, inf)")
    return Parameter(span, axes, written.text)


def fitted(name: str, parameter: Parameter, domain: Parameter | None) -> Parameter:
    """A user's range for one of the forecaster's parameters keeps that parameter's form."""
    if domain:
        if parameter.axes not in ((), domain.axes):
            raise InputError(f"the forecaster takes {key_of(name, domain.axes)}. Use that key.")
        if domain.axes and not parameter.axes and not parameter.range.kind.startswith("non-"):
            key = key_of(name, domain.axes)
            raise TwoReadings(
                f"this is one number, and the game takes {key}. For entries that may differ, use "
                f'the key "{key}". For one value in all, call the param {name}0, and write '
                f'let = {{ "{key}" = "{name}0" }}.'
            )
        kind = parameter.range.kind or domain.range.kind
        parameter = replace(parameter, range=replace(parameter.range, kind=kind), axes=domain.axes)
    if parameter.range.kind.startswith("non-") and "t" not in parameter.axes:
        raise InputError(f'only a schedule is {parameter.range.kind}. Use the key "{name}[t]".')
    return parameter


def for_each_entry(comparison: str, axes: Axes) -> str:
    """The text of a formula which says so for each entry of a parameter. Time comes first."""
    spans = {axis: f"span(1, {source(size_of(axis))})" for axis in axes}
    spans |= {"t": "rounds", "i": "experts", "j": "experts"}
    ordered = sorted(axes, key=lambda axis: axis != "t")
    clauses = "".join(f" for {axis} in {spans[axis]}" for axis in ordered)
    return f"all({comparison}{clauses})" if axes else comparison


def limit_formulas(name: str, parameter: Parameter) -> list[Formula]:
    """The ends of its range, if they are formulas; or else `name == member` for each member."""
    x, extent = key_of(name, parameter.axes), extent_of(parameter.region)
    texts = [for_each_entry(f"{x} == {member}", parameter.axes) for member in extent.members]
    return list(map(parse_formula, texts)) or domain_formulas(name, parameter)[:1]


def domain_formulas(name: str, domain: Parameter) -> list[Formula]:
    """The hypotheses which say that a value lies in a range."""
    span, x = domain.range, key_of(name, domain.axes)
    if names_a_set(domain.region):
        written = Written.read(name, domain.region)
        holding = written.holding(name, "t" in domain.axes)
        if row_axis(domain.axes) in PIECE_COUNTS or spanned(domain.axes):
            others = domain.axes[1:]
            holding = [
                for_each_entry(x, others) for x in written.holding(key_of(name, others), False)
            ]
        return [*written.conditions(), *map(parse_formula, holding)]
    extent = extent_of(domain.region) if domain.region else Extent(span)
    low, high = extent.ends or (
        str(e) if isinstance(e, float) else write_number(e) for e in (span.low, span.high)
    )
    closed = extent.closed or (span.low_closed, span.high_closed)
    texts = [f"{low} <{'=' * closed[0]} {x} <{'=' * closed[1]} {high}"]
    texts += [f"{x} == floor({x})"] * span.integer
    if extent.members:
        distances = ", ".join(f"abs({x} - ({member}))" for member in extent.members)
        texts = [f"min({distances}, inf) == 0"]
    texts = [for_each_entry(text, domain.axes) for text in texts]
    if span.kind.startswith("non-"):
        op = "<=" if span.kind == "non-increasing" else ">="
        monotone = for_each_entry(f"{x} {op} {x[:-1]}-1]", domain.axes)
        texts.append(monotone.replace(" for t in rounds", " for t in span(2, T)"))
    return [parse_formula(text, strict=True) for text in texts]


def within(parameter: Parameter, domain: Parameter) -> bool:
    """Whether the domain allows every value that the parameter may take."""
    inner, outer = parameter.range, domain.range
    low = (inner.low, not inner.low_closed) >= (outer.low, not outer.low_closed)
    high = (inner.high, inner.high_closed) <= (outer.high, outer.high_closed)
    return (
        low and high and outer.kind in ("", inner.kind) and domain.region in ("", parameter.region)
    )


def equations(formula: Formula) -> Iterator[tuple[str, Axes, Definition]]:
    """Each way to read a hypothesis as `name == expression`, for all rounds and experts."""
    link = formula.links[0]
    if len(formula.links) > 1 or link.op != "==":
        return
    ends = {Ref("T"): "t", Ref("d"): "i"}
    spans = {
        Ref(c.index): ends.get(c.last) if isinstance(c.last, Ref) else None
        for c in link.clauses
        if c.first == ONE and not c.conditions
    }
    for own, other in ((link.lhs, link.rhs), (link.rhs, link.lhs)):
        if not isinstance(own, Ref) or own.name in other.free:
            continue
        indices = [x for x in own.indices if isinstance(x, Ref) and x in spans]
        axes = tuple(spans[x] or "" for x in indices)
        if len(set(indices)) == len(own.indices) == len(link.clauses) and axes == axes_of(axes):
            yield own.name, axes, Definition(tuple(x.name for x in indices), other)
