"""The kinds of claim. Each has its own search, its own verdicts and its own words."""

from verify.results.kinds.bound import Bound
from verify.results.kinds.mean import Mean
from verify.results.kinds.rate import BigO
from verify.results.records import Outline

_KINDS = BigO, Mean, Bound  # the first that accepts a claim has it, so a rate of a mean is a rate


def kind_of(outline: Outline) -> type[Bound]:
    """The kind of the claim that has this outline."""
    return next(kind for kind in _KINDS if kind.accepts(outline))
