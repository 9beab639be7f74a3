"""The laws that a claim can draw from. Each is one entry: a formula in some standard noises."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

DISCRETE = ("draw", "bernoulli")  # their paths can be listed. `functions.py` has their values


class Source(NamedTuple):
    """A kind of noise. Its formulas are in Python, over the functions of one number.

    A tilt s, with g = exp(s), makes large values more likely if it is positive.
    """

    method: str  # of NumPy's generator
    span: str  # the range of its values
    below: str  # the chance that it is at most x
    tilted: str  # the value that stands for x under the tilt
    # The logarithm of how much more likely the tilt makes a value. A discrete draw shows only that
    # its noise lies between a and b. For any other, both are that value.
    gain: str


_UNIFORM = Source(
    "random", "(0, 1)", "x", "x*g/(x*g + (1 - x))", "s - log((a + (1 - a)*g)*(b + (1 - b)*g))"
)
SOURCES = {
    **dict.fromkeys(DISCRETE, _UNIFORM._replace(span="[0, 1)")),
    "uniform": _UNIFORM,
    "normal": Source(
        "standard_normal", "(-inf, inf)", "(1 + erf(x/sqrt(2)))/2", "x + s", "s*a - s*s/2"
    ),
    "exponential": Source("standard_exponential", "(0, inf)", "1 - exp(-x)", "x*g", "a - a/g - s"),
}


@dataclass(frozen=True, kw_only=True)
class Law:
    """How one function of the language draws.

    Attributes:
        arguments: The names of its arguments in the formula.
        noises: The kind of each noise that it needs, a key of `SOURCES`.
        formula: Its value, from the arguments and the noises z0, z1 and so on. Interval arithmetic
            on this gives the range for the test on samples.
        leading: The numbers of the noises that decide most of its value, which may be tilted.
        usage: What to tell someone who calls it wrongly.
        legend: What a page says about it, with LaTeX between dollar signs.
    """

    arguments: tuple[str, ...] = ()
    noises: tuple[str, ...]
    formula: str = "z0"
    leading: tuple[int, ...] = (0,)
    usage: str
    legend: str = ""


# Marsaglia and Tsang's method refuses a try with a chance below 2% from a shape of 2 on, and below
# 5% from 1 on. A path on which all tries are refused is undefined, and is then no evidence.
_TRIES = 6
_GAMMA_NOISES = (*("normal", "exponential") * _TRIES, "exponential")


def _log_gamma(k: str, first: int) -> str:
    """The logarithm of a gamma draw of the shape k, from the noises that start with this one.

    It is drawn at the shape k + 1, and then multiplied by a uniform draw to the power 1/k.
    """
    mode = f"({k} + 2/3)"

    def tried(otherwise: str, n: int) -> str:
        w = f"(1 + z{n}/sqrt(9*{k} + 6))"
        is_taken = f"{w} > 0 and z{n + 1} + z{n}^2/2 > {mode}*({w}^3 - 1 - 3*ln{w})"
        return f"({w} if {is_taken} else {otherwise})"

    last = first + 2 * _TRIES
    root = reduce(tried, reversed(range(first, last, 2)), "0/0")
    return f"(ln{mode} + 3*ln{root} - z{last}/{k})"


LAWS = {
    "draw": Law(
        arguments=("x",),
        noises=("draw",),
        usage="draw takes one vector of weights, or one distribution. Write I[t] = draw(p[t]).",
    ),
    "bernoulli": Law(
        arguments=("x",),
        noises=("bernoulli",),
        usage="bernoulli takes one probability. Write bernoulli(x).",
    ),
    "uniform": Law(
        noises=("uniform",),
        usage="uniform() takes no argument, and lies in [0, 1]. Write a + (b - a)*uniform().",
        legend=r"$\mathrm{uniform}()$ is a fresh draw from [0, 1]",
    ),
    "normal": Law(
        noises=("normal",),
        usage="normal() takes no argument, and is standard. Write mu + sigma*normal().",
        legend=r"$\mathrm{normal}()$ is a fresh standard normal draw",
    ),
    "exponential": Law(
        noises=("exponential",),
        usage="exponential() takes no argument, and has the mean 1. Write exponential()/rate.",
        legend=r"$\mathrm{exponential}()$ is a fresh exponential draw with mean 1",
    ),
    "gumbel": Law(
        noises=("exponential",),
        formula="-ln(z0)",
        usage="gumbel() takes no argument, and is standard. Write mu + scale*gumbel().",
        legend=r"$\mathrm{gumbel}()$ is a fresh draw that is at most $x$ with probability "
        r"$\exp(-e^{-x})$",
    ),
    "laplace": Law(
        noises=("uniform",),
        formula="ln(2*min(z0, 1/2)) - ln(2*min(1 - z0, 1/2))",
        usage="laplace() takes no argument, and has the scale 1. Write mu + scale*laplace().",
        legend=r"$\mathrm{laplace}()$ is a fresh draw with the density $e^{-|x|} / 2$",
    ),
    "pareto": Law(
        arguments=("a",),
        noises=("exponential",),
        formula="exp(z0/a) if a > 0 else 0/0",
        usage="pareto takes one shape, and is at least 1. Write scale*pareto(a).",
        legend=r"$\mathrm{pareto}(a)$ is a fresh draw that exceeds $x \geq 1$ with probability "
        r"$x^{-a}$",
    ),
    "gamma_draw": Law(
        arguments=("k",),
        noises=_GAMMA_NOISES,
        formula=f"exp{_log_gamma('k', 0)} if k > 0 else 0/0",
        usage="gamma_draw takes one shape, and has the scale 1. Write scale*gamma_draw(k).",
        legend=r"$\mathrm{gamma\_draw}(k)$ is a fresh gamma draw of shape $k$ and scale 1",
    ),
    "beta": Law(
        arguments=("a", "b"),
        noises=_GAMMA_NOISES * 2,
        formula=f"sigmoid({_log_gamma('a', 0)} - {_log_gamma('b', len(_GAMMA_NOISES))}) "
        "if a > 0 and b > 0 else 0/0",
        leading=(0, len(_GAMMA_NOISES)),
        usage="beta takes two shapes. Write beta(a, b); or for a product, beta*(...).",
        legend=r"$\mathrm{beta}(a, b)$ is a fresh draw from that beta distribution",
    ),
}
