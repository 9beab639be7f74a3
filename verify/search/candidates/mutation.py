"""Changes to good plans."""

import numpy as np

from verify.arithmetic.base import Array, Mask, Operand
from verify.engine.candidates import PHASES
from verify.engine.domains import DEEPEST, Random, chance, spread
from verify.search.candidates.genes import BURIAL, EACH_PHASE, OF_THE_ADVERSARY, Unit
from verify.search.candidates.plans import AdversaryPlans

_PARAMETER_ODDS = 4  # of a parameter's value being picked, beside those of the genes
_PICKS = 8  # of genes for each plan, of which the first few that have an effect are changed
_MOST_CHANGES = 4
_STEPS = 0.02, 1.5  # the least and the greatest spread of a step, as a logarithm
_OFFERS = 3  # new values for a gene, of which the first that differs from the old is taken
_REDRAWN = 0.12  # the share of continuous genes that are drawn afresh, in place of a step
_OPENED, _CLOSED, _DEEPENED = 0.08, 0.05, 0.12  # the shares of children that get each such change
_PLAIN_OPENED, _PLAIN_CLOSED = 0.6, 0.3  # and of plain fresh plans
_SLOWINGS = 0, 1 / 3, 1 / 2, 1, 1  # the customary powers of T in a rate
_OTHER_POWERS = 0, 1, 2, 2, -1  # and those of the rate in other parameters
_DEEPER = 0.5  # the share of longer games that also get a deeper fall
_DEPTH_STEP = 0.4  # the spread of a move along the ridge, as a logarithm
_OPENINGS, _CLOSES = (0.7, 7), (0.2, 9)  # their lengths, in the units of a phase
_FLIPPED, _LOUD = 0.5, 0.6  # the shares of closes that are reversed, and that have losses at all
# The share of plans that go to another scale; and in a claim that has a scale of its own.
_RESCALED, _OFTEN_RESCALED = 0.02, 0.2
_FAR, _SCALES = 0.6, (1e-12, 1e6)  # the share that go to any of these factors. Others take a step
_NAMED, _NAMED_POWERS = 0.5, (1, 1, 0.5)  # of those, some go to a number of the claim, or its root
_SCALE_POWERS = 0, 0, 0, 1, 1, -1, -1, 2  # of the factor, in a parameter
_NEVER = 1e-9  # the odds of a gene that has no effect


class Mutation:
    """`adversary` says whether plans make the losses."""

    def __init__(self, plans: AdversaryPlans, rng: Random, adversary: bool) -> None:
        self.plans, self.problem, self.rows, self.rng = plans, plans.problem, plans.rows, rng
        self.adversary, rows = adversary or self.problem.searches_comparator, plans.rows
        odds, self._most = np.zeros(rows.count), np.zeros(rows.count)
        for name, gene in plans.genes.items():
            odds[rows[name]] = (
                gene.odds if self.adversary or name not in OF_THE_ADVERSARY else _NEVER
            )
            self._most[rows[name]] = gene.most
        odds[plans.values] = _PARAMETER_ODDS
        has_a_scale = self.problem.scales or self.problem.model.player.users_code  # which hides it
        self._rescaled = _OFTEN_RESCALED if has_a_scale else _RESCALED
        self._edges = np.cumsum(odds) / odds.sum()
        self._phases = rows.among(EACH_PHASE).reshape(-1, PHASES)
        self._phase = np.full(rows.count, -1)  # whose activity gives each row its effect
        self._phase[self._phases[1:]] = np.arange(PHASES)
        self._burial = np.array([BURIAL[name] for name in EACH_PHASE], float)[:, None]
        self._pointers = rows.among(x for x in plans.genes if x.startswith(("elastic", "when:")))

    def fresh(self, count: int, T: int) -> Array:
        """Random plans. The plain ones often get an opening or a close."""
        found, plain = self.plans.fresh(self.rng, count, T)
        self._open(found, _PLAIN_OPENED * plain)
        self._close(found, _PLAIN_CLOSED * plain)
        self._rescale(found)
        return found

    def mutate(self, plans: Array, T: int, growth: Array) -> None:
        """Change a few genes of each plan. `growth` is T over the parent's T."""
        rng, rows, count = self.rng, self.rows, plans.shape[1]
        members = np.arange(count)
        self.stretch(plans, growth)
        reshaped = self._deepen(plans) | self._open(plans, _OPENED) | self._close(plans, _CLOSED)
        reshaped |= self._rescale(plans)
        active = plans[rows["active"]] > 0
        active[plans[rows["elastic"]].astype(int), members] = True
        wanted = rng.integers(1, _MOST_CHANGES + 1, count) - 2 * ((growth != 1) | reshaped)
        picks = np.searchsorted(self._edges, rng.random((_PICKS, count)))
        useful = (self._phase[picks] < 0) | active[self._phase[picks], members]
        pick, member = np.nonzero(useful & (np.cumsum(useful, 0) <= wanted))
        self.change(plans, picks[pick, member], member, T)

    def change(self, plans: Array, row: Array, member: Array, T: int) -> None:
        """A step in each of these genes, or a new value."""
        rng, old = self.rng, plans[row, member]
        step = rng.normal(size=len(row)) * spread(rng, plans.shape[1], *_STEPS)[member]
        # A rare value would seldom come up, and a child that equals its parent is wasted.
        offers = self.plans.sample(rng, row, _OFFERS, T).T
        offer = offers[(offers != old).argmax(0), np.arange(len(row))]
        redrawn = chance(rng, len(row), _REDRAWN)
        stepped = np.minimum(old * np.exp(step), self._most[row])
        new = np.where(redrawn | (stepped == 0), offer, stepped)
        for name, domain in self.problem.domains.items():
            own = np.flatnonzero(row == self.rows[f"={name}"])
            new[own] = domain.moved(old[own], step[own])
            if len(own := own[redrawn[own]]):
                new[own] = domain.sample(rng, len(own), T)
        plans[row, member] = new

    def _open(self, plans: Array, odds: Operand) -> Mask:
        """Open by burying an expert. The phases move up, into an idle one's place."""
        rng, rows, count = self.rng, self.rows, plans.shape[1]
        idle = plans[rows["active"]] == 0
        idle[plans[rows["elastic"]].astype(int), np.arange(count)] = False
        chosen = np.asarray((rng.random(count) < odds * self.adversary) & idle.any(0))
        if count := int(chosen.sum()):
            child, spare = plans[:, chosen], idle[:, chosen].argmax(0)
            phases = child[self._phases]
            moves = np.arange(1, PHASES)[:, None] <= spare
            child[self._phases[:, 1:]] = np.where(moves, phases[:, :-1], phases[:, 1:])
            child[self._pointers] += child[self._pointers] < spare
            child[self._phases[:, 0]] = self._burial
            child[rows.first("length")] = spread(rng, count, *_OPENINGS)
            child[rows.first("unit")] = rng.integers(Unit.DEPTH, Unit.HORIZON + 1, count)
            child[rows["opens"]] = 1
            plans[:, chosen] = child
        return chosen

    def _close(self, plans: Array, odds: Operand) -> Mask:
        """Close with a steady phase, to cash in a lead, or a quiet one, to let sums decay."""
        rng, rows = self.rng, self.rows
        chosen = np.asarray(rng.random(plans.shape[1]) < odds * self.adversary)
        chosen &= plans[rows["elastic"]] < PHASES - 1
        if count := int(chosen.sum()):
            child = plans[:, chosen]
            child[self._phases[:, -1]] = self._burial
            child[rows["flip"]][-1] = chance(rng, count, _FLIPPED)
            child[rows["amount"]][-1] = chance(rng, count, _LOUD)
            child[rows["length"]][-1] = spread(rng, count, *_CLOSES)
            child[rows["unit"]][-1] = Unit.HORIZON
            child[rows["closes"]] = 1
            plans[:, chosen] = child
        return chosen

    def _rescale(self, plans: Array) -> Mask:
        """Take a whole game to another scale. Each parameter follows by some power, or stays."""
        rng, rows = self.rng, self.rows
        chosen = chance(rng, plans.shape[1], self._rescaled)
        if count := int(chosen.sum()):
            child, is_far = plans[:, chosen], chance(rng, count, _FAR)
            factor = np.where(is_far, spread(rng, count, *_SCALES), rng.lognormal(size=count))
            if scales := self.problem.scales:
                named = rng.choice(scales, count) ** rng.choice(_NAMED_POWERS, count)
                factor = np.where(is_far & chance(rng, count, _NAMED), named, factor)
            if self.problem.has_losses:
                amounts = child[rows["amount"]] * factor
                excess = np.maximum(amounts.max(0), 1)  # only a set without ends has room for it
                child[rows["amount"]] = amounts / excess
                child[rows["reach"]] *= excess if "reach" in self.plans.genes else 1
            for name, domain in self.problem.domains.items():
                row, power = rows[f"={name}"], rng.choice(_SCALE_POWERS, count)
                child[row] = domain.clip(child[row] * factor**power)
            plans[:, chosen] = child
        return chosen

    def _deepen(self, plans: Array) -> Mask:
        """Move along the ridge on which ln(1/floor)/rate, the time to recover, stays the same."""
        domains, rows, (rate, floor) = self.problem.domains, self.rows, self.plans.roles
        chosen = chance(
            self.rng, plans.shape[1], _DEEPENED * (rate in domains and floor in domains)
        )
        if chosen.any():
            k = np.where(chosen, np.exp(self.rng.normal(0, _DEPTH_STEP, len(chosen))), 1)
            plans[rows[f"={rate}"]] = domains[rate].clip(plans[rows[f"={rate}"]] * k)
            plans[rows[f"={floor}"]] = domains[floor].clip(_deeper(plans[rows[f"={floor}"]], k))
            plans[rows["length"]] *= np.where(plans[rows["unit"]] == Unit.RATE, k, 1)
        return chosen

    def stretch(self, plans: Array, growth: Array) -> None:
        """A longer game usually wants smaller rates."""
        if (growth == 1).all():
            return
        rng, rows, count, roles = self.rng, self.rows, len(growth), self.plans.roles
        slowing = growth ** np.take(_SLOWINGS, rng.integers(len(_SLOWINGS), size=count))
        # The rest of the growth may go into a deeper fall: the floor to a power.
        depth = np.where(chance(rng, count, _DEEPER), growth / slowing, 1)
        for name, domain in self.problem.domains.items():
            x = plans[rows[f"={name}"]]
            power = np.take(_OTHER_POWERS, rng.integers(len(_OTHER_POWERS), size=count))
            new = x / (slowing if name == roles.rate else slowing**power)
            x[:] = domain.clip(
                np.where(depth != 1, _deeper(x, depth), new) if name == roles.floor else new
            )
        unit, cycles = plans[rows["unit"]], plans[rows["cycles"]]
        plans[rows["length"]] *= np.where(unit == Unit.ROUNDS, slowing, 1)
        plans[rows["length"]] *= np.where(unit <= Unit.RATE, depth, 1)
        cycles *= np.where((cycles >= 2) & (depth == 1), growth / slowing, 1)


def _deeper(floor: Array, power: Array) -> Array:
    """Not so deep that the weights, which may fall to about the floor, come near underflow."""
    found: Array = np.maximum(floor**power, np.minimum(floor, DEEPEST))
    return found
