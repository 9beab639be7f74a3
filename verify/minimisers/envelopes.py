"""An envelope of affine pieces within an objective. Functions of a class are made of those.

It is a minimum itself: over a vector v, of the plain maximum at y - v, plus limit*|v|^2/2. So in
general v joins the variable. But a proximal step has a formula, which is quick and stays rational.
"""

from collections.abc import Callable
from typing import NamedTuple

from verify.language.rewriting import substituted
from verify.language.tree import (
    EXPERTS,
    INFINITY,
    ONE,
    UNDEFINED,
    VECTOR,
    ZERO,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Link,
    Neg,
    Node,
    Ref,
    Variable,
    fresh_index,
)
from verify.minimisers.assembly import Context, Forms, before_slack
from verify.minimisers.coefficients import free_in, sum_of
from verify.minimisers.monomials import TWO, Factor, Item, Monomial, Multiplier, NoNormalForm

MARK = Ref("#envelope")  # the index of an entry of x that stands for an envelope


class Envelope(NamedTuple):
    """A call as it was written, the number of its pieces, and a way to take a part's entries."""

    call: Call
    pieces: Node
    entry: Callable[[Node, tuple[Node, ...]], Node]


def with_slack(envelope: Envelope, variable: Variable, number: int) -> Node:
    """What is minimised, with this one of the variable's slack vectors for v."""
    (y, base, slopes, offsets, limit), entry = envelope.call.arguments, envelope.entry
    i, k = Ref(fresh_index()), Ref(fresh_index())
    entries, point = (Clause(i.name, ONE, EXPERTS),), entry(y, (i,))
    rest = Bin("*", entry(base, (i,)), point)
    if limit != INFINITY:
        v = At(variable, (Bin("+", before_slack(variable, number), i),))
        point = Bin("-", point, v)
        rest = Bin("+", rest, Bin("*", Bin("/", limit, TWO), Bin("*", v, v)))
    turn = Bin("-", entry(slopes, (i, k)), entry(base, (i,)))
    height = Bin("+", Big("sum", Bin("*", turn, point), entries), entry(offsets, (k,)))
    piece = Choice((Link(k, ">", ZERO),), Bin("-", height, _is_repeated(envelope, k)), ZERO)
    highest = Big("max", piece, (Clause(k.name, ZERO, envelope.pieces),))
    return Bin("+", Big("sum", rest, entries), highest)


def _is_repeated(envelope: Envelope, k: Ref) -> Node:
    """1 for a piece that is the base or an earlier one, and else 0.

    Such a piece is lowered out of the way, since balls cannot prove two equal constraints tight.
    """
    (_, base, slopes, offsets, _), entry = envelope.call.arguments, envelope.entry
    i, j = Ref(fresh_index()), Ref(fresh_index())

    def distance(slope: Node, offset: Node) -> Node:
        apart = Call("abs", (Bin("-", entry(slopes, (i, k)), slope),))
        total = Big("sum", apart, (Clause(i.name, ONE, EXPERTS),))
        return Bin("+", total, Call("abs", (Bin("-", entry(offsets, (k,)), offset),)))

    earlier = distance(entry(slopes, (i, j)), entry(offsets, (j,)))
    nearest = Big("min", earlier, (Clause(j.name, ONE, Bin("-", k, ONE)),))
    nearest_of_all = Call("min", (nearest, distance(entry(base, (i,)), ZERO)))
    return Choice((Link(nearest_of_all, ">", ZERO),), ZERO, ONE)


def proximal_point(objective: Node, envelope: Envelope, variable: Variable) -> Node | None:
    """The minimiser over all of space, if the objective is |x - x0|^2/2 + step*envelope, scaled.

    The objective has the entry `MARK` in the envelope's place. The minimiser is x0 - step*slope,
    where the slope is that of the envelope once it has been rounded off by a further `step`.
    """
    multiplier, (y, base, slopes, offsets, limit) = (
        Multiplier(variable, False),
        envelope.call.arguments,
    )
    forms = Forms(multiplier, 0, 0, lambda _: True, False)
    row = Ref(forms.row.index)
    try:
        monomials = multiplier.monomials(objective, top=True)
        shift = multiplier.monomials(envelope.entry(y, (row,)))
    except NoNormalForm:
        return None
    marked = [x for x in monomials if x.entries == (MARK,)]
    others = [x for x in monomials if x.entries != (MARK,)]
    squares = [_factors_of_square(x) for x in others if x.atom or x.entries[1:]]
    is_shifted = [x for x in shift if x.entries or x.atom] == [Monomial((), (row,))]
    is_summed = any(isinstance(item, Clause) for x in marked for item in x.items)
    if is_summed or not (is_shifted and squares) or None in squares:
        return None
    curvature = Bin("*", TWO, sum_of(filter(None, squares)))
    weight = sum_of(x.items for x in marked)
    step = Bin("/", weight, curvature)
    start = Bin("/", Neg(forms.of_degree(1, others, Context())), curvature)

    def vector(body: Node) -> Node:
        return substituted(Big(VECTOR, body, (forms.row,)), {})

    point = vector(Bin("+", start, sum_of(x.items for x in shift if not x.entries)))
    softer = Bin("/", limit, Bin("+", ONE, Bin("*", step, limit)))
    softer = Bin("/", ONE, step) if limit == INFINITY else softer
    arguments = Bin("-", point, Bin("*", step, base)), base, slopes, offsets, softer
    found = Bin("-", vector(start), Bin("*", step, Call("envelope_slope", arguments)))
    return Choice((Link(curvature, ">", ZERO), Link(weight, ">=", ZERO)), found, UNDEFINED)


def _factors_of_square(monomial: Monomial) -> list[Item] | None:
    """Its coefficient, if it is a multiple of |x|^2."""
    match monomial:
        case Monomial(items, (Ref(name=index) as first, second), None) if first == second:
            rest = [x for x in items if x != Clause(index, ONE, EXPERTS)]
            if len(rest) < len(items) and not any(index in free_in(x) for x in rest):
                return [Factor(ONE), *rest]
    return None
