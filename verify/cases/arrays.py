"""A case as arrays of floats, for a notebook."""

import copy
from typing import Any

import numpy as np

from verify.arithmetic.base import Array, array
from verify.cases.files import Stored
from verify.numbers import float_of, read_number


def _in_floats(texts: Any) -> Array:
    return array(np.vectorize(lambda x: float_of(read_number(x)), otypes=[float])(texts))


def _as_texts(values: Any, texts: Any) -> Any:
    """An entry that is unchanged keeps its exact text, such as 1/3."""
    values = np.asarray(values, float)
    typed = np.vectorize(lambda x: repr(float(x)), otypes=[object])(values)
    if values.shape == np.shape(texts):
        typed = np.where(values == _in_floats(texts), np.asarray(texts, object), typed)
    return typed.tolist()


class CaseArrays:
    """A counterexample. Change an entry and `replay` it, to see what the bound does then.

    Attributes:
        losses: A row for each round. Under a family or a class, the rows that make its functions.
        comparator: A row for each round.
        params: By name: a number, or an array whose first axis is time if it has one.
    """

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self.losses: Array = _in_floats(stored["losses"])
        self.comparator: Array = _in_floats(stored["comparator"])
        self.params: dict[str, Any] = {k: _in_floats(x)[()] for k, x in stored["params"].items()}

    def __getitem__(self, name: str) -> Any:
        """An attribute, or a param, by its name."""
        own = {"losses": self.losses, "comparator": self.comparator, "params": self.params}
        return (self.params | own)[name]

    def __repr__(self) -> str:
        T, d = self.losses.shape
        return f"<case with T = {T} and d = {d}: losses, comparator, params {[*self.params]}>"

    def stored(self) -> Stored:
        """As a case file has it, with any changes. One that has any records no outcome."""
        data, given = copy.copy(self._stored), self._stored["params"]
        data["losses"] = _as_texts(self.losses, data["losses"])
        data["comparator"] = _as_texts(self.comparator, data["comparator"])
        data["params"] = {
            name: _as_texts(x, given.get(name, "0")) for name, x in self.params.items()
        }
        # The decisions that an implementation made were for the case as it was.
        outdated = () if data == self._stored else ("outcome", "predictions", "fault", "traceback")
        return {key: x for key, x in data.items() if key not in outdated}
