"""The functions of the language. Each is one entry: how it is computed, typeset and scripted.

Most are a formula in simpler ones, which gives them every back end at once. Those of one number
have their rules in `arithmetic/functions.py`, and those of a set in `sets/`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeGuard

from verify.arithmetic.base import Arithmetic, Array
from verify.arithmetic.functions import ELEMENTARY
from verify.language.tree import Call, Part
from verify.sets import SETS, Set

DISCRETE, CONTINUOUS = ("draw", "bernoulli"), ("uniform", "normal", "exponential")
EVENT = "the event"  # marks the 1 or 0 of which P takes the mean
ENTRIES = "entries"  # marks what is to be taken entry by entry, where text has two readings
_ROUNDING = "1e-9"  # by which floats may take a probability out of its range


@dataclass(frozen=True, kw_only=True)
class Function:
    """`axes` has a letter for each axis of each argument and of the result, as in "ij,j->i".

    A function with a * for each argument, and no result, acts entry by entry.
    """

    axes: str
    # {0} and {1} are its arguments, and {tight[0]} is one that is bracketed unless it is a symbol.
    # {bracketed} is all of them in brackets, and {operand} the same for a logarithm.
    latex: str
    script: str = ""  # its definition in reproduce.py, if Python has none
    meaning: str = ""  # the result's entry, from the arguments x and y
    rule: Callable[..., Any] | None = None  # or else, given the arithmetic and the arguments
    whole: bool = False  # whether the result is a whole number

    @property
    def entrywise(self) -> bool:
        return "*" in self.axes

    @property
    def takes(self) -> list[str]:
        return self.axes.partition("->")[0].split(",")

    @property
    def gives(self) -> str:
        return self.axes.partition("->")[2]


def _named(name: str) -> str:
    return rf"\mathrm{{{{{name}}}}}{{bracketed}}"


def _elementary(name: str) -> Function:
    rules = ELEMENTARY[name]
    return Function(
        axes="*",
        rule=lambda ctx, x: ctx.function(name, x),
        latex=rules.latex,
        script=rules.script,
        whole=name in ("floor", "ceil"),
    )


def _binary_entropy(ctx: Arithmetic, x: Any) -> Any:
    rest = ctx.operation("-", ctx.number(1), x)
    return ctx.operation("-", -ctx.x_log_x(x), ctx.x_log_x(rest))


def _argmin(ctx: Arithmetic, x: Array) -> Array:
    """The first of the least entries."""
    places = ctx.cumsum(ctx.where(x, 1, 1))
    return ctx.min(ctx.where(ctx.difference(x, ctx.min(x)), places[-1], places))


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
        latex=r"\Pi{bracketed}",
        script=region.script,
    )


def _product(axes: str, meaning: str) -> Function:
    return Function(
        axes=axes, meaning=meaning, latex=r"{tight[0]} \, {tight[1]}", script=_PRODUCT_SCRIPT
    )


_PRODUCT_SCRIPT = """
Vector.__matmul__ = lambda A, x: (
    Vector(row @ x for row in A) if type(A[1]) is Vector else sum(map(operator.mul, A, x)))
"""
_TSALLIS_SCRIPT = """
def tsallis(x, level=1):  # 1/(level - x)^2, which Newton's method makes sum to 1
    for _ in range(BITS.bit_length() + 1):
        roots = 1/(level + max(x) - x)
        level += dot(roots, roots)*(norm(roots) - 1)/dot(roots, roots*roots)
    return normalize(roots*roots)
"""
_NORM_SCRIPT = """
q_norm = lambda x, q: (max(abs(x)) if q == inf else min(abs(x)) if q == -inf else
                       sum(abs(sign(x))) if q == 0 else sum(abs(x)**q)**(1/number(q)))
"""

FUNCTIONS: dict[str, Function] = {
    **{name: _elementary(name) for name, rules in ELEMENTARY.items() if rules.latex},
    "ln": Function(axes="*", meaning="log(x)", latex=r"\ln {operand}", script="ln = log"),
    "h": Function(
        axes="*",
        rule=_binary_entropy,
        latex="h{bracketed}",
        script="h = lambda x: -(x*log(x)) - (1 - x)*log(1 - x)",
    ),
    "sign": Function(
        axes="*",
        meaning="1 if x > 0 else -1 if x < 0 else 0",
        latex=_named("sign"),
        script="sign = lambda x: each(lambda y: Real((y > 0) - (y < 0)), x)",
        whole=True,
    ),
    "mod": Function(
        axes="*,*",
        meaning="x - y*floor(x/y)",
        latex=_named("mod"),
        script="mod = lambda x, y: x - y*floor(Real(1)*x/y)",
    ),
    ENTRIES: Function(axes="*", meaning="x", latex=_named(ENTRIES), script="entries = lambda x: x"),
    "dot": Function(
        axes="i,i->",
        meaning="sum(x[i]*y[i] for i in experts)",
        latex=r"\langle {0}, {1} \rangle",
        script="dot = lambda x, y: sum(x*y)",
    ),
    "norm": Function(
        axes="i->",
        meaning="sqrt(sum(x[i]**2 for i in experts))",
        latex=r"\|{0}\|_2",
        script="norm = lambda x: sqrt(dot(x, x))",
    ),
    "KL": Function(
        axes="i,i->",
        meaning="sum((0 if x[i] == 0 else x[i]*log(x[i]/y[i])) for i in experts)",
        latex=_named("KL"),
        script="KL = lambda p, q: sum((x*log(x/y) for x, y in zip(p, q) if x != 0), Real(0))",
    ),
    "normalize": Function(
        axes="i->i",
        meaning="x[i]/sum(x[k] for k in experts)",
        latex=_named("normalize"),
        script="normalize = lambda x: x/sum(x)",
    ),
    "softmax": Function(
        axes="i->i",
        rule=lambda ctx, x: ctx.softmax(x),
        latex=_named("softmax"),
        script="softmax = lambda x: normalize(exp(x - max(x)))",
    ),
    "tsallis": Function(
        axes="i->i",
        rule=lambda ctx, x: ctx.tsallis(x),
        latex=_named("tsallis"),
        script=_TSALLIS_SCRIPT,
    ),
    "sort": Function(
        axes="i->i",
        rule=lambda ctx, x: ctx.sort(x),
        latex=_named("sort"),
        script="sort = lambda x: Vector(sorted(x))",
    ),
    "argmin": Function(
        axes="i->",
        rule=_argmin,
        latex=_named("argmin"),
        script="argmin = lambda x: Real(x.index(min(x)) + 1)",
        whole=True,
    ),
    "argmax": Function(
        axes="i->",
        rule=lambda ctx, x: _argmin(ctx, ctx.operation("-", ctx.number(0), x)),
        latex=_named("argmax"),
        script="argmax = lambda x: Real(x.index(max(x)) + 1)",
        whole=True,
    ),
    "onehot": Function(
        axes="->i",
        meaning="1 if i == x else 0",
        latex=r"\mathbf{{e}}_{{{0}}}",
        script='onehot = lambda k: Vector(int(k == i) for i in span(1, len(case["losses"][0])))',
    ),
    "eye": Function(
        axes="->ij",
        meaning="1 if i == j else 0",
        latex=r"I_{{{0}}}",
        script="eye = lambda n: Vector([int(i == j) for j in span(1, n)] for i in span(1, n))",
    ),
    "outer": Function(
        axes="i,j->ij",
        meaning="x[i]*y[j]",
        latex=r"{tight[0]} \, {{{tight[1]}}}^{{\top}}",
        script="outer = lambda x, y: Vector(a*y for a in x)",
    ),
    "transpose": Function(
        axes="ji->ij",
        meaning="x[j,i]",
        latex=r"{{{tight[0]}}}^{{\top}}",
        script="transpose = lambda A: Vector(map(Vector, zip(*A)))",
    ),
    "solve": Function(
        axes="ii,i->i",
        rule=lambda ctx, A, b: ctx.solve(A, b),
        latex=r"{{{tight[0]}}}^{{-1}} {tight[1]}",
        script="solve = lambda A, b: eliminate([Vector([*row, y]) for row, y in zip(A, b)])[0]",
    ),
    "logdet": Function(
        axes="ii->",
        rule=lambda ctx, A: ctx.logdet(A),
        latex=r"\ln \det {tight[0]}",
        script="logdet = lambda A: log(eliminate(list(A))[1])",
    ),
    # `program/draws.py` adds the noise to these two. A noise of -k forces outcome number k.
    "draw": Function(
        axes="i,->",
        rule=_drawn,
        latex=_named("draw"),
        script="draw = lambda w, noise: Real(1 + sum(x <= noise for x in "
        "itertools.accumulate(list(w)[:-1])))",
        whole=True,
    ),
    "bernoulli": Function(
        axes="*,*",
        meaning="(-y - 1 if y <= -1 else 1 if y < x else 0) "
        f"if -{_ROUNDING} <= x <= 1 + {_ROUNDING} else 0/0",
        latex=_named("bernoulli"),
        script="bernoulli = lambda x, noise: each(lambda y, z: Real(int(z < y)), x, noise)",
        whole=True,
    ),
    # `program/expectations.py` takes these out of a formula. P's argument is 1 or 0.
    "E": Function(axes="*", latex=r"\mathrm{{E}} \left[ {0} \right]", script="E = lambda x: x"),
    "P": Function(axes="*", latex="", script="P = lambda x: x"),
    # No user can type the names below. `program/shapes.py` picks one by the arguments.
    **{
        f"{op} of": Function(axes="i->", meaning=f"{op}(x[i] for i in experts)", latex=_named(op))
        for op in ("sum", "min", "max")
    },
    **{
        f"norm {q}": Function(
            axes="i,->", meaning=text, latex=r"\|{0}\|_{{{1}}}", script=_NORM_SCRIPT
        )
        for q, text in {
            "1": "sum(abs(x[i]) for i in experts)",
            "2": "sqrt(sum(x[i]**2 for i in experts))",
            "inf": "max(abs(x[i]) for i in experts)",
            "q": "max(abs(x[i]) for i in experts) if y == inf else "
            "min(abs(x[i]) for i in experts) if y == -inf else "
            "sum((0 if x[i] == 0 else 1) for i in experts) if y == 0 else "
            "sum(abs(x[i])**y for i in experts)**(1/y)",
        }.items()
    },
    EVENT: Function(axes="*", rule=lambda ctx, x: x, latex=""),
    "entry of": Function(axes="i,->", rule=lambda ctx, x, k: ctx.entry(x, k), latex=""),
    "@ 1 1": _product("i,i->", "sum(x[i]*y[i] for i in experts)"),
    "@ 2 1": _product("ij,j->i", "sum(x[i,j]*y[j] for j in experts)"),
    "@ 1 2": _product("j,ji->i", "sum(x[j]*y[j,i] for j in experts)"),
    "@ 2 2": _product("ik,kj->ij", "sum(x[i,k]*y[k,j] for k in experts)"),
}
CALLABLE = (*filter(str.isidentifier, FUNCTIONS), "project", "sum", "min", "max", "adaptive_regret")


def function_named(name: str) -> Function:
    """An entry of the table, or the projection onto a set, as in "project ball"."""
    region = name.removeprefix("project ")
    return FUNCTIONS.get(name) or _projection(SETS[region])


def is_draw(part: Part) -> bool:
    return isinstance(part, Call) and part.function in (*DISCRETE, *CONTINUOUS)


def is_expectation(part: Part) -> bool:
    """Whether it is an E(...) or a P(...)."""
    return isinstance(part, Call) and part.function in ("E", "P")


def is_event(part: Part) -> TypeGuard[Call]:
    """Whether it is the 1 or 0 of which a P(...) takes the mean."""
    return isinstance(part, Call) and part.function == EVENT
