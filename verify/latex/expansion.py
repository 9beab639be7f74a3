"""Write out the macros and the inputs of a source, within limits and without running LaTeX."""

import re
from collections import ChainMap, Counter
from collections.abc import Callable, Iterator, MutableMapping
from functools import partial

from verify import limits
from verify.latex.files import Files
from verify.latex.macros import DEFINITIONS, Macro
from verify.latex.tokens import Place, Stream, Token, Tokens, refusal, tokenised

Macros = MutableMapping[str, Macro | None]  # None: it is defined in a way that we do not follow

# These give a source its structure, whatever a style file does to their looks.
_KEPT = re.compile(
    r"\\(begin|end|label|(eq|auto|c|C)?ref|(sub)*section|chapter|paragraph|item|input|include|"
    r"qed\w*|left|right|frac|sqrt|text\w*|emph|[][()\\,;:! |{}])"
)
_LATEX_PROGRAMMING = re.compile(r"\\(\w*@[\w@]*|futurelet|ifthenelse|ifcase|loop|foreach|catcode)")
_CONDITIONAL = re.compile(r"\\if(?!f$|thenelse$)[A-Za-z@]*")
_BOOLEANS = {r"\BooleanTrue": True, r"\BooleanFalse": False}


class Expander:
    """Reads definitions as they come, and replaces each macro by its body.

    A macro that needs more of TeX than is here stays as it is. Where a formula uses it, it is a
    symbol with no meaning.
    """

    def __init__(self, files: Files | None = None, macros: Macros | None = None) -> None:
        self.files = files
        self.macros: ChainMap[str, Macro | None] = ChainMap({}, macros or {})
        self._switches = {r"\iftrue": True, r"\iffalse": False, r"\ifmmode": True}
        self._open: list[bool] = []  # for each conditional that we are in: whether it was decided
        self._made = 0  # tokens, by all macros together
        self._made_at = Counter[Place]()
        self._stream = Stream([])
        self._actions: dict[str, Callable[[Token], object]] = {
            **dict.fromkeys(DEFINITIONS, self._define),
            **dict.fromkeys((r"\let", r"\LetLtxMacro", r"\NewCommandCopy"), self._copy),
            **dict.fromkeys((r"\input", r"\include", r"\subfile", r"\import"), self._input),
            **dict.fromkeys((r"\usepackage", r"\RequirePackage", r"\documentclass"), self._styles),
            **dict.fromkeys((r"\@ifstar", r"\IfBooleanTF", r"\IfNoValueTF"), self._choose),
            **dict.fromkeys((r"\ifx", r"\ifdefined"), self._compare),
            r"\IfValueTF": self._choose,
            r"\newif": self._new_switch,
            r"\else": self._else,
            r"\fi": lambda _: self._open and self._open.pop(),
            r"\csname": self._named,
            r"\expandafter": self._expand_after,
        }

    def expanded(self, tokens: Tokens) -> Iterator[Token]:
        r"""The tokens that are left. Each \begin{name} and \end{name} is one token."""
        self._stream = stream = Stream(tokens)
        in_document = False
        while stream:
            token = stream.take()
            if token.text in (r"\begin", r"\end"):
                token = token._replace(text=f"{token.text}{{{stream.name()}}}")
            if token.text[0] == "\\" and self._obeyed(token):
                continue
            # A definition ends with its group. In a preamble, braces mostly hold arguments.
            if in_document and (token.text == "{" or token.text.startswith(r"\begin{")):
                self.macros.maps.insert(0, {})
            elif token.text.startswith(("}", r"\end{")) and len(self.macros.maps) > 2:
                del self.macros.maps[0]
            if len(self.macros.maps) > limits.TEX_DEPTH:
                raise refusal(token.place, "too many groups are open here. Close their braces.")
            in_document |= token.text == r"\begin{document}"
            yield token

    def _obeyed(self, token: Token) -> bool:
        """Carry out a command, if it is a macro or one of TeX's that we know."""
        name = token.text
        if macro := None if token.is_final else self.macros.get(name):
            if any(self._is_beyond_us(x.text) for x in macro.body):
                return False
            self._expand(macro, token)
        elif name in self._actions:
            self._actions[name](token)
        elif name in self._switches:
            self._branch(self._switches[name])
        elif switch := self._switch_set_by(name):
            self._switches[switch] = name.endswith("true")
        else:
            if _CONDITIONAL.fullmatch(name):
                self._open.append(False)
            return False
        return True

    def _is_beyond_us(self, name: str) -> bool:
        is_known = name in self._actions or name in self._switches or name in self.macros
        return not is_known and bool(_LATEX_PROGRAMMING.match(name) or _CONDITIONAL.fullmatch(name))

    def _expand(self, macro: Macro, call: Token) -> None:
        tokens = macro.applied(self._stream, call)
        self._made += len(tokens) + 1
        self._made_at[call.place] += len(tokens) + 1
        is_long = self._made > limits.TEX_EXPANSION or self._made_at[call.place] > limits.TEX_LINE
        if call.depth > limits.TEX_DEPTH or is_long:
            raise refusal(
                call.place,
                f"the macro {call.text} expands without end, or past the limit of "
                f"{limits.TEX_DEPTH} levels, {limits.TEX_LINE:,} tokens for a line and "
                f"{limits.TEX_EXPANSION:,} in all. Mend its definition.",
            )
        self._stream.put_back(tokens)

    def _define(self, command: Token) -> None:
        for name, macro in DEFINITIONS[command.text](self._stream).items():
            if not (command.text.lower().startswith(r"\provide") and name in self.macros):
                self._store(name, macro, is_global=command.text in (r"\gdef", r"\xdef"))

    def _store(self, name: str, macro: Macro | None, is_global: bool = False) -> None:
        if not name.startswith("\\") or _KEPT.fullmatch(name):
            return
        if not all(self._open) and name in self.macros:  # we cannot tell which one holds
            macro = None
        if macro is None or any(self._is_beyond_us(x.text) for x in macro.body):
            macro = self.macros.maps[-1].get(name) or macro  # the one that the user has given
        self.macros.maps[-2 if is_global else 0][name] = macro

    def _copy(self, _: Token) -> None:
        name = self._stream.name()
        self._stream.accept("=")
        original = self._stream.name()
        self._store(name, self.macros.get(original, Macro([Token(original or " ", is_final=True)])))

    def _named(self, token: Token) -> None:
        name = "".join(x.text for x in self._stream.until(r"\endcsname")).strip()
        self._stream.put_back([token._replace(text=f"\\{name}")])

    def _expand_after(self, token: Token) -> None:
        self._stream.skip_spaces()
        first = self._stream.take()
        self._stream.skip_spaces()
        second = self._stream.take()
        is_expandable = second.text not in DEFINITIONS and second.text != r"\let"
        if second.text and not (is_expandable and self._obeyed(second)):
            self._stream.put_back([second._replace(is_final=is_expandable)])
        if first.text:
            self._stream.put_back([first])

    def _new_switch(self, _: Token) -> None:
        self._switches[self._stream.name()] = False

    def _switch_set_by(self, name: str) -> str:
        r"""\ifdraft, for \drafttrue and \draftfalse."""
        found = re.fullmatch(r"\\(.+)(true|false)", name)
        return rf"\if{found[1]}" if found and rf"\if{found[1]}" in self._switches else ""

    def _compare(self, command: Token) -> None:
        first = self._stream.name()
        if command.text == r"\ifdefined":
            self._branch(first in self.macros)
            return
        names = first, self._stream.name()
        macros = [self.macros.get(name) for name in names]
        meanings = [
            [x.text for x in macro.body] if macro else "" if name[1:] else name
            for name, macro in zip(names, macros, strict=True)
        ]
        self._branch(meanings[0] == meanings[1])

    def _branch(self, holds: bool) -> None:
        if holds or self._skip(to_else=True) == r"\else":
            self._open.append(True)

    def _else(self, _: Token) -> None:
        if self._open and self._open[-1]:
            self._open.pop()
            self._skip(to_else=False)

    def _skip(self, to_else: bool) -> str:
        """Pass over a branch that is not taken. It gives the command that ends it."""
        depth = 0
        while name := self._stream.take().text:
            if not depth and (name == r"\fi" or (to_else and name == r"\else")):
                break
            depth += bool(_CONDITIONAL.fullmatch(name)) - (name == r"\fi")
        return name

    def _choose(self, command: Token) -> None:
        """Between the two arguments that follow a test."""
        if command.text == r"\@ifstar":
            yes, no = self._stream.argument(), self._stream.argument()
            holds = self._stream.accept("*")
        else:
            value, yes, no = self._stream.name(), self._stream.argument(), self._stream.argument()
            holds = _BOOLEANS.get(value, (value == r"\NoValue") == ("No" in command.text))
        self._stream.put_back(yes if holds else no)

    def _file_name(self) -> str:
        r"""In braces, or as in \input macros."""
        self._stream.skip_spaces()
        if self._stream.peek() != "{":
            return "".join(iter(partial(_letter_of_a_name, self._stream), ""))
        inner = Expander(macros=self.macros).expanded(self._stream.argument())
        return "".join(x.text for x in inner).strip().strip('"')

    def _input(self, command: Token) -> None:
        folder = self._file_name() + "/" if command.text == r"\import" else ""
        name = folder + self._file_name()
        if self.files is None:
            raise refusal(command.place, f'{command.text} needs a manuscript. Give it as tex = "".')
        self._stream.put_back(self.files.input(name, command.place))

    def _styles(self, command: Token) -> None:
        self._stream.option()
        suffix = ".cls" if command.text == r"\documentclass" else ".sty"
        for name in reversed(self._file_name().split(",")):
            if self.files:
                self._stream.put_back(self.files.style(name.strip() + suffix, command.place))


def _letter_of_a_name(stream: Stream) -> str:
    return stream.take().text if re.fullmatch(r"[\w./-]", stream.peek()) else ""


def expanded(text: str, macros: Macros) -> Tokens:
    """A formula that stands outside any source, with these macros written out."""
    return list(Expander(macros=macros).expanded(tokenised(text)))
