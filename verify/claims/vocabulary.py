"""Put the prelude into a claim's program. A name of the claim's own hides a built-in one."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import cast

from verify.game.setting import Setting
from verify.language.equations import Equation
from verify.language.expansion import Functions
from verify.language.parse import parse_expression, parse_key
from verify.language.rewriting import indices_in, renamed
from verify.language.tree import P, Ref, mapped
from verify.program.names import HIDDEN, Axes, Names, Signature
from verify.program.program import Program

_TABLE: Axes = ("i", "t")
_UNIFORM = parse_expression("normalize(1)")  # where a lemma, which has no player, takes gradients


def blank_program(
    setting: Setting, absent: Mapping[str, str], own: Collection[str], read: Iterable[str]
) -> Program:
    """A program that knows only the game.

    Args:
        absent: The names that the player leaves without meaning, each with the reason.
        own: The names that the claim declares or defines.
        read: The names in its formulas. Only what they need of the prelude is kept.
    """
    equations = tuple(x for name, x in setting.prelude.items() if name not in absent)
    tables = tuple(name for name in ("p", "loss", "u", setting.row) if name not in absent)
    words = {*tables, "t"}.union(*({x.name, *indices_in(x.body)} for x in equations))
    game = _game(equations, tables, tuple(setting.parameters), frozenset(words & {*own}))
    roots = [game.built_in.get("suffered", ""), "loss", *read]
    needed = Names(uses={name: x.free for name, x in game.game.items()}).reached_from(roots)
    return Program(
        quantities=dict(game.quantities),
        signatures={name: game.signatures[name] for name in game.quantities},
        measures=game.measures,
        built_in=game.built_in,
        functions=game.functions,
        game={name: x for name, x in game.game.items() if name in needed},
        prelude={name: x for name, x in game.prelude.items() if name in needed},
        absent=setting.meaningless | dict(absent),
        decisions=setting.decisions.node,
        fixed_comparator=setting.comparator_class.fixed,
    )


@lru_cache(32)
def _game(
    equations: tuple[Equation, ...],
    tables: tuple[str, ...],
    parameters: tuple[str, ...],
    hidden: frozenset[str],
) -> Program:
    """The prelude over these tables and parameters, lowered once for all claims that share it."""
    axes = {x.name: ("t",) * x.timed for x in equations if not x.parameters}
    axes |= dict.fromkeys(tables, _TABLE)
    names = {name: HIDDEN * (name in hidden) + name for name in axes}
    translated = [_translated(x, names, {*hidden, *names.values()}) for x in equations]
    functions = Functions(x for x in translated if x.parameters)
    program = Program(built_in=names)
    program.functions = Functions(x for x in translated if x.parameters and not x.target.indices)
    for name, own in axes.items():
        program.add_quantity(names[name], own, last=int(name == "p"))
    program.signatures |= {name: Signature.of(own) for name, own in map(parse_key, parameters)}
    for x in (x for x in translated if not x.parameters):
        program.game[x.name] = x = replace(x, body=functions.expanded(x.body, x.text))
        if x.name not in tables:  # a family's losses are made in the course of the game
            program.prelude[x.name] = program.definition(x)
    graph = Names(uses={name: x.free for name, x in program.game.items()})
    program.measures = frozenset(x for x in names.values() if names["u"] in graph.reached_from([x]))
    return program


def _translated(equation: Equation, names: Mapping[str, str], taken: Collection[str]) -> Equation:
    """With the game's names as the claim has them, and with indices that the claim has not."""

    def translated(part: P) -> P:
        if isinstance(part, Ref) and part.name == "p" and "p" not in names:
            return cast("P", _UNIFORM)
        if isinstance(part, Ref) and part.name in names:
            return cast("P", mapped(replace(part, name=names[part.name]), translated))
        own: P = mapped(part, translated)
        return own

    time = {"t": HIDDEN + "t"} if "t" in taken and equation.timed else {}
    target = renamed(translated(equation.target), (), time)
    body = renamed(translated(equation.body), taken, time)
    return replace(equation, target=target, body=body, let=True)
