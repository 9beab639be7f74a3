"""river's Exp3 as a bandit. Needs the `river` extra."""

from river import bandit


class Exp3:
    def __init__(self, d, gamma, seed):
        self.arms, self.policy = list(range(d)), bandit.Exp3(gamma=gamma, seed=seed)

    def choose(self):
        return self.policy.pull(self.arms)

    def update(self, arm, loss):
        self.policy.update(arm, 1 - loss)  # it takes a reward
