"""A claim with explicit constants, which a single case can violate."""

from dataclasses import dataclass
from typing import ClassVar

from verify.claims.verdict import Verdict
from verify.results.findings import Findings
from verify.results.phrases import allowance_of, failing_link, interval, ratio, short, sides
from verify.results.records import Evidence, Outline
from verify.search.bounds import BoundSearch
from verify.search.core.run import Search
from verify.search.sizes import LONG_GAME

NO_PROOF = "This is no proof."


@dataclass(frozen=True)
class Bound:
    """It reads the findings on such a claim. The other kinds override what differs for them."""

    found: Findings
    search: ClassVar[type[Search]] = BoundSearch
    has_constants: ClassVar[bool] = True  # which a search can show to be too small

    @staticmethod
    def accepts(outline: Outline) -> bool:
        """Whether a claim is of this kind."""
        return True

    def verdict(self) -> Verdict:
        """A claim survives only if some search was fair to it, and nothing is left in doubt."""
        found = self.found
        if found.smallest:
            return found.smallest.verdict
        earned = found.tightest and any(s.cases and not s.obstacle for s in found.searches)
        doubted = found.suspect or any(s.failure for s in found.searches) or self.doubt()
        return Verdict.SURVIVED if earned and not doubted else Verdict.INCONCLUSIVE

    def doubt(self) -> str:
        """Any reason of this kind's own why the claim cannot be said to survive."""
        return ""

    def reason(self) -> str:
        """Why the verdict is inconclusive, or how an implementation went wrong."""
        found = self.found
        if found.smallest:
            return found.smallest.judgement.reason
        if found.suspect:
            return _suspicion(found.suspect)
        reasons = [s.failure for s in found.searches] + [s.obstacle for s in found.searches]
        reasons += [self.doubt()] * bool(found.count("cases"))
        reason = next(filter(None, reasons), "the run ended before this claim was searched")
        return reason if self.verdict() == Verdict.INCONCLUSIVE else ""

    def tightness_by_size(self) -> dict[int, float]:
        """The highest ratio of the sides, in floats, in games of at least 1, 10, 100... rounds."""
        ratios = self.found.ratios
        longest = max((T for T, _ in ratios), default=0)
        return {
            least: max(x for (T, _), x in ratios.items() if T >= least)
            for least in (10**k for k in range(len(str(longest)) if longest else 0))
        }

    def unconfirmed(self) -> float | None:
        """A survivor's highest ratio in floats, if that would be seen to pass its tightness."""
        best, known = self.tightness_by_size().get(1), self.found.tightness
        if best is None or self.verdict() != Verdict.SURVIVED or self.found.outline.local:
            return None
        return best if known is None or (best > known and ratio(best) != ratio(known)) else None

    def tightness(self) -> str:
        """For a table. An estimate is marked."""
        if higher := self.unconfirmed():
            return f"≈ {ratio(higher)}"
        return "≈ " * bool(self.found.interval) + ratio(self.found.tightness)

    def finding(self) -> str:
        """The verdict's reason, in a sentence or two."""
        if case := self.found.smallest:
            size = self.found.sizes(case.worked.T, case.worked.d, "", count=case.worked.further)
            size = f"With {size}" if size else "In the case found"
            if case.judgement.reason:
                return f"{size}, the implementation fails: {case.judgement.reason.rstrip('.')}."
            return f"{size}, {failing_link(self.found)}{self.violation(case)}"
        if self.verdict() == Verdict.INCONCLUSIVE:
            reason = self.reason()
            return reason[:1].upper() + reason[1:].rstrip(".") + "."
        return self.summary()

    def violation(self, case: Evidence) -> str:
        """How the statement fails in a case."""
        return f"{sides(case.judgement)}."

    def summary(self) -> str:
        """What the search saw, where no single case decides the claim."""
        found, best = self.found, self.found.tightest
        cases, undefined = found.count("cases"), found.count("undefined")
        text = f"None of {cases:,} cases violated it"
        text = "Its one case did not violate it" if cases == 1 else text
        if found.data and best:
            text += f"; on these losses, at the tightest, {sides(best.judgement)}"
            if found.interval:
                text += f", a ratio of {ratio(found.tightness)}{interval(found.tightest_judgement)}"
        elif found.tightness is not None:
            text += f"; the ratio of its sides reached {ratio(found.tightness)}"
            text += interval(found.tightest_judgement)
            text += self._by_size() * (found.tightness <= 1)
        exceeds = (found.tightness or 0) > 1
        if found.interval and exceeds:
            text += ", an excess that is within the noise"
        elif (best and best.worked.allowed) or (found.outline.plain and exceeds):
            allowance = allowance_of(found, best)
            text += f", an excess that is within the allowance of {allowance} for floats"
        elif best and best.worked.allowance:
            text += f", and its narrow type was allowed an error of {best.worked.allowance}"
        text += f". In {undefined:,} of them a side was undefined" * bool(undefined)
        unsolved = next(filter(None, (search.unsolved for search in found.searches)), "")
        text += f". Some could not be decided: {unsolved}" * bool(unsolved)
        return f"{text}. {NO_PROOF}"

    def _by_size(self) -> str:
        """What follows a tightness that was reached in a short game, and so may say little."""
        best, sizes, higher = self.found.tightest, self.tightness_by_size(), self.unconfirmed()
        least = min(max(sizes, default=0), LONG_GAME)
        text = f", and {ratio(higher)} in a case that was not confirmed" * bool(higher)
        if best is None or best.worked.T >= least or self.found.outline.local:
            return text
        long = f", and {ratio(sizes[least])} in games of {least:,} rounds or more"
        return f" with T = {best.worked.T}{text * (higher != sizes[least])}{long}"

    def certificate(self) -> str:
        """How far the case to which the claim falls can be trusted."""
        case = self.found.smallest
        assert case is not None
        judgement = case.judgement
        if judgement.reason:
            return (
                "The hypotheses on the inputs are met, and the implementation's fault is recorded."
                + self._if_unmeant(case)
            )
        return (
            f"It fails by a margin of {short(judgement.margin)}. That and every hypothesis are "
            f"certified in {judgement.bits}-bit ball arithmetic, on exact rational inputs"
            f"{self.scope(case)}."
        )

    def scope(self, case: Evidence) -> str:
        """What a certificate covers beside those inputs."""
        if not self.found.outline.plain or self.found.claim.feedback == "bandit":
            return ""
        allowance = allowance_of(self.found, case)
        return f", allowing each stored prediction a relative error of {allowance}"

    def _if_unmeant(self, case: Evidence) -> str:
        """How to change the claim, where an implementation's fault may lie in what is asked."""
        if "an infinite entry" in case.judgement.reason:
            return ' If infinite decisions are meant, write decisions = "box(-inf, inf)".'
        if case.worked.d == 1 and self.found.on_experts:
            return " If a single expert is not meant, assume d >= 2."
        return ""


def _suspicion(case: Evidence) -> str:
    """Why a case that seems to violate the claim is not held against it."""
    size, judgement = f"T = {case.worked.T} and d = {case.worked.d}", case.judgement
    if sample := judgement.sample:
        return f"with {size}, {sample.size:,} fresh paths contradict it, but {judgement.reason}"
    if judgement.unsolved:
        return f"a case with {size} seems to violate it, but {judgement.unsolved}"
    why = judgement.reason or "are too wide to certify that"
    return f"a case with {size} seems to violate it, but {judgement.bits}-bit balls {why}"
