"""The entries of the functions that take or give a matrix."""

from verify.arithmetic import matrices
from verify.language.function_entry import Function, named


def _product(axes: str, meaning: str, *slopes: str) -> Function:
    latex = r"{tight[0]} \, {tight[1]}"
    return Function(axes=axes, meaning=meaning, slopes=slopes, latex=latex, script=_PRODUCT_SCRIPT)


def _eigenvalue(extreme: str) -> Function:
    return Function(
        axes="ii->",
        rule=lambda ctx, A: getattr(ctx, extreme)(matrices.eigenvalues(ctx, A)),
        slopes=(None,),
        latex=rf"\lambda_{{{{\{extreme}}}}}{{bracketed}}",
        script=f"eig{extreme} = lambda A: {extreme}([x for x, _ in spectrum(A)])",
    )


_DIAGONAL_SCRIPT = """
diag = lambda x: Vector(x[i][i] if type(x[1]) is Vector else x[i]*row
                        for i, row in enumerate(eye(len(x)), 1))
"""
_PRODUCT_SCRIPT = """
Vector.__matmul__ = lambda A, x: (
    Vector(row @ x for row in A) if type(A[1]) is Vector else sum(map(operator.mul, A, x)))
"""
MATRIX_FUNCTIONS: dict[str, Function] = {
    "eye": Function(
        axes="->ij",
        meaning="1 if i == j else 0",
        slopes=("0",),
        latex=r"I_{{{0}}}",
        legend="$I_d$ is the identity matrix",
        script="eye = lambda n: Vector([int(i == j) for j in span(1, n)] for i in span(1, n))",
    ),
    "outer": Function(
        axes="i,j->ij",
        meaning="x[i]*y[j]",
        slopes=("w @ y", "x @ w"),
        latex=r"{tight[0]} \, {{{tight[1]}}}^{{\top}}",
        script="outer = lambda x, y: Vector(a*y for a in x)",
    ),
    "transpose": Function(
        axes="ji->ij",
        meaning="x[j,i]",
        slopes=("w.T",),
        latex=r"{{{tight[0]}}}^{{\top}}",
        script="transpose = lambda A: Vector(map(Vector, zip(*A)))",
    ),
    "solve": Function(
        axes="ii,i->i",
        rule=lambda ctx, A, b: ctx.solve(A, b),
        slopes=("-outer(solve(x.T, w), z)", "solve(x.T, w)"),
        latex=r"{{{tight[0]}}}^{{-1}} {tight[1]}",
        script="solve = lambda A, b: eliminate([Vector([*row, y]) for row, y in zip(A, b)])[0]",
    ),
    "logdet": Function(
        axes="ii->",
        rule=lambda ctx, A: ctx.logdet(A),
        slopes=(None,),
        latex=r"\ln \det {tight[0]}",
        script="logdet = lambda A: log(eliminate(list(A))[1])",
    ),
    "inv": Function(
        axes="ii->ii",
        rule=lambda ctx, A: ctx.inverse(A),
        slopes=("-z.T @ w @ z.T",),
        latex=r"{{{tight[0]}}}^{{-1}}",
        script="inv = lambda A: transpose(Vector(solve(A, row) for row in eye(len(A))))",
    ),
    "trace": Function(
        axes="ii->",
        meaning="sum(x[i,i] for i in experts)",
        slopes=("w*eye(d)",),
        latex=r"\mathrm{{tr}}{bracketed}",
        legend=r"$\mathrm{tr}$ is the trace",
        script="trace = lambda A: sum(diag(A))",
    ),
    "diag": Function(
        axes="i->ii",
        meaning="x[i] if i == j else 0",
        slopes=("diag(w)",),
        latex=named("diag"),
        legend=r"$\mathrm{diag}$ is the matrix with this diagonal, or the diagonal of this matrix",
        script=_DIAGONAL_SCRIPT,
    ),
    "sqrtm": Function(
        axes="ii->ii",
        rule=matrices.square_root,
        slopes=(None,),
        latex=r"{{{tight[0]}}}^{{1/2}}",
        script="sqrtm = lambda A: sum(sqrt(max(x, 0))*outer(v, v) for x, v in spectrum(A))",
    ),
    "opnorm": Function(
        axes="ij->",
        rule=matrices.operator_norm,
        slopes=(None,),
        latex=r"\|{0}\|_{{\mathrm{{op}}}}",
        legend=r"$\|A\|_{\mathrm{op}}$ is the largest singular value",
        script="opnorm = lambda A: sqrt(max(eigmax(sum(outer(row, row) for row in A)), 0))",
    ),
    "eigmin": _eigenvalue("min"),
    "eigmax": _eigenvalue("max"),
    # No user can type the names below. `program/shapes.py` picks one by the arguments.
    "diag of": Function(axes="ii->i", meaning="x[i,i]", slopes=("diag(w)",), latex=""),
    "@ 1 1": _product("i,i->", "sum(x[i]*y[i] for i in experts)", "w*y", "w*x"),
    "@ 2 1": _product("ij,j->i", "sum(x[i,j]*y[j] for j in experts)", "outer(w, y)", "w @ x"),
    "@ 1 2": _product("j,ji->i", "sum(x[j]*y[j,i] for j in experts)", "y @ w", "outer(x, w)"),
    "@ 2 2": _product("ik,kj->ij", "sum(x[i,k]*y[k,j] for k in experts)", "w @ y.T", "x.T @ w"),
}
