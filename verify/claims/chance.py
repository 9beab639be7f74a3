"""What is random in a claim, and whether the claim speaks of means, of single paths, or of both."""

from collections.abc import Iterator
from dataclasses import replace

from verify.errors import InputError, located
from verify.game.players import Player
from verify.game.setting import Setting
from verify.language.functions import is_event
from verify.language.laws import DISCRETE, SOURCES
from verify.language.terms import split
from verify.language.tree import Formula, Link, Node
from verify.numbers import Range
from verify.program.expectations import ClaimLifting, holds_expectation, on_every_path
from verify.program.names import Draw, Parameter
from verify.program.program import Program

_MOST_TILTED = 3  # draws. Each may triple the weight of a path, and so the samples that are needed
NOISE = {kind: Range.read(source.span) for kind, source in SOURCES.items()}


def require_certain(program: Program, node: Node) -> None:
    """For what a forecaster or a set is built from."""
    if program.is_random(node) or holds_expectation(program, node):
        raise InputError(
            "this is needed before play, and cannot depend on a draw or hold E or P. Write the "
            "algorithm as equations, which may draw."
        )


def _wanted_large(link: Link, program: Program) -> Iterator[str]:
    """The expectations that help the comparison by being large, as P(x) does in P(x) >= 0.9."""
    for side, sign in ((link.large, 1), (link.small, -1)):
        for term in split(side, program.definitions) if link.op != "==" else ():
            yield from program.depends(term.node) if term.sign == sign else ()


class Chance:
    """A claim that is about single paths has their noise among its parameters, for the search."""

    def __init__(
        self, program: Program, player: Player, setting: Setting, links: list[Link]
    ) -> None:
        self.program, self.player = program, player
        self.averages = any(holds_expectation(program, link) for link in links)  # it has E or P
        self.pathwise = False  # whether something random stands outside them
        self.draws: dict[str, Draw] = {}  # those on which an expectation depends
        # If every expectation is a probability: for each, its value unless the rare thing happens.
        self.usual: dict[str, int] = {}
        self.tilted: list[str] = []  # the draws that are tilted toward those rare things
        self.columns: dict[int, set[str]] = {}  # the expectations, by where they were written
        self._require_fit(setting)

    def _require_fit(self, setting: Setting) -> None:
        player = self.player
        for draw in self.program.draws.values():
            if setting.family:
                message = "a family of convex losses cannot be combined with draws. Define loss[t]."
                raise draw.equation.error(message, draw.column)
        if self.averages and not (player.exact or player.bandit or self.program.draws):
            raise InputError(
                f"statement: E and P need to see the draws of {player.name}. If it chooses arms, "
                'add feedback = "bandit". If predict() gives a distribution, leave E out.'
            )

    def lifted(
        self, statement: Formula, hypotheses: list[Formula]
    ) -> tuple[Formula, list[Formula]]:
        """With a name for each expectation. A random hypothesis must then hold on every path."""
        program, lifting = self.program, ClaimLifting(self.program)

        def lifted(formula: Formula) -> Formula:
            return replace(formula, links=tuple(map(lifting.lifted, formula.links)))

        with located("statement"):
            statement = lifted(statement)
        with located("assume"):
            hypotheses = list(map(lifted, hypotheses))
            if program.expectations:
                hypotheses = [lifted(on_every_path(program, x)) for x in hypotheses]
        self.averages, self.columns = bool(program.expectations), lifting.columns
        return statement, hypotheses

    def completed(self, links: list[Link]) -> frozenset[str]:
        """Settle the rest from the claim's last form. Gives the names that are needed."""
        program = self.program
        self.pathwise = any(map(program.is_random, links))
        if self.pathwise and self.averages and not self.player.exact:
            raise InputError(
                "statement: for an implementation, put all that is random inside E or P, or "
                "none of it. Split the claim."
            )
        for name, draw in program.draws.items() if self.pathwise or not self.averages else ():
            program.parameters[name] = Parameter(NOISE[draw.kind], program.signatures[name].axes)
        averaged = set[str]().union(
            *(program.noises_in(x.body) for x in program.expectations.values())
        )
        self.draws = {name: draw for name, draw in program.draws.items() if name in averaged}
        tables = program.expectations
        if all(is_event(x.body) for x in tables.values()):
            likely = {name for link in links for name in _wanted_large(link, program)}
            self.usual = {name: int(name in likely) for name in tables}
        if self.usual and not (self.pathwise or self.player.users_code):
            self.tilted = [name for name, x in self.draws.items() if x.is_leading][:_MOST_TILTED]
        weights = (Draw.weights_of(x) for x, draw in program.draws.items() if draw.kind in DISCRETE)
        return program.reached_from([*weights, *(name for link in links for name in link.free)])
