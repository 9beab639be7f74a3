"""LaTeX's own commands for mathematics: which mean the same, and which only change the looks."""

import unicodedata

from verify.latex.items import (
    BINOMIAL,
    BLACKBOARD,
    BOLD,
    BRACE,
    DOTS,
    ENTRYWISE,
    FRACTION,
    ROW,
    TIMES,
    WIDE_SPACE,
    WORDS,
)

UPRIGHT = r"\mathrm"  # its letters make one word

# Each usual spelling, with the others that mean the same.
_SYNONYMS = {
    r"\le": r"\leq \leqslant \leqq ≤ ⩽",
    r"\ge": r"\geq \geqslant \geqq ≥ ⩾",
    "<": r"\lt",
    ">": r"\gt",
    r"\ne": r"\neq ≠",
    ":=": r"\coloneqq \coloneq \eqqcolon \triangleq \doteq ≔",
    r"\in": "∈",
    r"\subset": r"\subseteq",
    r"\gets": r"\leftarrow \longleftarrow ←",
    r"\to": r"\rightarrow \longrightarrow",
    r"\implies": r"\Rightarrow \Longrightarrow \iff \Leftrightarrow \Longleftrightarrow ⇒ ⇔",
    r"\forall": "∀",
    "-": "− –",
    TIMES: r"\times \cdotp · × ⋅",
    "*": r"\ast \star",
    ENTRYWISE: r"\circ",
    r"\wedge": r"\land",
    r"\vee": r"\lor",
    ":": r"\colon",
    DOTS: r"\ldots \cdots \dotsc \dotsb \hdots …",
    r"\top": r"\intercal ⊤",
    r"\infty": "∞",
    r"\sum": "∑",
    r"\nabla": "∇",
    r"\ell": "ℓ",
    "|": r"\vert \mid",
    r"\|": r"\Vert \parallel ‖",
    "[": r"\lbrack",
    "]": r"\rbrack",
    r"\{": r"\lbrace",
    r"\}": r"\rbrace",
    r"\langle": "⟨",
    r"\rangle": "⟩",
    FRACTION: r"\dfrac \tfrac \cfrac \nicefrac \sfrac",
    BINOMIAL: r"\dbinom \tbinom",
    BRACE: r"\overbrace \underbracket \overbracket",
    r"\overset": r"\stackrel \underset",
    ROW: r"\cr \newline",
    WIDE_SPACE: r"\qquad \hfill",
    WORDS: r"\textrm \textup \textnormal \textit \textbf \textsf \texttt \textsc \mbox \hbox \emph",
    UPRIGHT: r"\operatorname \operatornamewithlimits \mathsf \mathit \mathtt \mathnormal",
    BOLD: r"\boldsymbol \bm \pmb \vec \bold",
    BLACKBOARD: r"\mathds \mathbbm \Bbb",
    r"\hat": r"\widehat",
    r"\tilde": r"\widetilde",
    r"\bar": r"\overline",
    r"\check": r"\widecheck",
}
_USUAL = {other: usual for usual, others in _SYNONYMS.items() for other in others.split()}

FONTS = (UPRIGHT, BOLD, BLACKBOARD, r"\mathcal", r"\mathscr", r"\mathfrak")
ACCENTS = (r"\hat", r"\tilde", r"\bar", r"\check", r"\dot", r"\ddot", r"\breve", r"\underline")
# These act on the rest of their group, as in {\bf x}.
SWITCHES = {r"\bf": BOLD, r"\cal": r"\mathcal"} | dict.fromkeys((r"\rm", r"\sf", r"\it"), UPRIGHT)
SIDED_BARS = {
    r"\lvert": ("|", "l"),
    r"\rvert": ("|", "r"),
    r"\lVert": (r"\|", "l"),
    r"\rVert": (r"\|", "r"),
}
# Each sets the size of the bracket after it, and may say on which side that stands.
SIZES = {r"\left": "l", r"\right": "r", r"\mleft": "l", r"\mright": "r", r"\middle": ""} | {
    rf"\{size}{side}": side.strip("m")
    for size in ("big", "Big", "bigg", "Bigg")
    for side in ("", "l", "r", "m")
}
DELIMITERS: tuple[str, ...] = (*"()[]|/", r"\|", r"\{", r"\}", r"\langle", r"\rangle")
DELIMITERS += (r"\lfloor", r"\rfloor", r"\lceil", r"\rceil")
THIN_SPACES = (r"\,", r"\;", r"\:", r"\>", "\\ ", "~", r"\enspace", r"\thinspace", r"\space")
# These print nothing, or only their argument. That is a group, whose braces print nothing either.
_INVISIBLE = r"""
    \! \/ \negthinspace \par \allowbreak \nobreak \mathstrut \strut \xspace \limits \nolimits
    \nonumber \notag \IEEEnonumber \IEEEyesnumber \qedhere \qed
    \displaystyle \textstyle \scriptstyle \scriptscriptstyle \boldmath
    \tiny \scriptsize \footnotesize \small \normalsize \large
    \relax \protect \begingroup \endgroup \ensuremath $
    \mathop \mathrel \mathbin \mathord \mathopen \mathclose \mathinner
    \lefteqn \mathclap \mathllap \mathrlap \shoveleft \shoveright \boxed \cancel
"""
INVISIBLE = frozenset(_INVISIBLE.split())
# These print nothing that we read. Each has its number of arguments, after any star and option.
DROPPED = {
    **dict.fromkeys((r"\tag", r"\vspace", r"\color", r"\textcolor", r"\colorbox"), 1),
    **dict.fromkeys((r"\phantom", r"\hphantom", r"\vphantom", r"\mspace", r"\noalign"), 1),
    **dict.fromkeys((r"\intertext", r"\shortintertext", r"\footnote", r"\index", r"\todo"), 1),
    **dict.fromkeys((r"\displaybreak", r"\MoveEqLeft", r"\smash", r"\footnotemark"), 0),
    **dict.fromkeys((r"\addtocounter", r"\setlength"), 2),
    r"\stepcounter": 1,
    r"\refstepcounter": 1,
}
CITATIONS = (r"\ref", r"\eqref", r"\cref", r"\Cref", r"\autoref", r"\cite", r"\citep", r"\citet")


def usual(text: str) -> str:
    r"""The one spelling that we use for a command or a sign.

    >>> usual(r"\leqslant"), usual("η"), usual("Δ")
    ('\\le', '\\eta', '\\Delta')
    """
    words = unicodedata.name(text, "").split() if len(text) == 1 else []
    if words[:1] == ["GREEK"] and words[2:3] == ["LETTER"]:
        name = words[-1].lower().replace("lamda", "lambda")
        return "\\" + (name.capitalize() if words[1] == "CAPITAL" else name)
    return _USUAL.get(text, text)
