"""A case's story: its table of phases, and where the excess comes from."""

import re
from itertools import accumulate

from verify.cases.phases import SHORT
from verify.language.functions import is_expectation
from verify.language.parse import parse_formula
from verify.language.terms import source
from verify.language.tree import Node, walk
from verify.language.typeset import symbol
from verify.reports.document import Grid, Strong, Tex, Text
from verify.results.narration import ESTIMATE_DIGITS, NO_PATTERN, listed, number, span
from verify.results.records import Evidence, Phase, Worked
from verify.results.result import Outcome

_MOST = 2 / 3  # the sentence names the phases that make up this share of what the slack loses
_DIGITS = 5  # of a gain. A bound is often passed by less than one part in a hundred
_PLAIN_SIDES = {"regret": "the regret", "E(regret)": "the expected regret"}


def _rounds(phase: Phase) -> str:
    return f"round{'s' * (phase.last > phase.first)} {span(phase.first, phase.last)}"


def _is_a_mean(outcome: Outcome, side: Node) -> bool:
    """Whether it has an E or a P, or may have one through a definition."""
    own = {x.name for x in outcome.definitions if any(map(is_expectation, walk(x.body)))}
    return any(map(is_expectation, walk(side))) or bool(own and side.free - {"T", "d"})


class Story:
    """Results that were stored without phases, and games of one round, have none to tell.

    Nor has a method on one fixed function.
    """

    def __init__(self, outcome: Outcome, evidence: Evidence) -> None:
        self.worked: Worked = evidence.worked
        self.judgement, self.is_rate = evidence.judgement, outcome.outline.rate
        told = any(x.losses or x.player or x.comparator or any(x.gains) for x in self.worked.phases)
        is_bare = self.worked.functions and not (told or self.worked.fails_in)
        self.phases = self.worked.phases if self.worked.T > 1 and not is_bare else []
        link = parse_formula(outcome.claim.statement).links[self.judgement.link]
        self.is_equality = link.op == "=="
        side = "the left side" if link.small is link.lhs else "the right side"
        self.bounded = _PLAIN_SIDES.get(source(link.small), side)
        self.bound = "the right side" if self.is_equality else "the bound"
        self.bound = "the rate" if self.is_rate else self.bound
        self._kept = ", with the same tuning and comparator" * outcome.outline.comparator
        self._inputs = "losses" if outcome.outline.losses else "inputs"
        # What the whole game gains is the judge's own figure. Its parts are estimated from paths.
        whole = len(self.phases) == 1 and self.worked.certain and not self.judgement.sample
        estimates = bool(self.worked.paths) and not whole
        self.means = [_is_a_mean(outcome, side) for side in (link.small, link.large)]
        self._estimated = [estimates and mean for mean in self.means]

    def _cell(self, x: float | None, side: int) -> str:
        if x is None:
            return "–"
        rough = self._estimated[side]
        return "≈ " * rough + "+" * (x > 0) + number(x, ESTIMATE_DIGITS if rough else _DIGITS)

    def _gains(self, x: float, side: int) -> str:
        amount = self._cell(abs(x), side).replace("+", "").replace("≈", "about")
        return f"{'loses' if x < 0 else 'gains'} {amount}" if x else "gains nothing"

    def gains(self) -> dict[str, list[str]]:
        """What each side gains in each phase; or failing that, the regret."""
        found = {
            side: [x.gains[k] for x in self.phases]
            for k, side in enumerate((self.bounded, self.bound))
        }
        if not self._has_gains:
            found = {"the regret": [x.regret for x in self.phases if not self.worked.paths]}
        return {
            side: [self._cell(x, k) for x in values]
            for k, (side, values) in enumerate(found.items())
            if any(x is not None for x in values)
        }

    @property
    def _has_gains(self) -> bool:
        return any(gain is not None for x in self.phases for gain in x.gains)

    def table(self) -> Grid:
        """A column with nothing to say is left out."""
        told = {
            f"The {self._inputs}": [x.losses for x in self.phases],
            "The player": [x.player for x in self.phases],
            "The comparator": [x.comparator for x in self.phases],
        }
        columns = {heading: cells for heading, cells in told.items() if any(cells)}
        columns |= {f"{side.capitalize()} gains": x for side, x in self.gains().items()}
        rows: list[list[Text]] = [
            [
                [Strong(f"{k + 1}. {x.name}")],
                [span(x.first, x.last)],
                *(self._typeset(cells[k]) for cells in columns.values()),
            ]
            for k, x in enumerate(self.phases)
        ]
        return Grid(["Phase", "Rounds", *columns], rows, style="phases")

    def _typeset(self, text: str) -> Text:
        """With a symbol for each input that it names."""
        parts = re.split(r"(?:^|(?<=; ))(\w+)(?=: )", text)
        return [Tex(symbol(x, "t")) if k % 2 else x for k, x in enumerate(parts) if x]

    def caption(self) -> str:
        """How to read the table."""
        paths, text = self.worked.paths, "Numbers are rounded."
        if self._has_gains:
            text = (
                "A side's gain compares the game stopped at the phase's end with the game stopped "
                f"before it{self._kept}. The first phase also gets what a "
                f"side has from the start. {self._caveat()} {text}".replace("  ", " ")
            )
        return text + f" Estimates are from {paths:,} paths, which are no evidence." * (paths > 1)

    def _caveat(self) -> str:
        broken = self.worked.broken
        return f"Some games that stop early break the hypothesis {broken}." * bool(broken)

    def lines(self) -> list[str]:
        """In brief, with a line for each phase."""
        found, gains = [], self.gains()
        for k, x in enumerate(self.phases):
            parts = {
                self._inputs.capitalize(): x.losses,
                "Comparator": x.comparator.partition(";")[0],
                "Gains": ", ".join(f"{side} {cells[k]}" for side, cells in gains.items()),
            }
            told = "".join(f" {heading}: {text}." for heading, text in parts.items() if text)
            found.append(f"{k + 1}. {x.name}, {_rounds(x)}.{told}")
        return found

    def summary(self) -> str:
        """Where the excess comes from, in one sentence. A case with no pattern is called that."""
        if not self.phases:
            return ""
        shapeless = all(x.name == NO_PATTERN for x in self.phases)
        return ("We found no pattern in this case. " * shapeless + self._cause()).strip()

    def _named(self, chosen: list[int]) -> str:
        places = listed([span(self.phases[k].first, self.phases[k].last) for k in chosen])
        single = places.isdecimal()
        rounds, numbers = f"round{'s' * (not single)} {places}", [str(k + 1) for k in chosen]
        if len(self.phases) == 1 or self.worked.T <= SHORT:
            return rounds
        return f"phase{'s' * (len(chosen) > 1)} {listed(numbers)} ({rounds})"

    def _cause(self) -> str:
        worked, falls = self.worked, self.judgement.falls
        within = [k for k, x in enumerate(self.phases) if x.first <= worked.fails_in <= x.last]
        if within:
            verb = "fails" if self.judgement.reason else "fails by most" if falls else "is tightest"
            place = f", in {self._named(within)}" * (len(self.phases) > 1 and worked.T > SHORT)
            return f"It {verb} in round {worked.fails_in}{place}."
        gains = {
            k: (small, large)
            for k, (small, large) in enumerate(x.gains for x in self.phases)
            if small is not None and large is not None
        }
        if worked.blameless:
            return f"{self._caveat()} So no phase can be blamed." * falls
        if len(gains) == len(self.phases):
            text = self._from_gains(gains)
            return text and f"{text} {self._caveat()}".strip()
        regrets = {k: x.regret for k, x in enumerate(self.phases) if x.regret and x.regret > 0}
        if regrets and not (self.judgement.reason or worked.paths):
            k = max(regrets, key=regrets.__getitem__)
            return f"The regret grows most in {self._named([k])}, by {number(regrets[k], _DIGITS)}."
        return "The excess cannot be put down to one phase." * (falls and not self.judgement.reason)

    def _from_gains(self, gains: dict[int, tuple[float, float]]) -> str:
        if len(gains) == 1 and not self.judgement.falls:  # its one row says it all
            return ""
        # What a bound has from the start would hide how far the first phase catches up with it.
        opening = None if self.is_equality else self.phases[0].opening
        lead, chosen = self._decisive(gains | ({0: (gains[0][0], opening[1])} if opening else {}))
        small, large = (sum(gains[k][side] for k in chosen) for side in (0, 1))
        text = f"{lead} {self._named(chosen)}, where {self.bounded} {self._gains(small, 0)}"
        text += f" and {self.bound} {self._gains(large, 1)}"
        if opening and 0 in chosen and not self._estimated[1]:
            text += f", with the {number(opening[0], _DIGITS)} that it has after round 1"
        if self.worked.passed:
            when = "first passed" if self.worked.passed_first else "passed"
            text += f"; the bound is {when} in round {self.worked.passed}"
        return text + "."

    def _decisive(self, gains: dict[int, tuple[float, float]]) -> tuple[str, list[int]]:
        """The phases that the sentence names, and the words that lead up to them."""
        net = {k: small - large for k, (small, large) in gains.items()}
        if self.is_equality and sum(net.values()) < 0:
            net = {k: -x for k, x in net.items()}
        closing = sorted((k for k in net if net[k] > 0), key=lambda k: -net[k])
        if self.is_rate or not closing:
            return "The largest gain is in", [max(gains, key=gains.__getitem__)]
        totals = list(accumulate(net[k] for k in closing))
        count = 1 + sum(total < _MOST * totals[-1] for total in totals)
        chosen = sorted(closing[:count])
        if not self.judgement.falls:
            return "The slack shrinks most in", chosen
        return f"The excess comes {'mostly ' * (count < len(closing))}from", chosen
