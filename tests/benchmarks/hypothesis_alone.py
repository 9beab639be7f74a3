"""Hypothesis alone, as a baseline for the search."""

import numpy as np
from hypothesis import HealthCheck, Phase, given, seed, settings, target
from hypothesis import strategies as st

from verify.engine.engine import Engine
from verify.engine.problem import Problem
from verify.search.candidates.draws import cases_of
from verify.search.certify import certified


class Over(BaseException):
    """Ends Hypothesis's run at once, with no shrinking."""


def hunt(model, number, over):
    """Grid losses, our comparator and parameter strategies, and `target()` on the slack.

    Runs of 2000 examples follow one another, since Hypothesis climbs only in a run's second half.
    """
    problem, found = Problem(model), []
    engine = Engine(problem)
    rounds = st.integers(1, 8) | st.integers(1, 40) | st.integers(1, 400)
    experts = st.integers(1, 4) | st.integers(1, 4) | st.integers(1, 64)

    def attempt(case):
        scores = engine.cases([case]).scores
        if (
            scores.violated[0]
            and (judged := certified(problem, case)).judgement.outcome == "violated"
        ):
            found.append(judged)
        if found or over():
            raise Over
        target(float(np.clip(scores.values[0, 0], -1e9, 1e9)))

    options = settings(
        max_examples=2000,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[Phase.generate, Phase.target],
        suppress_health_check=list(HealthCheck),
    )
    cases = st.tuples(rounds, experts).flatmap(lambda size: cases_of(problem, size))
    try:
        with np.errstate(all="ignore"):
            for k in range(10**6):
                seed(1000 * number + k)(options(given(cases)(attempt)))()
    except Over:
        pass
    return next(iter(found), None)
