"""A kernel as Python's text, with a NumPy array for the lanes of each value."""

from collections.abc import Iterator

from verify.kernel.instructions import Instruction, Listing, Nest, Operand
from verify.kernel.values import FLOAT, INDEX, TRUTH

_TEMPLATES = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "np.divide({0}, {1})",
    "negate": "-{0}",
    "abs": "abs({0})",
    "less": "np.less({0}, {1})",
    "at most": "np.less_equal({0}, {1})",
    "equal": "np.equal({0}, {1})",
    "ordered": "np.equal({0}, {0}) & np.equal({1}, {1})",
    "larger": "np.where({0} > {1}, {0}, {1})",
    "smaller": "np.where({0} < {1}, {0}, {1})",
    "select": "np.where({0}, {1}, {2})",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "not": "np.logical_not({0})",
    "any": "np.any({0})",
    "spread": "{0}",
    "float": "float({0})",
    "widest": "int(np.max({0}))",
    "bits in both": "{0} & {1}",
    "bits in one": "{0} ^ {1}",
    "power of two": "1 << {0}",
    "bit length": "{0}.bit_length()",
    "take": "pool[np.intp({0})]",
}
# Where all lanes share the operands, Python is quicker than NumPy.
_SHARED = {
    "less": "{0} < {1}",
    "at most": "{0} <= {1}",
    "equal": "{0} == {1}",
    "larger": "max({0}, {1})",
    "smaller": "min({0}, {1})",
    "select": "{1} if {0} else {2}",
}


def kernel_text(listing: Listing) -> str:
    """The function `kernel`. It needs `np`, `inf`, `nan` and the elementary `functions`."""
    head = "def kernel(block, inputs, pool):\n    lanes = np.arange(block.shape[1])\n"
    return head + "\n".join(_lines(listing.root, "    "))


def _name(x: Operand) -> str:
    return f"({x.constant!r})" if x.number is None else f"v{x.number}"


def _lines(nest: Nest, indent: str) -> Iterator[str]:
    for part in nest.body:
        if isinstance(part, Instruction):
            yield indent + _line(part)
            continue
        for carried in part.carried:
            yield f"{indent}{_name(carried.result)} = {_name(carried.start)}"
        if part.ends:
            span = "range({}, {} + 1)".format(*map(_name, part.ends))
            yield f"{indent}for {_name(part.head)} in {span}{'[::-1]' * part.backward}:"
        else:
            yield f"{indent}if {_name(part.head)}:"
        yield f"{indent}    pass"
        yield from _lines(part, indent + "    ")
        for carried in part.carried:
            yield f"{indent}    {_name(carried.result)} = {_name(carried.update)}"


def _line(instruction: Instruction) -> str:
    op, operands, result = instruction.op, instruction.operands, _name(instruction.result)
    names = list(map(_name, operands))
    if op in ("given", "table"):
        given = f"inputs[{instruction.slot}]"
        return f"{result} = " + (given if op == "given" else f"block[{given}:]")
    if op == "while":
        return f"if not {names[0]}: break"
    if op in ("load", "store"):
        position = names[1] if operands[1].kind is not FLOAT else f"np.intp({names[1]}), lanes"
        cell = f"{names[0]}[{position}]"
        return f"{cell} = {result}" if op == "store" else f"{result} = {cell}.copy()"
    shared = operands[0].kind in (INDEX, TRUTH) and _SHARED.get(op)
    template = shared or _TEMPLATES.get(op, f"functions[{op!r}]({{0}})")
    return f"{result} = {template.format(*names)}"
