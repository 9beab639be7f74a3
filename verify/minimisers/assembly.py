"""Gather monomials into forms, and write the formula of each array of their data."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, cast

from verify.language.rewriting import form_of, substituted
from verify.language.tree import (
    EXPERTS,
    ONE,
    ROUNDS,
    ZERO,
    Bin,
    Call,
    Choice,
    Clause,
    Link,
    Node,
    Part,
    Ref,
    Variable,
    Whole,
    fresh_index,
    integer,
    shifted,
)
from verify.minimisers.coefficients import free_in, only_if, sum_of, with_values
from verify.minimisers.forms import PRODUCT, Form, Slot, Term
from verify.minimisers.monomials import (
    TWO,
    Atom,
    Guard,
    Item,
    Monomial,
    Multiplier,
    NoNormalForm,
)


class Context(NamedTuple):
    """The sums around a part: their axes, the innermost first, and where their terms count."""

    axes: tuple[Clause, ...] = ()
    guards: tuple[Item, ...] = ()


class Group(NamedTuple):
    """Monomials that have one atom."""

    atom: Atom
    context: Context  # within its own sums
    weights: list[list[Item]]


def before_slack(variable: Variable, k: int) -> Node:
    """The number of entries that come before a slack vector, counted from k = 0."""
    return Bin("+", EXPERTS if variable.is_vector else ONE, Bin("*", integer(k), EXPERTS))


class Forms:
    """Makes forms, and collects their `data`.

    x has `size` entries, then so many vectors of `slacks`, and then so many `extras`. `is_fixed`
    says whether T and d settle a part.
    """

    def __init__(
        self,
        multiplier: Multiplier,
        slacks: int,
        extras: int,
        is_fixed: Callable[[Part], bool],
        is_root: bool,
    ) -> None:
        self.multiplier, self.is_fixed, self.is_root = multiplier, is_fixed, is_root
        self.size = size = EXPERTS if multiplier.variable.is_vector else ONE
        self.starts = [before_slack(multiplier.variable, k) for k in range(slacks)]
        last = before_slack(multiplier.variable, slacks) if slacks else size
        self.extras = [Bin("+", last, integer(k + 1)) for k in range(extras)]
        self.prefix = fresh_index()
        width = self.extras[-1] if extras else size
        self.row, self.column = (Clause(self.prefix + name, ONE, width) for name in "ij")
        self.data: list[Whole] = [Whole(ZERO, (self.row,))]  # the objective's linear part

    def slot(self, node: Node, axes: Sequence[Clause] = (), may_spread: bool = False) -> Slot:
        """If it `may_spread`, a formula that is the same all along the axes is one number."""
        is_number = may_spread and node.free.isdisjoint(axis.index for axis in axes)
        whole = Whole(node, () if is_number else tuple(axes))
        if whole not in self.data[1:]:
            self.data.append(whole)
        return self.data.index(whole, 1)

    def at(self, monomial: Monomial, values: Mapping[str, Node]) -> Monomial:
        """With values for some indices. The index of an extra entry stays the same object."""
        entries = (substituted(x, values) if x.free & {*values} else x for x in monomial.entries)
        if atom := monomial.atom:
            operands = tuple(substituted(x, values) for x in atom.operands)
            atom = Atom(atom.curve, operands, atom.exponent and substituted(atom.exponent, values))
        return Monomial(tuple(with_values(monomial.items, values)), tuple(entries), atom)

    def _at_entries(self, monomial: Monomial, context: Context) -> list[Item]:
        """The coefficient of the entry in the present row, and in the present column."""
        items, entries = [*context.guards, *monomial.items], list(monomial.entries)
        for k, axis in enumerate((self.row, self.column)[: len(entries)]):
            index, place = entries[k], Ref(axis.index)
            whole = (x for x in items if isinstance(x, Clause) and Ref(x.index) == index)
            if clause := next((x for x in whole if (x.first, x.last) == (ONE, self.size)), None):
                at = items.index(clause)
                items[at : at + 1] = [Guard(clause.conditions)] * bool(clause.conditions)
                items = with_values(items, {clause.index: place})
                entries = [substituted(x, {clause.index: place}) for x in entries]
                items[:0] = [Guard((Link(place, "<=", self.size),))] * bool(self.extras)
                continue
            known = [
                ONE,
                Ref(self.row.index),
                *(Ref(x.index) for x in context.axes if x.last == self.size),
            ]
            is_slack = isinstance(index, Bin) and index.left in self.starts
            if index not in known and not (is_slack or any(index is x for x in self.extras)):
                items.append(only_if(Link(ONE, "<=", index), Link(index, "<=", self.size)))
            items += [Guard((Link(index, "==", place),))] * (axis.last != ONE)
        return items

    def of_degree(self, degree: int, monomials: Iterable[Monomial], context: Context) -> Node:
        """The sum of the coefficients of those that are polynomials of this degree."""
        own = (x for x in monomials if x.atom is None and len(x.entries) == degree)
        return sum_of(self._at_entries(x, context) for x in own)

    def form(self, monomials: Sequence[Monomial], context: Context, outer: int = 1) -> Form:
        """It can be bare only if no more than its innermost sum lies around it: `outer` is 0."""
        offset, rank = self.of_degree(0, monomials, context), len(context.axes)
        if not outer and self._is_bare(monomials, context):
            return Form(self.slot(offset, context.axes, may_spread=True), 1, is_bare=True)
        linear = None
        if any(x.entries for x in monomials):
            linear = self.slot(self.of_degree(1, monomials, context), (self.row, *context.axes))
        terms = tuple(self.term(x, context) for x in self.groups(monomials, context))
        return Form(self.slot(offset, context.axes), rank, linear, terms)

    def _is_bare(self, monomials: Sequence[Monomial], context: Context) -> bool:
        axes: list[tuple[Node, Node]] = [(x.last, Ref(x.index)) for x in context.axes]
        moving = [x for x in monomials if x.entries or x.atom]
        (size, index), *others = axes or [(ONE, ONE)]
        plain = not (others or self.extras or context.guards)
        return plain and size == self.size and moving == [Monomial((), (index,))]

    def groups(self, monomials: Iterable[Monomial], context: Context) -> list[Group]:
        """Like terms are added up, since only their sum need be convex."""
        found: dict[Hashable, Group] = {}
        for monomial in monomials:
            if atom := monomial.atom:
                parts = (*atom.operands, atom.exponent or ONE)
                names = frozenset[str]().union(*(part.free for part in parts))
                own, items, values = self.entered(monomial.items, names, context)
                atom = cast("Atom", self.at(Monomial((), atom=atom), values).atom)
                if names <= values.keys():  # it reads nothing that needs a guard
                    own = own._replace(guards=context.guards)
                key = atom.curve, own, *map(form_of, (*atom.operands, atom.exponent or ONE))
                found.setdefault(key, Group(atom, own, [])).weights.append(items)
        return list(found.values())

    def entered(
        self, items: Sequence[Item], names: frozenset[str], context: Context
    ) -> tuple[Context, list[Item], dict[str, Node]]:
        """Make an axis of each sum on whose index these names depend.

        It gives the context within them, the items without them, and their indices' new values.
        """
        for item in reversed(items):
            names |= item.free if isinstance(item, Clause) and item.index in names else set()
        rest, values, summed = list(context.guards), dict[str, Node](), set[str]()
        axes, guards = context.axes, context.guards
        for item in items:
            own = with_values([item], values)
            if isinstance(clause := own[0], Clause) and clause.index in names:
                axis, values[clause.index], own = self._axis(clause, len(axes))
                axes = (axis, *axes)
            summed |= {x.index for x in own if isinstance(x, Clause)}
            guards += tuple(
                x for x in own if isinstance(x, Guard) and summed.isdisjoint(free_in(x))
            )
            rest += own
        return Context(axes, guards), rest, values

    def _axis(self, clause: Clause, depth: int) -> tuple[Clause, Node, list[Item]]:
        """A span whose ends move gets an axis that is long enough, and a guard."""
        name = f"{self.prefix}a{depth}"
        before = Bin("-", clause.first, ONE)
        index = Ref(name) if clause.first == ONE else Bin("+", Ref(name), before)
        count = clause.last if clause.first == ONE else Bin("-", clause.last, before)
        tests = tuple(substituted(test, {clause.index: index}) for test in clause.conditions)
        if count in (ROUNDS, EXPERTS):
            return Clause(name, ONE, count), index, [Guard(tests)] * bool(tests)
        items: list[Item] = [Guard((Link(index, "<=", clause.last), *tests))]
        if self.is_fixed(count):
            return Clause(name, ONE, Call("max", (count, ONE))), index, items
        is_coordinate = "d" in count.free and count.free.isdisjoint(("t", "T"))
        size = EXPERTS if is_coordinate else shifted(ROUNDS, 1)
        return Clause(name, ONE, size), index, [only_if(Link(count, "<=", size)), *items]

    def term(self, group: Group, outer: Context) -> Term:
        """The term of some like monomials."""
        atom, context = group.atom, group.context
        if atom.curve == PRODUCT and not self.is_root:
            raise NoNormalForm("a product of two factors")
        monomials = map(self.multiplier.monomials, atom.operands)
        inner = tuple(
            self.form(x, context, len(outer.axes) + (atom.curve == PRODUCT)) for x in monomials
        )
        is_bare = inner[0].is_bare
        return Term(
            self.slot(sum_of(group.weights), context.axes, may_spread=is_bare),
            1 if is_bare else len(context.axes) - len(outer.axes),
            atom.curve,
            inner,
            None if atom.exponent is None else self._exponent(atom.exponent, context),
        )

    def _exponent(self, exponent: Node, context: Context) -> Slot:
        for guard in context.guards[::-1] if exponent.free else ():
            if isinstance(guard, Guard):
                exponent = Choice(guard.tests, *(exponent, TWO)[:: 1 if guard.met else -1])
        return self.slot(exponent, context.axes, may_spread=True)
