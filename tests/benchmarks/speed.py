"""Speed and memory, each as a ratio to another checkout that runs in turn with this one."""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
PARTS = ("tiny", "rate", "judge", "table", "check", "sharpen", "workers", "leader")
CLAIM = """
[[claim]]
id = "fixed-size"
forecaster = "fixed-share"
assume = ["T == {}", "d == {}"]
let = {{ shift = "log(d/alpha)", keep = "log(1/(1 - alpha))" }}
statement = "regret <= (norm[1]*log(d) + m*shift + (U - norm[1] - m)*keep)/eta + eta*U/8"
"""
HEDGE = """
[[claim]]
id = "hedge"
params = {{ eta = "(0, inf)" }}
algorithm = "p[t] = {}"
comparator = "fixed"
assume = ["T == {}", "d == {}"]
statement = "regret <= ln(d)/eta + eta*T/8"
"""
LEADER = "argmin(sum(dot(loss[s], x) for s in span(1, t-1)) + sum(x*ln(x))/eta for x in simplex)"
SOFTMAX = "softmax(-eta*sum(loss[s] for s in span(1, t-1)))"
JUDGED = ("shift-fixed-share", "inverse-simplex-8000")  # some 8,000 rounds: equations, and a class
TINY = "try", "none", "x <= 1/2", "--param", "x=[0, 1]"
TURNS, TINY_TURNS = 4, 15
REPLAY = """
import sys, timeit, verify
print(min(timeit.repeat(lambda: verify.replay(sys.argv[1], allow_import=True), number=1)))
"""


def run(checkout, *words, cache=None):
    """The seconds of one command, the peak MB of its largest process, and the cases searched.

    Without a `cache`, it compiles every kernel afresh.
    """
    with tempfile.TemporaryDirectory() as folder:
        out, env = Path(folder, "out"), {"REGRET_VERIFY_CACHE": cache or folder}
        env = os.environ | env | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-m", "verify", *map(str, words), "--out", out]
        start = time.monotonic()
        child = subprocess.Popen(command, cwd=checkout, env=env, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.monotonic() - start
        assert os.waitstatus_to_exitcode(status) == (words == TINY), command
        claims = json.loads((out / "results.json").read_text())["claims"]
    return np.array([seconds, usage.ru_maxrss / 1024, sum(claim["cases"] for claim in claims)])


def compare(label, baseline, *words, turns=1, cache=None):
    """The medians of so many turns."""
    runs = [[run(x, *words, cache=cache) for x in (ROOT, baseline)] for _ in range(turns)]
    parts = zip(("seconds", "MB", "cases"), *np.median(runs, 0), strict=True)
    print(label, *(f"{a:,.2f} / {b:,.2f} {unit} = {a / b:.2f}" for unit, a, b in parts), sep="; ")


def compare_judges(baseline, name, folder):
    """The best time to read a stored case and judge it. They take turns, as the machine drifts."""
    stored = ROOT / "tests" / "benchmarks" / "witnesses" / f"{name}.json.gz"
    (path := Path(folder, "case.json")).write_bytes(gzip.decompress(stored.read_bytes()))
    command = [sys.executable, "-c", REPLAY, path]
    seconds = [float(subprocess.check_output(command, cwd=x)) for x in (ROOT, baseline) * TURNS]
    ours, theirs = min(seconds[::2]), min(seconds[1::2])
    print(f"judging {name}; {ours:.3f} / {theirs:.3f} seconds = {ours / theirs:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path, help="a checkout of another commit")
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    baseline, timed = options.baseline, ("--seconds", options.seconds)
    with tempfile.TemporaryDirectory() as folder:
        claims, table = Path(folder, "size.claims.toml"), Path(folder, "losses.csv")
        if "tiny" in options.parts:
            compare("a tiny lemma", baseline, *TINY, turns=TINY_TURNS)
        for size in [(8192, 2), (100, 8)] * ("rate" in options.parts):
            claims.write_text(CLAIM.format(*size))
            compare(f"Theorem 2 at {size}", baseline, "check", claims, *timed, "--jobs", 1)
        for name in JUDGED * ("judge" in options.parts):
            compare_judges(baseline, name, folder)
        if "table" in options.parts:
            np.savetxt(table, np.random.default_rng(0).random((100_000, 30)), "%.4f", ",")
            compare("100,000 rounds by 30", baseline, "check", "theorem-2", "--losses", table)
        if "check" in options.parts:
            compare("the paper", baseline, "check", turns=3)
            run(ROOT, "check", cache=folder)
            compare("the paper again, with its kernels", baseline, "check", turns=3, cache=folder)
        if "sharpen" in options.parts:
            compare("sharpen", baseline, "sharpen", "theorem-[123]", "corollary-4", *timed)
        for size in [(8192, 2), (100, 8)] * ("leader" in options.parts):
            counts = []
            for update in (LEADER, SOFTMAX):
                claims.write_text(HEDGE.format(update, *size))
                counts.append(run(ROOT, "check", claims, *timed, "--jobs", 1)[2])
            print(f"at {size}, a leader gets {counts[0] / counts[1]:.2f} of the softmax's cases")
        if "workers" in options.parts:
            claims.write_text(CLAIM.format(100, 8))
            one, two = (run(ROOT, "check", claims, *timed, "--jobs", n)[2] for n in (1, 2))
            print(f"two workers search {two / one:.2f} times as many cases as one")


if __name__ == "__main__":
    main()
