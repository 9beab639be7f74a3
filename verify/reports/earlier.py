"""The reports that the default folder held before, so that no run costs another its findings."""

import hashlib
import shutil
import time
from contextlib import suppress
from pathlib import Path

from verify.errors import InputError
from verify.reports.folder import Folder, held
from verify.reports.names import RESULTS

LATEST, EARLIER = Path("reports/latest"), Path("reports/earlier")
_WHOLE = 5  # so many of the newest keep their pages, whatever they found
_NOTHING = "none"  # stands for the digest in the name of a report with no finding
_SURVIVORS_CASES = ("tightest.json", "undefined.json")


def set_aside(folder: Folder) -> None:
    """Copy its report among the earlier ones, under the time and a digest of its findings."""
    if RESULTS not in folder.files():
        return
    draft = EARLIER / ".copying"
    try:
        shutil.rmtree(draft, ignore_errors=True)
        for name in folder.files():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder.path / name, draft / name)
        seconds, rest = divmod(time.time_ns(), 10**9)
        stamp = time.strftime("%Y-%m-%d-%H%M%S", time.gmtime(seconds))
        draft.rename(EARLIER / f"{stamp}.{rest // 1000:06}-{_findings(folder)}")
    except OSError as error:
        shutil.rmtree(draft, ignore_errors=True)
        raise InputError(
            f"the last report cannot be kept in {EARLIER} ({error.strerror}), so it was not "
            "replaced. Make room, or choose another folder with --out."
        ) from None
    _thin_out()


def _findings(folder: Folder) -> str:
    """Equal for two reports with the same cases against the same claims."""
    grows = b'"growing"' in (folder.path / RESULTS).read_bytes()  # its case is a tightest one
    cases = [x for x in _cases(folder) if grows or not x.endswith(_SURVIVORS_CASES)]
    digest = hashlib.sha256(b"".join((folder.path / name).read_bytes() for name in cases))
    return digest.hexdigest()[:12] if cases or grows else _NOTHING


def _cases(folder: Folder) -> list[str]:
    return [name for name in folder.files() if name.endswith(".json") and name != RESULTS]


def _thin_out() -> None:
    """An old report loses its pages. It goes if it has no findings, or those of a newer one."""
    seen = {_NOTHING}
    for age, path in enumerate(sorted(EARLIER.glob("????-??-??-??????.??????-*"), reverse=True)):
        findings = path.name.rpartition("-")[2]
        if age >= _WHOLE and (findings in seen or (path / "style.css").exists()):
            with suppress(InputError, OSError):
                _reduce(path, needed=findings not in seen)
        seen.add(findings)


def _reduce(path: Path, needed: bool) -> None:
    with held(path) as folder:
        if folder.edited():
            return
        if needed:
            folder.keep_only(_cases(folder))
            return
        folder.clear()
    path.rmdir()  # this fails if the user has put a file there
