"""Stated limits. Input past one of them is refused at once."""

import sys

FORMULA_CHARACTERS = 4000
FORMULA_DEPTH = 120
FORMULA_NODES = 5000  # after writing out the let entries
NESTED_INDICES = 8
SET_MEMBERS = 32  # of a finite set
NESTED_FUNCTIONS = 12  # of a user's own, each of which calls the next
ALGORITHM_CHARACTERS = 20_000
EQUATIONS = 100
SHIFT = 100  # the k of a rule for x[t + k], and the index of a start value
NUMBER_CHARACTERS = 1000
EXPONENT = 1000  # of a decimal such as 1e-40
POWER = 10_000  # a constant one, as in x**2
CLAIMS_FILE_BYTES = 2_000_000
TEX_CHARACTERS = 2_000_000  # of a manuscript, with all that it inputs
TEX_FILES = 2000
TEX_DEPTH = 200  # of macros that use macros, and of groups
TEX_EXPANSION = 1_000_000  # tokens that all its macros make
TEX_LINE = 50_000  # of those, for one line
DISPLAY_TOKENS = 20_000  # of one display, with its macros written out
DATA_FILE_BYTES = 200_000_000
CASE_CELLS = 4_000_000  # rounds times experts
CASE_ROUNDS = 1_000_000
SEARCH_CELLS = 1_000_000  # rounds times experts, where a hypothesis asks for a large game
FURTHER_SIZE = 10_000  # the value of a size beside T and d
MATRIX_SIDE = 1000  # the most coordinates for a forecaster that keeps a matrix
OPERATOR_CELLS = 8_000_000  # terms that nested big operators may hold at once
INTERPOLATED_ROUNDS = 16  # up to here, a function of a class is free at every point that is visited
SAMPLES = 2**22  # paths in one test
TILT = 30  # of a draw toward a rare event: in standard deviations, or in the log-odds of a coin
SEED = 2**32 - 1  # of a case or of a path. Some generators take no more than 32 bits
EFFORT = 10_000  # times the default
SECONDS = 30 * 86_400
JOBS = 1024
_WINDOWS_WORKERS = 61  # it waits on at most 63 handles, and Python's pools keep two


def most_workers() -> int:
    """Windows cannot wait for more processes at once."""
    return _WINDOWS_WORKERS if sys.platform == "win32" else JOBS
