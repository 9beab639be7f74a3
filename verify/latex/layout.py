"""Tokens to items. What only changes the looks of a formula is dropped here."""

import re
from dataclasses import replace

from verify import limits
from verify.errors import InputError
from verify.latex import commands
from verify.latex.brackets import paired
from verify.latex.commands import UPRIGHT, usual
from verify.latex.items import (
    ABOVE,
    BELOW,
    BINOMIAL,
    BRACE,
    CASES,
    COLUMN,
    DOTS,
    FRACTION,
    GAPS,
    LABEL,
    OPERATIONS,
    PRIME,
    RELATIONS,
    ROOT,
    ROW,
    STAR,
    WIDE_SPACE,
    WORDS,
    Item,
    Items,
)
from verify.latex.tokens import SPACE, Stream, Token, Tokens, Unreadable, spelt
from verify.latex.wording import is_keyword

_ROWS = re.compile(r"\\(begin|end)\{(aligned(at)?|split|gathered|multlined|(sub)?array)\}")
_INFIXES = {r"\over": FRACTION, r"\choose": BINOMIAL}
_ARGUMENTS = {FRACTION: 2, BINOMIAL: 2, BELOW: 1, ABOVE: 1}
_SIGNS_OF_SEVERAL = {":=": ":=", "=:": ":=", "<=": r"\le", ">=": r"\ge", "...": DOTS}
_SUPERSCRIPT_MARKS = {"*": STAR, r"\prime": PRIME}


def items_of(tokens: Tokens) -> Items:
    r"""A whole formula.

    >>> from verify.latex.items import written
    >>> from verify.latex.tokens import tokenised
    >>> print(written(items_of(tokenised(r"\left( \widehat p^2_{t} \right) \,\leq \tfrac12"))))
    (\hat{p}_t^2)\le\frac{1}{2}
    """
    if len(tokens) > limits.DISPLAY_TOKENS:
        raise Unreadable(f"it passes the limit of {limits.DISPLAY_TOKENS:,} tokens. Split it.")
    try:
        return _finished(_flat(tokens))
    except RecursionError:
        raise Unreadable("it nests too deeply. Simplify it.") from None
    except InputError:
        raise Unreadable("its braces do not match. Mend them.") from None


def _finished(items: list[Item]) -> Items:
    return paired(_with_scripts_in_order(_with_names(items)))


def _argument(stream: Stream) -> list[Item]:
    r"""In x_\mathrm{max}, the font takes its own argument along."""
    tokens = stream.argument()
    if len(tokens) == 1 and usual(tokens[0].text) in (*commands.FONTS, *commands.ACCENTS, WORDS):
        return _flat([*tokens, Token("{"), *stream.argument(), Token("}")])
    if len(tokens) == 1 and usual(tokens[0].text) in (FRACTION, ROOT):
        return _command(Item(usual(tokens[0].text), tokens[0].place), stream)
    return _flat(tokens)


def _part(stream: Stream) -> Items:
    """An argument. Below a sum, each row is one more condition."""
    items = [replace(x, text=",") if x.text == ROW else x for x in _argument(stream)]
    return _finished([x for x in items if x.text not in GAPS])


def _flat(tokens: Tokens) -> list[Item]:
    """Brackets are not paired yet. Braces print nothing, so what they hold joins the rest."""
    stream, items, spaces = Stream(tokens), list[Item](), 0
    while stream:
        token = stream.take()
        item = Item(usual(token.text), token.place)
        if item.text in commands.THIN_SPACES:
            spaces += 1 if item.text == r"\," else 2
        elif item.text in _INFIXES:
            parts = _finished(items), _finished(_flat(list(iter(stream.take, Token("")))))
            return [replace(item, text=_INFIXES[item.text], parts=parts)]
        elif item.text != SPACE and (found := _command(item, stream)):
            if spaces > 3:  # two thick spaces part things as a \quad does
                items.append(Item(WIDE_SPACE, token.place))
            items += [replace(found[0], is_spaced=bool(spaces)), *found[1:]]
            spaces = 0
    return items


def _command(item: Item, stream: Stream) -> list[Item]:
    """What one token makes, with the arguments that it takes from the stream."""
    text = item.text
    if text == "{":
        inner = _flat(stream.until("}"))
        is_sum = stream.peek() == ABOVE and any(x.text in "+-" for x in paired(inner)[1:])
        return [replace(item, text=BRACE, parts=(_finished(inner),))] if is_sum else inner
    if text in commands.INVISIBLE:
        return []
    if text in commands.DROPPED or text in (r"\hspace", *commands.CITATIONS):
        stream.accept("*")
        stream.option()
        arguments = [spelt(stream.argument()) for _ in range(commands.DROPPED.get(text, 1))]
        is_wide = text == r"\hspace" and not arguments[0].startswith("-")
        reference = [replace(item, text=WORDS, words="(a reference)")]
        return reference if text in commands.CITATIONS else [Item(WIDE_SPACE)] * is_wide
    if text in (*commands.FONTS, *commands.ACCENTS):
        stream.accept("*")
        return _marked(_argument(stream), item)
    if text in commands.SWITCHES:
        rest = _flat(list(iter(stream.take, Token(""))))
        return _marked(rest, replace(item, text=commands.SWITCHES[text]))
    if text in commands.SIZES or text in commands.SIDED_BARS:
        return _bracket(item, stream)
    if text in _ARGUMENTS:
        return [replace(item, parts=tuple(_part(stream) for _ in range(_ARGUMENTS[text])))]
    if text == ROOT:
        degree = _finished(_flat(stream.option() or []))
        radicand = _part(stream)
        return [replace(item, parts=(radicand, degree) if degree else (radicand,))]
    if text == BRACE:
        parts = (_part(stream),)
        if stream.accept(BELOW) or stream.accept(ABOVE):
            _argument(stream)
        return [replace(item, parts=parts)]
    if text in (r"\overset", r"\substack"):
        _argument(stream) if text == r"\overset" else None
        return _argument(stream)
    if text == WORDS:
        return _text(stream.argument(), item)
    if text == LABEL:
        return [replace(item, words=stream.name())]
    if text == ROW and stream.peek() in ("*", "["):
        stream.accept("*")
        stream.option()
    if text.startswith((r"\begin{", r"\end{")):
        return _environment(item, stream)
    return [_with_following(item, stream)]


def _with_following(item: Item, stream: Stream) -> Item:
    """A number of several digits, or a sign of several characters."""
    text = item.text
    if text == r"\not":
        stream.skip_spaces()
        return replace(item, text=r"\ne" if stream.take().text == "=" else r"\nleq")
    while re.fullmatch(r"[0-9]*\.?[0-9]*", text + (stream.peek() or " ")):
        text += stream.take().text
    if text[1:] and text.endswith("."):  # that is a full stop
        stream.put_back([Token(".", item.place)])
        return replace(item, text=text[:-1])
    while stream.peek() and any(x.startswith(text + stream.peek()) for x in _SIGNS_OF_SEVERAL):
        text += stream.take().text
    return replace(item, text=_SIGNS_OF_SEVERAL.get(text, text))


def _bracket(item: Item, stream: Stream) -> list[Item]:
    side, text = commands.SIZES.get(item.text, ""), item.text
    if text in commands.SIZES:
        text = usual(stream.name())
    text, side = commands.SIDED_BARS.get(text, (text, side))
    text = {"<": r"\langle", ">": r"\rangle"}.get(text, text)
    if text not in commands.DELIMITERS:  # a full stop stands for none
        return [] if text == "." else [item]
    return [replace(item, text=text, side=side)]


def _environment(item: Item, stream: Stream) -> list[Item]:
    if found := _ROWS.fullmatch(item.text):
        if found[1] == "begin" and (found[3] or "array" in found[2]):
            stream.option()
            stream.argument()
        elif found[1] == "begin" and stream.peek() == "[":
            option = stream.option() or []
            if spelt(option) not in ("t", "b", "c"):  # those three only place the block
                stream.put_back([Token("["), *option, Token("]")])
        return []
    if item.text.startswith(r"\end"):
        return [item]
    inner = paired(
        _with_scripts_in_order(_flat(stream.until(item.text.replace("begin", "end", 1))))
    )
    text = CASES if re.search(r"\{d?cases\*?\}", item.text) else item.text
    return [replace(item, text=text, parts=(inner,))]


def _marked(items: list[Item], command: Item) -> list[Item]:
    """In a font, or under an accent."""
    mark = command.text
    bases = [x for x in items if x.text not in (BELOW, ABOVE)]
    if mark in commands.ACCENTS and not (len(bases) == 1 and bases[0].is_symbol):
        return [replace(command, parts=(_finished(items),))]  # which nothing reads
    if mark == UPRIGHT:
        return [
            replace(x, is_joined=k > 0 and x.text.isalpha() and items[k - 1].text.isalpha())
            for k, x in enumerate(items)
        ]
    return [replace(x, marks=x.marks | {mark}) if x.is_symbol or x.is_number else x for x in items]


def _text(tokens: Tokens, item: Item) -> list[Item]:
    """Its words, and any mathematics between dollar signs within them."""
    stream, found = Stream([*tokens, Token("$")]), list[Item]()
    while stream:
        words = spelt(stream.until("$"))
        plain = re.sub(r"\\(text\w+|emph|[a-z]{2}\b|\W)|[{}~]", " ", words).strip()
        is_apart = words[:1] == " " or words[-1:] == " "
        if plain:
            found.append(replace(item, words=plain, is_spaced=is_apart, side="lr" * is_apart))
        found += _flat(stream.until("$")) if stream else []
    return found


def _is_name(items: list[Item], k: int) -> bool:
    r"""Whether some text stands where a value does, as in \text{Regret}_T, and is no remark."""
    before = next((x.text for x in reversed(items[:k]) if x.text not in GAPS), "")
    after = next((x.text for x in items[k + 1 :] if x.text not in (COLUMN, LABEL)), "")
    if after in (BELOW, ABOVE) or len(items) == 1:
        return True
    if is_keyword(items[k].words):
        return False
    if before in RELATIONS | OPERATIONS or after in RELATIONS | OPERATIONS:
        return True
    is_apart = items[k].side or (k and items[k - 1].text in (*GAPS, ",", ".", WORDS))
    return after == "(" or not (is_apart or items[k].words.startswith("(") or before == "(")


def _with_names(items: list[Item]) -> list[Item]:
    found: list[Item] = []
    for k, item in enumerate(items):
        if item.text == WORDS and _is_name(items, k):
            letters = [Item(x, item.place) for x in item.words if x.isalnum() or x in "-()"]
            found += _marked(letters, Item(UPRIGHT))
        else:
            found.append(item)
    return found


def _with_scripts_in_order(items: list[Item]) -> list[Item]:
    """A subscript comes first. A star or a prime becomes part of its symbol."""
    found: list[Item] = []
    for item in items:
        texts = [x.text for x in item.inner] if item.text == ABOVE else []
        mark = PRIME if item.text == PRIME else _SUPERSCRIPT_MARKS.get("".join(texts))
        base = len(found) - 1 - (bool(found) and found[-1].text == BELOW)
        if mark and base >= 0 and found[base].is_symbol and mark not in found[base].marks:
            found[base] = replace(found[base], marks=found[base].marks | {mark})
        elif item.text == BELOW and found and found[-1].text == ABOVE:
            found.insert(-1, item)
        else:
            found.append(item)
    return found
