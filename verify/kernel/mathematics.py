"""The language's arithmetic on a kernel's values, where it differs from the processor's."""

import math
from functools import partial

from verify.arithmetic.functions import ELEMENTARY
from verify.kernel.values import (
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Like,
    Value,
    applied,
    defined,
    equal,
    floated,
    floor,
    larger,
    select,
    smaller,
)

_MULTIPLIED_OUT = 8  # a whole power up to this is quicker, and more exact, as a product


def function(name: str, x: Like) -> Value:
    """One of the elementary functions."""
    rule = ELEMENTARY[name].kernel
    return applied(name, floated(x)) if rule == f"{name}(x)" else formula(rule, x=floated(x))


def formula(text: str, **values: Value) -> Value:
    """One of the formulas in an elementary function's entry. Users' text never comes here."""
    functions = {name: partial(function, name) for name in ELEMENTARY}
    others = {"pi": math.pi, "min": lambda x, y: minimum(x, floated(y))}
    return floated(eval(text, functions | others, values))


def maximum(x: Value, y: Value) -> Value:
    """The larger one, or NaN if either is."""
    x, y = (y, x) if y.op == "constant" else (x, y)
    return select(defined(x), larger(x, y), x)


def minimum(x: Value, y: Value) -> Value:
    """The smaller one, or NaN if either is."""
    x, y = (y, x) if y.op == "constant" else (x, y)
    return select(defined(x), smaller(x, y), x)


def product(x: Value, y: Value) -> Value:
    """0 * inf is 0."""
    plain = any(z.op == "constant" and z.finite for z in (x, y))
    return x * y if plain or (x.finite and y.finite) else applied("product", x, y)


def written_out(x: Value) -> Value:
    """A product is one operation to a gradient, and several to a back end."""
    a, b = x.operands
    return select(defined(a, b) & ~defined(a * b), ZERO, a * b)


def quotient(x: Value, y: Value) -> Value:
    """x / 0 has the sign of x. Adding zero turns -0.0 into 0.0."""
    return x / (y if y.op in ("constant", "float") else applied("add", y, ZERO))


def difference(x: Value, y: Value) -> Value:
    """Equal infinities differ by 0."""
    return x - y if x.finite or y.finite else select(equal(x, y), ZERO, x - y)


def power(x: Value, y: Value) -> Value:
    """A negative number has only whole powers."""
    if y.op == "constant" and abs(y.detail) < _MULTIPLIED_OUT / 2 and y.detail % 1 == 0.5:
        return power(function("sqrt", x), y * 2)
    if y.op == "constant" and abs(y.detail) <= _MULTIPLIED_OUT and y.detail % 1 == 0:
        found = ONE
        for _ in range(abs(int(y.detail))):
            found = found * x
        return quotient(ONE, found) if y.detail < 0 else found
    # The usual exponents at the ends of a range are exact, so that ties stay ties.
    size = function("exp", product(y, function("log", abs(x))))
    size = select(equal(y, ONE), abs(x), size)
    odd = ~equal(floor(y / 2), y / 2)
    negative = select(equal(floor(y), y), select(odd, -size, size), UNDEFINED)
    return select(x < ZERO, negative, size)


OPERATIONS = {
    "+": Value.__add__,
    "-": Value.__sub__,
    "*": product,
    "/": quotient,
    "**": power,
    "min": minimum,
    "max": maximum,
}
NO_TERMS = {"sum": ZERO, "prod": ONE, "min": INFINITY, "max": -INFINITY}  # where a fold starts
COMBINED = {"sum": Value.__add__, "prod": product, "min": minimum, "max": maximum}
