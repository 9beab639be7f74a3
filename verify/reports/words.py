"""The sentences that the pages, the terminal and pytest share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation

from verify.cases.judgement import Judgement
from verify.language.parse import parse_formula
from verify.language.terms import source
from verify.reports import rates
from verify.results.records import STRETCHES, Data, Evidence, Sharpened, Worked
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
    size = outcome.sizes(*outcome.reached)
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
    kind, _, ends = span.partition(" ") if span.startswith(("integer", "non-")) else ("", "", span)
    return f" in {ends}".replace("inf", "∞") + f", {kind}" * bool(kind)


def title(outcome: Outcome) -> str:
    return outcome.claim.title or outcome.claim.id


def short(text: str | None, digits: int = 6) -> str:
    if text in (None, "nan"):
        return "–"
    try:
        x = Decimal(str(text))
    except InvalidOperation:  # an exponent beyond Decimal's range
        return str(text)
    return (
        f"{float(x):.{digits}g}" if abs(x.adjusted()) < 300 and digits < 16 else f"{x:.{digits}g}"
    )


def ratio(x: float | None) -> str:
    """Never rounded up to 1, which would pass for a tie."""
    if x is None or x < 0:
        return "–"
    return f"{x:.5g}" if abs(x - 1) > 1e-4 or x == 1 else f"1 {'+−'[x < 1]} {abs(x - 1):.0e}"


def tightness(outcome: Outcome) -> str:
    """For a table. An estimate is marked."""
    if outcome.rate and outcome.tightness is not None:
        return f"C {'≈' if outcome.interval else '≥'} {outcome.tightness:.5g}"
    if higher := unconfirmed(outcome):
        return f"≈ {ratio(higher)}"
    return "≈ " * bool(outcome.interval) + ratio(outcome.tightness)


def unconfirmed(outcome: Outcome) -> float | None:
    """A survivor's highest ratio in floats, if that would be seen to pass its tightness."""
    best, known = outcome.tightness_by_size.get(1), outcome.tightness
    if best is None or outcome.verdict != "survived" or outcome.outline.local:
        return None
    return best if known is None or (best > known and ratio(best) != ratio(known)) else None


def long_tightness(outcome: Outcome) -> float | None:
    """In long games, for a bound that has survived."""
    return outcome.tightness_by_size.get(LONG_GAME) if outcome.verdict == "survived" else None


def by_size(outcome: Outcome) -> str:
    """What follows a tightness that was reached in a short game, and so may say little."""
    best, sizes = outcome.tightest, outcome.tightness_by_size
    least = min(max(sizes, default=0), LONG_GAME)
    higher = unconfirmed(outcome)
    text = f", and {ratio(higher)} in a case that was not confirmed" * bool(higher)
    if best is None or best.worked.T >= least or outcome.outline.local:
        return text
    long = f", and {ratio(sizes[least])} in games of {least:,} rounds or more"
    return f" with T = {best.worked.T}{text * (higher != sizes[least])}{long}"


def sides(judgement: Judgement) -> str:
    digits = 6 if short(judgement.lhs) != short(judgement.rhs) else 20
    lhs, rhs = short(judgement.lhs, digits), short(judgement.rhs, digits)
    return f"the left side is {lhs} and the right side {rhs}"


def failing_link(outcome: Outcome) -> str:
    """For a chain, which comparison fails."""
    if not outcome.link or not outcome.is_chain:
        return ""
    link = parse_formula(outcome.claim.statement).links[outcome.link - 1]
    return f"link {outcome.link} of the chain fails, {source(replace(link, clauses=()))}: "


def finding(outcome: Outcome, presumed: bool = True) -> str:
    """The verdict's reason, in a sentence or two; and what was `presumed` of the claim."""
    parts = _finding(outcome), one_path(outcome), _presumed(outcome) * presumed
    return " ".join(filter(None, parts))


def _presumed(outcome: Outcome) -> str:
    """Which comparator was taken, if the claim has one and does not say which."""
    if outcome.claim.comparator or not outcome.outline.comparator:
        return ""
    rivals = outcome.setting.rivals.words
    return f'No comparator was given, so "{outcome.claim.rivals}" was taken: {rivals}.'


def one_path(outcome: Outcome) -> str:
    """A reminder, if the verdict is about one of many paths."""
    outline = outcome.outline
    if outline.draws and not outline.averages:
        return ONE_PATH * (outcome.verdict != "inconclusive")
    return ONE_DRAWN_PATH * (outline.pathwise and not outline.plain and bool(outcome.smallest))


def interval(judgement: Judgement | None) -> str:
    """What goes after a ratio that is an estimate."""
    if not (judgement and judgement.sample):
        return ""
    low, high = judgement.sample.interval
    ends = f"{'−∞' if low is None else f'{low:.4g}'} to {'∞' if high is None else f'{high:.4g}'}"
    return f" (on {judgement.sample.size:,} fresh paths; 95% interval {ends})"


def level(outcomes: Sequence[Outcome]) -> str:
    """What the tests of these results risk, all together."""
    total = math.fsum(o.level for o in outcomes)
    return (
        f"The levels of the tests on samples add up to {total:.3g}: the chance that they reject a "
        "true claim is at most that."
    ) * bool(total)


def allowance_of(outcome: Outcome, evidence: Evidence | None) -> str:
    """The claim's own, unless a narrow type needed more in this case."""
    return (evidence.worked.allowance if evidence else "") or outcome.claim.allowance


def _finding(outcome: Outcome) -> str:
    if case := outcome.smallest:
        size = outcome.sizes(case.worked.T, case.worked.d, "")
        size = f"With {size}" if size else "In the case found"
        if case.judgement.reason:
            return f"{size}, the implementation fails: {case.judgement.reason.rstrip('.')}."
        if sample := case.judgement.sample:
            estimates = sides(case.judgement).replace(" is ", " at ")
            return (
                f"{size}, {failing_link(outcome)}{sample.size:,} fresh paths put {estimates}. "
                "This is statistical evidence, and no proof."
            )
        return f"{size}, {failing_link(outcome)}{sides(case.judgement)}."
    if outcome.verdict == "inconclusive":
        return outcome.reason[:1].upper() + outcome.reason[1:].rstrip(".") + "."
    if outcome.rate:
        return rates.finding(outcome)
    cases = outcome.count("cases")
    text = (
        f"None of {cases:,} cases violated it" if cases != 1 else "Its one case did not violate it"
    )
    if outcome.data and outcome.tightest:
        text += f"; on these losses, at the tightest, {sides(outcome.tightest.judgement)}"
        if outcome.interval:
            text += f", a ratio of {ratio(outcome.tightness)}{interval(outcome.tightest_judgement)}"
    elif outcome.tightness is not None:
        text += f"; the ratio of its sides reached {ratio(outcome.tightness)}"
        text += interval(outcome.tightest_judgement)
        text += by_size(outcome) * (outcome.tightness <= 1)
    undefined, allowed = (
        outcome.count("undefined"),
        outcome.tightest and outcome.tightest.worked.allowed,
    )
    if outcome.interval and (outcome.tightness or 0) > 1:
        text += ", an excess that is within the noise"
    elif allowed or (outcome.outline.plain and (outcome.tightness or 0) > 1):
        allowance = allowance_of(outcome, outcome.tightest)
        text += f", an excess that is within the allowance of {allowance} for floats"
    elif outcome.tightest and outcome.tightest.worked.allowance:
        text += f", and its narrow type was allowed an error of {outcome.tightest.worked.allowance}"
    return (
        f"{text}. "
        + f"In {undefined:,} of them a side was undefined. " * bool(undefined)
        + "This is no proof."
    )


def certificate(outcome: Outcome) -> str:
    assert outcome.smallest is not None
    judgement = outcome.smallest.judgement
    if judgement.reason:
        text = "The hypotheses on the inputs are met, and the implementation's fault is recorded."
        return text + _if_unmeant(outcome, outcome.smallest)
    if judgement.sample:
        return (
            f"The ratio of the sides is {ratio(judgement.ratio)}{interval(judgement)}. "
            * (judgement.ratio is not None)
            + f"The search never saw these paths, which have the seed {judgement.sample.seed}. A "
            f"true claim is rejected with a chance of at most {outcome.level:.3g}, over all the "
            "tests that were made of it."
        )
    text = (
        f"It fails by a margin of {short(judgement.margin)}. That and every hypothesis are "
        f"certified in {judgement.bits}-bit ball arithmetic, on exact rational inputs"
    )
    if outcome.outline.averages:
        text += ", with each expectation summed over all paths, or bounded on the unlikely ones"
    elif outcome.outline.plain and outcome.claim.feedback != "bandit":
        allowance = allowance_of(outcome, outcome.smallest)
        text += f", allowing each stored prediction a relative error of {allowance}"
    return text + "."


def _if_unmeant(outcome: Outcome, evidence: Evidence) -> str:
    """How to change the claim, where the fault may lie in what it asks for."""
    reason = evidence.judgement.reason
    if "an infinite entry" in reason:
        return ' If infinite decisions are meant, write decisions = "box(-inf, inf)".'
    if evidence.worked.d == 1 and outcome.on_experts:
        return " If a single expert is not meant, assume d >= 2."
    return ""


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
