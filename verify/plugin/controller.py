"""Gathers the results from the tests' reports, and writes them as one report."""

from typing import Any

import msgspec
import pytest

from verify.errors import InputError
from verify.reports.site import Report
from verify.reports.stored import in_order
from verify.results.result import Outcome, merged

STARTED, FINISHED = "regret-verify-started", "regret-verify"


def _renamed(outcome: Outcome, test: str) -> Outcome:
    claim = outcome.claim
    name = f"{claim.id} ({test.partition('::')[0]}, {claim.digest()[:6]})"
    return msgspec.structs.replace(outcome, claim=msgspec.structs.replace(claim, id=name))


class Controller:
    def __init__(self, report: Report) -> None:
        self.report, self.message = report, ""
        self.known: dict[str, Outcome] = {}  # what is stored so far, by the claim's id
        self.started: dict[str, str] = {}
        self.finished: dict[
            str, set[str]
        ] = {}  # sets, as each arrives with the call and the teardown

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        for key, text in report.user_properties:
            if key == STARTED:
                self.started[report.nodeid] = str(text)
            elif key == FINISHED and text not in self.finished.setdefault(report.nodeid, set()):
                self.finished[report.nodeid].add(str(text))
                self._store(msgspec.json.decode(str(text), type=Outcome), report.nodeid)

    def _store(self, outcome: Outcome, test: str) -> None:
        """At once, since the session may be killed."""
        if self.known.get(outcome.claim.id, outcome).claim.digest() != outcome.claim.digest():
            outcome = _renamed(outcome, test)
        name = outcome.claim.id
        self.known[name] = merged([self.known.get(name, outcome), outcome])
        self.report.store(self.known[name])

    def _outcomes(self) -> list[Outcome]:
        """Two files may use one id for different claims; the later one gets its test's name."""
        texts = {test: {text} for test, text in self.started.items()} | self.finished
        found, digests = [], dict[str, str]()
        for test in sorted(texts):
            for text in sorted(texts[test]):
                outcome = msgspec.json.decode(text, type=Outcome)
                claim, digest = outcome.claim, outcome.claim.digest()
                if digests.setdefault(claim.id, digest) != digest:
                    outcome = _renamed(outcome, test)
                found.append(outcome)
        return in_order([[outcome] for outcome in found]) if found else []

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        try:
            if outcomes := self._outcomes():
                self.message = f"report: {self.report.finish(outcomes)}"
                self.message += "".join(f"; kept your edit of {x}" for x in self.report.spared)
        except InputError as error:
            self.message, session.exitstatus = f"error: {error}", pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        terminalreporter.write_line(
            f"regret-verify {self.message or 'ran no claim, and wrote no report'}"
        )
