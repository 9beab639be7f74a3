"""Where a game's decisions, losses and comparators lie."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from verify.arithmetic.base import Arithmetic, Array, array
from verify.classes.members import Member
from verify.errors import InputError, located, quote, suggest
from verify.game.prelude import FAMILIES, environment, family_of_class, prelude
from verify.language.equations import Equation
from verify.language.parse import parse_formula, parse_set
from verify.language.terms import Source
from verify.language.tree import Call, Formula, Node
from verify.program.loop import Loop
from verify.sets import SETS, Box, Set

Inputs = Mapping[str, Array]  # the forecaster's arguments, the family's, and the sets' bounds

STRAY = 1e-9  # a point so far outside its set is not there by rounding

_ON_EXPERTS = ("norm", "tv", "m", "n", "U")  # the measures of a comparator among experts
_MEASURES = ("u", "L", "path", *_ON_EXPERTS)
_REGRETS = ("regret", "convex_regret", "f_u")
OF_A_COMPARATOR = (*_MEASURES, *_REGRETS)
ON_PLAY = frozenset(("p", "suffered", "regret", "adaptive_regret", "f_p", "convex_regret"))


def names_a_set(text: str) -> bool:
    """Whether a parameter's range is a set, like "ball(1)", and not an interval."""
    return bool(re.match(r"\s*(?!integer|non-|size\b)[A-Za-z]", text))


@dataclass(frozen=True)
class Written:
    """A set as a claim writes it. Its bounds have values only once a case is given."""

    key: str
    text: str
    cls: type[Set]
    nodes: tuple[Node, ...]

    @classmethod
    def read(cls, key: str, text: str, others: tuple[str, ...] = ()) -> "Written":
        forms = {n: n + f"({', '.join(s.bounds)})" * bool(s.bounds) for n, s in SETS.items()}
        mend = f"Write one of: {', '.join((*forms.values(), *others))}."
        with located(key):
            if text in others or text.replace("-", "").isalpha():
                name, nodes = text, tuple[Node, ...]()
            elif text[:1] in "[(":
                raise InputError(f"{quote(text)} is an interval, not a set. {mend}")
            else:
                name, nodes = parse_set(text)
            if name not in SETS:
                hint = suggest(name, (*SETS, *others))
                raise InputError(f"{quote(text)} is not a set. {hint if '?' in hint else mend}")
            if len(nodes) != len(SETS[name].bounds):
                raise InputError(f"{quote(text)} has {len(nodes)} bounds. Write {forms[name]}.")
        return cls(key, text, SETS[name], nodes)

    @property
    def kind(self) -> str:
        return next(name for name, cls in SETS.items() if cls is self.cls)

    @property
    def node(self) -> Node:
        return Call(self.kind, self.nodes)

    @property
    def bounds(self) -> dict[str, Node]:
        return {f"{self.key}.{n}": x for n, x in zip(self.cls.bounds, self.nodes, strict=True)}

    def _filled(self, formulas: tuple[str, ...], x: str = "") -> list[str]:
        texts = {n: Source().node(x) for n, x in zip(self.cls.bounds, self.nodes, strict=True)}
        return [formula.format(x=x, **texts) for formula in formulas]

    def conditions(self) -> list[Formula]:
        """They say that the set is not empty."""
        return [parse_formula(text, strict=True) for text in self._filled(self.cls.conditions)]

    def holding(self, name: str, timed: bool = True) -> list[str]:
        """Formulas which say that a vector lies in it; or that one does in every round."""
        t = "t_" if any("t" in node.free for node in self.nodes) else "t"
        texts = self._filled(self.cls.holds, name + f"[{t}]" * timed)
        return [f"all({text} for {t} in rounds)" if timed else text for text in texts]

    def at(self, ctx: Arithmetic, inputs: Inputs) -> Set:
        return self.cls(ctx, *(inputs[name] for name in self.bounds))


@dataclass(frozen=True)
class ComparatorClass:
    """A class of comparison sequences."""

    words: str
    fixed: bool = False  # one point for all rounds
    corners: bool = False  # one expert in each round
    cone: bool = False  # any vectors of weights, which need not sum to 1


_EXPERT_CLASSES = {
    "nonnegative": ComparatorClass("every comparison sequence of non-negative vectors", cone=True),
    "simplex": ComparatorClass("every comparison sequence in the simplex"),
    "moving": ComparatorClass("every comparison sequence in the simplex"),
    "corners": ComparatorClass("every sequence of corners of the simplex", corners=True),
    "fixed": ComparatorClass("every fixed point of the simplex", fixed=True),
}
_CLASSES = {
    "fixed": ComparatorClass("every fixed point of that set", fixed=True),
    "moving": ComparatorClass("every comparison sequence in that set"),
}
COMPARATORS = tuple(_EXPERT_CLASSES | _CLASSES)


def usual_comparator(decisions: str, names: frozenset[str], point: bool) -> str:
    """The class that a claim means if it gives none. `names` are the built-in ones that it uses.

    A bound on a regret that does not grow with u is about a fixed point. Against all non-negative
    vectors it would fall by scaling. So is a claim in which u is a `point`, without a time.
    """
    if point or not Written.read("decisions", decisions).cls.experts:
        return "fixed"
    measured = not names.isdisjoint(_MEASURES)
    regrets = not names.isdisjoint(_REGRETS)
    return "fixed" if regrets and not measured else "nonnegative"


@dataclass(frozen=True)
class Arena:
    """The sets of one batch of games."""

    decisions: Set
    rows: Set  # of the table that a case stores: the losses, or what a family makes them from
    comparators: Set

    def of(self, members: Array) -> "Arena":
        return Arena(*(region.of(members) for region in vars(self).values()))


class Setting:
    def __init__(
        self,
        decisions: str,
        losses: str,
        comparator: str,
        feedback: str,
        own_losses: bool = False,
        member: Member | None = None,
    ) -> None:
        """`member` stands for the losses, if they are a class of functions."""
        self.member = member
        self.own_losses = own_losses  # whether the equations define them
        self.decisions = Written.read("decisions", decisions)
        self.experts = self.decisions.cls.experts
        self.feedback, self.family = feedback, FAMILIES.get(losses)
        if own_losses and self.family:
            raise InputError(
                f"losses is {quote(losses)}, but the equations define them. Give the set in "
                'which they lie, like "box(-1, 1)".'
            )
        if self.family and not self.experts:
            raise InputError(
                f"losses is {quote(losses)}, a family on the simplex. With decisions in "
                f'{decisions}, give a class, like "convex, lipschitz(1)".'
            )
        if member:
            _require_fit(losses, comparator, feedback)
            self.own_losses, losses = not member.row, member.rows
        if member and member.row:
            self.family = family_of_class(member.value, member.row, member.keys)
        self.row = self.family.row if self.family else "loss"  # the table that a case stores
        named = ("linear", *FAMILIES)
        self.unit = losses in named  # whether its rows lie in [0, 1]
        self.rows = Written.read("losses", "box(0, 1)" if self.unit else losses, named)
        known = _EXPERT_CLASSES if self.experts else _CLASSES
        if comparator not in known:
            raise InputError(
                f"comparator is {quote(comparator)}, which has no meaning with decisions in "
                f"{decisions}. Use 'fixed' or 'moving'."
            )
        self.comparator_class = known[comparator]
        self.plain = self.experts and self.unit  # the paper's setting
        self.bounds = self.decisions.bounds | self.rows.bounds
        # With one expert there is nothing to decide; a line is as good a game as any.
        self.least = 2 if self.experts else 1

    @property
    def prelude(self) -> dict[str, Equation]:
        """The equations of the game, by name."""
        weighted, feedback = self.comparator_class.cone, self.feedback
        return prelude(
            experts=self.experts, weighted=weighted, family=self.family, feedback=feedback
        )

    @property
    def environment(self) -> Loop | None:
        """The loop that makes each loss from the decision, if the rows are not the losses."""
        return environment(self.family, self.feedback) if self.family else None

    @property
    def parameters(self) -> dict[str, str]:
        """Those of the family of losses, with their ranges."""
        return self.family.parameters if self.family else {}

    @property
    def meaningless(self) -> dict[str, str]:
        """The names that only other settings have, each with the reason."""
        why = (
            f"has no meaning with decisions in {self.decisions.text}: it speaks of experts. "
            "Use u[i,t], or path for the comparator's movement."
        )
        return {} if self.experts else dict.fromkeys((*_ON_EXPERTS, "adaptive_regret"), why)

    @property
    def has_named_family(self) -> bool:
        """Whether the losses are one of `FAMILIES`, and not a class of functions."""
        return bool(self.family) and not self.member

    def arena(self, ctx: Arithmetic, inputs: Inputs) -> Arena:
        decisions = self.decisions.at(ctx, inputs)
        cone = (
            Box(ctx, ctx.number(0), ctx.number(np.inf)) if self.comparator_class.cone else decisions
        )
        return Arena(decisions, self.rows.at(ctx, inputs), cone)

    def solvable(self, names: Collection[str]) -> bool:
        """Whether an affine bound in these quantities is worst at a comparator that we can find."""
        return "n" not in names or self.comparator_class.cone or self.comparator_class.fixed

    def onto(self, arena: Arena, u: Array) -> Array:
        """Comparators of this class near u, of shape (T, d, batch), in floats."""
        if self.comparator_class.corners:
            return array(
                np.equal(u.argmax(1)[:, None], np.arange(u.shape[1])[:, None]).astype(float)
            )
        found = projected(arena.comparators, u[:1] if self.comparator_class.fixed else u)
        return np.broadcast_to(found, (len(u), *found.shape[1:]))


def _require_fit(losses: str, comparator: str, feedback: str) -> None:
    """For a class of functions."""
    if feedback != "gradient":
        raise InputError(
            f"feedback is {quote(feedback)}, but {quote(losses)} gives gradients. Remove it."
        )
    if comparator == "nonnegative":
        raise InputError(
            f"comparator is 'nonnegative', but {quote(losses)} holds only on the decisions. Use "
            "'fixed' or 'moving'."
        )


def projected(region: Set, table: Array) -> Array:
    """Each row of a table of shape (T, d, batch), projected."""
    return region.project(table.swapaxes(0, 1)).swapaxes(0, 1)


def placed(region: Set, table: Array) -> Array:
    """Each row put into a set. Weights are divided by their sum, which keeps the tiny ones."""
    if not region.experts:
        return projected(region, table)
    weights = table + (table.sum(1, keepdims=True) <= 0)
    return array(weights / weights.sum(1, keepdims=True))


def strays(region: Set, table: Array, tolerance: float = STRAY) -> Array:
    """Which rows of a table in floats lie outside by more than rounding, as (T, batch)."""
    x = table.swapaxes(0, 1)
    size = np.abs(x).max(0)
    with np.errstate(all="ignore"):
        inside = region.excess(x) <= tolerance * np.maximum(size, size * size)
    found: Array = ~(inside & np.isfinite(size))
    return found
