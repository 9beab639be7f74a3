"""What is said of the factors that mend a bound, and the mended claim."""

import re
import shlex
from typing import Any

from msgspec.structs import replace

from verify.claims.files import built_in_claim
from verify.claims.table import Table
from verify.claims.verdict import Verdict
from verify.language.parse import parse_formula
from verify.results.records import Repair
from verify.results.result import Outcome

CAVEAT = (
    "Each mended bound has survived the search that `check` would give it, and that is no proof: "
    "a case that the search missed may need more."
)
_LONGEST_ID = 180  # leaves room for a suffix, within the limit on ids


def term(row: Repair) -> str:
    return row.term or "the whole bound"


def factor(row: Repair) -> str:
    """With its value, if it is a simple constant."""
    if row.factor is None:
        return "none"
    value = f"{row.factor:.5g}"
    exact = float(value) == row.factor
    plain = re.fullmatch(r"[\d.]+(e\+\d+)?", row.constant)
    return row.constant if plain else f"{row.constant} {'=' if exact else '≈'} {value}"


def remark(row: Repair) -> str:
    """Why no factor will do; or how sure the factor is."""
    sampled = row.evidence and row.evidence.judgement.sample
    falls = (
        f"{row.refuted} is {Verdict.REJECTED if sampled else Verdict.REFUTED}"
        if row.refuted
        else ""
    )
    if row.factor is None:
        return f"no factor will do: {row.reason}"
    rising = f"the factor needed still rises with {' and '.join(row.rising)}" * bool(row.rising)
    why = rising or row.doubt
    return "; ".join(filter(None, (falls, f"a lower bound, since {why}" * bool(why))))


def ranges(outcome: Outcome) -> list[tuple[str, str, str]]:
    """For each param that can be narrowed: its key, its range, and the one that survives."""
    return [(x.key, outcome.outline.ranges.get(x.key, ""), x.range) for x in outcome.range_repairs]


def mended(outcome: Outcome) -> list[Table]:
    """A claim for each repair: those of its terms, and then those of its ranges."""
    claim = outcome.claim
    changes: list[dict[str, Any]] = [
        {"statement": x.statement} for x in outcome.repairs if x.factor
    ]
    changes += [{"params": claim.params_with(x.key, x.range)} for x in outcome.range_repairs]
    return [
        replace(
            claim,
            id=f"{claim.id[:_LONGEST_ID]}-repaired" + f"-{k}" * (len(changes) > 1),
            comparator=claim.comparator_name if outcome.outline.comparator else claim.comparator,
            expect="survived",
            **dict.fromkeys(("grade", "note", "title", "source", "ours"), ""),
            **change,
        )
        for k, change in enumerate(changes, 1)
    ]


def obstacle(outcome: Outcome) -> str:
    """Why no factor on a term could mend the claim, if that is plain from its form."""
    if outcome.verdict == Verdict.GROWING:
        return "No constant mends a rate that is growing."
    if not outcome.smallest:
        return "It did not fall, so there is nothing to mend."
    judgement = outcome.smallest.judgement
    if judgement.reason:
        return "The fault is in the implementation, and no factor mends that."
    identity = parse_formula(outcome.claim.statement).links[judgement.link].op == "=="
    return "An equality has no bound to scale." * (identity and not outcome.range_repairs)


def pointer(outcome: Outcome) -> tuple[str, str] | None:
    """For a false bound that has not been repaired: a sentence, and the command that ends it."""
    if obstacle(outcome) or outcome.repairs or outcome.range_repairs or outcome.data:
        return None
    claim, lead = outcome.claim, "For the least factor on each term that mends it, "
    typed, target = outcome.searches[0].run.command, outcome.outline.file
    if typed.startswith("regret-verify try "):
        return f"{lead}run", typed.removesuffix(" --repair") + " --repair"
    if not target and (own := built_in_claim(claim.id)) and own.digest() == claim.digest():
        target = claim.id
    save = "put it in a claims file, say claim.toml, and " * (not target)
    target = "./" * target.startswith("-") + (target or "claim.toml")
    return f"{lead}{save}run", f"regret-verify repair {shlex.quote(target)}"
