"""Maximise a smooth score under smooth constraints, by Newton's method with a barrier.

Every step stays strictly inside the inequalities, where the score is that of a real case. Outside
them a ratio of two sides can grow without limit, which would mislead a penalty.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from verify.arithmetic.base import Array, Indices, Mask

_DIFFERENCE = 1e-7  # the step of the differences that give the Jacobian and the Hessian
_LENGTHS = 2.0 ** -np.array([-1, 0, 0.5, 1, 2, 3, 5, 8])  # of a step. They are tried side by side
_ENTRY_STEPS, _ENTRY_DEPTH, _ENTRY_FADING = 30, 0.05, 0.75  # on the way to a point that is inside
# The barrier's weight in all, which is about how far the score is from its top: at first, at last,
# and the factor between two stages.
_FIRST_GAP, _LAST_GAP, _FALL = 0.5, 1e-4, 0.35
_STAGE_STEPS = 25  # at most
_SETTLED = 0.03  # a stage ends once a step gains less than this share of the barrier's weight
_DUAL_SPREAD = 30  # the most by which a multiplier may differ from what its gap suggests
_PULL = 2  # toward 0, for each constraint. Without it the barrier would scale everything up
_FLATTEST = 1e-5  # is added to the Gram matrix, whose first value may be all but singular
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-9, 1e6  # added to the Hessian's diagonal
_AFTER_FULL_STEP, _AFTER_SHORT_STEP, _IF_INDEFINITE = 0.2, 5, 4  # factors on the damping
_SHORT_STEP = 0.3  # as a share of Newton's


class Values(NamedTuple):
    """At some points, which run along the last axis."""

    score: Array
    gaps: Array  # negative where a constraint is met
    gradient: Array  # of multipliers . gaps - score


# It takes the points, the multipliers, and the share by which kinks of the score may be smoothed.
Evaluate = Callable[[Array, Array, float], Values]


class _Model(NamedTuple):
    """To second order, around one point."""

    score: float
    gaps: Array
    gradient: Array
    jacobian: Array
    hessian: Array


def _gram(V: Array) -> Array:
    return np.asarray(V.swapaxes(-1, -2) @ V + _FLATTEST * np.eye(V.shape[-1]))


class Barrier:
    """`is_equality` marks the constraints whose gaps must vanish. They get a penalty.

    Each row of `vectors` has the places of one vector among the variables. The determinant of their
    Gram matrix gets a barrier too, or they would collapse into a subspace, where saddles lie.
    """

    def __init__(self, evaluate: Evaluate, is_equality: Mask, vectors: Indices) -> None:
        self.evaluate, self.is_equality = evaluate, is_equality
        self.vectors = vectors if len(vectors) >= vectors.shape[1] else vectors.T
        self.score = -np.inf  # before the last step
        self.steps, self.gap, self.damping = 0, _FIRST_GAP, _FIRST_DAMPING

    def _model(self, z: Array, multipliers: Array) -> _Model:
        self.steps += 1
        points = z[:, None] + _DIFFERENCE * np.eye(len(z), len(z) + 1)
        score, gaps, gradient = self.evaluate(points, multipliers, self.gap)
        slopes = (np.nan_to_num((x[:, :-1] - x[:, -1:]) / _DIFFERENCE) for x in (gaps, gradient))
        jacobian, hessian = slopes
        return _Model(score[-1], gaps[:, -1], gradient[:, -1], jacobian, (hessian + hessian.T) / 2)

    def inside(self, z: Array) -> Array | None:
        """A point near z that meets the inequalities strictly, by Gauss and Newton's method."""
        nothing, depth = np.zeros(len(self.is_equality)), _ENTRY_DEPTH
        for _ in range(_ENTRY_STEPS):
            model = self._model(z, nothing)
            if (model.gaps < 0)[~self.is_equality].all():
                return z
            lengths = np.linalg.norm(model.jacobian, axis=1) + 1e-300
            margins = depth * ~self.is_equality
            misses = model.gaps / lengths + margins
            rows = (misses > 0) | self.is_equality
            normals = model.jacobian[rows] / lengths[rows, None]
            if not np.isfinite(misses).all():
                return None
            square = normals @ normals.T + depth * np.eye(len(normals))
            step = -normals.T @ np.linalg.solve(square, misses[rows])
            points = z[:, None] + step[:, None] * _LENGTHS
            misses = self.evaluate(points, nothing, self.gap).gaps / lengths[:, None]
            misses = np.where(self.is_equality, misses.T, np.maximum(misses.T + margins, 0))
            z = points[:, np.nan_to_num((misses**2).sum(1), nan=np.inf).argmin()]
            depth *= _ENTRY_FADING
        return None

    def climb(self, z: Array, is_enough: Callable[[float], bool]) -> Array:
        """From a point that is inside to one that is nearly the best around it.

        It stops early at a score that `is_enough`.
        """
        gaps = self.evaluate(z[:, None], np.zeros(len(self.is_equality)), self.gap).gaps[:, 0]
        multipliers = self._suggested(gaps)
        while self.gap >= _LAST_GAP:
            for _ in range(_STAGE_STEPS):
                z, multipliers, gain = self._step(z, multipliers)
                if is_enough(self.score):
                    return z
                if gain < _SETTLED * self.gap:
                    break
            self.gap *= _FALL
        return z

    @property
    def _weight(self) -> float:
        """Of each constraint's barrier."""
        return self.gap / max(len(self.is_equality), 1)

    def _suggested(self, gaps: Array) -> Array:
        """The multipliers at which a point with these gaps would be stationary."""
        return np.where(self.is_equality, gaps / self._weight, -self._weight / gaps)

    def _merit(self, z: Array, score: Array | float, gaps: Array) -> Array:
        """Lower is better. The points run along the first axis."""
        terms = np.where(self.is_equality, (gaps / self._weight) ** 2 / 2, -np.log(-gaps))
        pull = _PULL * self.gap * np.log1p((z * z).mean(-1))
        volume = np.linalg.slogdet(_gram(z[..., self.vectors]))[1]
        barrier = self._weight * (terms.sum(-1) - volume)
        return np.asarray(np.nan_to_num(barrier + pull - score, nan=np.inf))

    def _volume_terms(self, z: Array) -> tuple[Array, Array]:
        """The gradient of the barrier on the Gram matrix, and the convex part of its Hessian."""
        V, places = z[self.vectors], self.vectors.ravel()
        inverse = np.linalg.inv(_gram(V))
        W = V @ inverse
        own = np.kron(W @ V.T, inverse)
        own += np.einsum("aj,bi->aibj", W, W).reshape(own.shape)
        gradient, hessian = np.zeros(len(z)), np.zeros((len(z), len(z)))
        gradient[places], hessian[np.ix_(places, places)] = -W.ravel(), own
        return 2 * self._weight * gradient, 2 * self._weight * hessian

    def _step(self, z: Array, multipliers: Array) -> tuple[Array, Array, float]:
        """The next point, its multipliers, and what it has gained."""
        model = self._model(z, multipliers)
        self.score = model.score
        J, suggested = model.jacobian, self._suggested(model.gaps)
        stiffness = np.where(self.is_equality, 1 / self._weight, -multipliers / model.gaps)
        pull = 2 * _PULL * self.gap / (len(z) + z @ z)
        slope, hessian = self._volume_terms(z)
        slope += model.gradient + J.T @ (suggested - multipliers) + pull * z
        hessian += model.hessian + (J.T * stiffness) @ J + pull * np.eye(len(z))
        solve = self._solver(hessian)
        step = -solve(slope)
        # The constraints are curved, so the path bends to follow them.
        ahead = self.evaluate((z + step)[:, None], multipliers, self.gap).gaps[:, 0]
        bend = -solve(J.T @ np.nan_to_num(stiffness * (ahead - model.gaps - J @ step)))
        points = z[:, None] + step[:, None] * _LENGTHS + bend[:, None] * _LENGTHS**2
        score, gaps, _ = self.evaluate(points, multipliers, self.gap)
        gains = self._merit(z, model.score, model.gaps) - self._merit(points.T, score, gaps.T)
        best = int(gains.argmax())
        length = _LENGTHS[best] * (gains[best] > 0)
        if length >= 1:
            self.damping *= _AFTER_FULL_STEP
        elif length <= _SHORT_STEP:
            self.damping *= _AFTER_SHORT_STEP
        self.damping = float(np.clip(self.damping, _LEAST_DAMPING, _MOST_DAMPING))
        hoped = float(-slope @ step)
        if not length:
            return z, suggested, hoped
        moved = suggested + stiffness * (J @ step)
        new = self._suggested(gaps[:, best])
        ends = np.sort([new / _DUAL_SPREAD, new * _DUAL_SPREAD], axis=0)
        multipliers = np.clip(multipliers + min(length, 1) * (moved - multipliers), *ends)
        return points[:, best], multipliers, max(hoped, gains[best])

    def _solver(self, matrix: Array) -> Callable[[Array], Array]:
        """Of linear systems in the matrix, with enough added to make it positive definite."""
        while self.damping <= _MOST_DAMPING:
            damped = matrix + self.damping * np.eye(len(matrix))
            try:
                np.linalg.cholesky(damped)
            except np.linalg.LinAlgError:
                self.damping *= _IF_INDEFINITE
                continue
            return lambda b: np.linalg.solve(damped, b)
        return np.zeros_like
