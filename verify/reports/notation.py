"""What a page's symbols mean, beyond those that its claim defines."""

from collections.abc import Iterable

from verify.language.tree import Call, Part, Ref, walk
from verify.language.typeset import symbol
from verify.reports.document import Tex, Text
from verify.results.result import Outcome

# Functions that every reader knows by sight, such as ln and ‖x‖, have no entry.
FUNCTIONS: dict[str, Text] = {
    "entries": [Tex(r"\mathrm{entries}(A)"), " is ", Tex("A"), ", taken entry by entry"],
    "h": [Tex(r"h(x) = -x \ln x - (1 - x) \ln(1 - x)"), " is the binary entropy"],
    "KL": [Tex(r"\mathrm{KL}(x, y) = \sum_i x_i \ln(x_i / y_i)")],
    "normalize": [Tex(r"\mathrm{normalize}(x) = x / \sum_i x_i")],
    "softmax": [Tex(r"\mathrm{softmax}(x) = e^{x} / \sum_i e^{x_i}")],
    "tsallis": [
        Tex(r"\mathrm{tsallis}(x) = 1 / (c - x)^2"),
        ", with the ",
        Tex(r"c > \max_i x_i"),
        " at which these sum to 1",
    ],
    "project": [Tex(r"\Pi(x)"), " is the nearest point in its set, or else among the decisions"],
    "simplex": ["the simplex holds the vectors of non-negative entries that sum to 1"],
    "space": ["space holds all vectors"],
    "ball": [Tex(r"\mathrm{ball}(r)"), " holds the vectors of Euclidean length at most ", Tex("r")],
    "box": [Tex(r"\mathrm{box}(a, b)"), " holds the vectors with entries in ", Tex("[a, b]")],
    "sort": [Tex(r"\mathrm{sort}(x)"), " has the entries in rising order"],
    "argmin": [Tex(r"\mathrm{argmin}"), " takes the first of equal entries"],
    "argmax": [Tex(r"\mathrm{argmax}"), " takes the first of equal entries"],
    "onehot": [Tex(r"\mathbf{e}_k"), " is 1 in coordinate ", Tex("k"), ", and 0 elsewhere"],
    "eye": [Tex("I_d"), " is the identity matrix"],
    "mod": [Tex(r"\mathrm{mod}(x, y)"), " is the remainder of ", Tex("x / y")],
    "adaptive_regret": [
        Tex(r"\mathrm{regret}_{\mathrm{adaptive}}(\tau)"),
        " is the most regret to one expert over at most ",
        Tex(r"\tau"),
        " rounds in a row",
    ],
    "draw": [Tex(r"\mathrm{draw}(x)"), " is a random index, with the probabilities ", Tex("x")],
    "bernoulli": [
        Tex(r"\mathrm{bernoulli}(x)"),
        " is 1 with probability ",
        Tex("x"),
        ", or else 0",
    ],
    "uniform": [Tex(r"\mathrm{uniform}()"), " is a fresh draw from [0, 1]"],
    "normal": [Tex(r"\mathrm{normal}()"), " is a fresh standard normal draw"],
    "exponential": [Tex(r"\mathrm{exponential}()"), " is a fresh exponential draw with mean 1"],
    "E": [Tex(r"\mathrm{E}"), " is the mean over all draws"],
    "P": [Tex(r"\Pr"), " is the probability over all draws"],
}
_TOTAL_VARIATION = Tex(r"D_{\mathrm{TV}}(x, y) = \sum_i \max\{x_i - y_i, 0\}")


def is_played(outcome: Outcome) -> bool:
    """Whether there is a player. A lemma has none."""
    return bool(outcome.claim.forecaster) or outcome.claim.defines("p")


def _game(outcome: Outcome, names: set[str]) -> list[Text]:
    setting, played = outcome.setting, is_played(outcome)
    unit = "expert" if outcome.on_experts else "coordinate"
    counted: dict[str, Text] = {
        "T": [" counts the rounds " if outcome.outline.losses else " is the last index ", Tex("t")],
        "d": [f" counts the {unit}s ", Tex("i")],
    }
    found: list[Text] = [
        [Tex(size), *counted[size]] for size in "Td" if size in outcome.outline.sizes
    ]
    if played or names & {"loss", "L"}:
        fed = "what the player is fed" if setting.family.names else "the vector of losses"
        entries: Text = [", with the entries ", Tex(r"\ell_{i,t}")]
        found.append([Tex(r"\ell_t"), f" is {fed} in round ", Tex("t"), *entries])
    if setting.family.names:
        found.append([Tex("a_t"), " is the adversary's vector in ", Tex("[0, 1]^d")])
    if played:
        choice = "weights, chosen" if setting.experts else "decision, made"
        found.append([Tex(r"\hat{p}_t"), f" is the player's {choice} before that round's losses"])
    if outcome.outline.comparator:
        found.append([Tex("u_t"), " is the comparator"])
    return found


def notation(outcome: Outcome, parts: Iterable[Part], own: set[str]) -> list[Text]:
    """`parts` are all that the page typesets, and `own` the names that the claim defines."""
    nodes = [node for part in parts for node in walk(part)]
    refs, outline = [x for x in nodes if isinstance(x, Ref)], outcome.outline
    names = {x.name for x in refs} - own
    found = _game(outcome, names)
    if "tv" in names:
        found.append([_TOTAL_VARIATION, " is the weight that the comparator adds"])
    if outline.source:
        offered = (name for name in outline.offers if any(x.name == name for x in refs))
        found += [[Tex(symbol(name)), " is read from the class below"] for name in offered]
    called = {x.function for x in nodes if isinstance(x, Call)}
    return found + [text for name, text in FUNCTIONS.items() if name in called]
