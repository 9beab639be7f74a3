"""The functions of one number. Each is one entry, with its rule for every back end.

To add one, write its entry in `ELEMENTARY`. No other file needs to change.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, fmpq

from verify.arithmetic import real
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.real import Real

_LARGEST_EXPONENT = 2**60  # beyond this mpmath's exp needs time and memory without bound
_EXACT_FACTORIALS = 1000  # a larger one would be too tall to stay a rational
_LARGEST_LGAMMA = 1e305  # beyond this it overflows


@dataclass(frozen=True, kw_only=True)
class Elementary:
    """A function y = f(x) of one number.

    Attributes:
        floats, mpmath, balls: Its value in each arithmetic. mpmath's gets the context first.
        kernel: A formula in x that computes it in native code. The formula may use `+ - * /`,
            `min`, and the other functions here. The kernels' own instructions name themselves.
        slope: Its derivative, as such a formula in x and y. That of a step function is "0". It is
            empty if there is no such formula, and then `error` is needed.
        bend: Its second derivative, if it may stand in an objective. It and the slope must each
            keep one sign on either side of 0.
        turns: The points at which it changes between falling and rising. Its enclosure on an
            interval is the hull of its values at the ends and at the turns in between.
        jumps: For a step function, a formula in x and y that is 0 where it jumps.
        least: It is undefined below this.
        latex: How it is typeset. If this is empty, only a forecaster's class can call it.
        legend: What a page says about it, if readers may not know it by sight.
        script: Its definition in reproduce.py.
        error: A bound on the error of y, given that of x as `dx`, where the slope gives none.
        saturates: Whether floats may round it to a limit that it never reaches.
    """

    floats: Callable[[Array], Array]
    mpmath: Callable[[Any, Any], Any]
    balls: Callable[[Real], Real]
    kernel: str
    slope: str
    bend: str = ""
    turns: tuple[float | Real, ...]
    jumps: str = ""
    least: float = -math.inf
    latex: str
    legend: str = ""
    script: str
    error: str = ""
    saturates: bool = True

    @property
    def is_step(self) -> bool:
        """Whether it is constant between whole values."""
        return self.slope == "0"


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


def _s_shaped(function: Callable[[arb], arb]) -> Callable[[Real], Real]:
    """In balls, a function that rises from -1 through the origin to 1."""

    def in_balls(a: Real) -> Real:
        if type(a.x) is float:
            return a if a.x != a.x else real.real(int(a.sign()))
        if real.is_unknown(a) or a.sign() == 0:
            return a
        return real.signed_like(a, function(arb(a.x)))

    return in_balls


def _gamma_in_balls(a: Real) -> Real:
    """Exact at the whole numbers, so that factorials tie."""
    if type(a.x) is fmpq and a.x.q == 1 and 0 < a.x <= _EXACT_FACTORIALS:
        return real.real(math.factorial(int(a.x.p) - 1))
    return real.exp(_lgamma_in_balls(a))


def _lgamma_in_balls(a: Real) -> Real:
    if a.sign() != 1 or type(a.x) is float:
        return abs(real.log(a))  # which is infinite, undefined or unknown where this is
    return real.ZERO if a.x in (1, 2) else Real(arb(a.x).lgamma())


def _lgamma_in_floats(x: Array) -> Array:
    def one(y: float) -> float:
        return math.lgamma(y) if 0 < y < _LARGEST_LGAMMA else math.inf if y >= 0 else math.nan

    return np.asarray(np.frompyfunc(one, 1, 1)(np.asarray(x, float)), float)


# Stirling's series at x + 8, and then eight steps down. The last term is undefined below 0.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_LGAMMA_KERNEL = (
    "(x - 1/2)*(log(x + 8) - 1) + log(2*pi)/2 - 17/2 + "
    + reduce(lambda rest, c: f"({c} + {rest}/(x + 8)/(x + 8))", _STIRLING[::-1], "0")
    + "/(x + 8) - log(x/(x + 8)) - log("
    + "*".join(f"(1 - {k}/(x + 8))" for k in range(1, 8))
    + ") + 0.0/(1 + sqrt(x))"
)
_LGAMMA_ERROR = "dx*(abs(log(x)) + 1/x) + 1e-14"
_GAMMA_TURNS = Real(arb("1.46163214496836234126265954232572 +/- 1e-32"))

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
        kernel="exp(x)",
        slope="y",
        bend="y",
        turns=(),
        latex=r"\exp {bracketed}",
        script="exp = entrywise(lambda x: mp.exp(x if abs(x) < 2**2000 else x * mp.inf) "
        "if x else 1, exact=False)",
    ),
    "log": Elementary(
        floats=np.log,
        mpmath=lambda mp, x: mp.log(x),
        balls=real.log,
        kernel="log(x)",
        slope="1/x",
        bend="-1/(x*x)",
        turns=(),
        least=0,
        latex=r"\ln {operand}",
        script="log = entrywise(lambda x: mp.log(x) if x >= 0 else mp.nan, exact=False)",
        saturates=False,
    ),
    "log2": Elementary(
        floats=np.log2,
        mpmath=lambda mp, x: mp.log(x, 2),
        balls=_log2_in_balls,
        kernel="log(x)/log(2)",
        slope="1/(x*log(2))",
        bend="-1/(x*x*log(2))",
        turns=(),
        least=0,
        latex=r"\log_2 {operand}",
        script="log2 = lambda x: log(x) / log(2)",
        saturates=False,
    ),
    "sqrt": Elementary(
        floats=np.sqrt,
        mpmath=lambda mp, x: mp.sqrt(x),
        balls=real.sqrt,
        kernel="sqrt(x)",
        slope="1/2/y",
        turns=(),
        least=0,
        latex=r"\sqrt{{{0}}}",
        script=_SQRT_SCRIPT,
        error="dx/(y + sqrt(dx) + 1e-300)",
        saturates=False,
    ),
    "abs": Elementary(
        floats=np.abs,
        mpmath=lambda mp, x: abs(x),
        balls=abs,
        kernel="abs(x)",
        slope="sign(x)",
        turns=(0,),
        latex=r"\left| {0} \right|",
        script="",  # Python's own will do
        error="dx",
        saturates=False,
    ),
    "erf": Elementary(
        floats=_erf_in_floats,
        mpmath=lambda mp, x: mp.erf(x),
        balls=_s_shaped(arb.erf),
        kernel="erf(x)",
        slope="2/sqrt(pi)*exp(-x*x)",
        bend="-4*x/sqrt(pi)*exp(-x*x)",
        turns=(),
        latex=r"\mathrm{{erf}}{bracketed}",
        script="erf = entrywise(mp.erf, exact=False)",
    ),
    "tanh": Elementary(
        floats=np.tanh,
        mpmath=lambda mp, x: mp.tanh(x),
        balls=_s_shaped(arb.tanh),
        kernel="expm1(2*min(x, 20))/(expm1(2*min(x, 20)) + 2)",  # from 20 on, floats have 1
        slope="1/(cosh(x)*cosh(x))",
        bend="-2*y/(cosh(x)*cosh(x))",
        turns=(),
        latex=r"\tanh {bracketed}",
        script="tanh = lambda x: 1 - 2/(exp(2*x) + 1)",
    ),
    "cosh": Elementary(
        floats=np.cosh,
        mpmath=lambda mp, x: mp.cosh(_within_reach(mp, x)),
        balls=lambda a: (real.exp(a) + real.exp(-a)) / 2,
        kernel="exp(x/2)/2*exp(x/2) + exp(-x/2)/2*exp(-x/2)",  # exp(x) would overflow sooner
        slope="sinh(x)",
        bend="y",
        turns=(0,),
        latex=r"\cosh {bracketed}",
        script="cosh = lambda x: (exp(x) + exp(-x))/2",
    ),
    "sinh": Elementary(
        floats=np.sinh,
        mpmath=lambda mp, x: mp.sinh(_within_reach(mp, x)),
        balls=lambda a: (real.expm1(a) - real.expm1(-a)) / 2,
        kernel="expm1(x/2)*(expm1(x/2)/2 + 1) - expm1(-x/2)*(expm1(-x/2)/2 + 1)",
        slope="cosh(x)",
        bend="y",
        turns=(),
        latex=r"\sinh {bracketed}",
        script="sinh = lambda x: (exp(x) - exp(-x))/2",
    ),
    "sigmoid": Elementary(
        floats=lambda x: 1 / (1 + np.exp(-x)),
        mpmath=lambda mp, x: mp.sigmoid(_within_reach(mp, x)),
        balls=lambda a: 1 / (1 + real.exp(-a)),
        kernel="1/(1 + exp(-x))",
        slope="y*sigmoid(-x)",
        bend="y*sigmoid(-x)*(1 - 2*y)",
        turns=(),
        latex=r"\mathrm{{sigmoid}}{bracketed}",
        legend=r"$\mathrm{sigmoid}(x) = 1 / (1 + e^{-x})$",
        script="sigmoid = lambda x: 1/(1 + exp(-x))",
    ),
    "gamma": Elementary(
        floats=lambda x: np.exp(_lgamma_in_floats(x)),
        mpmath=lambda mp, x: mp.gamma(_within_reach(mp, x)) if x else mp.inf,
        balls=_gamma_in_balls,
        kernel="exp(lgamma(x))",
        slope="",
        turns=(_GAMMA_TURNS,),
        least=0,
        latex=r"\Gamma{bracketed}",
        script="gamma = lambda x: exp(lgamma(x))",
        error=f"y*({_LGAMMA_ERROR}*(1 + x))",
    ),
    "lgamma": Elementary(
        floats=_lgamma_in_floats,
        mpmath=lambda mp, x: mp.loggamma(x) if x else mp.inf,
        balls=_lgamma_in_balls,
        kernel=_LGAMMA_KERNEL,
        slope="",
        turns=(_GAMMA_TURNS,),
        least=0,
        latex=r"\ln \Gamma{bracketed}",
        script="lgamma = entrywise(lambda x: mp.loggamma(x) if x > 0 else mp.nan if x else mp.inf, "
        "exact=False)",
        error=_LGAMMA_ERROR,
    ),
    "floor": Elementary(
        floats=np.floor,
        mpmath=lambda mp, x: mp.floor(x),
        balls=real.floor,
        kernel="floor(x)",
        slope="0",
        jumps="x - y",
        turns=(),
        latex=r"\left\lfloor {0} \right\rfloor",
        script=_FLOOR_SCRIPT,
        saturates=False,
    ),
    "ceil": Elementary(
        floats=np.ceil,
        mpmath=lambda mp, x: mp.ceil(x),
        balls=lambda a: -real.floor(-a),
        kernel="-floor(-x)",
        slope="0",
        jumps="x - y",
        turns=(),
        latex=r"\left\lceil {0} \right\rceil",
        script="ceil = lambda x: -floor(-x)",
        saturates=False,
    ),
    "log1p": Elementary(
        floats=np.log1p,
        mpmath=lambda mp, x: mp.log1p(x),
        balls=real.log1p,
        kernel="log1p(x)",
        slope="1/(1 + x)",
        turns=(),
        least=-1,
        latex="",
        script="log1p = entrywise(lambda x: mp.log1p(x) if x >= -1 else mp.nan, exact=False)",
    ),
    "expm1": Elementary(
        floats=np.expm1,
        mpmath=lambda mp, x: mp.expm1(_within_reach(mp, x)),
        balls=real.expm1,
        kernel="expm1(x)",
        slope="y + 1",
        turns=(),
        latex="",
        script="expm1 = entrywise(mp.expm1, exact=False)",
    ),
}
