"""``Result.plot``, the scale of its values, and the view in a notebook."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ray_de
from ray_de import Choice, Outcome, Real
from ray_de.postprocessing.value_scale import ValueScale
from tests.postprocessing.samples import evaluated


def test_the_plots_show_the_runs_own_numbers():
    def fun(p):
        if p["$r_$"] > 500:
            raise ValueError
        return Outcome(residuals=[p["$r_$"], 0], constraints=[2 - p["$r_$"]])

    space = {"$r_$": Real(1, 1000, log=True), "kind": Choice(["$a^$", 2])}
    result = evaluated(fun, space, [{"$r_$": r, "kind": 2} for r in (1, 100, 10, 1000)])
    figures = {kind: result.plot(kind) for kind in ("convergence", "slices", "residuals")}
    assert figures["convergence"].axes[0].lines[0].get_xydata().tolist() == [[4, 100]]
    assert figures["residuals"].axes[0].lines[1].get_ydata().tolist() == [10, 0]
    axes = figures["slices"].axes[0]
    x = {dots.get_label(): dots.get_offsets()[:, 0].tolist() for dots in axes.collections}
    assert x == {"feasible": [100, 10], "infeasible": [1], "failed": [1000], "best": [10]}
    assert (axes.get_xlabel(), axes.get_xscale()) == ("$r_$", "log")
    assert figures["slices"]._repr_png_().startswith(b"\x89PNG")  # the names are no formulas
    with pytest.raises(ValueError, match="no importance to plot"):
        result.plot("importance")
    with pytest.raises(ValueError, match="slices"):
        result.plot("contour")


def test_the_bars_of_importance():
    result = ray_de.minimize(
        lambda x: x[0] + 2 * x[1], [(0, 1)] * 2, algorithm="de", budget=60, seed=1
    )
    axes = result.plot("importance").axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["x1", "x0"]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([0.8, 0.2], abs=0.05)
    with pytest.raises(ValueError, match="no residuals"):
        result.plot("residuals")


@given(st.lists(st.floats(), min_size=1, max_size=6), st.booleans())
def test_any_values_have_ordered_positions_and_ticks_that_tell_the_truth(values, has_limit):
    values = np.array(values)
    known = np.sort(values[~np.isnan(values)])
    best = known[0] if len(known) else 0.0
    limit = known[len(known) // 2] if has_limit and len(known) else None
    scale = ValueScale.of(values, best, limit, maximize=False)
    positions = scale.positions(np.sort(values))
    assert np.isfinite(positions).all()
    assert (np.diff(positions) >= 0).all()
    low, high = scale.span
    for position, label in scale.ticks().items():
        value = np.nan if label == "no value" else float(label)
        assert scale.positions(value) == pytest.approx(position, abs=0.01 * (high - low))


def test_a_notebook_shows_the_result_as_a_table_of_text():
    space = {"<b>": Choice(["<i>"]), "w": Real(0, 1, size=40)}
    page = evaluated(lambda p: 2.5, space, [{"<b>": "<i>", "w": [0.5] * 40}])._repr_html_()
    assert "<th>best value</th><td>2.5</td>" in page
    assert "<th>&lt;b&gt;</th><td>&lt;i&gt;</td>" in page
    assert "<th>w[28]</th><td>0.5</td></tr><tr><th>…</th><td>11 more</td>" in page
    assert "best value" not in evaluated(lambda x: np.nan, [(0, 1)], [[0]])._repr_html_()
