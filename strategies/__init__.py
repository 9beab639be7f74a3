"""Hypothesis strategies for online learning: losses, adversaries, comparators and parameters.

Arrays are float64 with one row a round. `rounds` and `experts` take a number or a strategy.
Everything shrinks toward few rounds, few experts and plain numbers.

>>> from hypothesis import given
>>> @given(losses(experts=3))
... def losses_are_bounded(loss):
...     assert loss.shape[1] == 3 and 0 <= loss.min() <= loss.max() <= 1
>>> losses_are_bounded()
"""

from ._adversaries import Adversary, Phase, Scenario, adversaries, scenarios
from ._bandits import bandit_losses, buried_arm_losses, small_gap_losses, switching_arm_losses
from ._comparators import (
    comparators,
    corner_comparators,
    discounted_comparators,
    drifting_comparators,
    interval_comparators,
    scaled_comparators,
    sparse_comparators,
)
from ._convex import ConvexLoss, convex_losses
from ._losses import (
    binary_losses,
    edge_losses,
    fractional_losses,
    losses,
    nearly_tied_losses,
    round_robin_losses,
    shaped_losses,
    sparse_losses,
    switching_losses,
    wall_losses,
)
from ._parameters import learning_rates, mixing_rates, parameters, schedules
from ._sets import ball, box, paths, simplex, space, vectors

__all__ = [
    "Adversary",
    "ConvexLoss",
    "Phase",
    "Scenario",
    "adversaries",
    "ball",
    "bandit_losses",
    "binary_losses",
    "box",
    "buried_arm_losses",
    "comparators",
    "convex_losses",
    "corner_comparators",
    "discounted_comparators",
    "drifting_comparators",
    "edge_losses",
    "fractional_losses",
    "interval_comparators",
    "learning_rates",
    "losses",
    "mixing_rates",
    "nearly_tied_losses",
    "parameters",
    "paths",
    "round_robin_losses",
    "scaled_comparators",
    "scenarios",
    "schedules",
    "shaped_losses",
    "simplex",
    "small_gap_losses",
    "space",
    "sparse_comparators",
    "sparse_losses",
    "switching_arm_losses",
    "switching_losses",
    "vectors",
    "wall_losses",
]
