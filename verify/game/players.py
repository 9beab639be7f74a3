"""One interface to whatever plays: equations, a class, a black box, or nobody."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from verify.arithmetic.base import Arithmetic, Array, Mask, Unsettled
from verify.arithmetic.floats import FLOATS
from verify.forecasters.protocol import Forecaster
from verify.game.setting import Arena, Inputs, strays
from verify.numbers import decimal_of
from verify.program.loop import Loop
from verify.program.names import Axes
from verify.program.program import Program
from verify.sets import Set

_INSPECTED = 100  # the first rounds, whose decisions are all checked against their set in balls
_SUSPECT = 1e-14  # and how far outside it floats must see a later one

# The effort of playing in Python: for a round, for a use of ctx, and for a cell that this touches.
ROUND_EFFORT, _CALL_EFFORT, _CELL_EFFORT = 3e-5, 3e-6, 1.5e-9
_ARRAY_CELLS = 800  # of one of a class's arrays, at which NumPy's work equals Python's
LEAST_WIDTH = 12  # of a batch that is played in Python

Offers = Mapping[str, Axes]  # those of a player's own quantities that are wanted
Feed = Callable[[int, Array], Array]  # (round from 0, decision) -> the loss vector to hand over


@dataclass(frozen=True, eq=False)
class Record:
    """What a black box did in one game. A round that it did not reach has NaNs."""

    predictions: Array  # (T + 1, d)
    fault: str = ""
    traceback: str = ""
    allowance: float = 0.0  # if the type that it returned is too narrow for the claim's own
    unplayed: str = ""  # what the game would need, if it could not be played
    spread: Array | None = None  # how far each prediction moves with our rounding of the inputs
    seed: int = 0  # of the path that it played

    @property
    def ended(self) -> int | None:
        """The round in which it failed."""
        found = re.match(r"round (\d+)", self.fault)
        return int(found[1]) if found else None


@dataclass(frozen=True)
class GameContext:
    """What a player is told of a batch of games."""

    ctx: Arithmetic
    arena: Arena
    inputs: Inputs
    T: int
    d: int
    count: int
    predicts_after_end: bool  # whether anyone will read a prediction made after the last round
    idle: Mask | None = None  # members whose games do not matter
    seed: int = 0  # for an implementation that draws

    def of(self, b: int) -> "GameContext":
        """Of one member."""
        inputs = {name: x[..., [b % x.shape[-1]]] for name, x in self.inputs.items()}
        return replace(self, arena=self.arena.of(np.array([b])), inputs=inputs, count=1, idle=None)


Losses = Callable[[GameContext], Array | Feed]  # of a whole batch; or if they adapt, of any part


@dataclass(frozen=True)
class Habits:
    """What the search must respect."""

    matrices: bool = False  # whether it works with arrays of d by d entries
    whole: tuple[str, ...] = ()  # parameters that are used as indices, and so split a batch
    # A class's uses of ctx in a round: at least, for each coordinate, and for each earlier round.
    calls: tuple[float, float, float] = (8.0, 0.0, 0.0)


@dataclass(frozen=True)
class Game:
    """What was played: `p`, `loss` and the player's own quantities, with the axes (t, i, batch)."""

    values: dict[str, Array]
    faults: Mapping[int, str] = field(default_factory=dict)  # what went wrong, by member
    allowance: float = 0.0  # for the rounding of a narrow type, if its decisions have one


@dataclass(frozen=True)
class Speed:
    """How the search should size its batches for a player."""

    serial: bool = False  # whether it plays one game at a time, so that its speed must be timed
    least_batch: int = 8  # the fewest cases that are of any use
    exhausted_cells: int = 10  # up to this T d, every table of extreme losses is played


class Player(ABC):
    """Other code asks a player to act, or what it can do, and never which subclass it is."""

    name = ""
    cls: type | None = None
    parameters: Mapping[str, str] = {}  # the domain of each
    presumed: Mapping[str, str] = {}  # ranges that the claim must state for it, and does not
    quantities: Sequence[str] = ()
    arguments: Sequence[str] = ()  # the names that it is built from
    defaulted: Sequence[str] = ()  # those that it would take, and for which it has its own values
    integers: frozenset[str] = frozenset()  # those of them that a black box gets as Python ints
    seeded: tuple[str, ...] = ()  # the arguments through which a bandit gets its randomness
    allowance = Fraction(0)  # how far its predictions are trusted
    draws = False  # whether its code is known to use random numbers
    bandit = False  # whether it is an implementation that chooses one arm, and sees only its loss
    trusted = True  # whether it is known to keep the protocol
    audited = False  # whether `audit` has anything to check
    users_code = False  # whether it is a user's code, which may have changed since the last run
    exact = True  # whether it plays in any arithmetic. If not, a case stores its predictions
    may_fail = False  # whether a game can end in a fault of its own
    can_record = False  # whether `record` can play a game for a case to store
    traced: type[Forecaster] | None = None  # a class that may be run on a kernel's arrays
    loop: Loop | None = None  # its equations, if it has any
    program: Program | None = None  # the one that has those, unless it is the claim's
    held_over: frozenset[str] = frozenset()  # schedules whose last entry also serves round T + 1
    speed = Speed()
    absent: Mapping[str, str] = {}  # the quantities that it leaves without meaning
    plays_long = False  # whether `play_long` is worth a try
    habits = Habits()

    @abstractmethod
    def play(self, context: GameContext, losses: Array | Feed, offers: Offers) -> Game:
        """Play a batch of games, against a table of losses or against an adversary."""

    def play_long(self, context: GameContext, losses: Array, offers: Offers) -> Game:
        """The same for one long game, in bare balls. It raises Unsettled if they will not do."""
        raise Unsettled

    def effort(self, size: tuple[int, int], count: int) -> float:
        """Of playing so many games in Python."""
        T, d = size
        cells = count * d * (d if self.habits.matrices else 1)
        least, per_coordinate, per_round = self.habits.calls
        calls = least + per_coordinate * d + per_round * T / 2
        return T * (ROUND_EFFORT + calls * (_CALL_EFFORT + cells * _CELL_EFFORT))

    def batch_width(self, d: int) -> int:
        """How many games to play at once in Python."""
        return max(_ARRAY_CELLS // d, LEAST_WIDTH)

    def paths(
        self, context: GameContext, losses: Losses, seeds: Sequence[int], offers: Offers
    ) -> Game:
        """One path for each member of a batch. A player that draws takes that member's seed."""
        return self.play(context, losses(context), offers)

    def paths_effort(self, size: tuple[int, int], count: int) -> float:
        """Of so many paths, beside the work of the kernels."""
        return self.effort(size, count) * self.users_code

    def seeds_itself(self, context: GameContext) -> bool:
        """Whether some of its randomness is the same on every path."""
        return False

    def lag(self, name: str) -> int:
        """By how many rounds one of its quantities is behind the coming decision."""
        return 0

    def given(self, record: Record | None) -> "Player":
        """The player of one stored case."""
        return self

    def allowance_for(self, record: Record | None) -> Fraction:
        """How far the predictions of one game are trusted."""
        return max(self.allowance, decimal_of(record.allowance if record else 0))

    def record(self, context: GameContext, feed: Feed) -> Record:
        """If it can: play one game, for a case to store."""
        raise NotImplementedError

    def fault(self, record: Record, decisions: Set) -> str:
        """How it failed in a stored game, which refutes any claim about it."""
        return ""

    def inspect(  # noqa: B027
        self, ctx: Arithmetic, decisions: Set, p: Callable[[], Array], first: int = 1
    ) -> None:
        """Raise InputError if decisions in balls, from round `first` on, break the protocol."""

    def audit(self, play: Callable[[Arithmetic, list[int]], Array], exactly: bool) -> None:  # noqa: B027
        """Raise InputError unless it keeps the protocol on these members of three games."""


def still_point(context: GameContext) -> Array:
    """The decision that is nearest to 0."""
    return context.arena.decisions.project(context.ctx.number(np.zeros((context.d, 1), int)))


@dataclass(frozen=True)
class Stray:
    """A decision that surely lies outside its set."""

    round: int
    values: Array  # in floats
    undefined: bool  # or infinite

    @property
    def total(self) -> float:
        return float(self.values.sum())

    @property
    def shown(self) -> str:
        return ", ".join(f"{v:.6g}" for v in self.values[:6]) + ", ..." * (len(self.values) > 6)


def first_stray(
    ctx: Arithmetic, decisions: Set, p: Array, least: int, first: int = 1
) -> Stray | None:
    """Among the decisions of one game, in balls. With d below `least`, they may be undefined.

    `p` begins with round `first`. In a long game, the later rounds are looked at only if floats
    suspect them.
    """
    rounds = np.arange(len(p))
    if len(p) > _INSPECTED:
        rough = type(decisions)(FLOATS, *map(ctx.floats, decisions.values))
        rounds = rounds[(rounds < _INSPECTED) | strays(rough, ctx.floats(p), _SUSPECT)[:, 0]]
    x = p[rounds].swapaxes(0, 1)
    signs = ctx.signs(decisions.excess(x))[:, 0]
    infinite = np.any([[type(y.x) is float for y in row] for row in x[..., 0]], 0)
    infinite &= ~(signs <= 0)  # a box may have infinite ends
    # With one expert, log(d) and d - 1 are 0, and nobody means a formula to cover that.
    for t in np.flatnonzero((signs == 1) | infinite & (len(x) >= least)).tolist():
        return Stray(int(rounds[t]) + first, ctx.floats(x[:, t, 0]), bool(np.asarray(infinite)[t]))
    return None
