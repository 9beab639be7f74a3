"""The commands and their options. Each imports what it needs, so that `--help` is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from verify.cli.output import write
from verify.errors import InputError, quote

if TYPE_CHECKING:
    from verify.data.tables import Reading

app = typer.Typer(
    help="Tries hard to break regret bounds. Exit status: 0 if every verdict is the expected one, "
    "1 if one is not, 2 for bad usage or input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_TARGET = (
    "A claim's id, a glob of ids, a pack (paper, classics, literature, bandits) or a .toml file."
)
_LATEST = Path("reports/latest")
Targets = Annotated[
    list[str] | None, Argument(help=f"{_TARGET} Default: paper.", metavar="[TARGET]...")
]
Seconds = Annotated[
    float | None, Option(help="Search time for each claim. Default: a fixed effort.")
]
Seed = Annotated[int, Option(help="With a fixed effort, one seed always gives the same result.")]
Jobs = Annotated[int | None, Option(help="Worker processes. Default: one for each core.")]
Out = Annotated[Path, Option(help="The folder for the report.", metavar="DIR")]
Losses = Annotated[
    Path | None,
    Option(help="Play this table (CSV, TSV, .gz, .xlsx, Parquet or .npy).", metavar="FILE"),
]
Columns = Annotated[
    str, Option(help="The table's experts, by name or number, with commas between.")
]
Rescale = Annotated[bool, Option("--rescale", help="Map the table's values into the losses' set.")]
Outcomes = Annotated[
    str | None,
    Option(help="This column holds outcomes, and the others forecasts of them.", metavar="COLUMN"),
]
Score = Annotated[
    str | None, Option(help="A forecast's loss: square (the default), absolute or log.")
]
Transpose = Annotated[bool, Option("--transpose", help="The table's rows are the experts.")]
Pivot = Annotated[
    str | None,
    Option(help="A long table, in which this column names the expert.", metavar="COLUMN"),
]
Sheet = Annotated[
    str | None, Option(help="A workbook's sheet. Default: the first with numbers.", metavar="NAME")
]
CommonRounds = Annotated[
    bool, Option("--common-rounds", help="Play only the rounds that every expert of --pivot has.")
]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Print every claim, however many.")]


def _reading(options: dict[str, Any]) -> "Reading":
    from verify.classes.properties import names_a_class
    from verify.data.tables import Reading

    if names_a_class(source := str(options["losses"])) and not Path(source).exists():
        raise InputError(
            f"--losses takes a file, and {quote(source)} is none. Did you mean --loss-set?"
        )
    names = ("rescale", "target", "score", "transpose", "pivot", "sheet", "common_rounds")
    own = {name: options[name] for name in names}
    return Reading(
        source=options["losses"], columns=[*filter(None, options["columns"].split(","))], **own
    )


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        write(f"regret-verify {version('regret-verify')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command("list")
def list_claims(targets: Targets = None) -> None:
    """List claims, without searching, and without running any code that they name."""
    from verify.claims.load import listed
    from verify.cli.terminal import show_claims

    show_claims(listed(targets or ()))


@app.command()
def show(claim: Annotated[str, Argument(help=_TARGET, metavar="CLAIM")]) -> None:
    """Print a claim and its forecaster, ready to copy and edit."""
    from verify.claims.load import resolve
    from verify.reports.copies import copy_of

    write(*copy_of(resolve([claim])))


@app.command()
def check(
    targets: Targets = None,
    seconds: Seconds = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = _LATEST,
    losses: Losses = None,
    columns: Columns = "",
    rescale: Rescale = False,
    target: Outcomes = None,
    score: Score = None,
    transpose: Transpose = False,
    pivot: Pivot = None,
    sheet: Sheet = None,
    common_rounds: CommonRounds = False,
    verbose: Verbose = False,
) -> None:
    """Search for counterexamples, and write a report."""
    from verify.claims.load import resolve
    from verify.cli.runs import run_check

    reading = _reading(locals())
    run_check(resolve(targets or ()), seconds, seed, jobs, out, verbose, reading)


def _pairs(option: str, entries: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries or ():
        name, sign, value = map(str.strip, entry.partition("="))
        if not sign:
            raise InputError(f"{option} is {quote(entry)}. Write it as NAME=VALUE.")
        if found.setdefault(name, value) != value:
            raise InputError(
                f"{option} gives {quote(name)} twice, as {quote(found[name])} and as "
                f"{quote(value)}. Keep one."
            )
    return found


@app.command(
    "try", context_settings={"ignore_unknown_options": True}
)  # a statement may start with -
def try_statement(
    forecaster: Annotated[
        str,
        Argument(
            help='Equations, such as "p[1] = 1/d; p[t+1] = ..."; a built-in forecaster; '
            "module:Class; or none."
        ),
    ],
    statement: Annotated[str, Argument(help='Such as "regret <= log(d)/eta".')],
    comparator: Annotated[
        str | None,
        Option(
            help=(
                "fixed or moving; on the simplex also nonnegative, simplex or corners. Default: "
                "fixed, or nonnegative if the claim names u or a measure of it, such as m."
            )
        ),
    ] = None,
    decisions: Annotated[
        str | None,
        Option(help='simplex (the default), "box(a, b)", "ball(r)" or space.', metavar="SET"),
    ] = None,
    loss_set: Annotated[
        str | None,
        Option(
            help='Where the losses lie. Default: "box(0, 1)", or space if equations define them.',
            metavar="SET",
        ),
    ] = None,
    feedback: Annotated[
        str | None, Option(help="bandit, for a class with choose() and update(arm, loss).")
    ] = None,
    param: Annotated[
        list[str] | None, Option(help='A range, like "eta=(0, 1]" or "q[i]=simplex". Repeatable.')
    ] = None,
    let: Annotated[
        list[str] | None, Option(help='A definition, like "eta=1/sqrt(T)". Repeatable.')
    ] = None,
    assume: Annotated[
        list[str] | None, Option(help='A hypothesis, like "T >= 2". Repeatable.')
    ] = None,
    seconds: Seconds = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = _LATEST,
    losses: Losses = None,
    columns: Columns = "",
    rescale: Rescale = False,
    target: Outcomes = None,
    score: Score = None,
    transpose: Transpose = False,
    pivot: Pivot = None,
    sheet: Sheet = None,
    common_rounds: CommonRounds = False,
    verbose: Verbose = False,
    repair: Annotated[
        bool, Option("--repair", help="If it is false, mend it as the command `repair` does.")
    ] = False,
) -> None:
    """Check one statement, given on the command line."""
    from verify.claims.claim import Claim, model_in
    from verify.cli.runs import run_check

    reading = _reading(locals())
    claim = Claim(
        id="try",
        forecaster=forecaster,
        statement=statement,
        comparator=comparator,
        decisions=decisions,
        losses=loss_set,
        feedback=feedback,
        params=_pairs("--param", param),
        let=_pairs("--let", let),
        assume=assume or (),
    )
    run_check([model_in(claim)], seconds, seed, jobs, out, verbose, reading, repair=repair)


@app.command()
def replay(
    case: Annotated[Path, Argument(metavar="CASE.json")],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    allow_import: Annotated[
        bool, Option("--allow-import", help="Import and run the code that the case names.")
    ] = False,
) -> None:
    """Judge a case file afresh. Exits 1 if the outcome is not the one that it records."""
    from verify import api
    from verify.cli.terminal import show_replay

    found = api.replay(case, allow_import=allow_import)
    show_replay(found, as_json)
    raise typer.Exit(found.recorded not in (None, found.outcome))


@app.command()
def sharpen(
    targets: Annotated[list[str], Argument(help=_TARGET, metavar="TARGET...")],
    seconds: Seconds = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = _LATEST,
    verbose: Verbose = False,
) -> None:
    """Find how far each term of a bound can shrink before the search refutes it."""
    from verify.claims.load import resolve
    from verify.cli.runs import run_check

    run_check(resolve(targets), seconds, seed, jobs, out, verbose, sharpen=True)


@app.command()
def repair(
    targets: Annotated[list[str], Argument(help=_TARGET, metavar="TARGET...")],
    seconds: Seconds = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = _LATEST,
    verbose: Verbose = False,
) -> None:
    """Find the least factor on each term at which a false bound survives."""
    from verify.claims.load import resolve
    from verify.cli.runs import run_check

    run_check(resolve(targets), seconds, seed, jobs, out, verbose, repair=True)


@app.command()
def fuzz(
    time: Annotated[str, Option(help="How long to run, like 45s, 90m or 8h.")],
    targets: Targets = None,
    corpus: Annotated[Path, Option(help="Where cases are carried forward.", metavar="DIR")] = Path(
        ".regret-corpus"
    ),
    shard: Annotated[str, Option(help="Take share K of N of the claims.", metavar="K/N")] = "1/1",
    seed: Annotated[
        int | None, Option(help="Default: a fresh one, which the report records.")
    ] = None,
    jobs: Jobs = None,
    out: Out = _LATEST,
    verbose: Verbose = False,
) -> None:
    """Run a campaign that starts from a corpus and adds to it."""
    from verify.claims.load import resolve
    from verify.cli.runs import run_fuzz

    run_fuzz(resolve(targets or ()), time, corpus, shard, seed, jobs, out, verbose)


@app.command()
def report(
    folders: Annotated[list[Path], Argument(help="Folders that runs wrote.", metavar="DIR...")],
    out: Out = _LATEST,
    brief: Annotated[
        bool,
        Option(
            "--brief", help="For version control: no HTML, and no large cases but counterexamples."
        ),
    ] = False,
    findings: Annotated[
        bool,
        Option(
            "--findings", help="Pages only for what fell, its repairs and the numbered results."
        ),
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Merge stored results and render them again, without searching."""
    from verify.cli.runs import run_report

    run_report(folders, out, verbose, brief, findings)
