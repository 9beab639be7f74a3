"""Equations as the lines of a script: a definition, start values, or a plain loop."""

import textwrap
from collections.abc import Iterable, Iterator

from verify.language.equations import Equation
from verify.language.terms import source
from verify.language.tree import ROUNDS, TIME, Ref, offset, shifted, walk
from verify.program.loop import Loop
from verify.program.schedule import Schedule
from verify.reports.scripts.printer import Printer

_WIDTH = 100
_UNNEEDED = -(10**6)  # how far ahead a sequence wishes to be, if only others' needs matter


def wrapped(code: str, indent: int = 4) -> list[str]:
    """The code must lie within brackets, where Python allows a line break at any space."""
    return textwrap.wrap(
        code, _WIDTH, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )


def assignment(target: str, value: str) -> list[str]:
    line = f"{target} = {value}"
    return [line] if len(line) <= _WIDTH else wrapped(f"{target} = ({value})")


def definition(printer: Printer, equation: Equation) -> list[str]:
    """A name that needs no loop. One with a time index is worked out where it is first read."""
    name, program = printer.name(equation.name), printer.program
    if equation.name in program.schedules and "t" in program.schedules[equation.name]:
        *coordinates, time = equation.target.indices
        rule = Equation(Ref(equation.name, (*coordinates, TIME)), equation.body, equation.spans)
        formula = f"lambda {printer.node(time)}: {printer.whole(rule)}"
        return assignment(name, printer.call("Formula", formula))
    if not (keys := printer.keys(equation.name)):
        return assignment(name, printer.whole(equation))
    printer.shift = -(equation.shift or 0)
    if keys == len(equation.target.indices):
        shape = program.signatures[equation.name].shape
        unnamed = len(shape) + program.signatures[equation.name].rest - keys
        indices, value = equation.indices, printer.value(equation.body, shape[:unnamed])
    else:
        indices, value = (), printer.whole(equation)
    printer.shift = 0
    arguments = ", ".join(map(printer.name, (*indices, *["t"] * equation.timed)))
    return assignment(name, printer.call("Formula", f"lambda {arguments}: {value}"))


def start_values(printer: Printer, starts: Iterable[Equation]) -> Iterator[str]:
    """Each after those that it reads."""
    waiting = {(equation.name, equation.start): equation for equation in starts}

    def lines(equation: Equation) -> Iterator[str]:
        refs = (part for part in walk(equation.body) if isinstance(part, Ref) and part.indices)
        for key in [(ref.name, offset(ref.indices[-1])) for ref in refs]:
            if key in waiting:
                yield from lines(waiting.pop(key))
        yield from assignment(
            f"{printer.name(equation.name)}[{equation.start}]", printer.whole(equation)
        )

    while waiting:
        yield from lines(waiting.pop(next(iter(waiting))))


def loop_lines(printer: Printer, loop: Loop) -> Iterator[str]:
    """The rules go as they were written, with one t for all, if that is a possible order."""
    ruled = [name for name in loop.members if loop.sequences[name].rule]
    reads = (read for own in loop.reads.values() for read in own)
    guesses = any(not x.firm and x.name in loop.sequences and x.name != "loss" for x in reads)
    guesses |= "loss" in ruled and bool(loop.kept)
    wish = {name: loop.sequences[name].shift if name in ruled else _UNNEEDED for name in loop.order}
    schedule = Schedule(loop.sequences, loop.reads, loop.ahead if guesses else wish)
    early, rules = list[Equation](), dict[str, tuple[int, int, list[str]]]()
    for name in (name for name in schedule.order if name in loop.members):
        sequence, ahead = loop.sequences[name], schedule.ahead[name]
        late = [
            x.start for x in loop.reads[name] if x.start is not None and x.name in loop.sequences
        ]
        first = min([sequence.first_by_rule, *late])
        early += [sequence.equations[n] for n in sequence.starts if n < first]
        if name in ruled:
            printer.shift = ahead - sequence.shift
            value = printer.whole(sequence.equations[None])
            printer.shift = 0
            for n in (n for n in sequence.starts if n >= first):
                value = f"{printer.whole(sequence.equations[n])} if t == {n - ahead} else {value}"
            target = f"{printer.name(name)}[{printer.index(shifted(TIME, ahead))}]"
            rules[name] = first - ahead, loop.ahead[name] - ahead, assignment(target, value)
    yield f"{', '.join(map(printer.name, ruled))} = {', '.join(['{}'] * len(ruled))}"
    yield from start_values(printer, early)
    first, past = min(x[0] for x in rules.values()), max(x[1] for x in rules.values())
    span = (
        "rounds" if (first, past) == (1, 0) else f"span({first}, {source(shifted(ROUNDS, past))})"
    )
    yield f"for t in {span}:"
    open_test = ""
    for own_first, own_past, lines in rules.values():
        tests = [f"t >= {own_first}"] * (own_first > first)
        tests += [f"t <= {source(shifted(ROUNDS, own_past))}"] * (own_past < past)
        if (test := " and ".join(tests)) and test != open_test:
            yield f"    if {test}:"
        open_test = test
        yield from (" " * (8 if test else 4) + line for line in lines)
