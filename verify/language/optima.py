"""The sets over which a minimiser runs, and the binding of its variable."""

from dataclasses import replace
from typing import Any

from verify.errors import suggest
from verify.language.tree import At, Optimum, Part, Ref, children, mapped

# Each set, with the names of its bounds.
REGIONS = {
    "decisions": (),
    "simplex": (),
    "space": (),
    "ball": ("r",),
    "box": ("a", "b"),
    "interval": ("a", "b"),
}


def problem_with_set(op: str, region: str, bounds: int) -> str:
    """The message for a set that cannot stand here. It is empty for one that can."""
    forms = {name: name + f"({', '.join(own)})" * bool(own) for name, own in REGIONS.items()}
    if op == "root" and region != "interval":
        return "a root is one number. Write root(F for x in interval(a, b))."
    if region not in REGIONS:
        hint = suggest(region, (*REGIONS, "rounds", "experts", "span"))
        listed = ", ".join(forms.values())
        rest = f"Write one of {listed}; or for an index, rounds, experts or span(a, b)."
        return f"this is no set. {hint if '?' in hint else rest}"
    if bounds != len(REGIONS[region]):
        return f"this set has {bounds} bounds. Write {forms[region]}."
    return ""


def bound(optimum: Optimum, coordinates: set[str]) -> Optimum:
    """With its variable in the place of its name.

    Papers write x[t+1] = argmin(norm(x - x[t]) for x in ...). So with a time, the name keeps the
    meaning that it has outside. `coordinates` are the indices that are no times.
    """
    variable = optimum.variable

    def is_time(index: Part) -> bool:
        if isinstance(index, Ref):
            return not index.indices and index.name not in (*coordinates, "d")
        return any(map(is_time, children(index)))

    def with_variable(part: Any) -> Any:
        part = mapped(part, with_variable)
        if not isinstance(part, Ref) or part.name != variable.name:
            return part
        if not part.indices:
            return variable
        is_entry = variable.is_vector and len(part.indices) == 1 and not is_time(part.indices[0])
        return At(variable, part.indices, part.column) if is_entry else part

    constraints = tuple(map(with_variable, optimum.constraints))
    return replace(optimum, body=with_variable(optimum.body), constraints=constraints)
