"""The statistics, against values worked by hand and against NumPy and SciPy."""

import math
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ray_de.analysis.cells import quantiles
from ray_de.analysis.significance import signed_rank_test
from tests.analysis.samples import load_runs, load_text

INF = math.inf


def a_against_b(results):
    """Return the test of A's runs against B's on the problem p."""
    return results.compare("A", "B").duels["p", None]


def compare_samples(a, b, **options):
    return a_against_b(load_runs({"p": {"A": a, "B": b}}, **options))


def test_a_cell_is_summarised_after_tiny_errors_become_0():
    cell = load_runs({"p": {"A": [4, 1e-9, 2, 10]}}).cell("A", "p")
    assert (cell.runs, cell.mean, cell.median, cell.best, cell.worst) == (4, 4, 3, 0, 10)
    assert (cell.std, cell.success_rate) == (pytest.approx(statistics.stdev([4, 0, 2, 10])), 0.25)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_deviation_survives_extreme_errors(unit):
    cell = load_runs({"p": {"A": [unit, 3 * unit]}}, accuracy=0).cell("A", "p")
    assert cell.std / unit == pytest.approx(math.sqrt(2))


def test_expected_running_time_charges_the_runs_that_miss():
    results = load_text(
        "algorithm,problem,error,nfev,nfev_to_target\n"
        "A,p,0,1000,100\nA,p,0,1000,300\nA,p,5,1000,\nA,p,,,\nB,p,0,1000,800\nA,q,1,1000,\n"
    )
    cell = results.cell("A", "p")
    assert (cell.success_rate, cell.nfev_to_target, cell.ert) == (0.5, 200, 2400 / 2)
    assert results.cell("A", "q").ert == INF
    assert results.acceleration_rate("A", "B") == 75
    by_evaluations = load_text(results.sources[0].path.read_text(), measure="evaluations")
    assert list(by_evaluations.ranks) == ["B", "A"]


def test_signed_rank_pairs_by_run_number_and_rank_sum_does_not():
    lines = [f"A,p,{run},{10 * run + 1}" for run in range(6)]
    lines += [f"B,p,{run},{11 * run + 2}" for run in reversed(range(6))]
    text = "\n".join(["algorithm,problem,run,error", *lines])
    assert a_against_b(load_text(text)) == ("+", pytest.approx(2 / 2**6))
    assert a_against_b(load_text(text, test="rank-sum")).mark == "="
    assert a_against_b(load_text(text, alpha=0.01)).mark == "="


def test_rank_sum_of_samples_that_do_not_overlap():
    outcome = compare_samples([5, 6, 7, 8], [1, 2, 3, 4], test="rank-sum")
    assert outcome == ("-", pytest.approx(2 / math.comb(8, 4)))


def test_runs_that_share_no_number_get_rank_sum():
    lines = [f"{'AB'[run // 4]},p,{run},{run + 1}" for run in range(8)]
    results = load_text("\n".join(["algorithm,problem,run,error", *lines]))
    assert a_against_b(results) == ("+", pytest.approx(2 / 70))


@pytest.mark.parametrize("test", ["signed-rank", "rank-sum"])
@pytest.mark.parametrize(
    "pair", [(3, 3), (1e-12, 1e-9), (500.00000000000006, 500), (INF, INF), ("", ""), (INF, "")]
)
def test_equal_tiny_and_lost_results_tie(pair, test):
    results = load_runs({"p": {"A": [pair[0]] * 9, "B": [pair[1]] * 9}}, test=test)
    assert a_against_b(results) == ("=", 1)
    assert results.ranks == {"A": 1.5, "B": 1.5}


def test_accuracy_0_tells_tiny_errors_apart():
    assert compare_samples([1e-12] * 9, [1e-9] * 9, accuracy=0).mark == "+"


@pytest.mark.parametrize("test", ["signed-rank", "rank-sum"])
def test_failed_runs_lose_their_tests(test):
    assert compare_samples([1e30] * 8, [""] * 8, test=test).mark == "+"


@given(st.lists(st.integers(-3, 3), min_size=2, max_size=6).filter(any))
def test_tied_signed_ranks_agree_with_scipy(differences):
    assert signed_rank_test(np.array(differences, float)).p == pytest.approx(
        stats.wilcoxon(differences).pvalue
    )


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=9))
def test_quantiles_agree_with_numpy(values):
    shares = [0, 0.25, 0.5, 0.75, 1]
    assert quantiles(np.array(values), shares) == pytest.approx(
        np.quantile(values, shares), abs=1e-6
    )


def test_more_failures_rank_behind_fewer_and_none_is_dropped():
    results = load_runs({"p": {"two": [0, "", ""], "one": [1, 1, ""], "none": [9, 9, 9]}})
    assert results.ranks == {"none": 1, "one": 2, "two": 3}
    cell = results.cell("one", "p")
    assert (cell.runs, cell.failed) == (3, 1)
    assert (cell.mean, cell.std, cell.median) == (INF, None, 1)
    assert [failure["runs"] for failure in results.statistics["failures"]] == [[1, 2], [2]]


def test_values_below_zero_are_not_set_to_0():
    results = load_runs({"p": {"A": [-5, -3], "B": [1e-9, 1e-9], "C": [-2, -2]}})
    assert results.ranks == {"A": 1, "C": 2, "B": 3}
    assert (results.cell("B", "p").mean, results.cell("B", "p").success_rate) == (1e-9, None)
    assert results.relative_errors == pytest.approx({"A": 0, "B": 1, "C": 0.5})


def test_iman_davenport_and_holm_worked_by_hand():
    found = load_text("error,A,B,C\np,1,2,3\nq,1,2,3\nr,1,3,2\ns,1,2,3\n").statistics
    # The ranks are 1, 2.25 and 2.75, so χ² = 4 (1 + 1/16 + 9/16) and F = 3 χ² / (8 − χ²).
    assert found["friedman"]["statistic"] == pytest.approx(6.5)
    assert found["friedman"]["p"] == pytest.approx(math.exp(-6.5 / 2))
    assert found["iman_davenport"] == pytest.approx({"statistic": 13, "p": (1 + 13 / 3) ** -3})
    # A difference of ranks has the deviation √(1/2), which makes its p-value erfc(difference).
    adjusted = {name: test["adjusted_p"] for name, test in found["holm"].items()}
    assert adjusted == pytest.approx({"C": 2 * math.erfc(1.75), "B": math.erfc(1.25)})


def test_holm_never_gives_the_smaller_difference_the_smaller_p():
    holm = load_text("error,A,B,C\np,1,2,3\nq,1,3,2\n").statistics["holm"]
    assert holm["B"]["adjusted_p"] == holm["C"]["adjusted_p"] == pytest.approx(2 * holm["C"]["p"])


def test_friedman_of_two_algorithms_is_a_sign_test():
    friedman = load_text("error,A,B\np,1,2\nq,1,2\nr,1,2\ns,2,1\nt,1,1\n").statistics["friedman"]
    assert (friedman["statistic"], friedman["p"]) == pytest.approx((1, math.erfc(math.sqrt(0.5))))


@pytest.mark.parametrize(
    ("text", "friedman"),
    [
        ("error,A,B,C\np,0,0,0\nq,NA,NA,NA\n", (0, 1)),
        ("error,A,B,C\np,1,2,3\n", (None, None)),
        ("error,A\np,1\nq,2\n", (None, None)),
    ],
)
def test_friedman_on_ties_one_problem_or_one_algorithm(text, friedman):
    assert load_text(text).ranking().friedman == friedman


def test_iman_davenport_is_undefined_under_full_agreement():
    assert load_text("error,A,B,C\np,1,2,3\nq,1,2,3\n").ranking().iman_davenport == (None, None)


def test_relative_and_normalised_errors():
    results = load_text("error,A,B,C\np,1,4,2\nq,0,0,0\nr,3,NA,6\n")
    assert results.relative_errors == {"A": 0.25 + 0.5, "B": 1 + 1, "C": 0.5 + 1}
    assert results.normalised_errors["B"].tolist() == [4 / 2, 0, INF]


def test_acceleration_counts_only_what_both_solve():
    results = load_text("evaluations,A,B,C\np,100,400,NA\nq,900,NA,NA\n")
    assert (results.acceleration_rate("A", "B"), results.acceleration_rate("B", "A")) == (75, -300)
    assert results.acceleration_rate("A", "C") is None


def test_dimensions_are_ranked_together_and_apart():
    results = load_text("problem,dim,A,B\np,10,.1,.2\nq,10,.1,.2\np,30,.2,.1\n")
    assert results.ranks == pytest.approx({"A": 4 / 3, "B": 5 / 3})
    assert results.statistics["by_dim"]["30"]["friedman"]["ranks"] == {"A": 2, "B": 1}
    assert results.cell("A", "p", 30).mean == 0.2
    with pytest.raises(ValueError, match="give dim"):
        results.cell("A", "p")


def test_a_problem_that_some_lack_is_left_out_of_the_ranking_only():
    results = load_runs({"p": {"A": [1], "B": [2], "C": [3]}, "q": {"A": [2], "B": [1]}})
    assert results.ranks == {"A": 1, "B": 2, "C": 3}
    assert list(results.compare("A", "B").by_mean.values()) == ["+", "-"]
    assert [(gap["algorithm"], gap["problem"]) for gap in results.statistics["missing"]] == [
        ("C", "q")
    ]
