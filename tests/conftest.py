import os
import subprocess
import sys
import tempfile

import pytest
from hypothesis import HealthCheck, settings

# The workers already fill the cores, and idle BLAS threads spin in each process of a test.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests share their compiled kernels with one another, and not with the user.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="regret-verify-tests-")
    os.environ["REGRET_VERIFY_CACHE"] = _cache.name

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder."""
    from verify.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["regret-verify", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return subprocess.CompletedProcess(arguments, stopped.value.code, *capsys.readouterr())

    yield run
    for path in tmp_path.glob("*.py"):  # the next test may have a module of the same name
        sys.modules.pop(path.stem, None)
