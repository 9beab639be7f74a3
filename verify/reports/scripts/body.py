"""The body of a script: each name's value, after those that it needs."""

from collections.abc import Iterable, Mapping

from verify.cases.noise import first_stream
from verify.claims.model import Model
from verify.forecasters.algorithms import ALGORITHMS, algorithm_of, program_of
from verify.language.laws import SOURCES
from verify.language.tree import Part, Ref, Written, walk
from verify.program.inference import always_read, may_leave_range
from verify.program.loop import Loop
from verify.program.names import FROM_START, HIDDEN
from verify.program.program import Program
from verify.reports.scripts import lines
from verify.reports.scripts.printer import PathPrinter, Printer

# The script's own names in `recompute`, which a claim's names must not hide.
_TAKEN = {"case", "number", "table", "Vector", "len", "max", "hypotheses", "project", "e", "pi"}
_TAKEN |= {"t", "entry0", "entry1", "play", "game", "listed", "all", "span", "rounds", "experts"}
_IN_A_BRANCH = "except LookupError: pass  # then only a branch that is not taken reads it"


class Body:
    """A claim's name gets an underscore if it is among `functions`, those that the script calls.

    With `ranges`, as `PathPrinter` takes them, it is for a script that plays many paths. That of
    a `fault` takes the losses as they were stored, since the game that made them never ended.
    """

    def __init__(
        self,
        model: Model,
        functions: Iterable[str] = (),
        ranges: Mapping[int, tuple[float, float]] | None = None,
        fault: bool = False,
    ) -> None:
        self.is_fed = bool(model.setting.family or (model.environment and not fault))
        self.model, self.program = model, model.program
        self.called: set[str] = set()
        self.ranges = ranges
        self.printer = self._printer(model.program, {*_TAKEN, *functions})
        self.lines: list[str] = []
        self.written: set[str] = set()
        self._guarded: set[str] = set()  # the names that something reads only under a condition
        self.plays_a_class = False
        self._decisions = Ref(model.program.built_in.get("p", "p"))

    def _printer(self, program: Program, taken: set[str]) -> Printer:
        if self.ranges is None:
            return Printer(program, taken, self.called)
        return PathPrinter(program, {*taken, "on_means", "noise"}, self.called, self.ranges)

    def need(self, parts: Iterable[Part], but: Iterable[str] = ()) -> None:
        """Write the lines for all that these parts read."""
        parts = list(parts)
        parts += [p.written for part in parts for p in walk(part) if isinstance(p, Written)]
        self._guarded.update(*(part.free - always_read(part) for part in parts))
        for name in sorted(set[str]().union(*(part.free for part in parts)) - {*but}):
            if (name := name.removesuffix(FROM_START)) not in self.written:
                self.written.add(name)
                self._write(name)

    def need_projection(self) -> None:
        """Write a line for `project`, with the decisions' bounds."""
        decisions = self.model.setting.decisions
        self.need(decisions.nodes)
        bounds = map(self.printer.node, decisions.nodes)
        onto = self.printer.call(f"onto_{decisions.kind}", "_x", *bounds)
        self.lines.append(f"project = lambda _x: {onto}")

    def _write(self, name: str) -> None:
        program, own = self.program, self.printer.name(name)
        loops = (loop for loop in (program.player, *program.loops) if loop and name in loop.members)
        equations = program.equations.get(name, [])
        if name in program.expectations:  # it is printed where it was written
            return
        if name in program.draws and self.ranges is not None:
            k, method = (
                first_stream(self.model) + list(program.draws).index(name),
                SOURCES[program.draws[name].kind].method,
            )
            signature = program.signatures[name]
            self.need(signature.shape)
            sizes = "".join(f"{self.printer.node(x)}, " for x in signature.shape)
            call = f"noise({name!a}, {k}, {method!a}, [{sizes[:-2]}], timed={bool(signature.rest)})"
            self.lines.append(f"{own} = {call}")
        elif parameter := program.parameters.get(name):
            reader = "table" if "t" in parameter.axes else "number"
            self.lines.append(f'{own} = {reader}(case["params"][{name!a}])')
        elif name == "loss" and program.environment and not self.is_fed:
            self._quantity(name, own)
        elif not equations or equations[0].start is not None:
            if name in program.quantities:
                self._quantity(name, own)
        elif not self._is_of_environment(name) and (loop := next(loops, None)):
            self._loop(loop)
        else:
            self._needs_of([name])
            own_lines = lines.definition(self.printer, equations[0])
            eager = not self.printer.keys(name) and may_leave_range(equations[0].body)
            if eager and name in self._guarded:
                own_lines = ["try:", *(f"    {line}" for line in own_lines), _IN_A_BRANCH]
            self.lines += own_lines
            self.lines += lines.start_values(self.printer, equations[1:])

    def _is_of_environment(self, name: str) -> bool:
        """Then each entry waits until it is read, by when the forecaster has made its decision."""
        return bool(self.program.environment and name in self.program.environment.members)

    def _needs_of(self, names: Iterable[str]) -> None:
        for equation in (x for name in names for x in self.program.equations.get(name, ())):
            sizes = self.program.signatures[equation.name].shape
            self.need([equation.body, *sizes], but=equation.indices)

    def _loop(self, loop: Loop) -> None:
        ruled = [name for name in loop.members if loop.sequences[name].rule]
        self.written.update(ruled)
        self._needs_of(loop.members)
        self.lines += lines.loop_lines(self.printer, loop)

    def _quantity(self, name: str, own: str) -> None:
        model, plain = self.model, name.removeprefix(HIDDEN)
        if equation := self.program.game.get(name):
            self.need([equation.body], but=("t", *equation.indices))
            self.lines += lines.definition(self.printer, equation)
        elif name in model.offers:
            self.need([self._decisions])
            self.lines += [f"{own} = game[{name!a}]"] * self.plays_a_class
        elif plain != "p":
            self.lines.append(
                f'{own} = table(case["{"comparator" if plain == "u" else "losses"}"])'
            )
        elif model.table.forecaster in ALGORITHMS:
            self._built_in()
        else:
            self._class()
        if name == "loss" and not (self.program.player or self.program.environment):
            self._needs_of([name])
            self.lines += lines.start_values(self.printer, self.program.equations.get(name, ()))

    def _built_in(self) -> None:
        """Its own names give way to the claim's, but for those that it offers in each round."""
        model = self.model
        entry = algorithm_of(model.table.forecaster, model.inputs)
        program = program_of(entry, model.setting.decisions.kind)
        assert program.player is not None
        shared = ["loss", *model.player.arguments]
        self.need(map(Ref, shared))
        shared += [self._decisions.name, *(name for name, axes in model.offers.items() if axes)]
        lets = [name for name in shared if "t" in self.program.schedules.get(name, ())]
        taken = {*self.printer.taken, *(self.program.signatures.keys() - shared), *lets}
        printer = self._printer(program, taken)
        for name in lets:  # a forecaster gets the entries of the rounds, and no others
            rows = f"[{self.printer.name(name)}[t] for t in rounds]"
            self.lines.append(f"{printer.name(name)} = table({rows})")
        for name, (rule, *starts) in program.equations.items():
            if name not in program.player.members:  # it reads only the parameters
                self.lines += lines.definition(printer, rule)
                self.lines += lines.start_values(printer, starts)
        self.lines += lines.loop_lines(printer, program.player)
        if self._decisions.name != "p":  # the claim has a p of its own
            self.lines.append(f"{self._decisions.name} = {printer.name('p')}")
        for name in (name for name, axes in model.offers.items() if not axes):
            self.lines.append(f"{self.printer.name(name)} = {printer.name(name)}[T]")

    def _class(self) -> None:
        model, printer = self.model, self.printer
        self.plays_a_class = True
        self.need([*map(Ref, model.inputs), *model.setting.bounds.values()])
        inputs = ", ".join(f"{name!a}: listed({printer.name(name)})" for name in model.inputs)
        sets = [
            f"[{', '.join([ascii(region.kind), *map(printer.node, region.nodes)])}]"
            for region in (model.setting.decisions, model.setting.rows)
        ]
        p, arguments = self._decisions.name, [*sets, f"{{{inputs}}}"]
        if self.is_fed:  # each loss is made from that round's decision
            self.lines.append(f"{p} = {{}}")
            self.need([Ref("loss")])
            arguments += [p, "loss"]
        self.lines += lines.assignment("game", f"play({', '.join(arguments)})")
        self.lines.append(f'{p} = game["p"]')
