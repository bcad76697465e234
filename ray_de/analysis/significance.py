"""Wilcoxon's tests between two algorithms. Less is better, and infinity is a valid result."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import stats

from ray_de.analysis.cells import Cell
from ray_de.analysis.sources import CaseKey
from ray_de.core.arrays import Floats

Mark = Literal["+", "=", "-"]
"""Better, not significantly different, or worse, as papers mark their tables."""

TESTS = ("signed-rank", "rank-sum")
SIGNIFICANT_DIGITS = 12  # beyond these, two results differ only by rounding
MAX_EXACT_TIED_PAIRS = 13  # as in SciPy


class SignedRankTest(NamedTuple):
    """The outcome of a signed-rank test: the rank sums R+ and R−, and the p-value."""

    r_plus: float
    r_minus: float
    p: float

    def mark(self, alpha: float) -> Mark:
        return mark_of(self.r_plus - self.r_minus, significant=self.p <= alpha)


class PairwiseTest(NamedTuple):
    """The test of two algorithms' runs on one case. "+" says that the first is better."""

    mark: Mark
    p: float


class PairwiseComparison(NamedTuple):
    """One algorithm against a rival over all cases. "+" and R+ speak for the former.

    Attributes:
        duels: The test of their runs, on each case where both have runs.
        by_mean: Which has the lower mean, on each case where both have a result.
        wilcoxon: The multi-problem signed-rank test of their means.
    """

    duels: dict[CaseKey, PairwiseTest]
    by_mean: dict[CaseKey, Mark]
    wilcoxon: SignedRankTest

    @property
    def counts(self) -> Counter[Mark]:
        """The number of cases with each mark, by the test of the runs."""
        return Counter(test.mark for test in self.duels.values())

    def as_dict(self) -> dict[str, Any]:
        """Return the comparison as plain values, under the keys of the JSON report."""
        marks = [test.mark for test in self.duels.values()]
        return {
            "counts": count_marks(marks) if marks else None,
            "counts_by_mean": count_marks(self.by_mean.values()),
            **self.wilcoxon._asdict(),
            "tests": [case._asdict() | test._asdict() for case, test in self.duels.items()],
        }


def mark_of(lead: float, significant: bool = True) -> Mark:
    """Return the mark for a difference that is positive where the first algorithm is better."""
    if not significant or lead == 0:
        return "="
    return "+" if lead > 0 else "-"


def count_marks(marks: Iterable[str]) -> dict[str, int]:
    """Return the numbers of "+", "=" and "-", in that order."""
    counts = Counter(marks)
    return {mark: counts[mark] for mark in "+=-"}


def round_significant(values: Floats, digits: int = SIGNIFICANT_DIGITS) -> Floats:
    """Round to significant digits. It goes through decimal text, which is exact at any size."""
    texts = (f"{value:.{digits - 1}e}" for value in values.ravel().tolist())
    return np.fromiter(map(float, texts), float).reshape(values.shape)


def signed_rank_test(differences: Floats) -> SignedRankTest:
    """Run the two-sided signed-rank test. Zero differences are dropped, as Wilcoxon did."""
    # The subtraction that made the differences has lost digits.
    differences = round_significant(differences[differences != 0], SIGNIFICANT_DIGITS - 2)
    if len(differences) == 0:
        return SignedRankTest(r_plus=0.0, r_minus=0.0, p=1.0)
    ranks = stats.rankdata(np.abs(differences))
    r_plus = float(ranks[differences > 0].sum())
    r_minus = float(ranks[differences < 0].sum())
    has_ties = len(set(ranks)) < len(ranks)
    if has_ties and len(ranks) <= MAX_EXACT_TIED_PAIRS:
        p = _exact_p(ranks, min(r_plus, r_minus))
    else:
        p = float(stats.wilcoxon(np.sign(differences) * ranks).pvalue)
    return SignedRankTest(r_plus, r_minus, p)


def compare_runs(cell: Cell, rival: Cell, test: str, alpha: float) -> PairwiseTest:
    """Test the runs of two cells.

    Runs are paired by their numbers. If the cells share none, the rank-sum test is used.
    """
    ours = round_significant(cell.scores)
    theirs = round_significant(rival.scores)
    shared, our_rows, their_rows = np.intersect1d(cell.runs, rival.runs, return_indices=True)
    if test == "signed-rank" and len(shared):
        ours = ours[our_rows]
        theirs = theirs[their_rows]
        differ = ours != theirs  # two infinities tie, but their difference is NaN
        outcome = signed_rank_test(theirs[differ] - ours[differ])
        return PairwiseTest(outcome.mark(alpha), outcome.p)
    if min(ours.min(), theirs.min()) == max(ours.max(), theirs.max()):
        return PairwiseTest("=", 1.0)
    u, p = stats.mannwhitneyu(theirs, ours)
    expected_u = len(ours) * len(theirs) / 2
    return PairwiseTest(mark_of(u - expected_u, significant=p <= alpha), float(p))


def _exact_p(ranks: Floats, smaller_sum: float) -> float:
    """Return the p-value over all choices of signs. With tied ranks, SciPy takes seconds for it."""
    sums = np.zeros(1)
    for rank in ranks:
        sums = np.concatenate([sums, sums + rank])
    return min(1.0, 2 * float(np.mean(sums <= smaller_sum)))
