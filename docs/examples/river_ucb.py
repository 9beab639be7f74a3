"""river's UCB1 as a bandit. Needs the `river` extra."""

from river import bandit


class UCB1:
    def __init__(self, d, seed):
        self.arms, self.policy = list(range(d)), bandit.UCB(delta=1, seed=seed)

    def choose(self):
        return self.policy.pull(self.arms)

    def update(self, arm, loss):
        self.policy.update(arm, 1 - loss)  # it takes a reward
