"""One claim's result, and how several combine."""

import math
from collections.abc import Iterable

import msgspec

from verify.cases.case import bulk
from verify.claims.verdict import Verdict
from verify.errors import InputError, quote
from verify.results.findings import Findings, fastest
from verify.results.kinds import kind_of
from verify.results.kinds.bound import Bound
from verify.results.records import (
    COUNTS,
    Evidence,
    RangeRepair,
    Repair,
    Searched,
    Sharpened,
)
from verify.search.ladders import joined

# A search that stays below either of these is called shallow. Most false bounds of the benchmarks
# need more.
_DEEP_ROUNDS, _DEEP_CASES = 1000, 5000


class Outcome(Findings):
    """The findings, with what their kind of claim makes of them."""

    @property
    def kind(self) -> Bound:
        return kind_of(self.outline)(self)

    @property
    def verdict(self) -> Verdict:
        return self.kind.verdict()

    @property
    def falls(self) -> bool:
        return self.verdict.falls

    @property
    def reason(self) -> str:
        return self.kind.reason()

    @property
    def tightness_by_size(self) -> dict[int, float]:
        return self.kind.tightness_by_size()

    @property
    def shallow(self) -> str:
        """Why `survived` says less than usual here, if it does."""
        longest = max((s.longest for s in self.searches), default=0)
        if self.verdict != Verdict.SURVIVED or not longest or self.data:
            return ""
        if self.reached[0] < min(longest, _DEEP_ROUNDS):
            return f"no game was longer than {self.reached[0]:,} rounds"
        few = self.count("cases") < _DEEP_CASES and not self.rate
        return f"it tried only {self.count('cases'):,} cases" * few

    @property
    def expected(self) -> bool:
        return (Verdict.REFUTED if self.falls else self.verdict) == self.claim.expect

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


def plainness(evidence: Evidence) -> tuple[bool, bool, tuple[int, int], int, str]:
    """Lower is better. The text breaks ties, so that no choice depends on order."""
    sides = f"{evidence.judgement.lhs}{evidence.judgement.rhs}"
    size = bulk((evidence.worked.T, evidence.worked.d))
    return bool(evidence.judgement.sample), "inf" in sides, size, len(evidence.case), evidence.case


def severity(evidence: Evidence) -> tuple[float, int, str]:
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
            for name in (*COUNTS, "seconds", "level", "unseen")
        },
        sizes=[(*size, ratio) for size, ratio in sorted(ratios.items())],
        exhausted=sorted({*first.exhausted, *second.exhausted}),
        ranges=ranges,
        obstacle="" if earned else second.obstacle or first.obstacle,
        reached=(max(T for T, _ in reached), max(d for _, d in reached)) if reached else None,
        engine=fastest([first, second]) if first.engine or second.engine else "",
        further=max(first.further, second.further),
        longest=max(first.longest, second.longest),
        unaided=first.unaided or second.unaided,
        unsolved=first.unsolved or second.unsolved,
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
    ranges = sorted((row for o in parts for row in o.range_repairs), key=_narrowness)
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
        range_repairs=sorted({x.param: x for x in ranges}.values(), key=lambda x: x.param),
        previous=min(earlier, key=lambda p: (p.tightness or 0, p.verdict, p.edited), default=None),
    )


def _sharpness(row: Sharpened) -> tuple[float, str]:
    return float(row.factor or -1), row.evidence.case if row.evidence else ""


def _demand(row: Repair) -> tuple[float, bytes]:
    return row.factor or math.inf, msgspec.json.encode(row)


def _narrowness(row: RangeRepair) -> tuple[float, float, str]:
    low = -math.inf if row.low is None else row.low
    return low, -math.inf if row.high is None else -row.high, row.range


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
