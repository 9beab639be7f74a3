"""A candidate tells the engine how to make one case. It is a column of numbers, with named rows.

A case is made from nothing, by a plan for the adversary and a pattern for each parameter. Or it
is an edit of a parent: some rounds are cut, as many are put in, and one region is retouched.
"""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from verify.arithmetic.base import Array
from verify.engine.problem import Problem

PHASES = 6  # of a plan. The hardest counterexample that we know has five


class Rule(IntEnum):
    """When the loss goes in a phase's direction. Otherwise it goes against it."""

    STEADY = 0  # always
    LEVEL = 1  # while the decision leans that way by more than a level
    HOLD = 2  # while it leans further than it did as the phase began
    BEAT = 3  # by turns, whatever the decision
    WAVE = 4  # each coordinate by turns, a little after the one before it
    CHASE = 5  # the heaviest expert loses; or the loss drives the decision back to where it was
    CROWD = 6  # the experts above a level lose; or the loss drives it toward a point


class Direction(IntEnum):
    """What a phase's direction is made from."""

    TARGETS = 0  # some coordinates in a row, against the rest
    SIGNS = 1  # random signs
    NORMAL = 2  # a random point
    PARENT = 3  # the parent's loss in the round in which the phase begins


class Aside(IntEnum):
    """What becomes of the coordinates that take no part in a phase."""

    NONE = 0  # there are none
    LOSING = 1
    UNCHANGED = 2  # they keep the parent's losses


class Mode(IntEnum):
    """Where the comparator comes from, if the solver does not have the last word."""

    FOLLOW = 0  # the phases' targets; or a multiple of the losses
    OWN_PRICES = 1  # the solver, at the candidate's mass penalty and switching penalty
    STATED_PRICES = 2  # the solver, at the statement's prices


class Pattern(IntEnum):
    """The entries of a parameter that is a vector, a table or a matrix."""

    SMOOTH = 0  # its value, changing with time
    CORNERS = 1  # the ends of its range, at random
    UNIFORM = 2
    IDENTITY = 3
    SPIKE = 4  # one entry
    SCALED_CORNERS = 5  # as those two, but at the scale of its value, in a range with two ends too
    SCALED_UNIFORM = 6


EACH_PHASE = (
    "rule",
    "direction",
    "seed",  # of a random direction
    "target",  # the first one
    "width",  # 0 for one target, 1 for half of the coordinates, and 2 for all
    "aside",
    "flip",  # whether the direction is reversed
    "level",  # as odds, across the extent of the decisions
    "swing",  # how far past the level the decision must go before the loss turns, from 0 to 1
    "beat",  # the rounds of each turn
    "amount",  # of the greatest loss
    "back",  # the loss against the direction, beside that along it
    "floor",  # the share of the loss that is common to all coordinates
    "reach",  # where an unbounded set ends
    "rival",  # how far from the target a following comparator is
    "height",  # and its norm
    "end",  # where in a cycle the phase ends
)
CLOCK = (
    "start",  # the first of the rounds that are new
    "count",  # how many are
    "played",  # whether the adversary plays them. Otherwise they are copied
    "opening",  # the rounds of the first phase that come before the cycles
    "closing",  # the round from which the last phase holds
    "period",  # of a cycle
    "rotation",  # for how many cycles the targets move on, before they return
)
SPLICE = (
    "parent",  # where it starts in the pool
    "cut",  # the first of its rounds that go
    "donor",  # where the case starts from which the new rounds are copied
    "source",  # the first of them there
    "repeat",  # after how many they repeat
)
# In a region, x becomes keep*x + mix*y + low*(least) + high*(most) + noise, with y from `other`.
RETOUCH = (
    "retouched",  # which table, counted from 1; or 0
    "first",
    "stop",
    "column",  # negative for all
    "other",
    "keep",
    "mix",
    "exchange",  # what `other` gets of `column` in return
    "low",
    "high",
    "noise",
    "extent",  # of an unbounded set
)
# A stored corpus knows its layout by a digest of the rows' names, so the names cannot change.
MASS_PENALTY = "toll"  # for each round in which the comparator is not 0
SWITCHING_PENALTY = "fare"  # for each of its moves
COMPARATOR = (
    "mode",
    MASS_PENALTY,
    SWITCHING_PENALTY,
    "scale",
    "drift",  # it is smoothed over this share of the game
    "blend",  # the share of it that is spread evenly; or by which it is drawn to 0
)
AIM = (
    "objective",
    "deficit",  # by how much the parent fell short on it
    "inherits",  # whether the comparator is the parent's
    "step",  # of an ascent, as a share of each range
)
EACH_TABLE = (
    "pattern",
    "seed",
    "period",  # of a random pattern, along both axes
    "invert",  # whether the pattern's ends change places
    "power",  # of t, by which a smooth one falls
    "drop",  # a factor that sets in
    "after",  # this round
    "course",  # 0 for falling, 1 for rising, and 2 for dropping in every other round
    "first",  # a factor on the first coordinate
)


class Rows:
    """Where each name stands in the candidates of one claim.

    A parameter x has its value at "=x", "tight:x" if it is bounded, and "pattern:x" and so on.
    """

    def __init__(self, problem: Problem, more: Iterable[tuple[str, int]] = ()) -> None:
        counts = [(name, PHASES) for name in EACH_PHASE]
        single = [*CLOCK, *SPLICE, *RETOUCH, *COMPARATOR, *AIM]
        for name, parameter in problem.model.program.parameters.items():
            single += [f"={name}", *(f"{key}:{name}" for key in EACH_TABLE if parameter.axes)]
        single += dict.fromkeys(f"tight:{cap.name}" for cap in problem.caps)
        single += [f"tight:{name}" for name in problem.bounded]
        self.places: dict[str, int | slice] = {}
        self.count = 0
        for name, count in (*counts, *((name, 1) for name in single), *more):
            self.places[name] = slice(self.count, self.count + count) if count > 1 else self.count
            self.count += count

    def __getitem__(self, name: str) -> int | slice:
        return self.places[name]

    def first(self, name: str) -> int:
        place = self.places[name]
        return place if isinstance(place, int) else int(place.start)

    def among(self, names: Iterable[str]) -> Array:
        """The rows of these names."""
        rows = np.arange(self.count)
        return np.concatenate([rows[:0], *(np.atleast_1d(rows[self.places[x]]) for x in names)])
