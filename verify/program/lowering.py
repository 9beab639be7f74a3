"""From a formula about vectors to one about their entries, which every back end can take."""

from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any

from verify import limits
from verify.errors import InputError
from verify.language.expansion import TOO_LARGE, with_arguments
from verify.language.functions import FUNCTIONS
from verify.language.optima import REGIONS
from verify.language.parse import parse_expression, parse_formula
from verify.language.rewriting import indices_in, substituted
from verify.language.spelling import pointed
from verify.language.terms import source
from verify.language.tree import (
    INFINITY,
    ONE,
    UNDEFINED,
    VECTOR,
    At,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Entry,
    Expansion,
    Gradient,
    Link,
    Neg,
    Node,
    Optimum,
    Part,
    Ref,
    Variable,
    Whole,
    Written,
    fresh_index,
    holds,
    integer,
    mapped,
    offset,
    shifted,
)
from verify.minimisers.envelopes import MARK, Envelope, proximal_point, with_slack
from verify.minimisers.monomials import NoNormalForm
from verify.minimisers.reduction import NotLinear, Reduced, Reduction, unsolvable
from verify.program.derivatives import derivative
from verify.program.names import CONSTANTS, FROM_START, SIZES, Names
from verify.program.shapes import Application, Shapes
from verify.sets import SETS

Place = tuple[Node, ...]  # the indices of one entry

MINIMISER = "minimiser"  # the function of an entry that has its own rule
_ARGUMENTS = ("x", "y")  # their names in a function's meaning
_meaning = cache(parse_expression)


def tightened(big: Big, names: Names) -> Big:
    """`for s in span(a, b) if s < t` ends at t - 1, which shows a running sum for what it is."""
    clauses = []
    for clause in big.clauses:
        last, others = clause.last, []
        for test in clause.conditions:
            outer = test.large.free - {clause.index, *names.signatures, *SIZES, *CONSTANTS}
            follows = any(offset(test.large, Ref(index)) is not None for index in outer)
            if follows and test.small == Ref(clause.index) and test.op not in ("==", "!="):
                last = Call("min", (last, shifted(test.large, -(test.op in ("<", ">")))))
            else:
                others.append(test)
        clauses.append(replace(clause, last=last, conditions=tuple(others)))
    return big if tuple(clauses) == big.clauses else replace(big, clauses=tuple(clauses))


def definition_of(call: Call) -> Node | None:
    """What it stands for, if its function is defined by a formula in whole vectors."""
    function = FUNCTIONS.get(call.function)
    if not (function and function.definition):
        return None
    arguments = dict(zip(_ARGUMENTS, call.arguments, strict=False))
    return with_arguments(_meaning(function.definition), arguments, call)


def with_own_set(optimum: Optimum, shapes: Shapes) -> Optimum:
    """With the claim's set in the place of `decisions`."""
    if optimum.region != "decisions":
        return optimum
    name = getattr(shapes.decisions, "function", None) or source(shapes.decisions)
    if name not in REGIONS:
        raise pointed(
            shapes.text, optimum.column, f"a minimiser cannot run over {name}. Name another set."
        )
    return replace(optimum, region=name, bounds=getattr(shapes.decisions, "arguments", ()))


class Lowering:
    """Lowers the parts of one formula, whose shapes are known to fit. `place` is for messages."""

    def __init__(self, names: Names, shapes: Shapes, place: str = "") -> None:
        self.names, self.shapes, self.place, self._made = names, shapes, place, 0

    def link(self, link: Link) -> Link:
        """A comparison of vectors holds for every entry."""
        taken = {*self.names.signatures, *indices_in(link)}
        spare = (
            name for k in count() for letter in "ij" if (name := letter * (k + 1)) not in taken
        )
        clauses = tuple(Clause(next(spare), ONE, size) for size in self.shapes.of_link(link))
        place = tuple(Ref(clause.index) for clause in clauses)
        lhs, rhs = self.indexed(link.lhs, place), self.indexed(link.rhs, place)
        entries = replace(link, lhs=lhs, rhs=rhs, clauses=link.clauses + clauses)
        return mapped(entries, lambda child: self._part(child, ()))

    def indexed(self, node: Node, place: Place) -> Node:
        """That entry of a node, as a user would write it."""
        if not self.shapes.of(node):
            return node
        if isinstance(node, Ref):
            return replace(node, indices=place + node.indices)
        return At(node, place)

    def entry(self, node: Node, place: Place = ()) -> Node:
        """That entry of a node. A number is the same in every place."""
        self._made += 1
        if self._made > limits.FORMULA_NODES:
            raise InputError(TOO_LARGE)
        place = place if self.shapes.of(node) else ()
        meaning = self._meaning(node, place)
        if meaning is not None:
            return meaning if place else Written(node, meaning)
        if isinstance(node, Ref):
            indices = place + tuple(map(self.entry, node.indices))
            return Ref(node.name, indices, node.column, source(node))
        return mapped(node, lambda child: self._part(child, place))

    def _part(self, part: Part, place: Place) -> Part:
        if isinstance(part, Clause | Link):
            return mapped(part, lambda child: self._part(child, place))
        assert not isinstance(part, Whole)
        return self.entry(part, place)

    def _meaning(self, node: Node, place: Place) -> Node | None:
        """What a node stands for, unless it is evaluated as it stands."""
        match node:
            case Ref() | At() if any(map(self.names.is_random, node.indices)):
                return self._at_a_draw(node, place)
            case Ref(name=name) if name + FROM_START in self.names.signatures:
                indices = place + tuple(map(self.entry, node.indices))
                return Ref(name + FROM_START, indices, node.column, source(node))
            case Expansion():
                return self.entry(node.body, place)
            case Gradient():
                return self.entry(derivative(node, self.shapes), place)
            case Optimum():
                point = self._proximal_point(node)
                return self.entry(point, place) if point else self._optimum(node, place)
            case Call() if defined := definition_of(node):
                return self.entry(defined, place)
            case Big(op="vector", clauses=(clause,)):
                return substituted(self.entry(node.body), {clause.index: place[0]})
            case Big() if (shorter := tightened(node, self.names)) is not node:
                return self.entry(shorter, place)
            case At():
                return self.entry(node.operand, tuple(map(self.entry, node.indices)))
            case Bin(op="**", left=Ref(name="e")) if "e" not in self.names.signatures:
                return Call("exp", (self.entry(node.right, place),))
            case Bin(op="**", left=Call(function="norm", arguments=(x, *q))) if (
                node.right == integer(2) and q in ([], [integer(2)])
            ):
                # Without the root, a rational stays exact.
                index, (size,) = fresh_index(), self.shapes.of(x)
                square = Bin("**", self.entry(x, (Ref(index),)), node.right)
                return Big("sum", square, (Clause(index, ONE, self.entry(size)),))
            case Bin(op="@") | Call() if (found := self.shapes.application(node)) is not None:
                if found.function.meaning:
                    letters = found.function.gives.replace("ii", "ij")  # of a square matrix
                    axes = dict(zip(letters, place, strict=False))
                    meaning: Node = self._instance(
                        _meaning(found.function.meaning), found, axes, place
                    )
                    return meaning
                if not found.function.entrywise:
                    return self._whole(found, place)
        return None

    def _proximal_point(self, node: Optimum) -> Node | None:
        """A formula for the minimiser, if it is a proximal step on a function of a class."""
        if not self.names.functions.members or node.op != "argmin" or node.constraints:
            return None
        if with_own_set(node, self.shapes).region != "space":
            return None
        objective = _Objective(self, node.variable, marks=True)
        try:
            body = objective.entry(node.body)
        except NoNormalForm:
            return None
        if len(objective.envelopes) != 1:
            return None
        return proximal_point(body, objective.envelopes[0], node.variable)

    def _optimum(self, node: Optimum, place: Place) -> Node:
        solver, data = self.reduced(node)
        arguments = tuple(mapped(whole, lambda part: self._part(part, ())) for whole in data)
        is_number = solver.problem.wanted == "point" and not node.variable.is_vector
        found = Entry(MINIMISER, arguments, (ONE,) if is_number else place, solver)
        return Neg(found) if node.op == "max" else found

    def reduced(self, node: Optimum) -> Reduced:
        """A minimiser in its normal form."""
        own, objective = with_own_set(node, self.shapes), _Objective(self, node.variable)
        try:
            constraints = list(map(objective.link, node.constraints))
            body = objective.entry(Neg(node.body) if node.op.endswith("max") else node.body)
            reduction = Reduction(own, body, constraints, self.names.from_sizes, objective.slacks)
            return reduction.reduced(self.place)
        except NoNormalForm as error:
            return unsolvable(node, str(error), self.place)
        except NotLinear as error:
            message = (
                f"this constraint is not linear in {node.variable.name}. For a length, take the "
                "set ball(r). Otherwise move it into the objective, with a factor."
            )
            raise pointed(self.shapes.text, error.args[0].column, message) from None

    def _at_a_draw(self, node: Ref | At, place: Place) -> Node:
        """An entry whose coordinate differs from path to path is picked from the whole vector."""
        k = next(k for k, index in enumerate(node.indices) if self.names.is_random(index))
        if isinstance(node, Ref):
            signature = self.names.signatures[node.name]
            size = signature.shape[k - len(node.indices) + signature.rest]
        else:
            size = self.shapes.of(node.operand)[k]
        index = fresh_index()
        inner = replace(node, indices=(*node.indices[:k], Ref(index), *node.indices[k + 1 :]))
        vector = Whole(self.entry(inner, place), (Clause(index, ONE, self.entry(size)),))
        return Entry("entry of", (vector, Whole(self.entry(node.indices[k]), ())), ())

    def _instance(
        self, part: Part, found: Application, indices: dict[str, Node], place: Place
    ) -> Any:
        """A function's meaning, with its arguments and indices put in."""
        match part:
            case Ref(name=name) if name in _ARGUMENTS:
                own = tuple(self._instance(index, found, indices, ()) for index in part.indices)
                return self.entry(found.arguments[_ARGUMENTS.index(name)], own or place)
            case Ref(name=name) if name in indices:
                return indices[name]
            case Big(clauses=(clause,)):
                index, size = fresh_index(), found.sizes.get(clause.index, found.sizes["i"])
                body = self._instance(part.body, found, indices | {clause.index: Ref(index)}, place)
                return Big(part.op, body, (Clause(index, ONE, self.entry(size)),))
        return mapped(part, lambda child: self._instance(child, found, indices, place))

    def _whole(self, found: Application, place: Place) -> Node:
        arguments = []
        for axes, argument in zip(found.function.takes, found.arguments, strict=True):
            clauses = tuple(Clause(fresh_index(), ONE, self.entry(found.sizes[a])) for a in axes)
            own = tuple(Ref(clause.index) for clause in clauses)
            arguments.append(Whole(self.entry(argument, own), clauses))
        return self._unless_empty(Entry(found.name, tuple(arguments), place))

    def _unless_empty(self, entry: Entry) -> Node:
        """A projection onto an empty set is undefined. The decisions are known not to be empty."""
        region = SETS.get(entry.function.removeprefix("project "))
        bounds = [argument.body for argument in entry.arguments[1:]]
        decisions = getattr(self.shapes.decisions, "arguments", ())
        if region is None or bounds == list(map(self.entry, decisions)):
            return entry
        texts = (
            text.format(**{name: name for name in region.bounds}) for text in region.conditions
        )
        links = (link for text in texts for link in parse_formula(text, strict=True).links)
        values = dict(zip(region.bounds, bounds, strict=True))
        tests = tuple(substituted(link, values) for link in links)
        return Choice(tests, entry, UNDEFINED) if tests else entry


class _Objective(Lowering):
    """Lowers only the parts that hold a minimiser's variable. The others stay as written."""

    def __init__(self, outer: Lowering, variable: Variable, marks: bool = False) -> None:
        """With `marks`, an envelope is only marked. Else each may add one of the `slacks`."""
        super().__init__(outer.names, outer.shapes)
        self.variable, self.marks, self.slacks = variable, marks, 0
        self.envelopes: list[Envelope] = []

    def link(self, link: Link) -> Link:
        clauses = tuple(Clause(fresh_index(), ONE, size) for size in self.shapes.of_link(link))
        place = tuple(Ref(clause.index) for clause in clauses)
        try:
            lhs, rhs = self.entry(link.lhs, place), self.entry(link.rhs, place)
        except NoNormalForm:
            raise NotLinear(link) from None
        return substituted(replace(link, lhs=lhs, rhs=rhs, clauses=link.clauses + clauses), {})

    def entry(self, node: Node, place: Place = ()) -> Node:
        match node:
            case _ if node == self.variable or not holds(node, self.variable):
                return self.indexed(node, place)
            case At():
                return self.entry(node.operand, node.indices)
            case Optimum():
                raise NoNormalForm("another minimiser")
            case Call(function="norm", arguments=(x, *q)) if not any(
                holds(y, self.variable) for y in q
            ):
                clause = Clause(fresh_index(), ONE, self.shapes.of(x)[0])
                vector = Big(VECTOR, self.entry(x, (Ref(clause.index),)), (clause,))
                return Call("norm", (vector, *(q or [integer(2)])))
            case Call(function="envelope"):
                envelope = Envelope(node, self.shapes.of(node.arguments[3])[0], self.entry)
                self.envelopes.append(envelope)
                if self.marks:
                    return At(self.variable, (MARK,))
                number, self.slacks = self.slacks, self.slacks + (node.arguments[4] != INFINITY)
                return with_slack(envelope, self.variable, number)
            case Call(function="solve", arguments=(A, x)) if not holds(A, self.variable):
                return self.entry(Bin("@", Call("inv", (A,)), x), place)
        found = super().entry(node, place)
        return found.meaning if isinstance(found, Written) else found

    def _whole(self, found: Application, place: Place) -> Node:
        raise NoNormalForm(found.name.split()[0])
