"""The portfolio for several objectives."""

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import Candidates, SearchContext, Searcher
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.de.population import Trials
from ray_de.portfolio.columns import DE, FOUND_BEST
from ray_de.portfolio.portfolio import Portfolio
from ray_de.portfolio.scalarised import Scalarised
from ray_de.portfolio.sqp import UnconditionalSQP
from ray_de.portfolio.trust_region import TrustRegion

# In place of the searchers' own. CMA-ES needs hundreds of evaluations per variable for each point.
SHARES = {
    "trust-region": (1.2, 0.2, 0.2),
    "surrogate": (1.2, 1.2, 1.2),
    "covariance": (0.0, 0.0, 0.3),
}
NEED_ONE_OBJECTIVE = frozenset({"gauss-newton", "noise-check"})
MAX_REDRAWS = 3


class ParetoPortfolio(Portfolio):
    """DE with Pareto selection, beside searchers that solve scalarised subproblems for it."""

    takes_several_objectives = True
    de_shares = (0.6, 0.6, 0.6)

    @classmethod
    def of(
        cls, de: DifferentialEvolution, searchers: dict[str, Searcher], context: SearchContext
    ) -> Searcher:
        """The portfolio of those searchers that suit the problem, or DE alone if none does."""
        if "trust-region" in searchers:  # it reaches bounds at once, where BFGS only nears them
            searchers = searchers | {"trust-region": TrustRegion(UnconditionalSQP)}
        others = {}
        for name, searcher in searchers.items():
            if not searcher.takes_several_objectives:
                searcher = Scalarised(
                    searcher, de, SHARES.get(name, searcher.shares), opens_only=name == "surrogate"
                )
            if name not in NEED_ONE_OBJECTIVE and searcher.suits(context):
                others[name] = searcher
        return cls(de, others) if others else de

    def end_generation(self) -> None:
        super().end_generation()
        for name, searcher in self._others.items():
            if isinstance(searcher, Scalarised):
                self.allocations[name].trust = searcher.trust

    def report(self) -> dict[str, float]:
        """There is no best point that one searcher could have found."""
        columns = super().report()
        return {name: columns[name] for name in columns if not name.startswith(FOUND_BEST)}

    def _share_best(self) -> None:
        """DE is offered the others' points as they come, or as their subproblems end."""

    def _candidates_of(self, searcher: Searcher, count: int | None) -> Candidates:
        if isinstance(searcher, Scalarised):  # which checks those of its own searcher
            return searcher.ask(count)
        return super()._candidates_of(searcher, count)

    def _make_trials(self, count: int | None) -> Trials:
        """A trial that repeats a member or another trial has a variable drawn again.

        Short moves often do, once they are rounded to levels or clipped to bounds.
        """
        trials = super()._make_trials(count)
        context, x = self.context, trials.x
        seen = set(map(np.ndarray.tobytes, context.grid.rounded(self.de.population.x)))
        rows = np.arange(len(x))
        for _ in range(MAX_REDRAWS):
            is_repeat = np.zeros(len(rows), bool)
            for i, key in enumerate(map(np.ndarray.tobytes, context.grid.rounded(x[rows]))):
                is_repeat[i] = key in seen
                seen.add(key)
            if not len(rows := rows[is_repeat]):
                break
            columns = context.rng.below(x.shape[1], len(rows))
            x[rows, columns] = context.box.sample(len(rows), context.rng)[range(len(rows)), columns]
        return trials

    def _update_best(self, name: str, x: Floats, scores: Floats) -> None:
        """``best`` only says here that some point has values, and nobody is favoured for it."""
        if self.best.x is None:
            self.best = BestPoint().updated(x, scores)
        if name != DE and not isinstance(self._others[name], Scalarised):
            self.de.observe(ScoredEvaluations.known(x, scores, self.context.sign))
