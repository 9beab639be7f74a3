"""Every function's entry, in every back end: its value, its derivative and its enclosure."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from tests.support import case, model
from tests.verify.test_forecasters import in_each_arithmetic
from tests.verify.test_program import scripted
from verify import InputError
from verify.arithmetic.balls import balls
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.functions import ELEMENTARY, Elementary
from verify.arithmetic.intervals import Intervals, between
from verify.arithmetic.multi import multi
from verify.cases.stage import Stage
from verify.engine.engine import Engine
from verify.engine.problem import Problem
from verify.kernel.mathematics import formula, function
from verify.kernel.values import value
from verify.language.function_entry import Function
from verify.language.functions import FUNCTIONS

# Intervals go through NaN on purpose, and their callers silence that.
pytestmark = pytest.mark.filterwarnings("ignore:invalid value encountered in interval")

POINTS = [-30.5, -2.25, -0.75, -1e-9, 1e-9, 0.375, 1.5, 7.25, 30.5]
# Python's own library is the independent value.
NAIVE = {"abs": abs, "sigmoid": lambda x: 1 / (1 + math.exp(-x))}
LOWEST_AT = dict.fromkeys(["gamma", "lgamma"], 1.4616321449683623)


def naive(name):
    return NAIVE.get(name) or getattr(math, name)


def folded(x):
    """A kernel's expression in constants, worked out by NumPy and Python alone."""
    if x.op == "constant":
        return x.detail
    operands = list(map(folded, x.operands))
    plain = {"add": np.add, "subtract": np.subtract, "multiply": np.multiply, "divide": np.divide}
    return (plain.get(x.op) or {"negate": np.negative}.get(x.op) or naive(x.op))(*operands)


@pytest.mark.parametrize("name", ELEMENTARY)
def test_each_function_of_one_number_has_one_value_one_slope_and_a_true_enclosure(name):
    entry, f = ELEMENTARY[name], naive(name)
    points = [x for x in POINTS if x > entry.least]
    for x in points:
        with balls(128) as exact:
            values = [
                ctx.function(name, ctx.number(Fraction(x))) for ctx in (FLOATS, multi(99), exact)
            ]
        values = [*(float(y[0]) for y in values), folded(function(name, value(x)))]
        assert values == pytest.approx([f(x)] * 4, rel=1e-12, abs=0)
        with mpmath.workprec(300):
            slope = float(mpmath.diff(lambda y: entry.mpmath(mpmath.mp, y), x))
        if not entry.error:  # those have a bound of their own, and kernels need no slope of them
            found = folded(formula(entry.slope, x=value(x), y=value(float(f(x)))))
            assert found == pytest.approx(slope, rel=1e-9, abs=1e-13)
    for low, high in ((a, b) for a in points for b in points if a <= b):
        with balls(128):
            (enclosure,) = Intervals().function(name, np.array([between(low, high)]))
            least, most = enclosure.ends()
        turn = min(max(LOWEST_AT.get(name, 0), low), high)
        inside = [f(x) for x in (*np.linspace(low, high, 33), turn)]
        assert [least, most] == pytest.approx([min(inside), max(inside)], rel=1e-12, abs=0)


def test_no_entry_can_be_made_without_its_rules():
    for field in ("floats", "mpmath", "balls", "kernel", "slope", "turns"):
        with pytest.raises(TypeError, match=field):
            Elementary(**{k: v for k, v in vars(ELEMENTARY["tanh"]).items() if k != field})
    for keys in ({"slopes": ("w",)}, {"meaning": "x", "slopes": ()}):
        with pytest.raises(TypeError, match="needs a meaning or a rule, and a slope"):
            Function(axes="*", latex="", **keys)


ARGUMENTS = {
    "*": "x*x/2 + y/7",
    "": "3/2 + x[1]*x[2]",
    "vector": "x + y*x[1]",
    "matrix": "A + outer(x, y)",
}
DEFINITE = "(A @ A.T + outer(x, x))"
NO_DERIVATIVE = ("sort", "logdet", "window_min", "binom", "gamma", "lgamma")
NO_DERIVATIVE += ("opnorm", "eigmin", "eigmax", "sqrtm", "envelope", "envelope_slope")
SPELLINGS = {
    **{f"{op} of": op + "({})" for op in ("sum", "prod", "min", "max")},
    **{f"norm {q}": f"norm({{}}, {q})" for q in ("1", "2", "inf")},
    "norm q": "norm({}, 3)",
    "entry of": "({})[2]",
    "diag of": "diag({})",
    **{name: f"{name}({DEFINITE})" for name in ("sqrtm", "eigmin", "eigmax")},
    "onehot": "onehot(2)",
    "eye": "eye(d)",
    "window_min": "window_min({}, 2)",
}
OF_CHANCE = {"draw", "bernoulli", "E", "P", "the event"}  # test_draws.py has those
RANGES = dict.fromkeys(["x[i]", "y[i]", "A[i,j]"], "(-inf, inf)")
X = np.array([0.625, 0.25, 0.875])


def at(x):
    return case(
        [[0, 0, 0]], x=[list(x)], y=[[0.5, 0.75, 0.125]], A=[[3, 1, 0], [0, 2, 1], [1, 0, 4]]
    )


def number_from(name):
    """A formula in x that goes through this function with every argument, and gives a number."""
    entry = FUNCTIONS[name]
    kinds = [x if x in ARGUMENTS else ("vector", "matrix")[len(x) - 1] for x in entry.takes]
    texts = [f"({ARGUMENTS[kind]})" + "/2.7" * k for k, kind in enumerate(kinds)]
    form = "({} @ {})" if "@" in name else f"{name}({', '.join(['{}'] * len(texts))})"
    call = SPELLINGS.get(name, form).format(*texts)
    rank = 1 if entry.entrywise else len(entry.gives)
    return (call, f"dot(y, {call})", f"dot(y, {call} @ x)")[rank]


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - OF_CHANCE))
def test_each_entry_agrees_in_every_back_end_and_with_differences(name):
    text = number_from(name)
    claimed = model(f"{text} <= -1000", None, params=RANGES)

    def side(x):
        return Stage(FLOATS, claimed, at(x)).scope(2).value(claimed.statement.links[0].lhs).item()

    found = in_each_arithmetic(claimed, at(X), lambda s: s.value(claimed.statement.links[0].lhs))
    scaled = model(f"{text} + 1000 <= 1", None, params=RANGES)
    in_kernel = Engine(Problem(scaled)).cases([at(X)]).scores.ratio[0] - 1000
    everywhere = [*found, *map(float, scripted(claimed, at(X))), in_kernel]
    assert everywhere == pytest.approx([side(X)] * 6, abs=1e-8)
    with balls(128):
        scope = Stage(Intervals(), claimed, at(X)).scope(2)
        least, most = scope.value(claimed.statement.links[0].lhs)[0].ends()
    assert least - 1e-12 <= side(X) <= most + 1e-12

    keys = {"params": RANGES, "let": {"f(x)": text}}
    statement = "grad(f, x)[1] + 10*grad(f, x)[2] + 100*grad(f, x)[3] <= -1e6"
    if name in NO_DERIVATIVE:
        with pytest.raises(InputError, match=f"no derivative is known for {name}"):
            model(statement, None, **keys)
        return
    step = 1e-6 * np.array([1, 10, 100]) / 100
    expected = (side(X + step) - side(X - step)) / 2e-8
    slopes = map(float, scripted(model(statement, None, **keys), at(X)))
    assert list(slopes) == pytest.approx([expected] * 2, rel=1e-6, abs=1e-6)
