"""Assemble the keys of a claim into one program, with its player and its hypotheses."""

from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

import msgspec
import numpy as np

from verify import limits
from verify.arithmetic.floats import FLOATS
from verify.claims import declarations, functions
from verify.claims.chance import Chance, require_certain
from verify.claims.declarations import axes_of, domain_formulas, equations, key_of
from verify.claims.further import further_size
from verify.claims.table import Table, is_environment
from verify.claims.vocabulary import blank_program
from verify.classes.distributions import Distribution
from verify.classes.members import Member
from verify.classes.properties import memberless
from verify.errors import InputError, TwoReadings, located, quote
from verify.forecasters import registry
from verify.forecasters.algorithms import ALGORITHMS
from verify.game.equations import Equations
from verify.game.factory import player_of
from verify.game.players import Player
from verify.game.setting import Written, names_a_set
from verify.language.equations import Equation, parse_let
from verify.language.parse import parse_formula
from verify.language.rates import as_ratio, is_rate
from verify.language.spelling import tidy
from verify.language.tree import Bin, Formula, Link, Node, Part, Ref
from verify.numbers import float_of, read_number
from verify.program.evaluate import Scope, meets, unplayed
from verify.program.expectations import holds_expectation
from verify.program.names import SIZES, Axes, Parameter, Signature
from verify.program.partition import PLAYED
from verify.sets import Set

_NO_NUMBER = (
    "is a distribution. For its mean, write mean({0}). For a sample, define z = draw({0}) in let, "
    "and use z."
)


class Assembly:
    """The inside of a Claim.

    With `recorded`, an implementation is never imported. The names in `free` stay parameters
    even where a hypothesis would define them, since a stored case gives their values. A `player`
    stands in for the one that the table names. `count` is the value of a further size.
    """

    def __init__(
        self,
        table: Table,
        cls: type | None = None,
        *,
        recorded: bool = False,
        origin: str = "",
        free: Collection[str] = (),
        player: Player | None = None,
        count: int = 0,
    ) -> None:
        self.origin = origin
        self.setting = table.setting()
        with located("allowance"):
            allowance = read_number(table.allowance)
            if not 0 <= allowance < 1:
                raise InputError(f"{table.allowance} is not in [0, 1). Use a small number.")
        with located("effort"):
            self.effort = float_of(read_number(table.effort))
            if not 0 < self.effort <= limits.EFFORT:
                raise InputError(
                    f"{table.effort} is not in (0, {limits.EFFORT}]. The default is 1."
                )
        with located("statement"):
            self.statement = parse_formula(table.statement)
            self.is_rate = is_rate(self.statement)  # then no case can violate it
            if self.is_rate:
                self.statement = as_ratio(self.statement)
        assumed: dict[str, Formula] = {}
        for k, text in enumerate(table.assume, 1):
            with located(place := f"assume, entry {k}"):
                assumed[place] = parse_formula(text, strict=True)
        self.members = table.members()  # the functions that it takes from classes
        for place, x in self.members.items():
            if x.stationary:
                least = f"argmin({x.name}(w) for w in space)[i]"
                assumed[place] = parse_formula(
                    f"all({x.stationary}[i] == {least} for i in experts)"
                )
        self.distributions = {x.name: x for x in table.distributions().values()}
        with located("params"):
            self.further = further_size(table.params, count)
            given = declarations.parameters(self._numbers(table), self.further)
        for size in (x for x in SIZES if x in given and given[x].range.integer):
            assumed[f"params.{size}"] = domain_formulas(size, given.pop(size))[0]
        lets = table.lets()
        if further := self.further:
            place, span = f"params.{further.name}", given.pop(further.name)
            lets.append(replace(parse_let(further.name, str(further.count)), place=place))
            if span.region:  # its ends are formulas
                assumed[place] = domain_formulas(further.name, span)[0]
        if self.setting.own_losses:
            lets = [replace(x, let=False) if is_environment(x) else x for x in lets]
        taken = {
            *given,
            *(x.name for x in lets),
            *(x.name for x in table.equations() if x.start is None),
        }
        lets += functions.equations_of(self.members, taken)
        own = {name: axes for f in assumed.values() for name, axes, _ in equations(f)}
        own |= {x.name: axes_of(x.indices + ("t",) * x.timed) for x in lets if not x.parameters}
        own |= {name: p.axes for name, p in given.items()}
        declared = given.keys() | {x.name for x in lets if not x.parameters}
        stated = own.keys() - {*free} | declared
        self.player = player or self._player(table, cls, recorded, allowance, stated, given)
        # The table is completed, so that a case can be replayed without the class.
        self.table = msgspec.structs.replace(table, params={**table.params, **self.player.presumed})
        given |= declarations.parameters(self.player.presumed)
        with located(table.forecaster):
            offers = map(declarations.declared, self.player.quantities)
            self.offers = {name: axes for name, axes in offers if name not in declared}
            domains = declarations.parameters(self.player.parameters)
        domains |= declarations.parameters(self.setting.parameters)
        # What a game is built from, beside the bounds of its sets.
        self.inputs: dict[str, Axes] = {n: own.get(n, ()) for n in self.player.arguments}
        self.inputs |= {name: p.axes for name, p in domains.items()}
        self.hypotheses: list[Formula] = []
        self._define([*table.equations(), *lets], domains, given, assumed)
        program = self.program
        with located("statement"):
            self.statement = program.formula(self.statement)
        for place, formula in assumed.items():
            with located(place):
                assumed[place] = program.hypothesis(formula)
        self.bounds = self._bounds(self.setting.decisions) | self._bounds(self.setting.rows)
        self.hypotheses += [f for f in assumed.values() if not self._solves(f, free)]
        self._require_sets()
        self.hypotheses = sorted({f.links: f for f in self.hypotheses}.values(), key=self.stage)
        self.used = frozenset().union(*map(program.depends, self.links))
        self.chance = Chance(program, self.player, self.setting, self.links)
        if self.chance.averages:
            self.statement, self.hypotheses = self.chance.lifted(self.statement, self.hypotheses)
            self.hypotheses.sort(key=self.stage)
        self.used |= self.chance.completed(self.links)
        self.used |= program.reached_from(self.early - self.inputs.keys())
        self.uses_comparator = any(map(program.on_comparator, self.links))
        # Which of the game's quantities it reads, and which of the player's.
        self.reads = {name for name, own in program.built_in.items() if own in self.used}
        self.wanted = {name: axes for name, axes in self.offers.items() if name in self.used}

    @property
    def links(self) -> list[Link]:
        """The comparisons of the statement and of the hypotheses."""
        return [link for f in (self.statement, *self.hypotheses) for link in f.links]

    def _numbers(self, table: Table) -> dict[str, str]:
        """The params, with its coefficients in the place of each function and distribution."""
        classes = table.distributions()
        found = {k: x for k, x in table.params.items() if not functions.is_function(k, x)}
        found = {k: x for k, x in found.items() if k not in classes}
        members: list[Member | Distribution] = [*self.members.values(), *classes.values()]
        for member in members:
            if twice := sorted(found.keys() & member.params.keys()):
                raise InputError(f"{twice[0]} is a coefficient of {member.name}. Rename yours.")
            found |= member.params
        return found

    def stage(self, formula: Formula) -> int:
        """When it can be decided: 0 from the sizes, 1 from the parameters, 2 after the game."""
        program = self.program
        if not all(program.is_static(link) for link in formula.links):
            return 2
        chosen = {*program.parameters, *program.recurrences, *self.inputs} - {"T"}
        return int(any(program.depends(link) & chosen for link in formula.links))

    def _player(
        self,
        table: Table,
        cls: type | None,
        recorded: bool,
        allowance: Fraction,
        stated: Collection[str],
        given: dict[str, Parameter],
    ) -> Player:
        name = table.forecaster
        unneeded = recorded or not name or name in ALGORITHMS
        return player_of(
            name,
            None if unneeded else cls or registry.find(name),
            self.setting,
            allowance,
            stated,
            frozenset().union(*(link.free for link in self.statement.links)),
            given,
        )

    def _define(
        self,
        written: list[Equation],
        domains: dict[str, Parameter],
        given: dict[str, Parameter],
        assumed: dict[str, Formula],
    ) -> None:
        """Make the program. A hypothesis that gives a new name its value leaves `assumed`."""
        defined = {equation.name for equation in written if not equation.parameters}
        parts: list[Part] = [x for f in (self.statement, *assumed.values()) for x in f.links]
        parts += [equation.body for equation in written]
        read = (name for part in parts for name in part.free)
        rules = (x for x in written if x.target.indices and not x.parameters)
        played = {x.name for x in rules if not x.let or (x.name, x.start) == ("loss", 0)}
        own = {*given, *domains, *self.inputs, *self.offers, *defined} - (played & {*PLAYED})
        absent = {} if self.table.defines("p") else self.player.absent
        if "loss" in own and ("p" not in absent or self.setting.family):
            raise TwoReadings(
                "the name 'loss' is taken: the player is fed the game's losses. To define them, "
                'use the key "loss[i,t]" in let. For their set, write losses = "box(0, 1)". '
                "For something else, choose another name."
            )
        for name in sorted(self.distributions.keys() & own):
            raise InputError(f"{name} is a distribution, and has another meaning too. Rename one.")
        self.program = program = blank_program(
            self.setting, absent, {*own, *self.distributions}, read
        )
        program.further = self.further.axis() if self.further else None
        program.distributions = self.distributions
        program.absent = {**program.absent, **{x: _NO_NUMBER.format(x) for x in self.distributions}}
        if self.members:
            decisions = self.setting.decisions.node
            program.functions = functions.functions_of(self.members, program.functions, decisions)
        for name, axes in self.offers.items():
            with located(self.table.forecaster):
                program.add_quantity(name, axes, last=1)
        for name, parameter in (
            {k: p for k, p in domains.items() if k not in defined} | given
        ).items():
            with located(f"params.{name}"):
                program.add_parameter(name, declarations.fitted(name, parameter, domains.get(name)))
        known = {*program.signatures, *defined, *SIZES, "e", "inf", *program.absent}
        for place, formula in list(assumed.items()):
            for name, _, entry in equations(formula):
                if name not in known and (name != "pi" or entry.body.free <= known):
                    target = Ref(name, tuple(map(Ref, entry.indices)))
                    written.append(Equation(target, entry.body, (), formula.text, place, let=True))
                    known.add(name)
                    del assumed[place]
                    break
        if self.table.forecaster and self.table.defines("loss") and self.setting.member:
            raise InputError("let.loss: a class of losses feeds its gradients. Remove one of them.")
        if self.player.bandit:  # its arm is all that it shows of its draws
            program.noises[program.built_in["p"]] = frozenset([program.built_in["p"]])
        program.define(written, self.inputs)
        self._require_inputs()
        self.memberless: dict[str, str] = {}  # for each hypothesis that a class needs, the reason
        for place, member in self.members.items():
            for text, reason in member.properties.conditions.items():
                with located(place):
                    self.memberless[text] = reason
                    self._require(parse_formula(text, strict=True), memberless(text, reason))
        for size in (
            x for x in SIZES if not program.signatures.get(f"{x}_", Signature(rest=1)).rest
        ):
            program.require_free(size)  # a whole vector d could not be told from the size
        # The loop that makes the losses, if the player's own does not, and they are no table.
        self.environment = program.environment or self.setting.environment
        if program.player:
            self.player = Equations(program.player, self.setting)
            self.inputs |= {name: program.signatures[name].axes for name in self.player.arguments}
            tracked = program.quantities.keys() & program.equations.keys() - {"p", "loss"}
            self.offers = {name: program.quantities[name] for name in sorted(tracked)}
        # All the tables that are needed before play, the environment's among them.
        self.early = {*self.inputs, *(program.environment.inputs if program.environment else ())}
        self.early -= {"p"} & program.quantities.keys()
        for name, domain in domains.items():
            if name in defined or not declarations.within(program.parameters[name], domain):
                self._assume(f"params.{name}", domain_formulas(name, domain))
        self.regions: dict[str, tuple[type[Set], list[Node]]] = {}
        self.limits: dict[str, list[Link]] = {}  # see `limit_formulas`
        for name, parameter in program.parameters.items():
            if names_a_set(parameter.region):
                region = Written.read(f"params.{name}", parameter.region)
                self.regions[name] = region.cls, list(self._bounds(region).values())
            elif parameter.region:
                self.limits[name] = self._limits(name, parameter)
            if parameter.region:
                self._assume(f"params.{name}", domain_formulas(name, parameter))
        if self.setting.own_losses:
            self._assume("losses", list(map(parse_formula, self.setting.rows.holding("loss"))))

    def _limits(self, name: str, parameter: Parameter) -> list[Link]:
        program = self.program
        with located(f"params.{name}"):
            formulas = map(program.formula, declarations.limit_formulas(name, parameter))
            links = [link for formula in formulas for link in formula.links]
            for link in links:
                if not program.is_static(link):
                    raise InputError("a range is needed before play. Use T, d, params and lets.")
                if all(name in program.depends(side) for side in (link.lhs, link.rhs)):
                    raise InputError(f"its range depends on {name} itself. Put that in assume.")
                require_certain(program, Bin("-", link.lhs, link.rhs))
        return links

    def _assume(self, place: str, formulas: list[Formula]) -> None:
        with located(place):
            self.hypotheses += map(self.program.formula, formulas)

    def _require_inputs(self) -> None:
        """What a forecaster is built from must be known before play, and have the form it takes."""
        program = self.program
        for name, axes in self.inputs.items():
            own = program.equations.get(name)
            with located(own[0].place if own else f"params.{name}"):
                if axes == declarations.MATRIX:
                    raise InputError(
                        "a class cannot take a matrix. Write the algorithm as equations."
                    )
                if own and program.signatures[name].axes != axes:
                    raise InputError(f"the forecaster takes {key_of(name, axes)}. Use that key.")
                if own and not program.is_static(Ref(name)):
                    raise InputError("this is needed before play. Use only T, d, params and lets.")
                require_certain(program, Ref(name))

    def _bounds(self, written: Written) -> dict[str, Node]:
        with located(written.key):
            bounds = {
                n: self.program.number(x, tidy(written.text)) for n, x in written.bounds.items()
            }
            if not all(map(self.program.is_static, bounds.values())):
                raise InputError("this is needed before play. Use T, d, params and lets.")
            for bound in bounds.values():
                require_certain(self.program, bound)
        return bounds

    def _solves(self, formula: Formula, free: Collection[str]) -> bool:
        """Let `name == expression` define a parameter. No search would hit on such a value."""
        names = self.program
        bounds = self.bounds.values()
        early = frozenset().union(*map(names.depends, (*map(Ref, self.early), *bounds)))
        for name, axes, entry in equations(formula):
            parameter = names.parameters.get(name)
            if parameter is None or parameter.axes != axes or parameter.range.integer:
                continue
            late = (name in early or axes) and not names.is_static(entry.body)
            late = late or names.is_random(entry.body) or holds_expectation(names, entry.body)
            if name in free or late or name in names.depends(entry.body):
                continue
            names.solve(name, entry)
            self.regions.pop(name, None)
            self.limits.pop(name, None)
            self._assume(f"params.{name}", domain_formulas(name, parameter))
            return True
        return False

    def _require_sets(self) -> None:
        for written in (self.setting.decisions, self.setting.rows):
            with located(written.key):
                for formula in written.conditions():
                    empty = f"{quote(written.text)} is empty: it needs {formula.text}."
                    self._require(formula, f"{empty} Mend its bounds.")

    def _require(self, written: Formula, message: str) -> None:
        """One comparison. If it reads sizes or params it is a hypothesis, and else it must hold."""
        names = self.program
        (link,) = (formula := names.formula(written)).links
        if not names.is_static(link):
            raise InputError("this is needed before play. Use T, d, params and lets.")
        if names.depends(link) & {"T", "d", *names.parameters}:
            self.hypotheses.append(formula)
            return
        with np.errstate(all="ignore"):
            small, large, _ = Scope(FLOATS, names, 1, 1, 1, unplayed).sides(link)
            if not meets(link.op, FLOATS.signs(FLOATS.difference(small, large))).all():
                raise InputError(message)
