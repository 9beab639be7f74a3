"""Write out draw(X) and mean(X), where X is a param that ranges over a class of distributions."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from verify.classes.distributions import Distribution
from verify.language.equations import Equation
from verify.language.expansion import with_arguments
from verify.language.parse import parse_expression, parse_key
from verify.language.spelling import pointed
from verify.language.tree import Call, Expansion, Link, Node, P, Ref, mapped
from verify.program.names import Names

_formula = cache(parse_expression)


def at_indices(formula: str, distribution: Distribution, call: Call) -> Node:
    """One of its formulas, with each coefficient at the indices that the call gives to X."""
    (ref,) = call.arguments
    assert isinstance(ref, Ref)
    values = {name: Ref(name, ref.indices, call.column) for name in distribution.ranges}
    return with_arguments(_formula(formula), values, call)


def with_distributions(part: P, distributions: Mapping[str, Distribution], text: str) -> P:
    """`text` is what the part's columns point into."""

    def written_out(own: Any) -> Any:
        own = mapped(own, written_out)
        match own:
            case Call(function="draw" | "mean", arguments=(Ref() as x,)) if x.name in distributions:
                found = distributions[x.name]
                indices = parse_key(found.key)[1]
                if len(x.indices) not in (len(indices), int("t" in indices)):
                    message = f"{x.name} is declared as {found.key}. Give it those indices."
                    raise pointed(text, x.column, message)
                formula = found.drawn if own.function == "draw" else found.mean
                return Expansion(own, at_indices(formula, found, own))
        return own

    result: P = written_out(part)
    return result


def with_exact_means(link: Link, names: Names, written: Mapping[str, list[Equation]]) -> Link:
    """After x = draw(X), E(x) is mean(X). The search can solve an equality for that alone."""

    def exact(own: Any) -> Any:
        match own := mapped(own, exact):
            case Call(function="E", arguments=(Ref() as x,)) if len(written.get(x.name, ())) == 1:
                match written[x.name][0].body:
                    case Expansion(written=Call("draw", (Ref(indices=()),)) as call):
                        is_fixed = not any(map(names.is_random, x.indices))
                        return (
                            replace(call, function="mean", column=own.column) if is_fixed else own
                        )
        return own

    found: Link = exact(link) if link.op == "==" else link
    return found
