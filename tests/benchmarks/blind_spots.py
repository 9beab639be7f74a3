"""False claims, each of which lies where a search might not look. The search is tuned on them."""

import numpy as np


class Guarded:
    """AdaGrad on [-1, 1], with a guard inside the root that slows it on tiny gradients."""

    def __init__(self, d, eta):
        self.eta, self.point, self.squares = eta, np.zeros(d), np.full(d, 1e-8)

    def predict(self):
        return self.point

    def update(self, loss):
        self.squares += loss * loss
        self.point = np.clip(self.point - self.eta * loss / np.sqrt(self.squares), -1, 1)


BOX = {"decisions": "box(-1, 1)", "losses": "box(-1, 1)", "comparator": "fixed"}
ROOTS = "sum(sqrt(sum(loss[i,t]^2 for t in rounds)) for i in experts)"
ERROR = "(loss[t] - M[t])^2"
GRONWALL = "all(a[t] <= 1 + sum(a[s] for s in span(1, t-1))/T for t in rounds)"
INTERPOLATION = "f[s] >= f[t] + dot(g[t], x[s] - x[t]) + norm(g[s] - g[t])^2/2"

# Each has a comment with a witness.
FALSE = {
    # T = 9
    "between-rungs": {"statement": "2^ceil(log2(T)) <= 1.7*T"},
    # T = 43 and d = 44
    "a-pair-of-sizes": {"statement": "mod(T, d)*mod(d, 5) <= 3.9*d"},
    "a-named-size": {"statement": "max(0, 5 - abs(T - 777)) <= 4.5"},  # T = 777
    # (1 + 1/T)^(T-1) is 2.596 at T = 32
    "gronwall": {"params": {"a[t]": "[0, 10]"}, "assume": [GRONWALL], "statement": "a[T] <= 2.5"},
    # a[T] tends to cosh(1), which is 1.543
    "two-recurrences": {
        "params": {"a[t]": "[0, inf)", "b[t]": "[0, inf)"},
        "assume": [
            "a[1] <= 1",
            "b[1] <= 0",
            "all(a[t+1] <= a[t] + b[t]/T for t in span(1, T-1))",
            "all(b[t+1] <= b[t] + a[t]/T for t in span(1, T-1))",
        ],
        "statement": "a[T] <= 1.53",
    },
    # a[T]^2 - 2T is about ln(T)/2 - 0.277, so from T = 1,400 on
    "a-recurrence-from-below": {
        "params": {"a[t]": "(0, inf)"},
        "assume": ["a[1] >= 1", "all(a[t] >= a[t-1] + 1/a[t-1] for t in span(2, T))"],
        "statement": "a[T]^2 >= 2*T - 1 + 0.6*ln(T)",
    },
    # b = 1 and T = 30
    "an-equality": {
        "params": {"a[t]": "[0, inf)", "b[t]": "[0, 1]"},
        "assume": ["a[1] == 0", "all(a[t+1] == 0.9*a[t] + b[t] for t in span(1, T-1))"],
        "statement": "a[T] <= 9.5",
    },
    # Huber's function gives twice the bound
    "all-pairs-of-rounds": {
        "params": {"x1[i]": "space", "g[i,t]": "space", "f[t]": "[0, inf)"},
        "algorithm": "x[1] = x1; x[t+1] = x[t] - g[t]",
        "assume": [
            "T >= 4",
            f"all({INTERPOLATION} for s in rounds for t in rounds)",
            "all(f[t] >= norm(g[t])^2/2 for t in rounds)",
            "all(f[t] <= dot(g[t], x[t]) - norm(g[t])^2/2 for t in rounds)",
        ],
        "statement": "f[T] <= norm(x1)^2/(8*T - 4)",
    },
    # Losses of 0.05 by turns cost 1/3200 a round
    "slow-losses": {
        "forecaster": "hedge",
        "comparator": "fixed",
        "let": {"eta": "1"},
        "assume": [
            "d == 2",
            "all(abs(loss[i,t+1] - loss[i,t]) <= 0.05 for i in experts for t in span(1, T-1))",
        ],
        "statement": "regret <= 1.1",
    },
    # 100 gradients of 1e-6
    "a-guard-in-code": {
        "forecaster": "tests.benchmarks.blind_spots:Guarded",
        "params": {"eta": "[0.001, 10]"},
        "statement": f"regret <= 2e-8*d/eta + (2/eta + eta)*{ROOTS}",
        **BOX,
    },
    # It needs errors of 2 at eta = 0.4, where exp(x - x^2) > 1 + x. Long games come close without
    "behind-a-tie": {
        "params": {"eta": "(0, 2/5]", "M[i,t]": "box(-1, 1)"},
        "algorithm": f"b[1] = 0; b[t+1] = b[t] - eta*loss[t] - eta^2*{ERROR}; "
        "p[t] = softmax(b[t] - eta*M[t])",
        "statement": f"regret <= ln(d)/eta + eta*sum(dot(u[t], {ERROR}) for t in rounds)",
        **BOX | {"decisions": "simplex"},
    },
}
