"""What is probably a slip in a claim. One that would change the verdict is refused."""

from dataclasses import dataclass
from difflib import get_close_matches

from verify.claims.model import Model
from verify.errors import TwoReadings
from verify.game.signatures import takes_any_keyword
from verify.language.parse import parse_formula, parse_key
from verify.language.spelling import GREEK_NAMES
from verify.language.tree import Ref
from verify.program.names import SIZES

_ALIKE = 0.65  # difflib's ratio, at which two letters of "eta" that change places still match


@dataclass(frozen=True)
class Misspelling:
    """A let or a param that seems to be meant for a parameter, and does not set it."""

    name: str
    meant: str
    used: bool  # whether the claim reads it all the same


def _needed(model: Model) -> frozenset[str]:
    roots = (*map(Ref, model.inputs), *model.bounds.values())
    return model.used.union(model.program.played, *map(model.program.depends, roots))


def _nearest(name: str, others: list[str]) -> str | None:
    spellings = {other.lower(): other for other in others}
    close = get_close_matches(name.lower(), spellings, 1, _ALIKE)
    return spellings[close[0]] if close else None


def misspellings(model: Model) -> list[Misspelling]:
    """Each would leave a parameter free, or at its default, where the user meant to set it."""
    program, table, player = model.program, model.table, model.player
    needed = _needed(model)
    stated = [parse_key(key)[0] for key in table.params if key not in (*player.presumed, *SIZES)]
    lets = [name for name, own in program.written.items() if own[0].place.startswith("let.")]
    free = [name for name in player.arguments if name in program.parameters.keys() - stated]
    formulas = (parse_formula(text, strict=True) for text in (table.statement, *table.assume))
    links = (program.expanded(x, f.text) for f in formulas for x in f.links)
    named = program.reached_from(name for x in links for name in x.free)
    found, functions = [], {member.name for member in model.members.values()}
    functions |= model.distributions.keys()
    for name in (*lets, *stated):
        if name in player.arguments or name in functions:
            continue
        if name in needed:  # beta is a letter of its own, however like eta it looks
            unset = [x for x in (*free, *player.defaulted) if x not in named]
            is_letter = name.rstrip("0123456789") in GREEK_NAMES - {*unset}
            meant = None if is_letter or not program.is_static(Ref(name)) else _nearest(name, unset)
        else:
            others = [x for x in stated if x in needed] if name in lets else []
            meant = _nearest(name, [*free, *player.defaulted, *others])
            if name in lets:  # whatever its name, what else could it be for?
                meant = meant or next((x for x in free if x not in named), None)
        if meant:
            found.append(Misspelling(name, meant, name in needed))
    return found


def require_no_misspelling(model: Model) -> Model:
    """The claim that a user has typed, unless a name in it seems to be misspelt."""
    for slip in misspellings(model):
        key = "params" if slip.name in model.program.parameters else "let"
        problem = f"it does not set {slip.meant}" + ", and nothing uses it" * (not slip.used)
        other = f"give {slip.meant} a range or a value of its own" if slip.used else "remove it"
        raise TwoReadings(
            f"{key}.{slip.name}: {problem}. Did you mean {slip.meant}? Then call it so. "
            f"If not, {other}."
        )
    return model


def slips(model: Model) -> list[str]:
    """Warnings about what is idle in a claim."""
    program, needed, found = model.program, _needed(model), []
    if model.table.step:  # it shares its theorem's setting, and needs only some of that
        return _not_passed(model)
    if model.table.uses:  # its steps may read any of its equations
        needed |= {x.name for x in model.table.equations()}
    for member in model.members.values():
        if member.names.isdisjoint(needed):
            found.append(f"the function {member.name} is unused. Use it, or remove it.")
        elif member.shortcoming:
            found.append(f"not every {member.name} of its class is tried: {member.shortcoming}.")
        needed |= {
            *member.names,
            *member.properties.names,
            *["regret"] * bool(model.setting.member),
        }
    for x in model.distributions.values():
        if needed.isdisjoint(x.ranges):
            found.append(f"the distribution {x.name} is unused. Use it, or remove it.")
        needed |= x.ranges.keys()
    needed |= {model.further.name} if model.further else set()
    for name in (*program.equations, *program.parameters):
        if name not in needed and name not in program.draws:
            own = program.equations.get(name)
            kind = "param" if not own else "let" if own[0].let else "equation for"
            found.append(f"the {kind} {name} is unused. Use it, or remove it.")
    if "regret" in model.reads and (u := program.parameters.get("u")) and "i" in u.axes:
        found.append(
            "the param u is not the comparator of regret, which has one of its own. If they are "
            "meant to be the same, remove the param."
        )
    return found + _not_passed(model)


def _not_passed(model: Model) -> list[str]:
    """A constructor with **kwargs looks as if it took every name, but gets only those it names."""
    player = model.player
    if not (player.can_record and player.cls and takes_any_keyword(player.cls)):
        return []
    own = (*model.program.parameters, *model.program.equations)
    return [
        f"{name} is not passed to {player.cls.__name__}. If it should be, name it in the signature."
        for name in own
        if name not in player.arguments and model.program.is_static(Ref(name))
    ]
