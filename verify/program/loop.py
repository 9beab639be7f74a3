"""Sequences that are worked out together, round by round: their state and their order."""

from collections.abc import Mapping

from verify.language.tree import Definition, Node, Ref, walk
from verify.program.inlining import Inliner
from verify.program.names import Names, Sequence
from verify.program.schedule import (
    AFTER_THE_DECISION,
    Schedule,
    earliest,
    reads_of,
    with_starts_checked,
)

_RECENT = 8  # rounds. A sequence that is read from further back is kept whole


class Loop:
    """`members` are its sequences. If one is the loss, then this loop plays the game.

    `extra` has definitions for names that are tables outside the loop, but cannot be within it.
    """

    def __init__(
        self,
        names: Names,
        members: Mapping[str, Sequence],
        extra: Mapping[str, Definition] | None = None,
    ) -> None:
        self.members = list(members)
        inliner = Inliner(names, with_starts_checked(members, names), extra or {})
        self.sequences = inliner.sequences  # with those that stand for running sums
        signatures = names.signatures | inliner.signatures
        # Within the loop nothing has a definition: a name is a sequence, or an input.
        self.names = Names(
            parameters=names.parameters,
            signatures=signatures,
            draws=names.draws,
        )
        self.inputs = self._inputs()
        self.reads = {name: reads_of(x, signatures) for name, x in self.sequences.items()}
        self._schedule()
        # The state: the latest rows of each sequence, and all the rows of those that are `kept`.
        self.depth = {name: max(self.ahead[name], 1) for name in self.order}
        self.kept: set[str] = set()
        self._measure_state()

    def _schedule(self) -> None:
        ends = {name: self.names.signatures[name].last for name in self.inputs}
        losses = {"loss": 0} if "loss" in self.members else {}
        decisions = {"p": 1} if losses and "p" in self.members else {}
        if decisions:
            self.reads["loss"].append(AFTER_THE_DECISION)
        wish = earliest(self.reads, ends, losses | decisions)
        schedule = Schedule(self.sequences, self.reads, wish)
        self.ahead, self.order = schedule.ahead, schedule.order
        # A decision is worked out for round T + 1 too, but may read what that round lacks.
        sure = {name: [x for x in own if x.sure] for name, own in self.reads.items()}
        possible = earliest(sure, ends, losses)
        self.last = {name: min(possible[name], self.ahead[name]) for name in self.order}

    def _inputs(self) -> list[str]:
        found: dict[str, None] = {}
        for sequence in self.sequences.values():
            for entry in (sequence.rule, *sequence.starts.values()):
                for part in walk(entry.body) if entry else ():
                    if isinstance(part, Ref) and part.name in self.names.signatures:
                        found[part.name] = None
        return sorted(found.keys() - self.sequences.keys())

    def _measure_state(self) -> None:
        for reader, reads in self.reads.items():
            shift = self.sequences[reader].shift
            for read in reads:
                if read.name not in self.sequences or read is AFTER_THE_DECISION:
                    continue
                if read.fixed and abs(read.offset + shift) <= _RECENT:
                    back = self.ahead[read.name] - self.ahead[reader] - read.offset
                    self.depth[read.name] = max(self.depth[read.name], back + 1)
                else:
                    self.kept.add(read.name)

    def shape(self, name: str) -> tuple[Node, ...]:
        """The sizes of one row's axes."""
        return self.names.signatures[name].shape[::-1]
