"""The commands and their options. Each imports what it needs, so that `--help` is quick."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from verify.cli import options
from verify.cli.options import PATH, flag, option
from verify.cli.output import write
from verify.errors import InputError, quote
from verify.garbage import loading

if TYPE_CHECKING:
    from verify.data.tables import Reading

_TARGETS = f"A TARGET is {options.TARGET}."
_TARGETS_OR_PAPER = f"{_TARGETS} Default: paper."


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="regret-verify", message="regret-verify %(version)s")
def app() -> None:
    """Tries hard to break regret bounds.

    Exit status: 0 if every verdict is the expected one, 1 if one is not, 2 for bad usage or input.
    """


def _reading(given: dict[str, Any]) -> "Reading":
    """It takes the options of a table out of those that are `given`."""
    from verify.classes.properties import names_a_class
    from verify.data.tables import Reading

    source, columns = given.pop("losses"), given.pop("columns") or ""
    if names_a_class(str(source)) and not source.exists():
        raise InputError(
            f"--losses takes a file, and {quote(str(source))} is none. Did you mean --loss-set?"
        )
    names = ("rescale", "target", "score", "transpose", "pivot", "sheet", "common_rounds")
    own = {name: given.pop(name) for name in names}
    return Reading(source=source, columns=[*filter(None, columns.split(","))], **own)


@app.command("list", epilog=_TARGETS_OR_PAPER)
@options.targets
def list_claims(targets: Sequence[str]) -> None:
    """List claims, without searching, and without running any code that they name."""
    from verify.claims.load import listed
    from verify.cli.terminal import show_claims

    show_claims(listed(targets))


@app.command(epilog=f"CLAIM is {options.TARGET}.")
@click.argument("claim")
def show(claim: str) -> None:
    """Print a claim and its forecaster, ready to copy and edit."""
    from verify.claims.load import resolve
    from verify.reports.copies import copy_of

    write(*copy_of(resolve([claim])))


@app.command()
@click.argument("tex", type=PATH, metavar="MAIN.tex")
def draft(tex: Path) -> None:
    """Print a claims file to fill in, with a claim for each theorem of a manuscript."""
    from verify.reports.draft import draft_of

    write(*draft_of(tex))


@app.command(epilog=_TARGETS_OR_PAPER)
@options.targets
@options.of_a_search
@options.of_a_table
def check(targets: Sequence[str], **given: Any) -> None:
    """Search for counterexamples, and write a report."""
    with loading():
        from verify.claims.load import resolve
        from verify.cli.runs import run_check

    reading = _reading(given)
    run_check(resolve(targets), reading=reading, **given)


def _pairs(option: str, entries: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries:
        name, sign, value = map(str.strip, entry.partition("="))
        if not sign:
            raise InputError(f"{option} is {quote(entry)}. Write it as NAME=VALUE.")
        if found.setdefault(name, value) != value:
            raise InputError(
                f"{option} gives {quote(name)} twice, as {quote(found[name])} and as "
                f"{quote(value)}. Keep one."
            )
    return found


@app.command("try", context_settings={"ignore_unknown_options": True})  # as in "-x <= 1"
@click.argument("forecaster")
@click.argument("statement")
@option(
    "--comparator",
    help="fixed or moving; on the simplex also nonnegative, simplex or corners. Default: fixed, or "
    "nonnegative if the claim names u or a measure of it, such as m.",
)
@option(
    "--decisions", metavar="SET", help='simplex (the default), "box(a, b)", "ball(r)" or space.'
)
@option(
    "--loss-set",
    metavar="SET",
    help='Where the losses lie. Default: "box(0, 1)", or space if equations define them.',
)
@option("--feedback", help="bandit, for a class with choose() and update(arm, loss).")
@option("--param", multiple=True, help='A range, like "eta=(0, 1]" or "q[i]=simplex". Repeatable.')
@option("--let", multiple=True, help='A definition, like "eta=1/sqrt(T)". Repeatable.')
@option("--notation", multiple=True, help=r'A symbol of LaTeX, like "\w=p". Repeatable.')
@option("--assume", multiple=True, help='A hypothesis, like "T >= 2". Repeatable.')
@options.of_a_search
@options.of_a_table
@flag("--repair", help="If it is false, mend it as the command `repair` does.")
def try_statement(
    param: Sequence[str], let: Sequence[str], notation: Sequence[str], **given: Any
) -> None:
    """Check one statement, given on the command line.

    FORECASTER is equations, such as "p[1] = 1/d; p[t+1] = ..."; a built-in forecaster;
    module:Class; or none. A STATEMENT is such as "regret <= log(d)/eta". Any formula between
    dollar signs is LaTeX.
    """
    with loading():
        from verify.claims.claim import Claim, models_in
        from verify.cli.runs import run_check

    reading = _reading(given)
    keys = ("forecaster", "statement", "comparator", "decisions", "feedback", "assume")
    claim = Claim(
        id="try",
        losses=given.pop("loss_set"),
        params=_pairs("--param", param),
        let=_pairs("--let", let),
        notation=_pairs("--notation", notation) or None,
        **{key: given.pop(key) for key in keys},
    )
    run_check(models_in(claim), reading=reading, **given)


@app.command()
@click.argument("case", type=PATH, metavar="CASE.json")
@flag("--json", "as_json", help="Print one JSON object.")
@flag("--allow-import", help="Import and run the code that the case names.")
def replay(case: Path, as_json: bool, allow_import: bool) -> None:
    """Judge a case file afresh. Exits 1 if the outcome is not the one that it records."""
    from verify import api
    from verify.cli.terminal import show_replay

    found = api.replay(case, allow_import=allow_import)
    show_replay(found, as_json)
    sys.exit(int(found.recorded not in (None, found.outcome)))


@app.command(epilog=_TARGETS)
@options.some_targets
@options.of_a_search
def sharpen(targets: Sequence[str], **given: Any) -> None:
    """Find how far each term of a bound can shrink before the search refutes it."""
    from verify.claims.load import resolve
    from verify.cli.runs import run_check

    run_check(resolve(targets), sharpen=True, **given)


@app.command(epilog=_TARGETS)
@options.some_targets
@options.of_a_search
def repair(targets: Sequence[str], **given: Any) -> None:
    """Find the least factor on each term, and the ranges, at which a false bound survives."""
    from verify.claims.load import resolve
    from verify.cli.runs import run_check

    run_check(resolve(targets), repair=True, **given)


@app.command(epilog=_TARGETS_OR_PAPER)
@options.targets
@option("--time", required=True, help="How long to run, like 45s, 90m or 8h.")
@option(
    "--corpus",
    type=PATH,
    default=".regret-corpus",
    metavar="DIR",
    help="Where cases are carried forward.",
)
@option("--shard", default="1/1", metavar="K/N", help="Take share K of N of the claims.")
@option("--seed", type=int, help="Default: a fresh one, which the report records.")
@options.jobs
@options.out
@options.verbose
def fuzz(targets: Sequence[str], **given: Any) -> None:
    """Run a campaign that starts from a corpus and adds to it."""
    from verify.claims.load import resolve
    from verify.cli.runs import run_fuzz

    run_fuzz(resolve(targets), **given)


@app.command(epilog="Each DIR is a folder that a run wrote.")
@click.argument("folders", type=PATH, nargs=-1, required=True, metavar="DIR...")
@options.out
@flag("--brief", help="For version control: no HTML, and no large cases but counterexamples.")
@flag("--findings", help="Pages only for what fell, its repairs and the numbered results.")
@options.verbose
def report(folders: Sequence[Path], **given: Any) -> None:
    """Merge stored results and render them again, without searching."""
    from verify.cli.runs import run_report

    run_report(list(folders), **given)
