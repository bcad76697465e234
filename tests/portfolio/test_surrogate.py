"""The surrogate search, its model and its training set."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist, pdist
from scipy.stats import multivariate_normal

import ray_de
from ray_de import Choice, Integer, Outcome
from ray_de.portfolio import training_set
from ray_de.portfolio.gaussian_process import GaussianProcess, Hyperparameters
from ray_de.portfolio.surrogate import Surrogate
from tests.support import assert_restorable, evaluated, seeded, started

SURROGATE = ray_de.algorithm("auto", scouts="surrogate")
INPUTS = seeded().normal(size=(20, 3))
COSTS = np.sin(INPUTS).sum(axis=1) + INPUTS[:, 0] ** 2


def bowl(x):
    return float(((x - 0.3) ** 2 * np.arange(1, len(x) + 1)).sum())


def median(fun, space, budget, algorithm=SURROGATE, **settings):
    settings |= {"budget": budget, "algorithm": algorithm}
    return np.median([ray_de.minimize(fun, space, seed=seed, **settings).fun for seed in range(3)])


def log_likelihood(theta):
    """Of ``COSTS``, written from the model's definition with SciPy."""
    sharpness, linear, quadratic, squares, nugget, shift, *weights = np.exp(theta)
    z = INPUTS * weights
    z /= np.sqrt((z**2).sum() / len(z))
    k = (1 + sharpness * cdist(z, z, "sqeuclidean")) ** -0.5 + nugget * np.eye(len(z))
    k += linear * z @ z.T + quadratic * (z @ z.T) ** 2 + 3 * squares * z**2 @ z.T**2
    k += 1 + np.exp(-1) * 2  # the constant term, at the initial hyperparameters
    rises = (COSTS - COSTS.min()) / np.sort(COSTS - COSTS.min())[10]
    y = np.log(rises + shift) - np.log(rises + shift).mean()
    variance = y @ np.linalg.solve(k, y) / len(y)
    return multivariate_normal.logpdf(y, cov=variance * k) - np.log(rises + shift).sum()


def test_the_hyperparameters_follow_the_likelihoods_gradient():
    hyperparameters = Hyperparameters.initial(3)
    ours = GaussianProcess(INPUTS, COSTS[:, None], hyperparameters).likelihood_gradient()
    expected = approx_fprime(hyperparameters.theta, log_likelihood, 1e-6)
    assert_allclose(ours[:6], expected[:6], atol=1e-3)
    # It leaves out the small part that comes from normalising the inputs.
    assert_allclose(ours[6:], expected[6:], atol=0.1 * abs(expected[6:]).max())


def test_the_model_keeps_the_costs_order_and_a_constraints_sign_and_has_the_right_derivatives():
    hyperparameters = Hyperparameters.initial(3)
    hyperparameters.theta[4] = -18  # no nugget
    model = GaussianProcess(INPUTS, np.column_stack([COSTS, 1e5 * INPUTS[:, 1]]), hyperparameters)
    costs, constraints = model.predict(INPUTS).T
    assert costs.argsort().tolist() == COSTS.argsort().tolist()
    assert (np.sign(constraints) == np.sign(INPUTS[:, 1])).all()

    point = np.array([0.1, -0.2, 0.3])
    gradient, hessian = model.cost_derivatives(point)
    slopes = approx_fprime(point, lambda x: model.predict(x[None])[0, 0], 1e-6)
    assert_allclose(gradient, slopes, atol=1e-5)
    assert_allclose(
        hessian, approx_fprime(point, lambda x: model.cost_derivatives(x)[0]), atol=1e-5
    )


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-30, 0), (-1e30, 0), (1, 1e4)])
def test_a_bowl_takes_ten_evaluations_per_variable_at_any_scale_and_shift(scale, shift):
    least = median(lambda x: scale * bowl(x) + shift, [(-5, 5)] * 4, 40, maximize=scale < 0)
    assert (least - shift) / scale < 1e-2  # the best of 40 random points is about 15


def test_it_learns_where_the_simulation_fails():
    """The cost falls to the right, where there is no value from x = 0.6 on."""
    x = np.mgrid[0:1:11j, 0:1:6j].reshape(2, -1).T
    costs = np.where(x[:, 0] < 0.55, -x[:, 0], np.nan)

    def rightmost_proposal(rows):
        surrogate = started(Surrogate(), [(0, 1)] * 2, budget=100)
        surrogate.observe(evaluated(x[rows], costs[rows]))
        return surrogate.ask(8).x[:, 0].max()

    assert rightmost_proposal(np.isfinite(costs)) > 0.7  # without the failures
    assert 0.5 < rightmost_proposal(slice(None)) < 0.6


def test_it_models_constraints_and_choices():
    def fun(p):
        cost = p["x"] + p["n"] + {"a": 3, "b": 0, "c": 5, "d": 1}[p["kind"]]
        return Outcome(cost, [6 - p["x"] * p["n"]])

    space = {"x": (0, 10), "n": Integer(1, 9), "kind": Choice(list("abcd"))}
    assert 5 <= median(fun, space, budget=50) < 5.5  # 2 + 3 or 3 + 2, with the kind b


def test_points_keep_apart_within_a_batch_and_from_those_that_are_pending():
    surrogate = started(Surrogate(), [(0, 1)] * 3, budget=100)
    x = seeded().random((20, 3))
    surrogate.observe(evaluated(x, list(map(bowl, x))))
    batches = [surrogate.ask(count) for count in (8, 1, 1, 1, 1, 1, 1, 1, 1)]
    asked = np.vstack([batch.x for batch in batches])
    assert len(asked) == 16
    assert pdist(np.vstack([x, asked])).min() > 0.004
    surrogate.drop(np.arange(8), batches[0].tag)
    assert_allclose(surrogate.pending, asked[8:])


def test_the_training_set_is_bounded_and_keeps_the_best_of_close_points():
    known = started(Surrogate(), [(0, 1)] * 2, budget=100).known
    for x in seeded().random((10, 100, 2)):
        known.add(evaluated(x, list(map(bowl, x))), spacing=1e-6)
    assert len(known.points) == training_set.CAPACITY
    close = known.best + np.array([[1e-8, 0], [0, 1e-8]])
    known.add(evaluated(close, [-1, -2]), spacing=1e-6)
    assert len(known.points) == training_set.CAPACITY
    assert known.best.tolist() == close[1].tolist()


def test_it_has_the_spare_workers_of_a_small_budget_and_no_part_in_a_large_one():
    def spenders(budget, batch):
        algorithm = ray_de.algorithm("auto", scouts="quasi-newton+surrogate", batch=batch)
        settings = {"algorithm": algorithm, "budget": budget, "seed": 1, "record": "evaluations"}
        table = ray_de.minimize(bowl, [(-5, 5)] * 2, **settings).evaluations.to_pandas()
        generations = table.groupby("generation")["searcher"]
        return {tuple(searchers) for searchers in generations.unique()}

    assert {names[1] for names in spenders(200, 4) if len(names) > 1} == {"surrogate"}
    assert {names[1] for names in spenders(2000, 4) if len(names) > 1} == {"population"}
    assert ("surrogate",) not in spenders(1000, 1)


@pytest.mark.parametrize("batch", [1, 4])
def test_it_is_told_in_any_order_and_is_restored(batch):
    def fun(x):
        return Outcome(bowl(x), [x[0] - x[1]]) if x[0] > -4 else np.nan

    assert_restorable(fun, [(-5, 5), Integer(-5, 5)], ray_de.algorithm("auto", batch=batch), 100)


def test_it_does_not_suit_noise_or_too_many_variables():
    context = started(Surrogate(), [(0, 1)] * 100).context
    assert Surrogate().suits(context)
    assert not Surrogate().suits(replace(context, noisy=True))
    assert not Surrogate().suits(started(Surrogate(), [(0, 1)] * 101).context)
