"""The routes along which a rate is tried: in T, in d, in both, and toward each param's ends."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

from verify import limits
from verify.engine.domains import Domain
from verify.engine.problem import Problem, Size
from verify.errors import InputError
from verify.language.tree import Bin
from verify.program.evaluate import TooLarge
from verify.search.ladders import FEWEST_RUNGS
from verify.search.sizes import allows, named_sizes, varied

_ROUNDS = tuple(2**k for k in range(4, 20))  # shorter games say nothing of long ones
_EXPERTS = tuple(2**k for k in range(1, 15))
_MATRIX_EXPERTS = 64  # a forecaster with a matrix costs d times more
_NEARBY = 7  # sizes that are tried in place of one that a hypothesis rules out, as for an odd T
_HUGE = (2**20, 2**40, 2**80, 2**160)  # from the second on, an allowed size counts as unbounded
# The digits of a param, or of its distance from an end. Only near 0 do floats have more.
DIGITS = 1, 2, 3, 4, 6, 7, 8, 10, 12
_DIGITS_NEAR_ZERO = 1, 2, 4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256
SMALLEST_SET = 1e64  # one over its bound. Near underflow, floats let a vector leave a ball


class _Held(NamedTuple):
    """What one size does while the other grows. A regret cannot pass T, which can hide a rise."""

    experts: tuple[int, ...]  # a d for each ladder in T
    rounds: tuple[tuple[int, int], ...]  # a T for each ladder in d, with the d at which it ends
    each: int  # rounds for each expert, where both grow


# Each size is climbed twice, since a ratio may only seem to rise, or to level, beside the other.
_NATIVE = _Held((2, 16), ((1024, 1024), (64, 16384)), 16)
_SLOW = _Held((2,), ((128, 1024),), 16)  # a player in Python gets through far fewer cases
_PLAYED = _Held((2,), ((256, 32),), 8)  # and fewer still, if each takes many paths


class NothingGrows(InputError):
    """A rate in which no size or param is free to grow."""


@dataclass(frozen=True)
class End:
    """One end of a param's range. `side` is -1 for the lower, and 1 for the upper."""

    name: str
    side: int
    value: float

    @property
    def text(self) -> str:
        return f"{self.value:g}"

    def at(self, step: float) -> float:
        """The value that is so large, or whose distance from the end is 1/step."""
        return self.side * step if math.isinf(self.value) else self.value - self.side / step

    def step(self, x: float) -> float:
        """The inverse of `at`."""
        return self.side * x if math.isinf(self.value) else 1 / max(abs(x - self.value), 1e-300)


@dataclass(frozen=True)
class Route:
    """`name` takes each of the `steps`, in a game of each of the `sizes`."""

    name: str
    held: str  # what the other size does meanwhile, such as "d = 2"
    steps: tuple[float, ...]
    sizes: tuple[Size, ...]
    end: End | None = None
    joint: bool = False  # whether T and d both grow
    beside: tuple[int, int] | None = None  # a base and a shift, if each step is base^k + shift

    def like(self, step: int) -> int:
        """A step of about this size that has the form of the route's own."""
        if not self.beside:
            return step
        base, shift = self.beside
        return int(base ** round(math.log(step, base)) + shift)


def ends_of(name: str, domain: Domain) -> list[End]:
    """A whole number cannot come ever nearer to a finite end."""
    both = End(name, -1, domain.low), End(name, 1, domain.high)
    return [x for x in both if math.isinf(x.value) or not domain.span.integer]


def small_ends_of_sets(problem: Problem) -> list[End]:
    """Those at 0 of the params that give a set its bounds."""
    model = problem.model
    bounds = [*model.bounds.values(), *(x for _, own in model.regions.values() for x in own)]
    used = frozenset[str]().union(*map(model.program.depends, bounds))
    scalars = (x for x in problem.domains if x in used and not model.program.parameters[x].axes)
    return [end for x in scalars for end in ends_of(x, problem.domains[x]) if not end.value]


def _steps_toward(problem: Problem, end: End) -> tuple[float, ...]:
    domain = problem.domains[end.name]
    most = SMALLEST_SET if end in small_ends_of_sets(problem) else math.inf
    steps = (10.0**k for k in (DIGITS if end.value else _DIGITS_NEAR_ZERO) if 10.0**k <= most)
    return tuple(step for step in steps if domain.least <= end.at(step) <= domain.most)


def routes_of(problem: Problem, usual: list[Size], slow: bool) -> list[Route]:
    """`usual` has the sizes of a search for a counterexample. A `slow` player runs in Python."""
    model = problem.model

    @cache
    def allowed(size: Size) -> bool:
        try:
            return allows(problem, size)
        except TooLarge:  # a hypothesis has a sum over the rounds, which sets no limit by itself
            return True

    def playable(size: Size) -> bool:
        narrow = size[1] <= _MATRIX_EXPERTS or not model.has_matrices
        return math.prod(size) <= limits.SEARCH_CELLS and narrow and allowed(size)

    lengths = sorted({T for T, _ in usual})
    widths = sorted({d for _, d in usual})
    if any(d > 1 for d in widths):  # one expert has no regret, and ln d is 0
        widths = [d for d in widths if d > 1]
    long, wide = _free(problem, allowed, lengths, widths)
    held = (
        _PLAYED
        if model.player.speed.serial and model.chance.averages
        else _SLOW
        if slow
        else _NATIVE
    )
    routes: list[Route] = []
    for d in held.experts * long:
        routes += _straight("T", _ROUNDS, _nearest_first(widths, d), playable)
    for T, widest in held.rounds * wide:
        steps = tuple(d for d in _EXPERTS if d <= widest)
        own = [*_straight("d", steps, _nearest_first(lengths, T), playable)]
        routes += own or _straight("d", _EXPERTS, _nearest_first(lengths, T), playable)
    for route in {route.name: route for route in reversed(routes)}.values():
        routes += _beside_powers(problem, route, playable) if route.name in problem.rounded else ()
    if long and wide:
        sizes = tuple(_diagonal(playable, held.each))
        for name in dict.fromkeys(["d", *{"T"} - {route.name for route in routes}]):
            both = tuple(float(size[name == "d"]) for size in sizes)
            routes.append(Route(name, "T and d together", both, sizes, joint=True))
    # A size that may grow, but not within reach, still needs a ladder that says so.
    free = {name for name, own in zip("Td", (long, wide), strict=True) if own}
    routes += [Route(name, "", (), ()) for name in sorted(free - {x.name for x in routes})]
    T = _nearest_first(lengths, held.rounds[0][0])[0]
    fitting = [d for length, d in usual if length == T]
    size = T, _nearest_first([d for d in fitting if d > 1] or fitting, held.experts[0])[0]
    routes += _toward_ends(problem, size)
    if not (routes or model.further):  # that size has its ladder across several searches
        raise NothingGrows(
            "statement: nothing in this rate can grow. Let it depend on T, d or a param, or "
            "write a constant in place of O."
        )
    return list(dict.fromkeys(routes))


def _free(
    problem: Problem, allowed: Callable[[Size], bool], lengths: list[int], widths: list[int]
) -> tuple[bool, bool]:
    """Whether the claim depends on T and lets it grow without end; and the same for d."""
    square = varied(problem, [(T, d) for T in _ROUNDS[:2] for d in _EXPERTS[:4]], lambda _: True)
    matters = len({T for T, _ in square}) > 1, any(d == _EXPERTS[3] for _, d in square)
    huge = [_HUGE[1] + k for k in range(_NEARBY)]
    unbounded = (
        any(allowed((T, d)) for T in huge for d in (*widths, *_HUGE)),
        any(allowed((T, d)) for d in huge for T in (*lengths, *_HUGE)),
    )
    long, wide = (x and y for x, y in zip(matters, unbounded, strict=True))
    if not (long or wide) and (any(matters) or not any(unbounded)):
        model = problem.model
        texts = ", ".join(x.text for x in model.hypotheses if model.stage(x) == 0)
        raise NothingGrows(
            f"assume: {texts} leaves no size free to grow, and O is about large T and d. Remove "
            "a limit, or write a constant in place of O."
        )
    return long, wide


def _distance(n: int, target: int) -> float:
    return abs(math.log(n / target))


def _nearest_first(options: Iterable[int], target: int) -> list[int]:
    return sorted(options, key=lambda n: _distance(n, target))


def _straight(
    name: str, steps: tuple[int, ...], others: list[int], playable: Callable[[Size], bool]
) -> Iterator[Route]:
    """At the first value of the other size that leaves enough rungs, if any does."""
    for other in others:
        sizes: list[Size] = []
        for step in steps:
            nearby = (
                (n, other) if name == "T" else (other, n) for n in range(step, step + _NEARBY)
            )
            sizes += [size for size in nearby if playable(size)][:1]
        if len(sizes := sorted(set(sizes))) >= FEWEST_RUNGS:
            own = tuple(float(size[name == "d"]) for size in sizes)
            yield Route(name, f"{'d' if name == 'T' else 'T'} = {other}", own, tuple(sizes))
            return


def _beside_powers(
    problem: Problem, route: Route, playable: Callable[[Size], bool]
) -> Iterator[Route]:
    """The same route just below and just above the powers at which a rounding may jump.

    Those of 4 are squares. They, and any other base in the claim, are tried where that is cheap.
    """
    bases, first, last = {2}, route.steps[0], route.steps[-1]
    if problem.is_formula:
        powers = (x.left for x in problem.parts if isinstance(x, Bin) and x.op == "**")
        bases |= {4, *named_sizes([*powers])} - {0, 1}
    for base, shift in product(sorted(bases), (-1, 1)):
        steps = (base**k + shift for k in range(int(math.log(last, base)) + 1) if base**k >= first)
        for own in _straight(
            route.name, tuple(steps), [route.sizes[0][route.name == "T"]], playable
        ):
            form = f"{route.name} = {base}^k {'+' if shift > 0 else '-'} 1"
            yield replace(own, held=f"{own.held}, {form}", beside=(base, shift))


def _diagonal(playable: Callable[[Size], bool], each: int) -> Iterator[Size]:
    """With `each` rounds for each expert, or as near to that as the hypotheses allow."""
    for d in _EXPERTS:
        if each * d * d > limits.SEARCH_CELLS and playable((each * 2, 2)):
            return
        lengths = _nearest_first((2, 4, 8, *_ROUNDS), each * d)
        yield from [(T, d) for T in lengths if playable((T, d))][:1]


def _toward_ends(problem: Problem, size: Size) -> Iterator[Route]:
    program, held = problem.model.program, f"T = {size[0]}, d = {size[1]}"
    for name, domain in problem.domains.items():
        if program.parameters[name].axes or name in program.draws:
            continue
        for end in ends_of(name, domain):
            if len(steps := _steps_toward(problem, end)) >= FEWEST_RUNGS:
                yield Route(name, held, steps, (size,) * len(steps), end)
