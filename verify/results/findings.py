"""All that the searches of one claim have found, before any verdict is drawn from it."""

import math

from verify.cases.judgement import Judgement
from verify.claims.declarations import domain_formulas, parameters
from verify.claims.further import FurtherSize, further_size
from verify.claims.table import Table
from verify.classes.members import Member
from verify.game.setting import Setting
from verify.language.equations import Equation, parse_let
from verify.language.parse import parse_formula, parse_key
from verify.language.tree import Formula
from verify.program.names import HIDDEN
from verify.program.partition import PLAYED
from verify.results.rates import Rate, rate_of
from verify.results.records import (
    Data,
    Evidence,
    Outline,
    Previous,
    RangeRepair,
    Record,
    Repair,
    Searched,
    Sharpened,
)
from verify.search.ladders import joined


class Findings(Record):
    claim: Table
    outline: Outline
    searches: list[Searched]
    smallest: Evidence | None = None
    tightest: Evidence | None = None  # for a refuted claim, the most severe counterexample
    undefined: Evidence | None = None
    sharpened: list[Sharpened] = []
    data: Data | None = None
    previous: Previous | None = None
    suspect: Evidence | None = None  # it seems to violate, but could not be certified
    repairs: list[Repair] = []
    range_repairs: list[RangeRepair] = []

    @property
    def setting(self) -> Setting:
        return self.claim.setting()

    @property
    def members(self) -> list[Member]:
        """The functions that the claim takes from classes."""
        return list(self.claim.members().values())

    @property
    def coefficients(self) -> set[str]:
        """Their names, and those from which we make them and any distributions."""
        found = {name for member in self.members for name in (member.name, *member.names)}
        return found.union(*(x.ranges for x in self.claim.distributions().values()))

    @property
    def further(self) -> FurtherSize | None:
        """The claim's size beside T and d."""
        return further_size(self.claim.params)

    @property
    def ranges(self) -> list[Formula]:
        """The hypotheses which say that each parameter lies in its range."""
        found = parameters(self.outline.ranges, self.further).items()
        return [formula for name, x in found for formula in domain_formulas(name, x)]

    @property
    def definitions(self) -> list[Equation]:
        """The lets, with those that hypotheses amount to."""
        return [parse_let(*pair) for pair in (self.outline.definitions or self.claim.let).items()]

    @property
    def own_names(self) -> set[str]:
        """Those that the claim declares or defines. They hide any built-in ones."""
        equations = (*self.definitions, *self.claim.equations())
        own = {x.name for x in equations if x.name not in PLAYED or not x.target.indices}
        own |= {x.name for x in self.claim.distributions().values()}
        return own | {*(parse_key(key)[0] for key in self.outline.ranges), *self.outline.offers}

    def built_in(self, name: str) -> str:
        """One of the game's names, marked if the claim has the same for something else."""
        return HIDDEN * (name in self.own_names) + name

    @property
    def link(self) -> int | None:
        """Which comparison of the statement fails, from 1."""
        judgement = self.smallest and self.smallest.judgement
        return judgement.link + 1 if judgement and not judgement.reason else None

    @property
    def is_chain(self) -> bool:
        return len(parse_formula(self.claim.statement).links) > 1

    @property
    def rate(self) -> Rate | None:
        """None unless the bound is in O(...)."""
        ladders = joined(ladder for search in self.searches for ladder in search.ladders)
        return rate_of(tuple(ladders)) if self.outline.rate else None

    @property
    def cases(self) -> list[Evidence]:
        """Its counterexamples and tight cases, with those against a changed factor."""
        found = [row.evidence for row in self.sharpened] + [row.evidence for row in self.repairs]
        return list(filter(None, (self.smallest, self.tightest, *found)))

    def sizes(
        self, T: int, d: int, form: str = ",", separator: str = " and ", count: int = 0
    ) -> str:
        """In words, as far as the claim has these sizes. `count` is the further size, if known."""
        values = {x: n for x, n in (("T", T), ("d", d)) if x in self.outline.sizes}
        values |= {self.further.name: count} if count and self.further else {}
        *parts, last = [f"{x} = {n:{form}}" for x, n in values.items()] or [""]
        return separator.join(filter(None, (", ".join(parts), last)))

    @property
    def on_experts(self) -> bool:
        """Whether its coordinates are experts. Those of a lemma about vectors are not."""
        return self.setting.experts and (self.outline.losses or self.outline.comparator)

    @property
    def reached(self) -> tuple[int, int]:
        """The largest T, and the largest d, among the cases compared."""
        sizes = [s.reached for s in self.searches if s.reached]
        sizes += [size[:2] for s in self.searches if not s.engine for size in s.sizes]
        sizes += [(e.worked.T, e.worked.d) for e in self.cases]
        return max((T for T, _ in sizes), default=0), max((d for _, d in sizes), default=0)

    @property
    def engine(self) -> str:
        return fastest(self.searches)

    @property
    def warnings(self) -> list[str]:
        """About the claim, and about how its table was read."""
        notes, mark = self.data.notes if self.data else [], "warning: "
        about_table = [note.removeprefix(mark) for note in notes if note.startswith(mark)]
        return [*self.outline.warnings, *about_table]

    @property
    def level(self) -> float:
        """The greatest chance that a true claim is rejected by any of the searches."""
        return math.fsum(s.level for s in self.searches)

    @property
    def tightness(self) -> float | None:
        return self.tightest_judgement.ratio if self.tightest_judgement else None

    @property
    def tightest_judgement(self) -> Judgement | None:
        """Of the case with the highest ratio. Once a claim falls, only a failure's counts."""
        found = [e.judgement for e in (self.smallest, self.tightest) if e]
        if self.smallest:  # a side may be negative, or another link or round may be the tight one
            found = [x for x in found if x.falls and (x.ratio or 0) > 1]
        found = [x for x in found if x.ratio is not None and x.ratio >= 0]  # else it says nothing
        return max(found, key=lambda x: x.least_ratio, default=None)

    @property
    def ratios(self) -> dict[tuple[int, int], float]:
        """The highest ratio of the sides at each T and d, in floats."""
        sizes = (size for search in self.searches for size in search.sizes)
        ranked = sorted((T, d, ratio) for T, d, ratio in sizes if ratio is not None and ratio >= 0)
        return {(T, d): ratio for T, d, ratio in ranked}

    @property
    def interval(self) -> tuple[float | None, float | None] | None:
        """For the tightness, if that is an estimate."""
        sample = self.tightest_judgement and self.tightest_judgement.sample
        return sample.interval if sample else None

    @property
    def seconds(self) -> float:
        return round(math.fsum(s.seconds for s in self.searches), 3)

    def count(self, name: str) -> int:
        return sum(getattr(s, name) for s in self.searches)


def fastest(searches: list[Searched]) -> str:
    """The best engine that any of them had."""
    return next((x for x in ("native", "jax") if any(s.engine == x for s in searches)), "numpy")
