"""An existing implementation is blamed for its own faults, and for nothing of ours."""

import json
import math
import random
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

import ml_dtypes
import numpy as np
import pandas
import pytest

import verify
from tests import careless
from tests.support import TRUE, case, claim, model, python
from verify.cases.judge import judge
from verify.cases.recording import recorded

if TYPE_CHECKING:
    from numpy.typing import NDArray

DESCENT = {"decisions": "box(-1, 1)", "losses": "box(-1, 1)"}
NEAR_ONE = case([[0]], gamma="0.9999999999999")
ENDLESS = {"decisions": "box(-inf, inf)"}


def judged(statement, cls, game, **keys):
    claimed = model(statement, cls, **keys)
    return judge(claimed, recorded(claimed, game))


def checked(statement, cls, **keys):
    return verify.check(claim(statement, cls, **{"comparator": "fixed"} | keys))[0]


class Uniform:
    def __init__(self, d):
        self.d, self.t = d, 0

    def predict(self):
        return np.full(self.d, 1 / self.d)

    def update(self, loss):
        self.t += 1


def spy():
    """A class that notes each x that it is built with, and each loss that it is given."""

    class Spy(Uniform):
        built, fed = [], []

        def __init__(self, d, x):
            super().__init__(d)
            self.built.append(x)

        def update(self, loss):
            self.fed.append(loss.tolist())

    return Spy


@pytest.mark.parametrize(
    ("let", "eps", "expected"),
    [
        ("log(1 + eps)", "1e-200", 1e-200),
        ("(exp(eps) - 1)/eps/3", "1e-30", 1 / 3),
        ("ceil(eps*100)", "0.07", 7),
        ("floor(eps*100)", "0.29", 29),
        ("eps + 0.2", "0.1", 0.3),
        ("log(8)/log(2) + 0*eps", "1", 3),
    ],
)
def test_an_argument_is_the_true_value_rounded_once(let, eps, expected):
    cls, keys = spy(), {"let": {"x": let}, "params": {"eps": "(0, 1]"}}
    assert judged("regret <= T", cls, case([[1, 0]], eps=eps), **keys).outcome == "satisfied"
    assert set(cls.built) == {expected}


def test_the_reader_is_shown_what_the_class_was_given():
    result = checked("T <= 0", spy(), let={"x": "ceil(0.07*T)"}, assume=["T == 100"])
    assert "x = 7" in str(result)


def test_the_search_too_passes_only_true_values():
    cls = spy()
    checked("regret <= T", cls, let={"x": "log(1 + eps)"}, params={"eps": "(0, 1e-20]"})
    assert 0 < min(cls.built) <= max(cls.built) <= 1e-20


@pytest.mark.parametrize(
    ("keys", "params"),
    [
        ({"let": {"x": "1 - eps"}, "params": {"eps": "(0, 1]"}}, {"eps": "1e-30"}),
        ({"let": {"x": "eps**2"}, "params": {"eps": "(0, 1]"}}, {"eps": "1e-200"}),
        ({"let": {"x": "1/eps**2"}, "params": {"eps": "(0, 1]"}}, {"eps": "1e-200"}),
        ({"let": {"x": "ceil(1/eps)"}, "params": {"eps": "(0, 1]"}}, {"eps": "3e-30"}),
        ({"params": {"x": "(0, 0.3)"}}, {"x": Fraction(3, 10) - Fraction(1, 10**30)}),
        ({"params": {"x": "(0, 1)"}, "assume": ["3*x >= 1"]}, {"x": "1/3"}),
    ],
)
def test_a_case_that_floats_cannot_hold_is_not_played(keys, params):
    cls = spy()
    assert judged("T <= 0", cls, case([[1, 0]], **params), **keys).outcome == "outside"
    assert cls.built == []


def test_a_gradient_is_rounded_once():
    cls, keys = spy(), {"losses": "quadratic", "let": {"x": "1"}}
    judged("convex_regret <= T", cls, case([["0.1", "0.7"]], y=["0.4"]), **keys)
    assert cls.fed[0] == [0, 0]  # in floats, 0.1/2 + 0.7/2 is below 0.4


class Discounted(Uniform):
    def __init__(self, d, gamma):
        super().__init__(d)
        self.horizon = 1 / (1 - gamma)

    def predict(self):
        return [self.horizon] * self.d


class Share(Uniform):
    def __init__(self, d, T, part):
        super().__init__(d)
        self.count = math.ceil(part * T)

    def predict(self):
        return [self.count] * self.d


class Strict(Uniform):
    def update(self, loss):
        assert sum(Fraction(x) ** 2 for x in loss) <= 1


@pytest.mark.parametrize(
    ("statement", "cls", "game", "keys"),
    [
        ("p[1,1] == 1/(1 - gamma)", Discounted, NEAR_ONE, {}),
        ("abs(p[1,1]*(1 - gamma) - 1) <= 1e-5", Discounted, NEAR_ONE, {}),
        (
            "p[1,1] <= ceil(part*T)",
            Share,
            case([[0]] * 100, part="0.07"),
            {"params": {"part": "(0, 1)"}},
        ),
        ("0 <= T", Strict, case([["0.6", "0.8"]]), {"losses": "ball(1)"}),
    ],
)
def test_a_failure_that_turns_on_our_rounding_refutes_nothing(statement, cls, game, keys):
    found = judged(statement, cls, game, decisions="space", **keys)
    assert found.outcome == "outside"
    assert "rounding" in found.reason


def test_a_failure_that_does_not_turn_on_it_still_refutes():
    game = case([["0.1"]], gamma="0.9")
    assert judged("p[1,1] <= 9.99", Discounted, game, decisions="space").outcome == "violated"


class Tensor:
    """Like PyTorch's, it refuses to become an array while it tracks a gradient."""

    def __init__(self, x, dtype):
        self.x, self.dtype = x, dtype

    def __array__(self, *_, **__):
        raise RuntimeError("it requires grad")

    def tolist(self):
        return self.x.tolist()


def returning(wrap):
    return type("Returns", (Uniform,), {"predict": lambda self: wrap(Uniform.predict(self))})


WRAPS = {
    "list": list,
    "generator": lambda p: (x for x in p),
    "column": lambda p: p[:, None],
    "nested": lambda p: [p.tolist()],
    "series": pandas.Series,
    "values": lambda p: dict(enumerate(p)).values(),
    "fractions": lambda p: [Fraction(1, len(p))] * len(p),
    "decimals": lambda p: list(map(Decimal, p)),
    "half": lambda p: p.astype(np.float16),
    "halves": lambda p: list(p.astype(np.float16)),
    "bfloat16": lambda p: p.astype(ml_dtypes.bfloat16),
    "tracked": lambda p: Tensor(p, "torch.float64"),
    "tracked scalars": lambda p: [Tensor(x, "torch.float64") for x in p],
    "narrow tensor": lambda p: Tensor(p.astype(ml_dtypes.bfloat16), "torch.bfloat16"),
}


@pytest.mark.parametrize("name", WRAPS)
def test_what_people_return_is_accepted(name):
    game, cls = case([[1, 0, 0]]), returning(WRAPS[name])
    assert judged("p[1,1] == 1/3", cls, game).outcome == "tie"
    assert judged("p[1,1] <= 0.3", cls, game).outcome == "violated"


def test_the_allowance_of_a_narrow_type_is_stored_and_said(tmp_path):
    narrow = claim("p[1,1] <= 0.3", returning(WRAPS["bfloat16"]), assume=["d == 3"])
    (result,) = verify.check(narrow, out=tmp_path)
    assert "relative error of 0.016" in str(result)
    survivor = checked("p[1,1] <= 0.5", returning(WRAPS["bfloat16"]), assume=["d == 3"])
    assert survivor.tightness == pytest.approx(2 / 3, abs=0.01)
    assert "allowed an error of 0.016" in str(survivor)
    found = verify.replay(tmp_path / "mine/smallest.json")
    assert (found.outcome, found.reason) == ("violated", "")
    assert python("mine/reproduce.py", cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("kind", ["float64", "float32", "bfloat16"])
def test_real_tensors(kind):
    torch = pytest.importorskip("torch")
    cls = returning(lambda p: torch.tensor(p, dtype=getattr(torch, kind), requires_grad=True))
    assert checked("regret <= T", cls).verdict == "survived"


class NeedsLabel(Uniform):
    def update(self, loss, label):
        pass


class NeedsTensor(Uniform):
    def update(self, loss):
        loss.detach()


class NeedsLibrary(Uniform):
    def __init__(self, d):
        import no_such_library  # noqa: F401


class ByPosition(Uniform):
    def __init__(self, d, /):
        super().__init__(d)


class Configured(Uniform):
    def __init__(self, **config):
        super().__init__(config["d"])
        self.eta = config["eta"]


class Outdated(Uniform):
    def __init__(self, d):
        self.best = np.Inf


class OutdatedLater(Uniform):
    def update(self, loss):
        self.best = math.no_such_function(loss)


class NeedsDevice(Uniform):
    def __init__(self, d, T, eta):
        raise RuntimeError("no device")


class Picky(Uniform):
    def __init__(self, d, alpha):
        super().__init__(d)
        if not 0 < alpha < 1:
            raise ValueError("alpha must be in (0, 1)")


@pytest.mark.parametrize(
    ("cls", "mend"),
    [
        (returning(lambda p: None), "gave None.*Return d real numbers"),
        (returning(lambda p: dict(enumerate(p))), "a dict.*Return d real numbers"),
        (returning(lambda p: p + 0j), "cannot be read as numbers"),
        (returning(lambda p: (p, "info")), "cannot be read as numbers"),
        (returning(lambda p: 1.0), "has 1 entries.*'d == 1'"),
        (NeedsLabel, r"We call update\(loss\) with one"),
        (NeedsTensor, r"test_blame.py, line.*Convert it there"),
        (NeedsLibrary, "no_such_library.*Install"),
        (Outdated, "versions that it was made for"),
        (OutdatedLater, "versions that it was made for"),
        (NeedsDevice, "no device.*never got a game"),
        (ByPosition, "by keyword"),
        (Configured, "Name there each parameter"),
        (Picky, r"gives alpha no range, so we took \[0, 1\]"),
    ],
)
def test_a_misunderstanding_is_bad_input_with_a_mend(cls, mend):
    with pytest.raises(verify.InputError, match=mend):
        checked("regret <= T", cls)


def test_refusing_a_value_that_the_claim_allows_is_a_fault():
    assert "alpha must be" in checked("regret <= T", Picky, params={"alpha": "[0, 1]"}).reason


def test_a_constructor_that_fails_in_one_size_alone_is_at_fault():
    class Tuned(Uniform):
        def __init__(self, d, T):
            super().__init__(d)
            self.eta = 1 / math.log(T)

    assert "constructor raised ZeroDivisionError" in checked("regret <= T", Tuned).reason


def test_keywords_reach_a_base_class_and_others_are_warned_of():
    class Child(careless.Plain):
        def __init__(self, d, **options):
            super().__init__(d, **options)

    result = checked(TRUE, Child, params={"eta": "(0, 1]", "c": "[0, 1]"}, assume=["c <= T"])
    assert result.verdict == "survived"
    assert [text.split()[0] for text in result.warnings if "not passed" in text] == ["c"]


def test_a_class_need_not_be_built_for_a_single_expert():
    class Tuned(careless.Plain):
        def __init__(self, d, eta):
            assert eta > 0
            super().__init__(d, eta)

    result = checked("regret <= sqrt(T*log(d)/2)", Tuned, let={"eta": "sqrt(8*log(d)/T)"})
    assert result.verdict == "survived"


def test_annotations_are_not_evaluated():
    class Annotated(Uniform):
        def __init__(self, d, prior: "NDArray" = None):
            super().__init__(d)

    class Deferred(Uniform):
        def __init__(self, d):
            super().__init__(d)

    def annotate(format):  # as Python 3.14 compiles `d: NDArray`
        return {"d": NDArray} if format == 1 else {"d": "NDArray"}

    Deferred.__init__.__annotate__ = annotate
    for cls in (Annotated, Deferred):
        assert judged("regret <= T", cls, case([[1, 0]])).outcome == "satisfied"


def test_a_fault_after_a_hypothesis_has_failed_is_not_blamed():
    class Bayes(Uniform):
        weights = 0.5

        def predict(self):
            return self.weights * np.ones(2)

        def update(self, loss):
            self.weights = self.weights * loss / (self.predict() @ loss)

    game, positive = case([[0, 0], [1, 1]]), ["all(suffered[t] > 0 for t in rounds)"]
    assert judged("0 <= T", Bayes, game).outcome == "violated"
    assert judged("0 <= T", Bayes, game, assume=positive).outcome == "outside"


@pytest.mark.parametrize(
    ("decisions", "p", "inside"),
    [
        ("box(-1, 1)", [math.inf, 0], False),
        ("box(0, inf)", [-math.inf, 0], False),
        ("box(0, inf)", [math.inf, -1], False),
        ("box(0, inf)", [math.inf, math.nan], False),
        ("ball(1)", [math.inf, 0], False),
        ("space", [math.inf, 0], False),
        ("simplex", [math.inf, 0], False),
        ("box(0, inf)", [math.inf, 2], True),
        ("box(-inf, inf)", [math.inf, -math.inf], True),
    ],
)
def test_an_infinite_decision_lies_only_at_an_infinite_end(decisions, p, inside):
    found = judged("p[1,1] >= 5", returning(lambda _: p), case([[0, 0]]), decisions=decisions)
    assert (found.outcome, bool(found.reason)) == (
        ("satisfied", False) if inside else ("violated", True)
    )


@pytest.mark.parametrize(
    ("keys", "statement"), [(DESCENT, "0*regret <= 1"), (ENDLESS, "p[1,1] <= 9")]
)
def test_an_infinite_decision_is_found_stored_and_reproduced(keys, statement, tmp_path):
    endless = returning(lambda p: p * math.inf)
    assert verify.check(claim(statement, endless, **keys), out=tmp_path)[0].verdict == "refuted"
    assert verify.replay(tmp_path / "mine/smallest.json").outcome == "violated"
    assert python("mine/reproduce.py", cwd=tmp_path).returncode == 0


class Boundless(careless.Descent):
    def update(self, loss):
        self.x = self.x + math.inf


def test_a_forecaster_too_may_be_infinite_only_in_such_a_box():
    game = case([[1], [1]])
    assert judged("p[1,2] <= 9", Boundless, game, **ENDLESS).outcome == "violated"
    with pytest.raises(verify.InputError, match="undefined or infinite"):
        judged("p[1,2] <= 9", Boundless, game, **DESCENT)


class Unseeded(Uniform):
    def predict(self):
        return np.random.default_rng().dirichlet(np.ones(self.d))


class Seeded(Uniform):
    def __init__(self, d):
        super().__init__(d)
        self.rng = np.random.default_rng(0)

    def predict(self):
        return np.eye(self.d)[self.rng.integers(self.d)]


def fresh_pick(t, d):
    return random.Random(t).randrange(d)


class SeededInAHelper(Uniform):
    def predict(self):
        return np.eye(self.d)[fresh_pick(self.t, self.d)]


def test_code_that_draws_is_not_told_to_seed():
    result = checked("regret <= T/2", Unseeded)
    assert result.verdict == "inconclusive"
    assert "draws at random" in result.reason
    assert "seed" not in result.reason.lower().replace("unseeded", "")


def adapter(make):
    class Adapter(Uniform):
        def __init__(self, d):
            super().__init__(d)
            self.inner = {"library": make(d)}

        def predict(self):
            return self.inner["library"].predict()

    return Adapter


@pytest.mark.parametrize("cls", [Seeded, SeededInAHelper, adapter(Seeded)])
def test_a_verdict_on_one_path_says_so(cls, tmp_path):
    both = claim("regret <= U/2", cls), claim("regret <= U", cls, id="true", assume=["d <= 4"])
    assert all("one path" in str(result) for result in verify.check(*both, out=tmp_path))
    for name in ("README.md", "referee.tex", "reproduce.py"):
        assert "one path" in (tmp_path / "mine" / name).read_text("utf-8")
    assert json.loads((tmp_path / "mine/smallest.json").read_text())["one_path"]
    assert verify.replay(tmp_path / "mine/smallest.json").one_path


def test_deterministic_code_is_not_said_to_draw():
    assert "one path" not in str(checked("regret <= 0", adapter(Uniform)))
