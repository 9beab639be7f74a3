"""Split a display into its chains of relations, and tell assertions from their conditions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import groupby

from verify.latex.brackets import expects_operand
from verify.latex.items import (
    COLUMN,
    GAPS,
    LABEL,
    OPERATIONS,
    RELATIONS,
    ROUND,
    ROW,
    SQUARE,
    WIDE_SPACE,
    WORDS,
    Item,
    Items,
    split,
    written,
)
from verify.latex.notation import letter_of
from verify.latex.wording import Role, is_keyword, role_of

_PUNCTUATION = frozenset(",;.:")
_LOGIC = {r"\forall": Role.CONDITION, r"\implies": Role.IMPLICATION, r"\therefore": Role.ASSERTION}
_LOGIC |= dict.fromkeys((r"\exists", r"\Leftarrow", r"\impliedby"), Role.DOUBT)
_LOGIC |= dict.fromkeys((r"\because", r"\triangleright"), Role.REMARK)
_SEPARATORS = frozenset((*GAPS, *_PUNCTUATION, *_LOGIC, WORDS))
_PREMISE = (
    "it stands before an implication, so it has two readings: a premise, or an assertion. What "
    "follows is checked under it."
)
_RANGE = (
    "it has two readings: an assertion, or a condition on a param for the relations beside it. If "
    "it is a condition, add it to assume."
)


@dataclass(eq=False)
class Chain:
    """Relations that follow one another, as in a ≤ b = c. A `problem` keeps all of them unread."""

    items: list[Item] = field(default_factory=list)
    role: Role = Role.ASSERTION
    opens_a_row: bool = False
    is_aside: bool = False  # whether only a comma or a space parts it from the one before
    conditions: list["Chain"] = field(default_factory=list)
    problem: str = ""

    @property
    def is_premise(self) -> bool:
        return self.problem == _PREMISE

    @property
    def signs(self) -> list[Item]:
        return [x for x in self.items if x.text in RELATIONS]

    @property
    def sides(self) -> list[Items]:
        return split(self.items, RELATIONS)


@dataclass(frozen=True)
class _Piece:
    """Some mathematics, after the gap that parts it from the piece before."""

    gap: Items
    body: Items

    @property
    def starts_with_sign(self) -> bool:
        return self.body[0].text in RELATIONS | OPERATIONS

    def has(self, *texts: str) -> bool:
        return any(x.text in texts for x in self.gap)


class Kind(Enum):
    """Of a chain that no word makes a condition."""

    ASSERTION = auto()
    ON_INDEX = auto()  # such as t ≥ 2, which can only limit the others
    ON_PARAM = auto()  # such as 0 ≤ η ≤ 1, which does so where it stands beside another


def chains_of(items: Items, environment: str, kind_of: Callable[[Chain], Kind]) -> list[Chain]:
    """The assertions of a display, each with its conditions."""
    chains = _Splitter(environment).chains(list(_pieces(items)))
    kinds = {x: kind_of(x) for x in chains if chains[1:] and x.role == Role.ASSERTION and x.signs}
    has_assertion = Kind.ASSERTION in kinds.values()
    for k, (chain, kind) in enumerate(kinds.items()):
        if (kind == Kind.ON_INDEX and (k or has_assertion)) or (
            kind == Kind.ON_PARAM and chain.is_aside
        ):
            chain.role = Role.CONDITION
        elif kind == Kind.ON_PARAM and (k or has_assertion):
            chain.problem = chain.problem or _RANGE
    return _with_conditions(chains)


def signs_labelled(items: Items, label: str) -> list[Item]:
    """The relation signs that a label names: all, unless other rows have labels of their own."""
    rows = [row for row in split(items, [ROW]) if row]
    signs = [[x for x in row if x.text in RELATIONS] for row in rows]
    labelled = [k for k, row in enumerate(rows) if any(x.text == LABEL for x in row)]
    own = [k for k in labelled if any(x.text == LABEL and x.words == label for x in rows[k])]
    if not own or not labelled[1:]:
        return [sign for row in signs for sign in row]
    earlier = [sign for row in signs[: own[0]] for sign in row]
    later = [sign for row in signs[own[0] :] for sign in row]
    return signs[own[0]] or earlier[-1:] or later[:1]


def _unbracketed(items: Items) -> Iterator[Item]:
    """A bracket that stands apart, such as (t ≥ 2) or (by convexity), gives up what it holds."""
    for before, item in zip((Item(""), *items), items, strict=False):
        is_apart = before.text in (WIDE_SPACE, COLUMN, ",") or item.is_spaced
        inner = item.inner if item.text in (ROUND, SQUARE) else ()
        if is_apart and inner and all(x.text in ("*", r"\dagger", r"\ddagger") for x in inner):
            yield _remark(item)
        elif is_apart and any(x.text in (WORDS, *_LOGIC, *RELATIONS) for x in inner):
            has_words = any(x.text == WORDS for x in inner)
            yield replace(item, text=WORDS, parts=(), words="for")
            yield from inner if inner[0].text == WORDS or not has_words else [_remark(item)]
        else:
            yield item


def _remark(item: Item) -> Item:
    return replace(item, text=WORDS, parts=(), words="see")


def _pieces(items: Items) -> Iterator[_Piece]:
    gap: Items = ()
    for is_gap, group in groupby(_unbracketed(items), lambda x: x.text in _SEPARATORS):
        if is_gap:
            gap = tuple(group)
        else:
            yield _Piece(gap, tuple(group))
            gap = ()
    yield _Piece(gap, ())


class _Splitter:
    """Decides at each gap whether a chain goes on."""

    def __init__(self, environment: str) -> None:
        self._environment = environment
        self._chains: list[Chain] = []
        self._current = Chain()
        self._doubt = ""  # it holds for the whole display
        self._in_remark, self._row_is_empty = False, True

    def chains(self, pieces: list[_Piece]) -> list[Chain]:
        for k, piece in enumerate(pieces):
            role = self._role_after(piece)
            if piece.body and not self._in_remark:
                self._add(piece, role, _relation_ahead(pieces[k:]))
                self._row_is_empty = False
        for chain in self._chains:
            chain.problem = self._doubt or chain.problem
        return self._chains

    def _role_after(self, piece: _Piece) -> Role | None:
        """That which the words in its gap give to a piece, if there are any."""
        found = None
        for item in piece.gap:
            role = role_of(item.words) if item.text == WORDS else _LOGIC.get(item.text)
            is_open = self._current.role == Role.CONDITION and not self._current.signs
            if role == Role.REMARK and is_open and not is_keyword(item.words):
                role = Role.DOUBT  # as in: for T large enough
            if item.text == ROW:
                self._in_remark, self._row_is_empty = False, True
            elif self._in_remark or role is None:
                continue
            elif role == Role.REMARK and (not self._row_is_empty or item.words.endswith(")")):
                # A reason, such as "by convexity". After mathematics, it takes the rest of its row.
                self._in_remark = not self._row_is_empty or not piece.body
                found = None
            elif role in (Role.REMARK, Role.DOUBT) and (piece.body or role == Role.DOUBT):
                words = item.words or item.text
                self._doubt = f'the words "{words}" may change its meaning, and are not read.'
            elif role != Role.REMARK:
                found = role
        if self._in_remark and piece.has(COLUMN, WIDE_SPACE) and piece.body:
            self._in_remark = piece.body[0].text not in RELATIONS
        return found

    def _add(self, piece: _Piece, role: Role | None, has_relation: bool) -> None:
        if role is None and piece.starts_with_sign and self._row_is_empty:
            # The row goes on from the last assertion, past any condition that ended the row above.
            asserted = (x for x in reversed(self._chains) if x.role != Role.CONDITION)
            self._current = next(asserted, self._current)
        if role is None and self._current.items and not self._breaks(piece, has_relation):
            self._extend(piece)
        else:
            self._start(piece, role)

    def _extend(self, piece: _Piece) -> None:
        items, first = self._current.items, piece.body[0].text
        if not piece.starts_with_sign:
            items += [x for x in piece.gap if x.text in _PUNCTUATION]  # the commas of a list
        elif piece.has(ROW) and first == items[-1].text and first != "-":
            items += piece.body[1:]  # one sign ends a row and starts the next
            return
        items += piece.body

    def _start(self, piece: _Piece, role: Role | None) -> None:
        current = self._current
        is_aside = not (role or self._row_is_empty or current.role == Role.CONDITION)
        goes_on = role == Role.AND or not (role or self._row_is_empty or current.opens_a_row)
        if role in (None, Role.AND):
            role = Role.CONDITION if goes_on and current.role == Role.CONDITION else Role.ASSERTION
        opens = self._row_is_empty or (current.role == Role.CONDITION and current.opens_a_row)
        self._current = Chain(list(piece.body), role, opens, is_aside)
        self._chains.append(self._current)

    def _breaks(self, piece: _Piece, has_relation: bool) -> bool:
        """Whether a new chain starts. If both readings are open, the chain gets its problem."""
        current, first = self._current, piece.body[0].text
        if expects_operand(current.items) or first in RELATIONS | OPERATIONS - {"-"}:
            return False
        is_wide = piece.has(ROW, WIDE_SPACE) or len(piece.gap) > 1
        is_second = bool(current.signs) and has_relation
        if piece.has(*_PUNCTUATION):
            is_list = bool(letter_of(split(piece.body, RELATIONS)[0]))  # as in: for all x, y in V
            has_ended = is_wide or (current.role == Role.CONDITION and not is_list)
            return is_second or (not current.signs and has_ended)
        if current.role == Role.CONDITION and not current.signs and is_wide:
            return True
        is_one_formula = self._environment == "multline" and piece.has(ROW)
        if first == "-":
            is_aligned = not any(x.text in RELATIONS for x in piece.body)
            if not is_second or is_aligned or self._environment == "gather":
                return is_second
        elif is_second != is_one_formula or not is_wide:
            return is_second
        current.problem = (
            f"the part that starts with {written(piece.body[:3])} has two readings: it may go on "
            r"from the part before, or stand by itself. Put a comma, or a sign such as \cdot, "
            "between them."
        )
        return False


def _relation_ahead(pieces: list[_Piece]) -> bool:
    """Whether a relation sign comes before the row ends. A list such as 1, 2, ... has none."""
    stands_apart = pieces[0].has(*GAPS)
    for k, piece in enumerate(pieces):
        is_end = piece.has(ROW, WORDS, WIDE_SPACE, *_LOGIC) or (piece.has(",") and not stands_apart)
        if k and is_end:
            break
        if any(x.text in RELATIONS for x in piece.body):
            return True
    return False


def _with_conditions(chains: list[Chain]) -> list[Chain]:
    """A condition limits the assertions before it. If it opens a row, those after it."""
    found: list[Chain] = []
    waiting, opening, premises, unconcluded = (list[Chain]() for _ in range(4))
    for before, chain in zip((Chain(), *chains), chains, strict=False):
        if chain.role == Role.CONDITION:
            if chain.opens_a_row:
                opening.append(chain)
            is_last = all(x.role == Role.CONDITION for x in chains[chains.index(chain) :])
            for assertion in waiting if is_last or not chain.opens_a_row else ():
                assertion.conditions.append(chain)
            continue
        if chain.role == Role.IMPLICATION and unconcluded:
            premises, unconcluded = unconcluded, []
            for premise in premises:
                premise.problem = premise.problem or _PREMISE
        if chain.role != Role.IMPLICATION:
            unconcluded.append(chain)
        chain.conditions += [*opening, *premises]
        waiting = [chain] if before.role == Role.CONDITION else [*waiting, chain]
        found.append(chain)
    for chain in chains if not any(x.signs for x in found) else ():
        if chain.role == Role.CONDITION and chain.signs:
            chain.problem = "it seems to be a condition, and no assertion stands beside it."
            found.append(chain)
    return found
