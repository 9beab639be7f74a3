"""The `regret-verify` command."""

import errno
import os
import sys

from verify.cli import output
from verify.errors import InputError
from verify.garbage import collect_rarely


def main() -> None:
    collect_rarely()
    # Each core has a worker of its own, so more threads would only be slow to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A worker process imports this package, and needs none of the commands.
    from verify.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # What goes into a file may be a claim, and we read those as UTF-8.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        # Given no arguments, Click would take "theorem-*" on Windows for a pattern of file names.
        app(sys.argv[1:], prog_name="regret-verify")
    except InputError as error:
        output.complain(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        if error.errno != errno.ENOSPC or error.filename:
            raise
        output.give_up(error)  # Click prints the help itself
    finally:
        if output.failures:
            output.complain(
                f"error: standard output cannot be written ({output.failures.pop().strerror}). "
                "Make room, or send it elsewhere. Any report was still written."
            )
            sys.exit(2)
