"""Elimination and rotation, as the loops of a kernel."""

from verify.kernel import mathematics
from verify.kernel.statements import Builder, Table
from verify.kernel.tensors import Tensor, Untraceable
from verify.kernel.values import ZERO, Value, equal, floated, larger, select

_MOST_SWEEPS, _USUAL_SWEEPS = 20, 3  # each sweep about doubles the digits
_NEGLIGIBLE = 1e-13  # an entry off the diagonal that is this share of those on it ends the sweeps


def eliminated(builder: Builder, A: Tensor, B: Tensor) -> Table:
    """Each step of Gauss and Jordan's method on [A B]. It never pivots, as definite A allows."""
    if len(A.extents) != 2:
        raise Untraceable
    n, m = A.extents[0], B.extents[1]
    steps = builder.temporary(n + 1, n, n + m)
    for (i,) in builder.cells([n]):
        for (j,) in builder.cells([m]):
            builder.store(steps, (0, i, n + j), B.spread_at([i, j]))
        for (j,) in builder.cells([n]):
            builder.store(steps, (0, i, j), A.at(i, j))
    for k, i in builder.cells([n, n]):
        for j in builder.loop(k + 1, n + m - 1):
            pivot = steps[k, k, j] / steps[k, k, k]
            other = steps[k, i, j] - steps[k, i, k] * pivot
            builder.store(steps, (k + 1, i, j), select(equal(i, k), pivot, other))
    return steps


def eigenvectors(builder: Builder, symmetric: Tensor) -> Table:
    """By Jacobi's rotations, as rows. It overwrites its tables, and so has no gradient."""
    n, going = symmetric.extents[0], builder.temporary()
    A, V = builder.temporary(n, n), builder.temporary(n, n)
    symmetric.put(A)
    Tensor(builder, [n, n], equal).put(V)
    builder.store(going, (), 1.0)
    for _ in builder.loop_while(going, _MOST_SWEEPS, _USUAL_SWEEPS):
        builder.store(going, (), 0.0)
        for p in builder.each(n - 1):
            for q in builder.loop(p + 1, n - 1):
                large = abs(A[p, q]) > _NEGLIGIBLE * (abs(A[p, p]) + abs(A[q, q]))
                builder.store(going, (), larger(floated(large), going[()]))
                cos, sin = map(builder.held, _rotation(A[p, p], A[q, q], A[p, q]))
                for table, order in ((A, 1), (A, -1), (V, 1)):  # rows, columns, and rows again
                    for k in builder.each(n):
                        first, second = (p, k)[::order], (q, k)[::order]
                        x, y = builder.held(table[first]), builder.held(table[second])
                        builder.store(table, first, cos * x - sin * y)
                        builder.store(table, second, sin * x + cos * y)
    return V


def _rotation(first: Value, second: Value, between: Value) -> tuple[Value, Value]:
    """The cosine and the sine of the least turn that makes a 2 by 2 matrix diagonal."""
    cot = (second - first) / (2 * between)
    tan = 1 / (abs(cot) + mathematics.function("sqrt", cot * cot + 1))
    tan = select(equal(between, 0.0), ZERO, select(cot < 0, -tan, tan))
    cos = 1 / mathematics.function("sqrt", tan * tan + 1)
    return cos, tan * cos
