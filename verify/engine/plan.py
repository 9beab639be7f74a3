"""What the search learns from a claim's form. It never looks at the claim's id."""

from dataclasses import dataclass

from verify.claims.model import Model
from verify.engine.caps import caps_of
from verify.engine.domains import Domain
from verify.language.terms import Term, split
from verify.language.tree import ONE, ROUNDS, Big, Bin, Link, Neg, Node, Ref, Written, walk
from verify.program.names import Names

Size = tuple[int, int]  # (T, d)

_MOST_TERMS = 12  # of a bound that each get an objective. A longer one is taken whole
_LINEAR = ("u", "norm", "tv", "m", "n", "U", "L", "regret")


@dataclass(frozen=True)
class Objective:
    """Maximise (small side - large side) / yardstick, for one comparison.

    The yardstick is one term of the bound, or the whole bound. A bound has a tight regime for
    each term, and a climber on the whole alone would find only the easiest.
    """

    link: int
    term: int | None


class Plan:
    def __init__(self, model: Model) -> None:
        self.model, names, links = model, model.program, model.statement.links
        self.setting = setting = model.setting
        self.domains = {name: Domain(p.range) for name, p in names.parameters.items()}
        self.caps = caps_of(model)
        self.terms = [self._terms(link) for link in links]
        self.objectives = [Objective(k, None) for k in range(len(links))] + [
            Objective(k, j)
            for k, terms in enumerate(self.terms)
            for j, term in enumerate(terms)
            if term.sign > 0 and len(terms) > 1
        ]
        self.uses_comparator = model.uses_comparator
        self.priced = self._priced_link()
        constrained = any(names.on_comparator(k) for f in model.hypotheses for k in f.links)
        # Caps such as L <= L0, through which the bound charges for the comparator.
        self.budgets = [
            cap
            for cap in self.caps
            if cap.side > 0 and names.on_comparator(cap.bound) and is_affine(cap.bound, names)
        ]
        # Whether the solver's answer stands for every comparator.
        self.affine = self.priced is not None and not constrained
        self.exact = self.affine and setting.solvable(model.used)
        # Whether comparators must be bred, since the solver's answer is not the last word.
        self.roams = self.uses_comparator and not self.exact
        roots = (*map(Ref, model.inputs), *model.bounds.values())
        fed = frozenset().union(*map(names.depends, roots))
        self.replays = any(cap.name in fed and not cap.static for cap in self.caps)
        # Hypotheses such as sum(q) == 1, each with the parameters that can be moved to meet it.
        self.equalities = [
            (link, moving)
            for formula in model.hypotheses
            for link in formula.links
            if link.op == "==" and names.is_static(link) and (moving := self._movable(link))
        ]
        # A statement about each round, or an identity, gains little from long games.
        self.local = all(link.op == "==" or _on_single_rounds(link) for link in links)
        self.local |= model.used.isdisjoint((*names.quantities, "adaptive_regret", "T"))

    def _movable(self, link: Link) -> list[str]:
        program, needed = self.model.program, self.model.program.depends(link)
        fixed = {*self.model.regions, *(cap.name for cap in self.caps if cap.side == 0)}
        own = [x for x in self.domains if x in needed and not self.domains[x].span.integer]
        if link.clauses:  # each round must have entries of its own
            spans = [(x.first, x.last, x.conditions) for x in link.clauses]
            timed = [name for name in own if "t" in program.parameters[name].axes]
            own = timed if spans == [(ONE, ROUNDS, ())] else []
        return own if fixed.isdisjoint(needed) else []

    def _terms(self, link: Link) -> list[Term]:
        terms = split(link.large, self.model.program.definitions)
        return terms if link.op != "==" and len(terms) <= _MOST_TERMS else [Term(1, link.large)]

    def _priced_link(self) -> int | None:
        """The one comparison that involves the comparator, if it does so affinely."""
        names, links = self.model.program, self.model.statement.links
        involved = [k for k, link in enumerate(links) if names.on_comparator(link)]
        if len(involved) != 1:
            return None
        link = links[involved[0]]
        simple = not link.clauses and link.op != "=="
        return involved[0] if simple and is_affine(Bin("-", link.lhs, link.rhs), names) else None


def _on_single_rounds(link: Link) -> bool:
    """Whether it holds for each of some indices, and sums over no span that moves with them."""
    own = {clause.index for clause in link.clauses}
    bigs = (part for side in (link.lhs, link.rhs) for part in walk(side) if isinstance(part, Big))
    ends = (
        end for big in bigs if big.op == "sum" for x in big.clauses for end in (x.first, x.last)
    )
    return bool(own) and all(own.isdisjoint(end.free) for end in ends)


def is_affine(node: Node, names: Names) -> bool:
    """Whether `node` is affine in u, norm, tv, m, n, U, L and regret."""
    if not names.on_comparator(node):
        return True
    match node:
        case Written():
            return is_affine(node.meaning, names)
        case Ref(name=name) if name in names.definitions:
            return is_affine(names.definitions[name].body, names)
        case Ref():
            return node.name in _LINEAR and node.name in names.measures
        case Neg():
            return is_affine(node.operand, names)
        case Bin(op="+" | "-"):
            return is_affine(node.left, names) and is_affine(node.right, names)
        case Bin(op="*" | "/") if not names.on_comparator(node.right):
            return is_affine(node.left, names)
        case Bin(op="*") if not names.on_comparator(node.left):
            return is_affine(node.right, names)
        case Big(op="sum"):
            return is_affine(node.body, names) and not any(map(names.on_comparator, node.clauses))
    return False
