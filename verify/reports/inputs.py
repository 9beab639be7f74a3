"""A case's exact inputs, written so briefly that a reader can take them from the page."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import msgspec

from verify.classes.members import Member
from verify.language.equations import parse_let
from verify.language.parse import parse_expression, parse_key
from verify.language.typeset import equation_pieces, latex, symbol
from verify.reports.document import Tex, Text
from verify.reports.notation import legends
from verify.results.narration import span
from verify.results.records import Evidence
from verify.results.result import Outcome

_LONGEST_PERIOD = 512  # of a repetition that is looked for
_STEADY_WIDTH = 60  # characters. A longer value stands only among the exact inputs


class _Params(msgspec.Struct):
    """Those of a case, as its file holds them. Its other tables may be slow to read."""

    params: dict[str, Any] = {}


class _Case(_Params):
    """With all its tables."""

    losses: list[list[str]] = []
    comparator: list[list[str]] = []
    predictions: list[list[str]] = []


def _value(x: Any) -> str:
    """
    >>> _value(["1", "0", "0", "0", "1/2"]), _value(["1"])
    ('(1, 0 (3 times), 1/2)', '1')
    """
    if not isinstance(x, list):
        return str(x)
    runs = [(entry, len(list(run))) for entry, run in groupby(map(_value, x))]
    texts = (f"{entry} ({n} times)" if n > 2 else ", ".join([entry] * n) for entry, n in runs)
    return f"({', '.join(texts)})" if x[1:] else "".join(texts)


def _repetition(rows: Sequence[str], start: int) -> tuple[int, int]:
    """The period that saves most rows from here on, and where it stops. (1, start + 1) if none."""
    best, saved = (1, start + 1), 0
    for period in range(1, min(_LONGEST_PERIOD, (len(rows) - start) // 2) + 1):
        stop = start + period
        if rows[stop] != rows[start] or (period % best[0] == 0 and stop + best[0] <= best[1]):
            continue
        while stop < len(rows) and rows[stop] == rows[stop - period]:
            stop += 1
        if stop - start >= 2 * period and stop - start - period > saved:
            best, saved = (period, stop), stop - start - period
    return best


def _stretches(rows: Sequence[str]) -> Iterator[str]:
    """
    >>> [text.partition(": ")[2] for text in _stretches("abababaccd")]
    ['a, b, over and over', 'c', 'd']
    """
    start = 0
    while start < len(rows):
        period, stop = _repetition(rows, start)
        told = ", ".join(rows[start : start + period]) + ", over and over" * (period > 1)
        yield f"t = {span(start + 1, stop)}: {told}"
        start = stop


def _timed(outcome: Outcome) -> set[str]:
    return {name for name, axes in map(parse_key, outcome.outline.ranges) if "t" in axes}


def steady_schedules(outcome: Outcome, evidence: Evidence) -> dict[str, str]:
    """The free schedules and tables that never change. They have no part in the case's story."""
    if not (timed := _timed(outcome)):
        return {}
    params = msgspec.json.decode(evidence.case or "{}", type=_Params).params
    tables = {name: x for name, x in params.items() if name in timed}
    found = {name: _value(x[0]) for name, x in tables.items() if x == x[:1] * len(x)}
    return {
        name: text.removeprefix("(").removesuffix(")")
        for name, text in found.items()
        if len(text) <= _STEADY_WIDTH
    }


def _general_form(member: Member) -> list[Text]:
    """A function of a class, in terms of the coefficients that a case stores."""
    pairs = [(member.key, member.value), *member.lets.items()]
    found: list[Text] = [
        [Tex(" ".join(equation_pieces(parse_let(key, text))), f"{key} = {text}")]
        for key, text in pairs
    ]
    return found + [[*legends()["envelope"], "."]] * bool(member.axis)


def exact_inputs(outcome: Outcome, evidence: Evidence) -> list[Text]:
    """An item for each input, from which the whole case can be made again."""
    outline, setting = outcome.outline, outcome.setting
    case = msgspec.json.decode(evidence.case or "{}", type=_Case)
    free, timed = dict(map(parse_key, outline.ranges)), _timed(outcome)
    found = [line for member in outcome.members for line in _general_form(member)]
    for x in outcome.claim.distributions().values():
        text = f"draw({x.name}) = {x.drawn}"
        found.append(
            [Tex(rf"\mathrm{{draw}}({symbol(x.name)}) = {latex(parse_expression(x.drawn))}", text)]
        )
    found += [
        [Tex(symbol(name), name), f" = {_value(x)}", ", row by row" * bool(free[name][1:])]
        for name, x in case.params.items()
        if name in free and name not in timed
    ]
    tables = {name: x for name, x in case.params.items() if name in timed}
    if outline.losses and not setting.own_losses:
        tables[outcome.built_in(setting.row)] = case.losses
    if outline.comparator:
        tables[outcome.built_in("u")] = case.comparator
    if case.predictions:  # an implementation's cannot be worked out from equations
        tables[outcome.built_in("p")] = case.predictions[:-1]
    for name, rows in tables.items():
        stretches = "; ".join(_stretches(list(map(_value, rows))))
        found.append([Tex(symbol(name, "t"), name), f" for {stretches}"])
    noises = (name for name in case.params if name not in free and outline.pathwise)
    return found + [[f"the noise {x}, in order: {_value(case.params[x])}"] for x in noises]
