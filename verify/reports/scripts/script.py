"""Put a script together. Equations become a plain loop; a class is imported or played back."""

import json
import math
import re
from collections.abc import Callable, Collection
from typing import Any, NoReturn

import msgspec

from verify.cases.rounding import AMPLE_BITS
from verify.claims.declarations import key_of
from verify.claims.functions import is_function
from verify.claims.model import Model
from verify.forecasters.registry import is_import
from verify.forecasters.sources import code_of
from verify.game.adapter import as_arm, as_floats, path_seeds, sources_of_chance, typings
from verify.game.players import Player
from verify.language.laws import DISCRETE, SOURCES
from verify.language.parse import parse_formula
from verify.language.tree import Formula, Link, Neg, Ref
from verify.program.expectations import EVERY_PATH, holds_expectation
from verify.reports import words
from verify.reports.document import template
from verify.reports.scripts import lines
from verify.reports.scripts.body import Body
from verify.reports.scripts.library import library
from verify.reports.scripts.printer import PathPrinter, Printer
from verify.results import phrases
from verify.results.records import Evidence, Outline
from verify.results.result import Outcome
from verify.search.sampling.samples import SIDES_STREAM
from verify.sets import SETS

_INLINE_CELLS = 200
_LEAST_DIGITS, _MOST_DIGITS = 40, 4000  # of a sum over paths. With more, a logarithm takes seconds
_SCALES = 4  # a product of two numbers may meet another such product, at the other extreme
_CASE_KEYS = ("params", "losses", "comparator", "predictions", "fault", "seed")
_CONTEXT = {"exp", "log", "sqrt", "erf", "log1p", "expm1", "**"}  # what a class's ctx offers


class _Outlined(Player):
    """A user's class as a result describes it, so that nothing of theirs is imported."""

    def __init__(self, name: str, outline: Outline, bandit: bool) -> None:
        self.name, self.arguments, self.bandit = name, outline.arguments, bandit
        self.exact, self.users_code = not outline.plain, True
        self.parameters = {
            key_of(n, outline.inputs[n]): "(-inf, inf)" for n in outline.arguments if n != "T"
        }
        self.quantities = [key_of(*pair) for pair in outline.offers.items()]

    def play(self, *_: object) -> NoReturn:
        raise NotImplementedError


def _model(outcome: Outcome, evidence: Evidence) -> Model:
    claim, outline, count = outcome.claim, outcome.outline, evidence.worked.further
    free = [key.partition("[")[0] for key in outline.ranges]
    if not is_import(claim.forecaster):
        return Model(claim, free=free, count=count)
    ours = outcome.coefficients
    params = {key: x for key, x in outline.ranges.items() if key.partition("[")[0] not in ours}
    params |= {key: x for key, x in claim.params.items() if is_function(key, x)}
    params |= {key: claim.params[key] for key in claim.distributions()}
    table = msgspec.structs.replace(claim, params=params)
    player = _Outlined(claim.forecaster, outline, claim.feedback == "bandit")
    return Model(table, free=free, player=player, count=count)


def _crashed(evidence: Evidence) -> bool:
    """Whether the fault is one that stored predictions cannot show."""
    fault = evidence.judgement.reason
    return " raised " in fault or "gave shape" in fault or "choose() gave" in fault


def imports(outcome: Outcome, evidence: Evidence) -> bool:
    """Whether the script runs a user's code, which it must then import."""
    if outcome.outline.plain:
        return _crashed(evidence) or bool(evidence.judgement.sample)
    return is_import(outcome.claim.forecaster) and not evidence.worked.recorded


def _hypotheses(outcome: Outcome, model: Model, fault: bool) -> list[Link]:
    """All that a case must meet. After a fault there is no finished game to ask about."""
    setting, names = model.setting, model.program.built_in
    u = names["u"]
    texts = [] if setting.own_losses else setting.rows.holding(names[setting.row])
    if setting.comparator_class.cone and outcome.outline.comparator:
        texts.append(f"all(min({u}[t]) >= 0 for t in rounds)")
    elif outcome.outline.comparator:
        texts += setting.decisions.holding(u, timed=True)
        texts += [
            f"all(max(abs({u}[t] - {u}[1])) == 0 for t in rounds)"
        ] * setting.comparator_class.fixed
        texts += [f"all(max({u}[t]) == 1 for t in rounds)"] * setting.comparator_class.corners
    endless = {Ref("inf"), Neg(Ref("inf"))}
    ranges = [link for formula in outcome.ranges for link in formula.links]
    formulas = [Formula("", tuple(x for x in ranges if not endless & {x.small, x.large}))]
    formulas += (parse_formula(text, strict=True) for text in (*texts, *outcome.outline.hypotheses))
    lowered = map(model.program.formula, formulas)
    kept = (formula for formula in lowered if not (fault and model.on_play(formula)))
    is_drawn = model.chance.averages and fault  # then the script has no noise
    return [x for f in kept for x in f.links if not (is_drawn and model.program.noises_in(x))]


def _class_parts(outcome: Outcome, evidence: Evidence) -> dict[str, str]:
    """The script's class and its record, the code of ours that it takes along, and its sets."""
    setting, recorded = outcome.setting, evidence.worked.recorded
    forecaster, playback = ("Playback", ascii(recorded)) if recorded else ("imported()", "")
    if outcome.outline.plain:
        forecaster, playback = "Playback", '{"p": case["predictions"]}'
    # A user's forecaster may project onto any set.
    regions = (setting.decisions.cls, setting.rows.cls)
    sets = {key: cls for key, cls in SETS.items() if imports(outcome, evidence) or cls in regions}
    adapter: list[Callable[..., object]] = [typings, as_floats] if _crashed(evidence) else []
    adapter += [as_arm, sources_of_chance] * (
        _crashed(evidence) and outcome.claim.feedback == "bandit"
    )
    return {
        "forecaster": forecaster,
        "playback": playback,
        "carried": code_of(*adapter, *sets.values()),
        "sets": ", ".join(f"{key!a}: {cls.__name__}" for key, cls in sets.items()),
    }


def _written_out(
    model: Model, parts: list[Link], fault: bool, ranges: dict[int, tuple[float, float]] | None
) -> Body:
    """The lines that these parts need. A first draft shows what must come first, or be renamed."""
    draft = Body(model, (), ranges, fault)
    draft.need([*parts, *[Ref(model.program.built_in.get("p", "p"))] * fault])
    for link in parts:
        draft.printer.link(link)
    body = Body(model, draft.called, ranges, fault)
    if "decisions" in draft.called:
        body.need(model.setting.decisions.nodes)
    if "project" in draft.called:
        body.need_projection()
    # The game's loop may read what reads p in turn, so it is what asks for those.
    played = list(filter(None, map(model.program.built_in.get, ("p", "loss"))))
    body.need(Ref(name) for name in played[:1] if name in draft.written)
    body.need(parts)
    return body


def _inline(evidence: Evidence, code: str, always: Collection[str]) -> dict[str, Any] | None:
    """Of a case that is small enough to stand in the script: these keys, and any that it reads."""
    if evidence.worked.T * evidence.worked.d > _INLINE_CELLS:
        return None
    case = json.loads(evidence.case)
    keys = (key for key in _CASE_KEYS if key in always or f'"{key}"' in code)
    return {key: case[key] for key in keys if key in case}


def _ranges(model: Model, evidence: Evidence) -> dict[int, tuple[float, float]]:
    """Of the expectations, by the column at which they are written."""
    stored = dict(zip(model.program.expectations, evidence.worked.ranges, strict=False))
    found = {}
    for column, names in model.chance.columns.items():
        lows, highs = zip(*(stored.get(name, ("-inf", "inf")) for name in names), strict=True)
        found[column] = min(map(float, lows)), max(map(float, highs))
    return found


def _tilting(model: Model) -> dict[str, Any]:
    """What a script needs in order to tilt the same paths, and to weigh them."""
    kinds = {name: model.program.draws[name].kind for name in model.chance.tilted}
    return {
        "draws": {
            name: (SOURCES[x].tilted, SOURCES[x].gain, x in DISCRETE) for name, x in kinds.items()
        },
        "stream": SIDES_STREAM,
    }


def _digits(text: str) -> int:
    """Enough to add a product of the tiniest numbers in this text to the hugest, and lose none."""
    exponents = [int(x) for x in re.findall(r"\de[-+]?(\d{1,4})\b", text)]
    lengths = map(len, re.findall(r"\d+", text))
    return min(_LEAST_DIGITS + _SCALES * max([*exponents, *lengths], default=0), _MOST_DIGITS)


def _margin(evidence: Evidence) -> float:
    """The share of its sides by which the statement fails, if they are finite."""
    judgement = evidence.judgement
    lhs, rhs, margin = (
        abs(float(x or "nan")) for x in (judgement.lhs, judgement.rhs, judgement.margin)
    )
    return margin / (lhs + rhs) if 0 < margin <= 2 * (lhs + rhs) < math.inf else 1.0


def _listed(name: str, printer: Printer, links: list[Link]) -> list[str]:
    """The lines that make a list of these comparisons, each once."""
    return lines.wrapped(f"{name} = [{', '.join(dict.fromkeys(map(printer.link, links)))}]")


def _rendered(name: str, outcome: Outcome, evidence: Evidence, **parts: Any) -> str:
    """A script's template, with what every script says of the claim."""
    which = f", as link {evidence.judgement.link + 1} of its chain" * outcome.is_chain
    return template(name).render(claim=outcome.claim, outline=outcome.outline, which=which, **parts)


def _on_paths(outcome: Outcome, evidence: Evidence, model: Model, tests: list[Link]) -> str:
    """The script for a claim about means."""
    judgement = evidence.judgement
    link = model.statement.links[judgement.link]
    ranges, kinds = _ranges(model, evidence), [x.kind for x in model.program.draws.values()]
    body = _written_out(model, [link, *tests], False, ranges)
    printer, code = body.printer, list(body.lines)
    # A sum that is too long for a script is confirmed on samples, which may need a tilt.
    is_summed = not (judgement.sample or evidence.worked.integrated)
    is_tilted = bool(
        model.chance.tilted if is_summed else judgement.sample and judgement.sample.tilt
    )
    if is_tilted and isinstance(printer, PathPrinter):
        columns = model.chance.columns.items()
        printer.usual = {column: model.chance.usual[min(names)] for column, names in columns}
    on_means = [
        x for x in tests if holds_expectation(model.program, x) or model.on_means(Formula("", (x,)))
    ]
    code += _listed("hypotheses", printer, [x for x in tests if x not in on_means])
    code += _listed("on_means", printer, on_means)
    code += [f"{printer.name(index)} = {k}" for index, k in judgement.at.items()]
    code.append(f"# The first should be {'equal to' if link.op == '==' else 'at most'} the second.")
    sides = f"({printer.node(link.small)}, {printer.node(link.large)})"
    code += lines.wrapped(f"return hypotheses, on_means, {sides}")
    text = "\n".join(code)
    return _rendered(
        "paths.py.jinja",
        outcome,
        evidence,
        sample=judgement.sample,
        tilting=_tilting(model) if is_tilted else None,
        integral=SOURCES[kinds[0]] if evidence.worked.integrated else None,
        classes=body.plays_a_class,
        fed=body.is_fed,
        setting=model.setting,
        offers={name: axes for name, axes in model.offers.items() if name in body.written},
        carried=code_of(typings, as_arm, as_floats, path_seeds, sources_of_chance),
        digits=_digits(text + evidence.case),
        unproved=ranges.get(EVERY_PATH, (0, 0))[1] > 0,
        data=_inline(evidence, text, ("losses", "params")),
        lines=code,
        link=link,
        functions=library(text, body.called, paths=True, margin=_margin(evidence)),
    )


def script(outcome: Outcome, evidence: Evidence) -> str:
    """The text of reproduce.py for a case that refutes the claim."""
    model, fault = _model(outcome, evidence), evidence.judgement.reason
    link = model.statement.links[evidence.judgement.link]
    tests = _hypotheses(outcome, model, bool(fault))
    if model.chance.averages and not fault:
        return _on_paths(outcome, evidence, model, tests)
    body = _written_out(model, tests if fault else [link, *tests], bool(fault), None)
    printer, classes = body.printer, body.plays_a_class
    sides = f"({printer.node(link.small)}, {printer.node(link.large)})"
    code = [*body.lines, *_listed("hypotheses", printer, tests)]
    if fault:
        code.append("return hypotheses, game")
    else:
        relation = "equal to" if link.op == "==" else "at most"
        code.append(f"# In each pair, the first should be {relation} the second.")
        code += lines.wrapped(f"return hypotheses, [{sides}{printer.clauses(link.clauses)}]")
    text = "\n".join(code)
    return _rendered(
        "reproduce.py.jinja",
        outcome,
        evidence,
        setting=model.setting,
        classes=classes,
        fed=body.is_fed,
        fault=fault,
        crash=_crashed(evidence),
        imports=classes and imports(outcome, evidence),
        one_path=words.one_path(outcome),
        allowance=phrases.allowance_of(outcome, evidence),
        # A fault needs no precision of its own, but the arguments must round to the same floats.
        bits=AMPLE_BITS if fault else evidence.judgement.bits,
        data=_inline(evidence, text, _CASE_KEYS if classes else ("losses",)),
        lines=code,
        link=link,
        functions=library(
            text, body.called | (_CONTEXT if classes else set()), margin=_margin(evidence)
        ),
        offers={name: axes for name, axes in model.offers.items() if name in body.written},
        **(_class_parts(outcome, evidence) if classes else {}),
    )
