"""What a whole run comes to, in the sentences that the index and the terminal share."""

from collections import Counter
from collections.abc import Sequence

from verify.reports import manuscript
from verify.reports.document import MARKS
from verify.reports.proofs import PART, Proofs
from verify.reports.words import counted, title
from verify.results.narration import listed
from verify.results.result import Outcome

KINDS = {
    "step": (
        "false step in the proof of a result that stands",
        "false steps in proofs of results that stand",
    ),
    "omission": ("omission", "omissions"),
    "typo": ("typo", "typos"),
}


def tally(outcomes: Sequence[Outcome]) -> str:
    counts, surprises = Counter(o.verdict for o in outcomes), sum(not o.expected for o in outcomes)
    verdicts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in MARKS if counts[verdict])
    unread = sum(not x.is_skipped for x in manuscript.unread(outcomes))
    faults = [f"{surprises} unexpected"] * bool(surprises) + [f"{unread} unread"] * bool(unread)
    return f"{verdicts}; {', '.join(faults) or 'every verdict as expected'}."


def lesser(proofs: Proofs) -> str:
    """How many faults there are beside the errors, if any."""
    groups = {kind: group for kind, group in proofs.findings().items() if kind in KINDS and group}
    kinds = ", ".join(counted(len(group), *KINDS[kind]) for kind, group in groups.items())
    return kinds and f"{counted(sum(map(len, groups.values())), 'lesser fault')}: {kinds}."


def upshot(proofs: Proofs) -> str:
    """What the graded faults come to."""
    kinds = proofs.findings()
    errors, count = [title(o) for o in kinds["error"]], sum(len(kinds[kind]) for kind in KINDS)
    text = f"{listed(errors)} {'has' if len(errors) == 1 else 'have'} to change. " * bool(errors)
    faults = "lesser fault changes" if count == 1 else f"{count:,} lesser faults change"
    return (text + f"The {faults} no result." * bool(count)).strip()


def breakdown(proofs: Proofs) -> str:
    """How the claims that fell add up, if some have a grade."""
    kinds, fallen = Counter(proofs.kinds().values()), sum(map(proofs.refuted, proofs.outcomes))
    errors, parts = kinds["error"], kinds[PART]
    counts = {
        counted(errors, "error"): errors,
        counted(lesser := kinds.total() - errors - parts, "lesser fault"): lesser,
        f"{counted(parts, 'step or variant', 'steps or variants')} of those": parts,
        counted(others := fallen - kinds.total(), "other"): others,
    }
    terms = [text for text, count in counts.items() if count]
    return f"The {fallen:,} that fell are {listed(terms)}." if len(terms) > 1 and kinds else ""
