import numpy as np
import pytest

import ray_de


def start_points(design, size, seed=1):
    """The first population, in the unit square."""
    algorithm = ray_de.algorithm("de", start=design, population=size)
    x = ray_de.Optimizer([(2, 4), (-10, 0)], algorithm, size, seed=seed).ask().x
    return (x - [2, -10]) / [2, 10]


def occupied_cells(points, columns, rows):
    return len(np.unique(np.floor(points * [columns, rows]), axis=0))


@pytest.mark.parametrize("grid", [(16, 1), (8, 2), (4, 4), (2, 8), (1, 16)])
def test_sixteen_sobol_points_fill_every_binary_grid_of_sixteen_cells(grid):
    assert occupied_cells(start_points("sobol", 16), *grid) == 16


@pytest.mark.parametrize(("columns", "rows"), [(2, 3), (4, 3), (4, 9)])
def test_halton_points_fill_the_grids_of_the_bases_two_and_three(columns, rows):
    assert occupied_cells(start_points("halton", columns * rows), columns, rows) == columns * rows


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("design", ["sobol", "halton"])
def test_a_smaller_population_is_the_start_of_the_seeds_sequence(design):
    assert (start_points(design, 11) == start_points(design, 16)[:11]).all()
    assert (start_points(design, 11) != start_points(design, 11, seed=2)).all()
