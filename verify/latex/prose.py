"""A manuscript's prose as plain text."""

import re

_SHORTEST = 40  # characters. A sentence such as "Hence," is shown with the one before it
_SENTENCE_END = re.compile(r"(?<!\be\.g)(?<!\bi\.e)(?<!\bcf)(?<!\bEq)[.?!]\s+(?=[A-Z])")
_REFERENCE = re.compile(r"\\(?:\w*ref|cite\w*)\*? ?(?:\[[^]]*\])*\{([^{}]*)\}")
_SPACING = re.compile(r"\\[vh]space\*? ?\{[^{}]*\}")


def plain_text(latex: str) -> str:
    r"""Mathematics within it stays as LaTeX, and a reference becomes its label.

    >>> plain_text(r"By \emph{H\"older} and~\eqref{eq:a}, for $\eta > 0$")
    'By Hölder and [eq:a], for $\\eta > 0$'
    """
    from pylatexenc.latex2text import LatexNodes2Text  # only a manuscript needs it

    latex = _SPACING.sub("", _REFERENCE.sub(r"{[\1]}", latex))
    try:
        text = LatexNodes2Text(math_mode="verbatim").latex_to_text(latex)
    except Exception:  # it fails in several ways on a command that lacks its arguments
        text = latex
    return " ".join(text.split())


def last_sentence(latex: str) -> str:
    """The sentence that leads up to a display, as plain text."""
    latex = latex.replace(r"\par ", " ").removesuffix(r"\par").rstrip()
    starts = [x.end() for x in _SENTENCE_END.finditer(latex)]
    start = max((k for k in starts if len(latex) - k >= _SHORTEST), default=0)
    return plain_text(latex[start:])
