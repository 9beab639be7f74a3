"""The game as equations: the one definition of regret, and of all that goes with it.

A game leaves three tables: the decisions `p`, the losses `loss`, and the comparator `u`. The judge,
the kernels, the scripts and the pages all work out the rest from the text below.
"""

from dataclasses import dataclass, field
from functools import cache
from itertools import product

from verify.language.equations import Equation, parse_algorithm
from verify.language.parse import parse_key
from verify.language.rewriting import replaced
from verify.language.tree import TIME, Big, Definition, Expansion, Gradient, Ref
from verify.numbers import Range
from verify.program.loop import Loop
from verify.program.names import Parameter
from verify.program.program import Program

# Where the comparator's weights need not sum to 1, a round counts as much as they do.
_LINEAR = """
suffered[t] = dot(p[t], loss[t])
L = sum(dot(u[t], loss[t]) for t in rounds)
regret = sum({weight} suffered[t] - dot(u[t], loss[t]) for t in rounds)
path = sum(norm(u[t] - u[t-1]) for t in span(2, T))
"""
_EXPERTS = """
norm[t] = sum(u[t])
tv[t] = sum(max(u[t] - u[t-1], 0))
m = sum(tv[t] for t in span(2, T))
n = sum(max(u[i,t] for t in rounds) for i in experts)
U = sum(norm[t] for t in rounds)
adaptive_regret(tau) = max(max(
    [sum(suffered[s] - loss[i,s] for s in span(1, t)) for t in rounds]
    - window_min([sum(suffered[s] - loss[i,s] for s in span(1, t-1)) for t in rounds],
                 floor(min(tau, T)))
) for i in experts) if tau >= 1 else -inf
"""
_FED = """
f[t](x) = {value}
loss[t] = {loss}
"""
_CONVEX = """
f_p[t] = f[t](p[t])
f_u[t] = f[t](normalize(u[t])) if norm[t] > 0 else 0
convex_regret = sum(norm[t]*(f_p[t] - f_u[t]) for t in rounds)
"""


@dataclass(frozen=True, eq=False)
class Family:
    """Losses that are functions. Each is made from the adversary's `row` and some parameters.

    `value` is f_t(x). The player is fed `gradient`, a subgradient at p[t], or else `corners`, the
    value at each corner of the simplex. Only the families that have names have that.
    """

    value: str
    gradient: str
    corners: str
    parameters: dict[str, str] = field(default_factory=dict)
    row: str = "a"

    @property
    def names(self) -> list[str]:
        """Of its parameters."""
        return [parse_key(key)[0] for key in self.parameters]


# Convex losses on the simplex, whose rows lie in [0, 1]^d.
FAMILIES = {
    # It lies in [0, 1], however steep it is.
    "max-affine": Family(
        value="max(dot(base[t], x), dot(1 - steep[t]*(1 - a[t]), x))",
        gradient="1 - steep[t]*(1 - a[t]) "
        "if dot(1 - steep[t]*(1 - a[t]) - base[t], p[t]) > 0 else base[t]",
        corners="max(base[t], 1 - steep[t]*(1 - a[t]))",
        parameters={"steep[t]": "[0, inf)", "base[i,t]": "[0, 1]"},
    ),
    # It lies in [0, 1], and is eta-exp-concave for eta <= 1/2.
    "quadratic": Family(
        value="(dot(a[t], x) - y[t])^2",
        gradient="2*(dot(a[t], p[t]) - y[t])*a[t]",
        corners="(a[t] - y[t])^2",
        parameters={"y[t]": "[0, 1]"},
    ),
    # It is eta-exp-concave for eta <= 1.
    "log": Family(
        value="-log(1 - stake[t]*dot(a[t], x))",
        gradient="stake[t]*a[t]/(1 - stake[t]*dot(a[t], p[t]))",
        corners="-log(1 - stake[t]*a[t])",
        parameters={"stake[t]": "[0, 1)"},
    ),
}


@cache
def family_of_class(value: str, row: str, keys: tuple[str, ...]) -> Family:
    """A member of a class of functions. The claim gives its coefficients their ranges."""
    return Family(value, "grad(f[t], p[t])", "", dict.fromkeys(keys, "(-inf, inf)"), row)


@cache
def prelude(
    *, experts: bool, weighted: bool, family: Family | None = None, feedback: str = ""
) -> dict[str, Equation]:
    """The equations of a game, by name."""
    text = _LINEAR.format(weight="norm[t] *" * weighted) + _EXPERTS * experts
    if family:
        fed = family.corners if feedback == "corners" else family.gradient
        text += _FED.format(value=family.value, loss=fed) + _CONVEX * bool(family.corners)
    return {equation.name: equation for equation in parse_algorithm(text, "the prelude")}


@cache
def environment(family: Family, feedback: str) -> Loop:
    """The loop that makes `loss[t]` in each round, from `p`, the rows and the parameters."""
    program = Program()
    program.add_quantity("loss", ("i", "t"))
    for name, axes in map(parse_key, ("p[i,t]", f"{family.row}[i,t]", *family.parameters)):
        program.add_parameter(name, Parameter(Range.read("(-inf, inf)"), axes))
    equations = prelude(experts=True, weighted=False, family=family, feedback=feedback)
    program.define([equations["f"], equations["loss"]], {})
    assert program.player is not None
    return program.player


@cache
def slopes_of_sums() -> tuple[Program, dict[str, dict[str, Definition]]]:
    """The measures that are sums over the rounds, as linear forms in u[i,t], norm[t] and tv[t].

    The search's solver needs their coefficients. This gives a program of the game's tables, and for
    each of those three, the derivative of each sum in it.
    """
    program, equations = Program(), prelude(experts=True, weighted=True)
    for name, axes in map(parse_key, ("loss[i,t]", "suffered[t]", "u[i,t]", "norm[t]", "tv[t]")):
        program.add_quantity(name, axes)
    slopes: dict[str, dict[str, Definition]] = {"u": {}, "norm": {}, "tv": {}}
    for name, measure in product(slopes, ("regret", "L", "U", "m")):
        total, feature = equations[measure].body, Ref(name, (TIME,))
        assert isinstance(total, Big)
        if name in total.free:
            variable = Expansion(feature, feature, label=name)
            slope = Gradient(replaced(total.body, feature, variable), variable)
            slopes[name][measure] = program.definition(Equation(feature, slope))
    return program, slopes
