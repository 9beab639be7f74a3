"""Whether a case's rows lie in their sets, exactly; and how to mend what rounding did to them."""

from fractions import Fraction

import numpy as np

from verify.arithmetic.base import Array, array
from verify.cases.case import Exact, each, floats, fractions
from verify.cases.stage import Stage
from verify.sets import Set

_INWARD = 1e-13  # of the way to the centre: more than rounding, and too little to matter


def _signs(stage: Stage, region: Set, table: Exact) -> Array:
    """Of each row's excess. Long games repeat their rows, so each is asked about once."""
    places: dict[object, int] = {}
    keys = map(tuple, table.tolist()) if table.dtype == object else map(np.ndarray.tobytes, table)
    first = np.array([places.setdefault(key, t) for t, key in enumerate(keys)])
    rows, signs = list(places.values()), np.empty(len(table))
    signs[rows] = stage.ctx.signs(region.excess(stage.numbers(table[rows].T)))[:, 0]
    return array(signs[first])


def _worst(stage: Stage, region: Set, table: Exact) -> float:
    """1 if a row is surely outside, inf if one may be, and else at most 0."""
    if region.separable:
        table = np.array([[table.min(), table.max()]], table.dtype)
    elif region.experts and ((table == 0) | (table == 1)).all():
        return float((table.sum(1) != 1).any())
    signs = _signs(stage, region, table)
    return 1.0 if (signs == 1).any() or np.isnan(signs).any() else float(signs.max())


def strangers(stage: Stage) -> tuple[str, bool]:
    """The requirement on rows that is not surely met, if any, and whether it surely fails."""
    model, case, arena = stage.model, stage.case, stage.context.arena
    setting, u = model.setting, case.comparator
    tests = [(arena.rows, case.losses, f"each loss lies in {setting.rows.text}")]
    tests *= not setting.own_losses  # for those, it is one of the hypotheses
    if model.uses_comparator or setting.experts:
        text = (
            "each u_t sums to 1"
            if setting.experts
            else f"each u_t lies in {setting.decisions.text}"
        )
        tests.append(
            (arena.comparators, u, "u is at least 0" if setting.comparator_class.cone else text)
        )
    for region, table, text in tests:
        if (sign := _worst(stage, region, table)) > 0:
            return text, sign == 1
    if setting.comparator_class.corners and not ((u == 0) | (u == 1)).all():
        return "each u_t is a corner of the simplex", True
    if setting.comparator_class.fixed and (u != u[0]).any():
        return "u_t is the same in every round", True
    return "", False


def summing_to_one(u: Exact) -> Exact:
    """Rows that sum to 1 but for rounding are made to do so exactly."""
    x = floats(u)
    near = np.abs(x.sum(1) - 1) < 1e-9
    if not near.any() or ((u[near] == 0) | (u[near] == 1)).all():
        return u
    u, rows = fractions(u).copy(), np.flatnonzero(near)
    u[rows, x[rows].argmax(1)] += 1 - u[rows].sum(1)
    return u


def inside(stage: Stage, region: Set, table: Exact) -> Exact:
    """The table, with the rows that rounding left on or just past the boundary drawn in."""
    if region.experts:
        return summing_to_one(table)
    if _worst(stage, region, table) <= 0:
        return table
    centre, x = stage.ctx.floats(region.centre(table.shape[1])).T, floats(table)
    doubtful = ~(_signs(stage, region, table) <= 0)[:, None]
    if x.size <= 4096:  # a bound like 1/3 is best met as it is
        plain = each(lambda value: Fraction(value).limit_denominator(10**4), table)
        if np.allclose(floats(plain), x, 1e-14, 0) and _worst(stage, region, plain) <= 0:
            return plain
    drawn = x + _INWARD * (centre - x)
    return np.where(doubtful, drawn if table.dtype != object else fractions(drawn), table)
