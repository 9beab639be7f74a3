"""The planned adversary, for any setting.

Its rounds are an optional opening, cycles of a few phases, and an optional close. Each phase has a
direction, and a rule that says when the loss goes that way and when against it.
"""

from functools import partial
from typing import Any, NamedTuple

from verify.engine.candidates import EACH_PHASE, PHASES, Aside, Direction, Rule
from verify.engine.workspace import CANDIDATE, LOSSES, PHASE, PHASE_ROWS, Workspace, noise
from verify.game.setting import Arena
from verify.kernel.values import (
    INFINITY,
    Value,
    argument,
    equal,
    floor,
    larger,
    select,
    smaller,
    wrapped,
)

EDITS = argument("whether the cases are edits")
_MARGIN = 1e-11  # by which a level must be passed, so that rounding does not decide a tie
_NEVER = 1e200  # a level that no decision reaches
_ASIDE = 1 / 3  # the share of the coordinates that stand aside, where nothing else says which
_STATE = (*EACH_PHASE, "began", "until", "threshold", "gap", "last")
_ROWS = ("direction", "along", "against", "aside", "anchor")


class Moment(NamedTuple):
    """Where in its plan a round falls."""

    phase: Value
    cycle: Value
    left: Value  # the rounds until the next phase


def moment(space: Workspace, t: Value) -> Moment:
    """Of round t, counted from the plan's start."""
    candidate, period = space.tables[CANDIDATE], space["period"]
    now = t + 0.5 - space["opening"]
    cycle = floor(larger(now, 0.0) / period)
    within = now - cycle * period

    def compared(k: Value) -> list[tuple[str, Value]]:
        end = candidate[space.rows.first("end") + k]
        return [("sum", within >= end), ("min", select(within >= end, period, end))]

    phase, end = space.builder.folds(0, PHASES - 2, compared)
    to_close = space["closing"] - (t + 0.5)
    left = select(to_close > 0, smaller(end - within, to_close), INFINITY)
    return Moment(select(to_close > 0, phase, PHASES - 1.0), select(to_close > 0, cycle, 0.0), left)


def target_of(space: Workspace, target: Value, cycle: Value) -> Value:
    return wrapped(target + wrapped(cycle, space["rotation"]), space.d)


class Adversary:
    """It keeps its state in shared tables, so that a kernel may also play one round a call."""

    def __init__(self, space: Workspace, arena: Arena) -> None:
        self.space, self.arena, self.ctx, self.builder = space, arena, space.ctx, space.builder
        self.state = space.table(PHASE, len(_STATE))
        self.rows = space.table(PHASE_ROWS, len(_ROWS), space.d)
        self.losses = space.tables[LOSSES]

    def _now(self, name: str) -> Value:
        return self.state[_STATE.index(name)]

    def _is(self, name: str, choice: int) -> Value:
        return equal(self._now(name), float(choice))

    def _row(self, name: str) -> Any:
        return self.ctx.table(self.rows, _ROWS.index(name))

    def play(self, t: Value, p: Any) -> None:
        """Write the loss of round t, counted from 0, in the lanes whose plan covers it."""
        space, ctx, builder = self.space, self.ctx, self.builder
        start = space["start"]
        playing = space.flag("played") & (t >= start) & (t < start + space["count"])
        with builder.when(playing):
            due = builder.held(playing & (equal(t, start) | (t >= self._now("until"))))
            with builder.when(due):
                self._begin_phase(t, p, due)
            turn = floor((t - self._now("began") + 0.5) / self._now("beat"))
            beat = select(self._is("rule", Rule.BEAT), (wrapped(turn, 2.0) - 0.5) * _NEVER, 0.0)
            level = self._now("threshold") + beat - self._now("last") * self._now("gap")
            along = builder.held(ctx.dot(self._row("direction"), p).at() > level)
            builder.store(self.state, (_STATE.index("last"),), select(along, 1.0, -1.0))
            row = ctx.each(
                lambda x, y: select(along, x, y), self._row("along"), self._row("against")
            )
            self._write(t, row, playing)
            turning = playing & (self._now("rule") >= float(Rule.WAVE))
            with builder.when(turning):
                waves = partial(select, self._is("rule", Rule.WAVE))
                direction = ctx.each(waves, self._wave(t), self._chase(p))
                self._write(t, self._struck(direction, self._now("amount")), turning)

    def _write(self, t: Value, row: Any, where: Value) -> None:
        for i in self.builder.each(self.space.d):
            kept = (EDITS > 0) & equal(self._row("aside").at(i), float(Aside.UNCHANGED))
            new = select(where & ~kept, row.at(i), self.losses[t, i])
            self.builder.store(self.losses, (t, i), new)

    def _begin_phase(self, t: Value, p: Any, due: Value) -> None:
        space, ctx, builder, decisions = self.space, self.ctx, self.builder, self.arena.decisions
        now = moment(space, t - space["start"])
        for k in builder.each(len(EACH_PHASE)):
            own = space.tables[CANDIDATE][k * PHASES + now.phase]
            builder.store(self.state, (k,), select(due, own, self.state[k]))
        direction, aside = self._direction(t, now.cycle)
        reach, odds = self._now("reach"), self._now("level")
        low, high = (ctx.number(end).at() for end in decisions.extent(direction, ctx.number(reach)))
        share = odds / (1 + odds)
        level = select(
            self._is("rule", Rule.HOLD), ctx.dot(direction, p).at(), low + share * (high - low)
        )
        level = select(self._is("rule", Rule.STEADY), -_NEVER, level + _MARGIN * (high - low))
        amount = self._now("amount") / larger(self._now("back"), 1.0)
        goal = (
            (2 * share - 1) * decisions.best(direction, ctx.number(reach))
            if not decisions.experts
            else p
        )
        rows = {
            "direction": direction,
            "along": self._struck(self._with_losers(direction, aside), amount),
            "against": self._struck(
                self._with_losers(-direction, aside), amount * self._now("back")
            ),
            "aside": aside,
            "anchor": ctx.each(lambda x, y: select(self._is("rule", Rule.CHASE), x, y), p, goal),
        }
        for i in builder.each(space.d):
            for j, name in enumerate(_ROWS):
                builder.store(self.rows, (j, i), select(due, rows[name].at(i), self.rows[j, i]))
        gap = self._now("swing") * smaller(share, 1 - share) * (high - low)
        state = {"threshold": level, "began": t, "until": t + now.left, "gap": gap, "last": 0.0}
        for name, x in state.items():
            builder.store(self.state, (_STATE.index(name),), select(due, x, self._now(name)))

    def _direction(self, t: Value, cycle: Value) -> tuple[Any, Any]:
        """The phase's direction; and for each coordinate, how it stands aside, or 0."""
        space, ctx, d, rows = self.space, self.ctx, self.space.d, self.arena.rows
        target = target_of(space, self._now("target"), cycle)
        half = larger(floor(d / 2), 1.0)
        width = select(self._is("width", 0), 1.0, select(self._is("width", 1), half, d))
        place = ctx.array([d], lambda i: i - target + select(i < target, d, 0.0))
        contest: Any = self.arena.decisions.contest(ctx.each(lambda k: k < width, place))
        centre: Any = rows.centre(d)  # type: ignore[arg-type]
        later = smaller(t + 1, self.losses.extents[0] - 1)
        kind = self._now("aside") if rows.separable else smaller(self._now("aside"), 1.0)
        directions, asides = (self.builder.temporary(d) for _ in range(2))
        for i in self.builder.each(d):
            chance = 2 * noise(self._now("seed"), wrapped(cycle, space["rotation"]), i) - 1
            x = select(
                self._is("direction", Direction.NORMAL), chance, select(chance > 0, 1.0, -1.0)
            )
            copies = self._is("direction", Direction.PARENT) & (EDITS > 0)
            x = select(copies, self.losses[t, i] - centre.at(i), x)
            targeted = self._is("direction", Direction.TARGETS)
            x = select(targeted, contest.at(i), x)
            steady = equal(self.losses[t, i], self.losses[later, i])
            idle = (copies & steady) | (~copies & (abs(chance) < _ASIDE))
            idle = (targeted & (place.at(i) >= 2 * width)) | (~targeted & idle)
            aside = select(idle, kind, 0.0)
            x = select(aside > 0, 0.0, select(self._now("flip") > 0, -x, x))
            self.builder.store(directions, (i,), x)
            self.builder.store(asides, (i,), aside)
        return ctx.table(directions), ctx.table(asides)

    def _with_losers(self, direction: Any, aside: Any) -> Any:
        losing = float(Aside.LOSING)
        return self.ctx.each(lambda x, how: select(equal(how, losing), 1.0, x), direction, aside)

    def _struck(self, direction: Any, amount: Value) -> Any:
        """The loss in a direction."""
        ctx, rows, reach = self.ctx, self.arena.rows, self.ctx.number(self._now("reach"))
        ones, common = ctx.full(self.space.d, 1), self._now("floor")
        rest = rows.project(0 * ones)
        strike = rest + amount * (rows.best(direction, reach) - rest)
        return (1 - common) * strike + common * rows.best(ones, reach)

    def _wave(self, t: Value) -> Any:
        """The direction of a phase that goes round, which a forecaster that lags cannot follow.

        Among experts each is the best in turn. Elsewhere the direction keeps to a great circle.
        """
        d, odds = self.space.d, self._now("level")
        lag = 1.0 / d if self.arena.decisions.experts else 0.5 / d
        turns = (t - self._now("began") + 0.5) / (2 * self._now("beat"))
        level = (odds - 1) / (odds + 1)

        def entry(i: Value) -> Value:
            angle = turns - i * lag
            angle -= floor(angle + 0.5)
            return 8 * angle * (1 - 2 * abs(angle)) - level  # two parabolas, for a sine

        return self._with_losers(self.ctx.array([d], entry), self._row("aside"))

    def _chase(self, p: Any) -> Any:
        """The direction of a phase that follows the decision."""
        ctx, d, aside = self.ctx, self.space.d, self._row("aside")
        if not self.arena.decisions.experts:
            away = p - self._row("anchor") + _MARGIN * self._row("direction")
            return self._with_losers(away, aside)
        weights = ctx.array(
            [d], lambda i: select(aside.at(i) > 0, 0.0, p.at(i) * (1 + _MARGIN * (d - i)))
        )

        def terms(i: Value) -> list[tuple[str, Value]]:
            return [("max", weights.at(i)), ("sum", weights.at(i)), ("sum", aside.at(i) <= 0)]

        top, total, count = self.builder.folds(0, d - 1, terms)
        odds = self._now("level")
        level = select(self._is("rule", Rule.CHASE), top, 2 * odds / (1 + odds) * total / count)
        return self._with_losers(ctx.each(lambda x: select(x >= level, 1.0, -1.0), weights), aside)
