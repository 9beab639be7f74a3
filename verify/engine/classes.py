"""Trace a Forecaster's class into a kernel, if all of its state is plain.

Plain means arrays and numbers in attributes that it has from its first prediction on. A list that
grows, a flag or a branch on the round is not, and such a class runs in Python.
"""

from collections.abc import Sequence
from fractions import Fraction
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from verify.arithmetic.base import Arithmetic
from verify.forecasters.protocol import Forecaster
from verify.game.formula import build
from verify.game.players import GameContext
from verify.kernel.statements import Block, Table
from verify.kernel.tensors import Tensor, Untraceable
from verify.kernel.tracing import Extent, Tracer
from verify.kernel.values import Value, value
from verify.sets import Set

_TRIALS = 3  # rounds that are traced and thrown away, to see which attributes move
_INERT = (str, type(None), Arithmetic, Set, type, ModuleType, FunctionType, BuiltinFunctionType)
_NUMBERS = (Tensor, np.ndarray, int, float, Fraction, np.number)

Place = tuple[Any, ...]  # the attributes and positions that lead to a part of the state


def _state(owner: Any, place: Place = (), seen: tuple[int, ...] = ()) -> dict[Place, Any]:
    """Every attribute, and those of the forecasters that it holds."""
    if isinstance(owner, Forecaster) and id(owner) not in seen and hasattr(owner, "__dict__"):
        own: Any = vars(owner).items()
        seen = (*seen, id(owner))
    elif type(owner) in (tuple, list):
        own = dict(enumerate(owner)).items()
    elif isinstance(owner, (*_INERT, *_NUMBERS, MethodType)):
        return {place: owner}
    else:
        raise Untraceable
    found = {(*place, "length"): str(len(own))}
    for key, x in own:
        found |= _state(x, (*place, key), seen)
    return found


def _put(owner: Any, place: Place, x: Any) -> None:
    for key in place[:-1]:
        owner = vars(owner)[key] if isinstance(key, str) else owner[key]
    (vars(owner) if isinstance(place[-1], str) else owner)[place[-1]] = x


def _version(x: Any) -> Any:
    """What changes when an attribute does."""
    if isinstance(x, Tensor):
        return x.at
    return x.tobytes() if isinstance(x, np.ndarray) else x


class TracedClass:
    """An instance whose state goes round the loop in tables."""

    def __init__(
        self,
        cls: type[Forecaster],
        arguments: Sequence[str],
        context: GameContext,
        d: Value,
        rounds: Value,
    ) -> None:
        ctx: Any = context.ctx
        self.ctx: Tracer = ctx
        self.cls, self.arguments, self.context, self.d = cls, arguments, context, d
        builder = self.ctx.builder
        # What the trial rounds write is left in a block that never runs.
        with builder.inside(Block(value(False))):
            shapes = self._moving()
        self.forecaster = self._built()
        rows = rounds + 1 if builder.keeps else value(2)
        self.tables: dict[Place, Table] = {}
        for place, extents in {**shapes, (): (d,)}.items():
            self.tables[place] = table = builder.temporary(rows, *extents)
            table.ring = not builder.keeps
        self._save(value(0))

    def _built(self) -> Forecaster:
        inputs = {name: self.ctx.number(self.context.inputs[name]) for name in self.arguments}
        d: Any = self.d.detail if self.d.op == "constant" else Extent(self.ctx.builder, self.d)
        return build(self.cls, self.context, d, inputs)

    def _moving(self) -> dict[Place, tuple[Value, ...]]:
        """The parts of the state that change, with their extents."""
        forecaster, history = self._built(), []
        loss = self.ctx.table(self.ctx.builder.temporary(self.d))
        for _ in range(_TRIALS + 1):
            forecaster.predict()
            state = _state(forecaster)
            history.append({place: _version(x) for place, x in state.items()})
            arrays = [x for x in state.values() if isinstance(x, Tensor)]
            shared = len({*map(id, arrays)}) < len(arrays)
            forecaster.update(loss.copy())
            # In the loop each attribute is an array of its own, so none can change another.
            if history[0].keys() != state.keys() or (shared and any(x.changed for x in arrays)):
                raise Untraceable
        moving = [k for k in state if any(past[k] != history[-1][k] for past in history)]
        if any(
            isinstance(past[k], (*_INERT, bool)) and not callable(past[k])
            for past in history
            for k in moving
        ):
            raise Untraceable
        return {place: self.ctx.number(state[place]).extents for place in moving}

    def _save(self, t: Value) -> None:
        """Predict round t, and store the state."""
        p = self.forecaster.predict()
        if not isinstance(p, Tensor) or p.extents != (self.d,):
            raise Untraceable
        state = _state(self.forecaster) | {(): p}
        for place, table in self.tables.items():
            self.ctx.number(state[place]).put(table, t)

    def load(self, t: Value) -> None:
        """Take up the state in which round t, from 0, has been predicted."""
        for place, table in self.tables.items():
            if place:
                _put(self.forecaster, place, self.ctx.table(table, t))

    def predict(self, t: Value) -> Any:
        return self.ctx.table(self.tables[()], t)

    def read(self, name: str, t: Value) -> Any:
        self.load(t)
        return self.ctx.number(getattr(self.forecaster, name))

    def update(self, t: Value, loss: Any) -> None:
        self.load(t)
        before = {place: _version(x) for place, x in _state(self.forecaster).items()}
        self.forecaster.update(loss.copy())
        self._save(t + 1)
        after = {place: _version(x) for place, x in _state(self.forecaster).items()}
        if before.keys() != after.keys() or any(
            before[k] != after[k] for k in before.keys() - self.tables.keys()
        ):
            raise Untraceable
