"""What is said of a bound in O(...). Growth is evidence, and is never called a refutation."""

from verify.results.narration import listed
from verify.results.rates import levelling, span, variable
from verify.results.result import Outcome
from verify.search.growth import Trend
from verify.search.ladders import Ladder

EVIDENCE = "This is evidence, and no proof."
ONE_CASE = "No single case can violate a rate. These are its sides with a constant of 1."
LADDERS = (
    "Each point is the worst ratio that the search found at that size, in floats. A rate holds if "
    "the ratio levels off. The dashed line is the fit to the upper points."
)
_TRENDS = {Trend.LEVEL: "levels off", Trend.UNCLEAR: "unclear", Trend.GROWING: "keeps growing"}


def _end(text: str) -> str:
    return text.replace("inf", "∞")


def direction(ladder: Ladder) -> str:
    """What grows along a ladder."""
    return f"{ladder.name} → {_end(ladder.end)}" if ladder.end else ladder.name


def further(ladder: Ladder) -> str:
    """The simplest factor that would level a growing ladder, if one fits."""
    found = levelling(ladder)
    return found[0].text(variable(ladder)) if found else ""


def trend(ladder: Ladder, found: Trend) -> str:
    factor = further(ladder) if found == Trend.GROWING else ""
    text = "stays bounded" if ladder.end and found == Trend.LEVEL else _TRENDS[found]
    return text + f", like {factor}" * bool(factor)


def _growth(ladder: Ladder) -> str:
    needs = " and ".join(f"{name} → {_end(end)}" for name, end in ladder.needs)
    way = f"as {direction(ladder)}" if ladder.end else f"in {ladder.name}"
    mend = f"a further {factor}" if (factor := further(ladder)) else "no simple factor"
    way += f" (with {needs})" * bool(needs)
    return f"keeps growing {way}, {span(ladder)}: {mend} would level it"


def _constant(outcome: Outcome) -> str:
    best, ratio = outcome.tightest, outcome.tightness
    if best is None or ratio is None:
        return ""
    size = outcome.sizes(best.worked.T, best.worked.d)
    size = f", with {size}" * bool(size)
    if best.judgement.sample:
        return f" The highest ratio on fresh paths is about {ratio:.3g}{size}."
    return f" The highest certified ratio is {ratio:.5g}{size}."


def finding(outcome: Outcome) -> str:
    """Of a rate that has survived, or is growing."""
    rate = outcome.rate
    assert rate is not None
    if growing := rate.having(Trend.GROWING):
        text = ". It also ".join(map(_growth, growing))
        text += f". Besides, {rate.vanishing}" * bool(rate.vanishing)
        return f"The worst ratio {text}.{_constant(outcome)}{_hint(outcome)} {EVIDENCE}"
    names = list(dict.fromkeys(x.name for x, _ in rate.notable))
    where = f" in {listed(names)}" * bool(names)
    return f"The worst ratio levels off{where}.{_constant(outcome)} This is no proof."


def _hint(outcome: Outcome) -> str:
    """A comparator of any scale is seldom what a rate means."""
    assert outcome.rate is not None
    scaled = "u" in outcome.rate.grows_in and outcome.claim.rivals == "nonnegative"
    return ' For a regret to one expert, write comparator = "fixed".' * scaled
