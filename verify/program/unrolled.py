"""The rounds of a long game as plain Python on bare balls, with a line for each entry.

A loop's tapes are run once on symbols, which write down what is done to them.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from verify.arithmetic import bare
from verify.arithmetic.base import Arithmetic, Array, Unsettled
from verify.arithmetic.real import UNKNOWN, Real
from verify.program.quotients import Quotient, divided
from verify.program.runner import Runner

_MOST_ENTRIES = 1500  # of a loop's state. More would take longer to write out than to run
_CHECKED = 64  # after so many rounds, it looks whether its balls are still finite

State = dict[str, list[Any]]
_bare = np.frompyfunc(bare.bare, 1, 1)


class _Symbol:
    def __init__(self, recording: "_Recording", name: str) -> None:
        self.recording, self.name = recording, name

    def __neg__(self) -> Any:
        return self.recording.line("-{}", self)


def _add_operator(name: str, sign: str) -> None:
    form = f"{{}} {sign} {{}}"
    setattr(_Symbol, f"__{name}__", lambda x, y: x.recording.line(form, x, y))
    setattr(_Symbol, f"__r{name}__", lambda x, y: x.recording.line(form, y, x))


for _name, _sign in {"add": "+", "sub": "-", "mul": "*", "truediv": "/"}.items():
    _add_operator(_name, _sign)


class _Recording(Arithmetic):
    """Its arrays hold symbols. `names` has the constants and functions that its lines use."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.names: dict[str, Any] = {"arb": arb}
        self._count, self._known = 0, dict[str, _Symbol]()
        self.larger, self.smaller = (self._calling(f, 2) for f in (bare.larger, bare.smaller))

    def restart(self) -> None:
        self.lines.clear()
        self._known.clear()

    def fresh(self, _: object = None) -> _Symbol:
        self._count += 1
        return _Symbol(self, f"x{self._count}")

    def given(self, x: Any) -> _Symbol:
        """A symbol for something that is known already."""
        self.names[(symbol := self.fresh()).name] = x
        return symbol

    def line(self, form: str, *operands: Any) -> Any:
        if any(isinstance(x, np.ndarray) for x in operands):
            return NotImplemented  # to the array, which applies it to each entry
        text = form.format(*(self._symbol(x).name for x in operands))
        if text not in self._known:
            self._known[text] = self.fresh()
            self.lines.append(f"{self._known[text].name} = {text}")
        return self._known[text]

    def _symbol(self, x: Any) -> _Symbol:
        return x if isinstance(x, _Symbol) else self.given(bare.constant(x))

    def _calling(self, function: Callable[..., Any], count: int) -> Any:
        form = f"{self.given(function).name}({', '.join(['{}'] * count)})"
        return np.frompyfunc(partial(self.line, form), count, 1)

    def number(self, x: Any) -> Any:
        return np.frompyfunc(self._symbol, 1, 1)(np.array(x, object, ndmin=1))

    def function(self, name: str, x: Any) -> Any:
        return self._calling(bare.function(name), 1)(x)

    def power(self, x: Any, y: Any) -> Any:
        return self._calling(bare.power, 2)(x, y)

    def where(self, x: Any, positive: Any, otherwise: Any) -> Any:
        return self._calling(bare.where, 3)(x, positive, otherwise)

    def difference(self, x: Any, y: Any) -> Any:
        return x - y

    def sort(self, x: Any) -> Any:
        found = np.frompyfunc(self.fresh, 1, 1)(x)
        for at in np.ndindex(x.shape[1:]):
            call = f"{self.given(bare.ordered).name}([{_listed(x[:, *at])}])"
            self.lines.append(f"{_listed(found[:, *at])} = {call}")
        return found

    def can_divide_later(self, bottom: Any) -> bool:
        if bottom.size == 1:
            self.lines.append(f"if not {bottom.item().name} > 0: return")
        return bool(bottom.size == 1)

    def signs(self, x: Any) -> Any:
        raise Unsettled

    floats = signs


def _listed(symbols: Any) -> str:
    return "".join(f"{x.name}, " for x in np.ravel(symbols))


def _fresh_like(ctx: _Recording, state: State) -> State:
    """New symbols. Quotients that share a bottom go on sharing one."""
    fresh: Any = np.frompyfunc(ctx.fresh, 1, 1)
    bottoms: dict[int, Array] = {}

    def like(row: Any) -> Any:
        if not isinstance(row, Quotient):
            return fresh(row)
        return Quotient(fresh(row.top), bottoms.setdefault(id(row.bottom), fresh(row.bottom)))

    return {name: list(map(like, rows)) for name, rows in state.items()}


def _arrays(state: State) -> Iterator[Array]:
    for row in (row for rows in state.values() for row in rows):
        yield from (row.top, row.bottom) if isinstance(row, Quotient) else (row,)


def _form(state: State) -> list[Any]:
    """What must be the same after each round."""
    rows = [row for own in state.values() for row in own]
    bottoms = [id(row.bottom) if isinstance(row, Quotient) else None for row in rows]
    return [*(x.shape for x in _arrays(state)), *(x and bottoms.index(x) + 1 for x in bottoms)]


def unrolled(
    runner: Runner, steps: range, losses: Array, wanted: Sequence[str]
) -> dict[str, Array]:
    """Take these steps of an exact runner. Gives what `row` would have after each, in bare balls.

    Rounds after the balls have blown up are unknown. It leaves the runner ready for the next step.
    """
    ctx, exact = _Recording(), {x: list(map(divided, own)) for x, own in runner.state.rows.items()}
    if sum(x.size for x in _arrays(exact)) > _MOST_ENTRIES:
        raise Unsettled
    after, tables = exact, dict[str, _Symbol]()

    def read(name: str, table: Array, place: int) -> Array:
        own = tables.get(name) or tables.setdefault(
            name, ctx.given(_bare(table).reshape(len(table), -1).tolist())
        )
        row: Array = np.frompyfunc(ctx.fresh, 1, 1)(table[0])
        ctx.lines.append(f"{_listed(row)} = {own.name}[max(step + {place}, 0)]")
        return row

    def constant(x: Array) -> Any:
        return np.frompyfunc(lambda y: ctx.given(bare.bare(y)), 1, 1)(x)

    def time(lead: int) -> Array:
        return np.array([ctx.line(f"arb(step + {lead})")])

    for _ in range(max(runner.loop.depth.values()) + 3):  # until every row has its lasting form
        ctx.restart()
        before = _fresh_like(ctx, after)
        loss = read("loss", losses, -1) if runner.takes_losses else None
        after = runner.symbolic_step(ctx, before, loss, constant, read, time)
    if _form(before) != _form(after):
        raise Unsettled
    results = [divided(after[name][max(runner.loop.ahead[name] - 1, 0)]) for name in wanted]
    old, new = ("".join(map(_listed, _arrays(state))) for state in (before, after))
    body = [*ctx.lines, f"rows.append(({''.join(map(_listed, results))}))", f"{old} = {new}"]
    body.append(f"if not step % {_CHECKED} and not all(map(arb.is_finite, rows[-1])): return")
    source = f"def run(steps, rows, state):\n {old} = state\n for step in steps:\n  "
    exec(source + "\n  ".join(body) + f"\n return {old}", ctx.names)  # only symbols' names
    rows: list[tuple[Any, ...]] = []
    end = ctx.names["run"](steps, rows, _start(before, exact))
    _resume(runner, before, end, steps[-1])
    table = np.full((len(steps), sum(x.size for x in results)), UNKNOWN.x, object)
    table[: len(rows)] = np.fromiter((x for row in rows for x in row), object).reshape(
        len(rows), table.shape[1]
    )
    parts = np.split(table, np.cumsum([x.size for x in results])[:-1], 1)
    return {
        name: part.reshape(-1, *x.shape)
        for name, x, part in zip(wanted, results, parts, strict=True)
    }


def _start(symbols: State, exact: State) -> Iterator[Any]:
    for name, rows in symbols.items():
        for row, known in zip(rows, exact[name], strict=True):
            top = row.top if isinstance(row, Quotient) else row
            yield from _bare(np.broadcast_to(known, top.shape)).flat
            yield from [bare.constant(1)] * isinstance(row, Quotient)


def _resume(runner: Runner, symbols: State, end: Sequence[Any] | None, step: int) -> None:
    """Hand the state back. If the rounds were cut short, nothing is known of it."""
    values = iter(end or ())
    fill = np.frompyfunc(lambda _: Real(next(values, UNKNOWN.x)), 1, 1)
    runner.state.step = step
    for name, rows in symbols.items():
        runner.state.rows[name] = [
            fill(row.top) / fill(row.bottom) if isinstance(row, Quotient) else fill(row)
            for row in rows
        ]
