"""A claim, typeset: its setting, its definitions, its hypotheses and its algorithm."""

from collections.abc import Sequence

from verify.forecasters.algorithms import ALGORITHMS, algorithm_of
from verify.forecasters.registry import CLASSES
from verify.language.equations import Equation, parse_algorithm
from verify.language.parse import parse_formula, parse_key
from verify.language.tree import Call, Formula, Part
from verify.language.typeset import LEGEND, PLAIN_REGRET, equation_pieces, pieces, symbol
from verify.reports import words
from verify.reports.document import (
    Block,
    Code,
    Heading,
    Inline,
    Items,
    Listing,
    Math,
    Paragraph,
    Strong,
    Tex,
    Text,
)
from verify.reports.notation import notation
from verify.results.result import Outcome
from verify.sets import SETS


def _hypotheses(outcome: Outcome) -> list[Formula]:
    """Without those that only repeat a range, or one another."""
    said = {link for formula in outcome.ranges for link in formula.links}
    found = []
    for formula in (parse_formula(text, strict=True) for text in outcome.outline.hypotheses):
        found += [formula] * (not said.issuperset(formula.links))
        said.update(formula.links)
    return found


def _parts(outcome: Outcome) -> list[Part]:
    """The statement, the hypotheses and the lets."""
    formulas = [parse_formula(outcome.claim.statement), *_hypotheses(outcome)]
    return [*(link for f in formulas for link in f.links), *(x.body for x in outcome.definitions)]


def _own_names(outcome: Outcome) -> set[str]:
    own = {x.name for x in (*outcome.definitions, *outcome.claim.equations())}
    return own | {*(parse_key(key)[0] for key in outcome.outline.ranges), *outcome.outline.offers}


def _equations(outcome: Outcome) -> Sequence[Equation]:
    name = outcome.claim.forecaster
    if name in ALGORITHMS:
        return parse_algorithm(algorithm_of(name, outcome.outline.inputs).algorithm)
    return outcome.claim.equations()


def symbols(outcome: Outcome, with_algorithm: bool = True) -> list[Text]:
    """What the symbols mean that the claim does not define."""
    parts = _parts(outcome) + [x.body for x in _equations(outcome) if with_algorithm]
    if with_algorithm and any("KL" in line for lines in algorithm(outcome) for line in lines):
        parts.append(Call("KL", ()))  # a class's update is typeset by hand
    return notation(outcome, parts, _own_names(outcome))


def definitions(outcome: Outcome) -> list[list[str]]:
    lets, setting = outcome.definitions, outcome.setting
    used = set[str]().union(*(part.free for part in _parts(outcome))) - _own_names(outcome)
    legend = LEGEND | ({} if setting.rivals.cone else {"regret": PLAIN_REGRET})
    found = [[setting.family.latex]] * bool(setting.family.latex)
    found += [[f"{symbol(name)} = {text}"] for name, text in legend.items() if name in used]
    return found + list(map(equation_pieces, lets))


def algorithm(outcome: Outcome) -> list[list[str]]:
    """The equations that ran, each in pieces."""
    name = outcome.claim.forecaster
    if name in CLASSES:
        return [[line] for line in getattr(CLASSES[name], "latex", ())]
    lines: list[list[str]] = []
    after_a_start = False
    for equation in _equations(outcome):
        is_start = equation.start is not None
        if is_start and after_a_start:  # start values are short, and share a line
            lines[-1][-1] += r", \quad"
            lines[-1] += equation_pieces(equation)
        else:
            lines.append(equation_pieces(equation))
        after_a_start = is_start
    return lines


def _inline(formula: Formula) -> Text:
    """A line may break before "for all"."""
    parts = pieces(formula)
    if not formula.links[0].clauses:
        return [Tex(" ".join(parts))]
    return [Tex(" ".join(parts[:-1])), " ", Tex(parts[-1])]


def _scope(outcome: Outcome) -> list[Inline]:
    claim, setting = outcome.claim, outcome.setting
    text: list[Inline] = ["the forecaster ", Code(claim.forecaster), ", "] * bool(claim.forecaster)
    text += ["the equations below, "] * bool(claim.algorithm)
    if setting.own_losses:
        text += ["which make their own losses, in ", Code(setting.rows.text)]
    elif setting.family.names:
        fed = "a subgradient" if claim.feedback == "gradient" else "the loss of each corner"
        text.append(f"all convex losses of the form below, of which it is fed {fed}")
    elif outcome.data or setting.unit:
        text.append("the given losses" if outcome.data else "all losses in [0, 1]")
    else:
        text += ["all losses in ", Code(claim.losses)]
    if not setting.experts:
        text += [", decisions in ", Code(claim.decisions)]
    if claim.feedback == "bandit" and not claim.algorithm:
        text.append(" of which it sees only the chosen arm's")
    return [*text, f", and {setting.rivals.words}" * outcome.outline.comparator]


def statement(outcome: Outcome) -> list[Block]:
    claim = outcome.claim
    where = ", ".join(filter(None, (claim.work, claim.source)))
    blocks: list[Block] = [
        Heading("The claim"),
        Paragraph([Code(claim.id), f" ({where})" * bool(where), ". For ", *_scope(outcome), ":"]),
        Math(pieces(parse_formula(claim.statement))),
    ]
    if defined := definitions(outcome):
        blocks += [Paragraph(["where"]), *map(Math, defined)]
    items: list[Text] = []
    for key, span in outcome.outline.ranges.items():
        name, axes = parse_key(key)
        axes = axes[1:] if span.startswith(tuple(SETS)) else axes  # a set holds the whole vector
        items.append([Tex(symbol(name, ",".join(axes))), words.within(span)])
    items += map(_inline, _hypotheses(outcome))
    if items:
        blocks += [Paragraph(["Hypotheses:"]), Items([(0, item) for item in items])]
    update: list[Block] = list(map(Math, algorithm(outcome)))
    update += [Listing(outcome.outline.source)] * bool(outcome.outline.source)
    blocks += [Heading("The algorithm"), *update] * bool(update)
    meanings = [part for text in symbols(outcome) for part in ("; ", *text)][1:]
    return [*blocks, Paragraph([Strong("Notation."), " ", *meanings, "."])]
