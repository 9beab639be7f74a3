"""A bound in O(...), which no single case violates. Growth is evidence, and never a refutation."""

from verify.claims.verdict import Verdict
from verify.results.kinds.bound import Bound
from verify.results.narration import listed
from verify.results.rates import Rate, levelling, span, variable
from verify.results.records import Outline
from verify.search.ladders import Ladder
from verify.search.rates.growth import Trend
from verify.search.rates.search import RateSearch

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


class BigO(Bound):
    """Its verdict is read from the stored ladders, and so stands after any merging."""

    search = RateSearch
    has_constants = False

    @staticmethod
    def accepts(outline: Outline) -> bool:
        return outline.rate

    @property
    def _rate(self) -> Rate:
        rate = self.found.rate
        assert rate is not None
        return rate

    def verdict(self) -> Verdict:
        grows = self._rate.grows_in and not self.found.smallest
        return Verdict.GROWING if grows else super().verdict()

    def doubt(self) -> str:
        return self._rate.doubt

    def tightness_by_size(self) -> dict[int, float]:
        return {}

    def tightness(self) -> str:
        """The least constant that the cases need."""
        if self.found.tightness is None:
            return super().tightness()
        return f"C {'≈' if self.found.interval else '≥'} {self.found.tightness:.5g}"

    def summary(self) -> str:
        rate = self._rate
        if growing := rate.having(Trend.GROWING):
            text = ". It also ".join(map(_growth, growing))
            text += f". Besides, {rate.vanishing}" * bool(rate.vanishing)
            # A comparator of any scale is seldom what a rate means.
            scaled = "u" in rate.grows_in and self.found.claim.comparator_name == "nonnegative"
            hint = ' For a regret to one expert, write comparator = "fixed".' * scaled
            return f"The worst ratio {text}.{self._constant()}{hint} {EVIDENCE}"
        functions = {name: x.name for x in self.found.members for name in x.names}
        names = list(dict.fromkeys(functions.get(x.name, x.name) for x, _ in rate.notable))
        where = f" in {listed(names)}" * bool(names)
        return f"The worst ratio levels off{where}.{self._constant()} This is no proof."

    def _constant(self) -> str:
        best, ratio = self.found.tightest, self.found.tightness
        if best is None or ratio is None:
            return ""
        size = self.found.sizes(best.worked.T, best.worked.d)
        size = f", with {size}" * bool(size)
        if best.judgement.sample:
            return f" The highest ratio on fresh paths is about {ratio:.3g}{size}."
        return f" The highest certified ratio is {ratio:.5g}{size}."
