"""The expectations of a case that has one continuous draw, integrated in balls.

The range of the noise is cut into pieces. On each, interval arithmetic encloses what is averaged,
and the law of the noise gives the probability. The pieces that leave most in doubt are halved.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import flint
import numpy as np
from flint import arb

from verify.arithmetic import real
from verify.arithmetic.base import Array, Unsettled, each
from verify.arithmetic.intervals import Interval
from verify.cases.noise import shapes_of_noise
from verify.cases.ranges import on_an_interval
from verify.cases.stage import Stage
from verify.claims.chance import NOISE
from verify.claims.model import Model
from verify.errors import InputError
from verify.language.laws import DISCRETE, SOURCES
from verify.numbers import float_of
from verify.program.terms_in_time import OutOfReach

_EDGES = (-40, -8, -2, -1, 0, 0.5, 1, 2, 8, 40, 750)  # of the first pieces. Floats end beyond them
_MOST_PIECES, _MOST_CELLS = 1200, 20_000  # that are enclosed in all; and of the games in those
_ACCURACY = 1e-9  # at which halving stops, as a share of each mean or of what it lacks of 1
_HALVED = 4  # a piece is halved if it leaves at least 1/this as much in doubt as the worst
_MASS_BITS = 1300  # enough to subtract two chances that differ by the least float
_FUNCTIONS = {"erf": arb.erf, "exp": arb.exp, "sqrt": lambda x: arb(x).sqrt()}


class _Piece(NamedTuple):
    """`shares` has what it adds to each expectation, as intervals."""

    low: float
    high: float
    shares: dict[str, Array]


def can_integrate(model: Model, size: tuple[int, int]) -> bool:
    """Whether a path of this size has just one random number, which is continuous."""
    kinds = [draw.kind for draw in model.program.draws.values()]
    is_one = [*shapes_of_noise(model, size).values()] == [(1, 1)]
    return is_one and kinds[0] not in DISCRETE and not model.player.users_code


def integrated(stage: Stage) -> dict[str, Array]:
    """Each expectation's table. It raises OutOfReach if what is averaged has no bound."""
    (draw,) = stage.model.program.draws.values()
    least, most = float_of(NOISE[draw.kind].low), float_of(NOISE[draw.kind].high)
    edges = [least, *(x for x in _EDGES if least < x < most), most]
    pieces = [_piece(stage, draw.kind, *ends) for ends in pairwise(edges)]
    room = min(_MOST_PIECES, _MOST_CELLS // math.prod(stage.case.size))
    while room > 0:
        doubts = _doubts(pieces)
        middles = [(x.low + x.high) / 2 for x in pieces]
        divisible = np.array([x.low < at < x.high for x, at in zip(pieces, middles, strict=True)])
        worst = doubts[divisible].max()
        if doubts.sum() <= _ACCURACY or not np.isfinite(doubts[~divisible]).all() or not worst:
            break
        for k in np.flatnonzero(divisible & (doubts >= worst / _HALVED))[::-1].tolist():
            ends = pairwise((pieces[k].low, middles[k], pieces[k].high))
            pieces[k : k + 1] = [_piece(stage, draw.kind, *own) for own in ends]
            room -= 2
    names = stage.model.program.expectations
    return {name: each(_as_ball, np.sum([x.shares[name] for x in pieces], 0)) for name in names}


def _piece(stage: Stage, kind: str, low: float, high: float) -> _Piece:
    with flint.ctx.workprec(_MASS_BITS):
        first, last = (
            eval(SOURCES[kind].below, _FUNCTIONS, {"x": arb(x)})
            if math.isfinite(x)
            else arb(int(x > 0))
            for x in (low, high)
        )
        mass = real.Real((last - first).nonnegative_part())
    try:
        values = on_an_interval(stage.model, stage.case, low, high)
    except (Unsettled, InputError):  # a sampled path will tell what is wrong, if anything is
        raise OutOfReach from None
    return _Piece(low, high, {name: x * Interval(mass, mass) for name, x in values.items()})


def _doubts(pieces: list[_Piece]) -> Array:
    """By how much of some mean each piece leaves that in doubt."""
    found = np.zeros(len(pieces))
    for name in pieces[0].shares:
        ends = [[(float(y.low), float(y.high)) for y in x.shares[name].flat] for x in pieces]
        low, high = np.moveaxis(np.array(ends), -1, 0)
        total = np.nansum(np.where(np.isfinite(low + high), (low + high) / 2, 0), 0)
        scale = np.fmax(np.fmin(np.abs(total), np.abs(1 - total)), np.finfo(float).tiny)
        found = np.fmax(found, np.nan_to_num((high - low) / scale, posinf=np.inf).max(1))
    return found


def _as_ball(x: Interval) -> real.Real:
    if not all(map(math.isfinite, x.ends())):
        raise OutOfReach
    return real.hull(x.low, x.high)
