"""A claim, checked and ready to evaluate."""

from functools import cached_property
from typing import Any

from verify import limits
from verify.arithmetic.base import Arithmetic, Array, Mask
from verify.claims.assembly import Assembly
from verify.claims.table import Table
from verify.errors import quote
from verify.game.loop import feed_of
from verify.game.players import Feed, Game, GameContext
from verify.game.setting import ON_PLAY, Inputs
from verify.language.tree import Formula, Ref
from verify.minimisers.solver import Solver
from verify.program.costs import Count
from verify.program.evaluate import Scope, TooLarge
from verify.program.loop import Loop
from verify.sets import Set


class Model(Assembly):
    """A claim that is ready to be played and judged."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.table, self.origin, self.further_count)

    @property
    def place(self) -> str:
        at = self.table.tex
        where = f"{at.path(self.origin)}:{at.line}" if at else self.origin
        return f"{where}: " * bool(where) + f"claim {quote(self.table.id)}"

    @cached_property
    def count(self) -> Count:
        """The operations of the statement, the hypotheses and the recurrences that they need."""
        count = Count(self.program)
        for link in self.links:
            count.add(link, {})
        for loop in self.loops:
            count.add_loop(loop, (Ref("T"),))
        return count

    @cached_property
    def _counts(self) -> list[Count]:
        """With those of the player's equations and of the environment's."""
        counts = [self.count]
        for loop in filter(None, (self.player.loop, self.program.environment)):
            counts.append(Count(loop.names))
            counts[-1].add_loop(loop, (Ref("T"),))
        return counts

    @cached_property
    def solvers(self) -> set[Solver]:
        """Of all the minimisers that a case needs."""
        return {solver for count in self._counts for _, solver in count.solves}

    def solving_effort(self, size: tuple[int, int]) -> float:
        """Of those minimisers, for one case in balls."""
        return sum(count.solving_effort(*size) for count in self._counts)

    @cached_property
    def loops(self) -> list[Loop]:
        """Those that are run apart from the game."""
        needed = self.used | self.program.reached_from(self.inputs)
        return [loop for loop in self.program.loops if not needed.isdisjoint(loop.members)]

    @property
    def is_played(self) -> bool:
        """A lemma on its params alone needs no game, unless the player itself is to be watched."""
        is_watched = self.player.users_code or not self.player.trusted
        return bool(self.reads or self.wanted or is_watched or not self.setting.plain)

    @property
    def has_matrices(self) -> bool:
        shapes = (signature.shape for signature in self.program.signatures.values())
        hidden = self.player.habits.matrices or any(x.is_general for x in self.solvers)
        return hidden or any(shape.count(Ref("d")) > 1 for shape in shapes)

    @property
    def further_count(self) -> int:
        """The value of its further size, or 0 if it has none."""
        return self.further.count if self.further else 0

    def at(self, count: int) -> "Model":
        """The same claim with another value of its further size."""
        return Model(self.table, self.player.cls, origin=self.origin, count=count)

    @property
    def has_pieces(self) -> bool:
        """Whether it takes a function from a class, whose members are made of affine pieces."""
        return any(member.axis for member in self.members.values())

    def on_play(self, formula: Formula) -> bool:
        """Whether it speaks of what the forecaster did."""
        played = {own for name, own in self.program.built_in.items() if name in ON_PLAY}
        return any(self.program.depends(link) & played for link in formula.links)

    def on_means(self, formula: Formula) -> bool:
        """Whether it speaks of an expectation."""
        return any(
            self.program.depends(x) & self.program.expectations.keys() for x in formula.links
        )

    def inputs_in(self, scope: Scope) -> Inputs:
        bounds = {name: scope.value(node) for name, node in self.bounds.items()}
        return {name: scope.whole(name) for name in sorted(self.early)} | bounds

    def regions_in(self, ctx: Arithmetic, scope: Scope) -> dict[str, Set]:
        """The set of each parameter that ranges over one."""
        return {
            name: cls(ctx, *map(scope.value, bounds))
            for name, (cls, bounds) in self.regions.items()
        }

    def require_width(self, d: int) -> None:
        if d > limits.MATRIX_SIDE and self.has_matrices:
            raise TooLarge(
                f"d = {d:,} is past the limit of {limits.MATRIX_SIDE:,} for a forecaster or a "
                "claim that keeps a matrix. Use a smaller d."
            )

    def context(
        self,
        ctx: Arithmetic,
        inputs: Inputs,
        size: tuple[int, int],
        count: int,
        idle: Mask | None = None,
    ) -> GameContext:
        self.require_width(size[1])
        arena = self.setting.arena(ctx, inputs)
        return GameContext(ctx, arena, inputs, *size, count, "p" in self.reads, idle)

    def play(self, context: GameContext, rows: Array | Feed) -> Game:
        """A batch of games, against the adversary's rows."""
        return self.player.play(context, self.losses_from(context, rows), self.wanted)

    def losses_from(self, context: GameContext, rows: Array | Feed) -> Array | Feed:
        """What the player is fed: the adversary's rows, or what the environment makes."""
        if self.environment is None:
            return rows
        return feed_of(self.environment, context, {self.setting.row: rows})

    @property
    def is_adaptive(self) -> bool:
        """Whether an environment reads the decisions of a forecaster."""
        return bool(self.environment and "p" in self.environment.inputs)


def _rebuilt(table: Table, origin: str, count: int) -> Model:
    return Model(table, origin=origin, count=count)
