"""A claim's names and equations, typed and lowered: the one program that every back end takes."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from operator import methodcaller
from typing import TypeVar

from verify import limits
from verify.classes.distributions import Distribution
from verify.errors import InputError, located
from verify.language.equations import Equation
from verify.language.expansion import TOO_LARGE, Functions, called_in
from verify.language.functions import is_expectation
from verify.language.points import points_in, with_points
from verify.language.rewriting import indices_in, renamed, substituted
from verify.language.spelling import pointed
from verify.language.tree import (
    Choice,
    Definition,
    Formula,
    Link,
    Node,
    P,
    Part,
    Ref,
    children,
    fresh_index,
    integer,
    shifted,
    walk,
)
from verify.program.checks import Bound, Checks
from verify.program.distributions import with_distributions, with_exact_means
from verify.program.draws import Drawing, noises_of, without_draws
from verify.program.inference import grouped, is_sequence, read_on_demand, signatures_of
from verify.program.inlining import applied
from verify.program.loop import Loop
from verify.program.lowering import Lowering
from verify.program.names import CONSTANTS, FROM_START, SIZES, Axes, Names, Sequence
from verify.program.partition import PLAYED, environment_loop, groups, playing_loop
from verify.program.runner import Recurrence
from verify.program.shapes import Shapes
from verify.sets import SETS

X = TypeVar("X")

_SIMPLEX = Ref("simplex")


@dataclass
class Program(Names):
    """Add the quantities and the parameters, then `define` the equations, then lower formulas."""

    decisions: Node = _SIMPLEX  # the set that `project` means
    written: dict[str, list[Equation]] = field(default_factory=dict)  # as they were written
    equations: dict[str, list[Equation]] = field(default_factory=dict)  # the same, with their noise
    distributions: Mapping[str, Distribution] = field(default_factory=dict)  # params, by name
    fixed_comparator: bool = False  # then plain u is that point
    game: dict[str, Equation] = field(default_factory=dict)  # the prelude, as it is written
    loops: list[Loop] = field(default_factory=list)  # those that do not play
    player: Loop | None = None  # the one that does
    environment: Loop | None = None  # or the one that makes the losses, if a forecaster plays
    played: frozenset[str] = frozenset()  # the names that either needs
    taken: set[str] = field(default_factory=set)  # the names that no index may have
    _sizes: dict[str, tuple[int, int]] = field(default_factory=dict)

    def shapes(self, text: str = "") -> Shapes:
        return Shapes(self, self.decisions, text)

    def formula(self, formula: Formula) -> Formula:
        """A statement or a hypothesis, checked and lowered."""
        text, links = formula.text, (self.expanded(x, formula.text) for x in formula.links)
        lowered = (self._lowered(link, text, {}, methodcaller("link", link)) for link in links)
        return replace(formula, links=tuple(lowered))

    def hypothesis(self, formula: Formula) -> Formula:
        """As `formula`, with each mean that has a closed form in that form."""
        links = (with_exact_means(x, self, self.written) for x in formula.links)
        return self.formula(replace(formula, links=tuple(links)))

    def expanded(self, part: P, text: str, bound: Collection[str] = ()) -> P:
        """With its functions written out. An index that has the name of something is renamed."""
        if not self.taken.isdisjoint(indices_in(part)):
            part = renamed(part, self.taken, {})
        if not self.functions.names.isdisjoint(called_in(part)):
            part = renamed(self.functions.expanded(part, text, bound), self.taken, {})
        if not part.free.isdisjoint(self.distributions):
            part = with_distributions(part, self.distributions, text)
        if "u" not in part.free or self.built_in.get("u") != "u":
            return part
        for ref in points_in(part, bound)[: not self.fixed_comparator]:
            raise pointed(
                text,
                ref.column,
                'without a time, u is a fixed comparator. Write comparator = "fixed"; or for one '
                "that moves, u[t] and u[i,t].",
            )
        return with_points(part, bound)

    def number(self, node: Node, text: str) -> Node:
        """An expression for one number, checked and lowered."""
        node = self.expanded(node, text)

        def lower(lowering: Lowering) -> Node:
            lowering.shapes.require_number(node, "this")
            return lowering.entry(node)

        return self._lowered(node, text, {}, lower)

    def solve(self, name: str, entry: Definition) -> None:
        """A parameter turns out to have a definition, which is already lowered."""
        axes = self.parameters.pop(name).axes
        self.definitions[name], self.uses[name] = entry, entry.body.free - {*entry.indices}
        target = Ref(name, tuple(map(Ref, entry.indices)))
        self.written[name] = self.equations[name] = [Equation(target, entry.body, let=True)]
        if axes:
            self.schedules[name] = axes

    def define(
        self,
        equations: Collection[Equation],
        expected: Mapping[str, Axes],
        offers: Collection[str] = (),
    ) -> None:
        """`expected` has the axes that a forecaster wants of the names that it takes.

        The loop that plays works out `offers` too, whether or not its decisions need them.
        """
        self.functions = Functions((x for x in equations if x.parameters), self.functions)
        self.written = grouped((x for x in equations if not x.parameters), self, expected)
        self.taken = {*self.signatures, *self.written}
        self.written = {name: list(map(self._expanded, own)) for name, own in self.written.items()}
        self._note_uses(self.written)
        self._check_functions()
        on_demand = read_on_demand(self.written, [*PLAYED, *expected, *offers])
        cyclic = {name for name in self.written if name in self.reached_from(self.uses[name])}
        cyclic -= on_demand
        typed = {name: list(map(without_draws, own)) for name, own in self.written.items()}
        self.signatures |= signatures_of(self, typed, cyclic, expected, self.decisions)
        weights = self._add_noise()
        for name, own in self.equations.items():
            if any(x.start is not None and x.start < 1 for x in own):
                self.signatures[name + FROM_START] = self.signatures[name]
        for name, own in self.equations.items():
            if is_sequence(own, name in cyclic):
                self._add_sequence(name, own, name in cyclic)
            else:
                self.definitions[name] = self.definition(own[0])
            if expected.get(name):
                self.schedules[name] = expected[name]
        for name, entry in self.definitions.items():
            self.uses[name] = entry.body.free - {*entry.indices}
        self._check_sizes()
        for equation in weights:
            self.definitions[equation.name] = entry = self.definition(equation)
            self.uses[equation.name] = entry.body.free - {*entry.indices}
            if self.is_random(entry.body):
                self.noises[equation.name] = self.noises_in(entry.body)
        checks = self._checks(self.shapes())
        self.whole = frozenset(name for name in self.sequences if checks.is_whole(Ref(name), set()))
        self._require_no_expectations([*cyclic, *(x for x in PLAYED if x in self.quantities)])
        recursive = [name for name, x in self.sequences.items() if name in cyclic and x.rule]
        self._add_loops(recursive, list(offers), on_demand)

    def _check_functions(self) -> None:
        """Any name in a function must have its meaning there, wherever the function is called."""
        known = {*self.taken, *SIZES, *CONSTANTS, *SETS, "decisions", *self.functions.names}
        known |= self.distributions.keys()
        for equation in self.functions.equations.values():
            unknown = equation.free - known - called_in(equation.body)
            for ref in (x for x in walk(equation.body) if isinstance(x, Ref) and x.name in unknown):
                with located(equation.place):
                    self._checks(self.shapes(equation.text)).check(ref, {})
            self._require_plain_arguments(equation)

    def _require_plain_arguments(self, function: Equation) -> None:
        """After r = A @ x, the r in f(x) = norm(r) may or may not be meant to follow f's x."""
        timed = {name for name, own in self.written.items() if own[0].timed}
        timed |= {name for name, signature in self.signatures.items() if signature.rest}
        shadowed = {*function.parameters} & self.taken - timed
        for name in sorted(function.free - {*function.parameters}):
            for argument in sorted(shadowed & self.reached_from([name])):
                raise function.error(
                    f"{name} depends on {argument}, and {function.name} has an argument of that "
                    f"name too. If {name} is to follow the argument, define it as a function, "
                    f"{name}({argument}). If not, give the argument another name."
                )

    def _expanded(self, equation: Equation) -> Equation:
        with located(equation.place):
            bound = (*equation.indices, *["t"] * (equation.shift is not None))
            return replace(equation, body=self.expanded(equation.body, equation.text, bound))

    def _note_uses(self, equations: Mapping[str, list[Equation]]) -> None:
        for name, own in equations.items():
            self.uses[name] = frozenset().union(*(equation.free for equation in own))

    def _add_noise(self) -> list[Equation]:
        """Make `equations` from those that were written. Gives the draws' probabilities."""
        weights = []
        for name, own in self.written.items():
            starts = [x.start for x in own if x.start is not None]
            drawings = [Drawing(self, self.shapes(x.text), x, starts) for x in own]
            self.equations[name] = [drawing.rewritten() for drawing in drawings]
            weights += [x for drawing in drawings for x in drawing.weights]
        if self.draws or self.noises:
            self._note_uses(self.equations)
            self.noises = noises_of(self, self.equations)
        return weights

    def _require_no_expectations(self, roots: list[str]) -> None:
        """What is worked out along a path cannot know the mean over all paths."""
        drawing = [draw.equation.name for draw in self.draws.values()]
        for name in self.reached_from([*roots, *drawing]) & self.equations.keys():
            for equation in self.equations[name]:
                if any(map(is_expectation, walk(equation.body))):
                    raise equation.error(
                        "E and P are for the statement, and a decision, a draw or a recurrence "
                        "cannot use them. For the mean under weights, write dot(p[t], x)."
                    )

    def _checks(self, shapes: Shapes) -> Checks:
        bodies = {name: [x.body for x in own] for name, own in self.equations.items()}
        return Checks(self, shapes, bodies)

    def _lowered(
        self, part: Part, text: str, bound: Bound, lower: Callable[[Lowering], X], place: str = ""
    ) -> X:
        shapes = self.shapes(text)
        try:
            self._checks(shapes).check(part, bound)
            found = lower(Lowering(self, shapes, place))
            if isinstance(found, Link):
                self._require_small(found)
        except RecursionError:
            raise InputError(TOO_LARGE) from None
        return found

    def _require_small(self, part: Part) -> None:
        count, depth = self._size(part)
        if count > limits.FORMULA_NODES or depth > limits.FORMULA_DEPTH:
            raise InputError(TOO_LARGE)

    def _size(self, part: Part) -> tuple[int, int]:
        """Its parts and levels, with definitions written out."""
        sizes = [self._size(child) for child in children(part)]
        if isinstance(part, Ref) and part.name in self._sizes:
            sizes.append(self._sizes[part.name])
        return 1 + sum(n for n, _ in sizes), 1 + max((depth for _, depth in sizes), default=0)

    def definition(self, equation: Equation) -> Definition:
        """One equation's right side, for one entry of its name."""
        signature = self.signatures[equation.name]
        whole = len(signature.shape) + signature.rest - len(equation.target.indices)
        place = tuple(fresh_index() for _ in range(whole))
        indices = (*equation.indices, *["t"] * (equation.shift is not None))
        bound: dict[str, Node | None] = dict.fromkeys(indices)
        if not equation.let:
            bound |= zip(equation.indices, signature.shape[whole:], strict=True)

        def lower(lowering: Lowering) -> Node:
            for span in equation.spans:
                self._checks(lowering.shapes).require_fixed(span.last, {}, span.column)
            return lowering.entry(equation.body, tuple(map(Ref, place)))

        with located(equation.place):
            return Definition(
                place + indices,
                self._lowered(equation.body, equation.text, bound, lower, equation.place),
            )

    def _add_sequence(self, name: str, equations: list[Equation], cyclic: bool) -> None:
        written = {equation.start: equation for equation in equations}
        starts = {n: self.definition(x) for n, x in written.items() if n is not None}
        rule = self.definition(written[None]) if None in written else None
        shift = (written[None].shift or 0) if rule else 0
        rule = rule and Definition(rule.indices[:-1], rule.body)
        self.sequences[name] = Sequence(
            rule, shift, min(starts, default=1 + shift), starts, written
        )
        for entry in (rule, *starts.values()):
            self.uses[name] |= (entry.body.free - {"t", *entry.indices}) if entry else set()
        place = tuple(Ref(fresh_index()) for _ in self.signatures[name].shape)
        time = Ref(fresh_index())

        def chosen(body: Node, times: Iterable[int]) -> Definition:
            for n in times:
                body = Choice((Link(time, "==", integer(n)),), applied(starts[n], place), body)
            return Definition(tuple(index.name for index in (*place, time)), body)

        tabled = cyclic or (name in PLAYED and name in self.quantities)
        if rule and not tabled:
            body = substituted(applied(rule, place), {"t": shifted(time, -shift)})
            self.definitions[name] = chosen(body, starts)
        if name + FROM_START in self.signatures:
            body = Ref(name, (*place, time))
            self.definitions[name + FROM_START] = chosen(body, (n for n in starts if n < 1))

    def _add_loops(self, recursive: list[str], offers: list[str], on_demand: set[str]) -> None:
        ruled = [name for name, sequence in self.sequences.items() if sequence.rule]
        roots = [name for name in PLAYED if name in ruled and name in self.quantities]
        self.played = self.reached_from(roots + offers)
        apart = [x for x in recursive if x not in self.played or self.is_static(Ref(x))]
        if has_forecaster := roots == ["loss"] and "p" in self.quantities:
            # The game leaves only p and loss. From those a statement works out the rest again.
            apart = [x for x in recursive if x != "loss"]
        tables: dict[str, Recurrence] = {}
        for group in groups(self, apart):
            self.loops.append(loop := Loop(self, {name: self.sequences[name] for name in group}))
            tables |= dict.fromkeys(group, Recurrence(loop))
            self._note_ends(loop, group)
        self.recurrences = tables
        if has_forecaster:
            self.environment = environment_loop(self, self.equations, on_demand)
        else:
            self.player = playing_loop(self, self.equations, roots + offers, on_demand)
        if self.player:  # a statement reads these from the game's record
            recorded = [name for name in self.player.members if name in recursive + roots]
            self.quantities |= {name: self.signatures[name].axes for name in recorded}
            self._note_ends(self.player, recorded)
        for name in self.uses.keys() & self.quantities.keys():
            del self.uses[name]

    def _note_ends(self, loop: Loop, names: list[str]) -> None:
        for name in names:
            self.signatures[name] = replace(self.signatures[name], last=loop.last[name])

    def _check_sizes(self) -> None:
        """Definitions come after those that they use, so that each size is added up once."""
        needs = {name: self.uses[name] & self.definitions.keys() for name in self.definitions}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:  # the equations show no circle, so it runs through `project`
            raise InputError(
                f"decisions: its bounds need {error.args[1][0]}, which projects onto it, in a "
                "circle. Name another set in project(x, ...)."
            ) from None
        for name in order:
            with located(self.equations[name.removesuffix(FROM_START)][0].place):
                self._require_small(self.definitions[name].body)
            self._sizes[name] = self._size(self.definitions[name].body)
