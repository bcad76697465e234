"""Campaign directories, alone and beside other sources."""

import numpy as np
import pytest

import ray_de
from ray_de.analysis import curves
from ray_de.store.campaigns import read_curves
from tests.analysis.samples import campaign, saved
from tests.support import sphere

RIVALS = {"DE": {"name": "de", "population": 10}, "JADE": {"name": "jade", "population": 10}}


def constant(value, **options):
    """Make a problem on which every run ends with this value."""
    options = {"label": "suite/f1", "optimum": 0} | options
    return ray_de.Case(lambda x: value, (-1, 1), **options)


def test_a_campaign_brings_its_settings():
    campaign(RIVALS, ["classic/sphere"], reference="DE", test="rank-sum", accuracy=1e3)
    results = ray_de.load_results("campaign")
    assert (results.reference, results.test) == ("DE", "rank-sum")
    assert results.cell("DE", "classic/sphere").worst == 0
    assert ray_de.load_results("campaign", without="DE").reference == "JADE"


def test_runs_that_stop_at_the_target_tie_on_error():
    results = campaign(RIVALS, ["classic/sphere"], target=1.0, budget=5000)
    assert min(results.table["error"].to_pylist()) > 1e-8
    assert results.ranks == {"DE": 1.5, "JADE": 1.5}


def test_values_are_negated_when_a_maximum_is_unknown():
    cell = campaign(RIVALS, [constant(7.0, optimum=None, maximize=True)]).cell("DE", "suite/f1")
    assert (cell.mean, cell.success_rate) == (-7, None)


@pytest.mark.filterwarnings("ignore:The folder also holds")
def test_missing_runs_are_counted():
    campaign(RIVALS, ["classic/sphere"], runs=2)
    results = campaign({"DE": RIVALS["DE"]}, ["classic/sphere"], runs=5)
    assert results.statistics["missing"] == [
        {"algorithm": "JADE", "problem": "classic/sphere", "dim": 2, "runs": 3}
    ]


def test_curves_end_at_the_quartiles_of_the_results():
    results = campaign({"DE": RIVALS["DE"]}, [ray_de.Case(sphere, (-9, 9), optimum=0)], runs=6)
    (curve,) = curves.convergence_curves(results).values()
    assert curve.quartiles[:, -1] == pytest.approx(
        np.quantile(results.table["error"], [0.25, 0.5, 0.75])
    )


def test_an_error_of_2_reaches_9_of_the_51_targets():
    results = campaign(RIVALS, [constant(2.0), constant(0.0, label="solved")])
    by_cell = curves.convergence_curves(results)
    effort, shares = curves.target_ecdfs(by_cell, ["DE", "JADE"], results.complete)
    assert effort[-1] == 300 / 2
    assert shares["DE"][-1] == pytest.approx((9 / 51 + 1) / 2)


def test_a_trace_is_the_median_over_the_runs_of_the_algorithms_that_have_it():
    results = campaign(RIVALS, ["classic/sphere"])
    stored = read_curves(results.sources[0].path).to_pylist()
    rows = [row for row in stored if row["algorithm"] == "JADE"]
    expected = np.median([dict(row["traces"])["mu_cr"] for row in rows], axis=0)
    by_cell = curves.traces(results, ["classic/sphere"])["mu_cr"]
    assert [name for name, _ in by_cell] == ["JADE"]
    _, median, _ = by_cell["JADE", ("classic/sphere", 2)]
    assert np.isfinite(expected).any()
    assert median == pytest.approx(expected, nan_ok=True)


def test_a_printed_column_joins_a_campaign_at_its_own_precision():
    campaign(RIVALS, [constant(534.16)])
    results = ray_de.load_results(saved("F,Tied,Ahead\nF01,5.34E+02,5.33E+02\n"), "campaign")
    assert list(results.cases) == [("suite/f1", 2)]
    assert results.ranks == {"Ahead": 1, "Tied": 3, "DE": 3, "JADE": 3}
    assert results.compare("DE", "Ahead").duels == {}


def test_printed_counts_are_compared_with_evaluations():
    campaign(RIVALS, [constant(0.0)])  # solved by the start population
    results = ray_de.load_results("campaign", saved("F,Paper\nf1,40\n"))
    assert (results.measure, results.acceleration_rate("DE", "Paper")) == ("evaluations", 75)


def test_sources_that_clash_are_refused():
    campaign(RIVALS, [constant(1.0)], dims=[2, 3])
    with pytest.raises(ValueError, match=r"F1 in .* could be suite/f1 \(D = 2\) or suite/f1"):
        ray_de.load_results("campaign", saved("F,Paper\nF1,0.5\n"))
    with pytest.raises(ValueError, match=r"both have DE on suite/f1 \(D = 3\)"):
        ray_de.load_results("campaign", saved("F,dim,DE\nF1,3,0.5\n"))
    campaign(["jde"], [constant(1.0)], path="longer", budget=400)
    with pytest.raises(ValueError, match="budget of 400"):
        ray_de.load_results("campaign", "longer")
    with pytest.raises(ValueError, match=r"seems to hold errors and .* evaluation counts"):
        ray_de.load_results(saved("F,A\nF1,0.5\n"), saved("F,B\nF1,9000\n", "counts.csv"))


def test_a_problem_is_left_out_of_every_source_under_either_name():
    campaign(RIVALS, [constant(1.0), constant(1.0, label="suite/f2")])
    paper = saved("F,Paper\nF1,0.5\nF2,0.5\n")
    for label in ("F1", "suite/f1"):
        results = ray_de.load_results("campaign", paper, without=label)
        assert list(results.cases) == [("suite/f2", 2)]
