"""How a page refers to other claims. `root` leads from that page to the report's folder."""

from collections.abc import Sequence

from verify.reports.document import Badge, Code, Inline, Link, joined
from verify.reports.proofs import Proofs


def links(proofs: Proofs, names: Sequence[str], root: str = "") -> list[Inline]:
    paths = {name: f"{root}{proofs.folders[name]}/" for name in proofs.paged & {*names}}
    return joined(([Link(x, paths[x]) if x in paths else Code(x)] for x in names), ", ")


def status(proofs: Proofs, name: str, root: str = "") -> list[Inline]:
    text, faults = proofs.status(name), proofs.faults(name)
    return [f"{text} ", *links(proofs, faults, root)] if faults else [text] * bool(text)


def entry(proofs: Proofs, name: str, root: str = "") -> list[Inline]:
    if name not in proofs.outcomes:
        return [Code(name), ", which was not run"]
    outcome = proofs.outcomes[name]
    return [
        Badge(outcome.verdict, proofs.label(name)),
        " ",
        *links(proofs, [name], root),
        f": {outcome.claim.title}" * bool(outcome.claim.title),
    ]
