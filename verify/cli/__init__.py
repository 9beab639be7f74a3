"""The `regret-verify` command."""

import errno
import sys

from verify.cli import output
from verify.errors import InputError
from verify.garbage import collect_rarely


def main() -> None:
    collect_rarely()
    # A worker process imports this package, and needs none of the commands.
    from verify.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="regret-verify")
    except InputError as error:
        output.complain(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        if error.errno != errno.ENOSPC or error.filename:
            raise
        output.give_up(error)  # Typer prints the help itself
    finally:
        if output.failures:
            output.complain(
                f"error: standard output cannot be written ({output.failures.pop().strerror}). "
                "Make room, or send it elsewhere. Any report was still written."
            )
            sys.exit(2)
