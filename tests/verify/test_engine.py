"""The engine's kernels, against the formulas' own evaluation in NumPy."""

import gc
import os
import signal
from collections import deque

import numpy as np
import pytest

import verify
from tests import careless
from tests.generated import Writer
from tests.support import FALSE, TRUE, claim, model, python, search_of
from verify.arithmetic.floats import FLOATS
from verify.campaigns.job import Job
from verify.campaigns.perform import perform
from verify.cases.stage import Stage
from verify.claims.load import resolve
from verify.engine.ascent import _MOMENTUM
from verify.engine.batches import entries_of
from verify.engine.candidates import Rule
from verify.engine.workspace import LOSSES, MOMENTS
from verify.kernel.backends import CHOICE
from verify.results.records import new_run
from verify.search.candidates.genes import BURIAL, PLAIN
from verify.search.candidates.moves import ASCEND, BREED
from verify.search.candidates.population import Population
from verify.search.core.run import Budget

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def played(claimed, size, count=16, ordinary=True):
    """A search, and a batch of fresh plans. Ordinary ones have losses and rates inside."""
    search = search_of(claimed, [0])
    plans, rng = search.population.mutation.fresh(count, size[0]), search.rng
    for name, domain in search.problem.domains.items() if ordinary else ():
        own = rng.uniform(0.1, 0.9, count) * (4 if domain.span.integer else 1)
        plans[search.plans.rows[f"={name}"]] = domain.clip(own)
    return search, search.engine.run(size, search.plans.timed(plans, size))


def sides(claimed, case):
    small, large, _ = Stage(FLOATS, claimed, case).scope(2).sides(claimed.statement.links[0])
    return small.item(), large.item()


def irregular(search, case):
    """The case with every entry moved to where nothing ties."""
    for x in (case.losses, *(x for name, x in case.params.items() if name in "zA")):
        x[:] = search.rng.uniform(0.05, 0.95, x.shape)
    return case


@pytest.mark.parametrize("backend", ["native", "numpy"])
@pytest.mark.parametrize("seed", range(3, 15))
def test_a_generated_program_gives_what_numpy_does(seed, backend, monkeypatch):
    monkeypatch.setenv(CHOICE, backend)
    keys = Writer(seed).claim()
    claimed = model(keys.pop("statement").replace("-1e99", "1000"), "none", **keys)
    search, batch = played(claimed, (5, 3), 8)
    cases = [irregular(search, batch.case(b)) for b in range(8)]
    for case in cases:
        case.params["q"][:] = search.rng.dirichlet([1, 1, 1])
    ratios = search.engine.cases(cases).scores.ratio
    expected = np.array([sides(claimed, case)[0] / 1000 for case in cases])
    assert search.engine.backend == backend
    assert ratios == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    "claimed",
    [
        *resolve(["theorem-1", "theorem-2", "corollary-4", "convex-reduction", "corollary-1"]),
        *resolve(["online-newton-bound", "descent-dynamic", "adam-regret", "adagrad-bound"]),
        *(model(TRUE, cls) for cls in (careless.WritesToTheLoss, careless.KeepsHistory)),
    ],
    ids=lambda claimed: claimed.table.id + "-" + claimed.table.forecaster,
)
def test_a_batch_is_scored_as_its_cases_are(claimed):
    _, batch = played(claimed, (20, 3), 64)
    links, compared = claimed.statement.links, 0
    for b in np.flatnonzero(np.isfinite(batch.scores.ratio)):
        scope = Stage(FLOATS, claimed, batch.case(b)).scope(2)
        ratios = [np.max(np.divide(*scope.sides(link)[:2])) for link in links]
        compared += any(np.isclose(batch.scores.ratio[b], ratios, 1e-6, 1e-8))
    assert compared >= max(0.9 * np.isfinite(batch.scores.ratio).sum(), 5)


@pytest.mark.parametrize("seed", range(6))
def test_the_gradient_of_a_generated_program_agrees_with_differences(seed):
    keys = Writer(seed).claim()
    claimed = model(keys.pop("statement").replace("-1e99", "1"), "none", **keys)
    search, batch = played(claimed, (4, 3), 1)
    case = irregular(search, batch.case(0))
    case.params["q"][:] = [0.2, 0.3, 0.5]
    candidates = search.population.edits.unchanged(1)
    for name in ("eta", "tau"):
        candidates[search.plans.rows[f"={name}"]] = case.params[name].item()
    # After one step of length 0, the running mean holds a share of the gradient.
    batch = search.engine.run((4, 3), candidates, entries_of(search.problem, case)[None], steps=1)
    found = batch.table(MOMENTS + LOSSES)[:, :3, 0] / (1 - _MOMENTUM)
    for at in np.ndindex(4, 3):
        ends = []
        for step in (1e-6, -2e-6):
            case.losses[at] += step
            ends.append(sides(claimed, case)[0])
        case.losses[at] += 1e-6
        assert found[at] == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-4, abs=1e-6)


class Window(verify.Forecaster):
    """Hedge on the last 100 rounds. Its state is no plain array."""

    parameters = {"eta": "(0, inf)"}

    def __init__(self, ctx, d, eta):
        self.ctx, self.eta, self.L, self.recent = ctx, eta, ctx.full(d, 0), deque()

    def predict(self):
        return self.ctx.softmax(-self.eta * self.L)

    def update(self, loss):
        self.recent.append(loss)
        self.L = self.L + loss - (self.recent.popleft() if len(self.recent) > 100 else 0)


class Restarts(Window):
    def __init__(self, ctx, d, eta):
        self.ctx, self.eta, self.L, self.t = ctx, eta, ctx.full(d, 0), 0

    def update(self, loss):
        self.t += 1
        self.L = loss if self.t == 100 else self.L + loss


class Averages(Restarts):
    def update(self, loss):
        self.t += 1
        self.L += (loss - self.L) / self.t


class Loops(Restarts):
    def update(self, loss):
        self.L = self.L + loss * sum(loss[i] for i in range(len(loss)))


class Shares(Restarts):
    def __init__(self, ctx, d, eta):
        super().__init__(ctx, d, eta)
        self.same = self.L

    def update(self, loss):
        self.same += loss


@pytest.mark.parametrize(
    ("cls", "traced"),
    [(Window, False), (Restarts, False), (Shares, False), (Averages, True), (Loops, True)],
)
def test_a_class_is_traced_only_when_its_state_is_plain(cls, traced):
    claimed = model("regret <= T", cls, comparator="fixed")
    search, batch = played(claimed, (130, 3), 8)
    assert search.engine.is_eager((130, 3)) != traced
    expected = [sides(claimed, batch.case(b))[0] / 130 for b in range(8)]
    assert batch.scores.ratio == pytest.approx(expected, abs=1e-9)


def wave(d, **keys):
    """The losses of a plan that is one wave, with a period of 12 rounds."""
    search = search_of(model("sum(loss[1,t] for t in rounds) <= T*d", "none", **keys), [0])
    plan = search.plans.plainest(search.rng, 1, 36, None)
    search.plans.set(plan, BURIAL | PLAIN | {"rule": Rule.WAVE, "beat": 6}, 0)
    return search.engine.run((36, d), search.plans.timed(plan, (36, d))).case(0).losses


def test_in_a_wave_each_expert_loses_by_turns_after_the_one_before():
    expected = [[(t - 4 * i) % 12 < 6 for i in range(3)] for t in range(36)]
    assert wave(3).tolist() == expected


def test_on_a_ball_a_wave_goes_round():
    angles = 2 * np.pi * (np.arange(36) + 0.5) / 12
    circle = np.c_[np.sin(angles), -np.cos(angles)]
    assert wave(2, decisions="ball(1)", losses="ball(1)") == pytest.approx(circle, abs=0.1)


def test_gradients_finish_what_scripts_leave():
    # The sum of g_t/sqrt(t) over the length of g peaks at the root of the harmonic number.
    peak = np.sqrt((1 / np.arange(1, 201)).sum())
    statement = (
        "sum(loss[1,t]/sqrt(t) for t in rounds) <= 3*sqrt(sum(loss[1,t]**2 for t in rounds))"
    )
    search = search_of(model(statement, "none", assume=["T == 200", "d == 1"]), [0])
    BREED.make(search.population, 0)
    before = search.archive.ratio[0]
    for _ in range(20):
        ASCEND.make(search.population, 0)
    assert before < 0.99 * peak / 3
    assert search.archive.ratio[0] == pytest.approx(peak / 3, rel=2e-3)


def test_without_llvmlite_the_search_runs_in_numpy_and_says_so(tmp_path):
    code = (
        "import sys; sys.modules['llvmlite'] = None; import verify\n"
        f"for text in {FALSE!r}, {TRUE!r}:\n"
        "    own = verify.Claim(id='a', forecaster='hedge', statement=text, effort=0.2,\n"
        "                       comparator='fixed')\n"
        "    print(verify.check(own)[0])\n"
        "assert not {'jax', 'scipy'} & {*sys.modules}"
    )
    done = python("-c", code, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "a: refuted" in done.stdout
    assert "a: survived" in done.stdout
    assert "It ran in NumPy" in done.stdout


class Crashes:
    def __init__(self, d, eta):
        self.d = d

    def predict(self):
        return [1 / self.d] * self.d

    def update(self, loss):
        os.kill(os.getpid(), signal.SIGSEGV)


def test_a_worker_that_dies_loses_nothing_else():
    dead, other = verify.check(claim(TRUE, Crashes, id="dead"), claim(FALSE), jobs=2)
    assert (dead.verdict, other.verdict) == ("inconclusive", "refuted")
    assert "died" in dead.reason


def test_effort_is_counted_so_one_seed_gives_one_search():
    first, second = (search_of(model(TRUE), [3]) for _ in range(2))
    for search in (first, second):
        search.run(Budget(effort=0.45))
    assert first.archive.top.tolist() == second.archive.top.tolist()


def test_a_finished_job_leaves_no_tables_for_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(x, Population) for x in gc.get_objects())
        perform(Job(model("regret <= U", effort=0.05), new_run("test", 0)))
        assert sum(isinstance(x, Population) for x in gc.get_objects()) == before
    finally:
        gc.enable()
