"""How many false lemmas fall at the default effort, and how many of their true twins do."""

import argparse
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import verify
from tests.benchmarks.lemmas import HALVES, claim


def outcome(name, is_true, seed):
    (result,) = verify.check(verify.Claim(**claim(name, is_true)), seed=seed)
    print(name, is_true, seed, result.verdict, result.tightness, result.seconds, file=sys.stderr)
    return result.verdict, result.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--halves", nargs="+", default=list(HALVES), choices=HALVES)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    print("| half | false ones refuted | median search | twins refuted | twins survived |")
    print("| --- " * 5 + "|")
    with ProcessPoolExecutor() as pool:
        for half in options.halves:
            false, true = (
                list(pool.map(outcome, *zip(*trials, strict=True)))
                for is_true, seeds in ((False, options.seeds), (True, 1))
                for trials in [product(HALVES[half], [is_true], range(seeds))]
            )
            fallen = [seconds for verdict, seconds in false if verdict == "refuted"]
            twins = [verdict for verdict, _ in true]
            counts = (f"{twins.count(x)} of {len(twins)}" for x in ("refuted", "survived"))
            cells = f"{len(fallen)} of {len(false)}", f"{statistics.median(fallen):.2f} s", *counts
            print(f"| {half} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
