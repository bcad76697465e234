"""The tolerance of equalities, and the other settings in SciPy's constraints."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import ray_de
from ray_de.cli import campaign_file, config
from tests.support import sphere

TINY = [(0, 1e-6)] * 2
EQUALITIES = [
    LinearConstraint([1, -1], 0, 0),
    NonlinearConstraint(lambda x: [x[0] * 1e9, x.sum()], [500, 1e-6], [500, 1e-6]),
    {"type": "EQ", "fun": lambda x: x.sum() - 1e-6},
]


@pytest.mark.parametrize("equality", EQUALITIES)
def test_a_tolerance_that_swallows_the_box_is_named_before_any_evaluation(equality, recwarn):
    said = []
    ray_de.minimize(lambda x: said.append(len(recwarn)) or 0, TINY, constraints=equality, budget=1)
    assert said == [1]
    assert "equality_tolerance is 0.0001" in str(recwarn[0].message)


def test_a_smaller_tolerance_is_kept_to(recwarn):
    total = NonlinearConstraint(np.sum, 1e-6, 1e-6)
    result = ray_de.minimize(
        np.sum, TINY, constraints=total, equality_tolerance=1e-8, budget=2000, seed=1
    )
    assert result.fun == pytest.approx(0.99e-6, abs=1e-9)
    assert not recwarn


def test_a_tolerance_that_suits_costs_one_call_and_no_warning(recwarn):
    calls = []
    equality = NonlinearConstraint(lambda x: calls.append(x) or x.sum(), 9, 9)
    ray_de.minimize(sphere, [(0, 1)] * 2, constraints=equality, budget=10)
    assert (len(calls), len(recwarn)) == (11, 0)


def test_a_campaign_warns_once_and_uses_the_tolerance(recwarn):
    def campaign(tolerance):
        equality = LinearConstraint([1, 1], 3, 3)  # missed by 1 at least
        case = ray_de.Case(sphere, [(0, 1)] * 2, constraints=equality, equality_tolerance=tolerance)
        campaign = ray_de.Campaign(["de"], [case], runs=2, budget=20)
        return campaign.run("c", backend="local", report=False)

    assert campaign(3).table["violation"].to_pylist() == [0, 0]
    assert len(recwarn) == 1
    with pytest.raises(ValueError, match=r"equality_tolerance was 3.0 and is now 0.01"):
        campaign(0.01)


def test_a_resumed_run_has_the_same_tolerance_and_older_ones_had_the_default():
    settings = {"constraints": EQUALITIES[0], "budget": 10, "run_dir": "run"}
    ray_de.minimize(sphere, [(0, 1)] * 2, **settings)
    manifest = json.loads(Path("run/run.json").read_text())
    del manifest["objective"]["equality_tolerance"]
    Path("run/run.json").write_text(json.dumps(manifest))
    with pytest.raises(ValueError, match=r"equality_tolerance was 0.0001 and is now 1e-06"):
        ray_de.minimize(sphere, [(0, 1)] * 2, equality_tolerance=1e-6, **settings)
    assert ray_de.minimize(sphere, [(0, 1)] * 2, **settings).nfev == 10


def test_an_optimizers_state_keeps_the_tolerance():
    equality = LinearConstraint([1], 1, 1)
    first = ray_de.Optimizer([(0, 100)], x0=[4], constraints=equality, equality_tolerance=0.5)
    optimizer = ray_de.Optimizer.restore(first.state(), constraints=equality)
    optimizer.tell(optimizer.ask()[0], [0.0])
    assert optimizer.result.violation == 4 - 1 - 0.5


def test_toml_names_an_equality_and_its_tolerance(tmp_path):
    Path("balanced.py").write_text("loss = sum\nbalance = {'type': 'eq', 'fun': lambda x: x - 1}")
    table = {
        "function": "balanced.py:loss",
        "bounds": [[0, 100]],
        "constraints": ["balanced.py:balance"],
        "equality_tolerance": 0.5,
    }
    tables = {"objective": table, "run": {"x0": [4], "budget": 1}, "tracking": {"enabled": False}}
    assert ray_de.minimize(**config.minimize_arguments(tables, tmp_path)).violation == 2.5
    tables = {"campaign": {"algorithms": ["de"]}, "problems": {"mine": table}}
    assert campaign_file.campaign_of(tables, tmp_path).problems[0].equality_tolerance == 0.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constraints": {"type": "ineq", "fun": np.sum, "arg": (1,)}}, "Did you mean 'args'"),
        ({"constraints": NonlinearConstraint(np.sum, np.nan, 1)}, "lb has nan"),
        ({"constraints": np.sum, "equality_tolerance": 0.1}, "has no effect"),
    ],
)
def test_what_has_no_effect_is_named(settings, message):
    with pytest.warns(ray_de.RayDEWarning, match=message):
        ray_de.minimize(sphere, TINY, budget=1, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constraints": NonlinearConstraint(np.sum, np.inf, np.inf)}, "no value lies between"),
        ({"constraints": NonlinearConstraint(np.sum, 2, 1)}, "no value lies between"),
        ({"constraints": Bounds([0] * 3, 1)}, "3 limits, not 2"),
        ({"equality_tolerance": -1}, "equality_tolerance"),
    ],
)
def test_what_cannot_be_met_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        ray_de.minimize(sphere, TINY, budget=1, **settings)


def test_each_entry_of_a_column_meets_its_own_limit():
    column = NonlinearConstraint(lambda x: x[:, None], -np.inf, [1, 5])
    result = ray_de.minimize(sphere, [(0, 9)] * 2, constraints=column, x0=[3, 4], budget=1)
    assert result.violation == 2


def test_a_truth_value_is_refused_where_true_and_false_both_meet_the_limits():
    def run(constraint):
        return ray_de.minimize(sum, [(0, 1)], constraints=constraint, budget=50, seed=1)

    with pytest.raises(TypeError, match="True or False"):
        run({"type": "ineq", "fun": lambda x: x[0] >= 0.5})
    assert run(NonlinearConstraint(lambda x: x[0] >= 0.5, 1, 1)).fun >= 0.5
