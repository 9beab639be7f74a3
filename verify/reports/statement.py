"""The account of a claim: its sets, definitions, hypotheses and algorithm, and no more."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import cast

from verify.claims.declarations import key_of
from verify.claims.table import is_environment
from verify.classes.members import Member
from verify.forecasters.algorithms import ALGORITHMS, algorithm_of
from verify.game.setting import names_a_set
from verify.language.equations import Equation, parse_algorithm
from verify.language.parse import parse_expression, parse_formula, parse_key
from verify.language.tree import Call, Formula, P, Part, Ref, mapped
from verify.language.typeset import equation_pieces, latex, pieces, symbol
from verify.program.names import Axes, spanned
from verify.reports import words
from verify.reports.document import (
    Block,
    Code,
    Heading,
    Items,
    Listing,
    Math,
    Paragraph,
    Strong,
    Tex,
    Text,
    joined,
)
from verify.reports.notation import is_played, notation
from verify.results.result import Outcome

OURS = "Ours, and not the source's:"


def _hypotheses(outcome: Outcome) -> list[Formula]:
    """Without those that only repeat a range, or one another."""
    said = {link for formula in outcome.ranges for link in formula.links}
    signs = (f"0 <= {x}" for member in outcome.members for x in member.properties.constants)
    said.update(link for text in signs for link in parse_formula(text).links)
    if outcome.setting.member:
        said.update(link for x in outcome.setting.rows.conditions() for link in x.links)
    found = []
    for formula in (parse_formula(text, strict=True) for text in outcome.outline.hypotheses):
        found += [formula] * (not said.issuperset(formula.links))
        said.update(formula.links)
    return found


def _lets(outcome: Outcome) -> list[Equation]:
    """Without those from which we make a function of a class."""
    ours = outcome.coefficients
    lets = [x for x in outcome.definitions if x.name not in ours]
    return [x for x in _environment(outcome) if x not in lets] + lets


def _ranges(outcome: Outcome) -> dict[str, str]:
    """The same for params."""
    ours = outcome.coefficients
    return {key: x for key, x in outcome.outline.ranges.items() if parse_key(key)[0] not in ours}


def _parts(outcome: Outcome) -> list[Part]:
    """The statement, the hypotheses and the lets."""
    formulas = [parse_formula(outcome.claim.statement), *_hypotheses(outcome)]
    return [*(link for f in formulas for link in f.links), *(x.body for x in _lets(outcome))]


def _equations(outcome: Outcome) -> Sequence[Equation]:
    name = outcome.claim.forecaster
    if name in ALGORITHMS:
        return parse_algorithm(algorithm_of(name, outcome.outline.inputs).algorithm)
    return outcome.claim.equations()


def _environment(outcome: Outcome) -> list[Equation]:
    """The lets that define the losses."""
    return list(filter(is_environment, outcome.claim.lets())) if outcome.setting.own_losses else []


def _sets(outcome: Outcome) -> list[str]:
    """All that the account names."""
    setting, outline = outcome.setting, outcome.outline
    own = [span for span in _ranges(outcome).values() if names_a_set(span)]
    own += [x.properties.domain.text for x in outcome.members]
    own += [setting.rows.text] * (outline.losses and not (setting.unit or setting.member))
    return own + [setting.decisions.text] * (is_played(outcome) or outline.comparator)


def _symbols(outcome: Outcome) -> list[Text]:
    """What the symbols mean that the claim does not define."""
    parts = _parts(outcome) + [x.body for x in _equations(outcome)]
    parts += [Ref("tv")] * any("m" in part.free - outcome.own_names for part in parts)
    parts += [Call(text.partition("(")[0].strip(), ()) for text in _sets(outcome)]
    if any("KL" in line for lines in algorithm(outcome) for line in lines):
        parts.append(Call("KL", ()))  # a class's update is typeset by hand
    return notation(outcome, parts, outcome.own_names)


def _of_the_game(outcome: Outcome, equation: Equation) -> Equation:
    """An equation of the prelude, with the game's tables apart from the claim's own names."""

    def marked(part: P) -> P:
        if isinstance(part, Ref) and part.name in ("u", "p", "a", "loss"):
            return cast("P", replace(part, name=outcome.built_in(part.name)))
        own: P = mapped(part, marked)
        return own

    return replace(equation, body=marked(equation.body))


def definitions(outcome: Outcome) -> list[list[str]]:
    lets, setting = _lets(outcome), outcome.setting
    used = set[str]().union(*(part.free for part in _parts(outcome))) - outcome.own_names
    # The others are typeset as what they are, or else the notation explains them.
    shown = [name for name, x in setting.prelude.items() if name in used and not x.target.indices]
    if setting.has_named_family:  # a kink has many subgradients, so the one that is fed is shown
        shown = ["f", *["loss"] * is_played(outcome), *shown]
    found = [equation_pieces(_of_the_game(outcome, setting.prelude[name])) for name in shown]
    return found + [equation_pieces(x, outcome.own_names) for x in lets]


def algorithm(outcome: Outcome) -> list[list[str]]:
    """The equations that ran, each in pieces."""
    lines: list[list[str]] = []
    after_a_start, own = False, outcome.own_names if outcome.claim.algorithm else ()
    for equation in _equations(outcome):
        is_start = equation.start is not None
        if is_start and after_a_start:  # start values are short, and share a line
            lines[-1][-1] += r", \quad"
            lines[-1] += equation_pieces(equation, own)
        else:
            lines.append(equation_pieces(equation, own))
        after_a_start = is_start
    return lines


def _inline(formula: Formula, own: Collection[str]) -> Text:
    """A line may break before "for all"."""
    parts = pieces(formula, own)
    if not formula.links[0].clauses:
        return [Tex(" ".join(parts), formula.text)]
    return [Tex(" ".join(parts[:-1]), formula.text), " ", Tex(parts[-1])]


def _class(member: Member) -> Text:
    """With its constants typeset."""
    parts = member.properties.words.split("$")
    return [Tex(latex(parse_expression(x)), x) if k % 2 else x for k, x in enumerate(parts) if x]


def _declared(name: str, axes: Axes) -> Tex:
    return Tex(symbol(name, ",".join(x.rstrip("_") for x in axes)), key_of(name, axes))


def _for_each(key: str) -> Text:
    """The span of a param over a further size."""
    index = spanned(parse_key(key)[1])
    return [f", for {index.rstrip('_')} from 1 to {index.size}"] if index else []


def hypotheses(outcome: Outcome) -> list[Text]:
    """The range of each parameter, and all else that is assumed."""
    items: list[Text] = []
    for member in (x for x in outcome.members if x != outcome.setting.member):
        sign = Tex(symbol(member.name, "t" * member.each_round), member.key.removesuffix("(x)"))
        items.append([sign, " any function that is ", *_class(member)])
    for key, span in _ranges(outcome).items():
        name, axes = parse_key(key)
        axes = axes[1:] if names_a_set(span) else axes  # a set holds the whole vector
        items.append([_declared(name, axes), words.within(span), *_for_each(key)])
    for x in outcome.claim.distributions().values():
        items.append([_declared(*parse_key(x.key)), f" {x.words}", *_for_each(x.key)])
    return items + [_inline(formula, outcome.own_names) for formula in _hypotheses(outcome)]


def _losses(outcome: Outcome) -> Text:
    claim, setting = outcome.claim, outcome.setting
    if setting.member:
        fed = ", of which the player is fed a subgradient" * (not claim.defines("loss"))
        return ["all losses ", Tex("f_t", "f[t]"), " that are ", *_class(setting.member), fed]
    if setting.own_losses:
        return ["the losses that the equations make, in ", Code(setting.rows.text)]
    if setting.family:
        fed = "a subgradient" if claim.feedback == "gradient" else "the loss of each corner"
        return ["all ", Code(claim.losses), f" losses, of which the player is fed {fed}"]
    seen = ", of which the player sees the chosen arm's" * (claim.feedback == "bandit")
    if outcome.data:
        return ["the given losses", seen]
    return ["all losses in ", "[0, 1]" if setting.unit else Code(claim.losses), seen]


def scope(outcome: Outcome) -> Text:
    """What it is claimed for, but for its hypotheses. A lemma about numbers has nothing here."""
    claim, outline = outcome.claim, outcome.outline
    parts: list[Text] = [["the forecaster ", Code(claim.forecaster)]] * bool(claim.forecaster)
    if outline.sizes and not outcome.data:
        sizes = ", ".join(outline.sizes)
        parts.append(["all ", Tex(rf"{sizes} \geq 1", f"{sizes} >= 1")])
    parts += [_losses(outcome)] * outline.losses
    if is_played(outcome) or (outline.comparator and not outcome.setting.experts):
        where = "the simplex" if claim.decisions == "simplex" else Code(claim.decisions)
        parts.append(["decisions in ", where])
    if outline.comparator:
        parts.append([outcome.setting.comparator_class.words, " as the comparator"])
    return joined(parts, ", ")


def statement(outcome: Outcome) -> list[Block]:
    claim, within = outcome.claim, scope(outcome)
    where = ", ".join(filter(None, (claim.work, claim.source)))
    lead: Text = [" For ", *within, ":"] if within else []
    blocks: list[Block] = [
        Heading("The claim"),
        Paragraph([Code(claim.id), f" ({where})" * bool(where), ".", *lead]),
        Math(pieces(parse_formula(claim.statement), outcome.own_names)),
    ]
    if defined := definitions(outcome):
        blocks += [Paragraph(["where"]), *map(Math, defined)]
    if items := hypotheses(outcome):
        blocks += [Paragraph(["Hypotheses:"]), Items([(0, item) for item in items])]
    if claim.ours:
        blocks.append(Paragraph([Strong(OURS), f" {claim.ours}"]))
    update: list[Block] = list(map(Math, algorithm(outcome)))
    update += [Listing(outcome.outline.source)] * bool(outcome.outline.source)
    heading = Heading("The algorithm" if is_played(outcome) else "The equations")
    blocks += [heading, *update] * bool(update)
    if meanings := joined(_symbols(outcome), "; "):
        blocks.append(Paragraph([Strong("Notation."), " ", *meanings, "."]))
    return blocks
