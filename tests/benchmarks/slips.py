"""Plant one slip at a time in true proofs, and see whether it is reported at its line."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

MANUSCRIPTS = Path(__file__).parents[1] / "manuscripts"


class Slip(NamedTuple):
    """`old` becomes `new` in one line. `false` has the lines of the relations that then fail."""

    kind: str
    file: str
    line: int
    old: str
    new: str
    false: tuple[int, ...]


HEDGE, DESCENT, SMOOTH = "hedge/proof.tex", "descent/main.tex", "smooth/main.tex"
# A slip in the middle of a chain may make the relations on both sides of it false.
SLIPS = [
    Slip("sign", HEDGE, 6, r"e^{-\eta", r"e^{\eta", (6, 7)),
    Slip("sign", HEDGE, 9, r"+ \frac{\eta^2}{2}", r"- \frac{\eta^2}{2}", (9,)),
    Slip("sign", HEDGE, 17, r"- \ln N", r"+ \ln N", (18,)),
    Slip("sign", HEDGE, 29, r"-\eta", r"\eta", (29,)),
    Slip("sign", DESCENT, 28, r"- 2 \eta_t", r"+ 2 \eta_t", (28,)),
    Slip("sign", SMOOTH, 24, r"z - \tfrac1L", r"z + \tfrac1L", (24,)),
    Slip("index", HEDGE, 5, r"w_{t,i}", r"w_{t+1,i}", (5, 6)),
    Slip("index", HEDGE, 18, r"W_{T+1}", r"W_{T}", (18, 19)),
    Slip("index", HEDGE, 28, r"\prod_{t=1}", r"\prod_{t=2}", (28, 29)),
    Slip("index", DESCENT, 32, r"a_t - a_{t+1}", r"a_{t-1} - a_t", (32,)),
    Slip("index", DESCENT, 41, r"a_t \left(", r"a_{t-1} \left(", (40,)),
    Slip("index", DESCENT, 43, r"\eta_T", r"\eta_1", (43,)),
    Slip("index", SMOOTH, 36, r"2 \sqrt{S_t}", r"2 \sqrt{S_{t-1}}", (36,)),
    Slip("factor", HEDGE, 7, r"\frac{\eta^2}{2}", r"\frac{\eta^2}{3}", (7, 9)),
    Slip("factor", HEDGE, 21, r"\frac{\eta^2 T}{2}", r"\frac{0.99 \eta^2 T}{2}", (21,)),
    Slip("factor", HEDGE, 35, r"\ln N", r"\frac{9}{10} \ln N", (35,)),
    Slip("factor", HEDGE, 42, r"\frac{\eta T}{2}", r"\frac{\eta T}{9}", (42,)),
    Slip("factor", DESCENT, 32, r"\frac{\eta_t}{2}", r"\frac{0.99 \eta_t}{2}", (32,)),
    Slip("factor", SMOOTH, 21, r"\frac L2", r"\frac L4", (20, 22)),
    Slip("factor", SMOOTH, 37, r"2 \bigl(", r"1.98 \bigl(", (37,)),
    Slip("square", HEDGE, 9, r"\ell_{t,i}^2", r"\ell_{t,i}", (9, 10)),
    Slip("square", HEDGE, 21, r"\eta^2 T", r"\eta T", (21,)),
    Slip("square", DESCENT, 28, r"\eta_t^2", r"\eta_t", (28,)),
    Slip("square", DESCENT, 33, r"D^2", r"D", (33,)),
    Slip("square", SMOOTH, 22, r"\|_2^2", r"\|_2", (22, 23)),
    Slip("reversed", HEDGE, 10, r"{\le}", r"{\ge}", (10,)),
    Slip("reversed", HEDGE, 27, r"\ge", r"\le", (27,)),
    Slip("reversed", DESCENT, 27, r"\leq", r"\geq", (27,)),
    Slip("reversed", DESCENT, 36, r"\geq 0", r"\leq 0", (36,)),
    Slip("reversed", SMOOTH, 23, r"&\le", r"&\ge", (23,)),
]


def planted(slip, folder):
    """Copy the slip's manuscript into the folder, with the slip in it. It gives the claims file."""
    name, file = slip.file.split("/")
    path = Path(shutil.copytree(MANUSCRIPTS / name, folder / name)) / file
    lines = path.read_text().split("\n")
    assert slip.old in lines[slip.line - 1], slip
    lines[slip.line - 1] = lines[slip.line - 1].replace(slip.old, slip.new, 1)
    path.write_text("\n".join(lines))
    return path.with_name("claims.toml")


def findings(claims, folder, seed, jobs=2, **env):
    """The lines of all that did not survive or was not read, and the seconds of the command."""
    out, start = folder / "out", time.monotonic()
    words = "check", claims, "--out", out, "--seed", seed, "--jobs", jobs
    command = [sys.executable, "-m", "verify", *map(str, words)]
    subprocess.run(command, env=os.environ | env, capture_output=True, check=False)
    seconds, results = time.monotonic() - start, json.loads((out / "results.json").read_text())
    lines = {
        x["tex"]["line"]: x["verdict"] for x in results["claims"] if x["verdict"] != "survived"
    }
    unread = {x["line"]: "unread" for claim in results["claims"] for x in claim["unread"]}
    return lines | unread, seconds


def slips(seed):
    right = 0
    for slip in SLIPS:
        with tempfile.TemporaryDirectory() as folder:
            found, _ = findings(planted(slip, Path(folder)), Path(folder), seed)
        is_right = found == dict.fromkeys(slip.false, "refuted")
        right += is_right
        print("found " if is_right else "MISSED", *slip[:3], found, flush=True)
    print(f"{right} of {len(SLIPS)} were reported at exactly their lines.")


def clean(seed):
    """Each true proof, with nothing compiled beforehand; and against its theorem alone."""
    for claims in sorted(MANUSCRIPTS.glob("*/claims.toml")):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            found, seconds = findings(claims, folder, seed, REGRET_VERIFY_CACHE=name)
            kernels = len(list(folder.glob("*.compiled")))
            alone = Path(shutil.copytree(claims.parent, folder / "alone")) / claims.name
            alone.write_text(alone.read_text().replace('steps = "proof"', ""))
            _, baseline = findings(alone, folder, seed, REGRET_VERIFY_CACHE=str(alone.parent))
            own = len(list(alone.parent.glob("*.compiled")))
        print(
            f"{claims.parent.name}: findings {found}; {seconds:.1f} s, {seconds / baseline:.1f} "
            f"times as long as without its steps; {kernels} kernels compiled, against {own}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("slips", "clean"))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    {"slips": slips, "clean": clean}[options.part](options.seed)
