"""What is remembered of one claim between searches, and how a search resumes from it."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import field
from msgspec.structs import replace

from verify.cases.case import Case, floats
from verify.cases.files import case_of, dumps, store
from verify.claims.migration import FORMAT
from verify.claims.verdict import Verdict
from verify.engine.batches import within_sets
from verify.errors import InputError
from verify.results.records import Evidence, Previous, Record
from verify.results.result import Outcome, severity
from verify.search.candidates.archive import UNSCORED
from verify.search.core.run import Search, Seed
from verify.search.ladders import Ladder

_NICHES, _FORMER = 160, 8
_SMALL_CELLS = 256  # up to here a niche keeps its case


class Niche(Record):
    """The best case for one size and one objective. A large one is kept as its plan."""

    T: int
    d: int
    objective: int
    value: float
    plan: list[float] = field(default_factory=list, name="script")
    case: str = ""


class Memory(Record):
    format: int
    id: str
    digest: str  # of the claim as it stood
    layout: str  # of the plans
    verdict: str
    smallest: Evidence | None = None
    tightest: Evidence | None = None
    niches: list[Niche] = []
    former: list[str] = []  # counterexamples to earlier wordings, or to earlier code
    suspect: Evidence | None = None
    ladders: list[Ladder] = []  # of a rate

    def cases(self) -> list[str]:
        return [e.case for e in (self.smallest, self.tightest, self.suspect) if e and e.case]


def previous(memories: Sequence[Memory], digest: str) -> Previous:
    if not memories:
        return Previous(verdict="new")
    same = [m for m in memories if m.digest == digest]
    stated = {m.verdict for m in same or memories}
    verdict = next((v for v in Verdict if v in stated), Verdict.INCONCLUSIVE)
    ratios = [e.judgement.ratio for m in same for e in (m.smallest, m.tightest) if e]
    tightness = max((r for r in ratios if r is not None), default=None)
    return Previous(verdict=verdict, tightness=tightness, edited=not same)


def _case(search: Search, text: str) -> Case | None:
    """A stored case under the claim as it stands now, which may have other parameters."""
    try:
        data = json.loads(text)
        if (further := search.model.further) and data["params"][further.name] != str(further.count):
            return None
        case = case_of(
            {key: data[key] for key in ("losses", "comparator")}
            | {"params": _params(search, data)},
            search.model,
        )
    except (InputError, ValueError, LookupError, TypeError):
        return None
    return case


def _params(search: Search, data: dict[str, dict[str, object]]) -> dict[str, object]:
    T, d = np.shape(np.array(data["losses"], object))
    found = {}
    for name, parameter in search.model.program.parameters.items():
        shape = [T if axis == "t" else d for axis in reversed(parameter.axes)]
        plain = np.full(shape, repr(float(search.problem.domains[name].clip(np.array(0.5)))))
        found[name] = data["params"].get(name, plain.tolist())
    return found


def _in_range(search: Search, case: Case) -> bool:
    """Floats take the ranges and the kind of comparator on trust, so a seed must meet them."""
    for name, domain in search.problem.domains.items():
        x = floats(case.params[name])
        if (domain.ordered(domain.clip(x)) != x).any():
            return False
    allowed, u = search.problem.setting.comparator_class, floats(case.comparator)
    fits = not (allowed.fixed and (u != u[0]).any()) and not (allowed.corners and (u % 1).any())
    return (fits or not search.problem.uses_comparator) and within_sets(search.problem, case, 1e-9)


def resume(search: Search, memories: Sequence[Memory], unchanged: bool) -> Evidence | None:
    """Replay what is remembered, and return the tightest case if it still stands as stored.

    A counterexample is always certified again. `unchanged` says that the forecaster's code is.
    """
    digest = search.model.table.digest()
    standing = [m.tightest for m in memories if m.tightest and unchanged and m.digest == digest]
    known = max((e for e in standing if not e.judgement.falls), key=severity, default=None)
    texts = dict.fromkeys(text for m in memories for text in (*m.cases(), *m.former))
    counterexamples = {m.smallest.case for m in memories if m.smallest}
    for text in texts:
        if (case := _case(search, text)) is None:
            continue
        if not any(text == e.case and not e.judgement.falls for e in standing):
            search.queue.confirm(case, seems_false=text in counterexamples)
        if _in_range(search, case):
            search.seeds.append(Seed((case.T, case.d), case))
    for memory in memories:
        for niche in memory.niches:
            size = niche.T, niche.d
            if (plan := search.plans.adopt(memory.layout, niche.plan)) is not None:
                search.seeds.append(Seed(size, None, plan))
            if niche.case and (case := _case(search, niche.case)) and _in_range(search, case):
                search.seeds.append(Seed(size, case))
    return known


def _niches(search: Search) -> Iterator[Niche]:
    archive = search.archive
    for k, j in np.argwhere(archive.top > UNSCORED).tolist():
        (T, d), best = archive.sizes[k], archive.best(k, j)
        plan = best.tolist() if best is not None and np.isfinite(best).all() else []
        text = ""
        if T * d <= _SMALL_CELLS and (case := search.population.best_case(k, j)):
            data = store(search.model, case)
            text = dumps({key: data[key] for key in ("params", "losses", "comparator")})
        if plan or text:
            yield Niche(T=T, d=d, objective=j, value=float(archive.top[k, j]), plan=plan, case=text)


def remembered(search: Search, outcome: Outcome, memories: Sequence[Memory]) -> Memory:
    """A memory that takes the place of all of `memories`."""
    digest, layout = outcome.claim.digest(), search.plans.layout
    older = [
        niche if memory.layout == layout else replace(niche, plan=[])
        for memory in memories
        for niche in memory.niches
        if memory.digest == digest and (memory.layout == layout or niche.case)
    ]
    best = {
        (n.T, n.d, n.objective): n
        for n in sorted([*older, *_niches(search)], key=lambda n: n.value)
    }
    places: dict[int, int] = {}
    ranked: list[tuple[int, int, Niche]] = []
    for niche in sorted(best.values(), key=lambda n: -n.value):  # each objective keeps its best
        places[niche.objective] = place = places.get(niche.objective, 0) + 1
        ranked.append((place, len(ranked), niche))
    former = [
        m.smallest.case
        for m in memories
        if m.smallest and (m.digest != digest or not outcome.smallest)
    ]
    return Memory(
        format=FORMAT,
        id=outcome.claim.id,
        digest=digest,
        layout=layout,
        verdict=outcome.verdict,
        smallest=outcome.smallest,
        tightest=outcome.tightest,
        suspect=outcome.suspect,
        ladders=[ladder for own in outcome.searches for ladder in own.ladders],
        niches=[niche for _, _, niche in sorted(ranked)[:_NICHES]],
        former=list(dict.fromkeys(former + [text for m in memories for text in m.former]))[
            :_FORMER
        ],
    )
