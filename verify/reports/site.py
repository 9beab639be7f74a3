"""A whole report: each result is stored as it comes, and the pages are drawn at the end."""

import signal
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import get_context
from pathlib import Path

from verify import limits
from verify.errors import InputError
from verify.garbage import collect_rarely
from verify.reports.document import template
from verify.reports.earlier import LATEST, set_aside
from verify.reports.folder import Folder, held
from verify.reports.names import ASSETS, FRONT, RESULTS, beside, folders
from verify.reports.proofs import Proofs
from verify.reports.stored import case_files, claims_json, entry_of, with_cases
from verify.results.result import Outcome

_PAGES_EACH = 30  # fewer do not repay the start of a process
_USUAL = ("README.md", "index.html", "smallest.json", "tightest.json", "reproduce.py")


class Report:
    """Get one from `opened`."""

    def __init__(self, folder: Folder, claims: Iterable[str]) -> None:
        self._folder, self._folders = folder, folders(claims)
        self._stored: dict[str, tuple[bytes, list[str]]] = {}  # each claim's entry, and its cases
        self._holds_earlier = folder.path.resolve() == LATEST.resolve()
        self.spared: list[Path] = []  # the edited files beside which we wrote ours
        # Say before a search, rather than after it, that its report would have no place.
        own = (f"{part}/{name}" for part in self._folders.values() for name in _USUAL)
        folder.require_free([*FRONT, *own])

    def _alone(self, outcome: Outcome) -> Proofs:
        name = outcome.claim.id
        part = self._folders.get(name) or folders([name])[name]
        return Proofs([outcome], folders={name: part}, edited=self._folder.edited(f"{part}/"))

    def case_path(self, outcome: Outcome) -> Path:
        """Where its smallest counterexample goes."""
        return self._folder.path / self._alone(outcome).path(outcome.claim.id, "smallest.json")

    def store(self, outcome: Outcome) -> None:
        """Put it beside the results so far, in the place of its claim's last one."""
        proofs = self._alone(outcome)
        cases = {path: text for text, path in case_files(outcome, proofs).items()}
        stored = self._stored | {outcome.claim.id: (entry_of(outcome, proofs), list(cases))}
        kept = [path for _, paths in stored.values() for path in paths]
        with suppress(InputError):  # the disk may have room later. If not, `finish` says so
            self._write((entry for entry, _ in stored.values()), cases, kept)
            self._stored = stored

    def _write(self, entries: Iterable[bytes], files: dict[str, str], kept: Iterable[str]) -> None:
        if self._holds_earlier:
            set_aside(self._folder)
            self._holds_earlier = False
        self._folder.write(claims_json(entries), files, list(kept))

    def finish(
        self,
        outcomes: Sequence[Outcome],
        *,
        brief: bool = False,
        findings: bool = False,
        jobs: int = 1,
    ) -> Path:
        """Store them all, and only then draw the pages. It returns the front page."""
        if brief:
            outcomes = list(map(_lightened, outcomes))
        if findings:
            kept = Proofs(outcomes, findings).paged
            outcomes = [o if o.claim.id in kept else with_cases(o, lambda _: "") for o in outcomes]
        folder, edited = self._folder.path, self._folder.edited()
        proofs = Proofs(outcomes, findings, edited=edited)
        cases = {path: text for o in outcomes for text, path in case_files(o, proofs).items()}
        entries = [entry_of(outcome, proofs) for outcome in outcomes]
        self._write(entries, cases, ())
        try:
            pages = _pages(proofs, brief, jobs)
        except Exception as error:
            raise InputError(
                f"the results are stored in {folder / RESULTS}, but their pages could not be drawn "
                f"({type(error).__name__}: {error}). Mend that, and run `regret-verify report` on "
                "them."
            ) from error
        edited = self._folder.edited()  # drawing takes a while
        pages = {beside(name, edited): text for name, text in pages.items()}
        self._write(entries, pages, cases)
        self.spared = [folder / x for x in sorted(edited) if beside(x, edited) in pages | cases]
        return folder / beside("README.md" if brief else "index.html", edited)


@contextmanager
def opened(path: Path, claims: Iterable[str] = ()) -> Iterator[Report]:
    """A report on these claims, in a folder that no other run may use meanwhile."""
    with held(path) as folder:
        yield Report(folder, claims)


def _lightened(outcome: Outcome) -> Outcome:
    return (
        outcome if outcome.smallest else with_cases(outcome, lambda text: text * (len(text) < 8000))
    )


def _pages(proofs: Proofs, brief: bool, jobs: int) -> dict[str, str]:
    names = ["", *(name for name in proofs.outcomes if name in proofs.paged)]
    jobs = min(jobs, len(names) // _PAGES_EACH, limits.most_workers())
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
    from verify.reports.claim_page import ClaimPage  # the verdict does not wait for these
    from verify.reports.index_page import index_page

    files: dict[str, str] = {}
    pages = {"": index_page(proofs, files)} if "" in names else {}
    for name in filter(None, names):
        made, prefix = ClaimPage(proofs.outcomes[name], proofs), f"{proofs.folders[name]}/"
        pages[prefix] = made.page
        files |= {prefix + name: text for name, text in made.files.items()}
    files |= {f"{prefix}README.md": page.markdown() for prefix, page in pages.items()}
    if not brief:
        files |= {f"{prefix}index.html": page.html() for prefix, page in pages.items()}
        files |= {name: template(name).render() for name in ASSETS}
    return files
