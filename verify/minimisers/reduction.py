"""From an objective and its set to the normal form, with a formula for each array of its data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from verify.language.parse import constant
from verify.language.rewriting import substituted
from verify.language.terms import source
from verify.language.tree import (
    EXPERTS,
    INFINITY,
    ONE,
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
    Optimum,
    Part,
    Ref,
    Whole,
    fresh_index,
)
from verify.minimisers.assembly import Context, Forms, Group
from verify.minimisers.coefficients import coefficient, sum_of
from verify.minimisers.curves import ABSOLUTE_POWER, CURVES, POWER, SQUARE
from verify.minimisers.forms import PRODUCT, Form, Kink, Minimisation, Slot, Term
from verify.minimisers.monomials import (
    ABSOLUTE,
    HINGE,
    MAXIMUM,
    MINUS,
    NORM,
    TWO,
    Atom,
    Monomial,
    Multiplier,
    NoNormalForm,
    is_affine,
    within,
)
from verify.minimisers.solver import Solver

_NAME_WIDTH = 90  # characters of a minimiser's text that a message repeats
_MULTIPLIERS = {
    "<=": (ZERO, INFINITY),
    ">=": (Neg(INFINITY), ZERO),
    "==": (Neg(INFINITY), INFINITY),
}


class Reduced(NamedTuple):
    """The rule that solves a minimiser, and its arguments, which are not yet lowered."""

    solver: Solver
    data: list[Whole]


class NotLinear(Exception):
    """Its argument is the constraint."""


class _Constraint(NamedTuple):
    clauses: tuple[Clause, ...]
    monomials: list[Monomial]  # their sum stands in this relation to 0
    relation: str


def unsolvable(optimum: Optimum, part: str, place: str) -> Reduced:
    """For an objective with a part that has no normal form."""
    x = optimum.variable.name
    obstacle = (
        f"{x} stands in {part}, for which there is no rule that shows where the best {x} is. Write "
        "it with sums, powers, norms, max, abs, exp and ln"
    )
    problem = Minimisation(
        _named(optimum, place), _wanted(optimum), Form(1, 0, 0), obstacle=obstacle
    )
    size = EXPERTS if optimum.variable.is_vector else ONE
    data = [Whole(ZERO, (Clause(fresh_index(), ONE, size),)), Whole(ZERO, ())]
    return Reduced(Solver(problem, (1, 0)), data)


def _wanted(optimum: Optimum) -> str:
    return {"min": "value", "max": "value", "root": "root"}.get(optimum.op, "point")


def _named(optimum: Optimum, place: str) -> str:
    text = optimum.projection or source(optimum)
    if len(text) > _NAME_WIDTH:
        text = source(replace(optimum, body=Ref("..."), constraints=()))
    return text + f" ({place})" * bool(place)


class Reduction:
    """`optimum` is as it was written, and has a set of its own in the place of `decisions`.

    In the `objective` and the `constraints`, the variable has its indices. A maximum has been made
    a minimum. `is_fixed` says whether T and d settle a part. The objective also reads so many
    `slacks`: vectors of d entries, which follow the variable's own.
    """

    def __init__(
        self,
        optimum: Optimum,
        objective: Node,
        constraints: Sequence[Link],
        is_fixed: Callable[[Part], bool],
        slacks: int,
    ) -> None:
        self.optimum, self.region = optimum, optimum.region
        self.lows: list[Node] = [ZERO] * (self.region == "simplex")
        self.highs: list[Node] = []
        if self.region in ("box", "interval"):
            self.lows, self.highs = [optimum.bounds[0]], [optimum.bounds[1]]
        is_nonnegative = any((end := constant(x)) is not None and end >= 0 for x in self.lows)
        self.multiplier = Multiplier(optimum.variable, is_nonnegative)
        self.monomials = self.multiplier.monomials(objective, top=optimum.op != "root")
        maxima = [x for x in self.monomials if x.atom and x.atom.curve == MAXIMUM]
        self.forms = Forms(self.multiplier, slacks, len(maxima), is_fixed, optimum.op == "root")
        self.constraints: list[_Constraint] = []
        self.has_bounds = False  # beyond those of the region
        for link in constraints:
            self._add_constraint(link)
        self.monomials = [x for x in self.monomials if x not in maxima]
        self.factors = tuple(map(self._lift, maxima, self.forms.extras))

    def _add_constraint(self, link: Link) -> None:
        """One on a maximum, as in abs(x) <= 1, is one on each of its parts."""
        pieces, relation = self.multiplier.pieces, "==" if link.op == "==" else "<="
        smalls, larges = pieces(link.small), pieces(link.large, -1)
        if relation == "==":
            smalls, larges = [((), link.small)], [((), Neg(link.large))]
        for (first, small), (second, large) in ((x, y) for x in smalls for y in larges):
            try:
                monomials = self.multiplier.monomials(Bin("+", small, large))
            except NoNormalForm:
                raise NotLinear(link) from None
            if not is_affine(monomials):
                raise NotLinear(link)
            own = _Constraint(link.clauses + first + second, monomials, relation)
            if not self._add_bound(own):
                self.constraints.append(own)

    def _add_bound(self, constraint: _Constraint) -> bool:
        """If it only bounds each entry."""
        (size, index), row = (ONE, ONE), Ref(self.forms.row.index)
        values = {clause.index: row for clause in constraint.clauses}
        match constraint.clauses:
            case (Clause(conditions=()) as clause,) if clause.first == ONE:
                size, index = clause.last, Ref(clause.index)
            case (_, *_):
                return False
        moving = [x for x in constraint.monomials if x.entries]
        if len(moving) != 1 or size != self.forms.size or constraint.relation == "==":
            return False
        if moving[0].entries != (index,) or any(item != MINUS for item in moving[0].items):
            return False
        rest = substituted(sum_of(x.items for x in constraint.monomials if not x.entries), values)
        is_lower = len(moving[0].items) % 2 == 1
        (self.lows if is_lower else self.highs).append(rest if is_lower else Neg(rest))
        self.has_bounds = True
        return True

    def _lift(self, maximum: Monomial, extra: Node) -> Slot:
        """A further entry of x stands for the maximum, and is at least each of its parts."""
        assert maximum.atom is not None
        (node,), entry = maximum.atom.operands, Monomial((), (extra,))
        if any(isinstance(x, Clause) and x.index in node.free for x in maximum.items):
            raise NoNormalForm("a sum of maxima of many parts")
        self.monomials.append(entry)
        for clauses, piece in self.multiplier.pieces(node):
            monomials = self.multiplier.monomials(piece)
            weighted = within(maximum.items, monomials) + within([MINUS], [entry])
            self.constraints.append(_Constraint(clauses, weighted, "<="))
        return self.forms.slot(coefficient(maximum.items))

    def _bound(self, ends: list[Node], extreme: str, unbounded: Node) -> Node | None:
        ends = [x for x in ends if x != unbounded]
        if not ends:
            return None
        found = reduce(lambda x, y: Call(extreme, (x, y)), ends)
        own = Link(Ref(self.forms.row.index), "<=", self.forms.size)
        return Choice((own,), found, unbounded) if self.forms.extras else found

    def _squares_apart(self) -> list[Monomial]:
        """If no two entries are multiplied, each square is a curve of its own entry."""
        quadratic = [x for x in self.monomials if len(x.entries) == 2]

        def is_square(x: Monomial) -> bool:
            spans = [(Ref(y.index), y.first, y.last) for y in x.items if isinstance(y, Clause)]
            is_whole = (x.entries[0], ONE, self.forms.size) in spans
            return self.forms.size == ONE or (x.entries[0] == x.entries[1] and is_whole)

        if self.forms.extras or not all(map(is_square, quadratic)):
            return self.monomials
        atoms = ((x, Atom(SQUARE, (At(self.optimum.variable, x.entries[:1]),))) for x in quadratic)
        squares = [Monomial(x.items, atom=atom) for x, atom in atoms]
        return [x for x in self.monomials if len(x.entries) < 2] + squares

    def _kink(self, group: Group) -> Kink:
        forms, atom, context = self.forms, group.atom, group.context
        (node,), weight = atom.operands, sum_of(group.weights)
        if isinstance(node, Big) and atom.curve == NORM:
            names = frozenset(clause.index for clause in node.clauses)
            inner, _, values = forms.entered(node.clauses, names, context)
            form = forms.form(self.multiplier.monomials(substituted(node.body, values)), inner)
            return Kink(form, forms.slot(ZERO), forms.slot(weight, context.axes), is_norm=True)
        form = forms.form(self.multiplier.monomials(node), context, outer=0)
        low = Neg(weight) if atom.curve == ABSOLUTE else ZERO
        return Kink(form, forms.slot(low, context.axes), forms.slot(weight, context.axes))

    def _constraint(self, form: Form, relation: str) -> Kink:
        low, high = map(self.forms.slot, _MULTIPLIERS[relation])
        return Kink(form, low, high, relation)

    def _constraints(self, low: Node | None, high: Node | None) -> list[Kink]:
        """As kinks, with those of the region."""
        forms, found, constraints = self.forms, [], list(self.constraints)
        entry = Clause(fresh_index(), ONE, forms.size)
        x = At(self.optimum.variable, (Ref(entry.index),))
        if self.region == "simplex":
            excess = Bin("-", Big("sum", x, (entry,)), ONE)
            constraints.append(_Constraint((), self.multiplier.monomials(excess), "=="))
        if self.region == "ball":
            radius = Bin("**", self.optimum.bounds[0], TWO)
            excess = Bin("-", Big("sum", Bin("**", x, TWO), (entry,)), radius)
            constraints.append(_Constraint((), self.multiplier.monomials(excess), "<="))
        for clauses, monomials, relation in constraints:
            context, _, values = forms.entered(
                clauses, frozenset(x.index for x in clauses), Context()
            )
            own = [forms.at(monomial, values) for monomial in monomials]
            found.append(self._constraint(forms.form(own, context), relation))
        for end, relation in ((low, ">="), (high, "<=")):
            if end is not None:
                offset = forms.slot(Neg(end), (forms.row,), may_spread=True)
                found.append(self._constraint(Form(offset, 1, is_bare=True), relation))
        return found

    def _is_separable(self, terms: Sequence[Term]) -> bool:
        data = self.forms.data
        if len(terms) > 1 or self.constraints or self.optimum.op == "root":
            return False
        if not terms:
            return not self.has_bounds or self.region not in ("simplex", "ball")
        ((inner, *_), term) = terms[0].inner, terms[0]
        if not inner.is_bare or data[inner.constant].body != ZERO or term.curve == PRODUCT:
            return False
        if not CURVES[term.curve].inverse or (term.exponent and data[term.exponent].clauses):
            return False
        is_round = term.curve == SQUARE and not data[term.weight].clauses and not self.has_bounds
        return self.region != "ball" or is_round

    def reduced(self, place: str) -> Reduced:
        """`place` says where the claim has it."""
        forms, optimum, top, monomials = self.forms, self.optimum, Context(), self._squares_apart()
        groups = forms.groups(monomials, top)
        kinks = [self._kink(x) for x in groups if x.atom.curve in (ABSOLUTE, HINGE, NORM)]
        terms = [forms.term(x, top) for x in groups if x.atom.curve not in (ABSOLUTE, HINGE, NORM)]
        forms.data[0] = Whole(forms.of_degree(1, monomials, top), (forms.row,))
        quadratic = None
        if any(len(x.entries) == 2 for x in monomials):
            quadratic = forms.slot(forms.of_degree(2, monomials, top), (forms.row, forms.column))
        low = self._bound(self.lows, "max", Neg(INFINITY))
        high = self._bound(self.highs, "min", INFINITY)
        is_separable = not kinks and quadratic is None and self._is_separable(terms)
        if not is_separable and optimum.op != "root":
            kinks += self._constraints(low, high)
            terms = list(map(self._two_sided, terms))
        region = self.region if self.region in ("simplex", "ball") else "box"
        problem = Minimisation(
            _named(optimum, place),
            _wanted(optimum),
            Form(forms.slot(forms.of_degree(0, monomials, top)), 0, 0, tuple(terms)),
            region=None if forms.extras else region,
            quadratic=quadratic,
            kinks=tuple(kinks),
            low=None if low is None else forms.slot(low, (forms.row,), may_spread=True),
            high=None if high is None else forms.slot(high, (forms.row,), may_spread=True),
            radius=forms.slot(optimum.bounds[0]) if region == "ball" else None,
            is_separable=is_separable,
            is_floored=region == "simplex" and self.has_bounds and not forms.extras,
            is_projection=bool(optimum.projection),
            factors=self.factors,
        )
        return Reduced(Solver(problem, tuple(len(x.clauses) for x in forms.data)), forms.data)

    def _two_sided(self, term: Term) -> Term:
        """Newton's steps go a little below a bound of 0, where a power of x must be defined."""
        inner = term.inner[0]
        is_of_entry = inner.is_bare and self.forms.data[inner.constant].body == ZERO
        if term.curve == POWER and is_of_entry and self.multiplier.is_nonnegative:
            return replace(term, curve=ABSOLUTE_POWER)
        return term
