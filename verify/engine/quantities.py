"""The quantities of a game that has been played, each with an estimate of its error."""

from functools import cached_property

from verify.engine.estimates import EPS, Series, magnitude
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
from verify.kernel.mathematics import function
from verify.kernel.tensors import Tensor
from verify.kernel.values import (
    INFINITY,
    ZERO,
    Value,
    argument,
    defined,
    larger,
    select,
    smaller,
    value,
)
from verify.program.names import HIDDEN

DISTRUST = argument("distrust")  # a factor on errors, raised when floats see what is not there
ALLOWANCE = "the allowance"  # how far a black box's decisions are trusted
_ROUNDINGS, _FIRST_ROUNDINGS = 4, 32  # in each round, and before the first
_CANCELLING = ("L", "regret", "convex_regret")  # their terms can be far larger than they are
_LOST_DIGITS = 1e-270  # a quantity below this may come from weights that underflowed


class Quantities:
    """A lookup for `Workspace.formulas`."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.ctx, self.model = space, space.ctx, space.model
        self.relative = EPS * DISTRUST * (_ROUNDINGS * ROUNDS + _FIRST_ROUNDINGS)
        rough = not self.model.player.exact and not self.model.player.bandit
        self.allowance = 2 * space.table(ALLOWANCE)[()] if rough else 0.0

    def formulas(self, careful: bool = False) -> Formulas:
        """Over the parameters and the game."""
        return self.space.formulas(self, careful)

    def table(self, name: str) -> Tensor:
        """One of the game's quantities, such as "suffered", even if the claim hides its name."""
        return self._plain.whole(self.model.program.built_in[name]).values

    @cached_property
    def _plain(self) -> Formulas:
        """The prelude is worked out without errors, which would cost more than they tell."""
        space, program = self.space, self.model.program

        def find(formulas: Formulas, name: str) -> Series | None:
            if name not in program.quantities:
                return None
            if (recorded := name.removeprefix(HIDDEN)) in space.recorded:
                return formulas.numbers.series(self.ctx.table(space.recorded[recorded]))
            if entry := program.prelude.get(name):
                return formulas.tabulated(entry.body, dict.fromkeys(entry.indices, ROUNDS), {})
            table, fixed = space.tables[COMPARATOR], space.setting.comparator_class.fixed
            u = self.ctx.array([ROUNDS, space.d], lambda t, i: table[0 if fixed else t, i])
            return formulas.numbers.series(u)

        return space.formulas(find)

    def __call__(self, formulas: Formulas, name: str) -> Series | None:
        program, numbers, setting = self.model.program, formulas.numbers, self.space.setting
        if name not in program.quantities:
            return None
        if name in program.expectations:
            return self._mean(name) if numbers.careful else numbers.series(self._mean(name).values)
        x, measure = self._plain.whole(name).values, name in program.measures
        name = name.removeprefix(HIDDEN) if name in program.built_in.values() else ""
        if not numbers.careful:
            return numbers.series(x)
        if name == "u" or (name == setting.row and not setting.own_losses):
            return numbers.series(x, rounding)
        if measure and name != "f_u":
            spread = self._spread(name) if name in _CANCELLING else ZERO
            return numbers.series(x, lambda y: self.relative * abs(y) + spread)
        slop = self.relative + self.allowance
        least = _LOST_DIGITS + self.allowance / (self.space.d if len(x.extents) > 1 else 1)
        if name == "suffered" and not setting.plain:
            return Series(x, slop * self.ctx.table(self.space.recorded[STAKES]) + least)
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
        ctx, setting = self.ctx, self.space.setting
        spread = ctx.number(0)
        if not setting.plain:
            spread = self.relative * ctx.sum(ctx.sum(abs(self.table("u") * self.table("loss")), 1))
        if name != "L":
            own = "suffered" if name == "regret" else "f_p"
            stakes = self.table(own) if setting.plain else ctx.table(self.space.recorded[STAKES])
            error = (self.relative + self.allowance) * abs(stakes) + self.allowance * setting.plain
            spread = spread + ctx.sum(
                self.table("norm") * error if setting.comparator_class.cone else error
            )
        return value(spread.at())
