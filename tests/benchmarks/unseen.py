"""Algorithms that appear nowhere else, for the bounds on which the search is never tuned."""

from tests.benchmarks.outsiders import Rated, Regrets


class DiscountedMatching(Regrets):
    """Regret matching that shrinks its negative regrets, and its positive ones a little."""

    def weights(self):
        return self.ctx.maximum(self.R, 0)

    def absorb(self, r):
        R = self.R + r
        self.R = self.ctx.where(R, 0.999 * R, R / 2)


class PredictiveMatching(Regrets):
    """Regret matching+ that expects the last regret, kept in V, to come again."""

    def weights(self):
        return self.ctx.maximum(self.R + self.V, 0)

    def absorb(self, r):
        self.R, self.V = self.ctx.maximum(self.R + r, 0), r


class Bernstein(Rated):
    def update(self, loss):
        r = self.step * (self.ctx.dot(self.x, loss) - loss)
        self.S = self.S + r - r * r
        self.x = self.ctx.softmax(self.S)


class Replicator(Rated):
    """The replicator dynamics, with mutation."""

    def update(self, loss):
        grown = self.x * (1 + self.step * (self.ctx.dot(self.x, loss) - loss))
        self.x = self.ctx.normalize(grown + self.step**2 / 8)


class Stale(Rated):
    """Hedge that hears of each loss a round late."""

    def update(self, loss):
        self.S, self.m = self.S + self.m, loss
        self.x = self.ctx.softmax(-self.step * self.S)


class Softplus(Rated):
    def update(self, loss):
        ctx = self.ctx
        self.S = self.S + self.step * (ctx.dot(self.x, loss) - loss)
        self.x = ctx.normalize(self.S + ctx.sqrt(1 + self.S * self.S))


class SoftSign(Rated):
    def update(self, loss):
        self.m = (self.m + loss) / 2
        self.x = self.ctx.project(self.x - self.step * self.m / (self.ctx.abs(self.m) + 0.5))


class Nesterov(Rated):
    def update(self, loss):
        self.m = 0.6 * self.m + 0.4 * loss
        self.x = self.ctx.project(self.x - self.step * (0.6 * self.m + 0.4 * loss))


class Tanh(Rated):
    """Mirror descent with the entropy of a box."""

    def update(self, loss):
        self.S = self.S + self.step * loss
        self.x = 2 / (1 + self.ctx.exp(2 * self.S)) - 1


class Clipped(Rated):
    """Each step is divided by a running mean of the gradients' length."""

    def update(self, loss):
        ctx = self.ctx
        self.m = 0.8 * self.m + 0.2 * ctx.sqrt(ctx.dot(loss, loss) + 0.25)
        self.x = ctx.project(self.x - self.step * loss / (self.m + 0.25))


class Lookahead(Rated):
    """A fast point S is drawn back toward a slow one, m. It plays their mean."""

    def update(self, loss):
        self.S = self.ctx.project(self.S - self.step * loss + self.step * (self.m - self.S))
        self.m = self.m + (self.S - self.m) / 4
        self.x = (self.S + self.m) / 2


class Anchored(Rated):
    """Gradient descent with falling steps, drawn toward its start as in Halpern's iteration."""

    def update(self, loss):
        self.t = self.t + 1
        t = self.ctx.number(self.t)
        self.x = self.ctx.project(self.x - self.step * loss / self.ctx.sqrt(t)) * t / (t + 1)
