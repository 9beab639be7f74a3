"""Random programs that are well typed: equations, and a number that they give."""

import random

LEAVES = {
    "number": ["1", "2", "0.3", "eta", "d", "T", "pi", "{t}", "c[{t}]", "loss[1,{t}]", "x[d,{t}]"],
    "vector": ["q", "loss[{t}]", "x[{t}]", "x[{t}-1]", "z[{t}]", "p[{t}]", "p[1]", "x[0]"],
    "matrix": ["A", "eye(d)", "M[{t}-1]"],
}
LEAVES["number"] += ["A[1,d]", "z[1,max({t}-1, 1)]", "suffered[{t}]", "M[d,1,{t}-1]", "mod({t}, 2)"]
LEAVES["vector"] += ["x[max({t}-tau, 0)]", "(loss[{t}-tau] if {t} > tau else q)"]
ENTRYWISE = ["({a} + {a})", "({a} - {n})", "{n}*{a}", "{a}*{a}", "{a}/entries(entries(1) + {a}^2)"]
ENTRYWISE += ["-{a}", "max({a}, {n})", "min({a}, {a})", "abs({a})"]
ENTRYWISE += ["sqrt(entries(entries(1) + abs({a})))", "sign({a})", "e^entries(-abs({a}))"]
ENTRYWISE += ["ln(entries(entries(2) + abs({a})))", "({a} if {n} > {n} else {n})", "erf({a})"]
ENTRYWISE += ["({n} if {a} <= 1/2 else {a})", "({a} if {t} != 2 and {a} > 0 else {a})"]
ENTRYWISE += ["sum({s} for {k} in span(1, {t}))", "max({s} for {k} in span(1, {t}))"]
ENTRYWISE += ["sum({s} for {k} in span(2, {t}-1))", "sum({s} for {k} in rounds if {k} < {t})"]
ENTRYWISE += ["sum({s} for {k} in span(max(1, {t}-tau), {t}))"]
ENTRYWISE += ["sum({s}/2^({t}-{k}) for {k} in span(1, {t}))"]
ENTRYWISE += ["sum({s} for {k} in span(1, {t}-tau) if loss[1,{k}] > 0.4)"]
FORMS = {
    "number": ["dot({v}, {v})", "norm({v})", "norm({v})^2", "norm({v}, 1)", "norm({v}, inf)"],
    "vector": ["softmax({v})", "normalize(1 + abs({v}))", "sort({v})", "project({v})"],
    "matrix": ["outer({v}, {v})", "({m}).T", "({m}) @ ({m})"],
}
FORMS["number"] += ["norm({v}, 3)", "sum({v})", "max({v})", "argmin({v})", "({v})[argmax({v})]"]
FORMS["number"] += ["KL(softmax({v}), q)", "logdet(eye(d) + outer(q, q)*abs({n}))", "({v}) @ ({v})"]
FORMS["number"] += ["sum(({v})[{k}]*{k} for {k} in experts if {k} != 2)", "({m})[d,1]"]
FORMS["vector"] += ["project({v}, ball(1/2))", "project({v}, box(0, eta))", "onehot(argmax({v}))"]
FORMS["vector"] += ["({m}) @ ({v})", "({v}) @ ({m})"]
FORMS["vector"] += ["solve(eye(d) + min(abs({m}), entries(1))/9, {v})"]


class Writer:
    mark = "entries"  # matrices are taken entry by entry

    def __init__(self, seed):
        self.random, self.indices = random.Random(seed), 0

    def part(self, kind, depth, t):
        """A formula of this kind, which reads nothing later than the time `t`."""
        if not depth:
            return self.random.choice(LEAVES[kind]).format(t=t)
        form = self.random.choice(self.random.choice([ENTRYWISE, FORMS[kind]]))
        self.indices += 1
        k, kinds = f"k{self.indices}", {"a": kind, "n": "number", "v": "vector", "m": "matrix"}
        pieces = form.replace("{k}", k).replace("{t}", t).split("{")
        for j, piece in enumerate(pieces[1:], 1):
            inner = self.part(kinds.get(piece[0], kind), depth - 1, k if piece[0] == "s" else t)
            mark = self.mark * (kinds.get(piece[0], kind) == "matrix")
            pieces[j] = f"{mark}({inner}){piece[2:]}"
        return "".join(pieces)

    def claim(self):
        """The keys of a claim that is false, and whose left side is the number."""
        depth = self.random.choice([1, 2, 2])
        equations = [
            "x[0] = 1/2; x[1] = q; M[0] = A; p[1] = 1/d",
            f"x[t+1] = min({self.part('vector', depth, 't')}, 9)",
            f"M[t] = {self.part('matrix', 1, 't')}",
            "c[t] = sum(x[t]) + 1/t",
            f"p[t+1] = softmax(min({self.part('vector', depth, 't')}, 9)/9)",
        ]
        self.random.shuffle(equations)
        return {
            "algorithm": "\n".join(equations),
            "statement": f"sum({self.part('number', depth, 't')} + x[1,t+1] + p[1,t+1] "
            "for t in rounds) <= -1e99",
            "params": {"eta": "(0, 1)", "tau": "integer [0, 3]", "q[i]": "simplex"}
            | {"z[i,t]": "[0, 1]", "A[i,j]": "[-1, 1]"},
        }
