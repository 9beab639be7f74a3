"""Play a path with a running bound on its rounding, and leave undefined what floats cannot decide.

A comparison whose sides lie within their errors of each other may have gone either way: at a tie
such as 0.1 + 0.2 > 0.3, after an underflow, or where a softmax has saturated. All that depends on
it is then NaN, and the test on samples counts that path in the claim's favour.

Two kinds of tie are decided. Short binary fractions, such as counts, are exact. And sides with the
same value and the same error have been worked out alike, as the scores of two arms with one
history are. So that this means something, each rounding error carries a mark of its operands.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from verify.arithmetic.functions import ELEMENTARY
from verify.engine.estimates import (
    EPS,
    SUM_ROUNDINGS,
    UNKNOWN,
    Estimate,
    Estimates,
    Series,
    magnitude,
)
from verify.engine.formulas import ROUNDS, Formulas
from verify.engine.quantities import Quantities
from verify.engine.recurrences import Stepper
from verify.engine.sharing import Indices
from verify.engine.workspace import Workspace
from verify.kernel.mathematics import function
from verify.kernel.statements import Table
from verify.kernel.tracing import Tracer
from verify.kernel.values import (
    FALSE,
    INFINITY,
    ZERO,
    Value,
    defined,
    equal,
    floated,
    floor,
    is_finite,
    larger,
    select,
    smaller,
)
from verify.language.tree import Big, Call, Entry, Link
from verify.program.loop import Loop
from verify.program.runner import Recurrence

# A multiple of 1/_GRID below _LARGEST is short: a product of two that is short again is exact.
_GRID, _LARGEST = 2.0**10, 2.0**26
_TINY = 1e-307  # below this, floats lose digits
_ROUGH = 1e-6  # a value with a larger relative error has lost digits to more than rounding
# A running bound doubles with each normalisation, though true errors do not. So a recurrence's
# relative error is held at this size, unless it passes _ROUGH within one round.
_SETTLED = 1e-11
_SOLVER_ERROR = 1e-13  # of a minimiser, beyond what the errors of its data do to it


def _is_short(x: Value) -> Value:
    return equal(floor(x * _GRID), x * _GRID) & (abs(x) < _LARGEST)


def _is_exact(x: Estimate) -> Value:
    return equal(x.error, 0.0) & _is_short(x.value)


def _mark(x: Value) -> Value:
    """A factor from 1 to 2 that tells numbers apart, however tiny or huge they are."""
    return 1 + 1 / (1 + abs(function("log", abs(x)) - 1))


def _given(x: Value) -> Value:
    """The error of an input."""
    return select(_is_short(x), ZERO, EPS * magnitude(x))


def _undecided(x: Estimate, y: Estimate) -> Value:
    """Whether floats cannot tell how the two compare."""
    error = x.error + y.error
    alike = equal(x.value, y.value) & equal(x.error, y.error) & (x.error < _ROUGH * abs(x.value))
    return ~(equal(error, 0.0) | (abs(x.value - y.value) > error) | alike)


class _Bounds(Estimates):
    """Unlike the search's estimates, these are 0 where a result is exact, and only there."""

    def number(self, x: Fraction | float | Value) -> Estimate:
        found = super().number(x)
        lost = not isinstance(x, Value) and -_TINY < x < _TINY and x != 0
        return Estimate(found.value, found.error + _TINY) if lost else found

    def operation(self, name: str, x: Estimate, y: Estimate) -> Estimate:
        found = super().operation(name, x, y)
        if name in ("min", "max"):
            return found
        error, exact = found.error, _is_exact(x) & _is_exact(y) & _is_short(found.value)
        if name in ("+", "-"):
            lesser = smaller(abs(x.value), abs(y.value))
            rounding = EPS * magnitude(found.value) * _mark(lesser)
            error = x.error + y.error + select(lesser > 0, rounding, ZERO)
        else:
            underflows = (abs(found.value) < _TINY) & ~equal(x.value, 0.0) & is_finite(y.value)
            underflows &= ~equal(y.value, 0.0)
            error, exact = error + select(underflows, _TINY, ZERO), exact & ~underflows
        overflows = ~is_finite(found.value) & is_finite(x.value) & is_finite(y.value)
        overflows &= ~equal(x.value, 0.0) & ~equal(y.value, 0.0)
        return Estimate(found.value, select(exact, ZERO, select(overflows, INFINITY, error)))

    def function(self, name: str, x: Estimate) -> Estimate:
        found = super().function(name, x)
        if name == "abs":
            return Estimate(found.value, x.error)
        if ELEMENTARY[name].is_step:
            steps = (function(name, x.value + side * x.error) for side in (-1, 1))
            on_a_step = equal(found.value, x.value) & ~equal(x.error, 0.0)
            return Estimate(found.value).unless(~equal(*steps) | on_a_step, UNKNOWN)
        saturates = ~equal(x.value, 0.0) if ELEMENTARY[name].saturates else FALSE
        exact = _is_exact(x) & _is_short(found.value) & ~saturates
        exact |= equal(x.error, 0.0) & ~is_finite(x.value)
        return Estimate(found.value, select(exact, ZERO, found.error * _mark(x.value)))

    def term(self, op: str, x: Estimate) -> list[tuple[str, Value]]:
        """`Doubting` adds the rounding of a sum, once it knows that some term is not exact."""
        if op == "prod":
            return super().term(op, x)
        inexact = select(_is_exact(x), ZERO, EPS * magnitude(x.value)) if op == "sum" else ZERO
        error = select(defined(x.error), x.error + inexact, INFINITY)
        return [(op, x.value), ("sum" if op == "sum" else "max", error)]


class _Doubting(Formulas):
    def _tested(self, tests: Sequence[Link], indices: Indices) -> tuple[Value, Value]:
        met, doubt = super()._tested(tests, indices)
        for k, test in enumerate(tests):
            reached, _ = super()._tested(tests[:k], indices)
            doubt |= reached & _undecided(*(self.value(x, indices) for x in (test.lhs, test.rhs)))
        return met, doubt

    def _event(self, node: Call, indices: Indices) -> Estimate:
        return self.value(node.arguments[0], indices)

    def _reduction(self, node: Big, indices: Indices) -> Estimate:
        found = super()._reduction(node, indices)
        if node.op != "sum":
            return found
        size = super()._reduction(replace(node, body=Call("abs", (node.body,))), indices).value
        rounding = SUM_ROUNDINGS * EPS * magnitude(size)
        return Estimate(found.value, select(found.error > 0, found.error + rounding, found.error))

    def _entry(self, node: Entry, indices: Indices) -> Estimate:
        found, builder = super()._entry(node, indices), self.numbers.builder

        def given() -> Series:
            x = self._written(node.arguments[0], indices)
            return Series(x.values.stored(), x.errors.stored())

        x = self._shared(("given", node.arguments[0]), node.arguments[0].free, indices, given)

        def anywhere(test: Any) -> Value:
            def cells(extents: Sequence[Value], *at: Value) -> Value:
                if not extents:
                    return select(test(x.at(*at), *at), 1.0, ZERO)
                return builder.fold("max", extents[0], lambda k: cells(extents[1:], *at, k))

            return cells(x.values.extents) > 0

        if node.function == "entry of":
            place = self.value(node.arguments[1].body, indices)
            own = x.within([(place.value, 1, x.values.extents[0])])
            return own.unless(~equal(place.error, 0.0) | ~defined(place.value), UNKNOWN)
        if node.function in ("argmin", "argmax"):
            best = x.within([(found.value, 1, x.values.extents[0])])
            near_ties = anywhere(lambda y, k: ~equal(k + 1, found.value) & _undecided(y, best))
            return Estimate(found.value).unless(near_ties, UNKNOWN)
        if node.function == "draw":  # rounding its weights changes the law of a path by as little
            rough = anywhere(lambda y, _: ~(y.error < _ROUGH) | ~defined(y.value))
            return Estimate(found.value).unless(rough, UNKNOWN)
        error = found.error
        if node.function == "softmax":  # equal scores must get equal errors
            worst = builder.fold("max", x.errors.extents[0], x.errors.at)
            relative = function("expm1", 2 * worst) + SUM_ROUNDINGS * EPS * (
                x.errors.extents[0] + 8
            )
            error = relative * found.value + _TINY
        if node.rule:
            error += _SOLVER_ERROR * (1 + magnitude(found.value))
        if len(node.indices) == len(x.values.extents) == 1:
            own = x.within([(self.index(node.indices[0], indices), 1, x.values.extents[0])])
            error *= _mark(own.value)
        lost = anywhere(lambda y, *_: ~defined(y.value) | ~is_finite(y.error))
        return Estimate(found.value, error).unless(lost, UNKNOWN)


class _DoubtingStepper(Stepper):
    """It keeps a table of errors beside each sequence."""

    def _expose(self, name: str, values: Any) -> None:
        table = self.tables[name]
        if not self.loop.sequences[name].rule:  # the losses of the case
            series = self.formulas.numbers.series(values, _given)
        else:
            table.finite = False
            self.errors[name] = errors = self.builder.temporary(*table.extents, finite=False)
            errors.ring = table.ring
            series = Series(values, self.ctx.array(values.extents, lambda *k: errors[k]))
        self.formulas.known[name] = series._replace(origin=self.loop.sequences[name].first)

    @cached_property
    def errors(self) -> dict[str, Table]:
        return {}

    def _store(self, name: str, place: tuple[Value, ...], x: Estimate) -> None:
        super()._store(name, place, x)
        if name in self.errors:
            size = magnitude(x.value)
            error = select(x.error < _ROUGH * size, smaller(x.error, _SETTLED * size), x.error)
            self.builder.store(self.errors[name], place, error)


def _of_a_class(p: Series | None) -> Series:
    """We cannot see whether two of its weights were worked out alike, so no errors are equal."""
    assert p is not None
    ctx: Any = Tracer(p.errors.builder)
    return p._replace(
        errors=ctx.array(p.errors.extents, lambda t, i: p.errors.at(t, i) * _mark(floated(i + 3)))
    )


def doubting_formulas(space: Workspace, quantities: Quantities) -> Formulas:
    """For a path whose game has been played. It plays the claim's own equations once more."""
    program, numbers = space.model.program, _Bounds(space.builder, careful=True)
    forecaster, environment = space.model.player, program.environment

    def play(loop: Loop) -> None:
        inputs = {name: formulas.whole(name) for name in loop.inputs}
        if loop is environment and not forecaster.exact and "p" in inputs:
            inputs["p"] = numbers.series(inputs["p"].values, _given)  # it sees what the code gave
        own = _Doubting(numbers, loop.names, space.d, inputs.__getitem__)
        losses = space.recorded["loss"] if loop is forecaster.loop else None
        kept = [name for name in loop.members if name in (*space.recorded, *program.recurrences)]
        if loop is environment or (loop is forecaster.loop and not program.player):
            kept = ["loss"] if loop is environment else []  # the claim may have its other names
        stepper = _DoubtingStepper(loop, own, ["p", *kept], losses)
        for step in space.builder.loop(1, ROUNDS):
            stepper.advance(step, space.ctx.table(losses, step - 1) if losses else None)
        formulas.known |= {name: own.known[name] for name in loop.members if name in ("p", *kept)}

    def find(name: str) -> Series:
        recurrence, player = program.recurrences.get(name), program.player
        if isinstance(recurrence, Recurrence):
            play(recurrence.loop)
        elif player and name in player.members:
            play(player)
        elif environment and name == "loss":
            play(environment)
        elif name == program.built_in.get("p") and forecaster.loop and environment:
            play(forecaster.loop)
        elif name == program.built_in.get("p") and forecaster.users_code and forecaster.exact:
            return _of_a_class(quantities(formulas, name))
        elif name == program.built_in[space.setting.row]:
            return numbers.series(quantities.table(space.setting.row), _given)
        elif found := quantities(formulas, name):
            is_noted = name == program.built_in.get("p") and forecaster.users_code
            spoilt = unsure() if name in program.noises and not is_noted else ZERO
            return found._replace(errors=found.errors + spoilt)
        else:  # a draw's noise has more digits than a float holds
            error = (lambda x: EPS * magnitude(x)) if name in program.draws else _given
            return numbers.series(space.parameter(name), error)
        return formulas.known[name]

    def unsure() -> Value:
        """Infinity if the decisions or the losses are in doubt, and with them all of the game."""
        found = ZERO
        for name in ("p", "loss"):
            played = program.player or environment
            if played and name in played.members and name in program.noises:
                x = formulas.whole(name)

                def in_round(t: Value, x: Series = x) -> list[tuple[str, Value]]:
                    totals = space.builder.folds(
                        0,
                        space.d - 1,
                        lambda i: [("sum", abs(y)) for y in x.at(t + (1 - x.origin), i)],
                    )
                    return [("sum", total) for total in totals]

                size, error = space.builder.folds(0, ROUNDS - 1, in_round)
                found = larger(found, select(error <= _ROUGH * size, ZERO, INFINITY))
        return found

    formulas = _Doubting(numbers, program, space.d, find)
    return formulas
