"""What a report must know of a claim beyond its table, so that it need import no user's code."""

from verify.cases.feedback import unseen_losses
from verify.claims.declarations import key_of
from verify.claims.model import Model
from verify.claims.slips import slips
from verify.engine.plan import Plan
from verify.forecasters.sources import source_of
from verify.language.terms import equation_source
from verify.results.records import Outline


def outline_of(model: Model) -> Outline:
    names, player = model.program, model.player
    lets = names.written.values()
    own = player.cls if player.foreign else None
    return Outline(
        ranges={
            key_of(name, p.axes): p.region or str(p.range)
            for name, p in names.parameters.items()
            if name not in names.draws
        },
        hypotheses=[formula.text for formula in model.hypotheses],
        inputs=model.inputs,
        arguments=list(player.arguments),
        offers=model.offers,
        plain=player.opaque,
        local=Plan(model).local,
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
        warnings=slips(model) + unseen_losses(model),
        source=source_of(own) if own else "",
    )
