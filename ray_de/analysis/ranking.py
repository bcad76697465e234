"""Comparing algorithms over many cases by their ranks, after Demšar (2006)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ray_de.analysis.cells import RankKey
from ray_de.analysis.significance import Mark, mark_of
from ray_de.core.arrays import Floats

REPORTED_LEVELS = (0.05, 0.1)  # of critical differences, besides the chosen alpha


class OmnibusTest(NamedTuple):
    """A test of whether any algorithms differ. Both fields are None where it is not defined."""

    statistic: float | None = None
    p: float | None = None


class PostHocTest(NamedTuple):
    """The test of one mean rank against the control's, with Holm's adjustment."""

    z: float  # above 0 where the control has the better rank
    p: float
    adjusted_p: float

    def mark(self, alpha: float) -> Mark:
        return mark_of(self.z, significant=self.adjusted_p <= alpha)


def ranks_of(keys: Sequence[RankKey]) -> list[float]:
    """Rank the algorithms on one case, from 1 for the best. Ties share their mean rank."""
    order = sorted(set(keys))
    return list(map(float, stats.rankdata([order.index(key) for key in keys])))


def reported_levels(alpha: float) -> list[float]:
    """Return the levels of significance at which critical differences are reported."""
    return sorted({alpha, *REPORTED_LEVELS})


@dataclass(frozen=True, eq=False)
class Ranking:
    """The ranks of k algorithms on n cases, and the tests of them."""

    algorithms: Sequence[str]
    table: Floats  # (n, k) ranks

    @property
    def ranks(self) -> dict[str, float]:
        """Each algorithm's mean rank. Empty without cases."""
        means = self.table.mean(axis=0).tolist() if len(self.table) else []
        return dict(zip(self.algorithms, means))

    @property
    def is_testable(self) -> bool:
        return len(self.table) >= 2 and len(self.algorithms) >= 2

    @property
    def friedman(self) -> OmnibusTest:
        """Friedman's test, corrected for ties."""
        if not self.is_testable:
            return OmnibusTest()
        if not np.ptp(self.table, axis=1).any():
            return OmnibusTest(0.0, 1.0)
        if len(self.algorithms) > 2:
            return OmnibusTest(*map(float, stats.friedmanchisquare(*self.table.T)))
        # SciPy refuses two algorithms, for which it is a sign test.
        signs = self.table[:, 0] - self.table[:, 1]
        statistic = float(signs.sum() ** 2 / np.count_nonzero(signs))
        return OmnibusTest(statistic, float(stats.chi2.sf(statistic, 1)))

    @property
    def iman_davenport(self) -> OmnibusTest:
        """Iman and Davenport's F test. It is not defined if every case has the same order."""
        n, k = self.table.shape
        chi2 = self.friedman.statistic
        if chi2 is None or math.isclose(chi2, n * (k - 1)):
            return OmnibusTest()
        statistic = (n - 1) * chi2 / (n * (k - 1) - chi2)
        return OmnibusTest(statistic, float(stats.f.sf(statistic, k - 1, (k - 1) * (n - 1))))

    def critical_difference(self, alpha: float) -> float | None:
        """Return how far a mean rank must be from the control's to differ, by Bonferroni-Dunn."""
        if not self.is_testable:
            return None
        z = stats.norm.isf(alpha / 2 / (len(self.algorithms) - 1))
        return float(z * self._standard_error)

    def holm(self, control: str) -> dict[str, PostHocTest]:
        """Test every other algorithm against the control, the largest difference first."""
        if not self.is_testable:
            return {}
        ranks = self.ranks
        zs = {name: (ranks[name] - ranks[control]) / self._standard_error for name in ranks}
        del zs[control]
        tests = {}
        adjusted = 0.0
        for step, name in enumerate(sorted(zs, key=lambda name: -abs(zs[name]))):
            p = float(2 * stats.norm.sf(abs(zs[name])))
            adjusted = max(adjusted, min(1.0, p * (len(zs) - step)))
            tests[name] = PostHocTest(zs[name], p, adjusted)
        return tests

    def as_dict(self, control: str, alpha: float) -> dict[str, Any]:
        """Return the ranks and their tests as plain values, under the keys of the JSON report."""
        return {
            "friedman": self.friedman._asdict() | {"ranks": self.ranks, "n": len(self.table)},
            "iman_davenport": self.iman_davenport._asdict(),
            "critical_difference": {
                str(level): self.critical_difference(level) for level in reported_levels(alpha)
            },
            "holm": {name: test._asdict() for name, test in self.holm(control).items()},
        }

    @property
    def _standard_error(self) -> float:
        """The standard error of a difference of mean ranks."""
        n, k = self.table.shape
        return math.sqrt(k * (k + 1) / (6 * n))
