"""Claims about environments over many seeds, and what ten times the rounds cost.

`python -m tests.benchmarks.environments PART [SEEDS]`, where the part is `equalities`, `bandits`
or `scaling`.
"""

import resource
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import verify
from tests.support import case
from verify.engine.engine import Engine
from verify.engine.problem import Problem
from verify.search.sampling.rejection import Test
from verify.search.sampling.samples import Samples

POSITIVE, REAL = "(0, inf)", "(-inf, inf)"
ARMS = {"params": {"mu[i]": "[0, 1]"}, "let": {"loss[i,t]": "bernoulli(mu[i])"}}
UCB1_BOUND = {
    "params": ARMS["params"],
    "let": ARMS["let"] | {"gap": "mu - min(mu)"},
    "statement": "E(sum(dot(p[t], gap) for t in rounds)) <= "
    "sum(8*ln(T)/gap[i] + (1 + pi^2/3)*gap[i] for i in experts if gap[i] > 0)",
}
BANDITS = ("UCB1", "NoBonus", "CountsSwapped", "StaleIndex")


def bandit(name):
    return {"forecaster": f"tests.bandit_libraries:{name}", "feedback": "bandit"}


def drawing(draw, term, mean, **params):
    return {"let": {"z[t]": draw}, "params": params}, term, f"T*({mean})"


# The keys, a term for each round, and the mean of their sum. Each term is bounded at both ends,
# since else no test could reject the equality.
EQUALITIES = {
    "beta": drawing("beta(a, b)", "z[t]", "a/(a + b)", a=POSITIVE, b=POSITIVE),
    "gamma_draw": drawing("gamma_draw(k)", "exp(-z[t])", "2^(-k)", k=POSITIVE),
    "pareto": drawing("pareto(a)", "1/z[t]", "a/(a + 1)", a=POSITIVE),
    "gumbel": drawing("gumbel()", "1 if z[t] < x else 0", "exp(-exp(-x))", x=REAL),
    "laplace": drawing("laplace()", "1 if z[t] > x else 0", "exp(-x)/2", x=POSITIVE),
    "distribution": drawing("draw(X)", "z[t]", "mean(X)", X="distribution on [0, 1]"),
    "a uniform class": (ARMS | bandit("Uniform"), "suffered[t]", "T*sum(mu)/d"),
    "UCB1 as a class": (ARMS | bandit("UCB1"), "suffered[t] - dot(p[t], mu) + 1", "T"),
}
ADAPTIVE = """
p[t] = softmax(-Lhat[t-1]); I[t] = draw(p[t]/2 + 1/(2*d)); loss[t] = onehot(argmax(p[t]))
Lhat[0] = 0; Lhat[t] = Lhat[t-1] + onehot(I[t])*loss[I[t],t]/(p[I[t],t]/2 + 1/(2*d))
"""
THOMPSON = """
loss[t] = bernoulli(mu); p[t] = onehot(argmin(theta[t])); theta[t] = beta(1 + S[t-1], 1 + F[t-1])
S[0] = F[0] = 0; S[t] = S[t-1] + p[t]*loss[t]; F[t] = F[t-1] + p[t]*(1 - loss[t])
"""
FAVOURITE = {"loss[t]": "b[t]*onehot(argmax(p[t]))", "b[t]": "bernoulli(mu[1])"}
SCALED = {  # each with the shorter of its two lengths
    "an adaptive adversary": ({"algorithm": ADAPTIVE}, 10_000),
    "Thompson sampling": ({"algorithm": THOMPSON, "params": ARMS["params"]}, 2000),
    "Hedge on random losses": (ARMS | {"forecaster": "hedge"}, 10_000),
    "a class on random arms": (ARMS | bandit("UCB1"), 1000),
    "a class against an adversary": (ARMS | bandit("UCB1") | {"let": FAVOURITE}, 100),
}
PATHS = 128


def equality(name, factor=1, **more):
    keys, term, mean = EQUALITIES[name]
    statement = f"E(sum({term} for t in rounds)) == {factor}*{mean}"
    return verify.Claim(id="equality", statement=statement, **keys, **more)


def ucb1_bound(name, **more):
    return verify.Claim(id="ucb1", **bandit(name), **UCB1_BOUND, **more)


def verdict(make, name, seed):
    start = time.perf_counter()
    return verify.check(make(name), seed=seed)[0].verdict, time.perf_counter() - start


def over_seeds(make, names, seeds):
    with ProcessPoolExecutor() as pool:
        for name in names:
            verdicts, seconds = zip(*pool.map(partial(verdict, make, name), seeds), strict=True)
            print(f"{name}: {dict(Counter(verdicts))}, at most {max(seconds):.0f} s", flush=True)


def cost(name, T):
    """The seconds and the peak memory for testing one case, once its kernels are compiled."""
    keys = SCALED[name][0]
    model = verify.Claim(id="x", statement="E(regret) <= -1", comparator="fixed", **keys)._model
    engine, values = Engine(Problem(model)), {"mu": [["0.4", "0.6"]], "eta": "0.1"}
    values = {x: value for x, value in values.items() if x in model.program.parameters}

    def tested(rounds):
        samples = Samples(engine, case([[0, 0]] * rounds, **values))
        samples.extend(PATHS)
        Test(samples, 0.01).rejects()
        return time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    (start, _), (end, peak) = tested(50), tested(T)
    return end - start, peak


def scaling():
    for name, (_, T) in SCALED.items():
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            short, long = pool.map(partial(cost, name), (T, 10 * T))
        seconds, peak = (y / x for x, y in zip(short, long, strict=True))
        print(f"{name}, from T = {T:,}: time x{seconds:.1f}, peak memory x{peak:.2f}", flush=True)


def main(part, seeds=200):
    if part == "scaling":
        scaling()
    elif part == "bandits":
        over_seeds(ucb1_bound, BANDITS, range(int(seeds)))
    else:
        over_seeds(equality, EQUALITIES, range(int(seeds)))


if __name__ == "__main__":
    main(*sys.argv[1:])
