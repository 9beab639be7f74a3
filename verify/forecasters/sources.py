"""Source code for readers and for scripts: a user's class as it stands, and ours with its needs."""

import ast
import inspect
import sys
import sysconfig
import textwrap
from collections.abc import Callable
from contextlib import suppress
from functools import cache

_SHOWN = 20_000  # characters
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_SUPPLIED = ("Arithmetic", "Array", "Operand", "Forecaster")  # by whoever takes our code along


def source_of(cls: type) -> str:
    """For a reader: the class, after those of its bases that are the user's too."""
    parts = []
    for base in reversed(cls.__mro__):
        with suppress(OSError, TypeError):
            theirs = not base.__module__.startswith("verify.")
            if base is cls or (theirs and not inspect.getfile(base).startswith(_INSTALLED)):
                parts.append(textwrap.dedent(inspect.getsource(base)))
    return "\n\n".join(parts)[:_SHOWN]


@cache
def _parsed(module: str) -> tuple[list[str], list[ast.stmt]]:
    text = inspect.getsource(sys.modules[module])
    return text.splitlines(), ast.parse(text).body


def _defines(node: ast.stmt, name: str) -> bool:
    match node:
        case ast.FunctionDef() | ast.ClassDef():
            return node.name == name
        case ast.Assign(targets=[ast.Name(id=target)]):
            return target == name
    return False


def code_of(*wanted: Callable[..., object]) -> str:
    """Classes and functions of this package as one module, each after what it needs."""
    imports: set[str] = set()
    parts: list[str] = []
    seen: set[tuple[str, str]] = set()

    def take(module: str, name: str) -> None:
        if name in _SUPPLIED or (module, name) in seen:
            return
        seen.add((module, name))
        lines, body = _parsed(module)
        for node in body:
            if _defines(node, name):
                for part in ast.walk(node):
                    if isinstance(part, ast.Name):
                        take(module, part.id)
                gap = "\n" * (not isinstance(node, ast.Assign))
                parts.append(gap + "\n".join(lines[node.lineno - 1 : node.end_lineno]) + gap)
            elif isinstance(node, ast.Import):
                named = (alias for alias in node.names if (alias.asname or alias.name) == name)
                imports.update(f"import {ast.unparse(alias)}" for alias in named)
            elif isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
                if str(node.module).startswith("verify."):
                    take(str(node.module), name)
                else:
                    imports.add(f"from {node.module} import {name}")

    for x in wanted:
        take(x.__module__, x.__name__)
    return "\n".join([*sorted(imports), *parts]).strip() + "\n"
