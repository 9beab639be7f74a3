"""The quantities of a game that has been played, each with an estimate of its error."""

from functools import cached_property
from typing import Any

from verify.engine.estimates import EPS, Estimate, Series, magnitude
from verify.engine.formulas import ROUNDS, Formulas
from verify.engine.workspace import (
    CAUTION,
    COMPARATOR,
    NOTES,
    STAKES,
    Note,
    Sum,
    Workspace,
    rounding,
)
from verify.game.comparators import MEASURES, Dense
from verify.game.loop import ROW, Game
from verify.kernel.mathematics import function
from verify.kernel.values import (
    INFINITY,
    Value,
    argument,
    clipped,
    defined,
    equal,
    floor,
    larger,
    select,
    smaller,
    wrapped,
)

DISTRUST = argument("distrust")  # a factor on errors, raised when floats see what is not there
ALLOWANCE = "the allowance"  # how far a black box's decisions are trusted
_ROUNDINGS, _FIRST_ROUNDINGS = 4, 32  # in each round, and before the first
_LOST_DIGITS = 1e-270  # a quantity below this may come from weights that underflowed


class Quantities:
    """A lookup for `Workspace.formulas`."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.ctx, self.model = space, space.ctx, space.model
        self.relative = EPS * DISTRUST * (_ROUNDINGS * ROUNDS + _FIRST_ROUNDINGS)
        rough = self.model.player.opaque and not self.model.player.bandit
        self.allowance = 2 * space.table(ALLOWANCE)[()] if rough else 0.0

    def formulas(self, careful: bool = False) -> Formulas:
        found = self.space.formulas(self, careful)
        found.adaptive_regret = self.adaptive_regret
        return found

    @cached_property
    def game(self) -> Game:
        space, ctx = self.space, self.ctx
        values: Any = {name: ctx.table(table) for name, table in space.recorded.items()}
        values[ROW] = values[next(iter(space.setting.family.aliases), "loss")]
        inputs = {name: space.formulas().whole(name).values for name in space.setting.family.names}
        return Game(ctx, space.setting, None, inputs, values)  # type: ignore[arg-type]

    @cached_property
    def comparator(self) -> Dense:
        table, fixed = self.space.tables[COMPARATOR], self.space.setting.rivals.fixed
        u = self.ctx.array([ROUNDS, self.space.d], lambda t, i: table[0 if fixed else t, i])
        return Dense(self.ctx, u)

    def __call__(self, formulas: Formulas, name: str) -> Series | None:
        program, numbers = self.model.program, formulas.numbers
        if name not in program.quantities:
            return None
        if name in program.expectations:
            return self._mean(name) if numbers.careful else numbers.series(self._mean(name).values)
        measure = name in program.measures
        x: Any = self.game.measure(name, self.comparator) if measure else self.game.values[name]
        if not numbers.careful:
            return numbers.series(x)
        if name in self.space.setting.family.aliases or (measure and name == "u"):
            return numbers.series(x, rounding)
        if measure and name in MEASURES:
            return numbers.series(x, lambda y: self.relative * abs(y))
        if measure and name != "f_u":  # its sums can be far larger than their difference
            spread = self._spread(name)
            return numbers.series(x, lambda y: self.relative * abs(y) + spread)
        slop = self.relative + self.allowance
        least = _LOST_DIGITS + self.allowance / (self.space.d if len(x.extents) > 1 else 1)
        if name == "suffered" and STAKES in self.game.values:
            return Series(x, slop * self.game.values[STAKES] + least)
        return numbers.series(x, lambda y: smaller(slop * abs(y), INFINITY) + least)

    def _mean(self, name: str) -> Series:
        """An expectation. Its error has the noise, and all of the paths that floats have lost."""
        space = self.space
        sums, notes = space.sums(name), space.table(NOTES, len(Note))
        mass, caution = notes[Note.MASS], space.table(CAUTION)[()]

        def mean(*k: Value) -> Value:
            return sums[Sum.VALUE, *k] / mass

        def error(*k: Value) -> Value:
            variance = larger(sums[Sum.SQUARE, *k] / mass - mean(*k) * mean(*k), 0.0)
            noise = select(caution > 0, caution * function("sqrt", variance), 0.0)
            lost = notes[Note.LOST] * (1 + magnitude(mean(*k)))
            return select(defined(mean(*k)), (sums[Sum.ERROR, *k] + lost) / mass + noise, 0.0)

        return Series(*(self.ctx.array(sums.extents[1:], x) for x in (mean, error)))

    def _spread(self, name: str) -> Value:
        """The error that the terms of a sum over the comparator bring to it."""
        ctx, setting, u = self.ctx, self.space.setting, self.comparator
        values: Any = self.game.values
        found: Any = ctx.number(0)
        if not setting.plain:
            found = self.relative * ctx.sum(ctx.sum(abs(u.u * values["loss"]), 1))
        if name != "L":
            stakes = abs(
                values[STAKES if STAKES in values else "suffered" if name == "regret" else "f_p"]
            )
            error = (self.relative + self.allowance) * stakes + self.allowance * setting.plain
            found = found + ctx.sum(setting.weighed(lambda: u.norm, error))
        own: Value = found.at()
        return own

    def adaptive_regret(self, tau: Value) -> Estimate:
        """The most regret over at most tau rounds in a row, by minima within blocks (van Herk)."""
        ctx, builder = self.ctx, self.space.builder
        values: Any = self.game.values
        width = clipped(floor(tau), 1.0, ROUNDS)

        def of_expert(i: Value) -> Value:
            totals, since, until = (builder.temporary(ROUNDS + 1) for _ in range(3))
            for table in (totals, since):
                builder.store(table, (0,), 0.0)
            for t in builder.each(ROUNDS):
                total = totals[t] + (values["suffered"][t] - values["loss"][t, i]).at()
                opens = equal(wrapped(t + 1, width), 0.0)
                builder.store(since, (t + 1,), select(opens, total, smaller(total, since[t])))
                builder.store(totals, (t + 1,), total)
            builder.store(until, (ROUNDS,), totals[ROUNDS])
            for t in builder.each(ROUNDS, backward=True):
                closes = equal(wrapped(t + 1, width), 0.0)
                builder.store(
                    until, (t,), select(closes, totals[t], smaller(totals[t], until[t + 1]))
                )

            def ending_in(t: Value) -> Value:
                earlier = select(t + 1 > width, until[t + 1 - width], INFINITY)
                return totals[t + 1] - smaller(earlier, since[t])

            return builder.fold("max", ROUNDS, ending_in)

        found = builder.fold("max", self.space.d, of_expert)
        found = select(tau >= 1, found, select(defined(tau), -INFINITY, tau))
        scale: Any = ctx.sum(values[STAKES]) if STAKES in values else ctx.number(ROUNDS)
        return Estimate(found, (self.relative + self.allowance) * scale.at())
