"""A forecaster's class under JAX, for witness.py. It shares nothing with the search's engine."""

from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np

from verify.arithmetic.base import Arithmetic
from verify.game.formula import build

jax.config.update("jax_enable_x64", True)


class Jax(Arithmetic):
    def number(self, x):
        """A statement's spans must stay plain. A forecaster's own ctx has a batch."""
        module = jnp if self.batch > 1 or isinstance(x, jax.Array) else np
        return module.array(float(x) if isinstance(x, Fraction) else x, float, ndmin=1)

    def function(self, name, x):
        if name == "sqrt":  # its infinite slope at 0 would spoil the whole gradient
            return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1.0)), 0.0)
        return getattr(jnp, name)(x)

    def power(self, x, y):
        return jnp.power(x, y)

    def where(self, x, positive, otherwise):
        return jnp.where(x > 0, positive * 1.0, otherwise * 1.0)

    def select(self, mask, x, y):
        return jnp.where(mask, x, y)

    def maximum(self, x, y):
        return jnp.maximum(x, y)

    def minimum(self, x, y):
        return jnp.minimum(x, y)

    def sum(self, x, axis=0):
        return x.sum(axis)

    def max(self, x, axis=0):
        return x.max(axis)

    def min(self, x, axis=0):
        return x.min(axis)

    def cumsum(self, x):
        return jnp.cumsum(x, 0)

    def sort(self, x):
        return jnp.sort(x, 0)

    def softmax(self, x):
        return self.normalize(self.exp(x - jax.lax.stop_gradient(self.max(x))))

    def spread(self, x, shape):
        return jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, shape))

    def signs(self, x):
        return jnp.sign(x)

    def floats(self, x):
        return x


JAX = Jax()


def suffered(model, context, losses):
    """The loss of each round. The class must keep all its state in arrays, and a counter."""
    inputs = {name: context.inputs[name] for name in model.player.arguments}
    forecaster = build(model.player.cls, context, context.d, inputs)
    forecaster.predict()

    def state():
        own = vars(forecaster)
        arrays = {name: x for name, x in own.items() if isinstance(x, jax.Array) and x.ndim == 2}
        wide = {name: jnp.broadcast_to(x, losses.shape[1:]) for name, x in arrays.items()}
        return wide | ({"t": jnp.asarray(own["t"])} if "t" in own else {})

    def one_round(before, loss):
        vars(forecaster).update(before)
        p = forecaster.predict()
        forecaster.update(loss)
        return state(), (p * loss).sum(0)

    return jax.lax.scan(one_round, state(), losses)[1]
