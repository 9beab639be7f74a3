"""A case's phases as rows of a table: what the losses, the player and the comparator do."""

import math
from collections.abc import Mapping

import numpy as np

from verify.arithmetic.base import Array
from verify.cases.patterns import Kind, Stretch, pattern_of
from verify.cases.phases import has_drawn_losses, has_losses
from verify.results import narration
from verify.results.narration import course, mean_movement, movement, number
from verify.results.records import Phase
from verify.results.timeline import Timeline


def phases_told(timeline: Timeline, choices: Mapping[str, Array]) -> list[Phase]:
    """`choices` are the tables that the phases were cut from."""
    story, phases = _Story(timeline, choices), timeline.phases
    return list(map(story.told, [Stretch(0, 0), *phases], phases))


def _finite(x: float) -> float | None:
    return float(f"{x:.6g}") if math.isfinite(x) else None


class _Story:
    def __init__(self, timeline: Timeline, choices: Mapping[str, Array]) -> None:
        model, names = timeline.stage.model, timeline.stage.model.program.built_in
        self.timeline, self.model, self.experts = timeline, model, model.setting.experts
        self.experts &= has_losses(model) or model.uses_comparator
        self.unit = "expert" if self.experts else "coordinate"
        self.losses = choices.get(names["loss"])  # a convex family has its own rows instead
        self.comparator = choices.get(names["u"]) if model.uses_comparator else None
        # A parameter that never changes has no part in the story.
        self.others = {
            name: table
            for name, table in choices.items()
            if table is not self.losses and table is not self.comparator
            if name == names[model.setting.row] or (table != table[0]).any()
        }

    def told(self, before: Stretch, phase: Stretch) -> Phase:
        timeline = self.timeline
        gains = timeline.gains(phase.start, phase.stop)
        regrets = timeline.regrets
        return Phase(
            first=phase.start + 1,
            last=phase.stop,
            name=self._name(before, phase) + ", out of step" * self._slips(before, phase),
            losses=self._inputs(phase),
            player=self._player(phase),
            comparator=self._comparator(phase),
            gains=(_finite(gains[0]), _finite(gains[1])),
            opening=self._opening(phase),
            regret=None if regrets is None else _finite(phase.of(regrets).sum()),
        )

    def _opening(self, phase: Stretch) -> tuple[float, float] | None:
        if phase.start or phase.rounds == 1:
            return None
        start = _finite(self.timeline.gains(0, 1)[1])
        rest = _finite(self.timeline.gains(1, phase.stop)[1])
        return (start, rest) if start and start > 0 and rest is not None else None

    def _played(self, phase: Stretch) -> Array | None:
        decisions = self.timeline.decisions
        if decisions is None or not np.isfinite(phase.of(decisions)).all():
            return None
        return phase.of(decisions)

    def _name(self, before: Stretch, phase: Stretch) -> str:
        if self.losses is None:
            tables = [x for x in (*self.others.values(), self.comparator) if x is not None]
            is_still = all((x == x[0]).all() for x in tables) and has_drawn_losses(self.model)
            if is_still or not tables:  # the adversary chose nothing round by round
                return "The whole game"
            varying = (x for x in tables if pattern_of(phase.of(x)).kind is not Kind.CONSTANT)
            return narration.name_of(phase.of(next(varying, np.zeros((phase.stop, 1)))))
        if self.experts:
            return narration.name_among_experts(phase.of(self.losses), self._played(phase))
        largest = np.abs(self.losses).max()
        return narration.name_in_space(phase.of(self.losses), before.of(self.losses), largest)

    def _slips(self, before: Stretch, phase: Stretch) -> bool:
        """Whether the losses go on with the same cycle, but from another place in it."""
        if self.losses is None or not before.rounds:
            return False
        old, new = before.of(self.losses), phase.of(self.losses)
        kind, period = pattern = pattern_of(old)
        if kind is not Kind.CYCLE or pattern_of(new) != pattern:
            return False
        turned = (np.roll(old[-period:], k, 0) for k in range(1, period))
        return any((rows == new[:period]).all() for rows in turned)

    def _inputs(self, phase: Stretch) -> str:
        parts = [f"{name}: {course(phase.of(x), self.unit)}" for name, x in self.others.items()]
        if self.losses is not None:
            losses = phase.of(self.losses)
            told = narration.experts_losses(losses) if self.experts else course(losses, self.unit)
            steady = not self.experts and phase.rounds > 1 and bool((losses == losses[0]).all())
            drawn = "loss" in self.model.program.noises
            parts.insert(0, "on one path, " * drawn + told + " in every round" * steady)
        return "; ".join(parts)

    def _followed(self, phase: Stretch) -> int | None:
        """The expert that has all of the comparator's weight throughout, from 0."""
        if self.comparator is None or not self.experts or not phase.rounds:
            return None
        support = phase.of(self.comparator) != 0
        one_expert, every_round = support.any(0).sum() == 1, support.any(1).all()
        return int(support[0].argmax()) if one_expert and every_round else None

    def _player(self, phase: Stretch) -> str:
        """Its weight on the comparator's expert, or else the entry that moves most."""
        p, suffered = self._played(phase), self.timeline.suffered
        if p is None or suffered is None:
            return ""
        i = self._followed(phase)
        if i is None:
            i = int(np.argmax(np.ptp(p, axis=0) if np.ptp(p, axis=0).any() else np.abs(p[0])))
            if self.experts and p.shape[1] == 2:  # both move alike
                i = 0
        subject = f"weight on expert {i + 1}" if self.experts else f"coordinate {i + 1}"
        subject = "decision" if p.shape[1] == 1 and not self.experts else subject
        if not self.model.chance.averages:
            return f"its {subject} {movement(p[:, i])}{self._total(phase.of(suffered))}"
        if not self.model.player.exact:
            return f"on one path, its {subject} {movement(p[:, i])}"
        return f"its mean {subject} {mean_movement(p[:, i], self.timeline.noise)}"

    def _total(self, losses: Array) -> str:
        """Nothing for a convex family, whose loss is not the linear one."""
        return "" if self.losses is None else f"; total loss {number(losses.sum(), 4)}"

    def _comparator(self, phase: Stretch) -> str:
        if self.comparator is None:
            return ""
        u, expert = phase.of(self.comparator), self._followed(phase)
        if self.experts and not u.any():
            return "0" + ", so these rounds do not count" * ("regret" in self.model.reads)
        if expert is None:
            text = "stays at " * bool((u == u[0]).all()) + course(u, self.unit)
        else:
            last_round = Stretch(phase.start - 1, phase.start)
            stays = not phase.start or self._followed(last_round) == expert
            text = f"{'follows' if stays else 'moves to'} expert {expert + 1}"
            if (u[:, expert] != 1).any():
                text += f", with weight {course(u[:, [expert]], self.unit)}"
        if self.losses is None or "loss" in self.model.program.noises:
            return text
        return text + self._total(phase.of(self.losses) * u)
