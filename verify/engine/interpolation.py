"""The claim as a smooth problem, in which each point that is visited has an affine piece to itself.

A function's pieces are then its gradients and values at those points. That each piece is the best
one at its own point becomes a constraint, beside the hypotheses. These are the conditions under
which a function of the class passes through the points, and whatever meets them is a real case.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from verify.arithmetic.envelopes import CHOSEN_WEIGHTS, Pieces
from verify.engine.formulas import REACH, Formulas
from verify.engine.quantities import Quantities
from verify.engine.rounds import write_game
from verify.engine.sharing import Indices
from verify.engine.workspace import Workspace
from verify.kernel.adjoint import Adjoint
from verify.kernel.values import ONE, ZERO, Like, Value, constant, equal, select, value
from verify.language.rewriting import substituted
from verify.language.tree import Big, Bin, Call, Link, Neg, Node, Ref, mapped, walk
from verify.program.names import Names

# Each has an entry for each constraint. A gap is negative where its constraint is met.
MULTIPLIERS, GAPS, EQUALITIES = "the multipliers", "the gaps", "the equalities"
# Each has a row for each call of a function: the piece that it is given, its point and its base.
CHOICES, POINTS, BASES = "the choices", "the points", "the bases"
# So has this: one of its slopes, which tells its function; its softness; and its first constraint.
CALLS = "the calls"
COUNTS = "the counts"  # of the constraints, and of the calls
AIM = "the aim"  # the comparison of the statement, and the heat by which its extremes are smoothed
SIDES = "the sides"  # its score, and the size of its bound
GRADIENT = "the gradient of "  # and a parameter. It is that of multipliers . gaps - score
_HEAT = "#heat"


class _Constraints:
    """Numbers the constraints and the calls, in the order in which the kernel meets them."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.builder, self.counts = space, space.builder, space.table(COUNTS, 2)
        self.multipliers = space.table(MULTIPLIERS, REACH)
        self.terms = space.table("the terms", REACH)
        for k in range(2):
            self.builder.store(self.counts, (k,), 0.0)

    def _next(self, counted: int, count: Like) -> Value:
        """The first of so many new numbers. It is kept, since the gradient reads it later."""
        first = self.builder.temporary()
        self.builder.store(first, (), self.counts[counted])
        self.builder.store(self.counts, (counted,), first[()] + count)
        return first[()]

    def of_call(self, pieces: Pieces, base: Any, slopes: Any) -> Any:
        """The weights of a call, all on its own piece. No other piece may score as high."""
        space, builder, ctx = self.space, self.builder, self.space.ctx
        x: Any = pieces.x
        count = slopes.extents[1] + 1
        call, first = self._next(1, 1), self._next(0, count)
        chosen = space.table(CHOICES, REACH)[call]
        weights = ctx.array([count], lambda k: equal(k, chosen))
        scores = pieces.scores(ctx, pieces.mean(ctx, weights))
        gaps = scores - ctx.dot(weights, scores)
        total = builder.fold("sum", count, lambda k: self.multipliers[first + k] * gaps.at(k))
        builder.store(self.terms, (call,), total)
        softness: Any = pieces.softness
        for k, entry in enumerate((slopes.at(0, 0), softness.at(), first)):
            builder.store(space.table(CALLS, REACH, 3), (call, k), constant(entry))
        for i in builder.each(space.d):
            for name, vector in ((POINTS, x), (BASES, base + 0 * x)):
                builder.store(space.table(name, REACH, space.d), (call, i), constant(vector.at(i)))
        return weights

    def of_cell(
        self, formulas: Formulas, link: Link, indices: Indices, _: Value
    ) -> list[tuple[str, Value]]:
        """The term of one cell of a hypothesis."""
        small, large = (formulas.value(side, indices).value for side in (link.small, link.large))
        place = self._next(0, 1)
        self.builder.store(self.space.table(EQUALITIES, REACH), (place,), link.op == "==")
        gap = small - large
        return [("sum", self.multipliers[place] * select(gap < -1e300, ZERO, gap))]

    @contextmanager
    def assigning(self) -> Iterator[None]:
        """Within it, every envelope takes the piece that it is given."""
        token = CHOSEN_WEIGHTS.set(self.of_call)
        try:
            yield
        finally:
            CHOSEN_WEIGHTS.reset(token)


def write_interpolation(space: Workspace) -> None:
    """The score, each constraint's gap, and the gradient of the Lagrangian."""
    builder, model, constraints = space.builder, space.model, _Constraints(space)
    score = bound = total = ZERO
    with constraints.assigning():
        if space.problem.is_played:
            write_game(space, adversary=False)
        formulas, aim = Quantities(space).formulas(), space.table(AIM, 2)
        for k, link in enumerate(model.statement.links):
            own = formulas.folded(link.clauses, {_HEAT: aim[1]}, partial(_score, formulas, link))
            is_aim = equal(aim[0], float(k))
            score, bound = select(is_aim, own[0], score), select(is_aim, own[1], bound)
        for link in (link for x in model.hypotheses if model.stage(x) for link in x.links):
            cell = partial(constraints.of_cell, formulas, link)
            total += formulas.folded(link.clauses, {}, cell)[0]
    total += builder.fold("sum", REACH, lambda k: constraints.terms[k])
    for k, x in enumerate((score, bound)):
        builder.store(space.table(SIDES, 2), (k,), constant(x))
    outputs = {GRADIENT + name: space.tables[name] for name in space.problem.domains}
    outputs[GAPS] = constraints.multipliers  # in which the Lagrangian is linear
    adjoint = Adjoint(builder, builder.root, list(outputs.values()))
    adjoint.seed(total - score, ONE)
    for name, table in outputs.items():
        space.ctx.table(adjoint.weights[table]).put(space.table(name, *table.extents))


def _score(formulas: Formulas, link: Link, indices: Indices, _: Value) -> list[tuple[str, Value]]:
    """The excess as a share of the bound, and the size of the bound."""
    sides = (_smoothed(side, formulas.names) for side in (link.small, link.large))
    small, large = (formulas.value(side, indices).value for side in sides)
    excess = abs(small - large) if link.op == "==" else small - large
    yardstick = select(large > 0, large, 1 + abs(large))
    return [
        ("max", select(excess > -math.inf, excess / yardstick, value(-math.inf))),
        ("max", yardstick),
    ]


def _smoothed(node: Node, names: Names) -> Node:
    """With a log-sum-exp for each minimum or maximum, since Newton's method stalls at kinks."""

    def is_extreme(part: object) -> bool:
        return isinstance(part, Big) and part.op in ("min", "max")

    if isinstance(node, Ref) and not node.indices and (entry := names.definitions.get(node.name)):
        return _smoothed(entry.body, names) if any(map(is_extreme, walk(entry.body))) else node
    if isinstance(node, Big) and is_extreme(node):
        heat = Ref(_HEAT) if node.op == "max" else Neg(Ref(_HEAT))
        lag = Bin("/", Bin("-", node.body, substituted(node, {})), heat)
        total = Big("sum", Call("exp", (lag,)), node.clauses)
        return Bin("+", node, Bin("*", heat, Call("log", (total,))))
    is_arithmetic = isinstance(node, Bin | Neg | Call)
    return mapped(node, lambda x: _smoothed(x, names)) if is_arithmetic else node
