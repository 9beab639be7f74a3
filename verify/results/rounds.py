"""A case's numbers for the reader: the rounds and the coordinates that matter, and the terms."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.real import Real
from verify.cases.case import as_vectors, floats, fractions, shaped
from verify.cases.judgement import Judgement, decimal
from verify.cases.phases import SHORT, has_losses
from verify.cases.stage import Stage
from verify.errors import InputError
from verify.language.terms import source
from verify.language.tree import Node, Ref
from verify.numbers import write_number
from verify.program.evaluate import OutOfRange, Scope
from verify.program.expectations import holds_expectation
from verify.program.grid import Grid
from verify.program.names import Axes
from verify.program.paths import every_entry
from verify.results.narration import ESTIMATE_DIGITS
from verify.results.timeline import Timeline, regrets_by_round, terms_of

_ENTRIES = 8  # of a vector are shown
_ROWS = 18  # of a long case, but for the rounds in which it fails
_EXACT_WIDTH = 10  # a longer fraction is shown as a decimal


def ranked_coordinates(timeline: Timeline, choices: Mapping[str, Array]) -> list[int]:
    """From 0. First come the experts that the comparator follows through a phase, and then
    those that move most, or stand out most from the others.
    """
    d = timeline.stage.case.d
    tables = [x for x in (*choices.values(), timeline.decisions) if x is not None]
    scores = np.zeros(d)
    for x in (x for x in tables if x.shape[1] == d):
        means = np.array([phase.of(x).mean(0) for phase in timeline.phases])
        apart = np.abs(means - np.median(means, axis=1)[:, None]).sum(0)
        scores += np.nan_to_num((np.ptp(x, axis=0) + apart) / max(x.max(), -x.min()), posinf=0)
    if "u" in choices and timeline.stage.model.setting.experts:
        supports = (np.flatnonzero(phase.of(choices["u"]).any(0)) for phase in timeline.phases)
        scores[[own[0] for own in supports if len(own) == 1]] = np.inf
    return [int(i) for i in np.argsort(-scores.round(6), kind="stable")]


def telling_rounds(timeline: Timeline, failing: Iterable[int]) -> list[int]:
    """All of a short case. Else the ends of each phase, and the rounds up to the `failing` ones."""
    T, phases = timeline.T, timeline.phases
    if T <= SHORT:
        return list(range(1, T + 1))
    opening = max(min(_ROWS // len(phases), SHORT // 2) - 1, 1)
    found = {t for x in phases for t in (*range(x.start + 1, x.stop)[:opening], x.stop)}
    return sorted(found | {s for t in failing for s in (t - 1, t) if 1 <= s <= T})


def _text(x: Real | float, digits: int = 6) -> str:
    """A dash stands for what is undefined, or not known."""
    text = decimal(x, digits) if isinstance(x, Real) else f"{x + 0.0:.{min(digits, 17)}g}"
    return "–" if text == "nan" else text


def _exact_texts(x: Array) -> list[str]:
    written = zip(map(write_number, fractions(x)), floats(x), strict=True)
    return [text if len(text) <= _EXACT_WIDTH else f"≈{float(v):.5g}" for text, v in written]


def _gathered(entries: list[str]) -> list[str]:
    """
    >>> _gathered(["1", "0", "0", "0", "1", "1"])
    ['1', '0 (3 times)', '1', '1']
    """
    runs = [list(run) for _, run in groupby(entries)]
    return [x for run in runs for x in ([f"{run[0]} ({len(run)} times)"] if run[2:] else run)]


class Numbers:
    """`rounds` count from 1, and `ranked` is as `ranked_coordinates` gives it.

    `told` has the coefficients that stand in the formulas of functions, and are left out here.
    """

    def __init__(
        self, stage: Stage, rounds: Sequence[int], ranked: Sequence[int], told: Collection[str]
    ) -> None:
        self.stage, self.model, self.case, self.told = stage, stage.model, stage.case, told
        self.points = {name for member in self.model.members.values() for name in member.points}
        self.coordinates = sorted(ranked[:_ENTRIES])
        last = self.case.T <= SHORT and bool({"p", *self.model.offers} & self.model.used)
        last |= self.case.T <= SHORT and not self.points.isdisjoint(self.model.program.recurrences)
        self.rounds = [*rounds, *[self.case.T + 1] * last]

    def fields(self, judgement: Judgement) -> dict[str, Any]:
        """Of a `Worked`."""
        columns, record = self._columns(), self.case.record
        rows = [[str(t), *(x.get(t, "") for x in columns.values())] for t in self.rounds]
        ended = not (record and record.fault) and judgement.lhs != "nan"
        return {
            "values": self._parameters() | (self._results() if ended else {}),
            "terms": self._terms(judgement) if ended else [],
            "columns": ["t", *columns],
            "rows": rows,
            "certain": self.model.chance.averages,
            "coordinates": [i + 1 for i in self.coordinates] * (self.case.d > _ENTRIES),
        }

    def _vector(self, x: Array, exact: bool) -> str:
        """Dots stand for what is left out. Semicolons part the rows of a matrix."""
        if x.ndim == 2 and x.size > 1:
            rows = [self._vector(x[:, i], exact) for i in self.coordinates if i < x.shape[1]]
            return "; ".join(rows + ["…"] * (x.shape[1] > len(rows)))
        x = np.ravel(x)
        kept = self.coordinates if len(x) == self.case.d else list(range(len(x))[:_ENTRIES])
        digits = 4 if len(kept) <= _ENTRIES // 2 else 3
        texts = _exact_texts(x[kept]) if exact else [_text(v, digits) for v in x[kept]]
        parts = []
        for before, i, text in zip([-1, *kept], kept, texts, strict=False):
            parts += ["…"] * (i > before + 1) + [text]
        parts += ["…"] * (kept[-1] < len(x) - 1)
        return ", ".join(_gathered(parts) if len(kept) > _ENTRIES // 2 else parts)

    def _given(self, x: Array) -> dict[int, str]:
        return {t: self._vector(x[t - 1], exact=True) for t in self.rounds if t <= len(x)}

    def _computed(self, x: Array, until: int | None = None) -> dict[int, str]:
        """On the first of the stage's paths."""
        shown = (t for t in self.rounds if t <= len(x[:until]))
        return {t: self._vector(x[t - 1][..., 0], exact=False) for t in shown}

    def _returned(self) -> int | None:
        """A round in which an implementation returned nothing has nothing to show."""
        record = self.case.record
        if not record:
            return None
        count = int((~np.isnan(record.predictions)).any(1).sum())
        return (record.ended or count) if "NaN" in record.fault else count

    def _columns(self) -> dict[str, dict[int, str]]:
        stage, model, case, names = self.stage, self.model, self.case, self.model.program
        scope, returned = stage.scope(2), self._returned()
        setting, played = model.setting, "p" not in names.absent
        columns = {
            name: self._given(_own_axes(case.params[name], parameter.axes))
            for name, parameter in names.parameters.items()
            if "t" in parameter.axes and name not in names.draws  # what was drawn is shown instead
        }
        for name, axes in model.inputs.items():
            if name in names.equations and "t" in axes:
                columns[name] = self._computed(stage.context.inputs[name])
        if has_losses(model) and not setting.own_losses:
            columns[names.built_in[setting.row]] = self._given(case.losses)
        made = ["loss"] * bool(setting.family or setting.own_losses)
        for name in (
            *(names.built_in[x] for x in ["p"] * played),
            *sorted({*model.offers, names.built_in.get("f_p", "")} & model.used),
            *(names.built_in[x] for x in made + ["suffered"] * (played and not setting.member)),
        ):
            if "t" in names.quantities[name]:
                columns[name] = self._computed(scope.whole(name), returned)
        for name in (name for name in names.recurrences if name in model.used):
            columns[name] = self._computed(scope.whole(name))
        for name in (x.equation.name for x in names.draws.values() if x.equation.start is None):
            if name not in columns and names.signatures[name].rest == 1:
                columns[name] = self._computed(_by_round(scope, name))
        if model.uses_comparator:
            columns[names.built_in["u"]] = self._given(case.comparator)
        if "regret" in model.reads:
            totals = np.add.accumulate(regrets_by_round(stage))
            columns["regret so far"] = self._computed(totals, returned)
        shown = (name for name in columns if name not in self.told)
        return {name: columns[name] for name in shown if not self._varies(name.split()[0])}

    def _varies(self, name: str) -> bool:
        """Whether the claim speaks of a mean of it, which its value on one path would belie."""
        return self.model.chance.averages and self.model.program.is_random(Ref(name))

    def _value(self, node: Node, grid: Grid) -> str:
        """An estimate is marked. A black box's path is no estimate of a mean."""
        value = self.stage.scope(2).value(node, grid).flat[0]
        if not holds_expectation(self.model.program, node):
            return _text(value)
        return "–" if not self.model.player.exact else f"≈{_text(value, ESTIMATE_DIGITS)}"

    def _parameters(self) -> dict[str, str]:
        """Those that have no column."""
        values, names = {}, self.model.program
        for name, parameter in names.parameters.items():
            x = self.case.params[name]
            if name in names.draws or "t" in parameter.axes or name in self.told:
                continue
            x = as_vectors(x, parameter.axes) if parameter.axes[1:] else x.ravel()
            values[name] = self._vector(x, exact=True)
        return values

    def _results(self) -> dict[str, str]:
        model, names = self.model, self.model.program
        values = {}
        for name, signature in names.signatures.items():
            shown = (name in names.definitions or name in names.quantities) and name.isidentifier()
            shown &= not signature.axes or (name in self.points and signature.axes == ("i",))
            shown &= name in {*model.used, *model.inputs}
            if shown and not (self._varies(name) or holds_expectation(names, Ref(name))):
                with suppress(OutOfRange):  # then only a branch that is not taken reads it
                    values[name] = (
                        self._vector(every_entry(self.stage.scope(2), name)[..., 0], exact=False)
                        if signature.axes
                        else self._value(Ref(name), Grid({}))
                    )
        return values

    def _terms(self, judgement: Judgement) -> list[tuple[str, str]]:
        if len(judgement.at) != len(self.model.statement.links[judgement.link].clauses):
            return []
        grid = Grid({name: np.array([at]) for name, at in judgement.at.items()})
        return [(source(x), self._value(x, grid)) for x in terms_of(self.model, judgement)]


def _own_axes(x: Array, axes: Axes) -> Array:
    """A table over the rounds. With two further axes, each round has a matrix."""
    return shaped(x, axes) if len(axes) > 2 else x


def _by_round(scope: Scope, name: str) -> Array:
    """A sequence that has no table of its own."""
    try:
        return every_entry(scope, name)
    except InputError:  # it starts later than round 1
        return np.empty(0)
