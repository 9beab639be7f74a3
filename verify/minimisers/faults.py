"""Why a minimiser has no enclosure, and who is told."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from verify.arithmetic import real
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Arithmetic, Array, Operand, each
from verify.arithmetic.rows import Rows
from verify.errors import InputError
from verify.minimisers.forms import Minimisation, Slot, everywhere


class Fault(NamedTuple):
    """If it is bad input, the minimiser does not exist, and is undefined. Else it is unknown."""

    reason: str
    is_bad_input: bool = False
    may_pass: bool = False  # whether a higher precision could mend it


EMPTY = Fault("the set is empty. Mend its bounds or its constraints, or assume more", True)
NOT_ATTAINED = Fault(
    "the optimum is not attained, since the objective improves for ever. Bound the set, or add a "
    "regulariser",
    True,
)
NO_SIGN_CHANGE = Fault(
    "the function does not change its sign between the ends of the interval. Widen the interval, "
    "keeping the function defined at both ends",
    True,
)
NOT_DEFINITE = Fault(
    "the matrix is not positive definite. Mend it, or add a term such as delta*eye(d)", True
)
NOT_CONVEX = Fault(
    "the rules of composition do not show the objective to be convex, or concave for a maximum. So "
    "a point that seems best may be only a local optimum. Check the signs of its factors, or "
    "write it in convex parts"
)
NOT_MONOTONE = Fault(
    "the function is not plainly monotone, convex or concave, so it may have several zeros. Narrow "
    "the interval, or write it as a sum of such parts"
)
UNSETTLED = Fault(
    "the solver found no optimum. The constraints may contradict one another, or the optimum may "
    "not be attained, or the objective may be undefined in the middle of the set"
)
TIED = Fault(
    "several points may be optimal, and a claim falls only if it fails for all of them. Give a "
    "start value, or add a strictly convex term"
)
IMPRECISE = Fault("balls cannot enclose the optimum", may_pass=True)


@dataclass
class Inquiry:
    """What the minimisers of one evaluation report.

    Where several points are optimal, one of them is taken, and `met_ties` is set. That can show a
    claim to hold, but must not accuse it. If the inquiry `is_strict`, balls enclose them all, and
    floats give NaN.
    """

    is_strict: bool = False
    met_ties: bool = False
    narrow: int = 0  # entries of solutions that balls know well. It rises with the precision
    faults: list[Fault] = field(default_factory=list)  # each reason names its minimiser

    @property
    def fault(self) -> Fault | None:
        """The one to tell of: bad input comes first, and what more precision may mend, last."""
        return max(self.faults, key=lambda x: (x.is_bad_input, not x.may_pass), default=None)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """If a minimiser does not exist, that is the cause of a decision that is undefined."""
        try:
            yield
        except InputError:
            if (fault := self.fault) and fault.is_bad_input:
                raise InputError(f"{fault.reason}.") from None
            raise


_inquiry: ContextVar[Inquiry | None] = ContextVar("inquiry", default=None)


@contextmanager
def inquiry(*, strict: bool = False) -> Iterator[Inquiry]:
    """Listen to the minimisers that are worked out within."""
    token = _inquiry.set(own := Inquiry(strict))
    try:
        yield own
    finally:
        _inquiry.reset(token)


class Instance:
    """A minimisation with its data, for a batch in one arithmetic."""

    def __init__(self, ctx: Arithmetic, problem: Minimisation, data: Sequence[Array]) -> None:
        self.ctx, self.problem, self.data = ctx, problem, data
        self.inquiry = _inquiry.get() or Inquiry()

    def get(self, slot: Slot | None, otherwise: float = math.nan) -> Array:
        """The data in a slot."""
        return self.ctx.number(otherwise) if slot is None else self.data[slot]

    def clipped(self, x: Array) -> Array:
        """Within the bounds."""
        ctx, low, high = self.ctx, self.problem.low, self.problem.high
        x = x if low is None else ctx.maximum(x, self.data[low])
        return x if high is None else ctx.minimum(x, self.data[high])

    def hull(self) -> tuple[Array, Array]:
        """The least and the greatest value that each entry can take, or bounds on those."""
        ctx, problem = self.ctx, self.problem
        low, high = self.get(problem.low, -math.inf), self.get(problem.high, math.inf)
        if problem.region == "ball":
            radius = self.get(problem.radius)
            return ctx.maximum(low, -radius), ctx.minimum(high, radius)
        return low, ctx.minimum(high, 1) if problem.region == "simplex" else high

    def note(self, fault: Fault) -> None:
        """Tell the inquiry."""
        named = fault._replace(reason=f"in {self.problem.name}, {fault.reason}")
        if named not in self.inquiry.faults:
            self.inquiry.faults.append(named)

    def given(self, met: Array, fault: Fault, x: Array) -> Array:
        """x, for the members of the batch in which all of `met` is 1."""
        ctx, met = self.ctx, everywhere(self.ctx, met)
        if ctx.surely(met):
            return x
        if not isinstance(ctx, Balls | Rows):
            return ctx.where(met, x, math.nan)
        signs = ctx.signs(met)
        in_doubt = Fault(f"balls cannot rule out that {fault.reason}", may_pass=True)
        self.note(fault if (signs == 0).any() else in_doubt)
        undefined = (signs == 0) & fault.is_bad_input
        return np.where(signs == 1, x, np.where(undefined, ctx.number(math.nan), ctx.unknown()))

    def among_ties(self, tied: Array, x: Array, low: Operand, high: Operand) -> Array:
        """x is one minimiser. Where `tied` is above 0 there may be others, from low to high."""
        ctx = self.ctx
        if self.problem.wanted == "value" or ctx.surely(ctx.holds(-tied)):
            return x
        self.inquiry.met_ties = True
        if not self.inquiry.is_strict:
            return x
        if not isinstance(ctx, Balls | Rows):
            return ctx.where(tied, math.nan, x)
        may_tie = ctx.signs(ctx.holds(-tied)) != 1
        self.note(TIED)
        return np.where(may_tie, each(real.hull, ctx.number(low), ctx.number(high)), x)
