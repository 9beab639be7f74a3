"""The members of a class of distributions that a search can build, as params and formulas.

Each has a few atoms, and is drawn with coins, so that its paths can be summed. The formulas read
no constant of the class. The ranges of the params do, and any values within them give a member. So
the judge proves membership as it does any other hypothesis.
"""

import re
from dataclasses import dataclass
from itertools import product

from verify.errors import InputError, quote
from verify.language.parse import parse_key
from verify.language.ranges import extent_of
from verify.language.spelling import tidy

_ON_A_RANGE = re.compile(r"(?:any )?distribution(?: (?:on|over|in) ?(.+))?", re.IGNORECASE)
_SUB_GAUSSIAN = re.compile(r"sub[-_ ]?gaussian ?\((.+)\)", re.IGNORECASE)
_WORDS = re.compile(r"\bdistrib|sub[-_ ]?gauss", re.IGNORECASE)
_ANY, _SHARE = "(-inf, inf)", "[0, 1]"


@dataclass(frozen=True)
class Distribution:
    """One param that ranges over a class, or one for each of its indices.

    In the formulas each coefficient stands without those indices.

    Attributes:
        key: As the claim declares it.
        words: Its class, for a reader.
        ranges: Of each coefficient.
        drawn: The formula of one draw.
        atoms: The formulas of each value that it can take, and of the chance of that.
    """

    key: str
    words: str
    ranges: dict[str, str]
    drawn: str
    mean: str
    atoms: list[tuple[str, str]]

    @property
    def name(self) -> str:
        return parse_key(self.key)[0]

    @property
    def params(self) -> dict[str, str]:
        """The coefficients, as entries of a claim's `params`."""
        indices = tidy(self.key).removeprefix(self.name)
        return {name + indices: span for name, span in self.ranges.items()}


def names_a_distribution(text: str) -> bool:
    """Whether a param's range is meant for a class of distributions."""
    return bool(re.match(r"\s*[^\s\[({]", text) and _WORDS.search(text))


def read_distribution(key: str, text: str) -> Distribution:
    """
    >>> read_distribution("X[i]", "distribution on [0, 1]").params["X_atom1[i]"]
    '[0, 1]'
    """
    if found := _ON_A_RANGE.fullmatch(text.strip()):
        return _on_a_range(key, found[1] or _ANY)
    if found := _SUB_GAUSSIAN.fullmatch(text.strip()):
        return _sub_gaussian(key, found[1])
    raise InputError(
        f'{quote(text)} is no class of distributions. Write "distribution on [0, 1]", or '
        '"sub-gaussian(sigma)" for a mean of 0 and the variance proxy sigma^2.'
    )


def _on_a_range(key: str, span: str) -> Distribution:
    """Three atoms. Among all that share a mean and a variance, such a one is the worst."""
    extent_of(span)
    name = parse_key(key)[0]
    a, b, c, first, second = (f"{name}_{x}" for x in ("atom1", "atom2", "atom3", "coin1", "coin2"))
    atoms = [(a, first), (b, f"(1 - {first})*{second}"), (c, f"(1 - {first})*(1 - {second})")]
    return Distribution(
        key,
        f"any distribution on {span}",
        {a: span, b: span, first: _SHARE, c: span, second: _SHARE},
        f"{a} if bernoulli({first}) > 0 else {b} if bernoulli({second}) > 0 else {c}",
        # Equal atoms give just their value, which a sum of three products would not in floats.
        f"{c} + {first}*({a} - {c}) + (1 - {first})*{second}*({b} - {c})",
        atoms,
    )


def _sub_gaussian(key: str, sigma: str) -> Distribution:
    """The sum of two independent parts with the mean 0, whose variance proxies add up.

    One is skewed: a coin with the log-odds x, over the root of v = tanh(x/2)/(2 x), or of 1/4 at
    x = 0. Kearns and Saul (1998) bound the coin's centred moment generating function by
    exp(v lambda^2/2) for every lambda. No smaller v will do.

    The other is 0, or else 1/sqrt(q) of either sign, with a chance q of at least 1/3. Its moment of
    order 2 k is q^(1 - k), which is at most 3^(k - 1), and so at most that of a standard normal
    draw. At q = 1/3 the two agree up to the fifth.
    """
    name = parse_key(key)[0]
    scale, share, x, q = (f"{name}_{y}" for y in ("scale", "share", "odds", "coin"))
    size = f"{scale}*sqrt({share})*({x}*sqrt(2/({x}*tanh({x}/2))) if abs({x}) > 0 else 2)"
    rare, usual = f"sigmoid(-abs({x}))", f"sigmoid(abs({x}))"
    step = f"{scale}*sqrt((1 - {share})/{q})"
    skewed = [(f"{size}*{usual}", rare), (f"-{size}*{rare}", usual)]
    even = [(step, f"{q}/2"), ("0", f"(1 - {q})"), (f"-{step}", f"{q}/2")]
    return Distribution(
        key,
        f"any distribution with the mean 0 that is sub-Gaussian with the scale {sigma}",
        {scale: f"[0, {sigma}]", share: _SHARE, x: _ANY, q: "[1/3, 1]"},
        f"{size}*({usual} if bernoulli({rare}) > 0 else -{rare})"
        f" + {step}*(1 if bernoulli({q}/2) > 0 else -bernoulli({q}/(2 - {q})))",
        f"0*{scale}",
        [(f"{a} + {b}", f"{first}*{second}") for (a, first), (b, second) in product(skewed, even)],
    )
