"""Meet hypotheses such as `m <= m0` by construction: set the parameter from the case."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb, fmpq

from verify.arithmetic.balls import balls
from verify.arithmetic.base import Unsettled
from verify.cases.case import Case, fractions
from verify.cases.stage import Stage
from verify.claims.model import Model
from verify.language.tree import Big, Node, Ref
from verify.numbers import decimal_of


@dataclass(frozen=True)
class Cap:
    name: str
    side: int  # 1: the parameter is at least `bound`; -1: at most; 0: equal
    bound: Node
    static: bool


def caps_of(model: Model) -> list[Cap]:
    """In an order that sets a parameter before another one is set from it."""
    names, found = model.program, []
    limits = [link for links in model.limits.values() for link in links]
    for link in (link for f in model.hypotheses for link in f.links if link not in limits):
        for own, other, side in ((link.large, link.small, 1), (link.small, link.large, -1)):
            free = names.parameters.get(own.name) if isinstance(own, Ref) else None
            if not isinstance(own, Ref) or not free or free.axes or link.op in ("<", ">"):
                continue
            bound = (
                Big("max" if side > 0 else "min", other, link.clauses) if link.clauses else other
            )
            if names.depends(bound).isdisjoint((own.name, *names.expectations)):
                found.append(Cap(own.name, side * (link.op != "=="), bound, names.is_static(bound)))
                break
    capped = {cap.name for cap in found}
    return sorted(found, key=lambda cap: (bool(names.depends(cap.bound) & capped), -cap.side))


def fit_exactly(model: Model, caps: list[Cap], case: Case, tight: bool = False) -> Case:
    """Meet the caps in one exact case, where rounding may have left one short by a hair."""
    lowered = set()
    for cap in caps:
        with balls(128) as ctx:
            try:
                x = Stage(ctx, model, case).scope(1 if cap.static else 2).value(cap.bound)[0].x
            except Unsettled:
                continue
            if type(x) is fmpq and x.height_bits() < 300:
                bound = Fraction(int(x.p), int(x.q))
            elif math.isfinite(value := float(arb(x))):
                bound = decimal_of(value + cap.side * abs(value) * 1e-14)
            else:
                continue
        span, old = model.program.parameters[cap.name].range, fractions(case.params[cap.name])[0, 0]
        if span.integer:
            bound = Fraction(math.floor(bound) if cap.side < 0 else math.ceil(bound))
        lower = tight and cap.side > 0 and cap.name not in lowered
        lowered.add(cap.name)
        if (lower or cap.side == 0 or (bound - old) * cap.side > 0) and bound in span:
            case = replace(case, params=case.params | {cap.name: np.array([[bound]], object)})
    return case
