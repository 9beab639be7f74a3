"""A ladder: the worst ratios to a rate, as one size grows or one param nears an end."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

FEWEST_RUNGS = 5  # three numbers are fitted, and the rest show the noise


@dataclass(frozen=True)
class Rung:
    """`step` is a size or a param, or one over a param's distance from a finite end."""

    step: float
    ratio: float  # the worst that was found, in floats
    weak: bool = False  # whether the search had to do without what helped on the rungs below
    lesser: float = 1.0  # the rate over its leading term, such as ln(d T) over ln d


@dataclass(frozen=True)
class Ladder:
    """The worst ratios as `name` grows, or nears the `end` of its range."""

    name: str
    held: str  # what the sizes do meanwhile, such as "d = 2"
    rungs: tuple[Rung, ...]
    end: str = ""  # empty for T and d
    noise: float = 0.0  # the least share by which a ratio may be off
    joint: bool = False  # whether T and d both grow
    needs: tuple[tuple[str, str], ...] = ()  # params, each with an end that it must near as well
    doubted: bool = False  # whether its rise vanished when a case was judged at high precision
    vanishes: bool = False  # whether the rate is 0 in some case whose other side is positive
    remote: float = 1.0  # by what factor some number in the claim differs from 1, at the most
    number: str = ""  # that number
    lurking: bool = False  # whether the ratio of one repeated game, though lower, keeps rising

    @property
    def key(self) -> tuple[str, str, str]:
        return self.name, self.end, self.held


def usable(ladder: Ladder) -> list[Rung]:
    """Without the last rungs, if the search was weak there and fell back."""
    rungs = list(ladder.rungs)
    while len(rungs) > 1 and rungs[-1].weak and rungs[-1].ratio < rungs[-2].ratio:
        rungs.pop()
    return rungs


def joined(ladders: Iterable[Ladder]) -> list[Ladder]:
    """Those of several searches as one set, with the worst ratio on each rung."""
    found: dict[tuple[str, str, str], Ladder] = {}
    for ladder in ladders:
        old = found.get(ladder.key, ladder)
        both = sorted((*old.rungs, *ladder.rungs), key=lambda x: (x.step, x.ratio))
        strong = {x.step for x in both if not x.weak}
        rungs = {x.step: replace(x, weak=x.step not in strong) for x in both}
        found[ladder.key] = replace(
            old,
            rungs=tuple(rungs.values()),
            needs=tuple(sorted({*old.needs, *ladder.needs})),
            doubted=old.doubted or ladder.doubted,
            lurking=old.lurking or ladder.lurking,
            vanishes=old.vanishes or ladder.vanishes,
        )
    return list(found.values())
