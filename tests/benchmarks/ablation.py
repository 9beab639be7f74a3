"""What each part of the search earns: the false claims that fall without it, and at what effort.

Effort is counted, so the figures do not depend on the machine's speed.
"""

import argparse
import json
import statistics
import tomllib
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from unittest.mock import patch

import verify
from tests.benchmarks import blind_spots, lemmas
from tests.benchmarks.power import claims_of
from verify.claims.load import resolve
from verify.search.bounds import BoundSearch
from verify.search.candidates.moves import ASCEND, EDIT
from verify.search.core import choice, run

EFFORT = 5.4  # three times the default. A miss counts as twice this
LEAST = 0.02  # of effort. Less takes no time beside starting
GAMES = ("outside", "outside-held-out", "tuning", "held-out")
CHOICE, MUTATION = "verify.search.core.choice", "verify.search.candidates.mutation"


def without_a_share(move):
    names = "_SHARES", "_PLAN_SHARES", "_FINE_SHARES"
    return {
        f"{CHOICE}.{x}": {k: y for k, y in getattr(choice, x).items() if k != move} for x in names
    }


# For each part, the names that are replaced to take it away.
PARTS = {
    "nothing": {},
    "edits": without_a_share(EDIT),
    "gradients": without_a_share(ASCEND),
    "hypothesis": {f"{CHOICE}._DRAWN_CELLS": 0},
    "extremes": {f"{CHOICE}.EXHAUST": choice.BREED},
    "plainest": {"verify.search.bounds._PLAINEST": ()},
    "sweep": {"verify.search.bounds.BoundSearch._sweep": lambda *_: False},
    "forward": {"verify.engine.problem.bounded_tables": lambda *_: {}},
    "newton": {f"{CHOICE}._NEWTON_SHARE": 1e-12},
    "rescaling": {f"{MUTATION}._RESCALED": 0, f"{MUTATION}._OFTEN_RESCALED": 0},
    "fine-work": {"verify.search.core.schedule.Schedule.is_fine": lambda *_: False},
}


def false_claims():
    """The keys of each, by its set. Nothing that is held out is among them."""
    games = [tomllib.loads(text)["claim"][0] for name in GAMES for _, text in claims_of(name)]
    own = [lemmas.claim(name, False) for name in lemmas.HALVES["tuning"]]
    own += [{"id": name, **keys} for name, keys in blind_spots.FALSE.items()]
    return {"games": games, "lemmas": own}


def effort_of(part, keys, seed):
    """Until the claim falls; or None."""
    patches = [patch(name, new) for name, new in PARTS[part].items()]
    for one in patches:
        one.start()
    search = BoundSearch(resolve([verify.Claim(**keys)])[0], [seed, 0])
    search.run(run.Budget(effort=EFFORT), polish=False)
    patch.stopall()
    found = search.spent if search.smallest else None
    search.close()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without", nargs="+", default=list(PARTS), choices=PARTS)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--log", type=Path, help="for the effort of each trial")
    options, sets, log = parser.parse_args(), false_claims(), {}
    print("| without | " + " | ".join(f"{name} missed | effort" for name in sets) + " |")
    print("| --- " * (1 + 2 * len(sets)) + "|")
    with ProcessPoolExecutor() as pool:
        for part in options.without:
            cells = []
            for claims in sets.values():
                trials = list(product([part], claims, range(options.seeds)))
                found = list(pool.map(effort_of, *zip(*trials, strict=True)))
                log |= {
                    f"{part} {x[1]['id']} {x[2]}": y for x, y in zip(trials, found, strict=True)
                }
                mean = statistics.geometric_mean(max(x or 2 * EFFORT, LEAST) for x in found)
                cells += f"{found.count(None)} of {len(found)}", f"{mean:.3f}"
            print(f"| {part} | {' | '.join(cells)} |", flush=True)
    if options.log:
        options.log.write_text(json.dumps(log, indent=1))


if __name__ == "__main__":
    main()
