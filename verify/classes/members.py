"""The members of a class that a search can build, as params, their ranges, and one formula.

A member is a quadratic, plus an envelope of affine pieces, under a function of one number:

    f(x) = level + outer(curvature*|y|^2/2 + envelope(y, slope, slopes, offsets, limit))

with y = x - centre. The formula reads no constant of the class. The ranges do, and any values
within them give a member on the whole domain. So the judge proves membership as it does any other
hypothesis. No offset is positive, and so `slope` is a subgradient at the centre.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from verify.arithmetic.base import Array
from verify.classes.properties import Domain, FunctionClass
from verify.language.parse import parse_key

ANY, NOT_POSITIVE = "(-inf, inf)", "(-inf, 0]"
_PIECES_A_ROUND = 2  # beside the base, so that each round's function is free at three points
_LEAST_BEND = "1e-9"  # of an exp-concave member, whose formula divides by it


@dataclass
class Member:
    """The text of all that defines one function, or one for each round.

    Attributes:
        axis: That of its pieces, a key of `PIECE_COUNTS`. Without one it is a plain quadratic.
        least_on: The set on which its centre is a minimiser, if the claim takes one.
        is_played: Whether an adversary plays one of its slopes, which is then no param.
        has_level: Whether its values matter, and not only their differences.
        points: The names of the vectors and the sequences at which the claim calls it.
        stationary: A param at which its gradient is assumed to be 0. That is then its centre.
    """

    name: str
    properties: FunctionClass
    each_round: bool
    axis: str
    least_on: Domain | None = None
    is_played: bool = False
    has_level: bool = True
    points: tuple[str, ...] = ()
    stationary: str = ""
    params: dict[str, str] = field(default_factory=dict, init=False)
    lets: dict[str, str] = field(default_factory=dict, init=False)
    row: str = field(default="", init=False)  # the name of the slope that is played
    rows: str = field(default="space", init=False)  # and its set

    def __post_init__(self) -> None:
        self.centre, self.level = self._centre(), self._level()
        own = self.properties
        y = f"x - {self.centre}" if self.centre else "x"
        if own.exp_concave:
            value = self._exp_concave(y)
        elif own.convex:
            value = self._convex(y, own.strong, own.smooth, own.lipschitz)
        else:
            value = self._wave(y) if own.lipschitz else self._smooth(y)
        self.value = f"{self.level} + {value}" if self.level else value

    @property
    def key(self) -> str:
        """The left side of its equation."""
        return f"{self.name}{'[t]' * self.each_round}(x)"

    @property
    def keys(self) -> tuple[str, ...]:
        """Of its params and lets, with all of their indices."""
        vectors = (f"{parse_key(key)[0]}[{','.join(('i', *self._time))}]" for key in self.lets)
        return (*self.params, *vectors)

    @property
    def names(self) -> set[str]:
        """Of its coefficients."""
        return {parse_key(key)[0] for key in (*self.params, *self.lets)} | {self.row} - {""}

    @property
    def shortcoming(self) -> str:
        """Which members the search leaves out, if that may matter."""
        own = self.properties
        if not self.axis and self.has_level:
            return "it stands in a minimiser that is solved only for one piece of it"
        if own.lipschitz and not own.convex:
            return "those that are Lipschitz and not convex are only waves over a convex function"
        return ""

    @property
    def subtracts(self) -> bool:
        """Whether it is a quadratic less an envelope, as one is that is smooth and no more."""
        return bool(self.axis) and not (self.properties.convex or self.properties.lipschitz)

    def named(self, word: str) -> str:
        """The name of the coefficient that the formula above calls so."""
        return f"{self.name}_{word}"

    def pieces(self, tables: Mapping[str, Array]) -> tuple[Array, Array]:
        """Its slopes and its offsets among a case's tables. The axes are (round, piece, i)."""
        if not self.each_round:
            return tables[self.named("slopes")][None], tables[self.named("offsets")][None]
        slopes, offsets = (
            np.stack([tables[self.named(f"{word}{k + 1}")] for k in range(_PIECES_A_ROUND)], 1)
            for word in ("slope", "offset")
        )
        return slopes, offsets

    def _param(self, word: str, span: str, *axes: str) -> str:
        """Declare a coefficient, and give its spelling in the formula."""
        name = self.named(word)
        self.params[name + f"[{','.join(axes)}]" * bool(axes)] = span
        return name + "[t]" * ("t" in axes)

    def _let(self, word: str, formula: str) -> str:
        """The same for a vector that follows from others."""
        name = self.named(word) + "[t]" * self.each_round
        self.lets[name] = formula
        return name

    @property
    def _time(self) -> tuple[str, ...]:
        return ("t",) * self.each_round

    def _level(self) -> str:
        span = "[0, inf)" if self.properties.nonnegative else ANY
        return self._param("level", span, *self._time) if self.has_level else ""

    def _centre(self) -> str:
        """On a set it is the projection of an anchor, and the way back is then a normal."""
        if self.least_on is None:
            middle = self.properties.domain.middle
            return "" if middle == "0" else self._let("centre", f"[{middle} for i in experts]")
        if self.least_on.kind == "space":
            return self._param("centre", ANY, "i", *self._time)
        self._anchor = self._param("anchor", ANY, "i", *self._time)
        return self._let("centre", f"project({self._anchor}, {self.least_on.text})")

    def _reach(self) -> str:
        """A bound on the distance from the centre to the points of the domain."""
        domain = self.properties.domain
        if self.least_on is None:
            return domain.radius
        index = self.named("round")  # a range has taken t for itself
        away = f"norm({self.centre.replace('[t]', f'[{index}]')} - {domain.middle})"
        away = f"max({away} for {index} in rounds)" if self.each_round else away
        return f"({domain.radius} + {away})"

    def _slope(self, word: str, region: str) -> str:
        """The first one of a function that is played is the adversary's row."""
        if not self.is_played or self.row:
            return self._param(word, region, "i", *self._time)
        self.row, self.rows = self.named(word), "space" if region == ANY else region
        return f"{self.row}[t]"

    def _base(self, region: str) -> str:
        """The subgradient at the centre. It is empty if that is 0."""
        if self.least_on is None:
            return self._slope("slope", region)
        if self.least_on.kind == "space":
            return ""
        normal = f"{self.centre} - {self._anchor}"
        return self._let("slope", normal if region == ANY else f"project({normal}, {region})")

    def _pieces(self, region: str) -> tuple[str, str]:
        """The matrix of their slopes, and the vector of their offsets."""
        if not self.each_round:
            matrix = self._param("slopes", region, "i", self.axis)
            return matrix, self._param("offsets", NOT_POSITIVE, self.axis)
        slopes, offsets = [], []
        for k in range(1, _PIECES_A_ROUND + 1):
            unit = f"[(1 if k == {k} else 0) for k in span(1, {_PIECES_A_ROUND})]"
            slopes.append(f"outer({self._slope(f'slope{k}', region)}, {unit})")
            offsets.append(f"{self._param(f'offset{k}', NOT_POSITIVE, 't')}*{unit}")
        return f"({' + '.join(slopes)})", f"({' + '.join(offsets)})"

    def _convex(self, y: str, least: str, most: str, steepest: str) -> str:
        """With a curvature from `least` to `most`, and gradients no longer than `steepest`."""
        terms, curvature = [], ""
        if least or not (self.axis or (steepest and not self.properties.domain.is_bounded)):
            tops = [most] * bool(most) + [f"{steepest}/{self._reach()}" for _ in steepest[:1]]
            top = f"min({', '.join(tops)})]" if tops[1:] else f"{tops[0]}]" if tops else "inf)"
            curvature = self._param("curvature", f"[{least or 0}, {top}")
            terms.append(f"{curvature}*norm({y})^2/2")
            steepest = steepest and f"max({steepest} - {curvature}*{self._reach()}, 0)"
            most = most and f"{most} - {curvature}"
        region = f"ball({steepest})" if steepest else ANY
        base = self._base(region)
        if self.axis:
            slopes, offsets = self._pieces(region)
            limit = self._param("limit", f"[0, {most}]") if most else "inf"
            terms.append(f"envelope({y}, {base or 0}, {slopes}, {offsets}, {limit})")
        elif base:
            terms.append(f"dot({base}, {y})")
        return " + ".join(terms) or f"0*norm({y})^2"

    def _smooth(self, y: str) -> str:
        """A quadratic, less an envelope with twice its curvature.

        It is the highest smooth function under some parabolas. The offsets keep each one's vertex
        above the tangent at the centre.
        """
        L = self.properties.smooth
        span = f"(0, {L}]" if self.axis or self.least_on else f"[-{L}, {L}]"
        curvature, base = self._param("curvature", span), self._base(ANY)
        value = f"{curvature}*norm({y})^2/2" + f" + dot({base}, {y})" * bool(base)
        if not self.axis:
            return value
        slopes, offsets = self._pieces(ANY)
        squares = f"[1 for i in experts] @ ({slopes}*{slopes})"
        offsets = f"{offsets} - {squares}/(4*{curvature})"
        return f"{value} - envelope({y}, 0, {slopes}, {offsets}, 2*{curvature})"

    def _wave(self, y: str) -> str:
        """s/(1 + (bend*s)^2) of a convex s. Its slope is at most 1, and its curvature 1.46*bend.

        It has the sign of s. So without a shift, a minimiser of s at which that is 0 is its own.
        """
        L, G = self.properties.smooth, self.properties.lipschitz
        bend = self._param("bend", f"[0, {L}/(1.5*{G}^2)]" if L else "[0, inf)")
        inner = self._convex(y, "", L and f"max({L} - 1.5*{bend}*{G}^2, 0)", G)
        inner += "" if self.least_on else f" + {self._param('shift', ANY, *self._time)}"
        return f"({inner})/(1 + ({bend}*({inner}))^2)"

    def _exp_concave(self, y: str) -> str:
        """-ln(1 - bend*s)/bend of a convex s, which is 0 at the centre, and no steeper than so.

        The argument of the logarithm then lies within bend*steepness*reach of 1.
        """
        own, reach = self.properties, self._reach()
        bend = self._param("bend", f"[max({own.exp_concave}, {_LEAST_BEND}), inf)")
        G = own.lipschitz
        top = f"{G}/(1 + {bend}*{G}*{reach})]" if G else f"1/({bend}*{reach}))"
        steepness = self._param("steepness", f"[0, {top}")
        swing = f"{bend}*{steepness}*{reach}"
        least = own.strong and f"{own.strong}*(1 + {swing})"
        most = own.smooth and f"({own.smooth}*(1 - {swing}) - {bend}*{steepness}^2/(1 - {swing}))"
        return f"-ln(1 - {bend}*({self._convex(y, least, most, steepness)}))/{bend}"
