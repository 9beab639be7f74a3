"""The tables of a loop that does not play, such as a lemma's or a let's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from verify.arithmetic.base import Array
from verify.program.evaluate import Scope
from verify.program.loop import Loop
from verify.program.runner import Runner


@dataclass(frozen=True)
class Recurrence:
    """A loop that does not play: all that it reads is known before it starts."""

    loop: Loop

    def tables(self, scope: Scope) -> dict[str, Any]:
        """Each sequence from round 1 on, in the scope's arithmetic."""
        loop, size, count = self.loop, (scope.T, scope.d), scope.size
        idle = None if scope.root.mask is None else ~scope.root.mask
        inputs = {name: scope.whole(name) for name in loop.inputs}
        runner = Runner(loop, scope.ctx, inputs, size, count, idle)
        rows: dict[str, list[Array]] = {name: [] for name in loop.members}
        for step in range(scope.T + 1):
            if step:
                runner.advance()
            for name, own in rows.items():
                own.append(scope.ctx.spread(runner.row(name), (count,)))
        return {name: np.stack(own)[max(1 - loop.ahead[name], 0) :] for name, own in rows.items()}
