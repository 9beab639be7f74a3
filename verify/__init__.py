"""regret-verify tries hard to break regret bounds. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from verify.garbage import without_collecting

if TYPE_CHECKING:
    from verify.api import Replay, Result, check, load, repair, replay, sharpen
    from verify.arithmetic.base import Arithmetic
    from verify.claims.claim import Claim
    from verify.errors import InputError
    from verify.forecasters.protocol import Forecaster

__all__ = [
    "Arithmetic",
    "Claim",
    "Forecaster",
    "InputError",
    "Replay",
    "Result",
    "check",
    "load",
    "repair",
    "replay",
    "sharpen",
]

# Imported on first use, so that `--help` and a user's forecaster module stay quick to load.
_HOMES = {
    "Arithmetic": "arithmetic.base",
    "Claim": "claims.claim",
    "Forecaster": "forecasters.protocol",
    "InputError": "errors",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'verify' has no attribute {name!r}")
        with without_collecting():
            return getattr(import_module(f"verify.{_HOMES.get(name, 'api')}"), name)
