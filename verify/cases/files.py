"""Case files: one JSON object, one row a round, every number an exact string."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from verify import limits
from verify.arithmetic.base import Array
from verify.cases.case import Case, Exact, each, extents, shaped
from verify.cases.judgement import Sample
from verify.claims.files import built_in
from verify.claims.further import further_size
from verify.claims.migration import FORMAT, require_format, stored_table
from verify.claims.model import Model
from verify.claims.table import PROVENANCE, Table
from verify.errors import InputError, located, quote, suggest
from verify.files import read_text
from verify.forecasters.registry import is_import
from verify.game.players import Record
from verify.numbers import decimal_of, float_of, read_number, write_number
from verify.program.names import spanned

_LONGEST_WHOLE = 20  # digits. A longer text is past every limit, and need not be converted
_SHORT = 400  # cells of a table that is read entry by entry
Stored = dict[str, Any]  # a case as JSON holds it


def store(
    model: Model, case: Case, outcome: str | None = None, sample: Sample | None = None
) -> Stored:
    claim = {key: x for key, x in model.table.written().items() if key not in PROVENANCE}
    data: Stored = {"format": FORMAT, "claim": claim}
    if outcome:
        data["outcome"] = outcome
    if sample:
        data |= {"seed": sample.seed, "samples": sample.size, "level": repr(sample.level)}
        data |= {"tilt": repr(sample.tilt)} if sample.tilt else {}
        case = replace(case, record=None)  # one path of an implementation's would say nothing
    elif model.player.bandit or (model.chance.averages and not model.player.exact):
        data["seed"] = case.seed
    if case.record:
        data |= {key: text for key in ("fault", "traceback") if (text := getattr(case.record, key))}
        data |= {"allowance": repr(case.record.allowance)} if case.record.allowance else {}
    if is_one_path(model):
        data["one_path"] = True
    data["params"] = {
        name: _written(case.params[name], p.axes) for name, p in model.program.parameters.items()
    }
    if model.further:
        data["params"] = {model.further.name: str(model.further.count)} | data["params"]
    data["losses"] = each(write_number, case.losses).tolist()
    data["comparator"] = each(write_number, case.comparator).tolist()
    if case.record:
        data["predictions"] = [list(map(repr, row)) for row in case.record.predictions.tolist()]
    return data


def is_one_path(model: Model) -> bool:
    """Whether a case of it is about one of many paths."""
    chance = model.chance
    return (model.player.draws and not chance.averages) or (
        chance.pathwise and bool(model.program.draws)
    )


def _written(x: Exact, axes: tuple[str, ...]) -> Any:
    texts = np.asarray(shaped(each(write_number, x), axes), object)
    return (texts.swapaxes(-1, -2) if len({*axes} - {"t"}) == 2 else texts).tolist()


def dumps(data: Stored) -> str:
    """JSON that people can read: a table has one row on each line."""

    def value(x: Any) -> str:
        if isinstance(x, list) and x and isinstance(x[0], list):
            return "[\n" + json.dumps(x, separators=(",", ":"))[1:].replace("],[", "],\n[")
        return json.dumps(x)

    return "{" + ",\n".join(f'"{key}": {value(x)}' for key, x in data.items()) + "}\n"


def read_json(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.DATA_FILE_BYTES)
    try:
        data = json.loads(text, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}. Mend it there.") from None
    if not isinstance(data, dict):
        raise InputError("holds no JSON object. Give a case file.")
    return data


def model_of(data: Stored, *, allow_import: bool = False) -> Model:
    """The claim of a stored case. Code that it names is imported only on request."""
    stated = require_format(data.get("format"))
    with located("claim"):
        claim = data.get("claim")
        if claim is None:
            raise InputError("is missing. Give the claim's table, or a built-in id.")
        if isinstance(claim, str) and claim not in built_in():
            raise InputError(f"{quote(claim)} is not built in. {suggest(claim, built_in())}")
        if isinstance(claim, str):
            table = built_in()[claim]
        else:
            table = stored_table(claim, stated, may_import=allow_import)
        recorded = is_import(table.forecaster) and not allow_import
        if recorded and "predictions" not in data:
            raise InputError(
                f"replaying would import {quote(table.forecaster)}, and so run its code. "
                "If you trust it, add --allow-import."
            )
        given = data["params"] if isinstance(data.get("params"), dict) else {}
        return Model(table, recorded=recorded, free=given, count=_stored_count(table, given))


def _stored_count(table: Table, params: Stored) -> int:
    """The value that a case gives to the claim's further size."""
    further = further_size(table.params)
    if further and further.name not in params:
        raise InputError(f"the size {further.name} is missing from the case's params. Add it.")
    return _whole(params, further.name, further.least, further.most) if further else 0


def case_of(data: Stored, model: Model) -> Case:
    with located("losses"):
        unit = model.setting.unit and not model.setting.own_losses
        losses = _table(data.get("losses"), None, _loss if unit else read_number)
    T, d = losses.shape
    with located("comparator"):
        if "comparator" in data or model.uses_comparator:
            comparator = _table(
                data.get("comparator"), (T, d), _weight if model.setting.experts else read_number
            )
        else:
            comparator = np.tile(np.eye(1, d), (T, 1))
    given = data.get("params", {})
    if not isinstance(given, dict):
        raise InputError(f'params is {quote(given)}. Write it like {{"eta": "1/2"}}.')
    free = model.program.parameters
    for name in given.keys() - {*free, model.further and model.further.name}:
        hint = suggest(name, free) if free else "Remove it."
        raise InputError(f"params: {quote(name)} is no free parameter of the claim. {hint}")
    params = {}
    for name, parameter in free.items():
        with located(f"params.{name}"):
            if name not in given:
                raise InputError(
                    f"is missing. Give it a value in {parameter.region or parameter.range}."
                )
            params[name] = _parameter(given[name], parameter.axes, T, d)
    seed = _whole(data, "seed", 0, limits.SEED)
    if model.player.exact or "predictions" not in data:
        return Case(params, losses, comparator, seed=seed)
    with located("predictions"):
        rows = _table(data["predictions"], (T + 1, d), _prediction).astype(float)
    with located("allowance"):
        allowance = _prediction(_text(data.get("allowance", 0)))
        if not 0 <= allowance < 1:
            raise InputError(f"{allowance} is not in [0, 1). Use a small number.")
    fault, traceback = (str(data.get(key, "")) for key in ("fault", "traceback"))
    return Case(
        params, losses, comparator, Record(rows, fault, traceback, allowance, seed=seed), seed
    )


def sample_of(data: Stored, model: Model) -> Sample | None:
    """The test that a stored case asks to have repeated, if any."""
    if "samples" not in data or not model.chance.averages:
        return None
    with located("level"):
        level = float_of(read_number(_text(data.get("level", "1e-9"))))
        if not 0 < level < 1:
            raise InputError(f'{level:g} is not in (0, 1). Use a small number, like "1e-9".')
    with located("tilt"):
        tilt = float_of(read_number(_text(data.get("tilt", 0))))
        if not 0 <= tilt <= limits.TILT * bool(model.chance.tilted):
            raise InputError(f"{tilt:g} is no tilt that this claim's draws can have. Remove it.")
    seed, size = _whole(data, "seed", 0, limits.SEED), _whole(data, "samples", 1, limits.SAMPLES)
    return Sample(seed, size, level, tilt=tilt)


def _whole(data: Stored, key: str, least: int, most: int) -> int:
    value = data.get(key, least)
    if isinstance(value, str) and value.isdecimal() and len(value) < _LONGEST_WHOLE:
        value = int(value)
    if type(value) is not int or not least <= value <= most:
        raise InputError(f"{key} is {quote(value)}. Give a whole number from {least} to {most:,}.")
    return value


def _parameter(value: Any, axes: tuple[str, ...], T: int, d: int) -> Exact:
    if not axes:
        return np.array([[read_number(_text(value))]], object)
    rows = extents(axes, T, d)[0]
    if index := spanned(axes):
        shape = (*[T] * ("t" in axes), *[d] * ("i" in axes), index.length)
        entries = np.array(value, object)
        if entries.shape != shape:
            raise InputError(f"has the shape {entries.shape}. Give it the shape {shape}.")
        entries = entries.swapaxes(-1, -2) if "i" in axes else entries
        return _table(entries.reshape(rows, -1).tolist(), extents(axes, T, d), read_number)
    if len(axes) == 2 and "t" not in axes:
        return _table(value, (d, rows), read_number).T
    if len(axes) == 2:
        return _table(value, (T, d), read_number)
    count, unit = {"t": (T, "round"), "i": (d, "expert")}.get(axes[0], (rows, "piece"))
    if not isinstance(value, list) or len(value) != count:
        raise InputError(f"is {quote(value)}. Give a list of {count} numbers, one for each {unit}.")
    column = _table([[x] for x in value], (count, 1), read_number)
    return column.T if unit == "expert" else column


def _text(value: Any) -> str:
    if type(value) not in (str, int):
        raise InputError(f'{quote(value)} is not a number. Write it as a string, like "1/3".')
    return str(value)


def _loss(text: str) -> Fraction:
    if not 0 <= (x := read_number(text)) <= 1:
        raise InputError(f"{quote(text)} is outside [0, 1]. Rescale the losses.")
    return x


def _weight(text: str) -> Fraction:
    if (x := read_number(text)) < 0:
        raise InputError(f"{quote(text)} is negative. A comparator's entries are at least 0.")
    return x


def _prediction(text: str) -> float:
    return float(text) if text in ("nan", "inf", "-inf") else float(read_number(text))


def _table(rows: Any, shape: tuple[int, int] | None, read: Callable[[str], Any]) -> Array:
    if not (isinstance(rows, list) and rows and isinstance(rows[0], list) and rows[0]):
        raise InputError(f'is {quote(rows)}. Give one row for each round, like [["1", "0"]].')
    T, d = shape or (len(rows), len(rows[0]))
    if not shape and (T * d > limits.CASE_CELLS or T > limits.CASE_ROUNDS):
        raise InputError(
            f"{T:,} rounds by {d:,} experts is past the limit of {limits.CASE_ROUNDS:,} rounds "
            f"and {limits.CASE_CELLS:,} cells. Use a smaller case."
        )
    if len(rows) != T:
        raise InputError(f"has {len(rows)} rows. Give it {T}, to match the losses.")
    if T * d > _SHORT and (plain := _in_floats(rows, d, read)) is not None:
        return plain
    table, seen = np.empty((T, d), object), {}
    for t, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != d:
            raise InputError(f"row {t + 1} is {quote(row)}. Give every row {d} entries.")
        for i, value in enumerate(row):
            if type(value) is not str or value not in seen:
                with located(f"row {t + 1}, column {i + 1}"):
                    seen[value] = read(_text(value))
            table[t, i] = seen[value]
    return table


def _in_floats(rows: list[Any], d: int, read: Callable[[str], Any]) -> Array | None:
    """A long table is far quicker to work with as floats, if each stands for its exact entry."""
    if {*map(type, rows)} != {list} or {*map(len, rows)} != {d}:
        return None
    texts = [*chain.from_iterable(rows)]
    if {*map(type, texts)} != {str}:
        return None
    try:
        exact = {text: read(text) for text in set(texts)}
    except InputError:  # the careful reading will say where
        return None
    rounded = {text: float_of(x) for text, x in exact.items()}
    if not all(math.isfinite(x) and decimal_of(x) == exact[text] for text, x in rounded.items()):
        return None
    return np.fromiter(map(rounded.__getitem__, texts), float).reshape(-1, d)
