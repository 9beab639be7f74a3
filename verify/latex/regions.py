"""Sets as papers write them: of indices, of numbers and of vectors."""

from dataclasses import replace

from verify.language.optima import REGIONS
from verify.language.tree import EXPERTS, INFINITY, ONE, ROUNDS, ZERO, Call, Neg, Node, Ref, offset
from verify.latex.cursor import Cursor
from verify.latex.items import ABOVE, BELOW, BLACKBOARD, CURLY, DOTS, SQUARE, Items, split, written
from verify.latex.tokens import Unreadable

Region = tuple[str, tuple[Node, ...]]  # a key of `REGIONS`, and its bounds
INTERVALS = ("[ ]", "( )", "( ]", "[ )")
_WHOLE_LINE = Neg(INFINITY), INFINITY


def listed_span(cursor: Cursor, items: Items) -> tuple[Node, Node] | None:
    """The ends of 1, ..., T or of 1, 2, ..., T. A list that goes on for ever ends at infinity."""
    pieces = split(items)
    dots = [k for k, piece in enumerate(pieces) if [x.text for x in piece] == [DOTS]]
    if len(dots) != 1 or not dots[0]:
        return None
    before, after = (list(map(cursor.whole, x)) for x in (pieces[: dots[0]], pieces[dots[0] + 1 :]))
    steps = [offset(x) for x in before]
    if steps[1:] and (steps[0] is None or steps != [steps[0] + k for k in range(len(steps))]):
        raise Unreadable(f"the list {written(items)} does not rise in steps of one.")
    return before[0], after[-1] if after else INFINITY


def _noted(cursor: Cursor, items: Items) -> Node | None:
    """What `notation` makes of a whole set."""
    match = cursor.reading.notation.best(items)
    if match is None or match.length < len(items):
        return None
    return match.entry.with_arguments({x: cursor.whole(own) for x, own in match.arguments.items()})


def span_of(cursor: Cursor, items: Items) -> tuple[Node, Node] | None:
    """The ends of a set of whole numbers in a row, such as [d] or {1, ..., T}."""
    match _noted(cursor, items):
        case Ref(name="rounds" | "experts" as name):
            return ONE, ROUNDS if name == "rounds" else EXPERTS
        case Call(function="span", arguments=(first, last)):
            return first, last
    if len(items) != 1:
        return None
    if items[0].text == SQUARE and not split(items[0].inner)[1:]:
        return ONE, cursor.whole(items[0].inner)
    return listed_span(cursor, items[0].inner) if items[0].text == CURLY else None


def region_of(cursor: Cursor, items: Items) -> Region:
    """An interval, or a set of vectors. One that has a name of the paper's needs `notation`."""
    if noted := _noted(cursor, items):
        match noted:
            case Ref(name=name, indices=()) if name in REGIONS:
                return name, ()
            case Call(function=name, arguments=bounds) if name in REGIONS:
                return name, bounds
        raise Unreadable(f'{written(items)} is a set. In notation, make it one like "ball(1)".')
    if not items:
        raise Unreadable("a set is missing.")
    first, *rest = items
    has_dimension = bool(rest) and rest[-1].text == ABOVE
    is_of_vectors = has_dimension and cursor.whole(rest[-1].inner) == EXPERTS
    scripts = written(rest[:-1] if is_of_vectors else rest)
    ends: tuple[Node, ...] = ()
    if first.text in INTERVALS and len(split(first.inner)) == 2 and not scripts:
        ends = tuple(map(cursor.whole, split(first.inner)))
    elif first.text == "R" and first.marks == {BLACKBOARD}:
        signs = {"": _WHOLE_LINE, "_+": (ZERO, INFINITY), r"_{\ge 0}": (ZERO, INFINITY)}
        ends = signs.get(scripts, ())
    if ends:
        whole = ("space", ()) if ends == _WHOLE_LINE else ("box", ends)
        return whole if is_of_vectors else ("interval", ends)
    if (
        first.text == r"\Delta"
        and len(rest) == 1
        and rest[0].parts
        and "Delta" not in cursor.vocabulary
    ):
        size = cursor.whole(rest[0].inner)
        if size == EXPERTS or (rest[0].text in (ABOVE, BELOW) and offset(size, EXPERTS) == -1):
            return "simplex", ()
    cursor.ask([replace(first, is_spaced=False), *rest])
    return "space", ()
