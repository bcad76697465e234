"""Kinds of failure, and where they fall."""

import itertools

import numpy as np
import pytest

from ray_de import Choice
from ray_de.core.causes import complaint_in, kind_of
from ray_de.postprocessing.failures import Condition, failure_kinds, failure_region
from tests.postprocessing.samples import designs_of


@pytest.mark.parametrize(
    "causes",
    [
        ("too small at node b (R2=73683.09)", "too small at node b (R2=8.5e+04)"),
        ("no /tmp/ray-de-a_b1x/attempt/in.dat", "no /tmp/ray-de-zzqq/attempt/in.dat"),
        (r"no C:\Temp\abc\in.dat", r"no C:\Temp\xyz\in.dat"),
        ("<Mesh at 0x7f3a>: cells [1, -2]", "<Mesh at 0x55b0>: cells [7]"),
        ("job 3fa85f64c0de of case_17 at 12:01:59", "job 77b1aa00e4d2 of case_4 at 09:00:00"),
        (f"it ended with {'a' * 50!r}; no value", f"it ended with {'b c' * 30!r}; no value"),
        ("diverged\nin the wing", "diverged\nin the tail"),
    ],
)
def test_causes_that_differ_in_particulars_are_one_kind(causes):
    assert kind_of(causes[0]) == kind_of(causes[1])


@pytest.mark.parametrize(
    "causes",
    [
        ("exited with code 3", "exited with code 4"),
        ("R1 is open", "R2 is open"),
        ("KeyError: 'gain'", "KeyError: 'phase'"),
        ("no /tmp/a/b/mesh.dat", "no /tmp/a/b/flow.dat"),
        (
            f"{'a'!r} can't be {'long ' * 10} read from {'b'!r}",
            f"{'a'!r} is {'long ' * 10} {'b'!r}",
        ),
    ],
)
def test_other_causes_are_not(causes):
    assert kind_of(causes[0]) != kind_of(causes[1])


@pytest.mark.parametrize(
    ("output", "complaint"),
    [
        ("step 1\nError: no mesh\nError: no flow\nbye", "Error: no mesh"),
        ('Traceback:\n  File "a.py"\n    raise OSError("failed")\nOSError: gone', "OSError: gone"),
        ("--> FOAM FATAL ERROR: \n\nno points\nbye", "--> FOAM FATAL ERROR: no points"),
        ("Using default solver: gmres\n12 passed, 0 failed\nerror: 1e-3 after 20", ""),
        ("step 3 failed, retrying\nError: no licence", "Error: no licence"),
        (" meas ac bw failed!\ndone", "meas ac bw failed!"),
        ("error = 1e-5\nrelative error: 0.02\nfailed: 0\n0 errors", ""),
    ],
)
def test_the_complaint_in_an_output(output, complaint):
    assert complaint_in(output) == complaint


def test_each_kind_gets_the_conditions_under_which_it_happens():
    def fun(p):
        if p["a"] <= 1:
            raise ValueError(f"a is {p['a']}")
        if p["b"] >= 6 and p["kind"] == "y":
            raise ValueError("no licence 7")
        return p["a"]

    space = {"a": (0, 9), "b": (0, 9), "kind": Choice(["x", "y", "z"])}
    grid = itertools.product(range(10), range(10), "xyz")
    designs = designs_of(fun, space, [dict(zip(space, row)) for row in grid])
    low, licence = failure_kinds(designs)
    assert (low.reason, len(low.rows)) == ("ValueError: a is …", 60)
    assert (licence.reason, len(licence.rows)) == ("ValueError: no licence 7", 32)
    assert failure_region(designs, low) == ([Condition(0, "≤", 1)], 60, 0)
    conditions, *counts = failure_region(designs, licence)
    assert (sorted(conditions), counts) == ([(1, "≥", 6), (2, "=", 1)], [32, 0])


def test_failures_at_random_seldom_get_a_place():
    rng = np.random.default_rng(1)

    def flaky(x):
        return np.nan if rng.random() < 0.2 else x[0]

    placed = 0
    for _ in range(20):
        designs = designs_of(flaky, [(0, 1)] * 5, rng.random((100, 5)))
        placed += failure_region(designs, failure_kinds(designs)[0]) is not None
    assert placed <= 2
