"""What a search has tried."""

import math
from collections import Counter
from dataclasses import dataclass, field

from verify.engine.batches import Batch
from verify.engine.problem import Size


@dataclass
class Tally:
    cases: int = 0
    ties: int = 0
    unresolved: int = 0
    undefined: int = 0
    escalations: int = 0
    false_positives: int = 0
    covered: int = 0
    blocked: Counter[int] = field(default_factory=Counter)  # by the first hypothesis that fails
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    tried: set[Size] = field(default_factory=set)
    sizes: set[Size] = field(default_factory=set)  # at which a case was admissible
    compared: set[Size] = field(default_factory=set)
    exhausted: set[Size] = field(default_factory=set)

    @property
    def reached(self) -> Size | None:
        sizes = self.compared
        return (max(T for T, _ in sizes), max(d for _, d in sizes)) if sizes else None

    def add(self, batch: Batch) -> None:
        scores, admissible = batch.scores, batch.scores.admissible
        count, first = int(admissible.sum()), batch.size not in self.sizes
        self.tried.add(batch.size)
        if count < batch.count:
            self.blocked.update(scores.blocked[~admissible].astype(int).tolist())
        if not count:
            return
        self.sizes.add(batch.size)
        if batch.size not in self.compared and (scores.compared.any() or scores.violated.any()):
            self.compared.add(batch.size)
        self.cases += count
        self.covered += count * batch.problem.exact
        self.ties += int(scores.tied.sum())
        self.unresolved += int(scores.unresolved.sum())
        self.undefined += int(scores.undefined.sum())
        for name in batch.problem.domains:  # a table is gone through only once at each size
            x = (batch.table(name) if first else batch.parameter(name))[..., admissible]
            low, high = self.ranges.get(name, (math.inf, -math.inf))
            self.ranges[name] = min(low, float(x.min())), max(high, float(x.max()))
