"""Plainer forms of a case that takes functions from classes. Any of them may fail to violate."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case, floats, fractions
from verify.claims.model import Model
from verify.classes.members import Member

_NOISE = 1e-12  # a smaller share of a table's largest entry is left by a rotation, and becomes 0
_MOST_PIECES = 40  # up to so many are each tried on their own


def _points(model: Model) -> list[str]:
    """The names of the params that are vectors, but for those that are coefficients."""
    ours = {name for member in model.members.values() for name in member.names}
    return [x for x, p in model.program.parameters.items() if "i" in p.axes and x not in ours]


def _coefficients(model: Model, case: Case, *words: str) -> list[str]:
    """Those whose names start with one of these."""
    starts = tuple(member.named(word) for member in model.members.values() for word in words)
    return [name for name in case.params if name.startswith(starts)]


def _times(case: Case, *factors: tuple[Iterable[str], float]) -> Case:
    scaled = {name: floats(case.params[name]) * x for names, x in factors for name in names}
    return replace(case, params=case.params | scaled)


def translated(model: Model, case: Case) -> Iterator[Case]:
    """With a function's minimiser at 0. The claim's own points move along."""
    centres = _coefficients(model, case, "centre")
    for centre in (floats(case.params[x][:1]) for x in centres[:1] if case.params[x].any()):
        moved = {name: floats(case.params[name]) - centre for name in centres + _points(model)}
        yield replace(case, params=case.params | moved)


def with_unit_constant(model: Model, case: Case) -> Iterator[Case]:
    """With the functions scaled so that the largest constant of their classes is 1."""
    names = {x for member in model.members.values() for x in member.properties.constants}
    constants = [name for name in case.params if name in names]
    scaled = _coefficients(model, case, "level", "slope", "offset", "curvature", "limit")
    if (largest := max((floats(case.params[x]).max() for x in constants), default=0)) > 0:
        yield _times(case, (constants + scaled, 1 / largest))


def with_unit_point(model: Model, case: Case) -> Iterator[Case]:
    """With space stretched so that its first point has the length 1.

    That keeps the functions' curvatures, or else their slopes.
    """
    points = _points(model) + _coefficients(model, case, "centre", "anchor")
    slopes, values = (
        _coefficients(model, case, "slope"),
        _coefficients(model, case, "level", "offset"),
    )
    lengths = (float(np.linalg.norm(floats(case.params[name][0]))) for name in points[:1])
    for factor in (1 / length for length in lengths if length):
        for slope in (factor, 1):
            yield _times(case, (points, factor), (slopes, slope), (values, slope * factor))


def rotated(model: Model, case: Case) -> Iterator[Case]:
    """In its first few principal axes, turned so that its first vectors have the most zeros."""
    names = [x for x, p in model.program.parameters.items() if "i" in p.axes and "j" not in p.axes]
    has_matrix = any("j" in p.axes for p in model.program.parameters.values())
    tables = [floats(case.params[name]) for name in names]
    if has_matrix or not any(x.any() for x in tables):
        return
    vectors = np.concatenate([x / np.abs(x).max() for x in tables if x.any()])
    axes = np.linalg.svd(vectors, full_matrices=False)[2]
    for width in range(1, len(axes) + (case.d > 1)):
        turn = axes[:width].T @ np.linalg.qr(axes[:width] @ vectors.T)[0]
        params = {name: _turned(x, turn) for name, x in zip(names, tables, strict=True)}
        losses, u = (_turned(floats(x), turn) for x in (case.losses, case.comparator))
        losses = losses if model.setting.member else case.losses[:, :width]
        u = u if model.uses_comparator else case.comparator[:, :width]
        yield Case(case.params | params, losses, u)


def _turned(table: Array, turn: Array) -> Array:
    found = table @ turn
    return np.where(np.abs(found) > _NOISE * np.abs(found).max(), found, 0.0)


def with_fewer_pieces(member: Member, case: Case) -> Iterator[Case]:
    """One piece becomes the base, or else another piece. That is so in all rounds at once."""
    if member.each_round:
        names = [(member.named(f"slope{k}"), member.named(f"offset{k}")) for k in (2, 1)]
    else:
        names = [(member.named("slopes"), member.named("offsets"))]
    base = case.losses if member.row else case.params.get(member.named("slope"))
    for slope, offset in (pair for pair in names if pair[0] in case.params):
        table = np.hstack([fractions(case.params[slope]), fractions(case.params[offset])])
        void = 0 * table
        if base is not None and not member.subtracts:
            void[:, :-1] = fractions(base)
        is_void = (table == void).all(1)
        rows = dict.fromkeys(map(tuple, table[~is_void]))
        masks = [~is_void] * bool(rows)
        masks += [(table == row).all(1) for row in rows if len(rows) <= _MOST_PIECES]
        for mask in masks:
            others = table[~mask & ~is_void][: not member.each_round]
            for new in (np.where(mask[:, None], x, table) for x in (void, *others)):
                yield replace(case, params=case.params | {slope: new[:, :-1], offset: new[:, -1:]})


# Each is tried once, in this order.
CHANGES_OF_COORDINATES = translated, rotated, with_unit_constant, with_unit_point
