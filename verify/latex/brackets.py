"""Pair a formula's brackets. A bar looks the same on both sides, so its neighbours decide."""

from collections.abc import Sequence
from dataclasses import replace

from verify.latex.items import ABOVE, BELOW, BIG, GAPS, OPERATIONS, RELATIONS, Item, Items

_BARS = ("|", r"\|")
# Each closing bracket, with those that may have opened it. An interval may be half open.
_OPENED_BY = {
    ")": ("(", "["),
    "]": ("(", "["),
    r"\}": (r"\{",),
    r"\rangle": (r"\langle",),
    r"\rfloor": (r"\lfloor",),
    r"\rceil": (r"\lceil",),
}
_OPENING = frozenset(x for own in _OPENED_BY.values() for x in own)


def paired(items: Sequence[Item]) -> Items:
    """With each pair as one item. A bracket that has no partner stays as it is."""
    found = _paired(_with_double_bars(items))
    has_stray_bar = any(x.text in _BARS for x in found)
    return _paired(items) if has_stray_bar else found  # as in ||a| - |b||


def _with_double_bars(items: Sequence[Item]) -> list[Item]:
    found: list[Item] = []
    for item in items:
        if item.text == "|" and found and found[-1].text == "|" and found[-1].side == item.side:
            found[-1] = replace(found[-1], text=r"\|")
        else:
            found.append(item)
    return found


def expects_operand(items: Sequence[Item]) -> bool:
    """Whether a formula cannot end with these."""
    last = next((x.text for x in reversed(items) if x.text not in (*GAPS, BELOW, ABOVE)), ",")
    return last in RELATIONS | OPERATIONS | BIG | {",", r"\ln", r"\log", r"\exp"}


def _closes(bar: Item, level: list[Item], after: str) -> bool:
    """`level` is the innermost bracket that is open, with all that has come since."""
    if not level or level[0].text != bar.text or expects_operand(level[1:]):
        return False
    if bar.side == "r" or after in (BELOW, ABOVE):
        return True
    return not bar.side and not (level[0].side and after not in ("", *RELATIONS, *OPERATIONS))


def _paired(items: Sequence[Item]) -> Items:
    levels: list[list[Item]] = [[]]  # all but the first start with their opening bracket

    def unwind() -> None:
        levels[-2:] = [levels[-2] + levels[-1]]

    def close(closing: Item) -> None:
        opening, *inner = levels.pop()
        part = tuple(x for x in inner if x.text not in GAPS)
        levels[-1].append(replace(opening, text=f"{opening.text} {closing.text}", parts=(part,)))

    for item, after in zip(items, [*(x.text for x in items[1:]), ""], strict=False):
        if item.text in _BARS and levels[1:] and _closes(item, levels[-1], after):
            close(item)
        elif item.text in _BARS or item.text in _OPENING:
            levels.append([item])
        elif item.text in _OPENED_BY:
            while levels[1:] and levels[-1][0].text in _BARS:  # as in KL(p || q)
                unwind()
            is_open = levels[1:] and levels[-1][0].text in _OPENED_BY[item.text]
            close(item) if is_open else levels[-1].append(item)
        else:
            levels[-1].append(item)
    while levels[1:]:
        unwind()
    return tuple(levels[0])
