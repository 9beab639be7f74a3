"""An existing implementation as a player: `predict()` and `update(loss)`, in floats."""

import copy
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Array, Mask, array
from verify.arithmetic.floats import FLOATS
from verify.errors import InputError
from verify.game import chance
from verify.game.loop import Run, Stepwise
from verify.game.players import LEAST_WIDTH, ROUND_EFFORT, Feed, GameContext, Player, Record, Speed
from verify.game.signatures import constructor_parameters
from verify.game.trial import Implementation, Trial
from verify.game.watchdog import watching
from verify.sets import Set

# A black box declares no ranges, so its parameters get the customary ones.
CUSTOMARY = {"eta": "(0, inf)", "alpha": "[0, 1]", "gamma": "(0, inf)"}
_SUM_ROUNDING = 1e-15  # that each entry may add to a sum of float64s
_SINGLE = float(np.finfo(np.float32).eps)  # frameworks add narrower types up in this one


class Erratic(Exception):
    """Two runs of one game differ, so neither says what the implementation does in it."""


def _narrow_allowance(epsilon: float, d: int) -> float:
    """For a narrow type: a few roundings of each entry, and one for each term of their sum."""
    return float(f"{2 * epsilon + d * min(epsilon, _SINGLE):.2g}")


def _astray(p: Array, decisions: Set, allowance: float) -> Mask:
    """Which columns of p, of shape (d, count), lie outside the set by more than the allowance."""
    slack = allowance + _SUM_ROUNDING * len(p)
    if decisions.experts:
        return ~np.less_equal(decisions.excess(p), slack)
    finite = np.isfinite(p)
    if finite.all():
        gap = np.abs(p - decisions.project(p)).max(0)
        return array(~np.less_equal(gap, slack * np.maximum(np.abs(p).max(0), 1)))
    # An infinite entry must be an end of its interval. The other entries are judged without it.
    at_an_end = decisions.separable & (decisions.project(p) == p)
    rest = np.where(finite, p, decisions.project(np.zeros_like(p)))
    return array(~(finite | at_an_end).all(0) | _astray(np.nan_to_num(rest), decisions, allowance))


def _fault_in(p: Array, decisions: Set, allowance: float) -> str:
    """What is wrong with p, of shape (d, 1), which is astray."""
    if np.isnan(p).any() or (decisions.experts and np.isinf(p).any()):
        return f"gave {'a weight' if decisions.experts else 'an entry'} that is NaN or infinite"
    if np.isinf(p).any():
        return "gave a decision outside its set, with an infinite entry"
    if not decisions.experts:
        distance = np.linalg.norm(p - decisions.project(p))
        return f"gave a decision outside its set, at a distance of {distance:.6g}"
    if p.min() < -allowance:
        return f"gave a negative weight, {p.min():.6g}"
    return f"gave weights off the simplex: they sum to {p.sum():.9g}"


class _Instances(Run):
    """Runs one instance for each member of a batch."""

    def __init__(
        self, player: "BlackBox", implementation: Implementation, context: GameContext
    ) -> None:
        self.name, self.context = implementation.cls.__name__, context
        self.stated = float(player.allowance)  # the claim's own allowance
        self.running = player.running
        self.trials = {
            b: player.trial(implementation, values, context.T, context.d, context.seed)
            for b, values in player.members(context)
        }

    @property
    def faults(self) -> dict[int, str]:  # type: ignore[override]
        return {b: trial.fault for b, trial in self.trials.items() if trial.fault}

    def predict(self) -> Array:
        context, decisions = self.context, self.context.arena.decisions
        p = np.full((context.count, context.d), np.nan)
        deciding = np.zeros(context.count, bool)
        epsilon = 0.0
        for b, trial in self.trials.items():
            if not trial.over and (row := trial.predict()) is not None:
                p[b], deciding[b] = row, True
                epsilon = max(epsilon, trial.epsilon)
        if epsilon:
            self.allowance = max(self.allowance, _narrow_allowance(epsilon, context.d))
        allowance = max(self.stated, self.allowance)
        for b in np.flatnonzero(deciding & _astray(p.T, decisions, allowance)).tolist():
            self.trials[b].fail(_fault_in(p[b, :, None], decisions.of(np.array([b])), allowance))
        return p.T

    def last(self) -> Array | None:
        """That call is ours and not the game's, so it is made only if needed, and is no fault."""
        return self.predict() if self.context.predicts_after_end else None

    def update(self, loss: Array) -> None:
        # Each trial copies its own row.
        rows = np.broadcast_to(loss.T, (self.context.count, self.context.d))
        for b, trial in self.trials.items():
            if not trial.over:
                trial.update(rows[b])

    @contextmanager
    def watched(self) -> Iterator[None]:
        def calls() -> int:
            return sum(trial.calls for trial in self.trials.values())

        def culprit() -> str:
            t = max(1, *(len(trial.losses) for trial in self.trials.values()))
            return f"{self.name} hangs: a call around round {t}, with d = {self.context.d},"

        with watching(calls, culprit), warnings.catch_warnings(action="ignore"), self.running():
            yield


class _Playback(Run):
    def __init__(self, record: Record, context: GameContext, allowance: Fraction) -> None:
        ctx, p = context.ctx, record.predictions[..., None]
        finite = np.isfinite(p)
        rows = ctx.number(p if ctx is FLOATS else _decimals(np.where(finite, p, 0.0)))
        if isinstance(ctx, Balls) and allowance:
            size = Fraction(max(1.0, np.abs(p[finite]).max(initial=0)))
            rows = ctx.around(rows, (ctx.abs(rows) + ctx.number(size / context.d)) * allowance)
        rows = rows.copy()
        rows[~finite] = ctx.number(p[~finite])
        if isinstance(ctx, Balls) and record.spread is not None:
            spread = record.spread[..., None]
            near = finite & np.isfinite(spread) & (spread > 0)
            rows[near] = ctx.around(rows[near], ctx.number(_decimals(spread[near])))
            rows[np.isinf(spread)] = ctx.unknown()
        self.rows = iter(rows)

    def predict(self) -> Array:
        row: Array = next(self.rows)
        return row

    def update(self, loss: Array) -> None:
        """The record already reflects every loss."""


_CALLS_EFFORT = 1e-5  # of one round of one game
CELLS_PER_CALL = 200  # coordinates that cost as much as those calls
_decimals = np.frompyfunc(lambda x: Fraction(repr(x)), 1, 1)


class BlackBox(Stepwise):
    """Without its class, it can only play back what a case has stored."""

    users_code = True
    exact = False
    may_fail = True
    speed = Speed(serial=True, least_batch=3, exhausted_cells=6)
    trial = Trial
    chance_names: tuple[str, ...] = ()  # the arguments that we supply for each path

    def __init__(
        self,
        name: str,
        cls: type | None,
        allowance: Fraction,
        given: Container[str],
        mentioned: Container[str],
        integers: frozenset[str],
        experts: bool,
    ) -> None:
        """`given` are the names that the claim declares, and `mentioned` those that it uses."""
        self.name, self.cls, self.allowance = name, cls, allowance
        self.can_record = cls is not None
        self.arguments: list[str] = []
        self.presumed: dict[str, str] = {}
        self.stored: Record | None = None
        parameters = constructor_parameters(name, cls, self.bandit) if cls else {}
        self.seeded = seeded = tuple(
            key for key in self.chance_names if key in parameters and key not in given
        )
        parameters = {key: x for key, x in parameters.items() if key not in seeded}
        for key in parameters if cls else CUSTOMARY:
            required = key in parameters and parameters[key].default is parameters[key].empty
            if key in given or key == "T":
                self.arguments.append(key)
            elif key in CUSTOMARY and (required or key in mentioned):
                self.arguments.append(key)
                self.presumed[key] = CUSTOMARY[key]
            elif required:
                raise InputError(
                    f"{name} needs {key!r}. Give its range in params, "
                    f'like {key} = "(0, 1]", or its value in let.'
                )
        self.defaulted = [key for key in parameters if key not in self.arguments]
        self.integers = integers | {
            k for k, p in parameters.items() if p.annotation in (int, "int")
        }
        self.implementation = (
            Implementation(cls, self.integers, self.presumed, experts, seeded) if cls else None
        )
        self.draws = bool(seeded) or (cls is not None and chance.names_a_generator(cls))

    def effort(self, size: tuple[int, int], count: int) -> float:
        T, d = size
        return T * (ROUND_EFFORT + count * _CALLS_EFFORT * (1 + d / CELLS_PER_CALL))

    def batch_width(self, d: int) -> int:
        return LEAST_WIDTH

    def members(self, context: GameContext) -> Iterator[tuple[int, dict[str, Array]]]:
        """Those of a batch that play, each with its arguments."""
        for b in range(context.count):
            if context.idle is None or not context.idle[b]:
                inputs = ((name, context.inputs[name]) for name in self.arguments)
                yield b, {name: x[..., b % x.shape[-1]] for name, x in inputs}

    @contextmanager
    def running(self) -> Iterator[None]:
        """Around any calls of its code."""
        yield

    def start(self, context: GameContext) -> Run:
        if self.stored:
            return _Playback(self.stored, context, self.allowance_for(self.stored))
        if self.implementation is None:
            raise InputError("has no predictions. Add them, or --allow-import.")
        return _Instances(self, self.implementation, context)

    def given(self, record: Record | None) -> Player:
        own = copy.copy(self)
        own.stored = record
        return own

    def record(self, context: GameContext, feed: Feed) -> Record:
        first, second = self._play(context, feed), self._play(context, feed)
        slack = float(self.allowance_for(first))
        same = np.allclose(first.predictions, second.predictions, slack, slack, equal_nan=True)
        if not same or first.fault.partition(" raised")[0] != second.fault.partition(" raised")[0]:
            raise Erratic(
                f"{self.name} gives different predictions when one game is played twice. If it "
                "draws at random, no single run can test its bound: have predict() return the "
                "distribution that it would draw from. If not, keep its state on the instance"
            )
        return first

    def _play(self, context: GameContext, feed: Feed) -> Record:
        assert self.implementation is not None
        run = _Instances(self, self.implementation, context)
        (trial,) = run.trials.values()
        p = np.full((context.T + 1, context.d), np.nan)
        with run.watched():
            for t in range(context.T + context.predicts_after_end):
                p[t] = run.predict()[:, 0]
                if trial.over:
                    break
                if t < context.T:
                    trial.update(feed(t, p[t]))
        self.draws = self.draws or chance.holds_a_generator(trial.instance)
        widened = run.allowance if run.allowance > self.allowance else 0.0
        return Record(p, trial.fault, trial.traceback, widened, trial.unplayed, seed=context.seed)

    def fault(self, record: Record, decisions: Set) -> str:
        if record.fault:
            return record.fault
        p, allowance = record.predictions[:-1], float(self.allowance_for(record))
        # A row of NaNs with no fault is a round that was not played.
        astray = _astray(p.T, decisions, allowance) & ~np.isnan(p).all(1)
        if not astray.any():
            return ""
        t = int(astray.argmax())
        return f"round {t + 1}: predict() {_fault_in(p[t, :, None], decisions, allowance)}"
