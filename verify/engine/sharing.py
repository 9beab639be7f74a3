"""Work out a part of a formula once for all the cells that share it.

The sum in `x[i]/sum(x[k] for k in experts)` is the same for every i, so it is written before the
loop over i. A part that needs only an inner loop's counter gets a loop and a table of its own.
"""

from collections.abc import Callable, Hashable, Mapping
from contextlib import ExitStack

from verify.kernel.statements import Block, Builder, Table, place_of
from verify.kernel.tensors import Tensor
from verify.kernel.values import INDEX, Value
from verify.language.rewriting import form_of
from verify.language.tree import Part

Indices = Mapping[str, Value]  # those in force, by name


def shared(
    builder: Builder,
    parts: tuple[Hashable, ...],
    indices: Indices,
    used: frozenset[Value],
    write: Callable[[], list[Tensor]],
    within: Value | None = None,
) -> list[Tensor]:
    """The results of `write`, which depend on these parts and on the counters in `used` alone.

    With `within`, they are kept for a whole pass of that loop, for other formulas to use too.
    """
    if any(index.kind is not INDEX for index in indices.values()):
        return write()
    depth = next(
        (k for k, block in enumerate(builder.open) if block.loops and block.head not in used),
        len(builder.open),
    )
    loops = [k for k, block in enumerate(builder.open) if block.loops]
    if within is not None:
        depth = min([depth, *(k for k in loops if builder.open[k].head is not within)])
    own = [builder.open[k].head for k in loops if k >= depth and builder.open[k].head in used]
    bound = {name: _index_form(index, own) for name, index in indices.items()}
    key = tuple(form_of(part, bound) if isinstance(part, Part) else part for part in parts)
    with builder.hoisted(depth):
        known = next((block.known for block in builder.open if key in block.known), None)
        if known is None:
            known = builder.open[-1].known
            known[key] = _tabulated(builder, own, write) if own else write()
    places = [place_of(head)[0] for head in own]
    return [Tensor.of(builder, x, *places) if own else x for x in known[key]]


def _tabulated(
    builder: Builder, counters: list[Value], write: Callable[[], list[Tensor]]
) -> list[Table]:
    depth, tables = len(builder.open), []
    places, extents = zip(*map(place_of, counters), strict=True)
    with ExitStack() as loops:
        for head in counters:
            loops.enter_context(builder.inside(Block(head)))
        for x in write():
            with builder.hoisted(depth):
                finite = not x.extents and x.at().finite
                tables.append(builder.temporary(*extents, *x.extents, finite=finite))
            x.put(tables[-1], *places)
    return tables


def _index_form(index: Value, own: list[Value]) -> Hashable:
    """The same for indices that differ only in which counters stand for those in `own`."""
    if index.counters.isdisjoint(own):
        return index
    if index.op == "counter":
        ends = (_index_form(end, own) for end in (index.detail.first, index.detail.last))
        return own.index(index) if index in own else index, *ends
    if index.kind is not INDEX:
        return index
    return index.op, *(_index_form(operand, own) for operand in index.operands)
