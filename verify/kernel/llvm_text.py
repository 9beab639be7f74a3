"""A kernel as LLVM's text, with one vector for the lanes of each value."""

import struct
from collections.abc import Iterator

from verify.kernel.instructions import Instruction, Listing, Nest, Operand
from verify.kernel.values import FLOAT, INDEX, MASK, TRUTH

LIBRARY = ("exp", "log", "erf", "log1p", "expm1")  # compiled once, and called by every kernel

# In each template, {r} is the result, {0} and {1} are operands with their types, and {a}, {b} and
# {c} the same without. {V} is the type of a vector of floats, and {W} its length.
_SPREAD = """{r}.one = insertelement <{W} x {T}> poison, {T} {x}, i64 0
{r} = shufflevector <{W} x {T}> {r}.one, <{W} x {T}> poison, <{W} x i32> zeroinitializer"""
# A mask is as wide as a float, as the processor has it. LLVM would pack and unpack single bits.
_WIDENED = "\n{r} = sext <{W} x i1> {r}.is to <{W} x i64>"
_NARROWED = "{r}.is = icmp slt {0}, zeroinitializer\n"
_ON_MASKS = {
    "not": "{r} = xor {0}, splat (i64 -1)",
    "any": _NARROWED + "{r} = call i1 @llvm.vector.reduce.or.v{W}i1(<{W} x i1> {r}.is)",
    "select": _NARROWED + "{r} = select <{W} x i1> {r}.is, {1}, {2}",
}
_ON_FLOATS = {
    "add": "{r} = fadd {0}, {b}",
    "subtract": "{r} = fsub {0}, {b}",
    "multiply": "{r} = fmul {0}, {b}",
    "divide": "{r} = fdiv {0}, {b}",
    "negate": "{r} = fneg {0}",
    "abs": "{r} = call {V} @llvm.fabs.v{W}f64({0})",
    "floor": "{r} = call {V} @llvm.floor.v{W}f64({0})",
    "sqrt": "{r} = call {V} @llvm.sqrt.v{W}f64({0})",
    "less": "{r}.is = fcmp olt {0}, {b}" + _WIDENED,
    "at most": "{r}.is = fcmp ole {0}, {b}" + _WIDENED,
    "equal": "{r}.is = fcmp oeq {0}, {b}" + _WIDENED,
    "ordered": "{r}.is = fcmp ord {0}, {b}" + _WIDENED,
    "larger": "{r}.is = fcmp ogt {0}, {b}\n{r} = select <{W} x i1> {r}.is, {0}, {1}",
    "smaller": "{r}.is = fcmp olt {0}, {b}\n{r} = select <{W} x i1> {r}.is, {0}, {1}",
    "widest": "{r}.top = call double @llvm.vector.reduce.fmax.v{W}f64({0})\n"
    "{r} = fptosi double {r}.top to i64",
    **{name: f"{{r}} = call {{V}} @lanes_{name}_{{W}}({{0}})" for name in LIBRARY},
}
_ON_OTHERS = {
    "add": "{r} = add {0}, {b}",
    "subtract": "{r} = sub {0}, {b}",
    "multiply": "{r} = mul {0}, {b}",
    "less": "{r} = icmp slt {0}, {b}",
    "at most": "{r} = icmp sle {0}, {b}",
    "equal": "{r} = icmp eq {0}, {b}",
    "larger": "{r} = call i64 @llvm.smax.i64({0}, {1})",
    "smaller": "{r} = call i64 @llvm.smin.i64({0}, {1})",
    "bits in both": "{r} = and {0}, {b}",
    "bits in one": "{r} = xor {0}, {b}",
    "power of two": "{r} = shl i64 1, {a}",
    "bit length": "{r}.zeros = call i64 @llvm.ctlz.i64({0}, i1 false)\n{r} = sub i64 64, {r}.zeros",
    "and": "{r} = and {0}, {b}",
    "or": "{r} = or {0}, {b}",
    "not": "{r} = xor {0}, true",
    "select": "{r} = select {0}, {1}, {2}",
    "float": "{r}.x = sitofp {0} to double\n"
    + _SPREAD.replace("{T}", "double").replace("{x}", "{r}.x"),
    "spread": "{r}.x = sext {0} to i64\n" + _SPREAD.replace("{T}", "i64").replace("{x}", "{r}.x"),
}
_DECLARATIONS = """
declare {V} @llvm.fabs.v{W}f64({V})
declare {V} @llvm.floor.v{W}f64({V})
declare {V} @llvm.sqrt.v{W}f64({V})
declare double @llvm.vector.reduce.fmax.v{W}f64({V})
declare i1 @llvm.vector.reduce.or.v{W}i1(<{W} x i1>)
declare i64 @llvm.smax.i64(i64, i64)
declare i64 @llvm.smin.i64(i64, i64)
declare i64 @llvm.ctlz.i64(i64, i1)
declare {V} @llvm.masked.gather.v{W}f64.v{W}p0(<{W} x ptr>, i32, <{W} x i1>, {V})
declare void @llvm.masked.scatter.v{W}f64.v{W}p0({V}, <{W} x ptr>, i32, <{W} x i1>)
"""
_INPUT = "{name}.at = getelementptr i64, ptr %inputs, i64 {slot}\n{name} = load i64, ptr {name}.at"
# The memory is a row of blocks, each with all the tables for its own lanes.
_ENTRY = """
define void @KERNEL(ptr %memory, i64 %cells, i64 %count, ptr %inputs, ptr %pool) nounwind {{
start:
br label %next
next:
%k = phi i64 [0, %start], [%after, %next]
%place = mul i64 %k, %cells
%block = getelementptr {V}, ptr %memory, i64 %place
call void @block(ptr %block, ptr %inputs, ptr %pool)
%after = add i64 %k, 1
%more = icmp slt i64 %after, %count
br i1 %more, label %next, label %end
end:
ret void
}}
define internal void @block(ptr %block, ptr %inputs, ptr %pool) nounwind noinline {{"""


def splat(x: float) -> str:
    """A constant in every lane, to the last bit."""
    return f"splat (double 0x{struct.pack('>d', x).hex()})"


def kernel_text(listing: Listing, lanes: int) -> str:
    """A module whose one public function is called KERNEL."""
    return "\n".join(_Printer(lanes).module(listing))


class _Printer:
    def __init__(self, lanes: int) -> None:
        self.lanes, self.vector = lanes, f"<{lanes} x double>"
        self.types = {FLOAT: self.vector, MASK: f"<{lanes} x i64>", INDEX: "i64", TRUTH: "i1"}
        self.labels = 0

    def module(self, listing: Listing) -> Iterator[str]:
        V, W = self.vector, self.lanes
        yield _DECLARATIONS.format(V=V, W=W)
        for name in LIBRARY:
            yield f"declare {V} @lanes_{name}_{W}({V}) nounwind memory(none)"
        yield _ENTRY.format(V=V)
        yield from self.body(listing.root)
        yield "ret void\n}"

    def bare(self, x: Operand) -> str:
        if x.number is not None:
            return f"%v{x.number}"
        return splat(x.constant) if x.kind is FLOAT else str(x.constant).lower()

    def typed(self, x: Operand) -> str:
        return f"{self.types[x.kind]} {self.bare(x)}"

    def body(self, nest: Nest) -> Iterator[str]:
        for part in nest.body:
            if isinstance(part, Instruction):
                yield self.instruction(part)
            else:
                yield from self.loop(part) if part.ends else self.branch(part)

    def branch(self, nest: Nest) -> Iterator[str]:
        self.labels += 1
        label = f"if{self.labels}"
        yield f"br {self.typed(nest.head)}, label %{label}, label %{label}.end\n{label}:"
        yield from self.body(nest)
        yield f"br label %{label}.end\n{label}.end:"

    def loop(self, nest: Nest) -> Iterator[str]:
        k, label = self.bare(nest.head), f"for{nest.head.number}"
        start, stop = map(self.bare, nest.ends[::-1] if nest.backward else nest.ends)
        yield f"br label %{label}.in\n{label}.in:\nbr label %{label}\n{label}:"
        yield f"{k} = phi i64 [{start}, %{label}.in], [{k}.next, %{label}.again]"
        for carried in nest.carried:
            result, first, later = map(self.bare, carried)
            yield f"{result} = phi {self.vector} [{first}, %{label}.in], [{later}, %{label}.again]"
        yield f"{k}.more = icmp {'sge' if nest.backward else 'sle'} i64 {k}, {stop}"
        yield f"br i1 {k}.more, label %{label}.body, label %{label}.end\n{label}.body:"
        yield from self.body(nest)
        yield f"br label %{label}.again\n{label}.again:"
        yield f"{k}.next = add nsw i64 {k}, {-1 if nest.backward else 1}"
        yield f"br label %{label}\n{label}.end:"

    def instruction(self, instruction: Instruction) -> str:
        op, operands, r = instruction.op, instruction.operands, self.bare(instruction.result)
        if op in ("given", "table"):
            text = _INPUT.format(name=r if op == "given" else f"{r}.first", slot=instruction.slot)
            start = f"\n{r} = getelementptr {self.vector}, ptr %block, i64 {r}.first"
            return text + start * (op == "table")
        if op in ("load", "store", "take"):
            return self.access(instruction)
        if op == "while":
            label = f"for{instruction.result.number}"
            return (
                f"br {self.typed(operands[0])}, label %{label}.on, label %{label}.end\n{label}.on:"
            )
        own = {FLOAT: _ON_FLOATS, MASK: _ON_MASKS}.get(operands[0].kind, {})
        template = own.get(op) or _ON_OTHERS[op]
        return template.format(
            *map(self.typed, operands),
            a=self.bare(operands[0]),
            b=self.bare(operands[-1]),
            r=r,
            V=self.vector,
            W=self.lanes,
        )

    def access(self, instruction: Instruction) -> str:
        op, V, W, r = instruction.op, self.vector, self.lanes, self.bare(instruction.result)
        base = "%pool" if op == "take" else self.bare(instruction.operands[0])
        position = instruction.operands[op != "take"]
        self.labels += 1
        at = f"%at{self.labels}"
        if position.kind is INDEX:
            # `volatile` keeps LLVM from making masked stores, which some processors find very slow.
            text = f"{at} = getelementptr {V}, ptr {base}, {self.typed(position)}\n"
            return (
                text
                + (f"store volatile {V} {r}" if op == "store" else f"{r} = load {V}")
                + f", ptr {at}"
            )
        whole = f"<{W} x i32>"
        text = f"{at}.cell = fptosi {self.typed(position)} to {whole}\n"
        if op == "take":
            text += f"{at} = getelementptr double, ptr {base}, {whole} {at}.cell\n"
        else:
            lane = ", ".join(f"i32 {k}" for k in range(W))
            text += f"{at} = getelementptr [{W} x double], ptr {base}, {whole} {at}.cell, "
            text += f"{whole} <{lane}>\n"
        rest = f"<{W} x ptr> {at}, i32 8, <{W} x i1> splat (i1 true)"
        if op == "store":
            return text + f"call void @llvm.masked.scatter.v{W}f64.v{W}p0({V} {r}, {rest})"
        return text + f"{r} = call {V} @llvm.masked.gather.v{W}f64.v{W}p0({rest}, {V} poison)"
