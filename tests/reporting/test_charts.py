"""Axis scales and the geometry of charts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ray_de.reporting.charts import SvgChart
from ray_de.reporting.scales import CategoryScale, LinearScale, fit_scale


@given(st.lists(st.floats(), max_size=5), st.sampled_from([None, 1e-8]))
def test_any_numbers_get_an_axis_that_keeps_their_order(values, floor):
    scale = fit_scale(values, floor)
    positions = scale(np.sort([value for value in values if not np.isnan(value)]))
    assert np.all(np.diff([0, *positions, 1]) >= 0)
    labels = list(scale.ticks(5).values())
    assert len(set(labels)) == len(labels) >= 1


def test_decades_are_evenly_spaced_and_zero_lies_below_them():
    scale = fit_scale([0, 1e-3, 100], floor=1e-8)
    zero, floor, middle, top = scale([0, 1e-8, 1e-3, 100])
    assert zero == 0
    assert middle - floor == pytest.approx(top - middle)
    assert floor > 0.1
    assert list(scale.ticks(4).values()) == ["0", "1e−6", "1e−3", "1"]


def test_a_line_keeps_its_corners_and_skips_what_is_not_finite():
    chart = SvgChart(LinearScale(0, 5), LinearScale(0, 1))
    chart.line(np.arange(6.0), np.array([np.inf, 1, 1, 1, 0, 0]), series=0)
    points = np.array(chart.shapes[-1].path.strip("M").removesuffix("h0").split(), float)
    assert points[::2].tolist() == chart.x([1, 3, 4, 5]).tolist()
    assert points[1::2].tolist() == [chart.top, chart.top, chart.bottom, chart.bottom]


def test_a_long_name_keeps_both_ends_and_leaves_room_to_draw():
    name = f"JADE ({'option=1, ' * 20}population=50)"
    chart = SvgChart(LinearScale(0, 1), CategoryScale([name]))
    (label,) = (label for label in chart.labels if label.tooltip == name)
    assert (label.text[:4], label.text[-4:]) == ("JADE", "=50)")
    assert chart.right - chart.left > chart.width / 3
