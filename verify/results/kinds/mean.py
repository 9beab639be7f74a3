"""A claim with E or P. A sum over all paths can refute it, and samples can only reject it."""

from verify.results.kinds.bound import NO_PROOF, Bound
from verify.results.phrases import interval, ratio, sides
from verify.results.records import Evidence, Outline
from verify.search.bounds import MeanSearch


class Mean(Bound):
    search = MeanSearch

    @staticmethod
    def accepts(outline: Outline) -> bool:
        return outline.averages

    def summary(self) -> str:
        text, unseen = super().summary(), self.found.count("unseen")
        if not unseen:
            return text
        return (
            f"{text.removesuffix(NO_PROOF)}In {unseen:,} of them no sampled path met the event: "
            f"there it is impossible, or too rare to see. {NO_PROOF}"
        )

    def tightness(self) -> str:
        is_blind = self.found.count("unseen") and self.found.tightness == 0
        return "too rare" if is_blind else super().tightness()

    def violation(self, case: Evidence) -> str:
        if not (sample := case.judgement.sample):
            return super().violation(case)
        estimates = sides(case.judgement).replace(" is ", " at ")
        return (
            f"{sample.size:,} fresh paths put {estimates}. This is statistical evidence, and no "
            "proof."
        )

    def certificate(self) -> str:
        assert self.found.smallest is not None
        judgement = self.found.smallest.judgement
        if judgement.reason or not judgement.sample:
            return super().certificate()
        return (
            f"The ratio of the sides is {ratio(judgement.ratio)}{interval(judgement)}. "
            * (judgement.ratio is not None)
            + "The draws were tilted toward the event, and each path weighted to undo that. "
            * bool(judgement.sample.tilt)
            + f"The search never saw these paths, which have the seed {judgement.sample.seed}. A "
            f"true claim is rejected with a chance of at most {self.found.level:.3g}, over all the "
            "tests that were made of it."
        )

    def scope(self, case: Evidence) -> str:
        if case.worked.integrated:
            return ", with each expectation integrated over the one continuous draw"
        return ", with each expectation summed over all paths, or bounded on the unlikely ones"
