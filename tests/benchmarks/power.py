"""How soon false bounds fall, to the search and to Hypothesis alone.

Each trial is appended to --log, and one that is there already is not run again.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import tomllib
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

HERE = Path(__file__).parent
CONTENDERS = ("search", "hypothesis")
MARKS = (1, 2, 10, 60)
# One core, and the bytecode that an installed package has.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}


def claims_of(name):
    """Each claim's id, with a claims file that holds it alone."""
    parts = (HERE / f"{name}.toml").read_text().split("[[claim]]")[1:]
    texts = [f"[[claim]]{part}" for part in parts]
    return [(tomllib.loads(text)["claim"][0]["id"], text) for text in texts]


def trial(row, text, cache):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "one.toml")).write_text(text)
        words = ["-m", "tests.benchmarks.trial", path, row["by"], row["seed"], row["limit"]]
        command, env = [sys.executable, *map(str, words)], os.environ | ENVIRONMENT
        env["REGRET_VERIFY_CACHE"] = cache or folder
        return row | json.loads(subprocess.check_output(command, cwd=HERE.parents[1], env=env))


def trials(options):
    log = options.log
    done = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
    known = {(row["id"], row["by"], row["seed"]): row for row in done}
    claims = [(name, *claim) for name in options.sets for claim in claims_of(name)]
    with ThreadPoolExecutor(options.jobs) as pool:
        started = []
        for seed, (name, claim, text), by in product(range(options.seeds), claims, options.by):
            row = known.get((claim, by, seed))
            if row and (row["refuted"] or row["limit"] >= options.limit):
                yield name, row
            else:
                row = {"id": claim, "by": by, "seed": seed, "limit": options.limit, "set": name}
                started.append(pool.submit(trial, row, text, options.cache))
        for row in (job.result() for job in started):
            with log.open("a") as file:
                print(json.dumps(row), file=file)
            yield row["set"], row


def line(label, by, rows):
    """A column counts only the seeds that were run for that long."""
    cells = []
    for mark in MARKS:
        short = {row["seed"] for row in rows if not row["refuted"] and row["limit"] < mark}
        hits = [r["refuted"] and r["seconds"] <= mark for r in rows if r["seed"] not in short]
        cells.append(f"{statistics.mean(hits):.0%}" if hits else "-")
    median = statistics.median(row["seconds"] if row["refuted"] else math.inf for row in rows)
    return f"| {label} | {by} | {len(rows)} | {' | '.join(cells)} | {median:.2f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", default=sorted(p.stem for p in HERE.glob("*.toml")))
    parser.add_argument("--by", nargs="+", default=CONTENDERS, choices=CONTENDERS)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=float, default=60, help="CPU seconds for one trial")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--jobs", type=int, default=1, help="trials at a time")
    parser.add_argument("--cache", help="a folder for all trials. Default: each compiles afresh")
    sets = defaultdict(list)
    for name, row in trials(parser.parse_args()):
        sets[name, row["by"]].append(row)
    print("| bounds | by | trials | 1 s | 2 s | 10 s | 60 s | median |\n" + "| --- " * 8 + "|")
    for (label, by), rows in sets.items():
        print(line(label, by, rows))


if __name__ == "__main__":
    main()
