"""Over what a big operator runs: the scripts of a sum, a maximum or a minimiser."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from verify.language.parse import parse_set
from verify.language.tree import (
    EXPERTS,
    INFINITY,
    ONE,
    ROUNDS,
    Big,
    Clause,
    Node,
    Optimum,
    Ref,
    Variable,
    shifted,
)
from verify.latex.cursor import FREE_INDICES, INDICES, Axis, Bound, Cursor, two_readings
from verify.latex.items import DOTS, MEMBER, NORM, RELATIONS, SQUARE, SUBSET, Items, split, written
from verify.latex.notation import letter_of
from verify.latex.regions import Region, listed_span, region_of, span_of
from verify.latex.tokens import Unreadable
from verify.latex.vocabulary import Name

_RISING = {r"\le": 0, "<": 1}  # how far each sign keeps two whole numbers apart
_USUAL_ENDS = {"t": ROUNDS, "i": EXPERTS, "j": EXPERTS}  # of a sum that gives none
_Span = tuple[str, Node, Node]  # a letter, with its first and its last value


@dataclass
class Scripts:
    """Those of the operator `op`, which stands at `start`. The cursor is just after them."""

    cursor: Cursor
    op: str
    start: int

    def read(self, below: Items, above: Items | None) -> Big | Optimum:
        """The operator, whose body is yet to come. Its letters are left bound in the cursor."""
        cursor = self.cursor
        head, conditions = _parted(below)
        if variable := self._variable(head):
            letter, (region, bounds) = variable
            own = Variable(self._name(letter), region != "interval", str(len(cursor.bound)))
            cursor.bound = {**cursor.bound, letter: Bound(own)}
            tests = tuple(x for items in conditions for x in cursor.tests(items))
            return Optimum(self.op, ONE, own, region, bounds, tests)
        *clauses, last = (self._bind(*span) for span in self._spans(head, above, conditions))
        tests = tuple(x for items in conditions for x in cursor.tests(items))
        if self.op.startswith("arg") and (clauses or last.first != ONE or tests):
            raise self._refusal()
        return Big(self.op, ONE, (*clauses, replace(last, conditions=tests)))

    def _name(self, letter: str) -> str:
        """One that hides none of the claim's."""
        return letter + "_" * (letter in self.cursor.vocabulary.names)

    def _refusal(self) -> Unreadable:
        shown = written(self.cursor.since(self.start))
        return Unreadable(f"the range of {shown} is not read. Give its set, or both of its ends.")

    def _variable(self, head: Items) -> tuple[str, Region] | None:
        """The letter and the set, if it runs over a set and not over indices."""
        cursor, sides = self.cursor, split(head, RELATIONS)
        signs, letter = [x.text for x in head if x.text in RELATIONS], letter_of(sides[0])
        if self.op in ("sum", "prod"):
            return None
        if not signs and letter and (extent := self._declared(sides[0])):
            return letter, parse_set(extent)
        if signs == [MEMBER] and letter and not span_of(cursor, sides[1]):
            region = region_of(cursor, sides[1])
            return None if region[0] == "interval" and letter in INDICES else (letter, region)
        is_norm = sides[0][:1] and sides[0][0].text == NORM and written(sides[0][1:]) in ("", "_2")
        if signs == [r"\le"] and is_norm and letter_of(sides[0][0].inner):
            return letter_of(sides[0][0].inner), ("ball", (cursor.whole(sides[1]),))
        if signs in ([r"\ge"], [">"]) and letter and letter not in FREE_INDICES:
            return letter, ("interval", (cursor.whole(sides[1]), INFINITY))
        return None

    def _meaning(self, letter: Items) -> str:
        """The name that `notation` gives to a letter, or else its own."""
        match = self.cursor.reading.notation.best(letter)
        value = match.entry.value if match else None
        return value.name if isinstance(value, Ref) else letter_of(letter)

    def _declared(self, letter: Items) -> str:
        """The set that the claim has for this letter: that of a param, or of the decisions."""
        return self.cursor.vocabulary.names.get(self._meaning(letter), Name()).region

    def _spans(self, head: Items, above: Items | None, conditions: list[Items]) -> list[_Span]:
        cursor, sides = self.cursor, split(head, RELATIONS)
        signs = [x.text for x in head if x.text in RELATIONS]
        letters = list(map(letter_of, split(sides[0])))
        last = None if above is None else cursor.whole(above)
        ends: tuple[Node, ...] | None = None
        if signs == [SUBSET] and [[x.text for x in own] for own in sides] == [[SQUARE]] * 2:
            inner, (_, ends) = split(sides[0][0].inner), region_of(cursor, sides[1])
            if len(inner) == len(ends) == 2:
                return self._rising(ends[0], inner, [r"\le"] * 3, ends[1])
        if signs[1:] and _RISING.keys() >= {*signs}:
            return self._rising(cursor.whole(sides[0]), sides[1:-1], signs, cursor.whole(sides[-1]))
        if not all(letters) or signs[1:]:
            raise self._refusal()
        if signs == ["="]:
            ends = (cursor.whole(sides[1]), last) if last else listed_span(cursor, sides[1])
        elif signs == [MEMBER]:
            ends = span_of(cursor, sides[1]) or self._integer_interval(sides[1])
        elif signs and signs[0] in _RISING and not last:
            self._require_single(sides[1])
            ends = ONE, shifted(cursor.whole(sides[1]), -_RISING[signs[0]])
        elif signs in ([], [r"\ne"]):
            if signs:
                conditions.append(head)
                self._require_single(sides[-1])
            sizes = {_USUAL_ENDS.get(self._meaning(x)) for x in split(sides[0])}
            end = last or (sizes.pop() if len(sizes) == 1 else None)
            ends = (ONE, end) if end else None
        if not ends or INFINITY in ends:
            raise self._refusal()
        return [(letter, ends[0], ends[1]) for letter in letters]

    def _integer_interval(self, items: Items) -> tuple[Node, ...]:
        region, ends = region_of(self.cursor, items)
        return ends if region == "interval" and items[0].text == SQUARE else ()

    def _require_single(self, other: Items) -> None:
        """A sum over i < j is over both, unless j has a value from elsewhere."""
        letter = letter_of(other)
        if INDICES.get(letter) == Axis.COORDINATE and letter not in self.cursor.bound:
            shown = self.cursor.since(self.start)
            readings = two_readings(shown, "over both letters", f"for a given {letter}")
            self.cursor.reading.unless_free[letter] = str(readings)

    def _rising(
        self, first: Node, inner: Sequence[Items], signs: list[str], last: Node
    ) -> list[_Span]:
        """From 1 ≤ r < s ≤ T."""
        spans, last = list[_Span](), shifted(last, -_RISING[signs[-1]])
        for items, sign in zip(inner, signs, strict=False):
            letters = list(map(letter_of, split(items)))
            if not all(letters) or (letters[1:] and inner[1:]):
                raise self._refusal()
            spans += [(letter, shifted(first, _RISING[sign]), last) for letter in letters]
            first = Ref(self._name(letters[0]))
        return spans

    def _bind(self, letter: str, first: Node, last: Node) -> Clause:
        cursor, name = self.cursor, self._name(letter)
        if name in first.free | last.free:
            raise self._refusal()
        axis = cursor.axis(last) or cursor.axis(first) or INDICES.get(letter)
        cursor.bound = {**cursor.bound, letter: Bound(Ref(name), axis)}
        return Clause(name, first, last)


def _parted(below: Items) -> tuple[Items, list[Items]]:
    """What names the letters, and the conditions after a colon or a comma."""
    head, *conditions = split(below, (":", "|"))
    pieces = split(head)
    first = next((k for k, x in enumerate(pieces) if any(y.text in RELATIONS for y in x)), None)
    if first is None:
        return head, conditions
    later = range(first + 1, len(pieces))
    cut = next((k for k in later if any(y.text in RELATIONS for y in pieces[k])), len(pieces))
    if any(x.text == DOTS for piece in pieces[cut:] for x in piece):
        return head, conditions
    length = sum(map(len, pieces[:cut])) + cut - 1
    return head[:length], [*pieces[cut:], *conditions]
