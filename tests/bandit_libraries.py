"""Bandit code as a library might have it: one that is right, and others with one slip each."""

import math
import random


class Exp3:
    def __init__(self, d, eta, seed):
        self.eta, self.totals, self.random = eta, [0.0] * d, random.Random(seed)

    def weights(self):
        least = min(self.totals)
        return [math.exp(-self.eta * (x - least)) for x in self.totals]

    def choose(self):
        w = self.weights()
        (arm,) = self.random.choices(range(len(w)), w)
        self.chance = w[arm] / sum(w)
        return arm

    def update(self, arm, loss):
        self.totals[arm] += loss / self.chance


class Unweighted(Exp3):
    def update(self, arm, loss):
        self.totals[arm] += loss


class Overflowing(Exp3):
    """It counts gains, and never rescales."""

    def weights(self):
        return [math.exp(self.eta * x) for x in self.totals]

    def update(self, arm, loss):
        self.totals[arm] += (1 - loss) / self.chance


class CountingFromOne(Exp3):
    def choose(self):
        return super().choose() + 1

    def update(self, arm, loss):
        super().update(arm - 1, loss)


class SeededOnce(Exp3):
    def __init__(self, d, eta):
        super().__init__(d, eta, 7)


class Uniform:
    def __init__(self, d, rng):
        self.d, self.rng = d, rng

    def choose(self):
        return self.rng.integers(self.d)

    def update(self, arm, loss):
        pass


class UniformByGlobalState:
    def __init__(self, d):
        self.d = d

    def choose(self):
        return random.randrange(self.d)

    def update(self, arm, loss):
        pass


class UCB1:
    """For losses, so the bonus is subtracted."""

    def __init__(self, d):
        self.pulls, self.totals, self.t = [0] * d, [0.0] * d, 0

    def bonus(self, arm):
        return math.sqrt(2 * math.log(self.t) / self.pulls[arm])

    def index(self, arm):
        return self.totals[arm] / self.pulls[arm] - self.bonus(arm)

    def choose(self):
        d = len(self.pulls)
        return self.t if self.t < d else min(range(d), key=self.index)

    def update(self, arm, loss):
        self.pulls[arm] += 1
        self.totals[arm] += loss
        self.t += 1


class NoBonus(UCB1):
    def bonus(self, arm):
        return 0.0


class CountsSwapped(UCB1):
    def bonus(self, arm):
        return math.sqrt(2 * math.log(self.pulls[arm]) / self.t)


class StaleIndex(UCB1):
    """It refreshes only the index of the arm that was pulled."""

    def __init__(self, d):
        super().__init__(d)
        self.indices = [0.0] * d

    def index(self, arm):
        return self.indices[arm]

    def update(self, arm, loss):
        super().update(arm, loss)
        self.indices[arm] = super().index(arm)
