"""What became of one case, and how its numbers are written."""

import math
from dataclasses import dataclass, field

from flint import arb

from verify.arithmetic.real import Real

DIGITS = 20


@dataclass(frozen=True)
class Sample:
    """The fresh paths on which a case was tried, where they could not all be summed."""

    seed: int
    size: int
    level: float  # the greatest chance that this test rejects a true claim
    interval: tuple[float | None, float | None] = (None, None)  # for the ratio. None is no end
    tilt: float = 0.0  # by which its draws were tilted toward a rare event


@dataclass(frozen=True)
class Judgement:
    """What became of one case.

    `outcome` is violated, satisfied, tie, outside, undefined or undecided. `lhs` and `rhs` are
    decimal strings, for the comparison with the least slack, and `margin` is the amount by which
    it fails. `ratio` is the highest smaller-side / larger-side, `bits` the precision used.
    `reason` names a failed hypothesis or an implementation's fault.

    With a `sample`, the sides are estimates, and it is rejected, not rejected or undecided.
    """

    outcome: str
    lhs: str | None = None
    rhs: str | None = None
    margin: str | None = None
    ratio: float | None = None
    bits: int = 0
    reason: str = ""
    link: int = 0  # which comparison of a chain, from 0
    at: dict[str, int] = field(default_factory=dict)  # the indices of `all(...)`
    sample: Sample | None = None
    unsolved: str = ""  # which minimiser left it undecided or undefined, and why

    @property
    def falls(self) -> bool:
        """Whether the case is a counterexample, by a certificate or by evidence."""
        return self.outcome in ("violated", "rejected")

    @property
    def least_ratio(self) -> float:
        """For ranking cases. The highest of many estimates would owe much to luck."""
        ratio = self.sample.interval[0] if self.sample else self.ratio
        return -math.inf if ratio is None else ratio


def decimal(x: Real, digits: int = DIGITS) -> str:
    if type(x.x) is float:
        return str(x.x)
    if not arb(x.x).is_finite():
        return "nan"
    ball = arb(x.x)
    if not ball.is_exact():  # only the digits that the ball vouches for
        if ball.contains(0):
            return "0" if ball.rad() < 1e-9 else "nan"
        digits = max(min(digits, int(ball.rel_accuracy_bits() * 0.301)), 1)
    head, _, tail = str(ball.mid().str(digits, radius=False)).partition("e")
    head = head.rstrip("0").rstrip(".") if "." in head else head
    return head + (f"e{tail}" if tail else "")
