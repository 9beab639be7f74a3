"""What each name of a claim stands for, and what each part of a formula depends on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, Protocol

from verify import limits
from verify.errors import InputError
from verify.language.equations import Equation
from verify.language.expansion import Functions
from verify.language.functions import is_expectation
from verify.language.parse import SpannedIndex, parse_expression
from verify.language.spelling import KEYWORDS
from verify.language.tree import EXPERTS, Definition, Node, Part, Ref, children
from verify.numbers import Range

Axes = tuple[str, ...]  # "t" for time, last, after a letter for each coordinate
Shape = tuple[Node, ...]  # the size of each coordinate axis: none for a number, two for a matrix

SIZES = ("T", "d")
CONSTANTS = ("e", "pi", "inf")
WORDS = (*SIZES, "inf", *KEYWORDS)  # none may be hidden
HIDDEN = "_"  # no name of a user's starts with it
# The axes of a function's affine pieces. Any other index of a param counts the rounds, so these
# have names that no user would give to one.
PIECES, FEW_PIECES = "affine_piece", "affine_part"
_PIECES_A_ROUND, _SPARE_PIECES = 2, 4  # a short game has both. A long one has the spare ones alone
_FEW = 6  # for a claim with no rounds, and for a minimiser that takes Newton's method
PIECE_COUNTS = {
    PIECES: parse_expression(
        f"{_PIECES_A_ROUND}*T + {_SPARE_PIECES} if T <= {limits.INTERPOLATED_ROUNDS} "
        f"else {_SPARE_PIECES}"
    ),
    FEW_PIECES: parse_expression(str(_FEW)),
}
FROM_START = "'"  # L' is L, together with its start values from before round 1


@dataclass(frozen=True)
class Parameter:
    """A universally quantified number, schedule, vector or matrix."""

    range: Range  # of each entry
    axes: Axes = ()
    # As it was written, if `range` only encloses it: a set of vectors, a finite set, or a range
    # whose ends are formulas.
    region: str = ""


@dataclass(frozen=True)
class Signature:
    """The indices that a name takes: its coordinates, which may be left out, and then the rest."""

    shape: Shape = ()
    rest: int = 0  # time, or the indices of a let that are no coordinates
    family: int = 0  # how many of the last coordinates number its vectors
    first: int | None = None  # the least time at which it has a value
    last: int = 0  # how far past round T a table of it goes
    declared: Axes = field(default=(), compare=False)  # if it is a table over a further size

    @classmethod
    def of(cls, axes: Axes) -> "Signature":
        timed = "t" in axes
        shape = tuple(map(size_of, axes[: len(axes) - timed]))
        family = int(len(shape) == 2 and (axes[1] in PIECE_COUNTS or bool(spanned(axes))))
        declared = axes if spanned(axes) else ()
        return cls(shape, int(timed), family, first=1 if timed else None, declared=declared)

    @property
    def axes(self) -> Axes:
        return self.declared or ("i", "j")[: len(self.shape)] + ("t",) * self.rest


@dataclass(frozen=True)
class Sequence:
    """A name with a value for each time: x[t + shift] = rule, but where it has a start value."""

    rule: Definition | None  # its indices are the coordinates. The losses may have none
    shift: int
    first: int  # the least time at which it has a value
    starts: Mapping[int, Definition] = field(default_factory=dict)
    equations: Mapping[int | None, Equation] = field(default_factory=dict)  # the rule's is at None

    @property
    def first_by_rule(self) -> int:
        return next(n for n in count(self.first) if n not in self.starts)


@dataclass(frozen=True)
class Draw:
    """One noise of a call that draws at random. It goes by the name of its table."""

    kind: str  # a key of `SOURCES`
    equation: Equation
    column: int
    is_leading: bool  # whether it decides much of the call's value

    @staticmethod
    def weights_of(noise: str) -> str:
        """The name of a discrete draw's probabilities."""
        return f"#weights of {noise}"


@dataclass(frozen=True)
class Expectation(Definition):
    """The mean of a formula over all paths, for each index from 1 to its size."""

    sizes: Shape


class Recurrence(Protocol):
    """Sequences that are worked out together, round by round."""

    def tables(self, scope: Any) -> dict[str, Any]:
        """Each sequence from round 1 on, in the scope's arithmetic."""


@dataclass
class Names:
    """The table of a claim's names."""

    quantities: dict[str, Axes] = field(default_factory=dict)  # known only after the game
    measures: frozenset[str] = frozenset()  # those of them that depend on the comparator
    # The name here of each of the game's quantities. One that the claim hides has HIDDEN in front.
    built_in: Mapping[str, str] = field(default_factory=dict)
    prelude: dict[str, Definition] = field(default_factory=dict)  # of those that the claim needs
    functions: Functions = field(default_factory=lambda: Functions(()))
    absent: Mapping[str, str] = field(default_factory=dict)  # other settings' names, and why
    parameters: dict[str, Parameter] = field(default_factory=dict)
    definitions: dict[str, Definition] = field(default_factory=dict)
    schedules: dict[str, Axes] = field(default_factory=dict)  # lets that a player gets as a table
    sequences: dict[str, Sequence] = field(default_factory=dict)
    recurrences: Mapping[str, Recurrence] = field(default_factory=dict)
    signatures: dict[str, Signature] = field(default_factory=dict)
    uses: dict[str, frozenset[str]] = field(default_factory=dict)  # by each defined name, directly
    whole: frozenset[str] = frozenset()  # those of them whose values are whole numbers
    draws: dict[str, Draw] = field(default_factory=dict)
    further: SpannedIndex | None = None  # an axis over the further size, if the claim has one
    noises: dict[str, frozenset[str]] = field(default_factory=dict)  # behind each random name
    expectations: dict[str, Expectation] = field(default_factory=dict)

    @property
    def of_the_game(self) -> set[str]:
        """The names that are known only once the game has been played."""
        return self.quantities.keys() - self.expectations.keys()

    def require_free(self, name: str) -> None:
        if name in self.parameters:
            raise InputError(f"the name {name!r} is taken by a param. Remove one of the two.")
        if name in SIZES:
            counted = "rounds" if name == "T" else "coordinates"
            raise InputError(
                f"the name {name!r} is taken: it is the number of {counted}. To fix or limit that, "
                f'write assume = ["{name} <= 10"]. For something else, write {name}0.'
            )
        if name in self.signatures or name in WORDS:
            raise InputError(f"the name {name!r} is taken. Choose another, such as {name}0.")

    def add_quantity(self, name: str, axes: Axes, last: int = 0) -> None:
        self.require_free(name)
        self.quantities[name] = axes
        self.signatures[name] = replace(Signature.of(axes), last=last)
        if name == self.built_in.get("tv"):  # nothing moves into round 1
            self.signatures[name] = replace(self.signatures[name], first=2)

    def add_parameter(self, name: str, parameter: Parameter) -> None:
        self.require_free(name)
        self.parameters[name] = parameter
        self.signatures[name] = Signature.of(parameter.axes)

    def reached_from(self, names: Iterable[str]) -> frozenset[str]:
        """These names, and all that they use, directly or not."""
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.uses.get(name, ())
        return frozenset(found)

    def depends(self, part: Part) -> frozenset[str]:
        """Every name that `part` uses, directly or through definitions."""
        return self.reached_from(part.free)

    def is_static(self, part: Part) -> bool:
        """Whether `part` is known before the game is played."""
        return self.depends(part).isdisjoint(self.quantities)

    def noises_in(self, part: Part) -> frozenset[str]:
        """The noises on which `part` depends."""
        return frozenset[str]().union(*(self.noises.get(name, ()) for name in part.free))

    def is_random(self, part: Part) -> bool:
        """Whether it differs from path to path."""
        random = self.noises.keys()
        return not random.isdisjoint(part.free) and not random.isdisjoint(unaveraged(part))

    def on_comparator(self, part: Part) -> bool:
        return not self.depends(part).isdisjoint(self.measures)

    def from_sizes(self, part: Part) -> bool:
        """Whether T and d settle it."""
        leaves = self.depends(part) - (self.uses.keys() - self.quantities.keys())
        return leaves <= {*SIZES, *CONSTANTS} - self.signatures.keys()


def spanned(axes: Axes) -> SpannedIndex | None:
    """The axis that runs over a further size. In a parameter's table it is among the columns."""
    return next((axis for axis in axes if isinstance(axis, SpannedIndex)), None)


def size_of(axis: str) -> Node:
    """Of an axis that is not time."""
    return Ref(axis.size) if isinstance(axis, SpannedIndex) else PIECE_COUNTS.get(axis, EXPERTS)


def row_axis(axes: Axes) -> str:
    """The axis along which a parameter's table has its rows, if it has more than one row."""
    return next((axis for axis in axes if axis not in ("i", spanned(axes))), "")


def piece_count(axis: str, T: int) -> int:
    """The size in `PIECE_COUNTS`, as a number."""
    if axis == FEW_PIECES:
        return _FEW
    return _SPARE_PIECES + (_PIECES_A_ROUND * T if T <= limits.INTERPOLATED_ROUNDS else 0)


def no_entry_zero(name: str) -> str:
    """Papers differ in what they mean by entry 0 of a free schedule, so here is each spelling."""
    return (
        f"For the convention {name}[0] = {name}[1], write {name}[max(t-1, 1)]. For another value "
        f"a, write ({name}[t-1] if t > 1 else a)"
    )


def unaveraged(part: Part) -> frozenset[str]:
    """The names in a part, but for those that only E and P read."""
    if is_expectation(part):
        return frozenset()
    inner = frozenset[str]().union(*map(unaveraged, children(part)))
    return (inner | {getattr(part, "name", "")}) & part.free
