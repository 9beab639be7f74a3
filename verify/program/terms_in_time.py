"""Split expectations into terms that each need only a few rounds of a path.

The mean of a sum is the sum of the means, so a sum over rounds need not be carried along a path.
A sum within a function that is not linear must be, and becomes a running total. What is left of a
path's past is then a small state, and paths that share it can be merged.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from verify.arithmetic.base import Unsettled
from verify.language.equations import Equation
from verify.language.laws import DISCRETE
from verify.language.rewriting import substituted
from verify.language.tree import (
    BIG_OPERATORS,
    ONE,
    ROUNDS,
    TIME,
    ZERO,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Definition,
    Entry,
    Link,
    Neg,
    Node,
    Part,
    Ref,
    Whole,
    Written,
    fresh_index,
    mapped,
    offset,
    shifted,
    walk,
)
from verify.program.expectations import Lifting
from verify.program.inlining import applied, term_of
from verify.program.loop import Loop
from verify.program.names import Draw, Expectation, Sequence, Signature
from verify.program.program import Program

CLOCK = "#clock"  # a table that ends at round T. What reads it is worked out no sooner than needed
_FURTHEST = 300  # rounds by which one sequence may run ahead of another. More means that it reads T


class OutOfReach(Unsettled):
    """The paths cannot be summed: there are too many, or a draw is continuous."""


@dataclass(frozen=True)
class Term:
    """The mean of one formula."""

    table: Expectation
    time: str  # the index that runs over rounds, if it has one
    lag: int  # entry s can be worked out after step s + lag. Without a time, s is T


class TermsInTime:
    """`sums` gives each expectation from the `terms`, and `loop` plays their paths."""

    def __init__(self, program: Program, draws: Mapping[str, Draw]) -> None:
        if any(draw.kind not in DISCRETE for draw in draws.values()):
            raise OutOfReach
        self.names = names = replace(
            program, signatures=dict(program.signatures), noises=dict(program.noises)
        )
        definitions = (program.prelude | program.definitions).items()
        self._definitions = {name: x for name, x in definitions if name in names.noises}
        self.timed = {name: x for name, x in draws.items() if names.signatures[name].rest}
        self._members: dict[str, Sequence] = {}
        self.written: dict[str, Expectation] = {}  # the terms, before they are given their totals
        lifting = Lifting(names, self.written)
        self.sums = {
            name: lifting.lifted(self._whole(x)).body for name, x in program.expectations.items()
        }
        tables = {name: self._with_totals_of(x) for name, x in self.written.items()}
        self._add_members([x.body for x in tables.values()])
        names.signatures[CLOCK] = Signature.of(("t",))
        self.loop = Loop(names, self._members)
        later = any(self._is_timed(Ref(name)) for name in self.loop.inputs)
        if later or max(map(abs, self.loop.ahead.values()), default=0) > _FURTHEST:
            raise OutOfReach
        self.terms = {name: self._term(x) for name, x in tables.items()}

    def _is_timed(self, part: Part) -> bool:
        """Whether it depends on the draws of the rounds."""
        return not self.names.noises_in(part).isdisjoint(self.timed)

    def _whole(self, table: Expectation) -> Whole:
        clauses = tuple(Clause(k, ONE, n) for k, n in zip(table.indices, table.sizes, strict=True))
        return Whole(self._linear(self._written_out(table.body)), clauses)

    def _written_out(self, part: Any) -> Any:
        """Without random definitions."""
        if isinstance(part, Written):
            return self._written_out(part.meaning)
        if isinstance(part, Ref) and part.name in self._definitions:
            return self._written_out(applied(self._definitions[part.name], part.indices))
        return mapped(part, self._written_out)

    def _linear(self, node: Node) -> Node:
        """The mean of a node, with E as far inside as it can go."""
        random = self.names.is_random
        if not random(node):
            return node
        match node:
            case Neg() | Bin(op="+" | "-"):
                return mapped(node, self._linear)
            case Bin(op="*") if not (random(node.left) and random(node.right)):
                return mapped(node, self._linear)
            case Bin(op="/") if not random(node.right):
                return mapped(node, self._linear)
            case Choice() if not any(map(random, node.tests)):
                return Choice(node.tests, self._linear(node.then), self._linear(node.otherwise))
            case Big(op="sum") if self._runs_over_time(node):
                clause = node.clauses[0]
                if not random(clause):
                    return Big("sum", self._linear(node.inner), (clause,))
                return Big("sum", self._linear(term_of(node)), (replace(clause, conditions=()),))
        return Call("E", (node,))

    def _runs_over_time(self, big: Big) -> bool:
        """Whether it, or a sum within it, runs over the times at which something is read."""
        bound = {x.index for x in walk(big) if isinstance(x, Clause)}
        return any(ref.indices[-1].free & bound for ref in self._reads(big))

    def _reads(self, part: Part) -> list[Ref]:
        refs = (x for x in walk(part) if isinstance(x, Ref) and x.indices)
        return [
            x for x in refs if x.name in self.names.noises and self.names.signatures[x.name].rest
        ]

    def _with_totals_of(self, table: Expectation) -> Expectation:
        sizes = dict(zip(table.indices, table.sizes, strict=True))
        return replace(table, body=self._with_totals(_forced(table.body), sizes))

    def _with_totals(self, part: Any, sizes: Mapping[str, Node]) -> Any:
        """`sizes` has the indices in force that run over a whole axis."""
        if isinstance(part, Big) and len(part.clauses) > 1:
            part = Big(part.op, part.inner, part.clauses[:1])
        if isinstance(part, Big) and self._is_running(part, sizes):
            return self._total(part, sizes)
        for clause in part.clauses if isinstance(part, Big | Link | Whole) else ():
            if clause.first == ONE and self.names.from_sizes(clause.last):
                sizes = {**sizes, clause.index: clause.last}
        return mapped(part, lambda child: self._with_totals(child, sizes))

    def _is_running(self, big: Big, sizes: Mapping[str, Node]) -> bool:
        clause, reads = big.clauses[0], self._reads(term_of(big))
        lags = [offset(ref.indices[-1], Ref(clause.index)) for ref in reads]
        others = big.inner_free - {*self.names.signatures, "T", "d", "e", "pi", "inf"}
        coordinates = others <= sizes.keys() and ROUNDS not in map(sizes.get, others)
        return bool(lags) and None not in lags and coordinates and (offset(clause.first) or 0) >= 1

    def _total(self, big: Big, sizes: Mapping[str, Node]) -> Ref:
        """A new sequence for a running sum, minimum or maximum, and where to read it."""
        clause, name = big.clauses[0], fresh_index()
        own = sorted(big.inner_free & sizes.keys())
        indices = tuple(fresh_index() for _ in own)
        values: dict[str, Node] = {k: Ref(index) for k, index in zip(own, indices, strict=True)}
        values[clause.index] = TIME
        parts = (
            Ref(name, (*map(Ref, indices), shifted(TIME, -1))),
            substituted(term_of(big), values),
        )
        rule = BIG_OPERATORS[big.op].joined(*parts)
        first = (offset(clause.first) or 1) - 1
        starts = dict.fromkeys(range(first + 1), Definition(indices, BIG_OPERATORS[big.op].empty))
        self._add(name, Definition(indices, rule), starts)
        self.names.signatures[name] = Signature(tuple(sizes[k] for k in own), 1, first=0)
        self.names.noises[name] = self.names.noises_in(big)
        end = clause.last if offset(clause.last, ROUNDS) == 0 else Call("max", (clause.last, ZERO))
        return Ref(name, (*map(Ref, own), end))

    def _add(self, name: str, rule: Definition, starts: Mapping[int, Definition]) -> None:
        equation = Equation(Ref(name), rule.body)
        self._members[name] = Sequence(rule, 0, min(starts, default=1), starts, {None: equation})

    def _add_members(self, bodies: list[Node]) -> None:
        """All the random sequences that these read, directly or not."""
        waiting = [*bodies, *(x.rule.body for x in self._members.values() if x.rule)]
        while waiting:
            for name in sorted({x.name for x in self._reads(waiting.pop())} - self._members.keys()):
                if name in self.timed:
                    waiting.append(self._add_draw(name))
                    continue
                if (sequence := self.names.sequences.get(name)) is None:  # it is a forecaster's
                    raise OutOfReach
                rule = sequence.rule and self._entry(sequence.rule)
                starts = {n: self._entry(x) for n, x in sequence.starts.items()}
                self._members[name] = replace(sequence, rule=rule, starts=starts)
                waiting += [x.body for x in (rule, *starts.values()) if x]

    def _entry(self, entry: Definition) -> Definition:
        return replace(entry, body=_forced(self._written_out(entry.body)))

    def _add_draw(self, noise: str) -> Node:
        """The rule of a noise only says what it must wait for. Gives that of its weights."""
        names, weights = self.names, Draw.weights_of(noise)
        entry = self._entry(names.definitions[weights])
        self._add(weights, Definition(entry.indices[:-1], entry.body), {})
        names.signatures[weights] = replace(names.signatures[weights], first=1)
        first = Ref(weights, (*[ONE] * len(names.signatures[weights].shape), TIME))
        indices = tuple(fresh_index() for _ in names.signatures[noise].shape)
        self._add(noise, Definition(indices, Bin("+", first, Ref(CLOCK, (TIME,)))), {})
        return entry.body

    def _term(self, table: Expectation) -> Term:
        """Find its time, and make the loop keep the rows that it reads."""
        loop, reads = self.loop, self._reads(table.body)
        for origin in (*map(Ref, table.indices), ROUNDS):
            offsets = [offset(_unclipped(ref.indices[-1]), origin) for ref in reads]
            if reads and None not in offsets:
                break
        else:
            loop.kept |= {ref.name for ref in reads}
            return Term(table, time="", lag=0)
        needed = [
            (x.name, (k or 0) - loop.ahead[x.name]) for x, k in zip(reads, offsets, strict=True)
        ]
        lag = max(step for _, step in needed)
        for name, step in needed:
            loop.depth[name] = max(loop.depth[name], lag - step + 1)
        if origin == ROUNDS:
            return Term(table, time="", lag=lag)
        return Term(table, time=origin.name, lag=lag)


def _unclipped(index: Node) -> Node:
    """The end of a running total's span, without the care that is taken of an empty one."""
    clipped = isinstance(index, Call) and index.function == "max" and index.arguments[1:] == (ZERO,)
    return index.arguments[0] if isinstance(index, Call) and clipped else index


def _forced(part: Any) -> Any:
    """With each draw as the outcome that its noise forces, so that it reads nothing else."""
    if isinstance(part, Entry) and part.function == "draw":
        return Neg(part.arguments[1].body)
    return mapped(part, _forced)
