"""Make the equations of one loop self-contained, with each running sum as a recurrence."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from verify import limits
from verify.errors import InputError
from verify.language.rewriting import substituted
from verify.language.tree import (
    BIG_OPERATORS,
    ONE,
    TIME,
    Big,
    Call,
    Choice,
    Definition,
    Node,
    Part,
    Ref,
    Whole,
    fresh_index,
    integer,
    mapped,
    offset,
    shifted,
    walk,
)
from verify.program.names import FROM_START, Names, Sequence, Signature


def applied(entry: Definition, indices: tuple[Node, ...]) -> Node:
    """A definition's body, at these indices."""
    return substituted(entry.body, dict(zip(entry.indices, indices, strict=True)))


def term_of(big: Big) -> Node:
    """What the first clause runs over. Where its conditions fail, this changes no total."""
    conditions = big.clauses[0].conditions
    return Choice(conditions, big.inner, BIG_OPERATORS[big.op].empty) if conditions else big.inner


class Inliner:
    """Afterwards `sequences` speak only of one another, of tables and of numbers."""

    def __init__(
        self, names: Names, members: Mapping[str, Sequence], extra: Mapping[str, Definition]
    ) -> None:
        self.names, self.members = names, members
        self.definitions = {**names.definitions, **extra}
        self._open: list[tuple[str, int]] = []  # the start values that are being written out
        self.signatures = {
            name: replace(
                names.signatures[name],
                shape=tuple(map(self.inlined, names.signatures[name].shape)),
                first=sequence.first,
            )
            for name, sequence in members.items()
        }
        self.sequences: dict[str, Sequence] = {}
        for name, sequence in members.items():
            starts = {n: replace(x, body=self.inlined(x.body)) for n, x in sequence.starts.items()}
            rule = sequence.rule and replace(sequence.rule, body=self.inlined(sequence.rule.body))
            self._add(name, replace(sequence, rule=rule, starts=starts))

    def inlined(self, part: Any) -> Any:
        """With definitions written out, but for plain numbers, which are worked out once."""
        part = mapped(part, self.inlined)
        if not isinstance(part, Ref):
            return part
        name = part.name.removesuffix(FROM_START)
        if name in self.members:
            n = offset(part.indices[-1])
            return replace(part, name=name) if n is None else self._start(part, name, n)
        written_out = part.indices or self.names.from_sizes(part)
        if part.name in self.definitions and written_out:
            return self.inlined(applied(self.definitions[part.name], part.indices))
        return part

    def _start(self, ref: Ref, name: str, n: int) -> Node:
        sequence = self.members[name]
        if n not in sequence.starts:
            return replace(ref, name=name)
        if (name, n) in self._open:
            raise sequence.equations[n].error(
                f"the start value {name}[{n}] depends on itself, in a circle. Give it a value."
            )
        self._open.append((name, n))
        found: Node = self.inlined(applied(sequence.starts[n], ref.indices[:-1]))
        self._open.pop()
        return found

    def _add(self, name: str, sequence: Sequence) -> None:
        self.sequences[name] = sequence
        if rule := sequence.rule:
            if sum(1 for _ in walk(rule.body)) > limits.FORMULA_NODES:
                raise InputError(
                    f"the equation of {name} is too large, once written out. Split it."
                )
            sizes = dict(zip(rule.indices, self.signatures[name].shape, strict=True))
            body = self._with_totals(rule.body, sizes, sequence)
            self.sequences[name] = replace(sequence, rule=replace(rule, body=body))

    def _with_totals(self, part: Any, sizes: Mapping[str, Node | None], owner: Sequence) -> Any:
        """`sizes` has each index in force, with its size if it runs over a whole axis."""
        if isinstance(part, Big) and (total := self._total(part, sizes, owner)):
            return total
        if isinstance(part, Big) and len(part.clauses) > 1:
            part = Big(part.op, part.inner, part.clauses[:1])
        if isinstance(part, Big | Whole):
            for clause in part.clauses:
                whole = clause.first == ONE and clause.last.free <= {"T", "d"}
                sizes = {**sizes, clause.index: clause.last if whole else None}
        return mapped(part, lambda child: self._with_totals(child, sizes, owner))

    def _total(self, big: Big, sizes: Mapping[str, Node | None], owner: Sequence) -> Ref | None:
        """A new sequence for a running sum, minimum or maximum, and where to read it."""
        clause = big.clauses[0]
        first, shape = offset(clause.first), {i: sizes[i] for i in sizes if i in big.inner_free}
        if first is None or abs(first) > limits.SHIFT or "t" not in clause.last.free:
            return None
        if (
            "t" in big.inner_free
            or None in shape.values()
            or self._is_coordinate(clause.index, big)
        ):
            return None
        name, coordinates = fresh_index(), tuple(map(Ref, shape))
        parts = (
            Ref(name, (*coordinates, shifted(TIME, -1))),
            substituted(term_of(big), {clause.index: TIME}),
        )
        rule = BIG_OPERATORS[big.op].joined(*parts)
        end, lowest = clause.last, first - 1
        if (lag := offset(end, TIME)) is None or lag < -limits.SHIFT:
            end = Call("max", (end, integer(lowest)))
        else:
            lowest = min(lowest, owner.first_by_rule - owner.shift + lag)
        starts = dict.fromkeys(
            range(lowest, first), Definition(tuple(shape), BIG_OPERATORS[big.op].empty)
        )
        self.signatures[name] = Signature(tuple(filter(None, shape.values())), 1, first=lowest)
        own = Definition(tuple(shape), rule)
        self._add(name, Sequence(own, 0, lowest, starts, {None: owner.equations[None]}))
        return Ref(name, (*coordinates, end))

    def _is_coordinate(self, index: str, part: Part) -> bool:
        signatures: Collection[str] = self.signatures.keys() | self.names.signatures.keys()
        for ref in (p for p in walk(part) if isinstance(p, Ref) and p.name in signatures):
            rank = len((self.signatures.get(ref.name) or self.names.signatures[ref.name]).shape)
            if any(index in node.free for node in ref.indices[:rank]):
                return True
        return False
