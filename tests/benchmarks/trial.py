"""One trial of the power benchmark, in a process of its own. It prints one line of JSON.

The time is all that the process has used, from the start of Python to the certificate.
"""

import gzip
import json
import sys
import time
from pathlib import Path

from verify.garbage import collect_rarely, loading

collect_rarely()  # as the command does
with loading():
    from verify.cases.files import dumps, store
    from verify.claims.load import read_claims
    from verify.results.kinds import kind_of
    from verify.results.outline import outline_of
    from verify.search.core.run import Budget

HERE = Path(__file__).parent


def by_search(model, seed, over):
    search = kind_of(outline_of(model)).search(model, [seed, 0])
    search.run(Budget(effort=1e9, interrupted=over), polish=False)
    return search.smallest


def by_hypothesis(model, seed, over):
    from tests.benchmarks.hypothesis_alone import hunt

    return hunt(model, seed, over)


def keep_witness(model, found):
    """A false bound that has no witness yet takes the first counterexample as one."""
    path = HERE / "witnesses" / f"{model.table.id}.json.gz"
    if found and model.table.expect == "refuted" and not path.exists():
        text = dumps(store(model, found.case, found.judgement.outcome, found.judgement.sample))
        path.write_bytes(gzip.compress(text.encode(), mtime=0))


def main(claims, by, seed, limit):
    (model,) = read_claims(Path(claims))
    hunts = {"search": by_search, "hypothesis": by_hypothesis}
    found = hunts[by](model, int(seed), lambda: time.process_time() > float(limit))
    print(json.dumps({"refuted": bool(found), "seconds": round(time.process_time(), 3)}))
    keep_witness(model, found)


if __name__ == "__main__":
    main(*sys.argv[1:])
