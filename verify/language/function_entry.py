"""What the language knows of one of its functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Function:
    """`axes` has a letter for each axis of each argument and of the result, as in "ij,j->i".

    A function with a * for each argument, and no result, acts entry by entry.

    Attributes:
        meaning: The result's entry, as a formula in the arguments x and y. This gives its value,
            its kernel and its enclosure at once.
        definition: Or else the whole result, as a formula in x and y. That serves scripts too.
        rule: Or else a function of an `Arithmetic` and the arguments.
        slopes: For each argument, the derivative of dot(w, z) in it, where z is the result.
            The arguments are x, y, a, b and c.
            It is None if the language has no formula for that.
        latex: {0} and {1} are the arguments, and {tight[0]} is one in brackets unless it is a
            symbol. {bracketed} is all of them in brackets, and {operand} the same for a logarithm.
        legend: What a page says about it, with LaTeX between dollar signs.
        script: Its definition in reproduce.py, if Python has none.
        whole: Whether the result is a whole number.
        is_homogeneous: Whether a positive factor on its one vector passes to the result.
    """

    axes: str
    meaning: str = ""
    definition: str = ""
    rule: Callable[..., Any] | None = None
    slopes: tuple[str | None, ...]
    latex: str
    legend: str = ""
    script: str = ""
    whole: bool = False
    is_homogeneous: bool = False

    def __post_init__(self) -> None:
        ways = sum(map(bool, (self.meaning, self.definition, self.rule)))
        if ways != 1 or len(self.slopes) != len(self.takes):
            raise TypeError("a function needs a meaning or a rule, and a slope for each argument")

    @property
    def entrywise(self) -> bool:
        return "*" in self.axes

    @property
    def takes(self) -> list[str]:
        return self.axes.partition("->")[0].split(",")

    @property
    def gives(self) -> str:
        return self.axes.partition("->")[2]


def named(name: str) -> str:
    """The LaTeX of a function that is written by its name."""
    return rf"\mathrm{{{{{name}}}}}{{bracketed}}"
