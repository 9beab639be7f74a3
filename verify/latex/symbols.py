"""A symbol, with its indices or its arguments."""

import re
from itertools import takewhile

from verify.language.functions import CALLABLE
from verify.language.laws import LAWS
from verify.language.tree import ONE, ZERO, At, Call, Choice, Node, Ref, Variable
from verify.latex.cursor import FREE_INDICES, Axis, Cursor, two_readings
from verify.latex.items import (
    ABOVE,
    BELOW,
    BOLD,
    GROUPS,
    PRIME,
    ROUND,
    SQUARE,
    STAR,
    Item,
    Items,
    split,
    written,
)
from verify.latex.notation import SEPARATORS, Match, letter_of
from verify.latex.tokens import Unreadable
from verify.latex.vocabulary import NUMBER, ONE_VECTOR, RANKS, Name

_SUFFIXES = {r"\hat": "hat", r"\tilde": "tilde", r"\bar": "bar", STAR: "star", PRIME: "prime"}
_OTHER_NAMES = {"ell": "loss", "lambda": "lam", "varepsilon": "epsilon", "varphi": "phi"}
_OTHER_NAMES |= {"vartheta": "theta", "infty": "inf"}
_OF_THE_GAME = ("p", "loss")  # if a paper has other letters for these, its p is something else
_SHORTEST_WORD = 3  # two letters in italics, such as Gd, are a product


def word_at(cursor: Cursor, known: frozenset[str] = frozenset()) -> Items:
    """The next symbol, or the letters of the next word. In italics a word must be a known one."""
    rest = cursor.items[cursor.position :]
    word = (rest[0], *takewhile(lambda x: x.is_joined, rest[1:]))
    letters = tuple(takewhile(lambda x: x.text.isalpha() and not x.marks, rest))
    for length in range(len(letters), _SHORTEST_WORD - 1, -1) if not word[1:] else ():
        name = "".join(x.text for x in letters[:length])
        if name in cursor.vocabulary or name in known:
            return letters[:length]
    return word


def names_of(word: Items) -> list[str]:
    r"""Those that a symbol has without an entry in `notation`: \hat{x} is xhat, or x_hat."""
    marks = word[-1].marks - {BOLD}
    if not marks <= _SUFFIXES.keys():
        return []
    stem = "".join(x.text.removeprefix("\\") for x in word)
    suffixes = [suffix for mark, suffix in _SUFFIXES.items() if mark in marks]
    stems = [stem, _OTHER_NAMES[stem]] if stem in _OTHER_NAMES else [stem]
    return [gap.join([own, *suffixes]) for own in stems for gap in ("", "_")]


def _known(cursor: Cursor, word: Items, below: Item | None = None) -> str:
    """The claim's name for a word; or for that word and a subscript, such as m0 or eta_max."""
    names, reading = names_of(word), cursor.reading
    if below:
        tail = "".join(x.text.removeprefix("\\") for x in below.inner)
        is_plain = below.text == BELOW and re.fullmatch(r"\w+", tail)
        names = [f"{x}{gap}{tail}" for x in names for gap in ("", "_") if is_plain]
    name = next((x for x in names if x in cursor.vocabulary), "")
    if (
        reading.is_quoted
        and name in _OF_THE_GAME
        and reading.notation.gives_away(name, word[0].text)
    ):
        return ""
    return name


def bound_letter(cursor: Cursor) -> Node | None:
    """An index or a variable. In min over w of norm(w - w_t), the second w is the sequence."""
    item, after = cursor.peek(), cursor.peek(1)
    bound = cursor.bound.get(letter_of([item]))
    if bound is None or after.is_joined:
        return None
    node = bound.node
    is_vector = isinstance(node, Variable) and node.is_vector
    if (
        is_vector
        and after.text in (BELOW, ROUND, SQUARE)
        and (index := cursor.coordinate(after.inner))
    ):
        cursor.position += 2
        return At(node, (index,))
    if after.text == BELOW or (after.text == ABOVE and _bracketed(after.inner) and is_vector):
        return None
    cursor.take()
    return node


def noted(cursor: Cursor) -> Node | None:
    """What an entry of `notation` makes of the next items, if one fits."""
    match = match_at(cursor)
    if match is None:
        return None
    start, value = cursor.position, match.entry.value
    cursor.position += match.length
    if isinstance(value, Ref) and not value.indices and not match.arguments:
        return _named(cursor, value.name, start, is_bold=False if match.is_exact else None)
    arguments = {letter: cursor.whole(items) for letter, items in match.arguments.items()}
    return _without_argument(cursor, match.entry.with_arguments(arguments), start)


def match_at(cursor: Cursor) -> Match | None:
    """An entry that fits. One for m does not fit m_0, if the claim has an m0."""
    match = cursor.reading.notation.best(cursor.items[cursor.position :])
    if match is None or not cursor.peek().is_symbol:
        return match
    word = word_at(cursor)
    after = cursor.peek(len(word))
    if match.length < len(word):
        return None
    if match.length == len(word) and after.parts and _known(cursor, word, after):
        return None
    is_own = not match.is_exact and BOLD not in word[0].marks and _known(cursor, word)
    return None if is_own and match.length == len(word) else match


def symbol(cursor: Cursor) -> Node:
    """One that `notation` does not have."""
    start, word = cursor.position, word_at(cursor)
    cursor.position += len(word)
    if cursor.peek().parts and (name := _known(cursor, word, cursor.peek())):
        cursor.take()
    else:
        name = _known(cursor, word)
    if cursor.reading.spellings.setdefault(name, word[0].text) != word[0].text and not word[1:]:
        name = ""  # two forms of one letter, such as \phi and \varphi, may be two things
    if name:
        return _named(cursor, name, start, is_bold=None)
    if letter_of(word) in FREE_INDICES and cursor.peek().text != BELOW and not word[0].marks:
        return Ref(letter_of(word))
    return _asked(cursor, start)


def _asked(cursor: Cursor, start: int) -> Node:
    """Ask for a symbol, and for any in its arguments."""
    cursor.accept(BELOW)
    node = cursor.ask(cursor.since(start))
    if cursor.peek().text == ROUND:
        for items in split(cursor.take().inner, SEPARATORS):
            cursor.whole(items)
    return node


def _named(cursor: Cursor, name: str, start: int, is_bold: bool | None) -> Node:
    """One of our names. `is_bold` is None where the type has yet to be looked at."""
    vocabulary = cursor.vocabulary
    if name in vocabulary.functions and (name not in vocabulary.names or _has_arguments(cursor)):
        return called(cursor, name, start)
    is_value = name in vocabulary or (name in vocabulary.names and cursor.peek().text != ROUND)
    if name in (*CALLABLE, *LAWS) and not is_value:
        return called(cursor, name, start)
    if name not in vocabulary.names and name not in FREE_INDICES:
        shown = written(cursor.since(start))
        raise Unreadable(f"notation makes {shown} the name {name}, which this claim does not have.")
    meaning = vocabulary.names.get(name, Name())
    is_bold = BOLD in cursor.items[start].marks if is_bold is None else is_bold
    has_no_index = not (meaning.rank or meaning.times) and cursor.peek().text == BELOW
    if has_no_index or (is_bold and meaning.rank == NUMBER):
        return _asked(cursor, start)
    return _without_argument(cursor, Ref(name, _indices(cursor, meaning, start)), start)


def _has_arguments(cursor: Cursor) -> bool:
    return cursor.peek(cursor.peek().text == BELOW).text in GROUPS


def called(cursor: Cursor, name: str, start: int) -> Call:
    """A function, whose symbol has been taken, with any index and with its arguments."""
    below = cursor.accept(BELOW)
    if cursor.peek().text not in GROUPS:
        shown = written(cursor.since(start))
        raise Unreadable(f"{shown} is the function {name}, and its arguments are missing.")
    if name == "P" and name not in cursor.vocabulary and below is None:
        return Call(name, (Choice(cursor.tests(cursor.take().inner), ONE, ZERO),))
    arguments = tuple(map(cursor.whole, split(cursor.take().inner, SEPARATORS)))
    return Call(name, arguments, indices=tuple(map(cursor.whole, split(below) if below else ())))


def _without_argument(cursor: Cursor, node: Node, start: int) -> Node:
    """Nobody writes a product as R(u), with one symbol in the brackets."""
    after = cursor.peek()
    if (
        after.text in (ROUND, SQUARE)
        and cursor.rank(node)
        and (index := cursor.coordinate(after.inner))
    ):
        cursor.take()
        return At(node, (index,))
    inner = [x for x in after.inner if x.text != BELOW] if after.text == ROUND else []
    if (len(inner) == 1 and inner[0].is_symbol) or any(x.text in SEPARATORS for x in inner):
        shown = cursor.items[start : cursor.position + 1]
        raise two_readings(shown, "a product", f"a function, which {written(shown[:-1])} is not")
    return node


def _bracketed(items: Items) -> Items:
    """What a superscript such as (t) holds."""
    return items[0].inner if len(items) == 1 and items[0].text == ROUND else ()


def _subscripts(cursor: Cursor, meaning: Name, start: int) -> list[Node]:
    """They may lack their comma, as in p_{it}."""
    below = cursor.accept(BELOW)
    pieces = split(below) if below is not None else []
    if below and meaning.rank + meaning.times > 1 and len(below) == 2 and not below[1].parts:
        if below[0].is_symbol and below[1].text not in SEPARATORS:
            pieces = [below[:1], below[1:]]
        elif below[0].is_number:
            raise two_readings(cursor.since(start), "two indices", "one index that is a product")
    return list(map(cursor.whole, pieces))


def _indices(cursor: Cursor, meaning: Name, start: int) -> tuple[Node, ...]:
    """In our order, with time last. A paper may have w_{t,i}, w_t(i), w_t^i or w_i^{(t)}."""
    given = _subscripts(cursor, meaning, start)
    times, coordinates = _time_and_coordinates(cursor, given, meaning, start)
    while (after := cursor.peek()).text in (ABOVE, ROUND, SQUARE):
        inner = _bracketed(after.inner) or after.inner
        is_round = after.text == ABOVE and inner != after.inner  # as in u^{(t)}
        if len(coordinates) < meaning.rank and (index := cursor.coordinate(inner)):
            coordinates.append(index)
        elif len(times) < meaning.times and (meaning.needs_time or is_round):
            if written(inner) == r"\top":
                break
            times.append(cursor.whole(inner))
        else:
            break
        cursor.take()
    shown = written(cursor.since(start))
    if len(times) < meaning.times and meaning.needs_time:
        raise Unreadable(f"{shown} has a value in each round, and its round is missing.")
    if cursor.peek().text == ABOVE and letter_of(_bracketed(cursor.peek().inner)):
        raise two_readings(cursor.items[start : cursor.position + 1], "a power", "a further index")
    if len(coordinates) > meaning.rank or any(cursor.axis(x) == Axis.ROUND for x in coordinates):
        kind = RANKS[meaning.rank] + " in each round" * bool(meaning.times)
        raise Unreadable(f"the indices of {shown} do not fit: the claim has it as {kind}.")
    return (*coordinates, *times)


def _time_and_coordinates(
    cursor: Cursor, given: list[Node], meaning: Name, start: int
) -> tuple[list[Node], list[Node]]:
    """Sort subscripts by what their letters count."""
    axes = list(map(cursor.axis, given))
    if not meaning.times or (meaning.rank and axes == [Axis.COORDINATE]):
        return [], list(given)
    if len(given) == 2 and meaning.times == 1 and meaning.rank == ONE_VECTOR:
        if axes[0] == axes[1] and given[0] != given[1]:
            raise two_readings(cursor.since(start), "the round first", "the round last")
        if axes[0] == Axis.ROUND or axes[1] == Axis.COORDINATE:
            return given[:1], given[1:]
    return given[-meaning.times :], given[: -meaning.times]
