"""A maximum of affine pieces, rounded off so that its curvature is at most a limit.

With R_k = slopes_k - base, and a further piece R_0 = 0 with the offset 0, the envelope at x is

    <base, x> + the maximum, over weights w on the pieces that sum to 1, of
                sum_k w_k (<R_k, x> + offsets_k) - |sum_k w_k R_k|^2 / (2 limit).

That is Moreau's envelope of the maximum. It is convex, its gradient is the mean of the slopes under
the best weights, and that gradient changes by at most `limit` times the distance moved. An infinite
limit leaves the plain maximum, whose subgradient is taken from the first of the highest pieces.
"""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq, fmpq_mat

from verify.arithmetic import real
from verify.arithmetic.balls import Balls, balls
from verify.arithmetic.base import Arithmetic, Array, Unsettled, array, joined
from verify.arithmetic.intervals import Intervals
from verify.arithmetic.multi import Multi
from verify.arithmetic.real import Real
from verify.arithmetic.rows import Rows

_MOST_STEPS, _USUAL_STEPS = 100, 5  # of the search for the weights, in floats
_RANKS = (1, 1, 2, 1, 0)  # the number of axes of each argument, before those of the batch
_LONGEST_EXPONENT = 2**19  # of a ball that is made a rational
_NEARLY_PARALLEL = 1e-20  # a conjugate direction whose square shrinks so far is rounding


class Tangent(NamedTuple):
    """A value, and a subgradient."""

    value: Any
    slope: Any


class Pieces(NamedTuple):
    """The pieces at one point x, less the base. The first axis runs over them, from R_0 on."""

    x: Array
    slopes: Array
    heights: Array
    softness: Array  # one over the limit

    def scores(self, ctx: Arithmetic, mean: Array) -> Array:
        """How much each piece would gain from more weight, if the mean slope is this one."""
        return ctx.stored(self.heights - self.softness * ctx.sum(self.slopes * mean[None], 1))

    def mean(self, ctx: Arithmetic, weights: Array) -> Array:
        """Of the slopes."""
        return ctx.sum(self.slopes * weights[:, None])


# While this is set, it gives the weights in floats, from the pieces, the base and the slopes.
# The search for an interpolant uses that.
CHOSEN_WEIGHTS: ContextVar[Callable[[Pieces, Array, Array], Array] | None]
CHOSEN_WEIGHTS = ContextVar("weights", default=None)


def envelope(ctx: Arithmetic, *data: Array) -> Tangent:
    """At x, for the base, the slopes as columns, the offsets and the limit, in that order."""
    if isinstance(ctx, Rows):
        raise Unsettled
    if isinstance(ctx, Multi):
        with balls(ctx.bits) as exact:
            found = envelope(exact, *map(exact.exactly, data))
            return Tangent(*(ctx.number(exact.midpoints(x)) for x in found))
    if isinstance(ctx, Intervals):
        return _in_intervals(ctx, *data)
    return _in_balls(data) if isinstance(ctx, Balls) else _in_floats(ctx, *data)


def _in_intervals(ctx: Intervals, x: Array, base: Array, *rest: Array) -> Tangent:
    """It lies between its base and the plain maximum."""
    slopes, offsets, _ = rest
    low, heights = ctx.dot(base, x), ctx.dot(slopes, x[:, None]) + offsets
    value = ctx.either(low, ctx.maximum(low, ctx.max(heights)))
    return Tangent(value, ctx.either(base, ctx.hull(slopes.swapaxes(0, 1))))


@np.errstate(all="ignore")  # a quotient by 0 is worked out, and then not taken
def _in_floats(ctx: Arithmetic, x: Array, base: Array, *rest: Array) -> Tangent:
    """It writes itself into a kernel too."""
    slopes, offsets, limit = rest
    turns = (slopes - base[:, None]).swapaxes(0, 1)
    heights = ctx.sum(turns * x[None], 1) + offsets
    turns, heights = (ctx.stored(ctx.join(0 * y[:1], y)) for y in (turns, heights))
    pieces = Pieces(x, turns, heights, ctx.where(limit, ctx.divide(ctx.number(1), limit), 0))
    chosen = CHOSEN_WEIGHTS.get()
    weights = chosen(pieces, base, slopes) if chosen else _best_weights(ctx, pieces)
    mean = pieces.mean(ctx, weights)
    value = ctx.dot(weights, heights) - pieces.softness * ctx.dot(mean, mean) / 2
    if ctx.keeps_gradients and not chosen:
        mean = mean + _drift(ctx, pieces, weights, mean)
    return Tangent(ctx.dot(base, x) + ctx.where(limit, value, 0), base + ctx.where(limit, mean, 0))


def _first_highest(ctx: Arithmetic, x: Array) -> Array:
    """1 at the first of the highest entries, and 0 elsewhere."""
    highest = ctx.holds(x - ctx.max(x))
    return ctx.stored(highest * ctx.holds(1 - ctx.cumsum(highest)))


def _best_weights(ctx: Arithmetic, pieces: Pieces) -> Array:
    """Move weight from the worst piece to the best, in directions that are conjugate."""

    def step(weights: Array, last: Array, last_turn: Array) -> list[Array]:
        scores = pieces.scores(ctx, pieces.mean(ctx, weights))
        best = _first_highest(ctx, scores)
        worst = _first_highest(ctx, ctx.where(weights, -scores, -math.inf))
        gap, turn = ctx.dot(best - worst, scores), pieces.mean(ctx, best - worst)
        size = ctx.dot(best + worst, abs(pieces.heights) + abs(pieces.heights - scores))
        square, before = ctx.dot(turn, turn), ctx.dot(last_turn, last_turn)
        share = ctx.where(before, ctx.divide(ctx.dot(turn, last_turn), before), 0)
        move, turn = ctx.stored(best - worst - share * last), ctx.stored(turn - share * last_turn)
        rooms = ctx.stored(ctx.where(-move, ctx.divide(weights, -move), math.inf))
        room, bend = ctx.min(rooms), ctx.dot(turn, turn)
        length = ctx.minimum(ctx.divide(gap, pieces.softness * bend), room)
        going = gap - ctx.slack() * size
        length = ctx.where(going, length, 0)
        goes_on = ctx.where(ctx.minimum(room - length, bend - _NEARLY_PARALLEL * square), 1, 0)
        weights = ctx.where(rooms - length, weights + length * move, 0)
        return [going, weights, goes_on * move, goes_on * turn]

    alone = pieces.heights - pieces.softness * ctx.sum(pieces.slopes * pieces.slopes, 1) / 2
    weights = _first_highest(ctx, ctx.stored(alone))
    zeros = 0 * ctx.max(alone)
    state = [zeros + 1, weights, 0 * weights, 0 * pieces.x + zeros]
    return ctx.iterate(step, state, _MOST_STEPS, _USUAL_STEPS)[1]


def _drift(ctx: Arithmetic, pieces: Pieces, weights: Array, mean: Array) -> Array:
    """It is 0, and has the derivative of the mean slope as the weights follow the data.

    They follow along one line, toward the heaviest piece. For two pieces that is exact.
    """
    move = weights - _first_highest(ctx, weights)
    turn = pieces.mean(ctx, move)
    bend = ctx.constant(pieces.softness * ctx.dot(turn, turn))
    gap = ctx.dot(move, pieces.scores(ctx, mean))
    return array(ctx.where(bend, (gap - ctx.constant(gap)) / bend, 0) * turn)


def _in_balls(data: Sequence[Array]) -> Tangent:
    pairs = list(zip(data, _RANKS, strict=True))
    batch = joined(*(x.shape[rank:] for x, rank in pairs))
    whole = [np.broadcast_to(x, x.shape[:rank] + batch) for x, rank in pairs]
    value, slope = np.empty(batch, object), np.empty((len(data[0]), *batch), object)
    for at in np.ndindex(batch):
        value[at], slope[:, *at] = _enclosed(*(x[..., *at] for x in whole))
    return Tangent(value, slope)


def _enclosed(x: Array, base: Array, slopes: Array, offsets: Array, limits: Array) -> Tangent:
    """Of one point. Any weights bound the value from below, and their gap bounds it from above."""
    limit, linear = limits.item(), base @ x
    if limit.sign() == 0:
        return Tangent(linear, base)
    distinct = {tuple(map(_identity, y)): y for y in ([*base, real.ZERO], *zip(*slopes, offsets))}  # noqa: B905
    table = np.array(list(distinct.values()), object)
    turns = table[:, :-1] - base
    turns[0] = real.ZERO
    heights, softness = turns @ x + table[:, -1], real.ONE / limit
    if not all(map(_is_finite, (*heights, *x, softness))) or limit.sign() != 1:
        unknown = any(map(real.is_unknown, (*heights, softness)))
        return Tangent(*[real.UNKNOWN if unknown else real.UNDEFINED] * 2)
    if softness.sign() == 0:
        top = reduce(real.larger, heights)
        signs = [(top - height).sign() for height in heights]
        last = signs.index(0) + 1 if 0 in signs else len(signs)
        highest = table[:last, :-1][np.array(signs[:last]) != 1]
        return Tangent(linear + top, reduce(np.frompyfunc(real.hull, 2, 1), highest))
    value, mean = _rounded_off(turns, heights, softness)
    return Tangent(linear + value, base + mean)


def _rounded_off(turns: Array, heights: Array, softness: Real) -> Tangent:
    rational = np.frompyfunc(_rational, 1, 1)
    guess = exact_weights(rational(turns), rational(heights), _rational(softness))
    used, weights = list(guess), np.array([Real(w) for w in guess.values()], object)
    is_level = False  # whether the pieces that are used are known to score alike
    if len(used) > 1 and any(type(y.x) is arb for y in (*heights[used], softness)):
        level = _level_weights(turns[used], heights[used], softness)
        if is_level := all(w.sign() == 1 for w in level):
            weights = level
    mean = weights @ turns[used]
    scores = heights - (turns @ mean) * softness
    if is_level:
        scores[used] = scores[used[0]]
    gap = weights @ (reduce(real.larger, scores) - scores[used])
    value = weights @ heights[used] - softness * (mean @ mean) / 2
    if gap.sign() == 0:
        return Tangent(value, mean)
    gap = Real(arb(gap.x).abs_upper())
    radius = real.sqrt(2 * gap / softness)  # as the maximum is strongly concave in the mean
    return Tangent(value + real.hull(real.ZERO, gap), mean + real.hull(-radius, radius))


def _level_weights(turns: Array, heights: Array, softness: Real) -> Array:
    """Those that sum to 1, and under which all of these pieces score alike."""
    apart = turns[1:] - turns[0]
    wanted = (heights[1:] - heights[0]) / softness - apart @ turns[0]
    others = Balls().solve((apart @ apart.T)[..., None], wanted[:, None])[:, 0]
    return np.array([real.ONE - others.sum(), *others], object)


def exact_weights(turns: Array, heights: Array, softness: fmpq) -> dict[int, fmpq]:
    """The best weights that are not 0, in rationals, by an active set.

    The pieces in use score alike. Weight flows from them to a better piece, in the shares that keep
    them alike, until it scores as they do. One that runs out of weight leaves.
    """
    weights = {int(np.argmax(heights - softness * (turns * turns).sum(1) / 2)): fmpq(1)}

    def scores() -> Array:
        mean = sum(w * turns[k] for k, w in weights.items())
        return array(heights - (turns @ mean) * softness)

    while (now := scores())[new := int(now.argmax())] > now[next(iter(weights))]:
        used = list(weights)
        weights[new] = fmpq(0)
        while used:
            shares = _nearest_mix(turns[used], turns[new])
            rest, now = turns[new] - shares @ turns[used], scores()
            bend, gap = softness * (rest @ rest), now[new] - now[used[0]]
            flows = list(zip(used, shares, strict=True))
            length, leaving = min((weights[k] / share, k) for k, share in flows if share > 0)
            is_level = bend * length > gap
            length = gap / bend if is_level else length
            weights |= {k: weights[k] - length * share for k, share in flows}
            weights[new] += length
            if is_level:
                break
            used.remove(leaving)
            del weights[leaving]
    return weights


def _nearest_mix(points: Array, target: Array) -> Array:
    """The shares, which sum to 1 and may be negative, whose mix of the points is nearest."""
    apart = points[1:] - points[0]
    others = []
    if len(apart):
        wanted = fmpq_mat([[y] for y in apart @ (target - points[0])])
        others = fmpq_mat((apart @ apart.T).tolist()).solve(wanted).entries()
    return np.array([fmpq(1) - sum(others), *others], object)


def _is_finite(a: Real) -> bool:
    return type(a.x) is not float and not real.is_unknown(a)


def _identity(a: Real) -> object:
    """The same for two numbers that are surely equal."""
    return (int(a.x.p), int(a.x.q)) if type(a.x) is fmpq else id(a)


def _rational(a: Real) -> fmpq:
    """The number, or the middle of its ball."""
    if type(a.x) is fmpq:
        return a.x
    mantissa, exponent = a.x.mid().man_exp()
    if abs(exponent) > _LONGEST_EXPONENT:
        return fmpq(0)  # any guess is safe, since the gap then says how bad it is
    return fmpq(mantissa) * fmpq(2) ** int(exponent)
