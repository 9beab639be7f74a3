"""How often a right rate survives, and a wrong one is found to grow in what it should.

A trial is the whole command on one core, in a fresh process, with its report.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from tests.benchmarks.power import ENVIRONMENT, claims_of


def trial(text, seed):
    (claim,) = tomllib.loads(text)["claim"]
    wanted = set(filter(None, claim.get("section", "").split(", ")))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "one.toml").write_text(text)
        words = ["-m", "verify", "check", "one.toml", "--jobs", "1", "--seed", str(seed)]
        begun = time.monotonic()
        subprocess.run(
            [sys.executable, *words, "--out", "out"],
            cwd=folder,
            env=os.environ | ENVIRONMENT,
            stdout=subprocess.DEVNULL,
            check=False,
        )
        seconds = time.monotonic() - begun
        (found,) = json.loads(Path(folder, "out", "results.json").read_text())["claims"]
    grows_in = found["rate"]["grows_in"]
    right = set(grows_in) == wanted and found["verdict"] == ("growing" if wanted else "survived")
    if not right:
        print(
            f"{claim['id']}, seed {seed}: {found['verdict']} {grows_in} {found['reason']}",
            flush=True,
        )
    return bool(wanted), right, found["verdict"], seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", default=["rates", "rates-held-out", "rates-slow"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for name in options.sets:
        trials = product((text for _, text in claims_of(name)), range(options.seeds))
        with ThreadPoolExecutor(options.jobs) as pool:
            rows = list(pool.map(trial, *zip(*trials, strict=True)))
        for kind, label in enumerate(("right rates survived", "wrong rates grew as they should")):
            own = [right for wrong, right, *_ in rows if wrong == kind]
            verdicts = Counter(verdict for wrong, _, verdict, _ in rows if wrong == kind)
            print(f"{name}: {sum(own)} of {len(own)} trials of {label}. Verdicts: {dict(verdicts)}")
        times = sorted(seconds for *_, seconds in rows)
        print(
            f"{name}: median {times[len(times) // 2]:.0f} s, slowest {times[-1]:.0f} s", flush=True
        )


if __name__ == "__main__":
    main()
