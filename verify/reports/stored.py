"""results.json: a summary of each claim, and the details from which its pages are made."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from verify import limits
from verify.claims.files import built_in
from verify.claims.migration import FORMAT, require_format, stored_table
from verify.errors import InputError, located, quote
from verify.files import read_bytes, read_text
from verify.language.spelling import tidy
from verify.reports import manuscript
from verify.reports.names import RESULTS, inside
from verify.reports.proofs import Proofs
from verify.results.records import Evidence, Repair
from verify.results.result import Outcome, combined


def with_cases(outcome: Outcome, change: Callable[[str], str]) -> Outcome:
    def one(evidence: Evidence | None) -> Evidence | None:
        return (
            replace(evidence, case=change(evidence.case))
            if evidence and evidence.case
            else evidence
        )

    return replace(
        outcome,
        smallest=one(outcome.smallest),
        tightest=one(outcome.tightest),
        undefined=one(outcome.undefined),
        suspect=one(outcome.suspect),
        sharpened=[replace(row, evidence=one(row.evidence)) for row in outcome.sharpened],
        repairs=[replace(row, evidence=one(row.evidence)) for row in outcome.repairs],
    )


def case_files(outcome: Outcome, proofs: Proofs) -> dict[str, str]:
    """The path of each case, by its text."""
    named = {
        **{f"sharpened-{k}": row.evidence for k, row in enumerate(outcome.sharpened, 1)},
        **{f"repair-{k}": row.evidence for k, row in enumerate(outcome.repairs, 1)},
        "undefined": outcome.undefined,
        "suspect": outcome.suspect,
        "severe" if outcome.smallest else "tightest": outcome.tightest,
        "smallest": outcome.smallest,
    }
    name = outcome.claim.id
    return {e.case: proofs.path(name, f"{stem}.json") for stem, e in named.items() if e and e.case}


def rate_entry(outcome: Outcome) -> dict[str, Any] | None:
    """None unless the bound is in O(...)."""
    rate = outcome.rate
    return {"constant": outcome.tightness, "grows_in": rate.grows_in} if rate else None


def _repair_entry(row: Repair) -> dict[str, Any]:
    return {
        "term": row.term,
        "factor": row.factor,
        "constant": row.constant,
        "statement": row.statement,
        "lower_bound": bool(row.rising or row.doubt),
        "refuted": row.refuted or None,
        "case": (row.evidence and row.evidence.case) or None,
    }


def factor_entries(details: Outcome) -> dict[str, Any]:
    """What `sharpen` and `repair` have found. Its cases are paths, or else empty."""
    return {
        "sharpened": [
            {
                "term": r.term,
                "factor": r.factor,
                "verdict": r.evidence and r.evidence.verdict,
                "case": (r.evidence and r.evidence.case) or None,
            }
            for r in details.sharpened
        ],
        "repairs": [_repair_entry(r) for r in details.repairs if r.factor and r.term],
        "whole_repair": next(
            (_repair_entry(r) for r in details.repairs if r.factor and not r.term), None
        ),
        "range_repairs": [
            {"param": x.param, "low": x.low, "high": x.high, "range": x.range}
            for x in details.range_repairs
        ],
    }


def entry_of(outcome: Outcome, proofs: Proofs) -> bytes:
    """One claim's line in results.json."""
    name, at = outcome.claim.id, manuscript.quotation(outcome)
    details = with_cases(outcome, case_files(outcome, proofs).__getitem__)
    entry = {
        "id": name,
        "verdict": outcome.verdict,
        "expect": outcome.claim.expect,
        "grade": outcome.claim.grade or None,
        "reached": dict(zip("Td", outcome.reached, strict=True)),
        "engine": outcome.engine,
        "shallow": outcome.shallow or None,
        "warnings": outcome.warnings,
        "cases": outcome.count("cases"),
        "seconds": outcome.seconds,
        "tightness": outcome.tightness,
        "tightness_by_size": outcome.tightness_by_size,
        "rate": rate_entry(outcome),
        "interval": outcome.interval,
        "level": outcome.level,
        "counterexample": outcome.smallest and proofs.path(name, "smallest.json"),
        "link": outcome.link,
        "script": outcome.smallest and proofs.path(name, "reproduce.py"),
        "suspect": details.suspect and details.suspect.case,
        "reason": outcome.reason,
        "undefined": outcome.count("undefined"),
        "every_comparator": 0 < outcome.count("cases") == outcome.count("covered"),
        "refuted_steps": proofs.faults(name),
        "first_false_step": proofs.first_false_step(name) or None,
        "tex": at and {"file": at.file, "line": at.line},
        "unread": [
            {"id": x.id or None, "file": x.at.file, "line": x.at.line, "reason": x.reason}
            for x in (outcome.claim.coverage.unread if outcome.claim.coverage else ())
        ],
        "change": outcome.change,
        **factor_entries(details),
        "details": details,
    }
    return msgspec.json.encode(entry)


def claims_json(entries: Iterable[bytes]) -> bytes:
    """The start of results.json. The folder adds the list of files."""
    head = f'{{"format": {FORMAT}, "generator": "regret-verify",\n"claims": [\n'
    return head.encode() + b",\n".join(entries) + b"]"


def _outcome(details: Any, stated: int) -> Outcome:
    """A stored result, with its claim as it is spelt today."""
    outcome = msgspec.convert(details, Outcome, str_keys=True)
    claim = stored_table(details["claim"], stated)
    respelt = dict(zip(map(tidy, outcome.claim.assume), map(tidy, claim.assume), strict=True))
    hypotheses = [respelt.get(text, text) for text in outcome.outline.hypotheses]
    return replace(outcome, claim=claim, outline=replace(outcome.outline, hypotheses=hypotheses))


def _read(folder: Path) -> list[Outcome]:
    def case(name: str) -> str:
        if (path := inside(folder, name)) is None:
            raise InputError(f"the path {quote(name)} leads out of the folder. Remove that entry.")
        with located(name):
            text = read_text(path, limits.DATA_FILE_BYTES)
            msgspec.json.decode(text, type=dict[str, Any])
        return text

    with located(str(folder / RESULTS)):
        try:
            data = msgspec.json.decode(
                read_bytes(folder / RESULTS, limits.DATA_FILE_BYTES), type=dict[str, Any]
            )
            stated = require_format(data.get("format"))
            entries = msgspec.convert(data.get("claims"), list[Mapping[str, Any]])
            return [with_cases(_outcome(entry.get("details"), stated), case) for entry in entries]
        except msgspec.MsgspecError as error:
            raise InputError(
                f"is damaged, or not ours ({error}). Give a folder that a run wrote."
            ) from None


def in_order(groups: Sequence[Sequence[Outcome]]) -> list[Outcome]:
    """Several runs' results as one list, which does not depend on the order of the runs."""
    outcomes = combined(outcome for group in groups for outcome in group)
    longest = min(
        ([o.claim.id for o in group] for group in groups), key=lambda ids: (-len(ids), ids)
    )
    known = longest if len(set(longest)) == len(outcomes) else list(built_in())
    rank = {name: k for k, name in enumerate(known)}
    return sorted(outcomes, key=lambda o: (rank.get(o.claim.id, len(rank)), o.claim.id))


def read_results(folders: Sequence[Path]) -> list[Outcome]:
    return in_order([_read(path.parent if path.name == RESULTS else path) for path in folders])
