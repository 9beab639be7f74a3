"""One member of a class with numbers for its coefficients: its values, and a short formula."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.envelopes import envelope
from verify.arithmetic.floats import FLOATS
from verify.classes.members import Member
from verify.numbers import write_number

_EXACT_WIDTH, _DIGITS = 11, 5  # a number that takes more characters is rounded to so many digits


class Piece(NamedTuple):
    """dot(slope, x) + offset."""

    slope: tuple[Fraction, ...]
    offset: Fraction


@dataclass
class Explicit:
    """f(x) = level + outer(curvature*|x - centre|^2/2 + sign*envelope(x) + shift), in rationals.

    The envelope is the maximum of the `pieces`, rounded off to the curvature `limit`. That is None
    for a plain maximum.
    """

    member: Member
    level: Fraction
    centre: Array
    curvature: Fraction
    pieces: list[Piece]
    limit: Fraction | None
    bend: Fraction
    shift: Fraction
    is_rounded: bool = False  # whether a formula has had to round a number

    @classmethod
    def of(cls, member: Member, tables: Mapping[str, Array], t: int, d: int) -> "Explicit":
        """In round t + 1. `tables` has the coefficients in Fractions, as a case holds params."""

        def row(word: str) -> Array:
            table = tables.get(member.named(word), np.full((1, d), Fraction(0)))
            return np.asarray(table[min(t, len(table) - 1)])

        centre, base, curvature = row("centre"), row("slope"), row("curvature")[0]
        limit = row("limit")[0] if member.named("limit") in tables else None
        own = [(base, Fraction(0))]
        if member.axis:
            slopes, offsets = (x[t * member.each_round] for x in member.pieces(tables))
            own += zip(slopes, offsets[:, 0], strict=True)
        if member.subtracts:  # then the base is no piece of the envelope, but a term beside it
            limit = 2 * curvature
            own = [(-base, Fraction(0)), *((x - base, y - x @ x / (2 * limit)) for x, y in own[1:])]
        pieces = (Piece(tuple(x), y - x @ centre) for x, y in own[: 1 if limit == 0 else None])
        distinct = list(dict.fromkeys(pieces))
        if limit and len(distinct) > 1:
            # An envelope rounds off the pieces less the base. This makes it Moreau's of them all.
            first = np.array(distinct[0].slope)
            distinct = [Piece(x, y + (x @ first - first @ first / 2) / limit) for x, y in distinct]
        level, bend, shift = (row(word)[0] for word in ("level", "bend", "shift"))
        return cls(member, level, centre, curvature, distinct, limit, bend, shift)

    @property
    def _sign(self) -> int:
        return -1 if self.member.subtracts else 1

    def values(self, points: Array) -> Array:
        """In floats, at points that run along the last axis."""
        slopes, offsets = (np.array(x, float) for x in zip(*self.pieces, strict=True))
        limit = float(self.limit) if self.limit and self.pieces[1:] else np.inf
        base, step = slopes[0][:, None], slopes[0][:, None] / limit
        data = base, slopes.T[..., None], (offsets - offsets[0])[:, None], np.array([limit])
        s = envelope(FLOATS, points - step, *data).value + offsets[0] + (base * step).sum() / 2
        s = self._sign * s + float(self.shift)
        s += float(self.curvature) * ((points - self.centre.astype(float)[:, None]) ** 2).sum(0) / 2
        if bend := float(self.bend):
            is_logarithm = self.member.properties.exp_concave
            s = -np.log1p(-bend * s) / bend if is_logarithm else s / (1 + (bend * s) ** 2)
        return np.asarray(float(self.level) + s)

    def formula(self, x: str, z: str) -> str:
        """In the language of claims, for the argument x. A minimum in it runs over z."""
        if not self.bend:
            return self._inner(x, z, self.level + self.shift)
        s, bend = f"({self._inner(x, z, self.shift)})", self.bend
        if self.member.properties.exp_concave:
            outer = -1 / bend, f"ln({self._sum([(1, ''), (-bend, s)])})"
        else:
            outer = Fraction(1), f"{s}/({self._sum([(1, ''), (bend**2, f'{s}^2')])})"
        return self._sum([(self.level, ""), outer])

    def _inner(self, x: str, z: str, level: Fraction) -> str:
        is_line = len(self.centre) == 1
        if is_line and self.limit and self.pieces[1:]:
            return self._by_cases(x, level)
        entries = [x] if is_line else [f"{x}[{i + 1}]" for i in range(len(self.centre))]
        shifts = [self._sum([(1, y), (-c, "")]) for y, c in zip(entries, self.centre, strict=True)]
        squares = " + ".join(f"{y}^2" if y in entries else f"({y})^2" for y in shifts)
        square = squares if is_line else f"({squares})" if any(self.centre) else f"norm({x})^2"
        terms: list[tuple[Fraction | int, str]] = [(self.curvature / 2, square)]
        if not self.pieces[1:]:
            ((slope, offset),) = self.pieces
            terms += zip((self._sign * y for y in slope), entries, strict=True)
            return self._sum([*terms, (level + self._sign * offset, "")])
        entries = [z + name.removeprefix(x) for name in entries] if self.limit else entries
        lines = (self._sum([*zip(y, entries, strict=True), (b, "")]) for y, b in self.pieces)
        text = f"max({', '.join(lines)})"
        if self.limit:
            text = self._sum([(1, text), (self.limit / 2, f"norm({x} - {z})^2")])
            text = f"min({text} for {z} in space)"
        return self._sum([*terms, (self._sign, text), (level, "")])

    def _by_cases(self, x: str, level: Fraction) -> str:
        """On a line, it is a polynomial between each two of some points."""
        (centre,), half = self.centre, self.curvature / 2
        own = half, -2 * half * centre, half * centre**2 + level
        text = ""
        for coefficients, end in self._stretches():
            totals = (a + self._sign * b for a, b in zip(own, coefficients, strict=True))
            text += self._sum(zip(totals, (f"{x}^2", x, ""), strict=True))
            text += "" if end is None else f" if {x} <= {self._number(end)} else "
        return text

    def _stretches(self) -> Iterator[tuple[tuple[Fraction, ...], Fraction | None]]:
        """Of the envelope on a line: the coefficients of x^2, x and 1, and where they end."""
        assert self.limit
        limit, zero, lines = self.limit, Fraction(0), list[tuple[Fraction, Fraction]]()

        def kink(left: tuple[Fraction, Fraction], right: tuple[Fraction, Fraction]) -> Fraction:
            return (left[1] - right[1]) / (right[0] - left[0])

        for line in {slope: offset for (slope,), offset in sorted(self.pieces)}.items():
            while lines[1:] and kink(lines[-1], line) <= kink(*lines[-2:]):
                lines.pop()
            lines.append(line)
        for (slope, offset), right in zip_longest(lines, lines[1:]):
            straight = zero, slope, offset - slope**2 / (2 * limit)
            z = kink((slope, offset), right) if right else None
            yield straight, None if z is None else z + slope / limit
            if z is not None:
                parabola = limit / 2, -limit * z, limit * z**2 / 2 + slope * z + offset
                yield parabola, z + right[0] / limit

    def _sum(self, terms: Iterable[tuple[Fraction | int, str]]) -> str:
        """Of some multiples. A term with no text is a number."""
        found = ""
        for factor, text in (term for term in terms if term[0]):
            number = self._number(abs(Fraction(factor)))
            product = text if text and number == "1" else number + f"*{text}" * bool(text)
            found += f" {'-' if factor < 0 else '+'} {product}"
        return found.removeprefix(" + ").replace(" - ", "-", found.startswith(" - ")) or "0"

    def _number(self, x: Fraction) -> str:
        if len(text := write_number(x)) <= _EXACT_WIDTH:
            return text
        self.is_rounded = True
        return f"{float(x):.{_DIGITS}g}"
