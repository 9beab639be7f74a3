"""Say where a user's class went wrong, and what would mend it."""

import ast
import inspect
import os
import re
import sys
import textwrap
import traceback
from pathlib import Path

from verify.errors import InputError

_OURS = str(Path(__file__).parents[1])
_FUNCTIONS = "exp|log1p|expm1|log|sqrt|erf"
_MENDS = (
    (rf"callable ({_FUNCTIONS}) method|attribute '({_FUNCTIONS})'", "Use ctx.{}."),
    (
        r"truth value|may not branch",
        "A Forecaster may not branch on its numbers, which are batches and balls. "
        "Use ctx.where, ctx.maximum, ctx.minimum, ctx.max or ctx.min.",
    ),
    (
        r"converted to Python scalars|must be real number|ufunc .* not supported|no callable",
        "math and most of NumPy work on plain floats only. Use the functions of ctx.",
    ),
    (r"Cannot cast|non-broadcastable", "Make arrays with ctx.full(d, 0) or ctx.number(0)."),
    (
        r"broadcast|shape|dimension|sequence",
        "A vector has shape (d, batch), and a scalar (batch,). Make them with ctx.full(d, 0) or "
        "ctx.number(0), and multiply vectors with ctx.dot.",
    ),
    (
        r"out of bounds|out of range|StopIteration",
        "Row t - 1 of a schedule is for round t, and a vector has d rows. Mend the index.",
    ),
    (r"integer|indices", 'A parameter used as an index needs a range like "integer [1, inf)".'),
    (r"has no attribute", "Check the name. Attributes, and each of `quantities`, are set first."),
)
MIXING = (
    r"(np|numpy)\.(sum|max|min|amax|amin|mean|std|var|median|dot|ptp|linalg|sort|any|all|arg\w+)\b"
    r"|(?<!ctx)\.(sum|max|min|mean|std|any|all|item)\(\)|\.flat|\.size|:, *0\]|axis *= *(-1|1)"
)
CHANCE = r"random|rng|time\.|uuid|urandom|secrets|\bid\(|global |type\(self\)|__class__"
ROUNDING = r"astype|float|dtype|isinstance|round|np\.|math\."


class Breach(InputError):
    """A class does not keep the protocol."""


def _shown(path: str) -> str:
    near = os.path.relpath(path) if os.path.exists(path) else path
    return os.path.basename(path) if near.startswith("..") else near


def their_frames(error: BaseException) -> list[traceback.FrameSummary]:
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if not frame.filename.startswith(_OURS)]


def is_missing_from_a_module(error: BaseException) -> bool:
    """Whether code has asked a library for a name that this version of it lacks."""
    if not isinstance(error, AttributeError):
        return False
    last, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    return inspect.ismodule(error.obj) or last.f_code.co_qualname == "__getattr__"


def their_traceback(error: BaseException) -> str:
    """As Python prints it, without our frames or the machine's folders."""
    lines = ["Traceback (most recent call last):"]
    for frame in their_frames(error)[-12:]:
        lines.append(f'  File "{_shown(frame.filename)}", line {frame.lineno}, in {frame.name}')
        lines += [f"    {frame.line}"] * bool(frame.line)
    return "\n".join([*lines, f"{type(error).__name__}: {str(error)[:500]}"])


def place_of(error: BaseException) -> str:
    """The last line of the user's own that an exception went through, if there is one."""
    frames = their_frames(error)
    own = [
        frame for frame in frames if not frame.filename.startswith((sys.prefix, sys.base_prefix))
    ]
    if found := (own or frames[:1]):
        return f"{_shown(found[-1].filename)}, line {found[-1].lineno} ({found[-1].line})"
    return ""


def raised(cls: type, when: str, error: BaseException) -> Breach:
    """For an exception in a Forecaster: its place, and a mend."""
    place = place_of(error) or place_in(cls)
    text = f"{type(error).__name__}: {error}".rstrip(". ")
    for pattern, mend in _MENDS:
        if match := re.search(pattern, text):
            mend = mend.format(*filter(None, match.groups()))
            if named := re.search(rf"\b(?:np|numpy|math)\.({_FUNCTIONS})\(", place):
                mend = f"To run in every arithmetic, use ctx.{named[1]}."
            said = "" if isinstance(error, InputError) else f" raised {text}"
            return Breach(f"{place}: {when}{said}. {mend}")
    if isinstance(error, InputError):
        return Breach(f"{place}: {when}: {error}")
    return Breach(f"{place}: {when} raised {text}. Mend that line.")


def place_in(cls: type, suspect: str = "(?!)") -> str:
    """The class's first line that matches `suspect`, or else where predict() returns."""
    fallback = ""
    methods = {name: inspect.getattr_static(cls, name) for name in ("predict", *dir(cls))}
    for name, method in methods.items():
        try:
            lines, first = inspect.getsourcelines(method)
            path = _shown(inspect.getfile(method))
            tree = ast.parse(textwrap.dedent("".join(lines)))
        except (OSError, TypeError, SyntaxError):
            continue
        places = [f"{path}, line {first + k} ({line.strip()})" for k, line in enumerate(lines)]
        for place, line in zip(places, lines, strict=True):
            if re.search(suspect, line.partition("#")[0]):
                return place
        if name == "predict":
            returns = [node.lineno for node in ast.walk(tree) if isinstance(node, ast.Return)]
            fallback = places[max(returns, default=1) - 1]
    return fallback or cls.__qualname__
