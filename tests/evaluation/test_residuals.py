"""An objective's residuals reach the searcher and the result, however it is evaluated."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ray_de
from ray_de import Outcome
from ray_de.core import searcher
from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.core.failure import Failed
from ray_de.core.snapshot import pack, unpack
from ray_de.evaluation.values import read_outcome, split_outcome
from ray_de.parts import Candidates, Searcher
from ray_de.runtime.coordinator import Coordinator
from ray_de.store import journal
from tests.evaluation.test_units import Wrapper
from tests.support import SHARED_RAY, assert_same_run, floats, ints

BOX = [(-2, 2)] * 2
DATA = floats(0.3, 1 / 3, 0.9)


def line(x):
    """The residuals of a straight line, for one point or for many."""
    return x[..., :1] + x[..., 1:] * floats(0, 1, 2) - DATA


def fit(x):
    return Outcome(residuals=line(x))


def checking_searcher():
    """Its class is made here, so that it reaches Ray's processes by value."""

    class Checking(Searcher):
        """Fails unless it is told each point's residuals to the bit, also in the archive."""

        def start(self):
            self.context.archive.keep(8)

        def ask(self, count):
            return Candidates(self.context.box.sample(count or 4, self.context.rng))

        def tell(self, evaluations, rows, tag):
            for each in (evaluations, self.context.archive.read()):
                expected = each.x[:, :1] + each.x[:, 1:] * np.arange(3) - [0.3, 1 / 3, 0.9]
                assert_array_equal(each.residuals, expected, strict=True)

    return Checking()


def run(fun=fit, **settings):
    settings = {"algorithm": checking_searcher(), "budget": 12, "seed": 1} | settings
    return ray_de.minimize(fun, BOX, **settings)


def assert_fitted(result, nfev=12):
    assert (result.nfev, result.n_failed) == (nfev, 0)
    assert_array_equal(result.residuals, line(result.x), strict=True)
    assert result.fun == pytest.approx(sum(line(result.x) ** 2))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (5, [5]),
        ([3, 4.0], [3, 4]),
        (np.array([3, 4], np.float32), [3, 4]),
        (np.array([[1, 2], [2, 4]]).T[::-1], [2, 4, 1, 2]),
        (np.array([3 + 4j]), [3, 4]),
        (np.ma.masked_invalid([3.0, 4.0]), [3, 4]),
        ([floats(1, 2, 2), 4], [1, 2, 2, 4]),
        (Wrapper(floats(300, 400), "percent"), [3, 4]),
        ({"prey": floats(1, 2, 2), "predators": [4]}, [1, 2, 2, 4]),
    ],
)
def test_the_value_is_the_sum_of_squares(given, expected):
    value, info = read_outcome(Outcome(residuals=given, constraints=[2]))
    assert (value, info.violation) == (25, 2)
    assert_array_equal(info.residuals, floats(*expected), strict=True)


def test_an_array_that_the_objective_uses_again_is_copied():
    buffer = floats(3, 4)
    _, info = read_outcome(Outcome(residuals=buffer))
    buffer[:] = 0
    assert info.residuals.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("outcome", "cause", "is_bug"),
    [
        (Outcome(), "not one real number", True),
        (Outcome(25, residuals=[3, 4]), "both a value and residuals", True),
        (Outcome(residuals=[]), "empty", True),
        (Outcome(residuals=["3"]), "must be numbers", True),
        (Outcome(residuals=[True]), "must be numbers", True),
        (Outcome(residuals=Wrapper(floats(3, 4))), "residual gave a quantity with units", True),
        (Outcome(residuals=[np.inf, np.nan]), "1 of 2 residuals .* at index 1", False),
        (Outcome(residuals=[3, None]), "1 of 2 residuals are NaN", False),
        (Outcome(residuals=np.ma.masked_equal([3, 4], 3)), "masked, the first at index 0", False),
    ],
)
def test_bad_residuals_fail_with_their_cause(outcome, cause, is_bug):
    with pytest.raises(Failed, match=cause) as raised:
        read_outcome(outcome)
    assert (raised.value.failure.status, raised.value.failure.is_bug) == ("invalid", is_bug)


@pytest.mark.parametrize("large", [-np.inf, 1e200])
def test_an_infinite_sum_is_a_value_without_residuals(large):
    assert read_outcome(Outcome(residuals=[1, large])) == (np.inf, None)


def test_a_vectorized_outcome_has_the_points_on_its_first_axis():
    series = {"a": np.arange(8).reshape(2, 2, 2), "b": [8, 9]}
    rows = [read_outcome(each)[1].residuals for each in split_outcome(Outcome(residuals=series), 2)]
    assert_array_equal(rows, [[0, 1, 2, 3, 8], [4, 5, 6, 7, 9]])
    with pytest.raises(TypeError, match="a row for each of the 2 points, not 3"):
        split_outcome(Outcome(residuals=np.ones((3, 2))), 2)
    with pytest.raises(TypeError, match="both a value and residuals"):
        split_outcome(Outcome([1, 1], residuals=np.ones((2, 1))), 2)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("maximize", [False, True])
def test_they_reach_the_searcher_the_result_and_the_directory(vectorized, maximize):
    result = run(vectorized=vectorized, maximize=maximize, run_dir="run")
    assert_fitted(result)
    assert_fitted(ray_de.load("run"))
    assert result.fun == (max if maximize else min)(result.evaluations["value"].to_pylist())


def test_they_are_told_to_an_optimizer_and_outlast_its_state():
    optimizer = ray_de.Optimizer(BOX, checking_searcher(), budget=12, seed=1)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch[:2], fit(batch.x[:2]))
        state = json.loads(json.dumps(optimizer.state()))
        optimizer = ray_de.Optimizer.restore(state, checking_searcher())
        optimizer.tell(batch[2:], [fit(x) for x in batch.x[2:]])
    assert_fitted(optimizer.result)


@SHARED_RAY
def test_they_come_from_a_result_file_through_workers():
    program = (
        "a, b = {{x0}}, {{x1}}; r = [a + b * t - y for t, y in enumerate([0.3, 1 / 3, 0.9])];"
        """open('result.json', 'w').write('{"residuals": ' + str(r) + '}')"""
    )
    command = ray_de.Command([sys.executable, "-S", "-c", program])
    assert_fitted(run(command, workers=2, budget=4), nfev=4)


def test_beside_a_value_in_a_result_file_they_stay_an_extra():
    Path("answer.json").write_text('{"value": 7, "residuals": [3, 4]}')
    command = ray_de.Command(["cp", str(Path("answer.json").resolve()), "result.json"])
    assert command([0.0]) == Outcome(7, extras={"residuals": [3, 4]})


def test_the_journal_gives_them_to_a_reader_and_to_a_resumed_run():
    calls = []

    def counted(x):
        calls.append(x)
        if len(calls) == 11:
            raise KeyboardInterrupt
        return fit(x)

    with pytest.raises(ray_de.Interrupted):
        run(counted, run_dir="run")
    assert not Path("run/checkpoint.json").exists()
    # As after a kill, before the status was brought up to date
    status = json.loads(Path("run/status.json").read_text())
    Path("run/status.json").write_text(json.dumps(status | {"x": None, "violation": 9, "nfev": 0}))
    assert_fitted(ray_de.load("run"), nfev=10)

    resumed = run(counted, run_dir="run")
    assert len(calls) == 13
    assert_fitted(resumed)
    assert_same_run(resumed, run(run_dir="whole"))
    assert_fitted(run(counted, run_dir="run"))  # from the checkpoint alone


def test_the_result_has_them_after_its_point_has_migrated():
    islands = ray_de.Islands(3, every=1)
    for seed in range(4):
        result = run(algorithm="de", islands=islands, backend="local", budget=900, seed=seed)
        assert_fitted(result, nfev=900)


def test_a_count_that_varies_is_warned_of_once():
    def ends_early(x):
        return Outcome(residuals=line(x)[: 2 if x[0] < 0 else 3])

    with pytest.warns(UserWarning, match="residuals varies, from 2 to 3") as warned:
        assert run(ends_early, algorithm="de", budget=200).n_failed == 0
    assert len(warned) == 1


def test_a_long_journal_brings_the_checkpoint_forward(monkeypatch):
    checkpoints = []
    original = Coordinator.checkpoint
    monkeypatch.setattr("ray_de.runtime.coordinator.CHECKPOINT_SECONDS", 1e9)
    monkeypatch.setattr(journal, "MAX_GROWTH_BYTES", 8_000_000)
    monkeypatch.setattr(
        Coordinator, "checkpoint", lambda own: checkpoints.append(1) or original(own)
    )
    # A generation takes 4.3 MB, so there is one after the second, and one at the end.
    series = np.ones(100_000)
    de = ray_de.algorithm("de", population=4)
    run(lambda x: Outcome(residuals=x[0] * series), algorithm=de, run_dir="run")
    assert len(checkpoints) == 2


def test_the_archive_drops_its_oldest_residuals_first(monkeypatch):
    monkeypatch.setattr(searcher, "MAX_ARCHIVED_RESIDUALS", 5)
    archive = searcher.EvaluationArchive(dim=1, sign=1.0)
    archive.keep(3)
    for id_ in range(6):
        info = {id_: EvaluationInfo(residuals=floats(id_, 0))}
        archive.add(Evaluations(ints(id_), floats([0]), floats(id_**2), 0.0, info))
        if id_ == 3:
            archive.restore(unpack(pack(archive.state())))
    assert_array_equal(archive.read().residuals, [[np.nan, np.nan], [4, 0], [5, 0]])
