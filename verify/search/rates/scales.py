"""Ladders in the scale of a whole table, such as that of a comparator that may be any size."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.case import Case
from verify.engine.batches import within_sets
from verify.engine.engine import Engine
from verify.program.names import HIDDEN
from verify.search.ladders import Ladder, Rung
from verify.search.rates.routes import DIGITS, End

_SIZE = 256, 2  # the case that is scaled is the worst of about this size
_TOLERANCE = 1e-9  # by which a scaled table may leave its set in floats


def scale_ladders(
    engine: Engine, cases: Sequence[Case], noise: float
) -> Iterator[tuple[Ladder, dict[float, Case]]]:
    """One of these cases, with each table in turn made tiny, and huge; and each step's case."""
    problem, program = engine.problem, engine.model.program
    case = min(cases, key=lambda x: np.abs(np.log(np.divide(x.size, _SIZE))).sum())
    tables = {
        name: case.params[name]
        for name, parameter in program.parameters.items()
        if parameter.axes and not (parameter.range.integer or name in program.draws)
    }
    if engine.adversary and not engine.model.used.isdisjoint(program.of_the_game):
        tables[program.built_in["loss"]] = case.losses
    if problem.uses_comparator and not problem.setting.comparator_class.corners:
        tables[program.built_in["u"]] = case.comparator
    for name, table in tables.items():
        peak = np.abs(table).max()
        for end in (End(name, -1, 0.0), End(name, 1, math.inf)) if peak else ():
            steps = (10.0**k for k in DIGITS)
            scaled = {x: _with(engine, case, name, table / peak * end.at(x)) for x in steps}
            own = {step: x for step, x in scaled.items() if x}
            if max(scaled) not in own:  # its set keeps it from this end
                continue
            ratios = engine.cases(list(own.values())).scores.ratio.tolist()
            rungs = (Rung(x, y) for x, y in zip(own, ratios, strict=True) if math.isfinite(y))
            yield Ladder(name, f"T = {case.T}, d = {case.d}", tuple(rungs), end.text, noise), own


def _with(engine: Engine, case: Case, name: str, table: Array) -> Case | None:
    """The case with another table, unless that leaves its range or its set."""
    if name in case.params:
        inside = (engine.problem.domains[name].clip(table) == table).all()
        return replace(case, params=case.params | {name: table}) if inside else None
    is_losses = name.removeprefix(HIDDEN) == "loss"
    case = replace(case, losses=table) if is_losses else replace(case, comparator=table)
    tolerance = _TOLERANCE * min(np.abs(table).max(), 1)
    return case if within_sets(engine.problem, case, tolerance) else None
