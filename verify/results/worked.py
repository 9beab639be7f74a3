"""Work a judged case out for the reader."""

from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Unsettled
from verify.arithmetic.floats import FLOATS
from verify.arithmetic.real import Real
from verify.cases.case import Case
from verify.cases.files import dumps, store
from verify.cases.integral import can_integrate
from verify.cases.judgement import Judgement
from verify.cases.phases import Phasing, choices_of
from verify.cases.ranges import proved_ranges
from verify.cases.recording import inputs_in_floats
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.forecasters.registry import importable
from verify.language.tree import Formula
from verify.results.curves import curves, times_of
from verify.results.environment import environment
from verify.results.functions import shown_functions
from verify.results.records import Evidence, Worked
from verify.results.rounds import Numbers, ranked_coordinates, telling_rounds
from verify.results.story import phases_told
from verify.results.timeline import Timeline

_BALL_CELLS = 400  # a larger case is worked out in floats
_STORED_CELLS = 400_000
_SPARE_BITS = 64  # so that what is recorded errs by less than the noise that the script adds
_PATH_CELLS, _PATHS = 400_000, (4, 1024)  # a story of means has so many cells, on so many paths


def evidence(model: Model, case: Case, judgement: Judgement) -> Evidence:
    kept = case.losses.size <= _STORED_CELLS or judgement.falls
    with np.errstate(all="ignore"):
        rough = _in_floats(model, case)
        if model.setting.own_losses:  # for a reader. Judging reads only their size
            rough.case = case = replace(
                case, losses=np.nan_to_num(rough.game.values["loss"][..., 0])
            )
        text = dumps(store(model, case, judgement.outcome, judgement.sample)) if kept else ""
        return Evidence(judgement=judgement, worked=_worked(rough, judgement), case=text)


def _in_floats(model: Model, case: Case) -> Stage:
    """With some paths side by side, if the claim is about their mean."""
    paths = 1
    if model.chance.averages and model.player.exact:
        paths = int(np.clip(_PATH_CELLS // case.losses.size, *_PATHS))
    rough = Stage(FLOATS, model, case, shown=True, count=paths)
    if case.record:  # the reader must see the values that the class was given
        rough.scope(0).known |= inputs_in_floats(model, case)
    rough.scope(2)
    return rough


def _worked(rough: Stage, judgement: Judgement) -> Worked:
    model, case = rough.model, rough.case
    player, choices = model.player, choices_of(model, case)
    phasing = Phasing(choices.values(), case.T)
    timeline = Timeline(rough, judgement, phasing.phases)
    times, ranked = times_of(timeline.phases, phasing.table), ranked_coordinates(timeline, choices)
    passed, first = timeline.passing(times)
    if passed and timeline.unmet(passed):  # that shorter game is no counterexample
        passed = 0
    stops = (1, *times) if timeline.has_sides else ()
    broken = next(filter(None, map(timeline.unmet, stops)), None)
    fields: dict[str, Any] = {
        "broken": broken.text if broken else "",
        "blameless": bool(broken and _is_on_rounds(model, broken)),
        "phases": phases_told(timeline, choices),
        "passed": passed,
        "passed_first": first,
        "fails_in": _failing_round(model, case, judgement),
        "paths": rough.count * model.chance.averages,
        **curves(timeline, phasing.table, times, ranked),
        **environment(timeline, times),
    }
    fields["functions"] = functions = shown_functions(rough)
    written = [x.name for x in functions if x.formulas]
    told = {
        name
        for x in model.members.values()
        if x.name in written or not x.each_round
        for name in x.names
    }
    told.update(*(x.ranges for x in model.distributions.values()))
    rounds = telling_rounds(timeline, (passed, fields["fails_in"]))
    small = case.losses.size <= _BALL_CELLS and player.exact and judgement.outcome != "undecided"
    small &= not model.chance.averages
    with balls(max(judgement.bits, 128)) as ctx:
        stage = Stage(ctx, model, case, shown=True)
        try:
            fields |= Numbers(stage if small else rough, rounds, ranked, told).fields(judgement)
        except Unsettled:
            fields |= Numbers(rough, rounds, ranked, told).fields(judgement)
    is_one_game = judgement.outcome == "violated" and not model.chance.averages
    own = player.cls if player.audited and is_one_game else None
    if own and not importable(player.name, own):
        fields["recorded"] = _recorded(model, case, judgement.bits + _SPARE_BITS)
    if case.record:
        fields["traceback"] = case.record.traceback
        fields["allowance"] = f"{case.record.allowance:g}" if case.record.allowance else ""
        fields["allowed"] = judgement.outcome == "tie" and _exceeds(rough)
    if model.chance.averages and judgement.falls and not judgement.reason:
        fields["integrated"] = can_integrate(model, case.size) and not judgement.sample
        fields["ranges"] = [tuple(map(repr, x)) for x in proved_ranges(model, case).values()]
    for used in (rough, stage):
        used.close()
    return Worked(T=case.T, d=case.d, further=model.further_count, **fields)


def _is_on_rounds(model: Model, formula: Formula) -> bool:
    """Whether it speaks of what happens in the rounds, and not only of their number."""
    program = model.program
    names = frozenset().union(*map(program.depends, formula.links))
    return any(
        x in program.quantities or program.signatures[x].rest for x in names & {*program.signatures}
    )


def _failing_round(model: Model, case: Case, judgement: Judgement) -> int:
    """That of an implementation's fault, or the worst one of `all(... for t in rounds)`."""
    if case.record and case.record.ended:
        return case.record.ended
    clauses = model.statement.links[judgement.link].clauses
    timed = [x.index for x in clauses if "T" in x.last.free and x.index in judgement.at]
    return judgement.at[timed[-1]] if timed else 0


def _recorded(model: Model, case: Case, bits: int) -> dict[str, list[list[str]]]:
    """What the forecaster produced, for a script that cannot run it: as ratios where exact."""

    def text(a: Real) -> str:
        if type(a.x) is not arb:
            return str(a.x)
        digits = bits // 3  # a decimal digit holds a little more than three bits
        return f"~{a.x.mid().str(digits, radius=False)}"

    with balls(bits) as ctx:
        values = Stage(ctx, model, case, shown=True).game.values
        return {
            name: [list(map(text, np.ravel(row))) for row in values[name]]
            for name in ("p", *model.wanted)
        }


def _exceeds(stage: Stage) -> bool:
    for link in stage.model.statement.links:
        small, large, grid = stage.scope(2).sides(link)
        if ((small != large if link.op == "==" else small > large) & grid.counts()).any():
            return True
    return False
