"""The papers' own statistics, from the tables that they print."""

import numpy as np
import pytest

import ray_de
from ray_de.analysis.significance import signed_rank_test
from tests.analysis.samples import MRL_DE, load_text
from tests.support import ROOT


def load_paper_table(name, **options):
    return ray_de.load_results(ROOT / "experiments/papers" / f"{name}.csv", **options)


def test_mrl_de_table_iv_gives_its_tables_vii_and_viii():
    statistics = load_text(MRL_DE).statistics
    friedman = statistics["friedman"]
    assert (friedman["statistic"], friedman["n"]) == (pytest.approx(32.714, abs=5e-4), 8)
    assert friedman["p"] < 0.001
    assert list(friedman["ranks"].values()) == pytest.approx(
        [5.56, 2.69, 1.31, 2.69, 3.81, 4.94], abs=5e-3
    )
    assert statistics["critical_difference"] == pytest.approx({"0.05": 2.41, "0.1": 2.18}, abs=5e-3)
    assert statistics["acceleration_rates"]["α=20"]["DE"] == pytest.approx(62.47, abs=5e-3)
    assert statistics["acceleration_rates"]["DERL"]["DE"] == pytest.approx(44.50, abs=5e-3)


def test_mrl_de_table_v_gives_its_table_ix():
    statistics = load_paper_table("mrl-de/table-5").statistics
    ranks = statistics["friedman"]["ranks"]
    assert list(ranks.values()) == pytest.approx([2.88, 4.00, 2.94, 2.69, 2.50], abs=6e-3)
    assert statistics["critical_difference"] == pytest.approx({"0.05": 1.97, "0.1": 1.77}, abs=5e-3)


def test_gade_table_5_gives_the_order_of_its_table_7():
    sums = load_paper_table("gade/table-5").relative_errors
    order = ["GADE", "SHADE-P", "SaDE-P", "JADE-P", "MDE-pBX-P", "Basic DE"]
    assert sorted(sums, key=sums.get) == order
    assert (sums["GADE"], sums["Basic DE"]) == pytest.approx((3.65, 14.3), rel=0.02)


def test_gade_table_2_gives_its_table_4():
    sums = load_paper_table("gade/table-2").relative_errors
    assert list(sums.values()) == pytest.approx([3.23, 4.08, 7.93, 2.53, 3.29, 5.13], rel=0.02)


def test_rcr_jade_table_3_gives_its_table_4():
    results = load_paper_table("rcr-jade/table-3")
    names = results.algorithms
    assert [
        [results.compare(row, column).wilcoxon.r_plus for column in names] for row in names
    ] == [
        [0, 56, 27, 30, 30],
        [115, 0, 23, 84, 42.5],
        [163, 167, 0, 117, 58],
        [141, 69, 73, 0, 64],
        [180, 167.5, 132, 146, 0],
    ]


@pytest.mark.parametrize(
    ("count", "losses", "p"), [(18, [18, 7], 6.58e-3), (17, [15], 2.09e-3), (19, [19, 11], 7.11e-3)]
)
def test_rank_sums_have_the_p_values_of_rcr_jade_table_14(count, losses, p):
    ranks = np.arange(1.0, count + 1)
    outcome = signed_rank_test(np.where(np.isin(ranks, losses), -ranks, ranks))
    assert (outcome.r_minus, outcome.p) == (sum(losses), pytest.approx(p, rel=0.01))
