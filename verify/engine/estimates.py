"""Floats with a running estimate of their rounding error.

The search ranks by a value less its error, so that cancellation cannot lure it. The estimate is
not rigorous, and decides no verdict.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from verify.arithmetic.functions import ELEMENTARY
from verify.kernel.mathematics import OPERATIONS, difference, formula, function, product
from verify.kernel.statements import Builder
from verify.kernel.tensors import Tensor
from verify.kernel.tracing import Tracer
from verify.kernel.values import (
    INFINITY,
    UNDEFINED,
    ZERO,
    Like,
    Value,
    defined,
    equal,
    floated,
    is_finite,
    larger,
    select,
    smaller,
    value,
    wrapped,
)
from verify.numbers import float_of

EPS = 2.0**-52
_UNDERFLOW = 1e-300  # an exponential or a power may have lost this much
SUM_ROUNDINGS = 8  # charged to each term of a sum. Most of a long sum's roundings cancel
_MARGIN = 4  # one pattern of signs does not find the worst that errors can do
_SIGN_PERIOD = 7  # of that pattern. Few sizes share it


class Estimate(NamedTuple):
    """An error that is not finite means unknown. A NaN with a finite error means undefined."""

    value: Value
    error: Value = ZERO

    def __neg__(self) -> "Estimate":
        return Estimate(-self.value, self.error)

    def unless(self, condition: Value, other: "Estimate") -> "Estimate":
        return Estimate(*(select(condition, y, x) for x, y in zip(self, other, strict=True)))


UNKNOWN, MISSING = Estimate(UNDEFINED, INFINITY), Estimate(UNDEFINED)


class Series(NamedTuple):
    """A table of estimates, with time as its first axis."""

    values: Tensor
    errors: Tensor
    origin: int = 1  # the time of its first row

    def at(self, *indices: Like) -> Estimate:
        return Estimate(self.values.at(*indices), self.errors.at(*indices))

    def within(self, ranges: Sequence[tuple[Value, int, Value]]) -> Estimate:
        """An entry, given each axis's index from 1 with its least and its greatest value."""
        inside, places = value(True), []
        for index, least, most in ranges:
            inside &= (index >= least) & (index <= most)
            places.append(larger(smaller(index, most), 1) - 1)
        return MISSING.unless(inside, self.at(*places))


def magnitude(x: Value) -> Value:
    """What is rounded: nothing of a NaN or of a true infinity, and all of an overflow."""
    return larger(abs(x), ZERO) if x.finite else select(is_finite(x), abs(x), ZERO)


class Estimates:
    """The language's operations. Unless it is `careful`, every error is 0 and costs nothing."""

    def __init__(self, builder: Builder, careful: bool = False) -> None:
        self.builder, self.careful, self.ctx = builder, careful, Tracer(builder)

    def number(self, x: Fraction | float | Value) -> Estimate:
        if isinstance(x, Value):
            return Estimate(floated(x))
        nearest = value(float_of(x))
        exact = not self.careful or nearest.detail == x
        return Estimate(nearest, ZERO if exact else EPS * magnitude(nearest))

    def series(self, values: Tensor, error: Callable[[Value], Like] | None = None) -> Series:
        """A table with each entry's error as a function of the entry."""
        own = error if error and self.careful else lambda _: ZERO
        return Series(values, self.ctx.each(own, values))

    def operation(self, name: str, x: Estimate, y: Estimate) -> Estimate:
        found = OPERATIONS[name](x.value, y.value)
        if not self.careful:
            return Estimate(found)
        if name in ("min", "max"):
            # The other operand counts only as far as its error reaches past the result.
            reach = (z.error - abs(difference(z.value, found)) for z in (x, y))
            error = larger(next(reach), larger(next(reach), ZERO))
            return Estimate(found, select(is_finite(x.error + y.error), error, INFINITY))
        size = magnitude(found)
        if name in ("+", "-"):
            error = x.error + y.error
        elif name == "*":
            error = product(magnitude(x.value) + x.error, y.error)
            error += product(magnitude(y.value), x.error)
        elif name == "/":
            room = abs(y.value) - y.error
            error = x.error + size * y.error
            error = select(error + y.error > 0, error / larger(room, ZERO), error)
        else:
            error = self._power_error(x, y, found)
        return Estimate(found, error + EPS * size)

    def _power_error(self, x: Estimate, y: Estimate, found: Value) -> Value:
        base, size = abs(x.value), magnitude(found)
        moved = OPERATIONS["**"](base + x.error, y.value)
        error = larger(abs(difference(moved, abs(found))), ZERO)
        error = select(is_finite(x.error), error, INFINITY)
        if y.value.op == "constant" and y.error is ZERO and abs(y.value.detail) <= 2:
            return error + select(base > 0, _UNDERFLOW, ZERO)
        slope = magnitude(function("log", base))
        spread = size * slope * (y.error + 2 * EPS * magnitude(y.value))
        return error + spread + select(base > 0, _UNDERFLOW, ZERO)

    def difference(self, x: Estimate, y: Estimate) -> Estimate:
        return Estimate(difference(x.value, y.value), self.operation("-", x, y).error)

    def function(self, name: str, x: Estimate) -> Estimate:
        if not self.careful:
            return Estimate(self.ctx.elementary(name, x.value))
        rules, point = ELEMENTARY[name], x.value
        if rules.least > -float("inf"):  # rounding alone may have taken it below its domain
            point = select(
                (point < rules.least) & (point + x.error >= rules.least), rules.least, point
            )
        found = function(name, point)
        if rules.error:
            error = larger(formula(rules.error, x=point, y=found, dx=x.error), ZERO)
        elif not rules.is_step:
            error = product(larger(abs(formula(rules.slope, x=point, y=found)), ZERO), x.error)
        else:
            error = larger(function(name, point + x.error) - function(name, point - x.error), ZERO)
            # A quotient such as 4/2 is charged for a rounding that it has not had.
            error = select(equal(found, point) & (x.error <= EPS * abs(point)), ZERO, error)
        error += EPS * magnitude(found)
        if rules.saturates:
            error += select(is_finite(point), _UNDERFLOW + EPS * abs(found), ZERO)
        return Estimate(found, select(is_finite(x.error), error, INFINITY))

    def x_log_x(self, x: Estimate) -> Estimate:
        return self.operation("*", x, self.function("log", x))

    def term(self, op: str, x: Estimate) -> list[tuple[str, Value]]:
        """What a big operator folds: the value, and its error. A product's is relative."""
        if op == "prod" and self.careful:
            rounding = select(equal(abs(x.value), 1.0) | equal(x.value, 0.0), ZERO, EPS)
            return [
                (op, x.value),
                ("sum", select(x.error <= 0, ZERO, x.error / abs(x.value)) + rounding),
            ]
        if op != "sum" or not self.careful:
            return [(op, x.value), ("max", x.error)]
        return [(op, x.value), (op, x.error + SUM_ROUNDINGS * EPS * magnitude(x.value))]

    def total(self, op: str, folded: Estimate) -> Estimate:
        """The result of a big operator, from the folds of its terms."""
        if op != "prod" or not self.careful:
            return folded
        error = select(is_finite(folded.error), magnitude(folded.value) * folded.error, INFINITY)
        return Estimate(folded.value, select(folded.error <= 0, ZERO, error + _UNDERFLOW))

    def through(
        self, rule: Callable[[list[Any]], list[Any]], inputs: Sequence[Series], steps: Like
    ) -> list[Series]:
        """Run it again with the inputs moved by their errors, and see how far the results move."""
        results = rule([x.values for x in inputs])
        if not self.careful:
            return [self.series(x) for x in results]

        def moved(x: Series) -> Any:
            def at(*k: Value) -> Value:
                place = wrapped(sum(k, value(0)) * 3, _SIGN_PERIOD)
                step = _MARGIN * x.errors.at(*k)
                return x.values.at(*k) + select(2 * place < _SIGN_PERIOD, step, -step)

            return self.ctx.array(x.values.extents, at)

        def error(x: Value, other: Value) -> Value:
            same = equal(x, other) | ~(defined(x) | defined(other))
            return select(same, ZERO, abs(x - other)) + _MARGIN * EPS * steps * magnitude(x)

        others = rule(list(map(moved, inputs)))
        return [Series(x, self.ctx.each(error, x, y)) for x, y in zip(results, others, strict=True)]
