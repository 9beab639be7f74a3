"""Claims as a file to copy and edit, with their forecasters written out."""

import json
import re
from collections.abc import Sequence
from typing import Any

from verify.claims.declarations import key_of
from verify.claims.model import Model
from verify.claims.table import PROVENANCE
from verify.forecasters.algorithms import ALGORITHMS, algorithm_of
from verify.forecasters.sources import source_of
from verify.language.equations import parse_algorithm
from verify.language.terms import equation_source
from verify.reports.document import one_line

# These tie a claim to its pack, and would be false of an edited copy.
_DROPPED = ("uses", "corrects", "part_of", "section", "effort", *PROVENANCE)


def toml_value(x: Any) -> str:
    """A text, a list or a table, on one line."""
    if isinstance(x, dict):
        keys = (key if re.fullmatch(r"\w+", key, re.ASCII) else toml_value(key) for key in x)
        return (
            "{ "
            + ", ".join(f"{k} = {toml_value(v)}" for k, v in zip(keys, x.values(), strict=True))
            + " }"
        )
    return one_line(json.dumps(x, ensure_ascii=False))


def _algorithm(text: str) -> list[str]:
    return [
        'algorithm = """',
        *(toml_value(line)[1:-1] for line in text.strip().splitlines()),
        '"""',
    ]


def _with_equations(model: Model) -> dict[str, Any] | None:
    """The keys of the same claim with its built-in forecaster written out, if it stays the same."""
    table, program = model.table, model.program
    entry = algorithm_of(table.forecaster, model.inputs)
    equations = parse_algorithm(entry.algorithm)
    offered = {name for name, axes in model.offers.items() if axes}
    own = {x.name for x in equations} - {"loss", *offered}
    own -= {program.built_in["p"]}
    is_written = not (model.members or model.distributions or model.further or program.environment)
    if not is_written or own & {*model.used, *program.parameters, *program.equations}:
        return None
    keys = table.written()
    ranges = {
        key_of(name, p.axes): p.region or str(p.range) for name, p in program.parameters.items()
    }
    keys["params"] = {
        k: v for k, v in ranges.items() if k not in model.setting.parameters or k in table.params
    }
    lets = (*program.written.values(), program.functions.equations.values())
    keys["let"] = dict(equation_source(x) for own in lets for x in own)
    of_sets = [
        x.text for x in model.setting.decisions.conditions() + model.setting.rows.conditions()
    ]
    keys["assume"] = [formula.text for formula in model.hypotheses if formula.text not in of_sets]
    keys = {"id": table.id, "algorithm": entry.algorithm} | keys
    return {key: value for key, value in keys.items() if value and key != "forecaster"}


def claim_lines(keys: dict[str, Any]) -> list[str]:
    """One table of a claims file."""
    lines = ["[[claim]]"]
    for key in (key for key in keys if key not in _DROPPED):
        lines += (
            _algorithm(keys[key]) if key == "algorithm" else [f"{key} = {toml_value(keys[key])}"]
        )
    return lines


def copy_of(models: Sequence[Model]) -> list[str]:
    """The lines of a claims file. What cannot go into a claim follows in comments."""
    lines, comments = [], {}
    for model in models:
        name, cls = model.table.forecaster, model.player.cls
        keys = (_with_equations(model) if name in ALGORITHMS else None) or model.table.written()
        lines += [*claim_lines(keys), ""]
        if name in ALGORITHMS and "algorithm" not in keys:
            head = f"These are the equations of {name}. Its names are its own."
            comments[name] = [head, *_algorithm(ALGORITHMS[name].algorithm)]
        elif cls:
            comments[name] = source_of(cls).splitlines()
    for comment in comments.values():
        lines += [f"# {one_line(line)}".rstrip() for line in comment] + [""]
    return lines[:-1]
