"""An existing bandit implementation as a player: `choose()` and `update(arm, loss)`."""

import random
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from verify import clock
from verify.arithmetic.base import Array
from verify.errors import quote
from verify.game import breaches, chance
from verify.game.adapter import as_arm, sources_of_chance, typings
from verify.game.black_box import CELLS_PER_CALL, BlackBox
from verify.game.breaches import Breach
from verify.game.players import Feed, Game, GameContext, Losses, Offers, Record
from verify.game.trial import CONSTRUCTOR, UPDATE, Trial
from verify.game.watchdog import watching

CHOOSE = "choose()"
Losing = Callable[[int, int], list[float]]  # (round, arm), both from 0 -> the losses of all arms

_ROUND_EFFORT, _SEEDING_EFFORT = 1.5e-5, 1e-4  # for each round of a path, and for its start


class BanditTrial(Trial):
    """Its decision is the corner of the arm that it chooses."""

    asking, told = CHOOSE, ("arm", "loss")
    protocol = {
        CONSTRUCTOR: Trial.protocol[CONSTRUCTOR],
        CHOOSE: "We call choose() with no argument",
        UPDATE: "We call update(arm, loss) with an int from 0, and a float",
    }
    _arm: Any = None  # what it last returned

    def arms(self, losses: Callable[[], Losing]) -> list[int]:
        """Of a whole game, as far as it gets. Each call of `losses` starts the environment anew."""
        found = self._quickly(losses()) if UPDATE in self.implementation.made else []
        if len(found) == self.T:
            return found
        found, loss = [], losses()
        while len(found) < self.T and not self.over and (p := self.predict()) is not None:
            found.append(int(p.argmax()))
            self.update(np.array(loss(len(found) - 1, found[-1])))
        return found

    def _quickly(self, loss: Losing) -> list[int]:
        """It stops at anything amiss. The careful way will then say whose fault that is."""
        found: list[int] = []
        with suppress(Exception, SystemExit):
            instance = self._build(next(typings(self.values, self.implementation.integers)))
            for t in range(self.T):
                clock.check()
                self.calls += 1
                if not 0 <= (arm := as_arm(instance.choose())) < self.d:
                    break
                instance.update(arm, loss(t, arm)[arm])
                found.append(arm)
        return found

    def _build(self, arguments: Mapping[str, Any]) -> Any:
        sources = sources_of_chance(self.implementation.seeded, self.seed)
        return super()._build({**arguments, **sources})

    def _ask(self) -> Any:
        self._arm = self.instance.choose()
        return self._arm

    def _tell(self, loss: Array) -> None:
        arm = as_arm(self._arm)
        self.instance.update(arm, float(loss[arm]))

    def _read(self, returned: Any) -> Array | None:
        try:
            arm = as_arm(returned)
        except (TypeError, ValueError, OverflowError):
            if not self.losses:
                raise Breach(
                    f"{breaches.place_in(self.implementation.cls, 'def choose')}: choose() gave "
                    f"{quote(returned)}, which is no arm. Return one whole number, from 0 to d - 1."
                ) from None
            arm = -1
        if not 0 <= arm < self.d:
            self.fail(f"gave {quote(returned)}, which is no arm from 0 to {self.d - 1}")
            return None
        return np.eye(1, self.d, arm).ravel()


class BanditBox(BlackBox):
    """A constructor that names `rng` or `seed` gets one for each path."""

    bandit, trial, chance_names = True, BanditTrial, ("rng", "seed")

    def record(self, context: GameContext, feed: Feed) -> Record:
        """Code that seeds itself need not repeat a path, and whatever it did once, it can do."""
        return self._play(context, feed)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Each path seeds Python's and NumPy's global generators, which the caller may be using."""
        states = random.getstate(), np.random.get_state()
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])

    def paths_effort(self, size: tuple[int, int], count: int) -> float:
        T, d = size
        return count * (_SEEDING_EFFORT + T * _ROUND_EFFORT * (1 + d / CELLS_PER_CALL))

    def seeds_itself(self, context: GameContext) -> bool:
        """Whether one of its generators starts in the same state, whatever seed a path has."""
        implementation = self.implementation
        assert implementation is not None
        ((_, values),) = self.members(context)
        trials = [
            BanditTrial(implementation, values, context.T, context.d, seed) for seed in (1, 2)
        ]
        states = []
        with self.running(), warnings.catch_warnings(action="ignore"):
            for trial in trials:
                trial.start()
                first = chance.generator_states(trial.instance)
                trial.predict()
                states.append(first | chance.generator_states(trial.instance))
        # One generator that all instances share goes on from path to path, as a fresh one would.
        shared = any(a == b and (i != j or not i) for (i, a), (j, b) in product(*states))
        return shared or chance.writes_a_seed(implementation.cls)

    def paths(
        self, context: GameContext, losses: Losses, seeds: Sequence[int], offers: Offers
    ) -> Game:
        """In the place of p it gives the arms, from 1. A game that was not finished has zeros."""
        implementation = self.implementation
        assert implementation is not None
        found, faults = np.zeros((context.T, context.count)), dict[int, str]()
        table = losses(context)

        def start(b: int) -> Losing:
            if not callable(table):
                rows = table[..., b].tolist()
                return lambda t, _: rows[t]
            feed, coordinates = losses(context.of(b)), np.arange(context.d)[:, None]
            assert callable(feed)
            return lambda t, arm: feed(t, 1.0 * (coordinates == arm))[:, 0].tolist()

        trial = BanditTrial(implementation, {}, context.T, context.d, 0)

        def culprit() -> str:
            return f"{implementation.cls.__name__} hangs: a call, with d = {context.d},"

        with (
            watching(lambda: hash((trial.seed, trial.calls, id(trial))), culprit),
            warnings.catch_warnings(action="ignore"),
            self.running(),
        ):
            for b, values in self.members(context):
                trial = BanditTrial(implementation, values, context.T, context.d, seeds[b])
                arms = trial.arms(partial(start, b))
                faults |= {b: trial.fault} if trial.fault else {}
                if not trial.fault and len(arms) == context.T:
                    found[:, b] = np.add(arms, 1)
        return Game({"p": found}, faults)
