"""The report's front page."""

from collections.abc import Sequence

from verify.claims.verdict import Verdict
from verify.language.parse import parse_formula
from verify.language.typeset import pieces
from verify.reports import manuscript, references, searches, totals, words
from verify.reports.document import (
    LESSER,
    Badge,
    Block,
    Grid,
    Heading,
    Inline,
    Items,
    Link,
    Page,
    Paragraph,
    Pictures,
    Tex,
    Text,
    plain,
)
from verify.reports.proofs import Proofs
from verify.results import phrases
from verify.results.result import Outcome
from verify.search.sizes import LONG_GAME

_GRAPH_NODES = 200
_LISTED = 8  # a longer list is folded after this many


def _link(outcome: Outcome, proofs: Proofs) -> Inline:
    name, title = outcome.claim.id, words.title(outcome)
    return Link(title, f"{proofs.folders[name]}/") if name in proofs.paged else title


def _finding(outcome: Outcome, proofs: Proofs) -> tuple[int, Text]:
    name = outcome.claim.id
    text: list[Inline] = [Badge(outcome.verdict, proofs.label(name)), " ", _link(outcome, proofs)]
    text.append(f". {words.gist(outcome)}")
    if corrections := proofs.repairs(name)[:1]:
        text += [" See ", *references.links(proofs, corrections), "."]
    for row in [row for row in outcome.repairs if row.factor][:1]:
        mended = Tex(" ".join(pieces(parse_formula(row.statement), outcome.own_names)))
        text += [" Mended, it survived: ", mended, "."]
    return 0, text


def _findings(outcomes: Sequence[Outcome], proofs: Proofs) -> list[Block]:
    kinds = proofs.findings()
    groups = {
        "Unexpected verdicts": [o for o in outcomes if not (o.expected or o.claim.tex)],
        words.counted(len(kinds["error"]), "error"): kinds["error"],
        "Refuted statements": [o for o in kinds[""] if o.verdict == Verdict.REFUTED],
        "Rejected statements": [o for o in kinds[""] if o.verdict == Verdict.REJECTED],
        "Rates that keep growing": [o for o in kinds[""] if o.verdict == Verdict.GROWING],
        "On the given losses": [o for o in outcomes if o.data and o.expected and not o.smallest],
    }
    blocks: list[Block] = []
    for heading, group in groups.items():
        items = [_finding(o, proofs) for o in group]
        blocks += [Heading(heading), Items(items[:_LISTED])] * bool(items)
        blocks += [Items(items[_LISTED:], f"{len(items) - _LISTED} more")] * (len(items) > _LISTED)
    if summary := totals.lesser(proofs):
        blocks.append(Items([_finding(o, proofs) for k in totals.KINDS for o in kinds[k]], summary))
    return blocks or [Paragraph(["No claim was refuted."])] * (not any(o.falls for o in outcomes))


def _changes(outcomes: Sequence[Outcome], proofs: Proofs) -> list[Block]:
    if not any(o.previous for o in outcomes):
        return []
    changed = sorted((o for o in outcomes if o.change), key=lambda o: "case:" in o.change)
    first = all(o.previous is None or o.previous.verdict == "new" for o in outcomes)
    blocks: list[Block] = [Heading("Since the corpus's last run")]
    if first or not changed:
        blocks.append(Paragraph(["The corpus was empty." if first else "Nothing changed."]))
    return blocks + [Items([(0, [_link(o, proofs), f": {o.change}"]) for o in changed])] * bool(
        changed
    )


def _table(outcomes: Sequence[Outcome], proofs: Proofs) -> list[Block]:
    rows: list[list[Text]] = []
    keys: list[list[str | float]] = []
    kinds, places = proofs.kinds(), {name: k for k, name in enumerate(proofs.outcomes)}
    for o in outcomes:
        name, section, cases = o.claim.id, o.claim.section, o.count("cases")
        status, grade, (T, d) = references.status(proofs, name), kinds.get(name, ""), o.reached
        verdict: Text = [
            Badge(o.verdict, lesser=proofs.label(name) in LESSER),
            " (unexpected)" * (not o.expected),
            ", " * bool(status),
        ]
        long = words.long_tightness(o)
        tightness = o.kind.tightness(), phrases.ratio(long)
        texts = grade, section, *tightness, *words.reached(o), f"{cases:,}"
        rows.append([[_link(o, proofs)], [*verdict, *status], *([text] for text in texts)])
        ratios: list[str | float] = [
            "" if x is None else x for x in (o.kind.unconfirmed() or o.tightness, long)
        ]
        keys.append([f"{words.title(o)} {name}", o.verdict, grade, section, *ratios, T, d, cases])
    columns = ["Claim", "Verdict", "Grade", "Section", "Tightness", "Long games", "T", "d", "Cases"]
    filled = [k for k in range(len(columns)) if any(plain(row[k]) not in ("", "–") for row in rows)]
    names = [columns[k] for k in filled]
    meanings = {
        "Tightness": "Tightness is the highest ratio found to a positive bound, with ≈ for one "
        "that is an estimate or in floats; for a rate, it is the constant C.",
        "Long games": f"Long games is the same in floats, from T = {LONG_GAME:,} on.",
    } | {size: f"{size} is the largest reached." for size in "Td"}
    text = " ".join(meanings[name] for name in names if name in meanings)
    if len(proofs.paged) < len(outcomes):
        text += " Only the findings have a page here. A report of a check has one for every claim."
    steps = [[places[x] for x in (*proofs.below(name), *proofs.parts(name))] for name in places]
    return [
        Heading("Every claim"),
        Paragraph([text]),
        Grid(
            names,
            [[row[k] for k in filled] for row in rows],
            "claims",
            filters=columns[1:4],
            keys=[[row[k] for k in filled] for row in keys],
            words=[f"Section {o.claim.section}" * bool(o.claim.section) for o in outcomes],
            steps=steps,
        ),
    ]


def _graph(proofs: Proofs, files: dict[str, str]) -> list[Block]:
    tree = [
        (min(depth, 12), [*references.entry(proofs, name), " (its steps are above)" * again])
        for depth, name, again in proofs.tree()
    ]
    if not tree:
        return []
    blocks: list[Block] = [Heading("What rests on what")]
    places, edges = proofs.broken()
    if 0 < len(places) <= _GRAPH_NODES:
        from verify.reports import figures

        files["graph.svg"] = figures.graph(
            places, edges, {name: proofs.outcomes[name].verdict for name in places}
        )
        blocks += [
            Paragraph(
                ["Each claim rests on those to its right. These paths lead to false steps (✗)."]
            ),
            Pictures([("graph.svg", "The claims that rest on a false step", [])], wide=True),
        ]
    return [*blocks, Items(tree, folded="Every result with all its steps" * (len(tree) > 20))]


def _subject(outcomes: Sequence[Outcome]) -> str:
    works = list(dict.fromkeys(o.claim.work for o in outcomes))
    if all(works) and len(works) <= 2:
        return f" from {' and '.join(works)}"
    names = list(dict.fromkeys(o.claim.forecaster for o in outcomes))
    listed = ", ".join(names) if len(names) <= 3 else f"{len(names)} forecasters"
    return f" about {listed}" * all(names)


def index_page(proofs: Proofs, files: dict[str, str]) -> Page:
    outcomes = list(proofs.outcomes.values())
    verdicts = {o.verdict for o in outcomes}
    rejected, evidence = Verdict.REJECTED in verdicts, any(x.is_evidence for x in verdicts)
    lead = (
        f"Checked: {words.counted(len(outcomes), 'claim')}{_subject(outcomes)}. "
        + " ".join(
            filter(None, (totals.upshot(proofs), totals.tally(outcomes), totals.breakdown(proofs)))
        )
        + " "
        + "A refutation is a certified counterexample. "
        * (Verdict.REFUTED in verdicts or not evidence)
        + "A growing ratio is evidence against a rate, and no proof. "
        * (Verdict.GROWING in verdicts)
        + "A rejection is statistical evidence, and no proof. " * rejected
        + f"Surviving a search is no proof. {words.level(outcomes)}"
    ).rstrip()
    tables = dict.fromkeys(words.data(o.data) for o in outcomes if o.data)
    blocks = [
        Paragraph([lead], "lead"),
        *(Paragraph([text]) for text in tables),
        *(Paragraph([manuscript.summary(x)], "lead") for x, _ in manuscript.coverages(outcomes)),
        *manuscript.in_order(outcomes, proofs),
        *_findings(outcomes, proofs),
        *_changes(outcomes, proofs),
        *_table(outcomes, proofs),
        *_graph(proofs, files),
        Heading("The run"),
        *searches.runs(outcomes),
    ]
    return Page("regret-verify report", blocks)
