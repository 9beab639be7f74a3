"""What a statement charges for each feature of the comparator: its gradient, where it is affine."""

from collections.abc import Callable

from verify.engine.estimates import Estimates, Series
from verify.engine.formulas import ROUNDS, Formulas
from verify.engine.quantities import Quantities
from verify.engine.scores import sides
from verify.engine.workspace import Workspace
from verify.game.prelude import slopes_of_sums
from verify.kernel.adjoint import Adjoint
from verify.kernel.statements import Table
from verify.kernel.values import FALSE, ONE, ZERO, Like, Value, constant, equal, select
from verify.program.names import HIDDEN

FAR = 1e9  # stands in for infinity, as a price or as the end of an unbounded set


class Prices:
    """Of the statement's one comparison that involves the comparator.

    Each member's yardstick is cheaper by its `deficit` (Dinkelbach's step). The best comparator at
    these prices beats the parent's score if any comparator does. Write this first in its kernel.
    """

    def __init__(self, space: Workspace, deficit: Value) -> None:
        self.space, self.features = space, dict[str, Table]()
        problem, builder, k = space.problem, space.builder, space.problem.priced
        assert k is not None
        self.quantities, builder.keeps = Quantities(space), True
        formulas = space.formulas(self._at_zero)
        small, large, terms = sides(problem, formulas, k, {})
        self.constant = small.value - large.value  # the excess of the comparator 0
        objective = small.value
        for j, (term, x) in enumerate(zip(problem.terms[k], terms, strict=True)):
            aimed = FALSE
            for number, aim in enumerate(problem.objectives):
                if aim.link == k and aim.term in (None, j):
                    aimed |= equal(space["objective"], float(number))
            objective += term.sign * (select(aimed, deficit, ZERO) - 1) * x.value
        adjoint = Adjoint(builder, builder.root, list(self.features.values()), FAR)
        adjoint.seed(objective, ONE)
        self.weights = {name: adjoint.weights[table] for name, table in self.features.items()}
        builder.keeps = False

    def _at_zero(self, formulas: Formulas, name: str) -> Series | None:
        space, program = self.space, self.space.model.program
        if name in program.measures:
            extents = [ROUNDS if axis == "t" else space.d for axis in program.quantities[name]]
            self.features[name.removeprefix(HIDDEN)] = table = Table(
                "", tuple(extents[::-1]), cleared=True
            )
            return formulas.numbers.series(space.ctx.table(table))
        if expectation := program.expectations.get(name):  # one path stands in for the mean
            sizes = [formulas.index(x, {}) for x in expectation.sizes[::-1]]
            axes = dict(zip(expectation.indices[::-1], sizes, strict=True))
            return formulas.tabulated(expectation.body, axes, {})
        # The bound grows with a budget such as L0, which grows with what the comparator uses.
        budgets = [cap.bound for cap in space.problem.budgets if cap.name == name]
        if budgets:
            used = sum(formulas.value(bound, {}).value for bound in budgets) + ZERO
            return formulas.numbers.series(space.parameter(name) + (used - constant(used)))
        return self.quantities(formulas, name)

    def __call__(self, name: str, *indices: Like) -> Value:
        return self.weights[name][indices] if name in self.weights else ZERO


def price_in_round(space: Workspace, price: Callable[..., Value], name: str, *at: Value) -> Value:
    """Of u[i,t], norm[t] or tv[t]: its own, and what it adds through the sums over the rounds.

    `price` gives that of each measure by itself, and `at` has t and then i, counted from 0.
    """
    numbers, total = Estimates(space.builder), price(name, *at)
    program, slopes = slopes_of_sums()

    def recorded(table: str) -> Series:
        return numbers.series(space.ctx.table(space.recorded[table]))

    formulas = Formulas(numbers, program, space.d, recorded)
    for measure, slope in slopes[name].items():
        indices = dict(zip(slope.indices[::-1], (k + 1 for k in at), strict=True))
        total += price(measure) * formulas.value(slope.body, indices).value
    return total
