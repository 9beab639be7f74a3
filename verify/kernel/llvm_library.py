"""The elementary functions on vectors, as LLVM's text. C's own take one number at a time."""

import math
import struct

from verify.kernel.llvm_text import LIBRARY, splat

_LN2_HIGH = 6.93147180369123816490e-01  # its last 21 bits are 0, so its whole multiples are exact
_LN2_LOW = 1.90821492927058770002e-10  # and the rest of ln 2
_SHIFTER = 1.5 * 2.0**52  # adding this rounds to a whole number, which the low bits then hold


class _Function:
    """Writes a function of one vector, an instruction at a time."""

    def __init__(self, name: str, lanes: int) -> None:
        self.V, self.I, self.M = (f"<{lanes} x {x}>" for x in ("double", "i64", "i1"))
        self.name, self.constants = f"{name}_{lanes}", list[str]()
        self.lines = [f"define {self.V} @lanes_{name}_{lanes}({self.V} %x) nounwind {{"]

    def line(self, text: str) -> str:
        self.lines.append(f"%v{len(self.lines)} = {text}")
        return f"%v{len(self.lines) - 1}"

    def operand(self, x: str | float) -> str:
        """A constant comes from a table. As a literal it would be spread anew in each call."""
        if isinstance(x, str):
            return x
        self.constants.append(f"{self.V} {splat(x)}")
        at = self.line(f"getelementptr {self.V}, ptr @{self.name}, i64 {len(self.constants) - 1}")
        return self.line(f"load {self.V}, ptr {at}")

    def op(self, op: str, x: str | float, y: str | float) -> str:
        return self.line(f"{op} {self.V} {self.operand(x)}, {self.operand(y)}")

    def fused(self, x: str | float, y: str | float, z: str | float) -> str:
        return self.op("fadd contract", self.op("fmul contract", x, y), z)

    def where(self, test: str, x: str, y: float, then: str | float, otherwise: str | float) -> str:
        a, b = self.operand(then), self.operand(otherwise)
        return self.line(
            f"select {self.M} {self.op('fcmp ' + test, x, y)}, {self.V} {a}, {self.V} {b}"
        )

    def bits(self, x: str, *steps: tuple[str, int]) -> str:
        """Operations on a float's bits."""
        found = self.line(f"bitcast {self.V} {x} to {self.I}")
        for op, n in steps:
            found = self.line(f"{op} {self.I} {found}, splat (i64 {n})")
        return self.line(f"bitcast {self.I} {found} to {self.V}")

    def polynomial(self, x: str, coefficients: list[float]) -> str:
        """By Estrin's scheme, whose steps do not wait for one another."""
        terms: list[str | float] = [*coefficients]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            terms = [*(self.fused(b, x, a) for a, b in pairs), *terms[len(terms) // 2 * 2 :]]
            x = self.op("fmul", x, x)
        return str(terms[0])

    def returning(self, x: str) -> str:
        table = f"[{len(self.constants)} x {self.V}] [{', '.join(self.constants)}]"
        return "\n".join([f"@{self.name} = global {table}", *self.lines, f"ret {self.V} {x}", "}"])


def _exp(f: _Function) -> str:
    """2^k exp(r), with |r| at most ln(2)/2. The power comes in two halves, to reach subnormals."""
    x = f.where("ogt", "%x", 710.0, 710.0, f.where("olt", "%x", -746.0, -746.0, "%x"))
    k = f.op("fsub", f.fused(x, 1 / math.log(2), _SHIFTER), _SHIFTER)
    r = f.fused(k, -_LN2_LOW, f.fused(k, -_LN2_HIGH, x))
    found = f.fused(f.polynomial(r, [1 / math.factorial(n) for n in range(1, 13)]), r, 1.0)
    half = f.op("fsub", f.fused(k, 0.5, _SHIFTER), _SHIFTER)
    for exponent in (half, f.op("fsub", k, half)):
        found = f.op("fmul", found, f.bits(f.op("fadd", exponent, _SHIFTER + 1023), ("shl", 52)))
    return found


def _log(f: _Function) -> str:
    """k ln(2) + 2 artanh((m - 1)/(m + 1)), with m within a factor of sqrt(2) of 1."""
    lift = f.where("olt", "%x", 1e-300, 64.0, 0.0)  # a subnormal is first made normal
    x = f.where("olt", "%x", 1e-300, f.op("fmul", "%x", 2.0**64), "%x")
    one, root, large = (struct.unpack("q", struct.pack("d", y))[0] for y in (1, 0.5**0.5, 2.0**52))
    k = f.bits(x, ("add", one - root), ("lshr", 52), ("or", large))
    k = f.op("fsub", f.op("fsub", k, 2.0**52 + 1023), lift)
    m = f.bits(x, ("add", one - root), ("and", 2**52 - 1), ("add", root))
    z = f.op("fdiv", f.op("fsub", m, 1.0), f.op("fadd", m, 1.0))
    series = f.polynomial(f.op("fmul", z, z), [2 / n for n in range(1, 23, 2)])
    found = f.fused(k, _LN2_HIGH, f.fused(series, z, f.op("fmul", k, _LN2_LOW)))
    found = f.where("oeq", "%x", 0.0, -math.inf, f.where("oeq", "%x", math.inf, math.inf, found))
    return f.where("ult", "%x", 0.0, math.nan, found)


def library_text(lanes: int) -> str:
    """The elementary functions. The rare ones call C's, a lane at a time."""
    texts = []
    for name in LIBRARY:
        f, found = _Function(name, lanes), "poison"
        if name in ("exp", "log"):
            texts.append(f.returning(_exp(f) if name == "exp" else _log(f)))
            continue
        for k in range(lanes):
            x = f.line(f"extractelement {f.V} %x, i64 {k}")
            y = f.line(f"call double @{name}(double {x})")
            found = f.line(f"insertelement {f.V} {found}, double {y}, i64 {k}")
        texts += [f"declare double @{name}(double)", f.returning(found)]
    return "\n".join(texts)
