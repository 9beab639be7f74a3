"""The one error that users see, and helpers for wording it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

OUT_OF_MEMORY = "a game needs more than this machine's memory. Assume a smaller T or d."


class InputError(ValueError):
    """Bad input or usage. The message names the place, the value and the mend."""


class TwoReadings(InputError):
    """Text that could mean two things. The message has the spelling of each."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise error from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    options = sorted(set(known))
    close = [o for o in options if o.lower() == word.lower()] or get_close_matches(word, options, 1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return "Choose from: " + ", ".join(options[:40]) + (", ..." if len(options) > 40 else ".")


def quote(value: object, width: int = 60) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."
