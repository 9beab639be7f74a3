"""The ways to define a macro, and how a macro takes its arguments."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from verify.latex.tokens import SPACE, Stream, Token, Tokens, tokenised

Parameter = Callable[[Stream], Tokens]  # takes one argument off the front


@dataclass(frozen=True)
class Macro:
    """A body in which #1, #2, ... stand for the arguments."""

    body: Tokens
    parameters: list[Parameter] = field(default_factory=list)

    def applied(self, stream: Stream, call: Token) -> Tokens:
        """The body with the arguments from the stream. Those keep their own places."""
        arguments = {f"#{k}": take(stream) for k, take in enumerate(self.parameters, 1)}
        found = Tokens()
        for token in self.body:
            text = token.text[1:] if token.text.startswith("##") else token.text
            own = Token(text, call.place, call.depth + 1, token.is_final)
            given = arguments.get(token.text, [own])
            found += (x if x.place.line else x._replace(place=call.place) for x in given)
        return found


# Each reader takes what follows its command. It gives the macros that are defined, by name, with
# None for one that is written in a way that we do not follow.
Defined = dict[str, Macro | None]


def _optional(default: Tokens, stream: Stream) -> Tokens:
    given = stream.option()
    return [Token(x.text) for x in default] if given is None else given


def _star(stream: Stream) -> Tokens:
    return [Token(r"\BooleanTrue" if stream.accept("*") else r"\BooleanFalse")]


def _latex_parameters(stream: Stream) -> list[Parameter]:
    """From the [2][default] of LaTeX's definitions."""
    count = "".join(x.text for x in stream.option() or ()).strip()
    number = int(count) if re.fullmatch(r"\d", count) else 0
    parameters: list[Parameter] = [Stream.argument] * number
    if (default := stream.option()) is not None:
        parameters[:1] = [partial(_optional, default)]
    return parameters


def _command(stream: Stream) -> Defined:
    stream.accept("*")
    name, parameters = stream.name(), _latex_parameters(stream)
    return {name: Macro(stream.argument(), parameters)}


def _environment(stream: Stream) -> Defined:
    """One that only wraps other environments is written out. Any other is known by its name."""
    stream.accept("*")
    name, parameters = stream.name(), _latex_parameters(stream)
    opening, closing = stream.argument(), stream.argument()
    if "proof" in name.lower() or {r"\begin", r"\["}.isdisjoint(x.text for x in opening):
        return {}
    return {rf"\begin{{{name}}}": Macro(opening, parameters), rf"\end{{{name}}}": Macro(closing)}


def _delimited(closing: str, stream: Stream) -> Tokens:
    return stream.until(closing)


def _after(opening: str, parameter: Parameter, stream: Stream) -> Tokens:
    stream.accept(opening)
    return parameter(stream)


def _plain_tex(stream: Stream) -> Defined:
    r"""\def\f#1#2{...}, also with one token around an argument, as in \def\f(#1,#2){...}."""
    name, pattern = stream.name(), list[str]()
    while stream.peek() not in ("{", ""):
        pattern.append(stream.take().text)
    body, pattern = stream.argument(), [x for x in pattern if x != SPACE]
    if not re.fullmatch(r"(x?(#x?)+)?", "".join("#" if x[0] == "#" else "x" for x in pattern)):
        return {name: None}
    parameters: list[Parameter] = [
        Stream.argument if after[0] == "#" else partial(_delimited, after)
        for own, after in zip(pattern, [*pattern[1:], "#"], strict=False)
        if own[0] == "#"
    ]
    if pattern and pattern[0][0] != "#":
        parameters[0] = partial(_after, pattern[0], parameters[0])
    return {name: Macro(body, parameters)}


def _expanded_at_once(stream: Stream) -> Defined:
    r"""An \edef that uses its own name means the earlier macro of that name."""
    ((name, macro),) = _plain_tex(stream).items()
    return {name: None if macro and any(x.text == name for x in macro.body) else macro}


def _document_command(stream: Stream) -> Defined:
    name, specification = stream.name(), Stream(stream.argument())
    body, parameters = stream.argument(), list[Parameter]()
    while kind := specification.name():
        if kind in ("O", "o"):
            default = specification.argument() if kind == "O" else [Token(r"\NoValue")]
            parameters.append(partial(_optional, default))
        elif kind in ("m", "s"):
            parameters.append(Stream.argument if kind == "m" else _star)
        else:
            return {name: None}
    return {name: Macro(body, parameters)}


def _operator(stream: Stream) -> Defined:
    stream.accept("*")
    return {stream.name(): Macro([*tokenised(r"\operatorname{"), *stream.argument(), Token("}")])}


def _paired(stream: Stream, has_body: bool = False) -> Defined:
    """A pair of delimiters from mathtools. Its star and its option only set their size."""
    name = stream.name()
    parameters = _latex_parameters(stream) if has_body else [Stream.argument]
    left, right = stream.argument(), stream.argument()
    inner = stream.argument() if has_body else [Token("#1")]

    def first(stream: Stream) -> Tokens:
        stream.accept("*")
        stream.option()
        return stream.argument()

    body = [Token(r"\left"), *left, *inner, Token(r"\right"), *right]
    return {name: Macro(body, [first, *parameters[1:]])}


DEFINITIONS: dict[str, Callable[[Stream], Defined]] = {
    **dict.fromkeys((r"\newcommand", r"\renewcommand", r"\providecommand"), _command),
    r"\DeclareRobustCommand": _command,
    **dict.fromkeys((r"\newenvironment", r"\renewenvironment"), _environment),
    **dict.fromkeys((r"\def", r"\gdef"), _plain_tex),
    **dict.fromkeys((r"\edef", r"\xdef"), _expanded_at_once),
    **{rf"\{x}DocumentCommand": _document_command for x in ("New", "Renew", "Declare", "Provide")},
    r"\DeclareMathOperator": _operator,
    r"\DeclarePairedDelimiter": _paired,
    r"\DeclarePairedDelimiterX": partial(_paired, has_body=True),
}
