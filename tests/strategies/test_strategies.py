import math

import numpy as np
import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

import strategies
from tests.support import ROOT, python

LOSSES = [getattr(strategies, name) for name in strategies.__all__ if name.endswith("losses")]
LOSSES.remove(strategies.convex_losses)
COMPARATORS = [getattr(strategies, name) for name in strategies.__all__ if "comparators" in name]
PATIENT = settings(max_examples=2000)


@pytest.mark.parametrize("kind", LOSSES + COMPARATORS)
@given(data=st.data(), size=st.sampled_from([(1, 1), (5, 3), (2000, 4)]))
def test_tables_have_the_size_and_range_asked_for(kind, data, size):
    x = data.draw(kind(rounds=size[0], experts=size[1]))
    assert x.shape == size
    assert 0 <= x.min() <= x.max() <= (1 if kind in LOSSES else 1e30)


@given(strategies.comparators(simplex=True))
def test_simplex_comparators_sum_to_one(u):
    assert np.allclose(u.sum(1), 1)


@given(strategies.corner_comparators(max_shifts=2))
def test_corners_shift_no_more_than_asked(u):
    assert (u[1:] != u[:-1]).any(1).sum() <= 2


@given(strategies.schedules(strategies.mixing_rates()))
def test_schedules_never_rise(alpha):
    assert (np.diff(alpha) <= 0).all()


@given(strategies.convex_losses(experts=3), strategies.drifting_comparators(rounds=2, experts=3))
def test_a_convex_loss_lies_above_its_tangent(f, points):
    x, y = points
    g = f.subgradient(x)
    assert f(y) >= f(x) + g @ (y - x) - 1e-9 * (1 + np.abs(g).max())


@given(strategies.scenarios(rounds=6, experts=3))
def test_a_scenario_plays_to_its_end(scenario):
    losses = np.array([scenario.loss(t, np.full(3, 1 / 3)) for t in range(1, 7)])
    assert losses.shape == scenario.comparator().shape == (6, 3)
    assert 0 <= losses.min() <= losses.max() <= 1


def test_losses_shrink_to_a_small_plain_table():
    smallest = find(strategies.losses(), lambda x: x.sum() >= 2)
    assert smallest.size <= 4
    assert set(smallest.flat) <= {0, 1}


def test_extremes_are_reached():
    assert find(strategies.mixing_rates(), lambda a: 0 < a < 1e-39, settings=PATIENT) > 0
    assert find(strategies.learning_rates(), lambda eta: eta >= 1e5, settings=PATIENT) >= 1e5
    assert not find(strategies.comparators(), lambda u: not u[0].any(), settings=PATIENT)[0].any()


def test_a_bad_size_is_named():
    with pytest.raises(InvalidArgument, match="rounds=0"):
        find(strategies.losses(rounds=0), lambda _: True)


def test_the_package_stands_alone():
    assert (
        python(
            "-c", "import sys, strategies; sys.exit('verify' in sys.modules)", cwd=ROOT
        ).returncode
        == 0
    )


@given(st.data(), st.sampled_from([(0, 1), (-2, 3), (1, math.inf), (-math.inf, math.inf)]))
def test_vectors_and_paths_lie_in_their_sets(data, ends):
    def rows(within):
        one = data.draw(strategies.vectors(within=within, dimensions=3))
        return np.vstack([one, data.draw(strategies.paths(within=within, rounds=7, dimensions=3))])

    x = rows(strategies.box(*ends))
    assert ends[0] <= x.min() <= x.max() <= ends[1]
    assert np.linalg.norm(rows(strategies.ball(2)), axis=1).max() <= 2
    assert np.allclose(np.abs(rows(strategies.simplex())).sum(1), 1)


def test_a_vector_shrinks_to_a_plain_point_and_an_empty_set_is_refused():
    assert find(strategies.vectors(within=strategies.ball()), lambda x: x.any()).tolist() == [1]
    with pytest.raises(InvalidArgument, match="is empty"):
        strategies.box(1, 0)


@given(strategies.small_gap_losses(rounds=4000, experts=2))
def test_a_small_gap_is_of_the_order_that_cannot_be_learned(losses):
    assert abs(np.diff(losses.mean(0)).item()) < 8 * math.sqrt(2 / 4000)


def test_the_best_arm_can_switch():
    def switches(losses):
        return losses[:10].sum(0).argmin() != losses[10:].sum(0).argmin() and losses.min() == 0

    assert switches(find(strategies.switching_arm_losses(rounds=20, experts=3), switches))


@given(strategies.buried_arm_losses(rounds=30, experts=3))
def test_a_buried_arm_starts_worst_and_ends_best(losses):
    assert losses[0].argmax() == losses.sum(0).argmin()
