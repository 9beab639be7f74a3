"""Put a stretch of a table into words. Each word is read off the rows that it speaks of."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.patterns import Kind, block_starts, is_monotone, labels_of, pattern_of

NO_PATTERN = "No pattern"  # the name of such a phase

ESTIMATE_DIGITS = 3  # a mean over a thousand paths has no more that are right
_ENTRIES = 4  # a vector with no more is written out
_VALUES = 2  # a longer one is told by its values, if it has no more than these beside 0
_GROUPS = 4  # more stretches of coordinates than this are only counted
_BLOCKS = 4  # so many blocks of equal rows are told one by one
_BURIED = 0.01  # an expert is buried when its weight falls to this share of what it was
_LULL = 0.01  # losses below this share of the game's largest are a lull
_SETBACK = 0.1  # a number that turns back by more than this share of its range swings
_WHOLE = 1e3, 1e9  # between these, a number is written in full


def number(x: float, digits: int = 3) -> str:
    """
    >>> number(0.12345), number(-12345.6), number(-0.0)
    ('0.123', '-12,346', '0')
    """
    rounded = float(f"{x:.{digits}g}") + 0.0
    return f"{x:,.0f}" if _WHOLE[0] <= abs(rounded) < _WHOLE[1] else f"{rounded:.{digits}g}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}–{last}"


def _numbered(chosen: Array, unit: str) -> str:
    groups = np.split(at := np.flatnonzero(chosen) + 1, np.flatnonzero(np.diff(at) > 1) + 1)
    if len(groups) > _GROUPS:
        return f"{len(at)} {unit}s"
    parts = [x for g in groups for x in (map(str, g) if len(g) == 2 else [span(g[0], g[-1])])]
    return f"{unit}{'s' * (len(at) > 1)} {listed(parts)}"


def some(chosen: Array, unit: str) -> str:
    """The entries that a mask picks.

    >>> some(np.array([0, 1, 1, 0, 0, 1]) > 0, "expert"), some(np.arange(5) > 0, "expert")
    ('experts 2, 3 and 6', 'all but expert 1')
    """
    if chosen.all():
        return f"all {unit}s"
    if chosen.sum() > 2 and (~chosen).sum() == 1:
        return f"all but {_numbered(~chosen, unit)}"
    return _numbered(chosen, unit)


def _groups(row: Array) -> list[tuple[float, Array]]:
    """Each value but 0 and where it stands; or nothing, if there are too many."""
    values = sorted({*row.tolist()} - {0.0}, key=abs, reverse=True)
    return [(x, row == x) for x in values] if len(values) <= _VALUES else []


def vector(row: Array, unit: str) -> str:
    if len(row) == 1 or not row.any():
        return number(row[0])
    if len(row) > _ENTRIES and (groups := _groups(row)):
        return listed([f"{number(x)} for {some(chosen, unit)}" for x, chosen in groups])
    return f"({', '.join(map(number, row[:_ENTRIES]))}{', …' * (len(row) > _ENTRIES)})"


def _in_order(table: Array, starts: Array, unit: str) -> str:
    return ", then ".join(
        vector(table[start], unit) + f" for {stop - start:,} rounds" * (stop - start > 1)
        for start, stop in pairwise([*starts.tolist(), len(table)])
    )


def course(table: Array, unit: str) -> str:
    """What any table does.

    >>> course(np.array([[1.0], [-1]] * 5), "coordinate")
    'alternately 1 and -1'
    """
    (kind, period), labels = pattern_of(table), labels_of(table)
    if kind is Kind.CONSTANT:
        return vector(table[0], unit)
    if kind is Kind.TREND:
        return f"from {vector(table[0], unit)} to {vector(table[-1], unit)} without turning back"
    if kind is Kind.CYCLE:
        starts = block_starts(labels[:period])
        if period == 2:
            return f"alternately {vector(table[0], unit)} and {vector(table[1], unit)}"
        if len(starts) <= _BLOCKS:
            return f"{_in_order(table[:period], starts, unit)}, over and over"
        return f"a cycle of {period:,} rounds, with {_variety(table, labels)}"
    starts = block_starts(labels)
    if len(starts) <= _BLOCKS:
        return _in_order(table, starts, unit)
    blocks = f", in {len(starts):,} blocks" * (kind is Kind.BLOCKS)
    return f"no pattern, with {_variety(table, labels)}{blocks}"


def _variety(table: Array, labels: Array) -> str:
    kind = "values" if table.shape[1] == 1 else "vectors"
    extent = f"from {number(table.min())} to {number(table.max())}"
    return f"{labels.max() + 1:,} different {kind} {'with entries ' * (kind == 'vectors')}{extent}"


def _lose(chosen: Array, amount: float | None = None) -> str:
    verb = "loses" if chosen.sum() == 1 else "lose"
    return f"{some(chosen, 'expert')} {verb}" + ("" if amount is None else f" {number(amount)}")


def _turns(table: Array) -> tuple[Array, float, int] | None:
    """If some experts stand out one after the other: which, by what loss, and for how long each."""
    starts = block_starts(labels_of(table))
    rows, lengths = table[starts], np.diff(starts, append=len(table))
    moving = (rows != rows[0]).any(0)
    count, rows = int(moving.sum()), rows[:, moving]
    if count < 2 or len(rows) <= 2 or len({*lengths[1:-1].tolist()}) > 1:
        return None
    if max(lengths[0], lengths[-1]) > lengths[1]:
        return None
    for value in (rows.max(), rows.min()):
        marked = rows == value
        order = marked.argmax(1)
        in_turn = (
            len({*order[:count].tolist()}) == count and (order[count:] == order[:-count]).all()
        )
        if (marked.sum(1) == 1).all() and np.ptp(rows[~marked]) == 0 and in_turn:
            return moving, float(value), int(lengths[1])
    return None


def _who_loses(row: Array) -> str:
    if groups := _groups(row):
        return listed([_lose(chosen, x) for x, chosen in groups])
    return vector(row, "expert") if row.any() else "nobody loses"


def experts_losses(table: Array) -> str:
    """
    >>> experts_losses(np.tile(np.eye(4)[1:], (3, 1)))
    'all but expert 1 lose 1 in turn'
    """
    if pattern_of(table).kind is Kind.CONSTANT:
        return _who_loses(table[0])
    if not (turns := _turns(table)):
        return course(table, "expert")
    moving, value, rounds = turns
    otherwise = table[:, moving][table[:, moving] != value][0]
    text = f"{_lose(moving, value)} in turn" + f", for {rounds:,} rounds each" * (rounds > 1)
    text += f", and otherwise {number(otherwise)}" * bool(otherwise)
    steady = np.where(moving, 0, table[0])
    return text + f"; throughout, {_who_loses(steady)}" * bool(steady.any())


def name_of(table: Array) -> str:
    """For a phase in which this table matters most."""
    kind, period = pattern_of(table)
    if kind is Kind.CYCLE:
        return "Alternation" if period == 2 else "Cycle"
    if kind in (Kind.CONSTANT, Kind.TREND):
        return "Steady" if kind is Kind.CONSTANT else "Drift"
    return "A few steps" if len(block_starts(labels_of(table))) <= _BLOCKS else NO_PATTERN


def name_among_experts(losses: Array, weights: Array | None) -> str:
    """`weights` are the player's in the same rounds, if they are known."""
    if turns := _turns(losses):
        return "All rotate" if turns[0].all() else "Some rotate"
    if pattern_of(losses).kind is not Kind.CONSTANT:
        return name_of(losses)
    if np.ptp(losses[0]) == 0:
        return "All lose alike" if losses.any() else "Nobody loses"
    worst = losses[0] == losses[0].max()
    if weights is not None and worst.sum() == 1:
        before, after = weights[[0, -1]][:, worst].ravel()
        if after < _BURIED * before:
            return f"{some(worst, 'expert')} is buried".capitalize()
    most = " most" * bool(losses[0][~worst].any())
    return f"{_lose(worst)}{most}".capitalize()


def name_in_space(losses: Array, before: Array, largest: float) -> str:
    """`before` has the phase before it, and `largest` is the game's largest entry."""
    if pattern_of(losses).kind is not Kind.CONSTANT:
        return name_of(losses)
    if np.abs(losses).max() <= _LULL * largest:
        return "Lull"
    steady = len(before) and pattern_of(before).kind is Kind.CONSTANT
    return "Reversal" if steady and before[0] @ losses[0] < 0 else "Steady push"


def _setback(x: Array) -> float:
    """The most by which it ever turns back, on its way from the first value to the last."""
    onward = x if x[-1] > x[0] else -x
    return float((np.maximum.accumulate(onward) - onward).max())


def movement(x: Array) -> str:
    """What one number does.

    >>> movement(np.array([0.5, 0.2, 0.1])), movement(np.array([0.0, 1, -1, 0.5]))
    ('falls from 0.5 to 0.1', 'swings between -1 and 1, and ends at 0.5')
    """
    first, last, low, high = map(number, (x[0], x[-1], x.min(), x.max()))
    if low == high:
        return f"{'is' if len(x) == 1 else 'stays at'} {first}"
    if is_monotone(x[:, None]):
        return f"{'falls' if x[-1] < x[0] else 'rises'} from {first} to {last}"
    if _setback(x) <= _SETBACK * np.ptp(x):
        return f"goes from {first} to {last}"
    return f"swings between {low} and {high}, and ends at {last}"


def mean_movement(x: Array, noise: float) -> str:
    """The same for estimates, each of which may be off by the noise.

    >>> mean_movement(np.array([0.51, 0.47, 0.52]), 0.04)
    'stays at about 0.5'
    """
    first, last, low, high, mean = (number(y, 2) for y in (x[0], x[-1], x.min(), x.max(), x.mean()))
    if np.ptp(x) <= 2 * noise:
        return f"stays at about {mean}"
    if _setback(x) <= max(2 * noise, _SETBACK * np.ptp(x)):
        return f"goes from about {first} to {last}"
    return f"swings between about {low} and {high}"
