"""The functions of one number that may stand in an objective."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from verify.arithmetic.base import Arithmetic, Array
from verify.arithmetic.functions import ELEMENTARY
from verify.language.parse import parse_expression
from verify.language.tree import Bin, Call, Neg, Node, Num, Ref

SQUARE, POWER, ENTROPY = "square", "power", "entropy"
ABSOLUTE_POWER, POSITIVE_POWER = "absolute power", "positive power"
ABOVE_TINY = 1e23  # under an entropy, a float stays so far above underflow, as it does in a softmax
_parsed = cache(parse_expression)


@dataclass(frozen=True)
class Curve:
    """Each field is a formula in the argument x, the value y and the exponent p.

    On either side of 0 the second derivative keeps its sign, and so does the first unless the
    curve `turns`. So their values at -1 and 1 tell its whole shape.

    Attributes:
        derivatives: The value, and the first and the second derivative.
        inverse: The point at which the slope is x, if a formula gives that.
        domain: Where this is negative, a solver must not go.
        pole: Where this is positive, the two sides of 0 do not join into one convex function.
        is_kinked: Whether its slope may jump upward at 0.
        is_steep: Whether its second derivative may be infinite at 0, and then falls in size.
    """

    derivatives: tuple[str, str, str]
    inverse: str = ""
    domain: str = ""
    pole: str = "0"
    is_kinked: bool = False
    is_steep: bool = False
    turns: bool = False

    def at(self, ctx: Arithmetic, order: int, x: Array, p: Array | None) -> Array:
        """The derivative of this order."""
        return evaluated(ctx, self.derivatives[order], x=x, p=p, y=_parsed(self.derivatives[0]))


def evaluated(ctx: Arithmetic, text: str, **values: Any) -> Array:
    """One of a curve's formulas. A name may stand for an array, or for another formula."""
    special = {
        "abs": ctx.abs,
        "max": ctx.maximum,
        "x_log_x": ctx.x_log_x,
        "sign": lambda x: ctx.where(x, 1, -1),  # at 0 either will do
        "step": lambda x: ctx.where(x, 1, 0),
    }

    def value(node: Node) -> Any:
        match node:
            case Num():
                return ctx.number(node.value)
            case Ref(name="pi"):
                return ctx.pi()
            case Ref():
                return value(x) if isinstance(x := values[node.name], Node) else x
            case Neg():
                return -value(node.operand)
            case Bin():
                return ctx.operation(node.op, value(node.left), value(node.right))
            case Call() if node.function in special:
                function: Any = special[node.function]
                return function(*map(value, node.arguments))
        assert isinstance(node, Call)
        return ctx.function(node.function, value(node.arguments[0]))

    return ctx.stored(value(_parsed(text)))


CURVES = {
    **{
        name: Curve((f"{name}(x)", rules.slope, rules.bend), domain="x" * (rules.least == 0))
        for name, rules in ELEMENTARY.items()
        if rules.bend
    },
    "log": Curve(("log(x)", "1/x", "-1/(x*x)"), "1/max(x, 0)", domain="x", is_steep=True),
    SQUARE: Curve(("x^2", "2*x", "2"), "x/2"),
    ENTROPY: Curve(
        ("x_log_x(x)", "log(x) + 1", "1/x"),
        "exp(x - 1)",
        is_steep=True,
        turns=True,
    ),
    POWER: Curve(
        ("x^p", "p*x^(p - 1)", "p*(p - 1)*x^(p - 2)"),
        "max(x/p, 0)^(1/(p - 1))",
        domain="max(x, p)",
        pole="-p",
        is_steep=True,
    ),
    ABSOLUTE_POWER: Curve(
        ("abs(x)^p", "sign(x)*p*abs(x)^(p - 1)", "p*(p - 1)*abs(x)^(p - 2)"),
        "sign(x)*(abs(x)/p)^(1/(p - 1))",
        domain="max(x, p - 1)",
        pole="1 - p",
        is_kinked=True,
        is_steep=True,
    ),
    POSITIVE_POWER: Curve(
        ("max(x, 0)^p", "step(x)*p*abs(x)^(p - 1)", "step(x)*p*(p - 1)*abs(x)^(p - 2)"),
        pole="1 - p",
        is_kinked=True,
    ),
}
