import numpy as np
import pytest
from numpy.testing import assert_allclose

from ray_de.core.box import Box
from ray_de.portfolio import line_search
from ray_de.portfolio.bfgs import BFGS
from ray_de.portfolio.cmaes import CMAES, rates
from ray_de.portfolio.coordinate_search import CoordinateSearch, next_place
from ray_de.portfolio.linalg import cholesky, product
from ray_de.portfolio.restarting import Field, StartInfo
from ray_de.portfolio.unit_cube import UnitCube, fold
from tests.support import floats, ints, scores, seeded

DIM = 5
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(DIM, DIM)))[0]
ROOT = TURN * np.logspace(0, 2, DIM)  # of half the Hessian


def ellipsoid(u):
    return (((u - 0.4) @ ROOT) ** 2).sum(axis=-1)


def sortie(kind, fun, most):
    """The scout, the values that it got, and its verdict."""
    start, rng, values = np.full(DIM, 0.7), seeded(), []
    scout = kind.sent(StartInfo(0, start, float(fun(start)), True, start[None], 1000, 1), rng)
    with np.errstate(all="ignore"):
        while len(values) < most:
            values += (new := fun(scout.ask(rng)).tolist())
            if (verdict := scout.tell(scores(*new), Field(min(values), np.inf))) is not None:
                return scout, values, verdict
    return scout, values, None


def test_the_algebra_is_numpys():
    a, b = seeded().normal(size=(2, 4, 4))
    assert_allclose(product(a.T, b), a.T @ b)
    assert_allclose(product(a[0], b), a[0] @ b)
    assert_allclose(cholesky(a @ a.T), np.linalg.cholesky(a @ a.T).T)
    assert cholesky(floats([1, 2], [2, 1])) is None


def test_the_chart_bends_at_the_ends_and_mirrors_beyond_them():
    assert_allclose(fold(floats([-0.05, 0, 0.3, 1, 1.05, 1.4])), [[0, 0.0125, 0.3, 0.9875, 1, 0.7]])
    chart = UnitCube(Box(floats(0, 5, -4), floats(9, 7, 4)), ints(1, 2), confined=True)
    x = floats([3, 5, 3.99], [3, 6.5, 4])
    assert_allclose(chart.points(chart.place(x), anchor=x[0]), x)


@pytest.mark.parametrize(
    ("lengths", "expected"), [([0, 1], (2, 1)), ([0, 5], (2, 4)), ([0, 1, 4], (2, 1))]
)
def test_the_next_step_is_a_parabolas_vertex(lengths, expected):
    lengths = floats(*lengths)
    assert line_search.next_length(lengths, (lengths - 2) ** 2 - 4, descent=4) == expected


def test_a_line_is_searched_by_a_parabola_or_where_that_is_easiest():
    places = floats(0, 0.1, 0.4, 1)
    rises = (places - 0.2) ** 2 - 0.01
    assert next_place(places, rises, 1e-9, True) == pytest.approx(0.2)
    # The roots of the rises over the widths: 0.17 / 0.1, 0.17 / 0.3 and 0.97 / 0.6
    assert next_place(places, rises, 0.0, False) == 0.25


def test_quasi_newton_updates_its_inverse_hessian_by_the_bfgs_formula():
    """Nocedal and Wright (2006), Eq. 6.17. The inverse Hessian is DᵀD for the directions D."""
    directions, (step, slopes) = seeded().normal(size=(DIM, DIM)), seeded(1).normal(size=(2, DIM))
    change = np.arange(1, DIM + 1) * step  # longer than the step, so that nothing is rescaled
    scout = BFGS(np.zeros(DIM), 0.0, False, 1, directions, np.ones(DIM))
    new_slopes = scout._learn(step, slopes - change, slopes)

    s, y = step @ directions, np.linalg.solve(directions, change)
    left = np.eye(DIM) - np.outer(s, y) / (y @ s)
    expected = left @ directions.T @ directions @ left.T + np.outer(s, s) / (y @ s)
    assert_allclose(scout.directions.T @ scout.directions, expected)
    assert_allclose(new_slopes, scout.directions @ np.linalg.solve(directions, slopes))


@pytest.mark.parametrize("seed", range(10))
def test_quasi_newton_solves_an_ill_conditioned_quadratic_in_a_few_steps(seed):
    # At this condition, 10,000, steepest descent gains 0.04% a step in the worst case.
    root = np.linalg.qr(seeded(seed).normal(size=(DIM, DIM)))[0] * np.logspace(0, 2, DIM)
    _, values, _ = sortie(
        BFGS, lambda u: (((u - 0.4) @ root) ** 2).sum(axis=-1), most=20 * (DIM + 3)
    )
    assert min(values) < 1e-12


def test_quasi_newton_copes_with_a_program_that_prints_six_digits():
    printed = np.vectorize(lambda value: float(f"{value:.6g}"))
    assert min(sortie(BFGS, lambda u: printed(ellipsoid(u) + 1), most=1000)[1]) < 1.001


@pytest.mark.parametrize("height", [1, 0], ids=["noise", "plateau"])
def test_noise_and_plateaus_soon_cost_quasi_newton_its_trust(height):
    rng = seeded(1)
    _, values, verdict = sortie(
        BFGS, lambda u: height * ellipsoid(u) * rng.uniform(1, 2, u.shape[:-1]), most=1000
    )
    assert verdict < 1
    assert len(values) < 30 * DIM


def test_coordinates_finds_a_sums_global_minimum_and_gives_up_on_anything_else():
    def ripples(u):
        return ((u - 0.3) ** 2 + 0.1 * np.sin(9 * np.pi * (u - 0.3)) ** 2).sum(axis=-1)

    assert min(sortie(CoordinateSearch, ripples, most=1000)[1]) < 1e-9
    _, values, verdict = sortie(CoordinateSearch, lambda u: (u.sum(axis=-1) - 1) ** 2, most=1000)
    assert (verdict, len(values)) == (0, 2 * DIM + 1)


def test_covariance_has_the_rates_of_hansens_package_and_learns_the_shape():
    import cma

    theirs = cma.CMAEvolutionStrategy(np.zeros(10), 1, {"verbose": -9, "popsize": 20}).sp
    ours = rates(10, 20)
    assert_allclose(ours.weights[:10], theirs.weights[:10])
    assert_allclose([ours.rank_one, ours.rank_mu], [theirs.c1, theirs.cmu])

    scout, values, _ = sortie(CMAES, ellipsoid, most=1800)
    assert min(values) < 1e-10
    assert np.linalg.cond(ROOT.T @ scout.covariance @ ROOT) < 20  # from 10,000
