"""Variables with a ``step`` or a ``size``, in each place where a variable is used."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint
from typer.testing import CliRunner

import ray_de
from ray_de import Choice, Command, Integer, Real
from ray_de.cli.app import app
from ray_de.space import Space
from ray_de.variables import levels
from tests.support import SHARED_RAY, assert_frequencies, sphere

SPACE = {
    "gap": Real(0, 1, step=0.1),
    "w": Real(-1, 1, size=3),
    "alloy": Choice(["a", "b"]),
    "n": Integer(2, 10, step=4, size=2),
}
POINT = {"gap": 0.3, "w": [0.5, -0.25, 1.0], "alloy": "b", "n": [10, 2]}
DE = ray_de.algorithm("de", population=10)


def loss(p):
    return p["gap"] + (p["w"] ** 2).sum(axis=-1) + p["n"].sum(axis=-1)


def run(fun=loss, space=SPACE, **settings):
    return ray_de.minimize(fun, space, **{"budget": 40, "algorithm": DE, "seed": 1} | settings)


def plain(point):
    return {name: np.asarray(value).tolist() for name, value in point.items()}


def values_of(variable):
    """Every value, from a sweep of the coordinate that includes both of its ends."""
    return np.unique(variable.decode(np.linspace(*variable.interval, 2000))).tolist()


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (Real(0, 0.7, step=0.1), [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (Real(-0.3, 0.2, step=0.15), [-0.3, -0.15, 0, 0.15]),
        (Real(0, 1, step=0.35), [0, 0.35, 0.7]),
        (Real(0, 1, step=1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Real(0, 0.1 * 6, step=0.1 * 3), [0, 0.3, 0.6]),
        (Real(0, 0.7 - 0.4, step=0.1), [0, 0.1, 0.2, 0.7 - 0.4]),
        (Real(1e-9, 3e-9, step=1e-9), [1e-9, 2e-9, 3e-9]),
        (Real(1, 2, step=5), [1]),
        (Real(0.01, 1, log=True, step=0.3), [0.01, 0.31, 0.61, 0.91]),
        (Integer(-3, 9, step=5), [-3, 2, 7]),
        (Integer(1, 3, step=1), [1, 2, 3]),
        (Integer(1 - 2**53, 2**53 - 1, step=2**53 - 1), [1 - 2**53, 0, 2**53 - 1]),
    ],
)
def test_the_levels_count_from_low_and_stop_at_high(variable, expected):
    assert values_of(variable) == expected
    assert Space([variable]).size == len(expected)
    coordinates = np.array([variable.encode(value) for value in expected], float)
    assert variable.decode(coordinates).tolist() == expected
    numbers = levels(variable)
    assert numbers.decode(coordinates).tolist() == list(range(numbers.low, numbers.high + 1))


def test_levels_are_equally_likely_unless_the_scale_is_logarithmic():
    space = [Real(0, 1, step=0.3), Integer(0, 30, step=10), Integer(8, 32, log=True, step=8)]
    space.append((0, 1))  # in a discrete space, repeated points would be left out
    x = ray_de.Optimizer(space, ray_de.algorithm("de", population=4000), seed=1).ask().x
    assert_frequencies(np.rint(x[:, 0] / 0.3).astype(int), [1, 1, 1, 1])
    assert_frequencies(x[:, 1].astype(int) // 10, [1, 1, 1, 1])
    assert_frequencies(x[:, 2].astype(int) // 8 - 1, np.diff(np.log([4, 12, 20, 28, 36])))


def test_a_space_of_steps_is_discrete_and_no_point_is_paid_for_twice():
    seen = []
    result = run(lambda x: seen.append(tuple(x)) or x.sum(), Real(0.1, 0.3, step=0.1, size=2))
    assert sorted(seen) == [(a, b) for a in (0.1, 0.2, 0.3) for b in (0.1, 0.2, 0.3)]
    assert (result.stop, result.x.tolist()) == ("exhausted", [0.1, 0.1])


def test_without_names_a_size_stands_for_so_many_variables():
    space = Space.parse([Real(0, 1, size=2), (3, 4), Integer(0, 9, step=3, size=1)])
    assert space.variables == (Real(0, 1), Real(0, 1), Real(3, 4), Integer(0, 9, step=3))
    assert space.points(space.encode([0.5, 1, 3.5, 6])).tolist() == [[0.5, 1, 3.5, 6]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(0, 1, step=0), "step must be above 0"),
        (lambda: Real(0, 1, step=1e-20), "too small"),
        (lambda: Integer(0, 9, step=0.5), "step must be at least 1"),
        (lambda: Integer(0, 9, step=2.5), "step must be a whole number"),
        (lambda: Real(0, 1, size=0), "size must be at least 1"),
        (lambda: Real(0, 1, size=(2, 3)), "size must be a number"),
        (lambda: Space.parse([Real(0, 1, size=60_000)] * 2), "more than the 100,000"),
        (lambda: Space.parse({"w": Real(0, 1, size=2), "w[1]": (0, 1)}), "also names an element"),
        (lambda: run(x0=POINT | {"gap": 0.33}), "'gap': .* steps from 0.0, .* nearest is 0.3$"),
        (lambda: run(x0=POINT | {"gap": 1.1}), "'gap': the value must be at most 1"),
        (lambda: run(x0=POINT | {"n": [2, 7]}), "'n': element 1: .* the nearest is 6$"),
        (lambda: run(x0=POINT | {"w": 0.5}), "'w': the value must be 3 numbers"),
        (lambda: run(constraints=LinearConstraint([1] * 4, ub=1)), "4 columns, not 7"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_arrays_reach_the_objective_and_the_result():
    seen = []
    x0 = POINT | {"gap": 0.1 * 3}
    result = run(lambda p: seen.append(p) or loss(p), x0=x0, run_dir="run")
    assert plain(seen[0]) == POINT
    for point in (seen[0], result.x, ray_de.load("run").x):
        assert (point["w"].shape, point["w"].dtype, point["n"].dtype) == ((3,), float, np.int64)
    best = plain(min(seen, key=loss))
    assert json.loads(json.dumps(ray_de.load("run").summary()))["x"] == best == plain(result.x)
    assert result.evaluations.select(list(SPACE)).to_pylist() == list(map(plain, seen))


def test_an_objective_may_change_its_arrays():
    def spoiling(p):
        value = loss(p)
        p["w"][:] = 99
        return value

    assert run(spoiling).summary() == run().summary()


def test_a_vectorized_objective_gets_a_row_for_each_point():
    assert run(vectorized=True).summary() == run().summary()


def test_constraints_have_a_column_for_each_element():
    space = {"gap": SPACE["gap"], "w": SPACE["w"], "n": SPACE["n"]}
    x0 = {name: POINT[name] for name in space}
    constraints = [LinearConstraint([10, 2, 4, 0, 0, 1], ub=1), Bounds(ub=[1] * 6)]
    result = run(space=space, x0=x0, constraints=constraints, record="evaluations")
    signed = result.evaluations["constraints"][0].as_py()
    assert signed == pytest.approx([4, -0.7, -0.5, -1.25, 0, 9, 1])


def test_a_stored_run_resumes_only_with_its_steps_and_sizes():
    run(run_dir="run", callback=lambda result: True)
    for name, variable, message in [
        ("gap", Real(0, 1, step=0.2), "space.gap.step was 0.1 and is now 0.2"),
        ("w", Real(-1, 1, size=4), "space.w.size was 3 and is now 4"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(space=SPACE | {name: variable}, run_dir="run")
    assert run(run_dir="run").summary() == run().summary()


def test_an_optimizer_goes_on_from_its_state():
    optimizer = ray_de.Optimizer(SPACE, DE, seed=1, diagnostics=ray_de.Diagnostics(snapshots=1))
    batch = optimizer.ask()
    optimizer.tell(batch, list(map(loss, batch.x)))
    restored = ray_de.Optimizer.restore(json.loads(json.dumps(optimizer.state())))
    assert list(map(plain, restored.ask().x)) == list(map(plain, optimizer.ask().x))
    assert restored.result.snapshots["w"].to_pylist() == [p["w"].tolist() for p in batch.x]


def test_an_earlier_run_starts_a_new_one():
    earlier = run(run_dir="run")
    for x0 in (earlier, "run"):
        result = run(x0=x0, budget=1, record="evaluations")
        assert result.fun == min(earlier.fun, result.evaluations["value"][0].as_py())
    with pytest.raises(ValueError, match="'w' has size=3, not size=2"):
        run(space=SPACE | {"w": Real(-1, 1, size=2)}, x0=earlier)


@pytest.mark.parametrize(
    "text",
    [
        "n[1];n[0];gap;W[0] [mm];w[1];w[2];alloy;value\n2;10;0,3;0,5;-0,25;1;b;-7\n",
        'gap,w,alloy,n,value\n0.3,"[0.5, -0.25, 1.0]",b,"[10, 2]",-7\n',
        'gap,w,alloy,n,value\n0.3,"[ 0.5  -0.25\n  1.  ]",b,[10  2],-7\n',
    ],
)
def test_a_csv_file_has_a_column_of_lists_or_one_for_each_element(text):
    Path("x0.csv").write_text(text)
    result = run(x0="x0.csv", budget=1)
    assert (result.fun, plain(result.x)) == (-7, POINT)


def test_a_csv_file_that_counts_elements_from_one_is_refused():
    Path("x0.csv").write_text("w[1],w[2]\n0,0\n")
    with pytest.raises(ValueError, match=r"there is no column 'w\[0\]'"):
        run(space={"w": Real(0, 1, size=2)}, x0="x0.csv")


@SHARED_RAY
def test_a_command_gets_arrays_whole_and_by_element():
    Path("deck").write_text("{{gap}} {{alloy}} | {{w}} | {{n[1]:03d}} | {{ w:.1e }}")
    script = "import sys; print(sys.argv[1:], open('deck').read(), open('params.json').read())"
    argv = [sys.executable, "-ISc", script, "{{n}}", "-w={{w[2]}}"]
    run(Command(argv, "deck", value=r"(10), 2"), x0=POINT, budget=1, run_dir="run")
    printed = Path("run/outputs/best/stdout.txt").read_text()
    deck = "0.3 b | 0.5 -0.25 1.0 | 002 | 5.0e-01 -2.5e-01 1.0e+00"
    assert printed == f"['10', '2', '-w=1.0'] {deck} {json.dumps(POINT)}\n"


@pytest.mark.parametrize("word", ["{{w[3]}}", "{{w[-1]}}", "{{w[0:2]}}", "{{v[0]}}", "{{w:d}}"])
def test_a_placeholder_that_no_element_fits_is_refused(word):
    with pytest.raises(ValueError, match=r"unknown placeholder|format code"):
        Command(["echo", word]).check(Space.parse(SPACE), runs_here=True)


def test_elements_without_a_placeholder_are_named():
    with pytest.warns(ray_de.RayDEWarning, match=r"names gap, w\[0\], alloy, n\. "):
        Command(["echo", "{{w[1]}}", "{{w[2]}}"]).check(Space.parse(SPACE), runs_here=True)


def test_a_campaign_takes_steps_and_sizes():
    case = ray_de.Case(sphere, Real(0.5, 1.2, step=0.5, size=3), optimum=0)
    campaign = ray_de.Campaign(["de"], [case], runs=1, budget=100)
    (row,) = campaign.run("campaign", backend="local", report=False).table.to_pylist()
    assert (row["dim"], row["nfev"], row["error"]) == (3, 8, 0.75)


def test_a_file_gives_steps_and_sizes_and_the_report_lists_the_elements():
    Path("sized.py").write_text("def loss(p): return p['n'].sum() - p['gap']")
    Path("run.toml").write_text("""
        objective.function = "sized.py:loss"
        space.gap = { low = 0, high = 0.35, step = 0.1 }
        space.n = { low = 2, high = 6, step = 4, size = 2, integer = true }
        run = { budget = 100, seed = 1, run_dir = "out" }
        algorithm.name = "de"
        tracking.enabled = false
    """)
    printed = CliRunner().invoke(app, ["run", "run.toml"]).stdout
    assert "gap = 0.3\n" in printed
    assert "n = [2, 2]\n" in printed
    written = ray_de.report("out")
    rows = csv.reader((written.tables / "best.csv").read_text().splitlines()[1:])
    assert list(rows) == [["gap", "0.3"], ["n[0]", "2"], ["n[1]", "2"]]
