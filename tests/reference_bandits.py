"""Bandit algorithms written naively, each beside its equations. None of the tool's code is used.

A state is a pair of arrays with one row for each path, and a column for each arm.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Bandit(NamedTuple):
    equations: str
    weights: Callable  # from the two arrays and the round, counted from 1
    update: Callable  # from those, the drawn corner, its loss and the weights


def softmax(x):
    w = np.exp(x - x.max(-1, keepdims=True))
    return w / w.sum(-1, keepdims=True)


def _estimating(rule, estimate, weights, seen):
    """One that adds up an estimate S, from which `rule` makes the weights."""
    text = f"p[t] = {rule}; I[t] = draw(p[t]); S[0] = 0; S[t] = S[t-1] + {estimate}"
    return Bandit(text, weights, lambda S, N, drawn, loss, p: (S + seen(drawn, loss, p), N))


_WEIGHTED = "onehot(I[t])*loss[I[t],t]/p[I[t],t]"


def _weighted(drawn, loss, p):
    return drawn * loss / np.maximum(p, 1e-300)


def exp3(eta):
    return _estimating(
        f"softmax(-{eta}*S[t-1])", _WEIGHTED, lambda S, N, t: softmax(-eta * S), _weighted
    )


def anytime(c):
    rule = f"softmax(-{c}/sqrt(t)*S[t-1])"
    return _estimating(rule, _WEIGHTED, lambda S, N, t: softmax(-c / t**0.5 * S), _weighted)


def unweighted(eta):
    return _estimating(
        f"softmax(-{eta}*S[t-1])",
        "onehot(I[t])*loss[I[t],t]",
        lambda S, N, t: softmax(-eta * S),
        lambda drawn, loss, p: drawn * loss,
    )


def implicit(eta, gamma):
    return _estimating(
        f"softmax(-{eta}*S[t-1])",
        f"onehot(I[t])*loss[t]/(p[t] + {gamma})",
        lambda S, N, t: softmax(-eta * S),
        lambda drawn, loss, p: drawn * loss / (p + gamma),
    )


def gains(gamma):
    return _estimating(
        f"(1 - {gamma})*softmax({gamma}/d*S[t-1]) + {gamma}/d",
        "onehot(I[t])*(1 - loss[I[t],t])/p[I[t],t]",
        lambda S, N, t: (1 - gamma) * softmax(gamma / S.shape[-1] * S) + gamma / S.shape[-1],
        lambda drawn, loss, p: drawn * (1 - loss) / p,
    )


def inverse_square(eta):
    def weights(S, N, t):
        w = (1 + eta * (S - S.min(-1, keepdims=True))) ** -2
        return w / w.sum(-1, keepdims=True)

    rule = f"normalize(1/(1 + {eta}*(S[t-1] - min(S[t-1])))^2)"
    return _estimating(rule, _WEIGHTED, weights, _weighted)


def forgetful(eta, kept):
    return Bandit(
        f"p[t] = softmax(-{eta}*S[t-1]); I[t] = draw(p[t]); S[0] = 0; "
        f"S[t] = {kept}*S[t-1] + {_WEIGHTED}",
        lambda S, N, t: softmax(-eta * S),
        lambda S, N, drawn, loss, p: (kept * S + _weighted(drawn, loss, p), N),
    )


def boltzmann(eta):
    return Bandit(
        f"p[t] = softmax(-{eta}*S[t-1]/(1 + N[t-1])); I[t] = draw(p[t]); S[0] = N[0] = 0; "
        "N[t] = N[t-1] + onehot(I[t]); S[t] = S[t-1] + onehot(I[t])*loss[t]",
        lambda S, N, t: softmax(-eta * S / (1 + N)),
        lambda S, N, drawn, loss, p: (S + drawn * loss, N + drawn),
    )


def exact_regrets(bandit, tables):
    """For tables of shape (count, T, d): every path's probability and regret, as (count, paths)."""
    count, T, d = tables.shape
    S, N = np.zeros((2, count, 1, d))
    chance, suffered = np.ones((count, 1)), np.zeros((count, 1))
    for t in range(T):
        p, loss = bandit.weights(S, N, t + 1), tables[:, t, None]
        suffered = suffered + (p * loss).sum(-1)
        if t + 1 < T:
            states = [bandit.update(S, N, drawn, loss, p) for drawn in np.eye(d)]
            S, N = (np.concatenate(x, 1) for x in zip(*states, strict=True))
            chance = np.concatenate([chance * p[..., i] for i in range(d)], 1)
            suffered = np.tile(suffered, d)
    return chance, suffered - tables.sum(1).min(1)[:, None]


def sampled_regrets(bandit, tables, paths, rng):
    """The same for sampled paths, whose noise all the tables share."""
    count, T, d = tables.shape
    S, N = np.zeros((2, count, paths, d))
    suffered = np.zeros((count, paths))
    for t in range(T):
        p, loss = bandit.weights(S, N, t + 1), tables[:, t, None]
        suffered += (p * loss).sum(-1)
        arms = (p.cumsum(-1)[..., :-1] <= rng.random((paths, 1))).sum(-1)
        S, N = bandit.update(S, N, np.eye(d)[arms], loss, p)
    return suffered - tables.sum(1).min(1)[:, None]
