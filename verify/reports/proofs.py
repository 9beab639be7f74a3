"""Which result rests on which step, and where a proof breaks."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from verify.claims.verdict import Verdict
from verify.reports import names
from verify.reports.document import MARKS
from verify.results.result import Outcome

PART = "part of another"
_NUMBERED = re.compile(r"(Theorem|Lemma|Corollary|Proposition) [\w.]+")


class Proofs:
    """With `findings_only`, just the findings get a page. `edited` files are left in place."""

    def __init__(
        self,
        outcomes: Sequence[Outcome],
        findings_only: bool = False,
        folders: Mapping[str, str] | None = None,
        edited: frozenset[str] = frozenset(),
    ) -> None:
        self.outcomes = {outcome.claim.id: outcome for outcome in outcomes}
        self.folders, self.edited = folders or names.folders(self.outcomes), edited
        self.used = {step for outcome in outcomes for step in outcome.claim.uses}
        self.findings_only = findings_only
        self.paged = self._findings_and_repairs() if findings_only else {*self.outcomes}

    def path(self, claim: str, name: str) -> str:
        """Of one of a claim's files, within the report."""
        return names.beside(f"{self.folders[claim]}/{name}", self.edited)

    def _findings_and_repairs(self) -> set[str]:
        """What fell or was unexpected, what corrects that, and the numbered results."""
        return {
            name
            for name, o in self.outcomes.items()
            if o.falls
            or not o.expected
            or _NUMBERED.fullmatch(o.claim.title)
            or (o.claim.corrects in self.outcomes and self.refuted(o.claim.corrects))
        }

    def steps(self, claim: str) -> list[str]:
        """Those that were run."""
        return [step for step in self.outcomes[claim].claim.uses if step in self.outcomes]

    def refuted(self, claim: str) -> bool:
        """Whether it fell, to a certificate or to evidence."""
        return self.outcomes[claim].falls

    def grade(self, claim: str) -> str:
        """That of a claim that is refuted."""
        return self.outcomes[claim].claim.grade * self.refuted(claim)

    def label(self, claim: str) -> str:
        """Its grade as it is shown. An error within the proof of what stands is a false step."""
        top, seen = claim, {claim}
        while (whole := self.outcomes[top].claim.part_of) in self.outcomes.keys() - seen:
            seen.add(top := whole)
        stands = top != claim and self.grade(top) != "error"
        return "false step" if stands and self.grade(claim) == "error" else self.grade(claim)

    def false(self, claim: str) -> bool:
        """A typo breaks no proof: what is meant holds."""
        return self.refuted(claim) and self.grade(claim) != "typo"

    def findings(self) -> dict[str, list[Outcome]]:
        """Each fault once, by its kind, the gravest first. "step" is an error within a proof."""
        kinds: dict[str, list[Outcome]] = {k: [] for k in ("error", "", "step", "omission", "typo")}
        for name, outcome in self.outcomes.items():
            whole, grade = outcome.claim.part_of, self.grade(name)
            known = whole in self.outcomes
            if (
                outcome.falls
                and outcome.expected
                and not (known and self.grade(whole) == grade != "")
            ):
                kinds["step" if known and grade == "error" else grade].append(outcome)
        return kinds

    def kinds(self) -> dict[str, str]:
        """For each graded claim that fell: which kind of fault it is, or of which it is a part."""
        found = {o.claim.id: kind for kind, group in self.findings().items() for o in group}
        return {
            name: found.get(name, PART).replace("step", "false step")
            for name, o in self.outcomes.items()
            if o.falls and o.expected and self.grade(name)
        }

    def parts(self, claim: str) -> list[str]:
        return [name for name, outcome in self.outcomes.items() if outcome.claim.part_of == claim]

    def below(self, claim: str, through: Callable[[str], bool] = lambda _: True) -> list[str]:
        found, stack = {claim: None}, [claim]
        while stack:
            fresh = [s for s in self.steps(stack.pop()) if s not in found and through(s)]
            found |= dict.fromkeys(fresh)
            stack += fresh
        return list(found)[1:]

    def faults(self, claim: str) -> list[str]:
        """False steps that rest on no other. A refuted claim is traced through false ones."""
        steps = self.below(claim, self.false) if self.refuted(claim) else self.below(claim)
        return [s for s in steps if self.false(s) and not any(map(self.false, self.steps(s)))]

    def first_false_step(self, claim: str) -> str:
        """Among those that its key `steps` gave it, which stand in the order of its proof."""
        steps = (x for x in self.steps(claim) if self.outcomes[x].claim.step)
        return next(filter(self.false, steps), "")

    def status(self, claim: str) -> str:
        """What follows the verdict, before the list of `faults`."""
        outcome, steps = self.outcomes[claim], self.below(claim)
        if self.faults(claim):
            verdicts = {self.outcomes[step].verdict for step in self.faults(claim)}
            worst = next(verdict for verdict in MARKS if verdict in verdicts)
            return "at this step:" if self.refuted(claim) else f"but its proof has a {worst} step:"
        if outcome.verdict != Verdict.SURVIVED or not outcome.claim.uses:
            return ""
        wanted = {step for name in (claim, *steps) for step in self.outcomes[name].claim.uses}
        if all(
            s in self.outcomes and self.outcomes[s].verdict != Verdict.INCONCLUSIVE for s in wanted
        ):
            return "with all its steps" + ", typos apart" * any(map(self.refuted, steps))
        return "but some of its steps were not checked"

    def corrections(self, claim: str) -> list[str]:
        return [name for name, outcome in self.outcomes.items() if outcome.claim.corrects == claim]

    def repairs(self, claim: str) -> list[str]:
        """The corrections of a claim that fell; or failing those, of the one that it is part of."""
        seen = {claim}
        while not (found := self.corrections(claim)) and self.refuted(claim):
            claim = self.outcomes[claim].claim.part_of
            if claim in seen or claim not in self.outcomes:
                break
            seen.add(claim)
        return found

    def roots(self) -> list[str]:
        return [name for name in self.outcomes if self.steps(name) and name not in self.used]

    def tree(self) -> Iterator[tuple[int, str, bool]]:
        """Depth, claim, and whether its steps have been listed before."""
        seen: set[str] = set()
        stack = [(0, root) for root in reversed(self.roots())]
        while stack:
            depth, claim = stack.pop()
            yield depth, claim, claim in seen and bool(self.steps(claim))
            if claim not in seen:
                seen.add(claim)
                stack += [(depth + 1, step) for step in reversed(self.steps(claim))]

    def broken(self) -> tuple[dict[str, tuple[int, float]], list[tuple[str, str]]]:
        """A column and a row for each claim on a path from an error to a false step; the paths."""
        kinds = self.findings()
        tops = {o.claim.id for o in (*kinds["error"], *kinds[""])}
        tops |= {name for name, o in self.outcomes.items() if o.falls and not o.expected}
        kept = {s for top in tops for s in (top, *self.below(top)) if self.false(s)}
        kept |= {c for c in self.outcomes if tops & {*self.below(c)}}
        kept |= {s for c in tops for s in self.below(c) if any(map(self.false, self.below(s)))}
        order = list(dict.fromkeys(c for _, c, _ in self.tree() if c in kept))
        edges = [(user, step) for user in order for step in self.steps(user) if step in kept]
        order = [claim for claim in order if any(claim in edge for edge in edges)]
        column = dict.fromkeys(order, 0)
        for _ in order:
            for user, step in edges:
                column[step] = max(column[step], column[user] + 1)
        places: dict[str, tuple[int, float]] = {}
        row, before = -1, ""
        for claim in order:
            # An only step stays on its user's row, where no other line will cross it.
            row += [step for user, step in edges if user == before] != [claim]
            places[claim], before = (column[claim], row), claim
        return places, edges
