"""The functions of one number. Each is one entry, with its rule for every back end."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, fmpq

from verify.arithmetic import real
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.real import Real

_LARGEST_EXPONENT = 2**60  # beyond this mpmath's exp needs time and memory without bound


@dataclass(frozen=True, kw_only=True)
class Elementary:
    """How each back end computes, or writes, one function."""

    floats: Callable[[Array], Array]
    mpmath: Callable[[Any, Any], Any]  # given a context and a number
    balls: Callable[[Real], Real]
    latex: str = ""  # around its argument. Without this, only a forecaster's class can call it
    script: str  # its definition in reproduce.py
    least: float = -np.inf  # it is undefined below this
    # The rest is for kernels. Each rule takes f first, where f(name, x) applies one of these.
    slope: Callable[[Any, Any, Any], Any] | None = None  # from x and the result. A step has none
    error: Callable[[Any, Any, Any], Any] | None = None  # from the result and x's error, if steep
    kernel: Callable[[Any, Any], Any] | None = None  # from x, if it is no instruction of theirs


def _within_reach(mp: Any, x: Any) -> Any:
    if abs(x) > _LARGEST_EXPONENT and not mp.isinf(x):
        raise Unsettled
    return x


def _log2_in_balls(a: Real) -> Real:
    """Exact at the powers of two, where the floor or the ceiling of a ball would be unknown."""
    if type(a.x) is fmpq and a.x > 0:
        exponent = int(a.x.p).bit_length() - int(a.x.q).bit_length()
        if a.x == fmpq(2) ** exponent:
            return real.real(exponent)
    return real.log(a) / real.log(real.real(2))


def _erf_in_floats(x: Array) -> Array:
    return np.asarray(np.frompyfunc(math.erf, 1, 1)(x), float)


def _erf_in_balls(a: Real) -> Real:
    if type(a.x) is float:
        return a if a.x != a.x else real.real(int(a.sign()))
    if real.is_unknown(a) or a.sign() == 0:
        return a
    return real.signed_like(a, arb(a.x).erf())


_SQRT_SCRIPT = """
def sqrt(x):
    near = entrywise(lambda y: Fraction(math.isqrt(abs(y.numerator)), math.isqrt(y.denominator)))
    root = entrywise(lambda y: mp.sqrt(y) if y >= 0 else mp.nan, exact=False)
    return each(lambda y: near(y) if y.exact and (near(y) * near(y)).x == y.x else root(y), x)
"""
_FLOOR_SCRIPT = """
def floor(x):
    nearest = entrywise(lambda y: int(mp.nint(y)) if type(y) is mpf else round(y))
    return each(lambda y: nearest(y) - (y < nearest(y)) if y.exact or abs(y) < 2**BITS else y, x)
"""

ELEMENTARY = {
    "exp": Elementary(
        floats=np.exp,
        mpmath=lambda mp, x: mp.exp(_within_reach(mp, x)),
        balls=real.exp,
        latex=r"\exp {bracketed}",
        script="exp = entrywise(lambda x: mp.exp(x if abs(x) < 2**2000 else x * mp.inf) "
        "if x else 1, exact=False)",
        slope=lambda f, x, y: y,
    ),
    "log": Elementary(
        floats=np.log,
        mpmath=lambda mp, x: mp.log(x),
        balls=real.log,
        latex=r"\ln {operand}",
        script="log = entrywise(lambda x: mp.log(x) if x >= 0 else mp.nan, exact=False)",
        least=0,
        slope=lambda f, x, y: 1 / x,
    ),
    "log2": Elementary(
        floats=np.log2,
        mpmath=lambda mp, x: mp.log(x, 2),
        balls=_log2_in_balls,
        latex=r"\log_2 {operand}",
        script="log2 = lambda x: log(x) / log(2)",
        least=0,
        slope=lambda f, x, y: 1 / (x * math.log(2)),
        kernel=lambda f, x: f("log", x) / math.log(2),
    ),
    "sqrt": Elementary(
        floats=np.sqrt,
        mpmath=lambda mp, x: mp.sqrt(x),
        balls=real.sqrt,
        latex=r"\sqrt{{{0}}}",
        script=_SQRT_SCRIPT,
        least=0,
        slope=lambda f, x, y: 0.5 / y,
        error=lambda f, y, error: error / (y + f("sqrt", error) + 1e-300),
    ),
    "abs": Elementary(
        floats=np.abs,
        mpmath=lambda mp, x: abs(x),
        balls=abs,
        latex=r"\left| {0} \right|",
        script="",  # Python's own will do
        slope=lambda f, x, y: x / y,
        error=lambda f, y, error: error,
    ),
    "erf": Elementary(
        floats=_erf_in_floats,
        mpmath=lambda mp, x: mp.erf(x),
        balls=_erf_in_balls,
        latex=r"\mathrm{{erf}}{bracketed}",
        script="erf = entrywise(mp.erf, exact=False)",
        slope=lambda f, x, y: 2 / math.sqrt(math.pi) * f("exp", -x * x),
    ),
    "floor": Elementary(
        floats=np.floor,
        mpmath=lambda mp, x: mp.floor(x),
        balls=real.floor,
        latex=r"\left\lfloor {0} \right\rfloor",
        script=_FLOOR_SCRIPT,
    ),
    "ceil": Elementary(
        floats=np.ceil,
        mpmath=lambda mp, x: mp.ceil(x),
        balls=lambda a: -real.floor(-a),
        latex=r"\left\lceil {0} \right\rceil",
        script="ceil = lambda x: -floor(-x)",
        kernel=lambda f, x: -f("floor", -x),
    ),
    "log1p": Elementary(
        floats=np.log1p,
        mpmath=lambda mp, x: mp.log1p(x),
        balls=real.log1p,
        script="log1p = entrywise(lambda x: mp.log1p(x) if x >= -1 else mp.nan, exact=False)",
        least=-1,
        slope=lambda f, x, y: 1 / (1 + x),
    ),
    "expm1": Elementary(
        floats=np.expm1,
        mpmath=lambda mp, x: mp.expm1(_within_reach(mp, x)),
        balls=real.expm1,
        script="expm1 = entrywise(mp.expm1, exact=False)",
        slope=lambda f, x, y: y + 1,
    ),
}
