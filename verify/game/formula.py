"""A `Forecaster` as a player: mathematics, which runs in every arithmetic."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Arithmetic, Array, Unsettled
from verify.arithmetic.floats import FLOATS, Counting
from verify.arithmetic.multi import Multi, multi
from verify.arithmetic.rows import Rows
from verify.errors import InputError
from verify.forecasters.protocol import Forecaster
from verify.game import breaches, chance
from verify.game.breaches import Breach, place_in
from verify.game.long_games import as_rows, in_bare_balls
from verify.game.loop import Run, Stepwise
from verify.game.players import Game, GameContext, Habits, Offers, first_stray
from verify.game.setting import Setting, names_a_set
from verify.game.signatures import signature
from verify.language.parse import parse_key
from verify.language.ranges import extent_of
from verify.numbers import Range
from verify.sets import SETS, Set

_T, _D = 6, 3  # of the game that shows a class's habits. Two more are twice as long, and as wide
_ON_MATRICES = {"eye", "outer", "solve", "matvec"}


def build(
    cls: type[Forecaster], context: GameContext, d: Any, arguments: Mapping[str, Any]
) -> Forecaster:
    """The instance gets a ctx and sets of its own, so that nothing it does can reach ours."""
    decisions, losses = (
        type(region)(context.ctx, *(x + 0 for x in region.values))
        for region in (context.arena.decisions, context.arena.rows)
    )
    factory: Callable[..., Forecaster] = cls
    return factory(context.ctx.for_game(context.count, decisions, losses, SETS), d, **arguments)


class _Guarded(Run):
    """Only copies pass between the game and the class."""

    def __init__(
        self, cls: type[Forecaster], context: GameContext, arguments: Mapping[str, Any]
    ) -> None:
        self.cls, self.context, self.t = cls, context, 1
        own = {name: x if isinstance(x, int) else self._copy(x) for name, x in arguments.items()}
        self.forecaster: Forecaster = self._call(
            "the constructor", build, cls, context, context.d, own
        )

    def _copy(self, x: Array) -> Array:
        return x.copy() if x.shape[-1] == self.context.count else x.repeat(self.context.count, -1)

    def _call(self, what: str, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (Unsettled, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, ZeroDivisionError) and isinstance(self.context.ctx, Multi):
                raise Unsettled from None  # the other arithmetics have infinities
            if isinstance(error, IndexError | StopIteration) and self.t > self.context.T:
                raise _Ended from None
            when = (
                what
                if what == "the constructor"
                else f"in round {min(self.t, self.context.T)}, {what}"
            )
            raise breaches.raised(self.cls, when, error) from None

    def _taken(self, x: Any) -> Array:
        return self.context.ctx.number(x).copy()

    def predict(self) -> Array:
        p, context = self._call("predict()", self.forecaster.predict), self.context
        if getattr(p, "shape", ()) not in ((context.d, 1), (context.d, context.count)):
            given = f"shape {p.shape}" if hasattr(p, "shape") else type(p).__name__
            raise Breach(
                f"{place_in(self.cls)}: in round {self.t}, predict() gave {given}, not shape "
                f"(d, batch) = {context.d, context.count}. Return a vector made with ctx, as by "
                "ctx.full(d, 1) / d."
            )
        found: Array = self._call("predict()", self._taken, p)
        return found

    def update(self, loss: Array) -> None:
        self._call("update()", self.forecaster.update, self._copy(loss))
        self.t += 1

    def last(self) -> Array | None:
        try:
            return self.predict()
        except _Ended:  # its schedule has no round T + 1, and need not have
            return None

    def read(self, name: str) -> Array:
        found: Array = self._call(name, lambda: self._taken(getattr(self.forecaster, name)))
        return found


class _Ended(Breach):
    def __init__(self) -> None:
        super().__init__("a quantity is read past the last round. Set it in predict().")


class _Grouped(Run):
    """One instance for each value of the whole parameters, which it gets as Python integers."""

    def __init__(self, player: "Formula", context: GameContext, whole: tuple[str, ...]) -> None:
        ctx, self.count = context.ctx, context.count
        keys = np.array(
            [np.broadcast_to(ctx.whole(context.inputs[n]), context.count) for n in whole]
        ).T
        self.groups: list[tuple[Array, Run]] = []
        for key in np.unique(keys, axis=0):
            members = np.flatnonzero((keys == key).all(1))

            def cut(x: Array, members: Array = members) -> Array:
                return x[..., members % x.shape[-1]]

            arguments: dict[str, Any] = {
                name: cut(context.inputs[name]) for name in player.arguments
            }
            arguments |= zip(whole, key.tolist(), strict=True)
            own = replace(context, arena=context.arena.of(members), count=len(members))
            self.groups.append((members, _Guarded(player.cls, own, arguments)))

    def _joined(self, parts: list[Array]) -> Array:
        found = np.empty((*parts[0].shape[:-1], self.count), parts[0].dtype)
        for (members, _), part in zip(self.groups, parts, strict=True):
            found[..., members] = part
        return found

    def predict(self) -> Array:
        return self._joined([run.predict() for _, run in self.groups])

    def last(self) -> Array | None:
        parts = [p for _, run in self.groups if (p := run.last()) is not None]
        return self._joined(parts) if len(parts) == len(self.groups) else None

    def read(self, name: str) -> Array:
        return self._joined([run.read(name) for _, run in self.groups])

    def update(self, loss: Array) -> None:
        for members, run in self.groups:
            run.update(loss[:, members % loss.shape[1]])


class Formula(Stepwise):
    cls: type[Forecaster]
    plays_long = audited = users_code = True
    trusted = False

    def __init__(self, name: str, cls: type[Forecaster], setting: Setting) -> None:
        self.name, self.cls, self.setting, self.traced = name, cls, setting, cls
        self.draws = chance.names_a_generator(cls)
        if inspect.isabstract(cls):
            raise InputError("a Forecaster needs both predict() and update(loss). Add them.")
        pairs = cls.parameters.items() if isinstance(cls.parameters, Mapping) else [(None,)]
        if not all(isinstance(text, str) for pair in pairs for text in pair):
            raise InputError('`parameters` maps names to ranges. Write it like {"eta": "(0, 1]"}.')
        self.parameters = cls.parameters
        self.quantities = [cls.quantities] if isinstance(cls.quantities, str) else cls.quantities
        self.arguments = [parse_key(key)[0] for key in cls.parameters]
        try:
            signature(cls).bind("ctx", "d", **dict.fromkeys(self.arguments))
        except TypeError as error:
            raise InputError(
                f"cannot be built as Class(ctx, d, **parameters): {error}. "
                "Make __init__ and `parameters` agree."
            ) from None

    def start(self, context: GameContext) -> Run:
        return self._start(context, self.habits.whole)

    def play_long(self, context: GameContext, losses: Array, offers: Offers) -> Game:
        if self.habits.whole:
            raise Unsettled
        inputs = {x: as_rows(y, f"{x}[i]" in self.parameters) for x, y in context.inputs.items()}
        own = replace(context, ctx=(ctx := Rows()), arena=self.setting.arena(ctx, inputs))
        try:
            forecaster = build(self.cls, own, context.d, {x: inputs[x] for x in self.arguments})
            return in_bare_balls(forecaster, context, losses, offers)
        except (Exception, SystemExit):  # the exact game will say what is wrong, if anything is
            raise Unsettled from None

    def _start(self, context: GameContext, whole: tuple[str, ...]) -> Run:
        if whole:
            return _Grouped(self, context, whole)
        arguments = {name: context.inputs[name] for name in self.arguments}
        return _Guarded(self.cls, context, arguments)

    @cached_property
    def habits(self) -> Habits:  # type: ignore[override]
        """Counted on toy games, and never timed, so that one seed always gives one search."""
        spans = {  # the toy games only count calls, so their vectors need not lie in their sets
            parse_key(key): extent_of("[0, 1]" if names_a_set(text) else text).hull
            for key, text in self.parameters.items()
        }
        integers = tuple(name for (name, axes), span in spans.items() if span.integer and not axes)
        for whole in dict.fromkeys(((), integers)):
            with suppress(Exception):  # the search will say what is wrong, on a case that counts
                toys = (self._toy(spans, whole, x) for x in ((_T, _D), (_T, 2 * _D), (2 * _T, _D)))
                (calls, matrices), (wide, _), (long, _) = toys
                per_coordinate, per_round = max(wide - calls, 0) / _D, max(long - calls, 0) * 2 / _T
                least = max(calls - _D * per_coordinate - _T / 2 * per_round, Habits.calls[0])
                return Habits(matrices, whole, (least, per_coordinate, per_round))
        return Habits()

    def _toy(
        self,
        spans: dict[tuple[str, tuple[str, ...]], Range],
        whole: tuple[str, ...],
        size: tuple[int, int],
    ) -> tuple[float, bool]:
        """The uses of ctx in a round, and whether it works with matrices."""
        (T, d), ctx = size, Counting()
        inputs = {
            name: np.full([*({"t": T, "i": d}[a] for a in axes[::-1]), 2], span.typical())
            for (name, axes), span in spans.items()
        }
        inputs |= {name: np.array([-1.0 if "low" in name else 1.0]) for name in self.setting.bounds}
        with np.errstate(all="ignore"):
            run = self._start(
                GameContext(ctx, self.setting.arena(ctx, inputs), inputs, T, d, 2, False), whole
            )
            built = ctx.calls.total()
            for loss in np.random.default_rng(0).random((T, d, 2)) / d:
                run.predict()
                run.update(loss)
        state = vars(getattr(run, "forecaster", run)).values()
        square = any(isinstance(x, np.ndarray) and x.shape[:-1] == (d, d) for x in state)
        return (ctx.calls.total() - built) / T, square or not _ON_MATRICES.isdisjoint(ctx.calls)

    def inspect(
        self, ctx: Arithmetic, decisions: Set, p: Callable[[], Array], first: int = 1
    ) -> None:
        stray = first_stray(ctx, decisions, p(), self.setting.least, first)
        if stray is None:
            return
        what = "weights" if self.setting.experts else "decisions"
        problem = f"lie outside {self.setting.decisions.text}: ({stray.shown}). Use ctx.project"
        if stray.undefined:
            problem = (
                f"are undefined or infinite: ({stray.shown}). Guard 0/0 and log(0) with ctx.where, "
                "or narrow the parameters' ranges"
            )
        elif self.setting.experts:
            mend = "ctx.maximum" if stray.values.min() < 0 else "ctx.normalize or ctx.softmax"
            problem = f"are off the simplex: ({stray.shown}) sum to {stray.total:.15g}. Use {mend}"
        raise Breach(f"{place_in(self.cls)}: the {what} of round {stray.round} {problem}.")

    def audit(self, play: Callable[[Arithmetic, list[int]], Array], exactly: bool) -> None:
        first = play(FLOATS, [1, 0, 2])

        def require(x: Array, y: Array, tolerance: float, suspect: str, problem: str) -> None:
            apart = np.abs(x - y) > tolerance * np.nanmax(np.abs(x), initial=0)
            for t in np.flatnonzero(apart.reshape(len(x), -1).any(1))[:1].tolist():
                raise Breach(f"{place_in(self.cls, suspect)}: from round {t + 1}, {problem}")

        for _ in range(3 if exactly else 1):
            require(first, play(FLOATS, [1, 0, 2]), 0, breaches.CHANCE, _RANDOM)
        # The middle game keeps its place and the batch its shape, so even the rounding is the same.
        for members in ([2, 0, 1], [0, 0, 0]):
            require(first[..., 1], play(FLOATS, members)[..., 1], 1e-12, breaches.MIXING, _MIXED)
        if not exactly:
            return
        with balls(256) as exact:
            for ctx in (exact, multi(256)):
                self._agrees(first, ctx, play, require)

    def _agrees(
        self,
        first: Array,
        ctx: Arithmetic,
        play: Callable[[Arithmetic, list[int]], Array],
        require: Callable[[Array, Array, float, str, str], None],
    ) -> None:
        """Rounding may turn one game, at a tie or at a huge rate, but not all three."""
        for column, member in enumerate([1, 0, 2]):
            try:
                p = play(ctx, [member])
                sure = np.isfinite(ctx.signs(p))
                x = np.where(sure, ctx.floats(p), np.nan)[..., 0]
            except (Unsettled, ZeroDivisionError):
                return
            try:
                alone = play(FLOATS, [member])[..., 0]
                require(first[..., column], alone, 1e-6, breaches.MIXING, _MIXED)
                return require(first[..., column], x, 1e-6, breaches.ROUNDING, _APART)
            except Breach:
                if column == 2:
                    raise


_RANDOM = (
    "two runs of one game differ: the forecaster is not deterministic. Predict the expected "
    "weights in place of a draw, and keep all state on self."
)
_MIXED = (
    "the cases of a batch are mixed: one game's weights depend on the others. The last axis is the "
    "batch, so reduce with ctx.sum, ctx.max, ctx.min or ctx.dot."
)
_APART = (
    "it predicts one thing in floats and another at high precision. Compute only through ctx, "
    "and do not rely on the type or the rounding of its numbers."
)
