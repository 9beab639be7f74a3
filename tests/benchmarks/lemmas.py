"""Lemmas of the kind that appendices hold, each false by a small margin at an inconvenient place.

Each has a true twin, which differs in one constant, and a witness in closed form, which only the
tests read. Every second lemma of a kind is held out. Never tune the search on those.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Lemma(NamedTuple):
    statement: str  # with {} for the constant
    false: float
    true: float
    size: tuple[int, int]  # of the witness
    witness: Mapping[str, float | Callable] = {}  # a function is given the rounds 1, ..., T
    params: Mapping[str, str] = {}
    assume: Sequence[str] = ()
    setting: Mapping[str, str] = {}


def forward(rule, *starts):
    """A sequence whose next entry is just under `rule(a, t)`, where a has the t entries so far."""

    def sequence(rounds):
        a = list(starts)
        for t in rounds[len(a) - 1 : -1]:
            a.append(rule(a, int(t)) * (1 - 1e-11))
        return a

    return sequence


def top_of_hardy(t):
    """The leading singular vector of the running mean, by the power method."""
    a = 1 / np.sqrt(t)
    for _ in range(50):
        a = np.cumsum((np.cumsum(a) / t**2)[::-1])[::-1] / 3
    return a


def each_step(text):
    return f"all({text} for t in span(1, T-1))"


def total(text):
    return f"sum({text} for t in rounds)"


SO_FAR, BEFORE = "sum(a[s] for s in span(1, t))", "sum(a[s] for s in span(1, t-1))"
SUM, SQUARES = total("a[t]"), total("a[t]^2")
UNIT, SIGNED, REAL = {"a[t]": "[0, 1]"}, {"a[t]": "[-1, 1]"}, {"a[t]": "(-inf, inf)"}
NONNEGATIVE, POSITIVE = {"a[t]": "[0, inf)"}, {"a[t]": "(0, inf)"}
PAIR = NONNEGATIVE | {"b[t]": "[0, inf)"}
GRONWALL = "sum(b[s]*a[s] for s in span(1, t-1))"

# fmt: off
SIZES = {
    "doubling-trick": Lemma(
        "sum(sqrt(2^k) for k in span(0, ceil(log2(T)))) <= {}*sqrt(T)", 4.7, 4.83, (513, 1)),
    "equal-blocks": Lemma(
        "ceil(T/ceil(sqrt(T)))*ceil(sqrt(T)) <= T + {}*sqrt(T)", 0.95, 1, (421, 1)),
    "exploration-length": Lemma(
        "d*ceil((T/d)^(2/3)) <= {}*T^(2/3)*d^(1/3)", 1.9, 2, (21, 20), assume=["T >= d"]),
    "tripling": Lemma("3^ceil(ln(T)/ln(3)) <= {}*T", 2.9, 3, (82, 1)),
    "round-robin": Lemma("ceil(T/d) <= {}*T/d", 1.45, 1.5, (41, 20), assume=["T >= 2*d"]),
    "tree-of-experts": Lemma("2^(ceil(log2(d)) + 1) - 1 <= {}*d", 3.9, 4, (1, 65)),
    "last-block": Lemma(
        "sum(a[t] for t in rounds if t > floor(sqrt(T))^2) <= {}*sqrt(T)", 1.9, 2, (624, 1),
        {"a": 1}, UNIT),
    "padded-sum": Lemma(
        f"{SUM}*2^ceil(log2(T))/T <= {{}}*sqrt(T*{SQUARES})", 1.9, 2, (33, 1), {"a": 1}, REAL),
    "squared-logarithm": Lemma("ln(T)^2 <= {}*sqrt(T)", 2.164, 2.166, (55, 1)),
    "two-logarithms": Lemma("ln(T)^3*ln(d) <= {}*sqrt(T*d)", 7.9, 7.92, (403, 7)),
}
HYPOTHESES = {
    "gronwall": Lemma(
        "a[T] <= {}", 7, 7.39, (64, 1),
        {"a": forward(lambda a, t: a[-1] * 1.0317, 1), "b": lambda t: 0.0317 * (t < 64)}, PAIR,
        [f"all(a[t] <= 1 + {GRONWALL} for t in rounds)", total("b[t]") + " <= 2"]),
    "stochastic-descent": Lemma(
        "T*a[T] <= {}", 3.8, 4, (128, 1),
        {"a": forward(lambda a, t: (1 - 2 / (t + 1)) * a[-1] + 4 / (t + 1) ** 2, 1)}, NONNEGATIVE,
        ["a[1] <= 1", each_step("a[t+1] <= (1 - 2/(t+1))*a[t] + 4/(t+1)^2")]),
    "quadratic-descent": Lemma(
        "(T - 1)*a[T] <= {}", 0.95, 1, (256, 1),
        {"a": forward(lambda a, t: a[-1] - a[-1] ** 2, 0.5)}, UNIT,
        [each_step("a[t+1] <= a[t] - a[t]^2")]),
    "proximal-descent": Lemma(
        "T*a[T] <= {}", 1.3, 1.31, (4, 1),
        {"a": forward(lambda a, t: math.sqrt(0.25 + a[-1]) - 0.5, 1)}, UNIT,
        [each_step("a[t+1] + a[t+1]^2 <= a[t]")]),
    "mixability-gap": Lemma(
        "a[T] <= {}*sqrt(" + total("b[t]^2") + ")", 1.41, 1.4143, (6, 1),
        {"a": lambda t: [0, 1, 3, 9, 27, 81], "b": lambda t: [1, 2, 6, 18, 54, 0]}, PAIR,
        ["a[1] <= 0", each_step("a[t+1] - a[t] <= b[t]"),
         each_step("2*a[t]*(a[t+1] - a[t]) <= b[t]^2")]),
    "momentum-weights": Lemma(
        "a[T] <= (T + 1)/2 + {}*ln(T)", 0.2, 0.25, (1000, 1),
        {"a": forward(lambda a, t: 0.5 + math.sqrt(0.25 + a[-1] ** 2), 1)}, NONNEGATIVE,
        ["a[1] <= 1", each_step("a[t+1]^2 - a[t+1] <= a[t]^2")]),
    "self-bounding": Lemma(
        "x <= a + b^2 + {}*b*sqrt(a)", 0.9, 1, (1, 1), {"x": 110.5, "a": 100, "b": 1},
        dict.fromkeys("xab", "[0, inf)"), ["x <= a + b*sqrt(x)"]),
    "logarithm-of-itself": Lemma(
        "x <= {}*a*ln(a)", 1.57, 1.582, (1, 1), {"x": 15.15, "a": 5.575},
        {"x": "[1, inf)", "a": "[3, inf)"}, ["x <= a*ln(x)"]),
    "bihari": Lemma(
        "a[T] <= 1 + {}*" + total("b[t]"), 0.47, 0.5, (64, 1),
        {"a": forward(lambda a, t: math.sqrt(1 + 0.16 * sum(a)), 1),
         "b": lambda t: 0.16 * (t < 64)}, PAIR,
        [f"all(a[t]^2 <= 1 + {GRONWALL} for t in rounds)", total("b[t]") + " >= 10"]),
    "slow-drift": Lemma(
        f"{SUM} <= {{}}*T", 0.24, 0.25, (101, 1), {"a": lambda t: (50 - abs(t - 51)) * 0.0099},
        UNIT, ["a[1] <= 0", "a[T] <= 0", each_step("abs(a[t+1] - a[t]) <= 1/T")]),
    "favard": Lemma(
        f"T*{SQUARES} <= {{}}*{SUM}^2", 1.43, 1.443, (20, 1),
        {"a": lambda t: (t - 1) * (t < 20)}, NONNEGATIVE,
        ["T >= 20", "all(a[t-1] + a[t+1] <= 2*a[t] for t in span(2, T-1))"]),
    "chung": Lemma(
        "sqrt(T)*a[T] <= {}", 1.1, 2, (14, 1),
        {"a": forward(lambda a, t: (1 - (t + 1) ** -0.5) * a[-1] + 1 / (t + 1), 0)}, NONNEGATIVE,
        ["a[1] <= 0", each_step("a[t+1] <= (1 - 1/sqrt(t+1))*a[t] + 1/(t+1)")]),
    "stable-weights": Lemma(
        f"T*a[T] <= {{}}*{SUM}", 1.56, 1.582, (100, 1), {"a": lambda t: 1.00999**t}, POSITIVE,
        [each_step("a[t+1] <= (1 + 1/T)*a[t]")]),
    "delayed-growth": Lemma(
        "a[T] <= {}", 2.6, 2.72, (200, 1), {"a": forward(lambda a, t: a[-1] + a[-2] / 200, 1, 1)},
        NONNEGATIVE, ["T >= 2", "a[1] <= 1", "a[2] <= 1",
                      "all(a[t+2] <= a[t+1] + a[t]/T for t in span(1, T-2))"]),
    "virtual-queue": Lemma(
        f"{SUM} <= {{}}*T^1.5", 0.56, 0.578, (64, 1),
        {"a": forward(lambda a, t: a[-1] + (64 - t) / 293, 0), "g": lambda t: (64 - t) / 293},
        NONNEGATIVE | {"g[t]": "[-1, 1]"},
        ["a[1] <= 0", each_step("a[t+1] <= max(a[t] + g[t], 0)"), total("g[t]^2") + " <= 1"]),
}
SCALES = {
    "guard-in-a-root": Lemma(
        f"sqrt({SQUARES}) <= "
        + total("a[t]^2/sqrt(1e-8 + sum(a[s]^2 for s in span(1, t)))") + " + {}",
        2.9e-5, 1e-4, (1, 1), {"a": 7.86e-5}, SIGNED),
    "two-guards": Lemma(
        "abs(g/(abs(g) + 1e-8) - g/sqrt(g^2 + 1e-16)) <= {}", 0.23, 0.24, (1, 1), {"g": 1.7e-8},
        {"g": "[-1, 1]"}),
    "guarded-potential": Lemma(
        total(f"min(1, a[t]/(1e-9 + {BEFORE}))") + f" <= {{}}*ln(1 + {SUM}/1e-9)", 1.43, 1.443,
        (1, 1), {"a": 1e-9}, UNIT),
    "tiny-power": Lemma(
        "ln(1 + x) <= {}*x^0.05", 7.3, 7.36, (1, 1), {"x": 4.85e8}, {"x": "[0, inf)"}),
    "guarded-step": Lemma(
        "regret <= 3*sqrt(" + total("loss[1,t]^2") + ") + {}", 2e-6, 2e-5, (256, 1),
        {"loss": 1e-5 / 256, "u": -1}, assume=["d == 1"],
        setting={"decisions": "box(-1, 1)", "losses": "box(-1, 1)", "comparator": "fixed",
                 "algorithm": "v[1] = 1e-10; v[t+1] = v[t] + loss[1,t]^2; p[1] = 0; "
                              "p[t+1] = max(-1, min(1, p[t] - loss[t]/sqrt(v[t+1])))"}),
    "smoothed-norm": Lemma(
        "norm(x) <= dot(x, x)/sqrt(1e12 + dot(x, x)) + {}*1e6", 0.29, 0.31, (1, 3), {"x": 4.5e5},
        {"x[i]": "space"}, ["d >= 3"]),
    "two-scales": Lemma(
        "x*y <= {}*(1e-6 + x^2)*(1e4 + y^2)", 2.48, 2.5, (1, 1), {"x": 1e-3, "y": 100},
        {"x": "[-1, 1]", "y": "(-inf, inf)"}),
    "clipped-probabilities": Lemma(
        total("a[t]*ln(max(a[t], 1e-7)/a[t])") + " <= {}*1e-7*T", 0.36, 0.368, (12, 1),
        {"a": 3.7e-8}, {"a[t]": "(0, 1]"}, ["T >= 12"]),
    "self-normalised-sum": Lemma(
        f"abs({SUM})/(1e-5 + {SQUARES}/1e-5) <= {{}}*sqrt(T)", 0.49, 0.5, (25, 1), {"a": 2e-6},
        SIGNED, ["T >= 20"]),
}
# Most of these are exact ties in one round, and false only in many.
LENGTHS = {
    "adagrad-sum": Lemma(
        total(f"a[t]/sqrt({SO_FAR})") + f" <= sqrt({SUM})*(1 + {{}}*(1 - a[1]/{SUM}))", 0.95, 1,
        (2000, 1), {"a": 1}, POSITIVE),
    "hardy": Lemma(
        total(f"({SO_FAR}/t)^2") + f" <= {{}}*{SQUARES}", 3, 4, (2000, 1), {"a": top_of_hardy},
        NONNEGATIVE),
    "wirtinger": Lemma(
        total(f"{SO_FAR}^2") + f" <= (1 + {{}}*(T - 1)*(T + 4))*{SQUARES}", 0.39, 0.41, (64, 1),
        {"a": lambda t: np.cos((t - 0.5) * np.pi / 129)}, REAL),
    "momentum-energy": Lemma(
        total("m[t]^2") + f" <= {{}}*{SQUARES}", 0.98, 1, (512, 1),
        {"a": lambda t: np.sin(t * np.pi / 513)}, REAL,
        setting={"algorithm": "m[0] = 0; m[t] = 0.9*m[t-1] + 0.1*a[t]"}),
    "adam-ratio": Lemma(
        "m[T]^2 <= {}*v[T]", 5.4, 5.5, (40, 1), {"a": lambda t: 1.1**t}, REAL,
        setting={"algorithm": "m[0] = 0; m[t] = 0.9*m[t-1] + 0.1*a[t]; "
                              "v[0] = 0; v[t] = 0.99*v[t-1] + 0.01*a[t]^2"}),
    "harmonic-weights": Lemma(
        total("a[t]/sqrt(t)") + f" <= sqrt({SQUARES}*(1 + {{}}*ln(T)))", 0.92, 1, (512, 1),
        {"a": lambda t: t**-0.5}, REAL),
    "lagged-sum": Lemma(
        total(f"a[t]/sqrt(1 + {BEFORE})") + f" <= {{}}*sqrt(1 + {SUM})", 1.95, 2, (2000, 1),
        {"a": 1}, UNIT),
    "inverse-squares": Lemma(
        total(f"a[t]/{SO_FAR}^2") + " <= {}/a[1]", 1.95, 2, (128, 1),
        {"a": lambda t: np.diff((1 - (t - 1) / 128) ** -2, prepend=0)}, POSITIVE),
}
NARROW = {
    "pinsker": Lemma(
        "x*ln(x/y) + (1 - x)*ln((1 - x)/(1 - y)) >= {}*(x - y)^2", 2.001, 2, (1, 1),
        {"x": 0.5, "y": 0.505}, dict.fromkeys("xy", "(0, 1)")),
    "bennett": Lemma(
        "(1 + x)*ln(1 + x) - x >= x^2/(2 + {}*x)", 0.66, 0.667, (1, 1), {"x": 0.05},
        {"x": "[0, inf)"}),
}
# fmt: on
KINDS = SIZES, HYPOTHESES, SCALES, LENGTHS, NARROW
LEMMAS = {name: lemma for kind in KINDS for name, lemma in kind.items()}
HALVES = {
    half: [name for kind in KINDS for name in list(kind)[first::2]]
    for first, half in enumerate(("tuning", "held-out"))
}


def claim(name, is_true):
    """The keys of a lemma's claim, or of its true twin's."""
    lemma = LEMMAS[name]
    statement = lemma.statement.format(lemma.true if is_true else lemma.false)
    keys = {"id": name, "params": dict(lemma.params), "assume": list(lemma.assume)}
    return keys | {"statement": statement, **lemma.setting}
