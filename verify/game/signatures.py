"""What a user's class asks to be built from."""

import inspect
import keyword
import sys
from collections.abc import Callable
from typing import Any

from verify.errors import InputError

_BY_NAME = inspect.Parameter.KEYWORD_ONLY
_GATHERING = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)


def signature(function: Callable[..., Any]) -> inspect.Signature:
    """Annotations are not evaluated: they may name what only a type checker imports."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.STRING)
    return inspect.signature(function)


def takes_any_keyword(function: Callable[..., Any]) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in signature(function).parameters.values())


def constructor_parameters(name: str, cls: type, bandit: bool) -> dict[str, inspect.Parameter]:
    """Of an existing implementation, without d. With **kwargs, those of its bases count too,
    and so do the names that it quotes, as in kwargs.get("eta").
    """
    has = {
        method for method in ("predict", "choose", "update") if callable(getattr(cls, method, None))
    }
    if bandit and not has >= {"choose", "update"}:
        raise InputError(f"{name} needs choose() and update(arm, loss), as a bandit. Add them.")
    if not bandit and not has >= {"predict", "update"}:
        mend = (
            'For choose(), add feedback = "bandit" or --feedback bandit'
            if "choose" in has
            else "Add them"
        )
        raise InputError(f"{name} needs predict() and update(loss). {mend}.")
    try:
        found = dict(signature(cls).parameters)
        gathers = takes_any_keyword(cls)
    except ValueError:
        raise InputError(
            f"{name} has no signature that Python can read. Wrap it in a class of your own."
        ) from None
    if "d" not in found and not gathers:
        raise InputError(
            f"{cls.__name__} is built as {cls.__name__}(d=...), but takes no 'd'. "
            "Add it, or wrap the class in an adapter."
        )
    if "ctx" in found and found["ctx"].default is inspect.Parameter.empty:
        raise InputError(f"{name} takes a ctx. Make it a subclass of verify.Forecaster.")
    for base in cls.__mro__:
        if gathers and inspect.isfunction(init := vars(base).get("__init__")):
            _, *inherited = signature(init).parameters.values()
            # The subclass may supply these itself, so none of them is required of the claim.
            found = {p.name: p.replace(default=None) for p in inherited if _named(p)} | found
            gathers = takes_any_keyword(init)
            texts = (x for x in init.__code__.co_consts if isinstance(x, str)) if gathers else ()
            asked = (x for x in texts if x.isidentifier() and not keyword.iskeyword(x))
            found = {x: inspect.Parameter(x, _BY_NAME, default=None) for x in asked} | found
    return {key: p for key, p in found.items() if key != "d" and _named(p)}


def _named(parameter: inspect.Parameter) -> bool:
    return parameter.kind not in _GATHERING
