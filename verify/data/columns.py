"""Which columns hold an expert's numbers, and which only label the rows."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

from verify.data.cells import counts_up, filled, is_amount, is_number, tidy, value_of, whole_numbers
from verify.errors import InputError, quote, suggest

INDEX_NAMES = re.compile(
    r"#|t|n|no\.?|nr|id|idx|index|row(names?)?|round|step|iter(ation)?|time(stamp)?|date(time)?|hour"
    r"|day|week|month|quarter|year|period|epoch|ds|unnamed: 0"
)
EXPERT_NAMES = re.compile(
    r"\.?(model|expert|method|forecaster|algo(rithm)?|predictor|learner|variable|name|team|arm)s?"
    r"([ _.-]?(id|name))?"
)
OUTCOME_NAMES = re.compile(
    r"(.*[ _.(-])?(actuals?|target|outcomes?|observed|observations?|obs|truth|true|reali[sz]ed"
    r"|measured|label|response)([ _.)(-].*)?|y_?(true|test|obs)|groundtruth"
)
MAYBE_OUTCOME_NAMES = re.compile(
    r"y|value|real|result|data|load|demand|price|sales|consumption|count|cases|temp\w*|win|won|event"
)
_ID_NAMES = re.compile(
    r"(.+[ _.-])?(id|idx|index|key|code|no)|store|item|series|site|station|sku|zone|region|unit"
    r"|subject|group|fold|run|seed|trial|horizon|cutoff|origin|lead"
)


def chosen(names: Sequence[str], wanted: str, what: str = "column") -> int:
    """By name, or by number from 1."""
    wanted = wanted if wanted in names else wanted.strip()
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"has no {what} {quote(wanted)}. {suggest(wanted, names)}")


def _role(name: str, cells: list[str], leading: bool, fractions: bool, headed: bool) -> str:
    """Why a column of numbers is no expert, if it is not. `fractions`: whether others have any."""
    cells = list(filter(is_number, cells))  # a row of totals may have its label among them
    name, whole = name.lower(), whole_numbers(cells)
    timed = INDEX_NAMES.fullmatch(name)
    named = timed or _ID_NAMES.fullmatch(name) or EXPERT_NAMES.fullmatch(name)
    if (counts_up(cells) or counts_up(cells[::-1])) and (leading or named):
        return "an index"
    if whole and (max(whole) > 1 or (leading and sorted(whole) == whole)):
        if (named and (leading or fractions or len(name) > 1)) or (leading and headed and not name):
            return "an index" if timed or not name else "an id"
        runs = [x for x, _ in groupby(whole)]
        blocks = len({*runs}) == len(runs) <= len(whole) / 2
        cycles = all(b in (a + 1, whole[0]) for a, b in pairwise(whole)) and len(whole) > 3
        outcome = OUTCOME_NAMES.fullmatch(name) or MAYBE_OUTCOME_NAMES.fullmatch(name)
        if leading and fractions and max(whole) > 1 and (blocks or cycles) and not outcome:
            return "an id"
    x = list(map(value_of, cells))
    x = x[::-1] if x[:1] > x[-1:] else x  # times may fall
    steps = [b - a for a, b in pairwise(x)]
    if leading and timed and len(name) > 2 and steps and min(steps) > 0:  # a time, in fractions
        even = len(x) > 2 and max(steps) < 1.001 * min(steps)
        return "an index" * (even or len(x) > 9 or x[0] > 1)
    return ""


def roles(names: list[str], sample: list[list[str]]) -> list[str]:
    """For each column, why it is left out; nothing for one that holds an expert's numbers."""
    columns, headed = [list(cells) for cells in zip(*sample, strict=True)], any(names)
    fractions = any(is_number(c) and not value_of(c).is_integer() for row in sample for c in row)
    found, leading = [], True
    for i, (name, cells) in enumerate(zip(names, columns, strict=True)):
        own = filled(cells)
        if not own:  # a named one may be an expert whose values are missing, and so is refused
            role = "which is empty" * (
                not name or bool(re.match("remark|note|comment", name, re.I))
            )
        elif 2 * sum(map(is_amount, own)) < len(own):
            role = "which holds no numbers"
        else:
            role = _role(name, cells, leading and i + 1 < len(names), fractions, headed)
        found.append(role)
        leading &= bool(role)
    return found


def require_one_notation(cells: list[str]) -> None:
    """In 1,234 the comma may mark decimals or thousands, and so may the point beside commas."""
    commas = [tidy(cell) for cell in cells if "," in cell and is_number(cell)]
    grouped = [c for c in commas if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", c)]
    if commas and len(grouped) < len(commas):
        grouped = [c for c in map(tidy, cells) if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", c)]
    if grouped := [c for c in grouped if c not in ("1,000", "1.000")]:
        raise InputError(
            f"{quote(grouped[0])} may be {value_of(grouped[0]):g} or "
            f"{value_of(grouped[0]) * 1000:g}. "
            "Save the numbers with a decimal point, and no marks between thousands."
        )
