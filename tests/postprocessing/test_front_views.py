"""A result with several objectives: its spread designs, plots, importance and notebook form."""

import itertools

import numpy as np
import pyarrow as pa
import pytest

import ray_de
from ray_de.core.objectives import Objectives
from ray_de.postprocessing.convergence import late_gain_near_front
from ray_de.postprocessing.designs import Designs
from ray_de.postprocessing.front import Front
from ray_de.postprocessing.front_view import FrontView, ObjectiveAxis
from ray_de.space import Space
from tests.postprocessing.samples import LIFT, MASS, evaluated, wings


def front_of(values):
    columns = {"id": np.arange(len(values)), "f": values[:, 0], "g": values[:, 1]}
    table = pa.table(columns | {"violation": np.zeros(len(values))})
    return Front(table, Space([ray_de.Real(0, 1)]), Objectives(("f", "g")))


def layers(axes):
    return {each.get_label(): each.get_offsets().tolist() for each in axes.collections}


def test_top_is_the_compromise_the_ends_and_then_the_farthest():
    result = wings(record="generations")
    assert result.top()["id"].to_pylist() == [2, 1, 4, 3]
    assert result.top(1).to_pylist() == result.front.slice(1, 1).to_pylist()
    f = np.array([0, 1, 2, 50, 51, 74, 99, 100.0])
    assert f[front_of(np.column_stack([f, 100 - f])).spread_rows(4)].tolist() == [50, 0, 100, 74]


def test_a_long_front_is_thinned_by_distance_and_not_by_count():
    f = np.append(np.linspace(0, 0.01, 99_000), np.linspace(0.011, 1, 1000))
    front = front_of(np.column_stack([f, 1 - f]))
    view = FrontView(front, front.table.slice(0, 0), 100, wanted=[777])
    assert len(view.rows) == 101
    assert {0, 777, 99_999, front.compromise} <= set(view.rows)
    assert np.diff(view.values[:, 0]).max() < 0.02
    assert "101 of the 100,000 points" in view.caveats[0]


def test_known_start_points_are_found_on_the_front_by_their_values():
    result = wings()
    start = np.array([[1.0, 2], [3, 3]]), np.array([[1.0, 2], [3, 3]]), np.zeros(2)
    formulation = result._problem._replace(start=start)
    table = Designs(result.evaluations, formulation, objective=MASS).table
    front = Front.of(table, formulation.space, formulation.objectives)
    assert front.ids.tolist() == [-1, 2, 3, 4]
    assert np.flatnonzero(front.holds(table)).tolist() == [0, 4, 5, 6]


def test_the_plot_of_two_objectives():
    figure = wings().plot("front")
    (axes,) = figure.axes
    assert layers(axes) == {
        "infeasible": [[0, 5]],
        "dominated": [[4, 2]],
        "front": [[1, 1], [2, 3], [3, 3.5], [4, 4]],
        "compromise": [[2, 3]],
    }
    assert (axes.get_xlabel(), axes.get_ylabel()) == (f"{MASS} (minimised)", f"{LIFT} (maximised)")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_plot_of_convergence_is_the_hypervolume():
    figure = wings().plot()
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[7, 11.5]]
    assert f"{MASS} = 5, {LIFT} = 0" in figure.get_suptitle()


def test_three_objectives_are_pairs_and_six_are_parallel_coordinates():
    def run(n):
        names = list("abcdef"[:n])
        points = [*np.eye(n), np.full(n, 0.25)]
        return evaluated(lambda x: x, [(0, 1)] * n, points, objectives=names)

    pairs = run(3).plot("front").axes
    assert [layers(axes)["compromise"] for axes in pairs] == 3 * [[[0.25, 0.25]]]
    (axes,) = run(6).plot("front").axes
    assert len(axes.collections[0].get_segments()) == 7
    (compromise,) = (line for line in axes.lines if line.get_label() == "compromise")
    assert compromise.get_ydata().tolist() == 6 * [0.25]


def test_an_infeasible_front_is_called_so():
    figure = wings(lambda p: ray_de.Outcome([p["a"], p["b"]], [1 + (p["a"] > 1)])).plot("front")
    assert layers(figure.axes[0])["least violating"] == [[0, 5]]
    assert "No point is feasible" in figure.get_suptitle()


def test_an_axis_has_room_for_infinity_and_is_logarithmic_only_if_that_spreads_the_points():
    none = np.zeros(0)
    axis = ObjectiveAxis.of("f", True, values := np.array([-np.inf, 0, 10]), none)
    assert axis.drawn(values) == pytest.approx([-2, 0, 10])
    assert axis.window == pytest.approx([-2.5, 10.6])
    assert ObjectiveAxis.of("f", False, np.geomspace(1, 1e6, 20), none).is_log
    assert not ObjectiveAxis.of("f", False, np.linspace(1e-9, 1, 20), none).is_log


def test_importance_and_slices_are_of_one_named_objective():
    points = list(itertools.product(np.linspace(0, 1, 6), repeat=2))
    result = evaluated(
        lambda x: [x[0], 2 * x[1] + x[0]], [(0, 1)] * 2, points, objectives=["f", "g"], maximize="g"
    )
    assert result.importance("g") == pytest.approx({"x1": 0.8, "x0": 0.2}, abs=0.03)
    assert result.plot("importance", objective="g").axes[0].get_xlabel().endswith("of g")
    slices = result.plot("slices", objective="g").axes
    assert [(axes.get_xlabel(), layers(axes)["best"][0][0]) for axes in slices] == [
        ("x1", 1),
        ("x0", 1),
    ]


@pytest.mark.parametrize(
    ("is_several", "call", "error"),
    [
        (True, lambda r: r.importance(), "name one, as in objective='mass"),
        (True, lambda r: r.plot("slices", objective="drag"), "unknown objective 'drag'"),
        (True, lambda r: r.plot("front", objective=MASS), 'not for "front"'),
        (False, lambda r: r.plot("front"), "a front only if it is given objectives"),
        (False, lambda r: r.importance("mass"), "this one has a single one"),
    ],
)
def test_refusals(is_several, call, error):
    result = wings() if is_several else evaluated(sum, [(0, 1)], [[0.0], [1.0]])
    with pytest.raises(ValueError, match=error):
        call(result)


def test_the_notebook_shows_the_front_and_its_compromise():
    text = wings()._repr_html_()
    assert "The front has 4 points." in text
    assert "<th>hypervolume</th><td>11.5</td>" in text
    assert "<th>=&lt;b&gt;lift $é$ (maximised)</th><td>3</td>" in text


def test_the_gain_near_the_front():
    # Scaled, and up to (1.1, 1.1), the ends have 0.21 and the middle adds 0.25.
    front = np.array([[0, 20], [1, 10], [2, 0.0]])
    assert late_gain_near_front(front, front[[0, 2]]) == pytest.approx(0.25 / 0.46)
    assert late_gain_near_front(front, front + 100) == 1
    assert late_gain_near_front(front[:1], front) is None
