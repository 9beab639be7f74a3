"""What is probably a slip in a claim, though the claim makes sense as it stands."""

from difflib import get_close_matches

from verify.claims.model import Model
from verify.game.signatures import takes_any_keyword
from verify.language.parse import parse_key
from verify.language.tree import Ref


def slips(model: Model) -> list[str]:
    names, table, found = model.program, model.table, []
    roots = (*map(Ref, model.inputs), *model.bounds.values())
    needed = model.used.union(names.played, *map(names.depends, roots))
    stated = {parse_key(key)[0] for key in table.params} - {*model.player.presumed}
    left = [name for name in names.parameters if name in needed and name not in stated]
    for name in (*names.equations, *names.parameters):
        if name in needed or name in names.draws:
            continue
        own = names.equations.get(name)
        kind = "param" if not own else "let" if own[0].let else "equation for"
        spellings = {
            other.lower(): other for other in (*names.parameters, *left) if other in needed
        }
        close = get_close_matches(name.lower(), spellings, 1, 0.6 if left else 0.75)
        if close:
            other = spellings[close[0]]
            found.append(f"the {kind} {name} is unused, and {other} is free. Did you mean {other}?")
        else:
            found.append(f"the {kind} {name} is unused. Use it, or remove it.")
    return found + _not_passed(model) + _shared_draws(model)


def _not_passed(model: Model) -> list[str]:
    """A constructor with **kwargs looks as if it took every name, but gets only those it lists."""
    player = model.player
    if not (player.opaque and player.cls and takes_any_keyword(player.cls)):
        return []
    own = (*model.program.parameters, *model.program.equations)
    return [
        f"{name} is not passed to {player.cls.__name__}. If it should be, name it in the signature."
        for name in own
        if name not in player.arguments and model.program.is_static(Ref(name))
    ]


def _shared_draws(model: Model) -> list[str]:
    return [
        f"{draw.equation.place}: {draw.kind} is drawn once here, and is the same in every entry. "
        f"For one in each entry, write z[i,t] = {draw.kind}(...). For one for all, name it z[t]."
        for draw in model.program.draws.values()
        if draw.spreads
    ]
