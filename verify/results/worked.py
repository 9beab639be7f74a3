"""Work a judged case out for the reader."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Array, Unsettled
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.real import Real
from verify.cases.case import Case, floats, fractions
from verify.cases.files import dumps, store
from verify.cases.judgement import Judgement, decimal
from verify.cases.ranges import proved_ranges
from verify.cases.recording import inputs_in_floats
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.errors import InputError
from verify.forecasters.registry import importable
from verify.language.terms import Term, source, split
from verify.language.tree import Neg, Node, Ref, fresh_index, integer
from verify.numbers import decimal_of, write_number
from verify.program.evaluate import Scope
from verify.program.grid import Grid
from verify.program.names import Expectation
from verify.program.paths import on_cells
from verify.results.records import SHADES, STRETCHES, Evidence, Series, Worked

_BALL_CELLS = 400  # a larger case is worked out in floats
_STORED_CELLS = 400_000
_SPARE_BITS = 64  # so that what is recorded errs by less than the noise that the script adds
_ROWS, _ENTRIES, _TIMES, _LINES, _HEAT = 12, 6, 48, 5, (96, 24)


def evidence(model: Model, case: Case, judgement: Judgement) -> Evidence:
    kept = case.losses.size <= _STORED_CELLS or judgement.falls
    with np.errstate(all="ignore"):
        case = _with_own_losses(model, case) if model.setting.own_losses else case
        text = dumps(store(model, case, judgement.outcome, judgement.sample)) if kept else ""
        return Evidence(judgement=judgement, worked=_worked(model, case, judgement), case=text)


def _with_own_losses(model: Model, case: Case) -> Case:
    """The losses that the equations make, rounded, for a reader. Judging reads only their size."""
    losses = Stage(FLOATS, model, case).game.values["loss"][..., 0]
    return replace(case, losses=np.nan_to_num(losses))


def _worked(model: Model, case: Case, judgement: Judgement) -> Worked:
    rough = Stage(FLOATS, model, case, weights=True)
    if case.record:  # the reader must see the values that the class was given
        rough.scope(0).known |= inputs_in_floats(model, case)
    rough.scope(2)
    fields, player = _pictures(rough, judgement), model.player
    small = (
        case.losses.size <= _BALL_CELLS and not player.opaque and judgement.outcome != "undecided"
    )
    small &= not model.chance.averages
    with balls(max(judgement.bits, 128)) as ctx:
        stage = Stage(ctx, model, case, weights=True)
        try:
            fields |= _table(stage if small else rough, judgement)
        except Unsettled:
            fields |= _table(rough, judgement)
    own = player.cls if player.audited and judgement.outcome == "violated" else None
    if own and not importable(player.name, own):
        fields["recorded"] = _recorded(model, case, judgement.bits + _SPARE_BITS)
    if case.record:
        fields["traceback"] = case.record.traceback
        fields["allowance"] = f"{case.record.allowance:g}" if case.record.allowance else ""
        fields["allowed"] = judgement.outcome == "tie" and _exceeds(rough)
    if model.chance.averages and judgement.falls and not judgement.reason:
        fields["ranges"] = [tuple(map(repr, x)) for x in proved_ranges(model, case).values()]
    for used in (rough, stage):
        used.close()
    return Worked(T=case.T, d=case.d, **fields)


def _recorded(model: Model, case: Case, bits: int) -> dict[str, list[list[str]]]:
    """What the forecaster produced, for a script that cannot run it: as ratios where exact."""

    def text(a: Real) -> str:
        if type(a.x) is not arb:
            return str(a.x)
        digits = bits // 3  # a decimal digit holds a little more than three bits
        return f"~{a.x.mid().str(digits, radius=False)}"

    with balls(bits) as ctx:
        values = Stage(ctx, model, case, weights=True).game.values
        return {
            name: [list(map(text, np.ravel(row))) for row in values[name]]
            for name in ("p", *model.rules.offers)
        }


def _exceeds(stage: Stage) -> bool:
    for link in stage.model.statement.links:
        small, large, grid = stage.scope(2).sides(link)
        if ((small != large if link.op == "==" else small > large) & grid.counts()).any():
            return True
    return False


def _text(x: Real | float, digits: int = 6) -> str:
    return decimal(x, digits) if isinstance(x, Real) else f"{x + 0.0:.{min(digits, 17)}g}"


def _exact(x: Array) -> list[str]:
    found = [write_number(v) for v in fractions(np.asarray(x[: _ENTRIES + 1]))]
    return [
        text if len(text) <= 10 else f"≈{float(v):.5g}"
        for text, v in zip(found, floats(x[: _ENTRIES + 1]), strict=True)
    ]


def _vector(entries: list[str]) -> str:
    return ", ".join(entries[:_ENTRIES]) + ", …" * (len(entries) > _ENTRIES)


def _terms(model: Model, judgement: Judgement) -> list[Node]:
    link = model.statement.links[judgement.link]
    terms = split(link.large, model.program.definitions)
    terms = terms if len(terms) <= 12 else [Term(1, link.large)]
    return [term.node if term.sign > 0 else Neg(term.node) for term in terms]


def _table(stage: Stage, judgement: Judgement) -> dict[str, Any]:
    model, case, names, scope = stage.model, stage.case, stage.model.program, stage.scope(2)
    shown, game = range(min(case.T, _ROWS)), stage.game.values

    def computed(x: Array) -> list[str]:
        return [
            _vector([_text(v, 4) for v in np.ravel(row)[: _ENTRIES + 1]]) for row in x[: _ROWS + 1]
        ]

    family, played = model.setting.family, "p" not in names.absent
    # A round in which nothing was returned has nothing to show.
    returned = len(shown) + 1
    if case.record:
        returned = int((~np.isnan(case.record.predictions)).any(1).sum())
        if "NaN" in case.record.fault:
            returned = case.record.ended or returned

    columns: dict[str, list[str]] = {}
    values: dict[str, str] = {}
    for name, parameter in names.parameters.items():
        x = case.params[name]
        if name in names.draws:  # what was drawn from it is shown instead
            continue
        if "t" in parameter.axes:
            columns[name] = [_vector(_exact(x[t])) for t in shown]
        elif "j" in parameter.axes:
            texts = [_vector(_exact(row)) for row in x.T[:_ENTRIES]]
            values[name] = "; ".join(texts) + "; …" * (case.d > _ENTRIES)
        else:
            values[name] = _vector(_exact(x[0]))
    for name, axes in model.inputs.items():
        if name in names.equations and "t" in axes:
            columns[name] = computed(stage.seat.inputs[name])
    for name in family.aliases:
        columns[name] = [_vector(_exact(case.losses[t])) for t in shown]
    for name in (
        *["p"] * played,
        *sorted({*model.offers, "f_p"} & model.used & {*game}),
        *["loss"] * bool(family.revealed),
        *["suffered"] * played,
    ):
        if "t" in names.quantities[name]:
            columns[name] = computed(game[name])[:returned]
    for name in (name for name in names.recurrences if name in model.used):
        columns[name] = computed(scope.whole(name))
    for name in (x.equation.name for x in names.draws.values() if x.equation.start is None):
        if name not in columns and names.signatures[name].rest == 1:
            columns[name] = computed(_by_round(scope, name))
    if model.uses_comparator:
        columns["u"] = [_vector(_exact(case.comparator[t])) for t in shown]
    if "regret" in model.used:
        columns["regret so far"] = computed(
            np.add.accumulate(stage.game.regrets(stage.comparator)[:_ROWS])
        )[:returned]
    count = len(shown) + (case.T <= _ROWS and bool({"p", *model.offers} & model.used))
    rows = [
        [str(t + 1), *(x[t] if t < len(x) else "" for x in columns.values())] for t in range(count)
    ]
    terms = []
    if not (case.record and case.record.fault) and judgement.lhs != "nan":  # else no game ended
        for name, signature in names.signatures.items():
            known = name in names.definitions or name in names.quantities
            known &= name.isidentifier()
            if known and not signature.axes and name in {*model.used, *model.inputs}:
                values[name] = _text(scope.value(Ref(name))[0])
        link = model.statement.links[judgement.link]
        if len(judgement.at) == len(link.clauses):
            grid = Grid({name: np.array([at]) for name, at in judgement.at.items()})
            terms = [
                (source(n), _text(scope.value(n, grid).flat[0])) for n in _terms(model, judgement)
            ]
    return {"values": values, "terms": terms, "columns": ["t", *columns], "rows": rows}


def _by_round(scope: Scope, name: str) -> Array:
    """A sequence that has no table of its own, in the rounds that are shown."""
    shape = scope.names.signatures[name].shape
    indices = tuple(fresh_index() for _ in range(len(shape) + 1))
    table = Expectation(
        indices, Ref(name, tuple(map(Ref, indices))), (*shape, integer(min(scope.T, _ROWS)))
    )
    try:
        return on_cells(scope, table)
    except InputError:  # it starts later than round 1
        return np.empty(0)


def _series(x: Array) -> Series:
    return [float(f"{v:.5g}") if math.isfinite(v) else None for v in np.asarray(x, float).tolist()]


def _heat(x: Array) -> list[str]:
    """Block means, as digits from 0 to 9 for the largest, or as a to i where they are negative."""
    for axis, most in enumerate(_HEAT):
        starts = np.unique(np.linspace(0, x.shape[axis], most + 1).astype(int))
        x = np.add.reduceat(x, starts[:-1], axis) / np.expand_dims(np.diff(starts), 1 - axis)
    digits = np.ceil(9 * np.nan_to_num(np.abs(x) / np.abs(x).max()) - 1e-9).astype(int)
    return [
        "".join(SHADES[k + 9] for k in row) for row in np.where(x < 0, -digits, digits).T.tolist()
    ]


def _pictures(stage: Stage, judgement: Judgement) -> dict[str, Any]:
    model, case = stage.model, stage.case
    u, p = floats(case.comparator), stage.game.values["p"][:-1, :, 0]
    times = np.unique(np.linspace(1, case.T, _TIMES).round().astype(int))
    size = np.abs(np.nan_to_num(p)).sum(0) + np.abs(u).sum(0) / max(np.abs(u).max(), 1e-300)
    shown = np.sort(np.argsort(-size, kind="stable")[:_LINES])
    shown = shown if "p" not in model.program.absent else shown[:0]
    fields: dict[str, Any] = {
        "times": times.tolist(),
        "weights": {int(i) + 1: _series(p[times - 1, i]) for i in shown},
        "losses": _heat(floats(case.losses)),
    }
    if model.uses_comparator and not model.setting.experts:
        fields["path"] = {int(i) + 1: _series(u[times - 1, i]) for i in shown}
    elif model.uses_comparator:
        fields["comparator"] = _heat(u)
        if (u != 0).sum(1).max() <= 1:
            fields["follows"] = _segments(u)
    final = any("t" not in axes and name in model.used for name, axes in model.offers.items())
    link = model.statement.links[judgement.link]
    if case.T > 1 and not (link.clauses or final or judgement.reason or model.chance.averages):
        nodes = [link.small, *_terms(model, judgement)]
        table = np.array([_after(stage, t, nodes) for t in times.tolist()]).T
        fields |= {"lhs": _series(table[0]), "bound": [_series(row) for row in table[1:]]}
    return fields


def _segments(u: Array) -> list[tuple[int, int, int, str]]:
    expert, norm = u.argmax(1), u.max(1)
    starts = np.flatnonzero(np.r_[True, (np.diff(expert) != 0) | (np.diff(norm) != 0)])
    spans = zip(starts.tolist(), [*starts[1:].tolist(), len(u)], strict=True)
    found = [(a, b) for a, b in spans if 0 < norm[a] < math.inf]
    return [
        (a + 1, b, int(expert[a]) + 1, write_number(decimal_of(float(f"{norm[a]:.5g}"))))
        for a, b in found[: STRETCHES + 1]
    ]


def _after(stage: Stage, t: int, nodes: list[Node]) -> list[float]:
    """The nodes' values had the game stopped after round t, with the forecaster as it was tuned."""
    model, T = stage.model, stage.case.T

    def cut(x: Array) -> Array:
        return x[: len(x) - (T - t)] if x.ndim > 1 else x

    game = replace(
        stage.game,
        inputs={
            n: cut(x) if "t" in model.inputs.get(n, ()) else x for n, x in stage.seat.inputs.items()
        },
        values={name: cut(x) for name, x in stage.game.values.items()},
    )
    comparator = stage.comparator.until(t)

    def lookup(name: str) -> Array:
        if parameter := model.program.parameters.get(name):
            x = stage.lookup(name)
            return cut(x) if "t" in parameter.axes else x
        return game.quantity(name, comparator)

    scope = Scope(FLOATS, model.program, t, stage.case.d, 1, lookup, game.adaptive_regret)
    scope.known |= game.inputs
    scope.known |= {
        n: cut(stage.scope(2).whole(n)) for n in model.used & {*model.program.recurrences}
    }
    try:
        return [float(scope.value(node).flat[0]) for node in nodes]
    except InputError:  # the statement needs more rounds than t
        return [math.nan] * len(nodes)
