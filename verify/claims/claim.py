"""A claim, as the Python API shows it."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from verify.claims.entries import SOURCE_KEYS, Entries
from verify.claims.files import built_in
from verify.claims.model import Model
from verify.claims.slips import require_no_misspelling
from verify.claims.table import read_table
from verify.errors import located, quote
from verify.forecasters import registry


class Claim:
    """A statement about a forecaster. The arguments are the keys of a claims file.

    `algorithm` has the equations that take a forecaster's place. `forecaster` may also be the
    class itself. `tex`, `macros` and `notation` are those of a file. Bad input raises InputError.

    >>> Claim(id="mine", forecaster="hedge", statement="regret <= log(d)/eta").expect
    'survived'
    """

    def __init__(
        self,
        *,
        id: str,
        forecaster: str | type | None = None,
        algorithm: str | None = None,
        statement: str,
        comparator: str | None = None,
        params: Mapping[str, str] | None = None,
        let: Mapping[str, str] | None = None,
        assume: Sequence[str] = (),
        expect: str = "survived",
        **keys: Any,
    ) -> None:
        cls = forecaster if isinstance(forecaster, type) else None
        keys |= {"id": id, "statement": statement, "comparator": comparator, "expect": expect}
        keys |= {"params": dict(params or {}), "let": dict(let or {}), "assume": assume}
        keys["algorithm"] = algorithm
        keys["forecaster"] = registry.name_of(cls) if cls else forecaster
        keys = {key: x for key, x in keys.items() if x is not None}
        source = {x: keys.pop(x) for x in SOURCE_KEYS if x in keys}
        build = partial(Model, cls=cls)
        tables = Entries(source, Path(), read_table, build, built_in).tables([keys])
        with located(f"claim {quote(id)}"):
            self._model, *self._steps = (require_no_misspelling(build(x)) for x in tables)

    @property
    def id(self) -> str:
        return self._model.table.id

    @property
    def statement(self) -> str:
        return self._model.table.statement

    @property
    def expect(self) -> str:
        return self._model.table.expect

    def __repr__(self) -> str:
        return f"<Claim {self.id!r}: {self.statement}>"


def claim_of(model: Model) -> Claim:
    claim = Claim.__new__(Claim)
    claim._model, claim._steps = model, []  # noqa: SLF001
    return claim


def models_in(claim: Claim) -> list[Model]:
    """Its own, and those of its steps."""
    return [claim._model, *claim._steps]  # noqa: SLF001
