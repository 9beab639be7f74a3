"""A claim with E or P. A sum over all paths can refute it, and samples can only reject it."""

from verify.results.kinds.bound import Bound
from verify.results.phrases import interval, ratio, sides
from verify.results.records import Evidence, Outline
from verify.search.bounds import MeanSearch


class Mean(Bound):
    search = MeanSearch

    @staticmethod
    def accepts(outline: Outline) -> bool:
        return outline.averages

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
            + f"The search never saw these paths, which have the seed {judgement.sample.seed}. A "
            f"true claim is rejected with a chance of at most {self.found.level:.3g}, over all the "
            "tests that were made of it."
        )

    def scope(self, case: Evidence) -> str:
        return ", with each expectation summed over all paths, or bounded on the unlikely ones"
