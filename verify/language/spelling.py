"""What people type from a paper: signs that we read, and those for which we give the spelling."""

import re
from itertools import accumulate, pairwise

from verify.errors import InputError

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "ϵ": "epsilon"}
_GREEK |= {"ζ": "zeta", "η": "eta", "θ": "theta", "κ": "kappa", "λ": "lam", "μ": "mu", "ν": "nu"}
_GREEK |= {"ξ": "xi", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau", "φ": "phi", "ψ": "psi"}
_GREEK |= {
    "ω": "omega",
    "Δ": "Delta",
    "Φ": "Phi",
    "Ψ": "Psi",
    "Γ": "Gamma",
    "Λ": "Lambda",
    "χ": "chi",
}
GREEK_NAMES = frozenset((*_GREEK.values(), "lambda"))
_PASTED = str.maketrans(
    dict.fromkeys("≤⩽≦", "<=")
    | dict.fromkeys("≥⩾≧", ">=")
    | dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("\u200b\u2060\ufeff\u00ad", "")
    | {"∞": "inf", "≠": "!=", "ℓ": "loss", "^": "**", "²": "**2", "³": "**3", "ᵀ": ".T"}
    | {"𝔼": "E", "ℙ": "P", "𝒪": "O"}
    | _GREEK
)
_BRACED_POWER = re.compile(r"\*\* ?\{([^{}]*)\}")
_QUOTED_SET = re.compile(r""", ?(["'])((?:simplex|space|box|ball)[^"']*)\1""")
_RELATION = re.compile(r"[<>=!]+")
LOGARITHMS_OUT = "Write the logarithms out, as in O(sqrt(T)*ln(T))."
_HINTS = (
    (r"=<|=>|(?<![<>=!])=(?!=)", "this is not a comparison. Write '<=', '>=' or '=='."),
    (r"Õ|O\u0303|~ ?O ?\(|\bO ?~", f"a rate cannot hide factors. {LOGARITHMS_OUT}"),
    (r"∇", "write a gradient like grad(f, x)."),
    (r"[∏Π]", "write a product like prod(x[t] for t in rounds), and a projection like project(x)."),
    (r"\\|\$", "this is LaTeX. Put it between two dollar signs, or write it plainly."),
    (r"_ ?[{(]|[₀-ₜᵢⱼ]", "indices go in square brackets. Write it like p[t+1] or p[i,t]."),
    (r"\|\||[‖∥]", "write a norm like norm(x) or norm(x, 1)."),
    (
        r"\b[EP][(\[][^|]*\|[^|]*$",
        "there are no conditions here. Write E(x if a > b else 0)/P(a > b).",
    ),
    (r"\|", "write an absolute value like abs(x), and a divergence like KL(p, q)."),
    (r"[⟨〈]|(?:^|[-+*/(=] ?)<(?!=)", "write an inner product like dot(x, y)."),
    (r"[∑Σ]", "write a sum like sum(x[t] for t in rounds)."),
    (r"[~∼]", "write a draw like I[t] = draw(p[t]), or z[i,t] = normal()."),
    (r"√", "write a root like sqrt(x)."),
    (r"[{}]", "braces have no meaning in a formula. Use round brackets, as in max(a, b)."),
    (r"(?<=[\w\])])'", "a prime cannot be part of a name. For a transpose, write A.T."),
    (r"[^ -~]|[#'\"]", "this character has no meaning in a formula. Remove or retype it."),
)
_TOKEN = re.compile(r"(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d[\d_]*)?|[A-Za-z_]\w*|\S")
KEYWORDS = ("if", "else", "for", "in", "and", "or", "not", "is")


def tidy(text: str) -> str:
    """One line, with signs pasted from a paper spelled in ASCII."""
    text = " ".join(text.translate(_PASTED).split())
    return _QUOTED_SET.sub(r", \2", _BRACED_POWER.sub(r"**(\1)", text))


def as_typed(part: str, formula: str) -> str:
    """A part that we have printed, as the formula spells it; or unchanged, if it is not there.

    >>> as_typed("eta*T**2/10", "regret <= ln(d)/eta + η * T^2 / 10")
    'η * T^2 / 10'
    """
    spelt = ["".join(x.translate(_PASTED).split()) for x in formula]
    origins = [k for k, own in enumerate(spelt) for _ in own]
    whole = rf"(?<![\w.*/]){re.escape(part.replace(' ', ''))}(?![\w.*/])"
    found = re.search(whole, "".join(spelt))
    if found is None:
        return part
    return " ".join(formula[origins[found.start()] : origins[found.end() - 1] + 1].split())


def with_upper_bound(text: str) -> str:
    """Papers write an upper bound in O with an equals sign.

    >>> with_upper_bound("regret = O(sqrt(T))")
    'regret <= O(sqrt(T))'
    """
    text = tidy(text)
    depths = list(accumulate((x in "([") - (x in ")]") for x in text))
    outer = [sign for sign in _RELATION.finditer(text) if depths[sign.start()] == 0]
    match outer:
        case [sign] if sign[0] in ("=", "==") and re.search(r"\bO ?\(", text[sign.end() :]):
            return f"{text[: sign.start()]}<={text[sign.end() :]}"
    return text


def pointed(text: str, column: int, message: str) -> InputError:
    """An error that shows its place in a formula."""
    start = max(0, column - 60)
    return InputError(f"{message}\n    {text[start : start + 110]}\n    {' ' * (column - start)}^")


def require_plain(text: str, begin: int = 0) -> None:
    """Answer a paper's notation, in a tidied formula, with the spelling that works."""
    for pattern, hint in _HINTS:
        if found := re.compile(pattern).search(text, begin):
            raise pointed(text, found.start(), hint)
    for first, second in pairwise(_TOKEN.finditer(text, begin)):
        left, right = first[0], second[0]
        ends = re.fullmatch(r"[\w.]*\w[\w.+-]*|[)\]]", left) and left not in KEYWORDS
        starts = re.match(r"\.?\w|\(", right) and right not in KEYWORDS
        if ends and starts and not ((left.isidentifier() or left == "]") and right == "("):
            mend = f"{left}*{right}" if left not in ")]" and right != "(" else "a * between them"
            if left.isidentifier():
                mend += f", or for a function {left}({right})"
            message = f"two factors stand side by side. Write {mend}."
            raise pointed(text, second.start(), message)


def with_round_brackets(text: str) -> str:
    """With each E[...] as a call.

    >>> with_round_brackets("E[x[t]] <= SE[t]")
    'E(x[t]) <= SE[t]'
    """
    characters = list(text)
    for found in re.finditer(r"(?<!\w)[E𝔼] ?\[", text):
        depths = accumulate((x == "[") - (x == "]") for x in text[found.end() - 1 :])
        if end := next((k for k, depth in enumerate(depths, found.end() - 1) if not depth), None):
            characters[found.end() - 1], characters[end] = "()"
    return "".join(characters)


def subscripted(name: str) -> str:
    """How a name such as p_t is written with an index; nothing, if it has no subscript.

    >>> subscripted("p_t"), subscripted("w_it"), subscripted("step_size")
    ('p[t]', 'w[i,t]', '')
    """
    found = re.fullmatch(r"(\w+?)_(\d+|[ijkstT]|[ij]_?t)", name)
    if not found:
        return ""
    stem, below = found.groups()
    return f"{stem}[{below if below.isdigit() else ','.join(below.replace('_', ''))}]"
