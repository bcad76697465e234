"""ZDT, DTLZ and the constrained problems, against pymoo's."""

import pickle

import moocore
import numpy as np
import pytest

import ray_de

NAMES = [name for suite in ("zdt", "dtlz", "constrained") for name in ray_de.problems(suite)]
SCALABLE = [name for name in NAMES if "dtlz" in name]
VARIANTS = [(name, {}) for name in NAMES]
VARIANTS += [(name, {"n_objectives": m}) for name in SCALABLE for m in (2, 5)]
# pymoo divides these constraints by constants.
DIVISORS = {"bnh": [25, 7.7], "tnk": [1, 0.5], "osy": [2, 6, 2, 2, 4, 4]}

each_variant = pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)


def random_points(problem, count):
    low, high = np.transpose(problem.bounds)
    return np.random.default_rng(1).uniform(low, high, (count, problem.dim))


def in_pymoo(problem):
    get_problem = pytest.importorskip("pymoo.problems").get_problem
    name = problem.name.split("/")[1]
    if "dtlz" in name:
        return get_problem(name.replace("-", ""), n_var=problem.dim, n_obj=len(problem.objectives))
    return get_problem(name)


@each_variant
def test_values_bounds_and_constraints_are_pymoos(name, options):
    problem = ray_de.problem(name, **options)
    theirs = in_pymoo(problem)
    x = random_points(problem, 50)
    values, constraints = theirs.evaluate(x, return_values_of=["F", "G"])
    assert np.transpose(problem.bounds) == pytest.approx(np.array(theirs.bounds()))
    assert problem(x) == pytest.approx(values, rel=1e-11, abs=1e-12)
    divisors = DIVISORS.get(name.split("/")[1], 1)
    assert problem.constraints(x) / divisors == pytest.approx(constraints, abs=1e-11)
    assert problem.is_constrained == name.startswith("constrained")


@each_variant
def test_a_point_does_not_depend_on_its_batch_or_process(name, options):
    problem = ray_de.problem(name, **options)
    copy = pickle.loads(pickle.dumps(problem))
    x = random_points(problem, 37)
    assert np.array_equal(problem(x), [copy(point) for point in x])
    assert np.array_equal(problem.constraints(x), [copy.constraints(point) for point in x])


@each_variant
def test_the_front_runs_from_ideal_to_nadir_and_no_point_beats_it(name, options):
    problem = ray_de.problem(name, **options)
    width = problem.nadir - problem.ideal
    front = (problem.front(300) - problem.ideal) / width
    assert 200 <= len(front) <= 300
    assert front.min(axis=0) == pytest.approx(0, abs=2e-4)
    assert front.max(axis=0) == pytest.approx(1, abs=2e-4)
    assert moocore.is_nondominated(front).all()
    x = random_points(problem, 3000)
    feasible = (problem(x)[(problem.constraints(x) <= 0).all(axis=1)] - problem.ideal) / width
    assert not (feasible[:, None] < front - 1e-9).all(axis=2).any()


@pytest.mark.parametrize(
    ("name", "undominated"),  # the volume between the ideal point and the front
    [
        ("zdt/zdt1", 1 / 3),
        ("zdt/zdt2", 2 / 3),
        ("zdt/zdt4", 1 / 3),
        ("dtlz/dtlz1", 1 / 6),
        ("dtlz/dtlz2", np.pi / 6),
    ],
)
def test_the_front_has_the_volume_of_its_formula(name, undominated):
    problem = ray_de.problem(name)
    front = problem.front(10_000) / problem.nadir
    volume = moocore.hypervolume(front, ref=np.ones(front.shape[1]))
    assert volume == pytest.approx(1 - undominated, abs=1e-4 if "zdt" in name else 0.01)


@pytest.mark.parametrize("name", ["zdt/zdt3", "zdt/zdt6", "constrained/bnh", "constrained/srn"])
def test_the_front_holds_the_one_that_pymoo_computes(name):
    problem = ray_de.problem(name)
    width = problem.nadir - problem.ideal
    theirs = in_pymoo(problem).pareto_front()  # none of these four is downloaded
    assert moocore.igd(problem.front(2000) / width, ref=theirs / width) < 1e-3


@pytest.mark.parametrize("name", ["constrained/srn", "constrained/tnk"])
def test_a_fine_grid_reaches_the_front_and_nothing_else(name):
    problem = ray_de.problem(name)
    axes = [np.linspace(low, high, 600) for low, high in problem.bounds]
    x = np.reshape(np.meshgrid(*axes), (2, -1)).T
    width = problem.nadir - problem.ideal
    found = moocore.filter_dominated(problem(x)[(problem.constraints(x) <= 0).all(axis=1)]) / width
    front = problem.front(2000) / width
    assert moocore.epsilon_additive(found, ref=front) < 0.02
    assert moocore.epsilon_additive(front, ref=found) < 0.002


def test_default_dimensions_are_the_papers():
    dims = [ray_de.problem(name).dim for name in NAMES]
    assert dims == [30, 30, 30, 10, 10, 7, 12, 12, 12, 12, 12, 22, 2, 2, 2, 6, 12]
    five = ray_de.problem("dtlz/dtlz1", n_objectives=5)
    assert (five.dim, five.objectives, five.optimum) == (9, ("f1", "f2", "f3", "f4", "f5"), None)


@pytest.mark.parametrize("extra", [(), [lambda x: x[0] - 0.8]], ids=["alone", "with another"])
def test_minimize_takes_objectives_and_constraints_from_the_problem(extra):
    problem = ray_de.problem("constrained/tnk")
    settings = {"algorithm": "gde3", "budget": 600, "seed": 1}
    result = ray_de.minimize(problem, constraints=extra, **settings)
    by_hand = ray_de.minimize(
        lambda x: problem(x),
        problem.bounds,
        objectives=["f1", "f2"],
        constraints=[*extra, problem.constraints],
        **settings,
    )
    columns = ["x", "f1", "f2", "violation"]
    assert result.front.select(columns) == by_hand.front.select(columns)
    assert (problem.constraints(result.front["x"].to_pylist()) <= 0).all()


def test_bad_settings_are_refused_by_name():
    sphere = ray_de.problem("classic/sphere")
    assert (sphere.objectives, sphere.ideal, sphere.nadir) == (None, None, None)
    with pytest.raises(ValueError, match="no front"):
        sphere.front()
    with pytest.raises(ValueError, match="objectives: classic/sphere has only one"):
        ray_de.minimize(sphere, objectives=["a", "b"])
    with pytest.raises(ValueError, match="objectives: zdt/zdt1 has 2, not 3"):
        ray_de.minimize(ray_de.problem("zdt/zdt1"), objectives=["a", "b", "c"])
    with pytest.raises(ValueError, match="n_objectives"):
        ray_de.problem("dtlz/dtlz2", n_objectives=1)
    with pytest.raises(ValueError, match="n_objectives"):
        ray_de.problem("zdt/zdt1", n_objectives=3)
    with pytest.raises(ValueError, match="4 objectives need at least 4 variables"):
        ray_de.problem("dtlz/dtlz2", dim=3, n_objectives=4)
