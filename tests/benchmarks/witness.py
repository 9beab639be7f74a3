"""A slow optimiser that uses none of the search's code. It sets each bound 1% below its witness.

A bound here is `regret <= c*...` against a fixed comparator, and it assumes one T and one d, or
caps on them. At that size a population of whole tables is spliced at random, and polished by
RMSprop and by steps toward vertices. This rewrites `c` in the claims file, and stores the witness.
It needs the extra `benchmarks`.
"""

import argparse
import gzip
import math
import os
import re
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from tests.benchmarks.differentiable import JAX, suffered
from verify.arithmetic.floats import FLOATS
from verify.cases.case import Case
from verify.cases.files import dumps, store
from verify.cases.judge import judge
from verify.claims.load import read_claims
from verify.game.setting import projected
from verify.program.evaluate import Scope

HERE = Path(__file__).parent
COUNT = 16
# XLA runs a loop step by step through its runtime, unless it may make one kernel of it.
os.environ["XLA_FLAGS"] = (
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"
)


def on_arrays(function):
    compiled = jax.jit(function)
    return lambda *arguments: np.asarray(compiled(*arguments))


class Landscape:
    def __init__(self, model):
        self.model, text = model, " ".join(model.table.assume)
        self.size = tuple(int(re.search(rf"\b{x} [<=]= (\d+)", text)[1]) for x in "Td")
        self.arena = self.seated(FLOATS, {})[1].arena
        self.ratios, self.polish = on_arrays(self.ratio), on_arrays(self.ascent)

    def seated(self, ctx, values):
        scope = Scope(ctx, self.model.program, *self.size, COUNT, values.get, None)
        return scope, self.model.context(ctx, self.model.inputs_in(scope), self.size, COUNT)

    def ratio(self, losses):
        scope, context = self.seated(JAX, values := {"loss": losses})
        u = jax.lax.stop_gradient(context.arena.decisions.best(-losses.sum(0), 1.0))
        values["regret"] = suffered(self.model, context, losses).sum(0) - (u * losses.sum(0)).sum(0)
        link = self.model.statement.links[0]
        return scope.value(link.small) / scope.value(link.large)

    def ascent(self, losses, rates):
        rows = self.seated(JAX, {})[1].arena.rows

        def step(state, k):
            x, scale = state
            g = jnp.nan_to_num(jax.grad(lambda y: self.ratio(y).sum())(x), posinf=0, neginf=0)
            scale = 0.8 * scale + 0.2 * (g * g).sum(1, keepdims=True)
            vertex = rows.best(g.swapaxes(0, 1), 1.0).swapaxes(0, 1)
            move = jnp.where(jnp.arange(COUNT) % 4 == 0, vertex - x, g / jnp.sqrt(scale + 1e-200))
            return (projected(rows, x + rates * (1 - k / 30) * move), scale), None

        return jax.lax.scan(step, (losses, 0 * losses[:, :1]), jnp.arange(30))[0][0]

    def pattern(self, rng, length):
        """A few extreme rows, each held for a while, over and over."""
        d, period = self.size[1], rng.choice([1, 2, 2, 2, 3, 4, self.size[1]])
        directions = rng.normal(size=(d, period)) + rng.choice([0, 0, 1, -1])
        if rng.random() < 0.5:
            directions = rng.choice([-1.0, 1.0], (d, period))
        if period == 2 and rng.random() < 0.7:
            directions[:, 1] = np.where(rng.random(d) < 0.8, -1, 1) * directions[:, 0]
        rows = self.arena.rows.best(directions, 1.0).T
        holds = np.rint(length ** (rng.random() ** 3) * rng.uniform(0.6, 1.4, period)).astype(int)
        return np.resize(np.repeat(rows, np.maximum(holds, 1), 0), (length, d))

    def spliced(self, rng, x, other):
        T = len(x)
        length = max(int(T ** rng.random()), 1)
        start, to = (rng.choice([0, T - length, *rng.integers(0, T - length + 1, 3)]) for _ in "ab")
        piece = [self.pattern(rng, length), x[max(to - length, 0) :][:length], other[to:][:length]]
        return np.insert(
            np.delete(x, slice(start, start + length), 0), to, piece[rng.integers(3)], 0
        )


def optimised(land, seconds, rng):
    T, end = land.size[0], time.process_time() + seconds
    x, top = np.stack([land.pattern(rng, T) for _ in range(COUNT)], -1), np.full(COUNT, -np.inf)
    for k in range(10**9):
        if k % 100 == 99:
            y = land.polish(x, np.exp(rng.uniform(math.log(0.003), 0, COUNT)))
        else:
            others = rng.permutation(COUNT)
            y = np.stack(
                [land.spliced(rng, x[..., b], x[..., others[b]]) for b in range(COUNT)], -1
            )
        ratios = land.ratios(y)
        x, top = np.where(ratios > top, y, x), np.fmax(ratios, top)
        if k % 400 == 399:  # the worst start again, and the next worst from the best
            worst, weak = top.argsort()[:2]
            x[..., worst], top[worst] = land.pattern(rng, T), -np.inf
            x[..., weak], top[weak] = x[..., top.argmax()], top.max()
        if time.process_time() > end:
            return np.trunc(x[..., top.argmax()] * 1e4) / 1e4


def settle(path, name, seconds):
    def model():
        return next(m for m in read_claims(path) if m.table.id == name)

    land = Landscape(old := model())
    losses = optimised(land, seconds, np.random.default_rng(0))
    u = np.trunc(land.arena.decisions.best(-losses.sum(0)[:, None], 1.0).T * 1e6) / 1e6
    case = Case({}, losses, np.repeat(u, len(losses), 0))
    c = 0.99 * judge(old, case).ratio * float(old.table.let["c"])
    pattern = rf'(?s)(id = "{name}"\n.*?\bc = ")[^"]*'
    path.write_text(re.sub(pattern, rf"\g<1>{c:.5g}", path.read_text(), count=1))
    text = dumps(store(model(), case, "violated"))
    (HERE / "witnesses" / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    print(name, f"{c:.5g}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seconds", type=float, default=120, help="for each bound")
    options = parser.parse_args()
    for model in read_claims(options.file):
        if not (HERE / "witnesses" / f"{model.table.id}.json.gz").exists():
            settle(options.file, model.table.id, options.seconds)


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main()
