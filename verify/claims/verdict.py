"""What a search can say of a claim."""

from enum import StrEnum


class Verdict(StrEnum):
    """From the strongest against the claim to the weakest. Each is stored as its value."""

    REFUTED = "refuted"  # a counterexample is certified
    REJECTED = "rejected"  # fresh sampled paths contradict it
    GROWING = "growing"  # the ratio of a rate's sides keeps rising
    SURVIVED = "survived"  # a fair search found nothing
    INCONCLUSIVE = "inconclusive"  # the search says nothing either way

    @property
    def is_evidence(self) -> bool:
        """Whether it speaks against the claim without a certificate."""
        return self in (Verdict.REJECTED, Verdict.GROWING)

    @property
    def falls(self) -> bool:
        """Whether a certificate or some evidence speaks against the claim."""
        return self == Verdict.REFUTED or self.is_evidence
