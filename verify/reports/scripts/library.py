"""The definitions that a script may need, of which it gets only those that it does."""

import re

from verify.arithmetic.functions import ELEMENTARY
from verify.language.functions import FUNCTIONS
from verify.reports.scripts import solvers
from verify.sets import SETS

# Of a minimiser that is found by ellipsoids. Each further digit takes as long as the first.
_ACCURACY_IN_MARGINS, _LEAST_ACCURACY = 1e-5, 1e-7

_HELPERS = {
    "E": "E = lambda x: x",
    "P": "P = lambda x: x",
    "e": "e = exp(1)",
    "pi": "pi = entrywise(lambda x: x*mp.pi, exact=False)(1)",
    "spread": "spread = lambda x, *sizes: "
    "x + Vector(spread(0, *sizes[1:]) for _ in span(1, sizes[0])) if sizes else x",
    "prod": "prod = lambda xs: math.prod(xs, start=number(1))",
    "maximum": "maximum = lambda xs: each(lambda *ys: max(ys, default=-inf), *xs)",
    "minimum": "minimum = lambda xs: each(lambda *ys: min(ys, default=inf), *xs)",
    "**": """
def power(x, y):
    short = x.exact and abs(y) * (abs(x.x.numerator) + x.x.denominator).bit_length() < 20_000
    whole = entrywise(lambda z: z**abs(int(y)), exact=short)
    return exp(y*log(x)) if not y.exact or y.x % 1 else whole(x) if y >= 0 else 1/whole(x)
Operators.__pow__ = lambda a, b: each(power, a, b)
Operators.__rpow__ = lambda a, b: each(power, b, a)
""",
    "q_norm": FUNCTIONS["norm q"].script,
    "@": FUNCTIONS["@ 1 1"].script,
    "Formula": """
class Formula(dict):
    __init__ = lambda self, f: setattr(self, "f", f)
    __missing__ = lambda self, k: self.setdefault(k, self.f(*k) if type(k) is tuple else self.f(k))
""",
    "running": """
def running(f, first, last, term, *indices, step=1, known={}):  # f over term(first) to term(last)
    totals = known.setdefault((term.__code__, NOISE, first, *indices), [f([])])
    while len(totals) <= (last - first)*step + 1:
        totals.append(f([totals[-1], term(int(first) + (len(totals) - 1)*step)]))
    return totals[max(int((last - first)*step + 1), 0)]
""",
    "eliminate": """
def eliminate(rows, determinant=1):  # Gauss-Jordan: the last column, and the determinant
    for k in range(len(rows)):
        best = max(range(k, len(rows)), key=lambda j: abs(rows[j][k+1]))
        rows[k], rows[best] = rows[best], rows[k]
        determinant, pivot = determinant*rows[k][k+1]*(1 if best == k else -1), rows[k]/rows[k][k+1]
        rows = [pivot if j == k else row - row[k+1]*pivot for j, row in enumerate(rows)]
    return Vector(row[len(row)] for row in rows), determinant
""",
}

# For a script whose numbers hold many paths. Its template defines those that are empty here.
_ON_PATHS = {
    **dict.fromkeys(("**", "draw", "bernoulli", "E", "P"), ""),
    **{name: f"{name} = entrywise(np.{name})" for name in ("exp", "sqrt")},
    "log": "log = entrywise(either(np.log, Decimal.ln))",
    "sign": "sign = lambda x: each(lambda y: (y > 0) - (y < 0), x)",
    "erf": """
import mpmath
mpmath.mp.dps = DIGITS
erf = entrywise(either(np.vectorize(math.erf), lambda x: str(mpmath.erf(str(x)))))
""",
    "lgamma": """
import mpmath
mpmath.mp.dps = DIGITS
lgamma = entrywise(either(
    np.vectorize(lambda x: math.lgamma(x) if x > 0 else np.inf if x == 0 else np.nan),
    lambda x: str(mpmath.loggamma(str(x))) if x > 0 else "inf" if x == 0 else "nan"))
""",
    "binom": "binom = lambda n, k: select(each(lambda x, y: (y < 0) + (y > x), n, k), 0,\n    "
    "exp(lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)))",
    "floor": """
nearest = either(np.rint, Decimal.to_integral_value)
floor = entrywise(lambda x: nearest(x) - ((x < nearest(x)) & ~close(x, nearest(x))).astype(int))
""",
    "pi": """
import mpmath
mpmath.mp.dps = DIGITS
pi = Real(str(+mpmath.pi))
""",
    "sorted": """
def sorted(x, reverse=False):
    rows = np.sort(np.broadcast_arrays(*(y.now() for y in x)), 0)
    return list(map(Real, rows[::-1] if reverse else rows))
""",
    "argmin": "argmin = lambda x: (lambda least: min("
    "[select(y == least, k, inf) for k, y in enumerate(x, 1)]))(min(x))",
    "argmax": "argmax = lambda x: argmin(-x)",
    "onehot": 'onehot = lambda k: Vector(number(k) == i for i in span(1, len(case["losses"][0])))',
    "KL": "KL = lambda p, q: sum(select(p, p*log(p/q), 0))",
    "onto_ball": "onto_ball = lambda x, r: select(norm(x) <= r, x, x*r/norm(x))",
    "eliminate": """
def eliminate(rows, determinant=1):  # Gauss-Jordan: the last column, and the determinant
    for k in range(len(rows)):
        determinant, pivot = determinant*rows[k][k+1], rows[k]/rows[k][k+1]
        rows = [pivot if j == k else row - row[k+1]*pivot for j, row in enumerate(rows)]
    return Vector(row[len(row)] for row in rows), determinant
""",
}


def _definitions(paths: bool) -> dict[str, str]:
    found = {name: rules.script for name, rules in ELEMENTARY.items()}
    found |= {name: f.script for name, f in FUNCTIONS.items() if name.isidentifier()}
    found |= {f"onto_{name}": region.script for name, region in SETS.items()}
    found |= _HELPERS | solvers.SOLVERS | (_ON_PATHS | solvers.ON_PATHS if paths else {})
    return {name: text.strip("\n") for name, text in found.items() if text}


def library(code: str, called: set[str], paths: bool = False, margin: float = 1.0) -> str:
    """The definitions of the names in `called`, of the operators in `code`, and of their needs.

    `margin` is the share of the sides by which the claim fails.
    """
    definitions, found, seen = _definitions(paths), list[str](), set[str]()

    def take(names: set[str]) -> None:
        for name, definition in definitions.items():
            if name in names - seen:
                seen.add(name)
                # Elsewhere in a definition, ** stands between Python's own numbers.
                plain = re.sub(r'#.*|"not confirmed.*|\.\w+', "", definition)
                words = re.findall(r"[A-Za-z]\w*", plain)
                take({*words, *["**"] * (name == "q_norm")})
                found.append(definition)

    take(called | {operator for operator in ("**", "@") if operator in code})
    accuracy = min(margin * _ACCURACY_IN_MARGINS, _LEAST_ACCURACY)
    return "\n".join(found).replace(solvers.ACCURACY, f"{accuracy:.0e}")
