"""Wilcoxon's tests between two algorithms. Less is better, and infinity is a valid result."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from ray_de.analysis.cells import Cell
from ray_de.core.arrays import Floats

Mark = Literal["+", "=", "-"]
TESTS = ("signed-rank", "rank-sum")
DIGITS = 12  # beyond these, two results differ only by rounding
MAX_ENUMERATED = 13  # as in SciPy


class SignedRanks(NamedTuple):
    r_plus: float
    r_minus: float
    p: float

    def mark(self, alpha: float) -> Mark:
        return mark_of(self.r_plus - self.r_minus, self.p <= alpha)


class PairwiseTest(NamedTuple):
    """The reference against a rival on one case. "+" says that the reference is better."""

    mark: Mark
    p: float


def mark_of(lead: float, significant: bool = True) -> Mark:
    return "=" if not significant or lead == 0 else "+" if lead > 0 else "-"


def rounded(values: Floats, digits: int = DIGITS) -> Floats:
    """To significant digits, through decimal text, which is exact at any magnitude."""
    texts = (f"{value:.{digits - 1}e}" for value in values.ravel().tolist())
    return np.fromiter(map(float, texts), float).reshape(values.shape)


def signed_ranks(leads: Floats) -> SignedRanks:
    """The two-sided signed-rank test of differences. Zeros are dropped, as Wilcoxon did."""
    leads = rounded(leads[leads != 0], DIGITS - 2)  # a subtraction loses digits
    if len(leads) == 0:
        return SignedRanks(0.0, 0.0, 1.0)
    ranks = stats.rankdata(np.abs(leads))
    r_plus, r_minus = float(ranks[leads > 0].sum()), float(ranks[leads < 0].sum())
    if len(set(ranks)) < len(ranks) <= MAX_ENUMERATED:
        return SignedRanks(r_plus, r_minus, _enumerated(ranks, min(r_plus, r_minus)))
    return SignedRanks(r_plus, r_minus, float(stats.wilcoxon(np.sign(leads) * ranks).pvalue))


def duel(reference: Cell, rival: Cell, test: str, alpha: float) -> PairwiseTest | None:
    """None for a printed cell. Runs that share no number cannot be paired, and get rank-sum."""
    if len(reference.runs) == 0 or len(rival.runs) == 0:
        return None
    ours, theirs = rounded(reference.scores), rounded(rival.scores)
    _, left, right = np.intersect1d(reference.runs, rival.runs, return_indices=True)
    if test == "signed-rank" and len(left):
        differ = ours[left] != theirs[right]
        outcome = signed_ranks(theirs[right][differ] - ours[left][differ])
        return PairwiseTest(outcome.mark(alpha), outcome.p)
    if min(ours.min(), theirs.min()) == max(ours.max(), theirs.max()):
        return PairwiseTest("=", 1.0)
    u, p = stats.mannwhitneyu(theirs, ours)
    return PairwiseTest(mark_of(u - len(ours) * len(theirs) / 2, p <= alpha), float(p))


def _enumerated(ranks: Floats, smaller_sum: float) -> float:
    """The exact p-value over all signs. With tied ranks, SciPy takes seconds for the same."""
    sums = np.zeros(1)
    for rank in ranks:
        sums = np.concatenate([sums, sums + rank])
    return min(1.0, 2 * float(np.mean(sums <= smaller_sum)))
