"""Which loop works out each sequence: the one that plays the game, or one that runs apart."""

from collections.abc import Mapping
from dataclasses import replace

from verify.language.equations import Equation
from verify.language.tree import Ref
from verify.program.loop import Loop
from verify.program.names import HIDDEN, Names, Sequence
from verify.program.schedule import failure

PLAYED = ("p", "loss")  # equations that define one of these take part in the game


def playing_loop(
    names: Names, equations: Mapping[str, list[Equation]], roots: list[str], on_demand: set[str]
) -> Loop | None:
    """The sequences that the roots need, and that change with the game."""
    if not roots:
        return None
    needed, members = names.reached_from(["loss", *roots]), {"loss": Sequence(None, 0, 1)}
    suffered = {x: names.prelude[x] for x in names.prelude if x == names.built_in["suffered"]}
    for name, (equation, *_) in equations.items():
        if name not in needed or (name not in roots and names.is_static(Ref(name))):
            continue
        for late in sorted(names.uses[name] & names.quantities.keys() - {*PLAYED, *suffered}):
            late = late.removeprefix(HIDDEN)
            mend = "Leave it out" if late in ("u", "regret") else f"If {late} is yours, define it"
            raise equation.error(
                f"{late} is known only after the game, so the algorithm cannot use it. {mend}."
            )
        if name in names.sequences.keys() - on_demand:
            members[name] = names.sequences[name]
        elif not names.signatures[name].rest:
            raise equation.error(
                f"{name} depends on the game and has no time index, so a decision cannot use it: "
                f"that would see later losses. Write {name}[t], from the rounds so far."
            )
    return Loop(names, members, suffered)


def environment_loop(
    names: Names, equations: Mapping[str, list[Equation]], on_demand: set[str]
) -> Loop:
    """The sequences that make the losses for a forecaster. Each round hands them its decision."""
    decisions = replace(names.signatures["p"], last=0)
    names = replace(names, signatures=names.signatures | {"p": decisions})
    loop = playing_loop(names, equations, ["loss"], on_demand)
    assert loop is not None
    for name, reads in loop.reads.items():
        for read in (x for x in reads if x.name == "p" and x.firm):
            if loop.ahead[name] + read.offset > 0:
                message = "a loss may not see a later decision. Read p[t], or an earlier one."
                raise failure(loop.sequences[name], read, message)
    return loop


def groups(names: Names, recursive: list[str]) -> list[list[str]]:
    """Those that need one another, each group after those that it needs."""
    reach = {name: names.reached_from([name]).intersection(recursive) for name in recursive}
    found = {tuple(x for x in recursive if reach[x] == own): len(own) for own in reach.values()}
    return [list(group) for group in sorted(found, key=found.__getitem__)]
