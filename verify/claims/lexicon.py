"""A claim's names, for the reader of LaTeX: first from its keys, and then from its model."""

from collections.abc import Iterable
from dataclasses import replace

from verify.claims import functions
from verify.claims.further import as_integers
from verify.claims.model import Model
from verify.claims.table import Table
from verify.classes.distributions import names_a_distribution
from verify.classes.properties import names_a_class
from verify.forecasters.algorithms import ALGORITHMS
from verify.game.prelude import prelude
from verify.game.setting import names_a_set
from verify.language.equations import Equation
from verify.language.parse import parse_key
from verify.language.ranges import extent_of
from verify.language.tree import Call
from verify.latex.vocabulary import NUMBER, ONE_VECTOR, Name, Vocabulary
from verify.program.names import CONSTANTS, SIZES
from verify.sets import SETS

_COORDINATES = ("i", "j")
_INDICES = ("draw", "argmax", "argmin")  # the functions whose value is the index of an entry


def vocabulary_of(table: Table) -> Vocabulary:
    """The game, the forecaster and the params. `learn` adds what equations define."""
    vocabulary = Vocabulary(decisions=table.decisions)
    names = vocabulary.names
    names |= dict.fromkeys((*SIZES, *CONSTANTS), Name(is_constant=True, is_nonnegative=True))
    names["p"] = Name(ONE_VECTOR, 1, region=table.decisions)
    names["loss"] = Name(ONE_VECTOR, 1, region=_set_of_losses(table))
    is_free = table.comparator == "nonnegative"
    names["u"] = Name(ONE_VECTOR, 1, needs_time=False, region=table.decisions * (not is_free))
    for name, equation in prelude(experts=True, weighted=True).items():
        if equation.parameters:
            vocabulary.functions[name] = None
        else:  # in a paper, a letter such as L or m may be anything
            names[name] = Name(NUMBER, int(equation.timed), is_presumed=len(name) > 1)
    if names_a_class(table.losses):
        vocabulary.functions["f"] = None
    algorithm = ALGORITHMS.get(table.forecaster)
    for key in algorithm.offers if algorithm else ():
        names[parse_key(key)[0]] = _shaped(key)
    for key, text in {**(algorithm.params if algorithm else {}), **table.params}.items():
        name = parse_key(key)[0]
        if functions.is_function(key, text):
            vocabulary.functions[name] = None
        elif name not in SIZES:
            names[name] = _param(key, text)
    return vocabulary


def _set_of_losses(table: Table) -> str:
    is_set = table.losses.partition("(")[0] in SETS
    return "box(0, 1)" if table.losses == "linear" else table.losses * is_set


def _shaped(key: str) -> Name:
    indices = parse_key(key)[1]
    rank = len(indices) - (bool(indices) and indices[-1] not in _COORDINATES and " for " not in key)
    return Name(rank, len(indices) - rank)


def _param(key: str, text: str) -> Name:
    name = replace(_shaped(key), is_param=True)
    if names_a_set(text) or names_a_distribution(text):
        return replace(name, region=text * (not names_a_distribution(text)))
    extent = extent_of(as_integers(text))
    span = extent.hull
    ends = ", ".join(extent.ends or map(str, (span.low, span.high)))
    is_interval = not (span.integer or extent.members or name.rank or name.times)
    region = f"interval({ends})" * is_interval
    return replace(name, is_nonnegative=span.low >= 0, region=region)


def learn(vocabulary: Vocabulary, equations: Iterable[Equation]) -> None:
    """Enter what these define. A name may turn out to be a vector only once another has."""
    equations, shapes = list(equations), dict[str, Name]()
    for _ in range(len(equations) + 1):
        before = dict(shapes)
        for x in equations:
            if x.parameters:
                vocabulary.functions[x.name] = x
            elif x.name not in ("p", "loss") or not x.target.indices:
                rank = sum(i in _COORDINATES for i in x.indices) + len(x.spans)
                times = len(x.target.indices) - rank
                rank = max(rank + vocabulary.rank(x.body), shapes.get(x.name, Name()).rank)
                is_coordinate = isinstance(x.body, Call) and x.body.function in _INDICES
                shapes[x.name] = vocabulary.names[x.name] = Name(
                    rank, times, is_coordinate=is_coordinate
                )
        if shapes == before:
            return


def complete(vocabulary: Vocabulary, model: Model) -> None:
    """Take the shapes that the model has settled, and the names that a user's class brings."""
    program = model.program
    for name, signature in program.signatures.items():
        own = vocabulary.names.get(name, Name(is_presumed=name not in program.built_in))
        vocabulary.names[name] = replace(
            own,
            rank=len(signature.shape),
            times=signature.rest,
            is_param=name in program.parameters,
            needs=program.reached_from([name]),
        )
