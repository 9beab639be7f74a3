"""Prove from its form that an objective is convex, or that a function is monotone.

These are the rules of disciplined convex programming (Grant, Boyd and Ye, 2006), with the signs
taken from the data of each case. Two more rules cover what those treat as single functions: the
logarithm of a sum of exponentials, and a power of a norm. An answer is 1 for yes, and 0 for "not
shown". Outside its domain an objective counts as infinite.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from itertools import product

from verify.arithmetic.base import Array
from verify.arithmetic.matrices import least_pivot
from verify.minimisers.curves import ABSOLUTE_POWER, CURVES, POWER, SQUARE, evaluated
from verify.minimisers.faults import Instance
from verify.minimisers.forms import PRODUCT, Form, Kink, Term, before, everywhere, summed

Test = Callable[[], Array]  # it is worked out only if the answer is still open
_SIGNS = (1, -1)


def norm_within(term: Term) -> Term | None:
    """If the term is a power of c + sum(w*abs(affine)^p), then that inner sum."""
    (inner, *_), is_power = term.inner, term.curve == POWER
    if not is_power or inner.linear is not None or len(inner.terms) != 1:
        return None
    (found,) = inner.terms
    return found if found.curve in (SQUARE, ABSOLUTE_POWER) and not found.inner[0].terms else None


class Proof:
    """In each method, a `sign` of -1 asks the same of the negative."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.ctx, self.data = instance, instance.ctx, instance.data
        self.range = cache(self._range)

    def all_of(self, *tests: Test) -> Array:
        """Whether each of them holds."""
        found = self.ctx.number(1)
        for test in tests:
            found = found if self.ctx.surely(1 - found) else found * test()
        return found

    def any_of(self, *tests: Test) -> Array:
        """Whether one of them holds."""
        return 1 - self.all_of(*(partial(lambda test: 1 - test(), test) for test in tests))

    def is_feasible(self) -> Array:
        """It is 0 if the set is plainly empty."""
        ctx, problem, (low, high) = self.ctx, self.instance.problem, self.instance.hull()
        gaps = [ctx.difference(high, low)]
        if problem.is_floored:
            zeros = ctx.full(self.data[0].shape[0], 0)
            gaps += [
                1 + ctx.slack() - ctx.sum(low + zeros),
                ctx.sum(high + zeros) + ctx.slack() - 1,
            ]
        for kink in (x for x in problem.kinks if x.relation and not x.form.terms):
            least, most = self.range(kink.form)
            slack = ctx.slack() * ctx.minimum(ctx.abs(self.data[kink.form.constant]), 1)
            gaps += [slack - least] * (kink.relation != ">=")
            gaps += [slack + most] * (kink.relation != "<=")
        return self._each(map(ctx.holds, gaps))

    def is_convex(self) -> Array:
        """Of the whole objective, on its set."""
        ctx, problem = self.ctx, self.instance.problem
        found = [self.curved(problem.objective, 1), *map(self._is_convex_kink, problem.kinks)]
        found += [ctx.holds(self.data[slot]) for slot in problem.factors]
        return self._each([*found, ctx.holds(self.least_pivot())])

    def least_pivot(self) -> Array:
        """It has the sign of the quadratic's least eigenvalue."""
        if (slot := self.instance.problem.quadratic) is None:
            return self.ctx.number(0)
        return least_pivot(self.ctx, self.data[slot] + self.data[slot].swapaxes(0, 1))

    def _is_convex_kink(self, kink: Kink) -> Array:
        ctx, low = self.ctx, self.data[kink.low]
        rises = partial(ctx.holds, low) if kink.form.terms else partial(ctx.number, 1)
        is_upward = partial(ctx.holds, self.data[kink.high] - low)
        return self.all_of(is_upward, rises, partial(self.curved, kink.form, 1))

    def _each(self, answers: Iterable[Array], rank: int = 0) -> Array:
        found = (everywhere(self.ctx, x, rank) for x in answers)
        return reduce(lambda x, y: x * y, found, self.ctx.number(1))

    def _of_terms(self, form: Form, sign: int, rule: Callable[[Term, int], Array]) -> Array:
        """Whether a rule holds for each term, with the sign that its weight gives it."""

        def of_term(term: Term) -> Array:
            weight = sign * self.data[term.weight]
            up, down = (partial(self.ctx.holds, x) for x in (weight, -weight))
            return self.any_of(
                lambda: self.all_of(up, lambda: rule(term, 1)),
                lambda: self.all_of(down, lambda: rule(term, -1)),
                lambda: up() * down(),
            )

        return self._each(map(of_term, form.terms), form.rank)

    def curved(self, form: Form, sign: int) -> Array:
        """Whether it is convex."""
        return self._of_terms(form, sign, self._curved_term)

    def _curved_term(self, term: Term, sign: int) -> Array:
        if term.curve == PRODUCT:
            return self.ctx.number(0)
        (inner,) = term.inner
        bends = partial(self._keeps_sign, term, 2, sign)
        if not inner.terms:
            return bends()

        def stays_in_domain() -> Array:
            """Else the points at which a convex inner form is not negative are no convex set."""
            return self.any_of(lambda: self._has_left(term), lambda: self._is_nonnegative(inner, 1))

        rises, falls = (partial(self._keeps_sign, term, 1, x) for x in (sign, -sign))
        rules = [
            lambda: self.all_of(bends, rises, lambda: self.curved(inner, 1), stays_in_domain),
            lambda: self.all_of(bends, falls, lambda: self.curved(inner, -1)),
        ]
        if sign > 0 and term.curve in ("log", "log2"):
            rules.append(lambda: self._is_log_convex(inner))
        if sign > 0 and (norm := norm_within(term)):
            rules.append(lambda: self._is_power_of_norm(term, norm))
        return self.any_of(*rules)

    def _is_log_convex(self, form: Form) -> Array:
        def of_term(term: Term, sign: int) -> Array:
            inner = term.inner[0]
            known = term.curve == "exp" or (term.curve == "cosh" and not inner.terms)
            return self.curved(inner, 1) if known and sign > 0 else self.ctx.number(0)

        if form.linear is not None:
            return self.ctx.number(0)
        return self.ctx.holds(self.data[form.constant]) * self._of_terms(form, 1, of_term)

    def _is_power_of_norm(self, term: Term, norm: Term) -> Array:
        ctx, (inner,), p = self.ctx, term.inner, self.instance.get(norm.exponent, 2)
        signs = [self.data[inner.constant], self.data[norm.weight], p - 1]
        signs.append(p * self.instance.get(term.exponent) + ctx.slack() - 1)
        return self._each(map(ctx.holds, signs), inner.rank)

    def monotone(self, form: Form, sign: int) -> Array:
        """Whether a function of one number never falls."""
        slope = self.instance.get(form.linear, int(form.is_bare))
        rises = everywhere(self.ctx, self.ctx.holds(sign * slope), form.rank)
        return rises * self._of_terms(form, sign, self._monotone_term)

    def _monotone_term(self, term: Term, sign: int) -> Array:
        def of_curve(way: int) -> Array:
            inner = partial(self.monotone, term.inner[0], sign * way)
            return self.all_of(inner, lambda: self._keeps_sign(term, 1, way))

        def of_product(*signs: int) -> Array:
            pairs = list(zip(term.inner, signs, signs[::-1], strict=True))
            return self.all_of(
                *(partial(self._is_nonnegative, form, own) for form, own, _ in pairs),
                *(partial(self.monotone, form, sign * other) for form, _, other in pairs),
            )

        if term.curve == PRODUCT:
            return self.any_of(*(partial(of_product, *x) for x in product(_SIGNS, repeat=2)))
        return self.any_of(*(partial(of_curve, way) for way in _SIGNS))

    def _at(self, term: Term, order: int, x: Array) -> Array:
        return CURVES[term.curve].at(self.ctx, order, x, self.instance.get(term.exponent))

    def _has_left(self, term: Term) -> Array:
        """Whether its curve is defined below 0."""
        return self.ctx.holds(self.ctx.abs(self._at(term, 0, self.ctx.number(-1))))

    def needs_left(self, term: Term) -> Array:
        """Whether its curve is defined below 0, and its argument may go there."""
        may_be_negative = lambda: 1 - self._is_nonnegative(term.inner[0], 1)  # noqa: E731
        return self.all_of(lambda: self._has_left(term), may_be_negative)

    def _is_nonnegative(self, form: Form, sign: int) -> Array:
        return self.ctx.holds(sign * self.range(form)[sign < 0])

    def _is_broken(self, term: Term) -> Array:
        """Whether its argument may reach a pole of its curve from below."""
        ctx, curve = self.ctx, CURVES[term.curve]
        pole = evaluated(ctx, curve.pole, p=self.instance.get(term.exponent))
        return self.all_of(
            lambda: 1 - ctx.holds(-pole),
            lambda: self.needs_left(term),
            lambda: 1 - ctx.where(-self.range(term.inner[0])[1], 1, 0),
        )

    def _keeps_sign(self, term: Term, order: int, sign: int) -> Array:
        """Whether this derivative of its curve is at least 0, wherever its argument goes."""
        ctx, curve, inner = self.ctx, CURVES[term.curve], term.inner[0]
        if order == 1 and curve.turns:
            return ctx.number(0)

        def on_side(x: int) -> Array:
            return ctx.holds(sign * self._at(term, order, ctx.number(x)))

        tests = [
            lambda: self.any_of(lambda: on_side(1), lambda: self._is_nonnegative(inner, -1)),
            lambda: self.any_of(lambda: on_side(-1), lambda: 1 - self.needs_left(term)),
            lambda: 1 - self._is_broken(term),
        ]
        if curve.is_kinked and (order, sign) == (2, -1):
            tests.append(lambda: 1 - self.needs_left(term))
        return self.all_of(*tests)

    def _range(self, form: Form) -> tuple[Array, Array]:
        """Bounds on its values over the set."""
        ctx, (low, high) = self.ctx, self._range_of_linear(form)
        for term in form.terms:
            weight = self.data[term.weight]
            ends = (ctx.operation("*", weight, x) for x in self._range_of_term(term))
            least, most = self._extremes([ctx.where(ctx.abs(weight), x, 0) for x in ends])
            if term.inner[0].is_bare:  # its bounds may be one number for all entries
                least, most = (x + ctx.full(self.data[0].shape[0], 0) for x in (least, most))
            low, high = low + summed(ctx, least, term.axes), high + summed(ctx, most, term.axes)
        return low + self.data[form.constant], high + self.data[form.constant]

    def _range_of_linear(self, form: Form) -> tuple[Array, Array]:
        ctx, problem, hull = self.ctx, self.instance.problem, self.instance.hull()
        if form.linear is None:
            return hull if form.is_bare else (ctx.number(0), ctx.number(0))
        linear = self.data[form.linear]
        if problem.region == "simplex":
            return ctx.min(linear), ctx.max(linear)
        if problem.region == "ball" and problem.low is problem.high is None:
            reach = ctx.operation("*", ctx.sqrt(ctx.dot(linear, linear)), hull[1])
            return -reach, reach
        ends = (before(x, form.rank) if len(x.shape) > 1 else x for x in hull)
        least, most = self._extremes([ctx.operation("*", linear, x) for x in ends])
        return ctx.sum(least), ctx.sum(most)

    def _range_of_term(self, term: Term) -> tuple[Array, Array]:
        ctx, ranges = self.ctx, list(map(self.range, term.inner))
        if term.curve == PRODUCT:
            return self._extremes([ctx.operation("*", *pair) for pair in product(*ranges)])
        ((low, high),) = ranges
        low = ctx.where(self._has_left(term), low, ctx.maximum(low, 0))
        nearest = ctx.minimum(ctx.maximum(low, 0), high)
        least, most = self._extremes([self._at(term, 0, x) for x in (low, nearest, high)])
        unknown = ctx.number(1) if CURVES[term.curve].turns else self._is_broken(term)
        return ctx.where(unknown, -math.inf, least), ctx.where(unknown, math.inf, most)

    def _extremes(self, values: list[Array]) -> tuple[Array, Array]:
        return reduce(self.ctx.minimum, values), reduce(self.ctx.maximum, values)
