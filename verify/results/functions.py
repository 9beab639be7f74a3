"""The functions that a case takes from classes, as formulas and as numbers to draw."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
from flint import fmpq

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, each
from verify.arithmetic.real import Real
from verify.cases.case import fractions
from verify.cases.judge import FIRST_BITS
from verify.cases.phases import SHORT
from verify.cases.stage import Stage
from verify.classes.explicit import Explicit
from verify.classes.members import Member
from verify.errors import InputError
from verify.language.parse import parse_key
from verify.language.tree import EXPERTS
from verify.program.paths import every_entry
from verify.results.records import FunctionFormula, Plot, Series, ShownFunction

_LONGEST = 700  # characters of a formula that a reader might still check
_WIDEST = 32  # coordinates. Beyond them no formula is short
_LETTERS = "xwyzvqr"  # for its variables, as far as the claim has not taken them
_DRAWN_ROUNDS = 64
_SAMPLES = {1: 121, 2: 29}  # along each axis of a plot, by d
_MARGIN = 0.2  # around the points, as a share of their spread


def shown_functions(stage: Stage) -> list[ShownFunction]:
    """`stage` is in floats. One for each of many rounds is told by its coefficients instead."""
    model, case, found = stage.model, stage.case, []
    taken = model.program.signatures.keys()
    x, z, *_ = [*(letter for letter in _LETTERS if letter not in taken), "xx", "zz"]
    for member in model.members.values():
        if case.d > _WIDEST or (member.each_round and case.T > SHORT):
            continue
        tables = _coefficients(stage, member)
        rounds = range(case.T if member.each_round else 1)
        functions = [Explicit.of(member, tables, t, case.d) for t in rounds]
        formulas = [
            FunctionFormula(t + 1 if member.each_round else 0, x, f.formula(x, z), f.is_rounded)
            for t, f in enumerate(functions)
        ]
        is_short = all(len(formula.text) <= _LONGEST for formula in formulas)
        has_kink = any(f.limit is None and f.pieces[1:] for f in functions)
        plot = _plot(functions, dict(_points(stage, member))) if case.d in _SAMPLES else None
        found.append(ShownFunction(member.name, formulas * is_short, has_kink, plot))
    return found


def _coefficients(stage: Stage, member: Member) -> dict[str, Array]:
    """As a case holds params. One that is irrational is rounded, and then looks it."""

    def fraction(a: Real) -> Fraction:
        return Fraction(int(a.x.p), int(a.x.q)) if type(a.x) is fmpq else Fraction(float(a))

    case = stage.case
    tables = {name: fractions(x) for name, x in case.params.items() if name in member.names}
    tables |= {member.row: fractions(case.losses)} if member.row else {}
    with balls(FIRST_BITS) as ctx:
        scope = Stage(ctx, stage.model, case).scope(0)
        for name, _ in map(parse_key, member.lets):
            tables[name] = each(fraction, every_entry(scope, name)).reshape(-1, case.d)
    return tables


def _points(stage: Stage, member: Member) -> Iterator[tuple[str, Array]]:
    """Those at which the claim calls it, each sequence with a row for each round."""
    program, d = stage.model.program, stage.case.d
    for name in member.points:
        own = program.signatures.get(name)
        if own and own.shape == (EXPERTS,) and name in stage.model.used and own.rest < 2:
            try:
                points = every_entry(stage.scope(2), name)[..., 0].reshape(-1, d)[:_DRAWN_ROUNDS]
            except InputError:  # it starts later than round 1
                continue
            if len(points := points[np.isfinite(points).all(1)]):
                yield name, points[:1] if (points == points[0]).all() else points


def _plot(functions: list[Explicit], points: Mapping[str, Array]) -> Plot | None:
    """Of their sum."""
    if not points:
        return None
    everywhere = np.concatenate(list(points.values()))
    middle = (everywhere.min(0) + everywhere.max(0)) / 2
    reach = (np.ptp(everywhere, axis=0).max() or np.abs(middle).max() or 1) * (0.5 + _MARGIN)
    axes = [np.linspace(x - reach, x + reach, _SAMPLES[len(middle)]) for x in middle]
    if not np.isfinite(axes).all():
        return None

    def values(at: Array) -> Series:
        totals = np.sum([f.values(at) for f in functions], 0).tolist()
        return [float(f"{y:.7g}") if np.isfinite(y) else None for y in totals]

    grid = np.array(np.meshgrid(*axes)).reshape(len(axes), -1)
    marked = {name: (x.tolist(), values(x.T)) for name, x in points.items()}
    return Plot([(float(x[0]), float(x[-1])) for x in axes], values(grid), marked)
