"""What the search learns from a claim's form. It never looks at the claim's id."""

import math
from dataclasses import dataclass
from functools import cached_property

from verify.claims.model import Model
from verify.engine.binding import bounded_tables
from verify.engine.caps import caps_of
from verify.engine.domains import Domain
from verify.language.functions import EVENT, is_event
from verify.language.terms import Term, split
from verify.language.tree import (
    EXPERTS,
    ONE,
    ROUNDS,
    Big,
    Bin,
    Call,
    Link,
    Neg,
    Node,
    Num,
    Part,
    Ref,
    Written,
    children,
    walk,
)
from verify.numbers import float_of
from verify.program.names import CONSTANTS, HIDDEN, SIZES, Draw, Names

Size = tuple[int, int]  # (T, d)

_MOST_TERMS = 12  # of a bound that each get an objective. A longer one is taken whole
_REMOTE = 1000  # a number that differs from 1 by this factor is tiny, or huge
_ROUNDINGS = ("floor", "ceil", "mod")
_LINEAR = ("u", "norm", "tv", "m", "n", "U", "L", "regret")


@dataclass(frozen=True)
class Objective:
    """Maximise (small side - large side) / yardstick, for one comparison.

    The yardstick is one term of the bound, or the whole bound. A bound has a tight regime for
    each term, and a climber on the whole alone would find only the easiest.
    """

    link: int
    term: int | None


def _rounds_a_whole_size(call: Call) -> bool:
    """Whether it is like floor(min(T, d)), which changes nothing."""
    return call.function != "mod" and all(
        x in (ROUNDS, EXPERTS) or (isinstance(x, Call) and x.function in ("min", "max"))
        for x in walk(call.arguments[0])
    )


class Problem:
    def __init__(self, model: Model) -> None:
        self.model, names, links = model, model.program, model.statement.links
        self.setting = setting = model.setting
        self.domains = {name: Domain(p.range) for name, p in names.parameters.items()}
        self.caps = caps_of(model)
        self.has_wide_cells = model.has_matrices or model.has_pieces  # each costs d times more
        # Whether a param has an entry for each round and coordinate, which no plan can follow.
        self.has_free_tables = any("t" in x.axes[1:] for x in names.parameters.values())
        self.on_sizes = [formula for formula in model.hypotheses if model.stage(formula) == 0]
        self.terms = [self._terms(link) for link in links]
        self.objectives = [Objective(k, None) for k in range(len(links))] + [
            Objective(k, j)
            for k, terms in enumerate(self.terms)
            for j, term in enumerate(terms)
            if term.sign > 0 and len(terms) > 1
        ]
        self.uses_comparator = model.uses_comparator
        self.is_played = model.is_played
        self.is_formula = not (self.domains or self.is_played)  # in the sizes alone
        self.has_losses = self.is_played and not setting.own_losses  # whether a case brings them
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
        self.exact = self.affine and setting.solvable(model.reads) and not self._priced_by_chance()
        # Whether each comparison says that something holds with at least some probability.
        self.confident = [_is_probability(link.large, names) for link in links]
        # Whether each bounds the chance of something, which is then ranked by its logarithm.
        self.on_tail = [
            x.op != "==" and _is_probability(x.small, names) != _is_probability(x.large, names)
            for x in links
        ]
        self.weighted = _has_importance_weights(model)
        # Whether comparators must be bred, since the solver's answer is not the last word.
        self.searches_comparator = self.uses_comparator and not self.exact
        roots = (*map(Ref, model.early), *model.bounds.values())
        fed = frozenset().union(*map(names.depends, roots))
        self.replays = any(cap.name in fed and not cap.static for cap in self.caps)
        self.bounded = bounded_tables(model, {cap.name for cap in self.caps})
        self.rules = [link for table in self.bounded.values() for link in table.rules]
        # Hypotheses such as sum(q) == 1, each with the parameters that can be moved to meet it.
        self.equalities = [
            (link, moving)
            for formula in model.hypotheses
            for link in formula.links
            if link.op == "==" and link not in self.rules
            if names.is_static(link) and (moving := self._movable(link))
        ]
        self.iterates = any(table.is_summed for table in self.bounded.values())  # to meet those
        # A statement about each round, or an identity, gains little from long games.
        self.local = all(link.op == "==" or _on_single_rounds(link) for link in links)
        self.local |= model.used.isdisjoint((*names.of_the_game, "T", *names.draws))

    @cached_property
    def parts(self) -> list[Part]:
        """All those of its formulas and equations, and of the player's."""
        program, loop = self.model.program, self.model.player.loop
        rules = (x.rule for own in (program, loop) if own for x in own.sequences.values())
        bodies = [x.body for x in (*program.definitions.values(), *filter(None, rules))]
        bodies += [x.body for x in program.expectations.values()]
        return [part for whole in (*self.model.links, *bodies) for part in walk(whole)]

    @cached_property
    def scales(self) -> list[float]:
        """The numbers that may give it a scale: tiny and huge ones, and limits on the losses."""
        model, loss = self.model, self.model.program.built_in.get("loss")
        links = (link for formula in model.hypotheses for link in formula.links)
        limits = [x for link in links if loss in model.program.depends(link) for x in walk(link)]
        numbers = {float_of(x.value) for x in self.parts if isinstance(x, Num) and x.value > 0}
        found = {x for x in numbers if not 1 / _REMOTE < x < _REMOTE}
        found |= {float_of(x.value) for x in limits if isinstance(x, Num) and 0 < x.value < 1}
        return sorted(x for x in found if 0 < x < math.inf)

    @cached_property
    def rounded(self) -> set[str]:
        """The sizes, of T and d, with which a floor, a ceiling or a remainder may make it jump."""
        program, found = self.model.program, set[str]()
        for call in (x for x in self.parts if isinstance(x, Call) and x.function in _ROUNDINGS):
            names = program.depends(call) - {*program.definitions, *CONSTANTS}
            is_of_sizes = names.isdisjoint(program.signatures)  # and of indices
            if is_of_sizes and not _rounds_a_whole_size(call):
                found |= {"d" if name in ("d", "i") else "T" for name in names}
        return found

    def _priced_by_chance(self) -> bool:
        """Whether the best comparator differs from path to path, so that one path cannot tell."""
        names, cone = self.model.program, self.setting.comparator_class.cone
        random = "loss" in names.noises or (cone and names.built_in.get("p") in names.noises)
        return self.model.chance.averages and random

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
        whole = link.op == "==" or self.model.is_rate or len(terms) > _MOST_TERMS
        return [Term(1, link.large)] if whole else terms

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
        case Ref(name=name) if name in names.expectations:
            body = names.expectations[name].body
            return is_affine(body, names) and not any(
                _weighs_by_chance(x, names) for x in walk(body)
            )
        case Ref():
            return node.name.removeprefix(HIDDEN) in _LINEAR and node.name in names.measures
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


def _is_probability(node: Node, names: Names) -> bool:
    found = node.meaning if isinstance(node, Written) else node
    table = names.expectations.get(found.name) if isinstance(found, Ref) else None
    return table is not None and is_event(table.body)


def _weighs_by_chance(part: Part, names: Names) -> bool:
    """Whether it is a product of the comparator and something random, or may hide one."""
    if isinstance(part, Ref) and part.name in names.definitions:
        return any(_weighs_by_chance(x, names) for x in walk(names.definitions[part.name].body))
    if not (isinstance(part, Bin) and part.op in "*/"):
        return False
    pairs = ((part.left, part.right), (part.right, part.left))
    return any(names.on_comparator(x) and names.is_random(y) for x, y in pairs)


def _has_importance_weights(model: Model) -> bool:
    """Whether an expectation may be large on outcomes so unlikely that samples would miss them.

    That is taken to be so where it divides by something random, or by a draw's probabilities.
    """
    program = model.program
    bodies: list[Part] = [x.body for x in program.expectations.values()]
    weights = [program.definitions.get(Draw.weights_of(name)) for name in model.chance.draws]
    chances = set[str]().union(*(x.body.free - {*x.indices} for x in weights if x)) - {*SIZES}
    # A decision lies in its set, and a draw among its outcomes, however they came about.
    seen = {program.built_in.get("p")}
    while bodies:
        part = bodies.pop()
        if isinstance(part, Bin) and (
            part.op == "/" or (part.op == "**" and isinstance(part.right, Neg))
        ):
            bottom = part.right if part.op == "/" else part.left
            if program.is_random(bottom) or bottom.free & chances:
                return True
        if isinstance(part, Ref) and part.name in program.noises.keys() - seen:
            seen.add(part.name)
            sequence = program.sequences.get(part.name)
            entry = program.definitions.get(part.name) or (sequence and sequence.rule)
            bodies += [entry.body] if entry else []
        if getattr(part, "function", "") not in ("draw", "softmax", "argmin", "argmax", EVENT):
            bodies += children(part)
    return False
