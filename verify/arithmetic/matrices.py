"""Functions of a whole matrix, in any arithmetic.

Each arithmetic gives rough eigenvectors V, and all else is worked out from V A V^T. In balls its
entries off the diagonal bound the error (Weyl), and so does the distance of V from an orthogonal
matrix (Ostrowski). Neither bound needs the eigenvalues to differ, or to be other than 0.
"""

import math

from flint import arb

from verify.arithmetic import real
from verify.arithmetic.balls import Balls
from verify.arithmetic.base import Arithmetic, Array, array, each
from verify.arithmetic.real import Real


def product(ctx: Arithmetic, A: Array, B: Array) -> Array:
    """A @ B."""
    return ctx.sum(A[:, :, None] * B[None], 1)


def diagonal(ctx: Arithmetic, A: Array) -> Array:
    """The vector of the entries A[i,i]."""
    return ctx.sum(ctx.where(ctx.identity_like(A), A, 0))


def _size(ctx: Arithmetic, A: Array) -> Array:
    """A bound on the operator norm."""
    return ctx.sum(ctx.sum(ctx.abs(A)))


def least_pivot(ctx: Arithmetic, A: Array) -> Array:
    """For a symmetric matrix, this has the sign of the least eigenvalue, up to rounding."""
    slack = ctx.slack() * ctx.max(ctx.abs(diagonal(ctx, A))) + ctx.tiny()
    return ctx.min(ctx.pivots(A + slack * ctx.identity_like(A)))


def _if_symmetric(ctx: Arithmetic, A: Array, x: Array) -> Array:
    """x; or undefined, if A surely differs from its transpose."""
    excess = _size(ctx, A - A.swapaxes(0, 1)) - ctx.slack() * _size(ctx, A)
    if isinstance(ctx, Balls):
        return ctx.select(ctx.signs(excess) == 1, ctx.number(math.nan), x)
    return ctx.where(excess, math.nan, x)


def _rotated(ctx: Arithmetic, A: Array) -> tuple[Array, Array]:
    """The eigenvectors V, as rows, and V A V^T."""
    V = ctx.eigenvectors((A + A.swapaxes(0, 1)) / 2)
    return V, product(ctx, product(ctx, V, A), V.swapaxes(0, 1))


def eigenvalues(ctx: Arithmetic, A: Array) -> Array:
    """Of a symmetric matrix, in no order. Of any other they are undefined."""
    V, B = _rotated(ctx, A)
    values = diagonal(ctx, B)
    if isinstance(ctx, Balls):
        identity = ctx.identity_like(A)
        skew = _size(ctx, product(ctx, V, V.swapaxes(0, 1)) - identity)
        error = _size(ctx, ctx.where(identity, 0, B)) + 2 * skew * _size(ctx, B)
        values = ctx.around(values, error)
    return _if_symmetric(ctx, A, values)


def operator_norm(ctx: Arithmetic, A: Array) -> Array:
    """The largest singular value."""
    square = ctx.max(eigenvalues(ctx, product(ctx, A.swapaxes(0, 1), A)))
    return ctx.sqrt(ctx.maximum(square, 0))


def square_root(ctx: Arithmetic, A: Array) -> Array:
    """Of a positive semidefinite matrix. Of any other it is undefined."""
    V, B = _rotated(ctx, A)
    roots = ctx.constant(ctx.sqrt(ctx.maximum(diagonal(ctx, B), 0)))
    middle = ctx.identity_like(A) * roots
    if ctx.keeps_gradients:  # this adds 0, with the derivative that S dS + dS S = dA gives
        sums = roots[:, None] + roots[None]
        middle = middle + (B - ctx.constant(B)) * ctx.where(sums, 1 / sums, 0)
    root = product(ctx, product(ctx, V.swapaxes(0, 1), middle), V)
    if isinstance(ctx, Balls):
        residual = _size(ctx, A - product(ctx, root, root))
        root = ctx.around(root, each(_error_of_root, residual, ctx.min(roots)))
    return _if_symmetric(ctx, A, array(ctx.where(-least_pivot(ctx, A), math.nan, root)))


def _error_of_root(residual: Real, least: Real) -> Real:
    """For semidefinite S and R, |S - R| is at most sqrt|S^2 - R^2|, and |S^2 - R^2|/eigmin(S)."""
    if type(residual.x) is float or type(least.x) is float or residual.sign() == 0:
        return residual
    top = arb(residual.x).abs_upper()
    bound = 2 * top / arb(least.x)  # the 2 allows for V, which is not quite orthogonal
    return Real(bound if bound < top.sqrt() else top.sqrt()) if top.is_finite() else real.UNKNOWN
