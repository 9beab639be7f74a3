"""The arguments and options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Any], Any]

TARGET = (
    "a claim's id, a glob of ids, a pack (paper, classics, literature, bandits) or a .toml file"
)
PATH = click.Path(path_type=Path, readable=False)  # the command says what is wrong with one


def option(*names: str, **settings: Any) -> Decorator:
    """One whose help shows its default."""
    return click.option(*names, show_default="default" in settings, **settings)


def flag(*names: str, help: str) -> Decorator:
    """An option without a value."""
    return click.option(*names, is_flag=True, help=help)


def together(*decorators: Decorator) -> Decorator:
    """These options, in this order."""

    def decorated(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorated


targets = click.argument("targets", nargs=-1, metavar="[TARGET]...")
some_targets = click.argument("targets", nargs=-1, required=True, metavar="TARGET...")
jobs = option("--jobs", type=int, help="Worker processes. Default: one for each core.")
out = option(
    "--out", type=PATH, default="reports/latest", metavar="DIR", help="The folder for the report."
)
verbose = flag("--verbose", "-v", help="Print every claim, however many.")
of_a_search = together(
    option("--seconds", type=float, help="Search time for each claim. Default: a fixed effort."),
    option("--seed", default=0, help="With a fixed effort, one seed always gives the same result."),
    jobs,
    out,
    verbose,
)
of_a_table = together(
    option(
        "--losses",
        type=PATH,
        metavar="FILE",
        help="Play this table (CSV, TSV, .gz, .xlsx, Parquet or .npy).",
    ),
    option("--columns", help="The table's experts, by name or number, with commas between."),
    flag("--rescale", help="Map the table's values into the losses' set."),
    option(
        "--target",
        metavar="COLUMN",
        help="This column holds outcomes, and the others forecasts of them.",
    ),
    option("--score", help="A forecast's loss: square (the default), absolute or log."),
    flag("--transpose", help="The table's rows are the experts."),
    option(
        "--pivot", metavar="COLUMN", help="A long table, in which this column names the expert."
    ),
    option("--sheet", metavar="NAME", help="A workbook's sheet. Default: the first with numbers."),
    flag("--common-rounds", help="Play only the rounds that every expert of --pivot has."),
)
