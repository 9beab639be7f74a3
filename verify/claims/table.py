"""A claim as users write it and files store it."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection
from itertools import starmap
from typing import Any

import msgspec

from verify.claims.functions import Uses, is_function, members_of
from verify.claims.quotation import Coverage, Quotation
from verify.classes.distributions import Distribution, names_a_distribution, read_distribution
from verify.classes.members import Member
from verify.classes.properties import names_a_class
from verify.errors import InputError, located, quote, suggest
from verify.game.setting import COMPARATORS, OF_A_COMPARATOR, Setting, usual_comparator
from verify.language.equations import Equation, is_equations, parse_algorithm, parse_let
from verify.language.expansion import called_in
from verify.language.parse import parse_formula, parse_key
from verify.language.points import points_in
from verify.language.spelling import with_round_brackets
from verify.language.tree import Link, Part
from verify.program.names import Names

CHOICES = {
    "comparator": COMPARATORS,
    "expect": ("survived", "refuted"),
    "grade": ("error", "omission", "typo"),
    "feedback": ("gradient", "corners", "bandit"),
}
_LABELS = {"id", "expect", "title", "source", "section", "note", "uses", "corrects", "effort"}
_LABELS |= {"grade", "part_of", "work", "ours"}
PROVENANCE = ("step", "tex", "coverage")  # these are worked out, and no user writes them
_LABELS |= {*PROVENANCE}


class Table(
    msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, kw_only=True
):
    """A new key goes last: stored digests depend on the order."""

    id: str
    forecaster: str = ""
    statement: str
    comparator: str = ""  # `comparator_name` settles it, if the user has not
    params: dict[str, str] = {}
    let: dict[str, str] = {}
    assume: list[str] = []
    expect: str = "survived"
    title: str = ""
    source: str = ""
    section: str = ""
    note: str = ""
    uses: list[str] = []
    corrects: str = ""
    losses: str = "linear"
    feedback: str = "gradient"
    allowance: str = "1e-6"
    effort: str = "1"
    decisions: str = "simplex"
    grade: str = ""
    part_of: str = ""
    work: str = ""
    algorithm: str = ""
    ours: str = ""
    step: int = 0  # its number, if it is a step of another claim
    tex: Quotation | None = None
    coverage: Coverage | None = None

    def written(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        blank = msgspec.structs.asdict(Table(id="", statement=""))
        del blank["id"], blank["statement"]  # they have no default
        return {k: v for k, v in msgspec.structs.asdict(self).items() if v != blank.get(k)}

    def __reduce__(self) -> tuple[Any, ...]:
        # msgspec knows a default by identity, which a pickled copy of it would lose.
        return read_table, (self.written(),)

    @property
    def player(self) -> str:
        """A word for what plays."""
        return "equations" if self.algorithm else self.forecaster

    def equations(self) -> tuple[Equation, ...]:
        """Those of the algorithm."""
        return parse_algorithm(self.algorithm) if self.algorithm else ()

    def lets(self) -> list[Equation]:
        return list(starmap(parse_let, self.let.items()))

    def defines(self, name: str) -> bool:
        """Whether it has a rule for p or for loss. Beside a player, a let may define the losses."""
        rules = [x for x in self.equations() if x.target.indices and not x.parameters]
        if name == "loss" and (self.forecaster or self.defines("p")):
            rules += [x for x in self.lets() if is_environment(x)]
        return any(x.name == name and x.start is None for x in rules)

    @property
    def comparator_name(self) -> str:
        """The class of comparators: the one that was given, or else the one that is meant."""
        usual = self.comparator or usual_comparator(self.decisions, *self._built_in_names())
        is_on_simplex = names_a_class(self.losses) and not self.comparator
        return "simplex" if is_on_simplex and usual == "nonnegative" else usual

    def params_with(self, key: str, span: str) -> dict[str, str]:
        """Its params with this range under `key`, in place of any for the same name."""
        name = parse_key(key)[0]
        others = {own: x for own, x in self.params.items() if parse_key(own)[0] != name}
        return others | {key: span}

    @property
    def speaks_of_comparator(self) -> bool:
        """Whether its statement or a hypothesis does, directly or through a let."""
        return not self._built_in_names()[0].isdisjoint(OF_A_COMPARATOR)

    def _written(self) -> tuple[list[Link], list[Link], list[Equation]]:
        """The comparisons of the statement; those of the hypotheses; and the equations and lets."""
        with located("statement"):
            statement, assumed = list(parse_formula(self.statement).links), list[Link]()
        for k, text in enumerate(self.assume, 1):
            with located(f"assume, entry {k}"):
                assumed += parse_formula(text, strict=True).links
        return statement, assumed, [*self.equations(), *self.lets()]

    def members(self) -> dict[str, Member]:
        """The functions that it takes from classes, by the place at which it declares them."""
        if not names_a_class(self.losses) and not any(starmap(is_function, self.params.items())):
            return {}
        uses = Uses(*self._written(), self.decisions, self.forecaster)
        return members_of(self.params, self.losses, uses)

    def distributions(self) -> dict[str, Distribution]:
        """The params that range over classes of distributions, by their keys."""
        found = {}
        for key in (key for key, text in self.params.items() if names_a_distribution(text)):
            with located(f"params.{key}"):
                found[key] = read_distribution(key, self.params[key])
        return found

    def _built_in_names(self) -> tuple[frozenset[str], bool]:
        """Those that the statement and the hypotheses reach; and whether a u has no time."""
        statement, assumed, equations = self._written()
        links = statement + assumed
        with located("params"):
            own = {parse_key(key)[0] for key in self.params}
        own |= {x.name for x in equations if not x.parameters}

        def mentioned(part: Part) -> set[str]:
            return {*part.free, *(f"{name}()" for name in called_in(part))}

        uses: dict[str, frozenset[str]] = defaultdict(frozenset)
        for x in equations:
            uses[x.name + "()" * bool(x.parameters)] |= mentioned(x.body) - (x.body.free - x.free)
        names = Names(uses=uses).reached_from(set[str]().union(*map(mentioned, links))) - own
        point = "u" in names and (
            any(map(points_in, links))
            or any(points_in(x.body, x.indices) for x in equations if "u" in x.free)
        )
        return names, point

    def setting(self) -> Setting:
        given = self.decisions, self.losses, self.comparator_name, self.feedback
        members = self.members()
        setting = Setting(*given, self.defines("loss"), members.get("losses"))
        if members and not (self.forecaster or self.defines("p")):  # there are no experts to count
            setting.least = 1
        return setting

    def digest(self) -> str:
        """Changes when the mathematics does, and not when a label does."""
        comparator_name = (
            "" if self.comparator_name == "nonnegative" else self.comparator_name
        )  # the widest class adds nothing
        keys = msgspec.structs.replace(self, comparator=comparator_name).written()
        data = {k: v for k, v in keys.items() if k not in _LABELS}
        return hashlib.sha256(msgspec.json.encode(data)).hexdigest()[:16]


def is_environment(let: Equation) -> bool:
    """Whether a let has the form of a rule for the losses."""
    return let.name == "loss" and bool(let.target.indices) and not let.parameters


def checked(
    data: Any, more: Collection[str] = (), required: Collection[str] = ("id", "statement")
) -> dict[str, Any]:
    """The keys of a claim, each in its shape. It may have `more` than a stored one."""
    if not isinstance(data, dict):
        raise InputError(f"{quote(data)} is not a table. Start each claim with [[claim]].")
    known = {*Table.__struct_fields__, *more} - {*PROVENANCE}
    for key in (key for key in data if key not in known):
        hint = suggest(key, known | {"like", "steps"})
        hint = "Put it at the top of the file." if key in ("tex", "macros") else hint
        raise InputError(f"unknown key {quote(key)}. {hint}")
    return _checked(
        {k: x if k in ("steps", "notation") else _text(k, x) for k, x in data.items()}, required
    )


def _checked(data: dict[str, Any], required: Collection[str]) -> dict[str, Any]:
    for key in required:
        if key not in data:
            raise InputError(f'{key} is missing. Add {key} = "...".')
    if not 0 < len(data.get("id", "any")) <= 200:
        raise InputError(f"id is {quote(data['id'])}. Give it 1 to 200 characters.")
    for key, options in CHOICES.items():
        if key in data and data[key] not in options:
            raise InputError(f"{key} is {quote(data[key])}. {suggest(data[key], options)}")
    if "grade" in data and data.get("expect") != "refuted":
        raise InputError('a grade is for a false claim. Add expect = "refuted", or remove it.')
    player = data.get("forecaster", "")
    if player == "none":
        data["forecaster"] = ""
    elif (is_equations(player) or player.startswith(("$", "\\"))) and "algorithm" not in data:
        data["algorithm"] = data.pop("forecaster")
    elif player and "algorithm" in data:
        raise InputError("algorithm takes the place of forecaster. Remove one of them.")
    return data


def read_table(data: Any) -> Table:
    """One claim in our own syntax, with any provenance that was stored with it."""
    stored = data if isinstance(data, dict) else {}
    provenance = {x: stored[x] for x in PROVENANCE if not isinstance(stored.get(x, ""), str)}
    data = checked({key: x for key, x in stored.items() if key not in provenance} or data)
    try:
        data |= msgspec.convert({**provenance, "id": "", "statement": ""}, Table).written() | data
    except msgspec.ValidationError as error:
        raise InputError(f"{', '.join(provenance)} is not as we write it ({error}).") from None
    if "algorithm" in data:
        parse_algorithm(data["algorithm"])  # an empty one would pass for none
    table = Table(**_with_expectations(_with_lambda(data)))
    if table.defines("loss") and table.losses == "linear":  # then a set is a hypothesis
        table = msgspec.structs.replace(table, losses="box(0, 1)" if "losses" in data else "space")
    return Table(**table.written())


def _with_lambda(data: dict[str, Any]) -> dict[str, Any]:
    """λ is read as lam, as the built-in forecasters call it; unless the claim spells it lambda."""
    formulas = {key: x for key, x in data.items() if key not in _LABELS}
    text = msgspec.json.encode(formulas).decode()
    if not re.search(r"lambda\b", text) or re.search(r"lam\b", text):
        return data
    return {**data, **msgspec.json.decode(text.replace("λ", "lambda"))}


def _with_expectations(data: dict[str, Any]) -> dict[str, Any]:
    """E[x] becomes E(x), unless E may be a name of the claim's own or of its class."""
    lets, assumed = data.get("let", {}), data.get("assume", [])
    texts = [data["statement"], data.get("algorithm", ""), *lets.values(), *assumed]
    declared = any(re.match(r"\s*E\b", key) for key in (*data.get("params", {}), *lets))
    indexed = r"\bE ?\[[a-zT\d]([,+\- ]+[a-zT\d])*\]"
    defined = re.search(r"\bE ?(\[[^\]]*\])? *(=(?!=)|:=|∝|←)", data.get("algorithm", ""))
    assumed_equal = any(re.search(rf"{indexed} *==|== *{indexed}", text) for text in assumed)
    a_class = ":" in data.get("forecaster", "") and data.get("feedback") != "bandit"
    if declared or defined or assumed_equal or (a_class and re.search(indexed, " ".join(texts))):
        return data
    changed = {key: with_round_brackets(data[key]) for key in {"statement", "algorithm"} & {*data}}
    lets = {key: with_round_brackets(text) for key, text in lets.items()}
    return data | changed | {"let": lets, "assume": list(map(with_round_brackets, assumed))}


def _text(key: str, value: Any) -> Any:
    """Check a value's shape, reading a bare number as its text and a lone entry as a list."""

    def one(place: str, item: Any) -> str:
        if isinstance(item, bool) or not isinstance(item, str | int | float):
            raise InputError(f"{place} is {quote(item)}. Write it as text, in quotes.")
        return str(item).encode(errors="replace").decode()

    if key in ("params", "let"):
        if not isinstance(value, dict):
            raise InputError(f'{key} is {quote(value)}. Write {key} = {{ name = "..." }}.')
        return {name: one(f"{key}.{name}", item) for name, item in value.items()}
    if key in ("assume", "uses"):
        items = value if isinstance(value, list | tuple) else [value]
        return [one(key, item) for item in items]
    if key == "algorithm" and isinstance(value, list | tuple):
        return "\n".join(one(key, item) for item in value)
    text = one(key, value)
    return text.strip() if key in (*CHOICES, "forecaster", "losses", "decisions") else text
