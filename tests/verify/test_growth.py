"""Trends of ladders that are made from closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from verify.results.kinds.rate import further
from verify.results.rates import rate_of
from verify.search.ladders import Ladder, Rung, joined
from verify.search.rates.growth import Trend, trend, trends

T = 2.0 ** np.arange(4, 19)
D = 2.0 ** np.arange(1, 10)
GROWING = {
    "√ln T": np.sqrt(np.log(T)),
    "ln T": np.log(T) + 2,
    "T^0.1": T**0.1,
    "√T": np.sqrt(T),
    "√T ln T": np.sqrt(T) * np.log(T),
}
SETTLING = {
    "3 - 1/sqrt(T)": 3 - 1 / np.sqrt(T),
    "1 - 1/ln(T)": 1 - 1 / np.log(T),
    "1 - 2/ln(T)": 1 - 2 / np.log(T),
    "T/(T + 500)": T / (T + 500),
    "1/ln(T)": 1 / np.log(T),
    "-sqrt(T)": -np.sqrt(T),
    "0": 0 * T,
}


def ladder(ratios, steps=T, weak_from=np.inf, **keys):
    rungs = (Rung(n, x, n >= weak_from) for n, x in zip(steps, ratios, strict=False))
    return Ladder(**{"name": "T", "held": "d = 2", "noise": 0.002} | keys, rungs=tuple(rungs))


def missed(ratios, seed):
    """A search falls short of each ratio, by up to 1%."""
    return ratios - np.abs(ratios) * np.random.default_rng(seed).uniform(0, 0.01, len(ratios))


@given(st.sampled_from(list(GROWING)), st.integers(0, 999), st.floats(1e-6, 1e6))
def test_a_slow_rise_grows_at_any_scale(name, seed, scale):
    assert trend(ladder(scale * missed(GROWING[name], seed))) == Trend.GROWING


@given(st.sampled_from(list(SETTLING)), st.integers(0, 999), st.floats(1e-6, 1e6))
def test_a_ratio_that_settles_is_level(name, seed, scale):
    assert trend(ladder(scale * missed(SETTLING[name], seed))) == Trend.LEVEL


@pytest.mark.parametrize("name", GROWING)
def test_the_factor_that_would_level_it_is_named(name):
    assert further(ladder(GROWING[name])) == name


def test_a_fall_that_turns_into_a_rise_grows():
    """Hedge at a fixed rate of 0.05, against sqrt(T)."""
    assert trend(ladder((np.log(2) / 0.05 + 0.05 * T / 8) / np.sqrt(T))) == Trend.GROWING


def test_a_search_that_gets_weaker_is_not_taken_for_a_limit():
    stalled = np.minimum(GROWING["√ln T"], np.sqrt(np.log(1024)))
    assert trend(ladder(stalled)) == Trend.LEVEL
    doubt = rate_of((ladder(stalled, weak_from=2048),)).doubt
    assert "up to T = 1,024" in doubt
    assert "--seconds" in doubt


def test_a_last_rung_that_falls_back_hides_no_growth():
    ratios = np.r_[GROWING["√ln T"][:-1], 2.0]
    assert trend(ladder(ratios, weak_from=T[-1])) == Trend.GROWING


def test_a_better_case_that_is_found_late_is_no_growth():
    assert trend(ladder(np.where(T[-1] > T, 0.2 + np.log(T) / 1000, 0.9))) != Trend.GROWING


@pytest.mark.parametrize(("count", "text"), [(3, "only 3 values of T"), (6, "too short to tell")])
def test_a_short_ladder_says_what_would_settle_it(count, text):
    rate = rate_of((ladder(GROWING["√ln T"][:count]),))
    assert rate.grows_in == []
    assert text in rate.doubt
    assert "--seconds" in rate.doubt


def test_a_rise_toward_a_limit_that_shorter_games_have_reached_is_no_growth():
    """(ln d + c/8)/(ln d + c) tends to 1, and c grows with T."""
    long, short = ((np.log(D) + c / 8) / (np.log(D) + c) for c in (40, 0.3))
    both = [ladder(x, D, name="d", held=held) for x, held in ((long, "long"), (short, "short"))]
    assert trend(both[0]) == Trend.UNCLEAR
    assert trends(both) == [Trend.LEVEL, Trend.LEVEL]


@pytest.mark.parametrize(("power", "found"), [(0.33, Trend.LEVEL), (0.5, Trend.GROWING)])
def test_a_later_ladder_overrules_a_level_one_only_with_a_clear_rise(power, found):
    later = ladder(np.log(T) ** power, held="d = 16")
    assert trend(later) == Trend.GROWING
    assert trends([ladder(T**0), later]) == [Trend.LEVEL, found]


def test_growth_in_one_size_is_not_blamed_on_the_other():
    diagonal = ladder(np.sqrt(np.log(16 * D)), D, name="d", held="both", joint=True)
    rate = rate_of((ladder(GROWING["√ln T"]), ladder(D**0, D, name="d"), diagonal))
    assert rate.grows_in == ["T"]


SLOW = {
    "a partial sum of t^-1.1": np.array([(np.arange(1, n + 1) ** -1.1).sum() for n in T]),
    "ln T/(ln T + 20)": np.log(T) / (np.log(T) + 20),
    "ln(T)^2/T^0.1, whose peak is at e^20": np.log(T) ** 2 / T**0.1,
    "sqrt(T/(T + 1e5))": np.sqrt(T / (T + 1e5)),
}


@pytest.mark.parametrize("name", SLOW)
def test_a_slow_approach_to_a_limit_is_no_growth(name):
    assert trend(ladder(SLOW[name], noise=0)) != Trend.GROWING


def test_a_remote_number_may_end_a_rise_past_the_last_rung():
    """min(T, 1e4 sqrt(T))/sqrt(T) is sqrt(T) up to T = 1e8."""
    rate = rate_of((ladder(np.sqrt(T), remote=1e4, number="1e4"),))
    assert rate.grows_in == []
    assert "put a number near 1 in place of 1e4" in rate.doubt
    assert trend(ladder(np.sqrt(T), remote=20)) == Trend.GROWING


@given(st.floats(1e-5, 1e-3))
def test_top_rungs_that_turn_upward_are_not_level(c):
    """The ratio of sqrt(T) + c T to sqrt(T)."""
    assert trend(ladder(1 + c * np.sqrt(T), noise=0)) != Trend.LEVEL


def test_searches_join_in_any_order_with_the_worst_of_each_rung():
    first, second = ladder([1, 5, 2]), ladder([3, 4])
    assert joined([first, second]) == joined([second, first]) == [ladder([3, 5, 2])]
