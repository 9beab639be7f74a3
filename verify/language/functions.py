"""The functions of the language. Each is one entry: how it is computed, typeset and scripted.

Most are a formula in simpler ones, which gives them every back end at once. Those of one number
have their rules in `arithmetic/functions.py`, those of matrices in `matrix_functions.py`, and those
of a set in `sets/`.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeGuard

from verify.arithmetic.base import Arithmetic, Array
from verify.arithmetic.envelopes import envelope
from verify.arithmetic.functions import ELEMENTARY
from verify.language.function_entry import Function, named
from verify.language.laws import LAWS
from verify.language.matrix_functions import MATRIX_FUNCTIONS
from verify.language.tree import BIG_OPERATORS, Call, Entry, Expansion, Part, walk
from verify.sets import SETS, Set

EVENT = "the event"  # marks the 1 or 0 of which P takes the mean
ENTRIES = "entries"  # marks what is to be taken entry by entry, where text has two readings
_ROUNDING = "1e-9"  # by which floats may take a probability out of its range


def _elementary(name: str) -> Function:
    rules = ELEMENTARY[name]
    slope = f"0/({rules.jumps})" if rules.jumps else rules.slope
    return Function(
        axes="*",
        rule=lambda ctx, x: ctx.function(name, x),
        latex=rules.latex,
        slopes=(re.sub(r"\by\b", "z", f"w*({slope})") if slope else None,),
        legend=rules.legend,
        script=rules.script,
        whole=rules.is_step,
    )


def _binary_entropy(ctx: Arithmetic, x: Any) -> Any:
    rest = ctx.operation("-", ctx.number(1), x)
    return ctx.operation("-", -ctx.x_log_x(x), ctx.x_log_x(rest))


def _first_zero(ctx: Arithmetic, gaps: Array) -> Array:
    """The place of the first entry that is not above 0."""
    places = ctx.cumsum(ctx.where(gaps, 1, 1))
    return ctx.min(ctx.where(gaps, places[-1], places))


def _drawn(ctx: Arithmetic, weights: Array, noise: Array) -> Array:
    """The first index at which the weights add up to more than the noise."""
    totals, last = ctx.cumsum(weights), ctx.cumsum(ctx.where(weights, 1, 1))[-1]
    index = ctx.minimum(1 + ctx.sum(ctx.where(totals - noise, 0, 1)), last)
    index = ctx.where(-noise, -noise, index)
    excess = ctx.maximum(-ctx.min(weights), ctx.abs(totals[-1] - 1))
    return ctx.where(ctx.number(Fraction(_ROUNDING)) - excess, index, ctx.number(math.nan))


def _projection(region: type[Set]) -> Function:
    return Function(
        axes="i" + "," * len(region.bounds) + "->i",
        rule=lambda ctx, x, *bounds: region(ctx, *bounds).project(x),
        slopes=(None,) * (1 + len(region.bounds)),
        latex=r"\Pi{bracketed}",
        script=region.script,
    )


def _norm(meaning: str, slope: str) -> Function:
    latex = r"\|{0}\|_{{{1}}}"
    slopes = slope, None
    return Function(axes="i,->", meaning=meaning, slopes=slopes, latex=latex, script=_NORM_SCRIPT)


def _mean(latex: str, legend: str) -> Function:
    """On one path it is its argument."""
    return Function(axes="*", rule=lambda ctx, x: x, slopes=(None,), latex=latex, legend=legend)


def _of_entries(op: str, slope: str) -> Function:
    meaning = f"{op}(x[i] for i in experts)"
    return Function(axes="i->", meaning=meaning, slopes=(slope,), latex=named(op))


_UNIT = "w*x/z if z > 0 else 0"  # the slope of the Euclidean norm
_WINDOW_SCRIPT = """
def window_min(x, k):  # each entry becomes the least of the k up to it
    entries, k = list(x), int(max(min(k, len(x)), 1))
    return Vector(min(entries[i - k if i > k else 0 : i]) for i in span(1, len(x)))
"""
_NORM_SCRIPT = """
q_norm = lambda x, q: (max(abs(x)) if q == inf else min(abs(x)) if q == -inf else
                       sum(abs(sign(x))) if q == 0 else sum(abs(x)**q)**(1/number(q)))
"""

FUNCTIONS: dict[str, Function] = {
    **{name: _elementary(name) for name, rules in ELEMENTARY.items() if rules.latex},
    "ln": replace(_elementary("log"), script="ln = log"),
    "h": Function(
        axes="*",
        rule=_binary_entropy,
        slopes=("w*ln((1 - x)/x)",),
        latex="h{bracketed}",
        legend=r"$h(x) = -x \ln x - (1 - x) \ln(1 - x)$ is the binary entropy",
        script="h = lambda x: -(x*log(x)) - (1 - x)*log(1 - x)",
    ),
    "sign": Function(
        axes="*",
        meaning="1 if x > 0 else -1 if x < 0 else 0",
        slopes=("w*0/x",),  # undefined at its jump
        latex=named("sign"),
        script="sign = lambda x: each(lambda y: Real((y > 0) - (y < 0)), x)",
        whole=True,
    ),
    "mod": Function(
        axes="*,*",
        meaning="x - y*floor(x/y)",
        slopes=("w*z/z", "-w*floor(x/y)*z/z"),
        latex=named("mod"),
        legend=r"$\mathrm{mod}(x, y)$ is the remainder of $x / y$",
        script="mod = lambda x, y: x - y*floor(Real(1)*x/y)",
    ),
    "binom": Function(
        axes="*,*",
        meaning="(gamma(x + 1)/gamma(y + 1)/gamma(x - y + 1) if x <= 150 else "  # floats end at 170
        "exp(lgamma(x + 1) - lgamma(y + 1) - lgamma(x - y + 1))) if 0 <= y <= x else "
        "0 if x >= 0 and x == floor(x) and y == floor(y) else 0/0",
        slopes=(None, None),
        latex=r"\binom{{{0}}}{{{1}}}",
        script="binom = lambda n, k: each(lambda x, y: exp(lgamma(x + 1) - lgamma(y + 1) - "
        "lgamma(x - y + 1))\n    if 0 <= y <= x else number(0), n, k)",
    ),
    ENTRIES: Function(
        axes="*",
        meaning="x",
        slopes=("w",),
        latex=named(ENTRIES),
        legend=r"$\mathrm{entries}(A)$ is $A$, taken entry by entry",
        script="entries = lambda x: x",
    ),
    "dot": Function(
        axes="i,i->",
        meaning="sum(x[i]*y[i] for i in experts)",
        slopes=("w*y", "w*x"),
        latex=r"\langle {0}, {1} \rangle",
        script="dot = lambda x, y: sum(x*y)",
    ),
    "norm": Function(
        axes="i->",
        meaning="sqrt(sum(x[i]**2 for i in experts))",
        slopes=(_UNIT,),
        latex=r"\|{0}\|_2",
        script="norm = lambda x: sqrt(dot(x, x))",
    ),
    "KL": Function(
        axes="i,i->",
        meaning="sum((0 if x[i] == 0 else x[i]*log(x[i]/y[i])) for i in experts)",
        slopes=("w*(ln(x/y) + 1)", "-w*(0 if x == 0 else x/y)"),
        latex=named("KL"),
        legend=r"$\mathrm{KL}(x, y) = \sum_i x_i \ln(x_i / y_i)$",
        script="KL = lambda p, q: sum((x*log(x/y) for x, y in zip(p, q) if x != 0), Real(0))",
    ),
    "normalize": Function(
        axes="i->i",
        meaning="x[i]/sum(x[k] for k in experts)",
        slopes=("(w - dot(w, z))/sum(x)",),
        latex=named("normalize"),
        legend=r"$\mathrm{normalize}(x) = x / \sum_i x_i$",
        script="normalize = lambda x: x/sum(x)",
    ),
    "softmax": Function(
        axes="i->i",
        rule=lambda ctx, x: ctx.softmax(x),
        slopes=("z*(w - dot(w, z))",),
        latex=named("softmax"),
        legend=r"$\mathrm{softmax}(x) = e^{x} / \sum_i e^{x_i}$",
        script="softmax = lambda x: normalize(exp(x - max(x)))",
    ),
    "tsallis": Function(
        axes="i->i",
        definition="argmax(dot(x, v) + 2*sum(sqrt(v)) for v in simplex)",
        slopes=("2*z^(3/2)*(w - dot(w, normalize(z^(3/2))))",),
        latex=named("tsallis"),
        legend=r"$\mathrm{tsallis}(x) = 1 / (c - x)^2$, with the $c > \max_i x_i$ at which "
        "these sum to 1",
    ),
    "cumsum": Function(
        axes="i->i",
        rule=lambda ctx, x: ctx.cumsum(x),
        slopes=("sum(w) + w - cumsum(w)",),
        latex=named("cumsum"),
        legend=r"$\mathrm{cumsum}(x)_i = x_1 + \cdots + x_i$",
        script="cumsum = lambda x: Vector(itertools.accumulate(x))",
        is_homogeneous=True,
    ),
    "sort": Function(
        axes="i->i",
        rule=lambda ctx, x: ctx.sort(x),
        slopes=(None,),
        latex=named("sort"),
        legend=r"$\mathrm{sort}(x)$ has the entries in rising order",
        script="sort = lambda x: Vector(sorted(x))",
        is_homogeneous=True,
    ),
    "window_min": Function(
        axes="i,->i",
        rule=lambda ctx, x, width: ctx.window_minimum(x, width),
        slopes=(None, "0"),
        latex=r"\mathrm{{window\,min}}{bracketed}",
        legend=r"$\mathrm{window\,min}(x, k)_i$ is the least of the $k$ entries up to $x_i$",
        script=_WINDOW_SCRIPT,
    ),
    "argmin": Function(
        axes="i->",
        rule=lambda ctx, x: _first_zero(ctx, ctx.difference(x, ctx.min(x))),
        slopes=("0",),
        latex=named("argmin"),
        legend=r"$\mathrm{argmin}$ takes the first of equal entries",
        script="argmin = lambda x: Real(x.index(min(x)) + 1)",
        whole=True,
    ),
    "argmax": Function(
        axes="i->",
        rule=lambda ctx, x: _first_zero(ctx, ctx.difference(ctx.max(x), x)),
        slopes=("0",),
        latex=named("argmax"),
        legend=r"$\mathrm{argmax}$ takes the first of equal entries",
        script="argmax = lambda x: Real(x.index(max(x)) + 1)",
        whole=True,
    ),
    "onehot": Function(
        axes="->i",
        meaning="1 if i == x else 0",
        slopes=("0",),
        latex=r"\mathbf{{e}}_{{{0}}}",
        legend=r"$\mathbf{e}_k$ is 1 in coordinate $k$, and 0 elsewhere",
        script='onehot = lambda k: Vector(int(k == i) for i in span(1, len(case["losses"][0])))',
        whole=True,
    ),
    **MATRIX_FUNCTIONS,
    # The members of classes of functions are made from these two. `classes/members.py` writes them.
    "envelope": Function(
        axes="i,i,ik,k,->",
        rule=lambda ctx, *data: envelope(ctx, *data).value,
        slopes=("w*envelope_slope(x, y, a, b, c)", *[None] * 4),
        latex=named("envelope"),
        legend=r"$\mathrm{envelope}(x, g, A, b, c)$ is $\langle g, x \rangle$, plus the least "
        r"over $z$ of $c \|x - z\|^2 / 2 + \max\{0, \max_k \langle A_k - g, z \rangle + b_k\}$",
        script="envelope = lambda *data: best_mix(*data)[0]",
    ),
    "envelope_slope": Function(
        axes="i,i,ik,k,->i",
        rule=lambda ctx, *data: envelope(ctx, *data).slope,
        slopes=(None,) * 5,
        latex=r"\nabla \mathrm{{envelope}}{bracketed}",
        legend=r"$\nabla \mathrm{envelope}$ is its gradient in $x$, or the first highest slope",
        script="envelope_slope = lambda *data: best_mix(*data)[1]",
    ),
    # `program/draws.py` adds the noise to these two. A noise of -k forces outcome number k.
    "draw": Function(
        axes="i,->",
        rule=_drawn,
        slopes=(None, None),
        latex=named("draw"),
        legend=r"$\mathrm{draw}(x)$ is a random index with the probabilities $x$, or a sample of "
        "the distribution $x$",
        script="draw = lambda w, noise: Real(1 + sum(x <= noise for x in "
        "itertools.accumulate(list(w)[:-1])))",
        whole=True,
    ),
    "bernoulli": Function(
        axes="*,*",
        meaning="(-y - 1 if y <= -1 else 1 if y < x else 0) "
        f"if -{_ROUNDING} <= x <= 1 + {_ROUNDING} else 0/0",
        slopes=(None, None),
        latex=named("bernoulli"),
        legend=r"$\mathrm{bernoulli}(x)$ is 1 with probability $x$, or else 0",
        script="bernoulli = lambda x, noise: each(lambda y, z: Real(int(z < y)), x, noise)",
        whole=True,
    ),
    # `program/expectations.py` takes these out of a formula. P's argument is 1 or 0.
    "E": _mean(r"\mathrm{{E}} \left[ {0} \right]", r"$\mathrm{E}$ is the mean over all draws"),
    "P": _mean("", r"$\Pr$ is the probability over all draws"),
    # No user can type the names below. `program/shapes.py` picks one by the arguments.
    "sum of": _of_entries("sum", "w"),
    "prod of": _of_entries("prod", "w*z/x"),
    "min of": _of_entries("min", "w*onehot(argmin(x))"),
    "max of": _of_entries("max", "w*onehot(argmax(x))"),
    "norm 1": _norm("sum(abs(x[i]) for i in experts)", "w*sign(x)"),
    "norm 2": _norm("sqrt(sum(x[i]**2 for i in experts))", _UNIT),
    "norm inf": _norm("max(abs(x[i]) for i in experts)", "w*sign(x)*onehot(argmax(abs(x)))"),
    "norm q": _norm(
        "max(abs(x[i]) for i in experts) if y == inf else "
        "min(abs(x[i]) for i in experts) if y == -inf else "
        "sum((0 if x[i] == 0 else 1) for i in experts) if y == 0 else "
        "sum(abs(x[i])**y for i in experts)**(1/y)",
        "(w*sign(x)*(abs(x)/z)^(y - 1) if z > 0 else 0) if 0 < y < inf else 0/0",
    ),
    EVENT: _mean("", ""),
    "entry of": Function(
        axes="i,->", rule=lambda ctx, x, k: ctx.entry(x, k), slopes=(None, None), latex=""
    ),
}
CALLABLE = (*filter(str.isidentifier, FUNCTIONS), "project", *BIG_OPERATORS)


def function_named(name: str) -> Function:
    """An entry of the table, or the projection onto a set, as in "project ball"."""
    region = name.removeprefix("project ")
    return FUNCTIONS.get(name) or _projection(SETS[region])


def rule_of(entry: Entry) -> Callable[..., Any]:
    """It takes an `Arithmetic`, and the whole arguments."""
    rule = entry.rule or function_named(entry.function).rule
    assert rule is not None
    return rule


def is_draw(part: Part) -> bool:
    return isinstance(part, Call) and part.function in LAWS


def first_draw(part: Part) -> Call | None:
    """Among its parts, as it was written."""
    written = (x.written if isinstance(x, Expansion) else x for x in walk(part))
    return next((x for x in written if isinstance(x, Call) and is_draw(x)), None)


def is_expectation(part: Part) -> bool:
    """Whether it is an E(...) or a P(...)."""
    return isinstance(part, Call) and part.function in ("E", "P")


def is_event(part: Part) -> TypeGuard[Call]:
    """Whether it is the 1 or 0 of which a P(...) takes the mean."""
    return isinstance(part, Call) and part.function == EVENT
