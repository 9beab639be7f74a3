"""Recomputes a counterexample with mpmath. `recompute` has the claim; the rest is arithmetic."""
# ruff: noqa
import itertools, json, math, operator, pathlib, sys
from fractions import Fraction
from mpmath import mp, mpf

CLAIM = 'corollary-5'
case = {'params': {'eta': '1', 'alpha': '0.9', 'm0': '1', 'n0': '1'},
        'losses': [['0', '0']],
        'comparator': [['1', '0']]}

def recompute():
    T, d = number(len(case["losses"])), number(len(case["losses"][0]))
    rounds, experts = span(1, T), span(1, d)
    alpha = number(case["params"]['alpha'])
    eta = number(case["params"]['eta'])
    m0 = number(case["params"]['m0'])
    n0 = number(case["params"]['n0'])
    gamma = m0/(n0*T)
    loss = table(case["losses"])
    v, w, Z, p = {}, {}, {}, {}
    v[1] = spread(1/d, d)
    w[1] = spread(1/d, d)
    p[1] = spread(1/d, d)
    for t in span(0, T):
        if t >= 1:
            v[t+1] = normalize(p[t]*exp(-eta*loss[t]))
            w[t+1] = maximum([v[t+1], exp(-gamma)*w[t]])
        Z[t+1] = sum(w[t+1])
        if t >= 1:
            p[t+1] = (1 - alpha)*v[t+1] + alpha*w[t+1]/Z[t+1]
    u = table(case["comparator"])
    tv = Formula(lambda t: sum(number(maximum([u[t] - u[t-1], 0]))))
    m = number(sum(tv[t] for t in span(2, T)))
    n = number(sum(max([u[t][i] for t in rounds], default=-inf) for i in experts))
    suffered = Formula(lambda t: dot(p[t], loss[t]))
    regret = number(sum(suffered[t] - dot(u[t], loss[t]) for t in rounds))
    hypotheses = [0 < eta, 0 <= alpha, alpha <= 1, 0 < m0, 0 < n0, all(0 <= min(loss[t]) for t in
        rounds), all(max(loss[t]) <= 1 for t in rounds), all(min(u[t]) >= 0 for t in rounds),
        all(sum(u[t]) == 1 for t in rounds), 0 < gamma, gamma < inf, m <= m0, n <= n0]
    # In each pair, the first should be at most the second.
    return hypotheses, [(regret, n0*log(d)/eta + m0/eta*(1 + log(min(d, n0*T/m0))) + eta/8*T +
        m0/eta*log(1/alpha) + (T - m0 - 1)/eta*log(1/(1 - alpha)))]

# The arithmetic: exact fractions for as long as possible, and then mpmath.
BITS, NOISE = 128, 0
mp.prec = 2 * BITS + 64
sys.set_int_max_str_digits(0)  # or Python would refuse to print a number of very many bits
rough = lambda x: mpf(x.numerator) / x.denominator if type(x) is Fraction else mpf(x)
span = lambda first, last: range(int(first), int(last) + 1)
table = lambda rows: dict(enumerate(Vector([rows[0], *rows, rows[-1]])))  # for t = 0 to T + 1
number = lambda x: x if isinstance(x, Operators) else Vector(x) if type(x) is list else Real(x)

def each(f, *xs):
    for size in (len(x) for x in xs if type(x) is Vector):  # a number spreads over a vector
        return Vector(each(f, *(x[i] if type(x) is Vector else x for x in xs)) for i in span(1, size))
    return f(*map(number, xs))

def entrywise(f, exact=True):
    def apply(*xs):
        y = f(*[x.x for x in xs] if exact and all(x.exact for x in xs) else [rough(x.x) for x in xs])
        return Real(y * (1 + NOISE * (hash((y, *xs)) % 1999 - 999)) if NOISE and type(y) is mpf else y)
    return lambda *xs: each(apply, *xs)

def compared(f):
    def test(a, b):  # rounded numbers that agree in more than BITS binary digits are equal
        x, y = (z.x if a.exact and number(b).exact else rough(z.x) for z in (a, number(b)))
        return f(0, 0) if type(x) is mpf and abs(x - y) < mp.ldexp(abs(x), -BITS - 16) else f(x, y)
    return test

class Operators:
    """As in the claim, 0*inf is 0, and x/0 has the sign of x."""
    __add__ = __radd__ = entrywise(operator.add)
    __sub__, __rsub__ = entrywise(operator.sub), entrywise(lambda x, y: y - x)
    __mul__ = __rmul__ = entrywise(lambda x, y: x * y if (x and y) or x != x or y != y else 0)
    __truediv__ = entrywise(lambda x, y: rough(x) * mp.inf if not y else 1 if x - y == 0 else x / y)
    __rtruediv__ = lambda a, b: number(b) / a
    __neg__, __abs__ = lambda a: each(lambda y: Real(-y.x), a), lambda a: each(lambda y: max(y, -y), a)

class Real(Operators):
    def __init__(self, x):
        x = x if type(x) is mpf and x else Fraction(x or 0)
        self.exact = type(x) is Fraction and max(abs(x.numerator), x.denominator).bit_length() < 20_000
        self.x = x if self.exact else rough(x)
    __eq__, __lt__, __le__ = map(compared, (operator.eq, operator.lt, operator.le))
    __gt__, __ge__ = map(compared, (operator.gt, operator.ge))
    __int__, __hash__, __repr__ = lambda a: int(a.x), lambda a: hash(a.x), lambda a: mp.nstr(rough(a.x), 20)

class Vector(Operators, list):
    __init__ = lambda self, entries: list.__init__(self, map(number, entries))
    __getitem__ = lambda self, i: list.__getitem__(self, int(i) - 1)

inf = Real(mp.inf)
exp = entrywise(lambda x: mp.exp(x if abs(x) < 2**2000 else x * mp.inf) if x else 1, exact=False)
log = entrywise(lambda x: mp.log(x) if x >= 0 else mp.nan, exact=False)
dot = lambda x, y: sum(x*y)
normalize = lambda x: x/sum(x)
spread = lambda x, *sizes: x + Vector(spread(0, *sizes[1:]) for _ in span(1, sizes[0])) if sizes else x
maximum = lambda xs: each(lambda *ys: max(ys, default=-inf), *xs)
class Formula(dict):
    __init__ = lambda self, f: setattr(self, "f", f)
    __missing__ = lambda self, k: self.setdefault(k, self.f(*k) if type(k) is tuple else self.f(k))

def worst(pairs):
    gap = lambda x, y: abs(number(x) - y) if number(x) > y else number(0)
    return max(((gap(x, y), number(x), number(y)) for x, y in pairs), default=(0, -inf, -inf), key=lambda z: z[0])

hypotheses, pairs = recompute()
excess, lhs, rhs = worst(pairs)
print(f"{CLAIM!r} asserts lhs <= rhs\nlhs = {lhs}\nrhs = {rhs}")
if not all(hypotheses) or not excess > 0:
    sys.exit("not confirmed: " + ("the statement is not violated" if all(hypotheses) else "a hypothesis fails"))
NOISE = mpf(2) ** -(BITS + 42)  # Again, with noise in each rounded number, which would undo a false excess.
if not excess / 10 <= worst(recompute()[1])[0] <= excess * 10:
    sys.exit("not confirmed: the sides differ only by rounding")
print("confirmed: every hypothesis is met, and the statement is violated")
