"""What a report must know of a claim beyond its table, so that it need import no user's code."""

from contextlib import suppress
from pathlib import Path

from verify.cases.feedback import unseen_losses
from verify.cases.phases import has_losses
from verify.claims.declarations import declaration_of
from verify.claims.model import Model
from verify.claims.slips import slips
from verify.engine.problem import Problem
from verify.files import printable
from verify.forecasters.sources import source_of
from verify.language.terms import equation_source
from verify.language.tree import Ref
from verify.results.records import Outline


def _sizes(model: Model) -> str:
    """T and d, as far as the claim names them or has something that runs over them."""
    signatures = model.program.signatures
    used = [signatures[name] for name in model.used & signatures.keys()]
    widths = {size for x in used for size in x.shape} - {
        Ref(model.further.name if model.further else "")
    }
    game = has_losses(model) or model.uses_comparator
    rounds = game or "T" in model.used or any(x.rest for x in used)
    return "T" * rounds + "d" * (game or "d" in model.used or bool(widths))


def _file(model: Model) -> str:
    """As it was typed. An absolute path is given from the working directory, if it lies there."""
    path = Path(model.origin)
    with suppress(ValueError):
        path = path.relative_to(Path.cwd())
    return printable(path.as_posix()) * bool(model.origin)


def outline_of(model: Model) -> Outline:
    names, player = model.program, model.player
    size = model.further.name if model.further else ""
    further = {
        key.strip(): x.strip() for key, x in model.table.params.items() if key.strip() == size
    }
    written = (own for name, own in names.written.items() if name != size)
    lets = (*written, names.functions.equations.values())
    own = player.cls if player.users_code else None
    return Outline(
        ranges=further
        | {
            declaration_of(name, p.axes): p.region or str(p.range)
            for name, p in names.parameters.items()
            if name not in names.draws
        },
        hypotheses=[formula.text for formula in model.hypotheses],
        inputs={name: tuple(map(str, axes)) for name, axes in model.inputs.items()},
        arguments=list(player.arguments),
        offers=model.offers,
        plain=not player.exact,
        local=Problem(model).local,
        comparator=model.uses_comparator,
        definitions=dict(map(equation_source, (x for own in lets for x in own if x.let))),
        schedules=names.schedules,
        whole=list(player.habits.whole),
        integers=sorted(player.integers),
        draws=player.draws,
        seeded=list(player.seeded),
        averages=model.chance.averages,
        pathwise=model.chance.pathwise,
        rate=model.is_rate,
        sizes=_sizes(model),
        losses=has_losses(model),
        file=_file(model),
        warnings=slips(model) + unseen_losses(model),
        source=source_of(own) if own else "",
    )
