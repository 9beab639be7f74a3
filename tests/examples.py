"""Runs the examples on a page of the docs, in order, in the working directory.

A block whose first line is `# some.file` or `% some.file` is saved as that file, and a python
block is otherwise run.
Each line of an sh block is run, and must exit 0 unless it ends in `# exits N`. Each line
of a text block must have been printed by the block before it, where `...` stands for anything.
Other blocks, such as console, are only read.
"""

import re
import subprocess
import sys
from pathlib import Path


def _run(words, status=0, **options):
    ran = subprocess.run(words, capture_output=True, text=True, **options)
    assert ran.returncode == status, f"{words}\n{ran.stdout}{ran.stderr}"
    return ran.stdout + ran.stderr


def run_page(page):
    printed, count = "", 0
    for kind, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        count += kind in ("python", "sh")
        if name := re.match(r"[#%] ([\w.]+\.\w+)\n", text):
            Path(name[1]).write_text(text, "utf-8")
        elif kind == "python":
            printed = _run([sys.executable, "-c", text])
        elif kind == "sh":
            lines = [line.partition("# exits ") for line in text.splitlines()]
            printed = "".join(_run(line, int(status or 0), shell=True) for line, _, status in lines)
        elif kind == "text":
            for line in text.splitlines():
                pattern = ".*".join(re.escape(part) for part in " ".join(line.split()).split("..."))
                assert re.search(pattern, re.sub(" +", " ", printed)), f"{line}\n{printed}"
    return count


if __name__ == "__main__":
    run_page(Path(sys.argv[1]))
