"""The places at which a rate is searched, what has been found at each, and the ladders of that."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from verify.cases.case import Case
from verify.engine.problem import Problem, Size
from verify.search.ladders import Ladder, Rung
from verify.search.rates.asymptotics import over_leading_term, rungs_beyond
from verify.search.rates.routes import SMALLEST_SET, End, Route, routes_of, small_ends_of_sets
from verify.search.sizes import allows, fair

# The constant is for every size, so these are tried beside the ladders.
_SHORT, _SOME_WIDTHS = (1, 2, 4, 8), (1, 2, 3, 8, 128)
NOTABLE, _VITAL = 0.005, 0.15  # what tables gain over plans: enough to carry them, and to matter
_THIN, _THIN_CELLS = 64, 2**14  # fewer cases than this, in a game so large, make a weak rung
_PLANNED, _EDITED, _SAMPLED = 0.002, 0.008, 0.025  # the noise in a ratio, by how it was found


@dataclass
class Place:
    """A size, with limits on some params. The search's archive has an entry for each."""

    size: Size
    windows: dict[str, tuple[float, float]] = field(default_factory=dict)
    best: Case | None = None
    ratio: float = -math.inf  # of that case
    planned: float = -math.inf  # the best ratio of a plan
    cases: int = 0
    climbed: bool = False  # whether its tables have had the best move that the claim allows
    vanishing: Case | None = None  # one in which the rate seems to be 0, and the other side not

    @property
    def pinned(self) -> bool:
        return any(low == high for low, high in self.windows.values())

    @property
    def gain(self) -> float:
        """The share of its ratio that tables have added to what plans reach."""
        known = 0 < abs(self.ratio) < math.inf
        return (self.ratio - self.planned) / abs(self.ratio) if known else 0.0

    def limit(self, end: End, x: float) -> None:
        """Keep a param from getting nearer to this end than x is."""
        low, high = self.windows.get(end.name, (-math.inf, math.inf))
        self.windows[end.name] = (low, min(high, x)) if end.side > 0 else (max(low, x), high)


class Places(list[Place]):
    """Those in which no param is pinned come first, one for each size.

    `usual` has the sizes of a search for a counterexample, and `seeded` those of stored cases.
    """

    def __init__(
        self, problem: Problem, usual: list[Size], seeded: Collection[Size], slow: bool
    ) -> None:
        self.problem, self.model = problem, problem.model
        self.routes = routes_of(problem, usual, slow) if usual else []
        self.toward_ends = [route for route in self.routes if route.end]
        self.in_size = [route for route in self.routes if not route.end]
        # The first for each of T and d.
        self.main = list({route.name: route for route in reversed(self.in_size)}.values())
        # Whether T and d settle the ratio, so that there is nothing to search.
        self.closed_form = all(map(self.model.program.from_sizes, self.model.links))
        sizes = [(T, d) for T, d in usual if T in _SHORT and d in _SOME_WIDTHS]
        sizes = sizes or (usual and fair(usual)[:1])
        sizes += [size for size in seeded if usual and allows(problem, size)]
        sizes += [size for route in self.in_size for size in route.sizes]
        if usual and all(x.name != "T" for x in self.main):  # the worst may lie at T's limit
            sizes += [size for size in fair(usual) if size[0] == usual[-1][0]]
        self.free = {size: self._add(Place(size)) for size in sorted(set(sizes))}
        for end in small_ends_of_sets(problem):
            self.confine(end, SMALLEST_SET)
        self.rungs = {route: self._lay_out(route) for route in self.routes}
        # For the same rung again, with a param kept from one of its ends.
        self.controls = {
            (size, toward.end): self._add(Place(size))
            for route in self.main
            for size in route.sizes
            for toward in self.toward_ends
        }
        self.needs = defaultdict[Route, list[tuple[str, str]]](list)

    def _add(self, place: Place) -> int:
        self.append(place)
        return len(self) - 1

    def _lay_out(self, route: Route) -> list[int]:
        if route.end is None:
            return [self.free[size] for size in route.sizes]
        values = map(route.end.at, route.steps)
        return [self._add(Place(route.sizes[0], {route.name: (x, x)})) for x in values]

    def confine(self, end: End, step: float) -> None:
        """Keep a param within this step of an end, wherever it is not pinned."""
        for k in self.free.values():
            self[k].limit(end, end.at(step))

    def best_beside(self, k: int) -> list[int]:
        """The best place that is as long, and the best that is as wide."""
        place = self[k]
        kin = [x for own in self.rungs.values() if place.pinned and k in own for x in own]
        known = [x for x in (*self.free.values(), *kin) if self[x].best]
        return [
            max(alike, key=lambda x: self[x].ratio)
            for axis in (0, 1)
            if (alike := [x for x in known if self[x].size[axis] == place.size[axis]])
        ]

    def by_step(self, route: Route) -> dict[float, int]:
        """The places of a route at which some case had a ratio."""
        own = zip(route.steps, self.rungs[route], strict=True)
        return {step: k for step, k in own if self[k].best}

    def ladder(self, route: Route) -> Ladder:
        rungs, gain = [], 0.0
        lesser = dict(zip(route.steps, over_leading_term(self.problem, route), strict=True))
        places = {step: self[k] for step, k in self.by_step(route).items()}
        for step, place in places.items():
            gain = place.gain if place.climbed else gain
            thin = place.cases < _THIN and math.prod(place.size) >= _THIN_CELLS
            weak = (gain > _VITAL and not place.climbed) or (thin and not self.closed_form)
            rungs.append(Rung(step, float(f"{place.ratio:.9g}"), weak, lesser[step]))
        if beyond := rungs_beyond(self.problem, route):  # there the lesser terms need no allowance
            rungs = [replace(rung, lesser=1.0) for rung in rungs] + beyond
        return Ladder(
            name=route.name,
            held=route.held,
            rungs=tuple(rungs),
            end=route.end.text if route.end else "",
            noise=self.noise(places.values()),
            joint=route.joint,
            needs=tuple(self.needs[route]),
        )

    def noise(self, places: Collection[Place]) -> float:
        """The least share by which their ratios may be off."""
        if self.model.chance.averages:
            return _SAMPLED
        edited = sum(place.gain > NOTABLE for place in places) > len(places) / 2
        return 0.0 if self.closed_form else _EDITED if edited else _PLANNED
