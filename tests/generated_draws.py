"""Random programs with discrete draws, each with its mean from a naive list of all its paths.

Every part is a pair: its text, and a Python function that works it out in exact fractions. The
function takes one path's tables and the indices in force, and owes nothing to the package.

Every other program has an environment: a built-in forecaster or a class plays, against losses that
depend on its decisions, on a draw from a distribution, and on a coin for each of K things.

Run `python -m tests.generated_draws COUNT` for the long comparison.
"""

import contextlib
import io
import operator
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product

from flint import arb, fmpq

import verify
from tests.support import case, claim
from verify.arithmetic.balls import balls
from verify.campaigns.job import Job
from verify.cases.judge import judge
from verify.cases.stage import Stage
from verify.cases.sums import summed
from verify.program.terms_in_time import OutOfReach
from verify.reports.scripts.script import script
from verify.results.records import new_run
from verify.results.worked import evidence

NUMBERS = ["1", "2", "0", "0.1", "0.2", "0.3", "1/3", "1e-30", "1e60", "1e-200"]
CHANCES = ["1/2", "1/2", "1/3", "0.1", "1e-50", "1 - 1e-50"]
COMPARISONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, ">": operator.gt}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
SPANS = {  # the first and the last index, from t and T
    "span(1, t)": lambda t, T: (1, t),
    "span(t, T)": lambda t, T: (t, T),
    "span(2, t - 1)": lambda t, T: (2, t - 1),
    "span(max(t - 1, 1), t)": lambda t, T: (max(t - 1, 1), t),
    "span(1, min(t - 1, T - t))": lambda t, T: (1, min(t - 1, T - t)),
    "span(1 + t % 2, T)": lambda t, T: (1 + t % 2, T),
}


def number(text):
    first, _, second = text.partition(" - ")
    return Fraction(first) - Fraction(second or 0)


def constant(text):
    return f"({text})", lambda x, t: number(text)


@dataclass
class Program:
    keys: dict
    side: str  # a formula with one E
    mean: Fraction
    losses: list
    strays: bool  # whether some decision leaves its set
    params: dict = field(default_factory=dict)  # the values of the case


class Writer:
    """d is 2. The tables are b and J, which are drawn; the state S; and the decisions p."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.T = self.random.choice([1, 2, 3, 3, 4])
        self.losses = [[self.random.choice(["0", "1", "0.1"]) for _ in "12"] for _ in range(self.T)]

    def leaf(self, late):
        """Unless it is `late`, it reads only what is known before S[t]."""
        leaves = [
            ("b[t]", lambda x, t: x["b"][t]),
            ("b[t]", lambda x, t: x["b"][t]),
            ("S[t-1]", lambda x, t: x["S"][t - 1]),
            ("J", lambda x, t: x["J"]),
            ("loss[J,t]", lambda x, t: x["loss"][t][x["J"] - 1]),
            constant(self.random.choice(NUMBERS)),
            constant(self.random.choice(NUMBERS)),
        ]
        if late:
            leaves += [
                ("S[t]", lambda x, t: x["S"][t]),
                ("S[T]", lambda x, t: x["S"][self.T]),
                ("p[1,t+1]", lambda x, t: x["p"][t + 1][0]),
                ("suffered[t]", lambda x, t: suffered(x, t)),
            ]
        return self.random.choice(leaves)

    def part(self, depth, late):
        if not depth:
            return self.leaf(late)
        (a, f), (b, g), (c, h) = (self.part(self.random.randrange(depth), late) for _ in range(3))
        kind = self.random.choice([*ARITHMETIC, "if", "if", "max", "abs"])
        if kind == "if":
            sign, test = self.random.choice([*COMPARISONS.items()])
            return (
                f"({a} if {b} {sign} {c} else 0.1)",
                lambda x, t: f(x, t) if test(g(x, t), h(x, t)) else Fraction(1, 10),
            )
        if kind == "max":
            return f"max({a}, {b})", lambda x, t: max(f(x, t), g(x, t))
        if kind == "abs":
            return f"abs({a} - {b})", lambda x, t: abs(f(x, t) - g(x, t))
        return f"({a} {kind} {b})", lambda x, t: ARITHMETIC[kind](f(x, t), g(x, t))

    def player(self):
        """The keys, and the first weight of p[t+1]. On the simplex the second makes it sum to 1."""
        text, f = self.part(1, late=False)
        kind = self.random.choice(["corner", "mixture", "last", "anywhere", "once"])
        weight = {
            "corner": ("b[t]", lambda x, t: x["b"][t]),
            "once": ("(J - 1)", lambda x, t: x["J"] - 1),
            "mixture": (f"min(abs({text}), 1)", lambda x, t: min(abs(f(x, t)), 1)),
            "last": (
                "(1e60*b[t] if t == T else 0)",
                lambda x, t: 10**60 * x["b"][t] * (t == self.T),
            ),
            "anywhere": ("1e60*b[t]", lambda x, t: 10**60 * x["b"][t]),
        }[kind]
        equations = f"p[1] = 1/d; p[i,t+1] = {weight[0]} if i == 1 else 1 - {weight[0]}"
        return equations, weight[1]

    def side(self):
        """The text, and its value given the function that averages over the paths."""
        text, f = self.part(2, late=True)
        span, ends = self.random.choice([*SPANS.items()])
        inner = text.replace("[t", "[s").replace(",t", ",s")
        T, rounds = self.T, range(1, self.T + 1)
        cells = [s for t in rounds for s in range(ends(t, T)[0], ends(t, T)[1] + 1)]
        window = self.random.choice([1, 2, T])
        limit = self.random.choice(NUMBERS)
        sides = [
            (
                f"E(sum({text} for t in rounds))",
                lambda E: E(lambda x: sum(f(x, t) for t in rounds)),
            ),
            (
                f"E(max({text} for t in rounds))",
                lambda E: E(lambda x: max(f(x, t) for t in rounds)),
            ),
            (
                f"E(abs(sum({inner} for t in rounds for s in {span})))",
                lambda E: E(lambda x: abs(sum(f(x, s) for s in cells))),
            ),
            (
                f"sum(abs(E({inner})) for t in rounds for s in {span})",
                lambda E: sum(abs(E(lambda x, s=s: f(x, s))) for s in cells),
            ),
            (
                f"P(sum({text} for t in rounds) > {limit})",
                lambda E: E(lambda x: sum(f(x, t) for t in rounds) > number(limit)),
            ),
            (f"E(adaptive_regret({window}))", lambda E: E(lambda x: adaptive(x, window, T))),
        ]
        return self.random.choice(sides)

    def program(self):
        chance, step = self.random.choice(CHANCES), self.part(2, late=False)
        # The chance of each round may depend on the past.
        adaptive_chance = self.random.random() < 0.3
        bias = f"({chance}) if S[t-1] > 0.3 else 1/2" if adaptive_chance else chance
        equations, weight = self.player()
        paths = []
        for J, *coins in product((1, 2), *[(0, 1)] * self.T):
            x = {"J": J, "b": [None, *coins], "S": [Fraction(0)], "p": [None, [Fraction(1, 2)] * 2]}
            x["loss"] = [None, *([Fraction(y) for y in row] for row in self.losses)]
            mass = Fraction(1, 2)
            for t, coin in enumerate(coins, 1):
                fair = adaptive_chance and not x["S"][t - 1] > Fraction(3, 10)
                q = Fraction(1, 2) if fair else number(chance)
                mass *= q if coin else 1 - q
                x["S"].append(x["S"][t - 1] + step[1](x, t))
                x["p"].append([weight(x, t), 1 - weight(x, t)])
            paths.append((mass, x))
        side, value = self.side()
        algorithm = f"J = draw(1/d); b[t] = bernoulli({bias}); S[0] = 0; S[t] = S[t-1] + {step[0]}"
        return Program(
            {"algorithm": f"{algorithm}; {equations}"},
            side,
            Fraction(value(lambda f: sum(mass * f(x) for mass, x in paths))),
            self.losses,
            any(min(p) < 0 for _, x in paths for p in x["p"][1:-1]),
        )


class Averaging(verify.Forecaster):
    """It moves halfway to the weights that are in proportion to 2 less the loss."""

    def __init__(self, ctx, d):
        self.ctx, self.p = ctx, ctx.full(d, 1) / d

    def predict(self):
        return self.p

    def update(self, loss):
        self.p = (self.p + (2 - loss) / self.ctx.sum(2 - loss)) / 2


PLAYERS = {  # the keys of each, and its next decision
    "built-in": (
        {"forecaster": "gradient-descent", "let": {"eta": "1/2"}},
        lambda p, loss: min(max(p[0] - (loss[0] - loss[1]) / 4, 0), 1),
    ),
    "class": (
        {"forecaster": "tests.generated_draws:Averaging", "let": {}},
        lambda p, loss: (p[0] + (2 - loss[0]) / (4 - sum(loss))) / 2,
    ),
}


class EnvironmentWriter(Writer):
    """It also has y, one draw from the distribution X; and C, the heads among K coins."""

    def __init__(self, seed):
        super().__init__(seed)
        self.T, self.K = min(self.T, 3), self.random.choice([1, 2])
        self.has_losses = False  # whether a part may read those of its own round

    def leaf(self, late):
        own = [
            ("y", lambda x, t: x["y"]),
            ("C", lambda x, t: x["C"]),
            ("mean(X)", lambda x, t: x["mean"]),
            ("p[1,t]", lambda x, t: x["p"][t][0]),
        ]
        found = self.random.choice(own) if self.random.random() < 0.5 else super().leaf(late)
        return found if self.has_losses or "loss" not in found[0] else self.leaf(late)

    def program(self):
        keys, weight = PLAYERS[self.random.choice([*PLAYERS])]
        loss, chance = self.part(1, late=False), self.random.choice(CHANCES)
        self.has_losses = True
        step = self.part(2, late=False)
        atoms = [Fraction(self.random.choice(["0", "1", "0.1", "0.25"])) for _ in range(3)]
        first, second = (Fraction(self.random.choice(["0", "1", "0.5", "0.1"])) for _ in range(2))
        masses = [first, (1 - first) * second, (1 - first) * (1 - second)]
        paths, q = [], number(chance)
        for J, k, *coins in product((1, 2), range(3), *[(0, 1)] * (self.K + self.T)):
            heads, b = sum(coins[: self.K]), coins[self.K :]
            mass = masses[k] / 2 * Fraction(2 ** (self.K - heads), 3**self.K)
            x = {"J": J, "y": atoms[k], "C": heads, "mean": sum(map(operator.mul, atoms, masses))}
            x |= {"b": [None, *b], "S": [0], "p": [None, [Fraction(1, 2)] * 2], "loss": [None]}
            for t, coin in enumerate(b, 1):
                mass *= q if coin else 1 - q
                x["loss"].append([Fraction(coin), Fraction(min(abs(loss[1](x, t)), 1))])
                x["S"].append(x["S"][t - 1] + step[1](x, t))
                own = Fraction(weight(x["p"][t], x["loss"][t]))
                x["p"].append([own, 1 - own])
            paths.append((mass, x))
        side, value = self.side()
        lets = {"J": "draw(1/d)", "b[t]": f"bernoulli({chance})", "y": "draw(X)"}
        lets |= {"c[k] for k in span(1, K)": "bernoulli(1/3)", "C": "sum(c)"}
        lets |= {"loss[i,t]": f"b[t] if i == 1 else min(abs({loss[0]}), 1)"}
        lets |= {"S[0]": "0", "S[t]": f"S[t-1] + {step[0]}"}
        ranges = {"X": "distribution on [0, 1]", "K": f"size [{self.K}, {self.K}]"}
        names = ("X_atom1", "X_atom2", "X_atom3", "X_coin1", "X_coin2")
        return Program(
            keys | {"let": keys["let"] | lets, "params": ranges},
            side,
            Fraction(value(lambda f: sum(mass * f(x) for mass, x in paths))),
            self.losses[: self.T],
            False,
            dict(zip(names, [*atoms, first, second], strict=True)),
        )


def suffered(x, t):
    return sum(map(operator.mul, x["p"][t], x["loss"][t]))


def adaptive(x, window, T):
    spans = [range(a, b + 1) for a in range(1, T + 1) for b in range(a, min(a + window, T + 1))]
    return max(sum(suffered(x, t) - x["loss"][t][i] for t in own) for own in spans for i in (0, 1))


def written(x):
    """A fraction as a formula, whose numbers stay within the limit on their length."""

    def whole(n):
        high, low = divmod(abs(n), 10**500)
        text = f"({whole(high)}*1e500 + {low})" if high else str(low)
        return f"-{text}" if n < 0 else text

    return f"{whole(x.numerator)}/{whole(x.denominator)}"


def confirms(claimed, game, found):
    """Whether reproduce.py says that this case refutes the claim."""
    accusation = evidence(claimed, game, replace(found, outcome="violated", reason=""))
    text = script(Job(claimed, new_run("test", 0)).unfinished(), accusation)
    arguments, sys.argv = sys.argv, ["reproduce.py"]
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            exec(text, {"__name__": "__main__"})
    except SystemExit:
        return False
    finally:
        sys.argv = arguments
    return True


def compare(seed, search=False):
    """Hold the judge, the script and the search against one program. Gives what was checked."""
    program = (EnvironmentWriter if seed % 2 else Writer)(seed).program()
    T, mean = len(program.losses), written(program.mean)
    if len(mean) > 3000:
        return "too long to write"
    keys = {"forecaster": None, **program.keys, "assume": [f"T == {T}", "d == 2"]}
    keys["assume"] += [f"{x} <= {name} <= {x}" for name, x in program.params.items()]
    claimed = claim(f"{program.side} == {mean}", **keys)._model
    if not claimed.chance.averages:
        return "nothing in it is random"
    game = case(program.losses, **program.params)
    try:
        found = judge(claimed, game)
        if search:  # the equations take the given losses, since the mean is for those alone
            rows = None if program.params else [list(map(float, row)) for row in program.losses]
            (result,) = verify.check(claim(claimed.table.statement, **keys), losses=rows)
            assert result.verdict in ("survived", "inconclusive"), (seed, str(result))
    except verify.InputError as error:
        if not (program.strays and "p[" in str(error)):
            raise
        return "refused, since a decision leaves its set"
    assert found.outcome in ("tie", "satisfied", "undecided"), (seed, found)
    assert not confirms(claimed, game, replace(found, lhs="0", rhs="0", margin="0")), seed
    if found.lhs is None:
        return "not summed"
    with balls(2048) as ctx, contextlib.suppress(OutOfReach):
        stage = Stage(ctx, claimed, game)
        stage.scope(2).known |= summed(stage)
        (ball,) = stage.scope(2).value(claimed.statement.links[0].lhs)
        exact = fmpq(program.mean.numerator, program.mean.denominator)
        assert ball.x == exact if type(ball.x) is fmpq else arb(ball.x).overlaps(arb(exact)), seed
    wrong = claim(f"{program.side} == 2*abs({mean}) + 1", **keys)._model
    if (other := judge(wrong, game)).outcome != "violated":
        return "summed, with wide balls"
    return "summed" if confirms(wrong, game, other) else "summed, but the script cannot follow"


def _with_search(seed):
    try:
        return compare(seed, search=True)
    except AssertionError:
        return f"WRONG: {seed}"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print(Counter(pool.map(_with_search, range(int(sys.argv[1])), chunksize=10)))
