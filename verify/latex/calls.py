"""The functions that LaTeX has names for: logarithms, gradients, means, indicators and more."""

from verify.language.functions import CALLABLE
from verify.language.rates import BIG_O
from verify.language.tree import (
    EXPERTS,
    ONE,
    VECTOR,
    ZERO,
    Big,
    Bin,
    Call,
    Choice,
    Clause,
    Node,
    Num,
    Ref,
)
from verify.latex.cursor import Cursor, two_readings
from verify.latex.items import (
    ABOVE,
    BELOW,
    BIG,
    BLACKBOARD,
    BOLD,
    COLUMN,
    GROUPS,
    OPERATIONS,
    RELATIONS,
    ROW,
    WIDE_SPACE,
    WORDS,
    Item,
    Items,
    split,
    written,
)
from verify.latex.regions import region_of
from verify.latex.symbols import called, word_at
from verify.latex.tokens import Unreadable
from verify.latex.wording import Role, role_of

# These take the product after them, if it has no brackets.
_PREFIXES = {x: x for x in ("ln", "exp", "tanh", "cosh", "sinh", "erf", "sign", "trace")}
_PREFIXES |= {"log": "ln", "sgn": "sign", "tr": "trace", "Tr": "trace", "det": "det"}
WORDS_OF_FUNCTIONS = frozenset((*_PREFIXES, "max", "min", "argmax", "argmin", "sup", "inf", "arg"))
_PROJECTIONS = ("Pi", "Proj", "proj")
_BY_LETTER = {"Gamma": "gamma", "O": BIG_O, "Pr": "P"}


def name_at(cursor: Cursor) -> tuple[str, int]:
    """The next word or command as a plain name, and how many items it has."""
    word = word_at(cursor, WORDS_OF_FUNCTIONS) if cursor.peek().text else ()
    return "".join(x.text.removeprefix("\\") for x in word), len(word)


def starts_an_operator(cursor: Cursor) -> bool:
    """Whether a sum, a maximum or a logarithm comes next."""
    return cursor.peek().text in BIG or name_at(cursor)[0] in WORDS_OF_FUNCTIONS


def function(cursor: Cursor) -> Node | None:
    """The next factor, if it is one of these functions, and the claim has no such name."""
    start, item = cursor.position, cursor.peek()
    name, length = name_at(cursor)
    is_special = bool(item.marks & {BLACKBOARD, BOLD}) and name in ("E", "P", "1", "I")
    if name in cursor.vocabulary and not (is_special and BLACKBOARD in item.marks):
        return None
    if item.marks and not is_special and written([item]) != r"\mathcal{O}":
        return None
    cursor.position += length
    node = _after_name(cursor, _BY_LETTER.get(name, name), is_special, start)
    if node is None:
        cursor.position = start
    return node


def _after_name(cursor: Cursor, name: str, is_special: bool, start: int) -> Node | None:
    after = cursor.peek()
    is_event = bool(after.parts) and any(x.text in RELATIONS for x in after.inner)
    if name in _PREFIXES:
        return _prefixed(cursor, _PREFIXES[name], start)
    if name == "nabla":
        return _gradient(cursor, start)
    if name in _PROJECTIONS and after.text == BELOW:
        region, bounds = region_of(cursor, cursor.take().inner)
        point = called(cursor, "project", start).arguments
        return Call("project", (*point, Call(region, bounds) if bounds else Ref(region)))
    if name == "P" and after.text in GROUPS and is_event:
        return called(cursor, name, start)
    if name in ("1", "I") and is_special and (is_event or after.text == BELOW):
        return _indicator(cursor)
    if name == "1" and is_special and after.text not in GROUPS:
        return Big(VECTOR, ONE, (Clause("i", ONE, EXPERTS),))
    if name == "E" and is_special and after.text != BELOW:
        return Call("E", (_operand(cursor, "E", start),))
    is_word = len(cursor.since(start)) > 1 or name in _BY_LETTER.values()
    if is_word and name in (*CALLABLE, BIG_O) and name != "P" and after.text in GROUPS:
        return called(cursor, name, start)
    if is_special:
        cursor.accept(BELOW)
        raise Unreadable(f"{written(cursor.since(start))} is not read here. Give it in notation.")
    return None


def _indicator(cursor: Cursor) -> Node:
    """Its event is in brackets, or in a subscript, or both."""
    event = cursor.take().inner
    is_bracketed = len(event) == 1 and event[0].text in GROUPS
    return Choice(cursor.tests(event[0].inner if is_bracketed else event), ONE, ZERO)


def _prefixed(cursor: Cursor, name: str, start: int) -> Node:
    base, power = cursor.accept(BELOW), cursor.accept(ABOVE)
    exponent = None if power is None else cursor.whole(power)
    if (base is not None and name != "ln") or not isinstance(exponent, Num | None):
        raise Unreadable(f"the scripts of {written(cursor.since(start))} are not read.")
    operand = _operand(cursor, name, start)
    node: Node = Call(name, (operand,))
    if name == "det":
        node = Call("exp", (Call("logdet", (operand,)),))
    elif name == "ln" and isinstance(operand, Call) and operand.function == "exp":
        (inner,) = operand.arguments
        node = inner if isinstance(inner, Call) and inner.function == "logdet" else node
    if base is not None:
        node = Bin("/", node, Call("ln", (cursor.whole(base),)))
    return Bin("**", node, exponent) if exponent else node


def ends_a_term(item: Item) -> bool:
    """Whether no factor can start with it."""
    return item.text in ("", ",", ":", "|", r"\|", "*", *RELATIONS, *OPERATIONS)


def _operand(cursor: Cursor, name: str, start: int) -> Node:
    """What is in the brackets; or one factor; or plain symbols that stand close, as in ln 2dT."""

    def of(x: Node) -> Node:
        return Call(name, (x,))

    if cursor.peek().text in GROUPS:
        node = cursor.whole(cursor.take().inner)
        if name in ("ln", "E") and cursor.peek().text == ABOVE:
            power = cursor.whole(cursor.take().inner)
            first, second = Bin("**", of(node), power), of(Bin("**", node, power))
            raise two_readings(cursor.since(start), first, second)
        return node
    is_plain = not cursor.peek().parts
    node = cursor.power()
    while cursor.peek().text == "/" or not (
        ends_a_term(cursor.peek()) or starts_an_operator(cursor)
    ):
        op = "*" if cursor.accept("/") is None else "/"
        item, begin = cursor.peek(), cursor.position
        other = cursor.power()
        is_plain &= op == "*" and not item.is_spaced and not item.parts
        is_plain &= not any(x.text in GROUPS for x in cursor.items[start : cursor.position])
        is_plain &= cursor.items[begin - 1].text != BELOW
        if not is_plain and (op, node) != ("/", ONE):  # nobody means the logarithm of 1
            raise two_readings(
                cursor.since(start), Bin(op, of(node), other), of(Bin(op, node, other))
            )
        node = Bin(op, node, other)
    return node


def _gradient(cursor: Cursor, start: int) -> Node:
    if cursor.peek().text in (BELOW, ABOVE):
        cursor.take()
        return cursor.ask(cursor.since(start))
    from_symbol = cursor.position
    node = cursor.atom()
    if isinstance(node, Call) and node.function in cursor.vocabulary.functions:
        return Call("grad", (Ref(node.function, node.indices), *node.arguments))
    if not cursor.reading.unknown:
        shown = written(cursor.since(from_symbol))
        raise Unreadable(f"a gradient needs one of the claim's functions, and {shown} is none.")
    return node


def cases(cursor: Cursor, items: Items) -> Node:
    """Its last row must say "otherwise". If none does, what lies outside all rows is undefined."""
    rows = [row for row in split(items, [ROW]) if row]
    node: Node = Bin("/", ZERO, ZERO)
    for row in reversed(rows):
        value, *rest = split([x for x in row if x.text not in (WIDE_SPACE,)], [COLUMN])
        test = [x for piece in rest for x in piece]
        words = test.pop(0).words.strip(" ,.") if test and test[0].text == WORDS else "if"
        then = cursor.whole(_unpunctuated(value))
        if words in ("otherwise", "else", "o.w") and row is rows[-1]:
            node = then
        elif role_of(words) == Role.CONDITION:
            node = Choice(cursor.tests(_unpunctuated(tuple(test))), then, node)
        else:
            raise Unreadable(f'the case "{words}" is not read.')
    return node


def _unpunctuated(items: Items) -> Items:
    return items[:-1] if items and items[-1].text in ",.;" else items
