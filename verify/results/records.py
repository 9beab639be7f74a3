"""The parts of a result. They hold all that a report shows, so rendering imports no user code."""

import platform
import time
import uuid
from importlib.metadata import PackageNotFoundError, version

from msgspec import Struct, field

from verify.cases.judgement import Judgement
from verify.claims.verdict import Verdict
from verify.files import printable
from verify.search.ladders import Ladder


class Record(Struct, omit_defaults=True):
    """Stored as JSON. A field may be added, with a default; none is ever renamed or removed."""


class Run(Record):
    """One command."""

    id: str
    command: str
    seed: int
    started: str
    versions: dict[str, str]


def new_run(command: str, seed: int) -> Run:
    versions = {"python": platform.python_version()}
    for name in ("regret-verify", "numpy", "hypothesis", "mpmath", "python-flint"):
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "unknown"
    started = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())
    return Run(uuid.uuid4().hex[:16], printable(command), seed, started, versions)


class Searched(Record):
    """What one search tried. Its id lets a merge count it once."""

    id: str
    run: Run
    cases: int = 0
    seconds: float = 0.0
    ties: int = 0
    unresolved: int = 0
    undefined: int = 0
    escalations: int = 0
    false_positives: int = field(default=0, name="phantoms")
    covered: int = 0  # cases for which the solver ruled on every comparator
    sizes: list[tuple[int, int, float | None]] = []  # T, d, and the best ratio there in floats
    exhausted: list[tuple[int, int]] = []  # sizes at which every binary loss table was played
    ranges: dict[str, tuple[float, float]] = {}
    obstacle: str = ""  # why its cases do not speak for the claim
    unsolved: str = ""  # which minimiser left a case open, and why
    failure: str = ""  # why the search did not finish
    reached: tuple[int, int] | None = None  # the largest T and d among the cases compared
    engine: str = ""  # "native" or "numpy". Results of format 1 may also say "jax"
    longest: int = 0  # the largest T that the claim gave it reason to try
    unaided: bool = False  # whether it had to do without native code
    level: float = 0.0  # the greatest chance that its tests reject a true claim
    ladders: list[Ladder] = []  # of a rate
    unseen: int = 0  # cases in which no sampled path met the event of a probability
    further: int = 0  # the largest value of the size beside T and d among the cases compared


COUNTS = ("cases", "ties", "unresolved", "undefined", "escalations", "false_positives", "covered")
STRETCHES = 12  # of a comparator that are told; one more is stored, to show that it goes on
SHADES = "ihgfedcba0123456789"  # of a heat map, from -9 to 9
Series = list[float | None]


class Phase(Record):
    """Some rounds in which the case keeps to one pattern, or has none."""

    first: int
    last: int
    name: str
    losses: str = ""  # in words, with any other input that changes
    player: str = ""
    comparator: str = ""
    gains: tuple[float | None, float | None] = (None, None)  # of the bounded side, and the bound
    opening: tuple[float, float] | None = None  # what the bound gains in round 1, and after it
    regret: float | None = None  # in these rounds, if the claim speaks of it


class FunctionFormula(Record):
    """Of a function, in the language of claims."""

    round: int  # 0 if it has none
    argument: str
    text: str
    is_rounded: bool


class Plot(Record):
    """A function of one or two coordinates on an even grid, whose first coordinate runs fastest."""

    ends: list[tuple[float, float]]
    values: Series
    points: dict[str, tuple[list[list[float]], Series]]  # a vector or a sequence, and its values


class ShownFunction(Record):
    """One that a case takes from a class."""

    name: str
    formulas: list[FunctionFormula]  # none, if they would be too long to read
    has_kink: bool
    plot: Plot | None


class Worked(Record):
    """A case worked out for the reader, thinned to a size that does not grow with the case."""

    T: int
    d: int
    values: dict[str, str] = {}  # parameters, lets and measures of the comparator
    terms: list[tuple[str, str]] = []  # of the bound, in the comparison with the least slack
    columns: list[str] = []
    rows: list[list[str]] = []  # the rounds that matter
    follows: list[tuple[int, int, int, str]] = []  # first round, last round, expert, norm
    times: list[int] = []
    lhs: Series = []  # the statement as it stands after each of those rounds
    bound: list[Series] = []
    weights: dict[int, Series] = {}  # of those that move most
    losses: list[str] = []  # heat maps: a string for each expert, a shade for each time
    comparator: list[str] = []
    singular: bool = False  # unused, and kept since results of format 1 may have it
    recorded: dict[str, list[list[str]]] = {}  # a Forecaster's that no script could import
    path: dict[int, Series] = {}  # off the simplex, the comparator's entries beside `weights`
    traceback: str = ""
    allowed: bool = False  # whether it is violated, but only within the allowance
    allowance: str = ""  # if a narrow type needed more than the claim's own
    ranges: list[tuple[str, str]] = []  # proved for what each expectation is the mean of
    phases: list[Phase] = []
    passed: int = 0  # a round that takes the bounded side past the bound
    passed_first: bool = False  # whether no earlier one does
    fails_in: int = 0  # the round of a fault, or the worst one of a statement about each round
    paths: int = 0  # over which the phases and the plots average what is random
    averaged: int = 0  # the most rounds that the weights or a heat map show as one mean
    slack: Series = []
    swings: dict[int, tuple[Series, Series]] = {}  # the least and the greatest weights in a block
    coordinates: list[int] = []  # those that the rows show, if not all
    certain: bool = False  # of a claim on means: whether the rows leave out all that is random
    heat_coordinates: list[int] = []  # those that the heat maps show
    heat_stops: list[float] = []  # the time at which each of their columns ends
    broken: str = ""  # a hypothesis that some of the games which stop early do not meet
    blameless: bool = False  # whether it is one on the rounds' own inputs or play
    functions: list[ShownFunction] = []
    atoms: dict[str, list[tuple[float, float]]] = {}  # of each distribution, with their chances
    pulls: dict[int, Series] = {}  # of the most pulled arms, up to each of the times
    mean_losses: dict[int, float] = {}  # of those arms, over the rounds and the paths
    integrated: bool = False  # whether its one continuous draw was, for a certificate
    further: int = 0  # the value of the size beside T and d


class Evidence(Record):
    judgement: Judgement
    worked: Worked
    case: str = ""  # the case file's text; in results.json, its path. A huge table has none

    @property
    def verdict(self) -> Verdict:
        """Of a claim that falls to it."""
        return Verdict.REJECTED if self.judgement.sample else Verdict.REFUTED

    @property
    def kind(self) -> str:
        """What to call it, if the claim falls to it."""
        return "rejected case" if self.judgement.sample else "counterexample"


class Sharpened(Record):
    term: str  # empty for the whole bound
    link: int
    factor: str | None = None  # None: no factor was refuted
    evidence: Evidence | None = None


class Repair(Record):
    """The least factor on one term at which a false bound survives."""

    term: str  # empty for the whole bound
    link: int
    factor: float | None = None  # None: no factor will do, for the `reason`
    constant: str = ""  # the factor as it is written
    statement: str = ""  # with that factor
    rising: list[str] = []  # the sizes with which the factor needed still rises
    doubt: str = ""  # or else, why more may be needed all the same
    reason: str = ""
    refuted: str = ""  # the largest factor that the `evidence` refutes
    evidence: Evidence | None = None


class RangeRepair(Record):
    """A narrower range of one param, on which a false claim survives."""

    param: str
    low: float | None  # None for an infinite end
    high: float | None
    key: str  # and `range` are its entry in `params`
    range: str


class Outline(Record):
    """What the forecaster's class adds to the claim's table."""

    ranges: dict[str, str] = {}
    hypotheses: list[str] = []
    inputs: dict[str, tuple[str, ...]] = {}  # what the game is built from, with its axes
    arguments: list[str] = []  # those of them that the forecaster takes
    offers: dict[str, tuple[str, ...]] = {}
    plain: bool = False
    local: bool = False
    comparator: bool = True  # whether the claim speaks of one
    definitions: dict[str, str] = {}  # the lets, with those that hypotheses amount to
    schedules: dict[str, tuple[str, ...]] = {}  # those of them whose round 0 is round 1
    whole: list[str] = []  # the arguments that the forecaster takes as Python integers
    warnings: list[str] = []
    source: str = ""  # of a user's class
    program: list[tuple[str, str]] = []  # unused, and kept since results of format 1 may have it
    integers: list[str] = []  # the arguments that an existing implementation gets as ints
    draws: bool = False  # whether a user's code uses random numbers
    seeded: list[str] = []  # the arguments through which a bandit gets them
    averages: bool = False  # whether the claim has an expectation of something random
    pathwise: bool = False  # whether it has something random outside those
    rate: bool = False  # whether its bound is in O(...)
    sizes: str = "Td"  # those that the claim has. A lemma may have neither
    losses: bool = True  # whether it has any
    file: str = ""  # from which it was read, if any


class Data(Record):
    """The table of losses that was given."""

    name: str
    digest: str
    experts: list[str]
    notes: list[str] = []


class Previous(Record):
    """Where the corpus's last run left the claim."""

    verdict: str
    tightness: float | None = None
    edited: bool = False
