"""The kernel that plays paths of a game, and adds up what each expectation is the mean of.

It plays sampled paths with equal weights; or, where the noise forces each outcome, listed paths
with their probabilities.
"""

from verify.engine.doubts import doubting_formulas
from verify.engine.formulas import Formulas
from verify.engine.quantities import Quantities
from verify.engine.rounds import write_game
from verify.engine.sharing import Indices
from verify.engine.tilting import start_tilting, weight_of_path
from verify.engine.workspace import ASTRAY, LOST, NOTES, PATH, PATHS, SIDES, Note, Sum, Workspace
from verify.kernel.statements import Table
from verify.kernel.values import (
    INFINITY,
    UNDEFINED,
    ZERO,
    Value,
    argument,
    defined,
    equal,
    floated,
    is_finite,
    larger,
    select,
    smaller,
    value,
)
from verify.language.functions import is_event
from verify.language.laws import DISCRETE
from verify.language.tree import Call, event_of
from verify.program.names import Draw

LISTED = argument("how many paths are listed")  # or 0, if they are sampled
_ROUNDING = 1e-9  # by which probabilities may miss a sum of 1
_NEGLIGIBLE = 1e-30  # a path that is less likely may overflow without spoiling a sum


def write_paths(space: Workspace) -> None:
    """Each lane plays so many paths, from the one that its table of paths names."""
    builder, notes = space.builder, space.table(NOTES, len(Note))
    tilt, usual = start_tilting(space, LISTED <= 0), space.model.chance.usual
    write_game(space, adversary=False)
    quantities, path = Quantities(space), space.table(PATH)
    chance, rarest = builder.temporary(), builder.temporary()
    builder.store(chance, (), select((LISTED > 0) & (path[()] >= LISTED), 0.0, 1.0))
    builder.store(rarest, (), 1.0)
    with builder.when((LISTED > 0) | value(space.problem.weighted)):
        _weigh(space, quantities.formulas(), chance, rarest)
    undoing, hit = weight_of_path(space, quantities.formulas(), tilt), builder.temporary()
    builder.store(hit, (), 0.0)
    weight, formulas = chance[()], quantities.formulas(careful=True)

    def add(table: Table, place: tuple[Value | int, ...], x: Value) -> None:
        counts = ~(weight <= 0) & (is_finite(x) | ~(weight < _NEGLIGIBLE))
        builder.store(table, place, table[place] + select(counts, weight * x, ZERO))

    for name, expectation in space.model.program.expectations.items():
        sums = space.sums(name)
        for k in builder.cells(sums.extents[1:]):
            indices = dict(zip(expectation.indices, (i + 1 for i in k[::-1]), strict=True))
            found = formulas.value(expectation.body, indices)
            x = builder.held(found.value)
            error = found.error
            if name in usual:
                builder.store(hit, (), larger(abs(x - usual[name]), hit[()]))
                x, error = usual[name] + undoing * (x - usual[name]), undoing * error
            add(sums, (Sum.ERROR, *k), error + quantities.relative * abs(x))
            add(sums, (Sum.VALUE, *k), x)
            add(sums, (Sum.SQUARE, *k), x * x)
            if is_event(expectation.body):
                add(notes, (Note.DISTANCE,), _distance(formulas, expectation.body, indices))
    likely = ~(weight < _NEGLIGIBLE)
    astray = (likely & (space.table(ASTRAY)[()] > 0)) | ~defined(weight)
    builder.store(notes, (Note.ASTRAY,), notes[Note.ASTRAY] + floated(astray))
    add(notes, (Note.LOST,), space.table(LOST)[()])
    add(notes, (Note.RARITY,), 1 / rarest[()])
    add(notes, (Note.MASS,), floated(1))
    add(notes, (Note.HITS,), hit[()])
    add(notes, (Note.WEIGHT,), undoing)
    if space.tilts:
        builder.store(space.table(SIDES), (), space.table(SIDES)[()] + 1)
    builder.store(path, (), path[()] + 1)
    builder.repeat(PATHS)


def write_doubts(space: Workspace) -> None:
    """Each lane plays one path, and notes each value with a bound on its error. See `doubts`."""
    start_tilting(space, value(True))
    write_game(space, adversary=False)
    formulas = doubting_formulas(space, Quantities(space))
    for name, expectation in space.model.program.expectations.items():
        sums = space.sums(name)
        for k in space.builder.cells(sums.extents[1:]):
            indices = dict(zip(expectation.indices, (i + 1 for i in k[::-1]), strict=True))
            found = formulas.value(expectation.body, indices)
            space.builder.store(sums, (Sum.VALUE, *k), found.value)
            space.builder.store(sums, (Sum.ERROR, *k), found.error)


def _distance(formulas: Formulas, event: Call, indices: Indices) -> Value:
    """Of the test that is nearest to a tie. It stays near 1 until the sides are close."""
    nearness = ZERO
    for test in (test for tests in event_of(event) for test in tests):
        small, large = (formulas.value(side, indices).value for side in (test.small, test.large))
        nearness = larger(1 - abs(small - large) / (abs(small) + abs(large)), nearness)
    return 1 - select(defined(nearness), nearness * nearness * nearness * nearness, ZERO)


def _weigh(space: Workspace, formulas: Formulas, chance: Table, rarest: Table) -> None:
    """Multiply the probabilities of a listed path's outcomes, and find the least on offer."""
    builder = space.builder
    for name, draw in space.model.chance.draws.items():
        if draw.kind not in DISCRETE:
            continue
        noise = space.parameter(name)
        for k in builder.cells(noise.extents):
            own, least = _probabilities(space, formulas, name, k, -noise.at(*k))
            product = select((chance[()] <= 0) | (own <= 0), ZERO, chance[()] * own)
            builder.store(chance, (), select(LISTED > 0, product, chance[()]))
            builder.store(rarest, (), smaller(least, rarest[()]))


def _probabilities(
    space: Workspace, formulas: Formulas, name: str, cell: tuple[Value, ...], outcome: Value
) -> tuple[Value, Value]:
    """Of one draw: that of the outcome with this number, and the least that is not 0."""
    program, weights = space.model.program, Draw.weights_of(name)
    entry, places = program.definitions[weights], [k + 1 for k in cell[::-1]]
    is_coin = program.draws[name].kind == "bernoulli"
    count = floated(2) if is_coin else formulas.index(program.signatures[weights].shape[0], {})

    def probability(k: Value) -> Value:
        indices = dict(zip(entry.indices, [*[k + 1] * (not is_coin), *places], strict=True))
        x = formulas.value(entry.body, indices).value
        own = select(equal(k, 0), 1 - x, x) if is_coin else x
        # All outcomes count alike where no draw is made.
        return select(equal(x, INFINITY), 1 / floated(count), own)

    def terms(k: Value) -> list[tuple[str, Value]]:
        x = probability(k)
        chosen = select(equal(k + 1, outcome), x, ZERO)
        return [("sum", chosen), ("sum", x), ("min", x), ("min", select(x > 0, x, 1.0))]

    own, total, lowest, least = space.builder.folds(0, 1 if is_coin else count - 1, terms)
    return select((abs(total - 1) < _ROUNDING) & (lowest > -_ROUNDING), own, UNDEFINED), least
