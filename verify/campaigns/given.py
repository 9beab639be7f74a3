"""Put a user's table of losses into the set that each claim allows."""

from collections.abc import Iterable

import msgspec
import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.floats import FLOATS
from verify.campaigns.job import Job
from verify.claims.model import Model
from verify.data.reshape import Grid
from verify.data.tables import LossTable, Reading, hints, read_table
from verify.errors import InputError, located
from verify.files import printable
from verify.game.setting import strays
from verify.program.evaluate import Scope, unplayed
from verify.results.records import Data, Run
from verify.sets import Set

_MEND = (
    "Add --rescale to map the table into it, or pick the experts with --columns. If it holds "
    "forecasts, name their outcome with --target."
)


def tasks(models: Iterable[Model], run: Run, seconds: float | None, reading: Reading) -> list[Job]:
    if reading.source is None:
        return [Job(model, run, seconds=seconds) for model in models]
    (grid, notes), jobs = read_table(reading), []
    made: dict[tuple[str, bytes], tuple[LossTable, Data]] = {}
    for model in models:
        written, names = model.setting.rows, model.program
        if model.setting.member:
            raise InputError(
                f"{model.place}: its losses are functions, and a table holds vectors. For linear "
                'losses, give their set, like "ball(1)". Or leave the table out.'
            )
        if model.setting.own_losses:
            raise InputError(
                f"{model.place}: its equations define the losses, so it cannot play a table. "
                "Remove that equation, or leave the table out."
            )
        region, bounds = None, [model.bounds[name] for name in written.bounds]
        if any(names.depends(node) & {*names.parameters} for node in bounds):
            # The search must choose bounds that hold the table, so it is told of them.
            assume = [*model.table.assume, *written.holding("loss")]
            table = msgspec.structs.replace(model.table, assume=assume)
            model = Model(table, model.player.cls, origin=model.origin)
        else:
            T, d = grid.values.shape
            scope = Scope(FLOATS, names, T, d, 1, unplayed)
            region = written.cls(FLOATS, *map(scope.value, bounds))
        key = written.text, b"free" if region is None else np.array(region.values).tobytes()
        if key not in made:
            with located(reading.place), np.errstate(all="ignore"):
                x, note = _fitted(grid, region, written.text, reading, notes)
            losses = LossTable(np.add(x, 0.0, order="C"), grid.names, [*notes, *note])
            name = printable(reading.path.name) if reading.path else "the table given"
            said = [f"{len(x):,} rounds", *losses.notes]
            made[key] = losses, Data(name, losses.digest(), grid.names, said)
        jobs.append(Job(model, run, seconds=seconds, table=made[key][0], data=made[key][1]))
    return jobs


def _fitted(
    grid: Grid, region: Set | None, text: str, reading: Reading, notes: list[str]
) -> tuple[Array, list[str]]:
    x = grid.values
    if region is None:
        return x, []
    mend = _MEND + hints(notes)
    what = f"is its {reading.score or 'square'} loss, which " * bool(reading.target)
    ends = [np.ravel(end)[0] for end in region.extent(np.ones((1, 1)), np.inf)]
    if region.separable and np.isfinite(ends).all():
        a, b = ends
        low, high = min(x.min(), a), max(x.max(), b)
        if (low, high) == (a, b):
            return x, []
        if not reading.rescale:
            grid.refuse((x < a) | (x > b), f"{what}is outside [{a:g}, {b:g}]. {mend}")
        mapped = np.clip(a + (x - low) / (high - low) * (b - a), a, b)
        return mapped, [f"rescaled from [{low:g}, {high:g}] to [{a:g}, {b:g}]"]

    def outside(factor: float) -> Array:
        return strays(region, factor * x[..., None], 1e-14)[:, 0]

    if not (wrong := outside(1.0)).any():
        return x, []
    if not reading.rescale or outside(1e-100).any():
        t = int(wrong.argmax())
        row = ", ".join(f"{value:g}" for value in x[t, :6]) + ", ..." * (x.shape[1] > 6)
        place = grid.place(t, int(np.abs(x[t] - region.project(x[t, :, None])[:, 0]).argmax()))
        mend = (
            f"Change the table, or the claim's losses.{hints(notes)}" if reading.rescale else mend
        )
        raise InputError(f"{place}: the round ({row}) lies outside {text}. {mend}")
    low, high = 1e-100, 1.0
    for _ in range(40):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if outside(middle).any() else (middle, high)
    return x * low, [f"rescaled by a factor of {low:.6g}, to lie in {text}"]
