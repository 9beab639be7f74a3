"""One instance of an existing implementation in one game, and whose fault an exception is."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from verify import clock
from verify.arithmetic.base import Array
from verify.errors import quote
from verify.game import breaches
from verify.game.adapter import as_floats, typings
from verify.game.breaches import Breach
from verify.game.signatures import signature, takes_any_keyword
from verify.numbers import Range

CONSTRUCTOR, PREDICT, UPDATE = "the constructor", "predict()", "update()"
# A constructor that raises is at fault only if it starts on something else, such as one of these.
_ORDINARY_VALUES, _ORDINARY_SIZES = (0.01, 0.5, 2.0, 100.0), (2, 3, 10)


@dataclass(frozen=True)
class Implementation:
    """A user's class, and how it is to be built."""

    cls: type
    integers: frozenset[str]  # the arguments that are declared to be integers
    presumed: Mapping[str, str]  # the ranges that we chose, as the claim gives none
    experts: bool  # whether it plays on the simplex
    seeded: tuple[str, ...] = ()  # the arguments through which it takes its randomness
    made: set[str] = field(default_factory=set)  # the calls that it has had


class Trial:
    """One instance in one game. It is over once the class has failed, or cannot play this game."""

    asking = PREDICT  # the call that gives its decision
    told: tuple[str, ...] = ("loss",)  # the arguments of its update
    protocol = {
        CONSTRUCTOR: "We build it as Class(d=d, ...), passing by keyword what its signature names",
        PREDICT: "We call predict() with no argument",
        UPDATE: "We call update(loss) with one NumPy vector of floats",
    }

    def __init__(
        self, implementation: Implementation, values: Mapping[str, Array], T: int, d: int, seed: int
    ) -> None:
        self.implementation, self.values, self.seed = implementation, values, seed
        self.T, self.d = T, d
        self.typings = typings(values, implementation.integers)
        self.instance: Any = None
        self.losses: list[Array] = []
        self.calls = 0  # so that a long replay is not taken for a hang
        self.epsilon = 0.0  # of the narrowest type that it has returned
        self.over = False
        self.fault = self.traceback = ""
        self.unplayed = ""  # what the game would need, if it ended through nobody's fault

    def start(self) -> None:
        """Build the instance now, and not at its first decision."""
        self._restart(CONSTRUCTOR, None)

    def predict(self) -> Array | None:
        """Its decision, if it makes one."""
        returned = self._call(self.asking)
        return None if self.over else self._read(returned)

    def _build(self, arguments: Mapping[str, Any]) -> Any:
        return self.implementation.cls(**{"d": self.d, **arguments})

    def _ask(self) -> Any:
        return self.instance.predict()

    def _tell(self, loss: Array) -> None:
        self.instance.update(loss.copy())

    def _read(self, returned: Any) -> Array | None:
        try:
            p, epsilon = as_floats(returned)
        except Exception as error:
            if len(self.losses) == self.T:  # the game itself has ended
                return None
            raise self._unreadable(returned, f"cannot be read as numbers ({error})") from None
        self.epsilon = max(self.epsilon, epsilon)
        if len(p) == self.d:
            return p
        if not self.losses:
            raise self._unreadable(returned, f"has {len(p)} entries")
        self.fail(f"gave shape {p.shape}, not ({self.d},)")
        return None

    def update(self, loss: Array) -> None:
        self.losses.append(loss)
        self._call(UPDATE)

    def fail(self, what: str) -> None:
        """Blame its last decision. One made after the last round is ours, and is no fault."""
        self.over = True
        if len(self.losses) < self.T:
            self.fault = f"round {len(self.losses) + 1}: {self.asking} {what}"

    def _unreadable(self, returned: object, problem: str) -> Breach:
        place = breaches.place_in(self.implementation.cls)
        return Breach(
            f"{place}: in round {len(self.losses) + 1}, with d = {self.d}, predict() gave "
            f"{quote(returned)}, which {problem}. Return d real numbers, "
            "as a list, an array or a tensor; or assume the d that it is made for, like 'd == 1'."
        )

    def _call(self, call: str) -> Any:
        if call not in self.implementation.made:  # the first may load a framework, or compile
            self.implementation.made.add(call)
            with clock.excused():
                return self._call(call)
        clock.check()
        self.calls += 1
        if self.instance is None:
            return self._restart(call, None)
        try:
            if call == self.asking:
                return self._ask()
            return self._tell(self.losses[-1])
        except (Exception, SystemExit) as error:
            return self._restart(call, (call, error))

    def _restart(self, call: str, failure: tuple[str, BaseException] | None) -> Any:
        """Play up to here under each further typing of the arguments, in case ours was at fault."""
        for arguments in self.typings:
            reached = CONSTRUCTOR
            try:
                self.instance = self._build(arguments)
                reached = call
                for loss in self.losses:
                    self.calls += 1
                    self._ask()
                    self._tell(loss)
                return self._ask() if call == self.asking else None
            except (Exception, SystemExit) as error:
                # The first failure is told, unless this typing got past one in the constructor.
                if failure is None or (failure[0] == CONSTRUCTOR and reached != CONSTRUCTOR):
                    failure = reached, error
        assert failure is not None
        self.over = True
        self._blame(*failure)
        return None

    def _blame(self, call: str, error: BaseException) -> None:
        t = len(self.losses) + (call != UPDATE)
        # A schedule ends with the game. Whoever looks ahead in the last update has done no wrong.
        looked_ahead = call == UPDATE and isinstance(error, IndexError | StopIteration)
        if t > self.T or (t == self.T and looked_ahead):
            return
        if isinstance(error, MemoryError):
            self.unplayed = "that the game fits in memory"
        elif mend := self._misunderstanding(call, error):
            place = breaches.place_of(error) or self.implementation.cls.__qualname__
            said = f"{type(error).__name__}: {error}".rstrip(". ")
            raise Breach(f"{place}: {call} raised {said}. {mend}.")
        elif call == CONSTRUCTOR and self._is_single_expert:
            self.unplayed = "d >= 2"
        else:
            where = call if call == CONSTRUCTOR else f"round {t}: {call}"
            self.fault = f"{where} raised {type(error).__name__}: {str(error)[:200]}"
            self.traceback = breaches.their_traceback(error)

    def _misunderstanding(self, call: str, error: BaseException) -> str:
        """The mend, if the exception comes from how the class is run, and not from what it does."""
        if isinstance(error, ImportError) or breaches.is_missing_from_a_module(error):
            return (
                "Install what it needs beside regret-verify, in the versions that it was made for"
            )
        if isinstance(error, TypeError) and not self._accepts(call, error):
            return f"{self.protocol[call]}. Accept that, or wrap the class in an adapter"
        first_update = call == UPDATE and len(self.losses) == 1
        about_types = isinstance(error, TypeError | AttributeError | RuntimeError)
        if first_update and about_types and "numpy" in str(error) and self.asking == PREDICT:
            return f"{self.protocol[call]}. Convert it there, as by torch.as_tensor(loss)"
        if call != CONSTRUCTOR:
            return ""
        if isinstance(error, TypeError | KeyError) and takes_any_keyword(self.implementation.cls):
            return f"{self.protocol[call]}. Name there each parameter that it needs"
        for name, span in self.implementation.presumed.items():
            if self._builds_with({name: Range.read(span).typical()}, self.d):
                return (
                    f"The claim gives {name} no range, so we took {span}, and passed "
                    f"{self.values[name]}. Give it the range that the class accepts, in params"
                )
        if self._is_single_expert or self._builds_otherwise():
            return ""
        return (
            "It fails with other arguments too, so it never got a game. Make it start: check the "
            "versions of its libraries, the files that it reads, and the params that it is given"
        )

    @property
    def _is_single_expert(self) -> bool:
        """Then there is nothing to decide, and tunings by log(d) are 0."""
        return self.implementation.experts and self.d == 1

    def _builds_otherwise(self) -> bool:
        """Whether it starts with ordinary values for one or all arguments, or in another size."""
        changes: list[dict[str, float]] = [{}]
        for value in _ORDINARY_VALUES:
            changes += [{name: value} for name in self.values]
            changes.append(dict.fromkeys(self.values.keys() - {"T"}, value))
        return any(self._builds_with(x, d) for d in (self.d, *_ORDINARY_SIZES) for x in changes)

    def _accepts(self, call: str, error: BaseException) -> bool:
        """Whether it takes the arguments of our call."""
        if call == CONSTRUCTOR:
            return bool(breaches.their_frames(error))
        try:
            method = getattr(self.instance, call.removesuffix("()"))
            arguments = self.told if call == UPDATE else ()
            signature(method).bind(*arguments)
        except TypeError:
            return False
        except ValueError:  # compiled code may have no signature
            return bool(breaches.their_frames(error))
        return True

    def _builds_with(self, changes: Mapping[str, float], d: int) -> bool:
        values = {**self.values} | {n: np.full(self.values[n].shape, x) for n, x in changes.items()}
        for arguments in typings(values, self.implementation.integers):
            with suppress(Exception, SystemExit):
                self._build({"d": d, **arguments})
                return True
        return False
