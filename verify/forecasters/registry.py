"""From a forecaster's name to its class."""

import importlib
import os
import re
import site
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import PathFinder
from operator import attrgetter

from verify.errors import InputError, quote, suggest
from verify.forecasters.algorithms import ALGORITHMS


def name_of(cls: type) -> str:
    """As a claim names a class."""
    return f"{cls.__module__}:{cls.__qualname__}"


def is_import(name: str) -> bool:
    return re.fullmatch(r"[^\s:]+:[\w.<>]+", name) is not None


def importable(name: str, cls: type) -> bool:
    """Whether a fresh Python, started in the working directory, would find it by this name."""
    module_name, attribute = name.split(":")
    try:
        if attrgetter(attribute)(sys.modules[module_name]) is not cls:
            return False
    except (KeyError, AttributeError):
        return False
    package = module_name.partition(".")[0]
    # sys.path would not do: pytest and scripts add their own folders to it.
    folders = [os.getcwd(), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    folders += site.getsitepackages()
    return not package.startswith("__") and PathFinder.find_spec(package, folders) is not None


@contextmanager
def working_directory_on_path() -> Iterator[None]:
    """While a user's code is imported or runs. A program that hosts us gets its own path back."""
    folder = os.getcwd()
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.path.remove(folder)


def find(name: str) -> type:
    """`module:Class`, imported with the working directory on the path."""
    if not is_import(name):
        raise InputError(
            f"unknown forecaster {quote(name)}. {suggest(name, ALGORITHMS)} "
            "Your own is written as equations, or as module:Class."
        )
    module_name, attribute = name.split(":")
    try:
        with working_directory_on_path():
            module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"importing {module_name!r} raised {type(error).__name__}: {error}. "
            f"Run from the folder where `import {module_name.removesuffix('.py')}` works."
        ) from None
    try:
        cls: object = attrgetter(attribute)(module)
    except AttributeError:
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(
            f"{module_name} has no {attribute!r}. {suggest(attribute, classes)}"
        ) from None
    if not isinstance(cls, type):
        raise InputError(f"{name} is not a class. Name a class with predict() and update(loss).")
    return cls
