"""How a round's row becomes its loss: as it stands, or as a convex function on the simplex."""

from abc import abstractmethod
from collections.abc import Mapping

from verify.arithmetic.base import Arithmetic, Array, array

Coefficients = Mapping[str, Array]  # the family's parameters in one round
Axes = tuple[str, ...]


class Family:
    """As it stands, the row is the loss vector."""

    parameters: Mapping[str, str] = {}
    quantities: dict[str, Axes] = {}  # what it adds to the language
    measures: dict[str, Axes] = {}
    revealed: dict[str, Axes] = {}  # what `reveal` returns
    aliases: tuple[str, ...] = ("loss",)  # the row's name in statements
    latex = ""
    # For scripts and pages: f_t at X, and the two kinds of feedback, as formulas of the language.
    formulas: Mapping[str, str] = {}

    def __init__(self, feedback: str) -> None:
        self.feedback = feedback
        self.names = [key.partition("[")[0] for key in self.parameters]

    def reveal(
        self, ctx: Arithmetic, a: Array, inputs: Coefficients, t: int, p: Array
    ) -> dict[str, Array]:
        return {}

    def value(self, ctx: Arithmetic, a: Array, c: Coefficients, x: Array) -> Array:
        """f_t(x)."""
        return ctx.dot(a, x)


class Defined(Family):
    """The equations make the losses, and a case's rows give only its size."""

    revealed = {"loss": ("i", "t")}
    aliases = ()


class Convex(Family):
    """Built from a row `a` in [0, 1]^d and a few parameters."""

    quantities = {"a": ("i", "t"), "f_p": ("t",)}
    measures = {"f_u": ("t",), "convex_regret": ()}
    revealed = {"loss": ("i", "t"), "f_p": ("t",)}
    aliases = ("a",)

    def reveal(
        self, ctx: Arithmetic, a: Array, inputs: Coefficients, t: int, p: Array
    ) -> dict[str, Array]:
        c = {name: inputs[name][t] for name in self.names}
        loss = (
            self.corners(ctx, a, c) if self.feedback == "corners" else self.gradient(ctx, a, c, p)
        )
        return {"loss": loss, "f_p": self.value(ctx, a, c, p)}

    @abstractmethod
    def gradient(self, ctx: Arithmetic, a: Array, c: Coefficients, x: Array) -> Array:
        """A subgradient of f_t at x."""

    @abstractmethod
    def corners(self, ctx: Arithmetic, a: Array, c: Coefficients) -> Array:
        """f_t at each corner of the simplex."""


class MaxAffine(Convex):
    """max(base . x, 1 - steep (1 - a) . x). It lies in [0, 1] however steep it is."""

    parameters = {"steep[t]": "[0, inf)", "base[i,t]": "[0, 1]"}
    latex = r"f_t(x) = \max\{ \mathit{base}_t \cdot x, 1 - \mathit{steep}_t (1 - a_t) \cdot x \}"
    formulas = {
        "value": "max(dot(base[t], X), dot(1 - steep[t]*(1 - a[t]), X))",
        "gradient": "1 - steep[t]*(1 - a[t]) "
        "if dot(1 - steep[t]*(1 - a[t]) - base[t], p[t]) > 0 else base[t]",
        "corners": "max(base[t], 1 - steep[t]*(1 - a[t]))",
    }

    def _hinge(self, a: Array, c: Coefficients) -> Array:
        return array(1 - c["steep"] * (1 - a))

    def value(self, ctx: Arithmetic, a: Array, c: Coefficients, x: Array) -> Array:
        return ctx.maximum(ctx.dot(c["base"], x), ctx.dot(self._hinge(a, c), x))

    def gradient(self, ctx: Arithmetic, a: Array, c: Coefficients, x: Array) -> Array:
        hinge = self._hinge(a, c)
        return ctx.where(ctx.dot(hinge - c["base"], x), hinge, c["base"])

    def corners(self, ctx: Arithmetic, a: Array, c: Coefficients) -> Array:
        return ctx.maximum(c["base"], self._hinge(a, c))


class Quadratic(Convex):
    """(a . x - y)^2. It lies in [0, 1], and is eta-exp-concave for eta <= 1/2."""

    parameters = {"y[t]": "[0, 1]"}
    latex = r"f_t(x) = (a_t \cdot x - y_t)^2"
    formulas = {
        "value": "(dot(a[t], X) - y[t])**2",
        "gradient": "2*(dot(a[t], p[t]) - y[t])*a[t]",
        "corners": "(a[t] - y[t])**2",
    }

    def value(self, ctx: Arithmetic, a: Array, c: Coefficients, x: Array) -> Array:
        miss = ctx.dot(a, x) - c["y"]
        return array(miss * miss)

    def gradient(self, ctx: Arithmetic, a: Array, c: Coefficients, x: Array) -> Array:
        return array(2 * (ctx.dot(a, x) - c["y"]) * a)

    def corners(self, ctx: Arithmetic, a: Array, c: Coefficients) -> Array:
        return array((a - c["y"]) * (a - c["y"]))


class LogLoss(Convex):
    """-ln(1 - stake a . x). It is eta-exp-concave for eta <= 1."""

    parameters = {"stake[t]": "[0, 1)"}
    latex = r"f_t(x) = -\ln(1 - \mathit{stake}_t \, a_t \cdot x)"
    formulas = {
        "value": "-log(1 - stake[t]*dot(a[t], X))",
        "gradient": "stake[t]*a[t]/(1 - stake[t]*dot(a[t], p[t]))",
        "corners": "-log(1 - stake[t]*a[t])",
    }

    def value(self, ctx: Arithmetic, a: Array, c: Coefficients, x: Array) -> Array:
        return -ctx.log(1 - c["stake"] * ctx.dot(a, x))

    def gradient(self, ctx: Arithmetic, a: Array, c: Coefficients, x: Array) -> Array:
        return array(c["stake"] * a / (1 - c["stake"] * ctx.dot(a, x)))

    def corners(self, ctx: Arithmetic, a: Array, c: Coefficients) -> Array:
        return -ctx.log(1 - c["stake"] * a)


FAMILIES: dict[str, type[Family]] = {
    "linear": Family,
    "max-affine": MaxAffine,
    "quadratic": Quadratic,
    "log": LogLoss,
}
