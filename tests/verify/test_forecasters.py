from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import strategies
from tests import reference, reference_convex
from tests.support import case, model
from verify.arithmetic.balls import balls
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.multi import multi
from verify.cases.stage import Stage
from verify.forecasters.algorithms import ALGORITHMS
from verify.language.tree import Ref

SIZES = st.tuples(st.integers(1, 7), st.integers(2, 5))
ON_EXPERTS = [name for name in ALGORITHMS if name not in reference_convex.DECISIONS]
RATES = st.integers(1, 19).map(lambda k: k / 20)


def grid(data, size):
    return np.round(data.draw(strategies.losses(rounds=size[0], experts=size[1])) * 8) / 8


def in_each_arithmetic(claim, game, read):
    with balls(200) as ctx, np.errstate(all="ignore"):
        stages = [Stage(each, claim, game) for each in (FLOATS, multi(200), ctx)]
        return [np.asarray(read(stage.scope(2))).astype(float)[..., 0] for stage in stages]


@pytest.mark.parametrize("name", ON_EXPERTS)
@given(data=st.data(), size=SIZES)
def test_every_arithmetic_agrees_with_the_naive_forecaster(name, data, size):
    losses, params = grid(data, size), {}
    for key in model("p[1,1] <= 1", name).player.parameters:
        if key == "lift[i,t]":
            params["lift"] = grid(data, size)
        elif key.endswith("[t]"):
            params[key[:-3]] = data.draw(strategies.schedules(RATES, rounds=size[0]))
        else:
            params[key] = data.draw(RATES) + (key == "C")
    game = case(losses.tolist(), **{key: np.asarray(x).tolist() for key, x in params.items()})
    expected = reference.weights(name, losses, **params)
    for p in in_each_arithmetic(model("p[1,1] <= 1", name), game, lambda scope: scope.lookup("p")):
        assert np.allclose(p, expected, rtol=1e-9, atol=1e-12)


@given(data=st.data(), size=SIZES)
def test_measures_agree_with_their_definitions(data, size):
    losses, tau = grid(data, size), data.draw(st.integers(1, 8))
    u = data.draw(strategies.comparators(rounds=size[0], experts=size[1]))
    p = reference.weights("fixed-share", losses, 0.5, 0.25)
    claim = model(f"regret + L + m + n + U <= adaptive_regret({tau})", "fixed-share")
    game = case(losses.tolist(), u.tolist(), eta=0.5, alpha=0.25)
    expected = {Ref(name): x for name, x in reference.measures(p, losses, u).items()}
    for node, value in expected.items():
        found = in_each_arithmetic(claim, game, lambda scope, node=node: scope.value(node))
        assert np.allclose(found, value, atol=1e-12 * u.sum())
    found = in_each_arithmetic(claim, game, lambda scope: scope.value(claim.statement.links[0].rhs))
    assert np.allclose(found, reference.adaptive_regret(p, losses, tau))


@given(strategies.fractional_losses(rounds=1, experts=st.integers(2, 6)), RATES)
def test_the_projection_agrees_with_a_general_optimiser(losses, alpha):
    d, v = losses.shape[1], np.exp(-4 * losses[0]) / np.exp(-4 * losses[0]).sum()
    best = minimize(
        lambda x: x @ np.log(x / v),
        np.full(d, 1 / d),
        method="SLSQP",
        bounds=[(alpha / d, 1)] * d,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-13,
    )
    game = case(losses.tolist(), eta=4, alpha=alpha)
    for p in in_each_arithmetic(model("p[1,1] <= 1", "projected"), game, lambda s: s.lookup("p")):
        assert np.allclose(p[1], best.x, atol=1e-5)


@pytest.mark.parametrize("family", ["max-affine", "quadratic", "log"])
@given(data=st.data())
def test_convex_losses_agree_with_the_strategies(family, data):
    f = data.draw(strategies.convex_losses(experts=4, family=family))
    params = {name: [np.asarray(x).tolist()] for name, x in f.coefficients.items()}
    u = [[Fraction(k, 5) for k in (1, 2, 3, 4)]]
    claim, game = (
        model("convex_regret <= 1", losses=family),
        case([f.a.tolist()], u, eta=1, **params),
    )
    expected = 2 * (f(np.full(4, 0.25)) - f(np.array([0.1, 0.2, 0.3, 0.4])))
    found = in_each_arithmetic(claim, game, lambda scope: scope.whole("convex_regret"))
    assert np.allclose(found, expected, rtol=1e-6, atol=1e-6)
