"""Enclose all the minimisers of a convex form in balls, given a guess and its multipliers.

With any multipliers y, the objective F is at least its Lagrangian on the set. The guess is moved to
a point z at which the kinks that it touches are exactly 0, so that the two nearly meet there. Then

    F(z + h) >= F(z) - gap + slope . h + h . M h/2

for each h in a small box. M is the Lagrangian's Hessian there, plus a term for each kink whose
multiplier lies strictly within its range, since F rises at once on either side of that. If M is
definite, this bounds each h that does not raise F. If the bound lies within the box, convexity
rules out all points beyond it.
"""

from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np

from verify.arithmetic import real
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Array, array, each
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.real import Real
from verify.minimisers.convexity import norm_within
from verify.minimisers.curves import Curve
from verify.minimisers.faults import IMPRECISE, Instance
from verify.minimisers.forms import Jet, Kink, Point, Term, added, summed, total

_ATTEMPTS, _ROOM = 3, 2**6  # the box is widened to so many times what the last attempt needed
_PLAIN_DENOMINATOR = 2**20  # a guess that is very near to so plain a fraction is taken to be it
_DEPENDENT = 1e-9  # a row that has only this share outside the span of others adds nothing to them


class Guess(NamedTuple):
    """From the solver, in its rough arithmetic."""

    x: Array
    length: Array
    multipliers: tuple[Array, ...]
    firmness: list[Array]  # for each kink, a stiffness that is of the objective's own size


class _LeastBends(Point):
    """Where a Hessian is not finite in a box, it gives one that is nowhere greater."""

    def bend(self, curve: Curve, u: Array, p: Array | None) -> Array:
        found = curve.at(self.ctx, 2, u, p)
        if not curve.is_steep or _is_finite(found):
            return found
        furthest = curve.at(self.ctx, 2, each(_upper, u), p)
        return np.where(np.isfinite(self.ctx.floats(found)), found, furthest)

    def least_bend(self, term: Term) -> Array | None:
        """Any term is convex. The square of a p-norm is (p - 1)-strongly so, for p up to 2."""
        ctx, found, norm = self.ctx, self.term(term).bend, norm_within(term)
        if norm is None or (_is_finite(found) and ctx.surely(self.of(term.inner[0]).value)):
            return found if _is_finite(found) else None
        assert term.exponent is not None
        p = ctx.number(2) if norm.exponent is None else self.data[norm.exponent]
        if not ctx.surely(ctx.holds(2 - p) * ctx.holds(-ctx.abs(p * self.data[term.exponent] - 2))):
            return None
        scale = 2 * (p - 1) * self.data[term.weight] * ctx.power(self.data[norm.weight], 2 / p)
        rows = self.of(norm.inner[0])._replace(bend=None)
        return array(self.composed(rows, [None, None, scale], norm.axes + term.axes).bend)


def _is_finite(x: Array) -> bool:
    return all(type(a.x) is not float and not real.is_unknown(a) for a in x.flat)


def _upper(a: Real) -> Real:
    """An exact bound on its size."""
    if type(a.x) is flint.arb:
        return Real(a.x.abs_upper()) if a.x.is_finite() else a
    return abs(a)


def _plain(ctx: Balls, x: Array, floor: Array) -> Array:
    """With plain fractions where the guess is within rounding of them, and 0 below the floor."""
    nearness = Fraction(1, 2 ** (flint.ctx.prec * 3 // 4))

    def one(a: Real, least: Real) -> Real:
        if (abs(a) - least).sign() < 0:
            return real.ZERO
        if not abs(float(a)) < _PLAIN_DENOMINATOR:
            return a
        plain = real.real(Fraction(float(a)).limit_denominator(_PLAIN_DENOMINATOR))
        return plain if (abs(a - plain) - abs(a) * nearness).sign() < 0 else a

    return each(one, ctx.exactly(x), floor)


def _independent(rows: Array, order: list[int]) -> list[int]:
    """The first of these columns that span them all."""
    chosen, basis = [], np.zeros((len(rows), 0))
    for k in order:
        column = rows[:, k] / np.abs(rows[:, k]).max()
        rest = column - basis @ (basis.T @ column)
        if (size := FLOATS.sqrt(rest @ rest)) > _DEPENDENT:
            chosen.append(k)
            basis = np.column_stack([basis, rest / size])
    return chosen


class _Attempt:
    """The bound within one box. The rows of all the kinks stand side by side."""

    def __init__(self, instance: Instance, guess: Guess, x: Array, radius: Array) -> None:
        assert isinstance(instance.ctx, Balls)
        self.instance, self.problem, self.data = instance, instance.problem, instance.data
        self.ctx, self.guess, self.radius = instance.ctx, guess, radius
        ctx, kinks = self.ctx, self.problem.kinks
        self.box = Point(ctx, self.data, ctx.around(x, radius), 2)
        self.rows = [self.box.of(kink.form) for kink in kinks]
        self.touches = [self._touches(*pair) for pair in zip(kinks, self.rows, strict=True)]
        self.slopes = self._stacked([self.box.slope_of(row) for row in self.rows], len(x))
        self.multipliers = [_plain(ctx, y, ctx.number(0)) for y in guess.multipliers]
        self.pinned = self._pinned()
        self.z = x + self._correction(x)
        self.value, self.slope, self.gap = self._lagrangian()

    def _stacked(self, parts: list[Array], *leading: int) -> Array:
        flat = [x.reshape(*leading, -1) for x in parts]
        return np.concatenate([np.empty((*leading, 0), object), *flat], -1)

    def _touches(self, kink: Kink, row: Jet) -> Array:
        """Where a kink may lie within the box."""
        found = np.abs(self.ctx.signs(row.value)) != 1
        return np.broadcast_to(found.all(0), found.shape) if kink.is_norm else found

    def _force(self, k: int, row: Array) -> tuple[Array, Array, Array, Array]:
        """A multiplier in its range, how far that goes above and below it, and a rate of rising."""
        ctx, kink, y = self.ctx, self.problem.kinks[k], self.multipliers[k]
        low, high = self.data[kink.low], self.data[kink.high]
        if not kink.is_norm:
            y = np.where(
                self.touches[k], ctx.minimum(ctx.maximum(y, low), high), ctx.where(row, high, low)
            )
            return y, high - y, y - low, ctx.maximum(ctx.minimum(high - y, y - low), 0)
        size = each(_upper, ctx.sqrt(ctx.dot(y, y)))
        y = y * ctx.where(size, ctx.minimum(ctx.divide(high, size), 1), 0)
        y = np.where(self.touches[k], y, high * row / ctx.sqrt(ctx.dot(row, row)))
        rest = (2 * high, 2 * high, ctx.maximum(high - size, 0) / len(y))
        up, down, rise = (np.broadcast_to(x, y.shape) for x in rest)
        return y, up, down, rise

    def _pinned(self) -> list[int]:
        """Those of the rows in the box that are made exactly 0. The firmest have the first pick."""
        ctx, pairs = self.ctx, enumerate(self.rows)
        rises = ctx.floats(self._stacked([self._force(k, row.value)[3] for k, row in pairs]))
        touching = np.flatnonzero(self._stacked(self.touches).astype(bool)).tolist()
        return _independent(ctx.floats(self.slopes), sorted(touching, key=lambda k: -rises[k]))

    def _correction(self, x: Array) -> Array:
        """By the interval Newton method, a step within this ball makes the pinned rows 0."""
        ctx, point = self.ctx, Point(self.ctx, self.data, x, 0)
        if not self.pinned:
            return ctx.number(0)
        values = self._stacked([point.of(kink.form).value for kink in self.problem.kinks])
        slopes = self.slopes[:, self.pinned, None]
        normals = each(real.midpoint, slopes)
        matrix = ctx.sum(slopes[:, :, None] * normals[:, None])
        return -ctx.matvec(normals, ctx.solve(matrix, values[self.pinned, None]))

    def _lagrangian(self) -> tuple[Array, Array, Array]:
        """At z: its value, its gradient, and by how much the objective may be above it."""
        ctx, kinks = self.ctx, self.problem.kinks
        point = Point(ctx, self.data, self.z, 1)
        rows = [point.of(kink.form) for kink in kinks]
        self.forces = [self._force(k, row.value) for k, row in enumerate(rows)]
        y, up, down = (self._stacked([x[k] for x in self.forces]) for k in range(3))
        values = self._stacked([row.value for row in rows])
        values[self.pinned] = real.ZERO
        gaps = up * ctx.maximum(values, 0) + down * ctx.maximum(-values, 0)
        gap = ctx.sum(gaps[self._stacked(self.touches).astype(bool), None])
        smooth = added(Point(ctx, self.data, self.instance.clipped(self.z), 1).parts(self.problem))
        slopes = self._stacked([point.slope_of(row) for row in rows], len(self.z))
        value = smooth.value + ctx.sum((y * values)[:, None])
        return value, smooth.slope + ctx.matvec(slopes[..., None], y[:, None]), gap

    def inverse_growth(self) -> Array | None:
        """The inverse of M, if that is surely definite."""
        ctx, problem, n = self.ctx, self.problem, len(self.z)
        inside = _LeastBends(ctx, self.data, self.instance.clipped(self.box.x), 2)
        bends = [0 * ctx.eye(n), *map(inside.least_bend, problem.objective.terms)]
        if problem.quadratic is not None:
            bends.append(self.data[problem.quadratic] + self.data[problem.quadratic].swapaxes(0, 1))
        for kink, row, (y, *_) in zip(problem.kinks, self.rows, self.forces, strict=True):
            bends.append(summed(ctx, None if row.bend is None else row.bend * y, kink.form.rank, 2))
        # In the box |row| is at most `widest`, and so rise*|row| is at least rise*row^2/widest.
        slopes = self.slopes[:, self.pinned, None]
        widest = 2 * ctx.dot(ctx.abs(slopes), self.radius[:, None])
        rises = self._stacked([x[3] for x in self.forces])[self.pinned, None]
        pairs = zip(self.guess.firmness, self.rows, strict=True)
        firmness = self._stacked([np.broadcast_to(x, row.value.shape) for x, row in pairs])
        sharpness = ctx.minimum(rises / widest, ctx.exactly(firmness[self.pinned, None]))
        M = total(bends) + ctx.sum(slopes[:, None] * (slopes * sharpness)[None], 2)
        if not _is_finite(M) or not ctx.surely(ctx.pivots(M)):
            return None
        matrix = flint.arb_mat([[flint.arb(a.x) for a in row] for row in M[..., 0]])
        inverse = matrix.solve(flint.arb_mat(np.eye(n, dtype=int).tolist()), nonstop=True)
        return each(Real, np.array(inverse.tolist(), object))[..., None]


def enclosure(instance: Instance, guess: Guess, steep: Array | None) -> Array:
    """Of the minimisers, or of the minimum, for one problem that is known to be convex."""
    ctx, is_value = instance.ctx, instance.problem.wanted == "value"
    assert isinstance(ctx, Balls)
    length, bits = ctx.exactly(guess.length), flint.ctx.prec
    floor = length / 2 ** (bits * 5 // 8)
    x = _plain(ctx, guess.x, floor if steep is None else ctx.where(ctx.exactly(steep), 0, floor))
    radius = ctx.full(len(x), length / 2 ** (bits // 2))
    for number in range(_ATTEMPTS):
        attempt = _Attempt(instance, guess, x, radius)
        slope, gap = each(_upper, attempt.slope), each(_upper, attempt.gap)
        needed = each(_upper, attempt.z - x)
        if not _is_finite(np.concatenate([slope, gap[None], needed])):
            break
        inverse = attempt.inverse_growth()
        if inverse is None and not number and ctx.surely(radius - needed):
            return _where_flat(instance, attempt)
        if inverse is not None:
            square = ctx.dot(slope, ctx.matvec(each(_upper, inverse), slope))
            distance = 2 * ctx.sqrt(square) + ctx.sqrt(2 * gap)
            error = each(_upper, ctx.sqrt(inverse.diagonal().T) * distance)
            needed = needed + error
            if ctx.surely(radius - needed):
                if is_value:
                    return _between(ctx, attempt.value, square / 2, gap)
                return instance.clipped(ctx.around(attempt.z, error))
        radius = each(_upper, ctx.maximum(_ROOM * needed, radius))
    return instance.given(ctx.number(0), IMPRECISE, x[0] if is_value else x)


def _between(ctx: Balls, value: Array, below: Array, above: Array) -> Array:
    is_exact = ctx.surely(ctx.holds(-below - above))
    return value if is_exact else each(real.hull, value - below, value + above)


def _where_flat(instance: Instance, attempt: _Attempt) -> Array:
    """The Lagrangian's tangent still bounds the minimum, but the minimisers may be anywhere."""
    ctx, (low, high) = attempt.ctx, instance.hull()
    if instance.problem.wanted == "point":
        return instance.among_ties(ctx.number(1), instance.clipped(attempt.z), low, high)
    drop = ctx.dot(each(_upper, attempt.slope), high - low)
    if _is_finite(drop):
        return _between(ctx, attempt.value, drop, attempt.gap)
    instance.inquiry.met_ties = True
    return instance.given(ctx.number(int(not instance.inquiry.is_strict)), IMPRECISE, attempt.value)
