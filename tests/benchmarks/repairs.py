"""How near `repair` comes to a best constant that is known, and whether it says when it is not."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.power import HERE
from tests.support import case, model
from verify.cases.judge import judge

NEAR = 0.02


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", default="0")
    with tempfile.TemporaryDirectory() as folder:
        words = ["repair", HERE / "repairs.toml", "--seed", parser.parse_args().seed]
        subprocess.run(
            [sys.executable, "-m", "verify", *words, "--out", folder],
            stdout=subprocess.DEVNULL,
            check=False,
        )
        entries = json.loads(Path(folder, "results.json").read_text("utf-8"))["claims"]
    for entry in entries:
        claim = entry["details"]["claim"]
        best = float(judge(model(f"{claim['title']} <= 0", None), case([[0]])).lhs)
        row = next((x for x in entry["repairs"] if x["term"] == claim["section"]), None)
        found = "no factor" if row is None else f"{row['factor']:.4f}"
        near = row is not None and abs(row["factor"] / best - 1) <= NEAR
        flagged = row is not None and row["lower_bound"]
        notes = ["within 2%"] * near + ["a lower bound"] * flagged or ["WRONG"]
        print(f"{entry['id']:16} {best:.4f} {found}  {', '.join(notes)}")


if __name__ == "__main__":
    main()
