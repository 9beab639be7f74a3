"""In which order the equations of a loop are worked out, and why some can have no order.

A loop goes in steps. Step r comes after the loss of round r, and gives each sequence x its entry
r + ahead[x]. So p is 1 ahead, and the loss 0.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from verify.errors import InputError
from verify.language.equations import Equation
from verify.language.terms import source
from verify.language.tree import (
    ROUNDS,
    TIME,
    Big,
    Choice,
    Part,
    Ref,
    children,
    offset,
    shifted,
)
from verify.program.names import FROM_START, Names, Sequence, Signature, no_entry_zero

_FAR = 10**7  # stands for the distance to the last round


@dataclass(frozen=True)
class Read:
    """Entry n of a sequence reads another at n + offset, or before."""

    name: str
    offset: int
    fixed: bool = True  # whether it is exactly there
    firm: bool = True  # whether the offset is known, and no guess
    guarded: bool = False  # whether a condition may keep it from being read
    column: int = 0
    start: int | None = None  # the start value that reads it, if the rule does not

    @property
    def sure(self) -> bool:
        """Whether exactly that entry is read, in every round."""
        return self.fixed and not self.guarded


Reads = Mapping[str, list[Read]]
AFTER_THE_DECISION = Read("p", 0, column=-1)  # an adversary sees p[t] before it chooses loss[t]


def reads_of(sequence: Sequence, signatures: Mapping[str, Signature]) -> list[Read]:
    """Of all that has a time index."""

    def within(
        part: Part, ends: dict[str, int], guarded: bool, start: int | None
    ) -> Iterator[Read]:
        """`ends` has the furthest offset of each index whose span follows time."""
        name = part.name.removesuffix(FROM_START) if isinstance(part, Ref) else ""
        if isinstance(part, Ref) and part.indices and signatures[name].first is not None:
            index = part.indices[-1]
            guess = Read(name, -sequence.shift, False, False, guarded, part.column, start)
            exact = offset(index, TIME if start is None else None)
            latest = (
                k + end for i, end in ends.items() if (k := offset(index, Ref(i))) is not None
            )
            if exact is not None:
                own = sequence.shift if start is None else start
                yield replace(guess, offset=exact - own, fixed=True, firm=True)
            elif not guarded and (furthest := next(latest, None)) is not None:
                yield replace(guess, offset=furthest - sequence.shift, firm=True)
            else:
                yield guess
        if isinstance(part, Big):
            for clause in part.clauses:
                guarded |= bool(clause.conditions)
                end = _FAR if clause.last == ROUNDS else offset(clause.last, TIME)
                ends = ends if end is None else ends | {clause.index: end}
        for k, child in enumerate(children(part)):  # a choice always reads its first test
            yield from within(child, ends, guarded or (isinstance(part, Choice) and k > 0), start)

    bodies = [(None, sequence.rule), *sequence.starts.items()]
    return [read for n, x in bodies if x for read in within(x.body, {"T": _FAR}, False, n)]


def failure(sequence: Sequence, read: Read, message: str) -> InputError:
    """An error in the equation that holds this read."""
    equation: Equation = sequence.equations.get(read.start) or sequence.equations[None]
    there = equation.text.startswith(read.name, max(read.column, 0))
    return equation.error(message, read.column * there)


def missing_start(
    names: Names, name: str, sequence: Sequence, n: int, needed: str, index: int
) -> str:
    """The words for an entry that reads another from before its start."""
    reader = "a running sum" if name.startswith("#") else f"{name}[{n}]"
    mend = f"Add a start value, such as {needed}[{index}] = 0"
    if needed == "loss" and n - sequence.shift < 1 and n not in sequence.starts:
        mend = f"Rounds start at 1, so give {reader} a start value of its own"
    elif needed == "loss":
        mend += ", or guard it, as in loss[t-k] if t > k else 0"
    elif needed == "p" and "p" not in names.sequences:
        mend = "Guard it, as in p[t-1] if t > 1 else 1/d"
    elif index == 0 and needed in names.parameters:
        mend = no_entry_zero(needed)
    return f"{reader} needs {needed}[{index}], which has no value. {mend}."


def with_starts_checked(sequences: Mapping[str, Sequence], names: Names) -> dict[str, Sequence]:
    """Settle where each sequence without start values begins.

    Its rule holds at t = 0 too, if that entry is needed and can be had. Unless it is recursive, it
    may also begin late, where what it reads does.
    """
    found, signatures = dict(sequences), names.signatures
    recursive = {name for name in found if name in names.reached_from(names.uses.get(name, ()))}
    fixed = [(name, x) for name in found for x in reads_of(found[name], signatures) if x.fixed]

    def has_value(name: str, n: int, asking: tuple[str, ...] = ()) -> bool:
        if name not in found:
            return n >= (signatures[name].first or 0)
        sequence = found[name]
        if n >= sequence.first:
            return True
        if sequence.starts or not sequence.rule or n < sequence.shift or name in asking:
            return False
        sure = (read for reader, read in fixed if reader == name and read.sure)
        if all(has_value(read.name, n + read.offset, (*asking, name)) for read in sure):
            found[name] = replace(sequence, first=n)
        return found[name].first == n

    for name in found.keys() & {"p", "loss"}:
        if not has_value(name, 1):
            start = f"{name}[1] = {'1/d' if name == 'p' else 0}"
            message = f"{name}[1] has no value. Add a start value, such as {start}."
            raise found[name].equations[None].error(message)
    for _ in range(len(found) + 1):
        for name, read in fixed:
            sequence = found[name]
            n = sequence.first_by_rule if read.start is None else read.start
            if has_value(read.name, n + read.offset) or read.guarded:
                continue
            if sequence.starts or name in (*recursive, "p", "loss"):
                raise failure(
                    sequence,
                    read,
                    missing_start(names, name, sequence, n, read.name, n + read.offset),
                )
            first = found[read.name].first if read.name in found else signatures[read.name].first
            found[name] = replace(sequence, first=(first or 0) - read.offset)
    return found


def earliest(reads: Reads, ends: Mapping[str, int], pinned: Mapping[str, int]) -> dict[str, int]:
    """How far ahead each sequence can be, up to 1. `ends` says the same of the tables."""
    ahead = dict.fromkeys(reads, 1) | dict(pinned)
    for _ in reads:
        for name in reads.keys() - pinned.keys():
            known = {**ends, **ahead}
            near = (read for read in reads[name] if read.offset < _FAR // 2)
            ahead[name] = min([ahead[name], *(known[read.name] - read.offset for read in near)])
    return ahead


class Schedule:
    """From a wish for how far ahead each sequence is: those that are needed sooner move up."""

    def __init__(
        self, sequences: Mapping[str, Sequence], reads: Reads, wish: Mapping[str, int]
    ) -> None:
        self._sequences = sequences
        self._reads = {name: [x for x in own if x.name in reads] for name, own in reads.items()}
        self.ahead = dict(wish)
        self._meet_needs()
        self.order = self._ordered()

    def _meet_needs(self) -> None:
        needed_by: dict[str, str] = {}
        for _ in range(len(self._reads) + 1):
            moved = ""
            for name, own in self._reads.items():
                for read in own:
                    if read.firm and self.ahead[name] + read.offset > self.ahead[read.name]:
                        self.ahead[read.name] = self.ahead[name] + read.offset
                        needed_by[moved := read.name] = name
            if not moved:
                return
        trail = [moved]
        while trail[-1] not in trail[:-1]:
            trail.append(needed_by[trail[-1]])
        raise self._circle(trail[trail.index(trail[-1]) :])

    def _ordered(self) -> list[str]:
        before: dict[str, list[str]] = {
            name: [
                read.name
                for read in own
                if read.firm and self.ahead[name] + read.offset == self.ahead[read.name]
            ]
            for name, own in self._reads.items()
        }
        try:
            order = list(TopologicalSorter(before).static_order())
        except CycleError as error:
            raise self._circle(error.args[1]) from None
        # What is read at a time that is not known yet goes first too, where it can: the reads that
        # most likely need this step's entry have the first pick.
        guesses = [(name, x) for name, own in self._reads.items() for x in own if not x.firm]
        slack = {(n, x): self.ahead[x.name] - self.ahead[n] - x.offset for n, x in guesses}
        for name, read in sorted(slack, key=slack.__getitem__):
            before[name].append(read.name)
            try:
                order = list(TopologicalSorter(before).static_order())
            except CycleError:
                before[name].pop()
        return order

    def _circle(self, names: list[str]) -> InputError:
        """Each of these is read by the next, and the last is the first again."""
        steps = []
        for reader, name in pairwise(reversed(names)):
            own = (read for read in self._reads[reader] if read.name == name and read.firm)
            steps.append((reader, max(own, key=lambda read: read.offset)))
        closing = [k for k, (_, read) in enumerate(steps) if read is AFTER_THE_DECISION]
        for k in closing:
            steps = steps[k + 1 :] + steps[:k]
        lag, trail = 0, [f"{steps[0][0]}[t]"]
        for _, read in steps:
            lag += read.offset
            time = source(shifted(TIME, lag)).replace(" ", "") if lag < _FAR // 2 else "T"
            trail.append(f"{read.name}[{time}]")
        path = " needs ".join(entry for entry in trail if not entry.startswith("#"))
        message = (
            f"{path}: a decision may not see the loss of its own round, or a later one. "
            "Look one round further back, or write the rule for p[t+1]."
            if closing
            else f"the equations run in a circle: {path}. Let one of them look a round back."
        )
        return failure(self._sequences[steps[-1][0]], steps[-1][1], message)
