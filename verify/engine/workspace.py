"""The tables that a claim's kernels share, and its formulas over them."""

from collections.abc import Callable
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

from verify.cases.case import cell_of, shaped, vectors_in_a_row
from verify.engine.candidates import Rows
from verify.engine.estimates import EPS, Estimates, Series, magnitude
from verify.engine.formulas import ROUNDS, Formulas
from verify.engine.problem import Problem
from verify.engine.recurrences import recurrences
from verify.game.players import GameContext
from verify.game.setting import Arena
from verify.kernel.mathematics import formula
from verify.kernel.statements import Builder, Table, from_pool
from verify.kernel.tracing import Tracer
from verify.kernel.values import ZERO, Like, Value, argument, equal, floor, select, size, value
from verify.language.laws import SOURCES
from verify.program.names import PIECE_COUNTS, Axes, row_axis, spanned
from verify.program.runner import Recurrence

# No name of a user's has a space in it.
LOSSES, COMPARATOR, CANDIDATE, SCORES = (
    "the losses",
    "the comparator",
    "the candidate",
    "the scores",
)
STAKES = "the stakes"  # for each round, a bound on the terms of p . loss
FLAGS = ("ratio", "blocked", "shortfall", "tied", "unresolved", "undefined", "compared", "astray")
RECORDED = "the game's "  # and the name of a quantity
ON_ANOTHER_PATH = ", on another path"  # than the one on which the case was made
# What the game leaves for the scores. Each is one number.
LOST, ASTRAY, FAULTY = "whether it is lost", "whether it strayed", "whether it failed"
# What a kernel leaves for its own next call.
PHASE, PHASE_ROWS, SOLVED, MOMENTS = "the phase", "its rows", "the solution", "the moments of "
# For expectations: their sums over paths, notes on those, and the number of the next path.
SUMS, NOTES, PATH = "the sums of ", "the notes on the paths", "the path"
CAUTION = "the caution"  # the multiple of a path's standard deviation that counts as an error
PLAYED = "the class's "  # and the name of a quantity. What it did on a path stands in for noise
TILT, SIDES = "the tilt", "the sides of the tilt"  # its size, and which way each draw is tilted
PATHS = argument("the number of paths")


class Sum(IntEnum):
    """The rows of an expectation's sums."""

    VALUE = 0
    SQUARE = 1
    ERROR = 2


class Note(IntEnum):
    """What else is added up over the paths."""

    MASS = 0
    LOST = 1
    ASTRAY = 2
    RARITY = 3  # one over the least probability that any draw offered
    DISTANCE = 4  # how far the events were from going the other way, each from 0 to 1
    HITS = 5  # 1 if some rare event happened
    WEIGHT = 6  # that undoes the tilt


def noise_start(name: str) -> Value:
    """Where a draw's noise starts in the pool."""
    return argument(f"the start of {name}")


class Workspace:
    """For writing one kernel. `d` is given where a class can be traced only at one size.

    With `sampling`, it plays other paths than the one on which the case was made.
    """

    def __init__(
        self, problem: Problem, d: int | None = None, keeps: bool = False, sampling: bool = False
    ) -> None:
        self.sampling = sampling
        self.problem, self.model, self.setting = problem, problem.model, problem.setting
        self.builder, self.rows = Builder(keeps), Rows(problem)
        self.ctx, self.d = Tracer(self.builder), size("d") if d is None else value(d)
        self.tables: dict[str, Table] = {}
        self.tilts: dict[str, tuple[Value, Value]] = {}  # of some draws, with its exponential
        for name, parameter in self.model.program.parameters.items():
            self.table(name, *self._extents(parameter.axes))
        self.table(LOSSES, ROUNDS, self.d)
        if problem.uses_comparator:
            self.table(COMPARATOR, 1 if self.setting.comparator_class.fixed else ROUNDS, self.d)
        self.inputs = list(self.tables)  # these make a case, and stand first in memory
        self.table(CANDIDATE, self.rows.count)
        self.table(SCORES, len(FLAGS) + len(problem.objectives))

    def _extents(self, axes: Axes) -> tuple[Like, Like]:
        rows: dict[str, Like] = {"t": ROUNDS, "j": self.d, "": 1}
        rows |= {axis: argument(count) for axis, count in PIECE_COUNTS.items()}
        return rows[row_axis(axes)], (self.d if "i" in axes else value(1)) * vectors_in_a_row(axes)

    def table(self, name: str, *extents: Like) -> Table:
        """A table that kernels share. Each of them must give it the same extents."""
        if self.sampling and (name.startswith(RECORDED) or name in (STAKES, LOST, ASTRAY)):
            name += ON_ANOTHER_PATH
        return self.tables.setdefault(name, Table(name, tuple(map(value, extents))))

    def sums(self, name: str) -> Table:
        """Of one expectation."""
        sizes, formulas = self.model.program.expectations[name].sizes, self.formulas()
        return self.table(SUMS + name, len(Sum), *(formulas.index(x, {}) for x in sizes[::-1]))

    def of_path(self, name: str, *extents: Like) -> Any:
        """The present path's table in the pool, as of a draw's noise."""
        path = self.table(PATH)[()] if self.sampling else ZERO
        whole = Table("", tuple(map(value, extents)))
        start = noise_start(name) + path * whole.cells
        return self.ctx.array(whole.extents, lambda *k: from_pool(start + whole.position(k)))

    def __getitem__(self, name: str) -> Value:
        """A row of the candidate."""
        return self.tables[CANDIDATE][self.rows.first(name)]

    def flag(self, name: str) -> Value:
        return self[name] > 0

    @cached_property
    def recorded(self) -> dict[str, Table]:
        """What the game leaves of each quantity that the claim speaks of."""
        model, setting, sizes = self.model, self.setting, self.formulas()
        tables = {"suffered": self.table(RECORDED + "suffered", ROUNDS)}
        if not setting.own_losses:
            tables[setting.row] = self.tables[LOSSES]
        if "loss" not in tables:
            tables["loss"] = self.table(RECORDED + "loss", ROUNDS, self.d)
        if "p" in model.reads or model.environment:
            tables["p"] = self.table(RECORDED + "p", ROUNDS + 1, self.d)
        for name, axes in model.wanted.items():
            shape = [sizes.index(x, {}) for x in model.program.signatures[name].shape[::-1]]
            rounds = [ROUNDS + (1 - model.player.lag(name))] * ("t" in axes)
            tables[name] = self.table(RECORDED + name, *rounds, *shape)
            tables[name].finite = False
        return tables | ({} if setting.plain else {STAKES: self.table(STAKES, ROUNDS)})

    def parameter(self, name: str) -> Any:
        """Without the axes that it does not have."""
        program = self.model.program
        axes = (program.parameters.get(name) or program.signatures[name]).axes
        drawn = name in program.draws and (self.sampling or name not in program.parameters)
        x = self.of_path(name, *self._extents(axes)) if drawn else self.ctx.table(self.tables[name])
        if name in self.tilts:
            x = self.ctx.each(partial(self._tilted, name), x)
        if "i" in axes and spanned(axes):
            extents = [self.extent(axis) for axis in axes[::-1]]
            return self.ctx.array(extents, lambda *k: x.at(*cell_of(axes, k[::-1], self.d)))
        return shaped(x, axes)

    def _tilted(self, name: str, x: Value) -> Value:
        (s, g), source = self.tilts[name], SOURCES[self.model.program.draws[name].kind]
        return select(equal(s, 0.0), x, formula(source.tilted, x=x, s=s, g=g))

    def extent(self, axis: str) -> Value:
        """Of one axis of a parameter."""
        return value(self._extents((axis,))[int(not row_axis((axis,)))])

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
            return numbers.series(self.parameter(name), None if name in program.draws else rounding)

        formulas = Formulas(numbers, program, self.d, find)
        return formulas

    def arena(self) -> Arena:
        """The sets, at the parameters as they stand now."""
        return self.setting.arena(self.ctx, self._bounds())

    def _bounds(self) -> dict[str, Any]:
        formulas, bounds = self.formulas(), self.model.bounds.items()
        return {name: self.ctx.number(formulas.value(x, {}).value) for name, x in bounds}

    def context(self) -> GameContext:
        """What the player is told."""
        formulas = self.formulas()
        inputs: Any = {name: formulas.whole(name).values for name in sorted(self.model.early)}
        inputs |= self._bounds()
        size: Any = ROUNDS, self.d
        return GameContext(self.ctx, self.setting.arena(self.ctx, inputs), inputs, *size, 1, True)  # type: ignore[call-arg]


def rounding(x: Value) -> Value:
    """The error of an input, which stands for its shortest decimal."""
    return select(equal(floor(x), x), ZERO, EPS * magnitude(x))


def noise(seed: Value, row: Like, column: Like) -> Value:
    """A number in [0, 1) that looks random. Any large irrational factors would do."""
    x = seed + 0.6180339887 * row + 0.7548776662 * column
    x -= floor(x)
    x = (x * 97.31 + 33.33) * (x * 131.7 + 17.17)
    return x - floor(x)
