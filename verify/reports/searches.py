"""The end of a page: what was searched, and by which runs."""

from collections.abc import Sequence

from verify.language.typeset import symbol
from verify.reports.document import Block, Command, Paragraph, Tex, Text
from verify.reports.words import counted, data, level, reach
from verify.results.narration import listed
from verify.results.result import Outcome


def _end(x: float) -> str:
    return f"{x:.4g}" if f"{x:.4g}" != "1" else f"{x:.15g}"


def searched(outcome: Outcome) -> list[Text]:
    """An item for each fact."""
    searches, count = outcome.searches, outcome.count
    lines = [data(outcome.data)] if outcome.data else []
    lines.append(
        f"{counted(count('cases'), 'admissible case')}, in {outcome.seconds:.1f} s. "
        + reach(outcome)
    )
    lines.append(f"It ran {'in NumPy' if outcome.engine == 'numpy' else 'as native code'}.")
    sizes = {(T, d) for s in searches for T, d, _ in s.sizes}
    if len(sizes) > 1 and outcome.outline.sizes:
        sizes |= {(x.worked.T, x.worked.d) for x in outcome.cases}
        values = zip("Td", zip(*sizes, strict=True), strict=True)
        spans = [
            f"{x} from {min(n):,} to {max(n):,}" for x, n in values if x in outcome.outline.sizes
        ]
        spans += [f"T × d at most {max(T * d for T, d in sizes):,}"] * (len(spans) == 2)
        lines.append(f"Sizes: {listed(spans)}.")
    if full := sorted({size for s in searches for size in s.exhausted if outcome.outline.losses}):
        lines.append(
            "Every table of extreme losses was played, with sampled parameters, "
            f"at (T, d) = {', '.join(map(str, full))}."
        )
    if outcome.outline.comparator and count("cases"):
        lines.append(
            "Every comparator was covered for the losses and parameters tried: "
            "the worst was solved for, in floats."
            if count("covered") == count("cases")
            else "Comparators were searched, and not all were covered."
        )
    lines.append(
        f"Floats saw {counted(count('ties'), 'tie')}, left {counted(count('unresolved'), 'case')} "
        f"unresolved, and found a side undefined in {count('undefined'):,}."
    )
    lines.append(
        f"{counted(count('escalations'), 'case')} went to high precision; "
        f"{count('false_positives'):,} had seemed to violate the claim and did not."
    )
    lines += filter(None, [level([outcome])])
    lines += [f"A search did not finish: {s.failure}" for s in searches if s.failure]
    found: list[Text] = [[line] for line in lines]
    ours = outcome.coefficients
    for name in dict.fromkeys(name for s in searches for name in s.ranges if name not in ours):
        ends = [end for s in searches for end in s.ranges.get(name, ())]
        tried = f" went from {_end(min(ends))} to {_end(max(ends))}."
        found.append([Tex(symbol(name)) if name.isidentifier() else name, tried])
    return found


def runs(outcomes: Sequence[Outcome]) -> list[Block]:
    """The date, the versions and the command of each."""
    found = {search.run.id: search.run for outcome in outcomes for search in outcome.searches}
    blocks: list[Block] = []
    for run in sorted(found.values(), key=lambda run: (run.started, run.id)):
        versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
        blocks += [
            Paragraph([f"Run of {run.started}, with seed {run.seed} and {versions}:"]),
            Command(run.command),
        ]
    return blocks
