"""How a script solves a minimiser, and checks it against the objective as that was written.

The methods are not the judge's. They work on one number as on many paths, and so they choose with
`select` and `where`. Python's `if` asks whether something holds on every path.
"""

ACCURACY = "ACCURACY"  # stands for the distance to which the ellipsoid method closes in

SOLVERS = {
    "select": "select = lambda test, a, b: a if test else b",
    "where": "where = lambda test, a, b: a() if test else b()",
    "rounding": "rounding = lambda: mp.ldexp(1, -BITS)",
    "nowhere": "nowhere = lambda test: bool(select(test, 0, 1))",
    "clip": "clip = lambda x, low, high: each(lambda y, a, b: min(max(y, a), b), x, low, high)",
    "zero_of": """
def zero_of(f, low, high):  # by Ridders' method, which keeps a change of sign between a and b
    middle, width = clip(0, low, high), 1
    for _ in range(80):
        a = select(low == -inf, middle - width, number(low))
        b = select(high == inf, middle + width, number(high))
        at_a, at_b, x, width = f(a), f(b), a, 16*width
        if nowhere(at_a*at_b > 0):
            break
    else:
        sys.exit("not confirmed: the function of a root does not change its sign")
    for _ in range(2*BITS):
        middle = (a + b)/2
        at_middle, last = f(middle), x
        size = sqrt(at_middle*at_middle - at_a*at_b)
        x = middle + select(size > 0, (middle - a)*sign(at_a - at_b)*at_middle/size, 0)
        x = select(abs(x) < inf, x, middle)
        for z, y in ((middle, at_middle), (x, f(x))):
            left = y*at_a > 0
            a, at_a = select(left, z, a), select(left, y, at_a)
            b, at_b = select(left, b, z), select(left, at_b, y)
        if nowhere(select(x == last, 0, abs(y)) > 0):
            break
    return x
""",
    "optimal": """
def optimal(F, x, slopes, moved):  # F is convex, so x is optimal if no small move lowers it
    value, size = F(x), select(max(abs(x)) > 0, max(abs(x)), 1)
    lower = value - (abs(value) + dot(abs(slopes), abs(x)))/10**13
    for step in [*eye(len(x)), *-eye(len(x))]:
        if not nowhere(F(moved(step*size/10**6)) < lower):
            sys.exit("not confirmed: a minimiser is not optimal")
    return {"point": x, "value": value}
""",
    "least_in_box": """
def least_in_box(F, c, w, inverse, low, high):
    # F(x) is dot(c, x) + sum(w*f(x)), and `inverse` undoes the slope of f.
    x = clip(each(lambda a, b: select(b == 0, -a*inf, inverse(-a/b)), c, w), low, high)
    return optimal(F, x, c, lambda step: clip(x + step, low, high))
""",
    "least_in_ball": """
def least_in_ball(F, c, w, radius):  # F(x) is dot(c, x) + w*norm(x)^2
    x = select(w == 0, -c*select(norm(c) > 0, radius/norm(c), 0), onto_ball(-c/(2*w), radius))
    return optimal(F, x, c, lambda step: onto_ball(x + step, radius))
""",
    "least_on_simplex": """
def least_on_simplex(F, c, w, inverse, low, high):
    # F(x) is dot(c, x) + sum(w*f(x)), and `inverse` undoes the slope of f.
    unit, lags = max(abs(w + 0*c)), c - min(c)
    answer = lambda level: clip(each(inverse, (level*unit - lags)/w), low, clip(high, 0, 2))
    excess = lambda level: sum(answer(level)) - 1
    x = onehot(argmin(c)) if unit == 0 else answer(zero_of(excess, -inf, inf))
    freest = onehot(argmax(clip(x - low, -inf, high - x)))  # each entry trades with this one
    feasible = lambda y: select(max(abs(y - clip(y, low, high))) > 0, x, y)
    return optimal(F, x, c, lambda step: feasible(x + step - sum(step)*freest))
""",
    "flattened": "flattened = lambda x: [z for y in x for z in flattened(y)] "
    "if isinstance(x, list) else [number(x)]",
    "by_ellipsoids": """
def by_ellipsoids(F, n, radius, at_most_zero, zero, reach=10):
    # The minimiser stays in an ellipsoid around x. Each slope, of F or of a constraint that x
    # breaks, cuts half of it away, and bounds how much lower F can be in it.
    tiny, size = sqrt(Real(rounding())), min(number(reach), radius*2)
    accuracy = max(number("ACCURACY")*min(size, number(1)), 10*tiny)
    x, axes = Vector(size/(999 + sqrt(number(k))) for k in span(1, n)), size*eye(n)
    slope = lambda f: (Vector(f(x + tiny*step) for step in eye(n)) - f(x))/tiny
    excess = lambda y: max(flattened([at_most_zero(y), -inf]))

    def cut(g, least=0):  # the ellipsoid's extent along g, and the way there, by axis and in space
        u = Vector(dot(axis, g) for axis in axes)
        length = norm(u)
        u = u*select(length > least, 1/length, 0)
        return length, u, sum(k*axis for k, axis in zip(u, axes))

    for k in range(len(flattened(zero(x)))):
        g = slope(lambda y: flattened(zero(y))[k])
        length, u, v = cut(g, size*norm(g)/10**6)
        x = x - select(norm(u) > 0, flattened(zero(x))[k]/length, 0)*v
        axes = Vector(axis - j*v for j, axis in zip(u, axes))
    m = number(max(number(n) - len(flattened(zero(x))), number(2)))
    best, value, bound, growth = x, inf, -inf, m/sqrt(m*m - 1)
    for _ in range(int(4*m*(m + 1)*log(size/accuracy))):
        outside = excess(x) > accuracy*accuracy
        y = where(outside, lambda: inf, lambda: F(x))
        length, u, v = cut(where(outside, lambda: slope(excess), lambda: slope(F)))
        best, value = select(y < value, x, best), select(y < value, y, value)
        bound = select(select(outside, -inf, y - length) > bound, y - length, bound)
        x = x - v/(m + 1)
        axes = Vector(growth*axis + (m/(m + 1) - growth)*k*v for k, axis in zip(u, axes))
        if nowhere(select(length > 0, max([norm(axis) for axis in axes]), 0) > accuracy):
            break
    near_the_rim = select(value < inf, norm(best), inf) > size/2
    if size < radius*2 and reach < 10**30 and not nowhere(near_the_rim):
        return by_ellipsoids(F, n, radius, at_most_zero, zero, reach*reach)
    if not nowhere(select(value < inf, value - bound, inf) > sqrt(accuracy)*(1 + abs(bound))):
        sys.exit("not confirmed: a minimiser is not optimal")
    return {"point": best, "value": value}
""",
    "best_mix": """
def best_mix(x, base, slopes, offsets, limit):
    # Of a maximum of affine pieces, rounded off to a curvature of at most `limit`: the value and
    # the gradient at x. Weight moves from the worst piece to the best, until none is better.
    turns = Vector([0*base, *(Vector(column) - base for column in zip(*slopes))])
    heights = Vector(dot(turn, x) + offset for turn, offset in zip(turns, [0, *offsets]))
    softness, places = select(limit > 0, 1/limit, 0), span(1, len(turns))
    first = lambda y: (lambda k: Vector(select(k == j, 1, 0) for j in places))(argmax(y))
    mean = lambda weights: sum(w*turn for w, turn in zip(weights, turns))
    weights = first(heights - softness*Vector(dot(turn, turn) for turn in turns)/2)
    move, turn = 0*weights, 0*base
    for _ in range(10_000):
        slope = mean(weights)
        scores = heights - softness*Vector(dot(each_turn, slope) for each_turn in turns)
        pair = first(scores) - first(each(lambda w, y: select(w > 0, -y, -inf), weights, scores))
        gap = dot(pair, scores)
        noise = 1000*rounding()*dot(abs(pair), abs(heights) + abs(heights - scores))
        if nowhere(gap > noise):
            value = dot(weights, heights) - softness*dot(slope, slope)/2
            return dot(base, x) + select(limit > 0, value, 0), base + select(limit > 0, 1, 0)*slope
        share = select(dot(turn, turn) > 0, dot(mean(pair), turn)/dot(turn, turn), 0)
        move, turn = pair - share*move, mean(pair) - share*turn
        rooms = each(lambda w, y: select(y < 0, -w/y, inf), weights, move)
        length = select(gap > noise, min([gap/(softness*dot(turn, turn)), *rooms]), 0)
        weights = each(lambda w, room: select(room > length, w, 0), weights + length*move, rooms)
        move, turn = (y*select(length < min(rooms), 1, 0) for y in (move, turn))
    sys.exit("not confirmed: a function could not be worked out")
""",
    "spectrum": """
def spectrum(A):  # each eigenvalue of a symmetric matrix, with its vector
    values, vectors = mp.eigsy(mp.matrix([[rough(x.x) for x in row] for row in A]))
    return [(Real(x), Vector(map(Real, v))) for x, v in zip(values, vectors.T.tolist())]
""",
}
# For a script whose numbers hold many paths. Its template defines those that are empty here.
ON_PATHS = {
    **dict.fromkeys(("select", "where", "rounding"), ""),
    "spectrum": """
def spectrum(A):  # each eigenvalue of a symmetric matrix, with its vector, in floats
    entries = np.array(np.broadcast_arrays(*(x.now() for row in A for x in row)), float)
    values, vectors = np.linalg.eigh(np.nan_to_num(entries.T.reshape(-1, len(A), len(A))))
    return [(Real(x), Vector(map(Real, v))) for x, v in zip(values.T, vectors.T)]
""",
}
