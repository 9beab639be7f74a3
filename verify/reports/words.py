"""The sentences that the pages, the terminal and pytest share."""

import math
from collections.abc import Sequence

from verify.cases.judgement import Judgement
from verify.claims.verdict import Verdict
from verify.results.records import STRETCHES, Data, Sharpened, Worked
from verify.results.result import Outcome
from verify.search.sizes import LONG_GAME

BY_SIZE = (
    "A bound may be tight in one round and loose in a long game. These ratios are in floats, and "
    "are lower bounds: the search spends less on long games."
)
SHARPENED = (
    "Multiplying the term by this factor gives a statement that the search refutes. Near 1, the "
    "constant is tight. Further down it may have room, or the search may have missed a worse case."
)

ONE_PATH = (
    "The code uses random numbers, so this is about one path, the one that its seed gives. "
    "It says nothing of a bound in expectation or with high probability."
)

ONE_DRAWN_PATH = (
    "This is one path, which may be very unlikely: what is random outside E and P must satisfy the "
    "claim on every path. For a bound in expectation or with high probability, write E(...) or "
    "P(...)."
)
ONE_STORED_PATH = (
    "This case is one path of something random. It says nothing of a bound in expectation or with "
    "high probability."
)
SOME_PATH = "Where a random value is given, it is as on one of the paths."
REPLAYED = "A replay repeats the test on the same paths, and is no new evidence."
GRADES = {
    "false step": "A false step, in the proof of a result that stands.",
    "error": "An error: the statement has to change.",
    "omission": "An omission: it holds under a natural hypothesis that the source leaves unsaid.",
    "typo": "A typo: the source's own use of it shows the intended form.",
}


def factor(row: Sharpened) -> str:
    """One that samples reject is marked, since it is not certain."""
    sampled = row.evidence and row.evidence.judgement.sample
    return (row.factor or "none") + " (rejected, by samples)" * bool(sampled)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def gist(outcome: Outcome) -> str:
    """The first sentence of a refuted claim's note; failing that, its finding."""
    note = outcome.claim.note if outcome.falls and outcome.expected else ""
    return note.partition(". ")[0].rstrip(".") + "." if note else finding(outcome)


def reached(outcome: Outcome) -> list[str]:
    """For a table: T and d, or a dash for one that the claim does not have."""
    sizes = zip("Td", outcome.reached, strict=True)
    return [f"{n:,}" if x in outcome.outline.sizes else "–" for x, n in sizes]


def reach(outcome: Outcome) -> str:
    size = outcome.sizes(*outcome.reached, count=max(s.further for s in outcome.searches))
    text = (
        f"The search reached {size}." * bool(size)
        if outcome.reached[0]
        else "No case was compared."
    )
    ladders = (x for search in outcome.searches for x in search.ladders if not x.end)
    furthest = max((rung.step for x in ladders for rung in x.rungs), default=0)
    if furthest > max(outcome.reached) > 0:
        text += f" As formulas in floats, its sides were followed to a size of {furthest:.3g}."
    if outcome.shallow:
        text += f" It was shallow: {outcome.shallow}. To go deeper, give it --seconds 60."
    if any(search.unaided for search in outcome.searches):
        text += " It ran in NumPy, without llvmlite's native code, and so tried far fewer cases."
    return text.strip()


def within(span: str) -> str:
    kind, _, ends = (
        span.partition(" ") if span.startswith(("integer", "non-", "size")) else ("", "", span)
    )
    kind, ends = ("integer", ends or "[1, inf)") if kind == "size" else (kind, ends)
    return f" in {ends}".replace("inf", "∞") + f", {kind}" * bool(kind)


def title(outcome: Outcome) -> str:
    return outcome.claim.title or outcome.claim.id


def long_tightness(outcome: Outcome) -> float | None:
    """In long games, for a bound that has survived."""
    return outcome.tightness_by_size.get(LONG_GAME) if outcome.verdict == Verdict.SURVIVED else None


def finding(outcome: Outcome, presumed: bool = True) -> str:
    """The verdict's reason, in a sentence or two; and what was `presumed` of the claim."""
    parts = outcome.kind.finding(), one_path(outcome), _presumed(outcome) * presumed
    return " ".join(filter(None, parts))


def _presumed(outcome: Outcome) -> str:
    """Which comparator was taken, if the claim has one and does not say which."""
    if outcome.claim.comparator or not outcome.outline.comparator:
        return ""
    allowed = outcome.setting.comparator_class.words
    return f'No comparator was given, so "{outcome.claim.comparator_name}" was taken: {allowed}.'


def one_path(outcome: Outcome) -> str:
    """A reminder, if the verdict is about one of many paths."""
    outline = outcome.outline
    if outline.draws and not outline.averages:
        return ONE_PATH * (outcome.verdict != Verdict.INCONCLUSIVE)
    return ONE_DRAWN_PATH * (outline.pathwise and not outline.plain and bool(outcome.smallest))


def level(outcomes: Sequence[Outcome]) -> str:
    """What the tests of these results risk, all together."""
    total = math.fsum(o.level for o in outcomes)
    return (
        f"The levels of the tests on samples add up to {total:.3g}: the chance that they reject a "
        "true claim is at most that."
    ) * bool(total)


def precision(judgement: Judgement) -> str:
    if judgement.sample:
        return f"Its sides are estimates, from {judgement.sample.size:,} fresh paths."
    if judgement.bits < 128:
        return f"Too large for balls, this is an estimate in floats of {judgement.bits} bits."
    if "nan" in (judgement.lhs, judgement.rhs):
        return (
            f"In {judgement.bits}-bit ball arithmetic, its sides are not known well enough to show."
        )
    tie = "The sides agree as far as was computed. " * (judgement.outcome == "tie")
    return f"{tie}This was confirmed in {judgement.bits}-bit ball arithmetic."


def follows(worked: Worked, data: Data | None) -> str:
    stretches = [
        f"{data.experts[expert - 1] if data else f'expert {expert}'} in rounds {first} to {last}"
        + f" (with weight {norm})" * (norm != "1")
        for first, last, expert, norm in worked.follows[:STRETCHES]
    ]
    if len(worked.follows) > STRETCHES:
        return f"The worst comparator follows {', '.join(stretches)}, and so on."
    idle = sum(last - first + 1 for first, last, _, _ in worked.follows) < worked.T
    return f"The worst comparator follows {', '.join(stretches)}{', and is zero elsewhere' * idle}."


def data(table: Data) -> str:
    names = ", ".join(table.experts[:40]) + ", …" * (len(table.experts) > 40)
    if table.experts == [f"column {i + 1}" for i in range(len(table.experts))]:
        names = "every column"
    notes = "".join(f"; {note}" for note in table.notes)
    return f"Losses from {table.name}. Experts ({len(table.experts)}): {names}{notes}."
