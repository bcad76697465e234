"""CMA-ES, BFGS and the coordinate search, each on its own."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ray_de
from ray_de.core.box import Box
from ray_de.core.linalg import are_finite, cholesky, product
from ray_de.core.ordering import BestPoint
from ray_de.portfolio.bfgs import BFGS, next_length
from ray_de.portfolio.cmaes import CMAES, strategy_parameters
from ray_de.portfolio.coordinate_search import CoordinateSearch, next_position
from ray_de.portfolio.restarting import StartInfo
from ray_de.portfolio.unit_cube import UnitCube, fold
from tests.support import assert_same_run, floats, ints, scores, seeded, started

DIM = 5
SEEDS = pytest.mark.parametrize("seed", range(5))


def hessians_root(seed):
    """R, where the ellipsoid's Hessian is 2RRᵀ. Its condition is 10,000."""
    return np.linalg.qr(seeded(seed).normal(size=(DIM, DIM)))[0] * np.logspace(0, 2, DIM)


def ellipsoid(seed):
    root = hessians_root(seed)
    return lambda u: (((u - 0.4) @ root) ** 2).sum(axis=-1)


def one_run(searcher, fun, most, seed=0):
    """Run a method in the cube. Returns its values, and its factor on the trust if it ended."""
    start = np.full(DIM, 0.7)
    started(searcher, [(0, 1)] * DIM, seed)
    searcher.begin(StartInfo(start, float(fun(start)), True, start[None], evaluations=1000))
    values = []
    with np.errstate(all="ignore"):
        while len(values) < most:
            new = fun(searcher.propose()).tolist()
            values += new
            searcher.context.best = BestPoint(start, scores(min(values)))
            if (trust_factor := searcher.update(scores(*new))) is not None:
                return values, trust_factor
    return values, None


def test_the_linear_algebra_is_numpys():
    a, b = seeded().normal(size=(2, 4, 4))
    assert_allclose(product(a.T, b), a.T @ b)
    assert_allclose(product(a[0], b), a[0] @ b)
    assert_allclose(cholesky(a @ a.T), np.linalg.cholesky(a @ a.T).T)
    assert cholesky(floats([1, 2], [2, 1])) is None


@pytest.mark.parametrize("terms", [1, 4, 7, 30])
def test_a_product_adds_its_terms_from_left_to_right(terms):
    rng = np.random.default_rng(terms)
    a, b = rng.normal(size=(5, terms)), rng.normal(size=(terms, 19))
    expected = sum(np.outer(column, row) for column, row in zip(a.T, b))
    assert product(a, b).tobytes() == expected.tobytes()


@pytest.mark.parametrize("entry", [1e308, np.inf, -np.inf, np.nan])
def test_one_entry_decides_whether_a_matrix_is_finite(entry):
    assert are_finite(floats([1e308, 1e308], [0, entry])) == np.isfinite(entry)


def test_the_cube_bends_at_the_ends_and_mirrors_beyond_them():
    folded = [fold(t) for t in (-0.05, 0.0, 0.3, 1.0, 1.05, 1.4)]
    assert_allclose(folded, [0, 0.0125, 0.3, 0.9875, 1, 0.7])
    cube = UnitCube(Box(floats(0, 5, -4), floats(9, 7, 4)), ints(1, 2), confined=True)
    x = floats([3, 5, 3.99], [3, 6.5, 4])
    assert_allclose(cube.decode(cube.encode(x), anchor=x[0]), x)


@pytest.mark.parametrize(
    ("lengths", "expected"), [([0, 1], (2, 1)), ([0, 5], (2, 4)), ([0, 1, 4], (2, 1))]
)
def test_the_next_step_is_a_parabolas_vertex(lengths, expected):
    rises = [(length - 2) ** 2 - 4 for length in lengths]
    assert next_length(lengths, rises, descent=4) == expected


def test_a_line_is_searched_by_a_parabola_or_where_that_is_easiest():
    positions = floats(0, 0.1, 0.4, 1)
    rises = (positions - 0.2) ** 2 - 0.01
    assert next_position(positions, rises, 1e-9, True) == pytest.approx(0.2)
    # The roots of the rises over the widths: 0.17 / 0.1, 0.17 / 0.3 and 0.97 / 0.6
    assert next_position(positions, rises, 0.0, False) == 0.25


def test_bfgs_updates_its_inverse_hessian_by_the_textbook_formula():
    """Nocedal and Wright (2006), Eq. 6.17. The inverse Hessian is DᵀD for the directions D."""
    bfgs = BFGS()
    bfgs.directions = directions = seeded().normal(size=(DIM, DIM))
    step, gradient = seeded(1).normal(size=(2, DIM))
    change = np.arange(1, DIM + 1) * step  # longer than the step, so that nothing is rescaled
    new_gradient = bfgs._update_directions(step, change, gradient)

    s, y = step @ directions, np.linalg.solve(directions, change)
    left = np.eye(DIM) - np.outer(s, y) / (y @ s)
    expected = left @ directions.T @ directions @ left.T + np.outer(s, s) / (y @ s)
    assert_allclose(bfgs.directions.T @ bfgs.directions, expected)
    assert_allclose(new_gradient, bfgs.directions @ np.linalg.solve(directions, gradient))


@SEEDS
def test_bfgs_solves_an_ill_conditioned_quadratic_in_a_few_steps(seed):
    # At this condition steepest descent gains 0.04% a step in the worst case.
    values, _ = one_run(BFGS(), ellipsoid(seed), most=20 * (DIM + 3))
    assert min(values) < 1e-12


def test_bfgs_copes_with_a_program_that_prints_six_digits():
    printed = np.vectorize(lambda value: float(f"{value:.6g}"))
    funs = [lambda u, exact=exact: printed(exact(u) + 1) for exact in map(ellipsoid, range(20))]
    least = [min(one_run(BFGS(), fun, most=1000)[0]) for fun in funs]
    assert np.median(least) < 1.001  # from about 1,000


@pytest.mark.parametrize("height", [1, 0], ids=["noise", "plateau"])
def test_noise_and_plateaus_soon_cost_bfgs_its_trust(height):
    rng, exact = seeded(1), ellipsoid(0)
    runs = [
        one_run(BFGS(), lambda u: height * exact(u) * rng.uniform(1, 2, u.shape[:-1]), most=1000)
        for _ in range(60)
    ]
    # Under noise, about every second run makes a few steps by luck, and keeps its trust.
    factors = [trust_factor for _, trust_factor in runs]
    assert set(factors) <= {0.25, 1.0}
    assert factors.count(0.25) >= (15 if height else 60)
    assert np.median([len(values) for values, _ in runs]) < 30 * DIM


@SEEDS
def test_the_coordinate_search_solves_a_separable_function_and_gives_up_on_others(seed):
    def ripples(u):
        return ((u - 0.3) ** 2 + 0.1 * np.sin(9 * np.pi * (u - 0.3)) ** 2).sum(axis=-1)

    assert min(one_run(CoordinateSearch(), ripples, most=1000, seed=seed)[0]) < 1e-9
    values, trust_factor = one_run(
        CoordinateSearch(), lambda u: (u.sum(axis=-1) - 1) ** 2, most=1000, seed=seed
    )
    assert trust_factor == 0
    assert len(values) <= 3 * DIM + 1


def test_cmaes_has_the_rates_of_hansens_package():
    import cma

    theirs = cma.CMAEvolutionStrategy(np.zeros(10), 1, {"verbose": -9, "popsize": 20}).sp
    ours = strategy_parameters(10, 20)
    assert_allclose(ours.weights[:10], theirs.weights[:10])
    assert_allclose([ours.c_1, ours.c_mu], [theirs.c1, theirs.cmu])


@SEEDS
def test_cmaes_learns_the_inverse_hessian(seed):
    cmaes, root = CMAES(), hessians_root(seed)
    values, _ = one_run(cmaes, ellipsoid(seed), most=1800, seed=seed)
    assert min(values) < 1e-10
    assert np.linalg.cond(root.T @ cmaes.covariance @ root) < 20  # from 10,000


@pytest.mark.parametrize("searcher", [CMAES(), BFGS()], ids=["CMA-ES", "BFGS"])
def test_it_is_a_searcher_that_runs_alone_is_told_in_any_order_and_is_restored(searcher):
    box, fun, rng = [(0, 1)] * DIM, ellipsoid(0), seeded()
    optimizer = ray_de.Optimizer(box, searcher, budget=2500, seed=1)
    while not optimizer.done:
        if rng.random() < 0.05:
            state = json.loads(json.dumps(optimizer.state()))
            optimizer = ray_de.Optimizer.restore(state, searcher)
        batch = optimizer.ask()
        part = batch[rng.permutation(len(batch))[:4]]
        optimizer.tell(part, [fun(x) for x in part.x])
    assert optimizer.result.fun < 1e-9
    assert_same_run(
        optimizer.result,
        ray_de.minimize(fun, box, algorithm=searcher, budget=2500, seed=1, record="generations"),
    )


def test_a_searcher_that_has_finished_ends_the_run():
    result = ray_de.minimize(ellipsoid(0), [(0, 1)] * DIM, algorithm=CoordinateSearch(), seed=1)
    assert result.stop == "exhausted"
    assert result.nfev < 10 * DIM
