"""Find the hypotheses that bound a table entry by entry, as `a[t+1] <= a[t] - a[t]^2` does."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from verify.claims.model import Model
from verify.language.tree import Big, Clause, Link, Node, Num, Ref, offset, shifted, walk
from verify.program.names import Names

PLACES = "#column", "#row"  # the indices of the entry that is being solved for, from 1


class Bounded(NamedTuple):
    """A table, with the comparisons in which one of its entries is the latest.

    Their clauses range over the one cell, if any, whose latest entry is at `PLACES`.
    """

    links: list[Link]
    is_summed: bool  # whether they may read it through a sum or a recurrence
    rules: list[Link]  # those, as they were written, that equate an entry to earlier ones


def bounded_tables(model: Model, capped: Collection[str]) -> dict[str, Bounded]:
    """`capped` are the params that are set from the case, and so bound nothing."""
    program, found = model.program, defaultdict[str, list[Link]](list)
    limits = [link for links in model.limits.values() for link in links]
    tangled, rules = {*model.limits}, defaultdict[str, list[Link]](list)
    for link in (link for x in model.hypotheses if model.stage(x) == 1 for link in x.links):
        is_cap = any(Ref(name) in (link.lhs, link.rhs) for name in capped)
        options = [*_solvable(program, link)]
        if options and link not in limits and not is_cap:
            _, name, clauses = max(options, key=lambda option: option[0])
            found[name].append(replace(link, clauses=clauses))
            entries = {x for x in walk(link) if isinstance(x, Ref) and x.name == name}
            rules[name] += [link] * (link.op == "==" and bool(link.clauses) and len(entries) > 1)
        elif len(link.clauses) > 1 and not is_cap:  # as between all pairs of rounds
            tangled |= program.depends(link)
    return {
        name: Bounded(links, any(_is_summed(program, link) for link in links), rules[name])
        for name, links in found.items()
        if name not in tangled
        if rules[name] or any(link.op != "==" and not _is_a_range(link) for link in links)
    }


def _solvable(program: Names, link: Link) -> Iterator[tuple[int, str, tuple[Clause, ...]]]:
    """Each entry that tells the comparison's cells apart: how late it is, its table, the clauses.

    Those of the smaller side come first.
    """
    for ref in (x for side in (link.small, link.large) for x in walk(side) if isinstance(x, Ref)):
        own = program.parameters.get(ref.name)
        if not own or own.axes not in (("t",), ("i", "t")) or own.region:
            continue
        if own.range.integer or own.range.kind.startswith("non-") or ref.name in program.draws:
            continue
        clauses, lateness = {x.index: x for x in link.clauses}, 0
        for index, place in zip(ref.indices, PLACES[-len(ref.indices) :], strict=True):
            shifts = ((x, offset(index, Ref(x.index))) for x in link.clauses)
            if moving := [(x, shift) for x, shift in shifts if shift is not None]:
                clause, lateness = moving[0]
                clauses[clause.index] = _narrowed(clause, shifted(Ref(place), -lateness))
            elif index.free <= {"T", "d"}:
                clauses[f"#{place}"] = _narrowed(Clause(f"#{place}", index, index), Ref(place))
            else:
                break
        else:
            if not {*link.clauses} & {*clauses.values()}:
                yield lateness, ref.name, tuple(clauses.values())


def _narrowed(clause: Clause, index: Node) -> Clause:
    """To one value of its index, or to none if that is outside its span."""
    within = Link(clause.first, "<=", index), Link(index, "<=", clause.last)
    return Clause(clause.index, index, index, (*within, *clause.conditions))


def _is_summed(program: Names, link: Link) -> bool:
    parts = (part for side in (link.lhs, link.rhs) for part in walk(side))
    is_defined = program.depends(link) & {*program.definitions, *program.recurrences}
    return bool(is_defined) or any(isinstance(part, Big) for part in parts)


def _is_a_range(link: Link) -> bool:
    """Whether it only compares each entry with a number."""
    is_plain = (isinstance(x, Num | Ref) for x in (link.lhs, link.rhs))
    has_number = any(isinstance(x, Num) or x == Ref("inf") for x in (link.lhs, link.rhs))
    return all(is_plain) and has_number and not any("#" in x.index for x in link.clauses)
