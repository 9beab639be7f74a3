"""A whole report."""

import signal
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from verify.errors import InputError
from verify.garbage import collect_rarely
from verify.reports.document import template
from verify.reports.folder import FRONT, RESULTS, folders, require_free, write_files
from verify.reports.proofs import Proofs
from verify.reports.stored import case_files, results_json, with_cases
from verify.results.result import Outcome

_PAGES_EACH = 30  # fewer do not repay the start of a process
_USUAL = ("README.md", "index.html", "smallest.json", "tightest.json", "reproduce.py")


def require_writable(folder: Path, claims: Iterable[str]) -> None:
    """Say before a search, rather than after it, that its report would have no place."""
    own = (f"{part}/{name}" for part in folders(claims).values() for name in _USUAL)
    require_free(folder, [*FRONT, *own])


def _lightened(outcome: Outcome) -> Outcome:
    return (
        outcome if outcome.smallest else with_cases(outcome, lambda text: text * (len(text) < 8000))
    )


def write_report(
    outcomes: Sequence[Outcome],
    folder: Path,
    *,
    brief: bool = False,
    findings: bool = False,
    jobs: int = 1,
) -> None:
    """The results are stored first, so that nothing that befalls a page can cost them."""
    if brief:
        outcomes = list(map(_lightened, outcomes))
    if findings:
        kept = Proofs(outcomes, findings).paged
        outcomes = [o if o.claim.id in kept else with_cases(o, lambda _: "") for o in outcomes]
    proofs = Proofs(outcomes, findings)
    cases = {path: text for o in outcomes for text, path in case_files(o, proofs).items()}
    write_files(folder, cases | {RESULTS: results_json(proofs, cases)})
    try:
        files = _pages(proofs, brief, jobs)
    except Exception as error:
        raise InputError(
            f"the results are stored in {folder / RESULTS}, but their pages could not be drawn "
            f"({type(error).__name__}: {error}). Mend that, and run `regret-verify report` on them."
        ) from error
    write_files(folder, files | {RESULTS: results_json(proofs, [*cases, *files])}, cases)


def _pages(proofs: Proofs, brief: bool, jobs: int) -> dict[str, str]:
    names = ["", *(name for name in proofs.outcomes if name in proofs.paged)]
    jobs = min(jobs, len(names) // _PAGES_EACH)
    if jobs < 2:
        return _drawn(proofs, names, brief)
    with ProcessPoolExecutor(jobs - 1, get_context("spawn"), _prepare_worker) as pool:
        others = [pool.submit(_drawn, proofs, names[k::jobs], brief) for k in range(1, jobs)]
        files = _drawn(proofs, names[::jobs], brief)
        return files | {path: text for other in others for path, text in other.result().items()}


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the controller decides when to stop
    collect_rarely()


def _drawn(proofs: Proofs, names: list[str], brief: bool) -> dict[str, str]:
    """The files of these claims' pages. The empty name stands for the index."""
    from verify.reports.claim_page import ClaimPage  # Matplotlib is slow to import
    from verify.reports.figures import styled
    from verify.reports.index_page import index_page

    files: dict[str, str] = {}
    with styled():
        pages = {"": index_page(proofs, files)} if "" in names else {}
        for name in filter(None, names):
            made, prefix = ClaimPage(proofs.outcomes[name], proofs), f"{proofs.folders[name]}/"
            pages[prefix] = made.page
            files |= {prefix + name: text for name, text in made.files.items()}
    files |= {f"{prefix}README.md": page.markdown() for prefix, page in pages.items()}
    if not brief:
        files |= {f"{prefix}index.html": page.html() for prefix, page in pages.items()}
        files |= {name: template(name).render() for name in ("style.css", "table.js")}
    return files
