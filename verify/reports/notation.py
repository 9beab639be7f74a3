"""What a page's symbols mean, beyond those that its claim defines."""

from collections.abc import Iterable

from verify.language.functions import FUNCTIONS
from verify.language.laws import LAWS
from verify.language.tree import Call, Optimum, Part, Ref, walk
from verify.language.typeset import symbol
from verify.reports.document import Tex, Text
from verify.results.result import Outcome
from verify.sets import SETS

# Of what has no entry in the table of functions. LaTeX stands between dollar signs.
_LEGENDS = {
    "project": r"$\Pi(x)$ is the nearest point in its set, or else among the decisions",
    "root over": r"$\mathrm{root}$ is the one point of the interval at which what follows is 0",
    "adaptive_regret": r"$\mathrm{regret}_{\mathrm{adaptive}}(\tau)$ is the most regret to one "
    r"expert over at most $\tau$ rounds in a row",
    "grad": r"at a kink, $\nabla$ is the mean of the slopes on the two sides",
    "bregman": r"$D_\phi(x, y) = \phi(x) - \phi(y) - \langle \nabla \phi(y), x - y \rangle$",
}
_TOTAL_VARIATION = Tex(r"D_{\mathrm{TV}}(x, y) = \sum_i \max\{x_i - y_i, 0\}")


def legends() -> dict[str, Text]:
    """Of each function and each set. One that readers know by sight, such as ln, has none."""
    texts = {name: entry.legend for name, entry in (LAWS | FUNCTIONS | SETS).items()} | _LEGENDS
    return {
        name: [Tex(x) if k % 2 else x for k, x in enumerate(text.split("$")) if x]
        for name, text in texts.items()
        if text
    }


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
        is_function = setting.family or setting.member
        fed = "what the player is fed" if is_function else "the vector of losses"
        entries: Text = [", with the entries ", Tex(r"\ell_{i,t}")]
        found.append([Tex(r"\ell_t"), f" is {fed} in round ", Tex("t"), *entries])
    if setting.has_named_family:
        found.append([Tex("a_t"), " is the adversary's vector in ", Tex("[0, 1]^d")])
    if played:
        choice = "weights, chosen" if setting.experts else "decision, made"
        found.append(
            [
                Tex(symbol(outcome.built_in("p"), "t")),
                f" is the player's {choice} before that round's losses",
            ]
        )
    if outcome.outline.comparator:
        found.append([Tex(symbol(outcome.built_in("u"), "t")), " is the comparator"])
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
    called |= {name for x in nodes if isinstance(x, Optimum) for name in (x.region, f"{x.op} over")}
    if "grad" in called and outcome.members:
        called.remove("grad")
        found.append(
            ["at a kink of a function of a class, ", Tex(r"\nabla"), " is any subgradient"]
        )
    return found + [text for name, text in legends().items() if name in called - own]
