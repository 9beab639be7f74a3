"""A fixed comparator needs no time: `u` is that point, and `u[i]` is one of its coordinates."""

from collections.abc import Collection
from dataclasses import replace
from typing import cast

from verify.language.tree import EXPERTS, ONE, Big, Expansion, Link, P, Part, Ref, mapped, walk

_COORDINATES = {"i", "j"}  # what they are called on the left of a let


def with_points(part: P, left: Collection[str] = ()) -> P:
    """With the time 1 wherever u has none. `left` has the indices on the left of its equation."""

    def completed(own: P, coordinates: set[str]) -> P:
        if isinstance(own, Big | Link):
            coordinates = coordinates - {x.index for x in own.clauses}
            coordinates |= {x.index for x in own.clauses if x.last == EXPERTS}
        if isinstance(own, Ref) and own.name == "u" and len(own.indices) < 2:
            names = {x.name if isinstance(x, Ref) else "" for x in own.indices}
            if names <= coordinates:
                return cast("P", Expansion(own, replace(own, indices=(*own.indices, ONE))))
        return mapped(own, lambda child: completed(child, coordinates))

    return completed(part, _COORDINATES & {*left})


def points_in(part: Part, left: Collection[str] = ()) -> list[Ref]:
    """Each u in it that has no time."""
    expansions = (x for x in walk(with_points(part, left)) if isinstance(x, Expansion))
    refs = (x.written for x in expansions if not x.label)
    return [x for x in refs if isinstance(x, Ref) and x.name == "u"] * ("u" in part.free)
