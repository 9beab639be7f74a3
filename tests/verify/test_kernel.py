"""The kernels' language on both of its back ends, against NumPy and against differences."""

import math

import numpy as np
import pytest

from verify.arithmetic.floats import FLOATS
from verify.arithmetic.functions import ELEMENTARY
from verify.kernel.adjoint import Adjoint
from verify.kernel.backends import NATIVE, NUMPY, compiled
from verify.kernel.instructions import Listing
from verify.kernel.ranges import evaluated
from verify.kernel.statements import Builder, Table
from verify.kernel.tracing import Tracer
from verify.kernel.values import ONE, one_kernel, size
from verify.sets import SETS

LANES = 8
RNG = np.random.default_rng(0)


@one_kernel()
def run(formula, x, backend=NATIVE, gradient=False):
    """The formula of the vector x, of shape (n, 8); or the gradient of a weighted sum of it."""
    builder, given, result = Builder(gradient), Table("x", (size("n"),)), Table("y", (size("n"),))
    ctx = Tracer(builder)
    y = formula(ctx, ctx.table(given))
    if gradient:
        total = weighted(ctx, y + 0 * ctx.table(given)).at()
        adjoint = Adjoint(builder, builder.root, [given])
        adjoint.seed(total, ONE)
        y = ctx.table(adjoint.weights[given])
    y.put(result)
    listing, starts, end = Listing(builder.root), {given: 0, result: len(x)}, 2 * len(x)
    for table in (key for key in listing.inputs if isinstance(key, Table) and key not in starts):
        starts[table], end = end, end + evaluated(table.cells, lambda _: len(x))
    memory = np.zeros((end + 1) * LANES)
    memory = memory[-(memory.ctypes.data // 8) % LANES :][: end * LANES].reshape(1, end, LANES)
    memory[0, : len(x)] = x
    inputs = np.array([starts.get(key, len(x)) for key in listing.inputs])
    compiled(listing, backend, LANES)(memory, inputs, np.zeros(1))
    return memory[0, len(x) : 2 * len(x)].copy()


def weighted(ctx, y):
    return ctx.dot(y, ctx.cumsum(0 * y + 1))


def definite(ctx, x):
    return ctx.outer(x, x) + ctx.eye(x.shape[0])


FORMULAS = {
    "softmax": lambda ctx, x: ctx.softmax(3 * x),
    "sort": lambda ctx, x: ctx.sort(x),
    "simplex": lambda ctx, x: SETS["simplex"](ctx).project(x),
    "ball": lambda ctx, x: SETS["ball"](ctx, ctx.number(0.5)).project(x),
    "powers": lambda ctx, x: abs(x) ** 1.7 + x**3 / (2 + ctx.min(x) ** 2) + 2**x,
    "functions": lambda ctx, x: ctx.erf(x) + ctx.log1p(x * x) * ctx.expm1(x) - ctx.log(1 + abs(x)),
    "choice": lambda ctx, x: ctx.where(x, ctx.sqrt(x), ctx.maximum(x, -0.5)),
    "slices": lambda ctx, x: ctx.cumsum(x[::-1]) * x[0] - x[-1],
    "solve": lambda ctx, x: ctx.solve(definite(ctx, x), ctx.exp(x)),
    "logdet": lambda ctx, x: ctx.logdet(definite(ctx, x)) + x,
    "root": lambda ctx, x: x + ctx.root(lambda m: ctx.sum(ctx.exp(m - x)) - 1, -9, 9),
}


@pytest.mark.parametrize("backend", [NATIVE, NUMPY])
@pytest.mark.parametrize("name", FORMULAS)
def test_a_traced_formula_gives_what_numpy_does(name, backend):
    for n in (1, 2, 5, 13):
        x = RNG.normal(size=(n, LANES))
        with np.errstate(all="ignore"):
            expected = FORMULAS[name](FLOATS, x)
        assert run(FORMULAS[name], x, backend) == pytest.approx(expected, rel=1e-11, abs=1e-13)


@pytest.mark.parametrize("name", FORMULAS)
def test_its_gradient_agrees_with_differences(name):
    x, step = RNG.normal(size=(5, LANES)), 1e-6

    def total(x):
        with np.errstate(all="ignore"):
            return weighted(FLOATS, FORMULAS[name](FLOATS, x))

    moves = step * np.eye(5)[..., None]
    slopes = np.array([(total(x + move) - total(x - move)) / (2 * step) for move in moves])
    assert run(FORMULAS[name], x, gradient=True) == pytest.approx(slopes, rel=1e-5, abs=1e-6)


GAMMAS = {"gamma": math.gamma, "lgamma": math.lgamma}


@pytest.mark.parametrize("name", GAMMAS)
def test_the_gamma_function_is_as_exact_as_its_logarithm_can_be(name):
    x = np.exp(RNG.uniform(-30, 5, 800)).reshape(-1, LANES)
    expected = np.vectorize(GAMMAS[name])(x)
    found = run(lambda ctx, x: ctx.function(name, x), x)
    np.testing.assert_allclose(
        found, expected, *((3e-13, 0) if name == "gamma" else (1e-15, 2e-14))
    )


@pytest.mark.parametrize("name", [name for name in ELEMENTARY if name not in GAMMAS])
def test_each_function_is_right_to_the_last_bits_and_at_the_ends(name):
    ends = [0, -0.0, 1, -1, math.inf, -math.inf, math.nan, 5e-324, 1e-310, 709.7, 710, -745, -746]
    spread = RNG.normal(size=787) * np.exp(RNG.uniform(-30, 7, 787))
    x = np.r_[ends, spread].reshape(-1, LANES)
    with np.errstate(all="ignore"):
        expected = ELEMENTARY[name].floats(x)
    np.testing.assert_allclose(
        run(lambda ctx, x: ctx.function(name, x), x), expected, 1e-15, 1e-323
    )
