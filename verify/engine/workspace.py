"""The tables that a claim's kernels share, and its formulas over them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from verify.engine.estimates import EPS, Estimates, Series, magnitude
from verify.engine.formulas import ROUNDS, Formulas
from verify.engine.plan import Plan
from verify.engine.recipes import Rows
from verify.engine.recurrences import recurrences
from verify.game.players import Seat
from verify.game.setting import Arena
from verify.kernel.statements import Builder, Table
from verify.kernel.tracing import Tracer
from verify.kernel.values import ZERO, Like, Value, equal, floor, select, size, value
from verify.program.names import Axes, Signature
from verify.program.recurrence import Recurrence

# No name of a user's has a space in it.
LOSSES, COMPARATOR, RECIPE, SCORES = "the losses", "the comparator", "the recipe", "the scores"
STAKES = "the stakes"  # for each round, a bound on the terms of p . loss
FLAGS = ("ratio", "blocked", "shortfall", "tied", "unresolved", "undefined", "compared", "astray")
RECORDED = "the game's "  # and the name of a quantity
# What the game leaves for the scores. Each is one number.
LOST, ASTRAY, FAULTY = "whether it is lost", "whether it strayed", "whether it failed"
# What a kernel leaves for its own next call.
PHASE, PHASE_ROWS, SOLVED, MOMENTS = "the phase", "its rows", "the solution", "the moments of "


class Workspace:
    """For writing one kernel. `d` is given where a class can be traced only at one size."""

    def __init__(self, plan: Plan, d: int | None = None, keeps: bool = False) -> None:
        self.plan, self.model, self.setting = plan, plan.model, plan.setting
        self.builder, self.rows = Builder(keeps), Rows(plan)
        self.ctx, self.d = Tracer(self.builder), size("d") if d is None else value(d)
        self.tables: dict[str, Table] = {}
        for name, parameter in self.model.program.parameters.items():
            self.table(name, *self._extents(parameter.axes))
        self.table(LOSSES, ROUNDS, self.d)
        if plan.uses_comparator:
            self.table(COMPARATOR, 1 if self.setting.rivals.fixed else ROUNDS, self.d)
        self.inputs = list(self.tables)  # these make a case, and stand first in memory
        self.table(RECIPE, self.rows.count)
        self.table(SCORES, len(FLAGS) + len(plan.objectives))

    def _extents(self, axes: Axes) -> tuple[Like, Like]:
        return ROUNDS if "t" in axes else self.d if "j" in axes else 1, self.d if "i" in axes else 1

    def table(self, name: str, *extents: Like) -> Table:
        """A table that kernels share. Each of them must give it the same extents."""
        return self.tables.setdefault(name, Table(name, tuple(map(value, extents))))

    def __getitem__(self, name: str) -> Value:
        """A row of the recipe."""
        return self.tables[RECIPE][self.rows.first(name)]

    def flag(self, name: str) -> Value:
        return self[name] > 0

    @cached_property
    def recorded(self) -> dict[str, Table]:
        """What the game leaves of each quantity that the claim speaks of."""
        model, family = self.model, self.setting.family
        axes = {"suffered": ("t",), **family.revealed, **model.rules.offers}
        axes |= {"p": ("i", "t")} if "p" in model.used else {}
        sizes, found = self.formulas(), {}
        for name, own in axes.items():
            signature = (
                model.program.signatures[name] if name in model.offers else Signature.of(own)
            )
            shape = [sizes.index(x, {}) for x in signature.shape[::-1]]
            later = name == "p" or name in model.rules.offers  # these are read after the game too
            length = ROUNDS + (later * (1 - model.player.lags.get(name, 0)))
            found[name] = self.table(RECORDED + name, *[length][: "t" in own], *shape)
            found[name].finite = name not in model.rules.offers
        if not self.setting.plain:
            found[STAKES] = self.table(STAKES, ROUNDS)
        return found | dict.fromkeys(family.aliases, self.tables[LOSSES])

    def parameter(self, name: str) -> Any:
        """Without the axes that it does not have."""
        table, axes = self.tables[name], self.model.program.parameters[name].axes
        x = self.ctx.table(table)
        return x[slice(None) if {"t", "j"} & {*axes} else 0, slice(None) if "i" in axes else 0]

    def formulas(
        self, lookup: Callable[[Formulas, str], Series | None] | None = None, careful: bool = False
    ) -> Formulas:
        """Over the parameters as they stand now. `lookup` has the first word on every name."""
        numbers, program = Estimates(self.builder, careful), self.model.program

        def find(name: str) -> Series:
            if lookup and (found := lookup(formulas, name)):
                return found
            if isinstance(recurrence := program.recurrences.get(name), Recurrence):
                formulas.known |= recurrences(recurrence.loop, formulas)
                return formulas.known[name]
            return numbers.series(self.parameter(name), rounding)

        formulas = Formulas(numbers, program, self.d, find)
        return formulas

    def arena(self) -> Arena:
        """The sets, at the parameters as they stand now."""
        return self.setting.arena(self.ctx, self._bounds())

    def _bounds(self) -> dict[str, Any]:
        formulas, bounds = self.formulas(), self.model.bounds.items()
        return {name: self.ctx.number(formulas.value(x, {}).value) for name, x in bounds}

    def seat(self) -> Seat:
        """What the player is told."""
        formulas = self.formulas()
        inputs: Any = {name: formulas.whole(name).values for name in self.model.inputs}
        inputs |= self._bounds()
        size: Any = ROUNDS, self.d
        return Seat(self.ctx, self.setting.arena(self.ctx, inputs), inputs, *size, 1, True)  # type: ignore[call-arg]


def rounding(x: Value) -> Value:
    """The error of an input, which stands for its shortest decimal."""
    return select(equal(floor(x), x), ZERO, EPS * magnitude(x))


def noise(seed: Value, row: Like, column: Like) -> Value:
    """A number in [0, 1) that looks random. Any large irrational factors would do."""
    x = seed + 0.6180339887 * row + 0.7548776662 * column
    x -= floor(x)
    x = (x * 97.31 + 33.33) * (x * 131.7 + 17.17)
    return x - floor(x)
