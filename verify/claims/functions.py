"""The functions that a claim takes from classes, and which of their members it needs."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from verify.classes.distributions import names_a_distribution
from verify.classes.members import Member
from verify.classes.properties import Domain, FunctionClass, names_a_class, read_class
from verify.errors import InputError, TwoReadings, located, quote
from verify.language.equations import Equation, parse_algorithm, parse_let
from verify.language.expansion import Functions, Least, called_in, is_minimum_of
from verify.language.functions import is_draw
from verify.language.parse import parse_expression, parse_key
from verify.language.terms import source
from verify.language.tree import ZERO, Big, Call, Link, Node, Optimum, Part, Ref, walk
from verify.program.names import CONSTANTS, FEW_PIECES, PIECES, SIZES, Names, spanned

LOSS_FUNCTION = "f"  # the name of each round's, if `losses` is a class
_REGRET = "sum(f[t](p[t]) - f[t](u[t]) for t in rounds)"
_FED = "loss[t] = grad(f[t], p[t])"
_LINEAR_ONLY = ("L", "suffered", "adaptive_regret")  # they would speak of gradients as of losses


class Uses:
    """How a claim's comparisons and equations use its functions."""

    def __init__(
        self,
        statement: Iterable[Link],
        assumed: Sequence[Link],
        equations: Sequence[Equation],
        decisions: str,
        forecaster: str,
    ) -> None:
        self.assumed = assumed
        self.equations, self.decisions, self.forecaster = equations, decisions, forecaster
        self.parts = [*statement, *assumed, *(x.body for x in equations)]
        calls = {x.name: frozenset(called_in(x.body)) for x in equations if x.parameters}
        self._calls = Names(uses=calls)
        self.names = set[str]().union(*(x.free for x in self.parts))
        self.defined = {x.name for x in equations}

    def calls(self, name: str, parts: Iterable[Part]) -> bool:
        """Whether these parts call a function, themselves or through others."""
        return name in self._calls.reached_from(x for part in parts for x in called_in(part))

    def member(self, name: str, properties: FunctionClass, each_round: bool, timed: bool) -> Member:
        """`timed` says whether a param runs over the rounds."""
        optima = [x for part in self.parts for x in walk(part) if isinstance(x, Optimum)]
        sets = [self._set(x) for x in optima if is_minimum_of(x) == name]
        sets[:0] = [properties.domain] * properties.nonnegative
        is_free = properties.convex and properties.domain.kind == "space" and not each_round
        stationary = self._stationary(name) if is_free and not optima else ""
        sets += [properties.domain] * bool(stationary)
        around = [
            x
            for x in optima
            if self.calls(name, [x.body]) and (is_minimum_of(x) != name or self._set(x) != sets[0])
        ]
        bodies = [x.body for x in around] + [x.body for x in self.equations if x.parameters]
        sums = [y for body in bodies for y in walk(body) if isinstance(y, Big)]
        is_summed = bool(around) and self.calls(name, sums)
        has_no_rule = bool(around) and bool(properties.exp_concave or not properties.convex)
        timed |= bool(self.names & {"T", "p", "loss"}) or any(x.timed for x in self.equations)
        # Newton's method takes every piece for a constraint. A proximal step does without it.
        is_slow = any(x.op != "argmin" or self._set(x).kind != "space" for x in around)
        axis = "" if is_summed or has_no_rule else PIECES if timed and not is_slow else FEW_PIECES
        least_on = sets[0] if sets else None
        points = self._points(name)
        return Member(
            name, properties, each_round, axis, least_on, points=points, stationary=stationary
        )

    def _stationary(self, name: str) -> str:
        """The v of a hypothesis grad(f, v) == 0. No search would hit on such a point."""
        zero = re.compile(rf"(?:norm\()?grad\({name}, (\w+)\)\)?")
        for link in (x for x in self.assumed if x.op == "==" and ZERO in (x.lhs, x.rhs)):
            found = zero.fullmatch(source(link.rhs if link.lhs == ZERO else link.lhs))
            if found and found[1] not in self.defined:
                return found[1]
        return ""

    def _points(self, name: str) -> tuple[str, ...]:
        found: set[str] = set()
        for call in (x for part in self.parts for x in walk(part) if isinstance(x, Call)):
            handed = {x.name for x in call.arguments if isinstance(x, Ref)}
            found |= handed if name in (call.function, *handed) else set()
        return tuple(sorted(found - {name}))

    def _set(self, optimum: Optimum) -> Domain:
        if optimum.region == "decisions":
            return Domain.of(parse_expression(self.decisions))
        return Domain(optimum.region, optimum.bounds)


def is_function(key: str, text: str) -> bool:
    """Whether an entry of `params` is a function of a class."""
    takes_an_argument = "(" in key.partition(" for ")[0]
    return (takes_an_argument or names_a_class(text)) and not names_a_distribution(text)


def members_of(params: Mapping[str, str], losses: str, uses: Uses) -> dict[str, Member]:
    """By the place at which each is declared."""
    with located("params"):
        keys = {key: parse_key(key) for key in params}
    own = uses.defined | {name for name, _ in keys.values()}
    timed = any(
        indices and indices[-1] not in ("i", "j", spanned(indices)) for _, indices in keys.values()
    )
    found = {}
    for key in (key for key, text in params.items() if is_function(key, text)):
        name, indices = keys[key]
        with located(place := f"params.{key}"):
            if not names_a_class(params[key]) and params[key].lstrip().startswith(("(", "[")):
                raise InputError(
                    f'this key is a function, and needs a class like "convex". For a sequence in '
                    f'that range, use the key "{name}[t]".'
                )
            if indices[1:] or indices in (("i",), ("j",)) or re.search(r"\(.*,", key):
                raise InputError(
                    f'a function takes one vector. Use the key "{name}(x)", or "{name}[t](x)".'
                )
            properties = read_class(params[key], uses.decisions)
            found[place] = uses.member(name, properties, bool(indices), timed)
    if names_a_class(losses):
        with located("losses"):
            found["losses"] = _of_losses(losses, uses, own)
    for place, member in found.items():
        with located(place):
            _require_names(member, own, uses, [x.name for x in found.values()])
    return found


def _require_names(member: Member, own: set[str], uses: Uses, functions: list[str]) -> None:
    """Its constants must have meanings, and its own names no others."""
    for name in sorted(member.properties.names - own - {*SIZES, *CONSTANTS}):
        raise InputError(f'{name} has no value. Add {name} = "(0, inf)" to params, or a let.')
    if member.name in uses.defined or functions.count(member.name) > 1:
        raise InputError(f"{member.name} is defined twice. Keep one, or rename the other.")
    for name in sorted(member.names & own):
        raise InputError(f"{name} is a coefficient of {member.name}. Call yours something else.")


def _of_losses(text: str, uses: Uses, own: set[str]) -> Member:
    """The member for a class of losses.

    The adversary chooses each round's slope as it watches the play. But if the player's equations
    call the function, draw, or define the losses, the slopes are params that are fixed beforehand.

    For the regret alone, the tangent at the decision is the worst convex function. So unless the
    claim speaks of the function itself, it has no further pieces.
    """
    properties = read_class(text, uses.decisions, on_decisions=True)
    if not (uses.forecaster or "p" in uses.defined):
        raise InputError(
            "a class of losses needs a player. Define p[t]; or for a lemma, give the param "
            '"f[t](x)".'
        )
    for name in sorted(uses.names.intersection(_LINEAR_ONLY) - own):
        raise TwoReadings(
            f"with {quote(text)}, {name} would take gradients for losses. Write it with "
            f"f[t](p[t]) and f[t](u[t]); or for a constant, add {name} to params."
        )
    if "u" in own and "regret" in uses.names - own:
        raise TwoReadings(
            "u is yours, and regret has a comparator of that name. Remove or rename yours."
        )
    member = uses.member(LOSS_FUNCTION, properties, each_round=True, timed=True)
    is_called = uses.calls(LOSS_FUNCTION, uses.parts)
    is_plain = properties.convex and not (is_called or properties.nonnegative)
    draws = any(is_draw(x) for part in uses.parts for x in walk(part))
    return replace(
        member,
        axis="" if is_plain else member.axis,
        has_level=not is_plain,
        points=tuple(sorted({"p", *member.points})),
        is_played=bool(uses.forecaster) or not (draws or is_called or "loss" in uses.defined),
    )


def functions_of(members: Mapping[str, Member], outer: Functions, decisions: Node) -> Functions:
    """The formula of each, and the minimiser that a case names."""
    formulas = [_equation(x.key, x.value, place) for place, x in members.items()]
    least = {x.name: Least() for x in members.values()}
    for x in members.values():
        if on := x.least_on:
            sets = [(on.kind, on.bounds), *[("decisions", ())] * (on == Domain.of(decisions))]
            least[x.name] = Least(sets, parse_key(x.centre)[0], parse_key(x.level)[0])
    return Functions(formulas, outer, least)


def equations_of(members: Mapping[str, Member], taken: Collection[str]) -> list[Equation]:
    """Their lets. A class of losses also defines the regret and the losses, unless `taken`."""
    found = [_equation(*let, place) for place, x in members.items() for let in x.lets.items()]
    if losses := members.get("losses"):
        found += [_equation("regret", _REGRET, "losses")] * ("regret" not in taken)
        found += parse_algorithm(_FED, "losses") * (not losses.row and "loss" not in taken)
    return found


def _equation(key: str, formula: str, place: str) -> Equation:
    return replace(parse_let(key, formula), place=place)
