"""The sentences of the verdict."""

import pytest

import ray_de
from tests.analysis.samples import MRL_DE, saved, saved_runs

LOW, HIGH = [1, 2, 3, 4, 5, 6], [11, 13, 15, 17, 19, 21]


def test_the_verdict_on_a_papers_table():
    text = str(ray_de.report(saved(MRL_DE)))
    assert text.startswith("α=20 ranks first of 6 algorithms on 8 problems.")
    assert "better than α=40, α=50 and DE, and cannot be told apart from DERL and α=30" in text
    assert "62.47% over DE" in text


def test_a_reference_that_does_not_lead():
    text = str(ray_de.report(saved(MRL_DE), reference="DE"))
    assert "The reference, DE, has place 6. It is significantly worse than α=20, DERL and" in text


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ({"p": {"A": [0, 0, 0, 1]}}, "A reached the target in 75% of its runs on p."),
        ({"p": {"A": [-1]}}, "A has results on p, and no rival."),
        ({"p": {"A": HIGH, "B": LOW}}, "B is significantly better than A (signed-rank test"),
        ({"p": {"A": [1], "B": [2]}}, "With 1 run, no difference on one problem can be"),
        ({p: {"A": LOW, "B": HIGH} for p in "pqrstu"}, "multi-problem Wilcoxon test, p = 0.031"),
        ({p: {"A": LOW, "B": HIGH} for p in "pq"}, "A scores 2 to 0 against B"),
        ({p: {"A": [0], "B": [0], "C": [0]} for p in "pq"}, "All algorithms rank alike"),
        ({p: {"A": [1], "B": [1], "C": [2]} for p in "pq"}, "A and B rank first of 3"),
        ({p: {"A": [1], "B": [2], "C": [3]} for p in "pq"}, "That may be chance"),
        ({"p": {"L-SHADE": [1], "L_SHADE": [2]}}, "“L-SHADE” and “L_SHADE” are kept apart."),
        ({"p": {"A": [0.5], "B": LOW}}, "on p are those of A, but a single run is too few"),
        ({"p": {"A": [1], "B": [2]}}, "on p are those of A, but a single run is too few"),
        ({p: {"A": [0.5], "B": LOW} for p in "pq"}, "a single run is too few"),
        ({"p": {"A": [9], "B": LOW}}, "B ranks first of 2"),
        ({"p": {"A": [1]}, "q": {"B": [1]}}, "there is no ranking"),
        ({"p": {"A": ["", ""], "B": [1, ""]}}, "Warning: 3 of 4 runs failed (A and B)"),
        ({"p": {"A": ["inf", "inf"]}}, "Warning: 2 runs found no feasible"),
        ({"p": {"A\x1b[2J": [1e308, 1e308], "B": [1.7e308, 0]}}, r"A\x1b[2J"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_small_and_odd_results_are_reported(errors, words):
    assert words in str(ray_de.report(saved_runs(errors)))
