"""Read a class of functions, such as "strongly-convex(mu), lipschitz(G) on ball(1)"."""

import re
from dataclasses import dataclass
from itertools import accumulate

from verify.errors import InputError, quote, suggest
from verify.language.optima import REGIONS, problem_with_set
from verify.language.parse import constant as value_of
from verify.language.parse import parse_expression
from verify.language.spelling import tidy
from verify.language.terms import source
from verify.language.tree import Call, Node, Ref

# Each property, with the usual name of its constant, if it has one.
PROPERTIES = {
    "convex": "",
    "strongly-convex": "mu",
    "smooth": "L",
    "lipschitz": "G",
    "exp-concave": "alpha",
    "nonnegative": "",
}
_WORDS = re.compile(r"convex|concave|smooth|lipschitz|differentiable", re.IGNORECASE)
_NAMES = "|".join(name.replace("-", "[-_ ]?") for name in PROPERTIES).replace("nonn", "non-?n")
# As in smooth(L), or L-smooth.
_PROPERTY = re.compile(rf"(?:(.+?) ?- ?)??({_NAMES})(?: ?\((.*)\))?", re.IGNORECASE)
_FORMS = ", ".join(name + f"({letter})" * bool(letter) for name, letter in PROPERTIES.items())


@dataclass(frozen=True)
class Domain:
    """A set on which properties hold, or over which a function is minimised."""

    kind: str
    bounds: tuple[Node, ...] = ()

    @classmethod
    def of(cls, node: Node) -> "Domain":
        """From a set as it is written."""
        if not isinstance(node, Call | Ref):
            raise InputError(f"{quote(source(node))} is not a set. Write it like ball(1).")
        own = cls(node.function, node.arguments) if isinstance(node, Call) else cls(node.name)
        if own.kind == "interval":
            raise InputError("a function of a class takes a vector. Write box(a, b).")
        if own.kind not in REGIONS.keys() - {"decisions"}:
            raise InputError(
                f"{quote(source(node))} is not a set. Write simplex, box(a, b), ball(r) or space."
            )
        if problem := problem_with_set("argmin", own.kind, len(own.bounds)):
            raise InputError(problem)
        return own

    @property
    def text(self) -> str:
        return source(Call(self.kind, self.bounds)) if self.bounds else self.kind

    @property
    def is_bounded(self) -> bool:
        return self.kind != "space" and not any("inf" in x.free for x in self.bounds)

    @property
    def middle(self) -> str:
        """Each entry of the centre of the least ball around it. If it has none, this is 0."""
        if self.kind == "box" and self.is_bounded:
            return "({} + {})/2".format(*map(_factor, self.bounds))
        return "1/d" if self.kind == "simplex" else "0"

    @property
    def radius(self) -> str:
        """Of that ball."""
        forms = {"ball": "{}", "box": "({1} - {0})*sqrt(d)/2", "simplex": "sqrt(1 - 1/d)"}
        return forms[self.kind].format(*map(_factor, self.bounds))


@dataclass(frozen=True)
class FunctionClass:
    """A constant is the text of a formula. It is empty if the class lacks that property."""

    convex: bool
    strong: str
    smooth: str
    lipschitz: str
    exp_concave: str
    nonnegative: bool
    domain: Domain

    @property
    def constants(self) -> list[str]:
        return [x for x in (self.strong, self.smooth, self.lipschitz, self.exp_concave) if x]

    @property
    def names(self) -> set[str]:
        """Those that its constants and its set read."""
        nodes = (*map(parse_expression, self.constants), *self.domain.bounds)
        return set[str]().union(*(node.free for node in nodes))

    @property
    def words(self) -> str:
        """As a paper would say it. The constants stand between dollar signs."""
        pairs = (
            (self.strong, "strongly convex"),
            (self.exp_concave, "exp-concave"),
            (self.smooth, "smooth"),
            (self.lipschitz, "Lipschitz"),
        )
        parts = ["convex"] * (self.convex and not (self.strong or self.exp_concave))
        parts += [f"${constant}$-{name}" for constant, name in pairs if constant]
        parts += ["non-negative"] * self.nonnegative
        listed = " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
        return listed + f" on {self.domain.text}" * (self.domain.kind != "space")

    @property
    def conditions(self) -> dict[str, str]:
        """What its constants must meet if it is to have a member, each with the reason."""
        found = {f"0 <= {x}": "a constant cannot be negative" for x in self.constants}
        if self.strong and self.smooth:
            found[f"{self.strong} <= {self.smooth}"] = (
                "no function is more convex than it is smooth"
            )
        if self.strong and self.lipschitz:
            found[f"{self.strong}*{self.domain.radius} <= {self.lipschitz}"] = (
                "strong convexity alone makes a function steeper than that on this set"
            )
        return {text: f"the class has no member, as {reason}" for text, reason in found.items()}


def names_a_class(text: str) -> bool:
    """Whether a param's range, or `losses`, is meant for a class of functions."""
    return bool(_WORDS.search(text)) and not re.match(r"\s*([\[({]|(ball|box) ?\()", text)


def read_class(text: str, decisions: str, on_decisions: bool = False) -> FunctionClass:
    """Unless it names a set, it is on all of space, or else `on_decisions`.

    >>> read_class("L-smooth and convex on ball(2)", "simplex").words
    'convex and $L$-smooth on ball(2)'
    """
    listed, *where = re.split(r",? on ", tidy(text), maxsplit=1)
    region = where[0] if where else "decisions" if on_decisions else "space"
    region = {"decisions": decisions, "the simplex": "simplex"}.get(region, region)
    given: dict[str, str] = {}
    for part in _parts(listed):
        name, constant = _property(part)
        if name in given:
            raise InputError(f"{name} is given twice. Keep one.")
        given[name] = constant
    strong, smooth, lipschitz, exp_concave = (given.get(x, "") for x in PROPERTIES if PROPERTIES[x])
    is_convex = bool("convex" in given or strong or exp_concave)
    domain = Domain.of(parse_expression(region))
    if not (is_convex or smooth or lipschitz):
        raise InputError(f"{quote(text)} says too little. Add one of: {_FORMS}.")
    if not domain.is_bounded and (exp_concave or (strong and lipschitz)):
        which = "only a constant is exp-concave" if exp_concave else "no function is strongly "
        which += "convex and Lipschitz" * (not exp_concave)
        mend = "Bound the decisions" if on_decisions else "Name a bounded set"
        raise InputError(f'on all of {domain.text}, {which}. {mend}, as in "... on ball(1)".')
    found = FunctionClass(
        is_convex, strong, smooth, lipschitz, exp_concave, "nonnegative" in given, domain
    )
    for condition, reason in found.conditions.items():
        small, large = (value_of(parse_expression(x)) for x in condition.split(" <= "))
        if small is not None and large is not None and small > large:
            raise InputError(memberless(condition, reason))
    return found


def memberless(condition: str, reason: str) -> str:
    """The message for constants that fail one of a class's conditions."""
    return f"{reason}. It needs {condition}. Mend its constants."


def _parts(text: str) -> list[str]:
    """Between the commas, or the word "and", outside all brackets."""
    text = re.sub(r",? and |;", ",", text)
    depths = accumulate((x == "(") - (x == ")") for x in text)
    marked = "".join("\n" if x == "," and not k else x for x, k in zip(text, depths, strict=True))
    return [part.strip() for part in marked.split("\n")]


def _property(text: str) -> tuple[str, str]:
    """Its name, and its constant as a factor."""
    match = _PROPERTY.fullmatch(text)
    if not match or (match[1] and match[3]) or match[1] == "non":
        hint = suggest(re.sub(r"\(.*", "", text.lower()), PROPERTIES)
        mend = hint if "?" in hint else f"Join some of these by commas: {_FORMS}."
        raise InputError(f"{quote(text)} is no property of a function. {mend}")
    letters = re.sub(r"[-_ ]", "", match[2].lower())
    name = next(x for x in PROPERTIES if x.replace("-", "") == letters)
    constant, letter = match[1] or match[3] or "", PROPERTIES[name]
    if bool(constant) != bool(letter):
        form = f"{name}({letter}), with {letter} a number or a param" if letter else name
        raise InputError(f"{quote(text)} has the wrong form. Write {form}.")
    if not constant:
        return name, ""
    node = parse_expression(constant)
    if {"t", "inf"} & node.free:
        raise InputError(
            f"the constant of {quote(text)} must be one finite number for all rounds. For one that "
            "varies, take a class with a fixed constant, and multiply its function by a schedule."
        )
    return name, _factor(node)


def _factor(node: Node) -> str:
    """Its text, in brackets unless it is a name or a decimal."""
    text = source(node)
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"
