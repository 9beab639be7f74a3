"""One claim's result, and how several combine."""

import math
from collections.abc import Iterable
from typing import Any

import msgspec

from verify.cases.case import bulk
from verify.cases.judgement import Judgement
from verify.claims.declarations import domain_formulas, parameters
from verify.claims.table import Table
from verify.errors import InputError, quote
from verify.game.setting import Setting
from verify.language.equations import Equation, parse_let
from verify.language.parse import parse_formula, parse_key
from verify.language.tree import Formula
from verify.program.names import HIDDEN
from verify.program.partition import PLAYED
from verify.results.rates import Rate, rate_of
from verify.results.records import (
    COUNTS,
    Data,
    Evidence,
    Outline,
    Previous,
    Record,
    Repair,
    Searched,
    Sharpened,
)
from verify.search.ladders import joined

# A search that stays below either of these is called shallow. Most false bounds of the benchmarks
# need more.
_DEEP_ROUNDS, _DEEP_CASES = 1000, 5000


class Outcome(Record):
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

    @property
    def setting(self) -> Setting:
        return self.claim.setting()

    @property
    def ranges(self) -> list[Formula]:
        """The hypotheses which say that each parameter lies in its range."""
        found = parameters(self.outline.ranges).items()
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
    def falls(self) -> bool:
        """Whether a certificate or some evidence speaks against the claim."""
        return bool(self.smallest) or self.verdict == "growing"

    @property
    def verdict(self) -> str:
        if self.smallest:
            return "rejected" if self.smallest.judgement.sample else "refuted"
        rate = self.rate
        if rate and rate.grows_in:
            return "growing"
        earned = any(s.cases and not s.obstacle for s in self.searches)
        doubted = self.suspect or any(s.failure for s in self.searches) or (rate and rate.doubt)
        return "survived" if self.tightest and earned and not doubted else "inconclusive"

    @property
    def cases(self) -> list[Evidence]:
        """Its counterexamples and tight cases, with those against a changed factor."""
        found = [row.evidence for row in self.sharpened] + [row.evidence for row in self.repairs]
        return list(filter(None, (self.smallest, self.tightest, *found)))

    def sizes(self, T: int, d: int, form: str = ",", separator: str = " and ") -> str:
        """In words, as far as the claim has these sizes."""
        values = {"T": T, "d": d}
        return separator.join(f"{x} = {values[x]:{form}}" for x in "Td" if x in self.outline.sizes)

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
        return _fastest(self.searches)

    @property
    def shallow(self) -> str:
        """Why `survived` says less than usual here, if it does."""
        longest = max((s.longest for s in self.searches), default=0)
        if self.verdict != "survived" or not longest or self.data:
            return ""
        if self.reached[0] < min(longest, _DEEP_ROUNDS):
            return f"no game was longer than {self.reached[0]:,} rounds"
        few = self.count("cases") < _DEEP_CASES and not self.rate
        return f"it tried only {self.count('cases'):,} cases" * few

    @property
    def warnings(self) -> list[str]:
        """About the claim, and about how its table was read."""
        notes, mark = self.data.notes if self.data else [], "warning: "
        about_table = [note.removeprefix(mark) for note in notes if note.startswith(mark)]
        return [*self.outline.warnings, *about_table]

    @property
    def expected(self) -> bool:
        return ("refuted" if self.falls else self.verdict) == self.claim.expect

    @property
    def level(self) -> float:
        """The greatest chance that a true claim is rejected by any of the searches."""
        return math.fsum(s.level for s in self.searches)

    @property
    def reason(self) -> str:
        """Why the verdict is inconclusive, or how an implementation went wrong."""
        if self.smallest:
            return self.smallest.judgement.reason
        if self.suspect:
            worked, judgement = self.suspect.worked, self.suspect.judgement
            if judgement.sample:
                return (
                    f"with T = {worked.T} and d = {worked.d}, {judgement.sample.size:,} fresh "
                    f"paths contradict it, but {judgement.reason}"
                )
            return (
                f"a case with T = {worked.T} and d = {worked.d} seems to violate it, but "
                f"{judgement.bits}-bit balls {judgement.reason or 'are too wide to certify that'}"
            )
        reasons = [s.failure for s in self.searches] + [s.obstacle for s in self.searches]
        reasons += [self.rate.doubt] if self.rate and self.count("cases") else []
        found = next(filter(None, reasons), "the run ended before this claim was searched")
        return found if self.verdict == "inconclusive" else ""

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
    def tightness_by_size(self) -> dict[int, float]:
        """The highest of those in games of at least 1, 10, 100, ... rounds. A rate has none."""
        ratios = {} if self.outline.rate else self.ratios
        longest = max((T for T, _ in ratios), default=0)
        return {
            least: max(ratio for (T, _), ratio in ratios.items() if T >= least)
            for least in (10**k for k in range(len(str(longest)) if longest else 0))
        }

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

    @property
    def change(self) -> str:
        """What differs from the corpus's last run."""
        old = self.previous
        if old is None:
            return ""
        edited = " since the claim was edited" * old.edited
        if old.verdict != self.verdict:
            news = f"new {self.smallest.kind}" if self.smallest else ""
            if old.verdict == "new":
                return news
            return f"{news}{': ' * bool(news)}was {old.verdict}, now {self.verdict}{edited}"
        if None not in (old.tightness, self.tightness) and not old.edited:
            before, now = f"{old.tightness:.6g}", f"{self.tightness:.6g}"
            if float(now) > float(before):
                return f"{'more severe' if self.smallest else 'tighter'} case: {before} to {now}"
        return ""


def _fastest(searches: list[Searched]) -> str:
    return next((x for x in ("native", "jax") if any(s.engine == x for s in searches)), "numpy")


def plainness(evidence: Evidence) -> tuple[Any, ...]:
    """Lower is better. The text breaks ties, so that no choice depends on order."""
    sides = f"{evidence.judgement.lhs}{evidence.judgement.rhs}"
    size = bulk((evidence.worked.T, evidence.worked.d))
    return bool(evidence.judgement.sample), "inf" in sides, size, len(evidence.case), evidence.case


def severity(evidence: Evidence) -> tuple[Any, ...]:
    return evidence.judgement.least_ratio, -len(evidence.case), evidence.case


def added(first: Searched, second: Searched) -> Searched:
    """Two stretches of one search, as one."""
    ratios: dict[tuple[int, int], float | None] = {}
    for T, d, ratio in first.sizes + second.sizes:
        ratios[T, d] = max((r for r in (ratio, ratios.get((T, d))) if r is not None), default=None)
    ranges = first.ranges | second.ranges
    for name, (low, high) in first.ranges.items():
        ranges[name] = min(low, ranges[name][0]), max(high, ranges[name][1])
    earned = any(s.cases and not s.obstacle for s in (first, second))
    reached = [s.reached for s in (first, second) if s.reached]
    return msgspec.structs.replace(
        first,
        **{
            name: getattr(first, name) + getattr(second, name)
            for name in (*COUNTS, "seconds", "level")
        },
        sizes=[(*size, ratio) for size, ratio in sorted(ratios.items())],
        exhausted=sorted({*first.exhausted, *second.exhausted}),
        ranges=ranges,
        obstacle="" if earned else second.obstacle or first.obstacle,
        reached=(max(T for T, _ in reached), max(d for _, d in reached)) if reached else None,
        engine=_fastest([first, second]) if first.engine or second.engine else "",
        longest=max(first.longest, second.longest),
        unaided=first.unaided or second.unaided,
        failure=first.failure or second.failure,
        ladders=joined([*first.ladders, *second.ladders]),
    )


def merged(outcomes: Iterable[Outcome]) -> Outcome:
    """Results for one claim as one, whatever their order and however often each is given."""
    parts = sorted(outcomes, key=lambda o: msgspec.json.encode([o.claim, o.outline, o.data]))
    first = parts[0]
    if len({(o.claim.digest(), o.data and o.data.digest) for o in parts}) > 1:
        raise InputError(
            f"the results for {quote(first.claim.id)} are about different statements or different "
            "loss tables. Report them separately."
        )
    searches = sorted((s for o in parts for s in o.searches), key=lambda s: (s.id, s.cases))
    sharpened: dict[tuple[int, str], Sharpened] = {}
    for row in sorted((row for o in parts for row in o.sharpened), key=_sharpness):
        sharpened[row.link, row.term] = row
    repairs = sorted((row for o in parts for row in o.repairs), key=_demand)
    earlier = [o.previous for o in parts if o.previous]
    return msgspec.structs.replace(
        first,
        outline=msgspec.structs.replace(first.outline, draws=any(o.outline.draws for o in parts)),
        searches=list({s.id: s for s in searches}.values()),
        smallest=min((o.smallest for o in parts if o.smallest), key=plainness, default=None),
        tightest=max((o.tightest for o in parts if o.tightest), key=severity, default=None),
        undefined=min((o.undefined for o in parts if o.undefined), key=plainness, default=None),
        suspect=min((o.suspect for o in parts if o.suspect), key=plainness, default=None),
        sharpened=[sharpened[key] for key in sorted(sharpened)],
        repairs=_in_order(repairs, parts),
        previous=min(earlier, key=lambda p: (p.tightness or 0, p.verdict, p.edited), default=None),
    )


def _sharpness(row: Sharpened) -> tuple[float, str]:
    return float(row.factor or -1), row.evidence.case if row.evidence else ""


def _demand(row: Repair) -> tuple[float, bytes]:
    return row.factor or math.inf, msgspec.json.encode(row)


def _in_order(rows: list[Repair], parts: list[Outcome]) -> list[Repair]:
    """The last for each term, in the order of the longest list."""
    found = {(row.link, row.term): row for row in rows}
    lists = ([(row.link, row.term) for row in o.repairs] for o in parts)
    order = max(lists, key=lambda keys: (len(keys), keys))
    return [found[key] for key in dict.fromkeys([*order, *sorted(found)])]


def combined(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """One result for each claim, in the order of first appearance."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(outcome.claim.id, []).append(outcome)
    return [merged(group) for group in groups.values()]
