"""Loss tables that are hard for a player who sees only the arm that it draws.

Each arm is an expert. A table with a gap holds mean losses, or else coin flips with those means.
"""

import numpy as np
from hypothesis import strategies as st

from ._shapes import EXPERTS, ROUNDS, Floats, Size, corners, sized


def _means_or_flips(draw: st.DrawFn, means: Floats) -> Floats:
    if not draw(st.booleans()):
        return means
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return np.asarray(rng.random(means.shape) < means, np.float64)


def _with_best(draw: st.DrawFn, best: Floats, gap: float) -> Floats:
    """The other arms lose 1, where importance weights are noisiest; or 1/2, where flips are."""
    common = max(draw(st.sampled_from([1.0, 0.5])), gap)
    return _means_or_flips(draw, common - gap * best)


def _arm(draw: st.DrawFn, d: int) -> int:
    return draw(st.integers(0, d - 1))


def small_gap_losses(
    *, rounds: Size = ROUNDS, experts: Size = EXPERTS
) -> st.SearchStrategy[Floats]:
    """One arm is better throughout, by about sqrt(d/T): too little to tell it from the rest."""

    def build(draw: st.DrawFn, T: int, d: int) -> Floats:
        gap = min(draw(st.sampled_from([1, 0.5, 2, 0.25, 4])) * (d / T) ** 0.5, 1)
        return _with_best(draw, corners(np.full(T, _arm(draw, d)), d), gap)

    return sized(build, rounds, experts)


def switching_arm_losses(
    *, rounds: Size = ROUNDS, experts: Size = EXPERTS
) -> st.SearchStrategy[Floats]:
    """The best arm hands over to the next one, up to four times, at even intervals."""

    def build(draw: st.DrawFn, T: int, d: int) -> Floats:
        best = (_arm(draw, d) + np.arange(T) * draw(st.integers(2, 5)) // T) % d
        return _with_best(draw, corners(best, d), draw(st.sampled_from([1, 0.5, 0.1])))

    return sized(build, rounds, experts)


def buried_arm_losses(
    *, rounds: Size = ROUNDS, experts: Size = EXPERTS
) -> st.SearchStrategy[Floats]:
    """One arm alone loses until it is seldom drawn, and then it alone does not, for longer."""

    def build(draw: st.DrawFn, T: int, d: int) -> Floats:
        buried = np.arange(T)[:, None] < draw(st.integers(min(1, (T - 1) // 2), (T - 1) // 2))
        return np.asarray(buried == (np.arange(d) == _arm(draw, d)), np.float64)

    return sized(build, rounds, experts)


def bandit_losses(*, rounds: Size = ROUNDS, experts: Size = EXPERTS) -> st.SearchStrategy[Floats]:
    """Any of the three kinds above."""
    kinds = (small_gap_losses, switching_arm_losses, buried_arm_losses)
    return st.one_of([kind(rounds=rounds, experts=experts) for kind in kinds])
