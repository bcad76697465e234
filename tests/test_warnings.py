"""Under ``-W error`` our warnings are shown, and nothing else turns into an exception."""

import sys
import warnings

import ray_de
from tests.support import finished, script, sphere


def test_a_warning_is_shown_and_the_run_goes_on():
    ray_de.minimize(sphere, [(0, 1)], budget=20, run_dir="run")
    with warnings.catch_warnings(record=True, action="error") as said:
        result = ray_de.minimize(lambda x: 1.0, [(0, 1)], budget=30, run_dir="run")
    assert result.nfev == 30
    assert ray_de.RayDEWarning in [each.category for each in said]


def test_a_stored_and_tracked_run_raises_no_warning(mlflow_store):
    _, name = script(f"""
        import ray_de
        box = [(0, 1)] * 2
        ray_de.minimize(sum, box, budget=200, run_dir="run", tracking={mlflow_store!r})
    """)
    assert "Warning" not in finished([sys.executable, "-W", "error", name]).stderr
